//! How adjacencies form and end, and what the operator is told when they do not form.

use super::support::*;
use crate::bfd::PathFailure;
use crate::isis::settings::CircuitKind::{Broadcast, PointToPoint};
use crate::wire::hex;
use crate::wire::isis::NodeId;
use crate::wire::isis::frame::MacAddress;
use crate::wire::isis::hello::AdjacencyState::{Down, Initializing, Up};
use crate::wire::isis::hello::{IihCircuit, ThreeWay};
use crate::wire::isis::levels::Levels;
use crate::wire::isis::lsp::{Level, LspId};

#[test]
fn the_three_way_handshake_follows_the_table_of_rfc_5303() {
    for (received, expected) in [
        (&[Down][..], &[Initializing][..]),
        (&[Initializing], &[Up]),
        (&[Up], &[]),
        (&[Down, Down], &[Initializing]),
        (&[Down, Initializing], &[Up]),
        (&[Down, Up], &[Up]),
        (&[Initializing, Down], &[Initializing]),
        (&[Initializing, Initializing], &[Up]),
        (&[Initializing, Up], &[Up]),
    ] {
        let mut rig = Rig::on(PointToPoint);
        let router = ScriptedRouter::point_to_point(1, 1);

        for &state in received {
            rig.hello(&router.changed(|hello| hello.circuit = three_way(state)));
        }
        assert_eq!(rig.states(), expected, "after {received:?}");
    }
}

#[test]
fn a_hello_names_the_neighbor_and_is_padded_until_the_adjacency_is_up() {
    let mut rig = Rig::on(PointToPoint);
    let router = ScriptedRouter::point_to_point(1, 1);

    let sent = rig.hello(&router.changed(|hello| hello.circuit = three_way(Down)));
    assert_eq!(sent.0[0].destination, MacAddress([0x09, 0x00, 0x2B, 0, 0, 5]));
    assert_eq!(sent.0[0].pdu.len(), 1497);

    let expected = "83140100 11010000 02 000000000009 0078 0037 01 \
                    0104 03490001  8101 cc  8404 0a000109  d301 00 \
                    f00f 00 00000001 000000000001 0000004d";
    assert_eq!(rig.hello(&router).0[0].pdu, hex(expected));
}

#[test]
fn a_hello_for_another_system_or_from_a_third_leaves_the_adjacency_alone() {
    let (mut rig, router) = Rig::adjacent();
    let three_way = ThreeWay {
        state: Down,
        circuit_id: Some(77),
        neighbor: Some(system(3)),
        neighbor_circuit_id: None,
    };
    let for_another = IihCircuit::PointToPoint { local_circuit_id: 0, three_way: Some(three_way) };

    rig.hello(&router.changed(|hello| hello.circuit = for_another));
    rig.hello(&ScriptedRouter::point_to_point(1, 2));

    assert_eq!(rig.counter("dropped_third_system"), 2);
    assert_eq!(rig.counter("adjacencies_lost"), 0);
}

#[test]
fn an_adjacency_ends_with_its_holding_time_and_leaves_our_lsp() {
    let (mut rig, router) = Rig::adjacent();
    rig.hello(&router.changed(|hello| hello.holding_time = 10));

    rig.run(8 * SECOND);
    assert_eq!(rig.states(), [Up]);

    rig.run(SECOND);
    assert_eq!(rig.states(), []);
    assert!(tlv_values(&rig.own_lsp(), 22).is_empty());
}

#[test]
fn bfd_watches_the_link_local_addresses_if_there_are_any_and_ends_the_adjacency() {
    let (mut rig, router) = Rig::adjacent();
    let watched = |rig: &Rig| rig.agent.isis().speaker.bfd_peers().next().unwrap();
    assert_eq!(watched(&rig).address.to_string(), "10.0.1.1");

    rig.hello(&router.changed(|hello| {
        hello.families.ipv6 = true;
        hello.ipv6_addresses = vec!["fe80::1".parse().unwrap()];
    }));
    let peer = watched(&rig);
    assert_eq!(format!("{} {}", peer.local, peer.address), "fe80::9 fe80::1");

    rig.agent.bfd_failed(rig.now, PathFailure { peer, is_control_plane_independent: false });
    assert_eq!(rig.states(), []);
}

#[test]
fn a_mismatch_is_shown_with_the_values_of_both_sides() {
    let router = ScriptedRouter::point_to_point(1, 1).changed(|it| it.circuit_type = Levels::One);
    let smaller_mtu = router.changed(|hello| {
        hello.circuit = three_way(Down);
        hello.padded_len = Some(1397);
    });

    for (router, problem) in [
        (
            router.changed(|it| it.areas = vec![area(2)]),
            "area 49.0001 here, 49.0002 from 0000.0000.0001",
        ),
        (
            router.changed(|it| it.circuit_type = Levels::Two),
            "level 1 here, level 2 from 0000.0000.0001",
        ),
        (router.changed(|it| it.source = system(HOST)), "duplicate system ID: 0000.0000.0009 here"),
        (ScriptedRouter::on_lan(1, 1, 64), "network type point-to-point here, broadcast from"),
        (smaller_mtu, "MTU 1500 here, 1400 from 0000.0000.0001"),
    ] {
        let mut rig = Rig::on(PointToPoint);
        rig.reconfigure(|settings| settings.isis.levels = Some(Levels::One));
        rig.hello(&router);

        assert!(!rig.states().contains(&Up));
        assert!(rig.problems()[0].starts_with(problem), "{:?}", rig.problems());
    }
}

#[test]
fn systems_of_two_areas_meet_at_level_2_alone() {
    let mut rig = Rig::on(PointToPoint);
    rig.reconfigure(|settings| settings.isis.levels = Some(Levels::Both));

    rig.hello(&ScriptedRouter::point_to_point(1, 1).changed(|hello| {
        hello.circuit_type = Levels::Both;
        hello.areas = vec![area(2)];
    }));

    assert_eq!(rig.agent.adjacency_rows(rig.now)[0].levels, [2]);
    assert_eq!(rig.problems(), [""; 0]);
}

#[test]
fn with_open_settings_it_is_silent_until_a_hello_gives_area_level_and_network_type() {
    let mut open = settings(HOST, &[(1, Broadcast)]);
    open.isis.areas.clear();
    open.isis.levels = None;
    open.isis.circuits[0].kind = None;
    let mut rig = Rig::new(open);
    assert!(rig.run(60 * SECOND).0.is_empty());

    let router = ScriptedRouter::point_to_point(1, 1).changed(|hello| {
        hello.circuit_type = Levels::One;
        hello.areas = vec![area(7)];
        hello.holding_time = 8;
    });
    let hello = rig.hello(&router).hellos().remove(0);

    assert_eq!(rig.states(), [Up]);
    assert_eq!(
        (hello.areas, hello.circuit_type, hello.holding_time),
        (vec![area(7)], Levels::One, 8)
    );
}

#[test]
fn on_a_lan_a_router_of_any_priority_above_zero_is_the_dis() {
    let mut rig = Rig::on(Broadcast);
    rig.run(60 * SECOND);

    let sent = rig.hello(&ScriptedRouter::on_lan(1, 1, 1));
    assert!(
        sent.0.iter().all(|frame| frame.destination == MacAddress([1, 0x80, 0xC2, 0, 0, 0x15]))
    );
    assert_eq!(
        sent.hellos()[0].circuit,
        IihCircuit::Lan {
            level: Level::Two,
            priority: 0,
            lan_id: NodeId { system: system(1), pseudonode: 1 },
            neighbors: vec![mac(1, 1)],
        }
    );

    assert_eq!(rig.run(60 * SECOND).csnps(), []);
    assert_eq!(tlv_values(&rig.own_lsp(), 22), [hex("00000000000101 fffffe 00")]);
}

#[test]
fn it_serves_as_the_dis_when_elected_and_purges_its_pseudonode_when_outranked() {
    let pseudonode = LspId { node: NodeId { system: system(HOST), pseudonode: 1 }, fragment: 0 };
    let mut rig = Rig::on(Broadcast);

    // It waits for two Hello intervals before it stands.
    let undecided = ScriptedRouter::on_lan(1, 1, 0).changed(|hello| {
        if let IihCircuit::Lan { lan_id, .. } = &mut hello.circuit {
            *lan_id = node(0);
        }
    });
    assert_eq!(rig.hello(&undecided).copies_of(pseudonode), []);
    assert!(rig.run(30 * SECOND).csnps().len() >= 3);
    assert_eq!(
        tlv_values(&rig.stored(pseudonode).unwrap(), 22),
        [hex("00000000000100 000000 00  00000000000900 000000 00")]
    );

    assert!(rig.hello(&ScriptedRouter::on_lan(1, 2, 64)).copies_of(pseudonode)[0].is_purge());
    assert_eq!(rig.run(30 * SECOND).csnps(), []);
}

#[test]
fn if_it_outranks_the_dis_it_takes_over_within_a_second_so_that_the_lan_stays_in_use() {
    let sent = Rig::on(Broadcast).hello(&ScriptedRouter::on_lan(1, 1, 0));

    let pseudonodes = sent.lsps().into_iter().filter(|lsp| entry_of(lsp).id.node.pseudonode != 0);
    assert_eq!(pseudonodes.count(), 1);
}

#[test]
fn our_lsp_keeps_its_link_to_the_lan_during_an_election_and_not_beyond_the_last_adjacency() {
    let mut rig = Rig::on(Broadcast);
    let old_dis = ScriptedRouter::on_lan(1, 1, 64).changed(|hello| hello.holding_time = 20);
    let undecided = ScriptedRouter::on_lan(1, 2, 100).changed(|hello| {
        hello.holding_time = 20;
        if let IihCircuit::Lan { lan_id, .. } = &mut hello.circuit {
            *lan_id = node(0);
        }
    });

    rig.hello(&old_dis);
    rig.hello(&undecided);
    rig.run(5 * SECOND);
    assert_eq!(tlv_values(&rig.own_lsp(), 22), [hex("00000000000101 fffffe 00")]);

    rig.run(20 * SECOND);
    assert!(tlv_values(&rig.own_lsp(), 22).is_empty());
}

#[test]
fn neighbors_beyond_the_limit_are_refused_and_our_hello_still_fits() {
    let mut rig = Rig::on(Broadcast);
    for number in 10..=255 {
        let router = ScriptedRouter::on_lan(1, number, 64);
        rig.inject(&router, &router.hello.encode(None));
    }

    assert!(rig.counter("dropped_neighbor_limit") > 0);
    assert!(rig.run(10 * SECOND).0.iter().all(|frame| frame.pdu.len() <= 1497));
}
