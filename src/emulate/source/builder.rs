//! Puts a network together, gives its interfaces the addresses that they lack, and checks that
//! what each router has to say fits in its LSAs.

use std::net::Ipv4Addr;

use hashbrown::HashSet;

use crate::emulate::network::{
    Addressing, EmulatedInterface, EmulatedNetwork, FarSide, InterfaceIndex, Lan, LanIndex, Node,
    NodeIndex, TeAttributes,
};
use crate::values::RouterId;

pub(super) const MAX_ROUTERS: usize = 100_000;
pub(super) const MAX_LINKS: usize = 1_000_000;
pub(super) const MAX_TAGS: usize = 1000;
/// A router's links and prefixes together. More would not fit in its router-LSA, or in its
/// intra-area-prefix-LSA.
const MAX_ENTRIES: usize = 3000;
const MAX_LAN_MEMBERS: usize = 1000;
/// IS-IS numbers a router's pseudonodes in one byte.
const MAX_LANS_OF_A_ROUTER: usize = 255;

/// Made-up interface addresses come from the shared address space, 100.64.0.0/10 (RFC 6598).
const FIRST_MADE_UP: Ipv4Addr = Ipv4Addr::new(100, 64, 0, 0);

/// One end of a link, as its source describes it.
#[derive(Clone, Debug, Default)]
pub(super) struct LinkEnd {
    pub node: NodeIndex,
    pub metric: u32,
    pub address: Option<Ipv4Addr>,
    /// The source has the link in the other direction only.
    pub is_down: bool,
    pub te: Option<Box<TeAttributes>>,
}

/// Why a network cannot be emulated, and the router that is at fault.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Unfit {
    pub router: Option<RouterId>,
    pub cause: String,
}

pub(super) struct NetworkBuilder(EmulatedNetwork);

impl NetworkBuilder {
    /// The counts only reserve room.
    pub fn new(addressing: Addressing, routers: usize, links: usize) -> Self {
        Self(EmulatedNetwork {
            nodes: Vec::with_capacity(routers),
            interfaces: Vec::with_capacity(2 * links),
            addressing,
            ..EmulatedNetwork::default()
        })
    }

    /// The caller gives no router ID twice.
    pub fn add_node(&mut self, node: Node) -> NodeIndex {
        self.0.nodes.push(node);

        NodeIndex(self.0.nodes.len() as u32 - 1)
    }

    pub fn add_link(&mut self, near: LinkEnd, far: LinkEnd) {
        let first = self.0.interfaces.len() as u32;

        self.add_interface(near, FarSide::Interface(InterfaceIndex(first + 1)));
        self.add_interface(far, FarSide::Interface(InterfaceIndex(first)));
    }

    /// Without `prefix_len`, the subnet is the smallest that holds the members' addresses.
    pub fn add_lan(&mut self, ends: Vec<LinkEnd>, prefix_len: Option<u8>) {
        let far_side = FarSide::Lan(LanIndex(self.0.lans.len() as u32));
        let addresses: Vec<_> = ends.iter().filter_map(|end| end.address).collect();
        let prefix_len = prefix_len.unwrap_or_else(|| common_prefix_len(&addresses));

        let members = ends.into_iter().map(|end| self.add_interface(end, far_side)).collect();
        self.0.lans.push(Lan { members, prefix_len });
    }

    fn add_interface(&mut self, end: LinkEnd, far_side: FarSide) -> InterfaceIndex {
        let LinkEnd { node, metric, address, is_down, te } = end;
        let interface =
            EmulatedInterface { node, far_side, number: 0, metric, address, is_up: !is_down, te };
        self.0.interfaces.push(interface);

        InterfaceIndex(self.0.interfaces.len() as u32 - 1)
    }

    pub fn build(self) -> Result<EmulatedNetwork, Unfit> {
        let mut network = self.0;
        check_size(&network).map_err(|cause| Unfit { router: None, cause })?;

        index(&mut network);
        for node in network.node_indices() {
            let router = Some(network.node(node).id);
            check_node(&network, node).map_err(|cause| Unfit { router, cause })?;
        }

        make_up_addresses(&mut network);
        Ok(network)
    }
}

fn check_size(network: &EmulatedNetwork) -> Result<(), String> {
    if network.nodes.is_empty() {
        return Err("it has no router".to_owned());
    }
    if network.router_count() > MAX_ROUTERS {
        return Err(format!("it has more than {MAX_ROUTERS} routers"));
    }
    if network.link_count() > MAX_LINKS {
        return Err(format!("it has more than {MAX_LINKS} links"));
    }
    if network.lans.iter().any(|lan| lan.members.len() > MAX_LAN_MEMBERS) {
        return Err(format!("a broadcast network has more than {MAX_LAN_MEMBERS} routers"));
    }

    Ok(())
}

fn check_node(network: &EmulatedNetwork, index: NodeIndex) -> Result<(), String> {
    let node = network.node(index);
    if node.id == RouterId(0) {
        return Err("0.0.0.0 means \"no router\" in OSPF; choose another router ID".to_owned());
    }

    let entries_per_link = if network.addressing == Addressing::Generated { 2 } else { 1 };
    let links = network.interface_indices(index).len();
    if entries_per_link * links + node.details().prefixes.len() > MAX_ENTRIES {
        let label = node.label();
        return Err(format!("{label} has more than {MAX_ENTRIES} links and prefixes"));
    }

    if network.interfaces_of(index).filter(|it| it.is_on_lan()).count() > MAX_LANS_OF_A_ROUTER {
        let label = node.label();
        return Err(format!("{label} is on more than {MAX_LANS_OF_A_ROUTER} broadcast networks"));
    }

    Ok(())
}

/// Sorts the routers by ID and the interfaces by router, and numbers each router's interfaces.
fn index(network: &mut EmulatedNetwork) {
    let mut by_id: Vec<_> = network.node_indices().collect();
    by_id.sort_unstable_by_key(|&index| network.node(index).id);
    network.by_id = by_id;

    let mut counts = vec![0u32; network.nodes.len()];
    for interface in &mut network.interfaces {
        let count = &mut counts[interface.node.0 as usize];
        *count += 1;
        // A router with more interfaces than this can count is refused afterwards.
        interface.number = *count as u16;
    }

    let mut total = 0;
    network.first_of_node = Vec::with_capacity(counts.len() + 1);
    network.first_of_node.push(0);
    for count in counts {
        total += count;
        network.first_of_node.push(total);
    }

    network.by_node = vec![InterfaceIndex(0); network.interfaces.len()];
    for (position, interface) in (0..).zip(&network.interfaces) {
        let first = network.first_of_node[interface.node.0 as usize] as usize;
        let offset = usize::from(interface.number.saturating_sub(1));
        network.by_node[first + offset] = InterfaceIndex(position);
    }
}

/// OSPFv2 names a broadcast network by an address, and routers name a TE link by its addresses.
fn make_up_addresses(network: &mut EmulatedNetwork) {
    let given = network.interfaces.iter().filter_map(|interface| interface.address);
    let ids = network.nodes.iter().map(|node| Ipv4Addr::from(node.id));
    let mut pool = AddressPool::avoiding(given.chain(ids));

    for position in 0..network.lans.len() {
        let members = network.lans[position].members.clone();
        if members.iter().all(|&member| network.interface(member).address.is_some()) {
            continue;
        }

        // The subnet's first and last addresses are no host's.
        let size = (members.len() as u32 + 2).next_power_of_two();
        let subnet = pool.take(size);
        for (host, member) in (1..).zip(members) {
            network.interface_mut(member).address = Some(Ipv4Addr::from_bits(subnet + host));
        }
        network.lans[position].prefix_len = 32 - size.ilog2() as u8;
    }

    if network.addressing == Addressing::AsCaptured {
        return;
    }
    for near in (0..network.interfaces.len() as u32).map(InterfaceIndex) {
        let FarSide::Interface(far) = network.interface(near).far_side else { continue };
        if network.interface(near).address.is_none() && network.interface(far).address.is_none() {
            let subnet = pool.take_pair();
            network.interface_mut(near).address = Some(Ipv4Addr::from_bits(subnet));
            network.interface_mut(far).address = Some(Ipv4Addr::from_bits(subnet + 1));
        }
    }
}

/// Hands out subnets in which the network uses no address yet.
struct AddressPool {
    next: u32,
    used: HashSet<u32>,
}

impl AddressPool {
    fn avoiding(used: impl Iterator<Item = Ipv4Addr>) -> Self {
        let first = FIRST_MADE_UP.to_bits();
        let nearby = used.map(Ipv4Addr::to_bits).filter(|address| address >> 24 == first >> 24);

        Self { next: first, used: nearby.collect() }
    }

    /// The first address of a /31. FRR 8.4 leaves a link out of its TE database if that ends in .0.
    fn take_pair(&mut self) -> u32 {
        loop {
            let subnet = self.take(2);
            if !subnet.is_multiple_of(256) {
                return subnet;
            }
        }
    }

    /// The first address of a subnet. `size` is a power of two.
    fn take(&mut self, size: u32) -> u32 {
        loop {
            let subnet = self.next.next_multiple_of(size);
            self.next = subnet + size;

            if (subnet..self.next).all(|address| !self.used.contains(&address)) {
                return subnet;
            }
        }
    }
}

fn common_prefix_len(addresses: &[Ipv4Addr]) -> u8 {
    const LONGEST: u32 = 30;
    let Some(first) = addresses.first() else { return LONGEST as u8 };
    let shared = addresses.iter().map(|other| (first.to_bits() ^ other.to_bits()).leading_zeros());

    shared.fold(LONGEST, u32::min) as u8
}
