use super::query::SetLimits;
use super::*;
use crate::compute::{Affinities, Diversity, Exclusion, Metric, Priority, Request};
use crate::pcep::State;
use crate::pcep::testing::*;

fn query(requests: &[Request], objective: Option<Wish>) -> Query {
    Query { requests: requests.iter().map(Into::into).collect(), objective, ..Query::default() }
}

/// A PCC that has sent this query, and the messages that it sent.
fn asking(query: &Query) -> (Rig<Pcc>, Vec<Vec<u8>>) {
    let mut rig = Rig::pcc().opened_by(OPEN);
    rig.speaker.submit(query, true, rig.now).unwrap();
    let sent = rig.sent();
    (rig, sent)
}

/// The result of a lone request to which the PCE says `bytes`.
fn result(wish: Option<Wish>, bytes: &[u8]) -> Result<Answer, PceFailure> {
    let (mut rig, _) = asking(&query(&[across(0)], wish));
    assert_eq!(rig.tell(bytes), NOTHING);
    rig.speaker.take_finished().pop().unwrap().1
}

fn via(number: u8, cost: Option<f64>) -> Outcome {
    Outcome::Path { hops: [number, 4].map(|n| EroHop::Address(router(n))).into(), cost }
}

const OPTIMIZE_TE: &str = "0612000c 00000202 00000000";

#[test]
fn a_lone_request_has_its_objects_in_the_rfcs_order() {
    let mut request = Request {
        priority: Priority::new(3).unwrap(),
        affinities: Affinities { exclude_any: 1, include_any: 2, include_all: 4 },
        waypoints: vec![router(3)],
        ..across(8_000_000)
    };
    request.bounds.limit(Metric::Hops, 4);

    // The nearest float is 2^24 + 4, which would loosen the bound.
    request.bounds.limit(Metric::Igp, (1 << 24) + 3);
    let expected = pc_req(&[
        &rp(1, 0x80),
        ENDS,
        "09120014 00000001 00000002 00000004 03030000 05120008 49742400",
        OPTIMIZE_TE,
        "0612000c 00000101 4b800001 0612000c 00000103 40800000",
        "15120008 00020000 0a12000c 0108c0000203 2000",
    ]);
    assert_eq!(asking(&query(&[request], Some(Wish::Required(Objective::MLP)))).1, [expected]);
}

#[test]
fn a_sets_function_and_metrics_follow_its_svec_only() {
    let set = Query {
        diversity: vec![Diversity::Node],
        limits: SetLimits { max_load: Some(0.5), ..SetLimits::default() },
        ..query(&[across(0), across(0)], Some(Wish::Desired(Objective::MLL)))
    };

    let head = "0b120010 00000002 00000001 00000002 15100008 00050000 0612000c 00000105 3f000000
                0610000c 00000204 00000000 0610000c 00000205 00000000";
    let expected =
        pc_req(&[head, &rp(1, 0x80), ENDS, OPTIMIZE_TE, &rp(2, 0x80), ENDS, OPTIMIZE_TE]);
    let (mut rig, sent) = asking(&set);
    assert_eq!(sent, [expected]);

    let about_set = "15100008 00050000 0610000c 00000005 3ecccccd";
    rig.tell(&pc_rep(&[&svec(2, &[1, 2]), about_set, &rp(2, 0x80), VIA_3]));
    assert_eq!((rig.speaker.take_finished(), rig.speaker.pending()), (vec![], 1));

    rig.tell(&pc_rep(&[&rp(2, 0x80), VIA_2, &rp(1, 0x80), VIA_2]));
    let outcomes = vec![via(2, None), via(3, None)];
    let answer = Answer { objective: Some(Objective::MLL), value: Some(0.4), outcomes };
    assert_eq!(rig.speaker.take_finished(), [(Ticket(1), Ok(answer))]);
}

#[test]
fn the_applied_function_is_what_the_pce_says_or_what_was_required() {
    let (bare, mlp) = (pc_rep(&[&rp(1, 0), VIA_2]), Objective::MLP);
    assert_eq!(result(Some(Wish::Desired(mlp)), &bare).unwrap().objective, None);
    assert_eq!(result(Some(Wish::Required(mlp)), &bare).unwrap().objective, Some(mlp));

    let with_mcp = pc_rep(&[&rp(1, 0x80), VIA_2, "15100008 00010000 0610000c 00000002 41a00000"]);
    let answer = Answer {
        objective: Some(Objective::MCP),
        value: Some(20.0),
        outcomes: vec![via(2, Some(20.0))],
    };
    assert_eq!(result(Some(Wish::Desired(mlp)), &with_mcp), Ok(answer));

    let unassigned = pc_rep(&[&rp(1, 0x80), VIA_2, "15100008 00630000"]);
    assert_eq!(result(None, &unassigned).unwrap().objective, Some(Objective::from_code(99)));
    assert!(matches!(
        result(Some(Wish::Required(mlp)), &with_mcp),
        Err(PceFailure::BadReply { .. })
    ));

    let unknown = result(None, &pc_rep(&[&rp(1, 0x80), "15100008 80000000", VIA_2])).unwrap();
    assert_eq!(unknown.objective, Some(Objective::from_code(0x8000)));
}

#[test]
fn no_path_is_an_answer_with_its_reason() {
    for (objects, reason) in [
        (NO_PATH, NoPath::Unexplained),
        ("03100008 01000000", NoPath::ChainBroken),
        ("03100010 00000000 00010004 00000002", NoPath::UnknownDestination(router(4))),
        ("03100008 00800000 11100010 00000000 0108c0000202 2001", NoPath::Exclusions),
        ("03100008 00800000 0610000c 0000000c 00000000", NoPath::UnknownDelay),
        ("03100008 00800000 05100008 49742400", NoPath::Bandwidth),
        ("03100008 00800000 0610000c 00000103 40800000", NoPath::Bound(Metric::Hops)),
    ] {
        let answer = result(None, &pc_rep(&[&rp(1, 0), objects])).unwrap();
        assert_eq!(answer.outcomes, [Outcome::NoPath(reason)]);
    }
}

#[test]
fn each_way_in_which_a_pce_fails_is_told_apart() {
    for (bytes, text) in [
        (
            pc_err(&[1], 5, 3),
            "refuses objective function mlp with error 5/3 (objective function not allowed)",
        ),
        (pc_err(&[], 4, 4), "refuses objective function mlp with error 4/4"),
        (pc_ntf(&[1], 2, 1), "overloaded"),
        (pc_ntf(&[1], 1, 2), "cancelled"),
        (pc_rep(&[&rp(1, 0), "03100010 00000000 00010004 00000001"]), "unavailable"),
        (pc_rep(&[&rp(1, 0)]), "neither a route nor NO-PATH"),
        (pc_err(&[1], 6, 3), "refuses the request with error 6/3"),
    ] {
        let failure = result(Some(Wish::Required(Objective::MLP)), &bytes).unwrap_err();
        assert!(failure.to_string().contains(text), "{failure}");
        assert_eq!(
            serde_json::from_str::<PceFailure>(&serde_json::to_string(&failure).unwrap()).unwrap(),
            failure
        );
    }
}

#[test]
fn an_overloaded_pce_is_left_alone_until_it_recovers_or_its_time_is_up() {
    let (mut rig, one) = (Rig::pcc().opened_by(OPEN), query(&[across(0)], None));
    let accepts = |rig: &mut Rig<Pcc>| rig.speaker.submit(&one, true, rig.now).is_ok();
    rig.tell(&framed(5, "0c100010 00000201 00020004 00000005"));
    rig.wait(4);
    assert!(!accepts(&mut rig));

    rig.wait(1);
    assert!(accepts(&mut rig));
    rig.tell(&pc_ntf(&[], 2, 1));
    assert!(!accepts(&mut rig));

    rig.tell(&pc_ntf(&[], 2, 2));
    assert!(accepts(&mut rig));
    assert_eq!(rig.speaker.pending(), 2);
}

#[test]
fn a_late_reply_is_dropped_but_five_unknown_ones_close_the_session() {
    let (mut rig, _) = asking(&query(&[across(0)], None));
    rig.speaker.cancel(Ticket(1), rig.now);
    assert_eq!(rig.sent(), [pc_ntf(&[1], 1, 1)]);
    assert_eq!(
        (rig.tell(&pc_rep(&[&rp(1, 0), VIA_2])), rig.speaker.take_finished()),
        (vec![], vec![])
    );

    let unknown = pc_rep(&[&rp(2, 0), VIA_2]);
    assert_eq!(rig.tell(&unknown.repeat(4)), vec![pc_err(&[2], 8, 0); 4]);
    assert_eq!(
        (rig.tell(&unknown), rig.state()),
        (vec![pc_err(&[2], 8, 0), close(4)], State::Closed)
    );
}

#[test]
fn a_query_that_cannot_be_sent_is_named() {
    let mixed = Request::new(router(1), "2001:db8::4".parse().unwrap());
    let fault = |requests: &[Request]| query(requests, None).validate().unwrap_err().to_string();
    assert_eq!(
        fault(&[across(0), mixed]),
        "request 2: its end points are of different address families; a name or a router ID \
         counts as IPv4"
    );
    assert!(fault(&vec![across(0); 10_001]).contains("1 to 10000 requests"));
    assert_eq!(query(&vec![across(0); 10_000], None).validate(), Ok(()));
}

#[test]
fn a_set_too_large_for_one_message_is_split_both_ways() {
    let set = query(&vec![across(0); 2_000], Some(Wish::Required(Objective::MCC)));
    let ((mut pcc, requests), mut pce) = (asking(&set), pce());
    assert_eq!(pce.tell(&requests.concat()), NOTHING);
    let replies = pce.compute();
    assert_eq!((requests.len(), replies.len()), (2, 2));
    pcc.tell(&replies.concat());
    let answer = pcc.speaker.take_finished().pop().unwrap().1.unwrap();
    assert_eq!((answer.value, answer.outcomes), (Some(40_000.0), vec![via(2, Some(20.0)); 2_000]));
}

#[test]
fn no_mutation_of_a_reply_panics() {
    let (mut rng, set) = (fastrand::Rng::with_seed(8253), query(&[across(0), across(0)], None));
    let reply =
        pc_rep(&[&svec(0, &[1, 2]), "15100008 00060000", &rp(1, 0), VIA_2, &rp(2, 0), NO_PATH]);
    let messages = [reply, pc_err(&[2], 4, 4), pc_ntf(&[1], 2, 1)];

    for _ in 0..5_000 {
        let (mut rig, _) = asking(&set);
        let valid = rng.choice(&messages).unwrap();
        rig.tell(&crate::wire::pcep::tests::mutated(&mut rng, valid));
        for answer in rig.speaker.take_finished().into_iter().filter_map(|(_, result)| result.ok())
        {
            assert_eq!(answer.outcomes.len(), 2);
        }
    }
}

#[test]
fn an_ero_of_a_kind_that_was_not_asked_for_is_refused() {
    let labels = "0710000c 24080009 03e84000";
    let srv6 = "0710000c 28080000 00000000";
    let ipv6 = "07100018 0214 20010db8000000000000000000000004 8000";
    let mixed = "07100014 0108c0000202 2000 24080009 03e84000";
    for ero in [labels, srv6, ipv6, mixed] {
        let result = result(None, &pc_rep(&[&rp(1, 0), ero]));
        assert!(matches!(result, Err(PceFailure::BadReply { .. })), "{ero}: {result:?}");
    }

    let unnumbered = "07100010 040c0000 c0000204 00000007";
    assert!(result(None, &pc_rep(&[&rp(1, 0), unnumbered])).is_ok());
}

#[test]
fn an_ero_longer_than_any_path_is_refused() {
    for (count, is_taken) in [(512, true), (513, false), (8_000, false)] {
        let ero = format!("0710{:04x} {}", 4 + 8 * count, "0108c0000204 2000".repeat(count));
        assert_eq!(result(None, &pc_rep(&[&rp(1, 0), &ero])).is_ok(), is_taken, "{count}");
    }
}

#[test]
fn exclusions_go_in_a_required_xro_and_delay_in_metrics_of_type_12() {
    let exclusions = vec![
        Exclusion::Router(router(2)),
        Exclusion::Interface("10.0.1.2".parse().unwrap()),
        Exclusion::Unnumbered("192.0.2.3".parse().unwrap(), 7),
        Exclusion::Srlg(9),
    ];

    let mut request = Request { metric: Metric::Delay, exclusions, ..across(0) };
    request.bounds.limit(Metric::Delay, 20_000);

    let expected = pc_req(&[
        &rp(1, 0x80),
        ENDS,
        "0612000c 0000020c 00000000 0612000c 0000010c 469c4000",
        "1112002c 00000000 0108c0000202 2001 01080a000102 2000",
        "040c0000 c0000203 00000007 2208 00000009 0002",
    ]);
    assert_eq!(asking(&query(&[request], None)).1, [expected]);
}

#[test]
fn an_exclusion_that_pcep_cannot_carry_is_never_dropped() {
    let excluding = |exclusions| query(&[Request { exclusions, ..across(0) }], None).validate();
    assert!(excluding(vec![Exclusion::Link(router(1), router(2))]).is_err());
    assert!(excluding(vec![Exclusion::Srlg(1); 256]).is_err());
    assert_eq!(excluding(vec![Exclusion::Srlg(1); 255]), Ok(()));
}
