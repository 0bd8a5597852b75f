//! The items that Router Information TLVs list.

use std::fmt;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

/// A run of MPLS labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LabelBlock {
    /// The first label.
    pub start: u32,
    /// The number of labels.
    pub size: u32,
}

impl fmt::Display for LabelBlock {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let last = self.start.saturating_add(self.size.saturating_sub(1));
        write!(out, "{}-{last}", self.start)
    }
}

/// A maximum SID depth (RFC 8476 §2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Msd {
    /// Its code in the IGP MSD-Types registry.
    #[serde(rename = "type")]
    pub kind: u8,
    /// The depth.
    pub value: u8,
}

impl Msd {
    /// The type that says how many labels a router can push.
    pub(crate) const BASE_MPLS_IMPOSITION: u8 = 1;

    /// The first depth of that type, and the depths of all others.
    pub(crate) fn split_base(mut depths: Vec<Self>) -> (Option<u8>, Vec<Self>) {
        let base =
            depths.iter().find(|msd| msd.kind == Self::BASE_MPLS_IMPOSITION).map(|msd| msd.value);
        depths.retain(|msd| msd.kind != Self::BASE_MPLS_IMPOSITION);
        (base, depths)
    }
}

/// A router's membership in a full mesh of TE LSPs (RFC 4972).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeshGroup {
    /// The group's number.
    pub group: u32,
    /// The address at which the other members' LSPs end.
    pub address: IpAddr,
    /// A name for those LSPs. It is text from the network.
    pub name: String,
}

/// A Flexible Algorithm Definition (RFC 9350 §5).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FlexAlgorithm {
    /// The algorithm's number, from 128 on.
    pub algorithm: u8,
    /// 0 for the IGP metric, 1 for the delay and 2 for the TE metric.
    pub metric_type: u8,
    /// 0 for the shortest path.
    pub calculation_type: u8,
    /// Among routers that define one algorithm, the highest priority wins.
    pub priority: u8,
    /// A link in any of these administrative groups is left out. Each item is 32 groups.
    pub exclude_any: Vec<u32>,
    /// A link must be in one of these administrative groups.
    pub include_any: Vec<u32>,
    /// A link must be in all of these administrative groups.
    pub include_all: Vec<u32>,
    /// A link in any of these shared risk link groups is left out.
    pub exclude_srlgs: Vec<u32>,
    /// Sub-TLVs of other types.
    pub tlvs: Vec<RawTlv>,
}

/// A TLV as it is sent. JSON has its value in hexadecimal.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RawTlv {
    /// Its type code.
    #[serde(rename = "type")]
    pub kind: u16,
    /// Its value, without padding.
    #[serde(with = "hex")]
    pub value: Vec<u8>,
}
