//! Writes the LSAs that `te` reads: traffic engineering (RFC 3630, RFC 5329, RFC 4203, RFC 7471)
//! and segment identifiers (RFC 7684, RFC 8665). Only an emulated router sends them.

use std::net::{IpAddr, Ipv4Addr};

use bytes::BufMut;

use super::lsa::LsaId;
use super::lsa::topology::{LinkTarget, RouterLink};
use super::ospf::Version;
use super::te::{AdjacencySid, ExtendedLink, ExtendedPrefix, TeLink, TeLsa};
use super::tlv;
use crate::values::{Bandwidth, RouterId};

const AREA_OPAQUE: u16 = 10;
const OPAQUE_TE: u32 = 1;
const OPAQUE_EXTENDED_PREFIX: u32 = 7;
const OPAQUE_EXTENDED_LINK: u32 = 8;
const INTRA_AREA_TE: u16 = 0xA00A;

const MAX_DELAY: u32 = 0xFF_FFFF;

impl LsaId {
    pub fn te_lsa(version: Version, instance: u16, router: RouterId) -> Self {
        match version {
            Version::V2 => Self::area_opaque(OPAQUE_TE, instance, router),
            Version::V3 => Self { kind: INTRA_AREA_TE, id: instance.into(), router },
        }
    }

    pub fn extended_prefix_lsa(instance: u16, router: RouterId) -> Self {
        Self::area_opaque(OPAQUE_EXTENDED_PREFIX, instance, router)
    }

    pub fn extended_link_lsa(instance: u16, router: RouterId) -> Self {
        Self::area_opaque(OPAQUE_EXTENDED_LINK, instance, router)
    }

    fn area_opaque(opaque_type: u32, instance: u16, router: RouterId) -> Self {
        Self { kind: AREA_OPAQUE, id: opaque_type << 24 | u32::from(instance), router }
    }
}

/// The body of the TE LSA that gives a router's stable address.
pub(crate) fn router_address(address: IpAddr) -> Vec<u8> {
    let mut out = Vec::new();
    let kind = if address.is_ipv4() { TeLsa::ROUTER_ADDRESS } else { TeLsa::ROUTER_IPV6_ADDRESS };

    tlv::put(&mut out, kind, |out| put_address(out, address));
    out
}

/// The body of the TE LSA for one link.
pub(crate) fn link(version: Version, link: &TeLink) -> Vec<u8> {
    let mut out = Vec::with_capacity(160);

    tlv::put(&mut out, TeLsa::LINK, |out| {
        put_ends(out, version, link);
        put_attributes(out, link);
        put_words(out, TeLink::DELAY, link.delay.map(|delay| delay.min(MAX_DELAY)).as_slice());
    });
    out
}

fn put_ends(out: &mut Vec<u8>, version: Version, link: &TeLink) {
    let link_type = if link.multi_access { TeLink::MULTI_ACCESS } else { TeLink::POINT_TO_POINT };
    tlv::put(out, TeLink::TYPE, |out| out.put_u8(link_type));

    match version {
        Version::V2 if link.multi_access => put_words(out, TeLink::ID, &[link.interface]),
        Version::V2 => put_words(out, TeLink::ID, &[link.router.0]),
        Version::V3 => put_words(out, TeLink::NEIGHBOR_ID, &[link.interface, link.router.0]),
    }

    put_addresses(out, TeLink::LOCAL_IPV4, &link.local_addresses, IpAddr::is_ipv4);
    put_addresses(out, TeLink::REMOTE_IPV4, &link.remote_addresses, IpAddr::is_ipv4);
    put_addresses(out, TeLink::LOCAL_IPV6, &link.local_addresses, IpAddr::is_ipv6);
    put_addresses(out, TeLink::REMOTE_IPV6, &link.remote_addresses, IpAddr::is_ipv6);

    // RFC 4203 §1.1: a remote identifier of zero is one that is not known.
    if let Some(local_id) = link.local_id {
        put_words(out, TeLink::IDENTIFIERS, &[local_id, 0]);
    }
}

fn put_attributes(out: &mut Vec<u8>, link: &TeLink) {
    put_words(out, TeLink::METRIC, link.metric.as_slice());

    put_bandwidths(out, TeLink::MAX_BANDWIDTH, link.max_bandwidth.as_slice());
    put_bandwidths(out, TeLink::MAX_RESERVABLE, link.max_reservable.as_slice());
    put_bandwidths(out, TeLink::UNRESERVED, link.unreserved.as_slice().as_flattened());

    put_words(out, TeLink::ADMIN_GROUP, link.admin_group.as_slice());
    put_words(out, TeLink::SRLGS, &link.srlgs);
}

/// Like the two below, it writes no sub-TLV for an empty list.
fn put_words(out: &mut Vec<u8>, kind: u16, words: &[u32]) {
    if words.is_empty() {
        return;
    }

    tlv::put(out, kind, |out| {
        for &word in words {
            out.put_u32(word);
        }
    });
}

fn put_bandwidths(out: &mut Vec<u8>, kind: u16, bandwidths: &[Bandwidth]) {
    let words: Vec<_> = bandwidths.iter().map(|rate| rate.to_wire().to_bits()).collect();

    put_words(out, kind, &words);
}

fn put_addresses(out: &mut Vec<u8>, kind: u16, all: &[IpAddr], is_of_family: fn(&IpAddr) -> bool) {
    if !all.iter().any(is_of_family) {
        return;
    }

    tlv::put(out, kind, |out| {
        for address in all.iter().copied().filter(is_of_family) {
            put_address(out, address);
        }
    });
}

fn put_address(out: &mut Vec<u8>, address: IpAddr) {
    match address {
        IpAddr::V4(address) => out.put_slice(&address.octets()),
        IpAddr::V6(address) => out.put_slice(&address.octets()),
    }
}

/// The body of an Extended Prefix LSA that gives a router's own address a Prefix-SID for shortest
/// paths (RFC 7684 §2.1, RFC 8665 §5).
pub(crate) fn node_sid(address: Ipv4Addr, index: u32) -> Vec<u8> {
    const IPV4_UNICAST: u8 = 0;

    let mut out = Vec::new();
    tlv::put(&mut out, ExtendedPrefix::TLV, |out| {
        out.put_slice(&[ExtendedPrefix::INTRA_AREA, 32, IPV4_UNICAST, ExtendedPrefix::NODE]);
        out.put_slice(&address.octets());

        // No flags, the default topology and algorithm 0.
        put_words(out, ExtendedPrefix::PREFIX_SID, &[0, index]);
    });
    out
}

/// The body of an Extended Link LSA with a label toward each neighbor (RFC 7684 §3.1, RFC 8665 §6).
/// `main_neighbor` is the only one on a point-to-point link, and else the designated router.
pub(crate) fn adjacency_sids(
    link: RouterLink,
    main_neighbor: RouterId,
    labels: &[(RouterId, u32)],
) -> Vec<u8> {
    let (link_type, link_id) = match link.target {
        LinkTarget::Transit(network) => (TeLink::MULTI_ACCESS, network.id),
        _ => (TeLink::POINT_TO_POINT, main_neighbor.0),
    };

    let mut out = Vec::new();
    tlv::put(&mut out, ExtendedLink::TLV, |out| {
        out.put_slice(&[link_type, 0, 0, 0]);
        out.put_u32(link_id);
        out.put_u32(link.data);

        for &(neighbor, label) in labels {
            let kind = if neighbor == main_neighbor {
                ExtendedLink::ADJACENCY_SID
            } else {
                ExtendedLink::LAN_ADJACENCY_SID
            };

            tlv::put(out, kind, |out| {
                out.put_slice(&[AdjacencySid::VALUE_AND_LOCAL, 0, 0, 0]);
                if kind == ExtendedLink::LAN_ADJACENCY_SID {
                    out.put_u32(neighbor.0);
                }
                out.put_uint(label.into(), 3);
            });
        }
    });
    out
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::hex;

    #[test]
    fn a_link_tlv_has_the_layout_of_rfc_3630() {
        let te = TeLink {
            router: RouterId(0xC000_0202),
            local_addresses: vec![Ipv4Addr::new(10, 0, 0, 1).into()],
            metric: Some(20),
            delay: Some(u32::MAX),
            max_reservable: Some(Bandwidth::from_bps(8)),
            ..TeLink::default()
        };

        let expected = "0002 0030  0001 0001 01000000  0002 0004 c0000202  0003 0004 0a000001
                        0005 0004 00000014  0007 0004 3f800000  001b 0004 00ffffff";
        assert_eq!(link(Version::V2, &te), hex(expected));
    }

    #[test]
    fn segment_identifiers_have_the_layout_of_rfc_8665() {
        let expected = "0001 0014 01200040 c0000201  0002 0008 00000000 00000007";
        assert_eq!(node_sid(Ipv4Addr::new(192, 0, 2, 1), 7), hex(expected));

        let network = crate::wire::lsa::topology::NetworkId { router: RouterId(0), id: 9 };
        let lan = RouterLink { target: LinkTarget::Transit(network), data: 8, metric: 1 };
        let expected = "0001 0028 02000000 00000009 00000008  0002 0007 60000000 003a9800
                        0003 000b 60000000 00000003 003a9900";
        let labels = [(RouterId(2), 15_000), (RouterId(3), 15_001)];
        assert_eq!(adjacency_sids(lan, RouterId(2), &labels), hex(expected));
    }
}
