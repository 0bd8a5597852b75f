//! Which paths get a new route when the network changes, and when.

use super::scene::END_OF_SYNCHRONIZATION;
use super::*;
use crate::values::Objective;

#[test]
fn a_broken_path_is_repaired_and_one_that_works_is_left_alone() {
    for setup in [std::convert::identity::<Tunnel>, Tunnel::rsvp] {
        let mut scene = Scene::new(three_ways());
        scene.add(1, setup(to_4("broken", 1)));
        scene.add(1, setup(to_4("dear", 1)).over(&[5, 4]));
        scene.requests.clear();

        scene.set_link(2, 4, false);
        assert_eq!([scene.way("broken"), scene.way("dear")], [[3, 4], [5, 4]]);
        assert_eq!(scene.row("broken").moves, 1);

        // The cheaper way is back, and that is no reason to move.
        scene.set_link(2, 4, true);
        scene.run(600);
        assert_eq!(scene.requests.len(), 1);
    }
}

#[test]
fn an_update_is_an_srp_the_lsp_its_labels_and_its_attributes() {
    let mut scene = Scene::new(square());
    scene.add(1, to_4("a", 6));

    let expected = "21100014 00000000 00000001 001c0004 00000001  20100008 00001009
                    07100014 24080009 03e82000 24080009 03e84000  05100008 4c8f0d18";
    assert_eq!(encoded(&scene.requests[0]), framed(11, expected));
}

#[test]
fn labels_that_would_now_lead_elsewhere_are_replaced_and_the_links_are_kept() {
    let mut fabric = square();
    fabric.cable(1, 3).igp_metric = 20;
    let mut scene = Scene::new(fabric);
    scene.add(1, to_4("a", 6));
    assert_eq!(scene.row("a").labels, [16004]);

    scene.fabric.cable(1, 3).igp_metric = 5;
    scene.run(1);
    assert_eq!((scene.row("a").labels, scene.way("a")), (vec![16002, 16004], vec![2, 4]));
}

#[test]
fn one_with_no_path_says_why() {
    let mut scene = Scene::new(square());
    scene.add(1, Tunnel::new("circle", 1, 1));
    scene.assert_state("circle", LspState::Down, "are the same router");

    for name in ["a", "b", "c"] {
        scene.add(1, to_4(name, 6));
    }
    scene.assert_state("c", LspState::Down, "not reserved or booked");
}

#[test]
fn one_with_no_path_is_tried_again_when_the_network_changes() {
    let mut scene = Scene::new(square());
    scene.set_link(1, 2, false);
    scene.set_link(1, 3, false);
    scene.add(1, to_4("a", 1));
    scene.assert_state("a", LspState::Down, "there is no path");

    scene.set_link(1, 3, true);
    assert_eq!(scene.way("a"), [3, 4]);
    scene.assert_state("a", LspState::Up, "");
}

#[test]
fn a_path_that_is_not_delegated_is_never_updated() {
    let mut scene = Scene::new(square());
    scene.add(1, to_4("a", 1).undelegated().over(&[2, 4]));
    scene.set_link(2, 4, false);

    scene.assert_state("a", LspState::Down, "it is not delegated to this PCE");
    assert!(scene.requests.is_empty());
}

#[test]
fn one_that_is_administratively_down_gets_a_path_only_when_it_is_turned_on() {
    for setup in [std::convert::identity::<Tunnel>, Tunnel::rsvp] {
        let mut scene = Scene::new(square());
        scene.add(1, Tunnel { enabled: false, ..setup(to_4("a", 6)) });
        scene.assert_state("a", LspState::Down, "administratively down");
        assert_eq!(scene.plan(Objective::MLL).unwrap().skipped, ["a"]);
        assert!(scene.requests.is_empty());

        scene.set_enabled("a", true);
        assert_eq!(scene.way("a"), [2, 4]);
    }
}

#[test]
fn a_session_gets_no_update_until_it_has_synchronized() {
    let mut scene = Scene::new(square());
    scene.heads.entry(1).or_default().add(to_4("a", 6));
    scene.heads.entry(1).or_default().add(to_4("later", 6).over(&[2, 4]));
    let pcc = scene.start_synchronizing(1);
    scene.run(60);
    assert!(scene.requests.is_empty());

    scene.bed.receive(pcc, &framed(10, END_OF_SYNCHRONIZATION));
    scene.run(1);
    assert_eq!([scene.way("a"), scene.way("later")], [[3, 4], [2, 4]]);
}

#[test]
fn nothing_moves_while_the_igp_is_lost_or_settles() {
    for convergence in [Convergence::Unsynchronized, Convergence::Settling] {
        let mut scene = Scene::new(square());
        scene.add(1, to_4("a", 1));
        scene.requests.clear();

        scene.convergence = convergence;
        scene.set_link(2, 4, false);
        scene.run(600);
        scene.convergence = Convergence::Converged;
        scene.set_link(2, 4, true);
        assert!(scene.requests.is_empty(), "{convergence:?}");
    }
}

#[test]
fn a_restarted_pce_learns_all_again_and_moves_nothing_that_is_good() {
    let mut scene = Scene::new(three_ways());
    scene.add(1, to_4("sr", 10));
    scene.add(1, to_4("rsvp", 10).rsvp());
    scene.add(1, to_4("dear", 4).over(&[5, 4]));
    let before: Vec<_> = scene.bed.pce.rows().into_iter().map(|row| row.hops).collect();
    scene.requests.clear();

    // The router is back before the IGP is.
    scene.restart_pce();
    scene.connect(1);
    scene.run(600);
    assert!(scene.requests.is_empty());
    assert!(scene.bed.pce.rows().into_iter().map(|row| row.hops).eq(before));

    scene.add(1, to_4("too much", 7));
    scene.assert_state("too much", LspState::Down, "there is no path");
}

#[test]
fn updates_are_paced() {
    let settings =
        LspSettings { update_interval: Duration::from_secs(1), ..LspSettings::default() };
    let mut scene = Scene::with(square(), settings);
    for name in ["a", "b", "c", "d", "e"] {
        scene.add(1, to_4(name, 1).over(&[2, 4]));
    }

    scene.set_link(2, 4, false);
    assert_eq!(scene.requests.len(), 2);
    scene.run(3);
    assert_eq!(scene.requests.len(), 5);
}

#[test]
fn flapping_links_cause_ever_fewer_updates_and_the_path_ends_up_right() {
    let mut scene = Scene::new(square());
    scene.add(1, to_4("a", 1).rsvp());

    for flap in 0..100 {
        scene.fabric.cable(2, 4).is_up = flap % 2 == 1;
        scene.set_link(3, 4, flap % 2 == 0);
    }
    assert!((5..=10).contains(&scene.requests.len()), "{}", scene.requests.len());
    assert!(scene.bed.log.iter().any(|line| line.contains("held back")));

    scene.run(60);
    assert_eq!(scene.way("a"), [2, 4]);
}

#[test]
fn an_update_that_is_not_answered_is_sent_again_later() {
    let mut scene = Scene::new(square());
    scene.connect(1);
    scene.heads.get_mut(&1).unwrap().is_deaf = true;
    scene.add(1, to_4("a", 1));
    scene.assert_state("a", LspState::Updating, "it has no path");

    scene.run(9);
    scene.assert_state("a", LspState::Down, "the router did not answer");
    scene.heads.get_mut(&1).unwrap().is_deaf = false;
    scene.run(5);
    assert_eq!((scene.way("a"), scene.requests.len()), (vec![2, 4], 2));
}

#[test]
fn a_refused_update_gives_its_bandwidth_back_and_says_why() {
    let srp = "2110000c 00000000 00000001";
    let error = "0d100008 00001301";

    // In the RFC's order, and in FRR's.
    for objects in [[srp, error], [error, srp]] {
        let mut scene = Scene::new(square());
        scene.connect(1);
        scene.heads.get_mut(&1).unwrap().is_deaf = true;
        scene.add(1, to_4("a", 6));

        let refusal = framed(6, &objects.concat());
        scene.bed.receive(scene.heads[&1].session.unwrap(), &refusal);
        scene.assert_state("a", LspState::Down, "refused the request with error 19/1");

        scene.add(2, to_4("b", 6));
        assert_eq!(scene.way("b"), [4]);
    }
}
