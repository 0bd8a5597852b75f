//! A path as the strict hops of an explicit route (RFC 3209 §4.3, RFC 3477 §4).
//!
//! The hops name each link, not only the next router, so that a router with parallel links takes
//! the one that was computed. They are all of the end points' address family.

use std::net::{IpAddr, Ipv4Addr};

use super::solution::Path;
use super::topology::{Area, Edge, Link, Topology};
use crate::values::RouterId;

/// One strict hop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ExplicitHop {
    /// An interface or a router.
    Address(IpAddr),
    /// The interface that `router` knows by this number.
    Unnumbered { router: RouterId, interface_id: u32 },
}

impl ExplicitHop {
    /// An address of the router that the hop belongs to.
    pub(crate) fn address(self) -> IpAddr {
        match self {
            Self::Address(address) => address,
            Self::Unnumbered { router, .. } => Ipv4Addr::from(router).into(),
        }
    }
}

impl Topology {
    /// The hops of a path that was computed on this topology, for end points of one family.
    ///
    /// Gives `None` only if a link has no IPv6 hop, which a search for RSVP-TE rules out.
    pub(crate) fn explicit_route(&self, path: &Path, is_ipv6: bool) -> Option<Vec<ExplicitHop>> {
        let edges = path.route.iter().map(|&id| self.edge(id));
        if is_ipv6 {
            edges.map(|edge| self.ipv6_hop(edge).map(ExplicitHop::Address)).collect()
        } else {
            Some(edges.flat_map(|edge| self.ipv4_hops(edge)).collect())
        }
    }

    /// The far interface if it is known. Otherwise the far router, after the near interface if
    /// there are parallel links to choose from.
    fn ipv4_hops(&self, edge: &Edge) -> Vec<ExplicitHop> {
        let link = self.link_of(edge.id);
        let neighbor = self.id(edge.to);
        let has_parallel = self.parallel_to(edge, false).next().is_some();

        // OSPFv3 gives every interface an ID, which is worth sending only to tell links apart.
        let needs_id = has_parallel || !matches!(link.area, Area::Ospfv3(_));
        let remote_id = self.remote_id(edge.id).filter(|_| needs_id);
        if let Some(far) = ipv4_interface(neighbor, self.remote_addresses(edge.id), remote_id) {
            return vec![far];
        }

        let router = ExplicitHop::Address(Ipv4Addr::from(neighbor).into());
        match ipv4_interface(link.from, &link.local_addresses, link.local_id) {
            Some(near) if has_parallel => vec![near, router],
            _ => vec![router],
        }
    }

    /// The far interface's address. Failing that, an address of the far router will do if the near
    /// router can take no other link to it but one that is just as good.
    pub(super) fn ipv6_hop(&self, edge: &Edge) -> Option<IpAddr> {
        if let Some(address) = routable_ipv6(self.remote_addresses(edge.id)) {
            return Some(address);
        }

        // Of links that are alike only the first is used, or two diverse paths could get one ERO.
        let link = self.link_of(edge.id);
        let is_the_routers_choice = self.parallel_to(edge, true).all(|parallel| {
            let other = self.link_of(parallel.id);
            (other.area == link.area && other.igp_metric > link.igp_metric)
                || (are_alike(link, other) && parallel.id > edge.id)
        });
        routable_ipv6(&self.router(edge.to).addresses).filter(|_| is_the_routers_choice)
    }

    /// The other edges between the same two routers that carry one address family.
    fn parallel_to(&self, edge: &Edge, ipv6: bool) -> impl Iterator<Item = &Edge> {
        let inbound = self.reaching(edge.to);
        let first = inbound.partition_point(|other| other.from < edge.from);
        let between = inbound[first..].iter().take_while(|other| other.from == edge.from);
        between.filter(move |other| {
            other.id != edge.id && self.link_of(other.id).carries.includes(ipv6)
        })
    }
}

fn ipv4_interface(router: RouterId, addresses: &[IpAddr], id: Option<u32>) -> Option<ExplicitHop> {
    let address = addresses.iter().copied().find(IpAddr::is_ipv4);
    let unnumbered = id.map(|interface_id| ExplicitHop::Unnumbered { router, interface_id });
    address.map(ExplicitHop::Address).or(unnumbered)
}

/// A link-local address names nothing to the other routers of a path.
fn routable_ipv6(addresses: &[IpAddr]) -> Option<IpAddr> {
    addresses.iter().copied().find(|address| match address {
        IpAddr::V4(_) => false,
        IpAddr::V6(address) => !address.is_unicast_link_local(),
    })
}

/// Whether no request could tell two links apart.
fn are_alike(one: &Link, other: &Link) -> bool {
    one.igp_metric == other.igp_metric
        && one.te_metric == other.te_metric
        && one.delay == other.delay
        && one.bandwidth == other.bandwidth
        && one.admin_group == other.admin_group
        && one.possible_groups == other.possible_groups
        && one.srlgs == other.srlgs
}
