//! Collects a file's nodes and edges, and stops as soon as there are too many.

use hashbrown::HashMap;
use serde_json::Value;

use super::TopologyOptions;
use super::edge::{EdgeField, FileEdge};
use super::node::{FileVertex, NodeField};
use crate::compute::Builder;
use crate::compute::files::fields::Unused;
use crate::compute::files::number::TINY_RATES;
use crate::compute::files::{MAX_LIST_ENTRIES, quoted};
use crate::compute::topology::within;

/// Routers and broadcast networks together.
const MAX_NODES: usize = 3 * Builder::MAX_ROUTERS;
/// How many names of fields are remembered with their meanings.
const MAX_REMEMBERED_NAMES: usize = 1000;

/// Stands for an `id` of the file. Edges may come before the nodes that they name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct IdNumber(pub u32);

pub(super) struct FileGraph<'a> {
    pub options: &'a TopologyOptions<'a>,
    /// `None` if the file does not say.
    pub is_directed: Option<bool>,
    pub ids: HashMap<String, IdNumber>,
    pub nodes: Vec<(IdNumber, FileVertex)>,
    pub edges: Vec<([IdNumber; 2], FileEdge)>,
    pub unused: Unused,
    pub notes: Vec<String>,
    /// Whether a capacity was so small that a unit may have been meant.
    pub has_tiny_capacity: bool,
    /// The rest of the file, from the last place that a reader reached.
    unread: &'a str,
    line: u32,
    routers: usize,
    list_entries: usize,
    node_fields: HashMap<String, Option<NodeField>>,
    edge_fields: HashMap<String, Option<EdgeField>>,
    /// The fields for which an odd value has been noted.
    odd_fields: Vec<String>,
}

impl<'a> FileGraph<'a> {
    pub(super) fn new(text: &'a str, options: &'a TopologyOptions<'a>) -> Self {
        Self {
            options,
            is_directed: None,
            ids: HashMap::new(),
            nodes: Vec::new(),
            edges: Vec::new(),
            unused: Unused::default(),
            notes: Vec::new(),
            has_tiny_capacity: false,
            unread: text,
            line: 1,
            routers: 0,
            list_entries: 0,
            node_fields: HashMap::new(),
            edge_fields: HashMap::new(),
            odd_fields: Vec::new(),
        }
    }

    /// Takes the line of the next node or edge from `part`, which is a slice of the file.
    pub(super) fn reach(&mut self, part: &str) {
        let offset = part.as_ptr().addr().wrapping_sub(self.unread.as_ptr().addr());
        if let Some((passed, unread)) = self.unread.split_at_checked(offset) {
            self.line += passed.bytes().filter(|&byte| byte == b'\n').count() as u32;
            self.unread = unread;
        }
    }

    /// The name of the edge field that stands in for the metrics.
    pub(super) fn weight_name(&self) -> &'a str {
        self.options.weight.unwrap_or("weight")
    }

    /// Records a field of the graph as a whole as unused. Its name says nothing about paths.
    pub(super) fn skip_graph_field(&mut self, name: &str) {
        if !name.eq_ignore_ascii_case("name") {
            self.unused.add("graph field", name);
        }
    }

    /// What a node's field of this name means. One that means nothing is recorded as unused.
    pub(super) fn node_field(&mut self, name: &str) -> Result<Option<NodeField>, String> {
        if let Some(&field) = self.node_fields.get(name) {
            return Ok(field);
        }

        let is_kept = self.options.node_fields.contains(&name);
        let field = if is_kept { Some(NodeField::Kept) } else { NodeField::named(name)? };
        if field.is_none() {
            self.unused.add("node field", name);
        }
        if self.node_fields.len() < MAX_REMEMBERED_NAMES {
            self.node_fields.insert(name.to_owned(), field);
        }
        Ok(field)
    }

    /// The same for an edge's field.
    pub(super) fn edge_field(&mut self, name: &str) -> Result<Option<EdgeField>, String> {
        if let Some(&field) = self.edge_fields.get(name) {
            return Ok(field);
        }

        let field = EdgeField::named(name, self.weight_name())?;
        // `key` only tells the parallel edges of a multigraph apart.
        if field.is_none() && name != "key" {
            self.unused.add("edge field", name);
        }
        if self.edge_fields.len() < MAX_REMEMBERED_NAMES {
            self.edge_fields.insert(name.to_owned(), field);
        }
        Ok(field)
    }

    /// Gives `node` a field, if that has a meaning. Null stands for no value.
    pub(super) fn set_node_field(
        &mut self,
        node: &mut FileVertex,
        name: &str,
        value: Value,
    ) -> Result<(), String> {
        let Some(field) = self.node_field(name)?.filter(|_| !value.is_null()) else {
            return Ok(());
        };
        match node.set(field, name, value) {
            Err(cause) if field.is_common() => self.note_odd_value(name, &cause),
            result => result?,
        }
        Ok(())
    }

    /// The same for an edge.
    pub(super) fn set_edge_field(
        &mut self,
        edge: &mut FileEdge,
        name: &str,
        value: &Value,
    ) -> Result<(), String> {
        let Some(field) = self.edge_field(name)?.filter(|_| !value.is_null()) else {
            return Ok(());
        };
        match edge.set(field, value) {
            Err(cause) if field.is_common() => self.note_odd_value(name, &cause),
            result => result?,
        }
        if field == EdgeField::Capacity(None)
            && edge.capacity.is_some_and(|capacity| TINY_RATES.contains(&capacity.bps()))
        {
            self.has_tiny_capacity = true;
        }
        Ok(())
    }

    fn note_odd_value(&mut self, name: &str, cause: &str) {
        const MAX_NOTES: usize = 10;
        if self.odd_fields.len() < MAX_NOTES && !self.odd_fields.iter().any(|odd| odd == name) {
            self.odd_fields.push(name.to_owned());
            self.notes.push(format!("a value of {} is not used: {cause}", quoted(name)));
        }
    }

    pub(super) fn add_node(&mut self, id: &str, node: FileVertex) -> Result<(), String> {
        self.routers += usize::from(!node.is_network);
        within("routers", self.routers, Builder::MAX_ROUTERS)?;
        within("nodes", self.nodes.len() + 1, MAX_NODES)?;
        self.count_list_entries(node.list_entries())?;

        let id = self.number_of(id)?;
        self.nodes.push((id, FileVertex { line: self.line as usize, ..node }));
        Ok(())
    }

    pub(super) fn add_edge(
        &mut self,
        source: &str,
        target: &str,
        edge: FileEdge,
    ) -> Result<(), String> {
        within("links between pairs of routers", self.edges.len() + 1, Builder::MAX_EDGES)?;
        self.count_list_entries(edge.list_entries())?;

        let ends = [self.number_of(source)?, self.number_of(target)?];
        self.edges.push((ends, FileEdge { line: self.line, ..edge }));
        Ok(())
    }

    fn count_list_entries(&mut self, count: usize) -> Result<(), String> {
        self.list_entries += count;
        within("entries in its lists", self.list_entries, MAX_LIST_ENTRIES)
    }

    fn number_of(&mut self, id: &str) -> Result<IdNumber, String> {
        if let Some(&number) = self.ids.get(id) {
            return Ok(number);
        }
        within("nodes", self.ids.len() + 1, MAX_NODES)?;
        let number = IdNumber(self.ids.len() as u32);
        self.ids.insert(id.to_owned(), number);
        Ok(number)
    }
}
