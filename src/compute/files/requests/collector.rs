//! Fills in requests cell by cell, and stops as soon as there are too many.

use std::mem;
use std::net::IpAddr;

use hashbrown::HashMap;

use super::columns::Column;
use super::diversity::{RowDiversity, RowGroups};
use super::unknown::UnknownRouters;
use super::{RequestFile, Routers};
use crate::compute::files::fields::Unused;
use crate::compute::files::number::{self, Point, RateUnit, TimeUnit};
use crate::compute::files::{MAX_LIST_ENTRIES, quoted};
use crate::compute::{Exclusion, Metric, Priority, Request, RequestSet};

/// A longer name of a request is cut short.
const MAX_NAME_CHARS: usize = 256;
/// How many spellings of routers are remembered with their addresses.
const MAX_REMEMBERED_ROUTERS: usize = 200_000;
/// What people put in a cell that does not apply.
const PLACEHOLDERS: [&str; 5] = ["-", "–", "none", "n/a", "null"];

pub(super) struct Collector<'a> {
    pub routers: Routers<'a>,
    /// How the file writes decimals.
    pub point: Point,
    pub unused: Unused,
    pub has_met_unknown_router: bool,
    /// If this is set, an unknown router is added to it and is no error.
    pub unknown_routers: Option<UnknownRouters>,
    defaults: &'a Request,
    row: PendingRow,
    requests: Vec<Request>,
    groups: RowGroups,
    notes: Vec<String>,
    addresses: HashMap<String, IpAddr>,
    list_entries: usize,
    can_bound_delay: bool,
    /// The heading of a column that may name diversity groups.
    plain_group_heading: Option<String>,
    /// The highest bandwidth for which the file gave no unit, in bits per second.
    highest_unitless: u64,
}

/// The row that is being read.
struct PendingRow {
    request: Request,
    /// Read last, since a later column may give its unit.
    bandwidth: String,
    unit: Option<RateUnit>,
    diversity: RowDiversity,
}

impl<'a> Collector<'a> {
    pub(super) fn new(routers: Routers<'a>, defaults: &'a Request) -> Self {
        Self {
            routers,
            point: Point::Decimal,
            unused: Unused::default(),
            has_met_unknown_router: false,
            unknown_routers: None,
            defaults,
            row: PendingRow {
                request: defaults.clone(),
                bandwidth: String::new(),
                unit: None,
                diversity: RowDiversity::default(),
            },
            requests: Vec::new(),
            groups: RowGroups::default(),
            notes: Vec::new(),
            addresses: HashMap::new(),
            list_entries: 0,
            can_bound_delay: routers.whole_topology().is_none_or(|known| known.has_delays()),
            plain_group_heading: None,
            highest_unitless: 0,
        }
    }

    /// Says something about the file, once.
    pub(super) fn note(&mut self, note: &str) {
        if !self.notes.iter().any(|known| known == note) {
            self.notes.push(note.to_owned());
        }
    }

    /// Records that the file has this column, so that it can be named if it is not used.
    pub(super) fn declare(&mut self, column: Column, heading: &str) {
        match column {
            Column::Remark | Column::Unknown if !heading.is_empty() => {
                self.unused.add("column", heading);
            }
            Column::Group => self.plain_group_heading = Some(heading.to_owned()),
            _ => {}
        }
    }

    /// Reads one cell of the current row.
    pub(super) fn set(&mut self, column: Column, cell: &str) -> Result<(), String> {
        let point = self.point;
        let request = &mut self.row.request;
        match column {
            Column::Source if cell.is_empty() => return Err("the source is empty".into()),
            Column::Destination if cell.is_empty() => return Err("the destination is empty".into()),
            Column::Bandwidth(_) if cell.is_empty() => {
                return Err("the bandwidth is empty; write 0 for none".into());
            }
            _ if cell.is_empty() => {}

            Column::Source => self.row.request.source = self.resolve(cell)?,
            Column::Destination => self.row.request.destination = self.resolve(cell)?,
            Column::Bandwidth(unit) => {
                cell.clone_into(&mut self.row.bandwidth);
                self.row.unit = self.row.unit.or(unit);
            }
            Column::Name => request.name = Some(cell.chars().take(MAX_NAME_CHARS).collect()),
            Column::Id if request.name.is_none() => self.set(Column::Name, cell)?,
            Column::Id | Column::Remark | Column::Unknown => {}
            _ if is_placeholder(cell) && self.routers.lookup(cell).is_none() => {}

            Column::Unit => match RateUnit::named(cell) {
                Some(unit) => self.row.unit = Some(unit),
                None => self.unused.add("unit", cell),
            },
            Column::Priority => {
                let priority = number::whole(cell, point).ok().and_then(Priority::new);
                request.priority = priority
                    .ok_or_else(|| format!("{} is not a priority from 0 to 7", quoted(cell)))?;
            }
            Column::Metric => request.metric = cell.parse::<Metric>().map_err(|e| e.to_string())?,
            Column::ExcludeAny => request.affinities.exclude_any = number::whole(cell, point)?,
            Column::IncludeAny => request.affinities.include_any = number::whole(cell, point)?,
            Column::IncludeAll => request.affinities.include_all = number::whole(cell, point)?,
            Column::Bound(metric) => request.bounds.limit(metric, number::whole(cell, point)?),
            Column::MaxDelay(unit) => self.bound_delay(cell, unit)?,
            Column::Waypoints => self.add_waypoints(cell)?,
            Column::Exclude | Column::ExcludeLinks | Column::ExcludeSrlgs => {
                self.add_exclusions(column, cell)?;
            }
            Column::Diversity => self.row.diversity.read_kinds(cell)?,
            Column::DiversityGroup => self.row.diversity.add_group(cell),
            Column::DiverseFrom => self.row.diversity.add_partner(cell),
            Column::Group => self.row.diversity.set_plain_group(cell),
        }
        Ok(())
    }

    /// Gives the current row end points that are resolved already.
    pub(super) fn set_end_points(&mut self, source: IpAddr, destination: IpAddr) {
        self.row.request.source = source;
        self.row.request.destination = destination;
    }

    /// As [`Routers::resolve`]. A large file names the same few routers over and over.
    pub(super) fn resolve(&mut self, typed: &str) -> Result<IpAddr, String> {
        if let Some(&address) = self.addresses.get(typed) {
            return Ok(address);
        }

        let address = match (self.routers.lookup(typed), &mut self.unknown_routers) {
            (Some(address), _) => address,
            (None, Some(unknown)) => unknown.stand_in(typed)?,
            (None, None) => {
                self.routers.resolve(typed).inspect_err(|_| self.has_met_unknown_router = true)?
            }
        };
        if self.addresses.len() < MAX_REMEMBERED_ROUTERS {
            self.addresses.insert(typed.to_owned(), address);
        }
        Ok(address)
    }

    fn bound_delay(&mut self, cell: &str, column_unit: Option<TimeUnit>) -> Result<(), String> {
        if !self.can_bound_delay {
            self.note(
                "the topology has no delays, so the bounds on delay (latency) are not applied",
            );
            return Ok(());
        }

        let sign = ["<=", "≤", "<"].into_iter().find(|sign| cell.starts_with(sign)).unwrap_or("");
        let (count, own_unit) = number::delay(cell[sign.len()..].trim_start(), self.point)?;
        let unit = own_unit.or(column_unit).unwrap_or_else(|| {
            self.note("bounds on delay that have no unit are taken as milliseconds");
            TimeUnit::Milliseconds
        });

        // Bounds are inclusive, so "less than" is one microsecond lower.
        let bound = unit.to_microseconds(count).saturating_sub(u64::from(sign == "<"));
        self.row.request.bounds.limit(Metric::Delay, bound);
        Ok(())
    }

    fn add_waypoints(&mut self, cell: &str) -> Result<(), String> {
        // A name may have a comma of its own.
        let separators =
            if self.routers.lookup(cell).is_some() { &[][..] } else { &[',', ';', '>'] };
        for waypoint in cell.split(separators) {
            if self.row.request.waypoints.len() == RequestSet::MAX_WAYPOINTS {
                return Err(format!("more than {} waypoints", RequestSet::MAX_WAYPOINTS));
            }
            let address = self.resolve(waypoint.trim())?;
            self.row.request.waypoints.push(address);
        }
        Ok(())
    }

    fn add_exclusions(&mut self, column: Column, cell: &str) -> Result<(), String> {
        let entries = if column == Column::ExcludeSrlgs {
            let words = cell.split([',', ';', '|', ' ']).filter(|word| !word.is_empty());
            words.take(RequestSet::MAX_EXCLUSIONS + 1).collect()
        } else {
            self.routers.split_exclusions(cell)
        };

        if self.row.request.exclusions.len() + entries.len() > RequestSet::MAX_EXCLUSIONS {
            return Err(format!("more than {} exclusions", RequestSet::MAX_EXCLUSIONS));
        }
        for typed in entries {
            let exclusion = match column {
                Column::ExcludeSrlgs => Exclusion::Srlg(number::whole(typed, self.point)?),
                Column::ExcludeLinks => self.routers.link_exclusion(typed)?,
                _ => match self.routers.known_exclusion(typed)? {
                    Some(exclusion) => exclusion,
                    None => Exclusion::Router(self.resolve(typed)?),
                },
            };
            self.row.request.exclusions.push(exclusion);
        }
        Ok(())
    }

    /// Adds the current row to the set, and starts the next.
    pub(super) fn end_row(&mut self) -> Result<(), String> {
        let mut request = mem::replace(&mut self.row.request, self.defaults.clone());
        let unit = self.row.unit.take();
        if !self.row.bandwidth.is_empty() {
            request.bandwidth = number::bandwidth(&self.row.bandwidth, unit, self.point)?;
            if unit.is_none() && !self.row.bandwidth.contains(char::is_alphabetic) {
                self.highest_unitless = self.highest_unitless.max(request.bandwidth.bps());
            }
            self.row.bandwidth.clear();
        }

        if self.requests.len() == RequestSet::MAX_REQUESTS {
            return Err(format!("a set may have at most {} requests", RequestSet::MAX_REQUESTS));
        }
        request.waypoints.shrink_to_fit();
        request.exclusions.shrink_to_fit();
        self.list_entries += request.waypoints.len() + request.exclusions.len();
        if self.list_entries > MAX_LIST_ENTRIES {
            return Err(format!(
                "a set may have at most {MAX_LIST_ENTRIES} waypoints and exclusions"
            ));
        }

        let diversity = mem::take(&mut self.row.diversity);
        self.groups.add(diversity, self.requests.len(), [request.source, request.destination])?;
        self.requests.push(request);
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<RequestFile, String> {
        if self.requests.is_empty() {
            return Err("it holds no request".to_owned());
        }
        if number::TINY_RATES.contains(&self.highest_unitless) {
            self.note(
                "bandwidths with no unit are taken as bit/s; for another unit, put it in the \
                 heading, like \"Bandwidth (Mbps)\"",
            );
        }
        if let Some(heading) = &self.plain_group_heading
            && !self.groups.has_used_plain_group
        {
            self.unused.add("column", heading);
        }

        self.requests.shrink_to_fit();
        let mut set = RequestSet::new(self.requests);
        let mut notes = self.notes;
        self.groups.apply(&mut set, &mut notes)?;
        notes.extend(self.unused.warning());
        Ok(RequestFile { set, notes })
    }
}

pub(super) fn is_placeholder(cell: &str) -> bool {
    PLACEHOLDERS.iter().any(|placeholder| cell.eq_ignore_ascii_case(placeholder))
}
