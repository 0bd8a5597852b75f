//! An LSP's route as its router holds it, and where that leads in a topology.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

use crate::compute::{ExplicitHop, LinkId, Lost, Path, Request, Topology, Trace};
use crate::pcep::{ero, messages};
use crate::wire::pcep::{Hop, SegmentId, Subobject};

/// The type of the RRO subobject that records a label (RFC 3209 §4.4.1.3).
const RECORDED_LABEL: u8 = 3;

/// Links from the source on. An LSP and its booking share one list.
pub(super) type Links = Arc<[LinkId]>;

/// The contents of an ERO or RRO, without what does not steer traffic.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum LspRoute {
    /// The LSP has no path.
    #[default]
    Empty,
    /// A label stack, top first.
    Labels(Box<[u32]>),
    /// Strict hops.
    Hops(Box<[ExplicitHop]>),
    /// Loose hops, SID indexes or the like, which the router completes itself.
    Opaque,
}

impl LspRoute {
    pub fn read(subobjects: &[Subobject]) -> Self {
        if subobjects.is_empty() {
            return Self::Empty;
        }
        if let Some(labels) = subobjects.iter().map(label_of).collect() {
            return Self::Labels(labels);
        }

        let hops = subobjects.iter().filter(|subobject| {
            !matches!(subobject.hop, Hop::Unknown { kind: RECORDED_LABEL, .. })
        });
        hops.map(strict_hop_of).collect::<Option<_>>().map_or(Self::Opaque, Self::Hops)
    }

    /// Where it takes the traffic of `source`. Gives `None` if it is empty or opaque.
    pub(super) fn follow(
        &self,
        topology: &Topology,
        source: IpAddr,
    ) -> Option<Result<Trace, Lost>> {
        match self {
            Self::Empty | Self::Opaque => None,
            Self::Labels(labels) => Some(topology.follow_labels(source, labels)),
            Self::Hops(hops) => Some(topology.follow_hops(source, hops)),
        }
    }

    pub(super) fn labels(&self) -> &[u32] {
        match self {
            Self::Labels(labels) => labels,
            _ => &[],
        }
    }

    pub(super) fn subobjects(&self) -> Vec<Subobject> {
        match self {
            Self::Empty | Self::Opaque => Vec::new(),
            Self::Labels(labels) => labels.iter().copied().map(ero::segment).collect(),
            Self::Hops(hops) => hops.iter().copied().map(ero::strict_hop).collect(),
        }
    }
}

impl fmt::Display for LspRoute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => f.write_str("no path"),
            Self::Opaque => f.write_str("a path that the router completes"),
            Self::Labels(labels) => write!(f, "labels {labels:?}"),
            Self::Hops(hops) => {
                let addresses: Vec<_> = hops.iter().map(|hop| hop.address()).collect();
                write!(f, "hops {addresses:?}")
            }
        }
    }
}

fn label_of(subobject: &Subobject) -> Option<u32> {
    match subobject.hop {
        Hop::Segment { sid: Some(SegmentId::Label(label)), .. } => Some(label),
        Hop::Segment { sid: Some(SegmentId::StackEntry(entry)), .. } => Some(entry >> 12),
        _ => None,
    }
}

fn strict_hop_of(subobject: &Subobject) -> Option<ExplicitHop> {
    match subobject.hop {
        _ if subobject.loose => None,
        Hop::Prefix { address, prefix_length, .. } => {
            let is_host = prefix_length == messages::host_length(address);
            is_host.then_some(ExplicitHop::Address(address))
        }
        Hop::Unnumbered { router, interface_id, .. } => {
            Some(ExplicitHop::Unnumbered { router: router.into(), interface_id })
        }
        _ => None,
    }
}

/// A route that this PCE has computed, and the links that it takes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct NewPath {
    pub route: LspRoute,
    pub links: Links,
}

impl NewPath {
    pub fn of(topology: &Topology, request: &Request, path: &Path) -> Option<Self> {
        let route = LspRoute::read(&ero::subobjects(topology, request, path).ok()?);
        Some(Self { route, links: topology.links_on(path).into() })
    }

    /// Whether the route still takes the same links.
    pub fn holds_in(&self, topology: &Topology, source: IpAddr) -> bool {
        matches!(self.route.follow(topology, source), Some(Ok(trace)) if *trace.links == *self.links)
    }
}
