//! How a capture is replayed.

use std::str::FromStr;
use std::time::{Duration, SystemTime};

use crate::directory::Router;
use crate::linkstate::graph::DEFAULT_LAN_HOLD;
use crate::values::ParseError;

/// The settings of a [`Replay`](super::Replay). The default reads the whole capture strictly.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// The router from which reachability and cost are judged, in its own protocol. `None` starts
    /// from every router that is heard on the captured links.
    pub vantage: Option<Router>,
    /// Where to stop.
    pub until: Option<Until>,
    /// Accepts packets, LSAs and LSPs whose checksum is wrong.
    pub no_verify: bool,
    /// Reads the OF-List sub-TLV of draft-leroux-pce-of-01.
    pub draft_of_list: bool,
    /// How long a LAN that is being described anew keeps its members. `None` is 10 s.
    pub lan_hold_time: Option<Duration>,
}

impl Options {
    pub(super) fn lan_hold(&self) -> Duration {
        self.lan_hold_time.unwrap_or(DEFAULT_LAN_HOLD)
    }
}

/// The last moment of a replay. It parses from `120`, `1m30s` or `2026-01-31T12:00:00Z`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Until {
    /// The frame with this number, counted from 1.
    Frame(u64),
    /// This long after the first frame.
    Elapsed(Duration),
    /// This time on the capture's clock.
    Time(SystemTime),
}

impl FromStr for Until {
    type Err = ParseError;
    fn from_str(typed: &str) -> Result<Self, ParseError> {
        let text = typed.trim();

        if let Ok(frame) = text.parse() {
            return Ok(Self::Frame(frame));
        }
        if let Ok(time) = humantime::parse_rfc3339_weak(&text.to_uppercase()) {
            return Ok(Self::Time(time));
        }
        if let Ok(span) = humantime::parse_duration(text.trim_start_matches('+')) {
            return Ok(Self::Elapsed(span));
        }

        let hint = "write a frame like 120, a time from the start like 90s, or a time in UTC like \
                    2026-01-31T12:00:00Z";
        Err(ParseError::new(typed, "a frame or a time", hint))
    }
}
