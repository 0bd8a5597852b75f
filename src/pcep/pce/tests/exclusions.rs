//! The XRO (RFC 5521), and delay as a metric and a bound (RFC 8233).

use super::*;
use crate::compute::Topology;

/// From 1 to 4, the way via 2 has TE cost 20 and takes 9 ms, and that via 3 has 100 and takes 2 ms.
/// The link from 1 to 2 is numbered and that from 2 to 4 unnumbered. Links to router 5 lead nowhere,
/// and share a risk with those two.
const NETWORK: &str = r#"{"directed": false,
  "nodes": [{"id": "192.0.2.1"}, {"id": "192.0.2.2", "addresses": ["2001:db8::2", "198.51.100.2"]},
            {"id": "192.0.2.3"}, {"id": "192.0.2.4"}, {"id": "192.0.2.5"}],
  "edges": [
    {"source": "192.0.2.1", "target": "192.0.2.2", "te_metric": 10, "delay_us": 4000, "srlgs": [7],
     "local_addresses": ["10.0.1.1"], "remote_addresses": ["10.0.1.2"]},
    {"source": "192.0.2.2", "target": "192.0.2.4", "te_metric": 10, "delay_us": 5000, "srlgs": [8],
     "local_interface_id": 24, "remote_interface_id": 42},
    {"source": "192.0.2.1", "target": "192.0.2.3", "te_metric": 50, "delay_us": 1000},
    {"source": "192.0.2.3", "target": "192.0.2.4", "te_metric": 50, "delay_us": 1000},
    {"source": "192.0.2.1", "target": "192.0.2.5", "te_metric": 1, "srlgs": [7],
     "local_addresses": ["10.0.5.1"], "remote_addresses": ["10.0.5.5"]},
    {"source": "192.0.2.1", "target": "192.0.2.5", "te_metric": 1, "srlgs": [8],
     "local_interface_id": 15, "remote_interface_id": 51}]}"#;

const OVER_2: &str = "07100018 01080a000102 2000 040c0000 c0000204 0000002a";

const ROUTER_2: &str = "0108 c0000202 2001";
const ROUTER_3: &str = "0108 c0000203 2001";
const AS_64500: &str = "2004 fbf4";

fn xro(subobjects: &str) -> String {
    format!("1110{:04x} 00000000 {subobjects}", 8 + hex(subobjects).len())
}

/// The subobject with its X bit set.
fn desired(subobject: &str) -> String {
    format!("{:02x}{}", hex(subobject)[0] | 0x80, &subobject[2..])
}

fn ask(objects: &[&str]) -> Vec<Vec<u8>> {
    let mut rig = pce();
    rig.speaker.receive(&pc_req(&[&rp(1, 0), ENDS, &objects.concat()]), rig.now);
    rig.compute_on(&Topology::from_json(NETWORK).unwrap())
}

fn reply(objects: &[&str]) -> [Vec<u8>; 1] {
    [pc_rep(&[&rp(1, 0), &objects.concat()])]
}

#[test]
fn each_subobject_and_attribute_keeps_the_path_off_what_it_names() {
    for (what, subobject) in [
        ("a router", ROUTER_2),
        ("a router by an interface", "0108 0a000102 2001"),
        ("a router by its IPv6 address", "0214 20010db8000000000000000000000002 8001"),
        ("the routers in a prefix", "0108 c6336400 1801"),
        ("the near interface", "0108 0a000101 2000"),
        ("the far interface", "0108 0a000102 2000"),
        ("the interfaces in a prefix", "0108 0a000100 1800"),
        ("the risks of an interface", "0108 0a000505 2002"),
        ("the risks of a router", "0108 c0000205 2002"),
        ("a near unnumbered interface", "040c0000 c0000202 00000018"),
        ("a far unnumbered interface", "040c0000 c0000204 0000002a"),
        ("the router of one", "040c0001 c0000202 00000063"),
        ("the risks of one", "040c0002 c0000205 00000033"),
        ("an SRLG", "2208 00000008 0002"),
    ] {
        assert_eq!(ask(&[&xro(subobject)]), reply(&[VIA_3]), "{what}");
    }
}

#[test]
fn what_is_not_on_the_path_or_not_in_the_topology_changes_nothing() {
    for subobjects in [
        "",
        ROUTER_3,
        "0108 cb007101 2001",
        "0108 0a000500 1800",
        "0108 c0000203 2002",
        "040c0000 c0000202 0000002a",
        "2208 00000009 0002",
    ] {
        assert_eq!(ask(&[&required(&xro(subobjects))]), reply(&[OVER_2]), "{subobjects}");
    }
}

#[test]
fn no_path_gives_back_the_mandatory_exclusions() {
    let both = [ROUTER_2, ROUTER_3].concat();
    let sent = ask(&[&xro(&[both.as_str(), &desired(AS_64500)].concat())]);
    assert_eq!(sent, reply(&["03100008 00800000", &xro(&both)]));
}

#[test]
fn a_desired_exclusion_holds_unless_it_leaves_no_path() {
    assert_eq!(ask(&[&xro(&desired(ROUTER_2))]), reply(&[VIA_3]));
    assert_eq!(ask(&[&xro(&(desired(ROUTER_2) + ROUTER_3))]), reply(&[OVER_2]));

    // Only one of the two can hold, and the first does.
    assert_eq!(ask(&[&xro(&(desired(ROUTER_2) + &desired(ROUTER_3)))]), reply(&[VIA_3]));
    assert_eq!(ask(&[&xro(&(desired(ROUTER_3) + &desired(ROUTER_2)))]), reply(&[OVER_2]));
}

#[test]
fn a_mandatory_exclusion_that_cannot_be_honoured_refuses_a_required_xro() {
    for unusable in [AS_64500, "6304 0000", "0108 c0000202 2003", "0108 c0000202 2101", "0104 0000"]
    {
        assert_eq!(ask(&[&required(&xro(unusable))]), [pc_err(&[1], 4, 4)], "{unusable}");

        let beside_another = xro(&(desired(unusable) + ROUTER_2));
        assert_eq!(ask(&[&required(&beside_another)]), reply(&[VIA_3]), "{unusable}");
    }

    assert_eq!(ask(&[&required(&xro(&ROUTER_2.repeat(255)))]), reply(&[VIA_3]));
    assert_eq!(ask(&[&required(&xro(&ROUTER_2.repeat(256)))]), [pc_err(&[1], 4, 4)]);
}

#[test]
fn only_the_first_xro_counts() {
    let [first, second] = [ROUTER_2, ROUTER_3].map(|subobject| required(&xro(subobject)));
    assert_eq!(ask(&[&first, &second]), reply(&[VIA_3]));
}

#[test]
fn the_xro_of_a_failed_lsp_with_bandwidth_needs_an_rro() {
    let failed = format!("11100010 00000001 {ROUTER_2}");
    assert_eq!(ask(&[&bandwidth(1.0), &failed]), [pc_err(&[1], 6, 2)]);
}

#[test]
fn delay_is_minimized_bounded_and_reported_in_microseconds() {
    assert_eq!(ask(&[&metric(12, COMPUTED, 0.0)]), reply(&[VIA_3, &metric(12, 0, 2000.0)]));
    assert_eq!(ask(&[&metric(12, BOUND, 9000.0)]), reply(&[OVER_2]));
    assert_eq!(ask(&[&metric(12, BOUND, 8999.0)]), reply(&[VIA_3]));

    let too_tight = metric(12, BOUND, 1999.0);
    assert_eq!(ask(&[&too_tight]), reply(&["03100008 00800000", &too_tight]));
}

#[test]
fn a_delay_that_the_links_do_not_state_is_neither_promised_nor_reported() {
    for asked in [metric(12, 0, 0.0), metric(12, BOUND, 5000.0)] {
        let sent = pce().ask(&[&rp(1, 0), ENDS, &asked]);
        assert_eq!(sent, reply(&["03100008 00800000", &asked]));
    }

    let by_te = required(&metric(2, 0, 0.0));
    let sent = pce().ask(&[&rp(1, 0), ENDS, &by_te, &metric(12, COMPUTED, 0.0)]);
    assert_eq!(sent, reply(&[VIA_2]));
}

#[test]
fn delay_variation_and_loss_are_refused_as_performance_constraints() {
    for kind in [13, 14] {
        let bound = metric(kind, BOUND, 1.0);
        assert_eq!(ask(&[&required(&bound)]), [pc_err(&[1], 4, 5)]);
        assert_eq!(ask(&[&bound]), reply(&[OVER_2]));
    }
}
