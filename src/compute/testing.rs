//! What the tests of this module share.

use std::net::Ipv4Addr;

use proptest::test_runner::{Config, RngSeed};

use super::{
    Budget, Builder, Error, Link, LinkBandwidth, Path, Request, RequestSet, Router, Solution,
    Target, Topology, solve,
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

/// A topology that a test can still change.
#[derive(Debug, Default)]
pub(super) struct Sketch {
    pub(super) routers: Vec<Router>,
    pub(super) links: Vec<Link>,
}

impl Sketch {
    /// Both directions of each link, one after the other, with this metric and 10 bit/s free.
    pub(super) fn new(links: &[(u8, u8, u32)]) -> Self {
        let link = |from, to, metric| Link {
            bandwidth: bandwidth(10, 10),
            ..Link::new(id(from), Target::Router(id(to)), metric)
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
