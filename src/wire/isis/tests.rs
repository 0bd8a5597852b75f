//! The vectors follow ISO 10589 §9, RFC 5305 §3 and RFC 7981 §2.

use std::net::Ipv4Addr;

use super::*;
use crate::wire::pced::{Codec, Flooding};
use crate::wire::router_info::RouterInfo;
use crate::wire::{hex, mutate};

const LSP: &str = "831b0100 14010000 0051 04b0 000000000001 00 00 00000007 7277 03
    89 02 7231
    02 0c 00 0a808080 00000000000200
    16 0d 00000000000301 000100 02 0900
    f2 13 c0000201 01 05 0c 01 05 01 c0000201 02 03 80 e000";

fn node(last: u8, pseudonode: u8) -> NodeId {
    NodeId { system: [0, 0, 0, 0, 0, last], pseudonode }
}

#[test]
fn an_lsp_gives_its_header_neighbours_name_and_pced() {
    let padded = [hex(LSP), vec![0xEE; 9]].concat();
    let pdu = Pdu::parse(&padded).unwrap();
    let (node_1, checksum) = (node(1, 0), 0x7277);
    let header = LspHeader {
        lifetime: 1200,
        node: node_1,
        fragment: 0,
        sequence: 7,
        checksum,
        overloaded: false,
    };
    assert_eq!(pdu.kind, Kind::Lsp(header));
    assert!(pdu.levels().eq([Level::Two]) && pdu.checksum_ok());

    let lsp = Lsp::from_pdu(&pdu).unwrap();
    let LspContent { hostname, neighbors, error } = lsp.content();
    assert_eq!((hostname.as_deref(), error), (Some("r1"), None));
    assert_eq!(neighbors, [(node(2, 0), 10), (node(3, 1), 256)]);

    let (_, value) = lsp.tlvs().flatten().last().unwrap();
    let capability = CapabilityTlv::decode(value).unwrap();
    let received = RouterInfo::decode(capability.sub_tlvs, Codec::ISIS).pced.unwrap().unwrap();
    assert_eq!(capability.flooding, Flooding::Domain);
    assert_eq!(received.pced.ipv4, Some(Ipv4Addr::new(192, 0, 2, 1)));
}

#[test]
fn the_checksum_leaves_out_the_lifetime_and_is_not_asked_of_a_purge() {
    let is_ok = |changes: &[(usize, u8)]| {
        let mut bytes = hex(LSP);
        changes.iter().for_each(|&(at, value)| bytes[at] = value);
        Pdu::parse(&bytes).unwrap().checksum_ok()
    };
    assert!(is_ok(&[(11, 1)]));
    assert!(!is_ok(&[(23, 8)]));
    assert!(is_ok(&[(10, 0), (11, 0), (23, 8)]));
}

#[test]
fn hellos_and_sequence_number_pdus_name_their_sender_and_levels() {
    let hello = Kind::Hello { holding_time: 30 };
    for (bytes, kind, levels) in [
        ("831b0100 0f010000 03 000000000009 001e 001b 40 00000000000901", hello, &[1][..]),
        ("83140100 11010000 03 000000000009 001e 0014 01", hello, &[1, 2]),
        ("83110100 1b010000 0011 00000000000900", Kind::PartialSequenceNumbers, &[2]),
        (
            "83210100 18010000 0021 00000000000900 0000000000000000 ffffffffffffffff",
            Kind::CompleteSequenceNumbers,
            &[1],
        ),
    ] {
        let bytes = hex(bytes);
        let pdu = Pdu::parse(&bytes).unwrap();
        assert_eq!((pdu.system, pdu.kind), (node(9, 0).system, kind));
        assert_eq!(pdu.levels().map(Level::number).collect::<Vec<_>>(), levels);
    }
}

#[test]
fn a_capability_without_any_router_id_is_not_to_be_used() {
    for (value, names_a_router) in
        [("00000000 00", false), ("00000000 00 0c 10 20010db8 00000000 00000000 00000001", true)]
    {
        let subject = CapabilityTlv::decode(Reader::new(&hex(value))).unwrap().subject();
        assert_eq!(subject.is_some(), names_a_router);
    }
}

#[test]
fn no_mutation_of_an_lsp_panics_or_points_outside_it() {
    let (rng, valid) = (&mut fastrand::Rng::with_seed(5089), hex(LSP));
    for _ in 0..10_000 {
        let bytes = mutate(rng, &valid);
        let error =
            Pdu::parse(&bytes).map_or_else(Some, |pdu| Lsp::from_pdu(&pdu)?.content().error);
        assert!(error.is_none_or(|error| error.offset() <= bytes.len()));
    }
}
