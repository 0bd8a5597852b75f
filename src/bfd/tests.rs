//! Two ends of a session on a simulated clock.

use std::collections::BTreeMap;
use std::num::NonZeroU8;
use std::time::Duration;

use super::{BfdDatagram, BfdPeer, BfdSessions, BfdTimers, PathFailure, SessionStatus};
use crate::linkstate::ospf::database::InterfaceId;
use crate::values::Time;
use crate::wire::bfd::{ControlPacket, Diagnostic, SessionState};
use crate::wire::mutate;

const SECOND: Duration = Duration::from_secs(1);

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

fn timers(interval_ms: u64, multiplier: u8) -> BfdTimers {
    BfdTimers { interval: ms(interval_ms), multiplier: NonZeroU8::new(multiplier).unwrap() }
}

struct End {
    sessions: BfdSessions,
    peer: BfdPeer,
    /// Whether what it sends is lost.
    is_cut: bool,
    sent: Vec<(Time, ControlPacket)>,
}

impl End {
    fn new(own: u8, other: u8, timers: BfdTimers) -> Self {
        let peer = BfdPeer {
            interface: InterfaceId(1),
            address: [10, 0, 0, other].into(),
            local: [10, 0, 0, own].into(),
        };
        let sessions = BfdSessions::new(own.into());
        let mut end = Self { sessions, peer, is_cut: false, sent: Vec::new() };
        end.want(Time::ZERO, timers);
        end
    }

    fn want(&mut self, now: Time, timers: BfdTimers) {
        self.sessions.configure(now, &BTreeMap::from([(self.peer, timers)]));
    }

    fn datagram<'a>(&self, payload: &'a [u8]) -> BfdDatagram<'a> {
        BfdDatagram { interface: self.peer.interface, source: self.peer.address, ttl: 255, payload }
    }

    fn hear(&mut self, now: Time, packet: ControlPacket) {
        self.sessions.receive(now, self.datagram(&packet.encode()));
    }

    fn send_to(&mut self, now: Time, other: &mut Self) {
        for (_, packet) in self.sessions.advance(now) {
            self.sent.push((now, packet));
            if !self.is_cut {
                other.hear(now, packet);
            }
        }
    }

    fn status(&self) -> SessionStatus {
        self.sessions.statuses(Time::ZERO)[&self.peer].clone()
    }

    fn last_sent(&self) -> ControlPacket {
        self.sent.last().unwrap().1
    }

    fn gaps(&self) -> Vec<Duration> {
        self.sent.windows(2).map(|pair| pair[1].0 - pair[0].0).collect()
    }

    fn counter(&self, name: &str) -> u64 {
        self.sessions.counters().iter().find(|(known, _)| *known == name).unwrap().1
    }
}

struct Link {
    now: Time,
    us: End,
    them: End,
}

impl Link {
    fn new(ours: BfdTimers, theirs: BfdTimers) -> Self {
        Self { now: Time::ZERO, us: End::new(1, 2, ours), them: End::new(2, 1, theirs) }
    }

    /// A session that has been Up at 50 ms times 3 for a while.
    fn up() -> Self {
        let mut link = Self::new(timers(50, 3), timers(50, 3));
        link.run(SECOND);
        assert_eq!(link.us.status().state, SessionState::Up);
        link
    }

    fn run(&mut self, span: Duration) {
        self.run_until(self.now + span);
    }

    fn run_until(&mut self, end: Time) {
        loop {
            let next = self.us.sessions.deadline().min(self.them.sessions.deadline());
            if next > end {
                break;
            }
            self.now = self.now.max(next);
            self.us.send_to(self.now, &mut self.them);
            self.them.send_to(self.now, &mut self.us);
        }
        self.now = end;
    }
}

#[test]
fn the_handshake_needs_no_timer_and_the_slower_end_sets_the_pace() {
    let mut link = Link::new(timers(50, 3), timers(200, 5));
    link.run(Duration::ZERO);

    assert_eq!(link.us.status().state, SessionState::Up);
    assert_eq!(link.us.status().interval_ms, 200);
    assert_eq!(link.us.status().detection_time_ms, Some(1000));
    assert_eq!(link.them.status().detection_time_ms, Some(600));
}

#[test]
fn periodic_packets_are_jittered_within_the_range_that_suits_every_multiplier() {
    let mut link = Link::up();
    link.us.sent.clear();
    link.run(60 * SECOND);

    let gaps = link.us.gaps();
    assert_eq!(gaps.iter().min(), Some(&Duration::from_micros(37_500)));
    assert_eq!(gaps.iter().max(), Some(&ms(45)));
    assert!(link.us.sent.iter().all(|(_, packet)| !packet.is_poll && !packet.is_final));
}

#[test]
fn silence_is_a_failure_after_exactly_the_detection_time() {
    let mut link = Link::up();
    let last_heard = link.them.sent.last().unwrap().0;
    link.them.is_cut = true;

    link.run_until(last_heard + ms(149));
    assert_eq!(link.us.sessions.poll_failure(), None);

    link.run_until(last_heard + ms(150));
    let failure = PathFailure { peer: link.us.peer, is_control_plane_independent: false };
    assert_eq!(link.us.sessions.poll_failure(), Some(failure));
    assert_eq!(link.us.last_sent().diagnostic, Diagnostic::DETECTION_TIME_EXPIRED);
    assert_eq!(link.us.last_sent().your_discriminator, None);
    assert!(link.them.sessions.poll_failure().is_some(), "the other end is told");
}

#[test]
fn a_failure_carries_the_peers_c_bit() {
    let mut link = Link::up();
    let packet = ControlPacket { is_control_plane_independent: true, ..link.them.last_sent() };
    link.us.hear(link.now, packet);
    link.them.is_cut = true;
    link.run(SECOND);

    assert!(link.us.sessions.poll_failure().unwrap().is_control_plane_independent);
}

#[test]
fn a_peer_that_never_answers_is_no_failure_and_gets_about_a_packet_a_second() {
    let mut link = Link::new(timers(50, 3), timers(50, 3));
    link.them.is_cut = true;
    link.run(600 * SECOND);

    assert_eq!(link.us.sessions.poll_failure(), None);
    assert_eq!(link.us.status().remote_state, None);
    assert!(link.us.gaps().iter().all(|gap| (ms(750)..=SECOND).contains(gap)));
    assert_eq!(link.them.sessions.poll_failure(), None, "nor is a session that stays in Init");
}

#[test]
fn a_session_that_is_given_up_says_admin_down_and_fails_nobody() {
    let mut link = Link::up();
    link.us.sessions.configure(link.now, &BTreeMap::new());
    link.run(10 * SECOND);

    assert_eq!(link.us.last_sent().state, SessionState::AdminDown);
    assert_eq!(link.us.last_sent().diagnostic, Diagnostic::ADMINISTRATIVELY_DOWN);
    assert_eq!(link.us.sessions.deadline(), Time::NEVER);
    assert_eq!(link.them.status().state, SessionState::Down);
    assert_eq!(link.them.sessions.poll_failure(), None);
    assert_eq!(link.them.counter("sessions_disabled_by_peer"), 1);
}

#[test]
fn a_session_that_timed_out_does_not_deny_it_with_admin_down() {
    let mut link = Link::up();
    link.them.is_cut = true;
    link.run(SECOND);
    link.us.sessions.configure(link.now, &BTreeMap::new());
    link.run(10 * SECOND);

    assert!(link.us.sent.iter().all(|(_, packet)| packet.state != SessionState::AdminDown));
    assert!(!link.us.sessions.has_session(link.us.peer));
}

#[test]
fn a_session_that_is_wanted_again_at_once_comes_back_up() {
    let mut link = Link::up();
    link.us.sessions.configure(link.now, &BTreeMap::new());
    link.run(ms(10));
    link.us.want(link.now, timers(50, 3));
    link.run(ms(10));

    assert_eq!(link.us.status().state, SessionState::Up);
    assert_eq!(link.them.sessions.poll_failure(), None);
}

#[test]
fn timers_change_in_any_direction_without_a_flap() {
    let mut rng = fastrand::Rng::with_seed(5880);
    let mut link = Link::up();
    for _ in 0..500 {
        let end = if rng.bool() { &mut link.us } else { &mut link.them };
        end.want(link.now, timers(rng.u64(10..2000), rng.u8(1..6)));
        link.run(ms(rng.u64(..3000)));
    }
    link.us.want(link.now, timers(20, 3));
    link.them.want(link.now, timers(30, 4));
    link.run(10 * SECOND);

    assert_eq!(link.us.counter("sessions_up"), 1);
    assert_eq!(link.us.counter("sessions_failed") + link.them.counter("sessions_failed"), 0);
    assert_eq!(link.us.status().detection_time_ms, Some(120));
}

#[test]
fn a_slower_rate_waits_for_the_final() {
    let mut link = Link::up();
    link.us.want(link.now, timers(500, 3));
    link.us.is_cut = true;
    link.run(ms(50));

    assert!(link.us.last_sent().is_poll);
    assert_eq!(link.us.last_sent().desired_min_tx, ms(500));
    assert_eq!(link.us.status().interval_ms, 50);

    link.us.is_cut = false;
    link.run(ms(50));
    assert_eq!(link.us.status().interval_ms, 500);
}

#[test]
fn a_peer_can_stop_our_periodic_packets_and_its_polls_are_still_answered() {
    let usual = Link::up().them.last_sent();
    let in_demand_mode = ControlPacket { is_demand: true, ..usual };
    let receiving_none = ControlPacket { required_min_rx: Duration::ZERO, ..usual };

    for packet in [in_demand_mode, receiving_none] {
        let Link { now, mut us, .. } = Link::up();
        us.hear(now, packet);
        assert_eq!(us.sessions.advance(now + ms(100)), []);

        us.hear(now + ms(100), ControlPacket { is_poll: true, ..packet });
        let answers = us.sessions.advance(now + ms(100));
        assert!(matches!(answers[..], [(_, ControlPacket { is_final: true, is_poll: false, .. })]));
    }
}

#[test]
fn a_down_that_is_not_the_neighbors_is_counted_and_changes_nothing() {
    let Link { now, mut us, them } = Link::up();
    let down = ControlPacket { state: SessionState::Down, ..them.last_sent() };
    let bytes = down.encode();
    let first_contact = ControlPacket { your_discriminator: None, ..down }.encode();
    let mut authenticated = ControlPacket { has_authentication: true, ..down }.encode();
    authenticated.extend([1, 4, 1, b'x']);
    authenticated[3] = 28;

    for received in [
        BfdDatagram { ttl: 254, ..us.datagram(&bytes) },
        BfdDatagram { interface: InterfaceId(2), ..us.datagram(&bytes) },
        BfdDatagram { source: [10, 0, 0, 3].into(), ..us.datagram(&first_contact) },
        us.datagram(&authenticated),
        us.datagram(&bytes[..20]),
    ] {
        us.sessions.receive(now, received);
    }

    assert_eq!(us.status().state, SessionState::Up);
    assert_eq!(us.counter("dropped_ttl"), 1);
    assert_eq!(us.counter("dropped_no_session"), 2);
    assert_eq!(us.counter("dropped_authenticated"), 1);
    assert_eq!(us.counter("dropped_malformed_packet"), 1);
}

#[test]
fn a_session_recovers_from_any_run_of_damaged_packets() {
    let mut rng = fastrand::Rng::with_seed(5881);
    let mut link = Link::up();
    let valid = link.them.last_sent().encode();
    for _ in 0..5000 {
        let damaged = mutate(&mut rng, &valid);
        link.us.sessions.receive(link.now, link.us.datagram(&damaged));
        link.run(ms(rng.u64(..20)));
    }
    link.run(10 * SECOND);

    assert_eq!(link.us.status().state, SessionState::Up);
    assert_eq!(link.us.status().detection_time_ms, Some(150));
}
