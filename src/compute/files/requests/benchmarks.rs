//! The demands of two public benchmarks, SNDlib and REPETITA.

use std::net::IpAddr;

use super::Routers;
use super::collector::Collector;
use super::columns::Column;
use crate::compute::files::formats::repetita::Sections;
use crate::compute::files::formats::sndlib::{Parser, SndlibItem, UNIT_NOTE};
use crate::compute::files::number::RateUnit;
use crate::compute::files::quoted;
use crate::compute::{Metric, RequestSet};

/// Each demand is a request from its source to its target.
pub(super) fn read_sndlib(
    text: &str,
    parse: Parser,
    collector: &mut Collector<'_>,
) -> Result<(), String> {
    let mut unit = None;
    parse(text, &mut |item| {
        match item {
            SndlibItem::Unit(stated) => unit = Some(stated),
            SndlibItem::Demand { id, source, target, value, max_hops } => {
                collector.set(Column::Name, id)?;
                collector.set(Column::Source, source)?;
                collector.set(Column::Destination, target)?;
                collector.set(Column::Bandwidth(unit.or(Some(RateUnit::MEGABITS))), value)?;
                collector.set(Column::Bound(Metric::Hops), max_hops)?;
                collector.end_row()?;
            }
            SndlibItem::OtherDemandField(name) => collector.unused.add("demand field", name),
            SndlibItem::Node { .. } | SndlibItem::Link { .. } | SndlibItem::OtherLinkField(_) => {}
        }
        Ok(())
    })?;

    if unit.is_none() {
        collector.note(UNIT_NOTE);
    }
    Ok(())
}

/// Demands are in kbit/s, and name routers by their position in the topology's file.
pub(super) fn read_repetita(text: &str, collector: &mut Collector<'_>) -> Result<(), String> {
    Sections::read(text, |sections| {
        let (count, headings) = sections.start("DEMANDS")?;
        if count > RequestSet::MAX_REQUESTS {
            return Err(format!("a set may have at most {} requests", RequestSet::MAX_REQUESTS));
        }
        let ["label", "src", "dest", "bw", others @ ..] = &headings[..] else {
            return Err("the headings must be \"label src dest bw\"".to_owned());
        };
        for heading in others {
            collector.unused.add("column", heading);
        }

        let mut cells = Vec::new();
        for _ in 0..count {
            sections.row(&headings, &mut cells)?;
            let source = router_at_position(cells[1], collector.routers)?;
            let destination = router_at_position(cells[2], collector.routers)?;
            collector.set(Column::Name, cells[0])?;
            collector.set_end_points(source, destination);
            collector.set(Column::Bandwidth(Some(RateUnit::KILOBITS)), cells[3])?;
            collector.end_row()?;
        }
        Ok(())
    })
}

fn router_at_position(typed: &str, routers: Routers<'_>) -> Result<IpAddr, String> {
    if routers.whole_topology().is_none() {
        return Err("REPETITA names routers by position, so its demands need --topology".to_owned());
    }
    let router = typed.parse().ok().and_then(|position| routers.by_position(position));
    router.ok_or_else(|| format!("the topology has no node at position {}", quoted(typed)))
}
