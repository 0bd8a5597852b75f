//! The Authentication TLV: passwords (ISO 10589), HMAC-MD5 (RFC 5304) and HMAC-SHA (RFC 5310).
//!
//! The keys are those of OSPF. IS-IS has no keyed MD5, so an `md5` key makes HMAC-MD5 here.

use std::fmt;

use hmac::{EagerHash, Hmac, KeyInit, Mac};
use md5::Md5;
use sha1::Sha1;
use sha2::{Sha256, Sha384, Sha512};
use subtle::ConstantTimeEq;

use super::codes;
use super::header::{CheckedPdu, PduType, put_tlv};
use super::lsp::Lsp;
use crate::wire::ospf::auth::{Algorithm, AuthKey};

/// Authentication types.
const PASSWORD: u8 = 1;
const GENERIC_CRYPTOGRAPHIC: u8 = 3;
const HMAC_MD5: u8 = 54;

/// What stands in the place of an HMAC-SHA digest while that is computed (RFC 5310 §3.3).
const APAD: [u8; 4] = [0x87, 0x8F, 0xE1, 0xF3];

/// All that an authenticated purge may hold.
const ALLOWED_IN_PURGE: [u8; 4] =
    [codes::INSTANCE, codes::AUTHENTICATION, codes::PURGE_ORIGINATOR, codes::HOSTNAME];

/// The longest password: a TLV's value, less the authentication type.
pub(crate) const MAX_PASSWORD_LEN: usize = 254;

/// A way to authenticate, as far as a PDU shows it. It holds no secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    None,
    Password,
    HmacMd5,
    HmacSha { key_id: u16, digest_len: usize },
    Unknown,
}

impl Scheme {
    pub fn of(key: Option<&AuthKey>) -> Self {
        let Some(key) = key else { return Self::None };
        match key.algorithm {
            Algorithm::Simple => Self::Password,
            Algorithm::Md5 | Algorithm::HmacMd5 => Self::HmacMd5,
            sha => Self::HmacSha { key_id: key.id, digest_len: sha.digest_len() },
        }
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::None => out.write_str("none"),
            Self::Password => out.write_str("a simple password"),
            Self::HmacMd5 => out.write_str("hmac-md5"),
            Self::HmacSha { key_id, digest_len: 20 } => write!(out, "key {key_id} (hmac-sha-1)"),
            Self::HmacSha { key_id, digest_len } => {
                write!(out, "key {key_id} (hmac-sha-{})", 8 * digest_len)
            }
            Self::Unknown => out.write_str("an unknown type"),
        }
    }
}

/// What a PDU offers as proof of its sender.
pub(crate) struct Proof<'a> {
    pub scheme: Scheme,
    pdu: CheckedPdu<'a>,
    /// The password or the digest, and its offset in the PDU.
    value: &'a [u8],
    value_at: usize,
}

impl<'a> Proof<'a> {
    /// Reads the first Authentication TLV.
    pub fn of(pdu: CheckedPdu<'a>) -> Self {
        let mut tlv_end = pdu.kind.header_len();

        for (kind, value) in pdu.tlvs() {
            tlv_end += 2 + value.len();
            if kind != codes::AUTHENTICATION {
                continue;
            }

            let (scheme, value) = match value.rest() {
                [PASSWORD, password @ ..] => (Scheme::Password, password),
                [HMAC_MD5, digest @ ..] => (Scheme::HmacMd5, digest),
                [GENERIC_CRYPTOGRAPHIC, high, low, digest @ ..] => {
                    let key_id = u16::from_be_bytes([*high, *low]);
                    (Scheme::HmacSha { key_id, digest_len: digest.len() }, digest)
                }
                other => (Scheme::Unknown, other),
            };
            return Self { scheme, pdu, value, value_at: tlv_end - value.len() };
        }

        Self { scheme: Scheme::None, pdu, value: &[], value_at: 0 }
    }

    /// Whether it was made with `key`. The time taken does not depend on where it is wrong.
    pub fn is_made_with(&self, key: &AuthKey) -> bool {
        if self.scheme != Scheme::of(Some(key)) {
            return false;
        }
        if self.scheme == Scheme::Password {
            return key.secret.0.ct_eq(self.value).into();
        }

        self.value.len() == key.algorithm.digest_len()
            && digest(self.pdu.bytes(), self.pdu.kind, self.value_at, key).ct_eq(self.value).into()
    }
}

/// Whether a purge has lost its body, as RFC 5304 §2 demands. No digest covers the lifetime, so
/// anybody could make a purge that still has one.
pub(crate) fn is_bare_purge(purge: &CheckedPdu<'_>) -> bool {
    purge.tlvs().all(|(kind, _)| ALLOWED_IN_PURGE.contains(&kind))
}

/// How many bytes authentication with `key` adds to a PDU.
pub(crate) fn overhead(key: Option<&AuthKey>) -> usize {
    key.map_or(0, |key| 2 + unsigned_value(key).len())
}

/// Appends the TLV, with zeros where [`sign`] will put a digest.
pub(super) fn put_unsigned(out: &mut Vec<u8>, key: &AuthKey) {
    put_tlv(out, codes::AUTHENTICATION, &unsigned_value(key));
}

fn unsigned_value(key: &AuthKey) -> Vec<u8> {
    let digest = vec![0; key.algorithm.digest_len()];
    match Scheme::of(Some(key)) {
        Scheme::Password => [&[PASSWORD][..], &key.secret.0].concat(),
        Scheme::HmacMd5 => [&[HMAC_MD5][..], &digest].concat(),
        _ => [&[GENERIC_CRYPTOGRAPHIC][..], &key.id.to_be_bytes(), &digest].concat(),
    }
}

/// Fills in the digest of a PDU whose first TLV is that of [`put_unsigned`].
pub(super) fn sign(pdu: &mut [u8], kind: PduType, key: &AuthKey) {
    let digest_end = kind.header_len() + overhead(Some(key));
    let digest_at = digest_end - key.algorithm.digest_len();

    let digest = digest(pdu, kind, digest_at, key);
    pdu[digest_at..digest_end].copy_from_slice(&digest);
}

fn digest(pdu: &[u8], kind: PduType, digest_at: usize, key: &AuthKey) -> Vec<u8> {
    let mut text = pdu.to_vec();

    // The lifetime changes as an LSP travels, and the checksum covers the digest.
    if let PduType::Lsp(_) = kind {
        text[Lsp::LIFETIME_AT..][..2].fill(0);
        text[Lsp::CHECKSUM_AT..][..2].fill(0);
    }

    let filler = if Scheme::of(Some(key)) == Scheme::HmacMd5 { [0; 4] } else { APAD };
    for word in text[digest_at..][..key.algorithm.digest_len()].chunks_exact_mut(4) {
        word.copy_from_slice(&filler);
    }

    match key.algorithm {
        Algorithm::Simple => Vec::new(),
        Algorithm::Md5 | Algorithm::HmacMd5 => hmac::<Md5>(&key.secret.0, &text),
        Algorithm::HmacSha1 => hmac_sha::<Sha1>(key, &text),
        Algorithm::HmacSha256 => hmac_sha::<Sha256>(key, &text),
        Algorithm::HmacSha384 => hmac_sha::<Sha384>(key, &text),
        Algorithm::HmacSha512 => hmac_sha::<Sha512>(key, &text),
    }
}

/// RFC 5310 §3.3 first hashes a secret that is longer than the digest, which plain HMAC does not.
fn hmac_sha<H: EagerHash>(key: &AuthKey, text: &[u8]) -> Vec<u8> {
    let secret = &key.secret.0;
    if secret.len() > key.algorithm.digest_len() && !key.plain_hmac {
        hmac::<H>(&H::digest(secret), text)
    } else {
        hmac::<H>(secret, text)
    }
}

fn hmac<H: EagerHash>(secret: &[u8], text: &[u8]) -> Vec<u8> {
    let mac = Hmac::<H>::new_from_slice(secret).expect("HMAC takes a key of any length");
    mac.chain_update(text).finalize().into_bytes().to_vec()
}
