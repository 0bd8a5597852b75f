//! The command line: arguments in, tables and JSON out.

mod decode;
mod output;
mod pces;
mod replay;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use output::{Failure, Output};

#[derive(Parser)]
#[command(version, about)]
struct Cli {
    /// Print JSON in place of tables
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Replay(replay::Args),
    Decode(decode::Args),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let mut out = Output::new(cli.json);
    let outcome = match cli.command {
        Command::Replay(args) => replay::run(&args, &mut out),
        Command::Decode(args) => decode::run(&args, &mut out),
    };
    let flushed = out.flush().map_err(Failure::from);
    ExitCode::from(outcome.and(flushed).map_or_else(Failure::report, |()| 0))
}
