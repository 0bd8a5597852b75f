//! The bytes of one LSA in the database.
//!
//! Nearly all LSAs of a large database are routes of at most 36 bytes. Those are kept in place,
//! which spares each an allocation and nearly half of its memory.

use std::ops::{Deref, DerefMut};

/// An AS-external-LSA of OSPFv2, or one of OSPFv3 for a prefix of up to 64 bits.
const LONGEST_IN_PLACE: usize = 36;

#[derive(Debug)]
pub(super) enum StoredBytes {
    InPlace { len: u8, bytes: [u8; LONGEST_IN_PLACE] },
    OnHeap(Box<[u8]>),
}

impl From<&[u8]> for StoredBytes {
    #[inline]
    fn from(lsa: &[u8]) -> Self {
        if lsa.len() > LONGEST_IN_PLACE {
            return Self::OnHeap(lsa.into());
        }

        let mut bytes = [0; LONGEST_IN_PLACE];
        bytes[..lsa.len()].copy_from_slice(lsa);
        Self::InPlace { len: lsa.len() as u8, bytes }
    }
}

impl Deref for StoredBytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::InPlace { len, bytes } => &bytes[..usize::from(*len)],
            Self::OnHeap(bytes) => bytes,
        }
    }
}

impl DerefMut for StoredBytes {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        match self {
            Self::InPlace { len, bytes } => &mut bytes[..usize::from(*len)],
            Self::OnHeap(bytes) => bytes,
        }
    }
}
