//! Writes what an LSP says for traffic engineering (RFC 5305, RFC 5307, RFC 8570) and segment
//! routing (RFC 8667). Only an emulated system sends it.

use std::net::{IpAddr, Ipv4Addr};

use bytes::BufMut;

use super::header::{put_entries, put_tlv};
use super::te::{AdjacencyLabel, HostPrefix, TeNeighbor};
use super::{NodeId, SystemId, codes};
use crate::values::Bandwidth;
use crate::wire::te::TeLink;

/// The most that a metric or a delay can be.
const MAX_24_BITS: u32 = 0xFF_FFFF;

pub(crate) fn put_router_id(out: &mut Vec<u8>, address: Ipv4Addr) {
    put_tlv(out, codes::TE_ROUTER_ID, &address.octets());
}

/// The sub-TLV that names the two ends of an unnumbered link.
pub(crate) fn identifiers(local: u32, remote: u32) -> Vec<u8> {
    sub_tlv(TeNeighbor::IDENTIFIERS, [local.to_be_bytes(), remote.to_be_bytes()].as_flattened())
}

/// The sub-TLVs with a link's attributes, but for its addresses and identifiers.
pub(crate) fn attributes(link: &TeLink) -> Vec<u8> {
    let mut out = Vec::with_capacity(128);

    if let Some(groups) = link.admin_group {
        put_tlv(&mut out, TeNeighbor::ADMIN_GROUP, &groups.to_be_bytes());
    }
    put_bandwidths(&mut out, TeNeighbor::MAX_BANDWIDTH, link.max_bandwidth.as_slice());
    put_bandwidths(&mut out, TeNeighbor::MAX_RESERVABLE, link.max_reservable.as_slice());
    put_bandwidths(&mut out, TeNeighbor::UNRESERVED, link.unreserved.as_slice().as_flattened());

    if let Some(metric) = link.metric {
        put_tlv(&mut out, TeNeighbor::TE_METRIC, &metric.min(MAX_24_BITS).to_be_bytes()[1..]);
    }
    if let Some(delay) = link.delay {
        put_tlv(&mut out, TeNeighbor::DELAY, &delay.min(MAX_24_BITS).to_be_bytes());
    }
    out
}

fn put_bandwidths(out: &mut Vec<u8>, kind: u8, bandwidths: &[Bandwidth]) {
    put_entries(out, kind, &[], bandwidths.iter().map(|rate| rate.to_wire().to_be_bytes()));
}

pub(crate) fn local_address(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => sub_tlv(TeNeighbor::LOCAL_IPV4, &address.octets()),
        IpAddr::V6(address) => sub_tlv(TeNeighbor::LOCAL_IPV6, &address.octets()),
    }
}

pub(crate) fn remote_address(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => sub_tlv(TeNeighbor::REMOTE_IPV4, &address.octets()),
        IpAddr::V6(address) => sub_tlv(TeNeighbor::REMOTE_IPV6, &address.octets()),
    }
}

/// The sub-TLV with the label toward a neighbour, which on a LAN it must name.
pub(crate) fn adjacency_sid(lan_neighbor: Option<SystemId>, label: u32) -> Vec<u8> {
    const WEIGHT: u8 = 0;

    let mut value = vec![AdjacencyLabel::VALUE_AND_LOCAL, WEIGHT];
    value.extend(lan_neighbor.iter().flatten());
    value.put_uint(label.into(), 3);

    match lan_neighbor {
        Some(_) => sub_tlv(TeNeighbor::LAN_ADJACENCY_SID, &value),
        None => sub_tlv(TeNeighbor::ADJACENCY_SID, &value),
    }
}

/// The sub-TLV that gives a system's own address a Prefix-SID for shortest paths.
pub(crate) fn node_sid(index: u32) -> Vec<u8> {
    const SHORTEST_PATH_FIRST: u8 = 0;

    let mut value = vec![HostPrefix::NODE, SHORTEST_PATH_FIRST];
    value.put_u32(index);
    sub_tlv(HostPrefix::PREFIX_SID, &value)
}

/// How an SRLG TLV tells one of the links to a neighbour from the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LinkNames {
    /// The two are IPv4 addresses, and not identifiers.
    pub is_numbered: bool,
    pub local: u32,
    pub remote: u32,
}

pub(crate) fn put_srlgs(out: &mut Vec<u8>, to: NodeId, names: LinkNames, srlgs: &[u32]) {
    let mut preamble = to.to_bytes().to_vec();
    preamble.put_u8(names.is_numbered.into());
    preamble.put_u32(names.local);
    preamble.put_u32(names.remote);

    put_entries(out, codes::SRLGS, &preamble, srlgs.iter().map(|srlg| srlg.to_be_bytes()));
}

fn sub_tlv(kind: u8, value: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();

    put_tlv(&mut out, kind, value);
    out
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::hex;

    #[test]
    fn a_link_has_the_layout_of_rfc_5305_and_rfc_5307() {
        let link = TeLink {
            metric: Some(u32::MAX),
            max_reservable: Some(Bandwidth::from_bps(8)),
            admin_group: Some(5),
            delay: Some(2000),
            ..TeLink::default()
        };
        let expected = "0304 00000005  0a04 3f800000  1203 ffffff  2104 000007d0";
        assert_eq!(attributes(&link), hex(expected));

        let mut out = Vec::new();
        let names = LinkNames { is_numbered: true, local: 0x0A00_0001, remote: 0x0A00_0002 };
        put_srlgs(&mut out, NodeId::router([0, 0, 0, 0, 0, 2]), names, &[7]);
        assert_eq!(out, hex("8a14 00000000000200 01 0a000001 0a000002 00000007"));
    }

    #[test]
    fn segment_identifiers_have_the_layout_of_rfc_8667() {
        assert_eq!(node_sid(7), hex("0306 4000 00000007"));
        assert_eq!(adjacency_sid(None, 15_000), hex("1f05 3000 003a98"));
        assert_eq!(adjacency_sid(Some([1; 6]), 15_000), hex("200b 3000 010101010101 003a98"));
    }
}
