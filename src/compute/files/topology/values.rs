//! The values of nodes' and edges' fields. JSON has lists and numbers; the other formats have text.

use std::borrow::Cow;
use std::net::IpAddr;
use std::str::FromStr;

use serde_json::Value;

use crate::compute::files::formats::MAX_VALUE_ENTRIES;
use crate::compute::files::formats::json::scalar;
use crate::compute::files::number::{self, Point};
use crate::compute::files::quoted;
use crate::values::ParseError;

/// A node's `id` as text. NetworkX writes the tuples of a grid as arrays.
pub(super) fn key(value: &Value) -> Result<Cow<'_, str>, String> {
    let Value::Array(parts) = value else { return scalar(value) };
    let parts: Vec<_> = parts.iter().map(key).collect::<Result<_, _>>()?;
    Ok(Cow::Owned(format!("({})", parts.join(", "))))
}

pub(super) fn whole(value: &Value) -> Result<u32, String> {
    match value.as_u64().and_then(|number| u32::try_from(number).ok()) {
        Some(number) => Ok(number),
        None => number::whole(&scalar(value)?, Point::Decimal),
    }
}

pub(super) fn boolean(value: &Value) -> Result<bool, String> {
    if let Some(value) = value.as_bool() {
        return Ok(value);
    }
    match scalar(value)?.to_lowercase().as_str() {
        "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        other => Err(format!("{} is neither true nor false", quoted(other))),
    }
}

pub(super) fn address(value: &Value) -> Result<IpAddr, String> {
    let typed = scalar(value)?;
    typed.parse().map_err(|_| format!("{} is not an IP address", quoted(&typed)))
}

pub(super) fn coordinate(value: &Value) -> Result<f64, String> {
    let typed = scalar(value)?;
    let number = typed.parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| format!("{} is not a coordinate", quoted(&typed)))
}

/// An array, or text such as `7, 9` or `[7, 9]`, or one entry alone.
pub(super) fn list<T>(
    value: &Value,
    entry: fn(&Value) -> Result<T, String>,
) -> Result<Vec<T>, String> {
    match value {
        Value::Array(entries) => entries.iter().map(entry).collect(),
        Value::String(text) => {
            let words = text.split(|c: char| c.is_whitespace() || ",;[]()'\"".contains(c));
            let mut entries = Vec::new();
            for word in words.filter(|word| !word.is_empty()) {
                if entries.len() == MAX_VALUE_ENTRIES {
                    return Err(format!("a field has more than {MAX_VALUE_ENTRIES} entries"));
                }
                entries.push(entry(&word.into())?);
            }
            Ok(entries)
        }
        _ => Ok(vec![entry(value)?]),
    }
}

/// Reads a value that is written as text, such as an area.
pub(super) fn parsed<T: FromStr<Err = ParseError>>(value: &Value) -> Result<T, String> {
    scalar(value)?.parse::<T>().map_err(|error| error.to_string())
}
