//! What the LSAs that describe this host say (§12.4; RFC 5340 §4.4.3).
//!
//! The agent is a host. Every link has MaxLinkMetric (RFC 6987), so no router sends traffic
//! through it while there is any other way, and it is never an area border router.

mod extended;
mod links;
mod prefixes;
mod router_information;

use std::collections::BTreeMap;

use super::context::Context;
use super::emulation::FirstRouterLink;
use super::interface::Interface;
use super::network::AttachedNetwork;
use super::origination::LsaContent;
use super::process::Process;
use super::settings::AreaType;
use crate::linkstate::graph::description::AdvertisedEdge;
use crate::linkstate::graph::root::{Adjacencies, Election, RootLinks};
use crate::linkstate::ospf::database::{Database, LsaKey, LsaScope};
use crate::linkstate::ospf::reachability::{Start, Vertex};
use crate::values::AreaId;
use crate::wire::lsa::prefix::{IntraAreaPrefixLsa, LinkLsa};
use crate::wire::lsa::topology::{NetworkLsa, RouterLsa};
use crate::wire::lsa::{Function, LsaId};
use crate::wire::ospf::Version;

/// The body of an LSA that describes this host or one of its links.
enum HostLsaBody {
    Router(RouterLsa),
    Network(NetworkLsa),
    Link(LinkLsa),
    IntraAreaPrefix(IntraAreaPrefixLsa),
}

impl HostLsaBody {
    fn encode(&self, version: Version) -> Vec<u8> {
        match self {
            Self::Router(lsa) => lsa.encode(version),
            Self::Network(lsa) => lsa.encode(),
            Self::Link(lsa) => lsa.encode(),
            Self::IntraAreaPrefix(lsa) => lsa.encode(),
        }
    }
}

impl Process {
    /// Tells `origination` what the host's LSAs should say now.
    pub fn hand_over_host_lsas(&mut self, cx: &mut Context<'_>) {
        if cx.shared.is_leaving {
            return;
        }
        let areas_to_join = self.areas_to_join();
        let wanted = self.wanted_host_lsas(cx.db);
        self.has_announced |= self.own_pced().is_some();

        let before = std::mem::replace(&mut self.host_lsas, wanted.keys().copied().collect());
        for &key in before.difference(&self.host_lsas) {
            self.origination.hand(cx.db, key, None);
        }

        for (key, content) in wanted {
            if self.is_premature(key) {
                self.origination.reserve(key);
            } else {
                self.origination.hand(cx.db, key, Some(content));
            }
        }

        for area in areas_to_join {
            self.flush_leftovers(cx, area);
        }
    }

    /// Whether the first instance of an LSA should wait for the first adjacency.
    ///
    /// A router-LSA without the link, or Router Information without the PCED, is about to change. If
    /// it went out now, the instance that matters would have to wait for MinLSInterval. Router
    /// Information that came from the network waits too while a neighbor is there, since it may be a
    /// duplicate's.
    fn is_premature(&self, key: LsaKey) -> bool {
        let is_about_to_change = match key.id.function(self.version) {
            Function::Router | Function::IntraAreaPrefix => true,
            Function::RouterInformation => {
                let has_neighbor = self.neighbors().any(|neighbor| neighbor.counts_as_two_way());
                self.awaits_first_announcement()
                    || (has_neighbor && self.origination.is_displaced(key))
            }
            _ => false,
        };
        let has_listener = (self.networks.iter())
            .any(|network| network.interface.carries(key) && network.is_attached());

        is_about_to_change && !has_listener && !self.origination.has_content(key)
    }

    /// Whether a change of another router's LSA can change what ours say.
    pub fn host_lsas_depend_on(&self, key: LsaKey) -> bool {
        // A Designated Router repeats what its neighbors' link-LSAs say, and a neighbor's
        // router-LSAs show whether it reads only extended LSAs.
        self.version == Version::V3
            && (key.id.function(Version::V3) == Function::Link
                || (extended::is_a_router_lsa(key.id)
                    && self.neighbors().any(|neighbor| neighbor.router == key.id.router)))
    }

    fn wanted_host_lsas(&self, db: &Database) -> BTreeMap<LsaKey, LsaContent> {
        let mut wanted = BTreeMap::new();

        for (area, interface) in self.attached_areas() {
            let topology = self.topology_lsas(db, area, interface);
            let mut bodies = self.router_information_lsas(area, interface.parameters.area_type);
            for (key, body) in &topology {
                bodies.push((*key, body.encode(self.version)));
            }
            if self.has_extended_only_neighbor(db, area) {
                let family = interface.parameters.family;
                bodies.extend(topology.iter().map(|(key, body)| extended::lsa(*key, body, family)));
            }

            let options = match self.version {
                Version::V2 => interface.lsa_options().for_lsa_header(),
                Version::V3 => 0,
            };
            wanted
                .extend(bodies.into_iter().map(|(key, body)| (key, LsaContent { options, body })));
        }
        wanted
    }

    /// The LSAs that say how we are connected in an area. `interface` is any of ours there.
    fn topology_lsas(
        &self,
        db: &Database,
        area: AreaId,
        interface: &Interface,
    ) -> Vec<(LsaKey, HostLsaBody)> {
        let scope = LsaScope::Area(area);
        let id = LsaId::router_lsa(self.version, self.router);
        let mut lsas =
            vec![(LsaKey { scope, id }, HostLsaBody::Router(self.router_lsa(interface)))];

        if let Some(lsa) = self.router_prefix_lsa(interface) {
            let id = LsaId::intra_area_prefix_lsa(0, self.router);
            lsas.push((LsaKey { scope, id }, HostLsaBody::IntraAreaPrefix(lsa)));
        }

        for network in self.networks_in(area) {
            if let Some(lsa) = network.interface.link_lsa() {
                let link = network.interface.id();
                let id = LsaId::link_lsa(link.0, self.router);
                lsas.push((LsaKey { scope: LsaScope::Link(link), id }, HostLsaBody::Link(lsa)));
            }

            let Some(id) = network.own_network_lsa_id() else { continue };
            let link_lsas = network.link_lsas(db);
            lsas.push((
                LsaKey { scope, id },
                HostLsaBody::Network(network.network_lsa(&link_lsas)),
            ));
            if let Some(lsa) = prefixes::network_prefix_lsa(id, &link_lsas) {
                let id = LsaId::intra_area_prefix_lsa(id.id, self.router);
                lsas.push((LsaKey { scope, id }, HostLsaBody::IntraAreaPrefix(lsa)));
            }
        }
        lsas
    }

    /// Each attached area, with one of our interfaces in it.
    pub fn attached_areas(&self) -> BTreeMap<AreaId, &Interface> {
        let interfaces = self.networks.iter().map(|network| &network.interface);
        interfaces.map(|interface| (interface.parameters.area, interface)).collect()
    }

    /// Our adjacencies as they are now, which our router-LSA trails by up to MinLSInterval.
    pub fn starts(&self) -> Vec<Start> {
        (self.attached_areas().into_iter())
            .map(|(area, interface)| Start {
                area,
                carries_domain_scope: interface.parameters.area_type == AreaType::Normal,
                router: self.router,
                links: RootLinks::Adjacencies(Adjacencies {
                    edges: self
                        .networks_in(area)
                        .flat_map(AttachedNetwork::edges)
                        .chain(self.attachment_in(area).map(FirstRouterLink::edge))
                        .collect(),
                    elections: self
                        .networks_in(area)
                        .filter_map(AttachedNetwork::election)
                        .collect(),
                }),
            })
            .collect()
    }
}

impl AttachedNetwork {
    /// The vertices that this interface leads to, each with the interface's cost.
    fn edges(&self) -> impl Iterator<Item = AdvertisedEdge<Vertex>> {
        let metric = self.interface.settings.cost.into();
        let interface = self.interface.id().0;

        self.targets().into_iter().filter_map(Vertex::behind).map(move |to| AdvertisedEdge {
            to,
            metric,
            interface,
        })
    }

    /// Who is heard on a LAN where we are adjacent to no Designated Router.
    fn election(&self) -> Option<Election<Vertex>> {
        if !self.interface.network_type().elects() || self.is_attached() {
            return None;
        }

        let heard = self.neighbors.iter().filter(|neighbor| neighbor.counts_as_two_way());
        let neighbors: Vec<_> = heard.map(|neighbor| Vertex::Router(neighbor.router)).collect();
        (!neighbors.is_empty()).then_some(Election { interface: self.interface.id().0, neighbors })
    }
}
