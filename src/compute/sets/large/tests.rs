//! The search for large sets, on sets that are small enough for the exact search to judge it.

use fastrand::Rng;
use proptest::prelude::*;

use super::{Effort, search};
use crate::compute::budget::{Budget, Meter};
use crate::compute::problem::{Goal, Problem};
use crate::compute::sets::Halt;
use crate::compute::sets::best::Best;
use crate::compute::testing::{Sketch, bandwidth, id, random_link, random_request, seeded};
use crate::compute::{Diversity, Error, FarEnd, OBJECTIVES, RequestSet, Topology, check, solve};
use crate::values::Objective;

const ROUTERS: u8 = 6;

/// A ring with chords, whose links carry from three to a dozen requests.
fn random_topology(rng: &mut Rng) -> Topology {
    let mut sketch = Sketch::default();
    for (from, step) in (0..ROUTERS).flat_map(|from| [1, 2, 4, 5].map(|step| (from, step))) {
        let mut link = random_link(rng, from, FarEnd::Router(id((from + step) % ROUTERS)));
        link.bandwidth = bandwidth(rng.u64(6..30), 30);
        sketch.links.push(link);
    }
    sketch.build()
}

/// So many requests for each source that they share trees. Two are twins, and two more are diverse.
fn random_set(rng: &mut Rng) -> RequestSet {
    let mut requests: Vec<_> = (0..30).map(|_| random_request(rng, ROUTERS, 80)).collect();
    let metric = requests[0].metric;
    requests[8..].iter_mut().for_each(|request| request.metric = metric);
    requests[1] = requests[0].clone();

    let mut set = RequestSet::new(requests);
    if rng.bool() {
        set.diversify(Diversity::ALL[rng.usize(..3)], [0, 1]);
        set.diversify(Diversity::Link, [2, 3]);
    }
    set
}

fn agrees_with_the_exact_search(
    topology: &Topology,
    set: &RequestSet,
    objective: Objective,
) -> Result<(), TestCaseError> {
    let Ok(problem) = Problem::new(topology, set) else { return Ok(()) };
    let exact = solve(topology, set, objective, &Budget::work(60_000));

    let budget = Budget::work(200_000);
    let mut best = Best::new(&problem, Goal::of(objective).unwrap());
    let outcome = search(&problem, Effort::HeadStart, &mut best, &mut Meter::start(&budget));
    if let Err(Halt::Refuted { .. }) = outcome {
        prop_assert!(exact.is_err(), "{objective}: a set that fits was refuted");
    }

    let Some(answer) = best.into_answer() else { return Ok(()) };
    let found = check::solution(topology, set, objective, answer).map_err(TestCaseError::fail)?;
    match exact {
        Ok(exact) if objective == Objective::MBP => prop_assert!(found.bound >= exact.value),
        Ok(exact) => prop_assert!(found.bound <= exact.value, "{objective}: the bound is beaten"),
        Err(error) => prop_assert_eq!(error, Error::OutOfBudget),
    }
    Ok(())
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn no_bound_or_refusal_is_beaten_by_a_placement_of_the_exact_search(seed: u64) {
        let rng = &mut Rng::with_seed(seed);
        let topology = random_topology(rng);
        let set = random_set(rng);

        for objective in OBJECTIVES.into_iter().filter(|&objective| objective != Objective::MCP) {
            agrees_with_the_exact_search(&topology, &set, objective)?;
        }
    }
}
