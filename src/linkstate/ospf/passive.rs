//! A database that is filled by listening, with no adjacency.
//!
//! It takes LSAs as a speaker does (RFC 2328 §13, steps 1, 2 and 5). A speaker removes a flushed
//! LSA once its neighbours have acknowledged it (§14); a listener can only wait.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::time::Duration;

use super::database::{Database, LsaChange, LsaKey, Slot};
use crate::values::Time;
use crate::wire::lsa::Lsa;
use crate::wire::ospf::Version;

/// MinLSArrival. Until then an older instance is a copy that crossed the flush. After that it is
/// the router starting over, since the routers have dropped the flushed instance too.
const FLUSH_HOLD: Duration = Duration::from_secs(1);

/// Why an LSA was not installed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NotInstalled {
    NotNewer,
    WrongChecksum,
    NoRoom,
}

/// What a passive database takes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Admission {
    pub max_lsas: usize,
    pub max_bytes: usize,
    pub verifies_checksums: bool,
}

#[derive(Debug)]
pub(crate) struct PassiveDatabase {
    database: Database,
    admission: Admission,
    /// LSAs at MaxAge, by the time at which they go.
    flushed: VecDeque<(Time, Slot)>,
}

impl PassiveDatabase {
    pub fn new(version: Version, admission: Admission) -> Self {
        Self { database: Database::new(version), admission, flushed: VecDeque::new() }
    }

    pub fn database(&self) -> &Database {
        &self.database
    }

    pub fn into_database(self) -> Database {
        self.database
    }

    /// Installs an LSA that was heard, if it is newer than the instance held.
    #[inline]
    pub fn offer(&mut self, now: Time, key: LsaKey, lsa: Lsa<'_>) -> Result<(), NotInstalled> {
        let Admission { max_lsas, max_bytes, verifies_checksums } = self.admission;
        let held = self.database.lookup(key, now).map(|(_, held)| held);

        if held.is_some_and(|held| lsa.header.recency(&held.header) != Ordering::Greater) {
            return Err(NotInstalled::NotNewer);
        }
        if verifies_checksums && !lsa.checksum_ok() {
            return Err(NotInstalled::WrongChecksum);
        }

        // A full database still takes refreshes and flushes, or it could never shrink.
        let grows = held.is_none_or(|held| held.bytes.len() < lsa.bytes.len());
        if grows && (self.database.len() >= max_lsas || self.database.bytes() >= max_bytes) {
            return Err(NotInstalled::NoRoom);
        }

        let slot = self.database.install(now, key.scope, lsa, true);
        if lsa.header.age.is_max() {
            self.flushed.push_back((now + FLUSH_HOLD, slot));
        }
        Ok(())
    }

    /// When [`Self::advance`] must be called, if nothing arrives first.
    #[inline]
    pub fn deadline(&self) -> Time {
        let removal = self.flushed.front().map_or(Time::NEVER, |&(due, _)| due);
        removal.min(self.database.next_expiry())
    }

    /// Ages the LSAs, and returns the changes since the last call.
    pub fn advance(&mut self, now: Time) -> Vec<LsaChange> {
        for slot in self.database.expire(now) {
            self.flushed.push_back((now + FLUSH_HOLD, slot));
        }

        while let Some(&(due, slot)) = self.flushed.front()
            && due <= now
        {
            self.flushed.pop_front();
            if self.database.get(slot, now).is_some_and(|(_, lsa)| lsa.header.age.is_max()) {
                self.database.remove(slot);
            }
        }

        self.database.take_changes()
    }
}
