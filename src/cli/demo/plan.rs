//! The lab on paper: each PCE has a point-to-point link to the client, and computes on the same
//! small network.

use std::net::{IpAddr, Ipv4Addr};

use serde_json::json;

pub(super) const DEAD_INTERVAL: u16 = 3;
pub(super) const TOPOLOGY_FILE: &str = "topology.json";

pub(super) struct LabPce {
    pub name: &'static str,
    /// The lines of `[pce]` that set it apart.
    offer: &'static str,
    /// Of the client's link to it.
    cost: u16,
}

pub(super) const PCES: [LabPce; 3] = [
    LabPce { name: "pce-a", offer: "scopes = { intra-area = 7 }", cost: 30 },
    LabPce { name: "pce-b", offer: "scopes = { intra-area = 5 }", cost: 10 },
    LabPce {
        name: "pce-c",
        offer: "scopes = { intra-area = 2, inter-as = 6 }\nneighbor-domains = ['as:64501']",
        cost: 20,
    },
];

/// Each PCE's link has its number, from 1. On it, the PCE is host 1 and the client host 2.
pub(super) fn link(pce: usize) -> u8 {
    pce as u8 + 1
}

pub(super) fn link_address(link: u8, host: u8) -> IpAddr {
    Ipv4Addr::new(10, 0, link, host).into()
}

pub(super) fn address(pce: usize) -> IpAddr {
    link_address(link(pce), 1)
}

fn interface(pce: usize, cost: u16) -> String {
    format!(
        "[[interface]]\nname = 'eth{}'\narea = 0\nnetwork = 'point-to-point'\n\
         hello-interval = 1\ndead-interval = {DEAD_INTERVAL}\ncost = {cost}\n",
        link(pce)
    )
}

pub(super) fn client_config() -> String {
    let interfaces: String =
        PCES.iter().enumerate().map(|(index, pce)| interface(index, pce.cost)).collect();
    format!("router-id = '10.0.0.9'\nhostname = 'client'\n{interfaces}")
}

/// Without `[pcep]`, which needs a file and a socket.
pub(super) fn pce_config(pce: usize) -> String {
    let LabPce { name, offer, .. } = &PCES[pce];
    let address = address(pce);
    let interface = interface(pce, 0);
    format!(
        "router-id = '{address}'\nhostname = '{name}'\n{interface}[pce]\naddresses = ['{address}']\n{offer}\n"
    )
}

pub(super) fn pcep_config() -> String {
    format!("[pcep]\nlisten = '0.0.0.0'\nallow = ['10.0.0.0/16']\ntopology = '{TOPOLOGY_FILE}'\n")
}

const CITIES: [&str; 4] = ["lisbon", "paris", "milan", "vienna"];
pub(super) const END_POINTS: (IpAddr, IpAddr) = (router(0), router(3));

const fn router(city: usize) -> IpAddr {
    IpAddr::V4(Ipv4Addr::new(192, 0, 2, city as u8 + 1))
}

pub(super) fn describe(hop: IpAddr) -> String {
    match (0..CITIES.len()).find(|&city| router(city) == hop) {
        Some(city) => format!("{hop} ({})", CITIES[city]),
        None => hop.to_string(),
    }
}

/// A square, whose cheaper side is nearly full.
pub(super) fn topology() -> String {
    const GIGABIT: u64 = 1_000_000_000;
    let nodes =
        CITIES.iter().enumerate().map(|(city, name)| json!({"id": router(city), "name": name}));

    // Each link's two cities, its metric, and its free gigabits.
    let links = [(0, 1, 10, 2), (1, 3, 10, 2), (0, 2, 50, 9), (2, 3, 50, 9)];
    let edges = links.into_iter().flat_map(|(a, b, metric, free)| {
        [(a, b), (b, a)].map(|(source, target)| {
            json!({
                "source": router(source), "target": router(target),
                "igp_metric": metric, "te_metric": metric,
                "max_reservable_bandwidth": 10 * GIGABIT, "unreserved_bandwidth": free * GIGABIT,
            })
        })
    });

    json!({"directed": true, "nodes": nodes.collect::<Vec<_>>(), "edges": edges.collect::<Vec<_>>()}).to_string()
}
