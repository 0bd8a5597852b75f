//! Decides which of the advertised SIDs can be relied on (RFC 8665, RFC 8667, RFC 8660).
//!
//! A SID counts only if every router reads it the same way, and it leads to one place. Any other is
//! left out, so that paths are pinned with the SIDs that remain.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use hashbrown::{HashMap, HashSet};

use super::view::View;
use crate::compute::{Area, LABELS, LabelRange, Link, TeRouter};
use crate::values::RouterId;
use crate::wire::router_info::RouterInfo;
use crate::wire::te::HostSid;

/// The algorithm of plain shortest paths (RFC 8402 §3.1.1).
pub(super) const SHORTEST_PATH: u8 = 0;

/// Takes a router's label block and depth from its Router Information, unless it has them already.
pub(super) fn describe(router: &mut TeRouter, info: &RouterInfo) {
    if router.srgb.is_empty() {
        let ranges: Vec<_> = info
            .srgb
            .iter()
            .map(|block| LabelRange { start: block.start, size: block.size })
            .collect();
        if is_valid_block(&ranges) {
            router.srgb = ranges;
        }
    }

    // FRR sends a depth of zero when none is configured.
    let depths = router.max_sid_depth.into_iter().chain(info.msd.filter(|&depth| depth > 0));
    router.max_sid_depth = depths.min();
}

/// A block with reserved labels or with ranges that overlap is ignored as a whole (RFC 8660 §2.3).
fn is_valid_block(ranges: &[LabelRange]) -> bool {
    let mut sorted = ranges.to_vec();
    sorted.sort_unstable_by_key(|range| range.start);

    let mut next_free = LABELS.start;
    for range in sorted {
        if range.start < next_free {
            return false;
        }
        next_free = range.start.saturating_add(range.size);
    }
    true
}

/// Leaves each link one adjacency SID for each neighbour: the first that stands for nothing else.
pub(super) fn choose_adjacency_sids(links: &mut [Link]) {
    let mut uses = HashMap::<_, usize>::new();
    for link in links.iter() {
        let distinct: HashSet<_> = link.adjacency_sids.iter().collect();
        for &(_, label) in distinct {
            *uses.entry((link.from, label)).or_default() += 1;
        }
    }

    for link in links {
        link.adjacency_sids.retain(|&(_, label)| uses[&(link.from, label)] == 1);
        link.adjacency_sids.sort_by_key(|&(neighbor, _)| neighbor);
        link.adjacency_sids.dedup_by_key(|&mut (neighbor, _)| neighbor);
    }
}

/// A route to one IPv4 address, as a router advertises it into an area.
#[derive(Clone, Copy)]
pub(super) struct HostRoute {
    pub router: RouterId,
    pub area: Area,
    pub metric: u32,
    /// It is a route to the far end of a link, which takes traffic where it would go anyway.
    pub is_for_neighbor: bool,
}

/// A Prefix-SID, as a router advertises it into an area.
struct Binding {
    router: RouterId,
    area: Area,
    sid: HostSid,
}

/// All that one protocol says about Prefix-SIDs and the prefixes that they are for.
#[derive(Default)]
pub(super) struct PrefixSids {
    routes: HashMap<Ipv4Addr, Vec<HostRoute>>,
    bindings: BTreeMap<Ipv4Addr, Vec<Binding>>,
    /// The prefix that has each index, or `None` if several have it.
    prefixes: HashMap<u32, Option<Ipv4Addr>>,
    /// The areas whose shortest paths cannot be worked out from their links.
    unpredictable: HashSet<Area>,
    /// The routers that may have their loopback in an area that is out of sight.
    border_routers: HashSet<RouterId>,
}

impl PrefixSids {
    pub fn add_route(&mut self, address: Ipv4Addr, route: HostRoute) {
        self.routes.entry(address).or_default().push(route);
    }

    /// Adds a SID for shortest paths to a prefix of the router's own.
    pub fn add_sid(&mut self, router: RouterId, area: Area, sid: HostSid) {
        let prefix = self.prefixes.entry(sid.index).or_insert(Some(sid.address));
        if *prefix != Some(sid.address) {
            *prefix = None;
        }
        self.bindings.entry(sid.address).or_default().push(Binding { router, area, sid });
    }

    pub fn mark_unpredictable(&mut self, area: Area) {
        self.unpredictable.insert(area);
    }

    pub fn mark_border_router(&mut self, router: RouterId) {
        self.border_routers.insert(router);
    }

    /// Gives each router the node SID of its lowest address that has a sound one.
    pub fn assign(&self, view: &mut View) {
        for (&address, bindings) in &self.bindings {
            let Binding { router, sid, .. } = bindings[0];

            // Several routers make it an anycast SID, and several indexes or prefixes a conflict.
            let is_unambiguous = bindings.iter().all(|b| b.router == router && b.sid == sid)
                && self.prefixes[&sid.index].is_some();
            if !sid.is_node || !is_unambiguous {
                continue;
            }

            if let Some(owner) = view.routers.get_mut(&router)
                && owner.node_sid.is_none()
                && let Some(areas) = self.areas_of(address, router, bindings)
            {
                owner.node_sid = Some(sid.index);
                owner.node_sid_areas = areas;
            }
        }
    }

    /// The areas in which the SID of `address` leads to `owner` by the shortest paths, if any.
    fn areas_of(
        &self,
        address: Ipv4Addr,
        owner: RouterId,
        bindings: &[Binding],
    ) -> Option<Vec<Area>> {
        let routes = self.routes.get(&address).map_or(&[][..], Vec::as_slice);
        let own_routes: Vec<_> = routes.iter().filter(|route| route.router == owner).collect();

        let mut areas: Vec<_> = own_routes.iter().map(|route| route.area).collect();
        if areas.is_empty() && !self.border_routers.contains(&owner) {
            areas.extend(bindings.iter().map(|binding| binding.area));
        }
        areas.sort_unstable();
        areas.dedup();

        // Routers use level 2 only where they have no level 1 route, so it can be left out alone.
        // OSPF compares the routes of all its areas, so each must be sound, and at one metric.
        areas.retain(|&area| area != Area::Level2 || self.is_sound(area, owner, routes, bindings));
        let are_sound = areas.iter().all(|&area| self.is_sound(area, owner, routes, bindings));
        let mut in_ospf = own_routes.iter().filter(|route| matches!(route.area, Area::Ospfv2(_)));
        let have_one_metric = in_ospf.all(|route| route.metric == own_routes[0].metric);

        (!areas.is_empty() && are_sound && have_one_metric).then_some(areas)
    }

    /// Whether an area's routers know the SID, and have no other router to send its traffic to.
    fn is_sound(
        &self,
        area: Area,
        owner: RouterId,
        routes: &[HostRoute],
        bindings: &[Binding],
    ) -> bool {
        let mut rivals =
            routes.iter().filter(|route| route.router != owner && !route.is_for_neighbor);

        !self.unpredictable.contains(&area)
            && bindings.iter().any(|binding| binding.area == area)
            && !rivals.any(|route| route.area == area)
    }
}
