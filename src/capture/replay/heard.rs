//! The routers that speak on the captured links. Reachability starts from those that are alive.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::time::Duration;

use hashbrown::HashMap;
use serde::Serialize;

use crate::capture::link::Circuit;
use crate::capture::packets::Packet;
use crate::capture::tally::{Skip, Tally};
use crate::directory::{Protocol, Router};
use crate::values::{AreaId, Time, named_enum};

const MAX_ROUTERS: usize = 4096;
/// Silence is looked for no more often than this.
const SWEEP_PAUSE: Duration = Duration::from_millis(100);

named_enum! {
    /// The furthest state of an adjacency that a router's own packets show. IS-IS has `up`.
    pub(crate) enum State: "a neighbor state" {
        Down = "down",
        Init = "init",
        TwoWay = "two-way",
        ExStart = "exstart",
        Exchange = "exchange",
        Loading = "loading",
        Full = "full",
        Up = "up",
    }
}

/// A router that was heard on a captured link.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Neighbor {
    pub protocol: Protocol,
    /// Text from the file.
    pub interface: String,
    pub router: Router,
    /// `None` in IS-IS, as is `area`.
    pub address: Option<IpAddr>,
    pub state: State,
    pub area: Option<AreaId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub level: Option<u8>,
    /// From its last Hello, in seconds.
    pub hello_interval: Option<u16>,
    pub dead_interval: Option<u32>,
    /// From its last Database Description packet.
    pub mtu: Option<u16>,
}

impl Neighbor {
    pub(super) fn new(protocol: Protocol, router: Router, packet: &Packet<'_>) -> Self {
        Self {
            protocol,
            interface: packet.interface(),
            router,
            address: None,
            state: State::Down,
            area: None,
            level: None,
            hello_interval: None,
            dead_interval: None,
            mtu: None,
        }
    }
}

pub(super) struct Speaker {
    pub neighbor: Neighbor,
    /// The link's number, counted from 0 in the order first heard.
    pub link: u32,
    /// Its last Hello, which the next one nearly always equals.
    pub hello: Vec<u8>,
    heard: Time,
}

/// The routers of one area or level that are alive, and those that have fallen silent.
pub(super) struct Roll<R> {
    pub alive: BTreeSet<R>,
    pub silent: BTreeSet<R>,
}

impl<R> Roll<R> {
    /// A router that has lost every neighbour on the captured links floods nothing on them. So
    /// the capture never sees it withdraw its links to those neighbours, and must assume so.
    pub fn has_lone_survivor(&self) -> bool {
        self.alive.len() == 1 && !self.silent.is_empty()
    }
}

/// `Z` is an area or a level, and `R` a router's ID.
pub(super) struct Heard<Z, R> {
    speakers: Vec<((Z, R), Speaker)>,
    index: HashMap<(Circuit, u16, Z, R), usize>,
    /// Each link's number, and the instance of the protocol that is followed on it.
    links: HashMap<Circuit, (u32, u16)>,
    last_hello: Time,
    next_sweep: Time,
    /// A router has come or gone since this was last cleared.
    pub has_changed: bool,
}

impl<Z: Copy + Ord + std::hash::Hash, R: Copy + Ord + std::hash::Hash> Heard<Z, R> {
    pub fn new() -> Self {
        Self {
            speakers: Vec::new(),
            index: HashMap::new(),
            links: HashMap::new(),
            last_hello: Time::ZERO,
            next_sweep: Time::ZERO,
            has_changed: false,
        }
    }

    /// Whether `instance` is the first that was heard on the link. Others have databases of their
    /// own, which must not mix with its database.
    pub fn follows(&mut self, circuit: Circuit, instance: u16, tally: &mut Tally) -> Option<u32> {
        let count = self.links.len();
        if count >= MAX_ROUTERS && !self.links.contains_key(&circuit) {
            tally.skip(Skip::TooManyRouters);
            return None;
        }
        let (link, followed) = *self.links.entry(circuit).or_insert((count as u32, instance));
        if instance != followed {
            let detail = format_args!("instance {instance}, after {followed}");
            tally.skip_with(Skip::OtherInstance, detail);
            return None;
        }
        Some(link)
    }

    /// Notes a packet from a router. `None` means that the packet is skipped.
    #[inline]
    pub fn hear(
        &mut self,
        now: Time,
        key @ (circuit, instance, zone, router): (Circuit, u16, Z, R),
        describe: impl FnOnce() -> Neighbor,
        tally: &mut Tally,
    ) -> Option<&mut Speaker> {
        let at = match self.index.get(&key) {
            Some(&at) => at,
            None if self.speakers.len() >= MAX_ROUTERS => {
                tally.skip(Skip::TooManyRouters);
                return None;
            }
            None => {
                let link = self.follows(circuit, instance, tally)?;
                let speaker = Speaker { neighbor: describe(), link, hello: Vec::new(), heard: now };
                self.index.insert(key, self.speakers.len());
                self.speakers.push(((zone, router), speaker));
                self.speakers.len() - 1
            }
        };
        let speaker = &mut self.speakers[at].1;
        speaker.heard = now;
        if speaker.neighbor.state == State::Down {
            speaker.neighbor.state = State::Init;
            speaker.hello.clear();
            (self.has_changed, self.next_sweep) = (true, now);
        }
        Some(speaker)
    }

    /// Called for each Hello, with its dead interval. A router counts as silent only while others'
    /// Hellos go on, so that a pause in the capture takes nobody down.
    #[inline]
    pub fn hello(&mut self, now: Time, dead_interval: u32) {
        let seconds = |seconds: u32| Duration::from_secs(seconds.into());
        let was_paused =
            std::mem::replace(&mut self.last_hello, now) + seconds(dead_interval) < now;
        if now < self.next_sweep && !was_paused {
            return;
        }
        self.next_sweep = Time::NEVER;
        for (_, Speaker { neighbor, heard, .. }) in &mut self.speakers {
            if was_paused {
                *heard = now;
            }
            let deadline = *heard + seconds(neighbor.dead_interval.unwrap_or(dead_interval));
            if neighbor.state != State::Down && deadline < now {
                (neighbor.state, self.has_changed) = (State::Down, true);
            } else if neighbor.state != State::Down {
                self.next_sweep = self.next_sweep.min(deadline.max(now + SWEEP_PAUSE));
            }
        }
    }

    pub fn rolls(&self) -> BTreeMap<Z, Roll<R>> {
        let mut rolls = BTreeMap::new();
        for &((zone, router), ref speaker) in &self.speakers {
            let empty = || Roll { alive: BTreeSet::new(), silent: BTreeSet::new() };
            let Roll { alive, silent } = rolls.entry(zone).or_insert_with(empty);
            if speaker.neighbor.state != State::Down {
                alive.insert(router);
                silent.remove(&router);
            } else if !alive.contains(&router) {
                silent.insert(router);
            }
        }
        rolls
    }

    /// By interface and router.
    pub fn neighbors(&self) -> Vec<Neighbor> {
        let mut all: Vec<_> = self.speakers.iter().map(|(_, s)| s.neighbor.clone()).collect();
        all.sort_by(|a, b| (&a.interface, a.router).cmp(&(&b.interface, b.router)));
        all
    }
}
