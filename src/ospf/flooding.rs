//! The flooding procedure (§13), and the end of an LSA's life (§14).

use std::cmp::Ordering;
use std::time::Duration;

use super::InterfaceState;
use super::interface::Interface;
use super::outbox::Reason;
use super::speaker::Speaker;
use crate::linkstate::ospf::database::{InterfaceId, Key, Slot};
use crate::values::{RouterId, Time};
use crate::wire::lsa::router_info::RouterInfo;
use crate::wire::lsa::{Function, Lsa, LsaBuf, LsaHeader, Sequence};
use crate::wire::pced::Codec;

/// MinLSArrival: the least time between two instances that are taken from flooding.
pub(super) const MIN_LS_ARRIVAL: Duration = Duration::from_secs(1);
/// How many early instances wait for MinLSArrival to pass, and how long each may be.
const MAX_EARLY: usize = 1024;
const MAX_EARLY_LEN: usize = 8192;

/// A neighbour, by its place in the speaker's lists. It holds while one packet is handled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Sender {
    pub interface: usize,
    pub neighbor: usize,
}

/// An instance that came within MinLSArrival of the last. Step 5a would discard it, and the news
/// would wait for a retransmission; here it waits only until it may be taken.
#[derive(Debug)]
pub(super) struct Early {
    lsa: LsaBuf,
    interface: InterfaceId,
    router: RouterId,
    pub due: Time,
}

/// What the sender of an LSA is owed (§13.5).
enum Response {
    None,
    DelayedAck,
    DirectAck,
    /// Step 8: our more recent instance.
    Correction(Slot),
    /// Step 6: the event BadLSReq.
    Restart,
}

impl Speaker {
    pub(super) fn receive_update(&mut self, from: Sender, lsas: &[Lsa<'_>]) {
        let (mut acks, mut corrections) = (Vec::new(), Vec::new());
        for &lsa in lsas {
            let response = self.receive_lsa(from, lsa);
            let interface = &mut self.interfaces[from.interface];
            match response {
                Response::None => {}
                Response::DelayedAck => interface.acknowledge_later(self.core.now, lsa.header),
                Response::DirectAck => acks.push(lsa.header),
                Response::Correction(slot) => corrections.push(slot),
                Response::Restart => {
                    let Interface { port, neighbors, .. } = interface;
                    let cause = "it sent an older LSA than it described";
                    return neighbors[from.neighbor].start_exchange(port, &mut self.core, cause);
                }
            }
        }
        let Interface { port, neighbors, .. } = &mut self.interfaces[from.interface];
        let neighbor = &mut neighbors[from.neighbor];
        port.send_acks(&mut self.core.outbox, port.toward(neighbor.address), &acks);
        port.send_lsas(&mut self.core, port.toward(neighbor.address), &corrections);
        neighbor.request(port, &mut self.core);
    }

    /// §13, in the order of its steps.
    fn receive_lsa(&mut self, from: Sender, lsa: Lsa<'_>) -> Response {
        let Interface { port, neighbors, .. } = &mut self.interfaces[from.interface];
        let (neighbor, core) = (&mut neighbors[from.neighbor], &mut self.core);
        let header = lsa.header;
        // (1)
        if !lsa.checksum_ok() {
            core.drop_lsa(port, Reason::LsaChecksum, header.id, neighbor.address);
            return Response::None;
        }
        // (2), (3)
        let Some(key) = port.key(header.id) else {
            core.drop_lsa(port, Reason::LsaType, header.id, neighbor.address);
            return Response::None;
        };
        let Some((slot, ours)) = core.db.lookup(key, core.now) else {
            // (4)
            if header.age.is_max() && !self.is_synchronizing() {
                return Response::DirectAck;
            }
            return self.receive_newer(from, key, lsa, None);
        };
        let ours = ours.header;
        match header.recency(&ours) {
            // (5)
            Ordering::Greater => self.receive_newer(from, key, lsa, Some(slot)),
            // (6)
            _ if neighbor.requests.contains(header.id) => Response::Restart,
            // (7)
            Ordering::Equal if neighbor.retransmissions.remove(slot) => {
                core.release(slot);
                let is_from_dr = neighbor.identity() == port.designated;
                match port.state == InterfaceState::Backup && is_from_dr {
                    true => Response::DelayedAck,
                    false => Response::None,
                }
            }
            Ordering::Equal => Response::DirectAck,
            // (8)
            Ordering::Less if ours.age.is_max() && ours.sequence == Sequence::MAX => Response::None,
            Ordering::Less if neighbor.retransmissions.may_correct(core.now, slot) => {
                Response::Correction(slot)
            }
            Ordering::Less => Response::None,
        }
    }

    /// Step 5.
    fn receive_newer(
        &mut self,
        from: Sender,
        key: Key,
        lsa: Lsa<'_>,
        old: Option<Slot>,
    ) -> Response {
        if !self.admits(from, key, lsa, old) {
            // Unacknowledged, it would be retransmitted for ever.
            return Response::DirectAck;
        }
        let interface = &self.interfaces[from.interface];
        let (port, neighbor) = (&interface.port, &interface.neighbors[from.neighbor]);
        let is_answer = neighbor.requests.is_asked(key.id);
        let is_for_dr =
            port.state == InterfaceState::Backup && neighbor.identity() != port.designated;
        // (5a)
        let due = old.and_then(|slot| self.core.db.flooded_at(slot)).map(|at| at + MIN_LS_ARRIVAL);
        if let Some(due) = due.filter(|&due| self.core.now < due && !is_answer) {
            self.hold_early(from, key, lsa, due);
            return Response::None;
        }
        // (5b) to (5d)
        let slot = self.core.db.install(self.core.now, key.scope, lsa, !is_answer);
        let was_flooded_back = self.flood(slot, Some(from));
        // (5f)
        if self.is_own(key) {
            self.reclaim(key, slot, lsa.header);
        }
        // (5e). An answer to a request is on no retransmission list (§10.7), so it needs no ack.
        if was_flooded_back || is_for_dr || is_answer {
            Response::None
        } else {
            Response::DelayedAck
        }
    }

    /// Applies the limits, and RFC 5088 §4's strict reading if that is chosen.
    fn admits(&mut self, from: Sender, key: Key, lsa: Lsa<'_>, old: Option<Slot>) -> bool {
        let core = &self.core;
        let old_len =
            old.and_then(|slot| core.db.get(slot, core.now)).map(|(_, old)| old.bytes.len());
        let growth = lsa.bytes.len().saturating_sub(old_len.unwrap_or(0));
        let is_malformed = || {
            key.id.function(self.version()) == Function::RouterInformation
                && matches!(RouterInfo::decode(lsa.body(), Codec::OSPF).pced, Some(Err(_)))
        };
        let reason = if self.origination.knows(key) || (lsa.header.age.is_max() && old.is_some()) {
            return true;
        } else if growth > 0 && !core.has_room(key, old.is_none().into(), growth) {
            Reason::LsaLimit
        } else if self.settings.discard_malformed && is_malformed() {
            Reason::MalformedPced
        } else {
            return true;
        };
        let Interface { port, neighbors, .. } = &mut self.interfaces[from.interface];
        let neighbor = &mut neighbors[from.neighbor];
        neighbor.requests.remove(key.id);
        neighbor.incomplete |= reason == Reason::LsaLimit;
        self.core.drop_lsa(port, reason, key.id, neighbor.address);
        false
    }

    fn hold_early(&mut self, from: Sender, key: Key, lsa: Lsa<'_>, due: Time) {
        let interface = &self.interfaces[from.interface];
        let (port, neighbor) = (&interface.port, &interface.neighbors[from.neighbor]);
        let fits = lsa.bytes.len() <= MAX_EARLY_LEN;
        let is_kept = match self.early.get(&key) {
            Some(held) => {
                fits && lsa.header.recency(&held.lsa.as_lsa().header) == Ordering::Greater
            }
            None => fits && self.early.len() < MAX_EARLY,
        };
        if is_kept {
            let early =
                Early { lsa: lsa.into(), interface: port.id(), router: neighbor.router, due };
            self.early.insert(key, early);
        } else {
            self.core.drop_lsa(port, Reason::LsaTooSoon, key.id, neighbor.address);
        }
    }

    /// Takes the early instances whose time has come, as if they arrived now.
    pub(super) fn take_early(&mut self) {
        let now = self.core.now;
        let due: Vec<_> =
            self.early.iter().filter(|(_, e)| e.due <= now).map(|(&k, _)| k).collect();
        for key in due {
            let Some(Early { lsa, interface, router, .. }) = self.early.remove(&key) else {
                continue;
            };
            let lsa = lsa.as_lsa();
            let is_newer = |(_, ours): (_, Lsa<'_>)| lsa.header.recency(&ours.header).is_gt();
            if let Some(interface) = self.position(interface)
                && let Some(neighbor) = self.interfaces[interface].find(router)
                && self.interfaces[interface].neighbors[neighbor].floods()
                && self.core.db.lookup(key, now).is_some_and(is_newer)
            {
                self.receive_update(Sender { interface, neighbor }, &[lsa]);
            }
        }
    }

    /// Passes on the instance in `slot`, which has just taken the place of any other (§13.3).
    /// Returns whether its sender will hear it again, which acknowledges it.
    pub(super) fn flood(&mut self, slot: Slot, from: Option<Sender>) -> bool {
        let Some((scope, lsa)) = self.core.db.get(slot, self.core.now) else { return false };
        let header: LsaHeader = lsa.header;
        // A designated router's LSAs repeat what its neighbours' link-LSAs say.
        self.core.links_changed |= header.id.function(self.version()) == Function::Link;
        let mut goes_back = false;
        for (index, interface) in self.interfaces.iter_mut().enumerate() {
            let Interface { port, neighbors, to_flood, .. } = interface;
            if !port.carries(Key { scope, id: header.id }) {
                continue;
            }
            let sender = from.filter(|from| from.interface == index).map(|from| from.neighbor);
            let mut is_owed = false;
            // (1)
            for (index, neighbor) in neighbors.iter_mut().enumerate().filter(|(_, n)| n.floods()) {
                neighbor.retransmissions.remove(slot);
                let has_it = neighbor.requests.offer(&header).is_some_and(Ordering::is_le);
                if !has_it && sender != Some(index) && neighbor.takes(header.id) {
                    neighbor.retransmissions.add(slot, self.core.retransmit_at(port));
                    is_owed = true;
                }
            }
            // (3), (4)
            let is_left_to_dr = sender.is_some_and(|sender| {
                port.state == InterfaceState::Backup
                    || [port.designated, port.backup].contains(&neighbors[sender].identity())
            });
            // (2), (5)
            if is_owed && !is_left_to_dr {
                to_flood.push(slot);
                goes_back |= sender.is_some() && port.flooding_group().is_some();
            }
        }
        if header.age.is_max() {
            self.core.release(slot);
        }
        goes_back
    }

    /// Takes an LSA to MaxAge before its time, and floods it (§14.1).
    pub(super) fn flush(&mut self, slot: Slot) {
        self.core.db.flush(slot);
        self.flood(slot, None);
    }

    fn is_synchronizing(&self) -> bool {
        self.neighbors().any(|neighbor| neighbor.is_synchronizing())
    }

    pub(super) fn awaits_ack(&self, slot: Slot) -> bool {
        self.neighbors().any(|neighbor| neighbor.retransmissions.contains(slot))
    }

    pub(super) fn can_remove_lsas(&self) -> bool {
        !self.core.released.is_empty() && !self.is_synchronizing()
    }

    /// Floods the LSAs that have reached MaxAge, and removes those that all have acknowledged.
    pub(super) fn age(&mut self) {
        for slot in self.core.db.expire(self.core.now) {
            self.flood(slot, None);
        }
        if !self.can_remove_lsas() {
            return;
        }
        for slot in std::mem::take(&mut self.core.released) {
            if self.core.is_at_max_age(slot) && !self.awaits_ack(slot) {
                self.core.db.remove(slot);
            }
        }
    }
}
