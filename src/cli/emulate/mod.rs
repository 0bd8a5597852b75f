//! `pced emulate`: changes the network that a running agent emulates.
//!
//! The words of a change are the same here and in a scenario, so the arguments are only gathered
//! and handed to the parser that both share.

mod hearing;
mod play;

use std::io::Write;
use std::path::PathBuf;

use super::output::{Failure, Outcome, Output, list};
use crate::control::{Client, ControlRequest};
use crate::emulate::change::NetworkChange;
use crate::emulate::emulation::EmulationStatus;

/// Change the network that the agent emulates, which injects routes into the IGP
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sudo pced run -i eth0 --emulate grid:10x10,te,pces=2   start to emulate; in a lab only
  pced emulate router r7 down
  pced emulate link r1 r2 set --metric 50 --bandwidth 1G
  pced emulate pce r50 withdraw
  pced emulate play pce-failure.scenario

A router is given by its name or its router ID. All but `status` need the same rights as `reload`.")]
pub(super) struct EmulateArgs {
    #[command(subcommand)]
    command: EmulateCommand,
}

#[derive(clap::Subcommand)]
enum EmulateCommand {
    /// Show what is emulated, what is down, and which router IDs are refused
    Status,
    /// Take a router down or up
    Router {
        name: String,
        /// down: it fails, and its LSAs or LSPs stay; flush: it withdraws them too; up
        action: String,
    },
    /// Take the link between two routers down or up, or set its values
    Link(Box<LinkArgs>),
    /// Withdraw, advertise or change a router's PCE
    Pce(Box<PceArgs>),
    /// Put any TLV in a router's Router Information LSA, in place of its own of that type
    #[command(after_help = "Example, a PCED that is cut short:\n  pced emulate tlv r2 6 00010008")]
    Tlv {
        name: String,
        #[arg(value_name = "TYPE")]
        kind: String,
        /// The value in hexadecimal, or `remove`
        #[arg(required = true, value_name = "HEX")]
        value: Vec<String>,
        /// Use the LSA, or the Router Capability TLV, of domain scope
        #[arg(long)]
        domain: bool,
        /// Put it in IS-IS's Router Capability TLV, where the PCED has type 5
        #[arg(long)]
        isis: bool,
        /// Put it among the TLVs of the router's IS-IS LSP
        #[arg(long)]
        lsp: bool,
    },
    /// Send any LSA in a router's name, with a right header and checksum
    #[command(after_help = "Example:\n  pced emulate lsa r2 10 4.0.0.1 0006 00ff 00010008")]
    Lsa {
        name: String,
        /// 1 to 11 for OSPFv2, or like 0xa00c for OSPFv3
        #[arg(value_name = "TYPE")]
        kind: String,
        /// The link state ID
        id: String,
        /// The body in hexadecimal, or `remove`
        #[arg(required = true, value_name = "HEX")]
        body: Vec<String>,
    },
    /// Run a scenario; the exit status is 1 if an expectation is missed
    Play {
        file: PathBuf,
        /// Only check it against the emulated network
        #[arg(long)]
        check: bool,
    },
}

#[derive(clap::Args)]
struct LinkArgs {
    a: String,
    b: String,
    /// down, up or set; values may follow as KEY=VALUE too
    #[arg(required = true)]
    action: Vec<String>,
    /// The IGP metric, 1 to 65535
    #[arg(long, alias = "igp-metric", value_name = "N")]
    metric: Option<String>,
    /// The TE metric
    #[arg(long, value_name = "N")]
    te_metric: Option<String>,
    /// The bandwidth that may be reserved, like 10G
    #[arg(long, value_name = "RATE")]
    bandwidth: Option<String>,
    /// How much of it is free, at every priority
    #[arg(long, value_name = "RATE")]
    unreserved: Option<String>,
    /// The one-way delay, like 2ms
    #[arg(long, value_name = "TIME")]
    delay: Option<String>,
    /// The administrative groups, like 0x5
    #[arg(long, value_name = "MASK")]
    admin_group: Option<String>,
    /// The shared risk link groups, or `none`
    #[arg(long, value_name = "LIST")]
    srlgs: Option<String>,
    /// Only the Nth of several links between the two
    #[arg(long, value_name = "N")]
    parallel: Option<String>,
    /// Only A's end
    #[arg(long)]
    one_way: bool,
}

#[derive(clap::Args)]
struct PceArgs {
    /// Its router, or its own address
    name: String,
    /// withdraw, advertise or set; any key of [pce] may follow as KEY=VALUE
    #[arg(required = true)]
    action: Vec<String>,
    /// The preference in each of its scopes, 0 to 7
    #[arg(long, value_name = "N")]
    preference: Option<String>,
    /// Like intra-area=7,inter-area=3
    #[arg(long, value_name = "LIST")]
    scopes: Option<String>,
    /// At most one of each family
    #[arg(long, value_name = "LIST")]
    addresses: Option<String>,
    /// area or domain
    #[arg(long, value_name = "SCOPE")]
    flooding: Option<String>,
}

pub(super) fn run(args: EmulateArgs, client: &Client, out: &mut Output) -> Outcome {
    let words = match args.command {
        EmulateCommand::Status => {
            return print_status(&client.ask(&ControlRequest::ShowEmulation)?, out);
        }
        EmulateCommand::Play { file, check } => return play::run(&file, check, client, out),
        EmulateCommand::Router { name, action } => vec!["router".to_owned(), name, action],
        EmulateCommand::Link(link) => link.into_words(),
        EmulateCommand::Pce(pce) => pce.into_words(),
        EmulateCommand::Tlv { name, kind, value, domain, isis, lsp } => {
            let flags = [("domain", domain), ("isis", isis), ("lsp", lsp)].into_iter();
            let place = flags.filter(|&(_, is_set)| is_set).map(|(word, _)| word.to_owned());
            [vec!["tlv".to_owned(), name], place.collect(), vec![kind], value].concat()
        }
        EmulateCommand::Lsa { name, kind, id, body } => {
            [vec!["lsa".to_owned(), name, kind, id], body].concat()
        }
    };

    // A slip of the keyboard is reported as such even if no agent runs.
    NetworkChange::parse(&words).map_err(Failure::input)?;
    send_change(client, words)?.map_err(Failure::input)?;

    if out.json {
        return print_status(&client.ask(&ControlRequest::ShowEmulation)?, out);
    }
    Ok(writeln!(out, "The emulated network is changed.")?)
}

/// The inner error says why the network cannot be changed so.
fn send_change(client: &Client, words: Vec<String>) -> Result<Result<(), String>, Failure> {
    Ok(client.ask(&ControlRequest::Emulate { words })?)
}

impl LinkArgs {
    fn into_words(self) -> Vec<String> {
        let mut words = [vec!["link".to_owned(), self.a, self.b], self.action].concat();

        add_values(
            &mut words,
            [
                ("metric", self.metric),
                ("te-metric", self.te_metric),
                ("bandwidth", self.bandwidth),
                ("unreserved", self.unreserved),
                ("delay", self.delay),
                ("admin-group", self.admin_group),
                ("srlgs", self.srlgs),
                ("parallel", self.parallel),
            ],
        );
        if self.one_way {
            words.push("one-way".to_owned());
        }
        words
    }
}

impl PceArgs {
    fn into_words(self) -> Vec<String> {
        let mut words = [vec!["pce".to_owned(), self.name], self.action].concat();

        add_values(
            &mut words,
            [
                ("preference", self.preference),
                ("scopes", self.scopes),
                ("addresses", self.addresses),
                ("flooding", self.flooding),
            ],
        );
        words
    }
}

fn add_values<const N: usize>(words: &mut Vec<String>, flags: [(&str, Option<String>); N]) {
    for (key, value) in flags {
        if let Some(value) = value {
            words.push(format!("{key}={value}"));
        }
    }
}

fn print_status(status: &EmulationStatus, out: &mut Output) -> Outcome {
    if out.json {
        return Ok(out.json_line(status)?);
    }

    let state = if status.protocols.is_empty() {
        "waiting for an adjacency".to_owned()
    } else if status.acknowledged {
        format!("injected into {}, and acknowledged", list(&status.protocols))
    } else {
        format!("being injected into {}", list(&status.protocols))
    };

    writeln!(out, "source    {}", crate::text::printable(&status.source))?;
    writeln!(out, "state     {state}")?;
    writeln!(out, "routers   {}, of which {} down", status.routers, status.routers_down)?;
    writeln!(out, "links     {}, of which {} down", status.links, status.links_down)?;
    writeln!(out, "PCEs      {}, of which {} withdrawn", status.pces, status.pces_withdrawn)?;
    if !status.refused.is_empty() {
        writeln!(out, "refused   {} (alive in the network)", list(&status.refused))?;
    }
    Ok(())
}
