//! OSPF packets of both versions (RFC 2328 A.3, RFC 5340 A.3).

pub(crate) mod auth;
mod body;
pub(crate) mod family;
mod packet;
#[cfg(test)]
mod tests;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::BitOr;

pub(crate) use body::{Description, DescriptionFlags, Hello, PacketBody};
pub(crate) use packet::{Header, Packet, PacketType};

use crate::text;
use crate::values::ParseError;

/// OSPF's IP protocol number.
pub(crate) const IP_PROTOCOL: u8 = 89;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
pub(crate) enum Version {
    #[serde(rename = "ospfv2")]
    V2 = 2,
    #[serde(rename = "ospfv3")]
    V3 = 3,
}

impl Version {
    pub const ALL: [Self; 2] = [Self::V2, Self::V3];

    /// The position in [`Self::ALL`].
    pub fn index(self) -> usize {
        self as usize - 2
    }

    /// The version that runs over this address's family.
    pub fn of(address: IpAddr) -> Self {
        if address.is_ipv4() { Self::V2 } else { Self::V3 }
    }

    pub fn all_spf_routers(self) -> IpAddr {
        self.group(5)
    }

    pub fn all_d_routers(self) -> IpAddr {
        self.group(6)
    }

    fn group(self, last: u8) -> IpAddr {
        match self {
            Self::V2 => Ipv4Addr::new(224, 0, 0, last).into(),
            Self::V3 => Ipv6Addr::new(0xFF02, 0, 0, 0, 0, 0, 0, last.into()).into(),
        }
    }

    pub fn ip_header_len(self) -> usize {
        match self {
            Self::V2 => 20,
            Self::V3 => 40,
        }
    }

    pub fn header_len(self) -> usize {
        match self {
            Self::V2 => 24,
            Self::V3 => 16,
        }
    }
}

impl std::fmt::Display for Version {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "OSPFv{}", *self as u8)
    }
}

impl std::str::FromStr for Version {
    type Err = ParseError;
    fn from_str(typed: &str) -> Result<Self, ParseError> {
        match text::fold(typed).trim_start_matches("ospf").trim_start_matches('v') {
            "2" => Ok(Self::V2),
            "3" => Ok(Self::V3),
            _ => Err(ParseError::new(typed, "an OSPF version", "use 2 or 3")),
        }
    }
}

/// The Options field: 8 bits in OSPFv2 and 24 in OSPFv3.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct OspfOptions(pub u32);

impl OspfOptions {
    pub const NONE: Self = Self(0);
    /// The area carries AS-scoped LSAs.
    pub const EXTERNAL: Self = Self(0x02);
    /// The area is an NSSA (RFC 3101).
    pub const NSSA: Self = Self(0x08);
    /// The DC bit: in an LSA, the router can hold LSAs that do not age (RFC 1793 §2.1).
    pub const DEMAND_CIRCUITS: Self = Self(0x20);
    /// OSPFv2: a link-local signalling block follows (RFC 5613).
    pub const V2_LLS: Self = Self(0x10);
    /// OSPFv2: the router takes opaque LSAs (RFC 5250).
    pub const V2_OPAQUE: Self = Self(0x40);
    /// OSPFv3: the router takes part in IPv6 routing.
    pub const V3_IPV6: Self = Self(0x01);
    /// OSPFv3: paths may lead through the router.
    pub const V3_ROUTER: Self = Self(0x10);
    /// OSPFv3: the Instance ID names the address family (RFC 5838 §2.2).
    pub const V3_ADDRESS_FAMILY: Self = Self(0x100);
    /// OSPFv3: a link-local signalling block follows (RFC 5613).
    pub const V3_LLS: Self = Self(0x200);
    /// OSPFv3: packets end with an authentication trailer (RFC 7166).
    pub const V3_TRAILER: Self = Self(0x400);

    pub fn has(self, bits: Self) -> bool {
        self.0 & bits.0 == bits.0
    }

    /// The bit that announces a link-local signalling block.
    pub fn lls(version: Version) -> Self {
        match version {
            Version::V2 => Self::V2_LLS,
            Version::V3 => Self::V3_LLS,
        }
    }

    /// The Options field of an OSPFv2 LSA header. There the N bit has another meaning, and stays
    /// clear (RFC 3101 appendix A).
    pub fn for_lsa_header(self) -> u8 {
        self.without(Self::NSSA).0 as u8
    }

    pub fn without(self, bits: Self) -> Self {
        Self(self.0 & !bits.0)
    }
}

impl BitOr for OspfOptions {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
