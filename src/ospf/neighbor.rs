//! The neighbor data structure (§10), and the actions of its state machine (§10.3).

use std::net::IpAddr;
use std::time::Duration;

use super::address::OtherAddress;
use super::authentication::SequenceNumbers;
use super::context::Context;
use super::election::Declaration;
use super::exchange::Exchange;
use super::interface::{Identity, Interface};
use super::outbox::OspfEvent;
use super::requests::RequestList;
use super::restart::Restart;
use super::retransmission::RetransmissionList;
use super::transitions::{Conditions, NeighborEvent, NeighborState, transition};
use crate::values::{RouterId, Time};
use crate::wire::lsa::LsaId;
use crate::wire::ospf::{OspfOptions, Version};

/// How long an adjacency stays Full before the LSAs that we had no room for are fetched again. They
/// may be refused once more, and that must not become a busy loop.
const REFETCH_PAUSE: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(super) struct Neighbor {
    pub router: RouterId,
    pub address: IpAddr,
    /// A second address that has used its router ID.
    pub other_address: Option<OtherAddress>,
    /// The Interface ID in its Hellos. It is zero in OSPFv2.
    pub interface_id: u32,
    /// What its last Hello declared.
    pub declaration: Declaration,
    pub last_hello: Time,
    /// Its last Hello came to our own address, not to AllSPFRouters.
    pub sends_unicast_hellos: bool,
    /// When the Inactivity Timer fires.
    pub dead_at: Time,

    pub state: NeighborState,
    /// When it entered `state`.
    pub since: Time,
    /// When it last began to hear us.
    pub two_way_since: Time,
    /// The graceful restart that we are helping it through.
    pub restart: Option<Restart>,

    /// The options and the MTU in its Database Description packets.
    pub options: OspfOptions,
    pub mtu: Option<u16>,
    /// It has sent a Database Description packet since it last declared a Designated Router.
    pub described_without_dr: bool,
    pub sequence_numbers: SequenceNumbers,
    pub exchange: Exchange,
    pub requests: RequestList,
    pub retransmissions: RetransmissionList,
    /// It has LSAs that we had no room for.
    pub has_refused_lsas: bool,
}

impl Neighbor {
    pub fn new(cx: &mut Context<'_>, router: RouterId, address: IpAddr) -> Self {
        Self {
            router,
            address,
            other_address: None,
            interface_id: 0,
            declaration: Declaration::default(),
            last_hello: cx.now,
            sends_unicast_hellos: false,
            dead_at: Time::NEVER,
            state: NeighborState::Down,
            since: cx.now,
            two_way_since: cx.now,
            restart: None,
            options: OspfOptions::NONE,
            mtu: None,
            described_without_dr: false,
            sequence_numbers: SequenceNumbers::default(),
            exchange: Exchange::new(cx.shared.random.u32(..)),
            requests: RequestList::default(),
            retransmissions: RetransmissionList::default(),
            has_refused_lsas: false,
        }
    }

    pub fn identity(&self) -> Identity {
        Identity::of(self.router, self.address)
    }

    pub fn is_two_way(&self) -> bool {
        self.state >= NeighborState::TwoWay
    }

    /// Whether it takes part in flooding, as it does from the Exchange state on.
    pub fn takes_part_in_flooding(&self) -> bool {
        self.state >= NeighborState::Exchange
    }

    pub fn is_full(&self) -> bool {
        self.state == NeighborState::Full
    }

    pub fn is_synchronizing(&self) -> bool {
        matches!(self.state, NeighborState::Exchange | NeighborState::Loading)
    }

    /// Whether it may be sent an LSA of this type. Opaque LSAs need the O bit (RFC 5250 §3.1).
    #[inline]
    pub fn accepts(&self, id: LsaId) -> bool {
        !id.is_opaque(Version::of(self.address)) || self.options.has(OspfOptions::V2_OPAQUE)
    }

    /// Runs the state machine on one event. Nothing else changes `state`.
    pub fn handle(
        &mut self,
        cx: &mut Context<'_>,
        interface: &mut Interface,
        event: NeighborEvent,
    ) {
        let conditions = Conditions {
            should_be_adjacent: interface.should_be_adjacent_to(self.identity()),
            request_list_is_empty: self.requests.is_empty(),
        };
        let Some(new_state) = transition(self.state, event, conditions) else { return };

        let counted_as_two_way = self.counts_as_two_way();
        let counted_as_full = self.counts_as_full();
        let old_state = std::mem::replace(&mut self.state, new_state);
        self.since = cx.now;
        cx.outbox.events.push(OspfEvent::Neighbor {
            interface: interface.name().to_owned(),
            router: self.router,
            from: old_state,
            to: new_state,
            cause: event.cause(new_state),
        });

        if old_state == NeighborState::Init {
            self.two_way_since = cx.now;
        }
        self.enter_state(cx);

        // A change in who hears us is the interface's event NeighborChange (§9.2).
        if self.counts_as_two_way() != counted_as_two_way {
            interface.neighbor_change = true;
            cx.shared.links_changed = true;
        }

        // Our own LSAs list the fully adjacent neighbors (§12.4).
        if self.counts_as_full() != counted_as_full {
            cx.shared.links_changed = true;
            cx.outbox.counters.adjacencies_lost += u64::from(counted_as_full);
        }
    }

    /// The actions of §10.3, by the state that has just been entered.
    fn enter_state(&mut self, cx: &mut Context<'_>) {
        match self.state {
            NeighborState::Down => {
                self.restart = None;
                self.clear_lists(cx);
            }
            NeighborState::Init | NeighborState::TwoWay => {
                self.mtu = None;
                self.described_without_dr = false;
                self.clear_lists(cx);
            }
            NeighborState::ExStart => {
                self.clear_lists(cx);
                self.exchange.begin_as_master(cx.now);
            }
            NeighborState::Exchange => {
                self.exchange.list_database(cx.db);
                if let Some(problem) = self.opaque_problem() {
                    cx.outbox.events.push(OspfEvent::Warning(problem));
                }
            }
            NeighborState::Loading => self.exchange.finish(),
            NeighborState::Full => {
                self.exchange.finish();
                self.requests = RequestList::default();
            }
        }
    }

    /// Clears the Database summary list, the Link state request list and the Link state
    /// retransmission list.
    fn clear_lists(&mut self, cx: &mut Context<'_>) {
        self.exchange.reset();
        self.requests = RequestList::default();
        self.has_refused_lsas = false;

        for slot in std::mem::take(&mut self.retransmissions).slots() {
            cx.release(slot);
        }
    }

    /// Whether the Inactivity Timer has fired. It is held back during a graceful restart.
    pub fn is_dead(&self, now: Time) -> bool {
        self.dead_at <= now && self.restart.is_none()
    }

    /// Sends whatever is due.
    pub fn transmit(&mut self, cx: &mut Context<'_>, interface: &mut Interface) {
        let has_rested = self.is_full() && cx.now - self.since >= REFETCH_PAUSE;
        if self.has_refused_lsas && has_rested && cx.has_room_again() {
            let cause = "there is room again for LSAs that were refused";
            self.handle(cx, interface, NeighborEvent::SeqNumberMismatch(cause));
        }

        self.send_due_description(cx, interface);
        self.send_due_requests(cx, interface);
        self.send_due_retransmissions(cx, interface);
    }

    pub fn deadline(&self) -> Time {
        let give_up_at = self.restart.as_ref().map_or(self.dead_at, |restart| restart.until);

        give_up_at
            .min(self.exchange.deadline())
            .min(self.requests.deadline())
            .min(self.retransmissions.deadline())
    }
}
