//! What the fuzz targets in `fuzz/` drive. Nothing here is part of the stable API.
//!
//! A target takes any bytes, and panics only if pced is at fault. Most read their input as a script:
//! a byte of settings, and then steps that a mark keeps apart, so that a mutation can make one step
//! longer without spoiling the next. Lengths and checksums are repaired, to reach what lies behind.

mod bfd;
mod capture;
mod emulation;
mod files;
mod http;
mod isis;
mod ospf;
mod pcep;
mod stateful;

use crate::capture::network::Carried;
use crate::capture::packets::{CapturedPacket, Packets, Visitor};
use crate::capture::tally::Tally;
use crate::wire::ospf::Version;

const MARK: &[u8; 4] = b"STEP";
/// How many of a capture's packets go into one seed.
const STEPS_PER_SEED: usize = 8;

/// A way into pced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// Packets into an agent that has Full neighbours.
    Ospfv2,
    /// The same in OSPFv3.
    Ospfv3,
    /// PDUs through replay and decoding.
    Isis,
    /// PDUs through the speaker's parser, and back.
    IsisPdu,
    /// PDUs into an agent whose IS-IS adjacencies are up.
    IsisSpeaker,
    /// Packets into a BFD session.
    Bfd,
    /// Bytes into a PCE's session.
    Pce,
    /// Reports, failures and reloads into a stateful PCE.
    Stateful,
    /// Bytes into a PCC's session that awaits replies.
    Pcc,
    /// A file through replay and decoding.
    Capture,
    /// A topology or request file through the readers of both.
    Files,
    /// A scenario, a shape, a topology file or a capture through the emulation.
    Emulation,
    /// A request into the server of the metrics and the map.
    Http,
}

impl Target {
    /// Feeds one input.
    pub fn run(self, input: &[u8]) {
        let Some((&settings, script)) = input.split_first() else { return };
        match self {
            Self::Ospfv2 => ospf::run(Version::V2, settings, steps(script)),
            Self::Ospfv3 => ospf::run(Version::V3, settings, steps(script)),
            Self::Isis => capture::read(settings, &capture::of_isis(steps(script))),
            Self::IsisPdu => isis::parse(steps(script)),
            Self::IsisSpeaker => isis::run(settings, steps(script)),
            Self::Bfd => bfd::run(steps(script)),
            Self::Pce => pcep::run_pce(settings, steps(script)),
            Self::Stateful => stateful::run(steps(script)),
            Self::Pcc => pcep::run_pcc(settings, steps(script)),
            Self::Capture => capture::read(settings, script),
            Self::Files => files::read(settings, script),
            Self::Emulation => emulation::run(settings, script),
            Self::Http => http::read(settings, script),
        }
    }

    /// Inputs to start from: generated ones, and what `captures` hold for this target.
    pub fn seeds(self, captures: &[Vec<u8>]) -> Vec<Vec<u8>> {
        let generated = match self {
            Self::Files => return files::seeds(),
            Self::Emulation => return emulation::seeds(captures),
            Self::Http => return http::seeds(),
            Self::Capture => {
                return captures.iter().map(|file| [&[0], &file[..]].concat()).collect();
            }
            Self::Ospfv2 => ospf::scripts(Version::V2),
            Self::Ospfv3 => ospf::scripts(Version::V3),
            Self::IsisSpeaker => isis::scripts(),
            Self::Bfd => bfd::scripts(),
            Self::Pce => pcep::pce_scripts(),
            Self::Stateful => stateful::scripts(),
            Self::Pcc => pcep::pcc_scripts(),
            Self::Isis | Self::IsisPdu => Vec::new(),
        };

        let mut harvest = Harvest { target: self, steps: Vec::new() };
        for mut packets in captures.iter().filter_map(|file| Packets::open(&file[..]).ok()) {
            while packets.next(&mut harvest).unwrap_or(false) {}
        }

        let scripts = generated.iter().map(Vec::as_slice);
        (scripts.chain(harvest.steps.chunks(STEPS_PER_SEED)))
            .flat_map(|steps| {
                [0, 1].map(|settings| [vec![settings], steps.join(&MARK[..])].concat())
            })
            .collect()
    }
}

/// A byte that says what to do, and the bytes to do it with.
type Step<'a> = (u8, &'a [u8]);

fn steps(script: &[u8]) -> impl Iterator<Item = Step<'_>> {
    let mut rest = Some(script);
    let pieces = std::iter::from_fn(move || {
        let all = rest?;
        let end = all.windows(MARK.len()).position(|window| window == MARK);
        rest = end.map(|end| &all[end + MARK.len()..]);
        Some(&all[..end.unwrap_or(all.len())])
    });
    pieces.filter_map(|piece| piece.split_first().map(|(&action, bytes)| (action, bytes)))
}

/// A step whose bytes are written in hexadecimal.
fn step(action: u8, digits: &str) -> Vec<u8> {
    [vec![action], crate::wire::hex(digits)].concat()
}

/// The number in the first two bytes, or what there is of them.
fn number(bytes: &[u8]) -> u64 {
    bytes.iter().take(2).fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// Sets the 16-bit field at `at`, if there is one, to the length of `bytes`.
fn set_length(bytes: &mut [u8], at: usize) {
    let len = bytes.len() as u16;
    if let Some(field) = bytes.get_mut(at..at + 2) {
        field.copy_from_slice(&len.to_be_bytes());
    }
}

/// Turns captured packets into steps.
struct Harvest {
    target: Target,
    steps: Vec<Vec<u8>>,
}

impl Visitor for Harvest {
    fn packet(&mut self, packet: CapturedPacket<'_>, _: &mut Tally) {
        let bytes = packet.payload.bytes;
        let found = match (self.target, packet.payload.carried) {
            (Target::Ospfv2, Carried::Ospf(_)) => ospf::steps_for(Version::V2, bytes),
            (Target::Ospfv3, Carried::Ospf(_)) => ospf::steps_for(Version::V3, bytes),
            (Target::Isis | Target::IsisPdu | Target::IsisSpeaker, Carried::Isis) => {
                vec![[&[0], bytes].concat()]
            }
            (Target::Pce | Target::Stateful | Target::Pcc, Carried::Tcp(_)) => {
                Vec::from_iter(pcep::step_for(bytes))
            }
            _ => Vec::new(),
        };

        for step in found {
            if !self.steps.contains(&step) {
                self.steps.push(step);
            }
        }
    }
}
