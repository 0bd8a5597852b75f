//! PCEs and a client under link flaps, loss and churn, whichever IGP they speak.

use std::collections::{BTreeMap, BTreeSet};
use std::thread::sleep;
use std::time::Instant;

use serde_json::Value;

use crate::Plan;
use crate::faults::{Faults, Host};
use crate::footprint::Footprint;
use crate::harness::{Agent, Process, wait_until};
use crate::loss::Loss;

/// Each PCE's address and its preference.
type Preferences = BTreeMap<String, u64>;

pub struct Churn<'a> {
    name: &'static str,
    /// The client comes first. It and the first PCE run throughout.
    hosts: Vec<Host<'a>>,
    /// Whether an agent has the database of the lab's router.
    has_routers_database: &'a dyn Fn(&Agent<'_>) -> bool,
    watch: Process,
}

impl<'a> Churn<'a> {
    /// Returns once the network is at rest.
    pub fn start(
        name: &'static str,
        hosts: Vec<Host<'a>>,
        has_routers_database: &'a dyn Fn(&Agent<'_>) -> bool,
    ) -> Self {
        let client = hosts[0].agent();
        let watch = Process::start(client.node, "watch", &mut client.command("watch --json"));

        let churn = Self { name, hosts, has_routers_database, watch };
        churn.settle();
        churn
    }

    pub fn run(&mut self, plan: Plan, loss: Loss<'_>) {
        let name = self.name;
        let mut faults = Faults::new(plan.seed);
        let mut footprints = [Footprint::default(), Footprint::default()];

        let end = Instant::now() + plan.duration;
        while Instant::now() < end {
            faults.strike(&mut self.hosts);
            sleep(faults.pause());

            for (footprint, host) in footprints.iter_mut().zip(&self.hosts) {
                footprint.sample(host.agent().process.id());
            }
            self.hosts.iter().for_each(Host::assert_alive);
        }

        let (dropped, arrived) = loss.stop();
        self.hosts.iter_mut().for_each(Host::mend);
        println!("{name}: faults: {faults}");
        println!("{name}: {dropped} of {arrived} packets dropped");
        assert!((15..25).contains(&(100 * dropped / arrived)), "the loss was not about 20%");

        let mended = Instant::now();
        self.settle();
        println!(
            "{name}: every directory is right and every database the router's, {:.0} s after the \
             last fault; the client's {} events add up to its directory",
            mended.elapsed().as_secs_f64(),
            self.watch.log().lines().count()
        );

        // Chance may have left few PCEs announced, and those that were withdrawn must still work.
        self.hosts[1..].iter_mut().for_each(Host::advertise);
        self.settle();
        footprints[0].assert_flat(&format!("{name}: client"));
        footprints[1].assert_flat(&format!("{name}: first PCE"));
    }

    /// Waits until every agent knows what the hosts were told to announce.
    fn settle(&self) {
        let truth: Preferences = self.hosts.iter().filter_map(Host::announcement).collect();

        for host in &self.hosts {
            let agent = host.agent();
            let who = format!("{} node {}", self.name, agent.node.number);
            wait_until(&format!("{who} lists {truth:?}"), || {
                directory(agent, host.igp.protocols).as_ref() == Some(&truth)
            });
            wait_until(&format!("{who} has the router's database"), || {
                (self.has_routers_database)(agent)
            });
        }
        wait_until(&format!("the events add up to {truth:?}"), || watched(&self.watch) == truth);
    }
}

fn preference(pce: &Value) -> (String, u64) {
    let preference = pce["scopes"]["intra-area"]["preference"].as_u64().unwrap();
    (pce["addresses"][0].as_str().unwrap().to_owned(), preference)
}

/// The usable PCEs, or `None` while one of them is not reached in so many protocols.
fn directory(agent: &Agent<'_>, protocols: usize) -> Option<Preferences> {
    let rows = agent.rows("show pces");
    rows.iter().map(|pce| (reached_in(pce).len() == protocols).then(|| preference(pce))).collect()
}

fn reached_in(pce: &Value) -> BTreeSet<&str> {
    let reached = pce["sources"].as_array().unwrap().iter().filter(|s| s["cost"].is_u64());
    reached.map(|source| source["protocol"].as_str().unwrap()).collect()
}

/// The directory that a reader of `watch` would have built. Each event must follow from the last.
fn watched(watch: &Process) -> Preferences {
    let (log, mut pces) = (watch.log(), Preferences::new());
    for line in log.split_inclusive('\n').filter(|line| line.ends_with('\n')) {
        let event: Value = serde_json::from_str(line).expect(line);
        let (address, preference) = preference(&event["pce"]);
        let before = match event["event"] == "removed" {
            true => pces.remove(&address),
            false => pces.insert(address, preference),
        };
        assert_eq!(before.is_none(), event["event"] == "added", "{line}");
    }
    pces
}
