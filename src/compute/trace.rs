//! Finds on a topology the paths that were computed elsewhere, and values them.

use std::net::IpAddr;

use super::problem::{Answer, Route};
use super::{Path, Request, RequestSet, Solution, Topology, check};
use crate::values::{Objective, RouterId};

impl Topology {
    /// The routers of a strict explicit route from its source on, if all are known and the last is
    /// the destination. `hops` may name the source, and both ends of each link.
    pub(crate) fn routers_on(&self, request: &Request, hops: &[IpAddr]) -> Option<Vec<RouterId>> {
        let router = |&address| self.router_at(address).map(|router| router.id);
        let all = std::iter::once(&request.source).chain(hops);
        let mut routers = all.map(router).collect::<Option<Vec<_>>>()?;
        routers.dedup();
        (routers.last().copied() == router(&request.destination)).then_some(routers)
    }

    /// The same as a path, if the route leaves no doubt about any link.
    pub(crate) fn trace(&self, request: &Request, hops: &[IpAddr]) -> Option<Path> {
        let (mut route, mut at) = (Route::new(), self.node_at(request.source)?);
        for address in hops {
            let next = self.node_at(*address)?;
            if next == at {
                continue;
            }
            let mut edges: Vec<_> = self.leaving(at).iter().filter(|e| e.to == next).collect();
            if edges.len() > 1 {
                edges.retain(|edge| self.remote_addresses(edge.id).contains(address));
            }
            let [edge] = edges[..] else { return None };
            route.push(edge.id);
            at = next;
        }
        check::path(self, &Request::new(request.source, request.destination), route).ok()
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
        check::solution(self, set, objective, Answer { routes, bound: None }).ok()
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
        let cost = |hops: &[IpAddr]| Some(topology.trace(&request, hops)?.cost(Metric::Te));
        assert_eq!(cost(&[[10, 0, 1, 2].into()]), Some(1));
        assert_eq!(cost(&[[10, 0, 2, 1].into(), [10, 0, 2, 2].into()]), Some(2));
        assert_eq!(cost(&[request.destination]), None);
        assert_eq!(topology.routers_on(&request, &[request.destination]).unwrap().len(), 2);
        assert_eq!(topology.routers_on(&request, &[[10, 0, 1, 1].into()]), None);
    }
}
