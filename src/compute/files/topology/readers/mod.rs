//! One reader for each format. Each hands the file's nodes and edges to a graph.

pub(super) mod gml;
pub(super) mod graphml;
pub(super) mod node_link;
pub(super) mod repetita;
pub(super) mod sndlib;
