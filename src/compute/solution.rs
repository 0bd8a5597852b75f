//! What is answered: paths, their costs, and how good the whole is known to be.

use std::collections::BTreeMap;
use std::net::IpAddr;

use super::problem::{Residual, Route};
use super::{FarEnd, Metric, RequestSet, Topology};
use crate::values::{Bandwidth, Objective, RouterId};

/// Paths that passed the independent check.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The function that was applied.
    pub objective: Objective,
    /// Its value: a cost (MCP, MCC), a load from 0 to 1 (MLP, MLL), or bits per second (MBP, MBC).
    pub value: f64,
    /// No placement has a better value than this. It equals `value` if that is optimal.
    pub bound: f64,
    /// Whether `value` is proven to be the best.
    pub optimal: bool,
    /// The metrics of the set as a whole.
    pub metrics: SetMetrics,
    /// One path for each request, in their order.
    pub paths: Vec<Path>,
}

/// Metric types 4 to 7 of RFC 5541 §5.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SetMetrics {
    /// Type 4: the bandwidth reserved on all links of the network once the set is placed.
    pub bandwidth_consumption: Bandwidth,
    /// The part of that which the set adds.
    pub added_bandwidth: Bandwidth,
    /// Type 5: the load of the network's most loaded link once the set is placed, from 0 to 1.
    pub max_load: f64,
    /// Type 6: the sum of the paths' IGP costs.
    pub igp_cost: u64,
    /// Type 7: the sum of the paths' TE costs.
    pub te_cost: u64,
}

/// A loop-free path. One from a router to itself has no steps.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Path {
    pub(super) source: RouterId,
    pub(super) steps: Vec<Step>,
    pub(super) costs: [u64; Metric::COUNT],
    /// Whether every link states its delay.
    pub(super) has_delay: bool,
    pub(super) route: Route,
}

/// One link of a path, and the router that it reaches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The router that it reaches.
    pub router: RouterId,
    /// The address of this end of the link, if known. It is of the destination's family if it can be.
    pub local_address: Option<IpAddr>,
    /// The same for the far end: what a strict explicit route lists.
    pub remote_address: Option<IpAddr>,
}

impl Path {
    /// The routers from the source to the destination, both included.
    pub fn hops(&self) -> impl Iterator<Item = RouterId> {
        std::iter::once(self.source).chain(self.steps.iter().map(|step| step.router))
    }

    /// The links, from the source on.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// The sum of its links' delays in microseconds, if all of them state one.
    pub fn delay(&self) -> Option<u64> {
        self.has_delay.then_some(self.cost(Metric::Delay))
    }

    /// The path's cost in this metric. Links that state no delay add none.
    pub fn cost(&self, metric: Metric) -> u64 {
        self.costs[metric as usize]
    }
}

/// A link once a set is placed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LinkLoad {
    pub(crate) from: RouterId,
    pub(crate) to: FarEnd,
    /// From 0 to 1.
    pub(crate) load: f64,
    /// What the set puts on it.
    pub(crate) added: Bandwidth,
    /// What is left.
    pub(crate) residual: Bandwidth,
}

impl Solution {
    /// How far the value may be from the best, as a share of it. For MBC it is a share of what the
    /// set adds, since no placement changes the rest.
    pub fn gap(&self) -> f64 {
        let whole = match self.objective {
            Objective::MBC => self.metrics.added_bandwidth.bps() as f64,
            _ => self.value.max(self.bound),
        };
        if whole > 0.0 { (self.value - self.bound).abs() / whole } else { 0.0 }
    }

    /// Up to `count` links of the network, most loaded first, given what this was solved from.
    pub(crate) fn most_loaded(
        &self,
        topology: &Topology,
        set: &RequestSet,
        count: usize,
    ) -> Vec<LinkLoad> {
        let residual = Residual::shared_by(topology, &set.requests);

        // Only a link that the set uses can overtake those that were the most loaded before.
        let mut added_by_link: BTreeMap<usize, u64> =
            residual.by_load().iter().take(count).map(|&link| (link, 0)).collect();
        for (path, request) in self.paths.iter().zip(&set.requests) {
            for &id in &path.route {
                let link = topology.edge(id).link as usize;
                *added_by_link.entry(link).or_default() += request.bandwidth.bps();
            }
        }

        let mut loads = Vec::new();
        for (link, added) in added_by_link {
            if residual.capacity[link] > 0 {
                loads.push(LinkLoad {
                    from: topology.links[link].from,
                    to: topology.links[link].to,
                    load: residual.load(link, added),
                    added: Bandwidth::from_bps(added),
                    residual: Bandwidth::from_bps(residual.free[link] - added),
                });
            }
        }

        loads.sort_by(|a, b| b.load.total_cmp(&a.load).then(b.added.cmp(&a.added)));
        loads.truncate(count);
        loads
    }
}
