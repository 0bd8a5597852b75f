//! The vectors follow the diagrams of RFC 2328 and RFC 5340. Their checksums and digests were
//! computed from the RFCs' text with other libraries.

use std::iter::repeat_with;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use fastrand::Rng;
use ipnet::Ipv6Net;

use super::auth::{self, Algorithm, AuthKey, Credentials, Secret};
use super::*;
use crate::values::{AreaId, RouterId};
use crate::wire::lsa::prefix::{IntraAreaPrefixLsa, LinkLsa, Prefix};
use crate::wire::lsa::route::RouteLsa;
use crate::wire::lsa::topology::{
    InterAreaRouterLsa, LinkTarget, NetworkId, NetworkLsa, RouterLink, RouterLsa,
};
use crate::wire::lsa::{Age, LsaBuf, LsaId, Sequence};
use crate::wire::{Reader, hex, mutate};

const ONE: RouterId = RouterId(0xC000_0201);
const TWO: RouterId = RouterId(0xC000_0202);
const V2_HELLO: &str = "ffffff00 000a 02 01 00000028 0a000001 00000000 c0000202";
const V2_LSA_HEADER: &str = "0000 02 01 c0000201 c0000201 80000001 13b0 0030";
const V2_LSA_BODY: &str = "0200 0002 c0000202 0a000001 0100000a 0a000000 ffffff00 03000014";
const V3_LSA_HEADER: &str = "0000 2001 00000000 c0000201 80000001 3c45 0028";
const V3_LSA_BODY: &str = "02 000013 0100 000a 00000005 00000006 c0000202";

fn source(version: Version) -> IpAddr {
    match version {
        Version::V2 => Ipv4Addr::new(10, 0, 0, 1).into(),
        Version::V3 => Ipv6Addr::new(0xFE80, 0, 0, 0, 0, 0, 0, 1).into(),
    }
}

fn sealed(version: Version, body: &PacketBody<'_>, key: Option<(&AuthKey, u64)>) -> Vec<u8> {
    let mut bytes = Header { version, router: ONE, area: AreaId(1), instance: 0 }.encode(body);
    auth::seal(&mut bytes, source(version), version.all_spf_routers(), key);
    bytes
}

fn checksum_ok(packet: &Packet<'_>) -> bool {
    let version = packet.header.version;
    packet.checksum_ok(source(version), version.all_spf_routers())
}

fn hello(version: Version, options: u32) -> PacketBody<'static> {
    let (link, designated) =
        if version == Version::V2 { (0xFFFF_FF00, 0x0A00_0001) } else { (5, ONE.0) };
    PacketBody::Hello(Hello {
        link,
        options: OspfOptions(options),
        priority: 1,
        hello_interval: 10,
        dead_interval: 40,
        designated,
        backup: 0,
        neighbors: vec![TWO],
    })
}

fn router_lsa(version: Version) -> (RouterLsa, LsaBuf) {
    let peer = |interface| LinkTarget::Router { router: TWO, interface, is_virtual: false };
    let link = |target, data, metric| RouterLink { target, data, metric };
    let stub = link(LinkTarget::Stub { network: 0x0A00_0000 }, 0xFFFF_FF00, 20);
    let (options, links) = match version {
        Version::V2 => (0, vec![link(peer(0), 0x0A00_0001, 10), stub]),
        Version::V3 => (0x13, vec![link(peer(6), 5, 10)]),
    };
    let body = RouterLsa { flags: RouterLsa::BOUNDARY, options: OspfOptions(options), links };
    let id = LsaId::router_lsa(version, ONE);
    let lsa = LsaBuf::build(version, id, 2, Sequence::INITIAL, &body.encode(version));
    (body, lsa)
}

/// One of each packet type, in order.
fn bodies(version: Version, lsa: &LsaBuf) -> [PacketBody<'_>; 5] {
    let lsa = lsa.as_lsa();
    let is_v2 = version == Version::V2;
    let description = Description {
        mtu: 1500,
        options: OspfOptions(if is_v2 { 0x42 } else { 0x13 }),
        flags: DescriptionFlags { init: false, more: true, master: true },
        sequence: 0x1234,
        headers: vec![lsa.header],
    };
    [
        hello(version, if is_v2 { 0x02 } else { 0x13 }),
        PacketBody::Description(description),
        PacketBody::Request(vec![lsa.header.id]),
        PacketBody::Update(vec![lsa]),
        PacketBody::Ack(vec![lsa.header]),
    ]
}

fn vectors(version: Version) -> [Vec<u8>; 5] {
    let packets = match version {
        Version::V2 => [
            ("0201 0030", "6e94", V2_HELLO.to_owned()),
            ("0202 0034", "c7cd", format!("05dc 42 03 00001234 {V2_LSA_HEADER}")),
            ("0203 0024", "b7d1", "00000001 c0000201 c0000201".to_owned()),
            ("0204 004c", "46a1", format!("00000001 {V2_LSA_HEADER} {V2_LSA_BODY}")),
            ("0205 002c", "21e6", V2_LSA_HEADER.to_owned()),
        ],
        Version::V3 => [
            ("0301 0028", "b77a", "00000005 01 000013 000a 0028 c0000201 00000000 c0000202".into()),
            ("0302 0030", "8620", format!("00000013 05dc 00 03 00001234 {V3_LSA_HEADER}")),
            ("0303 001c", "5adc", "00002001 00000000 c0000201".to_owned()),
            ("0304 003c", "d900", format!("00000001 {V3_LSA_HEADER} {V3_LSA_BODY}")),
            ("0305 0024", "9e5b", V3_LSA_HEADER.to_owned()),
        ],
    };

    let rest = "00".repeat(version.header_len() - 14);
    packets.map(|(start, sum, body)| hex(&format!("{start} c0000201 00000001 {sum} {rest} {body}")))
}

#[test]
fn every_packet_type_matches_its_vector_both_ways() {
    for version in Version::ALL {
        let (content, lsa) = router_lsa(version);
        for (body, bytes) in bodies(version, &lsa).iter().zip(vectors(version)) {
            assert_eq!(sealed(version, body, None), bytes, "{body:?}");
            let packet = Packet::parse(&bytes).unwrap();
            assert_eq!((packet.header.router, packet.header.area), (ONE, AreaId(1)));
            assert_eq!(&packet.body().unwrap(), body);
            assert!(checksum_ok(&packet));
        }
        assert_eq!(RouterLsa::decode(version, lsa.as_lsa().body()), Ok(content));
    }
}

#[test]
fn a_flipped_bit_fails_the_checksum_except_in_the_password_field() {
    for version in Version::ALL {
        let [hello, ..] = vectors(version);
        for at in 4..hello.len() {
            let mut bytes = hello.clone();
            bytes[at] ^= 0x10;
            let is_password = version == Version::V2 && (16..24).contains(&at);
            assert_eq!(checksum_ok(&Packet::parse(&bytes).unwrap()), is_password, "{at}");
        }
    }
}

fn key(algorithm: Algorithm, secret: &[u8]) -> AuthKey {
    AuthKey::new(7, algorithm, Secret(secret.to_vec()))
}

/// Checks that sealing gives `expected`, and that only those bytes under that key verify.
fn assert_signs(
    version: Version,
    body: &PacketBody<'_>,
    key: &AuthKey,
    sequence: u64,
    expected: &str,
) {
    let bytes = hex(expected);
    assert_eq!(sealed(version, body, Some((key, sequence))), bytes, "{}", key.algorithm);
    let verifies = |key: &AuthKey, bytes: &[u8]| {
        let packet = Packet::parse(bytes).unwrap();
        checksum_ok(&packet) && key.verifies(&auth::credentials(&packet).unwrap(), source(version))
    };
    assert!(verifies(key, &bytes));
    assert!(!verifies(&AuthKey { secret: Secret(b"other".to_vec()), ..key.clone() }, &bytes));

    let mut tampered = bytes;
    tampered[30] ^= 1;
    assert!(!verifies(key, &tampered));
}

#[test]
fn ospfv2_authentication_matches_rfc_2328_and_rfc_5709() {
    let (start, body) = ("0201 0030 c0000201 00000001", hello(Version::V2, 2));
    let simple = format!("{start} 6e93 0001 7365637265740000 {V2_HELLO}");
    assert_signs(Version::V2, &body, &key(Algorithm::Simple, b"secret"), 9, &simple);

    for (algorithm, secret, digest) in [
        (Algorithm::Md5, &b"secret"[..], "82229c9fe7c6eaf1553159a612b85294"),
        (Algorithm::HmacSha1, b"secret", "08da362db804e3ea0f5558cd89890dd7f23c6ddc"),
        (
            Algorithm::HmacSha256,
            b"secret",
            "f05c587cf073bb2bf3de92eda24ab724fab9013baf77a4006a7fe3f295ff22a5",
        ),
        // Longer than the digest and shorter than the block: here plain HMAC differs.
        (
            Algorithm::HmacSha256,
            &[b'k'; 40],
            "8b0491a6c88cb72bedb340db1ee51a0d68fd6d536d27523f79317264515be1dc",
        ),
        (
            Algorithm::HmacSha384,
            b"secret",
            "1f38d7cbc3424d2b2efe9b2d99ab5c33a46d08911c42bea43c0f9ef08317c579\
             16f4a6c4d90f8ef3feeab1453cf51223",
        ),
        (
            Algorithm::HmacSha512,
            b"secret",
            "25d38a03cb78df47002f2d7da8a1478cdac2fd4a59ec5f300827701f7bb85460\
             7525ca3aebf440d8df5fdddb07feaf9a32dc4ef17cb7798438eb4903458cb6c9",
        ),
    ] {
        let len = digest.len() / 2;
        let expected = format!("{start} 0000 0002 0000 07 {len:02x} 00000009 {V2_HELLO} {digest}");
        assert_signs(Version::V2, &body, &key(algorithm, secret), 9, &expected);
    }
}

#[test]
fn the_ospfv3_trailer_matches_rfc_7166_with_and_without_an_lls_block() {
    let packet = |options, lls, digest| {
        format!(
            "0301 0028 c0000201 00000001 0000 0000 00000005 01 {options} 000a 0028 c0000201 \
             00000000 c0000202 {lls} 0001 0030 0000 0007 0000000100000009 {digest}"
        )
    };

    let key = key(Algorithm::HmacSha256, b"secret");
    let digest = "ddb895539f24b3a0e0d933ef6ad0ab462b23c42d58ab154f6f861c15d9024520";
    let plain = packet("000413", "", digest);
    assert_signs(Version::V3, &hello(Version::V3, 0x413), &key, 1 << 32 | 9, &plain);

    let digest = "39d595e75b6c88b30a27adbf8fa6953d9f16224c9392171a6983ee3354952ce4";
    let bytes = hex(&packet("000613", "0000 0003 0001 0004 00000001", digest));
    let credentials = auth::credentials(&Packet::parse(&bytes).unwrap()).unwrap();
    assert!(key.verifies(&credentials, source(Version::V3)));
    assert!(!key.verifies(&credentials, Ipv6Addr::LOCALHOST.into()));
}

#[test]
fn an_lls_block_without_authentication_is_no_trailer() {
    let mut bytes = sealed(Version::V3, &hello(Version::V3, 0x213), None);
    bytes.extend(hex("0000 0005 0001 0004 00000001 0009 0004 00000000"));
    let packet = Packet::parse(&bytes).unwrap();
    assert!(checksum_ok(&packet));
    assert!(matches!(auth::credentials(&packet), Ok(Credentials::None)));
}

#[test]
fn an_error_names_its_field_and_offset() {
    let [.., mut update, _] = vectors(Version::V2);
    update[47] = 0x34;
    let error = Packet::parse(&update).unwrap().body().unwrap_err();
    assert_eq!(error.to_string(), "LSA at offset 28: needs 52 bytes, but 48 remain");
    assert_eq!(Packet::parse(&update[..40]).unwrap_err().field(), "packet length");
}

#[test]
fn the_other_lsa_bodies_match_their_diagrams() {
    let lsa = |version, kind, id, body: &str| {
        LsaBuf::build(version, LsaId { kind, id, router: ONE }, 0, Sequence::INITIAL, &hex(body))
    };
    let network = NetworkLsa { mask_or_options: 0xFFFF_FF00, routers: vec![ONE, TWO] };
    assert_eq!(network.encode(), hex("ffffff00 c0000201 c0000202"));

    let prefixes =
        vec![Prefix { network: "2001:db8:1::/48".parse().unwrap(), options: 2, metric: 7 }];
    let referenced = LsaId::router_lsa(Version::V3, ONE);
    let bytes = hex("0001 2001 00000000 c0000201 30 02 0007 20010db8 00010000");
    assert_eq!(IntraAreaPrefixLsa { referenced, prefixes }.encode(), bytes);

    let summary = Ok(InterAreaRouterLsa { router: TWO, metric: 30 });
    for (version, lsa) in [
        (Version::V2, lsa(Version::V2, 4, TWO.0, "00000000 0000001e")),
        (Version::V3, lsa(Version::V3, 0x2004, 1, "00000013 0000001e c0000202")),
    ] {
        assert_eq!(InterAreaRouterLsa::read(version, lsa.as_lsa()), summary);
    }

    let route = |version, kind, id, body| {
        let route =
            RouteLsa::read(version, Default::default(), lsa(version, kind, id, body).as_lsa())
                .unwrap();
        (route.prefix.to_string(), route.metric, route.metric_type, route.tag)
    };

    let v2 = route(Version::V2, 5, 0x0A01_00FF, "ffffff00 80000014 00000000 00000063");
    assert_eq!(v2, ("10.1.0.0/24".to_owned(), 20, Some(2), Some(99)));
    let v3 = route(Version::V3, 0x4005, 1, "01000014 20 00 0000 20010db8 00000063");
    assert_eq!(v3, ("2001:db8::/32".to_owned(), 20, Some(1), Some(99)));

    let summary = route(Version::V3, 0x2003, 1, "00000005 00 00 0000");
    assert_eq!(summary, ("::/0".to_owned(), 5, None, None));
}

fn some<T>(rng: &mut Rng, mut one: impl FnMut(&mut Rng) -> T) -> Vec<T> {
    (0..rng.u8(..5)).map(|_| one(rng)).collect()
}

fn any_options(rng: &mut Rng, version: Version) -> OspfOptions {
    OspfOptions(rng.u32(..if version == Version::V2 { 1 << 8 } else { 1 << 24 }))
}

fn any_lsa(rng: &mut Rng, version: Version) -> LsaBuf {
    let kind = if version == Version::V2 { rng.u8(..).into() } else { rng.u16(..) };
    let id = LsaId { kind, id: rng.u32(..), router: RouterId(rng.u32(..)) };
    let body: Vec<_> = (0..rng.u8(..)).map(|_| rng.u8(..)).collect();
    LsaBuf::build(version, id, rng.u8(..), Sequence::from_bits(rng.u32(..)), &body)
}

#[test]
fn any_packet_round_trips() {
    let rng = &mut Rng::with_seed(2328);
    for version in Version::ALL.repeat(300) {
        let lsas = some(rng, |rng| any_lsa(rng, version));
        assert!(lsas.iter().all(|lsa| lsa.as_lsa().checksum_ok()));
        let age = Age::from_bits(rng.u16(..));
        let headers: Vec<_> = lsas.iter().map(|lsa| lsa.as_lsa().with_age(age).header).collect();
        let flags = DescriptionFlags { init: rng.bool(), more: rng.bool(), master: rng.bool() };
        let (mtu, sequence, options) = (rng.u16(..), rng.u32(..), any_options(rng, version));
        let hello = Hello {
            link: rng.u32(..),
            options: options.without(OspfOptions::V3_TRAILER),
            priority: rng.u8(..),
            hello_interval: rng.u16(..),
            dead_interval: rng.u16(..).into(),
            designated: rng.u32(..),
            backup: rng.u32(..),
            neighbors: some(rng, |rng| RouterId(rng.u32(..))),
        };

        for body in [
            PacketBody::Hello(hello),
            PacketBody::Description(Description {
                mtu,
                options,
                flags,
                sequence,
                headers: headers.clone(),
            }),
            PacketBody::Request(headers.iter().map(|header| header.id).collect()),
            PacketBody::Update(lsas.iter().map(LsaBuf::as_lsa).collect()),
            PacketBody::Ack(headers),
        ] {
            let bytes = sealed(version, &body, None);
            let packet = Packet::parse(&bytes).unwrap();
            assert!(checksum_ok(&packet));
            assert_eq!(packet.body(), Ok(body));
        }
    }
}

#[test]
fn any_lsa_body_round_trips() {
    let rng = &mut Rng::with_seed(5340);
    for version in Version::ALL.repeat(300) {
        let is_v3 = version == Version::V3;
        let links = some(rng, |rng| {
            let (router, id) = (RouterId(rng.u32(..)), rng.u32(..));
            let interface = if is_v3 { id } else { 0 };
            let target = match rng.u8(..3) {
                0 => LinkTarget::Transit(NetworkId::new(version, router, id)),
                1 if !is_v3 => LinkTarget::Stub { network: id },
                _ => LinkTarget::Router { router, interface, is_virtual: rng.bool() },
            };
            RouterLink { target, data: rng.u32(..), metric: rng.u16(..) }
        });

        let options = if is_v3 { any_options(rng, version) } else { OspfOptions::NONE };
        let router = RouterLsa { flags: rng.u8(..), options, links };
        assert_eq!(RouterLsa::decode(version, Reader::new(&router.encode(version))), Ok(router));

        let routers = some(rng, |rng| RouterId(rng.u32(..)));
        let network = NetworkLsa { mask_or_options: rng.u32(..), routers };
        assert_eq!(NetworkLsa::decode(Reader::new(&network.encode())), Ok(network));

        let prefixes = some(rng, |rng| Prefix {
            network: Ipv6Net::new(rng.u128(..).into(), rng.u8(..=128)).unwrap().trunc(),
            options: rng.u8(..),
            metric: rng.u16(..),
        });
        let referenced = any_lsa(rng, version).as_lsa().header.id;
        let intra = IntraAreaPrefixLsa { referenced, prefixes: prefixes.clone() };
        assert_eq!(IntraAreaPrefixLsa::decode(Reader::new(&intra.encode())), Ok(intra));
        let link =
            LinkLsa { priority: rng.u8(..), options, address: rng.u128(..).into(), prefixes };
        assert_eq!(LinkLsa::decode(Reader::new(&link.encode())), Ok(link));
    }
}

#[test]
fn no_mutation_of_a_signed_packet_panics_or_verifies() {
    let (rng, key) = (&mut Rng::with_seed(7166), key(Algorithm::HmacSha1, b"secret"));
    for version in Version::ALL {
        let (_, lsa) = router_lsa(version);
        let mut bodies = bodies(version, &lsa);
        bodies[0] = hello(version, 0x413);

        for valid in bodies.map(|body| sealed(version, &body, Some((&key, 1)))) {
            for bytes in repeat_with(|| mutate(rng, &valid)).take(1000) {
                let Ok(packet) = Packet::parse(&bytes) else { continue };
                let streamed = packet.lsas().and_then(Iterator::collect).map(PacketBody::Update);
                assert!(packet.kind != PacketType::Update || streamed == packet.body());
                assert!(packet.body().map_or_else(|e| e.offset() <= bytes.len(), |_| true));
                let verifies = |credentials| key.verifies(&credentials, source(version));
                let passes = checksum_ok(&packet) && auth::credentials(&packet).is_ok_and(verifies);
                assert!(!passes || bytes.starts_with(&valid));
            }
        }
    }
}
