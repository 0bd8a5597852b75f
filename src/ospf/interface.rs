//! An interface that is up: its state machine, timers and queues (§9.1 to §9.3).

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use super::neighbor::Neighbor;
use super::outbox::{Event, Refusal};
use super::port::Port;
use super::settings::{InterfaceSettings, Link, Parameters};
use super::speaker::Core;
use super::{InterfaceState, NeighborState};
use crate::linkstate::ospf::database::Slot;
use crate::values::{RouterId, Time};
use crate::wire::lsa::LsaHeader;

/// How long an acknowledgment waits for others to share its packet.
const ACK_DELAY: Duration = Duration::from_millis(100);
/// How many senders' refusals are remembered for the operator.
const MAX_REFUSALS: usize = 16;
/// A neighbour's MTU below the least that IPv4 hosts accept is taken for a mistake.
const LEAST_CREDIBLE_MTU: u16 = 576;

/// Why packets from one sender are being dropped.
#[derive(Debug)]
pub(super) struct Refused {
    pub source: IpAddr,
    pub refusal: Refusal,
    pub until: Time,
}

#[derive(Debug)]
pub(super) struct Interface {
    pub port: Port,
    pub neighbors: Vec<Neighbor>,
    pub refused: VecDeque<Refused>,
    pub hello_at: Time,
    pub last_hello: Option<Time>,
    /// The end of the Waiting state.
    pub wait_until: Time,
    /// LSAs to send to every adjacent neighbour.
    pub to_flood: Vec<Slot>,
    acks: Vec<LsaHeader>,
    acks_at: Time,
}

impl Interface {
    /// The event InterfaceUp.
    pub fn open(
        core: &mut Core,
        router: RouterId,
        settings: InterfaceSettings,
        link: Link,
        parameters: Parameters,
    ) -> Self {
        let (state, wait_until) = match (settings.network.elects(), settings.priority) {
            (false, _) => (InterfaceState::PointToPoint, Time::NEVER),
            (true, 0) => (InterfaceState::DrOther, Time::NEVER),
            (true, _) => (InterfaceState::Waiting, core.now + parameters.dead()),
        };
        let port = Port {
            router,
            settings,
            smallest_mtu: link.mtu,
            link,
            parameters,
            state: InterfaceState::Down,
            designated: 0,
            backup: 0,
            election_due: false,
        };
        let mut interface = Self {
            port,
            neighbors: Vec::new(),
            refused: VecDeque::new(),
            hello_at: core.now,
            last_hello: None,
            wait_until,
            to_flood: Vec::new(),
            acks: Vec::new(),
            acks_at: Time::NEVER,
        };
        interface.enter(core, state);
        interface
    }

    /// The event InterfaceDown.
    pub fn close(mut self, core: &mut Core, cause: &'static str) {
        for neighbor in &mut self.neighbors {
            neighbor.enter(&mut self.port, core, NeighborState::Down, cause);
        }
        self.enter(core, InterfaceState::Down);
    }

    /// Whether these settings can be taken on without losing the neighbours.
    pub fn survives(&self, settings: &InterfaceSettings, link: &Link, new: Parameters) -> bool {
        let Port { settings: current, link: current_link, parameters, .. } = &self.port;
        (current_link.id, current_link.address) == (link.id, link.address)
            && (parameters.area, parameters.area_type) == (new.area, new.area_type)
            && (current.network, current.instance) == (settings.network, settings.instance)
    }

    pub fn update(
        &mut self,
        core: &Core,
        settings: InterfaceSettings,
        link: Link,
        new: Parameters,
    ) {
        let port = &mut self.port;
        let is_news = (port.parameters, port.settings.priority) != (new, settings.priority);
        (port.settings, port.link, port.parameters) = (settings, link, new);
        if is_news {
            port.election_due = true;
            self.wait_until = self.wait_until.min(core.now + new.dead());
            self.hurry_hello(core.now);
        }
        self.find_smallest_mtu();
    }

    pub fn enter(&mut self, core: &mut Core, state: InterfaceState) {
        if std::mem::replace(&mut self.port.state, state) != state {
            core.links_changed = true;
            let interface = self.port.name().to_owned();
            core.outbox.events.push(Event::Interface { interface, state });
        }
    }

    pub fn find(&self, router: RouterId) -> Option<usize> {
        self.neighbors.iter().position(|neighbor| neighbor.router == router)
    }

    pub fn full_neighbors(&self) -> impl Iterator<Item = &Neighbor> {
        self.neighbors.iter().filter(|neighbor| neighbor.is_full())
    }

    /// The event KillNbr, for each neighbour that `is_gone`.
    pub fn remove_neighbors(
        &mut self,
        core: &mut Core,
        cause: &'static str,
        is_gone: impl Fn(&Neighbor) -> bool,
    ) {
        let before = self.neighbors.len();
        for mut neighbor in self.neighbors.extract_if(.., |neighbor| is_gone(neighbor)) {
            neighbor.enter(&mut self.port, core, NeighborState::Down, cause);
        }
        if self.neighbors.len() != before {
            self.find_smallest_mtu();
        }
    }

    pub fn find_smallest_mtu(&mut self) {
        let theirs = self.neighbors.iter().filter_map(|neighbor| neighbor.mtu);
        let credible = theirs.filter(|&mtu| mtu >= LEAST_CREDIBLE_MTU);
        self.port.smallest_mtu = credible.fold(self.port.link.mtu, u16::min);
    }

    /// Keeps the reason for a drop, so that `show` can say why an adjacency does not form.
    pub fn remember(&mut self, now: Time, source: IpAddr, refusal: Refusal) {
        self.refused.retain(|refused| refused.source != source);
        if self.refused.len() == MAX_REFUSALS {
            self.refused.pop_front();
        }
        // The sender's Hellos may be further apart than our dead interval.
        let until = now + self.port.parameters.dead().max(Duration::from_secs(60));
        self.refused.push_back(Refused { source, refusal, until });
    }

    pub fn acknowledge_later(&mut self, now: Time, header: LsaHeader) {
        self.acks.push(header);
        self.acks_at = self.acks_at.min(now + ACK_DELAY);
    }

    /// Fires the timers that can change a state.
    pub fn expire(&mut self, core: &mut Core) {
        let now = core.now;
        self.remove_neighbors(core, "no Hello for the dead interval", |n| n.dead_at <= now);
        self.hold_election(core);
    }

    /// Sends whatever is due.
    pub fn transmit(&mut self, core: &mut Core) {
        if self.hello_at <= core.now {
            self.send_hello(core);
        }
        for neighbor in &mut self.neighbors {
            neighbor.advance(&mut self.port, core);
        }
        self.send_queued(core);
    }

    /// Sends the queued LSAs, and the acknowledgments that are due or fill a packet.
    pub fn send_queued(&mut self, core: &mut Core) {
        let mut slots = std::mem::take(&mut self.to_flood);
        slots.sort_unstable();
        slots.dedup();
        let waiting = match self.acks_at <= core.now {
            true => 0,
            false => self.acks.len() % self.port.capacity(0, LsaHeader::LEN),
        };
        let acks: Vec<_> = self.acks.drain(..self.acks.len() - waiting).collect();
        if waiting == 0 {
            self.acks_at = Time::NEVER;
        }
        if slots.is_empty() && acks.is_empty() {
            return;
        }
        let Self { port, neighbors, .. } = self;
        let adjacent = || neighbors.iter().filter(|neighbor| neighbor.floods());
        let Some(group) = port.flooding_group() else {
            for neighbor in adjacent() {
                let mut owed = slots.clone();
                owed.retain(|&slot| neighbor.retransmissions.contains(slot));
                port.send_lsas(core, neighbor.address, &owed);
                port.send_acks(&mut core.outbox, neighbor.address, &acks);
            }
            return;
        };
        slots.retain(|&slot| adjacent().any(|neighbor| neighbor.retransmissions.contains(slot)));
        port.send_lsas(core, group, &slots);
        port.send_acks(&mut core.outbox, group, &acks);
    }

    pub fn deadline(&self) -> Time {
        let waiting = self.port.state == InterfaceState::Waiting;
        let own = self.hello_at.min(self.acks_at).min(if waiting {
            self.wait_until
        } else {
            Time::NEVER
        });
        self.neighbors.iter().map(Neighbor::deadline).fold(own, Time::min)
    }
}
