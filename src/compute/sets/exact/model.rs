//! One packing problem: a route for each demand, within the limits of all rows, at the least cost.
//!
//! Both the local search and the bound work by putting charges on rows and asking for one demand's
//! lightest route under them. That question is answered here.

use super::rows::{Row, Rows};
use crate::compute::Metric;
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::{Demand, Problem, Route};
use crate::compute::search::{BARRED, Hint, Search};
use crate::compute::topology::{Edge, EdgeId};

/// The most rows that diversity may add. The search ends there as if its budget had.
const MAX_SHARED_ROWS: usize = 500_000;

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

/// What a demand pays for rows, on top of its route's cost.
pub(super) trait Tariff {
    /// For taking `amount` of a link's or a group's row.
    fn charge(&self, row: Row, amount: f64, limit: f64) -> f64;
    /// For each unit of a sum's row.
    fn rate(&self, row: Row) -> f64;
    /// What the edge weighs, given its cost and what its link and the sums charge.
    fn weigh(&self, _edge: EdgeId, cost: f64, charges: f64) -> f64 {
        cost + charges
    }
}

pub(super) struct Model<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) rows: Rows<'a>,
    pub(super) costs: Costs,
    /// Links that no demand may use, even one without bandwidth.
    pub(super) closed: Vec<bool>,
    search: Search,
    /// What each part charges the demand that is being routed. All zero between searches.
    tolls: Vec<f64>,
}

impl<'a> Model<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, costs: Costs) -> Self {
        let rows = Rows::new(problem);
        Self {
            problem,
            costs,
            closed: vec![false; problem.topology.links.len()],
            search: Search::default(),
            tolls: vec![0.0; rows.part_count],
            rows,
        }
    }

    pub(super) fn demand_count(&self) -> usize {
        self.problem.demands.len()
    }

    /// What `demand` pays for each hop, and for each unit of its metric.
    fn factors(&self, demand: usize) -> (f64, f64) {
        let size = self.rows.sizes[demand];
        match self.costs {
            Costs::Metric => (0.0, 1.0),
            Costs::Bandwidth => (size, 0.0),
            Costs::BandwidthFirst(times) => (size * times, 1.0),
            Costs::Irrelevant => (size.max(1.0), 0.0),
        }
    }

    /// The metric that makes up most of what `demand` pays, and what it pays for each unit.
    pub(super) fn main_factor(&self, demand: usize) -> (Metric, f64) {
        match self.factors(demand) {
            (per_hop, _) if per_hop > 0.0 => (Metric::Hops, per_hop),
            (_, per_unit) => (self.problem.demands[demand].metric, per_unit),
        }
    }

    /// No route costs `demand` less than this.
    pub(super) fn least_cost(&self, demand: usize) -> f64 {
        let (metric, factor) = self.main_factor(demand);
        let Demand { source, target, .. } = self.problem.demands[demand];
        factor * self.problem.topology.landmarks(metric).at_least(source, target)
    }

    pub(super) fn cost(&self, demand: usize, route: &[EdgeId]) -> f64 {
        let (per_hop, per_unit) = self.factors(demand);
        let units = self.problem.topology.cost(route, self.problem.demands[demand].metric);
        per_hop * route.len() as f64 + per_unit * units as f64
    }

    pub(super) fn total_cost(&self, routes: &[Route]) -> f64 {
        routes.iter().enumerate().map(|(demand, route)| self.cost(demand, route)).sum()
    }

    /// More than any placement costs where costs are irrelevant.
    pub(super) fn cost_of_all(&self) -> f64 {
        let per_hop: f64 = (0..self.demand_count()).map(|demand| self.factors(demand).0).sum();
        per_hop * self.problem.topology.routers.len() as f64
    }

    /// Whether `demand` still fits on `route` when it is alone.
    pub(super) fn admits(&self, demand: usize, route: &[EdgeId]) -> bool {
        let mut links = route.iter().map(|&id| self.problem.topology.edge(id).link as usize);
        links.all(|link| !self.closed[link] && self.rows.sizes[demand] <= self.rows.limits[link])
    }

    /// The lightest route for `demand` under `tariff`, if one is lighter than `ceiling`.
    pub(super) fn lightest(
        &mut self,
        index: usize,
        tariff: &impl Tariff,
        ceiling: f64,
        meter: &mut Meter,
    ) -> Result<Option<Route>, Stop> {
        let (topology, demand) = (self.problem.topology, &self.problem.demands[index]);
        if self.rows.len() > topology.links.len() + MAX_SHARED_ROWS {
            return Err(Stop::Spent);
        }
        let (per_hop, per_unit) = self.factors(index);
        let (metric, factor) = self.main_factor(index);
        let Self { rows, closed, search, tolls, .. } = self;
        let charge = |row: Row, amount| {
            let limit = rows.limits[row];
            if amount > limit { BARRED } else { tariff.charge(row, amount, limit) }
        };
        meter.spend(8 + rows.shared(index).count())?;
        rows.shared(index).for_each(|(part, row)| tolls[part] += charge(row, 1.0));
        tolls[rows.router(demand.target)] = 0.0;
        let (size, is_diverse) = (rows.sizes[index], rows.is_diverse(index));
        let weight = |edge: &Edge| {
            let link = edge.link as usize;
            if closed[link] || !demand.may_use(edge) {
                return BARRED;
            }
            let mut cost = per_hop + per_unit * f64::from(edge.cost(demand.metric));
            if is_diverse {
                cost += tolls[rows.span(edge)] + tolls[rows.router(edge.to)];
                cost += rows.srlgs(edge).iter().map(|&part| tolls[part]).sum::<f64>();
            }
            let mut charges = charge(link, size);
            for &(row, sum) in &rows.sums {
                charges += tariff.rate(row) * sum.of(edge, size);
            }
            tariff.weigh(edge.id, cost, charges)
        };
        let found =
            search.lightest(topology, demand, weight, Hint { metric, factor, ceiling }, meter);
        rows.shared(index).for_each(|(part, _)| tolls[part] = 0.0);
        found
    }
}
