//! Makes a topology of a file's graph, and notes each thing that had to be assumed for it.

use std::net::Ipv4Addr;

use hashbrown::HashSet;

use super::edge::{Delay, FileEdge};
use super::graph::{FileGraph, IdNumber};
use super::node::FileVertex;
use super::{FileNode, TopologyFile};
use crate::compute::files::number::TimeUnit;
use crate::compute::files::quoted;
use crate::compute::topology::within;
use crate::compute::{
    Builder, FarEnd, LanNumber, Link, LinkBandwidth, Position, TeRouter, TopologyError,
};
use crate::text;
use crate::values::{Bandwidth, RouterId};

/// Routers that have no ID get one from 198.18.0.0/15, which no real router has (RFC 2544 §C.2.2).
const FIRST_ASSIGNED_ID: Ipv4Addr = Ipv4Addr::new(198, 18, 0, 1);

pub(super) fn assemble(mut graph: FileGraph<'_>) -> Result<TopologyFile, TopologyError> {
    let nodes = std::mem::take(&mut graph.nodes);
    let edges = std::mem::take(&mut graph.edges);

    let mut assembly = Assembly::new(graph, &edges);
    assembly.add_nodes(nodes).map_err(TopologyError)?;
    assembly.check_edges(&edges).map_err(TopologyError)?;
    assembly.add_edges(edges).map_err(TopologyError)?;
    assembly.finish()
}

type Edges = [([IdNumber; 2], FileEdge)];

struct Assembly<'a> {
    graph: FileGraph<'a>,
    builder: Builder,
    /// For each [`IdNumber`], its text.
    ids: Vec<String>,
    /// For each [`IdNumber`], its node, if the file has one.
    targets: Vec<Option<FarEnd>>,
    nodes: Vec<FileNode>,
    /// Weights are multiplied by ten to this power.
    weight_exponent: i32,
    /// The unit of the delays that have none.
    delay_unit: Option<TimeUnit>,
    counts: AssumedCounts,
}

/// How often something had to be assumed. Links are counted in each direction.
#[derive(Default)]
struct AssumedCounts {
    routers_without_id: usize,
    links: usize,
    links_by_weight: usize,
    links_without_metric: usize,
    links_without_capacity: usize,
}

impl<'a> Assembly<'a> {
    fn new(mut graph: FileGraph<'a>, edges: &Edges) -> Self {
        let mut ids = vec![String::new(); graph.ids.len()];
        for (id, number) in graph.ids.drain() {
            ids[number.0 as usize] = id;
        }

        let prefers_weight = graph.options.weight.is_some();
        let weighted = edges.iter().filter(|(_, edge)| prefers_weight || !edge.has_metric());
        let weights: Vec<_> = weighted.filter_map(|(_, edge)| edge.weight).collect();
        Self {
            graph,
            builder: Builder::default(),
            targets: vec![None; ids.len()],
            ids,
            nodes: Vec::new(),
            weight_exponent: weight_exponent(&weights),
            delay_unit: likely_delay_unit(edges),
            counts: AssumedCounts::default(),
        }
    }

    fn id(&self, number: IdNumber) -> &str {
        &self.ids[number.0 as usize]
    }

    fn add_nodes(&mut self, nodes: Vec<(IdNumber, FileVertex)>) -> Result<(), String> {
        let stated_ids = stated_router_ids(&nodes, &self.ids);
        let taken: HashSet<_> = stated_ids.iter().flatten().copied().collect();
        let mut spare_id = u32::from(FIRST_ASSIGNED_ID);
        let mut seen = HashSet::new();

        for (position, ((id, node), stated_id)) in (1..).zip(nodes.into_iter().zip(stated_ids)) {
            let target = if node.is_network {
                FarEnd::Network(LanNumber(position))
            } else if let Some(router_id) = stated_id {
                FarEnd::Router(router_id)
            } else {
                while taken.contains(&RouterId::from(spare_id)) {
                    spare_id += 1;
                }
                self.counts.routers_without_id += 1;
                spare_id += 1;
                FarEnd::Router(RouterId::from(spare_id - 1))
            };

            if !seen.insert(target) || self.targets[id.0 as usize].replace(target).is_some() {
                let id = quoted(self.id(id));
                return Err(format!(
                    "line {}: node {position} ({id}): an earlier node has the same ID",
                    node.line
                ));
            }
            if let FarEnd::Router(router_id) = target {
                self.add_router(router_id, id, node);
            }
        }
        Ok(())
    }

    fn add_router(&mut self, router_id: RouterId, id: IdNumber, node: FileVertex) {
        let id = self.id(id);
        let id_as_name = id.parse::<RouterId>().is_err().then(|| id.to_owned());

        // A label is the name only of a node that is not described in pced's own terms.
        let mut name = node.router.name;
        let label = node.label.filter(|label| !label.is_empty() && Some(label) != name.as_ref());
        if name.is_none() && node.router_id.is_none() && id_as_name.is_some() {
            name = label.or(id_as_name).filter(|name| name.parse() != Ok(router_id));
        } else {
            if label.is_some() {
                self.graph.unused.add("node field", "label");
            }
            name = name.or(id_as_name);
        }

        let position = node.x.zip(node.y).map(|(x, y)| Position { longitude: x, latitude: y });
        *self.builder.router(router_id) = TeRouter { id: router_id, name, position, ..node.router };
        self.nodes.push(FileNode { router: router_id, line: node.line, fields: node.kept });
    }

    fn is_undirected(&self, edge: &FileEdge) -> bool {
        edge.is_directed.or(self.graph.is_directed) == Some(false)
    }

    /// Refuses what is wrong with the edges as a whole, before memory is spent on links.
    fn check_edges(&self, edges: &Edges) -> Result<(), String> {
        let undirected = edges.iter().filter(|(_, edge)| self.is_undirected(edge)).count();
        within("links between pairs of routers", edges.len() + undirected, Builder::MAX_EDGES)?;

        if let Some(name) = self.graph.options.weight
            && edges.iter().all(|(_, edge)| edge.weight.is_none())
        {
            return Err(format!("no edge has the field {} to take metrics from", quoted(name)));
        }
        Ok(())
    }

    fn add_edges(&mut self, edges: Vec<([IdNumber; 2], FileEdge)>) -> Result<(), String> {
        let mut pairs = HashSet::new();
        for (position, ([source, target], edge)) in (1..).zip(edges) {
            self.add_edge(source, target, &edge).map_err(|cause| {
                let source = quoted(self.id(source));
                let target = quoted(self.id(target));
                format!("line {}: edge {position} ({source} to {target}): {cause}", edge.line)
            })?;
            if self.graph.is_directed.is_none() {
                pairs.insert((source.0, target.0));
            }
        }

        if pairs.iter().any(|&(source, target)| !pairs.contains(&(target, source))) {
            return Err("some edges are listed one way only; add \"directed\": false if each \
                        stands for both directions, or else \"directed\": true"
                .to_owned());
        }
        Ok(())
    }

    /// Adds the one or two links that an edge stands for.
    fn add_edge(
        &mut self,
        source: IdNumber,
        target: IdNumber,
        edge: &FileEdge,
    ) -> Result<(), String> {
        let source = self.target_of(source)?;
        let target = self.target_of(target)?;
        let is_undirected = self.is_undirected(edge);
        let has_cost = edge.igp_metric.max(edge.te_metric).is_some_and(|metric| metric > 0);

        match (source, target) {
            (FarEnd::Router(from), _) => {
                let link = self.link(from, target, edge)?;
                self.builder.link(link);
            }
            (FarEnd::Network(_), FarEnd::Network(_)) => {
                return Err("it joins two networks".to_owned());
            }
            (FarEnd::Network(_), FarEnd::Router(_)) if has_cost && !is_undirected => {
                return Err("leaving a network is free; put the metric on the edge into it".into());
            }
            (FarEnd::Network(_), FarEnd::Router(_)) => {}
        }

        if is_undirected && let FarEnd::Router(from) = target {
            let mut back = self.link(from, source, edge)?;
            if let FarEnd::Router(_) = source {
                std::mem::swap(&mut back.local_addresses, &mut back.remote_addresses);
                std::mem::swap(&mut back.local_id, &mut back.remote_id);
            }
            self.builder.link(back);
        }
        Ok(())
    }

    fn target_of(&self, id: IdNumber) -> Result<FarEnd, String> {
        self.targets[id.0 as usize].ok_or_else(|| {
            let of_nodes = self.ids.iter().zip(&self.targets).filter(|(_, node)| node.is_some());
            let candidates = of_nodes.map(|(id, _)| id.as_str());
            let near = text::nearest(self.id(id), candidates);
            let hint = near.map(|near| format!("; did you mean {}?", quoted(near)));
            format!("{} is not among the nodes{}", quoted(self.id(id)), hint.unwrap_or_default())
        })
    }

    fn link(&mut self, from: RouterId, to: FarEnd, edge: &FileEdge) -> Result<Link, String> {
        self.counts.links += 1;
        let (igp_metric, te_metric) = self.metrics(edge)?;
        if let Some(allowed) = &self.graph.options.igp_metrics
            && !allowed.contains(&igp_metric)
        {
            let range = format!("{} to {}", allowed.start(), allowed.end());
            return Err(format!("its IGP metric, {igp_metric}, is not from {range}"));
        }

        let mut link = Link {
            te_metric,
            bandwidth: self.bandwidth(edge),
            delay: edge.delay.map(|delay| self.microseconds(delay)),
            ..Link::new(from, to, igp_metric)
        };

        if let Some(details) = &edge.details {
            link.area = details.area.unwrap_or(link.area);
            link.carries = details.carries.unwrap_or(link.carries);
            link.local_id = details.local_id;
            link.remote_id = details.remote_id;
            link.reverse_unknown = details.reverse_unknown;
            link.possible_groups = details.possible_groups;
            link.admin_group = details.admin_group;
            link.srlgs.clone_from(&details.srlgs);
            link.local_addresses.clone_from(&details.local_addresses);
            link.remote_addresses.clone_from(&details.remote_addresses);
            link.adjacency_sids.clone_from(&details.adjacency_sids);
            if let FarEnd::Router(neighbor) = to {
                link.adjacency_sids.retain(|&(router, _)| router == neighbor);
            }
        }
        Ok(link)
    }

    /// The IGP and TE metrics. As in NetworkX, an edge that has no weight counts 1.
    fn metrics(&mut self, edge: &FileEdge) -> Result<(u32, u32), String> {
        let weight_name = self.graph.weight_name();
        if self.graph.options.weight.is_none()
            && let Some(igp_metric) = edge.igp_metric.or(edge.te_metric)
        {
            if edge.weight.is_some() {
                self.graph.unused.add("edge field", weight_name);
            }
            return Ok((igp_metric, edge.te_metric.unwrap_or(igp_metric)));
        }

        match edge.weight {
            Some(weight) if weight.is_nan() => {
                return Err(format!("its {} is not a number from 0 up", quoted(weight_name)));
            }
            Some(_) => self.counts.links_by_weight += 1,
            None => self.counts.links_without_metric += 1,
        }
        let scaled = edge.weight.unwrap_or(1.0) * 10f64.powi(self.weight_exponent);
        let metric = if scaled > 0.0 { scaled.round().max(1.0) as u32 } else { 0 };
        Ok((metric, metric))
    }

    fn bandwidth(&mut self, edge: &FileEdge) -> Option<LinkBandwidth> {
        if let Some(reservable) = edge.reservable() {
            if edge.capacity.is_some() {
                self.graph.unused.add("edge field", "capacity");
            }
            return Some(reservable);
        }

        if edge.capacity.is_none() {
            self.counts.links_without_capacity += 1;
        }
        let capacity: Bandwidth = edge.capacity.or(self.graph.options.capacity)?;
        Some(LinkBandwidth { max_reservable: capacity, unreserved: [capacity; 8] })
    }

    fn microseconds(&self, delay: Delay) -> u32 {
        let microseconds = match delay {
            Delay::Microseconds(microseconds) => microseconds.into(),
            Delay::Unitless(count) => {
                self.delay_unit.unwrap_or(TimeUnit::Microseconds).to_microseconds(count.into())
            }
        };
        // The highest value stands for an unknown delay.
        microseconds.min(u64::from(u32::MAX - 1)) as u32
    }

    fn finish(mut self) -> Result<TopologyFile, TopologyError> {
        let mut notes = self.assumptions();
        notes.append(&mut self.graph.notes);
        notes.extend(self.graph.unused.warning());

        let routers = self.ids.into_iter().zip(self.targets);
        let ids = routers.filter_map(|(id, target)| Some((id, target?.router()?)));
        let is_given_capacity = self.graph.options.capacity.is_some();
        let without_capacity = self.counts.links_without_capacity;
        Ok(TopologyFile {
            ids: ids.collect(),
            topology: self.builder.build()?,
            nodes: self.nodes,
            notes,
            links_without_capacity: if is_given_capacity { 0 } else { without_capacity },
        })
    }

    fn assumptions(&self) -> Vec<String> {
        let counts = &self.counts;
        let mut notes = Vec::new();

        if counts.routers_without_id > 0 {
            notes.push(format!(
                "assumed router IDs from {FIRST_ASSIGNED_ID} on, in the file's order, for {}",
                share(counts.routers_without_id, self.nodes.len(), "router")
            ));
        }
        if counts.links_without_metric > 0 {
            let links = share(counts.links_without_metric, counts.links, "link");
            notes.push(format!("assumed a metric of 1 for {links}"));
        }
        if counts.links_by_weight > 0 && self.weight_exponent != 0 {
            notes.push(format!(
                "metrics are whole numbers, so they are {} times {}",
                quoted(self.graph.weight_name()),
                10f64.powi(self.weight_exponent)
            ));
        }
        if self.graph.has_tiny_capacity {
            let note = "capacities with no unit are taken as bit/s; for another unit, name the \
                        field like \"capacity_mbps\"";
            notes.push(note.to_owned());
        }
        if let Some(unit) = self.delay_unit {
            let unit = if unit == TimeUnit::Milliseconds { "milliseconds" } else { "microseconds" };
            notes.push(format!(
                "delays with no unit are taken as {unit}; to state the unit, name the field \
                 \"delay_ms\" or \"delay_us\""
            ));
        }
        if self.graph.options.capacity.is_some() && counts.links_without_capacity == 0 {
            notes.push("the given capacity is not used, since every link has its own".to_owned());
        }
        notes
    }
}

/// Such as `every link` or `3 of the 28 links`.
fn share(count: usize, all: usize, noun: &str) -> String {
    if count == all { format!("every {noun}") } else { format!("{count} of the {all} {noun}s") }
}

/// For each node, the router ID that the file gives it.
///
/// NetworkX numbers the nodes in GML and moves their IDs to the labels, so a label counts if no
/// other node has that ID.
fn stated_router_ids(nodes: &[(IdNumber, FileVertex)], ids: &[String]) -> Vec<Option<RouterId>> {
    let mut stated: Vec<_> = (nodes.iter())
        .map(|(id, node)| node.router_id.or_else(|| ids[id.0 as usize].parse().ok()))
        .collect();

    let mut taken: HashSet<RouterId> = stated.iter().flatten().copied().collect();
    for ((_, node), stated) in nodes.iter().zip(&mut stated) {
        if stated.is_none()
            && let Some(Ok(router_id)) = node.label.as_deref().map(str::parse)
            && taken.insert(router_id)
        {
            *stated = Some(router_id);
        }
    }
    stated
}

/// The least power of ten that makes every weight whole, or else the highest at which they fit.
fn weight_exponent(weights: &[f64]) -> i32 {
    const MAX_METRIC: f64 = 1e9;
    const MAX_EXPONENT: i32 = 30;

    let heaviest = weights.iter().copied().fold(0.0, f64::max);
    if heaviest > f64::from(u32::MAX) {
        return -(heaviest / MAX_METRIC).log10().ceil() as i32;
    }

    let mut exponent = 0;
    while exponent < MAX_EXPONENT
        && heaviest * 10f64.powi(exponent + 1) <= MAX_METRIC
        && !weights.iter().all(|weight| is_whole(weight * 10f64.powi(exponent)))
    {
        exponent += 1;
    }
    exponent
}

/// Allows for the error of a decimal fraction in binary.
fn is_whole(number: f64) -> bool {
    number.is_nan() || (number - number.round()).abs() <= number * 1e-12
}

/// The unit of the delays that state none, if there are any.
///
/// RFC 7471 counts whole microseconds, and people write milliseconds. Fractions, or no number as
/// high as 100, are the marks of the second.
fn likely_delay_unit(edges: &Edges) -> Option<TimeUnit> {
    let mut counts = edges.iter().filter_map(|(_, edge)| match edge.delay? {
        Delay::Unitless(count) => Some(count),
        Delay::Microseconds(_) => None,
    });
    let longest = counts.clone().reduce(f32::max)?;
    let has_fraction = counts.any(|count| count.fract() != 0.0);

    let is_milliseconds = longest < 100.0 || (has_fraction && longest < 1000.0);
    Some(if is_milliseconds { TimeUnit::Milliseconds } else { TimeUnit::Microseconds })
}
