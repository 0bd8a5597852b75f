//! TCP segments to PCEP messages, whatever their order and however they are split.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use pnet_packet::tcp::{TcpFlags, TcpPacket};

use super::network::Addresses;
use crate::wire::{DecodeError, pcep};

/// Past this many directions of connections, the one that was idle longest is forgotten.
const MAX_FLOWS: usize = 1024;
/// Past this many bytes or segments behind a gap, the gap is taken for a loss in the capture.
const MAX_HELD_BYTES: usize = 128 << 10;
const MAX_HELD_SEGMENTS: usize = 256;
const TLS_RECORD_TYPES: std::ops::RangeInclusive<u8> = 20..=23;

/// One direction of a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ends {
    pub source: SocketAddr,
    pub destination: SocketAddr,
}

/// What a stream yields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum StreamItem<'a> {
    Message(&'a [u8]),
    /// Bytes that start no message. The stream is tried again at its next segment.
    Unframed(DecodeError),
    /// So many bytes are not in the capture.
    Gap(u64),
    /// The stream ends so many bytes into a message.
    Unfinished(usize),
    /// The rest of the stream is in TLS.
    Encrypted,
}

#[derive(Default)]
struct TcpDirection {
    /// The sequence number that comes next, extended so that it does not wrap.
    next: u64,
    /// The sequence number of the SYN, which tells a new connection from a retransmission.
    initial: Option<u32>,
    unread: Vec<u8>,
    held: BTreeMap<u64, Vec<u8>>,
    held_bytes: usize,
    /// A fault has been reported, and no message has been read since.
    is_lost: bool,
    is_encrypted: bool,
    last_used: u64,
}

pub(crate) struct Streams {
    ports: Vec<u16>,
    flows: BTreeMap<Ends, TcpDirection>,
    segments: u64,
}

impl Streams {
    /// Follows the connections that have one of `ports` at either end.
    pub fn new(ports: Vec<u16>) -> Self {
        Self { ports, flows: BTreeMap::new(), segments: 0 }
    }

    pub fn add(
        &mut self,
        addresses: Addresses,
        segment: &[u8],
        emit: &mut impl FnMut(Ends, StreamItem<'_>),
    ) -> Option<()> {
        let header = TcpPacket::new(segment)?;
        let source = SocketAddr::new(addresses.source, header.get_source());
        let destination = SocketAddr::new(addresses.destination, header.get_destination());
        if !self.ports.contains(&source.port()) && !self.ports.contains(&destination.port()) {
            return None;
        }

        let data = segment.get(4 * usize::from(header.get_data_offset())..)?;
        let ends = Ends { source, destination };
        let is_syn = header.get_flags() & TcpFlags::SYN != 0;
        let sequence = header.get_sequence().wrapping_add(is_syn.into());

        // A SYN with another sequence number starts a new connection on the same ports.
        if is_syn && self.flows.get(&ends).is_some_and(|flow| flow.initial != Some(sequence)) {
            self.close(ends, emit);
        }

        // An acknowledgment may show that a gap in the other direction will stay.
        if header.get_flags() & TcpFlags::ACK != 0 {
            let back = Ends { source: destination, destination: source };
            if let Some(flow) = self.flows.get_mut(&back) {
                flow.acknowledge(header.get_acknowledgement(), &mut |item| emit(back, item));
            }
        }
        if data.is_empty() && !is_syn {
            return None;
        }

        if self.flows.len() >= MAX_FLOWS && !self.flows.contains_key(&ends) {
            let idlest = self.flows.iter().min_by_key(|(_, flow)| flow.last_used);
            self.close(*idlest?.0, emit);
        }

        // Start one wrap in, so that earlier sequence numbers have a position too.
        let flow = self.flows.entry(ends).or_insert_with(|| TcpDirection {
            next: 1 << 32 | u64::from(sequence),
            initial: is_syn.then_some(sequence),
            ..TcpDirection::default()
        });
        self.segments += 1;
        flow.last_used = self.segments;
        flow.receive(sequence, data, &mut |item| emit(ends, item));
        Some(())
    }

    /// Yields what is still held at the end of the capture.
    pub fn finish(&mut self, emit: &mut impl FnMut(Ends, StreamItem<'_>)) {
        while let Some(&ends) = self.flows.keys().next() {
            self.close(ends, emit);
        }
    }

    fn close(&mut self, ends: Ends, emit: &mut impl FnMut(Ends, StreamItem<'_>)) {
        let Some(mut flow) = self.flows.remove(&ends) else { return };
        while !flow.held.is_empty() {
            flow.skip_gap(&mut |item| emit(ends, item));
        }
        if !flow.unread.is_empty() {
            emit(ends, StreamItem::Unfinished(flow.unread.len()));
        }
    }
}

impl TcpDirection {
    /// The extended form of the sequence number that is nearest to the expected one.
    fn position(&self, sequence: u32) -> u64 {
        let ahead = sequence.wrapping_sub(self.next as u32).cast_signed();
        self.next.saturating_add_signed(ahead.into())
    }

    fn receive(&mut self, sequence: u32, data: &[u8], emit: &mut impl FnMut(StreamItem<'_>)) {
        let held = self.held.entry(self.position(sequence)).or_default();
        if data.len() > held.len() {
            self.held_bytes += data.len() - held.len();
            *held = data.to_vec();
        }

        self.drain(emit);
        while self.held_bytes > MAX_HELD_BYTES || self.held.len() > MAX_HELD_SEGMENTS {
            self.skip_gap(emit);
        }
    }

    /// The peer has what the capture lacks, so no retransmission will fill the gap.
    fn acknowledge(&mut self, sequence: u32, emit: &mut impl FnMut(StreamItem<'_>)) {
        let acknowledged = self.position(sequence);
        while self.held.keys().next().is_some_and(|&start| start <= acknowledged) {
            self.skip_gap(emit);
        }
    }

    fn skip_gap(&mut self, emit: &mut impl FnMut(StreamItem<'_>)) {
        let Some(&start) = self.held.keys().next() else { return };
        if !self.is_encrypted {
            emit(StreamItem::Gap(start - self.next));
        }

        self.next = start;
        self.is_lost = true;
        self.unread.clear();
        self.drain(emit);
    }

    /// Reads the held segments that no gap precedes.
    fn drain(&mut self, emit: &mut impl FnMut(StreamItem<'_>)) {
        while let Some(first) = self.held.first_entry().filter(|first| *first.key() <= self.next) {
            let (start, data) = first.remove_entry();
            self.held_bytes -= data.len();

            // Leave out what an earlier segment has brought already.
            let new = data.get((self.next - start) as usize..).unwrap_or_default();
            self.next += new.len() as u64;
            if !self.is_encrypted {
                self.unread.extend_from_slice(new);
                self.read_messages(emit);
            }
        }
    }

    fn read_messages(&mut self, emit: &mut impl FnMut(StreamItem<'_>)) {
        let mut rest = &self.unread[..];
        loop {
            match pcep::message_len(rest) {
                Ok(Some(len)) if len <= rest.len() => {
                    emit(StreamItem::Message(&rest[..len]));
                    rest = &rest[len..];
                    self.is_lost = false;
                }
                Ok(_) => break,
                Err(error) => {
                    self.is_encrypted = TLS_RECORD_TYPES.contains(&rest[0]) && rest[1] == 3;
                    if self.is_encrypted {
                        emit(StreamItem::Encrypted);
                    } else if !self.is_lost {
                        emit(StreamItem::Unframed(error));
                    }
                    rest = &[];
                    self.is_lost = true;
                }
            }
        }

        let read = self.unread.len() - rest.len();
        self.unread.drain(..read);
    }
}
