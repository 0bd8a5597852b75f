//! Prints the directory and its events.

use std::io::{self, Write};

use super::output::{Output, list};
use crate::directory::{Event, EventKind, Pce, Source, Status};
use crate::text::printable;
use crate::values::timestamp;

/// The PCEs as a JSON array, or as a table with each one's details beneath.
pub(super) fn print_pces(out: &mut Output, pces: &[&Pce]) -> io::Result<()> {
    if out.json {
        return out.json_line(&pces);
    }
    if pces.is_empty() {
        return writeln!(out, "No PCEs.");
    }

    let rows = pces.iter().map(|pce| {
        [
            list(&pce.addresses),
            list(&pce.name),
            pce.status.to_string(),
            list(pce.cost()),
            pce.scopes.to_string(),
            list(pce.sources.iter().map(heard_in)),
        ]
    });
    out.table(["ADDRESS", "NAME", "STATUS", "COST", "SCOPES", "HEARD IN"], rows)?;

    for pce in pces {
        let details = details(pce);
        if !details.is_empty() {
            writeln!(out, "\n{}", pce.label())?;
        }
        for (title, text) in details {
            writeln!(out, "  {title:14}{}", printable(&text))?;
        }
    }
    Ok(())
}

fn heard_in(source: &Source) -> String {
    let Source { protocol, router, .. } = source;
    match (source.area, source.level) {
        (Some(area), _) => format!("{protocol} area {area} from {router}"),
        (None, Some(level)) => format!("{protocol} level {level} from {router}"),
        (None, None) => format!("{protocol} domain from {router}"),
    }
}

fn details(pce: &Pce) -> Vec<(&'static str, String)> {
    // An unverified PCE's reason is among its warnings.
    let reason = pce.reason.as_ref().filter(|_| pce.status != Status::Unverified);
    let fields = [
        ("reason", list(reason)),
        ("domains", list(&pce.domains)),
        ("toward", list(&pce.neighbor_domains)),
        ("capabilities", list(pce.capabilities.iter())),
        ("objectives", list(pce.objectives.iter().flatten())),
        ("key ID", list(pce.key_id)),
        ("key chain", list(&pce.key_chain)),
    ];

    let warnings = pce.warnings.iter().map(|warning| ("warning", warning.clone()));
    fields.into_iter().filter(|(_, text)| text != "-").chain(warnings).collect()
}

/// One event on one line.
pub(super) fn print_event(out: &mut Output, event: &Event) -> io::Result<()> {
    if out.json {
        return out.json_line(event);
    }

    let Event { time, kind, reason, pce } = event;
    let mut line =
        format!("{}  {kind:7}  {:15}  {reason:11}", timestamp::display(*time), pce.label());
    if *kind != EventKind::Removed {
        line += &format!("  {}", pce.scopes);
        line.extend(pce.cost().map(|cost| format!("; cost {cost}")));
    }
    line.extend(pce.name.as_ref().map(|name| format!("  ({name})")));

    writeln!(out, "{}", printable(line.trim_end()))
}
