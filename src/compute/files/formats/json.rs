//! Streams JSON through callbacks, so that no more than one field is ever held as a tree.
//!
//! An error that a callback raises gets the line and column that the parser has reached.

use std::borrow::Cow;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::MAX_VALUE_ENTRIES;
use crate::compute::files::sanitized;

/// Reads the whole of `text` with `seed`.
pub(in crate::compute::files) fn read<'de, S: DeserializeSeed<'de>>(
    text: &'de str,
    seed: S,
) -> Result<S::Value, String> {
    let mut json = serde_json::Deserializer::from_str(text.trim_start_matches('\u{FEFF}'));
    let value = seed.deserialize(&mut json).map_err(|error| describe(&error))?;
    json.end().map_err(|error| describe(&error))?;
    Ok(value)
}

/// Python writes `NaN` and `Infinity`, which JSON does not have. If `text` has them, this gives it
/// with a null for the first, which stands for a missing value, and a string for the second.
pub(in crate::compute::files) fn without_python_floats(text: &str) -> Option<String> {
    const REPLACEMENTS: [(&str, &str); 3] =
        [("NaN", "null"), ("Infinity", "\"inf\""), ("-Infinity", "\"-inf\"")];
    if !text.contains("NaN") && !text.contains("Infinity") {
        return None;
    }

    let mut mended = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(at) = rest.find(['"', 'N', 'I', '-']) {
        mended.push_str(&rest[..at]);
        rest = &rest[at..];

        let (word, replacement) = match REPLACEMENTS.iter().find(|(word, _)| rest.starts_with(word))
        {
            Some(&pair) => pair,
            None if rest.starts_with('"') => (string_at_start(rest), string_at_start(rest)),
            None => (&rest[..1], &rest[..1]),
        };
        mended.push_str(replacement);
        rest = &rest[word.len()..];
    }
    Some(mended + rest)
}

/// The string that `text` starts with, with both of its quotes.
fn string_at_start(text: &str) -> &str {
    let mut is_escaped = false;
    for (at, byte) in text.bytes().enumerate().skip(1) {
        if byte == b'"' && !is_escaped {
            return &text[..=at];
        }
        is_escaped = byte == b'\\' && !is_escaped;
    }
    text
}

/// Puts the line first, as in the other messages about files.
fn describe(error: &serde_json::Error) -> String {
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    let kind = if error.is_data() { "" } else { "not valid JSON: " };
    format!("line {}, column {}: {kind}{}", error.line(), error.column(), sanitized(cause))
}

/// Reads the members of a JSON object. [`ObjectSeed`] makes a seed of it.
pub(in crate::compute::files) trait Members {
    /// What the object should be, for the message about a value that is no object.
    const EXPECTED: &'static str;

    /// Takes the value of the member called `key` from `object`.
    fn member<'de, A: MapAccess<'de>>(&mut self, key: &str, object: &mut A)
    -> Result<(), A::Error>;

    /// Called after the last member of each object.
    fn end(&mut self) -> Result<(), String> {
        Ok(())
    }
}

/// A JSON object, whose members go to `M`.
pub(in crate::compute::files) struct ObjectSeed<'a, M>(pub &'a mut M);

impl<'de, M: Members> DeserializeSeed<'de> for ObjectSeed<'_, M> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_map(self)
    }
}

impl<'de, M: Members> Visitor<'de> for ObjectSeed<'_, M> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(M::EXPECTED)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        while let Some(MemberName(key)) = object.next_key()? {
            self.0.member(&key, &mut object)?;
        }
        self.0.end().map_err(A::Error::custom)
    }
}

/// Borrowed from the file, unless it has escapes.
#[derive(serde::Deserialize)]
struct MemberName<'a>(#[serde(borrow)] Cow<'a, str>);

/// A JSON array of objects, each of which goes to `M` in turn.
pub(in crate::compute::files) struct Objects<'a, M>(pub &'a mut M);

impl<'de, M: Members> DeserializeSeed<'de> for Objects<'_, M> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de, M: Members> Visitor<'de> for Objects<'_, M> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "an array, each entry {}", M::EXPECTED)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<(), A::Error> {
        while array.next_element_seed(ObjectSeed(self.0))?.is_some() {}
        Ok(())
    }
}

/// Passes over the value of the current member.
pub(in crate::compute::files) fn skip<'de, A: MapAccess<'de>>(
    object: &mut A,
) -> Result<(), A::Error> {
    object.next_value::<IgnoredAny>().map(drop)
}

/// Hands the value of the current member to `take`, unless it has too many entries.
pub(in crate::compute::files) fn take_value<'de, A: MapAccess<'de>>(
    object: &mut A,
    mut take: impl FnMut(Value) -> Result<(), String>,
) -> Result<(), A::Error> {
    object.next_value_seed(BoundedValue { entries: &mut 0, take: &mut take })
}

/// Calls `take` while the parser is still at the value, so that an error gets the value's own line.
struct BoundedValue<'a> {
    entries: &'a mut usize,
    take: &'a mut dyn FnMut(Value) -> Result<(), String>,
}

impl BoundedValue<'_> {
    fn give<E: Error>(self, value: impl Into<Value>) -> Result<(), E> {
        (self.take)(value.into()).map_err(E::custom)
    }
}

impl<'de> DeserializeSeed<'de> for BoundedValue<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        *self.entries += 1;
        if *self.entries > MAX_VALUE_ENTRIES {
            let message = format!("a field has more than {MAX_VALUE_ENTRIES} entries");
            return Err(D::Error::custom(message));
        }
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for BoundedValue<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value")
    }

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        self.give(Value::Null)
    }

    fn visit_bool<E: Error>(self, value: bool) -> Result<(), E> {
        self.give(value)
    }

    fn visit_u64<E: Error>(self, value: u64) -> Result<(), E> {
        self.give(value)
    }

    fn visit_i64<E: Error>(self, value: i64) -> Result<(), E> {
        self.give(value)
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<(), E> {
        self.give(value)
    }

    fn visit_str<E: Error>(self, value: &str) -> Result<(), E> {
        self.give(value)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<(), A::Error> {
        let mut values = Vec::new();
        let take = &mut |value| {
            values.push(value);
            Ok(())
        };
        while array.next_element_seed(BoundedValue { entries: self.entries, take })?.is_some() {}
        self.give(values)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        let mut members = Map::new();
        while let Some(MemberName(key)) = object.next_key()? {
            object.next_value_seed(BoundedValue {
                entries: self.entries,
                take: &mut |value| {
                    members.insert(key.to_string(), value);
                    Ok(())
                },
            })?;
        }
        self.give(members)
    }
}

/// A string or a number as text. Null is empty.
pub(in crate::compute::files) fn scalar(value: &Value) -> Result<Cow<'_, str>, String> {
    match value {
        Value::Null => Ok(Cow::Borrowed("")),
        Value::String(text) => Ok(Cow::Borrowed(text.trim())),
        Value::Number(number) => Ok(Cow::Owned(match number.as_f64() {
            // Rust writes a float with no exponent and no empty decimals.
            Some(float) if number.is_f64() => float.to_string(),
            _ => number.to_string(),
        })),
        _ => Err(format!("{} is not a string or a number", sanitized(value))),
    }
}

/// As [`ObjectSeed`], for a value that is passed over if it is of another type.
pub(in crate::compute::files) struct IfObject<'a, M>(pub &'a mut M);

impl<'de, M: Members> DeserializeSeed<'de> for IfObject<'_, M> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de, M: Members> Visitor<'de> for IfObject<'_, M> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(M::EXPECTED)
    }

    fn visit_map<A: MapAccess<'de>>(self, object: A) -> Result<(), A::Error> {
        ObjectSeed(self.0).visit_map(object)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, array: A) -> Result<(), A::Error> {
        IgnoredAny.visit_seq(array).map(drop)
    }

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E: Error>(self, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn visit_u64<E: Error>(self, _: u64) -> Result<(), E> {
        Ok(())
    }

    fn visit_i64<E: Error>(self, _: i64) -> Result<(), E> {
        Ok(())
    }

    fn visit_f64<E: Error>(self, _: f64) -> Result<(), E> {
        Ok(())
    }

    fn visit_str<E: Error>(self, _: &str) -> Result<(), E> {
        Ok(())
    }
}
