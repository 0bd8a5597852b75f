//! PCE domains: areas and autonomous systems (RFC 5088 §4.3, RFC 5089 §4.3).

use std::fmt;
use std::str::FromStr;

use super::Scope;
use crate::values::{AreaId, ParseError, serde_as_text};
use crate::wire::router_info::Igp;

/// A part of the network that a PCE sees, or computes paths toward.
///
/// It parses from `area:0.0.0.1`, `area:1`, `area:49.0001`, `as:64500`, `AS64500` or `as:1.10`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Domain {
    /// An OSPF area.
    Area(AreaId),
    /// An IS-IS area.
    IsisArea(IsisArea),
    /// An autonomous system.
    As(u32),
}

impl Domain {
    /// The scope of a path that leads into this domain from outside.
    pub(crate) fn scope(self) -> Scope {
        match self {
            Self::Area(_) | Self::IsisArea(_) => Scope::InterArea,
            Self::As(_) => Scope::InterAs,
        }
    }

    /// Whether a PCED of this protocol can list it. Each has only its own kind of area.
    pub(crate) fn can_be_listed_in(self, igp: Igp) -> bool {
        match self {
            Self::Area(_) => igp == Igp::Ospf,
            Self::IsisArea(_) => igp == Igp::Isis,
            Self::As(_) => true,
        }
    }
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Area(area) => write!(f, "area:{area}"),
            Self::IsisArea(area) => write!(f, "area:{area}"),
            Self::As(number) => write!(f, "as:{number}"),
        }
    }
}

impl FromStr for Domain {
    type Err = ParseError;
    fn from_str(typed: &str) -> Result<Self, ParseError> {
        let text: String = typed.to_lowercase().split_whitespace().collect();

        let domain = if let Some(area) = text.strip_prefix("area") {
            parse_area(area.trim_start_matches(':'))
        } else if let Some(number) = text.strip_prefix("as") {
            let number = number.trim_start_matches(':');
            parse_as(number.strip_prefix("as").unwrap_or(number)).map(Self::As)
        } else {
            // A bare dotted quad can only be an area. A bare number could be either.
            text.parse::<std::net::Ipv4Addr>().ok().map(|quad| Self::Area(quad.into()))
        };

        let hint = "write it like area:0.0.0.1 or as:64500, or area:49.0001 in IS-IS";
        domain.ok_or_else(|| ParseError::new(typed, "a domain", hint))
    }
}

fn parse_area(text: &str) -> Option<Domain> {
    match text.parse() {
        Ok(area) => Some(Domain::Area(area)),
        Err(_) => IsisArea::parse(text).map(Domain::IsisArea),
    }
}

/// Plain, or in the dotted form of RFC 5396.
fn parse_as(text: &str) -> Option<u32> {
    let Some((high, low)) = text.split_once('.') else { return text.parse().ok() };
    Some(u32::from(high.parse::<u16>().ok()?) << 16 | u32::from(low.parse::<u16>().ok()?))
}

serde_as_text!(Domain);

/// An IS-IS area address of 1 to 13 bytes, written like `49.0001`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct IsisArea {
    bytes: [u8; 13],
    len: u8,
}

impl IsisArea {
    /// `None` unless there are 1 to 13 bytes.
    pub fn new(address: &[u8]) -> Option<Self> {
        let mut bytes = [0; 13];
        bytes.get_mut(..address.len())?.copy_from_slice(address);
        (!address.is_empty()).then_some(Self { bytes, len: address.len() as u8 })
    }

    /// The address.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.len.into()]
    }

    fn parse(text: &str) -> Option<Self> {
        let area = Self::new(&hex::decode(text.replace('.', "")).ok()?)?;

        // Only the usual grouping counts, so that a mistyped OSPF area is not read as one.
        (area.to_string() == text).then_some(area)
    }
}

impl fmt::Display for IsisArea {
    /// A one-byte address ends with a dot, which tells it from an OSPF area's number.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (i, byte) in self.as_bytes().iter().enumerate() {
            let ends_group = i == 0 || (i % 2 == 0 && i + 1 < self.len.into());
            write!(f, "{byte:02x}{}", if ends_group { "." } else { "" })?;
        }
        Ok(())
    }
}
