//! The stateful PCE with FRR's pathd as its PCC. The proof of a path is the ERO in pathd's own
//! report, as tshark reads it.

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::harness::*;

/// From router 1 to router 4, the way via 2 is the cheaper. All links are empty.
const LINKS: [TeLink; 4] =
    [(1, [1, 2], 10, 1.0), (2, [2, 4], 10, 1.0), (3, [1, 3], 50, 1.0), (4, [3, 4], 50, 1.0)];

/// The IGP balances over both ways, so the router in the middle needs a label too.
const VIA_2: &[u32] = &[16002, 16004];
const VIA_3: &[u32] = &[16003, 16004];
/// Enough while only one way is left.
const DIRECT: &[u32] = &[16004];

/// Shares of a link, in FRR's bytes a second.
const SIXTY_PERCENT: &str = "bandwidth 600000000";
const FORTY_PERCENT: &str = "bandwidth 400000000";

const GOLD: &str = "[[lsp]]\nname = 'gold'\nsource = '192.0.2.1'\ndestination = '192.0.2.4'\n\
                    bandwidth = '1G'\ncolor = 7\n";

fn stateful_config(node: &Node, preference: u8) -> String {
    interface(node.number, 0, P2P, "")
        + &pce(node, preference)
        + "[pcep]\nlisten = '0.0.0.0'\nallow = ['192.0.2.0/24']\nstateful = true\n"
}

/// Waits until pathd has reported these labels for an LSP, and has delegated it.
#[track_caller]
fn wait_for_labels(agent: &Agent<'_>, name: &str, labels: &[u32]) -> Value {
    wait_for(&format!("{name} is up with {labels:?}"), || {
        agent.rows("show lsps").into_iter().find(|row| {
            row["name"] == name
                && row["delegated"] == true
                && row["state"] == "up"
                && row["labels"] == Value::from(labels)
        })
    })
}

/// The label stacks that pathd has reported for an LSP, in their order and without repeats.
fn reported_stacks(recording: &Recording, name: &str) -> Vec<Vec<u32>> {
    let dissection = recording.dissection("pcep.msg == 10");
    let reports = dissection.split("Path Computation Element communication Protocol\n");
    let own = reports.filter(|report| report.contains(&format!("SYMBOLIC-PATH-NAME: {name}\n")));

    let mut stacks: Vec<Vec<u32>> = own
        .map(|report| {
            let labels = report.lines().filter_map(|line| line.split_once("SID/Label: "));
            labels.map(|(_, label)| label.parse().unwrap()).collect()
        })
        .collect();
    stacks.dedup();
    stacks
}

/// pathd is alive, and neither end has objected to anything or started over.
#[track_caller]
fn assert_undisturbed(agent: &Agent<'_>, head: &Frr<'_>) {
    assert_eq!(head.ask("show sr-te pcep session").matches("Session Status UP").count(), 1);
    for counter in ["errors_received", "errors_sent", "sessions_lost", "lsp_updates_unanswered"] {
        assert_eq!(agent.counter("pce", counter), 0, "{counter}");
    }
}

#[test]
#[ignore = "needs a lab"]
fn two_policies_of_sixty_percent_take_different_links_and_a_failure_is_repaired() {
    let square = Square::new(LINKS, &[9]);
    let capture = square.pces[0].capture("eth9");
    let agent = square.pces[0].pced(&stateful_config(&square.pces[0], 7));
    let routers = square.start();
    let head = &routers[0];

    // Both are asked for at once, and before the PCE knows the network.
    head.add_dynamic_policy(1, SIXTY_PERCENT);
    head.add_dynamic_policy(2, SIXTY_PERCENT);
    head.connect_to_pce("");
    square.wait_until_learned_by(&agent);
    let rows = wait_for("both are delegated", || {
        let rows = agent.rows("show lsps");
        let sound = rows.iter().filter(|row| row["delegated"] == true && row["state"] == "up");
        (sound.count() == 2).then_some(rows)
    });
    let via = |router| rows.iter().find(|row| row["hops"][1] == router).unwrap();
    let cheap = via("192.0.2.2")["name"].as_str().unwrap();
    let dear = via("192.0.2.3")["name"].as_str().unwrap();

    // The other way has no room for a second.
    square.routers[1].ip("link set eth2 down");
    wait_until("the PCE says why it is down", || {
        agent.ask("show lsps").contains("there is no path")
    });

    let color = &dear[1..2];
    head.configure(&format!(
        "segment-routing\n traffic-eng\n  no policy color {color} endpoint 192.0.2.4\n"
    ));
    let repaired = wait_for_labels(&agent, cheap, DIRECT);
    assert_eq!(repaired["hops"], Value::from(["192.0.2.1", "192.0.2.3", "192.0.2.4"]));
    assert!(repaired["moved_because"].as_str().unwrap().contains("its path"), "{repaired}");

    // With the link back, that one label would spread the traffic over both ways.
    square.routers[1].ip("link set eth2 up");
    wait_for_labels(&agent, cheap, VIA_3);

    assert_undisturbed(&agent, head);
    let recording = capture.stop();
    recording.assert_well_formed("pcep && ip.src == 192.0.2.9");
    let stacks = reported_stacks(&recording, cheap);
    assert_eq!(stacks[stacks.len() - 2..], [DIRECT, VIA_3]);
}

#[test]
#[ignore = "needs a lab"]
fn optimizing_lowers_the_highest_load_and_a_declared_policy_comes_and_goes() {
    let square = Square::new(LINKS, &[9]);
    let capture = square.pces[0].capture("eth9");
    let config = stateful_config(&square.pces[0], 7);
    let agent = square.pces[0].pced(&config);
    let routers = square.start();
    let head = &routers[0];
    square.wait_until_learned_by(&agent);

    head.connect_to_pce("pce-initiated\n sr-draft07");
    head.add_dynamic_policy(1, FORTY_PERCENT);
    head.add_dynamic_policy(2, FORTY_PERCENT);
    wait_for_labels(&agent, "p1-dyn", VIA_2);
    wait_for_labels(&agent, "p2-dyn", VIA_2);

    assert_eq!(agent.json("optimize")["value"], 0.4);
    assert_eq!(agent.counter("pce", "lsp_updates"), 0);
    let plan = agent.json("optimize --apply");
    assert_eq!([&plan["before"], &plan["value"], &plan["bound"]], [0.8, 0.4, 0.4]);
    assert_eq!(plan["moves"].as_array().unwrap().len(), 1);

    let moved = plan["moves"][0]["name"].as_str().unwrap();
    wait_for_labels(&agent, moved, VIA_3);
    assert_eq!(agent.json("optimize")["before"], 0.4);

    let has_policy = |name| head.ask("show sr-te policy detail").contains(name);
    agent.reconfigure(&(config.clone() + GOLD));
    wait_for_labels(&agent, "gold", VIA_2);
    assert!(has_policy("Color: 7  Name: gold"), "{}", head.ask("show sr-te policy detail"));

    agent.reconfigure(&config);
    wait_until("the declared policy is gone", || {
        !has_policy("gold") && agent.rows("show lsps").len() == 2
    });
    assert!(has_policy("Name: p1") && has_policy("Name: p2"));

    // The PCE loses its adjacency and keeps its session. That is no failure of the network.
    square.routers[0].ip("route add 192.0.2.9 via 10.0.9.9");
    head.configure("interface eth9\n ip ospf passive\nexit\n");
    wait_until("the PCE knows that it is blind", || agent.process.log().contains("no topology"));
    head.configure("interface eth9\n no ip ospf passive\nexit\n");
    wait_until("it sees again", || agent.try_to("optimize").status.success());
    assert_eq!(agent.counter("pce", "lsp_updates"), 1);

    assert_undisturbed(&agent, head);
    let recording = capture.stop();
    recording.assert_well_formed("pcep && ip.src == 192.0.2.9");
    assert_eq!(reported_stacks(&recording, moved), [VIA_2, VIA_3]);
    assert_eq!(reported_stacks(&recording, "gold"), [VIA_2]);
}

#[test]
#[ignore = "needs a lab"]
fn a_second_pce_takes_over_the_paths_of_a_killed_one_and_repairs_the_next_failure() {
    let square = Square::new(LINKS, &[9, 8, 7]);
    let [best, next, follower] = &square.pces[..] else { unreachable!() };
    let capture = next.capture("eth8");
    let first = best.pced(&(stateful_config(best, 7) + GOLD));
    let second = next.pced(&(stateful_config(next, 5) + GOLD));
    let routers = square.start();
    let head = &routers[0];
    square.wait_until_learned_by(&first);
    square.wait_until_learned_by(&second);

    let hook = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/repoint-pathd");
    let folder = square.routers[0].path("");
    let follower = follower.pced(&format!(
        "{}[[selection]]\nname = 'pathd'\nhold-time = 0\n\
         command = ['{hook}', '--pce-initiated', '--vty_socket', {folder:?}, '--config_dir', {folder:?}]",
        interface(7, 0, P2P, "")
    ));
    follower.wait_to_select(Some(best));
    let announced = follower.wait_for_pce(best, 1)["capabilities"].to_string();
    assert!(announced.contains("active-stateful"), "{announced}");

    head.add_dynamic_policy(1, SIXTY_PERCENT);
    wait_for_labels(&first, "p1-dyn", VIA_2);
    wait_for_labels(&first, "gold", VIA_2);

    first.process.signal(Signal::SIGKILL);
    wait_for_labels(&second, "p1-dyn", VIA_2);
    assert_eq!(wait_for_labels(&second, "gold", VIA_2)["declared"], true);
    assert_eq!(second.counter("pce", "lsp_updates"), 0);

    square.routers[1].ip("link set eth2 down");
    wait_for_labels(&second, "p1-dyn", DIRECT);

    assert_undisturbed(&second, head);
    assert_eq!(reported_stacks(&capture.stop(), "p1-dyn"), [VIA_2, DIRECT]);
}
