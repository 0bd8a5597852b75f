//! What a speaker has for its driver: packets, events and counters.

use std::collections::VecDeque;
use std::net::IpAddr;

use super::settings::{NetworkType, Parameters};
use super::{InterfaceState, NeighborState};
use crate::linkstate::ospf::database::InterfaceId;
use crate::throttle::Throttle;
use crate::values::{RouterId, Time, named_enum};
use crate::wire::ospf::PacketType;

/// An OSPF packet with its IP addresses, on the way in or out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Datagram<B = Vec<u8>> {
    pub interface: InterfaceId,
    pub source: IpAddr,
    pub destination: IpAddr,
    pub payload: B,
}

impl Datagram {
    pub fn borrowed(&self) -> Datagram<&[u8]> {
        let Self { interface, source, destination, .. } = *self;
        Datagram { interface, source, destination, payload: &self.payload }
    }
}

named_enum! {
    /// Why a packet or an LSA was dropped.
    pub(crate) enum Reason: "a reason" {
        Malformed = "malformed_packet",
        Checksum = "bad_checksum",
        Version = "version_mismatch",
        Address = "wrong_address",
        Instance = "instance_mismatch",
        AddressFamily = "address_family_mismatch",
        Area = "area_mismatch",
        AreaType = "area_type_mismatch",
        Subnet = "subnet_mismatch",
        Mask = "mask_mismatch",
        HelloInterval = "hello_interval_mismatch",
        DeadInterval = "dead_interval_mismatch",
        Mtu = "mtu_mismatch",
        KeyMismatch = "authentication_mismatch",
        WrongKey = "authentication_failure",
        Replay = "authentication_replay",
        DuplicateRouterId = "duplicate_router_id",
        NotAdjacent = "not_adjacent",
        NeighborLimit = "neighbor_limit",
        LsaChecksum = "lsa_bad_checksum",
        LsaType = "lsa_unwanted_type",
        LsaTooSoon = "lsa_too_soon",
        LsaLimit = "lsa_limit",
        MalformedPced = "lsa_malformed_pced",
    }
}

impl Reason {
    /// Whether it happens in a healthy network, as adjacencies come and go.
    pub fn is_routine(self) -> bool {
        matches!(self, Self::NotAdjacent | Self::LsaTooSoon | Self::Instance)
    }

    pub(super) fn because(self, detail: impl ToString) -> Refusal {
        Refusal { reason: self, detail: detail.to_string() }
    }
}

/// A dropped packet, with the values of both sides.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Refusal {
    pub reason: Reason,
    pub detail: String,
}

/// Something for the log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum OspfEvent {
    Interface {
        interface: String,
        state: InterfaceState,
    },
    Neighbor {
        interface: String,
        router: RouterId,
        from: NeighborState,
        to: NeighborState,
        cause: &'static str,
    },
    /// Settings that were left open were taken from a Hello.
    Adopted {
        interface: String,
        from: IpAddr,
        parameters: Parameters,
    },
    /// The network type was left open, and a router's behaviour has shown it.
    NetworkInferred {
        interface: String,
        from: IpAddr,
        network: NetworkType,
    },
    /// A neighbor's graceful restart has begun, has ended, or is refused.
    Restart {
        interface: String,
        router: RouterId,
        news: String,
    },
    /// `unlogged` counts the drops for this reason since the last such event.
    Dropped {
        interface: String,
        reason: Reason,
        detail: String,
        unlogged: u64,
    },
    /// Something that the operator has to put right.
    Warning(String),
}

#[derive(Debug, Default)]
pub(super) struct Counters {
    pub received: [u64; PacketType::ALL.len()],
    pub sent: [u64; PacketType::ALL.len()],
    pub retransmitted_lsas: u64,
    pub originated_lsas: u64,
    /// Changes of our Router Information LSAs.
    pub announcements: u64,
    pub adjacencies_lost: u64,
    /// Neighbors' graceful restarts: those that we began to help, saw to their end, and refused.
    pub restarts_helped: u64,
    pub restarts_completed: u64,
    pub restarts_refused: u64,
}

#[derive(Debug, Default)]
pub(super) struct Outbox {
    pub datagrams: VecDeque<Datagram>,
    pub events: Vec<OspfEvent>,
    pub counters: Counters,
    /// The cryptographic sequence number of the next packet.
    pub sequence: u64,
    drops: [Throttle; Reason::ALL.len()],
}

impl Outbox {
    /// Counts a drop. The detail is worked out only if it is to be logged.
    pub fn dropped(
        &mut self,
        now: Time,
        interface: &str,
        reason: Reason,
        detail: impl FnOnce() -> String,
    ) {
        if let Some(unlogged) = self.drops[reason as usize].add(now) {
            let interface = interface.to_owned();
            self.events.push(OspfEvent::Dropped { interface, reason, detail: detail(), unlogged });
        }
    }

    pub fn named_counters(&self) -> impl Iterator<Item = (String, u64)> {
        let counters = &self.counters;
        let packets = PacketType::ALL.into_iter().flat_map(|kind| {
            let name = kind.name().replace('-', "_");
            [
                (format!("received_{name}"), counters.received[kind.index()]),
                (format!("sent_{name}"), counters.sent[kind.index()]),
            ]
        });
        let drops = Reason::ALL.iter().zip(&self.drops);
        let others = [
            ("retransmitted_lsas", counters.retransmitted_lsas),
            ("originated_lsas", counters.originated_lsas),
            ("announcements", counters.announcements),
            ("adjacencies_lost", counters.adjacencies_lost),
            ("restarts_helped", counters.restarts_helped),
            ("restarts_completed", counters.restarts_completed),
            ("restarts_refused", counters.restarts_refused),
        ];
        packets
            .chain(drops.map(|(reason, throttle)| (format!("dropped_{reason}"), throttle.count())))
            .chain(others.map(|(name, count)| (name.to_owned(), count)))
    }
}
