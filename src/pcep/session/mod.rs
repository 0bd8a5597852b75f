//! The session state machine of RFC 5440 Appendix A, for both roles.
//!
//! It starts where TCP, and TLS if any, is up. It is fed bytes and the time, and gives back the
//! messages that concern requests, the bytes to send and its next deadline.

mod counts;
mod open;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use bytes::{Buf, BytesMut};

pub(crate) use self::counts::Counts;
pub(super) use self::open::OpenOffer;
pub(crate) use self::open::{Peer, Timers};
use super::{Role, messages};
use crate::values::{Objective, named_enum};
use crate::wire::DecodeError;
use crate::wire::pcep::{
    CloseReason, ErrorCode, Message, MessageType, ObjectBody, SETUP_TYPES_FIELD,
    StatefulCapability, message_len,
};

/// OpenWait and KeepWait (RFC 5440 §6.2), and StartTLSWait (RFC 8253 §3.3).
pub(crate) const ESTABLISH_WAIT: Duration = Duration::from_secs(60);

named_enum! {
    pub(crate) enum State: "a session state" {
        OpenWait = "open-wait",
        KeepWait = "keep-wait",
        Up = "up",
        Closed = "closed",
    }
}

/// Why a session ended.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Ending {
    #[error("the session was closed here ({0})")]
    Closed(CloseReason),
    #[error("the session was closed by the peer ({0})")]
    PeerClosed(CloseReason),
    #[error("the session was refused here with {0}")]
    Refused(ErrorCode),
    #[error("the session was refused by the peer with {0}")]
    PeerRefused(ErrorCode),
    #[error("the peer sent a malformed message: {0}")]
    Malformed(DecodeError),
}

/// Counts offences against MAX-UNKNOWN-MESSAGES or MAX-UNKNOWN-REQUESTS.
#[derive(Debug, Default)]
struct Strikes(VecDeque<Instant>);

impl Strikes {
    const PER_MINUTE: usize = 5;

    /// Records one, and tells whether it is one too many.
    fn add(&mut self, now: Instant) -> bool {
        self.0.retain(|&then| now - then < Duration::from_secs(60));
        self.0.push_back(now);
        self.0.len() >= Self::PER_MINUTE
    }
}

#[derive(Debug)]
pub(crate) struct Session {
    offer: OpenOffer,
    /// Set once an acceptable Open has come: the RFC's RemoteOK.
    peer: Option<Peer>,
    /// The RFC's LocalOK: the peer has acknowledged our Open.
    acknowledged: bool,
    /// The RFC's OpenRetry: we have turned one Open down.
    countered: bool,
    /// We have adopted one proposal, and take no second, so that negotiation ends.
    conceded: bool,
    ending: Option<Ending>,
    /// When the running OpenWait or KeepWait timer started.
    waiting_since: Instant,
    last_heard: Instant,
    last_sent: Instant,
    unknown_messages: Strikes,
    unknown_requests: Strikes,
    /// Whether the peer has sent a report although we did not offer to keep state.
    has_unwanted_report: bool,
    input: BytesMut,
    output: Vec<u8>,
    pub(super) counts: Counts,
}

impl Session {
    /// Starts a session by sending our Open.
    pub(super) fn new(offer: OpenOffer, now: Instant) -> Self {
        let mut session = Self {
            offer,
            peer: None,
            acknowledged: false,
            countered: false,
            conceded: false,
            ending: None,
            waiting_since: now,
            last_heard: now,
            last_sent: now,
            unknown_messages: Strikes::default(),
            unknown_requests: Strikes::default(),
            has_unwanted_report: false,
            input: BytesMut::new(),
            output: Vec::new(),
            counts: Counts::default(),
        };

        session.send(&session.offer.message(), now);
        session
    }

    pub fn state(&self) -> State {
        if self.ending.is_some() {
            return State::Closed;
        }

        let remote_ok = self.peer.is_some();
        if remote_ok && self.acknowledged {
            State::Up
        } else if remote_ok || (self.countered && !self.acknowledged) {
            State::KeepWait
        } else {
            State::OpenWait
        }
    }

    pub fn ending(&self) -> Option<&Ending> {
        self.ending.as_ref()
    }

    /// Our timers, as negotiated.
    pub fn timers(&self) -> Timers {
        self.offer.timers
    }

    /// What the peer's Open said.
    pub fn peer(&self) -> Option<&Peer> {
        self.peer.as_ref()
    }

    /// The OF-List of whichever end is the PCE, if it sent one.
    pub fn objectives(&self) -> Option<&[Objective]> {
        match self.offer.role {
            Role::Pce => Some(&self.offer.objectives[..]).filter(|list| !list.is_empty()),
            Role::Pcc => self.peer.as_ref()?.objectives.as_deref(),
        }
    }

    /// What the PCC allows, if both ends have said that they are stateful (RFC 8231 §5.4).
    pub fn stateful(&self) -> Option<StatefulCapability> {
        self.peer.as_ref()?.stateful.filter(|_| self.offer.stateful)
    }

    /// Whether the peer has sent a report although we did not offer to keep state.
    pub fn has_unwanted_report(&self) -> bool {
        self.has_unwanted_report
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// Takes the bytes to send. They are always whole messages.
    pub fn take_output(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.output)
    }

    /// Accepts bytes from the peer, for `next_message` to work through.
    pub(super) fn feed(&mut self, bytes: &[u8]) {
        if self.ending.is_none() {
            self.input.extend_from_slice(bytes);
        }
    }

    /// Handles input up to the next message of an established session that is for its role.
    pub(super) fn next_message(&mut self, now: Instant) -> Option<Message> {
        while self.ending.is_none() {
            let decoded = self.take_from_input()?;
            self.counts.messages_received += 1;
            self.last_heard = now;

            match decoded {
                Ok(message) if self.is_for_role(&message) => {
                    self.counts.errors_received += u64::from(message.kind == MessageType::ERROR);
                    return Some(message);
                }
                Ok(message) => self.on_message(&message, now),
                Err(error) => self.malformed(error, now),
            }
        }
        None
    }

    /// The first message of the input, once all of it has come.
    fn take_from_input(&mut self) -> Option<Result<Message, DecodeError>> {
        let len = match message_len(&self.input) {
            Ok(len) => len?,
            Err(error) => return Some(Err(error)),
        };

        let bytes = self.input.get(..len)?;
        let message = if MessageType(bytes[1]) == MessageType::REPORT {
            Message::decode_tolerantly(bytes)
        } else {
            Message::decode(bytes)
        };
        self.input.advance(len);
        Some(message)
    }

    fn is_for_role(&self, message: &Message) -> bool {
        let is_wanted = match message.kind {
            MessageType::REQUEST
            | MessageType::REPLY
            | MessageType::NOTIFICATION
            | MessageType::ERROR => true,
            MessageType::REPORT => self.stateful().is_some(),
            _ => false,
        };
        is_wanted && self.state() == State::Up
    }

    /// Handles a message that concerns the session itself, or nobody.
    fn on_message(&mut self, message: &Message, now: Instant) {
        let is_up = self.state() == State::Up;
        let is_first_in_clear_text = self.counts.messages_received == 1 && !self.offer.in_tls;

        match message.kind {
            MessageType::CLOSE => self.on_close(message),

            // RFC 8253 §3.2: TLS is asked for first or never, and we would have taken it up by now.
            MessageType::START_TLS if is_first_in_clear_text => {
                self.refuse(ErrorCode::ONLY_WITHOUT_TLS, now);
            }
            MessageType::START_TLS => self.refuse(ErrorCode::LATE_START_TLS, now),

            MessageType::OPEN if self.peer.is_none() => self.on_open(message, now),
            MessageType::KEEPALIVE if self.peer.is_some() || self.countered => {
                if !self.acknowledged {
                    self.acknowledged = true;
                    self.waiting_since = now;
                }
            }
            MessageType::ERROR => {
                self.counts.errors_received += 1;
                self.on_objection(message, now);
            }
            _ if !is_up => self.refuse(ErrorCode::INVALID_OPEN, now),

            // RFC 8231 §5.4: we offered to keep state, and the peer's Open declined.
            MessageType::REPORT if self.offer.stateful => self.refuse(ErrorCode::NOT_STATEFUL, now),
            MessageType::REPORT => {
                self.counts.ignored_messages += 1;
                self.has_unwanted_report = true;
            }
            assigned if assigned.name().is_some() => self.counts.ignored_messages += 1,
            _ => self.on_unknown_message(now),
        }
    }

    fn on_close(&mut self, message: &Message) {
        let reason = message.objects.iter().find_map(|object| match object.body {
            ObjectBody::Close { reason, .. } => Some(reason),
            _ => None,
        });

        // RFC 5440 §6.8: nothing more may be sent.
        self.output.clear();
        self.ending = Some(Ending::PeerClosed(reason.unwrap_or(CloseReason::UNEXPLAINED)));
    }

    /// RFC 5440 §6.9: each gets an error, and too many end the session.
    fn on_unknown_message(&mut self, now: Instant) {
        self.counts.unknown_messages += 1;
        self.send(&messages::error(&[], [ErrorCode::CAPABILITY]), now);

        if self.unknown_messages.add(now) {
            self.close(CloseReason::UNKNOWN_MESSAGES, now);
        }
    }

    fn on_open(&mut self, message: &Message, now: Instant) {
        let peer = match Peer::from_open(message, &self.offer) {
            Ok(peer) => peer,
            Err(code) => return self.refuse(code, now),
        };
        self.waiting_since = now;

        if peer.timers.is_workable() {
            self.peer = Some(peer);
            self.send(&Message::bare(MessageType::KEEPALIVE), now);
        } else if self.countered {
            self.refuse(ErrorCode::STILL_UNACCEPTABLE, now);
        } else {
            self.countered = true;
            let mut objection = messages::error(&[], [ErrorCode::NEGOTIABLE]);
            objection.objects.push(ObjectBody::Open(peer.counter_proposal()).into());
            self.send(&objection, now);
        }
    }

    /// A PCErr before the session is up: a refusal, or a proposal of other timers for us.
    fn on_objection(&mut self, message: &Message, now: Instant) {
        let code = messages::first_error(&message.objects).unwrap_or(ErrorCode::INVALID_OPEN);
        let proposal = message.objects.iter().find_map(|object| match &object.body {
            ObjectBody::Open(open) => Some(Timers::of(open)),
            _ => None,
        });

        let Some(timers) = proposal.filter(|_| code == ErrorCode::NEGOTIABLE) else {
            self.ending = Some(Ending::PeerRefused(code));
            return;
        };
        if self.acknowledged || self.conceded || !timers.is_workable() {
            return self.refuse(ErrorCode::BAD_PROPOSAL, now);
        }

        self.conceded = true;
        self.offer.timers = timers;
        self.waiting_since = now;
        self.send(&self.offer.message(), now);
    }

    fn malformed(&mut self, error: DecodeError, now: Instant) {
        match self.state() {
            State::Up => self.close(CloseReason::MALFORMED, now),
            _ if error.field() == SETUP_TYPES_FIELD => {
                self.refuse(ErrorCode::MALFORMED_OBJECT, now)
            }
            _ => self.refuse(ErrorCode::INVALID_OPEN, now),
        }
        self.ending = Some(Ending::Malformed(error));
    }

    /// Reports a reference to a request that does not exist (RFC 5440 §7.4.2).
    pub(super) fn unknown_request(&mut self, id: u32, now: Instant) {
        self.send(&messages::error(&[id], [ErrorCode::UNKNOWN_REQUEST]), now);
        if self.unknown_requests.add(now) {
            self.close(CloseReason::UNKNOWN_REQUESTS, now);
        }
    }

    /// Queues a message that its builder has kept within the length limit.
    pub fn send(&mut self, message: &Message, now: Instant) {
        if self.ending.is_some() {
            return;
        }

        let encoded = message.encode(&mut self.output);
        debug_assert_eq!(encoded, Ok(()));

        self.counts.messages_sent += 1;
        self.counts.errors_sent += u64::from(message.kind == MessageType::ERROR);
        self.last_sent = now;
    }

    pub(super) fn send_all(&mut self, messages: impl IntoIterator<Item = Message>, now: Instant) {
        for message in messages {
            self.send(&message, now);
        }
    }

    /// Sends an error that ends the session.
    fn refuse(&mut self, code: ErrorCode, now: Instant) {
        self.refuse_over(&[], code, now);
    }

    /// Sends an error that ends the session, and names the requests that caused it.
    pub(super) fn refuse_over(&mut self, ids: &[u32], code: ErrorCode, now: Instant) {
        self.send(&messages::error(ids, [code]), now);
        self.close(CloseReason::UNEXPLAINED, now);
        self.ending = Some(Ending::Refused(code));
    }

    /// Ends the session. Only an established one is sent a Close (RFC 5440 §6.8).
    pub fn close(&mut self, reason: CloseReason, now: Instant) {
        if self.state() == State::Up {
            let close = ObjectBody::Close { reason, tlvs: Vec::new() };
            self.send(&Message::new(MessageType::CLOSE, [close]), now);
        }
        self.ending.get_or_insert(Ending::Closed(reason));
    }

    /// When `on_time` next has something to do.
    pub(super) fn deadline(&self) -> Option<Instant> {
        match self.state() {
            State::OpenWait | State::KeepWait => Some(self.waiting_since + ESTABLISH_WAIT),
            State::Up => self.dead_at().into_iter().chain(self.keepalive_at()).min(),
            State::Closed => None,
        }
    }

    pub(super) fn on_time(&mut self, now: Instant) {
        if self.deadline().is_none_or(|deadline| now < deadline) {
            return;
        }

        let peer_is_dead = self.dead_at().is_some_and(|at| at <= now);
        match self.state() {
            State::OpenWait => self.refuse(ErrorCode::NO_OPEN, now),
            State::KeepWait => self.refuse(ErrorCode::NO_KEEPALIVE, now),
            _ if peer_is_dead => self.close(CloseReason::DEAD_TIMER, now),
            _ => self.send(&Message::bare(MessageType::KEEPALIVE), now),
        }
    }

    fn dead_at(&self) -> Option<Instant> {
        Some(self.last_heard + self.peer.as_ref()?.timers.dead_after()?)
    }

    fn keepalive_at(&self) -> Option<Instant> {
        Some(self.last_sent + self.offer.timers.keepalive_every()?)
    }
}
