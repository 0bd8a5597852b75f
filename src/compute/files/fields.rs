//! The names of fields and columns: how they are matched, and the record of those not used.

use super::quoted;
use crate::text;

/// A field's name as a file spells it, without the spaces, dashes and brackets that do not matter.
pub(super) struct Heading {
    /// Letter case is kept, because it tells `MB/s` from `Mb/s`.
    squeezed: String,
}

impl Heading {
    pub(super) fn new(typed: &str) -> Self {
        let significant =
            typed.chars().filter(|&c| !c.is_whitespace() && !"-_()[]（）".contains(c));
        Self { squeezed: significant.take(100).collect() }
    }

    /// Whether it is `name`, which is in snake case.
    pub(super) fn is(&self, name: &str) -> bool {
        self.after(name) == Some("")
    }

    /// What follows `name`, if it starts with that: the `Mbps` of `Bandwidth (Mbps)`.
    pub(super) fn after(&self, name: &str) -> Option<&str> {
        let mut rest = self.squeezed.as_str();
        for word in name.split('_') {
            let (start, remainder) = rest.split_at_checked(word.len())?;
            if !start.eq_ignore_ascii_case(word) {
                return None;
            }
            rest = remainder;
        }
        Some(rest)
    }

    /// As [`Self::after`], and without the `in` of `Bandwidth in Mbps`.
    pub(super) fn unit_after(&self, name: &str) -> Option<&str> {
        let rest = self.after(name)?;
        Some(rest.strip_prefix("in").filter(|unit| !unit.is_empty()).unwrap_or(rest))
    }

    /// The whole of it, which may be a unit with no name before it.
    pub(super) fn as_str(&self) -> &str {
        &self.squeezed
    }
}

/// Refuses a field that is a slip of the keyboard away from a known one, since to pass over it
/// would drop a constraint.
pub(super) fn refuse_slip(typed: &str, known: &[&str]) -> Result<(), String> {
    let folded = text::fold(typed);
    for name in known {
        let candidate = text::fold(name);
        let allowed_slips = candidate.len() / 5;
        if folded.len().abs_diff(candidate.len()) <= allowed_slips
            && strsim::damerau_levenshtein(&folded, &candidate) <= allowed_slips.min(2)
        {
            return Err(format!(
                "{} is not a known field; did you mean \"{name}\"?",
                quoted(typed)
            ));
        }
    }
    Ok(())
}

/// What a file holds and pced does not use, gathered for one warning.
#[derive(Default)]
pub(super) struct Unused {
    /// Each name, under the kind of thing that it is, such as `edge field`.
    names: Vec<(&'static str, String)>,
    has_more: bool,
}

impl Unused {
    /// The most names in the warning.
    const MAX_NAMES: usize = 200;

    pub(super) fn add(&mut self, kind: &'static str, name: &str) {
        let name = &name[..name.char_indices().nth(80).map_or(name.len(), |(at, _)| at)];
        if self.has_more || self.names.iter().any(|known| known.0 == kind && known.1 == name) {
            return;
        }

        if self.names.len() < Self::MAX_NAMES {
            self.names.push((kind, name.to_owned()));
        } else {
            self.has_more = true;
        }
    }

    /// Such as `not used: node fields "Country", "Internal"; edge field "LinkNote"`.
    pub(super) fn warning(mut self) -> Option<String> {
        if self.names.is_empty() {
            return None;
        }

        self.names.sort_by_key(|&(kind, _)| kind);

        let mut parts = Vec::new();
        for group in self.names.chunk_by(|a, b| a.0 == b.0) {
            let names: Vec<_> = group.iter().map(|(_, name)| quoted(name)).collect();
            let plural = if names.len() == 1 { "" } else { "s" };
            parts.push(format!("{}{plural} {}", group[0].0, names.join(", ")));
        }

        if self.has_more {
            parts.push("and more".to_owned());
        }
        Some(format!("not used: {}", parts.join("; ")))
    }
}
