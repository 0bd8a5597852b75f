use super::*;
use crate::pcep::testing::*;
use crate::pcep::{FirstMessage, PceLimits, PceSession, PcepSpeaker, Policy};

/// A PCE that has sent its Open.
fn fresh() -> Rig<PceSession> {
    let mut rig = Rig::pce(Policy::default(), PceLimits::default());
    rig.sent();
    rig
}

fn open_with(tlvs: &str) -> Vec<u8> {
    framed(1, &format!("0110{:04x} 201e7801 {tlvs}", 8 + hex(tlvs).len()))
}

const SETUP_TYPES: &str = "00220010 00000002 00010000 001a0004 00000100";

#[test]
fn the_open_lists_the_allowed_functions_and_no_stateful_capability() {
    let allowed_objectives = vec![Objective::MLL, Objective::MCP, Objective::MLP];
    let mut rig =
        Rig::pce(Policy { allowed_objectives, ..Policy::default() }, PceLimits::default());
    let open = format!("01100028 201e7800 00040006 0001 0002 0005 0000 {SETUP_TYPES}");
    assert_eq!(rig.sent(), [framed(1, &open)]);
}

#[test]
fn without_discovery_the_open_has_no_of_list() {
    let mut rig = Rig::pce(Policy { discovery: false, ..Policy::default() }, PceLimits::default());
    assert_eq!(rig.sent(), [framed(1, &format!("0110001c 201e7800 {SETUP_TYPES}"))]);
}

#[test]
fn an_absent_of_list_means_unknown() {
    assert_eq!(Rig::pcc().opened_by(OPEN).speaker.session().objectives(), None);
    let mut rig = Rig::pcc().opened_by("01100010 201e7801 00040004 00028000");
    let listed = [Objective::MLP, Objective::from_code(0x8000)];
    assert_eq!(rig.speaker.session().objectives(), Some(&listed[..]));
}

#[test]
fn two_of_lists_refuse_the_session() {
    let twice = open_with("00040002 00010000 00040002 00020000");
    let mut pcc = Rig::pcc();
    pcc.sent();
    assert_eq!((pcc.tell(&twice), pcc.state()), (vec![pc_err(&[], 1, 1)], State::Closed));
    assert_eq!(fresh().tell(&twice), [pc_err(&[], 1, 1)]);
}

#[test]
fn a_session_comes_up_however_the_bytes_are_cut() {
    let mut rig = fresh();
    let sent: Vec<_> = framed(1, OPEN).iter().flat_map(|&byte| rig.tell(&[byte])).collect();
    assert_eq!((sent, rig.state()), (vec![KEEPALIVE.into()], State::KeepWait));
    assert_eq!((rig.tell(&KEEPALIVE), rig.state()), (vec![], State::Up));
}

#[test]
fn only_the_first_list_of_setup_types_counts() {
    for second in ["00220004 00000000", "00220005 00000001 03000000"] {
        assert_eq!(fresh().tell(&open_with(&format!("{SETUP_TYPES} {second}"))), [KEEPALIVE]);
    }
}

#[test]
fn a_capability_beside_the_list_of_setup_types_stands_in_for_one_inside_it() {
    let mut rig = fresh();
    let open = open_with("001a0004 00000004 00220005 00000001 01000000");

    assert_eq!(rig.tell(&open), [KEEPALIVE]);
    assert_eq!(rig.speaker.session().peer().unwrap().max_depth.unwrap().get(), 4);
}

#[test]
fn a_wrong_first_message_gets_its_error_and_no_session() {
    for (first, kind, value) in [
        (KEEPALIVE.into(), 1, 1),
        (pc_req(&[&rp(1, 0), ENDS]), 1, 1),
        (framed(1, ""), 1, 1),
        (framed(1, &OPEN.repeat(2)), 1, 1),
        (b"GET / HTTP/1.1".into(), 1, 1),
        (framed(13, ""), 25, 4),
        (open_with("00220004 00000000"), 10, 11),
        (open_with("00220005 00000001 03000000"), 21, 2),
        (open_with("00220005 00000001 01000000"), 10, 12),
        (open_with("00220010 00000001 01000000 001a0004 00000000"), 10, 21),
    ] {
        let mut rig = fresh();
        assert_eq!(rig.tell(&first), [pc_err(&[], kind, value)], "{first:02x?}");
        assert_eq!(rig.state(), State::Closed);
    }
}

#[test]
fn each_step_of_the_opening_is_waited_for_one_minute() {
    let mut rig = fresh();
    assert_eq!((rig.wait(59), rig.wait(1)), (vec![], vec![pc_err(&[], 1, 2)]));
    let mut rig = fresh();
    rig.wait(30);
    rig.tell(&framed(1, OPEN));
    assert_eq!((rig.wait(59), rig.wait(1)), (vec![], vec![pc_err(&[], 1, 7)]));
}

#[test]
fn unworkable_timers_get_one_counter_proposal() {
    let unworkable = framed(1, "01100008 200a0507");
    let proposal = framed(6, "0d100008 00000104 01100008 200a2807");
    for (second, answer, state) in [
        (framed(1, "01100008 200a2807"), KEEPALIVE.into(), State::Up),
        (unworkable.clone(), pc_err(&[], 1, 5), State::Closed),
    ] {
        let mut rig = fresh();
        assert_eq!(rig.tell(&unworkable), std::slice::from_ref(&proposal));
        assert_eq!((rig.tell(&KEEPALIVE), rig.state()), (vec![], State::OpenWait));
        assert_eq!((rig.tell(&second), rig.state()), (vec![answer], state));
    }
}

#[test]
fn the_peers_proposal_is_adopted_once() {
    let mut rig = Rig::pcc();
    rig.tell(&framed(1, OPEN));
    let proposal = framed(6, "0d100008 00000104 01100008 20051400");
    assert_eq!(rig.tell(&proposal), [framed(1, "01100008 20051400")]);
    assert_eq!(rig.tell(&proposal), [pc_err(&[], 1, 6)]);
}

#[test]
fn keepalives_follow_our_timer_and_death_the_peers() {
    let mut rig = fresh().opened_by("01100008 200a2801");
    assert_eq!((rig.wait(29), rig.wait(1)), (vec![], vec![KEEPALIVE.into()]));
    rig.tell(&KEEPALIVE);
    assert_eq!((rig.wait(39), rig.wait(1)), (vec![KEEPALIVE.into()], vec![close(2)]));
}

#[test]
fn a_peer_without_keepalives_is_never_declared_dead() {
    let mut rig = fresh().opened_by("01100008 20000501");
    assert_eq!((rig.wait(3600), rig.state()), (vec![KEEPALIVE.into(); 120], State::Up));
}

#[test]
fn five_unassigned_messages_in_a_minute_close_the_session() {
    let mut rig = pce();
    for _ in 0..2 {
        rig.wait(60);
        assert_eq!(rig.tell(&framed(99, "").repeat(4)), vec![pc_err(&[], 2, 0); 4]);
    }
    assert_eq!(rig.tell(&framed(99, "")), [pc_err(&[], 2, 0), close(5)]);
}

#[test]
fn valid_messages_that_we_do_not_act_on_are_no_offence() {
    let mut rig = pce();
    let report = framed(10, "20120008 00000000 07120004");
    assert_eq!(rig.tell(&[report, pc_rep(&[&rp(1, 0), VIA_2])].concat().repeat(10)), NOTHING);
    assert_eq!(rig.speaker.session().counts().ignored_messages, 20);
    assert!(rig.speaker.session().has_unwanted_report());
}

#[test]
fn an_established_session_ends_as_the_rfcs_say() {
    assert_eq!(pce().tell(&framed(3, "02120003")), [close(3)]);
    assert_eq!(pce().tell(&framed(13, "")), [pc_err(&[], 25, 1), close(1)]);
    let mut rig = pce();
    rig.tell(&[pc_req(&[&rp(1, 0), ENDS]), close(1)].concat());
    assert_eq!((rig.compute(), rig.wait(600), rig.state()), (vec![], vec![], State::Closed));
}

#[test]
fn only_start_tls_open_or_an_error_may_come_before_tls() {
    let unexpected = FirstMessage::Unexpected(ErrorCode { kind: 25, value: 2 });
    assert_eq!(FirstMessage::judge([0x20, 13, 0, 4]), FirstMessage::StartTls);
    assert_eq!(FirstMessage::judge([0x20, 1, 0, 12]), FirstMessage::Open);
    for header in [KEEPALIVE, [0x20, 13, 0, 8], [0x16, 3, 1, 0]] {
        assert_eq!(FirstMessage::judge(header), unexpected);
    }
}
