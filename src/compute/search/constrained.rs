//! The exact lightest path under bounds on its costs and through waypoints.
//!
//! This is A* over partial paths, of which each router keeps those that no other beats in every
//! respect. Waypoints can make the lightest walk loop. The routers that it repeats are then
//! tracked, so that no walk repeats them, and the search runs again (decremental state-space
//! relaxation). The first walk without a loop is the lightest path.

use hashbrown::{HashMap, HashSet};

use super::{BARRED, Direction, Queue, distances};
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::{Demand, Route};
use crate::compute::topology::{Edge, EdgeId, Node};
use crate::compute::{Metric, Topology};

// These two bound a search's memory. At either it ends as if its budget had.
const MAX_LABELS: usize = 500_000;
const MAX_DISTANCES: usize = 3_000_000;

/// A partial path.
#[derive(Clone, Copy, Default)]
struct Label {
    weight: f64,
    /// One for each of the demand's bounds.
    costs: [u64; Metric::COUNT],
    /// One bit for each tracked router that it has passed.
    passed: u128,
    node: Node,
    /// How many waypoints it has passed.
    stage: u32,
    parent: u32,
    via: EdgeId,
}

impl Label {
    fn beats(&self, other: &Self) -> bool {
        self.weight <= other.weight
            && self.costs.iter().zip(other.costs).all(|(&own, other)| own <= other)
            && self.passed & !other.passed == 0
    }
}

/// The least that is left to pay, by stage and router.
type Remaining = Vec<Vec<f64>>;

struct Course<'a> {
    topology: &'a Topology,
    source: Node,
    /// The waypoints, then the target.
    stops: Vec<Node>,
    weight: &'a dyn Fn(&Edge) -> f64,
    ceiling: f64,
    /// The source and the stops, which a path enters only when their turn has come.
    reserved: HashSet<Node>,
}

pub(super) fn lightest(
    topology: &Topology,
    demand: &Demand,
    weight: &dyn Fn(&Edge) -> f64,
    ceiling: f64,
    meter: &mut Meter,
) -> Result<Option<Route>, Stop> {
    let stops = [&demand.waypoints[..], &[demand.target]].concat();
    let reserved: HashSet<_> = stops.iter().copied().chain([demand.source]).collect();
    if reserved.len() <= stops.len() {
        return Ok(None);
    }
    if stops.len() * topology.routers.len() > MAX_DISTANCES {
        return Err(Stop::Spent);
    }
    let course = Course { topology, source: demand.source, stops, weight, ceiling, reserved };
    let remaining = course.remaining(weight, meter)?;
    let mut bounds = Vec::new();
    for &metric in Metric::ALL {
        if let Some(most) = demand.bounds.get(metric) {
            let cost = |e: &Edge| if weight(e) < BARRED { e.cost(metric).into() } else { BARRED };
            bounds.push((metric, most as f64, course.remaining(&cost, meter)?));
        }
    }
    let mut tracked = HashMap::new();
    loop {
        let Some(walk) = course.lightest_walk(&remaining, &bounds, &tracked, meter)? else {
            return Ok(None);
        };
        let mut seen = HashSet::new();
        let nodes = walk.iter().map(|&id| topology.edge(id).to);
        let repeated: Vec<_> = nodes.filter(|&node| !seen.insert(node)).collect();
        // Tracking only one more router a round keeps the labels few.
        let Some(&node) = repeated.first() else { return Ok(Some(walk)) };
        let bit = 1u128.checked_shl(tracked.len() as u32).ok_or(Stop::Spent)?;
        tracked.insert(node, bit);
    }
}

impl Course<'_> {
    fn may_enter(&self, node: Node, stage: usize) -> bool {
        node == self.stops[stage] || !self.reserved.contains(&node)
    }

    fn remaining(&self, cost: &dyn Fn(&Edge) -> f64, meter: &mut Meter) -> Result<Remaining, Stop> {
        let mut stages = Remaining::new();
        for (stage, &stop) in self.stops.iter().enumerate().rev() {
            let after = stages.last().map_or(0.0, |next| next[stop as usize]);
            let cost =
                |edge: &Edge| if self.may_enter(edge.to, stage) { cost(edge) } else { BARRED };
            meter.spend(self.topology.size())?;
            let leg = distances(self.topology, Direction::Toward, stop, cost);
            stages.push(leg.into_iter().map(|distance| distance + after).collect());
        }
        stages.reverse();
        Ok(stages)
    }

    fn lightest_walk(
        &self,
        remaining: &Remaining,
        bounds: &[(Metric, f64, Remaining)],
        tracked: &HashMap<Node, u128>,
        meter: &mut Meter,
    ) -> Result<Option<Route>, Stop> {
        let mut labels = vec![Label { node: self.source, ..Label::default() }];
        let mut settled = HashMap::<_, Vec<u32>>::new();
        let mut queue = Queue::default();
        queue.push(0.0, 0);
        while let Some((_, at)) = queue.pop() {
            let label = labels[at as usize];
            let stage = label.stage as usize;
            if stage == self.stops.len() {
                return Ok(Some(trace(&labels, at)));
            }
            let rivals = settled.entry((label.stage, label.node)).or_default();
            meter.spend(4 + rivals.len() + self.topology.leaving(label.node).len())?;
            if rivals.iter().any(|&rival| labels[rival as usize].beats(&label)) {
                continue;
            }
            rivals.push(at);
            for edge in self.topology.leaving(label.node) {
                let bit = tracked.get(&edge.to).copied().unwrap_or(0);
                let mut next = Label {
                    weight: label.weight + (self.weight)(edge),
                    costs: label.costs,
                    passed: label.passed | bit,
                    node: edge.to,
                    stage: label.stage + u32::from(edge.to == self.stops[stage]),
                    parent: at,
                    via: edge.id,
                };
                let within =
                    bounds.iter().zip(&mut next.costs).all(|((metric, most, left), cost)| {
                        *cost += u64::from(edge.cost(*metric));
                        *cost as f64 + left[stage][edge.to as usize] <= *most
                    });
                let estimate = next.weight + remaining[stage][edge.to as usize];
                if within
                    && estimate < self.ceiling
                    && label.passed & bit == 0
                    && self.may_enter(edge.to, stage)
                {
                    queue.push(estimate, labels.len() as u32);
                    labels.push(next);
                }
            }
            if labels.len() > MAX_LABELS {
                return Err(Stop::Spent);
            }
        }
        Ok(None)
    }
}

fn trace(labels: &[Label], mut at: u32) -> Route {
    let mut route = Route::new();
    while at != 0 {
        route.push(labels[at as usize].via);
        at = labels[at as usize].parent;
    }
    route.reverse();
    route
}
