//! The PCE's end of one session: it takes requests in, hands out work, and sends the replies.

mod ero;
mod job;
mod parse;
mod queue;
mod sets;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use self::job::Job;
use self::parse::{Asked, Goal, Vector};
use self::queue::Queue;
pub(crate) use self::queue::{Batch, Computed};
use self::sets::{Progress, Sets};
use super::session::{Offer, Session};
use super::{Policy, Role, Speaker, Start, messages};
use crate::wire::pcep::{Body, ErrorCode, MessageType, Notice, Object, Rp, SetupType, Svec};

/// What one session may ask of the PCE.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Limits {
    /// The most requests that may await a reply. Beyond it the PCE says that it is overloaded.
    pub queued_requests: usize,
    /// How long one request or set is computed.
    pub time_budget: Duration,
    /// How long a request may wait and be computed, before the PCE cancels it.
    pub request_timeout: Duration,
    /// How long the rest of a set is waited for (RFC 5440 §7.13.3).
    pub sync_timer: Duration,
}

impl Default for Limits {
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
pub(crate) struct Pce {
    session: Session,
    /// A change holds for the requests that come after it.
    pub policy: Policy,
    pub limits: Limits,
    sets: Sets,
    queue: Queue,
    /// Whether the PCC has been told of an overload, and not yet of its end.
    overloaded: bool,
}

impl Pce {
    pub fn new(start: Start, policy: Policy, limits: Limits, now: Instant) -> Self {
        let offer = Offer::new(Role::Pce, start, policy.advertised());
        let (sets, queue) = Default::default();
        Self { session: Session::new(offer, now), policy, limits, sets, queue, overloaded: false }
    }

    /// How many requests await a reply, those of incomplete sets included.
    pub fn pending(&self) -> usize {
        self.queue.len() + self.sets.len()
    }

    /// Whether `batch` has something to give.
    pub fn has_work(&self) -> bool {
        self.queue.len() > 0
    }

    /// Whether the queue is half full, so that taking requests more slowly may avoid an overload.
    pub fn is_busy(&self) -> bool {
        self.queue.len() > self.limits.queued_requests / 2
    }

    /// The work to do next. It is offered again until `complete` has had its replies.
    pub fn batch(&self) -> Option<Batch> {
        self.queue.batch(self.limits.time_budget)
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

    fn on_request(&mut self, objects: &[Object], now: Instant) {
        let has = |wanted: fn(&Body) -> bool| objects.iter().any(|object| wanted(&object.body));
        if !has(|body| matches!(body, Body::Rp(_))) {
            // RFC 5440 §7.15: one error for each missing object.
            let no_ends = !has(|body| matches!(body, Body::EndPoints(_)));
            let also = no_ends.then_some(ErrorCode::END_POINTS_MISSING);
            let codes = [ErrorCode::RP_MISSING].into_iter().chain(also);
            return self.session.send(&messages::error(&[], codes), now);
        }
        let mut intake = Intake::default();
        let mut requests = Vec::new();
        for group in messages::groups(objects) {
            match &group[0].body {
                Body::Svec(svec) => self.on_svec(svec, &group[1..], &mut intake, now),
                Body::Rp(rp) => requests.push((rp, group)),
                _ if group.iter().any(|object| matches!(object.body, Body::EndPoints(_))) => {
                    self.session.send(&messages::error(&[], [ErrorCode::RP_MISSING]), now);
                }
                // RFC 5440 §7.2: what belongs to no one request refuses them all.
                _ => {
                    intake.fault =
                        group.iter().find(|o| o.required).map(|o| parse::foreign(&o.body))
                }
            }
        }
        intake.shed.sort_unstable();
        intake.shed.dedup();
        let of_sets = intake.shed.len();
        for (rp, group) in requests {
            self.session.counts.requests += 1;
            if intake.shed[..of_sets].binary_search(&rp.request_id).is_err() {
                self.on_rp(rp, group, &mut intake, now);
            }
        }
        intake.refused.extend(&intake.shed[..of_sets]);
        intake.refused.sort_unstable();
        self.sets.withdraw(&intake.refused);
        if !intake.shed.is_empty() {
            self.overloaded = true;
            self.session.counts.overloaded += intake.shed.len() as u64;
            self.session.send_all(messages::notifications(&intake.shed, Notice::OVERLOADED), now);
        }
    }

    fn on_svec(&mut self, svec: &Svec, objects: &[Object], intake: &mut Intake, now: Instant) {
        let mut svec = svec.clone();
        svec.request_ids.sort_unstable();
        svec.request_ids.dedup();
        if !self.has_room(self.sets.unknown(&svec.request_ids)) {
            return intake.shed.extend(svec.request_ids);
        }
        if svec.request_ids.is_empty() {
            return;
        }
        let goal = Goal::after_svec(objects, &self.policy);
        let doom = goal.as_ref().err().copied();
        let vector = Vector { svec, goal: goal.unwrap_or_default() };
        self.sets.declare(vector, doom, now + self.limits.sync_timer);
    }

    fn on_rp(&mut self, rp: &Rp, group: &[Object], intake: &mut Intake, now: Instant) {
        let id = rp.request_id;
        if id == 0 {
            intake.refused.push(id);
            return self.session.unknown_request(id, now);
        }
        if !matches!(rp.setup_type(), SetupType::RSVP_TE | SetupType::SEGMENT_ROUTING) {
            // RFC 8408 §5.
            return self.session.refuse_over(&[id], ErrorCode::UNSUPPORTED_SETUP, now);
        }
        let depth = self.session.peer().and_then(|peer| peer.max_depth);
        let parsed = match intake.fault.or((!group[0].required).then_some(ErrorCode::P_FLAG)) {
            Some(code) => Err(code),
            None => Asked::parse(rp, &group[1..], &self.policy, depth),
        };
        match parsed {
            Ok(asked) if self.sets.awaits(id) => self.sets.deliver(asked),
            Ok(asked) if self.has_room(1) => self.enqueue(Vec::new(), vec![asked], now),
            Ok(_) => intake.shed.push(id),
            Err(code) => {
                intake.refused.push(id);
                self.refuse(&[id], code, now);
            }
        }
    }

    fn has_room(&self, more: usize) -> bool {
        more == 0 || !self.overloaded && self.pending() + more <= self.limits.queued_requests
    }

    /// Ends an overload only at half the limit, so that it does not flap (RFC 5440 §7.14).
    fn recover(&mut self, now: Instant) {
        if self.overloaded && self.pending() <= self.limits.queued_requests / 2 {
            self.overloaded = false;
            self.session.send(&messages::notification(&[], Notice::RECOVERED), now);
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

    fn advance(&mut self, progress: Vec<Progress>, now: Instant) {
        for step in progress {
            match step {
                Progress::Complete { vectors, members } => self.enqueue(vectors, members, now),
                Progress::Refused { ids, code } => self.refuse(&ids, code, now),
                Progress::Expired { arrived, missing } => {
                    self.session.counts.timed_out += arrived.len() as u64;
                    self.session.send_all(messages::incomplete_set(&arrived, &missing), now);
                }
            }
        }
    }

    /// Only a cancellation means anything to a PCE (RFC 5440 §7.14).
    fn on_notification(&mut self, objects: &[Object], now: Instant) {
        let cancels =
            |o: &Object| matches!(o.body, Body::Notification { notice: Notice::PCC_CANCELS, .. });
        let subjects = messages::subjects(objects).into_iter();
        let mut ids: Vec<_> = subjects
            .filter(|(_, told)| told.iter().any(cancels))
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

/// What is learned while one PCReq is read.
#[derive(Default)]
struct Intake {
    /// An error that refuses every request of the message.
    fault: Option<ErrorCode>,
    /// Requests that there is no room for.
    shed: Vec<u32>,
    /// Requests that their sets, if any, will have to do without.
    refused: Vec<u32>,
}

impl Speaker for Pce {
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
                _ => {}
            }
            let progress = self.sets.settle();
            self.advance(progress, now);
        }
        self.recover(now);
    }

    fn on_time(&mut self, now: Instant) {
        let progress = self.sets.expire(now);
        self.advance(progress, now);
        let mut expired = Vec::new();
        while let Some(job) = self.queue.remove_expired(now) {
            expired.extend(job.ids());
        }
        self.session.counts.timed_out += expired.len() as u64;
        self.session.send_all(messages::notifications(&expired, Notice::PCE_CANCELS), now);
        self.recover(now);
        self.session.on_time(now);
    }

    fn deadline(&self) -> Option<Instant> {
        let all = [self.session.deadline(), self.sets.deadline(), self.queue.deadline()];
        all.into_iter().flatten().min()
    }
}
