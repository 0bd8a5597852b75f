//! `[[selection]]`: a PCE to follow, and a command to run when it changes.

use std::time::Duration;

use super::table::{Result, Table, Value};
use super::{HOUR, SECOND};
use crate::agent::selection::SelectionSettings;
use crate::directory::Filter;

const MAX_SELECTIONS: usize = 64;
const DEFAULT_HOLD_TIME: Duration = Duration::from_secs(30);
const DEFAULT_COMMAND_TIMEOUT: Duration = Duration::from_secs(30);

const KEYS: &[&str] = &[
    "name",
    "scope",
    "domain",
    "toward",
    "capabilities",
    "objective",
    "family",
    "tags",
    "revert",
    "hold-time",
    "command",
    "command-timeout",
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SelectionConfig {
    pub settings: SelectionSettings,
    pub hook: Option<Hook>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Hook {
    pub command: Vec<String>,
    pub timeout: Duration,
}

pub(super) fn read_all(root: &Table<'_>) -> Result<Vec<SelectionConfig>> {
    let mut all: Vec<SelectionConfig> = Vec::new();

    for value in root.items("selection") {
        let table = value.table("[[selection]]", KEYS)?;
        let selection = read(&table)?;

        let name = &selection.settings.name;
        if all.iter().any(|earlier| earlier.settings.name == *name) {
            return Err(table.fault_at("name", format!("two selections are named \"{name}\"")));
        }
        if all.len() == MAX_SELECTIONS {
            return Err(table.fault(format!("there are more than {MAX_SELECTIONS} selections")));
        }
        all.push(selection);
    }
    Ok(all)
}

fn read(table: &Table<'_>) -> Result<SelectionConfig> {
    let name = read_name(table.require("name")?)?;
    let filter = Filter {
        scope: table.read("scope", Value::parse)?,
        domain: table.read("domain", Value::parse)?,
        toward: table.read("toward", Value::parse)?,
        capabilities: table.list("capabilities", Value::parse)?,
        objective: table.read("objective", Value::parse)?,
        family: table.read("family", Value::parse)?,
        tags: table.list("tags", |value| value.number(0..=u32::MAX))?,
    };

    let mut settings =
        SelectionSettings { name, filter, revert: true, hold_time: DEFAULT_HOLD_TIME };
    table.set("revert", &mut settings.revert, Value::boolean)?;
    table.set("hold-time", &mut settings.hold_time, |v| v.duration(Duration::ZERO..=24 * HOUR))?;

    let mut timeout = DEFAULT_COMMAND_TIMEOUT;
    table.set("command-timeout", &mut timeout, |v| v.duration(SECOND / 10..=HOUR))?;
    let hook = table.read("command", Value::command)?.map(|command| Hook { command, timeout });

    Ok(SelectionConfig { settings, hook })
}

/// The name is safe in a log line, a metric's label and a command's environment.
fn read_name(value: Value<'_>) -> Result<String> {
    let name = value.text()?;
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));

    if !is_plain || !(1..=64).contains(&name.len()) {
        return Err(value.fault("use 1 to 64 letters, digits, hyphens, dots and underscores"));
    }
    Ok(name)
}
