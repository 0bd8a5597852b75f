//! What a received LSP or SNP does to the database and to the flooding flags (§7.3.15.1, §7.3.15.2).

use std::cmp::Ordering;

use super::flooding::FloodQueue;
use super::outbox::{PduFault, PduRejection};
use super::settings::CircuitKind;
use super::speaker::IsisSpeaker;
use crate::linkstate::isis::database::{LspDatabase, LspKey};
use crate::ospf::settings::IgpLimits;
use crate::wire::isis::lsp::{Level, Lsp, LspId};
use crate::wire::isis::snp::{LspEntry, Snp};

/// What an LSP would add to the database.
#[derive(Clone, Copy)]
struct Growth {
    is_new_lsp: bool,
    bytes: usize,
}

impl Growth {
    fn fits(self, database: &LspDatabase, limits: IgpLimits) -> bool {
        (!self.is_new_lsp || database.len() < limits.lsas)
            && database.bytes() + self.bytes <= limits.database_bytes
    }
}

/// The LSPs that discovery reads get a tenth more room, so that a flood of routes does not blind it.
fn with_reserve(limits: IgpLimits) -> IgpLimits {
    IgpLimits {
        lsas: limits.lsas + limits.lsas / 10,
        database_bytes: limits.database_bytes + limits.database_bytes / 10,
        ..limits
    }
}

impl IsisSpeaker {
    /// `from` is the place of the circuit that it came on.
    pub(super) fn receive_lsp(
        &mut self,
        database: &mut LspDatabase,
        from: usize,
        level: Level,
        lsp: Lsp<'_>,
    ) -> Result<(), PduRejection> {
        let now = self.local.now;
        let received = LspEntry::from(lsp.header);
        let key = LspKey { level, id: received.id };
        let held = database.get(key, now);

        // A copy of our own LSP from before a restart is not stored: a newer one answers it.
        let held_entry = held.map(|held| held.header.into());
        if self.reclaim(database, key, received, held_entry) {
            self.acknowledge(from, level, received);
            return Ok(());
        }

        match held_entry.map(|held| received.recency(&held)) {
            // The sender is behind: it gets our copy.
            Some(Ordering::Less) => {
                if let Some(queue) = self.queue(from, level) {
                    queue.offer(key.id);
                }
            }

            // There is nothing to learn from a duplicate, or from the purge of an unknown LSP.
            Some(Ordering::Equal) => self.acknowledge(from, level, received),
            None if received.is_purge() => self.acknowledge(from, level, received),

            Some(Ordering::Greater) | None => {
                if !self.may_store(database, lsp, held) {
                    return Err(self.refuse_for_room(from, level, received));
                }

                database.install(now, level, lsp);
                self.flood(key, Some(from));
                self.acknowledge(from, level, received);
            }
        }
        Ok(())
    }

    /// A full database still takes refreshes and purges.
    fn may_store(&self, database: &LspDatabase, lsp: Lsp<'_>, held: Option<Lsp<'_>>) -> bool {
        let growth = Growth {
            is_new_lsp: held.is_none(),
            bytes: lsp.bytes.len().saturating_sub(held.map_or(0, |held| held.bytes.len())),
        };
        let limits = self.local.settings.limits;

        growth.bytes == 0
            || growth.fits(database, limits)
            || lsp.bears_on_discovery() && growth.fits(database, with_reserve(limits))
    }

    /// Whether there may be room for an LSP of which only the ID is known.
    pub(super) fn has_room_for(&self, database: &LspDatabase, id: LspId) -> bool {
        let limits = self.local.settings.limits;
        let least = Growth { is_new_lsp: true, bytes: Lsp::HEADER_LEN };

        least.fits(database, if id.fragment == 0 { with_reserve(limits) } else { limits })
    }

    /// The LSP is acknowledged all the same, or the router would send it for ever.
    fn refuse_for_room(&mut self, from: usize, level: Level, received: LspEntry) -> PduRejection {
        self.acknowledge(from, level, received);
        if let Some(queue) = self.queue(from, level) {
            queue.has_refused_lsps = true;
        }

        let limits = self.local.settings.limits;
        PduFault::LspLimit.because(format!(
            "LSP {}: the database is at its limit of {} LSPs or {} bytes",
            received.id, limits.lsas, limits.database_bytes
        ))
    }

    /// Once the database is well below its limits, shows the neighbours what it lacks. On a LAN
    /// the DIS's next CSNPs do that.
    pub(super) fn fetch_refused_lsps(&mut self, database: &LspDatabase) {
        let limits = self.local.settings.limits;
        if database.len() >= limits.lsas / 4 * 3
            || database.bytes() >= limits.database_bytes / 4 * 3
        {
            return;
        }

        for circuit in &mut self.circuits {
            for queue in circuit.queues.0.iter_mut().flatten() {
                let had_refused = std::mem::take(&mut queue.has_refused_lsps);
                if had_refused && circuit.kind == CircuitKind::PointToPoint {
                    queue.describe_database();
                }
            }
        }
    }

    /// Has every circuit send a new copy of an LSP, except the one that it came from.
    pub(super) fn flood(&mut self, key: LspKey, from: Option<usize>) {
        for (index, circuit) in self.circuits.iter_mut().enumerate() {
            circuit.replace_absent_dis(&mut self.local, key.level);

            if Some(index) != from
                && let Some(queue) = &mut circuit.queues[key.level]
            {
                queue.send(key.id);
            }
        }
    }

    /// The circuit's systems have this copy, so it need not be sent there. Only on a
    /// point-to-point circuit does the sender wait to be told that it arrived.
    fn acknowledge(&mut self, from: usize, level: Level, received: LspEntry) {
        let now = self.local.now;
        let is_point_to_point = self.circuits[from].kind == CircuitKind::PointToPoint;
        let Some(queue) = self.queue(from, level) else { return };

        queue.cancel(received.id);
        if let Some(load) = &mut queue.load {
            load.note_arrival(received.id);
        }
        if is_point_to_point {
            queue.mention(now, received);
        }
    }

    fn queue(&mut self, circuit: usize, level: Level) -> Option<&mut FloodQueue> {
        self.circuits[circuit].queues[level].as_mut()
    }

    pub(super) fn receive_snp(&mut self, database: &mut LspDatabase, from: usize, mut snp: Snp) {
        let now = self.local.now;
        let level = snp.level;

        // On a LAN, requests are for the DIS to answer.
        let circuit = &self.circuits[from];
        let is_for_dis = snp.range.is_none() && circuit.kind == CircuitKind::Broadcast;
        if is_for_dis && !circuit.is_dis(&self.local, level) {
            return;
        }

        // Set the flags of a new adjacency first, so that this SNP can clear them.
        if let Some(queue) = self.queue(from, level) {
            queue.flag_everything(database, now);
        }
        for &entry in &snp.entries {
            self.compare_entry(database, from, level, entry);
        }

        // The sender lacks each LSP that a CSNP's range covers and its entries leave out.
        let Some(range) = snp.range else { return };
        let Some(queue) = self.queue(from, level) else { return };
        if *range.end() == LspId::LAST {
            queue.note_description();
        }

        snp.entries.sort_unstable_by_key(|entry| entry.id);
        for lsp in database.range(level, range, now).filter(|lsp| !lsp.header.is_purge()) {
            let id = lsp.header.id();
            if snp.entries.binary_search_by_key(&id, |entry| entry.id).is_err() {
                queue.offer(id);
            }
        }
    }

    fn compare_entry(
        &mut self,
        database: &LspDatabase,
        from: usize,
        level: Level,
        theirs: LspEntry,
    ) {
        let now = self.local.now;
        let key = LspKey { level, id: theirs.id };
        let ours = database.get(key, now).map(|lsp| LspEntry::from(lsp.header));

        // An SNP may be unauthenticated, so it gives one of our LSPs no sequence number. It can
        // only show that the number in use has been used before.
        let is_reused = ours.is_some_and(|ours| ours.sequence == theirs.sequence)
            && self.reclaim(database, key, theirs, ours);
        let has_room = self.has_room_for(database, key.id);
        let Some(queue) = self.queue(from, level) else { return };

        match ours.map(|ours| theirs.recency(&ours)) {
            _ if is_reused => queue.cancel(key.id),
            Some(Ordering::Equal) => queue.cancel(key.id),
            Some(Ordering::Less) => queue.offer(key.id),
            Some(Ordering::Greater) => {
                queue.cancel(key.id);
                queue.request(now, theirs);
            }
            None if theirs.is_purge() || theirs.sequence == 0 => {}
            None if has_room => queue.request(now, theirs),
            None => queue.has_refused_lsps = true,
        }
    }
}
