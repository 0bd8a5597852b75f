//! `[pcep]` for the PCE that this host is, `[pcc]` for asking others, and `[tls]` for both.

mod lsps;
pub(crate) mod md5;
pub(crate) mod settings;
pub(crate) mod tls;

use std::sync::Arc;

use self::md5::Md5Key;
use self::settings::{ClientSettings, PeerSettings, ServerSettings};
use self::tls::Tls;
use super::table::{Result, Table, Value};
use super::{HOUR, SECOND};
use crate::compute::{Topology, TopologyFile, TopologyOptions};
use crate::pcep::Timers;
use crate::wire::pcep::PORT;

const SERVER_KEYS: &[&str] = &[
    "listen",
    "allow",
    "topology",
    "default-objective",
    "allowed-objectives",
    "objective-discovery",
    "objective-indication",
    "tls",
    "peer",
    "keepalive",
    "dead-timer",
    "time-budget",
    "request-timeout",
    "sync-timer",
    "max-sessions",
    "max-sessions-per-peer",
    "max-queued-requests",
    "workers",
    "stateful",
    "max-lsps",
    "max-lsps-per-session",
    "update-rate",
    "state-timeout",
];
const PEER_KEYS: &[&str] = &[
    "prefix",
    "default-objective",
    "allowed-objectives",
    "objective-discovery",
    "objective-indication",
    "require-tls",
    "md5-secret",
    "md5-secret-file",
];
const CLIENT_KEYS: &[&str] = &[
    "port",
    "source-address",
    "registered-source-port",
    "require-tls",
    "peer",
    "keepalive",
    "dead-timer",
    "connect-timeout",
    "timeout",
];

#[derive(Clone, Debug)]
pub(crate) struct PcepServer {
    pub settings: ServerSettings,
    /// `None` follows the IGP.
    pub topology: Option<Arc<Topology>>,
    /// What was assumed about the topology's file, and what is not used of it.
    pub topology_notes: Vec<String>,
}

pub(super) fn read(root: &Table<'_>) -> Result<(Option<PcepServer>, ClientSettings)> {
    let tls = root.read("tls", read_tls)?;
    let mut server = root.read("pcep", |value| read_server(value, tls.clone()))?;
    let stateful = server.as_mut().and_then(|server| server.settings.stateful.as_mut());
    lsps::read_declarations(root, stateful)?;

    let mut client = ClientSettings { tls, ..ClientSettings::default() };
    root.read("pcc", |value| read_client(value, &mut client))?;
    Ok((server, client))
}

fn read_tls(value: Value<'_>) -> Result<Tls> {
    let table = value.table("[tls]", &["certificate", "key", "ca", "fingerprints"])?;
    let certificate = table.require("certificate")?.path()?;
    let key = table.require("key")?.path()?;
    let authorities = table.read("ca", Value::path)?;
    let pinned = table.list("fingerprints", Value::parse)?;

    Tls::load(&certificate, &key, authorities.as_deref(), &pinned)
        .map_err(|error| table.fault(error))
}

fn read_server(value: Value<'_>, tls: Option<Tls>) -> Result<PcepServer> {
    let table = value.table("[pcep]", SERVER_KEYS)?;
    let mut settings = ServerSettings {
        allow: table.list("allow", Value::prefix)?,
        peers: table.list("peer", read_peer)?,
        timers: read_timers(&table)?,
        stateful: lsps::read_stateful(&table)?,
        tls: match table.read("tls", Value::boolean)? {
            Some(true) if tls.is_none() => {
                return Err(table.fault_at("tls", "there is no [tls] section"));
            }
            Some(false) => None,
            _ => tls,
        },
        ..ServerSettings::default()
    };
    let ServerSettings { policy, limits, .. } = &mut settings;
    policy.default_objective = table.read("default-objective", Value::parse)?;
    table.set("allowed-objectives", &mut policy.allowed_objectives, |v| v.list(Value::parse))?;
    table.set("objective-discovery", &mut policy.discovery, Value::boolean)?;
    table.set("objective-indication", &mut policy.indication, Value::boolean)?;

    table.set("time-budget", &mut limits.time_budget, time)?;
    limits.request_timeout = limits.request_timeout.max(2 * limits.time_budget);
    table.set("request-timeout", &mut limits.request_timeout, time)?;
    table.set("sync-timer", &mut limits.sync_timer, time)?;
    table.set("max-queued-requests", &mut limits.queued_requests, |v| v.number(1..=1_000_000))?;

    table.set("listen", &mut settings.listen, |v| v.socket_address(PORT))?;
    table.set("max-sessions", &mut settings.max_sessions, |v| v.number(1..=65_536))?;
    table.set("max-sessions-per-peer", &mut settings.max_sessions_per_peer, |v| {
        v.number(1..=65_536)
    })?;
    table.set("workers", &mut settings.workers, |v| v.number(1..=256))?;

    if settings.allow.is_empty() && !settings.listen.ip().is_loopback() {
        let message =
            "it is not a loopback address, so \"allow\" must list the prefixes that may connect";
        return Err(table.fault_at("listen", message));
    }
    settings.validate().map_err(|error| table.fault(format!("[pcep]: {error}")))?;

    let (topology, notes) = table.read("topology", read_topology)?.unzip();
    Ok(PcepServer { settings, topology, topology_notes: notes.unwrap_or_default() })
}

fn read_topology(value: Value<'_>) -> Result<(Arc<Topology>, Vec<String>)> {
    let path = value.path()?;
    let file = TopologyFile::open(&path, &TopologyOptions::default())
        .map_err(|error| value.fault(format!("{}: {error}", path.display())))?;
    let notes = file.notes.iter().map(|note| format!("{}: {note}", path.display())).collect();
    Ok((Arc::new(file.topology), notes))
}

fn read_peer(value: Value<'_>) -> Result<PeerSettings> {
    let table = value.table("[[pcep.peer]]", PEER_KEYS)?;
    Ok(PeerSettings {
        prefix: table.require("prefix")?.prefix()?,
        discovery: table.read("objective-discovery", Value::boolean)?,
        default_objective: table.read("default-objective", Value::parse)?,
        allowed_objectives: table.read("allowed-objectives", |v| v.list(Value::parse))?,
        indication: table.read("objective-indication", Value::boolean)?,
        require_tls: table.read("require-tls", Value::boolean)?,
        md5_key: read_md5_key(&table)?,
    })
}

fn read_client(value: Value<'_>, settings: &mut ClientSettings) -> Result<()> {
    let table = value.table("[pcc]", CLIENT_KEYS)?;
    table.set("port", &mut settings.port, |v| v.number(1..=u16::MAX))?;
    settings.source_address = table.read("source-address", Value::address)?;
    table.set("registered-source-port", &mut settings.registered_source_port, Value::boolean)?;
    table.set("require-tls", &mut settings.require_tls, Value::boolean)?;

    table.set("connect-timeout", &mut settings.connect_timeout, time)?;
    table.set("timeout", &mut settings.timeout, time)?;
    settings.timers = read_timers(&table)?;

    settings.md5_keys = table.list("peer", |value| {
        let peer = value.table("[[pcc.peer]]", &["prefix", "md5-secret", "md5-secret-file"])?;
        let key = read_md5_key(&peer)?;
        let key = key.ok_or_else(|| {
            peer.fault("[[pcc.peer]] needs \"md5-secret\" or \"md5-secret-file\"")
        })?;
        Ok((peer.require("prefix")?.prefix()?, key))
    })?;
    settings.validate().map_err(|error| table.fault(format!("[pcc]: {error}")))
}

fn read_md5_key(table: &Table<'_>) -> Result<Option<Md5Key>> {
    let key = table.secret("md5-secret", "md5-secret-file")?.map(Md5Key::new);
    key.transpose().map_err(|error| table.fault_at("md5-secret", error))
}

fn read_timers(table: &Table<'_>) -> Result<Timers> {
    let seconds = |value: Value<'_>| value.whole_seconds(0..=u8::MAX);
    let mut timers =
        table.read("keepalive", seconds)?.map(Timers::from_keepalive).unwrap_or_default();
    table.set("dead-timer", &mut timers.dead, seconds)?;
    Ok(timers)
}

fn time(value: Value<'_>) -> Result<std::time::Duration> {
    value.duration(SECOND / 1000..=HOUR)
}
