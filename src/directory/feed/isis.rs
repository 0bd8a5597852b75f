//! The feed's reading of the IS-IS database: PCEDs in Router Capability TLVs (RFC 5089 §5).

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use super::{Advertised, LinkState, PAUSE_PER_VERTEX, TaggedPced, limited_tags};
use crate::directory::tracker::Origin;
use crate::directory::{Protocol, Router};
use crate::linkstate::graph::{Coverage, Reach};
use crate::linkstate::isis::database::{LspChange, LspDatabase, LspKey};
use crate::linkstate::isis::information::{FoundCapability, SystemInformation};
use crate::linkstate::isis::reachability::{LevelReachability, LevelStart};
use crate::values::Time;
use crate::wire::isis::header::MAX_AREAS;
use crate::wire::isis::lsp::{Level, LspId};
use crate::wire::isis::{NodeId, SystemId};
use crate::wire::pced::{Codec, Domain, Flooding};
use crate::wire::router_info::RouterInfo;

/// A capture brings a database one LSP a packet, and a search after each would take quadratic
/// time. So there a search waits this long for each vertex beyond the first `UNPAUSED_VERTICES`.
const CAPTURE_PAUSE_PER_VERTEX: Duration = Duration::from_micros(20);
const UNPAUSED_VERTICES: u32 = 100;

#[derive(Debug)]
pub(crate) struct IsisLinkState {
    coverage: Coverage,
    reachability: LevelReachability,
}

impl LinkState for IsisLinkState {
    type Database = LspDatabase;
    type Change = LspChange;
    type Start = LevelStart;
    type Reachability = LevelReachability;

    fn new(coverage: Coverage) -> Self {
        Self { coverage, reachability: LevelReachability::new(coverage) }
    }

    fn protocol(_: &LspDatabase) -> Protocol {
        Protocol::Isis
    }

    fn set_starts(&mut self, starts: &[LevelStart], hold_until: Option<Time>) {
        self.reachability.set_starts(starts, hold_until);
    }

    fn has_expired(change: LspChange) -> bool {
        change.expired
    }

    fn update(
        &mut self,
        database: &LspDatabase,
        LspChange { key, .. }: LspChange,
        hold_until: Option<Time>,
    ) -> Option<Router> {
        self.reachability.update(database, key, hold_until);

        let node = key.id.node;
        (node.pseudonode == 0).then_some(Router::Isis(node.system))
    }

    fn everything(&self, database: &LspDatabase) -> Vec<LspChange> {
        let keys = Level::ALL.into_iter().flat_map(|level| {
            database.level(level, Time::ZERO).map(move |lsp| LspKey { level, id: lsp.header.id() })
        });
        keys.map(|key| LspChange { key, expired: false }).collect()
    }

    fn advertised(&self, database: &LspDatabase, router: Router, codec: Codec) -> Advertised {
        let Router::Isis(system) = router else { return Advertised::default() };
        let information = SystemInformation::read(database, system);

        // A border router's LSPs may speak of many routers, each with tags of its own.
        let mut tags = BTreeMap::<IpAddr, Vec<u32>>::new();
        let mut announcements = Vec::new();
        for found in &information.capabilities {
            let info = RouterInfo::decode(found.tlv.sub_tlvs, codec);
            tags.entry(found.subject).or_default().extend(info.tags);

            if let Some(announcement) = info.pced {
                announcements.push((found, announcement));
            }
        }

        let tags: BTreeMap<_, _> =
            tags.into_iter().map(|(subject, tags)| (subject, limited_tags(tags))).collect();

        let areas = level_1_areas(database, system);
        let mut repeats = BTreeMap::<Origin, u16>::new();
        let mut pceds = BTreeMap::new();
        for (found, announcement) in announcements {
            let repeat = repeats.entry(origin(found, 0)).or_default();
            let tags = tags.get(&found.subject).cloned().unwrap_or_default();
            let is_in_area = found.lsp.level == Level::One && found.tlv.flooding == Flooding::Area;
            let isis_areas = if is_in_area { areas.clone() } else { Vec::new() };

            pceds.insert(origin(found, *repeat), TaggedPced { announcement, tags, isis_areas });
            *repeat += 1;
        }
        Advertised { name: information.hostname, pceds }
    }

    fn routers(&self) -> impl Iterator<Item = Router> {
        self.reachability.routers().map(Router::Isis)
    }

    fn describe(&self, database: &LspDatabase, router: Router) -> (RouterInfo, Reach) {
        let Router::Isis(system) = router else {
            return (RouterInfo::default(), Reach::Unreachable);
        };
        let info = SystemInformation::read(database, system).own();
        (info, self.reachability.in_own_levels(system).unwrap_or(Reach::Unreachable))
    }

    fn deadline(&self) -> Time {
        self.reachability.deadline()
    }

    fn release_lans(&mut self, now: Time) {
        self.reachability.release_lans(now);
    }

    fn is_stale(&self) -> bool {
        self.reachability.is_stale()
    }

    fn search(&mut self) -> Duration {
        let vertices = self.reachability.refresh() as u32;
        match self.coverage {
            Coverage::Complete => PAUSE_PER_VERTEX * vertices,
            Coverage::Partial => {
                CAPTURE_PAUSE_PER_VERTEX * vertices.saturating_sub(UNPAUSED_VERTICES)
            }
        }
    }

    fn searches(&self) -> u64 {
        self.reachability.searches()
    }

    /// What counts is the router whose LSP holds the TLV, at that LSP's level (RFC 7981 §3).
    fn reach(&self, origin: &Origin) -> Reach {
        match (origin.router, origin.level.and_then(Level::from_number)) {
            (Router::Isis(system), Some(level)) => self.reachability.of(system, level),
            _ => Reach::Unreachable,
        }
    }

    fn reachability(&self) -> &LevelReachability {
        &self.reachability
    }
}

/// An area is a level 1 area. A system at level 2 alone need not see the inside of its own.
fn level_1_areas(database: &LspDatabase, system: SystemId) -> Vec<Domain> {
    let id = LspId { node: NodeId::router(system), fragment: 0 };
    let Some(lsp) = database.live(LspKey { level: Level::One, id }) else { return Vec::new() };

    lsp.areas().take(MAX_AREAS).map(Domain::IsisArea).collect()
}

/// A PCED goes by its TLV's router ID, so that it keeps its identity when others in the same LSP
/// come and go. `repeat` tells apart those that have the same one.
fn origin(found: &FoundCapability<'_>, repeat: u16) -> Origin {
    let LspKey { level, id } = found.lsp;
    let router_id = u64::from(found.tlv.router_id.to_bits());

    Origin {
        router: Router::Isis(id.node.system),
        protocol: Protocol::Isis,
        flooding: found.tlv.flooding,
        area: None,
        level: Some(level.number()),
        instance: router_id << 24 | u64::from(repeat) << 8 | u64::from(id.fragment),
    }
}
