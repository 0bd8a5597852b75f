//! Each limit, just below it and far above.

use super::support::*;
use crate::isis::settings::CircuitKind::{Broadcast, PointToPoint};
use crate::isis::settings::MAX_CIRCUITS;
use crate::wire::isis::build::LspDraft;
use crate::wire::isis::header::put_tlv;
use crate::wire::isis::hello::AdjacencyState::Up;
use crate::wire::isis::lsp::LspId;
use crate::wire::pced::Flooding;

/// Has a router send `count` LSPs with these TLVs, none of which is a fragment zero.
fn flood(rig: &mut Rig, router: &ScriptedRouter, count: u16, tlvs: &[u8]) -> Sent {
    for index in 0..count {
        let [high, low] = index.to_be_bytes();
        let id = LspId::from_bytes([0, 0, 0, 1, high, low, 0, 1]);
        rig.inject(router, &LspDraft { id, ..router.draft(0, 1, tlvs) }.encode(None));
    }
    rig.run(SECOND)
}

/// A router's link to the agent, and the PCEDs of the PCEs with these numbers.
fn announcing(numbers: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let mut tlvs = links_to(&[HOST]);
    for number in numbers {
        let pced = pce(number, Flooding::Area).pced.unwrap();
        put_tlv(&mut tlvs, 242, &[&[192, 0, 2, number, 0][..], &pced].concat());
    }
    tlvs
}

#[test]
fn a_pce_has_the_lowest_thousand_tags_of_its_router() {
    let (mut rig, router) = Rig::adjacent();
    let mut tlvs = announcing([1]);
    for first in (0..1200u32).step_by(60).rev() {
        let mut capability = vec![192, 0, 2, 1, 0];
        put_tlv(
            &mut capability,
            21,
            &Vec::from_iter((first..first + 60).flat_map(u32::to_be_bytes)),
        );
        put_tlv(&mut tlvs, 242, &capability);
    }

    rig.receive(&router, &router.lsp(1, 1, &tlvs));

    assert_eq!(rig.agent.tracker().pces().next().unwrap().tags, Vec::from_iter(0..1000));
}

#[test]
fn lsps_up_to_the_limit_are_kept_and_all_beyond_it_are_acknowledged_and_counted() {
    // Our own LSP is one of the hundred.
    for (count, refused) in [(99, 0), (100, 1), (5000, 4901)] {
        let (mut rig, router) = Rig::adjacent();
        rig.reconfigure(|settings| settings.isis.limits.lsas = 100);

        let sent = flood(&mut rig, &router, count, &[]);

        assert_eq!(sent.psnp_entries().len(), usize::from(count));
        assert_eq!(rig.agent.isis().database.len(), 100);
        assert_eq!(rig.counter("dropped_lsp_limit"), refused);
        assert_eq!(rig.states(), [Up]);
    }
}

#[test]
fn the_bytes_of_the_database_stay_within_their_limit() {
    for (count, refused) in [(35, 0), (2000, 1965)] {
        let (mut rig, router) = Rig::adjacent();
        rig.reconfigure(|settings| settings.isis.limits.database_bytes = 10_000);

        // Each has 279 bytes.
        flood(&mut rig, &router, count, &[250; 252]);

        assert!(rig.agent.isis().database.bytes() <= 10_000);
        assert_eq!(rig.counter("dropped_lsp_limit"), refused);
    }
}

#[test]
fn a_flood_of_prefixes_leaves_room_for_the_lsps_that_discovery_reads() {
    let (mut rig, router) = Rig::adjacent();
    rig.reconfigure(|settings| settings.isis.limits.lsas = 100);
    flood(&mut rig, &router, 1000, &[]);

    let later = LspId { fragment: 9, ..lsp_id(1) };
    rig.inject(&router, &router.lsp(1, 1, &[]));
    rig.inject(
        &router,
        &LspDraft { id: later, ..router.draft(1, 1, &announcing([1])) }.encode(None),
    );
    rig.run(SECOND);
    assert_eq!(rig.agent.usable(), [1]);

    flood(&mut rig, &router, 1000, &links_to(&[1]));
    assert_eq!(rig.agent.isis().database.len(), 110);
}

#[test]
fn pceds_beyond_the_limit_of_the_directory_wait_for_room() {
    for (count, usable) in [(4, 4), (5, 5), (60, 5)] {
        let (mut rig, router) = Rig::adjacent();
        rig.reconfigure(|settings| settings.directory.max_announcements = 5);

        rig.receive(&router, &router.lsp(1, 1, &announcing(100..100 + count)));
        assert_eq!(rig.agent.usable().len(), usable);
    }
}

#[test]
fn neighbors_up_to_the_limit_come_up_and_further_ones_displace_none() {
    for (count, refused) in [(10, 0), (11, 1), (240, 230)] {
        let mut rig = Rig::on(Broadcast);
        rig.reconfigure(|settings| settings.isis.limits.neighbors = 10);

        for number in 10..10 + count {
            let router = ScriptedRouter::on_lan(1, number, 64);
            rig.inject(&router, &router.hello.encode(None));
        }

        assert_eq!(rig.states()[..10], [Up; 10]);
        assert!(!rig.states()[10..].contains(&Up));
        assert_eq!(rig.counter("dropped_neighbor_limit"), refused);
    }
}

#[test]
fn on_the_most_interfaces_our_lsp_lists_every_neighbor_in_several_fragments() {
    let links: Vec<_> = (1..=MAX_CIRCUITS).map(|link| (link, PointToPoint)).collect();
    let mut rig = Rig::new(settings(HOST, &links));
    for (link, _) in links {
        let router = ScriptedRouter::point_to_point(link, 1).changed(|it| it.source[0] = link);
        rig.inject(&router, &router.hello.encode(None));
    }
    rig.run(SECOND / 10);

    let fragments: Vec<_> = (0..=u8::MAX)
        .map_while(|fragment| rig.stored(LspId { fragment, ..lsp_id(HOST) }))
        .collect();
    let listed: Vec<_> = fragments.iter().flat_map(|lsp| tlv_values(lsp, 22)).flatten().collect();

    assert!(fragments.len() > 1);
    assert_eq!(listed.len(), 255 * 11);
}

#[test]
fn an_lsp_that_fits_the_next_link_is_sent_on_and_a_larger_one_is_kept_and_counted() {
    for (len, copies) in [(1497, 1), (1498, 0), (60_000, 0)] {
        let mut rig = Rig::new(settings(HOST, &[(1, PointToPoint), (2, PointToPoint)]));
        let source = ScriptedRouter::point_to_point(1, 1);
        rig.meet(&source);
        rig.meet(&ScriptedRouter::point_to_point(2, 2));

        // Empty TLVs of an unknown type, after one that makes up for an odd length.
        let mut tlvs = if len % 2 == 0 { vec![250, 1, 0] } else { Vec::new() };
        tlvs.extend([250, 0].repeat((len - 27 - tlvs.len()) / 2));
        let sent = rig.receive(&source, &source.lsp(5, 1, &tlvs));

        assert_eq!(rig.stored(lsp_id(5)).unwrap().len(), len);
        assert_eq!(sent.on(2).copies_of(lsp_id(5)).len(), copies);
        assert_eq!(rig.counter("dropped_lsp_too_large"), 1 - copies as u64);
    }
}
