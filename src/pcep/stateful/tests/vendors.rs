//! Messages in the shapes that other makers' routers send, with addresses and names of our own.

use super::*;
use crate::wire::pcep::MessageType;

/// Like Junos 17: stateful, and the SR capability where the drafts had it, with five labels.
const EARLY_OPEN: &str = "01100018 201e7807 00100004 00000005 001a0004 00000005";

#[test]
fn an_open_with_the_early_sr_capability_gets_both_forms_of_ours() {
    let mut scene = Scene::new(square());
    let pcc = scene.bed.connect(router(1));
    scene.bed.receive(pcc, &framed(1, EARLY_OPEN));

    let open = "01100044 201e7800  00100004 00000005  0004000c 00010002 00030004 00050006
                00220010 00000002 00010000 001a0004 00000100  001a0004 00000100  00230002 00020000";
    let sent: Vec<_> = scene.bed.sent(pcc).iter().map(encoded).collect();
    assert_eq!(sent, [framed(1, open), hex("20020004")]);
}

/// Like IOS XR: no synchronization, a binding SID, an empty ERO, a second kind of BANDWIDTH with the
/// P flag, and a bound whose metric type meant the SID depth in a draft.
#[test]
fn a_delegation_with_an_empty_path_gets_one() {
    let mut scene = Scene::new(square());
    let pcc = scene.open(1, EARLY_OPEN);
    let attributes = "09100014 00000000 00000000 00000000 07070100";
    let report = format!(
        "21100014 00000000 00000000 001c0004 00000001
         20100030 80001009 00120010 c0000201 00030001 c0000201 c0000204 00110003 78727a00
                  ffe10006 000005dc 10000000
         07100004 {attributes} 05120008 00000000 05520008 00000000
         0610000c 00000002 00000000  0610000c 00000104 41200000"
    );
    scene.bed.receive(pcc, &framed(10, &report));

    let update = format!(
        "21100014 00000000 00000001 001c0004 00000001  20100008 80001009
         07100014 24080009 03e82000 24080009 03e84000
         {attributes} 05100008 00000000 0610000c 00000104 41200000"
    );
    let sent: Vec<_> = scene.bed.sent(pcc).iter().map(encoded).collect();
    assert_eq!(sent, [framed(11, &update)]);
}

/// Like Nokia's SR OS.
#[test]
fn a_request_that_names_its_lsp_gets_the_lsp_back_and_may_use_its_bandwidth() {
    let mut scene = Scene::new(square());
    scene.add(1, to_4("a", 6).undelegated().over(&[2, 4]));
    let pcc = scene.heads[&1].session.unwrap();

    let rp = "02120014 00000000 00000001 001c0004 00000001";
    let request = format!("{rp} 0412000c c0000201 c0000204 20120008 00001008 05100008 4c8f0d18");
    scene.bed.receive(pcc, &framed(MessageType::REQUEST.0, &request));

    let reply = format!("{rp} 20100008 00001000 07100014 24080009 03e82000 24080009 03e84000");
    assert_eq!(encoded(&scene.bed.sent(pcc)[0]), framed(MessageType::REPLY.0, &reply));
}

#[test]
fn no_path_has_more_labels_than_its_router_can_push() {
    let mut scene = Scene::new(square());
    scene.heads.entry(1).or_default().session =
        Some(scene.open(1, "01100018 201e7807 00100004 00000005 001a0004 00000001"));

    // Either way takes two, since the IGP balances over both.
    scene.add(1, to_4("a", 1));
    scene.assert_state("a", LspState::Down, "there is no path");
}
