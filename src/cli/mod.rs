//! The command line: arguments in, tables and JSON out.

mod agent;
mod check;
mod decode;
mod demo;
mod emulate;
mod lsps;
mod manual;
mod output;
mod path;
mod pces;
mod replay;
mod select;
mod show;
mod view;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::{OsStringValueParser, TypedValueParser};
use clap::{Parser, Subcommand};

use crate::control::{Client, ControlRequest, DEFAULT_SOCKET, SOCKET_VARIABLE};
#[cfg(feature = "internals")]
pub(crate) use decode::decoded;
use output::{Failure, Outcome, Output};

const EXAMPLES: &str = "\
Examples:
  pced demo                        discovery and failover in a private lab
  sudo pced run -i eth0            join the OSPF network on eth0, and listen
  pced show pces                   the usable PCEs
  pced select --scope inter-area   the best one's address
  pced view                        a map of the network in the browser
  pced replay ospf.pcap            the PCEs in a capture, and when they changed

Exit status: 0 done; 1 no PCE matches or no path exists; 2 bad usage, file or configuration;
3 the agent or the PCE cannot be reached, or refused.";

/// Announce, find and use Path Computation Elements over OSPF, IS-IS and PCEP
#[derive(Parser)]
#[command(name = "pced", version, after_help = EXAMPLES, max_term_width = 100)]
struct Cli {
    /// Print JSON in place of tables
    #[arg(long, global = true, help_heading = "Common options")]
    json: bool,
    /// The agent's control socket
    #[arg(long, global = true, value_name = "PATH", env = SOCKET_VARIABLE, default_value = DEFAULT_SOCKET)]
    #[arg(help_heading = "Common options", value_parser = OsStringValueParser::new().map(socket))]
    socket: PathBuf,
    #[command(subcommand)]
    command: Command,
}

/// An empty variable counts as unset, as it does for the library's client.
fn socket(path: OsString) -> PathBuf {
    if path.is_empty() { DEFAULT_SOCKET.into() } else { path.into() }
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::DemoArgs),
    Run(agent::RunArgs),
    Check(check::CheckArgs),
    Show(show::ShowArgs),
    Select(select::SelectArgs),
    /// Print the usable PCEs, then each change as it happens
    #[command(
        after_help = "Example:\n  pced watch --json | jq -r '.event + \" \" + .pce.addresses[0]'"
    )]
    Watch,
    /// Have the agent read its configuration again; a bad file changes nothing
    Reload,
    /// Stop announcing this host's PCE, until `advertise` or a restart
    Withdraw(agent::AnnounceArgs),
    /// Announce this host's PCE again
    Advertise(agent::AnnounceArgs),
    Emulate(emulate::EmulateArgs),
    Path(Box<path::PathArgs>),
    Optimize(lsps::OptimizeArgs),
    View(Box<view::ViewArgs>),
    Replay(replay::ReplayArgs),
    Decode(decode::DecodeArgs),
    Completions(manual::CompletionArgs),
    #[command(hide = true)]
    Manual(manual::ManualArgs),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let mut out = Output::new(cli.json);
    let outcome = run(cli, &mut out);
    let flushed = out.flush().map_err(Failure::from);

    match outcome.and(flushed) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => ExitCode::from(failure.report()),
    }
}

fn run(Cli { socket, command, json }: Cli, out: &mut Output) -> Outcome {
    let client = Client::new(&socket);
    match command {
        Command::Demo(args) => demo::run(&args, out),
        Command::Run(args) => agent::run(args, socket, json),
        Command::Check(args) => check::run(&args, out),
        Command::Show(args) => show::run(&args, &client, out),
        Command::Select(args) => select::run(&args, &client, out),
        Command::Watch => agent::watch(&client, out),
        Command::Reload => agent::reload(&client, out),
        Command::Withdraw(args) => agent::announce(&args, &ControlRequest::Withdraw, &client, out),
        Command::Advertise(args) => {
            agent::announce(&args, &ControlRequest::Advertise, &client, out)
        }
        Command::Emulate(args) => emulate::run(args, &client, out),
        Command::Path(args) => path::run(&args, &client, out),
        Command::Optimize(args) => lsps::optimize(&args, &client, out),
        Command::View(args) => view::run(&args, &socket, out),
        Command::Replay(args) => replay::run(&args, out),
        Command::Decode(args) => decode::run(&args, out),
        Command::Completions(args) => manual::completions(&args, out),
        Command::Manual(args) => manual::pages(&args),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_flags_of_every_command_are_consistent() {
        <super::Cli as clap::CommandFactory>::command().debug_assert();
    }
}
