//! What release 0.1.0 offered still works, with the same results.
//!
//! Each `.txt` file here is a session with that release: the commands, and what it printed. The
//! tests run the commands again. README.md has the format, and how a session is recorded.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod api;
#[allow(missing_docs, reason = "it is public only because a part of it is used here")]
#[path = "../lab/harness/mod.rs"]
pub mod harness;
mod likeness;
mod transcript;

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use harness::{Node, link, program, run};
use transcript::Terminal;

const HERE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released");

/// Runs a session that needs no agent, in the folder `files`.
fn assert_same_results(session: &str) {
    let terminal = Terminal {
        shell: &|| Command::new("bash"),
        folder: &Path::new(HERE).join("files"),
        patience: Duration::ZERO,
    };
    terminal.assert_repeats(&Path::new(HERE).join(session));
}

#[test]
fn every_command_and_flag_is_there() {
    assert_same_results("flags.txt");
}

#[test]
fn configurations_are_accepted_and_refused_as_before() {
    assert_same_results("configurations.txt");
}

#[test]
fn topology_and_request_files_give_the_same_paths() {
    assert_same_results("paths.txt");
}

#[test]
fn captures_give_the_same_events_and_fields() {
    assert_same_results("captures.txt");
}

#[test]
#[ignore = "needs a lab"]
fn agents_on_the_old_configurations_and_state_file_give_the_same_answers() {
    let [server, client] = [1, 2].map(Node::new);
    link(1, &server, &client);
    client.ip("route add default via 10.0.1.1");

    let _agents = [(&server, "pce.toml"), (&client, "pcc.toml")].map(|(node, config)| {
        run(Command::new("cp").arg("-r").arg(format!("{HERE}/files/.")).arg(node.path("")));
        node.pced_with(node.command(program()).args(["run", "--config", config]))
    });

    for (node, session) in [(&client, "pcc.txt"), (&server, "pce.txt")] {
        let terminal = Terminal {
            shell: &|| node.command("bash"),
            folder: &node.path(""),
            patience: Duration::from_secs(60),
        };
        terminal.assert_repeats(&Path::new(HERE).join(session));
    }
}
