//! Reassembly of IP fragments, in bounded memory.

use std::collections::VecDeque;
use std::time::Duration;

use super::link::CapturedLink;
use super::network::Addresses;
use super::tally::{Skip, Tally};
use crate::wire::ospf;

const MAX_DATAGRAMS: usize = 256;
const MAX_LEN: usize = 65_535;
/// RFC 8200 §4.5. After this an identifier may be in use again.
const TIMEOUT: Duration = Duration::from_secs(60);
/// Fragment offsets count in these.
const UNIT: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(super) struct Fragment {
    pub addresses: Addresses,
    pub protocol: u8,
    pub id: u32,
    pub offset: usize,
    pub more: bool,
}

/// What the fragments of one datagram have in common.
#[derive(Clone, Copy, PartialEq, Eq)]
struct DatagramId {
    id: u32,
    protocol: u8,
    circuit: CapturedLink,
    addresses: Addresses,
}

struct PartialDatagram {
    id: DatagramId,
    started: Duration,
    bytes: Vec<u8>,
    /// For each unit of `bytes`, whether it has come.
    filled: Vec<bool>,
    filled_count: usize,
    /// Known from the last fragment.
    len: Option<usize>,
}

impl PartialDatagram {
    fn new(id: DatagramId, started: Duration) -> Self {
        Self { id, started, bytes: Vec::new(), filled: Vec::new(), filled_count: 0, len: None }
    }

    fn fill(&mut self, fragment: Fragment, bytes: &[u8]) {
        let end = fragment.offset + bytes.len();
        self.bytes.resize(self.bytes.len().max(end), 0);
        self.bytes[fragment.offset..end].copy_from_slice(bytes);
        if !fragment.more {
            self.len = Some(end);
        }

        // Only the last fragment may end inside a unit.
        self.filled.resize(self.bytes.len().div_ceil(UNIT), false);
        let end_unit = if fragment.more { end / UNIT } else { end.div_ceil(UNIT) };
        for is_filled in &mut self.filled[fragment.offset / UNIT..end_unit] {
            if !*is_filled {
                *is_filled = true;
                self.filled_count += 1;
            }
        }
    }

    fn is_whole(&self) -> bool {
        self.len == Some(self.bytes.len()) && self.filled_count == self.filled.len()
    }
}

/// The datagrams that lack a fragment, oldest first.
#[derive(Default)]
pub(super) struct Fragments(VecDeque<PartialDatagram>);

impl Fragments {
    /// Returns the datagram's payload if this fragment completes it.
    pub fn add(
        &mut self,
        now: Duration,
        circuit: CapturedLink,
        fragment: Fragment,
        bytes: &[u8],
        tally: &mut Tally,
    ) -> Option<Vec<u8>> {
        while self.0.front().is_some_and(|oldest| oldest.started.abs_diff(now) > TIMEOUT)
            || self.0.len() > MAX_DATAGRAMS
        {
            self.abandon_oldest(tally);
        }
        if fragment.offset + bytes.len() > MAX_LEN {
            return None;
        }

        let Fragment { id, protocol, addresses, .. } = fragment;
        let id = DatagramId { id, protocol, circuit, addresses };
        let at = self.0.iter().rposition(|datagram| datagram.id == id).unwrap_or_else(|| {
            self.0.push_back(PartialDatagram::new(id, now));
            self.0.len() - 1
        });

        self.0[at].fill(fragment, bytes);
        if !self.0[at].is_whole() {
            return None;
        }
        self.0.remove(at).map(|datagram| datagram.bytes)
    }

    /// Counts what is still incomplete at the end of the capture.
    pub fn abandon_all(&mut self, tally: &mut Tally) {
        while !self.0.is_empty() {
            self.abandon_oldest(tally);
        }
    }

    fn abandon_oldest(&mut self, tally: &mut Tally) {
        if self.0.pop_front().is_some_and(|datagram| datagram.id.protocol == ospf::IP_PROTOCOL) {
            tally.skip(Skip::MissingFragment);
        }
    }
}
