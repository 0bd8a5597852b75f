//! What our own LSPs say, and when they go out.

use super::support::*;
use crate::isis::origination::NodeContent;
use crate::isis::settings::CircuitKind::PointToPoint;
use crate::wire::hex;
use crate::wire::isis::build::{LspDraft, LspFlags, MetricStyle};
use crate::wire::isis::hello::{AdjacencyState, IihCircuit};
use crate::wire::isis::levels::Levels;
use crate::wire::isis::lsp::{Level, LspId};
use crate::wire::isis::snp::LspEntry;
use crate::wire::pced::Flooding;

fn announcing() -> (Rig, ScriptedRouter) {
    let mut settings = settings(HOST, &[(1, PointToPoint)]);
    settings.isis.hostname = Some("pce".to_owned());
    settings.isis.pce = Some(pce(HOST, Flooding::Area));

    let mut rig = Rig::new(settings);
    let router = ScriptedRouter::point_to_point(1, 1);
    rig.meet(&router);
    (rig, router)
}

#[test]
fn our_lsp_has_the_overload_bit_the_pced_and_only_the_pces_prefix() {
    let (rig, _) = announcing();
    let expected = "07  0104 03490001  8101 cc  8903 706365  8404 c0000209 \
                    f213 c0000209 00 050c 010501c0000209 0203e0fc00 \
                    160b 00000000000100 fffffe 00  8709 00000000 20 c0000209";

    assert_eq!(as_lsp(&rig.own_lsp()).flags_and_tlvs(), hex(expected));
}

#[test]
fn each_of_two_links_to_one_router_is_listed() {
    let mut rig = Rig::new(settings(HOST, &[(1, PointToPoint), (2, PointToPoint)]));
    for link in [1, 2] {
        rig.meet(&ScriptedRouter::point_to_point(link, 1));
    }
    rig.run(10 * SECOND);

    let expected = hex("00000000000100 fffffe 00  00000000000100 fffffe 00");
    assert_eq!(tlv_values(&rig.own_lsp(), 22), [expected]);
}

#[test]
fn a_pce_of_wide_metrics_names_a_neighbor_that_has_only_narrow_ones() {
    let (mut rig, router) = Rig::adjacent();
    let narrow = hex("020c 00 0a808080 00000000000900");

    rig.receive(&router, &router.lsp(router.number, 1, &narrow));
    assert_eq!(rig.problems(), [""; 0], "a host that only listens needs no route");

    rig.reconfigure(|settings| settings.isis.pce = Some(pce(HOST, Flooding::Area)));
    assert!(rig.problems()[0].starts_with("metric-style wide here, narrow from"));
    assert_eq!(rig.agent.circuit_rows(rig.now)[0].problems, rig.problems());

    let in_transition = [narrow, links_to(&[HOST])].concat();
    rig.receive(&router, &router.lsp(router.number, 2, &in_transition));
    assert_eq!(rig.problems(), [""; 0]);
}

#[test]
fn narrow_metrics_and_the_ipv6_topology_get_their_own_tlvs() {
    let (mut rig, router) = announcing();
    rig.reconfigure(|settings| {
        settings.isis.metric_style = MetricStyle::Narrow;
        settings.isis.pce.as_mut().unwrap().local_addresses.push("2001:db8::9".parse().unwrap());
    });
    rig.hello(&router.changed(|hello| hello.has_ipv6_topology = true));

    let lsp = rig.own_lsp();
    assert_eq!(tlv_values(&lsp, 2), [hex("00 3f808080 00000000000100")]);
    assert_eq!(tlv_values(&lsp, 128), [hex("00808080 c0000209 ffffffff")]);
    assert_eq!(tlv_values(&lsp, 229), [hex("0000 8002")]);
    assert_eq!(tlv_values(&lsp, 237), [hex("0002 00000000 0080 20010db8000000000000000000000009")]);
}

#[test]
fn changes_of_the_pced_keep_to_the_announce_interval_and_the_last_one_counts() {
    let (mut rig, _) = announcing();
    let mut withdrawn = pce(HOST, Flooding::Area);
    withdrawn.pced = None;

    for round in 0..=20 {
        let pce = if round % 2 == 0 { withdrawn.clone() } else { pce(HOST, Flooding::Area) };
        rig.reconfigure(|settings| settings.isis.pce = Some(pce));
        rig.run(SECOND / 2);
    }
    rig.run(5 * SECOND);

    assert!(rig.counter("originated_lsps") <= 4);
    assert!(tlv_values(&rig.own_lsp(), 242).is_empty());
    assert_eq!(tlv_values(&rig.own_lsp(), 135).len(), 1);
}

#[test]
fn our_lsp_is_refreshed_long_before_it_expires() {
    let (mut rig, _) = Rig::adjacent();
    for _ in 0..60 {
        rig.run(60 * SECOND);
        assert!(entry_of(&rig.own_lsp()).lifetime > 290);
    }
    assert!((5..=7).contains(&entry_of(&rig.own_lsp()).sequence));
}

#[test]
fn our_lsp_from_before_a_restart_is_replaced_and_a_leftover_fragment_is_purged() {
    let (mut rig, router) = Rig::adjacent();
    let leftover = LspId { fragment: 3, ..lsp_id(HOST) };

    rig.inject(&router, &router.lsp(HOST, 40, &links_to(&[7])));
    let sent =
        rig.receive(&router, &LspDraft { id: leftover, ..router.draft(HOST, 6, &[]) }.encode(None));

    assert_eq!(sent.copies_of(lsp_id(HOST))[0].sequence, 41);
    assert_eq!(
        (sent.copies_of(leftover)[0].sequence, sent.copies_of(leftover)[0].lifetime),
        (6, 0)
    );
}

#[test]
fn a_copy_with_our_own_number_but_other_content_or_little_lifetime_is_replaced() {
    for (checksum_change, lifetime) in [(1, 1190), (0, 400)] {
        let (mut rig, router) = Rig::adjacent();
        let ours = entry_of(&rig.own_lsp());
        let theirs = LspEntry { checksum: ours.checksum ^ checksum_change, lifetime, ..ours };

        let sent = rig.receive(&router, &router.csnp(vec![theirs]));
        assert_eq!(sent.copies_of(ours.id)[0].sequence, ours.sequence + 1);
    }
}

#[test]
fn at_the_highest_sequence_number_it_purges_pauses_and_starts_over() {
    let (mut rig, router) = Rig::adjacent();

    let purge = rig.receive(&router, &router.lsp(HOST, u32::MAX, &[])).copies_of(lsp_id(HOST))[0];
    assert_eq!((purge.sequence, purge.lifetime), (u32::MAX, 0));

    assert!(rig.run(115 * SECOND).copies_of(lsp_id(HOST)).iter().all(LspEntry::is_purge));
    assert_eq!(rig.run(5 * SECOND).copies_of(lsp_id(HOST))[0].sequence, 1);
}

/// The agent, once a router with its system ID has answered each of its LSPs.
fn yielding() -> (Rig, ScriptedRouter) {
    let (mut rig, router) = Rig::adjacent();
    for sequence in [10, 20, 30] {
        rig.receive(&router, &router.lsp(HOST, sequence, &[]));
        rig.run(5 * SECOND);
        assert_eq!(entry_of(&rig.own_lsp()).sequence, sequence + 1);
    }

    assert!(rig.receive(&router, &router.lsp(HOST, 40, &[])).lsps().is_empty());
    (rig, router)
}

#[test]
fn it_falls_silent_for_another_system_with_its_id_and_purges_nothing() {
    let (mut rig, router) = yielding();

    assert!(rig.hello(&router).0.is_empty());
    assert!(rig.run(290 * SECOND).0.is_empty());
    assert!(rig.agent.circuit_rows(rig.now)[0].problems[0].starts_with("duplicate"));

    rig.agent.leave(rig.now);
    assert!(rig.run(SECOND).0.is_empty() && rig.agent.has_left());
}

#[test]
fn looking_for_the_duplicate_again_displaces_none_of_its_lsps() {
    let (mut rig, router) = yielding();
    rig.run(300 * SECOND);

    assert_eq!(rig.meet(&router).copies_of(lsp_id(HOST))[0].sequence, 1);
    assert!(rig.receive(&router, &router.lsp(HOST, 40, &[])).lsps().is_empty());
    assert!(rig.states().is_empty());

    // Now the other system is gone.
    rig.run(300 * SECOND);
    rig.meet(&router);
    rig.run(600 * SECOND);
    assert_eq!(rig.states(), [AdjacencyState::Up]);
}

#[test]
fn a_new_system_id_ends_the_silence_at_once() {
    let (mut rig, router) = yielding();

    rig.reconfigure(|settings| settings.isis.system = system(10));
    assert!(rig.run(SECOND).lsps().is_empty());
    assert_eq!(rig.meet(&router).copies_of(lsp_id(10)).len(), 1);
}

#[test]
fn a_handed_node_is_split_into_fragments_of_which_only_the_changed_go_out_again() {
    let (mut rig, router) = Rig::adjacent();
    let flags = LspFlags::new(Levels::Two, false);
    let content = |tlvs: usize| NodeContent { flags, tlvs: [[250; 252]].repeat(tlvs).concat() };
    let summary = |sent: &Sent| -> Vec<_> {
        let entries = sent.lsps().into_iter().map(|lsp| entry_of(&lsp));
        entries.map(|entry| (entry.id.fragment, entry.is_purge())).collect()
    };

    rig.agent.isis_mut().speaker.originate(Level::Two, node(50), Some(&content(12)));
    let sent = rig.run(2 * SECOND);
    assert_eq!(summary(&sent), [(0, false), (1, false), (2, false)]);
    assert!(sent.lsps().iter().all(|lsp| lsp.len() <= 1492));
    rig.acknowledge(&router, &sent);

    rig.agent.isis_mut().speaker.originate(Level::Two, node(50), Some(&content(6)));
    assert_eq!(summary(&rig.run(2 * SECOND)), [(1, false), (2, true)]);
}

#[test]
fn on_leaving_it_purges_its_lsp_and_says_goodbye_once_that_is_acknowledged() {
    let (mut rig, router) = announcing();

    rig.agent.leave(rig.now);
    let sent = rig.run(SECOND);
    assert!(sent.copies_of(lsp_id(HOST))[0].is_purge());
    assert!(!rig.agent.has_left());

    rig.acknowledge(&router, &sent);
    let goodbye = rig.run(SECOND / 100).hellos().pop().unwrap();
    let IihCircuit::PointToPoint { three_way, .. } = goodbye.circuit else { panic!("a LAN Hello") };
    assert_eq!(three_way.unwrap().state, AdjacencyState::Down);
    assert!(rig.agent.has_left());
}

#[test]
fn a_new_system_id_purges_the_old_lsp_and_so_does_switching_isis_off() {
    let (mut rig, router) = announcing();

    rig.reconfigure(|settings| settings.isis.system = system(10));
    assert!(rig.run(5 * SECOND).copies_of(lsp_id(HOST))[0].is_purge());
    assert_eq!(rig.meet(&router).copies_of(lsp_id(10)).len(), 1);
    rig.receive(&router, &router.lsp(5, 1, &[]));

    rig.reconfigure(|settings| settings.isis.circuits.clear());
    assert!(rig.run(SECOND).copies_of(lsp_id(10))[0].is_purge());
    assert_eq!(rig.stored(lsp_id(5)), None);
}
