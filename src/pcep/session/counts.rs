//! The counters of one session.

use serde::{Deserialize, Serialize};

/// What a session has done so far. Path requests are counted one by one, however bundled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Counts {
    pub messages_received: u64,
    pub messages_sent: u64,
    pub errors_received: u64,
    pub errors_sent: u64,
    /// Messages of unassigned types.
    pub unknown_messages: u64,
    /// Valid messages that a stateless speaker in this role has no use for.
    pub ignored_messages: u64,
    pub requests: u64,
    pub paths: u64,
    pub no_paths: u64,
    pub refused: u64,
    pub cancelled: u64,
    pub overloaded: u64,
    pub timed_out: u64,
}

impl Counts {
    /// Each count with its name.
    pub fn named(&self) -> [(&'static str, u64); 13] {
        [
            ("messages_received", self.messages_received),
            ("messages_sent", self.messages_sent),
            ("errors_received", self.errors_received),
            ("errors_sent", self.errors_sent),
            ("unknown_messages", self.unknown_messages),
            ("ignored_messages", self.ignored_messages),
            ("requests", self.requests),
            ("paths", self.paths),
            ("no_paths", self.no_paths),
            ("requests_refused", self.refused),
            ("requests_cancelled", self.cancelled),
            ("requests_overloaded", self.overloaded),
            ("requests_timed_out", self.timed_out),
        ]
    }
}
