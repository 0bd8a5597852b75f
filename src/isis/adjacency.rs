//! One neighbour on one circuit, and its state machine (§8.2.4, §8.4.1; RFC 5303 §3.2; RFC 8706 §3.2).

use std::net::{Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use crate::values::Time;
use crate::wire::isis::frame::{LLC_HEADER, MacAddress};
use crate::wire::isis::hello::{AdjacencyState, Iih, IihCircuit, RestartSignal};
use crate::wire::isis::levels::Levels;
use crate::wire::isis::lsp::Level;
use crate::wire::isis::system::Families;
use crate::wire::isis::{NodeId, SystemId};

/// What can happen to an adjacency.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum AdjacencyEvent {
    /// A Hello does not list us on a LAN, or has the three-way state Down.
    OneWayHello,
    /// A Hello lists us on a LAN, has the three-way state Initializing, or has no such state.
    TwoWayHello,
    /// A Hello has the three-way state Up.
    ThreeWayHello,
    /// A Hello has the RR bit set.
    RestartRequest,
    HoldingTimerExpired,
    BfdSessionDown,
    /// Another system, or the same at other levels, has taken the neighbour's place.
    NeighborChanged,
    /// The LAN's DIS has gone into a planned restart, and cannot keep up with a changed LSP.
    DisCannotFlood,
    CircuitDown,
}

impl AdjacencyEvent {
    /// The state that this event leads to.
    pub fn transition(self, state: AdjacencyState) -> AdjacencyState {
        use AdjacencyState::{Down, Initializing, Up};

        match (self, state) {
            (Self::OneWayHello, _) => Initializing,
            (Self::TwoWayHello, _) => Up,

            // The neighbour remembers an adjacency from before our restart, and must start over.
            (Self::ThreeWayHello, Down) => Down,
            (Self::ThreeWayHello, Initializing | Up) => Up,

            // A restarting neighbour has forgotten us, and we do not hold that against it.
            (Self::RestartRequest, Up) => Up,
            (Self::RestartRequest, Down | Initializing) => Initializing,

            (
                Self::HoldingTimerExpired
                | Self::BfdSessionDown
                | Self::NeighborChanged
                | Self::DisCannotFlood
                | Self::CircuitDown,
                _,
            ) => Down,
        }
    }

    /// For the log.
    pub fn describe(self) -> &'static str {
        match self {
            Self::OneWayHello => "its Hello does not name us",
            Self::TwoWayHello | Self::ThreeWayHello => "its Hello shows that it hears us",
            Self::RestartRequest => "it is restarting",
            Self::HoldingTimerExpired => "no Hello came within its holding time",
            Self::BfdSessionDown => "the BFD session went down",
            Self::NeighborChanged => "its system ID or its levels changed",
            Self::DisCannotFlood => "an LSP changed during its restart, and it is the DIS",
            Self::CircuitDown => "the interface closed",
        }
    }
}

/// The stage of a neighbour's restart (RFC 8706 §3.2.1, §3.2.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RestartStage {
    Planned,
    UnderWay,
}

/// What a neighbour's last Hello said of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct NeighborFacts {
    pub families: Families,
    pub has_ipv6_topology: bool,
    pub ipv4: Option<Ipv4Addr>,
    pub ipv6: Option<Ipv6Addr>,
    /// The SA bit: the adjacency must be neither advertised nor used.
    pub is_suppressed: bool,
    pub can_help_restart: bool,
    /// On a LAN.
    pub priority: u8,
    pub lan_id: Option<NodeId>,
    /// On a point-to-point circuit.
    pub circuit_id: Option<u32>,
}

impl NeighborFacts {
    pub fn of(hello: &Iih) -> Self {
        let (priority, lan_id, circuit_id) = match hello.circuit {
            IihCircuit::Lan { priority, lan_id, .. } => (priority, Some(lan_id), None),
            IihCircuit::PointToPoint { three_way, .. } => {
                (0, None, three_way.and_then(|three_way| three_way.circuit_id))
            }
        };

        Self {
            families: hello.families,
            has_ipv6_topology: hello.has_ipv6_topology,
            ipv4: hello.ipv4_addresses.first().copied(),
            ipv6: hello.ipv6_addresses.iter().copied().find(Ipv6Addr::is_unicast_link_local),
            is_suppressed: matches!(
                hello.restart,
                Some(RestartSignal::Suppress | RestartSignal::Request { suppress: true })
            ),
            can_help_restart: hello.restart.is_some(),
            priority,
            lan_id,
            circuit_id,
        }
    }
}

/// On a LAN, a neighbour has one of these for each level.
#[derive(Debug)]
pub(super) struct Adjacency {
    pub system: SystemId,
    pub mac: MacAddress,
    pub levels: Levels,
    pub state: AdjacencyState,
    /// When it entered its state.
    pub since: Time,
    pub expires: Time,
    pub facts: NeighborFacts,
    /// As the padding of its Hellos has shown it.
    pub mtu: Option<u16>,
    pub restart: Option<RestartStage>,
    /// The request that our next Hello must acknowledge.
    pub unacknowledged_restart: Option<RestartStage>,
    /// One of its SNPs was authenticated, so all further ones must be.
    pub signs_snps: bool,
}

impl Adjacency {
    pub fn new(now: Time, mac: MacAddress, levels: Levels, hello: &Iih) -> Self {
        Self {
            system: hello.source,
            mac,
            levels,
            state: AdjacencyState::Down,
            since: now,
            expires: now,
            facts: NeighborFacts::of(hello),
            mtu: None,
            restart: None,
            unacknowledged_restart: None,
            signs_snps: false,
        }
    }

    pub fn is_up(&self) -> bool {
        self.state == AdjacencyState::Up
    }

    pub fn is_up_at(&self, level: Level) -> bool {
        self.is_up() && self.levels.contains(level)
    }

    /// Whether our LSPs may list it, and paths may use it.
    pub fn is_usable_at(&self, level: Level) -> bool {
        self.is_up_at(level) && !self.facts.is_suppressed
    }

    /// The higher wins the election of the DIS (§8.4.4).
    pub fn rank(&self) -> (u8, MacAddress) {
        (self.facts.priority, self.mac)
    }

    /// Its own pseudonode, if it takes itself for the DIS.
    pub fn claimed_lan_id(&self) -> Option<NodeId> {
        self.facts.lan_id.filter(|id| id.system == self.system && id.pseudonode != 0)
    }

    /// Takes note of a Hello. Call it before the state changes.
    pub fn hear(&mut self, now: Time, hello: &Iih) {
        let (requested, holding_time) = match hello.restart {
            Some(RestartSignal::Request { .. }) => {
                (Some(RestartStage::UnderWay), hello.holding_time)
            }
            Some(RestartSignal::Planned { remaining }) if self.is_up() => {
                (Some(RestartStage::Planned), remaining.max(hello.holding_time))
            }
            _ => (None, hello.holding_time),
        };
        let stage = requested.filter(|_| self.is_up());

        // Only the first Hello of a stage restarts the timer, so that a system that restarts over
        // and over cannot keep the adjacency for ever.
        if stage.is_none() || stage != self.restart {
            self.expires = now + Duration::from_secs(holding_time.into());
        }
        self.restart = stage;
        self.unacknowledged_restart = requested;

        // A restarting DIS may have forgotten the LAN's ID, which stays as it was.
        let known_lan_id = self.facts.lan_id;
        self.facts = NeighborFacts::of(hello);
        if stage.is_some() {
            self.facts.lan_id = known_lan_id;
        }

        if let Some(len) = hello.padded_len {
            self.mtu = u16::try_from(len + LLC_HEADER.len()).ok();
        }
    }

    /// The RA or PA that we owe it, if any.
    pub fn take_acknowledgment(&mut self, now: Time) -> Option<RestartSignal> {
        let stage = self.unacknowledged_restart.take()?;

        Some(RestartSignal::Acknowledgment {
            is_planned: stage == RestartStage::Planned,
            remaining: (self.expires - now).as_secs() as u16,
            neighbor: Some(self.system),
        })
    }
}
