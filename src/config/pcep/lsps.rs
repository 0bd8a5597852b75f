//! The keys of `[pcep]` that make the PCE stateful, and `[[lsp]]` for the LSPs that it creates.

use std::collections::{HashMap, HashSet};
use std::net::IpAddr;
use std::sync::Arc;

use crate::compute::{Diversity, OBJECTIVES, Priority, Request};
use crate::config::table::{Result, Table, Value};
use crate::config::{HOUR, SECOND};
use crate::pcep::MAX_NAME_LEN;
use crate::pcep::stateful::{LspDeclaration, LspSettings, MAX_GROUP_MEMBERS};
use crate::values::{Objective, named_enum};
use crate::wire::pcep::SetupType;

const STATEFUL_KEYS: [&str; 4] =
    ["max-lsps", "max-lsps-per-session", "update-rate", "state-timeout"];
const LSP_KEYS: &[&str] = &[
    "name",
    "source",
    "destination",
    "bandwidth",
    "color",
    "setup",
    "pcc",
    "metric",
    "objective",
    "priority",
    "exclude-any",
    "include-any",
    "include-all",
    "disjoint-group",
    "disjointness",
];
const MOST_LSPS: usize = 10_000_000;

named_enum! {
    /// How a declared LSP is set up.
    enum Setup: "a path setup type" {
        SegmentRouting = "segment-routing",
        RsvpTe = "rsvp-te",
    }
}

/// The settings of a stateful PCE, or `None` if `[pcep]` does not ask for one.
pub(super) fn read_stateful(pcep: &Table<'_>) -> Result<Option<LspSettings>> {
    if pcep.read("stateful", Value::boolean)? != Some(true) {
        return match STATEFUL_KEYS.into_iter().find(|key| pcep.get(key).is_some()) {
            Some(key) => Err(pcep.fault_at(key, "it needs \"stateful = true\"")),
            None => Ok(None),
        };
    }

    let mut settings = LspSettings::default();
    pcep.set("max-lsps", &mut settings.max_lsps, |v| v.number(1..=MOST_LSPS))?;
    pcep.set("max-lsps-per-session", &mut settings.max_lsps_per_session, |v| {
        v.number(1..=MOST_LSPS)
    })?;
    pcep.set("state-timeout", &mut settings.state_timeout, |v| v.duration(SECOND..=HOUR))?;
    if let Some(rate) = pcep.read("update-rate", |v| v.number(1..=1000u32))? {
        settings.update_interval = SECOND / rate;
    }
    Ok(Some(settings))
}

/// Reads `[[lsp]]` into the settings of the stateful PCE, which it needs.
pub(super) fn read_declarations(
    root: &Table<'_>,
    settings: Option<&mut LspSettings>,
) -> Result<()> {
    let mut seen = Seen::default();
    let declarations = root.list("lsp", |value| {
        let table = value.table("[[lsp]]", LSP_KEYS)?;
        if settings.is_none() {
            return Err(table.fault("[[lsp]] needs \"stateful = true\" in [pcep]"));
        }

        let declaration = read_declaration(&table)?;
        seen.check(&table, &declaration)?;
        Ok(Arc::new(declaration))
    })?;

    if let Some(settings) = settings {
        settings.declarations = declarations;
    }
    Ok(())
}

fn read_declaration(table: &Table<'_>) -> Result<LspDeclaration> {
    let setup = table.read("setup", Value::parse)?.map(|setup| match setup {
        Setup::SegmentRouting => SetupType::SEGMENT_ROUTING,
        Setup::RsvpTe => SetupType::RSVP_TE,
    });

    let group = table.read("disjoint-group", name)?;
    let disjointness = table.read("disjointness", Value::parse)?;
    if disjointness.is_some() && group.is_none() {
        return Err(table.fault_at("disjointness", "it needs \"disjoint-group\""));
    }

    Ok(LspDeclaration {
        name: name(table.require("name")?)?,
        request: read_request(table)?,
        objective: table.read("objective", objective)?,
        color: table.read("color", |v| v.number(1..=u32::MAX))?,
        setup,
        pcc: table.read("pcc", Value::address)?,
        group: group.map(|group| (group, disjointness.unwrap_or(Diversity::Link))),
    })
}

fn read_request(table: &Table<'_>) -> Result<Request> {
    let source = end_point(table.require("source")?)?;
    let destination = end_point(table.require("destination")?)?;
    if source == destination {
        return Err(table.fault_at("destination", "it is the same as \"source\""));
    }

    let mut request = Request::new(source, destination);
    table.set("bandwidth", &mut request.bandwidth, Value::parse)?;
    table.set("metric", &mut request.metric, Value::parse)?;

    // Unless it is told to, it preempts nothing.
    let level = table.read("priority", |v| v.number(0..=7))?;
    request.priority = level.and_then(Priority::new).unwrap_or(Priority::WEAKEST);

    let affinities = &mut request.affinities;
    table.set("exclude-any", &mut affinities.exclude_any, mask)?;
    table.set("include-any", &mut affinities.include_any, mask)?;
    table.set("include-all", &mut affinities.include_all, mask)?;
    Ok(request)
}

fn end_point(value: Value<'_>) -> Result<IpAddr> {
    let address = value.address()?;
    if address.is_ipv6() {
        return Err(value.fault("it must be an IPv4 address: an IPv6 one makes FRR's pathd abort"));
    }
    if address.is_unspecified() {
        return Err(value.fault("it must be a router's address"));
    }
    Ok(address)
}

/// RFC 8231 §7.3.2 asks for printable ASCII.
fn name(value: Value<'_>) -> Result<Arc<str>> {
    let name = value.text()?;
    let is_printable = name.bytes().all(|byte| byte == b' ' || byte.is_ascii_graphic());
    if !is_printable || !(1..=MAX_NAME_LEN).contains(&name.len()) {
        return Err(
            value.fault(format!("it must be 1 to {MAX_NAME_LEN} printable ASCII characters"))
        );
    }
    Ok(name.into())
}

fn objective(value: Value<'_>) -> Result<Objective> {
    let objective = value.parse()?;
    if !OBJECTIVES.contains(&objective) {
        return Err(value.fault(format!("{objective} is not a function that this PCE computes")));
    }
    Ok(objective)
}

fn mask(value: Value<'_>) -> Result<u32> {
    value.number(0..=u32::MAX)
}

/// What the earlier declarations have taken.
#[derive(Default)]
struct Seen {
    names: HashSet<(IpAddr, Arc<str>)>,
    policies: HashSet<(IpAddr, IpAddr, u32)>,
    groups: HashMap<Arc<str>, (Diversity, usize)>,
}

impl Seen {
    fn check(&mut self, table: &Table<'_>, declaration: &LspDeclaration) -> Result<()> {
        let Request { source, destination, .. } = declaration.request;
        if !self.names.insert((source, Arc::clone(&declaration.name))) {
            return Err(table.fault_at("name", format!("{source} has another LSP of this name")));
        }

        // A router knows an SR policy by its colour and end point, and would merge the two.
        if declaration
            .color
            .is_some_and(|color| !self.policies.insert((source, destination, color)))
        {
            let message = format!("another LSP from {source} to {destination} has this colour");
            return Err(table.fault_at("color", message));
        }

        let Some((group, kind)) = &declaration.group else { return Ok(()) };
        let (agreed, members) = self.groups.entry(Arc::clone(group)).or_insert((*kind, 0));
        *members += 1;
        if agreed != kind {
            let message = format!("an earlier LSP of this group has \"disjointness = '{agreed}'\"");
            return Err(table.fault_at("disjoint-group", message));
        }
        if *members > MAX_GROUP_MEMBERS {
            let message = format!("a group has at most {MAX_GROUP_MEMBERS} LSPs");
            return Err(table.fault_at("disjoint-group", message));
        }
        Ok(())
    }
}
