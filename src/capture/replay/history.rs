//! The states that a captured network goes through, for a timeline to step along.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::timeline::HOLD;
use crate::compute::Topology;
use crate::directory::{Directory, Pce, RouterEntry, Status};
use crate::values::Time;

/// Changes of the network within this time make one moment, unless a PCE changes too.
const BURST: Duration = Duration::from_secs(1);
const MAX_MOMENTS: usize = 1000;
/// The most routers, links and PCEs that are kept, and that are looked at, over all moments.
const MAX_KEPT: usize = 400_000;
const MAX_EXAMINED: usize = 10_000_000;
/// A look at the network counts as at least this many, since it passes over all other LSAs too.
const LEAST_EXAMINED: usize = 1000;

/// The links of a network, and what its routers say of themselves.
#[derive(Debug)]
pub(crate) struct NetworkState {
    pub topology: Topology,
    pub routers: Vec<RouterEntry>,
}

impl NetworkState {
    fn size(&self) -> usize {
        self.routers.len() + self.topology.links().len()
    }
}

impl PartialEq for NetworkState {
    fn eq(&self, other: &Self) -> bool {
        self.routers == other.routers
            && self.topology.routers() == other.topology.routers()
            && self.topology.links().eq(other.topology.links())
    }
}

/// What was known from `time` until the next moment.
#[derive(Debug)]
pub(crate) struct Moment {
    pub time: SystemTime,
    /// It is shared with the moment before, if it is the same.
    pub network: Arc<NetworkState>,
    pub directory: Directory,
}

impl Moment {
    /// Whether it shows a PCE as unverified only until `time`, when `directory` has the verdict. The
    /// events pass over so short a doubt too.
    fn is_overtaken(&self, time: SystemTime, directory: &Directory) -> bool {
        let is_recent = time.duration_since(self.time).is_ok_and(|age| age < HOLD);
        let mut doubted =
            self.directory.pces().iter().filter(|pce| pce.status == Status::Unverified);

        is_recent && doubted.any(|pce| has_verdict(directory, pce))
    }
}

fn has_verdict(directory: &Directory, doubted: &Pce) -> bool {
    let same = directory.pces().iter().find(|pce| pce.addresses == doubted.addresses);
    same.is_some_and(|pce| matches!(pce.status, Status::Usable | Status::Unreachable))
}

/// Changes that no moment shows yet.
#[derive(Clone, Copy, Debug)]
struct Unrecorded {
    /// They are recorded before the clock passes this.
    due: Time,
    latest: SystemTime,
}

#[derive(Debug, Default)]
pub(crate) struct History {
    pub moments: Vec<Moment>,
    /// A limit was reached, and later changes were left out.
    pub is_cut: bool,
    unrecorded: Option<Unrecorded>,
    kept: usize,
    examined: usize,
}

impl History {
    /// Notes that something may have changed at `now`, which the capture calls `wall`.
    pub(super) fn note_change(&mut self, now: Time, wall: SystemTime, concerns_pce: bool) {
        if self.is_cut {
            return;
        }

        let mut due = if concerns_pce { now } else { now + BURST };
        if let Some(earlier) = self.unrecorded {
            due = due.min(earlier.due);
        }
        self.unrecorded = Some(Unrecorded { due, latest: wall });
    }

    /// Whether the state must be recorded before the clock moves to `next`.
    pub(super) fn is_due_before(&self, next: Time) -> bool {
        self.unrecorded.is_some_and(|changes| changes.due < next)
    }

    /// Leaves out all that is not recorded yet.
    pub(super) fn cut(&mut self) {
        self.is_cut = true;
        self.unrecorded = None;
    }

    /// Keeps the present state, unless it is that of the last moment.
    pub(super) fn record(&mut self, network: NetworkState, directory: Directory) {
        let Some(changes) = self.unrecorded.take() else { return };
        self.examined += LEAST_EXAMINED.max(network.size() + directory.pces().len());

        while self.moments.pop_if(|last| last.is_overtaken(changes.latest, &directory)).is_some() {}

        let network = match self.moments.last() {
            Some(last) if *last.network == network => Arc::clone(&last.network),
            _ => {
                self.kept += network.size();
                Arc::new(network)
            }
        };
        let is_news = self.moments.last().is_none_or(|last| {
            !Arc::ptr_eq(&last.network, &network) || last.directory != directory
        });
        if is_news {
            self.kept += directory.pces().len();
            self.moments.push(Moment { time: changes.latest, network, directory });
        }

        self.is_cut = self.moments.len() >= MAX_MOMENTS
            || self.kept >= MAX_KEPT
            || self.examined >= MAX_EXAMINED;
    }
}
