//! Link state advertisements of both OSPF versions.
//!
//! An [`Lsa`] is a parsed header and the bytes as they arrived. The submodules read and write the
//! bodies that pced looks into; every other body is only ever flooded.

pub(crate) mod extended;
pub(crate) mod grace;
mod header;
mod kind;
pub(crate) mod prefix;
pub(crate) mod prefix_range;
pub(crate) mod route;
pub(crate) mod topology;

pub(crate) use header::{Age, LsaHeader, LsaId, Sequence};
pub(crate) use kind::{FloodingScope, Function};

use super::ospf::Version;
use super::{DecodeError, Reader, checksum};

/// The checksum covers everything but the age.
const AGE_LEN: usize = 2;
const CHECKSUM_AT: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lsa<'a> {
    /// Its age is the current one, whatever `bytes` say.
    pub header: LsaHeader,
    /// The whole LSA, header included.
    pub bytes: &'a [u8],
}

impl<'a> Lsa<'a> {
    #[inline]
    pub fn decode(version: Version, r: &mut Reader<'a>) -> Result<Self, DecodeError> {
        let header = LsaHeader::decode(version, &mut r.clone())?;

        let len = usize::from(header.len);
        if len < LsaHeader::LEN {
            return Err(r.error("LSA length", format!("{len} is less than the header's 20 bytes")));
        }
        Ok(Self { header, bytes: r.take(len, "LSA")? })
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.extend(self.header.age.bits().to_be_bytes());
        out.extend_from_slice(&self.bytes[AGE_LEN..]);
    }

    pub fn checksum_ok(&self) -> bool {
        checksum::fletcher_ok(&self.bytes[AGE_LEN..])
    }

    /// The body, with offsets counted from the start of the LSA.
    pub fn body(&self) -> Reader<'a> {
        Reader::at(&self.bytes[LsaHeader::LEN..], LsaHeader::LEN)
    }

    pub fn with_age(mut self, age: Age) -> Self {
        self.header.age = age;
        self
    }
}

/// An LSA that owns its bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct LsaBuf {
    header: LsaHeader,
    bytes: Box<[u8]>,
}

impl LsaBuf {
    /// A new instance of age zero. Only OSPFv2 has `options` in the header. The caller keeps the
    /// body small enough for one packet.
    pub fn build(
        version: Version,
        id: LsaId,
        options: u8,
        sequence: Sequence,
        body: &[u8],
    ) -> Self {
        let len = (LsaHeader::LEN + body.len()) as u16;
        let options = if version == Version::V2 { options } else { 0 };
        let mut header = LsaHeader { age: Age::ZERO, options, id, sequence, checksum: 0, len };

        let mut bytes = Vec::with_capacity(len.into());
        header.encode(version, &mut bytes);
        bytes.extend_from_slice(body);

        checksum::fletcher_seal(&mut bytes[AGE_LEN..], CHECKSUM_AT - AGE_LEN);
        header.checksum = u16::from_be_bytes([bytes[CHECKSUM_AT], bytes[CHECKSUM_AT + 1]]);
        Self { header, bytes: bytes.into() }
    }

    pub fn as_lsa(&self) -> Lsa<'_> {
        Lsa { header: self.header, bytes: &self.bytes }
    }
}

impl From<Lsa<'_>> for LsaBuf {
    fn from(lsa: Lsa<'_>) -> Self {
        Self { header: lsa.header, bytes: lsa.bytes.into() }
    }
}
