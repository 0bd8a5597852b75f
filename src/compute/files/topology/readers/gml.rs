//! GML, as the Internet Topology Zoo, NetworkX and yEd write it.
//!
//! The Zoo has parallel edges and repeated labels without saying so, and both are accepted.

use serde_json::{Map, Value};

use crate::compute::files::formats::gml::Gml;
use crate::compute::files::topology::edge::FileEdge;
use crate::compute::files::topology::graph::FileGraph;
use crate::compute::files::topology::node::FileVertex;
use crate::compute::files::topology::values;

pub(in super::super) fn read(text: &str, graph: &mut FileGraph<'_>) -> Result<(), String> {
    graph.is_directed = Some(false);
    Gml::read(text, |gml| {
        while let Some(key) = gml.key()? {
            graph.reach(key);
            match (key, gml.value()?) {
                ("node", Value::Object(fields)) => add_node(fields, graph)?,
                ("edge", Value::Object(fields)) => add_edge(fields, graph)?,
                ("node" | "edge", _) => return Err(format!("a \"{key}\" must be a list")),
                ("directed", value) => graph.is_directed = Some(values::boolean(&value)?),
                ("multigraph", _) => {}
                _ => graph.skip_graph_field(key),
            }
        }
        Ok(())
    })
}

fn add_node(mut fields: Map<String, Value>, graph: &mut FileGraph<'_>) -> Result<(), String> {
    let id = fields.shift_remove("id").ok_or("a node has no \"id\"")?;
    let mut node = FileVertex::default();
    for (name, value) in fields {
        graph.set_node_field(&mut node, &name, value)?;
    }
    graph.add_node(&values::key(&id)?, node)
}

fn add_edge(mut fields: Map<String, Value>, graph: &mut FileGraph<'_>) -> Result<(), String> {
    let source = fields.shift_remove("source").ok_or("an edge has no \"source\"")?;
    let target = fields.shift_remove("target").ok_or("an edge has no \"target\"")?;
    let mut edge = FileEdge::default();
    for (name, value) in &fields {
        graph.set_edge_field(&mut edge, name, value)?;
    }
    graph.add_edge(&values::key(&source)?, &values::key(&target)?, edge)
}
