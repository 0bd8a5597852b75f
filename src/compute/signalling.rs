//! What the routers must be able to do with a path, beyond the constraints that a request names.
//!
//! No path passes through a router that does not forward, or over a link that lacks its address
//! family. A path for RSVP-TE must be one that an ERO can name, and a path for segment routing one
//! that a short enough label stack can pin. These rules hold in every search.

use super::request::Request;
use super::topology::{Edge, Node, Topology};

/// How a path will be set up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Signalling {
    /// Only its routers and links are wanted.
    #[default]
    Unspecified,
    /// By an explicit route of addresses and unnumbered interfaces.
    RsvpTe,
    /// By a stack of MPLS labels.
    SegmentRouting {
        /// The most labels. The limit that the head end advertises in the IGP holds too.
        max_depth: Option<usize>,
        /// Whether fewer labels count for more than a lower cost (RFC 8664 §4.5).
        fewest_sids: bool,
    },
}

impl Signalling {
    /// The most labels for a path from `head_end`, or `None` if this is not segment routing.
    pub(super) fn label_limit(self, topology: &Topology, head_end: Node) -> Option<usize> {
        let Self::SegmentRouting { max_depth, .. } = self else { return None };
        let advertised = topology.router(head_end).max_sid_depth.map(usize::from);

        Some(max_depth.unwrap_or(usize::MAX).min(advertised.unwrap_or(usize::MAX)))
    }

    pub(super) fn wants_fewest_sids(self) -> bool {
        matches!(self, Self::SegmentRouting { fewest_sids: true, .. })
    }
}

/// What a path asks of each link and router on its way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Traffic {
    Ipv4,
    Ipv6,
    /// IPv4, over links that an ERO can lead a router onto.
    ExplicitIpv4,
    /// IPv6, and an IPv6 address by which an ERO can name the link.
    ExplicitIpv6,
    /// IPv4 and some SID. Labels hide the end points' family from the routers on the way.
    Labelled,
}

impl Traffic {
    pub(super) const ALL: [Self; 5] =
        [Self::Ipv4, Self::Ipv6, Self::ExplicitIpv4, Self::ExplicitIpv6, Self::Labelled];

    pub(super) fn of(request: &Request) -> Self {
        // A name or a router ID stands for an IPv4 address, so one IPv6 end point decides.
        let is_ipv6 = request.source.is_ipv6() || request.destination.is_ipv6();

        match request.signalling {
            Signalling::Unspecified if is_ipv6 => Self::Ipv6,
            Signalling::RsvpTe if is_ipv6 => Self::ExplicitIpv6,
            Signalling::Unspecified => Self::Ipv4,
            Signalling::RsvpTe => Self::ExplicitIpv4,
            Signalling::SegmentRouting { .. } => Self::Labelled,
        }
    }

    pub(super) fn is_ipv6(self) -> bool {
        matches!(self, Self::Ipv6 | Self::ExplicitIpv6)
    }
}

/// Which paths may use an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Access {
    Open,
    /// Only those that start with it, because the router that it leaves does not forward.
    FirstHop,
    Closed,
}

impl Edge {
    /// Whether the routers would carry this kind of traffic from `head_end` over the edge.
    #[inline]
    pub(super) fn carries(&self, traffic: Traffic, head_end: Node) -> bool {
        match self.access[traffic as usize] {
            Access::Open => true,
            Access::FirstHop => self.from == head_end,
            Access::Closed => false,
        }
    }
}

impl Topology {
    /// Works out an entry of [`Edge::access`].
    pub(super) fn access(&self, edge: &Edge, traffic: Traffic) -> Access {
        let link = self.link_of(edge.id);
        let router = self.router(edge.from);
        let can_be_named = match traffic {
            Traffic::Ipv4 | Traffic::Ipv6 => true,
            Traffic::ExplicitIpv4 => self.has_ipv4_hops(edge),
            Traffic::ExplicitIpv6 => self.ipv6_hop(edge).is_some(),
            Traffic::Labelled => !router.srgb.is_empty() || !link.adjacency_sids.is_empty(),
        };

        if !link.carries.includes(traffic.is_ipv6()) || !can_be_named || !self.is_adjacency(edge) {
            Access::Closed
        } else if router.is_transit(traffic.is_ipv6()) {
            Access::Open
        } else {
            Access::FirstHop
        }
    }
}
