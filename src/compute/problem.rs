//! A set of requests resolved against a topology: the form that the solvers work on.

use std::borrow::Cow;
use std::sync::OnceLock;

use super::topology::{Edge, EdgeId, Node};
use super::{
    Affinities, Cause, Error, Metric, PathBounds, Priority, Request, RequestSet, Topology,
};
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
pub(super) struct Answer {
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
    levels: [OnceLock<Vec<f64>>; 2],
}

impl Residual {
    /// Takes for each link the least that it offers at any of `priorities`.
    pub(super) fn new(topology: &Topology, priorities: &[Priority]) -> Self {
        let mut all = Self::default();
        for (at, link) in topology.links.iter().enumerate() {
            let free = priorities.iter().map(|&priority| link.residual(priority)).min();
            all.capacity.push(link.capacity());
            all.free.push(free.unwrap_or(0));
            all.consumption = all.consumption.saturating_add(all.capacity[at] - all.free[at]);
            all.peak = all.peak.max(all.load(at, 0));
        }
        all
    }

    /// What the requests of one set share: none of them counts on preempting more than all may.
    pub(super) fn shared_by<'a>(topology: &'a Topology, requests: &[Request]) -> Cow<'a, Self> {
        let mut priorities: Vec<_> = requests.iter().map(|request| request.priority).collect();
        priorities.sort_unstable();
        priorities.dedup();
        match priorities[..] {
            [priority] => Cow::Borrowed(topology.residual(priority)),
            _ => Cow::Owned(Self::new(topology, &priorities)),
        }
    }

    /// The load of a link with `added` on it. One with nothing to reserve has none.
    pub(super) fn load(&self, link: usize, added: u64) -> f64 {
        match self.capacity[link] {
            0 => 0.0,
            capacity => (capacity - self.free[link] + added) as f64 / capacity as f64,
        }
    }

    /// How bad a link is for MLP or MBP, where one with nothing to reserve is as bad as can be.
    pub(super) fn badness(&self, link: usize, by: Bottleneck) -> f64 {
        match by {
            Bottleneck::Load if self.capacity[link] == 0 => 1.0,
            Bottleneck::Load => self.load(link, 0),
            Bottleneck::Residual => -(self.free[link] as f64),
        }
    }

    /// The values that `badness` takes, best first.
    pub(super) fn levels(&self, by: Bottleneck) -> &[f64] {
        self.levels[by as usize].get_or_init(|| {
            let mut levels: Vec<_> =
                (0..self.free.len()).map(|link| self.badness(link, by)).collect();
            levels.sort_unstable_by(f64::total_cmp);
            levels.dedup();
            levels
        })
    }
}

/// A request whose routers are resolved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Demand {
    pub(super) source: Node,
    pub(super) target: Node,
    pub(super) bandwidth: u64,
    pub(super) affinities: Affinities,
    pub(super) metric: Metric,
    pub(super) bounds: PathBounds,
    /// Without the end points and without immediate repeats.
    pub(super) waypoints: Vec<Node>,
}

impl Demand {
    fn new(topology: &Topology, index: usize, request: &Request) -> Result<Self, Error> {
        let no_path = |cause| Error::NoPath { request: index, cause };
        let ends = (topology.node_at(request.source), topology.node_at(request.destination));
        let (Some(source), Some(target)) = ends else {
            return Err(Error::UnknownEndPoint {
                request: index,
                from: ends.0.is_none().then_some(request.source),
                to: ends.1.is_none().then_some(request.destination),
            });
        };
        if source == target {
            return Err(no_path(Cause::SameRouter));
        }
        let mut waypoints = (request.waypoints.iter())
            .map(|&address| topology.node_at(address).ok_or(Cause::UnknownWaypoint(address)))
            .collect::<Result<Vec<_>, _>>()
            .map_err(no_path)?;
        // An IRO may list both ends of each link, and the end points too.
        waypoints.dedup();
        waypoints.pop_if(|last| *last == target);
        if waypoints.first() == Some(&source) {
            waypoints.remove(0);
        }
        let &Request { bandwidth, affinities, metric, bounds, .. } = request;
        Ok(Self {
            source,
            target,
            bandwidth: bandwidth.bps(),
            affinities,
            metric,
            bounds,
            waypoints,
        })
    }

    /// Whether `route` is within the bounds and passes the waypoints.
    pub(super) fn is_met_by(&self, topology: &Topology, route: &[EdgeId]) -> bool {
        let mut nodes = route.iter().map(|&id| topology.edge(id).to);
        let is_within = |&metric: &Metric| {
            self.bounds.get(metric).is_none_or(|most| topology.cost(route, metric) <= most)
        };
        self.waypoints.iter().all(|&waypoint| nodes.any(|node| node == waypoint))
            && Metric::ALL.iter().all(is_within)
    }
}

pub(super) struct Problem<'a> {
    pub(super) topology: &'a Topology,
    pub(super) residual: Cow<'a, Residual>,
    pub(super) demands: Vec<Demand>,
}

impl<'a> Problem<'a> {
    pub(super) fn new(topology: &'a Topology, set: &RequestSet) -> Result<Self, Error> {
        set.validate()?;
        let demands = (set.requests.iter().enumerate())
            .map(|(index, request)| Demand::new(topology, index, request))
            .collect::<Result<_, _>>()?;
        Ok(Self { topology, residual: Residual::shared_by(topology, &set.requests), demands })
    }

    /// Whether `demand`, alone in the network, may use `edge`.
    #[inline]
    pub(super) fn admits(&self, demand: &Demand, edge: &Edge) -> bool {
        self.residual.free[edge.link as usize] >= demand.bandwidth
            && demand.affinities.admit(edge.admin_group)
    }
}
