//! Carries next hops over to the topology that follows a failure.
//!
//! When links are only lost, no distance shrinks. So only the routers that are cut off from all
//! their shortest paths need a new calculation, and they are usually few.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;

use super::NextHops;
use crate::compute::request::Metric;
use crate::compute::search::BARRED;
use crate::compute::topology::{Area, Edge, EdgeId, Node, Topology};

impl Topology {
    /// Takes over the next hops that are known in `old`, if the IGP has only lost links since.
    pub(crate) fn inherit_next_hops(&self, old: &Self) {
        if old.sid_tables().next_hops.iter().all(|slot| slot.get().is_none()) {
            return;
        }
        let Some(renumbered) = self.renumber_edges_of(old) else { return };

        for (slot, owner) in old.sid_tables().next_hops.iter().zip(0..) {
            let Some(known) = slot.get() else { continue };

            // The choice among several areas is left to the full calculation.
            let areas = self.node_sid_areas(owner);
            if areas.len() == 1 && areas == old.node_sid_areas(owner) {
                let tree = OldTree { new: self, old, renumbered: &renumbered, known, owner };
                self.keep_next_hops(owner, &tree.mended(areas[0]));
            }
        }
    }

    /// The ID here of each edge of `old` that is left. Gives `None` if anything else has changed.
    fn renumber_edges_of(&self, old: &Self) -> Option<Vec<Option<EdgeId>>> {
        // Links that cost nothing would let next hops run in a circle.
        if self.routers != old.routers || old.edges.iter().any(|edge| edge.cost(Metric::Igp) == 0) {
            return None;
        }

        let mut renumbered = vec![None; old.edges.len()];
        for edge in self.edges.iter() {
            let before = old.leaving(edge.from).iter().find(|before| {
                before.to == edge.to
                    && before.cost(Metric::Igp) == edge.cost(Metric::Igp)
                    && old.link_id(before.id) == self.link_id(edge.id)
                    && old.link_of(before.id).area == self.link_of(edge.id).area
                    && old.link_of(before.id).carries == self.link_of(edge.id).carries
            })?;
            renumbered[before.id as usize] = Some(edge.id);
        }
        Some(renumbered)
    }
}

/// The shortest paths toward one router, as they were before the failure.
struct OldTree<'a> {
    new: &'a Topology,
    old: &'a Topology,
    renumbered: &'a [Option<EdgeId>],
    known: &'a NextHops,
    owner: Node,
}

impl OldTree<'_> {
    fn mended(&self, area: Area) -> NextHops {
        let mut hops: Vec<_> =
            self.known.0.iter().filter_map(|&id| self.renumbered[id as usize]).collect();

        if hops.len() < self.known.0.len() {
            let mut routers = self.routers();
            let cut_off = self.cut_off(&mut routers);
            hops.retain(|&id| !routers[self.new.edge(id).to as usize].is_cut_off);
            hops.extend(self.detours(&cut_off, &routers, area));
        }

        // Only the detours are out of order, which a stable sort makes use of.
        hops.sort();
        NextHops(hops.into())
    }

    fn routers(&self) -> Vec<Standing> {
        let mut routers = vec![Standing::default(); self.old.routers.len()];
        for edge in self.known.0.iter().map(|&id| self.old.edge(id)) {
            let router = &mut routers[edge.from as usize];
            router.hops_left += 1;
            router.old_hop = Some((edge.to, edge.cost(Metric::Igp)));
        }
        routers
    }

    /// Marks and lists the routers whose next hops are all lost, or lead to such routers.
    fn cut_off(&self, routers: &mut [Standing]) -> Vec<Node> {
        let is_lost = self.known.0.iter().filter(|&&id| self.renumbered[id as usize].is_none());
        let mut useless: Vec<_> = is_lost.map(|&id| self.old.edge(id)).collect();

        let mut cut_off = Vec::new();
        while let Some(edge) = useless.pop() {
            let router = &mut routers[edge.from as usize];
            router.hops_left -= 1;
            if router.hops_left > 0 {
                continue;
            }

            router.is_cut_off = true;
            cut_off.push(edge.from);
            useless.extend(self.old.reaching(edge.from).iter().filter(|inbound| {
                self.renumbered[inbound.id as usize].is_some()
                    && self.known.0.binary_search(&inbound.id).is_ok()
            }));
        }
        cut_off
    }

    /// The new next hops of the routers that are cut off: Dijkstra's algorithm among those alone.
    fn detours(&self, cut_off: &[Node], routers: &[Standing], area: Area) -> Vec<EdgeId> {
        let mut distances = HashMap::<Node, f64>::new();
        let mut queue = BinaryHeap::new();

        // It starts from their neighbors, whose distances have not changed.
        for edge in cut_off.iter().flat_map(|&node| self.new.leaving(node)) {
            if !routers[edge.to as usize].is_cut_off {
                let distance = *distances
                    .entry(edge.to)
                    .or_insert_with(|| self.old_distance(routers, edge.to));
                queue.push(Reverse(((distance + self.cost(edge, area)).to_bits(), edge.id)));
            }
        }

        let mut detours = Vec::new();
        while let Some(Reverse((bits, id))) = queue.pop() {
            let node = self.new.edge(id).from;
            let distance = f64::from_bits(bits);
            if distance == BARRED {
                break;
            }

            let least = distances.get(&node).copied();
            if least.is_none_or(|least| least == distance) {
                detours.push(id);
            }
            if least.is_some() {
                continue;
            }

            distances.insert(node, distance);
            for edge in self.new.reaching(node) {
                if routers[edge.from as usize].is_cut_off && !distances.contains_key(&edge.from) {
                    queue.push(Reverse(((distance + self.cost(edge, area)).to_bits(), edge.id)));
                }
            }
        }
        detours
    }

    fn cost(&self, edge: &Edge, area: Area) -> f64 {
        self.new.igp_cost(edge, area, self.owner)
    }

    fn old_distance(&self, routers: &[Standing], mut node: Node) -> f64 {
        let mut distance = 0.0;
        while let Some((next, cost)) = routers[node as usize].old_hop {
            distance += f64::from(cost);
            node = next;
        }
        if node == self.owner { distance } else { BARRED }
    }
}

/// What the failure has done to one router's shortest paths.
#[derive(Clone, Copy, Default)]
struct Standing {
    /// Where one of its old next hops led, and at what cost.
    old_hop: Option<(Node, u32)>,
    hops_left: u32,
    is_cut_off: bool,
}

#[cfg(test)]
mod tests {
    use crate::compute::testing::{Sketch, id};
    use crate::compute::{Carries, Forwarding, TeRouter};

    #[test]
    fn a_link_that_gains_ipv4_changes_the_next_hops() {
        let mut sketch = Sketch::new(&[(0, 1, 1), (1, 2, 1), (0, 2, 1)]);
        let new = sketch.build();
        sketch.links[4].carries = Carries::Ipv6;
        let old = sketch.build();

        let detour = old.next_hops(2);
        new.inherit_next_hops(&old);
        assert_ne!(new.next_hops(2).0, detour.0);
        assert_eq!(new.next_hops(2).0, new.calculate_next_hops(2).0);
    }

    #[test]
    fn inherited_next_hops_are_those_that_a_full_calculation_gives() {
        let mut rng = fastrand::Rng::with_seed(8231);
        let mut inherited = 0;

        for _ in 0..200 {
            let links: Vec<_> =
                (0..18).map(|_| (rng.u8(..10), rng.u8(..10), rng.u32(1..4))).collect();
            let mut sketch = Sketch::new(&links);
            for number in 0..10 {
                let forwarding =
                    if rng.u8(..9) == 0 { Forwarding::Host } else { Forwarding::Transit };
                sketch.routers.push(TeRouter { id: id(number), forwarding, ..TeRouter::default() });
            }
            for (link, local_id) in sketch.links.iter_mut().zip(0..) {
                link.local_id = Some(local_id);
            }

            let old = sketch.build();
            for owner in 0..10 {
                old.next_hops(owner);
            }
            sketch.links.retain(|_| rng.u8(..6) > 0);
            if rng.u8(..10) == 0 {
                sketch.links[0].igp_metric += 1;
            }
            let new = sketch.build();
            new.inherit_next_hops(&old);

            for (slot, owner) in new.sid_tables().next_hops.iter().zip(0..) {
                if let Some(hops) = slot.get() {
                    assert_eq!(hops.0, new.calculate_next_hops(owner).0, "{sketch:?}");
                    inherited += 1;
                }
            }
        }
        assert!(inherited > 1_500, "only {inherited} were inherited");
    }
}
