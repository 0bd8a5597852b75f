//! All six functions against a search of every placement, on small random cases.
//!
//! The search works from the advertised links and RFC 5541's formulas, and shares no code with the
//! solver or its check.

use fastrand::Rng;
use proptest::prelude::*;

use crate::compute::testing::{Sketch, address, id, random_link, random_request, seeded};
use crate::compute::{
    Diversity, Error, Exclusion, FarEnd, LanNumber, Link, Metric, OBJECTIVES, Request, RequestSet,
    TeRouter,
};
use crate::values::{Bandwidth, Objective, RouterId};

#[derive(Debug)]
struct Case {
    sketch: Sketch,
    /// For each link, the cable or the broadcast network that it is on.
    media: Vec<usize>,
    set: RequestSet,
}

/// A path, as positions in the sketch's links.
#[derive(Clone)]
struct Walk {
    routers: Vec<RouterId>,
    links: Vec<usize>,
}

impl Case {
    fn random(seed: u64, routers: u8, requests: usize) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let mut case =
            Self { sketch: Sketch::default(), media: Vec::new(), set: RequestSet::default() };
        case.sketch
            .routers
            .extend((0..routers).map(|n| TeRouter { id: id(n), ..TeRouter::default() }));

        for cable in 0..routers + rng.u8(1..=routers / 2 + 1) {
            let a = cable % routers;
            let b = (a + if cable < routers { 1 } else { rng.u8(1..routers) }) % routers;
            for (from, to) in [(a, b), (b, a)] {
                case.sketch.links.push(random_link(rng, from, FarEnd::Router(id(to))));
                case.media.push(cable.into());
            }
        }

        if rng.u8(..4) == 0 {
            for from in [0, 2, 3] {
                case.sketch.links.push(random_link(rng, from, FarEnd::Network(LanNumber(7))));
                case.media.push(usize::MAX);
            }
        }

        let set = &mut case.set;
        let rarity = 3 * requests as u8;
        set.requests = (0..requests).map(|_| random_request(rng, routers, rarity)).collect();
        for _ in 0..rng.usize(..3) {
            let members: Vec<_> = (0..rng.usize(2..4)).map(|_| rng.usize(..requests)).collect();
            set.diversify(Diversity::ALL[rng.usize(..3)], members);
        }
        case
    }

    /// Bounds the set near what some placement has, so that the bounds matter.
    fn bound_like(&mut self, walks: &[&Walk], rng: &mut Rng) {
        let (consumption, peak) = self.consumption_and_peak(walks);
        let [igp, te] = [Metric::Igp, Metric::Te].map(|metric| self.total(walks, metric));
        let bounds = &mut self.set.bounds;
        bounds.bandwidth_consumption = rng.bool().then(|| Bandwidth::from_bps(consumption));
        bounds.max_load = rng.bool().then_some(peak);
        bounds.igp_cost = rng.bool().then(|| igp - rng.u64(..2));
        bounds.te_cost = rng.bool().then_some(te);
    }

    /// R and r of a link.
    fn bandwidths(&self, link: usize) -> (u64, u64) {
        let known = self.sketch.links[link].bandwidth;
        known.map_or((0, 0), |known| (known.max_reservable.bps(), known.unreserved[0].bps()))
    }

    fn cost(&self, walk: &Walk, metric: Metric) -> u64 {
        let cost = |link: &Link| match metric {
            Metric::Igp => link.igp_metric,
            Metric::Te => link.te_metric,
            Metric::Hops => 1,
            Metric::Delay => link.delay.unwrap_or(0),
        };
        walk.links.iter().map(|&at| u64::from(cost(&self.sketch.links[at]))).sum()
    }

    fn total(&self, walks: &[&Walk], metric: Metric) -> u64 {
        walks.iter().map(|walk| self.cost(walk, metric)).sum()
    }

    fn paths(&self, request: &Request) -> Vec<Walk> {
        let links = &self.sketch.links;
        let source = self.sketch.routers.iter().find(|r| address(r.id) == request.source).unwrap();
        let mut open = vec![Walk { routers: vec![source.id], links: Vec::new() }];
        let mut paths = Vec::new();

        while let Some(walk) = open.pop() {
            let here = *walk.routers.last().unwrap();
            if address(here) == request.destination {
                paths.push(walk);
                continue;
            }

            for (at, link) in links.iter().enumerate().filter(|(_, link)| link.from == here) {
                let ends: Vec<_> = match link.to {
                    FarEnd::Router(to) => vec![to],
                    network => links.iter().filter(|l| l.to == network).map(|l| l.from).collect(),
                };
                for end in ends.into_iter().filter(|end| !walk.routers.contains(end)) {
                    let routers = [&walk.routers[..], &[end]].concat();
                    open.push(Walk { routers, links: [&walk.links[..], &[at]].concat() });
                }
            }
        }

        paths.retain(|walk| self.suits(request, walk));
        paths
    }

    fn suits(&self, request: &Request, walk: &Walk) -> bool {
        let masks = request.affinities;
        let needs_delay =
            request.metric == Metric::Delay || request.bounds.get(Metric::Delay).is_some();
        let is_excluded = |exclusion| request.exclusions.contains(&exclusion);
        let is_usable = |&at: &usize| {
            let groups = self.sketch.links[at].admin_group;
            self.bandwidths(at).1 >= request.bandwidth.bps()
                && (self.sketch.links[at].delay.is_some() || !needs_delay)
                && !self.sketch.links[at].srlgs.iter().any(|&n| is_excluded(Exclusion::Srlg(n)))
                && groups & masks.exclude_any == 0
                && (masks.include_any == 0 || groups & masks.include_any > 0)
                && masks.include_all & !groups == 0
        };

        let position = |&waypoint| walk.routers.iter().position(|&r| address(r) == waypoint);
        let positions: Option<Vec<_>> = request.waypoints.iter().map(position).collect();
        let is_within =
            |&m: &Metric| self.cost(walk, m) <= request.bounds.get(m).unwrap_or(u64::MAX);
        walk.links.iter().all(is_usable)
            && !walk.routers.iter().any(|&r| is_excluded(Exclusion::Router(address(r))))
            && positions.is_some_and(|positions| positions.is_sorted())
            && Metric::ALL.iter().all(is_within)
    }

    fn are_diverse(&self, kind: Diversity, a: &Walk, b: &Walk) -> bool {
        let srlgs = |at: usize| &self.sketch.links[at].srlgs;
        let clash = |x: usize, y: usize| {
            self.media[x] == self.media[y]
                || (kind == Diversity::Srlg && srlgs(x).iter().any(|srlg| srlgs(y).contains(srlg)))
        };
        let crosses =
            |a: &Walk, b: &Walk| a.routers[1..a.links.len()].iter().any(|r| b.routers.contains(r));
        !a.links.iter().any(|&x| b.links.iter().any(|&y| clash(x, y)))
            && (kind != Diversity::Node || !(crosses(a, b) || crosses(b, a)))
    }

    fn added(&self, walks: &[&Walk], link: usize) -> u64 {
        let users =
            walks.iter().zip(&self.set.requests).filter(|(walk, _)| walk.links.contains(&link));
        users.map(|(_, request)| request.bandwidth.bps()).sum()
    }

    fn consumption_and_peak(&self, walks: &[&Walk]) -> (u64, f64) {
        (0..self.media.len()).fold((0, 0.0), |(sum, peak), link| {
            let (most, free) = self.bandwidths(link);
            let reserved = most - free + self.added(walks, link);
            (sum + reserved, peak.max(reserved as f64 / most.max(1) as f64))
        })
    }

    /// Whether the last of `walks` can join the others.
    fn joins(&self, walks: &[&Walk]) -> bool {
        let last = walks.len() - 1;
        let mut groups = self.set.groups.iter().filter(|group| group.members.contains(&last));
        walks[last].links.iter().all(|&link| self.added(walks, link) <= self.bandwidths(link).1)
            && groups.all(|group| {
                let mut earlier = group.members.iter().filter(|&&other| other < last);
                earlier.all(|&other| self.are_diverse(group.kind, walks[other], walks[last]))
            })
    }

    fn placements<'a>(&self, paths: &'a [Vec<Walk>]) -> Vec<Vec<&'a Walk>> {
        paths.iter().fold(vec![Vec::new()], |placed, choices| {
            let longer = placed
                .iter()
                .flat_map(|walks| choices.iter().map(|walk| [&walks[..], &[walk]].concat()));
            longer.filter(|walks| self.joins(walks)).collect()
        })
    }

    fn is_within_bounds(&self, walks: &[&Walk]) -> bool {
        let (bounds, (consumption, peak)) = (self.set.bounds, self.consumption_and_peak(walks));
        consumption <= bounds.bandwidth_consumption.map_or(u64::MAX, Bandwidth::bps)
            && peak <= bounds.max_load.unwrap_or(1.0)
            && self.total(walks, Metric::Igp) <= bounds.igp_cost.unwrap_or(u64::MAX)
            && self.total(walks, Metric::Te) <= bounds.te_cost.unwrap_or(u64::MAX)
    }

    /// The function's value, negated if it is maximized, and then the cost that breaks ties.
    fn score(&self, objective: Objective, walks: &[&Walk]) -> (f64, u64) {
        let cost =
            walks.iter().zip(&self.set.requests).map(|(walk, r)| self.cost(walk, r.metric)).sum();
        let used = || walks.iter().flat_map(|walk| &walk.links).map(|&link| self.bandwidths(link));
        let load = |(most, free): (u64, u64)| {
            if most == 0 { 1.0 } else { (most - free) as f64 / most as f64 }
        };
        let value = match objective {
            Objective::MLP => used().map(load).fold(0.0, f64::max),
            Objective::MBP => -(used().map(|(_, free)| free).min().unwrap() as f64),
            Objective::MBC => self.consumption_and_peak(walks).0 as f64,
            Objective::MLL => self.consumption_and_peak(walks).1,
            _ => cost as f64,
        };
        (value, cost)
    }

    /// Whether there is a placement, and giving each request in turn its cheapest path finds none.
    fn fits_but_not_in_turn(&self) -> bool {
        let paths: Vec<_> = self.set.requests.iter().map(|request| self.paths(request)).collect();
        let in_turn = paths.iter().zip(&self.set.requests).try_fold(
            Vec::new(),
            |walks, (choices, request)| {
                let longer = choices.iter().map(|walk| [&walks[..], &[walk]].concat());
                longer
                    .filter(|walks| self.joins(walks))
                    .min_by_key(|walks| self.cost(walks[walks.len() - 1], request.metric))
            },
        );
        in_turn.is_none() && !self.placements(&paths).is_empty()
    }

    fn agrees_with_the_solver(mut self, seed: u64) -> Result<(), TestCaseError> {
        let paths: Vec<_> = self.set.requests.iter().map(|request| self.paths(request)).collect();
        let mut placements = self.placements(&paths);
        let rng = &mut Rng::with_seed(!seed);
        if !placements.is_empty() && rng.u8(..3) == 0 {
            self.bound_like(&placements[rng.usize(..placements.len())], rng);
            placements.retain(|walks| self.is_within_bounds(walks));
        }

        for objective in OBJECTIVES {
            let scores = placements.iter().map(|walks| self.score(objective, walks));
            let best = scores.min_by(|a, b| a.partial_cmp(b).unwrap());
            let found = match self.sketch.solve(&self.set, objective) {
                Ok(solution) => {
                    prop_assert!(solution.optimal, "{objective} is not proven: {self:?}");
                    let costs = solution.paths.iter().zip(&self.set.requests);
                    let sign = if objective == Objective::MBP { -1.0 } else { 1.0 };
                    Some((sign * solution.value, costs.map(|(path, r)| path.cost(r.metric)).sum()))
                }
                Err(Error::NoPath { request, .. }) if paths[request].is_empty() => None,
                Err(Error::NoPlacement) if paths.iter().all(|paths| !paths.is_empty()) => None,
                Err(error) => {
                    return Err(TestCaseError::fail(format!("{objective}: {error}: {self:?}")));
                }
            };
            prop_assert_eq!(found, best, "{} of {:?}", objective, self);
        }
        Ok(())
    }
}

proptest! {
    #![proptest_config(seeded(250))]

    #[test]
    fn a_lone_request_gets_the_best_of_all_paths(seed: u64, routers in 4..10u8) {
        Case::random(seed, routers, 1).agrees_with_the_solver(seed)?;
    }

    #[test]
    fn a_set_gets_the_best_of_all_placements(seed: u64, routers in 4..7u8, requests in 2..5usize) {
        Case::random(seed, routers, requests).agrees_with_the_solver(seed)?;
    }

    #[test]
    fn diverse_copies_of_a_request_get_the_best_of_all_placements(
        seed: u64,
        routers in 4..9u8,
        copies in 2..4usize,
        kind in prop::sample::select(Diversity::ALL),
    ) {
        let mut case = Case::random(seed, routers, copies);
        case.set.requests = vec![case.set.requests[0].clone(); copies];
        case.set.diversify(kind, 0..copies);
        case.agrees_with_the_solver(seed)?;
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_set_that_one_at_a_time_placement_refuses_gets_the_best_placement(seed: u64) {
        let mut cases = (0..10_000).map(|n| Case::random(seed ^ n, 4, 3));
        cases.find(Case::fits_but_not_in_turn).unwrap().agrees_with_the_solver(seed)?;
    }
}
