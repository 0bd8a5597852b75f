//! Bidirectional Forwarding Detection over one hop (RFC 5880, RFC 5881), with no I/O and no clock.
//!
//! A routing protocol names its neighbors as [`BfdPeer`]s. [`BfdSessions`] keeps a session with
//! each, and reports a [`PathFailure`] when one that was Up stops answering (RFC 5882 §4.2). It
//! works in Asynchronous mode and takes the Active role. It has no Echo function and no
//! authentication.

mod session;
mod sessions;
#[cfg(test)]
mod tests;

use std::net::IpAddr;
use std::num::NonZeroU8;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub(crate) use sessions::{BfdDatagram, BfdEvent, BfdSessions};

use crate::linkstate::ospf::database::InterfaceId;
use crate::wire::bfd::SessionState;

/// The two ends of a session. Protocols that name the same ends share one session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BfdPeer {
    pub interface: InterfaceId,
    pub address: IpAddr,
    /// Our own address on the link.
    pub local: IpAddr,
}

/// How fast a session is to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BfdTimers {
    /// The least time between two packets, in either direction. The slower end decides.
    pub interval: Duration,
    /// How many of our packets in a row the peer may miss.
    pub multiplier: NonZeroU8,
}

impl Default for BfdTimers {
    fn default() -> Self {
        Self {
            interval: Duration::from_millis(300),
            multiplier: const { NonZeroU8::new(3).expect("3 is not zero") },
        }
    }
}

impl BfdTimers {
    /// Of two clients' wishes for one session, the one that detects a failure sooner
    /// (RFC 5882 §4.1).
    pub fn faster(self, other: Self) -> Self {
        std::cmp::min_by_key(self, other, |timers| timers.interval * timers.multiplier.get().into())
    }
}

/// The news that the path to a peer has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PathFailure {
    pub peer: BfdPeer,
    /// The peer's C bit. Without it, a graceful restart may take the peer's BFD down with it while
    /// the peer still forwards (RFC 5882 §4.3).
    pub is_control_plane_independent: bool,
}

/// A session, as `pced show neighbors` lists it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SessionStatus {
    pub state: SessionState,
    /// `None` while the peer does not answer.
    pub remote_state: Option<SessionState>,
    /// Seconds in this state.
    pub since: u64,
    /// The agreed time between our packets.
    pub interval_ms: u64,
    /// How long the peer may be silent. `None` while it does not answer.
    pub detection_time_ms: Option<u64>,
}
