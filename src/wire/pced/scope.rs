//! Path scopes and their preferences: the PATH-SCOPE sub-TLV (RFC 5088 §4.2).

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::values::{ParseError, named_enum};

named_enum! {
    /// A kind of path that a PCE computes.
    #[non_exhaustive]
    pub enum Scope: "a scope" {
        /// Within an area: the L bit.
        IntraArea = "intra-area",
        /// Across areas: the R bit.
        InterArea = "inter-area",
        /// Across autonomous systems: the S bit.
        InterAs = "inter-as",
        /// Across layers: the Y bit.
        InterLayer = "inter-layer",
    }
}

impl Scope {
    /// The scope's flag and its default flag, if it has one. Bit 0 is the most significant.
    const fn flags(self) -> (u8, u8) {
        match self {
            Self::IntraArea => (0x80, 0),
            Self::InterArea => (0x40, 0x20),
            Self::InterAs => (0x10, 0x08),
            Self::InterLayer => (0x04, 0),
        }
    }

    pub(crate) const fn has_default(self) -> bool {
        self.flags().1 != 0
    }

    const fn preference_shift(self) -> u16 {
        13 - 3 * self as u16
    }
}

/// How much a PCE wants requests of a scope, from 0 to 7. Higher is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Preference(u8);

impl Preference {
    /// The highest preference, 7.
    pub const MAX: Self = Self(7);

    /// `None` above 7.
    pub const fn new(value: u8) -> Option<Self> {
        if value <= Self::MAX.0 { Some(Self(value)) } else { None }
    }

    /// The number.
    pub const fn get(self) -> u8 {
        self.0
    }
}

impl fmt::Display for Preference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::str::FromStr for Preference {
    type Err = ParseError;
    fn from_str(typed: &str) -> Result<Self, ParseError> {
        (typed.trim().parse().ok().and_then(Self::new))
            .ok_or_else(|| ParseError::new(typed, "a preference", "use 0 to 7, where 7 is best"))
    }
}

impl<'de> Deserialize<'de> for Preference {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        crate::values::deserialize_text(deserializer)
    }
}

/// The scopes that a PCE offers, each with a preference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Scopes([Option<Offer>; 4]);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Offer {
    preference: Preference,
    /// `None` for a scope that has no default bit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    default: Option<bool>,
}

impl Scopes {
    /// Offers `scope`.
    pub fn offer(&mut self, scope: Scope, preference: Preference) {
        self.set(scope, preference, false);
    }

    /// Offers `scope` toward any neighbour. Only inter-area and inter-AS have such a default
    /// PCE; for the other scopes this is the same as [`Self::offer`].
    pub fn offer_as_default(&mut self, scope: Scope, preference: Preference) {
        self.set(scope, preference, true);
    }

    fn set(&mut self, scope: Scope, preference: Preference, default: bool) {
        let default = scope.has_default().then_some(default);
        self.0[scope as usize] = Some(Offer { preference, default });
    }

    /// The preference for `scope`, or `None` if it is not offered.
    pub fn preference(&self, scope: Scope) -> Option<Preference> {
        self.0[scope as usize].map(|offer| offer.preference)
    }

    /// Whether the PCE is a default PCE for `scope`.
    pub fn is_default(&self, scope: Scope) -> bool {
        self.0[scope as usize].is_some_and(|offer| offer.default == Some(true))
    }

    /// The offered scopes.
    pub fn iter(&self) -> impl Iterator<Item = (Scope, Preference)> {
        Scope::ALL.iter().filter_map(|&scope| Some((scope, self.preference(scope)?)))
    }

    /// Default bits and preferences of a scope that is not offered are ignored.
    pub(super) fn from_wire(flags: u8, preferences: u16) -> Self {
        let mut scopes = Self::default();
        for &scope in Scope::ALL {
            let (offered, default) = scope.flags();
            if flags & offered != 0 {
                let preference = Preference((preferences >> scope.preference_shift() & 7) as u8);
                scopes.set(scope, preference, flags & default != 0);
            }
        }
        scopes
    }

    pub(super) fn to_wire(self) -> (u8, u16) {
        let mut flags = 0;
        let mut preferences = 0;

        for (scope, preference) in self.iter() {
            let (offered, default) = scope.flags();
            flags |= offered;
            if self.is_default(scope) {
                flags |= default;
            }
            preferences |= u16::from(preference.0) << scope.preference_shift();
        }
        (flags, preferences)
    }
}

impl fmt::Display for Scopes {
    /// `intra-area 7, inter-area 5 (default)`, or `none`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut separator = "";
        for (scope, preference) in self.iter() {
            let default = if self.is_default(scope) { " (default)" } else { "" };
            write!(f, "{separator}{scope} {preference}{default}")?;
            separator = ", ";
        }
        if separator.is_empty() { f.write_str("none") } else { Ok(()) }
    }
}

impl Serialize for Scopes {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(Scope::ALL.iter().zip(self.0).filter_map(|(s, o)| Some((s, o?))))
    }
}

impl<'de> Deserialize<'de> for Scopes {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut scopes = Self::default();
        for (scope, offer) in BTreeMap::<Scope, Offer>::deserialize(deserializer)? {
            scopes.set(scope, offer.preference, offer.default == Some(true));
        }
        Ok(scopes)
    }
}
