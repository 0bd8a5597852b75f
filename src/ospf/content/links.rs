//! Our router-LSA (§12.4.1), and the network-LSA of a network whose Designated Router we are
//! (§12.4.2).

use std::net::IpAddr;

use crate::ospf::interface::{Interface, InterfaceState};
use crate::ospf::network::AttachedNetwork;
use crate::ospf::process::Process;
use crate::ospf::settings::NetworkType;
use crate::wire::lsa::LsaId;
use crate::wire::lsa::prefix::LinkLsa;
use crate::wire::lsa::topology::{
    LinkTarget, MAX_LINK_METRIC, NetworkId, NetworkLsa, RouterLink, RouterLsa,
};
use crate::wire::ospf::Version;

/// More than these would not fit in the largest packet.
const MAX_LINKS: usize = 3000;
const HOST_MASK: u32 = u32::MAX;

impl Process {
    /// Our router-LSA for the area of `interface`.
    pub(super) fn router_lsa(&self, interface: &Interface) -> RouterLsa {
        let networks = self.networks_in(interface.parameters.area);
        let mut links: Vec<_> = networks.flat_map(AttachedNetwork::router_links).collect();

        if let Some(attachment) = self.attachment_in(interface.parameters.area) {
            links.push(attachment.router_link());
        }

        // OSPFv2 has the PCE's address here, as a host route.
        for address in self.local_pce_addresses() {
            if let (IpAddr::V4(address), Version::V2) = (address, self.version) {
                let link = stub_link(address.to_bits(), HOST_MASK);
                if !links.contains(&link) {
                    links.push(link);
                }
            }
        }
        links.truncate(MAX_LINKS);

        // RFC 5250 §5: the originator of an AS-scoped LSA is an AS boundary router.
        let is_boundary = self.floods_in_domain(interface.parameters.area_type);
        let flags = if is_boundary { RouterLsa::BOUNDARY } else { 0 };
        RouterLsa { flags, options: interface.lsa_options(), links }
    }
}

impl AttachedNetwork {
    /// The network's ID, if it is a transit network for us: we are fully adjacent to its Designated
    /// Router, or are that ourselves and fully adjacent to somebody (§12.4.1.2).
    fn transit_network(&self) -> Option<NetworkId> {
        let interface = &self.interface;
        let (router, interface_id) = if interface.state == InterfaceState::Dr {
            self.full_neighbors().next()?;
            (interface.router, interface.id().0)
        } else {
            let dr = self.full_neighbors().find(|n| n.identity() == interface.designated)?;
            (dr.router, dr.interface_id)
        };

        let id = match interface.version() {
            Version::V2 => interface.designated.0,
            Version::V3 => interface_id,
        };
        Some(NetworkId::new(interface.version(), router, id))
    }

    /// The transit network or the routers that this interface leads to.
    pub fn targets(&self) -> Vec<LinkTarget> {
        if self.interface.network_type().elects() {
            return self.transit_network().map(LinkTarget::Transit).into_iter().collect();
        }

        self.full_neighbors()
            .map(|neighbor| LinkTarget::Router {
                router: neighbor.router,
                interface: neighbor.interface_id,
                is_virtual: false,
            })
            .collect()
    }

    /// Whether this interface leads anywhere.
    pub fn is_attached(&self) -> bool {
        !self.targets().is_empty()
    }

    /// Whether the link's prefixes are ours to advertise, for lack of a network-LSA.
    pub(super) fn is_stub(&self) -> bool {
        !self.interface.network_type().elects() || self.transit_network().is_none()
    }

    /// §12.4.1.1 to §12.4.1.4.
    fn router_links(&self) -> Vec<RouterLink> {
        let interface = &self.interface;
        let data = match interface.version() {
            Version::V2 => interface.identity().0,
            Version::V3 => interface.id().0,
        };
        let mut links: Vec<_> = (self.targets().into_iter())
            .map(|target| RouterLink { target, data, metric: MAX_LINK_METRIC })
            .collect();

        // OSPFv2 adds the subnet, or on a point-to-multipoint network just our address.
        if interface.version() == Version::V2 && self.is_stub() {
            let mask = match interface.network_type() {
                NetworkType::PointToMultipoint => HOST_MASK,
                _ => interface.mask(),
            };
            links.push(stub_link(data, mask));
        }
        links
    }

    /// The ID of the network-LSA, if it is ours to originate.
    pub(super) fn own_network_lsa_id(&self) -> Option<LsaId> {
        let interface = &self.interface;
        let network = self.transit_network().filter(|_| interface.state == InterfaceState::Dr)?;
        Some(LsaId::network_lsa(interface.version(), network.id, interface.router))
    }

    /// §12.4.2. Where OSPFv2 has the mask, OSPFv3 has the options of all `link_lsas` together
    /// (RFC 5340 §4.4.3.3).
    pub(super) fn network_lsa(&self, link_lsas: &[LinkLsa]) -> NetworkLsa {
        let mask_or_options = match self.interface.version() {
            Version::V2 => self.interface.mask(),
            Version::V3 => link_lsas.iter().fold(0, |options, lsa| options | lsa.options.0),
        };

        let mut routers: Vec<_> = self.full_neighbors().map(|neighbor| neighbor.router).collect();
        routers.push(self.interface.router);
        routers.sort_unstable();
        NetworkLsa { mask_or_options, routers }
    }
}

/// A subnet costs the most, so that its routers are preferred. Our own address costs nothing.
fn stub_link(address: u32, mask: u32) -> RouterLink {
    let metric = if mask == HOST_MASK { 0 } else { MAX_LINK_METRIC };
    RouterLink { target: LinkTarget::Stub { network: address & mask }, data: mask, metric }
}
