//! Random networks of agents, on links that lose and reorder packets.
//!
//! Once the faults stop, the databases must agree, the network must fall silent but for Hellos, and
//! each directory must equal the model's. A trace also prints each packet but for Hellos.

mod faults;
mod model;

use self::faults::World;
use self::model::Listing;
use super::{FaultCounts, try_seeds};
use crate::linkstate::ospf::database::InterfaceId;
use crate::sim::tests::support::*;

/// Rare runs: wraps that look like a duplicate router ID, a link that is cut in the first exchange
/// after a restart, a wrap whose flush keeps coming back, and a late copy of a master's opening.
const HARD_SEEDS: [u64; 6] = [1533, 5178, 9680, 8723, 9816, 9199];
/// A dead interval to notice the last fault, another to elect, and time for retransmissions.
const SETTLING: Duration = Duration::from_secs(130);
/// Every seed with this remainder of 64 goes on until the LSAs of the departed have aged out.
const LONG_RUN: u64 = 63;

fn run(seed: u64, faults: &mut FaultCounts) -> World {
    let mut world = World::new(seed);
    world.net.wait(seconds(world.random.u64(..60)));

    for _ in 0..world.random.u8(5..20) {
        if let Some(fault) = world.strike() {
            faults.record(world.net.now, fault);
        }
        let longest = world.random.choice([10, 1500, 10_000, 45_000]).unwrap();
        world.net.wait(millis(world.random.u64(..longest)));
    }

    world.calm();
    world.net.wait(SETTLING);
    world.check();

    if seed % 64 == LONG_RUN {
        world.net.wait(seconds(3700));
        world.check_databases();
        world.check_directories();
        world.check_nothing_stale();
    }
    world
}

impl World {
    fn check(&mut self) {
        let before = self.weather.borrow().talk;
        self.net.wait(seconds(11));
        assert_eq!(self.weather.borrow().talk, before, "more than Hellos is still being sent");
        self.check_adjacencies();
        self.check_databases();
        self.check_directories();
    }

    /// Each link has the adjacencies of its type, and a link that works shows no problem.
    fn check_adjacencies(&self) {
        for (number, link) in (1..).zip(&self.model.links) {
            let joined = self.model.joined(link);
            let eligible = joined.iter().filter(|id| link.ends[id].priority > 0).count();
            let hubs = if link.network.elects() { eligible.min(2) } else { joined.len() };
            let expected: usize = (1..=hubs).map(|hub| 2 * (joined.len() - hub)).sum();

            for &version in &self.model.versions {
                let rows = (joined.iter().map(|&id| self.net.agent(id).speaker(version)))
                    .flat_map(|speaker| speaker.interface_rows(self.net.now))
                    .filter(|row| row.name == format!("eth{number}"));
                let rows: Vec<_> = rows.collect();
                assert_eq!(
                    rows.iter().map(|row| row.adjacencies).sum::<usize>(),
                    expected,
                    "{rows:?}"
                );

                let is_fair = |problem: &String| problem.contains("announcement cannot enter");
                assert!(rows.iter().flat_map(|row| &row.problems).all(is_fair), "{rows:?}");
            }
        }
    }

    fn check_databases(&self) {
        let Self { model, net, .. } = self;
        for &version in &model.versions {
            for (number, link) in (1..).zip(&model.links) {
                let is_shared = |scope| match scope {
                    LsaScope::Link(id) => id == InterfaceId(number),
                    LsaScope::Area(area) => area == AreaId(link.area),
                    LsaScope::Domain => model.is_normal(link.area),
                };
                for pair in model.joined(link).windows(2) {
                    let [a, b] = [0, 1].map(|end| net.summary(pair[end], version, is_shared));
                    let difference: Vec<_> = a.symmetric_difference(&b).collect();
                    assert!(difference.is_empty(), "hosts {pair:?} differ in {difference:02x?}");
                }
            }

            for id in model.running() {
                let lsas = net.agent(id).lsas(version, net.now);
                let flushed = lsas.iter().find(|(_, lsa)| lsa.age() >= 3600);
                assert_eq!(flushed, None, "host {id} keeps an LSA at MaxAge");
            }
        }
    }

    fn check_directories(&self) {
        for id in self.model.running() {
            let (agent, truth) = (self.net.agent(id), self.model.directory(id));
            let listing = |pce: &Pce| Listing {
                number: number(pce),
                preference: preference(pce),
                cost: pce.cost().unwrap(),
            };

            let usable = agent.tracker().pces().filter(|pce| pce.status == Status::Usable);
            let listed: Vec<_> = usable.map(|pce| listing(pce)).collect();
            assert_eq!(listed, truth, "the directory of host {id}");

            let merit = |pce: &Listing| (pce.preference, std::cmp::Reverse(pce.cost));
            let selected = agent.selections().rows(self.net.now).remove(0).pce;
            let selected = selected.map(|pce| merit(&listing(&pce)));
            assert_eq!(selected, truth.iter().map(merit).max(), "the selection of host {id}");
        }
    }

    /// After an hour, only LSAs that are being refreshed are left.
    fn check_nothing_stale(&self) {
        for (id, &version) in
            self.model.running().flat_map(|id| self.model.versions.iter().map(move |v| (id, v)))
        {
            for (_, lsa) in self.net.agent(id).lsas(version, self.net.now) {
                assert!(lsa.age() < 1850, "host {id} keeps {lsa:02x?}");
            }
        }
    }
}

#[test]
fn among_agents_all_comes_right_once_the_faults_stop() {
    try_seeds(0..200, |seed, faults| drop(run(seed, faults)));
}

#[test]
fn all_comes_right_after_rare_races() {
    for seed in HARD_SEEDS {
        run(seed, &mut FaultCounts::default());
    }
}

#[test]
fn a_seed_gives_the_same_run_every_time() {
    let history = |seed| {
        let net = run(seed, &mut FaultCounts::default()).net;
        format!("{:?}", net.hosts.iter().map(|host| &host.events).collect::<Vec<_>>())
    };
    assert!(history(1) == history(1));
    assert!(history(1) != history(2));
}
