//! What a replay makes of instances, summaries, silence, LANs and extended LSAs.

use super::*;
use crate::values::RouterId;
use crate::wire::hex;
use crate::wire::lsa::topology::{LinkTarget, NetworkId, NetworkLsa, RouterLink, RouterLsa};
use crate::wire::lsa::{LsaBuf, LsaId, Sequence};
use crate::wire::ospf::{IP_PROTOCOL, Version};
use crate::wire::pced::Codec;

const AREA: u16 = 10;
const DOMAIN: u16 = 11;

fn information(n: u8, kind: u16, instance: u32, sequence: u32, body: &[u8]) -> LsaBuf {
    lsa(LsaId { kind, id: 4 << 24 | instance, router: id(n) }, sequence, body)
}

fn pced_tlv(n: u8) -> Vec<u8> {
    Codec::OSPF.encode(&pced(n, 7)).unwrap()
}

/// Links of cost 10 to routers, and to the LANs of the DRs `lans`.
fn router(n: u8, sequence: u32, flags: u8, routers: &[u8], lans: &[u8]) -> LsaBuf {
    let direct = routers.iter().map(|&far| RouterLink {
        target: LinkTarget::Router { router: id(far), interface: 0, is_virtual: false },
        data: 0x0A00_0000 | u32::from(n),
        metric: 10,
    });
    let transit = lans.iter().map(|&dr| RouterLink {
        target: LinkTarget::Transit(NetworkId { router: RouterId(0), id: lan_address(dr) }),
        data: lan_address(n),
        metric: 10,
    });

    let body = RouterLsa { flags, links: direct.chain(transit).collect(), ..RouterLsa::default() };
    lsa(LsaId::router_lsa(Version::V2, id(n)), sequence, &body.encode(Version::V2))
}

fn lan_address(n: u8) -> u32 {
    0x0A00_0500 | u32::from(n)
}

fn lan(dr: u8, members: &[u8]) -> LsaBuf {
    let routers = members.iter().copied().map(id).collect();
    let body = NetworkLsa { mask_or_options: 0xFFFF_FF00, routers }.encode();
    lsa(LsaId::network_lsa(Version::V2, lan_address(dr), id(dr)), 1, &body)
}

/// Router 1 is heard, and has a link to 2.
fn pair(flags_of_2: u8) -> Script {
    Script::default().update(1, &[router(1, 1, 0, &[2], &[]), router(2, 1, flags_of_2, &[1], &[])])
}

fn end(script: Script) -> Vec<String> {
    pces(&script.replay().1)
}

/// An OSPFv3 update from router 1, on a VLAN of its own for each instance.
fn update_v3(script: Script, instance: u8, lsas: &[(u16, u8, &[u8])]) -> Script {
    let lsas: Vec<_> = lsas
        .iter()
        .map(|&(kind, n, body)| {
            LsaBuf::build(
                Version::V3,
                LsaId { kind, id: 0, router: id(n) },
                0,
                Sequence::INITIAL,
                body,
            )
        })
        .collect();

    let packet = ospf(Version::V3, 1, instance, &update(&lsas));
    let mut frame = ethernet(&ip(Version::V3, 1, IP_PROTOCOL, &packet));
    frame.splice(12..12, [0x81, 0, 1, instance]);
    script.frame(frame)
}

#[test]
fn only_the_lowest_instance_with_a_pced_counts_and_the_next_takes_over_when_it_goes() {
    let first = information(2, AREA, 0, 1, &pced_tlv(20));
    let script = pair(0).update(1, &[information(2, AREA, 1, 1, &pced_tlv(21)), first.clone()]);

    assert_eq!(end(script.clone()), [".20 usable 10"]);
    assert_eq!(end(script.at(5).update(1, &[aged(&first, 3600)])), [".21 usable 10"]);
}

#[test]
fn a_pce_has_the_tags_of_all_its_routers_instances_and_scopes() {
    let lsas = [
        information(2, DOMAIN, 0, 1, &pced_tlv(2)),
        information(2, AREA, 0, 1, &hex("000a 0004 000000c8 000c 0002 010a0000")),
        information(2, AREA, 3, 1, &hex("000a 0004 00000064 000c 0002 01030000")),
    ];
    let (_, summary) = pair(RouterLsa::BOUNDARY).update(1, &lsas).replay();

    let with_tags =
        |tags: &[u32]| crate::directory::Filter { tags: tags.to_vec(), ..Default::default() };
    assert!(summary.directory().select(&with_tags(&[100, 200])).is_some());
    assert!(summary.directory().select(&with_tags(&[100, 300])).is_none());

    let entry = &summary.routers()[1];
    assert_eq!(
        (entry.reachable, entry.info.msd, &entry.info.tags[..]),
        (Some(true), Some(10), &[100, 200][..])
    );
}

#[test]
fn a_leaked_isis_pced_has_its_own_routers_tags_and_not_the_border_routers() {
    let border = Lsp::new(2, 1, &[1])
        .tlv(242, &hex("c0000202 00 15 04 00000002"))
        .tlv(242, &hex("c0000208 01 15 04 00000008"))
        .pced(1, &pced(8, 7));
    let script = Script::default().isis(&isis_hello(1)).lsps(&[Lsp::new(1, 1, &[2]), border]);
    let (_, summary) = script.replay();

    assert_eq!(summary.directory().pces()[0].tags, [8]);
    assert_eq!(summary.routers()[1].info.tags, [2]);
}

#[test]
fn a_summary_that_was_never_seen_leaves_a_pce_unverified_and_a_withdrawn_one_unreachable() {
    let far_pce = [information(3, DOMAIN, 0, 1, &pced_tlv(3))];
    let summary = lsa(LsaId { kind: 4, id: id(3).0, router: id(2) }, 1, &hex("00000000 00000005"));

    let missed = pair(RouterLsa::BORDER).update(1, &far_pce);
    assert_eq!(end(missed.clone()), [".3 unverified"]);
    let seen = missed.update(1, std::slice::from_ref(&summary));
    assert_eq!(end(seen.clone()), [".3 usable 15"]);
    let withdrawn = seen.update(1, &[aged(&summary, 3600)]).hellos(1..9, &[1]);
    assert_eq!(end(withdrawn), [".3 unreachable"]);

    assert_eq!(end(pair(0).update(1, &far_pce)), [".3 unreachable"], "no border router");
}

#[test]
fn a_silent_neighbour_takes_no_lan_along_that_was_not_captured() {
    let lsas = [
        router(1, 1, 0, &[2], &[3]),
        router(2, 1, 0, &[1], &[3]),
        router(3, 1, 0, &[], &[3]),
        lan(3, &[1, 2, 3]),
        pced_lsa(3, 1, &pced(3, 7)),
    ];
    let script = Script::default().hellos(0..2, &[1, 2]).update(1, &lsas).hellos(2..12, &[1]);
    assert_eq!(script.replay().0, ["1 added .3 announced"]);
}

#[test]
fn a_router_in_graceful_restart_may_be_silent_for_its_grace_period() {
    let grace = lsa(LsaId { kind: 9, id: 3 << 24, router: id(2) }, 1, &hex("0001 0004 00000014"));
    let script = pair(0).hellos(0..1, &[1, 2]).update(2, &[pced_lsa(2, 1, &pced(2, 7)), grace]);

    let (events, _) = script.hellos(1..30, &[1]).replay();
    assert_eq!(events[1..], ["21 removed .2 unreachable"]);
}

#[test]
fn a_lan_whose_dr_stops_is_held_in_replay_for_the_time_given() {
    let members = [1, 2, 3].map(|n| router(n, 1, 0, &[], &[2]));
    let script = Script::default()
        .update(1, &members)
        .update(1, &[lan(2, &[1, 2, 3]), pced_lsa(3, 1, &pced(3, 7))])
        .at(5)
        .update(1, &[aged(&lan(2, &[1, 2, 3]), 3600), aged(&members[1], 3600)]);

    let never_described = script.clone().hellos(6..30, &[1]);
    assert_eq!(never_described.replay().0[1..], ["15 removed .3 unreachable"]);
    let options = Options { lan_hold_time: Some(std::time::Duration::ZERO), ..Options::default() };
    assert_eq!(replay(&never_described.pcap(), &options).0[1..], ["5 removed .3 unreachable"]);

    let moved = script.at(7).update(1, &[router(1, 2, 0, &[], &[1]), lan(1, &[1, 3])]);
    let moved = moved.at(12).update(1, &[router(3, 2, 0, &[], &[1])]).hellos(13..30, &[1]);
    assert_eq!(moved.replay().0, ["0 added .3 announced"]);
}

#[test]
fn an_isis_lan_whose_dis_changes_keeps_its_members() {
    let member =
        |n, sequence, dis| Lsp::new(n, sequence, &[]).link([dis, 1], 10).pced(0, &pced(n, 7));
    let pseudonode = |dis, members: &[u8]| {
        let empty = Lsp { id: [dis, 1, 0], ..Lsp::new(dis, 1, &[]) };
        members.iter().fold(empty, |lsp, &n| lsp.link([n, 0], 0))
    };

    let script = Script::default()
        .isis(&isis_hello(1))
        .lsps(&[pseudonode(2, &[1, 2, 3]), member(1, 1, 2), member(2, 1, 2), member(3, 1, 2)])
        .at(5)
        .lsps(&[member(1, 2, 1), pseudonode(1, &[1, 3])])
        .at(9)
        .lsps(&[member(3, 2, 1)]);
    assert_eq!(script.at(25).isis(&isis_hello(1)).replay().0[3..], ["5 removed .2 unreachable"]);
}

#[test]
fn a_host_router_carries_no_path_once_every_router_honours_the_h_bit() {
    let host_capable = |n| information(n, AREA, 0, 1, &hex("0001 0004 01000000"));
    let script = Script::default().update(
        1,
        &[
            router(1, 1, 0, &[2], &[]),
            router(2, 1, RouterLsa::HOST, &[1, 3], &[]),
            router(3, 1, 0, &[2], &[]),
            information(3, AREA, 1, 1, &pced_tlv(3)),
            host_capable(1),
            host_capable(2),
        ],
    );

    assert_eq!(end(script.clone()), [".3 usable 20"]);
    assert_eq!(end(script.update(1, &[host_capable(3)])), [".3 unreachable"]);
}

#[test]
fn extended_lsas_give_reachability_across_links_lans_and_borders() {
    let to_lan = "0001 0010 0200000a 00000001 00000000 c0000202";
    let script = update_v3(
        Script::default(),
        0,
        &[
            (0xA021, 1, &hex(&format!("00000013 {to_lan}"))),
            (0xA021, 2, &hex(&format!("01000013 8000 0001 ff000000 {to_lan}"))),
            (0xA022, 2, &hex("00000013 0002 0008 c0000201 c0000202")),
            (0xA024, 2, &hex("0004 000c 00000013 00000005 c0000203")),
            (0xA00C, 2, &pced_tlv(2)),
            (0xC00C, 3, &pced_tlv(3)),
        ],
    );
    assert_eq!(end(script.clone()), [".2 usable 10", ".3 usable 15"]);

    // Beside a legacy LSA an extended one only adds attributes, and gives no link.
    let legacy = update_v3(script, 0, &[(0x2001, 2, &hex("00000013"))]);
    assert_eq!(end(legacy), [".2 unreachable", ".3 unreachable"]);
}

#[test]
fn the_lsas_of_another_address_family_do_not_mix_in_from_another_link() {
    let ipv6 = update_v3(Script::default(), 0, &[(0xA00C, 1, &pced_tlv(1))]);
    let same_family = update_v3(ipv6.clone(), 7, &[(0xA00C, 2, &pced_tlv(2))]);
    assert_eq!(end(same_family).len(), 2);

    let (_, summary) = update_v3(ipv6, 64, &[(0xA00C, 2, &pced_tlv(2))]).replay();
    assert_eq!(pces(&summary), [".1 usable 0"]);
    assert!(summary.warnings().iter().any(|warning| warning.contains("instance 64, after 0")));
}
