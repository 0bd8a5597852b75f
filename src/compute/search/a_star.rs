//! The lightest path between two routers, with no regard for bounds, waypoints or labels.
//!
//! A* is Dijkstra's algorithm that looks first where the path so far, plus an estimate of the rest,
//! weighs least. The estimate is never too high, so the answer is exact.

use super::{Hint, Search};
use crate::compute::budget::{Meter, Stop};
use crate::compute::demand::Demand;
use crate::compute::problem::Route;
use crate::compute::topology::{Edge, EdgeId, Node, Topology};

/// The lightest path that is known from the source to one router.
#[derive(Clone, Copy, Default)]
pub(super) struct Mark {
    distance: f64,
    /// `distance`, plus the least that is left to pay.
    estimate: f64,
    last_edge: EdgeId,
    /// The search that wrote this mark, so that a new search need not clear the old ones.
    search: u32,
}

impl Search {
    pub(super) fn a_star(
        &mut self,
        topology: &Topology,
        demand: &Demand,
        weight: &impl Fn(&Edge) -> f64,
        hint: Hint,
        meter: &mut Meter,
    ) -> Result<Option<Route>, Stop> {
        let landmarks = topology.landmarks(hint.metric);
        let search = self.start(topology, demand.source);
        let mut to_beat = hint.ceiling;

        // A router that is as good as any in the queue skips it, which gets through ties sooner.
        let mut next = Some((0.0, demand.source));
        while let Some((key, node)) = next.take().or_else(|| self.queue.pop()) {
            // Nothing that is left can lead to a lighter path.
            if key >= to_beat {
                break;
            }

            // A lighter path to this router has turned up since it was queued.
            let here = self.marks[node as usize];
            if key > here.estimate {
                continue;
            }

            meter.spend(2 + topology.leaving(node).len())?;
            for edge in topology.leaving(node) {
                let distance = here.distance + weight(edge);
                let mark = &mut self.marks[edge.to as usize];
                if distance >= to_beat || (mark.search == search && mark.distance <= distance) {
                    continue;
                }

                let estimate = distance + hint.factor * landmarks.at_least(edge.to, demand.target);
                if estimate >= to_beat {
                    continue;
                }

                *mark = Mark { distance, estimate, last_edge: edge.id, search };
                if edge.to == demand.target {
                    to_beat = distance;
                } else if estimate <= key && next.is_none() {
                    next = Some((estimate, edge.to));
                } else {
                    self.queue.push(estimate, edge.to);
                }
            }
        }

        let is_found = to_beat < hint.ceiling;
        Ok(is_found.then(|| self.marked_route(topology, demand)))
    }

    /// Forgets the last search, and gives the number of the new one.
    fn start(&mut self, topology: &Topology, source: Node) -> u32 {
        if self.current == u32::MAX {
            self.marks.clear();
            self.current = 0;
        }
        self.current += 1;

        self.queue.0.clear();
        self.marks.resize(topology.routers.len(), Mark::default());
        self.marks[source as usize] = Mark { search: self.current, ..Mark::default() };
        self.current
    }

    /// Follows the marks back from the target.
    fn marked_route(&self, topology: &Topology, demand: &Demand) -> Route {
        let mut route = Route::with_capacity(16);
        let mut node = demand.target;
        while node != demand.source {
            let edge = self.marks[node as usize].last_edge;
            route.push(edge);
            node = topology.edge(edge).from;
        }

        route.reverse();
        route
    }
}
