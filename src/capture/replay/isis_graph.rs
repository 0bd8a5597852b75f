//! Which routers of one IS-IS level can be reached, and at what cost (ISO 10589 §7.2).

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use hashbrown::HashMap;

use super::heard::Roll;
use crate::linkstate::ospf::reachability::Reach;
use crate::wire::isis::{NodeId, SystemId};

/// RFC 5305 §3: a link with this metric is not for the shortest path computation.
const UNUSABLE_METRIC: u32 = 0xFF_FFFF;

/// What one LSP fragment says about the topology.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Links {
    /// Sorted.
    neighbors: Vec<(NodeId, u32)>,
    overloaded: bool,
}

impl Links {
    pub fn new(mut neighbors: Vec<(NodeId, u32)>, overloaded: bool) -> Self {
        neighbors.sort_unstable();
        Self { neighbors, overloaded }
    }
}

/// By fragment number. `None` for a fragment that was seen to be purged or to expire.
#[derive(Debug, Default)]
struct Node(BTreeMap<u8, Option<Links>>);

impl Node {
    /// §7.2.5: without fragment 0 the others do not count.
    fn fragments(&self) -> impl Iterator<Item = &Links> {
        let is_live = matches!(self.0.get(&0), Some(Some(_)));
        self.0.values().flatten().filter(move |_| is_live)
    }

    fn edges(&self) -> impl Iterator<Item = (NodeId, u32)> {
        self.fragments().flat_map(|links| links.neighbors.iter().copied())
    }

    fn links_to(&self, id: NodeId) -> bool {
        self.fragments().any(|links| links.neighbors.binary_search_by_key(&id, |n| n.0).is_ok())
    }
}

#[derive(Debug, Default)]
pub(super) struct Graph {
    nodes: HashMap<NodeId, Node>,
    costs: HashMap<NodeId, u32>,
    /// The last search had a start, and met no link to a node of which nothing is known.
    is_closed: bool,
    pub is_stale: bool,
}

impl Graph {
    pub fn set(&mut self, id: NodeId, fragment: u8, links: Option<Links>) {
        let fragments = &mut self.nodes.entry(id).or_default().0;
        self.is_stale |= fragments.get(&fragment) != Some(&links);
        fragments.insert(fragment, links);
    }

    pub fn has(&self, system: SystemId) -> bool {
        self.nodes.contains_key(&NodeId::router(system))
    }

    fn known(&self, id: NodeId) -> Option<&Node> {
        self.nodes.get(&id).filter(|node| node.0.contains_key(&0))
    }

    /// Dijkstra's algorithm, from the vantage router or else from all that are heard.
    pub fn refresh(&mut self, roll: Option<&Roll<SystemId>>, vantage: Option<SystemId>) {
        if !std::mem::take(&mut self.is_stale) {
            return;
        }
        let heard = roll.filter(|_| vantage.is_none()).into_iter().flat_map(|roll| &roll.alive);
        let starts: Vec<_> = heard.chain(&vantage).copied().map(NodeId::router).collect();
        let lone = roll.filter(|roll| roll.has_lone_survivor());
        // The survivor's links to the silent, be they direct or across a LAN, are gone.
        let is_gone = |from: NodeId, to: NodeId| {
            lone.is_some_and(|Roll { alive, silent }| {
                let has = |routers: &BTreeSet<_>, id: NodeId| match id.pseudonode {
                    0 => routers.contains(&id.system),
                    _ => self.known(id).is_some_and(|lan| {
                        routers.iter().any(|&router| lan.links_to(NodeId::router(router)))
                    }),
                };
                from.pseudonode == 0 && has(alive, from) && has(silent, to)
            })
        };
        let mut costs = HashMap::new();
        let mut is_closed = !starts.is_empty();
        let mut queue: BinaryHeap<_> =
            starts.iter().map(|&id| Reverse((0u32, false, id))).collect();
        while let Some(Reverse((cost, is_beyond_start, id))) = queue.pop() {
            if costs.contains_key(&id) {
                continue;
            }
            costs.insert(id, cost);
            let Some(node) = self.known(id) else {
                is_closed = false;
                continue;
            };
            if is_beyond_start && node.fragments().next().is_some_and(|first| first.overloaded) {
                continue;
            }
            for (to, metric) in
                node.edges().filter(|&(to, m)| m != UNUSABLE_METRIC && !is_gone(id, to))
            {
                match self.known(to) {
                    // §7.2.8.2: a link counts only if the other end has it too.
                    Some(far) if far.links_to(id) => {
                        queue.push(Reverse((cost.saturating_add(metric), true, to)));
                    }
                    Some(_) => {}
                    None => is_closed = false,
                }
            }
        }
        (self.costs, self.is_closed) = (costs, is_closed);
    }

    pub fn reach(&self, system: SystemId) -> Reach {
        // A stale answer could make a PCE appear that the pending search would remove.
        if self.is_stale {
            return Reach::Unreachable;
        }
        let id = NodeId::router(system);
        let disowns = |(to, _)| self.known(to).is_some_and(|far| !far.links_to(id));
        let is_cut_off = || {
            !self.costs.is_empty() && self.known(id).is_some_and(|node| node.edges().all(disowns))
        };
        match self.costs.get(&id) {
            Some(&cost) => Reach::Cost(cost),
            None if self.is_closed || is_cut_off() => Reach::Unreachable,
            None => Reach::Unverified,
        }
    }
}
