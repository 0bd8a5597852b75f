//! Reassembly of IP fragments, in bounded memory.

use std::collections::VecDeque;
use std::time::Duration;

use super::link::Circuit;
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

struct Datagram {
    key: (u32, u8, Circuit, Addresses),
    started: Duration,
    bytes: Vec<u8>,
    /// For each unit of `bytes`, whether it has come.
    filled: Vec<bool>,
    filled_count: usize,
    /// Known from the last fragment.
    len: Option<usize>,
}

/// The datagrams that lack a fragment, oldest first.
#[derive(Default)]
pub(super) struct Fragments(VecDeque<Datagram>);

impl Fragments {
    /// Returns the datagram's payload if this fragment completes it.
    pub fn add(
        &mut self,
        now: Duration,
        circuit: Circuit,
        Fragment { addresses, protocol, id, offset, more }: Fragment,
        bytes: &[u8],
        tally: &mut Tally,
    ) -> Option<Vec<u8>> {
        while self.0.front().is_some_and(|oldest| oldest.started.abs_diff(now) > TIMEOUT)
            || self.0.len() > MAX_DATAGRAMS
        {
            self.abandon_oldest(tally);
        }
        let end = Some(offset + bytes.len()).filter(|&end| end <= MAX_LEN)?;
        let key = (id, protocol, circuit, addresses);
        let at = self.0.iter().rposition(|datagram| datagram.key == key).unwrap_or_else(|| {
            let (bytes, filled) = (Vec::new(), Vec::new());
            let new = Datagram { key, started: now, bytes, filled, filled_count: 0, len: None };
            self.0.push_back(new);
            self.0.len() - 1
        });
        let datagram = &mut self.0[at];
        datagram.bytes.resize(datagram.bytes.len().max(end), 0);
        datagram.bytes[offset..end].copy_from_slice(bytes);
        datagram.filled.resize(datagram.bytes.len().div_ceil(UNIT), false);
        let last_unit = if more { end / UNIT } else { end.div_ceil(UNIT) };
        for filled in &mut datagram.filled[offset / UNIT..last_unit] {
            datagram.filled_count += usize::from(!std::mem::replace(filled, true));
        }
        if !more {
            datagram.len = Some(end);
        }
        let is_whole = datagram.len == Some(datagram.bytes.len())
            && datagram.filled_count == datagram.filled.len();
        is_whole.then(|| self.0.remove(at))?.map(|datagram| datagram.bytes)
    }

    /// Counts what is still incomplete at the end of the capture.
    pub fn abandon_all(&mut self, tally: &mut Tally) {
        while !self.0.is_empty() {
            self.abandon_oldest(tally);
        }
    }

    fn abandon_oldest(&mut self, tally: &mut Tally) {
        if self.0.pop_front().is_some_and(|datagram| datagram.key.1 == ospf::IP_PROTOCOL) {
            tally.skip(Skip::MissingFragment);
        }
    }
}
