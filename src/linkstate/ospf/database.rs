//! The link-state database: LSAs as they were received, aged by their time of arrival.

use std::hash::BuildHasher;
use std::time::Duration;

use hashbrown::HashTable;

use crate::values::{AreaId, Time};
use crate::wire::lsa::{Age, FloodingScope, Lsa, LsaHeader, LsaId};
use crate::wire::ospf::Version;

/// The kernel's interface index, which is also OSPFv3's Interface ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct InterfaceId(pub u32);

/// The part of the network in which an LSA is unique.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Scope {
    Link(InterfaceId),
    Area(AreaId),
    Domain,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    pub scope: Scope,
    pub id: LsaId,
}

impl Key {
    /// The key of an LSA heard on a link, or `None` if its type cannot be flooded.
    #[inline]
    pub fn heard(version: Version, id: LsaId, link: InterfaceId, area: AreaId) -> Option<Self> {
        let scope = match id.flooding_scope(version)? {
            FloodingScope::Link => Scope::Link(link),
            FloodingScope::Area => Scope::Area(area),
            FloodingScope::Domain => Scope::Domain,
        };
        Some(Self { scope, id })
    }
}

/// Where an LSA is stored. It holds through new instances, until the LSA is removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Slot(u32);

impl Slot {
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }

    fn index(self) -> usize {
        self.0 as usize
    }
}

/// An LSA that pced reads has appeared, gone or changed its content. A refresh is no change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Change {
    pub key: Key,
    /// It reached MaxAge here, because its router stopped refreshing it.
    pub expired: bool,
}

/// Slots that share one expiry deadline. A block is looked at only when an LSA in it may have
/// reached MaxAge, which in a healthy network is about twice an hour.
const BLOCK: usize = 1024;

#[derive(Debug)]
pub(crate) struct Entry {
    /// Never shorter than a header.
    bytes: Box<[u8]>,
    scope: Scope,
    arrived: Time,
    age_on_arrival: Age,
    /// It came by flooding, so MinLSArrival applies to the next instance.
    flooded: bool,
    /// This host sent it, in the name of an emulated router.
    emulated: bool,
}

impl Entry {
    fn header(&self, version: Version) -> LsaHeader {
        LsaHeader::from_bytes(version, self.bytes.first_chunk().unwrap_or(&[0; LsaHeader::LEN]))
    }

    fn key(&self, version: Version) -> Key {
        Key { scope: self.scope, id: self.header(version).id }
    }

    fn expiry(&self) -> Time {
        let age = self.age_on_arrival;
        if age.is_max() || age.is_frozen() {
            return Time::NEVER;
        }
        self.arrived + Duration::from_secs((Age::MAX.seconds() - age.seconds()).into())
    }

    /// Only [`Database::expire`] takes an LSA to MaxAge, so that no reader sees it go unannounced.
    fn lsa(&self, version: Version, now: Time) -> Lsa<'_> {
        let mut age = self.age_on_arrival;
        if !age.is_max() && !age.is_frozen() {
            let room = Age::MAX.seconds() - 1 - age.seconds();
            age = age.plus((now - self.arrived).as_secs().min(room.into()));
        }
        Lsa { header: self.header(version), bytes: &self.bytes }.with_age(age)
    }

    fn is_live(&self) -> bool {
        !self.age_on_arrival.is_max()
    }
}

/// Half of a key's hash. The index keeps it beside the slot, so that neither its growth nor a
/// search for an absent key has to visit LSAs, at two cache misses each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Fingerprint(u32);

impl Fingerprint {
    /// The table uses the lowest bits of a hash, and the highest.
    fn hash(self) -> u64 {
        u64::from(self.0) << 32 | u64::from(self.0)
    }
}

#[derive(Debug)]
pub(crate) struct Database {
    version: Version,
    entries: Vec<Option<Entry>>,
    free: Vec<Slot>,
    index: HashTable<(Fingerprint, Slot)>,
    hasher: foldhash::fast::RandomState,
    bytes: usize,
    /// For each block, a time before which none of its LSAs expires.
    block_expiry: Vec<Time>,
    next_expiry: Time,
    changes: Vec<Change>,
}

impl Database {
    pub fn new(version: Version) -> Self {
        Self {
            version,
            entries: Vec::new(),
            free: Vec::new(),
            index: HashTable::new(),
            hasher: foldhash::fast::RandomState::default(),
            bytes: 0,
            block_expiry: Vec::new(),
            next_expiry: Time::NEVER,
            changes: Vec::new(),
        }
    }

    pub fn version(&self) -> Version {
        self.version
    }

    pub fn len(&self) -> usize {
        self.index.len()
    }

    /// The sum of the LSAs' lengths.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    fn entry(&self, slot: Slot) -> Option<&Entry> {
        self.entries.get(slot.index())?.as_ref()
    }

    fn fingerprint(&self, key: Key) -> Fingerprint {
        Fingerprint(self.hasher.hash_one(key) as u32)
    }

    #[inline]
    pub fn find(&self, key: Key) -> Option<Slot> {
        let wanted = self.fingerprint(key);
        let is_it = |&(fingerprint, slot): &(Fingerprint, Slot)| {
            fingerprint == wanted && self.entry(slot).is_some_and(|e| e.key(self.version) == key)
        };
        self.index.find(wanted.hash(), is_it).map(|&(_, slot)| slot)
    }

    /// The LSA in a slot, with its age at `now`.
    pub fn get(&self, slot: Slot, now: Time) -> Option<(Scope, Lsa<'_>)> {
        self.entry(slot).map(|entry| (entry.scope, entry.lsa(self.version, now)))
    }

    pub fn lookup(&self, key: Key, now: Time) -> Option<(Slot, Lsa<'_>)> {
        let slot = self.find(key)?;
        Some((slot, self.get(slot, now)?.1))
    }

    /// The LSA for its content, unless it is absent or being flushed. Its age is not current.
    pub fn live(&self, key: Key) -> Option<Lsa<'_>> {
        let entry = self.entry(self.find(key)?).filter(|entry| entry.is_live())?;
        Some(entry.lsa(self.version, Time::ZERO))
    }

    /// When the instance in a slot arrived, if it came by flooding.
    pub fn flooded_at(&self, slot: Slot) -> Option<Time> {
        self.entry(slot).filter(|entry| entry.flooded).map(|entry| entry.arrived)
    }

    /// Notes that this host sent the instance in a slot for an emulated router.
    pub fn mark_emulated(&mut self, slot: Slot) {
        if let Some(Some(entry)) = self.entries.get_mut(slot.index()) {
            entry.emulated = true;
        }
    }

    /// When this host sent the LSA's present instance, if it did so for an emulated router.
    pub fn emulated_at(&self, key: Key) -> Option<Time> {
        self.entry(self.find(key)?).filter(|entry| entry.emulated).map(|entry| entry.arrived)
    }

    /// Those of every `stride`th slot from `first` on that hold an emulated instance.
    pub fn emulated_slots(&self, first: usize, stride: usize) -> Vec<Slot> {
        let slots = (0..self.end().0).skip(first).step_by(stride).map(Slot);

        slots.filter(|&slot| self.entry(slot).is_some_and(|entry| entry.emulated)).collect()
    }

    /// One past the last slot in use.
    pub fn end(&self) -> Slot {
        Slot(self.entries.len() as u32)
    }

    /// Every LSA from a slot on, so that a long walk can be done in pieces.
    pub fn iter_from(&self, from: Slot, now: Time) -> impl Iterator<Item = (Slot, Scope, Lsa<'_>)> {
        (from.0..self.end().0).filter_map(move |slot| {
            self.get(Slot(slot), now).map(|(scope, lsa)| (Slot(slot), scope, lsa))
        })
    }

    pub fn iter(&self, now: Time) -> impl Iterator<Item = (Slot, Scope, Lsa<'_>)> {
        self.iter_from(Slot(0), now)
    }

    /// Stores an instance in place of any other. The caller has found it to be the more recent.
    pub fn install(&mut self, now: Time, scope: Scope, lsa: Lsa<'_>, flooded: bool) -> Slot {
        let key = Key { scope, id: lsa.header.id };
        let slot = self.find(key).unwrap_or_else(|| self.allocate(key));
        let age_on_arrival = lsa.header.age;
        let new = Entry {
            bytes: lsa.bytes.into(),
            scope,
            arrived: now,
            age_on_arrival,
            flooded,
            emulated: false,
        };
        let old = self.entries[slot.index()].take();

        fn content(entry: &Entry) -> Option<&[u8]> {
            entry.is_live().then(|| &entry.bytes[LsaHeader::LEN..])
        }
        if old.as_ref().and_then(content) != content(&new) {
            self.record(key, false);
        }
        self.bytes = self.bytes + new.bytes.len() - old.map_or(0, |old| old.bytes.len());
        let block = &mut self.block_expiry[slot.index() / BLOCK];
        *block = new.expiry().min(*block);
        self.next_expiry = self.next_expiry.min(*block);
        self.entries[slot.index()] = Some(new);
        slot
    }

    fn allocate(&mut self, key: Key) -> Slot {
        let slot = self.free.pop().unwrap_or_else(|| {
            let slot = self.end();
            self.entries.push(None);
            self.block_expiry.resize(self.entries.len().div_ceil(BLOCK), Time::NEVER);
            slot
        });
        let fingerprint = self.fingerprint(key);
        self.index.insert_unique(fingerprint.hash(), (fingerprint, slot), |other| other.0.hash());
        slot
    }

    /// Takes an LSA to MaxAge before its time (RFC 2328 §14.1).
    pub fn flush(&mut self, slot: Slot) {
        self.retire(slot, false);
    }

    fn retire(&mut self, slot: Slot, expired: bool) {
        if let Some(Some(entry)) = self.entries.get_mut(slot.index())
            && entry.is_live()
        {
            entry.age_on_arrival = Age::MAX;
            let key = entry.key(self.version);
            self.record(key, expired);
        }
    }

    pub fn remove(&mut self, slot: Slot) {
        self.retire(slot, false);
        let Some(entry) = self.entries.get_mut(slot.index()).and_then(Option::take) else { return };
        let hash = self.fingerprint(entry.key(self.version)).hash();
        if let Ok(found) = self.index.find_entry(hash, |&(_, other)| other == slot) {
            found.remove();
        }
        self.bytes -= entry.bytes.len();
        self.free.push(slot);
    }

    /// No LSA reaches MaxAge before this.
    pub fn next_expiry(&self) -> Time {
        self.next_expiry
    }

    /// Takes the LSAs whose time is up to MaxAge, and returns them.
    pub fn expire(&mut self, now: Time) -> Vec<Slot> {
        let mut expired = Vec::new();
        if now < self.next_expiry {
            return expired;
        }
        let blocks = self.entries.chunks(BLOCK).zip(&mut self.block_expiry).enumerate();
        for (block, (entries, earliest)) in blocks.filter(|(_, (_, due))| **due <= now) {
            *earliest = Time::NEVER;
            for (i, entry) in entries.iter().enumerate() {
                match entry.as_ref().map_or(Time::NEVER, Entry::expiry) {
                    expiry if expiry <= now => expired.push(Slot((block * BLOCK + i) as u32)),
                    expiry => *earliest = expiry.min(*earliest),
                }
            }
        }
        self.next_expiry = self.block_expiry.iter().copied().min().unwrap_or(Time::NEVER);
        expired.iter().for_each(|&slot| self.retire(slot, true));
        expired
    }

    fn record(&mut self, key: Key, expired: bool) {
        if key.id.function(self.version).is_read() {
            self.changes.push(Change { key, expired });
        }
    }

    pub fn has_changes(&self) -> bool {
        !self.changes.is_empty()
    }

    /// The changes since the last call.
    pub fn take_changes(&mut self) -> Vec<Change> {
        std::mem::take(&mut self.changes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::values::RouterId;
    use crate::wire::lsa::{LsaBuf, Sequence};

    fn at(seconds: u64) -> Time {
        Time::ZERO + Duration::from_secs(seconds)
    }

    fn install(db: &mut Database, now: Time, router: u32, age: u16, body: &[u8]) -> Slot {
        let id = LsaId::router_lsa(Version::V2, RouterId(router));
        let lsa = LsaBuf::build(Version::V2, id, 0, Sequence::INITIAL, body);
        db.install(now, Scope::Domain, lsa.as_lsa().with_age(Age::from_bits(age)), true)
    }

    #[test]
    fn an_lsa_expires_an_hour_after_its_origination_unless_refreshed_or_frozen() {
        let mut db = Database::new(Version::V2);
        let old = install(&mut db, at(0), 1, 600, &[]);
        install(&mut db, at(0), 2, 600, &[]);
        install(&mut db, at(1200), 2, 0, &[]);
        let frozen = install(&mut db, at(0), 3, 0x8000 | 3599, &[]);
        assert_eq!(db.get(old, at(100)).unwrap().1.header.age.seconds(), 700);
        assert_eq!(db.next_expiry(), at(3000));
        assert_eq!(db.expire(at(3000)), [old]);
        assert_eq!(db.next_expiry(), at(4800));
        assert!(!db.get(frozen, at(9999)).unwrap().1.header.age.is_max());
    }

    #[test]
    fn a_refresh_is_not_a_change() {
        let mut db = Database::new(Version::V2);
        for (body, age, changes) in [([1], 0, 1), ([1], 0, 0), ([2], 0, 1), ([2], 3600, 1)] {
            install(&mut db, at(0), 1, age, &body);
            assert_eq!(db.take_changes().len(), changes);
        }
    }

    #[test]
    fn removal_frees_the_slot_and_the_bytes() {
        let mut db = Database::new(Version::V2);
        let slots: Vec<_> = (0..3000).map(|n| install(&mut db, at(0), n, 0, &[0; 4])).collect();
        slots.iter().step_by(2).for_each(|&slot| db.remove(slot));
        for n in 0..3000 {
            install(&mut db, at(0), n, 0, &[]);
        }
        assert_eq!((db.len(), db.bytes(), db.end()), (3000, 60_000, Slot(3000)));
    }
}
