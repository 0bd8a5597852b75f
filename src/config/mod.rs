//! The configuration file, read into validated settings of the other layers.
//!
//! Keys are strict, and values are forgiving: any letter case and spacing, numbers with or without
//! quotes, and a lone value for a list of one.

mod emulate;
mod interface;
mod isis;
mod keys;
mod pce;
pub(crate) mod pcep;
mod router_info;
mod selection;
mod service;
mod table;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

pub(crate) use interface::{InterfaceConfig, RoutingProtocol, check_name as check_interface_name};
pub(crate) use pce::{Health, OwnPce, Probe};
pub(crate) use pcep::PcepServer;
pub(crate) use selection::{Hook, SelectionConfig};
pub(crate) use service::{Control, Log, LogFormat, LogLevel};

use self::emulate::EmulationInput;
use self::isis::IsisConfig;
use self::pcep::settings::ClientSettings;
use self::router_info::OwnRouterInfo;
use self::table::{Fault, Result, Table, Value};
use crate::directory::tracker;
use crate::emulate::emulation::EmulationSettings;
use crate::linkstate::graph::DEFAULT_LAN_HOLD;
use crate::ospf::settings::{AreaType, IgpLimits, MIN_LS_INTERVAL};
use crate::values::{AreaId, RouterId, named_enum};
use crate::wire::ospf::Version;
use crate::wire::pced::{Codec, Flooding};
use crate::wire::router_info::MAX_HOSTNAME_LEN;
use crate::{agent, text};

pub(crate) const DEFAULT_PATH: &str = "/etc/pced/pced.toml";
const MAX_FILE_BYTES: u64 = 1 << 20;

const SECOND: Duration = Duration::from_secs(1);
const HOUR: Duration = Duration::from_secs(3600);

const KEYS: &[&str] = &[
    "router-id",
    "hostname",
    "draft-of-list",
    "interface",
    "area",
    "isis",
    "pce",
    "router-info",
    "discovery",
    "selection",
    "pcep",
    "lsp",
    "pcc",
    "tls",
    "control",
    "metrics",
    "log",
    "limits",
    "emulate",
];
/// The keys that TOML takes for a section's if they are written below one.
const TOP_LEVEL_VALUES: &[&str] = KEYS.split_at(3).0;

/// A configuration that cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) struct ConfigError {
    path: PathBuf,
    pub line: Option<usize>,
    pub message: String,
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}: line {line}: {}", self.path.display(), self.message),
            None => write!(f, "{}: {}", self.path.display(), self.message),
        }
    }
}

named_enum! {
    /// What becomes of an LSA whose PCED is malformed. The PCED is never used.
    pub(crate) enum MalformedPced: "a treatment of malformed PCEDs" {
        Flood = "flood",
        Discard = "discard",
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Config {
    /// `None` takes an IPv4 address of the host.
    pub router_id: Option<RouterId>,
    /// `None` takes the kernel's. An empty one is not sent.
    pub hostname: Option<String>,
    pub codec: Codec,
    pub interfaces: Vec<InterfaceConfig>,
    pub area_types: BTreeMap<AreaId, AreaType>,
    pub isis: IsisConfig,
    pub pce: Option<OwnPce>,
    pub emulate: Option<EmulationSettings>,
    pub emulation_input: EmulationInput,
    pub announce_interval: Duration,
    pub malformed: MalformedPced,
    pub lan_hold: Duration,
    pub router_info: OwnRouterInfo,
    pub directory: tracker::TrackerSettings,
    pub limits: IgpLimits,
    pub selections: Vec<SelectionConfig>,
    pub pcep: Option<PcepServer>,
    pub pcc: ClientSettings,
    pub control: Control,
    pub metrics: Option<SocketAddr>,
    pub log: Log,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            router_id: None,
            hostname: None,
            codec: Codec::OSPF,
            interfaces: Vec::new(),
            area_types: BTreeMap::new(),
            isis: IsisConfig::default(),
            pce: None,
            emulate: None,
            emulation_input: EmulationInput::default(),
            announce_interval: MIN_LS_INTERVAL,
            malformed: MalformedPced::Flood,
            lan_hold: DEFAULT_LAN_HOLD,
            router_info: OwnRouterInfo::default(),
            directory: agent::AgentSettings::new(RouterId::default()).directory,
            limits: IgpLimits::default(),
            selections: Vec::new(),
            pcep: None,
            pcc: ClientSettings::default(),
            control: Control::default(),
            metrics: None,
            log: Log::default(),
        }
    }
}

impl Config {
    /// Reads a file, and the secrets, certificates and topology that it names. `more` are
    /// interfaces from the command line; one that the file lists too keeps the file's settings.
    pub fn load(path: &Path, more: &[InterfaceConfig]) -> std::result::Result<Self, ConfigError> {
        let content = text::read(path, MAX_FILE_BYTES).map_err(|error| ConfigError {
            path: path.to_owned(),
            line: None,
            message: error.to_string(),
        })?;
        Self::parse_at(path, &content, more)
    }

    /// Reads a configuration that is in no file.
    pub fn from_text(content: &str) -> std::result::Result<Self, ConfigError> {
        Self::parse_at(Path::new("configuration"), content, &[])
    }

    fn parse_at(
        path: &Path,
        content: &str,
        more: &[InterfaceConfig],
    ) -> std::result::Result<Self, ConfigError> {
        let folder = path.parent().unwrap_or(Path::new(""));
        Self::parse(content, folder, more).map_err(|Fault { offset, message }| {
            let line = 1 + content.bytes().take(offset).filter(|&byte| byte == b'\n').count();
            ConfigError { path: path.to_owned(), line: Some(line), message }
        })
    }

    fn parse(content: &str, folder: &Path, more: &[InterfaceConfig]) -> Result<Self> {
        let entries = toml::de::DeTable::parse(content).map_err(|error| syntax(content, &error))?;
        let root = Table::root(entries.get_ref(), folder, KEYS)?;
        let has_of_list = root.read("draft-of-list", Value::boolean)?.unwrap_or(false);

        let mut config = Self {
            router_id: root.read("router-id", router_id)?,
            hostname: root.read("hostname", hostname)?,
            codec: Codec::OSPF.with_draft_of_list(has_of_list),
            interfaces: interface::read_all(&root, more)?,
            area_types: interface::read_areas(&root)?,
            selections: selection::read_all(&root)?,
            ..Self::default()
        };
        root.set("router-info", &mut config.router_info, router_info::read)?;
        root.set("isis", &mut config.isis, isis::read)?;
        root.read("discovery", |value| config.read_discovery(value))?;
        service::read(&root, &mut config)?;
        (config.pcep, config.pcc) = pcep::read(&root)?;

        // What is announced is checked against all the rest, so it comes last.
        config.pce = root.read("pce", |value| pce::read(value, &config))?;
        root.read("emulate", |value| emulate::read(value, &mut config, folder))?;
        Ok(config)
    }

    fn read_discovery(&mut self, value: Value<'_>) -> Result<()> {
        let table = value.table(
            "[discovery]",
            &["announce-interval", "process-interval", "lan-hold-time", "malformed"],
        )?;

        // Routers take no two instances of an LSA within a second, and refresh is half-hourly.
        table.set("announce-interval", &mut self.announce_interval, |v| {
            v.duration(SECOND..=HOUR / 2)
        })?;

        let process_interval = &mut self.directory.process_interval;
        table.set("process-interval", process_interval, |v| v.duration(Duration::ZERO..=HOUR))?;
        table.set("lan-hold-time", &mut self.lan_hold, |v| v.duration(Duration::ZERO..=HOUR))?;
        table.set("malformed", &mut self.malformed, Value::parse)
    }

    /// As [`Self::load`], but it also refuses a file that gives an agent nothing to do.
    pub fn load_for_agent(
        path: &Path,
        more: &[InterfaceConfig],
    ) -> std::result::Result<Self, ConfigError> {
        let config = Self::load(path, more)?;
        match config.idleness() {
            Some(message) => Err(ConfigError { path: path.to_owned(), line: None, message }),
            None => Ok(config),
        }
    }

    /// Why an agent would have nothing to do, if it would not.
    pub fn idleness(&self) -> Option<String> {
        let serves_file = self.pcep.as_ref().is_some_and(|pcep| pcep.topology.is_some());
        let advice =
            "there is no interface; add an [[interface]] with its name, or give one with -i";

        (self.interfaces.is_empty() && !serves_file).then(|| advice.to_owned())
    }

    /// What the operator must know if it announces a PCE, its own or an emulated one, in an OSPFv2
    /// LSA of AS scope. The LSA is right, and yet it can harm a router.
    pub fn domain_scope_warning(&self) -> Option<String> {
        let runs_ospfv2 = self.interfaces.iter().any(|it| it.versions.contains(&Version::V2));
        let has_own = self.pce.as_ref().is_some_and(|pce| pce.flooding == Flooding::Domain);
        let has_emulated = self.emulate.as_ref().is_some_and(|it| it.network.has_domain_wide_pce());

        let warning = "a PCE is flooded in the whole OSPFv2 domain, and such an LSA crashes FRR's \
                       ospfd if that has \"mpls-te on\" (seen in 8.4.4)";
        (runs_ospfv2 && (has_own || has_emulated)).then(|| warning.to_owned())
    }

    /// Why IS-IS could send no Router Capability TLV, and so no PCED, if it could not.
    pub fn router_capability_warning(&self) -> Option<String> {
        let encoded =
            self.router_info.isis.encode_isis(Ipv4Addr::UNSPECIFIED, Flooding::Area, None);
        let error = encoded.err().filter(|_| self.runs(RoutingProtocol::Isis))?;

        Some(format!(
            "[router-info] does not fit IS-IS, so no Router Capability TLV is sent: {error}"
        ))
    }

    /// The entry for one version of OSPF on an interface.
    pub fn interface(&self, version: Version, name: &str) -> Option<&InterfaceConfig> {
        let mut named = self.interfaces.iter().filter(|interface| interface.settings.name == name);
        named.find(|interface| interface.versions.contains(&version))
    }

    /// Whether any interface runs a protocol.
    pub fn runs(&self, protocol: RoutingProtocol) -> bool {
        self.interfaces.iter().any(|interface| interface.runs(protocol))
    }

    /// The protocol of an interface that does not run both.
    pub fn only_protocol_on(&self, name: &str) -> Option<RoutingProtocol> {
        let entries = self.interfaces.iter().filter(|interface| interface.settings.name == name);
        let runs_ospf = entries.clone().any(|entry| entry.runs(RoutingProtocol::Ospf));
        let runs_isis = entries.clone().any(|entry| entry.runs(RoutingProtocol::Isis));

        match (runs_ospf, runs_isis) {
            (true, false) => Some(RoutingProtocol::Ospf),
            (false, true) => Some(RoutingProtocol::Isis),
            _ => None,
        }
    }

    /// When the authentication keys in force may next change.
    pub fn next_key_change(&self, now: SystemTime) -> Option<SystemTime> {
        let chains =
            self.interfaces.iter().map(|interface| &interface.keys).chain(&self.isis.keys.0);
        chains.filter_map(|chain| chain.next_change(now)).min()
    }

    pub fn has_bfd(&self) -> bool {
        self.interfaces.iter().any(|interface| interface.bfd.is_some())
    }

    /// Whether OSPF packets carry cryptographic sequence numbers, which must outlast a restart.
    pub fn has_keys(&self) -> bool {
        let mut of_ospf = self.interfaces.iter().filter(|it| it.runs(RoutingProtocol::Ospf));
        of_ospf.any(|interface| interface.keys.numbers_packets())
    }
}

/// The parser's own display quotes the line, which may hold a secret.
fn syntax(content: &str, error: &toml::de::Error) -> Fault {
    let offset = error.span().map_or(0, |span| span.start);
    let start =
        content.get(..offset).and_then(|before| before.rfind('\n')).map_or(0, |end| end + 1);
    let line = content[start..].lines().next().unwrap_or_default();

    let hint = if line.contains(['“', '”', '‘', '’']) {
        "; the line has curly quotes where straight ones belong"
    } else if line.chars().any(|c| !c.is_ascii() && (c.is_whitespace() || text::is_hazardous(c))) {
        "; the line has a no-break space or another invisible character"
    } else if error.message().contains("float") || error.message().contains("number") {
        "; an address or a name needs quotes"
    } else {
        ""
    };

    Fault { offset, message: format!("not valid TOML: {}{hint}", error.message()) }
}

fn router_id(value: Value<'_>) -> Result<RouterId> {
    match value.parse()? {
        RouterId(0) => Err(value.fault("0.0.0.0 means \"no router\" in OSPF; choose another")),
        id => Ok(id),
    }
}

/// RFC 5642 §3.1.
fn hostname(value: Value<'_>) -> Result<String> {
    let name = value.text()?;
    if name.len() > MAX_HOSTNAME_LEN || !name.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(value.fault("a host name is up to 255 ASCII characters, without spaces"));
    }
    Ok(name)
}
