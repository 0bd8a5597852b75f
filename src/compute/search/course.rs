//! The rules of a constrained search: which partial paths may go on, and what is left for them to pay.
//!
//! A course is the routers that a path must reach in turn: its *stops*. They are the waypoints and
//! then the far end point. A partial path is in *stage* n when it has reached n of them.

use hashbrown::{HashMap, HashSet};

use super::{BARRED, Direction, distances};
use crate::compute::budget::{Meter, Stop};
use crate::compute::demand::Demand;
use crate::compute::request::Metric;
use crate::compute::topology::{Edge, Node, Topology};

/// Bounds a search's memory. Beyond it the search ends as if its budget had.
const MAX_DISTANCES: usize = 3_000_000;

/// How far a partial path has come, and what that has taken.
#[derive(Clone, Copy, Default)]
pub(super) struct Partial {
    pub(super) node: Node,
    pub(super) stage: u32,
    pub(super) weight: f64,
    /// `weight`, plus the least that is left to pay.
    pub(super) estimate: f64,
    /// How many MPLS labels it takes.
    pub(super) depth: u32,
    /// One for each of the demand's bounds.
    costs: [u64; Metric::COUNT],
    /// One bit for each watched router that it has passed.
    passed: u128,
}

impl Partial {
    pub(super) fn with_another_label(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }

    /// Whether this can go on in every way that `other` can, and for no more. Both are at one
    /// router and in one stage.
    pub(super) fn dominates(&self, other: &Self) -> bool {
        self.weight <= other.weight
            && self.depth <= other.depth
            && self.costs.iter().zip(other.costs).all(|(&own, other)| own <= other)
            && self.passed & !other.passed == 0
    }
}

/// The least that is left to pay, by stage and then by router.
type Remaining = Vec<Vec<f64>>;

/// A bound on one metric.
struct CostLimit {
    metric: Metric,
    most: f64,
    remaining: Remaining,
}

pub(super) struct Course<'a> {
    pub(super) topology: &'a Topology,
    pub(super) direction: Direction,
    start: Node,
    stops: Vec<Node>,
    /// The start and the stops, which a path enters only when their turn has come.
    reserved: HashSet<Node>,
    weight: &'a dyn Fn(&Edge) -> f64,
    /// Only a lighter path than this is wanted.
    ceiling: f64,
    remaining: Remaining,
    limits: Vec<CostLimit>,
    /// The routers that no path may pass twice, each with its bit of [`Partial::passed`].
    watched: HashMap<Node, u128>,
}

impl<'a> Course<'a> {
    /// Gives `None` if the demand names a router twice, so that any path would have a loop.
    pub(super) fn new(
        topology: &'a Topology,
        demand: &Demand,
        direction: Direction,
        weight: &'a dyn Fn(&Edge) -> f64,
        ceiling: f64,
        meter: &mut Meter,
    ) -> Result<Option<Self>, Stop> {
        let mut stops = [&[demand.source], &demand.waypoints[..], &[demand.target]].concat();
        let reserved: HashSet<_> = stops.iter().copied().collect();
        if reserved.len() < stops.len() {
            return Ok(None);
        }

        if direction == Direction::Toward {
            stops.reverse();
        }
        let start = stops.remove(0);
        if stops.len() * topology.routers.len() > MAX_DISTANCES {
            return Err(Stop::Spent);
        }

        let mut course = Self {
            topology,
            direction,
            start,
            stops,
            reserved,
            weight,
            ceiling,
            remaining: Remaining::new(),
            limits: Vec::new(),
            watched: HashMap::new(),
        };
        course.remaining = course.least_remaining(weight, meter)?;
        for &metric in Metric::ALL {
            if let Some(most) = demand.bounds.get(metric) {
                let remaining = course.least_remaining(&|edge| edge.cost(metric).into(), meter)?;
                course.limits.push(CostLimit { metric, most: most as f64, remaining });
            }
        }
        Ok(Some(course))
    }

    /// The path of no edges.
    pub(super) fn start(&self) -> Partial {
        Partial { node: self.start, ..Partial::default() }
    }

    pub(super) fn is_finished(&self, partial: &Partial) -> bool {
        partial.stage as usize == self.stops.len()
    }

    /// From now on no path may pass `node` twice.
    pub(super) fn watch(&mut self, node: Node) -> Result<(), Stop> {
        let bit = 1u128.checked_shl(self.watched.len() as u32).ok_or(Stop::Spent)?;
        self.watched.insert(node, bit);
        Ok(())
    }

    /// An unfinished path with one more edge, unless it could then never finish within the rules.
    pub(super) fn extend(&self, partial: &Partial, edge: &Edge) -> Option<Partial> {
        let node = self.direction.far_end(edge);
        let stage = partial.stage as usize;
        let bit = self.watched.get(&node).copied().unwrap_or(0);
        if partial.passed & bit != 0 || !self.may_enter(node, stage) {
            return None;
        }

        let weight = partial.weight + (self.weight)(edge);
        let estimate = weight + self.remaining[stage][node as usize];
        if estimate >= self.ceiling {
            return None;
        }

        let mut costs = partial.costs;
        for (limit, cost) in self.limits.iter().zip(&mut costs) {
            *cost += u64::from(edge.cost(limit.metric));
            if *cost as f64 + limit.remaining[stage][node as usize] > limit.most {
                return None;
            }
        }

        Some(Partial {
            node,
            stage: partial.stage + u32::from(node == self.stops[stage]),
            weight,
            estimate,
            depth: partial.depth,
            costs,
            passed: partial.passed | bit,
        })
    }

    fn may_enter(&self, node: Node, stage: usize) -> bool {
        node == self.stops[stage] || !self.reserved.contains(&node)
    }

    /// The least `cost` from each router to the end, by way of the stops that are still to come.
    fn least_remaining(
        &self,
        cost: &dyn Fn(&Edge) -> f64,
        meter: &mut Meter,
    ) -> Result<Remaining, Stop> {
        // The last stage comes first, since each stage adds what the later ones cost.
        let mut stages = Remaining::new();
        for (stage, &stop) in self.stops.iter().enumerate().rev() {
            meter.spend(self.topology.size())?;
            let to_stop = distances(self.topology, self.direction.reversed(), stop, |edge| {
                let is_usable = (self.weight)(edge) < BARRED
                    && self.may_enter(self.direction.far_end(edge), stage);
                if is_usable { cost(edge) } else { BARRED }
            });

            let after_stop = stages.last().map_or(0.0, |next| next[stop as usize]);
            stages.push(to_stop.into_iter().map(|distance| distance + after_stop).collect());
        }

        stages.reverse();
        Ok(stages)
    }
}
