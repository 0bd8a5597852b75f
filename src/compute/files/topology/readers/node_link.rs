//! NetworkX's node-link JSON, which TopoHub uses too.

use std::mem;

use serde::de::{Error, MapAccess};

use crate::compute::files::formats::json::{self, IfObject, Members, ObjectSeed, Objects};
use crate::compute::files::topology::edge::FileEdge;
use crate::compute::files::topology::graph::FileGraph;
use crate::compute::files::topology::node::FileVertex;
use crate::compute::files::topology::{FORMATS, values};

pub(in super::super) fn read(text: &str, graph: &mut FileGraph<'_>) -> Result<(), String> {
    json::read(text, ObjectSeed(&mut Document { graph, has_nodes: false, has_edges: false }))
}

struct Document<'a, 'b> {
    graph: &'a mut FileGraph<'b>,
    has_nodes: bool,
    has_edges: bool,
}

impl Members for Document<'_, '_> {
    const EXPECTED: &'static str = "a topology: an object with \"nodes\" and \"edges\"";

    fn member<'de, A: MapAccess<'de>>(
        &mut self,
        key: &str,
        object: &mut A,
    ) -> Result<(), A::Error> {
        let graph = &mut *self.graph;
        match key {
            "directed" => graph.is_directed = object.next_value()?,
            "multigraph" => json::skip(object)?,
            "graph" => object.next_value_seed(IfObject(&mut GraphFields(graph)))?,
            "nodes" => {
                self.has_nodes = true;
                let mut nodes = Nodes { graph, id: None, node: FileVertex::default() };
                object.next_value_seed(Objects(&mut nodes))?;
            }
            // Older versions of NetworkX write `links`.
            "edges" | "links" if self.has_edges => {
                return Err(A::Error::custom("it has a second list of edges"));
            }
            "edges" | "links" => {
                self.has_edges = true;
                let edge = FileEdge::default();
                object.next_value_seed(Objects(&mut Edges {
                    graph,
                    source: None,
                    target: None,
                    edge,
                }))?;
            }
            _ => {
                graph.skip_graph_field(key);
                json::skip(object)?;
            }
        }
        Ok(())
    }

    fn end(&mut self) -> Result<(), String> {
        let missing = match (self.has_nodes, self.has_edges) {
            (true, true) => return Ok(()),
            (true, false) => "edges",
            (false, _) => "nodes",
        };
        Err(format!("missing field `{missing}`, so it looks like JSON of another kind; {FORMATS}"))
    }
}

/// What is said of the graph as a whole.
struct GraphFields<'a, 'b>(&'a mut FileGraph<'b>);

impl Members for GraphFields<'_, '_> {
    const EXPECTED: &'static str = "an object";

    fn member<'de, A: MapAccess<'de>>(
        &mut self,
        key: &str,
        object: &mut A,
    ) -> Result<(), A::Error> {
        // TopoHub's demands are read when the file is given as the requests.
        if key != "demands" {
            self.0.skip_graph_field(key);
        }
        json::skip(object)
    }
}

fn read_key<'de, A: MapAccess<'de>>(object: &mut A) -> Result<Option<String>, A::Error> {
    let mut key = None;
    json::take_value(object, |value| {
        key = Some(values::key(&value)?.into_owned());
        Ok(())
    })?;
    Ok(key)
}

struct Nodes<'a, 'b> {
    graph: &'a mut FileGraph<'b>,
    id: Option<String>,
    node: FileVertex,
}

impl Members for Nodes<'_, '_> {
    const EXPECTED: &'static str = "a node: an object with an \"id\"";

    fn member<'de, A: MapAccess<'de>>(
        &mut self,
        key: &str,
        object: &mut A,
    ) -> Result<(), A::Error> {
        if key == "id" {
            self.graph.reach(key);
            self.id = read_key(object)?;
            return Ok(());
        }

        if self.graph.node_field(key).map_err(A::Error::custom)?.is_none() {
            return json::skip(object);
        }
        json::take_value(object, |value| self.graph.set_node_field(&mut self.node, key, value))
    }

    fn end(&mut self) -> Result<(), String> {
        let id = self.id.take().ok_or("a node has no \"id\"")?;
        self.graph.add_node(&id, mem::take(&mut self.node))
    }
}

struct Edges<'a, 'b> {
    graph: &'a mut FileGraph<'b>,
    source: Option<String>,
    target: Option<String>,
    edge: FileEdge,
}

impl Members for Edges<'_, '_> {
    const EXPECTED: &'static str = "an edge: an object with a \"source\" and a \"target\"";

    fn member<'de, A: MapAccess<'de>>(
        &mut self,
        key: &str,
        object: &mut A,
    ) -> Result<(), A::Error> {
        match key {
            "source" => {
                self.graph.reach(key);
                self.source = read_key(object)?;
            }
            "target" => self.target = read_key(object)?,
            _ if self.graph.edge_field(key).map_err(A::Error::custom)?.is_none() => {
                json::skip(object)?;
            }
            _ => {
                json::take_value(object, |value| {
                    self.graph.set_edge_field(&mut self.edge, key, &value)
                })?;
            }
        }
        Ok(())
    }

    fn end(&mut self) -> Result<(), String> {
        let source = self.source.take().ok_or("an edge has no \"source\"")?;
        let target = self.target.take().ok_or("an edge has no \"target\"")?;
        self.graph.add_edge(&source, &target, mem::take(&mut self.edge))
    }
}
