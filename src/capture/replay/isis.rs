//! IS-IS PDUs to a database of LSPs, and their PCEDs to the directory (RFC 5089 §5).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::heard::{Heard, Neighbor, State};
use super::isis_graph::{Graph, Links};
use super::{MAX_ADVERTISEMENTS, MAX_DATABASE_BYTES, Options};
use crate::capture::packets::Packet;
use crate::capture::tally::{Skip, Tally};
use crate::directory::tracker::{Announcement, Origin, Tracker};
use crate::directory::{Protocol, Router};
use crate::linkstate::ospf::reachability::Reach;
use crate::values::Time;
use crate::wire::isis::{Kind, LspContent, LspHeader, NodeId, Pdu, RouterCapability, SystemId};
use crate::wire::pced::{Codec, Flooding};

/// ZeroAgeLifetime: after this a purge is forgotten, and its router may start over.
const PURGE_HOLD: Duration = Duration::from_secs(60);
/// A database comes one LSP a packet, and a search after each would take quadratic time. So in a
/// network of more than `UNPAUSED_LSPS`, a search waits this long after the last for each LSP more.
const PAUSE_PER_LSP: Duration = Duration::from_micros(20);
const UNPAUSED_LSPS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    level: u8,
    node: NodeId,
    fragment: u8,
}

impl Key {
    /// `tag` tells the Router Capability TLVs of one fragment apart.
    fn origin(self, flooding: Flooding, tag: u64) -> Origin {
        Origin {
            router: Router::Isis(self.node.system),
            protocol: Protocol::Isis,
            flooding,
            area: None,
            level: Some(self.level),
            instance: tag << 8 | u64::from(self.fragment),
        }
    }
}

struct Lsp {
    sequence: u32,
    is_purged: bool,
    /// When it expires or, if purged, is forgotten.
    deadline: Time,
    len: usize,
    /// What it has put in the directory.
    origins: Vec<Origin>,
}

pub(super) struct Isis {
    codec: Codec,
    verify: bool,
    vantage: Option<SystemId>,
    heard: Heard<u8, SystemId>,
    database: BTreeMap<Key, Lsp>,
    bytes: usize,
    deadlines: BTreeSet<(Time, Key)>,
    /// The LSP that waits for [`Self::settle`], and whether its router is overloaded.
    arrived: Option<(Key, LspContent, bool)>,
    levels: [Graph; 2],
    pause_until: Time,
    /// A search is waiting for the pause to end.
    search_due: bool,
    pub packets: u64,
    pub lsps: u64,
}

impl Isis {
    pub fn new(options: &Options) -> Self {
        Self {
            codec: Codec::ISIS.with_draft_of_list(options.draft_of_list),
            verify: !options.no_verify,
            vantage: match options.vantage {
                Some(Router::Isis(system)) => Some(system),
                _ => None,
            },
            heard: Heard::new(),
            database: BTreeMap::new(),
            bytes: 0,
            deadlines: BTreeSet::new(),
            arrived: None,
            levels: Default::default(),
            pause_until: Time::ZERO,
            search_due: false,
            packets: 0,
            lsps: 0,
        }
    }

    /// Returns whether there is anything to settle.
    pub fn receive(&mut self, now: Time, packet: &Packet<'_>, tally: &mut Tally) -> bool {
        let Ok(pdu) = Pdu::parse(packet.payload.bytes).inspect_err(|e| packet.skip(e, tally))
        else {
            return false;
        };
        self.packets += 1;
        if self.verify && !pdu.checksum_ok() {
            tally.skip(Skip::PacketChecksum);
            return false;
        }
        let (circuit, instance) = (packet.payload.circuit, pdu.instance());
        if self.heard.follows(circuit, instance, tally).is_none() {
            return false;
        }
        for level in pdu.levels() {
            // An LSP names its originator, and not the router that passes it on.
            if let Kind::Lsp(header) = pdu.kind {
                self.lsps += 1;
                self.install(now, level, header, &pdu, tally);
                continue;
            }
            let describe = || Neighbor {
                level: Some(level),
                ..Neighbor::new(Protocol::Isis, Router::Isis(pdu.system), packet)
            };
            let key = (circuit, instance, level, pdu.system);
            let Some(speaker) = self.heard.hear(now, key, describe, tally) else { break };
            speaker.neighbor.state = State::Up;
            if let Kind::Hello { holding_time } = pdu.kind {
                speaker.neighbor.dead_interval = Some(holding_time.into());
                self.heard.hello(now, holding_time.into());
            }
        }
        self.heard.has_changed || self.arrived.is_some()
    }

    /// ISO 10589 §7.3.16: the higher sequence number wins, and at the same one a purge.
    fn install(&mut self, now: Time, level: u8, new: LspHeader, pdu: &Pdu<'_>, tally: &mut Tally) {
        let key = Key { level, node: new.node, fragment: new.fragment };
        let (sequence, is_purged, len) = (new.sequence, new.lifetime == 0, pdu.len());
        let held = self.database.get(&key);
        if held.is_some_and(|held| (held.sequence, held.is_purged) >= (sequence, is_purged)) {
            return;
        }
        let is_full = self.database.len() >= MAX_ADVERTISEMENTS || self.bytes >= MAX_DATABASE_BYTES;
        if is_full && held.is_none_or(|held| held.len < len) {
            return tally.skip(Skip::DatabaseFull);
        }
        let life = if is_purged { PURGE_HOLD } else { Duration::from_secs(new.lifetime.into()) };
        let origins = self.remove(key).map(|old| old.origins).unwrap_or_default();
        self.insert(key, Lsp { sequence, is_purged, deadline: now + life, len, origins });
        let content = if is_purged { LspContent::default() } else { pdu.content(self.codec) };
        self.arrived = Some((key, content, new.overloaded));
    }

    fn insert(&mut self, key: Key, lsp: Lsp) {
        self.bytes += lsp.len;
        self.deadlines.insert((lsp.deadline, key));
        self.database.insert(key, lsp);
    }

    fn remove(&mut self, key: Key) -> Option<Lsp> {
        let lsp = self.database.remove(&key)?;
        self.bytes -= lsp.len;
        self.deadlines.remove(&(lsp.deadline, key));
        Some(lsp)
    }

    pub fn deadline(&self) -> Time {
        let search = if self.search_due { self.pause_until } else { Time::NEVER };
        self.deadlines.first().map_or(search, |&(due, _)| due.min(search))
    }

    pub fn settle(&mut self, now: Time, tracker: &mut Tracker, tally: &mut Tally) {
        if let Some((key, content, overloaded)) = self.arrived.take() {
            let LspContent { hostname, neighbors, capabilities, .. } = content;
            let is_live = self.database.get(&key).is_some_and(|lsp| !lsp.is_purged);
            let links = is_live.then(|| Links::new(neighbors, overloaded));
            self.graph(key).set(key.node, key.fragment, links);
            for router in self.publish(now, key, hostname, capabilities, false, tracker) {
                tally.skip_with(Skip::DirectoryFull, router);
            }
        }
        while let Some(&(_, key)) = self.deadlines.first().filter(|(due, _)| *due <= now) {
            self.graph(key).set(key.node, key.fragment, None);
            self.publish(now, key, None, Vec::new(), true, tracker);
            if let Some(lsp) = self.remove(key).filter(|lsp| !lsp.is_purged) {
                self.insert(key, Lsp { is_purged: true, deadline: now + PURGE_HOLD, ..lsp });
            }
        }
        if std::mem::take(&mut self.heard.has_changed) {
            self.levels.iter_mut().for_each(|graph| graph.is_stale = true);
        }
        // With no PCE in sight nobody needs the answer, and the search can wait.
        self.search_due = !tracker.is_empty() && self.levels.iter().any(|graph| graph.is_stale);
        if now >= self.pause_until {
            self.search(now, tracker);
        }
    }

    /// Brings reachability up to date without regard to the pause.
    pub fn search(&mut self, now: Time, tracker: &mut Tracker) {
        if std::mem::take(&mut self.search_due) {
            let lsps = self.database.len().saturating_sub(UNPAUSED_LSPS);
            self.pause_until = now + PAUSE_PER_LSP * lsps as u32;
            let rolls = self.heard.rolls();
            for (graph, level) in self.levels.iter_mut().zip(1..) {
                graph.refresh(rolls.get(&level), self.vantage);
            }
            tracker.reassess(Protocol::Isis, |origin| self.reach(origin));
        }
    }

    fn graph(&mut self, key: Key) -> &mut Graph {
        &mut self.levels[usize::from(key.level == 2)]
    }

    /// RFC 7981 §3: what counts is the router whose LSP holds the TLV, at that LSP's level.
    fn reach(&self, origin: &Origin) -> Reach {
        match origin.router {
            Router::Isis(system) => self.levels[usize::from(origin.level == Some(2))].reach(system),
            Router::Ospf(_) => Reach::Unreachable,
        }
    }

    /// Replaces what an LSP has in the directory. Returns the router of each PCED that did not fit.
    fn publish(
        &mut self,
        now: Time,
        key: Key,
        hostname: Option<String>,
        capabilities: Vec<RouterCapability>,
        expired: bool,
        tracker: &mut Tracker,
    ) -> Vec<Router> {
        if key.node.pseudonode != 0 {
            return Vec::new();
        }
        tracker.set_name(key.origin(Flooding::Area, 0), hostname);
        let announced = announcements(key, capabilities);
        let origins = announced.keys().copied().collect();
        let old =
            self.database.get_mut(&key).map(|lsp| std::mem::replace(&mut lsp.origins, origins));
        for origin in old.into_iter().flatten().filter(|origin| !announced.contains_key(origin)) {
            tracker.withdraw(now, origin, expired);
        }
        let rejected = |(origin, announcement): (Origin, _)| {
            let is_taken = tracker.announce(now, origin, announcement, self.reach(&origin));
            (!is_taken).then_some(origin.router)
        };
        announced.into_iter().filter_map(rejected).collect()
    }

    pub fn knows(&self, system: SystemId) -> bool {
        self.levels.iter().any(|graph| graph.has(system))
            || self.neighbors().iter().any(|neighbor| neighbor.router == Router::Isis(system))
    }

    pub fn neighbors(&self) -> Vec<Neighbor> {
        self.heard.neighbors()
    }
}

/// A border router's LSP may hold the PCEDs of many routers. Each goes by its router ID, so that
/// it keeps its identity when the others come and go.
fn announcements(key: Key, capabilities: Vec<RouterCapability>) -> BTreeMap<Origin, Announcement> {
    let mut announced = BTreeMap::new();
    for RouterCapability { router_id, names_a_router, flooding, pced } in capabilities {
        let Some(pced) = pced.filter(|_| names_a_router) else { continue };
        let tag = |repeat: u16| u64::from(router_id.to_bits()) << 16 | u64::from(repeat);
        let mut origins = (0..=u16::MAX).map(|repeat| key.origin(flooding, tag(repeat)));
        if let Some(origin) = origins.find(|origin| !announced.contains_key(origin)) {
            announced.insert(origin, pced);
        }
    }
    announced
}
