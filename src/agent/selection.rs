//! Named selections: which PCE a client uses, and when it swaps (RFC 5088 §9.6).

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::directory::selection::Rank;
use crate::directory::tracker::Tracker;
use crate::directory::{Filter, Pce};
use crate::values::Time;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SelectionSettings {
    pub name: String,
    pub filter: Filter,
    /// Whether to leave a PCE that still works for a better one.
    pub revert: bool,
    /// How long the better PCE must have been the best before that.
    pub hold_time: Duration,
}

/// A PCE, and the address at which the selection reaches it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ChosenPce {
    pub address: IpAddr,
    pub pce: Arc<Pce>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Swap {
    pub name: String,
    /// `None` if no PCE is left.
    pub choice: Option<ChosenPce>,
    /// `found`, `lost` or `better`.
    pub reason: &'static str,
}

/// One selection, as `pced show selections` lists it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SelectionRow {
    pub name: String,
    pub address: Option<IpAddr>,
    /// A better PCE that is waiting out the hold time, and the seconds that are left of it.
    pub pending: Option<IpAddr>,
    pub pending_in: Option<u64>,
    pub swaps: u64,
    pub pce: Option<Arc<Pce>>,
}

#[derive(Debug)]
struct Selection {
    settings: SelectionSettings,
    current: Option<ChosenPce>,
    challenger: Option<Challenger>,
    swaps: u64,
}

/// A better PCE than the one in use, which has to wait out the hold time.
#[derive(Clone, Copy, Debug)]
struct Challenger {
    address: IpAddr,
    best_since: Time,
}

impl Selection {
    fn deadline(&self) -> Time {
        match self.challenger {
            Some(challenger) => challenger.best_since + self.settings.hold_time,
            None => Time::NEVER,
        }
    }

    fn review(&mut self, now: Time, tracker: &Tracker) -> Option<Swap> {
        // Find the best PCE, and the one in use if it still passes the filter.
        let filter = &self.settings.filter;
        let suitable: Vec<_> =
            tracker.pces().filter_map(|pce| Some((filter.judge(pce).ok()?, pce))).collect();
        let best = suitable.iter().min_by_key(|(rank, _)| *rank);
        let in_use = self.current.as_ref().map(|choice| choice.address);
        let kept = suitable.iter().find(|(rank, _)| Some(rank.address) == in_use);

        self.challenger = match (best, kept) {
            (Some(&(best, _)), Some(&(kept, _))) => self.challenger_after(now, best, kept),
            _ => None,
        };

        // A lost PCE is replaced at once, and a working one only after the hold time.
        let reason = match (kept, in_use) {
            (Some(_), _) if self.deadline() <= now => Some("better"),
            (Some(_), _) => None,
            (None, Some(_)) => Some("lost"),
            (None, None) => best.map(|_| "found"),
        };
        let next = if reason.is_some() { best } else { kept };
        self.current =
            next.map(|(rank, pce)| ChosenPce { address: rank.address, pce: Arc::clone(pce) });

        let reason = reason?;
        self.challenger = None;
        self.swaps += 1;
        Some(Swap { name: self.settings.name.clone(), choice: self.current.clone(), reason })
    }

    /// The challenger, given the ranks of the best PCE and of the one in use.
    fn challenger_after(&self, now: Time, best: Rank, kept: Rank) -> Option<Challenger> {
        // The address only breaks ties, which is no reason to move.
        let is_better = best < Rank { address: best.address, ..kept };
        if !is_better || !self.settings.revert {
            return None;
        }

        let same_as_before = self.challenger.filter(|earlier| earlier.address == best.address);
        Some(same_as_before.unwrap_or(Challenger { address: best.address, best_since: now }))
    }

    fn row(&self, now: Time) -> SelectionRow {
        SelectionRow {
            name: self.settings.name.clone(),
            address: self.current.as_ref().map(|choice| choice.address),
            pending: self.challenger.map(|challenger| challenger.address),
            pending_in: self.challenger.map(|_| (self.deadline() - now).as_secs()),
            swaps: self.swaps,
            pce: self.current.as_ref().map(|choice| Arc::clone(&choice.pce)),
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Selections {
    all: Vec<Selection>,
    is_reconfigured: bool,
    swaps: u64,
}

impl Selections {
    /// A selection that keeps its name keeps its PCE, for as long as that passes its filter.
    pub(super) fn configure(&mut self, all_settings: Vec<SelectionSettings>) {
        let mut earlier = std::mem::take(&mut self.all);
        for settings in all_settings {
            let namesake = earlier.iter().position(|old| old.settings.name == settings.name);
            self.all.push(match namesake {
                Some(index) => Selection { settings, ..earlier.swap_remove(index) },
                None => Selection { settings, current: None, challenger: None, swaps: 0 },
            });
        }
        self.is_reconfigured = true;
    }

    /// Reviews the selections that may have to swap. `has_changed` says that the directory has.
    pub(super) fn review(&mut self, now: Time, tracker: &Tracker, has_changed: bool) -> Vec<Swap> {
        let has_changed = std::mem::take(&mut self.is_reconfigured) || has_changed;
        let due =
            self.all.iter_mut().filter(|selection| has_changed || selection.deadline() <= now);
        let swaps: Vec<_> = due.filter_map(|selection| selection.review(now, tracker)).collect();

        self.swaps += swaps.len() as u64;
        swaps
    }

    pub(super) fn deadline(&self) -> Time {
        self.all.iter().map(Selection::deadline).fold(Time::NEVER, Time::min)
    }

    pub(super) fn swaps(&self) -> u64 {
        self.swaps
    }

    pub fn rows(&self, now: Time) -> Vec<SelectionRow> {
        self.all.iter().map(|selection| selection.row(now)).collect()
    }
}
