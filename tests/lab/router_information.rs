//! Router Information TLVs from `[router-info]`, through FRR to a client, tshark and a replay.

use serde_json::{Value, json};

use crate::harness::*;

/// Router 1 in each protocol, without what differs between an agent and a capture.
fn entries(mut rows: Vec<Value>) -> Vec<Value> {
    rows.retain(|row| row["router"] == "192.0.2.1" && row["reachable"] == true);
    for row in &mut rows {
        row["cost"].take();
    }
    rows
}

#[test]
#[ignore = "needs a lab"]
fn what_a_host_says_of_itself_reaches_a_client_whole_and_selects_its_pce() {
    let [router, tagged, plain, client_node] = [30, 1, 2, 3].map(Node::new);
    link(1, &router, &tagged);
    link(2, &router, &plain);
    link(3, &router, &client_node);
    let capture = client_node.capture("eth3");
    let frr = router.frr(&(1..=3).map(|link| frr_interface(link, 0, P2P, "")).collect::<String>());

    // So many tags need several instances.
    let tags: Vec<u32> = (100..700).collect();
    let router_info = format!(
        "[router-info]\ntags = {tags:?}\nmsd = 10\nsrgb = '16000-23999'\nsrlb = '15000-15999'\n\
         capabilities = ['mpls-te']\nsbfd-discriminators = [42]\nsrms-preference = 9\n\
         mesh-groups = [{{ group = 5, address = '192.0.2.1', name = 'pe1' }}]\n\
         tlvs = [{{ type = 32768, value = 'cafe' }}]\n"
    );
    let host = tagged.pced(&(interface(1, 0, P2P, "") + &pce(&tagged, 1) + &router_info));
    let _better = plain.pced(&(interface(2, 0, P2P, "") + &pce(&plain, 7)));
    let client = client_node
        .pced(&(interface(3, 0, P2P, "") + "[[selection]]\nname = 'east'\ntags = [699]\n"));
    client.wait_for_pce(&plain, 2);

    let live = wait_for("both versions have every tag", || {
        let rows = entries(client.rows("show routers"));
        (rows.len() == 2 && rows.iter().all(|row| row["tags"] == json!(tags))).then_some(rows)
    });
    for row in &live {
        assert_eq!((&row["name"], &row["msd"]), (&json!("node1"), &json!(10)));
        assert_eq!(row["srgb"], json!([{"start": 16000, "size": 8000}]));
        assert_eq!(row["tlvs"], json!([{"type": 32768, "value": "cafe"}]));
    }
    assert_eq!(client.selected(), Some(plain.router_id()));
    assert_eq!(client.ask("select --tag 699").trim(), tagged.router_id());
    assert_eq!(client.ask("select --selection east").trim(), tagged.router_id());

    let by_frr = frr.ask("show ip ospf database opaque-area adv-router 192.0.2.1");
    assert!(by_frr.contains("Opaque-ID   0x2"), "{by_frr}");

    let capture = capture.stop();
    assert_eq!(capture.fields("_ws.malformed", &["frame.number"]), [""; 0]);
    assert_eq!(
        entries(client.rows(&format!("show routers --capture {}", capture.path().display()))),
        live
    );

    // The further instances are flushed when nothing is left for them.
    host.reconfigure(&(interface(1, 0, P2P, "") + &pce(&tagged, 1)));
    wait_until("the tags are gone", || !client.try_to("select --tag 699").status.success());
}
