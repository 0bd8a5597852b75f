//! Writes a topology as node-link JSON, with a field for all that it holds.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde::Serialize;

use crate::compute::{Area, Carries, FarEnd, Forwarding, LabelRange, Link, TeRouter, Topology};
use crate::values::{Bandwidth, RouterId};

#[derive(Serialize)]
struct WrittenGraph<'a> {
    directed: bool,
    multigraph: bool,
    graph: BTreeMap<String, String>,
    nodes: Vec<WrittenNode<'a>>,
    edges: Vec<WrittenEdge<'a>>,
}

#[derive(Default, Serialize)]
struct WrittenNode<'a> {
    id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    system_id: Option<&'a str>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    network: bool,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    addresses: &'a [IpAddr],
    #[serde(skip_serializing_if = "Option::is_none")]
    node_sid: Option<u32>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    srgb: &'a [LabelRange],
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    node_sid_areas: &'a [Area],
    #[serde(skip_serializing_if = "Option::is_none")]
    max_sid_depth: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    igp_forwarding: Option<Forwarding>,
    #[serde(skip_serializing_if = "Option::is_none")]
    igp_forwarding_ipv6: Option<Forwarding>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pos: Option<[f64; 2]>,
}

#[derive(Default, Serialize)]
struct WrittenEdge<'a> {
    source: String,
    target: String,
    igp_metric: u32,
    te_metric: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    delay_us: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_reservable_bandwidth: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unreserved_bandwidth: Option<WrittenRates>,
    #[serde(skip_serializing_if = "Option::is_none")]
    admin_group: Option<u32>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    srlgs: &'a [u32],
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    local_addresses: &'a [IpAddr],
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    remote_addresses: &'a [IpAddr],
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    adjacency_sids: BTreeMap<RouterId, u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    igp_area: Option<Area>,
    #[serde(skip_serializing_if = "Option::is_none")]
    address_families: Option<Carries>,
    #[serde(skip_serializing_if = "Option::is_none")]
    local_interface_id: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    remote_interface_id: Option<u32>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    reverse_unknown: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    possible_admin_group: Option<u32>,
}

/// A bandwidth for each priority, written once if they are all the same.
#[derive(Serialize)]
#[serde(untagged)]
enum WrittenRates {
    Same(u64),
    ByPriority([u64; 8]),
}

impl WrittenRates {
    fn new(rates: [Bandwidth; 8]) -> Self {
        let rates = rates.map(Bandwidth::bps);
        if rates == [rates[0]; 8] { Self::Same(rates[0]) } else { Self::ByPriority(rates) }
    }
}

impl<'a> WrittenNode<'a> {
    fn new(router: &'a TeRouter) -> Self {
        Self {
            id: router.id.to_string(),
            name: router.name.as_deref(),
            system_id: router.system_id.as_deref(),
            network: false,
            addresses: &router.addresses,
            node_sid: router.node_sid,
            srgb: &router.srgb,
            node_sid_areas: &router.node_sid_areas,
            max_sid_depth: router.max_sid_depth,
            igp_forwarding: (router.forwarding != Forwarding::Transit).then_some(router.forwarding),
            igp_forwarding_ipv6: router.ipv6_forwarding,
            pos: router.position.map(|position| [position.longitude, position.latitude]),
        }
    }
}

impl<'a> WrittenEdge<'a> {
    fn new(link: &'a Link, target: String) -> Self {
        Self {
            source: link.from.to_string(),
            target,
            igp_metric: link.igp_metric,
            te_metric: link.te_metric,
            delay_us: link.delay,
            max_reservable_bandwidth: link.bandwidth.map(|known| known.max_reservable.bps()),
            unreserved_bandwidth: link.bandwidth.map(|known| WrittenRates::new(known.unreserved)),
            admin_group: (link.admin_group != 0).then_some(link.admin_group),
            srlgs: &link.srlgs,
            local_addresses: &link.local_addresses,
            remote_addresses: &link.remote_addresses,
            adjacency_sids: link.adjacency_sids.iter().copied().collect(),
            igp_area: (link.area != Area::BACKBONE).then_some(link.area),
            address_families: (link.carries != Carries::Both).then_some(link.carries),
            local_interface_id: link.local_id,
            remote_interface_id: link.remote_id,
            reverse_unknown: link.reverse_unknown,
            possible_admin_group: (link.possible_groups != 0).then_some(link.possible_groups),
        }
    }
}

impl Topology {
    /// Writes what [`from_json`](Self::from_json) reads.
    pub fn to_json(&self) -> String {
        let mut nodes: Vec<_> = self.routers.iter().map(WrittenNode::new).collect();
        for &network in self.networks.iter() {
            let id = self.label(FarEnd::Network(network));
            nodes.push(WrittenNode { id, network: true, ..WrittenNode::default() });
        }

        let mut edges = Vec::new();
        for link in self.links.iter() {
            edges.push(WrittenEdge::new(link, self.label(link.to)));

            // The way out of a network is free. Other tools need it, to find the same paths.
            if let FarEnd::Network(_) = link.to {
                let source = self.label(link.to);
                let target = link.from.to_string();
                edges.push(WrittenEdge { source, target, ..WrittenEdge::default() });
            }
        }

        let graph = WrittenGraph {
            directed: true,
            multigraph: !self.links.is_sorted_by(|a, b| (a.from, a.to) < (b.from, b.to)),
            graph: BTreeMap::new(),
            nodes,
            edges,
        };
        serde_json::to_string_pretty(&graph).expect("every key is a string")
    }
}
