//! FRR's pathd as the PCC of an agent that learns the network from FRR's ospfd.

use crate::harness::*;

/// The links of a square, with their routers, TE metric and unreserved bytes a second. From router 1
/// to router 4, the way via 2 is cheap and nearly full, and the way via 3 dear and nearly empty.
const SQUARE: [(u8, [u8; 2], u32, &str); 4] = [
    (1, [1, 2], 10, "2e8"),
    (2, [2, 4], 10, "2e8"),
    (3, [1, 3], 50, "9e8"),
    (4, [3, 4], 50, "9e8"),
];

fn ospf_interface(link: u8, more: &str) -> String {
    format!(
        "interface eth{link}\n ip ospf area 0\n ip ospf network point-to-point\n ip ospf cost 10\n \
         ip ospf hello-interval 1\n ip ospf dead-interval 4\n{more}exit\n"
    )
}

fn router(node: &Node) -> Frr<'_> {
    let (number, id) = (node.number, node.router_id());
    let mut config = String::from("interface lo\n ip ospf area 0\nexit\n");
    for (link, _, metric, free) in SQUARE.iter().filter(|link| link.1.contains(&number)) {
        let unreserved: String =
            (0..8).map(|level| format!("  unrsv-bw {level} {free}\n")).collect();
        let parameters = format!(
            " link-params\n  metric {metric}\n  max-bw 1.25e9\n  max-rsv-bw 1e9\n{unreserved} exit-link-params\n"
        );
        config += &ospf_interface(*link, &parameters);
    }
    config += &format!(
        "router ospf\n ospf router-id {id}\n capability opaque\n mpls-te on\n mpls-te router-address {id}\n \
         router-info area\n segment-routing on\n segment-routing global-block 16000 23999\n \
         segment-routing prefix {id}/32 index {number}\nexit\n"
    );
    match number {
        1 => node.frr_with(&["ospfd", "pathd -M pathd_pcep"], &(config + &ospf_interface(9, ""))),
        _ => node.frr_with(&["ospfd"], &config),
    }
}

/// Has pathd ask for a path to router 4, and gives the labels that it takes into the policy.
/// Each call has the next `color`, which is then also the number of pathd's request.
fn labels_for(
    (node, head): (&Node, &Frr<'_>),
    color: u8,
    objective: &str,
    constraint: &str,
) -> Vec<String> {
    head.configure(&format!(
        "segment-routing\n traffic-eng\n  policy color {color} endpoint 192.0.2.4\n   name p{color}\n   \
         candidate-path preference 100 name dyn dynamic\n    {constraint}\n    \
         objective-function {objective} required\n   exit\n  exit\n exit\nexit\n"
    ));
    // Only its debug log has the labels of a path that a PCE gave.
    let labels: Vec<_> = wait_for("pathd has the reply", || {
        let log = std::fs::read_to_string(node.path("pathd.log")).unwrap();
        let (_, rest) = log.split_once(&format!("Received computation reply {color} "))?;
        let lines = rest.split_once("metrics:")?.0.lines();
        Some(lines.filter_map(|line| Some(line.split_once(" label: ")?.1.to_owned())).collect())
    });
    if !labels.is_empty() {
        wait_until("the policy has the PCE's path", || {
            head.ask("show sr-te policy detail").matches("(created by PCE)").count()
                == usize::from(color)
        });
    }
    labels
}

#[test]
#[ignore = "needs a lab"]
fn pathd_installs_the_path_of_each_function_and_of_the_network_as_it_is_now() {
    let (nodes, pce_node) = ([1, 2, 3, 4].map(Node::new), Node::new(9));
    for (number, ends, ..) in SQUARE {
        let [a, b] = ends.map(|end| &nodes[usize::from(end) - 1]);
        link(number, a, b);
    }
    link(9, &nodes[0], &pce_node);
    pce_node.ip("route add default via 10.0.9.1");
    let capture = pce_node.capture("eth9");
    let settings = "[pcep]\nlisten = '0.0.0.0'\nallow = ['192.0.2.0/24']\n";
    let agent =
        pce_node.pced(&(interface(9, 0, "point-to-point", "") + &pce(&pce_node, 7) + settings));
    let routers = nodes.each_ref().map(router);
    let head = &routers[0];

    let count = |list: &str, field: &str| {
        let topology = agent.json("show topology");
        topology[list].as_array().unwrap().iter().filter(|item| !item[field].is_null()).count()
    };
    wait_until("the PCE knows the square, and the head has a route to it", || {
        (count("nodes", "node_sid"), count("edges", "unreserved_bandwidth")) == (4, 8)
            && nodes[0].ip("route show").contains("192.0.2.9")
    });
    head.configure(
        "debug pathd pcep basic path\nsegment-routing\n traffic-eng\n  pcep\n   pce P\n    address ip 192.0.2.9\n    \
         source-address ip 192.0.2.1\n   exit\n   pcc\n    peer P\n   exit\n  exit\n exit\nexit\n",
    );
    // The IGP balances over both ways, so the router in the middle needs a label too.
    assert_eq!(labels_for((&nodes[0], head), 1, "mlp", "bandwidth 1000000"), ["16003", "16004"]);
    assert_eq!(
        labels_for((&nodes[0], head), 2, "mcp", "affinity exclude-any 0x00000001"),
        ["16002", "16004"]
    );

    let own_answer =
        || agent.json("path --from 192.0.2.1 --to 192.0.2.4 --objective mlp --max-te 100");
    assert_eq!(
        own_answer()["paths"][0]["hops"],
        serde_json::json!(["192.0.2.1", "192.0.2.3", "192.0.2.4"])
    );
    assert_eq!(own_answer()["value"], 0.1);

    nodes[1].ip("link set eth2 down");
    wait_until("the PCE has heard of the failure", || {
        agent.json("path --from 192.0.2.1 --to 192.0.2.4")["value"] == 100
    });
    assert_eq!(labels_for((&nodes[0], head), 3, "mcp", "metric bound te 100 required"), ["16004"]);
    assert_eq!(labels_for((&nodes[0], head), 4, "mcp", "metric bound te 99 required"), [""; 0]);

    let sessions = agent.rows("show sessions");
    let session = sessions.iter().find(|row| row["peer"] == "192.0.2.1:4189").unwrap();
    assert_eq!(
        (&session["paths"], &session["errors_received"], &session["errors_sent"]),
        (&3.into(), &0.into(), &0.into())
    );
    assert_eq!(head.ask("show sr-te pcep session").matches("Session Status UP").count(), 1);
    let dissection = capture.stop().assert_well_formed("pcep && ip.src == 192.0.2.9");
    assert_eq!(dissection.matches("Message Type: Path Computation Reply").count(), 4);
}
