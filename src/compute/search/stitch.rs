//! A quick route through waypoints, to fall back on if the exact search does not end in time.
//!
//! The legs are routed one by one. A router that two of them pass gets dearer each round, until all
//! but one give way.

use hashbrown::{HashMap, HashSet};

use super::{BARRED, Hint, Search};
use crate::compute::budget::{Meter, Stop};
use crate::compute::demand::Demand;
use crate::compute::problem::{Problem, Route};
use crate::compute::topology::{Edge, Node};

const ROUNDS: usize = 50;
/// What a round adds to the toll of a contested router is this many times that of the round before.
const GROWTH: f64 = 1.2;

pub(in crate::compute) struct Stitched {
    pub(in crate::compute) route: Route,
    /// No route costs less.
    pub(in crate::compute) least_cost: f64,
}

/// What the legs of one demand pay to keep out of each other's way.
struct Legs<'a> {
    problem: &'a Problem<'a>,
    demand: &'a Demand,
    /// The source, the waypoints and the target.
    stops: Vec<Node>,
    is_stop: HashSet<Node>,
    /// What each router costs for having been contested in earlier rounds.
    tolls: HashMap<Node, f64>,
    /// What a router costs for being on an earlier leg of this round.
    surcharge: f64,
    passed: HashSet<Node>,
    contested: Vec<Node>,
}

impl Legs<'_> {
    fn weight(&self, edge: &Edge, leg_end: Node) -> f64 {
        let is_another_stop = edge.to != leg_end && self.is_stop.contains(&edge.to);
        if is_another_stop || !self.problem.admits(self.demand, edge) {
            return BARRED;
        }

        let surcharge = if self.passed.contains(&edge.to) { self.surcharge } else { 0.0 };
        let toll = self.tolls.get(&edge.to).unwrap_or(&0.0);
        f64::from(edge.cost(self.demand.metric)) + surcharge + toll
    }

    /// Routes each leg once, and notes the routers that they contest. Gives `None` if one has no route.
    fn route(&mut self, search: &mut Search, meter: &mut Meter) -> Result<Option<Route>, Stop> {
        let topology = self.problem.topology;
        let hint = Hint { metric: self.demand.metric, factor: 1.0, ceiling: BARRED };
        let mut leg = self.demand.clone();
        let mut route = Route::new();
        self.passed.clear();

        for ends in self.stops.windows(2) {
            leg.source = ends[0];
            leg.target = ends[1];
            let found =
                search.a_star(topology, &leg, &|edge| self.weight(edge, ends[1]), hint, meter)?;
            let Some(edges) = found else { return Ok(None) };

            for id in edges {
                let node = topology.edge(id).to;
                if !self.passed.insert(node) {
                    self.contested.push(node);
                }
                route.push(id);
            }
        }
        Ok(Some(route))
    }
}

impl Search {
    /// Gives `None` if it finds no route, which proves nothing.
    pub(in crate::compute) fn stitch(
        &mut self,
        problem: &Problem,
        demand: &Demand,
        meter: &mut Meter,
    ) -> Result<Option<Stitched>, Stop> {
        let stops = [&[demand.source], &demand.waypoints[..], &[demand.target]].concat();
        let mut legs = Legs {
            problem,
            demand,
            is_stop: stops.iter().copied().collect(),
            stops,
            tolls: HashMap::new(),
            surcharge: 0.0,
            passed: HashSet::new(),
            contested: Vec::new(),
        };
        if legs.is_stop.len() < legs.stops.len() {
            return Ok(None);
        }

        let mut least_cost = 0.0;
        for round in 0..ROUNDS {
            let Some(route) = legs.route(self, meter)? else { return Ok(None) };

            // In the first round each leg is as cheap as it can be. Tolls start at a mean link's cost.
            if round == 0 {
                least_cost = problem.topology.cost(&route, demand.metric) as f64;
                legs.surcharge = (least_cost / route.len() as f64).max(1.0);
            }

            if legs.contested.is_empty() {
                let is_met = demand.is_met_by(problem.topology, &route);
                return Ok(is_met.then_some(Stitched { route, least_cost }));
            }

            for node in legs.contested.drain(..) {
                *legs.tolls.entry(node).or_default() += legs.surcharge;
            }
            legs.surcharge *= GROWTH;
        }
        Ok(None)
    }
}
