//! The feed's reading of an OSPF database: PCEDs in Router Information LSAs (RFC 5088 §5).

use std::rc::Rc;
use std::time::Duration;

use super::{Advertised, LinkState, PAUSE_PER_VERTEX, TaggedPced, limited_tags};
use crate::directory::tracker::{Announcement, Origin};
use crate::directory::{Protocol, Router};
use crate::linkstate::graph::{Coverage, Reach};
use crate::linkstate::ospf::database::{Database, LsaChange, LsaScope};
use crate::linkstate::ospf::information::InformationIndex;
use crate::linkstate::ospf::reachability::{Reachability, Start};
use crate::values::Time;
use crate::wire::lsa::{Function, Lsa, LsaId};
use crate::wire::pced::{Codec, Flooding, Scopes};
use crate::wire::router_info::RouterInfo;

#[derive(Debug)]
pub(crate) struct OspfLinkState {
    reachability: Reachability,
    information: InformationIndex,
}

impl LinkState for OspfLinkState {
    type Database = Database;
    type Change = LsaChange;
    type Start = Start;
    type Reachability = Reachability;

    fn new(coverage: Coverage) -> Self {
        Self { reachability: Reachability::new(coverage), information: InformationIndex::default() }
    }

    fn protocol(database: &Database) -> Protocol {
        database.version().into()
    }

    fn set_starts(&mut self, starts: &[Start], hold_until: Option<Time>) {
        self.reachability.set_starts(starts, hold_until);
    }

    fn has_expired(change: LsaChange) -> bool {
        change.expired
    }

    fn update(
        &mut self,
        database: &Database,
        LsaChange { key, .. }: LsaChange,
        hold_until: Option<Time>,
    ) -> Option<Router> {
        self.reachability.update(database, key, hold_until);

        if key.id.function(database.version()) != Function::RouterInformation {
            return None;
        }
        self.information.update(database, key);
        Some(Router::Ospf(key.id.router))
    }

    fn everything(&self, _: &Database) -> Vec<LsaChange> {
        self.information.keys().map(|key| LsaChange { key, expired: false }).collect()
    }

    fn advertised(&self, database: &Database, router: Router, codec: Codec) -> Advertised {
        let Router::Ospf(router) = router else { return Advertised::default() };
        let lsas = self.information.of(router, database);
        let info = RouterInfo::from_instances(lsas.iter().map(|(_, lsa)| lsa.body()), codec);

        let mut advertised = Advertised { name: info.hostname, ..Advertised::default() };
        if info.pced.is_none() {
            return advertised;
        }

        let tags = limited_tags(info.tags);
        for instances in lsas.chunk_by(|(a, _), (b, _)| a == b) {
            for (scope, id, announcement) in pceds(instances, codec) {
                if let Some(origin) = origin(Self::protocol(database), scope, id) {
                    let tags = Rc::clone(&tags);
                    let pced = TaggedPced { announcement, tags, isis_areas: Vec::new() };
                    advertised.pceds.insert(origin, pced);
                }
            }
        }
        advertised
    }

    fn routers(&self) -> impl Iterator<Item = Router> {
        let with_information = self.information.keys().map(|key| key.id.router);
        self.reachability.routers().chain(with_information).map(Router::Ospf)
    }

    fn describe(&self, database: &Database, router: Router) -> (RouterInfo, Reach) {
        let Router::Ospf(router) = router else {
            return (RouterInfo::default(), Reach::Unreachable);
        };
        let lsas = self.information.of(router, database);
        let info = RouterInfo::from_instances(lsas.iter().map(|(_, lsa)| lsa.body()), Codec::OSPF);

        // A router of another area is known only by its AS-scoped LSAs.
        let reach = self
            .reachability
            .in_own_areas(router)
            .or_else(|| lsas.iter().map(|(scope, _)| self.reachability.of(router, *scope)).min());
        (info, reach.unwrap_or(Reach::Unreachable))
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
        PAUSE_PER_VERTEX * self.reachability.refresh() as u32
    }

    fn searches(&self) -> u64 {
        self.reachability.searches()
    }

    fn reach(&self, origin: &Origin) -> Reach {
        let Router::Ospf(router) = origin.router else { return Reach::Unreachable };
        self.reachability.of(router, origin.area.map_or(LsaScope::Domain, LsaScope::Area))
    }

    fn reachability(&self) -> &Reachability {
        &self.reachability
    }
}

/// The PCEDs that enter the directory, of a router's instances in one scope.
///
/// Only the first counts (RFC 7770 §3). A later one is still listed if it is too broken to be
/// selected, since the operator should hear of it (RFC 5088 §9.4).
fn pceds(instances: &[(LsaScope, Lsa<'_>)], codec: Codec) -> Vec<(LsaScope, LsaId, Announcement)> {
    let mut listed: Vec<(LsaScope, LsaId, Announcement)> = Vec::new();

    for (scope, lsa) in instances {
        let Some(pced) = RouterInfo::decode(lsa.body(), codec).pced else { continue };

        if listed.first().is_none_or(|(.., first)| cannot_compete(&pced, first)) {
            listed.push((*scope, lsa.header.id, pced));
        }
    }
    listed
}

/// Whether a `later` PCED can neither be selected nor alter the entry of the `first`.
fn cannot_compete(later: &Announcement, first: &Announcement) -> bool {
    let Ok(later) = later else { return true };

    let shares_address = later.pced.addresses().any(|address| match first {
        Ok(first) => first.pced.addresses().any(|other| other == address),
        Err(first) => first.addresses.contains(&address),
    });
    later.pced.scopes == Scopes::default() && !shares_address
}

/// `None` for link scope, in which RFC 5088 defines no PCED.
fn origin(protocol: Protocol, scope: LsaScope, id: LsaId) -> Option<Origin> {
    let (flooding, area) = match scope {
        LsaScope::Link(_) => return None,
        LsaScope::Area(area) => (Flooding::Area, Some(area)),
        LsaScope::Domain => (Flooding::Domain, None),
    };

    let instance = u64::from(id.id) << 16 | u64::from(id.kind);
    Some(Origin {
        router: Router::Ospf(id.router),
        protocol,
        flooding,
        area,
        level: None,
        instance,
    })
}
