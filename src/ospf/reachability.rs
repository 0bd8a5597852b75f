//! Which routers can be reached, and at what cost (RFC 2328 §16.1, RFC 5250 §5).
//!
//! This is the first stage of SPF and no more: there are no prefixes, next hops or routes. The
//! graph is kept up to date one LSA at a time, and searched only after its links have changed.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use hashbrown::HashMap;

use super::database::{Database, Key, Scope};
use crate::values::{AreaId, RouterId};
use crate::wire::lsa::topology::{
    InterAreaRouterLsa, LS_INFINITY, LinkTarget, MAX_LINK_METRIC, NetworkId, NetworkLsa, RouterLsa,
};
use crate::wire::lsa::{Function, Lsa};
use crate::wire::ospf::{Options, Version};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    /// Reachable, at this cost.
    Cost(u32),
    /// A capture lacks the LSAs that would tell.
    Unverified,
    Unreachable,
}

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

/// A router from which the search of one area starts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Start {
    pub area: AreaId,
    /// The area is neither a stub area nor an NSSA.
    pub carries_domain_scope: bool,
    pub router: RouterId,
    /// Our own live adjacencies, which our router-LSA trails by up to MinLSInterval. `None` takes
    /// the links from the router's LSA.
    pub links: Option<Vec<(Vertex, u16)>>,
}

/// How much of the network a database is known to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Coverage {
    /// It was synchronized with a neighbour: an LSA that is absent does not exist.
    Complete,
    /// It holds what passed a capture, and keeps flushed LSAs as proof that they are gone.
    Partial,
}

/// OSPFv3 lets a router split its links over several LSAs. This many are read.
const MAX_PARTS: usize = 256;

/// What one LSA says about a vertex.
#[derive(Debug, PartialEq, Eq)]
struct Part {
    id: u32,
    flags: u8,
    transit: bool,
    /// Sorted.
    edges: Vec<(Vertex, u16)>,
}

#[derive(Debug, Default)]
struct Node {
    /// By ID. Empty for a vertex whose LSAs were seen to be flushed.
    parts: Vec<Part>,
    /// Valid if `search` is the graph's latest.
    cost: u32,
    search: u64,
}

impl Node {
    fn edges(&self) -> impl Iterator<Item = (Vertex, u16)> {
        self.parts.iter().flat_map(|part| part.edges.iter().copied())
    }

    fn links_to(&self, vertex: Vertex) -> bool {
        let has = |part: &Part| part.edges.binary_search_by_key(&vertex, |edge| edge.0).is_ok();
        self.parts.iter().any(has)
    }

    /// RFC 5340 §4.8.1: the LSA with the lowest ID speaks for the router.
    fn has_flag(&self, flag: u8) -> bool {
        self.parts.first().is_some_and(|part| part.flags & flag != 0)
    }
}

#[derive(Debug, Default)]
struct Graph {
    nodes: HashMap<Vertex, Node>,
    search: u64,
    stale: bool,
    /// The last search met a link to a vertex of which nothing is known.
    open: bool,
}

impl Graph {
    /// Returns whether anything changed.
    fn set(&mut self, vertex: Vertex, id: u32, part: Option<Part>, coverage: Coverage) -> bool {
        let mut changed = coverage == Coverage::Partial && !self.nodes.contains_key(&vertex);
        let parts = &mut self.nodes.entry(vertex).or_default().parts;
        changed |= match (parts.binary_search_by_key(&id, |part| part.id), part) {
            (Ok(at), Some(part)) => std::mem::replace(&mut parts[at], part) != parts[at],
            (Ok(at), None) => {
                parts.remove(at);
                true
            }
            (Err(at), Some(part)) if parts.len() < MAX_PARTS => {
                parts.reserve_exact(1);
                parts.insert(at, part);
                true
            }
            (Err(_), _) => false,
        };
        if parts.is_empty() && coverage == Coverage::Complete {
            self.nodes.remove(&vertex);
        }
        self.stale |= changed;
        changed
    }

    /// Dijkstra's algorithm, from every start at once.
    fn run<'a>(&mut self, starts: impl Iterator<Item = &'a Start>) {
        self.search += 1;
        (self.stale, self.open) = (false, false);
        let mut queue = BinaryHeap::new();
        let mut edges = Vec::new();
        for start in starts {
            let root = Vertex::Router(start.router);
            edges.clear();
            edges.extend(start.links.iter().flatten());
            match self.nodes.get_mut(&root) {
                Some(node) => {
                    (node.cost, node.search) = (0, self.search);
                    // A host's MaxLinkMetric keeps others' traffic away; it is no cost of its own.
                    let own = |(to, cost)| (to, if cost == MAX_LINK_METRIC { 0 } else { cost });
                    edges.extend(node.edges().map(own).filter(|_| start.links.is_none()));
                }
                None => self.open = true,
            }
            self.relax(root, 0, &edges, &mut queue);
        }
        while let Some(Reverse((cost, vertex))) = queue.pop() {
            edges.clear();
            if let Some(node) = self.nodes.get(&vertex)
                && node.cost == cost
                && node.parts.first().is_some_and(|part| part.transit)
            {
                edges.extend(node.edges());
            }
            self.relax(vertex, cost, &edges, &mut queue);
        }
    }

    fn relax(
        &mut self,
        from: Vertex,
        base: u32,
        edges: &[(Vertex, u16)],
        queue: &mut BinaryHeap<Reverse<(u32, Vertex)>>,
    ) {
        for &(to, metric) in edges {
            let Some(node) = self.nodes.get_mut(&to) else {
                self.open = true;
                continue;
            };
            let cost = base.saturating_add(metric.into());
            // §16.1 (2b): a link counts only if the other end has it too.
            if (node.search != self.search || cost < node.cost) && node.links_to(from) {
                (node.cost, node.search) = (cost, self.search);
                queue.push(Reverse((cost, to)));
            }
        }
    }

    fn reached(&self, router: RouterId) -> Option<&Node> {
        self.nodes.get(&Vertex::Router(router)).filter(|node| node.search == self.search)
    }

    /// Whether the router's own LSA proves that nobody links to it.
    fn is_cut_off(&self, router: RouterId) -> bool {
        let vertex = Vertex::Router(router);
        let disowns = |(to, _)| self.nodes.get(&to).is_some_and(|far| !far.links_to(vertex));
        self.nodes.get(&vertex).is_some_and(|node| node.edges().all(disowns))
    }
}

#[derive(Debug)]
pub(crate) struct Reachability {
    coverage: Coverage,
    starts: Vec<Start>,
    areas: BTreeMap<AreaId, Graph>,
    /// The AS boundary router that each inter-area router LSA is about, and the reverse.
    summary_subjects: HashMap<Key, RouterId>,
    summaries: HashMap<RouterId, BTreeMap<Key, u32>>,
    /// Some answer may differ from what it was at the last [`Self::refresh`].
    changed: bool,
    searches: u64,
}

impl Reachability {
    pub fn new(coverage: Coverage) -> Self {
        Self {
            coverage,
            starts: Vec::new(),
            areas: BTreeMap::new(),
            summary_subjects: HashMap::new(),
            summaries: HashMap::new(),
            changed: false,
            searches: 0,
        }
    }

    pub fn set_starts(&mut self, starts: &[Start]) {
        if self.starts != starts {
            self.starts = starts.to_vec();
            self.areas.values_mut().for_each(|graph| graph.stale = true);
            self.changed = true;
        }
    }

    /// Takes in a changed LSA. Any that is not about topology is passed over.
    pub fn update(&mut self, db: &Database, key: Key) {
        let Scope::Area(area) = key.scope else { return };
        let (version, id) = (db.version(), key.id);
        let (vertex, part_id, part) = match id.function(version) {
            // An OSPFv2 router-LSA's ID is its router's (RFC 2328 §12.1.4).
            Function::Router if version == Version::V3 || id.id == id.router.0 => {
                let part = db.live(key).and_then(|lsa| router_part(version, lsa));
                (Vertex::Router(id.router), id.id, part)
            }
            Function::Network => {
                let network = NetworkId::new(version, id.router, id.id);
                (Vertex::Network(network), id.router.0, db.live(key).and_then(network_part))
            }
            Function::InterAreaRouter => return self.update_summary(db, key),
            _ => return,
        };
        let graph = self.areas.entry(area).or_default();
        self.changed |= graph.set(vertex, part_id, part, self.coverage);
        if graph.nodes.is_empty() {
            self.areas.remove(&area);
        }
    }

    fn update_summary(&mut self, db: &Database, key: Key) {
        self.changed = true;
        if let Some(subject) = self.summary_subjects.remove(&key)
            && let Some(summaries) = self.summaries.get_mut(&subject)
        {
            summaries.remove(&key);
            if summaries.is_empty() {
                self.summaries.remove(&subject);
            }
        }
        if let Some(Ok(summary)) = db.live(key).map(|l| InterAreaRouterLsa::decode(db.version(), l))
            && summary.metric != LS_INFINITY
        {
            self.summary_subjects.insert(key, summary.router);
            self.summaries.entry(summary.router).or_default().insert(key, summary.metric);
        }
    }

    /// Whether [`Self::refresh`] has work to do.
    pub fn is_stale(&self) -> bool {
        self.changed
    }

    /// Searches the areas whose links changed. Returns the number of vertices in them.
    pub fn refresh(&mut self) -> usize {
        self.changed = false;
        let mut vertices = 0;
        for (&area, graph) in self.areas.iter_mut().filter(|(_, graph)| graph.stale) {
            graph.run(self.starts.iter().filter(|start| start.area == area));
            self.searches += 1;
            vertices += graph.nodes.len();
        }
        vertices
    }

    /// How many times an area has been searched.
    pub fn searches(&self) -> u64 {
        self.searches
    }

    /// The reach of `router` as the originator of an LSA of `scope`, at the last refresh.
    pub fn of(&self, router: RouterId, scope: Scope) -> Reach {
        let starts = || {
            self.starts.iter().filter(move |start| match scope {
                Scope::Area(area) => start.area == area,
                Scope::Link(_) | Scope::Domain => start.carries_domain_scope,
            })
        };
        if starts().any(|start| start.router == router) {
            return Reach::Cost(0);
        }
        let graphs = || starts().map(|start| self.areas.get(&start.area));
        let mut inside = graphs().flatten().filter_map(|graph| graph.reached(router)).peekable();
        let is_inside = inside.peek().is_some();
        let cost = inside
            .filter(|node| scope != Scope::Domain || node.has_flag(RouterLsa::BOUNDARY))
            .map(|node| node.cost)
            .min()
            .or_else(|| (scope == Scope::Domain).then(|| self.across_border(router))?);
        let may_hide_it = |graph: Option<&Graph>| {
            graph.is_none_or(|graph| graph.open && !graph.is_cut_off(router))
        };
        match cost {
            Some(cost) => Reach::Cost(cost),
            None if self.coverage == Coverage::Complete || is_inside => Reach::Unreachable,
            None if starts().next().is_none() || graphs().any(may_hide_it) => Reach::Unverified,
            None => Reach::Unreachable,
        }
    }

    /// §16.2. A host is no border router, so it reads the summaries of every attached area.
    fn across_border(&self, router: RouterId) -> Option<u32> {
        let cost = |(key, &metric): (&Key, &u32)| {
            let leads_out = |s: &&Start| s.carries_domain_scope && key.scope == Scope::Area(s.area);
            let area = self.starts.iter().find(leads_out)?.area;
            let border = self.areas.get(&area)?.reached(key.id.router)?;
            border.has_flag(RouterLsa::BORDER).then(|| border.cost.saturating_add(metric))
        };
        self.summaries.get(&router)?.iter().filter_map(cost).min()
    }
}

fn router_part(version: Version, lsa: Lsa<'_>) -> Option<Part> {
    let RouterLsa { flags, options, links } = RouterLsa::decode(version, lsa.body()).ok()?;
    let mut edges: Vec<_> =
        links.iter().filter_map(|link| Some((Vertex::behind(link.target)?, link.metric))).collect();
    edges.sort_unstable();
    let transit = version == Version::V2 || options.has(Options::V3_ROUTER);
    Some(Part { id: lsa.header.id.id, flags, transit, edges })
}

fn network_part(lsa: Lsa<'_>) -> Option<Part> {
    let network = NetworkLsa::decode(lsa.body()).ok()?;
    let mut edges: Vec<_> = network.routers.iter().map(|&id| (Vertex::Router(id), 0)).collect();
    edges.sort_unstable();
    Some(Part { id: lsa.header.id.router.0, flags: 0, transit: true, edges })
}
