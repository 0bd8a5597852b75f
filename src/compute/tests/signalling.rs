//! Answers that routers would forward: transit, labels, explicit routes and booked bandwidth.

use std::net::{IpAddr, Ipv4Addr};

use crate::compute::testing::{Sketch, hops, id, request, sized};
use crate::compute::{Area, Budget, Carries, Cause, Diversity, Error, ExplicitHop, Forwarding};
use crate::compute::{LabelRange, Lost, Metric, Request, RequestSet, Signalling, TeRouter, solve};
use crate::values::{AreaId, Bandwidth, Objective};

/// From 1 to 4, the way over 2 costs 2 and the way over 3 costs 10.
const SQUARE: [(u8, u8, u32); 4] = [(1, 2, 1), (2, 4, 1), (1, 3, 5), (3, 4, 5)];

/// Router n has the node SID n, and the link at position p has the adjacency SID 900 + p.
fn with_sids(links: &[(u8, u8, u32)]) -> Sketch {
    let mut sketch = Sketch::new(links);
    for number in 0..=5 {
        sketch.routers.push(TeRouter {
            id: id(number),
            addresses: vec![ipv6(number)],
            node_sid: Some(number.into()),
            srgb: vec![LabelRange { start: 16_000, size: 100 }],
            ..TeRouter::default()
        });
    }

    let neighbors = links.iter().flat_map(|&(a, b, _)| [b, a]);
    for ((link, neighbor), label) in sketch.links.iter_mut().zip(neighbors).zip(900..) {
        link.adjacency_sids.push((id(neighbor), label));
    }
    sketch
}

fn ipv4(number: u8) -> IpAddr {
    Ipv4Addr::from(id(number)).into()
}

fn ipv6(number: u8) -> IpAddr {
    format!("2001:db8::{number}").parse().unwrap()
}

fn labelled(request: Request, max_depth: Option<usize>, fewest_sids: bool) -> Request {
    Request { signalling: Signalling::SegmentRouting { max_depth, fewest_sids }, ..request }
}

fn labels(sketch: &Sketch, request: Request) -> Result<Vec<u32>, Error> {
    Ok(sketch.build().labels(&sketch.cheapest(request)?).unwrap())
}

fn no_path<T>(cause: Cause) -> Result<T, Error> {
    Err(Error::NoPath { request: 0, cause })
}

#[test]
fn a_router_that_does_not_forward_can_only_start_or_end_a_path() {
    for forwarding in [Forwarding::Stub, Forwarding::Host] {
        let mut sketch = with_sids(&SQUARE);
        sketch.routers[2].forwarding = forwarding;
        assert_eq!(hops(&sketch.cheapest(request(1, 4)).unwrap()), [1, 3, 4]);
        assert_eq!(hops(&sketch.cheapest(request(1, 2)).unwrap()), [1, 2]);
        assert_eq!(hops(&sketch.cheapest(request(2, 4)).unwrap()), [2, 4]);

        let mut pair = RequestSet::new(vec![request(1, 4); 2]);
        pair.diversify(Diversity::Link, 0..2);
        assert_eq!(sketch.solve(&pair, Objective::MCP), Err(Error::NoPlacement));

        sketch.routers[3].forwarding = forwarding;
        assert_eq!(sketch.cheapest(request(1, 4)), no_path(Cause::NoTransit));
    }
}

#[test]
fn a_waypoint_that_does_not_forward_is_named() {
    let mut sketch = with_sids(&SQUARE);
    sketch.routers[2].forwarding = Forwarding::Stub;

    let via_2 = Request { waypoints: vec![ipv4(2)], ..request(1, 4) };
    assert_eq!(sketch.cheapest(via_2), no_path(Cause::NoTransitWaypoint(id(2))));
}

#[test]
fn an_ipv6_address_at_either_end_keeps_a_path_off_links_without_ipv6() {
    let mut sketch = with_sids(&SQUARE);
    sketch.links[0].carries = Carries::Ipv4;

    for request in [Request::new(ipv6(1), ipv4(4)), Request::new(ipv4(1), ipv6(4))] {
        assert_eq!(hops(&sketch.cheapest(request).unwrap()), [1, 3, 4]);
    }
}

#[test]
fn the_igp_routes_around_a_host_but_may_route_through_a_stub_router() {
    let mut sketch = with_sids(&SQUARE);
    sketch.routers[2].forwarding = Forwarding::Host;
    assert_eq!(labels(&sketch, labelled(request(1, 4), None, false)), Ok(vec![16_004]));

    sketch.routers[2].forwarding = Forwarding::Stub;
    assert_eq!(labels(&sketch, labelled(request(1, 4), None, false)), Ok(vec![16_003, 16_004]));
}

#[test]
fn a_node_sid_does_not_cover_a_link_of_another_area() {
    let mut sketch = with_sids(&[(1, 2, 1), (1, 3, 5), (3, 2, 5)]);
    for link in &mut sketch.links[..2] {
        link.area = Area::Ospfv2(AreaId(1));
    }
    assert_eq!(labels(&sketch, labelled(request(1, 2), None, false)), Ok(vec![900]));
}

#[test]
fn a_router_without_segment_routing_is_avoided_or_blamed() {
    let mut sketch = with_sids(&SQUARE);
    sketch.routers[2] = TeRouter { id: id(2), ..TeRouter::default() };
    sketch.links[2].adjacency_sids.clear();
    assert_eq!(labels(&sketch, labelled(request(1, 4), None, false)), Ok(vec![16_003, 16_004]));
    assert_eq!(labels(&sketch, labelled(request(2, 4), None, false)).ok().map(|l| l[0]), Some(901));

    sketch.links[1].adjacency_sids.clear();
    assert_eq!(labels(&sketch, labelled(request(2, 4), None, false)), no_path(Cause::NoSids));
}

/// The IGP takes 1 - 4, and the lowest TE metric is on 1 - 2 - 3 - 4.
fn detour() -> Sketch {
    let mut sketch = with_sids(&[(1, 4, 10), (1, 2, 50), (2, 3, 90), (3, 4, 50)]);
    for link in &mut sketch.links[2..] {
        link.te_metric = 1;
    }
    sketch
}

#[test]
fn a_dearer_path_is_taken_if_the_cheapest_takes_too_many_labels() {
    let mut sketch = detour();
    let cheapest = vec![16_002, 16_003, 16_004];
    assert_eq!(labels(&sketch, labelled(request(1, 4), Some(3), false)), Ok(cheapest));
    assert_eq!(labels(&sketch, labelled(request(1, 4), Some(2), false)), Ok(vec![16_004]));

    sketch.routers[1].max_sid_depth = Some(2);
    assert_eq!(labels(&sketch, labelled(request(1, 4), Some(3), false)), Ok(vec![16_004]));

    let via_2 = Request { waypoints: vec![ipv4(2)], ..request(1, 4) };
    assert_eq!(labels(&sketch, labelled(via_2, None, false)), no_path(Cause::SidDepth(2)));
}

#[test]
fn the_fewest_sids_count_for_more_than_the_cost_alone_and_in_a_set() {
    let sketch = detour();
    let fewest = labelled(sized(1, 4, 6), None, true);
    assert_eq!(labels(&sketch, fewest.clone()), Ok(vec![16_004]));

    // A link has room for one of them, so the second has to take more.
    let solution = sketch.solve(&RequestSet::new(vec![fewest; 2]), Objective::MCP).unwrap();
    let mut lengths: Vec<_> = solution.paths.iter().map(|path| path.cost(Metric::Hops)).collect();
    lengths.sort_unstable();
    assert_eq!(lengths, [1, 3]);
}

#[test]
fn a_sid_that_two_routers_claim_leads_to_neither() {
    let mut sketch = with_sids(&[(1, 2, 1)]);
    sketch.routers[5].node_sid = Some(2);
    assert_eq!(labels(&sketch, labelled(request(1, 2), None, false)), Ok(vec![900]));
}

fn explicit(sketch: &Sketch, request: Request) -> Result<Vec<ExplicitHop>, Error> {
    let request = Request { signalling: Signalling::RsvpTe, ..request };
    let topology = sketch.build();
    let path = sketch.cheapest(request.clone())?;
    let route = topology.explicit_route(&path, request.destination.is_ipv6()).unwrap();

    let trace = topology.follow_hops(request.source, &route).unwrap();
    assert_eq!(topology.path_of(&request, &trace), Some(path));
    Ok(route)
}

/// Two links between 1 and 2, with the interface IDs 10 to 13. The second is the cheaper.
fn unnumbered() -> Sketch {
    let mut sketch = with_sids(&[(1, 2, 5), (1, 2, 1)]);
    for (link, interface_id) in sketch.links.iter_mut().zip(10..) {
        link.local_id = Some(interface_id);
    }
    sketch
}

#[test]
fn an_unnumbered_link_is_named_by_its_far_interface_or_else_by_its_near_one() {
    let mut sketch = unnumbered();
    let far = ExplicitHop::Unnumbered { router: id(2), interface_id: 13 };
    assert_eq!(explicit(&sketch, request(1, 2)), Ok(vec![far]));

    for link in &mut sketch.links {
        link.reverse_unknown = true;
    }
    let near = ExplicitHop::Unnumbered { router: id(1), interface_id: 12 };
    assert_eq!(explicit(&sketch, request(1, 2)), Ok(vec![near, ExplicitHop::Address(ipv4(2))]));
}

#[test]
fn of_parallel_links_that_no_hop_can_name_only_the_routers_choice_is_used() {
    let by_ero = Request { signalling: Signalling::RsvpTe, ..request(1, 2) };
    let mut pair = RequestSet::new(vec![by_ero.clone(); 2]);
    pair.diversify(Diversity::Link, 0..2);

    // Both paths would get the same ERO.
    let mut sketch = with_sids(&[(1, 2, 1), (1, 2, 5)]);
    assert_eq!(sketch.solve(&pair, Objective::MCP), Err(Error::NoPlacement));
    assert!(unnumbered().solve(&pair, Objective::MCP).is_ok());

    // The router goes by the IGP metric, and takes the link with the higher TE metric.
    sketch.links[0].igp_metric = 20;
    sketch.links[2].igp_metric = 10;
    let path = sketch.cheapest(by_ero).unwrap();
    assert_eq!(sketch.build().link_of(path.route[0]).te_metric, 5);
}

#[test]
fn links_that_may_be_one_are_not_diverse_in_opposite_directions() {
    let mut sketch = unnumbered();
    let mut same_way = RequestSet::new(vec![request(1, 2); 2]);
    let mut opposite = RequestSet::new(vec![request(1, 2), request(2, 1)]);
    same_way.diversify(Diversity::Link, 0..2);
    opposite.diversify(Diversity::Link, 0..2);
    assert!(sketch.solve(&opposite, Objective::MCP).is_ok());

    for link in &mut sketch.links {
        link.reverse_unknown = true;
    }
    assert!(sketch.solve(&same_way, Objective::MCP).is_ok());
    assert_eq!(sketch.solve(&opposite, Objective::MCP), Err(Error::NoPlacement));
}

#[test]
fn ipv6_end_points_get_ipv6_hops_over_links_that_have_ipv6() {
    let mut sketch = with_sids(&SQUARE);
    let request = Request::new(ipv6(1), ipv6(4));
    let via_3 = [3, 4].map(|number| ExplicitHop::Address(ipv6(number))).to_vec();

    sketch.routers[2].addresses.clear();
    assert_eq!(explicit(&sketch, request.clone()), Ok(via_3));

    sketch.links[4].carries = Carries::Ipv4;
    assert_eq!(explicit(&sketch, request), no_path(Cause::AddressFamily));
}

#[test]
fn a_node_sid_is_followed_over_all_equal_cost_links() {
    let topology = with_sids(&[(1, 2, 1), (2, 4, 1), (1, 3, 1), (3, 4, 1)]).build();
    let spread = topology.follow_labels(ipv4(1), &[16_004]).unwrap();
    assert_eq!((spread.end, spread.links.len(), spread.splits), (id(4), 4, true));

    let pinned = topology.follow_labels(ipv4(1), &[16_003, 906]).unwrap();
    assert_eq!(hops(&topology.path_of(&request(1, 4), &pinned).unwrap()), [1, 3, 4]);

    let lost = Lost::UnknownLabel { router: id(3), label: 900 };
    assert_eq!(topology.follow_labels(ipv4(1), &[16_003, 900]), Err(lost));
}

#[test]
fn a_link_keeps_its_identity_when_others_go_and_its_attributes_change() {
    let mut sketch = unnumbered();
    let links = sketch.build().links_on(&sketch.cheapest(request(1, 2)).unwrap());

    sketch.links.drain(..2);
    sketch.links[0].te_metric = 7;
    let path = sketch.build().path_over(&request(1, 2), &links).unwrap();
    assert_eq!(path.cost(Metric::Te), 7);

    sketch.links[0].local_id = Some(99);
    assert_eq!(sketch.build().path_over(&request(1, 2), &links), None);
}

#[test]
fn bandwidth_that_is_booked_on_a_clone_is_taken_off_there_alone() {
    let topology = Sketch::new(&SQUARE).build();
    let set = sized(1, 4, 6).into();
    let place = |topology| solve(topology, &set, Objective::MCP, &Budget::work(10_000)).unwrap();
    let before = place(&topology);
    let link = topology.links_on(&before.paths[0])[0];

    let mut booked = topology.clone();
    booked.book(link, Bandwidth::from_bps(8));
    let mut released = booked.clone();
    released.release(link, Bandwidth::from_bps(8));

    let around = place(&booked);
    assert_eq!((hops(&around.paths[0]), around.metrics.max_load), (vec![1, 3, 4], 0.8));
    assert_eq!(place(&released), before);
    assert_eq!(place(&topology), before);
}

#[test]
fn mlp_and_mbp_follow_a_booking_that_comes_after_their_first_answer() {
    for objective in [Objective::MLP, Objective::MBP] {
        let mut topology = Sketch::new(&SQUARE).build();
        let set = sized(1, 4, 1).into();
        let first = solve(&topology, &set, objective, &Budget::work(10_000)).unwrap();
        assert_eq!(hops(&first.paths[0]), [1, 2, 4]);

        topology.book(topology.links_on(&first.paths[0])[0], Bandwidth::from_bps(3));
        let second = solve(&topology, &set, objective, &Budget::work(10_000)).unwrap();
        assert_eq!(hops(&second.paths[0]), [1, 3, 4], "{objective}");
    }
}
