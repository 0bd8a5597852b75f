//! The search against a simpler one, and the rules for LANs and for silent neighbours.

use std::collections::BTreeMap;

use super::description::UNUSABLE_METRIC;
use super::root::{Adjacencies, Election, Silence};
use super::*;

/// Routers have numbers below 100. The LAN `100 + n` is the one that router `n` describes.
impl VertexId for u8 {
    const HOST_METRIC: Option<u32> = None;

    fn is_lan(self) -> bool {
        self >= 100
    }

    fn designated_router(self, _: PartId) -> Self {
        self - 100
    }
}

fn at(seconds: u64) -> Time {
    Time::ZERO + Duration::from_secs(seconds)
}

fn edges(from: u8, far_ends: &[u8]) -> Vec<AdvertisedEdge<u8>> {
    let metric = if from.is_lan() { 0 } else { 10 };
    far_ends
        .iter()
        .map(|&to| AdvertisedEdge { to, metric, interface: to.is_lan().into() })
        .collect()
}

struct Network(Graph<u8>);

impl Network {
    /// The root 0 has a link to 1, which shares a LAN with 2, 3 and 4. Its DR is 2.
    fn lan() -> Self {
        let mut network = Self(Graph::new(Coverage::Complete));
        network.root(0, RootLinks::Advertised).links(0, &[1]).links(1, &[0, 102]);
        network.links(102, &[1, 2, 3, 4]).links(2, &[102]).links(3, &[102]).links(4, &[102]);
        network
    }

    fn root(&mut self, router: u8, links: RootLinks<u8>) -> &mut Self {
        self.0.set_roots(vec![Root { router, links }], Some(at(10)));
        self
    }

    /// Router 1 is this host. It links to `lans` and, if to none, hears `neighbors`.
    fn host(&mut self, lans: &[u8], neighbors: &[u8]) -> &mut Self {
        let mut adjacencies = Adjacencies { edges: edges(1, lans), elections: Vec::new() };
        if !neighbors.is_empty() {
            adjacencies.elections.push(Election { interface: 1, neighbors: neighbors.to_vec() });
        }
        self.root(1, RootLinks::Adjacencies(adjacencies))
    }

    fn set(
        &mut self,
        vertex: u8,
        edges: Option<Vec<AdvertisedEdge<u8>>>,
        told: LanAttachment,
    ) -> &mut Self {
        self.0.update(Update {
            vertex,
            part: PartId::default(),
            description: edges.map(|edges| VertexDescription::new(0, true, edges)),
            hold_until: Some(at(10)),
            attachment: &|_| told,
        });
        self
    }

    fn links(&mut self, vertex: u8, far_ends: &[u8]) -> &mut Self {
        self.set(vertex, Some(edges(vertex, far_ends)), LanAttachment::Unknown)
    }

    fn withdraw(&mut self, vertex: u8) -> &mut Self {
        self.set(vertex, None, LanAttachment::Unknown)
    }

    fn costs(&mut self) -> BTreeMap<u8, u32> {
        self.0.search();
        let reached = (0..8).filter_map(|router| match self.0.reach(router) {
            Reach::Cost(cost) => Some((router, cost)),
            _ => None,
        });
        reached.collect()
    }

    /// The routers from 2 on that are reached.
    fn reached(&mut self) -> Vec<u8> {
        self.costs().into_keys().filter(|&router| router >= 2).collect()
    }
}

/// Bellman-Ford from router 0, on the links that both ends have.
fn plain_costs(links: &BTreeMap<u8, Vec<AdvertisedEdge<u8>>>) -> BTreeMap<u8, u32> {
    let mut costs = BTreeMap::from([(0, 0)]);
    for _ in 0..links.len() {
        for (from, edge) in links.iter().flat_map(|(from, all)| all.iter().map(move |e| (from, e)))
        {
            let back = links.get(&edge.to).is_some_and(|all| all.iter().any(|e| e.to == *from));
            if let Some(&base) = costs.get(from).filter(|_| back) {
                let best = costs.entry(edge.to).or_insert(u32::MAX);
                *best = (base + edge.metric).min(*best);
            }
        }
    }
    costs
}

#[test]
fn costs_follow_routers_and_links_that_come_and_go() {
    let mut random = fastrand::Rng::with_seed(2328);
    let mut network = Network(Graph::new(Coverage::Complete));
    network.root(0, RootLinks::Advertised);
    let mut links = BTreeMap::new();

    for _ in 0..2_000 {
        let router = random.u8(..8);
        let mut edges = Vec::new();
        for to in 0..8 {
            if random.bool() {
                edges.push(AdvertisedEdge { to, metric: random.u32(..9), interface: 0 });
            }
        }

        if random.u8(..4) == 0 {
            links.remove(&router);
        } else {
            links.insert(router, edges);
        }
        network.set(router, links.get(&router).cloned(), LanAttachment::Unknown);

        if random.bool() {
            assert_eq!(network.costs(), plain_costs(&links));
        }
    }
    assert!(network.0.vertices.links().len() <= 8, "numbers are not used again");
}

/// A few links for one router of a ring, to routers near it. Small metrics make for many ties.
fn nearby_edges(router: u8, size: u8, random: &mut fastrand::Rng) -> Vec<AdvertisedEdge<u8>> {
    let mut edges = Vec::new();
    for step in [1, 1, 3, size - 3, size - 1, size - 1] {
        let metric = if random.u8(..10) == 0 { UNUSABLE_METRIC } else { random.u32(..4) };
        if random.u8(..5) > 0 {
            edges.push(AdvertisedEdge { to: (router + step) % size, metric, interface: 0 });
        }
    }
    edges
}

#[test]
fn a_repaired_tree_has_the_costs_of_one_that_is_grown_anew() {
    const SIZE: u8 = 30;
    let mut random = fastrand::Rng::with_seed(16);
    let mut repaired = Graph::new(Coverage::Complete);
    let roots = vec![Root { router: 0, links: RootLinks::Advertised }];
    repaired.set_roots(roots.clone(), None);
    repaired.set_hosts(vec![7]);
    let mut descriptions = BTreeMap::new();

    for _ in 0..800 {
        // Several changes at once, so that a vertex's number may pass to another between searches.
        for _ in 0..random.u8(1..5) {
            let place = (random.u8(..SIZE), random.u32(..8) / 7);
            let said = (random.u8(..10) > 0, nearby_edges(place.0, SIZE, &mut random));
            let said = (place.1 == 0 && random.u8(..6) > 0 || random.u8(..4) == 0).then_some(said);

            describe(&mut repaired, place, said.clone());
            descriptions.insert(place, said);
        }
        repaired.search();

        let mut anew = Graph::new(Coverage::Complete);
        anew.set_roots(roots.clone(), None);
        anew.set_hosts(vec![7]);
        for (&place, said) in &descriptions {
            describe(&mut anew, place, said.clone());
        }
        anew.search();

        for router in 0..SIZE {
            assert_eq!(repaired.reach(router), anew.reach(router), "router {router}");
        }
    }
}

/// `said` has whether the router is for transit, and its edges.
fn describe(
    graph: &mut Graph<u8>,
    (vertex, number): (u8, u32),
    said: Option<(bool, Vec<AdvertisedEdge<u8>>)>,
) {
    graph.update(Update {
        vertex,
        part: PartId { is_extended: false, number },
        description: said.map(|(is_transit, edges)| VertexDescription::new(0, is_transit, edges)),
        hold_until: None,
        attachment: &|_| LanAttachment::Unknown,
    });
}

#[test]
fn a_search_visits_only_what_the_change_can_affect() {
    let mut chain = Network(Graph::new(Coverage::Complete));
    chain.root(0, RootLinks::Advertised).links(0, &[1]);
    for router in 1..90 {
        chain.links(router, &[router - 1, router + 1]);
    }
    assert_eq!(chain.0.search(), 90);

    let visits = chain.links(87, &[86]).0.search();
    assert!(visits < 10, "{visits}");
    assert_eq!([chain.0.reach(87), chain.0.reach(88)], [Reach::Cost(870), Reach::Unreachable]);
}

#[test]
fn a_crashed_dr_costs_no_other_member_anything_in_whatever_order_the_news_comes() {
    let mut random = fastrand::Rng::with_seed(10);
    let mut news: [(u8, &[u8]); 4] = [(1, &[0, 103]), (3, &[103]), (4, &[103]), (103, &[1, 3, 4])];

    for _ in 0..200 {
        random.shuffle(&mut news);
        let mut network = Network::lan();
        for (vertex, far_ends) in news {
            let costs = network.links(vertex, far_ends).costs();
            assert_eq!([costs.get(&3), costs.get(&4)], [Some(&20); 2], "{news:?}");
        }
        assert_eq!(network.reached(), [3, 4]);
        assert_eq!(network.0.held_lans.len(), 0);
    }
}

#[test]
fn a_withdrawn_lan_keeps_its_members_until_the_hold_ends() {
    let mut network = Network::lan();
    assert_eq!(network.withdraw(102).withdraw(2).reached(), [3, 4]);

    network.0.release_lans(at(9));
    assert_eq!(network.reached(), [3, 4]);
    network.0.release_lans(network.0.deadline());
    assert!(network.0.is_stale() && network.reached().is_empty());
}

#[test]
fn the_time_of_a_hold_starts_over_at_the_first_new_name_and_at_no_later_one() {
    let mut network = Network::lan();
    network.withdraw(102).withdraw(2);

    for (router, name, until) in [(3, 103, 14), (4, 104, 19)] {
        network.0.update(Update {
            vertex: router,
            part: PartId::default(),
            description: Some(VertexDescription::new(0, true, edges(router, &[name]))),
            hold_until: Some(at(until)),
            attachment: &|_| LanAttachment::Unknown,
        });
    }

    network.0.release_lans(at(13));
    assert_eq!(network.reached(), [3, 4]);
    network.0.release_lans(at(14));
    assert_eq!(network.reached(), [0; 0]);
}

#[test]
fn a_member_that_withdraws_or_is_left_out_goes_at_once_during_a_hold() {
    assert_eq!(Network::lan().withdraw(102).withdraw(4).reached(), [2, 3]);

    let mut network = Network::lan();
    assert_eq!(
        network.withdraw(102).set(4, Some(vec![]), LanAttachment::Detached).reached(),
        [2, 3]
    );

    let mut network = Network::lan();
    assert_eq!(network.links(3, &[103]).links(103, &[1, 3]).reached(), [3]);
    assert_eq!(network.links(3, &[]).reached(), [0; 0]);
}

#[test]
fn a_router_that_the_dr_drops_or_that_leaves_the_lan_starts_no_hold() {
    assert_eq!(Network::lan().links(102, &[1, 2, 3]).reached(), [2, 3]);
    assert_eq!(Network::lan().links(1, &[0]).reached(), [0; 0]);
}

#[test]
fn the_only_neighbour_on_a_lan_goes_at_once_whichever_of_the_two_is_dr() {
    let mut network = Network::lan();
    network.links(102, &[1, 2]);
    assert_eq!(network.set(1, Some(edges(1, &[0])), LanAttachment::Attached).reached(), [0; 0]);

    network.links(1, &[0, 101]).links(2, &[101]).links(101, &[1, 2]);
    assert_eq!(network.reached(), [2]);
    assert_eq!(network.withdraw(101).reached(), [0; 0]);
}

#[test]
fn a_dr_that_loses_all_its_neighbours_takes_them_away_with_its_own_link() {
    let mut network = Network::lan();
    network.root(2, RootLinks::Advertised).withdraw(102).links(2, &[]);
    assert_eq!(network.reached(), [2]);
}

#[test]
fn a_member_that_has_lost_the_dr_keeps_the_others() {
    let mut network = Network::lan();
    assert_eq!(network.set(1, Some(edges(1, &[0])), LanAttachment::Attached).reached(), [3, 4]);
}

#[test]
fn a_doubtful_member_keeps_the_others_briefly_unless_a_second_sign_follows() {
    let doubtful = LanAttachment::Doubtful { until: at(1) };

    for links_of_3 in [None, Some(vec![]), Some(vec![103])] {
        let mut network = Network::lan();
        assert_eq!(network.set(1, Some(edges(1, &[0])), doubtful).reached(), [3, 4]);
        if let Some(far_ends) = &links_of_3 {
            network.set(3, Some(edges(3, far_ends)), doubtful);
        }

        assert_eq!(network.0.deadline(), at(1));
        network.0.release_lans(at(1));
        assert_eq!(network.reached(), if links_of_3.is_some() { vec![3, 4] } else { vec![] });
    }
}

#[test]
fn on_its_own_lan_the_host_keeps_those_that_it_still_hears() {
    let mut network = Network::lan();
    network.host(&[102], &[]);

    assert_eq!(network.host(&[], &[3, 4]).reached(), [3, 4]);
    assert_eq!(network.host(&[], &[3]).reached(), [3]);
    assert_eq!(network.host(&[103], &[]).costs()[&3], 10);
    assert_eq!(network.host(&[], &[]).reached(), [0; 0]);
}

#[test]
fn silence_takes_away_only_the_link_that_was_captured() {
    let silence = |interfaces| RootLinks::Surviving(Silence { routers: vec![2], interfaces });
    let mut network = Network::lan();
    network.links(1, &[2, 102]).links(2, &[1, 102]);

    assert_eq!(network.root(1, silence(vec![])).reached(), [2, 3, 4]);
    assert_eq!(network.root(1, silence(vec![1])).reached(), [2, 3, 4], "by the direct link");
    assert_eq!(network.costs()[&3], 20);
    assert_eq!(network.links(1, &[102]).root(1, silence(vec![])).reached(), [0; 0]);
}
