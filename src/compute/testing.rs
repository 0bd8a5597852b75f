//! What the tests of this module share.

use std::net::{IpAddr, Ipv4Addr};

use fastrand::Rng;
use proptest::test_runner::{Config, RngSeed};

use super::{
    Budget, Builder, Error, Exclusion, FarEnd, Link, LinkBandwidth, Metric, Path, Request,
    RequestSet, Solution, TeRouter, Topology, solve,
};
use crate::values::{Bandwidth, Objective, RouterId};

/// The same cases on every run.
pub(super) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(5541), failure_persistence: None, ..Config::default() }
}

pub(super) fn id(n: u8) -> RouterId {
    Ipv4Addr::new(192, 0, 2, n).into()
}

pub(super) fn request(from: u8, to: u8) -> Request {
    Request::new(Ipv4Addr::from(id(from)).into(), Ipv4Addr::from(id(to)).into())
}

pub(super) fn sized(from: u8, to: u8, bps: u64) -> Request {
    Request { bandwidth: Bandwidth::from_bps(bps), ..request(from, to) }
}

pub(super) fn bandwidth(free: u64, of: u64) -> Option<LinkBandwidth> {
    let unreserved = [Bandwidth::from_bps(free); 8];
    Some(LinkBandwidth { max_reservable: Bandwidth::from_bps(of), unreserved })
}

/// The last number of each hop's router ID.
pub(super) fn hops(path: &Path) -> Vec<u8> {
    path.hops().map(|hop| Ipv4Addr::from(hop).octets()[3]).collect()
}

pub(super) fn address(router: RouterId) -> IpAddr {
    Ipv4Addr::from(router).into()
}

pub(super) fn random_link(rng: &mut Rng, from: u8, to: FarEnd) -> Link {
    let capacity = [10, 12, 20][rng.usize(..3)];
    Link {
        te_metric: rng.u32(0..9),
        delay: Some(rng.u32(0..9)).filter(|_| rng.u8(..12) > 0),
        bandwidth: bandwidth(capacity - rng.u64(0..6), capacity).filter(|_| rng.u8(..25) > 0),
        admin_group: rng.u32(..8) | rng.u32(..8),
        srlgs: (0..rng.usize(..3)).map(|_| rng.u32(..9)).collect(),
        ..Link::new(id(from), to, rng.u32(1..9))
    }
}

/// A request from one of the first three routers. It has each constraint once in `rarity` times.
pub(super) fn random_request(rng: &mut Rng, routers: u8, rarity: u8) -> Request {
    let from = rng.u8(..routers.min(3));
    let mut request = sized(from, (from + rng.u8(1..routers)) % routers, rng.u64(0..8));
    request.metric = Metric::ALL[rng.usize(..Metric::ALL.len())];
    if rng.u8(..rarity) == 0 {
        request.bounds.limit(Metric::Delay, rng.u64(5..20));
    }

    if rng.u8(..rarity) == 0 {
        let router = address(id(rng.u8(..routers)));
        let exclusions = [Exclusion::Router(router), Exclusion::Srlg(rng.u32(..9))];
        request.exclusions.push(exclusions[rng.usize(..2)]);
    }

    for (metric, most) in [(Metric::Igp, 6..20), (Metric::Te, 4..18), (Metric::Hops, 1..4)] {
        if rng.u8(..rarity) == 0 {
            request.bounds.limit(metric, rng.u64(most));
        }
    }

    match rng.u8(..3 * rarity) {
        0 => request.affinities.exclude_any = 1 << rng.u8(..3),
        1 => request.affinities.include_any = rng.u32(1..8),
        2 => request.affinities.include_all = rng.u32(1..4),
        _ => {}
    }

    if rng.u8(..rarity) == 0 {
        request.waypoints = (0..rng.u8(1..3)).map(|_| address(id(rng.u8(..routers)))).collect();
    }
    request
}

/// A topology that a test can still change.
#[derive(Debug, Default)]
pub(super) struct Sketch {
    pub(super) routers: Vec<TeRouter>,
    pub(super) links: Vec<Link>,
}

impl Sketch {
    /// Both directions of each link, one after the other, with this metric and 10 bit/s free.
    pub(super) fn new(links: &[(u8, u8, u32)]) -> Self {
        let link = |from, to, metric| Link {
            bandwidth: bandwidth(10, 10),
            ..Link::new(id(from), FarEnd::Router(id(to)), metric)
        };
        let links =
            links.iter().flat_map(|&(a, b, metric)| [link(a, b, metric), link(b, a, metric)]);
        Self { routers: Vec::new(), links: links.collect() }
    }

    pub(super) fn build(&self) -> Topology {
        let mut builder = Builder::default();
        self.routers.iter().for_each(|router| *builder.router(router.id) = router.clone());
        self.links.iter().for_each(|link| builder.link(link.clone()));
        builder.build().unwrap()
    }

    pub(super) fn solve(&self, set: &RequestSet, objective: Objective) -> Result<Solution, Error> {
        solve(&self.build(), set, objective, &Budget::work(50_000_000))
    }

    pub(super) fn cheapest(&self, request: Request) -> Result<Path, Error> {
        Ok(self.solve(&request.into(), Objective::MCP)?.paths.remove(0))
    }
}
