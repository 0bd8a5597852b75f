//! The search for large sets, whose work for each round is linear in the number of demands.
//!
//! Every demand starts on its cheapest route. Then come *rounds* ([`round`]): each source grows one
//! shortest-path tree under the present link prices, and each of its demands moves onto the tree
//! if it pays less there. What the rounds achieve depends only on the prices ([`pricing`]):
//!
//! | phase | a link's price | achieves |
//! |---|---|---|
//! | [`balance`] | exponential in its load | the least load (MLL), and a first placement that fits |
//! | [`economy`] | rises until just enough demands have left it | the least cost (MCC) or bandwidth (MBC) |
//!
//! While one core moves demands, the other turns the same prices into a bound ([`bound`]).

mod balance;
mod batches;
mod bound;
mod economy;
mod mates;
mod placement;
mod pricing;
mod round;
#[cfg(test)]
mod tests;

use super::Halt;
use super::best::Best;
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::{Bottleneck, Goal, Problem, Route};
use balance::Fit;
use batches::{BatchedProblem, CostRule};
use placement::Placement;

/// A set of this many demands is large whatever its shape.
const MANY_DEMANDS: usize = 2000;
/// A smaller one is large if it has this many demands, and this many for each router, so that one
/// tree serves many of them.
const SOME_DEMANDS: usize = 300;
const DEMANDS_PER_ROUTER: usize = 8;

/// How long the search goes on, if the budget allows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Effort {
    /// One quick pass, after which the exact search takes over.
    HeadStart,
    /// Ever slower and finer passes.
    Full,
}

impl Effort {
    fn passes(self) -> u32 {
        match self {
            Self::HeadStart => 1,
            Self::Full => 7,
        }
    }
}

pub(super) fn suits(problem: &Problem) -> bool {
    let count = problem.demands.len();
    count >= MANY_DEMANDS
        || count >= SOME_DEMANDS.max(DEMANDS_PER_ROUTER * problem.topology.routers.len())
}

pub(super) fn search(
    problem: &Problem,
    effort: Effort,
    best: &mut Best,
    meter: &mut Meter,
) -> Result<(), Halt> {
    let rule =
        if best.goal() == Goal::Consumption { CostRule::Bandwidth } else { CostRule::Metric };
    let mut batched = BatchedProblem::new(problem, rule);
    let mut placement = Placement::first(&batched, meter)?;

    match best.goal() {
        Goal::PeakLoad => balance::minimize_load(&batched, &mut placement, effort, best, meter),
        Goal::Cost | Goal::Consumption => {
            economy::minimize_cost(&batched, &mut placement, effort, best, meter)
        }
        Goal::Bottleneck(by) => {
            match balance::make_fit(&batched, &mut placement, effort, meter)? {
                Fit::Found => keep_bottleneck(&batched, &mut placement, by, best, meter)?,
                Fit::Impossible => return Err(Halt::Refuted { suspects: Vec::new() }),
                Fit::Unknown => return Ok(()),
            }
            Ok(minimize_bottleneck(&mut batched, by, best, meter)?)
        }
    }
}

/// MLP and MBP: bisects for the best level at which the set fits with all worse links closed.
fn minimize_bottleneck(
    batched: &mut BatchedProblem,
    by: Bottleneck,
    best: &mut Best,
    meter: &mut Meter,
) -> Result<(), Stop> {
    let levels = batched.problem.residual.levels(by);
    let mut lowest = 0;

    loop {
        let reached = levels.partition_point(|&level| level < best.value());
        if lowest >= reached || best.routes().is_none() {
            return Ok(());
        }
        let middle = lowest.midpoint(reached - 1);
        batched.close_links_worse_than(by, levels[middle]);

        match Placement::first(batched, meter) {
            Ok(mut placement) => {
                match balance::make_fit(batched, &mut placement, Effort::HeadStart, meter)? {
                    Fit::Found => keep_bottleneck(batched, &mut placement, by, best, meter)?,
                    Fit::Impossible => best.raise_bound(levels[middle + 1], meter),
                    Fit::Unknown => {}
                }
            }
            Err(Halt::Refuted { .. }) => best.raise_bound(levels[middle + 1], meter),
            Err(Halt::TooManyHops(_)) => {}
            Err(Halt::Stopped(stop)) => return Err(stop),
        }

        if best.value() > levels[middle] {
            lowest = middle + 1;
        }
    }
}

/// Keeps a placement that fits, at once and again with its routes shortened.
fn keep_bottleneck(
    batched: &BatchedProblem,
    placement: &mut Placement,
    by: Bottleneck,
    best: &mut Best,
    meter: &mut Meter,
) -> Result<(), Stop> {
    placement.offer(batched, placement.worst_link(batched, by), best, meter);
    economy::shorten(batched, placement, &batched.limits, meter)?;
    placement.offer(batched, placement.worst_link(batched, by), best, meter);
    Ok(())
}

/// The demands that have no route even alone, in order.
pub(in crate::compute) fn without_route(
    problem: &Problem,
    meter: &mut Meter,
) -> Result<Vec<usize>, Stop> {
    let batched = BatchedProblem::new(problem, CostRule::Metric);
    match Placement::cheapest(&batched, meter) {
        Ok(placement) => Ok(placement.unrouted()),
        Err(Halt::Stopped(stop)) => Err(stop),
        Err(Halt::Refuted { .. } | Halt::TooManyHops(_)) => Err(Stop::Spent),
    }
}

/// Routes that meet every constraint but the links' sizes, and exceed those by little in all.
/// `None` if there are no such routes.
pub(in crate::compute) fn least_overfull(
    problem: &Problem,
    meter: &mut Meter,
) -> Result<Option<Vec<Route>>, Stop> {
    let batched = BatchedProblem::new(problem, CostRule::Bandwidth);
    let mut placement = match Placement::first(&batched, meter) {
        Ok(placement) => placement,
        Err(Halt::Refuted { .. }) => return Ok(None),
        Err(Halt::TooManyHops(_)) => return Err(Stop::Spent),
        Err(Halt::Stopped(stop)) => return Err(stop),
    };

    match economy::minimize_excess(&batched, &mut placement, meter) {
        Ok(()) | Err(Stop::Spent) => Ok(Some(placement.into_routes())),
        Err(Stop::Cancelled) => Err(Stop::Cancelled),
    }
}
