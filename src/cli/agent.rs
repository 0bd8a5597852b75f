//! The commands that run the agent, and tell it what to do.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::output::{Failure, Outcome, Output, note};
use super::pces::print_event;
use crate::config::{self, InterfaceConfig, LogFormat, LogLevel};
use crate::control::{AgentStatus, Announcing, Client, ControlRequest};
use crate::daemon;
use crate::ospf::settings::NetworkType;
use crate::text::printable;
use crate::wire::ospf::Version;

/// Run the agent in the foreground
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  pced run                                    use /etc/pced/pced.toml
  pced run -i eth0                            listen, with the area and timers of the routers there
  pced run -i eth0 --network point-to-point --versions 2,3
  pced run -i eth0 --isis                     the same in IS-IS

SIGHUP reloads the file. SIGTERM and SIGINT withdraw the PCE and leave cleanly.")]
pub(super) struct RunArgs {
    /// The configuration [default: /etc/pced/pced.toml, or none with -i]
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Join the network on this interface too; repeatable
    #[arg(short, long = "interface", value_name = "IFACE", value_parser = config::check_interface_name)]
    interfaces: Vec<String>,
    /// The network type of the -i interfaces: broadcast, point-to-point or point-to-multipoint
    /// [default: as the router has it]
    #[arg(long, value_name = "TYPE", requires = "interfaces")]
    network: Option<NetworkType>,
    /// The OSPF versions on the -i interfaces [default: 2]
    #[arg(long, value_name = "LIST", requires = "interfaces", value_delimiter = ',')]
    versions: Vec<Version>,
    /// Join IS-IS on the -i interfaces, in place of OSPF; with --versions, beside it
    #[arg(long, requires = "interfaces")]
    isis: bool,
    /// INJECT ROUTES, in a lab only: stand in for the network of a topology file, a capture, or a
    /// shape such as grid:10x10, ring:50, fat-tree:8 or random:1000
    #[arg(long, value_name = "SOURCE")]
    emulate: Option<String>,
    /// Where sequence numbers for authentication are kept
    #[arg(long, value_name = "DIR", default_value = daemon::DEFAULT_STATE_FOLDER)]
    state_dir: PathBuf,
    /// text or json, in place of the file's; --json means json
    #[arg(long, value_name = "FORMAT")]
    log_format: Option<LogFormat>,
    /// error, warn, info or debug, in place of the file's
    #[arg(long, value_name = "LEVEL")]
    log_level: Option<LogLevel>,
}

impl RunArgs {
    /// The file to read: the one that is named, or the default unless `-i` stands in for it.
    fn config_path(&self) -> Result<Option<PathBuf>, Failure> {
        if self.config.is_some() || !self.interfaces.is_empty() {
            return Ok(self.config.clone());
        }

        let default = Path::new(config::DEFAULT_PATH);
        if matches!(default.try_exists(), Ok(false)) {
            return Err(Failure::input(format_args!(
                "{} does not exist; name a file with --config, or an interface with -i",
                default.display()
            )));
        }
        Ok(Some(default.to_owned()))
    }

    /// The interfaces of `-i`, each once.
    fn interfaces(&self) -> Result<Vec<InterfaceConfig>, Failure> {
        if self.network == Some(NetworkType::NonBroadcast) {
            return Err(Failure::input(
                "a non-broadcast link needs its neighbors, so it needs a file",
            ));
        }
        if self.isis && self.network == Some(NetworkType::PointToMultipoint) {
            return Err(Failure::input("IS-IS has only broadcast and point-to-point links"));
        }

        let mut interfaces = Vec::new();
        for name in &self.interfaces {
            let mut interface = InterfaceConfig::named(name);
            interface.settings.network = self.network;
            interface.runs_isis = self.isis;
            if self.isis || !self.versions.is_empty() {
                interface.versions = Version::ALL.to_vec();
                interface.versions.retain(|version| self.versions.contains(version));
            }

            if !interfaces.contains(&interface) {
                interfaces.push(interface);
            }
        }
        Ok(interfaces)
    }
}

pub(super) fn run(args: RunArgs, socket: PathBuf, json: bool) -> Outcome {
    let options = daemon::RunOptions {
        interfaces: args.interfaces()?,
        config: args.config_path()?,
        emulate: args.emulate,
        socket,
        state_folder: args.state_dir,
        log_format: args.log_format.or(json.then_some(LogFormat::Json)),
        log_level: args.log_level,
    };
    Ok(daemon::run(options)?)
}

pub(super) fn watch(client: &Client, out: &mut Output) -> Outcome {
    let events = client.watch()?;
    exit_when_unread();

    for event in events {
        print_event(out, &event?)?;
        out.flush()?;
    }
    Ok(())
}

/// `pced watch | head -1` must not wait for a next event to find that its reader is gone.
fn exit_when_unread() {
    use std::os::fd::AsFd;

    use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

    std::thread::spawn(|| {
        let stdout = std::io::stdout();
        let mut closed = [PollFd::new(stdout.as_fd(), PollFlags::empty())];
        if poll(&mut closed, PollTimeout::NONE).is_ok() {
            std::process::exit(0);
        }
    });
}

pub(super) fn reload(client: &Client, out: &mut Output) -> Outcome {
    let status: AgentStatus = client.ask(&ControlRequest::Reload)?;
    if out.json {
        return Ok(out.json_line(&status)?);
    }

    writeln!(out, "The configuration is reloaded.")?;
    if let Some(seconds) = status.pce_changes_in {
        writeln!(out, "The announcement changes in {seconds} s.")?;
    }
    Ok(())
}

#[derive(clap::Args)]
pub(super) struct AnnounceArgs {
    /// Return at once, even if the announcement cannot change yet
    #[arg(long)]
    no_wait: bool,
}

/// Sends `withdraw` or `advertise`, waits for it to take effect, and says what came of it.
pub(super) fn announce(
    args: &AnnounceArgs,
    request: &ControlRequest,
    client: &Client,
    out: &mut Output,
) -> Outcome {
    let mut status: AgentStatus = client.ask(request)?;
    if let Some(seconds) = status.pce_changes_in
        && !args.no_wait
    {
        note(format_args!("the announcement changed a moment ago; waiting {seconds} s"));
        status = client.settled_status()?;
    }

    if out.json {
        out.json_line(&status)?;
    }

    let reason = status.pce_reason.as_deref().map(printable).unwrap_or_default();
    let seconds = status.pce_changes_in.unwrap_or_default();
    let sentence = match status.pce {
        Some(Announcing::Announced) => "The PCE is announced.".to_owned(),
        Some(Announcing::Withdrawn) => "The PCE is withdrawn.".to_owned(),
        Some(Announcing::Pending) => format!("The PCE will be announced in {seconds} s."),
        Some(Announcing::Withdrawing) => format!("The PCE will be withdrawn in {seconds} s."),
        Some(Announcing::Unhealthy) => {
            "The PCE will be announced once it passes its health check.".to_owned()
        }
        Some(Announcing::Blocked) => {
            return Err(Failure::Peer(format!("the PCE cannot be announced: {reason}")));
        }
        None => return Err(Failure::Peer("the agent no longer has a [pce]".to_owned())),
    };

    if !out.json {
        if !reason.is_empty() && !args.no_wait {
            note(reason);
        }
        writeln!(out, "{sentence}")?;
    }
    Ok(())
}
