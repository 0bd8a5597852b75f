//! How good the worst link of a path can be: the question of MLP and MBP.
//!
//! Two regions grow toward each other, one from the source and one from the target, over the edges
//! that are no worse than a *level*. A region that can grow no further is closed in by worse edges.
//! Every path has to cross one of them, so the level falls to the best of those. The level at which
//! the regions meet is the answer.

use std::cmp::Ordering;
use std::collections::{BinaryHeap, VecDeque};

use super::{BARRED, Direction};
use crate::compute::budget::{Meter, Stop};
use crate::compute::topology::{Edge, Node, Topology};

/// The least `badness` that the worst edge of a path can have, or `None` if there is no path.
/// Badness may be negative, and [`BARRED`] bars an edge.
pub(in crate::compute) fn best_level(
    topology: &Topology,
    source: Node,
    target: Node,
    badness: impl Fn(&Edge) -> f64,
    meter: &mut Meter,
) -> Result<Option<f64>, Stop> {
    let mut owners = vec![None; topology.routers.len()];
    let mut level = f64::MIN;

    let mut one = Region::new(Direction::Away, source, &mut owners);
    let mut other = Region::new(Direction::Toward, target, &mut owners);
    loop {
        // The regions take turns, so the work follows the one that is closed in first.
        for region in [&mut one, &mut other] {
            let Some(node) = region.next_router(&mut level, &mut owners) else { return Ok(None) };
            if owners[node as usize] != Some(region.direction) {
                return Ok(Some(level));
            }

            let edges = region.direction.edges_at(topology, node);
            meter.spend(2 + edges.len())?;
            for edge in edges {
                let next = region.direction.far_end(edge);
                if owners[next as usize] == Some(region.direction) {
                    continue;
                }

                let badness = badness(edge);
                if badness <= level {
                    // If the other region has this router, the two have met.
                    if owners[next as usize].replace(region.direction).is_some() {
                        return Ok(Some(level));
                    }
                    region.unvisited.push_back(next);
                } else if badness < BARRED {
                    region.exits.push(Exit { badness, node: next });
                }
            }
        }
    }
}

/// The routers that can be reached from one end, or can reach it, at the present level.
struct Region {
    direction: Direction,
    /// Those whose edges have not been looked at.
    unvisited: VecDeque<Node>,
    /// The edges that were too bad when they were looked at.
    exits: BinaryHeap<Exit>,
}

impl Region {
    fn new(direction: Direction, end: Node, owners: &mut [Option<Direction>]) -> Self {
        owners[end as usize] = Some(direction);
        Self { direction, unvisited: VecDeque::from([end]), exits: BinaryHeap::new() }
    }

    /// The next router to go on from, which may turn out to be the other region's. If this region is
    /// closed in, that is the one behind its best exit, and `level` admits that exit from now on.
    fn next_router(&mut self, level: &mut f64, owners: &mut [Option<Direction>]) -> Option<Node> {
        if let Some(node) = self.unvisited.pop_front() {
            return Some(node);
        }

        loop {
            let Exit { badness, node } = self.exits.pop()?;
            let owner = &mut owners[node as usize];
            if *owner != Some(self.direction) {
                *level = level.max(badness);
                owner.get_or_insert(self.direction);
                return Some(node);
            }
        }
    }
}

/// An edge that leads out of a region. The least bad is the greatest, so that a heap gives it first.
#[derive(Clone, Copy)]
struct Exit {
    badness: f64,
    node: Node,
}

impl Ord for Exit {
    fn cmp(&self, other: &Self) -> Ordering {
        other.badness.total_cmp(&self.badness)
    }
}

impl PartialOrd for Exit {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Exit {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Exit {}
