//! `pced show routers`: a line for each router, and below them what does not fit a line.

use std::io::Write;

use crate::cli::output::{Outcome, Output, list};
use crate::directory::RouterEntry;
use crate::text::printable;
use crate::wire::router_info::{FlexAlgorithm, MeshGroup, RouterInfo};

const TITLES: [&str; 8] =
    ["PROTOCOL", "ROUTER", "NAME", "REACHABLE", "TAGS", "MSD", "ALGORITHMS", "SRGB"];

pub(super) fn print(out: &mut Output, routers: &[RouterEntry]) -> Outcome {
    if routers.is_empty() {
        return Ok(writeln!(out, "No router is known.")?);
    }
    out.table(TITLES, routers.iter().map(cells))?;

    for entry in routers {
        let details = details(&entry.info);
        if !details.is_empty() {
            writeln!(out, "\n{} in {}", entry.router, entry.protocol)?;
        }
        for (label, text) in details {
            writeln!(out, "  {label:<16}{}", printable(&text))?;
        }
    }
    Ok(())
}

fn cells(entry: &RouterEntry) -> [String; 8] {
    let info = &entry.info;
    let reachable = match entry.reachable {
        Some(true) => "yes",
        Some(false) => "no",
        None => "unverified",
    };

    [
        entry.protocol.to_string(),
        entry.router.to_string(),
        list(info.hostname.as_deref().map(printable)),
        reachable.to_owned(),
        list(&info.tags),
        list(info.msd),
        list(&info.algorithms),
        list(&info.srgb),
    ]
}

/// What the router sends beyond the table's columns, each with its label.
fn details(info: &RouterInfo) -> Vec<(&'static str, String)> {
    let mut details = Vec::new();

    if !info.capabilities.is_empty() {
        details.push(("capabilities", list(&info.capabilities)));
    }
    if !info.srlb.is_empty() {
        details.push(("SRLB", list(&info.srlb)));
    }
    if let Some(preference) = info.srms_preference {
        details.push(("SRMS preference", preference.to_string()));
    }
    if !info.sbfd_discriminators.is_empty() {
        details.push(("S-BFD", list(&info.sbfd_discriminators)));
    }

    for msd in &info.other_msds {
        details.push(("MSD", format!("{} of type {}", msd.value, msd.kind)));
    }
    for MeshGroup { group, address, name } in &info.mesh_groups {
        details.push(("mesh group", format!("{group} at {address} {name}").trim_end().to_owned()));
    }
    for definition in &info.flex_algorithms {
        details.push(("flex algorithm", flex_algorithm(definition)));
    }
    for tlv in &info.tlvs {
        details.push(("TLV", format!("{}: {}", tlv.kind, hex::encode(&tlv.value))));
    }
    details
}

fn flex_algorithm(definition: &FlexAlgorithm) -> String {
    let FlexAlgorithm { algorithm, metric_type, calculation_type, priority, .. } = definition;
    let mut parts = vec![format!(
        "{algorithm}: metric type {metric_type}, calculation type {calculation_type}, \
         priority {priority}"
    )];

    for (rule, groups) in [
        ("exclude any", &definition.exclude_any),
        ("include any", &definition.include_any),
        ("include all", &definition.include_all),
    ] {
        if !groups.is_empty() {
            parts.push(format!(
                "{rule} {}",
                list(groups.iter().map(|word| format!("{word:#010x}")))
            ));
        }
    }
    if !definition.exclude_srlgs.is_empty() {
        parts.push(format!("exclude SRLGs {}", list(&definition.exclude_srlgs)));
    }
    for tlv in &definition.tlvs {
        parts.push(format!("sub-TLV {}: {}", tlv.kind, hex::encode(&tlv.value)));
    }
    parts.join("; ")
}
