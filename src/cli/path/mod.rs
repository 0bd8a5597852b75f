//! `pced path`: computes here, or asks a PCE.

mod figures;
mod known;
mod local;
mod obstacles;
mod pce_address;
mod placement;
mod progress;
mod remote;
mod report;
mod requests;
mod row;

use std::path::{Path, PathBuf};
use std::time::Duration;

use self::known::KnownNetwork;
use self::pce_address::PceAddress;
pub(super) use self::placement::PlacementArgs;
use self::requests::RequestArgs;
use super::output::{Failure, Outcome, Output};
use super::replay::CaptureArgs;
use super::select::FilterArgs;
use super::show::Format;
use super::show::topology::{self, TopologyArgs};
use crate::compute::{self, Budget, Routers, Topology};
use crate::control::Client;
use crate::directory::Filter;
use crate::pcep::Wish;
use crate::values::Objective;

/// Compute a path, or a set of paths that must fit together
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  pced path --from 192.0.2.1 --to 192.0.2.4 --objective mlp        ask the selected PCE
  pced path --from 192.0.2.1 --to 192.0.2.4 --pce 192.0.2.9        ask this one, with no agent
  pced path --from paris --to lyon --bandwidth 2G --diverse srlg   a path and its backup
  pced path --topology lab.json --requests plan.csv --objective mll --format csv
  pced path --topology Abilene.graphml --from Seattle --to Atlanta --exclude Denver
  pced path --capture ospf.pcap --from 192.0.2.1 --to 192.0.2.4 --format dot | dot -Tsvg > path.svg

Functions for a path: mcp least cost; mlp least load; mbp most residual bandwidth.
For a set: mbc least bandwidth used; mll least load on the busiest link; mcc least total cost.

Exit status: 0 done; 1 no PCE matches, or no path was found; 2 bad usage or file;
3 the agent or the PCE cannot be reached, or refused.")]
#[command(mut_args(require_end_points))]
pub(super) struct PathArgs {
    /// Require this function: mcp, mlp, mbp, mbc, mll, mcc or a code
    /// [default: mcc for a set, else the PCE's choice or mcp]
    #[arg(long, value_name = "FUNCTION")]
    objective: Option<Objective>,
    /// Ask for this function, and accept another
    #[arg(long, value_name = "FUNCTION", conflicts_with = "objective")]
    prefer_objective: Option<Objective>,
    /// table, json, csv or dot (the topology in Graphviz, with the paths marked)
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
    #[arg(long, value_name = "HOST[:PORT]")]
    #[arg(conflicts_with_all = ["topology", "capture", "FilterArgs"])]
    pce: Option<PceAddress>,
    /// Take TLS, TCP-MD5 and timeouts for --pce from the [pcc] and [tls] of this file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    file: TopologyArgs,
    /// Stop computing here after this long, such as 5s or 200ms
    /// [default: 1s for each 100,000 requests or part of them]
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

/// `--from` and `--to` are needed unless a file holds the requests.
fn require_end_points(flag: clap::Arg) -> clap::Arg {
    match flag.get_id().as_str() {
        "from" | "to" => flag.required_unless_present_any(["requests", "topology"]),
        _ => flag,
    }
}

fn time(typed: &str) -> Result<Duration, &'static str> {
    let time = crate::values::parse_duration(typed);
    time.filter(|time| !time.is_zero()).ok_or("write a time above zero, like 5, 0.5 or 500ms")
}

impl PathArgs {
    fn wish(&self) -> Option<Wish> {
        let for_set = self.requests.is_set().then_some(Objective::MCC);
        self.objective.map(Wish::Required).or(self.prefer_objective.or(for_set).map(Wish::Desired))
    }

    /// The function to apply when the paths are computed in this process.
    fn local_objective(&self) -> Objective {
        let preferred = self.prefer_objective.filter(|known| compute::OBJECTIVES.contains(known));
        self.objective.or(preferred).unwrap_or(self.requests.default_objective())
    }
}

pub(super) fn run(args: &PathArgs, client: &Client, out: &mut Output) -> Outcome {
    let format = Format::chosen(args.format, out)?;
    if args.place.config.is_some() && args.place.pce.is_none() {
        return Err(Failure::input("--config needs --pce; an agent uses its own configuration"));
    }

    match (&args.place.file.topology, args.capture.replay()?) {
        (Some(path), _) => on_file(args, path, format, out),
        (None, Some(summary)) => {
            on_capture(args, &summary.topology().map_err(Failure::input)?, format, out)
        }
        (None, None) => through_pce(args, client, format, out),
    }
}

fn on_file(args: &PathArgs, path: &Path, format: Format, out: &mut Output) -> Outcome {
    refuse_filter(args)?;
    let content = topology::open(path)?;
    let file = args.place.file.read(path, &content)?;
    let set = args.requests.read_for_file(path, content, &file)?;

    local::compute(&file.topology, &set, args.local_objective(), args.place.budget())?
        .print(format, out)
}

fn on_capture(args: &PathArgs, topology: &Topology, format: Format, out: &mut Output) -> Outcome {
    refuse_filter(args)?;
    let set = args.requests.read(Routers::All(topology))?;
    local::compute(topology, &set, args.local_objective(), args.place.budget())?.print(format, out)
}

fn refuse_filter(args: &PathArgs) -> Outcome {
    if args.filter.filter(None) == Filter::default() {
        return Ok(());
    }
    Err(Failure::input("a filter selects a PCE, and --topology and --capture ask none"))
}

fn through_pce(args: &PathArgs, client: &Client, format: Format, out: &mut Output) -> Outcome {
    if args.place.budget().is_some() {
        return Err(Failure::input(
            "a budget needs --topology or --capture; a PCE has its own time-budget",
        ));
    }

    // The agent's topology gives names and router IDs. A named PCE can be asked without them.
    let network = match (&args.place.pce, format) {
        (None, Format::Dot) => KnownNetwork::fetched(client)?,
        (None, _) => KnownNetwork::at_agent(client)?,
        (Some(_), Format::Dot) => KnownNetwork::fetched(client).map_err(|_| {
            Failure::input("--format dot needs a topology to draw, and no agent gives one")
        })?,
        (Some(_), _) => KnownNetwork::at_agent(client).unwrap_or(KnownNetwork::Nothing),
    };

    let mut set = args.requests.read(network.routers())?;
    network.name_excluded_interfaces(&mut set)?;
    remote::ask(args, client, &network, &set)?.print(format, out)
}
