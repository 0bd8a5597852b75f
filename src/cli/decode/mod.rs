//! `pced decode`: packets, field by field.
//!
//! Each packet becomes one JSON object, and the text form is a rendering of that object, so the
//! two never differ in content.

mod hex;
mod isis;
mod isis_tlvs;
mod lsa;
mod ospf;
mod other_tlvs;
mod pced;
mod pcep;
mod render;
mod router_info;
mod te;
#[cfg(test)]
mod tests;

use std::io::{self, Cursor, IsTerminal, Read, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use serde::Serialize;
use serde_json::{Map, Value};

use super::output::{Failure, Outcome, Output};
use super::replay::input::{self, CaptureSource};
use super::replay::warn;
use crate::capture::network::Carried;
use crate::capture::packets::{CapturedPacket, Packets, Visitor};
use crate::capture::tally::{Skip, Tally};
use crate::capture::tcp::Streams;
use crate::values::timestamp;
use crate::wire::DecodeError;

/// Show the OSPF, IS-IS and PCEP packets of a capture, field by field
#[derive(clap::Args)]
pub(super) struct DecodeArgs {
    /// A pcap or pcapng file, plain or gzipped, or bare PCEP messages; - is standard input
    #[arg(required_unless_present = "hex", conflicts_with = "hex")]
    file: Option<PathBuf>,
    /// Decode these bytes: a frame, a packet, an LSA, a PCED or PCEP messages
    #[arg(long)]
    hex: Option<String>,
    /// What the bytes are [default: the first kind that they fit]
    #[arg(long = "as", value_name = "KIND", conflicts_with = "file", ignore_case = true)]
    kind: Option<hex::PastedKind>,
    /// Also read this TCP port as PCEP, beside 4189
    #[arg(long, value_name = "PORT", conflicts_with = "hex")]
    pcep_port: Vec<u16>,
    /// Read the OF-List sub-TLV of draft-leroux-pce-of-01
    #[arg(long)]
    draft_of_list: bool,
}

/// The most bytes of bare PCEP messages that are read from a file.
const MAX_BARE_BYTES: u64 = 1 << 20;

pub(super) fn run(args: &DecodeArgs, out: &mut Output) -> Outcome {
    match (&args.file, &args.hex) {
        (Some(path), _) => decode_file(path, args, out),
        (None, typed) => {
            let bytes = hex::parse(typed.as_deref().unwrap_or_default())?;
            decode_bytes(&bytes, args.kind, args, out)
        }
    }
}

fn decode_bytes(
    bytes: &[u8],
    kind: Option<hex::PastedKind>,
    args: &DecodeArgs,
    out: &mut Output,
) -> Outcome {
    let records = hex::decode(bytes, kind, args.draft_of_list)?;
    let fault = records.iter().find_map(|record| record.0.get("error")?.as_str());
    let fault = fault.map(|fault| Failure::input(format_args!("the bytes are malformed: {fault}")));

    for record in records {
        render::print(out, Fields::default().with("frame", 1).with("time", ()).and(record))?;
    }

    out.flush()?;
    fault.map_or(Ok(()), Err)
}

fn decode_file(path: &Path, args: &DecodeArgs, out: &mut Output) -> Outcome {
    let mut input = CaptureSource::open(path, !io::stdout().is_terminal())?;
    let is_live = input.is_live();

    // A file that starts like a PCEP message holds bare messages, and no capture.
    let mut head = read_up_to(2, &mut input, path)?;
    if let [0x20, 1..=13] = head[..] {
        head.extend(read_up_to(MAX_BARE_BYTES, &mut input, path)?);
        if head.len() as u64 > MAX_BARE_BYTES {
            return Err(input::failure(path, "bare PCEP messages are read only up to 1 MiB"));
        }
        return decode_bytes(&head, Some(hex::PastedKind::Pcep), args, out);
    }

    let mut packets = Packets::open(Cursor::new(head).chain(input))
        .map_err(|error| input::failure(path, error))?;
    let mut decoder = Decoder::new(&args.pcep_port, args.draft_of_list);
    let mut printed = 0u64;

    loop {
        let has_more = decoder.step(&mut packets).map_err(|error| input::failure(path, error))?;
        for record in decoder.records.drain(..) {
            render::print(out, record)?;
            printed += 1;
        }

        if is_live || !has_more {
            out.flush()?;
        }
        if !has_more {
            break;
        }
    }

    let tally = packets.into_tally();
    if printed == 0 {
        return Err(input::failure(path, tally.nothing("OSPF, IS-IS or PCEP packet")));
    }

    warn(&tally.warnings());
    Ok(())
}

fn read_up_to(len: u64, input: &mut CaptureSource, path: &Path) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    match input.take(len).read_to_end(&mut bytes) {
        Ok(_) => Ok(bytes),
        Err(error) => Err(input::failure(path, crate::capture::Error::from(error))),
    }
}

/// What would be printed for a capture, or else for `bytes` as they might be pasted.
#[cfg(feature = "internals")]
pub(crate) fn decoded(bytes: &[u8], json: bool, draft_of_list: bool) -> String {
    let mut decoder = Decoder::new(&[], draft_of_list);
    match Packets::open(bytes) {
        Ok(mut packets) => while decoder.step(&mut packets).unwrap_or(false) {},
        Err(_) => decoder.records = hex::decode(bytes, None, draft_of_list).unwrap_or_default(),
    }
    let mut records = decoder.records.into_iter();
    Output::render(json, |out| Ok(records.try_for_each(|record| render::print(out, record))?))
        .expect("memory takes any output")
}

/// Turns frames into records.
struct Decoder {
    streams: Streams,
    families: ospf::InstanceFamilies,
    draft_of_list: bool,
    frame: (u64, Duration),
    records: Vec<Fields>,
}

impl Decoder {
    fn new(pcep_ports: &[u16], draft_of_list: bool) -> Self {
        let streams = Streams::new([&[crate::wire::pcep::PORT], pcep_ports].concat());
        Self {
            streams,
            families: ospf::InstanceFamilies::default(),
            draft_of_list,
            frame: (0, Duration::ZERO),
            records: Vec::new(),
        }
    }

    /// Decodes the next frame. Returns `false` at the end.
    fn step(&mut self, packets: &mut Packets<'_>) -> Result<bool, crate::capture::Error> {
        let has_more = packets.next(self)?;
        if !has_more {
            let Self { streams, frame, records, .. } = self;
            streams.finish(&mut |ends, item| {
                records.push(heading(*frame).and(pcep::item(ends, item)));
            });
        }
        Ok(has_more)
    }
}

fn heading((number, time): (u64, Duration)) -> Fields {
    let time = timestamp::display(UNIX_EPOCH + time).to_string();
    Fields::default().with("frame", number).with("time", time)
}

impl Visitor for Decoder {
    fn frame(&mut self, number: u64, time: Duration, _: &mut Tally) -> ControlFlow<()> {
        self.frame = (number, time);
        ControlFlow::Continue(())
    }

    fn packet(&mut self, packet: CapturedPacket<'_>, tally: &mut Tally) {
        let Self { streams, families, draft_of_list, frame, records } = self;
        let bytes = packet.payload.bytes;
        let mut record = match packet.payload.carried {
            Carried::Ospf(addresses) => {
                ospf::packet(bytes, Some(addresses), families, *draft_of_list)
            }
            Carried::Isis => isis::pdu(bytes, *draft_of_list),
            Carried::Tcp(addresses) => {
                let is_pcep = streams.add(addresses, bytes, &mut |ends, item| {
                    records.push(heading(*frame).and(pcep::item(ends, item)));
                });
                if is_pcep.is_some() && packet.is_cut {
                    tally.skip(Skip::SnapLength);
                }
                return;
            }
        };

        if packet.is_cut && record.has_error() {
            tally.skip(Skip::SnapLength);
            record.set("error", "the snap length cut it short");
        }
        records.push(heading(*frame).with("interface", packet.interface()).and(record));
    }
}

/// A JSON object whose fields keep their order.
#[derive(Clone, Debug, Default, Serialize)]
#[serde(transparent)]
struct Fields(Map<String, Value>);

impl Fields {
    fn set(&mut self, name: &str, value: impl Serialize) {
        self.0.insert(name.to_owned(), serde_json::to_value(value).unwrap_or_default());
    }

    fn with(mut self, name: &str, value: impl Serialize) -> Self {
        self.set(name, value);
        self
    }

    fn without(mut self, name: &str) -> Self {
        self.0.shift_remove(name);
        self
    }

    fn and(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    fn has_error(&self) -> bool {
        self.0.contains_key("error")
    }

    /// Runs `fill`, and records its fault after whatever it had read by then.
    fn filled(mut self, fill: impl FnOnce(&mut Self) -> Result<(), DecodeError>) -> Self {
        if let Err(error) = fill(&mut self) {
            self.set("error", error.to_string());
        }
        self
    }
}

fn all<T>(items: &[T], fields: impl FnMut(&T) -> Fields) -> Vec<Fields> {
    items.iter().map(fields).collect()
}

/// The names of the bits that are set.
fn bit_names(bits: u32, names: &[(u32, &'static str)]) -> Vec<&'static str> {
    names.iter().filter(|(mask, _)| bits & mask != 0).map(|&(_, name)| name).collect()
}

fn to_hex(bytes: &[u8]) -> String {
    ::hex::encode(bytes)
}
