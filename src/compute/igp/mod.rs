//! Where routers send a packet that carries a SID (RFC 8402, RFC 8660).
//!
//! An adjacency SID sends it over one link. A node SID sends it along the IGP's shortest paths to a
//! prefix, whatever their TE attributes, and over all of them if several cost the same.
//!
//! A node SID is followed only inside the areas that hold its prefix. From other areas the way
//! depends on what border routers summarize, filter and pass on, which the topology does not show.

mod inherit;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use hashbrown::HashMap;

use super::request::Metric;
use super::search::{BARRED, Direction, distances};
use super::topology::{Area, Carries, Edge, EdgeId, Forwarding, LABELS, Node, Topology};
use crate::values::AreaId;

/// The most next hops that a topology keeps: 32 MB, or all that 2,000 routers have.
const MAX_KEPT: usize = 8_000_000;

/// IS-IS leaves a link with this metric out of its shortest paths (RFC 5305 §3).
const ISIS_TE_ONLY_METRIC: u32 = (1 << 24) - 1;

/// The SIDs of a topology that mean one thing only, and the next hops that are known so far.
#[derive(Debug)]
pub(super) struct SidTables {
    /// The router with each node SID, or `None` if several claim it (RFC 8660 §2.5).
    owners: HashMap<u32, Option<Node>>,
    /// For each edge, the adjacency SID that stands for it and for no other.
    adjacency_labels: Vec<Option<u32>>,
    /// By the router whose node SID they lead to.
    next_hops: Vec<OnceLock<NextHops>>,
    kept: AtomicUsize,
}

impl SidTables {
    pub(super) fn new(topology: &Topology) -> Self {
        let mut owners = HashMap::new();
        let mut adjacency_labels = Vec::with_capacity(topology.edges.len());
        for (router, node) in topology.routers.iter().zip(0..) {
            if let Some(index) = router.node_sid {
                owners.entry(index).and_modify(|owner| *owner = None).or_insert(Some(node));
            }
            adjacency_labels.extend(unshared_adjacency_labels(topology, node));
        }

        let next_hops = vec![OnceLock::new(); topology.routers.len()];
        Self { owners, adjacency_labels, next_hops, kept: AtomicUsize::new(0) }
    }
}

/// A label for each edge that leaves `node`. One that several edges have spreads traffic over all of
/// them (RFC 8402 §3.4.1), so it is left out.
fn unshared_adjacency_labels(topology: &Topology, node: Node) -> Vec<Option<u32>> {
    let mut labels: Vec<_> =
        topology.leaving(node).iter().map(|edge| topology.advertised_adjacency_sid(edge)).collect();

    let mut uses = HashMap::<u32, usize>::new();
    for &label in labels.iter().flatten() {
        *uses.entry(label).or_default() += 1;
    }

    for label in &mut labels {
        *label = label.filter(|label| uses[label] == 1);
    }
    labels
}

/// Every router's next hops toward one node SID, as edges in the order of the routers they leave.
#[derive(Clone, Debug)]
pub(super) struct NextHops(Arc<[EdgeId]>);

impl NextHops {
    /// The next hops of one router. It has none if it is outside the SID's areas.
    pub(super) fn of(&self, topology: &Topology, node: Node) -> &[EdgeId] {
        let edges = topology.leaving(node);
        let Some(first) = edges.first() else { return &[] };

        let guess = node as usize * self.0.len() / topology.routers.len();
        let start = self.position_near(guess, first.id);
        let own = self.0[start..].iter().take_while(|&&id| id < first.id + edges.len() as EdgeId);
        &self.0[start..start + own.count()]
    }

    /// Where the edges from `first` on start. Most routers have equally many next hops, so a search
    /// that widens from `guess` touches far less memory than one that bisects them all.
    fn position_near(&self, guess: usize, first: EdgeId) -> usize {
        let all = &self.0[..];
        let mut reach = 8;
        loop {
            let start = guess.saturating_sub(reach);
            let end = all.len().min(guess + reach);
            if (start == 0 || all[start - 1] < first) && (end == all.len() || all[end] >= first) {
                return start + all[start..end].partition_point(|&id| id < first);
            }
            reach *= 4;
        }
    }
}

impl Topology {
    /// The adjacency SID that steers over this edge alone.
    pub(super) fn adjacency_label(&self, edge: EdgeId) -> Option<u32> {
        self.sid_tables().adjacency_labels[edge as usize]
    }

    /// The adjacency SID of this edge, which other edges may have too.
    pub(super) fn advertised_adjacency_sid(&self, edge: &Edge) -> Option<u32> {
        let neighbor = self.id(edge.to);
        let sids = self.link_of(edge.id).adjacency_sids.iter();
        sids.filter(|(to, _)| *to == neighbor).map(|&(_, label)| label).find(|l| LABELS.contains(l))
    }

    /// The index of this router's node SID, unless another router claims it too.
    pub(super) fn node_sid(&self, node: Node) -> Option<u32> {
        self.router(node).node_sid.filter(|&index| self.node_with_sid(index) == Some(node))
    }

    pub(super) fn node_with_sid(&self, index: u32) -> Option<Node> {
        *self.sid_tables().owners.get(&index)?
    }

    /// Every router's next hops toward the node SID of `owner`.
    pub(super) fn next_hops(&self, owner: Node) -> NextHops {
        if let Some(known) = self.sid_tables().next_hops[owner as usize].get() {
            return known.clone();
        }

        let found = self.calculate_next_hops(owner);
        self.keep_next_hops(owner, &found);
        found
    }

    fn keep_next_hops(&self, owner: Node, found: &NextHops) {
        let tables = self.sid_tables();
        let slot = &tables.next_hops[owner as usize];
        if tables.kept.load(Ordering::Relaxed) < MAX_KEPT && slot.set(found.clone()).is_ok() {
            tables.kept.fetch_add(found.0.len(), Ordering::Relaxed);
        }
    }

    /// The work that [`next_hops`](Self::next_hops) would take now.
    pub(super) fn next_hops_work(&self, owner: Node) -> usize {
        let is_known = self.sid_tables().next_hops[owner as usize].get().is_some();
        if is_known { 1 } else { self.size() }
    }

    /// The shortest-path calculation of every router at once, for one destination.
    fn calculate_next_hops(&self, owner: Node) -> NextHops {
        let mut areas = Vec::new();
        for area in self.node_sid_areas(owner) {
            let costs =
                distances(self, Direction::Toward, owner, |edge| self.igp_cost(edge, area, owner));
            areas.push((area, costs));
        }

        let mut next_hops = Vec::new();
        for node in (0..self.routers.len() as Node).filter(|&node| node != owner) {
            // A level 1 route is preferred whatever it costs (RFC 1195 §3.10.1). Of the routes
            // within OSPF's areas the cheapest are (RFC 2328 §16.1).
            let level_1 = areas.iter().position(|(area, _)| *area == Area::Level1);
            let candidates = match level_1 {
                Some(at) if areas[at].1[node as usize] < BARRED => &areas[at..=at],
                _ => &areas[..],
            };
            let least =
                candidates.iter().map(|(_, costs)| costs[node as usize]).fold(BARRED, f64::min);
            if least == BARRED {
                continue;
            }

            for edge in self.leaving(node) {
                // The sum rules out most edges, and is quicker to check than whether one is barred.
                let is_shortest = candidates.iter().any(|(area, costs)| {
                    f64::from(edge.cost(Metric::Igp)) + costs[edge.to as usize] == least
                        && self.igp_cost(edge, *area, owner) < BARRED
                });
                if is_shortest {
                    next_hops.push(edge.id);
                }
            }
        }
        NextHops(next_hops.into())
    }

    /// What an edge costs in one area's calculation of the routes to `destination`.
    fn igp_cost(&self, edge: &Edge, area: Area, destination: Node) -> f64 {
        let is_dead_end =
            edge.to != destination && self.router(edge.to).forwarding == Forwarding::Host;
        let is_for_te_only = matches!(area, Area::Level1 | Area::Level2)
            && edge.cost(Metric::Igp) == ISIS_TE_ONLY_METRIC;
        let is_for_ipv6_only = self.link_of(edge.id).carries == Carries::Ipv6;

        if is_dead_end || is_for_te_only || is_for_ipv6_only || !self.is_in_area(edge, area) {
            return BARRED;
        }
        edge.cost(Metric::Igp).into()
    }

    /// The areas that hold the prefix of a router's node SID, with each level on its own.
    fn node_sid_areas(&self, owner: Node) -> Vec<Area> {
        let mut areas = self.router(owner).node_sid_areas.clone();
        if areas.is_empty() {
            areas.extend(self.reaching(owner).iter().map(|edge| self.link_of(edge.id).area));
            let backbones = [Area::BACKBONE, Area::Ospfv3(AreaId::BACKBONE)];
            if let Some(backbone) = backbones.into_iter().find(|area| areas.contains(area)) {
                return vec![backbone];
            }
        }

        if areas.contains(&Area::BothLevels) {
            areas.retain(|&area| area != Area::BothLevels);
            areas.extend([Area::Level1, Area::Level2]);
        }
        areas.sort_unstable();
        areas.dedup();
        areas
    }
}
