//! The routers and networks of one area, and the search for their costs (§16.1).
//!
//! Vertices are numbered, and each keeps its two-way links by number. Only the links around a
//! changed LSA are worked out again, so the search itself looks nothing up.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::{HashMap, HashSet};

use super::reachability::{Coverage, Start, Vertex};
use crate::values::RouterId;
use crate::wire::lsa::topology::MAX_LINK_METRIC;

/// OSPFv3 lets a router split its links over several LSAs. This many are read.
const MAX_PARTS: usize = 256;
/// Costs stop growing just short of this.
const UNREACHED: u32 = u32::MAX;

/// What one LSA says about a vertex.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Part {
    pub id: u32,
    pub flags: u8,
    pub transit: bool,
    /// Sorted.
    pub edges: Vec<(Vertex, u16)>,
}

#[derive(Debug)]
struct Node {
    number: u32,
    /// By ID. Empty for a vertex whose LSAs were seen to be flushed.
    parts: Vec<Part>,
}

impl Node {
    fn edges(&self) -> impl Iterator<Item = (Vertex, u16)> {
        self.parts.iter().flat_map(|part| part.edges.iter().copied())
    }

    /// The edges that a path through this vertex may take.
    fn onward(&self) -> impl Iterator<Item = (Vertex, u16)> {
        let is_transit = self.parts.first().is_some_and(|part| part.transit);
        self.edges().take_while(move |_| is_transit)
    }

    fn links_to(&self, vertex: Vertex) -> bool {
        let has = |part: &Part| part.edges.binary_search_by_key(&vertex, |edge| edge.0).is_ok();
        self.parts.iter().any(has)
    }
}

/// A router that the last search found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reached {
    pub cost: u32,
    flags: u8,
}

impl Reached {
    pub fn has_flag(self, flag: u8) -> bool {
        self.flags & flag != 0
    }
}

/// The number of a link's far end, and its metric.
type Way = (u32, u16);

#[derive(Debug, Default)]
pub(super) struct Graph {
    nodes: HashMap<Vertex, Node>,
    /// By number, as are `costs`.
    ways: Vec<Box<[Way]>>,
    costs: Vec<u32>,
    free: Vec<u32>,
    /// The vertices whose `ways` must be worked out before the next search.
    outdated: HashSet<Vertex>,
    pub stale: bool,
    /// The last search of a partial database met a link to a vertex of which nothing is known.
    pub open: bool,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Returns whether anything changed.
    pub fn set(&mut self, vertex: Vertex, id: u32, part: Option<Part>, coverage: Coverage) -> bool {
        let is_news = coverage == Coverage::Partial && !self.nodes.contains_key(&vertex);
        let node = self.nodes.entry(vertex).or_insert_with(|| {
            let number = self.free.pop().unwrap_or_else(|| {
                self.ways.push(Box::default());
                self.costs.push(UNREACHED);
                self.costs.len() as u32 - 1
            });
            Node { number, parts: Vec::new() }
        });
        // A link that comes or goes decides whether the far end's link back counts.
        let mut affected: Vec<_> = part.iter().flat_map(|part| part.edges.clone()).collect();
        let parts = &mut node.parts;
        let changed = match (parts.binary_search_by_key(&id, |part| part.id), part) {
            (Ok(at), Some(part)) if part == parts[at] => false,
            (Ok(at), part) => {
                affected.extend(parts.splice(at..=at, part).flat_map(|old| old.edges));
                true
            }
            (Err(at), Some(part)) if parts.len() < MAX_PARTS => {
                parts.reserve_exact(1);
                parts.insert(at, part);
                true
            }
            (Err(_), _) => is_news,
        };
        if parts.is_empty() && coverage == Coverage::Complete {
            let number = node.number as usize;
            (self.ways[number], self.costs[number]) = (Box::default(), UNREACHED);
            self.free.push(node.number);
            self.nodes.remove(&vertex);
            self.outdated.remove(&vertex);
        }
        if changed {
            let vertices = affected.into_iter().map(|(to, _)| to).chain([vertex]);
            self.outdated.extend(vertices.filter(|vertex| self.nodes.contains_key(vertex)));
        }
        self.stale |= changed;
        changed
    }

    /// §16.1 (2b): a link counts only if the other end has it too.
    fn two_way(&self, from: Vertex, edges: impl Iterator<Item = (Vertex, u16)>) -> Box<[Way]> {
        let far = |to| self.nodes.get(&to).filter(|far| far.links_to(from));
        edges.filter_map(|(to, metric)| Some((far(to)?.number, metric))).collect()
    }

    /// Dijkstra's algorithm, from every start at once.
    pub fn run<'a>(&mut self, starts: impl Iterator<Item = &'a Start>, coverage: Coverage) {
        for vertex in std::mem::take(&mut self.outdated) {
            let node = &self.nodes[&vertex];
            self.ways[node.number as usize] = self.two_way(vertex, node.onward());
        }
        self.costs.fill(UNREACHED);
        (self.stale, self.open) = (false, false);
        let (mut queue, mut roots) = (Queue::new(), Vec::new());
        for start in starts {
            let root = Vertex::Router(start.router);
            let node = self.nodes.get(&root);
            // A host's MaxLinkMetric keeps others' traffic away; it is no cost of its own.
            let own = |(to, cost)| (to, if cost == MAX_LINK_METRIC { 0 } else { cost });
            let edges = (start.links.clone())
                .unwrap_or_else(|| node.into_iter().flat_map(Node::edges).map(own).collect());
            self.open |= node.is_none() || edges.iter().any(|&(to, _)| self.lacks(to));
            if let Some(node) = node {
                self.costs[node.number as usize] = 0;
            }
            roots.push(self.two_way(root, edges.into_iter()));
        }
        roots.iter().for_each(|ways| relax(0, ways, &mut self.costs, &mut queue));
        while let Some(Reverse(entry)) = queue.pop() {
            let (cost, number) = ((entry >> 32) as u32, entry as u32 as usize);
            if self.costs[number] == cost {
                relax(cost, &self.ways[number], &mut self.costs, &mut queue);
            }
        }
        let leads_out = |node: &Node| {
            self.costs[node.number as usize] != UNREACHED
                && node.onward().any(|(to, _)| self.lacks(to))
        };
        self.open =
            coverage == Coverage::Partial && (self.open || self.nodes.values().any(leads_out));
    }

    fn lacks(&self, vertex: Vertex) -> bool {
        !self.nodes.contains_key(&vertex)
    }

    pub fn reached(&self, router: RouterId) -> Option<Reached> {
        let node = self.nodes.get(&Vertex::Router(router))?;
        let cost = self.costs[node.number as usize];
        // RFC 5340 §4.8.1: the LSA with the lowest ID speaks for the router.
        (cost != UNREACHED)
            .then(|| Reached { cost, flags: node.parts.first().map_or(0, |part| part.flags) })
    }

    /// Whether the router's own LSA proves that nobody links to it.
    pub fn is_cut_off(&self, router: RouterId) -> bool {
        let vertex = Vertex::Router(router);
        let disowns = |(to, _)| self.nodes.get(&to).is_some_and(|far| !far.links_to(vertex));
        self.nodes.get(&vertex).is_some_and(|node| node.edges().all(disowns))
    }
}

/// A cost above a vertex's number, so that entries compare in one instruction.
type Queue = BinaryHeap<Reverse<u64>>;

fn relax(base: u32, ways: &[Way], costs: &mut [u32], queue: &mut Queue) {
    for &(to, metric) in ways {
        let cost = base.saturating_add(metric.into()).min(UNREACHED - 1);
        if cost < costs[to as usize] {
            costs[to as usize] = cost;
            queue.push(Reverse(u64::from(cost) << 32 | u64::from(to)));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::values::AreaId;

    const ROUTERS: u32 = 8;

    type Links = BTreeMap<u32, Vec<(Vertex, u16)>>;

    fn vertex(router: u32) -> Vertex {
        Vertex::Router(RouterId(router))
    }

    /// Bellman-Ford from router 0, on the links that both ends have.
    fn costs(links: &Links) -> BTreeMap<u32, u32> {
        let metric = |from, to| links[from].iter().find(|link| link.0 == vertex(to)).map(|l| l.1);
        let mut costs = BTreeMap::from_iter(links.contains_key(&0).then_some((0, 0)));
        for _ in 0..ROUTERS {
            for (from, to) in links.keys().flat_map(|a| links.keys().map(move |b| (a, b))) {
                if let (Some(&base), Some(metric), Some(_)) =
                    (costs.get(from), metric(from, *to), metric(to, *from))
                {
                    let cost = base + u32::from(metric);
                    costs.entry(*to).and_modify(|best| *best = cost.min(*best)).or_insert(cost);
                }
            }
        }
        costs
    }

    #[test]
    fn costs_follow_routers_and_links_that_come_and_go() {
        let mut random = fastrand::Rng::with_seed(2328);
        let start =
            Start { area: AreaId(0), carries_domain_scope: true, router: RouterId(0), links: None };
        let (mut graph, mut links) = (Graph::default(), Links::new());
        for _ in 0..2_000 {
            let router = random.u32(..ROUTERS);
            let link = |to| random.bool().then(|| (vertex(to), random.u16(..9)));
            let edges: Vec<_> = (0..ROUTERS).filter_map(link).collect();
            let part =
                (random.u8(..4) > 0).then_some(Part { id: 0, flags: 0, transit: true, edges });
            links.remove(&router);
            links.extend(part.as_ref().map(|part| (router, part.edges.clone())));
            graph.set(vertex(router), 0, part, Coverage::Complete);
            if random.bool() {
                graph.run([&start].into_iter(), Coverage::Complete);
                let found =
                    (0..ROUTERS).filter_map(|n| Some((n, graph.reached(RouterId(n))?.cost)));
                assert_eq!(found.collect::<BTreeMap<_, _>>(), costs(&links));
            }
        }
        assert!(graph.costs.len() <= ROUTERS as usize, "numbers are not used again");
    }
}
