//! The vectors follow the diagrams of RFC 5088 §4, RFC 5089 §4 and RFC 9353 §3.

use fastrand::Rng;

use super::*;
use crate::values::AreaId;
use crate::wire::router_info::RouterInfo;
use crate::wire::{Reader, hex, mutate};

const ADDRESS: &str = "0001 0008 0001 0000 c0000201";
const INTRA_AREA_7: &str = "0002 0004 8000 e000";

fn preference(value: u8) -> Preference {
    Preference::new(value).unwrap()
}

fn minimal() -> Pced {
    let mut pced = Pced { ipv4: "192.0.2.1".parse().ok(), ..Pced::default() };
    pced.scopes.offer(Scope::IntraArea, Preference::MAX);
    pced
}

fn full(area: &str) -> Pced {
    let mut pced = Pced {
        ipv6: "2001:db8::1".parse().ok(),
        domains: vec![area.parse().unwrap()],
        neighbor_domains: vec![Domain::As(64_501)],
        capabilities: ["gmpls", "diverse", "tcp-ao", "tls"]
            .map(|c| c.parse().unwrap())
            .into_iter()
            .collect(),
        key_id: Some(9),
        key_chain: Some("chain".to_owned()),
        ..minimal()
    };
    pced.scopes.offer_as_default(Scope::InterArea, preference(5));
    pced.scopes.offer(Scope::InterAs, preference(3));
    pced.scopes.offer(Scope::InterLayer, preference(1));
    pced
}

fn assert_both_ways(codec: Codec, pced: &Pced, vector: &str) {
    assert_eq!(codec.encode(pced), Ok(hex(vector)));
    assert_eq!(codec.decode(&hex(vector)).as_ref(), Ok(pced));
}

fn receive(value: &str) -> Result<Received, Malformed> {
    Codec::OSPF.decode_value(Reader::new(&hex(value)))
}

#[test]
fn every_ospf_sub_tlv_matches_its_vector() {
    let vector = "0006 0060
        0001 0008 0001 0000 c0000201
        0001 0014 0002 0000 20010db8 00000000 00000000 00000001
        0002 0004 f400 f590
        0003 0008 0001 0000 00000001
        0004 0008 0002 0000 0000fbf5
        0005 0004 a0006000
        0006 0004 09000000
        0007 0005 636861696e 000000";
    assert_both_ways(Codec::OSPF, &full("area:1"), vector);
}

#[test]
fn every_isis_sub_tlv_matches_its_vector() {
    let vector = "05 3c
        01 05 01 c0000201
        01 11 02 20010db8 00000000 00000000 00000001
        02 03 f4 f590
        03 04 01 490001
        04 05 02 0000fbf5
        05 04 a0006000
        06 01 09
        07 05 636861696e";
    assert_both_ways(Codec::ISIS, &full("area:49.0001"), vector);
}

#[test]
fn the_draft_of_list_is_written_and_read_only_when_switched_on() {
    let objectives = Some(vec![Objective::MCP, Objective::MLP, Objective::from_code(300)]);
    let pced = Pced { objectives, ..minimal() };
    for (codec, vector) in [
        (Codec::OSPF, format!("0006 0020 {ADDRESS} {INTRA_AREA_7} 0006 0006 0001 0002 012c 0000")),
        (Codec::ISIS, "05 14 01 05 01 c0000201 02 03 80 e000 06 06 0001 0002 012c".to_owned()),
    ] {
        assert_both_ways(codec.with_draft_of_list(true), &pced, &vector);
        assert_eq!(codec.decode(&hex(&vector)), Ok(minimal()));
        assert_eq!(codec.encode(&pced), codec.encode(&minimal()));
    }
}

#[test]
fn sub_tlv_6_is_a_key_id_whenever_tcp_ao_is_set_even_if_it_comes_first() {
    let bytes =
        hex(&format!("0006 0024 0006 0004 09000000 {ADDRESS} {INTRA_AREA_7} 0005 0004 00004000"));
    let pced = Codec::OSPF.with_draft_of_list(true).decode(&bytes).unwrap();
    assert_eq!((pced.key_id, pced.objectives), (Some(9), None));
}

#[test]
fn the_first_duplicate_wins_and_unknown_sub_tlvs_are_skipped() {
    let others = "0001 0008 0001 0000 c0000263  0002 0004 4000 0400  7777 0003 aabbcc00";
    let received = receive(&format!("{ADDRESS} {INTRA_AREA_7} {others}")).unwrap();
    assert_eq!((received.pced, received.warnings.len()), (minimal(), 2));
}

#[test]
fn a_second_set_of_capability_flags_is_ignored() {
    let flags = "0005 0004 40000000  0005 0004 80000000";
    let received = receive(&format!("{ADDRESS} {INTRA_AREA_7} {flags}")).unwrap();
    assert!(received.pced.capabilities.iter().map(Capability::bit).eq([1]));
}

#[test]
fn reserved_fields_and_the_bits_of_a_scope_that_is_not_offered_are_ignored() {
    // L with preference 7; Rd, Sd, every other preference and every reserved bit are set too.
    let received = receive("0001 0008 0001 ffff c0000201  0002 0004 abff ffff").unwrap();
    assert_eq!(received.pced, minimal());
}

#[test]
fn bits_numbered_from_the_right_offer_nothing_and_are_pointed_out() {
    let received = receive(&format!("{ADDRESS} 0002 0004 00000409")).unwrap();
    assert_eq!(received.pced.scopes, Scopes::default());
    assert!(received.warnings[0].contains("only low bits"));
}

#[test]
fn capability_flags_may_be_longer_than_a_word() {
    let received =
        receive(&format!("{ADDRESS} {INTRA_AREA_7} 0005 000c 40000000 00000001 00000000"));
    let names: Vec<_> = received.unwrap().pced.capabilities.iter().map(|c| c.to_string()).collect();
    assert_eq!(names, ["bidirectional", "bit-63"]);
}

#[test]
fn a_malformed_pced_names_its_fault_and_keeps_the_address_before_it() {
    for (value, field, addresses) in [
        (INTRA_AREA_7.to_owned(), "PCE-ADDRESS", 0),
        (format!("0001 0006 0001 0000 c000 0000 {INTRA_AREA_7}"), "PCE-ADDRESS", 0),
        (ADDRESS.to_owned(), "PATH-SCOPE", 1),
        (format!("{ADDRESS} 0002 0002 8000 0000"), "PATH-SCOPE", 1),
        (format!("{ADDRESS} 0002 0040 8000 e000"), "TLV value", 1),
        (format!("{ADDRESS} {INTRA_AREA_7} 0003 0004 0001 0000"), "domain ID", 1),
        (format!("{ADDRESS} {INTRA_AREA_7} 0005 0002 8000 0000"), "PCE-CAP-FLAGS", 1),
    ] {
        let malformed = receive(&value).unwrap_err();
        assert_eq!((malformed.error.field(), malformed.addresses.len()), (field, addresses));
    }
}

#[test]
fn a_sender_is_refused_what_the_rfcs_forbid() {
    let changed = |change: fn(&mut Pced)| {
        let mut pced = minimal();
        change(&mut pced);
        Codec::OSPF.encode(&pced).unwrap_err()
    };
    assert_eq!(changed(|p| p.ipv4 = None), Violation::NoAddress);
    assert_eq!(changed(|p| p.scopes = Scopes::default()), Violation::NoScope);
    assert_eq!(
        changed(|p| p.scopes.offer(Scope::InterArea, Preference::MAX)),
        Violation::NoNeighborArea
    );
    assert_eq!(
        changed(|p| p.scopes.offer(Scope::InterAs, Preference::MAX)),
        Violation::NoNeighborAs
    );
    assert_eq!(changed(|p| p.key_id = Some(1)), Violation::KeyWithoutTcpAo);
    assert_eq!(changed(|p| p.domains = full("area:49.0001").domains), Violation::ForeignArea);
    assert!(minimal().violations(Flooding::Domain).eq([Violation::IntraAreaFloodedInDomain]));
}

#[test]
fn an_isis_pced_fills_a_router_capability_tlv_and_no_more() {
    let with = |len| Pced {
        capabilities: [Capability::TCP_AO].into_iter().collect(),
        key_chain: Some("k".repeat(len)),
        ..minimal()
    };
    assert_eq!(Codec::ISIS.encode(&with(228)).unwrap().len(), 250);
    assert_eq!(Codec::ISIS.encode(&with(229)), Err(Violation::TooLong));
}

#[test]
fn damage_after_a_pced_does_not_spoil_it() {
    let body = hex(&format!("0007 0002 7231 0000 0006 0014 {ADDRESS} {INTRA_AREA_7} 0009 00ff 00"));
    let info = RouterInfo::decode(Reader::new(&body), Codec::OSPF);
    assert_eq!(
        (info.hostname.as_deref(), info.pced.unwrap().unwrap().pced),
        (Some("r1"), minimal())
    );
}

fn any_pced(rng: &mut Rng, is_isis: bool) -> Pced {
    let domains = |rng: &mut Rng| {
        let domain = |_| match (rng.bool(), is_isis) {
            (true, _) => Domain::As(rng.u32(..)),
            (false, false) => Domain::Area(AreaId(rng.u32(..))),
            (false, true) => Domain::IsisArea(
                IsisArea::new(&rng.u128(..).to_be_bytes()[rng.usize(3..16)..]).unwrap(),
            ),
        };
        (0..3).map(domain).collect()
    };

    let mut pced = Pced {
        ipv4: rng.bool().then(|| rng.u32(..).into()),
        ipv6: rng.bool().then(|| rng.u128(..).into()),
        scopes: Scopes::from_wire(rng.u8(..), rng.u16(..)),
        domains: domains(rng),
        neighbor_domains: domains(rng),
        capabilities: Capabilities::from_words((0..rng.u8(..3)).map(|_| rng.u32(..)).collect()),
        ..Pced::default()
    };
    if pced.capabilities.contains(Capability::TCP_AO) {
        pced.key_id = rng.bool().then(|| rng.u8(..));
        pced.key_chain = rng.bool().then(|| (0..rng.u8(1..9)).map(|_| rng.char(..)).collect());
    } else if rng.bool() {
        pced.objectives =
            Some((0..rng.u8(..7)).map(|_| Objective::from_code(rng.u16(..))).collect());
    }
    pced
}

#[test]
fn any_valid_pced_round_trips_and_so_does_whatever_a_mutation_decodes_to() {
    let rng = &mut Rng::with_seed(5088);
    let mut valid = 0;
    for (codec, is_isis) in [(Codec::OSPF, false), (Codec::ISIS, true)].repeat(1000) {
        let (codec, pced) = (codec.with_draft_of_list(true), any_pced(rng, is_isis));
        for domain in &pced.domains {
            assert_eq!(domain.to_string().parse().as_ref(), Ok(domain));
        }

        let Ok(bytes) = codec.encode(&pced) else { continue };
        valid += 1;
        assert_eq!(codec.decode(&bytes), Ok(pced));

        for _ in 0..10 {
            if let Ok(read) = codec.decode(&mutate(rng, &bytes))
                && let Ok(again) = codec.encode(&read)
            {
                assert_eq!(codec.decode(&again), Ok(read));
            }
        }
    }
    assert!(valid > 1000, "only {valid} were valid");
}
