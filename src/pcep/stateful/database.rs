//! The LSP database: its sessions, their synchronization (RFC 8231 §5.6), and its indexes.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use hashbrown::HashMap;

use super::agenda::Alarm;
use super::ledger::Booking;
use super::lsp::TeLsp;
use super::report::{PccEvent, PccProfile};
use super::{LspEvent, LspHandle, PccId, StatefulPce};
use crate::text::counted;
use crate::wire::pcep::{PlspId, SrpId};

/// How far a session has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Synchronizing,
    Synchronized,
    /// The session has ended, but the router probably still forwards on its LSPs.
    Lost,
}

#[derive(Debug)]
pub(super) struct PccState {
    pub profile: PccProfile,
    pub phase: Phase,
    /// The source of the LSP that it reported last, which tells which router it is.
    pub head_end: Option<IpAddr>,
    pub lsp_count: usize,
    pub names: HashMap<Arc<str>, PlspId>,
    /// The LSPs whose orders are yet to be sent.
    pub outbox: VecDeque<PlspId>,
    pub next_send: Option<Instant>,
    pub last_srp_id: SrpId,
    /// The LSP of each request that awaits its answer.
    pub unanswered: HashMap<SrpId, PlspId>,
}

/// What names an LSP across sessions (RFC 8231 §7.3.2).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct LspIdentity {
    pub pcc: IpAddr,
    pub name: Arc<str>,
    /// Several routers may speak from behind one address.
    pub source: IpAddr,
}

impl StatefulPce {
    /// Notes a session on which both ends are stateful.
    pub fn open(&mut self, pcc: PccId, profile: PccProfile) {
        let state = PccState {
            profile,
            phase: Phase::Synchronizing,
            head_end: None,
            lsp_count: 0,
            names: HashMap::new(),
            outbox: VecDeque::new(),
            next_send: None,
            last_srp_id: SrpId::default(),
            unanswered: HashMap::new(),
        };
        self.pccs.insert(pcc, state);
    }

    /// Notes the end of a session. Its LSPs keep their bandwidth for the state timeout.
    pub fn close(&mut self, pcc: PccId, now: Instant) {
        let Some(state) = self.pccs.get_mut(&pcc) else { return };
        match state.phase {
            Phase::Lost => return,
            // RFC 8231 §5.6: half a synchronization is cleaned up.
            Phase::Synchronizing => return self.forget_pcc(pcc),
            Phase::Synchronized if state.lsp_count == 0 => return self.forget_pcc(pcc),
            Phase::Synchronized => state.phase = Phase::Lost,
        }

        for key in self.keys_of(pcc) {
            if key.is_provisional() {
                self.remove(key);
            } else if let Some(lsp) = self.lsps.get_mut(&key) {
                lsp.delegated = false;
                lsp.obstacle = None;
                self.agenda.inspect(key);
            }
        }
        self.declarations.touch();
        self.agenda.set_alarm(now + self.settings.state_timeout, Alarm::StateTimeout(pcc));
    }

    pub fn receive(&mut self, pcc: PccId, event: PccEvent, now: Instant) {
        if self.phase(pcc) == Phase::Lost {
            return;
        }

        match event {
            PccEvent::Report(report) => self.on_report(pcc, *report, now),
            PccEvent::EndOfSynchronization => self.finish_synchronization(pcc),
            PccEvent::Refusal(srp_id, code) => self.on_refusal(pcc, srp_id, code, now),
            PccEvent::BadReport(plsp_id, code) => self.log_bad_report(pcc, plsp_id, code),
        }
    }

    pub(super) fn phase(&self, pcc: PccId) -> Phase {
        self.pccs.get(&pcc).map_or(Phase::Lost, |state| state.phase)
    }

    pub(super) fn forget_pcc(&mut self, pcc: PccId) {
        let Some(address) = self.pccs.get(&pcc).map(|state| state.profile.address) else { return };

        for key in self.keys_of(pcc) {
            if let Some(lsp) = self.remove(key) {
                self.declarations.leave_behind(address, &lsp);
            }
        }
        self.pccs.remove(&pcc);
        self.declarations.touch();
    }

    fn keys_of(&self, pcc: PccId) -> Vec<LspHandle> {
        let first = LspHandle { pcc, plsp_id: PlspId::NONE };
        self.lsps.range(first..).map(|(&key, _)| key).take_while(|key| key.pcc == pcc).collect()
    }

    pub(super) fn finish_synchronization(&mut self, pcc: PccId) {
        let Some(state) = self.pccs.get_mut(&pcc) else { return };
        if state.phase != Phase::Synchronizing {
            return;
        }
        state.phase = Phase::Synchronized;

        let address = state.profile.address;
        let head_end = state.head_end;
        let text = format!("synchronized {}", counted(state.lsp_count as u64, "LSP"));
        self.log(LspEvent::Synchronized, pcc, text);

        // What the router's earlier sessions reported, and this one has not, is gone.
        let earlier = self.pccs.iter().filter(|(_, other)| {
            other.phase == Phase::Lost
                && other.profile.address == address
                && (head_end.is_none() || other.head_end == head_end)
        });
        for lost in earlier.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.forget_pcc(lost);
        }

        for key in self.keys_of(pcc) {
            if self.agenda.faulty.contains(&key) {
                self.agenda.repair(key);
            }
        }
        self.declarations.note_synchronized(address);
    }

    pub(super) fn insert(&mut self, key: LspHandle, lsp: Box<TeLsp>) {
        let Some(state) = self.pccs.get_mut(&key.pcc) else { return };
        state.lsp_count += 1;
        state.names.insert(Arc::clone(&lsp.name), key.plsp_id);

        let source = lsp.intent.request.source;
        if state.head_end.replace(source).is_none() {
            self.declarations.touch();
        }

        let identity =
            LspIdentity { pcc: state.profile.address, name: Arc::clone(&lsp.name), source };
        self.identities.insert(identity, key);
        if let Some(membership) = &lsp.membership {
            self.groups.entry(membership.group.clone()).or_default().insert(key);
        }
        self.lsps.insert(key, lsp);
    }

    /// Takes an LSP out of the database, and gives its bandwidth back.
    pub(super) fn remove(&mut self, key: LspHandle) -> Option<Box<TeLsp>> {
        self.unlist_from_group(key);
        self.agenda.forget(key);
        let mut lsp = self.lsps.remove(&key)?;
        self.ledger.replace(&mut lsp.booking, Booking::default());

        let state = self.pccs.get_mut(&key.pcc)?;
        state.lsp_count -= 1;
        if state.names.get(&lsp.name) == Some(&key.plsp_id) {
            state.names.remove(&lsp.name);
        }
        if let Some(srp_id) = lsp.order.as_ref().and_then(|order| order.srp_id) {
            state.unanswered.remove(&srp_id);
        }

        let identity = LspIdentity {
            pcc: state.profile.address,
            name: Arc::clone(&lsp.name),
            source: lsp.intent.request.source,
        };
        if self.identities.get(&identity) == Some(&key) {
            self.identities.remove(&identity);
        }
        Some(lsp)
    }
}
