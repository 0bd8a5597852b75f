//! The key for TCP-MD5 signatures (RFC 2385, RFC 5440 §10.2).

use std::fmt;

/// The longest key that the kernel takes.
pub(crate) const MAX_KEY_LEN: usize = nix::libc::TCP_MD5SIG_MAXKEYLEN;

/// A TCP-MD5 key. It never prints.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Md5Key(Vec<u8>);

/// A secret that the kernel would not take as a key.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("a TCP-MD5 key has 1 to {MAX_KEY_LEN} bytes, and this one has {0}")]
pub(crate) struct KeyLengthError(usize);

impl Md5Key {
    pub fn new(secret: impl Into<Vec<u8>>) -> Result<Self, KeyLengthError> {
        let secret = secret.into();
        match secret.len() {
            1..=MAX_KEY_LEN => Ok(Self(secret)),
            len => Err(KeyLengthError(len)),
        }
    }

    pub fn secret(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for Md5Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Md5Key(..)")
    }
}
