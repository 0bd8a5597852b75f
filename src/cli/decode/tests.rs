use serde_json::json;

use super::hex::PastedKind;
use super::*;
use crate::capture::testing::*;
use crate::wire::ospf::Version;
use crate::wire::{hex as bytes, mutate};

const PCED_VALUE: &str = "0001 0008 0001 0000 c0000201 0002 0004 8000 e000";

fn read(bytes: &[u8]) -> Value {
    json!(hex::decode(bytes, None, false).unwrap())
}

fn text(record: Fields) -> String {
    Output::render(false, |out| Ok(render::print(out, record)?)).unwrap()
}

/// Bytes of every kind, with the protocol and type that they are.
fn samples() -> Vec<(Vec<u8>, &'static str, &'static str)> {
    let lsas = [router_lsa(1, 1, &[2]), pced_lsa(1, 1, &pced(1, 7))];
    let packet = ospf(Version::V2, 1, 0, &update(&lsas));
    let v3 = ospf(Version::V3, 1, 0, &hello(&[2]));
    let v3_lsa = "0000 2001 00000000 c0000201 80000001 3c45 0028 \
                  02000013 0100000a 00000005 00000006 c0000202";
    vec![
        (ethernet(&ip(Version::V2, 1, 89, &packet)), "ospfv2", "ls-update"),
        (ip(Version::V3, 1, 89, &v3), "ospfv3", "hello"),
        (packet, "ospfv2", "ls-update"),
        (v3, "ospfv3", "hello"),
        (aged(&lsas[1], 1).as_lsa().bytes.to_vec(), "ospfv2", "lsa"),
        (bytes(v3_lsa), "ospfv3", "lsa"),
        (bytes(PCED_VALUE), "ospf", "pced"),
        (bytes(&format!("0006 0014 {PCED_VALUE}")), "ospf", "pced"),
        (bytes("05 0c 01 05 01 c0000201 02 03 80 e000"), "isis", "pced"),
        (Lsp::new(1, 1, &[2]).pced(0, &pced(1, 7)).bytes(), "isis", "lsp"),
        (bytes("2003001c 0212000c 00000000 00000001 0412000c c0000201 c0000202"), "pcep", "pc-req"),
    ]
}

#[test]
fn pasted_bytes_are_known_by_their_form() {
    for (bytes, protocol, kind) in samples() {
        let record = &read(&bytes)[0];
        let found = (&record["protocol"], &record["type"], &record["error"]);
        assert_eq!(found, (&json!(protocol), &json!(kind), &Value::Null), "{record}");
    }
}

#[test]
fn digits_are_taken_as_tools_print_them() {
    for typed in [
        "20020004",
        "20 02 00 04\n",
        "20:02:00:04",
        "0x20, 0X02, 0x00, 0x04",
        "0x20, 0x2, 0x0, 0x4",
        r"\x20\x02\x00\x04",
    ] {
        assert_eq!(hex::parse(typed).unwrap(), [0x20, 2, 0, 4], "{typed}");
    }
    assert!(["", "200", "20zz"].iter().all(|typed| hex::parse(typed).is_err()));
}

#[test]
fn a_broken_rule_is_cited_from_the_rfc_of_its_protocol() {
    for (pced, rfc) in [
        ("0001 0008 0001 0000 c0000201 0002 0004 4000 1c00", "(RFC 5088 §4.4)"),
        ("05 0c 01 05 01 c0000201 02 03 40 1c00", "(RFC 5089 §4.4)"),
    ] {
        let warning = &read(&bytes(pced))[0]["pced"]["warnings"][0];
        assert!(warning.as_str().unwrap().ends_with(rfc), "{warning}");
    }
}

#[test]
fn an_update_keeps_the_lsas_before_its_fault() {
    let mut packet = ospf(Version::V2, 1, 0, &update(&[pced_lsa(1, 1, &pced(1, 7))]));
    packet[27] = 2;
    let record = &read(&packet)[0];
    assert_eq!(record["lsas"][0]["pced"]["scopes"], json!({"intra-area": {"preference": 7}}));
    assert_eq!(record["checksum_ok"], false);
    let text = text(ospf::packet(&packet, None, &mut Default::default(), false));
    assert!(
        text.contains("WRONG CHECKSUM") && text.contains("MALFORMED: LSA header at offset 72"),
        "{text}"
    );
}

#[test]
fn neither_a_password_nor_an_escape_sequence_is_printed() {
    let mut packet = ospf(Version::V2, 1, 0, &hello(&[]));
    packet[15..24].copy_from_slice(b"\x01hunter22");
    let printed = read(&packet).to_string();
    assert!(
        printed.contains("simple") && !printed.contains("hunter") && !printed.contains("68756e")
    );
    let lsp = Lsp::new(1, 1, &[]).tlv(137, b"a\x1b[2J\nb").bytes();
    assert!(text(isis::pdu(&lsp, false)).contains(r"hostname: a\u{1b}[2J\nb"));
}

#[test]
fn a_pcep_message_appears_at_the_frame_that_completes_it_on_any_port_given() {
    let segment = |sequence: u32, data: &str| {
        let tcp = bytes(&format!("c350 1f90 {sequence:08x} 00000000 5000 ffff 00000000 {data}"));
        ethernet(&ip(Version::V2, 1, 6, &tcp))
    };
    let script = Script::default().frame(segment(0, "2007000c 0f10"));
    let file = script.frame(segment(6, "0008 00000002 2002")).pcap();
    let decode = |ports: &[u16]| {
        let (mut packets, mut decoder) =
            (Packets::open(&file[..]).unwrap(), Decoder::new(ports, false));
        while decoder.step(&mut packets).unwrap() {}
        json!(decoder.records)
    };
    assert_eq!(decode(&[]), json!([]));
    let records = decode(&[8080]);
    assert_eq!(
        (&records[0]["frame"], &records[0]["source"]),
        (&json!(2), &json!("10.0.0.1:50000"))
    );
    assert_eq!(records[0]["objects"][0]["reason"], "dead-timer-expired");
    assert_eq!(records[1]["error"], "the stream ends 2 bytes into a message");
}

#[test]
fn no_mutation_panics_as_any_kind() {
    let rng = &mut fastrand::Rng::with_seed(8);
    for (valid, ..) in samples() {
        for _ in 0..150 {
            let bytes = mutate(rng, &valid);
            for &kind in <PastedKind as clap::ValueEnum>::value_variants() {
                for record in hex::decode(&bytes, Some(kind), true).unwrap_or_default() {
                    assert!(record.0["protocol"].is_string() && record.0["type"].is_string());
                }
            }
        }
    }
}

#[test]
fn no_body_panics_under_any_lsa_type() {
    let rng = &mut fastrand::Rng::with_seed(9);
    let body = bytes(
        "0001 0014 01200040 c0000201 0002 0008 00000000 00000001 0002 0008 0001 0001 01000000",
    );
    let v2 = (1..=7).map(|kind| (kind, 0)).chain([1, 4, 7, 8].map(|opaque| (10, opaque << 24)));
    let v3 = (0x2001..=0x2009)
        .chain(0xA021..=0xA029)
        .chain([0x8028, 0xC025, 0x0008, 0x4005, 0xA00A, 0xA00C])
        .map(|kind| (kind, 0));
    for (kind, link_state_id) in v2.chain(v3) {
        let version = if kind > 0xFF || kind == 8 { Version::V3 } else { Version::V2 };
        let id = crate::wire::lsa::LsaId { kind, id: link_state_id, router: id(1) };
        let dialect = lsa::Dialect { version, family: Default::default(), draft_of_list: true };
        for _ in 0..100 {
            let first = crate::wire::lsa::Sequence::INITIAL;
            let lsa = crate::wire::lsa::LsaBuf::build(version, id, 0, first, &mutate(rng, &body));
            assert!(text(lsa::whole(dialect, lsa.as_lsa())).contains("router: 192.0.2.1"));
        }
    }
}

/// An update with one LSA, in an instance of OSPFv3 or, with `None`, in OSPFv2.
fn update_with(instance: Option<u8>, kind: u16, link_state_id: u32, body: &str) -> Vec<u8> {
    use crate::wire::lsa::{LsaBuf, LsaId, Sequence};

    let version = if instance.is_some() { Version::V3 } else { Version::V2 };
    let id = LsaId { kind, id: link_state_id, router: id(1) };
    let lsa = LsaBuf::build(version, id, 0, Sequence::INITIAL, &bytes(body));
    ospf(version, 1, instance.unwrap_or(0), &update(&[lsa]))
}

fn lsa_fields(instance: Option<u8>, kind: u16, link_state_id: u32, body: &str) -> Value {
    read(&update_with(instance, kind, link_state_id, body))[0]["lsas"][0].take()
}

#[test]
fn every_router_information_tlv_is_named_or_shown_as_hex() {
    let body = "000a 0008 00000064 000000c8  000c 0002 010a0000  8000 0002 cafe0000";
    assert_eq!(
        lsa_fields(None, 10, 4 << 24, body)["tlvs"],
        json!([
            {"type": 10, "name": "node-tags", "tags": [100, 200], "value": "00000064000000c8"},
            {"type": 12, "name": "node-msd", "msd": 10, "other_msds": [], "value": "010a"},
            {"type": 32768, "name": null, "value": "cafe"},
        ])
    );
}

#[test]
fn an_extended_prefix_range_is_shown_with_its_sid() {
    let body = "0002 0018 20000010 80000000 c0000200 0002 0008 20000000 00000064";
    let range = &lsa_fields(None, 10, 7 << 24, body)["ranges"][0];
    assert_eq!((&range["prefix"], &range["size"]), (&json!("192.0.2.0/32"), &json!(16)));
    assert_eq!(range["sids"][0]["index"], 100);
}

#[test]
fn an_unknown_tlv_is_shown_at_any_depth_of_any_lsa() {
    let unknown = "7777 0004 deadbeef";
    for (instance, kind, id, body) in [
        (None, 10, 1 << 24, unknown.to_owned()),
        (None, 10, 1 << 24, format!("0002 0018 0001 0001 01000000 0002 0004 c0000202 {unknown}")),
        (None, 10, 1 << 24, format!("0002 0008 {unknown}")),
        (None, 10, 7 << 24, format!("0001 0010 01200040 c0000201 {unknown}")),
        (None, 10, 7 << 24, format!("0002 0014 20000010 00000000 c0000200 {unknown}")),
        (None, 10, 8 << 24, format!("0001 0014 01000000 c0000202 0a000001 {unknown}")),
        (Some(0), 0xA021, 0, format!("00000013 0001 0018 0100000a {} {unknown}", "00".repeat(12))),
        (Some(0), 0xA022, 0, format!("00000013 0002 0004 c0000201 {unknown}")),
        (Some(0), 0xC025, 0, format!("0005 0014 0000000a 20000000 20010db8 {unknown}")),
    ] {
        let others = lsa_fields(instance, kind, id, &body)["other_tlvs"].to_string();
        assert!(
            others.contains(r#""type":30583,"name":null,"value":"deadbeef""#),
            "{body}: {others}"
        );
    }
}

#[test]
fn extended_lsas_get_the_fields_of_the_legacy_ones() {
    for (legacy, legacy_body, extended, extended_body) in [
        (
            0x2001,
            "02000013 0100000a 00000005 00000006 c0000202",
            0xA021,
            "02000013 0001 0010 0100000a 00000005 00000006 c0000202",
        ),
        (0x2002, "00000013 c0000201 c0000202", 0xA022, "00000013 0002 0008 c0000201 c0000202"),
        (0x2003, "00000014 20000000 20010db8", 0xA023, "0003 000c 00000014 20000000 20010db8"),
        (0x2004, "00000013 00000005 c0000203", 0xA024, "0004 000c 00000013 00000005 c0000203"),
        (
            0x4005,
            "05000014 20000000 20010db8 00000007",
            0xC025,
            "0005 0014 04000014 20000000 20010db8 0003 0004 00000007",
        ),
        (
            0x0008,
            "01000013 fe800000 00000000 00000000 00000001 00000000",
            0x8028,
            "01000013 0007 0010 fe800000 00000000 00000000 00000001",
        ),
        (
            0x2009,
            "0001 2001 00000000 c0000201 2002000a 20010db8",
            0xA029,
            "0000 2001 00000000 c0000201 0006 000c 0000000a 20020000 20010db8",
        ),
    ] {
        let expected = lsa_fields(Some(0), legacy, 0, legacy_body);
        let found = lsa_fields(Some(0), extended, 0, extended_body);

        assert_eq!((&expected["error"], &found["error"]), (&Value::Null, &Value::Null));
        for (name, value) in expected.as_object().unwrap() {
            let is_of_header = ["function", "type", "checksum", "length"].contains(&name.as_str());
            assert!(is_of_header || found[name] == *value, "{name} in {found}");
        }
    }
}

#[test]
fn an_ipv4_instance_has_ipv4_addresses_unless_its_hellos_lack_the_af_bit() {
    let link = "01000113 0a000001 00000000 00000000 00000000 00000001 18000000 0a000000";
    let fields = lsa_fields(Some(64), 0x0008, 1, link);
    assert_eq!(
        (&fields["address"], &fields["prefixes"][0]["prefix"]),
        (&json!("10.0.0.1"), &json!("10.0.0.0/24"))
    );
    assert_eq!(
        lsa_fields(Some(64), 0x2003, 1, "00000014 10000000 ac100000")["prefix"],
        "172.16.0.0/16"
    );

    let families = &mut ospf::InstanceFamilies::default();
    ospf::packet(&ospf(Version::V3, 1, 64, &hello(&[])), None, families, false);
    let legacy =
        json!(ospf::packet(&update_with(Some(64), 0x0008, 1, link), None, families, false));
    assert_eq!(legacy["lsas"][0]["prefixes"][0]["prefix"], "a00::/24");
}

#[test]
fn an_lsp_shows_every_tlv_and_sub_tlv_but_no_password() {
    let lsp = Lsp::new(1, 1, &[])
        .tlv(10, b"\x01hunter22")
        .tlv(22, &bytes("00000000000200 00000a 05 1203000064"))
        .tlv(135, &bytes("0000000a 60 c0000201 08 0306400000000001"))
        .tlv(242, &bytes("c0000201 00 1504 00000064 6302 beef"))
        .tlv(250, &bytes("cafe"));
    let record = &read(&lsp.bytes())[0];

    assert_eq!(record["tlvs"][1]["links"][0]["tlvs"][0]["name"], "te-metric");
    assert_eq!(record["tlvs"][2]["prefixes"][0]["prefix"], "192.0.2.1/32");
    assert_eq!(record["tlvs"][4], json!({"type": 250, "name": null, "value": "cafe"}));
    let sub_tlvs = &record["router_capabilities"][0]["tlvs"];
    assert_eq!((&sub_tlvs[0]["tags"], &sub_tlvs[1]["value"]), (&json!([100]), &json!("beef")));
    assert!(!record.to_string().contains("68756e"));
}

#[test]
fn a_hello_shows_its_tlvs_in_either_protocol() {
    let hello = "0201002c c0000201 00000000 0000 0000 0000000000000000 \
                 ffffff00 000a 12 01 00000028 00000000 00000000";
    let lls = "0000 0005 0001 0004 00000001 7fff 0002 cafe0000";
    let record = &read(&bytes(&format!("{hello} {lls}")))[0];
    assert_eq!(record["lls"]["tlvs"][0]["name"], "extended-options");
    assert_eq!(record["lls"]["tlvs"][1], json!({"type": 32767, "name": null, "value": "cafe"}));

    let hello = "83140100 11010000 02 000000000001 001e 0020 00 f00102 0803000000 0a020178";
    let record = &read(&bytes(hello))[0];
    assert_eq!(record["tlvs"][0]["name"], "three-way-adjacency");
    assert_eq!(record["tlvs"][1], json!({"type": 8, "name": "padding", "length": 3}));
    assert_eq!(record["tlvs"][2]["value"], Value::Null, "a password");
}
