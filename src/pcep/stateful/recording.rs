//! State reports add, change and remove LSPs (RFC 8231 §6.1). A wrong one gets its error, and
//! changes nothing.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Instant;

use super::database::LspIdentity;
use super::lsp::{Incarnation, TeLsp};
use super::report::{LspIntent, StateReport};
use super::{LspAction, LspEvent, LspHandle, PccId, StatefulPce};
use crate::compute::Request;
use crate::pcep::messages;
use crate::wire::pcep::{ErrorCode, NotificationCode, PlspId, SetupType};

/// Why a report is not taken.
#[derive(Clone, Copy, Debug)]
enum ReportFault {
    Error(ErrorCode),
    /// An error after which the RFCs have the session closed.
    Fatal(ErrorCode),
    Limit(&'static str, usize),
}

impl StatefulPce {
    pub(super) fn on_report(&mut self, pcc: PccId, report: StateReport, now: Instant) {
        self.reports += 1;
        let key = LspHandle { pcc, plsp_id: report.object.plsp_id };
        let is_after_synchronization = !report.object.sync;

        if report.object.remove {
            self.on_removal(key, report.lsp_id);
        } else if self.fail_mistaken_creation(key, report.srp_id, now) {
            // FRR calls the existing LSP down in such an answer, though nothing has happened to it.
            return;
        } else {
            match self.admit(key, &report) {
                Ok(()) => self.record(key, report, now),
                Err(rejection) => self.reject(key, rejection, now),
            }
        }

        // Only a PCC that has finished clears the SYNC flag, whether or not it sent the marker.
        if is_after_synchronization {
            self.finish_synchronization(pcc);
        }
    }

    /// Checks a report against what is known, and makes sure that its LSP is in the database.
    fn admit(&mut self, key: LspHandle, report: &StateReport) -> Result<(), ReportFault> {
        let known = self.lsps.get(&key);
        let setup = report.setup.or(known.map(|lsp| lsp.setup)).unwrap_or(SetupType::RSVP_TE);
        if setup == SetupType::RSVP_TE && report.lsp_id.is_none() {
            return Err(ReportFault::Fatal(ErrorCode::LSP_IDENTIFIERS_MISSING));
        }

        if let Some(lsp) = known {
            // RFC 8408 §5: the answer to an update has the update's setup type.
            let is_answer = lsp.order.as_ref().is_some_and(|o| o.srp_id == Some(report.srp_id));
            if is_answer && setup != lsp.setup {
                return Err(ReportFault::Fatal(ErrorCode::MISMATCHED_SETUP));
            }
            return Ok(());
        }

        let name = report.name.clone().ok_or(ReportFault::Error(ErrorCode::NAME_MISSING))?;
        let lsp = match self.take_predecessor(key.pcc, &name, report) {
            Some(lsp) => lsp,
            None => {
                self.check_limits(key.pcc)?;
                let ends = self.ends_of(key.pcc, report);
                let mut lsp = TeLsp::new(name, setup, LspIntent::from(ends));
                self.adopt_if_declared(key.pcc, &mut lsp, report);
                Box::new(lsp)
            }
        };
        self.insert(key, lsp);
        Ok(())
    }

    /// Takes out what the database has under another key for a newly reported LSP: the one that we
    /// asked the router to create, or the one that an earlier session reported.
    fn take_predecessor(
        &mut self,
        pcc: PccId,
        name: &Arc<str>,
        report: &StateReport,
    ) -> Option<Box<TeLsp>> {
        if let Some(provisional) = self.provisional_for(pcc, name, report) {
            return self.remove(provisional);
        }

        let identity = LspIdentity {
            pcc: self.pccs.get(&pcc)?.profile.address,
            name: Arc::clone(name),
            source: self.ends_of(pcc, report).source,
        };
        let earlier = *self.identities.get(&identity).filter(|earlier| earlier.pcc < pcc)?;

        let mut lsp = self.remove(earlier)?;
        lsp.order = None;
        lsp.previous = None;
        lsp.current.lsp_id = 0;
        Some(lsp)
    }

    fn check_limits(&self, pcc: PccId) -> Result<(), ReportFault> {
        let settings = &self.settings;
        let of_session = self.pccs.get(&pcc).map_or(0, |state| state.lsp_count);

        if of_session >= settings.max_lsps_per_session {
            Err(ReportFault::Limit("max-lsps-per-session", settings.max_lsps_per_session))
        } else if self.lsps.len() >= settings.max_lsps {
            Err(ReportFault::Limit("max-lsps", settings.max_lsps))
        } else {
            Ok(())
        }
    }

    /// A request between a new LSP's ends. An SR path need not name them: it then starts at the PCC,
    /// and its destination is learned by following it.
    fn ends_of(&self, pcc: PccId, report: &StateReport) -> Request {
        let unknown = IpAddr::V4(Ipv4Addr::UNSPECIFIED);
        let address = self.pccs.get(&pcc).map_or(unknown, |state| state.profile.address);

        let source = report.ends.map(|ends| ends.source()).filter(|ip| !ip.is_unspecified());
        let destination = report.ends.map_or(unknown, |ends| ends.destination());
        Request::new(source.unwrap_or(address), destination)
    }

    fn reject(&mut self, key: LspHandle, rejection: ReportFault, now: Instant) {
        let plsp_id = key.plsp_id.0;
        match rejection {
            ReportFault::Error(code) | ReportFault::Fatal(code) => {
                self.answer_with_error(key, code)
            }
            ReportFault::Limit(setting, limit) => {
                let notification = messages::notification(&[], NotificationCode::RESOURCE_LIMIT);
                self.actions.push(LspAction::Send(key.pcc, notification));

                let text = format!("PLSP-ID {plsp_id} is past `{setting} = {limit}`");
                self.log(LspEvent::OverLimit, key.pcc, text);
            }
        }

        if !matches!(rejection, ReportFault::Error(_)) {
            self.actions.push(LspAction::Close(key.pcc));
            self.close(key.pcc, now);
        }
    }

    pub(super) fn answer_with_error(&mut self, key: LspHandle, code: ErrorCode) {
        self.actions.push(LspAction::Send(key.pcc, messages::lsp_error(key.plsp_id, code)));
        self.log_bad_report(key.pcc, Some(key.plsp_id), code);
    }

    pub(super) fn log_bad_report(&mut self, pcc: PccId, plsp_id: Option<PlspId>, code: ErrorCode) {
        let text = match plsp_id {
            Some(PlspId(id)) => format!("the report of PLSP-ID {id} was answered with {code}"),
            None => format!("a report was answered with {code}"),
        };
        self.log(LspEvent::BadReport, pcc, text);
    }

    /// Takes a report's contents into the LSP that `admit` has found or made.
    fn record(&mut self, key: LspHandle, mut report: StateReport, now: Instant) {
        // RFC 8231 §5.4: delegation needs the U flag of both ends.
        let may_delegate = self.pccs.get(&key.pcc).is_some_and(|pcc| pcc.profile.capability.update);
        if report.object.delegate && !may_delegate {
            self.answer_with_error(key, ErrorCode::NOT_DELEGATED);
        }
        self.record_associations(key, std::mem::take(&mut report.associations));

        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        lsp.delegated = report.object.delegate && may_delegate;
        lsp.administrative = report.object.administrative;
        lsp.setup = report.setup.unwrap_or(lsp.setup);

        let incarnation = Incarnation {
            lsp_id: report.lsp_id.unwrap_or(0),
            operational: report.object.operational,
            route: report.route,
        };

        // While RSVP makes before it breaks, a report may be of the old path.
        if let Some(previous) = lsp.previous.as_mut().filter(|p| p.lsp_id == incarnation.lsp_id) {
            **previous = incarnation;
            return self.inspect(key);
        }

        let has_new_route = incarnation.route != lsp.current.route;
        lsp.replace_current(incarnation);
        lsp.error = report.error;

        if has_new_route {
            lsp.is_pinned = false;
            lsp.obstacle = None;
            self.claim_hold(key);
        }
        if report.object.sync
            && let Some(intent) = &report.intent
        {
            self.compare_with_declaration(key, intent);
        }
        self.record_intent(key, report.intent, report.ends.map(|ends| ends.destination()));
        self.settle_order(key, report.srp_id, now);
        self.inspect(key);
        self.retry_group_of(key);
    }

    /// A report without attributes leaves them as they were. A declared LSP's are ours to say.
    fn record_intent(
        &mut self,
        key: LspHandle,
        reported: Option<LspIntent>,
        destination: Option<IpAddr>,
    ) {
        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        if lsp.ownership.declaration().is_some() {
            return;
        }

        if let Some(mut intent) = reported {
            intent.request.source = lsp.intent.request.source;
            intent.request.destination = lsp.intent.request.destination;
            intent.objective = intent.objective.or(lsp.intent.objective);
            lsp.intent = intent;
        }
        if let Some(destination) = destination.filter(|address| !address.is_unspecified()) {
            lsp.intent.request.destination = destination;
        }
    }

    /// RFC 8231 §7.3: a removal names one of the LSP's paths by its LSP ID, or all of them by zero.
    fn on_removal(&mut self, key: LspHandle, lsp_id: Option<u16>) {
        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        let lsp_id = lsp_id.unwrap_or(0);

        if lsp_id != 0 && lsp.current.lsp_id != 0 && lsp_id != lsp.current.lsp_id {
            lsp.previous.take_if(|previous| previous.lsp_id == lsp_id);
        } else if let Some(previous) = lsp.previous.take().filter(|_| lsp_id != 0) {
            // The new path has failed, and the old one still stands.
            lsp.current = *previous;
            lsp.is_pinned = false;
            self.inspect(key);
        } else {
            self.retry_group_of(key);
            self.remove(key);
            self.declarations.touch();
        }
    }
}
