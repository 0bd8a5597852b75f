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
    let heading = [
        take(&mut fields, "frame").map(|number| format!("frame {number}")),
        take(&mut fields, "time"),
        take(&mut fields, "interface"),
        take(&mut fields, "protocol"),
        take(&mut fields, "type"),
        take(&mut fields, "source")
            .zip(take(&mut fields, "destination"))
            .map(|(from, to)| format!("{from} > {to}")),
    ];
    let heading: Vec<_> = heading.into_iter().flatten().collect();

    writeln!(out, "{}", printable(&heading.join("  ")))?;
    print_fields(out, &fields, 2, false)
}

/// Removes a field, and returns its text.
fn take(fields: &mut Map<String, Value>, name: &str) -> Option<String> {
    plain(name, &fields.shift_remove(name)?)
}

/// An item of a list starts with a dash.
fn print_fields(
    out: &mut Output,
    fields: &Map<String, Value>,
    indent: usize,
    is_item: bool,
) -> io::Result<()> {
    let (nested, flat): (Vec<_>, Vec<_>) = fields
        .iter()
        .map(|(name, value)| (name.replace('_', "-"), value))
        .partition(|(_, value)| children(value).next().is_some());
    let mut leads = is_item.then_some("- ").into_iter();

    // The plain fields come first, as many on a line as fit.
    for line in wrap(flat.iter().filter_map(|(label, value)| field(label, value)), indent) {
        writeln!(out, "{:>indent$}{}", leads.next().unwrap_or_default(), printable(&line))?;
    }

    for (label, value) in nested {
        writeln!(out, "{:>indent$}{label}:", leads.next().unwrap_or_default())?;

        let indent = indent + if value.is_array() { 4 } else { 2 };
        for child in children(value) {
            print_fields(out, child, indent, value.is_array())?;
        }
    }
    Ok(())
}

fn wrap(fields: impl Iterator<Item = String>, indent: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for field in fields {
        match lines.last_mut() {
            Some(line) if indent + line.len() + 2 + field.len() <= WIDTH => {
                line.push_str("  ");
                line.push_str(&field);
            }
            _ => lines.push(field),
        }
    }
    lines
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
