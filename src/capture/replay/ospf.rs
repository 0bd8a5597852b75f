//! One OSPF version's packets, taken as a silent listener on the link would take them.

use std::cmp::Ordering;
use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use super::heard::{Heard, Neighbor, Roll, Speaker, State};
use super::{MAX_ADVERTISEMENTS, MAX_DATABASE_BYTES, Options, Summary};
use crate::capture::network::Addresses;
use crate::capture::packets::Packet;
use crate::capture::tally::{Skip, Tally};
use crate::directory::Router;
use crate::directory::ospf_feed::{Notice, OspfFeed};
use crate::directory::tracker::Tracker;
use crate::linkstate::ospf::database::{Change, Database, InterfaceId, Key, Scope, Slot};
use crate::linkstate::ospf::reachability::{Coverage, Start, Vertex};
use crate::values::{AreaId, RouterId, Time};
use crate::wire::DecodeError;
use crate::wire::lsa::topology::{MAX_LINK_METRIC, NetworkId, NetworkLsa, RouterLsa};
use crate::wire::lsa::{Function, Lsa};
use crate::wire::ospf::{self, Body, Header, PacketType, Version};
use crate::wire::pced::Codec;

/// MinLSArrival. Until then an older instance is a copy that crossed the flush; after that it is
/// the router starting over, since the routers have dropped the flushed instance too.
const FLUSH_HOLD: Duration = Duration::from_secs(1);

pub(super) struct Ospf {
    db: Database,
    feed: OspfFeed,
    heard: Heard<AreaId, RouterId>,
    verify: bool,
    vantage: Option<RouterId>,
    /// The areas in which the vantage router has a router-LSA.
    vantage_areas: BTreeSet<AreaId>,
    /// Stub areas and NSSAs, by their Hellos.
    stub_areas: BTreeSet<AreaId>,
    /// LSAs at MaxAge, by the time at which they go.
    flushed: VecDeque<(Time, Slot)>,
    /// The starts whose links come from [`Self::links_without`], which a changed LSA can outdate.
    survivors: Vec<RouterId>,
    pub packets: u64,
    pub updates: u64,
}

impl Ospf {
    pub fn new(version: Version, options: &Options) -> Self {
        let codec = Codec::OSPF.with_draft_of_list(options.draft_of_list);
        Self {
            db: Database::new(version),
            feed: OspfFeed::new(Coverage::Partial, codec),
            heard: Heard::new(),
            verify: !options.no_verify,
            vantage: match options.vantage {
                Some(Router::Ospf(router)) => Some(router),
                _ => None,
            },
            vantage_areas: BTreeSet::new(),
            stub_areas: BTreeSet::new(),
            flushed: VecDeque::new(),
            survivors: Vec::new(),
            packets: 0,
            updates: 0,
        }
    }

    /// Returns whether there is anything to settle.
    #[inline]
    pub fn receive(
        &mut self,
        now: Time,
        packet: &Packet<'_>,
        addresses: Addresses,
        tally: &mut Tally,
    ) -> bool {
        let before = self.deadline();
        if let Err(error) = self.read(now, packet, addresses, tally) {
            packet.skip(&error, tally);
        }
        self.heard.has_changed || self.db.has_changes() || self.deadline() < before
    }

    #[inline]
    fn read(
        &mut self,
        now: Time,
        captured: &Packet<'_>,
        Addresses { source, destination }: Addresses,
        tally: &mut Tally,
    ) -> Result<(), DecodeError> {
        let packet = ospf::Packet::parse(captured.payload.bytes)?;
        let Header { version, router, area, instance } = packet.header;
        if version != self.db.version() {
            return Err(DecodeError::new("version", 0, "does not go with the IP version"));
        }
        self.packets += 1;
        if self.verify && !packet.checksum_ok(source, destination) {
            // The trailer that would excuse the checksum may be what the snap length cut.
            tally.skip(if captured.is_cut { Skip::SnapLength } else { Skip::PacketChecksum });
            return Ok(());
        }
        let describe = || Neighbor {
            area: Some(area),
            ..Neighbor::new(version.into(), Router::Ospf(router), captured)
        };
        let key = (captured.payload.circuit, instance.into(), area, router);
        let Some(speaker) = self.heard.hear(now, key, describe, tally) else { return Ok(()) };
        speaker.neighbor.address = Some(source);
        let link = InterfaceId(speaker.link);

        if packet.kind == PacketType::Hello {
            let options = read_hello(speaker, &packet)?;
            let dead_interval = speaker.neighbor.dead_interval.unwrap_or(u32::MAX);
            self.heard.hello(now, dead_interval);
            self.heard.has_changed |= match options.map(|o| o.has(ospf::Options::EXTERNAL)) {
                Some(true) => self.stub_areas.remove(&area),
                Some(false) => self.stub_areas.insert(area),
                None => false,
            };
            return Ok(());
        }
        follow_exchange(&mut speaker.neighbor, &packet)?;
        if packet.kind == PacketType::Update {
            self.updates += 1;
            for lsa in packet.lsas()? {
                self.install(now, lsa?, link, area, tally);
            }
        }
        Ok(())
    }

    /// RFC 2328 §13, steps 1, 2 and 5.
    #[inline]
    fn install(
        &mut self,
        now: Time,
        lsa: Lsa<'_>,
        link: InterfaceId,
        area: AreaId,
        tally: &mut Tally,
    ) {
        let Some(key) = Key::heard(self.db.version(), lsa.header.id, link, area) else { return };
        let held = self.db.lookup(key, now).map(|(_, held)| held);
        if held.is_some_and(|held| lsa.header.recency(&held.header) != Ordering::Greater) {
            return;
        }
        if self.verify && !lsa.checksum_ok() {
            return tally.skip_with(Skip::LsaChecksum, key.id);
        }
        let grows = held.is_none_or(|held| held.bytes.len() < lsa.bytes.len());
        if grows && (self.db.len() >= MAX_ADVERTISEMENTS || self.db.bytes() >= MAX_DATABASE_BYTES) {
            return tally.skip(Skip::DatabaseFull);
        }
        let slot = self.db.install(now, key.scope, lsa, true);
        if lsa.header.age.is_max() {
            self.flushed.push_back((now + FLUSH_HOLD, slot));
        }
    }

    #[inline]
    pub fn deadline(&self) -> Time {
        let removal = self.flushed.front().map_or(Time::NEVER, |&(due, _)| due);
        removal.min(self.db.next_expiry()).min(self.feed.deadline())
    }

    pub fn settle(&mut self, now: Time, tracker: &mut Tracker, tally: &mut Tally) {
        self.flushed.extend(self.db.expire(now).into_iter().map(|slot| (now + FLUSH_HOLD, slot)));
        while let Some(&(_, slot)) = self.flushed.front().filter(|(due, _)| *due <= now) {
            self.flushed.pop_front();
            if self.db.get(slot, now).is_some_and(|(_, lsa)| lsa.header.age.is_max()) {
                self.db.remove(slot);
            }
        }
        let changes = self.db.take_changes();
        for &Change { key, .. } in &changes {
            let function = key.id.function(self.db.version());
            if let (Scope::Area(area), Function::Router | Function::Network) = (key.scope, function)
            {
                let is_vantage = Some(key.id.router) == self.vantage;
                self.heard.has_changed |= is_vantage && self.vantage_areas.insert(area);
                let concerns = |&start| function == Function::Network || start == key.id.router;
                self.heard.has_changed |= self.survivors.iter().any(concerns);
            }
        }
        if std::mem::take(&mut self.heard.has_changed) {
            let starts = self.starts();
            self.survivors =
                starts.iter().filter(|s| s.links.is_some()).map(|s| s.router).collect();
            self.feed.set_starts(&starts);
        }
        for notice in self.feed.feed(now, &self.db, &changes, tracker) {
            if let Notice::Rejected(router) = notice {
                tally.skip_with(Skip::DirectoryFull, router);
            }
        }
    }

    fn starts(&self) -> Vec<Start> {
        let rolls = self.heard.rolls();
        let heard =
            rolls.iter().flat_map(|(&area, roll)| roll.alive.iter().map(move |&r| (area, r)));
        let chosen = self.vantage_areas.iter().filter_map(|&area| Some((area, self.vantage?)));
        let roots: BTreeSet<_> = (heard.chain(chosen))
            .filter(|&(_, router)| self.vantage.is_none_or(|vantage| vantage == router))
            .collect();
        let start = |(area, router)| {
            let alone = |roll: &&Roll<_>| roll.has_lone_survivor() && roll.alive.contains(&router);
            let roll = rolls.get(&area).filter(alone);
            Start {
                area,
                carries_domain_scope: !self.stub_areas.contains(&area),
                router,
                links: roll.map(|roll| self.links_without(area, router, &roll.silent)),
            }
        };
        roots.into_iter().map(start).collect()
    }

    /// A router's links, but for those to a `silent` router or to a network that has one.
    fn links_without(
        &self,
        area: AreaId,
        router: RouterId,
        silent: &BTreeSet<RouterId>,
    ) -> Vec<(Vertex, u16)> {
        let version = self.db.version();
        let mut gone: BTreeSet<_> = silent.iter().copied().map(Vertex::Router).collect();
        let mut links = Vec::new();
        let is_live_here =
            |scope, lsa: &Lsa<'_>| scope == Scope::Area(area) && !lsa.header.age.is_max();
        for (.., lsa) in
            self.db.iter(Time::ZERO).filter(|(_, scope, lsa)| is_live_here(*scope, lsa))
        {
            let id = lsa.header.id;
            if id.function(version) == Function::Router && id.router == router {
                links.extend(RouterLsa::decode(version, lsa.body()).unwrap_or_default().links);
            } else if id.function(version) == Function::Network
                && let Ok(network) = NetworkLsa::decode(lsa.body())
                && network.routers.iter().any(|member| silent.contains(member))
            {
                gone.insert(Vertex::Network(NetworkId::new(version, id.router, id.id)));
            }
        }
        let cost = |metric| if metric == MAX_LINK_METRIC { 0 } else { metric };
        let edges = links.iter().filter_map(|l| Some((Vertex::behind(l.target)?, cost(l.metric))));
        edges.filter(|(to, _)| !gone.contains(to)).collect()
    }

    pub fn search(&mut self, now: Time, tracker: &mut Tracker) {
        self.feed.search(now, &self.db, tracker);
    }

    pub fn knows_vantage(&self) -> bool {
        let is_vantage = |heard: &Neighbor| Some(heard.router) == self.vantage.map(Router::Ospf);
        !self.vantage_areas.is_empty() || self.heard.neighbors().iter().any(is_vantage)
    }

    pub fn summarize(mut self, now: Time, tracker: &mut Tracker, summary: &mut Summary) {
        summary.te.add(&self.db, self.feed.search(now, &self.db, tracker));
        summary.neighbors.extend(self.heard.neighbors());
        summary.databases.push(self.db);
    }
}

/// Returns the Hello's options, unless it is the same as the last one.
#[inline]
fn read_hello(
    speaker: &mut Speaker,
    packet: &ospf::Packet<'_>,
) -> Result<Option<ospf::Options>, DecodeError> {
    let bytes = &packet.bytes()[packet.header.version.header_len()..];
    if speaker.hello == bytes && !bytes.is_empty() {
        return Ok(None);
    }
    let Body::Hello(hello) = packet.body()? else { return Ok(None) };
    bytes.clone_into(&mut speaker.hello);
    let neighbor = &mut speaker.neighbor;
    neighbor.hello_interval = Some(hello.hello_interval);
    neighbor.dead_interval = Some(hello.dead_interval);
    neighbor.state =
        if hello.neighbors.is_empty() { State::Init } else { neighbor.state.max(State::TwoWay) };
    Ok(Some(hello.options))
}

/// Infers the sender's state from a packet other than a Hello (RFC 2328 §10.1).
#[inline]
fn follow_exchange(neighbor: &mut Neighbor, packet: &ospf::Packet<'_>) -> Result<(), DecodeError> {
    neighbor.state = match (packet.kind, neighbor.state) {
        (PacketType::Description, _) => {
            let Body::Description(description) = packet.body()? else { return Ok(()) };
            neighbor.mtu = Some(description.mtu);
            match (description.flags.init, description.flags.more) {
                (true, _) => State::ExStart,
                (false, true) => State::Exchange,
                (false, false) => State::Full,
            }
        }
        (_, state @ (State::ExStart | State::Exchange)) => state,
        (PacketType::Request, _) => State::Loading,
        _ => State::Full,
    };
    Ok(())
}
