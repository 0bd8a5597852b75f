//! Follows a label stack or an explicit route through a topology, as its routers would.
//!
//! This is how paths that were computed elsewhere, or on an earlier topology, are found and valued.

use std::net::IpAddr;

use hashbrown::HashSet;

use super::check;
use super::explicit::ExplicitHop;
use super::problem::{Route, SolverAnswer};
use super::request::{Request, RequestSet};
use super::solution::{Path, Solution};
use super::topology::{Edge, EdgeId, LinkId, Node, Topology};
use crate::values::{Objective, RouterId};

/// Where traffic goes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Trace {
    /// The router at which it ends up.
    pub(crate) end: RouterId,
    /// Every link that carries some of it, from the source on.
    pub(crate) links: Vec<LinkId>,
    /// Whether it is spread over equal-cost or parallel links, and so follows no single path.
    pub(crate) splits: bool,
    edges: Route,
}

/// Why traffic cannot be followed to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Lost {
    #[error("the topology has no router for {0}")]
    UnknownAddress(IpAddr),
    #[error("{router} has no SID with the label {label}")]
    UnknownLabel { router: RouterId, label: u32 },
    #[error("{router} has no labelled route within its areas to the node SID of {toward}")]
    NoRoute { router: RouterId, toward: RouterId },
    #[error("{router} has no link to {hop}")]
    NoLink { router: RouterId, hop: IpAddr },
}

/// A trace as it is being made.
struct Tracer<'a> {
    topology: &'a Topology,
    at: Node,
    edges: Route,
    splits: bool,
}

impl<'a> Tracer<'a> {
    fn start(topology: &'a Topology, source: IpAddr) -> Result<Self, Lost> {
        let at = topology.node_at(source).ok_or(Lost::UnknownAddress(source))?;
        Ok(Self { topology, at, edges: Route::new(), splits: false })
    }

    fn finish(self) -> Trace {
        let Self { topology, at, edges, splits } = self;
        let links = edges.iter().map(|&edge| topology.link_id(edge)).collect();
        Trace { end: topology.id(at), links, splits, edges }
    }

    /// Moves to `neighbor`, over those of the links to it that are `chosen`.
    fn cross(&mut self, neighbor: Node, chosen: impl Fn(&Edge) -> bool) -> Option<()> {
        let leaving = self.topology.leaving(self.at).iter();
        let before = self.edges.len();
        self.edges.extend(leaving.filter(|e| e.to == neighbor && chosen(e)).map(|edge| edge.id));

        match self.edges.len() - before {
            0 => return None,
            1 => {}
            _ => self.splits = true,
        }
        self.at = neighbor;
        Some(())
    }

    fn pop_labels(mut self, labels: &[u32]) -> Result<Self, Lost> {
        for &label in labels {
            self.pop_label(label)?;
        }
        Ok(self)
    }

    fn pop_label(&mut self, label: u32) -> Result<(), Lost> {
        let topology = self.topology;
        let router = topology.router(self.at);
        let unknown = Lost::UnknownLabel { router: router.id, label };

        if let Some(index) = router.index_of(label)
            && let Some(owner) = topology.node_with_sid(index)
        {
            return self.follow_node_sid(owner, index);
        }

        let mut leaving = topology.leaving(self.at).iter();
        let adjacency = leaving.find(|edge| topology.advertised_adjacency_sid(edge) == Some(label));
        let neighbor = adjacency.ok_or(unknown)?.to;
        self.cross(neighbor, |edge| topology.advertised_adjacency_sid(edge) == Some(label))
            .ok_or(unknown)
    }

    /// Takes every shortest path to the owner of a node SID.
    fn follow_node_sid(&mut self, owner: Node, index: u32) -> Result<(), Lost> {
        let topology = self.topology;
        let next_hops = topology.next_hops(owner);
        let mut visited: HashSet<Node> = HashSet::from_iter([owner]);
        let mut waiting = vec![self.at];

        while let Some(node) = waiting.pop() {
            if !visited.insert(node) {
                continue;
            }

            let router = topology.router(node);
            let edges = next_hops.of(topology, node);
            if edges.is_empty() || router.label_of(index).is_none() {
                return Err(Lost::NoRoute { router: router.id, toward: topology.id(owner) });
            }
            if edges.len() > 1 {
                self.splits = true;
            }
            self.edges.extend_from_slice(edges);
            waiting.extend(edges.iter().map(|&edge| topology.edge(edge).to));
        }

        self.at = owner;
        Ok(())
    }

    /// Moves to the router of a strict hop. `outgoing` is the hop before, if that named this router.
    fn take_hop(
        &mut self,
        neighbor: Node,
        hop: ExplicitHop,
        outgoing: Option<ExplicitHop>,
    ) -> Result<(), Lost> {
        let topology = self.topology;
        let lost = Lost::NoLink { router: topology.id(self.at), hop: hop.address() };

        if self.cross(neighbor, |edge| topology.arrives_at(edge.id, hop)).is_some() {
            return Ok(());
        }
        if let Some(outgoing) = outgoing
            && self.cross(neighbor, |edge| topology.leaves_by(edge.id, outgoing)).is_some()
        {
            return Ok(());
        }

        // A hop that names the router alone leaves the link open. One that names some other
        // interface of it asks for a link that is not there.
        let names_interface = match hop {
            ExplicitHop::Unnumbered { .. } => true,
            ExplicitHop::Address(_) => {
                topology.reaching(neighbor).iter().any(|edge| topology.arrives_at(edge.id, hop))
                    && !topology.is_router_address(neighbor, hop.address())
            }
        };
        self.cross(neighbor, |edge| !names_interface || topology.far_end_is_unnamed(edge.id))
            .ok_or(lost)
    }
}

impl Topology {
    /// Where a label stack, top first, takes traffic that `source` sends.
    pub(crate) fn follow_labels(&self, source: IpAddr, labels: &[u32]) -> Result<Trace, Lost> {
        Ok(Tracer::start(self, source)?.pop_labels(labels)?.finish())
    }

    /// The same, as edges alone.
    pub(super) fn edges_under_labels(&self, source: IpAddr, labels: &[u32]) -> Result<Route, Lost> {
        Ok(Tracer::start(self, source)?.pop_labels(labels)?.edges)
    }

    /// Where strict hops take traffic that `source` sends. They may name the source, and both ends
    /// of each link.
    pub(crate) fn follow_hops(&self, source: IpAddr, hops: &[ExplicitHop]) -> Result<Trace, Lost> {
        let mut tracer = Tracer::start(self, source)?;
        let mut outgoing = None;
        for &hop in hops {
            let node = self.node_at(hop.address()).ok_or(Lost::UnknownAddress(hop.address()))?;
            if node == tracer.at {
                outgoing = Some(hop);
            } else {
                tracer.take_hop(node, hop, outgoing.take())?;
            }
        }
        Ok(tracer.finish())
    }

    /// A trace as a path for `request`, if it is a single path that meets the request now.
    pub(crate) fn path_of(&self, request: &Request, trace: &Trace) -> Option<Path> {
        if trace.splits {
            return None;
        }
        check::path(self, request, trace.edges.clone()).ok()
    }

    /// The path for `request` over these links, if they are all up and it meets the request now.
    pub(crate) fn path_over(&self, request: &Request, links: &[LinkId]) -> Option<Path> {
        let mut route = Route::with_capacity(links.len());
        for (position, &link) in links.iter().enumerate() {
            // A link into a broadcast network leads to whichever router the path goes on from.
            let next = match links.get(position + 1) {
                Some(next) => self.node(next.from)?,
                None => self.node_at(request.destination)?,
            };
            let mut leaving = self.leaving(self.node(link.from)?).iter();
            route.push(leaving.find(|edge| edge.to == next && self.link_id(edge.id) == link)?.id);
        }
        check::path(self, request, route).ok()
    }

    /// The routers of a strict explicit route from its source on, if all are known and the last is
    /// the destination. `hops` may name the source, and both ends of each link.
    pub(crate) fn routers_on(&self, request: &Request, hops: &[IpAddr]) -> Option<Vec<RouterId>> {
        let mut routers = vec![self.router_at(request.source)?.id];
        for &hop in hops {
            routers.push(self.router_at(hop)?.id);
        }
        routers.dedup();

        let destination = self.router_at(request.destination)?.id;
        (routers.last() == Some(&destination)).then_some(routers)
    }

    /// The same as a path, if the route leaves no doubt about any link.
    pub(crate) fn trace(&self, request: &Request, hops: &[ExplicitHop]) -> Option<Path> {
        let trace = self.follow_hops(request.source, hops).ok()?;
        self.path_of(&Request::new(request.source, request.destination), &trace)
    }

    /// The figures of traced paths, if they meet `set` here and their links' bandwidths are known.
    /// Its `bound` and `optimal` mean nothing.
    pub(crate) fn assess(
        &self,
        set: &RequestSet,
        objective: Objective,
        paths: &[Path],
    ) -> Option<Solution> {
        let routes: Vec<_> = paths.iter().map(|path| path.route.clone()).collect();
        if routes.iter().flatten().any(|&id| self.link_of(id).bandwidth.is_none()) {
            return None;
        }
        check::solution(self, set, objective, SolverAnswer { routes, bound: None }).ok()
    }

    fn arrives_at(&self, edge: EdgeId, hop: ExplicitHop) -> bool {
        names_interface(hop, self.remote_addresses(edge), self.remote_id(edge))
    }

    fn leaves_by(&self, edge: EdgeId, hop: ExplicitHop) -> bool {
        let link = self.link_of(edge);
        names_interface(hop, &link.local_addresses, link.local_id)
    }

    fn far_end_is_unnamed(&self, edge: EdgeId) -> bool {
        self.remote_addresses(edge).is_empty() && self.remote_id(edge).is_none()
    }

    /// Whether an address stands for the router as a whole.
    fn is_router_address(&self, node: Node, address: IpAddr) -> bool {
        let router = self.router(node);
        address == IpAddr::V4(router.id.into()) || router.addresses.contains(&address)
    }
}

/// Whether `hop` names the interface that has these addresses and this ID.
fn names_interface(hop: ExplicitHop, addresses: &[IpAddr], id: Option<u32>) -> bool {
    match hop {
        ExplicitHop::Address(address) => addresses.contains(&address),
        ExplicitHop::Unnumbered { interface_id, .. } => id == Some(interface_id),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compute::Metric;

    const PARALLEL: &str = r#"{"directed": false, "nodes": [{"id": "192.0.2.1"}, {"id": "192.0.2.2"}],
      "edges": [{"source": "192.0.2.1", "target": "192.0.2.2", "te_metric": 1,
                 "local_addresses": ["10.0.1.1"], "remote_addresses": ["10.0.1.2"]},
                {"source": "192.0.2.1", "target": "192.0.2.2", "te_metric": 2,
                 "local_addresses": ["10.0.2.1"], "remote_addresses": ["10.0.2.2"]}]}"#;

    #[test]
    fn of_parallel_links_only_an_interface_address_tells_which_is_taken() {
        let topology = Topology::from_json(PARALLEL).unwrap();
        let request = Request::new([192, 0, 2, 1].into(), [192, 0, 2, 2].into());
        let cost = |addresses: &[IpAddr]| {
            let hops: Vec<_> = addresses.iter().copied().map(ExplicitHop::Address).collect();
            Some(topology.trace(&request, &hops)?.cost(Metric::Te))
        };

        assert_eq!(cost(&[[10, 0, 1, 2].into()]), Some(1));
        assert_eq!(cost(&[[10, 0, 2, 1].into(), [10, 0, 2, 2].into()]), Some(2));
        assert_eq!(cost(&[request.destination]), None);
        assert_eq!(topology.routers_on(&request, &[request.destination]).unwrap().len(), 2);
        assert_eq!(topology.routers_on(&request, &[[10, 0, 1, 1].into()]), None);
    }
}
