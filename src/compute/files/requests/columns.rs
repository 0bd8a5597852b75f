//! What the headings of a table, or the keys of a JSON object, mean.

use crate::compute::Metric;
use crate::compute::files::fields::{Heading, refuse_slip};
use crate::compute::files::number::{RateUnit, TimeUnit};
use crate::compute::files::quoted;

/// The meaning of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    Source,
    Destination,
    /// With the unit that its heading gives.
    Bandwidth(Option<RateUnit>),
    /// The unit of the row's bandwidth.
    Unit,
    Priority,
    Metric,
    ExcludeAny,
    IncludeAny,
    IncludeAll,
    Bound(Metric),
    MaxDelay(Option<TimeUnit>),
    Waypoints,
    /// Routers, or links between them.
    Exclude,
    ExcludeLinks,
    ExcludeSrlgs,
    Diversity,
    DiversityGroup,
    /// The name of another request.
    DiverseFrom,
    /// A diversity group only if another column asks for diversity.
    Group,
    Name,
    /// The name, if there is no other.
    Id,
    /// Text for people.
    Remark,
    /// The file's own.
    Unknown,
}

/// Each column's name, then what else planners call it. Only one column may have each meaning.
const SINGLE_COLUMNS: [(Column, &[&str]); 12] = [
    (Column::Source, &["source", "src", "from", "origin", "ingress", "head_end", "a_end"]),
    (
        Column::Destination,
        &["destination", "dst", "dest", "to", "target", "egress", "tail_end", "z_end"],
    ),
    (Column::Bandwidth(None), &["bandwidth", "bw", "demand", "rate", "traffic"]),
    (Column::Priority, &["priority", "setup_priority"]),
    (Column::Metric, &["metric"]),
    (Column::ExcludeAny, &["exclude_any"]),
    (Column::IncludeAny, &["include_any"]),
    (Column::IncludeAll, &["include_all"]),
    (Column::Bound(Metric::Igp), &["max_igp"]),
    (Column::Bound(Metric::Te), &["max_te"]),
    (Column::Bound(Metric::Hops), &["max_hops"]),
    (Column::Waypoints, &["waypoints", "via"]),
];

/// The same for the meanings that several columns may share.
const REPEATABLE_COLUMNS: [(Column, &[&str]); 12] = [
    (Column::Unit, &["unit", "units", "bandwidth_unit"]),
    (
        Column::MaxDelay(None),
        &[
            "max_delay",
            "max_latency",
            "delay",
            "latency",
            "delay_bound",
            "latency_bound",
            "delay_limit",
            "latency_limit",
            "delay_budget",
            "latency_budget",
            "maximum_delay",
            "maximum_latency",
        ],
    ),
    (Column::Exclude, &["exclude", "avoid", "excluded", "excludes", "exclusions", "xro"]),
    (Column::ExcludeLinks, &["exclude_links", "exclude_link", "avoid_links", "avoid_link"]),
    (Column::ExcludeSrlgs, &["exclude_srlgs", "exclude_srlg", "avoid_srlgs", "avoid_srlg"]),
    (Column::Diversity, &["diverse", "diversity", "disjoint", "diversity_type", "disjointness"]),
    (
        Column::DiversityGroup,
        &["diversity_group", "diverse_group", "disjoint_group", "disjointness_group"],
    ),
    (Column::DiverseFrom, &["diverse_from", "disjoint_from", "diverse_with", "disjoint_with"]),
    (Column::Group, &["group", "group_id"]),
    (Column::Name, &["name", "lsp_name", "tunnel_name", "demand_name", "request_name"]),
    (Column::Id, &["id", "label", "lsp", "tunnel", "request", "demand_id", "request_id"]),
    (
        Column::Remark,
        &["comment", "description", "note", "notes", "comments", "remark", "remarks", ""],
    ),
];

impl Column {
    /// Refuses a heading that looks like a slip for a known one.
    pub(super) fn named(typed: &str) -> Result<Self, String> {
        let column = Self::recognize(typed);
        if column == Self::Unknown {
            refuse_slip(typed, &SINGLE_COLUMNS.map(|(_, names)| names[0]))?;
        }
        Ok(column)
    }

    pub(super) fn recognize(typed: &str) -> Self {
        let heading = Heading::new(typed);
        for (column, names) in SINGLE_COLUMNS.iter().chain(&REPEATABLE_COLUMNS) {
            let mut rests = names.iter().filter_map(|name| heading.unit_after(name));
            if let Some(column) = rests.find_map(|rest| column.followed_by(rest)) {
                return column;
            }
        }
        Self::Unknown
    }

    /// The meaning of a heading that has `rest` after this column's name, if it is still this one.
    pub(super) fn followed_by(self, rest: &str) -> Option<Self> {
        if rest.is_empty() {
            return Some(self);
        }
        match (self, rest.to_lowercase().as_str()) {
            (Self::Bandwidth(_), _) => Some(Self::Bandwidth(Some(RateUnit::named(rest)?))),
            (Self::MaxDelay(_), _) => Some(Self::MaxDelay(Some(TimeUnit::named(rest)?))),
            (Self::Source | Self::Destination | Self::Exclude, "node" | "router") => Some(self),
            (Self::Exclude, "nodes" | "routers") => Some(self),
            _ => None,
        }
    }

    pub(super) fn is_end_point(self) -> bool {
        matches!(self, Self::Source | Self::Destination)
    }

    fn without_unit(self) -> Self {
        match self {
            Self::Bandwidth(_) => Self::Bandwidth(None),
            Self::MaxDelay(_) => Self::MaxDelay(None),
            other => other,
        }
    }
}

/// The columns of a table or of a JSON object, checked as a whole.
#[derive(Default)]
pub(super) struct Columns {
    seen: Vec<Column>,
    /// The heading of a column that has no meaning.
    unknown: Option<String>,
}

impl Columns {
    pub(super) fn add(&mut self, column: Column, heading: &str) -> Result<(), String> {
        let column = column.without_unit();
        if column == Column::Unknown && self.unknown.is_none() {
            self.unknown = Some(quoted(heading));
        }

        if !self.has(column) {
            self.seen.push(column);
        } else if SINGLE_COLUMNS.iter().any(|&(single, _)| single == column) {
            return Err(format!("{} repeats an earlier field", quoted(heading)));
        }
        Ok(())
    }

    fn has(&self, column: Column) -> bool {
        self.seen.contains(&column)
    }

    /// Checks that nothing is missing, and starts afresh.
    pub(super) fn finish(&mut self) -> Result<(), String> {
        if !self.has(Column::Source) {
            return Err("there is no \"source\"".to_owned());
        }
        if !self.has(Column::Destination) {
            return Err("there is no \"destination\"".to_owned());
        }

        // It may be the bandwidth, and a set without that would be placed with ease, and wrongly.
        if let Some(unknown) = self.unknown.take()
            && !self.has(Column::Bandwidth(None))
        {
            return Err(format!(
                "there is no \"bandwidth\", and {unknown} is not known; rename it, or add a bandwidth"
            ));
        }
        self.seen.clear();
        Ok(())
    }
}
