//! OSPF's two 32-bit identifiers, written as dotted quads.

use std::fmt;
use std::net::Ipv4Addr;
use std::str::FromStr;

use super::{ParseError, serde_as_text};

macro_rules! dotted_quad {
    ($(#[$meta:meta])* $type:ident) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $type(pub(crate) u32);

        impl From<u32> for $type {
            fn from(bits: u32) -> Self {
                Self(bits)
            }
        }

        impl From<Ipv4Addr> for $type {
            fn from(address: Ipv4Addr) -> Self {
                Self(address.to_bits())
            }
        }

        impl From<$type> for u32 {
            fn from(id: $type) -> Self {
                id.0
            }
        }

        impl From<$type> for Ipv4Addr {
            fn from(id: $type) -> Self {
                Self::from_bits(id.0)
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                Ipv4Addr::from(*self).fmt(f)
            }
        }

        impl fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }

        serde_as_text!($type);
    };
}

dotted_quad! {
    /// The identifier of an OSPF router, such as `192.0.2.1`.
    RouterId
}

dotted_quad! {
    /// The identifier of an OSPF area. It parses from `1` or `0.0.0.1`.
    AreaId
}

impl AreaId {
    /// Area 0.0.0.0.
    pub const BACKBONE: Self = Self(0);
}

impl FromStr for RouterId {
    type Err = ParseError;
    fn from_str(typed: &str) -> Result<Self, ParseError> {
        match typed.trim().parse::<Ipv4Addr>() {
            Ok(address) => Ok(address.into()),
            Err(_) => Err(ParseError::new(typed, "a router ID", "write it like 192.0.2.1")),
        }
    }
}

impl FromStr for AreaId {
    type Err = ParseError;
    fn from_str(typed: &str) -> Result<Self, ParseError> {
        let text = typed.trim();
        if let Ok(number) = text.parse::<u32>() {
            Ok(number.into())
        } else if let Ok(address) = text.parse::<Ipv4Addr>() {
            Ok(address.into())
        } else {
            Err(ParseError::new(typed, "an area", "write it like 1 or 0.0.0.1"))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_area_is_a_number_or_a_dotted_quad() {
        assert_eq!(" 257 ".parse::<AreaId>().unwrap().to_string(), "0.0.1.1");
        assert_eq!("0.0.1.1".parse(), Ok(AreaId(257)));
        assert!("1.1".parse::<AreaId>().is_err());
    }
}
