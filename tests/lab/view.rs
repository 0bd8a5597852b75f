//! `pced view` and `pced demo --view`, in headless Chromium.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::{
    Browser, Node, P2P, Process, Square, interface, link, pce, program, run, wait_for,
};

const SELECTED: &str = "#ranking .selected";
const MARKUP: &str = "</script><img/src=x>&lt;\"";

/// Starts a command that serves the page, and returns the page's URL.
fn serve(node: &Node, words: &str) -> (Process, String) {
    let mut command = node.command(program());
    let process = Process::start(node, "view", command.args(words.split_whitespace()));

    let url = wait_for("the URL is printed", || {
        let log = process.log();
        let (_, rest) = log.split_once("Open ")?;
        Some(rest.split_once(' ')?.0.to_owned())
    });
    (process, url)
}

/// Saves the page of `pced view` with these flags, and opens the file.
fn open_saved(node: &Node, flags: &[&str]) -> Browser {
    run(node.command(program()).args(["view", "--output", "map.html"]).args(flags));
    node.browse(&format!("file://{}", node.path("map.html").display()))
}

fn capture(name: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("pcaps").join(name).display().to_string()
}

#[test]
#[ignore = "needs a lab"]
fn a_failover_appears_without_a_reload_and_a_host_name_full_of_markup_stays_text() {
    let [client, best, spare] = [1, 2, 3].map(Node::new);
    link(1, &client, &best);
    link(2, &client, &spare);

    // The page is opened before there is an agent.
    let (_view, url) = serve(&client, "view --socket pced.sock");
    let mut browser = client.browse(&url);
    browser.wait_for_text("#empty", "start one with pced run");

    let agent = client.pced(&(interface(1, 0, P2P, "") + &interface(2, 1, P2P, "")));
    browser.wait_for_text("#banner", "The agent knows no link");
    browser.wait_for_text("#legend", "the agent's host");

    let best_agent = best.pced(&(interface(1, 0, P2P, "") + &pce(&best, 7)));
    let config = format!("router-id = '192.0.2.3'\nhostname = '{MARKUP}'\n");
    spare.write("pced.toml", config + &interface(2, 1, P2P, "") + &pce(&spare, 3));
    let _spare_agent =
        spare.pced_with(spare.command(program()).args(["run", "--config", "pced.toml"]));

    browser.wait_for_text(SELECTED, "node2");
    browser.wait_for_text("#ranking", "lower preference than 192.0.2.2");
    browser.wait_for_text("#counts", "3 routers · 2 links");
    browser.wait_for_drawn("selected · preference 7");
    browser.wait_for_drawn("area 0.0.0.1");

    best_agent.process.signal(Signal::SIGKILL);
    browser.wait_for_text(SELECTED, MARKUP);
    browser.wait_for_text("#ranking", "it is unreachable");
    browser.wait_for_text("#events", "node2 removed");
    browser.wait_for_text("#legend", "lost link");
    browser.wait_for_drawn("selected · preference 3");
    browser.wait_for_drawn(MARKUP);
    assert_eq!(browser.evaluate("document.images.length"), 0);

    // The same can be saved, with the time at which it was so.
    let mut saved = open_saved(&client, &["--socket", "pced.sock"]);
    saved.wait_for_text(SELECTED, MARKUP);
    assert!(saved.text("#status").starts_with("saved 2"));
    saved.assert_clean();

    agent.process.signal(Signal::SIGKILL);
    browser.wait_for_text("#status", "not live");
    browser.wait_for_text("#banner", "This is the last that was known");
    browser.assert_clean();
}

#[test]
#[ignore = "needs a lab"]
fn the_timeline_of_a_capture_changes_the_selection() {
    let node = Node::new(1);
    let mut browser = open_saved(&node, &["--capture", &capture("ospfv2-area.pcap")]);
    browser.wait_for_text("#moment", "end of the capture");

    // Step back through the whole capture by keyboard.
    let mut selections = Vec::new();
    let steps: usize =
        browser.evaluate("Number(document.getElementById('step').max)").as_u64().unwrap() as usize;
    for _ in 0..=steps {
        selections.push(browser.text("#ranking .selected b"));
        browser.type_keys("[");
    }
    selections.reverse();
    selections.dedup();

    // b comes, a outbids it and lowers its preference, and b withdraws and returns.
    assert_eq!(selections, ["", "b", "a", "b", "a", "b"]);

    // An event leads to its moment.
    browser.click("#events button:nth-of-type(2)");
    assert!(browser.text("#moment").contains("05:31:03.486"));
    assert!(browser.text("#details").contains("intra-area 7"));
    browser.assert_clean();
}

#[test]
#[ignore = "needs a lab"]
fn the_lsps_of_a_stateful_pce_fill_their_links_and_are_followed_through_a_repair() {
    // From router 1 to router 4, the way via 2 is the cheaper.
    let links =
        [(1, [1, 2], 10, 1.0), (2, [2, 4], 10, 1.0), (3, [1, 3], 50, 1.0), (4, [3, 4], 50, 1.0)];
    let square = Square::new(links, &[9]);
    let node = &square.pces[0];
    let stateful = "[pcep]\nlisten = '0.0.0.0'\nallow = ['192.0.2.0/24']\nstateful = true\n";
    let agent = node.pced(&(interface(9, 0, P2P, "") + &pce(node, 7) + stateful));
    let routers = square.start();

    let (_view, url) = serve(node, "view --socket pced.sock");
    let mut browser = node.browse(&url);
    square.wait_until_learned_by(&agent);

    // FRR counts in bytes, so this is 60% of a link.
    routers[0].add_dynamic_policy(1, "bandwidth 600000000");
    routers[0].connect_to_pce("");
    browser.wait_for_text("#paths", "p1-dyn");
    browser.click("#paths button");
    browser.wait_for_text("#details", "192.0.2.1 → 192.0.2.2");
    browser.wait_for_text("#busiest", "60%");

    square.routers[1].ip("link set eth2 down");
    browser.wait_for_text("#details", "192.0.2.3 → 192.0.2.4");
    browser.wait_for_text("#details", "moved because");
    browser.assert_clean();
}

/// Two ways from west to east, of which the northern is the cheaper and the wider.
fn diamond() -> String {
    let nodes = [("west", 0, 0), (MARKUP, 5, 3), ("south", 5, -3), ("east", 10, 0)];
    let nodes = nodes.map(|(id, x, y)| json!({"id": id, "x": x, "y": y}));

    let edges = [("west", MARKUP, 1, "10G"), (MARKUP, "east", 1, "20G")]
        .into_iter()
        .chain([("west", "south", 5, "5G"), ("south", "east", 5, "10G")])
        .map(|(source, target, metric, rate)| {
            json!({"source": source, "target": target, "igp_metric": metric, "max_reservable_bandwidth": rate})
        });
    json!({"directed": false, "nodes": nodes, "edges": edges.collect::<Vec<_>>()}).to_string()
}

fn coordinate(place: &Value, axis: &str) -> f64 {
    place[axis].as_f64().unwrap()
}

#[test]
#[ignore = "needs a lab"]
fn a_placement_shows_the_path_of_a_request_and_who_fills_a_link() {
    let node = Node::new(1);
    node.write("net.json", diamond());
    node.write("plan.csv", "name,from,to,bandwidth\nvideo,west,east,6G\nvoice,west,east,2G\n");

    let flags = ["--topology", "net.json", "--requests", "plan.csv", "--objective", "mll"];
    let mut browser = open_saved(&node, &flags);
    browser.wait_for_text("#banner", "mll: highest load 60%, optimal");

    // The routers stand at the file's coordinates, with north at the top.
    let [west, north, south, east] =
        ["west", MARKUP, "south", "east"].map(|name| browser.wait_for_drawn(name));
    assert!(coordinate(&west, "x") < coordinate(&south, "x"));
    assert!(coordinate(&south, "x") < coordinate(&east, "x"));
    assert!(coordinate(&north, "y") < coordinate(&south, "y"));

    // The label of a link's load lies on that link.
    let label = browser.wait_for_drawn("40%");
    browser.click_at(&label);
    let details = browser.text("#details");
    assert!(details.contains("west → south") && details.contains("3G free of 5G"), "{details}");
    assert!(details.contains("voice") && !details.contains("video"), "{details}");

    browser.type_keys("/video\n");
    let details = browser.text("#details");
    assert!(
        details.contains(&format!("west → {MARKUP}")) && !details.contains("south"),
        "{details}"
    );

    assert_eq!(browser.evaluate("document.images.length"), 0);
    browser.assert_clean();
}

#[test]
#[ignore = "needs a lab"]
fn a_lone_path_is_lit_at_once_and_on_both_sides_of_a_lan() {
    let nodes = json!([{"id": "a"}, {"id": "b"}, {"id": "c"}, {"id": "lan", "network": true}]);
    let edges = ["a", "b", "c"].map(|router| json!({"source": router, "target": "lan"}));

    let node = Node::new(1);
    node.write("net.json", json!({"directed": false, "nodes": nodes, "edges": edges}).to_string());
    let mut browser = open_saved(&node, &["--topology", "net.json", "--from", "a", "--to", "c"]);
    browser.wait_for_text("#details", "a → c");

    let lit = "[...spotlight()].filter((lit) => lit.kind === 'edge').map((edge) => edge.a.label)";
    assert_eq!(browser.evaluate(lit), json!(["a", "c"]));
    browser.assert_clean();
}

#[test]
#[ignore = "needs a lab"]
fn a_grid_of_ten_thousand_routers_is_laid_out_as_a_grid_and_can_be_searched() {
    const SIDE: usize = 100;
    let mut nodes = Vec::new();
    let mut edges = Vec::new();
    for number in 0..SIDE * SIDE {
        nodes.push(json!({"id": format!("r{number}")}));

        let left = (number % SIDE > 0).then(|| number - 1);
        for other in left.into_iter().chain(number.checked_sub(SIDE)) {
            edges.push(json!({"source": format!("r{number}"), "target": format!("r{other}"), "igp_metric": 1}));
        }
    }

    let node = Node::new(1);
    node.write("grid.json", json!({"directed": false, "nodes": nodes, "edges": edges}).to_string());
    let mut browser = open_saved(&node, &["--topology", "grid.json"]);
    browser.wait_for_text("#counts", "10,000 routers · 19,800 links");

    // Around the router that was searched for, the names of opposite neighbours lie on opposite sides.
    browser.type_keys("/r5050\n");
    assert!(browser.text("#details").contains("→ r4950"));
    browser.evaluate("drawnText.clear(); map.redraw()");
    let [center, left, right, up, down] =
        ["r5050", "r5049", "r5051", "r4950", "r5150"].map(|name| browser.wait_for_drawn(name));

    for (one, other) in [(&left, &right), (&up, &down)] {
        assert!(distance(one, other) > 1.3 * distance(one, &center).max(distance(other, &center)));
    }
    browser.assert_clean();
}

fn distance(a: &Value, b: &Value) -> f64 {
    (coordinate(a, "x") - coordinate(b, "x")).hypot(coordinate(a, "y") - coordinate(b, "y"))
}

#[test]
#[ignore = "needs a lab"]
fn the_demo_shows_its_failover_in_namespaces_and_in_memory() {
    for words in ["demo --view", "demo --view --in-memory"] {
        let node = Node::new(1);
        let (_demo, url) = serve(&node, words);
        let mut browser = node.browse(&url);

        browser.wait_for_text("#banner", "The client failed over");
        browser.wait_for_text(SELECTED, "pce-b");
        browser.wait_for_text("#events", "pce-a removed");
        browser.wait_for_drawn("unreachable");
        browser.wait_for_drawn("client");
        browser.assert_clean();
    }
}

#[test]
#[ignore = "needs a lab"]
fn the_server_answers_only_a_get_that_names_this_host() {
    let node = Node::new(1);
    let (_view, url) = serve(&node, &format!("view --capture {}", capture("te.pcap")));
    let address = url.trim_start_matches("http://").trim_end_matches('/');

    for (request, status) in [
        ("GET /changes HTTP/1.1\r\nHost: localhost:8089", "200"),
        ("GET /changes HTTP/1.1\r\nHost: example.com", "403"),
        ("POST /changes HTTP/1.1\r\nHost: localhost", "405"),
    ] {
        let mut stream = node.enter(|| TcpStream::connect(address)).unwrap();
        stream.write_all(format!("{request}\r\n\r\n").as_bytes()).unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();

        assert!(answer.starts_with(&format!("HTTP/1.1 {status}")), "{request}: {answer}");
        assert_eq!(answer.contains("192.0.2.2"), status == "200");
    }

    // The node's other address has no listener.
    let elsewhere = address.replace("127.0.0.1", &node.router_id());
    assert!(node.enter(|| TcpStream::connect(&elsewhere)).is_err());
}
