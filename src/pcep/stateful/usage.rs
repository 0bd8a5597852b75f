//! The links, routers and shared risks that a path uses, and whether two paths have any in common.

use std::net::{IpAddr, Ipv4Addr};

use hashbrown::HashSet;

use crate::compute::{Diversity, Exclusion, LinkId, Request, Topology};
use crate::values::RouterId;

/// What one member's path uses.
pub(super) struct Usage {
    spans: HashSet<u32>,
    srlgs: HashSet<u32>,
    routers: HashSet<RouterId>,
    ends: [Option<RouterId>; 2],
}

impl Usage {
    pub fn new(network: &Topology, request: &Request, links: &[LinkId]) -> Self {
        let ends =
            [request.source, request.destination].map(|end| Some(network.router_at(end)?.id));
        let known = links.iter().filter_map(|&link| network.link(link));

        let mut routers: HashSet<_> = links.iter().map(|link| link.from).collect();
        if let Some(destination) = ends[1].filter(|_| !links.is_empty()) {
            routers.insert(destination);
        }
        Self {
            spans: links.iter().filter_map(|&link| network.span(link)).collect(),
            srlgs: known.flat_map(|link| link.srlgs.iter().copied()).collect(),
            routers,
            ends,
        }
    }

    /// The routers that a path between `ends` must keep clear of. Two paths may share an end of both.
    fn routers_barred_to(&self, ends: [Option<RouterId>; 2]) -> impl Iterator<Item = RouterId> {
        let routers = self.routers.iter().copied();
        routers.filter(move |&id| !(ends.contains(&Some(id)) && self.ends.contains(&Some(id))))
    }

    pub fn is_disjoint_from(&self, other: &Self, kind: Diversity) -> bool {
        let is_disjoint_in_kind = match kind {
            Diversity::Node => {
                self.routers_barred_to(other.ends).all(|id| !other.routers.contains(&id))
            }
            Diversity::Srlg => self.srlgs.is_disjoint(&other.srlgs),
            Diversity::Link => true,
        };
        is_disjoint_in_kind && self.spans.is_disjoint(&other.spans)
    }

    /// Makes `request` avoid all of this that `kinds` names.
    pub fn exclude_from(&self, network: &Topology, request: &mut Request, kinds: &[Diversity]) {
        let ends = Self::new(network, request, &[]).ends;
        let exclusions = &mut request.exclusions;

        for (id, link) in network.links() {
            if network.span(id).is_none_or(|span| !self.spans.contains(&span)) {
                continue;
            }

            if let Some(&interface) = link.local_addresses.first() {
                exclusions.push(Exclusion::Interface(interface));
            } else if let Some(neighbor) = id.neighbor {
                exclusions.push(Exclusion::Link(address_of(id.from), address_of(neighbor)));
            }
        }

        if kinds.contains(&Diversity::Node) {
            exclusions.extend(self.routers_barred_to(ends).map(address_of).map(Exclusion::Router));
        }
        if kinds.contains(&Diversity::Srlg) {
            exclusions.extend(self.srlgs.iter().copied().map(Exclusion::Srlg));
        }
    }
}

fn address_of(router: RouterId) -> IpAddr {
    Ipv4Addr::from(router).into()
}
