//! Helping a neighbour through its restart (RFC 8706).

use super::support::*;
use crate::bfd::PathFailure;
use crate::isis::settings::CircuitKind::{Broadcast, PointToPoint};
use crate::wire::isis::NodeId;
use crate::wire::isis::header::PduType;
use crate::wire::isis::hello::AdjacencyState::{Down, Initializing, Up};
use crate::wire::isis::hello::{IihCircuit, RestartSignal};

/// The router just after its restart: it knows nobody, and asks for 30 s.
fn restarted(router: &ScriptedRouter) -> ScriptedRouter {
    router.changed(|hello| {
        hello.holding_time = 30;
        hello.restart = Some(RestartSignal::Request { suppress: false });
        match &mut hello.circuit {
            IihCircuit::Lan { neighbors, lan_id, .. } => {
                neighbors.clear();
                *lan_id = NodeId::router([0; 6]);
            }
            point_to_point => *point_to_point = three_way(Down),
        }
    })
}

fn acknowledgment(is_planned: bool, remaining: u16) -> Option<RestartSignal> {
    Some(RestartSignal::Acknowledgment { is_planned, remaining, neighbor: Some(system(1)) })
}

#[test]
fn a_restarting_neighbor_keeps_its_adjacency_and_gets_an_acknowledgment_and_the_database() {
    let (mut rig, router) = Rig::adjacent();
    rig.receive(&router, &router.lsp(5, 1, &[]));

    let sent = rig.hello(&restarted(&router));

    assert_eq!(sent.pdus().next().unwrap().kind, PduType::PointToPointHello);
    assert_eq!(sent.hellos()[0].restart, acknowledgment(false, 30));
    assert_eq!(sent.csnps()[0].entries.len(), 2);
    assert_eq!(sent.lsps().len(), 2);
    assert_eq!(rig.states(), [Up]);
    assert_eq!(rig.counter("originated_lsps"), 1);
}

#[test]
fn repeated_requests_do_not_prolong_the_adjacency() {
    let (mut rig, router) = Rig::adjacent();
    rig.hello(&restarted(&router));
    rig.run(19 * SECOND);

    assert_eq!(rig.hello(&restarted(&router)).hellos()[0].restart, acknowledgment(false, 10));
    rig.run(10 * SECOND);
    assert_eq!(rig.states(), []);
}

#[test]
fn a_request_without_an_adjacency_is_acknowledged_and_starts_the_handshake() {
    let mut rig = Rig::on(PointToPoint);

    let sent = rig.hello(&restarted(&ScriptedRouter::point_to_point(1, 1)));

    assert_eq!(sent.hellos()[0].restart, acknowledgment(false, 30));
    assert_eq!(rig.states(), [Initializing]);
}

#[test]
fn a_restarting_dis_stays_the_dis_and_the_best_other_helper_sends_the_database() {
    for (other, expected_csnps) in [(2, 1), (20, 0)] {
        let mut rig = Rig::on(Broadcast);
        let dis = ScriptedRouter::on_lan(1, 1, 64);
        rig.hello(&dis);
        rig.hello(&ScriptedRouter::on_lan(1, other, 0));

        assert_eq!(rig.hello(&restarted(&dis)).csnps().len(), expected_csnps);
        assert_eq!(rig.counter("originated_lsps"), 1);
    }
}

#[test]
fn a_planned_restart_holds_the_adjacency_for_its_time_even_without_bfd() {
    let (mut rig, router) = Rig::adjacent();
    let planning = router.changed(|hello| {
        hello.holding_time = 30;
        hello.restart = Some(RestartSignal::Planned { remaining: 300 });
    });
    assert_eq!(rig.hello(&planning).hellos()[0].restart, acknowledgment(true, 300));

    let peer = rig.agent.isis().speaker.bfd_peers().next().unwrap();
    rig.agent.bfd_failed(rig.now, PathFailure { peer, is_control_plane_independent: false });
    rig.run(298 * SECOND);
    assert_eq!(rig.states(), [Up]);

    rig.run(2 * SECOND);
    assert_eq!(rig.states(), []);
}

#[test]
fn a_starting_neighbor_is_left_out_of_our_lsp_until_it_clears_the_sa_bit() {
    let mut rig = Rig::on(PointToPoint);
    let router = ScriptedRouter::point_to_point(1, 1);

    rig.hello(&router.changed(|hello| hello.restart = Some(RestartSignal::Suppress)));
    assert!(tlv_values(&rig.own_lsp(), 22).is_empty());

    rig.hello(&router);
    assert_eq!(tlv_values(&rig.own_lsp(), 22).len(), 1);
}

#[test]
fn with_helping_switched_off_a_restart_is_a_new_adjacency() {
    let (mut rig, router) = Rig::adjacent();
    rig.reconfigure(|settings| settings.isis.circuits[0].helps_restarts = false);

    assert_eq!(rig.hello(&restarted(&router)).hellos()[0].restart, None);
    assert_eq!(rig.states(), [Initializing]);
}
