//! The load on every link, and the objective functions' values, for a placement that is being tried.

use hashbrown::HashMap;

use super::Movable;
use crate::compute::{LinkId, Metric, Priority};
use crate::pcep::stateful::ledger::{Footprint, Ledger};
use crate::pcep::stateful::route::NewPath;
use crate::values::Objective;

/// For each candidate its new path, or `None` if it stays.
#[derive(Clone, Debug)]
pub(super) struct Rerouting(pub Vec<Option<NewPath>>);

impl Rerouting {
    pub fn unchanged(candidates: &[Movable]) -> Self {
        Self(vec![None; candidates.len()])
    }

    /// The positions of the candidates that move.
    pub fn moved(&self) -> impl Iterator<Item = usize> {
        (0..self.0.len()).filter(|&position| self.0[position].is_some())
    }

    pub fn links<'a>(&'a self, candidates: &'a [Movable], position: usize) -> &'a [LinkId] {
        self.0[position].as_ref().map_or(&candidates[position].links, |path| &path.links)
    }
}

/// Whether `value` is at most `limit`, but for rounding.
pub(super) fn is_no_worse(value: f64, limit: f64) -> bool {
    value <= limit + limit.abs() * 1e-12
}

/// One link. Its bandwidths are in bits per second.
#[derive(Clone, Copy, Debug)]
pub(super) struct LinkUse {
    pub capacity: i128,
    pub used: i128,
    igp_metric: u32,
    te_metric: u32,
    delay: u32,
}

impl LinkUse {
    /// The most that it may carry without being loaded beyond `load`.
    pub fn ceiling(self, load: f64) -> i128 {
        let share = (self.capacity as f64 * load * (1.0 + 1e-12)) as i128;
        share.min(self.capacity)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Loads(HashMap<LinkId, LinkUse>);

impl Loads {
    /// The loads without the candidates, as the solver sees them: at the weakest of their priorities.
    pub fn new(ledger: &Ledger, footprints: &[Footprint], candidates: &[Movable]) -> Self {
        let priorities = candidates.iter().map(|candidate| candidate.request.priority);
        let priority = priorities.max().unwrap_or(Priority::WEAKEST);

        let links = ledger.network().links().map(|(id, link)| {
            let capacity = i128::from(link.capacity());
            let link_use = LinkUse {
                capacity,
                used: capacity - ledger.room(id, priority),
                igp_metric: link.igp_metric,
                te_metric: link.te_metric,
                delay: link.delay.unwrap_or(0),
            };
            (id, link_use)
        });
        let mut loads = Self(links.collect());

        for footprint in footprints {
            loads.add(&footprint.links, -i128::from(footprint.bandwidth.bps()));
        }
        for link_use in loads.0.values_mut() {
            link_use.used = link_use.used.max(0);
        }
        loads
    }

    /// These loads, with the candidates on top.
    pub fn with(&self, candidates: &[Movable], placement: &Rerouting) -> Self {
        let mut loads = self.clone();
        for (position, candidate) in candidates.iter().enumerate() {
            loads.add(placement.links(candidates, position), candidate.bandwidth());
        }
        loads
    }

    pub fn add(&mut self, links: &[LinkId], bandwidth: i128) {
        for link in links {
            if let Some(link_use) = self.0.get_mut(link) {
                link_use.used += bandwidth;
            }
        }
    }

    /// Moves so much bandwidth from one path to another.
    pub fn shift(&mut self, from: &[LinkId], to: &[LinkId], bandwidth: i128) {
        self.add(from, -bandwidth);
        self.add(to, bandwidth);
    }

    pub fn links(&self) -> impl Iterator<Item = (LinkId, LinkUse)> {
        self.0.iter().map(|(&link, &link_use)| (link, link_use))
    }

    /// How much more a link may carry without being loaded beyond `load`. It may be negative.
    pub fn room(&self, link: LinkId, load: f64) -> i128 {
        self.0.get(&link).map_or(0, |link_use| link_use.ceiling(load) - link_use.used)
    }

    /// What one path adds to MBC or MCC. MLL is no sum, so it adds nothing to that.
    pub fn contribution(&self, objective: Objective, candidate: &Movable, links: &[LinkId]) -> f64 {
        let known = links.iter().filter_map(|link| self.0.get(link));
        match objective {
            Objective::MBC => candidate.bandwidth() as f64 * links.len() as f64,
            Objective::MCC => {
                let costs = known.map(|link_use| match candidate.request.metric {
                    Metric::Igp => link_use.igp_metric,
                    Metric::Te => link_use.te_metric,
                    Metric::Hops => 1,
                    Metric::Delay => link_use.delay,
                });
                costs.map(u64::from).sum::<u64>() as f64
            }
            _ => 0.0,
        }
    }

    /// The function's value with the candidates placed on top of these loads.
    pub fn value(
        &self,
        objective: Objective,
        candidates: &[Movable],
        placement: &Rerouting,
    ) -> f64 {
        let loads = self.with(candidates, placement);
        let reservable = loads.0.values().filter(|link_use| link_use.capacity > 0);

        match objective {
            Objective::MLL => {
                reservable.map(|link| link.used as f64 / link.capacity as f64).fold(0.0, f64::max)
            }
            Objective::MBC => reservable.map(|link| link.used).sum::<i128>() as f64,
            _ => (0..candidates.len()).fold(0.0, |sum, position| {
                let links = placement.links(candidates, position);
                sum + self.contribution(objective, &candidates[position], links)
            }),
        }
    }
}
