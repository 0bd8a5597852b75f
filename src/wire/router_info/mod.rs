//! What a router says of itself: OSPF's Router Information LSA (RFC 7770), and IS-IS's Router
//! Capability TLV (RFC 7981).
//!
//! Both protocols carry the same facts under different type codes. [`InfoTlv`] is one TLV of
//! either, and [`RouterInfo`] is what a router's TLVs add up to.

mod capability;
pub(crate) mod decode;
pub(crate) mod encode;
mod kind;
mod merge;
#[cfg(test)]
mod tests;
mod values;

use serde::{Deserialize, Serialize};

pub use capability::RouterCapability;
pub(crate) use decode::InfoTlv;
pub(crate) use kind::{Igp, InfoKind};
pub use values::{FlexAlgorithm, LabelBlock, MeshGroup, Msd, RawTlv};

use super::pced::{Malformed, Received};

pub(crate) const MAX_HOSTNAME_LEN: usize = 255;

/// What a router says of itself. A list is empty if the router does not send it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RouterInfo {
    /// Its dynamic host name. It is text from the network, and may hold control characters.
    #[serde(rename = "name")]
    pub hostname: Option<String>,
    /// Its informational, functional and TE node capabilities.
    pub capabilities: Vec<RouterCapability>,
    /// Its node administrative tags (RFC 7777), in ascending order.
    pub tags: Vec<u32>,
    /// The most labels that it can push: the Base MPLS Imposition MSD (RFC 8476).
    pub msd: Option<u8>,
    /// Its maximum SID depths of other types.
    pub other_msds: Vec<Msd>,
    /// The segment routing algorithms that it runs. 0 is the shortest path (RFC 8665 §3.1).
    pub algorithms: Vec<u8>,
    /// Its segment routing global block, in the order in which an index counts through it.
    pub srgb: Vec<LabelBlock>,
    /// Its segment routing local block.
    pub srlb: Vec<LabelBlock>,
    /// Its preference as a segment routing mapping server.
    pub srms_preference: Option<u8>,
    /// Its Seamless BFD discriminators (RFC 7884), in ascending order.
    pub sbfd_discriminators: Vec<u32>,
    /// The TE mesh groups that it belongs to (RFC 4972).
    pub mesh_groups: Vec<MeshGroup>,
    /// The flexible algorithms that it defines (RFC 9350).
    pub flex_algorithms: Vec<FlexAlgorithm>,
    /// TLVs of other types, and those that are malformed.
    pub tlvs: Vec<RawTlv>,
    /// Programs find the PCE in the directory, with its other announcements.
    #[serde(skip)]
    pub(crate) pced: Option<Result<Received, Malformed>>,
}

/// Reads a dynamic host name. Some routers count NUL padding in its length.
pub(crate) fn hostname(bytes: &[u8]) -> Option<String> {
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(MAX_HOSTNAME_LEN)]);
    let name = text.trim_end_matches('\0');
    (!name.is_empty()).then(|| name.to_owned())
}
