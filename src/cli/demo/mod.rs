//! `pced demo`: discovery, failover and a path, in a lab that exists only while it runs.

mod in_memory;
mod namespaces;
mod plan;
mod screen;

use std::io::Write;
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::json;

use self::in_memory::InMemory;
use self::namespaces::Namespaces;
use self::plan::{DEAD_INTERVAL, PCES};
use self::screen::Screen;
use super::output::{Failure, Outcome, Output};
use super::pces::print_pces;
use super::view;
use crate::compute::Request;
use crate::directory::{Directory, Filter};
use crate::values::{Bandwidth, Objective};
use crate::view::Board;
use crate::view::server::PageServer;

/// How long any one step may take.
const PATIENCE: Duration = Duration::from_secs(20);
const BANDWIDTH: Bandwidth = Bandwidth::from_bps(1_000_000_000);

/// Show discovery and failover in a private lab
///
/// The lab is three PCEs and a client in network namespaces of their own. It needs no root and no
/// other program, sends nothing to any real network, and leaves nothing behind.
#[derive(clap::Args)]
pub(super) struct DemoArgs {
    /// Use in-memory links, as the demo does where the kernel forbids user namespaces
    #[arg(long)]
    in_memory: bool,
    /// Show the failover on a map in the browser, and keep the lab until Ctrl-C
    #[arg(long)]
    view: bool,
    /// Serve the map on this port of 127.0.0.1 [default: any that is free]
    #[arg(long, requires = "view")]
    port: Option<u16>,
    /// Be one host of the lab
    #[arg(long, hide = true, value_name = "CONFIG")]
    host: Option<PathBuf>,
}

/// Three PCEs, and a client whose view this is.
trait DemoLab {
    /// The directory once `is_ready` holds for it, and how long that took.
    fn wait_for(
        &mut self,
        is_ready: &dyn Fn(&Directory) -> bool,
    ) -> Result<(Directory, Duration), Failure>;

    /// Keeps `board` current with what the client knows, from now on.
    fn show_on(&mut self, board: Board);

    /// Ends a PCE's agent without warning. It goes by its place in [`PCES`].
    fn kill(&mut self, pce: usize) -> Outcome;

    /// The routers on the path that the selected PCE computes.
    fn path(&mut self, request: &Request, objective: Objective) -> Result<Vec<IpAddr>, Failure>;
}

pub(super) fn run(args: &DemoArgs, out: &mut Output) -> Outcome {
    if let Some(config) = &args.host {
        return namespaces::be_host(config);
    }

    // The page's socket must be made before the demo leaves the host's network namespace.
    let server = args.view.then(|| view::listen(args.port)).transpose()?;

    let lab =
        if args.in_memory { Err("--in-memory was given".to_owned()) } else { Namespaces::build() };
    match lab {
        Ok(mut lab) => {
            let text = "A private lab in network namespaces: three PCEs and a client speak OSPF on raw sockets.";
            say(out, text, &json!({"step": "lab", "links": "namespaces"}))?;
            tell(&mut lab, "over PCEP", server, out)
        }
        Err(cause) => {
            let text = format!(
                "No namespaces are used ({cause}).\nThree PCEs and a client run the same engine over \
                 in-memory links, on a simulated clock."
            );
            say(out, &text, &json!({"step": "lab", "links": "in-memory", "cause": cause}))?;
            tell(&mut InMemory::build()?, "directly", server, out)
        }
    }
}

/// Prints one step of the story, as text or as JSON.
fn say(out: &mut Output, text: &str, json: &serde_json::Value) -> Outcome {
    if out.json {
        out.json_line(json)?;
    } else {
        writeln!(out, "{text}")?;
    }
    Ok(out.flush()?)
}

/// The story: the client finds the PCEs, loses the best, and asks the next for a path.
fn tell(
    lab: &mut dyn DemoLab,
    how_asked: &str,
    server: Option<PageServer>,
    out: &mut Output,
) -> Outcome {
    let mut screen = None;
    if let Some(server) = server {
        view::announce(&server, out)?;
        lab.show_on(screen.insert(Screen::start(server)).board.clone());
    }

    let first = discover(lab, out)?;
    let survivor = fail_over(lab, first, screen.as_ref(), out)?;
    ask_for_path(lab, survivor, how_asked, out)?;

    screen.map_or(Ok(()), Screen::stay)
}

fn ask_for_path(
    lab: &mut dyn DemoLab,
    survivor: IpAddr,
    how_asked: &str,
    out: &mut Output,
) -> Outcome {
    let (source, destination) = plan::END_POINTS;
    let request = Request { bandwidth: BANDWIDTH, ..Request::new(source, destination) };
    let hops = lab.path(&request, Objective::MLP)?;

    let text = format!(
        "\n$ pced path --from {source} --to {destination} --bandwidth {BANDWIDTH} --objective mlp\n\
         The least loaded path, asked {how_asked} of {survivor}:\n{}",
        hops.iter().map(|&hop| plan::describe(hop)).collect::<Vec<_>>().join(" > ")
    );
    say(out, &text, &json!({"step": "path", "pce": survivor, "objective": "mlp", "hops": hops}))
}

/// Waits for all PCEs, and returns the address of the selected one.
fn discover(lab: &mut dyn DemoLab, out: &mut Output) -> Result<IpAddr, Failure> {
    let (directory, took) = lab.wait_for(&|directory| usable_pces(directory) == PCES.len())?;

    let text = format!("The client found all three after {:.1} s.", took.as_secs_f64());
    show_and_select(&directory, took, &text, out)
}

/// Kills the PCE at `address`, and returns the address of the one that is selected next.
fn fail_over(
    lab: &mut dyn DemoLab,
    address: IpAddr,
    screen: Option<&Screen>,
    out: &mut Output,
) -> Result<IpAddr, Failure> {
    let Some(victim) = (0..PCES.len()).find(|&pce| plan::address(pce) == address) else {
        return Err(Failure::Peer(format!("{address} is not a PCE of the lab")));
    };
    if let Some(screen) = screen {
        let text = "\nThe failover starts once the page is open.";
        say(out, text, &json!({"step": "wait"}))?;
        screen.count_down(PCES[victim].name);
    }

    let text =
        format!("\nKilling {} ({address}). It has no chance to withdraw.", PCES[victim].name);
    say(out, &text, &json!({"step": "kill", "address": address}))?;

    lab.kill(victim)?;
    let (directory, took) = lab.wait_for(&|directory| usable_pces(directory) < PCES.len())?;

    let text = format!(
        "The client failed over after {:.1} s; the dead interval is {DEAD_INTERVAL} s.",
        took.as_secs_f64()
    );
    if let Some(screen) = screen {
        screen.board.narrate(&format!("{} was killed. {text}", PCES[victim].name));
    }
    show_and_select(&directory, took, &text, out)
}

fn usable_pces(directory: &Directory) -> usize {
    directory.rank(&Filter::default()).len()
}

/// Returns the address of the selected PCE.
fn show_and_select(
    directory: &Directory,
    took: Duration,
    text: &str,
    out: &mut Output,
) -> Result<IpAddr, Failure> {
    let json =
        json!({"step": "directory", "seconds": took.as_secs_f64(), "pces": directory.pces()});
    say(out, &format!("{text}\n\n$ pced show pces --all"), &json)?;
    if !out.json {
        print_pces(out, &directory.pces().iter().collect::<Vec<_>>())?;
    }

    let filter = Filter::default();
    let address = directory.select(&filter).and_then(|pce| filter.address(pce));
    let address = address.ok_or_else(|| super::select::no_match(directory, &filter))?;

    say(
        out,
        &format!("\n$ pced select\n{address}"),
        &json!({"step": "select", "address": address}),
    )?;
    Ok(address)
}

fn out_of_patience() -> Failure {
    Failure::Peer(format!("the lab did not settle within {PATIENCE:?}"))
}
