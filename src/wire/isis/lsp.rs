//! A link state PDU as a database keeps it: a parsed header, and the bytes as they arrived.

use std::cmp::Ordering;
use std::fmt;

use super::snp::LspEntry;
use super::{Kind, LspContent, LspHeader, NodeId, Pdu, codes, system};
use crate::wire::pced::IsisArea;
use crate::wire::{DecodeError, Reader, checksum};

/// Level 1 routes inside an area, and level 2 between areas.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Level {
    One = 1,
    Two = 2,
}

impl Level {
    pub const ALL: [Self; 2] = [Self::One, Self::Two];

    pub fn from_number(number: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|level| level.number() == number)
    }

    pub fn number(self) -> u8 {
        self as u8
    }
}

/// Names an LSP within a level. IDs compare as their eight bytes do, which is a CSNP's order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LspId {
    pub node: NodeId,
    pub fragment: u8,
}

impl LspId {
    pub const FIRST: Self = Self::from_bytes([0; 8]);
    pub const LAST: Self = Self::from_bytes([0xFF; 8]);

    pub const fn from_bytes([system @ .., pseudonode, fragment]: [u8; 8]) -> Self {
        Self { node: NodeId { system, pseudonode }, fragment }
    }

    pub fn to_bytes(self) -> [u8; 8] {
        let [a, b, c, d, e, f, pseudonode] = self.node.to_bytes();
        [a, b, c, d, e, f, pseudonode, self.fragment]
    }

    /// The ID that follows this one in a CSNP's order, unless it is the last.
    pub fn next(self) -> Option<Self> {
        let next = u64::from_be_bytes(self.to_bytes()).checked_add(1)?;
        Some(Self::from_bytes(next.to_be_bytes()))
    }
}

impl fmt::Display for LspId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}-{:02x}", self.node, self.fragment)
    }
}

impl LspHeader {
    pub fn id(&self) -> LspId {
        LspId { node: self.node, fragment: self.fragment }
    }

    pub fn is_purge(&self) -> bool {
        self.lifetime == 0
    }

    /// `Greater` if this is the newer of two copies of an LSP.
    pub fn recency(&self, other: &Self) -> Ordering {
        LspEntry::from(*self).recency(&LspEntry::from(*other))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lsp<'a> {
    /// Its remaining lifetime is the current one, whatever `bytes` say.
    pub header: LspHeader,
    /// The whole PDU. It is never shorter than [`Self::HEADER_LEN`].
    pub bytes: &'a [u8],
}

impl<'a> Lsp<'a> {
    pub const HEADER_LEN: usize = 27;
    const LENGTH_AT: usize = 8;
    pub(super) const LIFETIME_AT: usize = 10;
    pub(super) const ID_AT: usize = 12;
    pub(super) const CHECKSUM_AT: usize = 24;
    const FLAGS_AT: usize = 26;

    /// `None` if the PDU is of another kind.
    pub fn from_pdu(pdu: &Pdu<'a>) -> Option<Self> {
        match pdu.kind {
            Kind::Lsp(header) => Some(Self { header, bytes: pdu.bytes }),
            _ => None,
        }
    }

    /// The bytes to send on. The lifetime is the current one, less a second for the way
    /// (ISO 10589 §7.3.16.3).
    pub fn for_sending(&self) -> Vec<u8> {
        let lifetime = match self.header.lifetime {
            last @ (0 | 1) => last,
            lifetime => lifetime - 1,
        };

        let mut bytes = self.bytes.to_vec();
        bytes[Self::LIFETIME_AT..][..2].copy_from_slice(&lifetime.to_be_bytes());
        bytes
    }

    /// The flags and the TLVs: what a mere refresh leaves as it was.
    pub fn flags_and_tlvs(&self) -> &'a [u8] {
        &self.bytes[Self::FLAGS_AT..]
    }

    /// Yields each TLV's type and value. It ends after the first error.
    pub fn tlvs(&self) -> impl Iterator<Item = Result<(u8, Reader<'a>), DecodeError>> + use<'a> {
        super::tlvs(Reader::at(&self.bytes[Self::HEADER_LEN..], Self::HEADER_LEN))
    }

    /// Its system's area addresses, which only fragment zero has.
    pub fn areas(&self) -> impl Iterator<Item = IsisArea> + use<'a> {
        let tlvs = self.tlvs().flatten().filter(|&(kind, _)| kind == codes::AREA_ADDRESSES);

        tlvs.flat_map(|(_, value)| system::decode_areas(value).unwrap_or_default())
    }

    /// Whether these fragments of one system list its neighbours with narrow metrics alone.
    pub fn has_only_narrow_metrics(fragments: impl Iterator<Item = Self>) -> bool {
        let mut has_narrow = false;

        for (kind, _) in fragments.flat_map(|lsp| lsp.tlvs().flatten()) {
            match kind {
                codes::IS_NEIGHBORS => has_narrow = true,
                codes::EXTENDED_IS_REACHABILITY => return false,
                _ => {}
            }
        }
        has_narrow
    }

    /// Whether it has a part in finding PCEs: it has links or capabilities, or is the fragment
    /// without which the others do not count.
    pub fn bears_on_discovery(&self) -> bool {
        const READ: [u8; 4] = [
            codes::IS_NEIGHBORS,
            codes::EXTENDED_IS_REACHABILITY,
            codes::MT_IS_REACHABILITY,
            codes::ROUTER_CAPABILITY,
        ];

        self.header.fragment == 0 || self.tlvs().flatten().any(|(kind, _)| READ.contains(&kind))
    }

    pub fn content(&self) -> LspContent {
        let mut content = LspContent::default();
        for item in self.tlvs() {
            if let Err(error) = item.and_then(|(kind, value)| content.read(kind, value)) {
                content.error.get_or_insert(error);
            }
        }
        content
    }

    /// The header and the bytes of this LSP's purge, which has no TLVs (ISO 10589 §7.3.16.4).
    pub fn purged(&self) -> (LspHeader, Vec<u8>) {
        let mut bytes = self.bytes[..Self::HEADER_LEN].to_vec();
        bytes[Self::LENGTH_AT..][..2].copy_from_slice(&(Self::HEADER_LEN as u16).to_be_bytes());
        bytes[Self::LIFETIME_AT..][..2].fill(0);
        checksum::fletcher_seal(&mut bytes[Self::ID_AT..], Self::CHECKSUM_AT - Self::ID_AT);

        let checksum = u16::from_be_bytes([bytes[Self::CHECKSUM_AT], bytes[Self::CHECKSUM_AT + 1]]);
        (LspHeader { lifetime: 0, checksum, ..self.header }, bytes)
    }
}
