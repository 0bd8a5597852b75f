//! `[[selection]]`: a PCE to follow, and a command to run when it changes.

use std::time::Duration;

use super::table::{Result, Table, Value};
use super::{HOUR, SECOND};
use crate::agent::selection::Settings;
use crate::directory::Filter;

const MAX_SELECTIONS: usize = 64;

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
pub(crate) struct Selection {
    pub settings: Settings,
    pub hook: Option<Hook>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Hook {
    pub command: Vec<String>,
    pub timeout: Duration,
}

pub(super) fn read_all(root: &Table<'_>) -> Result<Vec<Selection>> {
    let mut names = Vec::new();
    root.list("selection", |value| {
        let table = value.table("[[selection]]", KEYS)?;
        let selection = read(&table)?;
        let name = selection.settings.name.clone();
        if names.contains(&name) {
            return Err(table.fault_at("name", format!("two selections are named \"{name}\"")));
        } else if names.len() == MAX_SELECTIONS {
            return Err(table.fault(format!("there are more than {MAX_SELECTIONS} selections")));
        }
        names.push(name);
        Ok(selection)
    })
}

fn read(table: &Table<'_>) -> Result<Selection> {
    let name = table.require("name")?.text()?;
    if !(1..=64).contains(&name.len())
        || !name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
    {
        return Err(
            table.fault_at("name", "use 1 to 64 letters, digits, hyphens, dots and underscores")
        );
    }
    let filter = Filter {
        scope: table.read("scope", Value::parse)?,
        domain: table.read("domain", Value::parse)?,
        toward: table.read("toward", Value::parse)?,
        capabilities: table.list("capabilities", Value::parse)?,
        objective: table.read("objective", Value::parse)?,
        family: table.read("family", Value::parse)?,
        tags: table.list("tags", |value| value.number(0..=u32::MAX))?,
    };
    let revert = table.read("revert", Value::boolean)?.unwrap_or(true);
    let hold_time =
        table.read("hold-time", |v| v.duration(Duration::ZERO..=24 * HOUR))?.unwrap_or(30 * SECOND);
    let timeout =
        table.read("command-timeout", |v| v.duration(SECOND / 10..=HOUR))?.unwrap_or(30 * SECOND);
    Ok(Selection {
        settings: Settings { name, filter, revert, hold_time },
        hook: table.read("command", Value::command)?.map(|command| Hook { command, timeout }),
    })
}
