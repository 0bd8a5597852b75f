//! The fewest MPLS labels that make packets follow exactly one path (RFC 8402, RFC 8660).
//!
//! An adjacency SID covers one link. A node SID covers a stretch of the path only if each router
//! there has the path's link as its one next hop toward that SID.

use std::convert::Infallible;
use std::iter;

use super::budget::{Meter, Stop};
use super::igp::NextHops;
use super::solution::Path;
use super::topology::{Edge, EdgeId, Node, Topology};

/// One node SID, and the edges that it pins.
pub(super) struct NodeSegment<'a> {
    topology: &'a Topology,
    index: u32,
    next_hops: NextHops,
}

impl<'a> NodeSegment<'a> {
    /// The segment that ends at `end`, if that router has a node SID.
    pub(super) fn to(topology: &'a Topology, end: Node) -> Option<Self> {
        let index = topology.node_sid(end)?;
        Some(Self { topology, index, next_hops: topology.next_hops(end) })
    }

    /// The label that makes the router at the start of `edge` send over it and nowhere else.
    pub(super) fn label_for(&self, edge: &Edge) -> Option<u32> {
        if self.next_hops.of(self.topology, edge.from) != [edge.id] {
            return None;
        }
        self.topology.router(edge.from).label_of(self.index)
    }

    /// The edges to the SID's router, from one at which the SID pins them.
    pub(super) fn edges_from(&self, start: Node) -> impl Iterator<Item = EdgeId> {
        iter::successors(self.next_hop(start), |&edge| self.next_hop(self.topology.edge(edge).to))
    }

    fn next_hop(&self, node: Node) -> Option<EdgeId> {
        self.next_hops.of(self.topology, node).first().copied()
    }
}

/// The best label stack from one router of a route to the route's end.
#[derive(Clone, Copy)]
struct Stack {
    depth: usize,
    adjacency_sids: usize,
    top_label: u32,
    /// The position in the route at which the next label takes over.
    rest: usize,
}

impl Stack {
    const EMPTY: Self = Self { depth: 0, adjacency_sids: 0, top_label: 0, rest: 0 };

    /// This stack, which starts at `position`, with one more label on top.
    fn under(self, top_label: u32, position: usize) -> Self {
        Self { depth: self.depth + 1, top_label, rest: position, ..self }
    }

    /// Takes the place of `best` unless that is better. Of equally deep stacks the one with more
    /// node SIDs is better, because those outlive a restart.
    fn offer_as(self, best: &mut Option<Self>) {
        let rank = (self.depth, self.adjacency_sids);
        if best.is_none_or(|best| rank <= (best.depth, best.adjacency_sids)) {
            *best = Some(self);
        }
    }
}

impl Topology {
    /// The shortest label stack, top first, that pins a path which was computed on this topology.
    /// The head end reads the first label.
    ///
    /// A path that was computed for segment routing always has one.
    pub(crate) fn labels(&self, path: &Path) -> Option<Vec<u32>> {
        self.label_stack(&path.route, usize::MAX)
    }

    /// How many labels it takes to pin a route that can be pinned.
    pub(super) fn sid_depth(&self, route: &[EdgeId]) -> usize {
        self.label_stack(route, usize::MAX).map_or(0, |labels| labels.len())
    }

    /// Does the shortest-path calculations that labelling `route` takes, within the budget.
    pub(super) fn prepare_labels(
        &self,
        route: &[EdgeId],
        max_depth: usize,
        meter: &mut Meter,
    ) -> Result<(), Stop> {
        self.best_stacks(route, max_depth, |work| meter.spend(work)).map(drop)
    }

    /// The shortest label stack for a route, if it takes at most `max_depth` labels.
    pub(super) fn label_stack(&self, route: &[EdgeId], max_depth: usize) -> Option<Vec<u32>> {
        let Ok(stacks) = self.best_stacks(route, max_depth, |_| Ok::<(), Infallible>(()));

        let mut labels = Vec::new();
        let mut position = 0;
        while position < route.len() {
            let stack = stacks[position]?;
            labels.push(stack.top_label);
            position = stack.rest;
        }
        Some(labels)
    }

    /// The best stack from each position of `route`, as far as the whole route's needs them.
    fn best_stacks<E>(
        &self,
        route: &[EdgeId],
        max_depth: usize,
        mut spend: impl FnMut(usize) -> Result<(), E>,
    ) -> Result<Vec<Option<Stack>>, E> {
        let mut stacks = vec![None; route.len() + 1];
        stacks[route.len()] = Some(Stack::EMPTY);

        // Work back from the end, so that each stack is the best before labels are put on it.
        for end in (1..=route.len()).rev() {
            let limit = stacks[0].map_or(max_depth, |whole: Stack| whole.depth);
            if let Some(rest) = stacks[end].filter(|rest| rest.depth < limit) {
                spend(end + self.next_hops_work(self.edge(route[end - 1]).to))?;
                self.offer_segments(&route[..end], rest, &mut stacks);
            }
        }
        Ok(stacks)
    }

    /// Puts each segment that ends where `route` does on top of `rest`.
    fn offer_segments(&self, route: &[EdgeId], rest: Stack, stacks: &mut [Option<Stack>]) {
        let end = route.len();
        let last = self.edge(route[end - 1]);

        if let Some(label) = self.adjacency_label(last.id) {
            let mut stack = rest.under(label, end);
            stack.adjacency_sids += 1;
            stack.offer_as(&mut stacks[end - 1]);
        }

        let Some(segment) = NodeSegment::to(self, last.to) else { return };
        for start in (0..end).rev() {
            let Some(label) = segment.label_for(self.edge(route[start])) else { break };
            rest.under(label, end).offer_as(&mut stacks[start]);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::compute::testing::{Sketch, id, request, seeded};
    use crate::compute::{LabelRange, Metric, Request, TeRouter};

    /// Routers 1 to 5, where n has the node SID n and the block from n000, and each link from a to
    /// b has the adjacency SID 9ab. Links are given with their IGP metrics.
    fn network(links: &[(u8, u8, u32)]) -> Sketch {
        let mut sketch = Sketch::new(links);
        for n in 1..=5 {
            let srgb = vec![LabelRange { start: 1000 * n, size: 100 }];
            sketch.routers.push(TeRouter {
                id: id(n as u8),
                node_sid: Some(n),
                srgb,
                ..TeRouter::default()
            });
        }

        for (link, ends) in
            sketch.links.iter_mut().zip(links.iter().flat_map(|&(a, b, _)| [(a, b), (b, a)]))
        {
            link.adjacency_sids.push((id(ends.1), 900 + u32::from(10 * ends.0 + ends.1)));
        }
        sketch
    }

    fn labels(sketch: &Sketch, hops: &[u8]) -> Option<Vec<u32>> {
        let waypoints = hops.iter().map(|&hop| request(hop, hop).source).collect();
        let mut asked = Request { waypoints, ..request(hops[0], hops[hops.len() - 1]) };
        asked.bounds.limit(Metric::Hops, hops.len() as u64 - 1);
        sketch.build().labels(&sketch.cheapest(asked).unwrap())
    }

    const SQUARE: [(u8, u8, u32); 4] = [(1, 2, 10), (2, 4, 10), (1, 3, 10), (3, 4, 10)];

    #[test]
    fn the_only_shortest_path_takes_one_label_from_the_head_ends_block() {
        assert_eq!(
            labels(&network(&[(1, 2, 1), (2, 3, 1), (3, 4, 1)]), &[1, 2, 3, 4]),
            Some(vec![1004])
        );
    }

    #[test]
    fn equal_cost_paths_are_told_apart_with_labels_of_the_routers_that_read_them() {
        assert_eq!(labels(&network(&SQUARE), &[1, 3, 4]), Some(vec![1003, 3004]));
    }

    #[test]
    fn a_link_that_the_igp_avoids_or_shares_takes_an_adjacency_sid() {
        let avoided = network(&[(1, 2, 1), (2, 3, 9), (2, 5, 1), (5, 3, 1), (3, 4, 1)]);
        assert_eq!(labels(&avoided, &[1, 2, 3, 4]), Some(vec![1002, 923, 3004]));

        let mut parallel = network(&[(1, 2, 1), (1, 2, 1)]);
        parallel.links[2].adjacency_sids = vec![(id(2), 999)];
        assert_eq!(labels(&parallel, &[1, 2]), Some(vec![912]));
    }

    #[test]
    fn an_adjacency_sid_of_two_links_pins_neither() {
        assert_eq!(labels(&network(&[(1, 2, 1), (1, 2, 1)]), &[1, 2]), None);
    }

    #[test]
    fn a_router_without_sids_is_stepped_around_if_it_can_be() {
        let mut sketch = network(&SQUARE);
        sketch.routers[2].node_sid = None;
        assert_eq!(labels(&sketch, &[1, 3, 4]), Some(vec![913, 3004]));
        sketch.links[4].adjacency_sids.clear();
        assert_eq!(labels(&sketch, &[1, 3, 4]), None);
    }

    #[test]
    fn a_node_sid_does_not_cross_a_router_whose_block_is_too_small_for_it() {
        let mut sketch = network(&[(1, 2, 1), (2, 3, 1)]);
        sketch.routers[1].srgb[0].size = 3;
        assert_eq!(labels(&sketch, &[1, 2, 3]), Some(vec![1002, 923]));
    }

    /// Every loop-free walk that goes on from `walk` to `to`, with its cost.
    fn walks(links: &[(u8, u8, u32)], walk: &[u8], to: u8) -> Vec<(u32, Vec<u8>)> {
        let here = walk[walk.len() - 1];
        if here == to {
            return vec![(0, walk.to_vec())];
        }

        let steps = links.iter().flat_map(|&(a, b, cost)| [(a, b, cost), (b, a, cost)]);
        let onward = |(_, next, cost): (u8, u8, u32)| {
            let rest = walks(links, &[walk, &[next]].concat(), to);
            rest.into_iter().map(move |(more, walk)| (cost + more, walk))
        };
        steps
            .filter(|(from, next, _)| *from == here && !walk.contains(next))
            .flat_map(onward)
            .collect()
    }

    /// Every stack that takes a packet along `hops` and no other way.
    fn stacks(links: &[(u8, u8, u32)], hops: &[u8]) -> Vec<Vec<u32>> {
        let [from, next, ..] = *hops else { return vec![Vec::new()] };
        let is_forced = |&end: &usize| {
            let all = walks(links, &[from], hops[end]);
            let least = all.iter().map(|(cost, _)| *cost).min();
            all.iter().all(|(cost, walk)| Some(*cost) > least || *walk == hops[..=end])
        };

        let nodes = (1..hops.len())
            .filter(is_forced)
            .map(|end| (end, 1000 * u32::from(from) + u32::from(hops[end])));
        let firsts = nodes.chain([(1, 900 + u32::from(10 * from + next))]);
        let finish = |(end, label)| {
            stacks(links, &hops[end..]).into_iter().map(move |rest| [vec![label], rest].concat())
        };
        firsts.flat_map(finish).collect()
    }

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn no_shorter_stack_pins_the_path(
            metrics in prop::collection::vec(1..5u32, 10),
            pick: prop::sample::Index,
        ) {
            let pairs = (1..=5).flat_map(|a| (1..a).map(move |b| (a, b)));
            let links: Vec<_> = pairs.zip(metrics).map(|((a, b), metric)| (a, b, metric)).collect();
            let (_, hops) = pick.get(&walks(&links, &[1], 5)).clone();
            let (found, valid) = (labels(&network(&links), &hops).unwrap(), stacks(&links, &hops));
            prop_assert!(valid.contains(&found));
            prop_assert!(valid.iter().all(|stack| stack.len() >= found.len()));
        }
    }
}
