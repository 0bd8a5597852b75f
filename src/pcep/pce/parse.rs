//! The objects of a PCReq, read into what `compute` takes.
//!
//! One rule holds throughout (RFC 5440 §7.2): an object is honoured if it can be. If it cannot, it
//! is passed over when its P flag is clear, and refuses its request when the flag is set.

use std::net::IpAddr;
use std::num::NonZeroU8;

use crate::compute::{Affinities, Priority, Request, RequestSet, SetBounds, Signalling};
use crate::pcep::{MAX_STATEFUL_DEPTH, Policy, Wish, exclusions, messages, path_metric};
use crate::values::Bandwidth;
use crate::wire::pcep::{
    EndPoints, ErrorCode, Hop, Lspa, MetricObject, MetricType, Object, ObjectBody, PlspId, Rp,
    SetupType, Subobject, Svec,
};

const UNSUPPORTED: ErrorCode = ErrorCode::UNSUPPORTED_PARAMETER;

/// What is asked of a computation as a whole: after an SVEC, or within a lone request.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct SetGoal {
    pub wish: Option<Wish>,
    pub bounds: SetBounds,
    /// Which of the metric types 4 to 7 the reply must give.
    pub report: Vec<MetricType>,
    /// Whether one of those metrics or bounds had its P flag set.
    pub metrics_required: bool,
}

/// One request that can be computed.
#[derive(Clone, Debug)]
pub(super) struct Asked {
    pub id: u32,
    /// The RP object's priority: 7 is served first.
    pub urgency: u8,
    pub supply_objective: bool,
    pub setup: SetupType,
    pub max_depth: Option<usize>,
    pub request: Request,
    /// Which metrics of its own path the reply must give.
    pub report: Vec<MetricType>,
    pub goal: SetGoal,
    /// The LSP that it is for, if a stateful PCC says so (RFC 8231 §6.4).
    pub plsp_id: Option<PlspId>,
}

/// An SVEC with the objects that follow it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Vector {
    pub svec: Svec,
    pub goal: SetGoal,
}

/// The error for an object that has no meaning here.
pub(super) fn foreign(body: &ObjectBody) -> ErrorCode {
    match body {
        _ if !body.is_of_request_class() => ErrorCode::UNKNOWN_CLASS,
        ObjectBody::Unknown { .. } | ObjectBody::CiscoBandwidth { .. } => ErrorCode::UNKNOWN_TYPE,
        _ => ErrorCode::UNSUPPORTED_CLASS,
    }
}

/// Applies the P flag rule, and that of RFC 5440 §7.8 that a repeated METRIC is ignored.
fn honour_each(
    objects: &[Object],
    mut honour: impl FnMut(&Object) -> Result<(), ErrorCode>,
) -> Result<(), ErrorCode> {
    let mut seen = [[false; 2]; 256];
    for object in objects {
        if let ObjectBody::Metric(MetricObject { kind, bound, .. }) = object.body
            && std::mem::replace(&mut seen[usize::from(kind.0)][usize::from(bound)], true)
        {
            continue;
        }

        match honour(object) {
            Err(code) if object.required => return Err(code),
            _ => {}
        }
    }
    Ok(())
}

/// A bound on a sum of whole numbers. The cast saturates, so infinity bounds nothing.
fn whole_bound(value: f32) -> Result<u64, ErrorCode> {
    if value >= 0.0 { Ok(value as u64) } else { Err(UNSUPPORTED) }
}

/// The nearest float to 4.3 Gbit/s is a little more, and must still fit a link with just that left.
fn requested(bytes_per_second: f32) -> Option<Bandwidth> {
    let meant = Bandwidth::from_bps((messages::meant(bytes_per_second) * 8.0).round() as u64);
    Some(Bandwidth::from_wire(bytes_per_second)?.min(meant))
}

fn end_points(objects: &[Object]) -> Result<EndPoints, ErrorCode> {
    let found = objects.iter().find_map(|object| match object.body {
        ObjectBody::EndPoints(ends) => Some((ends, object.required)),
        _ => None,
    });

    match found {
        Some((ends, true)) => Ok(ends),
        Some((_, false)) => Err(ErrorCode::P_FLAG),
        // They may be there in a form that we do not know, such as point-to-multipoint.
        None if objects.iter().any(|object| object.body.is_other_end_points()) => {
            Err(ErrorCode::UNKNOWN_TYPE)
        }
        None => Err(ErrorCode::END_POINTS_MISSING),
    }
}

fn note(report: &mut Vec<MetricType>, metric: MetricObject) {
    if metric.computed && !report.contains(&metric.kind) {
        report.push(metric.kind);
    }
}

impl SetGoal {
    pub fn after_svec(objects: &[Object], policy: &Policy) -> Result<Self, ErrorCode> {
        let mut goal = Self::default();
        honour_each(objects, |object| goal.honour(object, policy))?;
        Ok(goal)
    }

    fn honour(&mut self, object: &Object, policy: &Policy) -> Result<(), ErrorCode> {
        match object.body {
            ObjectBody::Of { objective, .. } => {
                let wish = if object.required { Wish::Required } else { Wish::Desired };
                if let Some(wish) = policy.screen(wish(objective))? {
                    self.wish = Policy::merge(self.wish, wish)?;
                }
            }
            ObjectBody::Metric(metric) => {
                self.honour_metric(metric)?;
                self.metrics_required |= object.required;
            }
            ref other => return Err(foreign(other)),
        }
        Ok(())
    }

    /// RFC 5541 §5 lets these be bounded or asked for. What is optimized is for the OF to say.
    fn honour_metric(&mut self, metric: MetricObject) -> Result<(), ErrorCode> {
        let MetricObject { kind, bound, computed, value } = metric;
        let bounds = &mut self.bounds;
        match kind {
            MetricType::AGGREGATE_BANDWIDTH
            | MetricType::MAX_LOAD
            | MetricType::CUMULATIVE_IGP
            | MetricType::CUMULATIVE_TE
                if !bound && computed => {}
            _ if !bound => return Err(UNSUPPORTED),
            MetricType::AGGREGATE_BANDWIDTH => {
                // Half a step of slack, so that a sum meets the float that it is reported as.
                let bps =
                    |value| Bandwidth::from_wire(value).map(Bandwidth::bps).ok_or(UNSUPPORTED);
                let most = bps(value)?.midpoint(bps(value.next_up())?);
                bounds.bandwidth_consumption = Some(Bandwidth::from_bps(most));
            }
            MetricType::MAX_LOAD if value >= 0.0 => {
                // Half a step of slack, or a load of 0.7 would exceed the float nearest to 0.7.
                bounds.max_load = Some(f64::from(value).midpoint(value.next_up().into()));
            }
            MetricType::CUMULATIVE_IGP => bounds.igp_cost = Some(whole_bound(value)?),
            MetricType::CUMULATIVE_TE => bounds.te_cost = Some(whole_bound(value)?),
            _ => return Err(UNSUPPORTED),
        }
        note(&mut self.report, metric);
        Ok(())
    }
}

impl Asked {
    /// Reads the request of a stateful PCC, which may have an LSP object whatever its P flag says.
    pub fn parse_stateful(
        rp: &Rp,
        objects: &[Object],
        policy: &Policy,
        session_depth: Option<NonZeroU8>,
    ) -> Result<Self, ErrorCode> {
        let others: Vec<_> = objects.iter().filter(|o| !o.body.is_lsp()).cloned().collect();
        let mut asked = Self::parse(rp, &others, policy, session_depth)?;

        asked.plsp_id = objects.iter().find_map(|object| match &object.body {
            ObjectBody::Lsp(lsp) => Some(lsp.plsp_id),
            _ => None,
        });
        if let Signalling::SegmentRouting { max_depth, .. } = &mut asked.request.signalling {
            *max_depth = Some(max_depth.unwrap_or(usize::MAX).min(MAX_STATEFUL_DEPTH));
        }
        Ok(asked)
    }

    /// Reads the objects that follow `rp`, whose own P flag and ID have been checked.
    pub fn parse(
        rp: &Rp,
        objects: &[Object],
        policy: &Policy,
        session_depth: Option<NonZeroU8>,
    ) -> Result<Self, ErrorCode> {
        let ends = end_points(objects)?;
        if rp.bidirectional {
            return Err(ErrorCode::CAPABILITY);
        }

        let asked = Self {
            id: rp.request_id,
            urgency: rp.priority,
            supply_objective: rp.supply_objective,
            setup: rp.setup_type(),
            max_depth: session_depth.map(|depth| depth.get().into()),
            request: Request::new(ends.source(), ends.destination()),
            report: Vec::new(),
            goal: SetGoal::default(),
            plsp_id: None,
        };

        let mut parser =
            Parser { asked, policy, taken: Vec::new(), metric_required: None, fewest_sids: false };
        honour_each(objects, |object| parser.honour(object))?;

        let Parser { mut asked, fewest_sids, .. } = parser;
        asked.request.signalling = if asked.setup == SetupType::SEGMENT_ROUTING {
            Signalling::SegmentRouting { max_depth: asked.max_depth, fewest_sids }
        } else {
            Signalling::RsvpTe
        };

        // A failed LSP has an old path too (RFC 5521 §2.1.1).
        let has_old_path = rp.reoptimization
            || objects
                .iter()
                .any(|object| matches!(&object.body, ObjectBody::Xro(xro) if xro.failed));
        if has_old_path && asked.request.bandwidth.bps() > 0 {
            // The old path's bandwidth is not given back, which an RRO with the P flag demands.
            match objects.iter().find(|object| matches!(object.body, ObjectBody::Rro { .. })) {
                None => return Err(ErrorCode::RRO_MISSING),
                Some(rro) if rro.required => return Err(ErrorCode::UNSUPPORTED_CLASS),
                Some(_) => {}
            }
        }

        // RFC 8664 §4.5. The bound is invalid whatever its P flag says.
        if session_depth.is_some_and(|depth| asked.max_depth > Some(depth.get().into())) {
            return Err(ErrorCode::DEPTH_EXCEEDS_SESSION);
        }
        if rp.supply_objective && !policy.indication {
            return Err(ErrorCode::INDICATION_NOT_ALLOWED);
        }
        Ok(asked)
    }
}

struct Parser<'a> {
    asked: Asked,
    policy: &'a Policy,
    /// The kinds of object that a request has one of, and that have been honoured.
    taken: Vec<std::mem::Discriminant<ObjectBody>>,
    /// Once a metric to optimize is chosen, whether its P flag was set.
    metric_required: Option<bool>,
    /// Whether the number of SIDs is to be minimized. The chosen metric then breaks its ties.
    fewest_sids: bool,
}

impl Parser<'_> {
    fn honour(&mut self, object: &Object) -> Result<(), ErrorCode> {
        let kind = std::mem::discriminant(&object.body);
        let request = &mut self.asked.request;
        match &object.body {
            // `Asked::parse` judges these.
            ObjectBody::EndPoints(_) | ObjectBody::Rro { .. } => return Ok(()),
            ObjectBody::Metric(metric) => return self.honour_metric(object, *metric),
            ObjectBody::Bandwidth { existing: true, bandwidth } => {
                return if *bandwidth == 0.0 { Ok(()) } else { Err(ErrorCode::UNSUPPORTED_TYPE) };
            }
            // RFC 5521 §2.1.2: only the first counts.
            ObjectBody::Xro(_) if self.taken.contains(&kind) => return Ok(()),
            ObjectBody::Xro(xro) => {
                self.taken.push(kind);
                return exclusions::honour(xro, request).ok_or(UNSUPPORTED);
            }
            _ if self.taken.contains(&kind) => return Err(UNSUPPORTED),
            ObjectBody::Lspa(lspa) => honour_lspa(request, lspa, object.required)?,
            ObjectBody::Bandwidth { bandwidth, .. } => {
                request.bandwidth = requested(*bandwidth).ok_or(UNSUPPORTED)?;
            }
            ObjectBody::Iro { hops } => request.waypoints = waypoints(hops).ok_or(UNSUPPORTED)?,
            _ => return self.asked.goal.honour(object, self.policy),
        }
        self.taken.push(kind);
        Ok(())
    }

    fn honour_metric(&mut self, object: &Object, metric: MetricObject) -> Result<(), ErrorCode> {
        let asked = &mut self.asked;
        match path_metric(metric.kind) {
            Some(known) if metric.bound => {
                asked.request.bounds.limit(known, whole_bound(metric.value)?)
            }
            Some(known) if self.metric_required < Some(object.required) => {
                asked.request.metric = known;
                self.metric_required = Some(object.required);
            }
            // Only one metric is optimized, but any can be reported.
            Some(_) if metric.computed => {}
            Some(_) => return Err(UNSUPPORTED),
            // RFC 8233 §3.1.4.
            None if matches!(metric.kind, MetricType::DELAY_VARIATION | MetricType::LOSS) => {
                return Err(ErrorCode::UNSUPPORTED_PERFORMANCE);
            }
            None if metric.kind != MetricType::SID_DEPTH => {
                return asked.goal.honour(object, self.policy);
            }
            None if asked.setup != SetupType::SEGMENT_ROUTING => return Err(UNSUPPORTED),
            None if metric.bound => {
                asked.max_depth =
                    Some(usize::try_from(whole_bound(metric.value)?).unwrap_or(usize::MAX));
            }
            // After a metric that is as binding, the C flag only asks for the depth to be reported.
            None if metric.computed && self.metric_required >= Some(object.required) => {}
            None => self.fewest_sids = true,
        }
        note(&mut asked.report, metric);
        Ok(())
    }
}

fn honour_lspa(request: &mut Request, lspa: &Lspa, required: bool) -> Result<(), ErrorCode> {
    // Which links have fast reroute is not known. An optional object is honoured in the rest.
    if lspa.local_protection && required {
        return Err(UNSUPPORTED);
    }
    let &Lspa { exclude_any, include_any, include_all, .. } = lspa;
    request.priority = Priority::new(lspa.setup_priority).ok_or(UNSUPPORTED)?;
    request.affinities = Affinities { exclude_any, include_any, include_all };
    Ok(())
}

/// The routers of an IRO, if each subobject is one address.
fn waypoints(hops: &[Subobject]) -> Option<Vec<IpAddr>> {
    let address = |subobject: &Subobject| match subobject.hop {
        Hop::Prefix { address, prefix_length, .. } => {
            (prefix_length == messages::host_length(address)).then_some(address)
        }
        _ => None,
    };
    (hops.len() <= RequestSet::MAX_WAYPOINTS).then(|| hops.iter().map(address).collect())?
}
