//! Whether another program on this host speaks IS-IS on an interface.
//!
//! A router knows a neighbour by its MAC address. Two speakers at one address break each other's
//! adjacency, and the routes of the host's own router vanish from the network. So we give way.

use std::fs;
use std::time::Duration;

use super::socket::ISIS_GROUPS;
use crate::linkstate::ospf::database::InterfaceId;
use crate::values::Time;
use crate::wire::isis::system::Dotted;
use crate::wire::isis::{Kind, Pdu, SystemId};

/// The time in which a speaker with anybody's default timers sends a Hello.
const TIME_FOR_A_HELLO: Duration = Duration::from_secs(12);
/// The bounds on how long we stay silent after another speaker's last Hello. Between them it is
/// that Hello's holding time, after which the routers have forgotten it.
const LEAST_SILENCE: Duration = Duration::from_secs(5);
const MOST_SILENCE: Duration = Duration::from_secs(3600);
/// Two agents that fell silent for each other must not both start again at the same moment.
const MOST_JITTER_MS: u64 = 3000;

/// What is known of another speaker on one interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rival {
    Absent,
    /// Another socket listens to IS-IS here, and has not had the time to send a Hello.
    Suspected {
        until: Time,
    },
    Heard {
        system: SystemId,
        until: Time,
    },
}

impl Rival {
    /// Looks for signs of one. Call it before our own socket is open.
    pub fn look_for(now: Time, interface: InterfaceId) -> Self {
        // Without the table, a rival is still found by its first Hello.
        let table = fs::read("/proc/thread-self/net/dev_mcast").unwrap_or_default();

        if has_isis_member(&String::from_utf8_lossy(&table), interface) {
            Self::Suspected { until: now + TIME_FOR_A_HELLO }
        } else {
            Self::Absent
        }
    }

    /// Takes note of a PDU that left the interface from its own address, and was not ours.
    /// Returns whether that is news.
    pub fn overhear(&mut self, now: Time, pdu: &[u8]) -> bool {
        let Ok(pdu) = Pdu::parse(pdu) else { return false };
        let Kind::Hello { holding_time } = pdu.kind else { return false };

        let silence = Duration::from_secs(holding_time.into()).clamp(LEAST_SILENCE, MOST_SILENCE);
        let jitter = Duration::from_millis(fastrand::u64(..MOST_JITTER_MS));
        let is_news = !matches!(self, Self::Heard { .. });

        *self = Self::Heard { system: pdu.system, until: now + silence + jitter };
        is_news
    }

    /// When it is taken to be absent, if nothing more is heard.
    pub fn deadline(self) -> Time {
        match self {
            Self::Absent => Time::NEVER,
            Self::Suspected { until } | Self::Heard { until, .. } => until,
        }
    }

    /// Why we must be silent now, if we must.
    pub fn objection(&mut self, now: Time) -> Option<String> {
        if self.deadline() <= now {
            *self = Self::Absent;
        }

        match *self {
            Self::Absent => None,
            Self::Suspected { .. } => Some(
                "another program on this host has an IS-IS socket; listening whether it speaks"
                    .to_owned(),
            ),
            Self::Heard { system, .. } => Some(format!(
                "this host already speaks IS-IS here, as system {} (FRR or another pced), so pced \
                 stays silent; stop that one, or run pced in a network namespace behind it, as \
                 guide-host-router.md shows",
                Dotted(system)
            )),
        }
    }
}

/// Each line has an interface's index and name, two counts of users, and a group.
fn has_isis_member(table: &str, interface: InterfaceId) -> bool {
    let groups = ISIS_GROUPS.map(|group| group.to_string().replace(':', ""));

    table.lines().any(|line| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [index, .., group] => {
            index.parse() == Ok(interface.0) && groups.iter().any(|it| it == group)
        }
        _ => false,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::hex;

    #[test]
    fn only_a_member_of_an_isis_group_on_this_interface_is_suspect() {
        let table = "2    eth0            1     0     01005e000001\n\
                     3    eth1            1     0     0180c2000015\n";

        assert!(!has_isis_member(table, InterfaceId(2)));
        assert!(has_isis_member(table, InterfaceId(3)));
    }

    #[test]
    fn we_stay_silent_for_the_holding_time_of_a_rivals_last_hello() {
        let hello = hex("83140100 11010000 03 000000000007 001e 0014 01");
        let mut rival = Rival::Absent;

        assert!(rival.overhear(Time::ZERO, &hello));
        assert!(!rival.overhear(Time::ZERO, &hello));

        let objection = rival.objection(Time::ZERO + Duration::from_secs(29));
        assert!(objection.unwrap().contains("as system 0000.0000.0007"));
        assert_eq!(rival.objection(Time::ZERO + Duration::from_secs(33)), None);
    }
}
