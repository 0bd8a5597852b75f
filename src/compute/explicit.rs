//! A path as the strict hops of an explicit route (RFC 3209 §4.3, RFC 3477 §4).
//!
//! The hops name each link, not only the next router, so that a router with parallel links takes
//! the one that was computed. They are all of the end points' address family.

use std::cmp::Ordering;
use std::net::{IpAddr, Ipv4Addr};

use super::solution::Path;
use super::topology::{Area, Edge, Link, Topology};
use crate::values::RouterId;

/// A link without a known interface is compared with each link that is parallel to it. Among more
/// links than this, that would take too long, and it is not used.
const MAX_UNNAMED_BUNDLE: usize = 256;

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
            return edges.map(|edge| self.ipv6_hop(edge).map(ExplicitHop::Address)).collect();
        }

        let mut hops = Vec::with_capacity(path.route.len());
        for edge in edges {
            self.add_ipv4_hops(edge, &mut hops);
        }
        Some(hops)
    }

    /// The far interface if it is known. Otherwise the far router, after the near interface if
    /// there are parallel links to choose from.
    fn add_ipv4_hops(&self, edge: &Edge, hops: &mut Vec<ExplicitHop>) {
        let link = self.link_of(edge.id);
        let neighbor = self.id(edge.to);

        // OSPFv3 gives every interface an ID, which is worth sending only to tell links apart.
        let needs_id = !matches!(link.area, Area::Ospfv3(_)) || self.has_ipv4_parallel(edge);
        let remote_id = self.remote_id(edge.id).filter(|_| needs_id);
        if let Some(far) = ipv4_interface(neighbor, self.remote_addresses(edge.id), remote_id) {
            hops.push(far);
            return;
        }

        let near = ipv4_interface(link.from, &link.local_addresses, link.local_id);
        hops.extend(near.filter(|_| self.has_ipv4_parallel(edge)));
        hops.push(ExplicitHop::Address(Ipv4Addr::from(neighbor).into()));
    }

    fn has_ipv4_parallel(&self, edge: &Edge) -> bool {
        self.parallel_to(edge, false).next().is_some()
    }

    /// Whether [`Self::add_ipv4_hops`] would keep a path on this edge, or on one with as much room.
    ///
    /// If neither of its interfaces is known, the hop is just the far router, and the near router
    /// takes any link of the lowest IGP metric. So only one of those is used: the narrowest.
    pub(super) fn has_ipv4_hops(&self, edge: &Edge) -> bool {
        if self.has_ipv4_interface(edge) {
            return true;
        }
        if self.bundle_of(edge).len() > MAX_UNNAMED_BUNDLE {
            return false;
        }

        let metric = self.link_of(edge.id).igp_metric;
        self.parallel_to(edge, false).all(|other| {
            match metric.cmp(&self.link_of(other.id).igp_metric) {
                Ordering::Less => true,
                Ordering::Equal if self.has_ipv4_interface(other) => false,
                Ordering::Equal => (self.width(edge), edge.id) < (self.width(other), other.id),
                Ordering::Greater => false,
            }
        })
    }

    /// Whether an IPv4 hop can name the interface at either end of an edge.
    fn has_ipv4_interface(&self, edge: &Edge) -> bool {
        let link = self.link_of(edge.id);
        let mut addresses = link.local_addresses.iter().chain(self.remote_addresses(edge.id));

        addresses.any(IpAddr::is_ipv4) || link.local_id.or(self.remote_id(edge.id)).is_some()
    }

    /// The unreserved bandwidth of an edge at priority 0, in bits per second.
    fn width(&self, edge: &Edge) -> u64 {
        self.link_of(edge.id).bandwidth.map_or(0, |known| known.unreserved[0].bps())
    }

    /// The far interface's address. Failing that, an address of the far router will do if the near
    /// router can take no other link to it but one that is just as good.
    pub(super) fn ipv6_hop(&self, edge: &Edge) -> Option<IpAddr> {
        if let Some(address) = routable_ipv6(self.remote_addresses(edge.id)) {
            return Some(address);
        }
        if self.bundle_of(edge).len() > MAX_UNNAMED_BUNDLE {
            return None;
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
        self.bundle_of(edge).iter().filter(move |other| {
            other.id != edge.id && self.link_of(other.id).carries.includes(ipv6)
        })
    }

    /// All edges that leave and reach the same routers as `edge`, itself among them.
    fn bundle_of(&self, edge: &Edge) -> &[Edge] {
        let inbound = self.reaching(edge.to);
        let start = inbound.partition_point(|other| other.from < edge.from);
        let end = inbound.partition_point(|other| other.from <= edge.from);
        &inbound[start..end]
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
