//! What comes back to a PCC: paths, reasons for their absence, or a failure.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};

use serde::{Deserialize, Serialize};

use crate::compute::{ExplicitHop, Metric};
use crate::pcep::{messages, metric_type, path_metric};
use crate::values::Objective;
use crate::wire::pcep::{ErrorCode, Hop, MetricType, Object, ObjectBody, Subobject, Tlv};

/// The Nature of Issue that blames the chain of PCEs (RFC 5440 §7.5).
const CHAIN_BROKEN: u8 = 1;

/// The subobjects that an RSVP-TE route may have and pced does not read: a label, a four-byte AS, an
/// OSPF area, an IS-IS area, an exclusion, and the two path keys.
const OTHER_RSVP_SUBOBJECTS: [u8; 7] = [3, 5, 6, 7, 33, 64, 65];

/// Twice the links of the longest path, since an ERO may name both ends of each. It bounds the
/// memory of the answer to a set.
const MAX_ERO_SUBOBJECTS: usize = 512;

/// A PCE's final word on a query.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Answer {
    /// The function that was applied, unless the PCE was free to choose and did not say.
    pub objective: Option<Objective>,
    /// Its value, in the units of `compute::Solution`. PCEP has no metric for MLP and MBP.
    pub value: Option<f64>,
    /// One for each request, in their order.
    pub outcomes: Vec<Outcome>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Outcome {
    /// `cost` is in the request's metric.
    Path {
        hops: Vec<EroHop>,
        cost: Option<f64>,
    },
    NoPath(NoPath),
}

/// One subobject of an ERO. An ERO commonly starts after the source.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum EroHop {
    /// A strict hop to one router or interface.
    Address(IpAddr),
    /// A strict hop over an unnumbered link.
    Unnumbered { router: Ipv4Addr, interface_id: u32 },
    /// Anything else, described for people.
    Other(String),
}

impl EroHop {
    /// The hop, if it is strict and names one router or interface.
    pub(super) fn strict(&self) -> Option<ExplicitHop> {
        match *self {
            Self::Address(address) => Some(ExplicitHop::Address(address)),
            Self::Unnumbered { router, interface_id } => {
                Some(ExplicitHop::Unnumbered { router: router.into(), interface_id })
            }
            Self::Other(_) => None,
        }
    }
}

impl fmt::Display for EroHop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Address(address) => address.fmt(f),
            Self::Unnumbered { router, interface_id } => write!(f, "{router}%{interface_id}"),
            Self::Other(text) => text.fmt(f),
        }
    }
}

impl From<&Subobject> for EroHop {
    fn from(subobject: &Subobject) -> Self {
        let strict = match subobject.hop {
            Hop::Prefix { address, prefix_length, .. } => {
                if prefix_length == messages::host_length(address) {
                    Self::Address(address)
                } else {
                    Self::Other(format!("{address}/{prefix_length}"))
                }
            }
            Hop::Unnumbered { router, interface_id, .. } => {
                Self::Unnumbered { router, interface_id }
            }
            Hop::AsNumber { number } => Self::Other(format!("as:{number}")),
            Hop::Segment { .. } => Self::Other("segment".to_owned()),
            Hop::Unknown { kind, .. } => Self::Other(format!("subobject-{kind}")),
        };
        if subobject.loose { Self::Other(format!("loose:{strict}")) } else { strict }
    }
}

/// Why a request has no path, as far as the PCE tells (RFC 5440 §7.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "snake_case")]
pub(crate) enum NoPath {
    #[error("the PCE does not know the source {0}")]
    UnknownSource(IpAddr),
    #[error("the PCE does not know the destination {0}")]
    UnknownDestination(IpAddr),
    #[error("the PCE knows neither the source {0} nor the destination {1}")]
    UnknownEndPoints(IpAddr, IpAddr),
    #[error("no route has that much unreserved bandwidth")]
    Bandwidth,
    #[error("no route matches its affinities")]
    Affinities,
    #[error("no route is within the bound on the {0} metric")]
    Bound(Metric),
    #[error("no route passes its waypoints")]
    Waypoints,
    #[error("no route avoids all that it excludes")]
    Exclusions,
    #[error("no route has a known delay on every link")]
    UnknownDelay,
    #[error("the chain of PCEs toward the destination is broken")]
    ChainBroken,
    /// No reason was given for this member of a set. Another member may have one.
    #[error("the set as a whole cannot be placed")]
    Set,
    #[error("no route meets its constraints")]
    Unexplained,
}

/// Why a PCE gave no answer. Each reads as a sentence that follows the PCE's address.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(tag = "failure", rename_all = "kebab-case")]
pub(crate) enum PceFailure {
    /// No session could be set up, or it was lost.
    #[error("{reason}")]
    Unreachable { reason: String },
    #[error("the PCE did not answer in time")]
    TimedOut,
    #[error("the PCE is overloaded")]
    Overloaded,
    #[error("the PCE cancelled the request")]
    Cancelled,
    #[error("the PCE is unavailable or found nothing in time; an answer may still exist")]
    Unavailable,
    #[error("the PCE refuses objective function {objective} with {code}")]
    ObjectiveRefused { objective: Objective, code: ErrorCode },
    #[error("the PCE's reply cannot be used: {reason}")]
    BadReply { reason: String },
    #[error("the PCE refuses the request with {code}")]
    Refused { code: ErrorCode },
    /// The query is at fault, and was not sent.
    #[error("{reason}")]
    Invalid { reason: String },
}

/// The computed value of a metric among the objects of a reply.
pub(super) fn metric_value(objects: &[Object], kind: MetricType) -> Option<f32> {
    objects.iter().find_map(|object| match object.body {
        ObjectBody::Metric(metric) if metric.kind == kind && !metric.bound => {
            Some(metric.value).filter(|value| value.is_finite())
        }
        _ => None,
    })
}

/// What a PCC remembers of a request, to read its response by.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sent {
    pub source: IpAddr,
    pub destination: IpAddr,
    pub metric: Metric,
}

impl Outcome {
    /// The cost of its path, if there is one and the PCE gave it.
    pub fn cost(&self) -> Option<f64> {
        match self {
            Self::Path { cost, .. } => *cost,
            Self::NoPath(_) => None,
        }
    }

    /// Reads the objects after an RP. Of several paths, the first is taken.
    pub(super) fn read(objects: &[Object], sent: Sent, in_set: bool) -> Result<Self, PceFailure> {
        for (position, object) in objects.iter().enumerate() {
            match &object.body {
                ObjectBody::NoPath { nature, constraints_follow, tlvs } => {
                    let constraints = if *constraints_follow { objects } else { &[] };
                    let reason = vector_reason(tlvs, sent)?
                        .or((*nature == CHAIN_BROKEN).then_some(NoPath::ChainBroken))
                        .or_else(|| constraints.iter().find_map(constraint_reason));

                    let otherwise = if in_set { NoPath::Set } else { NoPath::Unexplained };
                    return Ok(Self::NoPath(reason.unwrap_or(otherwise)));
                }
                ObjectBody::Ero { hops } if hops.len() > MAX_ERO_SUBOBJECTS => {
                    let reason = format!("its ERO has more than {MAX_ERO_SUBOBJECTS} subobjects");
                    return Err(PceFailure::BadReply { reason });
                }
                ObjectBody::Ero { hops } if !hops.is_empty() => {
                    if let Some(reason) = hops.iter().find_map(|hop| unasked_kind(hop, sent)) {
                        return Err(PceFailure::BadReply { reason });
                    }

                    let own = up_to_second_ero(objects, position);
                    let cost = metric_value(own, metric_type(sent.metric)).map(f64::from);
                    return Ok(Self::Path { hops: hops.iter().map(EroHop::from).collect(), cost });
                }
                _ => {}
            }
        }

        Err(PceFailure::BadReply { reason: "it holds neither a route nor NO-PATH".to_owned() })
    }
}

/// The objects of a response that are about the path whose ERO is at `first`.
fn up_to_second_ero(objects: &[Object], first: usize) -> &[Object] {
    let mut later = first + 1..objects.len();
    let second = later.find(|&position| matches!(objects[position].body, ObjectBody::Ero { .. }));
    &objects[..second.unwrap_or(objects.len())]
}

/// Why a hop has no place in the answer to `sent`, if it has none. Every request of this PCC is for
/// RSVP-TE, in the address family of its end points.
fn unasked_kind(subobject: &Subobject, sent: Sent) -> Option<String> {
    let found = match subobject.hop {
        Hop::Segment { .. } => "a segment routing hop".to_owned(),
        Hop::Unknown { kind, .. } if !OTHER_RSVP_SUBOBJECTS.contains(&kind) => {
            format!("a subobject of type {kind}")
        }
        Hop::Prefix { address, .. } if address.is_ipv4() != sent.destination.is_ipv4() => {
            format!("the hop {address}")
        }
        _ => return None,
    };

    let family = if sent.destination.is_ipv4() { "IPv4" } else { "IPv6" };
    Some(format!("its ERO has {found}, but the request was for an RSVP-TE path over {family}"))
}

/// The reason in a NO-PATH-VECTOR TLV. A PCE that calls itself unavailable has given no answer.
fn vector_reason(tlvs: &[Tlv], sent: Sent) -> Result<Option<NoPath>, PceFailure> {
    let flags = tlvs.iter().find_map(|tlv| match *tlv {
        Tlv::NoPathVector { unavailable, unknown_source, unknown_destination, .. } => {
            Some((unavailable, unknown_source, unknown_destination))
        }
        _ => None,
    });
    Ok(match flags.unwrap_or_default() {
        (true, ..) => return Err(PceFailure::Unavailable),
        (_, true, true) => Some(NoPath::UnknownEndPoints(sent.source, sent.destination)),
        (_, true, false) => Some(NoPath::UnknownSource(sent.source)),
        (_, false, true) => Some(NoPath::UnknownDestination(sent.destination)),
        (_, false, false) => None,
    })
}

fn constraint_reason(object: &Object) -> Option<NoPath> {
    match object.body {
        ObjectBody::Bandwidth { .. } => Some(NoPath::Bandwidth),
        ObjectBody::Lspa(_) => Some(NoPath::Affinities),
        ObjectBody::Iro { .. } => Some(NoPath::Waypoints),
        ObjectBody::Xro(_) => Some(NoPath::Exclusions),
        ObjectBody::Metric(metric) if metric.kind == MetricType::DELAY && !metric.bound => {
            Some(NoPath::UnknownDelay)
        }
        ObjectBody::Metric(metric) => path_metric(metric.kind).map(NoPath::Bound),
        _ => None,
    }
}
