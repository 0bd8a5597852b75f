//! Announcing and finding PCEs through BIRD and FRR.

use std::process::Command;
use std::time::{Duration, UNIX_EPOCH};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::*;

fn pce_with_every_field(node: &Node) -> String {
    let n = node.number;
    format!(
        "[pce]\naddresses = ['192.0.2.{n}', '2001:db8::{n}']\n\
         scopes = {{ intra-area = 7, inter-area = 5, inter-as = 3, inter-layer = 1 }}\n\
         default-for = ['inter-area']\ndomains = ['area:0', 'as:64500']\nneighbor-domains = ['as:1.10']\n\
         capabilities = ['diverse', 'tcp-ao', 'bit-70']\nkey-id = 9\nkey-chain = 'core'\n"
    )
}

/// PCE - BIRD - FRR - client. The higher router ID is master, and a priority makes the agents DR.
fn discover_through_both_routers(network: &str, (announcer, listener): (u8, u8), priority: u8) {
    let [pce_node, bird_node, frr_node, client_node] = [announcer, 20, 30, listener].map(Node::new);
    link(1, &pce_node, &bird_node);
    link(2, &bird_node, &frr_node);
    link(3, &frr_node, &client_node);
    let captures = [pce_node.capture("eth1"), client_node.capture("eth3")];
    let priority_line = format!("priority = {priority}");
    let pce = pce_node
        .pced(&(interface(1, 0, network, &priority_line) + &pce_with_every_field(&pce_node)));
    let client = client_node.pced(&interface(3, 0, network, &priority_line));
    let bird = bird_node.bird(&(bird_interface(1, network, "") + &bird_interface(2, network, "")));
    let frr_links = frr_interface(2, 0, network, "") + &frr_interface(3, 0, network, "");
    let frr = frr_node.frr(&(frr_links + "router ospf\n router-info area\nexit\n"));

    let entry = client.wait_for_pce(&pce_node, 2);
    let source = |protocol| json!({"protocol": protocol, "router": pce_node.router_id(), "flooding": "area", "area": "0.0.0.0", "cost": 20});
    let expected = json!({
        "addresses": [pce_node.router_id(), format!("2001:db8::{announcer}")],
        "name": format!("node{announcer}"),
        "status": "usable",
        "scopes": {
            "intra-area": {"preference": 7},
            "inter-area": {"preference": 5, "default": true},
            "inter-as": {"preference": 3, "default": false},
            "inter-layer": {"preference": 1},
        },
        "domains": ["area:0.0.0.0", "as:64500"],
        "neighbor_domains": ["as:65546"],
        "capabilities": ["diverse", "tcp-ao", "bit-70"],
        "objectives": null,
        "key_id": 9,
        "key_chain": "core",
        "sources": [source("ospfv2"), source("ospfv3")],
        "warnings": [],
    });
    assert_eq!(entry, expected);

    wait_until("every adjacency is Full", || {
        [pce.adjacencies(), bird.adjacencies(), frr.adjacencies(), client.adjacencies()]
            == [2, 4, 4, 2]
    });
    wait_until("the four databases agree", || {
        let ours = client.database();
        let sequences = ours.iter().map(|(version, _, id, router, sequence, _)| {
            (*version, id.clone(), router.clone(), *sequence)
        });
        ours == pce.database() && ours == bird.database() && frr.sequences() == sequences.collect()
    });
    let printed = frr.ask("show ip ospf database opaque-area");
    assert!(printed.contains(&format!("PCE Address: {}", pce_node.router_id())), "{printed}");
    wait_until("FRR has routes to the PCE's addresses", || {
        frr.ask("show ip route ospf").contains(&format!("192.0.2.{announcer}/32"))
            && frr.ask("show ipv6 route ospf6").contains(&format!("2001:db8::{announcer}/128"))
    });
    assert!(!client_node.ip("route show").contains("10.0.1."), "the agent installed a route");

    let role = match (network, priority) {
        (P2P, _) => P2P,
        (_, 0) => "dr-other",
        _ => "dr",
    };
    for (agent, capture) in [&pce, &client].into_iter().zip(captures) {
        for row in agent.rows("show interfaces") {
            assert_eq!((&row["state"], &row["problems"]), (&json!(role), &json!([])));
        }
        let (recording, ours) =
            (capture.stop(), format!("ospf.srcrouter == {}", agent.node.router_id()));
        assert!(recording.assert_well_formed(&ours).contains("[correct]"));
        let mut master_bits =
            recording.fields(&format!("{ours} && ospf.dbd.i == 0"), &["ospf.dbd.ms"]);
        master_bits.dedup();
        assert_eq!(master_bits, [if agent.node.number > 30 { "1" } else { "0" }]);

        let replayed = run(Command::new(program())
            .args(["show", "pces", "--json", "--capture"])
            .arg(recording.path()));
        if agent.node.number == listener {
            assert_eq!(serde_json::from_str::<Value>(&replayed).unwrap(), client.json("show pces"));
        }
    }
}

#[test]
#[ignore = "needs a lab"]
fn point_to_point_as_slave() {
    discover_through_both_routers(P2P, (1, 2), 0);
}

#[test]
#[ignore = "needs a lab"]
fn point_to_point_as_master() {
    discover_through_both_routers(P2P, (91, 92), 0);
}

#[test]
#[ignore = "needs a lab"]
fn broadcast_as_slave_and_never_dr() {
    discover_through_both_routers("broadcast", (1, 2), 0);
}

#[test]
#[ignore = "needs a lab"]
fn broadcast_as_master_and_never_dr() {
    discover_through_both_routers("broadcast", (91, 92), 0);
}

#[test]
#[ignore = "needs a lab"]
fn broadcast_as_slave_and_dr() {
    discover_through_both_routers("broadcast", (1, 2), 200);
}

#[test]
#[ignore = "needs a lab"]
fn broadcast_as_master_and_dr() {
    discover_through_both_routers("broadcast", (91, 92), 200);
}

#[test]
#[ignore = "needs a lab"]
fn as_dr_and_backup_it_serves_routers_that_cannot_be() {
    let [first, second, bird_node, frr_node] = [1, 2, 20, 30].map(Node::new);
    let _switch = lan(1, &[&first, &second, &bird_node, &frr_node]);
    let dr = first.pced(&(interface(1, 0, "broadcast", "priority = 9") + &pce(&first, 7)));
    let backup = second.pced(&(interface(1, 0, "broadcast", "priority = 1") + &pce(&second, 1)));
    let never_dr = bird_interface(1, "broadcast", "priority 0;");
    let bird = bird_node.bird_with(&format!(
        "protocol ospf v2 ospf2 {{ area 0 {{ stubnet 192.0.2.20/32; {never_dr} }}; }}\n\
         protocol ospf v3 ospf3 {{ area 0 {{ stubnet 2001:db8::20/128; {never_dr} }}; }}"
    ));
    let frr = frr_node.frr(&frr_interface(
        1,
        0,
        "broadcast",
        " ip ospf priority 0\n ipv6 ospf6 priority 0",
    ));
    let routers_reach_each_other = || {
        frr.ask("show ip route ospf").contains("192.0.2.20/32")
            && frr.ask("show ipv6 route ospf6").contains("2001:db8::20/128")
    };
    let states = |agent: &Agent<'_>| {
        agent.rows("show interfaces").iter().map(|row| row["state"].clone()).collect::<Vec<_>>()
    };
    wait_until("both are elected", || states(&dr) == ["dr"; 2] && states(&backup) == ["backup"; 2]);
    wait_until("FRR routes to BIRD", routers_reach_each_other);
    backup.wait_to_select(Some(&first));

    dr.process.signal(Signal::SIGKILL);
    wait_until("the backup takes over", || states(&backup) == ["dr"; 2]);
    backup.wait_to_select(Some(&second));
    // FRR 8.4's ospf6d leaves the link out of its router-LSA after a change of DR, so BIRD judges.
    wait_until("the new DR speaks for the link", || {
        let (v2, v3) = (bird.ask("show ospf state ospf2"), bird.ask("show ospf state ospf3"));
        v2.contains("dr 192.0.2.2")
            && v3.contains("network [192.0.2.2-")
            && v3.contains("address 2001:db8:1::/64")
    });
}

#[test]
#[ignore = "needs a lab"]
fn only_a_domain_wide_pce_crosses_an_area_border_and_never_into_a_stub_area() {
    let [wide, local, border, backbone, stub, nssa] = [1, 2, 30, 3, 4, 5].map(Node::new);
    for (number, node) in (1..).zip([&wide, &local, &backbone, &stub, &nssa]) {
        link(number, node, &border);
    }
    let interfaces: String =
        (1..).zip([1, 1, 0, 2, 3]).map(|(link, area)| frr_interface(link, area, P2P, "")).collect();
    let types = " area 0.0.0.2 stub\n area 0.0.0.3 nssa\nexit\n";
    let _frr = border.frr(&format!("router ospf\n{types}router ospf6\n{types}{interfaces}"));
    let domain_wide = "[pce]\naddresses = ['192.0.2.1']\nflooding = 'domain'\nscopes = { inter-area = 6 }\n\
                       default-for = ['inter-area']\n";
    let wide_agent = wide.pced(&(interface(1, 1, P2P, "") + domain_wide));
    let _local_agent = local.pced(&(interface(2, 1, P2P, "") + &pce(&local, 7)));
    let outside = backbone.pced(&interface(3, 0, P2P, ""));
    let in_stub = stub
        .pced(&(interface(4, 2, P2P, "") + "[[area]]\nid = 2\ntype = 'stub'\n" + &pce(&stub, 1)));
    let in_nssa = nssa
        .pced(&(interface(5, 3, P2P, "") + "[[area]]\nid = 3\ntype = 'nssa'\n" + &pce(&nssa, 1)));

    wide_agent.wait_for_pce(&local, 2);
    let entry = outside.wait_for_pce(&wide, 2);
    assert_eq!(entry["sources"][0]["flooding"], "domain");
    assert_eq!(outside.rows("show pces --all"), [entry]);
    assert_eq!(outside.ask("select --toward area:9"), "192.0.2.1\n");
    for agent in [in_stub, in_nssa] {
        agent.wait_for_adjacencies(2);
        assert_eq!(agent.rows("show pces --all").len(), 1, "only its own PCE");
        assert!(agent.rows("show database").iter().all(|row| !row["area"].is_null()));
        assert_eq!(agent.counter("ospfv2", "dropped_lsa_unwanted_type"), 0);
    }
    wide_agent.process.signal(Signal::SIGKILL);
    wait_until("it is unreachable", || {
        outside.rows("show pces --all")[0]["status"] == "unreachable"
    });
}

/// The two PCEs hang off BIRD, and the client off FRR. Returns the `removed` event, and when an LSA
/// of `cause` last reached the client before it.
fn fail_over(signal: Signal, dead_interval: u8, cause: u8) -> (Value, Duration) {
    let [best, next, bird_node, frr_node, client_node] = [1, 2, 20, 30, 9].map(Node::new);
    link(1, &best, &bird_node);
    link(2, &next, &bird_node);
    link(3, &bird_node, &frr_node);
    link(4, &frr_node, &client_node);
    let slow = |config: String| {
        config
            .replace("dead 4", &format!("dead {dead_interval}"))
            .replace("dead-interval = 4", &format!("dead-interval = {dead_interval}"))
    };
    let _bird = bird_node.bird(
        &(slow(bird_interface(1, P2P, ""))
            + &bird_interface(2, P2P, "")
            + &bird_interface(3, P2P, "")),
    );
    let _frr = frr_node.frr(&(frr_interface(3, 0, P2P, "") + &frr_interface(4, 0, P2P, "")));
    let mut doomed = best.pced(&(slow(interface(1, 0, P2P, "")) + &pce(&best, 7)));
    let _survivor = next.pced(&(interface(2, 0, P2P, "") + &pce(&next, 3)));
    let client = client_node.pced(&interface(4, 0, P2P, ""));
    client.wait_for_pce(&next, 2);
    client.wait_for_pce(&best, 2);
    assert_eq!(client.selected(), Some(best.router_id()));

    let capture = client_node.capture("eth4");
    let watch = Process::start(&client_node, "watch", &mut client.command("watch --json"));
    wait_until("the watch has begun", || watch.log().lines().count() >= 2);
    doomed.process.signal(signal);
    client.wait_to_select(Some(&next));
    assert_eq!(doomed.process.wait().success(), signal == Signal::SIGTERM);
    let is_removal = |event: &Value| event["event"] == "removed";
    let event = wait_for("watch tells", || {
        watch.log().lines().flat_map(serde_json::from_str).find(is_removal)
    });
    let told = humantime::parse_rfc3339(event["time"].as_str().unwrap()).unwrap();
    let news = capture.stop().fields(
        &format!("ospf.msg == 4 && ospf.advrouter == 192.0.2.{cause}"),
        &["frame.time_epoch"],
    );
    let arrivals =
        news.iter().map(|seconds| UNIX_EPOCH + Duration::from_secs_f64(seconds.parse().unwrap()));
    let lag = arrivals.filter_map(|arrival| told.duration_since(arrival).ok()).min().unwrap();
    println!("{signal}: watch told of it {lag:?} after the LSA arrived");
    (event, lag)
}

#[test]
#[ignore = "needs a lab"]
fn a_killed_pce_goes_as_soon_as_the_topology_says_so() {
    let (event, lag) = fail_over(Signal::SIGKILL, 4, 20);
    assert_eq!(event["reason"], "unreachable");
    assert!(lag < Duration::from_secs(1), "{lag:?}");
}

#[test]
#[ignore = "needs a lab"]
fn a_terminated_pce_goes_without_waiting_for_the_dead_interval() {
    // The dead interval is longer than any wait of the harness.
    let (event, _) = fail_over(Signal::SIGTERM, 200, 1);
    assert_eq!(event["pce"]["addresses"], json!(["192.0.2.1"]));
}

#[test]
#[ignore = "needs a lab"]
fn pceds_that_frr_originates_from_the_rfcs_bytes_are_read_or_named_malformed() {
    let [frr_node, lenient_node, strict_node] = [30, 1, 2].map(Node::new);
    link(1, &frr_node, &lenient_node);
    link(2, &frr_node, &strict_node);
    let frr = frr_node.frr(&(frr_interface(1, 0, P2P, "") + &frr_interface(2, 0, P2P, "")));
    let lenient = lenient_node.pced(&interface(1, 0, P2P, ""));
    lenient.wait_for_adjacencies(2);
    let good = "0006 0014 0001 0008 0001 0000 c000021e 0002 0004 8000 6000";
    let without_scope = "0006 000c 0001 0008 0001 0000 c0000263";
    let _origin = frr.originate_router_information(&[good, without_scope]);
    assert_eq!(
        lenient.wait_for_pce(&frr_node, 1)["scopes"],
        json!({"intra-area": {"preference": 3}})
    );
    let malformed = wait_for("it is listed", || {
        lenient.rows("show pces --all").into_iter().find(|pce| pce["status"] == "malformed")
    });
    assert_eq!(malformed["addresses"], json!(["192.0.2.99"]));
    assert_eq!(lenient.counter("directory", "malformed_pceds"), 1);

    let strict =
        strict_node.pced(&(interface(2, 0, P2P, "") + "[discovery]\nmalformed = 'discard'\n"));
    strict.wait_for_adjacencies(2);
    let entry = strict.wait_for_pce(&frr_node, 1);
    assert_eq!(strict.rows("show pces --all"), [entry]);
    assert!(strict.counter("ospfv2", "dropped_lsa_malformed_pced") > 0);
}
