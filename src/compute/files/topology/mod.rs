//! Topology files of every format.
//!
//! A format's reader hands nodes and edges, with their fields as the file names them, to a
//! [`FileGraph`]. That gives the fields one meaning for all formats, and [`assemble`] fills in what the
//! file leaves out.

mod assemble;
mod edge;
mod graph;
mod node;
mod readers;
mod values;
mod write;

use std::ops::RangeInclusive;
use std::path::Path;

use hashbrown::HashMap;
use serde_json::{Map, Value};

use self::graph::FileGraph;
use super::content::{FileContent, TextFormat};
use super::formats::xlsx::Workbook;
use super::formats::{json, sndlib};
use crate::compute::{Topology, TopologyError};
use crate::values::{Bandwidth, RouterId};

const FORMATS: &str =
    "a topology is read from node-link JSON (NetworkX, TopoHub), GraphML, GML, SNDlib or REPETITA";

/// What the caller adds to a topology file.
#[derive(Clone, Debug, Default)]
pub(crate) struct TopologyOptions<'a> {
    /// For each link to which the file gives none.
    pub capacity: Option<Bandwidth>,
    /// The edge field to take all metrics from, such as TopoHub's `dist`.
    pub weight: Option<&'a str>,
    /// An edge whose IGP metric is outside this is refused.
    pub igp_metrics: Option<RangeInclusive<u32>>,
    /// Node fields that the caller reads itself, from [`FileNode::fields`].
    pub node_fields: &'a [&'a str],
}

/// A topology, and what else its file said.
#[derive(Debug)]
pub(crate) struct TopologyFile {
    pub topology: Topology,
    /// The routers in the order of the file.
    pub nodes: Vec<FileNode>,
    /// What was assumed and what was not used, to be said once.
    pub notes: Vec<String>,
    /// How many links have no capacity, with each direction counted.
    pub links_without_capacity: usize,
    /// The router that each `id` of the file stands for.
    pub(super) ids: HashMap<String, RouterId>,
}

/// A router of a topology file.
#[derive(Clone, Debug)]
pub(crate) struct FileNode {
    pub router: RouterId,
    /// Where it starts in the file.
    pub line: usize,
    /// Those of [`TopologyOptions::node_fields`] that it has.
    pub fields: Map<String, Value>,
}

impl TopologyFile {
    /// Reads the file at `path`, whichever format it has. `-` is standard input.
    pub(crate) fn open(path: &Path, options: &TopologyOptions<'_>) -> Result<Self, TopologyError> {
        Self::read(&FileContent::open(path).map_err(TopologyError)?, options)
    }

    pub(crate) fn read(
        content: &FileContent,
        options: &TopologyOptions<'_>,
    ) -> Result<Self, TopologyError> {
        let text = text_of(content).map_err(TopologyError)?;
        let mut graph = FileGraph::new(text, options);
        read_graph(text, &mut graph).map_err(TopologyError)?;
        assemble::assemble(graph)
    }
}

fn text_of(content: &FileContent) -> Result<&str, String> {
    match content {
        FileContent::Text(text) if text.trim().is_empty() => Err(format!("it is empty; {FORMATS}")),
        FileContent::Text(text) => Ok(text),
        FileContent::Foreign(kind) => Err(refusal(kind)),
        FileContent::Archive(bytes) => {
            let is_workbook = matches!(Workbook::open(bytes), Ok(Some(_)));
            Err(refusal(if is_workbook { "an XLSX workbook" } else { "a ZIP archive" }))
        }
    }
}

fn read_graph(text: &str, graph: &mut FileGraph<'_>) -> Result<(), String> {
    match TextFormat::of(text) {
        TextFormat::JsonObject => readers::node_link::read(text, graph),
        TextFormat::GraphMl => readers::graphml::read(text, graph),
        TextFormat::Gml => readers::gml::read(text, graph),
        TextFormat::SndlibNative => readers::sndlib::read(text, sndlib::read_native, graph),
        TextFormat::SndlibXml => readers::sndlib::read(text, sndlib::read_xml, graph),
        TextFormat::RepetitaGraph => readers::repetita::read(text, graph),
        TextFormat::Plain => Err(format!("line 1: {}", refusal(TextFormat::Plain.description()))),
        other => Err(refusal(other.description())),
    }
}

fn refusal(kind: &str) -> String {
    format!("it looks like {kind}; {FORMATS}")
}

impl Topology {
    /// Reads NetworkX's node-link JSON, as described in the manual's page on topology files.
    pub fn from_json(text: &str) -> Result<Self, TopologyError> {
        let mended = json::without_python_floats(text);
        let text = mended.as_deref().unwrap_or(text);

        let options = TopologyOptions::default();
        let mut graph = FileGraph::new(text, &options);
        readers::node_link::read(text, &mut graph).map_err(TopologyError)?;
        Ok(assemble::assemble(graph)?.topology)
    }
}
