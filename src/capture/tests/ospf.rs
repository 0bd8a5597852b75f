//! What a replay makes of OSPF over time.

use super::*;
use crate::capture::Summary;
use crate::directory::Filter;
use crate::values::Objective;
use crate::wire::hex;
use crate::wire::lsa::{LsaBuf, LsaId};
use crate::wire::ospf::{Description, DescriptionFlags, OspfOptions, PacketBody, Version};
use crate::wire::pced::Pced;

fn pce_3(sequence: u32, preference: u8) -> LsaBuf {
    pced_lsa(3, sequence, &pced(3, preference))
}

fn later(script: &Script) -> Vec<String> {
    script.replay().0.split_off(1)
}

fn with(script: &Script, change: impl FnOnce(&mut Options)) -> Summary {
    let mut options = Options::default();
    change(&mut options);
    replay(&script.pcap(), &options).1
}

#[test]
fn only_a_more_recent_instance_counts() {
    let script =
        chain().at(2).update(2, &[pce_3(3, 5)]).at(3).update(2, &[pce_3(2, 1), pce_3(4, 5)]);
    assert_eq!(later(&script), ["2 changed .3 updated"]);
}

#[test]
fn after_a_flush_a_crossing_copy_is_ignored_but_the_router_may_start_over() {
    let flushed = chain().at(5).update(2, &[aged(&pce_3(9, 7), 3600), pce_3(1, 7)]);
    assert_eq!(later(&flushed), ["5 removed .3 withdrawn"]);
    assert_eq!(later(&flushed.at(7).update(2, &[pce_3(1, 7)]))[1], "7 added .3 announced");
}

#[test]
fn an_lsa_expires_on_the_captures_clock_unless_it_does_not_age() {
    let ending = |age| chain().update(2, &[aged(&pce_3(2, 7), age)]).at(1000).frame(vec![0xEE; 60]);
    assert_eq!(later(&ending(3000)), ["601 removed .3 expired"]);
    assert_eq!(ending(3000).replay().1.databases[0].len(), 3);
    assert_eq!(later(&ending(0x8000 | 3000)), [""; 0]);
}

#[test]
fn when_the_clock_steps_back_ages_go_on_and_events_bear_the_new_time() {
    let script = chain().update(2, &[aged(&pce_3(2, 7), 3500)]).hellos(51..52, &[1]);
    let (events, summary) = script.hellos(-9000..-8999, &[1]).hellos(-8900..-8899, &[1]).replay();
    assert_eq!(events[1], "-8950 removed .3 expired");
    assert_eq!(summary.warnings(), ["the clock steps back 1 time; ages go on counting forward"]);
}

#[test]
fn a_pce_is_unverified_until_the_topology_tells() {
    let script = Script::default().update(2, &[pce_3(1, 7)]);
    let (_, summary) = script.replay();
    assert_eq!(pces(&summary), [".3 unverified"]);
    assert!(summary.directory().select(&Filter::default()).is_some());
    let script = script.at(1).update(2, &[router_lsa(2, 1, &[3]), router_lsa(3, 1, &[2])]);
    let script = script.at(2).update(2, &[router_lsa(2, 2, &[])]);
    assert_eq!(later(&script), ["1 changed .3 usable", "2 removed .3 unreachable"]);
}

#[test]
fn a_pced_that_is_only_a_moment_ahead_of_the_topology_shows_just_the_outcome() {
    let then = |far: &[u8]| {
        let topology = [router_lsa(2, 1, &[3]), router_lsa(3, 1, far)];
        Script::default().update(2, &[pce_3(1, 7)]).update(2, &topology).replay().0
    };
    assert_eq!(then(&[2]), ["0 added .3 announced"]);
    assert_eq!(then(&[]), [""; 0]);
}

#[test]
fn the_vantage_router_decides_the_cost_and_must_exist() {
    let from =
        |router: &str| pces(&with(&chain(), |options| options.vantage = router.parse().ok()));
    assert_eq!(pces(&chain().replay().1), [".3 usable 10"]);
    assert_eq!([from("192.0.2.1"), from("192.0.2.3")], [[".3 usable 20"], [".3 usable 0"]]);
    let options = Options { vantage: "192.0.2.77".parse().ok(), ..Options::default() };
    assert!(matches!(error(&chain().pcap(), &options), Error::UnknownVantage(_)));
}

#[test]
fn until_stops_after_a_frame_or_at_a_time_between_frames() {
    let script = chain().update(2, &[aged(&pce_3(2, 7), 3590)]).hellos(100..101, &[1]);
    let count = |until: &str| {
        let summary = with(&script, |options| options.until = Some(until.parse().unwrap()));
        summary.directory().pces().len()
    };
    let stops =
        ["0", "2", "3", "0.5s", "10s", "+11s", "2026-01-01T00:00:10Z", "2026-01-01 00:00:12"];
    assert_eq!(stops.map(count), [0, 0, 1, 0, 1, 0, 1, 0]);
    assert!("soon".parse::<crate::capture::Until>().is_err());
}

#[test]
fn a_neighbour_that_falls_silent_takes_what_is_behind_it_along() {
    let silent = chain().hellos(2..9, &[1]);
    let (events, summary) = silent.replay();
    assert_eq!(events[1..], ["6 removed .3 unreachable"]);
    assert!(summary.neighbors.iter().map(|n| n.state.name()).eq(["init", "down"]));
    assert_eq!(later(&silent.hellos(9..10, &[1, 2]))[1], "9 added .3 reachable");
}

#[test]
fn a_silent_router_on_a_lan_is_lost_too() {
    let member = |n: u8| {
        let body = hex(&format!("0000 0001 0a000002 0a0000{n:02x} 0200000a"));
        lsa(LsaId::router_lsa(Version::V2, id(n)), 1, &body)
    };
    let network = LsaId::network_lsa(Version::V2, 0x0A00_0002, id(2));
    let network = lsa(network, 1, &hex("ffffff00 c0000201 c0000202"));
    let lsas = [member(1), member(2), network, pced_lsa(2, 1, &pced(2, 7))];
    let script = Script::default().hellos(0..2, &[1, 2]).update(2, &lsas).hellos(2..9, &[1]);
    assert_eq!(later(&script), ["6 removed .2 unreachable"]);
}

#[test]
fn a_pause_in_the_capture_takes_no_router_down() {
    assert_eq!(later(&chain().hellos(600..610, &[1, 2])), [""; 0]);
}

#[test]
fn wrong_checksums_are_skipped_and_counted_unless_told_otherwise() {
    let mut bad_packet = chain();
    bad_packet.frames[2].1[46] ^= 1;
    let mut bytes = pce_3(2, 7).as_lsa().bytes.to_vec();
    *bytes.last_mut().unwrap() ^= 1;

    let forged = crate::wire::lsa::Lsa { bytes: &bytes, ..pce_3(2, 7).as_lsa() }.into();
    let bad_lsa = Script::default().update(2, &[forged, router_lsa(2, 1, &[3])]);
    for (script, warning) in
        [(bad_packet, "skipped 1 packet with a"), (bad_lsa, "skipped 1 LSA with a")]
    {
        let (_, summary) = script.replay();
        assert!(summary.directory().pces().is_empty());
        assert!(summary.warnings()[0].starts_with(warning), "{:?}", summary.warnings());
        assert_eq!(with(&script, |options| options.no_verify = true).directory().pces().len(), 1);
    }
}

#[test]
fn a_second_instance_on_the_link_does_not_mix_with_the_first() {
    let other = ospf(Version::V2, 2, 5, &update(&[router_lsa(2, 9, &[])]));
    let (_, summary) = chain().frame(ethernet(&ip(Version::V2, 2, 89, &other))).replay();
    assert_eq!(pces(&summary), [".3 usable 10"]);
    assert!(summary.warnings()[0].contains("instance 5, after 0"));
}

#[test]
fn the_draft_of_list_steers_selection_only_when_switched_on() {
    let listing = Pced { objectives: Some(vec![Objective::MCP]), ..pced(3, 7) };
    let script = chain().update(2, &[pced_lsa(3, 2, &listing)]);
    let filter = Filter { objective: Some(Objective::MLP), ..Filter::default() };
    for draft in [false, true] {
        let summary = with(&script, |options| options.draft_of_list = draft);
        assert_eq!(summary.directory().select(&filter).is_none(), draft);
    }
}

#[test]
fn routers_stuck_in_exstart_show_their_mtus() {
    let flags = DescriptionFlags { init: true, more: true, master: true };
    let offer = |mtu| {
        PacketBody::Description(Description {
            mtu,
            options: OspfOptions::NONE,
            flags,
            sequence: 1,
            headers: vec![],
        })
    };

    let script =
        Script::default().hellos(0..1, &[1, 2]).ospf(1, &offer(1500)).ospf(2, &offer(9000));
    let (_, summary) = script.hellos(1..3, &[1, 2]).replay();
    let heard: Vec<_> = summary.neighbors.iter().map(|n| (n.state.name(), n.mtu)).collect();
    assert_eq!(heard, [("exstart", Some(1500)), ("exstart", Some(9000))]);
    assert!(summary.warnings()[0].starts_with("no LS Update or LSP was read"));
    assert!(summary.counters.contains(&("ospfv2_packets".to_owned(), 8)));
}
