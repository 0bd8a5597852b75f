//! The LSA header, and which of two instances is the more recent (RFC 2328 §12.1, §13.1).

use std::cmp::Ordering;
use std::fmt;
use std::net::Ipv4Addr;

use crate::values::RouterId;
use crate::wire::ospf::Version;
use crate::wire::{DecodeError, Reader};

/// LS age in seconds, with the DoNotAge bit of RFC 1793.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Age(u16);

impl Age {
    pub const ZERO: Self = Self(0);
    /// MaxAge: the LSA is being flushed.
    pub const MAX: Self = Self(3600);
    /// MaxAgeDiff.
    const SAME_INSTANCE_WITHIN: u16 = 900;
    const DO_NOT_AGE: u16 = 0x8000;

    pub const fn from_bits(bits: u16) -> Self {
        Self(bits)
    }

    pub const fn bits(self) -> u16 {
        self.0
    }

    pub fn seconds(self) -> u16 {
        (self.0 & !Self::DO_NOT_AGE).min(Self::MAX.0)
    }

    pub fn is_max(self) -> bool {
        self.seconds() == Self::MAX.0
    }

    pub fn is_frozen(self) -> bool {
        self.0 & Self::DO_NOT_AGE != 0
    }

    /// Adds to the age up to MaxAge, and keeps the DoNotAge bit.
    pub fn plus(self, seconds: u64) -> Self {
        let sum = u64::from(self.seconds()).saturating_add(seconds).min(Self::MAX.0.into());
        Self(sum as u16 | self.0 & Self::DO_NOT_AGE)
    }
}

/// LS sequence numbers are signed, and ordered as such (RFC 2328 §12.1.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Sequence(i32);

impl Sequence {
    pub const INITIAL: Self = Self(i32::MIN + 1);
    pub const MAX: Self = Self(i32::MAX);

    pub const fn from_bits(bits: u32) -> Self {
        Self(bits.cast_signed())
    }

    pub const fn bits(self) -> u32 {
        self.0.cast_unsigned()
    }

    /// `None` at the end of the space, where the LSA must be flushed before it starts over.
    pub fn next(self) -> Option<Self> {
        self.0.checked_add(1).map(Self)
    }
}

/// What tells one LSA from another within a flooding scope.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LsaId {
    /// The LS type: 8 bits in OSPFv2 and 16 in OSPFv3.
    pub kind: u16,
    pub id: u32,
    pub router: RouterId,
}

impl fmt::Display for LsaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { kind, id, router } = *self;
        let id = Ipv4Addr::from_bits(id);
        match kind {
            ..0x100 => write!(f, "LSA type {kind}, ID {id}, of {router}"),
            _ => write!(f, "LSA type {kind:#06x}, ID {id}, of {router}"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LsaHeader {
    pub age: Age,
    /// Zero in OSPFv3, which keeps options in the bodies.
    pub options: u8,
    pub id: LsaId,
    pub sequence: Sequence,
    pub checksum: u16,
    pub len: u16,
}

impl LsaHeader {
    pub const LEN: usize = 20;

    #[inline]
    pub fn decode(version: Version, r: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self::from_bytes(version, &r.array("LSA header")?))
    }

    #[inline]
    pub fn from_bytes(version: Version, b: &[u8; Self::LEN]) -> Self {
        let u16_at = |i: usize| u16::from_be_bytes([b[i], b[i + 1]]);
        let u32_at = |i: usize| u32::from_be_bytes([b[i], b[i + 1], b[i + 2], b[i + 3]]);
        let (options, kind) = match version {
            Version::V2 => (b[2], b[3].into()),
            Version::V3 => (0, u16_at(2)),
        };
        Self {
            age: Age(u16_at(0)),
            options,
            id: LsaId { kind, id: u32_at(4), router: RouterId(u32_at(8)) },
            sequence: Sequence::from_bits(u32_at(12)),
            checksum: u16_at(16),
            len: u16_at(18),
        }
    }

    pub fn encode(&self, version: Version, out: &mut Vec<u8>) {
        out.extend(self.age.0.to_be_bytes());
        out.extend(match version {
            Version::V2 => [self.options, self.id.kind as u8],
            Version::V3 => self.id.kind.to_be_bytes(),
        });
        out.extend(self.id.id.to_be_bytes());
        out.extend(self.id.router.0.to_be_bytes());
        out.extend(self.sequence.bits().to_be_bytes());
        out.extend(self.checksum.to_be_bytes());
        out.extend(self.len.to_be_bytes());
    }

    /// `Greater` if this instance is more recent than `other`.
    pub fn recency(&self, other: &Self) -> Ordering {
        let rank = |h: &Self| (h.sequence, h.checksum, h.age.is_max());
        let ours = self.age.seconds();
        let theirs = other.age.seconds();
        rank(self).cmp(&rank(other)).then(if ours.abs_diff(theirs) > Age::SAME_INSTANCE_WITHIN {
            theirs.cmp(&ours)
        } else {
            Ordering::Equal
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn instance(sequence: u32, checksum: u16, age: u16) -> LsaHeader {
        let id = LsaId { kind: 1, id: 1, router: RouterId(1) };
        let sequence = Sequence::from_bits(sequence);
        LsaHeader { age: Age(age), options: 0, id, sequence, checksum, len: 20 }
    }

    #[test]
    fn recency_goes_by_sequence_then_checksum_then_age() {
        for (newer, older) in [
            (instance(1, 0, 3600), instance(0xFFFF_FFFF, 9, 0)),
            (instance(5, 0x8000, 100), instance(5, 0x7FFF, 3600)),
            (instance(5, 1, 3600), instance(5, 1, 3599)),
            (instance(5, 1, 0), instance(5, 1, 901)),
        ] {
            assert_eq!(newer.recency(&older), Ordering::Greater);
            assert_eq!(older.recency(&newer), Ordering::Less);
        }
        assert_eq!(instance(5, 1, 0).recency(&instance(5, 1, 900)), Ordering::Equal);
    }

    #[test]
    fn the_do_not_age_bit_is_not_max_age() {
        let age = Age(0x8000 | 5);
        assert!(!age.is_max());
        assert_eq!(age.plus(1), Age(0x8000 | 6));
        assert_eq!(instance(5, 1, 0x8005).recency(&instance(5, 1, 5)), Ordering::Equal);
    }
}
