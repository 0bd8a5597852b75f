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

/// What is kept from reading the emulated network, beside its settings.
#[derive(Clone, Debug, Default)]
pub(crate) struct EmulationInput {
    /// The file's `attach`, which holds for the network of `--emulate` too.
    attach: Option<String>,
    /// What was assumed or skipped, for the operator to read.
    pub notes: Vec<String>,
}

/// `config` holds everything else that the file says, and `folder` is the file's.
pub(super) fn read(value: Value<'_>, config: &mut Config, folder: &Path) -> Result<()> {
    let table = value.table("[emulate]", KEYS)?;
    let topology = table.require("topology")?;
    let source = topology.string()?.trim();

    let (mut network, notes) =
        load(source, folder, config.pced_writer()).map_err(|cause| topology.fault(cause))?;
    let attach = table.read("attach", Value::text)?;
    if let Some(name) = &attach {
        network.hang_by(name).map_err(|error| table.fault_at("attach", error))?;
    }
    check(&network, config).map_err(|cause| topology.fault(cause))?;

    let mut settings = EmulationSettings::new(source, network, config.pced_writer());
    table.set("cost", &mut settings.cost, |value| value.number(1..=u16::MAX))?;
    table.set("rate", &mut settings.rate, |value| value.number(1..=MAX_RATE))?;
    // Routers take no two instances of an LSA within a second.
    table.set("min-interval", &mut settings.interval, |value| {
        value.duration(SECOND..=60 * SECOND)
    })?;

    config.emulate = Some(settings);
    config.emulation_input = EmulationInput { attach, notes };
    Ok(())
}

impl Config {
    /// Takes the source of `--emulate` in place of any that the file names. The other keys hold.
    pub fn emulate_from(&mut self, source: &str) -> std::result::Result<(), super::ConfigError> {
        let fault = |message| super::ConfigError { path: "--emulate".into(), line: None, message };
        let (mut network, mut notes) =
            load(source.trim(), Path::new(""), self.pced_writer()).map_err(fault)?;
        check(&network, self).map_err(fault)?;

        // The file's `attach` was written for another network, so this one may lack that router.
        if let Some(name) = &self.emulation_input.attach
            && let Err(error) = network.hang_by(name)
        {
            notes.push(format!(
                "the network of --emulate hangs by its first router; attach: {error}"
            ));
        }

        let mut settings = EmulationSettings::new(source, network, self.pced_writer());
        if let Some(from_file) = &self.emulate {
            settings.cost = from_file.cost;
            settings.rate = from_file.rate;
            settings.interval = from_file.interval;
        }

        self.emulate = Some(settings);
        self.emulation_input.notes = notes;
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
        return Err(format!("it may need {lsas} LSAs or LSPs; raise lsas in [limits] above that"));
    }
    Ok(())
}

/// A network with the notes on its source, or why there is none.
type Loaded = std::result::Result<(EmulatedNetwork, Vec<String>), String>;

/// The error and each note name the file.
fn load(source: &str, folder: &Path, writer: PcedWriter) -> Loaded {
    let path = folder.join(source);
    if Shape::is_meant_by(source) && !path.exists() {
        let shape = source.parse::<Shape>().map_err(|error| error.to_string())?;
        return Ok((shape.generate()?, Vec::new()));
    }

    let name = path.display();
    let (network, notes) = load_file(&path, writer).map_err(|cause| format!("{name}: {cause}"))?;
    Ok((network, notes.iter().map(|note| format!("{name}: {note}")).collect()))
}

fn load_file(path: &Path, writer: PcedWriter) -> Loaded {
    let file = File::open(path).map_err(|error| format!("cannot read it: {error}"))?;
    let options =
        capture::Options { draft_of_list: writer.codec != Codec::OSPF, ..Default::default() };

    let (network, notes) = match Replay::new(file, &options).and_then(Replay::finish) {
        Ok(summary) => (source::capture::network(&summary, writer), summary.warnings().to_vec()),
        Err(capture::Error::NotACapture(_)) => {
            let options = source::file::options();
            let file = TopologyFile::open(path, &options).map_err(|error| error.to_string())?;
            (source::file::network(&file, writer), file.notes)
        }
        Err(error) => return Err(error.to_string()),
    };
    Ok((network.map_err(|invalid| invalid.to_string())?, notes))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn emulating(topology: &str, more: &str) -> Config {
        Config::from_text(&format!("[emulate]\ntopology = '{topology}'\n{more}")).unwrap()
    }

    #[test]
    fn the_flag_keeps_the_files_attach_and_says_if_its_network_lacks_that_router() {
        let mut config = emulating("ring:5", "attach = 'r4'");

        config.emulate_from("ring:9").unwrap();
        assert_eq!(config.emulate, emulating("ring:9", "attach = 'r4'").emulate);
        assert_ne!(config.emulate, emulating("ring:9", "").emulate);
        assert!(config.emulation_input.notes.is_empty());

        config.emulate_from("ring:3").unwrap();
        assert_eq!(config.emulate, emulating("ring:3", "").emulate);
        assert!(config.emulation_input.notes[0].contains("attach: \"r4\" is not"));
    }

    #[test]
    fn a_capture_that_is_cut_short_is_not_emulated_in_silence() {
        let whole = include_bytes!("../../pcaps/te.pcap");
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, &whole[..whole.len() - 1]).unwrap();

        let notes = emulating(file.path().to_str().unwrap(), "").emulation_input.notes;
        assert!(notes[0].contains("the file is cut short"), "{notes:?}");
    }
}
