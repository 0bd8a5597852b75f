//! The network as one version of OSPF describes it.

mod area;
mod links;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};

use hashbrown::{HashMap, HashSet};

use super::sids::{self, HostRoute, PrefixSids, SHORTEST_PATH};
use super::view::{NetworkNumbers, View};
use crate::compute::{Area, Forwarding, Link};
use crate::values::{AreaId, RouterId};
use crate::wire::lsa::Lsa;
use crate::wire::lsa::topology::{LinkTarget, MAX_LINK_METRIC, RouterLsa};
use crate::wire::ospf::{OspfOptions, Version};
use crate::wire::pced::Codec;
use crate::wire::router_info::RouterInfo;
use area::{AreaLsas, RouterLsas};

pub(super) fn view(
    version: Version,
    mut lsas: Vec<(AreaId, Lsa)>,
    numbers: &mut NetworkNumbers,
) -> View {
    // Sorted, so that the result does not depend on the order in which the LSAs arrived.
    lsas.sort_unstable_by_key(|(area, lsa)| (*area, lsa.header.id));
    let mut areas = Vec::new();
    for run in lsas.chunk_by(|a, b| a.0 == b.0) {
        let area =
            if version == Version::V2 { Area::Ospfv2(run[0].0) } else { Area::Ospfv3(run[0].0) };
        areas.push((area, AreaLsas::read(version, run.iter().map(|&(_, lsa)| lsa))));
    }

    let mut view = View::default();
    let mut prefix_sids = PrefixSids::default();
    for (area, lsas) in &areas {
        let mut links = links::two_way_links(lsas, *area, numbers);
        add_addresses(lsas, &links, &mut view);
        add_information(lsas, *area, &mut links, &mut view, &mut prefix_sids);
        add_host_routes(lsas, *area, &mut prefix_sids);

        view.links.append(&mut links);
        view.has_te = view.has_te || lsas.routers.values().any(|said| !said.te_links.is_empty());
    }

    set_forwarding(version, &areas, &mut view);
    sids::choose_adjacency_sids(&mut view.links);
    prefix_sids.assign(&mut view);
    view
}

/// Adds each router of the area, with the addresses that name it.
fn add_addresses(lsas: &AreaLsas, links: &[Link], view: &mut View) {
    let mut interface_owners = HashMap::new();
    for link in links {
        interface_owners.extend(link.local_addresses.iter().map(|&address| (address, link.from)));
    }

    // An address in a Link TLV that is on no link is one that unnumbered links have borrowed.
    for (&id, said) in lsas.routers.iter().filter(|_| lsas.version == Version::V2) {
        if said.links.iter().all(|&link| links::address_of(Version::V2, link).is_some()) {
            continue;
        }
        for &address in said.te_links.values().flatten().flat_map(|te| &te.local_addresses) {
            if interface_owners.try_insert(address, id).is_ok() {
                view.router(id).addresses.push(address);
            }
        }
    }

    // A host route may be for the neighbour's end of a link (RFC 2328 §12.4.1.1, option 1).
    for (&id, said) in &lsas.routers {
        let hosts = said.host_routes().map(|(address, _)| IpAddr::V4(address));
        let claimed = said.addresses.iter().copied().chain(hosts);
        let own = claimed.filter(|address| interface_owners.get(address).is_none_or(|&o| o == id));
        view.router(id).addresses.extend(own);
    }
}

/// Adds what Router Information says, and the SIDs of the routers that speak segment routing.
fn add_information(
    lsas: &AreaLsas,
    area: Area,
    links: &mut [Link],
    view: &mut View,
    prefix_sids: &mut PrefixSids,
) {
    let mut without_sr = HashSet::new();
    for (&id, said) in lsas.routers.iter().filter(|(_, said)| !said.information.is_empty()) {
        let info = RouterInfo::from_instances(said.information.iter().copied(), Codec::OSPF);
        let router = view.router(id);
        router.name = router.name.take().or_else(|| info.hostname.clone());

        // RFC 8665 §3.1, §5: without the algorithm, its SIDs are to be ignored.
        if !info.algorithms.contains(&SHORTEST_PATH) {
            without_sr.insert(id);
            continue;
        }
        sids::describe(router, &info);
        for &sid in &said.prefix_sids {
            prefix_sids.add_sid(id, area, sid);
        }
    }

    for link in links.iter_mut().filter(|link| without_sr.contains(&link.from)) {
        link.adjacency_sids.clear();
    }
}

/// Tells `prefix_sids` where the routes to each address lead.
fn add_host_routes(lsas: &AreaLsas, area: Area, prefix_sids: &mut PrefixSids) {
    if lsas.routers.values().all(|said| said.prefix_sids.is_empty() && !is_border_router(said)) {
        return;
    }

    let mut advertised = HashSet::new();
    for (&router, said) in &lsas.routers {
        advertised.extend(said.host_routes().map(|(address, _)| (router, address)));
    }

    for (&router, said) in &lsas.routers {
        for (address, metric) in said.host_routes() {
            let is_for_neighbor = is_route_to_neighbor(said, address, metric, &advertised);
            let route = HostRoute { router, area, metric: metric.into(), is_for_neighbor };
            prefix_sids.add_route(address, route);
        }

        if is_border_router(said) {
            prefix_sids.mark_border_router(router);
        }
        // A virtual link stands for a path through another area (RFC 2328 §15).
        if said.has_virtual_link {
            prefix_sids.mark_unpredictable(area);
        }
    }
}

fn is_border_router(said: &RouterLsas) -> bool {
    said.header.is_some_and(|(flags, _)| flags & RouterLsa::BORDER != 0)
}

/// Whether a host route costs what a link does, at whose far end the address is advertised too.
fn is_route_to_neighbor(
    said: &RouterLsas,
    address: Ipv4Addr,
    metric: u16,
    advertised: &HashSet<(RouterId, Ipv4Addr)>,
) -> bool {
    said.links.iter().any(|link| match link.target {
        LinkTarget::Router { router, .. } => {
            link.metric == metric && advertised.contains(&(router, address))
        }
        _ => false,
    })
}

/// Works out whether each router forwards, from its router-LSAs in all areas.
fn set_forwarding(version: Version, areas: &[(Area, AreaLsas)], view: &mut View) {
    let mut by_router = BTreeMap::<_, Vec<_>>::new();
    for (&id, said) in areas.iter().flat_map(|(_, lsas)| &lsas.routers) {
        by_router.entry(id).or_default().push(said);
    }

    for (id, said) in by_router {
        let router = view.router(id);
        router.forwarding = forwarding(version, &said);

        // RFC 5340 A.2: with the V6 bit clear, a router is left out of IPv6 routing.
        let mut options = said.iter().filter_map(|said| said.header).map(|(_, options)| options);
        if version == Version::V3 && options.any(|options| !options.has(OspfOptions::V3_IPV6)) {
            router.ipv6_forwarding = Some(Forwarding::Host);
        }
    }
}

fn forwarding(version: Version, said: &[&RouterLsas]) -> Forwarding {
    let headers = said.iter().filter_map(|said| said.header);
    let declining = headers.filter(|&(flags, options)| match version {
        Version::V2 => flags & RouterLsa::HOST != 0,
        Version::V3 => !options.has(OspfOptions::V3_ROUTER),
    });

    let mut links = said.iter().flat_map(|said| &said.links).peekable();
    let has_only_max_metrics = links.peek().is_some() && links.all(|l| l.metric == MAX_LINK_METRIC);

    // Every router honours the R bit, but the H bit only if all of them know it (RFC 8770 §5).
    match declining.count() {
        0 if !has_only_max_metrics => Forwarding::Transit,
        areas if areas == said.len() && version == Version::V3 => Forwarding::Host,
        _ => Forwarding::Stub,
    }
}
