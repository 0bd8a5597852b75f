//! Link State Request packets: what we want, and answers to what a neighbour wants (§10.7, §10.9).

use std::cmp::Ordering;
use std::collections::VecDeque;

use hashbrown::HashMap;

use super::NeighborState;
use super::neighbor::Neighbor;
use super::port::Port;
use super::speaker::Core;
use crate::values::Time;
use crate::wire::lsa::{LsaHeader, LsaId};
use crate::wire::ospf::Body;

#[derive(Clone, Copy, Debug)]
struct Wanted {
    header: LsaHeader,
    is_asked: bool,
}

/// The Link state request list. One packet of requests is outstanding at a time.
#[derive(Debug, Default)]
pub(super) struct Requests {
    wanted: HashMap<LsaId, Wanted>,
    /// Not yet asked for. Both lists may hold LSAs that have arrived since.
    queue: VecDeque<LsaId>,
    asked: Vec<LsaId>,
    unanswered: usize,
    repeat_at: Time,
}

impl Requests {
    pub fn len(&self) -> usize {
        self.wanted.len()
    }

    pub fn contains(&self, id: LsaId) -> bool {
        self.wanted.contains_key(&id)
    }

    pub fn is_asked(&self, id: LsaId) -> bool {
        self.wanted.get(&id).is_some_and(|wanted| wanted.is_asked)
    }

    pub fn add(&mut self, header: LsaHeader) {
        if self.queue.len() > 2 * self.wanted.len() + 1024 {
            self.queue.retain(|id| self.wanted.contains_key(id));
        }
        let entry = self.wanted.entry(header.id).and_modify(|wanted| wanted.header = header);
        entry.or_insert_with(|| {
            self.queue.push_back(header.id);
            Wanted { header, is_asked: false }
        });
    }

    pub fn remove(&mut self, id: LsaId) {
        self.unanswered -= usize::from(self.wanted.remove(&id).is_some_and(|w| w.is_asked));
    }

    /// How an instance compares with the one that is wanted, if one is. Unless it is older, it
    /// ends the request (§13.3, step 1b).
    pub fn offer(&mut self, header: &LsaHeader) -> Option<Ordering> {
        let order = header.recency(&self.wanted.get(&header.id)?.header);
        if order != Ordering::Less {
            self.remove(header.id);
        }
        Some(order)
    }

    pub fn deadline(&self) -> Time {
        if self.unanswered > 0 { self.repeat_at } else { Time::NEVER }
    }

    /// What is still unanswered, topped up from the queue.
    fn next_packet(&mut self, capacity: usize) -> Vec<LsaId> {
        let Self { wanted, queue, asked, .. } = self;
        asked.retain(|id| wanted.get(id).is_some_and(|wanted| wanted.is_asked));
        while asked.len() < capacity
            && let Some(id) = queue.pop_front()
        {
            if let Some(wanted) = wanted.get_mut(&id).filter(|wanted| !wanted.is_asked) {
                wanted.is_asked = true;
                asked.push(id);
            }
        }
        self.unanswered = asked.len();
        asked.clone()
    }
}

impl Neighbor {
    /// Asks for more LSAs when that is due, and ends Loading when none is left.
    pub fn request(&mut self, port: &mut Port, core: &mut Core) {
        let is_loading = self.state == NeighborState::Loading;
        if is_loading && self.requests.wanted.is_empty() {
            self.requests = Requests::default();
            return self.enter(port, core, NeighborState::Full, "the databases agree");
        }
        let capacity = port.capacity(0, Body::REQUEST_LEN);
        let is_due = match self.requests.unanswered {
            0 => is_loading || self.requests.len() >= capacity,
            _ => self.requests.repeat_at <= core.now,
        };
        if is_due {
            let body = Body::Request(self.requests.next_packet(capacity));
            port.send(&mut core.outbox, port.toward(self.address), &body);
            self.requests.repeat_at = core.now + port.settings.retransmit_interval;
        }
    }

    pub fn receive_request(&mut self, port: &mut Port, core: &mut Core, ids: &[LsaId]) {
        let found: Option<Vec<_>> = ids.iter().map(|&id| core.db.find(port.key(id)?)).collect();
        let Some(mut slots) = found else {
            return self.start_exchange(port, core, "it asked for an LSA that we do not have");
        };
        slots.sort_unstable();
        slots.dedup();
        port.send_lsas(core, port.toward(self.address), &slots);
    }
}
