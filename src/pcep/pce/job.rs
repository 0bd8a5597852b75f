//! One computation: a lone request or a set, and the PCRep messages that answer it.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::parse::{Asked, SetGoal, Vector};
use crate::compute::{
    self, Budget, Cause, Diversity, Error, Path, RequestSet, SetBounds, SetMetrics, Solution,
    Topology,
};
use crate::pcep::ero::{self, Unsendable};
use crate::pcep::stateful::{Grant, LspRoute};
use crate::pcep::{Policy, exclusions, messages, metric_type, path_metric};
use crate::values::Objective;
use crate::wire::pcep::{
    ErrorCode, LspObject, Message, MessageType, MetricObject, MetricType, Object, ObjectBody,
    PlspId, Rp, SetupType, Tlv,
};

#[derive(Debug)]
pub(super) struct Job {
    members: Vec<Asked>,
    /// Empty for a lone request.
    vectors: Vec<Vector>,
    objective: Objective,
    cancelled: Arc<AtomicBool>,
}

/// The answer to a job.
#[derive(Debug)]
pub(super) struct JobReply {
    pub messages: Vec<Message>,
    pub found: bool,
    /// A fault of the solver's, which the PCC sees only as an unavailable PCE.
    pub fault: Option<Error>,
    /// For the log: the request that has no path, and why.
    pub complaint: Option<String>,
    /// The members' paths, if they were found.
    paths: Vec<Path>,
}

impl Job {
    /// Fails if what the parts require cannot hold for one computation of them all.
    pub fn new(
        mut vectors: Vec<Vector>,
        mut members: Vec<Asked>,
        policy: &Policy,
    ) -> Result<Self, ErrorCode> {
        let count = members.len();
        let of_vectors = vectors.iter_mut().map(|v| (v.svec.request_ids.len(), &mut v.goal));
        let of_members = members.iter_mut().map(|member| (1, &mut member.goal));

        let mut wishes = Vec::new();
        for (covered, goal) in of_vectors.chain(of_members) {
            if let Some(wish) = goal.wish {
                wishes.push(wish);
            }

            // The metrics of a set are only known, and bounded, for the whole of it.
            if covered < count {
                if goal.metrics_required {
                    return Err(ErrorCode::UNSUPPORTED_PARAMETER);
                }
                *goal = SetGoal::default();
            }
        }

        Ok(Self { objective: policy.choose(wishes)?, members, vectors, cancelled: Arc::default() })
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = u32> {
        self.members.iter().map(|member| member.id)
    }

    pub fn urgency(&self) -> u8 {
        self.members.iter().map(|member| member.urgency).max().unwrap_or(0)
    }

    pub fn asks_for_labels(&self) -> bool {
        self.members.iter().any(|member| member.setup == SetupType::SEGMENT_ROUTING)
    }

    /// Stops the computation, if one is running.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Computes for at most `budget`.
    pub fn run(&self, topology: &Topology, budget: Duration) -> JobReply {
        if !topology.has_links() {
            // Before the IGP has converged, "unknown source" would keep the PCC from asking another.
            return self.no_path(|_, _| NoPathReason::unavailable());
        }

        let budget = Budget::time(budget).cancelled_by(self.cancelled.clone());
        match compute::solve(topology, &self.request_set(), self.objective, &budget) {
            Ok(solution) => self.paths(topology, solution),
            Err(error) => {
                let reply = self.no_path(|position, member| explain(&error, position, member));
                let is_a_bug = matches!(error, Error::FailedCheck(_));
                let complaint = Some(self.complaint(&error));
                JobReply { fault: is_a_bug.then_some(error), complaint, ..reply }
            }
        }
    }

    fn complaint(&self, error: &Error) -> String {
        let (position, why) = match *error {
            // A stateful PCE's bookings count too, and no router advertises those.
            Error::NoPath { request, cause: Cause::Bandwidth } => {
                let bandwidth = self.members[request].request.bandwidth;
                (request, format!("no route has {bandwidth} free"))
            }
            Error::NoPath { request, cause } => (request, cause.to_string()),
            Error::UnknownEndPoint { request, from: Some(end), .. }
            | Error::UnknownEndPoint { request, to: Some(end), .. } => {
                (request, Cause::UnknownEndPoint(end).to_string())
            }
            _ => (0, error.to_string()),
        };

        let Some(member) = self.members.get(position) else { return why };
        format!("no path from {} to {}: {why}", member.request.source, member.request.destination)
    }

    /// The reply that gives each member its path.
    fn paths(&self, topology: &Topology, solution: Solution) -> JobReply {
        let mut responses = Vec::with_capacity(self.members.len());
        for (member, path) in self.members.iter().zip(&solution.paths) {
            let hops = match ero::subobjects(topology, &member.request, path) {
                Ok(hops) => hops,
                // A set stands or falls as a whole.
                Err(why) => return self.no_path(|_, other| unsendable(why, other.id == member.id)),
            };

            let own_metrics = path_metrics(member, path, hops.len());
            let attributes = own_metrics.chain(set_metrics(&member.goal, &solution.metrics));
            responses.push(self.response(member, ObjectBody::Ero { hops }, attributes));
        }

        let messages = self.assemble(responses.into_iter(), Some(&solution.metrics));
        JobReply { messages, found: true, fault: None, complaint: None, paths: solution.paths }
    }

    /// The LSPs that its requests are for.
    pub fn plsp_ids(&self) -> Vec<PlspId> {
        self.members.iter().filter_map(|member| member.plsp_id).collect()
    }

    /// What a reply that was computed on `topology` promises.
    pub fn grants(&self, topology: &Topology, reply: &JobReply) -> Vec<Grant> {
        let objects = reply.messages.iter().flat_map(|message| &message.objects);
        let routes = objects.filter_map(|object| match &object.body {
            ObjectBody::Ero { hops } => Some(LspRoute::read(hops)),
            _ => None,
        });

        let grants =
            self.members.iter().zip(&reply.paths).zip(routes).map(|((member, path), route)| {
                Grant {
                    request: member.request.clone(),
                    objective: self.objective,
                    plsp_id: member.plsp_id,
                    route,
                    links: topology.links_on(path),
                }
            });
        grants.collect()
    }

    fn request_set(&self) -> RequestSet {
        let mut set = RequestSet::new(self.members.iter().map(|m| m.request.clone()).collect());

        let of_vectors = self.vectors.iter().map(|vector| &vector.goal);
        let goals = of_vectors.chain(self.members.iter().map(|member| &member.goal));
        set.bounds = goals.map(|goal| goal.bounds).fold(SetBounds::default(), tighter);
        if self.vectors.is_empty() {
            return set;
        }

        let positions: HashMap<_, _> = self.ids().zip(0..).collect();
        for Vector { svec, .. } in &self.vectors {
            let members = svec.request_ids.iter().filter_map(|id| positions.get(id).copied());
            for (is_wanted, kind) in [
                (svec.link_diverse, Diversity::Link),
                (svec.node_diverse, Diversity::Node),
                (svec.srlg_diverse, Diversity::Srlg),
            ] {
                if is_wanted {
                    set.diversify(kind, members.clone());
                }
            }
        }
        set
    }

    /// The reply that gives each member NO-PATH. `reason` is told its position in the set.
    fn no_path(&self, mut reason: impl FnMut(usize, &Asked) -> NoPathReason) -> JobReply {
        let responses = self.members.iter().enumerate().map(|(at, member)| {
            let NoPathReason { vector, constraint } = reason(at, member);
            let constraints_follow = constraint.is_some();
            let no_path =
                ObjectBody::NoPath { nature: 0, constraints_follow, tlvs: Vec::from_iter(vector) };
            self.response(member, no_path, constraint)
        });
        JobReply {
            messages: self.assemble(responses, None),
            found: false,
            fault: None,
            complaint: None,
            paths: Vec::new(),
        }
    }

    /// An RP, an ERO or NO-PATH, and attributes, in the order of RFC 5541 §3.2.
    fn response(
        &self,
        member: &Asked,
        result: ObjectBody,
        attributes: impl IntoIterator<Item = ObjectBody>,
    ) -> Vec<Object> {
        let setup = Tlv::PathSetupType { setup_type: member.setup };
        let rp = Rp {
            request_id: member.id,
            priority: member.urgency,
            supply_objective: member.supply_objective,
            tlvs: Vec::from_iter((member.setup != SetupType::RSVP_TE).then_some(setup)),
            ..Rp::default()
        };

        let own_objective = member.supply_objective && self.vectors.is_empty();
        let objective = own_objective.then(|| messages::objective(self.objective));
        let lsp = member
            .plsp_id
            .map(|plsp_id| ObjectBody::Lsp(LspObject { plsp_id, ..LspObject::default() }));
        let rest =
            lsp.into_iter().chain([result]).chain(objective).chain(attributes).map(Object::from);
        [Object::required(ObjectBody::Rp(rp))].into_iter().chain(rest).collect()
    }

    /// Puts each SVEC, with the function and metrics of the set, before the first response.
    fn assemble(
        &self,
        mut responses: impl Iterator<Item = Vec<Object>>,
        metrics: Option<&SetMetrics>,
    ) -> Vec<Message> {
        let supply = self.members.iter().any(|member| member.supply_objective);
        let mut first = Vec::new();
        for Vector { svec, goal } in &self.vectors {
            first.push(ObjectBody::Svec(svec.clone()).into());
            if supply {
                first.push(messages::objective(self.objective).into());
            }
            if let Some(metrics) = metrics {
                first.extend(set_metrics(goal, metrics).map(Object::from));
            }
        }

        first.append(&mut responses.next().unwrap_or_default());
        messages::pack(MessageType::REPLY, [first].into_iter().chain(responses))
    }
}

/// The tighter of two bounds, either of which may be absent.
fn least<T: PartialOrd>(a: Option<T>, b: Option<T>) -> Option<T> {
    if a.is_none() || (b.is_some() && b < a) { b } else { a }
}

fn tighter(a: SetBounds, b: SetBounds) -> SetBounds {
    SetBounds {
        bandwidth_consumption: least(a.bandwidth_consumption, b.bandwidth_consumption),
        max_load: least(a.max_load, b.max_load),
        igp_cost: least(a.igp_cost, b.igp_cost),
        te_cost: least(a.te_cost, b.te_cost),
    }
}

fn computed(kind: MetricType, value: f32) -> ObjectBody {
    ObjectBody::Metric(MetricObject { kind, bound: false, computed: false, value })
}

/// The metrics of its own path that a member asked for. The only one that is not a cost is the
/// number of SIDs.
fn path_metrics(member: &Asked, path: &Path, sid_depth: usize) -> impl Iterator<Item = ObjectBody> {
    member.report.iter().filter_map(move |&kind| {
        let value = match path_metric(kind) {
            // A sum over only some of the links would be too low.
            Some(compute::Metric::Delay) => path.delay()?,
            Some(metric) => path.cost(metric),
            None => sid_depth as u64,
        };
        Some(computed(kind, value as f32))
    })
}

/// Those of the set's metrics that were asked for (RFC 5541 §5).
fn set_metrics(goal: &SetGoal, metrics: &SetMetrics) -> impl Iterator<Item = ObjectBody> {
    let all = [
        (MetricType::AGGREGATE_BANDWIDTH, metrics.bandwidth_consumption.to_wire()),
        (MetricType::MAX_LOAD, metrics.max_load as f32),
        (MetricType::CUMULATIVE_IGP, metrics.igp_cost as f32),
        (MetricType::CUMULATIVE_TE, metrics.te_cost as f32),
    ];
    let wanted = all.into_iter().filter(|(kind, _)| goal.report.contains(kind));
    wanted.map(|(kind, value)| computed(kind, value))
}

/// What a NO-PATH says of its cause (RFC 5440 §7.5).
#[derive(Clone, Default)]
struct NoPathReason {
    vector: Option<Tlv>,
    constraint: Option<ObjectBody>,
}

impl NoPathReason {
    fn constraint(body: ObjectBody) -> Self {
        Self { vector: None, constraint: Some(body) }
    }

    /// Nothing is proven, so the PCC may do better at another time or PCE.
    fn unavailable() -> Self {
        let flags = Tlv::NoPathVector {
            unavailable: true,
            unknown_destination: false,
            unknown_source: false,
            other_flags: 0,
        };
        Self { vector: Some(flags), constraint: None }
    }

    fn unknown(unknown_source: bool, unknown_destination: bool) -> Self {
        let flags = Tlv::NoPathVector {
            unavailable: false,
            unknown_destination,
            unknown_source,
            other_flags: 0,
        };
        Self { vector: Some(flags), constraint: None }
    }
}

fn unsendable(why: Unsendable, is_to_blame: bool) -> NoPathReason {
    if is_to_blame && why == Unsendable::TooLong {
        NoPathReason::constraint(messages::bound(MetricType::HOPS, ero::MAX_HOPS as f32))
    } else {
        NoPathReason::default()
    }
}

/// The reason to give the member at `position`. Those that are not to blame get none.
fn explain(error: &Error, position: usize, member: &Asked) -> NoPathReason {
    let own = &member.request;
    match *error {
        Error::UnknownEndPoint { request, from, to } if request == position => {
            NoPathReason::unknown(from.is_some(), to.is_some())
        }
        Error::NoPath { request, cause } if request == position => NoPathReason {
            vector: None,
            constraint: match cause {
                Cause::Bandwidth => Some(messages::bandwidth(own)),
                Cause::Affinities => Some(messages::lspa(own)),
                Cause::Waypoints | Cause::UnknownWaypoint(_) | Cause::NoTransitWaypoint(_) => {
                    Some(messages::iro(own))
                }
                Cause::Bound(metric) => (own.bounds.get(metric))
                    .map(|most| messages::bound(metric_type(metric), most as f32)),
                Cause::Exclusions => exclusions::xro(&own.exclusions),
                Cause::UnknownDelay => Some(match own.bounds.get(compute::Metric::Delay) {
                    Some(most) => messages::bound(MetricType::DELAY, most as f32),
                    None => computed(MetricType::DELAY, 0.0),
                }),
                Cause::SidDepth(most) => Some(messages::bound(MetricType::SID_DEPTH, most as f32)),
                _ => None,
            },
        },
        Error::UnknownEndPoint { .. } | Error::NoPath { .. } | Error::NoPlacement => {
            NoPathReason::default()
        }
        _ => NoPathReason::unavailable(),
    }
}
