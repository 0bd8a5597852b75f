//! When the LSAs that we originate go out: on a change, no faster than MinLSInterval, for a refresh,
//! and over an old instance that has come back (§12.4, §13.4, §12.1.6).
//!
//! This module does not know what the LSAs say. It is handed their content, and works the database
//! toward that. Once an instance is out, its only copy is the one in the database.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use hashbrown::HashMap;

use super::context::Context;
use super::process::Process;
use super::settings::MIN_LS_INTERVAL;
use crate::linkstate::ospf::database::{Database, LsaKey};
use crate::values::{AreaId, RouterId, Time};
use crate::wire::lsa::{Function, Lsa, LsaBuf, LsaHeader, Sequence};
use crate::wire::ospf::Version;

const LS_REFRESH_TIME: Duration = Duration::from_secs(1800);

/// The first and the longest pause after our flush at MaxSequenceNumber has come back.
///
/// Some router is then still retransmitting that flush, and it beats every new instance. Without a
/// pause the two can chase each other for ever. The pause doubles with each round.
const FIRST_WRAP_PAUSE_SECONDS: u8 = 15;
const MAX_WRAP_PAUSE_SECONDS: u8 = 240;

/// After a restart an LSA of ours comes back once or twice. If our router-LSA, or one that we flush,
/// comes back this often, each time within `CONTEST_MEMORY` of the last, another router has the
/// same router ID.
const CONTESTS_OF_A_DUPLICATE: u32 = 4;
const CONTEST_MEMORY: Duration = Duration::from_secs(60);
/// The returns of this many LSAs are counted at one time.
const MAX_CONTESTS: usize = 64;

/// What an LSA says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct LsaContent {
    /// For the header. OSPFv3 has no options there, so it is zero.
    pub options: u8,
    pub body: Vec<u8>,
}

impl LsaContent {
    fn of(lsa: Lsa<'_>) -> Self {
        Self { options: lsa.header.options, body: lsa.body().rest().to_vec() }
    }

    fn is_said_by(&self, lsa: Lsa<'_>) -> bool {
        self.options == lsa.header.options && self.body == lsa.body().rest()
    }
}

/// What is next done about one of our LSAs.
#[derive(Debug, Default)]
enum NextStep {
    /// The LSA is ours, but its content has yet to be handed over.
    #[default]
    AwaitContent,
    /// Send a new instance with this content.
    Originate(Box<LsaContent>),
    /// The same, once the instance at MaxSequenceNumber has left the database.
    Wrap(Box<LsaContent>),
    /// The database's copy is right. Send it anew in time.
    Refresh,
    Flush,
    /// It is flushed. Its sequence number is kept for a while, in case it is wanted again.
    Forget,
}

#[derive(Debug, Default)]
struct OwnLsa {
    next: NextStep,
    /// The highest sequence number that was sent or seen.
    sequence: Option<Sequence>,
    /// The earliest time for a changed instance.
    not_before: Time,
    refresh_at: Time,
    /// The database's copy came from the network, so it must be replaced whatever it says.
    is_foreign: bool,
    has_come_back: bool,
    /// The last pause after a flush at MaxSequenceNumber came back, until the next refresh.
    wrap_pause_seconds: u8,
}

impl OwnLsa {
    fn deadline(&self) -> Time {
        match self.next {
            NextStep::AwaitContent | NextStep::Wrap(_) => Time::NEVER,
            NextStep::Originate(_) | NextStep::Flush => self.not_before.min(self.refresh_at),
            NextStep::Refresh | NextStep::Forget => self.refresh_at,
        }
    }

    /// Decides the next step, given what the LSA should say and the database's live copy.
    fn aim_at(&mut self, content: Option<LsaContent>, live: Option<Lsa<'_>>) {
        let is_wrapping = matches!(self.next, NextStep::Wrap(_));

        self.next = match (content, live) {
            (Some(content), _) if is_wrapping => NextStep::Wrap(content.into()),
            (Some(content), Some(lsa)) if content.is_said_by(lsa) && !self.is_foreign => {
                NextStep::Refresh
            }
            (Some(content), _) => NextStep::Originate(content.into()),
            (None, Some(_)) => NextStep::Flush,
            (None, None) => NextStep::Forget,
        };
    }

    /// §13.4: a more recent instance has arrived, and is about to replace the database's copy `live`.
    fn note_foreign(&mut self, now: Time, header: LsaHeader, live: Option<Lsa<'_>>) {
        self.next = match (std::mem::take(&mut self.next), live) {
            (NextStep::AwaitContent, _) => NextStep::AwaitContent,
            (NextStep::Originate(content) | NextStep::Wrap(content), _) => {
                NextStep::Originate(content)
            }
            (NextStep::Refresh, Some(lsa)) => NextStep::Originate(LsaContent::of(lsa).into()),
            (NextStep::Refresh | NextStep::Flush | NextStep::Forget, _) => NextStep::Flush,
        };

        // The first time, this is a leftover from before our restart. The neighbors held it, so they
        // ignored whatever we have sent since, and MinLSInterval need not be waited for.
        if !self.has_come_back {
            self.has_come_back = true;
            self.not_before = now;
        }

        if header.age.is_max() && header.sequence == Sequence::MAX {
            let is_same_round = self.is_foreign && self.sequence == Some(Sequence::MAX);
            let factor = if is_same_round { 1 } else { 2 };
            self.wrap_pause_seconds = (self.wrap_pause_seconds.saturating_mul(factor))
                .clamp(FIRST_WRAP_PAUSE_SECONDS, MAX_WRAP_PAUSE_SECONDS);
            self.not_before = now + Duration::from_secs(self.wrap_pause_seconds.into());
            self.refresh_at = now + LS_REFRESH_TIME;
        }

        self.sequence = Some(header.sequence);
        self.is_foreign = true;
    }
}

/// How often an LSA of ours has come back of late.
#[derive(Debug, Default)]
struct Contest {
    count: u32,
    until: Time,
    /// Of the instance that was counted last.
    sequence: Option<Sequence>,
}

#[derive(Debug, Default)]
pub(super) struct Origination {
    lsas: HashMap<LsaKey, OwnLsa>,
    /// The LSAs that have a deadline, earliest first.
    schedule: BTreeSet<(Time, LsaKey)>,
    /// The LSAs that may be waiting to wrap, which they do when the database lets them.
    wrapping: BTreeSet<LsaKey>,
    contests: BTreeMap<LsaKey, Contest>,
}

impl Origination {
    /// Says what an LSA is to say from now on, or with `None` that it is to be flushed.
    pub fn hand(&mut self, db: &Database, key: LsaKey, content: Option<LsaContent>) {
        if content.is_some() || self.knows(key) {
            self.change(key, |own| own.aim_at(content, db.live(key)));
        }
    }

    /// Claims an LSA whose content is handed over later. An instance from before our restart that
    /// comes back in the meantime is then left in place, not flushed.
    pub fn reserve(&mut self, key: LsaKey) {
        self.lsas.entry(key).or_default();
    }

    /// Whether content has been handed over for this LSA.
    pub fn has_content(&self, key: LsaKey) -> bool {
        self.lsas.get(&key).is_some_and(|own| !matches!(own.next, NextStep::AwaitContent))
    }

    /// When the database will say what was last handed over, or `None` if it does already.
    pub fn pending_until(&self, key: LsaKey) -> Option<Time> {
        let own = self.lsas.get(&key)?;
        match own.next {
            NextStep::Originate(_) | NextStep::Wrap(_) | NextStep::Flush => Some(own.deadline()),
            NextStep::AwaitContent | NextStep::Refresh | NextStep::Forget => None,
        }
    }

    /// Whether the database's copy of an LSA of ours came from the network.
    pub fn is_displaced(&self, key: LsaKey) -> bool {
        self.lsas.get(&key).is_some_and(|own| own.is_foreign)
    }

    pub fn knows(&self, key: LsaKey) -> bool {
        self.lsas.contains_key(&key)
    }

    pub fn keys(&self) -> impl Iterator<Item = LsaKey> {
        self.lsas.keys().copied()
    }

    /// Whether another router keeps originating an LSA of this router ID.
    pub fn is_contested(&self, router: RouterId) -> bool {
        (self.contests.iter()).any(|(key, contest)| {
            key.id.router == router && contest.count >= CONTESTS_OF_A_DUPLICATE
        })
    }

    /// Stops looking after some LSAs, without flushing them.
    pub fn forget(&mut self, is_lost: impl Fn(LsaKey) -> bool) {
        self.lsas.retain(|&key, _| !is_lost(key));
        self.schedule.retain(|&(_, key)| !is_lost(key));
        self.contests.retain(|&key, _| !is_lost(key));
    }

    /// Flushes every LSA without regard to MinLSInterval, as the speaker leaves.
    pub fn flush_all_at_once(&mut self, db: &Database) {
        for key in self.keys().collect::<Vec<_>>() {
            self.change(key, |own| {
                own.aim_at(None, db.live(key));
                own.not_before = Time::ZERO;
            });
        }
    }

    pub fn deadline(&self) -> Time {
        self.schedule.first().map_or(Time::NEVER, |&(deadline, _)| deadline)
    }

    /// Changes one LSA's record, and keeps the schedule in step.
    fn change(&mut self, key: LsaKey, change: impl FnOnce(&mut OwnLsa)) {
        let mut own = self.take(key).unwrap_or_default();
        change(&mut own);
        self.put(key, own);
    }

    fn take(&mut self, key: LsaKey) -> Option<OwnLsa> {
        let own = self.lsas.remove(&key)?;
        self.schedule.remove(&(own.deadline(), key));
        Some(own)
    }

    fn put(&mut self, key: LsaKey, own: OwnLsa) {
        if own.deadline() != Time::NEVER {
            self.schedule.insert((own.deadline(), key));
        }
        if matches!(own.next, NextStep::Wrap(_)) {
            self.wrapping.insert(key);
        }
        self.lsas.insert(key, own);
    }

    /// Lets the LSAs start over whose instance at MaxSequenceNumber has left the database.
    fn finish_wrapping(&mut self, db: &Database) {
        for key in std::mem::take(&mut self.wrapping) {
            let Some(mut own) = self.take(key) else { continue };
            own.next = match own.next {
                NextStep::Wrap(content) if db.find(key).is_none() => {
                    own.not_before = Time::ZERO;
                    NextStep::Originate(content)
                }
                unchanged => unchanged,
            };
            self.put(key, own);
        }
    }

    fn take_due(&mut self, now: Time) -> Option<(LsaKey, OwnLsa)> {
        let &(_, key) = self.schedule.first().filter(|&&(deadline, _)| deadline <= now)?;
        Some((key, self.take(key)?))
    }

    /// Counts the return of an LSA. Each is counted apart, since a restart brings back all of them.
    ///
    /// A live router answers with ever higher numbers. Old copies of our own do not, though one at
    /// the end of the sequence space may come back many times.
    fn count_contest(&mut self, now: Time, key: LsaKey, sequence: Sequence) {
        self.contests.retain(|_, contest| now < contest.until);

        let is_answer = match self.contests.get(&key) {
            Some(contest) => contest.sequence < Some(sequence) && sequence != Sequence::MAX,
            None => self.contests.len() < MAX_CONTESTS,
        };
        if is_answer {
            let contest = self.contests.entry(key).or_default();
            contest.count += 1;
            contest.until = now + CONTEST_MEMORY;
            contest.sequence = Some(sequence);
        }
    }
}

impl Process {
    /// §13.4: an LSA is ours by its Advertising Router. So is an OSPFv2 network-LSA that is named
    /// for one of our addresses, which we may have originated under an earlier router ID.
    pub fn is_self_originated(&self, key: LsaKey) -> bool {
        let is_named_for_our_address = self.version == Version::V2
            && key.id.function(Version::V2) == Function::Network
            && self.networks.iter().any(|network| network.interface.identity().0 == key.id.id);

        key.id.router == self.router || is_named_for_our_address
    }

    /// §13.4: one of our LSAs has arrived from `area` in a more recent instance, which is about to be
    /// installed. Returns whether the caller must then flush it, since we do not look after it.
    pub fn reclaim(
        &mut self,
        cx: &mut Context<'_>,
        area: AreaId,
        key: LsaKey,
        header: LsaHeader,
    ) -> bool {
        if self.is_giving_way() {
            return false;
        }

        // Until we have joined the area, the LSA may be that of a live router with our ID.
        let has_joined = self.has_joined(area);
        if !self.origination.knows(key) {
            let must_flush = has_joined && !header.age.is_max();
            if must_flush {
                self.origination.count_contest(cx.now, key, header.sequence);
            }
            return must_flush;
        }
        self.origination.change(key, |own| own.note_foreign(cx.now, header, cx.db.live(key)));

        match key.id.function(self.version) {
            Function::Router if !header.age.is_max() => {
                self.origination.count_contest(cx.now, key, header.sequence);
            }
            Function::RouterInformation if !has_joined && self.host_lsas.contains(&key) => {
                self.origination.change(key, |own| own.next = NextStep::AwaitContent);
                cx.shared.links_changed = true;
            }
            _ => {}
        }
        false
    }

    /// Takes every step that is due.
    pub fn originate(&mut self, cx: &mut Context<'_>) {
        self.origination.finish_wrapping(cx.db);

        while let Some((key, mut own)) = self.origination.take_due(cx.now) {
            let is_change = !matches!(own.next, NextStep::Refresh);
            own.next = match std::mem::take(&mut own.next) {
                NextStep::Originate(content) => self.send_instance(cx, key, &mut own, *content),
                NextStep::Refresh => match cx.db.live(key).map(LsaContent::of) {
                    Some(content) => self.send_instance(cx, key, &mut own, content),
                    None => continue,
                },
                NextStep::Flush => {
                    self.flush_if_live(cx, key);
                    NextStep::Forget
                }
                NextStep::Forget | NextStep::AwaitContent | NextStep::Wrap(_) => continue,
            };

            if !matches!(own.next, NextStep::Wrap(_)) {
                self.start_timers(cx, key, &mut own, is_change);
            }
            self.origination.put(key, own);
        }
    }

    /// Floods the next instance of an LSA, and returns the step after that.
    fn send_instance(
        &mut self,
        cx: &mut Context<'_>,
        key: LsaKey,
        own: &mut OwnLsa,
        content: LsaContent,
    ) -> NextStep {
        // MaxSequenceNumber counts only while the database holds it. After that the numbers start over.
        let remembered = own.sequence.filter(|&sequence| sequence != Sequence::MAX);
        let in_database = cx.db.lookup(key, cx.now).map(|(_, lsa)| lsa.header.sequence);
        own.sequence = remembered.max(in_database);

        // §12.1.6: at the end of the sequence space, the old instance is flushed first.
        let Some(sequence) = own.sequence.map_or(Some(Sequence::INITIAL), Sequence::next) else {
            self.flush_if_live(cx, key);
            return NextStep::Wrap(content.into());
        };

        let lsa = LsaBuf::build(self.version, key.id, content.options, sequence, &content.body);
        self.install_and_flood(cx, key, lsa.as_lsa(), None, false);
        cx.outbox.counters.originated_lsas += 1;
        own.sequence = Some(sequence);
        NextStep::Refresh
    }

    fn flush_if_live(&mut self, cx: &mut Context<'_>, key: LsaKey) {
        if let Some(slot) = cx.db.find(key).filter(|&slot| !cx.is_at_max_age(slot)) {
            self.flush(cx, slot);
        }
    }

    /// After an instance or a flush has gone out: sets when the next may, and when it must.
    fn start_timers(&self, cx: &mut Context<'_>, key: LsaKey, own: &mut OwnLsa, was_change: bool) {
        let is_announcement = key.id.function(self.version) == Function::RouterInformation;
        let pace = if is_announcement { self.announcement_pace() } else { MIN_LS_INTERVAL };
        own.not_before = cx.now + pace;
        own.refresh_at = cx.now + LS_REFRESH_TIME;
        own.is_foreign = false;

        if !was_change {
            own.wrap_pause_seconds = 0;
        } else if is_announcement {
            cx.outbox.counters.announcements += 1;
        }
    }
}
