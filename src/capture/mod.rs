//! Answers from a capture what the live agent would answer.
//!
//! A [`Replay`] streams a pcap or pcapng file, plain or gzipped, through the agent's own database
//! and directory, on the capture's clock. It needs no privileges.
//!
//! ```no_run
//! use pced::capture::{Options, Replay};
//!
//! let mut replay = Replay::new(std::fs::File::open("ospf.pcap")?, &Options::default())?;
//! while let Some(event) = replay.next_event()? {
//!     println!("{} {:?}: {}", event.kind, event.pce.addresses, event.reason);
//! }
//! let best = replay.finish()?.directory().select(&pced::Filter::default()).cloned();
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod file;
mod fragments;
mod input;
mod link;
pub(crate) mod network;
pub(crate) mod packets;
mod replay;
pub(crate) mod tally;
pub(crate) mod tcp;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod tunnel;

use std::io;

pub(crate) use replay::{CapturedNeighbor, History};
pub use replay::{Options, Replay, Summary, Until};

use crate::directory::Router;

/// Why a capture gives no answer. One that is merely cut short gives a warning instead.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input cannot be read.
    #[error("cannot read it: {0}")]
    Io(#[from] io::Error),
    /// The input is no pcap or pcapng file. The text says what it looks like.
    #[error("it is not a pcap or pcapng capture: {0}")]
    NotACapture(String),
    /// The file's link type is not supported.
    #[error("its link type, {0}, is not supported; {LINK_TYPES}")]
    LinkType(u16),
    /// The capture holds nothing to read. The text gives the likely causes.
    #[error("{0}")]
    Empty(String),
    /// The vantage router appears nowhere in the capture.
    #[error("the vantage router {0} sends no packet and describes no links in it; {hint}", hint = other_name(.0))]
    UnknownVantage(Router),
}

/// The user may have given the name that the router has in the other protocol.
fn other_name(router: &Router) -> &'static str {
    match router {
        Router::Ospf(_) => "in IS-IS, give a system ID like 0000.0000.0001",
        Router::Isis(_) => "in OSPF, give a router ID like 192.0.2.1",
    }
}

const LINK_TYPES: &str = "pced reads Ethernet, Linux cooked, raw IP, loopback, PPP, Cisco HDLC, \
                          Frame Relay, Token Ring and Juniper Ethernet";
