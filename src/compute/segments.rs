//! The fewest MPLS labels that make packets follow exactly one path (RFC 8402, RFC 8660).
//!
//! A node SID steers along every IGP shortest path to its router, so it covers a stretch of the
//! path only where that stretch is the one shortest path. An adjacency SID covers one link.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::topology::{Edge, EdgeId, Node};
use super::{Metric, Path, Router, Step, Topology};
use crate::values::RouterId;

/// Labels are 20 bits wide, and the first 16 are reserved (RFC 3032 §2.1).
const LABELS: std::ops::Range<u32> = 16..1 << 20;

/// One entry of a label stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Segment {
    /// The IGP's shortest path to `router`.
    Node { label: u32, router: RouterId },
    /// The link of `step`.
    Adjacency { label: u32, step: Step },
}

impl Segment {
    /// The label, as the router at the start of the segment knows it.
    pub(crate) fn label(self) -> u32 {
        match self {
            Self::Node { label, .. } | Self::Adjacency { label, .. } => label,
        }
    }
}

/// No label stack pins the path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("no node SID or adjacency SID steers traffic from {from} to {to} alone")]
pub(crate) struct SegmentError {
    from: RouterId,
    to: RouterId,
}

impl Router {
    /// The label by which this router knows a SID index (RFC 8665 §3.2).
    fn label(&self, mut index: u32) -> Option<u32> {
        for range in &self.srgb {
            match index.checked_sub(range.size) {
                Some(beyond) => index = beyond,
                None => return range.start.checked_add(index).filter(|l| LABELS.contains(l)),
            }
        }
        None
    }
}

impl Topology {
    /// The shortest label stack, top first, for a path that was computed on this topology. The head
    /// end reads the first label. Of equally short stacks, one with the most node SIDs is chosen,
    /// because those outlive a restart.
    pub(crate) fn segments(&self, path: &Path) -> Result<Vec<Segment>, SegmentError> {
        let rank = |stack: &[Segment]| {
            (stack.len(), stack.iter().filter(|s| matches!(s, Segment::Adjacency { .. })).count())
        };
        // The best stack that ends after each number of steps.
        let mut stacks = vec![None; path.route.len() + 1];
        stacks[0] = Some(Vec::new());
        for start in 0..path.route.len() {
            let Some(before) = stacks[start].clone() else { continue };
            for (length, segment) in self.segments_from(&path.route[start..], path.steps[start]) {
                let stack = [&before[..], &[segment]].concat();
                let best = &mut stacks[start + length];
                if best.as_ref().is_none_or(|best| rank(&stack) < rank(best)) {
                    *best = Some(stack);
                }
            }
        }
        let reached = stacks.iter().rposition(Option::is_some).unwrap_or(0);
        stacks.pop().flatten().ok_or_else(|| SegmentError {
            from: self.link_of(path.route[reached]).from,
            to: path.steps[reached].router,
        })
    }

    /// Each segment that covers the start of `route`, with the number of edges that it covers.
    fn segments_from(&self, route: &[EdgeId], step: Step) -> Vec<(usize, Segment)> {
        let router = |node: Node| &self.routers[node as usize];
        let nodes = (1..=self.pinned(route)).filter_map(|length| {
            let end = router(self.edge(route[length - 1]).to);
            let index = end.node_sid?;
            // Each router on the way swaps the label for the next one's.
            let mut labels =
                route[..length].iter().map(|&id| router(self.edge(id).from).label(index));
            let label = labels.next()??;
            labels.all(|l| l.is_some()).then_some((length, Segment::Node { label, router: end.id }))
        });
        let adjacency = (self.link_of(route[0]).adjacency_sids.iter())
            .find(|(neighbor, label)| *neighbor == step.router && LABELS.contains(label))
            .map(|&(_, label)| (1, Segment::Adjacency { label, step }));
        nodes.chain(adjacency).collect()
    }

    /// How many of the first edges of `route` form the only IGP shortest path between their ends.
    fn pinned(&self, route: &[EdgeId]) -> usize {
        let cost = |edge: &Edge| u64::from(edge.cost(Metric::Igp));
        let horizon = self.cost(route, Metric::Igp);
        let mut distances = vec![u64::MAX; self.routers.len()];
        let mut queue = BinaryHeap::from([Reverse((0, self.edge(route[0]).from))]);
        while let Some(Reverse((distance, node))) = queue.pop() {
            if distance <= horizon && distance < distances[node as usize] {
                distances[node as usize] = distance;
                let next = |edge| Reverse((distance + cost(edge), edge.to));
                queue.extend(self.leaving(node).iter().map(next));
            }
        }
        let is_shortest = |edge: &&Edge| {
            distances[edge.from as usize].saturating_add(cost(edge)) == distances[edge.to as usize]
        };
        let is_only_way = |&&id: &&EdgeId| {
            let ways = self.reaching(self.edge(id).to).iter().filter(is_shortest);
            ways.map(|edge| edge.id).eq([id])
        };
        route.iter().take_while(is_only_way).count()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::compute::testing::{Sketch, id, request, seeded};
    use crate::compute::{LabelRange, Request};

    /// Routers 1 to 5, where n has the node SID n and the block from n000, and each link from a to
    /// b has the adjacency SID 9ab. Links are given with their IGP metrics.
    fn network(links: &[(u8, u8, u32)]) -> Sketch {
        let mut sketch = Sketch::new(links);
        for n in 1..=5 {
            let srgb = vec![LabelRange { start: 1000 * n, size: 100 }];
            sketch.routers.push(Router {
                id: id(n as u8),
                node_sid: Some(n),
                srgb,
                ..Router::default()
            });
        }
        for (link, ends) in
            sketch.links.iter_mut().zip(links.iter().flat_map(|&(a, b, _)| [(a, b), (b, a)]))
        {
            link.adjacency_sids.push((id(ends.1), 900 + u32::from(10 * ends.0 + ends.1)));
        }
        sketch
    }

    fn labels(sketch: &Sketch, hops: &[u8]) -> Result<Vec<u32>, SegmentError> {
        let waypoints = hops.iter().map(|&hop| request(hop, hop).source).collect();
        let mut asked = Request { waypoints, ..request(hops[0], hops[hops.len() - 1]) };
        asked.bounds.limit(Metric::Hops, hops.len() as u64 - 1);
        let segments = sketch.build().segments(&sketch.cheapest(asked).unwrap())?;
        Ok(segments.into_iter().map(Segment::label).collect())
    }

    const SQUARE: [(u8, u8, u32); 4] = [(1, 2, 10), (2, 4, 10), (1, 3, 10), (3, 4, 10)];

    #[test]
    fn the_only_shortest_path_takes_one_label_from_the_head_ends_block() {
        assert_eq!(
            labels(&network(&[(1, 2, 1), (2, 3, 1), (3, 4, 1)]), &[1, 2, 3, 4]),
            Ok(vec![1004])
        );
    }

    #[test]
    fn equal_cost_paths_are_told_apart_with_labels_of_the_routers_that_read_them() {
        assert_eq!(labels(&network(&SQUARE), &[1, 3, 4]), Ok(vec![1003, 3004]));
    }

    #[test]
    fn a_link_that_the_igp_avoids_or_shares_takes_an_adjacency_sid() {
        let avoided = network(&[(1, 2, 1), (2, 3, 9), (2, 5, 1), (5, 3, 1), (3, 4, 1)]);
        assert_eq!(labels(&avoided, &[1, 2, 3, 4]), Ok(vec![1002, 923, 3004]));
        assert_eq!(labels(&network(&[(1, 2, 1), (1, 2, 1)]), &[1, 2]), Ok(vec![912]));
    }

    #[test]
    fn a_router_without_sids_is_stepped_around_or_named() {
        let mut sketch = network(&SQUARE);
        sketch.routers[2].node_sid = None;
        assert_eq!(labels(&sketch, &[1, 3, 4]), Ok(vec![913, 3004]));
        sketch.links[4].adjacency_sids.clear();
        assert_eq!(labels(&sketch, &[1, 3, 4]), Err(SegmentError { from: id(1), to: id(3) }));
    }

    #[test]
    fn a_node_sid_does_not_cross_a_router_whose_block_is_too_small_for_it() {
        let mut sketch = network(&[(1, 2, 1), (2, 3, 1)]);
        sketch.routers[1].srgb[0].size = 3;
        assert_eq!(labels(&sketch, &[1, 2, 3]), Ok(vec![1002, 923]));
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

    #[test]
    fn an_index_runs_on_into_the_next_range() {
        // The example of RFC 8665 §3.2.
        let srgb = [100, 1000, 500].map(|start| LabelRange { start, size: 100 }).to_vec();
        let router = Router { srgb, ..Router::default() };
        let labels = [0, 99, 100, 199, 200, 300].map(|index| router.label(index));
        assert_eq!(labels, [Some(100), Some(199), Some(1000), Some(1099), Some(500), None]);
    }
}
