//! IS-IS PDUs, taken as a silent listener on the link would take them.

use super::heard::{CapturedNeighbor, HeardRouters, HeardState, Hearing, ProtocolInstance};
use super::{MAX_ADVERTISEMENTS, MAX_DATABASE_BYTES, Options, Summary, note_rejections};
use crate::capture::packets::CapturedPacket;
use crate::capture::tally::{Skip, Tally};
use crate::directory::feed::IsisFeed;
use crate::directory::tracker::Tracker;
use crate::directory::{Protocol, Router, RouterEntry};
use crate::linkstate::graph::Coverage;
use crate::linkstate::graph::root::RootLinks;
use crate::linkstate::isis::database::{LspDatabase, LspLimits, Offered};
use crate::linkstate::isis::reachability::LevelStart;
use crate::te::Snapshot;
use crate::values::Time;
use crate::wire::isis::hello::AdjacencyState;
use crate::wire::isis::lsp::{Level, Lsp};
use crate::wire::isis::{Kind, NodeId, Pdu, SystemId};
use crate::wire::pced::Codec;

const LIMITS: LspLimits = LspLimits { count: MAX_ADVERTISEMENTS, bytes: MAX_DATABASE_BYTES };

pub(super) struct IsisListener {
    database: LspDatabase,
    feed: IsisFeed,
    heard: HeardRouters<Level, SystemId>,
    verify: bool,
    vantage: Option<SystemId>,
    pub packets: u64,
    pub lsps: u64,
}

impl IsisListener {
    pub fn new(options: &Options) -> Self {
        let codec = Codec::ISIS.with_draft_of_list(options.draft_of_list);
        let vantage = match options.vantage {
            Some(Router::Isis(system)) => Some(system),
            _ => None,
        };

        let mut listener = Self {
            database: LspDatabase::default(),
            feed: IsisFeed::new(Coverage::Partial, codec).with_lan_hold(options.lan_hold()),
            heard: HeardRouters::new(),
            verify: !options.no_verify,
            vantage,
            packets: 0,
            lsps: 0,
        };
        listener.feed.set_starts(&listener.starts());
        listener
    }

    /// Returns whether there is anything to settle.
    pub fn receive(&mut self, now: Time, packet: &CapturedPacket<'_>, tally: &mut Tally) -> bool {
        let before = self.deadline();
        match Pdu::parse(packet.payload.bytes) {
            Ok(pdu) => self.read(now, packet, &pdu, tally),
            Err(error) => packet.skip(&error, tally),
        }
        self.heard.has_changed || self.database.has_changes() || self.deadline() < before
    }

    fn read(&mut self, now: Time, packet: &CapturedPacket<'_>, pdu: &Pdu<'_>, tally: &mut Tally) {
        self.packets += 1;
        if self.verify && !pdu.checksum_ok() {
            return tally.skip(Skip::PacketChecksum);
        }

        let circuit = packet.payload.circuit;
        let instance = ProtocolInstance { id: pdu.instance(), database: pdu.instance() };
        if self.heard.follows(circuit, instance, tally).is_none() {
            return;
        }

        for level in pdu.levels() {
            // An LSP names its originator, and not the router that passes it on.
            if let Some(lsp) = Lsp::from_pdu(pdu) {
                self.lsps += 1;
                if self.database.offer(now, level, lsp, LIMITS) == Offered::NoRoom {
                    tally.skip(Skip::DatabaseFull);
                }
                continue;
            }

            let hearing =
                Hearing { circuit, instance: instance.id, zone: level, router: pdu.system };
            let first_heard = || {
                let neighbor =
                    CapturedNeighbor::new(Protocol::Isis, Router::Isis(pdu.system), packet);
                (instance, CapturedNeighbor { level: Some(level.number()), ..neighbor })
            };
            let Some(sender) = self.heard.hear(now, hearing, first_heard, tally) else { return };

            let state = if pdu.shows_no_adjacency() {
                AdjacencyState::Initializing
            } else {
                AdjacencyState::Up
            };
            sender.neighbor.state = HeardState::Isis(state);
            if let Kind::Hello { holding_time } = pdu.kind {
                sender.neighbor.dead_interval = Some(holding_time.into());
                self.heard.hello(now, holding_time.into());
            }
        }
    }

    pub fn deadline(&self) -> Time {
        self.database.next_expiry().min(self.feed.deadline())
    }

    /// Takes what has changed into the directory.
    pub fn settle(&mut self, now: Time, tracker: &mut Tracker, tally: &mut Tally) {
        if std::mem::take(&mut self.heard.has_changed) {
            self.feed.set_starts(&self.starts());
        }

        self.database.expire(now);
        let changes = self.database.take_changes();
        note_rejections(self.feed.feed(now, &self.database, &changes, tracker), tally);
    }

    /// The vantage router, or else every router that is heard.
    fn starts(&self) -> Vec<LevelStart> {
        let presence = self.heard.presence();

        let mut starts = Vec::new();
        for level in Level::ALL {
            let heard = presence.get(&level);
            let systems: Vec<_> = match self.vantage {
                Some(vantage) => vec![vantage],
                None => heard.into_iter().flat_map(|heard| heard.alive.keys().copied()).collect(),
            };

            for system in systems {
                let links = heard
                    .map_or(RootLinks::Advertised, |heard| heard.links_of(system, NodeId::router));
                starts.push(LevelStart { level, system, links });
            }
        }
        starts
    }

    /// Brings reachability up to date without regard to the pause.
    pub fn search(&mut self, now: Time, tracker: &mut Tracker) {
        self.feed.search(now, &self.database, tracker);
    }

    pub fn knows(&self, system: SystemId) -> bool {
        self.feed.reachability().in_own_levels(system).is_some() || self.heard.has_heard(system)
    }

    pub fn add_topology(&self, te: &mut Snapshot) {
        te.add_isis(&self.database, self.feed.reachability());
    }

    pub fn routers(&self) -> impl Iterator<Item = RouterEntry> {
        self.feed.router_entries(&self.database)
    }

    pub fn summarize(self, summary: &mut Summary) {
        self.add_topology(&mut summary.te);
        summary.neighbors.extend(self.heard.neighbors());
        summary.isis = Some((self.database, self.feed));
    }
}
