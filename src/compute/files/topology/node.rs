//! A node of a topology file, and the fields that it may have.

use serde_json::{Map, Value};

use super::values;
use crate::compute::files::fields::{Heading, refuse_slip};
use crate::compute::files::formats::json::scalar;
use crate::compute::{LabelRange, TeRouter};
use crate::values::RouterId;

#[derive(Clone, Default)]
pub(super) struct FileVertex {
    /// What the file says of the router. Its ID is settled once all nodes are known.
    pub router: TeRouter,
    pub router_id: Option<RouterId>,
    /// The name that drawing tools show.
    pub label: Option<String>,
    pub line: usize,
    pub is_network: bool,
    pub x: Option<f64>,
    pub y: Option<f64>,
    /// The fields that the caller asked to have as they are.
    pub kept: Map<String, Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NodeField {
    RouterId,
    Name,
    SystemId,
    Network,
    Addresses,
    NodeSid,
    Srgb,
    NodeSidAreas,
    MaxSidDepth,
    Forwarding,
    Ipv6Forwarding,
    Label,
    Position,
    X,
    Y,
    /// One that the caller reads itself.
    Kept,
}

/// The fields that pced defines. A slip in the name or the value of one of these is an error.
const OWN_FIELDS: [(&str, NodeField); 6] = [
    ("router_id", NodeField::RouterId),
    ("name", NodeField::Name),
    ("network", NodeField::Network),
    ("addresses", NodeField::Addresses),
    ("node_sid", NodeField::NodeSid),
    ("srgb", NodeField::Srgb),
];

/// More of pced's own. A file may have similar names for its own ends, so none counts as a slip.
const IGP_FIELDS: [(&str, NodeField); 5] = [
    ("system_id", NodeField::SystemId),
    ("node_sid_areas", NodeField::NodeSidAreas),
    ("max_sid_depth", NodeField::MaxSidDepth),
    ("igp_forwarding", NodeField::Forwarding),
    ("igp_forwarding_ipv6", NodeField::Ipv6Forwarding),
];

/// The fields that other tools write.
const COMMON_FIELDS: [(&str, NodeField); 11] = [
    ("label", NodeField::Label),
    ("pos", NodeField::Position),
    ("coordinates", NodeField::Position),
    ("graphics", NodeField::Position),
    ("x", NodeField::X),
    ("longitude", NodeField::X),
    ("lon", NodeField::X),
    ("lng", NodeField::X),
    ("y", NodeField::Y),
    ("latitude", NodeField::Y),
    ("lat", NodeField::Y),
];

impl NodeField {
    /// Gives `None` for a field that is the file's own.
    pub(super) fn named(name: &str) -> Result<Option<Self>, String> {
        let heading = Heading::new(name);
        let mut fields = OWN_FIELDS.iter().chain(&IGP_FIELDS).chain(&COMMON_FIELDS);
        match fields.find(|(known, _)| heading.is(known)) {
            Some(&(_, field)) => Ok(Some(field)),
            None => refuse_slip(name, &OWN_FIELDS.map(|(known, _)| known)).map(|()| None),
        }
    }

    /// Whether a file may use this name for something else, so that an odd value is no error.
    pub(super) fn is_common(self) -> bool {
        matches!(
            self,
            Self::Label | Self::Position | Self::X | Self::Y | Self::MaxSidDepth | Self::SystemId
        )
    }
}

impl FileVertex {
    pub(super) fn set(&mut self, field: NodeField, name: &str, value: Value) -> Result<(), String> {
        match field {
            NodeField::RouterId => {
                let id = scalar(&value)?.parse::<RouterId>();
                self.router_id = Some(id.map_err(|error| error.to_string())?);
            }
            NodeField::Name | NodeField::Label if value.as_str() == Some("") => {}
            NodeField::Name => self.router.name = Some(values::key(&value)?.into_owned()),
            NodeField::SystemId => self.router.system_id = Some(values::key(&value)?.into_owned()),
            NodeField::Network => self.is_network = values::boolean(&value)?,
            NodeField::Addresses => self.router.addresses = values::list(&value, values::address)?,
            NodeField::NodeSid => self.router.node_sid = Some(values::whole(&value)?),
            NodeField::Srgb => self.router.srgb = values::list(&value, label_range)?,
            NodeField::NodeSidAreas => {
                self.router.node_sid_areas = values::list(&value, values::parsed)?
            }
            NodeField::MaxSidDepth => {
                let depth = u8::try_from(values::whole(&value)?);
                self.router.max_sid_depth = Some(depth.map_err(|_| "it is more than 255")?);
            }
            NodeField::Forwarding => self.router.forwarding = values::parsed(&value)?,
            NodeField::Ipv6Forwarding => {
                self.router.ipv6_forwarding = Some(values::parsed(&value)?)
            }
            NodeField::Label => self.label = Some(scalar(&value)?.into_owned()),
            NodeField::Position => {
                let [x, y] = position(&value)?;
                self.x.get_or_insert(x);
                self.y.get_or_insert(y);
            }
            NodeField::X => self.x = Some(values::coordinate(&value)?),
            NodeField::Y => self.y = Some(values::coordinate(&value)?),
            NodeField::Kept => {
                self.kept.insert(name.to_owned(), value);
            }
        }
        Ok(())
    }

    /// How many entries its lists have, for the limit on a file's.
    pub(super) fn list_entries(&self) -> usize {
        // An entry that is kept as JSON takes several times the memory of an address.
        const KEPT_WEIGHT: usize = 8;
        let kept: usize = self.kept.values().map(entries_in).sum();
        let TeRouter { addresses, srgb, node_sid_areas, .. } = &self.router;
        addresses.len() + srgb.len() + node_sid_areas.len() + KEPT_WEIGHT * kept
    }
}

fn entries_in(value: &Value) -> usize {
    match value {
        Value::Array(entries) => 1 + entries.iter().map(entries_in).sum::<usize>(),
        Value::Object(members) => 1 + members.values().map(entries_in).sum::<usize>(),
        _ => 1,
    }
}

fn label_range(value: &Value) -> Result<LabelRange, String> {
    let (start, size) = match value {
        Value::Array(pair) if pair.len() == 2 => (&pair[0], &pair[1]),
        _ => (value.get("start").zip(value.get("size")))
            .ok_or("a label range needs a \"start\" and a \"size\"")?,
    };
    Ok(LabelRange { start: values::whole(start)?, size: values::whole(size)? })
}

/// Reads `[x, y]`, or an object that has an `x` and a `y`.
fn position(value: &Value) -> Result<[f64; 2], String> {
    if let Some((x, y)) = value.get("x").zip(value.get("y")) {
        return Ok([values::coordinate(x)?, values::coordinate(y)?]);
    }
    match values::list(value, values::coordinate)?[..] {
        [x, y] | [x, y, _] => Ok([x, y]),
        _ => Err("it is not a pair of coordinates".to_owned()),
    }
}
