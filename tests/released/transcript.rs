//! Reads a recorded session, and runs its commands again.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::harness::program;
use crate::likeness::Leeway;

/// Starts a command for the shell.
const SHELL_PROMPT: &str = "$ ";
/// Starts a line for the control socket.
const SOCKET_PROMPT: &str = "> ";
/// Starts the last line of a command that failed.
const EXIT_STATUS: &str = "[exit status ";

/// What every command can use. `flags` lists those of a command, each with `=` if it takes a value.
const PRELUDE: &str = r#"
set -o pipefail
pced() { "$PCED_BIN" "$@"; }
flags() {
    pced "$@" --help |
        sed -nE 's/^ {2,6}((-.), )?(--[a-z-]+)( <)?.*/\2 \3\4/p' | sed 's/ </=/' | xargs -n1 printf '%s\n'
}
"#;

/// A command with its prompt, and what came of it.
struct Step {
    command: String,
    output: String,
}

/// Where the commands of a session run.
pub struct Terminal<'a> {
    pub shell: &'a dyn Fn() -> Command,
    pub folder: &'a Path,
    /// How long agents may take to reach the state that was recorded.
    pub patience: Duration,
}

impl Terminal<'_> {
    /// With `PCED_RECORD` set, this writes the session's outputs anew in place of checking them.
    pub fn assert_repeats(&self, session: &Path) {
        let steps = read(session);
        assert!(!steps.is_empty(), "{session:?} has no command");
        if std::env::var_os("PCED_RECORD").is_some() {
            return fs::write(session, self.record(&steps)).unwrap();
        }

        let deadline = Instant::now() + self.patience;
        let mut report = String::new();
        for step in &steps {
            let mut differences = self.differences(step);
            while !differences.is_empty() && Instant::now() < deadline {
                sleep(Duration::from_millis(200));
                differences = self.differences(step);
            }

            if !differences.is_empty() {
                report += &format!("{}\n    {}\n", step.command, differences.join("\n    "));
            }
        }
        assert!(report.is_empty(), "{session:?} went differently:\n{report}");
    }

    /// A recording has no result to wait for, so it gives the agents a fixed time to settle.
    fn record(&self, steps: &[Step]) -> String {
        sleep(self.patience / 4);
        steps.iter().map(|step| format!("{}\n{}", step.command, self.run(&step.command))).collect()
    }

    fn differences(&self, step: &Step) -> Vec<String> {
        let today = self.run(&step.command);
        let (old_output, old_status) = split_status(&step.output);
        let (new_output, new_status) = split_status(&today);

        let mut differences = Leeway::of(&step.command).differences(old_output, new_output);
        if old_status != new_status {
            differences.push(format!("the exit status was {old_status}, and is {new_status}"));
        }
        differences
    }

    fn run(&self, command: &str) -> String {
        match command.strip_prefix(SOCKET_PROMPT) {
            Some(line) => self.ask_agent(line.split("  #").next().unwrap()),
            None => self.run_in_shell(&command[SHELL_PROMPT.len()..]),
        }
    }

    /// Standard error is left out: its messages are for people, and may get better.
    fn run_in_shell(&self, script: &str) -> String {
        let mut shell = (self.shell)();
        shell.arg("-c").arg(format!("{PRELUDE}{script}")).current_dir(self.folder);
        shell.env("PCED_BIN", program()).env("PCED_SOCKET", "pced.sock");

        let outcome = shell.output().unwrap();
        let output = String::from_utf8(outcome.stdout).unwrap();
        match outcome.status.code().unwrap() {
            0 => output,
            status => format!("{output}{EXIT_STATUS}{status}]\n"),
        }
    }

    fn ask_agent(&self, request: &str) -> String {
        let mut socket = UnixStream::connect(self.folder.join("pced.sock")).unwrap();
        socket.write_all(format!("{request}\n").as_bytes()).unwrap();

        let mut replies = String::new();
        socket.read_to_string(&mut replies).unwrap();
        replies
    }
}

fn read(session: &Path) -> Vec<Step> {
    let mut steps: Vec<Step> = Vec::new();
    for line in fs::read_to_string(session).unwrap().lines() {
        if line.starts_with(SHELL_PROMPT) || line.starts_with(SOCKET_PROMPT) {
            steps.push(Step { command: line.to_owned(), output: String::new() });
        } else {
            steps.last_mut().unwrap().output += &format!("{line}\n");
        }
    }
    steps
}

fn split_status(output: &str) -> (&str, &str) {
    match output.split_once(EXIT_STATUS) {
        Some((printed, status)) => (printed, status.trim_end_matches([']', '\n'])),
        None => (output, "0"),
    }
}
