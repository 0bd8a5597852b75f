//! The functions that minimize a worst link. Each is a series of questions: does the set still fit
//! when no link may be worse than this level?

use super::cut::Cut;
use super::packing::Packing;
use super::relaxation::ROUNDING;
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::{Bottleneck, Goal, Problem, Route};
use crate::compute::sets::best::Best;
use crate::compute::sets::load_bound::{Quote, worth};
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

    /// The level of the worst link once `routes`, which fit, are placed.
    pub(super) fn level(self, packing: &Packing, routes: &[Route]) -> f64 {
        let Problem { topology, residual, demands, .. } = packing.problem;

        if let Self::Bottleneck(by) = self {
            let links = routes.iter().flatten().map(|&id| topology.edge(id).link as usize);
            return links.map(|link| residual.badness(link, by)).fold(f64::MIN, f64::max);
        }

        let mut added = vec![0; topology.links.len()];
        for (route, demand) in routes.iter().zip(demands) {
            for &id in route {
                added[topology.edge(id).link as usize] += demand.bandwidth;
            }
        }
        let loads = added.into_iter().enumerate().map(|(link, added)| residual.load(link, added));
        loads.fold(0.0, f64::max)
    }

    /// Allows just the placements that are no worse than `level`.
    pub(super) fn restrict(self, packing: &mut Packing, level: f64) {
        for link in 0..packing.closed.len() {
            match self {
                Self::PeakLoad => packing.resources.limits[link] = room(packing, link, level),
                Self::Bottleneck(by) => {
                    packing.closed[link] = packing.problem.residual.badness(link, by) > level;
                }
            }
        }
    }
}

/// Raises the bound on the load. At `prices`, the demands must pay `surplus` more than the present
/// limits are worth, which may be negative.
pub(super) fn raise_by_prices(
    packing: &Packing,
    prices: &[f64],
    surplus: f64,
    best: &mut Best,
    meter: &mut Meter,
) -> Result<(), Stop> {
    let prices = &prices[..prices.len().min(packing.closed.len())];
    let least_payment = surplus + worth(prices, &packing.resources.limits);
    raise(packing, prices, least_payment, best, meter)
}

/// Raises the bound on the load to one at which `cut` has room for its traffic.
pub(super) fn raise_by_cut(
    packing: &Packing,
    cut: &Cut,
    best: &mut Best,
    meter: &mut Meter,
) -> Result<(), Stop> {
    let mut prices = vec![0.0; packing.closed.len()];
    for &link in &cut.links {
        prices[link] = 1.0;
    }
    raise(packing, &prices, cut.traffic * (1.0 - ROUNDING), best, meter)
}

fn raise(
    packing: &Packing,
    prices: &[f64],
    least_payment: f64,
    best: &mut Best,
    meter: &mut Meter,
) -> Result<(), Stop> {
    let quote = Quote { prices, unit: packing.resources.unit, least_payment };
    let load = quote.least_load(packing.problem, best.bound()..best.value(), meter)?;
    best.raise_bound(load, meter);
    Ok(())
}

/// Raises the bound to the lowest level at which each demand, if it were alone, would have a route.
pub(super) fn raise_to_lone_paths(
    problem: &Problem,
    by: Bottleneck,
    best: &mut Best,
    meter: &mut Meter,
) -> Result<(), Stop> {
    let routes = best.routes().unwrap_or_default().to_vec();

    for (demand, mut route) in problem.demands.iter().zip(routes) {
        let bound = best.bound();
        let is_within = |edge: &Edge| problem.residual.badness(edge.link as usize, by) <= bound;
        if single::cheapest(problem, demand, is_within, meter)?.is_some() {
            continue;
        }

        let mut open = problem.residual.levels(by);
        let searched = single::widen(problem, demand, by, &mut route, &mut open, meter);
        best.raise_bound(open[0], meter);
        searched?;
    }
    Ok(())
}

/// The most units that a link can take without its load passing `level`.
fn room(packing: &Packing, link: usize, level: f64) -> f64 {
    (packing.problem.residual.room(link, level) / packing.resources.unit) as f64
}
