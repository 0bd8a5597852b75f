//! `pced view`: the map of an agent, a capture or a file, served to a browser or saved.

mod sources;

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::json;

use super::output::{Failure, Outcome, Output, note};
use super::path::PlacementArgs;
use super::replay::CaptureArgs;
use super::select::FilterArgs;
use super::show::topology::TopologyArgs;
use crate::control::{Client, ClientError};
use crate::directory::Filter;
use crate::view::agent::AgentFollower;
use crate::view::board::{About, MapSource};
use crate::view::server::PageServer;
use crate::view::{Board, page};

const WITHOUT_AGENT: &str =
    "--capture FILE and --topology FILE need no agent, and `pced demo --view` needs nothing";

/// A name with one of these endings asks for another format, or is an input given by mistake.
const OTHER_FORMATS: [&str; 15] = [
    "png", "jpg", "svg", "pdf", "dot", "json", "csv", "xlsx", "xml", "gml", "graphml", "pcap",
    "pcapng", "cap", "gz",
];

/// Show the routers, PCEs and paths on a map in the browser
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  pced view                                       follow the agent
  pced view --capture ospf.pcap                   step through a capture
  pced view --topology lab.json --requests plan.csv --objective mll
  pced view --output ticket.html                  one file that works with no network

The page is served on 127.0.0.1 until Ctrl-C. To see it from another host, give --port 8089 and
run `ssh -L 8089:127.0.0.1:8089 HOST` there.")]
pub(super) struct ViewArgs {
    /// Write the map to this HTML file, and serve nothing; - is standard output
    #[arg(long, short, value_name = "FILE", value_parser = html_file)]
    output: Option<PathBuf>,
    /// Serve on this port of 127.0.0.1 [default: any that is free]
    #[arg(long, conflicts_with = "output")]
    port: Option<u16>,
    #[command(flatten)]
    file: TopologyArgs,
    #[command(flatten)]
    placement: PlacementArgs,
    #[command(flatten)]
    filter: FilterArgs,
    #[command(flatten)]
    capture: CaptureArgs,
}

fn html_file(typed: &str) -> Result<PathBuf, &'static str> {
    let path = PathBuf::from(typed);
    let ending = path.extension().unwrap_or_default();

    if OTHER_FORMATS.iter().any(|other| ending.eq_ignore_ascii_case(other)) {
        return Err("the map is written as HTML only; give a name that ends in .html");
    }
    Ok(path)
}

pub(super) fn run(args: &ViewArgs, socket: &Path, out: &mut Output) -> Outcome {
    let filter = args.filter.filter(None);

    let board = match (&args.file.topology, sources::capture(args, &filter)?) {
        (Some(path), _) => sources::file(args, path, &filter)?,
        (None, Some(board)) => board,
        (None, None) => agent(args, socket, filter)?,
    };

    match &args.output {
        Some(path) => save(&board, path, out),
        None => {
            let server = listen(args.port)?;
            announce(&server, out)?;
            server.run(board).map_err(cannot_serve)
        }
    }
}

fn agent(args: &ViewArgs, socket: &Path, filter: Filter) -> Result<Board, Failure> {
    if args.placement.is_asked() {
        return Err(Failure::input("requests are placed on --topology FILE or --capture FILE"));
    }

    let board = Board::new(&About {
        source: MapSource::Agent,
        title: socket.display().to_string(),
        scope: filter.effective_scope(),
        notes: Vec::new(),
    });
    let client = Client::new(socket);
    let follower = AgentFollower::new(client.clone(), filter, board.clone());

    if args.output.is_some() {
        follower.post_once().map_err(|error| Failure::Peer(with_advice(&error)))?;
    } else {
        if let Err(error) = client.directory() {
            note(format_args!("{}\nThe page waits for the agent.", with_advice(&error)));
        }
        follower.spawn();
    }
    Ok(board)
}

fn with_advice(error: &ClientError) -> String {
    match error {
        ClientError::NotRunning(_) => format!("{error}\n{WITHOUT_AGENT}."),
        _ => error.to_string(),
    }
}

fn save(board: &Board, path: &Path, out: &mut Output) -> Outcome {
    let html = page::standalone(board);
    if path == Path::new("-") {
        return Ok(out.write_all(html.as_bytes())?);
    }

    fs::write(path, html).map_err(|error| {
        Failure::input(format_args!("{}: cannot write it: {error}", path.display()))
    })?;
    if out.json {
        out.json_line(&json!({"output": path.to_string_lossy()}))?;
    }
    Ok(())
}

pub(super) fn listen(port: Option<u16>) -> Result<PageServer, Failure> {
    let port = port.unwrap_or(0);
    PageServer::bind(port).map_err(|error| {
        Failure::input(format_args!("cannot listen on port {port} of 127.0.0.1: {error}"))
    })
}

/// Tells where the page is.
pub(super) fn announce(server: &PageServer, out: &mut Output) -> Outcome {
    if out.json {
        out.json_line(&json!({"step": "view", "url": server.url()}))?;
    } else {
        writeln!(out, "Open {} in a browser. Ctrl-C ends this.", server.url())?;
    }
    Ok(out.flush()?)
}

pub(super) fn cannot_serve(error: io::Error) -> Failure {
    Failure::input(format_args!("cannot serve the page: {error}"))
}
