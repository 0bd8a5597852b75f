//! The fewest MPLS labels that make packets follow exactly one path (RFC 8402, RFC 8660).
//!
//! A node SID steers along every IGP shortest path to its router, so it covers a stretch of the
//! path only where that stretch is the one shortest path. An adjacency SID covers one link.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::topology::{EdgeId, Node};
use super::{Metric, Path, Router, Step, Topology};
use crate::RouterId;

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
        let cost = |id| u64::from(self.edge(id).cost(Metric::Igp));
        let horizon: u64 = route.iter().map(|&id| cost(id)).sum();
        let mut distances = vec![u64::MAX; self.routers.len()];
        let mut queue = BinaryHeap::from([Reverse((0, self.edge(route[0]).from))]);
        while let Some(Reverse((distance, node))) = queue.pop() {
            if distance <= horizon && distance < distances[node as usize] {
                distances[node as usize] = distance;
                let next = |id| Reverse((distance + cost(id), self.edge(id).to));
                queue.extend(self.leaving(node).map(next));
            }
        }
        let is_shortest = |id: &&EdgeId| {
            let edge = self.edge(**id);
            distances[edge.from as usize].saturating_add(cost(**id)) == distances[edge.to as usize]
        };
        let is_only_way =
            |id: &&EdgeId| self.reaching(self.edge(**id).to).iter().filter(is_shortest).eq([*id]);
        route.iter().take_while(is_only_way).count()
    }
}
