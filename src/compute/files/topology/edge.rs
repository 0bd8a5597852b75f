//! An edge of a topology file, and the fields that it may have.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde_json::Value;

use super::values;
use crate::compute::files::fields::{Heading, refuse_slip};
use crate::compute::files::formats::json::scalar;
use crate::compute::files::number::{self, Point, RateUnit, TimeUnit};
use crate::compute::{Area, Carries, LinkBandwidth};
use crate::values::{Bandwidth, RouterId};

/// Millions of these are held before a file is known to be within its limits, so it is kept small.
#[derive(Clone, Default)]
pub(super) struct FileEdge {
    pub line: u32,
    /// Set if the edge differs in this from its graph.
    pub is_directed: Option<bool>,
    pub igp_metric: Option<u32>,
    pub te_metric: Option<u32>,
    /// Stands in for the metrics. It may have a fraction.
    pub weight: Option<f64>,
    /// Stands in for the reservable bandwidths.
    pub capacity: Option<Bandwidth>,
    pub delay: Option<Delay>,
    pub details: Option<Box<Details>>,
}

#[derive(Clone, Copy)]
pub(super) enum Delay {
    Microseconds(u32),
    /// Its unit is settled once all edges are known.
    Unitless(f32),
}

/// What only the files that are written for traffic engineering have.
#[derive(Clone, Default)]
pub(super) struct Details {
    max_reservable: Option<Rates>,
    unreserved: Option<Rates>,
    pub area: Option<Area>,
    pub carries: Option<Carries>,
    pub local_id: Option<u32>,
    pub remote_id: Option<u32>,
    pub reverse_unknown: bool,
    pub possible_groups: u32,
    pub admin_group: u32,
    pub srlgs: Vec<u32>,
    pub local_addresses: Vec<IpAddr>,
    pub remote_addresses: Vec<IpAddr>,
    pub adjacency_sids: Vec<(RouterId, u32)>,
}

/// A bandwidth for each of the eight priorities.
#[derive(Clone)]
enum Rates {
    Same(Bandwidth),
    ByPriority(Box<[Bandwidth; 8]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum EdgeField {
    IgpMetric,
    TeMetric,
    MaxReservable,
    Unreserved,
    AdminGroup,
    Srlgs,
    LocalAddresses,
    RemoteAddresses,
    AdjacencySids,
    Area,
    Carries,
    LocalId,
    RemoteId,
    ReverseUnknown,
    PossibleGroups,
    Weight,
    Capacity(Option<RateUnit>),
    Delay(Option<TimeUnit>),
}

/// The fields that pced defines. A slip in the name or the value of one of these is an error.
const OWN_FIELDS: [(&str, EdgeField); 9] = [
    ("igp_metric", EdgeField::IgpMetric),
    ("te_metric", EdgeField::TeMetric),
    ("max_reservable_bandwidth", EdgeField::MaxReservable),
    ("unreserved_bandwidth", EdgeField::Unreserved),
    ("admin_group", EdgeField::AdminGroup),
    ("srlgs", EdgeField::Srlgs),
    ("local_addresses", EdgeField::LocalAddresses),
    ("remote_addresses", EdgeField::RemoteAddresses),
    ("adjacency_sids", EdgeField::AdjacencySids),
];

/// More of pced's own. A file may have similar names for its own ends, so none counts as a slip.
const IGP_FIELDS: [(&str, EdgeField); 6] = [
    ("igp_area", EdgeField::Area),
    ("address_families", EdgeField::Carries),
    ("local_interface_id", EdgeField::LocalId),
    ("remote_interface_id", EdgeField::RemoteId),
    ("reverse_unknown", EdgeField::ReverseUnknown),
    ("possible_admin_group", EdgeField::PossibleGroups),
];

/// What other tools call these. A unit may follow the name. `LinkSpeedRaw` is the Topology Zoo's.
const CAPACITY_NAMES: [&str; 4] = ["capacity", "bandwidth", "bw", "link_speed_raw"];
const DELAY_NAMES: [&str; 2] = ["delay", "latency"];

impl EdgeField {
    /// Gives `None` for a field that is the file's own. `weight` names the field of that meaning.
    pub(super) fn named(name: &str, weight: &str) -> Result<Option<Self>, String> {
        let heading = Heading::new(name);
        if heading.is(Heading::new(weight).as_str()) {
            return Ok(Some(Self::Weight));
        }

        let mut fields = OWN_FIELDS.iter().chain(&IGP_FIELDS);
        if let Some(&(_, field)) = fields.find(|(known, _)| heading.is(known)) {
            return Ok(Some(field));
        }

        for unit in CAPACITY_NAMES.iter().filter_map(|known| heading.unit_after(known)) {
            if unit.is_empty() || RateUnit::named(unit).is_some() {
                return Ok(Some(Self::Capacity(RateUnit::named(unit))));
            }
        }

        for unit in DELAY_NAMES.iter().filter_map(|known| heading.unit_after(known)) {
            if unit.is_empty() || TimeUnit::named(unit).is_some() {
                return Ok(Some(Self::Delay(TimeUnit::named(unit))));
            }
        }
        refuse_slip(name, &OWN_FIELDS.map(|(known, _)| known)).map(|()| None)
    }

    /// Whether a file may use this name for something else, so that an odd value is no error.
    pub(super) fn is_common(self) -> bool {
        matches!(self, Self::Weight | Self::Capacity(_) | Self::Delay(_))
            || matches!(self, Self::Area | Self::Carries | Self::LocalId | Self::RemoteId)
    }
}

impl FileEdge {
    pub(super) fn set(&mut self, field: EdgeField, value: &Value) -> Result<(), String> {
        match field {
            EdgeField::IgpMetric => self.igp_metric = Some(values::whole(value)?),
            EdgeField::TeMetric => self.te_metric = Some(values::whole(value)?),
            EdgeField::MaxReservable => self.details().max_reservable = Some(Rates::read(value)?),
            EdgeField::Unreserved => self.details().unreserved = Some(Rates::read(value)?),
            EdgeField::AdminGroup => self.details().admin_group = values::whole(value)?,
            EdgeField::Srlgs => self.details().srlgs = values::list(value, values::whole)?,
            EdgeField::LocalAddresses => {
                self.details().local_addresses = values::list(value, values::address)?;
            }
            EdgeField::RemoteAddresses => {
                self.details().remote_addresses = values::list(value, values::address)?;
            }
            EdgeField::AdjacencySids => self.details().adjacency_sids = adjacency_sids(value)?,
            EdgeField::Area => self.details().area = Some(values::parsed(value)?),
            EdgeField::Carries => self.details().carries = Some(values::parsed(value)?),
            EdgeField::LocalId => self.details().local_id = Some(values::whole(value)?),
            EdgeField::RemoteId => self.details().remote_id = Some(values::whole(value)?),
            EdgeField::ReverseUnknown => self.details().reverse_unknown = values::boolean(value)?,
            EdgeField::PossibleGroups => self.details().possible_groups = values::whole(value)?,
            EdgeField::Weight => {
                // Whether a bad weight matters is known only once the metrics have been read.
                self.weight = Some(f64::NAN);
                self.weight = Some(number::amount(&scalar(value)?, Point::Decimal)?);
            }
            EdgeField::Capacity(_) if self.capacity.is_some() => {
                return Err("an earlier field gives the capacity".to_owned());
            }
            // NetworkX's flow functions take an infinite capacity for no limit.
            EdgeField::Capacity(_) if is_infinite(&scalar(value)?) => {
                self.capacity = Some(Bandwidth::from_bps(u64::MAX));
            }
            EdgeField::Capacity(unit) => {
                self.capacity = Some(number::bandwidth(&scalar(value)?, unit, Point::Decimal)?);
            }
            EdgeField::Delay(_) if self.delay.is_some() => {
                return Err("an earlier field gives the delay".to_owned());
            }
            EdgeField::Delay(unit) => self.delay = Some(Delay::read(value, unit)?),
        }
        Ok(())
    }

    fn details(&mut self) -> &mut Details {
        self.details.get_or_insert_default()
    }

    pub(super) fn has_metric(&self) -> bool {
        self.igp_metric.is_some() || self.te_metric.is_some()
    }

    /// What the fields of traffic engineering give. Each of the two defaults to the other.
    pub(super) fn reservable(&self) -> Option<LinkBandwidth> {
        let Details { max_reservable, unreserved, .. } = self.details.as_deref()?;
        let most = max_reservable.as_ref().or(unreserved.as_ref())?;
        Some(LinkBandwidth {
            max_reservable: most.by_priority().into_iter().max().unwrap_or_default(),
            unreserved: unreserved.as_ref().unwrap_or(most).by_priority(),
        })
    }

    /// How many entries its lists have, for the limit on a file's.
    pub(super) fn list_entries(&self) -> usize {
        let Some(details) = &self.details else { return 0 };
        details.srlgs.len()
            + details.local_addresses.len()
            + details.remote_addresses.len()
            + details.adjacency_sids.len()
    }
}

impl Delay {
    fn read(value: &Value, field_unit: Option<TimeUnit>) -> Result<Self, String> {
        let (count, own_unit) = number::delay(&scalar(value)?, Point::Decimal)?;
        let Some(unit) = own_unit.or(field_unit) else { return Ok(Self::Unitless(count as f32)) };
        let microseconds = u32::try_from(unit.to_microseconds(count));
        microseconds.map(Self::Microseconds).map_err(|_| "it is longer than an hour".to_owned())
    }
}

impl Rates {
    fn read(value: &Value) -> Result<Self, String> {
        let Value::Array(entries) = value else { return rate(value).map(Self::Same) };
        let rates: Vec<_> = entries.iter().map(rate).collect::<Result<_, _>>()?;
        rates.try_into().map(Self::ByPriority).map_err(|rates: Vec<_>| {
            let count = rates.len();
            format!("it has {count} bandwidths; give one, or one for each of the 8 priorities")
        })
    }

    fn by_priority(&self) -> [Bandwidth; 8] {
        match self {
            Self::Same(rate) => [*rate; 8],
            Self::ByPriority(rates) => **rates,
        }
    }
}

fn rate(value: &Value) -> Result<Bandwidth, String> {
    match value.as_u64() {
        Some(bits_per_second) => Ok(Bandwidth::from_bps(bits_per_second)),
        None => number::bandwidth(&scalar(value)?, None, Point::Decimal),
    }
}

fn adjacency_sids(value: &Value) -> Result<Vec<(RouterId, u32)>, String> {
    let members = value.as_object().ok_or("it must give a label for each neighbor's router ID")?;
    let mut sids = BTreeMap::new();
    for (neighbor, label) in members {
        let neighbor = neighbor.parse::<RouterId>().map_err(|error| error.to_string())?;
        sids.insert(neighbor, values::whole(label)?);
    }
    Ok(sids.into_iter().collect())
}

/// NetworkX writes `inf` in GraphML and `+INF` in GML, and Java's tools write `Infinity`.
fn is_infinite(number: &str) -> bool {
    number.parse::<f64>() == Ok(f64::INFINITY)
}
