//! Requests in JSON: an array of objects, or the demands in a TopoHub file.

use std::net::IpAddr;

use hashbrown::HashMap;
use serde::de::{Error, MapAccess};
use serde_json::Value;

use super::collector::Collector;
use super::columns::{Column, Columns};
use super::refusal;
use crate::compute::files::formats::json::{self, IfObject, Members, ObjectSeed, Objects, scalar};
use crate::compute::files::number::RateUnit;

/// How many keys are remembered with their meanings.
const MAX_REMEMBERED_KEYS: usize = 1000;

pub(super) fn read_list(text: &str, collector: &mut Collector<'_>) -> Result<(), String> {
    let mut list =
        JsonRequests { collector, columns: Columns::default(), meanings: HashMap::new() };
    json::read(text, Objects(&mut list))
}

struct JsonRequests<'a, 'b> {
    collector: &'a mut Collector<'b>,
    /// Those of the current object.
    columns: Columns,
    meanings: HashMap<String, Column>,
}

impl JsonRequests<'_, '_> {
    fn add_key(&mut self, key: &str) -> Result<Column, String> {
        let column = match self.meanings.get(key) {
            Some(&column) => column,
            None => {
                let column = Column::named(key)?;
                self.collector.declare(column, key);
                if self.meanings.len() < MAX_REMEMBERED_KEYS {
                    self.meanings.insert(key.to_owned(), column);
                }
                column
            }
        };
        self.columns.add(column, key)?;
        Ok(column)
    }

    fn set(&mut self, column: Column, key: &str, value: &Value) -> Result<(), String> {
        let takes_a_list = matches!(
            column,
            Column::Waypoints
                | Column::Exclude
                | Column::ExcludeLinks
                | Column::ExcludeSrlgs
                | Column::Diversity
                | Column::DiversityGroup
                | Column::DiverseFrom
        );

        let may_be_the_files_own =
            matches!(column, Column::Name | Column::Id | Column::Group | Column::Unit);

        match value {
            Value::Array(entries) if takes_a_list => {
                for entry in entries {
                    self.collector.set(column, &list_entry(entry)?)?;
                }
                Ok(())
            }
            Value::Bool(is_diverse) if column == Column::Diversity => {
                self.collector.set(column, &is_diverse.to_string())
            }
            Value::Array(_) | Value::Object(_) | Value::Bool(_) if may_be_the_files_own => {
                self.collector.unused.add("column", key);
                Ok(())
            }
            _ => self.collector.set(column, &scalar(value)?),
        }
    }
}

/// An entry of a list as text. A link may be given as the pair of its routers.
fn list_entry(entry: &Value) -> Result<String, String> {
    match entry.as_array().map(Vec::as_slice) {
        Some([one_end, other_end]) => Ok(format!("{}<->{}", scalar(one_end)?, scalar(other_end)?)),
        _ => Ok(scalar(entry)?.into_owned()),
    }
}

impl Members for JsonRequests<'_, '_> {
    const EXPECTED: &'static str = "a request with a source and a destination";

    fn member<'de, A: MapAccess<'de>>(
        &mut self,
        key: &str,
        object: &mut A,
    ) -> Result<(), A::Error> {
        match self.add_key(key).map_err(A::Error::custom)? {
            Column::Remark | Column::Unknown => json::skip(object),
            column => json::take_value(object, |value| self.set(column, key, &value)),
        }
    }

    fn end(&mut self) -> Result<(), String> {
        self.columns.finish()?;
        self.collector.end_row()
    }
}

/// Reads `{"graph": {"demands": {SOURCE: {DESTINATION: VALUE}}}}`.
pub(super) fn read_topohub(text: &str, collector: &mut Collector<'_>) -> Result<(), String> {
    let mut reader = TopoHub { collector, level: TopoHubLevel::Document, has_demands: false };
    json::read(text, ObjectSeed(&mut reader))?;
    if !reader.has_demands {
        return Err(refusal("a topology or another JSON object, with no demands under \"graph\""));
    }
    collector.note("TopoHub's demands have no unit, and are taken as Mbit/s");
    Ok(())
}

struct TopoHub<'a, 'b> {
    collector: &'a mut Collector<'b>,
    level: TopoHubLevel,
    has_demands: bool,
}

/// The object that is being read.
#[derive(Clone, Copy)]
enum TopoHubLevel {
    Document,
    Graph,
    Demands,
    From(IpAddr),
}

impl TopoHub<'_, '_> {
    /// Demands name nodes by their `id`, even where another node has that as its name.
    fn resolve(&mut self, id: &str) -> Result<IpAddr, String> {
        match self.collector.routers.by_file_id(id) {
            Some(address) => Ok(address),
            None => self.collector.resolve(id),
        }
    }

    fn add_demand(
        &mut self,
        source: IpAddr,
        destination: &str,
        value: &Value,
    ) -> Result<(), String> {
        self.has_demands = true;
        let destination = self.resolve(destination)?;
        self.collector.set_end_points(source, destination);
        self.collector.set(Column::Bandwidth(Some(RateUnit::MEGABITS)), &scalar(value)?)?;
        self.collector.end_row()
    }
}

impl Members for TopoHub<'_, '_> {
    const EXPECTED: &'static str = "an object";

    fn member<'de, A: MapAccess<'de>>(
        &mut self,
        key: &str,
        object: &mut A,
    ) -> Result<(), A::Error> {
        let outer = self.level;
        self.level = match (outer, key) {
            (TopoHubLevel::Document, "graph") => TopoHubLevel::Graph,
            (TopoHubLevel::Graph, "demands") => TopoHubLevel::Demands,
            (TopoHubLevel::Document | TopoHubLevel::Graph, _) => return json::skip(object),
            (TopoHubLevel::Demands, _) => {
                TopoHubLevel::From(self.resolve(key).map_err(A::Error::custom)?)
            }
            (TopoHubLevel::From(source), _) => {
                return json::take_value(object, |value| self.add_demand(source, key, &value));
            }
        };

        match self.level {
            TopoHubLevel::Graph => object.next_value_seed(IfObject(self))?,
            _ => object.next_value_seed(ObjectSeed(self))?,
        }

        self.level = outer;
        Ok(())
    }
}
