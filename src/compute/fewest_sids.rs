//! A set in which some requests ask for the fewest SIDs (RFC 8664 §4.5).
//!
//! Each such request is held to the fewest labels that it could have alone. If the set does not fit
//! like that, each is allowed one more, and so on.

use super::budget::Meter;
use super::error::Error;
use super::problem::{Goal, Problem, SolverAnswer};
use super::{sets, single};

/// After this many labels more than the fewest, only the requests' own limits hold.
const MAX_SLACK: usize = 3;

/// Solves any set. Under MLP, MBP, MBC and MLL the objective function alone decides.
pub(super) fn solve(
    problem: &mut Problem,
    goal: Goal,
    meter: &mut Meter,
) -> Result<SolverAnswer, Error> {
    let depths = if goal == Goal::Cost { fewest_alone(problem, meter)? } else { Vec::new() };
    if depths.is_empty() {
        return sets::solve(problem, goal, meter);
    }

    for slack in 0..=MAX_SLACK {
        for depth in &depths {
            problem.demands[depth.demand].label_limit = Some(depth.most.min(depth.fewest + slack));
        }
        match sets::solve(problem, goal, meter) {
            Err(Error::NoPlacement) => {}
            outcome => return outcome,
        }
    }

    for depth in &depths {
        problem.demands[depth.demand].label_limit = Some(depth.most);
    }
    sets::solve(problem, goal, meter)
}

/// How many labels a demand can have.
struct Depths {
    demand: usize,
    fewest: usize,
    most: usize,
}

/// An entry for each demand that asks for the fewest SIDs and has a path.
fn fewest_alone(problem: &Problem, meter: &mut Meter) -> Result<Vec<Depths>, Error> {
    let mut depths = Vec::new();
    for (index, demand) in problem.demands.iter().enumerate() {
        if demand.wants_fewest_sids
            && let Some(most) = demand.label_limit
            && let Some(mut route) = single::cheapest(problem, demand, |_| true, meter)?
        {
            single::shorten_stack(problem, demand, |_| true, &mut route, meter)?;
            depths.push(Depths { demand: index, fewest: problem.topology.sid_depth(&route), most });
        }
    }
    Ok(depths)
}
