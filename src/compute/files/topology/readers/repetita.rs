//! REPETITA's graphs. Edges are directed, and name their nodes by position from 0.

use crate::compute::Builder;
use crate::compute::files::formats::repetita::Sections;
use crate::compute::files::topology::edge::FileEdge;
use crate::compute::files::topology::graph::FileGraph;
use crate::compute::files::topology::node::FileVertex;
use crate::compute::topology::within;

pub(in super::super) fn read(text: &str, graph: &mut FileGraph<'_>) -> Result<(), String> {
    graph.is_directed = Some(true);
    Sections::read(text, |sections| {
        read_nodes(sections, graph)?;
        read_edges(sections, graph)
    })
}

fn read_nodes(sections: &mut Sections<'_>, graph: &mut FileGraph<'_>) -> Result<(), String> {
    let (count, headings) = sections.start("NODES")?;
    within("routers", count, Builder::MAX_ROUTERS)?;

    let mut cells = Vec::new();
    for position in 0..count {
        sections.row(&headings, &mut cells)?;
        graph.reach(cells[0]);
        let mut node = FileVertex::default();
        for (&heading, &cell) in headings.iter().zip(&cells) {
            graph.set_node_field(&mut node, heading, cell.into())?;
        }

        // The origin is written for a node whose place is not known.
        if (node.x, node.y) == (Some(0.0), Some(0.0)) {
            node.x = None;
        }
        graph.add_node(&position.to_string(), node)?;
    }
    Ok(())
}

fn read_edges(sections: &mut Sections<'_>, graph: &mut FileGraph<'_>) -> Result<(), String> {
    let (count, headings) = sections.start("EDGES")?;
    within("links between pairs of routers", count, Builder::MAX_EDGES)?;
    let source = headings.iter().position(|&heading| heading == "src");
    let target = headings.iter().position(|&heading| heading == "dest");
    let (source, target) = source.zip(target).ok_or("the headings need \"src\" and \"dest\"")?;

    let mut cells = Vec::new();
    for _ in 0..count {
        sections.row(&headings, &mut cells)?;
        graph.reach(cells[0]);
        let mut edge = FileEdge::default();
        for (&heading, &cell) in headings.iter().zip(&cells) {
            // The format fixes the units, so they are added to the names.
            let name = match heading {
                "label" | "src" | "dest" => continue,
                _ if heading == graph.weight_name() => heading,
                "bw" => "bw_kbps",
                "delay" => "delay_us",
                _ => heading,
            };
            let field = graph.edge_field(name)?;
            if let Some(field) = field {
                edge.set(field, &cell.into())?;
            }
        }
        graph.add_edge(cells[source], cells[target], edge)?;
    }
    Ok(())
}
