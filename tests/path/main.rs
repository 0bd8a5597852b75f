//! `pced path` as a user runs it: on files, and against an agent that serves one on loopback.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod files;
mod local;
mod remote;

use std::fs::{self, File};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

const ACROSS: &str = "--from 192.0.2.1 --to 192.0.2.4";

/// From router 1 to router 4, with 8 Gbit/s on each link. The way via 2 has TE cost 20, IGP cost 40,
/// 2 Gbit/s free (1 at priority 7) and group 1. The way via 3 has 100, 20, 6 and 2. The first links
/// of both are in one SRLG.
fn square() -> Value {
    let names = ["Paris", "Dijon", "Tours", "Lyon"].into_iter().zip(1..);
    let nodes: Vec<_> = names.map(|(name, n)| json!({"id": router(n), "name": name})).collect();
    let edge = |(from, to): (u8, u8)| {
        let (te, igp, free, least, group) =
            if from == 2 || to == 2 { (10, 20, "2G", "1G", 1) } else { (50, 10, "6G", "6G", 2) };
        json!({"source": router(from), "target": router(to), "te_metric": te, "igp_metric": igp,
               "max_reservable_bandwidth": "8G", "admin_group": group, "srlgs": [from],
               "unreserved_bandwidth": [free, free, free, free, free, free, free, least],
               "remote_addresses": [format!("10.{from}.{to}.{to}")]})
    };
    json!({"directed": false, "nodes": nodes, "edges": ([(1, 2), (2, 4), (1, 3), (3, 4)].map(edge))})
}

fn router(number: u8) -> String {
    format!("192.0.2.{number}")
}

fn via(middle: u8) -> Value {
    json!([1, middle, 4].map(router))
}

/// A folder with `square.json`, in which commands run. Its agent's socket is `pced.sock`.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("square.json", square().to_string());
        desk
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), content).unwrap();
    }

    /// `words` are split at spaces.
    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pced"));
        command.args(words.split_whitespace()).current_dir(self.0.path());
        command.env("PCED_SOCKET", "pced.sock").stdin(Stdio::null());
        command
    }

    fn path(&self, words: &str) -> Output {
        self.command(&format!("path {words}")).output().unwrap()
    }

    #[track_caller]
    fn text(&self, words: &str) -> String {
        let Output { status, stdout, stderr } = self.path(words);
        assert!(status.success(), "{words}: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    #[track_caller]
    fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{words} --json"))).unwrap()
    }

    #[track_caller]
    fn assert_fails(&self, words: &str, status: i32, message: &str) {
        let output = self.path(words);
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(said.contains(message), "{words}: {said}");
        assert_eq!((output.status.code(), &*output.stdout), (Some(status), &b""[..]), "{words}");
    }

    /// Starts an agent that serves the square, with `more` lines in its `[pcep]`.
    fn serve(&self, more: &str) -> Pce {
        self.write(
            "pced.toml",
            format!("[pcep]\nlisten = '127.0.0.1:0'\ntopology = 'square.json'\n{more}"),
        );
        let log = self.0.path().join("log");
        let mut command = self.command("run --config pced.toml --state-dir state");
        let child = command.stderr(File::create(&log).unwrap()).spawn().unwrap();
        let (mut pce, start) = (Pce { child, address: String::new() }, Instant::now());
        loop {
            let log = fs::read_to_string(&log).unwrap();
            if let Some((_, rest)) = log.split_once("serving PCEP on ")
                && let Some((address, _)) = rest.split_once('\n')
                && self.command("show status").output().unwrap().status.success()
            {
                pce.address = address.to_owned();
                return pce;
            }
            assert!(start.elapsed() < Duration::from_secs(30), "the agent did not start: {log}");
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

struct Pce {
    child: Child,
    address: String,
}

impl Drop for Pce {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// What holds whoever computes. `place` are the flags that say who does.
fn each_flag_steers_the_path(desk: &Desk, place: &str) {
    for (flags, middle, value) in [
        ("", 2, json!(20)),
        ("--objective mlp", 3, json!(0.25)),
        ("--objective MBP", 3, json!(6_000_000_000u64)),
        ("--prefer-objective 2", 3, json!(0.25)),
        ("--prefer-objective 99", 2, json!(20)),
        ("--bandwidth 2G", 2, json!(20)),
        ("--bandwidth 2.5Gbps", 3, json!(100)),
        ("--bandwidth 2G --priority 7", 3, json!(100)),
        ("--metric igp", 3, json!(20)),
        ("--max-igp 39", 3, json!(100)),
        ("--objective mlp --max-te 99", 2, json!(0.75)),
        ("--exclude-any 0x1", 3, json!(100)),
        ("--include-any 6", 3, json!(100)),
        ("--include-all 2", 3, json!(100)),
        ("--via tours", 3, json!(100)),
        ("--exclude dijon", 3, json!(100)),
        ("--exclude Dijon-Lyon", 3, json!(100)),
        ("--exclude-link 10.1.2.2", 3, json!(100)),
        ("--exclude-srlg 2", 3, json!(100)),
        ("--bandwidth 1G --objective mll", 3, json!(0.75)),
        ("--bandwidth 1G --objective mbc", 2, json!(34_000_000_000u64)),
        ("--bandwidth 1G --max-load 80%", 3, json!(100)),
        ("--max-total-igp 39", 3, json!(100)),
        ("--objective mlp --max-total-te 99", 2, json!(0.75)),
    ] {
        let answer = desk.json(&format!("{place} --from paris --to 10.2.4.4 {flags}"));
        assert_eq!(
            (&answer["paths"][0]["hops"], &answer["value"]),
            (&via(middle), &value),
            "{flags}"
        );
    }
    for (flags, cause) in [
        ("--bandwidth 7G", "no path from 192.0.2.1 (Paris) to 192.0.2.4 (Lyon): no route"),
        ("--max-hops 1", "bound on the hops metric"),
        ("--exclude-any 3", "affinities"),
        ("--exclude Dijon,Tours", "no route avoids all that it excludes"),
        ("--bandwidth 1G --max-consumption 33G", "no "),
        ("--diverse srlg", "place"),
    ] {
        desk.assert_fails(&format!("{place} {ACROSS} {flags}"), 1, cause);
    }
}

fn a_set_is_placed_together(desk: &Desk, place: &str) {
    let middles = |flags: &str| {
        let answer = desk.json(&format!("{place} {flags}"));
        assert_eq!(answer["objective"], "mcc");
        let paths = answer["paths"].as_array().unwrap();
        paths.iter().map(|path| path["hops"][1].as_str().unwrap().to_owned()).collect::<Vec<_>>()
    };
    // Only with the first on the dear way do the other two fit.
    desk.write("set.csv", "\u{FEFF}From;To;Bandwidth (Gbps)\r\nParis;Lyon;1\r\n;;\r\nParis;Lyon;2\r\nParis;Lyon;5\r\n");
    assert_eq!(middles("--requests set.csv"), [3, 2, 3].map(router));

    desk.write(
        "two.json",
        r#"[{"from": "Paris", "to": "Lyon", "metric": "te"}, {"from": "Paris", "to": "Lyon"}]"#,
    );
    assert_eq!(middles("--requests two.json"), [2, 2].map(router));
    assert_eq!(middles("--requests two.json --metric igp"), [2, 3].map(router));
    for flags in ["--requests two.json --diverse link", &format!("{ACROSS} --diverse node")] {
        let mut found = middles(flags);
        found.sort();
        assert_eq!(found, [2, 3].map(router), "{flags}");
    }
}

fn dot_marks_the_links_of_the_path(desk: &Desk, place: &str) {
    let dot = desk.text(&format!("{place} {ACROSS} --objective mlp --format dot"));
    let marked = dot.lines().filter(|line| line.contains("penwidth"));
    let ends: Vec<_> = marked.map(|line| line.split(" [").next().unwrap().trim()).collect();
    assert_eq!(ends, [r#""192.0.2.1" -> "192.0.2.3""#, r#""192.0.2.3" -> "192.0.2.4""#]);
}
