//! What the LSAs say of forwarding, of parallel links and of SIDs, and what they leave open.

use serde_json::{Value, json};

use super::*;
use crate::compute::{self, Budget, ExplicitHop, Path, Request, Signalling};
use crate::values::{Bandwidth, Objective};

const GIGA_8: &str = "4e6e6b28";
const MEGA_8: &str = "49742400";

fn request(from: u8, to: u8, bps: u64) -> Request {
    let mut request = Request::new(Ipv4Addr::from(id(from)).into(), Ipv4Addr::from(id(to)).into());
    request.bandwidth = Bandwidth::from_bps(bps);
    request
}

fn cheapest(topology: &Topology, request: &Request) -> Option<Path> {
    let set = request.clone().into();
    let solution = compute::solve(topology, &set, Objective::MCP, &Budget::work(100_000));
    solution.ok()?.paths.pop()
}

fn labels(topology: &Topology, mut request: Request) -> Option<Vec<u32>> {
    request.signalling = Signalling::SegmentRouting { max_depth: None, fewest_sids: false };
    topology.labels(&cheapest(topology, &request)?)
}

fn explicit(topology: &Topology, request: &Request) -> Option<Vec<ExplicitHop>> {
    topology.explicit_route(&cheapest(topology, request)?, request.destination.is_ipv6())
}

/// One field of each node or each edge.
fn column(topology: &Topology, list: &str, field: &str) -> Value {
    file(topology)[list].as_array().unwrap().iter().map(|entry| entry[field].clone()).collect()
}

fn forwarding(version: Version, lsas: &[Described]) -> Value {
    column(&topology_of(Coverage::Complete, &[(version, lsas)]), "nodes", "igp_forwarding")
}

#[test]
fn max_link_metrics_and_the_h_bit_make_a_stub_router() {
    let mut lsas = pair();
    lsas[1] = router(2, &["c0000201 0a000002 0100ffff", "c0000202 ffffffff 03000000"]);
    assert_eq!(forwarding(Version::V2, &lsas), json!([null, "stub"]));

    lsas[1] = router(2, &["c0000201 0a000002 0100ffff", "c0000201 0a000102 01000001"]);
    assert_eq!(forwarding(Version::V2, &lsas), json!([null, null]));

    lsas[1].3[0] = 0x80;
    assert_eq!(forwarding(Version::V2, &lsas), json!([null, "stub"]));
}

#[test]
fn a_clear_r_bit_makes_a_host_for_ipv6_alone_on_a_dual_stack_router() {
    let mut v3 = chain_v3();
    v3[1].3[3] = 0x03;
    assert_eq!(forwarding(Version::V3, &v3), json!([null, "host"]));

    let both = topology_of(Coverage::Complete, &[(Version::V2, &pair()), (Version::V3, &v3)]);
    assert_eq!(column(&both, "nodes", "igp_forwarding"), json!([null, null]));
    assert_eq!(column(&both, "nodes", "igp_forwarding_ipv6"), json!([null, "host"]));
}

#[test]
fn a_link_that_one_version_lacks_carries_the_other_family_alone() {
    let v2 = [
        router(1, &["c0000202 0a000001 0100000a", "c0000203 0a000101 0100000a"]),
        router(2, &["c0000201 0a000002 0100000a"]),
        router(3, &["c0000201 0a000103 0100000a"]),
    ];
    let topology =
        topology_of(Coverage::Complete, &[(Version::V2, &v2), (Version::V3, &chain_v3())]);

    // 1-2, 1-3, 2-1, 2-3, 3-1 and 3-2.
    let families = json!([null, "ipv4", null, "ipv6", "ipv4", "ipv6"]);
    assert_eq!(column(&topology, "edges", "address_families"), families);
}

/// Two unnumbered links, with the interface indexes 1 and 2 at router 1, and 8 and 7 at router 2.
fn unnumbered(te: [&[(u16, &str)]; 2]) -> Topology {
    topology(&[
        router(1, &["c0000202 00000001 0100000a", "c0000202 00000002 01000014"]),
        router(2, &["c0000201 00000007 01000014", "c0000201 00000008 0100000a"]),
        te_link(1, 1, "01", "c0000202", te[0]),
        te_link(2, 1, "01", "c0000202", te[1]),
    ])
}

#[test]
fn unnumbered_links_are_matched_by_their_identifiers_and_named_by_them() {
    let topology = unnumbered([
        &[(11, "00000002 00000007"), (7, GIGA_8), (27, "80000064")],
        &[(11, "00000001 00000000"), (7, MEGA_8)],
    ]);
    assert_eq!(rows(&topology)[..2], ["r1 r2 - 10 10 8M 8M - -", "r1 r2 - 20 20 8G 8G - -"]);
    assert_eq!(column(&topology, "edges", "delay_us"), json!([null, 100, null, null]));

    for (bps, interface_id) in [(1_000, 8), (1_000_000_000, 7)] {
        let hop = ExplicitHop::Unnumbered { router: id(2), interface_id };
        assert_eq!(explicit(&topology, &request(1, 2, bps)), Some(vec![hop]));
    }
}

#[test]
fn link_tlvs_that_could_be_about_either_link_promise_only_what_both_do() {
    let topology = unnumbered([
        &[(3, "c6336401"), (7, GIGA_8), (5, "00000003"), (9, "00000003"), (16, "00000001")],
        &[(3, "c6336401"), (7, MEGA_8), (5, "00000005"), (9, "00000006"), (16, "00000002")],
    ]);
    let expected = ["r1 r2 - 10 5 8G 8M 0x2 1,2", "r1 r2 - 20 5 8G 8M 0x2 1,2"];
    assert_eq!(rows(&topology)[..2], expected);
    assert_eq!(topology.find("198.51.100.1"), Ok(id(1)));
    assert_eq!(cheapest(&topology, &request(1, 2, 1_000_000_000)), None);

    let mut not_in_group_0 = request(1, 2, 0);
    not_in_group_0.affinities.exclude_any = 1;
    assert_eq!(cheapest(&topology, &not_in_group_0), None);

    let near = ExplicitHop::Unnumbered { router: id(1), interface_id: 1 };
    assert_eq!(explicit(&topology, &request(1, 2, 1_000)).unwrap()[0], near);
}

#[test]
fn numbered_parallel_links_are_matched_by_their_subnets_or_named_by_their_near_end() {
    let near = ["c0000202 0a000001 0100000a", "c0000202 0a000101 01000014"];
    let far = router(2, &["c0000201 0a000102 01000014", "c0000201 0a000002 0100000a"]);
    let address = |text: &str| ExplicitHop::Address(text.parse().unwrap());

    let open = topology(&[router(1, &near), far.clone()]);
    let by_near_end = vec![address("10.0.0.1"), address("192.0.2.2")];
    assert_eq!(explicit(&open, &request(1, 2, 0)), Some(by_near_end));

    let matched = topology(&[router(1, &[near[0], near[1], "0a000000 ffffff00 0300000a"]), far]);
    assert_eq!(explicit(&matched, &request(1, 2, 0)), Some(vec![address("10.0.0.2")]));
}

#[test]
fn no_path_takes_either_of_two_links_of_which_an_unknown_one_is_down() {
    let topology = topology(&[
        router(1, &["c0000202 00000001 0100000a", "c0000202 00000002 0100000a"]),
        router(2, &["c0000201 00000007 0100000a"]),
    ]);
    assert_eq!(cheapest(&topology, &request(1, 2, 0)), None);
    assert!(cheapest(&topology, &request(2, 1, 0)).is_some());
}

fn speaks_sr(last: u8, algorithms: &str) -> Described {
    let algorithms = if algorithms.is_empty() { String::new() } else { tlv(8, algorithms) };
    opaque(4, 0, last, &(algorithms + &tlv(9, &format!("001f4000 {}", tlv(1, "003e80")))))
}

/// An Extended Prefix LSA for the router ID of `owner`. Each SID is its flags, topology, algorithm
/// and index.
fn prefix_sids(last: u8, owner: u8, sids: &[&str]) -> Described {
    let sids: String = sids.iter().map(|sid| tlv(2, sid)).collect();
    opaque(7, owner.into(), last, &tlv(1, &format!("01200040 c00002{owner:02x} {sids}")))
}

fn adjacency_sids(instance: u32, data: &str, sids: &[&str]) -> Described {
    let sids: String = sids.iter().map(|sid| tlv(2, sid)).collect();
    opaque(8, instance, 1, &tlv(1, &format!("01000000 c0000202 {data} {sids}")))
}

/// The node SID of router 2, beside a router 1 that speaks segment routing.
fn node_sid_of_2(more: &[Described]) -> Value {
    let lsas = [&pair()[..], &[speaks_sr(1, "00")], more].concat();
    column(&topology(&lsas), "nodes", "node_sid")[1].clone()
}

#[test]
fn a_node_sid_counts_only_if_it_is_valid_and_means_one_thing() {
    let sr = speaks_sr(2, "00");
    let sound = prefix_sids(2, 2, &["00000000 00000002"]);
    assert_eq!(node_sid_of_2(&[sr.clone(), sound.clone()]), 2);

    let with_flex = prefix_sids(2, 2, &["00000080 00000009", "00000000 00000002"]);
    assert_eq!(node_sid_of_2(&[speaks_sr(2, "0080"), with_flex]), 2);

    let two_sids = prefix_sids(2, 2, &["00000000 00000002", "00000000 0000000b"]);
    let mut second_lsa = prefix_sids(2, 2, &["00000000 0000000b"]);
    second_lsa.1 += 1;
    let same_address = router(1, &["c0000202 0a000001 0100000a", "c0000202 ffffffff 03000000"]);
    for (fault, lsas) in [
        ("no algorithm", vec![speaks_sr(2, ""), sound.clone()]),
        ("another algorithm", vec![speaks_sr(2, "01"), sound.clone()]),
        ("no information", vec![sound.clone()]),
        ("two SIDs", vec![sr.clone(), two_sids]),
        ("two LSAs", vec![sr.clone(), sound.clone(), second_lsa]),
        ("the V flag", vec![sr.clone(), prefix_sids(2, 2, &["08000000 00000002"])]),
        ("anycast", vec![sr.clone(), sound.clone(), prefix_sids(1, 2, &["00000000 00000002"])]),
        ("collision", vec![sr.clone(), sound.clone(), prefix_sids(1, 1, &["00000000 00000002"])]),
        ("another's route", vec![sr.clone(), sound.clone(), same_address]),
    ] {
        assert_eq!(node_sid_of_2(&lsas), Value::Null, "{fault}");
    }
}

#[test]
fn an_adjacency_sid_counts_only_if_it_is_valid_and_for_one_link() {
    let ends = [
        router(1, &["c0000202 0a000001 0100000a", "c0000202 0a000101 0100000a"]),
        router(2, &["c0000201 0a000002 0100000a", "c0000201 0a000102 0100000a"]),
    ];

    // The G flag, a label that both have without it, and the V flag without the L flag.
    for bad in ["70000000 005dc0", "60000000 005dc0", "40000000 005dc0"] {
        let sids = [
            adjacency_sids(1, "0a000001", &[bad, "60000000 005dc1"]),
            adjacency_sids(2, "0a000101", &[bad, "e0000000 005dc2"]),
        ];
        let chosen = column(&topology(&[&ends[..], &sids].concat()), "edges", "adjacency_sids");
        assert_eq!(chosen, json!([{"192.0.2.2": 24_001}, {"192.0.2.2": 24_002}, null, null]));

        let without_sr = topology(&[&ends[..], &sids, &[speaks_sr(1, "")]].concat());
        assert_eq!(column(&without_sr, "edges", "adjacency_sids")[0], Value::Null);
    }
}

/// Routers 1 and 2 have a full link in the backbone and a free one in area 1.
fn two_areas(loopback_area: usize, virtual_link: &[&str]) -> Topology {
    let mut areas = [Vec::new(), Vec::new()];
    for (area, lsas) in areas.iter_mut().enumerate() {
        let near = format!("c0000202 0a000{area}01 0100000a");
        let far = format!("c0000201 0a000{area}02 0100000a");
        let loopback =
            if area == loopback_area { &["c0000202 ffffffff 03000000"][..] } else { &[] };
        let virtual_link = if area == 0 { virtual_link } else { &[] };

        lsas.push(router(1, &[&[near.as_str()], virtual_link].concat()));
        lsas.push(router(2, &[&[far.as_str()], loopback].concat()));
        lsas.push(te_link(1, 1, "01", "c0000202", &[(7, [MEGA_8, GIGA_8][area])]));
        lsas.push(adjacency_sids(
            1,
            &format!("0a000{area}01"),
            &[&format!("60000000 003a9{area}")],
        ));
        lsas.extend([speaks_sr(1, "00"), speaks_sr(2, "00")]);
        lsas.push(prefix_sids(2, 2, &["00000000 00000002"]));
    }
    topology_in(Coverage::Complete, &[(Version::V2, 0, &areas[0]), (Version::V2, 1, &areas[1])])
}

#[test]
fn a_node_sid_is_used_only_in_the_area_of_its_prefix() {
    let over_area_1 = request(1, 2, 1_000_000_000);
    assert_eq!(labels(&two_areas(0, &[]), over_area_1.clone()), Some(vec![14_993]));
    assert_eq!(labels(&two_areas(1, &[]), over_area_1), Some(vec![16_002]));
}

#[test]
fn a_virtual_link_leaves_the_backbone_with_adjacency_sids_alone() {
    assert_eq!(labels(&two_areas(0, &[]), request(1, 2, 0)), Some(vec![16_002]));

    let with_virtual_link = two_areas(0, &["c0000202 0a000101 04000001"]);
    assert_eq!(labels(&with_virtual_link, request(1, 2, 0)), Some(vec![14_992]));
}

#[test]
fn all_that_the_lsas_say_survives_a_topology_file() {
    let mut v3 = chain_v3();
    v3[1].3[3] = 0x03;
    for topology in [
        two_areas(1, &[]),
        unnumbered([&[(9, "00000003")], &[(9, "00000006")]]),
        unnumbered([&[(11, "00000002 00000007")], &[]]),
        topology_of(Coverage::Complete, &[(Version::V2, &pair()), (Version::V3, &v3)]),
        topology_of(Coverage::Complete, &[(Version::V3, &v3)]),
    ] {
        let read = Topology::from_json(&topology.to_json()).unwrap();
        assert_eq!(read.routers(), topology.routers());
        assert!(read.links().eq(topology.links()));
    }
}
