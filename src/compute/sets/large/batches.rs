//! A problem in the form that rounds work on: demands in batches that can share a tree.

use hashbrown::HashMap;

use crate::compute::demand::Demand;
use crate::compute::diversity::Cluster;
use crate::compute::problem::{Bottleneck, Problem};
use crate::compute::search::{BARRED, Hint};
use crate::compute::topology::{Edge, EdgeId, Node};
use crate::compute::{Metric, PathBounds};

/// One tree serves demands whose sizes are within this ratio, where sizes matter to it.
const SIZE_RATIO: f64 = 4.0;
/// For fewer demands than this, a search for each costs less than a tree.
pub(super) const MIN_TREE_DEMANDS: usize = 5;

/// What a route costs, apart from the prices of its links.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CostRule {
    /// Its cost in its demand's metric.
    Metric,
    /// Its demand's size for each hop. The metric breaks ties.
    Bandwidth,
}

/// What one demand pays for an edge, apart from the link's price.
#[derive(Clone, Copy)]
pub(super) struct Fare {
    pub(super) per_hop: f64,
    pub(super) metric: Metric,
    pub(super) per_unit_of_metric: f64,
}

impl Fare {
    #[inline]
    pub(super) fn of(self, edge: &Edge) -> f64 {
        self.per_hop + self.per_unit_of_metric * f64::from(edge.cost(self.metric))
    }

    /// What a search may assume of weights that include this fare.
    pub(super) fn hint(self, ceiling: f64) -> Hint {
        if self.per_hop > 0.0 {
            Hint { metric: Metric::Hops, factor: self.per_hop, ceiling }
        } else {
            Hint { metric: self.metric, factor: self.per_unit_of_metric, ceiling }
        }
    }
}

/// A demand, with copies of what a round reads most.
#[derive(Clone, Copy)]
pub(super) struct BatchMember {
    pub(super) index: usize,
    pub(super) target: Node,
    /// Its bandwidth in the problem's units: a whole number.
    pub(super) size: f64,
}

/// Demands that start at one router, and have the same metric and the same rules for links.
pub(super) struct SourceBatch {
    /// What they have in common. It has the least of their bandwidths, and no target of its own.
    pub(super) common: Demand,
    /// The largest first.
    pub(super) members: Vec<BatchMember>,
}

pub(super) struct BatchedProblem<'a> {
    pub(super) problem: &'a Problem<'a>,
    /// The rule of the objective function.
    pub(super) rule: CostRule,
    /// The bits per second in one unit of size.
    pub(super) unit: u64,
    /// The units that the set may put on each link.
    pub(super) limits: Vec<f64>,
    /// Every demand is in one batch.
    pub(super) batches: Vec<SourceBatch>,
    pub(super) clusters: Vec<Cluster>,
    /// For each demand, whether it is in a cluster.
    pub(super) is_diverse: Vec<bool>,
    /// The most that one demand on each link may have, in bits per second. `None` closes the link.
    widths: Vec<Option<u64>>,
    /// For each metric, a factor so small that no route's cost times it is as much as one hop.
    tie_breakers: [f64; Metric::COUNT],
}

impl<'a> BatchedProblem<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, rule: CostRule) -> Self {
        let topology = problem.topology;
        let unit = problem.unit();
        let limits = (0..topology.links.len()).map(|link| (problem.available(link) / unit) as f64);

        let clusters = Cluster::all(problem);
        let mut is_diverse = vec![false; problem.demands.len()];
        for &member in clusters.iter().flat_map(|cluster| &cluster.members) {
            is_diverse[member] = true;
        }

        let tie_breakers = std::array::from_fn(|position| {
            let costs = topology.edges.iter().map(|edge| edge.cost(Metric::ALL[position]));
            1.0 / (1.0 + f64::from(costs.max().unwrap_or(0)) * topology.routers.len() as f64)
        });

        Self {
            problem,
            rule,
            unit,
            limits: limits.collect(),
            batches: batches(problem, unit),
            clusters,
            is_diverse,
            widths: problem.residual.free.iter().copied().map(Some).collect(),
            tie_breakers,
        }
    }

    pub(super) fn close_links_worse_than(&mut self, by: Bottleneck, level: f64) {
        let residual = &self.problem.residual;
        for (link, width) in self.widths.iter_mut().enumerate() {
            *width = (residual.badness(link, by) <= level).then_some(residual.free[link]);
        }
    }

    pub(super) fn is_closed(&self, link: usize) -> bool {
        self.widths[link].is_none()
    }

    pub(super) fn member(&self, index: usize) -> BatchMember {
        BatchMember::new(self.problem, index, self.unit)
    }

    pub(super) fn edges<'r>(&'r self, route: &'r [EdgeId]) -> impl Iterator<Item = &'r Edge> {
        route.iter().map(|&id| self.problem.topology.edge(id))
    }

    pub(super) fn fare(&self, rule: CostRule, metric: Metric, size: f64) -> Fare {
        if rule == CostRule::Bandwidth && size > 0.0 {
            let per_unit_of_metric = size * self.tie_breakers[metric as usize];
            Fare { per_hop: size, metric, per_unit_of_metric }
        } else {
            Fare { per_hop: 0.0, metric, per_unit_of_metric: 1.0 }
        }
    }

    /// `weight` if `demand`, alone in the network, may use `edge`. Otherwise the edge is barred.
    #[inline]
    pub(super) fn if_usable(&self, demand: &Demand, edge: &Edge, weight: impl Fn() -> f64) -> f64 {
        if self.admits(demand, edge) { weight() } else { BARRED }
    }

    #[inline]
    fn admits(&self, demand: &Demand, edge: &Edge) -> bool {
        self.widths[edge.link as usize] >= Some(demand.bandwidth) && demand.may_use(edge)
    }

    /// Whether the demand at `index`, alone in the network, may take `route`.
    pub(super) fn allows(&self, index: usize, route: &[EdgeId]) -> bool {
        let demand = &self.problem.demands[index];
        self.edges(route).all(|edge| self.admits(demand, edge))
            && demand.is_met_by(self.problem.topology, route)
    }
}

impl BatchMember {
    fn new(problem: &Problem, index: usize, unit: u64) -> Self {
        let demand = &problem.demands[index];
        Self { index, target: demand.target, size: (demand.bandwidth / unit) as f64 }
    }
}

fn batches(problem: &Problem, unit: u64) -> Vec<SourceBatch> {
    let mut batches = Vec::new();
    let mut positions = HashMap::new();

    for (index, demand) in problem.demands.iter().enumerate() {
        let common = Demand {
            target: demand.source,
            bandwidth: 0,
            bounds: PathBounds::default(),
            waypoints: Vec::new(),
            ..demand.clone()
        };
        let position = *positions.entry(common).or_insert_with_key(|common| {
            batches.push(SourceBatch { common: common.clone(), members: Vec::new() });
            batches.len() - 1
        });
        batches[position].members.push(BatchMember::new(problem, index, unit));
    }

    for SourceBatch { common, members } in &mut batches {
        members.sort_by(|a, b| b.size.total_cmp(&a.size));
        common.bandwidth = members.last().map_or(0, |smallest| smallest.size as u64 * unit);
    }
    batches
}

/// Cuts members, the largest first, into runs that can share a tree. Where each pays in proportion
/// to its size, all like the same routes, and only those without bandwidth stand apart.
pub(super) fn size_classes(
    mut members: &[BatchMember],
    is_proportional: bool,
) -> impl Iterator<Item = &[BatchMember]> {
    std::iter::from_fn(move || {
        let largest = members.first()?.size;
        let least = if is_proportional { largest.min(1.0) } else { largest / SIZE_RATIO };
        members.split_off(..members.partition_point(|member| member.size >= least))
    })
}
