//! The PCE's end of one session: it takes requests in, hands out work, and sends the replies.

mod intake;
mod job;
mod parse;
mod queue;
mod reports;
mod sets;
#[cfg(test)]
mod tests;

use std::net::IpAddr;
use std::time::{Duration, Instant};

use self::job::Job;
use self::parse::{Asked, Vector};
use self::queue::JobQueue;
pub(crate) use self::queue::{Batch, Bookkeeper, Computed};
pub(crate) use self::reports::MAX_NAME_LEN;
use self::sets::{SetEvent, Sets};
use super::session::{OpenOffer, Session, State};
use super::stateful::{PccEvent, PccProfile};
use super::{PcepSpeaker, Policy, Role, SessionStart, messages};
use crate::values::Objective;
use crate::wire::pcep::{ErrorCode, MessageType, NotificationCode, Object, ObjectBody};

/// A sign that the peer needs something which the settings deny it. Each says what to set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum SettingHint {
    #[error(
        "the peer reports its LSPs, and they are ignored; set `stateful = true` in [pcep] to keep \
         them and to take its delegations"
    )]
    Reports,
    #[error(
        "the peer is stateful, and this PCE is not; set `stateful = true` in [pcep] to have its \
         paths booked and repaired"
    )]
    IsStateful,
    #[error(
        "a request was refused because of `objective-indication = false`; FRR's pathd always asks \
         for the objective function, so it gets no path unless that is true for it"
    )]
    AsksForObjective,
}

/// What one session may ask of the PCE.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PceLimits {
    /// The most requests that may await a reply. Beyond it the PCE says that it is overloaded.
    pub queued_requests: usize,
    /// How long one request or set is computed.
    pub time_budget: Duration,
    /// How long a request may wait and be computed, before the PCE cancels it.
    pub request_timeout: Duration,
    /// How long the rest of a set is waited for (RFC 5440 §7.13.3).
    pub sync_timer: Duration,
}

impl Default for PceLimits {
    fn default() -> Self {
        Self {
            queued_requests: 20_000,
            time_budget: Duration::from_secs(1),
            request_timeout: Duration::from_secs(30),
            sync_timer: Duration::from_secs(60),
        }
    }
}

#[derive(Debug)]
pub(crate) struct PceSession {
    session: Session,
    /// A change holds for the requests that come after it.
    pub policy: Policy,
    pub limits: PceLimits,
    sets: Sets,
    queue: JobQueue,
    /// Whether the PCC has been told of an overload, and not yet of its end.
    overloaded: bool,
    /// What the stateful PCE has yet to be handed.
    events: Vec<PccEvent>,
    hints: Vec<SettingHint>,
}

impl PceSession {
    pub fn new(start: SessionStart, policy: Policy, limits: PceLimits, now: Instant) -> Self {
        let offer = OpenOffer::new(Role::Pce, start, policy.advertised());
        Self {
            session: Session::new(offer, now),
            policy,
            limits,
            sets: Sets::default(),
            queue: JobQueue::default(),
            overloaded: false,
            events: Vec::new(),
            hints: Vec::new(),
        }
    }

    /// What the stateful PCE needs to know of the PCC at `address`, once a stateful session is up.
    pub fn profile(&self, address: IpAddr) -> Option<PccProfile> {
        let capability = self.session.stateful().filter(|_| self.session.state() == State::Up)?;
        let peer = self.session.peer()?;

        Some(PccProfile {
            address,
            capability,
            segment_routing: peer.segment_routing,
            max_depth: peer.max_depth.map(|depth| depth.get().into()),
            objective: self.policy.choose([]).unwrap_or(Objective::MCP),
        })
    }

    /// The reports and refusals that have come since the last call.
    pub fn take_events(&mut self) -> Vec<PccEvent> {
        std::mem::take(&mut self.events)
    }

    /// Each hint that the session has given so far, once and in their order.
    pub fn hints(&self) -> &[SettingHint] {
        &self.hints
    }

    fn note(&mut self, hint: SettingHint) {
        if !self.hints.contains(&hint) {
            self.hints.push(hint);
        }
    }

    /// How many requests await a reply, those of incomplete sets included.
    pub fn pending(&self) -> usize {
        self.queue.len() + self.sets.len()
    }

    /// Whether `batch` has something to give.
    pub fn has_work(&self) -> bool {
        self.queue.has_work()
    }

    /// Whether the queue is half full, so that taking requests more slowly may avoid an overload.
    pub fn is_busy(&self) -> bool {
        self.queue.len() > self.limits.queued_requests / 2
    }

    /// The work to do next. It is offered again until `complete` has had its replies.
    pub fn batch(&self) -> Option<Batch> {
        self.queue.batch(self.limits.time_budget)
    }

    /// Takes the NO-PATH replies out of `computed`, and keeps their requests until `resume`. This is
    /// for a topology that is still settling, since FRR's pathd never asks again after NO-PATH.
    pub fn withhold_no_paths(&mut self, computed: &mut Computed) {
        for (key, _) in computed.0.extract_if(.., |(_, reply)| !reply.found) {
            self.queue.park(key);
        }
    }

    /// Keeps the requests for segment routing until `resume`. While the topology settles, a link
    /// that is still missing from it may draw a label's traffic elsewhere.
    pub fn withhold_labels(&mut self) {
        self.queue.park_all(Job::asks_for_labels);
    }

    /// Has the withheld requests computed again.
    pub fn resume(&mut self) {
        self.queue.resume();
    }

    /// Sends the replies, but for requests that were cancelled or expired in the meantime.
    pub fn complete(&mut self, computed: Computed, now: Instant) {
        for (key, reply) in computed.0 {
            let Some(job) = self.queue.remove(key) else { continue };

            let counts = &mut self.session.counts;
            let count = if reply.found { &mut counts.paths } else { &mut counts.no_paths };
            *count += job.ids().len() as u64;
            self.session.send_all(reply.messages, now);
        }
        self.recover(now);
    }

    fn has_room(&self, more: usize) -> bool {
        more == 0 || !self.overloaded && self.pending() + more <= self.limits.queued_requests
    }

    /// Ends an overload only at half the limit, so that it does not flap (RFC 5440 §7.14).
    fn recover(&mut self, now: Instant) {
        if self.overloaded && self.pending() <= self.limits.queued_requests / 2 {
            self.overloaded = false;
            self.session.send(&messages::notification(&[], NotificationCode::RECOVERED), now);
        }
    }

    fn enqueue(&mut self, vectors: Vec<Vector>, members: Vec<Asked>, now: Instant) {
        let ids: Vec<_> = members.iter().map(|member| member.id).collect();
        match Job::new(vectors, members, &self.policy) {
            Ok(job) => self.queue.push(job, now + self.limits.request_timeout),
            Err(code) => self.refuse(&ids, code, now),
        }
    }

    fn refuse(&mut self, ids: &[u32], code: ErrorCode, now: Instant) {
        self.session.counts.refused += ids.len() as u64;
        self.session.send_all(messages::errors(ids, code), now);
    }

    fn advance(&mut self, progress: Vec<SetEvent>, now: Instant) {
        for step in progress {
            match step {
                SetEvent::Complete { vectors, members } => self.enqueue(vectors, members, now),
                SetEvent::Refused { ids, code } => self.refuse(&ids, code, now),
                SetEvent::Expired { arrived, missing } => {
                    self.session.counts.timed_out += arrived.len() as u64;
                    self.session.send_all(messages::incomplete_set(&arrived, &missing), now);
                }
            }
        }
    }

    /// A wrong report gets its error, and the others of its message still count.
    fn on_report(&mut self, objects: &[Object], now: Instant) {
        if objects.is_empty() {
            return self.reject_report((None, ErrorCode::LSP_MISSING), now);
        }

        for report in reports::split(objects) {
            match reports::read(report, &self.policy) {
                Ok(event) => self.events.push(event),
                Err(rejected) => self.reject_report(rejected, now),
            }
        }
    }

    fn reject_report(&mut self, (plsp_id, code): reports::Rejected, now: Instant) {
        let error = match plsp_id {
            Some(plsp_id) => messages::lsp_error(plsp_id, code),
            None => messages::error(&[], [code]),
        };
        self.session.send(&error, now);
        self.events.push(PccEvent::BadReport(plsp_id, code));
    }

    /// Only a cancellation means anything to a PCE (RFC 5440 §7.14).
    fn on_notification(&mut self, objects: &[Object], now: Instant) {
        let subjects = messages::subjects(objects).into_iter();
        let mut ids: Vec<_> = subjects
            .filter(|(_, told)| told.iter().any(is_cancellation))
            .flat_map(|(ids, _)| ids)
            .collect();
        ids.sort_unstable();

        let mut cancelled = self.sets.withdraw(&ids);
        for &id in &ids {
            while let Some(job) = self.queue.remove_by_id(id) {
                // The rest of a set cannot be answered without it.
                let rest: Vec<_> = job.ids().filter(|id| ids.binary_search(id).is_err()).collect();
                cancelled += job.ids().len() - rest.len();
                self.refuse(&rest, ErrorCode::SYNC_MISSING, now);
            }
        }
        self.session.counts.cancelled += cancelled as u64;
    }
}

fn is_cancellation(object: &Object) -> bool {
    matches!(object.body, ObjectBody::Notification { notice: NotificationCode::PCC_CANCELS, .. })
}

impl PcepSpeaker for PceSession {
    fn session(&mut self) -> &mut Session {
        &mut self.session
    }

    fn receive(&mut self, bytes: &[u8], now: Instant) {
        self.session.feed(bytes);
        while let Some(message) = self.session.next_message(now) {
            match message.kind {
                MessageType::REQUEST => self.on_request(&message.objects, now),
                MessageType::NOTIFICATION => self.on_notification(&message.objects, now),
                MessageType::REPLY => self.session.counts.ignored_messages += 1,
                MessageType::REPORT => self.on_report(&message.objects, now),
                MessageType::ERROR if self.session.stateful().is_some() => {
                    self.events.extend(reports::refusals(&message.objects));
                }
                _ => {}
            }

            let progress = self.sets.settle();
            self.advance(progress, now);
        }
        self.recover(now);

        let is_peer_stateful = self.session.peer().is_some_and(|peer| peer.stateful.is_some());
        if is_peer_stateful && self.session.stateful().is_none() {
            self.note(SettingHint::IsStateful);
        }
        if self.session.has_unwanted_report() {
            self.note(SettingHint::Reports);
        }
    }

    fn on_time(&mut self, now: Instant) {
        let progress = self.sets.expire(now);
        self.advance(progress, now);

        let mut expired = Vec::new();
        while let Some(job) = self.queue.remove_expired(now) {
            expired.extend(job.ids());
        }
        self.session.counts.timed_out += expired.len() as u64;
        self.session
            .send_all(messages::notifications(&expired, NotificationCode::PCE_CANCELS), now);

        self.recover(now);
        self.session.on_time(now);
    }

    fn deadline(&self) -> Option<Instant> {
        let all = [self.session.deadline(), self.sets.deadline(), self.queue.deadline()];
        all.into_iter().flatten().min()
    }
}
