//! Reads Router Information TLVs one at a time. What a repeated TLV means is left to `merge`.

use std::net::{IpAddr, Ipv4Addr};

use super::{FlexAlgorithm, Igp, InfoKind, LabelBlock, MeshGroup, Msd, RawTlv, RouterCapability};
use crate::wire::isis::codes;
use crate::wire::pced::{Codec, Flooding, Malformed, Received};
use crate::wire::te::Sid;
use crate::wire::{DecodeError, Reader, tlv};

/// The sub-TLV that holds the first label of a block (RFC 8665 §2.1, RFC 8667 §2.3).
pub(super) const SID_LABEL: u16 = 1;

/// The content of one TLV.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum InfoTlv {
    Capabilities(Vec<RouterCapability>),
    MeshGroups(Vec<MeshGroup>),
    Pced(Result<Received, Malformed>),
    Hostname(Option<String>),
    Algorithms(Vec<u8>),
    GlobalBlock(Vec<LabelBlock>),
    LocalBlock(Vec<LabelBlock>),
    Tags(Vec<u32>),
    SbfdDiscriminators(Vec<u32>),
    NodeMsd(Vec<Msd>),
    SrmsPreference(u8),
    FlexAlgorithm(FlexAlgorithm),
    TeRouterId(IpAddr),
    Unknown,
}

/// A TLV as it was found.
#[derive(Clone, Debug)]
pub(crate) struct FoundTlv<'a> {
    pub code: u16,
    pub kind: Option<InfoKind>,
    /// If the TLV's length is wrong, everything from its type on.
    pub value: &'a [u8],
    pub content: Result<InfoTlv, DecodeError>,
}

/// The TLVs of an LSA's body, or the sub-TLVs of a Router Capability TLV. One whose length runs
/// past the end is the last.
pub(crate) fn tlvs(mut r: Reader<'_>, codec: Codec) -> impl Iterator<Item = FoundTlv<'_>> {
    let igp = codec.igp();

    std::iter::from_fn(move || {
        if r.is_empty() {
            return None;
        }
        let rest = r.rest();
        let code = igp.peek_code(r).unwrap_or_default();
        let kind = InfoKind::from_code(igp, code);

        Some(match igp.next_tlv(&mut r) {
            Ok((_, value)) => {
                let content = kind.map_or(Ok(InfoTlv::Unknown), |kind| read(kind, value, codec));
                FoundTlv { code, kind, value: value.rest(), content }
            }
            Err(error) => {
                r = Reader::new(&[]);
                FoundTlv { code, kind, value: rest, content: cut_short(kind, error) }
            }
        })
    })
}

/// What an LSA's first Informational Capabilities TLV says. It reads no other TLV.
pub(crate) fn informational_capabilities(body: Reader<'_>) -> Vec<RouterCapability> {
    let kind = InfoKind::InformationalCapabilities;
    let first = tlv::iter(body).flatten().find(|&(code, _)| Some(code) == kind.code(Igp::Ospf));

    match first.map(|(_, value)| read(kind, value, Codec::OSPF)) {
        Some(Ok(InfoTlv::Capabilities(capabilities))) => capabilities,
        _ => Vec::new(),
    }
}

/// A PCED that is cut short still counts as one, so that the operator hears of it.
fn cut_short(kind: Option<InfoKind>, error: DecodeError) -> Result<InfoTlv, DecodeError> {
    if kind == Some(InfoKind::Pced) {
        Ok(InfoTlv::Pced(Err(Malformed { error, addresses: Vec::new() })))
    } else {
        Err(error)
    }
}

fn read(kind: InfoKind, mut r: Reader<'_>, codec: Codec) -> Result<InfoTlv, DecodeError> {
    let igp = codec.igp();

    Ok(match kind {
        InfoKind::InformationalCapabilities => capabilities(r, RouterCapability::Informational),
        InfoKind::FunctionalCapabilities => capabilities(r, RouterCapability::Functional),
        InfoKind::TeNodeCapabilities => capabilities(r, RouterCapability::TeNode),
        InfoKind::MeshGroupsIpv4 | InfoKind::MeshGroupsIpv6 => {
            InfoTlv::MeshGroups(r.list(12, |r| mesh_group(kind, r))?)
        }
        InfoKind::Pced => InfoTlv::Pced(codec.decode_value(r)),
        InfoKind::Hostname => InfoTlv::Hostname(super::hostname(r.rest())),
        InfoKind::Algorithms => InfoTlv::Algorithms(r.rest().to_vec()),
        InfoKind::GlobalBlock => InfoTlv::GlobalBlock(label_blocks(igp, r)?),
        InfoKind::LocalBlock => InfoTlv::LocalBlock(label_blocks(igp, r)?),
        InfoKind::Tags => InfoTlv::Tags(words(r, "node tag")?),
        InfoKind::SbfdDiscriminators => InfoTlv::SbfdDiscriminators(words(r, "discriminator")?),
        InfoKind::NodeMsd => InfoTlv::NodeMsd(r.list(2, msd)?),
        InfoKind::SrmsPreference => InfoTlv::SrmsPreference(r.u8("SRMS preference")?),
        InfoKind::FlexAlgorithm => InfoTlv::FlexAlgorithm(flex_algorithm(igp, r)?),
        InfoKind::Ipv4TeRouterId => InfoTlv::TeRouterId(r.ipv4("TE router ID")?.into()),
        InfoKind::Ipv6TeRouterId => InfoTlv::TeRouterId(r.ipv6("TE router ID")?.into()),
    })
}

/// Reads the first 256 bits. The registries have assigned eight at most.
fn capabilities(r: Reader<'_>, capability: fn(u8) -> RouterCapability) -> InfoTlv {
    let mut set = Vec::new();
    for (byte, first_bit) in r.rest().iter().zip((0..=u8::MAX).step_by(8)) {
        let offsets = (0..8).filter(|offset| byte & (0x80 >> offset) != 0);
        set.extend(offsets.map(|offset| capability(first_bit + offset)));
    }
    InfoTlv::Capabilities(set)
}

fn words(r: Reader<'_>, field: &'static str) -> Result<Vec<u32>, DecodeError> {
    r.list(4, |r| r.u32(field))
}

fn msd(r: &mut Reader<'_>) -> Result<Msd, DecodeError> {
    let [kind, value] = r.array("MSD")?;
    Ok(Msd { kind, value })
}

/// RFC 4972 §4. The name is padded so that the next entry starts on a multiple of four bytes.
fn mesh_group(kind: InfoKind, r: &mut Reader<'_>) -> Result<MeshGroup, DecodeError> {
    let group = r.u32("mesh group number")?;
    let address = if kind == InfoKind::MeshGroupsIpv4 {
        r.ipv4("tail-end address")?.into()
    } else {
        r.ipv6("tail-end address")?.into()
    };

    let name_len = usize::from(r.u8("name length")?);
    let name = String::from_utf8_lossy(r.take(name_len, "tail-end name")?).into_owned();
    let padding = (1 + name_len).next_multiple_of(4) - (1 + name_len);
    r.take(padding.min(r.len()), "name padding")?;

    Ok(MeshGroup { group, address, name })
}

/// OSPF has a TLV for each block (RFC 8665 §3.2). IS-IS has flags and then all blocks in one
/// (RFC 8667 §3.1).
fn label_blocks(igp: Igp, mut r: Reader<'_>) -> Result<Vec<LabelBlock>, DecodeError> {
    if igp == Igp::Isis {
        r.u8("flags")?;
        return r.list(8, |r| {
            let size = range_size(r)?;
            match igp.next_tlv(r)? {
                (SID_LABEL, value) => Ok(LabelBlock { start: first_label(value)?, size }),
                (_, value) => Err(value.error("SID/Label sub-TLV", "is missing")),
            }
        });
    }

    let size = range_size(&mut r)?;
    r.u8("reserved byte")?;

    let mut starts = Vec::new();
    while !r.is_empty() {
        if let (SID_LABEL, value) = igp.next_tlv(&mut r)? {
            starts.push(first_label(value)?);
        }
    }
    match starts[..] {
        [start] => Ok(vec![LabelBlock { start, size }]),
        _ => Err(r.error("SID/Label sub-TLV", "must come exactly once")),
    }
}

fn range_size(r: &mut Reader<'_>) -> Result<u32, DecodeError> {
    let field = *r;
    match r.u24("range size")? {
        0 => Err(field.error("range size", "is zero")),
        size => Ok(size),
    }
}

/// It is taken in four bytes too, which is the form of an index.
fn first_label(r: Reader<'_>) -> Result<u32, DecodeError> {
    let (Sid::Label(label) | Sid::Index(label)) = Sid::decode(r)?;
    Ok(label)
}

fn flex_algorithm(igp: Igp, mut r: Reader<'_>) -> Result<FlexAlgorithm, DecodeError> {
    const EXCLUDE_ANY: u16 = 1;
    const INCLUDE_ANY: u16 = 2;
    const INCLUDE_ALL: u16 = 3;
    const EXCLUDE_SRLGS: u16 = 5;

    let [algorithm, metric_type, calculation_type, priority] = r.array("flexible algorithm")?;
    let mut definition =
        FlexAlgorithm { algorithm, metric_type, calculation_type, priority, ..Default::default() };

    while !r.is_empty() {
        match igp.next_tlv(&mut r)? {
            (EXCLUDE_ANY, value) => definition.exclude_any = words(value, "admin group")?,
            (INCLUDE_ANY, value) => definition.include_any = words(value, "admin group")?,
            (INCLUDE_ALL, value) => definition.include_all = words(value, "admin group")?,
            (EXCLUDE_SRLGS, value) => definition.exclude_srlgs.extend(words(value, "SRLG")?),
            (kind, value) => definition.tlvs.push(RawTlv { kind, value: value.rest().to_vec() }),
        }
    }
    Ok(definition)
}

/// IS-IS's Router Capability TLV (RFC 7981 §2).
#[derive(Clone, Copy, Debug)]
pub(crate) struct CapabilityTlv<'a> {
    /// The router that it is about. A border router passes on those of the other level.
    pub router_id: Ipv4Addr,
    pub flooding: Flooding,
    /// The D flag: it was passed down from level 2 to level 1.
    pub is_leaked_down: bool,
    pub sub_tlvs: Reader<'a>,
}

impl<'a> CapabilityTlv<'a> {
    pub const TYPE: u8 = codes::ROUTER_CAPABILITY;
    pub const S_FLAG: u8 = 0x01;
    const D_FLAG: u8 = 0x02;

    pub fn decode(mut r: Reader<'a>) -> Result<Self, DecodeError> {
        let router_id = r.ipv4("router ID")?;
        let flags = r.u8("capability flags")?;

        let flooding = if flags & Self::S_FLAG == 0 { Flooding::Area } else { Flooding::Domain };
        Ok(Self { router_id, flooding, is_leaked_down: flags & Self::D_FLAG != 0, sub_tlvs: r })
    }

    /// The router that it is about: its router ID or, if that is zero, its IPv6 TE router ID.
    /// A TLV with neither must not be used (RFC 7981 §3).
    pub fn subject(&self) -> Option<IpAddr> {
        if !self.router_id.is_unspecified() {
            return Some(self.router_id.into());
        }
        tlvs(self.sub_tlvs, Codec::ISIS).find_map(|tlv| match tlv.content {
            Ok(InfoTlv::TeRouterId(address @ IpAddr::V6(_))) => Some(address),
            _ => None,
        })
    }
}
