//! Lower bounds on the distance between any two routers, from their distances to a few landmarks.
//!
//! Constraints only take edges away, so the bounds hold for every request. They let A* head for its
//! target and leave most of the graph alone.

use std::array;

use super::{BARRED, Direction, distances};
use crate::compute::topology::{Edge, Node};
use crate::compute::{Metric, Topology};

const COUNT: usize = 8;
/// A very large graph gets fewer landmarks, so that the first search on it is not held up.
const MAX_WORK: usize = 1_000_000;

/// For each router, its distance to each landmark, and minus its distance from each. Distances stop
/// at `i32::MAX`, which keeps the triangle inequality and lets one router fill one cache line.
#[derive(Debug)]
pub(in crate::compute) struct Landmarks(Vec<[i32; 2 * COUNT]>);

impl Landmarks {
    /// Each landmark is as far as can be from those before it.
    pub(in crate::compute) fn new(topology: &Topology, metric: Metric) -> Self {
        let cost = |edge: &Edge| edge.cost(metric).into();
        let nodes = || 0..topology.routers.len() as Node;
        let mut table = vec![[0; 2 * COUNT]; topology.routers.len()];
        let Some(hub) = nodes().max_by_key(|&node| topology.leaving(node).len()) else {
            return Self(table);
        };
        let mut remoteness = distances(topology, Direction::Away, hub, cost);
        for landmark in 0..COUNT.min(MAX_WORK / (2 * topology.size())) {
            let reachable = nodes().zip(&remoteness).filter(|(_, distance)| **distance < BARRED);
            let farthest =
                reachable.max_by(|a, b| a.1.total_cmp(b.1)).map_or(hub, |(node, _)| node);
            let toward = distances(topology, Direction::Toward, farthest, cost);
            let away = distances(topology, Direction::Away, farthest, cost);
            for (node, row) in table.iter_mut().enumerate() {
                (row[landmark], row[COUNT + landmark]) =
                    (toward[node] as i32, -(away[node] as i32));
                remoteness[node] = remoteness[node].min(away[node]);
            }
        }
        Self(table)
    }

    #[inline]
    pub(in crate::compute) fn at_least(&self, from: Node, to: Node) -> f64 {
        let (from, to) = (&self.0[from as usize], &self.0[to as usize]);
        let differences: [i32; 2 * COUNT] = array::from_fn(|at| from[at] - to[at]);
        differences.into_iter().fold(0, i32::max).into()
    }
}
