//! Which OSPF routers can be reached, and at what cost: a graph for each area, and the summaries
//! that lead beyond them (RFC 2328 §16.1 and §16.2, RFC 5250 §5).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::database::{Database, LsaKey, LsaScope};
use super::host_bits::HostBits;
use super::summaries::Summaries;
use crate::linkstate::graph::description::{AdvertisedEdge, PartId, VertexDescription, VertexId};
use crate::linkstate::graph::root::{Root, RootLinks};
use crate::linkstate::graph::{Coverage, Graph, LanAttachment, Reach, Update};
use crate::values::{AreaId, RouterId, Time};
use crate::wire::lsa::topology::{
    LinkTarget, MAX_LINK_METRIC, NetworkId, NetworkLsa, RouterLink, RouterLsa,
};
use crate::wire::lsa::{FloodingScope, Function, Lsa, LsaId};
use crate::wire::ospf::{OspfOptions, Version};

/// How long an OSPFv3 router that drops its link to a LAN may only have lost the Designated Router.
/// All members lose that router at the same moment, so by then another will have said so too.
const BENEFIT_OF_THE_DOUBT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Vertex {
    Router(RouterId),
    Network(NetworkId),
}

impl Vertex {
    /// The vertex at the far end of a link, unless it is a stub network.
    pub fn behind(target: LinkTarget) -> Option<Self> {
        match target {
            LinkTarget::Router { router, .. } => Some(Self::Router(router)),
            LinkTarget::Transit(network) => Some(Self::Network(network)),
            LinkTarget::Stub { .. } => None,
        }
    }
}

impl VertexId for Vertex {
    const HOST_METRIC: Option<u32> = Some(MAX_LINK_METRIC as u32);

    fn is_lan(self) -> bool {
        matches!(self, Self::Network(_))
    }

    /// A network's descriptions are numbered by their advertising routers.
    fn designated_router(self, part: PartId) -> Self {
        Self::Router(RouterId(part.number))
    }
}

/// A router from which the search of one area starts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Start {
    pub area: AreaId,
    /// The area is neither a stub area nor an NSSA.
    pub carries_domain_scope: bool,
    pub router: RouterId,
    pub links: RootLinks<Vertex>,
}

#[derive(Debug)]
pub(crate) struct Reachability {
    coverage: Coverage,
    areas: BTreeMap<AreaId, Graph<Vertex>>,
    starts: Vec<Start>,
    /// The areas with a start through which AS-scoped LSAs come.
    normal_areas: BTreeSet<AreaId>,
    /// A capture reaches a border router in one of those.
    reaches_border: bool,
    summaries: Summaries,
    host_bits: HostBits,
    is_stale: bool,
    /// As of the last call of [`Self::release_lans`].
    now: Time,
    deadline: Time,
    searches: u64,
}

impl Reachability {
    pub fn new(coverage: Coverage) -> Self {
        Self {
            coverage,
            areas: BTreeMap::new(),
            starts: Vec::new(),
            normal_areas: BTreeSet::new(),
            reaches_border: false,
            summaries: Summaries::new(coverage),
            host_bits: HostBits::default(),
            is_stale: false,
            now: Time::ZERO,
            deadline: Time::NEVER,
            searches: 0,
        }
    }

    /// A LAN of this host's that is being described anew is held until `hold_until`.
    pub fn set_starts(&mut self, starts: &[Start], hold_until: Option<Time>) {
        if self.starts == starts {
            return;
        }

        let mut roots: BTreeMap<_, _> =
            self.starts.iter().map(|old| (old.area, Vec::new())).collect();
        for start in starts {
            let root = Root { router: Vertex::Router(start.router), links: start.links.clone() };
            roots.entry(start.area).or_default().push(root);
        }
        for (area, roots) in roots {
            self.change_area(area, |graph| graph.set_roots(roots, hold_until));
        }

        let normal = starts.iter().filter(|start| start.carries_domain_scope);
        self.normal_areas = normal.map(|start| start.area).collect();
        self.starts = starts.to_vec();
        self.is_stale = true;
    }

    /// Takes in a changed LSA, and passes over any that is not about topology. If it shows that a
    /// LAN is being described anew, that LAN is held until `hold_until`.
    pub fn update(&mut self, database: &Database, key: LsaKey, hold_until: Option<Time>) {
        let LsaScope::Area(area) = key.scope else { return };
        let version = database.version();
        let id = key.id;
        let is_extended = id.is_extended(version);

        match id.function(version).legacy() {
            // An OSPFv2 router-LSA's ID is its router's (RFC 2328 §12.1.4).
            Function::Router if version == Version::V3 || id.id == id.router.0 => {
                let lsa = database.live(key).and_then(|lsa| RouterLsa::read(version, lsa).ok());
                let is_host = lsa.as_ref().is_some_and(|lsa| lsa.flags & RouterLsa::HOST != 0);
                self.host_bits.set_host(area, id.router, is_host && version == Version::V2);

                let now = self.now;
                let links = lsa.as_ref().map_or(&[][..], |lsa| &lsa.links);
                let update = Update {
                    vertex: Vertex::Router(id.router),
                    part: PartId { is_extended, number: id.id },
                    description: lsa.as_ref().map(|lsa| describe_router(version, lsa)),
                    hold_until,
                    attachment: &|interface| attachment(version, links, interface, now),
                };
                self.change_area(area, |graph| graph.update(update));
            }
            Function::Network => {
                let update = Update {
                    vertex: Vertex::Network(NetworkId::new(version, id.router, id.id)),
                    part: PartId { is_extended, number: id.router.0 },
                    description: database.live(key).and_then(|lsa| describe_network(version, lsa)),
                    hold_until,
                    attachment: &|_| LanAttachment::Unknown,
                };
                self.change_area(area, |graph| graph.update(update));
            }
            Function::InterAreaRouter => {
                self.summaries.update(database, key);
                self.is_stale = true;
            }
            // Capabilities are in instance 0 (RFC 7770 §2.4).
            Function::RouterInformation
                if version == Version::V2
                    && id
                        == LsaId::router_information_lsa(
                            version,
                            FloodingScope::Area,
                            id.router,
                        ) =>
            {
                let matters = self.host_bits.update_capability(database, area, key);
                self.is_stale = self.is_stale || matters;
            }
            _ => {}
        }
    }

    fn change_area(&mut self, area: AreaId, change: impl FnOnce(&mut Graph<Vertex>)) {
        let graph = self.areas.entry(area).or_insert_with(|| Graph::new(self.coverage));
        change(graph);

        self.is_stale = self.is_stale || graph.is_stale();
        self.deadline = self.deadline.min(graph.deadline());
        if graph.is_unused() {
            self.areas.remove(&area);
        }
    }

    /// When [`Self::release_lans`] may next have work to do.
    pub fn deadline(&self) -> Time {
        self.deadline
    }

    /// Ends the holds of LANs whose time is up. Call it before [`Self::update`].
    pub fn release_lans(&mut self, now: Time) {
        self.now = now;
        if now < self.deadline {
            return;
        }

        self.deadline = Time::NEVER;
        for area in self.areas.keys().copied().collect::<Vec<_>>() {
            self.change_area(area, |graph| graph.release_lans(now));
        }
    }

    /// Whether an answer may differ after [`Self::refresh`].
    pub fn is_stale(&self) -> bool {
        self.is_stale
    }

    /// Searches the areas whose links changed. Returns how many vertices that took a look at.
    pub fn refresh(&mut self) -> usize {
        self.is_stale = false;

        for (&area, graph) in &mut self.areas {
            graph.set_hosts(self.host_bits.of(area, graph));
        }

        let mut vertices = 0;
        for graph in self.areas.values_mut().filter(|graph| graph.is_stale()) {
            vertices += graph.search();
            self.searches += 1;
        }

        self.reaches_border = self.coverage == Coverage::Partial
            && self.normal_graphs().any(|graph| graph.reaches_flag(RouterLsa::BORDER));
        vertices
    }

    /// How many times an area has been searched.
    pub fn searches(&self) -> u64 {
        self.searches
    }

    /// The reach of `router` as the originator of an LSA of `scope`, at the last refresh.
    pub fn of(&self, router: RouterId, scope: LsaScope) -> Reach {
        let vertex = Vertex::Router(router);
        match scope {
            LsaScope::Area(area) => self.best(self.areas.get(&area).into_iter(), vertex),
            LsaScope::Link(_) => self.best(self.areas.values(), vertex),
            LsaScope::Domain => self.of_boundary_router(router),
        }
    }

    /// The best reach of a router in the areas where it has a router-LSA.
    pub fn in_own_areas(&self, router: RouterId) -> Option<Reach> {
        let vertex = Vertex::Router(router);
        self.areas
            .values()
            .filter(|graph| graph.knows(vertex))
            .map(|graph| graph.reach(vertex))
            .min()
    }

    /// The routers that have a router-LSA, once for each area.
    pub fn routers(&self) -> impl Iterator<Item = RouterId> {
        self.areas.values().flat_map(Graph::routers).filter_map(|vertex| match vertex {
            Vertex::Router(router) => Some(router),
            Vertex::Network(_) => None,
        })
    }

    fn normal_graphs(&self) -> impl Iterator<Item = &Graph<Vertex>> {
        self.normal_areas.iter().filter_map(|area| self.areas.get(area))
    }

    fn best<'a>(&self, graphs: impl Iterator<Item = &'a Graph<Vertex>>, vertex: Vertex) -> Reach {
        graphs.map(|graph| graph.reach(vertex)).min().unwrap_or(match self.coverage {
            Coverage::Complete => Reach::Unreachable,
            Coverage::Partial => Reach::Unverified,
        })
    }

    /// An AS-scoped LSA counts only while its originator is reached as an AS boundary router.
    fn of_boundary_router(&self, router: RouterId) -> Reach {
        let vertex = Vertex::Router(router);
        if self.starts.iter().any(|start| start.router == router && start.carries_domain_scope) {
            return Reach::Cost(0);
        }

        // Inside an attached area, its router-LSA must have the E bit.
        let flagged =
            self.normal_graphs().filter(|graph| graph.has_flag(vertex, RouterLsa::BOUNDARY));
        if let inside @ Reach::Cost(_) = self.best(flagged, vertex) {
            return inside;
        }

        // Outside, a border router must have summarized it.
        if let Some(cost) = self.cost_across_border(router) {
            return Reach::Cost(cost);
        }

        match self.best(self.normal_graphs(), vertex) {
            Reach::Unverified => Reach::Unverified,
            Reach::Unreachable if self.may_lack_summary(router) => Reach::Unverified,
            Reach::Unreachable | Reach::Cost(_) => Reach::Unreachable,
        }
    }

    /// A host is no border router, so it reads the summaries of every attached area (§16.2).
    fn cost_across_border(&self, router: RouterId) -> Option<u32> {
        let costs = self.summaries.of(router).filter_map(|(key, metric)| {
            let LsaScope::Area(area) = key.scope else { return None };
            let graph = self.areas.get(&area).filter(|_| self.normal_areas.contains(&area))?;
            let border = Vertex::Router(key.id.router);

            match graph.reach(border) {
                Reach::Cost(cost) if graph.has_flag(border, RouterLsa::BORDER) => {
                    Some(cost.saturating_add(metric))
                }
                _ => None,
            }
        });
        costs.min()
    }

    /// Whether the router may lie in another area, with a summary that the capture has missed.
    fn may_lack_summary(&self, router: RouterId) -> bool {
        let is_inside = self.normal_graphs().any(|graph| graph.knows(Vertex::Router(router)));
        self.reaches_border && !is_inside && !self.summaries.has_seen(router)
    }
}

fn describe_router(version: Version, lsa: &RouterLsa) -> VertexDescription<Vertex> {
    let edges = lsa.links.iter().filter_map(|link| {
        let to = Vertex::behind(link.target)?;
        Some(AdvertisedEdge { to, metric: link.metric.into(), interface: link.data })
    });

    let is_transit = version == Version::V2 || lsa.options.has(OspfOptions::V3_ROUTER);
    VertexDescription::new(lsa.flags, is_transit, edges.collect())
}

fn describe_network(version: Version, lsa: Lsa<'_>) -> Option<VertexDescription<Vertex>> {
    let routers = NetworkLsa::read(version, lsa).ok()?.routers.into_iter();
    let edges = routers.map(|router| AdvertisedEdge {
        to: Vertex::Router(router),
        metric: 0,
        interface: 0,
    });
    Some(VertexDescription::new(0, true, edges.collect()))
}

/// An OSPFv2 router that is adjacent to no DR lists the LAN as a stub (RFC 2328 §12.4.1.2).
fn attachment(version: Version, links: &[RouterLink], address: u32, now: Time) -> LanAttachment {
    let has_stub = links.iter().any(|link| {
        let mask = link.data;
        link.target == LinkTarget::Stub { network: address & mask } && mask != u32::MAX
    });

    match version {
        Version::V2 if has_stub => LanAttachment::Attached,
        Version::V2 => LanAttachment::Detached,
        Version::V3 => LanAttachment::Doubtful { until: now + BENEFIT_OF_THE_DOUBT },
    }
}
