//! What is known of other OSPF speakers on one link of this host, and what follows from it.

use std::collections::VecDeque;
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use crate::ospf::settings::InterfaceSettings;
use crate::values::{RouterId, Time};
use crate::wire::ospf::Version;

/// How long a router on this host may take to join AllSPFRouters on a link that has just come up.
const SETTLE_TIME: Duration = Duration::from_secs(2);
/// The longest HelloInterval that is anybody's default. We wait it out if we know of no other.
const LONGEST_USUAL_HELLO: Duration = Duration::from_secs(30);
/// The bounds on how long we stay silent after another speaker's last packet. Between them it is
/// that speaker's RouterDeadInterval, after which the routers have forgotten it.
const LEAST_SILENCE: Duration = Duration::from_secs(10);
const MOST_SILENCE: Duration = Duration::from_secs(3600);
/// Two agents that fell silent for each other must not both start again at the same moment.
const MOST_JITTER_MS: u64 = 3000;

/// How many of our own Hellos and router IDs we remember.
const REMEMBERED_HELLOS: usize = 4096;
const REMEMBERED_ROUTERS: usize = 16;
/// How much of a packet is looked at: its header, and the fixed part of a Hello.
pub(super) const SUMMARY_LEN: usize = 44;

const HELLO_TYPE: u8 = 1;

/// The little that we need of an OSPF packet (RFC 2328 A.3, RFC 5340 A.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct PacketSummary {
    pub router: RouterId,
    pub hello: Option<HelloSummary>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct HelloSummary {
    hello_interval: Duration,
    pub dead_interval: Duration,
    /// Tells this Hello from another program's with the same router ID.
    digest: u64,
}

impl PacketSummary {
    /// Reads the start of a packet. The rest may be cut off.
    pub fn of(version: Version, packet: &[u8]) -> Option<Self> {
        let router = RouterId(number_at(packet, 4, 4)?);
        if *packet.get(1)? != HELLO_TYPE {
            return Some(Self { router, hello: None });
        }

        let (hello_interval, dead_interval) = match version {
            Version::V2 => (number_at(packet, 28, 2)?, number_at(packet, 32, 4)?),
            Version::V3 => (number_at(packet, 24, 2)?, number_at(packet, 26, 2)?),
        };
        let mut hasher = DefaultHasher::new();
        packet[..packet.len().min(SUMMARY_LEN)].hash(&mut hasher);

        let hello = HelloSummary {
            hello_interval: Duration::from_secs(hello_interval.into()),
            dead_interval: Duration::from_secs(dead_interval.into()),
            digest: hasher.finish(),
        };
        Some(Self { router, hello: Some(hello) })
    }
}

/// The big-endian number of `len` bytes at `offset`.
fn number_at(bytes: &[u8], offset: usize, len: usize) -> Option<u32> {
    let field = bytes.get(offset..offset + len)?;
    Some(field.iter().fold(0, |number, &byte| number << 8 | u32::from(byte)))
}

/// Recognizes our own packets among those that leave the host.
///
/// The router ID is not enough, since the host's router may have chosen the same one.
#[derive(Debug, Default)]
pub(super) struct OwnPackets {
    routers: VecDeque<RouterId>,
    hellos: VecDeque<u64>,
}

impl OwnPackets {
    pub fn add(&mut self, version: Version, packet: &[u8]) {
        let Some(summary) = PacketSummary::of(version, packet) else { return };

        if !self.routers.contains(&summary.router) {
            self.routers.push_front(summary.router);
            self.routers.truncate(REMEMBERED_ROUTERS);
        }
        if let Some(hello) = summary.hello {
            self.hellos.push_front(hello.digest);
            self.hellos.truncate(REMEMBERED_HELLOS);
        }
    }

    pub fn contains(&self, packet: &PacketSummary) -> bool {
        self.routers.contains(&packet.router)
            && packet.hello.is_none_or(|hello| self.hellos.contains(&hello.digest))
    }
}

/// Whether we may speak on a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Free,
    /// Another program has an OSPF socket, and has not had the time to send a Hello.
    Listening,
    /// Another program speaks here, with this router ID if we could hear it.
    Taken(Option<RouterId>),
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Free => f.write_str("no other program on this host speaks OSPF here"),
            Self::Listening => f.write_str(
                "another program on this host has an OSPF socket; listening whether it uses this link",
            ),
            Self::Taken(router) => {
                f.write_str("this host already speaks OSPF here")?;
                if let Some(router) = router {
                    write!(f, ", as router {router}")?;
                }
                f.write_str(
                    " (FRR, BIRD or another pced), so pced stays silent; stop that one, or run pced \
                     in a network namespace behind it, as guide-host-router.md shows",
                )
            }
        }
    }
}

/// A speaker that has been heard.
#[derive(Clone, Copy, Debug)]
struct OtherSpeaker {
    router: Option<RouterId>,
    /// How long after its last packet we stay silent.
    silence: Duration,
    heard_at: Time,
}

#[derive(Debug, Default)]
pub(super) struct Evidence {
    /// Since when we listen for another program that has an OSPF socket.
    listening_since: Option<Time>,
    /// That program has joined AllSPFRouters on this link.
    has_joined: bool,
    /// On such a link a speaker need not join the group.
    is_unicast_link: bool,
    configured_hello: Option<Duration>,
    /// The HelloInterval of the link's routers, which a router on this host must share.
    heard_hello: Option<Duration>,
    speaker: Option<OtherSpeaker>,
    /// We speak already, so only a packet stops us, and not a socket that may merely listen.
    is_speaking: bool,
}

impl Evidence {
    pub fn configure(&mut self, settings: &InterfaceSettings) {
        self.is_unicast_link = !settings.neighbors.is_empty();
        self.configured_hello =
            settings.hello_interval.map(|seconds| Duration::from_secs(seconds.into()));
    }

    pub fn note_no_other_socket(&mut self) {
        self.listening_since = None;
    }

    pub fn note_other_socket(&mut self, now: Time, has_joined: bool) {
        self.listening_since.get_or_insert(now);
        self.has_joined = has_joined;
    }

    pub fn note_incoming(&mut self, packet: &PacketSummary) {
        if let Some(hello) = packet.hello {
            self.heard_hello = self.heard_hello.max(Some(hello.hello_interval));
        }
    }

    /// Notes a packet that this host sent and we did not.
    pub fn note_speaker(
        &mut self,
        now: Time,
        router: Option<RouterId>,
        dead_interval: Option<Duration>,
    ) {
        let jitter = Duration::from_millis(fastrand::u64(..MOST_JITTER_MS));
        let silence = match (dead_interval, self.speaker) {
            (Some(dead_interval), _) => dead_interval.clamp(LEAST_SILENCE, MOST_SILENCE) + jitter,
            (None, Some(known)) => known.silence,
            (None, None) => self.time_for_a_hello().max(LEAST_SILENCE) + jitter,
        };

        // Of several speakers the first is named, so that the verdict stays the same.
        let router = self.speaker.and_then(|known| known.router).or(router);
        self.speaker = Some(OtherSpeaker { router, silence, heard_at: now });
        self.is_speaking = false;
    }

    /// Decides whether we may speak now. From a verdict of `Free` on, we are taken to do so.
    pub fn verdict(&mut self, now: Time) -> Verdict {
        self.speaker.take_if(|speaker| speaker.heard_at + speaker.silence <= now);
        if let Some(speaker) = self.speaker {
            return Verdict::Taken(speaker.router);
        }

        let may_use_link = self.has_joined || self.is_unicast_link;
        let patience = if may_use_link { self.time_for_a_hello() } else { SETTLE_TIME };
        if !self.is_speaking && self.listening_since.is_some_and(|since| now < since + patience) {
            return Verdict::Listening;
        }

        self.is_speaking = true;
        Verdict::Free
    }

    /// The time in which any speaker on this link sends a Hello, with room for its jitter.
    fn time_for_a_hello(&self) -> Duration {
        let interval = self.heard_hello.max(self.configured_hello).unwrap_or(LONGEST_USUAL_HELLO);
        interval * 5 / 4 + SETTLE_TIME
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::hex;

    /// From 192.0.2.1, with a HelloInterval of 10 s and a RouterDeadInterval of 40 s.
    const V2_HELLO: &str = "0201002c c0000201 00000000 00000000 00000000 00000000 \
                            ffffff00 000a0201 00000028 00000000 00000000";
    const V3_HELLO: &str = "03010024 c0000201 00000000 00000000 \
                            00000002 01000013 000a0028 00000000 00000000";
    const ROUTER: RouterId = RouterId(0xC000_0201);

    fn at(seconds: u64) -> Time {
        Time::ZERO + Duration::from_secs(seconds)
    }

    fn v2(packet: &str) -> PacketSummary {
        PacketSummary::of(Version::V2, &hex(packet)).unwrap()
    }

    #[test]
    fn the_intervals_of_a_hello_are_read_in_both_versions() {
        for (version, packet) in [(Version::V2, V2_HELLO), (Version::V3, V3_HELLO)] {
            let summary = PacketSummary::of(version, &hex(packet)).unwrap();
            assert_eq!(summary.router, ROUTER);
            assert_eq!(summary.hello.unwrap().hello_interval.as_secs(), 10);
            assert_eq!(summary.hello.unwrap().dead_interval.as_secs(), 40);
            assert_eq!(PacketSummary::of(version, &hex(packet)[..27]), None);
        }
    }

    #[test]
    fn a_hello_with_our_router_id_is_ours_only_if_we_sent_it() {
        let mut own = OwnPackets::default();
        own.add(Version::V2, &hex(V2_HELLO));

        assert!(own.contains(&v2(V2_HELLO)));
        assert!(own.contains(&v2("02040040 c0000201")));
        assert!(!own.contains(&v2("02040040 c0000202")));
        assert!(!own.contains(&v2(&V2_HELLO.replace("000a0201", "000a0200"))));
    }

    #[test]
    fn a_host_without_another_ospf_socket_speaks_at_once() {
        assert_eq!(Evidence::default().verdict(at(0)), Verdict::Free);
    }

    #[test]
    fn a_router_on_other_links_delays_us_only_a_moment() {
        let mut evidence = Evidence::default();
        evidence.note_other_socket(at(0), false);

        assert_eq!(evidence.verdict(at(1)), Verdict::Listening);
        assert_eq!(evidence.verdict(at(2)), Verdict::Free);
    }

    #[test]
    fn a_member_of_the_group_gets_the_time_for_one_hello_of_this_link() {
        let mut evidence = Evidence::default();
        evidence.note_other_socket(at(0), true);
        evidence.note_incoming(&v2(V2_HELLO));

        assert_eq!(evidence.verdict(at(14)), Verdict::Listening);
        assert_eq!(evidence.verdict(at(15)), Verdict::Free);
    }

    #[test]
    fn once_we_speak_a_listener_does_not_stop_us_and_a_speaker_does() {
        let mut evidence = Evidence::default();
        assert_eq!(evidence.verdict(at(0)), Verdict::Free);

        evidence.note_other_socket(at(1), true);
        assert_eq!(evidence.verdict(at(1)), Verdict::Free);

        evidence.note_speaker(at(2), Some(ROUTER), None);
        assert_eq!(evidence.verdict(at(2)), Verdict::Taken(Some(ROUTER)));
    }

    #[test]
    fn we_stay_silent_for_the_dead_interval_of_a_speaker_that_has_gone() {
        let mut evidence = Evidence::default();
        evidence.note_speaker(at(0), Some(ROUTER), Some(Duration::from_secs(40)));
        evidence.note_no_other_socket();

        assert_eq!(evidence.verdict(at(39)), Verdict::Taken(Some(ROUTER)));
        assert_eq!(evidence.verdict(at(43)), Verdict::Free);
    }
}
