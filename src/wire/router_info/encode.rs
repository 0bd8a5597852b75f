//! Writes a [`RouterInfo`] as OSPF LSA bodies or as IS-IS Router Capability TLVs, spread over as
//! many as it needs. Flexible algorithms are only ever read.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};

use bytes::BufMut;

use super::decode::{CapabilityTlv, SID_LABEL};
use super::{Igp, InfoKind, LabelBlock, MeshGroup, Msd, RouterCapability, RouterInfo};
use crate::wire::pced::Flooding;
use crate::wire::tlv;

/// An LSA with a body of this size fits IPv6's least MTU, with its headers and a digest.
const LSA_BODY_LEN: usize = 1100;
/// What a Router Capability TLV has left after its router ID and flags.
const SUB_TLVS_LEN: usize = 250;
/// A list that may be split goes into TLVs of this many items.
const ITEMS_PER_TLV: usize = 62;
/// The I and V flags: the block serves IPv4 and IPv6 (RFC 8667 §3.1).
const BOTH_FAMILIES: u8 = 0xC0;

/// TLVs that must be kept together in one instance are longer than the protocol allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("TLV {code} takes {len} bytes, and at most {most} fit")]
pub(crate) struct TlvTooLong {
    pub code: u16,
    pub len: usize,
    pub most: usize,
}

impl RouterInfo {
    /// The bodies of the Router Information LSAs, by instance ID. `pced` is a whole encoded TLV.
    /// It goes in instance 0 with the capabilities and the host name, where all routers look.
    pub(crate) fn encode_ospf(&self, pced: Option<&[u8]>) -> Result<Vec<Vec<u8>>, TlvTooLong> {
        let mut writer = TlvWriter::new(Igp::Ospf);
        writer.flags(InfoKind::InformationalCapabilities, &self.capabilities)?;
        writer.flags(InfoKind::FunctionalCapabilities, &self.capabilities)?;
        writer.groups.push(pced.unwrap_or_default().to_vec());
        writer.tlv(InfoKind::Hostname, self.hostname.as_deref().unwrap_or_default().as_bytes())?;
        writer.groups = vec![writer.groups.concat()];

        self.write_shared(&mut writer)?;
        Ok(pack(writer.groups, LSA_BODY_LEN))
    }

    /// The values of the Router Capability TLVs. `pced` is a whole encoded sub-TLV.
    ///
    /// The host name has a TLV of its own, and OSPF's capabilities have no counterpart. Segment
    /// routing's sub-TLVs must not leave their level, so they go with `Flooding::Area` alone.
    pub(crate) fn encode_isis(
        &self,
        router_id: Ipv4Addr,
        flooding: Flooding,
        pced: Option<&[u8]>,
    ) -> Result<Vec<Vec<u8>>, TlvTooLong> {
        let mut writer = TlvWriter::new(Igp::Isis);
        writer.groups.push(pced.unwrap_or_default().to_vec());
        self.write_shared(&mut writer)?;

        let flags = if flooding == Flooding::Domain { CapabilityTlv::S_FLAG } else { 0 };
        let values = pack(writer.groups, SUB_TLVS_LEN)
            .into_iter()
            .map(|sub_tlvs| [&router_id.octets()[..], &[flags], &sub_tlvs].concat());
        Ok(values.collect())
    }

    /// The TLVs that both protocols have.
    fn write_shared(&self, writer: &mut TlvWriter) -> Result<(), TlvTooLong> {
        writer.flags(InfoKind::TeNodeCapabilities, &self.capabilities)?;
        writer.tlv(InfoKind::MeshGroupsIpv4, &mesh_groups(&self.mesh_groups, IpAddr::is_ipv4))?;
        writer.tlv(InfoKind::MeshGroupsIpv6, &mesh_groups(&self.mesh_groups, IpAddr::is_ipv6))?;

        writer.tlv(InfoKind::Algorithms, &self.algorithms)?;
        writer.label_blocks(InfoKind::GlobalBlock, &self.srgb)?;
        writer.label_blocks(InfoKind::LocalBlock, &self.srlb)?;
        writer.tlv(InfoKind::NodeMsd, &self.depths())?;
        match (self.srms_preference, writer.igp) {
            (Some(value), Igp::Ospf) => writer.tlv(InfoKind::SrmsPreference, &[value, 0, 0, 0])?,
            (Some(value), Igp::Isis) => writer.tlv(InfoKind::SrmsPreference, &[value])?,
            (None, _) => {}
        }

        writer.words(InfoKind::SbfdDiscriminators, &self.sbfd_discriminators)?;
        writer.words(InfoKind::Tags, &self.tags)?;

        let mut values_by_code = BTreeMap::<u16, Vec<&[u8]>>::new();
        for tlv in &self.tlvs {
            values_by_code.entry(tlv.kind).or_default().push(&tlv.value);
        }
        for (code, values) in values_by_code {
            writer.group(code, &values)?;
        }
        Ok(())
    }

    fn depths(&self) -> Vec<u8> {
        let base = self.msd.map(|value| Msd { kind: Msd::BASE_MPLS_IMPOSITION, value });
        base.iter().chain(&self.other_msds).flat_map(|msd| [msd.kind, msd.value]).collect()
    }
}

fn mesh_groups(groups: &[MeshGroup], is_of_family: fn(&IpAddr) -> bool) -> Vec<u8> {
    let mut out = Vec::new();
    for entry in groups.iter().filter(|entry| is_of_family(&entry.address)) {
        out.put_u32(entry.group);
        match entry.address {
            IpAddr::V4(address) => out.put_slice(&address.octets()),
            IpAddr::V6(address) => out.put_slice(&address.octets()),
        }

        let name_len = u8::try_from(entry.name.len()).unwrap_or(u8::MAX);
        out.put_u8(name_len);
        out.put_slice(&entry.name.as_bytes()[..name_len.into()]);
        out.resize(out.len().next_multiple_of(4), 0);
    }
    out
}

/// Fills instances of `room` bytes in order. A group that is longer gets one to itself.
fn pack(groups: Vec<Vec<u8>>, room: usize) -> Vec<Vec<u8>> {
    let mut instances: Vec<Vec<u8>> = Vec::new();
    for group in groups.into_iter().filter(|group| !group.is_empty()) {
        match instances.last_mut() {
            Some(last) if last.len() + group.len() <= room => last.extend(group),
            _ => instances.push(group),
        }
    }
    instances
}

struct TlvWriter {
    igp: Igp,
    /// Encoded TLVs. Those of a group go in one instance, since a reader takes a type from the
    /// first instance that has it.
    groups: Vec<Vec<u8>>,
}

impl TlvWriter {
    fn new(igp: Igp) -> Self {
        Self { igp, groups: Vec::new() }
    }

    /// A type that IS-IS's one byte cannot hold is left out there.
    fn group(&mut self, code: u16, values: &[impl AsRef<[u8]>]) -> Result<(), TlvTooLong> {
        let mut out = Vec::new();
        for value in values.iter().map(AsRef::as_ref) {
            match (self.igp, u8::try_from(code)) {
                (Igp::Ospf, _) => tlv::put(&mut out, code, |out| out.put_slice(value)),
                (Igp::Isis, Ok(code)) => out.extend([code, value.len() as u8].iter().chain(value)),
                (Igp::Isis, Err(_)) => {}
            }
        }

        let most = match self.igp {
            // Half of the largest packet leaves room for any header.
            Igp::Ospf => 0x8000,
            Igp::Isis => SUB_TLVS_LEN,
        };
        if out.len() > most {
            return Err(TlvTooLong { code, len: out.len(), most });
        }

        self.groups.push(out);
        Ok(())
    }

    /// An empty value says nothing, and is left out.
    fn tlv(&mut self, kind: InfoKind, value: &[u8]) -> Result<(), TlvTooLong> {
        match kind.code(self.igp) {
            Some(code) if !value.is_empty() => self.group(code, &[value]),
            _ => Ok(()),
        }
    }

    fn words(&mut self, kind: InfoKind, words: &[u32]) -> Result<(), TlvTooLong> {
        for chunk in words.chunks(ITEMS_PER_TLV) {
            let value: Vec<u8> = chunk.iter().flat_map(|word| word.to_be_bytes()).collect();
            self.tlv(kind, &value)?;
        }
        Ok(())
    }

    /// Writes those of `capabilities` that belong in a TLV of this kind.
    fn flags(
        &mut self,
        kind: InfoKind,
        capabilities: &[RouterCapability],
    ) -> Result<(), TlvTooLong> {
        let unit = if self.igp == Igp::Ospf { 4 } else { 1 };

        let mut value = Vec::new();
        for capability in capabilities {
            let home = match capability {
                RouterCapability::Informational(_) => InfoKind::InformationalCapabilities,
                RouterCapability::Functional(_) => InfoKind::FunctionalCapabilities,
                RouterCapability::TeNode(_) => InfoKind::TeNodeCapabilities,
            };
            if home == kind {
                let byte = usize::from(capability.bit() / 8);
                value.resize(value.len().max((byte + 1).next_multiple_of(unit)), 0);
                value[byte] |= 0x80 >> (capability.bit() % 8);
            }
        }
        self.tlv(kind, &value)
    }

    fn label_blocks(&mut self, kind: InfoKind, blocks: &[LabelBlock]) -> Result<(), TlvTooLong> {
        let Some(code) = kind.code(self.igp).filter(|_| !blocks.is_empty()) else { return Ok(()) };

        if self.igp == Igp::Ospf {
            let values: Vec<_> = blocks.iter().map(ospf_label_block).collect();
            return self.group(code, &values);
        }

        let mut value = vec![if kind == InfoKind::GlobalBlock { BOTH_FAMILIES } else { 0 }];
        for block in blocks {
            value.put_uint(block.size.into(), 3);
            value.put_slice(&[SID_LABEL as u8, 3]);
            value.put_uint(block.start.into(), 3);
        }
        self.group(code, &[value])
    }
}

fn ospf_label_block(block: &LabelBlock) -> Vec<u8> {
    let mut value = Vec::new();
    value.put_u32(block.size << 8);
    tlv::put(&mut value, SID_LABEL, |out| out.put_uint(block.start.into(), 3));
    value
}
