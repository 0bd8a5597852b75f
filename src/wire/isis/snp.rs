//! Sequence numbers PDUs (ISO 10589 §9.10 to §9.13). A complete one (CSNP) lists all LSPs in a
//! range of IDs. A partial one (PSNP) acknowledges LSPs, or asks for them.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use bytes::BufMut;

use super::header::{CheckedPdu, PduType, PduWriter, put_entries};
use super::lsp::{Level, LspId};
use super::{LspHeader, NodeId, SystemId, codes};
use crate::wire::ospf::auth::AuthKey;
use crate::wire::{DecodeError, Reader};

const ENTRY_LEN: usize = 16;
const ENTRIES_PER_TLV: usize = 15;

/// What tells one copy of an LSP from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LspEntry {
    pub lifetime: u16,
    pub id: LspId,
    pub sequence: u32,
    pub checksum: u16,
}

impl From<LspHeader> for LspEntry {
    fn from(header: LspHeader) -> Self {
        let LspHeader { lifetime, sequence, checksum, .. } = header;
        Self { lifetime, id: header.id(), sequence, checksum }
    }
}

impl LspEntry {
    pub fn is_purge(&self) -> bool {
        self.lifetime == 0
    }

    /// `Greater` if this is the newer copy: the higher sequence number wins, and at the same one a
    /// purge (ISO 10589 §7.3.16).
    ///
    /// A system that restarts may use a sequence number twice. The checksum then decides, so that
    /// one of the two copies spreads and its originator gets to see the conflict.
    pub fn recency(&self, other: &Self) -> Ordering {
        self.rank().cmp(&other.rank())
    }

    fn rank(&self) -> (u32, bool, u16) {
        let checksum = if self.is_purge() { 0 } else { self.checksum };
        (self.sequence, self.is_purge(), checksum)
    }

    fn decode(value: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            lifetime: value.u16("remaining lifetime")?,
            id: LspId::from_bytes(value.array("LSP ID")?),
            sequence: value.u32("sequence number")?,
            checksum: value.u16("checksum")?,
        })
    }

    /// These are also the fields of an LSP's header, from its lifetime to its checksum.
    pub(super) fn encode(&self) -> [u8; ENTRY_LEN] {
        let mut entry = [0; ENTRY_LEN];
        let mut out = &mut entry[..];
        out.put_u16(self.lifetime);
        out.put_slice(&self.id.to_bytes());
        out.put_u32(self.sequence);
        out.put_u16(self.checksum);
        entry
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Snp {
    pub level: Level,
    pub source: SystemId,
    /// The IDs that a CSNP speaks for. A PSNP has none.
    pub range: Option<RangeInclusive<LspId>>,
    pub entries: Vec<LspEntry>,
}

impl Snp {
    /// How many entries fit in `room` bytes of TLVs.
    pub fn capacity(room: usize) -> usize {
        let full_tlv = 2 + ENTRIES_PER_TLV * ENTRY_LEN;
        room / full_tlv * ENTRIES_PER_TLV + (room % full_tlv).saturating_sub(2) / ENTRY_LEN
    }

    pub fn decode(level: Level, pdu: &CheckedPdu<'_>) -> Result<Self, DecodeError> {
        let mut fields = pdu.fixed_fields();
        fields.u16("PDU length")?;
        let source = NodeId::decode(&mut fields)?.system;

        let mut range = None;
        if let PduType::Csnp(_) = pdu.kind {
            let start = LspId::from_bytes(fields.array("start LSP ID")?);
            let end = LspId::from_bytes(fields.array("end LSP ID")?);
            range = Some(start..=end);
        }

        let mut entries = Vec::new();
        for (_, value) in pdu.tlvs().filter(|(kind, _)| *kind == codes::LSP_ENTRIES) {
            entries.extend(value.list(ENTRY_LEN, LspEntry::decode)?);
        }

        Ok(Self { level, source, range, entries })
    }

    pub fn kind(&self) -> PduType {
        match self.range {
            Some(_) => PduType::Csnp(self.level),
            None => PduType::Psnp(self.level),
        }
    }

    pub fn encode(&self, key: Option<&AuthKey>) -> Vec<u8> {
        // The writer fills in the length.
        let mut fields = vec![0, 0];
        fields.put_slice(&NodeId::router(self.source).to_bytes());
        if let Some(range) = &self.range {
            fields.put_slice(&range.start().to_bytes());
            fields.put_slice(&range.end().to_bytes());
        }

        let mut writer = PduWriter::new(self.kind(), &fields, key);
        let entries = self.entries.iter().map(LspEntry::encode);
        put_entries(&mut writer.bytes, codes::LSP_ENTRIES, &[], entries);
        writer.finish()
    }
}
