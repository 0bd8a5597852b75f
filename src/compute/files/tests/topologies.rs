//! The topology formats of other tools.

use std::io::Write;

use flate2::write::GzEncoder;
use serde_json::json;

use super::samples::*;
use super::*;
use crate::compute::Position;
use crate::values::Bandwidth;

const NORTH: [&str; 6] = [
    "Bergen>Oslo 1 10000000000",
    "Bergen>Tromsø 1 10000000000",
    "Oslo>Bergen 1 10000000000",
    "Oslo>Tromsø 5 10000000000",
    "Tromsø>Bergen 1 10000000000",
    "Tromsø>Oslo 5 10000000000",
];

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

/// Two nodes, and a directed edge between them for each of `edges`.
fn with_edges(edges: &[&str]) -> String {
    let edges: Vec<_> = edges
        .iter()
        .map(|fields| format!(r#"{{"source": "a", "target": "b", {fields}}}"#))
        .collect();
    let edges = edges.join(",");
    format!(r#"{{"directed": true, "nodes": [{{"id": "a"}}, {{"id": "b"}}], "edges": [{edges}]}}"#)
}

#[test]
fn every_format_gives_the_same_network_and_converts_without_loss() {
    for (text, weight) in [
        (NODE_LINK, None),
        (GRAPHML, None),
        (GML, None),
        (REPETITA_GRAPH, None),
        (SNDLIB_NATIVE, Some("routing_cost")),
        (SNDLIB_XML, Some("routing_cost")),
    ] {
        let file = topology_with(text, &TopologyOptions { weight, ..Default::default() }).unwrap();
        assert_eq!(links(&file.topology), NORTH, "{text}");

        let oslo = &file.topology.routers[0];
        assert_eq!(oslo.id.to_string(), "198.18.0.1");
        assert_eq!(oslo.position, Some(Position { longitude: 10.75, latitude: 59.9 }));

        let converted = topology(file.topology.to_json()).unwrap();
        assert_eq!(converted.topology.routers, file.topology.routers);
        assert_eq!(converted.topology.links, file.topology.links);
        assert_eq!(converted.notes, [""; 0]);
    }
}

#[test]
fn a_file_may_be_gzipped_or_in_the_encoding_that_its_format_has() {
    let mut gzip = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(GRAPHML.as_bytes()).unwrap();

    for bytes in [gzip.finish().unwrap(), latin1(SNDLIB_XML), latin1(&GML.replace("&#248;", "ø"))]
    {
        assert!(topology(bytes).unwrap().topology.find("Tromsø").is_ok());
    }
}

#[test]
fn what_is_assumed_and_what_is_not_used_is_said_once() {
    let file = topology(NODE_LINK.replace("\"weight\": 1,", "")).unwrap();
    let expected = [
        "assumed router IDs from 198.18.0.1 on, in the file's order, for every router",
        "assumed a metric of 1 for 4 of the 6 links",
        "not used: edge field \"dist\"",
    ];
    assert_eq!(file.notes, expected);
}

#[test]
fn weights_with_fractions_are_scaled_so_that_they_keep_their_ratios() {
    let options = TopologyOptions { weight: Some("dist"), ..Default::default() };
    let file = topology_with(NODE_LINK, &options).unwrap();
    let metrics: Vec<_> = file.topology.links.iter().map(|link| link.te_metric).collect();
    assert_eq!(metrics[..2], [30_550, 114_800]);
    assert!(file.notes.iter().any(|note| note.ends_with("\"dist\" times 100")));

    for (weights, expected) in
        [(["1e-10", "4e-10"], [1, 4]), (["2e9", "8e9"], [2, 8].map(|n| n * 100_000_000))]
    {
        let fields = weights.map(|weight| format!("\"weight\": {weight}"));
        let file = topology(with_edges(&[&fields[0], &fields[1]])).unwrap();
        assert!(file.topology.links.iter().map(|link| link.igp_metric).eq(expected));
    }
}

#[test]
fn a_given_capacity_goes_only_to_the_links_that_lack_one() {
    let text = with_edges(&[r#""capacity_mbps": 155"#, r#""weight": 2"#]);
    assert_eq!(topology(&text).unwrap().links_without_capacity, 1);

    let options = TopologyOptions { capacity: Some(Bandwidth::from_bps(7)), ..Default::default() };
    let file = topology_with(&text, &options).unwrap();
    assert_eq!(links(&file.topology), ["a>b 1 155000000", "a>b 2 7"]);
}

#[test]
fn the_unit_of_a_delay_is_read_or_else_its_guess_is_stated() {
    for (field, microseconds, guess) in [
        (r#""delay": "2.5ms""#, 2500, None),
        (r#""Latency (ms)": 250"#, 250_000, None),
        (r#""delay_us": 25"#, 25, None),
        (r#""delay": 2.5"#, 2500, Some("milliseconds")),
        (r#""delay": 2500"#, 2500, Some("microseconds")),
    ] {
        let file = topology(with_edges(&[field])).unwrap();
        assert_eq!(file.topology.links[0].delay, Some(microseconds), "{field}");

        let note = file
            .notes
            .iter()
            .find_map(|note| note.strip_prefix("delays with no unit are taken as "));
        assert_eq!(note.map(|note| &note[..12]), guess);
    }
}

#[test]
fn a_files_own_use_of_a_common_name_is_named_and_no_error() {
    let text =
        with_edges(&[r#""te_metric": 3, "weight": "heavy", "capacity": [1], "delay": "low""#]);
    let file = topology(text).unwrap();
    assert_eq!(links(&file.topology), ["a>b 3 0"]);
    for name in ["\"weight\"", "\"capacity\"", "\"delay\""] {
        assert!(file.notes.iter().any(|note| note.contains(name)), "{name}");
    }
}

#[test]
fn the_floats_that_only_python_writes_are_read() {
    let text = with_edges(&[r#""weight": NaN, "capacity": Infinity, "floor": -Infinity"#]);
    let file = topology(text.replace("\"b\"", r#""\"NaN""#)).unwrap();
    assert_eq!(links(&file.topology), [format!("a>\"NaN 1 {}", u64::MAX)]);
}

#[test]
fn assigned_router_ids_avoid_those_of_the_file() {
    let text = r#"graph [ node [ id 7 label "None" ] node [ id 8 label "None" ]
        node [ id 9 label "198.18.0.1" ] ]"#;
    let file = topology(text).unwrap();
    let ids: Vec<_> = file.nodes.iter().map(|node| node.router.to_string()).collect();
    assert_eq!(ids, ["198.18.0.2", "198.18.0.3", "198.18.0.1"]);
    assert_eq!(Routers::InFile(&file).resolve("8").unwrap().to_string(), "198.18.0.3");
    assert!(Routers::InFile(&file).resolve("None").unwrap_err().contains("have that name"));
}

#[test]
fn the_nodes_of_a_grid_are_named_by_their_tuples() {
    let text = r#"{"directed": true, "graph": [], "nodes": [{"id": [0, 0]}, {"id": [0, 1]}],
        "edges": [{"source": [0, 0], "target": [0, 1], "key": 0}]}"#;
    assert_eq!(links(&topology(text).unwrap().topology), ["(0, 0)>(0, 1) 1 0"]);
}

#[test]
fn the_fields_that_a_caller_asks_for_are_kept_with_their_lines() {
    let text = "graph [\nnode [ id 0 ]\nnode [ id 1 tags 100 tags 200 ] ]";
    let options = TopologyOptions { node_fields: &["tags"], ..Default::default() };
    let node = &topology_with(text, &options).unwrap().nodes[1];
    assert_eq!((node.line, &node.fields["tags"]), (3, &json!(["100", "200"])));
}

#[test]
fn a_fault_is_named_with_its_line() {
    for (text, from, to, message) in [
        (GRAPHML, "source=\"1\"", "source=\"9\"", "line 11: edge 2 (\"9\" to \"2\"): \"9\" is not"),
        (GRAPHML, "</graph></graphml>", "", "line 13: not valid XML: the file is cut short"),
        (GRAPHML, "key=\"d3\"", "key=\"d9\"", "line 9: the key \"d9\" is not declared"),
        (GML, "id 2", "id 1", "line 6: node 3 (\"1\"): an earlier node has the same ID"),
        (GML, "weight 5", "weight -5", "line 9: edge 3 (\"0\" to \"2\"): its \"weight\" is not"),
        (SNDLIB_NATIVE, "L2 (Bergen", "L2 Bergen", "line 14: \"L2 Bergen"),
        (SNDLIB_XML, "GBITPERSEC", "ERLANG", "line 2: \"ERLANG\" is not a known unit"),
        (REPETITA_GRAPH, "EDGES 6", "EDGES 7", "line 14: the file has fewer rows"),
        (REPETITA_GRAPH, "EDGES 6", "EDGES 5", "line 14: the file has more rows"),
        (REPETITA_GRAPH, "NODES 3", "NODES 5000000", "line 2: the topology has more than 100000"),
    ] {
        let error = topology(text.replace(from, to)).unwrap_err();
        assert!(error.starts_with(message), "{error}");
    }
}

#[test]
fn a_file_of_another_kind_is_called_what_it_looks_like() {
    for (bytes, kind) in [
        (workbook(SHEET_ROWS), "an XLSX workbook"),
        (b"\xD4\xC3\xB2\xA1\x02\x00\x04\x00".to_vec(), "a packet capture"),
        (b"\xD0\xCF\x11\xE0\xA1\xB1".to_vec(), "an old (.xls)"),
        (b"\x7FELF\x02\x01\x01\x00\xFF".to_vec(), "binary data"),
        (b"digraph g {\n a -> b\n}".to_vec(), "a Graphviz drawing"),
        (b"<gexf/>".to_vec(), "a GEXF graph"),
        (br#"{"elements": {}}"#.to_vec(), "JSON of another kind"),
        (REPETITA_DEMANDS.into(), "REPETITA's demands"),
        (LIST.into(), "a table"),
    ] {
        let error = topology(bytes).unwrap_err();
        assert!(error.contains(&format!("looks like {kind}")), "{error}");
        assert!(error.contains("GraphML, GML, SNDlib or REPETITA"), "{error}");
    }
}

#[test]
fn gml_from_networkx_may_have_a_name_and_an_infinite_capacity() {
    let text = r#"graph [ name "Lab" owner "Ops"
        node [ id 0 label "a" name "" ] node [ id 1 label "b" ]
        edge [ source 0 target 1 weight 3 capacity +INF ] ]"#;
    let file = topology(text).unwrap();

    assert_eq!(links(&file.topology)[0], format!("a>b 3 {}", u64::MAX));
    assert_eq!(file.notes[1..], [r#"not used: graph field "owner""#]);
}
