//! `pced check`: whether a configuration is valid, and what it was understood to say.

use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use serde_json::json;

use super::output::{Failure, Outcome, Output, list};
use super::replay::warn;
use crate::config::{self, Config, InterfaceConfig, Probe, RoutingProtocol};
use crate::wire::isis::system::Dotted;

/// Stands for a setting that is left to the routers.
const AS_HEARD: &str = "as heard";

/// Validate a configuration, with the secrets, certificates and topology that it names
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pced check /etc/pced/pced.toml && pced reload")]
pub(super) struct CheckArgs {
    #[arg(default_value = config::DEFAULT_PATH)]
    file: PathBuf,
}

pub(super) fn run(args: &CheckArgs, out: &mut Output) -> Outcome {
    let file = args.file.to_string_lossy();
    let config = match Config::load(&args.file, &[]) {
        Ok(config) => config,
        Err(error) => {
            if out.json {
                let verdict = json!({"file": file, "valid": false, "line": error.line, "error": error.message});
                out.json_line(&verdict)?;
            }
            return Err(Failure::input(error));
        }
    };

    let warnings = warnings(&config);
    if out.json {
        return Ok(out.json_line(&json!({"file": file, "valid": true, "warnings": warnings}))?);
    }

    warn(&warnings);
    writeln!(out, "{file}: valid")?;
    for line in summary(&config) {
        writeln!(out, "  {line}")?;
    }
    Ok(())
}

/// What is valid, and yet may not be what was meant.
fn warnings(config: &Config) -> Vec<String> {
    let mut warnings = Vec::from_iter(config.idleness());
    warnings.extend(config.domain_scope_warning());
    warnings.extend(config.router_capability_warning());
    warnings.extend(programs(config).into_iter().filter_map(why_it_cannot_run));

    if let Some(pcep) = &config.pcep {
        warnings.extend_from_slice(&pcep.topology_notes);
    }
    if let Some(emulation) = &config.emulate {
        warnings.push(emulation.warning());
        warnings.extend_from_slice(&config.emulation_input.notes);
    }
    warnings
}

/// The programs of the hooks and of the health check.
fn programs(config: &Config) -> Vec<&str> {
    let hooks = config.selections.iter().filter_map(|selection| selection.hook.as_ref());
    let mut commands: Vec<_> = hooks.map(|hook| &hook.command).collect();

    if let Some(health) = config.pce.as_ref().and_then(|pce| pce.health.as_ref())
        && let Probe::Command(command) = &health.probe
    {
        commands.push(command);
    }
    commands.into_iter().filter_map(|words| words.first()).map(String::as_str).collect()
}

fn why_it_cannot_run(program: &str) -> Option<String> {
    // A bare name cannot be judged, since the agent may have another PATH than this process.
    if !program.contains('/') {
        return None;
    }

    let cause = match std::fs::metadata(program) {
        Ok(file) if file.is_file() && file.mode() & 0o111 != 0 => return None,
        Ok(_) => "it is not executable".to_owned(),
        Err(error) => error.to_string(),
    };
    Some(format!("cannot run {program}: {cause}"))
}

/// What was understood, so that a person can see that it is what they meant.
fn summary(config: &Config) -> Vec<String> {
    let of_ospf = config.interfaces.iter().filter(|it| it.runs(RoutingProtocol::Ospf));
    let mut lines: Vec<_> = of_ospf.map(ospf_summary).collect();
    lines.extend(isis_summary(config));

    if let Some(pce) = &config.pce {
        let addresses = list(&pce.addresses);
        lines.push(format!("PCE {addresses}: {}; flooded in the {}", pce.scopes, pce.flooding));
    }
    for selection in &config.selections {
        let scope = selection.settings.filter.effective_scope();
        lines.push(format!("selection {}: {scope}", selection.settings.name));
    }
    if let Some(pcep) = &config.pcep {
        let objectives = list(pcep.settings.policy.usable());
        lines.push(format!("PCEP on {}: {objectives}", pcep.settings.listen));
    }
    lines
}

fn ospf_summary(InterfaceConfig { settings, versions, bfd, .. }: &InterfaceConfig) -> String {
    let mut parts = vec![
        list(versions),
        settings.network.map_or(format!("network {AS_HEARD}"), |network| network.to_string()),
        format!("area {}", or_as_heard(settings.area)),
    ];

    parts.push(match settings.hello_multiplier {
        Some(multiplier) => format!("hello-multiplier {multiplier}"),
        None => format!("hello-interval {}", or_as_heard(settings.hello_interval)),
    });
    if let Some(timers) = bfd {
        parts.push(format!(
            "BFD at {} ms times {}",
            timers.interval.as_millis(),
            timers.multiplier
        ));
    }
    format!("interface {}: {}", settings.name, parts.join(", "))
}

fn or_as_heard(setting: Option<impl ToString>) -> String {
    setting.map_or(AS_HEARD.to_owned(), |value| value.to_string())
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
        if isis.areas.is_empty() { AS_HEARD.to_owned() } else { list(&isis.areas) },
        isis.levels.map_or(format!("levels {AS_HEARD}"), |levels| levels.to_string()),
    ))
}
