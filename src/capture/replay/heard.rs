//! The routers that speak on the captured links. Reachability starts from those that are alive.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::Hash;
use std::net::IpAddr;
use std::time::Duration;

use hashbrown::HashMap;
use serde::Serialize;

use crate::capture::link::CapturedLink;
use crate::capture::packets::CapturedPacket;
use crate::capture::tally::{Skip, Tally};
use crate::directory::{Protocol, Router};
use crate::linkstate::graph::root::{RootLinks, Silence};
use crate::ospf::NeighborState;
use crate::values::{AreaId, Time};
use crate::wire::isis::hello::AdjacencyState;

const MAX_ROUTERS: usize = 4096;
/// Silence is looked for no more often than this.
const SWEEP_PAUSE: Duration = Duration::from_millis(100);

/// The furthest state of an adjacency that a router's own packets show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(untagged)]
pub(crate) enum HeardState {
    Ospf(NeighborState),
    Isis(AdjacencyState),
}

impl HeardState {
    fn down(protocol: Protocol) -> Self {
        match protocol {
            Protocol::Ospfv2 | Protocol::Ospfv3 => Self::Ospf(NeighborState::Down),
            Protocol::Isis => Self::Isis(AdjacencyState::Down),
        }
    }

    /// The state of a router that is heard, and not known to hear any other.
    fn one_way(protocol: Protocol) -> Self {
        match protocol {
            Protocol::Ospfv2 | Protocol::Ospfv3 => Self::Ospf(NeighborState::Init),
            Protocol::Isis => Self::Isis(AdjacencyState::Initializing),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Ospf(state) => state.name(),
            Self::Isis(state) => state.name(),
        }
    }
}

/// A router that was heard on a captured link, as `show neighbors` lists it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct CapturedNeighbor {
    pub protocol: Protocol,
    /// Text from the file.
    pub interface: String,
    pub router: Router,
    /// `None` in IS-IS, as is `area`.
    pub address: Option<IpAddr>,
    pub state: HeardState,
    pub area: Option<AreaId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub level: Option<u8>,
    /// From its last Hello, in seconds.
    pub hello_interval: Option<u16>,
    pub dead_interval: Option<u32>,
    /// From its last Database Description packet.
    pub mtu: Option<u16>,
}

impl CapturedNeighbor {
    pub(super) fn new(protocol: Protocol, router: Router, packet: &CapturedPacket<'_>) -> Self {
        Self {
            protocol,
            interface: packet.interface(),
            router,
            address: None,
            state: HeardState::down(protocol),
            area: None,
            level: None,
            hello_interval: None,
            dead_interval: None,
            mtu: None,
        }
    }
}

/// One of several instances of a protocol that may share a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ProtocolInstance {
    pub id: u16,
    /// Instances on different links share a database only if they agree in this: OSPFv3's
    /// address family (RFC 5838), or IS-IS's instance ID (RFC 8202).
    pub database: u16,
}

/// Who sent a packet, and where. `Z` is an area or a level, and `R` a router's ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Hearing<Z, R> {
    pub circuit: CapturedLink,
    pub instance: u16,
    pub zone: Z,
    pub router: R,
}

/// One router on one captured link.
pub(super) struct HeardSender {
    pub neighbor: CapturedNeighbor,
    /// The link's number, counted from 0 in the order first heard.
    pub link: u32,
    /// What the router's own LSA calls its interface there, if its packets tell.
    pub interface: Option<u32>,
    /// Its last Hello, which the next one nearly always equals.
    pub hello: Vec<u8>,
    last_heard: Time,
    /// It is restarting gracefully, and may be silent until then.
    excused_until: Time,
}

impl HeardSender {
    fn is_alive(&self) -> bool {
        self.neighbor.state != HeardState::down(self.neighbor.protocol)
    }
}

/// The routers of one area or level that are alive, and those that have fallen silent.
pub(super) struct Presence<R> {
    /// Each with its interfaces on the captured links.
    pub alive: BTreeMap<R, Vec<u32>>,
    silent: BTreeSet<R>,
}

impl<R: Copy + Ord> Presence<R> {
    /// The links by which the search leaves `router`. `vertex` keeps the routers' order.
    pub fn links_of<V>(&self, router: R, vertex: fn(R) -> V) -> RootLinks<V> {
        match self.alive.get(&router) {
            Some(interfaces) if self.alive.len() == 1 && !self.silent.is_empty() => {
                let routers = self.silent.iter().copied().map(vertex).collect();
                RootLinks::Surviving(Silence { routers, interfaces: interfaces.clone() })
            }
            _ => RootLinks::Advertised,
        }
    }
}

pub(super) struct HeardRouters<Z, R> {
    senders: Vec<(Hearing<Z, R>, HeardSender)>,
    index: HashMap<Hearing<Z, R>, usize>,
    /// Each link's number, and the ID of the instance that is followed on it.
    links: HashMap<CapturedLink, (u32, u16)>,
    /// The instance that was heard first of all.
    first_instance: Option<ProtocolInstance>,
    last_hello: Time,
    next_sweep: Time,
    /// A router has come or gone since this was last cleared.
    pub has_changed: bool,
}

impl<Z: Copy + Ord + Hash, R: Copy + Ord + Hash> HeardRouters<Z, R> {
    pub fn new() -> Self {
        Self {
            senders: Vec::new(),
            index: HashMap::new(),
            links: HashMap::new(),
            first_instance: None,
            last_hello: Time::ZERO,
            next_sweep: Time::ZERO,
            has_changed: false,
        }
    }

    /// The link's number, if `instance` is the one that is followed there: the first that was
    /// heard on it, of those that share the capture's database. The others' LSAs must not mix in.
    pub fn follows(
        &mut self,
        circuit: CapturedLink,
        instance: ProtocolInstance,
        tally: &mut Tally,
    ) -> Option<u32> {
        let first = *self.first_instance.get_or_insert(instance);

        let followed = match self.links.get(&circuit) {
            Some(&(link, followed)) if followed == instance.id => return Some(link),
            Some(&(_, followed)) => followed,
            None if instance.database != first.database => first.id,
            None if self.links.len() >= MAX_ROUTERS => {
                tally.skip(Skip::TooManyRouters);
                return None;
            }
            None => {
                let link = self.links.len() as u32;
                self.links.insert(circuit, (link, instance.id));
                return Some(link);
            }
        };

        tally.skip_with(
            Skip::OtherInstance,
            format_args!("instance {}, after {followed}", instance.id),
        );
        None
    }

    /// Notes a packet from a router. `None` means that the packet is skipped.
    #[inline]
    pub fn hear(
        &mut self,
        now: Time,
        hearing: Hearing<Z, R>,
        first_heard: impl FnOnce() -> (ProtocolInstance, CapturedNeighbor),
        tally: &mut Tally,
    ) -> Option<&mut HeardSender> {
        let at = match self.index.get(&hearing) {
            Some(&at) => at,
            None => self.add(hearing, first_heard(), tally)?,
        };

        let (_, sender) = &mut self.senders[at];
        sender.last_heard = now;
        if !sender.is_alive() {
            sender.neighbor.state = HeardState::one_way(sender.neighbor.protocol);
            sender.hello.clear();
            self.has_changed = true;
            self.next_sweep = now;
        }
        Some(sender)
    }

    fn add(
        &mut self,
        hearing: Hearing<Z, R>,
        (instance, neighbor): (ProtocolInstance, CapturedNeighbor),
        tally: &mut Tally,
    ) -> Option<usize> {
        let at = self.senders.len();
        if at >= MAX_ROUTERS {
            tally.skip(Skip::TooManyRouters);
            return None;
        }

        let sender = HeardSender {
            neighbor,
            link: self.follows(hearing.circuit, instance, tally)?,
            interface: None,
            hello: Vec::new(),
            last_heard: Time::ZERO,
            excused_until: Time::ZERO,
        };
        self.index.insert(hearing, at);
        self.senders.push((hearing, sender));
        Some(at)
    }

    /// Lets a router that restarts gracefully be silent until its grace period ends.
    pub fn excuse(&mut self, hearing: Hearing<Z, R>, until: Time) {
        if let Some(&at) = self.index.get(&hearing) {
            self.senders[at].1.excused_until = until;
            self.next_sweep = self.next_sweep.min(until);
        }
    }

    /// Called for each Hello, with its dead interval. A router counts as silent only while others'
    /// Hellos go on, so that a pause in the capture takes nobody down.
    #[inline]
    pub fn hello(&mut self, now: Time, dead_interval: u32) {
        let was_paused = self.last_hello + seconds(dead_interval) < now;
        self.last_hello = now;

        if was_paused {
            for (_, sender) in &mut self.senders {
                sender.last_heard = now;
            }
        }
        if was_paused || now >= self.next_sweep {
            self.sweep(now, dead_interval);
        }
    }

    /// Takes down the routers that have been silent for their dead interval.
    fn sweep(&mut self, now: Time, default_dead_interval: u32) {
        self.next_sweep = Time::NEVER;

        for (_, sender) in self.senders.iter_mut().filter(|(_, sender)| sender.is_alive()) {
            let dead_interval = sender.neighbor.dead_interval.unwrap_or(default_dead_interval);
            let deadline = (sender.last_heard + seconds(dead_interval)).max(sender.excused_until);

            if deadline < now {
                sender.neighbor.state = HeardState::down(sender.neighbor.protocol);
                self.has_changed = true;
            } else {
                self.next_sweep = self.next_sweep.min(deadline.max(now + SWEEP_PAUSE));
            }
        }
    }

    /// A router is alive if it is alive on any link.
    pub fn presence(&self) -> BTreeMap<Z, Presence<R>> {
        let mut zones = BTreeMap::new();

        for (Hearing { zone, router, .. }, sender) in &self.senders {
            let Presence { alive, silent } = zones
                .entry(*zone)
                .or_insert_with(|| Presence { alive: BTreeMap::new(), silent: BTreeSet::new() });

            if sender.is_alive() {
                let interfaces: &mut Vec<u32> = alive.entry(*router).or_default();
                if let Some(interface) = sender.interface {
                    interfaces.push(interface);
                }
                silent.remove(router);
            } else if !alive.contains_key(router) {
                silent.insert(*router);
            }
        }
        zones
    }

    pub fn has_heard(&self, router: R) -> bool {
        self.senders.iter().any(|(hearing, _)| hearing.router == router)
    }

    /// By interface and router.
    pub fn neighbors(&self) -> Vec<CapturedNeighbor> {
        let mut all: Vec<_> =
            self.senders.iter().map(|(_, sender)| sender.neighbor.clone()).collect();
        all.sort_by(|a, b| (&a.interface, a.router).cmp(&(&b.interface, b.router)));
        all
    }
}

fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}
