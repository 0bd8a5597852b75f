//! Sends orders to the routers at a steady pace, and follows each to its answer (RFC 8231 §5.8.3,
//! §6.2; RFC 8281 §5).
//!
//! Each message holds one request, for an LSP that its router has reported and delegated. FRR's pathd
//! aborts on anything else.

use std::time::{Duration, Instant};

use super::agenda::Alarm;
use super::lsp::{LspFault, LspOrder, MoveReason, Obstacle, OrderKind, TeLsp};
use super::route::NewPath;
use super::{LspAction, LspEvent, LspHandle, PccId, StatefulPce};
use crate::wire::pcep::{
    EndPoints, ErrorCode, LspObject, Message, MessageType, Object, ObjectBody, PlspId, SetupType,
    Srp, SrpId, Tlv, VendorInformation,
};

/// How long a router has to answer a request.
const ANSWER_TIME: Duration = Duration::from_secs(10);

impl StatefulPce {
    /// Queues an order, in the place of any that has not been sent.
    pub(super) fn order(&mut self, key: LspHandle, kind: OrderKind, now: Instant) {
        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        let Some(pcc) = self.pccs.get_mut(&key.pcc) else { return };
        lsp.order = Some(Box::new(LspOrder { kind, srp_id: None, former_bandwidth: None }));

        // While the outbox holds something, an alarm is set for it.
        if pcc.outbox.is_empty() {
            let at = pcc.next_send.map_or(now, |next| next.max(now));
            self.agenda.set_alarm(at, Alarm::Send(key.pcc));
        }
        pcc.outbox.push_back(key.plsp_id);
        self.rebook(key);
    }

    /// Sends the first order of a session's outbox that still makes sense.
    pub(super) fn send_next(&mut self, pcc: PccId, now: Instant) {
        while let Some(plsp_id) = self.pccs.get_mut(&pcc).and_then(|state| state.outbox.pop_front())
        {
            let key = LspHandle { pcc, plsp_id };
            let Some(lsp) = self.lsps.get(&key) else { continue };
            if lsp.order.as_ref().is_none_or(|order| order.srp_id.is_some()) {
                continue;
            }

            // The network or the delegation may have changed while it waited.
            let source = lsp.intent.request.source;
            let still_holds =
                lsp.new_path().is_none_or(|p| p.holds_in(self.ledger.network(), source));
            if still_holds && self.convergence.is_settled() && self.controls(key, lsp) {
                return self.send(key, now);
            }
            self.withdraw_order(key);
            self.inspect(key);
        }
    }

    fn send(&mut self, key: LspHandle, now: Instant) {
        let association = self.association_for(key);
        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        let Some(pcc) = self.pccs.get_mut(&key.pcc) else { return };
        let Some(order) = &lsp.order else { return };

        let srp_id = pcc.last_srp_id.next();
        let (message, event, text) = match &order.kind {
            OrderKind::Move(path, _) if key.is_provisional() => {
                let text = format!("creating it with {}", path.route);
                (creation(srp_id, lsp, path), LspEvent::Initiated, text)
            }
            OrderKind::Move(path, reason) => {
                let text = format!("{reason}, so it gets {}", path.route);
                (update(srp_id, key.plsp_id, lsp, path, association), LspEvent::Updated, text)
            }
            OrderKind::Delete => {
                let text = "deleting it, since it is no longer declared".to_owned();
                (deletion(srp_id, key.plsp_id, lsp), LspEvent::Deleted, text)
            }
        };
        self.actions.push(LspAction::Send(key.pcc, message));

        if let Some(order) = &mut lsp.order {
            order.srp_id = Some(srp_id);
            order.former_bandwidth = lsp.ownership.note_told();
        }
        pcc.last_srp_id = srp_id;
        pcc.unanswered.insert(srp_id, key.plsp_id);
        self.agenda.set_alarm(now + ANSWER_TIME, Alarm::Answer(key, srp_id));

        let next_send = now + self.settings.update_interval;
        pcc.next_send = Some(next_send);
        if !pcc.outbox.is_empty() {
            self.agenda.set_alarm(next_send, Alarm::Send(key.pcc));
        }
        self.log_lsp(event, key, text);
    }

    /// Ends an LSP's order if the report that was just recorded answers it, or makes it void.
    pub(super) fn settle_order(&mut self, key: LspHandle, reported: SrpId, now: Instant) {
        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        let Some(order) = &lsp.order else { return };

        match &order.kind {
            OrderKind::Move(path, reason)
                if order.srp_id.is_some() && lsp.has_taken(path, order, reported) =>
            {
                let links = path.links.clone();
                if *reason != MoveReason::Repair(LspFault::NoPath) {
                    lsp.moves += 1;
                    lsp.last_move = Some(*reason);
                }
                lsp.pin(links);
                lsp.obstacle = None;
                self.end_order(key);
            }
            _ if !lsp.delegated => self.withdraw_order(key),
            // FRR repeats old SRP-IDs, so only this very one is an answer.
            OrderKind::Move(..) if order.srp_id == Some(reported) => {
                self.fail_order(key, Obstacle::NotTaken, now);
            }
            // A deletion is answered by a removal, and anything else leaves the order standing.
            _ => {}
        }
    }

    pub(super) fn on_refusal(&mut self, pcc: PccId, srp_id: SrpId, code: ErrorCode, now: Instant) {
        let asked = self.pccs.get(&pcc).and_then(|state| state.unanswered.get(&srp_id));
        if let Some(&plsp_id) = asked {
            self.fail_order(LspHandle { pcc, plsp_id }, Obstacle::Refused(code), now);
        }
    }

    pub(super) fn on_answer_overdue(&mut self, key: LspHandle, srp_id: SrpId, now: Instant) {
        let Some(lsp) = self.lsps.get(&key) else { return };
        if lsp.order.as_ref().is_none_or(|order| order.srp_id != Some(srp_id)) {
            return;
        }

        let is_new_policy = key.is_provisional() && lsp.is_segment_routed();
        let obstacle =
            if is_new_policy { Obstacle::CreationUnanswered } else { Obstacle::Unanswered };
        self.fail_order(key, obstacle, now);
    }

    /// Fails a creation if the report that answers it is of an LSP that exists already, and tells
    /// whether it did. That is how FRR refuses a second LSP of one colour and destination.
    pub(super) fn fail_mistaken_creation(
        &mut self,
        reported: LspHandle,
        srp_id: SrpId,
        now: Instant,
    ) -> bool {
        let asked = self.pccs.get(&reported.pcc).and_then(|state| state.unanswered.get(&srp_id));
        let asked = asked.map(|&plsp_id| LspHandle { plsp_id, ..reported });
        let Some(creation) = asked.filter(|key| key.is_provisional()) else { return false };
        let Some(existing) = self.lsps.get(&reported) else { return false };

        let obstacle = Obstacle::MistakenFor(existing.name.clone());
        self.fail_order(creation, obstacle, now);
        true
    }

    /// Notes why an order came to nothing. The LSP is tried again after a while.
    fn fail_order(&mut self, key: LspHandle, obstacle: Obstacle, now: Instant) {
        let is_unanswered = matches!(obstacle, Obstacle::Unanswered | Obstacle::CreationUnanswered);
        let event = if is_unanswered { LspEvent::Unanswered } else { LspEvent::Refused };
        self.log_lsp(event, key, &obstacle);
        self.withdraw_order(key);

        if let Some(lsp) = self.lsps.get_mut(&key) {
            lsp.obstacle = Some(Box::new(obstacle));
            lsp.damping.note_failure(now);
        }
        self.inspect(key);
    }

    /// Ends an order that was not carried out. A changed declaration must then be sent again.
    fn withdraw_order(&mut self, key: LspHandle) {
        if let Some(bandwidth) = self.end_order(key).and_then(|order| order.former_bandwidth)
            && let Some(lsp) = self.lsps.get_mut(&key)
        {
            lsp.ownership.note_untold(bandwidth);
        }
    }

    /// Takes an LSP's order away, and no longer awaits its answer.
    fn end_order(&mut self, key: LspHandle) -> Option<Box<LspOrder>> {
        let order = self.lsps.get_mut(&key)?.order.take()?;
        if let Some(srp_id) = order.srp_id
            && let Some(pcc) = self.pccs.get_mut(&key.pcc)
        {
            pcc.unanswered.remove(&srp_id);
        }
        Some(order)
    }
}

impl TeLsp {
    /// Whether the route that was just reported is the ordered one. An order for the route that the
    /// LSP already had is only known to be carried out by its SRP-ID.
    fn has_taken(&self, path: &NewPath, order: &LspOrder, reported: SrpId) -> bool {
        let is_news = order.srp_id == Some(reported) || !self.is_pinned;
        is_news && path.route == self.current.route
    }
}

fn srp(srp_id: SrpId, lsp: &TeLsp) -> Srp {
    let mut srp = Srp { srp_id, ..Srp::default() };
    if lsp.setup != SetupType::RSVP_TE {
        srp.tlvs.push(Tlv::PathSetupType { setup_type: lsp.setup });
    }
    srp
}

/// A PCUpd. It leaves the LSP as active or inactive as its operator has it.
fn update(
    srp_id: SrpId,
    plsp_id: PlspId,
    lsp: &TeLsp,
    path: &NewPath,
    association: Option<ObjectBody>,
) -> Message {
    let administrative = lsp.administrative;
    let object = LspObject { plsp_id, delegate: true, administrative, ..LspObject::default() };

    let mut objects =
        vec![ObjectBody::Srp(srp(srp_id, lsp)).into(), ObjectBody::Lsp(object).into()];
    if let Some(association) = association {
        objects.push(association.into());
    }
    objects.push(ObjectBody::Ero { hops: path.route.subobjects() }.into());
    objects.extend_from_slice(&lsp.intent.attributes);

    Message { kind: MessageType::UPDATE, objects }
}

/// A PCInitiate that creates an LSP.
fn creation(srp_id: SrpId, lsp: &TeLsp, path: &NewPath) -> Message {
    let request = &lsp.intent.request;
    let tlvs = vec![Tlv::SymbolicPathName { name: lsp.name.as_bytes().to_vec() }];
    let object = LspObject { delegate: true, administrative: true, tlvs, ..LspObject::default() };

    let mut objects =
        vec![ObjectBody::Srp(srp(srp_id, lsp)).into(), ObjectBody::Lsp(object).into()];
    if let Some(ends) = EndPoints::new(request.source, request.destination) {
        objects.push(Object::required(ObjectBody::EndPoints(ends)));
    }
    objects.push(ObjectBody::Ero { hops: path.route.subobjects() }.into());
    objects.extend_from_slice(&lsp.intent.attributes);

    if let Some(color) = lsp.ownership.declaration().and_then(|declaration| declaration.color) {
        objects.push(ObjectBody::VendorInformation(VendorInformation::color(color)).into());
    }
    Message { kind: MessageType::INITIATE, objects }
}

/// A PCInitiate that deletes an LSP. FRR wants the D flag in it.
fn deletion(srp_id: SrpId, plsp_id: PlspId, lsp: &TeLsp) -> Message {
    let srp = Srp { remove: true, ..srp(srp_id, lsp) };
    let object = LspObject { plsp_id, delegate: true, ..LspObject::default() };

    Message::new(MessageType::INITIATE, [ObjectBody::Srp(srp), ObjectBody::Lsp(object)])
}
