//! IS-IS PDUs (ISO 10589). This file reads what discovery needs: who speaks on a link, who is adjacent
//! to whom, and the Router Capability TLV (RFC 7981) that holds a PCED (RFC 5089).

pub(crate) mod auth;
pub(crate) mod build;
pub(crate) mod codes;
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

use self::build::LspFlags;
use self::header::{COMMON_HEADER_LEN, PduType};
use self::levels::Levels;
use self::lsp::{Level, Lsp};
use self::system::Dotted;
use super::router_info;
use super::router_info::decode::CapabilityTlv;
use super::{DecodeError, Reader, checksum};

/// The first byte of every PDU.
pub(crate) const DISCRIMINATOR: u8 = 0x83;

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

    pub fn decode(r: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self { system: r.array("system ID")?, pseudonode: r.u8("pseudonode ID")? })
    }

    pub fn to_bytes(self) -> [u8; 7] {
        let [a, b, c, d, e, f] = self.system;
        [a, b, c, d, e, f, self.pseudonode]
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}.{:02x}", Dotted(self.system), self.pseudonode)
    }
}

/// A PDU whose fixed fields have been read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pdu<'a> {
    /// The sender, or an LSP's originator.
    pub system: SystemId,
    pub kind: Kind,
    pdu_type: PduType,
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

impl LspHeader {
    fn decode(r: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            lifetime: r.u16("remaining lifetime")?,
            node: NodeId::decode(r)?,
            fragment: r.u8("LSP number")?,
            sequence: r.u32("sequence number")?,
            checksum: r.u16("checksum")?,
            overloaded: r.u8("LSP flags")? & LspFlags::OVERLOADED != 0,
        })
    }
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
    pub fn parse(bytes: &'a [u8]) -> Result<Self, DecodeError> {
        let mut r = Reader::new(bytes);
        let [discriminator, _, _, id_len, code, ..] = r.array::<8>("IS-IS header")?;
        if discriminator != DISCRIMINATOR {
            return Err(DecodeError::new("protocol discriminator", 0, "is not 0x83"));
        }
        if id_len != 0 && id_len != 6 {
            return Err(DecodeError::new("ID length", 3, format!("is {id_len}, not 6")));
        }
        let code = code & 0x1F;
        let Some(pdu_type) = PduType::from_code(code) else {
            return Err(DecodeError::new("PDU type", 4, format!("{code} is unknown")));
        };

        // The fixed fields that follow depend on the PDU type.
        let (system, len, kind) = match pdu_type {
            PduType::LanHello(_) | PduType::PointToPointHello => {
                r.u8("circuit type")?;
                let system = r.array("source ID")?;
                let holding_time = r.u16("holding time")?;
                (system, r.u16("PDU length")?, Kind::Hello { holding_time })
            }
            PduType::Lsp(_) => {
                let len = r.u16("PDU length")?;
                let header = LspHeader::decode(&mut r)?;
                (header.node.system, len, Kind::Lsp(header))
            }
            PduType::Csnp(_) => {
                let len = r.u16("PDU length")?;
                (NodeId::decode(&mut r)?.system, len, Kind::CompleteSequenceNumbers)
            }
            PduType::Psnp(_) => {
                let len = r.u16("PDU length")?;
                (NodeId::decode(&mut r)?.system, len, Kind::PartialSequenceNumbers)
            }
        };

        // A frame may be padded, so the PDU ends where its length says.
        let len = usize::from(len);
        let least = pdu_type.header_len();
        let most = bytes.len();
        if !(least..=most).contains(&len) {
            let reason = format!("is {len}, but the header is {least} bytes and {most} arrived");
            return Err(DecodeError::new("PDU length", pdu_type.length_at(), reason));
        }

        let tlvs = Reader::at(&bytes[least..len], least);
        Ok(Self { system, kind, pdu_type, bytes: &bytes[..len], tlvs })
    }

    /// The levels that it is for. Only a point-to-point Hello can be for both: its circuit type tells.
    pub fn levels(&self) -> impl Iterator<Item = Level> + use<> {
        let levels = match self.pdu_type {
            PduType::PointToPointHello => Levels::from_bits(self.bytes[COMMON_HEADER_LEN]),
            PduType::LanHello(level)
            | PduType::Lsp(level)
            | PduType::Csnp(level)
            | PduType::Psnp(level) => Some(level.into()),
        };
        levels.into_iter().flat_map(Levels::iter)
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    /// Yields each TLV's type and value. It ends after the first error.
    pub fn tlvs(&self) -> impl Iterator<Item = Result<(u8, Reader<'a>), DecodeError>> + use<'a> {
        tlvs(self.tlvs)
    }

    /// Only an LSP has a checksum, which covers it from its ID on. A purge's need not be right.
    pub fn checksum_ok(&self) -> bool {
        match self.kind {
            Kind::Lsp(header) if !header.is_purge() => {
                checksum::fletcher_ok(&self.bytes[Lsp::ID_AT..])
            }
            _ => true,
        }
    }

    /// The instance of RFC 8202, which is zero for the standard one.
    pub fn instance(&self) -> u16 {
        let tlv = tlvs(self.tlvs).flatten().find(|(kind, _)| *kind == codes::INSTANCE);
        tlv.and_then(|(_, mut value)| value.u16("instance ID").ok()).unwrap_or(0)
    }
}

impl LspContent {
    fn read(&mut self, kind: u8, mut r: Reader<'_>) -> Result<(), DecodeError> {
        match kind {
            codes::IS_NEIGHBORS => {
                r.u8("virtual flag")?;
                while !r.is_empty() {
                    let metric = narrow_metric(r.array("metrics")?);
                    self.neighbors.push((NodeId::decode(&mut r)?, metric));
                }
            }
            codes::EXTENDED_IS_REACHABILITY | codes::MT_IS_REACHABILITY => {
                if kind == codes::MT_IS_REACHABILITY {
                    r.u16("topology ID")?;
                }
                while !r.is_empty() {
                    self.neighbors.push((NodeId::decode(&mut r)?, r.u24("metric")?));
                    let len = r.u8("length of sub-TLVs")?;
                    r.take(len.into(), "sub-TLVs")?;
                }
            }
            codes::HOSTNAME if self.hostname.is_none() => {
                self.hostname = router_info::hostname(r.rest())
            }
            codes::ROUTER_CAPABILITY => {
                CapabilityTlv::decode(r)?;
            }
            _ => {}
        }
        Ok(())
    }
}

/// The default metric, which is the low six bits of the first of the four (ISO 10589 §9.8).
fn narrow_metric([default, ..]: [u8; 4]) -> u32 {
    u32::from(default & 0x3F)
}

/// Reads one TLV or sub-TLV: a type and a length of one byte each, and no padding.
pub(crate) fn next_tlv<'a>(r: &mut Reader<'a>) -> Result<(u8, Reader<'a>), DecodeError> {
    let [kind, len] = r.array("TLV type and length")?;
    Ok((kind, r.sub(len.into(), "TLV value")?))
}

/// Ends after the first error.
fn tlvs(mut r: Reader<'_>) -> impl Iterator<Item = Result<(u8, Reader<'_>), DecodeError>> {
    std::iter::from_fn(move || {
        (!r.is_empty()).then(|| next_tlv(&mut r).inspect_err(|_| r = Reader::new(&[])))
    })
}
