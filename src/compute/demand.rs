//! A demand: a request whose addresses are resolved to the routers and links of one topology.

use std::sync::Arc;

use hashbrown::HashMap;

use super::exclusion::Excluded;
use super::signalling::Traffic;
use super::topology::{Edge, EdgeId, Node};
use super::{Affinities, Cause, Error, Exclusion, Metric, PathBounds, Request, Topology};

/// The most links that one set may have searched for its SRLGs and prefixes. It bounds the time and
/// the memory that are taken before the budget counts.
const MAX_SCANNED_LINKS: usize = 50_000_000;

/// A request whose routers are resolved.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Demand {
    pub(super) source: Node,
    pub(super) target: Node,
    pub(super) bandwidth: u64,
    pub(super) affinities: Affinities,
    pub(super) metric: Metric,
    pub(super) bounds: PathBounds,
    /// Whether it minimizes or bounds the delay. Nothing can be promised about a link that states
    /// none, so it then keeps to the links that do.
    pub(super) needs_delays: bool,
    /// Without the end points and without immediate repeats.
    pub(super) waypoints: Vec<Node>,
    /// Shared by the demands that exclude the same things.
    pub(super) excluded: Option<Arc<Excluded>>,
    /// The most labels, if it is for segment routing.
    pub(super) label_limit: Option<usize>,
    pub(super) wants_fewest_sids: bool,
    pub(super) traffic: Traffic,
}

impl Demand {
    /// Whether the demand may use `edge`, if the link has room for it.
    #[inline]
    pub(super) fn may_use(&self, edge: &Edge) -> bool {
        self.affinities.admit(edge.admin_group)
            && edge.possible_groups & self.affinities.exclude_any == 0
            && edge.carries(self.traffic, self.source)
            && (edge.has_delay() || !self.needs_delays)
            && !self.excluded.as_ref().is_some_and(|excluded| excluded.contains(edge))
    }

    /// Whether `route` is within the bounds, passes the waypoints, and can be set up.
    pub(super) fn is_met_by(&self, topology: &Topology, route: &[EdgeId]) -> bool {
        let mut nodes = route.iter().map(|&id| topology.edge(id).to);
        let passes_waypoints =
            self.waypoints.iter().all(|&waypoint| nodes.any(|node| node == waypoint));

        let is_within_bounds = Metric::ALL.iter().all(|&metric| {
            self.bounds.get(metric).is_none_or(|most| topology.cost(route, metric) <= most)
        });
        passes_waypoints
            && is_within_bounds
            && self.label_limit.is_none_or(|limit| topology.label_stack(route, limit).is_some())
    }
}

/// Turns requests into demands. It works out each list of exclusions only once.
pub(super) struct Resolver<'a> {
    topology: &'a Topology,
    known: HashMap<&'a [Exclusion], Arc<Excluded>>,
    scanned_links: usize,
}

impl<'a> Resolver<'a> {
    pub(super) fn new(topology: &'a Topology) -> Self {
        Self { topology, known: HashMap::new(), scanned_links: 0 }
    }

    /// The demand of the request at `index`. A request from a router to itself has none, since its
    /// path of no hops needs no search.
    pub(super) fn resolve(
        &mut self,
        index: usize,
        request: &'a Request,
    ) -> Result<Option<Demand>, Error> {
        let source = self.topology.node_at(request.source);
        let target = self.topology.node_at(request.destination);
        let Some((source, target)) = source.zip(target) else {
            return Err(Error::UnknownEndPoint {
                request: index,
                from: source.is_none().then_some(request.source),
                to: target.is_none().then_some(request.destination),
            });
        };

        let waypoints = self
            .waypoints(request, source, target)
            .map_err(|cause| Error::NoPath { request: index, cause })?;
        let excluded = self.excluded(&request.exclusions)?;

        if source == target {
            return match (waypoints.is_empty(), excluded) {
                (false, _) => Err(Error::NoPath { request: index, cause: Cause::SameRouter }),
                (true, Some(excluded)) if excluded.has_router(source) => {
                    Err(Error::NoPath { request: index, cause: Cause::Exclusions })
                }
                (true, _) => Ok(None),
            };
        }

        Ok(Some(Demand {
            source,
            target,
            bandwidth: request.bandwidth.bps(),
            affinities: request.affinities,
            metric: request.metric,
            bounds: request.bounds,
            needs_delays: request.metric == Metric::Delay
                || request.bounds.get(Metric::Delay).is_some(),
            waypoints,
            excluded,
            label_limit: request.signalling.label_limit(self.topology, source),
            wants_fewest_sids: request.signalling.wants_fewest_sids(),
            traffic: Traffic::of(request),
        }))
    }

    fn waypoints(&self, request: &Request, source: Node, target: Node) -> Result<Vec<Node>, Cause> {
        let mut waypoints = Vec::with_capacity(request.waypoints.len());
        for &address in &request.waypoints {
            waypoints.push(self.topology.node_at(address).ok_or(Cause::UnknownWaypoint(address))?);
        }

        // An IRO may list both ends of each link, and the end points too.
        waypoints.dedup();
        waypoints.pop_if(|last| *last == target);
        if waypoints.first() == Some(&source) {
            waypoints.remove(0);
        }
        Ok(waypoints)
    }

    fn excluded(&mut self, exclusions: &'a [Exclusion]) -> Result<Option<Arc<Excluded>>, Error> {
        if exclusions.is_empty() {
            return Ok(None);
        }

        // The check of each path scans again for all but SRLGs, even if the list is a known one.
        let known = self.known.get(exclusions).cloned();
        let mut scans = exclusions.iter().filter(|exclusion| exclusion.needs_scan());
        if scans.any(|exclusion| known.is_none() || !matches!(exclusion, Exclusion::Srlg(_))) {
            self.scanned_links += self.topology.edges.len();
        }
        if self.scanned_links > MAX_SCANNED_LINKS {
            return Err(Error::TooLarge {
                what: "links to search for excluded SRLGs and prefixes",
                count: self.scanned_links,
                limit: MAX_SCANNED_LINKS,
            });
        }

        let excluded = known.unwrap_or_else(|| Arc::new(Excluded::new(self.topology, exclusions)));
        self.known.insert(exclusions, Arc::clone(&excluded));
        Ok(Some(excluded))
    }
}
