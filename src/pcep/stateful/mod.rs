//! The stateful PCE (RFC 8231): one database of the LSPs of all sessions, kept right as the network
//! changes. It does no I/O and reads no clock.
//!
//! A [`StatefulPce`] is handed reports, topologies and the time, and is asked for messages to send.
//! An LSP goes round this loop:
//!
//! 1. `recording` puts what its router reports into the `database`.
//! 2. `inspection` follows its route through the topology, books its bandwidth in the `ledger`, and
//!    notes what is wrong with it.
//! 3. `repair` finds a new path for one that is faulty and delegated.
//! 4. `updates` sends that path, and waits for the router's next report.
//!
//! Nothing is stored: after a restart the routers report it all again.

mod agenda;
mod database;
mod declared;
mod disjoint;
mod holds;
mod inspection;
mod ledger;
mod link_filter;
mod lsp;
mod optimize;
mod recording;
mod repair;
mod report;
mod rollout;
mod route;
mod rows;
#[cfg(any(test, feature = "internals"))]
pub(crate) mod testbed;
#[cfg(test)]
mod tests;
mod updates;
mod usage;

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hashbrown::HashMap;

use self::agenda::{Agenda, Alarm, Chore};
use self::database::{LspIdentity, PccState};
use self::declared::Declarations;
pub(crate) use self::declared::LspDeclaration;
use self::disjoint::GroupId;
pub(crate) use self::disjoint::MAX_GROUP_MEMBERS;
pub(crate) use self::holds::Grant;
use self::holds::Holds;
use self::ledger::Ledger;
use self::lsp::TeLsp;
pub(crate) use self::optimize::{OptimizeError, Optimized};
pub(crate) use self::report::{LspIntent, PccEvent, PccProfile, StateReport};
use self::rollout::Rollout;
pub(crate) use self::route::LspRoute;
pub(crate) use self::rows::LspRow;
use super::view::{Convergence, NetworkView};
use crate::values::named_enum;
use crate::wire::pcep::{Message, PlspId};

/// What an operator can set.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LspSettings {
    pub max_lsps: usize,
    pub max_lsps_per_session: usize,
    /// The least time between two updates on one session.
    pub update_interval: Duration,
    /// How long the LSPs of a lost session keep their bandwidth.
    pub state_timeout: Duration,
    /// The LSPs that this PCE creates.
    pub declarations: Vec<Arc<LspDeclaration>>,
}

impl Default for LspSettings {
    fn default() -> Self {
        Self {
            max_lsps: 200_000,
            max_lsps_per_session: 20_000,
            update_interval: Duration::from_millis(10),
            state_timeout: Duration::from_secs(60),
            declarations: Vec::new(),
        }
    }
}

/// Names one session for good. The driver chooses these in rising order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PccId(pub u64);

/// Names one LSP for as long as its session lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct LspHandle {
    pcc: PccId,
    plsp_id: PlspId,
}

/// What the driver must do.
#[derive(Debug)]
pub(crate) enum LspAction {
    Send(PccId, Message),
    Close(PccId),
    Log { event: LspEvent, pcc: IpAddr, text: String },
}

named_enum! {
    /// What an operator should hear of. Each has a counter, and its own allowance of log lines.
    pub(crate) enum LspEvent: "an event" {
        Synchronized = "lsp_synchronizations",
        Updated = "lsp_updates",
        Initiated = "lsps_initiated",
        Deleted = "lsps_deleted",
        NoPath = "lsp_repairs_failed",
        Damped = "lsp_updates_damped",
        Refused = "lsp_updates_refused",
        Unanswered = "lsp_updates_unanswered",
        BadReport = "lsp_reports_rejected",
        OverLimit = "lsp_limits_reached",
        Optimized = "optimizations_applied",
        OptimizationAbandoned = "optimizations_abandoned",
    }
}

#[derive(Debug, Default)]
pub(crate) struct StatefulPce {
    settings: LspSettings,
    convergence: Convergence,
    ledger: Ledger,
    /// The live sessions, and the lost ones whose LSPs are still kept.
    pccs: BTreeMap<PccId, PccState>,
    lsps: BTreeMap<LspHandle, Box<TeLsp>>,
    /// Finds an LSP again when its router reports it on a new session.
    identities: HashMap<LspIdentity, LspHandle>,
    groups: HashMap<GroupId, BTreeSet<LspHandle>>,
    holds: Holds,
    declarations: Declarations,
    rollout: Option<Rollout>,
    agenda: Agenda,
    actions: Vec<LspAction>,
    reports: u64,
    repairs: u64,
    events: BTreeMap<LspEvent, u64>,
}

impl StatefulPce {
    pub fn new(settings: LspSettings, view: &NetworkView) -> Self {
        let mut pce = Self::default();
        pce.configure(settings);
        pce.set_network(view);
        pce
    }

    /// Lower limits hold for the LSPs that are reported from now on.
    pub fn configure(&mut self, settings: LspSettings) {
        // Taking in the declarations means a look at every LSP.
        if settings.declarations != self.settings.declarations {
            self.declare(&settings.declarations);
        }
        self.settings = settings;
    }

    /// Fires what is due, and works through its chores while `go_on` allows.
    pub fn advance(&mut self, now: Instant, mut go_on: impl FnMut() -> bool) {
        self.fire_alarms(now);
        self.reconcile_declarations(now);

        while let Some(chore) = self.agenda.next_chore(self.convergence.is_settled()) {
            match chore {
                Chore::Inspect(key) => self.inspect(key),
                Chore::Repair(key) => self.repair(key, now),
            }
            if !go_on() {
                break;
            }
        }

        self.advance_rollout(now);
        if self.ledger.needs_review() {
            self.agenda.schedule_review(now);
        }
        self.fire_alarms(now);
    }

    /// Whether [`Self::advance`] has more to do at once.
    pub fn has_work(&self) -> bool {
        self.agenda.has_chores(self.convergence.is_settled())
            || self.declarations.need_reconciling()
    }

    /// When [`Self::advance`] must be called, if nothing is handed over first.
    pub fn deadline(&self) -> Option<Instant> {
        self.agenda.deadline()
    }

    pub fn take_actions(&mut self) -> Vec<LspAction> {
        std::mem::take(&mut self.actions)
    }

    /// Totals since the start, by snake_case name.
    pub fn counters(&self) -> impl Iterator<Item = (&'static str, u64)> {
        let events = LspEvent::ALL
            .iter()
            .map(|event| (event.name(), self.events.get(event).copied().unwrap_or(0)));
        events.chain([("lsp_reports", self.reports), ("lsp_repairs", self.repairs)])
    }

    fn fire_alarms(&mut self, now: Instant) {
        while let Some(alarm) = self.agenda.next_alarm(now) {
            match alarm {
                Alarm::Send(pcc) => self.send_next(pcc, now),
                Alarm::Answer(key, srp_id) => self.on_answer_overdue(key, srp_id, now),
                Alarm::Damping(key) => self.agenda.repair(key),
                Alarm::Hold(hold) => drop(self.release_hold(hold)),
                Alarm::StateTimeout(pcc) => self.forget_pcc(pcc),
                Alarm::Review => self.review(),
                Alarm::Reconcile => self.declarations.touch(),
                Alarm::Rollout => self.advance_rollout(now),
            }
        }
    }

    fn log(&mut self, event: LspEvent, pcc: PccId, text: String) {
        *self.events.entry(event).or_default() += 1;
        if let Some(state) = self.pccs.get(&pcc) {
            self.actions.push(LspAction::Log { event, pcc: state.profile.address, text });
        }
    }

    /// Logs something about one LSP, under its name.
    fn log_lsp(&mut self, event: LspEvent, key: LspHandle, what: impl std::fmt::Display) {
        if let Some(lsp) = self.lsps.get(&key) {
            self.log(event, key.pcc, format!("LSP \"{}\": {what}", lsp.name));
        }
    }
}
