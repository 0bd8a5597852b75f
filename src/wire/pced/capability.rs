//! PCE capability flags (RFC 5088 §4.5), of any length.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::text;
use crate::values::{ParseError, parse_name, serde_as_text};

/// One bit of the PCE Capability Flags registry. It parses from a name, or from `bit-N`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Capability(u32);

/// The registered names, by bit.
const NAMES: [&str; 19] = [
    "gmpls",
    "bidirectional",
    "diverse",
    "load-balanced",
    "synchronized",
    "multiple-objectives",
    "additive-constraints",
    "prioritization",
    "multiple-requests",
    "global-concurrent",
    "p2mp",
    "active-stateful",
    "passive-stateful",
    "active-stateful-p2mp",
    "passive-stateful-p2mp",
    "initiation-p2mp",
    "flowspec",
    "tcp-ao",
    "tls",
];

impl Capability {
    /// Bit 17: PCEP with TCP-AO (RFC 9353).
    pub const TCP_AO: Self = Self(17);
    /// Bit 18: PCEP over TLS (RFC 9353).
    pub const TLS: Self = Self(18);

    /// The number of bits that the longest sub-TLV holds.
    const COUNT: u32 = 8 * 0xFFFC;

    /// The capability with this bit number, counted from the most significant. `None` for a bit
    /// that no sub-TLV is long enough to hold.
    pub const fn from_bit(bit: u32) -> Option<Self> {
        if bit < Self::COUNT { Some(Self(bit)) } else { None }
    }

    /// The bit number.
    pub const fn bit(self) -> u32 {
        self.0
    }

    const fn position(self) -> (usize, u32) {
        (self.0 as usize / 32, 0x8000_0000 >> (self.0 % 32))
    }
}

impl fmt::Display for Capability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match NAMES.get(self.0 as usize) {
            Some(name) => f.write_str(name),
            None => write!(f, "bit-{}", self.0),
        }
    }
}

impl fmt::Debug for Capability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Capability {
    type Err = ParseError;
    fn from_str(typed: &str) -> Result<Self, ParseError> {
        const WHAT: &str = "a capability";
        if let Some(Ok(bit)) = text::fold(typed).strip_prefix("bit").map(str::parse) {
            let hint = || format!("the last bit is {}", Self::COUNT - 1);
            return Self::from_bit(bit).ok_or_else(|| ParseError::new(typed, WHAT, hint()));
        }
        parse_name(typed, WHAT, &NAMES.into_iter().zip((0..).map(Self)).collect::<Vec<_>>())
    }
}

serde_as_text!(Capability);

/// A set of [`Capability`] bits.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Capabilities {
    /// As on the wire, but never ending in a zero word, so that equal sets compare equal.
    words: Vec<u32>,
}

impl Capabilities {
    /// Adds a capability.
    pub fn insert(&mut self, capability: Capability) {
        let (word, mask) = capability.position();
        self.words.resize(self.words.len().max(word + 1), 0);
        self.words[word] |= mask;
    }

    /// Whether the set holds `capability`.
    pub fn contains(&self, capability: Capability) -> bool {
        let (word, mask) = capability.position();
        self.words.get(word).is_some_and(|bits| bits & mask != 0)
    }

    /// The capabilities, lowest bit number first.
    pub fn iter(&self) -> impl Iterator<Item = Capability> {
        (0..32 * self.words.len() as u32).map(Capability).filter(|&bit| self.contains(bit))
    }

    pub(super) fn from_words(mut words: Vec<u32>) -> Self {
        words.truncate(words.iter().rposition(|&word| word != 0).map_or(0, |last| last + 1));
        Self { words }
    }

    pub(super) fn words(&self) -> &[u32] {
        &self.words
    }
}

impl FromIterator<Capability> for Capabilities {
    fn from_iter<I: IntoIterator<Item = Capability>>(capabilities: I) -> Self {
        let mut set = Self::default();
        capabilities.into_iter().for_each(|capability| set.insert(capability));
        set
    }
}

impl fmt::Debug for Capabilities {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}

impl Serialize for Capabilities {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

impl<'de> Deserialize<'de> for Capabilities {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}
