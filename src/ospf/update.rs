//! Receiving a Link State Update packet: the eight steps of §13, and what is acknowledged (§13.5).
//!
//! An LSA that proves to be news is installed here, and passed on by `flooding`.

use std::cmp::Ordering;
use std::time::Duration;

use super::context::Context;
use super::interface::InterfaceState;
use super::network::AttachedNetwork;
use super::outbox::Reason;
use super::process::Process;
use super::transitions::NeighborEvent;
use crate::linkstate::ospf::database::{InterfaceId, LsaKey, Slot};
use crate::values::{RouterId, Time};
use crate::wire::lsa::{Function, Lsa, LsaBuf, Sequence};
use crate::wire::pced::Codec;
use crate::wire::router_info::RouterInfo;

/// MinLSArrival: the least time between two instances that are taken from flooding.
pub(super) const MIN_LS_ARRIVAL: Duration = Duration::from_secs(1);
/// How many early instances may wait at once, and how long each may be.
const MAX_EARLY_INSTANCES: usize = 1024;
const MAX_EARLY_INSTANCE_LEN: usize = 8192;

/// The neighbor that a packet came from, by its positions in the process's lists. They hold while
/// that one packet is handled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Sender {
    pub network: usize,
    pub neighbor: usize,
}

/// An instance that came within MinLSArrival of the last.
///
/// Step 5a discards it, so that the news waits for a retransmission. We keep it instead, and take it
/// as soon as MinLSArrival has passed.
#[derive(Debug)]
pub(super) struct EarlyInstance {
    lsa: LsaBuf,
    interface: InterfaceId,
    sender: RouterId,
    pub due: Time,
}

/// How we respond to the sender of an LSA.
enum UpdateResponse {
    Nothing,
    /// §13.5: acknowledge it a little later, together with others, to all on the link.
    DelayedAck,
    /// §13.5: acknowledge it at once, to the sender alone.
    DirectAck,
    /// Step 8: send back our more recent instance.
    SendBack(Slot),
    /// Step 6: start the database exchange over.
    BadLsReq,
}

impl Process {
    pub fn receive_update(&mut self, cx: &mut Context<'_>, sender: Sender, lsas: &[Lsa<'_>]) {
        let mut direct_acks = Vec::new();
        let mut to_send_back = Vec::new();

        for &lsa in lsas {
            let response = self.receive_lsa(cx, sender, lsa);
            let network = &mut self.networks[sender.network];
            match response {
                UpdateResponse::Nothing => {}
                UpdateResponse::DelayedAck => network.acknowledge_later(cx.now, lsa.header),
                UpdateResponse::DirectAck => direct_acks.push(lsa.header),
                UpdateResponse::SendBack(slot) => to_send_back.push(slot),
                UpdateResponse::BadLsReq => {
                    let event = NeighborEvent::BadLsReq("it sent an older LSA than it described");
                    network.neighbors[sender.neighbor].handle(cx, &mut network.interface, event);
                    return;
                }
            }
        }

        let AttachedNetwork { interface, neighbors, .. } = &mut self.networks[sender.network];
        let neighbor = &mut neighbors[sender.neighbor];
        let destination = interface.destination_for(neighbor.address);
        interface.send_acks(cx.outbox, destination, &direct_acks);
        interface.send_lsas(cx, destination, &to_send_back);

        // The packet may have answered our requests, so that the next ones can go out.
        neighbor.send_due_requests(cx, interface);
    }

    /// §13, for one LSA.
    fn receive_lsa(
        &mut self,
        cx: &mut Context<'_>,
        sender: Sender,
        lsa: Lsa<'_>,
    ) -> UpdateResponse {
        let AttachedNetwork { interface, neighbors, .. } = &mut self.networks[sender.network];
        let neighbor = &mut neighbors[sender.neighbor];
        let header = lsa.header;

        // Step 1: discard it if its checksum is wrong.
        if !lsa.checksum_ok() {
            cx.drop_lsa(interface, Reason::LsaChecksum, header.id, neighbor.address);
            return UpdateResponse::Nothing;
        }

        // Steps 2 and 3: discard it if its type is unknown, or has no place in this kind of area.
        let Some(key) = interface.key(header.id) else {
            cx.drop_lsa(interface, Reason::LsaType, header.id, neighbor.address);
            return UpdateResponse::Nothing;
        };

        let Some((slot, database_copy)) = cx.db.lookup(key, cx.now) else {
            // Step 4: the flush of an LSA that we lack is only acknowledged, unless a neighbor
            // might still describe that LSA to us.
            if header.age.is_max() && !self.has_synchronizing_neighbor() {
                return UpdateResponse::DirectAck;
            }
            return self.receive_more_recent(cx, sender, key, lsa, None);
        };
        let ours = database_copy.header;
        let recency = header.recency(&ours);

        // Step 5: it is more recent than our copy.
        if recency == Ordering::Greater {
            return self.receive_more_recent(cx, sender, key, lsa, Some(slot));
        }

        // Step 6: the neighbor described a more recent instance than it now sends.
        if neighbor.requests.contains(header.id) {
            return UpdateResponse::BadLsReq;
        }

        // Step 7: it is the same instance. If we were waiting for the neighbor to acknowledge that,
        // this is an implied acknowledgment, and only the backup confirms it to the Designated Router.
        if recency == Ordering::Equal {
            if !neighbor.retransmissions.remove(slot) {
                return UpdateResponse::DirectAck;
            }
            cx.release(slot);

            let is_from_dr = neighbor.identity() == interface.designated;
            return if interface.state == InterfaceState::Backup && is_from_dr {
                UpdateResponse::DelayedAck
            } else {
                UpdateResponse::Nothing
            };
        }

        // Step 8: our copy is more recent. Send it back, unless it is being flushed so that its
        // sequence number can wrap.
        let is_wrapping = ours.age.is_max() && ours.sequence == Sequence::MAX;
        if !is_wrapping && neighbor.retransmissions.may_send_back(cx.now, slot) {
            UpdateResponse::SendBack(slot)
        } else {
            UpdateResponse::Nothing
        }
    }

    /// Step 5: the LSA is new to us, or more recent than our copy in the slot `old`.
    fn receive_more_recent(
        &mut self,
        cx: &mut Context<'_>,
        sender: Sender,
        key: LsaKey,
        lsa: Lsa<'_>,
        old: Option<Slot>,
    ) -> UpdateResponse {
        // An LSA that we refuse is acknowledged all the same, or it would be resent for ever.
        if let Some(reason) = self.reason_to_refuse(cx, key, lsa, old) {
            self.refuse(cx, sender, key, reason);
            return UpdateResponse::DirectAck;
        }

        let network = &self.networks[sender.network];
        let neighbor = &network.neighbors[sender.neighbor];
        let answers_our_request = neighbor.requests.is_requested(key.id);
        let dr_will_acknowledge = network.interface.state == InterfaceState::Backup
            && neighbor.identity() != network.interface.designated;

        // Step 5a: our copy came by flooding less than MinLSArrival ago.
        if let Some(arrival) = old.and_then(|slot| cx.db.flooded_at(slot))
            && cx.now < arrival + MIN_LS_ARRIVAL
            && !answers_our_request
        {
            self.keep_early_instance(cx, sender, key, lsa, arrival + MIN_LS_ARRIVAL);
            return UpdateResponse::Nothing;
        }

        // Step 5f: it claims to be ours. See to that first, while the database still has what we said.
        let area = self.networks[sender.network].interface.parameters.area;
        let must_flush = self.is_self_originated(key) && self.reclaim(cx, area, key, lsa.header);

        // Steps 5b to 5d: install it in place of our copy, and flood it.
        let installed = self.install_and_flood(cx, key, lsa, Some(sender), !answers_our_request);
        if must_flush {
            self.flush(cx, installed.slot);
        }
        if key.id.function(self.version) == Function::Grace {
            self.networks[sender.network].receive_grace_lsa(cx, lsa);
        }

        // Step 5e: acknowledge it, unless flooding it back has done so. An answer to a request needs
        // no acknowledgment, since it is on no retransmission list (§10.7).
        if installed.was_flooded_back || dr_will_acknowledge || answers_our_request {
            UpdateResponse::Nothing
        } else {
            UpdateResponse::DelayedAck
        }
    }

    /// Applies the limits of the database, and RFC 5088 §4's strict reading if that is configured.
    fn reason_to_refuse(
        &self,
        cx: &Context<'_>,
        key: LsaKey,
        lsa: Lsa<'_>,
        old: Option<Slot>,
    ) -> Option<Reason> {
        let flushes_our_copy = lsa.header.age.is_max() && old.is_some();
        let is_ours = key.id.router == self.router && self.origination.knows(key);
        if flushes_our_copy || is_ours {
            return None;
        }

        let old_lsa = old.and_then(|slot| cx.db.get(slot, cx.now));
        let old_len = old_lsa.map_or(0, |(_, old)| old.bytes.len());
        let more_bytes = lsa.bytes.len().saturating_sub(old_len);
        let more_lsas = usize::from(old.is_none());
        if more_bytes > 0 && !cx.has_room(key, more_lsas, more_bytes) {
            return Some(Reason::LsaLimit);
        }

        if self.settings.discard_malformed
            && key.id.function(self.version) == Function::RouterInformation
            && matches!(RouterInfo::decode(lsa.body(), Codec::OSPF).pced, Some(Err(_)))
        {
            return Some(Reason::MalformedPced);
        }
        None
    }

    /// Drops an LSA, and stops asking for it, so that the adjacency can still become Full.
    fn refuse(&mut self, cx: &mut Context<'_>, sender: Sender, key: LsaKey, reason: Reason) {
        let network = &mut self.networks[sender.network];
        let neighbor = &mut network.neighbors[sender.neighbor];

        neighbor.requests.remove(key.id);
        if reason == Reason::LsaLimit {
            neighbor.has_refused_lsas = true;
        }
        cx.drop_lsa(&network.interface, reason, key.id, neighbor.address);
    }

    fn keep_early_instance(
        &mut self,
        cx: &mut Context<'_>,
        sender: Sender,
        key: LsaKey,
        lsa: Lsa<'_>,
        due: Time,
    ) {
        let network = &self.networks[sender.network];
        let neighbor = &network.neighbors[sender.neighbor];

        let has_a_place = match self.early_instances.get(&key) {
            Some(kept) => lsa.header.recency(&kept.lsa.as_lsa().header) == Ordering::Greater,
            None => self.early_instances.len() < MAX_EARLY_INSTANCES,
        };
        if !has_a_place || lsa.bytes.len() > MAX_EARLY_INSTANCE_LEN {
            return cx.drop_lsa(&network.interface, Reason::LsaTooSoon, key.id, neighbor.address);
        }

        let interface = network.interface.id();
        let early = EarlyInstance { lsa: lsa.into(), interface, sender: neighbor.router, due };
        self.early_instances.insert(key, early);
    }

    /// Takes the early instances whose time has come, as if they arrived now.
    pub fn take_early_instances(&mut self, cx: &mut Context<'_>) {
        let due: Vec<_> = (self.early_instances.iter())
            .filter(|(_, early)| early.due <= cx.now)
            .map(|(&key, _)| key)
            .collect();

        for key in due {
            let Some(early) = self.early_instances.remove(&key) else { continue };
            let lsa = early.lsa.as_lsa();

            // In the meantime its sender may have gone, or a later instance may have come.
            if let Some(network) = self.network_index(early.interface)
                && let Some(neighbor) = self.networks[network].neighbor_index(early.sender)
                && self.networks[network].neighbors[neighbor].takes_part_in_flooding()
                && let Some((_, ours)) = cx.db.lookup(key, cx.now)
                && lsa.header.recency(&ours.header) == Ordering::Greater
            {
                self.receive_update(cx, Sender { network, neighbor }, &[lsa]);
            }
        }
    }
}
