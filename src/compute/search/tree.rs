//! The lightest routes from one router to all others, for many demands that start there.

use super::{BARRED, Queue};
use crate::compute::Topology;
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::Route;
use crate::compute::topology::{Edge, EdgeId, Node};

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
    /// Dijkstra's algorithm.
    pub(in crate::compute) fn grow(
        &mut self,
        topology: &Topology,
        source: Node,
        weight: impl Fn(&Edge) -> f64,
        meter: &mut Meter,
    ) -> Result<(), Stop> {
        meter.spend(topology.size())?;

        self.source = source;
        self.distances.clear();
        self.distances.resize(topology.routers.len(), BARRED);
        self.parents.resize(topology.routers.len(), (0, 0));
        self.distances[source as usize] = 0.0;
        self.queue.push(0.0, source);

        while let Some((distance, node)) = self.queue.pop() {
            if distance > self.distances[node as usize] {
                continue;
            }
            for edge in topology.leaving(node) {
                // Weights may be dear to work out, and half of the edges lead backward.
                let known = self.distances[edge.to as usize];
                if known <= distance {
                    continue;
                }

                let through = distance + weight(edge);
                if through < known {
                    self.distances[edge.to as usize] = through;
                    self.parents[edge.to as usize] = (edge.id, node);
                    self.queue.push(through, edge.to);
                }
            }
        }
        Ok(())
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
