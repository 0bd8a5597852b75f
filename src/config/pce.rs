//! `[pce]`: what this host announces, and the health check that it depends on.

use std::collections::BTreeSet;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use super::table::{Result, Table, Value};
use super::{Config, HOUR, RoutingProtocol, SECOND};
use crate::ospf::settings::AreaType;
use crate::values::AreaId;
use crate::wire::pced::{
    Capabilities, Capability, Codec, Domain, Flooding, Pced, Scope, Scopes, Violation,
};
use crate::wire::pcep::PORT;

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
    table.require("addresses")?.list(|value| add_address(&mut pced, value))?;
    match (config.codec == Codec::OSPF, &pced.objectives, &config.pcep) {
        (true, Some(_), _) => {
            let message =
                "only the draft OF-List can announce them; set draft-of-list = true at the top";
            return Err(table.fault_at("objectives", message));
        }
        (false, None, Some(pcep)) => {
            pced.objectives = Some(pcep.settings.policy.usable().collect())
        }
        _ => {}
    }
    let flooding = table.read("flooding", Value::parse)?.unwrap_or(Flooding::Area);
    let [tlv, isis_tlv] = [RoutingProtocol::Ospf, RoutingProtocol::Isis].map(|protocol| {
        encode(&pced, flooding, protocol, config)
            .map_err(|violation| table.fault_at(key_of(violation), violation))
    });
    Ok(OwnPce {
        addresses: pced.addresses().collect(),
        scopes: pced.scopes,
        tlv: tlv?,
        isis_tlv: isis_tlv?,
        flooding,
        areas: read_areas(&table, flooding, config)?,
        health: table.read("health", read_health)?,
    })
}

/// The PCED for one protocol. A host that runs both tells each only of its own kind of area.
fn encode(
    pced: &Pced,
    flooding: Flooding,
    protocol: RoutingProtocol,
    config: &Config,
) -> std::result::Result<Vec<u8>, Violation> {
    let runs_isis = config.runs(RoutingProtocol::Isis);
    let runs_ospf = config.runs(RoutingProtocol::Ospf) || !runs_isis;
    let codec = match protocol {
        RoutingProtocol::Ospf if runs_ospf => config.codec,
        RoutingProtocol::Isis if runs_isis => config.codec.for_isis(),
        _ => return Ok(Vec::new()),
    };

    let mut pced = pced.clone();
    if runs_ospf && runs_isis {
        for domains in [&mut pced.domains, &mut pced.neighbor_domains] {
            domains.retain(|domain| match domain {
                Domain::Area(_) => protocol == RoutingProtocol::Ospf,
                Domain::IsisArea(_) => protocol == RoutingProtocol::Isis,
                Domain::As(_) => true,
            });
        }
    }

    match pced.violations(flooding).next() {
        Some(violation) => Err(violation),
        None => codec.encode(&pced),
    }
}

fn key_of(violation: Violation) -> &'static str {
    match violation {
        Violation::NoAddress => "addresses",
        Violation::NoScope | Violation::NoNeighborArea | Violation::NoNeighborAs => "scopes",
        Violation::NeighborsOfDefault => "neighbor-domains",
        Violation::IntraAreaFloodedInDomain => "flooding",
        Violation::KeyWithoutTcpAo => "capabilities",
        Violation::KeyChainLength => "key-chain",
        Violation::ObjectivesWithTcpAo => "objectives",
        Violation::ForeignArea | Violation::TooLong => "domains",
    }
}

fn add_address(pced: &mut Pced, value: Value<'_>) -> Result<()> {
    let is_second = match value.address()? {
        address if address.is_unspecified() || address.is_multicast() => {
            return Err(value.fault(format!("no client could connect to {address}")));
        }
        IpAddr::V4(address) => pced.ipv4.replace(address).is_some(),
        IpAddr::V6(address) => pced.ipv6.replace(address).is_some(),
    };
    match is_second {
        true => Err(value.fault("a PCE has at most one IPv4 and one IPv6 address (RFC 5088 §4.1)")),
        false => Ok(()),
    }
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
    table.list("default-for", |value| {
        let scope: Scope = value.parse()?;
        if !scope.has_default() {
            return Err(value.fault("only inter-area and inter-as have a default PCE"));
        }
        let preference = scopes.preference(scope);
        scopes.offer_as_default(
            scope,
            preference.ok_or_else(|| value.fault(format!("{scope} is not in scopes")))?,
        );
        Ok(())
    })?;
    Ok(scopes)
}

/// A host that computes paths itself announces what it really does.
fn read_capabilities(table: &Table<'_>, config: &Config) -> Result<Capabilities> {
    let earned: Option<Capabilities> = config.pcep.as_ref().map(|pcep| {
        let bits = pcep.settings.capability_bits();
        bits.into_iter().filter_map(|bit| Capability::from_bit(bit.into())).collect()
    });
    let listed = table.list("capabilities", |value| match (value.parse()?, &earned) {
        (capability, Some(earned)) if !earned.contains(capability) => {
            Err(value.fault(format!("the PCE of [pcep] does not have {capability}")))
        }
        (capability, _) => Ok(capability),
    })?;
    Ok(earned.unwrap_or_else(|| listed.into_iter().collect()))
}

/// Refuses an announcement that could not be flooded. An interface whose area is left open may
/// turn out to be in any.
fn read_areas(
    table: &Table<'_>,
    flooding: Flooding,
    config: &Config,
) -> Result<Option<BTreeSet<AreaId>>> {
    let attached = || config.interfaces.iter().map(|interface| interface.settings.area);
    let is_normal =
        |area| config.area_types.get(&area).is_none_or(|&kind| kind == AreaType::Normal);
    let areas = table.read("areas", |value| {
        value.list(|value| match value.parse()? {
            area if attached().any(|other| other.is_none_or(|other| other == area)) => Ok(area),
            area => Err(value.fault(format!("no interface is in area {area}"))),
        })
    })?;
    if areas.as_ref().is_some_and(Vec::is_empty) {
        return Err(
            table.fault_at("areas", "it lists no area; leave it out for every attached area")
        );
    }
    let chosen = |area: &Option<AreaId>| {
        area.zip(areas.as_ref()).is_none_or(|(a, areas)| areas.contains(&a))
    };
    let can_flood = attached().filter(chosen).any(|area| area.is_none_or(is_normal));
    if flooding == Flooding::Domain && !can_flood && attached().next().is_some() {
        let message =
            "domain scope never enters a stub area or NSSA, and no other area is attached";
        return Err(table.fault_at("flooding", message));
    }
    Ok(areas.map(BTreeSet::from_iter))
}

fn read_health(value: Value<'_>) -> Result<Health> {
    let table =
        value.table("[pce.health]", &["tcp", "command", "interval", "timeout", "rise", "fall"])?;
    let probe = match (table.get("tcp"), table.get("command")) {
        (Some(address), None) => Probe::Tcp(address.socket_address(PORT)?),
        (None, Some(command)) => Probe::Command(command.command()?),
        _ => return Err(table.fault("[pce.health] needs either \"tcp\" or \"command\"")),
    };
    let time = |value: Value<'_>| value.duration(SECOND / 100..=HOUR);
    Ok(Health {
        probe,
        interval: table.read("interval", time)?.unwrap_or(2 * SECOND),
        timeout: table.read("timeout", time)?.unwrap_or(2 * SECOND),
        rise: table.read("rise", |value| value.number(1..=1000))?.unwrap_or(2),
        fall: table.read("fall", |value| value.number(1..=1000))?.unwrap_or(3),
    })
}
