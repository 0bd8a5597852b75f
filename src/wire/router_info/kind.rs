//! The registry of Router Information TLVs, with each one's type code in OSPF and in IS-IS.

use crate::wire::{DecodeError, Reader, isis, tlv};

/// The protocol whose type codes and TLV layout apply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Igp {
    Ospf,
    Isis,
}

impl Igp {
    /// Reads one TLV's type and value.
    pub fn next_tlv<'a>(self, r: &mut Reader<'a>) -> Result<(u16, Reader<'a>), DecodeError> {
        match self {
            Self::Ospf => tlv::next(r),
            Self::Isis => isis::next_tlv(r).map(|(code, value)| (code.into(), value)),
        }
    }

    /// The type of the TLV that comes next, even if the rest of it is damaged.
    pub fn peek_code(self, mut r: Reader<'_>) -> Option<u16> {
        match self {
            Self::Ospf => r.u16("TLV type").ok(),
            Self::Isis => r.u8("TLV type").ok().map(u16::from),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum InfoKind {
    InformationalCapabilities,
    FunctionalCapabilities,
    MeshGroupsIpv4,
    MeshGroupsIpv6,
    TeNodeCapabilities,
    Pced,
    Hostname,
    Algorithms,
    GlobalBlock,
    Tags,
    SbfdDiscriminators,
    NodeMsd,
    LocalBlock,
    SrmsPreference,
    FlexAlgorithm,
    Ipv4TeRouterId,
    Ipv6TeRouterId,
}

/// The kind, its name, its OSPF TLV, and its sub-TLV of the IS-IS Router Capability TLV.
type Row = (InfoKind, &'static str, Option<u16>, Option<u16>);

/// In the order of the enum.
const REGISTRY: [Row; 17] = [
    (InfoKind::InformationalCapabilities, "informational-capabilities", Some(1), None),
    (InfoKind::FunctionalCapabilities, "functional-capabilities", Some(2), None),
    (InfoKind::MeshGroupsIpv4, "te-mesh-group-ipv4", Some(3), Some(3)),
    (InfoKind::MeshGroupsIpv6, "te-mesh-group-ipv6", Some(4), Some(4)),
    (InfoKind::TeNodeCapabilities, "te-node-capabilities", Some(5), Some(1)),
    (InfoKind::Pced, "pced", Some(6), Some(5)),
    (InfoKind::Hostname, "hostname", Some(7), None),
    (InfoKind::Algorithms, "sr-algorithms", Some(8), Some(19)),
    (InfoKind::GlobalBlock, "sr-global-block", Some(9), Some(2)),
    (InfoKind::Tags, "node-tags", Some(10), Some(21)),
    (InfoKind::SbfdDiscriminators, "sbfd-discriminators", Some(11), Some(20)),
    (InfoKind::NodeMsd, "node-msd", Some(12), Some(23)),
    (InfoKind::LocalBlock, "sr-local-block", Some(14), Some(22)),
    (InfoKind::SrmsPreference, "srms-preference", Some(15), Some(24)),
    (InfoKind::FlexAlgorithm, "flexible-algorithm", Some(16), Some(26)),
    (InfoKind::Ipv4TeRouterId, "ipv4-te-router-id", None, Some(11)),
    (InfoKind::Ipv6TeRouterId, "ipv6-te-router-id", None, Some(12)),
];

impl InfoKind {
    pub fn from_code(igp: Igp, code: u16) -> Option<Self> {
        REGISTRY.iter().map(|row| row.0).find(|kind| kind.code(igp) == Some(code))
    }

    /// `None` if that protocol has no such TLV.
    pub fn code(self, igp: Igp) -> Option<u16> {
        let (_, _, ospf, isis) = REGISTRY[self as usize];
        match igp {
            Igp::Ospf => ospf,
            Igp::Isis => isis,
        }
    }

    /// Whether pced writes this TLV from a value of its own.
    pub fn is_originated(self) -> bool {
        !matches!(self, Self::FlexAlgorithm | Self::Ipv4TeRouterId | Self::Ipv6TeRouterId)
    }

    pub fn name(self) -> &'static str {
        REGISTRY[self as usize].1
    }
}
