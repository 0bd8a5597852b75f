//! Routers that are set up in other ways than the agent's defaults.

use crate::harness::*;

/// The README's command, with no file.
fn unconfigured<'a>(node: &'a Node, interfaces: &[&str]) -> Agent<'a> {
    let mut command = node.command(program());
    command.args(["run", "--versions", "2,3"]);
    for name in interfaces {
        command.args(["-i", name]);
    }
    node.pced_with(&mut command)
}

fn network_types(agent: &Agent<'_>) -> Vec<String> {
    let rows = agent.rows("show interfaces");
    rows.iter().map(|row| row["network"].as_str().unwrap().to_owned()).collect()
}

#[test]
#[ignore = "needs a lab"]
fn with_no_file_the_network_type_is_taken_from_frr_and_from_bird() {
    let nodes = [1, 2, 3, 4, 20, 21].map(Node::new);
    let [pce_host, first, second, third, frr_node, bird_node] = &nodes;
    link(1, frr_node, pce_host);
    link(2, frr_node, bird_node);
    link(3, frr_node, first);
    link(4, bird_node, second);
    link(5, frr_node, third);

    let frr_links = [(1, P2P), (2, P2P), (3, P2P), (5, "broadcast")];
    let _frr =
        frr_node.frr(&frr_links.map(|(link, kind)| frr_interface(link, 0, kind, "")).concat());
    let _bird = bird_node.bird(&(bird_interface(2, P2P, "") + &bird_interface(4, P2P, "")));
    let _server = pce_host.pced(&(interface(1, 0, P2P, "") + &pce(pce_host, 7)));

    let clients = [(first, "eth3", P2P), (second, "eth4", P2P), (third, "eth5", "broadcast")]
        .map(|(node, name, expected)| (unconfigured(node, &[name]), expected));
    for (client, expected) in clients {
        client.wait_for_pce(pce_host, 2);
        assert_eq!(network_types(&client), [expected; 2]);
        wait_until("no problem is shown", || !client.ask("show neighbors").contains("Problems"));
    }
}

#[test]
#[ignore = "needs a lab"]
fn frr_with_a_minimal_dead_interval_is_joined_with_and_without_configuration() {
    let [pce_host, client_host, router] = [1, 2, 20].map(Node::new);
    link(1, &router, &pce_host);
    link(2, &router, &client_host);
    let fast = [1, 2].map(|link| {
        format!(
            "interface eth{link}\n ip ospf dead-interval minimal hello-multiplier 4\n\
             ip ospf network point-to-point\n ip ospf area 0\nexit\n"
        )
    });
    let _frr = router.frr(&fast.concat());

    let _server = pce_host.pced(&format!(
        "[[interface]]\nname = 'eth1'\nhello-multiplier = 4\n{}",
        pce(&pce_host, 7)
    ));
    let client = unconfigured(&client_host, &["eth2"]);
    client.wait_for_pce(&pce_host, 1);
    assert_eq!(client.rows("show interfaces")[0]["dead_interval"], 1);
}

#[test]
#[ignore = "needs a lab"]
fn a_lan_neighbor_is_followed_to_a_new_link_local_address_and_its_news_is_heard() {
    let [pce_host, client_host, router] = [1, 2, 20].map(Node::new);
    link(1, &router, &pce_host);
    link(2, &router, &client_host);
    let _frr = router.frr(&(frr_interface(1, 0, P2P, "") + &frr_interface(2, 0, "broadcast", "")));
    let server = pce_host.pced(&(interface(1, 0, P2P, "") + &pce(&pce_host, 7)));
    let client = client_host.pced(&interface(2, 0, "broadcast", "").replace("[2, 3]", "[3]"));
    client.wait_for_pce(&pce_host, 1);

    router.ip("addr add fe80::99/64 dev eth2\naddr del fe80::20/64 dev eth2");
    wait_until("the neighbor has moved", || {
        client.rows("show neighbors")[0]["address"] == "fe80::99"
    });
    server.ask("withdraw");
    wait_until("the PCE is withdrawn", || client.rows("show pces --all").is_empty());

    assert_eq!(client.counter("ospfv3", "dropped_duplicate_router_id"), 0);
    assert_eq!(client.counter("ospfv3", "adjacencies_lost"), 0);
}

#[test]
#[ignore = "needs a lab"]
fn bird_routes_ipv4_to_the_pce_over_ospfv3_instance_64() {
    let [pce_host, client_host, router] = [1, 2, 20].map(Node::new);
    link(1, &router, &pce_host);
    link(2, &router, &client_host);
    let links = bird_interface(1, P2P, "") + &bird_interface(2, "broadcast", "");
    let bird = router.bird_with(&format!(
        "protocol ospf v3 ospf3 {{ ipv4 {{ import all; }}; area 0 {{ {links} }}; }}"
    ));
    let in_64 =
        |link, network| interface(link, 0, network, "instance-id = 64").replace("[2, 3]", "[3]");

    let _server = pce_host.pced(&(in_64(1, P2P) + &pce(&pce_host, 7)));
    let client = client_host.pced(&in_64(2, "broadcast"));
    client.wait_for_pce(&pce_host, 1);
    wait_until("BIRD routes to the PCE", || {
        let routes = bird.ask("show route");
        routes.contains("192.0.2.1/32") && routes.contains("via 10.0.1.1 on eth1")
    });
}
