//! The files that planners have, and answers that they can act on.

use super::*;

const HERE: &str = "--topology square.json";

/// The way from a to c through b has the lower weight and the longer delay.
const TRIANGLE: &str = r#"graph [
  node [ id 0 label "a" ] node [ id 1 label "b" ] node [ id 2 label "c" ]
  edge [ source 0 target 1 weight 1 delay_ms 4 ]
  edge [ source 1 target 2 weight 1 delay_ms 4 ]
  edge [ source 0 target 2 weight 5 delay_ms 3 ]
]"#;

fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

#[test]
fn exclusions_and_delay_steer_a_path() {
    let desk = Desk::new();
    desk.write("triangle", TRIANGLE);
    for (flags, names) in [
        ("", json!(["a", "b", "c"])),
        ("--exclude b", json!(["a", "c"])),
        ("--exclude-link c-b", json!(["a", "c"])),
        ("--metric delay", json!(["a", "c"])),
        ("--max-delay 7999us", json!(["a", "c"])),
        ("--max-delay 8ms", json!(["a", "b", "c"])),
    ] {
        let answer = desk.json(&format!("--topology triangle --from a --to c {flags}"));
        assert_eq!(answer["paths"][0]["names"], names, "{flags}");
    }
    desk.assert_fails(&format!("{HERE} {ACROSS} --metric delay"), 2, "has no delays");
}

#[test]
fn the_headline_gives_a_delay_in_its_unit() {
    let desk = Desk::new();
    desk.write("triangle", TRIANGLE);

    let text = desk.text("--topology triangle --from a --to c --metric delay");
    assert!(text.starts_with("mcp: delay 3 ms, optimal\n"), "{text}");
}

fn shown_topology(topology: &Value, flags: &str) -> String {
    let desk = Desk::new();
    desk.write("file", topology.to_string());

    let output = desk.command(&format!("show topology --topology file {flags}")).output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_table_of_a_topology_has_areas_and_the_routers_that_do_not_forward() {
    let mut topology = square();
    assert!(!shown_topology(&topology, "").contains("FORWARD"));

    topology["edges"][0]["igp_area"] = json!("0.0.0.7");
    topology["nodes"][1]["igp_forwarding"] = json!("stub");
    topology["nodes"][2]["igp_forwarding_ipv6"] = json!("host");
    let text = shown_topology(&topology, "");

    let last_cells: Vec<_> = text.lines().filter_map(|line| line.rsplit(' ').next()).collect();
    assert_eq!(last_cells[..3], ["AREA", "0.0.0.7", "0.0.0.0"]);
    let routers = "\
ROUTERS THAT DO NOT FORWARD  IPV4     IPV6
192.0.2.2 (Dijon)            stub     stub
192.0.2.3 (Tours)            transit  host
";
    assert!(text.ends_with(routers), "{text}");
}

#[test]
fn no_format_of_a_topology_passes_an_escape_sequence_to_the_terminal() {
    let mut topology = square();
    topology["nodes"][0]["name"] = json!("a\u{9b}2J\u{202e}");

    for format in ["table", "json", "csv", "dot"] {
        let text = shown_topology(&topology, &format!("--format {format}"));
        assert!(text.is_ascii(), "{text:?}");
    }

    let json: Value = serde_json::from_str(&shown_topology(&topology, "--json")).unwrap();
    assert_eq!(json["nodes"][0]["name"], topology["nodes"][0]["name"]);
}

#[test]
fn a_missing_capacity_is_pointed_out_and_can_be_given() {
    let desk = Desk::new();
    desk.write("triangle", TRIANGLE);
    let words = "--topology triangle --from a --to c --bandwidth 1G";
    desk.assert_fails(words, 1, "--capacity gives them one");
    assert_eq!(desk.json(&format!("{words} --capacity 4G --objective mll"))["value"], 0.25);
}

#[test]
fn a_file_that_holds_its_own_demands_needs_no_other() {
    let desk = Desk::new();
    let sndlib =
        "NODES (\na\nb\n)\nLINKS (\nL ( a b ) 100 0 0 0 ( )\n)\nDEMANDS (\nD ( a b ) 1 40 3\n)";
    desk.write("both", sndlib);
    assert_eq!(desk.json("--topology both --objective mll")["value"], 0.4);
    desk.assert_fails(HERE, 2, "--requests <FILE>");
}

#[test]
fn a_topology_is_converted_with_no_request() {
    let desk = Desk::new();
    desk.write("triangle", TRIANGLE);
    let output =
        desk.command("show topology --topology triangle --capacity 1G --json").output().unwrap();
    assert!(stderr(&output).contains("assumed router IDs"));
    desk.write("converted", output.stdout);

    let output = desk.command("show topology --topology converted --format csv").output().unwrap();
    assert_eq!(stderr(&output), "");
    let first_link = "198.18.0.1,a,198.18.0.2,b,1,1,4000,1000000000,1000000000,0,";
    assert_eq!(String::from_utf8(output.stdout).unwrap().lines().nth(1), Some(first_link));
}

#[test]
fn csv_has_a_row_for_each_request_and_no_formula() {
    let desk = Desk::new();
    desk.write(
        "set.csv",
        "name,from,to,bandwidth\n\"gold, 1\",Paris,Dijon,1G\n=1+1,Paris,Paris,0\n",
    );
    let expected = "\
name,source,destination,bandwidth,metric,cost,delay_us,hops,names
\"gold, 1\",192.0.2.1,192.0.2.2,1000000000,te,10,,192.0.2.1 > 192.0.2.2,Paris > Dijon
'=1+1,192.0.2.1,192.0.2.1,0,te,0,,192.0.2.1,Paris
";
    assert_eq!(
        desk.text(&format!("{HERE} --requests set.csv --format csv --time-budget 20s")),
        expected
    );
}

#[test]
fn every_impossible_request_is_listed() {
    let desk = Desk::new();
    desk.write(
        "set.csv",
        "name,from,to,bw,max_hops\nA,Paris,Lyon,9G,\nB,Paris,Lyon,1G,\nC,Paris,Lyon,1G,1\n",
    );
    let words = format!("{HERE} --requests set.csv --time-budget 20s");
    for line in
        ["2 of the 3 requests have no path", "request 1 (A): no path", "request 3 (C): no path"]
    {
        desk.assert_fails(&words, 1, line);
    }
}

#[test]
fn a_set_that_does_not_fit_names_the_short_links_and_their_requests() {
    let desk = Desk::new();
    desk.write("set.csv", "name,from,to,bw\nA,Paris,Tours,4G\nB,Paris,Tours,3G\n");
    let line = "link 192.0.2.1 (Paris) > 192.0.2.3 (Tours) is short by 1G: it has 6G for A, B";
    desk.assert_fails(&format!("{HERE} --requests set.csv --time-budget 20s"), 1, line);
}

/// Runs `words` with 1 GiB of address space, and gives what it said as it refused the file `big`.
fn refusal_under_a_memory_cap(content: String, words: &str) -> String {
    let desk = Desk::new();
    desk.write("big", content);

    let mut command = Command::new("sh");
    command.args(["-c", &format!("ulimit -v 1048576 && exec \"$0\" {words}")]);
    let output =
        command.arg(env!("CARGO_BIN_EXE_pced")).current_dir(desk.0.path()).output().unwrap();
    assert_eq!(output.status.code(), Some(2), "{}", stderr(&output));
    stderr(&output)
}

#[test]
fn a_topology_is_refused_at_the_first_router_past_the_limit() {
    // None of these has an end, so a reader that went on would find another fault.
    for (start, node) in [
        ("{\"nodes\": [", "{\"id\": N},"),
        ("<graphml><graph>", "<node id='N'/>"),
        ("graph [", "node [ id N ]"),
        ("NODES (\n", "N\n"),
        ("<network><nodes>", "<node id='N'/>"),
    ] {
        let nodes: String = (0..100_001).map(|id| node.replace('N', &id.to_string())).collect();
        let said =
            refusal_under_a_memory_cap(start.to_owned() + &nodes, "show topology --topology big");
        assert!(said.contains("more than 100000 routers"), "{said}");
    }
}

#[test]
fn endless_lists_and_nesting_are_refused() {
    for (start, piece, limit) in [
        ("{\"edges\": [{\"srlgs\": [", "1,", "more than 100000 entries"),
        ("graph [ node [", "a 1 ", "more than 100000 entries"),
        ("graph [", "a [", "more than 64 deep"),
        ("<graphml>", "<a>", "more than 64 deep"),
    ] {
        let content = start.to_owned() + &piece.repeat(1_000_000);
        let said = refusal_under_a_memory_cap(content, "show topology --topology big");
        assert!(said.contains(limit), "{said}");
    }
}

#[test]
fn a_row_of_endless_commas_is_refused() {
    for start in ["", "from,to\n"] {
        let content = start.to_owned() + &",".repeat(50_000_000);
        let said = refusal_under_a_memory_cap(content, &format!("path {HERE} --requests big"));
        assert!(said.contains("a row is longer than the limit"), "{said}");
    }
}
