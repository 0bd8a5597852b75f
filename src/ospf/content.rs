//! What our own LSAs say (§12.4; RFC 5340 §4.4.3).
//!
//! The agent is a host. Every link has MaxLinkMetric (RFC 6987), so no router sends traffic
//! through it while there is any other way, and it is never an area border router.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ipnet::Ipv6Net;

use super::InterfaceState;
use super::interface::Interface;
use super::settings::{AreaType, NetworkType};
use super::speaker::Speaker;
use crate::linkstate::ospf::database::{Key, Scope};
use crate::linkstate::ospf::reachability::{Start, Vertex};
use crate::values::AreaId;
use crate::wire::lsa::prefix::{IntraAreaPrefixLsa, LinkLsa, Prefix};
use crate::wire::lsa::topology::{
    LinkTarget, MAX_LINK_METRIC, NetworkId, NetworkLsa, RouterLink, RouterLsa,
};
use crate::wire::lsa::{FloodingScope, LsaId, router_info};
use crate::wire::ospf::{Options, Version};
use crate::wire::pced::Flooding;

/// More than these would not fit in the largest packet.
const MAX_LINKS: usize = 4000;
const MAX_PREFIXES: usize = 3000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Content {
    /// For an OSPFv2 header.
    pub options: u8,
    pub body: Vec<u8>,
}

impl Interface {
    /// The link's network-LSA, if we are fully adjacent to its originator or are that ourselves.
    fn transit_network(&self) -> Option<NetworkId> {
        let (port, version) = (&self.port, self.port.version());
        let (router, identity, interface_id) = if port.state == InterfaceState::Dr {
            self.full_neighbors().next()?;
            (port.router, port.own_identity(), port.id().0)
        } else {
            let dr = self.full_neighbors().find(|n| n.identity() == port.designated)?;
            (dr.router, dr.identity(), dr.interface_id)
        };
        let id = if version == Version::V2 { identity } else { interface_id };
        Some(NetworkId::new(version, router, id))
    }

    /// Where this interface leads.
    fn targets(&self) -> Vec<LinkTarget> {
        if self.port.settings.network.elects() {
            return self.transit_network().map(LinkTarget::Transit).into_iter().collect();
        }
        (self.full_neighbors())
            .map(|n| LinkTarget::Router {
                router: n.router,
                interface: n.interface_id,
                is_virtual: false,
            })
            .collect()
    }

    /// Whether it leads anywhere.
    pub fn is_attached(&self) -> bool {
        !self.targets().is_empty()
    }

    /// Whether the link's prefixes are ours to advertise, for lack of a network-LSA.
    fn is_stub(&self) -> bool {
        !self.port.settings.network.elects() || self.transit_network().is_none()
    }

    /// §12.4.1.1 to §12.4.1.4.
    fn router_links(&self) -> Vec<RouterLink> {
        let port = &self.port;
        let data = if port.version() == Version::V2 { port.own_identity() } else { port.id().0 };
        let link = |target| RouterLink { target, data, metric: MAX_LINK_METRIC };
        let mut links: Vec<_> = self.targets().into_iter().map(link).collect();
        if port.version() == Version::V2 && self.is_stub() {
            let is_host = port.settings.network == NetworkType::PointToMultipoint;
            links.push(stub(data, if is_host { u32::MAX } else { port.mask() }));
        }
        links
    }
}

/// A subnet costs the most, so that its routers are preferred. Our own address costs nothing.
fn stub(address: u32, mask: u32) -> RouterLink {
    let metric = if mask == u32::MAX { 0 } else { MAX_LINK_METRIC };
    RouterLink { target: LinkTarget::Stub { network: address & mask }, data: mask, metric }
}

impl Speaker {
    /// Each attached area, with one of its interfaces.
    fn areas(&self) -> BTreeMap<AreaId, &Interface> {
        self.interfaces
            .iter()
            .map(|interface| (interface.port.parameters.area, interface))
            .collect()
    }

    /// Where the search for reachable routers starts: at our adjacencies as they are now.
    pub fn starts(&self) -> Vec<Start> {
        let start = |(area, first): (AreaId, &Interface)| {
            let links = self.interfaces_in(area).flat_map(|interface| {
                let vertices = interface.targets().into_iter().filter_map(Vertex::behind);
                vertices.map(|vertex| (vertex, interface.port.settings.cost))
            });
            Start {
                area,
                carries_domain_scope: first.port.parameters.area_type == AreaType::Normal,
                router: self.router,
                links: Some(links.collect()),
            }
        };
        self.areas().into_iter().map(start).collect()
    }

    pub(super) fn wanted_lsas(&self) -> BTreeMap<Key, Content> {
        let mut wanted = BTreeMap::new();
        if self.core.is_leaving {
            return wanted;
        }
        for (area, first) in self.areas() {
            let (options, area_type) = (first.port.options(), first.port.parameters.area_type);
            let mut want = |scope, (id, body)| {
                let options = options.without(Options::NSSA).0 as u8;
                wanted.insert(Key { scope, id }, Content { options, body });
            };
            let mut in_area = vec![self.router_lsa(area, area_type, options)];
            in_area.extend(self.router_prefix_lsa(area));
            for interface in self.interfaces_in(area) {
                in_area.extend(self.network_lsas(interface));
                if let Some(lsa) = own_link_lsa(interface) {
                    let id = LsaId::link_lsa(interface.port.id().0, self.router);
                    want(Scope::Link(interface.port.id()), (id, lsa.encode()));
                }
            }
            in_area.into_iter().for_each(|lsa| want(Scope::Area(area), lsa));
            if let Some((scope, lsa)) = self.router_information_lsa(area, area_type) {
                want(scope, lsa);
            }
        }
        wanted
    }

    fn floods_in_domain(&self, area_type: AreaType) -> bool {
        let flooding = self.settings.announcement.as_ref().map(|pce| pce.flooding);
        flooding == Some(Flooding::Domain) && area_type == AreaType::Normal
    }

    fn local_addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.settings.announcement.iter().flat_map(|pce| pce.local_addresses.iter().copied())
    }

    fn router_lsa(&self, area: AreaId, area_type: AreaType, options: Options) -> (LsaId, Vec<u8>) {
        let version = self.version();
        let mut links: Vec<_> =
            self.interfaces_in(area).flat_map(Interface::router_links).collect();
        for address in self.local_addresses() {
            if let (IpAddr::V4(address), Version::V2) = (address, version) {
                let link = stub(address.to_bits(), u32::MAX);
                links.extend(Some(link).filter(|link| !links.contains(link)));
            }
        }
        links.truncate(MAX_LINKS);
        // RFC 5250 §5: the originator of an AS-scoped LSA is an AS boundary router.
        let flags = if self.floods_in_domain(area_type) { RouterLsa::BOUNDARY } else { 0 };
        (
            LsaId::router_lsa(version, self.router),
            RouterLsa { flags, options, links }.encode(version),
        )
    }

    /// OSPFv3's home for what OSPFv2 has as stub links (RFC 5340 §4.4.3.9).
    fn router_prefix_lsa(&self, area: AreaId) -> Option<(LsaId, Vec<u8>)> {
        let advertises_subnet = |i: &&Interface| {
            i.is_stub() && i.port.settings.network != NetworkType::PointToMultipoint
        };
        let subnets = (self.interfaces_in(area).filter(advertises_subnet))
            .flat_map(|interface| &interface.port.link.prefixes)
            .map(|&network| Prefix { network, options: 0, metric: MAX_LINK_METRIC });
        let hosts = self.local_addresses().filter_map(|address| match address {
            IpAddr::V6(address) if self.version() == Version::V3 => {
                Some(Prefix { network: address.into(), options: Prefix::LOCAL_ADDRESS, metric: 0 })
            }
            _ => None,
        });
        let prefixes: BTreeSet<_> = subnets.chain(hosts).collect();
        self.prefix_lsa(0, LsaId::router_lsa(Version::V3, self.router), prefixes)
    }

    fn prefix_lsa(
        &self,
        id: u32,
        referenced: LsaId,
        prefixes: impl IntoIterator<Item = Prefix>,
    ) -> Option<(LsaId, Vec<u8>)> {
        let prefixes: Vec<_> = prefixes.into_iter().take(MAX_PREFIXES).collect();
        let id = LsaId::intra_area_prefix_lsa(id, self.router);
        (!prefixes.is_empty()).then(|| (id, IntraAreaPrefixLsa { referenced, prefixes }.encode()))
    }

    /// What a designated router says for its link (§12.4.2; RFC 5340 §4.4.3.3, §4.4.3.9).
    fn network_lsas(&self, interface: &Interface) -> Vec<(LsaId, Vec<u8>)> {
        let port = &interface.port;
        let Some(network) =
            interface.transit_network().filter(|_| port.state == InterfaceState::Dr)
        else {
            return Vec::new();
        };
        let theirs = interface.full_neighbors().filter_map(|neighbor| {
            let id = LsaId::link_lsa(neighbor.interface_id, neighbor.router);
            LinkLsa::decode(self.core.db.live(Key { scope: Scope::Link(port.id()), id })?.body())
                .ok()
        });
        let (mut mask_or_options, mut prefixes) = (port.mask(), BTreeMap::<Ipv6Net, u8>::new());
        for link_lsa in own_link_lsa(interface).into_iter().chain(theirs) {
            mask_or_options |= link_lsa.options.0;
            for Prefix { network, options, .. } in link_lsa.prefixes {
                let is_routed = options & (Prefix::NO_UNICAST | Prefix::LOCAL_ADDRESS) == 0;
                if is_routed && !network.addr().is_unicast_link_local() {
                    *prefixes.entry(network).or_default() |= options;
                }
            }
        }
        let mut routers: Vec<_> = interface.full_neighbors().map(|n| n.router).collect();
        routers.push(self.router);
        routers.sort_unstable();
        let id = LsaId::network_lsa(self.version(), network.id, self.router);
        let prefixes =
            prefixes.into_iter().map(|(network, options)| Prefix { network, options, metric: 0 });
        let network_lsa = (id, NetworkLsa { mask_or_options, routers }.encode());
        [network_lsa].into_iter().chain(self.prefix_lsa(network.id, id, prefixes)).collect()
    }

    /// The PCED and the host name share one LSA, of the PCED's scope wherever that can go.
    fn router_information_lsa(
        &self,
        area: AreaId,
        area_type: AreaType,
    ) -> Option<(Scope, (LsaId, Vec<u8>))> {
        let in_domain = self.floods_in_domain(area_type);
        let pced = self.settings.announcement.as_ref().and_then(|pce| {
            let in_area = pce.flooding == Flooding::Area
                && pce.areas.as_ref().is_none_or(|areas| areas.contains(&area));
            pce.pced.as_deref().filter(|_| in_domain || in_area)
        });
        let hostname = self.settings.hostname.as_deref();
        let (scope, flooding) = match in_domain {
            true => (Scope::Domain, FloodingScope::Domain),
            false => (Scope::Area(area), FloodingScope::Area),
        };
        let id = LsaId::router_information_lsa(self.version(), flooding, self.router);
        (pced.is_some() || hostname.is_some())
            .then(|| (scope, (id, router_info::encode(hostname, pced))))
    }
}

/// RFC 5340 §4.4.3.8. `None` in OSPFv2.
fn own_link_lsa(Interface { port, .. }: &Interface) -> Option<LinkLsa> {
    let IpAddr::V6(address) = port.address() else { return None };
    let prefixes = port.link.prefixes.iter().take(MAX_PREFIXES);
    Some(LinkLsa {
        priority: port.settings.priority,
        options: port.options(),
        address,
        prefixes: prefixes.map(|&network| Prefix { network, options: 0, metric: 0 }).collect(),
    })
}
