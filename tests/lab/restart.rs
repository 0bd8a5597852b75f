//! FRR restarts gracefully, with agents as its neighbors.

use crate::harness::*;

/// Twice the dead interval.
const SECONDS_AWAY: u64 = 8;

/// A router that helps too, and advertises its loopback.
fn helper<'a>(node: &'a Node, link: u8, network: &str) -> Frr<'a> {
    let helping = "router ospf\n graceful-restart helper enable\nexit\n\
                   router ospf6\n graceful-restart helper enable\nexit\n";
    let loopback = "interface lo\n ip ospf area 0.0.0.0\n ipv6 ospf6 area 0.0.0.0\nexit\n";
    node.frr(&format!("{helping}{loopback}{}", frr_interface(link, 0, network, "")))
}

fn has_routes_to(node: &Node, far: &Node) -> bool {
    let number = far.number;
    node.ip("route show").contains(&format!("192.0.2.{number} "))
        && run(node.command("ip").args(["-6", "route"])).contains(&format!("2001:db8::{number} "))
}

#[test]
#[ignore = "needs a lab"]
fn frr_restarts_past_a_bystander_a_pce_and_a_client_and_no_route_or_selection_moves() {
    assert!((0..3).any(|_| try_a_restart()), "FRR spoiled its own restart three times");
}

/// Panics if anything moves. Returns `false` instead if FRR itself is to blame for that.
fn try_a_restart() -> bool {
    let nodes = [1, 2, 3, 20, 21, 22].map(Node::new);
    let [pce_host, client_host, bystander_host, middle, left, right] = &nodes;
    let _switch = lan(1, &[middle, left, bystander_host]);
    link(2, middle, right);
    link(3, middle, pce_host);
    link(4, middle, client_host);

    let mut restarter =
        Restarter::new(middle, 120, &[(1, "broadcast"), (2, P2P), (3, P2P), (4, P2P)]);
    let _helpers = [helper(left, 1, "broadcast"), helper(right, 2, P2P)];
    let both_families =
        "[pce]\naddresses = ['192.0.2.1', '2001:db8::1']\nscopes = { intra-area = 7 }\n";
    let server = pce_host.pced(&(interface(3, 0, P2P, "") + both_families));
    let client = client_host.pced(&(interface(4, 0, P2P, "") + "[[selection]]\nname = 'main'\n"));
    let bystander = bystander_host.pced(&interface(1, 0, "broadcast", ""));
    let agents = [&server, &client, &bystander];

    bystander.wait_for_adjacencies(4);
    client.wait_for_pce(pce_host, 2);
    let all_routes_stand = || {
        [(left, right), (right, left), (left, pce_host)].iter().all(|(a, b)| has_routes_to(a, b))
    };
    wait_until("the routers have their routes", || all_routes_stand() && client.is_at_rest());
    let monitors = [middle, left, right]
        .map(|node| Process::start(node, "monitor", node.command("ip").args(["monitor", "route"])));
    let originated = agents.map(originated_lsas);
    let events = Process::start(client_host, "watch", &mut client.command("watch"));
    let recording = client_host.capture("eth4");

    restarter.stop_gracefully(&agents);
    assert!(client.ask("show neighbors").contains("full, restarting"));
    let at_stop = client.grace_seconds_left()[0];
    wait_until("the dead interval is long over", || {
        client.grace_seconds_left()[0] + SECONDS_AWAY < at_stop
    });
    restarter.start();

    for agent in agents {
        wait_until("the restart has ended in both versions", || {
            agent.restarts_completed() == [1, 1]
        });
    }
    wait_until("the network is at rest", || client.is_at_rest());

    let is_undisturbed = agents.map(originated_lsas) == originated
        && monitors[1..].iter().all(|monitor| monitor.log().is_empty())
        && events.log().lines().count() == 1;
    if !is_undisturbed && restarter.has_tripped_over_its_grace_lsa() {
        return false;
    }

    assert_eq!(agents.map(originated_lsas), originated);
    assert!(all_routes_stand());
    for monitor in &monitors[1..] {
        assert_eq!(monitor.log(), "", "a route changed");
    }
    assert_eq!(events.log().lines().count(), 1, "{}", events.log());
    assert_eq!(client.rows("show selections")[0]["swaps"], 1);

    let recording = recording.stop();
    let decoded = run(std::process::Command::new(program()).arg("decode").arg(recording.path()));
    assert!(decoded.contains("grace") && decoded.contains("software-restart"), "{decoded}");
    true
}

fn originated_lsas(agent: &Agent<'_>) -> [u64; 2] {
    ["ospfv2", "ospfv3"].map(|version| agent.counter(version, "originated_lsas"))
}

#[test]
#[ignore = "needs a lab"]
fn a_restart_that_never_ends_is_given_up_at_its_grace_period() {
    let [pce_host, client_host, middle] = [1, 2, 20].map(Node::new);
    link(1, &middle, &pce_host);
    link(2, &middle, &client_host);
    let mut restarter = Restarter::new(&middle, 15, &[(1, P2P), (2, P2P)]);
    let _server = pce_host.pced(&(interface(1, 0, P2P, "") + &pce(&pce_host, 7)));
    let client = client_host.pced(&interface(2, 0, P2P, ""));
    client.wait_for_pce(&pce_host, 2);

    restarter.stop_gracefully(&[&client]);
    client.wait_to_select(None);

    // Had the dead interval ended the adjacencies, the grace period would not be the cause.
    client.wait_for_adjacencies(0);
    assert_eq!(client.process.log().matches("its grace period is over").count(), 2);
}
