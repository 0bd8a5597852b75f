//! Every answer for segment routing is forwarded through a model of the routers, and compared with
//! exhaustive search.

mod model;

use std::net::Ipv4Addr;

use fastrand::Rng;

use crate::compute::testing::{id, sized};
use crate::compute::{Budget, Diversity, Error, Forwarding, Metric, Path, Request, RequestSet};
use crate::compute::{Signalling, Topology, solve};
use crate::values::Objective;
use model::{Network, Wire};

/// What a case asks for, in the model's terms.
#[derive(Clone, Copy, Debug)]
struct Wanted {
    from: u8,
    to: u8,
    via: Option<u8>,
    max_hops: Option<usize>,
    max_depth: usize,
    fewest_sids: bool,
}

impl Wanted {
    fn random(rng: &mut Rng, network: &Network) -> Self {
        let mut routers: Vec<_> = (0..network.routers.len() as u8).collect();
        rng.shuffle(&mut routers);
        Self {
            from: routers[0],
            to: routers[1],
            via: (rng.u8(..4) == 0).then_some(routers[2]),
            max_hops: (rng.u8(..5) == 0).then_some(3),
            max_depth: [1, 2, 2, 3, 10][rng.usize(..5)],
            fewest_sids: rng.u8(..3) == 0,
        }
    }

    fn request(self) -> Request {
        let mut request = sized(self.from, self.to, 1);
        request.signalling = Signalling::SegmentRouting {
            max_depth: Some(self.max_depth),
            fewest_sids: self.fewest_sids,
        };
        if let Some(via) = self.via {
            request.waypoints.push(Ipv4Addr::from(id(via)).into());
        }
        if let Some(most) = self.max_hops {
            request.bounds.limit(Metric::Hops, most as u64);
        }
        request
    }

    /// Every walk that meets the request, with the fewest labels that pin it.
    fn answers(self, network: &Network, segments: &[Vec<Vec<Wire>>]) -> Vec<(Vec<Wire>, usize)> {
        let mut answers = Vec::new();
        for walk in network.walks(self.from, self.to) {
            let is_allowed = walk.iter().all(|wire| wire.free > 0)
                && network.transit(&walk).all(|forwarding| forwarding == Forwarding::Transit)
                && self.via.is_none_or(|via| walk.iter().any(|wire| wire.to == via))
                && self.max_hops.is_none_or(|most| walk.len() <= most);

            if is_allowed
                && let Some(depth) = fewest_labels(segments, &walk)
                && depth <= self.max_depth
            {
                answers.push((walk, depth));
            }
        }
        answers
    }

    /// Lower is better.
    fn rank(self, walk: &[Wire], depth: usize) -> (usize, u32) {
        (if self.fewest_sids { depth } else { 0 }, te_cost(walk))
    }
}

fn te_cost(walk: &[Wire]) -> u32 {
    walk.iter().map(|wire| wire.te_metric).sum()
}

fn fewest_labels(segments: &[Vec<Vec<Wire>>], walk: &[Wire]) -> Option<usize> {
    let Some(first) = walk.first() else { return Some(0) };
    let rests = segments[usize::from(first.from)].iter().filter_map(|s| walk.strip_prefix(&s[..]));
    rests.filter_map(|rest| Some(1 + fewest_labels(segments, rest)?)).min()
}

/// Sends a packet with the labels of `path`, and checks that it takes exactly the path's links.
fn forward(network: &Network, topology: &Topology, from: u8, path: &Path) -> (Vec<Wire>, usize) {
    let labels = topology.labels(path).unwrap();
    let walk = network.forward(from, &labels).expect("the packet is dropped or spread");

    let interfaces =
        topology.links_on(path).into_iter().map(|id| topology.link(id).unwrap().local_id);
    let computed: Vec<_> = interfaces.zip(path.hops().skip(1)).collect();
    let taken: Vec<_> = walk.iter().map(|wire| (Some(wire.interface), id(wire.to))).collect();
    assert_eq!(taken, computed);
    (walk, labels.len())
}

fn cheapest(topology: &Topology, set: &RequestSet) -> Option<Vec<Path>> {
    match solve(topology, set, Objective::MCP, &Budget::work(50_000_000)) {
        Ok(solution) => Some(solution.paths),
        Err(Error::NoPath { .. } | Error::NoPlacement) => None,
        Err(error) => panic!("{error}"),
    }
}

#[test]
fn labels_take_the_computed_links_and_no_path_means_that_there_is_none() {
    let mut found = 0;
    let mut refused = 0;
    for seed in 0..600 {
        let rng = &mut Rng::with_seed(seed);
        let network = Network::random(rng);
        let topology = network.topology();
        let segments = network.segments();

        for _ in 0..8 {
            let wanted = Wanted::random(rng, &network);
            let answers = wanted.answers(&network, &segments);
            let best = answers.iter().map(|(walk, depth)| wanted.rank(walk, *depth)).min();

            let Some(paths) = cheapest(&topology, &wanted.request().into()) else {
                assert_eq!(best, None, "seed {seed}: {wanted:?}");
                refused += 1;
                continue;
            };
            let answer = forward(&network, &topology, wanted.from, &paths[0]);
            assert!(answers.contains(&answer), "seed {seed}: {wanted:?}");
            assert_eq!(Some(wanted.rank(&answer.0, answer.1)), best, "seed {seed}: {wanted:?}");
            found += 1;
        }
    }

    assert!(found > 1000 && refused > 1000, "{found} found, {refused} refused");
}

fn share_a_transit_router(one: &[Wire], other: &[Wire]) -> bool {
    one.iter().skip(1).any(|a| other.iter().skip(1).any(|b| a.from == b.from))
}

#[test]
fn diverse_pairs_keep_the_label_depth_too() {
    let mut found = 0;
    for seed in 0..1000 {
        let rng = &mut Rng::with_seed(seed);
        let mut network = Network::random(rng);
        let wanted = Wanted { via: None, fewest_sids: false, ..Wanted::random(rng, &network) };

        // Without a LAN or a direct link, paths that share no router share no link.
        let ends = [wanted.from, wanted.to];
        network.wires.retain(|w| !(w.is_lan || ends.contains(&w.from) && ends.contains(&w.to)));
        let topology = network.topology();
        let answers = wanted.answers(&network, &network.segments());

        let pairs = answers.iter().flat_map(|a| answers.iter().map(move |b| (&a.0, &b.0)));
        let diverse = pairs.filter(|(one, other)| !share_a_transit_router(one, other));
        let best = diverse.map(|(one, other)| te_cost(one) + te_cost(other)).min();

        let mut set = RequestSet::new(vec![wanted.request(); 2]);
        set.diversify(Diversity::Node, 0..2);
        let mut cost = None;
        for path in cheapest(&topology, &set).unwrap_or_default() {
            let answer = forward(&network, &topology, wanted.from, &path);
            assert!(answers.contains(&answer), "seed {seed}");
            *cost.get_or_insert(0) += te_cost(&answer.0);
            found += 1;
        }
        assert_eq!(cost, best, "seed {seed}");
    }

    assert!(found > 20, "{found} found");
}
