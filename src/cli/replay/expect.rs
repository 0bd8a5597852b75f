//! `--expect`: compares a replay with its saved output.

use std::collections::HashMap;
use std::path::Path;

use serde_json::Value;

use crate::cli::output::{Failure, Outcome, Output};
use crate::text;

const MAX_FILE_BYTES: u64 = 64 << 20;
/// The most lines of each side that a difference shows.
const MAX_SHOWN: usize = 20;

/// `print` is given the output, and the number of events past which it need not print.
pub(super) fn check(path: &Path, print: impl FnOnce(&mut Output, usize) -> Outcome) -> Outcome {
    let name = path.display();
    let saved = text::read(path, MAX_FILE_BYTES)
        .map_err(|error| Failure::input(format_args!("{name}: {error}")))?;
    let expected = lines(&saved);

    // The text form always ends with the directory, so only JSON can be empty.
    let is_json = expected.first().is_none_or(|line| line.text.starts_with('{'));
    let printed = Output::render(is_json, |out| print(out, expected.len() + MAX_SHOWN))?;

    match difference(&expected, &lines(&printed)) {
        None => Ok(()),
        Some(lines) => Err(Failure::Negative(format!(
            "the replay differs from {name} (- expected, + replayed)\n{lines}"
        ))),
    }
}

struct Line<'a> {
    text: &'a str,
    /// Without what does not matter: the width of columns, and the order of JSON's fields.
    essence: String,
}

/// Leaves out blank lines and `#` comments.
fn lines(text: &str) -> Vec<Line<'_>> {
    text.lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .map(|text| Line { text, essence: essence(text) })
        .collect()
}

fn essence(line: &str) -> String {
    match serde_json::from_str::<Value>(line) {
        Ok(mut value) => {
            // A file that an earlier release saved lacks this field.
            let sources = value.pointer_mut("/pce/sources").and_then(Value::as_array_mut);
            for source in sources.into_iter().flatten().filter_map(Value::as_object_mut) {
                source.remove("isis_areas");
            }
            value.sort_all_objects();
            value.to_string()
        }
        Err(_) => line.split_whitespace().collect::<Vec<_>>().join(" "),
    }
}

/// The lines that only one side has or, if it is only their order, the first out of place.
fn difference(expected: &[Line<'_>], replayed: &[Line<'_>]) -> Option<String> {
    let mut missing = only_in(expected, replayed);
    let mut extra = only_in(replayed, expected);

    if missing.is_empty() && extra.is_empty() {
        let (wanted, got) = expected.iter().zip(replayed).find(|(a, b)| a.essence != b.essence)?;
        missing.push(wanted.text);
        extra.push(got.text);
    }

    let mut shown = Vec::new();
    for (sign, lines) in [('-', missing), ('+', extra)] {
        shown.extend(lines.iter().take(MAX_SHOWN).map(|line| format!("{sign} {line}")));
        shown.extend((lines.len() > MAX_SHOWN).then(|| format!("{sign} (and more)")));
    }
    Some(shown.join("\n"))
}

fn only_in<'a>(these: &[Line<'a>], those: &[Line<'_>]) -> Vec<&'a str> {
    let mut unmatched = HashMap::<&str, usize>::new();
    for line in those {
        *unmatched.entry(&line.essence).or_default() += 1;
    }

    let mut only_here = Vec::new();
    for line in these {
        match unmatched.get_mut(line.essence.as_str()) {
            Some(count @ 1..) => *count -= 1,
            _ => only_here.push(line.text),
        }
    }
    only_here
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compare(expected: &str, replayed: &str) -> Option<String> {
        difference(&lines(expected), &lines(replayed))
    }

    #[test]
    fn comments_spacing_and_field_order_do_not_count() {
        assert_eq!(compare("# why\n\na   b\n{\"x\": 1, \"y\": 2}", "a b\n{\"y\":2,\"x\":1}"), None);
    }

    #[test]
    fn a_file_without_the_isis_areas_of_a_source_still_fits() {
        let replayed = r#"{"pce": {"sources": [{"level": 1, "isis_areas": ["area:49.0001"]}]}}"#;

        assert_eq!(compare(r#"{"pce": {"sources": [{"level": 1}]}}"#, replayed), None);
    }

    #[test]
    fn a_difference_shows_only_the_lines_that_differ() {
        assert_eq!(compare("a\nb\nb\nc", "a\nb\nd\nc").unwrap(), "- b\n+ d");
        assert_eq!(compare("a\nb\nc", "a\nc\nb").unwrap(), "- b\n+ c");
    }
}
