//! The PCC's end of one session: it sends queries, and matches what comes back to them.

mod answer;
mod findings;
mod query;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

pub(crate) use self::answer::{Answer, EroHop, NoPath, Outcome, PceFailure};
use self::answer::{Sent, metric_value};
pub(crate) use self::findings::{Findings, LoadedLink};
pub(crate) use self::query::Query;
use super::session::{OpenOffer, Session};
use super::{MAX_SET_REQUESTS, PcepSpeaker, Role, SessionStart, Wish, messages};
use crate::values::Objective;
use crate::wire::pcep::{
    ErrorCode, MessageType, MetricType, NotificationCode, Object, ObjectBody, Rp, SetupType, Tlv,
};

/// How long an overload is believed if the PCE names no duration and never says that it is over.
const OVERLOAD_UNLESS_STATED: Duration = Duration::from_secs(60);

/// Names a query on its session. It is the ID of the first request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Ticket(u32);

/// A query that is not fully answered.
#[derive(Debug)]
struct Pending {
    wish: Option<Wish>,
    requests: Vec<(Sent, Option<Outcome>)>,
    unanswered: usize,
    applied: Option<Objective>,
    consumption: Option<f32>,
    max_load: Option<f32>,
}

impl Pending {
    /// Notes what follows an SVEC or RP about the computation as a whole.
    fn note(&mut self, objects: &[Object]) {
        let stated = objects.iter().find_map(|object| match object.body {
            ObjectBody::Of { objective, .. } if !object.ignored => Some(objective),
            _ => None,
        });
        self.applied = self.applied.or(stated);

        let consumption = metric_value(objects, MetricType::AGGREGATE_BANDWIDTH);
        self.consumption = self.consumption.or(consumption);
        self.max_load = self.max_load.or(metric_value(objects, MetricType::MAX_LOAD));
    }

    fn into_answer(self) -> Result<Answer, PceFailure> {
        let required = self.wish.and_then(Wish::required);
        if let Some((required, applied)) = required.zip(self.applied)
            && required != applied
        {
            let reason = format!("it applied {applied} where {required} was required");
            return Err(PceFailure::BadReply { reason });
        }

        let objective = self.applied.or(required);
        let outcomes: Vec<_> =
            self.requests.into_iter().filter_map(|(_, outcome)| outcome).collect();

        let value = match objective {
            Some(Objective::MCP | Objective::MCC) => outcomes.iter().map(Outcome::cost).sum(),
            Some(Objective::MBC) => self.consumption.map(|bytes| messages::meant(bytes) * 8.0),
            Some(Objective::MLL) => self.max_load.map(messages::meant),
            _ => None,
        };
        Ok(Answer { objective, value, outcomes })
    }
}

#[derive(Debug)]
pub(crate) struct Pcc {
    session: Session,
    next_id: u32,
    /// The highest ID that has been used. A late reply to one of those is no error.
    highest_id: u32,
    pending: BTreeMap<Ticket, Pending>,
    finished: Vec<(Ticket, Result<Answer, PceFailure>)>,
    overloaded_until: Option<Instant>,
}

impl Pcc {
    pub fn new(start: SessionStart, now: Instant) -> Self {
        Self {
            session: Session::new(OpenOffer::new(Role::Pcc, start, Vec::new()), now),
            next_id: 1,
            highest_id: 0,
            pending: BTreeMap::new(),
            finished: Vec::new(),
            overloaded_until: None,
        }
    }

    /// How many requests await a reply.
    pub fn pending(&self) -> usize {
        self.pending.values().map(|query| query.unanswered).sum()
    }

    /// Sends a query on a session that is up. `supply_objective` asks which function is applied.
    pub fn submit(
        &mut self,
        query: &Query,
        supply_objective: bool,
        now: Instant,
    ) -> Result<Ticket, PceFailure> {
        if self.overloaded_until.is_some_and(|until| now < until) {
            return Err(PceFailure::Overloaded);
        }

        // The IDs of a set are consecutive, so they wrap early.
        if self.next_id >= u32::MAX - MAX_SET_REQUESTS as u32 {
            self.next_id = 1;
        }
        let ticket = Ticket(self.next_id);
        self.session.send_all(query.messages(ticket.0, supply_objective)?, now);

        let count = query.requests.len();
        self.session.counts.requests += count as u64;
        self.next_id += count as u32;
        self.highest_id = self.highest_id.max(self.next_id - 1);

        let requests = query.requests.iter().map(|request| {
            let sent = Sent {
                source: request.source,
                destination: request.destination,
                metric: request.metric,
            };
            (sent, None)
        });
        let pending = Pending {
            wish: query.objective,
            requests: requests.collect(),
            unanswered: count,
            applied: None,
            consumption: None,
            max_load: None,
        };
        self.pending.insert(ticket, pending);
        Ok(ticket)
    }

    /// Tells the PCE that a query is no longer wanted.
    pub fn cancel(&mut self, ticket: Ticket, now: Instant) {
        let Some(query) = self.pending.remove(&ticket) else { return };

        let mut ids = Vec::new();
        for ((_, outcome), id) in query.requests.iter().zip(ticket.0..) {
            if outcome.is_none() {
                ids.push(id);
            }
        }

        self.session.counts.cancelled += ids.len() as u64;
        self.session.send_all(messages::notifications(&ids, NotificationCode::PCC_CANCELS), now);
    }

    /// Takes the results of the queries that have ended since the last call.
    pub fn take_finished(&mut self) -> Vec<(Ticket, Result<Answer, PceFailure>)> {
        std::mem::take(&mut self.finished)
    }

    /// The query that holds this request.
    fn find(&mut self, id: u32) -> Option<(Ticket, &mut Pending)> {
        let (&ticket, query) = self.pending.range_mut(..=Ticket(id)).next_back()?;
        (((id - ticket.0) as usize) < query.requests.len()).then_some((ticket, query))
    }

    /// Ends the query that holds this request.
    fn fail(&mut self, id: u32, failure: impl FnOnce(&Pending) -> PceFailure) {
        let Some((ticket, query)) = self.find(id) else { return };
        let failure = failure(query);
        let unanswered = query.unanswered as u64;

        let counts = &mut self.session.counts;
        match failure {
            PceFailure::Overloaded => counts.overloaded += unanswered,
            PceFailure::Cancelled | PceFailure::Unavailable => counts.timed_out += unanswered,
            _ => counts.refused += unanswered,
        }

        self.pending.remove(&ticket);
        self.finished.push((ticket, Err(failure)));
    }

    fn on_reply(&mut self, objects: &[Object], now: Instant) {
        if !objects.iter().any(|object| matches!(object.body, ObjectBody::Rp(_))) {
            return self.session.send(&messages::error(&[], [ErrorCode::RP_MISSING]), now);
        }

        for group in messages::groups(objects) {
            match &group[0].body {
                ObjectBody::Svec(svec) => {
                    if let Some((_, query)) = svec.request_ids.first().and_then(|&id| self.find(id))
                    {
                        query.note(group);
                    }
                }
                ObjectBody::Rp(rp) => self.on_response(rp, &group[1..], now),
                _ => {}
            }
        }
    }

    fn on_response(&mut self, rp: &Rp, objects: &[Object], now: Instant) {
        let id = rp.request_id;
        if !(1..=self.highest_id).contains(&id) {
            return self.session.unknown_request(id, now);
        }

        // RFC 8408 §5: a reply for another setup type than was asked for ends the session.
        if rp.setup_type() != SetupType::RSVP_TE {
            return self.session.refuse_over(&[id], ErrorCode::MISMATCHED_SETUP, now);
        }

        // RFC 5440 §7.4.1: a late reply, or a second one, is silently discarded.
        let Some((ticket, query)) = self.find(id) else { return };
        let in_set = query.requests.len() > 1;
        let (sent, slot @ None) = &mut query.requests[(id - ticket.0) as usize] else { return };

        let has_path = match Outcome::read(objects, *sent, in_set) {
            Ok(outcome) => matches!(slot.insert(outcome), Outcome::Path { .. }),
            Err(failure) => return self.fail(id, |_| failure),
        };
        query.note(objects);
        query.unanswered -= 1;

        if query.unanswered == 0
            && let Some(query) = self.pending.remove(&ticket)
        {
            self.finished.push((ticket, query.into_answer()));
        }

        if has_path {
            self.session.counts.paths += 1;
        } else {
            self.session.counts.no_paths += 1;
        }
    }

    fn on_error(&mut self, objects: &[Object]) {
        let subjects = messages::subjects(objects);
        let names_none = subjects.iter().all(|(ids, _)| ids.is_empty());

        for (mut ids, told) in subjects {
            let Some(code) = messages::first_error(told) else { continue };

            // Some PCEs leave the RP out. Waiting for a reply would only hide the error.
            if names_none {
                ids.extend(self.pending.keys().map(|ticket| ticket.0));
            }
            for id in ids {
                self.fail(id, |query| refusal(code, query.wish));
            }
        }
    }

    fn on_notification(&mut self, objects: &[Object], now: Instant) {
        for (ids, told) in messages::subjects(objects) {
            let mut failure = None;
            for object in told {
                let ObjectBody::Notification { notice, tlvs } = &object.body else { continue };
                match *notice {
                    NotificationCode::PCE_CANCELS => {
                        failure = failure.or(Some(PceFailure::Cancelled))
                    }
                    NotificationCode::OVERLOADED => {
                        self.overloaded_until = now.checked_add(overload_duration(tlvs));
                        failure = Some(PceFailure::Overloaded);
                    }
                    NotificationCode::RECOVERED => self.overloaded_until = None,
                    _ => {}
                }
            }

            let Some(failure) = failure else { continue };
            for id in ids {
                self.fail(id, |_| failure.clone());
            }
        }
    }
}

fn overload_duration(tlvs: &[Tlv]) -> Duration {
    let stated = tlvs.iter().find_map(|tlv| match *tlv {
        Tlv::OverloadedDuration { seconds } => Some(Duration::from_secs(seconds.into())),
        _ => None,
    });
    stated.unwrap_or(OVERLOAD_UNLESS_STATED)
}

/// Tells the errors of RFC 5541 §3.1.1 from the rest.
fn refusal(code: ErrorCode, wish: Option<Wish>) -> PceFailure {
    const OF_ERRORS: [ErrorCode; 7] = [
        ErrorCode::UNKNOWN_CLASS,
        ErrorCode::UNKNOWN_TYPE,
        ErrorCode::UNKNOWN_PARAMETER,
        ErrorCode::UNSUPPORTED_CLASS,
        ErrorCode::UNSUPPORTED_TYPE,
        ErrorCode::UNSUPPORTED_PARAMETER,
        ErrorCode::OBJECTIVE_NOT_ALLOWED,
    ];

    match wish.and_then(Wish::required) {
        Some(objective) if OF_ERRORS.contains(&code) => {
            PceFailure::ObjectiveRefused { objective, code }
        }
        _ => PceFailure::Refused { code },
    }
}

impl PcepSpeaker for Pcc {
    fn session(&mut self) -> &mut Session {
        &mut self.session
    }

    fn receive(&mut self, bytes: &[u8], now: Instant) {
        self.session.feed(bytes);
        while let Some(message) = self.session.next_message(now) {
            match message.kind {
                MessageType::REPLY => self.on_reply(&message.objects, now),
                MessageType::ERROR => self.on_error(&message.objects),
                MessageType::NOTIFICATION => self.on_notification(&message.objects, now),
                _ => self.session.counts.ignored_messages += 1,
            }
        }
    }

    fn on_time(&mut self, now: Instant) {
        self.session.on_time(now);
    }

    fn deadline(&self) -> Option<Instant> {
        self.session.deadline()
    }
}
