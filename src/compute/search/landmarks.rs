//! Lower bounds on the distance between any two routers, from their distances to a few landmarks.
//!
//! Constraints only take edges away, so the bounds hold for every request. They let A* head for its
//! target and leave most of the graph alone.

use std::array;

use super::{BARRED, Direction, distances};
use crate::compute::topology::Node;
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
        let mut table = vec![[0; 2 * COUNT]; topology.routers.len()];
        let nodes = 0..topology.routers.len() as Node;
        let Some(hub) = nodes.max_by_key(|&node| topology.leaving(node).len()) else {
            return Self(table);
        };

        let mut remoteness = costs(topology, Direction::Away, hub, metric);
        for landmark in 0..COUNT.min(MAX_WORK / (2 * topology.size())) {
            let place = most_remote(&remoteness).unwrap_or(hub);
            let toward = costs(topology, Direction::Toward, place, metric);
            let away = costs(topology, Direction::Away, place, metric);

            for (node, row) in table.iter_mut().enumerate() {
                row[landmark] = toward[node] as i32;
                row[COUNT + landmark] = -(away[node] as i32);
                remoteness[node] = remoteness[node].min(away[node]);
            }
        }
        Self(table)
    }

    /// No path from `from` to `to` costs less than this, by the triangle inequality.
    #[inline]
    pub(in crate::compute) fn at_least(&self, from: Node, to: Node) -> f64 {
        let from = &self.0[from as usize];
        let to = &self.0[to as usize];
        let differences: [i32; 2 * COUNT] = array::from_fn(|at| from[at] - to[at]);
        differences.into_iter().fold(0, i32::max).into()
    }
}

fn costs(topology: &Topology, direction: Direction, root: Node, metric: Metric) -> Vec<f64> {
    distances(topology, direction, root, |edge| edge.cost(metric).into())
}

/// The farthest of the routers that can be reached at all.
fn most_remote(distances: &[f64]) -> Option<Node> {
    let reachable = (0..).zip(distances).filter(|(_, distance)| **distance < BARRED);
    reachable.max_by(|a, b| a.1.total_cmp(b.1)).map(|(node, _)| node)
}
