//! A link of the TE network: its ends, its area, its attributes, and an identity that lasts.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use super::Edge;
use crate::compute::request::{Metric, Priority};
use crate::values::{AreaId, Bandwidth, ParseError, RouterId, named_enum, serde_as_text};

/// About 560 Tbit/s. A link that advertises more counts as this, so no set's sum overflows.
const MAX_BANDWIDTH: u64 = 1 << 49;

/// Tells one broadcast network from another. Any number that is unique in the topology will do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LanNumber(pub(crate) u64);

/// Where a link leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum FarEnd {
    Router(RouterId),
    /// Every other router that has a link to the same network.
    Network(LanNumber),
}

impl FarEnd {
    /// `None` for a broadcast network.
    pub(crate) fn router(self) -> Option<RouterId> {
        match self {
            Self::Router(id) => Some(id),
            Self::Network(_) => None,
        }
    }
}

/// The part of an IGP that has its own shortest-path calculation: an OSPF area or an IS-IS level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Area {
    Ospfv2(AreaId),
    Ospfv3(AreaId),
    Level1,
    Level2,
    /// An IS-IS link that has an adjacency at each level.
    BothLevels,
}

impl Area {
    /// The area of a link that names none.
    pub(crate) const BACKBONE: Self = Self::Ospfv2(AreaId::BACKBONE);

    /// Whether the shortest-path calculation of `area` uses a link that is in `self`.
    pub(crate) fn is_in(self, area: Self) -> bool {
        self == area || (self == Self::BothLevels && matches!(area, Self::Level1 | Self::Level2))
    }
}

impl fmt::Display for Area {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ospfv2(id) => write!(f, "{id}"),
            Self::Ospfv3(id) => write!(f, "ospfv3:{id}"),
            Self::Level1 => f.write_str("level-1"),
            Self::Level2 => f.write_str("level-2"),
            Self::BothLevels => f.write_str("level-1-2"),
        }
    }
}

impl FromStr for Area {
    type Err = ParseError;
    fn from_str(typed: &str) -> Result<Self, ParseError> {
        let area = match typed.trim().to_ascii_lowercase().as_str() {
            "level-1" => Ok(Self::Level1),
            "level-2" => Ok(Self::Level2),
            "level-1-2" => Ok(Self::BothLevels),
            text => match text.strip_prefix("ospfv3:") {
                Some(id) => id.parse().map(Self::Ospfv3),
                None => text.parse().map(Self::Ospfv2),
            },
        };

        let hint = "write it like 0.0.0.1, ospfv3:0.0.0.1, level-1, level-2 or level-1-2";
        area.map_err(|_| ParseError::new(typed, "an area or a level", hint))
    }
}

serde_as_text!(Area);

named_enum! {
    /// The address families that a link carries.
    pub(crate) enum Carries: "an address family" {
        /// Both, or it is not known.
        Both = "both",
        /// IPv4 alone.
        Ipv4 = "ipv4",
        /// IPv6 alone.
        Ipv6 = "ipv6",
        /// No path may use it, since it may be down at its far end.
        Neither = "neither",
    }
}

impl Carries {
    /// Whether the link carries IPv6, or else whether it carries IPv4.
    pub(crate) fn includes(self, ipv6: bool) -> bool {
        self == Self::Both || self == if ipv6 { Self::Ipv6 } else { Self::Ipv4 }
    }

    /// What both allow.
    pub(crate) fn within(self, other: Self) -> Self {
        match (self, other) {
            (Self::Both, narrower) | (narrower, Self::Both) => narrower,
            _ if self == other => self,
            _ => Self::Neither,
        }
    }
}

/// What may be reserved on a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LinkBandwidth {
    pub(crate) max_reservable: Bandwidth,
    /// By priority. More than `max_reservable` counts as `max_reservable`.
    pub(crate) unreserved: [Bandwidth; 8],
}

/// One direction of a link, as given to the [`Builder`](super::Builder).
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Link {
    pub(crate) from: RouterId,
    pub(crate) to: FarEnd,
    pub(crate) area: Area,
    pub(crate) carries: Carries,
    pub(crate) igp_metric: u32,
    pub(crate) te_metric: u32,
    /// The one-way delay in microseconds (RFC 7471 §4.1).
    pub(crate) delay: Option<u32>,
    /// Where it is unknown nothing can be promised, so the link counts as having none to reserve.
    pub(crate) bandwidth: Option<LinkBandwidth>,
    /// The administrative groups that it is surely in.
    pub(crate) admin_group: u32,
    /// The groups that it may also be in, because its attributes could be those of a parallel link.
    pub(crate) possible_groups: u32,
    pub(crate) srlgs: Vec<u32>,
    pub(crate) local_addresses: Vec<IpAddr>,
    /// If empty, the local addresses of the link that comes back are used.
    pub(crate) remote_addresses: Vec<IpAddr>,
    /// The number by which `from` knows the interface (RFC 3477 §2).
    pub(crate) local_id: Option<u32>,
    /// The same for the far end. If `None`, the local ID of the link that comes back is used.
    pub(crate) remote_id: Option<u32>,
    /// Whether several parallel links could be its other direction. If this is false, parallel
    /// links that name no far end are paired in the order given.
    pub(crate) reverse_unknown: bool,
    /// The label of the adjacency SID toward each neighbour that has one.
    pub(crate) adjacency_sids: Vec<(RouterId, u32)>,
}

impl Link {
    /// A link of the backbone with only an IGP metric, which also serves as its TE metric.
    pub(crate) fn new(from: RouterId, to: FarEnd, igp_metric: u32) -> Self {
        Self {
            from,
            to,
            area: Area::BACKBONE,
            carries: Carries::Both,
            igp_metric,
            te_metric: igp_metric,
            delay: None,
            bandwidth: None,
            admin_group: 0,
            possible_groups: 0,
            srlgs: Vec::new(),
            local_addresses: Vec::new(),
            remote_addresses: Vec::new(),
            local_id: None,
            remote_id: None,
            reverse_unknown: false,
            adjacency_sids: Vec::new(),
        }
    }

    /// What the link adds to a path's cost.
    pub(in crate::compute) fn cost(&self, metric: Metric) -> u32 {
        match metric {
            Metric::Igp => self.igp_metric,
            Metric::Te => self.te_metric,
            Metric::Hops => 1,
            Metric::Delay => self.delay.unwrap_or(Edge::NO_DELAY),
        }
    }

    /// R(L) of RFC 5541 §4, in bits per second.
    pub(crate) fn capacity(&self) -> u64 {
        self.bandwidth.map_or(0, |known| known.max_reservable.bps().min(MAX_BANDWIDTH))
    }

    /// r(L) of RFC 5541 §4 as it is advertised, in bits per second.
    pub(crate) fn unreserved(&self, priority: Priority) -> u64 {
        let level = usize::from(priority.level());
        self.bandwidth.map_or(0, |known| known.unreserved[level].bps().min(self.capacity()))
    }
}

/// Names one direction of a link in every topology that holds it.
///
/// It depends on nothing but the link's ends, so it outlasts a change of its attributes, of other
/// links, and of a broadcast network's designated router.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LinkId {
    pub(crate) from: RouterId,
    /// `None` for a link into a broadcast network.
    pub(crate) neighbor: Option<RouterId>,
    /// The lowest local address.
    address: Option<IpAddr>,
    /// Used only if there is no address, since a restart may change it.
    local_id: Option<u32>,
    /// Counts the links that agree in all of the above.
    pub(super) repeat: u32,
}

impl LinkId {
    /// The identity of `link`, if no earlier link has it.
    pub(super) fn of(link: &Link) -> Self {
        let neighbor = link.to.router();
        let address = link.local_addresses.iter().min().copied();
        let local_id = link.local_id.filter(|_| address.is_none());

        Self { from: link.from, neighbor, address, local_id, repeat: 0 }
    }
}
