//! The paths on the map: the requests of a placement, or the LSPs of a stateful PCE.

use std::cmp::Reverse;
use std::net::IpAddr;

use hashbrown::HashMap;
use serde::Serialize;

use crate::compute::{FarEnd, LinkId, Path, Priority, RequestSet, Topology};
use crate::pcep::stateful::LspRow;
use crate::values::RouterId;

/// The most paths that the page lists. The loads count all of them.
const MAX_LISTED: usize = 100_000;

/// Paths through one topology, and the bandwidth that they put on its links.
#[derive(Serialize)]
pub(crate) struct PathSet {
    /// How good a placement is, as `pced path` says it.
    headline: Option<String>,
    /// How many there are, listed or not.
    count: usize,
    listed: Vec<MapPath>,
    #[serde(skip)]
    added: HashMap<LinkId, u64>,
    #[serde(skip)]
    priorities: Vec<Priority>,
}

#[derive(Serialize)]
struct MapPath {
    name: String,
    /// Its ends: their router IDs, if the topology knows them.
    source: String,
    destination: String,
    bandwidth: u64,
    /// Places in the network's `links`, from the source on.
    links: Vec<usize>,
    /// Its cost, with the name of the metric.
    #[serde(skip_serializing_if = "Option::is_none")]
    cost: Option<(u64, &'static str)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    delay: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lsp: Option<Box<LspRow>>,
}

impl Default for PathSet {
    /// With no paths, a link's load is all that is reserved on it at any priority.
    fn default() -> Self {
        Self {
            headline: None,
            count: 0,
            listed: Vec::new(),
            added: HashMap::new(),
            priorities: Priority::all().collect(),
        }
    }
}

impl PathSet {
    /// `paths` were computed for `set` on `topology`.
    pub fn placed(topology: &Topology, set: &RequestSet, paths: &[Path], headline: String) -> Self {
        let priorities = Priority::used_by(&set.requests).collect();
        let mut placed =
            Self { headline: Some(headline), count: paths.len(), priorities, ..Self::default() };
        for (request, path) in set.requests.iter().zip(paths) {
            placed.book(&topology.links_on(path), request.bandwidth.bps());
        }

        // The largest come first, since they are what fills a link.
        let mut order: Vec<_> = (0..paths.len()).collect();
        order.sort_by_key(|&at| Reverse(set.requests[at].bandwidth));

        let places = LinkPlaces::of(topology);
        for at in order.into_iter().take(MAX_LISTED) {
            let request = &set.requests[at];
            let path = &paths[at];
            placed.listed.push(MapPath {
                name: request.name.clone().unwrap_or_else(|| format!("request {}", at + 1)),
                source: end_point(topology, request.source),
                destination: end_point(topology, request.destination),
                bandwidth: request.bandwidth.bps(),
                links: places.find(&topology.links_on(path)),
                cost: Some((path.cost(request.metric), request.metric.name())),
                delay: path.delay(),
                lsp: None,
            });
        }
        placed
    }

    /// The LSPs of a stateful PCE, on that agent's topology.
    pub fn of_lsps(topology: &Topology, mut lsps: Vec<LspRow>) -> Self {
        let mut set = Self { count: lsps.len(), ..Self::default() };
        let places = LinkPlaces::of(topology);
        let neighbors = NeighborLinks::of(topology);

        // Those that need attention come first.
        lsps.sort_by_key(|lsp| (lsp.reason.is_none(), Reverse(lsp.bandwidth)));

        for lsp in lsps {
            // Routers advertise what RSVP reserves, but know nothing of a label stack's bandwidth.
            let links = if lsp.labels.is_empty() {
                neighbors.along(&lsp.hops)
            } else {
                let trace = topology.follow_labels(lsp.source, &lsp.labels);
                let links = trace.map(|trace| trace.links).unwrap_or_default();
                set.book(&links, lsp.bandwidth);
                links
            };

            if set.listed.len() < MAX_LISTED {
                set.listed.push(MapPath {
                    name: lsp.name.clone(),
                    source: end_point(topology, lsp.source),
                    destination: end_point(topology, lsp.destination),
                    bandwidth: lsp.bandwidth,
                    links: places.find(&links),
                    cost: None,
                    delay: None,
                    lsp: Some(Box::new(lsp)),
                });
            }
        }
        set
    }

    fn book(&mut self, links: &[LinkId], bandwidth: u64) {
        for &link in links {
            let sum = self.added.entry(link).or_default();
            *sum = sum.saturating_add(bandwidth);
        }
    }

    /// What the paths put on a link that its router does not advertise as reserved.
    pub(super) fn added_to(&self, link: LinkId) -> u64 {
        self.added.get(&link).copied().unwrap_or(0)
    }

    /// A link has free the least that it offers at any of these.
    pub(super) fn priorities(&self) -> &[Priority] {
        &self.priorities
    }
}

fn end_point(topology: &Topology, address: IpAddr) -> String {
    topology.router_at(address).map_or_else(|| address.to_string(), |router| router.id.to_string())
}

/// Where each link stands in [`Topology::links`].
struct LinkPlaces(HashMap<LinkId, usize>);

impl LinkPlaces {
    fn of(topology: &Topology) -> Self {
        Self(topology.links().map(|(id, _)| id).zip(0..).collect())
    }

    fn find(&self, links: &[LinkId]) -> Vec<usize> {
        links.iter().filter_map(|link| self.0.get(link).copied()).collect()
    }
}

/// The links that leave each router, and where they lead.
struct NeighborLinks(HashMap<RouterId, Vec<(FarEnd, LinkId)>>);

impl NeighborLinks {
    fn of(topology: &Topology) -> Self {
        let mut leaving = HashMap::<_, Vec<_>>::new();
        for (id, link) in topology.links() {
            leaving.entry(link.from).or_default().push((link.to, id));
        }
        Self(leaving)
    }

    fn leaving(&self, router: RouterId) -> &[(FarEnd, LinkId)] {
        self.0.get(&router).map_or(&[], Vec::as_slice)
    }

    /// Every link that joins one of `hops` to the next. Routers alone do not tell parallel links apart.
    fn along(&self, hops: &[RouterId]) -> Vec<LinkId> {
        let mut links = Vec::new();
        for (&from, &next) in hops.iter().zip(hops.iter().skip(1)) {
            let joining = self.leaving(from).iter().filter(|&&(to, _)| match to {
                FarEnd::Router(router) => router == next,
                FarEnd::Network(_) => self.leaving(next).iter().any(|&(lan, _)| lan == to),
            });
            links.extend(joining.map(|&(_, link)| link));
        }
        links
    }
}
