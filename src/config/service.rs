//! How the agent runs as a service: `[control]`, `[metrics]`, `[log]` and `[limits]`.

use nix::unistd::{Gid, Group};

use super::Config;
use super::table::{Result, Table, Value};
use crate::text::printable;
use crate::values::named_enum;

const METRICS_PORT: u16 = 9189;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Control {
    /// Its members may change things, as may root and the agent's own user.
    pub group: Option<Gid>,
    /// At once, for those who may change things, and as many again for everyone else.
    pub max_clients: usize,
}

impl Default for Control {
    fn default() -> Self {
        Self { group: None, max_clients: 128 }
    }
}

named_enum! {
    #[derive(Default)]
    pub(crate) enum LogFormat: "a log format" {
        #[default]
        Text = "text",
        Json = "json",
    }
}

named_enum! {
    #[derive(Default)]
    pub(crate) enum LogLevel: "a log level" {
        Error = "error",
        Warn = "warn",
        #[default]
        Info = "info",
        Debug = "debug",
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Log {
    pub format: LogFormat,
    pub level: LogLevel,
}

pub(super) fn read(root: &Table<'_>, config: &mut Config) -> Result<()> {
    if let Some(table) = root.read("control", |v| v.table("[control]", &["group"]))? {
        config.control.group = table.read("group", group)?;
    }

    if let Some(table) = root.read("metrics", |v| v.table("[metrics]", &["listen"]))? {
        config.metrics = Some(table.require("listen")?.socket_address(METRICS_PORT)?);
    }

    if let Some(table) = root.read("log", |v| v.table("[log]", &["format", "level"]))? {
        table.set("format", &mut config.log.format, Value::parse)?;
        table.set("level", &mut config.log.level, Value::parse)?;
    }

    let known = &["lsas", "database-bytes", "neighbors", "pces", "control-clients"];
    if let Some(table) = root.read("limits", |v| v.table("[limits]", known))? {
        table.set("lsas", &mut config.limits.lsas, |v| v.number(10..=100_000_000))?;
        let bytes = 1 << 10..=u32::MAX as usize / 2;
        table.set("database-bytes", &mut config.limits.database_bytes, |v| v.number(bytes))?;
        table.set("neighbors", &mut config.limits.neighbors, |v| v.number(1..=4000))?;
        table.set("pces", &mut config.directory.max_announcements, |v| v.number(1..=50_000))?;
        table.set("control-clients", &mut config.control.max_clients, |v| v.number(1..=4096))?;
    }
    Ok(())
}

fn group(value: Value<'_>) -> Result<Gid> {
    let name = value.text()?;
    if let Ok(number) = name.parse() {
        return Ok(Gid::from_raw(number));
    }

    match Group::from_name(&name) {
        Ok(Some(group)) => Ok(group.gid),
        _ => Err(value.fault(format!("this host has no group \"{}\"", printable(&name)))),
    }
}
