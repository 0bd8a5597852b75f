//! The behaviour of [`solve`], case by case.

mod constraints;
mod exhaustive;
mod forwarding;
mod large_sets;
mod signalling;

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::testing::{Sketch, bandwidth, hops, id, request, sized};
use super::*;
use crate::values::Bandwidth;

/// From 1 to 4, the way through 2 is cheap and the way through 3 is dear.
const SQUARE: [(u8, u8, u32); 4] = [(1, 2, 10), (2, 4, 10), (1, 3, 50), (3, 4, 50)];

fn ip(text: &str) -> IpAddr {
    text.parse().unwrap()
}

fn all_hops(solution: &Solution) -> Vec<Vec<u8>> {
    solution.paths.iter().map(hops).collect()
}

fn diverse(kind: Diversity, requests: &[Request]) -> RequestSet {
    let mut set = RequestSet::new(requests.to_vec());
    set.diversify(kind, 0..requests.len());
    set
}

/// A grid of `side` by `side` routers with uneven metrics and 60 bit/s on each link.
fn grid(side: u8) -> Sketch {
    let mut rng = fastrand::Rng::with_seed(1);
    let across = (0..side * side).filter(|n| n % side > 0).map(|n| (n - 1, n));
    let down = (side..side * side).map(|n| (n - side, n));
    let links: Vec<_> = across.chain(down).map(|(a, b)| (a, b, rng.u32(1..100))).collect();
    let mut sketch = Sketch::new(&links);
    sketch.links.iter_mut().for_each(|link| link.bandwidth = bandwidth(60, 60));
    sketch
}

fn crowd(routers: u8, count: usize) -> RequestSet {
    let mut rng = fastrand::Rng::with_seed(2);
    let one = |_| {
        let from = rng.u8(..routers);
        sized(from, (from + rng.u8(1..routers)) % routers, rng.u64(5..20))
    };
    RequestSet::new((0..count).map(one).collect())
}

#[test]
fn each_single_path_function_has_its_own_favourite() {
    let mut sketch =
        Sketch::new(&[(1, 2, 1), (2, 5, 1), (1, 3, 2), (3, 5, 2), (1, 4, 3), (4, 5, 3)]);
    for (links, (free, of)) in sketch.links.chunks_mut(4).zip([(2, 10), (9, 10), (40, 100)]) {
        links.iter_mut().for_each(|link| link.bandwidth = bandwidth(free, of));
    }

    for (objective, via, value) in
        [(Objective::MCP, 2, 2.0), (Objective::MLP, 3, 0.1), (Objective::MBP, 4, 40.0)]
    {
        let solution = sketch.solve(&request(1, 5).into(), objective).unwrap();
        assert_eq!((all_hops(&solution), solution.value), (vec![vec![1, via, 5]], value));
    }
}

#[test]
fn a_set_that_one_at_a_time_placement_refuses_is_placed() {
    let mut sketch = Sketch::new(&SQUARE);
    sketch.links[4].bandwidth = bandwidth(5, 10);
    // Alone, the first takes the cheap way, which is the only one that the second fits on.
    assert_eq!(hops(&sketch.cheapest(sized(1, 4, 5)).unwrap()), [1, 2, 4]);
    let set = RequestSet::new(vec![sized(1, 4, 5), sized(1, 4, 8)]);
    for objective in OBJECTIVES {
        assert_eq!(all_hops(&sketch.solve(&set, objective).unwrap()), [[1, 3, 4], [1, 2, 4]]);
    }
}

#[test]
fn the_metrics_of_a_set_count_the_whole_network_after_placement() {
    let mut sketch = Sketch::new(&SQUARE);
    sketch.links[7].bandwidth = bandwidth(3, 10);
    sketch.links[0].igp_metric = 11;
    let set = RequestSet::new(vec![sized(1, 4, 4), sized(1, 2, 5)]);
    let solution = sketch.solve(&set, Objective::MCC).unwrap();
    let SetMetrics { bandwidth_consumption, max_load, igp_cost, te_cost, .. } = solution.metrics;
    assert_eq!(
        (bandwidth_consumption.bps(), max_load, igp_cost, te_cost),
        (7 + 8 + 5, 0.9, 32, 30)
    );

    let loads = solution.most_loaded(&sketch.build(), &set, 2);
    let loads: Vec<_> =
        loads.iter().map(|l| (l.from, l.load, l.added.bps(), l.residual.bps())).collect();
    assert_eq!(loads, [(id(1), 0.9, 9, 1), (id(4), 0.7, 0, 3)]);
}

#[test]
fn a_diverse_pair_is_found_where_the_cheapest_path_blocks_every_partner() {
    let sketch = Sketch::new(&[(1, 2, 1), (2, 3, 1), (3, 4, 1), (1, 3, 5), (2, 4, 5)]);
    for &kind in Diversity::ALL {
        let set = diverse(kind, &[request(1, 4), request(1, 4)]);
        let mut paths = all_hops(&sketch.solve(&set, Objective::MCP).unwrap());
        paths.sort();
        assert_eq!(paths, [[1, 2, 4], [1, 3, 4]]);
    }
}

#[test]
fn a_bottleneck_in_a_large_network_is_proven_to_leave_no_placement() {
    let mut sketch = grid(12);
    sketch.links.extend(Sketch::new(&[(143, 200, 1)]).links);
    let pair = diverse(Diversity::Link, &[request(0, 200), request(0, 200)]);
    let heavy = RequestSet::new(vec![sized(0, 200, 4), sized(7, 200, 4), sized(30, 200, 3)]);
    for set in [pair, heavy] {
        let found = solve(&sketch.build(), &set, Objective::MCC, &Budget::work(1_000_000));
        assert_eq!(found, Err(Error::NoPlacement));
    }
}

#[test]
fn parallel_links_are_paired_with_their_other_direction_by_address() {
    let mut sketch = Sketch::new(&[(1, 2, 1), (1, 2, 5)]);
    for (link, (near, far)) in sketch.links.iter_mut().zip([(1, 2), (2, 1), (5, 6), (6, 5)]) {
        link.local_addresses.push(ip(&format!("10.0.0.{near}")));
        link.remote_addresses.push(ip(&format!("10.0.0.{far}")));
    }
    sketch.links.swap(1, 3);
    let set = diverse(Diversity::Link, &[request(1, 2), request(2, 1)]);
    assert_eq!(sketch.solve(&set, Objective::MCC).unwrap().value, 6.0);
}

#[test]
fn a_broadcast_network_is_no_hop_and_gives_the_next_routers_address() {
    let attach = |n: u8| Link {
        local_addresses: vec![ip(&format!("2001:db8::{n}")), ip(&format!("10.0.0.{n}"))],
        ..Link::new(id(n), FarEnd::Network(LanNumber(9)), n.into())
    };
    let sketch = Sketch { routers: Vec::new(), links: [1, 2, 3].map(attach).into() };

    for (destination, remote) in [("192.0.2.3", "10.0.0.3"), ("2001:db8::3", "2001:db8::3")] {
        let path = sketch.cheapest(Request::new(ip("10.0.0.2"), ip(destination))).unwrap();
        assert_eq!(
            (hops(&path), path.cost(Metric::Hops), path.cost(Metric::Te)),
            (vec![2, 3], 1, 2)
        );
        assert_eq!(path.steps()[0].remote_address, Some(ip(remote)));
    }
}

#[test]
fn a_priority_sees_its_own_bandwidth_and_a_set_that_of_its_weakest() {
    let mut sketch = Sketch::new(&SQUARE);
    sketch.links[0].bandwidth.as_mut().unwrap().unreserved[7] = Bandwidth::from_bps(1);
    let weak = Request { priority: Priority::new(7).unwrap(), ..sized(1, 4, 2) };
    assert_eq!(hops(&sketch.cheapest(sized(1, 4, 2)).unwrap()), [1, 2, 4]);
    assert_eq!(hops(&sketch.cheapest(weak.clone()).unwrap()), [1, 3, 4]);
    let both = RequestSet::new(vec![sized(1, 4, 2), weak]);
    assert_eq!(all_hops(&sketch.solve(&both, Objective::MCC).unwrap()), [[1, 3, 4]; 2]);
}

#[test]
fn a_waypoint_is_not_reached_by_going_there_and_back() {
    let sketch = Sketch::new(&[(1, 2, 1), (2, 3, 1), (2, 4, 1), (3, 4, 90)]);
    let via = Request { waypoints: vec![ip("192.0.2.3")], ..request(1, 4) };
    assert_eq!(hops(&sketch.cheapest(via).unwrap()), [1, 2, 3, 4]);
}

#[test]
fn waypoints_whose_legs_cross_get_a_path_before_the_best_is_proven() {
    let waypoints = [117, 27, 110, 33].map(|n| request(n, n).source).into();
    let set = Request { waypoints, ..request(13, 130) }.into();
    let found = solve(&grid(12).build(), &set, Objective::MCP, &Budget::work(50_000)).unwrap();
    assert!(!found.optimal && 0.0 < found.bound && found.bound < found.value);
}

#[test]
fn the_constraint_that_leaves_no_path_is_blamed() {
    let sketch = Sketch::new(&[(1, 2, 1), (2, 3, 1), (2, 4, 1), (8, 9, 1)]);
    let changed = |change: fn(&mut Request)| {
        let mut asked = request(1, 3);
        change(&mut asked);
        asked
    };

    for (asked, cause) in [
        (Request { waypoints: vec![ip("192.0.2.2")], ..request(1, 1) }, Cause::SameRouter),
        (changed(|r| r.exclusions.push(Exclusion::Router(ip("192.0.2.2")))), Cause::Exclusions),
        (changed(|r| r.metric = Metric::Delay), Cause::UnknownDelay),
        (sized(1, 9, 99), Cause::Disconnected),
        (sized(1, 3, 11), Cause::Bandwidth),
        (changed(|r| r.affinities.include_any = 1), Cause::Affinities),
        (changed(|r| r.bounds.limit(Metric::Hops, 1)), Cause::Bound(Metric::Hops)),
        (changed(|r| r.waypoints.push(ip("192.0.2.4"))), Cause::Waypoints),
        (changed(|r| r.waypoints.push(ip("::1"))), Cause::UnknownWaypoint(ip("::1"))),
        (Request { waypoints: vec![ip("192.0.2.4")], ..sized(1, 3, 11) }, Cause::Combination),
    ] {
        let set = RequestSet::new(vec![request(1, 2), asked.clone()]);
        assert_eq!(sketch.cheapest(asked), Err(Error::NoPath { request: 0, cause }));
        assert_eq!(sketch.solve(&set, Objective::MLL), Err(Error::NoPath { request: 1, cause }));
    }
}

#[test]
fn what_cannot_be_asked_is_refused_before_any_work() {
    let topology = Sketch::new(&SQUARE).build();
    let refusal = |set: RequestSet, objective| {
        solve(&topology, &set, objective, &Budget::work(0)).unwrap_err().to_string()
    };
    let mut stray = RequestSet::from(request(1, 4));
    stray.diversify(Diversity::Link, [0, 1]);

    for (set, message) in [
        (RequestSet::default(), "there is no request to compute"),
        (stray, "a diversity group names request 2, which is not in the set"),
        (
            request(1, 7).into(),
            "request 1: the topology has no router for the destination 192.0.2.7",
        ),
        (
            RequestSet::new(vec![request(1, 4); 1_000_001]),
            "it has 1000001 requests, and the limit is 1000000",
        ),
    ] {
        assert!(refusal(set, Objective::MCC).ends_with(message), "{message}");
    }
    assert!(refusal(request(1, 4).into(), Objective::from_code(7)).ends_with("7 is not supported"));
}

#[test]
fn more_work_narrows_the_gap_and_the_same_work_gives_the_same_answer() {
    let (topology, set) = (grid(6).build(), crowd(36, 80));
    for objective in [Objective::MBC, Objective::MLL, Objective::MCC] {
        let run = |work| solve(&topology, &set, objective, &Budget::work(work));
        assert_eq!(run(100), Err(Error::OutOfBudget));
        let least = (1..100).map(|n| n * 10_000).find(|&work| run(work).is_ok()).unwrap();
        let (early, late) = (run(least).unwrap(), run(least + 500_000).unwrap());
        assert!(!early.optimal && late.gap() < early.gap(), "{objective}");
        assert!(early.bound <= late.bound && late.value <= early.value, "{objective}");
        assert_eq!(run(least + 500_000).unwrap(), late);
    }
}

#[test]
fn a_lone_request_that_runs_out_of_work_keeps_its_path_and_claims_no_proof() {
    let mut sketch = grid(6);
    (sketch.links.iter_mut().zip(0..))
        .for_each(|(link, n)| link.bandwidth = bandwidth(1 + n * 37 % 59, 60));

    // The widest path of all is a link that costs too much, so the answer is found step by step.
    let too_dear = Link::new(id(0), FarEnd::Router(id(35)), 1_000_000);
    sketch.links.push(Link { bandwidth: bandwidth(60, 60), ..too_dear });
    let mut bounded = request(0, 35);
    bounded.bounds.limit(Metric::Te, 999_999);

    let (topology, set) = (sketch.build(), bounded.into());
    let run = |work| solve(&topology, &set, Objective::MBP, &Budget::work(work));
    let (first, best) =
        ((1..3000).find_map(|work| run(work).ok()).unwrap(), run(u64::MAX).unwrap());
    assert!(!first.optimal && best.optimal);
    assert!(first.value < best.value && best.value <= first.bound);
}

#[test]
fn the_flag_and_the_clock_each_end_a_search() {
    let (topology, set) = (grid(6).build(), crowd(36, 80));
    let cancelled = Budget::work(u64::MAX).cancelled_by(Arc::new(AtomicBool::new(true)));
    assert_eq!(solve(&topology, &set, Objective::MLL, &cancelled), Err(Error::Cancelled));
    let expired = Budget::time(std::time::Duration::ZERO);
    assert_eq!(solve(&topology, &set, Objective::MLL, &expired), Err(Error::OutOfBudget));
}

#[test]
fn each_limit_on_a_set_admits_its_own_figure_and_refuses_more() {
    let topology = Sketch::new(&SQUARE).build();
    let exclusions =
        |count| Request { exclusions: vec![Exclusion::Srlg(1); count], ..request(1, 4) }.into();
    let waypoints =
        |count| Request { waypoints: vec![ip("192.0.2.3"); count], ..request(1, 4) }.into();
    let groups = |requests, count| {
        let mut set = RequestSet::new(vec![request(1, 4); requests]);
        (0..count)
            .for_each(|n| set.diversify(Diversity::Link, [2 * n % requests, 2 * n % requests + 1]));
        set
    };

    let limits: [(&dyn Fn(usize) -> RequestSet, usize); 4] = [
        (&exclusions, RequestSet::MAX_EXCLUSIONS),
        (&waypoints, RequestSet::MAX_WAYPOINTS),
        (&|count| groups(2, count), RequestSet::MAX_MEMBERSHIPS),
        (&|count| groups(1000, count), RequestSet::MAX_MEMBERS / 2),
    ];

    for (set, limit) in limits {
        let run = |count, work| solve(&topology, &set(count), Objective::MCC, &Budget::work(work));
        assert!(run(limit, 5_000_000).is_ok(), "{limit}");
        for count in [limit + 1, 10 * limit] {
            assert!(matches!(run(count, 0), Err(Error::TooLarge { .. })), "{count}");
        }
    }
}

#[test]
fn many_paths_with_backups_are_proven_as_soon_as_they_are_placed() {
    let mut set = RequestSet::default();
    for request in crowd(144, 20).requests {
        let request = Request { bandwidth: Bandwidth::from_bps(1), ..request };
        set.requests.extend([request.clone(), request]);
        set.diversify(Diversity::Node, set.requests.len() - 2..set.requests.len());
    }
    let found = solve(&grid(12).build(), &set, Objective::MCC, &Budget::work(60_000));
    assert!(found.unwrap().optimal);
}

#[test]
fn the_largest_metrics_and_bandwidths_overflow_nothing() {
    let mut sketch = Sketch::new(&SQUARE.map(|(a, b, _)| (a, b, u32::MAX)));
    sketch.links.iter_mut().for_each(|link| link.bandwidth = bandwidth(u64::MAX, u64::MAX));
    let set = RequestSet::new(vec![sized(1, 4, 1 << 49), sized(1, 4, (1 << 49) - 1)]);

    for objective in OBJECTIVES {
        let solution = sketch.solve(&set, objective).unwrap();
        assert_eq!(
            (solution.metrics.te_cost, solution.metrics.max_load),
            (4 * u64::from(u32::MAX), 1.0)
        );
        let huge = sketch.solve(&sized(1, 4, u64::MAX).into(), objective);
        assert_eq!(huge, Err(Error::NoPath { request: 0, cause: Cause::Bandwidth }));
    }
}

#[test]
fn a_name_that_two_routers_share_is_not_guessed_at() {
    let named =
        |n, name: &str| TeRouter { id: id(n), name: Some(name.into()), ..TeRouter::default() };
    let topology =
        Sketch { routers: vec![named(1, "core-1"), named(2, "Core1")], links: Vec::new() }.build();
    assert_eq!(topology.find("Core1"), Ok(id(2)));
    assert!(
        topology.find("CORE 1").unwrap_err().to_string().contains("both 192.0.2.1 and 192.0.2.2")
    );
}

#[test]
fn an_accent_may_be_written_with_its_letter_or_after_it() {
    let router = TeRouter { id: id(1), name: Some("Z\u{FC}rich".into()), ..TeRouter::default() };
    let topology = Sketch { routers: vec![router], links: Vec::new() }.build();
    assert_eq!(topology.find("ZU\u{308}RICH"), Ok(id(1)));
}

#[test]
fn a_topology_may_have_routers_up_to_the_limit() {
    let build = |count: u32| {
        let mut builder = Builder::default();
        (0..count).for_each(|n| _ = builder.router(n.into()));
        builder.build().map(|topology| topology.routers.len()).map_err(|error| error.to_string())
    };
    assert_eq!(build(100_000), Ok(100_000));
    assert_eq!(build(100_001), Err("the topology has more than 100000 routers".into()));
}

#[test]
fn a_broadcast_network_past_the_limit_is_refused_before_it_is_expanded() {
    let mut builder = Builder::default();
    (0..1500u32).for_each(|n| builder.link(Link::new(n.into(), FarEnd::Network(LanNumber(0)), 1)));
    assert!(builder.build().unwrap_err().to_string().contains("more than 2000000 links"));
}

#[test]
fn the_check_catches_each_kind_of_wrong_answer() {
    let mut sketch = Sketch::new(&[(1, 2, 1), (2, 4, 1), (1, 3, 1), (3, 4, 1), (2, 3, 1)]);
    for at in [0, 6] {
        sketch.links[at].srlgs.push(5);
    }

    let topology = sketch.build();
    let fault = |set: &RequestSet, paths: &[&[u8]], bound| {
        let edge = |ends: &[u8]| {
            let ends = (id(ends[0]), id(ends[1]));
            topology
                .edges
                .iter()
                .find(|e| (topology.id(e.from), topology.id(e.to)) == ends)
                .unwrap()
                .id
        };
        let routes = paths.iter().map(|hops| hops.windows(2).map(edge).collect()).collect();
        check::solution(&topology, set, Objective::MCC, problem::SolverAnswer { routes, bound })
            .err()
    };

    let lone = |change: fn(&mut RequestSet)| {
        let mut set = RequestSet::from(request(1, 4));
        change(&mut set);
        set
    };

    let pair = |kind| diverse(kind, &[request(1, 4), request(1, 4)]);
    let (upper, lower): (&[u8], &[u8]) = (&[1, 2, 4], &[1, 3, 4]);
    assert_eq!(fault(&pair(Diversity::Node), &[upper, lower], Some(4.0)), None);
    assert!(fault(&lone(|_| ()), &[upper], Some(3.0)).unwrap().contains("better than its bound"));

    let cases: [(_, &[&[u8]], _); 14] = [
        (lone(|_| ()), &[], "has no path"),
        (lone(|_| ()), &[&[2, 4]], "not connected"),
        (lone(|_| ()), &[&[1, 2]], "ends elsewhere"),
        (lone(|_| ()), &[&[1, 2, 3, 2, 4]], "has a loop"),
        (sized(1, 4, 11).into(), &[upper], "too small"),
        (lone(|s| s.requests[0].affinities.include_all = 1), &[upper], "affinities"),
        (lone(|s| s.requests[0].bounds.limit(Metric::Te, 1)), &[upper], "path 1 exceeds a bound"),
        (lone(|s| s.requests[0].waypoints.push(ip("192.0.2.3"))), &[upper], "misses a waypoint"),
        (
            lone(|s| s.requests[0].waypoints = vec![ip("192.0.2.3"), ip("192.0.2.2")]),
            &[&[1, 2, 3, 4]],
            "reorders",
        ),
        (lone(|s| s.bounds.igp_cost = Some(1)), &[upper], "the set exceeds a bound"),
        (RequestSet::new(vec![sized(1, 4, 6); 2]), &[upper, upper], "over its residual"),
        (pair(Diversity::Link), &[&[1, 2, 3, 4], &[1, 3, 2, 4]], "not link-diverse"),
        (pair(Diversity::Srlg), &[upper, lower], "not srlg-diverse"),
        (
            diverse(Diversity::Node, &[request(1, 4), request(2, 3)]),
            &[upper, &[2, 3]],
            "not node-diverse",
        ),
    ];

    for (set, paths, expected) in cases {
        assert!(
            fault(&set, paths, None).is_some_and(|fault| fault.contains(expected)),
            "{expected}"
        );
    }
}
