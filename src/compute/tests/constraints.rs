//! Exclusions, delay, paths of no hops, progress, and the diagnosis of a set that fails.

use std::sync::atomic::Ordering;

use super::*;

fn diagnosis(sketch: &Sketch, set: &RequestSet) -> Diagnosis {
    diagnose(&sketch.build(), set, &Budget::work(10_000_000)).unwrap()
}

#[test]
fn each_kind_of_exclusion_is_avoided_in_both_directions_alone_and_in_a_set() {
    let mut sketch = Sketch::new(&SQUARE);
    sketch.links[0].local_addresses.push(ip("10.0.0.1"));
    sketch.links[2].srlgs.push(7);
    sketch.links[3].srlgs.push(7);

    for exclusion in [
        Exclusion::Router(ip("192.0.2.2")),
        Exclusion::Link(ip("192.0.2.4"), ip("192.0.2.2")),
        Exclusion::Interface(ip("10.0.0.1")),
        Exclusion::Srlg(7),
    ] {
        let there = Request { exclusions: vec![exclusion], ..sized(1, 4, 1) };
        let back = Request { exclusions: vec![exclusion], ..sized(4, 1, 1) };
        assert_eq!(hops(&sketch.cheapest(there.clone()).unwrap()), [1, 3, 4], "{exclusion:?}");

        let set = RequestSet::new(vec![there, back, sized(1, 4, 1)]);
        let paths = all_hops(&sketch.solve(&set, Objective::MCC).unwrap());
        assert_eq!(paths, [[1, 3, 4], [4, 3, 1], [1, 2, 4]], "{exclusion:?}");
    }
}

#[test]
fn a_link_that_states_no_delay_is_not_taken_for_a_fast_one() {
    let mut sketch = Sketch::new(&SQUARE);
    sketch.links[4].delay = Some(300);
    sketch.links[6].delay = Some(400);
    assert_eq!(sketch.cheapest(request(1, 4)).unwrap().delay(), None);

    let fastest = sketch.cheapest(Request { metric: Metric::Delay, ..request(1, 4) }).unwrap();
    assert_eq!((hops(&fastest), fastest.delay()), (vec![1, 3, 4], Some(700)));

    let mut bounded = request(1, 4);
    bounded.bounds.limit(Metric::Delay, 700);
    assert_eq!(hops(&sketch.cheapest(bounded.clone()).unwrap()), [1, 3, 4]);

    bounded.bounds.limit(Metric::Delay, 699);
    let cause = Cause::Bound(Metric::Delay);
    assert_eq!(sketch.cheapest(bounded), Err(Error::NoPath { request: 0, cause }));
}

#[test]
fn a_request_from_a_router_to_itself_is_a_path_of_no_hops() {
    let sketch = Sketch::new(&SQUARE);
    let set = diverse(Diversity::Node, &[sized(2, 2, 99), request(1, 4), request(1, 4)]);

    for objective in OBJECTIVES {
        let alone = sketch.solve(&request(1, 1).into(), objective).unwrap();
        assert_eq!((all_hops(&alone), alone.value, alone.optimal), (vec![vec![1]], 0.0, true));

        let mut paths = all_hops(&sketch.solve(&set, objective).unwrap());
        paths[1..].sort();
        assert_eq!(paths, [vec![2], vec![1, 2, 4], vec![1, 3, 4]]);
    }
}

#[test]
fn every_impossible_request_is_listed_with_its_cause() {
    let requests =
        vec![sized(1, 4, 11), request(1, 4), request(1, 9), request(2, 2), sized(2, 3, 12)];
    let found = diagnosis(&Sketch::new(&SQUARE), &RequestSet::new(requests));

    let listed: Vec<_> = found.impossible.iter().map(|each| (each.request, each.cause)).collect();
    let unknown = Cause::UnknownEndPoint(ip("192.0.2.9"));
    assert_eq!(listed, [(0, Cause::Bandwidth), (2, unknown), (4, Cause::Bandwidth)]);
    assert!(found.is_complete && found.shortfalls.is_empty());
}

#[test]
fn a_set_that_does_not_fit_names_the_short_links_and_their_requests() {
    let mut sketch = Sketch::new(&SQUARE);
    sketch.links[0].bandwidth = bandwidth(2, 10);
    sketch.links[6].bandwidth = bandwidth(12, 12);
    let set = RequestSet::new(vec![sized(2, 4, 1), sized(1, 4, 6), sized(1, 4, 6)]);
    assert_eq!(sketch.solve(&set, Objective::MCC), Err(Error::NoPlacement));

    let shortfalls = diagnosis(&sketch, &set).shortfalls;
    let short: Vec<_> = shortfalls.iter().map(|s| (s.from, s.to, s.missing.bps())).collect();
    assert_eq!(short, [(id(1), Some(id(3)), 2)]);
    assert_eq!(shortfalls[0].requests, [1, 2]);
}

#[test]
fn a_group_with_no_diverse_paths_is_named() {
    let mut set = RequestSet::new(vec![request(1, 4); 5]);
    set.diversify(Diversity::Link, [0, 1]);
    set.diversify(Diversity::Link, [2, 3, 4]);

    assert_eq!(diagnosis(&Sketch::new(&SQUARE), &set).conflicts, [[2, 3, 4]]);
}

#[test]
fn a_long_search_reports_its_value_and_bound() {
    let reported = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&reported);
    let budget = Budget::work(200_000_000).cancelled_by(Arc::clone(&reported));
    let budget = budget.reporting_to(move |progress| {
        if progress.bound.is_some() && progress.bound < progress.value {
            flag.store(true, Ordering::Relaxed);
        }
    });

    let found = solve(&grid(6).build(), &crowd(36, 80), Objective::MCC, &budget);
    assert_eq!(found, Err(Error::Cancelled));
}
