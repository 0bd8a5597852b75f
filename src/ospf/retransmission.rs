//! The LSAs that a neighbor has yet to acknowledge: sending them again (§13.6), and taking
//! acknowledgments (§13.7).

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::time::Duration;

use hashbrown::{HashMap, HashSet};

use super::context::Context;
use super::interface::Interface;
use super::neighbor::Neighbor;
use super::update::MIN_LS_ARRIVAL;
use crate::linkstate::ospf::database::Slot;
use crate::values::Time;
use crate::wire::lsa::LsaHeader;

/// A long list goes out in bursts of this many LSAs, so that it does not swamp the neighbor.
const BURST: usize = 512;
const BURST_GAP: Duration = Duration::from_millis(20);

/// The Link state retransmission list. It refers to whichever instance is in the database.
#[derive(Debug, Default)]
pub(super) struct RetransmissionList {
    /// When each LSA is next sent.
    due: HashMap<Slot, Time>,
    /// The same, earliest first. An entry counts only while `due` agrees with it, so that an
    /// acknowledgment need not search the queue.
    queue: BinaryHeap<Reverse<(Time, Slot)>>,
    paused_until: Time,
    /// The listed LSAs that change the topology. They are noted only for strict LSA checking.
    topology_changes: HashSet<Slot>,
    /// The LSAs that were lately sent back in answer to an older instance, and when they are
    /// forgotten.
    sent_back: HashSet<Slot>,
    sent_back_until: Time,
}

impl RetransmissionList {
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
        // Tidy the queue when most of its entries no longer count.
        if self.queue.len() > 2 * self.due.len() + BURST {
            self.queue = self.due.iter().map(|(&slot, &due)| Reverse((due, slot))).collect();
        }

        self.due.insert(slot, due);
        self.queue.push(Reverse((due, slot)));
    }

    /// Returns whether the LSA was on the list.
    #[inline]
    pub fn remove(&mut self, slot: Slot) -> bool {
        if self.due.is_empty() || self.due.remove(&slot).is_none() {
            return false;
        }
        self.topology_changes.remove(&slot);

        // Give back the memory that a large flood took.
        if self.due.is_empty() {
            self.due = HashMap::new();
            self.queue = BinaryHeap::new();
        }
        true
    }

    /// Notes that a listed LSA is more than a refresh (RFC 3623 §3.1, check 2).
    pub fn mark_topology_change(&mut self, slot: Slot) {
        self.topology_changes.insert(slot);
    }

    pub fn holds_a_topology_change(&self) -> bool {
        !self.topology_changes.is_empty()
    }

    pub fn deadline(&self) -> Time {
        self.queue.peek().map_or(Time::NEVER, |&Reverse((due, _))| due.max(self.paused_until))
    }

    /// Whether our more recent instance may be sent back: once in MinLSArrival (§13, step 8).
    pub fn may_send_back(&mut self, now: Time, slot: Slot) -> bool {
        if now >= self.sent_back_until {
            self.sent_back = HashSet::new();
            self.sent_back_until = now + MIN_LS_ARRIVAL;
        }
        self.sent_back.insert(slot)
    }

    /// Takes the LSAs that are due from the queue, up to one burst.
    fn take_burst(&mut self, now: Time) -> Vec<Slot> {
        let mut slots = Vec::new();
        while slots.len() < BURST
            && self.deadline() <= now
            && let Some(Reverse((due, slot))) = self.queue.pop()
        {
            let still_counts = self.due.get(&slot) == Some(&due);
            if still_counts && slots.last() != Some(&slot) {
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
    /// §13.6.
    pub fn send_due_retransmissions(&mut self, cx: &mut Context<'_>, interface: &Interface) {
        let slots = self.retransmissions.take_burst(cx.now);
        let next_time = cx.next_retransmission(interface);
        for &slot in &slots {
            self.retransmissions.add(slot, next_time);
        }

        cx.outbox.counters.retransmitted_lsas += slots.len() as u64;
        interface.send_lsas(cx, interface.destination_for(self.address), &slots);
    }

    /// §13.7. An acknowledgment counts only for the instance that is in the database.
    pub fn receive_ack(&mut self, cx: &mut Context<'_>, interface: &Interface, acks: &[LsaHeader]) {
        for ack in acks {
            if self.retransmissions.len() > 0
                && let Some(key) = interface.key(ack.id)
                && let Some((slot, ours)) = cx.db.lookup(key, cx.now)
                && ack.recency(&ours.header) == Ordering::Equal
                && self.retransmissions.remove(slot)
            {
                cx.release(slot);
            }
        }
    }
}
