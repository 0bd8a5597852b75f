//! The emulated network, in terms that hold for every routing protocol.
//!
//! A generated network has up to 100,000 routers that say little, so whatever most routers and
//! interfaces lack is kept behind a pointer.

mod router;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

pub(super) use self::router::{Node, NodeState, TlvPlace, VerbatimTlv};
use super::lookup::NameIndex;
use crate::compute::LinkBandwidth;
use crate::values::{ParseError, RouterId};
use crate::wire::pced::Flooding;
use crate::wire::te::TeLink;

/// A router's place in its network.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct NodeIndex(pub(super) u32);

/// An interface's place in its network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct InterfaceIndex(pub u32);

/// A broadcast network's place in the emulated network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct LanIndex(pub u32);

/// What is at the other end of an interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FarSide {
    Interface(InterfaceIndex),
    Lan(LanIndex),
}

/// One router's end of a link.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct EmulatedInterface {
    pub node: NodeIndex,
    pub far_side: FarSide,
    /// Its number in its router, from 1.
    pub number: u16,
    pub metric: u32,
    /// `None` if it is unnumbered.
    pub address: Option<Ipv4Addr>,
    pub is_up: bool,
    /// `None` if it is not advertised for traffic engineering.
    pub te: Option<Box<TeAttributes>>,
}

impl EmulatedInterface {
    pub fn is_on_lan(&self) -> bool {
        matches!(self.far_side, FarSide::Lan(_))
    }
}

/// What an interface advertises for traffic engineering and segment routing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct TeAttributes {
    /// `None` leaves it to the IGP metric.
    pub metric: Option<u32>,
    pub bandwidth: Option<LinkBandwidth>,
    /// In microseconds.
    pub delay: Option<u32>,
    pub admin_group: u32,
    pub srlgs: Vec<u32>,
    pub local_addresses: Vec<IpAddr>,
    pub remote_addresses: Vec<IpAddr>,
    /// The label toward each neighbor that has one.
    pub adjacency_sids: Vec<(RouterId, u32)>,
}

impl TeAttributes {
    pub const MAX_SRLGS: usize = 1000;

    /// The attributes that a TE link has in every protocol. It does not name the link's ends.
    pub fn link(&self, igp_metric: u32) -> TeLink {
        let max_reservable = self.bandwidth.map(|known| known.max_reservable);

        TeLink {
            metric: Some(self.metric.unwrap_or(igp_metric)),
            delay: self.delay,
            max_bandwidth: max_reservable,
            max_reservable,
            unreserved: self.bandwidth.map(|known| known.unreserved),
            admin_group: (self.admin_group != 0).then_some(self.admin_group),
            srlgs: self.srlgs.clone(),
            ..TeLink::default()
        }
    }
}

/// A broadcast network.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Lan {
    pub members: Vec<InterfaceIndex>,
    /// Of its IPv4 subnet.
    pub prefix_len: u8,
}

/// Routers and the links between them. It hangs off the agent by its first router.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct EmulatedNetwork {
    pub(super) nodes: Vec<Node>,
    pub(super) interfaces: Vec<EmulatedInterface>,
    pub(super) lans: Vec<Lan>,
    /// The interfaces, router by router, and where each router's begin.
    pub(super) by_node: Vec<InterfaceIndex>,
    pub(super) first_of_node: Vec<u32>,
    /// The routers in the order of their IDs.
    pub(super) by_id: Vec<NodeIndex>,
    pub(super) by_name: NameIndex,
    pub(super) addressing: Addressing,
    /// The router that has the link to the agent.
    pub(super) first: NodeIndex,
    /// What the raw TLVs and LSAs that commands have added take.
    pub(super) raw_bytes: usize,
}

/// Which addresses pced makes up, because the network's source gives none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Addressing {
    /// A capture is played as it was heard.
    #[default]
    AsCaptured,
    /// Each router has an IPv6 address, and each interface an IPv4 address.
    Completed,
    /// Beyond that, each link has a subnet in both families, which its routers advertise.
    Generated,
}

impl EmulatedNetwork {
    /// Makes the router of this name or ID the one that has the link to the agent.
    pub fn hang_by(&mut self, typed: &str) -> Result<(), ParseError> {
        self.first = self.find(typed)?;

        Ok(())
    }

    pub fn is_captured(&self) -> bool {
        self.addressing == Addressing::AsCaptured
    }

    /// No OSPF version needs more LSAs than this for it.
    pub fn most_lsas(&self) -> usize {
        const OF_EVERY_ROUTER: usize = 5;
        let raw: usize = self.nodes.iter().map(|node| node.details().raw_lsas.len()).sum();
        let te = self.interfaces.iter().filter_map(|interface| interface.te.as_ref());
        let of_links: usize = te.map(|te| if te.adjacency_sids.is_empty() { 1 } else { 2 }).sum();

        OF_EVERY_ROUTER * self.nodes.len() + self.lans.len() + of_links + raw
    }

    pub fn router_count(&self) -> usize {
        self.nodes.len()
    }

    /// A point-to-point link counts once, and so does each attachment to a broadcast network.
    pub fn link_count(&self) -> usize {
        let attachments: usize = self.lans.iter().map(|lan| lan.members.len()).sum();

        attachments + (self.interfaces.len() - attachments) / 2
    }

    pub fn pce_count(&self) -> usize {
        self.nodes.iter().filter(|node| node.details().pce.is_some()).count()
    }

    pub fn has_domain_wide_pce(&self) -> bool {
        let mut pces = self.nodes.iter().filter_map(|node| node.details().pce.as_ref());

        pces.any(|pce| pce.flooding == Flooding::Domain)
    }

    pub fn has_router(&self, id: RouterId) -> bool {
        self.index_of(id).is_some()
    }

    pub(super) fn first_if_up(&self) -> Option<&Node> {
        self.nodes.get(self.first.0 as usize).filter(|first| first.state == NodeState::Up)
    }

    pub(super) fn node(&self, index: NodeIndex) -> &Node {
        &self.nodes[index.0 as usize]
    }

    pub(super) fn node_mut(&mut self, index: NodeIndex) -> &mut Node {
        &mut self.nodes[index.0 as usize]
    }

    pub(super) fn node_indices(&self) -> impl Iterator<Item = NodeIndex> + use<> {
        (0..self.nodes.len() as u32).map(NodeIndex)
    }

    pub(super) fn interface(&self, index: InterfaceIndex) -> &EmulatedInterface {
        &self.interfaces[index.0 as usize]
    }

    pub(super) fn interface_mut(&mut self, index: InterfaceIndex) -> &mut EmulatedInterface {
        &mut self.interfaces[index.0 as usize]
    }

    pub(super) fn lan(&self, index: LanIndex) -> &Lan {
        &self.lans[index.0 as usize]
    }

    pub(super) fn interface_indices(&self, node: NodeIndex) -> &[InterfaceIndex] {
        let start = self.first_of_node[node.0 as usize] as usize;
        let end = self.first_of_node[node.0 as usize + 1] as usize;

        &self.by_node[start..end]
    }

    pub(super) fn interfaces_of(
        &self,
        node: NodeIndex,
    ) -> impl Iterator<Item = &EmulatedInterface> {
        self.interface_indices(node).iter().map(|&index| self.interface(index))
    }

    /// The other routers' interfaces on the same link, whatever their state.
    pub(super) fn far_ends<'a>(
        &'a self,
        interface: &'a EmulatedInterface,
    ) -> impl Iterator<Item = &'a EmulatedInterface> {
        let on_link = match &interface.far_side {
            FarSide::Interface(far) => std::slice::from_ref(far),
            FarSide::Lan(lan) => &self.lan(*lan).members,
        };

        on_link.iter().map(|&index| self.interface(index)).filter(|far| far.node != interface.node)
    }

    /// The interfaces that take part in a broadcast network now. The first is the designated
    /// router's.
    pub(super) fn active_members(&self, lan: LanIndex) -> impl Iterator<Item = &EmulatedInterface> {
        let members = self.lan(lan).members.iter().map(|&index| self.interface(index));

        members.filter(|member| member.is_up && self.node(member.node).state == NodeState::Up)
    }

    /// The interface that a router names as the other end of a link: its neighbor's, or the
    /// designated router's. `None` while it has no adjacency there.
    pub(super) fn adjacency(&self, interface: &EmulatedInterface) -> Option<&EmulatedInterface> {
        if !interface.is_up {
            return None;
        }

        match interface.far_side {
            FarSide::Interface(far) => {
                let far = self.interface(far);
                (self.node(far.node).state == NodeState::Up).then_some(far)
            }
            FarSide::Lan(lan) => {
                let mut members = self.active_members(lan);
                let designated = members.next()?;
                members.next().map(|_| designated)
            }
        }
    }

    /// The broadcast network on which this is the designated router's interface now.
    pub(super) fn lan_led_by(&self, interface: &EmulatedInterface) -> Option<LanIndex> {
        let FarSide::Lan(lan) = interface.far_side else { return None };

        std::ptr::eq(self.adjacency(interface)?, interface).then_some(lan)
    }

    /// An interface's label toward each neighbor that is there now.
    pub(super) fn adjacency_sids(&self, interface: &EmulatedInterface) -> Vec<(RouterId, u32)> {
        let mut labels = interface.te.as_ref().map_or(Vec::new(), |te| te.adjacency_sids.clone());

        if let FarSide::Lan(lan) = interface.far_side {
            let present: Vec<_> =
                self.active_members(lan).map(|it| self.node(it.node).id).collect();
            labels.retain(|(neighbor, _)| present.contains(neighbor));
        }
        labels
    }

    /// The address by which a router is reached over IPv6: its first host prefix, or else its
    /// router ID in the prefix for benchmarks (RFC 5180).
    pub(super) fn ipv6_address(&self, node: &Node) -> Option<Ipv6Addr> {
        let own = node.details().prefixes.iter().find_map(|(prefix, _)| match prefix {
            IpNet::V6(host) if host.prefix_len() == 128 => Some(host.addr()),
            _ => None,
        });
        if own.is_some() || self.addressing == Addressing::AsCaptured {
            return own;
        }

        Some(benchmark_ipv6(node.id.into()))
    }

    /// The prefixes that a router advertises now, in both families, with their metrics.
    pub(super) fn prefixes(&self, index: NodeIndex) -> Vec<(IpNet, u32)> {
        let node = self.node(index);
        let listed = &node.details().prefixes;
        let mut prefixes = Vec::with_capacity(16);

        let hosts = [Some(IpAddr::V4(node.id.into())), self.ipv6_address(node).map(IpAddr::V6)];
        for host in hosts.into_iter().flatten().map(IpNet::from) {
            if listed.iter().all(|(prefix, _)| *prefix != host) {
                prefixes.push((host, 0));
            }
        }
        prefixes.extend(listed.iter().map(|&(prefix, metric)| (prefix, metric.into())));

        if self.addressing == Addressing::Generated {
            for interface in self.interfaces_of(index).filter(|interface| interface.is_up) {
                let Some(address) = interface.address else { continue };
                let ipv4 = IpNet::new_assert(address.into(), 31);
                let ipv6 = IpNet::new_assert(benchmark_ipv6(address).into(), 127);
                prefixes.push((ipv4.trunc(), interface.metric));
                prefixes.push((ipv6.trunc(), interface.metric));
            }
        }

        prefixes
    }
}

/// An IPv4 address as the last 32 bits of one in 2001:2::/96.
fn benchmark_ipv6(address: Ipv4Addr) -> Ipv6Addr {
    const PREFIX: Ipv6Addr = Ipv6Addr::new(0x2001, 2, 0, 0, 0, 0, 0, 0);

    Ipv6Addr::from_bits(PREFIX.to_bits() | u128::from(address.to_bits()))
}
