//! A scenario, or the source of a network, through its reader and then into a second agent.

use std::time::Duration;

use crate::agent::AgentSettings;
use crate::capture::{Options, Replay};
use crate::compute::{FileContent, TopologyFile};
use crate::emulate::change::NetworkChange;
use crate::emulate::emulation::EmulationSettings;
use crate::emulate::network::EmulatedNetwork;
use crate::emulate::scenario::{Cue, Playback, Scenario};
use crate::emulate::source::{self, shape::Shape};
use crate::isis::settings::CircuitKind;
use crate::ospf::settings::{InterfaceSettings, NetworkType};
use crate::sim::{self, HostId, Network, systems};
use crate::values::{AreaId, RouterId};
use crate::wire::isis::levels::Levels;
use crate::wire::ospf::Version;
use crate::wire::pced::writer::PcedWriter;

/// What an input is. Its byte of settings chooses.
const SCENARIO: u8 = 0;
const SHAPE: u8 = 1;
const TOPOLOGY: u8 = 2;
const CAPTURE: u8 = 3;

const EXAMPLE_TOPOLOGY: &str = include_str!("../../examples/emulate/lab.json");
const EXAMPLE_SCENARIOS: [&str; 4] = [
    include_str!("../../examples/emulate/churn.scenario"),
    include_str!("../../examples/emulate/flapping-pce.scenario"),
    include_str!("../../examples/emulate/malformed-pced.scenario"),
    include_str!("../../examples/emulate/pce-failure.scenario"),
];

/// These keep a run short.
const MAX_ROUTERS: u64 = 100;
const MAX_CUES: usize = 40;
const MAX_WAIT: Duration = Duration::from_secs(6);
/// Time for an adjacency to form, and for a change that had to wait.
const SETTLING_TIME: Duration = Duration::from_secs(40);

const EMULATOR: HostId = 0;

pub(super) fn run(settings: u8, input: &[u8]) {
    let text = String::from_utf8_lossy(input);

    let network = match settings % 4 {
        SCENARIO => return play(&text),
        SHAPE => from_shape(&text),
        TOPOLOGY => from_topology(input),
        _ => from_capture(input),
    };
    if let Some(network) = network {
        settle(&mut lab(network));
    }
}

fn from_shape(typed: &str) -> Option<EmulatedNetwork> {
    let shape = typed.parse::<Shape>().ok().filter(|shape| shape.routers() <= MAX_ROUTERS)?;

    shape.generate().ok()
}

fn from_topology(file: &[u8]) -> Option<EmulatedNetwork> {
    let content = FileContent::from_bytes(file.to_vec()).ok()?;
    let file = TopologyFile::read(&content, &source::file::options()).ok()?;

    source::file::network(&file, PcedWriter::BOTH).ok()
}

fn from_capture(file: &[u8]) -> Option<EmulatedNetwork> {
    let options = Options { no_verify: true, ..Options::default() };
    let summary = Replay::new(file, &options).and_then(Replay::finish).ok()?;

    source::capture::network(&summary, PcedWriter::BOTH).ok()
}

fn play(text: &str) {
    let Ok(scenario) = Scenario::parse(text) else { return };
    let mut lab = lab(from_topology(EXAMPLE_TOPOLOGY.as_bytes()).expect("the example is valid"));

    let changes: Vec<_> = scenario.changes().map(|(_, words)| words.to_vec()).collect();
    let agent = lab.hosts[EMULATOR].agent.as_ref().expect("it runs");
    let rehearsal = agent.emulation_rehearsal().expect("it emulates");
    let Ok(inventory) = rehearsal.run(&changes) else { return };
    if scenario.check_churn(&inventory).is_err() {
        return;
    }

    settle(&mut lab);
    let mut playback = Playback::new(&scenario, &inventory);
    let mut elapsed = Duration::ZERO;
    for _ in 0..MAX_CUES {
        match playback.next(elapsed) {
            Some((_, Cue::Change(words))) => change(&mut lab, &words),
            Some((_, Cue::WaitUntil(time))) => {
                lab.run_until(time.saturating_sub(elapsed).min(MAX_WAIT), |_| false);
                elapsed = time;
            }
            Some((_, Cue::Expect(_))) => {}
            None => break,
        }
    }
    settle(&mut lab);
}

fn change(lab: &mut Network, words: &[String]) {
    let change = NetworkChange::parse(words).expect("a scenario holds only changes that parse");
    let agent = lab.hosts[EMULATOR].agent.as_mut().expect("it runs");

    // A change that passed in the first round of a repeat may be refused in the second.
    drop(agent.change_emulation(&change));
    lab.advance(EMULATOR);
}

/// An agent that emulates `network`, and its neighbor.
fn lab(network: EmulatedNetwork) -> Network {
    let emulation = Some(EmulationSettings::new("input", network, PcedWriter::BOTH));
    let mut lab = Network::new(1);

    lab.add(AgentSettings { emulation, ..host(1) });
    lab.add(host(2));
    lab
}

fn host(number: u8) -> AgentSettings {
    let mut settings = AgentSettings::new(RouterId(number.into()));

    for version in Version::ALL {
        settings.ospf[version.index()].interfaces.push(InterfaceSettings {
            network: Some(NetworkType::PointToPoint),
            area: Some(AreaId::BACKBONE),
            hello_interval: Some(10),
            dead_interval: Some(40),
            ..sim::interface(version, 1, number)
        });
    }

    settings.isis.areas = vec![systems::area(1)];
    settings.isis.levels = Some(Levels::Two);
    settings.isis.circuits.push(systems::circuit(1, number, CircuitKind::PointToPoint));
    settings
}

fn settle(lab: &mut Network) {
    lab.run_until(SETTLING_TIME, |_| false);
}

pub(super) fn seeds(captures: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let changes = "link paris london set metric 5 bandwidth 1G delay 2ms srlgs 1,2 one-way\n\
                   pce rome set addresses=2001:db8::1 scopes=inter-as=1 neighbor-domains=AS1\n\
                   tlv rome isis domain 5 0105\ntlv paris lsp 22 00\n\
                   router london flush\nexpect no lsa 192.0.2.1 3 10.0.0.0 for 1s";
    let scenarios = EXAMPLE_SCENARIOS.into_iter().chain([changes]);
    let shapes = ["grid:2x3,te,pces=2", "ring:4,sr", "fat-tree:2", "random:9,seed=3"];

    let mut seeds = vec![seed(TOPOLOGY, EXAMPLE_TOPOLOGY.as_bytes())];
    seeds.extend(scenarios.map(|text| seed(SCENARIO, text.as_bytes())));
    seeds.extend(shapes.map(|text| seed(SHAPE, text.as_bytes())));
    seeds.extend(captures.iter().map(|file| seed(CAPTURE, file)));
    seeds
}

fn seed(kind: u8, input: &[u8]) -> Vec<u8> {
    [&[kind], input].concat()
}
