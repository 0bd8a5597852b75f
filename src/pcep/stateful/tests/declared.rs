//! LSPs that the configuration declares.

use super::fabric::UNIT;
use super::*;
use crate::compute::Request;
use crate::values::Bandwidth;
use crate::wire::pcep::{LspObject, MessageType, SetupType, SrpId};

/// From router 1 to router 4.
pub(super) fn declaration(name: &str, units: u64) -> LspDeclaration {
    let bandwidth = Bandwidth::from_bps(units * UNIT);
    LspDeclaration {
        name: name.into(),
        request: Request { bandwidth, ..Request::new(router(1), router(4)) },
        objective: None,
        color: Some(7),
        setup: None,
        pcc: None,
        group: None,
    }
}

fn with_gold() -> Scene {
    let mut scene = Scene::new(square());
    scene.connect(1);
    scene.declare(&[declaration("gold", 6)]);
    scene
}

#[test]
fn a_declared_lsp_is_created_and_is_deleted_with_its_entry() {
    let mut scene = with_gold();
    assert_eq!(scene.way("gold"), [2, 4]);
    scene.declare(&[]);
    assert!(scene.find("gold").is_none() && scene.bed.pce.rows().is_empty());

    let creation =
        "21100014 00000000 00000001 001c0004 00000001  20100010 00000009 00110004 676f6c64
                    0412000c c0000201 c0000204  07100014 24080009 03e82000 24080009 03e84000
                    05100008 4c8f0d18  22100010 00000009 00010004 00000007";
    let deletion = "21100014 00000001 00000002 001c0004 00000001  20100008 00001001";
    let sent: Vec<_> = scene.requests.iter().map(encoded).collect();
    assert_eq!(sent, [framed(12, creation), framed(12, deletion)]);
}

#[test]
fn a_creation_that_is_answered_with_another_lsp_fails_and_leaves_that_one_up() {
    let mut scene = with_gold();
    scene.heads.get_mut(&1).unwrap().is_deaf = true;
    scene.declare(&[declaration("gold", 6), declaration("silver", 1)]);

    // FRR's answer if both have one colour: the SRP-ID of the creation, and gold as down.
    let (_, plsp_id) = scene.find("gold").unwrap();
    let object = LspObject { plsp_id, ..LspObject::default() };
    let answer = to_4("gold", 6).report(1, SrpId(2), object);
    let pcc = scene.heads[&1].session.unwrap();
    scene.bed.receive(pcc, &encoded(&answer));

    scene.assert_state("gold", LspState::Up, "");
    scene.assert_state("silver", LspState::Down, "takes it for its LSP \"gold\"");
}

#[test]
fn a_creation_that_is_not_answered_points_to_the_color() {
    let mut scene = Scene::new(square());
    scene.connect(1);
    scene.heads.get_mut(&1).unwrap().is_deaf = true;
    scene.declare(&[declaration("gold", 6)]);

    scene.run(9);
    scene.assert_state("gold", LspState::Down, "if the `color` is in use");
}

#[test]
fn a_declared_lsp_waits_for_its_router_and_says_so() {
    let mut scene = Scene::new(square());
    scene.declare(&[LspDeclaration { setup: Some(SetupType::RSVP_TE), ..declaration("gold", 1) }]);
    scene.assert_state("gold", LspState::Down, "no stateful session");

    let pcc = scene.open(1, &scene::STATEFUL_OPEN.replace("00000005", "00000001"));
    scene.bed.receive(pcc, &framed(10, scene::END_OF_SYNCHRONIZATION));
    scene.assert_state("gold", LspState::Down, "does not let a PCE create LSPs");
    assert!(scene.bed.sent(pcc).is_empty());

    scene.bed.disconnect(pcc);
    scene.connect(1);
    scene.run(1);
    assert_eq!(scene.way("gold"), [2, 4]);
    assert!(scene.tunnels().all(|(.., tunnel)| tunnel.is_rsvp()));
}

#[test]
fn after_a_restart_a_declared_lsp_is_known_again_and_not_created_twice() {
    let mut scene = with_gold();
    scene.restart_pce();
    scene.connect(1);
    scene.run(60);
    assert_eq!(scene.requests.len(), 1);

    scene.declare(&[]);
    assert!(scene.find("gold").is_none());
}

#[test]
fn an_entry_that_has_changed_across_a_restart_is_sent_to_its_router() {
    let mut scene = with_gold();
    scene.restart_pce();
    scene.declare(&[declaration("gold", 3)]);

    scene.connect(1);
    scene.run(1);
    assert!(scene.tunnels().map(|(.., tunnel)| tunnel.units).eq([3]));
}

#[test]
fn an_operators_lsp_of_the_same_name_is_neither_taken_over_nor_deleted() {
    // FRR sets the C flag on the operator's dynamic paths too.
    for created in [false, true] {
        let mut scene = Scene::new(square());
        scene.add(1, Tunnel { created, ..to_4("gold", 1).over(&[3, 4]) });

        scene.declare(&[declaration("gold", 6)]);
        let refused = scene.bed.pce.rows().pop().unwrap();
        assert!(refused.reason.unwrap().contains("that this PCE did not create"));

        scene.declare(&[]);
        assert!(scene.requests.is_empty());
    }
}

#[test]
fn a_new_bandwidth_is_an_update_and_a_new_destination_is_a_new_lsp() {
    let mut scene = with_gold();
    scene.declare(&[declaration("gold", 3)]);
    assert!(scene.tunnels().map(|(.., tunnel)| tunnel.units).eq([3]));

    let mut elsewhere = declaration("gold", 3);
    elsewhere.request.destination = router(3);
    scene.declare(&[elsewhere]);
    assert_eq!(scene.way("gold"), [3]);

    let kinds: Vec<_> = scene.requests[1..].iter().map(|request| request.kind).collect();
    assert_eq!(kinds, [MessageType::UPDATE, MessageType::INITIATE, MessageType::INITIATE]);
}

#[test]
fn a_new_bandwidth_that_the_router_has_not_taken_is_not_called_up_and_is_sent_again() {
    let mut scene = with_gold();
    scene.heads.get_mut(&1).unwrap().is_deaf = true;
    scene.declare(&[declaration("gold", 3)]);
    scene.run(9);
    scene.assert_state("gold", LspState::Degraded, "the router did not answer");

    // It still has six units on the way via 2.
    scene.add(2, to_4("beside", 5));
    assert_eq!(scene.way("beside"), [1, 3, 4]);

    scene.heads.get_mut(&1).unwrap().is_deaf = false;
    scene.run(5);
    assert!(scene.tunnels().map(|(.., tunnel)| tunnel.units).eq([3, 5]));
    scene.assert_state("gold", LspState::Up, "");
}

#[test]
fn a_bandwidth_that_has_no_room_is_not_booked_until_it_has() {
    let mut scene = with_gold();
    scene.add(1, to_4("beside", 4));
    scene.add(1, to_4("other way", 5));

    scene.declare(&[declaration("gold", 8)]);
    scene.assert_state("gold", LspState::Degraded, "there is no path");
    assert_eq!(scene.way("beside"), [2, 4]);

    scene.delete("other way");
    scene.run(2);
    assert_eq!(scene.way("gold"), [3, 4]);
}

#[test]
fn a_declared_lsp_is_repaired_and_is_created_again_if_its_router_drops_it() {
    let mut scene = with_gold();
    scene.set_link(2, 4, false);
    assert_eq!(scene.way("gold"), [3, 4]);

    scene.delete("gold");
    scene.run(5);
    assert_eq!(scene.way("gold"), [3, 4]);
}

#[test]
fn an_entry_that_goes_while_its_router_is_away_is_deleted_when_that_is_back() {
    // The state timeout passes after the entry goes, before that, or not at all.
    for (before, after) in [(0, 600), (600, 0), (0, 0)] {
        let mut scene = with_gold();
        scene.disconnect(1);
        scene.run(before);
        scene.declare(&[]);
        scene.run(after);

        scene.connect(1);
        scene.run(1);
        assert!(scene.find("gold").is_none(), "{before} s and {after} s");
    }
}

#[test]
fn the_name_of_an_lsp_that_its_router_came_back_without_is_the_operators_again() {
    let mut scene = with_gold();
    scene.disconnect(1);
    scene.declare(&[]);
    scene.delete("gold");
    scene.run(600);

    scene.connect(1);
    scene.add(1, Tunnel { created: true, ..to_4("gold", 1).over(&[3, 4]) });
    assert_eq!(scene.way("gold"), [3, 4]);
}

#[test]
fn a_declared_lsp_that_is_administratively_down_is_still_deleted_with_its_entry() {
    let mut scene = with_gold();
    scene.set_enabled("gold", false);

    scene.declare(&[]);
    assert!(scene.find("gold").is_none());
}
