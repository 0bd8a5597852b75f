//! What an operator sees of a speaker, and why an adjacency does not form.

use std::net::{IpAddr, Ipv4Addr};

use serde::{Deserialize, Serialize};

use super::interface::Interface;
use super::neighbor::Neighbor;
use super::port::Port;
use super::settings::{AreaType, InterfaceSettings, NetworkType};
use super::{InterfaceState, NeighborState, Speaker};
use crate::linkstate::ospf::database::{Database, Scope, Slot};
use crate::values::{AreaId, RouterId, Time};
use crate::wire::ospf::{Options, Version};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct NeighborRow {
    pub protocol: Version,
    pub interface: String,
    pub router: RouterId,
    /// Its host name, which is text from the network.
    pub name: Option<String>,
    pub address: IpAddr,
    pub state: NeighborState,
    /// Seconds in this state.
    pub since: u64,
    pub priority: u8,
    /// On a link that elects a designated router.
    pub role: Option<InterfaceState>,
    pub mtu: Option<u16>,
    pub local_mtu: u16,
    /// The lengths of its request and retransmission lists.
    pub requests: usize,
    pub retransmissions: usize,
    pub problems: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct InterfaceRow {
    pub protocol: Version,
    pub name: String,
    pub state: InterfaceState,
    pub address: Option<String>,
    pub mtu: Option<u16>,
    pub area: AreaId,
    pub area_type: AreaType,
    pub network: NetworkType,
    pub hello_interval: u16,
    pub dead_interval: u32,
    pub priority: u8,
    pub designated_router: Option<RouterId>,
    pub backup_router: Option<RouterId>,
    /// The algorithm and the ID of the key that packets are sent with.
    pub authentication: Option<String>,
    pub key_id: Option<u16>,
    pub neighbors: usize,
    pub adjacencies: usize,
    pub problems: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LsaRow {
    pub protocol: Version,
    /// `None` for domain scope.
    pub area: Option<AreaId>,
    /// For link scope.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interface: Option<String>,
    #[serde(rename = "type")]
    pub kind: u16,
    pub id: Ipv4Addr,
    pub router: RouterId,
    pub sequence: u32,
    pub age: u16,
    pub checksum: u16,
    pub length: u16,
}

impl Database {
    /// The rows from a slot on. `link` gives the name and area of a link.
    pub fn rows(
        &self,
        from: Slot,
        now: Time,
        link: impl Fn(Scope) -> Option<(String, AreaId)>,
    ) -> impl Iterator<Item = (Slot, LsaRow)> {
        self.iter_from(from, now).map(move |(slot, scope, lsa)| {
            let (interface, area) = match scope {
                Scope::Link(_) => link(scope).unzip(),
                Scope::Area(area) => (None, Some(area)),
                Scope::Domain => (None, None),
            };
            let header = lsa.header;
            let row = LsaRow {
                protocol: self.version(),
                area,
                interface,
                kind: header.id.kind,
                id: Ipv4Addr::from_bits(header.id.id),
                router: header.id.router,
                sequence: header.sequence.bits(),
                age: header.age.seconds(),
                checksum: header.checksum,
                length: header.len,
            };
            (slot, row)
        })
    }
}

impl Speaker {
    pub fn lsa_rows(&self, from: Slot, now: Time) -> impl Iterator<Item = (Slot, LsaRow)> {
        self.core.db.rows(from, now, |scope| {
            let port = self
                .interfaces
                .iter()
                .map(|i| &i.port)
                .find(|port| scope == Scope::Link(port.id()))?;
            Some((port.name().to_owned(), port.parameters.area))
        })
    }

    pub fn counters(&self) -> impl Iterator<Item = (String, u64)> {
        self.core.outbox.named_counters()
    }

    /// The rows have no names: those are in the directory.
    pub fn neighbor_rows(&self, now: Time) -> Vec<NeighborRow> {
        let row = |interface: &Interface, neighbor: &Neighbor| {
            let port = &interface.port;
            let role = match neighbor.identity() {
                it if it == port.designated => InterfaceState::Dr,
                it if it == port.backup => InterfaceState::Backup,
                _ => InterfaceState::DrOther,
            };
            NeighborRow {
                protocol: self.version(),
                interface: port.name().to_owned(),
                router: neighbor.router,
                name: None,
                address: neighbor.address,
                state: neighbor.state,
                since: (now - neighbor.since).as_secs(),
                priority: neighbor.claims.priority,
                role: port.settings.network.elects().then_some(role),
                mtu: neighbor.mtu,
                local_mtu: port.link.mtu,
                requests: neighbor.requests.len(),
                retransmissions: neighbor.retransmissions.len(),
                problems: neighbor.problems(port, now),
            }
        };
        (self.interfaces.iter())
            .flat_map(|interface| interface.neighbors.iter().map(move |n| row(interface, n)))
            .collect()
    }

    pub fn interface_rows(&self, now: Time) -> Vec<InterfaceRow> {
        self.settings.interfaces.iter().map(|settings| self.interface_row(settings, now)).collect()
    }

    fn interface_row(&self, settings: &InterfaceSettings, now: Time) -> InterfaceRow {
        let open = self.interfaces.iter().find(|interface| interface.port.name() == settings.name);
        let parameters = self.parameters(settings);
        let router_of = |pick: fn(&Port) -> u32| {
            let Interface { port, neighbors, .. } = open?;
            let neighbor = neighbors.iter().find(|neighbor| neighbor.identity() == pick(port));
            neighbor
                .map(|n| n.router)
                .or((port.own_identity() == pick(port)).then_some(port.router))
        };
        let mut problems: Vec<_> = (open.iter().flat_map(|interface| &interface.refused))
            .filter(|refused| now < refused.until)
            .map(|refused| refused.refusal.detail.clone())
            .collect();
        if let Some(Interface { port, neighbors, .. }) = open {
            problems.extend(neighbors.iter().flat_map(|neighbor| neighbor.problems(port, now)));
        }
        problems.extend(self.origination.is_contested(now).then(|| self.duplicate_id_problem()));
        problems.extend(self.announcement_problem(parameters.area, parameters.area_type));
        InterfaceRow {
            protocol: self.version(),
            name: settings.name.clone(),
            state: open.map_or(InterfaceState::Down, |interface| interface.port.state),
            address: settings.link.as_ref().map(|link| link.address.to_string()),
            mtu: settings.link.as_ref().map(|link| link.mtu),
            area: parameters.area,
            area_type: parameters.area_type,
            network: settings.network,
            hello_interval: parameters.hello_interval,
            dead_interval: parameters.dead_interval,
            priority: settings.priority,
            designated_router: router_of(|port| port.designated),
            backup_router: router_of(|port| port.backup),
            authentication: settings.keys.send.as_ref().map(|key| key.algorithm.to_string()),
            key_id: settings.keys.send.as_ref().map(|key| key.id),
            neighbors: open.map_or(0, |interface| interface.neighbors.len()),
            adjacencies: open.map_or(0, |interface| interface.full_neighbors().count()),
            problems,
        }
    }

    pub(super) fn duplicate_id_problem(&self) -> String {
        format!("duplicate router ID: another router keeps originating LSAs as {}", self.router)
    }

    /// A configuration cannot be checked against an area type that is only learned later.
    pub(super) fn announcement_problem(&self, area: AreaId, area_type: AreaType) -> Option<String> {
        let in_domain =
            self.settings.announcement.as_ref()?.flooding == crate::wire::pced::Flooding::Domain;
        (in_domain && area_type != AreaType::Normal).then(|| {
            format!(
                "area {area} is of type {area_type}, so the PCE's domain-wide announcement \
                 cannot enter it"
            )
        })
    }
}

impl Neighbor {
    pub fn opaque_problem(&self) -> Option<String> {
        let address = self.address;
        (self.floods() && address.is_ipv4() && !self.options.has(Options::V2_OPAQUE)).then(|| {
            format!(
                "{address} takes no opaque LSAs (no O bit), so PCE discovery cannot work through \
                 it; enable its opaque capability"
            )
        })
    }

    /// No packet states the network type, so a mismatch shows only in who names a DR. A router
    /// names none while it waits for an election, and its Hellos trail the result.
    fn election_problem(&self, port: &Port, now: Time) -> Option<String> {
        let (address, network) = (self.address, port.settings.network);
        if !network.elects() {
            return (self.claims.designated != 0).then(|| {
                format!("network type {network} here, broadcast from {address}, which names a DR")
            });
        }
        if self.claims.designated != 0
            || !self.is_two_way()
            || port.state == InterfaceState::Waiting
        {
            return None;
        }
        let (hello, dead) = (port.parameters.hello(), port.parameters.dead());
        let patience = if port.designated == 0 { 2 * hello } else { dead + hello };
        let is_overdue =
            now - self.two_way_since > patience || (self.is_full() && now - self.since > hello);
        let wants_adjacency = self.mtu.is_some();
        if is_overdue && (wants_adjacency || self.claims.priority > 0) {
            Some(format!(
                "network type {network} here, point-to-point from {address}, which names no DR"
            ))
        } else {
            (is_overdue && port.designated == 0)
                .then(|| format!("no router can be DR: priority 0 here, 0 from {address}"))
        }
    }

    fn problems(&self, port: &Port, now: Time) -> Vec<String> {
        let Self { address, state, .. } = self;
        let (network, ours) = (port.settings.network, port.link.mtu);
        let is_overdue = now - self.since > port.parameters.dead() + port.parameters.hello();
        let mut problems = Vec::new();
        if *state == NeighborState::Init && now - self.since > 2 * port.parameters.hello() {
            problems.push(format!(
                "{address} does not list us in its Hellos: it does not get ours, or refuses them"
            ));
        }
        match self.mtu {
            Some(theirs) if ![0, ours].contains(&theirs) && !port.settings.mtu_ignore => {
                problems.push(format!(
                    "MTU {ours} here, {theirs} from {address}; make them equal, or set \
                     mtu-ignore"
                ));
            }
            None if *state == NeighborState::ExStart && is_overdue => problems.push(format!(
                "{address} does not answer in the database exchange; MTU {ours} and network \
                 type {network} here"
            )),
            _ => {}
        }
        problems.extend(self.election_problem(port, now));
        problems.extend(self.opaque_problem());
        if self.incomplete {
            problems.push(format!("{address} has LSAs that were refused at the database's limit"));
        }
        problems
    }
}
