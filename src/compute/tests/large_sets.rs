//! Sets that are too large for the exact search, with optima that can be worked out by hand.

use super::*;

const COUNT: usize = 6000;

/// From 1 to 5 there are three ways of two hops. They cost 2, 4 and 6, and carry 3,000, 6,000 and
/// 9,000 bit/s.
fn three_ways() -> Sketch {
    let mut sketch =
        Sketch::new(&[(1, 2, 1), (2, 5, 1), (1, 3, 2), (3, 5, 2), (1, 4, 3), (4, 5, 3)]);
    for (links, capacity) in sketch.links.chunks_mut(4).zip([3000, 6000, 9000]) {
        links.iter_mut().for_each(|link| link.bandwidth = bandwidth(capacity, capacity));
    }
    sketch
}

fn copies(bandwidth: u64) -> RequestSet {
    RequestSet::new(vec![sized(1, 5, bandwidth); COUNT])
}

fn place(set: &RequestSet, objective: Objective) -> Result<Solution, Error> {
    solve(&three_ways().build(), set, objective, &Budget::work(2_000_000))
}

#[test]
fn each_function_comes_within_a_hundredth_of_its_optimum_and_says_so() {
    for (objective, optimum) in [
        (Objective::MLL, 6000.0 / 18_000.0),
        (Objective::MCC, 3000.0 * 2.0 + 3000.0 * 4.0),
        (Objective::MBC, 6000.0 * 2.0),
        (Objective::MBP, 9000.0),
    ] {
        let found = place(&copies(1), objective).unwrap();

        assert!((found.value / optimum - 1.0).abs() < 0.01, "{objective}: {}", found.value);
        assert!((found.bound / optimum - 1.0).abs() < 0.01, "{objective}: {}", found.bound);
    }
}

#[test]
fn two_threads_give_the_same_answer_for_the_same_work() {
    let mut sketch = grid(5);
    sketch.links.iter_mut().for_each(|link| link.bandwidth = bandwidth(6000, 6000));
    let topology = sketch.build();
    let set = crowd(25, COUNT);

    for objective in [Objective::MLL, Objective::MCC] {
        let first = solve(&topology, &set, objective, &Budget::work(1_000_000));
        let second = solve(&topology, &set, objective, &Budget::work(1_000_000));
        assert!(first.is_ok() && first == second, "{objective}");
    }
}

#[test]
fn requests_that_share_a_tree_keep_their_own_constraints() {
    let mut set = copies(1);
    set.requests[0].waypoints.push(ip("192.0.2.4"));
    set.requests[1].bounds.limit(Metric::Te, 2);
    set.requests[2].exclusions = [2, 4].map(|n| Exclusion::Router(request(n, n).source)).into();
    set.diversify(Diversity::Node, 3..6);

    for objective in [Objective::MLL, Objective::MCC] {
        let paths = all_hops(&place(&set, objective).unwrap());
        let mut ways: Vec<_> = paths[..6].iter().map(|hops| hops[1]).collect();
        ways[3..].sort_unstable();
        assert_eq!(ways, [4, 2, 3, 2, 3, 4], "{objective}");
    }
}

#[test]
fn too_much_traffic_is_refused_with_proof_and_the_missing_bandwidth() {
    let set = copies(4);
    for objective in [Objective::MLL, Objective::MCC] {
        assert_eq!(place(&set, objective), Err(Error::NoPlacement), "{objective}");
    }

    // Both hops of the three ways together lack 24,000 - 18,000 bit/s.
    let found = diagnose(&three_ways().build(), &set, &Budget::work(2_000_000)).unwrap();
    let missing: u64 = found.shortfalls.iter().map(|link| link.missing.bps()).sum();
    assert_eq!(missing, 2 * 6000);
}

#[test]
fn the_one_request_without_a_path_is_named() {
    let mut set = copies(1);
    set.requests[4321].bandwidth = Bandwidth::from_bps(9001);

    let refusal = Error::NoPath { request: 4321, cause: Cause::Bandwidth };
    assert_eq!(place(&set, Objective::MLL), Err(refusal));
}

#[test]
fn a_hundred_pairs_that_must_avoid_a_shared_duct_are_proven_optimal() {
    let mut sketch = three_ways();
    for link in [0, 1, 4, 5] {
        sketch.links[link].srlgs.push(7);
    }
    let mut set = RequestSet::new(vec![sized(1, 5, 1); 200]);
    for first in (0..200).step_by(2) {
        set.diversify(Diversity::Srlg, [first, first + 1]);
    }

    let found = solve(&sketch.build(), &set, Objective::MCC, &Budget::work(500_000)).unwrap();
    assert_eq!((found.value, found.optimal), (100.0 * (2.0 + 6.0), true));
}
