//! Agents among FRR and BIRD, in both OSPF versions, under link flaps, loss and churn. `scripts/soak`
//! runs it, as root, with the minutes and a seed. A check that fails panics.
//!
//! ```text
//!   PCE 11, PCE 12 ── LAN 2 ── FRR 1 ── link 1 ── BIRD 2 ── LAN 3 ── PCE 13
//!                       └──────────── client 20 ──────────────┘
//! ```
//!
//! PCE 11 also has link 4 to BIRD, and PCE 14 has link 5 to FRR. Link 1 is left alone. The client
//! and PCE 11 run throughout.

#![allow(clippy::unwrap_used, reason = "a check fails by panicking")]

mod faults;
mod footprint;
#[allow(missing_docs, reason = "it is public only because a part of it is used here")]
#[path = "../../tests/lab/harness/mod.rs"]
pub mod harness;

use std::collections::{BTreeMap, BTreeSet};
use std::process::ExitCode;
use std::thread::sleep;
use std::time::{Duration, Instant};

use faults::{Faults, Host, Loss};
use footprint::Footprint;
use harness::{Agent, Bird, Node, Process, bird_interface, frr_interface, lan, link, wait_until};
use serde_json::Value;

const LAN: &str = "broadcast";
const CABLE: &str = "point-to-point";

/// Each PCE's address and its preference.
type Preferences = BTreeMap<String, u64>;

fn main() -> ExitCode {
    let words = std::env::args().skip(1).filter(|word| word != "--bench");
    match words.map(|word| word.parse().ok()).collect::<Vec<_>>()[..] {
        [] => soak(10, fastrand::u32(..)),
        [Some(minutes @ 1..)] => soak(minutes, fastrand::u32(..)),
        [Some(minutes @ 1..), Some(seed)] => soak(minutes, seed),
        _ => {
            eprintln!("usage: scripts/soak [MINUTES [SEED]], both whole numbers");
            return ExitCode::from(2);
        }
    }
    ExitCode::SUCCESS
}

fn soak(minutes: u32, seed: u32) {
    println!("a soak of {minutes} min, with seed {seed}");
    let nodes = [1, 2, 20, 11, 12, 13, 14].map(Node::new);
    let [n1, n2, n20, n11, n12, n13, n14] = &nodes;
    link(1, n1, n2);
    let (lan2, lan3) = (lan(2, &[n1, n11, n12, n20]), lan(3, &[n2, n13, n20]));
    link(4, n2, n11);
    link(5, n1, n14);
    let frr_links = [(1, CABLE), (2, LAN), (5, CABLE)];
    let frr = n1.frr(&frr_links.map(|(link, kind)| frr_interface(link, 0, kind, "")).concat());
    let bird_links = [(1, CABLE), (3, LAN), (4, CABLE)];
    let area = bird_links.map(|(link, kind)| bird_interface(link, kind, "")).concat();
    let bird = n2.bird_with(&format!(
        "debug protocols {{ events }};\nprotocol ospf v2 ospf2 {{ area 0 {{ {area} }}; }}\n\
         protocol ospf v3 ospf3 {{ area 0 {{ {area} }}; }}"
    ));
    let mut hosts = [
        Host::start(n20, vec![(2, LAN, &lan2), (3, LAN, &lan3)], None),
        Host::start(n11, vec![(2, LAN, &lan2), (4, CABLE, n2)], Some(1)),
        Host::start(n12, vec![(2, LAN, &lan2)], Some(2)),
        Host::start(n13, vec![(3, LAN, &lan3)], Some(3)),
        Host::start(n14, vec![(5, CABLE, n1)], Some(4)),
    ];
    let watch = Process::start(n20, "watch", &mut hosts[0].agent().command("watch --json"));
    settle(&hosts, &bird, &watch);
    let calm = changes_between_routers(&bird);
    assert_eq!(calm.iter().filter(|line| line.ends_with("to Full")).count(), 2, "{calm:#?}");

    let (loss, mut faults) = (Loss::start(&nodes), Faults::new(seed));
    let mut footprints = [Footprint::default(), Footprint::default()];
    let end = Instant::now() + Duration::from_secs(60) * minutes;
    while Instant::now() < end {
        faults.strike(&mut hosts);
        sleep(faults.pause());
        (footprints.iter_mut().zip(&hosts))
            .for_each(|(f, host)| f.sample(host.agent().process.id()));
        hosts.iter().for_each(Host::assert_alive);
    }
    let (dropped, arrived) = loss.stop();
    hosts.iter_mut().for_each(Host::mend);
    let mended = Instant::now();
    println!("faults: {faults}");
    println!("loss: {dropped} of {arrived} OSPF packets dropped");
    assert!((15..25).contains(&(100 * dropped / arrived)), "the loss was not about 20%");

    let pces = settle(&hosts, &bird, &watch);
    println!(
        "directory: right on every agent ({pces} announced), and databases equal to BIRD's, {:.0} s after \
         the last fault; the client's {} events add up to it",
        mended.elapsed().as_secs_f64(),
        watch.log().lines().count()
    );
    // Chance may have left few PCEs announced, and those that were withdrawn must still work.
    hosts[1..].iter_mut().for_each(Host::advertise);
    println!("directory: right again, with all {} advertised", settle(&hosts, &bird, &watch));
    footprints[0].assert_flat("client");
    footprints[1].assert_flat("PCE 11");
    assert_eq!(changes_between_routers(&bird), calm, "the routers' own adjacency was reset");
    wait_until("FRR is Full with every agent", || frr.adjacencies() == 10);
    println!("routers: their adjacency never changed state, in either version");
}

/// What BIRD has logged about FRR. A reset at either end shows here.
fn changes_between_routers(bird: &Bird<'_>) -> Vec<String> {
    let log = bird.process.log();
    log.lines().filter(|line| line.contains("Neighbor 192.0.2.1 on eth1")).map(Into::into).collect()
}

fn preference(pce: &Value) -> (String, u64) {
    let preference = pce["scopes"]["intra-area"]["preference"].as_u64().unwrap();
    (pce["addresses"][0].as_str().unwrap().to_owned(), preference)
}

/// The usable PCEs, or `None` while one of them is not reached in both versions.
fn directory(agent: &Agent<'_>) -> Option<Preferences> {
    let is_whole = |pce: &Value| {
        let reached = pce["sources"].as_array().unwrap().iter().filter(|s| s["cost"].is_u64());
        reached.map(|source| source["protocol"].as_str()).collect::<BTreeSet<_>>().len() == 2
    };
    agent.rows("show pces").iter().map(|pce| is_whole(pce).then(|| preference(pce))).collect()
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

/// Waits until every agent knows what the hosts were told to announce, and returns how many do so.
fn settle(hosts: &[Host<'_>], bird: &Bird<'_>, watch: &Process) -> usize {
    let truth: Preferences = hosts.iter().filter_map(Host::announcement).collect();
    for agent in hosts.iter().map(Host::agent) {
        let number = agent.node.number;
        wait_until(&format!("node {number} lists {truth:?}"), || {
            directory(agent).as_ref() == Some(&truth)
        });
        wait_until(&format!("node {number} has BIRD's database"), || {
            agent.database() == bird.database()
        });
    }
    wait_until(&format!("the events add up to {truth:?}"), || watched(watch) == truth);
    truth.len()
}
