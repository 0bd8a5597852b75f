//! The objects of a stateful PCE: LSP and SRP (RFC 8231, RFC 8281), and ASSOCIATION (RFC 8697).

use std::net::IpAddr;

use bytes::BufMut;
use serde::Serialize;

use super::route::{put_address, read_address};
use super::{OperationalState, SetupType, Tlv, flag};
use crate::wire::{DecodeError, Reader};

/// The number by which a PCC knows one of its LSPs during a session. It has 20 bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub(crate) struct PlspId(pub u32);

impl PlspId {
    /// Names no LSP. It marks the end of synchronization, and an LSP that is yet to be created.
    pub const NONE: Self = Self(0);
    /// The highest value, which is reserved too.
    pub const RESERVED: Self = Self(0xF_FFFF);
}

/// The number that ties a PCC's reports and errors to the PCE's request that caused them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub(crate) struct SrpId(pub u32);

impl SrpId {
    /// The number after this one. Zero and all ones are reserved (RFC 8231 §7.2).
    pub fn next(self) -> Self {
        if self.0 >= u32::MAX - 1 { Self(1) } else { Self(self.0 + 1) }
    }
}

/// Which LSP a message is about, and its state (RFC 8231 §7.3).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct LspObject {
    pub plsp_id: PlspId,
    pub delegate: bool,
    pub sync: bool,
    pub remove: bool,
    /// Whether the LSP is meant to be active.
    pub administrative: bool,
    pub operational: OperationalState,
    /// Whether a PCE created it (RFC 8281 §5.3.1).
    pub create: bool,
    pub other_flags: u32,
    pub tlvs: Vec<Tlv>,
}

impl LspObject {
    const DELEGATE: u32 = 0x01;
    const SYNC: u32 = 0x02;
    const REMOVE: u32 = 0x04;
    const ADMINISTRATIVE: u32 = 0x08;
    const CREATE: u32 = 0x80;
    const OTHER_FLAGS: u32 = 0xF00;

    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let word = reader.u32("PLSP-ID")?;

        Ok(Self {
            plsp_id: PlspId(word >> 12),
            delegate: word & Self::DELEGATE != 0,
            sync: word & Self::SYNC != 0,
            remove: word & Self::REMOVE != 0,
            administrative: word & Self::ADMINISTRATIVE != 0,
            operational: OperationalState((word >> 4 & 7) as u8),
            create: word & Self::CREATE != 0,
            other_flags: word & Self::OTHER_FLAGS,
            tlvs: Tlv::decode_all(reader)?,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let flags = flag(self.delegate, Self::DELEGATE)
            | flag(self.sync, Self::SYNC)
            | flag(self.remove, Self::REMOVE)
            | flag(self.administrative, Self::ADMINISTRATIVE)
            | u32::from(self.operational.0 & 7) << 4
            | flag(self.create, Self::CREATE)
            | self.other_flags;

        out.put_u32(self.plsp_id.0 << 12 | flags);
        Tlv::encode_all(&self.tlvs, out);
    }
}

/// Stateful PCE request parameters (RFC 8231 §7.2).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Srp {
    pub srp_id: SrpId,
    /// In a PCInitiate: delete the LSP, rather than create it (RFC 8281 §5.2).
    pub remove: bool,
    pub other_flags: u32,
    pub tlvs: Vec<Tlv>,
}

impl Srp {
    const REMOVE: u32 = 1;

    pub fn setup_type(&self) -> SetupType {
        Tlv::setup_type(&self.tlvs)
    }

    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let flags = reader.u32("SRP flags")?;

        Ok(Self {
            remove: flags & Self::REMOVE != 0,
            other_flags: flags & !Self::REMOVE,
            srp_id: SrpId(reader.u32("SRP-ID")?),
            tlvs: Tlv::decode_all(reader)?,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.put_u32(flag(self.remove, Self::REMOVE) | self.other_flags);
        out.put_u32(self.srp_id.0);
        Tlv::encode_all(&self.tlvs, out);
    }
}

/// An LSP's membership of a group (RFC 8697 §6.1).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Association {
    pub association_type: u16,
    pub association_id: u16,
    pub source: IpAddr,
    /// Whether the LSP leaves the group.
    pub remove: bool,
    pub tlvs: Vec<Tlv>,
}

impl Association {
    /// The type of a group whose paths must be disjoint (RFC 8800 §5.1).
    pub const DISJOINT: u16 = 2;

    pub(super) fn decode(reader: &mut Reader<'_>, ipv6: bool) -> Result<Self, DecodeError> {
        Ok(Self {
            remove: reader.u32("ASSOCIATION flags")? & 1 != 0,
            association_type: reader.u16("association type")?,
            association_id: reader.u16("association ID")?,
            source: read_address(reader, ipv6, "association source")?,
            tlvs: Tlv::decode_all(reader)?,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.put_u32(self.remove.into());
        out.put_u16(self.association_type);
        out.put_u16(self.association_id);
        put_address(out, self.source);
        Tlv::encode_all(&self.tlvs, out);
    }
}

/// What a speaker can do with LSP state (RFC 8231 §7.1.1, RFC 8281 §4.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct StatefulCapability {
    pub update: bool,
    pub instantiation: bool,
    pub other_flags: u32,
}

impl StatefulCapability {
    const UPDATE: u32 = 1;
    const INSTANTIATION: u32 = 4;

    pub(super) fn from_flags(flags: u32) -> Self {
        Self {
            update: flags & Self::UPDATE != 0,
            instantiation: flags & Self::INSTANTIATION != 0,
            other_flags: flags & !(Self::UPDATE | Self::INSTANTIATION),
        }
    }

    pub(super) fn flags(self) -> u32 {
        flag(self.update, Self::UPDATE)
            | flag(self.instantiation, Self::INSTANTIATION)
            | self.other_flags
    }
}

/// The ends of an LSP, and what RSVP calls it (RFC 8231 §7.3.1). All addresses are of one family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct LspIdentifiers {
    pub sender: IpAddr,
    /// Tells the old path from the new one while both exist.
    pub lsp_id: u16,
    pub tunnel_id: u16,
    pub extended_tunnel_id: IpAddr,
    pub endpoint: IpAddr,
}

impl LspIdentifiers {
    pub(super) fn decode(mut value: Reader<'_>, ipv6: bool) -> Result<Self, DecodeError> {
        value.expect_len(if ipv6 { 52 } else { 16 }, "LSP-IDENTIFIERS")?;

        Ok(Self {
            sender: read_address(&mut value, ipv6, "tunnel sender")?,
            lsp_id: value.u16("LSP ID")?,
            tunnel_id: value.u16("tunnel ID")?,
            extended_tunnel_id: read_address(&mut value, ipv6, "extended tunnel ID")?,
            endpoint: read_address(&mut value, ipv6, "tunnel endpoint")?,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        put_address(out, self.sender);
        out.put_u16(self.lsp_id);
        out.put_u16(self.tunnel_id);
        put_address(out, self.extended_tunnel_id);
        put_address(out, self.endpoint);
    }
}

/// What the paths of a disjoint group must not share, or do not share (RFC 8800 §5.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Disjointness {
    pub link: bool,
    pub node: bool,
    pub srlg: bool,
    /// This member takes its shortest path, and the others give way.
    pub shortest_first: bool,
    /// No path is better than one that is not disjoint.
    pub strict: bool,
    pub other_flags: u32,
}

impl Disjointness {
    pub(super) fn from_flags(flags: u32) -> Self {
        Self {
            link: flags & 0x01 != 0,
            node: flags & 0x02 != 0,
            srlg: flags & 0x04 != 0,
            shortest_first: flags & 0x08 != 0,
            strict: flags & 0x10 != 0,
            other_flags: flags & !0x1F,
        }
    }

    pub(super) fn flags(self) -> u32 {
        flag(self.link, 0x01)
            | flag(self.node, 0x02)
            | flag(self.srlg, 0x04)
            | flag(self.shortest_first, 0x08)
            | flag(self.strict, 0x10)
            | self.other_flags
    }
}
