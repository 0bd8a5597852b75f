//! What the page is sent. The page itself is tested in a browser, in `tests/lab/view.rs`.

use serde_json::{Value, json};

use super::board::{About, BoardPart, MapSource};
use super::paths::PathSet;
use super::pces::FilePces;
use super::{Board, page, picture, server, timeline};
use crate::capture::{Options, Replay, Summary};
use crate::compute::{
    self, Budget, FileContent, RequestSet, Topology, TopologyFile, TopologyOptions,
};
use crate::directory::{Directory, Filter};
use crate::http::{Get, HttpStatus};
use crate::values::Objective;
use crate::wire::pced::Scope;

fn board() -> Board {
    let title = "test".to_owned();
    Board::new(&About {
        source: MapSource::File,
        title,
        scope: Scope::IntraArea,
        notes: Vec::new(),
    })
}

fn changes(board: &Board, since: u64) -> Value {
    serde_json::from_str(&board.changes_since(since)).unwrap()
}

fn posted(parts: impl IntoIterator<Item = BoardPart>) -> Value {
    let board = board();
    board.post(parts);
    changes(&board, 0)
}

fn replay(capture: &[u8]) -> Summary {
    Replay::new(capture, &Options::default()).unwrap().with_history().finish().unwrap()
}

/// The values that `member` has in each item of an array.
fn column(items: &Value, member: &str) -> Value {
    items.as_array().unwrap().iter().map(|item| item[member].clone()).collect()
}

/// Routers 1, 2 and 3 in a row, on links of 10G. From 1 to 2, 2G are reserved at priorities 4 to 7.
fn row_of_three() -> Topology {
    let nodes = [1, 2, 3]
        .map(|n| json!({"id": format!("192.0.2.{n}"), "node_sid": n, "srgb": [[16000, 100]]}));
    let mut edges = [(1, 2), (2, 1), (2, 3), (3, 2)].map(|(from, to)| {
        json!({
            "source": format!("192.0.2.{from}"), "target": format!("192.0.2.{to}"),
            "igp_metric": 10, "max_reservable_bandwidth": "10G",
        })
    });
    edges[0]["unreserved_bandwidth"] = json!(["10G", "10G", "10G", "10G", "8G", "8G", "8G", "8G"]);

    Topology::from_json(&json!({"directed": true, "nodes": nodes, "edges": edges}).to_string())
        .unwrap()
}

const GIGABIT: u64 = 1_000_000_000;

#[test]
fn a_page_gets_only_the_parts_that_changed_after_its_version() {
    let board = board();
    board.post([BoardPart::new("one", &1), BoardPart::new("two", &2)]);
    let known = board.version();

    board.post([BoardPart::new("one", &1)]);
    assert_eq!(board.version(), known);

    board.post([BoardPart::new("one", &1), BoardPart::new("two", &3)]);
    assert_eq!(changes(&board, known), json!({"version": known + 1, "two": 3}));
    assert_eq!(changes(&board, known + 2)["one"], 1);
}

#[test]
fn no_name_can_end_the_script_or_fill_a_placeholder_of_a_saved_page() {
    let name = "</script><!-- @script @style @parts";
    let board = board();
    board.narrate(name);

    let html = page::standalone(&board);
    let (_, rest) = html.split_once("application/json\">").unwrap();
    let (parts, _) = rest.split_once('<').unwrap();
    assert_eq!(serde_json::from_str::<Value>(parts).unwrap()["caption"], name);
}

#[test]
fn a_character_that_reorders_text_is_shown_by_its_number() {
    let parts = posted([BoardPart::new("name", &"Zürich\u{202E}1r")]);

    assert_eq!(parts["name"], "Zürich\\u{202e}1r");
}

#[tokio::test]
async fn only_a_host_header_that_names_loopback_is_served() {
    let own = ["127.0.0.1:4000", "localhost", "LOCALHOST:80", "[::1]:8089", "[::1]"];
    let foreign =
        ["", "example.com", "localhost.example.com", "127.0.0.1.example.com:80", "localhost:x"];

    for host in own.into_iter().chain(foreign).map(Some).chain([None]) {
        let request = Get { path: "/".into(), query: String::new(), host: host.map(str::to_owned) };
        let status = server::respond(&request, &board()).await.status;

        let is_own = host.is_some_and(|host| own.contains(&host));
        assert_eq!(status, if is_own { HttpStatus::Ok } else { HttpStatus::Forbidden }, "{host:?}");
    }
}

#[test]
fn without_requests_a_load_counts_the_reservations_of_every_priority() {
    let parts = posted(picture::network_parts(&row_of_three(), &[], &PathSet::default()));

    assert_eq!(column(&parts["network"]["links"], "reserved"), json!([2 * GIGABIT, 0, 0, 0]));
}

#[test]
fn the_loads_of_a_placement_are_those_that_the_solver_counted() {
    let topology = row_of_three();
    let csv = "from,to,bandwidth\n192.0.2.1,192.0.2.2,1G\n192.0.2.1,192.0.2.3,3G";
    let set = RequestSet::parse(csv, Some(&topology)).unwrap();
    let solution = compute::solve(&topology, &set, Objective::MLL, &Budget::default()).unwrap();

    let paths = PathSet::placed(&topology, &set, &solution.paths, String::new());
    let parts = posted(picture::network_parts(&topology, &[], &paths));

    // At priority 0 the requests may preempt what is reserved.
    let links = &parts["network"]["links"];
    assert_eq!(solution.value, 0.4);
    assert_eq!(column(links, "reserved"), json!([0, 0, 0, 0]));
    assert_eq!(column(links, "added"), json!([4 * GIGABIT, 0, 3 * GIGABIT, 0]));
    assert_eq!(column(&parts["paths"]["listed"], "links"), json!([[0, 2], [0]]));
}

#[test]
fn only_an_lsp_of_labels_adds_to_the_advertised_load() {
    let lsp = json!({
        "name": "sr", "source": "192.0.2.1", "destination": "192.0.2.3", "bandwidth": 2 * GIGABIT,
        "delegated": true, "declared": false, "state": "up", "moves": 0, "spread": false,
        "hops": ["192.0.2.1", "192.0.2.2", "192.0.2.3"], "labels": [16003],
    });
    let mut rsvp = lsp.clone();
    rsvp["labels"] = json!([]);

    let topology = row_of_three();
    let paths = PathSet::of_lsps(&topology, serde_json::from_value(json!([lsp, rsvp])).unwrap());
    let parts = posted(picture::network_parts(&topology, &[], &paths));

    assert_eq!(column(&parts["paths"]["listed"], "links"), json!([[0, 2], [0, 2]]));
    assert_eq!(
        column(&parts["network"]["links"], "added"),
        json!([2 * GIGABIT, 0, 2 * GIGABIT, 0])
    );
}

#[test]
fn a_timeline_has_a_step_at_the_time_of_a_crash_that_no_packet_tells_of() {
    let summary = replay(include_bytes!("../../pcaps/neighbor-crash.pcap"));
    let parts = posted([timeline::timeline_part(&summary.history, &Filter::default())]);

    let steps = parts["timeline"]["steps"].as_array().unwrap();
    let crash =
        steps.iter().position(|step| step["time"] == "2026-12-21T05:31:02.401524Z").unwrap();
    assert_eq!(steps[crash - 1]["directory"]["pces"][0]["status"], "usable");
    assert_eq!(steps[crash]["directory"]["pces"][0]["status"], "unreachable");
}

#[test]
fn each_moment_of_a_capture_selects_what_the_events_until_then_would() {
    for capture in [
        &include_bytes!("../../pcaps/ospfv2-area.pcap")[..],
        &include_bytes!("../../pcaps/neighbor-crash.pcap")[..],
        &include_bytes!("../../pcaps/constructed-isis-levels.pcap")[..],
    ] {
        let mut replay = Replay::new(capture, &Options::default()).unwrap().with_history();
        let events = Vec::from_iter(std::iter::from_fn(|| replay.next_event().unwrap()));
        let moments = replay.finish().unwrap().history.moments;

        for event in &events {
            assert!(moments.iter().any(|moment| moment.time == event.time), "{event:?}");
        }
        for moment in moments {
            let mut told = Directory::default();
            for event in events.iter().filter(|event| event.time <= moment.time) {
                told.apply(event);
            }

            let [told, shown] = [&told, &moment.directory].map(|directory| {
                directory.select(&Filter::default()).map(|pce| pce.addresses.clone())
            });
            assert_eq!(shown, told, "at {:?}", moment.time);
        }
    }
}

#[test]
fn keeping_the_history_changes_no_event_of_a_replay() {
    let capture = &include_bytes!("../../pcaps/dual-stack.pcap")[..];
    let plain = Replay::new(capture, &Options::default()).unwrap();
    let recording = Replay::new(capture, &Options::default()).unwrap().with_history();

    let [plain, recording] = [plain, recording]
        .map(|mut replay| Vec::from_iter(std::iter::from_fn(|| replay.next_event().unwrap())));
    assert!(!plain.is_empty());
    assert_eq!(plain, recording);
}

#[test]
fn every_router_of_a_capture_is_one_node_in_ospf_and_in_is_is() {
    for capture in [
        &include_bytes!("../../pcaps/dual-stack.pcap")[..],
        &include_bytes!("../../pcaps/constructed-isis-levels.pcap")[..],
    ] {
        let summary = replay(capture);
        let topology = summary.topology().unwrap();
        let mut routers = summary.routers();
        routers.retain(|router| router.reachable == Some(true));

        let parts = posted(picture::network_parts(&topology, &routers, &PathSet::default()));
        let nodes = parts["network"]["nodes"].as_array().unwrap();
        assert!(!routers.is_empty());
        assert_eq!(
            nodes.iter().filter(|node| node["lan"].is_null()).count(),
            topology.routers().len()
        );
    }
}

#[test]
fn is_is_routers_that_share_a_host_name_are_still_one_node_each() {
    let summary = replay(include_bytes!("../../pcaps/constructed-isis-levels.pcap"));
    let mut routers = summary.routers();
    routers.retain(|router| router.reachable == Some(true));
    for router in &mut routers {
        router.info.hostname = Some("frr".to_owned());
    }

    // An agent's topology comes as a file.
    let mut file: Value = serde_json::from_str(&summary.topology().unwrap().to_json()).unwrap();
    for node in file["nodes"].as_array_mut().unwrap() {
        node["name"] = json!("frr");
    }
    let topology = Topology::from_json(&file.to_string()).unwrap();

    let parts = posted(picture::network_parts(&topology, &routers, &PathSet::default()));
    assert_eq!(column(&parts["network"]["nodes"], "name"), json!(["frr", "frr", "frr", null]));
}

#[test]
fn the_pces_of_a_file_are_ranked_and_one_that_cannot_be_read_is_noted() {
    let text = r#"{"edges": [], "nodes": [
        {"id": "192.0.2.1", "pce": {"addresses": ["198.51.100.1"], "scopes": {"intra-area": 3}}},
        {"id": "192.0.2.2", "name": "east", "tags": [9],
         "pce": {"addresses": ["198.51.100.2"], "scopes": {"intra-area": 7}, "objectives": ["mll"]}},
        {"id": "192.0.2.3", "pce": {"addresses": ["198.51.100.1"], "scopes": {"intra-area": 3}}},
        {"id": "192.0.2.4", "pce": true},
        {"id": "192.0.2.5", "tags": ["of the file's own"]}]}"#;
    let options = TopologyOptions { node_fields: FilePces::NODE_FIELDS, ..Default::default() };
    let file = TopologyFile::read(&FileContent::Text(text.to_owned()), &options).unwrap();

    let FilePces { directory, note } = FilePces::of(&file);
    assert!(note.unwrap().starts_with("line 6: a PCE is not shown: pce: expected an object"));

    let shown = &posted([picture::directory_part(&directory, &Filter::default())])["directory"];
    assert_eq!(column(&shown["pces"], "name"), json!([null, "east"]));
    assert_eq!(column(&shown["pces"], "tags"), json!([null, [9]]));
    assert_eq!(column(&shown["pces"][0]["sources"], "router"), json!(["192.0.2.1", "192.0.2.3"]));
    assert_eq!(column(&shown["rankings"][0]["standings"], "pce"), json!([1, 0]));
}
