//! The routers, LANs and links of the map, as the page reads them.

use std::collections::BTreeMap;
use std::net::IpAddr;

use hashbrown::HashMap;
use serde::Serialize;

use super::paths::PathSet;
use crate::compute::{self, Area, FarEnd, Forwarding, LabelRange, Link, LinkId, Topology};
use crate::directory::{Router, RouterEntry};
use crate::values::{Bandwidth, RouterId};

#[derive(Serialize)]
pub(super) struct MapNetwork<'a> {
    nodes: Vec<MapNode<'a>>,
    /// One for each direction, in the order of [`Topology::links`].
    links: Vec<MapLink<'a>>,
}

/// A router or a LAN.
#[derive(Default, Serialize)]
struct MapNode<'a> {
    /// The page knows it by this from one picture to the next.
    id: String,
    /// Its ID in the topology, if it goes by its IS-IS system ID.
    #[serde(skip_serializing_if = "Option::is_none")]
    router_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'a str>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    lan: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    position: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    addresses: &'a [IpAddr],
    /// `None` for a router that carries transit traffic.
    #[serde(skip_serializing_if = "Option::is_none")]
    forwarding: Option<Forwarding>,
    #[serde(skip_serializing_if = "Option::is_none")]
    node_sid: Option<u32>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    srgb: &'a [LabelRange],
    /// What it says of itself in each protocol.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    entries: Vec<&'a RouterEntry>,
}

#[derive(Serialize)]
struct MapLink<'a> {
    /// Its ends, as places in `nodes`.
    from: usize,
    to: usize,
    /// The two directions between two routers share this.
    span: Option<u32>,
    #[serde(skip_serializing_if = "is_backbone")]
    area: Area,
    igp: u32,
    te: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    delay: Option<u32>,
    #[serde(flatten)]
    usage: Option<LinkUsage>,
    #[serde(skip_serializing_if = "Option::is_none")]
    groups: Option<u32>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    srlgs: &'a [u32],
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    addresses: &'a [IpAddr],
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    adjacency_sids: &'a [(RouterId, u32)],
}

fn is_backbone(area: &Area) -> bool {
    *area == Area::BACKBONE
}

/// What fills a link, in bits per second.
#[derive(Serialize)]
struct LinkUsage {
    capacity: u64,
    /// What its router advertises as taken.
    reserved: u64,
    /// What the listed paths take beyond that.
    added: u64,
    /// By priority, if they differ.
    #[serde(skip_serializing_if = "Option::is_none")]
    unreserved: Option<[u64; 8]>,
}

impl LinkUsage {
    /// `None` for a link that has no capacity, and so no load.
    fn of(id: LinkId, link: &Link, paths: &PathSet) -> Option<Self> {
        let capacity = link.capacity();
        let advertised = link.bandwidth.filter(|_| capacity > 0)?.unreserved.map(Bandwidth::bps);
        let free = paths.priorities().iter().map(|&priority| link.unreserved(priority)).min()?;

        Some(Self {
            capacity,
            reserved: capacity - free,
            added: paths.added_to(id),
            unreserved: (advertised != [advertised[0]; 8]).then_some(advertised),
        })
    }
}

impl<'a> MapNode<'a> {
    fn router(router: &'a compute::TeRouter) -> Self {
        Self {
            id: router.id.to_string(),
            name: router.name.as_deref(),
            position: router.position.map(|at| [at.longitude, at.latitude]),
            addresses: &router.addresses,
            forwarding: Some(router.forwarding).filter(|&kind| kind != Forwarding::Transit),
            node_sid: router.node_sid,
            srgb: &router.srgb,
            ..Self::default()
        }
    }

    /// A LAN's number changes with the topology, so it goes by the link of its first member.
    /// `names` counts the LANs that have each name so far.
    fn lan(first: &Link, names: &mut HashMap<String, u32>) -> Self {
        let name = match (first.local_addresses.first(), first.local_id) {
            (Some(address), _) => format!("LAN of {address}"),
            (None, Some(interface)) => format!("LAN of {} interface {interface}", first.from),
            (None, None) => format!("LAN of {}", first.from),
        };

        let count = names.entry(name.clone()).or_default();
        *count += 1;
        let id = if *count == 1 { name } else { format!("{name} ({count})") };
        Self { id, lan: true, ..Self::default() }
    }

    fn add_entry(&mut self, entry: &'a RouterEntry) {
        // Only its system ID is known of a router that IS-IS cannot reach, so that is what lasts.
        let id = entry.router.to_string();
        if self.entries.is_empty() && self.id != id {
            self.router_id = Some(std::mem::replace(&mut self.id, id));
        }

        self.name = self.name.or(entry.info.hostname.as_deref());
        self.entries.push(entry);
    }
}

impl<'a> MapNetwork<'a> {
    pub fn new(topology: &'a Topology, entries: &'a [RouterEntry], paths: &PathSet) -> Self {
        let mut nodes: Vec<_> = topology.routers().iter().map(MapNode::router).collect();
        let mut places: HashMap<_, _> =
            topology.routers().iter().map(|router| FarEnd::Router(router.id)).zip(0..).collect();

        let mut lan_names = HashMap::new();
        let mut links = Vec::with_capacity(topology.links().len());
        for (id, link) in topology.links() {
            let to = *places.entry(link.to).or_insert_with(|| {
                nodes.push(MapNode::lan(link, &mut lan_names));
                nodes.len() - 1
            });

            links.push(MapLink {
                from: places[&FarEnd::Router(link.from)],
                to,
                span: id.neighbor.and_then(|_| topology.span(id)),
                area: link.area,
                igp: link.igp_metric,
                te: link.te_metric,
                delay: link.delay,
                usage: LinkUsage::of(id, link, paths),
                groups: (link.admin_group != 0).then_some(link.admin_group),
                srlgs: &link.srlgs,
                addresses: &link.local_addresses,
                adjacency_sids: &link.adjacency_sids,
            });
        }

        attach_entries(&mut nodes, topology, entries);
        Self { nodes, links }
    }
}

/// Gives each entry to its router. One that the topology lacks, as it does all that cannot be
/// reached, becomes a node with no links.
fn attach_entries<'a>(
    nodes: &mut Vec<MapNode<'a>>,
    topology: &Topology,
    entries: &'a [RouterEntry],
) {
    let routers = topology.routers();
    let systems: HashMap<&str, usize> = (routers.iter().enumerate())
        .filter_map(|(place, router)| Some((router.system_id.as_deref()?, place)))
        .collect();
    let mut absent = BTreeMap::<Router, MapNode<'_>>::new();

    for entry in entries {
        let place = match entry.router {
            Router::Ospf(id) => routers.binary_search_by_key(&id, |router| router.id).ok(),
            Router::Isis(_) => systems.get(entry.router.to_string().as_str()).copied(),
        };
        let node = match place {
            Some(place) => &mut nodes[place],
            None => absent
                .entry(entry.router)
                .or_insert_with(|| MapNode { id: entry.router.to_string(), ..MapNode::default() }),
        };
        node.add_entry(entry);
    }
    nodes.extend(absent.into_values());
}
