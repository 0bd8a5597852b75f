//! Wrong reports, and more LSPs than the limits allow. The bytes are worked out from RFC 8231.

use super::scene::STATEFUL_OPEN;
use super::*;
use crate::pcep::testing::{OPEN, close, pc_err, pc_ntf};
use crate::wire::pcep::tests::mutated;
use crate::wire::pcep::{Disjointness, LspObject, SrpId};

const SRP: &str = "21100014 00000000 00000000 001c0004 00000001";
const IDENTIFIERS: &str = "00120010 c0000201 00010001 c0000201 c0000204";
const LABELS: &str = "07100014 24080009 03e82000 24080009 03e84000";

/// An LSP object with the S and A flags, which is up. Its name is its PLSP-ID's four bytes.
fn lsp(plsp_id: u32) -> String {
    let name = u32::from_be_bytes(format!("{plsp_id:04}").as_bytes().try_into().unwrap());
    format!("20100024 {plsp_id:05x}01a {IDENTIFIERS} 00110004 {name:08x}")
}

fn good(plsp_id: u32) -> String {
    format!("{SRP} {} {LABELS}", lsp(plsp_id))
}

fn error_about(plsp_id: u32, kind: u8, value: u8) -> Vec<u8> {
    framed(6, &format!("0d100008 0000{kind:02x}{value:02x} 20100008 {plsp_id:05x}000"))
}

fn tell(scene: &mut Scene, pcc: PccId, objects: &str) -> Vec<Vec<u8>> {
    scene.bed.receive(pcc, &framed(10, objects));
    scene.bed.sent(pcc).iter().map(encoded).collect()
}

fn names(scene: &mut Scene) -> Vec<String> {
    scene.bed.pce.rows().into_iter().map(|row| row.name).collect()
}

#[test]
fn a_wrong_report_gets_its_error_and_harms_no_other_lsp_of_its_message() {
    let two = lsp(2);
    let unnamed = format!("2010001c 0000201a {IDENTIFIERS}");
    let long_name = format!("20100120 0000201a {IDENTIFIERS} 00110100 {}", "61".repeat(256));
    let long_route = format!("07101004 {}", "24080009 03e82000".repeat(512));

    for (wrong, error) in [
        (format!("{SRP} {LABELS}"), pc_err(&[], 6, 8)),
        (format!("{SRP} {two}"), error_about(2, 6, 9)),
        (format!("{SRP} {unnamed} {LABELS}"), error_about(2, 10, 8)),
        (
            format!("{SRP} {two} 07100014 24080009 03e82000 0108c0000204 2000"),
            error_about(2, 10, 5),
        ),
        (format!("{SRP} {two} {LABELS} 05100008 7fc00000"), error_about(2, 20, 1)),
        (format!("{SRP} {two} {LABELS} 06100008 00000000"), error_about(2, 10, 11)),
        (format!("{SRP} {long_name} {LABELS}"), error_about(2, 20, 1)),
        (format!("{SRP} {two} {long_route}"), error_about(2, 20, 1)),
        (format!("{SRP} {} {LABELS}", lsp(0)), error_about(0, 20, 1)),
    ] {
        let mut scene = Scene::new(square());
        let pcc = scene.open(1, STATEFUL_OPEN);

        let answer = tell(&mut scene, pcc, &[good(1), wrong.clone(), good(3)].concat());
        assert_eq!(answer, [error], "{wrong}");
        assert_eq!(names(&mut scene), ["0001", "0003"], "{wrong}");
    }
}

#[test]
fn an_rsvp_report_without_identifiers_ends_its_own_session_only() {
    let mut scene = Scene::new(square());
    scene.add(2, to_4("other", 1));
    let pcc = scene.open(1, STATEFUL_OPEN);

    let answer = tell(&mut scene, pcc, "20100010 0000101a 00110001 61000000 07100004");
    assert_eq!(answer, [error_about(1, 6, 11), close(1)]);
    scene.assert_state("other", LspState::Up, "");
}

#[test]
fn a_report_from_a_pcc_that_did_not_say_it_is_stateful_is_refused() {
    let mut scene = Scene::new(square());
    let pcc = scene.open(1, OPEN);

    assert_eq!(tell(&mut scene, pcc, &good(1)), [pc_err(&[], 19, 5), close(1)]);
    assert!(names(&mut scene).is_empty());
}

#[test]
fn a_delegation_without_the_update_capability_is_refused_and_still_counts() {
    let mut scene = Scene::new(square());
    let pcc = scene.open(1, &STATEFUL_OPEN.replace("00000005", "00000000"));

    let answer = tell(&mut scene, pcc, &good(1).replace("0000101a", "00001019"));
    assert_eq!(answer, [error_about(1, 19, 1)]);
    assert!(!scene.row("0001").delegated);
}

#[test]
fn half_a_synchronization_is_forgotten_with_its_session() {
    let mut scene = Scene::new(square());
    let pcc = scene.open(1, STATEFUL_OPEN);
    tell(&mut scene, pcc, &good(1));

    scene.bed.disconnect(pcc);
    assert!(names(&mut scene).is_empty());
}

#[test]
fn lsps_are_limited_for_each_session_and_in_all() {
    let settings =
        LspSettings { max_lsps: 150, max_lsps_per_session: 100, ..LspSettings::default() };
    let mut scene = Scene::with(square(), settings);
    let reports = |count| (1..=count).map(good).collect::<String>();
    let turned_away = [pc_ntf(&[], 4, 1), close(1)];

    let greedy = scene.open(1, STATEFUL_OPEN);
    assert_eq!(tell(&mut scene, greedy, &reports(800)), turned_away);
    let full = scene.open(1, STATEFUL_OPEN);
    assert!(tell(&mut scene, full, &reports(100)).is_empty());

    let late = scene.open(2, STATEFUL_OPEN);
    assert!(tell(&mut scene, late, &reports(50)).is_empty());
    assert_eq!(tell(&mut scene, late, &good(51)), turned_away);

    assert_eq!(names(&mut scene).len(), 100);
    assert!(scene.bed.log.iter().any(|line| line.contains("`max-lsps = 150`")));
}

#[test]
fn rsvp_makes_before_it_breaks_without_losing_the_lsp() {
    let path = |lsp_id: u16, flags: u16, via: u8| {
        format!(
            "20100024 00001{flags:03x} 00120010 c0000201 {lsp_id:04x}0001 c0000201 c0000204
             00110001 61000000 07100014 0108c00002{via:02x} 2000 0108c0000204 2000"
        )
    };
    let mut scene = Scene::new(square());
    let pcc = scene.open(1, STATEFUL_OPEN);

    tell(&mut scene, pcc, &[path(1, 0x18, 2), path(2, 0x18, 3), path(1, 0x0c, 2)].concat());
    assert_eq!(scene.row("a").hops[1].to_string(), "192.0.2.3");

    tell(&mut scene, pcc, &path(2, 0x0c, 3));
    assert!(names(&mut scene).is_empty());
}

/// The testbed checks the books after each step. `PCED_MUTATIONS` asks for a longer run.
#[test]
fn no_mutation_of_a_report_panics_or_upsets_the_books() {
    let group = Disjointness { link: true, strict: true, ..Disjointness::default() };
    let tunnels = [
        to_4("a", 6).labelled(&[16002, 16004]),
        to_4("b", 6).in_group(group),
        to_4("c", 6).rsvp().in_group(group),
        Tunnel { is_signalled: true, ..to_4("d", 6).rsvp().over(&[2, 4]) },
        Tunnel { created: true, ..to_4("gold", 2).over(&[3, 4]) },
    ];
    let count = std::env::var("PCED_MUTATIONS").map_or(50, |count| count.parse().unwrap());
    let mut rng = fastrand::Rng::with_seed(8231);

    for _ in 0..count {
        let mut scene = Scene::new(square());
        scene.declare(&[super::declared::declaration("gold", 3)]);
        let mut pcc = scene.open(1, STATEFUL_OPEN);

        for _ in 0..30 {
            let object = LspObject {
                plsp_id: PlspId(rng.u32(1..7)),
                remove: rng.u8(..8) == 0,
                ..LspObject::default()
            };
            let tunnel = &tunnels[rng.usize(..tunnels.len())];
            let report = encoded(&tunnel.report(1, SrpId(rng.u32(..4)), object));
            let bytes = if rng.bool() { mutated(&mut rng, &report) } else { report };
            scene.bed.receive(pcc, &bytes);

            match rng.u8(..10) {
                0 => scene.set_link(2, 4, rng.bool()),
                1 => scene.run(rng.u64(..70)),
                2 => {
                    scene.bed.disconnect(pcc);
                    pcc = scene.open(1, STATEFUL_OPEN);
                }
                _ => {}
            }
        }

        scene.bed.disconnect(pcc);
        scene.run(60);
        assert!(scene.bed.pce.lsps.is_empty() && scene.bed.pce.pccs.is_empty());
    }
}
