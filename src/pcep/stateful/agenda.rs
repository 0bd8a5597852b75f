//! What the stateful PCE has yet to do: chores for now, in order of urgency, and alarms for later.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::holds::HoldKey;
use super::{LspHandle, PccId};
use crate::wire::pcep::SrpId;

/// The least time between two reviews, each of which may look at every LSP.
const REVIEW_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug)]
pub(super) enum Chore {
    Inspect(LspHandle),
    Repair(LspHandle),
}

/// An alarm may outlive its cause, so whoever handles it checks that it still applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Alarm {
    /// A session may send its next update.
    Send(PccId),
    /// The router should have answered this request by now.
    Answer(LspHandle, SrpId),
    /// An LSP that has moved too often may move again.
    Damping(LspHandle),
    /// The path of a reply should have been reported by now.
    Hold(HoldKey),
    /// The LSPs of a lost session have been kept long enough.
    StateTimeout(PccId),
    /// Bookings have changed, so some LSPs may now find a path, or need another.
    Review,
    /// A declared LSP may be created again.
    Reconcile,
    /// An optimization has waited long enough for room.
    Rollout,
}

#[derive(Debug, Default)]
pub(super) struct Agenda {
    inspections: BTreeSet<LspHandle>,
    repairs: BTreeSet<LspHandle>,
    /// Repairs that have failed before, and so must not delay fresh ones.
    retries: BTreeSet<LspHandle>,
    /// Every LSP that has a fault, delegated or not, or whose router has yet to hear of a change.
    pub faulty: BTreeSet<LspHandle>,
    alarms: BTreeSet<(Instant, Alarm)>,
    /// When the last review was, or the next one is.
    review_at: Option<Instant>,
    is_review_scheduled: bool,
}

impl Agenda {
    pub fn inspect(&mut self, key: LspHandle) {
        self.inspections.insert(key);
    }

    pub fn repair(&mut self, key: LspHandle) {
        self.repairs.insert(key);
    }

    pub fn retry(&mut self, key: LspHandle) {
        self.retries.insert(key);
    }

    pub fn forget(&mut self, key: LspHandle) {
        for keys in [&mut self.inspections, &mut self.repairs, &mut self.retries, &mut self.faulty]
        {
            keys.remove(&key);
        }
    }

    pub fn has_chores(&self, may_repair: bool) -> bool {
        let has_repairs = !self.repairs.is_empty() || !self.retries.is_empty();
        !self.inspections.is_empty() || (may_repair && has_repairs)
    }

    /// Inspections come first, because a repair must see all bookings where they now are.
    pub fn next_chore(&mut self, may_repair: bool) -> Option<Chore> {
        if let Some(key) = self.next_inspection() {
            return Some(Chore::Inspect(key));
        }
        if !may_repair {
            return None;
        }
        self.repairs.pop_first().or_else(|| self.retries.pop_first()).map(Chore::Repair)
    }

    pub fn next_inspection(&mut self) -> Option<LspHandle> {
        self.inspections.pop_first()
    }

    pub fn set_alarm(&mut self, at: Instant, alarm: Alarm) {
        self.alarms.insert((at, alarm));
    }

    pub fn cancel_alarm(&mut self, at: Instant, alarm: Alarm) {
        self.alarms.remove(&(at, alarm));
    }

    pub fn schedule_review(&mut self, now: Instant) {
        if self.is_review_scheduled {
            return;
        }

        let at = self.review_at.map_or(now, |last| now.max(last + REVIEW_INTERVAL));
        self.review_at = Some(at);
        self.is_review_scheduled = true;
        self.set_alarm(at, Alarm::Review);
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.alarms.first().map(|&(at, _)| at)
    }

    pub fn next_alarm(&mut self, now: Instant) -> Option<Alarm> {
        if self.deadline()? > now {
            return None;
        }

        let (_, alarm) = self.alarms.pop_first()?;
        if alarm == Alarm::Review {
            self.is_review_scheduled = false;
        }
        Some(alarm)
    }
}
