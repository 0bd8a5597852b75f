//! Exclusions that are only desired: they hold unless no path would be left (RFC 5521 §2.1.2).

use std::mem;

use super::{Error, RequestSet, Solution};

/// Solves `set` with as many of its desired exclusions as leave an answer. If not all of them do,
/// an earlier one goes before a later one.
pub(super) fn solve(
    set: &RequestSet,
    mut solve_strictly: impl FnMut(&RequestSet) -> Result<Solution, Error>,
) -> Result<Solution, Error> {
    if set.requests.iter().all(|request| request.desired_exclusions.is_empty()) {
        return solve_strictly(set);
    }

    // Most often all of them can hold.
    let mut with_all = set.clone();
    for request in &mut with_all.requests {
        request.exclusions.append(&mut request.desired_exclusions);
    }
    match solve_strictly(&with_all) {
        Err(Error::NoPath { .. } | Error::NoPlacement) => {}
        outcome => return outcome,
    }

    // Start again with none, and keep each one that leaves an answer, while the budget lasts.
    let mut best = solve_strictly(set)?;
    let mut trial = set.clone();
    for index in 0..trial.requests.len() {
        for exclusion in mem::take(&mut trial.requests[index].desired_exclusions) {
            trial.requests[index].exclusions.push(exclusion);

            match solve_strictly(&trial) {
                Ok(solution) => best = solution,
                Err(Error::NoPath { .. } | Error::NoPlacement) => {
                    trial.requests[index].exclusions.pop();
                }
                Err(Error::OutOfBudget | Error::TooLarge { .. }) => return Ok(best),
                Err(error) => return Err(error),
            }
        }
    }
    Ok(best)
}
