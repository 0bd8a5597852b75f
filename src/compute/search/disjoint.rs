//! The cheapest disjoint routes between two routers: Suurballe's algorithm, for any number of them.
//!
//! Each route is a shortest path that may run backward along the earlier ones, which hands their
//! tails over. A router is split into its way in and its way out, so that passing it can be limited.

use super::{BARRED, Queue};
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::{Demand, Problem, Route};
use crate::compute::topology::{EdgeId, Node};

/// Twice a router's position for its way in, and one more for its way out.
type Side = usize;

fn way_in(node: Node) -> Side {
    2 * node as usize
}

fn way_out(node: Node) -> Side {
    way_in(node) + 1
}

struct Flow<'a> {
    problem: &'a Problem<'a>,
    demand: &'a Demand,
    is_used: Vec<bool>,
    /// How many routes pass each router, and how many may.
    passing: Vec<usize>,
    most_passing: usize,
    /// Added to lengths, these keep a backward step from being negative.
    potentials: Vec<f64>,
}

/// `count` routes for `demand` that share no edge, nor a router on the way if `by_router`, at the
/// least total cost. Its bounds and waypoints are not looked at.
pub(in crate::compute) fn disjoint(
    problem: &Problem,
    demand: &Demand,
    count: usize,
    by_router: bool,
    meter: &mut Meter,
) -> Result<Option<Vec<Route>>, Stop> {
    let topology = problem.topology;
    let mut flow = Flow {
        problem,
        demand,
        is_used: vec![false; topology.edges.len()],
        passing: vec![0; topology.routers.len()],
        most_passing: if by_router { 1 } else { count },
        potentials: vec![0.0; 2 * topology.routers.len()],
    };
    for _ in 0..count {
        if !flow.augment(meter)? {
            return Ok(None);
        }
    }
    Ok((0..count).map(|_| flow.take_route()).collect())
}

impl Flow<'_> {
    /// Calls `visit` with each side that is one step from `side`, the step's cost, and its edge.
    fn steps(&self, side: Side, mut visit: impl FnMut(Side, f64, Option<EdgeId>)) {
        let (topology, node) = (self.problem.topology, (side / 2) as Node);
        let metric = self.demand.metric;
        if side == way_in(node) {
            if self.passing[side / 2] < self.most_passing {
                visit(way_out(node), 0.0, None);
            }
            for edge in topology.reaching(node).iter().filter(|e| self.is_used[e.id as usize]) {
                visit(way_out(edge.from), -f64::from(edge.cost(metric)), Some(edge.id));
            }
        } else {
            if self.passing[side / 2] > 0 {
                visit(way_in(node), 0.0, None);
            }
            for edge in topology.leaving(node) {
                if !self.is_used[edge.id as usize] && self.problem.admits(self.demand, edge) {
                    visit(way_in(edge.to), edge.cost(metric).into(), Some(edge.id));
                }
            }
        }
    }

    /// Adds one route. False if there is no room for it.
    fn augment(&mut self, meter: &mut Meter) -> Result<bool, Stop> {
        let (start, end) = (way_out(self.demand.source), way_in(self.demand.target));
        let mut distances = vec![BARRED; self.potentials.len()];
        let mut parents = vec![(start, None); distances.len()];
        let mut queue = Queue::default();
        distances[start] = 0.0;
        queue.push(0.0, start as u32);
        meter.spend(self.passing.len())?;
        while let Some((distance, side)) = queue.pop().filter(|&(key, _)| key < distances[end]) {
            let side = side as Side;
            if distance > distances[side] {
                continue;
            }
            meter.spend(1 + self.problem.topology.leaving((side / 2) as Node).len())?;
            self.steps(side, |next, cost, edge| {
                let through = distance + cost + self.potentials[side] - self.potentials[next];
                if through < distances[next] {
                    (distances[next], parents[next]) = (through, (side, edge));
                    queue.push(through, next as u32);
                }
            });
        }
        if distances[end] == BARRED {
            return Ok(false);
        }
        for (potential, distance) in self.potentials.iter_mut().zip(&distances) {
            *potential += distance.min(distances[end]);
        }
        let mut side = end;
        while side != start {
            let (parent, edge) = parents[side];
            match edge {
                Some(id) => self.is_used[id as usize] ^= true,
                None if parent < side => self.passing[side / 2] += 1,
                None => self.passing[side / 2] -= 1,
            }
            side = parent;
        }
        Ok(true)
    }

    /// Follows used edges from the source to the target, and frees them.
    fn take_route(&mut self) -> Option<Route> {
        let topology = self.problem.topology;
        let (mut route, mut node) = (Route::new(), self.demand.source);
        while node != self.demand.target {
            let edge = topology.leaving(node).iter().find(|e| self.is_used[e.id as usize])?;
            self.is_used[edge.id as usize] = false;
            route.push(edge.id);
            node = edge.to;
            // Links that cost nothing can close a loop.
            if let Some(left) = route.iter().position(|&id| topology.edge(id).from == node) {
                route.truncate(left);
            }
        }
        Some(route)
    }
}
