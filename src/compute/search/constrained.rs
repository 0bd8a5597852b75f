//! The exact lightest path under bounds on its costs and its labels, and through waypoints.
//!
//! The lightest way to a router may be the one that breaks a bound later. So each router keeps every
//! partial path that no other there dominates, and the one with the lowest estimate goes on first.
//!
//! A path grows by one link at a time from its source. A path for segment routing grows by one SID
//! at a time, so that its labels can be counted. It grows from its destination, because the links
//! that a node SID pins form a tree around the SID's router.
//!
//! Waypoints and label limits can make the lightest walk pass a router twice. That router is then
//! watched, so that no walk repeats it, and the search runs again. The first walk without a loop is
//! the lightest path. The literature calls this decremental state-space relaxation.

use hashbrown::{HashMap, HashSet};

use super::course::{Course, Partial};
use super::{Direction, Queue};
use crate::compute::budget::{Meter, Stop};
use crate::compute::demand::Demand;
use crate::compute::problem::Route;
use crate::compute::segments::NodeSegment;
use crate::compute::topology::{Edge, EdgeId, Node, Topology};

/// Bounds a search's memory. Beyond it the search ends as if its budget had.
const MAX_PARTIALS: usize = 500_000;

pub(super) fn lightest(
    topology: &Topology,
    demand: &Demand,
    weight: &dyn Fn(&Edge) -> f64,
    ceiling: f64,
    meter: &mut Meter,
) -> Result<Option<Route>, Stop> {
    let direction = if demand.label_limit.is_some() { Direction::Toward } else { Direction::Away };
    let Some(mut course) = Course::new(topology, demand, direction, weight, ceiling, meter)? else {
        return Ok(None);
    };

    loop {
        let Some(walk) = Frontier::new(&course, demand.label_limit).lightest_walk(meter)? else {
            return Ok(None);
        };

        // Watching only one more router a round keeps the partial paths few.
        match first_repeated(topology, &walk) {
            Some(node) => course.watch(node)?,
            None => return Ok(Some(walk)),
        }
    }
}

fn first_repeated(topology: &Topology, walk: &[EdgeId]) -> Option<Node> {
    let mut seen = HashSet::new();
    walk.iter().map(|&id| topology.edge(id).to).find(|&node| !seen.insert(node))
}

/// A position in [`Frontier::partials`].
type PartialId = u32;

/// How a partial path came from an earlier one.
#[derive(Clone, Copy)]
enum LastStep {
    Start,
    Edge(PartialId, EdgeId),
    /// By the node SID of the earlier one's router.
    NodeSid(PartialId),
}

/// The partial paths of one round.
struct Frontier<'a> {
    course: &'a Course<'a>,
    label_limit: Option<usize>,
    partials: Vec<(Partial, LastStep)>,
    /// By stage and router, those that no other dominates.
    undominated: HashMap<(u32, Node), Vec<PartialId>>,
    queue: Queue,
}

impl<'a> Frontier<'a> {
    fn new(course: &'a Course<'a>, label_limit: Option<usize>) -> Self {
        Self {
            course,
            label_limit,
            partials: Vec::new(),
            undominated: HashMap::new(),
            queue: Queue::default(),
        }
    }

    fn lightest_walk(mut self, meter: &mut Meter) -> Result<Option<Route>, Stop> {
        self.offer(self.course.start(), LastStep::Start, meter)?;

        while let Some((_, rank)) = self.queue.pop() {
            let id = self.tie_rank(rank);
            let (partial, _) = self.partials[id as usize];
            if self.course.is_finished(&partial) {
                return Ok(Some(self.route_of(id)));
            }
            if self.has_lighter_rival(&partial) {
                continue;
            }

            self.grow_by_edges(id, partial, meter)?;
            if self.label_limit.is_some() {
                self.grow_by_node_sid(id, partial, meter)?;
            }
        }
        Ok(None)
    }

    /// Offers the path with each edge added. For segment routing that takes an adjacency SID.
    fn grow_by_edges(
        &mut self,
        id: PartialId,
        partial: Partial,
        meter: &mut Meter,
    ) -> Result<(), Stop> {
        let Course { topology, direction, .. } = *self.course;
        let edges = direction.edges_at(topology, partial.node);
        meter.spend(4 + edges.len())?;

        let takes_label = self.label_limit.is_some();
        let from = if takes_label { partial.with_another_label() } else { partial };
        for edge in edges {
            if takes_label && topology.adjacency_label(edge.id).is_none() {
                continue;
            }
            if let Some(longer) = self.course.extend(&from, edge) {
                self.offer(longer, LastStep::Edge(id, edge.id), meter)?;
            }
        }
        Ok(())
    }

    /// Offers the path with each stretch added that the node SID of its router pins.
    fn grow_by_node_sid(
        &mut self,
        id: PartialId,
        partial: Partial,
        meter: &mut Meter,
    ) -> Result<(), Stop> {
        let topology = self.course.topology;
        meter.spend(topology.next_hops_work(partial.node))?;
        let Some(segment) = NodeSegment::to(topology, partial.node) else { return Ok(()) };

        let mut branches = vec![partial.with_another_label()];
        while let Some(branch) = branches.pop() {
            let edges = topology.reaching(branch.node);
            meter.spend(4 + edges.len())?;

            for edge in edges.iter().filter(|edge| segment.label_for(edge).is_some()) {
                let Some(longer) = self.course.extend(&branch, edge) else { continue };
                self.offer(longer, LastStep::NodeSid(id), meter)?;
                if !self.course.is_finished(&longer) {
                    branches.push(longer);
                }
            }
        }
        Ok(())
    }

    /// Queues a partial path, unless it takes too many labels or another dominates it.
    fn offer(&mut self, partial: Partial, origin: LastStep, meter: &mut Meter) -> Result<(), Stop> {
        let labels_to_come = usize::from(!self.course.is_finished(&partial));
        if self.label_limit.is_some_and(|limit| partial.depth as usize + labels_to_come > limit) {
            return Ok(());
        }

        let partials = &self.partials;
        let rivals = self.undominated.entry((partial.stage, partial.node)).or_default();
        meter.spend(rivals.len())?;
        if rivals.iter().any(|&rival| partials[rival as usize].0.dominates(&partial)) {
            return Ok(());
        }
        if partials.len() >= MAX_PARTIALS {
            return Err(Stop::Spent);
        }

        let id = partials.len() as PartialId;
        rivals.retain(|&rival| !partial.dominates(&partials[rival as usize].0));
        rivals.push(id);
        self.partials.push((partial, origin));
        self.queue.push(partial.estimate, self.tie_rank(id));
        Ok(())
    }

    /// Turns an ID into its rank among equal estimates, and back. Each segment routing path that
    /// goes on may cost a shortest-path calculation, so there the newest is first: it has come furthest.
    fn tie_rank(&self, id: PartialId) -> u32 {
        if self.label_limit.is_some() { u32::MAX - id } else { id }
    }

    /// Whether a lighter path that dominates this one has turned up since it was queued.
    fn has_lighter_rival(&self, partial: &Partial) -> bool {
        self.undominated[&(partial.stage, partial.node)].iter().any(|&id| {
            let (rival, _) = &self.partials[id as usize];
            rival.weight < partial.weight && rival.dominates(partial)
        })
    }

    /// The edges of a finished path, from the source on.
    fn route_of(&self, mut id: PartialId) -> Route {
        let mut route = Route::new();
        loop {
            let (partial, origin) = self.partials[id as usize];
            id = match origin {
                LastStep::Start => break,
                LastStep::Edge(earlier, edge) => {
                    route.push(edge);
                    earlier
                }
                LastStep::NodeSid(earlier) => {
                    let end = self.partials[earlier as usize].0.node;
                    if let Some(segment) = NodeSegment::to(self.course.topology, end) {
                        route.extend(segment.edges_from(partial.node));
                    }
                    earlier
                }
            };
        }

        if self.course.direction == Direction::Away {
            route.reverse();
        }
        route
    }
}
