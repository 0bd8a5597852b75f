//! The question that both searches work on: a route for each demand, within the limits of all
//! resources, at the least cost.
//!
//! Both put charges on resources and ask for one demand's lightest route under them. That is
//! answered here.

use std::rc::Rc;

use super::resources::{Resource, Resources};
use crate::compute::budget::{Meter, Stop};
use crate::compute::diversity::Cluster;
use crate::compute::problem::{Problem, Route};
use crate::compute::request::{Diversity, Metric};
use crate::compute::search::{self, BARRED, Hint, Search};
use crate::compute::topology::{Edge, EdgeId};

/// The most resources that diversity may add. The search ends there as if its budget had.
const MAX_GROUP_RESOURCES: usize = 500_000;

/// What a route costs. Costs are whole numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Costs {
    /// Its cost in its demand's metric.
    Metric,
    /// Its bandwidth times its hops.
    Bandwidth,
    /// This many times `Bandwidth`, plus `Metric`.
    BandwidthFirst(f64),
    /// Any placement that fits will do. Bandwidth times hops only keeps the routes short.
    Irrelevant,
}

/// What a demand pays for resources, on top of its route's cost.
pub(super) trait Tariff {
    /// For taking `amount` of a link's or a group's resource.
    fn charge(&self, resource: Resource, amount: f64, limit: f64) -> f64;

    /// For each unit of a bounded sum.
    fn rate(&self, resource: Resource) -> f64;

    /// What the edge weighs, given its cost and what its link and the sums charge.
    fn weigh(&self, _edge: EdgeId, cost: f64, charges: f64) -> f64 {
        cost + charges
    }
}

/// Copies of one demand that must be diverse, such as a path and its backup. They have an exact
/// shortcut: their lightest disjoint routes.
pub(super) struct Twins {
    pub(super) members: Vec<usize>,
    kind: Diversity,
}

pub(super) struct Packing<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) resources: Resources<'a>,
    pub(super) costs: Costs,
    /// Links that no demand may use, even one without bandwidth.
    pub(super) closed: Vec<bool>,
    /// For each demand, the twins that it is one of.
    twins: Vec<Option<Rc<Twins>>>,
    /// What each part charges the demand that is being routed. All zero between searches.
    tolls: Vec<f64>,
    search: Search,
}

impl<'a> Packing<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, costs: Costs) -> Self {
        let mut twins = vec![None; problem.demands.len()];
        for cluster in Cluster::all(problem) {
            let Some(kind) = cluster.twins else { continue };
            let shared = Rc::new(Twins { members: cluster.members, kind });
            for &member in &shared.members {
                twins[member] = Some(Rc::clone(&shared));
            }
        }

        let resources = Resources::new(problem);
        Self {
            problem,
            costs,
            closed: vec![false; problem.topology.links.len()],
            twins,
            tolls: vec![0.0; resources.part_count],
            search: Search::default(),
            resources,
        }
    }

    pub(super) fn demand_count(&self) -> usize {
        self.problem.demands.len()
    }

    pub(super) fn twins_of(&self, demand: usize) -> Option<Rc<Twins>> {
        self.twins[demand].clone()
    }

    /// Whether `demand` is a twin, and not the first of them.
    pub(super) fn is_later_twin(&self, demand: usize) -> bool {
        self.twins[demand].as_ref().is_some_and(|twins| twins.members[0] != demand)
    }

    /// What `demand` pays for each hop, and for each unit of its metric.
    fn factors(&self, demand: usize) -> (f64, f64) {
        let size = self.resources.sizes[demand];
        match self.costs {
            Costs::Metric => (0.0, 1.0),
            Costs::Bandwidth => (size, 0.0),
            Costs::BandwidthFirst(times) => (size * times, 1.0),
            Costs::Irrelevant => (size.max(1.0), 0.0),
        }
    }

    /// The metric that makes up most of what `demand` pays, and what it pays for each unit of that.
    fn hint(&self, demand: usize, ceiling: f64) -> Hint {
        let (per_hop, per_unit) = self.factors(demand);
        if per_hop > 0.0 {
            Hint { metric: Metric::Hops, factor: per_hop, ceiling }
        } else {
            Hint { metric: self.problem.demands[demand].metric, factor: per_unit, ceiling }
        }
    }

    /// No route costs `demand` less than this.
    pub(super) fn least_cost(&self, demand: usize) -> f64 {
        let hint = self.hint(demand, BARRED);
        let ends = &self.problem.demands[demand];
        hint.factor
            * self.problem.topology.landmarks(hint.metric).at_least(ends.source, ends.target)
    }

    pub(super) fn cost(&self, demand: usize, route: &[EdgeId]) -> f64 {
        let (per_hop, per_unit) = self.factors(demand);
        let units = self.problem.topology.cost(route, self.problem.demands[demand].metric);
        per_hop * route.len() as f64 + per_unit * units as f64
    }

    pub(super) fn total_cost(&self, routes: &[Route]) -> f64 {
        routes.iter().enumerate().map(|(demand, route)| self.cost(demand, route)).sum()
    }

    /// A cost that every placement beats under [`Costs::Irrelevant`], since no route has a loop.
    pub(super) fn cost_ceiling(&self) -> f64 {
        let per_hop: f64 = (0..self.demand_count()).map(|demand| self.factors(demand).0).sum();
        per_hop * self.problem.topology.routers.len() as f64
    }

    /// Whether `demand` still fits on `route` when it is alone.
    pub(super) fn admits(&self, demand: usize, route: &[EdgeId]) -> bool {
        let Resources { sizes, limits, .. } = &self.resources;
        let mut links = route.iter().map(|&id| self.problem.topology.edge(id).link as usize);
        links.all(|link| !self.closed[link] && sizes[demand] <= limits[link])
    }

    /// The lightest route for `demand` under `tariff`, if one is lighter than `ceiling`.
    pub(super) fn lightest(
        &mut self,
        demand: usize,
        tariff: &impl Tariff,
        ceiling: f64,
        meter: &mut Meter,
    ) -> Result<Option<Route>, Stop> {
        let Problem { topology, demands, .. } = self.problem;
        if self.resources.len() > topology.links.len() + MAX_GROUP_RESOURCES {
            return Err(Stop::Spent);
        }
        meter.spend(8 + self.resources.of_groups(demand).count())?;

        // Lay out what its groups charge for each part, so that the search finds it at once.
        for (part, resource) in self.resources.of_groups(demand) {
            self.tolls[part] += self.charge(tariff, resource, 1.0);
        }
        self.tolls[self.resources.router(demands[demand].target)] = 0.0;

        let mut search = std::mem::take(&mut self.search);
        let weights = self.weights(demand, tariff, self.resources.is_diverse(demand));
        let found =
            search.lightest(topology, &demands[demand], weights, self.hint(demand, ceiling), meter);
        self.search = search;

        for (part, _) in self.resources.of_groups(demand) {
            self.tolls[part] = 0.0;
        }
        found
    }

    /// The lightest disjoint routes for `twins`, with no charges from their groups. They may break
    /// the twins' bounds and waypoints, and may share an SRLG or a broadcast network.
    pub(super) fn lightest_disjoint(
        &self,
        twins: &Twins,
        tariff: &impl Tariff,
        meter: &mut Meter,
    ) -> Result<Option<Vec<Route>>, Stop> {
        let first = twins.members[0];
        search::disjoint(
            self.problem.topology,
            &self.problem.demands[first],
            (twins.members.len(), twins.kind),
            self.weights(first, tariff, false),
            self.hint(first, BARRED),
            meter,
        )
    }

    /// Whether each of `routes` is within the twins' bounds and passes their waypoints.
    pub(super) fn meet_constraints(&self, twins: &Twins, routes: &[Route]) -> bool {
        let demand = &self.problem.demands[twins.members[0]];
        routes.iter().all(|route| demand.is_met_by(self.problem.topology, route))
    }

    /// What each edge weighs for the demand at `index`.
    fn weights(
        &self,
        index: usize,
        tariff: &impl Tariff,
        has_tolls: bool,
    ) -> impl Fn(&Edge) -> f64 {
        let demand = &self.problem.demands[index];
        let size = self.resources.sizes[index];
        let (per_hop, per_unit) = self.factors(index);

        move |edge| {
            let link = edge.link as usize;
            if self.closed[link] || !demand.may_use(edge) {
                return BARRED;
            }

            let mut cost = per_hop + per_unit * f64::from(edge.cost(demand.metric));
            if has_tolls {
                cost += self.tolls_on(edge);
            }

            let mut charges = self.charge(tariff, link, size);
            for &(resource, sum) in &self.resources.sums {
                charges += tariff.rate(resource) * sum.of(edge, size);
            }
            tariff.weigh(edge.id, cost, charges)
        }
    }

    #[inline]
    fn tolls_on(&self, edge: &Edge) -> f64 {
        let Self { resources, tolls, .. } = self;
        let of_srlgs: f64 = resources.srlgs(edge).iter().map(|&part| tolls[part]).sum();
        tolls[resources.span(edge)] + tolls[resources.router(edge.to)] + of_srlgs
    }

    /// No tariff lets one demand take more than there is.
    #[inline]
    fn charge(&self, tariff: &impl Tariff, resource: Resource, amount: f64) -> f64 {
        let limit = self.resources.limits[resource];
        if amount > limit { BARRED } else { tariff.charge(resource, amount, limit) }
    }
}
