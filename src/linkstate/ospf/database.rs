//! The link-state database: LSAs as they were received, aged by their time of arrival.

use std::hash::BuildHasher;
use std::time::Duration;

use hashbrown::HashTable;

use super::stored::StoredBytes;
use crate::values::{AreaId, Time};
use crate::wire::lsa::{Age, FloodingScope, Lsa, LsaHeader, LsaId};
use crate::wire::ospf::Version;

/// The kernel's interface index, which is also OSPFv3's Interface ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct InterfaceId(pub u32);

/// The part of the network in which an LSA is unique.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum LsaScope {
    Link(InterfaceId),
    Area(AreaId),
    Domain,
}

impl LsaScope {
    /// Its kind, and its link or area.
    fn parts(self) -> (FloodingScope, u32) {
        match self {
            Self::Link(link) => (FloodingScope::Link, link.0),
            Self::Area(area) => (FloodingScope::Area, area.0),
            Self::Domain => (FloodingScope::Domain, 0),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LsaKey {
    pub scope: LsaScope,
    pub id: LsaId,
}

impl LsaKey {
    /// The key of an LSA heard on a link, or `None` if its type cannot be flooded.
    #[inline]
    pub fn heard(version: Version, id: LsaId, link: InterfaceId, area: AreaId) -> Option<Self> {
        let scope = match id.flooding_scope(version)? {
            FloodingScope::Link => LsaScope::Link(link),
            FloodingScope::Area => LsaScope::Area(area),
            FloodingScope::Domain => LsaScope::Domain,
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
pub(crate) struct LsaChange {
    pub key: LsaKey,
    /// It reached MaxAge here, because its router stopped refreshing it.
    pub expired: bool,
}

/// Slots that share one expiry deadline. A block is looked at only when an LSA in it may have
/// reached MaxAge, which in a healthy network is about twice an hour.
const BLOCK: usize = 1024;

#[derive(Debug)]
struct StoredLsa {
    /// Never shorter than a header. Their LS age is the one on arrival, or MaxAge after a flush.
    bytes: StoredBytes,
    /// The [`LsaScope`], in two parts that pack more tightly.
    flooding_scope: FloodingScope,
    scope_id: u32,
    arrived: Time,
    /// It came by flooding, so MinLSArrival applies to the next instance.
    flooded: bool,
    /// This host sent it, in the name of an emulated router.
    emulated: bool,
}

impl StoredLsa {
    /// One that has yet to be given its bytes.
    fn blank(now: Time, scope: LsaScope, flooded: bool) -> Self {
        let (flooding_scope, scope_id) = scope.parts();
        let bytes = StoredBytes::EMPTY;

        Self { bytes, flooding_scope, scope_id, arrived: now, flooded, emulated: false }
    }

    fn header(&self, version: Version) -> LsaHeader {
        LsaHeader::from_bytes(version, self.bytes.first_chunk().unwrap_or(&[0; LsaHeader::LEN]))
    }

    fn scope(&self) -> LsaScope {
        match self.flooding_scope {
            FloodingScope::Link => LsaScope::Link(InterfaceId(self.scope_id)),
            FloodingScope::Area => LsaScope::Area(AreaId(self.scope_id)),
            FloodingScope::Domain => LsaScope::Domain,
        }
    }

    fn key(&self, version: Version) -> LsaKey {
        LsaKey { scope: self.scope(), id: self.header(version).id }
    }

    fn age_on_arrival(&self) -> Age {
        Age::from_bits(u16::from_be_bytes([self.bytes[0], self.bytes[1]]))
    }

    fn set_age(&mut self, age: Age) {
        self.bytes[..2].copy_from_slice(&age.bits().to_be_bytes());
    }

    fn expiry(&self) -> Time {
        expiry(self.arrived, self.age_on_arrival())
    }

    /// Only [`Database::expire`] takes an LSA to MaxAge, so that no reader sees it go unannounced.
    #[inline]
    fn lsa(&self, version: Version, now: Time) -> Lsa<'_> {
        let mut header = self.header(version);
        let age = header.age;

        if !age.is_max() && !age.is_frozen() {
            let room = Age::MAX.seconds() - 1 - age.seconds();
            header.age = age.plus((now - self.arrived).as_secs().min(room.into()));
        }
        Lsa { header, bytes: &self.bytes }
    }

    fn is_live(&self) -> bool {
        !self.age_on_arrival().is_max()
    }

    /// What the LSA says. `None` if it is being flushed.
    fn content(&self) -> Option<&[u8]> {
        self.is_live().then(|| &self.bytes[LsaHeader::LEN..])
    }
}

/// When an LSA reaches MaxAge that arrived with this age.
fn expiry(arrived: Time, age: Age) -> Time {
    if age.is_max() || age.is_frozen() {
        return Time::NEVER;
    }
    arrived + Duration::from_secs((Age::MAX.seconds() - age.seconds()).into())
}

/// Half of a key's hash. The index keeps it beside the slot, so that neither its growth nor a
/// search for an absent key has to visit LSAs, at two cache misses each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct ShortHash(u32);

impl ShortHash {
    /// The table uses the lowest bits of a hash, and the highest.
    fn widened(self) -> u64 {
        u64::from(self.0) << 32 | u64::from(self.0)
    }
}

#[derive(Debug)]
pub(crate) struct Database {
    version: Version,
    entries: Vec<Option<StoredLsa>>,
    free: Vec<Slot>,
    index: HashTable<(ShortHash, Slot)>,
    hasher: foldhash::fast::RandomState,
    bytes: usize,
    /// For each block, a time before which none of its LSAs expires.
    block_expiry: Vec<Time>,
    next_expiry: Time,
    changes: Vec<LsaChange>,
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

    fn entry(&self, slot: Slot) -> Option<&StoredLsa> {
        self.entries.get(slot.index())?.as_ref()
    }

    /// The fields come to less than 128 bits, which the hasher takes in one step.
    #[inline]
    fn short_hash(&self, LsaKey { scope, id }: LsaKey) -> ShortHash {
        let (flooding_scope, scope_id) = scope.parts();
        ShortHash(self.hasher.hash_one((flooding_scope as u8, scope_id, id)) as u32)
    }

    #[inline]
    pub fn find(&self, key: LsaKey) -> Option<Slot> {
        self.find_by_hash(self.short_hash(key), key)
    }

    #[inline]
    fn find_by_hash(&self, wanted: ShortHash, key: LsaKey) -> Option<Slot> {
        let found = self.index.find(wanted.widened(), |&(hash, slot)| {
            hash == wanted && self.entry(slot).is_some_and(|entry| entry.key(self.version) == key)
        });
        found.map(|&(_, slot)| slot)
    }

    /// The LSA in a slot, with its age at `now`.
    #[inline]
    pub fn get(&self, slot: Slot, now: Time) -> Option<(LsaScope, Lsa<'_>)> {
        self.entry(slot).map(|entry| (entry.scope(), entry.lsa(self.version, now)))
    }

    #[inline]
    pub fn lookup(&self, key: LsaKey, now: Time) -> Option<(Slot, Lsa<'_>)> {
        let slot = self.find(key)?;
        Some((slot, self.get(slot, now)?.1))
    }

    /// The LSA for its content, unless it is absent or being flushed. Its age is not current.
    pub fn live(&self, key: LsaKey) -> Option<Lsa<'_>> {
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
    pub fn emulated_at(&self, key: LsaKey) -> Option<Time> {
        self.entry(self.find(key)?).filter(|entry| entry.emulated).map(|entry| entry.arrived)
    }

    /// Whether this host sent the instance in a slot for an emulated router.
    pub fn is_emulated(&self, slot: Slot) -> bool {
        self.entry(slot).is_some_and(|entry| entry.emulated)
    }

    /// Those of every `stride`th slot from `first` on that hold an emulated instance.
    pub fn emulated_slots(&self, first: usize, stride: usize) -> Vec<Slot> {
        let slots = (0..self.end().0).skip(first).step_by(stride).map(Slot);

        slots.filter(|&slot| self.is_emulated(slot)).collect()
    }

    /// One past the last slot in use.
    pub fn end(&self) -> Slot {
        Slot(self.entries.len() as u32)
    }

    /// Every LSA from a slot on, so that a long walk can be done in pieces.
    pub fn iter_from(
        &self,
        from: Slot,
        now: Time,
    ) -> impl Iterator<Item = (Slot, LsaScope, Lsa<'_>)> {
        (from.0..self.end().0).filter_map(move |slot| {
            self.get(Slot(slot), now).map(|(scope, lsa)| (Slot(slot), scope, lsa))
        })
    }

    pub fn iter(&self, now: Time) -> impl Iterator<Item = (Slot, LsaScope, Lsa<'_>)> {
        self.iter_from(Slot(0), now)
    }

    /// The keys of the LSAs that are not being flushed. It is quicker than [`Self::iter`].
    pub fn live_keys(&self) -> impl Iterator<Item = (Slot, LsaKey)> {
        self.entries.iter().zip(0..).filter_map(|(entry, index)| {
            let entry = entry.as_ref().filter(|entry| entry.is_live())?;
            Some((Slot(index), entry.key(self.version)))
        })
    }

    /// Stores an instance in place of any other. The caller has found it to be the more recent.
    pub fn install(&mut self, now: Time, scope: LsaScope, lsa: Lsa<'_>, flooded: bool) -> Slot {
        let key = LsaKey { scope, id: lsa.header.id };
        let hash = self.short_hash(key);
        let old_slot = self.find_by_hash(hash, key);
        let old = old_slot.and_then(|slot| self.entries[slot.index()].take());

        // Tell the readers, unless it is only a refresh (RFC 2328 §13.2).
        let content = (!lsa.header.age.is_max()).then(|| lsa.body().rest());
        if old.as_ref().and_then(StoredLsa::content) != content {
            self.record(key, false);
        }
        self.bytes = self.bytes + lsa.bytes.len() - old.map_or(0, |old| old.bytes.len());

        let slot = old_slot.unwrap_or_else(|| self.allocate(hash));
        self.watch_expiry(slot, expiry(now, lsa.header.age));

        let new = self.place(slot, StoredLsa::blank(now, scope, flooded));
        new.bytes.fill(lsa.bytes);
        new.set_age(lsa.header.age);
        slot
    }

    /// A new slot is written without being read, which would cost each page a second fault.
    fn place(&mut self, slot: Slot, entry: StoredLsa) -> &mut StoredLsa {
        if slot == self.end() {
            self.entries.push(Some(entry));
        } else {
            self.entries[slot.index()] = Some(entry);
        }
        self.entries[slot.index()].as_mut().expect("the slot has just been filled")
    }

    /// Enters a free slot in the index, or else the one past the end.
    fn allocate(&mut self, hash: ShortHash) -> Slot {
        let slot = self.free.pop().unwrap_or(self.end());
        self.index.insert_unique(hash.widened(), (hash, slot), |(other, _)| other.widened());
        slot
    }

    fn watch_expiry(&mut self, slot: Slot, expiry: Time) {
        match self.block_expiry.get_mut(slot.index() / BLOCK) {
            Some(block) => *block = expiry.min(*block),
            None => self.block_expiry.push(expiry),
        }
        self.next_expiry = self.next_expiry.min(expiry);
    }

    /// Takes an LSA to MaxAge before its time (RFC 2328 §14.1).
    pub fn flush(&mut self, slot: Slot) {
        self.retire(slot, false);
    }

    fn retire(&mut self, slot: Slot, expired: bool) {
        if let Some(Some(entry)) = self.entries.get_mut(slot.index())
            && entry.is_live()
        {
            entry.set_age(Age::MAX);
            let key = entry.key(self.version);
            self.record(key, expired);
        }
    }

    pub fn remove(&mut self, slot: Slot) {
        self.retire(slot, false);
        let Some(entry) = self.entries.get_mut(slot.index()).and_then(Option::take) else { return };

        let hash = self.short_hash(entry.key(self.version)).widened();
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

        for block in 0..self.block_expiry.len() {
            if self.block_expiry[block] <= now {
                self.block_expiry[block] = self.expire_block(block, now, &mut expired);
            }
        }
        self.next_expiry = self.block_expiry.iter().copied().min().unwrap_or(Time::NEVER);
        expired
    }

    /// Returns when the first of the block's other LSAs expires.
    fn expire_block(&mut self, block: usize, now: Time, expired: &mut Vec<Slot>) -> Time {
        let mut earliest = Time::NEVER;

        for index in block * BLOCK..(block + 1) * BLOCK {
            let slot = Slot(index as u32);
            let Some(expiry) = self.entry(slot).map(StoredLsa::expiry) else { continue };

            if expiry <= now {
                self.retire(slot, true);
                expired.push(slot);
            } else {
                earliest = earliest.min(expiry);
            }
        }
        earliest
    }

    fn record(&mut self, key: LsaKey, expired: bool) {
        if key.id.function(self.version).is_read() {
            self.changes.push(LsaChange { key, expired });
        }
    }

    pub fn has_changes(&self) -> bool {
        !self.changes.is_empty()
    }

    /// The changes since the last call.
    pub fn take_changes(&mut self) -> Vec<LsaChange> {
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
        db.install(now, LsaScope::Domain, lsa.as_lsa().with_age(Age::from_bits(age)), true)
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
    fn an_lsa_of_any_length_comes_back_whole_and_a_route_takes_56_bytes() {
        let mut db = Database::new(Version::V2);
        for len in 0..40 {
            let body = Vec::from_iter(0..len);
            let slot = install(&mut db, at(0), 1, 0, &body);

            let (scope, lsa) = db.get(slot, at(5)).unwrap();
            assert_eq!((scope, lsa.body().rest()), (LsaScope::Domain, &body[..]));
            assert!(lsa.checksum_ok());
        }
        assert!(size_of::<Option<StoredLsa>>() <= 56);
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
