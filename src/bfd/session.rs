//! One session: its state machine (RFC 5880 §6.2) and its timers (§6.8).

use std::num::NonZeroU8;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::{BfdTimers, SessionStatus};
use crate::values::Time;
use crate::wire::bfd::{ControlPacket, Diagnostic, Discriminator, SessionState};

/// The least time between two packets of a session that is not Up (§6.8.3).
const SLOW_INTERVAL: Duration = Duration::from_secs(1);
/// The share of the interval that we wait, in percent. §6.8.7 demands this range for a multiplier
/// of 1. It is allowed for the others too, and leaves room for a timer that fires late.
const JITTER_PERCENT: RangeInclusive<u32> = 75..=90;

/// A change of a session's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transition {
    Up,
    /// The session was Up, and the peer fell silent or signaled Down.
    Failed {
        diagnostic: Diagnostic,
        is_control_plane_independent: bool,
    },
    /// The session was Up, and the peer signaled AdminDown. That says nothing about the path.
    DisabledByPeer,
}

/// bfd.DesiredMinTxInterval and bfd.RequiredMinRxInterval.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Intervals {
    desired_min_tx: Duration,
    required_min_rx: Duration,
}

impl Intervals {
    fn wanted(timers: BfdTimers, state: SessionState) -> Self {
        let least = if state == SessionState::Up { Duration::ZERO } else { SLOW_INTERVAL };
        Self { desired_min_tx: timers.interval.max(least), required_min_rx: timers.interval }
    }
}

/// The peer's last packet, which holds all the bfd.Remote variables.
#[derive(Clone, Copy, Debug)]
struct Remote {
    packet: ControlPacket,
    heard_at: Time,
}

#[derive(Debug)]
pub(super) struct BfdSession {
    discriminator: Discriminator,
    timers: BfdTimers,
    state: SessionState,
    since: Time,
    diagnostic: Diagnostic,
    /// `None` once a Detection Time has passed without a packet.
    remote: Option<Remote>,
    /// What our packets say.
    advertised: Intervals,
    /// What the peer is known to have heard. A Poll Sequence runs while the two differ.
    confirmed: Intervals,
    last_sent: Time,
    jitter_percent: u32,
    /// A packet is due at once, because it would differ from the last.
    has_news: bool,
    owes_final: bool,
    /// When a session that no client wants any more is forgotten.
    retired_until: Option<Time>,
}

impl BfdSession {
    pub fn new(now: Time, discriminator: Discriminator, timers: BfdTimers) -> Self {
        let intervals = Intervals::wanted(timers, SessionState::Down);
        Self {
            discriminator,
            timers,
            state: SessionState::Down,
            since: now,
            diagnostic: Diagnostic::NONE,
            remote: None,
            advertised: intervals,
            confirmed: intervals,
            last_sent: now,
            jitter_percent: *JITTER_PERCENT.end(),
            has_news: true,
            owes_final: false,
            retired_until: None,
        }
    }

    pub fn discriminator(&self) -> Discriminator {
        self.discriminator
    }

    /// Takes on new timers without a change of state, or takes a retired session into use again.
    pub fn configure(&mut self, now: Time, timers: BfdTimers) {
        self.timers = timers;

        if self.retired_until.take().is_some() {
            self.enter(now, SessionState::Down, self.diagnostic);
        } else if self.state != SessionState::Up {
            self.renegotiate();
        }
    }

    /// Tells the peer that the session ends on purpose, so that it need not take our silence for a
    /// failure (§6.8.16).
    pub fn retire(&mut self, now: Time) {
        if self.is_retired() {
            return;
        }
        self.retired_until = Some(now + self.detection_time().unwrap_or_default());

        // If we stopped hearing the peer, the path did fail, and AdminDown would deny that.
        let has_timed_out = self.state == SessionState::Down
            && self.diagnostic == Diagnostic::DETECTION_TIME_EXPIRED;
        if !has_timed_out {
            self.enter(now, SessionState::AdminDown, Diagnostic::ADMINISTRATIVELY_DOWN);
        }
    }

    pub fn is_retired(&self) -> bool {
        self.retired_until.is_some()
    }

    /// Whether a retired session has said all that it had to.
    pub fn is_over(&self, now: Time) -> bool {
        self.retired_until.is_some_and(|until| until <= now) && !self.has_news
    }

    /// Takes in a packet that belongs to this session (§6.8.6).
    pub fn receive(&mut self, now: Time, packet: ControlPacket) -> Option<Transition> {
        use SessionState::{AdminDown, Down, Init, Up};

        self.remote = Some(Remote { packet, heard_at: now });
        if self.is_retired() {
            return None;
        }

        // A Final ends our Poll Sequence. The next may start only after a packet without that bit,
        // so that a late Final is not taken for the answer to it (§6.8.3).
        if packet.is_final {
            self.confirmed = self.advertised;
        } else {
            self.renegotiate();
        }
        if packet.is_poll {
            self.owes_final = true;
        }

        match (self.state, packet.state) {
            (Down, Down) => {
                self.enter(now, Init, self.diagnostic);
                None
            }
            (Down, Init) | (Init, Init | Up) => {
                self.enter(now, Up, Diagnostic::NONE);
                Some(Transition::Up)
            }
            (Init, AdminDown) | (Up, AdminDown | Down) => {
                self.go_down(now, Diagnostic::NEIGHBOR_SIGNALED_DOWN, packet)
            }
            (Down, AdminDown | Up) | (Init, Down) | (Up, Init | Up) | (AdminDown, _) => None,
        }
    }

    /// Forgets the peer if the Detection Time has passed without a packet (§6.8.4).
    pub fn expire(&mut self, now: Time) -> Option<Transition> {
        if now < self.detection_deadline() {
            return None;
        }
        let remote = self.remote.take()?;

        match self.state {
            SessionState::Init | SessionState::Up => {
                self.go_down(now, Diagnostic::DETECTION_TIME_EXPIRED, remote.packet)
            }
            SessionState::Down | SessionState::AdminDown => None,
        }
    }

    /// Only a session that was Up has anything to tell its clients (RFC 5882 §4.2).
    fn go_down(
        &mut self,
        now: Time,
        diagnostic: Diagnostic,
        last_packet: ControlPacket,
    ) -> Option<Transition> {
        let was_up = self.state == SessionState::Up;
        self.enter(now, SessionState::Down, diagnostic);

        if !was_up {
            None
        } else if last_packet.state == SessionState::AdminDown {
            Some(Transition::DisabledByPeer)
        } else {
            let is_control_plane_independent = last_packet.is_control_plane_independent;
            Some(Transition::Failed { diagnostic, is_control_plane_independent })
        }
    }

    fn enter(&mut self, now: Time, state: SessionState, diagnostic: Diagnostic) {
        self.state = state;
        self.since = now;
        self.diagnostic = diagnostic;
        self.has_news = true;
        self.renegotiate();
    }

    /// Advertises the intervals that the timers and the state call for (§6.8.3).
    fn renegotiate(&mut self) {
        let wanted = Intervals::wanted(self.timers, self.state);

        if self.state != SessionState::Up {
            // No Detection Time that matters hangs on the old values, so nobody needs to confirm.
            self.advertised = wanted;
            self.confirmed = wanted;
        } else if !self.is_polling() && wanted != self.advertised {
            self.advertised = wanted;
            self.has_news = true;
        }
    }

    fn is_polling(&self) -> bool {
        self.advertised != self.confirmed
    }

    /// During a Poll Sequence we keep to the faster of the old rate and the new (§6.8.3).
    fn transmit_interval(&self) -> Duration {
        let ours = self.advertised.desired_min_tx.min(self.confirmed.desired_min_tx);
        self.remote.map_or(ours, |remote| ours.max(remote.packet.required_min_rx))
    }

    /// During a Poll Sequence we expect only the slower of the old rate and the new (§6.8.3).
    fn detection_time(&self) -> Option<Duration> {
        let packet = self.remote?.packet;
        let ours = self.advertised.required_min_rx.max(self.confirmed.required_min_rx);
        Some(times(ours.max(packet.desired_min_tx), packet.detect_mult))
    }

    fn detection_deadline(&self) -> Time {
        match (self.remote, self.detection_time()) {
            (Some(remote), Some(detection_time)) => remote.heard_at + detection_time,
            _ => Time::NEVER,
        }
    }

    /// Whether the peer has asked for no periodic packets, in one of the two ways of §6.8.7.
    fn is_told_to_pause(&self) -> bool {
        self.remote.is_some_and(|Remote { packet, .. }| {
            let are_both_up = self.state == SessionState::Up && packet.state == SessionState::Up;
            let is_in_demand_mode = packet.is_demand && are_both_up && !self.is_polling();
            packet.required_min_rx.is_zero() || is_in_demand_mode
        })
    }

    fn transmit_deadline(&self) -> Time {
        if self.has_news || self.owes_final {
            Time::ZERO
        } else if self.is_told_to_pause() {
            Time::NEVER
        } else {
            self.last_sent + self.transmit_interval() * self.jitter_percent / 100
        }
    }

    /// When the session next has something to do.
    pub fn deadline(&self) -> Time {
        let end = self.retired_until.unwrap_or(Time::NEVER);
        self.transmit_deadline().min(self.detection_deadline()).min(end)
    }

    /// The next packet that is due (§6.8.7).
    pub fn poll_transmit(&mut self, now: Time, rng: &mut fastrand::Rng) -> Option<ControlPacket> {
        // A Final is sent beside the periodic packets, and never has the Poll bit too (§6.5).
        if std::mem::take(&mut self.owes_final) {
            return Some(ControlPacket { is_poll: false, is_final: true, ..self.packet() });
        }
        if now < self.transmit_deadline() {
            return None;
        }

        self.has_news = false;
        self.last_sent = now;
        self.jitter_percent = rng.u32(JITTER_PERCENT);
        Some(self.packet())
    }

    fn packet(&self) -> ControlPacket {
        ControlPacket {
            diagnostic: self.diagnostic,
            state: self.state,
            is_poll: self.is_polling(),
            is_final: false,
            // Our BFD ends with the process that speaks the routing protocol.
            is_control_plane_independent: false,
            has_authentication: false,
            is_demand: false,
            detect_mult: self.timers.multiplier,
            my_discriminator: self.discriminator,
            your_discriminator: self.remote.map(|remote| remote.packet.my_discriminator),
            desired_min_tx: self.advertised.desired_min_tx,
            required_min_rx: self.advertised.required_min_rx,
        }
    }

    pub fn status(&self, now: Time) -> SessionStatus {
        SessionStatus {
            state: self.state,
            remote_state: self.remote.map(|remote| remote.packet.state),
            since: (now - self.since).as_secs(),
            interval_ms: milliseconds(self.transmit_interval()),
            detection_time_ms: self.detection_time().map(milliseconds),
        }
    }
}

fn times(interval: Duration, multiplier: NonZeroU8) -> Duration {
    interval * u32::from(multiplier.get())
}

fn milliseconds(span: Duration) -> u64 {
    u64::try_from(span.as_millis()).unwrap_or(u64::MAX)
}
