//! Lone requests: constraints, the P flag, NO-PATH, segments, and the queue.

use super::*;

const EXCLUDE_GROUP_1: &str = "09100014 00000001 00000000 00000000 00000000";
const CONSTRAINTS_FOLLOW: &str = "03100008 00800000";

#[test]
fn each_constraint_steers_the_path() {
    for constraint in [
        EXCLUDE_GROUP_1,
        "09100014 00000000 00000006 00000000 00000000",
        "09100014 00000000 00000000 00000002 00000000",
        &format!("09100014 00000000 00000000 00000000 07000000 {}", bandwidth(1.5)),
        &bandwidth(3.0),
        "0a10000c 0108c0000203 2000",
    ] {
        assert_eq!(
            pce().ask(&[&rp(1, 0), ENDS, constraint]),
            [pc_rep(&[&rp(1, 0), VIA_3])],
            "{constraint}"
        );
    }
    let bounded = pce().ask(&[&rp(1, 0), ENDS, &metric(2, BOUND, 99.0), &of(2)]);
    assert_eq!(bounded, [pc_rep(&[&rp(1, 0), VIA_2])]);
}

#[test]
fn ipv6_end_points_get_ipv6_hops() {
    let via_2 = "0710002c 0214 20010db8000000000000000000000002 8000
                          0214 20010db8000000000000000000000004 8000";
    let ends = "04220024 20010db8000000000000000000000001 20010db8000000000000000000000004";
    assert_eq!(pce().ask(&[&rp(1, 0), ends]), [pc_rep(&[&rp(1, 0), via_2])]);
}

#[test]
fn computed_metrics_are_reported_and_a_repeated_metric_is_ignored() {
    let asked = [
        metric(2, COMPUTED, 0.0),
        metric(3, BOUND | COMPUTED, 5.0),
        required(&metric(3, BOUND, 1.0)),
    ];
    let reply = pc_rep(&[&rp(1, 0), VIA_2, &metric(2, 0, 20.0), &metric(3, 0, 2.0)]);
    assert_eq!(pce().ask(&[&rp(1, 0), ENDS, &asked.concat()]), [reply]);
}

#[test]
fn no_path_names_its_cause() {
    for constraint in [
        &bandwidth(7.0),
        "09100014 00000003 00000000 00000000 00000000",
        &metric(2, BOUND, 19.0),
        "0a10000c 0108c0000263 2000",
    ] {
        let reply = pc_rep(&[&rp(1, 0), CONSTRAINTS_FOLLOW, constraint]);
        assert_eq!(pce().ask(&[&rp(1, 0), ENDS, constraint]), [reply], "{constraint}");
    }
    for (ends, flags) in [("c0000263 c0000204", 4), ("c0000201 c0000263", 2)] {
        let no_path = format!("03100010 00000000 00010004 {flags:08x}");
        assert_eq!(pce().ask(&[&rp(1, 0), "0412000c", ends]), [pc_rep(&[&rp(1, 0), &no_path])]);
    }
}

#[test]
fn the_operator_is_told_why_a_request_has_no_path() {
    let mut rig = pce();
    rig.tell(&pc_req(&[&rp(1, 0), ENDS]));
    rig.tell(&pc_req(&[&rp(2, 0), ENDS, &bandwidth(400.0)]));
    let computed = rig.speaker.batch().unwrap().run(&crate::pcep::testing::square(), || true);

    let complaints: Vec<_> = computed.complaints().collect();
    assert_eq!(complaints, ["no path from 192.0.2.1 to 192.0.2.4: no route has 400G free"]);
}

#[test]
fn a_pce_that_knows_no_link_yet_says_that_it_is_unavailable() {
    let mut rig = pce();
    rig.tell(&pc_req(&[&rp(1, 0), ENDS]));
    let computed = rig.speaker.batch().unwrap().run(&Default::default(), || true);
    rig.speaker.complete(computed, rig.now);
    assert_eq!(rig.sent(), [pc_rep(&[&rp(1, 0), "03100010 00000000 00010004 00000001"])]);
}

#[test]
fn what_cannot_be_honoured_is_refused_if_required_and_else_ignored() {
    for (object, kind, value) in [
        ("63100008 00000000", 3, 1),
        ("05500008 00000000", 3, 2),
        ("0e10000c 00000002 3f800000", 4, 1),
        ("05200008 3f800000", 4, 2),
        ("05100008 7fc00000", 4, 4),
        ("09100014 00000000 00000000 00000000 00000100", 4, 4),
        ("09100014 00000001 00000000 00000000 08000000", 4, 4),
        ("0a100008 2004fbf4", 4, 4),
        ("0a10000c 0108c0000200 1800", 4, 4),
        (&metric(99, BOUND, 5.0), 4, 4),
        (&metric(2, BOUND, -1.0), 4, 4),
    ] {
        let sent = pce().ask(&[&rp(1, 0), ENDS, &required(object), &rp(2, 0), ENDS, object]);
        assert_eq!(sent, [pc_err(&[1], kind, value), pc_rep(&[&rp(2, 0), VIA_2])], "{object}");
    }
}

#[test]
fn a_faulty_request_gets_its_error_and_the_session_goes_on() {
    let mut rig = pce();
    let both_missing = framed(6, "0d100008 00000601 0d100008 00000603");
    for (objects, error) in [
        (vec![ENDS], pc_err(&[], 6, 1)),
        (vec![], both_missing),
        (vec![&rp(1, 0)], pc_err(&[1], 6, 3)),
        (vec![&naming(&[1]), ENDS], pc_err(&[1], 10, 1)),
        (vec![&rp(1, 0), "0410000c c0000201 c0000204"], pc_err(&[1], 10, 1)),
        (vec![&rp(1, 0), "04320008 00000001"], pc_err(&[1], 3, 2)),
        (vec![&rp(1, 0x10), ENDS], pc_err(&[1], 2, 0)),
        (vec![&rp(1, 0x08), ENDS, &bandwidth(1.0)], pc_err(&[1], 6, 2)),
        (vec!["63120004", &rp(1, 0), ENDS], pc_err(&[1], 3, 1)),
        (vec![&rp(0, 0), ENDS], pc_err(&[0], 8, 0)),
    ] {
        assert_eq!(rig.ask(&objects), [error], "{objects:?}");
    }
    assert_eq!(rig.ask(&[&rp(1, 0), ENDS]), [pc_rep(&[&rp(1, 0), VIA_2])]);
}

fn segment_pcc(depth: u8) -> Rig<crate::pcep::PceSession> {
    let open = format!("0110001c 201e7800 00220010 00000001 01000000 001a0004 000000{depth:02x}");
    Rig::pce(Policy::default(), PceLimits::default()).opened_by(&open)
}

const SEGMENT_RP: &str = "02120014 00000000 00000001 001c0004 00000001";

#[test]
fn segment_routing_gets_labels_and_its_setup_type_back() {
    // The IGP balances over both ways, so one label for router 4 would not pin the path.
    let labels = "07100014 24080009 03e83000 24080009 03e84000";
    assert_eq!(segment_pcc(2).ask(&[SEGMENT_RP, ENDS, &of(2)]), [pc_rep(&[SEGMENT_RP, labels])]);
}

#[test]
fn a_stack_beyond_the_pccs_depth_is_no_path() {
    let too_deep = [pc_rep(&[SEGMENT_RP, CONSTRAINTS_FOLLOW, &metric(11, BOUND, 1.0)])];
    assert_eq!(segment_pcc(1).ask(&[SEGMENT_RP, ENDS]), too_deep);
    assert_eq!(segment_pcc(4).ask(&[SEGMENT_RP, ENDS, &metric(11, BOUND, 1.0)]), too_deep);
    assert_eq!(
        segment_pcc(4).ask(&[SEGMENT_RP, ENDS, &metric(11, BOUND, 5.0)]),
        [pc_err(&[1], 10, 9)]
    );
}

#[test]
fn the_sid_depth_can_be_the_metric_to_minimize() {
    let ends = "0412000c c0000201 c0000202";
    let one_label = "0710000c 24080009 03e82000";
    let depth = required(&metric(11, COMPUTED, 0.0));
    assert_eq!(
        segment_pcc(4).ask(&[SEGMENT_RP, ends, &depth]),
        [pc_rep(&[SEGMENT_RP, one_label, &metric(11, 0, 1.0)])]
    );
    assert_eq!(
        segment_pcc(4).ask(&[SEGMENT_RP, ends, &required(&metric(11, 0, 0.0))]),
        [pc_rep(&[SEGMENT_RP, one_label])]
    );
}

#[test]
fn an_unsupported_setup_type_closes_the_session() {
    let sent = pce().ask(&["02120014 00000000 00000001 001c0004 00000003", ENDS]);
    assert_eq!(sent, [pc_err(&[1], 21, 1), close(1)]);
}

#[test]
fn urgent_requests_are_answered_first() {
    let sent = pce().ask(&[&rp(1, 0), ENDS, &rp(2, 7), ENDS, &rp(3, 0), ENDS]);
    assert_eq!(sent, [(2, 7), (1, 0), (3, 0)].map(|(id, flags)| pc_rep(&[&rp(id, flags), VIA_2])));
}

#[test]
fn a_cancelled_request_gets_no_reply_even_if_it_was_computed() {
    let mut rig = pce();
    rig.tell(&pc_req(&[&rp(1, 0), ENDS, &rp(2, 0), ENDS, &rp(3, 0), ENDS]));
    let computed = rig.speaker.batch().unwrap().run(&square(), || true);
    let as_pathd_cancels = framed(5, &format!("0c100008 00000101 {}", rp(3, 0)));
    assert_eq!(
        rig.tell(&[pc_ntf(&[1, 9], 1, 1), pc_ntf(&[2], 1, 2), as_pathd_cancels].concat()),
        NOTHING
    );
    rig.speaker.complete(computed, rig.now);
    assert_eq!(rig.sent(), [pc_rep(&[&rp(2, 0), VIA_2])]);
}

#[test]
fn a_request_that_waits_too_long_is_cancelled_by_the_pce() {
    let mut rig = pce();
    rig.tell(&pc_req(&[&rp(1, 0), ENDS]));
    assert_eq!(
        (rig.wait(29), rig.wait(1), rig.compute()),
        (vec![], vec![pc_ntf(&[1], 1, 2)], vec![])
    );
}

#[test]
fn overload_starts_past_the_limit_and_ends_at_half_of_it() {
    let limits = PceLimits { queued_requests: 4, ..PceLimits::default() };
    let mut rig = Rig::pce(Policy::default(), limits).opened_by(OPEN);
    let request = |id| pc_req(&[&rp(id, 0), ENDS]);
    assert_eq!(rig.tell(&[1, 2, 3, 4].map(request).concat()), NOTHING);
    assert_eq!(rig.tell(&request(5)), [pc_ntf(&[5], 2, 1)]);
    let answer_one = |rig: &mut Rig<crate::pcep::PceSession>| {
        let computed = rig.speaker.batch().unwrap().run(&square(), || false);
        rig.speaker.complete(computed, rig.now);
        rig.sent().split_off(1)
    };
    assert_eq!(answer_one(&mut rig), NOTHING);
    assert_eq!(rig.tell(&request(6)), [pc_ntf(&[6], 2, 1)]);
    assert_eq!(answer_one(&mut rig), [pc_ntf(&[], 2, 2)]);
    assert_eq!((rig.tell(&request(7)), rig.state()), (vec![], State::Up));
    assert_eq!(rig.speaker.session().counts().overloaded, 2);
}

#[test]
fn a_metric_of_type_11_gets_one_label_where_the_cheapest_path_takes_two() {
    // The IGP takes the direct link, and the lowest TE metric is by way of router 2.
    let topology = crate::compute::Topology::from_json(
        r#"{"directed": false,
            "nodes": [{"id": "192.0.2.1", "node_sid": 1, "srgb": [{"start": 16000, "size": 100}]},
                      {"id": "192.0.2.2", "node_sid": 2, "srgb": [{"start": 16000, "size": 100}]},
                      {"id": "192.0.2.4", "node_sid": 4, "srgb": [{"start": 16000, "size": 100}]}],
            "edges": [{"source": "192.0.2.1", "target": "192.0.2.4", "igp_metric": 1, "te_metric": 9},
                      {"source": "192.0.2.1", "target": "192.0.2.2", "igp_metric": 1, "te_metric": 1},
                      {"source": "192.0.2.2", "target": "192.0.2.4", "igp_metric": 1, "te_metric": 1}]}"#,
    );
    let two_labels = "07100014 24080009 03e82000 24080009 03e84000";
    let one_label = "0710000c 24080009 03e84000";

    for (depth, asked, ero) in [
        (4, String::new(), two_labels),
        (4, metric(11, 0, 0.0), one_label),
        (1, String::new(), one_label),
    ] {
        let mut rig = segment_pcc(depth);
        rig.speaker.receive(&pc_req(&[SEGMENT_RP, ENDS, &asked]), rig.now);
        assert_eq!(rig.compute_on(topology.as_ref().unwrap()), [pc_rep(&[SEGMENT_RP, ero])]);
    }
}
