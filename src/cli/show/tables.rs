//! The tables of `pced show`.

use std::io::Write;
use std::time::Duration;

use crate::agent::Counters;
use crate::agent::selection::SelectionRow;
use crate::bfd::SessionStatus;
use crate::capture;
use crate::cli::output::{Outcome, Output, list};
use crate::control::AgentStatus;
use crate::daemon::pcep::SessionRow;
use crate::directory::Protocol;
use crate::ospf::status::{InterfaceRow, LsaRow, NeighborRow};
use crate::text::printable;
use crate::wire::bfd::SessionState;
use crate::wire::lsa::{FloodingScope, LsaId};
use crate::wire::ospf::Version;

fn protocol(version: Version) -> String {
    Protocol::from(version).to_string()
}

/// The two largest units: `3h 12m`.
pub(super) fn span(seconds: u64) -> String {
    let all = humantime::format_duration(Duration::from_secs(seconds)).to_string();
    all.split(' ').take(2).collect::<Vec<_>>().join(" ")
}

/// A table, or a sentence if it would have no rows.
fn table_or<T, const N: usize>(
    out: &mut Output,
    nothing: &str,
    titles: [&str; N],
    rows: &[T],
    cells: impl Fn(&T) -> [String; N],
) -> Outcome {
    match rows {
        [] => Ok(writeln!(out, "{nothing}")?),
        rows => Ok(out.table(titles, rows.iter().map(cells))?),
    }
}

/// A list under its heading, or nothing if it is empty.
pub(super) fn problems(out: &mut Output, lines: impl Iterator<Item = String>) -> Outcome {
    for (index, line) in lines.enumerate() {
        if index == 0 {
            writeln!(out, "\nProblems:")?;
        }
        writeln!(out, "  {}", printable(&line))?;
    }
    Ok(())
}

pub(super) fn problems_of(interfaces: &[InterfaceRow]) -> impl Iterator<Item = String> {
    interfaces.iter().flat_map(|row| {
        let protocol = protocol(row.protocol);
        row.problems.iter().map(move |problem| format!("{} {protocol}: {problem}", row.name))
    })
}

pub(super) fn neighbors(out: &mut Output, rows: &[NeighborRow]) -> Outcome {
    let titles =
        ["PROTOCOL", "INTERFACE", "ROUTER", "NAME", "ADDRESS", "STATE", "FOR", "ROLE", "BFD"];
    table_or(out, "No neighbors.", titles, rows, |row| {
        [
            protocol(row.protocol),
            row.interface.clone(),
            row.router.to_string(),
            list(&row.name),
            row.address.to_string(),
            match &row.restart {
                Some(restart) => {
                    format!("{}, restarting ({} left)", row.state, span(restart.remaining))
                }
                None => row.state.to_string(),
            },
            span(row.since),
            list(row.role),
            list(row.bfd.as_ref().map(bfd_summary)),
        ]
    })
}

/// The state, with the Detection Time of a session that is Up, or what keeps another down.
pub(super) fn bfd_summary(session: &SessionStatus) -> String {
    match (session.state, session.remote_state, session.detection_time_ms) {
        (SessionState::Up, _, Some(milliseconds)) => format!("up ({milliseconds} ms)"),
        (state, None, _) => format!("{state} (no answer)"),
        (state, Some(SessionState::AdminDown), _) => format!("{state} (switched off there)"),
        (state, ..) => state.to_string(),
    }
}

pub(super) fn heard(out: &mut Output, rows: &[capture::CapturedNeighbor]) -> Outcome {
    let titles =
        ["PROTOCOL", "INTERFACE", "ROUTER", "ADDRESS", "STATE", "AREA", "HELLO", "DEAD", "MTU"];
    table_or(out, "No neighbors.", titles, rows, |row| {
        [
            row.protocol.to_string(),
            row.interface.clone(),
            row.router.to_string(),
            list(row.address),
            row.state.name().to_owned(),
            row.level.map_or_else(|| list(row.area), |level| format!("level {level}")),
            list(row.hello_interval),
            list(row.dead_interval),
            list(row.mtu),
        ]
    })
}

pub(super) fn interfaces(out: &mut Output, rows: &[InterfaceRow]) -> Outcome {
    let titles = [
        "PROTOCOL",
        "NAME",
        "STATE",
        "ADDRESS",
        "AREA",
        "NETWORK",
        "HELLO/DEAD",
        "MTU",
        "DR",
        "KEY",
        "FULL",
    ];
    table_or(out, "No interfaces.", titles, rows, |row| {
        let key = row.key_id.zip(row.authentication.as_ref());
        [
            protocol(row.protocol),
            row.name.clone(),
            row.state.to_string(),
            list(&row.address),
            format!("{} {}", row.area, row.area_type),
            row.network.to_string(),
            format!("{}/{}", row.hello_interval, row.dead_interval),
            list(row.mtu),
            list(row.designated_router),
            list(key.map(|(id, algorithm)| format!("{id} {algorithm}"))),
            format!("{}/{}", row.adjacencies, row.neighbors),
        ]
    })
}

pub(super) fn database(out: &mut Output, rows: &[LsaRow]) -> Outcome {
    let titles = ["PROTOCOL", "SCOPE", "TYPE", "ID", "ROUTER", "SEQUENCE", "AGE", "CHECKSUM"];
    table_or(out, "No LSAs or LSPs.", titles, rows, |row| {
        let id = LsaId { kind: row.kind, id: row.id.to_bits(), router: row.router };
        let function = id.function(row.protocol).name();
        let ls_type = match row.protocol {
            Version::V2 => format!("{} {function}", row.kind),
            Version::V3 => format!("{:#06x} {function}", row.kind),
        };

        [
            protocol(row.protocol),
            flooding_scope(row, id),
            ls_type,
            row.id.to_string(),
            row.router.to_string(),
            format!("{:#010x}", row.sequence),
            row.age.to_string(),
            format!("{:#06x}", row.checksum),
        ]
    })
}

fn flooding_scope(row: &LsaRow, id: LsaId) -> String {
    match (&row.interface, row.area) {
        (Some(name), _) => format!("link {name}"),
        (None, Some(area)) => format!("area {area}"),
        // A capture does not know the interface's name.
        _ if id.flooding_scope(row.protocol) == Some(FloodingScope::Link) => "link".to_owned(),
        _ => "domain".to_owned(),
    }
}

pub(super) fn counters(out: &mut Output, counters: &Counters, all: bool) -> Outcome {
    let rows = counters.iter().flat_map(|(component, counters)| {
        let shown = counters.iter().filter(|&(_, &count)| all || count > 0);
        shown.map(move |(name, count)| [component.clone(), name.clone(), count.to_string()])
    });
    Ok(out.table(["COMPONENT", "COUNTER", "VALUE"], rows)?)
}

pub(super) fn sessions(out: &mut Output, rows: &[SessionRow]) -> Outcome {
    let titles = ["PEER", "OUR ROLE", "STATE", "FOR", "SECURITY", "PENDING", "OBJECTIVES"];
    table_or(out, "No sessions.", titles, rows, |row| {
        [
            row.peer.to_string(),
            row.role.to_string(),
            row.state.to_string(),
            span(row.age),
            row.security.to_string(),
            row.pending.to_string(),
            list(row.objectives.iter().flatten()),
        ]
    })
}

pub(super) fn selections(out: &mut Output, rows: &[SelectionRow]) -> Outcome {
    table_or(out, "No selections.", ["SELECTION", "PCE", "NAME", "SWAPS", "NEXT"], rows, |row| {
        let next = row
            .pending
            .zip(row.pending_in)
            .map(|(address, wait)| format!("{address} in {}", span(wait)));
        let name = row.pce.as_ref().and_then(|pce| pce.name.as_ref());
        [row.name.clone(), list(row.address), list(name), row.swaps.to_string(), list(next)]
    })
}

pub(super) fn status(out: &mut Output, status: &AgentStatus) -> Outcome {
    for (title, value) in [
        ("version", printable(&status.version).into_owned()),
        ("process", format!("{}, up {}", status.pid, span(status.uptime))),
        ("router ID", list(status.router_id)),
        ("own PCE", own_pce(status)),
        ("adjacencies", status.adjacencies.to_string()),
        ("database", format!("{} LSAs and LSPs, {} bytes", status.lsas, status.database_bytes)),
        ("usable PCEs", status.usable_pces.to_string()),
    ] {
        writeln!(out, "{title:13}{value}")?;
    }
    problems(out, status.problems.iter().cloned())
}

fn own_pce(status: &AgentStatus) -> String {
    let state = list(status.pce);
    match &status.pce_reason {
        Some(reason) => format!("{state}: {}", printable(reason)),
        None => state,
    }
}
