//! Keeps the directory current: announcements and reachability go in, and changes come out.
//!
//! The work follows the change. Only entries whose addresses were touched are built again.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::merge::{self, Member};
use super::{Directory, Event, EventKind, Pce, Protocol, Router, Status};
use crate::linkstate::graph::Reach;
use crate::values::{AreaId, Objective, Time};
use crate::wire::pced::{Flooding, Malformed, Received};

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
pub(crate) struct Settings {
    /// The most announcements kept.
    pub max_announcements: usize,
    /// The least time between two changes taken from one origin (RFC 5088 §9.6).
    pub process_interval: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self { max_announcements: 10_000, process_interval: Duration::ZERO }
    }
}

/// An [`Event`] that has no wall-clock time yet.
#[derive(Clone, Debug)]
pub(crate) struct Change {
    pub kind: EventKind,
    pub reason: &'static str,
    pub pce: Arc<Pce>,
}

impl Change {
    pub fn at(&self, time: SystemTime) -> Event {
        Event { time, kind: self.kind, reason: self.reason.to_owned(), pce: Pce::clone(&self.pce) }
    }
}

/// What ties announcements into one entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Label {
    Address(IpAddr),
    /// For a malformed PCED without an address.
    Router(Router),
}

#[derive(Debug)]
struct Record {
    /// `None` after a withdrawal, for as long as `hold_until` matters.
    current: Option<Announcement>,
    /// The latest change, which waits for `hold_until`.
    pending: Option<Announcement>,
    hold_until: Time,
    reach: Reach,
    tags: Vec<u32>,
}

impl Record {
    fn labels(&self, origin: Origin) -> Vec<Label> {
        match &self.current {
            None => Vec::new(),
            Some(Ok(received)) => received.pced.addresses().map(Label::Address).collect(),
            Some(Err(bad)) if bad.addresses.is_empty() => vec![Label::Router(origin.router)],
            Some(Err(bad)) => bad.addresses.iter().copied().map(Label::Address).collect(),
        }
    }
}

#[derive(Debug)]
struct Entry {
    labels: BTreeSet<Label>,
    pce: Arc<Pce>,
}

#[derive(Debug, Default)]
pub(crate) struct Tracker {
    settings: Settings,
    records: BTreeMap<Origin, Record>,
    /// The records whose hold has yet to end, by its end.
    holds: BTreeSet<(Time, Origin)>,
    names: BTreeMap<Router, BTreeMap<Protocol, String>>,
    /// Objective functions that PCEs listed in PCEP.
    learned: BTreeMap<IpAddr, Vec<Objective>>,
    origins: BTreeMap<Label, BTreeSet<Origin>>,
    /// Each entry, under every one of its labels.
    entries: BTreeMap<Label, Arc<Entry>>,
    /// Labels to build again, and whether an announcement of theirs expired.
    touched: BTreeMap<Label, bool>,
    deferred: u64,
}

impl Tracker {
    pub fn new(settings: Settings) -> Self {
        Self { settings, ..Self::default() }
    }

    pub fn configure(&mut self, settings: Settings) {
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
        let fresh = Record {
            current: None,
            pending: None,
            hold_until: Time::ZERO,
            reach,
            tags: Vec::new(),
        };
        let record = self.records.entry(origin).or_insert(fresh);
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
        for label in record.labels(origin) {
            self.touched.insert(label, expired);
            if let Label::Address(address) = label {
                self.learned.remove(&address);
            }
            if let Some(origins) = self.origins.get_mut(&label) {
                origins.remove(&origin);
                if origins.is_empty() {
                    self.origins.remove(&label);
                }
            }
        }
        self.holds.remove(&(record.hold_until, origin));
        record.hold_until = record.hold_until.max(now) + self.settings.process_interval;
        self.holds.insert((record.hold_until, origin));
        (record.current, record.pending) = (new, None);
        for label in record.labels(origin) {
            self.touched.insert(label, false);
            self.origins.entry(label).or_default().insert(origin);
        }
    }

    /// Asks `reach` about every origin of a protocol, after its topology changed.
    pub fn reassess(&mut self, protocol: Protocol, reach: impl Fn(&Origin) -> Reach) {
        for (origin, record) in self.records.iter_mut().filter(|(o, _)| o.protocol == protocol) {
            if std::mem::replace(&mut record.reach, reach(origin)) != record.reach {
                for label in record.labels(*origin) {
                    self.touched.entry(label).or_default();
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
    pub fn set_tags(&mut self, origin: Origin, tags: Vec<u32>) {
        if let Some(record) = self.records.get_mut(&origin)
            && record.tags != tags
        {
            record.tags = tags;
            self.touch(origin);
        }
    }

    /// Notes the name that a router has in one protocol.
    pub fn set_name(&mut self, router: Router, protocol: Protocol, name: Option<String>) {
        let before = self.name(router).map(str::to_owned);

        let names = self.names.entry(router).or_default();
        match name {
            Some(name) => names.insert(protocol, name),
            None => names.remove(&protocol),
        };
        if names.is_empty() {
            self.names.remove(&router);
        }

        // One name serves for all protocols.
        if before.as_deref() != self.name(router) {
            for &protocol in Protocol::ALL {
                for origin in self.origins_of(router, protocol) {
                    self.touch(origin);
                }
            }
        }
    }

    /// Has the entries of an origin built again at the next commit.
    fn touch(&mut self, origin: Origin) {
        let Some(record) = self.records.get(&origin) else { return };
        for label in record.labels(origin) {
            self.touched.entry(label).or_default();
        }
    }

    /// A router's dynamic host name.
    pub fn name(&self, router: Router) -> Option<&str> {
        self.names.get(&router)?.values().next().map(String::as_str)
    }

    /// Notes a PCE's OF-List. It is forgotten when the PCE changes its announcement or goes.
    pub fn learn_objectives(&mut self, address: IpAddr, objectives: Option<Vec<Objective>>) {
        if self.origins.contains_key(&Label::Address(address)) {
            self.touched.entry(Label::Address(address)).or_default();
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
    pub fn commit(&mut self, now: Time) -> Vec<Change> {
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
        while let Some((label, expired)) = self.touched.pop_first() {
            self.rebuild(label, expired, &mut changes);
        }
        changes.sort_by_key(|change| change.kind != EventKind::Removed);
        changes
    }

    /// Replaces every entry that `label` belongs to, or belonged to: entries can join and split.
    fn rebuild(&mut self, label: Label, mut expired: bool, changes: &mut Vec<Change>) {
        let (mut old, mut new) = (Vec::new(), Vec::new());
        let (mut queue, mut done) = (vec![label], BTreeSet::new());
        while let Some(start) = queue.pop() {
            if done.contains(&start) {
                continue;
            }
            let (labels, origins) = self.component(start);
            for label in &labels {
                done.insert(*label);
                expired |= self.touched.remove(label).unwrap_or_default();
                if let Some(entry) = self.entries.remove(label) {
                    entry.labels.iter().for_each(|other| drop(self.entries.remove(other)));
                    queue.extend(&entry.labels);
                    old.push(entry);
                }
            }
            new.extend(self.build(&origins).map(|pce| Arc::new(Entry { labels, pce })));
        }
        for entry in &new {
            self.entries.extend(entry.labels.iter().map(|&label| (label, Arc::clone(entry))));
        }
        compare(&old, &new, expired, changes);
    }

    /// The labels and origins that shared addresses tie to `start`.
    fn component(&self, start: Label) -> (BTreeSet<Label>, BTreeSet<Origin>) {
        let (mut labels, mut origins) = (BTreeSet::from([start]), BTreeSet::new());
        let mut queue = vec![start];
        while let Some(label) = queue.pop() {
            for &origin in self.origins.get(&label).into_iter().flatten() {
                if origins.insert(origin) {
                    let linked = self.records.get(&origin).map(|record| record.labels(origin));
                    queue.extend(linked.into_iter().flatten().filter(|&l| labels.insert(l)));
                }
            }
        }
        (labels, origins)
    }

    fn build(&mut self, origins: &BTreeSet<Origin>) -> Option<Arc<Pce>> {
        let member = |&origin: &Origin| {
            let record = self.records.get(&origin)?;
            Some(Member {
                origin,
                reach: record.reach,
                tags: &record.tags,
                announcement: record.current.as_ref()?,
            })
        };
        let mut pce = merge::merge(origins.iter().filter_map(member).collect())?;
        pce.name = pce.sources.iter().find_map(|s| self.name(s.router)).map(str::to_owned);
        if !pce.status.is_selectable() {
            // What comes back under this address may be another program.
            pce.addresses.iter().for_each(|address| drop(self.learned.remove(address)));
        }
        if let Some(learned) = pce.addresses.iter().find_map(|address| self.learned.get(address)) {
            pce.objectives = Some(learned.clone());
        }
        Some(Arc::new(pce))
    }

    /// Every entry at the last commit, in address order.
    pub fn pces(&self) -> impl Iterator<Item = &Arc<Pce>> {
        let firsts =
            self.entries.iter().filter(|(label, entry)| entry.labels.first() == Some(label));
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

/// Pairs the entries that were with the entries that are, by their addresses.
fn compare(old: &[Arc<Entry>], new: &[Arc<Entry>], expired: bool, changes: &mut Vec<Change>) {
    let related =
        |a: &Pce, b: &Pce| a.addresses.iter().any(|address| b.addresses.contains(address));
    let selectable = |entries: &[Arc<Entry>]| -> Vec<Arc<Pce>> {
        let pces = entries.iter().map(|entry| &entry.pce);
        pces.filter(|pce| pce.status.is_selectable()).cloned().collect()
    };
    let mut gone = selectable(old);
    for pce in selectable(new) {
        if let Some(at) = gone.iter().position(|before| related(before, &pce)) {
            if let Some(reason) = merge::difference(&gone.swap_remove(at), &pce) {
                changes.push(Change { kind: EventKind::Changed, reason, pce });
            }
        } else {
            let was_cut_off =
                old.iter().any(|e| e.pce.status == Status::Unreachable && related(&e.pce, &pce));
            let reason = if was_cut_off { "reachable" } else { "announced" };
            changes.push(Change { kind: EventKind::Added, reason, pce });
        }
    }
    for before in gone {
        let (reason, pce) = match new.iter().find(|entry| related(&entry.pce, &before)) {
            Some(now) if now.pce.status.is_selectable() => ("merged", before),
            Some(now) => (now.pce.status.name(), Arc::clone(&now.pce)),
            None => (if expired { "expired" } else { "withdrawn" }, before),
        };
        changes.push(Change { kind: EventKind::Removed, reason, pce });
    }
}
