//! The common header and the checksum of a packet.

use std::net::IpAddr;

use bytes::BufMut;

use super::auth::{self, Credentials};
use super::{IP_PROTOCOL, PacketBody, Version};
use crate::values::{AreaId, RouterId};
use crate::wire::lsa::Lsa;
use crate::wire::{DecodeError, Reader, checksum};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PacketType {
    Hello = 1,
    Description = 2,
    Request = 3,
    Update = 4,
    Ack = 5,
}

impl PacketType {
    pub const ALL: [Self; 5] =
        [Self::Hello, Self::Description, Self::Request, Self::Update, Self::Ack];

    pub fn name(self) -> &'static str {
        match self {
            Self::Hello => "hello",
            Self::Description => "database-description",
            Self::Request => "ls-request",
            Self::Update => "ls-update",
            Self::Ack => "ls-ack",
        }
    }

    /// The position in [`Self::ALL`].
    pub fn index(self) -> usize {
        self as usize - 1
    }
}

/// Who sends a packet, and where it belongs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub version: Version,
    pub router: RouterId,
    pub area: AreaId,
    /// In OSPFv2, the upper half of the authentication type (RFC 6549).
    pub instance: u8,
}

const LENGTH_AT: usize = 2;
const CHECKSUM_AT: usize = 12;

impl Header {
    /// A packet with its length set, and no checksum or authentication yet: see [`auth::seal`].
    pub fn encode(self, body: &PacketBody<'_>) -> Vec<u8> {
        let mut out = Vec::with_capacity(self.version.header_len() + body.len_hint());

        out.put_u8(self.version as u8);
        out.put_u8(body.kind() as u8);
        out.put_u16(0); // The length, set below.
        out.put_u32(self.router.0);
        out.put_u32(self.area.0);
        out.put_u16(0); // The checksum.
        out.put_u8(self.instance);
        out.resize(self.version.header_len(), 0);
        body.encode(self.version, &mut out);

        let len = out.len() as u16;
        out[LENGTH_AT..LENGTH_AT + 2].copy_from_slice(&len.to_be_bytes());
        out
    }
}

/// A received packet whose header has been read. The body is parsed only on request, so that
/// nothing in it is trusted before it is authenticated.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packet<'a> {
    pub header: Header,
    pub kind: PacketType,
    pub checksum: u16,
    /// The whole IP payload: the packet, then any digest, LLS block and trailer.
    payload: &'a [u8],
    /// The packet's own length, between the header's and the payload's.
    len: usize,
}

impl<'a> Packet<'a> {
    pub fn parse(payload: &'a [u8]) -> Result<Self, DecodeError> {
        let mut r = Reader::new(payload);
        let version = match r.u8("version")? {
            2 => Version::V2,
            3 => Version::V3,
            other => return Err(DecodeError::new("version", 0, format!("{other} is not 2 or 3"))),
        };

        let code = r.u8("packet type")?;
        let kind = (PacketType::ALL.into_iter().find(|&kind| kind as u8 == code))
            .ok_or_else(|| DecodeError::new("packet type", 1, format!("{code} is not 1 to 5")))?;

        let len = usize::from(r.u16("packet length")?);
        if !(version.header_len()..=payload.len()).contains(&len) {
            let least = version.header_len();
            let most = payload.len();
            let reason = format!("is {len}, but the header is {least} bytes and {most} arrived");
            return Err(DecodeError::new("packet length", LENGTH_AT, reason));
        }

        let router = RouterId(r.u32("router ID")?);
        let area = AreaId(r.u32("area ID")?);
        let checksum = r.u16("checksum")?;
        let header = Header { version, router, area, instance: r.u8("instance ID")? };
        Ok(Self { header, kind, checksum, payload, len })
    }

    /// The bytes that the length field covers.
    pub fn bytes(&self) -> &'a [u8] {
        &self.payload[..self.len]
    }

    pub(super) fn payload(&self) -> &'a [u8] {
        self.payload
    }

    /// A reader of whatever follows the packet.
    pub(super) fn after(&self) -> Result<Reader<'a>, DecodeError> {
        let mut r = Reader::new(self.payload);
        r.take(self.len, "packet")?;
        Ok(r)
    }

    /// The TLVs of the link-local signalling block, in a packet whose options have the L bit
    /// (RFC 5613 §2).
    pub fn lls_tlvs(&self) -> Result<Reader<'a>, DecodeError> {
        let mut r = self.after()?;
        if self.header.version == Version::V2
            && let Credentials::Digest { digest, .. } = auth::credentials(self)?
        {
            r.take(digest.len(), "message digest")?;
        }

        // The length is in words, and counts the word that it is in.
        r.u16("LLS checksum")?;
        let words = usize::from(r.u16("LLS length")?);
        r.sub(4 * words.saturating_sub(1), "LLS block")
    }

    pub fn body(&self) -> Result<PacketBody<'a>, DecodeError> {
        let mut r = Reader::new(self.bytes());
        r.take(self.header.version.header_len(), "header")?;
        PacketBody::decode(self.header.version, self.kind, r)
    }

    /// The LSAs of an update, read one by one with no allocation. It ends after the first error.
    pub fn lsas(
        &self,
    ) -> Result<impl Iterator<Item = Result<Lsa<'a>, DecodeError>> + use<'a>, DecodeError> {
        let version = self.header.version;
        let mut r = Reader::new(self.bytes());
        r.take(version.header_len(), "header")?;

        let mut left = r.u32("number of LSAs")?;
        Ok(std::iter::from_fn(move || {
            left = left.checked_sub(1)?;
            Some(Lsa::decode(version, &mut r).inspect_err(|_| left = 0))
        }))
    }

    /// Whether the checksum is right, or is unused because a digest covers the packet.
    pub fn checksum_ok(&self, source: IpAddr, destination: IpAddr) -> bool {
        let version = self.header.version;
        if sum(version, self.bytes(), source, destination) == 0 {
            return true;
        }

        // An OSPFv3 sender that leaves the checksum to its kernel covers the LLS block too.
        matches!(auth::credentials(self), Ok(Credentials::Digest { .. }))
            || (version == Version::V3 && sum(version, self.payload, source, destination) == 0)
    }
}

/// RFC 2328 D.4.1 leaves the authentication field out; RFC 5340 A.3.1 adds a pseudo-header.
fn sum(version: Version, packet: &[u8], source: IpAddr, destination: IpAddr) -> u16 {
    match version {
        Version::V2 => checksum::internet(&[&packet[..16], &packet[24..]]),
        Version::V3 => checksum::internet(&[
            &ipv6_octets(source),
            &ipv6_octets(destination),
            &(packet.len() as u32).to_be_bytes(),
            &[0, IP_PROTOCOL],
            packet,
        ]),
    }
}

fn ipv6_octets(address: IpAddr) -> [u8; 16] {
    match address {
        IpAddr::V4(v4) => v4.to_ipv6_mapped().octets(),
        IpAddr::V6(v6) => v6.octets(),
    }
}

pub(super) fn set_checksum(packet: &mut [u8], source: IpAddr, destination: IpAddr) {
    let value = sum(Version::of(source), packet, source, destination);
    packet[CHECKSUM_AT..CHECKSUM_AT + 2].copy_from_slice(&value.to_be_bytes());
}
