//! Computes in this process, on the topology of a file or of a capture.

use std::time::Duration;

use super::figures::Quantity;
use super::obstacles;
use super::progress::ProgressLine;
use super::report::PathReport;
use crate::cli::output::{Failure, note};
use crate::compute::{self, Budget, Error, Metric, Request, RequestSet, Topology};
use crate::values::Objective;

/// The default budget has one second for this many requests.
const REQUESTS_PER_SECOND: usize = 100_000;

pub(super) fn compute<'a>(
    topology: &'a Topology,
    set: &'a RequestSet,
    objective: Objective,
    budget: Option<Budget>,
) -> Result<PathReport<'a>, Failure> {
    if set.requests.iter().any(uses_delay) {
        check_delays(topology)?;
    }

    let budget = budget.unwrap_or_else(|| default_budget(set));
    let quantity = Quantity::of(objective, &set.requests);
    let progress = ProgressLine::new();
    let outcome = compute::solve(topology, set, objective, &progress.watch(&budget, quantity));

    match outcome {
        Ok(solution) => Ok(PathReport::computed(topology, set, solution)),
        Err(error @ (Error::NoPath { .. } | Error::NoPlacement | Error::OutOfBudget)) => {
            let diagnosis = compute::diagnose(topology, set, &progress.watch(&budget, quantity));
            let diagnosis = diagnosis.unwrap_or_default();
            Err(Failure::Negative(obstacles::explain(topology, set, &error, &diagnosis)))
        }
        Err(error) => Err(Failure::input(error)),
    }
}

/// One second, and more for a set so large that a second would hardly give it a first answer.
fn default_budget(set: &RequestSet) -> Budget {
    let seconds = set.requests.len().div_ceil(REQUESTS_PER_SECOND).max(1);
    Budget::time(Duration::from_secs(seconds as u64))
}

fn uses_delay(request: &Request) -> bool {
    request.metric == Metric::Delay || request.bounds.get(Metric::Delay).is_some()
}

/// A request that uses delay can take only the links that state one.
fn check_delays(topology: &Topology) -> Result<(), Failure> {
    if !topology.has_delays() {
        return Err(Failure::input(
            "the topology has no delays, so delay can be neither the metric nor a bound",
        ));
    }

    let unknown = topology.links().filter(|(_, link)| link.delay.is_none()).count();
    if unknown > 0 {
        note(format_args!(
            "warning: requests that use delay avoid the links that state none, which are {unknown} of {}",
            topology.links().len()
        ));
    }
    Ok(())
}
