//! The IS-IS tables of `pced show`. They follow OSPF's, because the columns differ.

use std::io::Write;

use super::tables::{self, bfd_summary, problems, problems_of, span};
use crate::cli::output::{Outcome, Output, list};
use crate::control::rows::{DatabaseRows, IgpRows, InterfaceRows, NeighborRows};

/// Prints the OSPF rows if there are any, and a blank line after them.
fn ospf_first<O, I>(
    out: &mut Output,
    rows: &IgpRows<O, I>,
    table: impl FnOnce(&mut Output, &[O]) -> Outcome,
) -> Outcome {
    if !rows.ospf.is_empty() || rows.isis.is_empty() {
        table(out, &rows.ospf)?;
    }
    if !rows.ospf.is_empty() && !rows.isis.is_empty() {
        writeln!(out)?;
    }
    Ok(())
}

/// A router whose Hellos are refused may be no neighbour, so the reasons come from the interfaces.
fn all_problems(out: &mut Output, interfaces: &InterfaceRows) -> Outcome {
    let of_isis = interfaces.isis.iter().flat_map(|row| {
        row.problems.iter().map(move |problem| format!("{} isis: {problem}", row.name))
    });
    problems(out, problems_of(&interfaces.ospf).chain(of_isis))
}

pub(super) fn neighbors(
    out: &mut Output,
    rows: &NeighborRows,
    interfaces: &InterfaceRows,
) -> Outcome {
    ospf_first(out, rows, tables::neighbors)?;

    if !rows.isis.is_empty() {
        let titles = [
            "PROTOCOL",
            "INTERFACE",
            "SYSTEM",
            "NAME",
            "ADDRESS",
            "LEVELS",
            "STATE",
            "FOR",
            "ROLE",
            "BFD",
        ];
        let cells = rows.isis.iter().map(|row| {
            [
                row.protocol.to_string(),
                row.interface.clone(),
                row.router.clone(),
                list(&row.name),
                list(row.address),
                list(&row.levels),
                if row.restarting {
                    format!("{} (restarting)", row.state)
                } else {
                    row.state.to_string()
                },
                span(row.since),
                list(row.is_dis.then_some("dis")),
                list(row.bfd.as_ref().map(bfd_summary)),
            ]
        });
        out.table(titles, cells)?;
    }
    all_problems(out, interfaces)
}

pub(super) fn interfaces(out: &mut Output, rows: &InterfaceRows) -> Outcome {
    ospf_first(out, rows, tables::interfaces)?;

    if !rows.isis.is_empty() {
        let titles = [
            "PROTOCOL",
            "NAME",
            "STATE",
            "SYSTEM",
            "AREA",
            "LEVELS",
            "NETWORK",
            "HELLO/HOLD",
            "MTU",
            "DIS",
            "KEY",
            "UP",
        ];
        let cells = rows.isis.iter().map(|row| {
            [
                row.protocol.to_string(),
                row.name.clone(),
                row.state.to_string(),
                row.system_id.clone(),
                list(&row.areas),
                list(&row.levels),
                row.network.to_string(),
                format!("{}/{}", list(row.hello_interval), list(row.dead_interval)),
                list(row.mtu),
                list(&row.lan_ids),
                list(&row.authentication),
                format!("{}/{}", row.adjacencies, row.neighbors),
            ]
        });
        out.table(titles, cells)?;
    }
    all_problems(out, rows)
}

pub(super) fn database(out: &mut Output, rows: &DatabaseRows) -> Outcome {
    ospf_first(out, rows, tables::database)?;

    if !rows.isis.is_empty() {
        let titles =
            ["PROTOCOL", "LEVEL", "LSP ID", "SEQUENCE", "LIFETIME", "CHECKSUM", "LENGTH", "FLAGS"];
        let cells = rows.isis.iter().map(|row| {
            [
                row.protocol.to_string(),
                row.level.to_string(),
                row.id.clone(),
                format!("{:#010x}", row.sequence),
                if row.lifetime == 0 { "purged".to_owned() } else { row.lifetime.to_string() },
                format!("{:#06x}", row.checksum),
                row.length.to_string(),
                list(row.overloaded.then_some("overload")),
            ]
        });
        out.table(titles, cells)?;
    }
    Ok(())
}
