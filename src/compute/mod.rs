//! Path computation: the six objective functions of RFC 5541 on a traffic-engineering graph.
//!
//! This module knows no packet and does no I/O. [`solve`] takes a [`Topology`], a [`RequestSet`],
//! an [`Objective`] and a [`Budget`], and checks each [`Solution`] before it returns it.
//!
//! ```
//! use pced::Objective;
//! use pced::compute::{Budget, RequestSet, Topology, solve};
//!
//! let topology = Topology::from_json(
//!     r#"{"directed": false,
//!         "nodes": [{"id": "192.0.2.1"}, {"id": "192.0.2.2"}],
//!         "edges": [{"source": "192.0.2.1", "target": "192.0.2.2",
//!                    "te_metric": 10, "max_reservable_bandwidth": "10G"}]}"#,
//! )?;
//! let set = RequestSet::parse("from,to,bandwidth\n192.0.2.1,192.0.2.2,4G", Some(&topology))?;
//! let solution = solve(&topology, &set, Objective::MLL, &Budget::default())?;
//! assert_eq!((solution.value, solution.optimal), (0.4, true));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod blame;
mod budget;
mod check;
mod demand;
mod desired;
mod diagnosis;
mod diversity;
mod error;
mod exclusion;
mod explicit;
mod fewest_sids;
mod files;
mod igp;
mod problem;
mod request;
mod search;
mod segments;
mod sets;
mod signalling;
mod single;
mod solution;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod topology;
mod trace;

pub use budget::{Budget, Progress};
pub use diagnosis::{Diagnosis, Impossible, Shortfall, diagnose};
pub use error::{Cause, Error};
pub use exclusion::Exclusion;
pub(crate) use explicit::ExplicitHop;
pub use files::RequestFileError;
#[cfg(feature = "internals")]
pub(crate) use files::samples;
pub(crate) use files::{
    FileContent, FileNode, RequestFile, RouterNames, Routers, TopologyFile, TopologyOptions,
    parse_delay,
};
pub use request::{
    Affinities, Diversity, Metric, PathBounds, Priority, Request, RequestSet, SetBounds,
};
pub(crate) use signalling::Signalling;
pub use solution::{Path, SetMetrics, Solution, Step};
pub(crate) use topology::{Area, Carries, Forwarding, LABELS, LinkId, Position};
pub(crate) use topology::{Builder, FarEnd, LabelRange, LanNumber, Link, LinkBandwidth, TeRouter};
pub use topology::{Topology, TopologyError};
pub(crate) use trace::{Lost, Trace};

use crate::values::Objective;
use budget::Meter;
use problem::{Goal, Problem};

/// The objective functions that [`solve`] supports.
pub(crate) const OBJECTIVES: [Objective; 6] = [
    Objective::MCP,
    Objective::MLP,
    Objective::MBP,
    Objective::MBC,
    Objective::MLL,
    Objective::MCC,
];

/// Computes one path for each request of `set`, such that all of them fit together.
///
/// A set function on a lone request treats it as a set of one. A single-path function on several
/// requests optimizes the sum of their costs (MCP), or the worst of their paths (MLP and MBP).
/// Ties go to the lower cost. A request from a router to itself gets a path of no hops.
///
/// The call blocks until the answer is proven or the budget is spent.
pub fn solve(
    topology: &Topology,
    set: &RequestSet,
    objective: Objective,
    budget: &Budget,
) -> Result<Solution, Error> {
    let mut meter = Meter::start(budget);
    desired::solve(set, |set| {
        let solution = solve_and_check(topology, set, objective, &mut meter)?;
        if topology.leaves_diversity_open(set, &solution.paths) {
            return solve_and_check(&topology.with_open_pairs_joined(), set, objective, &mut meter);
        }
        Ok(solution)
    })
}

fn solve_and_check(
    topology: &Topology,
    set: &RequestSet,
    objective: Objective,
    meter: &mut Meter,
) -> Result<Solution, Error> {
    let goal = Goal::of(objective).ok_or(Error::Unsupported(objective))?;
    let mut problem = Problem::new(topology, set)?;
    let mut answer = match (goal, &problem.demands[..]) {
        (Goal::Cost | Goal::Bottleneck(_), [demand]) if set.bounds == SetBounds::default() => {
            single::solve(&problem, demand, goal, meter)?
        }
        _ => fewest_sids::solve(&mut problem, goal, meter)?,
    };

    answer.routes = problem.routes_by_request(answer.routes, set.requests.len());

    // The demands of a large set take as much memory as its paths are about to.
    drop(problem);
    check::solution(topology, set, objective, answer).map_err(Error::FailedCheck)
}
