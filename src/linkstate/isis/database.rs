//! The LSPs of both IS-IS levels, kept as they were received and aged by their time of arrival.
//!
//! They are ordered by level and LSP ID, so that the range of a CSNP can be walked.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::time::Duration;

use crate::values::Time;
use crate::wire::isis::lsp::{Level, Lsp, LspId};
use crate::wire::isis::{LspHeader, NodeId};

/// How long a purge is kept. After that its router may start over (ISO 10589 §7.3.16.4).
pub(crate) const ZERO_AGE_LIFETIME: Duration = Duration::from_secs(60);

/// Names an LSP in the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LspKey {
    pub level: Level,
    pub id: LspId,
}

/// An LSP has appeared, been purged or changed its content. A refresh is no change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LspChange {
    pub key: LspKey,
    /// Its lifetime ran out here, because its router stopped refreshing it.
    pub expired: bool,
}

/// The most that a database takes from others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LspLimits {
    pub count: usize,
    pub bytes: usize,
}

/// What became of an LSP that was offered to the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Offered {
    Installed,
    /// The database holds a copy that is as recent.
    Duplicate,
    /// The database holds a newer copy.
    Outdated,
    NoRoom,
}

#[derive(Debug)]
struct StoredLsp {
    header: LspHeader,
    bytes: Box<[u8]>,
    /// When it expires or, if it is a purge, is forgotten.
    deadline: Time,
}

impl StoredLsp {
    /// Only [`LspDatabase::expire`] takes a lifetime to zero, so that no LSP goes unannounced.
    fn at(&self, now: Time) -> Lsp<'_> {
        let mut header = self.header;
        if !header.is_purge() {
            let remaining = (self.deadline - now).as_secs();
            header.lifetime = remaining.clamp(1, header.lifetime.into()) as u16;
        }
        Lsp { header, bytes: &self.bytes }
    }
}

#[derive(Debug, Default)]
pub(crate) struct LspDatabase {
    lsps: BTreeMap<LspKey, StoredLsp>,
    deadlines: BTreeSet<(Time, LspKey)>,
    bytes: usize,
    changes: Vec<LspChange>,
}

impl LspDatabase {
    pub fn len(&self) -> usize {
        self.lsps.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The LSP or its purge, with its remaining lifetime at `now`.
    pub fn get(&self, key: LspKey, now: Time) -> Option<Lsp<'_>> {
        self.lsps.get(&key).map(|stored| stored.at(now))
    }

    /// The LSP for its content, unless it is absent or purged. Its lifetime is not current.
    pub fn live(&self, key: LspKey) -> Option<Lsp<'_>> {
        self.get(key, Time::ZERO).filter(|lsp| !lsp.header.is_purge())
    }

    /// The LSPs and purges of one level whose IDs lie in `ids`, in order.
    pub fn range(
        &self,
        level: Level,
        ids: RangeInclusive<LspId>,
        now: Time,
    ) -> impl Iterator<Item = Lsp<'_>> {
        let first = LspKey { level, id: *ids.start() };
        let last = LspKey { level, id: *ids.end() };

        // The range comes from the network, and may be backwards.
        self.lsps
            .range(first..)
            .take_while(move |(key, _)| **key <= last)
            .map(move |(_, stored)| stored.at(now))
    }

    /// Every LSP and purge of one level, in order.
    pub fn level(&self, level: Level, now: Time) -> impl Iterator<Item = Lsp<'_>> {
        self.range(level, LspId::FIRST..=LspId::LAST, now)
    }

    /// The fragments of a router's or a LAN's LSP that are not purged, for their content.
    pub fn fragments(&self, level: Level, node: NodeId) -> impl Iterator<Item = Lsp<'_>> {
        let ids = LspId { node, fragment: 0 }..=LspId { node, fragment: u8::MAX };
        self.range(level, ids, Time::ZERO).filter(|lsp| !lsp.header.is_purge())
    }

    /// Takes a received LSP if it is newer than the copy held, and there is room for it.
    pub fn offer(&mut self, now: Time, level: Level, lsp: Lsp<'_>, limits: LspLimits) -> Offered {
        let held = self.lsps.get(&LspKey { level, id: lsp.header.id() });

        match held.map(|held| lsp.header.recency(&held.header)) {
            Some(std::cmp::Ordering::Less) => return Offered::Outdated,
            Some(std::cmp::Ordering::Equal) => return Offered::Duplicate,
            Some(std::cmp::Ordering::Greater) | None => {}
        }

        // A full database still takes refreshes and purges, or it could never shrink.
        let lacks_room = match held {
            None => self.len() >= limits.count || self.bytes >= limits.bytes,
            Some(held) => held.bytes.len() < lsp.bytes.len() && self.bytes >= limits.bytes,
        };
        if lacks_room {
            return Offered::NoRoom;
        }

        self.install(now, level, lsp);
        Offered::Installed
    }

    /// Stores an LSP in place of any other copy, whatever the limits: the way in for our own.
    pub fn install(&mut self, now: Time, level: Level, lsp: Lsp<'_>) {
        let key = LspKey { level, id: lsp.header.id() };

        let is_refresh =
            self.get(key, now).is_some_and(|held| live_content(held) == live_content(lsp));
        if !is_refresh {
            self.changes.push(LspChange { key, expired: false });
        }

        self.store(now, key, lsp.header, lsp.bytes.into());
    }

    fn store(&mut self, now: Time, key: LspKey, header: LspHeader, bytes: Box<[u8]>) {
        self.remove(key);

        let kept_for = if header.is_purge() {
            ZERO_AGE_LIFETIME
        } else {
            Duration::from_secs(header.lifetime.into())
        };
        let deadline = now + kept_for;

        self.bytes += bytes.len();
        self.deadlines.insert((deadline, key));
        self.lsps.insert(key, StoredLsp { header, bytes, deadline });
    }

    fn remove(&mut self, key: LspKey) -> Option<StoredLsp> {
        let stored = self.lsps.remove(&key)?;
        self.bytes -= stored.bytes.len();
        self.deadlines.remove(&(stored.deadline, key));
        Some(stored)
    }

    /// Forgets the other LSPs at once, as a speaker does when it leaves a level.
    pub fn retain(&mut self, is_kept: impl Fn(LspKey) -> bool) {
        let lost: Vec<_> = self.lsps.keys().copied().filter(|&key| !is_kept(key)).collect();

        for key in lost {
            self.remove(key);
            self.changes.push(LspChange { key, expired: false });
        }
    }

    /// Nothing expires or is forgotten before this.
    pub fn next_expiry(&self) -> Time {
        self.deadlines.first().map_or(Time::NEVER, |&(deadline, _)| deadline)
    }

    /// Forgets old purges, and purges the LSPs whose time is up. Returns those, to be flooded.
    pub fn expire(&mut self, now: Time) -> Vec<LspKey> {
        let mut expired = Vec::new();

        while let Some(&(deadline, key)) = self.deadlines.first()
            && deadline <= now
            && let Some(stored) = self.remove(key)
        {
            if stored.header.is_purge() {
                continue;
            }

            let (header, bytes) = stored.at(now).purged();
            self.store(now, key, header, bytes.into());
            self.changes.push(LspChange { key, expired: true });
            expired.push(key);
        }
        expired
    }

    pub fn has_changes(&self) -> bool {
        !self.changes.is_empty()
    }

    /// The changes since the last call.
    pub fn take_changes(&mut self) -> Vec<LspChange> {
        std::mem::take(&mut self.changes)
    }
}

fn live_content(lsp: Lsp<'_>) -> Option<&[u8]> {
    (!lsp.header.is_purge()).then(|| lsp.flags_and_tlvs())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::hex;
    use crate::wire::isis::Pdu;

    const ROOMY: LspLimits = LspLimits { count: 100, bytes: 10_000 };

    fn at(seconds: u64) -> Time {
        Time::ZERO + Duration::from_secs(seconds)
    }

    fn id(system: u8) -> LspId {
        LspId::from_bytes([0, 0, 0, 0, 0, system, 0, 0])
    }

    fn key(system: u8) -> LspKey {
        LspKey { level: Level::Two, id: id(system) }
    }

    /// A level 2 LSP with a host name of one letter.
    fn lsp(system: u8, sequence: u32, lifetime: u16, name: u8) -> Vec<u8> {
        hex(&format!(
            "831b0100 14010000 001e {lifetime:04x} 0000000000{system:02x}0000 {sequence:08x} \
             0000 03 8901{name:02x}"
        ))
    }

    fn offer(database: &mut LspDatabase, now: Time, bytes: &[u8], limits: LspLimits) -> Offered {
        let lsp = Lsp::from_pdu(&Pdu::parse(bytes).unwrap()).unwrap();
        database.offer(now, Level::Two, lsp, limits)
    }

    #[test]
    fn only_a_newer_lsp_is_taken_and_a_refresh_is_no_change() {
        let mut database = LspDatabase::default();
        for (bytes, outcome, changes) in [
            (lsp(1, 5, 1200, b'a'), Offered::Installed, 1),
            (lsp(1, 5, 1100, b'a'), Offered::Duplicate, 0),
            (lsp(1, 4, 1200, b'b'), Offered::Outdated, 0),
            (lsp(1, 6, 1200, b'a'), Offered::Installed, 0),
            (lsp(1, 7, 1200, b'b'), Offered::Installed, 1),
            (lsp(1, 7, 0, b'b'), Offered::Installed, 1),
            (lsp(1, 7, 1200, b'b'), Offered::Outdated, 0),
        ] {
            assert_eq!(offer(&mut database, at(0), &bytes, ROOMY), outcome);
            assert_eq!(database.take_changes().len(), changes);
        }
    }

    #[test]
    fn an_expired_lsp_becomes_a_bare_purge_that_is_forgotten_after_a_minute() {
        let mut database = LspDatabase::default();
        offer(&mut database, at(10), &lsp(1, 1, 100, b'a'), ROOMY);
        database.take_changes();
        assert_eq!(database.get(key(1), at(40)).unwrap().header.lifetime, 70);

        assert_eq!(database.expire(at(110)), [key(1)]);
        assert_eq!(database.take_changes(), [LspChange { key: key(1), expired: true }]);
        let purge = database.get(key(1), at(110)).unwrap();
        assert_eq!(Lsp::from_pdu(&Pdu::parse(purge.bytes).unwrap()), Some(purge));
        assert_eq!(purge.tlvs().count(), 0);

        assert_eq!(database.next_expiry(), at(170));
        assert_eq!(database.expire(at(170)), []);
        assert_eq!((database.len(), database.bytes), (0, 0));
    }

    #[test]
    fn a_range_is_walked_in_order_and_a_backward_one_is_empty() {
        let mut database = LspDatabase::default();
        for system in [9, 3, 5, 1] {
            offer(&mut database, at(0), &lsp(system, 1, 1200, b'a'), ROOMY);
        }

        let walked = database.range(Level::Two, id(2)..=id(5), at(0));
        assert!(walked.map(|lsp| lsp.header.id()).eq([id(3), id(5)]));
        assert_eq!(database.range(Level::Two, id(5)..=id(2), at(0)).count(), 0);
        assert_eq!(database.level(Level::One, at(0)).count(), 0);
    }

    #[test]
    fn a_full_database_refuses_new_lsps_but_takes_refreshes() {
        let mut database = LspDatabase::default();
        let limits = LspLimits { count: 1, ..ROOMY };
        offer(&mut database, at(0), &lsp(1, 1, 1200, b'a'), limits);

        assert_eq!(offer(&mut database, at(0), &lsp(2, 1, 1200, b'a'), limits), Offered::NoRoom);
        assert_eq!(offer(&mut database, at(0), &lsp(1, 2, 1200, b'b'), limits), Offered::Installed);
    }
}
