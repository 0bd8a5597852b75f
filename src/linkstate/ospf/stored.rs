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

impl StoredBytes {
    pub const EMPTY: Self = Self::InPlace { len: 0, bytes: [0; LONGEST_IN_PLACE] };

    /// Copies an LSA to where it stays. Making a value of it and moving that stalls the processor.
    #[inline]
    pub fn fill(&mut self, lsa: &[u8]) {
        match self {
            Self::InPlace { len, bytes } if lsa.len() <= LONGEST_IN_PLACE => {
                *len = lsa.len() as u8;
                bytes[..lsa.len()].copy_from_slice(lsa);
            }
            _ => *self = Self::OnHeap(lsa.into()),
        }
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
