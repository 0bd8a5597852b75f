//! What the tests share: settings in a few words, and short ways to look into an agent.

mod bench;
mod network;
pub mod packets;
mod peer;

pub use std::net::{IpAddr, Ipv4Addr};
pub use std::time::Duration;

pub use bench::{Bench, HIGH, LOW, US};
pub use network::lossy;
pub use packets::{ACK, DESCRIPTION, HELLO, Lsa, REQUEST, Sent, UPDATE, pick, words};
pub use peer::Peer;

pub(crate) use crate::agent::{Agent, AgentEvent, AgentSettings};
pub use crate::directory::{Pce, Status};
pub(crate) use crate::linkstate::ospf::database::LsaScope;
pub(crate) use crate::ospf::NeighborState::{self, ExStart, Full, Init, TwoWay};
pub(crate) use crate::ospf::settings::NetworkType::{
    self, Broadcast, NonBroadcast, PointToMultipoint, PointToPoint,
};
pub(crate) use crate::ospf::settings::{Announcement, AreaType, InterfaceSettings};
pub(crate) use crate::ospf::{self, InterfaceState};
pub(crate) use crate::sim::Network;
pub(crate) use crate::values::Time;
pub use crate::values::{AreaId, RouterId};
pub(crate) use crate::wire::ospf::Version::{self, V2, V3};
pub use crate::wire::pced::Flooding;
use crate::wire::pced::{Codec, Pced, Preference, Scope};

pub const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

pub const fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// The address of host number `host` on link number `link`.
pub fn address(version: Version, link: u8, host: u8) -> IpAddr {
    crate::sim::interface(version, link, host).link.unwrap().address.addr()
}

/// An interface in the backbone with the usual timers, which adopts neither.
pub fn interface(version: Version, network: NetworkType, link: u8, host: u8) -> InterfaceSettings {
    InterfaceSettings {
        network: Some(network),
        area: Some(AreaId::BACKBONE),
        hello_interval: Some(10),
        dead_interval: Some(40),
        ..crate::sim::interface(version, link, host)
    }
}

/// A host whose router ID is its number.
pub fn host(version: Version, network: NetworkType, number: u8, links: &[u8]) -> AgentSettings {
    let mut settings = AgentSettings::new(RouterId(number.into()));
    settings.ospf[version.index()].interfaces =
        links.iter().map(|&link| interface(version, network, link, number)).collect();
    settings
}

/// A PCE at 192.0.2.`number`. Domain scope needs more than intra-area, so it offers inter-area too.
pub fn announcement(number: u8, preference: u8, flooding: Flooding) -> Announcement {
    let mut pced = Pced { ipv4: Some(Ipv4Addr::new(192, 0, 2, number)), ..Pced::default() };
    pced.scopes.offer(Scope::IntraArea, Preference::new(preference).unwrap());
    if flooding == Flooding::Domain {
        pced.scopes.offer_as_default(Scope::InterArea, Preference::default());
    }
    let pced = Some(Codec::OSPF.encode(&pced).unwrap());
    Announcement { pced, flooding, areas: None, local_addresses: Vec::new() }
}

/// The last byte of a PCE's IPv4 address.
pub fn number(pce: &Pce) -> u8 {
    match pce.addresses[0] {
        IpAddr::V4(address) => address.octets()[3],
        IpAddr::V6(address) => panic!("{address} is the first address"),
    }
}

pub fn preference(pce: &Pce) -> u8 {
    pce.scopes.preference(Scope::IntraArea).unwrap().get()
}

impl Agent {
    /// A counter, summed over the components that have it.
    pub fn count(&self, name: &str) -> u64 {
        let counters = self.counters();
        let values = counters.values().filter_map(|counters| counters.get(name)).copied();
        values.reduce(|a, b| a + b).unwrap_or_else(|| panic!("there is no counter {name}"))
    }

    /// The neighbours' states, by router ID.
    pub fn states(&self) -> Vec<NeighborState> {
        let mut rows = self.neighbor_rows(Time::ZERO);
        rows.sort_by_key(|row| row.router);
        rows.iter().map(|row| row.state).collect()
    }

    /// What `show interfaces` gives as the reasons why adjacencies do not form.
    pub fn problems(&self, now: Time) -> Vec<String> {
        let rows = self.speakers().flat_map(|speaker| speaker.interface_rows(now));
        rows.flat_map(|row| row.problems).collect()
    }

    /// The numbers of the usable PCEs.
    pub fn usable(&self) -> Vec<u8> {
        let usable = self.tracker().pces().filter(|pce| pce.status == Status::Usable);
        usable.map(|pce| number(pce)).collect()
    }

    /// The database, with ages as they are at `now`.
    pub fn lsas(&self, version: Version, now: Time) -> Vec<(LsaScope, Lsa)> {
        let copy = |(_, scope, lsa): (_, _, crate::wire::lsa::Lsa<'_>)| {
            (scope, Lsa { version, bytes: lsa.bytes.to_vec() }.aged(lsa.header.age.bits()))
        };
        self.database(version).iter(now).map(copy).collect()
    }
}
