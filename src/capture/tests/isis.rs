//! What a replay makes of IS-IS.

use super::*;
use crate::wire::hex;

/// Router 1 is heard, and the PCE 3 is behind 2.
fn chain() -> Script {
    Script::default().isis(&isis_hello(1)).lsps(&[
        Lsp::new(1, 1, &[2]),
        Lsp::new(2, 1, &[1, 3]),
        pce_3(1, 7),
    ])
}

fn pce_3(sequence: u8, preference: u8) -> Lsp {
    Lsp::new(3, sequence, &[2]).pced(0, &pced(3, preference))
}

fn after(lsps: &[Lsp]) -> Vec<String> {
    pces(&chain().lsps(lsps).replay().1)
}

#[test]
fn a_pced_comes_changes_and_goes_with_the_most_recent_lsp() {
    let script =
        chain().at(1).lsps(&[pce_3(3, 5), pce_3(2, 1)]).at(2).lsps(&[Lsp::new(3, 4, &[2])]);
    assert_eq!(
        script.replay().0,
        ["0 added .3 announced", "1 changed .3 updated", "2 removed .3 withdrawn"]
    );
}

#[test]
fn a_purge_wins_at_the_same_sequence_number_and_is_forgotten_after_a_minute() {
    let purged = chain().at(1).lsps(&[Lsp { lifetime: 0, ..pce_3(1, 7) }]);
    let script = purged.at(60).lsps(&[pce_3(1, 7)]).at(62).lsps(&[pce_3(1, 7)]);
    assert_eq!(script.replay().0[1..], ["1 removed .3 withdrawn", "62 added .3 announced"]);
}

#[test]
fn an_lsp_expires_when_its_lifetime_runs_out() {
    let script = chain().lsps(&[Lsp { lifetime: 100, ..pce_3(2, 7) }]).at(500).isis(&isis_hello(1));
    assert_eq!(script.replay().0[1..], ["100 removed .3 expired"]);
}

#[test]
fn a_path_needs_two_way_usable_links_and_no_overloaded_router_on_the_way() {
    assert_eq!(after(&[]), [".3 usable 20"]);
    assert_eq!(after(&[Lsp { overloaded: true, ..pce_3(2, 7) }]), [".3 usable 20"]);

    for middle in [
        Lsp::new(2, 2, &[1]),
        Lsp::new(2, 2, &[3]),
        Lsp::new(2, 2, &[1]).link([3, 0], 0xFF_FFFF),
        Lsp { overloaded: true, ..Lsp::new(2, 2, &[1, 3]) },
        Lsp { lifetime: 0, ..Lsp::new(2, 1, &[]) },
    ] {
        assert_eq!(after(&[middle]), [".3 unreachable"]);
    }
}

#[test]
fn a_lan_is_crossed_through_its_pseudonode_and_links_may_be_in_any_fragment() {
    let lan = Lsp { id: [2, 1, 0], ..Lsp::new(2, 1, &[]) }.link([1, 0], 0).link([3, 0], 0);
    let fragment = |n| Lsp { id: [n, 0, 1], ..Lsp::new(n, 1, &[]) }.link([2, 1], 5);
    assert_eq!(after(&[lan, fragment(1), fragment(3)]), [".3 usable 5"]);
}

#[test]
fn reachability_counts_only_at_the_lsps_own_level() {
    let level_1 = |lsp| Lsp { level: 1, ..lsp };
    let lsps = [level_1(Lsp::new(1, 1, &[])), level_1(Lsp::new(2, 1, &[]).pced(0, &pced(2, 7)))];
    assert_eq!(after(&lsps), [".2 unreachable", ".3 usable 20"]);
}

#[test]
fn lsps_alone_leave_a_pce_unverified_until_a_vantage_is_chosen() {
    let file = Script::default().lsps(&[Lsp::new(2, 1, &[3]), pce_3(1, 7)]).pcap();
    assert_eq!(pces(&replay(&file, &Options::default()).1), [".3 unverified"]);
    let options = Options { vantage: "0000.0000.0002".parse().ok(), ..Options::default() };
    assert_eq!(pces(&replay(&file, &options).1), [".3 usable 10"]);
}

#[test]
fn one_leaked_pced_can_go_without_disturbing_the_next() {
    let border = |sequence, leaked: &[u8]| {
        leaked.iter().fold(Lsp::new(2, sequence, &[1, 3]), |lsp, &n| lsp.pced(1, &pced(n, 7)))
    };
    let script = chain().lsps(&[border(2, &[8, 9])]).at(1).lsps(&[border(3, &[9])]);
    assert_eq!(script.replay().0[3..], ["1 removed .8 withdrawn"]);
}

#[test]
fn a_neighbour_that_falls_silent_takes_what_is_behind_it_along() {
    let hellos = |script: Script, second| script.at(second).isis(&isis_hello(1));
    let script = [10, 20, 30, 40].into_iter().fold(chain().isis(&isis_hello(2)), hellos);
    assert_eq!(script.replay().0[1..], ["0 changed .3 cost", "40 removed .3 unreachable"]);
}

#[test]
fn a_neighbour_whose_hellos_show_no_adjacency_is_not_listed_as_up() {
    let point_to_point = "83140100 11010000 03 000000000001 001e 0017 01";
    let lan = "831b0100 10010000 02 000000000001 001e 0023 40 00000000000101";

    for (header, tlv, expected) in [
        (point_to_point, "f0 01 02", "initializing"),
        (point_to_point, "f0 01 01", "initializing"),
        (point_to_point, "f0 01 00", "up"),
        (point_to_point, "08 01 00", "up"),
        (lan, "08 06 000000000000", "initializing"),
        (lan, "06 06 020000000002", "up"),
    ] {
        let (_, summary) = Script::default().isis(&[hex(header), hex(tlv)].concat()).replay();
        assert_eq!(serde_json::json!(summary.neighbors[0])["state"], expected, "{tlv}");
    }
}

#[test]
fn of_two_lsps_with_one_sequence_number_the_same_wins_in_either_order() {
    let preference_after =
        |lsps: [Lsp; 2]| chain().lsps(&lsps).replay().1.directory().pces()[0].scopes;

    assert_eq!(
        preference_after([pce_3(2, 1), pce_3(2, 5)]),
        preference_after([pce_3(2, 5), pce_3(2, 1)])
    );
}

#[test]
fn a_vantage_given_by_its_router_id_is_pointed_to_the_system_id() {
    let options = Options { vantage: "192.0.2.1".parse().ok(), ..Options::default() };
    let message = error(&chain().pcap(), &options).to_string();
    assert!(message.ends_with("in IS-IS, give a system ID like 0000.0000.0001"), "{message}");
}

#[test]
fn a_large_database_is_searched_in_batches_and_ends_right() {
    let ring: Vec<_> = (4..250).map(|n| Lsp::new(n, 1, &[n - 1, n + 1])).collect();
    let ends = [Lsp::new(250, 1, &[249]).pced(0, &pced(250, 7)), Lsp::new(3, 2, &[2, 4])];
    let script = chain().lsps(&ring).lsps(&ends);
    assert_eq!(pces(&script.replay().1), [".250 usable 2490"]);
    assert_eq!(script.at(9).isis(&isis_hello(1)).replay().0[2..], ["0 added .250 reachable"]);
}

#[test]
fn one_pce_in_both_protocols_is_one_entry() {
    let both =
        Script { frames: [chain().frames, super::chain().frames].concat(), ..Script::default() };
    let (_, summary) = both.replay();
    let [pce] = summary.directory().pces() else { panic!("{summary:?}") };
    assert!(pce.sources.iter().map(|source| source.protocol.name()).eq(["ospfv2", "isis"]));
}
