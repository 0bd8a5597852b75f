//! How good the worst link of a path can be: the question of MLP and MBP.
//!
//! Two territories grow toward each other, one from the source and one from the target, over the edges
//! that are no worse than a *level*. A territory that can grow no further is closed in by worse edges.
//! Every path has to cross one of them, so the level falls to the best of those. The level at which
//! the territories meet is the answer.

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

    let mut one = Territory::new(Direction::Away, source, &mut owners);
    let mut other = Territory::new(Direction::Toward, target, &mut owners);
    loop {
        // The territories take turns, so the work follows the one that is closed in first.
        for territory in [&mut one, &mut other] {
            let Some(node) = territory.next_router(&mut level, &mut owners) else {
                return Ok(None);
            };
            if owners[node as usize] != Some(territory.direction) {
                return Ok(Some(level));
            }

            let edges = territory.direction.edges_at(topology, node);
            meter.spend(2 + edges.len())?;
            for edge in edges {
                let next = territory.direction.far_end(edge);
                if owners[next as usize] == Some(territory.direction) {
                    continue;
                }

                let badness = badness(edge);
                if badness <= level {
                    // If the other territory has this router, the two have met.
                    if owners[next as usize].replace(territory.direction).is_some() {
                        return Ok(Some(level));
                    }
                    territory.unvisited.push_back(next);
                } else if badness < BARRED {
                    territory.exits.push(Exit { badness, node: next });
                }
            }
        }
    }
}

/// The routers that can be reached from one end, or can reach it, at the present level.
struct Territory {
    direction: Direction,
    /// Those whose edges have not been looked at.
    unvisited: VecDeque<Node>,
    /// The edges that were too bad when they were looked at.
    exits: BinaryHeap<Exit>,
}

impl Territory {
    fn new(direction: Direction, end: Node, owners: &mut [Option<Direction>]) -> Self {
        owners[end as usize] = Some(direction);
        Self { direction, unvisited: VecDeque::from([end]), exits: BinaryHeap::new() }
    }

    /// The next router to go on from, which may turn out to be the other territory's. If this territory is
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

/// An edge that leads out of a territory. The least bad is the greatest, so that a heap gives it first.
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
