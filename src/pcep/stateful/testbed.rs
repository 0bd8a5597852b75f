//! A whole stateful PCE on one thread and a simulated clock, for the tests and the fuzz target. It
//! is handed each PCC's bytes, and does with them what the daemon's threads would.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use super::ledger::{Booking, Ledger};
use super::link_filter::LinkFilter;
use super::{Grant, LspAction, LspSettings, PccId, StatefulPce};
use crate::compute::Topology;
use crate::pcep::view::NetworkView;
use crate::pcep::{Bookkeeper, PceLimits, PceSession, PcepSpeaker, Policy, SessionStart};
use crate::wire::pcep::{CloseReason, Message, PlspId, message_len};

/// More chores than this, with no new input, mean that they will never end.
const MAX_CHORES: usize = 1_000_000;

struct BedSession {
    address: IpAddr,
    speaker: PceSession,
    /// Whether the stateful PCE has been told of it.
    is_entered: bool,
}

pub(crate) struct Testbed {
    pub pce: StatefulPce,
    pub now: Instant,
    /// What the PCE has logged.
    pub log: Vec<String>,
    sessions: BTreeMap<PccId, BedSession>,
}

impl Testbed {
    pub fn new(settings: LspSettings, view: &NetworkView) -> Self {
        Self {
            pce: StatefulPce::new(settings, view),
            now: Instant::now(),
            log: Vec::new(),
            sessions: BTreeMap::new(),
        }
    }

    /// Accepts a connection. Its session has no timers.
    pub fn connect(&mut self, address: IpAddr) -> PccId {
        let start = SessionStart { stateful: true, ..SessionStart::default() };
        let speaker = PceSession::new(start, Policy::default(), PceLimits::default(), self.now);

        let pcc = PccId(self.sessions.len() as u64 + 1);
        self.sessions.insert(pcc, BedSession { address, speaker, is_entered: false });
        pcc
    }

    pub fn disconnect(&mut self, pcc: PccId) {
        let now = self.now;
        self.session(pcc).speaker.session().close(CloseReason::UNEXPLAINED, now);
        self.pce.close(pcc, now);
        self.work();
    }

    /// Takes in bytes from a PCC, and does all that follows from them at once.
    pub fn receive(&mut self, pcc: PccId, bytes: &[u8]) {
        let now = self.now;
        let session = self.sessions.get_mut(&pcc).expect("the PCC has connected");
        session.speaker.receive(bytes, now);

        if !session.is_entered
            && let Some(profile) = session.speaker.profile(session.address)
        {
            session.is_entered = true;
            self.pce.open(pcc, profile);
        }
        for event in session.speaker.take_events() {
            self.pce.receive(pcc, event, now);
        }

        let mut books = DirectBooks { pce: &mut self.pce, pcc, now };
        while let Some(batch) = session.speaker.batch() {
            session.speaker.complete(batch.run_booked(&mut books, || true), now);
        }

        if session.speaker.session().ending().is_some() {
            self.pce.close(pcc, now);
        }
        self.work();
    }

    /// The messages that a PCC has been sent since the last look.
    pub fn sent(&mut self, pcc: PccId) -> Vec<Message> {
        let output = self.session(pcc).speaker.session().take_output();
        let mut rest = &output[..];

        let mut messages = Vec::new();
        while let Some(len) = message_len(rest).expect("we send whole messages") {
            messages.push(Message::decode(&rest[..len]).expect("we send well-formed messages"));
            rest = &rest[len..];
        }
        messages
    }

    pub fn show(&mut self, view: &NetworkView) {
        self.pce.set_network(view);
        self.work();
    }

    /// Moves the clock on, waking the PCE only at the deadlines that it asks for.
    pub fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        while let Some(deadline) = self.pce.deadline().filter(|&at| at <= end) {
            self.now = self.now.max(deadline);
            self.work();
        }
        self.now = end;
    }

    /// Has the PCE do all that it can do now, and checks its books.
    pub fn work(&mut self) {
        let mut chores = 0;
        loop {
            self.pce.advance(self.now, || {
                chores += 1;
                assert!(chores < MAX_CHORES, "the chores never end");
                true
            });
            if !self.pce.has_work() {
                break;
            }
        }

        let now = self.now;
        for action in self.pce.take_actions() {
            match action {
                LspAction::Send(pcc, message) => {
                    self.session(pcc).speaker.session().send(&message, now);
                }
                LspAction::Close(pcc) => {
                    self.session(pcc).speaker.session().close(CloseReason::UNEXPLAINED, now);
                }
                LspAction::Log { text, .. } => self.log.push(text),
            }
        }
        self.pce.audit();
    }

    fn session(&mut self, pcc: PccId) -> &mut BedSession {
        self.sessions.get_mut(&pcc).expect("the PCC has connected")
    }
}

struct DirectBooks<'a> {
    pce: &'a mut StatefulPce,
    pcc: PccId,
    now: Instant,
}

impl Bookkeeper for DirectBooks<'_> {
    fn network(&mut self, plsp_ids: Vec<PlspId>) -> Topology {
        self.pce.network_for(self.pcc, &plsp_ids)
    }

    fn hold(&mut self, grants: Vec<Grant>) -> bool {
        self.pce.hold(self.pcc, grants, self.now)
    }
}

impl StatefulPce {
    /// Panics unless the ledger and the indexes are what the LSPs add up to.
    fn audit(&self) {
        let mut fresh = Ledger::default();
        for booking in self.lsps.values().map(|lsp| &lsp.booking).chain(self.holds.bookings()) {
            fresh.replace(&mut Booking::default(), booking.clone());
        }
        assert!(self.ledger.has_balances_of(&fresh), "the ledger is not the sum of the bookings");

        for lsp in self.lsps.values() {
            assert_eq!(lsp.actual_filter, LinkFilter::of(lsp.actual.iter()), "{}", lsp.name);
        }

        let counted: usize = self.pccs.values().map(|state| state.lsp_count).sum();
        assert_eq!(counted, self.lsps.len());

        let grouped = self.groups.values().flatten();
        for key in grouped.chain(self.identities.values()).chain(&self.agenda.faulty) {
            assert!(self.lsps.contains_key(key), "{key:?} is indexed, and does not exist");
        }
    }
}
