//! pced's own topology file, and lists of requests in JSON and CSV.

use std::net::IpAddr;

use proptest::prelude::*;

use crate::compute::testing::seeded;
use crate::compute::{Budget, Metric, RequestSet, Topology, solve};
use crate::values::Objective;

/// Paris and Lyon have two parallel links. Lyon, Nice and Pau share a broadcast network.
const RICH: &str = r#"{"directed": false, "nodes": [
  {"id": "192.0.2.1", "name": "Paris", "addresses": ["2001:db8::1"], "node_sid": 1,
   "srgb": [{"start": 16000, "size": 8000}], "pos": [2.3, 48.8]},
  {"id": "Lyon", "router_id": "192.0.2.2"},
  {"id": 3, "router_id": "192.0.2.3", "name": "Nice \"&\\\n"},
  {"id": "192.0.2.4", "name": "Pau"},
  {"id": "lan", "network": true}],
 "links": [
  {"source": "192.0.2.1", "target": "Lyon", "igp_metric": 10, "te_metric": 5.0,
   "max_reservable_bandwidth": "10G", "unreserved_bandwidth": [8e9, 8e9, 8e9, 8e9, 1, 1, 1, 0],
   "admin_group": "0x11", "srlgs": [7, 9], "local_addresses": ["10.0.0.1"],
   "remote_addresses": ["10.0.0.2"], "adjacency_sids": {"192.0.2.2": 15000}},
  {"source": "192.0.2.1", "target": "Lyon", "igp_metric": 20, "dist": 391.5},
  {"source": "Lyon", "target": "lan", "te_metric": 1},
  {"source": "lan", "target": 3, "te_metric": 1, "local_addresses": ["10.0.1.3"]},
  {"source": "192.0.2.4", "target": "lan", "te_metric": 1}]}"#;

fn rich() -> Topology {
    Topology::from_json(RICH).unwrap()
}

fn requests(text: &str) -> Result<RequestSet, String> {
    RequestSet::parse(text, Some(&rich())).map_err(|error| error.to_string())
}

fn address(text: &str) -> IpAddr {
    text.parse().unwrap()
}

#[test]
fn a_written_topology_reads_back_with_every_field() {
    let (first, second) = (rich(), Topology::from_json(&rich().to_json()).unwrap());
    assert_eq!(first.routers, second.routers);
    assert_eq!(first.links, second.links);
    assert_eq!(first.links.len(), 7);
    assert_eq!(
        first.rows()[0].join("|"),
        "192.0.2.1 (Paris)|192.0.2.2 (Lyon)|10.0.0.1|10|5|10G|8G|0x11|7,9"
    );
}

#[test]
fn the_way_back_over_an_undirected_edge_has_its_own_addresses_and_no_foreign_sid() {
    let back = &rich().links[2];
    assert_eq!(back.local_addresses, [address("10.0.0.2")]);
    assert_eq!(back.adjacency_sids, []);
}

#[test]
fn a_wrong_topology_is_refused_with_its_place_and_cause() {
    for (from, to, message) in [
        ("\"te_metric\": 5.0", "\"te_metric\": 5.5", "line 9, column 78: \"5.5\" is not a whole"),
        ("\"10G\"", "\"10X\"", "line 10, column 36: \"10X\" is not a bandwidth"),
        ("1, 1, 1, 0]", "1]", "it has 5 bandwidths; give one, or one for each"),
        ("\"srlgs\"", "\"srlg\"", "line 11, column 32: \"srlg\" is not a known"),
        ("\"source\": \"Lyon\"", "\"source\": \"Lyno\"", "did you mean \"Lyon\"?"),
        (
            "\"igp_metric\": 20",
            "\"weight\": -2",
            "line 13: edge 2 (\"192.0.2.1\" to \"Lyon\"): its",
        ),
        ("\"192.0.2.3\"", "\"192.0.2.2\"", "node 3 (\"3\"): an earlier node has the same ID"),
        ("\"directed\": false,", "", "leaving a network is free"),
        ("\"links\"", "\"lines\"", "missing field `edges`"),
        ("}]}", "}", "not valid JSON"),
    ] {
        let error = Topology::from_json(&RICH.replace(from, to)).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn one_way_edges_are_not_guessed_to_be_directed_or_not() {
    let text = r#"{"nodes": [{"id": "0.0.0.1"}, {"id": "0.0.0.2"}],
        "edges": [{"source": "0.0.0.1", "target": "0.0.0.2", "te_metric": 1}]}"#;
    assert!(Topology::from_json(text).unwrap_err().to_string().contains("one way only"));
}

#[test]
fn graphviz_marks_the_path_across_a_network_and_escapes_names() {
    let topology = rich();
    let set = requests("from,to\nparis,192.0.2.3").unwrap();
    let solution = solve(&topology, &set, Objective::MCP, &Budget::work(10_000)).unwrap();
    let dot = topology.to_dot(&solution.paths);
    let marked = dot.lines().filter(|line| line.contains("penwidth"));
    assert!(marked.filter_map(|line| line.trim().split(" [").next()).eq([
        r#""192.0.2.1" -> "192.0.2.2""#,
        r#""192.0.2.2" -> "network-1""#,
        r#""network-1" -> "192.0.2.3""#,
    ]));
    assert!(dot.contains(r#"[label="Nice \"&amp;\\\n192.0.2.3"]"#), "{dot}");
}

#[test]
fn a_spreadsheets_export_reads_like_a_clean_file() {
    let clean = requests(
        r#"[{"source": "192.0.2.1", "destination": "192.0.2.4", "bandwidth": 1500000000},
            {"source": "192.0.2.2", "destination": "192.0.2.1", "bandwidth": 2e6}]"#,
    );
    assert_eq!(clean.as_ref().unwrap().requests[1].bandwidth.bps(), 2_000_000);
    for text in [
        "source,destination,bandwidth\nParis,Pau,1.5G\nLyon,Paris,2M",
        "\u{FEFF}SOURCE;Destination;BW\r\n;;\r\n paris ;PAU;1,5 Gbps\r\n\r\nLyon;Paris;2.000.000\r\n",
        "sep=;\nPlan, from March\n\nSite;To;From;Bandwidth (Mbit/s)\na;Pau;Paris;1500\nb;Paris;Lyon;2",
        "Source node\tTarget\tbandwidth_gbps\t\nParis\tPau\t1.5\t\nLyon\tParis\t2M\t\n",
        "src,dst,bw\n\"Paris\",\"Pau\",\"1,500,000,000\"\n\"Lyon\",\"Paris\",2E+06\n",
    ] {
        assert_eq!(requests(text), clean, "{text}");
    }
}

#[test]
fn json_and_csv_give_the_same_constraints() {
    let csv = requests(
        "source,destination,priority,metric,exclude-any,include_any,Include All,max hops,via\n\
         2001:db8::1,Pau,7,IGP,0x10,3,1,4,Lyon > 10.0.1.3",
    );
    let json = requests(
        r#"[{"source": "2001:db8::1", "destination": "Pau", "priority": 7, "metric": "igp",
             "exclude_any": 16, "include_any": 3, "include_all": 1, "max_hops": 4, "max_te": null,
             "waypoints": ["Lyon", "10.0.1.3"]}]"#,
    );
    assert_eq!(csv, json);
    let request = &csv.unwrap().requests[0];
    let masks = request.affinities;
    assert_eq!((masks.exclude_any, masks.include_any, masks.include_all), (16, 3, 1));
    assert_eq!((request.priority.level(), request.metric), (7, Metric::Igp));
    assert_eq!(request.bounds.get(Metric::Hops), Some(4));
    assert_eq!(request.waypoints, [address("192.0.2.2"), address("10.0.1.3")]);
}

#[test]
fn a_bad_request_is_named_with_its_line() {
    for (text, message) in [
        (
            "from,to\n\n\nParis,Pau\n\nPairs,Pau",
            "line 6: \"Pairs\" is not a router of the topology; did you mean \"Paris\"?",
        ),
        ("title\nfrom;to;bw\nParis;Pau;1.500", "line 3: \"1.500\" is ambiguous"),
        ("from,to,bw\nParis,Pau,1,5G", "line 2: \"5G\" is past the last column"),
        ("from,to,bw\nParis,Pau", "line 2: the bandwidth is empty"),
        ("from,to,size\nParis,Pau,1G", "line 1: there is no \"bandwidth\", and \"size\""),
        ("from,to,bw,max_hop\nParis,Pau,1G,3", "line 1: \"max_hop\" is not a known field"),
        ("from,destinaton\nParis,Pau", "line 1: \"destinaton\" is not a known field"),
        ("from,to,src\nParis,Pau,Lyon", "line 1: \"src\" repeats"),
        ("Paris,Pau,1G", "line 1: found no header"),
        ("from,to\n", "it holds no request"),
        (
            "[{\"source\": \"Paris\",\n\"destination\": \"10.9.9.9\"\n}]",
            "line 2, column 25: \"10.9.9.9\"",
        ),
        ("[\n{\"source\": \"Paris\"}]", "line 2, column 19: there is no \"destination\""),
    ] {
        let error = requests(text).unwrap_err();
        assert!(error.starts_with(message), "{error}");
    }
}

#[test]
fn a_name_needs_a_topology() {
    assert!(RequestSet::parse("from,to\n10.9.9.9,::1", None).is_ok());
    let error = RequestSet::parse("from,to\nParis,::1", None).unwrap_err();
    assert!(error.to_string().contains("a name needs a topology"));
}

#[test]
fn a_file_is_read_up_to_the_limit_on_requests() {
    let header: String = (0..1000).map(|number| format!(",::{number}")).collect();
    let row = format!("\n::1{}", ",1".repeat(1000));
    let error = RequestSet::parse(&(header + &row.repeat(1005)), None).unwrap_err();
    assert_eq!(error.to_string(), "line 1002: a set may have at most 1000000 requests");
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn no_damage_to_a_file_panics_or_puts_controls_in_a_message(
        at: prop::sample::Index,
        cut in 0..8usize,
        junk in "[\\]\\[{}\",;.:0-9eé\n\x1b-]{0,4}",
    ) {
        let damage = |text: &str| {
            let at = at.index(text.len());
            [&text[..at], &junk, &text[text.len().min(at + cut)..]].concat()
        };
        let errors = [
            Topology::from_json(&damage(RICH)).err().map(|error| error.to_string()),
            requests(&damage("from;to;bw;via\nParis;Pau;1.500.000,5k;Lyon\n")).err(),
            requests(&damage(r#"[{"from": "Paris", "to": "Pau", "bw": 1.5e9, "via": ["Lyon"]}]"#)).err(),
        ];
        prop_assert!(!errors.iter().flatten().any(|error| error.contains(char::is_control)));
    }
}
