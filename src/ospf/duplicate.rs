//! Finds out whether a distant router has our router ID, before we disturb that router.
//!
//! §13.4 takes every LSA with our router ID for a leftover from before a restart, and replaces or
//! flushes it. If it belongs to a live router, that takes the router's routes away. So we leave
//! such LSAs alone until we join their area, which is when our first router-LSA is due. By then we
//! have the area's database, and can see whether the ID is in use.

use std::collections::BTreeSet;

use super::context::Context;
use super::network::AttachedNetwork;
use super::process::Process;
use crate::linkstate::ospf::database::{LsaKey, LsaScope};
use crate::linkstate::ospf::reachability::Vertex;
use crate::values::listings::Listings;
use crate::values::{AreaId, RouterId};
use crate::wire::lsa::topology::{
    InterAreaRouterLsa, LS_INFINITY, MAX_LINK_METRIC, NetworkId, NetworkLsa, RouterLink, RouterLsa,
};
use crate::wire::lsa::{Function, LsaId};
use crate::wire::ospf::Version;

impl Process {
    fn router_lsa_key(&self, area: AreaId) -> LsaKey {
        LsaKey { scope: LsaScope::Area(area), id: LsaId::router_lsa(self.version, self.router) }
    }

    /// Whether we have begun to describe ourselves in this area.
    pub fn has_joined(&self, area: AreaId) -> bool {
        self.origination.has_content(self.router_lsa_key(area))
    }

    /// The areas in which our first adjacency has just formed.
    pub fn areas_to_join(&self) -> BTreeSet<AreaId> {
        (self.networks.iter())
            .filter(|network| !self.has_joined(network.interface.parameters.area))
            .filter(|network| network.is_attached())
            .map(|network| network.interface.parameters.area)
            .collect()
    }

    /// Whether another router has our router ID: in an area that we are about to join, or anywhere
    /// if it keeps displacing what we send.
    pub fn has_a_duplicate(&self, cx: &Context<'_>) -> bool {
        self.origination.is_contested(self.router)
            || self.areas_to_join().into_iter().any(|area| self.is_id_in_use(cx, area))
    }

    /// §13.4, on joining an area: flushes the LSAs from before a restart that we no longer want.
    pub fn flush_leftovers(&mut self, cx: &mut Context<'_>, area: AreaId) {
        let leftovers: Vec<_> = (cx.db.live_keys())
            .filter(|&(_, key)| self.is_self_originated(key) && !self.origination.knows(key))
            .filter(|&(_, key)| self.networks_in(area).any(|n| n.interface.carries(key)))
            .collect();

        for (slot, _) in leftovers {
            self.flush(cx, slot);
        }
    }

    /// Whether our neighbors in an area reach another router with our ID, there or beyond.
    fn is_id_in_use(&self, cx: &Context<'_>, area: AreaId) -> bool {
        let mut witnesses = self.borders_to_a_duplicate(cx, area);
        if self.has_foreign_router_lsa(cx, area) {
            witnesses.push(self.router);
        }
        if witnesses.is_empty() {
            return false;
        }

        let neighbors = self.networks_in(area).flat_map(AttachedNetwork::full_neighbors);
        let starts = neighbors.map(|neighbor| Vertex::Router(neighbor.router));
        let reached = self.area_links(cx, area).reachable(starts);
        witnesses.into_iter().any(|router| reached.contains(&Vertex::Router(router)))
    }

    /// Whether the area has a router-LSA of our ID that we cannot have sent. Ours has MaxLinkMetric,
    /// and may look reachable for a dead interval after a crash.
    fn has_foreign_router_lsa(&self, cx: &Context<'_>, area: AreaId) -> bool {
        let lsa = cx.db.live(self.router_lsa_key(area));
        let body = lsa.and_then(|lsa| RouterLsa::read(self.version, lsa).ok());
        body.is_some_and(|body| body.links.iter().all(|link| link.metric != MAX_LINK_METRIC))
    }

    /// The area border routers that say they reach an AS boundary router with our ID. That could be
    /// this host in another area, unless it has external routes, which we never originate.
    fn borders_to_a_duplicate(&self, cx: &Context<'_>, area: AreaId) -> Vec<RouterId> {
        let mut borders = Vec::new();
        let mut has_external_routes = false;

        for (slot, LsaKey { scope, id }) in cx.db.live_keys() {
            let function = id.function(self.version);
            has_external_routes |= function == Function::External && id.router == self.router;

            if function == Function::InterAreaRouter
                && scope == LsaScope::Area(area)
                && let Some((_, lsa)) = cx.db.get(slot, cx.now)
                && let Ok(summary) = InterAreaRouterLsa::read(self.version, lsa)
                && summary.router == self.router
                && summary.metric != LS_INFINITY
            {
                borders.push(id.router);
            }
        }

        if has_external_routes { borders } else { Vec::new() }
    }

    /// The area's links, without those that lead to this host.
    fn area_links(&self, cx: &Context<'_>, area: AreaId) -> Listings<Vertex> {
        let mut links = Vec::new();

        for (_, scope, lsa) in cx.db.iter(cx.now) {
            if scope != LsaScope::Area(area) || lsa.header.age.is_max() {
                continue;
            }
            let LsaId { id, router, .. } = lsa.header.id;
            let function = lsa.header.id.function(self.version);

            if function == Function::Router
                && let Ok(body) = RouterLsa::read(self.version, lsa)
            {
                let others = body.links.iter().filter(|link| !self.leads_here(router, link));
                let ends = others.filter_map(|link| Vertex::behind(link.target));
                links.extend(ends.map(|end| (Vertex::Router(router), end)));
            } else if function == Function::Network
                && let Ok(body) = NetworkLsa::read(self.version, lsa)
            {
                let network = Vertex::Network(NetworkId::new(self.version, router, id));
                let members = body.routers.into_iter().map(Vertex::Router);
                links.extend(members.map(|member| (network, member)));
            }
        }

        // A LAN of ours lists our router ID because of us.
        let own_targets = self.networks_in(area).flat_map(AttachedNetwork::targets);
        for vertex in own_targets.filter_map(Vertex::behind) {
            if let Vertex::Network(_) = vertex {
                links.retain(|&link| link != (vertex, Vertex::Router(self.router)));
            }
        }
        Listings::new(links)
    }

    /// Whether this link of `router` is its end of a point-to-point adjacency with us.
    fn leads_here(&self, router: RouterId, link: &RouterLink) -> bool {
        Vertex::behind(link.target) == Some(Vertex::Router(self.router))
            && self.neighbors().any(|neighbor| {
                let link_data = match self.version {
                    Version::V2 => neighbor.identity().0,
                    Version::V3 => neighbor.interface_id,
                };
                neighbor.router == router && link.data == link_data
            })
    }
}
