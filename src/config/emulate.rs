//! `[emulate]`: the network that the agent stands in for, read from wherever it is described.

use std::fs::File;
use std::path::Path;

use super::table::{Result, Value};
use super::{Config, SECOND};
use crate::capture::{self, Replay};
use crate::compute::TopologyFile;
use crate::emulate::emulation::EmulationSettings;
use crate::emulate::network::EmulatedNetwork;
use crate::emulate::source::{self, shape::Shape};
use crate::wire::pced::Codec;
use crate::wire::pced::writer::PcedWriter;

const KEYS: &[&str] = &["topology", "attach", "cost", "rate", "min-interval"];
const MAX_RATE: u32 = 1_000_000;

/// `config` holds everything else that the file says, and `folder` is the file's.
pub(super) fn read(value: Value<'_>, config: &Config, folder: &Path) -> Result<EmulationSettings> {
    let table = value.table("[emulate]", KEYS)?;
    let topology = table.require("topology")?;
    let source = topology.string()?.trim();

    let mut network =
        load(source, folder, config.pced_writer()).map_err(|cause| topology.fault(cause))?;
    if let Some(attach) = table.get("attach") {
        network.hang_by(&attach.text()?).map_err(|error| attach.fault(error))?;
    }
    check(&network, config).map_err(|cause| topology.fault(cause))?;

    let mut settings = EmulationSettings::new(source, network, config.pced_writer());
    table.set("cost", &mut settings.cost, |value| value.number(1..=u16::MAX))?;
    table.set("rate", &mut settings.rate, |value| value.number(1..=MAX_RATE))?;
    // Routers take no two instances of an LSA within a second.
    table.set("min-interval", &mut settings.interval, |value| {
        value.duration(SECOND..=60 * SECOND)
    })?;
    Ok(settings)
}

impl Config {
    /// Takes the source of `--emulate` in place of any that the file names.
    pub fn emulate_from(&mut self, source: &str) -> std::result::Result<(), super::ConfigError> {
        let fault = |message| super::ConfigError { path: "--emulate".into(), line: None, message };
        let network = load(source.trim(), Path::new(""), self.pced_writer()).map_err(fault)?;
        check(&network, self).map_err(fault)?;

        let mut settings = EmulationSettings::new(source, network, self.pced_writer());
        if let Some(from_file) = &self.emulate {
            settings.cost = from_file.cost;
            settings.rate = from_file.rate;
            settings.interval = from_file.interval;
        }
        self.emulate = Some(settings);
        Ok(())
    }
}

/// Refuses a network that this agent could not carry.
fn check(network: &EmulatedNetwork, config: &Config) -> std::result::Result<(), String> {
    // A capture may well show this host. Like any router that is alive, it is then left out.
    if let Some(own) = config.router_id.filter(|&own| network.has_router(own))
        && !network.is_captured()
    {
        return Err(format!("it has a router {own}, and that is this agent's own router ID"));
    }

    let lsas = network.most_lsas();
    if lsas > config.limits.lsas {
        return Err(format!("it may need {lsas} LSAs; raise lsas in [limits] above that"));
    }
    Ok(())
}

/// The error names the file.
fn load(
    source: &str,
    folder: &Path,
    writer: PcedWriter,
) -> std::result::Result<EmulatedNetwork, String> {
    let path = folder.join(source);
    if Shape::is_meant_by(source) && !path.exists() {
        return source.parse::<Shape>().map_err(|error| error.to_string())?.generate();
    }

    load_file(&path, writer).map_err(|cause| format!("{}: {cause}", path.display()))
}

fn load_file(path: &Path, writer: PcedWriter) -> std::result::Result<EmulatedNetwork, String> {
    let file = File::open(path).map_err(|error| format!("cannot read it: {error}"))?;
    let options =
        capture::Options { draft_of_list: writer.codec != Codec::OSPF, ..Default::default() };

    let network = match Replay::new(file, &options).and_then(Replay::finish) {
        Ok(summary) => source::capture::network(&summary, writer),
        Err(capture::Error::NotACapture(_)) => source::file::network(&read_topology(path)?, writer),
        Err(error) => return Err(error.to_string()),
    };
    network.map_err(|invalid| invalid.to_string())
}

fn read_topology(path: &Path) -> std::result::Result<TopologyFile, String> {
    let options = source::file::options();
    let file = TopologyFile::open(path, &options).map_err(|error| error.to_string())?;
    for note in &file.notes {
        tracing::info!("{}: {note}", path.display());
    }
    Ok(file)
}
