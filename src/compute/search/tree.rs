//! The lightest routes between one router and all others: Dijkstra's algorithm.

use super::{BARRED, Direction, Queue};
use crate::compute::Topology;
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::Route;
use crate::compute::topology::{Edge, EdgeId, Node};

/// The weight of the lightest path between `root` and every router.
pub(in crate::compute) fn distances(
    topology: &Topology,
    direction: Direction,
    root: Node,
    weight: impl Fn(&Edge) -> f64,
) -> Vec<f64> {
    let mut tree = SourceTree::default();
    tree.search(topology, direction, root, weight);
    tree.distances
}

/// A shortest-path tree. Its space is kept from one source to the next.
#[derive(Default)]
pub(in crate::compute) struct SourceTree {
    source: Node,
    distances: Vec<f64>,
    /// For each router that is reached, the edge that reaches it and the router before.
    parents: Vec<(EdgeId, Node)>,
    queue: Queue,
}

impl SourceTree {
    /// Finds the routes from `source`, for many demands that start there.
    pub(in crate::compute) fn grow(
        &mut self,
        topology: &Topology,
        source: Node,
        weight: impl Fn(&Edge) -> f64,
        meter: &mut Meter,
    ) -> Result<(), Stop> {
        meter.spend(topology.size())?;
        self.search(topology, Direction::Away, source, weight);
        Ok(())
    }

    #[inline]
    fn search(
        &mut self,
        topology: &Topology,
        direction: Direction,
        source: Node,
        weight: impl Fn(&Edge) -> f64,
    ) {
        self.source = source;
        self.distances.clear();
        self.distances.resize(topology.routers.len(), BARRED);
        self.parents.resize(topology.routers.len(), (0, 0));
        self.distances[source as usize] = 0.0;
        self.queue.push(0.0, source);

        while let Some((distance, node)) = self.queue.pop() {
            // A router is queued again whenever a lighter path to it turns up. Only the last counts.
            if distance > self.distances[node as usize] {
                continue;
            }

            for edge in direction.edges_at(topology, node) {
                let next = direction.far_end(edge);

                // Weights may be dear to work out, and half of the edges lead backward.
                let known = self.distances[next as usize];
                if known <= distance {
                    continue;
                }

                let through = distance + weight(edge);
                if through < known {
                    self.distances[next as usize] = through;
                    self.parents[next as usize] = (edge.id, node);
                    self.queue.push(through, next);
                }
            }
        }
    }

    /// The weight of the lightest route to `target`. Infinite if there is none.
    pub(in crate::compute) fn distance(&self, target: Node) -> f64 {
        self.distances[target as usize]
    }

    /// Writes the route to `target` into `route`. False if there is none.
    pub(in crate::compute) fn trace(&self, target: Node, route: &mut Route) -> bool {
        route.clear();
        if self.distance(target) == BARRED {
            return false;
        }

        let mut node = target;
        while node != self.source {
            let (edge, parent) = self.parents[node as usize];
            route.push(edge);
            node = parent;
        }
        route.reverse();
        true
    }
}
