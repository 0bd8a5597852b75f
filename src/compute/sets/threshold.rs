//! The functions that minimize a worst link. Each is a series of questions: does the set still fit
//! when no link may be worse than this level?

use std::ops::Range;

use super::model::Model;
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::{Bottleneck, Goal, Problem, Route};
use crate::compute::single;
use crate::compute::topology::Edge;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Threshold {
    /// MLL. Its level is a load.
    PeakLoad,
    /// MLP and MBP. Their level is a link's badness.
    Bottleneck(Bottleneck),
}

impl Threshold {
    pub(super) fn of(goal: Goal) -> Option<Self> {
        match goal {
            Goal::PeakLoad => Some(Self::PeakLoad),
            Goal::Bottleneck(by) => Some(Self::Bottleneck(by)),
            Goal::Cost | Goal::Consumption => None,
        }
    }

    pub(super) fn level(self, model: &Model, routes: &[Route]) -> f64 {
        let problem = model.problem;
        let mut added = vec![None; problem.topology.links.len()];
        for (route, demand) in routes.iter().zip(&problem.demands) {
            for &id in route {
                *added[problem.topology.edge(id).link as usize].get_or_insert(0) +=
                    demand.bandwidth;
            }
        }
        let levels = added.into_iter().enumerate().filter_map(|(link, added)| match self {
            Self::PeakLoad => Some(problem.residual.load(link, added.unwrap_or(0))),
            Self::Bottleneck(by) => added.map(|_| problem.residual.badness(link, by)),
        });
        levels.fold(f64::MIN, f64::max)
    }

    /// A level that nothing can beat.
    pub(super) fn floor(self, model: &Model) -> f64 {
        match self {
            Self::PeakLoad => model.problem.residual.peak,
            Self::Bottleneck(by) => model.problem.residual.levels(by)[0],
        }
    }

    /// Allows just the placements that are no worse than `level`, which is at least the floor.
    pub(super) fn restrict(self, model: &mut Model, level: f64) {
        for link in 0..model.closed.len() {
            match self {
                Self::PeakLoad => model.rows.limits[link] = room(model, link, level),
                Self::Bottleneck(by) => {
                    model.closed[link] = model.problem.residual.badness(link, by) > level;
                }
            }
        }
    }

    /// Raises a bound within `open`. At `prices`, the demands need `surplus` more than the present
    /// limits are worth, so every level at which the limits are worth less than that is refuted.
    pub(super) fn refuted_below(
        self,
        model: &Model,
        prices: &[f64],
        surplus: f64,
        open: Range<f64>,
    ) -> f64 {
        let priced = || {
            prices.iter().enumerate().take(model.closed.len()).filter(|(_, price)| **price > 0.0)
        };
        let is_refuted = |level| {
            let lost = priced()
                .map(|(link, price)| price * (model.rows.limits[link] - room(model, link, level)));
            surplus + lost.sum::<f64>() > 0.0
        };
        if self != Self::PeakLoad || !is_refuted(open.start) {
            return open.start;
        }
        let Range { start: mut refuted, end: mut standing } = open;
        while refuted.next_up() < standing {
            let middle = refuted.midpoint(standing);
            *(if is_refuted(middle) { &mut refuted } else { &mut standing }) = middle;
        }
        standing
    }
}

/// Raises `bound` to the lowest level at which each demand, if it were alone, would have a route.
pub(super) fn raise_to_lone_paths(
    problem: &Problem,
    by: Bottleneck,
    routes: &[Route],
    bound: &mut f64,
    meter: &mut Meter,
) -> Result<(), Stop> {
    for (demand, route) in problem.demands.iter().zip(routes) {
        let is_within = |edge: &Edge| problem.residual.badness(edge.link as usize, by) <= *bound;
        if single::cheapest(problem, demand, is_within, meter)?.is_none() {
            let mut open = problem.residual.levels(by);
            let searched = single::widen(problem, demand, by, &mut route.clone(), &mut open, meter);
            *bound = bound.max(open[0]);
            searched?;
        }
    }
    Ok(())
}

/// The most units that a link can take without its load passing `level`.
fn room(model: &Model, link: usize, level: f64) -> f64 {
    (model.problem.residual.room(link, level) / model.rows.unit) as f64
}
