//! The agent on the bench, with the fabric's LSAs flooded to it, and the checks on what it does.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::fabric::Fabric;
use super::routes::{Destination, RouteGraph, links_of};
use crate::directory::EventKind;
use crate::ospf::settings::Keys;
use crate::sim::tests::support::*;
use crate::wire::ospf::auth::{Algorithm, AuthKey, Secret};

pub const EMULATED_ROUTERS: usize = 4;

const MAX_AGE: u16 = 3600;
/// The routers' new LSAs after one fault all arrive within this time, in any order.
const FLOODING_TIME: Duration = seconds(6);

/// LSAs by type, link state ID and advertising router.
type LsaSet = BTreeMap<[u32; 3], Lsa>;

pub struct RoutedArea {
    pub fabric: Fabric,
    pub bench: Bench,
    pub random: Rng,
    /// The gateway that is restarting gracefully, and since when.
    pub restart: Option<(u8, Time)>,
    /// The key that everyone sends with.
    pub key: Option<AuthKey>,
    area_id: u32,
    /// What the routers would hold if there were no agent.
    originated: LsaSet,
    /// What the agent has sent that is newer.
    from_agent: LsaSet,
}

pub fn key(id: u16) -> AuthKey {
    AuthKey::new(id, Algorithm::HmacSha256, Secret(format!("secret {id}").into_bytes()))
}

impl RoutedArea {
    pub fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let fabric = Fabric::random(&mut random);
        let key = random.bool().then(|| key(1));
        let area_id = random.u32(..2);

        let links = &[1, 2][..fabric.gateways.len()];
        let bench = Bench::with(fabric.version, PointToPoint, links, |settings| {
            for interface in &mut settings.interfaces {
                interface.area = Some(AreaId(area_id));
                interface.keys = Keys { send: key.clone(), accept: key.iter().cloned().collect() };
            }
        });

        let originated = fabric.lsas().into_iter().map(|lsa| (lsa.key(), lsa)).collect();
        let from_agent = LsaSet::new();
        let mut area =
            Self { fabric, bench, random, restart: None, key, area_id, originated, from_agent };
        for gateway in area.fabric.gateways.clone() {
            area.start_gateway(gateway);
        }
        area.bench.wait(seconds(11));
        area
    }

    /// The agent's link to a gateway.
    pub fn link_to(&self, gateway: u8) -> u8 {
        1 + self.fabric.gateways.iter().position(|&other| other == gateway).unwrap() as u8
    }

    /// Starts a gateway's OSPF process, whose first Hello lists nobody.
    pub fn start_gateway(&mut self, gateway: u8) {
        let mut peer = Peer::on(self.fabric.version, self.link_to(gateway), gateway);
        peer.area = self.area_id;
        peer.key = self.key.clone();
        peer.key_sequence = self.bench.now.since_epoch().as_millis() as u64;
        peer.database = self.routers_database().into_values().collect();
        peer.hears.clear();

        self.bench.join(peer);
        self.bench.peer(gateway).hears.push(US.into());
        self.bench.hello(gateway);
    }

    /// The gateways whose OSPF process runs.
    pub fn flooding_gateways(&self) -> Vec<u8> {
        let mut gateways = self.fabric.gateways.clone();
        gateways.retain(|&gateway| {
            self.fabric.is_running(gateway) && self.restart.is_none_or(|(n, _)| n != gateway)
        });
        gateways
    }

    /// Has the running routers originate and flush LSAs until those match the fabric.
    pub fn reoriginate(&mut self) {
        let wanted: LsaSet = self.fabric.lsas().into_iter().map(|lsa| (lsa.key(), lsa)).collect();
        let mut news = Vec::new();

        for (key, lsa) in &wanted {
            match self.originated.get(key) {
                Some(old) if old.body() == lsa.body() && old.age() < MAX_AGE => {}
                Some(old) => news.push(lsa.clone().numbered(old.sequence() + 1)),
                None => news.push(lsa.clone()),
            }
        }
        for (key @ [.., router], old) in &self.originated {
            let is_unwanted = !wanted.contains_key(key) && old.age() < MAX_AGE;
            if is_unwanted && self.fabric.is_running(*router as u8) {
                news.push(old.clone().aged(MAX_AGE));
            }
        }

        self.random.shuffle(&mut news);
        let longest_gap = FLOODING_TIME.as_millis() as u64 / news.len().max(1) as u64;
        for lsa in news {
            self.flood(lsa);
            self.bench.wait(millis(self.random.u64(..longest_gap)));
        }
    }

    fn flood(&mut self, lsa: Lsa) {
        self.originated.insert(lsa.key(), lsa.clone());
        self.update_gateways_databases();

        for gateway in self.flooding_gateways() {
            self.bench.flood(gateway, std::slice::from_ref(&lsa));
        }
    }

    fn update_gateways_databases(&mut self) {
        let database: Vec<_> = self.routers_database().into_values().collect();
        for &gateway in &self.fabric.gateways {
            self.bench.peer(gateway).database.clone_from(&database);
        }
    }

    /// What the routers hold, with the agent among them.
    fn routers_database(&self) -> LsaSet {
        let mut database = self.originated.clone();
        for (key, lsa) in &self.from_agent {
            if database.get(key).is_none_or(|held| is_newer(lsa, held)) {
                database.insert(*key, lsa.clone());
            }
        }
        database
    }

    /// Checks the events since the last call: none removes one of these PCEs.
    pub fn check_pces_kept(&mut self, steady_pces: &BTreeSet<u8>) {
        for (at, event) in self.bench.events.drain(..) {
            if let AgentEvent::Directory(change) = event
                && change.kind == EventKind::Removed
            {
                let pce = number(&change.pce);
                assert!(!steady_pces.contains(&pce), "PCE {pce} is {} at {at:?}", change.reason);
            }
        }
    }

    /// Hands the routers each LSA that the agent has sent since the last call, and checks after
    /// each that they have the routes that they would have without the agent.
    pub fn check_routes_kept(&mut self) {
        let updates = std::mem::take(&mut self.bench.sent).into_iter();
        for lsa in updates.filter(|sent| sent.kind() == UPDATE).flat_map(|sent| sent.lsas()) {
            let held = self.originated.get(&lsa.key()).or(self.from_agent.get(&lsa.key()));
            if held.is_none_or(|held| is_newer(&lsa, held)) && !is_link_scoped(&lsa) {
                self.from_agent.insert(lsa.key(), lsa);
                self.compare_routes();
            }

            // Routers forget a flushed LSA (RFC 2328 §14), so its numbers may start over.
            self.from_agent
                .retain(|key, lsa| lsa.age() < MAX_AGE || self.originated.contains_key(key));
        }
        self.update_gateways_databases();
    }

    fn compare_routes(&self) {
        let mut database = self.routers_database();

        // A neighbor that drops its link ends a graceful restart (RFC 3623 §2.2), and the router is
        // then out of the topology until its adjacencies are back.
        if let Some((gateway, _)) = self.restart
            && !self.agent_advertises_link_to(gateway)
        {
            database.retain(|&[.., router], _| router != u32::from(gateway));
        }

        let with_agent = RouteGraph::new(database.values());
        let without_agent = RouteGraph::new(self.originated.values());
        for router in self.fabric.running() {
            let costs = with_agent.costs_from(router);
            for (destination, cost) in without_agent.costs_from(router) {
                assert_eq!(costs.get(&destination), Some(&cost), "{router} to {destination:?}");
            }
        }
    }

    fn agent_advertises_link_to(&self, gateway: u8) -> bool {
        let key = pick(self.fabric.version, [1, US.into(), US.into()], [0x2001, 0, US.into()]);
        let router_lsa = self.from_agent.get(&key).filter(|lsa| lsa.age() < MAX_AGE);

        (router_lsa.into_iter().flat_map(links_of))
            .any(|(far_end, _)| far_end == Destination::Router(gateway.into()))
    }

    /// At rest, the directory holds exactly the PCEs that are alive and connected.
    pub fn check_directory(&self) {
        let usable = self.bench.agent.tracker().pces().filter(|pce| pce.status == Status::Usable);
        let listed: BTreeMap<_, _> = usable.map(|pce| (number(pce), preference(pce))).collect();

        assert_eq!(listed, self.fabric.connected_pces());
    }

    /// At rest, each neighbor has routes to the emulated routers if and only if there are any.
    pub fn check_emulated_routes(&self) {
        let expected = if self.bench.settings.emulation.is_some() { EMULATED_ROUTERS } else { 0 };
        let graph = RouteGraph::new(self.routers_database().values());

        for gateway in self.flooding_gateways() {
            let reached = graph.costs_from(gateway).into_keys().filter(Destination::is_emulated);
            assert_eq!(reached.count(), expected, "from {gateway}");
        }
    }
}

/// RFC 2328 §13.1, as far as it matters here.
fn is_newer(lsa: &Lsa, other: &Lsa) -> bool {
    let rank = [lsa, other].map(|lsa| (lsa.sequence() as i32, lsa.age() >= MAX_AGE));
    rank[0] > rank[1]
}

fn is_link_scoped(lsa: &Lsa) -> bool {
    pick(lsa.version, lsa.kind() == 9, lsa.kind() & 0x6000 == 0)
}
