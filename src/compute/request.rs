//! What is asked: requests, their constraints, and the sets that are computed together.

use std::net::IpAddr;

use super::signalling::Signalling;
use super::{Error, Exclusion};
use crate::values::{Bandwidth, named_enum};

named_enum! {
    /// What the cost of a path adds up.
    #[derive(Default)]
    #[non_exhaustive]
    pub enum Metric: "a metric" {
        /// The links' IGP metrics.
        Igp = "igp",
        /// The links' TE metrics.
        #[default]
        Te = "te",
        /// One for each router after the source.
        Hops = "hops",
        /// The links' one-way delays, in microseconds (RFC 7471 §4.1). A request that minimizes or
        /// bounds it uses only links that state a delay.
        Delay = "delay",
    }
}

impl Metric {
    /// The length of a table with one entry for each metric.
    pub(super) const COUNT: usize = Self::ALL.len();
}

/// A setup priority, from 0 (the strongest, and the default of RFC 5440 §7.11) to 7.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Priority(u8);

impl Priority {
    /// The priority that preempts nothing.
    pub(crate) const WEAKEST: Self = Self(7);

    /// The priority of this level, if it is at most 7.
    pub const fn new(level: u8) -> Option<Self> {
        if level < 8 { Some(Self(level)) } else { None }
    }

    /// All eight, the strongest first.
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        (0..=Self::WEAKEST.0).map(Self)
    }

    /// Those that any of `requests` has, the strongest first.
    pub(crate) fn used_by(requests: &[Request]) -> impl Iterator<Item = Self> {
        let levels = requests.iter().fold(0u8, |bits, request| bits | (1 << request.priority.0));
        Self::all().filter(move |priority| levels & (1 << priority.0) != 0)
    }

    /// The level, from 0 to 7.
    pub const fn level(self) -> u8 {
        self.0
    }
}

/// Which administrative groups a path may use (RFC 3209 §4.7.4). A zero mask asks for nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Affinities {
    /// A link must be in none of these.
    pub exclude_any: u32,
    /// A link must be in one of these.
    pub include_any: u32,
    /// A link must be in all of these.
    pub include_all: u32,
}

impl Affinities {
    pub(crate) fn admit(self, groups: u32) -> bool {
        groups & self.exclude_any == 0
            && (self.include_any == 0 || groups & self.include_any != 0)
            && groups & self.include_all == self.include_all
    }
}

/// Inclusive upper bounds on the costs of one path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PathBounds([Option<u64>; Metric::COUNT]);

impl PathBounds {
    /// Bounds `metric`. Of two bounds on one metric, the tighter holds.
    pub fn limit(&mut self, metric: Metric, most: u64) {
        self.0[metric as usize] = Some(self.get(metric).map_or(most, |old| old.min(most)));
    }

    /// The bound on `metric`, if there is one.
    pub fn get(&self, metric: Metric) -> Option<u64> {
        self.0[metric as usize]
    }

    pub(super) fn without(mut self, metric: Metric) -> Self {
        self.0[metric as usize] = None;
        self
    }
}

/// A request for one path. A router is named by its router ID or any of its addresses.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// What its owner calls it. The computation does not look at this.
    pub name: Option<String>,
    /// Where the path starts.
    pub source: IpAddr,
    /// Where it ends.
    pub destination: IpAddr,
    /// What it needs of every link.
    pub bandwidth: Bandwidth,
    /// Which of a link's eight unreserved bandwidths counts.
    pub priority: Priority,
    /// Which links it may use.
    pub affinities: Affinities,
    /// The cost that MCP and MCC minimize, and that breaks the ties of the other functions.
    pub metric: Metric,
    /// The most that it may cost.
    pub bounds: PathBounds,
    /// Routers that it must pass, in this order.
    pub waypoints: Vec<IpAddr>,
    /// Routers and links that it must avoid.
    pub exclusions: Vec<Exclusion>,
    /// Those that it avoids unless it would then have no path.
    pub(crate) desired_exclusions: Vec<Exclusion>,
    /// How it will be set up.
    pub(crate) signalling: Signalling,
}

impl Request {
    /// A request with no bandwidth and no constraints, on the TE metric.
    pub fn new(source: IpAddr, destination: IpAddr) -> Self {
        Self {
            name: None,
            source,
            destination,
            bandwidth: Bandwidth::default(),
            priority: Priority::default(),
            affinities: Affinities::default(),
            metric: Metric::default(),
            bounds: PathBounds::default(),
            waypoints: Vec::new(),
            exclusions: Vec::new(),
            desired_exclusions: Vec::new(),
            signalling: Signalling::default(),
        }
    }
}

named_enum! {
    /// What the paths of a group must not have in common. Each kind includes `Link`.
    #[non_exhaustive]
    pub enum Diversity: "a kind of diversity" {
        /// A link, in either direction, or a broadcast network.
        Link = "link",
        /// A router, unless it is an end point of both paths.
        Node = "node",
        /// A shared risk link group.
        Srlg = "srlg",
    }
}

/// Inclusive upper bounds on the [metrics of a set](super::SetMetrics).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SetBounds {
    /// Type 4: the bandwidth reserved on all links of the network once the set is placed.
    pub bandwidth_consumption: Option<Bandwidth>,
    /// Type 5: the load of the network's most loaded link once the set is placed, from 0 to 1.
    pub max_load: Option<f64>,
    /// Type 6: the sum of the paths' IGP costs.
    pub igp_cost: Option<u64>,
    /// Type 7: the sum of the paths' TE costs.
    pub te_cost: Option<u64>,
}

/// Requests that are placed together, so that they share each link's residual bandwidth.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RequestSet {
    /// The requests, in the order of the resulting paths.
    pub requests: Vec<Request>,
    /// Bounds on the set as a whole.
    pub bounds: SetBounds,
    pub(super) groups: Vec<DiversityGroup>,
}

/// Requests whose paths are pairwise diverse. `members` is sorted and has no repeats.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct DiversityGroup {
    pub(super) kind: Diversity,
    pub(super) members: Vec<usize>,
}

impl DiversityGroup {
    /// The members that are in the sorted list `kept`, as positions in it, if two or more are.
    pub(super) fn among(&self, kept: &[usize]) -> Option<Self> {
        let members: Vec<_> =
            self.members.iter().filter_map(|member| kept.binary_search(member).ok()).collect();
        (members.len() > 1).then_some(Self { kind: self.kind, members })
    }
}

impl RequestSet {
    /// The most requests in one set.
    pub(crate) const MAX_REQUESTS: usize = 1_000_000;
    /// The most waypoints in one request.
    pub(crate) const MAX_WAYPOINTS: usize = 255;
    /// The most exclusions in one request.
    pub(crate) const MAX_EXCLUSIONS: usize = 1000;
    /// The most members of all diversity groups together.
    pub(crate) const MAX_MEMBERS: usize = 30_000;
    /// The most diversity groups that one request is in.
    pub(crate) const MAX_MEMBERSHIPS: usize = 100;

    /// A set with no bounds and no diversity.
    pub fn new(requests: Vec<Request>) -> Self {
        Self { requests, ..Self::default() }
    }

    /// Makes the paths of the requests at these indices pairwise diverse. Groups may overlap, and
    /// the same requests may be given once for each kind.
    pub fn diversify(&mut self, kind: Diversity, members: impl IntoIterator<Item = usize>) {
        let mut members: Vec<_> = members.into_iter().collect();
        members.sort_unstable();
        members.dedup();
        if members.len() > 1 {
            self.groups.push(DiversityGroup { kind, members });
        }
    }

    pub(super) fn validate(&self) -> Result<(), Error> {
        if self.requests.is_empty() {
            return Err(Error::Empty);
        }

        let mut members: Vec<_> = self.groups.iter().flat_map(|group| &group.members).collect();
        members.sort_unstable();

        let memberships = members.chunk_by(|a, b| a == b).map(<[_]>::len).max();
        let waypoints = self.requests.iter().map(|request| request.waypoints.len()).max();
        let exclusions = self.requests.iter().map(|request| request.exclusions.len()).max();
        for (what, count, limit) in [
            ("requests", self.requests.len(), Self::MAX_REQUESTS),
            ("waypoints in one request", waypoints.unwrap_or(0), Self::MAX_WAYPOINTS),
            ("exclusions in one request", exclusions.unwrap_or(0), Self::MAX_EXCLUSIONS),
            ("members of diversity groups", members.len(), Self::MAX_MEMBERS),
            ("diversity groups on one request", memberships.unwrap_or(0), Self::MAX_MEMBERSHIPS),
        ] {
            if count > limit {
                return Err(Error::TooLarge { what, count, limit });
            }
        }

        match members.last() {
            Some(&&member) if member >= self.requests.len() => Err(Error::UnknownMember(member)),
            _ => Ok(()),
        }
    }
}

impl From<Request> for RequestSet {
    fn from(request: Request) -> Self {
        Self::new(vec![request])
    }
}
