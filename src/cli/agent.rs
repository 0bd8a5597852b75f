//! The commands that run the agent, check its configuration, and tell it what to do.

use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::output::{Failure, Outcome, Output, list, note};
use super::pces::print_event;
use crate::agent::selection::Settings;
use crate::config::{self, Config, Interface, LogFormat, LogLevel, Probe, RoutingProtocol};
use crate::control::{AgentStatus, Announcing, Client, Request};
use crate::daemon;
use crate::ospf::settings::NetworkType;
use crate::text::printable;
use crate::wire::isis::system::Dotted;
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

pub(super) fn run(mut args: RunArgs, socket: PathBuf, json: bool) -> Outcome {
    if args.network == Some(NetworkType::NonBroadcast) {
        return Err(Failure::input("a non-broadcast link needs its neighbors, so it needs a file"));
    }
    if args.isis && args.network == Some(NetworkType::PointToMultipoint) {
        return Err(Failure::input("IS-IS has only broadcast and point-to-point links"));
    }
    if args.config.is_none() && args.interfaces.is_empty() {
        if !Path::new(config::DEFAULT_PATH).try_exists().unwrap_or(true) {
            return Err(Failure::input(format_args!(
                "{} does not exist; name a file with --config, or an interface with -i",
                config::DEFAULT_PATH
            )));
        }
        args.config = Some(config::DEFAULT_PATH.into());
    }
    let mut interfaces: Vec<Interface> = Vec::new();
    for name in &args.interfaces {
        let mut interface = Interface::named(name);
        interface.settings.network = args.network;
        interface.runs_isis = args.isis;
        if args.isis || !args.versions.is_empty() {
            interface.versions =
                Version::ALL.into_iter().filter(|v| args.versions.contains(v)).collect();
        }
        interfaces.extend(Some(interface).filter(|interface| !interfaces.contains(interface)));
    }
    let options = daemon::Options {
        config: args.config,
        interfaces,
        emulate: args.emulate,
        socket,
        state_folder: args.state_dir,
        log_format: args.log_format.or(json.then_some(LogFormat::Json)),
        log_level: args.log_level,
    };
    Ok(daemon::run(options)?)
}

/// Validate a configuration, with the secrets, certificates and topology that it names
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pced check /etc/pced/pced.toml && pced reload")]
pub(super) struct CheckArgs {
    #[arg(default_value = config::DEFAULT_PATH)]
    file: PathBuf,
}

pub(super) fn check(CheckArgs { file }: &CheckArgs, out: &mut Output) -> Outcome {
    let config = match Config::load(file, &[]) {
        Ok(config) => config,
        Err(error) => {
            if out.json {
                let file = file.to_string_lossy();
                out.json_line(&json!({"file": file, "valid": false, "line": error.line, "error": error.message}))?;
            }
            return Err(Failure::input(error));
        }
    };
    let mut warnings =
        Vec::from_iter(config.idleness().into_iter().chain(missing_programs(&config)));
    if let Some(pcep) = &config.pcep {
        warnings.extend_from_slice(&pcep.topology_notes);
    }
    if let Some(emulation) = &config.emulate {
        warnings.push(emulation.warning());
    }
    if out.json {
        return Ok(out.json_line(
            &json!({"file": file.to_string_lossy(), "valid": true, "warnings": warnings}),
        )?);
    }
    super::replay::warn(&warnings);
    writeln!(out, "{}: valid", file.display())?;
    Ok(summary(&config).iter().try_for_each(|line| writeln!(out, "  {line}"))?)
}

/// Only programs named by a path: the agent may have another PATH than this process.
fn missing_programs(config: &Config) -> impl Iterator<Item = String> {
    let hooks = config.selections.iter().filter_map(|s| Some(&s.hook.as_ref()?.command));
    let probe = config.pce.iter().filter_map(|pce| match &pce.health.as_ref()?.probe {
        Probe::Command(words) => Some(words),
        Probe::Tcp(_) => None,
    });
    let programs = hooks.chain(probe).filter_map(|words| words.first());
    programs.filter(|program| program.contains('/')).filter_map(|program| {
        let cause = match std::fs::metadata(program) {
            Ok(file) if file.is_file() && file.mode() & 0o111 != 0 => return None,
            Ok(_) => "it is not executable".to_owned(),
            Err(error) => error.to_string(),
        };
        Some(format!("cannot run {program}: {cause}"))
    })
}

/// What was understood, so that a person can see that it is what they meant.
fn summary(config: &Config) -> Vec<String> {
    let interfaces = config.interfaces.iter().filter(|it| it.runs(RoutingProtocol::Ospf)).map(
        |Interface { settings, versions, .. }| {
            let or_heard = |value: Option<String>| value.unwrap_or_else(|| "as heard".to_owned());
            format!(
                "interface {}: {}, {}, area {}, hello-interval {}",
                settings.name,
                list(versions),
                or_heard(settings.network.map(|network| network.to_string())),
                or_heard(settings.area.map(|area| area.to_string())),
                or_heard(settings.hello_interval.map(|seconds| seconds.to_string())),
            )
        },
    );
    let pce = config.pce.as_ref().map(|pce| {
        format!("PCE {}: {}; flooded in the {}", list(&pce.addresses), pce.scopes, pce.flooding)
    });
    let selections = config.selections.iter().map(|selection| {
        let Settings { name, filter, .. } = &selection.settings;
        format!("selection {name}: {}", filter.effective_scope())
    });
    let pcep = config.pcep.as_ref().map(|pcep| {
        format!("PCEP on {}: {}", pcep.settings.listen, list(pcep.settings.policy.usable()))
    });
    interfaces.chain(isis_summary(config)).chain(pce).chain(selections).chain(pcep).collect()
}

fn isis_summary(config: &Config) -> Option<String> {
    let isis = &config.isis;
    if !config.runs(RoutingProtocol::Isis) {
        let hint = "[isis] has no effect: no interface has \"isis\" among its protocols";
        return (*isis != Default::default()).then(|| hint.to_owned());
    }

    let interfaces = config.interfaces.iter().filter(|interface| interface.runs_isis);
    Some(format!(
        "IS-IS on {}: system {}, area {}, {}",
        list(interfaces.map(|interface| &interface.settings.name)),
        isis.system.map_or("from the router ID".to_owned(), |system| Dotted(system).to_string()),
        if isis.areas.is_empty() { "as heard".to_owned() } else { list(&isis.areas) },
        isis.levels.map_or("levels as heard".to_owned(), |levels| levels.to_string()),
    ))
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
    let status: AgentStatus = client.ask(&Request::Reload)?;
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
    /// Return at once, even if the LSA cannot change yet
    #[arg(long)]
    no_wait: bool,
}

/// Sends `withdraw` or `advertise`, waits for the LSA to change, and says what came of it.
pub(super) fn announce(
    args: &AnnounceArgs,
    request: &Request,
    client: &Client,
    out: &mut Output,
) -> Outcome {
    let mut status: AgentStatus = client.ask(request)?;
    if let Some(seconds) = status.pce_changes_in
        && !args.no_wait
    {
        note(format_args!("the LSA changed a moment ago; waiting {seconds} s for its next change"));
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
