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
pub(crate) struct Settings {
    pub name: String,
    pub filter: Filter,
    /// Whether to leave a PCE that still works for a better one.
    pub revert: bool,
    /// How long the better PCE must have been the best before that.
    pub hold_time: Duration,
}

/// A PCE, and the address at which the selection reaches it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Choice {
    pub address: IpAddr,
    pub pce: Arc<Pce>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Swap {
    pub name: String,
    /// `None` if no PCE is left.
    pub choice: Option<Choice>,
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
    settings: Settings,
    current: Option<Choice>,
    /// A better PCE, and since when it has been the best.
    challenger: Option<(IpAddr, Time)>,
    swaps: u64,
}

impl Selection {
    fn deadline(&self) -> Time {
        self.challenger.map_or(Time::NEVER, |(_, since)| since + self.settings.hold_time)
    }

    fn review(&mut self, now: Time, tracker: &Tracker) -> Option<Swap> {
        let filter = &self.settings.filter;
        let suitable = || tracker.pces().filter_map(|pce| Some((filter.judge(pce).ok()?, pce)));
        let best = suitable().min_by_key(|&(rank, _)| rank);
        let kept = self
            .current
            .as_ref()
            .and_then(|current| suitable().find(|(rank, _)| rank.address == current.address));
        // The address only breaks ties, which is no reason to move.
        let is_better = |best: Rank| {
            kept.is_some_and(|(kept, _)| best < Rank { address: best.address, ..kept })
        };
        let challenger = best.filter(|&(rank, _)| self.settings.revert && is_better(rank));
        self.challenger = challenger.map(|(rank, _)| {
            self.challenger
                .filter(|&(address, _)| address == rank.address)
                .unwrap_or((rank.address, now))
        });
        let (next, reason) = match (kept, &self.current) {
            (Some(_), _) if self.deadline() <= now => (best, Some("better")),
            (Some(_), _) => (kept, None),
            (None, Some(_)) => (best, Some("lost")),
            (None, None) => (best, best.map(|_| "found")),
        };
        self.current =
            next.map(|(rank, pce)| Choice { address: rank.address, pce: Arc::clone(pce) });
        let reason = reason?;
        self.challenger = None;
        self.swaps += 1;
        Some(Swap { name: self.settings.name.clone(), choice: self.current.clone(), reason })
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
    pub(super) fn configure(&mut self, settings: Vec<Settings>) {
        let mut old = std::mem::take(&mut self.all);
        let carry_over = |settings: Settings| match old
            .iter()
            .position(|selection| selection.settings.name == settings.name)
        {
            Some(index) => Selection { settings, ..old.swap_remove(index) },
            None => Selection { settings, current: None, challenger: None, swaps: 0 },
        };
        self.all = settings.into_iter().map(carry_over).collect();
        self.is_reconfigured = true;
    }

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
        let row = |selection: &Selection| SelectionRow {
            name: selection.settings.name.clone(),
            address: selection.current.as_ref().map(|choice| choice.address),
            pending: selection.challenger.map(|(address, _)| address),
            pending_in: selection.challenger.map(|_| (selection.deadline() - now).as_secs()),
            swaps: selection.swaps,
            pce: selection.current.as_ref().map(|choice| Arc::clone(&choice.pce)),
        };
        self.all.iter().map(row).collect()
    }
}
