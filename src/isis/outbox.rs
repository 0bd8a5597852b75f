//! What the speaker has for its driver: frames, events and counters.

use std::collections::VecDeque;

use crate::linkstate::ospf::database::InterfaceId;
use crate::throttle::Throttle;
use crate::values::{Time, named_enum};
use crate::wire::DecodeError;
use crate::wire::isis::SystemId;
use crate::wire::isis::frame::MacAddress;
use crate::wire::isis::header::PduType;
use crate::wire::isis::hello::AdjacencyState;
use crate::wire::isis::levels::Levels;

/// A PDU with its Ethernet addresses, on the way in or out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct IsisFrame<B = Vec<u8>> {
    pub interface: InterfaceId,
    pub source: MacAddress,
    pub destination: MacAddress,
    pub pdu: B,
}

named_enum! {
    /// Why a PDU was dropped.
    pub(crate) enum PduFault: "a reason" {
        Malformed = "malformed_packet",
        Address = "wrong_address",
        Instance = "instance_mismatch",
        /// It is for a level that its sender and we do not share, while we share the other.
        OtherLevel = "other_level",
        Level = "level_mismatch",
        Area = "area_mismatch",
        CircuitKind = "network_type_mismatch",
        /// A point-to-point Hello is from a third system, or for one.
        ThirdSystem = "third_system",
        KeyMismatch = "authentication_mismatch",
        WrongKey = "authentication_failure",
        DuplicateSystemId = "duplicate_system_id",
        NotAdjacent = "not_adjacent",
        NeighborLimit = "neighbor_limit",
        LspChecksum = "lsp_bad_checksum",
        LspLimit = "lsp_limit",
        /// An LSP cannot be sent on, because it is larger than the circuit's MTU.
        LspTooLarge = "lsp_too_large",
    }
}

impl PduFault {
    /// Whether it happens in a healthy network.
    pub fn is_routine(self) -> bool {
        matches!(self, Self::NotAdjacent | Self::OtherLevel | Self::Instance)
    }

    /// Whether it lasts until an operator changes a setting.
    pub(super) fn is_misconfiguration(self) -> bool {
        !self.is_routine() && !matches!(self, Self::Malformed | Self::Address | Self::LspChecksum)
    }

    pub(super) fn because(self, detail: impl Into<String>) -> PduRejection {
        PduRejection { fault: self, detail: detail.into() }
    }
}

/// A dropped PDU, with the values of both sides.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct PduRejection {
    pub fault: PduFault,
    pub detail: String,
}

impl PduRejection {
    pub fn malformed(source: MacAddress, error: &DecodeError) -> Self {
        PduFault::Malformed.because(format!("from {source}: {error}"))
    }
}

/// Something for the log. None holds text from the network.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum IsisEvent {
    Adjacency {
        interface: String,
        system: SystemId,
        levels: Levels,
        from: AdjacencyState,
        to: AdjacencyState,
        cause: &'static str,
    },
    /// A circuit has opened or closed, taken settings from a Hello, or elected a DIS.
    Circuit { interface: String, news: String },
    /// `unlogged` counts the drops for this reason since the last such event.
    Dropped { interface: String, fault: PduFault, detail: String, unlogged: u64 },
    /// Something that the operator has to put right.
    Warning(String),
}

/// A count for each type of PDU.
#[derive(Debug, Default)]
pub(super) struct PduCounts([u64; 4]);

impl PduCounts {
    const NAMES: [&str; 4] = ["hello", "lsp", "csnp", "psnp"];

    pub fn add(&mut self, kind: PduType) {
        let index = match kind {
            PduType::LanHello(_) | PduType::PointToPointHello => 0,
            PduType::Lsp(_) => 1,
            PduType::Csnp(_) => 2,
            PduType::Psnp(_) => 3,
        };
        self.0[index] += 1;
    }

    fn named(&self, direction: &'static str) -> impl Iterator<Item = (String, u64)> + use<> {
        Self::NAMES.map(|name| format!("{direction}_{name}")).into_iter().zip(self.0)
    }
}

#[derive(Debug, Default)]
pub(super) struct IsisOutbox {
    pub frames: VecDeque<IsisFrame>,
    pub events: Vec<IsisEvent>,
    pub received: PduCounts,
    pub sent: PduCounts,
    pub retransmitted_lsps: u64,
    pub originated_lsps: u64,
    /// Changes of our PCED.
    pub announcements: u64,
    pub adjacencies_lost: u64,
    pub restarts_helped: u64,
    drops: [Throttle; PduFault::ALL.len()],
    news: Throttle,
}

impl IsisOutbox {
    /// Counts a drop, and logs it unless there have just been many of its kind.
    pub fn dropped(&mut self, now: Time, interface: &str, rejection: &PduRejection) {
        let fault = rejection.fault;

        if let Some(unlogged) = self.drops[fault as usize].add(now) {
            let interface = interface.to_owned();
            let detail = rejection.detail.clone();
            self.events.push(IsisEvent::Dropped { interface, fault, detail, unlogged });
        }
    }

    /// Logs what Hellos have changed on a circuit. A neighbour sets the pace, so it is limited.
    pub fn report(&mut self, now: Time, interface: &str, news: String) {
        if self.news.add(now).is_some() {
            self.events.push(IsisEvent::Circuit { interface: interface.to_owned(), news });
        }
    }

    pub fn named_counters(&self) -> impl Iterator<Item = (String, u64)> {
        let drops = PduFault::ALL.iter().zip(&self.drops);
        let drops = drops.map(|(fault, throttle)| (format!("dropped_{fault}"), throttle.count()));
        let others = [
            ("retransmitted_lsps", self.retransmitted_lsps),
            ("originated_lsps", self.originated_lsps),
            ("announcements", self.announcements),
            ("adjacencies_lost", self.adjacencies_lost),
            ("restarts_helped", self.restarts_helped),
        ];

        (self.received.named("received"))
            .chain(self.sent.named("sent"))
            .chain(drops)
            .chain(others.map(|(name, count)| (name.to_owned(), count)))
    }
}
