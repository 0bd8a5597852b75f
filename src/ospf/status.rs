//! What an operator sees of a speaker.

use std::net::{IpAddr, Ipv4Addr};

use serde::{Deserialize, Serialize};

use super::diagnosis::duplicate_id_problem;
use super::interface::{Identity, Interface, InterfaceState};
use super::neighbor::Neighbor;
use super::network::AttachedNetwork;
use super::settings::{AreaType, InterfaceSettings, NetworkType};
use super::speaker::OspfSpeaker;
use super::transitions::NeighborState;
use crate::bfd::SessionStatus;
use crate::linkstate::ospf::database::{Database, LsaScope, Slot};
use crate::values::{AreaId, RouterId, Time};
use crate::wire::ospf::Version;

/// How far the last change of our announcement has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AnnouncementProgress {
    /// Our LSAs say what the settings say.
    Current,
    /// The change waits for the announce interval to pass.
    Waiting { until: Time },
    /// No interface that is up is in an area that the PCED can enter.
    NoArea,
}

/// A graceful restart that we are helping a neighbor through.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RestartRow {
    pub reason: String,
    /// The seconds that are left of its grace period.
    pub remaining: u64,
}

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
    /// The daemon fills this in, where the interface has BFD.
    #[serde(default)]
    pub bfd: Option<SessionStatus>,
    #[serde(default)]
    pub restart: Option<RestartRow>,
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
        link: impl Fn(LsaScope) -> Option<(String, AreaId)>,
    ) -> impl Iterator<Item = (Slot, LsaRow)> {
        self.iter_from(from, now).map(move |(slot, scope, lsa)| {
            let (interface, area) = match scope {
                LsaScope::Link(_) => link(scope).unzip(),
                LsaScope::Area(area) => (None, Some(area)),
                LsaScope::Domain => (None, None),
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

impl OspfSpeaker {
    pub fn lsa_rows(
        &self,
        db: &Database,
        from: Slot,
        now: Time,
    ) -> impl Iterator<Item = (Slot, LsaRow)> {
        db.rows(from, now, |scope| {
            let mut interfaces = self.process.networks.iter().map(|network| &network.interface);
            let interface = interfaces.find(|interface| scope == LsaScope::Link(interface.id()))?;
            Some((interface.name().to_owned(), interface.parameters.area))
        })
    }

    pub fn version(&self) -> Version {
        self.process.version
    }

    pub fn counters(&self) -> impl Iterator<Item = (String, u64)> {
        self.outbox.named_counters()
    }

    pub fn announcement(&self) -> AnnouncementProgress {
        self.process.announcement_progress()
    }

    /// The rows have no names: those are in the directory.
    pub fn neighbor_rows(&self, now: Time) -> Vec<NeighborRow> {
        let mut rows = Vec::new();
        for network in &self.process.networks {
            rows.extend(network.neighbors.iter().map(|n| n.row(&network.interface, now)));
        }
        rows
    }

    pub fn interface_rows(&self, now: Time) -> Vec<InterfaceRow> {
        let configured = self.process.settings.interfaces.iter();
        configured.map(|settings| self.interface_row(settings, now)).collect()
    }

    fn interface_row(&self, settings: &InterfaceSettings, now: Time) -> InterfaceRow {
        let process = &self.process;
        let network = process.networks.iter().find(|n| n.interface.name() == settings.name);
        let parameters = process.parameters(settings);

        let mut problems = network.map(|network| network.problems(now)).unwrap_or_default();
        if process.is_giving_way() {
            problems.push(duplicate_id_problem(process.router));
        }
        problems.extend(process.announcement_problem(parameters.area, parameters.area_type));

        InterfaceRow {
            protocol: process.version,
            name: settings.name.clone(),
            state: network.map_or(InterfaceState::Down, |network| network.interface.state),
            address: settings.link.as_ref().map(|link| link.address.to_string()),
            mtu: settings.link.as_ref().map(|link| link.mtu),
            area: parameters.area,
            area_type: parameters.area_type,
            network: parameters.network,
            hello_interval: parameters.hello_interval,
            dead_interval: parameters.dead_interval,
            priority: settings.priority,
            designated_router: network.and_then(|n| n.router_with(n.interface.designated)),
            backup_router: network.and_then(|n| n.router_with(n.interface.backup)),
            authentication: settings.keys.send.as_ref().map(|key| key.algorithm.to_string()),
            key_id: settings.keys.send.as_ref().map(|key| key.id),
            neighbors: network.map_or(0, |network| network.neighbors.len()),
            adjacencies: network.map_or(0, |network| network.full_neighbors().count()),
            problems,
        }
    }
}

impl AttachedNetwork {
    /// The router on this network that Hellos name by this identity.
    fn router_with(&self, identity: Identity) -> Option<RouterId> {
        if identity == self.interface.identity() {
            return Some(self.interface.router);
        }

        let neighbor = self.neighbors.iter().find(|neighbor| neighbor.identity() == identity)?;
        Some(neighbor.router)
    }
}

impl Neighbor {
    fn row(&self, interface: &Interface, now: Time) -> NeighborRow {
        let role = interface.declaration().role_of(self.identity());
        let restart = self.restart.as_ref().map(|restart| RestartRow {
            reason: restart.reason.to_string(),
            remaining: (restart.until - now).as_secs(),
        });

        NeighborRow {
            protocol: interface.version(),
            interface: interface.name().to_owned(),
            router: self.router,
            name: None,
            bfd: None,
            address: self.address,
            state: self.state,
            since: (now - self.since).as_secs(),
            priority: self.declaration.priority,
            role: interface.network_type().elects().then_some(role),
            mtu: self.mtu,
            local_mtu: interface.link.mtu,
            requests: self.requests.len(),
            retransmissions: self.retransmissions.len(),
            restart,
            problems: self.problems(interface, now),
        }
    }
}
