use serde_json::json;

use super::hex::Kind;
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
    for typed in
        ["20020004", "20 02 00 04\n", "20:02:00:04", "0x20, 0X02, 0x00, 0x04", r"\x20\x02\x00\x04"]
    {
        assert_eq!(hex::parse(typed).unwrap(), [0x20, 2, 0, 4], "{typed}");
    }
    assert!(["", "200", "20zz"].iter().all(|typed| hex::parse(typed).is_err()));
}

#[test]
fn an_update_keeps_the_lsas_before_its_fault() {
    let mut packet = ospf(Version::V2, 1, 0, &update(&[pced_lsa(1, 1, &pced(1, 7))]));
    packet[27] = 2;
    let record = &read(&packet)[0];
    assert_eq!(record["lsas"][0]["pced"]["scopes"], json!({"intra-area": {"preference": 7}}));
    assert_eq!(record["checksum_ok"], false);
    let text = text(ospf::packet(&packet, None, false));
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
            for &kind in <Kind as clap::ValueEnum>::value_variants() {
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
    let v3 = (0x2001..=0x2009).chain([0x0008, 0x4005, 0xA00A, 0xA00C]).map(|kind| (kind, 0));
    for (kind, link_state_id) in v2.chain(v3) {
        let version = if kind > 0xFF || kind == 8 { Version::V3 } else { Version::V2 };
        let id = crate::wire::lsa::LsaId { kind, id: link_state_id, router: id(1) };
        for _ in 0..100 {
            let first = crate::wire::lsa::Sequence::INITIAL;
            let lsa = crate::wire::lsa::LsaBuf::build(version, id, 0, first, &mutate(rng, &body));
            assert!(text(lsa::whole(version, lsa.as_lsa(), true)).contains("router: 192.0.2.1"));
        }
    }
}
