//! Topologies and requests as text: what people write, and what is written for them.

mod number;
mod render;
mod requests;
#[cfg(test)]
mod tests;
mod topology;

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, Visitor};

pub use requests::RequestFileError;
pub(crate) use requests::Routers;

use crate::text;

/// The most bytes that the reader of a topology or request file should take in.
pub(crate) const MAX_FILE_BYTES: u64 = 256 << 20;

/// Hands a JSON string or number to a function as text. An error raised here, and not after the
/// value is read, gets the value's own line.
struct Scalar<F>(F);

impl<'de, T, F: FnOnce(&str) -> Result<T, String>> DeserializeSeed<'de> for Scalar<F> {
    type Value = T;
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<T, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<T, F: FnOnce(&str) -> Result<T, String>> Visitor<'_> for Scalar<F> {
    type Value = T;
    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string or a number")
    }
    fn visit_str<E: Error>(self, text: &str) -> Result<T, E> {
        (self.0)(text.trim()).map_err(E::custom)
    }
    fn visit_u64<E: Error>(self, number: u64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }
    fn visit_i64<E: Error>(self, number: i64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }
    fn visit_f64<E: Error>(self, number: f64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }
    fn visit_unit<E: Error>(self) -> Result<T, E> {
        self.visit_str("")
    }
}

/// Puts the line first, as in the other messages about files.
fn describe(error: &serde_json::Error) -> String {
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    let kind = if error.is_data() { "" } else { "not valid JSON: " };
    let cause: String = cause.chars().take(300).collect();
    format!("line {}, column {}: {kind}{}", error.line(), error.column(), text::printable(&cause))
}

/// Text from a file, made safe and short enough for a message.
fn quoted(typed: &str) -> String {
    format!("\"{}\"", text::printable(&typed.chars().take(80).collect::<String>()))
}

/// Files carry fields of their own, which are ignored. One that is a slip of the keyboard away from
/// a known field is refused, since to ignore it would drop a constraint in silence.
fn refuse_slip<'a>(key: &str, known: impl IntoIterator<Item = &'a str>) -> Result<(), String> {
    let folded = text::fold(key);
    let is_slip = |name: &&str| {
        let name = text::fold(name);
        let slips = name.len() / 5;
        folded.len().abs_diff(name.len()) <= slips
            && strsim::damerau_levenshtein(&folded, &name) <= slips.min(2)
    };
    match known.into_iter().find(is_slip) {
        Some(name) => {
            Err(format!("{} is not a known field; did you mean \"{name}\"?", quoted(key)))
        }
        None => Ok(()),
    }
}
