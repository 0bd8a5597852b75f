//! `pced select`, and the filter flags that `path` shares.

use std::io::Write;

use serde::Serialize;

use super::output::{Failure, Outcome, Output, list, note};
use super::replay::CaptureArgs;
use crate::agent::selection::SelectionRow;
use crate::control::{Client, ControlRequest};
use crate::directory::selection::PceStanding;
use crate::directory::{Directory, Family, Filter, Pce, Status};
use crate::text;
use crate::values::Objective;
use crate::wire::pced::{Capability, Domain, Scope};

/// Print the address of the best PCE
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  pced select                                   the best intra-area PCE
  pced select --toward as:64501                 one that computes paths into that AS
  pced select --capability diverse --all        the ranking, and why others are out
  pced select --balance --key \"$HOSTNAME\"       spread clients by preference, stably

The order is: one that lists the --toward domain before a default PCE; one known to support the
objective before one whose objectives are unknown; higher preference; lower cost; lower address.")]
pub(super) struct SelectArgs {
    /// Draw among the suitable PCEs, with weight preference + 1
    #[arg(long, conflicts_with = "all")]
    balance: bool,
    /// Make the draw stable: the same text gives the same PCE
    #[arg(long, value_name = "TEXT", requires = "balance")]
    key: Option<String>,
    /// Rank all PCEs, and explain the order
    #[arg(long)]
    all: bool,
    /// Print the PCE that this [[selection]] of the agent uses now
    #[arg(long, value_name = "NAME")]
    #[arg(conflicts_with_all = ["FilterArgs", "objective", "balance", "all", "capture"])]
    selection: Option<String>,
    #[command(flatten)]
    filter: FilterArgs,
    /// It must support this objective function: mcp, mlp, mbp, mbc, mll, mcc or a code
    #[arg(long, value_name = "FUNCTION", help_heading = "Filter")]
    objective: Option<Objective>,
    #[command(flatten)]
    capture: CaptureArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Filter")]
pub(super) struct FilterArgs {
    /// intra-area, inter-area, inter-as or inter-layer [default: what --toward implies, or intra-area]
    #[arg(long)]
    scope: Option<Scope>,
    /// It must see this domain, such as area:0.0.0.1 or as:64500
    #[arg(long)]
    domain: Option<Domain>,
    /// It must compute paths toward this domain, or be a default PCE
    #[arg(long, value_name = "DOMAIN")]
    toward: Option<Domain>,
    /// It must have this capability, such as diverse or tls; repeatable
    #[arg(long = "capability", value_name = "CAPABILITY", value_delimiter = ',')]
    capabilities: Vec<Capability>,
    /// It must have an address in this family: ipv4 or ipv6
    #[arg(long)]
    family: Option<Family>,
    /// Its router must have this node tag; repeatable
    #[arg(long = "tag", value_name = "N", value_delimiter = ',')]
    tags: Vec<u32>,
}

impl FilterArgs {
    pub fn filter(&self, objective: Option<Objective>) -> Filter {
        let Self { scope, domain, toward, family, .. } = *self;
        Filter {
            scope,
            domain,
            toward,
            capabilities: self.capabilities.clone(),
            objective,
            family,
            tags: self.tags.clone(),
        }
    }
}

pub(super) fn run(args: &SelectArgs, client: &Client, out: &mut Output) -> Outcome {
    if let Some(name) = &args.selection {
        return print_selection(name, client, out);
    }

    let filter = args.filter.filter(args.objective);
    let directory = directory(args, &filter, client)?;
    if args.all {
        print_ranking(&directory, &filter, out)?;
    }

    let chosen = if args.balance {
        directory.balance(&filter, args.key.as_deref())
    } else {
        directory.select(&filter)
    };
    let pce = chosen.ok_or_else(|| no_match(&directory, &filter))?;
    warn_of_doubts(pce, args.objective);

    if args.all {
        Ok(())
    } else if out.json {
        Ok(out.json_line(pce)?)
    } else {
        Ok(writeln!(out, "{}", list(filter.address(pce)))?)
    }
}

/// The capture's directory, or the agent's. If an objective matters, the agent asks the PCEs first.
fn directory(args: &SelectArgs, filter: &Filter, client: &Client) -> Result<Directory, Failure> {
    if let Some(summary) = args.capture.replay()? {
        return Ok(summary.directory().clone());
    }
    if args.objective.is_none() {
        return Ok(client.directory()?);
    }

    let pces: Vec<Pce> = client.ask(&ControlRequest::LearnObjectives { filter: filter.clone() })?;
    Ok(Directory::from_iter(pces))
}

fn warn_of_doubts(pce: &Pce, objective: Option<Objective>) {
    let label = pce.label();

    if pce.status == Status::Unverified {
        note(format_args!("warning: the capture does not show whether {label} is reachable"));
    }
    if let Some(objective) = objective.filter(|_| pce.objectives.is_none()) {
        note(format_args!("warning: it is not known whether {label} supports {objective}"));
    }
}

/// Says why the first few PCEs are out.
pub(super) fn no_match(directory: &Directory, filter: &Filter) -> Failure {
    const SHOWN: usize = 5;

    let pces = directory.pces();
    if pces.is_empty() {
        return Failure::Negative("no PCE matches: none is known".to_owned());
    }

    let mut message = "no PCE matches".to_owned();
    let excluded = pces.iter().filter_map(|pce| Some((pce, filter.judge(pce).err()?)));
    for (pce, reason) in excluded.take(SHOWN) {
        message += &format!("\n  {}: {reason}", pce.label());
    }
    if pces.len() > SHOWN {
        message += &format!("\n  and {} more", pces.len() - SHOWN);
    }
    Failure::Negative(message)
}

fn print_selection(name: &str, client: &Client, out: &mut Output) -> Outcome {
    let rows: Vec<SelectionRow> = client.ask(&ControlRequest::ShowSelections)?;
    let row = rows.iter().find(|row| row.name == name).ok_or_else(|| {
        let near = text::nearest(name, rows.iter().map(|row| row.name.as_str()));
        let hint = near.map(|near| format!("; did you mean \"{near}\"?")).unwrap_or_default();
        Failure::input(format_args!("the agent has no selection \"{name}\"{hint}"))
    })?;

    match (row.address, &row.pce) {
        (Some(_), Some(pce)) if out.json => Ok(out.json_line(pce)?),
        (Some(address), _) => Ok(writeln!(out, "{address}")?),
        (None, _) => Err(Failure::Negative(format!("no PCE matches the selection {name}"))),
    }
}

#[derive(Serialize)]
struct Ranked<'a> {
    rank: usize,
    explanation: String,
    #[serde(flatten)]
    pce: &'a Pce,
}

fn print_ranking(directory: &Directory, filter: &Filter, out: &mut Output) -> Outcome {
    let pces = directory.pces();
    let standings = filter.standings(pces).into_iter();

    if out.json {
        let ranked = standings.filter_map(|PceStanding { pce, rank, explanation }| {
            Some(Ranked { rank: rank?, explanation, pce: &pces[pce] })
        });
        return Ok(out.json_line(&ranked.collect::<Vec<_>>())?);
    }

    let rows = standings.map(|PceStanding { pce, rank, explanation }| {
        let pce = &pces[pce];
        let address =
            filter.address(pce).map_or_else(|| pce.label(), |address| address.to_string());
        let preference = pce.scopes.preference(filter.effective_scope());
        [list(rank), address, list(&pce.name), list(preference), list(pce.cost()), explanation]
    });
    Ok(out.table(["RANK", "ADDRESS", "NAME", "PREFERENCE", "COST", "WHY"], rows)?)
}
