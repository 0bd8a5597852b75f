//! Writing LSPs: the TLVs for names, neighbours and prefixes, and their division into fragments
//! (ISO 10589 §9.8; RFC 1195, 5120, 5301, 5305 and 5308).

use bytes::BufMut;
use ipnet::IpNet;

use super::header::{MAX_TLV_VALUE, PduType, PduWriter, put_entries, put_tlv};
use super::levels::Levels;
use super::lsp::{Level, LspId};
use super::snp::LspEntry;
use super::system::IPV6_TOPOLOGY;
use super::{NodeId, codes};
use crate::values::named_enum;
use crate::wire::ospf::auth::AuthKey;

/// The highest metric of a link that routes may still use (RFC 5305 §3).
pub(crate) const MAX_USABLE_METRIC: u32 = 0xFF_FFFE;
const MAX_NARROW_METRIC: u32 = 63;
/// Marks each of the delay, expense and error metrics as not supported.
const NO_METRIC: u8 = 0x80;

named_enum! {
    /// Which TLVs state neighbours and IPv4 prefixes.
    #[derive(Default)]
    pub(crate) enum MetricStyle: "a metric style" {
        /// Those of RFC 5305.
        #[default]
        Wide = "wide",
        /// Those of ISO 10589 and RFC 1195, whose metrics end at 63.
        Narrow = "narrow",
        /// Both.
        Transition = "transition",
    }
}

/// The last byte of an LSP's header. The attached and partition repair bits are never set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LspFlags(u8);

impl LspFlags {
    pub(super) const OVERLOADED: u8 = 0x04;

    /// For a system that runs `levels`.
    pub fn new(levels: Levels, overloaded: bool) -> Self {
        let system_type = if levels == Levels::One { 1 } else { 3 };
        Self(if overloaded { system_type | Self::OVERLOADED } else { system_type })
    }
}

/// A link from the LSP's node to another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct IsNeighbor {
    pub node: NodeId,
    pub metric: u32,
    /// Encoded, and at most 242 bytes.
    pub sub_tlvs: Vec<u8>,
}

impl IsNeighbor {
    pub fn new(node: NodeId, metric: u32) -> Self {
        Self { node, metric, sub_tlvs: Vec::new() }
    }

    fn narrow_entry(&self) -> Vec<u8> {
        [&narrow_metrics(self.metric)[..], &self.node.to_bytes()].concat()
    }

    fn wide_entry(&self) -> Vec<u8> {
        let mut entry = self.node.to_bytes().to_vec();
        entry.put_uint(self.metric.into(), 3);
        entry.put_u8(self.sub_tlvs.len() as u8);
        entry.put_slice(&self.sub_tlvs);
        entry
    }
}

/// A prefix that the LSP's system leads to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct IpReachability {
    pub prefix: IpNet,
    pub metric: u32,
    /// Encoded, and at most 230 bytes.
    pub sub_tlvs: Vec<u8>,
}

impl IpReachability {
    pub const IPV4_HAS_SUB_TLVS: u8 = 0x40;
    pub const IPV6_HAS_SUB_TLVS: u8 = 0x20;

    pub fn new(prefix: IpNet, metric: u32) -> Self {
        Self { prefix, metric, sub_tlvs: Vec::new() }
    }

    fn narrow_entry(&self) -> Option<Vec<u8>> {
        let IpNet::V4(prefix) = self.prefix else { return None };
        let metrics = narrow_metrics(self.metric);
        Some([metrics, prefix.network().octets(), prefix.netmask().octets()].concat())
    }

    fn ipv4_entry(&self) -> Option<Vec<u8>> {
        let IpNet::V4(prefix) = self.prefix else { return None };
        let flags = if self.sub_tlvs.is_empty() { 0 } else { Self::IPV4_HAS_SUB_TLVS };
        Some(self.wide_entry(&[flags | prefix.prefix_len()], &prefix.network().octets()))
    }

    fn ipv6_entry(&self) -> Option<Vec<u8>> {
        let IpNet::V6(prefix) = self.prefix else { return None };
        let flags = if self.sub_tlvs.is_empty() { 0 } else { Self::IPV6_HAS_SUB_TLVS };
        Some(self.wide_entry(&[flags, prefix.prefix_len()], &prefix.network().octets()))
    }

    fn wide_entry(&self, flags_and_length: &[u8], address: &[u8]) -> Vec<u8> {
        let mut entry = self.metric.to_be_bytes().to_vec();
        entry.put_slice(flags_and_length);
        entry.put_slice(&address[..usize::from(self.prefix.prefix_len()).div_ceil(8)]);

        if !self.sub_tlvs.is_empty() {
            entry.put_u8(self.sub_tlvs.len() as u8);
            entry.put_slice(&self.sub_tlvs);
        }
        entry
    }
}

fn narrow_metrics(metric: u32) -> [u8; 4] {
    [metric.min(MAX_NARROW_METRIC) as u8, NO_METRIC, NO_METRIC, NO_METRIC]
}

/// A name that is too long is cut short.
pub(crate) fn put_hostname(out: &mut Vec<u8>, name: &str) {
    put_tlv(out, codes::HOSTNAME, &name.as_bytes()[..name.len().min(MAX_TLV_VALUE)]);
}

pub(crate) fn put_neighbors(out: &mut Vec<u8>, neighbors: &[IsNeighbor], style: MetricStyle) {
    if style != MetricStyle::Wide {
        let is_virtual = 0;
        let entries = neighbors.iter().map(IsNeighbor::narrow_entry);
        put_entries(out, codes::IS_NEIGHBORS, &[is_virtual], entries);
    }
    if style != MetricStyle::Narrow {
        let entries = neighbors.iter().map(IsNeighbor::wide_entry);
        put_entries(out, codes::EXTENDED_IS_REACHABILITY, &[], entries);
    }
}

pub(crate) fn put_prefixes(out: &mut Vec<u8>, prefixes: &[IpReachability], style: MetricStyle) {
    if style != MetricStyle::Wide {
        let entries = prefixes.iter().filter_map(IpReachability::narrow_entry);
        put_entries(out, codes::IP_INTERNAL_REACHABILITY, &[], entries);
    }
    if style != MetricStyle::Narrow {
        let entries = prefixes.iter().filter_map(IpReachability::ipv4_entry);
        put_entries(out, codes::EXTENDED_IP_REACHABILITY, &[], entries);
    }

    let entries = prefixes.iter().filter_map(IpReachability::ipv6_entry);
    put_entries(out, codes::IPV6_REACHABILITY, &[], entries);
}

/// States the neighbours and the IPv6 prefixes for routers that keep IPv6 in its own topology.
pub(crate) fn put_ipv6_topology(
    out: &mut Vec<u8>,
    neighbors: &[IsNeighbor],
    prefixes: &[IpReachability],
) {
    let topology = IPV6_TOPOLOGY.to_be_bytes();

    let entries = neighbors.iter().map(IsNeighbor::wide_entry);
    put_entries(out, codes::MT_IS_REACHABILITY, &topology, entries);

    let entries = prefixes.iter().filter_map(IpReachability::ipv6_entry);
    put_entries(out, codes::MT_IPV6_REACHABILITY, &topology, entries);
}

/// Divides whole TLVs, in their order, into runs of at most `room` bytes. There is always a first
/// run, and a TLV that is longer than `room` gets one to itself.
pub(crate) fn fragments(mut tlvs: &[u8], room: usize) -> Vec<&[u8]> {
    let mut fragments = Vec::new();
    let mut filled = 0;

    while let Some(&value_len) = tlvs.get(filled + 1) {
        let tlv_len = 2 + usize::from(value_len);
        if filled > 0 && filled + tlv_len > room {
            fragments.push(&tlvs[..filled]);
            tlvs = &tlvs[filled..];
            filled = 0;
        }
        filled += tlv_len;
    }

    fragments.push(tlvs);
    fragments
}

/// All that goes into one LSP. A purge has no lifetime and no TLVs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LspDraft<'a> {
    pub level: Level,
    pub id: LspId,
    pub sequence: u32,
    pub lifetime: u16,
    pub flags: LspFlags,
    pub tlvs: &'a [u8],
}

impl LspDraft<'_> {
    pub fn purge(level: Level, id: LspId, sequence: u32) -> Self {
        let flags = LspFlags::new(level.into(), false);
        Self { level, id, sequence, lifetime: 0, flags, tlvs: &[] }
    }

    pub fn encode(&self, key: Option<&AuthKey>) -> Vec<u8> {
        let Self { lifetime, id, sequence, .. } = *self;

        // The writer fills in the length and the checksum.
        let mut fields = vec![0, 0];
        fields.put_slice(&LspEntry { lifetime, id, sequence, checksum: 0 }.encode());
        fields.put_u8(self.flags.0);

        let mut writer = PduWriter::new(PduType::Lsp(self.level), &fields, key);
        writer.bytes.put_slice(self.tlvs);
        writer.finish()
    }
}
