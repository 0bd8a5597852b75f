//! All sessions of a host: which exist, and which one a packet belongs to (RFC 5880 §6.3).

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;
use std::num::NonZeroU32;

use super::session::{BfdSession, Transition};
use super::{BfdPeer, BfdTimers, PathFailure, SessionStatus};
use crate::linkstate::ospf::database::InterfaceId;
use crate::throttle::Throttle;
use crate::values::Time;
use crate::wire::DecodeError;
use crate::wire::bfd::{ControlPacket, Diagnostic, Discriminator, TTL};

/// A UDP datagram that came to BFD's port.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BfdDatagram<'a> {
    pub interface: InterfaceId,
    pub source: IpAddr,
    /// Or IPv6's Hop Limit.
    pub ttl: u8,
    pub payload: &'a [u8],
}

/// Why a packet is discarded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Discard {
    #[error(transparent)]
    Malformed(#[from] DecodeError),
    #[error("its TTL is {0}, and a neighbor's is 255")]
    Ttl(u8),
    #[error("it belongs to no session")]
    NoSession,
    #[error("it is authenticated, which pced does not support; turn BFD authentication off there")]
    Authentication,
}

/// Something worth a line in the log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum BfdEvent {
    Changed(BfdPeer, Transition),
    Discarded(IpAddr, Discard),
}

impl BfdEvent {
    /// Whether an operator should look into it. A packet with no session is routine: the peer may
    /// see the neighborship a moment before we do.
    pub fn is_trouble(&self) -> bool {
        match self {
            Self::Changed(_, transition) => matches!(transition, Transition::Failed { .. }),
            Self::Discarded(_, discard) => *discard != Discard::NoSession,
        }
    }
}

impl fmt::Display for BfdEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Changed(peer, transition) => {
                let news = match transition {
                    Transition::Up => "is up",
                    Transition::DisabledByPeer => "was switched off by the neighbor",
                    Transition::Failed {
                        diagnostic: Diagnostic::DETECTION_TIME_EXPIRED, ..
                    } => "failed: the neighbor fell silent",
                    Transition::Failed { .. } => "failed: the neighbor signaled Down",
                };
                write!(f, "the BFD session with {} {news}", peer.address)
            }
            Self::Discarded(source, cause) => {
                write!(f, "dropped a BFD packet from {source}: {cause}")
            }
        }
    }
}

/// Each kind of event has its own allowance in the log, which also counts it.
#[derive(Debug, Default)]
struct BfdCounters {
    sent: u64,
    received: u64,
    up: Throttle,
    failed: Throttle,
    disabled_by_peer: Throttle,
    malformed: Throttle,
    wrong_ttl: Throttle,
    no_session: Throttle,
    authenticated: Throttle,
}

impl BfdCounters {
    fn of(&mut self, event: &BfdEvent) -> &mut Throttle {
        match event {
            BfdEvent::Changed(_, Transition::Up) => &mut self.up,
            BfdEvent::Changed(_, Transition::Failed { .. }) => &mut self.failed,
            BfdEvent::Changed(_, Transition::DisabledByPeer) => &mut self.disabled_by_peer,
            BfdEvent::Discarded(_, Discard::Malformed(_)) => &mut self.malformed,
            BfdEvent::Discarded(_, Discard::Ttl(_)) => &mut self.wrong_ttl,
            BfdEvent::Discarded(_, Discard::NoSession) => &mut self.no_session,
            BfdEvent::Discarded(_, Discard::Authentication) => &mut self.authenticated,
        }
    }
}

#[derive(Debug)]
pub(crate) struct BfdSessions {
    sessions: BTreeMap<BfdPeer, BfdSession>,
    peers: BTreeMap<Discriminator, BfdPeer>,
    /// At most one for each peer, however long the clients take to ask.
    failures: BTreeMap<BfdPeer, PathFailure>,
    events: Vec<BfdEvent>,
    counters: BfdCounters,
    rng: fastrand::Rng,
}

impl BfdSessions {
    /// `seed` chooses the discriminators and the jitter.
    pub fn new(seed: u64) -> Self {
        Self {
            sessions: BTreeMap::new(),
            peers: BTreeMap::new(),
            failures: BTreeMap::new(),
            events: Vec::new(),
            counters: BfdCounters::default(),
            rng: fastrand::Rng::with_seed(seed),
        }
    }

    /// Keeps a session with each of these peers, and ends the others with AdminDown.
    pub fn configure(&mut self, now: Time, wanted: &BTreeMap<BfdPeer, BfdTimers>) {
        for (peer, session) in &mut self.sessions {
            match wanted.get(peer) {
                Some(&timers) => session.configure(now, timers),
                None => session.retire(now),
            }
        }
        self.failures.retain(|peer, _| wanted.contains_key(peer));

        for (&peer, &timers) in wanted {
            if !self.has_session(peer) {
                let discriminator = self.unused_discriminator();
                self.peers.insert(discriminator, peer);
                self.sessions.insert(peer, BfdSession::new(now, discriminator, timers));
            }
        }
    }

    fn unused_discriminator(&mut self) -> Discriminator {
        loop {
            if let Some(candidate) = NonZeroU32::new(self.rng.u32(..)).map(Discriminator)
                && !self.peers.contains_key(&candidate)
            {
                return candidate;
            }
        }
    }

    /// Whether packets may yet be sent to this peer. A session outlasts its clients for a moment.
    pub fn has_session(&self, peer: BfdPeer) -> bool {
        self.sessions.contains_key(&peer)
    }

    pub fn receive(&mut self, now: Time, received: BfdDatagram<'_>) {
        self.counters.received += 1;
        if let Err(discard) = self.deliver(now, received) {
            self.record(now, BfdEvent::Discarded(received.source, discard));
        }
    }

    fn deliver(&mut self, now: Time, received: BfdDatagram<'_>) -> Result<(), Discard> {
        if received.ttl != TTL {
            return Err(Discard::Ttl(received.ttl));
        }
        let packet = ControlPacket::decode(received.payload)?;

        let peer = self.sender_of(&packet, received).ok_or(Discard::NoSession)?;
        let session = self.sessions.get_mut(&peer).ok_or(Discard::NoSession)?;
        if packet.has_authentication {
            return Err(Discard::Authentication);
        }

        if let Some(transition) = session.receive(now, packet) {
            self.record(now, BfdEvent::Changed(peer, transition));
        }
        Ok(())
    }

    /// A peer that knows our discriminator is found by it. Any other is found by its address.
    fn sender_of(&self, packet: &ControlPacket, received: BfdDatagram<'_>) -> Option<BfdPeer> {
        if let Some(discriminator) = packet.your_discriminator {
            let peer = self.peers.get(&discriminator)?;
            return (peer.interface == received.interface).then_some(*peer);
        }

        let ends = (received.interface, received.source);
        let mut in_use = self.sessions.iter().filter(|(_, session)| !session.is_retired());
        in_use.find(|(peer, _)| (peer.interface, peer.address) == ends).map(|(peer, _)| *peer)
    }

    /// Fires the timers, and returns the packets to send.
    ///
    /// Hand over every packet that is waiting first. After a stall of this host, they show that the
    /// peer never fell silent.
    pub fn advance(&mut self, now: Time) -> Vec<(BfdPeer, ControlPacket)> {
        let mut packets = Vec::new();
        let mut events = Vec::new();
        for (&peer, session) in &mut self.sessions {
            if let Some(transition) = session.expire(now) {
                events.push(BfdEvent::Changed(peer, transition));
            }
            while let Some(packet) = session.poll_transmit(now, &mut self.rng) {
                packets.push((peer, packet));
            }
        }

        for (_, session) in self.sessions.iter().filter(|(_, session)| session.is_over(now)) {
            self.peers.remove(&session.discriminator());
        }
        self.sessions.retain(|_, session| !session.is_over(now));

        for event in events {
            self.record(now, event);
        }
        self.counters.sent += packets.len() as u64;
        packets
    }

    fn record(&mut self, now: Time, event: BfdEvent) {
        if let BfdEvent::Changed(peer, Transition::Failed { is_control_plane_independent, .. }) =
            event
        {
            self.failures.insert(peer, PathFailure { peer, is_control_plane_independent });
        }
        if self.counters.of(&event).add(now).is_some() {
            self.events.push(event);
        }
    }

    /// When [`Self::advance`] must be called, if no packet comes first.
    pub fn deadline(&self) -> Time {
        self.sessions.values().map(BfdSession::deadline).min().unwrap_or(Time::NEVER)
    }

    /// The next failure that the clients have not been told of.
    pub fn poll_failure(&mut self) -> Option<PathFailure> {
        self.failures.pop_first().map(|(_, failure)| failure)
    }

    pub fn take_events(&mut self) -> Vec<BfdEvent> {
        std::mem::take(&mut self.events)
    }

    /// The sessions that a client wants.
    pub fn statuses(&self, now: Time) -> BTreeMap<BfdPeer, SessionStatus> {
        let in_use = self.sessions.iter().filter(|(_, session)| !session.is_retired());
        in_use.map(|(&peer, session)| (peer, session.status(now))).collect()
    }

    pub fn counters(&self) -> Vec<(&'static str, u64)> {
        let counters = &self.counters;
        vec![
            ("sent_control", counters.sent),
            ("received_control", counters.received),
            ("sessions_up", counters.up.count()),
            ("sessions_failed", counters.failed.count()),
            ("sessions_disabled_by_peer", counters.disabled_by_peer.count()),
            ("dropped_malformed_packet", counters.malformed.count()),
            ("dropped_ttl", counters.wrong_ttl.count()),
            ("dropped_no_session", counters.no_session.count()),
            ("dropped_authenticated", counters.authenticated.count()),
        ]
    }
}
