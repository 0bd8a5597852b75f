//! When our own LSAs go out: on change, at their pace, for refresh, and over an old instance that
//! has come back (§12.4, §13.4, §12.1.6).
//!
//! `content` says which LSAs are wanted. This module works the database toward that.

use std::collections::BTreeMap;
use std::time::Duration;

use super::content::Content;
use super::outbox::Event;
use super::settings::MIN_LS_INTERVAL;
use super::speaker::Speaker;
use crate::linkstate::ospf::database::{Key, Scope, Slot};
use crate::values::Time;
use crate::wire::lsa::{Function, Lsa, LsaBuf, LsaHeader, Sequence};
use crate::wire::ospf::Version;

/// LSRefreshTime.
const REFRESH: Duration = Duration::from_secs(1800);
/// When the flush at MaxSequenceNumber comes back, some router is still retransmitting it, and it
/// beats every new instance. Without this pause the two can chase each other for ever. It
/// doubles with each round, until it outlasts their longest chain of retransmissions.
const WRAP_PAUSE: Duration = Duration::from_secs(15);
const MAX_WRAP_PAUSE: Duration = Duration::from_secs(240);
/// Our router-LSA coming back this often, with no longer pause, means that another router has
/// our ID. After a restart it comes back once or twice.
const CONTESTS: u32 = 4;
const CONTEST_MEMORY: Duration = Duration::from_secs(60);

#[derive(Debug, Default)]
struct Own {
    wanted: Option<Content>,
    /// The highest sequence number that was sent or seen.
    sequence: Option<Sequence>,
    /// The instance in the database does not say what is wanted, or is foreign.
    is_outdated: bool,
    /// The instance in the database came from the network. Whatever it says, its age is not one
    /// that our refresh is timed for.
    is_foreign: bool,
    has_come_back: bool,
    not_before: Time,
    /// For an LSA that is no longer wanted, when its sequence number is forgotten.
    refresh_at: Time,
    /// It waits for the instance at MaxSequenceNumber to leave the database.
    is_wrapping: bool,
    /// The last pause after a flush at MaxSequenceNumber came back, until the next refresh.
    wrap_pause: Duration,
}

impl Own {
    fn deadline(&self) -> Time {
        match (self.is_wrapping, self.is_outdated) {
            (true, _) => Time::NEVER,
            (false, true) => self.not_before.min(self.refresh_at),
            (false, false) => self.refresh_at,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Origination {
    own: BTreeMap<Key, Own>,
    contests: u32,
    contested_until: Time,
}

impl Origination {
    pub fn knows(&self, key: Key) -> bool {
        self.own.contains_key(&key)
    }

    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.own.keys().copied()
    }

    pub fn is_contested(&self, now: Time) -> bool {
        self.contests >= CONTESTS && now < self.contested_until
    }

    pub fn forget(&mut self, is_lost: impl Fn(Key) -> bool) {
        self.own.retain(|&key, _| !is_lost(key));
    }

    /// Lets every LSA be flushed at once, as the speaker leaves.
    pub fn lift_holds(&mut self) {
        self.own.values_mut().for_each(|own| own.not_before = Time::ZERO);
    }
}

fn says(lsa: Lsa<'_>, version: Version, content: &Content) -> bool {
    lsa.body().rest() == content.body
        && (version == Version::V3 || lsa.header.options == content.options)
}

impl Speaker {
    /// §13.4.
    pub(super) fn is_own(&self, key: Key) -> bool {
        key.id.router == self.router
            || (self.version() == Version::V2
                && key.id.function(Version::V2) == Function::Network
                && self.interfaces.iter().any(|i| i.port.own_identity() == key.id.id))
    }

    /// One of our LSAs has arrived in a more recent instance than we had (§13.4).
    pub(super) fn reclaim(&mut self, key: Key, slot: Slot, header: LsaHeader) {
        let now = self.core.now;
        let Some(own) = self.origination.own.get_mut(&key) else {
            if !header.age.is_max() {
                self.flush(slot);
            }
            return;
        };
        let is_new_round = !own.is_foreign || own.sequence != Some(Sequence::MAX);
        (own.sequence, own.is_wrapping) = (Some(header.sequence), false);
        (own.is_outdated, own.is_foreign) = (true, true);
        // Nobody took the instance that we sent before we knew of this one, so it sets no pace.
        if !std::mem::replace(&mut own.has_come_back, true) {
            own.not_before = now;
        }
        if header.age.is_max() && header.sequence == Sequence::MAX {
            let factor = if is_new_round { 2 } else { 1 };
            own.wrap_pause = (factor * own.wrap_pause).clamp(WRAP_PAUSE, MAX_WRAP_PAUSE);
            (own.not_before, own.refresh_at) = (now + own.wrap_pause, now + REFRESH);
        }
        if key.id.function(self.version()) == Function::Router {
            let origination = &mut self.origination;
            origination.contests =
                if now < origination.contested_until { origination.contests + 1 } else { 1 };
            origination.contested_until = now + CONTEST_MEMORY;
            if origination.contests == CONTESTS {
                self.core.outbox.events.push(Event::Warning(self.duplicate_id_problem()));
            }
        }
    }

    /// Takes note of what our LSAs should say now.
    pub(super) fn review_own_lsas(&mut self) {
        let mut wanted = self.wanted_lsas();
        for &key in wanted.keys() {
            self.origination.own.entry(key).or_default();
        }
        let db = &self.core.db;
        for (key, own) in &mut self.origination.own {
            own.wanted = wanted.remove(key);
            let is_current = match (db.live(*key), &own.wanted) {
                (Some(lsa), Some(content)) => says(lsa, db.version(), content),
                (lsa, content) => lsa.is_none() && content.is_none(),
            };
            own.is_outdated = own.is_foreign || !is_current;
        }
    }

    /// A first router-LSA waits for the first adjacency. Sent without the link, it would make the
    /// one that matters wait for MinLSInterval.
    fn is_premature(&self, key: Key, own: &Own) -> bool {
        let Scope::Area(area) = key.scope else { return false };
        own.refresh_at == Time::ZERO
            && own.wanted.is_some()
            && matches!(
                key.id.function(self.version()),
                Function::Router | Function::IntraAreaPrefix
            )
            && !self.interfaces_in(area).any(|interface| interface.is_attached())
    }

    pub(super) fn origination_deadline(&self) -> Time {
        let ripe = self.origination.own.iter().filter(|(key, own)| !self.is_premature(**key, own));
        ripe.map(|(_, own)| own.deadline()).min().unwrap_or(Time::NEVER)
    }

    pub(super) fn originate(&mut self) {
        let is_due = |&(&key, own): &(&Key, &Own)| match own.is_wrapping {
            true => self.core.db.find(key).is_none(),
            false => own.deadline() <= self.core.now && !self.is_premature(key, own),
        };
        let due: Vec<_> = self.origination.own.iter().filter(is_due).map(|(&key, _)| key).collect();
        for key in due {
            if let Some(own) =
                self.origination.own.remove(&key).and_then(|own| self.renew(key, own))
            {
                self.origination.own.insert(key, own);
            }
        }
    }

    /// Sends the next instance, or flushes the last. Returns what is still worth remembering.
    fn renew(&mut self, key: Key, mut own: Own) -> Option<Own> {
        let (now, version) = (self.core.now, self.version());
        let current = self.core.db.lookup(key, now).map(|(slot, lsa)| (slot, lsa.header));
        let live = current.filter(|(_, header)| !header.age.is_max()).map(|(slot, _)| slot);
        // Once the last instance has left the database, the numbers start over.
        let remembered = own.sequence.filter(|&sequence| sequence != Sequence::MAX);
        own.sequence = remembered.max(current.map(|(_, header)| header.sequence));
        own.is_wrapping = false;
        let sequence = own.sequence.map_or(Some(Sequence::INITIAL), Sequence::next);
        match (&own.wanted, sequence) {
            (None, _) if !own.is_outdated => return None,
            (None, _) => live.into_iter().for_each(|slot| self.flush(slot)),
            (Some(_), None) => {
                live.into_iter().for_each(|slot| self.flush(slot));
                return Some(Own { is_wrapping: true, is_outdated: true, ..own });
            }
            (Some(content), Some(sequence)) => {
                let lsa = LsaBuf::build(version, key.id, content.options, sequence, &content.body);
                let slot = self.core.db.install(now, key.scope, lsa.as_lsa(), false);
                self.flood(slot, None);
                self.core.outbox.counters.originated_lsas += 1;
                own.sequence = Some(sequence);
            }
        }
        let is_announcement = key.id.function(version) == Function::RouterInformation;
        self.core.outbox.counters.announcements += u64::from(is_announcement && own.is_outdated);
        let pace = if is_announcement { self.settings.announce_interval } else { MIN_LS_INTERVAL };
        let wrap_pause = if own.is_outdated { own.wrap_pause } else { Duration::ZERO };
        (own.is_outdated, own.is_foreign) = (false, false);
        Some(Own { not_before: now + pace, refresh_at: now + REFRESH, wrap_pause, ..own })
    }
}
