//! Which routers can be reached, and at what cost (RFC 2328 §16.1, RFC 5250 §5).
//!
//! This is the first stage of SPF and no more: there are no prefixes, next hops or routes. The
//! graph is kept up to date one LSA at a time, and searched only after its links have changed.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::database::{Database, Key, Scope};
use super::graph::{Graph, Part};
use crate::values::{AreaId, RouterId};
use crate::wire::lsa::topology::{
    InterAreaRouterLsa, LS_INFINITY, LinkTarget, NetworkId, NetworkLsa, RouterLsa,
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
        if graph.len() == 0 {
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
            graph.run(self.starts.iter().filter(|start| start.area == area), self.coverage);
            self.searches += 1;
            vertices += graph.len();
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
