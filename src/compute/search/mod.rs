//! The lightest path for one demand, under weights that the caller chooses.
//!
//! A weight is never negative, and infinity bars the edge.
//!
//! Most demands are met by the lightest path of all, which [`a_star`] finds quickly. Only when that
//! path breaks a bound, misses a waypoint or takes too many labels does [`constrained`] search among
//! the paths that do not. [`tree`] is the one plain shortest-path calculation: it gives both of them
//! their estimates, the model of the IGP its routes, and large sets their trees.

mod a_star;
mod constrained;
mod course;
mod disjoint;
mod landmarks;
mod stitch;
mod tree;
mod widest;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub(super) use disjoint::disjoint;
pub(super) use landmarks::Landmarks;
pub(super) use stitch::Stitched;
pub(super) use tree::{SourceTree, distances};
pub(super) use widest::best_level;

use super::budget::{Meter, Stop};
use super::demand::Demand;
use super::problem::Route;
use super::request::Metric;
use super::topology::{Edge, Node, Topology};
use a_star::Mark;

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

/// Which way traffic flows, as seen from the router at which a search starts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    /// From every router to the root.
    Toward,
    /// From the root to every router.
    Away,
}

impl Direction {
    fn reversed(self) -> Self {
        match self {
            Self::Toward => Self::Away,
            Self::Away => Self::Toward,
        }
    }

    /// The edges by which a search goes on from `node`.
    fn edges_at(self, topology: &Topology, node: Node) -> &[Edge] {
        match self {
            Self::Toward => topology.reaching(node),
            Self::Away => topology.leaving(node),
        }
    }

    /// The router that a search gets to over `edge`.
    fn far_end(self, edge: &Edge) -> Node {
        match self {
            Self::Toward => edge.from,
            Self::Away => edge.to,
        }
    }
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
    /// One for each router.
    marks: Vec<Mark>,
    /// The number of the search that is running.
    current: u32,
    queue: Queue,
}

impl Search {
    /// The lightest loop-free route within the demand's bounds and label limit, and through its
    /// waypoints.
    pub(super) fn lightest(
        &mut self,
        topology: &Topology,
        demand: &Demand,
        weight: impl Fn(&Edge) -> f64,
        hint: Hint,
        meter: &mut Meter,
    ) -> Result<Option<Route>, Stop> {
        let Some(route) = self.a_star(topology, demand, &weight, hint, meter)? else {
            return Ok(None);
        };

        if let Some(limit) = demand.label_limit {
            topology.prepare_labels(&route, limit, meter)?;
        }
        if demand.is_met_by(topology, &route) {
            return Ok(Some(route));
        }

        constrained::lightest(topology, demand, &weight, hint.ceiling, meter)
    }
}
