//! Why a computation gave no paths.

use std::net::IpAddr;

use super::Metric;
use crate::values::{Objective, RouterId};

/// Why [`solve`](super::solve) gave no paths. `request` is an index into the set, and messages
/// count from 1. It names the first obstacle, and [`diagnose`](super::diagnose) lists them all.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// One or both end points of a request name no router.
    #[error("request {}: {}", request + 1, unknown(*from, *to))]
    UnknownEndPoint {
        /// Which request.
        request: usize,
        /// Its source, if that is unknown.
        from: Option<IpAddr>,
        /// Its destination, if that is unknown.
        to: Option<IpAddr>,
    },
    /// A request has no path, even alone. This is proven.
    #[error("request {} has no path: {cause}", request + 1)]
    NoPath {
        /// Which request.
        request: usize,
        /// What is to blame.
        cause: Cause,
    },
    /// The requests cannot be placed together. This is proven.
    #[error("no placement exists: the requests cannot all be met together")]
    NoPlacement,
    /// The budget ran out before anything was found. An answer may exist.
    #[error("nothing was found in time; an answer may still exist")]
    OutOfBudget,
    /// The budget's flag was set.
    #[error("the computation was cancelled")]
    Cancelled,
    /// The set is past a stated limit.
    #[error("the set is too large: it has {count} {what}, and the limit is {limit}")]
    TooLarge {
        /// What there is too much of.
        what: &'static str,
        /// How many the set has.
        count: usize,
        /// How many it may have.
        limit: usize,
    },
    /// The set has no request.
    #[error("there is no request to compute")]
    Empty,
    /// A diversity group holds this index, and the set has no such request.
    #[error("a diversity group names request {}, which is not in the set", .0.saturating_add(1))]
    UnknownMember(usize),
    /// The function is none of the six of RFC 5541.
    #[error("objective function {0} is not supported")]
    Unsupported(Objective),
    /// The solver's answer failed the independent check, and was withheld. This is a bug.
    #[error("the computed paths failed their check ({0}); please report this bug")]
    FailedCheck(String),
}

fn unknown(from: Option<IpAddr>, to: Option<IpAddr>) -> String {
    let ends = [("source", from), ("destination", to)];
    let named: Vec<_> =
        ends.iter().filter_map(|&(end, address)| Some(format!("the {end} {}", address?))).collect();
    format!("the topology has no router for {}", named.join(" or "))
}

/// What keeps a request from having a path. A constraint is blamed when dropping it alone helps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// Source and destination are the same router, and its waypoints would make the path a loop.
    #[error("its source and destination are the same router")]
    SameRouter,
    /// No links lead from the source to the destination.
    #[error("the destination cannot be reached from the source")]
    Disconnected,
    /// The bandwidth.
    #[error("no route advertises that much unreserved bandwidth")]
    Bandwidth,
    /// The affinities.
    #[error("no route matches its affinities")]
    Affinities,
    /// The bound on this metric.
    #[error("no route is within its bound on the {0} metric")]
    Bound(Metric),
    /// A waypoint names no router.
    #[error("the topology has no router for the waypoint {0}")]
    UnknownWaypoint(IpAddr),
    /// The waypoints.
    #[error("no loop-free route passes its waypoints in order")]
    Waypoints,
    /// No single constraint could be blamed.
    #[error("no route meets all its constraints at once")]
    Combination,
    /// The exclusions.
    #[error("no route avoids all that it excludes")]
    Exclusions,
    /// It minimizes or bounds the delay, and every route has a link that states none.
    #[error("no route has a known delay on every link")]
    UnknownDelay,
    /// An end point names no router. Only [`diagnose`](super::diagnose) gives this.
    #[error("the topology has no router for the end point {0}")]
    UnknownEndPoint(IpAddr),
    /// Every route passes a stub router, an overloaded router or a host.
    #[error("every route crosses a router that does not forward")]
    NoTransit,
    /// No route has the end points' address family on every link.
    #[error("no route has the address family of its end points on every link")]
    AddressFamily,
    /// It is for segment routing, and no route has the SIDs that would pin it.
    #[error("no route has the SIDs that would keep traffic on it")]
    NoSids,
    /// It is for segment routing, and every route takes more labels than this.
    #[error("every route takes more than {0} labels")]
    SidDepth(usize),
    /// This waypoint is a stub router, an overloaded router or a host.
    #[error("the waypoint {0} does not forward, so a path can only start or end there")]
    NoTransitWaypoint(RouterId),
}
