//! The commands of the stateful PCE: `pced show lsps` and `pced optimize`.

use std::io::Write;
use std::time::Duration;

use super::output::{Failure, Outcome, Output, list};
use crate::control::{Client, ControlRequest, MAX_OPTIMIZATION_TIME};
use crate::pcep::stateful::{LspRow, OptimizeError, Optimized};
use crate::text::{counted, printable};
use crate::values::{Bandwidth, Objective, RouterId, parse_duration};

/// Place all delegated LSPs anew, with as few moves as can be found
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  pced optimize                    what it would take to lower the highest load
  pced optimize --apply            do that; `pced show lsps` follows the moves
  pced optimize --objective mcc    bring LSPs back from their detours

Exit status: 0 done; 1 the LSPs cannot be placed, or --apply found no safe order; 2 bad usage;
3 the agent cannot be reached, is not a stateful PCE, or refused.")]
pub(super) struct OptimizeArgs {
    /// What to minimize: mll (the highest load), mbc (the bandwidth in use) or mcc (the total cost)
    #[arg(long, value_name = "FUNCTION", default_value = "mll", value_parser = set_objective)]
    objective: Objective,
    /// Send the moves to the routers, in an order that overbooks no link
    #[arg(long)]
    apply: bool,
    /// How long to search for the best placement
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = search_time)]
    time_budget: Duration,
}

fn set_objective(typed: &str) -> Result<Objective, String> {
    let objective = typed.parse::<Objective>().map_err(|error| error.to_string())?;
    OptimizeError::check_objective(objective).map_err(|error| error.to_string())?;
    Ok(objective)
}

fn search_time(typed: &str) -> Result<Duration, &'static str> {
    let time =
        parse_duration(typed).filter(|time| !time.is_zero() && *time <= MAX_OPTIMIZATION_TIME);
    time.ok_or("write a time of at most 10 minutes, like 500ms or 30s")
}

pub(super) fn optimize(args: &OptimizeArgs, client: &Client, out: &mut Output) -> Outcome {
    let &OptimizeArgs { objective, apply, time_budget } = args;
    let answer: Result<Optimized, String> =
        client.ask(&ControlRequest::Optimize { objective, apply, time_budget })?;
    let plan = answer.map_err(Failure::Negative)?;

    if out.json {
        out.json_line(&plan)?;
    } else {
        print_plan(&plan, out)?;
    }

    if apply && !plan.ordered {
        return Err(Failure::Negative(OptimizeError::NoOrder.to_string()));
    }
    Ok(())
}

fn print_plan(plan: &Optimized, out: &mut Output) -> Outcome {
    let [before, value, bound] =
        [plan.before, plan.value, plan.bound].map(|v| figure(plan.objective, v));
    let proof = if plan.optimal { "optimal" } else { "not proven optimal" };
    writeln!(out, "objective  {} over {}", plan.objective, counted(plan.lsps as u64, "LSP"))?;
    writeln!(out, "before     {before}")?;
    writeln!(out, "after      {value}")?;
    writeln!(out, "bound      {bound} ({proof})")?;
    if !plan.skipped.is_empty() {
        writeln!(out, "left out   {}", printable(&list(&plan.skipped)))?;
    }

    if plan.moves.is_empty() {
        return Ok(writeln!(out, "\nNo LSP needs to move.")?);
    }

    writeln!(out)?;
    let rows = plan.moves.iter().zip(1..).map(|(step, number): (_, usize)| {
        [
            number.to_string(),
            step.pcc.to_string(),
            step.name.clone(),
            Bandwidth::from_bps(step.bandwidth).to_string(),
            path(&step.from),
            path(&step.to),
        ]
    });
    out.table(["MOVE", "PCC", "NAME", "BANDWIDTH", "FROM", "TO"], rows)?;

    let verdict = if plan.applied {
        "The moves are being sent in this order; `pced show lsps` follows them."
    } else if plan.ordered {
        "Nothing was sent; --apply sends the moves in this order."
    } else {
        "No order of these moves was found that overbooks no link on the way."
    };
    Ok(writeln!(out, "\n{verdict}")?)
}

/// A value in the unit of its function.
fn figure(objective: Objective, value: f64) -> String {
    match objective {
        Objective::MLL => format!("{:.2}%", value * 100.0),
        Objective::MBC => Bandwidth::from_bps(value as u64).to_string(),
        _ => value.to_string(),
    }
}

fn path(hops: &[RouterId]) -> String {
    list(hops).replace(", ", " > ")
}

pub(super) fn table(out: &mut Output, rows: &[LspRow]) -> Outcome {
    if rows.is_empty() {
        return Ok(writeln!(out, "No LSPs.")?);
    }

    let titles = ["PCC", "NAME", "DESTINATION", "BANDWIDTH", "CONTROL", "STATE", "LABELS", "HOPS"];
    let cells = rows.iter().map(|row| {
        [
            list(row.pcc),
            row.name.clone(),
            row.destination.to_string(),
            Bandwidth::from_bps(row.bandwidth).to_string(),
            control(row).to_owned(),
            row.state.to_string(),
            list(&row.labels),
            path(&row.hops) + if row.spread { " and other ways" } else { "" },
        ]
    });
    out.table(titles, cells)?;

    print_notes(out, "Not up", rows, |row| row.reason.as_deref())?;
    print_notes(out, "Last moved because", rows, |row| row.moved_because.as_deref())
}

fn control(row: &LspRow) -> &'static str {
    if row.declared {
        "declared"
    } else if row.delegated {
        "delegated"
    } else {
        "router"
    }
}

/// A line for each LSP that has such a note, under a heading if there is any.
fn print_notes(
    out: &mut Output,
    heading: &str,
    rows: &[LspRow],
    note: fn(&LspRow) -> Option<&str>,
) -> Outcome {
    for (index, (row, note)) in rows.iter().filter_map(|row| Some((row, note(row)?))).enumerate() {
        if index == 0 {
            writeln!(out, "\n{heading}:")?;
        }
        writeln!(out, "  {} {}: {}", row.source, printable(&row.name), printable(note))?;
    }
    Ok(())
}
