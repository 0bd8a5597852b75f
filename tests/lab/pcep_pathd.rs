//! FRR's pathd as the PCC of an agent that learns the network from FRR's ospfd.

use crate::harness::*;

/// From router 1 to router 4, the way via 2 is cheap and nearly full, and the way via 3 dear and
/// nearly empty.
const LINKS: [TeLink; 4] =
    [(1, [1, 2], 10, 0.2), (2, [2, 4], 10, 0.2), (3, [1, 3], 50, 0.9), (4, [3, 4], 50, 0.9)];

/// Has pathd ask for a path to router 4, and gives the labels that it takes into the policy.
/// Each call has the next `color`, which is then also the number of pathd's request.
fn labels_for(
    (node, head): (&Node, &Frr<'_>),
    color: u8,
    objective: &str,
    constraint: &str,
) -> Vec<String> {
    head.add_dynamic_policy(
        color,
        &format!("{constraint}\n objective-function {objective} required"),
    );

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
    let square = Square::new(LINKS, &[9]);
    let nodes = &square.routers;
    let pce_node = &square.pces[0];
    let capture = pce_node.capture("eth9");
    let settings = "[pcep]\nlisten = '0.0.0.0'\nallow = ['192.0.2.0/24']\n";
    let agent = pce_node.pced(&(interface(9, 0, P2P, "") + &pce(pce_node, 7) + settings));

    let routers = square.start();
    let head = &routers[0];
    square.wait_until_learned_by(&agent);
    head.connect_to_pce("sr-draft07");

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
