//! The topology file: NetworkX's node-link JSON, with a field for all that a [`Topology`] holds.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::net::IpAddr;

use hashbrown::HashMap;
use serde::de::{DeserializeSeed, IgnoredAny, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::number::{self, Point};
use super::{Scalar, describe, quoted, refuse_slip};
use crate::compute::{
    Builder, LabelRange, Link, LinkBandwidth, NetworkId, Router, Target, Topology, TopologyError,
};
use crate::text;
use crate::values::{Bandwidth, RouterId};

#[derive(Deserialize, Serialize)]
#[serde(expecting = "a topology: an object with \"nodes\" and \"edges\"")]
struct File {
    directed: Option<bool>,
    #[serde(skip_deserializing)]
    multigraph: bool,
    #[serde(skip_deserializing)]
    graph: BTreeMap<String, String>,
    nodes: Vec<NodeEntry>,
    /// Older versions of NetworkX write `links`.
    #[serde(alias = "links")]
    edges: Vec<EdgeEntry>,
}

type Foreign = BTreeMap<String, IgnoredAny>;

#[derive(Default, Deserialize, Serialize)]
#[serde(expecting = "a node: an object with an \"id\"")]
struct NodeEntry {
    id: Key,
    #[serde(skip_serializing)]
    router_id: Option<RouterId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<Key>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    network: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    addresses: Vec<IpAddr>,
    #[serde(skip_serializing_if = "Option::is_none")]
    node_sid: Option<Whole>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    srgb: Vec<LabelRange>,
    #[serde(flatten, skip_serializing)]
    foreign: Foreign,
}

const NODE_FIELDS: [&str; 6] = ["router_id", "name", "network", "addresses", "node_sid", "srgb"];

#[derive(Default, Deserialize, Serialize)]
#[serde(expecting = "an edge: an object with a \"source\" and a \"target\"")]
struct EdgeEntry {
    source: Key,
    target: Key,
    igp_metric: Option<Whole>,
    te_metric: Option<Whole>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_reservable_bandwidth: Option<Rates>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unreserved_bandwidth: Option<Rates>,
    #[serde(skip_serializing_if = "Option::is_none")]
    admin_group: Option<Whole>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    srlgs: Vec<Whole>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    local_addresses: Vec<IpAddr>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    remote_addresses: Vec<IpAddr>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    adjacency_sids: BTreeMap<RouterId, Whole>,
    #[serde(flatten, skip_serializing)]
    foreign: Foreign,
}

const EDGE_FIELDS: [&str; 9] = [
    "igp_metric",
    "te_metric",
    "max_reservable_bandwidth",
    "unreserved_bandwidth",
    "admin_group",
    "srlgs",
    "local_addresses",
    "remote_addresses",
    "adjacency_sids",
];

/// A node's `id` or name, which may be written as a number.
#[derive(Clone, Default, PartialEq, Eq, Hash, Serialize)]
struct Key(String);

impl<'de> Deserialize<'de> for Key {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Scalar(|text: &str| Ok(Self(text.to_owned()))).deserialize(deserializer)
    }
}

#[derive(Clone, Copy, Serialize)]
struct Whole(u32);

impl<'de> Deserialize<'de> for Whole {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Scalar(|text: &str| number::whole(text, Point::Decimal).map(Self)).deserialize(deserializer)
    }
}

/// A bandwidth for each priority, written once if they are all the same.
#[derive(Clone, Copy)]
struct Rates([Bandwidth; 8]);

impl Serialize for Rates {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.map(Bandwidth::bps) {
            rates if rates == [rates[0]; 8] => rates[0].serialize(serializer),
            rates => rates.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Rates {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(RatesVisitor)
    }
}

struct RatesVisitor;

fn rate(text: &str) -> Result<Bandwidth, String> {
    number::bandwidth(text, "", Point::Decimal)
}

impl<'de> Visitor<'de> for RatesVisitor {
    type Value = Rates;
    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a bandwidth, or one for each of the 8 priorities")
    }
    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<Rates, E> {
        rate(text).map(|rate| Rates([rate; 8])).map_err(E::custom)
    }
    fn visit_u64<E: serde::de::Error>(self, bps: u64) -> Result<Rates, E> {
        Ok(Rates([Bandwidth::from_bps(bps); 8]))
    }
    fn visit_f64<E: serde::de::Error>(self, bps: f64) -> Result<Rates, E> {
        self.visit_str(&bps.to_string())
    }
    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Rates, A::Error> {
        let mut rates = Vec::new();
        while let Some(rate) = array.next_element_seed(Scalar(rate))? {
            rates.push(rate);
        }
        let wrong = |rates: Vec<_>| serde::de::Error::invalid_length(rates.len(), &self);
        rates.try_into().map(Rates).map_err(wrong)
    }
}

impl Topology {
    /// Reads NetworkX's node-link JSON, as described in the manual's page on path computation.
    pub fn from_json(text: &str) -> Result<Self, TopologyError> {
        let file: File = serde_json::from_str(text.trim_start_matches('\u{FEFF}'))
            .map_err(|error| TopologyError(describe(&error)))?;
        file.read().map_err(TopologyError)?.build()
    }

    /// Writes what [`from_json`](Self::from_json) reads.
    pub fn to_json(&self) -> String {
        let key = |target| Key(self.label(target));
        let routers = self.routers.iter().map(|router| NodeEntry {
            id: key(Target::Router(router.id)),
            name: router.name.clone().map(Key),
            addresses: router.addresses.clone(),
            node_sid: router.node_sid.map(Whole),
            srgb: router.srgb.clone(),
            ..NodeEntry::default()
        });
        let networks = self.networks.iter().map(|&id| NodeEntry {
            id: key(Target::Network(id)),
            network: true,
            ..NodeEntry::default()
        });
        let mut edges = Vec::new();
        for link in self.links.iter() {
            let (source, target) = (key(Target::Router(link.from)), key(link.to));
            edges.push(EdgeEntry::new(link, source.clone(), target.clone()));
            // The way out of a network is free. It is written so that other tools find the same paths.
            if let Target::Network(_) = link.to {
                let (igp_metric, te_metric) = (Some(Whole(0)), Some(Whole(0)));
                let free = EdgeEntry { igp_metric, te_metric, ..EdgeEntry::default() };
                edges.push(EdgeEntry { source: target, target: source, ..free });
            }
        }
        let file = File {
            directed: Some(true),
            multigraph: !self.links.is_sorted_by(|a, b| (a.from, a.to) < (b.from, b.to)),
            graph: BTreeMap::new(),
            nodes: routers.chain(networks).collect(),
            edges,
        };
        serde_json::to_string_pretty(&file).expect("every key is a string")
    }
}

impl File {
    fn read(self) -> Result<Builder, String> {
        let mut builder = Builder::default();
        let mut targets = HashMap::new();
        let mut taken = BTreeSet::new();
        for (node, number) in self.nodes.into_iter().zip(1..) {
            let key = node.id.clone();
            let fault = |cause| format!("node {number} ({}): {cause}", quoted(&key.0));
            let target = node.add(NetworkId(number), &mut builder).map_err(fault)?;
            if !taken.insert(target) || targets.insert(key.clone(), target).is_some() {
                return Err(fault("an earlier node has the same ID".to_owned()));
            }
        }
        let mut pairs = BTreeSet::new();
        for (edge, number) in self.edges.iter().zip(1..) {
            let ends = edge.add(&targets, self.directed == Some(false), &mut builder);
            pairs.insert(ends.map_err(|cause| {
                let (source, target) = (quoted(&edge.source.0), quoted(&edge.target.0));
                format!("edge {number} ({source} to {target}): {cause}")
            })?);
        }
        if self.directed.is_none() && pairs.iter().any(|&(from, to)| !pairs.contains(&(to, from))) {
            return Err("some edges are listed one way only; add \"directed\": false if each \
                        stands for both directions, or else \"directed\": true"
                .to_owned());
        }
        Ok(builder)
    }
}

impl NodeEntry {
    fn add(self, network: NetworkId, builder: &mut Builder) -> Result<Target, String> {
        self.foreign.keys().try_for_each(|key| refuse_slip(key, NODE_FIELDS))?;
        if self.network {
            return Ok(Target::Network(network));
        }
        let own = self.id.0.parse().ok();
        let id = (self.router_id.or(own))
            .ok_or("its \"id\" is not a router ID like 192.0.2.1, and it has no \"router_id\"")?;
        let name = self.name.or(own.is_none().then_some(self.id)).map(|name| name.0);
        let (addresses, node_sid) = (self.addresses, self.node_sid.map(|index| index.0));
        *builder.router(id) =
            Router { id, name, addresses, node_sid, srgb: self.srgb, ..Router::default() };
        Ok(Target::Router(id))
    }
}

impl EdgeEntry {
    fn new(link: &Link, source: Key, target: Key) -> Self {
        Self {
            source,
            target,
            igp_metric: Some(Whole(link.igp_metric)),
            te_metric: Some(Whole(link.te_metric)),
            max_reservable_bandwidth: link.bandwidth.map(|known| Rates([known.max_reservable; 8])),
            unreserved_bandwidth: link.bandwidth.map(|known| Rates(known.unreserved)),
            admin_group: (link.admin_group != 0).then_some(Whole(link.admin_group)),
            srlgs: link.srlgs.iter().copied().map(Whole).collect(),
            local_addresses: link.local_addresses.clone(),
            remote_addresses: link.remote_addresses.clone(),
            adjacency_sids: link
                .adjacency_sids
                .iter()
                .map(|&(to, label)| (to, Whole(label)))
                .collect(),
            foreign: Foreign::new(),
        }
    }

    /// Adds the links that this edge stands for, and gives its ends.
    fn add(
        &self,
        targets: &HashMap<Key, Target>,
        both_ways: bool,
        builder: &mut Builder,
    ) -> Result<(Target, Target), String> {
        self.foreign.keys().try_for_each(|key| refuse_slip(key, EDGE_FIELDS))?;
        let find = |key: &Key| {
            targets.get(key).copied().ok_or_else(|| {
                let near = text::nearest(&key.0, targets.keys().map(|key| key.0.as_str()));
                let hint = near.map(|near| format!("; did you mean {}?", quoted(near)));
                format!("{} is not among the nodes{}", quoted(&key.0), hint.unwrap_or_default())
            })
        };
        let (source, target) = (find(&self.source)?, find(&self.target)?);
        let costs = [self.igp_metric, self.te_metric].iter().flatten().any(|metric| metric.0 > 0);
        match (source, target) {
            (Target::Router(from), _) => builder.link(self.link(from, target)?),
            (_, Target::Network(_)) => return Err("it joins two networks".to_owned()),
            _ if costs && !both_ways => {
                return Err("leaving a network is free; put the metric on the edge into it".into());
            }
            _ => {}
        }
        if let (Target::Router(from), true) = (target, both_ways) {
            let mut back = self.link(from, source)?;
            if let Target::Router(_) = source {
                std::mem::swap(&mut back.local_addresses, &mut back.remote_addresses);
            }
            builder.link(back);
        }
        Ok((source, target))
    }

    fn link(&self, from: RouterId, to: Target) -> Result<Link, String> {
        let igp_metric = self.igp_metric.or(self.te_metric);
        let Whole(igp_metric) =
            igp_metric.ok_or("it has no \"igp_metric\" and no \"te_metric\"")?;
        let (most, unreserved) = (self.max_reservable_bandwidth, self.unreserved_bandwidth);
        let bandwidth = most.or(unreserved).zip(unreserved.or(most)).map(|(most, unreserved)| {
            let max_reservable = most.0.into_iter().max().unwrap_or_default();
            LinkBandwidth { max_reservable, unreserved: unreserved.0 }
        });
        let is_neighbor = |id| matches!(to, Target::Network(_)) || to == Target::Router(id);
        let sids = self.adjacency_sids.iter().map(|(&id, label)| (id, label.0));
        Ok(Link {
            te_metric: self.te_metric.map_or(igp_metric, |metric| metric.0),
            bandwidth,
            admin_group: self.admin_group.map_or(0, |groups| groups.0),
            srlgs: self.srlgs.iter().map(|srlg| srlg.0).collect(),
            local_addresses: self.local_addresses.clone(),
            remote_addresses: self.remote_addresses.clone(),
            adjacency_sids: sids.filter(|&(id, _)| is_neighbor(id)).collect(),
            ..Link::new(from, to, igp_metric)
        })
    }
}
