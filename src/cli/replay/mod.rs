//! `pced replay`, and the `--capture` flag of other commands.

mod expect;
pub(super) mod input;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::output::{Failure, Outcome, Output, note};
use super::pces::{print_event, print_pces};
use crate::capture::{Options, Replay, Summary, Until};
use crate::directory::{Event, Router};
use crate::values::{ParseError, parse_duration};
use input::CaptureSource;

/// Show a capture's timeline of PCE changes, then its final directory
#[derive(clap::Args)]
pub(super) struct ReplayArgs {
    /// A pcap or pcapng file, plain or gzipped; - is standard input
    file: PathBuf,
    /// Compare with this saved output, and exit with status 1 if it differs
    #[arg(long, value_name = "FILE")]
    expect: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

/// The flags that make a command read a capture in place of the agent.
#[derive(clap::Args)]
#[command(next_help_heading = "Capture")]
pub(super) struct CaptureArgs {
    /// Read this capture in place of the agent; - is standard input
    #[arg(long, value_name = "FILE", global = true)]
    capture: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

#[derive(clap::Args)]
struct Flags {
    /// Judge reachability from this OSPF router ID or IS-IS system ID
    /// [default: all that are heard in the capture]
    #[arg(long, value_name = "ROUTER", global = true)]
    vantage: Option<Router>,
    /// Stop after a frame (120), a time from the start (90s) or a time (2026-01-31T12:00:00Z)
    #[arg(long, value_name = "WHEN", global = true)]
    until: Option<Until>,
    /// Accept packets, LSAs and LSPs whose checksum is wrong
    #[arg(long, global = true)]
    no_verify: bool,
    /// Read the OF-List sub-TLV of draft-leroux-pce-of-01
    #[arg(long, global = true)]
    draft_of_list: bool,
    /// Keep the members of a LAN whose DR or DIS changes for this long [default: 10s]
    #[arg(long, value_name = "TIME", global = true, value_parser = parse_hold_time)]
    lan_hold_time: Option<Duration>,
}

fn parse_hold_time(typed: &str) -> Result<Duration, ParseError> {
    parse_duration(typed).ok_or_else(|| ParseError::new(typed, "a time", "write it like 10s or 0"))
}

impl Flags {
    fn options(&self) -> Options {
        let Self { vantage, until, no_verify, draft_of_list, lan_hold_time } = *self;
        Options { vantage, until, no_verify, draft_of_list, lan_hold_time }
    }
}

impl CaptureArgs {
    /// Replays the capture, with its progress and warnings on standard error. `None` if no
    /// capture was given.
    pub fn replay(&self) -> Result<Option<Summary>, Failure> {
        let Some(path) = self.path()? else { return Ok(None) };
        finish(path, start(path, &self.flags.options())?, |_| Ok(())).map(Some)
    }

    /// The same, with the capture's path, and with its history in the summary.
    pub fn replay_with_history(
        &self,
        mut on_event: impl FnMut(&Event),
    ) -> Result<Option<(&Path, Summary)>, Failure> {
        let Some(path) = self.path()? else { return Ok(None) };

        let replay = start(path, &self.flags.options())?.with_history();
        let summary = finish(path, replay, |event| {
            on_event(event);
            Ok(())
        })?;
        Ok(Some((path, summary)))
    }

    fn path(&self) -> Result<Option<&Path>, Failure> {
        if self.capture.is_none() && self.flags.options() != Options::default() {
            return Err(Failure::input(
                "--vantage, --until, --no-verify, --draft-of-list and --lan-hold-time need --capture FILE",
            ));
        }
        Ok(self.capture.as_deref())
    }
}

fn start(path: &Path, options: &Options) -> Result<Replay<'static>, Failure> {
    Replay::new(CaptureSource::open(path, true)?, options)
        .map_err(|error| input::failure(path, error))
}

fn finish(
    path: &Path,
    mut replay: Replay<'_>,
    mut on_event: impl FnMut(&Event) -> Outcome,
) -> Result<Summary, Failure> {
    while let Some(event) = replay.next_event().map_err(|error| input::failure(path, error))? {
        on_event(&event)?;
    }

    let summary = replay.finish().map_err(|error| input::failure(path, error))?;
    warn(summary.warnings());
    Ok(summary)
}

pub(super) fn warn(warnings: &[String]) {
    for warning in warnings {
        note(format_args!("warning: {warning}"));
    }
}

pub(super) fn run(args: &ReplayArgs, out: &mut Output) -> Outcome {
    match &args.expect {
        Some(path) => expect::check(path, |out, most_events| print(args, out, most_events)),
        None => print(args, out, usize::MAX),
    }
}

fn print(args: &ReplayArgs, out: &mut Output, most_events: usize) -> Outcome {
    let mut events = 0;
    let replay = start(&args.file, &args.flags.options())?;
    let summary = finish(&args.file, replay, |event| {
        events += 1;
        if events <= most_events {
            print_event(out, event)?;
        }
        // The next event of a live stream may be hours away.
        Ok(out.flush()?)
    })?;
    Ok(print_directory(out, &summary, events > 0)?)
}

/// In JSON every line is an event, and `show pces --capture` gives the directory.
fn print_directory(out: &mut Output, summary: &Summary, follows_events: bool) -> io::Result<()> {
    if out.json {
        return Ok(());
    }
    if follows_events {
        writeln!(out)?;
    }
    print_pces(out, &summary.directory().pces().iter().collect::<Vec<_>>())
}
