//! The topology in an SNDlib file. A link's capacity is what is installed on it already.

use crate::compute::files::formats::sndlib::{Parser, SndlibItem, UNIT_NOTE};
use crate::compute::files::number::{self, Point, RateUnit};
use crate::compute::files::topology::edge::FileEdge;
use crate::compute::files::topology::graph::FileGraph;
use crate::compute::files::topology::node::FileVertex;

pub(in super::super) fn read(
    text: &str,
    parse: Parser,
    graph: &mut FileGraph<'_>,
) -> Result<(), String> {
    graph.is_directed = Some(false);
    let mut unit = None;
    parse(text, &mut |item| {
        match item {
            SndlibItem::Unit(stated) => unit = Some(stated),
            SndlibItem::Node { id, x, y } => {
                let mut node = FileVertex::default();
                if !x.is_empty() {
                    graph.set_node_field(&mut node, "x", x.into())?;
                    graph.set_node_field(&mut node, "y", y.into())?;
                }
                graph.reach(id);
                graph.add_node(id, node)?;
            }
            SndlibItem::Link { id, source, target, capacity, routing_cost } => {
                let mut edge = FileEdge::default();
                if !capacity.is_empty() {
                    let unit = unit.or(Some(RateUnit::MEGABITS));
                    let capacity = number::bandwidth(capacity, unit, Point::Decimal)?;
                    edge.capacity = Some(capacity).filter(|capacity| capacity.bps() > 0);
                }
                if !routing_cost.is_empty() {
                    graph.set_edge_field(&mut edge, "routing_cost", &routing_cost.into())?;
                }
                graph.reach(id);
                graph.add_edge(source, target, edge)?;
            }
            SndlibItem::OtherLinkField(name) => graph.unused.add("edge field", name),
            SndlibItem::Demand { .. } | SndlibItem::OtherDemandField(_) => {}
        }
        Ok(())
    })?;

    if unit.is_none() && graph.edges.iter().any(|(_, edge)| edge.capacity.is_some()) {
        graph.notes.push(UNIT_NOTE.to_owned());
    }
    Ok(())
}
