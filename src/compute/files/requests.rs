//! Request files: a JSON array of objects, or a spreadsheet's CSV. Both have the same fields.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};

use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::number::{self, Point};
use super::{Scalar, describe, quoted, refuse_slip};
use crate::compute::{Metric, Priority, Request, RequestSet, Topology};
use crate::text;

/// What is wrong with a request file, and on which line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct RequestFileError(String);

impl RequestSet {
    /// Reads requests from JSON or CSV, whichever `text` is. With a `topology`, routers may be given
    /// by name and must be in it. Without one they must be addresses.
    pub fn parse(text: &str, topology: Option<&Topology>) -> Result<Self, RequestFileError> {
        let nowhere = Ipv4Addr::UNSPECIFIED.into();
        let routers = topology.map_or(Routers::Unknown, Routers::All);
        Self::parse_with(text, routers, &Request::new(nowhere, nowhere))
    }

    /// As [`Self::parse`]. What a request leaves out is taken from `defaults`.
    pub(crate) fn parse_with(
        text: &str,
        routers: Routers<'_>,
        defaults: &Request,
    ) -> Result<Self, RequestFileError> {
        let blank = Draft { request: defaults.clone(), routers, point: Point::Decimal };
        let text = text.trim_start_matches('\u{FEFF}');
        let is_json = text.trim_start().starts_with(['[', '{']);
        let read = if is_json { from_json } else { from_csv };
        match read(text, blank) {
            Ok(requests) if requests.is_empty() => Err("it holds no request".to_owned()),
            read => read.map(Self::new),
        }
        .map_err(RequestFileError)
    }
}

/// What is known of the routers that requests may name.
#[derive(Clone, Copy)]
pub(crate) enum Routers<'a> {
    /// Each must be in this topology.
    All(&'a Topology),
    /// Names are those of this topology. A PCE may know addresses beyond it.
    Partly(&'a Topology),
    Unknown,
}

impl Routers<'_> {
    /// The address to ask for, given a router ID, an address or a name.
    pub(crate) fn resolve(self, typed: &str) -> Result<IpAddr, String> {
        match (self, typed.trim().parse()) {
            (Self::Unknown | Self::Partly(_), Ok(address)) => Ok(address),
            (Self::Unknown, Err(_)) => {
                Err(format!("{} is not an address, and a name needs a topology", quoted(typed)))
            }
            (Self::All(topology), Ok(address)) if topology.node_at(address).is_some() => {
                Ok(address)
            }
            (Self::All(topology) | Self::Partly(topology), _) => {
                topology.find(typed).map(|id| Ipv4Addr::from(id).into()).map_err(|e| e.to_string())
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Field {
    Source,
    Destination,
    Bandwidth,
    Priority,
    Metric,
    ExcludeAny,
    IncludeAny,
    IncludeAll,
    Bound(Metric),
    Waypoints,
    /// Describes a request to people.
    Remark,
}

/// Each field's name, then what else planners call it.
const FIELDS: [(Field, &[&str]); 13] = [
    (Field::Source, &["source", "src", "from", "origin", "ingress", "head_end", "a_end"]),
    (
        Field::Destination,
        &["destination", "dst", "dest", "to", "target", "egress", "tail_end", "z_end"],
    ),
    (Field::Bandwidth, &["bandwidth", "bw", "demand", "rate", "traffic"]),
    (Field::Priority, &["priority", "setup_priority"]),
    (Field::Metric, &["metric"]),
    (Field::ExcludeAny, &["exclude_any"]),
    (Field::IncludeAny, &["include_any"]),
    (Field::IncludeAll, &["include_all"]),
    (Field::Bound(Metric::Igp), &["max_igp"]),
    (Field::Bound(Metric::Te), &["max_te"]),
    (Field::Bound(Metric::Hops), &["max_hops"]),
    (Field::Waypoints, &["waypoints", "via"]),
    (Field::Remark, &["name", "id", "comment", "description", "note", "notes", ""]),
];

/// A heading of a CSV file, or a key of a JSON object.
#[derive(Clone, Debug)]
struct Column {
    field: Field,
    /// The `Mbps` of `Bandwidth (Mbps)`, or nothing.
    unit: String,
}

impl Column {
    /// Gives `None` for a column that is the file's own.
    fn named(heading: &str) -> Result<Option<Self>, String> {
        let folded = text::fold(heading).replace(['(', ')', '[', ']', '（', '）'], "");
        for (field, names) in FIELDS {
            for rest in names.iter().filter_map(|name| folded.strip_prefix(&text::fold(name))) {
                let is_unit = rest.starts_with(['k', 'm', 'g', 't', 'b'])
                    && format!("1{rest}").parse::<crate::values::Bandwidth>().is_ok();
                match field {
                    Field::Bandwidth if is_unit => {
                        return Ok(Some(Self { field, unit: rest.into() }));
                    }
                    Field::Source | Field::Destination if matches!(rest, "node" | "router") => {}
                    _ if rest.is_empty() => {}
                    _ => continue,
                }
                return Ok(Some(Self { field, unit: String::new() }));
            }
        }
        refuse_slip(heading, FIELDS.iter().map(|(_, names)| names[0])).map(|()| None)
    }
}

/// The columns of a file or an object, checked as a whole.
#[derive(Default)]
struct Columns {
    fields: Vec<Field>,
    foreign: Option<String>,
}

impl Columns {
    fn add(&mut self, heading: &str) -> Result<Option<Column>, String> {
        let column = Column::named(heading)?;
        match column.as_ref().map(|column| column.field) {
            None => self.foreign = Some(quoted(heading)),
            Some(Field::Remark) => return Ok(None),
            Some(field) if self.fields.contains(&field) => {
                return Err(format!("{} repeats an earlier field", quoted(heading)));
            }
            Some(field) => self.fields.push(field),
        }
        Ok(column)
    }

    fn finish(&self) -> Result<(), String> {
        let lacks = |field| !self.fields.contains(&field);
        match &self.foreign {
            _ if lacks(Field::Source) => Err("there is no \"source\"".to_owned()),
            _ if lacks(Field::Destination) => Err("there is no \"destination\"".to_owned()),
            // It may be the bandwidth, and a set without that would be placed with ease, and wrongly.
            Some(foreign) if lacks(Field::Bandwidth) => Err(format!(
                "there is no \"bandwidth\", and {foreign} is not known; rename it, or add a bandwidth"
            )),
            _ => Ok(()),
        }
    }
}

/// A request that is being filled in.
#[derive(Clone)]
struct Draft<'a> {
    request: Request,
    routers: Routers<'a>,
    point: Point,
}

impl Draft<'_> {
    fn set(&mut self, column: &Column, typed: &str) -> Result<(), String> {
        let Self { request, routers, point } = self;
        match column.field {
            Field::Source if typed.is_empty() => return Err("the source is empty".into()),
            Field::Destination if typed.is_empty() => return Err("the destination is empty".into()),
            Field::Bandwidth if typed.is_empty() => {
                return Err("the bandwidth is empty; write 0 for none".into());
            }
            _ if typed.is_empty() => {}
            Field::Source => request.source = routers.resolve(typed)?,
            Field::Destination => request.destination = routers.resolve(typed)?,
            Field::Bandwidth => request.bandwidth = number::bandwidth(typed, &column.unit, *point)?,
            Field::Priority => {
                request.priority = (number::whole(typed, *point).ok().and_then(Priority::new))
                    .ok_or_else(|| format!("{} is not a priority from 0 to 7", quoted(typed)))?;
            }
            Field::Metric => request.metric = typed.parse::<Metric>().map_err(|e| e.to_string())?,
            Field::ExcludeAny => request.affinities.exclude_any = number::whole(typed, *point)?,
            Field::IncludeAny => request.affinities.include_any = number::whole(typed, *point)?,
            Field::IncludeAll => request.affinities.include_all = number::whole(typed, *point)?,
            Field::Bound(metric) => request.bounds.limit(metric, number::whole(typed, *point)?),
            Field::Waypoints => {
                for waypoint in typed.split([',', ';', '>']) {
                    if request.waypoints.len() == RequestSet::MAX_WAYPOINTS {
                        return Err(format!("more than {} waypoints", RequestSet::MAX_WAYPOINTS));
                    }
                    request.waypoints.push(routers.resolve(waypoint.trim())?);
                }
            }
            Field::Remark => {}
        }
        Ok(())
    }

    fn add_to(self, requests: &mut Vec<Request>) -> Result<(), String> {
        if requests.len() == RequestSet::MAX_REQUESTS {
            return Err(format!("a set may have at most {} requests", RequestSet::MAX_REQUESTS));
        }
        requests.push(self.request);
        Ok(())
    }
}

/// How far down the header may be, below a title and the like.
const HEADER_LINES: usize = 50;

fn from_csv(text: &str, blank: Draft<'_>) -> Result<Vec<Request>, String> {
    if text.trim().is_empty() {
        return Ok(Vec::new());
    }
    let (start, delimiter) = find_header(text).ok_or(
        "line 1: found no header; the file needs a row that names its columns, \
         like \"source,destination,bandwidth\", or must start with \"[\" if it is JSON",
    )?;
    let point = if delimiter == b',' { Point::Decimal } else { Point::Unknown };
    let mut columns = None;
    let mut requests = Vec::new();
    for row in rows(&text[start..], delimiter) {
        let row = row.map_err(|error| error.to_string())?;
        let read = match &columns {
            _ if row.iter().all(str::is_empty) => Ok(()),
            None => header(&row).map(|found| columns = Some(found)),
            Some(columns) => record(&row, columns, Draft { point, ..blank.clone() })
                .and_then(|draft| draft.add_to(&mut requests)),
        };
        read.map_err(|cause| {
            // A row's position is from before the empty lines that were skipped to reach it.
            let from = start + row.position().map_or(0, |position| position.byte() as usize);
            let (before, rest) = text.as_bytes().split_at(from);
            let skipped = rest.iter().take_while(|byte| matches!(byte, b'\r' | b'\n'));
            let line = 1 + before.iter().chain(skipped).filter(|&&byte| byte == b'\n').count();
            format!("line {line}: {cause}")
        })?;
    }
    Ok(requests)
}

fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = csv::Result<csv::StringRecord>> {
    let mut format = csv::ReaderBuilder::new();
    format.delimiter(delimiter).has_headers(false).flexible(true).trim(csv::Trim::All);
    format.from_reader(text.as_bytes()).into_records()
}

/// The offset and delimiter of the first line that names both end points, or failing that, one.
fn find_header(text: &str) -> Option<(usize, u8)> {
    let is_end = |heading: &&str| {
        let field = Column::named(heading).ok().flatten().map(|column| column.field);
        matches!(field, Some(Field::Source | Field::Destination))
    };
    let (mut start, mut doubtful) = (0, None);
    for line in text.split_inclusive('\n').take(HEADER_LINES) {
        for delimiter in *b",;\t|" {
            let row = rows(line, delimiter).next().and_then(Result::ok).unwrap_or_default();
            match row.iter().take(1000).filter(is_end).count() {
                0 => {}
                1 => doubtful = doubtful.or(Some((start, delimiter))),
                _ => return Some((start, delimiter)),
            }
        }
        start += line.len();
    }
    doubtful
}

fn header(row: &csv::StringRecord) -> Result<Vec<Option<Column>>, String> {
    let mut all = Columns::default();
    let columns = row.iter().map(|heading| all.add(heading)).collect::<Result<_, _>>()?;
    all.finish().map(|()| columns)
}

fn record<'a>(
    row: &csv::StringRecord,
    columns: &[Option<Column>],
    mut draft: Draft<'a>,
) -> Result<Draft<'a>, String> {
    if let Some(extra) = row.iter().skip(columns.len()).find(|cell| !cell.is_empty()) {
        return Err(format!(
            "{} is past the last column; quote a cell that has a comma",
            quoted(extra)
        ));
    }
    for (at, column) in columns.iter().enumerate() {
        column.iter().try_for_each(|column| draft.set(column, row.get(at).unwrap_or("")))?;
    }
    Ok(draft)
}

fn from_json(text: &str, blank: Draft<'_>) -> Result<Vec<Request>, String> {
    let mut json = serde_json::Deserializer::from_str(text);
    let requests = json.deserialize_seq(JsonArray(blank));
    requests.and_then(|requests| json.end().map(|()| requests)).map_err(|error| describe(&error))
}

struct JsonArray<'a>(Draft<'a>);

impl<'de> Visitor<'de> for JsonArray<'_> {
    type Value = Vec<Request>;
    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array of requests")
    }
    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Self::Value, A::Error> {
        let mut requests = Vec::new();
        while let Some(draft) = array.next_element_seed(self.0.clone())? {
            draft.add_to(&mut requests).map_err(A::Error::custom)?;
        }
        Ok(requests)
    }
}

impl<'de> DeserializeSeed<'de> for Draft<'_> {
    type Value = Self;
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(self)
    }
}

impl<'de> Visitor<'de> for Draft<'_> {
    type Value = Self;
    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a request with a source and a destination")
    }
    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> Result<Self, A::Error> {
        let mut columns = Columns::default();
        while let Some(column) = object.next_key_seed(Scalar(|key: &str| columns.add(key)))? {
            match column {
                None => drop(object.next_value::<IgnoredAny>()?),
                Some(column) if column.field == Field::Waypoints => {
                    for waypoint in object.next_value::<Vec<String>>()? {
                        self.set(&column, &waypoint).map_err(A::Error::custom)?;
                    }
                }
                Some(column) => {
                    object.next_value_seed(Scalar(|text: &str| self.set(&column, text)))?
                }
            }
        }
        columns.finish().map(|()| self).map_err(A::Error::custom)
    }
}
