//! The lightest disjoint routes between two routers: Suurballe's algorithm, for any number of them.
//!
//! Each route is a shortest path that may run backward along the earlier ones, which hands their
//! tails over. A router is split into its way in and its way out, so that passing it can be limited.

use super::{BARRED, Direction, Hint, Queue};
use crate::compute::budget::{Meter, Stop};
use crate::compute::demand::Demand;
use crate::compute::problem::Route;
use crate::compute::topology::{Edge, EdgeId, Node};
use crate::compute::{Diversity, Topology};

/// The most edges that are left out to keep routes off [`rivals`]. Each may double the work.
const MAX_LEFT_OUT: usize = 4;

/// Twice a router's position for its way in, and one more for its way out.
type Side = usize;

fn way_in(node: Node) -> Side {
    2 * node as usize
}

fn way_out(node: Node) -> Side {
    way_in(node) + 1
}

/// `count` routes for `demand` that share no edge, nor a router on the way if `kind` says so, with
/// the least total weight.
///
/// Bounds, waypoints and the hint's ceiling are not looked at, and SRLGs and broadcast networks only
/// where two routes meet. So the weight is a bound for diverse routes, and the caller must check
/// that these are such routes.
pub(in crate::compute) fn disjoint(
    topology: &Topology,
    demand: &Demand,
    (count, kind): (usize, Diversity),
    weight: impl Fn(&Edge) -> f64,
    hint: Hint,
    meter: &mut Meter,
) -> Result<Option<Vec<Route>>, Stop> {
    let mut lightest = None;
    let mut least_weight = BARRED;

    // Each case is a list of edges that are left out.
    let mut cases = vec![Vec::new()];
    while let Some(left_out) = cases.pop() {
        let flow = DisjointFlow {
            topology,
            demand,
            kind,
            weight: |edge: &Edge| if left_out.contains(&edge.id) { BARRED } else { weight(edge) },
            is_used: vec![false; topology.edges.len()],
            passing: vec![0; topology.routers.len()],
            most_passing: if kind == Diversity::Node { 1 } else { count },
            potentials: potentials_toward(topology, demand.target, hint),
        };
        let Some(routes) = flow.into_routes(count, meter)? else { continue };

        let total: f64 = routes.iter().flatten().map(|&id| weight(topology.edge(id))).sum();
        if total >= least_weight {
            continue;
        }

        // Diverse routes use at most one of two rivals, so try without each of them.
        if left_out.len() < MAX_LEFT_OUT
            && let Some(rivals) = rivals(topology, kind, &routes)
        {
            cases.extend(rivals.map(|rival| [&left_out[..], &[rival]].concat()));
        } else {
            lightest = Some(routes);
            least_weight = total;
        }
    }
    Ok(lightest)
}

/// Potentials that fall toward the target, which make each search an A*.
fn potentials_toward(topology: &Topology, target: Node, hint: Hint) -> Vec<f64> {
    let landmarks = topology.landmarks(hint.metric);
    let mut potentials = Vec::with_capacity(2 * topology.routers.len());
    for node in 0..topology.routers.len() as Node {
        potentials.extend([-hint.factor * landmarks.at_least(node, target); 2]);
    }
    potentials
}

/// Two edges of `routes` that leave or reach the same router, and would fail together: links in one
/// duct, say. One loop-free route cannot use both, and two diverse ones must not.
fn rivals(topology: &Topology, kind: Diversity, routes: &[Route]) -> Option<[EdgeId; 2]> {
    let mut edges: Vec<_> = routes.iter().flatten().map(|&id| topology.edge(id)).collect();

    for direction in [Direction::Toward, Direction::Away] {
        edges.sort_by_key(|edge| direction.far_end(edge));
        for meeting in edges.chunk_by(|a, b| direction.far_end(a) == direction.far_end(b)) {
            for (position, one) in meeting.iter().enumerate() {
                let mut earlier = meeting[..position].iter();
                if let Some(other) = earlier.find(|other| fail_together(topology, kind, one, other))
                {
                    return Some([one.id, other.id]);
                }
            }
        }
    }
    None
}

fn fail_together(topology: &Topology, kind: Diversity, one: &Edge, other: &Edge) -> bool {
    topology.spans[one.link as usize] == topology.spans[other.link as usize]
        || (kind == Diversity::Srlg && share_srlg(topology, one.id, other.id))
}

fn share_srlg(topology: &Topology, one: EdgeId, other: EdgeId) -> bool {
    let of_other = &topology.link_of(other).srlgs;
    topology.link_of(one).srlgs.iter().any(|srlg| of_other.contains(srlg))
}

/// The routes so far, as the set of edges that they use.
struct DisjointFlow<'a, W> {
    topology: &'a Topology,
    demand: &'a Demand,
    kind: Diversity,
    weight: W,
    is_used: Vec<bool>,
    /// How many routes pass each router.
    passing: Vec<usize>,
    most_passing: usize,
    /// Added to weights, these keep a backward step from being negative.
    potentials: Vec<f64>,
}

impl<W: Fn(&Edge) -> f64> DisjointFlow<'_, W> {
    fn into_routes(mut self, count: usize, meter: &mut Meter) -> Result<Option<Vec<Route>>, Stop> {
        for _ in 0..count {
            if !self.add_route(meter)? {
                return Ok(None);
            }
        }
        Ok((0..count).map(|_| self.take_route()).collect())
    }

    /// Calls `visit` with each side that is one step from `side`, the step's weight, and its edge.
    fn steps(&self, side: Side, mut visit: impl FnMut(Side, f64, Option<EdgeId>)) {
        let node = (side / 2) as Node;
        let passing = self.passing[node as usize];

        if side == way_out(node) {
            if passing > 0 {
                visit(way_in(node), 0.0, None);
            }
            for edge in self.topology.leaving(node) {
                if !self.is_used[edge.id as usize] {
                    visit(way_in(edge.to), (self.weight)(edge), Some(edge.id));
                }
            }
            return;
        }

        if passing < self.most_passing {
            visit(way_out(node), 0.0, None);
        }
        if passing > 0 {
            for edge in self.topology.reaching(node) {
                if self.is_used[edge.id as usize] {
                    visit(way_out(edge.from), -(self.weight)(edge), Some(edge.id));
                }
            }
        }
    }

    /// False if there is no room for another route.
    fn add_route(&mut self, meter: &mut Meter) -> Result<bool, Stop> {
        let start = way_out(self.demand.source);
        let end = way_in(self.demand.target);
        meter.spend(self.passing.len() / 2)?;

        // Find the lightest way, forward over free edges and backward over used ones.
        let mut distances = vec![BARRED; self.potentials.len()];
        let mut parents = vec![(start as u32, None); distances.len()];
        let mut queue = Queue::default();
        distances[start] = 0.0;
        queue.push(0.0, start as u32);
        while let Some((distance, side)) = queue.pop().filter(|&(key, _)| key < distances[end]) {
            let side = side as Side;
            if distance > distances[side] {
                continue;
            }

            meter.spend(1 + self.topology.leaving((side / 2) as Node).len())?;
            self.steps(side, |next, weight, edge| {
                // Only rounding can make this negative.
                let reduced = (weight + self.potentials[side] - self.potentials[next]).max(0.0);
                let through = distance + reduced;
                if through < distances[next] {
                    distances[next] = through;
                    parents[next] = (side as u32, edge);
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

        // Take the edges that the way crossed forward, and free those that it crossed backward.
        let mut side = end;
        while side != start {
            let (parent, edge) = parents[side];
            match edge {
                Some(id) => self.is_used[id as usize] = !self.is_used[id as usize],
                None if (parent as Side) < side => self.passing[side / 2] += 1,
                None => self.passing[side / 2] -= 1,
            }
            side = parent as Side;
        }
        Ok(true)
    }

    /// The used edge by which a route leaves `node`, which it reached by `arrival`.
    fn way_on(&self, node: Node, arrival: Option<EdgeId>) -> Option<Edge> {
        let topology = self.topology;
        let leaving = topology.leaving(node).iter().copied();
        let mut ways = leaving.filter(|edge| self.is_used[edge.id as usize]);

        // Where routes cross, either may go either way. Keep each SRLG to one of them.
        match arrival {
            Some(arrival) if self.kind == Diversity::Srlg => ways.min_by_key(|edge| {
                let stays_in_srlg = share_srlg(topology, arrival, edge.id);
                (!stays_in_srlg, topology.link_of(edge.id).srlgs.len())
            }),
            _ => ways.next(),
        }
    }

    /// Follows used edges from the source to the target, and frees them.
    fn take_route(&mut self) -> Option<Route> {
        let topology = self.topology;
        let mut route = Route::new();
        let mut node = self.demand.source;

        while node != self.demand.target {
            let edge = self.way_on(node, route.last().copied())?;
            self.is_used[edge.id as usize] = false;
            route.push(edge.id);
            node = edge.to;

            // Links that weigh nothing can close a loop.
            if let Some(left) = route.iter().position(|&id| topology.edge(id).from == node) {
                route.truncate(left);
            }
        }
        Some(route)
    }
}
