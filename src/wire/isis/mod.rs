//! IS-IS PDUs (ISO 10589). This file reads what discovery needs: who speaks on a link, who is adjacent
//! to whom, and the Router Capability TLV (RFC 7981) that holds a PCED (RFC 5089).

pub(crate) mod auth;
pub(crate) mod build;
pub(crate) mod frame;
pub(crate) mod header;
pub(crate) mod hello;
pub(crate) mod levels;
pub(crate) mod lsp;
pub(crate) mod snp;
pub(crate) mod system;
pub(crate) mod te;
pub(crate) mod te_encode;
#[cfg(test)]
mod tests;

use std::fmt;

use super::router_info;
use super::router_info::decode::CapabilityTlv;
use super::{DecodeError, Reader, checksum};

/// The first byte of every PDU.
pub(crate) const DISCRIMINATOR: u8 = 0x83;

const IS_NEIGHBORS: u8 = 2;
const INSTANCE: u8 = 7;
const EXTENDED_IS_NEIGHBORS: u8 = 22;
const HOSTNAME: u8 = 137;
const MULTI_TOPOLOGY_NEIGHBORS: u8 = 222;
const ROUTER_CAPABILITY: u8 = 242;

pub(crate) type SystemId = [u8; 6];

/// A router, or with a nonzero `pseudonode` a LAN that it speaks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId {
    pub system: SystemId,
    pub pseudonode: u8,
}

impl NodeId {
    pub fn router(system: SystemId) -> Self {
        Self { system, pseudonode: 0 }
    }

    fn decode(r: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self { system: r.array("system ID")?, pseudonode: r.u8("pseudonode ID")? })
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c, d, e, f] = self.system;
        write!(out, "{a:02x}{b:02x}.{c:02x}{d:02x}.{e:02x}{f:02x}.{:02x}", self.pseudonode)
    }
}

/// A PDU whose fixed fields have been read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pdu<'a> {
    /// The sender, or an LSP's originator.
    pub system: SystemId,
    pub kind: Kind,
    /// A bit for each level. Only a point-to-point Hello can be for both.
    levels: u8,
    bytes: &'a [u8],
    tlvs: Reader<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Hello { holding_time: u16 },
    Lsp(LspHeader),
    CompleteSequenceNumbers,
    PartialSequenceNumbers,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LspHeader {
    /// In seconds. Zero makes the LSP a purge.
    pub lifetime: u16,
    pub node: NodeId,
    pub fragment: u8,
    pub sequence: u32,
    pub checksum: u16,
    /// Paths must not lead through the router.
    pub overloaded: bool,
}

/// What discovery reads from the TLVs of an LSP.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct LspContent {
    /// As sent: it may hold control characters.
    pub hostname: Option<String>,
    /// Each with its metric.
    pub neighbors: Vec<(NodeId, u32)>,
    /// The first fault. What could be read around it stands above.
    pub error: Option<DecodeError>,
}

impl<'a> Pdu<'a> {
    /// The checksum covers an LSP from its ID on.
    const LSP_ID_AT: usize = 12;

    pub fn parse(bytes: &'a [u8]) -> Result<Self, DecodeError> {
        let mut r = Reader::new(bytes);
        let [discriminator, _, _, id_len, code, ..] = r.array::<8>("IS-IS header")?;
        if discriminator != DISCRIMINATOR {
            return Err(DecodeError::new("protocol discriminator", 0, "is not 0x83"));
        }
        if id_len != 0 && id_len != 6 {
            return Err(DecodeError::new("ID length", 3, format!("is {id_len}, not 6")));
        }

        // The fixed fields that follow depend on the PDU type.
        let (levels, system, len, kind) = match code & 0x1F {
            // Hellos: on a LAN at level 1 (15) and level 2 (16), and point-to-point (17).
            code @ 15..=17 => {
                let circuit = r.u8("circuit type")? & 3;
                let system = r.array("source ID")?;
                let kind = Kind::Hello { holding_time: r.u16("holding time")? };
                let len = r.u16("PDU length")?;
                r.take(if code == 17 { 1 } else { 8 }, "circuit or LAN ID")?;
                (if code == 17 { circuit } else { code - 14 }, system, len, kind)
            }
            // LSPs: at level 1 (18) and level 2 (20).
            code @ (18 | 20) => {
                let len = r.u16("PDU length")?;
                let header = LspHeader {
                    lifetime: r.u16("remaining lifetime")?,
                    node: NodeId::decode(&mut r)?,
                    fragment: r.u8("LSP number")?,
                    sequence: r.u32("sequence number")?,
                    checksum: r.u16("checksum")?,
                    overloaded: r.u8("LSP flags")? & 0x04 != 0,
                };
                (if code == 18 { 1 } else { 2 }, header.node.system, len, Kind::Lsp(header))
            }
            // CSNPs (24, 25) and PSNPs (26, 27). The even types are for level 1.
            code @ 24..=27 => {
                let len = r.u16("PDU length")?;
                let system = NodeId::decode(&mut r)?.system;
                let kind = match code {
                    24 | 25 => r.take(16, "LSP ID range").map(|_| Kind::CompleteSequenceNumbers)?,
                    _ => Kind::PartialSequenceNumbers,
                };
                (1 + code % 2, system, len, kind)
            }
            other => return Err(DecodeError::new("PDU type", 4, format!("{other} is unknown"))),
        };

        // A frame may be padded, so the PDU ends where its length says.
        let len = usize::from(len);
        let least = bytes.len() - r.len();
        let most = bytes.len();
        if !(least..=most).contains(&len) {
            let reason = format!("is {len}, but the header is {least} bytes and {most} arrived");
            let at = if matches!(kind, Kind::Hello { .. }) { 17 } else { 8 };
            return Err(DecodeError::new("PDU length", at, reason));
        }
        Ok(Self { system, kind, levels, bytes: &bytes[..len], tlvs: r.sub(len - least, "TLVs")? })
    }

    pub fn levels(&self) -> impl Iterator<Item = u8> + use<> {
        let levels = self.levels;
        [1, 2].into_iter().filter(move |level| levels & level != 0)
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    /// Yields each TLV's type and value. It ends after the first error.
    pub fn tlvs(&self) -> impl Iterator<Item = Result<(u8, Reader<'a>), DecodeError>> + use<'a> {
        tlvs(self.tlvs)
    }

    /// Only an LSP has a checksum, and a purge's need not be right.
    pub fn checksum_ok(&self) -> bool {
        !matches!(self.kind, Kind::Lsp(LspHeader { lifetime: 1.., .. }))
            || checksum::fletcher_ok(&self.bytes[Self::LSP_ID_AT..])
    }

    /// The instance of RFC 8202, which is zero for the standard one.
    pub fn instance(&self) -> u16 {
        let tlv = tlvs(self.tlvs).flatten().find(|(kind, _)| *kind == INSTANCE);
        tlv.and_then(|(_, mut value)| value.u16("instance ID").ok()).unwrap_or(0)
    }
}

impl LspContent {
    fn read(&mut self, kind: u8, mut r: Reader<'_>) -> Result<(), DecodeError> {
        match kind {
            IS_NEIGHBORS => {
                r.u8("virtual flag")?;
                while !r.is_empty() {
                    let [metric, ..] = r.array::<4>("metrics")?;
                    self.neighbors.push((NodeId::decode(&mut r)?, u32::from(metric & 0x3F)));
                }
            }
            EXTENDED_IS_NEIGHBORS | MULTI_TOPOLOGY_NEIGHBORS => {
                if kind == MULTI_TOPOLOGY_NEIGHBORS {
                    r.u16("topology ID")?;
                }
                while !r.is_empty() {
                    self.neighbors.push((NodeId::decode(&mut r)?, r.u24("metric")?));
                    let len = r.u8("length of sub-TLVs")?;
                    r.take(len.into(), "sub-TLVs")?;
                }
            }
            HOSTNAME if self.hostname.is_none() => self.hostname = router_info::hostname(r.rest()),
            ROUTER_CAPABILITY => {
                CapabilityTlv::decode(r)?;
            }
            _ => {}
        }
        Ok(())
    }
}

/// Reads one TLV or sub-TLV: a type and a length of one byte each, and no padding.
pub(super) fn next_tlv<'a>(r: &mut Reader<'a>) -> Result<(u8, Reader<'a>), DecodeError> {
    let [kind, len] = r.array("TLV type and length")?;
    Ok((kind, r.sub(len.into(), "TLV value")?))
}

/// Ends after the first error.
fn tlvs(mut r: Reader<'_>) -> impl Iterator<Item = Result<(u8, Reader<'_>), DecodeError>> {
    std::iter::from_fn(move || {
        (!r.is_empty()).then(|| next_tlv(&mut r).inspect_err(|_| r = Reader::new(&[])))
    })
}
