//! The search that ends in a proof, given enough time.
//!
//! It works in stages: any placement, then the best, then the cheapest of the best. Each stage asks
//! the same question of a [`Packing`]: is there a placement within these limits that costs less than
//! the one we have? For MLL, MLP and MBP the limits are set just below the best value so far
//! ([`threshold`]), and any placement within them will do.
//!
//! Two searches take [`turns`] at that question:
//!
//! - A [`local`] search moves one demand at a time off overfull links. It finds most placements,
//!   but can never say that there is none.
//! - A branch and bound ([`branching`]) climbs toward the link prices that give the best bound
//!   ([`climb`]). Where the bound falls short, it splits the question in two: this demand uses
//!   this link, or it does not. It supplies the bounds and the proofs.

mod branching;
mod climb;
mod cut;
mod local;
mod packing;
mod pressure;
mod relaxation;
mod resources;
mod threshold;
mod turns;
mod wishes;

use super::Halt;
use super::best::Best;
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::{Goal, Problem, Route};
use local::LocalSearch;
use packing::{Costs, Packing};
use threshold::Threshold;
use turns::{Turn, Turns};
use wishes::Wishes;

/// Breaking ties may take `TIE_WORK`, plus `TIE_WORK_PER_DEMAND` for each demand. That is enough
/// for a small set's cheapest placement, and does not hold up a large set whose value is proven.
const TIE_WORK: u64 = 1_000_000;
const TIE_WORK_PER_DEMAND: u64 = 10_000;

/// Improves `best` until it is proven, starting from its placement if it has one.
pub(super) fn search(problem: &Problem, best: &mut Best, meter: &mut Meter) -> Result<(), Halt> {
    let costs = match best.goal() {
        Goal::Cost => Costs::Metric,
        Goal::Consumption => Costs::Bandwidth,
        Goal::PeakLoad | Goal::Bottleneck(_) => Costs::Irrelevant,
    };
    let mut packing = Packing::new(problem, costs);
    let threshold = Threshold::of(best.goal());

    if best.routes().is_none() {
        let Some(first) = first_placement(&mut packing, meter)? else {
            return Err(Halt::Refuted { suspects: (0..problem.demands.len()).collect() });
        };
        best.replace(&first.routes, value_of(&packing, threshold, &first.routes), meter);
        if threshold.is_none() {
            best.raise_bound(first.least_cost, meter);
        }
    }

    Ok(Improver { packing, threshold, best }.run(meter)?)
}

/// Some placement, or `None` on proof that there is none.
pub(in crate::compute) fn any_placement(
    problem: &Problem,
    meter: &mut Meter,
) -> Result<Option<Vec<Route>>, Stop> {
    diverse_routes(problem, |_| false, meter)
}

/// Some placement that avoids the closed links, or `None` on proof that there is none. It tries
/// the cheapest routes first, but does not look for the cheapest placement.
pub(super) fn diverse_routes(
    problem: &Problem,
    is_closed: impl Fn(usize) -> bool,
    meter: &mut Meter,
) -> Result<Option<Vec<Route>>, Stop> {
    meter.spend(problem.topology.links.len())?;
    let mut packing = Packing::new(problem, Costs::Metric);
    packing.closed = (0..packing.closed.len()).map(is_closed).collect();
    Ok(first_placement(&mut packing, meter)?.map(|first| first.routes))
}

fn value_of(packing: &Packing, threshold: Option<Threshold>, routes: &[Route]) -> f64 {
    match threshold {
        Some(threshold) => threshold.level(packing, routes),
        None => packing.total_cost(routes),
    }
}

/// Raises the bound of MLL by the cuts and the prices of the last round.
fn raise_load_bound(
    packing: &Packing,
    turns: &Turns,
    incumbent: f64,
    best: &mut Best,
    meter: &mut Meter,
) -> Result<(), Stop> {
    for cut in &turns.cuts {
        threshold::raise_by_cut(packing, cut, best, meter)?;
    }
    if let Some((prices, bound)) = turns.branching.root_prices() {
        threshold::raise_by_prices(packing, prices, bound - incumbent, best, meter)?;
    }
    Ok(())
}

/// A placement to improve on.
struct FirstPlacement {
    routes: Vec<Route>,
    /// No placement costs less.
    least_cost: f64,
}

/// Gives `None` on proof that there is no placement.
fn first_placement(
    packing: &mut Packing,
    meter: &mut Meter,
) -> Result<Option<FirstPlacement>, Stop> {
    let Some(Wishes { routes: wishes, least_cost }) = Wishes::of(packing, meter)? else {
        return Ok(None);
    };

    // Placing the demands one at a time is often enough.
    let Some(mut greedy) = LocalSearch::greedy(packing, wishes, meter)? else { return Ok(None) };
    if greedy.fits(packing) {
        return Ok(Some(FirstPlacement { routes: greedy.routes(), least_cost }));
    }

    // Otherwise set the costs aside, and search for any placement that fits.
    let costs = std::mem::replace(&mut packing.costs, Costs::Irrelevant);
    let mut turns = Turns::new(packing, &greedy.routes());
    let any_cost = packing.cost_ceiling();
    let found = loop {
        match turns.take(packing, any_cost, meter)? {
            Turn::Found(routes) => break Some(FirstPlacement { routes, least_cost }),
            Turn::Exhausted => break None,
            Turn::Priced | Turn::Moved => {}
        }
    };
    packing.costs = costs;
    Ok(found)
}

/// Works on a set that has a placement.
struct Improver<'a, 'b> {
    packing: Packing<'a>,
    threshold: Option<Threshold>,
    best: &'b mut Best,
}

impl Improver<'_, '_> {
    fn routes(&self) -> Vec<Route> {
        self.best.routes().unwrap_or_default().to_vec()
    }

    fn run(&mut self, meter: &mut Meter) -> Result<(), Stop> {
        if let Some(Threshold::Bottleneck(by)) = self.threshold {
            threshold::raise_to_lone_paths(self.packing.problem, by, self.best, meter)?;
        }

        let routes = self.routes();
        let mut turns = Turns::new(&mut self.packing, &routes);
        let tie_work = TIE_WORK + TIE_WORK_PER_DEMAND * routes.len() as u64;
        let has_ties = self.packing.costs != Costs::Metric;

        // A proof may never come, so ties are also broken whenever the value has stood for a while.
        let mut are_ties_open = has_ties;
        while are_ties_open || !self.best.is_proven() {
            let until = if are_ties_open { meter.spent() + 2 * tie_work } else { u64::MAX };
            if self.improve(&mut turns, until, meter)? {
                are_ties_open = has_ties;
            } else if are_ties_open {
                self.break_ties(meter.spent() + tie_work, meter)?;
                are_ties_open = false;
            }
        }
        Ok(())
    }

    /// Looks for a better placement, and tells whether it found one. It gives up on proof that there
    /// is none, or when the work that is spent reaches `until`.
    fn improve(&mut self, turns: &mut Turns, until: u64, meter: &mut Meter) -> Result<bool, Stop> {
        let Self { packing, threshold, best } = self;
        let value = best.value();
        if best.is_proven() {
            return Ok(false);
        }

        // `incumbent` is the cost to beat. MLL, MLP and MBP tighten the limits to just below the
        // present value instead, and then any cost will do.
        let mut incumbent = value;
        if let Some(threshold) = threshold {
            incumbent = packing.cost_ceiling();
            threshold.restrict(packing, value.next_down());
            if !turns.follow(packing, meter)? {
                best.raise_bound(value, meter);
            }
        }

        while !best.is_proven() && meter.spent() <= until {
            match turns.take(packing, incumbent, meter)? {
                Turn::Found(routes) => {
                    best.replace(&routes, value_of(packing, *threshold, &routes), meter);
                    return Ok(true);
                }
                Turn::Exhausted => best.raise_bound(value, meter),
                Turn::Moved => {}
                Turn::Priced => match threshold {
                    None => best.raise_bound(turns.branching.bound(), meter),
                    Some(Threshold::PeakLoad) => {
                        raise_load_bound(packing, turns, incumbent, best, meter)?;
                    }
                    Some(Threshold::Bottleneck(_)) => {}
                },
            }
        }
        Ok(false)
    }

    /// Looks for a cheaper placement of no worse a value, until work has reached `until`.
    fn break_ties(&mut self, until: u64, meter: &mut Meter) -> Result<(), Stop> {
        let routes = self.routes();
        let Self { packing, threshold, best } = self;

        // The value must not get worse. For MLL, MLP and MBP the limits see to that. For MBC, one
        // unit of bandwidth is made to cost more than the metric of the whole placement.
        let own_costs = std::mem::replace(&mut packing.costs, Costs::Metric);
        match threshold {
            Some(threshold) => threshold.restrict(packing, best.value()),
            None => packing.costs = Costs::BandwidthFirst(packing.total_cost(&routes) + 1.0),
        }

        let mut turns = Turns::new(packing, &routes);
        let mut incumbent = packing.total_cost(&routes);
        while meter.spent() < until {
            match turns.take(packing, incumbent, meter)? {
                Turn::Found(routes) => {
                    incumbent = packing.total_cost(&routes);
                    let tie_costs = std::mem::replace(&mut packing.costs, own_costs);
                    let value = value_of(packing, *threshold, &routes);
                    packing.costs = tie_costs;

                    if value <= best.value() {
                        best.replace(&routes, value, meter);
                    }
                }
                Turn::Exhausted => break,
                Turn::Priced | Turn::Moved => {}
            }
        }
        packing.costs = own_costs;
        Ok(())
    }
}
