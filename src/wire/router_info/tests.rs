//! Router Information against bytes that were worked out from the RFCs.

use std::net::Ipv4Addr;

use super::decode::CapabilityTlv;
use super::*;
use crate::wire::pced::{Codec, Flooding};
use crate::wire::{Reader, hex, mutate};

const OSPF: &str = "0001 0004 60000000  0002 0004 80000000  0007 0002 72310000
    0005 0004 28000000  0003 0010 00000009 c0000201 04 65617374 000000
    0008 0002 00800000
    0009 000c 001f4000 0001 0003 003e8000  0009 000c 00006400 0001 0003 0186a000
    000e 000c 0003e800 0001 0003 003a9800  000c 0004 010a 0208  000f 0004 c8000000
    000b 0004 0000002a  000a 0008 00000007 00000009  8000 0002 cafe0000";

const ISIS: &str = "c0000201 00  01 01 28  03 10 00000009 c0000201 04 65617374 000000  13 02 0080
    02 11 c0 001f40 0103 003e80 000064 0103 0186a0  16 09 00 0003e8 0103 003a98
    17 04 010a 0208  18 01 c8  14 04 0000002a  15 08 00000007 00000009";

fn everything() -> RouterInfo {
    let capabilities =
        ["graceful-restart-helper", "stub-router", "functional-bit-0", "mpls-te", "p2mp-te"];
    RouterInfo {
        hostname: Some("r1".into()),
        capabilities: capabilities.iter().map(|name| name.parse().unwrap()).collect(),
        tags: vec![7, 9],
        msd: Some(10),
        other_msds: vec![Msd { kind: 2, value: 8 }],
        algorithms: vec![0, 128],
        srgb: vec![
            LabelBlock { start: 16000, size: 8000 },
            LabelBlock { start: 100_000, size: 100 },
        ],
        srlb: vec![LabelBlock { start: 15000, size: 1000 }],
        srms_preference: Some(200),
        sbfd_discriminators: vec![42],
        mesh_groups: vec![MeshGroup {
            group: 9,
            address: [192, 0, 2, 1].into(),
            name: "east".into(),
        }],
        tlvs: vec![RawTlv { kind: 0x8000, value: vec![0xCA, 0xFE] }],
        ..RouterInfo::default()
    }
}

fn read_ospf(instances: &[Vec<u8>]) -> RouterInfo {
    RouterInfo::from_instances(instances.iter().map(|body| Reader::new(body)), Codec::OSPF)
}

fn read_isis(values: &[Vec<u8>]) -> RouterInfo {
    let tlvs = values.iter().map(|value| CapabilityTlv::decode(Reader::new(value)).unwrap());
    RouterInfo::from_instances(tlvs.map(|tlv| tlv.sub_tlvs), Codec::ISIS)
}

fn write_isis(info: &RouterInfo) -> Vec<Vec<u8>> {
    info.encode_isis(Ipv4Addr::new(192, 0, 2, 1), Flooding::Area, None).unwrap()
}

#[test]
fn every_ospf_tlv_is_read_and_written_as_its_rfc_lays_it_out() {
    assert_eq!(read_ospf(&[hex(OSPF)]), everything());
    assert_eq!(everything().encode_ospf(None).unwrap(), [hex(OSPF)]);
}

#[test]
fn every_isis_sub_tlv_is_read_and_written_as_its_rfc_lays_it_out() {
    let mut shared = RouterInfo { hostname: None, tlvs: Vec::new(), ..everything() };
    shared.capabilities.retain(|capability| matches!(capability, RouterCapability::TeNode(_)));

    assert_eq!(read_isis(&[hex(ISIS)]), shared);
    assert_eq!(write_isis(&everything()), [hex(ISIS)]);
}

#[test]
fn the_lowest_instance_with_a_tlv_counts_but_tags_and_discriminators_add_up() {
    let later = "0007 0001 78000000  0008 0001 01000000  000c 0002 01030000  8000 0001 00000000
        0009 000c 00000100 0001 0003 00001000  000a 0008 00000009 00000001  000b 0004 00000001";

    let expected =
        RouterInfo { tags: vec![1, 7, 9], sbfd_discriminators: vec![1, 42], ..everything() };
    assert_eq!(read_ospf(&[hex(OSPF), hex(later)]), expected);
    assert_eq!(read_ospf(&[hex("000a 0004 00000001"), hex(later)]).msd, Some(3));
}

#[test]
fn what_does_not_fit_goes_into_further_instances_and_reads_back_whole() {
    let info = RouterInfo { tags: (0..1000).collect(), ..everything() };

    let bodies = info.encode_ospf(None).unwrap();
    assert!(bodies.len() > 3 && bodies.iter().all(|body| body.len() <= 1100));
    assert_eq!(read_ospf(&bodies), info);

    let values = write_isis(&info);
    assert!(values.iter().all(|value| value.len() <= 255));
    assert_eq!(read_isis(&values).tags, info.tags);
}

#[test]
fn a_tlv_that_cannot_be_split_or_sent_is_refused() {
    let info = RouterInfo { tlvs: vec![RawTlv { kind: 99, value: vec![0; 300] }], ..everything() };
    let error = info.encode_isis(Ipv4Addr::LOCALHOST, Flooding::Area, None).unwrap_err();
    assert_eq!(error.to_string(), "TLV 99 takes 302 bytes, and at most 250 fit");
}

#[test]
fn a_malformed_tlv_is_kept_as_bytes_and_spoils_no_other() {
    let two_first_labels = "0009 0014 00006400 0001 0003 00001000 0001 0003 00002000";
    let info = read_ospf(&[hex(&format!("000a 0003 01020300 {two_first_labels} 000c 0002 0105"))]);

    assert!(info.tags.is_empty() && info.srgb.is_empty());
    assert_eq!(info.msd, Some(5));
    assert!(info.tlvs.iter().map(|tlv| tlv.kind).eq([10, 9]));
}

#[test]
fn a_flexible_algorithm_is_read_with_its_constraints_in_both_protocols() {
    let expected = [FlexAlgorithm {
        algorithm: 128,
        metric_type: 1,
        priority: 200,
        exclude_any: vec![5],
        tlvs: vec![RawTlv { kind: 4, value: vec![0x80] }],
        ..FlexAlgorithm::default()
    }];

    let ospf = hex("0010 0014 800100c8 0001 0004 00000005 0004 0001 80000000");
    assert_eq!(read_ospf(&[ospf]).flex_algorithms, expected);
    let isis = hex("c0000201 00 1a 0d 800100c8 01 04 00000005 04 01 80");
    assert_eq!(read_isis(&[isis]).flex_algorithms, expected);
}

#[test]
fn whatever_is_read_from_damaged_bytes_survives_json() {
    let mut random = fastrand::Rng::with_seed(7770);
    for _ in 0..500 {
        for (valid, codec) in [(hex(OSPF), Codec::OSPF), (hex(ISIS).split_off(5), Codec::ISIS)] {
            let bytes = mutate(&mut random, &valid);
            let info = RouterInfo { pced: None, ..RouterInfo::decode(Reader::new(&bytes), codec) };

            let json = serde_json::to_string(&info).unwrap();
            assert_eq!(serde_json::from_str::<RouterInfo>(&json).unwrap(), info);
        }
    }
}
