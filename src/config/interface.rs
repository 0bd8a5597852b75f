//! `[[interface]]` and `[[area]]`.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::num::NonZeroU8;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::keys::{self, KeyChain};
use super::table::{Result, Table, Value};
use super::{HOUR, SECOND, isis};
use crate::bfd;
use crate::isis::settings::MAX_CIRCUITS;
use crate::ospf::settings::{AreaType, InterfaceSettings, NetworkType, Parameters, RestartHelper};
use crate::values::{AreaId, named_enum};
use crate::wire::ospf::Version;

const MAX_INTERFACES: usize = 256;
/// No program that shares its cores can keep to a shorter interval.
const MIN_BFD_INTERVAL: Duration = Duration::from_millis(10);
const MAX_BFD_INTERVAL: Duration = Duration::from_secs(30);

const KEYS: &[&str] = &[
    "name",
    "protocols",
    "area",
    "network",
    "versions",
    "hello-interval",
    "dead-interval",
    "hello-multiplier",
    "retransmit-interval",
    "restart-helper",
    "priority",
    "cost",
    "address",
    "mtu-ignore",
    "instance-id",
    "neighbors",
    "keys",
    "bfd",
];

named_enum! {
    pub(crate) enum RoutingProtocol: "a routing protocol" {
        Ospf = "ospf",
        Isis = "isis",
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct InterfaceConfig {
    /// Without its link and keys, and with the neighbours of both versions.
    pub settings: InterfaceSettings,
    /// Those of OSPF. There are none if it runs only IS-IS.
    pub versions: Vec<Version>,
    pub runs_isis: bool,
    /// The source addresses to use, where the interface has several.
    pub addresses: Vec<IpAddr>,
    pub keys: KeyChain,
    /// `None` leaves the neighbors to their Hellos alone.
    pub bfd: Option<bfd::BfdTimers>,
}

impl InterfaceConfig {
    /// With every setting at its default.
    pub fn named(name: &str) -> Self {
        Self {
            settings: InterfaceSettings::new(name),
            versions: vec![Version::V2],
            runs_isis: false,
            addresses: Vec::new(),
            keys: KeyChain::default(),
            bfd: None,
        }
    }

    pub fn runs(&self, protocol: RoutingProtocol) -> bool {
        match protocol {
            RoutingProtocol::Ospf => !self.versions.is_empty(),
            RoutingProtocol::Isis => self.runs_isis,
        }
    }
}

/// The kernel's rule.
pub(crate) fn check_name(name: &str) -> std::result::Result<String, &'static str> {
    let has_forbidden =
        name.contains(|c: char| c.is_whitespace() || c.is_control() || "/:".contains(c));

    if has_forbidden || !(1..=15).contains(&name.len()) {
        return Err("an interface's name is 1 to 15 characters, without spaces, slashes or colons");
    }
    Ok(name.to_owned())
}

/// The file's interfaces, and then those of `more` that the file does not list.
pub(super) fn read_all(root: &Table<'_>, more: &[InterfaceConfig]) -> Result<Vec<InterfaceConfig>> {
    let mut all: Vec<InterfaceConfig> = Vec::new();

    for value in root.items("interface") {
        let table = value.table("[[interface]]", KEYS)?;
        let interface = read(&table)?;
        check_against_earlier(&table, &interface, &all)?;
        all.push(interface);
    }

    for interface in more {
        if all.iter().all(|listed| listed.settings.name != interface.settings.name) {
            all.push(interface.clone());
        }
    }
    Ok(all)
}

/// An interface may be listed again only for another protocol or version.
fn check_against_earlier(
    table: &Table<'_>,
    new: &InterfaceConfig,
    earlier: &[InterfaceConfig],
) -> Result<()> {
    let name = &new.settings.name;
    for old in earlier.iter().filter(|old| old.settings.name == *name) {
        if let Some(version) = old.versions.iter().find(|version| new.versions.contains(version)) {
            return Err(table.fault_at("name", format!("{name} is listed twice for {version}")));
        }
        if old.runs_isis && new.runs_isis {
            return Err(table.fault_at("name", format!("{name} is listed twice for IS-IS")));
        }
    }

    let circuits = earlier.iter().filter(|old| old.runs_isis).count();
    if new.runs_isis && circuits == usize::from(MAX_CIRCUITS) {
        return Err(table.fault(format!("IS-IS runs on at most {MAX_CIRCUITS} interfaces")));
    }
    if earlier.len() == MAX_INTERFACES {
        return Err(table.fault(format!("there are more than {MAX_INTERFACES} interfaces")));
    }
    Ok(())
}

fn read(table: &Table<'_>) -> Result<InterfaceConfig> {
    let typed = table.require("name")?;
    let name = check_name(&typed.text()?).map_err(|rule| typed.fault(rule))?;
    let mut interface = InterfaceConfig::named(&name);

    // What runs here decides which addresses and keys make sense.
    table.set("versions", &mut interface.versions, read_versions)?;
    if let Some(protocols) = table.read("protocols", read_protocols)? {
        interface.runs_isis = protocols.contains(&RoutingProtocol::Isis);
        if !protocols.contains(&RoutingProtocol::Ospf) {
            interface.versions.clear();
        }
    }
    let versions = &interface.versions[..];
    let families = if interface.runs_isis { &Version::ALL[..] } else { versions };

    read_parameters(table, &mut interface.settings)?;
    interface.settings.neighbors =
        table.list("neighbors", |value| link_address(value, versions))?;
    interface.addresses = table.list("address", |value| link_address(value, families))?;
    interface.keys = keys::read(table, versions, interface.runs_isis)?;
    table.set("bfd", &mut interface.bfd, read_bfd)?;

    if interface.runs_isis {
        isis::check_interface(table, &interface)?;
    }
    check_timers(table, &interface)?;
    check_addresses(table, &interface)?;
    Ok(interface)
}

/// The interface parameters of RFC 2328 C.3, and those that later RFCs added.
fn read_parameters(table: &Table<'_>, settings: &mut InterfaceSettings) -> Result<()> {
    // These are taken from the routers if they are left out.
    settings.area = table.read("area", Value::parse)?;
    settings.network = table.read("network", Value::parse)?;
    settings.hello_interval =
        table.read("hello-interval", |v| read_interval(v, 1..=u16::MAX - 1))?;
    settings.dead_interval = table.read("dead-interval", |v| read_interval(v, 2..=u16::MAX))?;
    settings.hello_multiplier = table.read("hello-multiplier", |v| v.number(2..=20))?;

    // These have defaults.
    let retransmit_interval = &mut settings.retransmit_interval;
    table.set("retransmit-interval", retransmit_interval, |v| v.duration(SECOND..=HOUR))?;
    table.set("restart-helper", &mut settings.restart_helper, restart_helper)?;
    table.set("priority", &mut settings.priority, |v| v.number(0..=u8::MAX))?;
    table.set("cost", &mut settings.cost, |v| v.number(0..=u16::MAX))?;
    table.set("mtu-ignore", &mut settings.mtu_ignore, Value::boolean)?;
    table.set("instance-id", &mut settings.instance, |v| v.number(0..=u8::MAX))
}

/// A Hello or dead interval. Whoever writes FRR's `minimal`, or too short a time, wants fast Hellos.
fn read_interval(value: Value<'_>, range: RangeInclusive<u16>) -> Result<u16> {
    let is_minimal = value.string().is_ok_and(|text| text.eq_ignore_ascii_case("minimal"));
    let is_too_short = value.duration(Duration::ZERO..=SECOND).is_ok();

    value.whole_seconds(range).map_err(|mut fault| {
        if is_minimal || is_too_short {
            fault.message.push_str("; for fast Hellos, set hello-multiplier in its place");
        }
        fault
    })
}

fn read_versions(value: Value<'_>) -> Result<Vec<Version>> {
    let mut versions: Vec<Version> = value.list(Value::parse)?;
    if versions.is_empty() {
        return Err(value.fault("it lists no version; use [2], [3] or [2, 3]"));
    }

    versions.sort_unstable();
    versions.dedup();
    Ok(versions)
}

fn read_protocols(value: Value<'_>) -> Result<Vec<RoutingProtocol>> {
    let protocols = value.list(Value::parse)?;
    if protocols.is_empty() {
        return Err(value.fault("it lists no protocol; use [\"ospf\"], [\"isis\"] or both"));
    }
    Ok(protocols)
}

/// `true`, `false`, or a table of timers.
fn read_bfd(value: Value<'_>) -> Result<Option<bfd::BfdTimers>> {
    let mut timers = bfd::BfdTimers::default();
    if !value.is_table() {
        let hint = "write true, false, or { interval = \"50ms\", multiplier = 3 }";
        return Ok(value.boolean().map_err(|_| value.fault(hint))?.then_some(timers));
    }

    let table = value.table("bfd", &["interval", "multiplier"])?;
    table.set("interval", &mut timers.interval, |value| {
        value.duration(MIN_BFD_INTERVAL..=MAX_BFD_INTERVAL)
    })?;
    table.set("multiplier", &mut timers.multiplier, |value| {
        value.number(NonZeroU8::MIN..=NonZeroU8::MAX)
    })?;
    Ok(Some(timers))
}

fn check_timers(table: &Table<'_>, interface: &InterfaceConfig) -> Result<()> {
    let settings = &interface.settings;

    // IS-IS fits its Hellos to the dead-interval, and OSPF does not.
    let runs_ospf = interface.runs(RoutingProtocol::Ospf);
    let default_hello = if runs_ospf { Parameters::DEFAULT_HELLO_INTERVAL } else { 1 };
    let hello = settings.hello_interval.unwrap_or(default_hello);
    if let Some(dead) = settings.dead_interval.filter(|&dead| dead <= hello) {
        let message = format!("{dead} s must be longer than the hello-interval of {hello} s");
        return Err(table.fault_at("dead-interval", message));
    }

    let has_an_interval = settings.hello_interval.or(settings.dead_interval).is_some();
    if settings.hello_multiplier.is_some() && has_an_interval {
        let message = "it makes the dead interval 1 s; leave out hello-interval and dead-interval";
        return Err(table.fault_at("hello-multiplier", message));
    }
    Ok(())
}

fn check_addresses(table: &Table<'_>, interface: &InterfaceConfig) -> Result<()> {
    let InterfaceConfig { settings, versions, addresses, .. } = interface;
    if Version::ALL.into_iter().any(|version| count_for(version, addresses) > 1) {
        return Err(table.fault_at("address", "give at most one for each version"));
    }

    let network = settings.network.unwrap_or_default();
    let unserved = versions.iter().find(|&&version| count_for(version, &settings.neighbors) == 0);
    if network == NetworkType::NonBroadcast
        && let Some(version) = unserved
    {
        let message =
            format!("a non-broadcast link needs its {version} neighbors listed in \"neighbors\"");
        return Err(table.fault_at("network", message));
    }

    let finds_neighbors = matches!(network, NetworkType::Broadcast | NetworkType::PointToPoint);
    if finds_neighbors && !settings.neighbors.is_empty() {
        let message = "only non-broadcast and point-to-multipoint links list them";
        return Err(table.fault_at("neighbors", message));
    }
    Ok(())
}

fn count_for(version: Version, addresses: &[IpAddr]) -> usize {
    addresses.iter().filter(|&&address| Version::of(address) == version).count()
}

/// `true`, `false` or `"strict"`.
fn restart_helper(value: Value<'_>) -> Result<RestartHelper> {
    match value.boolean() {
        Ok(true) => Ok(RestartHelper::On),
        Ok(false) => Ok(RestartHelper::Off),
        Err(_) => value.parse(),
    }
}

/// An address that OSPF packets can come from.
fn link_address(value: Value<'_>, versions: &[Version]) -> Result<IpAddr> {
    match value.address()? {
        address if !versions.contains(&Version::of(address)) => Err(value.fault(format!(
            "{address} is for {}, which \"versions\" does not list",
            Version::of(address)
        ))),
        IpAddr::V6(address) if !address.is_unicast_link_local() => {
            Err(value.fault(format!("OSPFv3 uses link-local addresses, and {address} is not one")))
        }
        address if address.is_multicast() || address.is_unspecified() => {
            Err(value.fault(format!("{address} is not the address of one host")))
        }
        address => Ok(address),
    }
}

pub(super) fn read_areas(root: &Table<'_>) -> Result<BTreeMap<AreaId, AreaType>> {
    let mut types = BTreeMap::new();

    for value in root.items("area") {
        let table = value.table("[[area]]", &["id", "type"])?;
        let id = table.require("id")?.parse()?;
        let area_type = table.read("type", Value::parse)?.unwrap_or_default();

        if id == AreaId::BACKBONE && area_type != AreaType::Normal {
            let message = format!("the backbone cannot be of type {area_type}");
            return Err(table.fault_at("type", message));
        }
        if types.insert(id, area_type).is_some() {
            return Err(table.fault_at("id", format!("area {id} is listed twice")));
        }
    }
    Ok(types)
}
