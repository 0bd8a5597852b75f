//! What a PCC asks, and the PCReq messages that say it.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::PceFailure;
use crate::compute::{
    Affinities, Diversity, Exclusion, Metric, Priority, Request, RequestSet, SetBounds,
};
use crate::pcep::{MAX_SET_REQUESTS, SET_OBJECTIVES, Wish, exclusions, messages, metric_type};
use crate::values::Bandwidth;
use crate::wire::pcep::{
    self, EndPoints, Message, MessageType, MetricType, Object, ObjectBody, Rp, Svec,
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
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    exclusions: Vec<Exclusion>,
}

impl From<&Request> for PathQuery {
    fn from(request: &Request) -> Self {
        let bounds =
            Metric::ALL.iter().filter_map(|&metric| Some((metric, request.bounds.get(metric)?)));

        Self {
            source: request.source,
            destination: request.destination,
            bandwidth: request.bandwidth.bps(),
            priority: request.priority.level(),
            exclude_any: request.affinities.exclude_any,
            include_any: request.affinities.include_any,
            include_all: request.affinities.include_all,
            metric: request.metric,
            bounds: bounds.collect(),
            waypoints: request.waypoints.clone(),
            exclusions: request.exclusions.clone(),
        }
    }
}

impl PathQuery {
    fn to_request(&self) -> Result<Request, String> {
        if self.waypoints.len() > RequestSet::MAX_WAYPOINTS {
            return Err(format!("it has more than {} waypoints", RequestSet::MAX_WAYPOINTS));
        }
        if self.exclusions.len() > exclusions::MAX_SUBOBJECTS {
            let limit = exclusions::MAX_SUBOBJECTS;
            return Err(format!("it has more than {limit} exclusions, the most for a PCE"));
        }

        let &Self { exclude_any, include_any, include_all, .. } = self;
        let mut request = Request {
            bandwidth: Bandwidth::from_bps(self.bandwidth),
            priority: Priority::new(self.priority).ok_or("its priority is not from 0 to 7")?,
            affinities: Affinities { exclude_any, include_any, include_all },
            metric: self.metric,
            waypoints: self.waypoints.clone(),
            exclusions: self.exclusions.clone(),
            ..Request::new(self.source, self.destination)
        };

        for &(metric, most) in &self.bounds {
            request.bounds.limit(metric, most);
        }
        Ok(request)
    }

    /// The request's objects in the order of RFC 5541 §3.2. Every constraint has its P flag set, so
    /// a PCE that cannot honour it has to say so.
    fn objects(&self, rp: Rp, objective: Option<Object>) -> Result<Vec<Object>, String> {
        let request = self.to_request()?;
        let end_points = EndPoints::new(self.source, self.destination).ok_or(
            "its end points are of different address families; a name or a router ID counts as IPv4",
        )?;

        let mut bodies = vec![ObjectBody::Rp(rp), ObjectBody::EndPoints(end_points)];
        if request.affinities != Affinities::default() || request.priority != Priority::default() {
            bodies.push(messages::lspa(&request));
        }
        if self.bandwidth > 0 {
            bodies.push(messages::bandwidth(&request));
        }

        bodies.push(wanted(metric_type(self.metric)));
        for &metric in Metric::ALL {
            if let Some(most) = request.bounds.get(metric) {
                bodies.push(messages::bound(metric_type(metric), at_most(most)));
            }
        }

        let mut objects: Vec<_> = bodies.into_iter().map(Object::required).collect();
        objects.extend(objective);
        if !self.waypoints.is_empty() {
            objects.push(Object::required(messages::iro(&request)));
        }
        if !self.exclusions.is_empty() {
            let xro = exclusions::xro(&self.exclusions)
                .ok_or("PCEP names a link to avoid by one of its interfaces, not by its routers")?;
            objects.push(Object::required(xro));
        }
        Ok(objects)
    }
}

/// A METRIC that asks for the computed value.
fn wanted(kind: MetricType) -> ObjectBody {
    ObjectBody::Metric(pcep::MetricObject { kind, bound: false, computed: true, value: 0.0 })
}

/// The largest float that does not loosen a bound.
fn at_most(bound: u64) -> f32 {
    let nearest = bound as f32;
    if nearest as u64 > bound { nearest.next_down() } else { nearest }
}

fn invalid_request(index: usize, reason: String) -> PceFailure {
    PceFailure::Invalid { reason: format!("request {}: {reason}", index + 1) }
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

    /// The set that it asks for.
    pub fn to_set(&self) -> Result<RequestSet, PceFailure> {
        let mut set = RequestSet::default();
        for (index, request) in self.requests.iter().enumerate() {
            set.requests.push(request.to_request().map_err(|why| invalid_request(index, why))?);
        }

        for &kind in Diversity::ALL.iter().filter(|kind| self.diversity.contains(kind)) {
            set.diversify(kind, 0..self.requests.len());
        }

        let SetLimits { bandwidth_consumption, max_load, igp_cost, te_cost } = self.limits;
        let bandwidth_consumption = bandwidth_consumption.map(Bandwidth::from_bps);
        set.bounds = SetBounds { bandwidth_consumption, max_load, igp_cost, te_cost };
        Ok(set)
    }

    /// Whether it takes an SVEC. A function or bound for sets makes a lone request a set of one.
    fn is_set(&self) -> bool {
        self.requests.len() > 1
            || self.limits != SetLimits::default()
            || self.objective.is_some_and(|wish| SET_OBJECTIVES.contains(&wish.objective()))
    }

    /// Fails if the query cannot be put to any PCE.
    pub fn validate(&self) -> Result<(), PceFailure> {
        self.messages(1, false).map(drop)
    }

    /// The PCReq messages, with IDs that count from `first_id`.
    pub(super) fn messages(
        &self,
        first_id: u32,
        supply_objective: bool,
    ) -> Result<Vec<Message>, PceFailure> {
        let count = self.requests.len();
        if !(1..=MAX_SET_REQUESTS).contains(&count) {
            let reason =
                format!("a set has 1 to {MAX_SET_REQUESTS} requests, and this one has {count}");
            return Err(PceFailure::Invalid { reason });
        }

        // The OF object follows the SVEC of a set, and the RP of a lone request.
        let mut objective = self.objective.map(|wish| Object {
            required: wish.required().is_some(),
            ..messages::objective(wish.objective()).into()
        });
        let mut about_set = Vec::new();
        if self.is_set() {
            about_set = self.set_objects((first_id..).take(count).collect(), objective.take());
        }

        let mut groups = Vec::with_capacity(count);
        for (index, request) in self.requests.iter().enumerate() {
            let rp = Rp { request_id: first_id + index as u32, supply_objective, ..Rp::default() };
            let objects = request.objects(rp, objective.take());

            // A PCReq must hold a request, so the SVEC travels with the first.
            let mut group = std::mem::take(&mut about_set);
            group.extend(objects.map_err(|why| invalid_request(index, why))?);
            groups.push(group);
        }
        Ok(messages::pack(MessageType::REQUEST, groups))
    }

    fn set_objects(&self, request_ids: Vec<u32>, objective: Option<Object>) -> Vec<Object> {
        let svec = Svec {
            link_diverse: self.diversity.contains(&Diversity::Link),
            node_diverse: self.diversity.contains(&Diversity::Node),
            srlg_diverse: self.diversity.contains(&Diversity::Srlg),
            other_flags: 0,
            request_ids,
        };
        let mut objects = vec![Object::required(ObjectBody::Svec(svec))];
        objects.extend(objective);

        let SetLimits { bandwidth_consumption, max_load, igp_cost, te_cost } = self.limits;
        for (kind, most) in [
            (MetricType::AGGREGATE_BANDWIDTH, bandwidth_consumption.map(|bits| at_most(bits / 8))),
            (MetricType::MAX_LOAD, max_load.map(|load| load as f32)),
            (MetricType::CUMULATIVE_IGP, igp_cost.map(at_most)),
            (MetricType::CUMULATIVE_TE, te_cost.map(at_most)),
        ] {
            if let Some(most) = most {
                objects.push(Object::required(messages::bound(kind, most)));
            }
        }

        // The values of MBC and MLL. They are optional, so that a PCE without them still answers.
        objects.push(wanted(MetricType::AGGREGATE_BANDWIDTH).into());
        objects.push(wanted(MetricType::MAX_LOAD).into());
        objects
    }
}
