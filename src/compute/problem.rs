//! A set of requests resolved against a topology: the form that the solvers work on.

use std::borrow::Cow;
use std::sync::OnceLock;

use super::demand::{Demand, Resolver};
use super::diversity::Cluster;
use super::request::DiversityGroup;
use super::topology::{Edge, EdgeId};
use super::{Error, Priority, Request, RequestSet, SetBounds, Topology};
use crate::values::Objective;

/// A path, as its edges from the source on.
pub(super) type Route = Vec<EdgeId>;

/// What an objective function minimizes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Goal {
    /// MCP and MCC.
    Cost,
    /// MLP and MBP: the worst link that is used, as it is advertised.
    Bottleneck(Bottleneck),
    /// MBC.
    Consumption,
    /// MLL.
    PeakLoad,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Bottleneck {
    Load,
    Residual,
}

impl Bottleneck {
    /// The function's value for a path whose worst link has this [`Residual::badness`].
    pub(super) fn value(self, badness: f64) -> f64 {
        match self {
            Self::Load => badness,
            Self::Residual => -badness,
        }
    }
}

impl Goal {
    pub(super) fn of(objective: Objective) -> Option<Self> {
        match objective {
            Objective::MCP | Objective::MCC => Some(Self::Cost),
            Objective::MLP => Some(Self::Bottleneck(Bottleneck::Load)),
            Objective::MBP => Some(Self::Bottleneck(Bottleneck::Residual)),
            Objective::MBC => Some(Self::Consumption),
            Objective::MLL => Some(Self::PeakLoad),
            _ => None,
        }
    }
}

/// What a solver hands to the check.
pub(super) struct SolverAnswer {
    pub(super) routes: Vec<Route>,
    /// The best value that might still exist, or `None` if the routes are proven optimal.
    pub(super) bound: Option<f64>,
}

/// The bandwidth of every link before anything is placed, in bits per second.
#[derive(Clone, Debug, Default)]
pub(super) struct Residual {
    pub(super) capacity: Vec<u64>,
    pub(super) free: Vec<u64>,
    /// The sum of what is reserved.
    pub(super) consumption: u64,
    /// The highest load.
    pub(super) peak: f64,
    /// This and the next have an entry for each [`Bottleneck`].
    badness_by_link: [OnceLock<Vec<f64>>; 2],
    levels: [OnceLock<Vec<f64>>; 2],
    by_load: OnceLock<Vec<usize>>,
}

impl Residual {
    /// Takes for each link the least that it offers at any of `priorities`.
    pub(super) fn new(topology: &Topology, priorities: &[Priority]) -> Self {
        let mut all = Self::default();
        for (at, link) in topology.links.iter().enumerate() {
            let free = priorities.iter().map(|&priority| topology.free(at, priority)).min();
            all.capacity.push(link.capacity());
            all.free.push(free.unwrap_or(0));
            all.consumption = all.consumption.saturating_add(all.capacity[at] - all.free[at]);
            all.peak = all.peak.max(all.load(at, 0));
        }
        all
    }

    /// What the requests of one set share: none of them counts on preempting more than all may.
    pub(super) fn shared_by<'a>(topology: &'a Topology, requests: &[Request]) -> Cow<'a, Self> {
        let mut priorities = Priority::used_by(requests);
        match (priorities.next(), priorities.next()) {
            (Some(only), None) => Cow::Borrowed(topology.residual(only)),
            _ => Cow::Owned(Self::new(topology, &Vec::from_iter(Priority::used_by(requests)))),
        }
    }

    /// Follows a change in what one link has free.
    pub(super) fn set_free(&mut self, link: usize, free: u64) {
        let load_before = self.load(link, 0);
        self.consumption = self.consumption.saturating_add(self.free[link]).saturating_sub(free);
        self.free[link] = free;
        self.levels = Default::default();
        self.by_load = OnceLock::new();

        for by in [Bottleneck::Load, Bottleneck::Residual] {
            let badness = self.badness(link, by);
            if let Some(table) = self.badness_by_link[by as usize].get_mut() {
                table[link] = badness;
            }
        }

        let load = self.load(link, 0);
        if load >= self.peak {
            self.peak = load;
        } else if load_before == self.peak {
            self.peak = (0..self.free.len()).map(|link| self.load(link, 0)).fold(0.0, f64::max);
        }
    }

    /// The load of a link with `added` on it. One with nothing to reserve has none.
    pub(super) fn load(&self, link: usize, added: u64) -> f64 {
        match self.capacity[link] {
            0 => 0.0,
            capacity => (capacity - self.free[link] + added) as f64 / capacity as f64,
        }
    }

    /// The most that can be added to a link without its load passing `level`.
    pub(super) fn room(&self, link: usize, level: f64) -> u64 {
        let reserved = self.capacity[link] - self.free[link];
        let estimate = level * self.capacity[link] as f64 - reserved as f64;

        // Rounding can put the estimate one off, and the check will go by `load`.
        let most = (estimate as u64).saturating_add(1).min(self.free[link]);
        (1..=most).rev().find(|&added| self.load(link, added) <= level).unwrap_or(0)
    }

    /// How bad a link is for MLP or MBP, where one with nothing to reserve is as bad as can be.
    pub(super) fn badness(&self, link: usize, by: Bottleneck) -> f64 {
        match by {
            Bottleneck::Load if self.capacity[link] == 0 => 1.0,
            Bottleneck::Load => self.load(link, 0),
            Bottleneck::Residual => -(self.free[link] as f64),
        }
    }

    /// The same for every link, so that a search need not work it out at each edge.
    pub(super) fn badness_by_link(&self, by: Bottleneck) -> &[f64] {
        self.badness_by_link[by as usize]
            .get_or_init(|| (0..self.free.len()).map(|link| self.badness(link, by)).collect())
    }

    /// The links that have something to reserve, most loaded first.
    pub(super) fn by_load(&self) -> &[usize] {
        self.by_load.get_or_init(|| {
            let mut links: Vec<_> =
                (0..self.free.len()).filter(|&link| self.capacity[link] > 0).collect();
            links.sort_by(|&a, &b| self.load(b, 0).total_cmp(&self.load(a, 0)));
            links
        })
    }

    /// The values that `badness` takes, best first.
    pub(super) fn levels(&self, by: Bottleneck) -> &[f64] {
        self.levels[by as usize].get_or_init(|| {
            let mut levels = self.badness_by_link(by).to_vec();
            levels.sort_unstable_by(f64::total_cmp);
            levels.dedup();
            levels
        })
    }
}

/// The demands of a set, and all that they must respect together.
pub(super) struct Problem<'a> {
    pub(super) topology: &'a Topology,
    pub(super) residual: Cow<'a, Residual>,
    pub(super) demands: Vec<Demand>,
    /// For each demand, the index of its request in the set. Sorted.
    pub(super) origins: Vec<usize>,
    /// Their members are indices into `demands`.
    pub(super) groups: Vec<DiversityGroup>,
    pub(super) bounds: SetBounds,
}

impl<'a> Problem<'a> {
    /// Fails at the first request that names an unknown router.
    pub(super) fn new(topology: &'a Topology, set: &RequestSet) -> Result<Self, Error> {
        set.validate()?;

        let mut resolver = Resolver::new(topology);
        let mut problem = Self::without_demands(topology, set);
        for (index, request) in set.requests.iter().enumerate() {
            if let Some(demand) = resolver.resolve(index, request)? {
                problem.add(index, demand);
            }
        }

        problem.add_groups(&set.groups);
        Ok(problem)
    }

    pub(super) fn without_demands(topology: &'a Topology, set: &RequestSet) -> Self {
        Self {
            topology,
            residual: Residual::shared_by(topology, &set.requests),
            demands: Vec::with_capacity(set.requests.len()),
            origins: Vec::with_capacity(set.requests.len()),
            groups: Vec::new(),
            bounds: set.bounds,
        }
    }

    /// Adds the demand of the request at `origin`. Requests must come in order.
    pub(super) fn add(&mut self, origin: usize, demand: Demand) {
        self.origins.push(origin);
        self.demands.push(demand);
    }

    /// Takes the set's groups, less the members that have no demand.
    pub(super) fn add_groups(&mut self, groups: &[DiversityGroup]) {
        self.groups = groups.iter().filter_map(|group| group.among(&self.origins)).collect();
    }

    /// The demands at these sorted indices as a problem of their own, with no bounds on sums.
    pub(super) fn part(&self, indices: &[usize]) -> Problem<'_> {
        self.part_with(indices, self.groups.iter())
    }

    /// The same for a cluster, without a look at the other groups.
    pub(super) fn of_cluster(&self, cluster: &Cluster) -> Problem<'_> {
        self.part_with(&cluster.members, cluster.groups.iter().map(|&group| &self.groups[group]))
    }

    fn part_with<'g>(
        &self,
        indices: &[usize],
        groups: impl Iterator<Item = &'g DiversityGroup>,
    ) -> Problem<'_> {
        Problem {
            topology: self.topology,
            residual: Cow::Borrowed(&self.residual),
            demands: indices.iter().map(|&index| self.demands[index].clone()).collect(),
            origins: indices.iter().map(|&index| self.origins[index]).collect(),
            groups: groups.filter_map(|group| group.among(indices)).collect(),
            bounds: SetBounds { max_load: self.bounds.max_load, ..SetBounds::default() },
        }
    }

    /// Whether the network is past a bound on the set before anything is placed.
    pub(super) fn starts_out_of_bounds(&self) -> bool {
        let SetBounds { bandwidth_consumption, max_load, .. } = self.bounds;
        bandwidth_consumption.is_some_and(|most| most.bps() < self.residual.consumption)
            || max_load.is_some_and(|most| most.is_nan() || most < self.residual.peak)
    }

    /// The largest bandwidth that divides every demand's. The solvers count in such units: rounding
    /// a link's limit down to whole units loses no placement, and tightens the bounds.
    pub(super) fn unit(&self) -> u64 {
        self.demands.iter().fold(0, |unit, demand| gcd(demand.bandwidth, unit)).max(1)
    }

    /// The bandwidth that the set may put on a link.
    pub(super) fn available(&self, link: usize) -> u64 {
        match self.bounds.max_load {
            Some(most) => self.residual.room(link, most),
            None => self.residual.free[link],
        }
    }

    /// Whether `demand`, alone in the network, may use `edge`.
    #[inline]
    pub(super) fn admits(&self, demand: &Demand, edge: &Edge) -> bool {
        self.residual.free[edge.link as usize] >= demand.bandwidth && demand.may_use(edge)
    }

    /// Spreads the demands' routes over the set's `count` requests. The others have no hops.
    pub(super) fn routes_by_request(&self, routes: Vec<Route>, count: usize) -> Vec<Route> {
        if routes.len() == count {
            return routes;
        }

        let mut all = vec![Route::new(); count];
        for (route, &origin) in routes.into_iter().zip(&self.origins) {
            all[origin] = route;
        }
        all
    }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
