//! Turns routers and links, given in any order, into a [`Topology`].

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};

use super::{Edge, EdgeId, Link, Node, Router, Target, Topology, TopologyError};
use crate::values::RouterId;

/// Collects what a [`Topology`] is made of.
#[derive(Debug, Default)]
pub(crate) struct Builder {
    routers: BTreeMap<RouterId, Router>,
    links: Vec<Link>,
}

impl Builder {
    const MAX_ROUTERS: usize = 100_000;
    /// A broadcast network of n routers counts as n × (n + 1).
    const MAX_EDGES: usize = 2_000_000;

    /// The router with this ID, added if it is new, for the caller to fill in.
    pub(crate) fn router(&mut self, id: RouterId) -> &mut Router {
        self.routers.entry(id).or_insert_with(|| Router { id, ..Router::default() })
    }

    /// Adds one direction of a link, and its routers if they are new. The caller checks that it is
    /// two-way. A link from a router to itself is on no path, and is left out.
    pub(crate) fn link(&mut self, link: Link) {
        self.router(link.from);
        if let Target::Router(to) = link.to {
            self.router(to);
        }
        if link.to != Target::Router(link.from) {
            self.links.push(link);
        }
    }

    /// Fails only past the limits on size.
    pub(crate) fn build(self) -> Result<Topology, TopologyError> {
        let Self { routers, mut links } = self;
        within("routers", routers.len(), Self::MAX_ROUTERS)?;
        links.sort_by_key(|link| (link.from, link.to));
        let routers = routers.into_values().collect();
        let mut topology = Topology { routers, links, ..Topology::default() };
        topology.connect()?;
        topology.index_edges();
        topology.index_addresses();
        Ok(topology)
    }
}

fn within(what: &str, count: usize, limit: usize) -> Result<(), TopologyError> {
    if count > limit {
        return Err(TopologyError(format!("the topology has more than {limit} {what}")));
    }
    Ok(())
}

impl Topology {
    /// Fills `edges` and `spans`.
    fn connect(&mut self) -> Result<(), TopologyError> {
        let mut networks = BTreeMap::<_, Vec<usize>>::new();
        for (at, link) in self.links.iter().enumerate() {
            if let Target::Network(id) = link.to {
                networks.entry(id).or_default().push(at);
            }
        }
        let meshes = networks.values().map(|members| members.len().saturating_mul(members.len()));
        let count = meshes.fold(self.links.len(), usize::saturating_add);
        within("links between pairs of routers", count, Builder::MAX_EDGES)?;

        self.networks = networks.keys().copied().collect();

        let partners = partners(&self.links);
        for (at, link) in self.links.iter().enumerate() {
            let (span, ends) = match link.to {
                Target::Router(to) => {
                    (partners[at].map_or(at, |back| back.min(at)), vec![(to, partners[at])])
                }
                Target::Network(id) => {
                    let members = &networks[&id];
                    let ends = members.iter().map(|&back| (self.links[back].from, Some(back)));
                    (members[0], ends.filter(|(to, _)| *to != link.from).collect())
                }
            };
            self.spans.push(span as u32);
            for (to, back) in ends {
                let (Some(from), Some(to)) = (self.node(link.from), self.node(to)) else {
                    continue;
                };
                self.edges.push(Edge {
                    id: self.edges.len() as EdgeId,
                    from,
                    to,
                    link: at as u32,
                    admin_group: link.admin_group,
                    costs: [
                        link.igp_metric,
                        link.te_metric,
                        1,
                        link.delay.unwrap_or(Edge::NO_DELAY),
                    ],
                });
                self.backs.push(back.map(|back| back as u32));
            }
        }
        Ok(())
    }

    fn index_edges(&mut self) {
        self.inbound = self.edges.clone();
        self.inbound.sort_by_key(|edge| edge.to);
        for node in 0..=self.routers.len() as Node {
            self.first_out.push(self.edges.partition_point(|edge| edge.from < node) as u32);
            self.first_in.push(self.inbound.partition_point(|edge| edge.to < node) as u32);
        }
    }

    /// Of two routers that claim an address, one whose ID it is wins, and then the lower ID.
    fn index_addresses(&mut self) {
        let routers = || self.routers.iter().zip(0..);
        let ids = routers().map(|(router, node)| (IpAddr::V4(Ipv4Addr::from(router.id)), node));
        let own = routers().flat_map(|(r, node)| r.addresses.iter().map(move |&a| (a, node)));
        let interfaces = self.links.iter().flat_map(|link| {
            let far = match link.to {
                Target::Router(to) => self.node(to),
                Target::Network(_) => None,
            };
            [(&link.local_addresses, self.node(link.from)), (&link.remote_addresses, far)]
                .into_iter()
                .flat_map(|(addresses, node)| {
                    addresses.iter().filter_map(move |&a| Some((a, node?)))
                })
        });
        let mut by_address = hashbrown::HashMap::new();
        for (address, node) in ids.chain(own).chain(interfaces) {
            by_address.entry(address).or_insert(node);
        }
        self.by_address = by_address;
    }
}

/// Pairs each point-to-point link with its other direction. Parallel links pair by their addresses,
/// and those that are left pair in the order given. `links` is sorted by its ends.
fn partners(links: &[Link]) -> Vec<Option<usize>> {
    let between = |from, to| {
        let ends = (from, Target::Router(to));
        links.partition_point(|link| (link.from, link.to) < ends)
            ..links.partition_point(|link| (link.from, link.to) <= ends)
    };
    let mut partners = vec![None; links.len()];
    let mut owners = hashbrown::HashMap::new();
    for (at, link) in links.iter().enumerate() {
        owners.extend(
            link.local_addresses.iter().map(|&address| ((link.from, link.to, address), at)),
        );
    }
    for (at, link) in links.iter().enumerate() {
        let Target::Router(to) = link.to else { continue };
        let owner = |&address| owners.get(&(to, Target::Router(link.from), address)).copied();
        if let Some(back) = link.remote_addresses.iter().find_map(owner)
            && (partners[at], partners[back]) == (None, None)
        {
            (partners[at], partners[back]) = (Some(back), Some(at));
        }
    }
    for parallel in links.chunk_by(|a, b| (a.from, a.to) == (b.from, b.to)) {
        let Link { from, to: Target::Router(to), .. } = parallel[0] else { continue };
        let single = |&at: &usize| partners[at].is_none();
        let pairs: Vec<_> =
            between(from, to).filter(single).zip(between(to, from).filter(single)).collect();
        for (at, back) in pairs {
            (partners[at], partners[back]) = (Some(back), Some(at));
        }
    }
    partners
}
