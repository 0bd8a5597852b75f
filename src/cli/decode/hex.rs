//! Bytes that someone pasted: reads the digits, and works out what they are.

use super::lsa::Dialect;
use super::ospf::InstanceFamilies;
use super::{Fields, isis, lsa, ospf, pced, pcep};
use crate::capture::network::{Carried, Payload};
use crate::capture::packets::unwrap_frame;
use crate::capture::tcp::Streams;
use crate::cli::output::Failure;
use crate::directory::Protocol;
use crate::wire::lsa::{Function, Lsa};
use crate::wire::ospf::Version;
use crate::wire::ospf::family::AddressFamily;
use crate::wire::pced::Codec;
use crate::wire::{self, Reader};

/// In the order in which they are tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum PastedKind {
    /// PCEP messages
    Pcep,
    /// An OSPF packet of either version
    Ospf,
    /// An IS-IS PDU
    Isis,
    /// An OSPF PCED TLV, or its value
    Pced,
    /// An IS-IS PCED sub-TLV, or its value
    IsisPced,
    /// An IPv4 or IPv6 packet
    Ip,
    /// An Ethernet frame
    Ethernet,
    /// An OSPFv3 LSA
    LsaV3,
    /// An OSPFv2 LSA
    Lsa,
}

/// Takes digits as tools print them: in any case, with `0x`, and spaces or punctuation between.
pub(super) fn parse(typed: &str) -> Result<Vec<u8>, Failure> {
    let mut digits = Vec::new();
    for group in typed.to_lowercase().split(is_separator) {
        // A debugger prints the byte 02 as 0x2.
        if group.starts_with("0x") && group.len() == 3 {
            digits.push(0);
        }

        for c in group.trim_start_matches("0x").trim_start_matches('x').chars() {
            let Some(digit) = c.to_digit(16) else {
                return Err(Failure::input(format_args!(
                    "--hex: \"{c}\" is not a hexadecimal digit"
                )));
            };
            digits.push(digit as u8);
        }
    }

    match digits.as_chunks() {
        ([], []) => Err(Failure::input("--hex: there are no digits")),
        (pairs, []) => Ok(pairs.iter().map(|[high, low]| high << 4 | low).collect()),
        _ => {
            Err(Failure::input(format_args!("--hex: {} digits make no whole bytes", digits.len())))
        }
    }
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || ":,.-\\\"".contains(c)
}

/// The first reading without a fault wins, or else the first that the bytes start like.
pub(super) fn decode(
    bytes: &[u8],
    kind: Option<PastedKind>,
    draft: bool,
) -> Result<Vec<Fields>, Failure> {
    let all = <PastedKind as clap::ValueEnum>::value_variants().iter().copied();
    let kinds = all.filter(|&each| kind.map_or(starts_like(each, bytes), |kind| kind == each));
    let readings = kinds.map(|kind| read(kind, bytes, draft)).filter(|records| !records.is_empty());

    readings.min_by_key(|records| records.iter().any(Fields::has_error)).ok_or_else(|| {
        Failure::input("--hex: the bytes hold no OSPF, IS-IS, PCEP or PCED; --as names their kind")
    })
}

fn starts_like(kind: PastedKind, bytes: &[u8]) -> bool {
    match kind {
        PastedKind::Pcep => matches!(bytes, [0x20..=0x3F, 1..=13, ..]),
        PastedKind::Ospf => matches!(bytes, [2 | 3, 1..=5, ..]),
        PastedKind::Isis => matches!(bytes, [wire::isis::DISCRIMINATOR, ..]),
        PastedKind::Pced => {
            matches!(bytes, [0, 1..=6, 0, ..]) && whole_lsa(Version::V2, bytes).is_none()
        }
        PastedKind::IsisPced => matches!(bytes, [5, _, 1..=7, ..] | [1, 5 | 17, ..] | [2, 3, ..]),
        PastedKind::Ip | PastedKind::Ethernet => true,
        // An OSPFv2 LSA's options can look like scope bits, but its ID is seldom a small number.
        PastedKind::LsaV3 => whole_lsa(Version::V3, bytes).is_some_and(|Lsa { header, .. }| {
            header.id.function(Version::V3) != Function::Unknown && header.id.id >> 24 == 0
        }),
        PastedKind::Lsa => whole_lsa(Version::V2, bytes).is_some(),
    }
}

fn whole_lsa(version: Version, bytes: &[u8]) -> Option<Lsa<'_>> {
    Lsa::decode(version, &mut Reader::new(bytes)).ok().filter(|lsa| lsa.bytes == bytes)
}

fn read(kind: PastedKind, bytes: &[u8], draft: bool) -> Vec<Fields> {
    match kind {
        PastedKind::Pcep => messages(bytes),
        PastedKind::Ospf => {
            vec![ospf::packet(bytes, None, &mut InstanceFamilies::default(), draft)]
        }
        PastedKind::Isis => vec![isis::pdu(bytes, draft)],
        PastedKind::Pced | PastedKind::IsisPced => vec![lone_pced(kind, bytes, draft)],
        PastedKind::Ip | PastedKind::Ethernet => {
            unwrap_frame(bytes, kind == PastedKind::Ethernet, |payload| carried(payload, draft))
                .unwrap_or_default()
        }
        PastedKind::Lsa => vec![lone_lsa(Version::V2, bytes, draft)],
        PastedKind::LsaV3 => vec![lone_lsa(Version::V3, bytes, draft)],
    }
}

fn messages(mut bytes: &[u8]) -> Vec<Fields> {
    let mut records = Vec::new();
    while !bytes.is_empty() {
        let len = wire::pcep::message_len(bytes).ok().flatten().unwrap_or(usize::MAX);
        let (message, rest) = bytes.split_at(len.min(bytes.len()));
        records.push(pcep::message(message, None));
        bytes = rest;
    }
    records
}

fn carried(Payload { carried, bytes, .. }: Payload<'_>, draft: bool) -> Vec<Fields> {
    match carried {
        Carried::Ospf(addresses) => {
            vec![ospf::packet(bytes, Some(addresses), &mut InstanceFamilies::default(), draft)]
        }
        Carried::Isis => vec![isis::pdu(bytes, draft)],
        Carried::Tcp(addresses) => {
            let mut streams = Streams::new(vec![wire::pcep::PORT]);
            let mut records = Vec::new();

            streams.add(addresses, bytes, &mut |ends, item| records.push(pcep::item(ends, item)));
            streams.finish(&mut |ends, item| records.push(pcep::item(ends, item)));
            records
        }
    }
}

/// Wireshark shows only the value, and a log often the whole TLV.
fn lone_pced(kind: PastedKind, bytes: &[u8], draft: bool) -> Fields {
    let (protocol, codec, header) = match (kind, bytes) {
        (PastedKind::Pced, &[0, 6, high, low, ..]) => ("ospf", Codec::OSPF, Some((4, [high, low]))),
        (PastedKind::Pced, _) => ("ospf", Codec::OSPF, None),
        (_, &[5, len, 1..=7, ..]) => ("isis", Codec::ISIS, Some((2, [0, len]))),
        _ => ("isis", Codec::ISIS, None),
    };

    Fields::default().with("protocol", protocol).with("type", "pced").filled(|out| {
        let mut value = Reader::new(bytes);
        if let Some((header_len, len)) = header {
            value.take(header_len, "TLV header")?;
            value = value.sub(u16::from_be_bytes(len).into(), "TLV value")?;
        }
        let announcement = codec.with_draft_of_list(draft).decode_value(value);
        out.set("pced", pced::fields(&announcement, codec.igp()).without("error"));
        announcement.map(drop).map_err(|malformed| malformed.error)
    })
}

/// An LSA by itself does not tell its address family, so it is taken to be IPv6.
fn lone_lsa(version: Version, bytes: &[u8], draft_of_list: bool) -> Fields {
    let dialect = Dialect { version, family: AddressFamily::Ipv6Unicast, draft_of_list };

    Fields::default().with("protocol", Protocol::from(version)).with("type", "lsa").filled(|out| {
        let lsa = Lsa::decode(version, &mut Reader::new(bytes))?;
        out.set("lsas", [lsa::whole(dialect, lsa)]);
        Ok(())
    })
}
