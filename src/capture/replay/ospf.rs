//! One OSPF version's packets, taken as a silent listener on the link would take them.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::time::Duration;

use super::heard::{
    CapturedNeighbor, HeardRouters, HeardSender, HeardState, Hearing, ProtocolInstance,
};
use super::{MAX_ADVERTISEMENTS, MAX_DATABASE_BYTES, Options, Summary, note_rejections};
use crate::capture::network::Addresses;
use crate::capture::packets::CapturedPacket;
use crate::capture::tally::{Skip, Tally};
use crate::directory::feed::OspfFeed;
use crate::directory::tracker::Tracker;
use crate::directory::{Router, RouterEntry};
use crate::linkstate::graph::Coverage;
use crate::linkstate::graph::root::RootLinks;
use crate::linkstate::ospf::database::{InterfaceId, LsaChange, LsaKey, LsaScope};
use crate::linkstate::ospf::passive::{Admission, NotInstalled, PassiveDatabase};
use crate::linkstate::ospf::reachability::{Start, Vertex};
use crate::ospf::NeighborState;
use crate::te::Snapshot;
use crate::values::{AreaId, RouterId, Time};
use crate::wire::DecodeError;
use crate::wire::lsa::grace::GraceLsa;
use crate::wire::lsa::{Function, Lsa};
use crate::wire::ospf::family::AddressFamily;
use crate::wire::ospf::{self, Header, PacketBody, PacketType, Version};
use crate::wire::pced::Codec;

pub(super) struct OspfListener {
    lsas: PassiveDatabase,
    feed: OspfFeed,
    heard: HeardRouters<AreaId, RouterId>,
    verify: bool,
    vantage: Option<RouterId>,
    /// The areas in which the vantage router has a router-LSA.
    vantage_areas: BTreeSet<AreaId>,
    /// Stub areas and NSSAs, by their Hellos.
    stub_areas: BTreeSet<AreaId>,
    pub packets: u64,
    pub updates: u64,
}

impl OspfListener {
    pub fn new(version: Version, options: &Options) -> Self {
        let codec = Codec::OSPF.with_draft_of_list(options.draft_of_list);
        let admission = Admission {
            max_lsas: MAX_ADVERTISEMENTS,
            max_bytes: MAX_DATABASE_BYTES,
            verifies_checksums: !options.no_verify,
        };
        let vantage = match options.vantage {
            Some(Router::Ospf(router)) => Some(router),
            _ => None,
        };

        Self {
            lsas: PassiveDatabase::new(version, admission),
            feed: OspfFeed::new(Coverage::Partial, codec).with_lan_hold(options.lan_hold()),
            heard: HeardRouters::new(),
            verify: !options.no_verify,
            vantage,
            vantage_areas: BTreeSet::new(),
            stub_areas: BTreeSet::new(),
            packets: 0,
            updates: 0,
        }
    }

    fn version(&self) -> Version {
        self.lsas.database().version()
    }

    /// Returns whether there is anything to settle.
    #[inline]
    pub fn receive(
        &mut self,
        now: Time,
        packet: &CapturedPacket<'_>,
        addresses: Addresses,
        tally: &mut Tally,
    ) -> bool {
        let before = self.lsas.deadline();
        if let Err(error) = self.read(now, packet, addresses, tally) {
            packet.skip(&error, tally);
        }
        self.heard.has_changed
            || self.lsas.database().has_changes()
            || self.lsas.deadline() < before
    }

    #[inline]
    fn read(
        &mut self,
        now: Time,
        captured: &CapturedPacket<'_>,
        Addresses { source, destination }: Addresses,
        tally: &mut Tally,
    ) -> Result<(), DecodeError> {
        let packet = ospf::Packet::parse(captured.payload.bytes)?;
        let Header { version, router, area, instance } = packet.header;
        if version != self.version() {
            return Err(DecodeError::new("version", 0, "does not go with the IP version"));
        }

        self.packets += 1;
        if self.verify && !packet.checksum_ok(source, destination) {
            // The trailer that would excuse the checksum may be what the snap length cut.
            tally.skip(if captured.is_cut { Skip::SnapLength } else { Skip::PacketChecksum });
            return Ok(());
        }

        // Any packet shows that its sender is alive.
        let circuit = captured.payload.circuit;
        let hearing = Hearing { circuit, instance: instance.into(), zone: area, router };
        let Some(sender) = self.heard.hear(now, hearing, || first_heard(&packet, captured), tally)
        else {
            return Ok(());
        };
        sender.neighbor.address = Some(source);

        if packet.kind == PacketType::Hello {
            let new_options = read_hello(sender, &packet, source)?;
            let dead_interval = sender.neighbor.dead_interval.unwrap_or(u32::MAX);

            self.heard.hello(now, dead_interval);
            if let Some(options) = new_options {
                self.note_area_type(area, options);
            }
            return Ok(());
        }

        follow_exchange(&mut sender.neighbor, &packet)?;
        if packet.kind == PacketType::Update {
            let link = InterfaceId(sender.link);
            self.updates += 1;
            for lsa in packet.lsas()? {
                self.take_lsa(now, lsa?, hearing, link, tally);
            }
        }
        Ok(())
    }

    fn note_area_type(&mut self, area: AreaId, options: ospf::OspfOptions) {
        let has_changed = if options.has(ospf::OspfOptions::EXTERNAL) {
            self.stub_areas.remove(&area)
        } else {
            self.stub_areas.insert(area)
        };
        self.heard.has_changed |= has_changed;
    }

    #[inline]
    fn take_lsa(
        &mut self,
        now: Time,
        lsa: Lsa<'_>,
        hearing: Hearing<AreaId, RouterId>,
        link: InterfaceId,
        tally: &mut Tally,
    ) {
        let id = lsa.header.id;
        let Some(key) = LsaKey::heard(self.version(), id, link, hearing.zone) else { return };

        match self.lsas.offer(now, key, lsa) {
            Ok(()) if id.function(self.version()) == Function::Grace => {
                self.heard
                    .excuse(Hearing { router: id.router, ..hearing }, grace_period_end(now, lsa));
            }
            Ok(()) | Err(NotInstalled::NotNewer) => {}
            Err(NotInstalled::WrongChecksum) => tally.skip_with(Skip::LsaChecksum, id),
            Err(NotInstalled::NoRoom) => tally.skip(Skip::DatabaseFull),
        }
    }

    #[inline]
    pub fn deadline(&self) -> Time {
        self.lsas.deadline().min(self.feed.deadline())
    }

    /// Takes what has changed into the directory.
    pub fn settle(&mut self, now: Time, tracker: &mut Tracker, tally: &mut Tally) {
        let changes = self.lsas.advance(now);

        self.find_vantage_areas(&changes);
        if std::mem::take(&mut self.heard.has_changed) {
            self.feed.set_starts(&self.starts());
        }

        note_rejections(self.feed.feed(now, self.lsas.database(), &changes, tracker), tally);
    }

    fn find_vantage_areas(&mut self, changes: &[LsaChange]) {
        let Some(vantage) = self.vantage else { return };

        for LsaChange { key, .. } in changes {
            if key.id.router == vantage
                && let LsaScope::Area(area) = key.scope
                && let Function::Router | Function::Network =
                    key.id.function(self.version()).legacy()
            {
                self.heard.has_changed |= self.vantage_areas.insert(area);
            }
        }
    }

    /// The vantage router in each of its areas, or else every router that is heard.
    fn starts(&self) -> Vec<Start> {
        let presence = self.heard.presence();

        let mut roots = BTreeSet::new();
        for (&area, heard) in &presence {
            roots.extend(heard.alive.keys().map(|&router| (area, router)));
        }
        if let Some(vantage) = self.vantage {
            roots.retain(|&(_, router)| router == vantage);
            roots.extend(self.vantage_areas.iter().map(|&area| (area, vantage)));
        }

        let starts = roots.into_iter().map(|(area, router)| Start {
            area,
            carries_domain_scope: !self.stub_areas.contains(&area),
            router,
            links: presence
                .get(&area)
                .map_or(RootLinks::Advertised, |heard| heard.links_of(router, Vertex::Router)),
        });
        starts.collect()
    }

    /// Brings reachability up to date without regard to the pause.
    pub fn search(&mut self, now: Time, tracker: &mut Tracker) {
        self.feed.search(now, self.lsas.database(), tracker);
    }

    pub fn knows_vantage(&self) -> bool {
        !self.vantage_areas.is_empty()
            || self.vantage.is_some_and(|router| self.heard.has_heard(router))
    }

    pub fn add_topology(&self, te: &mut Snapshot) {
        te.add(self.lsas.database(), self.feed.reachability());
    }

    pub fn routers(&self) -> impl Iterator<Item = RouterEntry> {
        self.feed.router_entries(self.lsas.database())
    }

    /// The listener has searched since its last change.
    pub fn summarize(self, summary: &mut Summary) {
        self.add_topology(&mut summary.te);
        summary.neighbors.extend(self.heard.neighbors());
        summary.databases.push(self.lsas.into_database());
        summary.ospf_feeds.push(self.feed);
    }
}

/// What the first packet from a router on a link says of it.
fn first_heard(
    packet: &ospf::Packet<'_>,
    captured: &CapturedPacket<'_>,
) -> (ProtocolInstance, CapturedNeighbor) {
    let Header { version, router, area, instance } = packet.header;

    let family =
        AddressFamily::of_packet(packet).unwrap_or(AddressFamily::of_instance(version, instance));
    let instance = ProtocolInstance { id: instance.into(), database: family as u16 };

    let neighbor = CapturedNeighbor::new(version.into(), Router::Ospf(router), captured);
    (instance, CapturedNeighbor { area: Some(area), ..neighbor })
}

/// A flushed Grace-LSA ends the restart at once (RFC 3623 §3.2).
fn grace_period_end(now: Time, lsa: Lsa<'_>) -> Time {
    let age = lsa.header.age;
    match GraceLsa::decode(lsa.body()) {
        Ok(grace) if !age.is_max() => {
            now + Duration::from_secs(grace.period.saturating_sub(age.seconds().into()).into())
        }
        _ => now,
    }
}

/// Returns the Hello's options, unless it is the same as the last one.
#[inline]
fn read_hello(
    sender: &mut HeardSender,
    packet: &ospf::Packet<'_>,
    source: IpAddr,
) -> Result<Option<ospf::OspfOptions>, DecodeError> {
    let bytes = &packet.bytes()[packet.header.version.header_len()..];
    if sender.hello == bytes && !bytes.is_empty() {
        return Ok(None);
    }
    let PacketBody::Hello(hello) = packet.body()? else { return Ok(None) };
    bytes.clone_into(&mut sender.hello);

    sender.interface = Some(match source {
        IpAddr::V4(address) => address.to_bits(),
        IpAddr::V6(_) => hello.link,
    });

    let neighbor = &mut sender.neighbor;
    neighbor.hello_interval = Some(hello.hello_interval);
    neighbor.dead_interval = Some(hello.dead_interval);
    neighbor.state = if hello.neighbors.is_empty() {
        HeardState::Ospf(NeighborState::Init)
    } else {
        neighbor.state.max(HeardState::Ospf(NeighborState::TwoWay))
    };
    Ok(Some(hello.options))
}

/// Infers the sender's state from a packet other than a Hello (RFC 2328 §10.1).
#[inline]
fn follow_exchange(
    neighbor: &mut CapturedNeighbor,
    packet: &ospf::Packet<'_>,
) -> Result<(), DecodeError> {
    use NeighborState::{ExStart, Exchange, Full, Loading};

    let state = match (packet.kind, neighbor.state) {
        (PacketType::Description, _) => {
            let PacketBody::Description(description) = packet.body()? else { return Ok(()) };
            neighbor.mtu = Some(description.mtu);

            if description.flags.init {
                ExStart
            } else if description.flags.more {
                Exchange
            } else {
                Full
            }
        }
        // Only a Database Description packet can show that the exchange is over.
        (_, HeardState::Ospf(state @ (ExStart | Exchange))) => state,
        (PacketType::Request, _) => Loading,
        _ => Full,
    };

    neighbor.state = HeardState::Ospf(state);
    Ok(())
}
