//! TLVs are written out as the diagrams of RFC 5305, 5307, 8570 and 8667 give them.

use serde_json::{Value, json};

use crate::compute::Topology;
use crate::linkstate::isis::database::LspDatabase;
use crate::te::Snapshot;
use crate::values::Time;
use crate::wire::isis::Pdu;
use crate::wire::isis::lsp::{Level, Lsp};
use crate::wire::{hex, mutate};

const OVERLOAD: u8 = 0x04;

/// An LSP of the system whose ID ends in `system`.
#[derive(Clone)]
struct Described {
    level: Level,
    system: u8,
    pseudonode: u8,
    fragment: u8,
    flags: u8,
    tlvs: Vec<u8>,
}

fn tlv(kind: u8, value: &str) -> String {
    format!("{kind:02x} {:02x} {value} ", hex(value).len())
}

/// Sub-TLVs after their length.
fn counted(sub_tlvs: &[(u8, &str)]) -> String {
    let all: String = sub_tlvs.iter().map(|(kind, value)| tlv(*kind, value)).collect();
    format!("{:02x} {all}", hex(&all).len())
}

/// `node` is the last byte of a system ID, and a pseudonode ID.
fn neighbor(node: &str, metric: u32, sub_tlvs: &[(u8, &str)]) -> String {
    tlv(22, &format!("0000000000 {node} {metric:06x} {}", counted(sub_tlvs)))
}

fn loopback(last: u8, sub_tlvs: &[(u8, &str)]) -> String {
    tlv(135, &format!("0000000a 60 c00002{last:02x} {}", counted(sub_tlvs)))
}

/// A block from label 16000 on, and a depth of 8.
fn speaks_sr(last: u8) -> String {
    tlv(
        242,
        &format!("c00002{last:02x} 00 {} {}", tlv(2, "80 001f40 0103 003e80"), tlv(23, "0108")),
    )
}

/// A level 2 LSP of the router 192.0.2.`system`.
fn router(system: u8, tlvs: &[String]) -> Described {
    let tlvs = hex(&(tlv(134, &format!("c00002{system:02x}")) + &tlvs.concat()));
    Described { level: Level::Two, system, pseudonode: 0, fragment: 0, flags: 3, tlvs }
}

fn at_level_1(lsps: &[Described]) -> Vec<Described> {
    lsps.iter().map(|lsp| Described { level: Level::One, ..lsp.clone() }).collect()
}

fn topology(lsps: &[Described]) -> Topology {
    let mut db = LspDatabase::default();
    for Described { level, system, pseudonode, fragment, flags, tlvs } in lsps {
        let header = format!(
            "831b0100 {:02x}010000 {:04x} 04b0 0000000000{system:02x} {pseudonode:02x} \
             {fragment:02x} 00000001 0001 {flags:02x}",
            16 + 2 * level.number(),
            27 + tlvs.len()
        );
        let bytes = [&hex(&header)[..], tlvs].concat();
        db.install(Time::ZERO, *level, Lsp::from_pdu(&Pdu::parse(&bytes).unwrap()).unwrap());
    }

    let mut snapshot = Snapshot::default();
    snapshot.add_lsps(&db, |_, _| true);
    snapshot.topology().unwrap()
}

fn file(lsps: &[Described]) -> Value {
    serde_json::from_str(&topology(lsps).to_json()).unwrap()
}

/// One field of each node or each edge.
fn column(lsps: &[Described], list: &str, field: &str) -> Value {
    file(lsps)[list].as_array().unwrap().iter().map(|entry| entry[field].clone()).collect()
}

/// Routers 1 and 2. Router 1 has all attributes on the link, and a node SID.
fn pair() -> Vec<Described> {
    let unreserved = "4d3ebc20".repeat(8);
    let attributes = [
        (3, "00000005"),
        (6, "0a000001"),
        (8, "0a000002"),
        (9, "4e9502f9"),
        (10, "4e6e6b28"),
        (11, &unreserved),
        (18, "000032"),
        (33, "800003e8"),
        (31, "b000 003a97"),
        (31, "3800 003a96"),
        (31, "7000 003a98"),
        (31, "3000 003a99"),
    ];

    let risks = tlv(138, "00000000000200 01 0a000001 0a000002 00000007 00000008");
    let other_risks = tlv(138, "00000000000200 01 0a000101 0a000102 00000009");
    let own = [tlv(137, "7231"), speaks_sr(1), loopback(1, &[(3, "4000 00000001")])];
    vec![
        router(1, &[own.concat(), neighbor("0200", 10, &attributes), risks, other_risks]),
        router(2, &[neighbor("0100", 20, &[])]),
    ]
}

#[test]
fn a_link_has_its_attributes_and_its_unprotected_ipv4_label() {
    let expected = json!({
        "source": "192.0.2.1", "target": "192.0.2.2", "igp_area": "level-2",
        "igp_metric": 10, "te_metric": 50, "delay_us": 1000, "admin_group": 5, "srlgs": [7, 8],
        "max_reservable_bandwidth": 8_000_000_000u64, "unreserved_bandwidth": 1_600_000_000,
        "local_addresses": ["10.0.0.1"], "remote_addresses": ["10.0.0.2"],
        "adjacency_sids": {"192.0.2.2": 15_001},
    });
    assert_eq!(file(&pair())["edges"][0], expected);
}

#[test]
fn a_router_has_its_name_its_block_its_depth_and_its_node_sid() {
    let expected = json!([
        {"id": "192.0.2.1", "name": "r1", "addresses": ["192.0.2.1"], "max_sid_depth": 8,
         "system_id": "0000.0000.0001",
         "node_sid": 1, "node_sid_areas": ["level-2"], "srgb": [{"start": 16_000, "size": 8000}]},
        {"id": "192.0.2.2", "name": "0000.0000.0002", "system_id": "0000.0000.0002"},
    ]);
    assert_eq!(file(&pair())["nodes"], expected);
}

#[test]
fn a_link_at_both_levels_counts_once() {
    let both = [at_level_1(&pair()), pair()].concat();
    assert_eq!(column(&both, "edges", "igp_area"), json!(["level-1-2", "level-1-2"]));
    assert_eq!(column(&both, "edges", "adjacency_sids")[0], json!({"192.0.2.2": 15_001}));
    assert_eq!(column(&both, "nodes", "node_sid_areas")[0], json!(["level-1", "level-2"]));
}

#[test]
fn node_sids_keep_to_level_1_if_the_levels_have_different_metrics() {
    let mut both = [at_level_1(&pair()), pair()].concat();
    both[3] = router(2, &[neighbor("0100", 30, &[])]);
    assert_eq!(column(&both, "nodes", "node_sid_areas")[0], json!(["level-1"]));
}

#[test]
fn a_sid_that_is_passed_on_or_not_a_nodes_is_no_node_sid() {
    for sub_tlvs in [
        &[(3, "c000 00000001")][..],
        &[(3, "0000 00000001")],
        &[(3, "4080 00000001")],
        &[(3, "4c00 003e81")],
        &[(3, "4000 00000001"), (3, "4000 00000002")],
        &[(3, "4000 00000001"), (4, "60")],
    ] {
        let lsps = [router(1, &[speaks_sr(1), loopback(1, sub_tlvs)])];
        assert_eq!(column(&lsps, "nodes", "node_sid"), json!([null]), "{sub_tlvs:?}");
    }

    let without_block = [router(1, &[loopback(1, &[(3, "4000 00000001")])])];
    assert_eq!(column(&without_block, "nodes", "node_sid"), json!([null]));
}

#[test]
fn the_overload_bit_of_fragment_0_makes_a_host() {
    let mut lsps = pair();
    lsps.push(Described { fragment: 1, flags: OVERLOAD, ..router(1, &[]) });
    lsps[1].flags = OVERLOAD;
    assert_eq!(column(&lsps, "nodes", "igp_forwarding"), json!([null, "host"]));

    let at_one_level = [at_level_1(&pair()), lsps].concat();
    assert_eq!(column(&at_one_level, "nodes", "igp_forwarding"), json!([null, "stub"]));
}

#[test]
fn a_link_needs_both_ends_and_their_fragments_0() {
    let mut lsps = pair();
    lsps[1].fragment = 1;
    assert_eq!(file(&lsps)["edges"], json!([]));

    lsps.push(router(2, &[]));
    assert_eq!(column(&lsps, "edges", "igp_metric"), json!([10, 20]));
}

/// Routers 1 to 3 on the LAN of router 2. Router 4 lists the LAN, which does not list it.
fn lan() -> Vec<Described> {
    let members = ["0100", "0200", "0300"].map(|member| neighbor(member, 0, &[]));
    let sids = [(32, "3000 000000000002 003a98"), (32, "3000 000000000003 003a99")];
    let mut lsps: Vec<_> = (2..=4).map(|last| router(last, &[neighbor("0205", 10, &[])])).collect();
    lsps.push(router(1, &[neighbor("0205", 7, &sids)]));
    lsps.push(Described { pseudonode: 5, tlvs: hex(&members.concat()), ..router(2, &[]) });
    lsps
}

#[test]
fn a_lan_joins_the_routers_that_its_pseudonode_lists_once_for_both_levels() {
    for lsps in [lan(), [at_level_1(&lan()), lan()].concat()] {
        assert_eq!(column(&lsps, "edges", "igp_metric"), json!([7, 0, 10, 0, 10, 0]));
        let sids = json!({"192.0.2.2": 15_000, "192.0.2.3": 15_001});
        assert_eq!(column(&lsps, "edges", "adjacency_sids")[0], sids);
    }
}

#[test]
fn a_system_without_a_te_router_id_is_known_by_an_address_or_by_its_system_id() {
    let narrow = |far: &str| tlv(2, &format!("00 0a808080 0000000000 {far}"));
    let lsps = [
        Described { tlvs: hex(&(tlv(132, "0a000001") + &narrow("0700"))), ..router(1, &[]) },
        Described { tlvs: hex(&narrow("0100")), ..router(7, &[]) },
    ];
    assert_eq!(column(&lsps, "edges", "source"), json!(["0.0.0.7", "10.0.0.1"]));
}

#[test]
fn a_router_is_found_by_its_system_id_whether_or_not_it_has_a_name() {
    let topology = topology(&pair());

    assert_eq!(topology.find("0000.0000.0001").unwrap().to_string(), "192.0.2.1");
    assert_eq!(topology.find("0000.0000.0002").unwrap().to_string(), "192.0.2.2");
}

#[test]
fn a_link_outside_the_topology_of_ipv6_carries_ipv4_alone() {
    let in_ipv6 = tlv(222, "0002 00000000000200 00000a 00");
    let links = [neighbor("0200", 1, &[]), neighbor("0300", 1, &[])].concat();
    let lsps = [
        router(1, &[tlv(229, "0000 0002"), links, in_ipv6]),
        router(2, &[neighbor("0100", 1, &[])]),
        router(3, &[tlv(129, "cc"), neighbor("0100", 1, &[])]),
    ];
    assert_eq!(column(&lsps, "edges", "address_families"), json!([null, "ipv4", null, "ipv4"]));
}

#[test]
fn damage_to_one_fragment_never_takes_the_links_of_another_away() {
    let rng = &mut fastrand::Rng::with_seed(5305);
    let all_kinds = [pair()[0].tlvs.clone(), lan()[3].tlvs.clone()].concat();
    for _ in 0..1500 {
        let mut lsps = lan();
        lsps.push(Described { fragment: 1, tlvs: mutate(rng, &all_kinds), ..router(4, &[]) });
        assert!(topology(&lsps).links().len() >= 3);
    }
}
