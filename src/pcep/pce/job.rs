//! One computation: a lone request or a set, and the PCRep messages that answer it.

use std::collections::HashMap;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::parse::{Asked, Goal, Vector};
use crate::compute::{
    self, Budget, Cause, Diversity, Error, Path, RequestSet, SetBounds, SetMetrics, Topology,
};
use crate::pcep::{Policy, messages, metric_type, path_metric};
use crate::values::Objective;
use crate::wire::pcep::{
    Body, ErrorCode, Hop, Message, MessageType, Metric, MetricType, Object, Rp, SetupType, Sid,
    Subobject, Tlv,
};

/// The most subobjects in an ERO. No packet's TTL would last for more.
const MAX_HOPS: usize = 255;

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
pub(super) struct Reply {
    pub messages: Vec<Message>,
    pub found: bool,
    /// A fault of the solver's, which the PCC sees only as an unavailable PCE.
    pub fault: Option<Error>,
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
            wishes.extend(goal.wish);
            // The metrics of a set are only known, and bounded, for the whole of it.
            if covered < count && goal.metrics_required {
                return Err(ErrorCode::UNSUPPORTED_PARAMETER);
            } else if covered < count {
                *goal = Goal::default();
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

    /// Stops the computation, if one is running.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Computes for at most `budget`.
    pub fn run(&self, topology: &Topology, budget: Duration) -> Reply {
        if !topology.has_links() {
            // Before OSPF has converged, "unknown source" would keep the PCC from asking another.
            return self.no_path(|_, _| Reason::vector(true, false, false));
        }
        let budget = Budget::time(budget).cancelled_by(self.cancelled.clone());
        let solved = compute::solve(topology, &self.request_set(), self.objective, &budget);
        let solution = match solved {
            Ok(solution) => solution,
            Err(error) => {
                let reply = self.no_path(|at, member| explain(&error, at, member));
                return Reply {
                    fault: matches!(error, Error::FailedCheck(_)).then_some(error),
                    ..reply
                };
            }
        };
        let routes: Vec<_> = (self.members.iter().zip(&solution.paths))
            .map(|(member, path)| route(topology, member, path))
            .collect();
        // A set stands or falls as a whole.
        if routes.iter().any(Result::is_err) {
            return self.no_path(|at, _| routes[at].as_ref().err().cloned().unwrap_or_default());
        }
        let paths = self.members.iter().zip(&solution.paths).zip(routes.into_iter().flatten());
        let responses = paths.map(|((member, path), hops)| {
            let depth = hops.len() as u64;
            let own = member.report.iter().map(|&kind| {
                computed(kind, path_metric(kind).map_or(depth, |metric| path.cost(metric)) as f32)
            });
            let attributes = own.chain(set_metrics(&member.goal, &solution.metrics));
            self.response(member, Body::Ero { hops }, attributes)
        });
        Reply {
            messages: self.assemble(responses, Some(&solution.metrics)),
            found: true,
            fault: None,
        }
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
            let kinds = [
                (svec.link_diverse, Diversity::Link),
                (svec.node_diverse, Diversity::Node),
                (svec.srlg_diverse, Diversity::Srlg),
            ];
            for (_, kind) in kinds.into_iter().filter(|(wanted, _)| *wanted) {
                set.diversify(
                    kind,
                    svec.request_ids.iter().filter_map(|id| positions.get(id).copied()),
                );
            }
        }
        set
    }

    fn no_path(&self, mut reason: impl FnMut(usize, &Asked) -> Reason) -> Reply {
        let responses = self.members.iter().enumerate().map(|(at, member)| {
            let Reason { vector, constraint } = reason(at, member);
            let constraints_follow = constraint.is_some();
            let no_path =
                Body::NoPath { nature: 0, constraints_follow, tlvs: Vec::from_iter(vector) };
            self.response(member, no_path, constraint)
        });
        Reply { messages: self.assemble(responses, None), found: false, fault: None }
    }

    /// An RP, an ERO or NO-PATH, and attributes, in the order of RFC 5541 §3.2.
    fn response(
        &self,
        member: &Asked,
        result: Body,
        attributes: impl IntoIterator<Item = Body>,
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
        let rest = [result].into_iter().chain(objective).chain(attributes).map(Object::from);
        [Object::required(Body::Rp(rp))].into_iter().chain(rest).collect()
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
            first.push(Body::Svec(svec.clone()).into());
            first.extend(supply.then(|| messages::objective(self.objective).into()));
            first.extend(metrics.into_iter().flat_map(|m| set_metrics(goal, m)).map(Object::from));
        }
        first.extend(responses.next().into_iter().flatten());
        messages::pack(MessageType::REPLY, [first].into_iter().chain(responses))
    }
}

fn tighter(a: SetBounds, b: SetBounds) -> SetBounds {
    fn least<T: PartialOrd>(a: Option<T>, b: Option<T>) -> Option<T> {
        if a.is_none() || (b.is_some() && b < a) { b } else { a }
    }
    SetBounds {
        bandwidth_consumption: least(a.bandwidth_consumption, b.bandwidth_consumption),
        max_load: least(a.max_load, b.max_load),
        igp_cost: least(a.igp_cost, b.igp_cost),
        te_cost: least(a.te_cost, b.te_cost),
    }
}

fn computed(kind: MetricType, value: f32) -> Body {
    Body::Metric(Metric { kind, bound: false, computed: false, value })
}

fn set_metrics(goal: &Goal, metrics: &SetMetrics) -> impl Iterator<Item = Body> {
    let all = [
        (MetricType::AGGREGATE_BANDWIDTH, metrics.bandwidth_consumption.to_wire()),
        (MetricType::MAX_LOAD, metrics.max_load as f32),
        (MetricType::CUMULATIVE_IGP, metrics.igp_cost as f32),
        (MetricType::CUMULATIVE_TE, metrics.te_cost as f32),
    ];
    let wanted = all.into_iter().filter(|(kind, _)| goal.report.contains(kind));
    wanted.map(|(kind, value)| computed(kind, value))
}

/// The subobjects of the ERO: labels for segment routing, and otherwise strict hops.
fn route(topology: &Topology, member: &Asked, path: &Path) -> Result<Vec<Subobject>, Reason> {
    // An empty ERO would read as a withdrawn path, and no LSP leads from a router to itself.
    if path.steps().is_empty() {
        return Err(Reason::default());
    }
    if path.steps().len() > MAX_HOPS {
        return Err(Reason::constraint(messages::bound(MetricType::HOPS, MAX_HOPS as f32)));
    }
    if member.setup != SetupType::SEGMENT_ROUTING {
        let hops = path.steps().iter().map(|step| {
            messages::host(
                step.remote_address.unwrap_or_else(|| Ipv4Addr::from(step.router).into()),
            )
        });
        return Ok(hops.collect());
    }
    let labels = topology.labels(path).ok_or_else(Reason::default)?;
    if let Some(depth) = member.max_depth.filter(|&depth| labels.len() > depth) {
        return Err(Reason::constraint(messages::bound(MetricType::SID_DEPTH, depth as f32)));
    }
    let labels = labels.into_iter().map(Sid::Label);
    Ok(labels.map(|sid| Hop::Segment { sid: Some(sid), nai: None }.into()).collect())
}

/// What a NO-PATH says of its cause (RFC 5440 §7.5).
#[derive(Clone, Default)]
struct Reason {
    vector: Option<Tlv>,
    constraint: Option<Body>,
}

impl Reason {
    fn constraint(body: Body) -> Self {
        Self { vector: None, constraint: Some(body) }
    }

    fn vector(unavailable: bool, unknown_source: bool, unknown_destination: bool) -> Self {
        let flags =
            Tlv::NoPathVector { unavailable, unknown_destination, unknown_source, other_flags: 0 };
        Self { vector: Some(flags), constraint: None }
    }
}

/// The reason to give the member at `position`. Those that are not to blame get none.
fn explain(error: &Error, position: usize, member: &Asked) -> Reason {
    let own = &member.request;
    match *error {
        Error::UnknownEndPoint { request, from, to } if request == position => {
            Reason::vector(false, from.is_some(), to.is_some())
        }
        Error::NoPath { request, cause } if request == position => Reason {
            vector: None,
            constraint: match cause {
                Cause::Bandwidth => Some(messages::bandwidth(own)),
                Cause::Affinities => Some(messages::lspa(own)),
                Cause::Waypoints | Cause::UnknownWaypoint(_) => Some(messages::iro(own)),
                Cause::Bound(metric) => (own.bounds.get(metric))
                    .map(|most| messages::bound(metric_type(metric), most as f32)),
                _ => None,
            },
        },
        Error::UnknownEndPoint { .. } | Error::NoPath { .. } | Error::NoPlacement => {
            Reason::default()
        }
        // Nothing is proven, so the PCC may do better at another time or PCE.
        _ => Reason::vector(true, false, false),
    }
}
