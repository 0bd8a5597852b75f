//! The lightest path for one demand, under weights that the caller chooses.
//!
//! A weight is never negative, and infinity bars the edge.

mod constrained;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Topology;
use super::budget::{Meter, Stop};
use super::problem::{Demand, Route};
use super::topology::{Edge, EdgeId, Node};

pub(super) const BARRED: f64 = f64::INFINITY;

/// Gives the item with the least key first. Floats that are not negative order as their bits do.
#[derive(Default)]
struct Queue(BinaryHeap<Reverse<(u64, u32)>>);

impl Queue {
    fn push(&mut self, key: f64, item: u32) {
        self.0.push(Reverse((key.to_bits(), item)));
    }

    fn pop(&mut self) -> Option<(f64, u32)> {
        self.0.pop().map(|Reverse((key, item))| (f64::from_bits(key), item))
    }
}

/// The weight of the lightest path from every router to `target`.
pub(super) fn distances_to(
    topology: &Topology,
    target: Node,
    weight: impl Fn(&Edge) -> f64,
    meter: &mut Meter,
) -> Result<Vec<f64>, Stop> {
    let mut distances = vec![BARRED; topology.routers.len()];
    let mut queue = Queue::default();
    distances[target as usize] = 0.0;
    queue.push(0.0, target);
    while let Some((distance, node)) = queue.pop() {
        if distance > distances[node as usize] {
            continue;
        }
        meter.spend(1 + topology.reaching(node).len())?;
        for edge in topology.reaching(node).iter().map(|&id| topology.edge(id)) {
            let through = distance + weight(edge);
            if through < distances[edge.from as usize] {
                distances[edge.from as usize] = through;
                queue.push(through, edge.from);
            }
        }
    }
    Ok(distances)
}

#[derive(Clone, Copy, Default)]
struct Mark {
    distance: f64,
    via: EdgeId,
    /// The search that wrote this mark, so that a new search need not clear the old ones.
    search: u32,
}

/// Scratch space that is kept from one search to the next.
#[derive(Default)]
pub(super) struct Search {
    marks: Vec<Mark>,
    current: u32,
    queue: Queue,
}

impl Search {
    /// The lightest loop-free route within the demand's bounds and through its waypoints.
    pub(super) fn lightest(
        &mut self,
        topology: &Topology,
        demand: &Demand,
        weight: impl Fn(&Edge) -> f64,
        meter: &mut Meter,
    ) -> Result<Option<Route>, Stop> {
        if !demand.is_plain() {
            return constrained::lightest(topology, demand, &weight, meter);
        }
        self.marks.resize(topology.routers.len(), Mark::default());
        self.current = self.current.checked_add(1).unwrap_or_else(|| {
            self.marks.fill(Mark::default());
            1
        });
        self.queue.0.clear();
        self.marks[demand.source as usize] = Mark { distance: 0.0, via: 0, search: self.current };
        self.queue.push(0.0, demand.source);
        while let Some((distance, mut node)) = self.queue.pop() {
            if node == demand.target {
                let mut route = Route::new();
                while node != demand.source {
                    route.push(self.marks[node as usize].via);
                    node = topology.edge(self.marks[node as usize].via).from;
                }
                route.reverse();
                return Ok(Some(route));
            }
            meter.spend(1 + topology.leaving(node).len())?;
            for via in topology.leaving(node) {
                let edge = topology.edge(via);
                let distance = distance + weight(edge);
                let mark = &mut self.marks[edge.to as usize];
                if distance < if mark.search == self.current { mark.distance } else { BARRED } {
                    *mark = Mark { distance, via, search: self.current };
                    self.queue.push(distance, edge.to);
                }
            }
        }
        Ok(None)
    }
}
