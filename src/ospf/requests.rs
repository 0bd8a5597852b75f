//! Link State Request packets: asking for the LSAs that we lack (§10.9), and answering a neighbor
//! that asks (§10.7).

use std::cmp::Ordering;
use std::collections::VecDeque;

use hashbrown::HashMap;
use hashbrown::hash_map::{Entry, EntryRef};

use super::context::Context;
use super::interface::Interface;
use super::neighbor::Neighbor;
use super::transitions::{NeighborEvent, NeighborState};
use crate::values::Time;
use crate::wire::lsa::{LsaHeader, LsaId};
use crate::wire::ospf::PacketBody;

/// How many entries of the queue may be for LSAs that have arrived, before it is tidied.
const QUEUE_SLACK: usize = 1024;

#[derive(Clone, Copy, Debug)]
struct WantedLsa {
    /// The instance that the neighbor described.
    header: LsaHeader,
    is_requested: bool,
}

/// The Link state request list. One packet of requests is outstanding at a time.
#[derive(Debug, Default)]
pub(super) struct RequestList {
    wanted: HashMap<LsaId, WantedLsa>,
    /// The LSAs that are not yet requested, and those in the outstanding packet. Both may still
    /// name LSAs that have since arrived.
    queue: VecDeque<LsaId>,
    outstanding: Vec<LsaId>,
    /// How many in the outstanding packet have yet to arrive, and when it is sent again.
    unanswered: usize,
    repeat_at: Time,
}

impl RequestList {
    pub fn len(&self) -> usize {
        self.wanted.len()
    }

    pub fn is_empty(&self) -> bool {
        self.wanted.is_empty()
    }

    pub fn contains(&self, id: LsaId) -> bool {
        self.wanted.contains_key(&id)
    }

    /// Whether a request for this LSA has been sent.
    pub fn is_requested(&self, id: LsaId) -> bool {
        self.wanted.get(&id).is_some_and(|wanted| wanted.is_requested)
    }

    pub fn add(&mut self, header: LsaHeader) {
        if self.queue.len() > 2 * self.wanted.len() + QUEUE_SLACK {
            self.queue.retain(|id| self.wanted.contains_key(id));
        }

        match self.wanted.entry(header.id) {
            Entry::Occupied(mut listed) => listed.get_mut().header = header,
            Entry::Vacant(free) => {
                free.insert(WantedLsa { header, is_requested: false });
                self.queue.push_back(header.id);
            }
        }
    }

    pub fn remove(&mut self, id: LsaId) {
        if self.wanted.remove(&id).is_some_and(|wanted| wanted.is_requested) {
            self.unanswered -= 1;
        }
    }

    /// Compares a new instance with the one on the list, if there is one. Unless the new one is
    /// older, the LSA leaves the list (§13.3, step 1b).
    pub fn compare_and_remove(&mut self, new: &LsaHeader) -> Option<Ordering> {
        let EntryRef::Occupied(listed) = self.wanted.entry_ref(&new.id) else { return None };

        let recency = new.recency(&listed.get().header);
        if recency != Ordering::Less && listed.remove().is_requested {
            self.unanswered -= 1;
        }
        Some(recency)
    }

    pub fn deadline(&self) -> Time {
        if self.unanswered > 0 { self.repeat_at } else { Time::NEVER }
    }

    /// What is still unanswered, topped up from the queue.
    fn next_packet(&mut self, capacity: usize) -> Vec<LsaId> {
        let wanted = &mut self.wanted;
        if self.unanswered == 0 {
            self.outstanding.clear();
        }
        self.outstanding.retain(|id| wanted.get(id).is_some_and(|lsa| lsa.is_requested));

        while self.outstanding.len() < capacity
            && let Some(id) = self.queue.pop_front()
        {
            if let Some(lsa) = wanted.get_mut(&id).filter(|lsa| !lsa.is_requested) {
                lsa.is_requested = true;
                self.outstanding.push(id);
            }
        }

        self.unanswered = self.outstanding.len();
        self.outstanding.clone()
    }
}

impl Neighbor {
    /// Asks for more LSAs when that is due, and ends the Loading state when none is left (§10.9).
    pub fn send_due_requests(&mut self, cx: &mut Context<'_>, interface: &mut Interface) {
        let is_loading = self.state == NeighborState::Loading;
        if is_loading && self.requests.is_empty() {
            return self.handle(cx, interface, NeighborEvent::LoadingDone);
        }

        // While the list still grows, wait until it fills a packet.
        let capacity = interface.entries_per_packet(0, PacketBody::REQUEST_LEN);
        let is_due = if self.requests.unanswered > 0 {
            self.requests.repeat_at <= cx.now
        } else {
            is_loading || self.requests.len() >= capacity
        };

        if is_due {
            let body = PacketBody::Request(self.requests.next_packet(capacity));
            interface.send(cx.outbox, interface.destination_for(self.address), &body);
            self.requests.repeat_at = cx.now + interface.settings.retransmit_interval;
        }
    }

    /// §10.7. The answers go on no retransmission list: the neighbor asks again if they are lost.
    pub fn receive_request(
        &mut self,
        cx: &mut Context<'_>,
        interface: &mut Interface,
        ids: &[LsaId],
    ) {
        let found: Option<Vec<_>> = ids.iter().map(|&id| cx.db.find(interface.key(id)?)).collect();
        let Some(mut slots) = found else {
            let event = NeighborEvent::BadLsReq("it asked for an LSA that we do not have");
            return self.handle(cx, interface, event);
        };

        slots.sort_unstable();
        slots.dedup();
        interface.send_lsas(cx, interface.destination_for(self.address), &slots);
    }
}
