//! Which IS-IS routers can be reached, and at what cost: a graph for each level (ISO 10589 §7.2).

use super::database::{LspDatabase, LspKey};
use crate::linkstate::graph::description::{
    AdvertisedEdge, PartId, UNUSABLE_METRIC, VertexDescription, VertexId,
};
use crate::linkstate::graph::root::{Root, RootLinks};
use crate::linkstate::graph::{Coverage, Graph, LanAttachment, Reach, Update};
use crate::values::Time;
use crate::wire::isis::lsp::{Level, LspId};
use crate::wire::isis::{NodeId, SystemId};

/// A link with this metric is not for the shortest path computation (RFC 5305 §3).
const MAX_WIDE_METRIC: u32 = 0xFF_FFFF;

impl VertexId for NodeId {
    /// A host keeps traffic away with the overload bit.
    const HOST_METRIC: Option<u32> = None;

    fn is_lan(self) -> bool {
        self.pseudonode != 0
    }

    fn designated_router(self, _: PartId) -> Self {
        Self::router(self.system)
    }
}

/// A router from which the search of one level starts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct LevelStart {
    pub level: Level,
    pub system: SystemId,
    pub links: RootLinks<NodeId>,
}

#[derive(Debug)]
pub(crate) struct LevelReachability {
    levels: [Graph<NodeId>; 2],
    searches: u64,
}

fn index(level: Level) -> usize {
    usize::from(level == Level::Two)
}

impl LevelReachability {
    pub fn new(coverage: Coverage) -> Self {
        Self { levels: Level::ALL.map(|_| Graph::new(coverage)), searches: 0 }
    }

    /// A LAN of this host's that is being described anew is held until `hold_until`.
    pub fn set_starts(&mut self, starts: &[LevelStart], hold_until: Option<Time>) {
        for level in Level::ALL {
            let roots = starts.iter().filter(|start| start.level == level).map(|start| Root {
                router: NodeId::router(start.system),
                links: start.links.clone(),
            });
            self.levels[index(level)].set_roots(roots.collect(), hold_until);
        }
    }

    /// Takes in a changed LSP. If it shows that a LAN is being described anew, that LAN is held
    /// until `hold_until`.
    pub fn update(&mut self, database: &LspDatabase, key: LspKey, hold_until: Option<Time>) {
        let node = key.id.node;
        let graph = &mut self.levels[index(key.level)];

        // Without fragment 0 the others do not count (§7.2.5), and nothing is known of the node.
        let first_key = LspKey { id: LspId { node, fragment: 0 }, ..key };
        if key != first_key && database.live(first_key).is_none() {
            return;
        }

        let description = database.live(first_key).map(|first| {
            VertexDescription::new(0, !first.header.overloaded, edges(database, key.level, node))
        });
        graph.update(Update {
            vertex: node,
            part: PartId::default(),
            description,
            hold_until,
            attachment: &|_| LanAttachment::Unknown,
        });
    }

    /// When [`Self::release_lans`] may next have work to do.
    pub fn deadline(&self) -> Time {
        self.levels[0].deadline().min(self.levels[1].deadline())
    }

    /// Ends the holds of LANs whose time is up.
    pub fn release_lans(&mut self, now: Time) {
        for graph in &mut self.levels {
            graph.release_lans(now);
        }
    }

    /// Whether an answer may differ after [`Self::refresh`].
    pub fn is_stale(&self) -> bool {
        self.levels.iter().any(Graph::is_stale)
    }

    /// Searches the levels whose links changed. Returns how many vertices that took a look at.
    pub fn refresh(&mut self) -> usize {
        let mut vertices = 0;
        for graph in self.levels.iter_mut().filter(|graph| graph.is_stale()) {
            vertices += graph.search();
            self.searches += 1;
        }
        vertices
    }

    /// How many times a level has been searched.
    pub fn searches(&self) -> u64 {
        self.searches
    }

    /// The reach of a router in one level, at the last refresh.
    pub fn of(&self, system: SystemId, level: Level) -> Reach {
        self.levels[index(level)].reach(NodeId::router(system))
    }

    /// The best reach of a router in the levels where it has an LSP or, in a capture, has had one.
    pub fn in_own_levels(&self, system: SystemId) -> Option<Reach> {
        let node = NodeId::router(system);
        self.levels.iter().filter(|graph| graph.knows(node)).map(|graph| graph.reach(node)).min()
    }

    /// The routers that have an LSP, once for each level.
    pub fn routers(&self) -> impl Iterator<Item = SystemId> {
        self.levels.iter().flat_map(Graph::routers).map(|node| node.system)
    }
}

/// The links in all of a node's fragments, be they narrow, wide or of any topology.
fn edges(database: &LspDatabase, level: Level, node: NodeId) -> Vec<AdvertisedEdge<NodeId>> {
    let fragments = database.fragments(level, node);
    let neighbors = fragments.flat_map(|lsp| lsp.content().neighbors);

    let edges = neighbors.map(|(to, metric)| {
        let metric = if metric == MAX_WIDE_METRIC { UNUSABLE_METRIC } else { metric };
        AdvertisedEdge { to, metric, interface: 0 }
    });
    edges.collect()
}
