//! `pced show`: where each kind of state comes from, in an agent and in a capture.

mod isis;
mod routers;
mod tables;
pub(super) mod topology;

use std::io::Write;

use serde::Serialize;

use super::output::{Failure, Outcome, Output};
use super::pces::print_pces;
use super::replay::CaptureArgs;
use crate::agent::Counters;
use crate::capture::Summary;
use crate::compute::Topology;
use crate::control::rows::DatabaseRows;
use crate::control::{Client, ControlRequest};
use crate::directory::Directory;
use crate::isis::status::lsp_rows;
use crate::linkstate::ospf::database::Slot;
use crate::values::named_enum;

/// Show the state of the agent, or of a capture
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  pced show pces --all                         with the PCEs that cannot be used, and why
  pced show neighbors                          with the reason if an adjacency does not form
  pced show database --capture ospf.pcap --json
  pced show topology --topology Abilene.graphml --capacity 10G --json > abilene.json
  pced show topology --format dot | dot -Tsvg > network.svg")]
pub(super) struct ShowArgs {
    #[command(subcommand)]
    subject: Subject,
    #[command(flatten)]
    capture: CaptureArgs,
}

#[derive(clap::Subcommand)]
enum Subject {
    /// The usable PCEs
    Pces {
        /// List the others too, each with its reason
        #[arg(long)]
        all: bool,
    },
    /// The OSPF and IS-IS neighbors, and why an adjacency does not form
    #[command(alias = "neighbours")]
    Neighbors,
    /// The interfaces, with the settings in force
    Interfaces,
    /// What each router says of itself: its name, capabilities, tags and segment routing
    Routers,
    /// The link-state database
    Database,
    /// Packets, drops and other events since the start
    Counters {
        /// List the counters that are zero too; JSON always does
        #[arg(long)]
        all: bool,
    },
    /// The PCEP sessions, in both roles
    Sessions,
    /// The stateful PCE's LSPs, and why one is down or was moved
    Lsps,
    /// The traffic-engineering database, or a topology file
    Topology {
        /// table, json (the topology file format), csv or dot (Graphviz)
        #[arg(long)]
        format: Option<Format>,
        #[command(flatten)]
        file: topology::TopologyArgs,
    },
    /// The named selections, and the PCE that each uses
    Selections,
    /// A summary of the agent
    Status,
}

named_enum! {
    /// How a topology or a path is printed.
    pub(super) enum Format: "a format" {
        Table = "table",
        Json = "json",
        Dot = "dot",
        Csv = "csv",
    }
}

impl Format {
    /// The format that `--format` and `--json` come to.
    pub fn chosen(flag: Option<Self>, out: &Output) -> Result<Self, Failure> {
        match (flag, out.json) {
            (None, false) => Ok(Self::Table),
            (None | Some(Self::Json), true) => Ok(Self::Json),
            (Some(format), false) => Ok(format),
            (Some(format), true) => {
                Err(Failure::input(format_args!("--json contradicts --format {format}")))
            }
        }
    }
}

pub(super) fn run(args: &ShowArgs, client: &Client, out: &mut Output) -> Outcome {
    if let Subject::Topology { format, file } = &args.subject
        && let Some(path) = &file.topology
    {
        return topology::show_file(path, file, *format, out);
    }

    match args.capture.replay()? {
        Some(summary) => from_capture(&args.subject, &summary, out),
        None => from_agent(&args.subject, client, out),
    }
}

fn from_agent(subject: &Subject, client: &Client, out: &mut Output) -> Outcome {
    match *subject {
        Subject::Pces { all } => pces(&client.directory()?, all, out),
        Subject::Routers => print_rows(&client.routers()?, out, routers::print),
        Subject::Database => database(agent_database(client)?, out),
        Subject::Topology { format, .. } => {
            topology::print_learned(&agent_topology(client)?, format, out)
        }
        Subject::Status => print(&client.ask(&ControlRequest::ShowStatus)?, out, tables::status),
        Subject::Counters { all } => {
            counters(&client.ask(&ControlRequest::ShowCounters)?, all, out)
        }
        Subject::Interfaces => {
            print(&client.ask(&ControlRequest::ShowInterfaces)?, out, isis::interfaces)
        }
        Subject::Neighbors => {
            print(&client.ask(&ControlRequest::ShowNeighbors)?, out, |out, rows| {
                isis::neighbors(out, rows, &client.ask(&ControlRequest::ShowInterfaces)?)
            })
        }
        Subject::Sessions => {
            print_rows(&client.ask::<Vec<_>>(&ControlRequest::ShowSessions)?, out, tables::sessions)
        }
        Subject::Selections => print_rows(
            &client.ask::<Vec<_>>(&ControlRequest::ShowSelections)?,
            out,
            tables::selections,
        ),
        Subject::Lsps => {
            print_rows(&client.ask::<Vec<_>>(&ControlRequest::ShowLsps)?, out, super::lsps::table)
        }
    }
}

fn from_capture(subject: &Subject, summary: &Summary, out: &mut Output) -> Outcome {
    match *subject {
        Subject::Pces { all } => pces(summary.directory(), all, out),
        Subject::Routers => print_rows(&summary.routers(), out, routers::print),
        Subject::Neighbors => print_rows(&summary.neighbors, out, tables::heard),
        Subject::Database => database(captured_database(summary), out),
        Subject::Counters { all } => {
            let of_capture = summary.counters.iter().cloned().collect();
            counters(&Counters::from([("capture".to_owned(), of_capture)]), all, out)
        }
        Subject::Topology { format, .. } => {
            topology::print_learned(&summary.topology().map_err(Failure::input)?, format, out)
        }
        Subject::Interfaces
        | Subject::Lsps
        | Subject::Sessions
        | Subject::Selections
        | Subject::Status => Err(Failure::input(
            "only a running agent has that; a capture has pces, routers, neighbors, database, \
             counters and topology",
        )),
    }
}

/// The agent sends its database in pages, of which the last is empty.
fn agent_database(client: &Client) -> Result<DatabaseRows, Failure> {
    let mut pages = client.send(&ControlRequest::ShowDatabase)?;
    let mut rows = DatabaseRows::default();

    loop {
        let page: DatabaseRows = pages.next()?;
        if page.is_empty() {
            return Ok(rows);
        }
        rows.ospf.extend(page.ospf);
        rows.isis.extend(page.isis);
    }
}

fn captured_database(summary: &Summary) -> DatabaseRows {
    let now = summary.now;
    let lsas = summary.databases.iter().flat_map(|lsas| lsas.rows(Slot::default(), now, |_| None));
    let lsps = summary.isis.iter().flat_map(|(lsps, _)| lsp_rows(lsps, None, now));

    DatabaseRows {
        ospf: lsas.map(|(_, row)| row).collect(),
        isis: lsps.map(|(_, row)| row).collect(),
    }
}

/// The agent's TE database.
pub(super) fn agent_topology(client: &Client) -> Result<Topology, Failure> {
    let json: String = client.ask(&ControlRequest::ShowTopology)?;
    Topology::from_json(&json)
        .map_err(|error| Failure::Peer(format!("the agent's topology cannot be read: {error}")))
}

/// Prints JSON if that was asked for, and otherwise the table.
fn print<T: Serialize>(
    value: &T,
    out: &mut Output,
    table: impl FnOnce(&mut Output, &T) -> Outcome,
) -> Outcome {
    if out.json { Ok(out.json_line(value)?) } else { table(out, value) }
}

fn print_rows<Row: Serialize>(
    rows: &[Row],
    out: &mut Output,
    table: impl FnOnce(&mut Output, &[Row]) -> Outcome,
) -> Outcome {
    print(&rows, out, |out, rows| table(out, rows))
}

fn pces(directory: &Directory, all: bool, out: &mut Output) -> Outcome {
    let shown: Vec<_> =
        directory.pces().iter().filter(|pce| all || pce.status.is_selectable()).collect();
    print_pces(out, &shown)?;

    let hidden = directory.pces().len() - shown.len();
    if hidden > 0 && !out.json {
        writeln!(out, "\n{hidden} more cannot be used; --all says why.")?;
    }
    Ok(())
}

fn counters(counters: &Counters, all: bool, out: &mut Output) -> Outcome {
    print(counters, out, |out, counters| tables::counters(out, counters, all))
}

fn database(mut rows: DatabaseRows, out: &mut Output) -> Outcome {
    rows.ospf.sort_unstable_by_key(|row| {
        (row.protocol, row.area.is_none(), row.area, row.kind, row.router, row.id)
    });
    print(&rows, out, isis::database)
}
