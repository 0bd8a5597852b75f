//! What one circuit still has to send at one level, and at what pace (§7.3.15.3 to §7.3.15.5).
//!
//! The standard keeps two flags for each LSP and circuit: SRM ("send the LSP") and SSN ("mention it
//! in a PSNP"). Here each flag is a set of LSP IDs, so that no timer has to scan the database.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::circuit::{Circuit, LocalSystem};
use super::loading::DatabaseLoad;
use super::outbox::PduFault;
use super::settings::CircuitKind;
use crate::linkstate::isis::database::{LspDatabase, LspKey};
use crate::values::Time;
use crate::wire::isis::build::LspDraft;
use crate::wire::isis::header::PduType;
use crate::wire::isis::lsp::{Level, Lsp, LspId};
use crate::wire::isis::snp::{LspEntry, Snp};
use crate::wire::isis::{NodeId, SystemId, auth};

/// IS-IS has no flow control, and a router's queue is short. So PDUs leave this far apart on
/// average, and only so many back to back.
pub(super) const PDU_INTERVAL: Duration = Duration::from_millis(1);
const MAX_BURST: u32 = 20;
/// How long acknowledgments and requests gather before their PSNP goes out.
const PSNP_DELAY: Duration = Duration::from_millis(100);
/// How often the DIS describes its database.
const CSNP_INTERVAL: Duration = Duration::from_secs(10);
/// The most entries that wait for a PSNP. Whatever is left out is offered to us again.
const MAX_PENDING_ENTRIES: usize = 1 << 16;
/// Every system takes a PDU of this size (ReceiveLSPBufferSize).
pub(super) const MAX_OWN_PDU_LEN: usize = 1492;

#[derive(Debug)]
pub(super) struct FloodQueue {
    level: Level,
    /// SRM is set, and the LSP has yet to be sent.
    to_send: BTreeSet<LspId>,
    /// SRM is set on a point-to-point circuit, and the LSP goes out again at this time.
    unacknowledged: BTreeMap<LspId, Time>,
    retransmissions: BTreeSet<(Time, LspId)>,
    /// SRM is to be set for the whole database.
    sends_everything: bool,
    /// SSN is set.
    to_mention: BTreeMap<LspId, LspEntry>,
    psnp_at: Time,
    /// Where the next CSNP starts, while a set of them is being sent.
    next_csnp: Option<LspId>,
    periodic_csnp_at: Time,
    /// When all that was sent so far would have left, at one PDU each [`PDU_INTERVAL`].
    paced_until: Time,
    /// An LSP was acknowledged but not stored, because the database was full.
    pub has_refused_lsps: bool,
    /// `None` once the neighbours' database has arrived.
    pub load: Option<DatabaseLoad>,
}

impl FloodQueue {
    pub fn new(now: Time, level: Level) -> Self {
        Self {
            level,
            to_send: BTreeSet::new(),
            unacknowledged: BTreeMap::new(),
            retransmissions: BTreeSet::new(),
            sends_everything: false,
            to_mention: BTreeMap::new(),
            psnp_at: Time::NEVER,
            next_csnp: None,
            periodic_csnp_at: Time::NEVER,
            paced_until: Time::ZERO,
            has_refused_lsps: false,
            load: Some(DatabaseLoad::new(now)),
        }
    }

    /// Sets SRM for a new copy of an LSP, and clears SSN.
    pub fn send(&mut self, id: LspId) {
        self.stop_retransmitting(id);
        self.to_mention.remove(&id);
        self.to_send.insert(id);
    }

    /// Sets SRM because a neighbour lacks our copy. One that is on its way keeps its timer.
    pub fn offer(&mut self, id: LspId) {
        if !self.unacknowledged.contains_key(&id) {
            self.send(id);
        }
    }

    /// Clears SRM.
    pub fn cancel(&mut self, id: LspId) {
        self.to_send.remove(&id);
        self.stop_retransmitting(id);
    }

    fn stop_retransmitting(&mut self, id: LspId) {
        if let Some(due) = self.unacknowledged.remove(&id) {
            self.retransmissions.remove(&(due, id));
        }
    }

    /// Sets SSN: the next PSNP holds `entry`, as an acknowledgment or as a request.
    pub fn mention(&mut self, now: Time, entry: LspEntry) {
        if self.to_mention.len() < MAX_PENDING_ENTRIES {
            self.to_mention.insert(entry.id, entry);
            self.psnp_at = self.psnp_at.min(now + PSNP_DELAY);
        }
    }

    /// Asks for the neighbour's copy of an LSP. Sequence number zero is older than any.
    pub fn request(&mut self, now: Time, theirs: LspEntry) {
        self.mention(now, LspEntry { sequence: 0, ..theirs });
        if let Some(load) = &mut self.load {
            load.note_request(theirs.id);
        }
    }

    /// A whole set of CSNPs has passed on the circuit.
    pub fn note_description(&mut self) {
        if let Some(load) = &mut self.load {
            load.is_described = true;
        }
    }

    /// Sends a complete set of CSNPs, unless one is under way.
    pub fn describe_database(&mut self) {
        self.next_csnp.get_or_insert(LspId::FIRST);
    }

    /// Sends CSNPs, and every LSP that the neighbour does not show to have in the meantime.
    pub fn synchronize(&mut self) {
        self.next_csnp = Some(LspId::FIRST);
        self.sends_everything = true;
    }

    pub fn repeat_csnps_from(&mut self, first: Time) {
        self.periodic_csnp_at = first;
    }

    /// The LSPs whose SRM flag is set.
    pub fn backlog(&self) -> usize {
        self.to_send.len() + self.unacknowledged.len()
    }

    pub fn deadline(&self) -> Time {
        let has_paced_work =
            !self.to_send.is_empty() || self.next_csnp.is_some() || self.sends_everything;
        let paced = if has_paced_work { self.paced_until } else { Time::NEVER };
        let retransmission = self.retransmissions.first().map_or(Time::NEVER, |&(due, _)| due);

        let load = self.load.as_ref().map_or(Time::NEVER, |load| load.gives_up_at);

        paced.min(retransmission).min(load).min(self.psnp_at).min(self.periodic_csnp_at)
    }

    /// Sets the SRM flags that [`Self::synchronize`] asked for.
    pub fn flag_everything(&mut self, database: &LspDatabase, now: Time) {
        if std::mem::take(&mut self.sends_everything) {
            self.unacknowledged.clear();
            self.retransmissions.clear();
            self.to_send = database.level(self.level, now).map(|lsp| lsp.header.id()).collect();
        }
    }

    fn fire_timers(&mut self, local: &mut LocalSystem) {
        if self.periodic_csnp_at <= local.now {
            self.periodic_csnp_at = local.after_jittered(CSNP_INTERVAL);
            self.describe_database();
            self.note_description();
        }
        if self.load.take_if(|load| load.is_over(local.now)).is_some() {
            local.links_changed = true;
        }

        while let Some(&(due, id)) = self.retransmissions.first()
            && due <= local.now
        {
            self.stop_retransmitting(id);
            self.to_send.insert(id);
            local.outbox.retransmitted_lsps += 1;
        }
    }

    /// The next LSP to send. This host's go first, so that no backlog delays its news.
    fn pop_lsp(&mut self, system: SystemId) -> Option<LspId> {
        let first_own = LspId { node: NodeId::router(system), fragment: 0 };
        let own = self.to_send.range(first_own..).next().filter(|id| id.node.system == system);

        let id = *own.or(self.to_send.first())?;
        self.to_send.take(&id)
    }
}

impl Circuit {
    /// Sends the PSNPs that are due, and as many CSNPs and LSPs as the pace allows.
    pub fn flood(&mut self, local: &mut LocalSystem, database: &LspDatabase) {
        if self.hello_is_urgent {
            return;
        }

        for level in Level::ALL {
            let Some(mut queue) = self.queues[level].take() else { continue };
            queue.flag_everything(database, local.now);
            queue.fire_timers(local);

            if queue.psnp_at <= local.now {
                self.send_psnps(local, &mut queue);
            }
            self.send_paced(local, database, &mut queue);
            self.queues[level] = Some(queue);
        }
    }

    fn send_paced(&self, local: &mut LocalSystem, database: &LspDatabase, queue: &mut FloodQueue) {
        let burst_end = local.now + MAX_BURST * PDU_INTERVAL;

        while queue.paced_until < burst_end {
            if let Some(start) = queue.next_csnp {
                queue.next_csnp = self.send_csnp(local, database, queue.level, start);
            } else if let Some(id) = queue.pop_lsp(local.system) {
                self.send_lsp(local, database, queue, id);
            } else {
                return;
            }
            queue.paced_until = queue.paced_until.max(local.now) + PDU_INTERVAL;
        }
    }

    fn send_lsp(
        &self,
        local: &mut LocalSystem,
        database: &LspDatabase,
        queue: &mut FloodQueue,
        id: LspId,
    ) {
        let level = queue.level;
        let Some(lsp) = database.get(LspKey { level, id }, local.now) else { return };

        // An LSP that expired here lost its authentication with its body, and needs ours.
        let key = local.settings.keys[level].send.as_ref();
        let pdu = if lsp.header.is_purge() && lsp.bytes.len() == Lsp::HEADER_LEN && key.is_some() {
            LspDraft::purge(level, id, lsp.header.sequence).encode(key)
        } else {
            lsp.for_sending()
        };

        if pdu.len() > self.link.max_pdu_len() {
            let detail =
                format!("LSP {id} has {} bytes, and the MTU is {}", pdu.len(), self.link.mtu);
            let rejection = PduFault::LspTooLarge.because(detail);
            return local.outbox.dropped(local.now, &self.settings.name, &rejection);
        }
        self.send(&mut local.outbox, PduType::Lsp(level), pdu);

        // On a LAN nobody acknowledges: the DIS's CSNPs show what was lost.
        if self.kind == CircuitKind::PointToPoint {
            let due = local.now + self.settings.retransmit_interval;
            queue.unacknowledged.insert(id, due);
            queue.retransmissions.insert((due, id));
        }
    }

    /// Describes the LSPs from `start` on. Returns where the next CSNP starts, if one is needed.
    fn send_csnp(
        &self,
        local: &mut LocalSystem,
        database: &LspDatabase,
        level: Level,
        start: LspId,
    ) -> Option<LspId> {
        let capacity = self.snp_capacity(local, level, PduType::Csnp(level));
        let mut lsps = database.range(level, start..=LspId::LAST, local.now);
        let entries: Vec<LspEntry> =
            lsps.by_ref().take(capacity).map(|lsp| lsp.header.into()).collect();

        // The ranges of a set leave no gap, and the last reaches to the highest ID.
        let end = match (entries.last(), lsps.next()) {
            (Some(last), Some(_)) => last.id,
            _ => LspId::LAST,
        };

        self.send_snp(
            local,
            &Snp { level, source: local.system, range: Some(start..=end), entries },
        );
        end.next()
    }

    fn send_psnps(&self, local: &mut LocalSystem, queue: &mut FloodQueue) {
        let level = queue.level;
        let capacity = self.snp_capacity(local, level, PduType::Psnp(level));
        let pending: Vec<_> = std::mem::take(&mut queue.to_mention).into_values().collect();
        queue.psnp_at = Time::NEVER;

        for entries in pending.chunks(capacity) {
            let psnp = Snp { level, source: local.system, range: None, entries: entries.to_vec() };
            self.send_snp(local, &psnp);
        }
    }

    fn snp_capacity(&self, local: &LocalSystem, level: Level, kind: PduType) -> usize {
        let overhead = kind.header_len() + auth::overhead(local.settings.keys[level].send.as_ref());
        Snp::capacity(self.link.max_pdu_len().min(MAX_OWN_PDU_LEN) - overhead)
    }

    fn send_snp(&self, local: &mut LocalSystem, snp: &Snp) {
        let pdu = snp.encode(local.settings.keys[snp.level].send.as_ref());
        self.send(&mut local.outbox, snp.kind(), pdu);
    }
}
