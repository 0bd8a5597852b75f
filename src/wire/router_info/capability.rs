//! The bits of the three capability TLVs (RFC 7770 §2.4 and §2.6, RFC 5073).

use std::fmt;
use std::str::FromStr;

use crate::values::{ParseError, parse_name, serde_as_text};

/// One capability of a router. Bits are counted from the most significant.
///
/// It parses from a name such as `mpls-te`, or from `bit-N`, `functional-bit-N` or `te-bit-N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum RouterCapability {
    /// A bit of OSPF's Router Informational Capabilities TLV.
    Informational(u8),
    /// A bit of OSPF's Router Functional Capabilities TLV.
    Functional(u8),
    /// A bit of the TE Node Capability Descriptor.
    TeNode(u8),
}

const NAMES: [(&str, RouterCapability); 13] = [
    ("graceful-restart", RouterCapability::Informational(0)),
    ("graceful-restart-helper", RouterCapability::Informational(1)),
    ("stub-router", RouterCapability::STUB_ROUTER),
    ("traffic-engineering", RouterCapability::Informational(3)),
    ("point-to-point-over-lan", RouterCapability::Informational(4)),
    ("experimental-te", RouterCapability::Informational(5)),
    ("two-part-metric", RouterCapability::Informational(6)),
    ("host-router", RouterCapability::HOST_ROUTER),
    ("p2mp-branch", RouterCapability::TeNode(0)),
    ("p2mp-bud", RouterCapability::TeNode(1)),
    ("mpls-te", RouterCapability::TeNode(2)),
    ("gmpls", RouterCapability::TeNode(3)),
    ("p2mp-te", RouterCapability::TeNode(4)),
];

impl RouterCapability {
    /// Stub router support (RFC 6987).
    pub(crate) const STUB_ROUTER: Self = Self::Informational(2);
    /// RFC 3623 §3.
    pub(crate) const GRACEFUL_RESTART_HELPER: Self = Self::Informational(1);
    /// RFC 8770 §5.
    pub(crate) const HOST_ROUTER: Self = Self::Informational(7);

    pub(super) fn bit(self) -> u8 {
        match self {
            Self::Informational(bit) | Self::Functional(bit) | Self::TeNode(bit) => bit,
        }
    }
}

impl fmt::Display for RouterCapability {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((name, _)) = NAMES.iter().find(|(_, capability)| capability == self) {
            return out.write_str(name);
        }

        match self {
            Self::Informational(bit) => write!(out, "bit-{bit}"),
            Self::Functional(bit) => write!(out, "functional-bit-{bit}"),
            Self::TeNode(bit) => write!(out, "te-bit-{bit}"),
        }
    }
}

impl FromStr for RouterCapability {
    type Err = ParseError;

    fn from_str(typed: &str) -> Result<Self, ParseError> {
        const WHAT: &str = "a router capability";

        let text = typed.trim().to_lowercase();
        let Some((registry, number)) = text.split_once("bit-") else {
            return parse_name(typed, WHAT, &NAMES);
        };

        match (registry, number.parse()) {
            ("", Ok(bit)) => Ok(Self::Informational(bit)),
            ("functional-", Ok(bit)) => Ok(Self::Functional(bit)),
            ("te-", Ok(bit)) => Ok(Self::TeNode(bit)),
            _ => {
                let hint = "write bit-N, functional-bit-N or te-bit-N, with N from 0 to 255";
                Err(ParseError::new(typed, WHAT, hint))
            }
        }
    }
}

serde_as_text!(RouterCapability);
