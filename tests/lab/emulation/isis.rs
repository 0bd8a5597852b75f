//! An emulated network, as FRR's isisd takes it.

use nix::sys::signal::Signal;
use serde_json::json;

use super::*;

const BOTH_FAMILIES: &[&str] = &["ip", "ipv6"];
/// The system IDs of 198.51.100.0/24 start so.
const EMULATED_SYSTEMS: &str = "1980.5110.";

fn isis_interface(node: &Node, network: &str, levels: &str) -> String {
    circuit(1, network, "") + &isis(node, levels, "")
}

/// isisd's costs are those of the independent search through failures, a crash and a stop.
fn check_costs(network: &str, (frr_levels, levels): (&str, &str), more: &str) {
    let [host, router] = [9, 1].map(Node::new);
    link(1, &host, &router);
    let frr_config =
        frr_isis(&router, frr_levels, more) + &frr_circuit(1, network, BOTH_FAMILIES, "");
    let frr = router.isisd(&frr_config);

    let mut edges = edges();
    host.write("net.json", topology(&edges));
    let interface = isis_interface(&host, network, levels);
    let agent = emulator(&host, &interface, "net.json");
    let at_first = expected_costs(&edges, None);
    wait_until("isisd has the costs at first", || frr_costs(&frr) == at_first);

    agent.ask("emulate link n0 n1 down");
    agent.ask(&format!("emulate router n{} down", ROUTERS - 3));
    edges.remove(0);
    let after_failures = expected_costs(&edges, Some(ROUTERS - 3));
    wait_until("isisd has the costs after the failures", || frr_costs(&frr) == after_failures);

    drop(agent);
    let mut agent = emulator(&host, &interface, "net.json");
    wait_until("isisd has the costs after a restart", || frr_costs(&frr) == at_first);
    wait_until("the databases agree", || frr.lsps() == agent.lsps());
    assert_eq!(agent.json("emulate status")["refused"], json!([]));

    agent.process.signal(Signal::SIGTERM);
    assert!(agent.process.wait().success());
    wait_until("all is purged", || {
        frr.lsps().iter().all(|lsp| !lsp.1.starts_with(EMULATED_SYSTEMS))
    });
}

#[test]
#[ignore = "needs a lab"]
fn isisd_computes_the_costs_of_an_independent_search_at_level_2() {
    check_costs(P2P, ("level-2-only", "[2]"), "");
}

#[test]
#[ignore = "needs a lab"]
fn isisd_computes_them_on_a_lan_at_level_1_with_a_topology_for_ipv6() {
    check_costs("broadcast", ("level-1", "[1]"), " topology ipv6-unicast");
}

#[test]
#[ignore = "needs a lab"]
fn isisds_te_database_holds_the_attributes_and_a_client_behind_it_follows_the_pces() {
    let [host, router, client_node] = [9, 1, 8].map(Node::new);
    link(1, &host, &router);
    link(2, &router, &client_node);
    let te = " mpls-te on\n mpls-te router-address 192.0.2.1";
    let circuits = [1, 2].map(|link| frr_circuit(link, P2P, BOTH_FAMILIES, "")).concat();
    let frr = router.isisd(&(frr_isis(&router, "level-2-only", te) + &circuits));
    let client = client_node.pced(&(circuit(2, P2P, "") + &isis(&client_node, "[2]", "")));
    let capture = host.capture("eth1");
    let agent = emulator(&host, &isis_interface(&host, P2P, "[2]"), "ring:3,sr,pces=1");

    agent.ask("emulate link r2 r3 set --te-metric 77 --bandwidth 8G --delay 2ms --admin-group 5");
    agent.ask("emulate link r2 r3 set --srlgs 42");
    wait_until("isisd's TE database has the link", || {
        let edge = frr.ask("show isis mpls-te database edge 100.64.0.4 detail");
        LINK_ATTRIBUTES.iter().all(|attribute| edge.contains(attribute))
    });
    wait_until("it has the label block and the node SID too", || {
        let router = frr.ask("show isis mpls-te database vertex 1980.1800.0003 detail");
        let prefix = frr.ask("show isis mpls-te database subnet 198.18.0.3/32 detail");
        router.contains("SRGB: [16000/23999]") && prefix.contains("SID: 3")
    });

    wait_until("the client has the PCE", || client.selected().as_deref() == Some("198.18.0.3"));
    let scenario = "expect neighbor 0000.0000.0001\nrouter r3 down\nexpect no router r3\n\
                    expect router 198.18.0.1\n\
                    expect pce 198.18.0.3 unreachable\nexpect acknowledged\n";
    run(agent.command("emulate play").arg(host.write("failure.scenario", scenario)));
    client.wait_to_select(None);

    let dissection = capture.stop().assert_well_formed("isis");
    for field in ["default metric: 77", "Group Value: 42", "Index: 15001", "Hostname: r3"] {
        assert!(dissection.contains(field), "tshark does not show {field}");
    }
}

#[test]
#[ignore = "needs a lab"]
fn isisds_own_address_is_refused_as_a_router_id() {
    let [host, router] = [9, 1].map(Node::new);
    link(1, &host, &router);
    let te = " mpls-te on\n mpls-te router-address 198.18.0.2";
    let config = frr_isis(&router, "level-2-only", te) + &frr_circuit(1, P2P, BOTH_FAMILIES, "");
    let frr = router.isisd(&config);
    let agent = emulator(&host, &isis_interface(&host, P2P, "[2]"), "ring:3");

    wait_until("only the other two are emulated", || {
        agent.json("emulate status")["refused"] == json!(["198.18.0.2"])
            && router.has_isis_route("198.18.0.3")
            && frr.lsps().iter().all(|lsp| !lsp.1.starts_with("1980.1800.0002"))
    });
}

#[test]
#[ignore = "needs a lab"]
fn a_capture_of_isis_emulated_and_captured_again_gives_the_same_topology_and_directory() {
    check_round_trip(|node| isis_interface(node, P2P, "[2]"), 3);
}
