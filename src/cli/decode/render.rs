//! Prints a record as one line of JSON, or as a heading and indented fields.

use std::io::{self, Write};

use serde_json::{Map, Value};

use super::Fields;
use crate::cli::output::Output;
use crate::text::printable;
use crate::values::Bandwidth;

/// Plain fields share a line up to this width.
const WIDTH: usize = 100;

pub(super) fn print(out: &mut Output, record: Fields) -> io::Result<()> {
    if out.json {
        return out.json_line(&record);
    }
    let mut fields = record.0;
    let mut take = |name| fields.shift_remove(name).and_then(|value| plain(name, &value));
    let heading = [
        take("frame").map(|number| format!("frame {number}")),
        take("time"),
        take("interface"),
        take("protocol"),
        take("type"),
        take("source").zip(take("destination")).map(|(from, to)| format!("{from} > {to}")),
    ];
    let heading: Vec<_> = heading.into_iter().flatten().collect();
    writeln!(out, "{}", printable(&heading.join("  ")))?;
    print_fields(out, &fields, 2, false)
}

/// An item of a list starts with a dash.
fn print_fields(
    out: &mut Output,
    fields: &Map<String, Value>,
    indent: usize,
    is_item: bool,
) -> io::Result<()> {
    let mut lead = if is_item { format!("{:>indent$}", "- ") } else { " ".repeat(indent) };
    let mut end_line = |out: &mut Output, line: &mut String| match std::mem::take(line) {
        line if line.is_empty() => Ok(()),
        line => {
            let lead = std::mem::replace(&mut lead, " ".repeat(indent));
            writeln!(out, "{lead}{}", printable(&line))
        }
    };
    let (nested, flat): (Vec<_>, Vec<_>) = (fields.iter())
        .map(|(name, value)| (name.replace('_', "-"), value))
        .partition(|(_, value)| children(value).next().is_some());
    let mut line = String::new();
    for field in flat.iter().filter_map(|(label, value)| field(label, value)) {
        if indent + line.len() + 2 + field.len() > WIDTH {
            end_line(out, &mut line)?;
        }
        line += if line.is_empty() { "" } else { "  " };
        line += &field;
    }
    end_line(out, &mut line)?;
    for (label, value) in nested {
        end_line(out, &mut format!("{label}:"))?;
        let indent = indent + if value.is_array() { 4 } else { 2 };
        children(value).try_for_each(|child| print_fields(out, child, indent, value.is_array()))?;
    }
    Ok(())
}

/// The value itself if it is an object, or the objects in it.
fn children(value: &Value) -> impl Iterator<Item = &Map<String, Value>> {
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    items.iter().filter_map(Value::as_object)
}

/// A flag shows as its name or not at all, and a fault in capitals.
fn field(label: &str, value: &Value) -> Option<String> {
    match (label, value) {
        ("checksum-ok", Value::Bool(is_ok)) => (!is_ok).then(|| "WRONG CHECKSUM".to_owned()),
        ("error", Value::String(error)) => Some(format!("MALFORMED: {error}")),
        (_, Value::Bool(is_set)) => is_set.then(|| label.to_owned()),
        _ => plain(label, value).map(|text| format!("{label}: {text}")),
    }
}

/// `None` for a value that says nothing.
fn plain(label: &str, value: &Value) -> Option<String> {
    Some(match (value, value.as_u64()) {
        (Value::Null, _) => return None,
        (Value::String(text), _) => text.clone(),
        (Value::Array(items), _) => {
            let items: Vec<_> = items.iter().filter_map(|item| plain(label, item)).collect();
            Some(items.join(", ")).filter(|text| !text.is_empty())?
        }
        (_, Some(bps)) if label.ends_with("bandwidth") => Bandwidth::from_bps(bps).to_string(),
        (_, Some(number)) => match label {
            "sequence" | "admin-group" => format!("{number:#010x}"),
            "checksum" => format!("{number:#06x}"),
            "type" if number > 0xFF => format!("{number:#06x}"),
            "other-flags" if number == 0 => return None,
            _ => number.to_string(),
        },
        _ => value.to_string(),
    })
}
