//! PCEP without I/O: sessions, objective function policy, requests and replies.
//!
//! A [`PceSession`] and a [`Pcc`] each wrap one [`Session`]. They are handed bytes and the time, and are
//! asked for bytes to send and their next deadline. Neither computes: a PCE hands out a batch,
//! which may be run on any thread.

mod ero;
mod exclusions;
mod messages;
mod pcc;
mod pce;
mod policy;
mod session;
mod start_tls;
pub(crate) mod stateful;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tshark;
pub(crate) mod view;

use std::time::Instant;

pub(crate) use self::messages::error as error_message;
pub(crate) use self::pcc::{Answer, EroHop, NoPath, Outcome, Pcc, PceFailure, Query, Ticket};
pub(crate) use self::pcc::{Findings, LoadedLink};
pub(crate) use self::pce::{
    Bookkeeper, Computed, MAX_NAME_LEN, PceLimits, PceSession, SettingHint,
};
pub(crate) use self::policy::{Policy, PolicyError, Wish};
pub(crate) use self::session::{Counts, ESTABLISH_WAIT, Ending, Session, State, Timers};
pub(crate) use self::start_tls::FirstMessage;
use crate::compute::Metric;
use crate::values::{Objective, named_enum};
use crate::wire::pcep::MetricType;

named_enum! {
    /// Which end of a session this host is.
    pub(crate) enum Role: "a role" {
        Pcc = "pcc",
        Pce = "pce",
    }
}

/// How a session starts, in either role.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SessionStart {
    pub timers: Timers,
    pub session_id: u8,
    pub in_tls: bool,
    /// Whether to offer RFC 8231. Only a PCE does.
    pub stateful: bool,
}

/// What a transport needs of either role.
pub(crate) trait PcepSpeaker {
    fn session(&mut self) -> &mut Session;

    /// Handles bytes from the peer, however they are cut.
    fn receive(&mut self, bytes: &[u8], now: Instant);

    /// Handles every timer that is due.
    fn on_time(&mut self, now: Instant);

    /// When `on_time` next has something to do.
    fn deadline(&self) -> Option<Instant>;
}

/// The functions that RFC 5541 §4 defines for a set of paths.
const SET_OBJECTIVES: [Objective; 3] = [Objective::MBC, Objective::MLL, Objective::MCC];

/// The most requests in one synchronized set.
const MAX_SET_REQUESTS: usize = 10_000;

/// The most labels for a stateful PCC. FRR's pathd cuts a deeper stack short, whatever its Open says.
const MAX_STATEFUL_DEPTH: usize = 9;

/// The metric of one path that has this code.
fn path_metric(kind: MetricType) -> Option<Metric> {
    Metric::ALL.iter().copied().find(|&metric| metric_type(metric) == kind)
}

fn metric_type(metric: Metric) -> MetricType {
    match metric {
        Metric::Igp => MetricType::IGP,
        Metric::Te => MetricType::TE,
        Metric::Hops => MetricType::HOPS,
        Metric::Delay => MetricType::DELAY,
    }
}
