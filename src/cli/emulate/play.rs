//! `pced emulate play`: keeps a scenario's time, sends its changes and judges its expectations.

use std::io::Write;
use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::json;

use super::hearing::{self, Heard};
use crate::cli::output::{Failure, Outcome, Output};
use crate::control::{Client, ControlRequest};
use crate::emulate::emulation::RefusedChange;
use crate::emulate::scenario::{Cue, Expectation, Inventory, Patience, Playback, Scenario};
use crate::text;

/// The least pause between two looks at what the agent hears.
const POLL_PAUSE: Duration = Duration::from_millis(50);

pub(super) fn run(path: &Path, only_check: bool, client: &Client, out: &mut Output) -> Outcome {
    let content = text::read(path, Scenario::MAX_FILE_BYTES).map_err(|e| fault_in(path, e))?;
    let scenario = Scenario::parse(&content).map_err(|error| fault_in(path, error))?;
    let inventory = rehearse(path, &scenario, client)?;

    let mut stage = Stage { path, client, out, start: Instant::now(), met: 0 };
    if only_check {
        return stage.conclude("valid", "valid");
    }

    let mut playback = Playback::new(&scenario, &inventory);
    while let Some((line, cue)) = playback.next(stage.start.elapsed()) {
        match cue {
            Cue::Change(words) => stage.change(line, words)?,
            Cue::WaitUntil(time) => sleep(time.saturating_sub(stage.start.elapsed())),
            Cue::Expect(expectation) => stage.expect(line, expectation)?,
        }
    }

    let summary = format!("passed; expectations met: {}", stage.met);
    stage.conclude("passed", &summary)
}

fn fault_in(path: &Path, cause: impl std::fmt::Display) -> Failure {
    Failure::input(format_args!("{}: {cause}", path.display()))
}

/// Has the agent try every change on a copy of its network, so that a wrong one stops the
/// scenario before it starts.
fn rehearse(path: &Path, scenario: &Scenario, client: &Client) -> Result<Inventory, Failure> {
    let (lines, changes): (Vec<_>, Vec<_>) =
        scenario.changes().map(|(line, words)| (line, words.to_vec())).unzip();

    let verdict: Result<Inventory, RefusedChange> =
        client.ask(&ControlRequest::RehearseEmulation { changes })?;
    let inventory = verdict.map_err(|RefusedChange { position, cause }| {
        let line = lines.get(position).copied().unwrap_or_default();
        fault_in(path, format_args!("line {line}: {cause}"))
    })?;

    scenario.check_churn(&inventory).map_err(|error| fault_in(path, error))?;
    if scenario.expects_no_router() {
        let heard = client.routers()?.into_iter().filter_map(|row| row.info.hostname);
        scenario.check_names(&inventory, &Vec::from_iter(heard)).map_err(|e| fault_in(path, e))?;
    }
    Ok(inventory)
}

/// A scenario that is being played.
struct Stage<'a> {
    path: &'a Path,
    client: &'a Client,
    out: &'a mut Output,
    start: Instant,
    met: u64,
}

impl Stage<'_> {
    fn change(&mut self, line: usize, words: Vec<String>) -> Outcome {
        let step = words.join(" ");

        super::send_change(self.client, words)?
            .map_err(|cause| fault_in(self.path, format_args!("line {line}: {cause}")))?;
        self.report(line, &step, "done")
    }

    fn expect(&mut self, line: usize, expectation: &Expectation) -> Outcome {
        let step = format!("expect {}", expectation.text);

        let Some(instead) = self.await_expectation(expectation)? else {
            self.met += 1;
            return self.report(line, &step, "met");
        };

        // The exit status must tell of the miss even if the output is gone.
        self.report(line, &step, "missed").ok();
        let path = self.path.display();
        Err(Failure::Negative(format!("{path}: line {line}: missed \"{step}\": {instead}")))
    }

    /// `None` if it is met, and else what the agent heard instead.
    fn await_expectation(&self, expectation: &Expectation) -> Result<Option<String>, Failure> {
        let start = Instant::now();

        loop {
            let asked = Instant::now();
            let Heard { holds, description } = hearing::ask(self.client, &expectation.condition)?;
            let is_met = holds != expectation.is_negated;

            let waited = asked - start;
            match expectation.patience {
                Patience::Within(_) if is_met => return Ok(None),
                Patience::Within(limit) if waited >= limit => return Ok(Some(description)),
                Patience::Throughout(_) if !is_met => return Ok(Some(description)),
                Patience::Throughout(span) if waited >= span => return Ok(None),
                Patience::Within(_) | Patience::Throughout(_) => {}
            }

            // A large database is slow to list. Leave the agent most of its time.
            sleep(POLL_PAUSE.max(2 * asked.elapsed()));
        }
    }

    fn report(&mut self, line: usize, step: &str, result: &str) -> Outcome {
        let time = self.start.elapsed().as_millis() as f64 / 1e3;

        let written = if self.out.json {
            self.out.json_line(&json!({"time": time, "line": line, "step": step, "result": result}))
        } else {
            let step = text::printable(step);
            writeln!(self.out, "{time:8.3}s  line {line:<4} {result:<6}  {step}")
        };

        // A reader such as `head` may go away. The scenario goes on, or it would pass untested.
        match written.and_then(|()| self.out.flush()) {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(()),
        }
    }

    fn conclude(&mut self, result: &str, sentence: &str) -> Outcome {
        if self.out.json {
            return Ok(self.out.json_line(&json!({"result": result, "met": self.met}))?);
        }

        Ok(writeln!(self.out, "{}: {sentence}", self.path.display())?)
    }
}
