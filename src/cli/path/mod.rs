//! `pced path`: computes here, or asks a PCE.

mod remote;
mod report;
mod requests;

use std::path::{Path, PathBuf};
use std::time::Duration;

use self::remote::PceAddress;
use self::report::Report;
use self::requests::RequestArgs;
use super::output::{Failure, Outcome, Output};
use super::replay::CaptureArgs;
use super::select::FilterArgs;
use super::show::{Format, agent_topology};
use crate::compute::{self, Budget, Error, Routers, Topology};
use crate::control::Client;
use crate::pcep::Wish;
use crate::text;
use crate::values::Objective;

/// Compute a path, or a set of paths that must fit together
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  pced path --from 192.0.2.1 --to 192.0.2.4 --objective mlp        ask the selected PCE
  pced path --from 192.0.2.1 --to 192.0.2.4 --pce 192.0.2.9        ask this one, with no agent
  pced path --from paris --to lyon --bandwidth 2G --diverse srlg   a path and its backup
  pced path --topology lab.json --requests plan.csv --objective mll
  pced path --capture ospf.pcap --from 192.0.2.1 --to 192.0.2.4 --format dot | dot -Tsvg > path.svg

Functions for a path: mcp least cost; mlp least load; mbp most residual bandwidth.
For a set: mbc least bandwidth used; mll least load on the busiest link; mcc least total cost.

Exit status: 0 done; 1 no PCE matches, or no path was found; 2 bad usage or file;
3 the agent or the PCE cannot be reached, or refused.")]
pub(super) struct Args {
    /// Require this function: mcp, mlp, mbp, mbc, mll, mcc or a code
    /// [default: mcc for a set, else the PCE's choice or mcp]
    #[arg(long, value_name = "FUNCTION")]
    objective: Option<Objective>,
    /// Ask for this function, and accept another
    #[arg(long, value_name = "FUNCTION", conflicts_with = "objective")]
    prefer_objective: Option<Objective>,
    /// table, json or dot (the topology in Graphviz, with the paths marked)
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    requests: RequestArgs,
    #[command(flatten)]
    place: PlaceArgs,
    #[command(flatten)]
    filter: FilterArgs,
    #[command(flatten)]
    capture: CaptureArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Who computes (by default the PCE that the agent selects)")]
struct PlaceArgs {
    /// Ask this PCE; no agent is needed
    #[arg(long, value_name = "ADDR[:PORT]")]
    #[arg(conflicts_with_all = ["topology", "capture", "FilterArgs"])]
    pce: Option<PceAddress>,
    /// Take TLS, TCP-MD5 and timeouts for --pce from the [pcc] and [tls] of this file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Compute here, on this node-link JSON file
    #[arg(long, value_name = "FILE", conflicts_with = "capture")]
    topology: Option<PathBuf>,
    /// Stop computing here after this long, such as 5s or 200ms [default: 1s]
    #[arg(long, value_name = "TIME", value_parser = time)]
    time_budget: Option<Duration>,
    /// Stop after this many steps instead, so that the answer is repeatable
    #[arg(long, value_name = "STEPS", conflicts_with = "time_budget")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    work_budget: Option<u64>,
}

impl PlaceArgs {
    fn budget(&self) -> Option<Budget> {
        self.time_budget.map(Budget::time).or(self.work_budget.map(Budget::work))
    }
}

fn time(typed: &str) -> Result<Duration, &'static str> {
    let time = crate::values::parse_duration(typed);
    time.filter(|time| !time.is_zero()).ok_or("write a time above zero, like 5, 0.5 or 500ms")
}

impl Args {
    fn wish(&self) -> Option<Wish> {
        let for_set = self.requests.is_set().then_some(Objective::MCC);
        self.objective.map(Wish::Required).or(self.prefer_objective.or(for_set).map(Wish::Desired))
    }
}

pub(super) fn run(args: &Args, client: &Client, out: &mut Output) -> Outcome {
    let format = Format::chosen(args.format, out)?;
    if args.place.config.is_some() && args.place.pce.is_none() {
        return Err(Failure::input("--config needs --pce; an agent uses its own configuration"));
    }
    let local = match (&args.place.topology, args.capture.replay()?) {
        (Some(path), _) => Some(read_file(path, Topology::from_json)?),
        (None, Some(summary)) => Some(summary.topology().map_err(Failure::input)?),
        (None, None) => None,
    };
    if let Some(topology) = local {
        return compute_here(args, &topology)?.print(format, out);
    }
    if args.place.budget().is_some() {
        return Err(Failure::input(
            "a budget needs --topology or --capture; a PCE has its own time-budget",
        ));
    }
    // The agent's topology gives names and router IDs. A named PCE can be asked without them.
    let topology = match (args.place.pce, format) {
        (Some(_), Format::Table | Format::Json) => agent_topology(client).ok(),
        (Some(_), Format::Dot) => Some(agent_topology(client).map_err(|_| {
            Failure::input("--format dot needs a topology to draw, and no agent gives one")
        })?),
        (None, _) => Some(agent_topology(client)?),
    };
    remote::ask(args, client, topology.as_ref())?.print(format, out)
}

fn compute_here<'a>(args: &Args, topology: &'a Topology) -> Result<Report<'a>, Failure> {
    if args.filter.filter(None) != crate::directory::Filter::default() {
        return Err(Failure::input(
            "a filter selects a PCE, and --topology and --capture ask none",
        ));
    }
    let set = args.requests.read(Routers::All(topology))?;
    let objective = match args.wish() {
        Some(Wish::Required(objective)) => objective,
        Some(Wish::Desired(objective)) if compute::OBJECTIVES.contains(&objective) => objective,
        _ if args.requests.is_set() => Objective::MCC,
        _ => Objective::MCP,
    };
    match compute::solve(topology, &set, objective, &args.place.budget().unwrap_or_default()) {
        Ok(solution) => Ok(Report::computed(topology, &set, solution)),
        Err(Error::NoPath { request, cause }) => {
            Err(Failure::Negative(report::no_path(Some(topology), &set, request, cause)))
        }
        Err(error @ Error::OutOfBudget) => {
            Err(Failure::Negative(format!("{error}; try a larger budget")))
        }
        Err(error @ Error::NoPlacement) => Err(Failure::Negative(error.to_string())),
        Err(error) => Err(Failure::input(error)),
    }
}

/// Reads a topology or request file. A failure names it.
fn read_file<T, E: std::fmt::Display>(
    path: &Path,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> Result<T, Failure> {
    let failure = |cause: &dyn std::fmt::Display| super::replay::input::failure(path, cause);
    let file = if path == Path::new("-") { Path::new("/dev/stdin") } else { path };
    let text = text::read(file, compute::MAX_FILE_BYTES).map_err(|error| failure(&error))?;
    parse(&text).map_err(|error| failure(&error))
}
