//! Packet authentication: simple passwords and keyed MD5 (RFC 2328 D), HMAC-SHA (RFC 5709), and
//! the OSPFv3 trailer (RFC 7166).

use std::fmt;
use std::net::IpAddr;

use bytes::BufMut;
use hmac::{EagerHash, Hmac, KeyInit, Mac};
use md5::{Digest, Md5};
use sha1::Sha1;
use sha2::{Sha256, Sha384, Sha512};
use subtle::ConstantTimeEq;

use super::packet::set_checksum;
use super::{OspfOptions, Packet, PacketType, Version};
use crate::values::named_enum;
use crate::wire::{DecodeError, Reader};

named_enum! {
    pub(crate) enum Algorithm: "an authentication algorithm" {
        Simple = "simple",
        Md5 = "md5",
        /// For IS-IS only (RFC 5304).
        HmacMd5 = "hmac-md5",
        HmacSha1 = "hmac-sha-1",
        HmacSha256 = "hmac-sha-256",
        HmacSha384 = "hmac-sha-384",
        HmacSha512 = "hmac-sha-512",
    }
}

impl Algorithm {
    pub fn digest_len(self) -> usize {
        match self {
            Self::Simple => 0,
            Self::Md5 | Self::HmacMd5 => 16,
            Self::HmacSha1 => 20,
            Self::HmacSha256 => 32,
            Self::HmacSha384 => 48,
            Self::HmacSha512 => 64,
        }
    }

    /// How many bytes authentication adds after a packet.
    pub fn overhead(self, version: Version) -> usize {
        self.digest_len() + if version == Version::V3 { TRAILER_HEADER_LEN } else { 0 }
    }
}

/// Key material, which no formatter shows.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Secret(pub Vec<u8>);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct AuthKey {
    pub id: u16,
    pub algorithm: Algorithm,
    pub secret: Secret,
    /// Whether a secret longer than the digest is used as RFC 2104 has it, as BIRD does. RFC 5709
    /// §3.3 hashes it first.
    pub plain_hmac: bool,
}

/// What a packet offers as proof of its sender.
#[derive(Clone, Copy)]
pub(crate) enum Credentials<'a> {
    None,
    Password([u8; 8]),
    /// `digest` should be the digest of `covered`.
    Digest {
        key_id: u16,
        sequence: u64,
        covered: &'a [u8],
        digest: &'a [u8],
    },
}

impl fmt::Display for Credentials<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::None => f.write_str("none"),
            Self::Password(_) => f.write_str("a simple password"),
            Self::Digest { key_id, digest, .. } => {
                let len = digest.len();
                match Algorithm::ALL.iter().find(|a| len > 0 && a.digest_len() == len) {
                    Some(algorithm) => write!(f, "key {key_id} ({algorithm})"),
                    None => write!(f, "key {key_id} (a digest of {len} bytes)"),
                }
            }
        }
    }
}

const V2_TYPE_AT: usize = 15;
const V2_DATA: std::ops::Range<usize> = 16..24;
const TRAILER_HEADER_LEN: usize = 16;
const TRAILER_HMAC: u16 = 1;
/// RFC 7166 §7: appended to the key, so that it signs nothing valid in another protocol.
const OSPFV3_PROTOCOL_ID: [u8; 2] = [0, 1];
const APAD: [u8; 4] = [0x87, 0x8F, 0xE1, 0xF3];

pub(crate) fn credentials<'a>(packet: &Packet<'a>) -> Result<Credentials<'a>, DecodeError> {
    match packet.header.version {
        Version::V2 => v2_credentials(packet),
        Version::V3 => v3_credentials(packet),
    }
}

/// The order is packet, digest, LLS block (RFC 5613 §2).
fn v2_credentials<'a>(packet: &Packet<'a>) -> Result<Credentials<'a>, DecodeError> {
    let mut r = Reader::new(packet.bytes());
    r.take(V2_TYPE_AT, "header")?;

    match r.u8("authentication type")? {
        0 => Ok(Credentials::None),
        1 => r.array("password").map(Credentials::Password),
        2 => {
            let [_, _, key_id, len] = r.array("authentication")?;
            Ok(Credentials::Digest {
                key_id: key_id.into(),
                sequence: r.u32("cryptographic sequence number")?.into(),
                covered: packet.bytes(),
                digest: packet.after()?.take(len.into(), "message digest")?,
            })
        }
        other => {
            Err(DecodeError::new("authentication type", V2_TYPE_AT, format!("{other} is unknown")))
        }
    }
}

/// The order is packet, LLS block, trailer (RFC 7166 §4.6).
fn v3_credentials<'a>(packet: &Packet<'a>) -> Result<Credentials<'a>, DecodeError> {
    let mut r = packet.after()?;

    // Hellos and Database Descriptions say in their options what follows them. Other packets have
    // a trailer if there is room for one.
    let options_at = match packet.kind {
        PacketType::Hello => Some(21),
        PacketType::Description => Some(17),
        _ => None,
    };
    if let Some(at) = options_at {
        let mut body = Reader::new(packet.bytes());
        body.take(at, "options")?;
        let options = OspfOptions(body.u24("options")?);
        if !options.has(OspfOptions::V3_TRAILER) {
            return Ok(Credentials::None);
        }
        if options.has(OspfOptions::V3_LLS) {
            r.u16("LLS checksum")?;
            let words = usize::from(r.u16("LLS length")?);
            r.take(4 * words.saturating_sub(1), "LLS block")?;
        }
    } else if r.len() < TRAILER_HEADER_LEN {
        return Ok(Credentials::None);
    }

    // The trailer (§4.1).
    let trailer = r;
    if r.u16("authentication type")? != TRAILER_HMAC {
        return Err(trailer.error("authentication type", "is not 1 (HMAC)"));
    }
    let len = usize::from(r.u16("authentication length")?);
    r.u16("reserved")?;
    let key_id = r.u16("security association ID")?;
    let sequence = u64::from_be_bytes(r.array("cryptographic sequence number")?);

    // The digest covers everything before it.
    let covered = &packet.payload()[..packet.payload().len() - r.len()];
    let digest = r.take(len.saturating_sub(TRAILER_HEADER_LEN), "authentication data")?;
    Ok(Credentials::Digest { key_id, sequence, covered, digest })
}

impl AuthKey {
    pub fn new(id: u16, algorithm: Algorithm, secret: Secret) -> Self {
        Self { id, algorithm, secret, plain_hmac: false }
    }

    /// Whether `credentials` are made with this secret, but with the other value of `plain_hmac`.
    pub fn differs_in_hmac(&self, credentials: &Credentials<'_>, source: IpAddr) -> bool {
        self.secret.0.len() + OSPFV3_PROTOCOL_ID.len() > self.algorithm.digest_len()
            && Self { plain_hmac: !self.plain_hmac, ..self.clone() }.verifies(credentials, source)
    }

    /// Whether `credentials` claim to be made with this key.
    pub fn is_named_by(&self, credentials: &Credentials<'_>) -> bool {
        match *credentials {
            Credentials::None => false,
            Credentials::Password(_) => self.algorithm == Algorithm::Simple,
            Credentials::Digest { key_id, digest, .. } => {
                self.algorithm != Algorithm::Simple
                    && (key_id, digest.len()) == (self.id, self.algorithm.digest_len())
            }
        }
    }

    /// Checks the claim, in time that does not depend on where it is wrong.
    pub fn verifies(&self, credentials: &Credentials<'_>, source: IpAddr) -> bool {
        if !self.is_named_by(credentials) {
            return false;
        }

        match credentials {
            Credentials::None => false,
            Credentials::Password(password) => self.padded::<8>().ct_eq(password).into(),
            Credentials::Digest { covered, digest, .. } => {
                self.digest(covered, source).ct_eq(digest).into()
            }
        }
    }

    fn padded<const N: usize>(&self) -> [u8; N] {
        std::array::from_fn(|i| self.secret.0.get(i).copied().unwrap_or(0))
    }

    fn digest(&self, covered: &[u8], source: IpAddr) -> Vec<u8> {
        match self.algorithm {
            Algorithm::Simple => Vec::new(),
            Algorithm::Md5 => Md5::new()
                .chain_update(covered)
                .chain_update(self.padded::<16>())
                .finalize()
                .to_vec(),
            Algorithm::HmacMd5 => self.hmac::<Md5>(covered, source),
            Algorithm::HmacSha1 => self.hmac::<Sha1>(covered, source),
            Algorithm::HmacSha256 => self.hmac::<Sha256>(covered, source),
            Algorithm::HmacSha384 => self.hmac::<Sha384>(covered, source),
            Algorithm::HmacSha512 => self.hmac::<Sha512>(covered, source),
        }
    }

    /// RFC 5709 §3.3 and RFC 7166 §4.5.
    fn hmac<H: EagerHash>(&self, covered: &[u8], source: IpAddr) -> Vec<u8> {
        let len = self.algorithm.digest_len();
        let mut key = self.secret.0.clone();
        let mut apad = APAD.repeat(len / APAD.len());

        // OSPFv3 binds the digest to the protocol and to the source address.
        if let IpAddr::V6(source) = source {
            key.extend(OSPFV3_PROTOCOL_ID);
            apad[..16].copy_from_slice(&source.octets());
        }

        // A key longer than the digest is hashed first. Plain HMAC would do that only to one longer
        // than the hash's block.
        if key.len() > len && !self.plain_hmac {
            key = H::digest(&key).to_vec();
        }

        let mac = Hmac::<H>::new_from_slice(&key).expect("HMAC takes a key of any length");
        mac.chain_update(covered).chain_update(apad).finalize().into_bytes().to_vec()
    }
}

/// Completes an encoded packet with its checksum, or with authentication by a key and its
/// sequence number. The addresses' family gives the version.
pub(crate) fn seal(
    packet: &mut Vec<u8>,
    source: IpAddr,
    destination: IpAddr,
    key: Option<(&AuthKey, u64)>,
) {
    let Some((key, sequence)) = key else {
        return set_checksum(packet, source, destination);
    };

    match (Version::of(source), key.algorithm) {
        (Version::V2, Algorithm::Simple) => {
            packet[V2_TYPE_AT] = 1;
            packet[V2_DATA].copy_from_slice(&key.padded::<8>());
            return set_checksum(packet, source, destination);
        }
        (Version::V2, algorithm) => {
            packet[V2_TYPE_AT] = 2;
            let mut field = &mut packet[V2_DATA];
            field.put_slice(&[0, 0, key.id as u8, algorithm.digest_len() as u8]);
            field.put_u32(sequence as u32);
        }
        (Version::V3, algorithm) => {
            packet.put_u16(TRAILER_HMAC);
            packet.put_u16(algorithm.overhead(Version::V3) as u16);
            packet.put_u16(0);
            packet.put_u16(key.id);
            packet.put_u64(sequence);
        }
    }

    let digest = key.digest(packet, source);
    packet.extend(digest);
}
