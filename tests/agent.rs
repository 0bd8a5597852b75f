//! The command line and the control socket, with an agent that needs no privilege: it serves a
//! topology file on loopback, and has no interface.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use pced::{Client, ClientError};
use serde_json::Value;
use tempfile::TempDir;

const CONFIG: &str = "[pcep]\nlisten = '127.0.0.1:0'\ntopology = 'topology.json'\n";
const TOPOLOGY: &str = r#"{"directed": false, "nodes": [{"id": "192.0.2.1"}, {"id": "192.0.2.2"}],
    "edges": [{"source": "192.0.2.1", "target": "192.0.2.2", "igp_metric": 7}]}"#;

fn pced(folder: &Path, words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pced"));
    command.args(words.split(' ')).current_dir(folder).env("PCED_SOCKET", "pced.sock");
    command
}

/// The exit status, and standard output followed by standard error.
fn outcome(command: &mut Command) -> (i32, String) {
    let Output { status, stdout, stderr } = command.output().unwrap();
    (status.code().unwrap(), String::from_utf8([stdout, stderr].concat()).unwrap())
}

#[track_caller]
fn assert_says(command: &mut Command, status: i32, text: &str) {
    let outcome = outcome(command);
    assert!(outcome.0 == status && outcome.1.contains(text), "{outcome:?}");
}

#[track_caller]
fn wait_until(what: &str, mut is_done: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !is_done() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

struct Agent {
    process: Child,
    folder: TempDir,
}

impl Agent {
    fn start(more: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("topology.json"), TOPOLOGY).unwrap();
        fs::write(folder.path().join("pced.toml"), CONFIG.to_owned() + more).unwrap();
        Self { process: Self::spawn(folder.path()), folder }
    }

    fn spawn(folder: &Path) -> Child {
        let log = fs::File::create(folder.join("log")).unwrap();
        let process = pced(folder, "run --config pced.toml").stderr(log).spawn().unwrap();
        wait_until("it answers", || Client::new(folder.join("pced.sock")).directory().is_ok());
        process
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn command(&self, words: &str) -> Command {
        pced(self.folder.path(), words)
    }

    fn client(&self) -> Client {
        Client::new(self.path("pced.sock"))
    }

    fn pcep_address(&self) -> String {
        let find = || {
            let log = fs::read_to_string(self.path("log")).unwrap();
            Some(log.split_once("serving PCEP on ")?.1.split_once('\n')?.0.to_owned())
        };
        wait_until("it logs its address", || find().is_some());
        find().unwrap()
    }

    fn stop(&mut self, signal: Signal) -> Option<i32> {
        kill(Pid::from_raw(self.process.id().cast_signed()), signal).unwrap();
        self.process.wait().unwrap().code()
    }

    /// The first line that answers these bytes.
    fn send(&self, request: &[u8]) -> String {
        let mut stream = UnixStream::connect(self.path("pced.sock")).unwrap();
        // An agent that has heard enough closes the connection.
        let _ = stream.write_all(request);
        BufReader::new(stream).lines().next().unwrap().unwrap()
    }
}

impl Drop for Agent {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

#[test]
fn the_demo_fails_over_and_ends_with_a_path_on_either_kind_of_link() {
    for words in ["demo --json", "demo --json --in-memory"] {
        let (status, output) = outcome(&mut pced(Path::new("/"), words));
        assert_eq!(status, 0, "{output}");
        let steps: Vec<Value> =
            output.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let selected: Vec<_> =
            steps.iter().filter(|step| step["step"] == "select").map(|s| &s["address"]).collect();
        assert_eq!(selected, ["10.0.1.1", "10.0.2.1"]);
        assert_eq!(
            steps.last().unwrap()["hops"],
            serde_json::json!(["192.0.2.1", "192.0.2.3", "192.0.2.4"])
        );
    }
}

#[test]
fn with_no_agent_every_client_says_how_to_start_one() {
    let folder = tempfile::tempdir().unwrap();
    for words in ["show pces", "show database --json", "select", "watch", "reload", "withdraw"] {
        assert_says(&mut pced(folder.path(), words), 3, "start one with `pced run`");
    }
}

#[test]
fn a_wrong_configuration_is_refused_by_check_and_at_start() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("bad.toml"),
        "\u{FEFF}[[interface]]\r\nname = 'x'\r\naera = 1\r\n",
    )
    .unwrap();
    for words in ["check bad.toml", "run --config bad.toml"] {
        let message =
            "bad.toml: line 3: unknown key \"aera\" in [[interface]]; did you mean \"area\"?";
        assert_says(&mut pced(folder.path(), words), 2, message);
    }
    assert_says(
        &mut pced(folder.path(), "check /dev/zero"),
        2,
        "larger than the limit of 1048576 bytes",
    );
}

#[test]
fn every_kind_of_state_prints_as_a_table_and_as_json() {
    let agent = Agent::start("[[selection]]\nname = 'main'");
    for subject in
        "pces neighbors interfaces database counters sessions topology selections status".split(' ')
    {
        let (status, table) = outcome(&mut agent.command(&format!("show {subject}")));
        assert!(status == 0 && !table.trim().is_empty(), "{subject}: {table}");
        let (_, json) = outcome(&mut agent.command(&format!("show {subject} --json")));
        assert!(serde_json::from_str::<Value>(&json).is_ok(), "{subject}: {json}");
    }
    assert_says(&mut agent.command("select"), 1, "no PCE matches");
    assert_says(&mut agent.command("select --selection mian"), 2, "did you mean \"main\"?");
    assert_says(&mut agent.command("select --scope intra-aera"), 2, "did you mean \"intra-area\"?");
    assert_says(&mut agent.command("withdraw"), 3, "has no [pce]");
}

#[test]
fn a_second_agent_leaves_a_live_socket_alone_and_takes_over_a_dead_one() {
    let mut agent = Agent::start("");
    assert_says(&mut agent.command("run --config pced.toml"), 2, "another agent is running");
    assert_says(
        &mut agent.command("run --config pced.toml --socket pced.toml"),
        2,
        "is not a socket",
    );
    assert!(agent.client().directory().is_ok());
    agent.stop(Signal::SIGKILL);
    assert!(matches!(agent.client().directory(), Err(ClientError::NotRunning(_))));
    agent.process = Agent::spawn(agent.folder.path());
    assert_eq!(agent.stop(Signal::SIGINT), Some(0));
    assert!(!agent.path("pced.sock").exists());
}

#[test]
fn a_reload_applies_a_good_file_and_keeps_running_on_a_bad_one() {
    let agent = Agent::start("");
    fs::write(agent.path("topology.json"), TOPOLOGY.replace('7', "55")).unwrap();
    fs::write(agent.path("pced.toml"), format!("{CONFIG}[log]\nformat = 'json'")).unwrap();
    agent.client().reload().unwrap();
    assert_says(&mut agent.command("show topology"), 0, "55");

    fs::write(agent.path("topology.json"), "{").unwrap();
    assert_says(&mut agent.command("reload"), 2, "pced.toml: line 3: topology: topology.json");
    assert_says(&mut agent.command("show topology"), 0, "55");
    wait_until("the log has it as JSON", || {
        let log = fs::read_to_string(agent.path("log")).unwrap();
        log.lines().flat_map(serde_json::from_str).any(|line: Value| line["level"] == "ERROR")
    });
}

#[test]
fn a_bad_control_request_is_refused_with_its_cause() {
    let agent = Agent::start("");
    assert!(agent.send(b"\xFF\x00{\n").starts_with(r#"{"refused":"the request cannot be read"#));
    assert!(agent.send(b"{\"command\":\"explode\"}\n").contains("unknown variant `explode`"));
    let padded = |len| [&vec![b' '; len][..], b"{\"command\":\"show-pces\"}\n"].concat();
    assert_eq!(agent.send(&padded((4 << 20) - 100)), r#"{"ok":[]}"#);
    assert!(agent.send(&padded(64 << 20)).contains("longer than the limit"));
}

#[test]
fn control_clients_past_the_limit_are_told_so_until_one_leaves() {
    let agent = Agent::start("[limits]\ncontrol-clients = 3");
    let mut watches = Vec::new();
    wait_until("three are watching", || {
        watches.extend(agent.client().watch());
        watches.len() == 3
    });
    for _ in 0..200 {
        let refusal = agent.client().directory().unwrap_err().to_string();
        assert!(refusal.contains("limit of 3 control clients"), "{refusal}");
    }
    watches.pop();
    wait_until("there is room again", || agent.client().directory().is_ok());
}

#[test]
fn watch_ends_quietly_when_its_reader_does_and_with_status_3_when_the_agent_does() {
    let mut agent = Agent::start("");
    let watch =
        || agent.command("watch").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut unread, mut orphan) = (watch(), watch());
    drop(unread.stdout.take());
    wait_until("it notices", || unread.try_wait().unwrap().is_some_and(|status| status.success()));
    assert_eq!(unread.stderr.take().unwrap().read(&mut [0]).unwrap(), 0);
    agent.stop(Signal::SIGTERM);
    assert_eq!(orphan.wait().unwrap().code(), Some(3));
}

#[test]
fn pcep_peers_within_their_limit_cannot_use_up_the_descriptors() {
    let mut agent = Agent::start("");
    agent.stop(Signal::SIGTERM);
    let script =
        format!("ulimit -Sn 40; exec '{}' run --config pced.toml", env!("CARGO_BIN_EXE_pced"));
    let mut command = Command::new("sh");
    command.args(["-c", &script]).current_dir(agent.folder.path()).env("PCED_SOCKET", "pced.sock");
    agent.process = command.stderr(fs::File::create(agent.path("log")).unwrap()).spawn().unwrap();
    let address = agent.pcep_address();
    let _peers: Vec<_> = (0..60).map(|_| TcpStream::connect(&address).unwrap()).collect();
    wait_until("all are listed", || {
        outcome(&mut agent.command("show sessions")).1.matches("open-wait").count() == 60
    });
}

#[test]
fn a_health_check_of_the_pce_is_counted_and_draws_no_warning() {
    let agent = Agent::start("");
    let address = agent.pcep_address();
    (0..3).for_each(|_| drop(TcpStream::connect(&address).unwrap()));
    let counters = || {
        serde_json::from_str::<Value>(&outcome(&mut agent.command("show counters --json")).1)
            .unwrap()
    };
    wait_until("all are counted", || counters()["pce"]["silent_connections"] == 3);
    assert_eq!(counters()["pce"]["sessions_lost"], 0);
    assert!(!fs::read_to_string(agent.path("log")).unwrap().contains("WARN PCEP"));
}

#[test]
fn an_empty_socket_variable_counts_as_unset() {
    let folder = tempfile::tempdir().unwrap();
    assert_says(pced(folder.path(), "check /dev/null").env("PCED_SOCKET", ""), 0, "valid");
}

#[test]
fn check_warns_of_a_command_that_is_not_there() {
    let folder = tempfile::tempdir().unwrap();
    let config = "[[interface]]\nname = 'x'\n[[selection]]\nname = 'a'\ncommand = ['./hook']\n";
    fs::write(folder.path().join("pced.toml"), config).unwrap();
    let check = || outcome(&mut pced(folder.path(), "check pced.toml"));
    assert!(matches!(check(), (0, text) if text.contains("cannot run ./hook: No such file")));
    fs::write(folder.path().join("hook"), "").unwrap();
    assert!(matches!(check(), (0, text) if text.contains("./hook: it is not executable")));
    fs::set_permissions(folder.path().join("hook"), fs::Permissions::from_mode(0o700)).unwrap();
    assert!(matches!(check(), (0, text) if !text.contains("warning")));
}
