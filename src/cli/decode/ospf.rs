//! The fields of OSPF packets.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use serde_json::Value;

use super::lsa::{self, Dialect};
use super::{Fields, all, bit_names, to_hex};
use crate::capture::network::Addresses;
use crate::directory::Protocol;
use crate::wire::ospf::auth::{self, Credentials};
use crate::wire::ospf::family::AddressFamily;
use crate::wire::ospf::{Description, Hello, OspfOptions, Packet, PacketBody, PacketType, Version};
use crate::wire::{DecodeError, tlv};

/// The address family of each OSPFv3 instance, as its last Hello told.
#[derive(Default)]
pub(super) struct InstanceFamilies(BTreeMap<u8, AddressFamily>);

impl InstanceFamilies {
    /// Until a Hello tells, an instance is taken to follow RFC 5838.
    fn of(&mut self, packet: &Packet<'_>) -> AddressFamily {
        let instance = packet.header.instance;
        if let Some(family) = AddressFamily::of_packet(packet) {
            self.0.insert(instance, family);
        }

        let by_range = AddressFamily::of_instance(packet.header.version, instance);
        self.0.get(&instance).copied().unwrap_or(by_range)
    }
}

/// Without `addresses`, an OSPFv3 checksum cannot be checked.
pub(super) fn packet(
    bytes: &[u8],
    addresses: Option<Addresses>,
    families: &mut InstanceFamilies,
    draft_of_list: bool,
) -> Fields {
    let version = match (bytes.first(), addresses) {
        (Some(2), _) => Version::V2,
        (Some(3), _) | (_, None) => Version::V3,
        (_, Some(addresses)) => Version::of(addresses.source),
    };
    let kind = PacketType::ALL.into_iter().find(|&kind| bytes.get(1) == Some(&(kind as u8)));

    let record = Fields::default()
        .with("protocol", Protocol::from(version))
        .with("type", kind.map_or("unknown", PacketType::name))
        .with("source", addresses.map(|addresses| addresses.source))
        .with("destination", addresses.map(|addresses| addresses.destination));
    let mut record = record.filled(|out| {
        let packet = Packet::parse(bytes)?;
        let nobody = Ipv4Addr::UNSPECIFIED.into();
        let unused = Addresses { source: nobody, destination: nobody };
        let addresses = addresses.or((version == Version::V2).then_some(unused));
        let family = families.of(&packet);

        out.set("router", packet.header.router);
        out.set("area", packet.header.area);
        out.set("instance", packet.header.instance);
        if version == Version::V3 {
            out.set("address_family", family);
        }
        out.set("length", packet.bytes().len());
        out.set("checksum", packet.checksum);
        out.set("checksum_ok", addresses.map(|a| packet.checksum_ok(a.source, a.destination)));
        out.set("authentication", authentication(&packet));
        body(&packet, Dialect { version: packet.header.version, family, draft_of_list }, out)
    });

    // Present in every OSPF record, so that a script need not ask for the type first.
    record.0.entry("lsas").or_insert(Value::Array(Vec::new()));
    record
}

/// A simple password is in the packet for all to read, but is not printed.
fn authentication(packet: &Packet<'_>) -> Option<Fields> {
    let fields = match auth::credentials(packet) {
        Ok(Credentials::None) => return None,
        Ok(Credentials::Password(_)) => Fields::default().with("type", "simple"),
        Ok(Credentials::Digest { key_id, sequence, digest, .. }) => Fields::default()
            .with("type", "cryptographic")
            .with("key_id", key_id)
            .with("sequence", sequence)
            .with("digest_length", digest.len()),
        Err(error) => Fields::default().with("error", error.to_string()),
    };
    Some(fields)
}

/// Keeps the LSAs before a fault.
fn update(packet: &Packet<'_>, dialect: Dialect, out: &mut Fields) -> Result<(), DecodeError> {
    let mut lsas = Vec::new();
    let mut outcome = Ok(());
    for item in packet.lsas()? {
        match item {
            Ok(lsa) => lsas.push(lsa::whole(dialect, lsa)),
            Err(error) => outcome = Err(error),
        }
    }

    out.set("lsas", lsas);
    outcome
}

fn body(packet: &Packet<'_>, dialect: Dialect, out: &mut Fields) -> Result<(), DecodeError> {
    let version = dialect.version;
    if packet.kind == PacketType::Update {
        return update(packet, dialect, out);
    }

    match packet.body()? {
        PacketBody::Hello(content) => {
            hello(version, &content, out);
            link_local_signalling(packet, content.options, out);
        }
        PacketBody::Description(Description { mtu, options: bits, flags, sequence, headers }) => {
            out.set("mtu", mtu);
            out.set("options", options(version, bits));
            out.set("init", flags.init);
            out.set("more", flags.more);
            out.set("master", flags.master);
            out.set("sequence", sequence);
            out.set("headers", all(&headers, |header| lsa::header(version, header)));
            link_local_signalling(packet, bits, out);
        }
        PacketBody::Request(ids) => {
            out.set("requests", all(&ids, |&id| lsa::id(version, id)));
        }
        PacketBody::Ack(headers) => {
            out.set("headers", all(&headers, |header| lsa::header(version, header)))
        }
        PacketBody::Update(_) => {}
    }
    Ok(())
}

/// A fault in the block does not make the packet malformed, since routers still take the packet
/// (RFC 5613 §2.2).
fn link_local_signalling(packet: &Packet<'_>, options: OspfOptions, out: &mut Fields) {
    if !options.has(OspfOptions::lls(packet.header.version)) {
        return;
    }

    let lls = Fields::default().filled(|out| {
        let tlvs: Vec<_> = tlv::iter(packet.lls_tlvs()?).collect::<Result<_, _>>()?;
        out.set("tlvs", all(&tlvs, |&(code, value)| lls_tlv(code, value.rest())));
        Ok(())
    });
    out.set("lls", lls);
}

fn lls_tlv(code: u16, value: &[u8]) -> Fields {
    let name = match code {
        1 => Some("extended-options"),
        2 => Some("cryptographic-authentication"),
        _ => None,
    };
    Fields::default().with("type", code).with("name", name).with("value", to_hex(value))
}

fn hello(version: Version, hello: &Hello, out: &mut Fields) {
    match version {
        Version::V2 => out.set("mask", Ipv4Addr::from_bits(hello.link)),
        Version::V3 => out.set("interface_id", hello.link),
    }
    out.set("hello_interval", hello.hello_interval);
    out.set("dead_interval", hello.dead_interval);
    out.set("priority", hello.priority);
    out.set("options", options(version, hello.options));
    out.set("designated", Ipv4Addr::from_bits(hello.designated));
    out.set("backup", Ipv4Addr::from_bits(hello.backup));
    out.set("neighbors", &hello.neighbors);
}

/// The bits' names in the IANA registries.
pub(super) fn options(version: Version, options: OspfOptions) -> Vec<&'static str> {
    let names: &[_] = match version {
        Version::V2 => &["MT", "E", "MC", "N", "L", "DC", "O", "DN"],
        Version::V3 => &["V6", "E", "MC", "N", "R", "DC", "bit-6", "bit-7", "AF", "L", "AT"],
    };
    bit_names(options.0, &(0..).map(|bit| 1 << bit).zip(names.iter().copied()).collect::<Vec<_>>())
}
