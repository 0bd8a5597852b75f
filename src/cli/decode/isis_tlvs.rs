//! Every TLV of an IS-IS PDU: named, with its addresses, links and prefixes, and as hex.

use std::net::{IpAddr, Ipv4Addr};

use super::{Fields, to_hex};
use crate::wire::isis::build::IpReachability;
use crate::wire::isis::system::topology_id;
use crate::wire::isis::{NodeId, Pdu, codes, next_tlv};
use crate::wire::te;
use crate::wire::{DecodeError, Reader};

const TLV_NAMES: &[(u8, &str)] = &[
    (1, "area-addresses"),
    (2, "is-neighbors"),
    (6, "lan-neighbors"),
    (7, "instance"),
    (8, "padding"),
    (9, "lsp-entries"),
    (10, "authentication"),
    (13, "purge-originator"),
    (14, "lsp-buffer-size"),
    (22, "extended-is-reachability"),
    (128, "ip-internal-reachability"),
    (129, "protocols-supported"),
    (130, "ip-external-reachability"),
    (132, "ip-interface-addresses"),
    (134, "te-router-id"),
    (135, "extended-ip-reachability"),
    (137, "hostname"),
    (138, "srlgs"),
    (139, "ipv6-srlgs"),
    (140, "ipv6-te-router-id"),
    (148, "bfd-enabled"),
    (149, "sid-label-binding"),
    (150, "mt-sid-label-binding"),
    (211, "restart"),
    (222, "mt-is-reachability"),
    (229, "multi-topology"),
    (232, "ipv6-interface-addresses"),
    (235, "mt-ip-reachability"),
    (236, "ipv6-reachability"),
    (237, "mt-ipv6-reachability"),
    (240, "three-way-adjacency"),
    (242, "router-capability"),
];

/// RFC 5305, RFC 5307, RFC 8570 and RFC 8667.
const LINK_NAMES: &[(u8, &str)] = &[
    (3, "admin-group"),
    (4, "link-identifiers"),
    (6, "local-address"),
    (8, "remote-address"),
    (9, "max-bandwidth"),
    (10, "max-reservable-bandwidth"),
    (11, "unreserved-bandwidth"),
    (12, "local-ipv6-address"),
    (13, "remote-ipv6-address"),
    (14, "extended-admin-group"),
    (15, "link-msd"),
    (18, "te-metric"),
    (20, "link-protection"),
    (21, "switching-capability"),
    (31, "adjacency-sid"),
    (32, "lan-adjacency-sid"),
    (33, "delay"),
    (34, "min-max-delay"),
    (35, "delay-variation"),
    (36, "loss"),
    (37, "residual-bandwidth"),
    (38, "available-bandwidth"),
    (39, "utilized-bandwidth"),
];

const PREFIX_NAMES: &[(u8, &str)] = &[(1, "tags"), (3, "prefix-sid"), (4, "prefix-attributes")];

pub(super) fn all(pdu: &Pdu<'_>) -> Vec<Fields> {
    let tlvs = pdu.tlvs().map(|tlv| match tlv {
        Ok((code, value)) => one(code, value),
        Err(error) => Fields::default().with("error", error.to_string()),
    });
    tlvs.collect()
}

fn heading(code: u8, names: &[(u8, &'static str)]) -> Fields {
    let name = names.iter().find(|(known, _)| *known == code).map(|(_, name)| name);
    Fields::default().with("type", code).with("name", name)
}

fn one(code: u8, value: Reader<'_>) -> Fields {
    let fields = heading(code, TLV_NAMES);

    if code == codes::PADDING {
        return fields.with("length", value.len());
    }

    // The value may be a password, which is not printed.
    if code == codes::AUTHENTICATION {
        return fields
            .with("authentication_type", value.rest().first())
            .with("length", value.len());
    }
    fields.filled(|out| content(code, value, out)).with("value", to_hex(value.rest()))
}

fn content(code: u8, mut r: Reader<'_>, out: &mut Fields) -> Result<(), DecodeError> {
    use codes::*;

    if matches!(code, MT_IS_REACHABILITY | MT_IP_REACHABILITY | MT_IPV6_REACHABILITY) {
        out.set("topology", topology_id(&mut r)?);
    }

    match code {
        EXTENDED_IS_REACHABILITY | MT_IS_REACHABILITY => out.set("links", r.list(11, link)?),
        IP_INTERFACE_ADDRESSES | TE_ROUTER_ID => {
            out.set("addresses", r.list(4, |r| r.ipv4("address"))?)
        }
        IPV6_INTERFACE_ADDRESSES | IPV6_TE_ROUTER_ID => {
            out.set("addresses", r.list(16, |r| r.ipv6("address"))?)
        }
        EXTENDED_IP_REACHABILITY | MT_IP_REACHABILITY => {
            out.set("prefixes", r.list(5, ipv4_prefix)?)
        }
        IPV6_REACHABILITY | MT_IPV6_REACHABILITY => out.set("prefixes", r.list(6, ipv6_prefix)?),
        _ => {}
    }
    Ok(())
}

/// RFC 5305 §3.
fn link(r: &mut Reader<'_>) -> Result<Fields, DecodeError> {
    Ok(Fields::default()
        .with("id", NodeId::decode(r)?.to_string())
        .with("metric", r.u24("metric")?)
        .with("tlvs", sub_tlvs(r, LINK_NAMES)?))
}

/// RFC 5305 §4.
fn ipv4_prefix(r: &mut Reader<'_>) -> Result<Fields, DecodeError> {
    let metric = r.u32("metric")?;
    let control = r.u8("prefix control")?;

    let len = control & 0x3F;
    let address = Ipv4Addr::from(prefix_octets::<4>(r, len)?);
    let has_sub_tlvs = control & IpReachability::IPV4_HAS_SUB_TLVS != 0;
    prefix(r, format!("{address}/{len}"), metric, has_sub_tlvs)
}

/// RFC 5308 §2.
fn ipv6_prefix(r: &mut Reader<'_>) -> Result<Fields, DecodeError> {
    let metric = r.u32("metric")?;
    let [control, len] = r.array("prefix control")?;

    let address = IpAddr::from(prefix_octets::<16>(r, len)?);
    let has_sub_tlvs = control & IpReachability::IPV6_HAS_SUB_TLVS != 0;
    prefix(r, format!("{address}/{len}"), metric, has_sub_tlvs)
}

fn prefix_octets<const N: usize>(r: &mut Reader<'_>, len: u8) -> Result<[u8; N], DecodeError> {
    let mut octets = [0; N];
    let Some(sent) = octets.get_mut(..usize::from(len).div_ceil(8)) else {
        return Err(r.error("prefix length", format!("{len} is too long")));
    };

    sent.copy_from_slice(r.take(sent.len(), "prefix")?);
    Ok(octets)
}

fn prefix(
    r: &mut Reader<'_>,
    prefix: String,
    metric: u32,
    has_sub_tlvs: bool,
) -> Result<Fields, DecodeError> {
    let tlvs = if has_sub_tlvs { sub_tlvs(r, PREFIX_NAMES)? } else { Vec::new() };
    Ok(Fields::default().with("prefix", prefix).with("metric", metric).with("tlvs", tlvs))
}

/// Reads a length of one byte, and that many bytes of sub-TLVs.
fn sub_tlvs(r: &mut Reader<'_>, names: &[(u8, &'static str)]) -> Result<Vec<Fields>, DecodeError> {
    let len = r.u8("length of sub-TLVs")?;

    r.sub(len.into(), "sub-TLVs")?.list(2, |r| {
        let (code, value) = next_tlv(r)?;
        let mut fields = heading(code, names);

        // RFC 8570 §4.1.
        if names.contains(&(code, "delay")) {
            fields = fields.with("delay_us", te::delay(value).ok());
        }
        Ok(fields.with("value", to_hex(value.rest())))
    })
}
