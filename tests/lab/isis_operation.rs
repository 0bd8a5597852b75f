//! What an operator does with a PCE works over IS-IS as it does over OSPF, and over both at once.

use std::fs;

use crate::harness::*;

fn isisd_config(router: &Node) -> String {
    let circuits = [1, 2].map(|link| frr_circuit(link, P2P, &["ip"], ""));
    frr_isis(router, "level-2-only", "") + &circuits.concat()
}

#[test]
#[ignore = "needs a lab"]
fn over_isis_a_health_check_and_a_reload_reach_the_clients_selection() {
    let [host, client, router] = [1, 2, 20].map(Node::new);
    link(1, &host, &router);
    link(2, &client, &router);
    let _frr = router.isisd(&isisd_config(&router));

    let common = "draft-of-list = true\n[discovery]\nannounce-interval = 1\n";
    let config = format!(
        "{common}{}{}[router-info]\ntags = [100]\n\
         [pce]\naddresses = ['192.0.2.1']\nflooding = 'domain'\nobjectives = ['mll']\n\
         scopes = {{ inter-area = 5 }}\nneighbor-domains = ['area:49.0002']\n\
         [pce.health]\ncommand = ['test', '-e', '{}']\ninterval = 0.2\n",
        circuit(1, P2P, ""),
        isis(&host, "[2]", ""),
        host.write("healthy", "").display(),
    );
    let agent = host.pced(&config);

    let selection = "[[selection]]\nname = 'main'\ntoward = 'area:49.0002'\nobjective = 'mll'\n\
                     command = ['sh', '-c', 'echo $PCED_REASON >>reasons']";
    let links = circuit(2, P2P, "") + &isis(&client, "[2]", "");
    let user = client.pced(&format!("{common}{links}{selection}"));
    let wait_for_hook = |reasons: &str| {
        wait_until(&format!("the hook has had {reasons:?}"), || {
            fs::read_to_string(client.path("reasons")).is_ok_and(|text| text == reasons)
        });
    };

    wait_for_hook("found\n");
    assert_eq!(user.wait_for_pce(&host, 1)["sources"][0]["flooding"], "domain");
    assert_eq!(user.ask("select --scope inter-area --tag 100").trim(), "192.0.2.1");

    fs::remove_file(host.path("healthy")).unwrap();
    wait_for_hook("found\nlost\n");
    host.write("healthy", "");
    wait_for_hook("found\nlost\nfound\n");

    agent.reconfigure(&config.replace("'mll'", "'mcp'"));
    wait_for_hook("found\nlost\nfound\nlost\n");
    assert_eq!(agent.counter("isis", "adjacencies_lost"), 0);
}

#[test]
#[ignore = "needs a lab"]
fn a_pce_in_ospf_and_isis_is_one_entry_that_outlasts_either_protocol() {
    let [host, client, router] = [1, 2, 20].map(Node::new);
    link(1, &host, &router);
    link(2, &client, &router);

    let ospf = "router ospf\n ospf router-id 192.0.2.20\n capability opaque\nexit\n".to_owned()
        + &frr_interface(1, 0, P2P, "")
        + &frr_interface(2, 0, P2P, "");
    let _frr = router.frr_with(&["ospfd", "ospf6d", "isisd"], &(ospf + &isisd_config(&router)));

    let both = |link| interface(link, 0, P2P, "protocols = ['ospf', 'isis']").replace("2, 3", "2");
    let agent = host.pced(&(both(1) + &pce(&host, 7)));
    let user = client.pced(&both(2));
    user.wait_for_pce(&host, 2);
    assert_eq!(user.rows("show pces --all").len(), 1);

    // The network moves from OSPF to IS-IS.
    agent.reconfigure(&(circuit(1, P2P, "") + &pce(&host, 7)));
    assert_eq!(user.wait_for_pce(&host, 1)["status"], "usable");
    assert_eq!(user.counter("directory", "pces_removed"), 0);
    assert_eq!(agent.counter("isis", "adjacencies_lost"), 0);
}

/// FRR has no HMAC-SHA in IS-IS, so a second agent shares that key, and only tshark judges it.
#[test]
#[ignore = "needs a lab"]
fn a_router_of_narrow_metrics_routes_to_the_pce_and_tshark_reads_our_hmac_sha() {
    let [host, client, router] = [1, 2, 20].map(Node::new);
    link(1, &host, &router);
    link(2, &host, &client);
    let capture = host.capture("eth2");
    let config = frr_isis(&router, "level-2-only", "") + &frr_circuit(1, P2P, &["ip"], "");
    let frr = router.isisd(&config);
    frr.configure("router isis lab\n metric-style narrow\nexit\n");

    let signed = circuit(2, P2P, "keys = [{ id = 7, algorithm = 'hmac-sha-256', secret = 'k' }]");
    let style = isis(&host, "[2]", "metric-style = 'narrow'");
    let _agent = host.pced(&(circuit(1, P2P, "") + &signed + &style + &pce(&host, 7)));
    let user = client.pced(&(signed + &isis(&client, "[2]", "")));

    user.wait_to_select(Some(&host));
    wait_until("FRR routes to the PCE", || router.has_isis_route("192.0.2.1"));
    let dissection = capture.stop().assert_well_formed("isis");
    assert!(dissection.contains("Key ID: 7"), "{dissection}");
}
