//! One area's two-way links, each put together from the LSAs that describe it.
//!
//! The router-LSA says that a link is up and what it costs. A TE LSA gives its attributes, and an
//! Extended Link LSA its adjacency SIDs. A TE LSA need not say which of several parallel links it is
//! about. Those links then get the worst of what any of the candidates says.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};

use hashbrown::HashMap;

use super::area::{AreaLsas, RouterLsas};
use crate::compute::{self, Area, FarEnd, Link};
use crate::linkstate::ospf::reachability::Vertex;
use crate::te::attributes;
use crate::te::parallel::{self, MAX_PARALLEL};
use crate::te::view::NetworkNumbers;
use crate::values::RouterId;
use crate::wire::lsa::topology::{LinkTarget, NetworkId, RouterLink};
use crate::wire::ospf::Version;
use crate::wire::te::TeLink;

pub(super) fn two_way_links(
    lsas: &AreaLsas,
    area: Area,
    numbers: &mut NetworkNumbers,
) -> Vec<Link> {
    let mut networks = HashMap::<NetworkId, compute::LanNumber>::new();
    let mut links = Vec::new();

    for (&from, router) in &lsas.routers {
        for (far_end, parallel) in links_by_far_end(router) {
            let (to, link_id, main_neighbor) = match far_end {
                Vertex::Router(neighbor) => (FarEnd::Router(neighbor), neighbor.0, neighbor),
                Vertex::Network(id) => {
                    // A link into a network is two-way if the network-LSA lists the router.
                    let network = lsas.networks.get(&id).filter(|n| n.members.contains(&from));
                    let Some(network) = network else { continue };
                    let number = *networks.entry(id).or_insert_with(|| numbers.take());
                    (FarEnd::Network(number), id.id, network.designated_router)
                }
            };

            let te_links = router.te_links.get(&far_end).map_or(&[][..], Vec::as_slice);
            let bundle = ParallelLinks { version: lsas.version, links: &parallel, te_links };
            for (&listed, candidates) in parallel.iter().zip(bundle.candidates(router)) {
                let mut link = Link { area, ..Link::new(from, to, listed.metric.into()) };
                attributes::apply_worst(&candidates, &mut link);
                name_interfaces(lsas.version, listed, &mut link);

                // An Extended Link LSA names a link by its link data, so that must be its own.
                if parallel.iter().filter(|other| other.data == listed.data).count() == 1 {
                    link.adjacency_sids =
                        adjacency_sids(router, (link_id, listed.data), main_neighbor);
                }
                if parallel.len() > 1 && link.remote_addresses.is_empty() {
                    link.remote_addresses = far_address_in_subnet(lsas, from, listed);
                }
                links.push(link);
            }
        }
    }

    parallel::keep_two_way(&mut links);
    links
}

/// The links of a router's router-LSA. If a capture lacks that, its Link TLVs stand in for it.
fn links_by_far_end(router: &RouterLsas) -> BTreeMap<Vertex, Vec<RouterLink>> {
    let mut by_far_end = BTreeMap::<_, Vec<_>>::new();
    if router.header.is_none() {
        for (&far_end, te_links) in &router.te_links {
            by_far_end.insert(far_end, te_links.iter().map(implied_link).collect());
        }
    }

    for &link in &router.links {
        let Some(far_end) = Vertex::behind(link.target) else { continue };
        let parallel = by_far_end.entry(far_end).or_default();
        if parallel.len() < MAX_PARALLEL {
            parallel.push(link);
        }
    }
    by_far_end
}

/// The link that a router-LSA would hold, going by its Link TLV.
fn implied_link(te: &TeLink) -> RouterLink {
    let router =
        LinkTarget::Router { router: te.router, interface: te.interface, is_virtual: false };
    let metric = te.metric.map_or(1, |metric| u16::try_from(metric).unwrap_or(u16::MAX));
    RouterLink { target: te.network().map_or(router, LinkTarget::Transit), data: 0, metric }
}

/// A link's own address. An unnumbered link has an interface index in its place (RFC 2328
/// §12.4.1.1), and OSPFv3 always has an interface ID.
pub(super) fn address_of(version: Version, link: RouterLink) -> Option<Ipv4Addr> {
    let is_address = version == Version::V2 && link.data >> 24 != 0;
    is_address.then(|| Ipv4Addr::from_bits(link.data))
}

/// The links and the Link TLVs from one router to one neighbour or network.
struct ParallelLinks<'a> {
    version: Version,
    links: &'a [RouterLink],
    te_links: &'a [TeLink],
}

impl<'a> ParallelLinks<'a> {
    /// For each link, the Link TLVs that may be about it. `None` among them means that it may have none.
    fn candidates(&self, router: &RouterLsas) -> Vec<Vec<Option<&'a TeLink>>> {
        if router.header.is_none() {
            return self.te_links.iter().map(|te| vec![Some(te)]).collect();
        }

        // Each link takes the Link TLVs that name it. The other links share those that name none.
        let mut unclaimed: Vec<_> = self.te_links.iter().collect();
        unclaimed.retain(|te| !self.links.iter().any(|&link| self.names(te, link)));

        let mut sets = Vec::new();
        for &link in self.links {
            let mut set: Vec<_> = self.te_links.iter().filter(|te| self.names(te, link)).collect();
            if set.is_empty() {
                set.extend(unclaimed.iter().filter(|te| self.may_describe(te, link)));
            }
            sets.push(set);
        }

        // If more links want a Link TLV than there are to choose from, one of them has none.
        let mut candidates = Vec::new();
        for set in &sets {
            let mut readings: Vec<_> = set.iter().copied().map(Some).collect();
            if let Some(&first) = set.first() {
                let rivals =
                    sets.iter().filter(|other| other.iter().any(|&te| std::ptr::eq(te, first)));
                if rivals.count() > set.len() {
                    readings.push(None);
                }
            }
            candidates.push(readings);
        }
        candidates
    }

    fn names(&self, te: &TeLink, link: RouterLink) -> bool {
        match (self.version, link.target, address_of(self.version, link)) {
            (Version::V3, LinkTarget::Router { interface, .. }, _) => {
                te.interface == interface && te.local_id.is_none_or(|id| id == link.data)
            }
            (_, _, Some(address)) => te.local_addresses.contains(&address.into()),
            (_, _, None) => te.local_id == Some(link.data),
        }
    }

    /// Whether a Link TLV that names none of the links could be about this one. That of an
    /// unnumbered link may hold an address that the link has borrowed.
    fn may_describe(&self, te: &TeLink, link: RouterLink) -> bool {
        let is_numbered = address_of(self.version, link).is_some();
        let names_another =
            te.local_id.is_some() || (is_numbered && !te.local_addresses.is_empty());
        !names_another && (self.version == Version::V2 || te.multi_access)
    }
}

/// Fills in what the router-LSA says about the two ends of a link.
fn name_interfaces(version: Version, listed: RouterLink, link: &mut Link) {
    if let (Version::V3, LinkTarget::Router { interface, .. }) = (version, listed.target) {
        link.remote_id = Some(interface);
    }

    match address_of(version, listed) {
        Some(address) if link.local_addresses.is_empty() => {
            link.local_addresses.push(address.into())
        }
        Some(_) => {}
        // The link is implied by its Link TLV, which has said all that is known.
        None if listed.data == 0 => {}
        None if version == Version::V3 => link.local_id = Some(listed.data),
        None => {
            // Borrowed addresses name the routers, not the link.
            link.local_id = Some(listed.data);
            link.local_addresses.clear();
            link.remote_addresses.clear();
        }
    }
}

/// The labels toward each neighbour. Unprotected ones come first: they alone keep traffic on the
/// computed path after a failure.
fn adjacency_sids(
    router: &RouterLsas,
    key: (u32, u32),
    main_neighbor: RouterId,
) -> Vec<(RouterId, u32)> {
    let mut labels = Vec::new();
    for sid in router.adjacency_sids.get(&key).into_iter().flatten() {
        if let Some(label) = sid.own_label() {
            labels.push((sid.protected, sid.neighbor.unwrap_or(main_neighbor), label));
        }
    }

    labels.sort_unstable();
    labels.into_iter().map(|(_, neighbor, label)| (neighbor, label)).collect()
}

/// The neighbour's address on a numbered point-to-point link, if it has just one in the subnet that
/// the router-LSA gives for the link (RFC 2328 §12.4.1.1, option 2).
fn far_address_in_subnet(lsas: &AreaLsas, from: RouterId, link: RouterLink) -> Vec<IpAddr> {
    let LinkTarget::Router { router: neighbor, .. } = link.target else { return Vec::new() };
    let Some(own) = address_of(lsas.version, link) else { return Vec::new() };

    let stubs = lsas.routers[&from].stubs.iter().map(|(subnet, _)| subnet);
    let subnets = stubs.filter(|subnet| subnet.prefix_len() < 32 && subnet.contains(&own));
    let Some(subnet) = subnets.max_by_key(|subnet| subnet.prefix_len()) else { return Vec::new() };

    let far_links = lsas.routers.get(&neighbor).into_iter().flat_map(|far| &far.links);
    let addresses: Vec<_> = far_links
        .filter(|back| Vertex::behind(back.target) == Some(Vertex::Router(from)))
        .filter_map(|&back| address_of(lsas.version, back))
        .filter(|address| subnet.contains(address))
        .map(IpAddr::V4)
        .collect();
    if addresses.len() == 1 { addresses } else { Vec::new() }
}
