//! LSA bodies are written out as the diagrams of RFC 3630, 4203, 5329, 7684 and 8665 give them.

mod rules;

use std::net::Ipv4Addr;

use serde_json::{Value, json};

use crate::compute::Topology;
use crate::linkstate::graph::Coverage;
use crate::linkstate::graph::root::RootLinks;
use crate::linkstate::ospf::database::{Database, LsaKey, LsaScope};
use crate::linkstate::ospf::reachability::{Reachability, Start};
use crate::te::Snapshot;
use crate::values::{AreaId, RouterId, Time};
use crate::wire::lsa::{LsaBuf, LsaId, Sequence};
use crate::wire::ospf::Version;
use crate::wire::{hex, mutate};

/// Type, link state ID, the last byte of the router ID, and the body.
type Described = (u16, u32, u8, Vec<u8>);

fn id(last: u8) -> RouterId {
    Ipv4Addr::new(192, 0, 2, last).into()
}

fn tlv(kind: u16, value: &str) -> String {
    let len = hex(value).len();
    format!("{kind:04x} {len:04x} {value} {} ", "00".repeat(len.next_multiple_of(4) - len))
}

fn router(last: u8, links: &[&str]) -> Described {
    (1, id(last).0, last, hex(&format!("0000 {:04x} {}", links.len(), links.concat())))
}

fn router_v3(last: u8, links: &str) -> Described {
    (0x2001, 0, last, hex(&format!("00 000013 {links}")))
}

fn opaque(kind: u32, instance: u32, last: u8, body: &str) -> Described {
    (10, kind << 24 | instance, last, hex(body))
}

fn te_link(instance: u32, last: u8, kind: &str, link_id: &str, rest: &[(u16, &str)]) -> Described {
    let rest: String = rest.iter().map(|(kind, value)| tlv(*kind, value)).collect();
    opaque(1, instance, last, &tlv(2, &(tlv(1, kind) + &tlv(2, link_id) + &rest)))
}

/// Routers 1 and 2 at cost 10.
fn pair() -> Vec<Described> {
    vec![router(1, &["c0000202 0a000001 0100000a"]), router(2, &["c0000201 0a000002 0100000a"])]
}

/// As router 1 sees the network, from the LSAs of each version and area.
fn topology_in(coverage: Coverage, areas: &[(Version, u32, &[Described])]) -> Topology {
    let mut snapshot = Snapshot::default();
    for &(version, area, lsas) in areas {
        let area = AreaId(area);
        let mut db = Database::new(version);
        let mut reachability = Reachability::new(coverage);
        for &(kind, link_state_id, last, ref body) in lsas {
            let id = LsaId { kind, id: link_state_id, router: id(last) };
            let lsa = LsaBuf::build(version, id, 0, Sequence::INITIAL, body);
            db.install(Time::ZERO, LsaScope::Area(area), lsa.as_lsa(), true);
            reachability.update(&db, LsaKey { scope: LsaScope::Area(area), id }, None);
        }

        let start =
            Start { area, carries_domain_scope: true, router: id(1), links: RootLinks::Advertised };
        reachability.set_starts(&[start], None);
        reachability.refresh();
        snapshot.add(&db, &reachability);
    }
    snapshot.topology().unwrap()
}

fn topology_of(coverage: Coverage, versions: &[(Version, &[Described])]) -> Topology {
    let backbones: Vec<_> = versions.iter().map(|&(version, lsas)| (version, 0, lsas)).collect();
    topology_in(coverage, &backbones)
}

fn topology(lsas: &[Described]) -> Topology {
    topology_of(Coverage::Complete, &[(Version::V2, lsas)])
}

/// From, to, address, IGP metric, TE metric, reservable, unreserved, groups and SRLGs.
fn rows(topology: &Topology) -> Vec<String> {
    topology.rows().iter().map(|row| row.join(" ").replace("192.0.2.", "r")).collect()
}

fn file(topology: &Topology) -> Value {
    serde_json::from_str(&topology.to_json()).unwrap()
}

#[test]
fn a_link_has_its_te_attributes_or_else_its_igp_cost_alone() {
    let unreserved = "4d3ebc20".to_owned() + &"00000000".repeat(7);
    let attributes = [
        (3, "0a000001"),
        (4, "0a000002"),
        (5, "00000032"),
        (5, "00000063"),
        (6, "4e9502f9"),
        (7, "4e6e6b28"),
        (8, &unreserved),
        (9, "00000005"),
        (16, "00000007 00000008"),
    ];

    let lsas = [pair(), vec![te_link(1, 1, "01", "c0000202", &attributes)]].concat();
    let expected = ["r1 r2 10.0.0.1 10 50 8G 1.6G 0x5 7,8", "r2 r1 10.0.0.2 10 10 - - - -"];
    assert_eq!(rows(&topology(&lsas)), expected);
}

#[test]
fn one_way_links_unreachable_routers_and_stale_te_lsas_are_left_out() {
    let lsas = [
        router(1, &["c0000202 0a000001 0100000a", "c0000203 0a000101 0100000a"]),
        router(2, &["c0000201 0a000002 0100000a"]),
        router(3, &["c0000204 0a000203 0100000a"]),
        router(4, &["c0000203 0a000204 0100000a"]),
        te_link(1, 2, "01", "c0000204", &[]),
        te_link(1, 4, "01", "c0000202", &[]),
    ];

    let topology = topology(&lsas);
    assert_eq!(rows(&topology), ["r1 r2 10.0.0.1 10 10 - - - -", "r2 r1 10.0.0.2 10 10 - - - -"]);
    assert!(topology.find("192.0.2.3").is_err());
}

#[test]
fn parallel_links_are_told_apart_and_one_that_is_down_at_the_far_end_is_left_out() {
    let te = |instance, local, remote, metric| {
        te_link(instance, 1, "01", "c0000202", &[(3, local), (4, remote), (5, metric)])
    };
    let near =
        ["c0000202 0a000001 0100000a", "c0000202 0a000101 0100000a", "c0000202 0a000201 0100000a"];
    let lsas = [
        router(1, &near),
        router(2, &["c0000201 0a000002 0100000a", "c0000201 0a000102 0100000a"]),
        te(1, "0a000101", "0a000102", "00000002"),
        te(2, "0a000001", "0a000002", "00000001"),
        te(3, "0a000201", "0a000202", "00000003"),
    ];

    let rows = rows(&topology(&lsas));
    assert_eq!(rows[..2], ["r1 r2 10.0.0.1 10 1 - - - -", "r1 r2 10.0.1.1 10 2 - - - -"]);
    assert_eq!(rows.len(), 4);
}

#[test]
fn one_link_tlv_gives_its_bandwidth_to_none_of_several_unnumbered_links() {
    let links: Vec<_> = (1..300).map(|index| format!("c0000202 {index:08x} 0100000a")).collect();
    let mut lsas = pair();
    lsas[0] = router(1, &links.iter().map(String::as_str).collect::<Vec<_>>());
    lsas.push(te_link(1, 1, "01", "c0000202", &[(7, "4e6e6b28")]));
    let rows = rows(&topology(&lsas));
    assert_eq!((rows.len(), rows.iter().filter(|row| row.contains("8G")).count()), (256 + 1, 0));
}

fn lan() -> Vec<Described> {
    let member = |last| router(last, &[&format!("0a000002 0a0000{last:02x} 0200000a")]);
    let network = (2, 0x0A00_0002, 2, hex("ffffff00 c0000201 c0000202 c0000203"));
    let sids = tlv(2, "e0000000 003a98")
        + &tlv(2, "60000000 003a99")
        + &tlv(3, "60000000 c0000203 003a9a");
    vec![
        member(1),
        member(2),
        member(3),
        member(4),
        network,
        te_link(1, 1, "02", "0a000002", &[(3, "0a000001"), (4, "00000000"), (5, "00000007")]),
        opaque(8, 1, 1, &tlv(1, &format!("02000000 0a000002 0a000001 {sids}"))),
        opaque(
            4,
            0,
            1,
            &(tlv(7, "7231") + &tlv(8, "00") + &tlv(9, &format!("001f4000 {}", tlv(1, "003e80")))),
        ),
        opaque(7, 1, 1, &tlv(1, &format!("03200040 c0000263 {}", tlv(2, "00000000 00000063")))),
        opaque(7, 2, 1, &tlv(1, &format!("01200040 c0000201 {}", tlv(2, "00000000 00000001")))),
    ]
}

#[test]
fn a_broadcast_network_joins_the_routers_that_it_lists() {
    let expected = [
        "r1 (r1) network-1 10.0.0.1 10 7 - - - -",
        "r2 network-1 10.0.0.2 10 10 - - - -",
        "r3 network-1 10.0.0.3 10 10 - - - -",
    ];
    assert_eq!(rows(&topology(&lan())), expected);
}

#[test]
fn a_router_has_its_own_node_sid_and_its_unprotected_adjacency_sids() {
    let file = file(&topology(&lan()));
    assert_eq!(file["nodes"][0]["node_sid"], 1);
    assert_eq!(file["nodes"][0]["srgb"], json!([{"start": 16_000, "size": 8000}]));
    let sids = json!({"192.0.2.2": 15_001, "192.0.2.3": 15_002});
    assert_eq!(file["edges"][0]["adjacency_sids"], sids);
}

#[test]
fn a_host_route_to_the_neighbours_end_of_a_link_does_not_name_this_router() {
    let stubs = ["0a000002 ffffffff 0300000a", "c6336401 ffffffff 03000000"];
    let mut lsas = pair();
    lsas[0] = router(1, &["c0000202 0a000001 0100000a", stubs[0], stubs[1]]);
    let topology = topology(&lsas);
    assert_eq!((topology.find("10.0.0.2"), topology.find("198.51.100.1")), (Ok(id(2)), Ok(id(1))));
}

fn chain_v3() -> Vec<Described> {
    vec![
        router_v3(1, "0100000b 00000005 00000006 c0000202"),
        router_v3(2, "0100000b 00000006 00000005 c0000201 0100000b 00000007 00000008 c0000203"),
        router_v3(3, "0100000b 00000008 00000007 c0000202"),
        (
            0x2009,
            0,
            1,
            hex("0001 2001 00000000 c0000201 80020000 20010db8 0000 0000 0000 0000 0000 0001"),
        ),
    ]
}

#[test]
fn an_ospfv3_link_is_matched_by_its_neighbor_id() {
    let address = "20010db8 00010000 00000000 00000001";
    let link =
        tlv(1, "01") + &tlv(18, "00000006 c0000202") + &tlv(19, address) + &tlv(5, "00000009");
    let lsas = [chain_v3(), vec![(0xA00A, 1, 1, hex(&tlv(2, &link)))]].concat();
    let topology = topology_of(Coverage::Complete, &[(Version::V3, &lsas)]);
    assert_eq!(rows(&topology)[0], "r1 r2 2001:db8:1::1 11 9 - - - -");
}

#[test]
fn an_extended_router_lsa_counts_unless_the_router_has_a_legacy_one() {
    let extended = |last, link| (0xA021, 0, last, hex(&format!("00 000013 {}", tlv(1, link))));
    let lsas = [
        chain_v3().remove(0),
        extended(1, "0100000b 00000005 00000006 c0000202"),
        extended(2, "0100000c 00000006 00000005 c0000201"),
    ];
    let topology = topology_of(Coverage::Complete, &[(Version::V3, &lsas)]);
    assert_eq!(rows(&topology), ["r1 r2 - 11 11 - - - -", "r2 r1 - 12 12 - - - -"]);
}

#[test]
fn a_dual_stack_link_counts_once_and_its_routers_have_both_addresses() {
    let topology =
        topology_of(Coverage::Complete, &[(Version::V2, &pair()), (Version::V3, &chain_v3())]);
    let links: Vec<_> = rows(&topology).iter().map(|row| row[..5].to_owned()).collect();
    assert_eq!(links, ["r1 r2", "r2 r1", "r2 r3", "r3 r2"]);
    assert_eq!(topology.find("2001:db8::1"), Ok(id(1)));
}

#[test]
fn a_capture_with_te_lsas_alone_still_gives_their_two_way_links() {
    let te = |instance, last, far| te_link(instance, last, "01", far, &[(5, "00000004")]);
    let lsas = [te(1, 1, "c0000202"), te(1, 2, "c0000201"), te(2, 2, "c0000203")];
    let topology = topology_of(Coverage::Partial, &[(Version::V2, &lsas)]);
    assert_eq!(rows(&topology), ["r1 r2 - 4 4 - - - -", "r2 r1 - 4 4 - - - -"]);
}

#[test]
fn a_damaged_opaque_lsa_never_takes_a_link_away() {
    let rng = &mut fastrand::Rng::with_seed(3630);
    for _ in 0..1500 {
        let mut lsas = lan();
        let (.., body) = &mut lsas[rng.usize(5..10)];
        *body = mutate(rng, body);
        assert_eq!(topology(&lsas).rows().len(), 3);
    }
}
