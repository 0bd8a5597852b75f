//! Keys for Hellos, LSPs and SNPs (RFC 5304, RFC 5310).

use super::support::*;
use crate::isis::settings::CircuitKind::PointToPoint;
use crate::wire::hex;
use crate::wire::isis::auth::Proof;
use crate::wire::isis::build::LspDraft;
use crate::wire::isis::hello::AdjacencyState::Up;
use crate::wire::isis::lsp::Level;
use crate::wire::ospf::auth::{Algorithm, AuthKey};

/// The agent and its router, with one key for everything.
fn sharing(key: &AuthKey) -> (Rig, ScriptedRouter) {
    let mut settings = settings(HOST, &[(1, PointToPoint)]);
    settings.isis.circuits[0].keys = keys(key);
    settings.isis.keys[Level::Two] = keys(key);

    let router = ScriptedRouter { key: Some(key.clone()), ..ScriptedRouter::point_to_point(1, 1) };
    (Rig::new(settings), router)
}

fn adjacent_with_md5() -> (Rig, ScriptedRouter) {
    let (mut rig, router) = sharing(&key(Algorithm::HmacMd5, "labkey"));
    rig.meet(&router);
    (rig, router)
}

/// The digests were computed with Python's hmac module, by the text of the RFCs.
#[test]
fn digests_are_those_of_the_rfcs() {
    let long = "a secret that is longer than the digest";

    for (key, expected) in [
        (key(Algorithm::HmacMd5, "labkey"), "36 7764ff97658b9816be948be1031a5616"),
        (key(Algorithm::HmacSha1, "labkey"), "03 0001 c00fd0d8e58a47606a80b50ce8252ede87031849"),
        (
            key(Algorithm::HmacSha256, long),
            "03 0001 98eb51522040ac7c8e8f72ef57b2f95944ae105e1a4cbd98ae86d91d6c4dc58e",
        ),
    ] {
        let lsp =
            ScriptedRouter::point_to_point(1, 1).draft(5, 7, &hex("890161")).encode(Some(&key));
        assert_eq!(tlv_values(&lsp, 10), [hex(expected)], "{}", key.algorithm);
    }
}

#[test]
fn with_each_algorithm_the_adjacency_forms_and_all_that_is_sent_is_signed() {
    for &algorithm in Algorithm::ALL {
        let key = key(algorithm, "labkey");
        let (mut rig, router) = sharing(&key);

        let mut sent = rig.meet(&router);
        sent.0.extend(
            rig.receive(
                &router,
                &LspDraft { lifetime: 5, ..router.draft(5, 1, &[]) }.encode(Some(&key)),
            )
            .0,
        );
        sent.0.extend(rig.run(5 * SECOND).0);

        assert_eq!(rig.states(), [Up]);
        assert!(sent.copies_of(lsp_id(5))[0].is_purge());
        assert!(sent.pdus().all(|pdu| Proof::of(pdu).is_made_with(&key)), "{algorithm}");
    }
}

#[test]
fn a_wrong_hello_key_is_shown_with_both_sides_and_no_secret() {
    let ours = key(Algorithm::HmacSha256, "a secret that is longer than the digest");

    for (theirs, problem) in [
        (None, "key 1 (hmac-sha-256) here, none from 0000.0000.0001"),
        (Some(key(Algorithm::HmacMd5, "x")), "key 1 (hmac-sha-256) here, hmac-md5 from"),
        (
            Some(AuthKey { id: 2, ..ours.clone() }),
            "key 1 (hmac-sha-256) here, key 2 (hmac-sha-256) from",
        ),
        (Some(key(Algorithm::HmacSha256, "x")), "with another secret from 0000.0000.0001"),
        (Some(AuthKey { plain_hmac: true, ..ours.clone() }), "the other value of plain-hmac"),
    ] {
        let (mut rig, router) = sharing(&ours);
        rig.hello(&ScriptedRouter { key: theirs, ..router });

        assert!(!rig.states().contains(&Up));
        assert!(rig.problems()[0].contains(problem), "{:?}", rig.problems());
        assert!(!rig.problems()[0].contains("longer than"));
    }
}

#[test]
fn an_unsigned_lsp_or_purge_and_a_signed_lsp_turned_into_a_purge_are_refused() {
    let (mut rig, router) = adjacent_with_md5();
    let lsp = router.lsp(5, 1, &links_to(&[1]));
    rig.receive(&router, &lsp);

    let mut without_lifetime = lsp.clone();
    without_lifetime[10..12].fill(0);
    rig.receive(&router, &without_lifetime);
    rig.receive(&router, &router.draft(5, 2, &[]).encode(None));
    rig.receive(&router, &LspDraft::purge(Level::Two, lsp_id(5), 2).encode(None));

    assert_eq!(rig.stored(lsp_id(5)).unwrap()[12..], lsp[12..]);
    assert!(rig.problems()[0].contains("level 2 LSPs: hmac-md5 here, none from"));
}

#[test]
fn unsigned_snps_pass_only_until_the_neighbor_has_signed_one_and_never_if_forbidden() {
    for (is_required, first_drops) in [(false, 0), (true, 1)] {
        let (mut rig, router) = sharing(&key(Algorithm::HmacMd5, "labkey"));
        rig.reconfigure(|settings| settings.isis.require_signed_snps = is_required);
        let unsigned = ScriptedRouter { key: None, ..router.clone() }.csnp(Vec::new());
        rig.hello(&router);

        rig.receive(&router, &unsigned);
        assert_eq!(rig.counter("dropped_authentication_mismatch"), first_drops);

        rig.receive(&router, &router.csnp(Vec::new()));
        rig.receive(&router, &unsigned);
        assert_eq!(rig.counter("dropped_authentication_mismatch"), first_drops + 1);
    }
}

#[test]
fn a_new_key_signs_our_lsp_anew_while_the_old_one_is_still_accepted() {
    let (mut rig, router) = adjacent_with_md5();
    let new = key(Algorithm::HmacSha256, "newer");

    rig.reconfigure(|settings| {
        settings.isis.keys[Level::Two].send = Some(new.clone());
        settings.isis.keys[Level::Two].accept.push(new.clone());
    });
    rig.receive(&router, &router.lsp(5, 1, &[]));

    assert_eq!(tlv_values(&rig.own_lsp(), 10)[0].len(), 35);
    assert!(rig.stored(lsp_id(5)).is_some());
    assert_eq!(rig.counter("adjacencies_lost"), 0);
}

#[test]
fn signed_lsps_are_read_without_the_key_and_the_missing_key_is_named() {
    let (mut rig, router) = Rig::adjacent();

    rig.receive(&router, &router.draft(5, 1, &[]).encode(Some(&key(Algorithm::HmacMd5, "x"))));

    assert!(rig.stored(lsp_id(5)).is_some());
    assert!(rig.problems()[0].contains("level 2 LSPs: none here, hmac-md5 from"));
}

#[test]
fn our_own_lsp_from_when_we_had_a_key_is_not_blamed_on_the_router() {
    let (mut rig, router) = Rig::adjacent();

    rig.receive(&router, &router.draft(HOST, 9, &[]).encode(Some(&key(Algorithm::HmacMd5, "x"))));

    assert_eq!(rig.problems(), [""; 0]);
}
