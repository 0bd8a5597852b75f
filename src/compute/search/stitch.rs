//! A quick route through waypoints, to fall back on if the exact search does not end in time.
//!
//! The legs are routed one by one. A router that two of them pass gets dearer each round, until all
//! but one give way.

use hashbrown::{HashMap, HashSet};

use super::{BARRED, Hint, Search};
use crate::compute::PathBounds;
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::{Demand, Problem, Route};
use crate::compute::topology::{Edge, Node};

const ROUNDS: usize = 50;
/// What a round adds to the toll of a contested router is this many times that of the round before.
const GROWTH: f64 = 1.2;

pub(in crate::compute) struct Stitched {
    pub(in crate::compute) route: Route,
    /// No route costs less.
    pub(in crate::compute) least_cost: f64,
}

impl Search {
    /// Gives `None` if it finds no route, which proves nothing.
    pub(in crate::compute) fn stitch(
        &mut self,
        problem: &Problem,
        demand: &Demand,
        meter: &mut Meter,
    ) -> Result<Option<Stitched>, Stop> {
        let topology = problem.topology;
        let stops = [&[demand.source], &demand.waypoints[..], &[demand.target]].concat();
        let reserved: HashSet<_> = stops.iter().copied().collect();
        if reserved.len() < stops.len() {
            return Ok(None);
        }
        let hint = Hint { metric: demand.metric, factor: 1.0, ceiling: BARRED };
        let mut tolls = HashMap::<Node, f64>::new();
        let (mut least_cost, mut raise) = (0.0, 0.0);
        for round in 0..ROUNDS {
            let (mut route, mut passed, mut contested) = (Route::new(), HashSet::new(), Vec::new());
            for ends in stops.windows(2) {
                let (source, target, bounds) = (ends[0], ends[1], PathBounds::default());
                let leg =
                    Demand { source, target, bounds, waypoints: Vec::new(), ..demand.clone() };
                let weight = |edge: &Edge| {
                    if !problem.admits(demand, edge)
                        || (edge.to != target && reserved.contains(&edge.to))
                    {
                        return BARRED;
                    }
                    let crowding = if passed.contains(&edge.to) { raise } else { 0.0 };
                    f64::from(edge.cost(demand.metric))
                        + crowding
                        + tolls.get(&edge.to).unwrap_or(&0.0)
                };
                let Some(leg) = self.a_star(topology, &leg, &weight, hint, meter)? else {
                    return Ok(None);
                };
                let nodes = leg.iter().map(|&id| topology.edge(id).to);
                contested.extend(nodes.filter(|&node| !passed.insert(node)));
                route.extend(leg);
            }
            if round == 0 {
                least_cost = topology.cost(&route, demand.metric) as f64;
                raise = (least_cost / route.len() as f64).max(1.0);
            }
            if contested.is_empty() {
                return Ok(demand
                    .is_met_by(topology, &route)
                    .then_some(Stitched { route, least_cost }));
            }
            contested.into_iter().for_each(|node| *tolls.entry(node).or_default() += raise);
            raise *= GROWTH;
        }
        Ok(None)
    }
}
