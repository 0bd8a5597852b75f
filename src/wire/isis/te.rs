//! What an LSP says about traffic engineering and segment routing: links with their attributes
//! (RFC 5305, RFC 5307, RFC 6119, RFC 8570), and SIDs (RFC 8667).

use std::net::{IpAddr, Ipv4Addr};

use super::build::IpReachability;
use super::system::{IPV6_NLPID, IPV6_TOPOLOGY, lists_ipv6_topology, topology_id};
use super::{NodeId, SystemId, codes, narrow_metric};
use crate::wire::te::{self, HostSid, Sid, TeLink};
use crate::wire::{DecodeError, Reader};

/// The TLVs of one system's LSPs that describe the TE network.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct TeContent {
    pub te_router_id: Option<Ipv4Addr>,
    /// Its interface addresses and its IPv6 TE router ID.
    pub addresses: Vec<IpAddr>,
    /// Whether it forwards IPv6, if it lists its protocols.
    pub supports_ipv6: Option<bool>,
    /// Whether it keeps a topology of its own for IPv6.
    pub has_ipv6_topology: bool,
    /// From TLV 22.
    pub neighbors: Vec<TeNeighbor>,
    /// From TLV 2, which has only a metric.
    pub narrow_neighbors: Vec<TeNeighbor>,
    /// From TLV 222, in the topology of IPv6.
    pub ipv6_neighbors: Vec<TeNeighbor>,
    pub risks: Vec<LinkRisks>,
    pub hosts: Vec<HostPrefix>,
}

/// One entry of an IS reachability TLV.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct TeNeighbor {
    pub node: NodeId,
    pub metric: u32,
    /// Its attributes and the names of its interfaces. The fields that name an OSPF neighbour are zero.
    pub te: TeLink,
    pub labels: Vec<AdjacencyLabel>,
}

/// An Adj-SID or LAN-Adj-SID that steers IPv4 over this adjacency alone (RFC 8667 §2.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct AdjacencyLabel {
    /// The B flag: a failure may send the traffic another way.
    pub protected: bool,
    /// `None` on a point-to-point link.
    pub lan_neighbor: Option<SystemId>,
    pub label: u32,
}

/// A Shared Risk Link Group TLV (RFC 5307 §1.4, RFC 6119 §4.4).
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct LinkRisks {
    pub node: NodeId,
    /// It names its link by one of these two.
    pub local_address: Option<IpAddr>,
    pub local_id: Option<u32>,
    pub srlgs: Vec<u32>,
}

/// A route to a single address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct HostPrefix {
    pub address: IpAddr,
    pub metric: u32,
    /// The up/down bit: it was passed down from level 2, and ranks below routes of level 1.
    pub is_leaked_down: bool,
    /// Whether its flags say that it is another router's.
    pub is_readvertised: bool,
    /// Its SID for shortest paths, if it is an IPv4 prefix that has exactly one.
    pub sid: Option<HostSid>,
}

impl TeContent {
    /// Adds one TLV. If it is damaged, the entries before the damage are still added.
    pub fn add(&mut self, kind: u8, mut value: Reader<'_>) -> Result<(), DecodeError> {
        match kind {
            codes::IS_NEIGHBORS => {
                value.u8("virtual flag")?;
                read_entries(value, &mut self.narrow_neighbors, TeNeighbor::decode_narrow)?;
            }
            codes::EXTENDED_IS_REACHABILITY => {
                read_entries(value, &mut self.neighbors, TeNeighbor::decode)?
            }
            codes::MT_IS_REACHABILITY if topology_id(&mut value)? == IPV6_TOPOLOGY => {
                read_entries(value, &mut self.ipv6_neighbors, TeNeighbor::decode)?;
            }
            codes::MULTI_TOPOLOGY if lists_ipv6_topology(value.rest()) => {
                self.has_ipv6_topology = true;
            }
            codes::PROTOCOLS_SUPPORTED if self.supports_ipv6 != Some(true) => {
                self.supports_ipv6 = Some(value.rest().contains(&IPV6_NLPID));
            }
            codes::TE_ROUTER_ID if self.te_router_id.is_none() => {
                self.te_router_id = Some(value.ipv4("TE router ID")?);
            }
            codes::IP_INTERFACE_ADDRESSES => self.addresses.extend(value.list(4, ipv4)?),
            codes::IPV6_INTERFACE_ADDRESSES | codes::IPV6_TE_ROUTER_ID => {
                self.addresses.extend(value.list(16, ipv6)?)
            }
            codes::SRLGS => self.risks.push(LinkRisks::decode(value)?),
            codes::IPV6_SRLGS => self.risks.push(LinkRisks::decode_ipv6(value)?),
            codes::IP_INTERNAL_REACHABILITY => self.add_hosts(value, HostPrefix::decode_narrow)?,
            codes::EXTENDED_IP_REACHABILITY => self.add_hosts(value, HostPrefix::decode_ipv4)?,
            codes::IPV6_REACHABILITY => self.add_hosts(value, HostPrefix::decode_ipv6)?,
            codes::MT_IPV6_REACHABILITY if topology_id(&mut value)? == IPV6_TOPOLOGY => {
                self.add_hosts(value, HostPrefix::decode_ipv6)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn add_hosts(
        &mut self,
        mut value: Reader<'_>,
        decode: fn(&mut Reader<'_>) -> Result<Option<HostPrefix>, DecodeError>,
    ) -> Result<(), DecodeError> {
        while !value.is_empty() {
            if let Some(host) = decode(&mut value)? {
                self.hosts.push(host);
            }
        }
        Ok(())
    }
}

fn read_entries(
    mut value: Reader<'_>,
    entries: &mut Vec<TeNeighbor>,
    decode: fn(&mut Reader<'_>) -> Result<TeNeighbor, DecodeError>,
) -> Result<(), DecodeError> {
    while !value.is_empty() {
        entries.push(decode(&mut value)?);
    }
    Ok(())
}

fn ipv4(r: &mut Reader<'_>) -> Result<IpAddr, DecodeError> {
    r.ipv4("address").map(IpAddr::V4)
}

fn ipv6(r: &mut Reader<'_>) -> Result<IpAddr, DecodeError> {
    r.ipv6("address").map(IpAddr::V6)
}

/// Reads a length and the sub-TLVs that it counts. They end at the first that is cut short.
fn sub_tlvs<'a>(r: &mut Reader<'a>) -> Result<Vec<(u8, Reader<'a>)>, DecodeError> {
    let len = r.u8("length of sub-TLVs")?;
    let block = r.sub(len.into(), "sub-TLVs")?;
    Ok(super::tlvs(block).flatten().collect())
}

impl TeNeighbor {
    pub(super) const ADMIN_GROUP: u8 = 3;
    pub(super) const IDENTIFIERS: u8 = 4;
    pub(super) const LOCAL_IPV4: u8 = 6;
    pub(super) const REMOTE_IPV4: u8 = 8;
    pub(super) const MAX_BANDWIDTH: u8 = 9;
    pub(super) const MAX_RESERVABLE: u8 = 10;
    pub(super) const UNRESERVED: u8 = 11;
    pub(super) const LOCAL_IPV6: u8 = 12;
    pub(super) const REMOTE_IPV6: u8 = 13;
    pub(super) const TE_METRIC: u8 = 18;
    pub(super) const ADJACENCY_SID: u8 = 31;
    pub(super) const LAN_ADJACENCY_SID: u8 = 32;
    pub(super) const DELAY: u8 = 33;

    /// ISO 10589 §9.8.
    fn decode_narrow(r: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let metric = narrow_metric(r.array("metrics")?);
        Ok(Self::plain(NodeId::decode(r)?, metric))
    }

    /// RFC 5305 §3.
    fn decode(r: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let mut neighbor = Self::plain(NodeId::decode(r)?, r.u24("metric")?);

        // A damaged sub-TLV spoils neither the others nor the link (RFC 8918 §3.2).
        for (kind, value) in sub_tlvs(r)? {
            neighbor.add(kind, value).ok();
        }
        Ok(neighbor)
    }

    fn plain(node: NodeId, metric: u32) -> Self {
        Self { node, metric, te: TeLink::default(), labels: Vec::new() }
    }

    /// Of a repeated attribute the first counts.
    fn add(&mut self, kind: u8, mut value: Reader<'_>) -> Result<(), DecodeError> {
        let te = &mut self.te;
        let r = &mut value;
        match kind {
            Self::ADMIN_GROUP => te.admin_group = te.admin_group.or(Some(r.u32("group")?)),
            Self::IDENTIFIERS if te.local_id.is_none() => {
                (te.local_id, te.remote_id) = te::identifiers(*r)?
            }
            Self::LOCAL_IPV4 => te.local_addresses.push(ipv4(r)?),
            Self::REMOTE_IPV4 => te.remote_addresses.push(ipv4(r)?),
            Self::LOCAL_IPV6 => te.local_addresses.push(ipv6(r)?),
            Self::REMOTE_IPV6 => te.remote_addresses.push(ipv6(r)?),
            Self::MAX_BANDWIDTH => te.max_bandwidth = te.max_bandwidth.or(Some(te::bandwidth(*r)?)),
            Self::MAX_RESERVABLE => {
                te.max_reservable = te.max_reservable.or(Some(te::bandwidth(*r)?))
            }
            Self::UNRESERVED => te.unreserved = te.unreserved.or(Some(te::by_priority(*r)?)),
            Self::TE_METRIC => te.metric = te.metric.or(Some(r.u24("TE metric")?)),
            Self::DELAY => te.delay = te.delay.or(Some(te::delay(*r)?)),
            Self::ADJACENCY_SID | Self::LAN_ADJACENCY_SID => {
                if let Some(label) = AdjacencyLabel::decode(*r, kind == Self::LAN_ADJACENCY_SID)? {
                    self.labels.push(label);
                }
            }
            _ => {}
        }
        Ok(())
    }
}

impl AdjacencyLabel {
    const IPV6_FAMILY: u8 = 0x80;
    const BACKUP: u8 = 0x40;
    pub(super) const VALUE_AND_LOCAL: u8 = 0x30;
    const SET: u8 = 0x08;

    /// Gives `None` for a SID of another kind.
    fn decode(mut r: Reader<'_>, is_lan: bool) -> Result<Option<Self>, DecodeError> {
        let [flags, _weight] = r.array("adjacency SID")?;
        let lan_neighbor = if is_lan { Some(r.array("neighbor system ID")?) } else { None };

        let kind = flags & (Self::IPV6_FAMILY | Self::VALUE_AND_LOCAL | Self::SET);
        Ok(match Sid::decode(r)? {
            Sid::Label(label) if kind == Self::VALUE_AND_LOCAL => {
                Some(Self { protected: flags & Self::BACKUP != 0, lan_neighbor, label })
            }
            _ => None,
        })
    }
}

impl LinkRisks {
    /// The link is numbered, or in TLV 139 the neighbour's address is given.
    const HAS_ADDRESS: u8 = 0x01;

    fn decode(mut r: Reader<'_>) -> Result<Self, DecodeError> {
        let node = NodeId::decode(&mut r)?;
        let is_numbered = r.u8("SRLG flags")? & Self::HAS_ADDRESS != 0;
        let local = r.u32("local address or identifier")?;
        r.u32("remote address or identifier")?;

        Ok(Self {
            node,
            local_address: is_numbered.then(|| Ipv4Addr::from_bits(local).into()),
            local_id: (!is_numbered).then_some(local),
            srlgs: r.list(4, |r| r.u32("SRLG"))?,
        })
    }

    fn decode_ipv6(mut r: Reader<'_>) -> Result<Self, DecodeError> {
        let node = NodeId::decode(&mut r)?;
        let has_remote = r.u8("SRLG flags")? & Self::HAS_ADDRESS != 0;
        let local_address = Some(ipv6(&mut r)?);
        if has_remote {
            ipv6(&mut r)?;
        }
        Ok(Self { node, local_address, local_id: None, srlgs: r.list(4, |r| r.u32("SRLG"))? })
    }
}

/// Each of these reads one entry of a reachability TLV, and gives `None` if it is not a host route.
impl HostPrefix {
    const DOWN: u8 = 0x80;
    pub(super) const PREFIX_SID: u8 = 3;
    const ATTRIBUTE_FLAGS: u8 = 4;
    /// The N flag of a Prefix-SID: the prefix identifies the router.
    pub(super) const NODE: u8 = 0x40;

    /// RFC 1195 §5.3.4.
    fn decode_narrow(r: &mut Reader<'_>) -> Result<Option<Self>, DecodeError> {
        let metrics @ [control, ..] = r.array::<4>("metrics")?;
        let address = ipv4(r)?;
        let is_host = r.u32("subnet mask")? == u32::MAX;
        Ok(is_host.then(|| Self::plain(address, narrow_metric(metrics), control)))
    }

    /// RFC 5305 §4.
    fn decode_ipv4(r: &mut Reader<'_>) -> Result<Option<Self>, DecodeError> {
        const LENGTH_MASK: u8 = 0x3F;

        let metric = r.u32("metric")?;
        let control = r.u8("prefix control")?;
        let len = control & LENGTH_MASK;
        let mut prefix = r.sub(len.div_ceil(8).into(), "prefix")?;
        let has_sub_tlvs = control & IpReachability::IPV4_HAS_SUB_TLVS != 0;
        let sub_tlvs = if has_sub_tlvs { sub_tlvs(r)? } else { Vec::new() };
        if len != 32 {
            return Ok(None);
        }

        let mut host = Self::plain(ipv4(&mut prefix)?, metric, control);
        host.add_sub_tlvs(&sub_tlvs);
        Ok(Some(host))
    }

    /// RFC 5308 §2.
    fn decode_ipv6(r: &mut Reader<'_>) -> Result<Option<Self>, DecodeError> {
        const EXTERNAL: u8 = 0x40;

        let metric = r.u32("metric")?;
        let [control, len] = r.array("prefix control and length")?;
        let mut prefix = r.sub(len.div_ceil(8).into(), "prefix")?;
        let has_sub_tlvs = control & IpReachability::IPV6_HAS_SUB_TLVS != 0;
        let sub_tlvs = if has_sub_tlvs { sub_tlvs(r)? } else { Vec::new() };
        if len != 128 || control & EXTERNAL != 0 {
            return Ok(None);
        }

        let mut host = Self::plain(ipv6(&mut prefix)?, metric, control);
        host.add_sub_tlvs(&sub_tlvs);
        Ok(Some(host))
    }

    fn plain(address: IpAddr, metric: u32, control: u8) -> Self {
        let is_leaked_down = control & Self::DOWN != 0;
        Self { address, metric, is_leaked_down, is_readvertised: is_leaked_down, sid: None }
    }

    /// RFC 8667 §2.1.
    fn add_sub_tlvs(&mut self, sub_tlvs: &[(u8, Reader<'_>)]) {
        const READVERTISED: u8 = 0x80;
        const VALUE_AND_LOCAL: u8 = 0x0C;

        let mut sids = Vec::new();
        let mut attributes = None;
        for &(kind, value) in sub_tlvs {
            match (kind, value.rest()) {
                (Self::PREFIX_SID, &[flags, 0, a, b, c, d]) if flags & VALUE_AND_LOCAL == 0 => {
                    sids.push((flags, u32::from_be_bytes([a, b, c, d])));
                }
                // Its R and N flags are one bit lower than a SID's, and overrule those (§2.1.1.2).
                (Self::ATTRIBUTE_FLAGS, &[flags, ..]) => {
                    attributes = attributes.or(Some(flags << 1))
                }
                _ => {}
            }
        }

        let flags = attributes.or(sids.first().map(|&(flags, _)| flags)).unwrap_or(0);
        if flags & READVERTISED != 0 {
            self.is_readvertised = true;
        }
        if let (IpAddr::V4(address), &[(_, index)]) = (self.address, &sids[..]) {
            self.sid = Some(HostSid { address, index, is_node: flags & Self::NODE != 0 });
        }
    }
}
