//! An emulated network, as FRR and BIRD take it.

mod isis;

use std::collections::BTreeMap;
use std::path::PathBuf;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::*;

const ROUTERS: usize = 24;
/// The last three routers share a broadcast network, into which each has this metric.
const LAN_METRIC: u64 = 3;
/// A router's link to the agent, and the agent's to the first emulated router.
const COST_TO_FIRST: u64 = 10 + 1;

/// What FRR's TE database shows of the link from r2 to r3, once a test has set its values.
const LINK_ATTRIBUTES: [&str; 6] = [
    "TE Metric: 77",
    "Admin Group: 0x5",
    "Remote IPv4 address: 100.64.0.5",
    "Maximum Reservable Bandwidth: 1e+09",
    "Average Link Delay: 2000",
    "IPv4 Adjacency-SID: 15001",
];

/// Two routers, and the metric in each direction.
type Edge = (usize, usize, u64, u64);

fn example(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("examples/emulate").join(name)
}

fn emulator<'a>(node: &'a Node, interfaces: &str, topology: &str) -> Agent<'a> {
    node.pced(&format!("{interfaces}[emulate]\ntopology = '{topology}'\nmin-interval = 1.5\n"))
}

/// A ring with chords, whose metrics differ by direction.
fn edges() -> Vec<Edge> {
    let mut random = fastrand::Rng::with_seed(5);
    let ring = (0..ROUTERS).map(|at| (at, (at + 1) % ROUTERS));
    let chords = (0..ROUTERS / 2).step_by(2).map(|at| (at, at + 9));

    ring.chain(chords).map(|(a, b)| (a, b, random.u64(1..60), random.u64(1..60))).collect()
}

fn topology(edges: &[Edge]) -> String {
    let mut nodes = Vec::new();
    for at in 0..ROUTERS {
        let id = format!("198.51.100.{}", at + 1);
        let prefix = format!("2001:db8:100::{}/128", at + 1);
        nodes.push(json!({"id": format!("n{at}"), "router_id": id, "prefixes": [prefix]}));
    }
    nodes.push(json!({"id": "lan", "network": true}));

    let mut links = Vec::new();
    for &(a, b, there, back) in edges {
        links.push(
            json!({"source": format!("n{a}"), "target": format!("n{b}"), "igp_metric": there}),
        );
        links.push(
            json!({"source": format!("n{b}"), "target": format!("n{a}"), "igp_metric": back}),
        );
    }
    for at in ROUTERS - 3..ROUTERS {
        links.push(json!({"source": format!("n{at}"), "target": "lan", "igp_metric": LAN_METRIC}));
    }
    json!({"directed": true, "nodes": nodes, "edges": links}).to_string()
}

/// The cost to each router's two host prefixes, by Bellman-Ford.
fn expected_costs(edges: &[Edge], failed_router: Option<usize>) -> BTreeMap<String, u64> {
    let mut arcs: Vec<_> = edges.iter().flat_map(|&(a, b, x, y)| [(a, b, x), (b, a, y)]).collect();
    for a in ROUTERS - 3..ROUTERS {
        arcs.extend((ROUTERS - 3..ROUTERS).map(|b| (a, b, LAN_METRIC)));
    }
    arcs.retain(|&(_, to, _)| Some(to) != failed_router);

    let mut costs = BTreeMap::from([(0, COST_TO_FIRST)]);
    for &(from, to, metric) in arcs.iter().cycle().take(ROUTERS * arcs.len()) {
        if let Some(cost) = costs.get(&from).map(|cost| cost + metric) {
            let best = costs.entry(to).or_insert(cost);
            *best = cost.min(*best);
        }
    }

    let mut by_prefix = BTreeMap::new();
    for (at, cost) in costs {
        by_prefix.insert(format!("198.51.100.{}/32", at + 1), cost);
        by_prefix.insert(format!("2001:db8:100::{}/128", at + 1), cost);
    }
    by_prefix
}

fn is_emulated(prefix: &str) -> bool {
    prefix.starts_with("198.51.100.") || prefix.starts_with("2001:db8:100:")
}

fn frr_costs(frr: &Frr<'_>) -> BTreeMap<String, u64> {
    let mut costs = BTreeMap::new();

    for show in ["show ip route json", "show ipv6 route json"] {
        let routes: BTreeMap<String, Value> =
            serde_json::from_str(&frr.ask(show)).unwrap_or_default();
        for (prefix, entries) in routes.into_iter().filter(|(prefix, _)| is_emulated(prefix)) {
            costs.insert(prefix, entries[0]["metric"].as_u64().unwrap());
        }
    }
    costs
}

/// From lines like `198.51.100.1/32  unicast [ospf2 12:00:00] * I (150/11) [198.51.100.1]`.
fn bird_costs(bird: &Bird<'_>) -> BTreeMap<String, u64> {
    let routes = bird.ask("show route");

    (routes.lines().filter(|line| is_emulated(line)))
        .filter_map(|line| {
            let cost = line.split_once("(150/")?.1.split_once(')')?.0.parse().ok()?;
            Some((line.split(' ').next()?.to_owned(), cost))
        })
        .collect()
}

#[test]
#[ignore = "needs a lab"]
fn frr_and_bird_compute_the_costs_of_an_independent_search() {
    let [host, frr_node, bird_node] = [9, 1, 2].map(Node::new);
    link(1, &host, &frr_node);
    link(2, &host, &bird_node);
    let frr = frr_node.frr(&frr_interface(1, 0, P2P, " ip ospf cost 10\n ipv6 ospf6 cost 10"));
    let bird = bird_node.bird(&bird_interface(2, P2P, "cost 10;"));

    let mut edges = edges();
    host.write("net.json", topology(&edges));
    let interfaces = interface(1, 0, P2P, "") + &interface(2, 0, P2P, "");
    let agent = emulator(&host, &interfaces, "net.json");
    let wait_for_costs = |when: &str, expected: &BTreeMap<String, u64>| {
        wait_until(&format!("FRR has the costs {when}"), || frr_costs(&frr) == *expected);
        wait_until(&format!("BIRD has the costs {when}"), || bird_costs(&bird) == *expected);
    };

    let at_first = expected_costs(&edges, None);
    assert_eq!(at_first.len(), 2 * ROUTERS);
    wait_for_costs("at first", &at_first);
    assert!(agent.process.log().contains("INJECTS ROUTES"));

    agent.ask("emulate link n0 n1 down");
    edges.remove(0);
    assert_ne!(expected_costs(&edges, None), at_first);
    wait_for_costs("without a link", &expected_costs(&edges, None));

    agent.ask(&format!("emulate router n{} down", ROUTERS - 3));
    wait_for_costs("without the designated router", &expected_costs(&edges, Some(ROUTERS - 3)));

    // After a crash, the next run replaces what the routers still hold.
    drop(agent);
    let mut agent = emulator(&host, &interfaces, "net.json");
    wait_for_costs("after a restart", &at_first);
    assert_eq!(agent.json("emulate status")["refused"], json!([]));

    agent.process.signal(Signal::SIGTERM);
    assert!(agent.process.wait().success());
    wait_until("all is flushed", || {
        bird.database().iter().all(|lsa| !is_emulated(&lsa.3))
            && frr.sequences().iter().all(|lsa| !is_emulated(&lsa.2))
    });
}

#[test]
#[ignore = "needs a lab"]
fn frrs_te_and_sr_databases_hold_the_attributes_and_tshark_finds_nothing_malformed() {
    let [host, router] = [9, 1].map(Node::new);
    link(1, &host, &router);
    let te_and_sr = "router ospf\n mpls-te on\n mpls-te router-address 192.0.2.1\n \
                     router-info area\n segment-routing on\nexit\n";
    let frr = router.frr(&(frr_interface(1, 0, P2P, "") + te_and_sr));
    let capture = host.capture("eth1");
    let agent = emulator(&host, &interface(1, 0, P2P, ""), "ring:3,sr,pces=1");

    agent.ask("emulate link r2 r3 set --te-metric 77 --bandwidth 8G --delay 2ms --admin-group 5");
    wait_until("FRR's TE database has the link", || {
        let edge = frr.ask("show ip ospf mpls-te database edge 100.64.0.4 verbose");
        LINK_ATTRIBUTES.iter().all(|attribute| edge.contains(attribute))
    });
    wait_until("FRR's TE database has both ends of each link", || {
        frr.ask("show ip ospf mpls-te database edge").matches(": 100.64.").count() == 6
    });
    wait_until("FRR's SR database has the router", || {
        let node = frr.ask("show ip ospf database segment-routing adv-router 198.18.0.3");
        ["SRGB: [16000/23999]", "198.18.0.3/32", "SR Pfx (idx 3)"].iter().all(|s| node.contains(s))
    });
    wait_until("all is acknowledged in both versions", || {
        let status = agent.json("emulate status");
        status["acknowledged"] == true && status["protocols"] == json!(["ospfv2", "ospfv3"])
    });

    let dissection = capture.stop().assert_well_formed("ospf");
    for field in ["Traffic Engineering Metric: 77", "SID/Label: 15001", "Hostname: r3"] {
        assert!(dissection.contains(field), "tshark does not show {field}");
    }
}

#[test]
#[ignore = "needs a lab"]
fn a_client_behind_frr_follows_the_pces_through_a_scenario() {
    let [host, router, client_node] = [9, 1, 8].map(Node::new);
    link(1, &host, &router);
    link(2, &router, &client_node);
    let _frr = router.frr(&(frr_interface(1, 0, P2P, "") + &frr_interface(2, 0, P2P, "")));
    let client = client_node.pced(&interface(2, 0, P2P, ""));
    let agent = emulator(&host, &interface(1, 0, P2P, ""), example("lab.json").to_str().unwrap());
    wait_until("the client has the best PCE", || {
        client.selected().as_deref() == Some("198.51.100.3") && client.rows("show pces").len() == 3
    });

    let watch = Process::start(&client_node, "watch", &mut client.command("watch --json"));
    wait_until("the client watches", || watch.log().lines().count() >= 3);
    let scenario = "router berlin down\nexpect selected 198.51.100.4\nexpect no router berlin\n\
                    expect acknowledged\nwait 2s\nrouter berlin up\nexpect acknowledged\nwait 2s\n\
                    pce madrid withdraw\nexpect no pce 198.51.100.4\nexpect lsa 192.0.2.8 1\n";
    run(agent.command("emulate play").arg(host.write("failure.scenario", scenario)));

    let expected = ["removed 198.51.100.3", "added 198.51.100.3", "removed 198.51.100.4"];
    wait_until("the client has followed", || {
        let events = watch.log();
        let events = events.lines().skip(3).filter_map(|l| serde_json::from_str::<Value>(l).ok());
        let events = events.filter(|event| event["event"] != "changed");
        events
            .map(|event| format!("{} {}", event["event"], event["pce"]["addresses"][0]))
            .map(|text| text.replace('"', ""))
            .eq(expected)
    });

    // FRR floods a malformed PCED on.
    agent.ask("emulate tlv berlin 6 0001 0008 0001 0000 c633 6403 0002 00ff 8000 e000");
    wait_until("the client finds it malformed", || {
        let pces = client.rows("show pces --all");
        pces.iter().any(|pce| pce["addresses"][0] == "198.51.100.3" && pce["status"] == "malformed")
    });

    // A missed expectation gives 1. A wrong line gives 2, before the lines above it are played.
    for (scenario, status, message) in [
        ("expect pce 198.51.100.4 within 200ms", 1, "line 1: missed"),
        ("router rome down\nlink paris rome down", 2, "line 2: there is no link"),
        ("router rome down\nexpect no router roem", 2, "line 2: \"roem\" is not a router"),
    ] {
        let path = host.write("bad.scenario", scenario);
        let output = agent.command("emulate play").arg(path).output().unwrap();
        assert_eq!(output.status.code(), Some(status));
        assert!(String::from_utf8_lossy(&output.stderr).contains(message), "{output:?}");
    }
    assert_eq!(agent.json("emulate status")["routers_down"], 0);
}

#[test]
#[ignore = "needs a lab"]
fn a_real_routers_id_is_refused() {
    let [host, router, later] = [9, 1, 2].map(Node::new);
    link(1, &host, &router);
    link(2, &router, &later);
    let frr = router.frr(&(frr_interface(1, 0, P2P, "") + &frr_interface(2, 0, P2P, "")));
    let ids = ["198.51.100.1", "192.0.2.1", "192.0.2.2"];
    let edges = [1, 2].map(|far| json!({"source": ids[0], "target": ids[far], "igp_metric": 1}));
    let nodes = ids.map(|id| json!({"id": id}));
    host.write("net.json", json!({"directed": false, "nodes": nodes, "edges": edges}).to_string());

    let agent = emulator(&host, &interface(1, 0, P2P, ""), "net.json");
    wait_until("the router that is not there is emulated", || {
        frr.ask("show ip route ospf").contains("192.0.2.2/32")
    });
    assert_eq!(agent.json("emulate status")["refused"], json!(["192.0.2.1"]));

    let bird = later.bird(&bird_interface(2, P2P, ""));
    wait_until("it is emulated no more", || {
        agent.json("emulate status")["refused"] == json!(["192.0.2.1", "192.0.2.2"])
            && !frr.ask("show ip route ospf").contains("192.0.2.2/32")
            && bird.ask("show route").contains("198.51.100.1/32")
    });
    assert!(agent.process.log().contains("refusing to emulate router 192.0.2.2"));
}

#[test]
#[ignore = "needs a lab"]
fn the_id_of_a_router_in_another_area_is_refused_by_its_host_route() {
    let [host, router] = [9, 1].map(Node::new);
    link(1, &host, &router);
    let other_area = "interface lo\n ip address 198.18.0.2/32\n ip ospf area 0.0.0.1\nexit\n";
    let frr = router.frr(&(frr_interface(1, 0, P2P, "") + other_area));
    wait_until("FRR summarizes the address", || {
        frr.ask("show ip ospf database summary").contains("198.18.0.2")
    });

    let agent = emulator(&host, &interface(1, 0, P2P, ""), "ring:3");
    wait_until("it is refused", || {
        agent.json("emulate status")["refused"] == json!(["198.18.0.2"])
    });
}

/// Plays `topology` to a second agent, until that has heard so many announcements of PCEs. Returns
/// the capture of their link.
fn record(
    [host, listener]: &[Node; 2],
    interface: fn(&Node) -> String,
    topology: &str,
    announcements: usize,
) -> PathBuf {
    link(1, host, listener);
    let capture = host.capture("eth1");
    let client = listener.pced(&interface(listener));
    let agent = emulator(host, &interface(host), topology);
    agent.ask("emulate pce rome set flooding domain");

    wait_until("the listener has it all", || {
        let pces = client.rows("show pces");
        let mut sources = pces.iter().flat_map(|pce| pce["sources"].as_array().unwrap());
        sources.clone().count() == announcements
            && sources.all(|source| source["cost"].is_u64())
            && agent.json("emulate status")["acknowledged"] == true
    });
    capture.stop().path().to_owned()
}

/// What a capture shows of the example's routers, whoever carried them.
fn emulated_part(capture: &PathBuf) -> [Vec<Value>; 3] {
    let show = |what: &str| -> Value {
        let mut command = std::process::Command::new(program());
        command.args(["show", what, "--json", "--capture"]).arg(capture);
        serde_json::from_str(&run(&mut command)).unwrap()
    };
    let topology = show("topology");
    let is_inside = |id: &Value| id.as_str().is_some_and(is_emulated);

    let mut nodes = topology["nodes"].as_array().unwrap().clone();
    nodes.retain(|node| is_inside(&node["id"]));
    let mut edges = topology["edges"].as_array().unwrap().clone();
    edges.retain(|edge| is_inside(&edge["source"]) && is_inside(&edge["target"]));

    // Costs depend on where the capture was taken.
    let mut pces = show("pces").as_array().unwrap().clone();
    for source in pces.iter_mut().flat_map(|pce| pce["sources"].as_array_mut().unwrap()) {
        source["cost"] = source["cost"].is_u64().into();
    }
    [nodes, edges, pces]
}

fn check_round_trip(interface: fn(&Node) -> String, announcements: usize) {
    let first_lab = [1, 2].map(Node::new);
    let second_lab = [3, 4].map(Node::new);

    let first = record(&first_lab, interface, example("lab.json").to_str().unwrap(), announcements);
    let second = record(&second_lab, interface, first.to_str().unwrap(), announcements);

    let original = emulated_part(&first);
    assert_eq!(original.each_ref().map(Vec::len), [5, 10, 3]);
    assert_eq!(emulated_part(&second), original);
}

#[test]
#[ignore = "needs a lab"]
fn a_capture_emulated_and_captured_again_gives_the_same_topology_and_directory() {
    check_round_trip(|_| interface(1, 0, P2P, ""), 6);
}
