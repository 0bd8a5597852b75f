//! Finds a narrow cut: links that much of the set must cross.
//!
//! A cut is usually what limits how well a set can fit. In a large network the climb takes hundreds
//! of rounds to price it, while one sweep here costs as much as routing a few demands.

use super::model::Model;
use super::rows::Row;
use crate::compute::budget::{Meter, Stop};
use crate::compute::search::{Direction, distances};
use crate::compute::topology::{Edge, Node};

/// The links that lead into some set of routers.
pub(super) struct Cut {
    pub(super) links: Vec<Row>,
    /// By how much the demands that must cross exceed the limits, on average over the links.
    pub(super) excess: f64,
}

/// Grows a set of routers from `target`, crossing the links with the least `slack` last, and gives
/// the narrowest cut that it passes.
pub(super) fn narrowest(
    model: &Model,
    target: Node,
    slack: impl Fn(Row) -> f64,
    meter: &mut Meter,
) -> Result<Option<Cut>, Stop> {
    let (topology, rows) = (model.problem.topology, &model.rows);
    let length = |edge: &Edge| {
        let link = edge.link as Row;
        (1.0 + slack(link).max(0.0) / rows.scales[link]).powi(-2)
    };
    let distances = distances(topology, Direction::Toward, target, length);
    meter.spend(2 * topology.size() + model.demand_count())?;
    let mut order: Vec<_> = (0..distances.len()).collect();
    order.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
    let mut ranks = vec![0; order.len()];
    order.iter().enumerate().for_each(|(rank, &node)| ranks[node] = rank);

    // A link or a demand crosses from when its far end joins the set until its near end does.
    let crossing = |from: Node, to: Node| ranks[to as usize]..ranks[from as usize];
    let open = || topology.edges.iter().filter(|edge| !model.closed[edge.link as usize]);
    let links = open().map(|e| (crossing(e.from, e.to), -rows.limits[e.link as Row], 1));
    let demands = (model.problem.demands.iter().zip(&rows.sizes))
        .map(|(demand, &size)| (crossing(demand.source, demand.target), size, 0));
    let mut changes = vec![(0.0, 0); order.len()];
    for (during, excess, count) in links.chain(demands).filter(|(during, ..)| !during.is_empty()) {
        for (rank, sign) in [(during.start, 1), (during.end, -1)] {
            changes[rank].0 += f64::from(sign) * excess;
            changes[rank].1 += sign * count;
        }
    }
    let totals = changes.iter().scan((0.0, 0), |total, change| {
        *total = (total.0 + change.0, total.1 + change.1);
        Some(*total)
    });
    let cuts = totals.enumerate().filter(|(_, (_, count))| *count > 0);
    let best = cuts
        .map(|(rank, (excess, count))| (rank, excess / f64::from(count)))
        .max_by(|a, b| a.1.total_cmp(&b.1));
    Ok(best.map(|(rank, excess)| {
        let edges = open().filter(|edge| crossing(edge.from, edge.to).contains(&rank));
        Cut { links: edges.map(|edge| edge.link as Row).collect(), excess }
    }))
}
