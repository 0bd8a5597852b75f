//! One open interface: its adjacencies, its timers, and on a LAN the election of the Designated
//! Intermediate System (DIS, §8.4.4).

use std::time::Duration;

use super::adjacency::{Adjacency, AdjacencyEvent, RestartStage};
use super::flooding::FloodQueue;
use super::outbox::{IsisEvent, IsisFrame, IsisOutbox, PduFault, PduRejection};
use super::settings::{CircuitKind, CircuitLink, CircuitSettings, IsisSettings};
use crate::bfd::BfdPeer;
use crate::values::Time;
use crate::wire::isis::frame::MacAddress;
use crate::wire::isis::header::PduType;
use crate::wire::isis::hello::AdjacencyState;
use crate::wire::isis::levels::{Levels, PerLevel};
use crate::wire::isis::lsp::Level;
use crate::wire::isis::system::Families;
use crate::wire::isis::{NodeId, SystemId};
use crate::wire::pced::IsisArea;

/// The defaults of ISO 10589, in seconds.
const DEFAULT_HELLO_INTERVAL: u16 = 3;
const DEFAULT_HOLDING_TIME: u16 = 30;
/// A configured timer gives the other by this factor, as it does in OSPF.
const HELLOS_PER_HOLDING_TIME: u16 = 4;

/// How long the other systems of a LAN get to answer our first Hello, before we take over as the DIS.
const TAKEOVER_DELAY: Duration = Duration::from_millis(200);

/// How many rejections a circuit remembers for the operator.
const MAX_COMPLAINTS: usize = 32;

/// What all circuits share.
#[derive(Debug)]
pub(super) struct LocalSystem {
    /// The time of the call that is being served.
    pub now: Time,
    /// The system ID in use. It trails that of the settings until the old one has left.
    pub system: SystemId,
    /// Configured, or taken from a Hello. While there are none, we only listen.
    pub areas: Vec<IsisArea>,
    pub settings: IsisSettings,
    pub outbox: IsisOutbox,
    pub random: fastrand::Rng,
    /// Something that our own LSPs describe may have changed.
    pub links_changed: bool,
}

impl LocalSystem {
    /// When a periodic timer fires next. It is up to a quarter early, so that systems do not fall
    /// into step (§10.1).
    pub fn after_jittered(&mut self, period: Duration) -> Time {
        self.now + period.mul_f64(1.0 - self.random.f64() / 4.0)
    }
}

/// A misconfiguration that a PDU has shown, kept for as long as it seems to last.
#[derive(Debug)]
pub(super) struct Complaint {
    pub source: MacAddress,
    pub about: PduType,
    /// The sender, if the PDU was a Hello.
    pub system: Option<SystemId>,
    pub rejection: PduRejection,
    pub until: Time,
}

#[derive(Debug)]
pub(super) struct Circuit {
    pub settings: CircuitSettings,
    pub link: CircuitLink,
    /// Its local circuit ID, and the number of its pseudonode while we are the DIS.
    pub number: u8,
    pub kind: CircuitKind,
    pub levels: Levels,
    /// A neighbour's holding time, for use if no timer is configured.
    pub heard_holding_time: Option<u16>,
    pub opened: Time,
    pub adjacencies: Vec<Adjacency>,
    /// The pseudonode that stands for the LAN, once its DIS has named it.
    pub lan_id: PerLevel<Option<NodeId>>,
    /// The same, but it outlasts an election for as long as an adjacency is up.
    last_lan_id: PerLevel<Option<NodeId>>,
    /// We do not become the DIS before this, so that a better system has time to show up.
    candidate_from: Option<Time>,
    pub hello_at: Time,
    pub last_hello: Option<Time>,
    /// The next Hello has news, and no LSP or SNP may overtake it.
    pub hello_is_urgent: bool,
    /// A level has one while an adjacency is up at it.
    pub queues: PerLevel<Option<FloodQueue>>,
    pub complaints: Vec<Complaint>,
}

impl Circuit {
    pub fn open(
        local: &mut LocalSystem,
        settings: CircuitSettings,
        link: CircuitLink,
        number: u8,
    ) -> Self {
        let mut circuit = Self {
            kind: settings.kind.unwrap_or(CircuitKind::Broadcast),
            levels: local.settings.levels.unwrap_or(Levels::Both),
            settings,
            link,
            number,
            heard_holding_time: None,
            opened: local.now,
            adjacencies: Vec::new(),
            lan_id: PerLevel::default(),
            last_lan_id: PerLevel::default(),
            candidate_from: None,
            hello_at: local.now,
            last_hello: None,
            hello_is_urgent: false,
            queues: PerLevel::default(),
            complaints: Vec::new(),
        };
        circuit.postpone_candidacy(local.now);
        circuit.log(local, "interface is up");
        circuit
    }

    pub fn close(mut self, local: &mut LocalSystem) {
        self.apply_where(local, AdjacencyEvent::CircuitDown, |_| true);
        self.log(local, "interface is down");
    }

    fn log(&self, local: &mut LocalSystem, news: &str) {
        let interface = self.settings.name.clone();
        local.outbox.events.push(IsisEvent::Circuit { interface, news: news.to_owned() });
    }

    /// In seconds.
    pub fn holding_time(&self) -> u16 {
        let from_hello_interval =
            self.settings.hello_interval.map(|hello| hello.saturating_mul(HELLOS_PER_HOLDING_TIME));

        (self.settings.holding_time)
            .or(from_hello_interval)
            .or(self.heard_holding_time)
            .unwrap_or(DEFAULT_HOLDING_TIME)
    }

    /// In seconds.
    pub fn hello_interval(&self) -> u16 {
        let from_holding_time = self.holding_time() / HELLOS_PER_HOLDING_TIME;
        self.settings.hello_interval.unwrap_or(from_holding_time.clamp(1, DEFAULT_HELLO_INTERVAL))
    }

    pub fn postpone_candidacy(&mut self, now: Time) {
        self.candidate_from = Some(now + 2 * Duration::from_secs(self.hello_interval().into()));
    }

    /// The IP versions that we claim here. Some routers refuse a neighbour that has more than they
    /// do, and a Linux host nearly always has IPv6, so we claim only what a neighbour has too.
    pub fn families(&self) -> Families {
        let theirs = self.adjacencies.iter().map(|adjacency| adjacency.facts.families);
        let shared =
            theirs.fold(Families::default(), Families::union).intersection(self.link.families());
        if shared.is_empty() { self.link.families() } else { shared }
    }

    pub fn has_ipv6_topology(&self) -> bool {
        self.adjacencies.iter().any(|adjacency| adjacency.facts.has_ipv6_topology)
    }

    pub fn up_at(&self, level: Level) -> impl Iterator<Item = &Adjacency> {
        self.adjacencies.iter().filter(move |adjacency| adjacency.is_up_at(level))
    }

    /// Our rank in the election of the DIS.
    pub fn rank(&self) -> (u8, MacAddress) {
        (self.settings.priority, self.link.mac)
    }

    pub fn own_pseudonode(&self, local: &LocalSystem) -> NodeId {
        NodeId { system: local.system, pseudonode: self.number }
    }

    pub fn is_dis(&self, local: &LocalSystem, level: Level) -> bool {
        self.lan_id[level] == Some(self.own_pseudonode(local))
    }

    /// The node that this circuit leads to: the neighbour, or the LAN's pseudonode.
    pub fn far_end(&self, level: Level) -> Option<NodeId> {
        match self.kind {
            CircuitKind::Broadcast => self.lan_id[level],
            CircuitKind::PointToPoint => {
                let neighbor = self.adjacencies.iter().find(|it| it.is_usable_at(level))?;
                Some(NodeId::router(neighbor.system))
            }
        }
    }

    /// The node that our LSP links to. During an election that is the last DIS's pseudonode: with
    /// no link to the LAN, others would take us for gone.
    pub fn advertised_end(&self, level: Level) -> Option<NodeId> {
        self.far_end(level).or(self.last_lan_id[level])
    }

    /// The ends of the one BFD session that can watch an adjacency. With both IP versions, routers
    /// use the link-local addresses.
    pub fn bfd_peer(&self, adjacency: &Adjacency) -> Option<BfdPeer> {
        let facts = adjacency.facts;
        let link_local = self.link.ipv6.zip(facts.ipv6).filter(|_| facts.families.ipv6);

        let (local, address) = match link_local {
            Some((ours, theirs)) => (ours.into(), theirs.into()),
            None => (self.link.ipv4?.addr().into(), facts.ipv4?.into()),
        };
        adjacency.is_up().then_some(BfdPeer { interface: self.link.id, address, local })
    }

    /// Runs the state machine of one adjacency. [`Self::settle`] must follow.
    pub fn apply(&mut self, local: &mut LocalSystem, index: usize, event: AdjacencyEvent) {
        let adjacency = &mut self.adjacencies[index];
        let from = adjacency.state;
        let to = event.transition(from);
        if to == from {
            return;
        }

        adjacency.state = to;
        adjacency.since = local.now;
        let levels = adjacency.levels;

        local.links_changed = true;
        if from == AdjacencyState::Up {
            local.outbox.adjacencies_lost += 1;
        }
        local.outbox.events.push(IsisEvent::Adjacency {
            interface: self.settings.name.clone(),
            system: adjacency.system,
            levels,
            from,
            to,
            cause: event.describe(),
        });

        self.hurry_hello(local.now);
        if to == AdjacencyState::Up {
            for level in levels.iter() {
                self.welcome(local, level);
            }
        }
    }

    /// Starts to bring the database of a new neighbour up to date (§7.3.17).
    fn welcome(&mut self, local: &LocalSystem, level: Level) {
        let is_dis = self.is_dis(local, level);
        let queue = self.queues[level].get_or_insert_with(|| FloodQueue::new(local.now, level));

        if self.kind == CircuitKind::PointToPoint {
            queue.synchronize();
        } else if is_dis {
            queue.describe_database();
        }
    }

    /// Hands `event` to each adjacency that `is_concerned`.
    pub fn apply_where(
        &mut self,
        local: &mut LocalSystem,
        event: AdjacencyEvent,
        is_concerned: impl Fn(&Adjacency) -> bool,
    ) {
        let mut has_applied = false;
        for index in 0..self.adjacencies.len() {
            if is_concerned(&self.adjacencies[index]) {
                self.apply(local, index, event);
                has_applied = true;
            }
        }

        if has_applied {
            self.settle(local);
        }
    }

    /// Draws the consequences of changed adjacencies.
    pub fn settle(&mut self, local: &mut LocalSystem) {
        self.adjacencies.retain(|adjacency| adjacency.state != AdjacencyState::Down);

        for level in Level::ALL {
            if self.up_at(level).next().is_none() {
                self.queues[level] = None;
            }
            if self.kind == CircuitKind::Broadcast {
                self.elect(local, level);
            }
        }
    }

    /// The highest priority wins, and then the highest MAC address. No system can stand aside,
    /// because every other works out the winner for itself.
    fn elect(&mut self, local: &mut LocalSystem, level: Level) {
        let best = self.up_at(level).max_by_key(|adjacency| adjacency.rank());
        let best = best.map(|adjacency| (adjacency.rank(), adjacency.claimed_lan_id()));

        let lan_id = match best {
            None => None,
            Some((rank, claimed)) if rank > self.rank() => claimed,
            Some(_) if self.candidate_from.is_none() => Some(self.own_pseudonode(local)),

            // We outrank all who have shown up, and it is too soon to be sure that these are all.
            Some((_, None)) => None,

            // We outrank the DIS, so no better system is to be expected. It resigns, and until we
            // take over no route crosses the LAN.
            Some((_, Some(_))) => {
                self.candidate_from = self.candidate_from.min(Some(local.now + TAKEOVER_DELAY));
                None
            }
        };

        self.last_lan_id[level] = best.and(lan_id.or(self.last_lan_id[level]));
        if lan_id == self.lan_id[level] {
            return;
        }

        self.lan_id[level] = lan_id;
        local.links_changed = true;
        self.hurry_hello(local.now);

        let is_dis = self.is_dis(local, level);
        if let Some(queue) = &mut self.queues[level] {
            queue.repeat_csnps_from(if is_dis { local.now } else { Time::NEVER });
        }
        if let Some(lan_id) = lan_id {
            let news = format!("the DIS at level {} is {lan_id}", level.number());
            local.outbox.report(local.now, &self.settings.name, news);
        }
    }

    /// A DIS in a planned restart sends no CSNPs, so a changed LSP calls for another
    /// (RFC 8706 §3.2.3).
    pub fn replace_absent_dis(&mut self, local: &mut LocalSystem, level: Level) {
        let Some(lan_id) = self.lan_id[level] else { return };

        self.apply_where(local, AdjacencyEvent::DisCannotFlood, |adjacency| {
            adjacency.system == lan_id.system && adjacency.restart == Some(RestartStage::Planned)
        });
    }

    /// Fires the holding timers, and the one that lets us stand for DIS.
    pub fn expire(&mut self, local: &mut LocalSystem) {
        let now = local.now;
        self.apply_where(local, AdjacencyEvent::HoldingTimerExpired, |it| it.expires <= now);

        if self.candidate_from.take_if(|from| *from <= now).is_some() {
            self.settle(local);
        }
    }

    pub fn deadline(&self) -> Time {
        let flooding = self.queues.0.iter().flatten().filter(|_| !self.hello_is_urgent);

        (self.adjacencies.iter().map(|adjacency| adjacency.expires))
            .chain(self.candidate_from)
            .chain(flooding.map(FloodQueue::deadline))
            .fold(self.hello_at, Time::min)
    }

    pub fn send(&self, outbox: &mut IsisOutbox, kind: PduType, pdu: Vec<u8>) {
        let destination = match (self.kind, kind) {
            (CircuitKind::PointToPoint, _) | (_, PduType::PointToPointHello) => {
                MacAddress::ALL_SYSTEMS
            }
            (
                CircuitKind::Broadcast,
                PduType::LanHello(level)
                | PduType::Lsp(level)
                | PduType::Csnp(level)
                | PduType::Psnp(level),
            ) => MacAddress::all_at(level),
        };

        outbox.sent.add(kind);
        let frame = IsisFrame { interface: self.link.id, source: self.link.mac, destination, pdu };
        outbox.frames.push_back(frame);
    }

    /// Remembers a misconfiguration, in place of the last that such a PDU of its source showed.
    pub fn complain(&mut self, now: Time, complaint: Complaint) {
        self.withdraw_complaint(complaint.source, complaint.about);
        self.complaints.retain(|earlier| now < earlier.until);

        if self.complaints.len() < MAX_COMPLAINTS {
            self.complaints.push(complaint);
        }
    }

    pub fn withdraw_complaint(&mut self, source: MacAddress, about: PduType) {
        self.complaints.retain(|complaint| complaint.source != source || complaint.about != about);
    }

    /// Forgets what was wrong with keys that are no longer ours.
    pub fn withdraw_key_complaints(&mut self) {
        self.complaints.retain(|complaint| {
            !matches!(complaint.rejection.fault, PduFault::KeyMismatch | PduFault::WrongKey)
        });
    }
}
