//! The shortest-path tree: Dijkstra's algorithm over the two-way links, and across the LANs that
//! are held.
//!
//! The tree is kept from one search to the next. After a change of links only the branches that
//! have lost their way are cut off and grown again, with whatever has become cheaper. The whole
//! tree is grown anew if the roots' own links have changed, and while a LAN is held.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;

use super::description::{AdvertisedEdge, UNUSABLE_METRIC, VertexId};
use super::held_lans::{HeldLans, LanMember};
use super::vertices::{TwoWayLink, Vertices};

/// Costs stop growing just short of this.
const UNREACHED: u32 = u32::MAX;
/// The parent of a root, and of a vertex that is reached by a root's own link.
const NO_PARENT: u32 = u32::MAX;

/// A vertex's place in the tree.
#[derive(Clone, Copy, Debug)]
struct TreeNode {
    cost: u32,
    /// The number of the vertex before it on its path.
    parent: u32,
}

impl TreeNode {
    const OFF_THE_TREE: Self = Self { cost: UNREACHED, parent: NO_PARENT };
}

/// One step of a path, to the vertex with the number `to`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct TreeStep {
    to: u32,
    metric: u32,
}

/// What the tree depends on, besides the links between the vertices.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Trunk {
    /// To each root at no cost, and then along the roots' links.
    first_steps: Vec<TreeStep>,
    /// The vertices that are reached but not left. Sorted.
    dead_ends: Vec<u32>,
}

impl Trunk {
    /// `roots` has each root with its links. No path leads through `hosts`.
    pub fn new<V: VertexId>(
        vertices: &Vertices<V>,
        roots: &[(V, Vec<AdvertisedEdge<V>>)],
        hosts: &[V],
    ) -> Self {
        let mut trunk = Self::default();
        trunk.add_dead_ends(vertices, hosts.iter().copied());

        // A root costs nothing, and is left only by the links that it was given.
        trunk.add_dead_ends(vertices, roots.iter().map(|(root, _)| *root));
        for node in roots.iter().filter_map(|(root, _)| vertices.get(*root)) {
            trunk.first_steps.push(TreeStep { to: node.number, metric: 0 });
        }
        for (root, edges) in roots {
            for edge in edges {
                if let Some(far) = vertices.get(edge.to).filter(|far| far.links_to(*root)) {
                    trunk.first_steps.push(TreeStep { to: far.number, metric: edge.metric });
                }
            }
        }
        trunk
    }

    fn add_dead_ends<V: VertexId>(
        &mut self,
        vertices: &Vertices<V>,
        more: impl Iterator<Item = V>,
    ) {
        let nodes = more.filter_map(|vertex| vertices.get(vertex));
        self.dead_ends.extend(nodes.map(|node| node.number));
        self.dead_ends.sort_unstable();
    }

    fn is_dead_end(&self, number: u32) -> bool {
        self.dead_ends.binary_search(&number).is_ok()
    }
}

#[derive(Debug, Default)]
pub(super) struct PathTree {
    /// By vertex number.
    nodes: Vec<TreeNode>,
    trunk: Trunk,
    /// No held LAN had a part in the last search, so the next one can build on it.
    is_repairable: bool,
    /// The candidate list (RFC 2328 §16.1). Each entry is a cost above a vertex's number, so that
    /// two compare in one instruction.
    candidates: BinaryHeap<Reverse<u64>>,
    /// The steps to and from held LANs, which are numbered after the described vertices.
    held_steps: HashMap<u32, Vec<TreeStep>>,
    visits: usize,
}

impl PathTree {
    /// As of the last search.
    pub fn cost(&self, number: u32) -> Option<u32> {
        self.nodes.get(number as usize).map(|node| node.cost).filter(|&cost| cost != UNREACHED)
    }

    /// Brings the tree up to date. `changed` has both ends of each link that has changed since the
    /// last search. Returns how many times a vertex was visited.
    pub fn search<V: VertexId>(
        &mut self,
        vertices: &Vertices<V>,
        changed: Vec<u32>,
        trunk: Trunk,
        held_lans: &HeldLans<V>,
        is_root: impl Fn(V) -> bool,
    ) -> usize {
        let links = vertices.links();
        let has_held_lans = held_lans.len() > 0;
        self.visits = 0;

        if self.is_repairable && !has_held_lans && trunk == self.trunk {
            self.nodes.resize(links.len(), TreeNode::OFF_THE_TREE);
            self.repair(links, changed);
            return self.visits;
        }

        self.nodes.clear();
        self.nodes.resize(links.len() + held_lans.len(), TreeNode::OFF_THE_TREE);
        self.trunk = trunk;
        self.is_repairable = !has_held_lans;

        // First the links as they are advertised. A LAN that has a new description is no way on.
        self.trunk.add_dead_ends(vertices, held_lans.superseded());
        self.take_first_steps();
        self.grow(links);

        // Then across the held LANs. Their old descriptions must not bring back who has left them.
        self.trunk.add_dead_ends(vertices, held_lans.names());
        for (members, lan) in held_lans.members().zip(links.len() as u32..) {
            for member in members {
                self.link_to_held_lan(vertices, member, is_root(member.router), lan);
            }
        }
        self.grow(links);

        self.nodes.truncate(links.len());
        self.visits
    }

    fn repair(&mut self, links: &[Box<[TwoWayLink]>], changed: Vec<u32>) {
        // Find the vertices whose link from their parent is gone, or costs more than it did.
        let mut orphans = changed.clone();
        orphans.retain(|&number| self.has_lost_its_parent(number, &links[number as usize]));

        // Cut them off, with everything that was reached through them.
        let mut to_attach = changed;
        while let Some(number) = orphans.pop() {
            self.nodes[number as usize] = TreeNode::OFF_THE_TREE;
            to_attach.push(number);

            for link in &links[number as usize] {
                let far = &mut self.nodes[link.to as usize];
                if far.parent == number {
                    *far = TreeNode::OFF_THE_TREE;
                    orphans.push(link.to);
                }
            }
        }

        // Offer each of those, and each changed vertex, its best way from the rest of the tree.
        self.take_first_steps();
        self.visits += to_attach.len();
        for number in to_attach {
            for link in &links[number as usize] {
                if link.inward != UNUSABLE_METRIC && !self.trunk.is_dead_end(link.to) {
                    self.offer(link.to, TreeStep { to: number, metric: link.inward });
                }
            }
        }
        self.grow(links);
    }

    fn has_lost_its_parent(&self, number: u32, links: &[TwoWayLink]) -> bool {
        let TreeNode { cost, parent } = self.nodes[number as usize];
        let Some(base) = self.cost(parent) else { return false };

        !links.iter().any(|link| {
            link.to == parent && link.inward != UNUSABLE_METRIC && add(base, link.inward) <= cost
        })
    }

    fn link_to_held_lan<V: VertexId>(
        &mut self,
        vertices: &Vertices<V>,
        member: &LanMember<V>,
        is_root: bool,
        lan: u32,
    ) {
        if is_root {
            let metric = if Some(member.metric) == V::HOST_METRIC { 0 } else { member.metric };
            return self.offer(NO_PARENT, TreeStep { to: lan, metric });
        }

        let Some(node) = vertices.get(member.router) else { return };
        self.held_steps.entry(lan).or_default().push(TreeStep { to: node.number, metric: 0 });

        if node.is_transit() && !self.trunk.is_dead_end(node.number) {
            let onto_lan = TreeStep { to: lan, metric: member.metric };
            self.held_steps.entry(node.number).or_default().push(onto_lan);
            self.offer(node.number, onto_lan);
        }
    }

    fn take_first_steps(&mut self) {
        for step in self.trunk.first_steps.clone() {
            self.offer(NO_PARENT, step);
        }
    }

    /// Follows the links of the candidates, cheapest first, until there are none.
    fn grow(&mut self, links: &[Box<[TwoWayLink]>]) {
        let held_steps = std::mem::take(&mut self.held_steps);

        while let Some(number) = self.next_candidate() {
            self.visits += 1;
            if self.trunk.is_dead_end(number) {
                continue;
            }

            for link in links.get(number as usize).into_iter().flatten() {
                if link.outward != UNUSABLE_METRIC {
                    self.offer(number, TreeStep { to: link.to, metric: link.outward });
                }
            }
            for &step in held_steps.get(&number).into_iter().flatten() {
                self.offer(number, step);
            }
        }
    }

    /// Makes the far end of a step a candidate, if `parent` is on the tree and this way is cheaper.
    #[inline]
    fn offer(&mut self, parent: u32, TreeStep { to, metric }: TreeStep) {
        let base = if parent == NO_PARENT { Some(0) } else { self.cost(parent) };
        let Some(cost) = base.map(|base| add(base, metric)) else { return };

        if cost < self.nodes[to as usize].cost {
            self.nodes[to as usize] = TreeNode { cost, parent };
            self.candidates.push(Reverse(u64::from(cost) << 32 | u64::from(to)));
        }
    }

    /// The cheapest candidate. An entry for which a cheaper way has since been found is skipped.
    fn next_candidate(&mut self) -> Option<u32> {
        loop {
            let Reverse(entry) = self.candidates.pop()?;
            let cost = (entry >> 32) as u32;
            let number = entry as u32;

            if self.nodes[number as usize].cost == cost {
                return Some(number);
            }
        }
    }
}

fn add(cost: u32, metric: u32) -> u32 {
    cost.saturating_add(metric).min(UNREACHED - 1)
}
