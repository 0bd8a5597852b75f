//! LSAs that a neighbour has yet to acknowledge (§13.6, §13.7).

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::time::Duration;

use hashbrown::{HashMap, HashSet};

use super::flooding::MIN_LS_ARRIVAL;
use super::neighbor::Neighbor;
use super::port::Port;
use super::speaker::Core;
use crate::linkstate::ospf::database::Slot;
use crate::values::Time;
use crate::wire::lsa::LsaHeader;

/// A long list goes out in bursts of this many LSAs, so that it does not swamp the neighbour.
const BURST: usize = 512;
const BURST_GAP: Duration = Duration::from_millis(20);

/// The Link state retransmission list. It refers to whichever instance is in the database.
#[derive(Debug, Default)]
pub(super) struct Retransmissions {
    due: HashMap<Slot, Time>,
    /// An entry counts only while `due` agrees with it, so an acknowledgment need not find it.
    queue: BinaryHeap<Reverse<(Time, Slot)>>,
    paused_until: Time,
    /// What was sent back lately in answer to an older instance (§13, step 8).
    corrected: HashSet<Slot>,
    corrected_until: Time,
}

impl Retransmissions {
    pub fn len(&self) -> usize {
        self.due.len()
    }

    pub fn contains(&self, slot: Slot) -> bool {
        self.due.contains_key(&slot)
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.due.keys().copied()
    }

    pub fn add(&mut self, slot: Slot, due: Time) {
        if self.queue.len() > 2 * self.due.len() + BURST {
            self.queue = self.due.iter().map(|(&slot, &due)| Reverse((due, slot))).collect();
        }
        self.due.insert(slot, due);
        self.queue.push(Reverse((due, slot)));
    }

    /// Returns whether it was on the list.
    #[inline]
    pub fn remove(&mut self, slot: Slot) -> bool {
        let was_listed = self.due.remove(&slot).is_some();
        if was_listed && self.due.is_empty() {
            (self.due, self.queue) = Default::default();
        }
        was_listed
    }

    pub fn deadline(&self) -> Time {
        self.queue.peek().map_or(Time::NEVER, |&Reverse((due, _))| due.max(self.paused_until))
    }

    /// Whether our more recent instance may be sent back: once in MinLSArrival.
    pub fn may_correct(&mut self, now: Time, slot: Slot) -> bool {
        if now >= self.corrected_until {
            (self.corrected, self.corrected_until) = (HashSet::new(), now + MIN_LS_ARRIVAL);
        }
        self.corrected.insert(slot)
    }

    fn take_burst(&mut self, now: Time) -> Vec<Slot> {
        let mut slots = Vec::new();
        while slots.len() < BURST
            && self.deadline() <= now
            && let Some(Reverse((due, slot))) = self.queue.pop()
        {
            if self.due.get(&slot) == Some(&due) && slots.last() != Some(&slot) {
                slots.push(slot);
            }
        }
        if slots.len() == BURST {
            self.paused_until = now + BURST_GAP;
        }
        slots
    }
}

impl Neighbor {
    pub fn retransmit(&mut self, port: &Port, core: &mut Core) {
        let slots = self.retransmissions.take_burst(core.now);
        let again = core.retransmit_at(port);
        slots.iter().for_each(|&slot| self.retransmissions.add(slot, again));
        core.outbox.counters.retransmitted_lsas += slots.len() as u64;
        port.send_lsas(core, port.toward(self.address), &slots);
    }

    pub fn receive_ack(&mut self, port: &Port, core: &mut Core, headers: &[LsaHeader]) {
        for header in headers {
            if self.retransmissions.len() > 0
                && let Some((slot, ours)) =
                    port.key(header.id).and_then(|k| core.db.lookup(k, core.now))
                && header.recency(&ours.header) == Ordering::Equal
                && self.retransmissions.remove(slot)
            {
                core.release(slot);
            }
        }
    }
}
