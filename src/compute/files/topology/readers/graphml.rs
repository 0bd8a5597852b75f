//! GraphML, as the Internet Topology Zoo, NetworkX and yEd write it.

use hashbrown::HashMap;

use crate::compute::files::formats::xml::{Element, Xml};
use crate::compute::files::quoted;
use crate::compute::files::topology::edge::FileEdge;
use crate::compute::files::topology::graph::FileGraph;
use crate::compute::files::topology::node::FileVertex;
use crate::compute::files::topology::values;
use crate::compute::topology::within;

const MAX_KEYS: usize = 10_000;
/// The most bytes in a key's name or default, which are used again for every node or edge.
const MAX_KEY_TEXT: usize = 256;

pub(in super::super) fn read(text: &str, graph: &mut FileGraph<'_>) -> Result<(), String> {
    let mut reader = GraphMlReader { graph, names: HashMap::new(), defaults: Vec::new() };
    Xml::read(text, |xml| reader.document(xml))
}

struct GraphMlReader<'a, 'b> {
    graph: &'a mut FileGraph<'b>,
    /// The name of the field that each key stands for.
    names: HashMap<String, String>,
    /// Of the fields that have a meaning.
    defaults: Vec<KeyDefault>,
}

/// The value of a field for the nodes or edges that do not give one.
struct KeyDefault {
    is_for_nodes: bool,
    name: String,
    value: String,
}

/// The names and values of a node's or an edge's fields.
type Fields = Vec<(String, String)>;

impl GraphMlReader<'_, '_> {
    fn document(&mut self, xml: &mut Xml<'_>) -> Result<(), String> {
        let mut has_graph = false;
        while let Some(element) = xml.child()? {
            match element.name() {
                "key" => self.key(xml, &element)?,
                "graph" if has_graph => return Err("it holds more than one graph".to_owned()),
                "graph" => {
                    has_graph = true;
                    self.graph(xml, &element)?;
                }
                _ => xml.skip()?,
            }
        }
        if has_graph { Ok(()) } else { Err("it holds no graph".to_owned()) }
    }

    fn key(&mut self, xml: &mut Xml<'_>, key: &Element<'_>) -> Result<(), String> {
        const MAX_DEFAULTS: usize = 64;

        // yEd has a node's label as the only text in its drawing.
        let id = key.required("id")?;
        let name = match (key.attribute("attr.name")?, key.attribute("yfiles.type")?) {
            (Some(name), _) => name.into_owned(),
            (None, Some(kind)) if kind == "nodegraphics" => "label".to_owned(),
            (None, kind) => kind.unwrap_or_else(|| id.clone()).into_owned(),
        };
        within("bytes in the name of a key", name.len(), MAX_KEY_TEXT)?;

        let domain = key.attribute("for")?.unwrap_or("all".into());
        while let Some(child) = xml.child()? {
            let value = xml.trimmed_text()?;
            if child.name() != "default" || value.is_empty() {
                continue;
            }
            let for_nodes =
                matches!(&*domain, "node" | "all") && self.graph.node_field(&name)?.is_some();
            let for_edges =
                matches!(&*domain, "edge" | "all") && self.graph.edge_field(&name)?.is_some();
            if for_nodes || for_edges {
                within("bytes in a default", value.len(), MAX_KEY_TEXT)?;
                within("defaults", self.defaults.len() + 1, MAX_DEFAULTS)?;
                self.defaults.push(KeyDefault {
                    is_for_nodes: for_nodes,
                    name: name.clone(),
                    value,
                });
            }
        }

        self.names.insert(id.into_owned(), name);
        within("keys", self.names.len(), MAX_KEYS)
    }

    fn graph(&mut self, xml: &mut Xml<'_>, graph: &Element<'_>) -> Result<(), String> {
        self.graph.is_directed =
            Some(graph.attribute("edgedefault")?.as_deref() == Some("directed"));
        while let Some(element) = xml.child()? {
            self.graph.reach(element.name());
            match element.name() {
                "node" => self.node(xml, &element)?,
                "edge" => self.edge(xml, &element)?,
                "hyperedge" => return Err("hyperedges are not read".to_owned()),
                "data" => {
                    let name = self.name_of(&element)?;
                    self.graph.skip_graph_field(&name);
                    xml.skip()?;
                }
                _ => xml.skip()?,
            }
        }
        Ok(())
    }

    fn node(&mut self, xml: &mut Xml<'_>, element: &Element<'_>) -> Result<(), String> {
        let mut node = FileVertex::default();
        for (name, value) in self.fields(xml, true)? {
            // The Zoo repeats each node's ID as a field.
            if name != "id" {
                self.graph.set_node_field(&mut node, &name, value.into())?;
            }
        }
        self.graph.add_node(&element.required("id")?, node)
    }

    fn edge(&mut self, xml: &mut Xml<'_>, element: &Element<'_>) -> Result<(), String> {
        let mut edge = FileEdge::default();
        if let Some(directed) = element.attribute("directed")? {
            edge.is_directed = Some(values::boolean(&directed.into())?);
        }
        for (name, value) in self.fields(xml, false)? {
            self.graph.set_edge_field(&mut edge, &name, &value.into())?;
        }
        self.graph.add_edge(&element.required("source")?, &element.required("target")?, edge)
    }

    /// The fields of the node or edge that the cursor is in, with the defaults of those it lacks.
    fn fields(&self, xml: &mut Xml<'_>, is_node: bool) -> Result<Fields, String> {
        let mut fields = Fields::new();
        while let Some(element) = xml.child()? {
            match element.name() {
                "data" => {
                    fields.push((self.name_of(&element)?, xml.trimmed_text()?));
                    within("fields on one node or edge", fields.len(), MAX_KEYS)?;
                }
                "graph" => return Err("a graph inside a node is not read; ungroup it".to_owned()),
                _ => xml.skip()?,
            }
        }
        fields.retain(|(_, value)| !value.is_empty());

        for default in self.defaults.iter().filter(|default| default.is_for_nodes == is_node) {
            if !fields.iter().any(|(name, _)| *name == default.name) {
                fields.push((default.name.clone(), default.value.clone()));
            }
        }
        Ok(fields)
    }

    fn name_of(&self, data: &Element<'_>) -> Result<String, String> {
        let key = data.required("key")?;
        let name = self.names.get(&*key).cloned();
        name.ok_or_else(|| format!("the key {} is not declared", quoted(&key)))
    }
}
