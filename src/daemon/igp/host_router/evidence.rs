//! What is known of other OSPF speakers on one link of this host, and what follows from it.

use std::fmt;
use std::time::Duration;

use super::packets::PacketSummary;
use crate::ospf::settings::InterfaceSettings;
use crate::values::{RouterId, Time};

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
    /// The end of its grace period. Until then it may come back, and a Hello of ours from its
    /// address would abort its restart.
    restarts_until: Time,
}

impl OtherSpeaker {
    fn is_gone(&self, now: Time) -> bool {
        now >= self.restarts_until.max(self.heard_at + self.silence)
    }
}

#[derive(Debug, Default)]
pub(super) struct SpeakerEvidence {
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

impl SpeakerEvidence {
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
    pub fn note_outgoing(&mut self, now: Time, packet: &PacketSummary) {
        let speaker = self.note_speaker(now);

        // Of several speakers the first is named, so that the verdict stays the same.
        speaker.router.get_or_insert(packet.router);
        if let Some(hello) = packet.hello {
            speaker.silence = with_jitter(hello.dead_interval);
        }
        if let Some(grace) = packet.grace {
            speaker.restarts_until = now + grace.min(MOST_SILENCE);
        }
    }

    /// Notes a program that may speak, where we cannot hear whether it does.
    pub fn note_suspect(&mut self, now: Time) {
        self.note_speaker(now);
    }

    fn note_speaker(&mut self, now: Time) -> &mut OtherSpeaker {
        self.is_speaking = false;

        let silence = with_jitter(self.time_for_a_hello());
        let unknown = OtherSpeaker { router: None, silence, heard_at: now, restarts_until: now };
        let speaker = self.speaker.get_or_insert(unknown);
        speaker.heard_at = now;
        speaker
    }

    /// Decides whether we may speak now. From a verdict of `Free` on, we are taken to do so.
    pub fn verdict(&mut self, now: Time) -> Verdict {
        self.speaker.take_if(|speaker| speaker.is_gone(now));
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

fn with_jitter(silence: Duration) -> Duration {
    let jitter = Duration::from_millis(fastrand::u64(..MOST_JITTER_MS));
    silence.clamp(LEAST_SILENCE, MOST_SILENCE) + jitter
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::daemon::igp::host_router::packets::tests::{ROUTER, V2_HELLO, v2};
    use crate::wire::hex;
    use crate::wire::ospf::Version;

    fn at(seconds: u64) -> Time {
        Time::ZERO + Duration::from_secs(seconds)
    }

    #[test]
    fn a_host_without_another_ospf_socket_speaks_at_once() {
        assert_eq!(SpeakerEvidence::default().verdict(at(0)), Verdict::Free);
    }

    #[test]
    fn a_router_on_other_links_delays_us_only_a_moment() {
        let mut evidence = SpeakerEvidence::default();
        evidence.note_other_socket(at(0), false);

        assert_eq!(evidence.verdict(at(1)), Verdict::Listening);
        assert_eq!(evidence.verdict(at(2)), Verdict::Free);
    }

    #[test]
    fn a_member_of_the_group_gets_the_time_for_one_hello_of_this_link() {
        let mut evidence = SpeakerEvidence::default();
        evidence.note_other_socket(at(0), true);
        evidence.note_incoming(&v2(V2_HELLO));

        assert_eq!(evidence.verdict(at(14)), Verdict::Listening);
        assert_eq!(evidence.verdict(at(15)), Verdict::Free);
    }

    #[test]
    fn once_we_speak_a_listener_does_not_stop_us_and_a_speaker_does() {
        let mut evidence = SpeakerEvidence::default();
        assert_eq!(evidence.verdict(at(0)), Verdict::Free);

        evidence.note_other_socket(at(1), true);
        assert_eq!(evidence.verdict(at(1)), Verdict::Free);

        evidence.note_outgoing(at(2), &v2(V2_HELLO));
        assert_eq!(evidence.verdict(at(2)), Verdict::Taken(Some(ROUTER)));
    }

    #[test]
    fn we_stay_silent_through_the_grace_period_of_a_speaker_that_restarts() {
        // Grace-LSAs for 120 s, at the age of 1 s.
        let v2_update = "02040038 c0000201 00000000 00000000 00000000 00000000 00000001 \
                         00014209 03000000 c0000201 80000001 0000001c 00010004 00000078";
        let v3_update = "03040030 c0000201 00000000 00000000 00000001 \
                         0001000b 00000002 c0000201 80000001 0000001c 00010004 00000078";

        for (version, update) in [(Version::V2, v2_update), (Version::V3, v3_update)] {
            let mut evidence = SpeakerEvidence::default();
            evidence.note_outgoing(at(0), &PacketSummary::of(version, &hex(update)).unwrap());
            evidence.note_outgoing(at(1), &v2(V2_HELLO));

            assert_eq!(evidence.verdict(at(118)), Verdict::Taken(Some(ROUTER)));
            assert_eq!(evidence.verdict(at(119)), Verdict::Free);
        }
    }

    #[test]
    fn we_stay_silent_for_the_dead_interval_of_a_speaker_that_has_gone() {
        let mut evidence = SpeakerEvidence::default();
        evidence.note_outgoing(at(0), &v2(V2_HELLO));
        evidence.note_no_other_socket();

        assert_eq!(evidence.verdict(at(39)), Verdict::Taken(Some(ROUTER)));
        assert_eq!(evidence.verdict(at(43)), Verdict::Free);
    }
}
