//! The lightest path for one demand, under weights that the caller chooses.
//!
//! A weight is never negative, and infinity bars the edge.

mod constrained;
mod disjoint;
mod landmarks;
mod stitch;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub(super) use disjoint::disjoint;
pub(super) use landmarks::Landmarks;

use super::budget::{Meter, Stop};
use super::problem::{Demand, Route};
use super::topology::{Edge, EdgeId, Node};
use super::{Metric, Topology};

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

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    /// From every router to the root.
    Toward,
    /// From the root to every router.
    Away,
}

/// The weight of the lightest path between `root` and every router: Dijkstra's algorithm.
pub(super) fn distances(
    topology: &Topology,
    direction: Direction,
    root: Node,
    weight: impl Fn(&Edge) -> f64,
) -> Vec<f64> {
    let mut distances = vec![BARRED; topology.routers.len()];
    let mut queue = Queue::default();
    distances[root as usize] = 0.0;
    queue.push(0.0, root);
    while let Some((distance, node)) = queue.pop() {
        if distance > distances[node as usize] {
            continue;
        }
        let is_away = direction == Direction::Away;
        for edge in if is_away { topology.leaving(node) } else { topology.reaching(node) } {
            let (next, through) =
                (if is_away { edge.to } else { edge.from }, distance + weight(edge));
            if through < distances[next as usize] {
                distances[next as usize] = through;
                queue.push(through, next);
            }
        }
    }
    distances
}

#[derive(Clone, Copy, Default)]
struct Mark {
    distance: f64,
    /// `distance`, and the least that is left to pay.
    through: f64,
    via: EdgeId,
    /// The search that wrote this mark, so that a new search need not clear the old ones.
    search: u32,
}

/// What a caller knows before a search, which makes it quicker.
#[derive(Clone, Copy)]
pub(super) struct Hint {
    /// No edge weighs less than `factor` times its cost in `metric`.
    pub(super) metric: Metric,
    pub(super) factor: f64,
    /// Only a lighter route than this is wanted.
    pub(super) ceiling: f64,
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
        hint: Hint,
        meter: &mut Meter,
    ) -> Result<Option<Route>, Stop> {
        match self.a_star(topology, demand, &weight, hint, meter)? {
            Some(route) if !demand.is_met_by(topology, &route) => {
                constrained::lightest(topology, demand, &weight, hint.ceiling, meter)
            }
            found => Ok(found),
        }
    }

    fn a_star(
        &mut self,
        topology: &Topology,
        demand: &Demand,
        weight: &impl Fn(&Edge) -> f64,
        hint: Hint,
        meter: &mut Meter,
    ) -> Result<Option<Route>, Stop> {
        let landmarks = topology.landmarks(hint.metric);
        let search = self.start(topology, demand.source);
        let mut best = hint.ceiling;
        // A router that is as good as any in the queue skips it, which gets through ties sooner.
        let mut next = Some((0.0, demand.source));
        while let Some((key, node)) = next.take().or_else(|| self.queue.pop()) {
            let here = self.marks[node as usize];
            if key >= best {
                break;
            } else if key > here.through {
                continue;
            }
            meter.spend(2 + topology.leaving(node).len())?;
            for edge in topology.leaving(node) {
                let distance = here.distance + weight(edge);
                let mark = &mut self.marks[edge.to as usize];
                if mark.search == search && mark.distance <= distance {
                    continue;
                }
                let through = distance + hint.factor * landmarks.at_least(edge.to, demand.target);
                if through >= best {
                    continue;
                }
                *mark = Mark { distance, through, via: edge.id, search };
                if edge.to == demand.target {
                    best = distance;
                } else if through <= key && next.is_none() {
                    next = Some((through, edge.to));
                } else {
                    self.queue.push(through, edge.to);
                }
            }
        }
        Ok((best < hint.ceiling).then(|| self.trace(topology, demand)))
    }

    /// Gives the number of the new search.
    fn start(&mut self, topology: &Topology, source: Node) -> u32 {
        self.marks.resize(topology.routers.len(), Mark::default());
        self.current = self.current.checked_add(1).unwrap_or_else(|| {
            self.marks.fill(Mark::default());
            1
        });
        self.queue.0.clear();
        self.marks[source as usize] = Mark { search: self.current, ..Mark::default() };
        self.current
    }

    fn trace(&self, topology: &Topology, demand: &Demand) -> Route {
        let mut route = Route::with_capacity(16);
        let mut node = demand.target;
        while node != demand.source {
            let via = self.marks[node as usize].via;
            route.push(via);
            node = topology.edge(via).from;
        }
        route.reverse();
        route
    }
}
