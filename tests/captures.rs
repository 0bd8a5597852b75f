//! `pced replay`, `pced decode` and `--capture`, run as a user runs them on the files in `pcaps/`.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use serde_json::{Value, json};

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("pcaps")
}

fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pced"));
    command.args(arguments).current_dir(folder());
    command
}

/// Exit status, standard output and standard error.
fn run(arguments: &[&str]) -> (i32, String, String) {
    let output = command(arguments).output().expect("pced runs");
    let text = |bytes| String::from_utf8(bytes).expect("pced writes UTF-8");
    (output.status.code().expect("pced exits"), text(output.stdout), text(output.stderr))
}

fn json_lines(arguments: &[&str]) -> Vec<Value> {
    let (status, stdout, stderr) = run(&[arguments, &["--json"]].concat());
    assert_eq!((status, &*stderr), (0, ""));
    stdout.lines().map(|line| serde_json::from_str(line).expect("a line is JSON")).collect()
}

#[test]
fn every_capture_replays_to_its_expected_result() {
    let names = fs::read_dir(folder()).unwrap().map(|entry| entry.unwrap().file_name());
    let names: Vec<_> = names.map(|name| name.into_string().unwrap()).collect();
    let (expected, captures): (Vec<_>, Vec<_>) = names
        .iter()
        .filter(|name| *name != "README.md")
        .partition(|name| name.ends_with(".expected"));
    assert!(!captures.is_empty() && captures.len() == expected.len(), "{names:?}");
    let failures: Vec<_> = (captures.iter())
        .map(|name| {
            let stem = name.split('.').next().unwrap();
            run(&["replay", name, "--expect", &format!("{stem}.expected")])
        })
        .filter_map(|(status, _, stderr)| (status != 0).then_some(stderr))
        .collect();
    assert!(failures.is_empty(), "{}", failures.concat());
}

#[test]
fn expect_takes_json_too_and_exits_1_with_the_lines_that_differ() {
    let replay = ["replay", "constructed-isis-levels.pcap"];
    let saved = tempfile::NamedTempFile::new().unwrap();
    let expect = [&replay[..], &["--expect", saved.path().to_str().unwrap()]].concat();
    let (_, events, _) = run(&[&replay[..], &["--json"]].concat());
    fs::write(&saved, &events).unwrap();
    assert_eq!(run(&expect), (0, String::new(), String::new()));

    fs::write(&saved, events.replace(r#""reason":"unreachable""#, r#""reason":"expired""#))
        .unwrap();
    let (status, _, stderr) = run(&expect);
    let signs: Vec<_> = stderr.lines().skip(1).map(|line| &line[..1]).collect();
    assert_eq!((status, signs), (1, vec!["-", "+"]), "{stderr}");
}

#[test]
fn a_live_stream_prints_each_event_while_the_pipe_is_still_open() {
    for (subcommand, first) in [("replay", "added"), ("decode", "frame 1")] {
        let mut command = command(&[subcommand, "-"]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut stdin, stdout) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
        stdin
            .write_all(&fs::read(folder().join("constructed-ospfv2-expiry.pcap")).unwrap())
            .unwrap();
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || BufReader::new(stdout).lines().try_for_each(|l| sender.send(l)));
        let line = lines.recv_timeout(Duration::from_secs(30));
        drop(stdin);
        assert!(child.wait().unwrap().success());
        assert!(line.unwrap().unwrap().contains(first));
    }
}

#[test]
fn bad_input_exits_2_and_names_the_file_and_the_cause() {
    for (arguments, message) in [
        (&["replay", "absent.pcap"][..], "absent.pcap: cannot open it"),
        (&["decode", "README.md"], "README.md: it is not a pcap or pcapng capture: it is text"),
        (&["replay", "."], ".: cannot read it"),
        (&["replay", "te.pcap", "--vantage", "10.9.9.9"], "vantage router 10.9.9.9"),
        (&["decode", "--hex", "20 03 00 1c 02"], "message length at offset 2: is 28"),
        (&["decode", "--hex", "ffff"], "hold no OSPF, IS-IS, PCEP or PCED"),
        (&["select", "--until", "3"], "need --capture"),
        (&["view", "--capture", "absent.pcap", "--output", "absent.pcap"], "as HTML only"),
    ] {
        let (status, _, stderr) = run(arguments);
        assert!(status == 2 && stderr.contains(message), "{arguments:?}: {status} {stderr}");
    }
}

#[test]
fn decode_gives_the_fields_that_scripts_rely_on() {
    let update = &json_lines(&["decode", "constructed-ospfv2-expiry.pcap"])[2];
    let heading = ["frame", "time", "protocol", "type"].map(|field| &update[field]);
    assert_eq!(json!(heading), json!([3, "2026-01-01T00:00:01.000000Z", "ospfv2", "ls-update"]));
    let lsa = ["type", "id", "router", "sequence"].map(|field| &update["lsas"][3][field]);
    assert_eq!(json!(lsa), json!([10, "4.0.0.0", "192.0.2.3", 0x8000_0001u32]));
}

#[test]
fn select_answers_as_of_any_moment() {
    let select =
        |until| run(&["select", "--capture", "constructed-isis-levels.pcap", "--until", until]);
    assert_eq!(select("9s").1, "192.0.2.3\n");
    assert_eq!(select("10s").1, "192.0.2.4\n");
    assert_eq!(select("1").0, 1);
}

/// The values are those that `scripts/record-pcaps` gives FRR.
#[test]
fn frrs_te_and_segment_routing_lsas_become_the_topology() {
    let (_, printed, _) = run(&["show", "topology", "--json", "--capture", "te.pcap"]);
    let topology: Value = serde_json::from_str(&printed).unwrap();
    let (node, edge) = (&topology["nodes"][0], &topology["edges"][0]);
    assert_eq!(json!([node["id"], node["node_sid"]]), json!(["192.0.2.1", 1]));
    assert_eq!(node["srgb"], json!([{"start": 16_000, "size": 8000}]));
    let fields =
        ["target", "te_metric", "max_reservable_bandwidth", "unreserved_bandwidth", "admin_group"];
    let expected = json!(["192.0.2.3", 100, 8_000_000_000u64, 1_600_000_000, 5]);
    assert_eq!(json!(fields.map(|field| &edge[field])), expected);
    assert!(edge["adjacency_sids"]["192.0.2.3"].is_u64());
}
