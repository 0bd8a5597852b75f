//! The traffic-engineering graph: routers, their links, and the compact form that searches walk.
//!
//! A [`Link`] is what a router advertises, and owns the bandwidth. An [`Edge`] is one way to get
//! from a router to the next: a point-to-point link has one, and a link into a broadcast network
//! has one for each other router there. So a network is never a hop, and searches never see it.

mod booking;
mod builder;
mod link;
mod names;
mod open_pairs;
mod router;

use std::net::IpAddr;
use std::sync::{Arc, OnceLock};

use hashbrown::HashMap;

pub(crate) use builder::Builder;
pub(super) use builder::within;
pub(crate) use link::{Area, Carries, FarEnd, LanNumber, Link, LinkBandwidth, LinkId};
pub(crate) use router::{Forwarding, LABELS, LabelRange, Position, TeRouter};

use super::igp::SidTables;
use super::problem::Residual;
use super::request::{Metric, Priority};
use super::search::Landmarks;
use super::signalling::{Access, Traffic};
use crate::values::RouterId;
use booking::LinkIndex;
use names::NameIndex;

/// A router's position in [`Topology::routers`].
pub(super) type Node = u32;
/// An edge's position in [`Topology::edges`].
pub(super) type EdgeId = u32;

/// One step from a router to the next, with copies of what a search reads of its link.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub(super) id: EdgeId,
    pub(super) from: Node,
    pub(super) to: Node,
    /// The link's position in [`Topology::links`].
    pub(super) link: u32,
    pub(super) admin_group: u32,
    pub(super) possible_groups: u32,
    costs: [u32; Metric::COUNT],
    /// Which paths may use it, for each kind of [`Traffic`].
    pub(super) access: [Access; Traffic::ALL.len()],
}

impl Edge {
    /// Stands in `costs` for a link that states no delay.
    const NO_DELAY: u32 = u32::MAX;

    pub(super) fn has_delay(&self) -> bool {
        self.cost(Metric::Delay) != Self::NO_DELAY
    }

    pub(super) fn cost(&self, metric: Metric) -> u32 {
        self.costs[metric as usize]
    }
}

/// Why a topology could not be made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct TopologyError(pub(super) String);

/// A traffic-engineering graph, which many threads may compute on at once. Clones share the graph.
#[derive(Clone, Debug, Default)]
pub struct Topology {
    /// Sorted by router ID.
    pub(super) routers: Arc<[TeRouter]>,
    /// Sorted by their ends. They stay in the builder's `Vec`, since a copy would double the memory.
    pub(super) links: Arc<Vec<Link>>,
    /// Sorted.
    pub(super) networks: Arc<[LanNumber]>,
    /// For each link, a number that it shares with its other direction or its network's links.
    pub(super) spans: Arc<[u32]>,
    /// Sorted by the router that they leave.
    pub(super) edges: Arc<[Edge]>,
    /// Where each router's edges start in `edges`, and where the last router's end.
    first_out: Arc<[u32]>,
    /// The edges again, sorted by the router that they reach and then by the one that they leave.
    inbound: Arc<[Edge]>,
    first_in: Arc<[u32]>,
    /// For each edge, the position of the link by which its far end answers, if that is known.
    reverses: Arc<[Option<u32>]>,
    by_address: Arc<HashMap<IpAddr, Node>>,
    caches: Arc<Caches>,
    /// The bandwidth that is booked on each link, in bits per second. Empty until some is.
    booked: Vec<i128>,
    /// By priority. These follow `booked`, so clones do not share them.
    residuals: [OnceLock<Residual>; 8],
}

/// What is worked out from the graph when it is first needed.
#[derive(Debug, Default)]
struct Caches {
    by_name: OnceLock<NameIndex>,
    link_index: OnceLock<LinkIndex>,
    landmarks: [OnceLock<Landmarks>; Metric::COUNT],
    sid_tables: OnceLock<SidTables>,
}

impl Topology {
    pub(crate) fn has_links(&self) -> bool {
        !self.links.is_empty()
    }

    /// Each direction counts.
    pub(crate) fn link_count(&self) -> usize {
        self.links.len()
    }

    /// Whether any link states its delay.
    pub fn has_delays(&self) -> bool {
        self.edges.iter().any(Edge::has_delay)
    }

    /// The routers, sorted by router ID.
    pub(crate) fn routers(&self) -> &[TeRouter] {
        &self.routers
    }

    /// The router that has this router ID or address.
    pub(crate) fn router_at(&self, address: IpAddr) -> Option<&TeRouter> {
        self.node_at(address).map(|node| self.router(node))
    }

    pub(super) fn router(&self, node: Node) -> &TeRouter {
        &self.routers[node as usize]
    }

    pub(super) fn node_at(&self, address: IpAddr) -> Option<Node> {
        self.by_address.get(&address).copied()
    }

    /// Every address that names a router, in no order.
    pub(super) fn addresses(&self) -> impl Iterator<Item = (IpAddr, Node)> {
        self.by_address.iter().map(|(&address, &node)| (address, node))
    }

    pub(super) fn node(&self, id: RouterId) -> Option<Node> {
        self.routers.binary_search_by_key(&id, |router| router.id).ok().map(|at| at as Node)
    }

    pub(super) fn id(&self, node: Node) -> RouterId {
        self.router(node).id
    }

    pub(super) fn edge(&self, id: EdgeId) -> &Edge {
        &self.edges[id as usize]
    }

    pub(super) fn link_of(&self, id: EdgeId) -> &Link {
        &self.links[self.edge(id).link as usize]
    }

    pub(super) fn cost(&self, route: &[EdgeId], metric: Metric) -> u64 {
        route.iter().map(|&id| u64::from(self.edge(id).cost(metric))).sum()
    }

    pub(super) fn leaving(&self, node: Node) -> &[Edge] {
        let at = node as usize;
        &self.edges[self.first_out[at] as usize..self.first_out[at + 1] as usize]
    }

    pub(super) fn reaching(&self, node: Node) -> &[Edge] {
        let at = node as usize;
        &self.inbound[self.first_in[at] as usize..self.first_in[at + 1] as usize]
    }

    /// The addresses of the interface at which an edge arrives, as far as they are known.
    pub(super) fn remote_addresses(&self, id: EdgeId) -> &[IpAddr] {
        let link = self.link_of(id);
        if matches!(link.to, FarEnd::Router(_)) && !link.remote_addresses.is_empty() {
            return &link.remote_addresses;
        }
        self.reverse_of(id).map_or(&[], |reverse| &reverse.local_addresses)
    }

    /// The ID of the interface at which an edge arrives, if it is known.
    pub(super) fn remote_id(&self, id: EdgeId) -> Option<u32> {
        let link = self.link_of(id);
        let stated = link.remote_id.filter(|_| matches!(link.to, FarEnd::Router(_)));
        stated.or_else(|| self.reverse_of(id)?.local_id)
    }

    /// Whether the area's shortest-path calculation has this edge. On a LAN, each router may be at
    /// other levels.
    pub(super) fn is_in_area(&self, edge: &Edge, area: Area) -> bool {
        let link = self.link_of(edge.id);
        let far_end = self.reverse_of(edge.id).filter(|_| matches!(link.to, FarEnd::Network(_)));
        link.area.is_in(area) && far_end.is_none_or(|far_end| far_end.area.is_in(area))
    }

    /// False for two routers on a LAN that have no level in common.
    pub(super) fn is_adjacency(&self, edge: &Edge) -> bool {
        match self.link_of(edge.id).area {
            level @ (Area::Level1 | Area::Level2) => self.is_in_area(edge, level),
            _ => true,
        }
    }

    fn reverse_of(&self, id: EdgeId) -> Option<&Link> {
        self.reverses[id as usize].map(|position| &self.links[position as usize])
    }

    /// The work of visiting all of the graph once.
    pub(super) fn size(&self) -> usize {
        2 * self.routers.len() + self.edges.len()
    }

    pub(super) fn landmarks(&self, metric: Metric) -> &Landmarks {
        self.caches.landmarks[metric as usize].get_or_init(|| Landmarks::new(self, metric))
    }

    pub(super) fn sid_tables(&self) -> &SidTables {
        self.caches.sid_tables.get_or_init(|| SidTables::new(self))
    }

    pub(super) fn residual(&self, priority: Priority) -> &Residual {
        self.residuals[usize::from(priority.level())]
            .get_or_init(|| Residual::new(self, &[priority]))
    }
}
