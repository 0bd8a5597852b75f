//! The traffic-engineering graph: routers, their links, and the compact form that searches walk.
//!
//! A [`Link`] is what a router advertises, and owns the bandwidth. An [`Edge`] is one way to get
//! from a router to the next: a point-to-point link has one, and a link into a broadcast network
//! has one for each other router there. So a network is never a hop, and searches never see it.

mod builder;

use std::net::IpAddr;
use std::sync::OnceLock;

use hashbrown::HashMap;
use unicode_normalization::UnicodeNormalization;

pub(crate) use builder::Builder;

use super::problem::Residual;
use super::search::Landmarks;
use super::{Metric, Priority};
use crate::text;
use crate::values::{Bandwidth, ParseError, RouterId};

/// A router, as given to the [`Builder`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Router {
    pub(crate) id: RouterId,
    pub(crate) name: Option<String>,
    /// What else names it. The local addresses of its links do so without being listed here.
    pub(crate) addresses: Vec<IpAddr>,
    /// The index of its node SID.
    pub(crate) node_sid: Option<u32>,
    /// Its segment routing global block, in the advertised order (RFC 8665 §3.2).
    pub(crate) srgb: Vec<LabelRange>,
}

/// Consecutive MPLS labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct LabelRange {
    pub(crate) start: u32,
    pub(crate) size: u32,
}

/// Tells one broadcast network from another. Any number that is unique in the topology will do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NetworkId(pub(crate) u64);

/// Where a link leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Target {
    Router(RouterId),
    /// Every other router that has a link to the same network.
    Network(NetworkId),
}

/// What may be reserved on a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LinkBandwidth {
    pub(crate) max_reservable: Bandwidth,
    /// By priority. More than `max_reservable` counts as `max_reservable`.
    pub(crate) unreserved: [Bandwidth; 8],
}

/// One direction of a link, as given to the [`Builder`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Link {
    pub(crate) from: RouterId,
    pub(crate) to: Target,
    pub(crate) igp_metric: u32,
    pub(crate) te_metric: u32,
    /// One way, in microseconds (RFC 7471 §4.1).
    pub(crate) delay: Option<u32>,
    /// Where it is unknown nothing can be promised, so the link counts as having none to reserve.
    pub(crate) bandwidth: Option<LinkBandwidth>,
    pub(crate) admin_group: u32,
    pub(crate) srlgs: Vec<u32>,
    pub(crate) local_addresses: Vec<IpAddr>,
    /// If empty, the local addresses of the link that comes back are used.
    pub(crate) remote_addresses: Vec<IpAddr>,
    /// The label of the adjacency SID toward each neighbour that has one.
    pub(crate) adjacency_sids: Vec<(RouterId, u32)>,
}

impl Link {
    /// A link with only an IGP metric, which also serves as its TE metric.
    pub(crate) fn new(from: RouterId, to: Target, igp_metric: u32) -> Self {
        Self {
            from,
            to,
            igp_metric,
            te_metric: igp_metric,
            delay: None,
            bandwidth: None,
            admin_group: 0,
            srlgs: Vec::new(),
            local_addresses: Vec::new(),
            remote_addresses: Vec::new(),
            adjacency_sids: Vec::new(),
        }
    }

    /// R(L) of RFC 5541 §4, in bits per second.
    pub(super) fn capacity(&self) -> u64 {
        self.bandwidth.map_or(0, |known| known.max_reservable.bps().min(MAX_BANDWIDTH))
    }

    /// r(L) of RFC 5541 §4, in bits per second.
    pub(super) fn residual(&self, priority: Priority) -> u64 {
        let at = usize::from(priority.level());
        self.bandwidth.map_or(0, |known| known.unreserved[at].bps().min(self.capacity()))
    }
}

/// About 560 Tbit/s. A link that advertises more counts as this, so no set's sum overflows.
const MAX_BANDWIDTH: u64 = 1 << 49;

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
    costs: [u32; Metric::COUNT],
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

/// An immutable traffic-engineering graph, which many threads may compute on at once.
#[derive(Debug, Default)]
pub struct Topology {
    /// Sorted by router ID.
    pub(super) routers: Vec<Router>,
    /// Sorted by the router that they leave.
    pub(super) links: Vec<Link>,
    /// Sorted.
    pub(super) networks: Vec<NetworkId>,
    /// For each link, a number that it shares with its other direction or its network's links.
    pub(super) spans: Vec<u32>,
    /// Sorted by the router that they leave.
    pub(super) edges: Vec<Edge>,
    first_out: Vec<u32>,
    /// For each edge, the position of the link by which its far end answers, if there is one.
    backs: Vec<Option<u32>>,
    /// The edges again, sorted by the router that they reach.
    inbound: Vec<Edge>,
    first_in: Vec<u32>,
    by_address: HashMap<IpAddr, Node>,
    /// The routers with each folded name.
    by_name: OnceLock<HashMap<String, Vec<RouterId>>>,
    landmarks: [OnceLock<Landmarks>; Metric::COUNT],
    residuals: [OnceLock<Residual>; 8],
}

/// The form in which names are compared. Some systems write an accent apart from its letter.
fn name_key(name: &str) -> String {
    text::fold(name).nfc().collect()
}

impl Topology {
    /// The router with this router ID, address or name. A name may be in any letter case.
    pub fn find(&self, typed: &str) -> Result<RouterId, ParseError> {
        let typed = typed.trim();
        let address = typed.parse().ok();
        if let Some(router) = address.and_then(|address| self.router_at(address)) {
            return Ok(router.id);
        }
        let names = || self.routers.iter().filter_map(|r| Some((r.name.as_deref()?, r.id)));
        let by_name = self.by_name.get_or_init(|| {
            let mut by_name = HashMap::<_, Vec<_>>::new();
            names().for_each(|(name, id)| by_name.entry(name_key(name)).or_default().push(id));
            by_name
        });
        let mut found = by_name.get(&name_key(typed)).cloned().unwrap_or_default();
        let is_exact = |&id: &RouterId| self.name(id) == Some(typed);
        if found.iter().any(is_exact) {
            found.retain(is_exact);
        }
        let ids: Vec<String>;
        let near = match found[..] {
            [id] => return Ok(id),
            [one, other, ..] => {
                let hint = format!("both {one} and {other} have that name, so use a router ID");
                return Err(ParseError::new(typed, "one router", hint));
            }
            [] if address.is_some() => {
                ids = self.routers.iter().map(|router| router.id.to_string()).collect();
                text::nearest(typed, ids.iter().map(String::as_str))
            }
            [] => text::nearest(typed, names().map(|(name, _)| name)),
        };
        let hint = match near {
            Some(near) => format!("did you mean \"{}\"?", text::printable(near)),
            None => "use a router ID, an address or a name that it has".to_owned(),
        };
        Err(ParseError::new(typed, "a router of the topology", hint))
    }

    /// Whether any link states its delay.
    pub fn has_delays(&self) -> bool {
        self.edges.iter().any(Edge::has_delay)
    }

    pub(crate) fn has_links(&self) -> bool {
        !self.links.is_empty()
    }

    /// The router that has this router ID or address.
    pub(crate) fn router_at(&self, address: IpAddr) -> Option<&Router> {
        self.node_at(address).map(|node| &self.routers[node as usize])
    }

    /// The name of this router, if it has one. It may have come from the network.
    pub(crate) fn name(&self, id: RouterId) -> Option<&str> {
        self.routers[self.node(id)? as usize].name.as_deref()
    }

    pub(super) fn node_at(&self, address: IpAddr) -> Option<Node> {
        self.by_address.get(&address).copied()
    }

    pub(super) fn node(&self, id: RouterId) -> Option<Node> {
        self.routers.binary_search_by_key(&id, |router| router.id).ok().map(|at| at as Node)
    }

    pub(super) fn id(&self, node: Node) -> RouterId {
        self.routers[node as usize].id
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

    /// The addresses of the interface at which an edge arrives.
    pub(super) fn remote_addresses(&self, id: EdgeId) -> &[IpAddr] {
        let link = self.link_of(id);
        match (link.to, self.backs[id as usize]) {
            (Target::Router(_), _) if !link.remote_addresses.is_empty() => &link.remote_addresses,
            (_, Some(back)) => &self.links[back as usize].local_addresses,
            (_, None) => &[],
        }
    }

    /// The work of visiting all of the graph once.
    pub(super) fn size(&self) -> usize {
        2 * self.routers.len() + self.edges.len()
    }

    pub(super) fn landmarks(&self, metric: Metric) -> &Landmarks {
        self.landmarks[metric as usize].get_or_init(|| Landmarks::new(self, metric))
    }

    pub(super) fn residual(&self, priority: Priority) -> &Residual {
        self.residuals[usize::from(priority.level())]
            .get_or_init(|| Residual::new(self, &[priority]))
    }
}
