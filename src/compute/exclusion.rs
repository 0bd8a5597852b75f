//! What a path must avoid (RFC 5521), and the routers and edges of a topology that this comes to.

use std::net::{IpAddr, Ipv4Addr};

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::topology::{Edge, EdgeId, Node, Topology};
use crate::values::RouterId;

/// A part of the network that a path must not use (RFC 5521). A router is named by its router ID or
/// any of its addresses. What the topology does not have excludes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Exclusion {
    /// A router. A request that excludes one of its own end points has no path.
    Router(IpAddr),
    /// Every link between two routers, in both directions.
    Link(IpAddr, IpAddr),
    /// The link that has an interface with this address, in both directions.
    Interface(IpAddr),
    /// Every link in this shared risk link group.
    Srlg(u32),
    /// Every router that has an address in the prefix of this length.
    RoutersIn(IpAddr, u8),
    /// Every link that has an interface in the prefix of this length.
    InterfacesIn(IpAddr, u8),
    /// Every link that shares a risk with an interface or a router in the prefix of this length.
    RisksOf(IpAddr, u8),
    /// The link at the interface that a router knows by this number, in both directions.
    Unnumbered(RouterId, u32),
    /// Every link that shares a risk with that link.
    RisksOfUnnumbered(RouterId, u32),
}

impl Exclusion {
    /// Whether it takes a look at the whole topology to find what is meant.
    pub(super) fn needs_scan(self) -> bool {
        !matches!(
            self,
            Self::Router(_) | Self::Link(..) | Self::Interface(_) | Self::Unnumbered(..)
        )
    }
}

/// The routers and edges that a demand must avoid. Both lists are sorted.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Excluded {
    routers: Vec<Node>,
    edges: Vec<EdgeId>,
}

impl Excluded {
    pub(super) fn new(topology: &Topology, exclusions: &[Exclusion]) -> Self {
        let mut excluded = Self::default();
        let mut patterns = Patterns::default();

        for &exclusion in exclusions {
            match exclusion {
                Exclusion::Router(address) => excluded.routers.extend(topology.node_at(address)),
                Exclusion::Link(..) | Exclusion::Interface(_) | Exclusion::Unnumbered(..) => {
                    excluded.edges.extend(topology.edges_named_by(exclusion));
                }
                Exclusion::Srlg(srlg) => patterns.srlgs.push(srlg),
                Exclusion::RoutersIn(address, length) => patterns.routers.add(address, length),
                Exclusion::InterfacesIn(address, length) => {
                    patterns.interfaces.add(address, length);
                }
                Exclusion::RisksOf(address, length) => patterns.risk_sharers.add(address, length),
                Exclusion::RisksOfUnnumbered(router, id) => {
                    for edge in topology.edges_named_by(Exclusion::Unnumbered(router, id)) {
                        patterns.srlgs.extend(&topology.link_of(edge).srlgs);
                    }
                }
            }
        }

        if exclusions.iter().any(|exclusion| exclusion.needs_scan()) {
            patterns.add_matches(topology, &mut excluded);
        }

        sort_and_dedup(&mut excluded.routers);
        sort_and_dedup(&mut excluded.edges);
        excluded
    }

    pub(super) fn has_router(&self, node: Node) -> bool {
        self.routers.binary_search(&node).is_ok()
    }

    pub(super) fn contains(&self, edge: &Edge) -> bool {
        self.has_router(edge.from)
            || self.has_router(edge.to)
            || self.edges.binary_search(&edge.id).is_ok()
    }
}

fn sort_and_dedup(numbers: &mut Vec<u32>) {
    numbers.sort_unstable();
    numbers.dedup();
}

/// The exclusions that have to be searched for. However many they are, one scan finds them all.
#[derive(Default)]
struct Patterns {
    routers: Prefixes,
    interfaces: Prefixes,
    /// The interfaces and routers whose risks are to be avoided.
    risk_sharers: Prefixes,
    srlgs: Vec<u32>,
}

impl Patterns {
    fn add_matches(mut self, topology: &Topology, excluded: &mut Excluded) {
        for prefixes in [&mut self.routers, &mut self.interfaces, &mut self.risk_sharers] {
            prefixes.0 = IpNet::aggregate(&prefixes.0);
            prefixes.0.sort_unstable_by_key(IpNet::network);
        }

        if !self.routers.0.is_empty() {
            let owners =
                topology.addresses().filter(|&(address, _)| self.routers.contains(address));
            excluded.routers.extend(owners.map(|(_, node)| node));
        }

        if !self.risk_sharers.0.is_empty() {
            for edge in topology.edges.iter() {
                if topology.addresses_around(edge).any(|at| self.risk_sharers.contains(at)) {
                    self.srlgs.extend(&topology.link_of(edge.id).srlgs);
                }
            }
        }
        sort_and_dedup(&mut self.srlgs);

        for edge in topology.edges.iter() {
            let mut srlgs = topology.link_of(edge.id).srlgs.iter();
            if srlgs.any(|srlg| self.srlgs.binary_search(srlg).is_ok())
                || topology.interface_addresses(edge).any(|at| self.interfaces.contains(at))
            {
                excluded.edges.push(edge.id);
            }
        }
    }
}

#[derive(Default)]
struct Prefixes(Vec<IpNet>);

impl Prefixes {
    /// A length beyond that of the address names nothing.
    fn add(&mut self, address: IpAddr, length: u8) {
        self.0.extend(IpNet::new(address, length).map(|prefix| prefix.trunc()));
    }

    /// The prefixes must be sorted, and must not overlap.
    fn contains(&self, address: IpAddr) -> bool {
        let before = self.0.partition_point(|prefix| prefix.network() <= address);
        self.0[..before].last().is_some_and(|prefix| prefix.contains(&address))
    }
}

impl Topology {
    /// The links between two routers, each named by one of its interfaces as an XRO must name it.
    /// Gives `None` if one of them has neither an address nor an interface ID.
    pub(crate) fn interfaces_between(&self, one: IpAddr, other: IpAddr) -> Option<Vec<Exclusion>> {
        let mut interfaces = Vec::new();
        let mut named = Vec::new();

        for id in self.edges_named_by(Exclusion::Link(one, other)) {
            if named.contains(&id) {
                continue;
            }

            let edge = self.edge(id);
            let by_address = self.interface_addresses(edge).next().map(Exclusion::Interface);
            let by_id = self.interface_ids(edge).next();
            let interface = by_address.or(by_id.map(|(at, id)| Exclusion::Unnumbered(at, id)))?;

            named.extend(self.edges_named_by(interface));
            interfaces.push(interface);
        }
        Some(interfaces)
    }

    /// The addresses of the interfaces at both ends of an edge.
    pub(super) fn interface_addresses(&self, edge: &Edge) -> impl Iterator<Item = IpAddr> {
        let near = &self.link_of(edge.id).local_addresses;
        near.iter().chain(self.remote_addresses(edge.id)).copied()
    }

    /// The numbers of the interfaces at both ends of an edge, each with its router.
    fn interface_ids(&self, edge: &Edge) -> impl Iterator<Item = (RouterId, u32)> {
        let near = self.link_of(edge.id).local_id.map(|id| (self.id(edge.from), id));
        let far = self.remote_id(edge.id).map(|id| (self.id(edge.to), id));
        near.into_iter().chain(far)
    }

    /// The addresses of an edge's interfaces, and those that stand for its routers as a whole.
    fn addresses_around(&self, edge: &Edge) -> impl Iterator<Item = IpAddr> {
        let of_routers = [edge.from, edge.to].into_iter().flat_map(|node| {
            let router = self.router(node);
            router.addresses.iter().copied().chain([Ipv4Addr::from(router.id).into()])
        });
        self.interface_addresses(edge).chain(of_routers)
    }

    /// The edges of an exclusion that names a link or an interface, in both directions.
    fn edges_named_by(&self, exclusion: Exclusion) -> Vec<EdgeId> {
        match exclusion {
            Exclusion::Link(one, other) => {
                let near = self.node_at(one);
                let far = self.node_at(other);
                self.edges_at(near.filter(|_| near != far), |edge| {
                    far == Some(edge.from) || far == Some(edge.to)
                })
            }
            Exclusion::Interface(address) => self.edges_at(self.node_at(address), |edge| {
                self.interface_addresses(edge).any(|own| own == address)
            }),
            Exclusion::Unnumbered(router, id) => {
                let Some(node) = self.node_at(Ipv4Addr::from(router).into()) else {
                    return Vec::new();
                };
                let interface = (self.id(node), id);
                self.edges_at(Some(node), |edge| self.interface_ids(edge).any(|i| i == interface))
            }
            _ => Vec::new(),
        }
    }

    fn edges_at(&self, node: Option<Node>, is_meant: impl Fn(&Edge) -> bool) -> Vec<EdgeId> {
        let Some(node) = node else { return Vec::new() };
        let edges = self.leaving(node).iter().chain(self.reaching(node));
        edges.filter(|edge| is_meant(edge)).map(|edge| edge.id).collect()
    }
}
