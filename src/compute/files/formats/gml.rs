//! GML, the Graph Modelling Language: keys with values, where a value may be a list of the same.
//!
//! ```text
//! graph [ node [ id 0 label "Paris" ] edge [ source 0 target 1 ] ]
//! ```

use serde_json::{Map, Value};

use super::{MAX_DEPTH, MAX_VALUE_ENTRIES};
use crate::compute::files::{at_offset, quoted};

/// NetworkX writes this first in a list of one entry, to tell it from the entry alone.
const LIST_MARK: &str = "_networkx_list_start";

/// Whether `text` starts a graph, perhaps after a few keys such as `Creator`.
pub(in crate::compute::files) fn is_gml(text: &str) -> bool {
    Gml::new(text).enter_graph().is_ok()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Quoted(&'a str),
}

/// A cursor over a GML file.
pub(in crate::compute::files) struct Gml<'a> {
    source: &'a str,
    rest: &'a str,
}

impl<'a> Gml<'a> {
    fn new(source: &'a str) -> Self {
        Self { source, rest: source.trim_start_matches('\u{FEFF}') }
    }

    /// Runs `read` inside the graph's list, and puts the line that was reached before any error.
    pub fn read(
        source: &'a str,
        read: impl FnOnce(&mut Self) -> Result<(), String>,
    ) -> Result<(), String> {
        let mut gml = Self::new(source);
        let result = gml.enter_graph().and_then(|()| read(&mut gml)).and_then(|()| gml.finish());
        result.map_err(|cause| at_offset(source, gml.source.len() - gml.rest.len(), cause))
    }

    fn enter_graph(&mut self) -> Result<(), String> {
        const MAX_LEADING_KEYS: usize = 16;
        for _ in 0..MAX_LEADING_KEYS {
            match (self.token()?, self.token()?) {
                (Token::Word("graph"), Token::Open) => return Ok(()),
                (Token::Word(_), Token::Word(_) | Token::Quoted(_)) => {}
                _ => break,
            }
        }
        Err("there is no \"graph [\"".to_owned())
    }

    fn finish(&mut self) -> Result<(), String> {
        self.skip_blanks();
        if self.rest.is_empty() {
            return Ok(());
        }
        Err(format!("{} follows the end of the graph", quoted(self.rest)))
    }

    /// The next key of the current list, or `None` at its end.
    pub fn key(&mut self) -> Result<Option<&'a str>, String> {
        match self.token()? {
            Token::Close => Ok(None),
            Token::Word(key) if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => {
                Ok(Some(key))
            }
            Token::Word(other) | Token::Quoted(other) => {
                Err(format!("not valid GML: {} stands where a key should", quoted(other)))
            }
            Token::Open => Err("not valid GML: a list has no key".to_owned()),
        }
    }

    /// The value of the last key. A list is an object, in which a repeated key has an array.
    pub fn value(&mut self) -> Result<Value, String> {
        self.nested_value(0, &mut 0)
    }

    fn nested_value(&mut self, depth: usize, entries: &mut usize) -> Result<Value, String> {
        *entries += 1;
        if *entries > MAX_VALUE_ENTRIES {
            return Err(format!("a list has more than {MAX_VALUE_ENTRIES} entries"));
        }

        match self.token()? {
            Token::Word(word) => Ok(word.into()),
            Token::Quoted(text) => Ok(unescape(text).into()),
            Token::Close => Err("not valid GML: a key has no value".to_owned()),
            Token::Open if depth == MAX_DEPTH => {
                Err(format!("lists are nested more than {MAX_DEPTH} deep"))
            }
            Token::Open => {
                let mut members = Map::new();
                while let Some(key) = self.key()? {
                    insert(&mut members, key, self.nested_value(depth + 1, entries)?);
                }
                Ok(Value::Object(members))
            }
        }
    }

    fn skip_blanks(&mut self) {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with('#') {
            self.rest = self.rest.split_once('\n').unwrap_or_default().1.trim_start();
        }
    }

    fn token(&mut self) -> Result<Token<'a>, String> {
        self.skip_blanks();
        let (token, rest) = match self.rest.as_bytes() {
            [] => return Err("not valid GML: the file is cut short".to_owned()),
            [b'[', ..] => (Token::Open, &self.rest[1..]),
            [b']', ..] => (Token::Close, &self.rest[1..]),
            [b'"', ..] => {
                let parts = self.rest[1..].split_once('"');
                let (text, rest) = parts.ok_or("not valid GML: a string has no closing quote")?;
                (Token::Quoted(text), rest)
            }
            _ => {
                let end =
                    self.rest.find(|c: char| c.is_whitespace() || matches!(c, '[' | ']' | '"'));
                let (word, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
                (Token::Word(word), rest)
            }
        };
        self.rest = rest;
        Ok(token)
    }
}

fn insert(members: &mut Map<String, Value>, key: &str, value: Value) {
    match members.get_mut(key) {
        Some(Value::Array(values)) => values.push(value),
        Some(first) => *first = Value::Array(vec![first.take(), value]),
        None => {
            let value = if value == LIST_MARK { Value::Array(Vec::new()) } else { value };
            members.insert(key.to_owned(), value);
        }
    }
}

/// Strings have HTML's escapes. Real files also have bare ampersands, as in `AT&T`.
fn unescape(text: &str) -> String {
    quick_xml::escape::unescape(text).map_or_else(|_| text.to_owned(), Into::into)
}
