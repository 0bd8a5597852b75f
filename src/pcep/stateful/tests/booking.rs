//! What counts against a link, and from when.

use super::scene::{END_OF_SYNCHRONIZATION, STATEFUL_OPEN};
use super::*;
use crate::pcep::testing::{ENDS, pc_req};
use crate::wire::pcep::ObjectBody;

/// The labels of the reply to pathd's kind of request for 600 Mbit/s, or none after NO-PATH.
fn ask(scene: &mut Scene, pcc: PccId) -> Vec<u32> {
    let rp = "02120014 00000000 00000001 001c0004 00000001";
    scene.bed.receive(pcc, &pc_req(&[rp, ENDS, "05100008 4c8f0d18"]));

    let [reply] = &scene.bed.sent(pcc)[..] else { panic!("there is one reply") };
    match &reply.objects[1].body {
        ObjectBody::Ero { hops } => LspRoute::read(hops).labels().to_vec(),
        _ => Vec::new(),
    }
}

#[test]
fn two_paths_of_sixty_percent_take_different_links_and_a_third_waits_for_room() {
    let mut scene = Scene::new(square());
    for name in ["a", "b", "c"] {
        scene.add(1, to_4(name, 6));
    }
    assert_eq!(["a", "b", "c"].map(|name| scene.way(name)), [vec![2, 4], vec![3, 4], vec![]]);
    scene.assert_state("c", LspState::Down, "there is no path");

    scene.delete("a");
    scene.run(2);
    assert_eq!(scene.way("c"), [2, 4]);
}

#[test]
fn a_reply_holds_its_bandwidth_until_thirty_seconds_pass_without_a_report() {
    let mut scene = Scene::new(square());
    let pcc = scene.open(1, STATEFUL_OPEN);
    scene.bed.receive(pcc, &framed(10, END_OF_SYNCHRONIZATION));

    assert_eq!(ask(&mut scene, pcc), [16002, 16004]);
    assert_eq!(ask(&mut scene, pcc), [16003, 16004]);
    scene.run(29);
    assert!(ask(&mut scene, pcc).is_empty());
    scene.run(1);
    assert_eq!(ask(&mut scene, pcc), [16002, 16004]);
}

#[test]
fn a_reported_path_takes_the_place_of_its_hold() {
    let mut scene = Scene::new(square());
    scene.connect(1);
    let pcc = scene.heads[&1].session.unwrap();
    let labels = ask(&mut scene, pcc);

    scene.add(1, to_4("asked", 6).labelled(&labels));
    scene.add(1, to_4("rest", 4));
    assert_eq!(scene.way("rest"), [2, 4]);
}

#[test]
fn what_rsvp_has_reserved_counts_once_whether_or_not_the_igp_tells_of_it() {
    for floods_reservations in [true, false] {
        let mut scene = Scene::new(square());
        scene.floods_reservations = floods_reservations;
        scene.add(1, to_4("rsvp", 6).rsvp());
        scene.add(1, to_4("fits", 4));
        scene.add(1, to_4("spills", 1).rsvp());

        let ways = ["rsvp", "fits", "spills"].map(|name| scene.way(name));
        assert_eq!(ways, [[2, 4], [2, 4], [3, 4]]);
    }
}

#[test]
fn a_path_that_is_not_delegated_counts_on_every_link_that_carries_some_of_it() {
    let mut scene = Scene::new(square());
    scene.add(2, to_4("pinned", 5).undelegated().over(&[4]));
    scene.add(1, to_4("beside", 6));
    assert_eq!(scene.way("beside"), [3, 4]);

    let mut scene = Scene::new(square());
    scene.add(1, to_4("spread", 5).undelegated().labelled(&[16004]));
    let spread = scene.row("spread");
    assert!(spread.spread && spread.hops.len() == 3, "{spread:?}");
    scene.add(1, to_4("beside", 6));
    scene.assert_state("beside", LspState::Down, "there is no path");
}

#[test]
fn a_delegated_path_gives_way_when_the_operator_overbooks_its_link() {
    let mut scene = Scene::new(square());
    scene.add(1, to_4("a", 6));
    scene.add(2, to_4("operator's", 6).undelegated().over(&[4]));
    scene.run(1);

    assert_eq!(scene.way("a"), [3, 4]);
    assert!(scene.row("a").moved_because.unwrap().contains("overbooked"));
}

#[test]
fn the_paths_of_a_lost_session_keep_their_bandwidth_until_the_state_timeout() {
    let mut scene = Scene::new(square());
    scene.add(2, to_4("old", 6));
    scene.disconnect(2);
    scene.assert_state("old", LspState::Stale, "its session has ended");

    scene.add(1, to_4("early", 6));
    scene.run(60);
    scene.add(1, to_4("late", 6));
    assert_eq!([scene.way("early"), scene.way("late")], [[3, 4], [2, 4]]);
}

#[test]
fn a_router_that_comes_back_is_counted_once_and_without_what_it_has_dropped() {
    let mut scene = Scene::new(square());
    scene.add(1, to_4("kept", 4));
    scene.add(1, to_4("dropped", 6));
    scene.disconnect(1);
    scene.delete("dropped");
    scene.connect(1);

    scene.add(1, to_4("new", 6));
    assert_eq!(scene.way("new"), [2, 4]);
    assert_eq!(scene.bed.pce.rows().len(), 2);
}
