//! Reads the words of a command or of a scenario's line, one at a time.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use crate::text;
use crate::values::{ParseError, parse_duration};

/// The longest time that a scenario may name.
const MAX_DURATION: Duration = Duration::from_secs(30 * 24 * 3600);

/// What is wrong with a command or a line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Invalid(pub String);

impl From<ParseError> for Invalid {
    fn from(error: ParseError) -> Self {
        Self(error.to_string())
    }
}

/// The words that have not been read yet.
pub(super) struct Words<'a>(pub &'a [String]);

impl<'a> Words<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `what` names the word in a complaint that it is missing.
    pub fn next(&mut self, what: &str) -> Result<&'a str, Invalid> {
        let word = self.0.split_off_first().ok_or_else(|| Invalid(format!("{what} is missing")))?;

        Ok(word.trim())
    }

    pub fn parse<T: FromStr<Err = ParseError>>(&mut self, what: &str) -> Result<T, Invalid> {
        Ok(self.next(what)?.parse()?)
    }

    /// Passes over the next word if it is this one, in any letter case.
    pub fn skip(&mut self, keyword: &str) -> bool {
        let is_next = self.0.first().is_some_and(|word| text::fold(word) == text::fold(keyword));
        if is_next {
            self.0 = &self.0[1..];
        }

        is_next
    }

    /// A key, and its value if the same word has it: `metric`, `--metric` or `metric=5`.
    pub fn key<K: FromStr<Err = ParseError>>(&mut self) -> Result<(K, Option<&'a str>), Invalid> {
        let word = self.next("a key")?.trim_start_matches('-');

        match word.split_once('=') {
            Some((key, value)) => Ok((key.parse()?, Some(value))),
            None => Ok((word.parse()?, None)),
        }
    }

    /// The value of the key that was just read.
    pub fn value(
        &mut self,
        key: impl Display,
        attached: Option<&'a str>,
    ) -> Result<&'a str, Invalid> {
        match attached {
            Some(value) => Ok(value.trim()),
            None => self.next(&format!("the value of {key}")),
        }
    }

    pub fn rest(&mut self) -> &'a [String] {
        std::mem::take(&mut self.0)
    }

    /// Refuses any word that is left.
    pub fn finish(&self) -> Result<(), Invalid> {
        match self.0.first() {
            Some(word) => Err(ParseError::new(word, "expected here", "leave it out").into()),
            None => Ok(()),
        }
    }
}

/// A whole number, in decimal or after `0x`. `what` carries its article.
pub(super) fn number<T>(
    typed: &str,
    what: &'static str,
    range: RangeInclusive<T>,
) -> Result<T, ParseError>
where
    T: TryFrom<u64> + PartialOrd + Display,
{
    let lower = typed.trim().to_lowercase();
    let parsed = match lower.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16),
        None => lower.parse(),
    };

    let converted = parsed.ok().and_then(|wide| T::try_from(wide).ok());
    converted.filter(|value| range.contains(value)).ok_or_else(|| {
        let hint = format!("use a whole number from {} to {}", range.start(), range.end());
        ParseError::new(typed, what, hint)
    })
}

pub(super) fn duration(typed: &str) -> Result<Duration, ParseError> {
    let parsed = parse_duration(typed).filter(|span| *span <= MAX_DURATION);

    parsed.ok_or_else(|| {
        ParseError::new(typed, "a time", "write it like 5s, 250ms or 2m, up to 30 days")
    })
}

/// The items between commas. `none` is the empty list.
pub(super) fn list(typed: &str) -> Vec<&str> {
    if text::fold(typed) == "none" {
        return Vec::new();
    }

    typed.split(',').map(str::trim).filter(|item| !item.is_empty()).collect()
}
