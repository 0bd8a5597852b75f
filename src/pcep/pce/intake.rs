//! Takes a PCReq in: each request is queued, given to its set, refused, or shed for overload.

use std::time::Instant;

use super::parse::{self, Asked, SetGoal, Vector};
use super::{PceSession, SettingHint};
use crate::pcep::messages;
use crate::wire::pcep::{ErrorCode, NotificationCode, Object, ObjectBody, Rp, SetupType, Svec};

/// What is learned while one PCReq is read.
#[derive(Default)]
struct RequestIntake {
    /// An error that refuses every request of the message.
    fault: Option<ErrorCode>,
    /// Requests that there is no room for.
    shed: Vec<u32>,
    /// Requests that their sets, if any, will have to do without.
    refused: Vec<u32>,
}

fn has_end_points(objects: &[Object]) -> bool {
    objects.iter().any(|object| matches!(object.body, ObjectBody::EndPoints(_)))
}

impl PceSession {
    pub(super) fn on_request(&mut self, objects: &[Object], now: Instant) {
        if !objects.iter().any(|object| matches!(object.body, ObjectBody::Rp(_))) {
            // RFC 5440 §7.15: one error for each missing object.
            let mut codes = vec![ErrorCode::RP_MISSING];
            if !has_end_points(objects) {
                codes.push(ErrorCode::END_POINTS_MISSING);
            }
            return self.session.send(&messages::error(&[], codes), now);
        }

        // The sets come first, so that their requests find them wherever they stand in the message.
        let mut intake = RequestIntake::default();
        let mut requests = Vec::new();
        for group in messages::groups(objects) {
            match &group[0].body {
                ObjectBody::Svec(svec) => self.on_svec(svec, &group[1..], &mut intake, now),
                ObjectBody::Rp(rp) => requests.push((rp, group)),
                _ if has_end_points(group) => {
                    self.session.send(&messages::error(&[], [ErrorCode::RP_MISSING]), now);
                }
                // RFC 5440 §7.2: what belongs to no one request refuses them all.
                _ => {
                    let required = group.iter().find(|object| object.required);
                    intake.fault = required.map(|object| parse::foreign(&object.body));
                }
            }
        }

        // The requests of a set that was shed are shed with it.
        intake.shed.sort_unstable();
        intake.shed.dedup();
        let shed_with_sets = intake.shed.clone();
        for (rp, group) in requests {
            self.session.counts.requests += 1;
            if shed_with_sets.binary_search(&rp.request_id).is_err() {
                self.on_rp(rp, group, &mut intake, now);
            }
        }

        intake.refused.extend(shed_with_sets);
        intake.refused.sort_unstable();
        self.sets.withdraw(&intake.refused);

        if !intake.shed.is_empty() {
            self.overloaded = true;
            self.session.counts.overloaded += intake.shed.len() as u64;
            self.session
                .send_all(messages::notifications(&intake.shed, NotificationCode::OVERLOADED), now);
        }
    }

    fn on_svec(
        &mut self,
        svec: &Svec,
        objects: &[Object],
        intake: &mut RequestIntake,
        now: Instant,
    ) {
        let mut svec = svec.clone();
        svec.request_ids.sort_unstable();
        svec.request_ids.dedup();

        if !self.has_room(self.sets.unknown(&svec.request_ids)) {
            return intake.shed.extend(svec.request_ids);
        }
        if svec.request_ids.is_empty() {
            return;
        }

        let goal = SetGoal::after_svec(objects, &self.policy);
        let doom = goal.as_ref().err().copied();
        let vector = Vector { svec, goal: goal.unwrap_or_default() };
        self.sets.declare(vector, doom, now + self.limits.sync_timer);
    }

    fn on_rp(&mut self, rp: &Rp, group: &[Object], intake: &mut RequestIntake, now: Instant) {
        let id = rp.request_id;
        if id == 0 {
            intake.refused.push(id);
            return self.session.unknown_request(id, now);
        }
        if !matches!(rp.setup_type(), SetupType::RSVP_TE | SetupType::SEGMENT_ROUTING) {
            // RFC 8408 §5.
            return self.session.refuse_over(&[id], ErrorCode::UNSUPPORTED_SETUP, now);
        }

        match intake.fault.map_or_else(|| self.parse(rp, group), Err) {
            Ok(asked) if self.sets.awaits(id) => self.sets.deliver(asked),
            Ok(asked) if self.has_room(1) => self.enqueue(Vec::new(), vec![asked], now),
            Ok(_) => intake.shed.push(id),
            Err(code) => {
                if code == ErrorCode::INDICATION_NOT_ALLOWED {
                    self.note(SettingHint::AsksForObjective);
                }
                intake.refused.push(id);
                self.refuse(&[id], code, now);
            }
        }
    }

    /// Reads one request. `group` starts with its RP object.
    fn parse(&self, rp: &Rp, group: &[Object]) -> Result<Asked, ErrorCode> {
        if !group[0].required {
            return Err(ErrorCode::P_FLAG);
        }

        let depth = self.session.peer().and_then(|peer| peer.max_depth);
        if self.session.stateful().is_some() {
            Asked::parse_stateful(rp, &group[1..], &self.policy, depth)
        } else {
            Asked::parse(rp, &group[1..], &self.policy, depth)
        }
    }
}
