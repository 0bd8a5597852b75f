//! The seeded networks of the path benchmarks.

use std::net::Ipv4Addr;

use fastrand::Rng;
use serde_json::json;

/// Bandwidths are multiples of 100 Mbit/s.
pub const UNIT: u64 = 100_000_000;

#[derive(Clone)]
pub struct Link {
    pub ends: (u32, u32),
    pub metric: u32,
    pub capacity: u64,
    pub free: u64,
    pub srlgs: Vec<u32>,
}

/// Routers at random places, joined as a Gabriel graph, which resembles a long-haul network.
/// Links have 10, 20 or 40 Gbit/s, of which up to 35% is reserved.
#[derive(Clone)]
pub struct Network {
    pub routers: u32,
    pub links: Vec<Link>,
}

pub fn address(router: u32) -> Ipv4Addr {
    Ipv4Addr::from_bits(router + 1)
}

impl Network {
    pub fn new(routers: u32, rng: &mut Rng) -> Self {
        let places: Vec<_> = (0..routers).map(|_| (rng.f64() * 3e3, rng.f64() * 2e3)).collect();
        let square = |a: u32, b: u32| {
            let (a, b) = (places[a as usize], places[b as usize]);
            (a.0 - b.0).powi(2) + (a.1 - b.1).powi(2)
        };
        let mut links = Vec::new();
        for (a, b) in (0..routers).flat_map(|a| (0..a).map(move |b| (a, b))) {
            if (0..routers).all(|c| square(a, c) + square(c, b) >= square(a, b)) {
                let (metric, capacity) =
                    (1 + square(a, b).sqrt() as u32, UNIT * (100 << rng.u8(..3)));
                for ends in [(a, b), (b, a)] {
                    let free = capacity - UNIT * rng.u64(..=capacity / UNIT * 35 / 100);
                    links.push(Link { ends, metric, capacity, free, srlgs: Vec::new() });
                }
            }
        }
        Self { routers, links }
    }

    pub fn to_json(&self) -> String {
        let nodes: Vec<_> = (0..self.routers).map(|n| json!({"id": address(n)})).collect();
        let edge = |link: &Link| {
            json!({"source": address(link.ends.0), "target": address(link.ends.1),
                   "igp_metric": 10, "te_metric": link.metric, "srlgs": link.srlgs,
                   "max_reservable_bandwidth": link.capacity, "unreserved_bandwidth": link.free})
        };
        let edges: Vec<_> = self.links.iter().map(edge).collect();
        json!({"nodes": nodes, "edges": edges}).to_string()
    }
}
