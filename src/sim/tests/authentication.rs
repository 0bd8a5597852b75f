//! Authentication, against digests that the scripted router works out by itself.

use std::slice::from_ref;

use super::support::*;
use crate::ospf::settings::Keys;
use crate::wire::ospf::auth::{Algorithm, AuthKey, Secret};

fn key(id: u16, algorithm: Algorithm, secret: &str) -> AuthKey {
    AuthKey::new(id, algorithm, Secret(secret.into()))
}

/// OSPFv3 has only the HMACs.
fn every_key() -> impl Iterator<Item = (Version, AuthKey)> {
    let of = |version| {
        Algorithm::ALL[pick(version, 0, 2)..]
            .iter()
            .filter(|&&a| a != Algorithm::HmacMd5)
            .map(move |&a| (version, key(1, a, "secret")))
    };
    Version::ALL.into_iter().flat_map(of)
}

fn secured(version: Version, ours: &AuthKey, theirs: impl FnOnce(&mut Peer)) -> Bench {
    let keys = Keys { send: Some(ours.clone()), accept: vec![ours.clone()] };
    let mut bench = Bench::with(version, PointToPoint, &[1], |s| s.interfaces[0].keys = keys);
    bench.join(Peer::new(version, HIGH).with(|p| p.key = Some(ours.clone())).with(theirs));
    bench
}

fn sequence(version: Version, sent: &Sent) -> u32 {
    packets::word(&sent.bytes, pick(version, 20, sent.length() + 12))
}

#[test]
fn each_algorithm_reaches_full_and_signs_every_packet() {
    for (version, key) in every_key() {
        let bench = secured(version, &key, |_| {});
        assert_eq!(bench.agent.states(), [Full], "{version} {key:?}");
        for sent in &bench.sent {
            let mut twin = Peer::new(version, US).with(|p| p.key = Some(key.clone()));
            twin.key_sequence = u64::from(sequence(version, sent)).wrapping_sub(1);
            assert_eq!(sent.bytes, twin.packet(sent.kind(), sent.body(), sent.destination));
        }
    }
}

#[test]
fn an_lls_block_may_follow_with_or_without_authentication() {
    for (version, key) in every_key() {
        assert_eq!(secured(version, &key, |p| p.has_lls = true).agent.states(), [Full], "{key:?}");
    }
    for version in Version::ALL {
        let mut bench = Bench::new(version, PointToPoint);
        bench.join(Peer::new(version, HIGH).with(|p| p.has_lls = true));
        assert_eq!(bench.agent.states(), [Full]);
    }
}

#[test]
fn a_wrong_key_or_none_changes_nothing_and_is_counted() {
    for (version, right) in every_key() {
        for (theirs, counter) in [
            (Some(key(1, right.algorithm, "guess")), "dropped_authentication_failure"),
            (Some(key(2, Algorithm::HmacSha256, "secret")), "dropped_authentication_mismatch"),
            (None, "dropped_authentication_mismatch"),
        ] {
            let mut bench = secured(version, &right, |_| {});
            let lsa = Lsa::external(version, 1, 77);
            bench.sent.clear();
            (bench.peer(HIGH).key, bench.peer(HIGH).hears) = (theirs, Vec::new());
            bench.hello(HIGH);
            bench.flood(HIGH, from_ref(&lsa));
            assert_eq!((bench.agent.states(), bench.stored(&lsa)), (vec![Full], None));
            assert_eq!((bench.agent.count(counter), bench.sent.len()), (2, 0));
        }
    }
}

#[test]
fn a_replayed_packet_changes_nothing_and_is_counted() {
    for (version, key) in every_key().filter(|(_, key)| key.algorithm != Algorithm::Simple) {
        let mut bench = secured(version, &key, |_| {});
        let goodbye = bench.peer(HIGH).clone().with(|p| p.hears.clear()).hello();
        let recorded = bench.datagram(HIGH, HELLO, &goodbye);
        bench.hello(HIGH);
        bench.deliver(&recorded);
        assert_eq!(bench.agent.states(), [Full]);
        assert_eq!(bench.agent.count("dropped_authentication_replay"), 1);
    }
}

#[test]
fn an_equal_sequence_number_passes_in_ospfv2_only_and_an_overtaken_type_in_ospfv3_only() {
    for version in Version::ALL {
        let mut bench = secured(version, &key(1, Algorithm::HmacSha256, "secret"), |_| {});
        let lsas = [1, 2, 3].map(|id| Lsa::external(version, id, 77));
        bench.flood(HIGH, &lsas[..1]);
        bench.peer(HIGH).key_sequence -= 1;
        bench.flood(HIGH, &lsas[1..2]);
        let overtaken = bench.datagram(HIGH, UPDATE, &Peer::update(&lsas[2..]));
        bench.hello(HIGH);
        bench.deliver(&overtaken);
        assert_eq!(lsas.map(|lsa| bench.holds(&lsa)), [true, version == V2, version == V3]);
    }
}

#[test]
fn a_rollover_keeps_the_adjacency_and_retires_the_old_key() {
    for version in Version::ALL {
        let (old, new) = (key(1, Algorithm::HmacSha1, "old"), key(2, Algorithm::HmacSha512, "new"));
        let mut bench = secured(version, &old, |_| {});
        for (send, accept, theirs) in [
            (&old, vec![&old, &new], &old),
            (&new, vec![&old, &new], &old),
            (&new, vec![&new], &new),
        ] {
            let keys =
                Keys { send: Some(send.clone()), accept: accept.into_iter().cloned().collect() };
            bench.peer(HIGH).key = Some(theirs.clone());
            bench.configure(|s| s.interfaces[0].keys = keys);
            bench.wait(seconds(60));
            let hello = bench.last(HELLO, 1);
            assert_eq!(u16::from(hello.bytes[pick(version, 18, hello.length() + 7)]), send.id);
        }
        assert_eq!((bench.agent.count("adjacencies_lost"), bench.log()), (0, vec![]));

        bench.peer(HIGH).key = Some(old);
        bench.hello(HIGH);
        assert_eq!(bench.agent.count("dropped_authentication_mismatch"), 1);
    }
}

#[test]
fn our_sequence_number_never_falls_across_a_restart_after_a_burst() {
    for version in Version::ALL {
        let mut bench = secured(version, &key(1, Algorithm::HmacSha256, "secret"), |_| {});
        let known = bench.peer(HIGH).database[0].key();
        (0..200).for_each(|_| bench.send(HIGH, REQUEST, &words(&known)));
        let saved = bench.agent.sequence();
        bench.agent = Agent::new(bench.now, bench.settings.clone(), 2);
        bench.agent.raise_sequence(saved);
        bench.wait(seconds(11));
        assert!(bench.agent.states() == [Full] && bench.sent.len() > 200);
        assert!(bench.sent.is_sorted_by(|a, b| sequence(version, a) < sequence(version, b)));
    }
}
