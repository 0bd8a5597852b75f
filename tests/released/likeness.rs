//! When today's output keeps the promise of the release's: it may have more fields, and nothing
//! else may differ.

use std::mem::discriminant;

use serde_json::{Deserializer, Value};

/// What a comment after a command allows to differ.
#[derive(Default)]
pub struct Leeway<'a> {
    /// `# varies: pid uptime`. Of these fields, and all within them, only the type counts.
    varying_fields: Vec<&'a str>,
    /// `# may grow`. The output is a list of names, to which others may have been added.
    may_grow: bool,
}

impl<'a> Leeway<'a> {
    pub fn of(command: &'a str) -> Self {
        let fields = command.split_once("# varies:").map_or("", |(_, fields)| fields);
        Self {
            varying_fields: fields.split_whitespace().collect(),
            may_grow: command.ends_with("# may grow"),
        }
    }

    /// One line for each difference that breaks the promise.
    pub fn differences(&self, released: &str, today: &str) -> Vec<String> {
        if self.may_grow {
            let lost = released.lines().filter(|&name| today.lines().all(|line| line != name));
            return lost.map(|name| format!("{name} is gone")).collect();
        }
        self.compare("", &parse(released), &parse(today), false)
    }

    fn compare(&self, place: &str, released: &Value, today: &Value, varies: bool) -> Vec<String> {
        let mut differences = Vec::new();
        match (released, today) {
            (Value::Object(old_fields), Value::Object(new_fields)) => {
                for (name, old) in old_fields {
                    let place = format!("{place}.{name}");
                    let varies = varies || self.varying_fields.contains(&name.as_str());
                    match new_fields.get(name) {
                        Some(new) => differences.extend(self.compare(&place, old, new, varies)),
                        None => differences.push(format!("{place} is gone")),
                    }
                }
            }
            (Value::Array(old_items), Value::Array(new_items)) => {
                if old_items.len() != new_items.len() {
                    let (old, new) = (old_items.len(), new_items.len());
                    differences.push(format!("{place} had {old} items, and has {new}"));
                }
                for (index, (old, new)) in old_items.iter().zip(new_items).enumerate() {
                    let place = format!("{place}[{index}]");
                    differences.extend(self.compare(&place, old, new, varies));
                }
            }
            _ if released == today => {}
            _ if varies && discriminant(released) == discriminant(today) => {}
            _ => differences.push(format!("{place} was {released}, and is {today}")),
        }
        differences
    }
}

/// The JSON values in an output, or else its lines.
fn parse(output: &str) -> Value {
    let values: Result<Vec<Value>, _> = Deserializer::from_str(output).into_iter().collect();
    values.map_or_else(|_| output.lines().collect(), Value::Array)
}

#[test]
fn only_a_new_field_or_a_varying_value_may_differ() {
    let leeway = Leeway::of("pced show status --json  # varies: pid");
    let released = r#"{"pid": 1, "lsas": [2]}"#;

    assert_eq!(leeway.differences(released, r#"{"pid": 7, "lsas": [2], "new": 0}"#), [""; 0]);
    for broken in [
        r#"{"lsas": [2]}"#,
        r#"{"pid": "1", "lsas": [2]}"#,
        r#"{"pid": 1, "lsas": [3]}"#,
        r#"{"pid": 1, "lsas": [2, 2]}"#,
    ] {
        assert_eq!(leeway.differences(released, broken).len(), 1, "{broken}");
    }
}

#[test]
fn a_list_that_may_grow_may_not_shrink() {
    let leeway = Leeway::of("flags run  # may grow");

    assert_eq!(leeway.differences("--a\n--b\n", "--a\n--new\n"), ["--b is gone"]);
}
