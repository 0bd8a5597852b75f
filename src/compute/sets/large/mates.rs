//! What the other members of its diversity groups keep a demand from using.

use hashbrown::HashSet;

use crate::compute::diversity::Cluster;
use crate::compute::problem::{Problem, Route};
use crate::compute::topology::{Edge, Node};
use crate::compute::{Diversity, Topology};

/// The parts of the network that a demand's mates have taken.
#[derive(Default)]
pub(super) struct TakenByMates {
    spans: HashSet<u32>,
    routers: HashSet<Node>,
    srlgs: HashSet<u32>,
}

impl TakenByMates {
    /// For the demand at `index` in `cluster`, where `route_of` gives the routes of the others.
    pub(super) fn new<'r>(
        problem: &Problem,
        cluster: &Cluster,
        index: usize,
        route_of: impl Fn(usize) -> &'r Route,
    ) -> Self {
        let topology = problem.topology;
        let mut taken = Self::default();

        for group in cluster.groups.iter().map(|&group| &problem.groups[group]) {
            if group.members.binary_search(&index).is_err() {
                continue;
            }
            let mates = group.members.iter().filter(|&&member| member != index);
            for &id in mates.flat_map(|&mate| route_of(mate)) {
                let edge = topology.edge(id);
                taken.spans.insert(topology.spans[edge.link as usize]);
                match group.kind {
                    Diversity::Link => {}
                    Diversity::Node => taken.routers.extend([edge.from, edge.to]),
                    Diversity::Srlg => taken.srlgs.extend(&topology.link_of(id).srlgs),
                }
            }
        }

        // A mate can have this demand's target only as an end point of its own, which is allowed.
        taken.routers.remove(&problem.demands[index].target);
        taken
    }

    /// The work that it took to collect this.
    pub(super) fn work(&self, cluster: &Cluster) -> usize {
        cluster.groups.len() + 4 * self.spans.len()
    }

    pub(super) fn bars(&self, topology: &Topology, edge: &Edge) -> bool {
        self.spans.contains(&topology.spans[edge.link as usize])
            || self.routers.contains(&edge.to)
            || (!self.srlgs.is_empty()
                && topology.link_of(edge.id).srlgs.iter().any(|srlg| self.srlgs.contains(srlg)))
    }
}
