//! Directory entries and events, as programs and JSON see them.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use crate::values::{
    AreaId, Objective, ParseError, RouterId, named_enum, serde_as_text, timestamp,
};
use crate::wire::isis::SystemId;
use crate::wire::isis::system::Dotted;
use crate::wire::ospf::Version;
use crate::wire::pced::{Capabilities, Domain, Flooding, Scopes};

/// One PCE, however many areas, protocols or routers announce it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Pce {
    /// Its addresses, IPv4 first. Only a malformed entry may have none.
    pub addresses: Vec<IpAddr>,
    /// The host name of the router that announces it. It is text from the network.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Whether it can be used.
    pub status: Status,
    /// Why it is not plainly usable.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The kinds of path that it computes.
    pub scopes: Scopes,
    /// The domains whose topology it sees.
    pub domains: Vec<Domain>,
    /// The domains that it computes paths toward.
    pub neighbor_domains: Vec<Domain>,
    /// What it can do.
    pub capabilities: Capabilities,
    /// The objective functions that it supports, or `None` if they are unknown.
    pub objectives: Option<Vec<Objective>>,
    /// Its TCP-AO key ID (RFC 9353).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key_id: Option<u8>,
    /// Its TCP-AO key chain's name (RFC 9353). It is text from the network.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key_chain: Option<String>,
    /// The node tags (RFC 7777) of the routers that announce it, in ascending order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tags: Vec<u32>,
    /// Who announces it. The first source is the one whose values stand above.
    pub sources: Vec<Source>,
    /// What is odd about its announcements.
    pub warnings: Vec<String>,
}

impl Pce {
    /// The lowest IGP cost to a router that announces it, if one is known to be reachable.
    pub fn cost(&self) -> Option<u32> {
        self.sources.iter().filter_map(|source| source.cost).min()
    }

    /// Its first address, or else its router: what a message calls it.
    pub(crate) fn label(&self) -> String {
        match (self.addresses.first(), self.sources.first()) {
            (Some(address), _) => address.to_string(),
            (None, Some(source)) => format!("(router {})", source.router),
            (None, None) => "(unknown)".to_owned(),
        }
    }
}

named_enum! {
    /// Whether a PCE can be used. The better status compares as the lesser.
    #[non_exhaustive]
    pub enum Status: "a status" {
        /// A router that announces it is reachable.
        Usable = "usable",
        /// A capture lacks the topology to tell. It is listed and can be selected.
        Unverified = "unverified",
        /// No router that announces it is reachable.
        Unreachable = "unreachable",
        /// Its announcement cannot be read.
        Malformed = "malformed",
    }
}

impl Status {
    /// Whether selection considers a PCE of this status.
    pub fn is_selectable(self) -> bool {
        matches!(self, Self::Usable | Self::Unverified)
    }
}

named_enum! {
    /// The routing protocol that carried an announcement.
    #[non_exhaustive]
    pub enum Protocol: "a routing protocol" {
        /// OSPF for IPv4.
        Ospfv2 = "ospfv2",
        /// OSPF for IPv6.
        Ospfv3 = "ospfv3",
        /// IS-IS.
        Isis = "isis",
    }
}

impl From<Version> for Protocol {
    fn from(version: Version) -> Self {
        match version {
            Version::V2 => Self::Ospfv2,
            Version::V3 => Self::Ospfv3,
        }
    }
}

/// One announcement of a PCE.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Source {
    /// The protocol that carried it.
    pub protocol: Protocol,
    /// The router that originated it.
    pub router: Router,
    /// How far it travels.
    pub flooding: Flooding,
    /// The OSPF area that it floods in. `None` for domain scope and for IS-IS.
    pub area: Option<AreaId>,
    /// The IS-IS level.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub level: Option<u8>,
    /// The IGP cost to the router, if it is known to be reachable.
    pub cost: Option<u32>,
    /// The addresses of the IS-IS area that it floods in. Level 2 and domain scope have none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) isis_areas: Vec<Domain>,
}

/// A router, as its protocol names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Router {
    /// An OSPF router ID.
    Ospf(RouterId),
    /// An IS-IS system ID, written like `0000.0000.0001`.
    Isis([u8; 6]),
}

impl fmt::Display for Router {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ospf(id) => id.fmt(out),
            Self::Isis(system) => Dotted(*system).fmt(out),
        }
    }
}

impl FromStr for Router {
    type Err = ParseError;

    fn from_str(typed: &str) -> Result<Self, ParseError> {
        if let Ok(id) = typed.parse() {
            return Ok(Self::Ospf(id));
        }

        parse_system_id(typed).map(Self::Isis).ok_or_else(|| {
            ParseError::new(typed, "a router", "write it like 192.0.2.1 or 0000.0000.0001")
        })
    }
}

/// Three groups of four hexadecimal digits.
fn parse_system_id(typed: &str) -> Option<SystemId> {
    let groups: Vec<_> = typed.trim().split('.').collect();
    if groups.iter().any(|group| group.len() != 4) {
        return None;
    }

    hex::decode(groups.concat()).ok()?.try_into().ok()
}

serde_as_text!(Router);

named_enum! {
    /// What happened to the set of selectable PCEs.
    #[non_exhaustive]
    pub enum EventKind: "an event" {
        /// A PCE became selectable.
        Added = "added",
        /// A selectable PCE's entry changed.
        Changed = "changed",
        /// A PCE is selectable no more.
        Removed = "removed",
    }
}

/// A change of the directory.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// When it happened.
    #[serde(with = "timestamp")]
    pub time: SystemTime,
    /// What happened.
    #[serde(rename = "event")]
    pub kind: EventKind,
    /// One word on why, such as `announced`, `unreachable` or `withdrawn`.
    pub reason: String,
    /// The entry as it is now or, if nothing announces it any more, as it last was.
    pub pce: Pce,
}
