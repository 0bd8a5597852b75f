//! `[[interface]]` and `[[area]]`.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::num::NonZeroU8;
use std::time::Duration;

use super::keys::{self, KeyChain};
use super::table::{Result, Table, Value};
use super::{HOUR, SECOND, isis};
use crate::bfd;
use crate::ospf::settings::{AreaType, InterfaceSettings, NetworkType, RestartHelper};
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
pub(crate) struct Interface {
    /// Without its link and keys, and with the neighbours of both versions.
    pub settings: InterfaceSettings,
    /// Those of OSPF. There are none if it runs only IS-IS.
    pub versions: Vec<Version>,
    pub runs_isis: bool,
    /// The source addresses to use, where the interface has several.
    pub addresses: Vec<IpAddr>,
    pub keys: KeyChain,
    /// `None` leaves the neighbors to their Hellos alone.
    pub bfd: Option<bfd::Timers>,
}

impl Interface {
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
    let is_forbidden = |c: char| c.is_whitespace() || c.is_control() || "/:".contains(c);
    match (1..=15).contains(&name.len()) && !name.contains(is_forbidden) {
        true => Ok(name.to_owned()),
        false => {
            Err("an interface's name is 1 to 15 characters, without spaces, slashes or colons")
        }
    }
}

pub(super) fn read_all(root: &Table<'_>, more: &[Interface]) -> Result<Vec<Interface>> {
    let mut all: Vec<Interface> = Vec::new();
    root.list("interface", |value| {
        let table = value.table("[[interface]]", KEYS)?;
        let new = read(&table)?;
        let name = &new.settings.name;
        let mut earlier =
            all.iter().filter(|old| old.settings.name == *name).flat_map(|old| &old.versions);
        if let Some(version) = earlier.find(|version| new.versions.contains(version)) {
            return Err(table.fault_at("name", format!("{name} is listed twice for {version}")));
        }
        if new.runs_isis && all.iter().any(|old| old.settings.name == *name && old.runs_isis) {
            return Err(table.fault_at("name", format!("{name} is listed twice for IS-IS")));
        }
        if all.len() == MAX_INTERFACES {
            return Err(table.fault(format!("there are more than {MAX_INTERFACES} interfaces")));
        }
        all.push(new);
        Ok(())
    })?;
    for interface in more {
        if all.iter().all(|listed| listed.settings.name != interface.settings.name) {
            all.push(interface.clone());
        }
    }
    Ok(all)
}

fn read(table: &Table<'_>) -> Result<Interface> {
    let name = table.require("name")?;
    let mut interface =
        Interface::named(&check_name(&name.text()?).map_err(|rule| name.fault(rule))?);
    let Interface { settings, versions, runs_isis, addresses, keys, bfd } = &mut interface;
    table.set("versions", versions, |value| value.list(Value::parse))?;
    versions.sort_unstable();
    versions.dedup();
    if versions.is_empty() {
        return Err(table.fault_at("versions", "it lists no version; use [2], [3] or [2, 3]"));
    }

    if let Some(protocols) = table.read("protocols", read_protocols)? {
        *runs_isis = protocols.contains(&RoutingProtocol::Isis);
        if !protocols.contains(&RoutingProtocol::Ospf) {
            versions.clear();
        }
    }
    let families = if *runs_isis { &Version::ALL[..] } else { &versions[..] };

    settings.area = table.read("area", Value::parse)?;
    settings.network = table.read("network", Value::parse)?;
    settings.hello_interval =
        table.read("hello-interval", |v| v.whole_seconds(1..=u16::MAX - 1))?;
    settings.dead_interval = table.read("dead-interval", |v| v.whole_seconds(2..=u16::MAX))?;
    table.set("retransmit-interval", &mut settings.retransmit_interval, |v| {
        v.duration(SECOND..=HOUR)
    })?;
    settings.hello_multiplier = table.read("hello-multiplier", |v| v.number(2..=20))?;
    table.set("restart-helper", &mut settings.restart_helper, restart_helper)?;
    table.set("priority", &mut settings.priority, |v| v.number(0..=u8::MAX))?;
    table.set("cost", &mut settings.cost, |v| v.number(0..=u16::MAX))?;
    table.set("mtu-ignore", &mut settings.mtu_ignore, Value::boolean)?;
    table.set("instance-id", &mut settings.instance, |v| v.number(0..=u8::MAX))?;
    settings.neighbors = table.list("neighbors", |value| link_address(value, versions))?;
    *addresses = table.list("address", |value| link_address(value, families))?;
    *keys = keys::read(table, versions, *runs_isis)?;
    table.set("bfd", bfd, read_bfd)?;
    if interface.runs_isis {
        isis::check_interface(table, &interface)?;
    }
    check(table, &interface)?;
    Ok(interface)
}

fn read_protocols(value: Value<'_>) -> Result<Vec<RoutingProtocol>> {
    let protocols = value.list(Value::parse)?;
    if protocols.is_empty() {
        return Err(value.fault("it lists no protocol; use [\"ospf\"], [\"isis\"] or both"));
    }
    Ok(protocols)
}

/// `true`, `false`, or a table of timers.
fn read_bfd(value: Value<'_>) -> Result<Option<bfd::Timers>> {
    let mut timers = bfd::Timers::default();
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

fn check(
    table: &Table<'_>,
    Interface { settings, versions, addresses, .. }: &Interface,
) -> Result<()> {
    // IS-IS fits its Hellos to the dead-interval, and OSPF does not.
    let default_hello = if versions.is_empty() {
        1
    } else {
        crate::ospf::settings::Parameters::DEFAULT_HELLO_INTERVAL
    };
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
    let count =
        |list: &[IpAddr], version| list.iter().filter(|&&a| Version::of(a) == version).count();
    if Version::ALL.into_iter().any(|version| count(addresses, version) > 1) {
        return Err(table.fault_at("address", "give at most one for each version"));
    }
    let unserved = versions.iter().find(|&&version| count(&settings.neighbors, version) == 0);
    match (settings.network.unwrap_or_default(), unserved) {
        (NetworkType::NonBroadcast, Some(version)) => Err(table.fault_at(
            "network",
            format!("a non-broadcast link needs its {version} neighbors listed in \"neighbors\""),
        )),
        (NetworkType::Broadcast | NetworkType::PointToPoint, _)
            if !settings.neighbors.is_empty() =>
        {
            Err(table.fault_at(
                "neighbors",
                "only non-broadcast and point-to-multipoint links list them",
            ))
        }
        _ => Ok(()),
    }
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
    root.list("area", |value| {
        let table = value.table("[[area]]", &["id", "type"])?;
        let id = table.require("id")?.parse()?;
        let area_type = table.read("type", Value::parse)?.unwrap_or_default();
        if id == AreaId::BACKBONE && area_type != AreaType::Normal {
            return Err(
                table.fault_at("type", format!("the backbone cannot be of type {area_type}"))
            );
        }
        match types.insert(id, area_type) {
            Some(_) => Err(table.fault_at("id", format!("area {id} is listed twice"))),
            None => Ok(()),
        }
    })?;
    Ok(types)
}
