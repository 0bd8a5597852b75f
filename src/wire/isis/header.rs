//! What all PDUs share: the types, the common header, and a writer that signs what it wrote
//! (ISO 10589 §9).

use super::lsp::{Level, Lsp};
use super::{DISCRIMINATOR, Pdu, auth, codes};
use crate::wire::ospf::auth::AuthKey;
use crate::wire::{DecodeError, Reader, checksum};

pub(super) const COMMON_HEADER_LEN: usize = 8;
/// The most that the value of a TLV holds.
pub(crate) const MAX_TLV_VALUE: usize = 255;
/// A system has at most this many area addresses. A header states it as 3 or as 0.
pub(crate) const MAX_AREAS: usize = 3;

const VERSION: u8 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PduType {
    LanHello(Level),
    PointToPointHello,
    Lsp(Level),
    Csnp(Level),
    Psnp(Level),
}

impl PduType {
    pub(super) fn from_code(code: u8) -> Option<Self> {
        Some(match code {
            15 => Self::LanHello(Level::One),
            16 => Self::LanHello(Level::Two),
            17 => Self::PointToPointHello,
            18 => Self::Lsp(Level::One),
            20 => Self::Lsp(Level::Two),
            24 => Self::Csnp(Level::One),
            25 => Self::Csnp(Level::Two),
            26 => Self::Psnp(Level::One),
            27 => Self::Psnp(Level::Two),
            _ => return None,
        })
    }

    fn code(self) -> u8 {
        match self {
            Self::LanHello(level) => 14 + level.number(),
            Self::PointToPointHello => 17,
            Self::Lsp(level) => 16 + 2 * level.number(),
            Self::Csnp(level) => 23 + level.number(),
            Self::Psnp(level) => 25 + level.number(),
        }
    }

    /// The length of all that comes before the TLVs.
    pub fn header_len(self) -> usize {
        match self {
            Self::LanHello(_) | Self::Lsp(_) => 27,
            Self::PointToPointHello => 20,
            Self::Csnp(_) => 33,
            Self::Psnp(_) => 17,
        }
    }

    /// The offset of the PDU Length field.
    pub(super) fn length_at(self) -> usize {
        match self {
            Self::LanHello(_) | Self::PointToPointHello => 17,
            Self::Lsp(_) | Self::Csnp(_) | Self::Psnp(_) => COMMON_HEADER_LEN,
        }
    }
}

/// A PDU that a speaker may act on: its header is as the standard has it, and its TLVs fill it
/// exactly. A capture is read more leniently, as a [`Pdu`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct CheckedPdu<'a> {
    pub kind: PduType,
    pub pdu: Pdu<'a>,
}

impl<'a> CheckedPdu<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, DecodeError> {
        let pdu = Pdu::parse(bytes)?;
        let [_, header_len, extension, _, _, version, _, max_areas] =
            Reader::new(bytes).array("IS-IS header")?;
        let kind = pdu.pdu_type;

        if usize::from(header_len) != kind.header_len() {
            let reason = format!("is {header_len}, not {}", kind.header_len());
            return Err(DecodeError::new("header length", 1, reason));
        }
        if extension != VERSION || version != VERSION {
            let reason = format!("is {extension}.{version}, not 1.1");
            return Err(DecodeError::new("version", 2, reason));
        }
        if max_areas != 0 && usize::from(max_areas) != MAX_AREAS {
            let reason = format!("is {max_areas}, and {MAX_AREAS} here");
            return Err(DecodeError::new("maximum area addresses", 7, reason));
        }
        if let Some(error) = super::tlvs(pdu.tlvs).find_map(Result::err) {
            return Err(error);
        }

        Ok(Self { kind, pdu })
    }

    pub fn bytes(&self) -> &'a [u8] {
        self.pdu.bytes
    }

    /// The fields between the common header and the TLVs.
    pub(super) fn fixed_fields(&self) -> Reader<'a> {
        Reader::at(&self.bytes()[COMMON_HEADER_LEN..self.kind.header_len()], COMMON_HEADER_LEN)
    }

    /// Yields each TLV's type and value.
    pub fn tlvs(&self) -> impl Iterator<Item = (u8, Reader<'a>)> + use<'a> {
        super::tlvs(self.pdu.tlvs).flatten()
    }
}

/// Appends a TLV or a sub-TLV. The caller keeps `value` within [`MAX_TLV_VALUE`].
pub(crate) fn put_tlv(out: &mut Vec<u8>, kind: u8, value: &[u8]) {
    debug_assert!(value.len() <= MAX_TLV_VALUE);
    out.push(kind);
    out.push(value.len() as u8);
    out.extend_from_slice(value);
}

/// Appends as many TLVs of one type as `entries` need, each of which opens with `preamble`.
/// No entry is split, and none may be longer than a TLV.
pub(crate) fn put_entries(
    out: &mut Vec<u8>,
    kind: u8,
    preamble: &[u8],
    entries: impl IntoIterator<Item: AsRef<[u8]>>,
) {
    let mut value = preamble.to_vec();

    for entry in entries {
        if value.len() + entry.as_ref().len() > MAX_TLV_VALUE {
            put_tlv(out, kind, &value);
            value.truncate(preamble.len());
        }
        value.extend_from_slice(entry.as_ref());
    }

    if value.len() > preamble.len() {
        put_tlv(out, kind, &value);
    }
}

/// A PDU that is being written. Its length, digest and checksum are filled in at the end.
pub(super) struct PduWriter<'a> {
    kind: PduType,
    key: Option<&'a AuthKey>,
    pub bytes: Vec<u8>,
}

impl<'a> PduWriter<'a> {
    /// Writes both parts of the header and, as the first TLV, the authentication.
    pub fn new(kind: PduType, fixed_fields: &[u8], key: Option<&'a AuthKey>) -> Self {
        let header_len = kind.header_len() as u8;
        let mut bytes = vec![DISCRIMINATOR, header_len, VERSION, 0, kind.code(), VERSION, 0, 0];
        bytes.extend_from_slice(fixed_fields);
        debug_assert_eq!(bytes.len(), kind.header_len());

        if let Some(key) = key {
            auth::put_unsigned(&mut bytes, key);
        }
        Self { kind, key, bytes }
    }

    /// Pads to `len`, or to one byte less if no TLV fits the last one (ISO 10589 §8.2.3).
    pub fn pad_to(&mut self, len: usize) {
        while let Some(room) = len.checked_sub(self.bytes.len() + 2) {
            // Leaving exactly one byte would leave no room for another TLV.
            let size = if room == MAX_TLV_VALUE + 1 { room - 2 } else { room.min(MAX_TLV_VALUE) };
            put_tlv(&mut self.bytes, codes::PADDING, &[0; MAX_TLV_VALUE][..size]);
        }
    }

    pub fn finish(self) -> Vec<u8> {
        let Self { kind, key, mut bytes } = self;

        let len = bytes.len() as u16;
        bytes[kind.length_at()..][..2].copy_from_slice(&len.to_be_bytes());

        if let Some(key) = key {
            auth::sign(&mut bytes, kind, key);
        }
        if let PduType::Lsp(_) = kind {
            checksum::fletcher_seal(&mut bytes[Lsp::ID_AT..], Lsp::CHECKSUM_AT - Lsp::ID_AT);
        }
        bytes
    }
}
