//! A capture as a stream of OSPF packets, IS-IS PDUs and TCP segments. Replay and decoding both
//! read it.

use std::io::Read;
use std::ops::ControlFlow;
use std::time::Duration;

use super::Error;
use super::file::{Frame, Frames};
use super::fragments::Fragments;
use super::input::EndOfFrames;
use super::link::{CapturedLink, Layer};
use super::network::{Descent, Payload};
use super::tally::{Skip, Tally};
use crate::wire::DecodeError;

/// A payload, and the frame that completed it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CapturedPacket<'a> {
    pub payload: Payload<'a>,
    /// The snap length cut the frame short.
    pub is_cut: bool,
    interface_name: Option<&'a str>,
}

impl CapturedPacket<'_> {
    /// The link's name, such as `eth0`, `if3`, `eth0.100` or `eth0:vni5`. It is text from the file.
    pub fn interface(&self) -> String {
        let CapturedLink { interface, device, channel, vni } = self.payload.circuit;
        let mut name = match (device, self.interface_name) {
            (0, Some(name)) => name.to_owned(),
            (0, None) => format!("capture{interface}"),
            _ => format!("if{device}"),
        };

        if vni != 0 {
            name += &format!(":vni{vni}");
        }
        if channel != 0 {
            name += &format!(".{channel}");
        }
        name
    }

    /// Counts this packet as unreadable, and blames the snap length if that may be the cause.
    pub fn skip(&self, error: &DecodeError, tally: &mut Tally) {
        if self.is_cut {
            tally.skip(Skip::SnapLength);
        } else {
            tally.skip_with(Skip::Malformed, error);
        }
    }
}

/// Takes what a capture holds, in order.
pub(crate) trait Visitor {
    /// Called first for every frame, whatever it holds. A break ends the capture before it.
    fn frame(&mut self, _number: u64, _time: Duration, _tally: &mut Tally) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    fn packet(&mut self, packet: CapturedPacket<'_>, tally: &mut Tally);
}

pub(crate) struct Packets<'a> {
    frames: Frames<'a>,
    fragments: Fragments,
    has_ended: bool,
    pub tally: Tally,
}

impl<'a> Packets<'a> {
    pub fn open(source: impl Read + 'a) -> Result<Self, Error> {
        Ok(Self {
            frames: Frames::open(source)?,
            fragments: Fragments::default(),
            has_ended: false,
            tally: Tally::default(),
        })
    }

    /// Hands the next frame to `visitor`. Returns `false` at the end.
    #[inline]
    pub fn next(&mut self, visitor: &mut impl Visitor) -> Result<bool, Error> {
        if self.has_ended {
            return Ok(false);
        }
        let Frame { number, time, interface, bytes, is_cut } = match self.frames.next() {
            Ok(frame) => frame,
            Err(stop) => return self.end(stop),
        };

        let tally = &mut self.tally;
        if visitor.frame(number, time, tally).is_break() {
            self.has_ended = true;
            return Ok(false);
        }
        tally.frames = number;

        let Some(layer) = Layer::of_link_type(interface.link_type) else {
            tally.skip_link_type(interface.link_type);
            return Ok(true);
        };
        let interface_name = interface.name.as_deref();
        let mut descent = Descent {
            time,
            circuit: CapturedLink { interface: interface.index, ..CapturedLink::default() },
            depth: 0,
            fragments: &mut self.fragments,
            tally,
            deliver: |payload: Payload<'_>, tally: &mut Tally| {
                visitor.packet(CapturedPacket { payload, is_cut, interface_name }, tally);
            },
        };

        let found = descent.link(layer, bytes);
        if found.is_none() && is_cut && bytes.len() < LONGEST_PLAIN_HEADERS {
            self.tally.skip(Skip::SnapLength);
        }
        Ok(true)
    }

    /// Closes the source.
    pub fn into_tally(self) -> Tally {
        self.tally
    }

    #[cold]
    fn end(&mut self, stop: EndOfFrames) -> Result<bool, Error> {
        self.has_ended = true;
        self.fragments.abandon_all(&mut self.tally);
        self.tally.frames = self.frames.count();

        let next = self.tally.frames + 1;
        let remark = match stop {
            EndOfFrames::End => return Ok(false),
            EndOfFrames::Truncated => format!("the file is cut short at frame {next}"),
            EndOfFrames::Damaged(how) => {
                format!("the file is damaged at frame {next}, and read no further: {how}")
            }
            EndOfFrames::Io(error) => return Err(error.into()),
        };
        self.tally.remarks.push(remark);
        Ok(false)
    }
}

/// Linux cooked version 2 and IPv6. A frame cut shorter may not show what it carries.
const LONGEST_PLAIN_HEADERS: usize = 60;

/// Finds the payload of a lone Ethernet frame or IP packet.
pub(crate) fn unwrap_frame<T>(
    bytes: &[u8],
    is_ethernet: bool,
    mut read: impl FnMut(Payload<'_>) -> T,
) -> Option<T> {
    let mut result = None;
    let mut descent = Descent {
        time: Duration::ZERO,
        circuit: CapturedLink::default(),
        depth: 0,
        fragments: &mut Fragments::default(),
        tally: &mut Tally::default(),
        deliver: |payload: Payload<'_>, _: &mut Tally| result = Some(read(payload)),
    };
    descent.link(if is_ethernet { Layer::Ethernet } else { Layer::Ip }, bytes)?;
    result
}
