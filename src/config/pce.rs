//! `[pce]`: what this host announces, and the health check that it depends on.

use std::collections::BTreeSet;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use super::table::{Fault, Result, Table, Value};
use super::{Config, HOUR, RoutingProtocol, SECOND};
use crate::ospf::settings::AreaType;
use crate::values::AreaId;
use crate::wire::pced::writer::PcedWriter;
use crate::wire::pced::{
    Capabilities, Capability, Codec, Flooding, Pced, Scope, Scopes, Violation,
};
use crate::wire::pcep::PORT;
use crate::wire::router_info::Igp;

const KEYS: &[&str] = &[
    "addresses",
    "flooding",
    "areas",
    "scopes",
    "default-for",
    "domains",
    "neighbor-domains",
    "capabilities",
    "objectives",
    "key-id",
    "key-chain",
    "health",
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OwnPce {
    pub addresses: Vec<IpAddr>,
    pub scopes: Scopes,
    /// The PCED as OSPF and as IS-IS encode it. It is empty for a protocol that is not run.
    pub tlv: Vec<u8>,
    pub isis_tlv: Vec<u8>,
    pub flooding: Flooding,
    pub areas: Option<BTreeSet<AreaId>>,
    pub health: Option<Health>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Health {
    pub probe: Probe,
    pub interval: Duration,
    pub timeout: Duration,
    /// How many probes in a row must succeed before the PCE is announced, or fail before it is not.
    pub rise: u32,
    pub fall: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Probe {
    Tcp(SocketAddr),
    Command(Vec<String>),
}

/// `config` holds everything else that the file says.
pub(super) fn read(value: Value<'_>, config: &Config) -> Result<OwnPce> {
    let table = value.table("[pce]", KEYS)?;
    let mut pced = Pced {
        scopes: read_scopes(&table)?,
        domains: table.list("domains", Value::parse)?,
        neighbor_domains: table.list("neighbor-domains", Value::parse)?,
        capabilities: read_capabilities(&table, config)?,
        objectives: table.read("objectives", |value| value.list(Value::parse))?,
        key_id: table.read("key-id", |value| value.number(0..=u8::MAX))?,
        key_chain: table.read("key-chain", Value::text)?,
        ..Pced::default()
    };

    let writer = config.pced_writer();
    let first_igp = if writer.runs_ospf { Igp::Ospf } else { Igp::Isis };
    for value in table.require("addresses")?.items() {
        add_address(&mut pced, value, first_igp)?;
    }

    // Only the draft's OF-List carries objective functions. It lists those of [pcep] by default.
    let has_of_list = config.codec != Codec::OSPF;
    if !has_of_list && pced.objectives.is_some() {
        let message =
            "only the draft OF-List can announce them; set draft-of-list = true at the top";
        return Err(table.fault_at("objectives", message));
    }
    if has_of_list && let Some(pcep) = &config.pcep {
        pced.objectives.get_or_insert_with(|| pcep.settings.policy.usable().collect());
    }

    let flooding = table.read("flooding", Value::parse)?.unwrap_or(Flooding::Area);
    let tlv = writer.encode(&pced, flooding, Igp::Ospf);
    let isis_tlv = writer.encode(&pced, flooding, Igp::Isis);

    Ok(OwnPce {
        addresses: pced.addresses().collect(),
        scopes: pced.scopes,
        tlv: tlv.map_err(|violation| blame(&table, violation, &pced, Igp::Ospf))?,
        isis_tlv: isis_tlv.map_err(|violation| blame(&table, violation, &pced, Igp::Isis))?,
        flooding,
        areas: read_areas(&table, flooding, config)?,
        health: table.read("health", read_health)?,
    })
}

impl Config {
    /// A host with no interface yet is held to OSPF's rules.
    pub(super) fn pced_writer(&self) -> PcedWriter {
        let runs_isis = self.runs(RoutingProtocol::Isis);
        let runs_ospf = self.runs(RoutingProtocol::Ospf) || !runs_isis;

        PcedWriter { codec: self.codec, runs_ospf, runs_isis }
    }
}

/// A fault at the key that breaks the RFC's rule.
fn blame(table: &Table<'_>, violation: Violation, pced: &Pced, igp: Igp) -> Fault {
    // The area that is listed was left out of one protocol's PCED, as it is of the other's kind.
    let lists_area = pced.neighbor_domains.iter().any(|domain| domain.scope() == Scope::InterArea);
    if violation == Violation::NoNeighborArea && lists_area {
        let message = "in both OSPF and IS-IS, inter-area needs a neighbor area of each kind, \
                       like area:0.0.0.1 and area:49.0001";
        return table.fault_at("neighbor-domains", message);
    }

    let key = match violation {
        Violation::NoAddress => "addresses",
        Violation::NoScope | Violation::NoNeighborArea | Violation::NoNeighborAs => "scopes",
        Violation::NeighborsOfDefault => "neighbor-domains",
        Violation::IntraAreaFloodedInDomain => "flooding",
        Violation::KeyWithoutTcpAo => "capabilities",
        Violation::KeyChainLength => "key-chain",
        Violation::ObjectivesWithTcpAo => "objectives",
        Violation::ForeignArea | Violation::TooLong => "domains",
    };
    table.fault_at(key, violation.message(igp))
}

fn add_address(pced: &mut Pced, value: Value<'_>, igp: Igp) -> Result<()> {
    let is_second = match value.address()? {
        address if address.is_unspecified() || address.is_multicast() => {
            return Err(value.fault(format!("no client could connect to {address}")));
        }
        IpAddr::V4(address) => pced.ipv4.replace(address).is_some(),
        IpAddr::V6(address) => pced.ipv6.replace(address).is_some(),
    };

    if is_second {
        let rule = "a PCE has at most one IPv4 and one IPv6 address";
        return Err(value.fault(format!("{rule} ({} §4.1)", igp.pced_rfc())));
    }
    Ok(())
}

fn read_scopes(table: &Table<'_>) -> Result<Scopes> {
    let mut scopes = Scopes::default();

    for (name, value) in table.require("scopes")?.entries("a table like { intra-area = 7 }")? {
        let scope = name.parse().map_err(|error| value.fault(error))?;
        if scopes.preference(scope).is_some() {
            return Err(value.fault(format!("{scope} is listed twice")));
        }
        scopes.offer(scope, value.parse()?);
    }

    for value in table.items("default-for") {
        let scope: Scope = value.parse()?;
        if !scope.has_default() {
            return Err(value.fault("only inter-area and inter-as have a default PCE"));
        }
        let Some(preference) = scopes.preference(scope) else {
            return Err(value.fault(format!("{scope} is not in scopes")));
        };
        scopes.offer_as_default(scope, preference);
    }
    Ok(scopes)
}

/// A host that computes paths itself announces what it really does, and may list nothing else.
fn read_capabilities(table: &Table<'_>, config: &Config) -> Result<Capabilities> {
    let Some(pcep) = &config.pcep else {
        let listed: Vec<Capability> = table.list("capabilities", Value::parse)?;
        return Ok(listed.into_iter().collect());
    };

    let bits = pcep.settings.capability_bits().into_iter();
    let real: Capabilities = bits.filter_map(|bit| Capability::from_bit(bit.into())).collect();

    for value in table.items("capabilities") {
        let capability = value.parse()?;
        if !real.contains(capability) {
            return Err(value.fault(format!("the PCE of [pcep] does not have {capability}")));
        }
    }
    Ok(real)
}

/// The areas to announce in, or `None` for all. It refuses an announcement that could not be
/// flooded.
fn read_areas(
    table: &Table<'_>,
    flooding: Flooding,
    config: &Config,
) -> Result<Option<BTreeSet<AreaId>>> {
    // An interface whose area is left to the routers may turn out to be in any.
    let interface_areas = config.interfaces.iter().map(|interface| interface.settings.area);
    let is_any_left_open = interface_areas.clone().any(|area| area.is_none());
    let attached: BTreeSet<AreaId> = interface_areas.flatten().collect();

    let mut listed = BTreeSet::new();
    for value in table.items("areas") {
        let area = value.parse()?;
        if !is_any_left_open && !attached.contains(&area) {
            return Err(value.fault(format!("no interface is in area {area}")));
        }
        listed.insert(area);
    }

    let is_limited = table.get("areas").is_some();
    if is_limited && listed.is_empty() {
        let message = "it lists no area; leave it out for every attached area";
        return Err(table.fault_at("areas", message));
    }

    // Domain scope needs one normal area to enter.
    let chosen = if is_limited { &listed } else { &attached };
    let mut types = chosen.iter().map(|area| config.area_types.get(area).copied());
    let has_normal_area = types.any(|area_type| area_type.unwrap_or_default() == AreaType::Normal);
    if flooding == Flooding::Domain && !chosen.is_empty() && !has_normal_area && !is_any_left_open {
        let message =
            "domain scope never enters a stub area or NSSA, and no other area is attached";
        return Err(table.fault_at("flooding", message));
    }

    Ok(is_limited.then_some(listed))
}

fn read_health(value: Value<'_>) -> Result<Health> {
    let table =
        value.table("[pce.health]", &["tcp", "command", "interval", "timeout", "rise", "fall"])?;
    let probe = match (table.get("tcp"), table.get("command")) {
        (Some(address), None) => Probe::Tcp(address.socket_address(PORT)?),
        (None, Some(command)) => Probe::Command(command.command()?),
        _ => return Err(table.fault("[pce.health] needs either \"tcp\" or \"command\"")),
    };

    let mut health = Health { probe, interval: 2 * SECOND, timeout: 2 * SECOND, rise: 2, fall: 3 };
    table.set("interval", &mut health.interval, |v| v.duration(SECOND / 100..=HOUR))?;
    table.set("timeout", &mut health.timeout, |v| v.duration(SECOND / 100..=HOUR))?;
    table.set("rise", &mut health.rise, |v| v.number(1..=1000))?;
    table.set("fall", &mut health.fall, |v| v.number(1..=1000))?;
    Ok(health)
}
