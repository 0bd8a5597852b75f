//! A network that we are attached to: our interface, the neighbors on it, and its timers and queues
//! (§9.1 to §9.3).

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use super::context::Context;
use super::interface::{Identity, Interface, InterfaceState};
use super::neighbor::Neighbor;
use super::outbox::{OspfEvent, Refusal};
use super::settings::{InterfaceSettings, KernelLink, Parameters};
use super::transitions::NeighborEvent;
use crate::linkstate::ospf::database::Slot;
use crate::values::{RouterId, Time};
use crate::wire::lsa::LsaHeader;

/// How long an acknowledgment waits for others to share its packet.
const ACK_DELAY: Duration = Duration::from_millis(100);
/// How many senders' refusals are remembered for the operator.
const MAX_REFUSED_SENDERS: usize = 16;
/// How long they are remembered at least. A sender's Hellos may be further apart than our dead
/// interval.
const REFUSAL_MEMORY: Duration = Duration::from_secs(60);
/// A neighbor's MTU below the least that IPv4 hosts accept is taken for a mistake.
const LEAST_CREDIBLE_MTU: u16 = 576;

/// A sender whose packets are being dropped, and why.
#[derive(Debug)]
pub(super) struct RefusedSender {
    pub source: IpAddr,
    pub refusal: Refusal,
    pub until: Time,
}

#[derive(Debug)]
pub(super) struct AttachedNetwork {
    pub interface: Interface,
    pub neighbors: Vec<Neighbor>,
    pub refused_senders: VecDeque<RefusedSender>,
    /// When the Hello Timer fires, and when it last did.
    pub hello_at: Time,
    pub last_hello: Option<Time>,
    /// When the Wait Timer fires.
    pub wait_until: Time,
    /// LSAs to send to every adjacent neighbor.
    pub to_flood: Vec<Slot>,
    delayed_acks: Vec<LsaHeader>,
    delayed_acks_at: Time,
}

impl AttachedNetwork {
    /// The event InterfaceUp.
    pub fn open(
        cx: &mut Context<'_>,
        router: RouterId,
        settings: InterfaceSettings,
        link: KernelLink,
        parameters: Parameters,
    ) -> Self {
        let interface = Interface {
            router,
            settings,
            smallest_mtu: link.mtu,
            link,
            parameters,
            state: InterfaceState::Down,
            designated: Identity::NOBODY,
            backup: Identity::NOBODY,
            neighbor_change: false,
        };
        let mut network = Self {
            interface,
            neighbors: Vec::new(),
            refused_senders: VecDeque::new(),
            hello_at: cx.now,
            last_hello: None,
            wait_until: Time::NEVER,
            to_flood: Vec::new(),
            delayed_acks: Vec::new(),
            delayed_acks_at: Time::NEVER,
        };

        network.enter_first_state(cx);
        network
    }

    /// Enters the state in which an interface of this network type begins (§9.3).
    fn enter_first_state(&mut self, cx: &mut Context<'_>) {
        self.interface.designated = Identity::NOBODY;
        self.interface.backup = Identity::NOBODY;
        self.wait_until = Time::NEVER;

        if !self.interface.network_type().elects() {
            self.enter(cx, InterfaceState::PointToPoint);
        } else if self.interface.settings.priority == 0 {
            self.enter(cx, InterfaceState::DrOther);
        } else {
            self.wait_until = cx.now + self.interface.parameters.dead();
            self.enter(cx, InterfaceState::Waiting);
        }
    }

    /// The event InterfaceDown.
    pub fn close(mut self, cx: &mut Context<'_>, cause: &'static str) {
        self.remove_neighbors(cx, NeighborEvent::KillNbr(cause), |_| true);
        self.enter(cx, InterfaceState::Down);
    }

    /// Whether these settings are for this interface, and can be taken on without losing the
    /// neighbors.
    pub fn survives(
        &self,
        settings: &InterfaceSettings,
        link: &KernelLink,
        new: Parameters,
    ) -> bool {
        let interface = &self.interface;
        let old = interface.parameters;

        // OSPFv3 neighbors know us by our router ID, whatever our link-local address is.
        let same_address = link.address == interface.link.address || interface.address().is_ipv6();
        let same_link = settings.name == interface.name() && link.id == interface.id();
        let same_area = new.area == old.area && new.area_type == old.area_type;
        let same_instance =
            settings.instance == interface.settings.instance && new.family == old.family;
        // A network type that is taken from a router changes while we are talking to that router.
        let same_type = new.network == old.network || settings.network.is_none();

        same_link && same_address && same_area && same_instance && same_type
    }

    /// Takes on settings that it [survives](Self::survives).
    pub fn update(
        &mut self,
        cx: &mut Context<'_>,
        settings: InterfaceSettings,
        link: KernelLink,
        parameters: Parameters,
    ) {
        let interface = &mut self.interface;
        let type_changes = parameters.network != interface.network_type();
        let hello_changes = parameters != interface.parameters
            || settings.priority != interface.settings.priority
            || link.address != interface.link.address;
        interface.settings = settings;
        interface.link = link;
        interface.parameters = parameters;

        if type_changes {
            self.enter_first_state(cx);
            self.review_adjacencies(cx);
        }
        if hello_changes {
            self.interface.neighbor_change = true;
            self.wait_until = self.wait_until.min(cx.now + parameters.dead());
            self.hurry_hello(cx.now);
        }
        self.find_smallest_mtu();
    }

    pub fn enter(&mut self, cx: &mut Context<'_>, state: InterfaceState) {
        if self.interface.state == state {
            return;
        }

        self.interface.state = state;
        cx.shared.links_changed = true;
        let interface = self.interface.name().to_owned();
        cx.outbox.events.push(OspfEvent::Interface { interface, state });
    }

    pub fn neighbor_index(&self, router: RouterId) -> Option<usize> {
        self.neighbors.iter().position(|neighbor| neighbor.router == router)
    }

    /// The neighbors that our LSAs list as fully adjacent.
    pub fn full_neighbors(&self) -> impl Iterator<Item = &Neighbor> {
        self.neighbors.iter().filter(|neighbor| neighbor.counts_as_full())
    }

    /// Runs the event AdjOK? on every neighbor.
    pub fn review_adjacencies(&mut self, cx: &mut Context<'_>) {
        for neighbor in &mut self.neighbors {
            neighbor.handle(cx, &mut self.interface, NeighborEvent::AdjOk);
        }
    }

    /// Takes each neighbor that `is_gone` to the Down state by `event`, and forgets it.
    pub fn remove_neighbors(
        &mut self,
        cx: &mut Context<'_>,
        event: NeighborEvent,
        is_gone: impl Fn(&Neighbor) -> bool,
    ) {
        let count_before = self.neighbors.len();
        for mut neighbor in self.neighbors.extract_if(.., |neighbor| is_gone(neighbor)) {
            neighbor.handle(cx, &mut self.interface, event);
        }

        if self.neighbors.len() != count_before {
            self.find_smallest_mtu();
        }
    }

    /// The event LLDown, for the neighbor at `peer`.
    pub fn lose_bfd_peer(&mut self, cx: &mut Context<'_>, peer: IpAddr, ends_a_restart: bool) {
        self.remove_neighbors(cx, NeighborEvent::LlDown, |neighbor| {
            neighbor.address == peer && (ends_a_restart || !neighbor.is_being_helped())
        });
    }

    pub fn find_smallest_mtu(&mut self) {
        let theirs = self.neighbors.iter().filter_map(|neighbor| neighbor.mtu);
        let credible = theirs.filter(|&mtu| mtu >= LEAST_CREDIBLE_MTU);
        self.interface.smallest_mtu = credible.fold(self.interface.link.mtu, u16::min);
    }

    /// Keeps the reason for a drop, so that `show` can say why an adjacency does not form.
    pub fn remember_refusal(&mut self, now: Time, source: IpAddr, refusal: Refusal) {
        self.forget_refusal(source);
        if self.refused_senders.len() == MAX_REFUSED_SENDERS {
            self.refused_senders.pop_front();
        }

        let until = now + self.interface.parameters.dead().max(REFUSAL_MEMORY);
        self.refused_senders.push_back(RefusedSender { source, refusal, until });
    }

    pub fn forget_refusal(&mut self, source: IpAddr) {
        self.refused_senders.retain(|sender| sender.source != source);
    }

    pub fn acknowledge_later(&mut self, now: Time, header: LsaHeader) {
        self.delayed_acks.push(header);
        self.delayed_acks_at = self.delayed_acks_at.min(now + ACK_DELAY);
    }

    /// Fires the timers that can change a state.
    pub fn fire_timers(&mut self, cx: &mut Context<'_>) {
        for neighbor in &mut self.neighbors {
            neighbor.review_restart(cx, &mut self.interface);
        }

        let now = cx.now;
        self.remove_neighbors(cx, NeighborEvent::InactivityTimer, |neighbor| neighbor.is_dead(now));
        self.hold_election_if_due(cx);
    }

    /// Sends whatever is due.
    pub fn transmit(&mut self, cx: &mut Context<'_>) {
        // Flooding can end a graceful restart, and the timers that it held back are due at once.
        if self.interface.neighbor_change {
            self.fire_timers(cx);
        }

        if self.hello_at <= cx.now {
            self.send_hello(cx);
        }
        for neighbor in &mut self.neighbors {
            neighbor.transmit(cx, &mut self.interface);
        }
        self.send_queues(cx);
    }

    /// Sends the LSAs that wait to be flooded, and the delayed acknowledgments that are ready.
    fn send_queues(&mut self, cx: &mut Context<'_>) {
        let mut slots = std::mem::take(&mut self.to_flood);
        slots.sort_unstable();
        slots.dedup();
        let acks = self.take_ready_acks(cx.now);
        if slots.is_empty() && acks.is_empty() {
            return;
        }

        // An LSA that has left the retransmission lists since it was queued need not be sent.
        let interface = &self.interface;
        if let Some(group) = interface.flooding_group() {
            slots.retain(|&slot| self.neighbors.iter().any(|n| n.retransmissions.contains(slot)));
            interface.send_lsas(cx, group, &slots);
            interface.send_acks(cx.outbox, group, &acks);
            return;
        }
        for neighbor in self.neighbors.iter().filter(|n| n.takes_part_in_flooding()) {
            let mut needed = slots.clone();
            needed.retain(|&slot| neighbor.retransmissions.contains(slot));
            interface.send_lsas(cx, neighbor.address, &needed);
            interface.send_acks(cx.outbox, neighbor.address, &acks);
        }
    }

    /// All the delayed acknowledgments if their delay is over, and else those that fill packets.
    fn take_ready_acks(&mut self, now: Time) -> Vec<LsaHeader> {
        let mut ready = self.delayed_acks.len();
        if now < self.delayed_acks_at {
            ready -= ready % self.interface.entries_per_packet(0, LsaHeader::LEN);
        }

        if ready == self.delayed_acks.len() {
            self.delayed_acks_at = Time::NEVER;
        }
        self.delayed_acks.drain(..ready).collect()
    }

    pub fn deadline(&self) -> Time {
        let mut deadline = self.hello_at.min(self.delayed_acks_at);
        if self.interface.state == InterfaceState::Waiting {
            deadline = deadline.min(self.wait_until);
        }

        self.neighbors.iter().map(Neighbor::deadline).fold(deadline, Time::min)
    }
}
