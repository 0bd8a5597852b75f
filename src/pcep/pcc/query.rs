//! What a PCC asks, and the PCReq messages that say it.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::Failure;
use crate::compute::{Affinities, Diversity, Metric, Priority, Request, RequestSet, SetBounds};
use crate::pcep::{Wish, messages, metric_type};
use crate::values::{Bandwidth, Objective};
use crate::wire::pcep::{
    self, Body, EndPoints, Message, MessageType, MetricType, Object, Rp, Svec,
};

/// One request, or several that are to be computed as one set.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Query {
    pub requests: Vec<PathQuery>,
    /// What no two of the paths may share.
    pub diversity: Vec<Diversity>,
    pub limits: SetLimits,
    /// Without one, the PCE applies its default.
    pub objective: Option<Wish>,
}

/// Bounds on a set as a whole: metric types 4 to 7 (RFC 5541 §5).
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct SetLimits {
    /// In bits per second.
    pub bandwidth_consumption: Option<u64>,
    pub max_load: Option<f64>,
    pub igp_cost: Option<u64>,
    pub te_cost: Option<u64>,
}

/// A [`Request`] in a form that can cross the control socket.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PathQuery {
    pub source: IpAddr,
    pub destination: IpAddr,
    /// In bits per second.
    bandwidth: u64,
    priority: u8,
    exclude_any: u32,
    include_any: u32,
    include_all: u32,
    pub metric: Metric,
    bounds: Vec<(Metric, u64)>,
    waypoints: Vec<IpAddr>,
}

impl From<&Request> for PathQuery {
    fn from(request: &Request) -> Self {
        let bound = |&metric| Some((metric, request.bounds.get(metric)?));
        Self {
            source: request.source,
            destination: request.destination,
            bandwidth: request.bandwidth.bps(),
            priority: request.priority.level(),
            exclude_any: request.affinities.exclude_any,
            include_any: request.affinities.include_any,
            include_all: request.affinities.include_all,
            metric: request.metric,
            bounds: Metric::ALL.iter().filter_map(bound).collect(),
            waypoints: request.waypoints.clone(),
        }
    }
}

impl PathQuery {
    fn to_request(&self) -> Result<Request, String> {
        if self.waypoints.len() > RequestSet::MAX_WAYPOINTS {
            return Err(format!("it has more than {} waypoints", RequestSet::MAX_WAYPOINTS));
        }
        let &Self { exclude_any, include_any, include_all, .. } = self;
        let mut request = Request {
            bandwidth: Bandwidth::from_bps(self.bandwidth),
            priority: Priority::new(self.priority).ok_or("its priority is not from 0 to 7")?,
            affinities: Affinities { exclude_any, include_any, include_all },
            metric: self.metric,
            waypoints: self.waypoints.clone(),
            ..Request::new(self.source, self.destination)
        };
        self.bounds.iter().for_each(|&(metric, most)| request.bounds.limit(metric, most));
        Ok(request)
    }

    /// The request's objects in the order of RFC 5541 §3.2. Every constraint has its P flag set.
    fn objects(&self, rp: Rp, objective: Option<Object>) -> Result<Vec<Object>, String> {
        let request = self.to_request()?;
        let ends = EndPoints::new(self.source, self.destination)
            .ok_or("its end points are of different address families")?;
        let has_lspa = (request.affinities, request.priority) != Default::default();
        let bounds = Metric::ALL.iter().filter_map(|&metric| {
            Some(messages::bound(metric_type(metric), at_most(request.bounds.get(metric)?)))
        });
        let bodies = [Body::Rp(rp), Body::EndPoints(ends)]
            .into_iter()
            .chain(has_lspa.then(|| messages::lspa(&request)))
            .chain((self.bandwidth > 0).then(|| messages::bandwidth(&request)))
            .chain([wanted(metric_type(self.metric))])
            .chain(bounds);
        let iro = (!self.waypoints.is_empty()).then(|| Object::required(messages::iro(&request)));
        Ok(bodies.map(Object::required).chain(objective).chain(iro).collect())
    }
}

/// A METRIC that asks for the computed value.
fn wanted(kind: MetricType) -> Body {
    Body::Metric(pcep::Metric { kind, bound: false, computed: true, value: 0.0 })
}

/// The largest float that does not loosen a bound.
fn at_most(bound: u64) -> f32 {
    let nearest = bound as f32;
    if nearest as u64 > bound { nearest.next_down() } else { nearest }
}

impl Query {
    /// Asks for `set`, whose own groups are replaced by `diversity` among all of its requests.
    pub fn new(set: &RequestSet, diversity: &[Diversity], objective: Option<Wish>) -> Self {
        let SetBounds { bandwidth_consumption, max_load, igp_cost, te_cost } = set.bounds;
        let bandwidth_consumption = bandwidth_consumption.map(Bandwidth::bps);
        Self {
            requests: set.requests.iter().map(PathQuery::from).collect(),
            diversity: diversity.to_vec(),
            limits: SetLimits { bandwidth_consumption, max_load, igp_cost, te_cost },
            objective,
        }
    }

    /// Whether it takes an SVEC. A function or bound for sets makes a lone request a set of one.
    fn is_set(&self) -> bool {
        let for_sets = [Objective::MBC, Objective::MLL, Objective::MCC];
        self.requests.len() > 1
            || self.limits != SetLimits::default()
            || self.objective.is_some_and(|wish| for_sets.contains(&wish.objective()))
    }

    /// Fails if the query cannot be put to any PCE.
    pub fn validate(&self) -> Result<(), Failure> {
        self.messages(1, false).map(drop)
    }

    /// The PCReq messages, with IDs that count from `first_id`.
    pub(super) fn messages(
        &self,
        first_id: u32,
        supply_objective: bool,
    ) -> Result<Vec<Message>, Failure> {
        let (count, limit) = (self.requests.len(), crate::pcep::MAX_SET_REQUESTS);
        if !(1..=limit).contains(&count) {
            let reason = format!("a set has 1 to {limit} requests, and this one has {count}");
            return Err(Failure::Invalid { reason });
        }
        let mut objective = self.objective.map(|wish| Object {
            required: wish.required().is_some(),
            ..messages::objective(wish.objective()).into()
        });
        let mut head = Vec::new();
        if self.is_set() {
            head = self.set_objects((first_id..).take(count).collect(), objective.take());
        }
        let groups = self.requests.iter().zip(first_id..).map(|(request, request_id)| {
            let rp = Rp { request_id, supply_objective, ..Rp::default() };
            let objects =
                request.objects(rp, objective.take()).map_err(|reason| Failure::Invalid {
                    reason: format!("request {}: {reason}", request_id - first_id + 1),
                })?;
            // A PCReq must hold a request, so the SVEC travels with the first.
            Ok(head.drain(..).chain(objects).collect())
        });
        Ok(messages::pack(MessageType::REQUEST, groups.collect::<Result<Vec<_>, _>>()?))
    }

    fn set_objects(&self, request_ids: Vec<u32>, objective: Option<Object>) -> Vec<Object> {
        let svec = Svec {
            link_diverse: self.diversity.contains(&Diversity::Link),
            node_diverse: self.diversity.contains(&Diversity::Node),
            srlg_diverse: self.diversity.contains(&Diversity::Srlg),
            other_flags: 0,
            request_ids,
        };
        let SetLimits { bandwidth_consumption, max_load, igp_cost, te_cost } = self.limits;
        let bounds = [
            (MetricType::AGGREGATE_BANDWIDTH, bandwidth_consumption.map(|bits| at_most(bits / 8))),
            (MetricType::MAX_LOAD, max_load.map(|load| load as f32)),
            (MetricType::CUMULATIVE_IGP, igp_cost.map(at_most)),
            (MetricType::CUMULATIVE_TE, te_cost.map(at_most)),
        ];
        let bounds =
            bounds.into_iter().filter_map(|(kind, most)| Some(messages::bound(kind, most?)));
        // The values of MBC and MLL. They are optional, so that a PCE without them still answers.
        let values = [MetricType::AGGREGATE_BANDWIDTH, MetricType::MAX_LOAD].map(wanted);
        [Object::required(Body::Svec(svec))]
            .into_iter()
            .chain(objective)
            .chain(bounds.map(Object::required))
            .chain(values.map(Object::from))
            .collect()
    }
}
