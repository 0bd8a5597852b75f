//! The directory of PCEs: its entries, their changes, and selection among them.
//!
//! A feed turns one routing protocol's database into announcements and their reachability. The
//! tracker merges these into one entry for each PCE, and reports what changed. A [`Directory`] is
//! a copy of the entries at one moment.

mod difference;
mod entry;
pub(crate) mod feed;
mod merge;
mod routers;
pub(crate) mod selection;
#[cfg(test)]
mod tests;
pub(crate) mod tracker;

pub use entry::{Event, EventKind, Pce, Protocol, Router, Source, Status};
pub use routers::RouterEntry;
pub use selection::{Family, Filter};

/// The PCEs that were known at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Directory {
    pces: Vec<Pce>,
}

impl Directory {
    /// Every PCE, usable or not.
    pub fn pces(&self) -> &[Pce] {
        &self.pces
    }

    /// The PCEs that pass `filter`, best first.
    pub fn rank(&self, filter: &Filter) -> Vec<&Pce> {
        filter.rank(&self.pces)
    }

    /// The best PCE that passes `filter`.
    pub fn select(&self, filter: &Filter) -> Option<&Pce> {
        self.rank(filter).first().copied()
    }

    /// Draws among the PCEs that suit `filter` equally, with weight preference + 1.
    ///
    /// With a `key` the draw is stable: the same key gives the same PCE on every host, and moves
    /// only when that PCE goes or another one comes.
    pub fn balance(&self, filter: &Filter, key: Option<&str>) -> Option<&Pce> {
        filter.draw(&self.rank(filter), key)
    }

    /// Follows a change, so that a stream of events keeps a copy of the usable PCEs current.
    pub fn apply(&mut self, event: &Event) {
        self.pces.retain(|pce| !difference::share_an_address(pce, &event.pce));

        if event.kind != EventKind::Removed {
            let at = self.pces.partition_point(|pce| pce.addresses < event.pce.addresses);
            self.pces.insert(at, event.pce.clone());
        }
    }
}

impl FromIterator<Pce> for Directory {
    fn from_iter<I: IntoIterator<Item = Pce>>(pces: I) -> Self {
        Self { pces: pces.into_iter().collect() }
    }
}
