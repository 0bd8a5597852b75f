//! When the LSPs that the speaker is handed go out: on a change, for refresh, and over a copy from
//! before a restart (§7.3.4 to §7.3.6, §7.3.16).
//!
//! They may be of any system and any pseudonode. Each has its place in one ordered set of
//! deadlines, so the work follows the change however many there are.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::time::Duration;

use super::flooding::MAX_OWN_PDU_LEN;
use super::outbox::IsisEvent;
use super::speaker::IsisSpeaker;
use crate::linkstate::isis::database::{LspDatabase, LspKey, ZERO_AGE_LIFETIME};
use crate::values::Time;
use crate::wire::isis::build::{self, IsNeighbor, LspDraft, LspFlags, MetricStyle};
use crate::wire::isis::levels::Levels;
use crate::wire::isis::lsp::{Level, Lsp, LspId};
use crate::wire::isis::snp::LspEntry;
use crate::wire::isis::{NodeId, Pdu, SystemId, auth};

/// MaxAge, in seconds: the lifetime that our LSPs start with.
const MAX_AGE: u16 = 1200;
/// maximumLSPGenerationInterval.
const REFRESH_INTERVAL: Duration = Duration::from_secs(900);
/// minimumLSPGenerationInterval: the least time between two copies of one LSP.
const GENERATION_INTERVAL: Duration = Duration::from_secs(1);
/// The same, while another system keeps answering our copies with its own.
const CONTESTED_INTERVAL: Duration = Duration::from_secs(5);
/// A neighbour's copy may have this much less lifetime than ours, in seconds. With more it could
/// expire before our refresh.
const LIFETIME_TOLERANCE: u16 = 120;
/// An LSP that comes back this often, with no longer pause, shows another system with our ID.
/// After a restart it comes back once or twice.
const CONTESTS: u32 = 4;
const CONTEST_MEMORY: Duration = Duration::from_secs(60);

/// What the LSPs of one system or pseudonode say, before they are divided into fragments.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct NodeContent {
    pub flags: LspFlags,
    /// Whole TLVs. Those that belong in fragment zero come first.
    pub tlvs: Vec<u8>,
}

impl NodeContent {
    /// A pseudonode links every system of its LAN at no cost (§7.3.8).
    pub fn of_lan(
        systems: impl IntoIterator<Item = SystemId>,
        levels: Levels,
        style: MetricStyle,
    ) -> Self {
        let nodes = systems.into_iter().map(NodeId::router);
        let members: Vec<_> = nodes.map(|node| IsNeighbor::new(node, 0)).collect();

        let mut tlvs = Vec::new();
        build::put_neighbors(&mut tlvs, &members, style);
        Self { flags: LspFlags::new(levels, false), tlvs }
    }
}

/// One fragment that is ours to originate, or lately was.
#[derive(Debug, Default)]
struct OwnLsp {
    /// `None` if it should not exist.
    wanted: Option<NodeContent>,
    /// The highest sequence number that was sent or seen.
    sequence: u32,
    /// What the network holds is not what is wanted.
    is_outdated: bool,
    not_before: Time,
    /// When it is refreshed or, if it is not wanted, forgotten.
    refresh_at: Time,
    /// How often in a row another copy has displaced ours, and until when that is remembered.
    contests: u32,
    contested_until: Time,
}

impl OwnLsp {
    fn deadline(&self) -> Time {
        if self.is_outdated { self.not_before } else { self.refresh_at }
    }
}

#[derive(Debug, Default)]
pub(super) struct OwnLsps {
    lsps: BTreeMap<LspKey, OwnLsp>,
    deadlines: BTreeSet<(Time, LspKey)>,
    /// Another system has shown that it uses our ID.
    pub has_met_duplicate: bool,
    /// Until then a single copy that displaces ours shows it, because it was seen before.
    pub suspects_duplicate_until: Time,
}

impl OwnLsps {
    pub fn len(&self) -> usize {
        self.lsps.len()
    }

    pub fn contains(&self, key: LspKey) -> bool {
        self.lsps.contains_key(&key)
    }

    pub fn deadline(&self) -> Time {
        self.deadlines.first().map_or(Time::NEVER, |&(deadline, _)| deadline)
    }

    /// The earliest time for a new copy of a node's first fragment.
    pub fn next_copy_from(&self, level: Level, node: NodeId) -> Time {
        self.fragments_of(level, node).next().map_or(Time::ZERO, |(_, own)| own.not_before)
    }

    /// Each LSP with its sequence number.
    pub fn sequences(&self) -> impl Iterator<Item = (LspKey, u32)> {
        self.lsps.iter().map(|(&key, own)| (key, own.sequence))
    }

    /// Changes an LSP's entry, which need not exist yet, and keeps its deadline in step.
    fn update<T>(&mut self, key: LspKey, change: impl FnOnce(&mut OwnLsp) -> T) -> T {
        let own = self.lsps.entry(key).or_default();

        self.deadlines.remove(&(own.deadline(), key));
        let result = change(own);
        self.deadlines.insert((own.deadline(), key));
        result
    }

    fn want(&mut self, key: LspKey, wanted: Option<NodeContent>) {
        self.update(key, |own| {
            if own.wanted != wanted {
                own.wanted = wanted;
                own.is_outdated = true;
            }
        });
    }

    fn fragments_of(&self, level: Level, node: NodeId) -> impl Iterator<Item = (&LspKey, &OwnLsp)> {
        let first = LspKey { level, id: LspId { node, fragment: 0 } };
        let last = LspKey { level, id: LspId { node, fragment: u8::MAX } };
        self.lsps.range(first..=last)
    }

    /// What was handed over for a node, put together again from its fragments.
    fn content_of(&self, level: Level, node: NodeId) -> Option<NodeContent> {
        let mut parts = self.fragments_of(level, node).filter_map(|(_, own)| own.wanted.as_ref());

        let mut whole = parts.next()?.clone();
        for part in parts {
            whole.tlvs.extend_from_slice(&part.tlvs);
        }
        Some(whole)
    }

    fn keys(&self) -> Vec<LspKey> {
        self.lsps.keys().copied().collect()
    }

    pub fn keys_among(&self, level: Level, ids: RangeInclusive<LspId>) -> Vec<LspKey> {
        let keys = LspKey { level, id: *ids.start() }..=LspKey { level, id: *ids.end() };
        self.lsps.range(keys).map(|(&key, _)| key).collect()
    }

    pub fn sequence(&self, key: LspKey) -> Option<u32> {
        self.lsps.get(&key).map(|own| own.sequence)
    }

    /// Whether an LSP is wanted, or is yet to be purged.
    pub fn is_in_use(&self, key: LspKey) -> bool {
        self.lsps.get(&key).is_some_and(|own| own.wanted.is_some() || own.is_outdated)
    }

    pub fn has_outdated(&self) -> bool {
        self.lsps.values().any(|own| own.is_outdated)
    }

    /// Purges the database's copy of an LSP, whoever sent it.
    pub fn purge_at_once(&mut self, key: LspKey) {
        self.update(key, |own| {
            own.wanted = None;
            own.is_outdated = true;
            own.not_before = Time::ZERO;
        });
    }

    /// Neither refreshes nor purges an LSP any more.
    pub fn forget(&mut self, key: LspKey) {
        if let Some(own) = self.lsps.remove(&key) {
            self.deadlines.remove(&(own.deadline(), key));
        }
    }

    /// Purges every LSP at once, as the speaker leaves.
    pub fn withdraw_all(&mut self) {
        for key in self.keys() {
            self.want(key, None);
            self.update(key, |own| own.not_before = Time::ZERO);
        }
    }

    /// Sends every LSP of a level anew, as a new key demands.
    pub fn renew_all(&mut self, level: Level) {
        for key in self.keys().into_iter().filter(|key| key.level == level) {
            self.update(key, |own| own.is_outdated = own.is_outdated || own.wanted.is_some());
        }
    }
}

impl IsisSpeaker {
    /// Says what a node's LSPs should hold from now on. `None` purges them. Fragments that stay as
    /// they were are not sent again, and what does not fit in 256 of them is left out.
    pub fn originate(&mut self, level: Level, node: NodeId, content: Option<&NodeContent>) {
        if self.is_leaving() {
            return;
        }

        let mut used = 0;
        if let Some(content) = content {
            let fragments = build::fragments(&content.tlvs, self.fragment_room(level));
            used = fragments.len();

            for (fragment, tlvs) in (0..=u8::MAX).zip(fragments) {
                let wanted = NodeContent { flags: content.flags, tlvs: tlvs.to_vec() };
                self.own.want(LspKey { level, id: LspId { node, fragment } }, Some(wanted));
            }
        }

        let known = self.own.fragments_of(level, node).map(|(&key, _)| key);
        let surplus: Vec<_> = known.filter(|key| usize::from(key.id.fragment) >= used).collect();
        for key in surplus {
            self.own.want(key, None);
        }
    }

    /// How many bytes of TLVs an LSP can hold and still pass every circuit.
    pub(super) fn fragment_room(&self, level: Level) -> usize {
        let links = self.local.settings.circuits.iter().filter_map(|circuit| circuit.link);
        let pdu_len = links.map(|link| link.max_pdu_len()).fold(MAX_OWN_PDU_LEN, usize::min);

        pdu_len - Lsp::HEADER_LEN - auth::overhead(self.local.settings.keys[level].send.as_ref())
    }

    /// Divides every node's content anew, after [`Self::fragment_room`] has changed.
    pub(super) fn refragment(&mut self, level: Level) {
        for key in self.own.keys() {
            if key.level == level && key.id.fragment == 0 {
                let content = self.own.content_of(level, key.id.node);
                self.originate(level, key.id.node, content.as_ref());
            }
        }
    }

    /// Looks at a neighbour's copy of an LSP. If that is ours and must be displaced, arranges for
    /// a newer copy or a purge, and returns true (§7.3.16.1).
    pub(super) fn reclaim(
        &mut self,
        database: &LspDatabase,
        key: LspKey,
        theirs: LspEntry,
        ours: Option<LspEntry>,
    ) -> bool {
        if key.id.node.system != self.local.system {
            self.give_way(key, theirs, ours);
            return false;
        }

        let must_displace = match ours {
            Some(ours) => displaces(theirs, ours),
            None => self.own.contains(key) || self.has_room_for(database, key.id),
        };
        let is_wanted = self.own.lsps.get(&key).is_some_and(|own| own.wanted.is_some());
        if !must_displace || (theirs.is_purge() && !is_wanted) {
            return false;
        }

        // While the numbers run out, the purge of the highest one is just what we wait for.
        let is_awaited = theirs.is_purge() && theirs.sequence == u32::MAX;
        if is_awaited && ours.is_none() && self.own.lsps[&key].sequence == 0 {
            return true;
        }

        self.note_contest(key, theirs.sequence);
        true
    }

    fn note_contest(&mut self, key: LspKey, sequence: u32) {
        let now = self.local.now;

        let contests = self.own.update(key, |own| {
            // Several neighbours may show us the same copy before we have answered it.
            if own.is_outdated && sequence <= own.sequence && now < own.contested_until {
                return 0;
            }
            own.contests = if now < own.contested_until { own.contests + 1 } else { 1 };
            own.contested_until = now + CONTEST_MEMORY;
            own.sequence = own.sequence.max(sequence);
            own.is_outdated = true;

            // Our last copy was older than the network's, so nobody took it and it sets no pace.
            if own.contests == 1 {
                own.not_before = now;
            }
            own.contests
        });

        if contests >= CONTESTS || now < self.own.suspects_duplicate_until {
            self.own.has_met_duplicate = true;
        }
    }

    /// Sends each LSP whose time has come.
    pub(super) fn generate_due_lsps(&mut self, database: &mut LspDatabase) {
        while let Some(&(deadline, key)) = self.own.deadlines.first()
            && deadline <= self.local.now
        {
            self.own.deadlines.pop_first();
            let Some(mut own) = self.own.lsps.remove(&key) else { continue };

            // The last copy of an unwanted LSP has expired everywhere by now.
            if own.wanted.is_none() && !own.is_outdated {
                continue;
            }

            self.generate(database, key, &mut own);
            self.own.deadlines.insert((own.deadline(), key));
            self.own.lsps.insert(key, own);
        }
    }

    fn generate(&mut self, database: &mut LspDatabase, key: LspKey, own: &mut OwnLsp) {
        let now = self.local.now;
        let LspKey { level, id } = key;

        // The database may hold a copy from before this LSP was ours.
        if let Some(held) = database.get(key, now) {
            own.sequence = own.sequence.max(held.header.sequence);
        }

        let pace = if own.contests > 1 && now < own.contested_until {
            CONTESTED_INTERVAL
        } else {
            GENERATION_INTERVAL
        };
        own.is_outdated = false;
        own.not_before = now + pace;
        own.refresh_at = self.local.after_jittered(REFRESH_INTERVAL);

        match (&own.wanted, own.sequence.checked_add(1)) {
            (Some(content), Some(sequence)) => {
                own.sequence = sequence;
                let flags = content.flags;
                let tlvs = &content.tlvs;
                self.publish(
                    database,
                    LspDraft { level, id, sequence, lifetime: MAX_AGE, flags, tlvs },
                );
            }

            // The numbers have run out. They start over once every system has forgotten the purge.
            (Some(_), None) => {
                self.publish(database, LspDraft::purge(level, id, u32::MAX));
                own.sequence = 0;
                own.is_outdated = true;
                own.not_before = now + 2 * ZERO_AGE_LIFETIME;

                let warning = format!("LSP {id} has used up its sequence numbers, and must pause");
                self.local.outbox.events.push(IsisEvent::Warning(warning));
            }

            (None, _) if own.sequence == 0 => {}
            (None, _) => self.publish(database, LspDraft::purge(level, id, own.sequence)),
        }
    }

    fn publish(&mut self, database: &mut LspDatabase, draft: LspDraft<'_>) {
        let bytes = draft.encode(self.local.settings.keys[draft.level].send.as_ref());
        let lsp = Pdu::parse(&bytes).ok().and_then(|pdu| Lsp::from_pdu(&pdu));

        database.install(self.local.now, draft.level, lsp.expect("an encoded LSP is an LSP"));
        self.flood(LspKey { level: draft.level, id: draft.id }, None);
        self.local.outbox.originated_lsps += 1;
    }
}

/// Whether a neighbour's copy of our own LSP calls for a new one.
pub(super) fn displaces(theirs: LspEntry, ours: LspEntry) -> bool {
    let is_twin = theirs.sequence == ours.sequence && !theirs.is_purge() && !ours.is_purge();

    // A copy from before a restart may have our number, with other content or far less lifetime.
    let is_from_earlier_run = is_twin
        && (theirs.checksum != ours.checksum
            || theirs.lifetime < ours.lifetime.saturating_sub(LIFETIME_TOLERANCE));

    is_from_earlier_run || theirs.recency(&ours) == Ordering::Greater
}
