//! The LSAs of one emulated router, in either version.
//!
//! Nothing is kept between two calls. The result also names the LSAs that the router may have had
//! before and has no more, so it can be handed to the speaker as it is, which sends only what
//! differs from its database.

use std::net::{IpAddr, Ipv4Addr};

use ipnet::{IpNet, Ipv6Net};

use super::information;
use crate::emulate::change::version_of_type;
use crate::emulate::network::{
    EmulatedInterface, EmulatedNetwork, FarSide, Node, NodeIndex, TeAttributes, TlvPlace,
};
use crate::ospf::emulation::{ATTACHMENT_INTERFACE, Site};
use crate::values::RouterId;
use crate::wire::lsa::prefix::{IntraAreaPrefixLsa, Prefix};
use crate::wire::lsa::topology::{LinkTarget, NetworkId, NetworkLsa, RouterLink, RouterLsa};
use crate::wire::lsa::{FloodingScope, LsaId};
use crate::wire::ospf::{OspfOptions, Version};
use crate::wire::pced::Flooding;
use crate::wire::te::TeLink;
use crate::wire::te_encode;

/// An LSA and its body, or `None` if the router does not have it now.
pub(super) type Rendered = (LsaId, Option<Vec<u8>>);

/// All that one router says at a site.
pub(super) fn render(network: &EmulatedNetwork, index: NodeIndex, site: Site) -> Vec<Rendered> {
    let node = network.node(index);
    let mut renderer = Renderer { network, index, node, site, lsas: Vec::with_capacity(8) };

    if !node.details().is_in_other_area {
        renderer.add_router_and_prefixes();
        renderer.add_networks();
    }
    renderer.add_router_information();
    renderer.add_traffic_engineering();
    if site.version == Version::V2 {
        renderer.add_segment_identifiers();
    }
    renderer.add_raw_lsas();

    renderer.lsas
}

struct Renderer<'a> {
    network: &'a EmulatedNetwork,
    index: NodeIndex,
    node: &'a Node,
    site: Site,
    lsas: Vec<Rendered>,
}

impl<'a> Renderer<'a> {
    fn interfaces(&self) -> impl Iterator<Item = &'a EmulatedInterface> + use<'a> {
        self.network.interfaces_of(self.index)
    }

    fn router_of(&self, interface: &EmulatedInterface) -> RouterId {
        self.network.node(interface.node).id
    }

    /// How a router-LSA names an interface: by its address in OSPFv2, and else by its number.
    fn identity(&self, interface: &EmulatedInterface) -> u32 {
        match (self.site.version, interface.address) {
            (Version::V2, Some(address)) => address.to_bits(),
            _ => interface.number.into(),
        }
    }

    /// An interface's link in the router-LSA, while it has an adjacency (RFC 2328 §12.4.1).
    fn router_link(&self, interface: &EmulatedInterface) -> Option<RouterLink> {
        let far = self.network.adjacency(interface)?;
        let router = self.router_of(far);

        let target = match interface.far_side {
            FarSide::Interface(_) => {
                LinkTarget::Router { router, interface: far.number.into(), is_virtual: false }
            }
            FarSide::Lan(_) => {
                LinkTarget::Transit(NetworkId::new(self.site.version, router, self.identity(far)))
            }
        };
        Some(RouterLink {
            target,
            data: self.identity(interface),
            metric: metric(interface.metric),
        })
    }

    fn add_router_and_prefixes(&mut self) {
        let version = self.site.version;
        let id = LsaId::router_lsa(version, self.node.id);

        let mut links = Vec::with_capacity(16);
        if self.index == self.network.first {
            links.push(self.site.link_to_agent());
        }
        links.extend(self.interfaces().filter_map(|interface| self.router_link(interface)));

        // OSPFv2 has its prefixes as stub links, and OSPFv3 in an LSA of their own.
        let mut prefixes = Vec::new();
        for (prefix, cost) in self.network.prefixes(self.index) {
            match (version, prefix) {
                (Version::V2, IpNet::V4(subnet)) => links.push(RouterLink {
                    target: LinkTarget::Stub { network: subnet.network().to_bits() },
                    data: subnet.netmask().to_bits(),
                    metric: metric(cost),
                }),
                (Version::V3, IpNet::V6(subnet)) => prefixes.push(ipv6_prefix(subnet, cost)),
                _ => {}
            }
        }

        let mut lsa = RouterLsa { flags: self.router_flags(), options: self.site.options, links };
        if self.node.details().is_host {
            match version {
                Version::V2 => lsa.flags |= RouterLsa::HOST,
                Version::V3 => lsa.options = lsa.options.without(OspfOptions::V3_ROUTER),
            }
        }
        self.lsas.push((id, Some(lsa.encode(version))));

        if !prefixes.is_empty() {
            let body = IntraAreaPrefixLsa { referenced: id, prefixes }.encode();
            self.lsas.push((LsaId::intra_area_prefix_lsa(0, self.node.id), Some(body)));
        }
    }

    fn router_flags(&self) -> u8 {
        let details = self.node.details();

        // RFC 5250 §5: the originator of an AS-scoped LSA is an AS boundary router. A withdrawn PCE
        // keeps the bit, so that its withdrawal makes no router run SPF.
        let in_domain = TlvPlace::RouterInformation(Flooding::Domain);
        let floods_in_domain = details.pce.iter().any(|pce| pce.flooding == Flooding::Domain)
            || details.raw_tlvs.iter().any(|tlv| tlv.place == in_domain)
            || self.raw_lsas().any(|(id, body)| {
                let scope = id.flooding_scope(self.site.version);
                body.is_some() && scope == Some(FloodingScope::Domain)
            });
        let is_boundary = (details.is_as_boundary || floods_in_domain) && !self.site.is_stub();

        let border = if details.is_area_border { RouterLsa::BORDER } else { 0 };
        let boundary = if is_boundary { RouterLsa::BOUNDARY } else { 0 };
        border | boundary
    }

    /// The network-LSA of each broadcast network whose designated router this is (§12.4.2).
    fn add_networks(&mut self) {
        let version = self.site.version;

        for interface in self.interfaces().filter(|interface| interface.is_on_lan()) {
            let id = LsaId::network_lsa(version, self.identity(interface), self.node.id);
            let Some(lan) = self.network.lan_led_by(interface) else {
                self.lsas.push((id, None));
                continue;
            };

            let host_bits = 32 - u32::from(self.network.lan(lan).prefix_len);
            let mask_or_options = match version {
                Version::V2 => u32::MAX.checked_shl(host_bits).unwrap_or(0),
                Version::V3 => self.site.options.0,
            };
            let routers = self.network.active_members(lan).map(|m| self.router_of(m)).collect();
            self.lsas.push((id, Some(NetworkLsa { mask_or_options, routers }.encode())));
        }
    }

    fn add_router_information(&mut self) {
        let scopes =
            [(Flooding::Area, FloodingScope::Area), (Flooding::Domain, FloodingScope::Domain)];

        for (flooding, scope) in scopes {
            let id = LsaId::router_information_lsa(self.site.version, scope, self.node.id);
            self.lsas.push((id, information::body(self.node, flooding)));
        }
    }

    /// The router's address in instance 0, and each link in the instance of its interface's number.
    fn add_traffic_engineering(&mut self) {
        let version = self.site.version;
        if self.interfaces().all(|interface| interface.te.is_none()) {
            return;
        }

        let address = match version {
            Version::V2 => Some(IpAddr::V4(self.node.id.into())),
            Version::V3 => self.network.ipv6_address(self.node).map(IpAddr::V6),
        };
        let id = LsaId::te_lsa(version, 0, self.node.id);
        self.lsas.push((id, address.map(te_encode::router_address)));

        for interface in self.interfaces() {
            let Some(te) = &interface.te else { continue };
            let body = self.te_link(interface, te).map(|link| te_encode::link(version, &link));
            self.lsas.push((LsaId::te_lsa(version, interface.number, self.node.id), body));
        }
    }

    fn te_link(&self, interface: &EmulatedInterface, te: &TeAttributes) -> Option<TeLink> {
        let far = self.network.adjacency(interface)?;
        let multi_access = interface.is_on_lan();
        let far_address = far.address.filter(|_| !multi_access);
        let is_unnumbered = self.site.version == Version::V2 && interface.address.is_none();

        Some(TeLink {
            multi_access,
            router: self.router_of(far),
            interface: self.identity(far),
            local_addresses: self.te_addresses(interface.address, &te.local_addresses),
            remote_addresses: self.te_addresses(far_address, &te.remote_addresses),
            local_id: is_unnumbered.then_some(interface.number.into()),
            ..te.link(interface.metric)
        })
    }

    /// The listed addresses that this version can carry. OSPFv2 needs one to name the link by.
    fn te_addresses(&self, own: Option<Ipv4Addr>, listed: &[IpAddr]) -> Vec<IpAddr> {
        let mut addresses = listed.to_vec();

        if self.site.version == Version::V2 {
            addresses.retain(IpAddr::is_ipv4);
            if addresses.is_empty()
                && let Some(own) = own
            {
                addresses.push(own.into());
            }
        }
        addresses
    }

    fn add_segment_identifiers(&mut self) {
        let router = self.node.id;

        if let Some(index) = self.node.details().node_sid {
            let body = te_encode::node_sid(router.into(), index);
            self.lsas.push((LsaId::extended_prefix_lsa(0, router), Some(body)));
        }

        for interface in self.interfaces() {
            if interface.te.as_ref().is_some_and(|te| !te.adjacency_sids.is_empty()) {
                let id = LsaId::extended_link_lsa(interface.number, router);
                self.lsas.push((id, self.extended_link(interface)));
            }
        }
    }

    fn extended_link(&self, interface: &EmulatedInterface) -> Option<Vec<u8>> {
        let link = self.router_link(interface)?;
        let main_neighbor = self.router_of(self.network.adjacency(interface)?);
        let labels = self.network.adjacency_sids(interface);

        Some(te_encode::adjacency_sids(link, main_neighbor, &labels))
    }

    fn raw_lsas(&self) -> impl Iterator<Item = (LsaId, Option<&'a [u8]>)> + use<'a> {
        let router = self.node.id;
        let version = self.site.version;
        let all = self.node.details().raw_lsas.iter();

        all.filter(move |((kind, _), _)| version_of_type(*kind) == version)
            .map(move |(&(kind, id), body)| (LsaId { kind, id, router }, body.as_deref()))
    }

    /// A raw LSA takes the place of the router's own of the same type and ID, until it is removed.
    fn add_raw_lsas(&mut self) {
        let own_count = self.lsas.len();

        for (id, body) in self.raw_lsas() {
            let body = body.map(<[u8]>::to_vec);

            match self.lsas[..own_count].iter().position(|(own, _)| *own == id) {
                Some(position) if body.is_some() => self.lsas[position].1 = body,
                Some(_) => {}
                None => self.lsas.push((id, body)),
            }
        }
    }
}

impl Site {
    /// The other end of [`ATTACHMENT_INTERFACE`]. Both ends have that number.
    fn link_to_agent(self) -> RouterLink {
        let interface = ATTACHMENT_INTERFACE;
        let target = LinkTarget::Router { router: self.agent, interface, is_virtual: false };

        RouterLink { target, data: interface, metric: 1 }
    }
}

/// A capture of IS-IS may have metrics that OSPF's 16 bits do not hold.
fn metric(wide: u32) -> u16 {
    u16::try_from(wide).unwrap_or(u16::MAX)
}

fn ipv6_prefix(network: Ipv6Net, cost: u32) -> Prefix {
    let options = if network.prefix_len() == 128 { Prefix::LOCAL_ADDRESS } else { 0 };

    Prefix { network, options, metric: metric(cost) }
}
