//! Feeds a link-state database into the directory. The agent and replay use it for every protocol.
//!
//! The feed decides when: it reads a router again when one of its LSAs or LSPs changes, and
//! searches for reachable routers only while there is a PCE to judge. A [`LinkState`] knows how.

mod isis;
mod ospf;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use super::tracker::{Announcement, Origin, Tracker};
use super::{Protocol, Router, RouterEntry};
use crate::linkstate::graph::{Coverage, DEFAULT_LAN_HOLD, Reach};
use crate::values::Time;
use crate::wire::DecodeError;
use crate::wire::pced::{Codec, Domain};
use crate::wire::router_info::RouterInfo;

pub(crate) type OspfFeed = Feed<ospf::OspfLinkState>;
pub(crate) type IsisFeed = Feed<isis::IsisLinkState>;

/// After a search, the next one waits this long for each vertex visited: about twice what it took.
/// A storm of topology changes then leaves most of the time to the protocol.
const PAUSE_PER_VERTEX: Duration = Duration::from_nanos(400);

/// Every PCE's entry has a copy of its router's tags, and one router can announce thousands of both.
const MAX_TAGS: usize = 1000;

/// Something about a peer's PCED that the operator should hear of (RFC 5088 §9.4).
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Notice {
    Malformed(Router, DecodeError),
    /// The directory is at its limit. The PCED is taken when there is room.
    Rejected(Router),
}

/// What the directory takes from one router.
#[derive(Debug, Default)]
pub(crate) struct Advertised {
    name: Option<String>,
    pceds: BTreeMap<Origin, TaggedPced>,
}

#[derive(Debug)]
struct TaggedPced {
    announcement: Announcement,
    /// The node tags of the PCE's router.
    tags: Rc<[u32]>,
    isis_areas: Vec<Domain>,
}

/// The lowest of a router's tags, as many as the directory takes.
fn limited_tags(mut tags: Vec<u32>) -> Rc<[u32]> {
    tags.sort_unstable();
    tags.dedup();

    tags.into_iter().take(MAX_TAGS).collect()
}

/// A router whose information may have changed.
struct Touched {
    router: Router,
    /// An LSA or LSP of its has run out of time.
    expired: bool,
}

/// One protocol's reading of its database.
pub(crate) trait LinkState {
    type Database;
    type Change: Copy;
    type Start: Clone;
    type Reachability;

    fn new(coverage: Coverage) -> Self;

    fn protocol(database: &Self::Database) -> Protocol;

    fn set_starts(&mut self, starts: &[Self::Start], hold_until: Option<Time>);

    /// Whether the LSA or LSP has run out of time, as opposed to being replaced or withdrawn.
    fn has_expired(change: Self::Change) -> bool;

    /// A LAN that the change shows to be described anew is held until `hold_until`. Returns the
    /// router whose information may have changed.
    fn update(
        &mut self,
        database: &Self::Database,
        change: Self::Change,
        hold_until: Option<Time>,
    ) -> Option<Router>;

    /// The changes that have every router's information read again.
    fn everything(&self, database: &Self::Database) -> Vec<Self::Change>;

    fn advertised(&self, database: &Self::Database, router: Router, codec: Codec) -> Advertised;

    /// Every router that has links or information, in any order and perhaps more than once.
    fn routers(&self) -> impl Iterator<Item = Router>;

    /// What a router says of itself, and its best reach.
    fn describe(&self, database: &Self::Database, router: Router) -> (RouterInfo, Reach);

    /// No hold of a LAN ends before this.
    fn deadline(&self) -> Time;

    fn release_lans(&mut self, now: Time);

    /// Whether an answer of [`Self::reach`] may differ after [`Self::search`].
    fn is_stale(&self) -> bool;

    /// Returns how long the next search should wait.
    fn search(&mut self) -> Duration;

    fn searches(&self) -> u64;

    fn reach(&self, origin: &Origin) -> Reach;

    fn reachability(&self) -> &Self::Reachability;
}

#[derive(Debug)]
pub(crate) struct Feed<L: LinkState> {
    link_state: L,
    codec: Codec,
    lan_hold: Duration,
    /// Starts that wait for the next call of [`Self::feed`].
    new_starts: Option<Vec<L::Start>>,
    /// Routers with a PCED that the directory had no room for.
    waiting: BTreeSet<Router>,
    pause_until: Time,
    /// A search is waiting for the pause to end.
    is_search_due: bool,
}

impl<L: LinkState> Feed<L> {
    pub fn new(coverage: Coverage, codec: Codec) -> Self {
        Self {
            link_state: L::new(coverage),
            codec,
            lan_hold: DEFAULT_LAN_HOLD,
            new_starts: None,
            waiting: BTreeSet::new(),
            pause_until: Time::ZERO,
            is_search_due: false,
        }
    }

    pub fn with_lan_hold(self, lan_hold: Duration) -> Self {
        Self { lan_hold, ..self }
    }

    /// Switches codec. Returns the changes to feed so that every PCED is read again.
    pub fn set_codec(&mut self, codec: Codec, database: &L::Database) -> Vec<L::Change> {
        if self.codec == codec {
            return Vec::new();
        }
        self.codec = codec;
        self.link_state.everything(database)
    }

    /// Says for how long a LAN that is being described anew keeps its members. Zero is never.
    pub fn set_lan_hold(&mut self, lan_hold: Duration) {
        self.lan_hold = lan_hold;
    }

    /// Says where reachability starts. It takes effect at the next [`Self::feed`].
    pub fn set_starts(&mut self, starts: &[L::Start]) {
        self.new_starts = Some(starts.to_vec());
    }

    /// When [`Self::feed`] must be called even if nothing has changed.
    pub fn deadline(&self) -> Time {
        let search = if self.is_search_due { self.pause_until } else { Time::NEVER };
        search.min(self.link_state.deadline())
    }

    /// Tells the tracker what `changes` mean. The caller commits.
    pub fn feed(
        &mut self,
        now: Time,
        database: &L::Database,
        changes: &[L::Change],
        tracker: &mut Tracker,
    ) -> Vec<Notice> {
        // Bring the graph up to date, and note whose information has changed.
        let hold_until = (!self.lan_hold.is_zero()).then(|| now + self.lan_hold);
        self.link_state.release_lans(now);
        if let Some(starts) = self.new_starts.take() {
            self.link_state.set_starts(&starts, hold_until);
        }

        let mut touched = Vec::new();
        for &change in changes {
            // What ages out was not replaced by anything, so there is nothing to wait for.
            let expired = L::has_expired(change);
            let hold_until = hold_until.filter(|_| !expired);

            if let Some(router) = self.link_state.update(database, change, hold_until) {
                touched.push(Touched { router, expired });
            }
        }
        touched.sort_by_key(|touched| (touched.router, !touched.expired));
        touched.dedup_by_key(|touched| touched.router);

        // Read those routers again, and any that wait for room in the directory.
        let mut notices = Vec::new();
        for touched in touched {
            self.publish(now, database, touched, tracker, &mut notices);
        }
        while !tracker.is_full()
            && let Some(router) = self.waiting.pop_first()
        {
            self.publish(now, database, Touched { router, expired: false }, tracker, &mut notices);
        }

        // With no PCE in sight nobody needs the answer, and the search can wait.
        self.is_search_due = self.link_state.is_stale() && !tracker.is_empty();
        if self.is_search_due && now >= self.pause_until {
            self.search(now, database, tracker);
        }
        notices
    }

    /// Brings reachability up to date without regard to the pause.
    pub fn search(
        &mut self,
        now: Time,
        database: &L::Database,
        tracker: &mut Tracker,
    ) -> &L::Reachability {
        if self.link_state.is_stale() {
            self.is_search_due = false;
            self.pause_until = now + self.link_state.search();
            tracker.reassess(L::protocol(database), |origin| self.link_state.reach(origin));
        }
        self.reachability()
    }

    /// Reachability as of the last search.
    pub fn reachability(&self) -> &L::Reachability {
        self.link_state.reachability()
    }

    /// Whether a PCED is waiting for room in the directory.
    pub fn lacks_room(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// How many times SPF has run.
    pub fn searches(&self) -> u64 {
        self.link_state.searches()
    }

    /// Every router that has links or information, in order.
    pub fn routers(&self) -> Vec<Router> {
        let mut routers: Vec<_> = self.link_state.routers().collect();
        routers.sort_unstable();
        routers.dedup();
        routers
    }

    /// What a router says of itself, with its reach as of the last search.
    pub fn router_entry(&self, database: &L::Database, router: Router) -> RouterEntry {
        let (info, reach) = self.link_state.describe(database, router);
        RouterEntry::new(L::protocol(database), router, reach, info)
    }

    /// The entries of all routers, in order.
    pub fn router_entries(&self, database: &L::Database) -> impl Iterator<Item = RouterEntry> {
        self.routers().into_iter().map(move |router| self.router_entry(database, router))
    }

    /// Replaces what one router has in the directory.
    fn publish(
        &mut self,
        now: Time,
        database: &L::Database,
        Touched { router, expired }: Touched,
        tracker: &mut Tracker,
        notices: &mut Vec<Notice>,
    ) {
        let protocol = L::protocol(database);
        let Advertised { name, pceds } = self.link_state.advertised(database, router, self.codec);
        tracker.set_name(router, protocol, name);

        for origin in tracker.origins_of(router, protocol) {
            if !pceds.contains_key(&origin) {
                tracker.withdraw(now, origin, expired);
            }
        }

        self.waiting.remove(&router);
        for (origin, TaggedPced { announcement, tags, isis_areas }) in pceds {
            if tracker.latest(origin) != Some(&announcement) {
                let fault = announcement.as_ref().err().map(|malformed| malformed.error.clone());

                if !tracker.announce(now, origin, announcement, self.reach_for_now(&origin)) {
                    self.waiting.insert(router);
                    notices.push(Notice::Rejected(router));
                } else if let Some(fault) = fault {
                    notices.push(Notice::Malformed(router, fault));
                }
            }
            tracker.set_tags(origin, &tags);
            tracker.set_isis_areas(origin, isis_areas);
        }
    }

    /// A stale answer could make a PCE appear that the pending search would remove.
    fn reach_for_now(&self, origin: &Origin) -> Reach {
        if self.link_state.is_stale() { Reach::Unreachable } else { self.link_state.reach(origin) }
    }
}
