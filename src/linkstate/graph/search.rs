//! Dijkstra's algorithm over the two-way links, and across the LANs that are held.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::{HashMap, HashSet};

use super::description::{Edge, VertexId};
use super::held_lans::{HeldLans, LanMember};
use super::vertices::{Hop, Vertices};

/// Costs stop growing just short of this.
pub(super) const UNREACHED: u32 = u32::MAX;

/// Fills `costs`, by vertex number. `first_hops` has each root with its links, and is sorted.
pub(super) fn run<V: VertexId>(
    vertices: &Vertices<V>,
    first_hops: &[(V, Vec<Edge<V>>)],
    held_lans: &HeldLans<V>,
    hosts: &[V],
    costs: &mut Vec<u32>,
) {
    let described = vertices.hops().len();
    costs.clear();
    costs.resize(described + held_lans.len(), UNREACHED);

    let mut search = Search {
        vertices,
        costs,
        queue: BinaryHeap::new(),
        dead_ends: HashSet::new(),
        held_hops: HashMap::new(),
    };

    // A root costs nothing, and is left only by the links that it was given.
    for node in first_hops.iter().filter_map(|(root, _)| vertices.get(*root)) {
        search.costs[node.number as usize] = 0;
    }
    for (root, edges) in first_hops {
        search.relax(0, vertices.two_way(*root, edges.iter().copied()));
    }

    // First the links as they are advertised. A LAN that has a new description is no way on.
    search.add_dead_ends(hosts.iter().copied().chain(held_lans.superseded()));
    search.finish();

    // Then across the held LANs. Their old descriptions must not bring back who has left them.
    search.add_dead_ends(held_lans.names());
    for (members, lan) in held_lans.members().zip(described as u32..) {
        for member in members {
            let is_root =
                first_hops.binary_search_by_key(&member.router, |(root, _)| *root).is_ok();
            search.link_to_held_lan(member, is_root, lan);
        }
    }
    search.finish();

    costs.truncate(described);
}

struct Search<'a, V> {
    vertices: &'a Vertices<V>,
    costs: &'a mut [u32],
    /// A cost above a vertex's number, so that entries compare in one instruction.
    queue: BinaryHeap<Reverse<u64>>,
    /// The vertices that are reached but not left.
    dead_ends: HashSet<u32>,
    /// The hops to and from held LANs, which are numbered after the described vertices.
    held_hops: HashMap<u32, Vec<Hop>>,
}

impl<V: VertexId> Search<'_, V> {
    fn add_dead_ends(&mut self, vertices: impl Iterator<Item = V>) {
        let nodes = vertices.filter_map(|vertex| self.vertices.get(vertex));
        self.dead_ends.extend(nodes.map(|node| node.number));
    }

    fn link_to_held_lan(&mut self, member: &LanMember<V>, is_root: bool, lan: u32) {
        let onto_lan = Hop { to: lan, metric: member.metric };
        if is_root {
            let metric = if Some(member.metric) == V::HOST_METRIC { 0 } else { member.metric };
            return self.relax(0, [Hop { metric, ..onto_lan }]);
        }

        let Some(node) = self.vertices.get(member.router) else { return };
        self.held_hops.entry(lan).or_default().push(Hop { to: node.number, metric: 0 });

        if node.is_transit() && !self.dead_ends.contains(&node.number) {
            self.held_hops.entry(node.number).or_default().push(onto_lan);

            let cost = self.costs[node.number as usize];
            if cost != UNREACHED {
                self.relax(cost, [onto_lan]);
            }
        }
    }

    /// Leaves the queued vertices, cheapest first, until there are none.
    fn finish(&mut self) {
        let hops = self.vertices.hops();
        let held_hops = std::mem::take(&mut self.held_hops);

        while let Some((cost, number)) = self.pop() {
            if self.dead_ends.contains(&number) {
                continue;
            }
            if let Some(hops) = hops.get(number as usize) {
                self.relax(cost, hops.iter().copied());
            }
            if let Some(hops) = held_hops.get(&number) {
                self.relax(cost, hops.iter().copied());
            }
        }
    }

    /// Follows the hops of a vertex that costs `base`.
    fn relax(&mut self, base: u32, hops: impl IntoIterator<Item = Hop>) {
        for Hop { to, metric } in hops {
            let cost = base.saturating_add(metric).min(UNREACHED - 1);
            if cost < self.costs[to as usize] {
                self.costs[to as usize] = cost;
                self.queue.push(Reverse(u64::from(cost) << 32 | u64::from(to)));
            }
        }
    }

    /// The cost and the number of the cheapest vertex that has not been left yet.
    fn pop(&mut self) -> Option<(u32, u32)> {
        loop {
            let Reverse(entry) = self.queue.pop()?;
            let cost = (entry >> 32) as u32;
            let number = entry as u32;

            if self.costs[number as usize] == cost {
                return Some((cost, number));
            }
        }
    }
}
