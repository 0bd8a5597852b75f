//! A stateful PCE keeps the paths of FRR's pathd, while links flap and policies come and go.

use std::collections::BTreeSet;
use std::time::Instant;

use crate::Plan;
use crate::footprint::Footprint;
use crate::harness::*;

const LINKS: [TeLink; 4] =
    [(1, [1, 2], 10, 1.0), (2, [2, 4], 10, 1.0), (3, [1, 3], 50, 1.0), (4, [3, 4], 50, 1.0)];

/// All policies fit on one link, so each has a path while only one link is down.
const COLORS: std::ops::RangeInclusive<u8> = 2..=8;
const LASTING_COLOR: u8 = 1;
const TENTH_OF_A_LINK: &str = "bandwidth 100000000";

pub fn soak(plan: Plan) {
    let square = Square::new(LINKS, &[9]);
    let pce_host = &square.pces[0];
    let stateful = "[pcep]\nlisten = '0.0.0.0'\nallow = ['192.0.2.0/24']\nstateful = true\n";
    let agent = pce_host.pced(&(interface(9, 0, P2P, "") + &pce(pce_host, 7) + stateful));

    let routers = square.start();
    let head = &routers[0];
    square.wait_until_learned_by(&agent);
    head.connect_to_pce("");
    let all_edges = agent.json("show topology")["edges"].as_array().unwrap().len();

    let mut random = fastrand::Rng::with_seed(plan.seed.into());
    let mut footprint = Footprint::default();
    let mut policies = BTreeSet::new();
    toggle_policy(head, &mut policies, LASTING_COLOR);
    let mut failures = 0;
    let end = Instant::now() + plan.duration;

    while Instant::now() < end || failures < 4 {
        for _ in 0..3 {
            toggle_policy(head, &mut policies, random.u8(COLORS));
        }
        wait_until_all_are_up(&agent, &policies);

        // The first policy's last link fails, and all that crossed it must move.
        let was_via_2 = agent.rows("show lsps")[0]["hops"][1] == "192.0.2.2";
        let (middle, link) = if was_via_2 { (2, 2) } else { (3, 4) };
        let router = &square.routers[middle - 1];
        router.ip(&format!("link set eth{link} down"));
        wait_until("the PCE has heard of the failure", || {
            agent.json("show topology")["edges"].as_array().unwrap().len() == all_edges - 2
        });

        wait_until_all_are_up(&agent, &policies);
        for lsp in agent.rows("show lsps") {
            assert_ne!(lsp["hops"][1], router.router_id(), "{lsp}");
        }
        router.ip(&format!("link set eth{link} up"));
        failures += 1;

        square.wait_until_learned_by(&agent);
        footprint.sample(agent.process.id());
    }

    wait_until_all_are_up(&agent, &policies);
    assert_eq!(agent.counter("pce", "sessions_lost"), 0);
    let updates = agent.counter("pce", "lsp_updates");
    println!("LSPs: {failures} link failures and {updates} updates, in one session with pathd");
    footprint.assert_flat("LSPs: PCE");
}

fn toggle_policy(head: &Frr<'_>, policies: &mut BTreeSet<u8>, color: u8) {
    if policies.insert(color) {
        return head.add_dynamic_policy(color, TENTH_OF_A_LINK);
    }

    policies.remove(&color);
    head.configure(&format!(
        "segment-routing\n traffic-eng\n  no policy color {color} endpoint 192.0.2.4\n"
    ));
}

/// Waits until the PCE has exactly these policies, each delegated and with a sound path.
fn wait_until_all_are_up(agent: &Agent<'_>, policies: &BTreeSet<u8>) {
    // Damping may hold a repair back for a minute, which is all the patience of one wait.
    wait_until("no repair is held back", || !agent.ask("show lsps").contains("held back"));

    let names: BTreeSet<_> = policies.iter().map(|color| format!("p{color}-dyn")).collect();
    wait_until(&format!("{names:?} are up"), || {
        let rows = agent.rows("show lsps");
        let listed = rows.iter().map(|row| row["name"].as_str().unwrap().to_owned());

        listed.collect::<BTreeSet<_>>() == names
            && rows.iter().all(|row| row["delegated"] == true && row["state"] == "up")
    });
}
