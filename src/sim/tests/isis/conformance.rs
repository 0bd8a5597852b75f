//! The requirements of RFC 5089 that no other test shows in IS-IS's encoding. docs/ lists them all.

use super::support::*;
use crate::directory::Pce;
use crate::isis::settings::CircuitKind::PointToPoint;
use crate::wire::hex;
use crate::wire::isis::header::put_tlv;
use crate::wire::pced::{Capability, Flooding, Scope};

const ADDRESS: &str = "0105 01 c0000201";
const INTRA_AREA_7: &str = "0203 80 e000";

/// The LSP of a neighbour whose PCED has these sub-TLVs.
fn lsp_with(router: &ScriptedRouter, sequence: u32, sub_tlvs: &str) -> Vec<u8> {
    let mut capability = hex("c0000201 00");
    put_tlv(&mut capability, 5, &hex(sub_tlvs));

    let mut tlvs = links_to(&[HOST]);
    put_tlv(&mut tlvs, 242, &capability);
    router.lsp(1, sequence, &tlvs)
}

/// The usable PCE that such a neighbour gives.
fn discovered(sub_tlvs: &str) -> Option<Pce> {
    let (mut rig, router) = Rig::adjacent();
    rig.receive(&router, &lsp_with(&router, 1, sub_tlvs));

    assert!(rig.stored(lsp_id(1)).is_some());
    rig.agent.tracker().selectable().next().map(|pce| Pce::clone(pce))
}

#[test]
fn an_isis_pced_without_an_address_or_a_scope_is_not_used_and_its_lsp_is_kept() {
    assert!(discovered(&format!("{ADDRESS} {INTRA_AREA_7}")).is_some());
    assert_eq!(discovered(ADDRESS), None);
    assert_eq!(discovered(INTRA_AREA_7), None);
}

#[test]
fn in_an_isis_pced_unknown_and_repeated_sub_tlvs_are_ignored() {
    let first = format!("{ADDRESS} {INTRA_AREA_7} 0504 40000000");
    let others = "7703 aabbcc  0105 01 c0000263  0203 40 1c00  0504 80000000";

    let pce = discovered(&format!("{first} {others}")).unwrap();
    let plain = discovered(&first).unwrap();

    assert_eq!(pce.addresses, plain.addresses);
    assert_eq!(pce.scopes, plain.scopes);
    assert!(pce.capabilities.iter().map(Capability::bit).eq([1]));
}

#[test]
fn in_an_isis_pced_reserved_bits_and_those_of_a_scope_that_is_not_offered_are_ignored() {
    // L with preference 7; Rd, Sd, every other preference and every reserved bit are set too.
    let pce = discovered(&format!("{ADDRESS} 0203 ab ffff")).unwrap();

    assert_eq!(pce.scopes, discovered(&format!("{ADDRESS} {INTRA_AREA_7}")).unwrap().scopes);
    assert!(pce.scopes.preference(Scope::InterArea).is_none());
}

#[test]
fn the_s_bit_of_our_capability_tlv_is_set_for_domain_scope_alone() {
    for (flooding, flags) in [(Flooding::Area, 0x00), (Flooding::Domain, 0x01)] {
        let mut settings = settings(HOST, &[(1, PointToPoint)]);
        settings.isis.pce = Some(pce(HOST, flooding));
        let mut rig = Rig::new(settings);
        rig.meet(&ScriptedRouter::point_to_point(1, 1));

        let pced = pce(HOST, flooding).pced.unwrap();
        assert_eq!(
            tlv_values(&rig.own_lsp(), 242),
            [[vec![192, 0, 2, HOST, flags], pced].concat()]
        );
    }
}

#[test]
fn changes_of_an_isis_pced_are_processed_no_faster_than_configured_and_the_last_is_applied() {
    let (mut rig, router) = Rig::adjacent();
    rig.reconfigure(|settings| settings.directory.process_interval = 30 * SECOND);

    for preference in 1..=7_u32 {
        let sub_tlvs = format!("{ADDRESS} 0203 80 {:04x}", preference << 13);
        rig.receive(&router, &lsp_with(&router, preference, &sub_tlvs));
    }
    assert_eq!(rig.agent.counters()["directory"]["pces_changed"], 0);

    rig.run(30 * SECOND);
    let last = discovered(&format!("{ADDRESS} {INTRA_AREA_7}")).unwrap();
    assert_eq!(rig.agent.counters()["directory"]["pces_changed"], 1);
    assert_eq!(rig.agent.tracker().selectable().next().unwrap().scopes, last.scopes);
}
