//! Places a set of requests so that all of them fit together (RFC 5541 §4).
//!
//! Choosing one path for each demand within the links' bandwidths is NP-hard, so the solver does
//! not promise the optimum. It keeps two figures, and improves both until they meet or the budget
//! is spent: the *value* of the best placement so far, and a *bound* that no placement can beat.
//!
//! # Words
//!
//! | word | means |
//! |---|---|
//! | MCC, MBC, MLL | the functions for a set: least cumulative cost, bandwidth consumption, and load of the most loaded link |
//! | MLP, MBP | the functions for a path's worst link: least load, and most residual bandwidth |
//! | demand | a request, with its routers looked up in the topology |
//! | size | a demand's bandwidth, counted in a unit that divides the bandwidths of all demands |
//! | edge | one hop from a router to the next. A link into a broadcast network has several |
//! | placement | one route for each demand. It *fits* if no limit is exceeded |
//! | badness | a link's load for MLP, or its lack of residual bandwidth for MBP. Lower is better |
//! | cluster | demands that diversity groups tie together. Each is a *mate* of those in its groups |
//! | twins | copies of one demand that must be diverse, such as a path and its backup |
//! | lightest route | the route with the least sum of cost and prices |
//! | meter | counts the work that is done, and stops the search when the budget is spent |
//!
//! # Prices
//!
//! Everything here rests on one idea. Give each link a price for each unit of bandwidth, and let
//! every demand take the route that is cheapest for it, as if it were alone.
//!
//! - Raising the price of a crowded link moves demands off it. That finds good placements.
//! - In any placement that fits, the demands together pay at most what the links are worth: the
//!   sum of price times available bandwidth. And each pays at least the price of its cheapest
//!   route. Comparing the two sums gives a bound, whatever the prices are.
//!
//! # The two searches
//!
//! | search | for | how |
//! |---|---|---|
//! | [`large`] | thousands to a million demands | moves all demands of a source onto one shortest-path tree, round after round |
//! | [`exact`] | up to a few thousand | moves one demand at a time, and branches on single links until it has a proof |
//!
//! A set that suits both goes through the first and then the second. Both write to one [`Best`].

mod best;
mod exact;
mod large;
mod load_bound;

use super::blame::blame;
use super::budget::{Meter, Stop};
use super::problem::{Goal, Problem, SolverAnswer};
use super::{Error, single};
use best::Best;

pub(super) use exact::any_placement;
pub(super) use large::{least_overfull, without_route};

/// Past this many demands the exact search gains too little to be worth its memory. It is then
/// only the last resort, for when there is no placement yet.
const MAX_EXACT_DEMANDS: usize = 5000;
/// The most hops of all demands' cheapest routes together. An answer takes about 50 bytes for each.
const MAX_HOPS: usize = 50_000_000;

/// Why a search ended without a placement, or early.
enum Halt {
    Stopped(Stop),
    /// It is proven that no placement exists.
    Refuted {
        /// The demands that may have no route even alone, and so may be to blame.
        suspects: Vec<usize>,
    },
    /// The routes so far have this many hops, which is past [`MAX_HOPS`].
    TooManyHops(usize),
}

impl From<Stop> for Halt {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

pub(super) fn solve(
    problem: &Problem,
    goal: Goal,
    meter: &mut Meter,
) -> Result<SolverAnswer, Error> {
    if problem.demands.is_empty() && !problem.starts_out_of_bounds() {
        return Ok(SolverAnswer { routes: Vec::new(), bound: None });
    }

    let mut best = Best::new(problem, goal);
    match search(problem, &mut best, meter) {
        Ok(()) | Err(Halt::Stopped(Stop::Spent)) => best.into_answer().ok_or(Error::OutOfBudget),
        Err(Halt::Stopped(Stop::Cancelled)) => Err(Error::Cancelled),
        Err(Halt::Refuted { suspects }) => Err(refusal(problem, &suspects, meter)),
        Err(Halt::TooManyHops(count)) => {
            Err(Error::TooLarge { what: "or more hops in its paths", count, limit: MAX_HOPS })
        }
    }
}

fn search(problem: &Problem, best: &mut Best, meter: &mut Meter) -> Result<(), Halt> {
    if problem.starts_out_of_bounds() {
        return Err(Halt::Refuted { suspects: (0..problem.demands.len()).collect() });
    }

    let suits_exact = problem.demands.len() <= MAX_EXACT_DEMANDS;
    if large::suits(problem) {
        let effort = if suits_exact { large::Effort::HeadStart } else { large::Effort::Full };
        large::search(problem, effort, best, meter)?;
    }

    if suits_exact || best.routes().is_none() {
        exact::search(problem, best, meter)?;
    }
    Ok(())
}

/// Blames the first suspect that has no route even alone, and otherwise the set as a whole.
fn refusal(problem: &Problem, suspects: &[usize], meter: &mut Meter) -> Error {
    for &index in suspects {
        let demand = &problem.demands[index];
        if single::cheapest(problem, demand, |_| true, meter) == Ok(None) {
            let cause = blame(problem, demand, meter);
            return Error::NoPath { request: problem.origins[index], cause };
        }
    }
    Error::NoPlacement
}
