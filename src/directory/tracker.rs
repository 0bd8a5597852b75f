//! Keeps the directory current: announcements and reachability go in, and changes come out.
//!
//! The work follows the change. Only entries whose addresses were touched are built again.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::difference::{self, ONLY_COST};
use super::merge::{self, Member};
use super::{Directory, Event, EventKind, Pce, Protocol, Router};
use crate::linkstate::graph::Reach;
use crate::values::{AreaId, Objective, Time};
use crate::wire::pced::{Domain, Flooding, Malformed, Received};

pub(crate) type Announcement = Result<Received, Malformed>;

/// The LSA or LSP that holds an announcement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Origin {
    pub router: Router,
    pub protocol: Protocol,
    pub flooding: Flooding,
    pub area: Option<AreaId>,
    pub level: Option<u8>,
    /// Tells apart several of one router's, such as its LSP fragments.
    pub instance: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TrackerSettings {
    /// The most announcements kept.
    pub max_announcements: usize,
    /// The least time between two changes taken from one origin (RFC 5088 §9.6).
    pub process_interval: Duration,
}

impl Default for TrackerSettings {
    fn default() -> Self {
        Self { max_announcements: 10_000, process_interval: Duration::ZERO }
    }
}

/// An [`Event`] that has no wall-clock time yet.
#[derive(Clone, Debug)]
pub(crate) struct PceChange {
    pub kind: EventKind,
    pub reason: &'static str,
    pub pce: Arc<Pce>,
}

impl PceChange {
    pub fn is_only_of_cost(&self) -> bool {
        self.reason == ONLY_COST
    }

    pub fn at(&self, time: SystemTime) -> Event {
        Event { time, kind: self.kind, reason: self.reason.to_owned(), pce: Pce::clone(&self.pce) }
    }
}

/// What ties announcements into one entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Tie {
    Address(IpAddr),
    /// For a malformed PCED without an address.
    Router(Router),
}

/// What is known of one origin.
#[derive(Debug)]
struct Record {
    /// `None` after a withdrawal, for as long as `hold_until` matters.
    current: Option<Announcement>,
    /// The latest change, which waits for `hold_until`.
    pending: Option<Announcement>,
    hold_until: Time,
    reach: Reach,
    tags: Vec<u32>,
    isis_areas: Vec<Domain>,
}

impl Record {
    fn new(reach: Reach) -> Self {
        Self {
            current: None,
            pending: None,
            hold_until: Time::ZERO,
            reach,
            tags: Vec::new(),
            isis_areas: Vec::new(),
        }
    }

    fn ties(&self, origin: Origin) -> Vec<Tie> {
        match &self.current {
            None => Vec::new(),
            Some(Ok(received)) => received.pced.addresses().map(Tie::Address).collect(),
            Some(Err(bad)) if bad.addresses.is_empty() => vec![Tie::Router(origin.router)],
            Some(Err(bad)) => bad.addresses.iter().copied().map(Tie::Address).collect(),
        }
    }
}

/// One PCE, with what ties its announcements together.
#[derive(Debug)]
struct TiedPce {
    ties: BTreeSet<Tie>,
    pce: Arc<Pce>,
}

#[derive(Debug, Default)]
pub(crate) struct Tracker {
    settings: TrackerSettings,
    records: BTreeMap<Origin, Record>,
    /// The records whose hold has yet to end, by its end.
    holds: BTreeSet<(Time, Origin)>,
    names: BTreeMap<(Router, Protocol), Box<str>>,
    /// Objective functions that PCEs listed in PCEP.
    learned: BTreeMap<IpAddr, Vec<Objective>>,
    origins: BTreeMap<Tie, BTreeSet<Origin>>,
    /// Each entry, under every one of its ties.
    entries: BTreeMap<Tie, Arc<TiedPce>>,
    /// Ties to build again, and whether an announcement of theirs expired.
    touched: BTreeMap<Tie, bool>,
    deferred: u64,
}

impl Tracker {
    pub fn new(settings: TrackerSettings) -> Self {
        Self { settings, ..Self::default() }
    }

    pub fn configure(&mut self, settings: TrackerSettings) {
        self.settings = settings;
    }

    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.records.len() >= self.settings.max_announcements
    }

    /// How many changes have had to wait for the process interval.
    pub fn deferred(&self) -> u64 {
        self.deferred
    }

    /// Takes an origin's PCED. Returns `false` if it is new and there is no room for it.
    pub fn announce(&mut self, now: Time, origin: Origin, new: Announcement, reach: Reach) -> bool {
        if self.is_full() && !self.records.contains_key(&origin) {
            return false;
        }

        let record = self.records.entry(origin).or_insert_with(|| Record::new(reach));
        if record.current.as_ref() == Some(&new) {
            record.pending = None;
        } else if now < record.hold_until {
            record.pending = Some(new);
            self.deferred += 1;
        } else {
            self.apply(now, origin, Some(new), false);
        }
        true
    }

    /// A withdrawal takes effect at once, since a client must not be sent to a PCE that is gone.
    /// It lengthens the hold instead, which keeps the average rate.
    pub fn withdraw(&mut self, now: Time, origin: Origin, expired: bool) {
        match self.records.get_mut(&origin) {
            Some(record) if record.current.is_none() => record.pending = None,
            Some(_) => self.apply(now, origin, None, expired),
            None => {}
        }
    }

    fn apply(&mut self, now: Time, origin: Origin, new: Option<Announcement>, expired: bool) {
        let Some(record) = self.records.get_mut(&origin) else { return };

        // Untie the old announcement.
        for tie in record.ties(origin) {
            self.touched.insert(tie, expired);
            if let Tie::Address(address) = tie {
                self.learned.remove(&address);
            }
            if let Some(origins) = self.origins.get_mut(&tie) {
                origins.remove(&origin);
                if origins.is_empty() {
                    self.origins.remove(&tie);
                }
            }
        }

        // The next change must wait for the process interval.
        self.holds.remove(&(record.hold_until, origin));
        record.hold_until = record.hold_until.max(now) + self.settings.process_interval;
        self.holds.insert((record.hold_until, origin));

        record.current = new;
        record.pending = None;
        for tie in record.ties(origin) {
            self.touched.insert(tie, false);
            self.origins.entry(tie).or_default().insert(origin);
        }
    }

    /// Asks `reach` about every origin of a protocol, after its topology changed.
    pub fn reassess(&mut self, protocol: Protocol, reach: impl Fn(&Origin) -> Reach) {
        for (origin, record) in &mut self.records {
            if origin.protocol != protocol {
                continue;
            }

            let new_reach = reach(origin);
            if new_reach != record.reach {
                record.reach = new_reach;
                for tie in record.ties(*origin) {
                    self.touched.entry(tie).or_default();
                }
            }
        }
    }

    /// The announcement that was last taken from an origin, even if it has yet to be applied.
    pub fn latest(&self, origin: Origin) -> Option<&Announcement> {
        let record = self.records.get(&origin)?;
        record.pending.as_ref().or(record.current.as_ref())
    }

    /// The origins that a router has in one protocol.
    pub fn origins_of(&self, router: Router, protocol: Protocol) -> Vec<Origin> {
        let first = Origin {
            router,
            protocol,
            flooding: Flooding::Area,
            area: None,
            level: None,
            instance: 0,
        };

        self.records
            .range(first..)
            .map(|(origin, _)| *origin)
            .take_while(|origin| origin.router == router && origin.protocol == protocol)
            .collect()
    }

    /// Notes the node tags of the router that an origin speaks for.
    pub fn set_tags(&mut self, origin: Origin, tags: &[u32]) {
        if let Some(record) = self.records.get_mut(&origin)
            && record.tags != tags
        {
            record.tags = tags.to_vec();
            self.touch(origin);
        }
    }

    /// Notes the addresses of the IS-IS area in which an origin floods.
    pub fn set_isis_areas(&mut self, origin: Origin, areas: Vec<Domain>) {
        if let Some(record) = self.records.get_mut(&origin)
            && record.isis_areas != areas
        {
            record.isis_areas = areas;
            self.touch(origin);
        }
    }

    /// Notes the name that a router has in one protocol.
    pub fn set_name(&mut self, router: Router, protocol: Protocol, name: Option<String>) {
        let key = (router, protocol);
        if self.names.get(&key).map(|known| &**known) == name.as_deref() {
            return;
        }
        match name {
            Some(name) => self.names.insert(key, name.into_boxed_str()),
            None => self.names.remove(&key),
        };

        // One name serves for all protocols.
        for &protocol in Protocol::ALL {
            for origin in self.origins_of(router, protocol) {
                self.touch(origin);
            }
        }
    }

    /// Has the entries of an origin built again at the next commit.
    fn touch(&mut self, origin: Origin) {
        let Some(record) = self.records.get(&origin) else { return };
        for tie in record.ties(origin) {
            self.touched.entry(tie).or_default();
        }
    }

    /// A router's dynamic host name.
    pub fn name(&self, router: Router) -> Option<&str> {
        let name =
            Protocol::ALL.iter().find_map(|&protocol| self.names.get(&(router, protocol)))?;
        Some(&**name)
    }

    /// Notes a PCE's OF-List. It is forgotten when the PCE changes its announcement or goes.
    pub fn learn_objectives(&mut self, address: IpAddr, objectives: Option<Vec<Objective>>) {
        if self.origins.contains_key(&Tie::Address(address)) {
            self.touched.entry(Tie::Address(address)).or_default();
            match objectives {
                Some(objectives) => self.learned.insert(address, objectives),
                None => self.learned.remove(&address),
            };
        }
    }

    /// When [`Self::commit`] next has a held change to apply.
    pub fn deadline(&self) -> Time {
        self.holds.first().map_or(Time::NEVER, |&(until, _)| until)
    }

    /// Applies what is due, and returns how the selectable PCEs changed since the last call.
    /// Losses come first.
    pub fn commit(&mut self, now: Time) -> Vec<PceChange> {
        while let Some(&(_, origin)) = self.holds.first().filter(|(until, _)| *until <= now) {
            self.holds.pop_first();

            let Some(record) = self.records.get_mut(&origin) else { continue };
            if let Some(pending) = record.pending.take() {
                self.apply(now, origin, Some(pending), false);
            } else if record.current.is_none() {
                self.records.remove(&origin);
            }
        }

        let mut changes = Vec::new();
        while let Some((tie, expired)) = self.touched.pop_first() {
            self.rebuild(tie, expired, &mut changes);
        }
        changes.sort_by_key(|change| change.kind != EventKind::Removed);
        changes
    }

    /// Replaces every entry that `tie` belongs to, or belonged to: entries can join and split.
    fn rebuild(&mut self, tie: Tie, mut expired: bool, changes: &mut Vec<PceChange>) {
        let mut old = Vec::new();
        let mut new = Vec::new();
        let mut queue = vec![tie];
        let mut done = BTreeSet::new();

        while let Some(start) = queue.pop() {
            if done.contains(&start) {
                continue;
            }
            let (ties, origins) = self.component(start);

            // Take out the entries that had these ties. Their other ties need an entry too.
            for tie in &ties {
                done.insert(*tie);
                expired |= self.touched.remove(tie).unwrap_or_default();

                if let Some(entry) = self.remove_entry(tie) {
                    queue.extend(&entry.ties);
                    old.push(Arc::clone(&entry.pce));
                }
            }

            if let Some(pce) = self.build(&origins) {
                new.push(Arc::clone(&pce));
                self.insert_entry(TiedPce { ties, pce });
            }
        }

        difference::compare(&old, &new, expired, changes);
    }

    fn insert_entry(&mut self, entry: TiedPce) {
        let entry = Arc::new(entry);
        for &tie in &entry.ties {
            self.entries.insert(tie, Arc::clone(&entry));
        }
    }

    fn remove_entry(&mut self, tie: &Tie) -> Option<Arc<TiedPce>> {
        let entry = self.entries.remove(tie)?;
        for other in &entry.ties {
            self.entries.remove(other);
        }
        Some(entry)
    }

    /// The ties and origins that shared addresses tie to `start`.
    fn component(&self, start: Tie) -> (BTreeSet<Tie>, BTreeSet<Origin>) {
        let mut ties = BTreeSet::from([start]);
        let mut origins = BTreeSet::new();
        let mut queue = vec![start];

        while let Some(tie) = queue.pop() {
            for &origin in self.origins.get(&tie).into_iter().flatten() {
                if origins.insert(origin)
                    && let Some(record) = self.records.get(&origin)
                {
                    let linked = record.ties(origin).into_iter();
                    queue.extend(linked.filter(|&tie| ties.insert(tie)));
                }
            }
        }
        (ties, origins)
    }

    /// The entry for these origins. `None` if they announce nothing.
    fn build(&mut self, origins: &BTreeSet<Origin>) -> Option<Arc<Pce>> {
        let members = origins.iter().filter_map(|&origin| {
            let Record { current, reach, tags, isis_areas, .. } = self.records.get(&origin)?;
            Some(Member {
                origin,
                reach: *reach,
                tags,
                isis_areas,
                announcement: current.as_ref()?,
            })
        });
        let mut pce = merge::merge(members.collect())?;
        pce.name =
            pce.sources.iter().find_map(|source| self.name(source.router)).map(str::to_owned);

        // What comes back under the address of a PCE that is gone may be another program.
        if !pce.status.is_selectable() {
            for address in &pce.addresses {
                self.learned.remove(address);
            }
        }
        if let Some(learned) = pce.addresses.iter().find_map(|address| self.learned.get(address)) {
            pce.objectives = Some(learned.clone());
        }
        Some(Arc::new(pce))
    }

    /// Every entry at the last commit, in address order.
    pub fn pces(&self) -> impl Iterator<Item = &Arc<Pce>> {
        let firsts = self.entries.iter().filter(|(tie, entry)| entry.ties.first() == Some(tie));
        firsts.map(|(_, entry)| &entry.pce)
    }

    /// Those of them that selection considers.
    pub fn selectable(&self) -> impl Iterator<Item = &Arc<Pce>> {
        self.pces().filter(|pce| pce.status.is_selectable())
    }

    pub fn directory(&self) -> Directory {
        self.pces().map(|pce| Pce::clone(pce)).collect()
    }
}
