//! Objective function codes (RFC 5541 §4).

use std::fmt;
use std::str::FromStr;

use super::{ParseError, parse_name, serde_as_text};

/// An objective function: what makes one path, or one set of paths, better than another.
///
/// It parses from a name (`mlp`) or a code (`2`), and carries unassigned codes through.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Objective(u16);

impl Objective {
    /// Minimum cost path.
    pub const MCP: Self = Self(1);
    /// Minimum load path.
    pub const MLP: Self = Self(2);
    /// Maximum residual bandwidth path.
    pub const MBP: Self = Self(3);
    /// Minimize aggregate bandwidth consumption, over a set.
    pub const MBC: Self = Self(4);
    /// Minimize the load of the most loaded link, over a set.
    pub const MLL: Self = Self(5);
    /// Minimize the cumulative cost of a set.
    pub const MCC: Self = Self(6);

    pub(crate) const NAMED: [(&str, Self); 6] = [
        ("mcp", Self::MCP),
        ("mlp", Self::MLP),
        ("mbp", Self::MBP),
        ("mbc", Self::MBC),
        ("mll", Self::MLL),
        ("mcc", Self::MCC),
    ];

    /// The function with this IANA code.
    pub const fn from_code(code: u16) -> Self {
        Self(code)
    }

    /// The IANA code.
    pub const fn code(self) -> u16 {
        self.0
    }
}

impl fmt::Display for Objective {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Self::NAMED.iter().find(|(_, objective)| objective == self) {
            Some((name, _)) => f.pad(name),
            None => self.0.fmt(f),
        }
    }
}

impl fmt::Debug for Objective {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Objective {
    type Err = ParseError;
    fn from_str(typed: &str) -> Result<Self, ParseError> {
        match typed.trim().parse() {
            Ok(code) => Ok(Self(code)),
            Err(_) => parse_name(typed, "an objective function", &Self::NAMED),
        }
    }
}

serde_as_text!(Objective);
