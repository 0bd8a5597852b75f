//! Byte vectors worked out from the RFCs' figures, and seeded properties.

use serde_json::{Value, json};

use super::*;

/// Bytes from hexadecimal digits; anything else is spacing.
pub(crate) fn hex(text: &str) -> Vec<u8> {
    let digits: Vec<_> = text.chars().filter_map(|c| c.to_digit(16)).collect();
    digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect()
}

/// A message of this type around objects given in hexadecimal.
pub(crate) fn framed(kind: u8, objects: &str) -> Vec<u8> {
    let body = hex(objects);
    [&[0x20, kind], &(body.len() as u16 + 4).to_be_bytes(), body.as_slice()].concat()
}

pub(crate) fn encoded(message: &Message) -> Vec<u8> {
    let mut out = Vec::new();
    message.encode(&mut out).unwrap();
    out
}

/// Overwrites, drops or repeats a few bytes, and keeps the common header's length right.
pub(crate) fn mutated(rng: &mut fastrand::Rng, message: &[u8]) -> Vec<u8> {
    let mut bytes = message.to_vec();
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..bytes.len());
        match rng.u8(..8) {
            0 => bytes.truncate(at.max(HEADER_LEN)),
            1 => bytes.extend_from_within(at & !3..),
            2 => bytes[at] = rng.u8(..),
            3 | 4 => bytes[at] = rng.u8(..40),
            _ => bytes[at] ^= 1 << rng.u8(..8),
        }
    }

    set_len(&mut bytes, 0);
    bytes
}

/// Every object, TLV and subobject, beside the fields that it must show.
fn vectors() -> Vec<(&'static str, Value)> {
    let v6 = "20010db8000000000000000000000001";
    let leak = |text: String| &*text.leak();
    vec![
        (
            "01100030 201e7805 00040006 000100020005 0000 00220010 00000002 00010000 001a0004 0000020a
             ff000003 abcdef00",
            json!({"object": "open", "keepalive": 30, "dead_timer": 120, "session_id": 5, "tlvs": [
                {"tlv": "of-list", "objectives": ["mcp", "mlp", "mll"]},
                {"tlv": "path-setup-type-capability", "setup_types": ["rsvp-te", "segment-routing"],
                 "tlvs": [{"tlv": "sr-pce-capability", "resolves_nai": true,
                           "unlimited_depth": false, "max_depth": 10}]},
                {"tlv": "unknown", "type": 0xff00, "value": "abcdef"}]}),
        ),
        (
            "01100014 20000000 00220005 00000001 00000000",
            json!({"tlvs": [{"tlv": "path-setup-type-capability", "setup_types": ["rsvp-te"], "tlvs": []}]}),
        ),
        (
            "02120014 000001ab 00000007 001c0004 00000001",
            json!({"object": "rp", "required": true, "ignored": false, "request_id": 7, "priority": 3,
                   "reoptimization": true, "bidirectional": false, "loose": true,
                   "supply_objective": true, "other_flags": 256,
                   "tlvs": [{"tlv": "path-setup-type", "setup_type": "segment-routing"}]}),
        ),
        (
            "03100010 01800000 00010004 00000004",
            json!({"object": "no-path", "nature": 1, "constraints_follow": true, "tlvs": [
                {"tlv": "no-path-vector", "unavailable": false, "unknown_destination": false,
                 "unknown_source": true, "other_flags": 0}]}),
        ),
        ("0412000c c0000201 c0000204", json!({"source": "192.0.2.1", "destination": "192.0.2.4"})),
        (leak(format!("04220024 {v6} {v6}")), json!({"destination": "2001:db8::1"})),
        ("05110008 49742400", json!({"bandwidth": 8_000_000, "existing": false, "ignored": true})),
        ("05200008 bf800000", json!({"bandwidth": null, "existing": true})),
        (
            "0610000c 00000102 41a00000",
            json!({"metric": "te", "bound": true, "computed": false, "value": 20.0}),
        ),
        (
            leak(format!("07100034 0108c0000201 2000 8214{v6}8000 040c0000 c0000202 00000009 2004fbf4 7f04beef")),
            json!({"object": "ero", "hops": [
                {"subobject": "prefix", "address": "192.0.2.1", "prefix_length": 32, "flags": 0, "loose": false},
                {"subobject": "prefix", "address": "2001:db8::1", "prefix_length": 128, "flags": 0, "loose": true},
                {"subobject": "unnumbered", "router": "192.0.2.2", "interface_id": 9, "flags": 0, "loose": false},
                {"subobject": "as-number", "number": 64500, "loose": false},
                {"subobject": "unknown", "type": 127, "value": "beef", "loose": false}]}),
        ),
        (
            "07100024 24080009 03e84000 240c1000 00000004 c0000204 240c3004 0a000001 0a000002",
            json!({"hops": [
                {"subobject": "segment", "sid": {"label": 16004}, "nai": null, "loose": false},
                {"subobject": "segment", "sid": {"index": 4}, "nai": {"node": "192.0.2.4"}, "loose": false},
                {"subobject": "segment", "sid": null, "nai": {"local": "10.0.0.1", "remote": "10.0.0.2"},
                 "loose": false}]}),
        ),
        ("0810000c 0108c0000201 2001", json!({"object": "rro"})),
        (
            "09100014 00000001 00000002 00000004 03020100",
            json!({"exclude_any": 1, "include_any": 2, "include_all": 4, "setup_priority": 3,
                   "holding_priority": 2, "local_protection": true}),
        ),
        ("0a100004", json!({"object": "iro", "hops": []})),
        (
            "0b100010 00000005 00000001 00000002",
            json!({"link_diverse": true, "node_diverse": false, "srlg_diverse": true, "request_ids": [1, 2]}),
        ),
        (
            "0c100010 00000201 00020004 0000003c",
            json!({"notification_type": 2, "notification_value": 1,
                   "tlvs": [{"tlv": "overloaded-duration", "seconds": 60}]}),
        ),
        (
            "0d100010 00000700 00030004 00000002",
            json!({"error_type": 7, "error_value": 0, "tlvs": [{"tlv": "req-missing", "request_id": 2}]}),
        ),
        ("0e10000c 00000004 3f800000", json!({"max_lsps": 4, "min_bandwidth": 8})),
        ("0f100008 00000002", json!({"object": "close", "reason": "dead-timer-expired"})),
        ("15120008 00020000", json!({"object": "of", "objective": "mlp"})),
        ("63100008 00001009", json!({"object": "unknown", "class": 99, "type": 1, "value": "00001009"})),
        (
            "01100038 201e7800 00100004 0000000d 00170008 00000000 00000007 00180001 61000000
             00230002 00020000 001d0008 00000002 00010010",
            json!({"tlvs": [
                {"tlv": "stateful-pce-capability", "update": true, "instantiation": true, "other_flags": 8},
                {"tlv": "lsp-db-version", "version": 7},
                {"tlv": "speaker-entity-id", "value": "61"},
                {"tlv": "assoc-type-list", "association_types": [2]},
                {"tlv": "operator-configured-association-range",
                 "ranges": [{"association_type": 2, "start": 1, "count": 16}]}]}),
        ),
        (
            "20100040 000070a9 00110004 676f6c64 00120010 c0000201 0002000f c0000201 c0000204
             00140004 00000007 00150004 01020304 ffe10006 000003e8 40000000",
            json!({"object": "lsp", "plsp_id": 7, "delegate": true, "sync": false, "remove": false,
                   "administrative": true, "operational": "active", "create": true, "tlvs": [
                {"tlv": "symbolic-path-name", "name": "gold"},
                {"tlv": "lsp-identifiers", "sender": "192.0.2.1", "lsp_id": 2, "tunnel_id": 15,
                 "extended_tunnel_id": "192.0.2.1", "endpoint": "192.0.2.4"},
                {"tlv": "lsp-error-code", "lsp_error": "preempted"},
                {"tlv": "rsvp-error-spec", "value": "01020304"},
                {"tlv": "binding-label", "label": 16004}]}),
        ),
        (
            leak(format!("20100040 00001006 00130034 {v6} 00010002 {v6} {v6}")),
            json!({"plsp_id": 1, "sync": true, "remove": true, "operational": "down"}),
        ),
        (
            "21100014 00000001 00000009 001c0004 00000001",
            json!({"object": "srp", "srp_id": 9, "remove": true}),
        ),
        (
            "28100030 00000001 00020005 c0000201 001e0004 0000fbf4 001f0004 0000002a
             002e0004 00000012 002f0004 00000005",
            json!({"object": "association", "association_type": 2, "association_id": 5,
                   "source": "192.0.2.1", "remove": true, "tlvs": [
                {"tlv": "global-association-source", "source": 64500},
                {"tlv": "extended-association-id", "value": "0000002a"},
                {"tlv": "disjointness-configuration", "link": false, "node": true, "srlg": false,
                 "shortest_first": false, "strict": true, "other_flags": 0},
                {"tlv": "disjointness-status", "link": true, "node": false, "srlg": true,
                 "shortest_first": false, "strict": false, "other_flags": 0}]}),
        ),
        (leak(format!("2820001c 00000000 00020005 {v6}")), json!({"source": "2001:db8::1"})),
        (
            "22100010 00000009 00010004 00000007",
            json!({"object": "vendor-information", "enterprise": 9, "color": 7}),
        ),
        ("05500008 49742400", json!({"object": "cisco-bandwidth", "bandwidth": 8_000_000})),
        ("24100008 00000005", json!({"inter_layer": true, "multi_layer": false, "triggered_signaling": true})),
        (
            "25100008 01020001",
            json!({"layers": [{"encoding_type": 1, "switching_type": 2, "include": true, "other_flags": 0}]}),
        ),
    ]
}

#[test]
fn every_object_reads_as_its_figure_and_writes_back() {
    for (object, fields) in vectors() {
        let bytes = framed(3, object);
        let message = Message::decode(&bytes).unwrap();
        let shown = serde_json::to_value(&message).unwrap();
        assert_eq!(shown["type"], "pc-req");
        for (name, value) in fields.as_object().unwrap() {
            assert_eq!(shown["objects"][0].get(name), Some(value), "{name} of {object}");
        }
        assert_eq!(encoded(&message), bytes, "{object}");
    }
}

#[test]
fn framing_needs_a_whole_valid_header() {
    assert_eq!(message_len(&hex("200200")), Ok(None));
    assert_eq!(message_len(&hex("2003001c 02")), Ok(Some(28)));
    assert_eq!(message_len(&hex("40020004")).unwrap_err().field(), "PCEP version");
    assert_eq!(message_len(&hex("20020003")).unwrap_err().field(), "message length");
}

#[test]
fn an_error_names_the_field_and_its_offset() {
    for (objects, field, offset) in [
        ("02100000", "object length", 6),
        ("02100010 00000000", "object", 8),
        ("02100008 00000000", "request ID", 12),
        ("0510000c 00000000 00000000", "rest of object", 12),
        ("07100008 01000000", "subobject length", 9),
        ("01100008 401e7800", "OPEN version", 8),
        ("01100010 201e7800 00040003 00010000", "OF-List", 18),
        ("01100010 201e7800 00220004 00000000", SETUP_TYPES_FIELD, 16),
    ] {
        let error = Message::decode(&framed(3, objects)).unwrap_err();
        assert_eq!((error.field(), error.offset()), (field, offset), "{objects}");
    }
    assert_eq!(Message::decode(&hex("20020008")).unwrap_err().field(), "message length");
}

#[test]
fn a_tolerant_decoding_reads_on_past_an_object_with_wrong_contents() {
    let bytes = framed(10, "07100008 01000000  63100004  20100008 00001009");
    assert!(Message::decode(&bytes).is_err());

    let message = Message::decode_tolerantly(&bytes).unwrap();
    let malformed: Vec<_> = message.objects.iter().map(|o| o.body.is_malformed()).collect();
    assert_eq!(malformed, [true, false, false]);
}

#[test]
fn a_message_past_the_length_field_is_refused_and_leaves_no_bytes() {
    let svec = |count| {
        let svec = Svec { request_ids: vec![1; count], ..Svec::default() };
        Message::new(MessageType::REQUEST, [ObjectBody::Svec(svec)])
    };
    assert_eq!(encoded(&svec(16_380)).len(), MAX_LEN);
    let mut out = vec![1];
    assert_eq!((svec(16_381).encode(&mut out), out), (Err(TooLong), vec![1]));
}

#[test]
fn any_sequence_of_objects_round_trips() {
    let (mut rng, vectors) = (fastrand::Rng::with_seed(5440), vectors());
    for _ in 0..500 {
        let objects: String = (0..rng.u8(..9)).map(|_| rng.choice(&vectors).unwrap().0).collect();
        let bytes = framed(rng.u8(..), &objects);
        assert_eq!(encoded(&Message::decode(&bytes).unwrap()), bytes);
    }
}

#[test]
fn a_mutated_message_is_refused_or_survives_another_round_trip() {
    let (mut rng, vectors) = (fastrand::Rng::with_seed(5541), vectors());
    let mut accepted = 0;
    for _ in 0..20_000 {
        let valid = framed(4, rng.choice(&vectors).unwrap().0);
        let Ok(message) = Message::decode(&mutated(&mut rng, &valid)) else { continue };
        let again = Message::decode(&encoded(&message)).unwrap();
        // Debug output, since a NaN is not equal to itself.
        assert_eq!(format!("{again:?}"), format!("{message:?}"));
        accepted += 1;
    }
    assert!(accepted > 2_000, "only {accepted} mutations got past the decoder");
}
