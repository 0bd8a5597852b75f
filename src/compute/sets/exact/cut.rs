//! Finds a narrow cut: links that much of the set must cross.
//!
//! A cut is usually what limits how well a set can fit. In a large network the climb takes hundreds
//! of rounds to price it, while one sweep here costs as much as routing a few demands.

use std::ops::Range;

use super::packing::Packing;
use super::resources::Resource;
use crate::compute::budget::{Meter, Stop};
use crate::compute::search::{Direction, distances};
use crate::compute::topology::{Edge, Node};

/// The links that lead into some set of routers.
pub(super) struct Cut {
    pub(super) links: Vec<Resource>,
    /// By how much the demands that must cross exceed the limits, on average over the links.
    pub(super) excess: f64,
}

/// Grows a set of routers from `target`, crossing the links with the least `slack` last, and gives
/// the narrowest cut that it passes.
pub(super) fn narrowest(
    packing: &Packing,
    target: Node,
    slack: impl Fn(Resource) -> f64,
    meter: &mut Meter,
) -> Result<Option<Cut>, Stop> {
    let Packing { problem, resources, closed, .. } = packing;
    meter.spend(2 * problem.topology.size() + packing.demand_count())?;

    // Routers join in the order of their distance, where a fuller link is longer.
    let order =
        JoiningOrder::new(&distances(problem.topology, Direction::Toward, target, |edge| {
            let link = edge.link as Resource;
            (1.0 + slack(link).max(0.0) / resources.scales[link]).powi(-2)
        }));

    // Note at which step each link and each demand starts to cross, and at which it stops.
    let open_edges = problem.topology.edges.iter().filter(|edge| !closed[edge.link as usize]);
    let mut changes = vec![Crossing::default(); problem.topology.routers.len()];
    for edge in open_edges.clone() {
        let crossing = Crossing { excess: -resources.limits[edge.link as Resource], links: 1.0 };
        crossing.note(order.crossing_steps(edge.from, edge.to), &mut changes);
    }
    for (demand, &size) in problem.demands.iter().zip(&resources.sizes) {
        let crossing = Crossing { excess: size, links: 0.0 };
        crossing.note(order.crossing_steps(demand.source, demand.target), &mut changes);
    }

    // Sweep through the steps for the highest excess on each link.
    let mut total = Crossing::default();
    let mut narrowest = None;
    for (step, change) in changes.into_iter().enumerate() {
        total.add(change, 1.0);
        let excess = total.excess / total.links;
        if total.links > 0.0 && narrowest.is_none_or(|(_, most)| excess >= most) {
            narrowest = Some((step, excess));
        }
    }

    Ok(narrowest.map(|(step, excess)| {
        let edges = open_edges
            .filter(|edge: &&Edge| order.crossing_steps(edge.from, edge.to).contains(&step));
        Cut { links: edges.map(|edge| edge.link as Resource).collect(), excess }
    }))
}

/// For each router, the step at which it joins the set.
struct JoiningOrder(Vec<usize>);

impl JoiningOrder {
    fn new(distances: &[f64]) -> Self {
        let mut nodes: Vec<_> = (0..distances.len()).collect();
        nodes.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));

        let mut steps = vec![0; nodes.len()];
        for (step, node) in nodes.into_iter().enumerate() {
            steps[node] = step;
        }
        Self(steps)
    }

    /// A link or a demand crosses into the set from when its far end joins until its near end does.
    fn crossing_steps(&self, from: Node, to: Node) -> Range<usize> {
        self.0[to as usize]..self.0[from as usize]
    }
}

/// What crosses into the set.
#[derive(Clone, Copy, Default)]
struct Crossing {
    /// The demands' sizes less the links' limits.
    excess: f64,
    links: f64,
}

impl Crossing {
    fn add(&mut self, other: Self, sign: f64) {
        self.excess += sign * other.excess;
        self.links += sign * other.links;
    }

    fn note(self, steps: Range<usize>, changes: &mut [Self]) {
        if !steps.is_empty() {
            changes[steps.start].add(self, 1.0);
            changes[steps.end].add(self, -1.0);
        }
    }
}
