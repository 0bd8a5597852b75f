//! Turns routers and links, given in any order, into a [`Topology`].

use std::array;
use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};
use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashMap;

use super::{Edge, EdgeId, FarEnd, LanNumber, Link, Node, TeRouter};
use super::{Topology, TopologyError};
use crate::compute::request::Metric;
use crate::compute::signalling::{Access, Traffic};
use crate::values::RouterId;

/// Collects what a [`Topology`] is made of.
#[derive(Debug, Default)]
pub(crate) struct Builder {
    routers: BTreeMap<RouterId, TeRouter>,
    links: Vec<Link>,
}

impl Builder {
    pub(in crate::compute) const MAX_ROUTERS: usize = 100_000;
    /// A broadcast network of n routers counts as n × (n + 1).
    pub(in crate::compute) const MAX_EDGES: usize = 2_000_000;

    /// The router with this ID, added if it is new, for the caller to fill in.
    pub(crate) fn router(&mut self, id: RouterId) -> &mut TeRouter {
        self.routers.entry(id).or_insert_with(|| TeRouter { id, ..TeRouter::default() })
    }

    /// Adds one direction of a link, and its routers if they are new. The caller checks that it is
    /// two-way. A link from a router to itself is on no path, and is left out.
    pub(crate) fn link(&mut self, link: Link) {
        self.router(link.from);
        if let FarEnd::Router(to) = link.to {
            self.router(to);
        }

        if link.to != FarEnd::Router(link.from) {
            self.links.push(link);
        }
    }

    /// Fails only past the limits on size.
    pub(crate) fn build(self) -> Result<Topology, TopologyError> {
        let Self { routers, mut links } = self;

        // A link is large. This sorts the keys alone, where `sort_by_key` would copy half the links.
        links.sort_by_cached_key(|link| (link.from, link.to));
        links.shrink_to_fit();
        let networks = links_by_network(&links);

        let meshes = networks.values().map(|members| members.len().saturating_mul(members.len()));
        let edge_count = meshes.fold(links.len(), usize::saturating_add);
        within("routers", routers.len(), Self::MAX_ROUTERS).map_err(TopologyError)?;
        within("links between pairs of routers", edge_count, Self::MAX_EDGES)
            .map_err(TopologyError)?;

        let mut topology = Topology {
            routers: routers.into_values().collect(),
            links: links.into(),
            networks: networks.keys().copied().collect(),
            ..Topology::default()
        };
        topology.connect(&networks);
        topology.index_edges();
        topology.restrict_edges();
        topology.index_addresses();
        Ok(topology)
    }
}

/// Refuses a topology that has too many of `what`.
pub(in crate::compute) fn within(what: &str, count: usize, limit: usize) -> Result<(), String> {
    if count > limit {
        return Err(format!("the topology has more than {limit} {what}"));
    }
    Ok(())
}

/// The positions of the links into each broadcast network.
fn links_by_network(links: &[Link]) -> BTreeMap<LanNumber, Vec<usize>> {
    let mut networks = BTreeMap::<_, Vec<_>>::new();
    for (position, link) in links.iter().enumerate() {
        if let FarEnd::Network(id) = link.to {
            networks.entry(id).or_default().push(position);
        }
    }
    networks
}

impl Topology {
    /// Fills `edges`, `reverses` and `spans`.
    fn connect(&mut self, networks: &BTreeMap<LanNumber, Vec<usize>>) {
        let partners = Partners::of(&self.links);
        let mut spans = Vec::with_capacity(self.links.len());
        let mut edges = Vec::with_capacity(self.links.len());
        let mut reverses = Vec::with_capacity(self.links.len());

        for (position, link) in self.links.iter().enumerate() {
            // Each router that the link leads to, and the link by which that router answers.
            let mut neighbors = Vec::new();
            match link.to {
                FarEnd::Router(neighbor) => {
                    let partner = partners.0[position];
                    spans.push(partner.map_or(position, |other| other.min(position)) as u32);
                    neighbors.push((neighbor, partner.filter(|_| !link.reverse_unknown)));
                }
                FarEnd::Network(id) => {
                    let members = &networks[&id];
                    spans.push(members[0] as u32);
                    neighbors.extend(members.iter().map(|&at| (self.links[at].from, Some(at))));
                    neighbors.retain(|&(neighbor, _)| neighbor != link.from);
                }
            }

            for (neighbor, reverse) in neighbors {
                if let Some(edge) = self.new_edge(edges.len() as EdgeId, position, neighbor) {
                    edges.push(edge);
                    reverses.push(reverse.map(|position| position as u32));
                }
            }
        }

        self.spans = spans.into();
        self.edges = edges.into();
        self.reverses = reverses.into();
    }

    fn new_edge(&self, id: EdgeId, position: usize, neighbor: RouterId) -> Option<Edge> {
        let link = &self.links[position];
        Some(Edge {
            id,
            from: self.node(link.from)?,
            to: self.node(neighbor)?,
            link: position as u32,
            admin_group: link.admin_group,
            possible_groups: link.possible_groups,
            costs: array::from_fn(|metric| link.cost(Metric::ALL[metric])),
            access: [Access::Open; Traffic::ALL.len()],
        })
    }

    /// Fills `inbound`, `first_out` and `first_in`.
    fn index_edges(&mut self) {
        let mut order: Vec<_> = self.edges.iter().map(|edge| (edge.to, edge.id)).collect();
        order.sort_unstable();
        let inbound: Arc<[Edge]> = order.into_iter().map(|(_, id)| *self.edge(id)).collect();

        let nodes = 0..=self.routers.len() as Node;
        self.first_out = (nodes.clone())
            .map(|node| self.edges.partition_point(|edge| edge.from < node) as u32)
            .collect();
        self.first_in =
            nodes.map(|node| inbound.partition_point(|edge| edge.to < node) as u32).collect();
        self.inbound = inbound;
    }

    /// Fills in each edge's `access`, which depends on the edges beside it.
    fn restrict_edges(&mut self) {
        let by_id: Vec<_> = (self.edges.iter())
            .map(|edge| Traffic::ALL.map(|traffic| self.access(edge, traffic)))
            .collect();

        for edges in [&mut self.edges, &mut self.inbound] {
            for edge in Arc::make_mut(edges) {
                edge.access = by_id[edge.id as usize];
            }
        }
    }

    /// Fills `by_address`. Of two routers that claim an address, the first claim here holds.
    fn index_addresses(&mut self) {
        let mut by_address = HashMap::new();
        for (router, node) in self.routers.iter().zip(0..) {
            claim(&mut by_address, &[Ipv4Addr::from(router.id).into()], Some(node));
        }
        for (router, node) in self.routers.iter().zip(0..) {
            claim(&mut by_address, &router.addresses, Some(node));
        }
        for link in self.links.iter() {
            claim(&mut by_address, &link.local_addresses, self.node(link.from));
            if let FarEnd::Router(neighbor) = link.to {
                claim(&mut by_address, &link.remote_addresses, self.node(neighbor));
            }
        }
        self.by_address = Arc::new(by_address);
    }
}

fn claim(by_address: &mut HashMap<IpAddr, Node>, addresses: &[IpAddr], owner: Option<Node>) {
    let Some(owner) = owner else { return };
    for &address in addresses {
        by_address.entry(address).or_insert(owner);
    }
}

/// For each point-to-point link, the position of its other direction.
struct Partners(Vec<Option<usize>>);

/// What tells an interface from the others of its router.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum InterfaceName {
    Address(IpAddr),
    Id(u32),
}

fn interface_names(addresses: &[IpAddr], id: Option<u32>) -> impl Iterator<Item = InterfaceName> {
    addresses.iter().copied().map(InterfaceName::Address).chain(id.map(InterfaceName::Id))
}

impl Partners {
    /// `links` is sorted by their ends.
    fn of(links: &[Link]) -> Self {
        let mut partners = Self(vec![None; links.len()]);
        partners.pair_by_name(links);
        partners.pair_in_order(links);
        partners
    }

    /// Pairs each link that names its far interface with the link that leaves that interface.
    fn pair_by_name(&mut self, links: &[Link]) {
        let mut owners = HashMap::new();
        for (position, link) in links.iter().enumerate() {
            for name in interface_names(&link.local_addresses, link.local_id) {
                owners.insert((link.from, link.to, name), position);
            }
        }

        for (position, link) in links.iter().enumerate() {
            let FarEnd::Router(neighbor) = link.to else { continue };
            let reverse = interface_names(&link.remote_addresses, link.remote_id)
                .find_map(|name| owners.get(&(neighbor, FarEnd::Router(link.from), name)));
            if let Some(&reverse) = reverse {
                self.pair(position, reverse);
            }
        }
    }

    /// Pairs the links that are left between each two routers, first with first.
    fn pair_in_order(&mut self, links: &[Link]) {
        for parallel in links.chunk_by(|a, b| (a.from, a.to) == (b.from, b.to)) {
            let Link { from, to: FarEnd::Router(to), .. } = parallel[0] else { continue };
            let forward = self.unpaired(between(links, from, to));
            let backward = self.unpaired(between(links, to, from));

            for (one, other) in forward.into_iter().zip(backward) {
                self.pair(one, other);
            }
        }
    }

    fn unpaired(&self, positions: Range<usize>) -> Vec<usize> {
        positions.filter(|&position| self.0[position].is_none()).collect()
    }

    fn pair(&mut self, one: usize, other: usize) {
        if self.0[one].is_none() && self.0[other].is_none() {
            self.0[one] = Some(other);
            self.0[other] = Some(one);
        }
    }
}

/// The positions of the point-to-point links from one router to another.
fn between(links: &[Link], from: RouterId, to: RouterId) -> Range<usize> {
    let ends = (from, FarEnd::Router(to));
    let start = links.partition_point(|link| (link.from, link.to) < ends);
    let end = links.partition_point(|link| (link.from, link.to) <= ends);
    start..end
}
