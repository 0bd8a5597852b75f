//! A topology file as a network to emulate, with the fields of a node that only emulation reads.

use std::net::IpAddr;

use ipnet::IpNet;
use serde_json::Value;

use super::builder::{MAX_TAGS, Unfit};
use super::topology;
use crate::compute::{FileNode, LabelRange, TopologyFile, TopologyOptions};
use crate::emulate::network::{Addressing, EmulatedNetwork, Node};
use crate::emulate::pce::{EmulatedPce, PceKey, PceSetting};
use crate::emulate::words::{self, Invalid};
use crate::values::ParseError;
use crate::wire::pced::writer::PcedWriter;
use crate::wire::pced::{Codec, Flooding, Pced};

/// For a router with a node SID and no block of its own: what most routers use by default.
const DEFAULT_SRGB: LabelRange = LabelRange { start: 16_000, size: 8000 };

/// How to read the file: with the fields that only emulation has, and with OSPF's metrics.
pub(crate) fn options() -> TopologyOptions<'static> {
    TopologyOptions {
        node_fields: &["tags", "prefixes", "pce"],
        igp_metrics: Some(1..=u16::MAX.into()),
        ..TopologyOptions::default()
    }
}

/// The error starts with the line of the node that is at fault.
pub(crate) fn network(file: &TopologyFile, writer: PcedWriter) -> Result<EmulatedNetwork, Invalid> {
    build(file, writer).map_err(|Unfit { router, cause }| {
        match file.nodes.iter().find(|node| Some(node.router) == router) {
            Some(node) => Invalid(format!("line {}: router {}: {cause}", node.line, node.router)),
            None => Invalid(cause),
        }
    })
}

/// What a node's `pce` announces and how far, with the node's tags. `None` if it has no PCE.
pub(crate) fn pce_of(listed: &FileNode) -> Result<Option<(Pced, Flooding, Vec<u32>)>, Invalid> {
    if !listed.fields.contains_key("pce") {
        return Ok(None);
    }

    let writer = PcedWriter { codec: Codec::OSPF.with_draft_of_list(true), ..PcedWriter::BOTH };
    let mut node = Node::new(listed.router, None);
    read_fields(listed, &mut node, writer)?;

    let details = node.details();
    Ok(details.pce.as_ref().map(|pce| (pce.pced.clone(), pce.flooding, details.tags.clone())))
}

fn build(file: &TopologyFile, writer: PcedWriter) -> Result<EmulatedNetwork, Unfit> {
    topology::check(&file.topology)?;

    let routers = file.topology.routers();
    let mut nodes = Vec::with_capacity(routers.len());
    for listed in &file.nodes {
        let Ok(position) = routers.binary_search_by_key(&listed.router, |router| router.id) else {
            continue;
        };

        let mut node = topology::node(&routers[position]);
        read_fields(listed, &mut node, writer)
            .map_err(|Invalid(cause)| Unfit { router: Some(listed.router), cause })?;
        nodes.push(node);
    }

    topology::connect(&file.topology, nodes, Addressing::Completed, |_| None).build()
}

fn read_fields(listed: &FileNode, node: &mut Node, writer: PcedWriter) -> Result<(), Invalid> {
    if node.details().node_sid.is_some() && node.details().srgb.is_empty() {
        node.details_mut().srgb.push(DEFAULT_SRGB);
    }

    for (field, value) in listed.fields.iter().filter(|(_, value)| !value.is_null()) {
        let outcome = match field.as_str() {
            "tags" => read_tags(value, node),
            "prefixes" => read_prefixes(value, node),
            _ => read_pce(value, node, writer),
        };
        outcome.map_err(|cause| Invalid(format!("{field}: {cause}")))?;
    }

    Ok(())
}

fn read_tags(value: &Value, node: &mut Node) -> Result<(), Invalid> {
    let items = items(value)?;
    if items.len() > MAX_TAGS {
        return Err(Invalid(format!("the limit is {MAX_TAGS}")));
    }

    for item in items {
        node.details_mut().tags.push(words::number(&item, "a tag", 0..=u32::MAX)?);
    }
    Ok(())
}

fn read_prefixes(value: &Value, node: &mut Node) -> Result<(), Invalid> {
    let prefixes = &mut node.details_mut().prefixes;

    for item in items(value)? {
        let host = item.parse::<IpAddr>().map(IpNet::from);
        let prefix = host.or(item.parse::<IpNet>()).map_err(|_| {
            ParseError::new(&item, "a prefix", "write it like 10.0.0.0/8 or 2001:db8::/32")
        })?;
        prefixes.push((prefix.trunc(), 0));
    }

    let mut seen = hashbrown::HashSet::new();
    prefixes.retain(|&(prefix, _)| seen.insert(prefix));
    Ok(())
}

fn read_pce(value: &Value, node: &mut Node, writer: PcedWriter) -> Result<(), Invalid> {
    let fields = value
        .as_object()
        .ok_or_else(|| Invalid(r#"expected an object with "addresses" and "scopes""#.to_owned()))?;

    let mut settings = Vec::new();
    for (key, value) in fields {
        // An emulated router is in one area, so there are none to choose among.
        if key == "areas" {
            continue;
        }

        let key: PceKey = key.parse()?;
        let items = items(value)?;
        let items: Vec<_> = items.iter().map(String::as_str).collect();
        settings.push(PceSetting::read(key, &items)?);
    }

    node.details_mut().pce = Some(EmulatedPce::revised(None, &settings, writer).map_err(Invalid)?);
    Ok(())
}

/// A list's items as text. A lone value is a list of one, and an object gives `key=value`.
fn items(value: &Value) -> Result<Vec<String>, Invalid> {
    match value {
        Value::Null => Ok(Vec::new()),
        Value::Array(values) => values.iter().map(scalar).collect(),
        Value::Object(entries) => {
            entries.iter().map(|(key, value)| Ok(format!("{key}={}", scalar(value)?))).collect()
        }
        // GraphML has no lists, so there they are written with commas.
        lone => Ok(words::list(&scalar(lone)?).into_iter().map(str::to_owned).collect()),
    }
}

fn scalar(value: &Value) -> Result<String, Invalid> {
    match value {
        Value::String(text) => Ok(text.trim().to_owned()),
        // Some programs write every number with a fraction.
        Value::Number(number) => Ok(number.to_string().trim_end_matches(".0").to_owned()),
        _ => Err(Invalid("expected a string or a number".to_owned())),
    }
}
