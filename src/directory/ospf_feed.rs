//! Feeds one OSPF database into the directory. The agent and replay both use it.

use std::collections::BTreeSet;
use std::time::Duration;

use super::tracker::{Origin, Tracker};
use super::{Protocol, Router};
use crate::linkstate::ospf::database::{Change, Database, Key, Scope};
use crate::linkstate::ospf::reachability::{Coverage, Reach, Reachability, Start};
use crate::values::Time;
use crate::wire::DecodeError;
use crate::wire::lsa::Function;
use crate::wire::lsa::router_info::RouterInfo;
use crate::wire::pced::{Codec, Flooding};

/// After a search, the next one waits this long for each vertex: about twice what it took. A
/// storm of topology changes then leaves most of the time to the protocol.
const PAUSE_PER_VERTEX: Duration = Duration::from_nanos(400);

/// Something about a peer's PCED that the operator should hear of (RFC 5088 §9.4).
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Notice {
    Malformed(Router, DecodeError),
    /// The directory is at its limit. The PCED is taken when there is room.
    Rejected(Router),
}

#[derive(Debug)]
pub(crate) struct OspfFeed {
    codec: Codec,
    reachability: Reachability,
    pause_until: Time,
    /// LSAs with a PCED that the directory had no room for.
    waiting: BTreeSet<Key>,
    /// A search is waiting for the pause to end.
    search_due: bool,
}

impl OspfFeed {
    pub fn new(coverage: Coverage, codec: Codec) -> Self {
        Self {
            codec,
            reachability: Reachability::new(coverage),
            pause_until: Time::ZERO,
            waiting: BTreeSet::new(),
            search_due: false,
        }
    }

    /// Switches codec. Returns the changes to feed so that every PCED is read again.
    pub fn set_codec(&mut self, codec: Codec, db: &Database) -> Vec<Change> {
        if std::mem::replace(&mut self.codec, codec) == codec {
            return Vec::new();
        }
        let keys = db.iter(Time::ZERO).map(|(_, scope, lsa)| Key { scope, id: lsa.header.id });
        keys.filter(|key| key.id.function(db.version()) == Function::RouterInformation)
            .map(|key| Change { key, expired: false })
            .collect()
    }

    /// Says where reachability starts. It takes effect at the next [`Self::feed`].
    pub fn set_starts(&mut self, starts: &[Start]) {
        self.reachability.set_starts(starts);
    }

    /// When [`Self::feed`] must be called even if nothing has changed.
    pub fn deadline(&self) -> Time {
        if self.search_due { self.pause_until } else { Time::NEVER }
    }

    /// Tells the tracker what `changes` mean. The caller commits.
    pub fn feed(
        &mut self,
        now: Time,
        db: &Database,
        changes: &[Change],
        tracker: &mut Tracker,
    ) -> Vec<Notice> {
        let mut notices = Vec::new();
        for &change in changes {
            if change.key.id.function(db.version()) == Function::RouterInformation {
                notices.extend(self.read(now, db, change, tracker));
            } else {
                self.reachability.update(db, change.key);
            }
        }
        while !tracker.is_full()
            && let Some(key) = self.waiting.pop_first()
        {
            self.read(now, db, Change { key, expired: false }, tracker);
        }
        // With no PCE in sight nobody needs the answer, and the search can wait.
        self.search_due = self.reachability.is_stale() && !tracker.is_empty();
        if self.search_due && now >= self.pause_until {
            self.search(now, db, tracker);
        }
        notices
    }

    /// Brings reachability up to date without regard to the pause.
    pub fn search(&mut self, now: Time, db: &Database, tracker: &mut Tracker) -> &Reachability {
        if self.reachability.is_stale() {
            self.search_due = false;
            self.pause_until = now + PAUSE_PER_VERTEX * self.reachability.refresh() as u32;
            tracker.reassess(db.version().into(), |origin| match origin.router {
                Router::Ospf(router) => {
                    self.reachability.of(router, origin.area.map_or(Scope::Domain, Scope::Area))
                }
                Router::Isis(_) => Reach::Unreachable,
            });
        }
        &self.reachability
    }

    /// How many times SPF has run.
    pub fn searches(&self) -> u64 {
        self.reachability.searches()
    }

    fn read(
        &mut self,
        now: Time,
        db: &Database,
        Change { key, expired }: Change,
        tracker: &mut Tracker,
    ) -> Option<Notice> {
        let origin = origin(db.version().into(), key)?;
        let info = db.live(key).map(|lsa| RouterInfo::decode(lsa.body(), self.codec));
        let RouterInfo { hostname, pced, .. } = info.unwrap_or_default();
        tracker.set_name(origin, hostname);
        self.waiting.remove(&key);
        let Some(announcement) = pced else {
            tracker.withdraw(now, origin, expired);
            return None;
        };
        let fault = announcement.as_ref().err().map(|malformed| malformed.error.clone());
        // A stale answer could make a PCE appear that the pending search would remove.
        let reach = match self.reachability.is_stale() {
            true => Reach::Unreachable,
            false => self.reachability.of(key.id.router, key.scope),
        };
        if !tracker.announce(now, origin, announcement, reach) {
            self.waiting.insert(key);
            return Some(Notice::Rejected(origin.router));
        }
        fault.map(|error| Notice::Malformed(origin.router, error))
    }
}

/// `None` for link scope, in which RFC 5088 defines no PCED.
fn origin(protocol: Protocol, key: Key) -> Option<Origin> {
    let (flooding, area) = match key.scope {
        Scope::Link(_) => return None,
        Scope::Area(area) => (Flooding::Area, Some(area)),
        Scope::Domain => (Flooding::Domain, None),
    };
    let instance = u64::from(key.id.id) << 16 | u64::from(key.id.kind);
    Some(Origin {
        router: Router::Ospf(key.id.router),
        protocol,
        flooding,
        area,
        level: None,
        instance,
    })
}
