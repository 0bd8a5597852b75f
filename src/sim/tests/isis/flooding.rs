//! LSPs and SNPs: what is stored, passed on, acknowledged and asked for.

use std::time::Duration;

use super::support::*;
use crate::agent::convergence::Attachment;
use crate::compute::Area;
use crate::isis::settings::CircuitKind::{Broadcast, PointToPoint};
use crate::wire::isis::build::LspDraft;
use crate::wire::isis::hello::AdjacencyState::Up;
use crate::wire::isis::lsp::{Level, LspId};
use crate::wire::isis::snp::LspEntry;
use crate::wire::mutate;

/// The agent between router 1 on link 1 and router 2 on link 2.
fn between_two_routers() -> (Rig, ScriptedRouter, ScriptedRouter) {
    let mut rig = Rig::new(settings(HOST, &[(1, PointToPoint), (2, PointToPoint)]));
    let routers = [1, 2].map(|number| ScriptedRouter::point_to_point(number, number));
    for router in &routers {
        rig.inject(router, &router.hello.encode(None));
    }

    let sent = rig.run(2 * SECOND);
    for router in &routers {
        rig.acknowledge(router, &sent);
    }
    let [left, right] = routers;
    (rig, left, right)
}

#[test]
fn a_new_lsp_is_acknowledged_and_sent_on_until_that_is_acknowledged() {
    let (mut rig, left, right) = between_two_routers();
    let lsp = left.lsp(5, 3, &links_to(&[1]));

    let sent = rig.receive(&left, &lsp);
    assert_eq!(sent.on(1).psnp_entries(), [entry_of(&lsp)]);
    assert!(sent.on(1).lsps().is_empty());
    assert_eq!(sent.on(2).copies_of(lsp_id(5)), [LspEntry { lifetime: 1199, ..entry_of(&lsp) }]);

    assert_eq!(rig.run(10 * SECOND).on(2).copies_of(lsp_id(5)).len(), 2);
    rig.acknowledge(&right, &sent);
    assert!(rig.run(60 * SECOND).lsps().is_empty());
}

#[test]
fn an_older_lsp_is_answered_with_ours() {
    let (mut rig, router) = Rig::adjacent();
    rig.receive(&router, &router.lsp(5, 3, &[]));

    assert_eq!(rig.receive(&router, &router.lsp(5, 2, &[])).copies_of(lsp_id(5))[0].sequence, 3);
}

#[test]
fn a_csnp_makes_it_ask_for_what_it_lacks_and_send_what_the_router_lacks() {
    let (mut rig, router) = Rig::adjacent();
    for number in [3, 4, 5] {
        rig.receive(&router, &router.lsp(number, 2, &[]));
    }

    let listed =
        [(3, 3), (4, 2), (6, 1)].map(|(number, sequence)| router.lsp(number, sequence, &[]));
    let sent = rig.receive(&router, &router.csnp(listed.iter().map(|lsp| entry_of(lsp)).collect()));

    assert!(sent.psnp_entries().iter().map(|entry| entry.id).eq([lsp_id(3), lsp_id(6)]));
    assert!(sent.lsps().iter().map(|lsp| entry_of(lsp).id).eq([lsp_id(HOST), lsp_id(5)]));
}

fn attachment(rig: &Rig) -> Attachment {
    rig.agent.attachments(rig.now)[&Area::Level2]
}

#[test]
fn a_level_is_synchronized_once_every_lsp_of_the_first_csnps_has_come() {
    let mut rig = Rig::on(Broadcast);
    let dis = ScriptedRouter::on_lan(1, 1, 64);
    let lsp = dis.lsp(5, 1, &[]);
    assert_eq!(attachment(&rig), Attachment::Detached);

    rig.hello(&dis);
    rig.receive(&dis, &dis.csnp(vec![entry_of(&lsp)]));
    assert_eq!(attachment(&rig), Attachment::Loading);

    rig.receive(&dis, &lsp);
    assert_eq!(attachment(&rig), Attachment::Synchronized);
}

#[test]
fn a_neighbor_that_sends_no_csnps_is_not_waited_for_without_end() {
    let (mut rig, _) = Rig::adjacent();
    assert_eq!(attachment(&rig), Attachment::Loading);

    rig.run(30 * SECOND);
    assert_eq!(attachment(&rig), Attachment::Synchronized);
}

#[test]
fn on_a_lan_nothing_is_acknowledged_and_only_the_dis_answers_requests() {
    let mut rig = Rig::on(Broadcast);
    let dis = ScriptedRouter::on_lan(1, 1, 64);
    rig.hello(&dis);
    let lsp = dis.lsp(5, 1, &[]);

    assert_eq!(rig.receive(&dis, &lsp).psnp_entries(), []);
    let request = dis.psnp(vec![LspEntry { sequence: 0, ..entry_of(&lsp) }]);
    assert!(rig.receive(&dis, &request).lsps().is_empty());
}

#[test]
fn a_large_database_goes_out_paced_and_in_csnps_that_leave_no_gap() {
    let mut rig = Rig::new(settings(HOST, &[(1, PointToPoint), (2, PointToPoint)]));
    let source = ScriptedRouter::point_to_point(1, 1);
    rig.meet(&source);
    for number in 100..110 {
        for fragment in 0..200 {
            let id = LspId { fragment, ..lsp_id(number) };
            rig.inject(&source, &LspDraft { id, ..source.draft(number, 1, &[]) }.encode(None));
        }
    }

    let sent = rig.hello(&ScriptedRouter::point_to_point(2, 2)).on(2);
    assert!((900..1100).contains(&sent.0.len()), "{} PDUs in a second", sent.0.len());

    let mut next = Some(LspId::FIRST);
    for range in sent.csnps().into_iter().filter_map(|csnp| csnp.range) {
        assert_eq!(Some(*range.start()), next);
        next = range.end().next();
    }
    assert_eq!(next, None);
    assert_eq!(sent.csnps().iter().map(|csnp| csnp.entries.len()).sum::<usize>(), 2001);
}

#[test]
fn the_purge_of_an_unknown_lsp_is_acknowledged_and_not_kept() {
    let (mut rig, left, _) = between_two_routers();
    let purge = LspDraft::purge(Level::Two, lsp_id(5), 4).encode(None);

    let sent = rig.receive(&left, &purge);

    assert_eq!(sent.on(1).psnp_entries(), [entry_of(&purge)]);
    assert!(sent.lsps().is_empty());
    assert_eq!(rig.stored(lsp_id(5)), None);
}

#[test]
fn an_lsp_that_expires_is_purged_and_then_forgotten() {
    let (mut rig, router) = Rig::adjacent();
    rig.receive(
        &router,
        &LspDraft { lifetime: 30, ..router.draft(5, 1, &links_to(&[1])) }.encode(None),
    );

    assert!(rig.run(30 * SECOND).copies_of(lsp_id(5))[0].is_purge());
    rig.run(60 * SECOND);
    assert_eq!(rig.stored(lsp_id(5)), None);
}

#[test]
fn a_full_database_refuses_lsps_and_fetches_them_once_there_is_room() {
    let (mut rig, router) = Rig::adjacent();
    rig.reconfigure(|settings| settings.isis.limits.lsas = 5);
    for number in 20..30 {
        rig.inject(&router, &router.lsp(number, 1, &[]));
    }

    assert_eq!(rig.run(SECOND).psnp_entries().len(), 10);
    assert_eq!(rig.agent.isis().database.len(), 5);
    assert_eq!(rig.counter("dropped_lsp_limit"), 6);

    rig.reconfigure(|settings| settings.isis.limits.lsas = 100);
    assert_eq!(rig.run(SECOND).csnps().len(), 1);
}

#[test]
fn a_damaged_pdu_is_dropped_under_its_own_name_and_the_adjacency_stays() {
    let (mut rig, router) = Rig::adjacent();
    let lsp = router.lsp(5, 1, &links_to(&[1]));
    let with = |at: usize, byte: u8| [&lsp[..at], &[byte], &lsp[at + 1..]].concat();

    for (pdu, counter) in [
        (lsp[..30].to_vec(), "dropped_malformed_packet"),
        (with(1, 26), "dropped_malformed_packet"),
        (with(3, 8), "dropped_malformed_packet"),
        (with(4, 31), "dropped_malformed_packet"),
        (with(5, 2), "dropped_malformed_packet"),
        (with(28, 200), "dropped_malformed_packet"),
        (with(33, 0x55), "dropped_lsp_bad_checksum"),
        (router.lsp(5, 0, &[]), "dropped_malformed_packet"),
        (router.changed(|it| it.areas.clear()).hello.encode(None), "dropped_malformed_packet"),
        (router.changed(|it| it.holding_time = 0).hello.encode(None), "dropped_malformed_packet"),
    ] {
        let before = rig.counter(counter);
        rig.receive(&router, &pdu);
        assert_eq!(rig.counter(counter), before + 1, "{pdu:02x?}");
    }

    assert_eq!(rig.states(), [Up]);
    assert_eq!(rig.stored(lsp_id(5)), None);
}

#[test]
fn no_mutation_of_an_lsp_or_snp_panics_or_costs_the_adjacency() {
    let (mut rig, router) = Rig::adjacent();
    let lsp = router.lsp(5, 1, &links_to(&[1, 2, 3]));
    let entries = vec![entry_of(&lsp), entry_of(&rig.own_lsp())];
    let valid = [lsp, rig.own_lsp(), router.csnp(entries.clone()), router.psnp(entries)];
    let mut random = fastrand::Rng::with_seed(13);

    for pdu in valid.iter().cycle().take(8000) {
        rig.inject(&router, &mutate(&mut random, pdu));
        rig.run(Duration::from_millis(20));
    }

    assert!(rig.counter("dropped_malformed_packet") > 1000);
    assert_eq!(rig.counter("adjacencies_lost"), 0);
}
