//! A neighbour and its state machine (§10.1 to §10.4).

use std::net::IpAddr;
use std::time::Duration;

use super::exchange::Exchange;
use super::outbox::Event;
use super::port::Port;
use super::requests::Requests;
use super::retransmission::Retransmissions;
use super::speaker::Core;
use crate::values::{RouterId, Time, named_enum};
use crate::wire::lsa::LsaId;
use crate::wire::ospf::{Options, PacketType, Version};

/// How long an adjacency stays Full before LSAs that were refused are fetched again. They may be
/// refused once more, and that must not become a busy loop.
const REFETCH_PAUSE: Duration = Duration::from_secs(10);

named_enum! {
    /// There is no Attempt state: configured neighbours are simply sent every Hello.
    pub(crate) enum NeighborState: "a neighbor state" {
        Down = "down",
        Init = "init",
        TwoWay = "two-way",
        ExStart = "exstart",
        Exchange = "exchange",
        Loading = "loading",
        Full = "full",
    }
}

/// What a router's last Hello claimed in the election.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Claims {
    pub priority: u8,
    pub designated: u32,
    pub backup: u32,
}

#[derive(Debug)]
pub(super) struct Neighbor {
    pub router: RouterId,
    pub address: IpAddr,
    /// OSPFv3 only.
    pub interface_id: u32,
    pub claims: Claims,
    pub state: NeighborState,
    /// When it entered `state`.
    pub since: Time,
    /// When it last began to hear us.
    pub two_way_since: Time,
    pub dead_at: Time,
    /// From its Database Description packets, since an adjacency was last given up.
    pub options: Options,
    pub mtu: Option<u16>,
    /// The last cryptographic sequence number in a packet of each type.
    pub sequences: [Option<u64>; PacketType::ALL.len()],
    pub exchange: Exchange,
    pub requests: Requests,
    pub retransmissions: Retransmissions,
    /// It has LSAs that we had no room for.
    pub incomplete: bool,
}

impl Neighbor {
    pub fn new(core: &mut Core, router: RouterId, address: IpAddr) -> Self {
        Self {
            router,
            address,
            interface_id: 0,
            claims: Claims::default(),
            state: NeighborState::Down,
            since: core.now,
            two_way_since: core.now,
            dead_at: Time::NEVER,
            options: Options::NONE,
            mtu: None,
            sequences: Default::default(),
            exchange: Exchange::new(core.random.u32(..)),
            requests: Requests::default(),
            retransmissions: Retransmissions::default(),
            incomplete: false,
        }
    }

    pub fn identity(&self) -> u32 {
        Port::identity(self.router, self.address)
    }

    pub fn is_two_way(&self) -> bool {
        self.state >= NeighborState::TwoWay
    }

    /// Whether it takes part in flooding.
    pub fn floods(&self) -> bool {
        self.state >= NeighborState::Exchange
    }

    pub fn is_full(&self) -> bool {
        self.state == NeighborState::Full
    }

    pub fn is_synchronizing(&self) -> bool {
        self.floods() && !self.is_full()
    }

    /// Whether it may be sent LSAs of this type (RFC 5250 §3.1).
    #[inline]
    pub fn takes(&self, id: LsaId) -> bool {
        !id.is_opaque(Version::of(self.address)) || self.options.has(Options::V2_OPAQUE)
    }

    pub fn enter(
        &mut self,
        port: &mut Port,
        core: &mut Core,
        to: NeighborState,
        cause: &'static str,
    ) {
        let from = std::mem::replace(&mut self.state, to);
        if to <= NeighborState::ExStart {
            self.exchange.reset();
            self.requests = Requests::default();
            self.incomplete = false;
            let abandoned = std::mem::take(&mut self.retransmissions);
            abandoned.slots().for_each(|slot| core.release(slot));
        }
        if from == to {
            return;
        }
        self.since = core.now;
        if to <= NeighborState::TwoWay {
            self.mtu = None;
        }
        port.election_due |= (from >= NeighborState::TwoWay) != self.is_two_way();
        core.links_changed |= from == NeighborState::Full || self.is_full();
        core.outbox.counters.adjacencies_lost += u64::from(from == NeighborState::Full);
        let (interface, router) = (port.name().to_owned(), self.router);
        core.outbox.events.push(Event::Neighbor { interface, router, from, to, cause });
        if to == NeighborState::Exchange {
            core.outbox.events.extend(self.opaque_problem().map(Event::Warning));
        }
    }

    /// The event 2-WayReceived.
    pub fn hears_us(&mut self, port: &mut Port, core: &mut Core) {
        if self.state == NeighborState::Init {
            self.two_way_since = core.now;
            self.enter(port, core, NeighborState::TwoWay, "it hears us");
            self.review_adjacency(port, core);
        }
    }

    /// The event AdjOK?, with the test of §10.4.
    pub fn review_adjacency(&mut self, port: &mut Port, core: &mut Core) {
        let wanted = !port.settings.network.elects()
            || port.is_designated_or_backup()
            || [port.designated, port.backup].contains(&self.identity());
        if wanted && self.state == NeighborState::TwoWay {
            self.start_exchange(port, core, "an adjacency is wanted");
        } else if !wanted && self.state > NeighborState::TwoWay {
            self.enter(port, core, NeighborState::TwoWay, "neither side is DR or backup");
        }
    }

    /// Sends whatever is due.
    pub fn advance(&mut self, port: &mut Port, core: &mut Core) {
        let has_rested = self.is_full() && core.now - self.since >= REFETCH_PAUSE;
        if self.incomplete && has_rested && core.has_recovered() {
            self.start_exchange(port, core, "there is room again for LSAs that were refused");
        }
        self.repeat_description(port, core);
        self.request(port, core);
        self.retransmit(port, core);
    }

    pub fn deadline(&self) -> Time {
        let sends =
            [self.exchange.deadline(), self.requests.deadline(), self.retransmissions.deadline()];
        sends.into_iter().fold(self.dead_at, Time::min)
    }
}
