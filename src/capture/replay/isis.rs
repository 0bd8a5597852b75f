//! IS-IS PDUs to a database of LSPs, and their PCEDs to the directory (RFC 5089 §5).

use std::collections::BTreeMap;
use std::time::Duration;

use super::heard::{Heard, Neighbor, State};
use super::isis_graph::{Graph, Links};
use super::{MAX_ADVERTISEMENTS, MAX_DATABASE_BYTES, Options};
use crate::capture::packets::Packet;
use crate::capture::tally::{Skip, Tally};
use crate::directory::tracker::{Announcement, Origin, Tracker};
use crate::directory::{Protocol, Router};
use crate::linkstate::isis::database::{LspChange, LspDatabase, LspKey, LspLimits, Offered};
use crate::linkstate::ospf::reachability::Reach;
use crate::values::Time;
use crate::wire::isis::lsp::{Level, Lsp};
use crate::wire::isis::{Kind, LspContent, Pdu, RouterCapability, SystemId};
use crate::wire::pced::{Codec, Flooding};

const LIMITS: LspLimits = LspLimits { count: MAX_ADVERTISEMENTS, bytes: MAX_DATABASE_BYTES };
/// A database comes one LSP a packet, and a search after each would take quadratic time. So in a
/// network of more than `UNPAUSED_LSPS`, a search waits this long after the last for each LSP more.
const PAUSE_PER_LSP: Duration = Duration::from_micros(20);
const UNPAUSED_LSPS: usize = 100;

/// `tag` tells the Router Capability TLVs of one fragment apart.
fn origin(key: LspKey, flooding: Flooding, tag: u64) -> Origin {
    Origin {
        router: Router::Isis(key.id.node.system),
        protocol: Protocol::Isis,
        flooding,
        area: None,
        level: Some(key.level.number()),
        instance: tag << 8 | u64::from(key.id.fragment),
    }
}

pub(super) struct Isis {
    codec: Codec,
    verify: bool,
    vantage: Option<SystemId>,
    heard: Heard<u8, SystemId>,
    database: LspDatabase,
    /// What each LSP has put in the directory.
    origins: BTreeMap<LspKey, Vec<Origin>>,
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
            database: LspDatabase::default(),
            origins: BTreeMap::new(),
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
        let before = self.deadline();
        for level in pdu.levels() {
            // An LSP names its originator, and not the router that passes it on.
            if let Some(lsp) = Lsp::from_pdu(&pdu)
                && let Some(level) = Level::from_number(level)
            {
                self.lsps += 1;
                if self.database.offer(now, level, lsp, LIMITS) == Offered::NoRoom {
                    tally.skip(Skip::DatabaseFull);
                }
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
        self.heard.has_changed || self.database.has_changes() || self.deadline() < before
    }

    pub fn deadline(&self) -> Time {
        let search = if self.search_due { self.pause_until } else { Time::NEVER };
        self.database.next_expiry().min(search)
    }

    pub fn settle(&mut self, now: Time, tracker: &mut Tracker, tally: &mut Tally) {
        self.database.expire(now);
        for LspChange { key, expired } in self.database.take_changes() {
            let lsp = self.database.live(key);
            let content = lsp.map(|lsp| lsp.content(self.codec)).unwrap_or_default();
            let LspContent { hostname, neighbors, capabilities, .. } = content;
            let links = lsp.map(|lsp| Links::new(neighbors, lsp.header.overloaded));
            self.graph(key).set(key.id.node, key.id.fragment, links);
            for router in self.publish(now, key, hostname, capabilities, expired, tracker) {
                tally.skip_with(Skip::DirectoryFull, router);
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

    fn graph(&mut self, key: LspKey) -> &mut Graph {
        &mut self.levels[usize::from(key.level == Level::Two)]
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
        key: LspKey,
        hostname: Option<String>,
        capabilities: Vec<RouterCapability>,
        expired: bool,
        tracker: &mut Tracker,
    ) -> Vec<Router> {
        if key.id.node.pseudonode != 0 {
            return Vec::new();
        }
        tracker.set_name(origin(key, Flooding::Area, 0), hostname);
        let announced = announcements(key, capabilities);
        let old = self.origins.insert(key, announced.keys().copied().collect());
        if announced.is_empty() {
            self.origins.remove(&key);
        }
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
fn announcements(
    key: LspKey,
    capabilities: Vec<RouterCapability>,
) -> BTreeMap<Origin, Announcement> {
    let mut announced = BTreeMap::new();
    for RouterCapability { router_id, names_a_router, flooding, pced } in capabilities {
        let Some(pced) = pced.filter(|_| names_a_router) else { continue };
        let tag = |repeat: u16| u64::from(router_id.to_bits()) << 16 | u64::from(repeat);
        let mut origins = (0..=u16::MAX).map(|repeat| origin(key, flooding, tag(repeat)));
        if let Some(origin) = origins.find(|origin| !announced.contains_key(origin)) {
            announced.insert(origin, pced);
        }
    }
    announced
}
