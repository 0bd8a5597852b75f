//! The network as IS-IS describes it.

mod level;
mod links;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};

use hashbrown::{HashMap, HashSet};

use super::sids::{self, HostRoute, PrefixSids, SHORTEST_PATH};
use super::view::{NetworkNumbers, View};
use crate::compute::{Area, Forwarding, TeRouter};
use crate::linkstate::isis::information::SystemInformation;
use crate::values::RouterId;
use crate::wire::isis::SystemId;
use crate::wire::isis::lsp::{Level, Lsp};
use crate::wire::isis::system::Dotted;
use crate::wire::pced::Flooding;
use level::{LevelLsps, NodeLsps};
use links::LevelLinks;

/// The highest metric that the shortest-path calculation still uses (RFC 5305 §3). A router that
/// asks to be spared gives it to all its links.
const MAX_LINK_METRIC: u32 = (1 << 24) - 2;

/// The router ID by which the topology knows each system.
type RouterIds = HashMap<SystemId, RouterId>;

/// What one router says, at each level that it is in.
#[derive(Default)]
struct System<'a> {
    levels: Vec<(Level, &'a NodeLsps<'a>)>,
}

type Systems<'a> = BTreeMap<SystemId, System<'a>>;

impl<'a> System<'a> {
    fn lsps(&self) -> impl Iterator<Item = &'a NodeLsps<'a>> {
        self.levels.iter().map(|&(_, said)| said)
    }

    fn information(&self) -> SystemInformation<'a> {
        let levels = self.levels.iter();
        SystemInformation::of(
            levels.flat_map(|&(level, said)| said.fragments.iter().map(move |&lsp| (level, lsp))),
        )
    }

    fn te_router_id(&self) -> Option<Ipv4Addr> {
        self.lsps().find_map(|said| said.content.te_router_id)
    }

    /// A Router Capability TLV that stays within its level is the router's own (RFC 7981 §2).
    fn capability_router_id(&self) -> Option<Ipv4Addr> {
        let mut tlvs = self.information().capabilities.into_iter().map(|found| found.tlv);
        tlvs.find(|tlv| tlv.flooding == Flooding::Area).map(|tlv| tlv.router_id)
    }

    fn first_ipv4_address(&self) -> Option<Ipv4Addr> {
        self.lsps().flat_map(|said| &said.content.addresses).find_map(|address| match address {
            IpAddr::V4(address) => Some(*address),
            IpAddr::V6(_) => None,
        })
    }
}

pub(super) fn view(mut lsps: Vec<(Level, Lsp)>, numbers: &mut NetworkNumbers) -> View {
    lsps.sort_unstable_by_key(|(level, lsp)| (*level, lsp.header.id()));
    let (first, second) = lsps.split_at(lsps.partition_point(|(level, _)| *level == Level::One));
    let level_1 = LevelLsps::read(first.iter().map(|&(_, lsp)| lsp));
    let level_2 = LevelLsps::read(second.iter().map(|&(_, lsp)| lsp));

    let mut systems = Systems::new();
    for (level, lsps) in [(Level::One, &level_1), (Level::Two, &level_2)] {
        for (id, said) in lsps.systems() {
            systems.entry(id).or_default().levels.push((level, said));
        }
    }
    let ids = router_ids(&systems);

    let joined = links::join(
        LevelLinks::new(&level_1, Area::Level1, &ids, numbers),
        LevelLinks::new(&level_2, Area::Level2, &ids, numbers),
    );
    let has_te = joined.links.iter().any(|link| link.bandwidth.is_some());
    let mut view = View { links: joined.links, has_te, ..View::default() };

    let mut prefix_sids = PrefixSids::default();
    if joined.metrics_differ {
        prefix_sids.mark_unpredictable(Area::Level2);
    }
    for (id, system) in &systems {
        let router = view.router(ids[id]);
        describe(router, system);
        add_prefixes(router, system, &mut prefix_sids);
        router.system_id = Some(Dotted(*id).to_string());
        router.name.get_or_insert_with(|| Dotted(*id).to_string());
    }

    add_host_addresses(&systems, &ids, &mut view);
    sids::choose_adjacency_sids(&mut view.links);
    prefix_sids.assign(&mut view);
    view
}

/// Gives each system the first of these that no other has: its TE router ID, the router ID of its
/// capabilities, an interface address, or a number made from its system ID.
fn router_ids(systems: &Systems) -> RouterIds {
    let mut ids = RouterIds::new();
    let mut taken = HashSet::new();
    for choice in [System::te_router_id, System::capability_router_id, System::first_ipv4_address] {
        for (&id, system) in systems {
            if !ids.contains_key(&id)
                && let Some(address) = choice(system).filter(|address| !address.is_unspecified())
                && taken.insert(RouterId::from(address))
            {
                ids.insert(id, address.into());
            }
        }
    }

    // These are in 0.0.0.0/8, which no router has an address in. 0000.0000.0007 gets 0.0.0.7.
    let mut spare = 1 << 23;
    for &system in systems.keys() {
        ids.entry(system).or_insert_with(|| {
            let [.., a, b, c] = system;
            let mut id = RouterId(u32::from_be_bytes([0, a, b, c]));
            while !taken.insert(id) {
                spare += 1;
                id = RouterId(spare);
            }
            id
        });
    }
    ids
}

/// Fills in a router's name, addresses, forwarding and label block.
fn describe(router: &mut TeRouter, system: &System) {
    let info = system.information().own();
    router.name.clone_from(&info.hostname);
    router.addresses.extend(system.lsps().flat_map(|said| &said.content.addresses));

    // RFC 8667 §3.2: a router that lists no algorithms has the shortest path.
    if info.algorithms.is_empty() || info.algorithms.contains(&SHORTEST_PATH) {
        sids::describe(router, &info);
    }

    let mut neighbors = system.lsps().flat_map(NodeLsps::neighbors).peekable();
    let has_only_max_metrics =
        neighbors.peek().is_some() && neighbors.all(|neighbor| neighbor.metric >= MAX_LINK_METRIC);

    router.forwarding = match system.lsps().filter(|said| said.is_overloaded).count() {
        0 if !has_only_max_metrics => Forwarding::Transit,
        overloaded if overloaded == system.levels.len() => Forwarding::Host,
        _ => Forwarding::Stub,
    };
}

/// Tells `prefix_sids` of a router's host routes, and of its SIDs if it speaks segment routing.
fn add_prefixes(router: &TeRouter, system: &System, prefix_sids: &mut PrefixSids) {
    for &(level, said) in &system.levels {
        let area = if level == Level::One { Area::Level1 } else { Area::Level2 };
        for host in said.content.hosts.iter().filter(|host| !host.is_leaked_down) {
            let IpAddr::V4(address) = host.address else { continue };
            let route =
                HostRoute { router: router.id, area, metric: host.metric, is_for_neighbor: false };
            prefix_sids.add_route(address, route);

            if let Some(sid) = host.sid
                && !host.is_readvertised
                && !router.srgb.is_empty()
            {
                prefix_sids.add_sid(router.id, area, sid);
            }
        }
    }
}

/// Lets each host route name the router that it belongs to.
///
/// A level 1-2 router repeats the routes of its area at level 2, and need not mark them. Each link
/// on the way adds to the metric, so the route is taken to be of the router that advertises the least.
fn add_host_addresses(systems: &Systems, ids: &RouterIds, view: &mut View) {
    let mut owners = BTreeMap::new();
    for (id, system) in systems {
        let hosts = system.lsps().flat_map(|said| &said.content.hosts);
        for host in hosts.filter(|host| !host.is_readvertised) {
            let claim = (host.metric, ids[id]);
            let best = owners.entry(host.address).or_insert(claim);
            *best = claim.min(*best);
        }
    }

    for (address, (_, owner)) in owners {
        view.router(owner).addresses.push(address);
    }
}
