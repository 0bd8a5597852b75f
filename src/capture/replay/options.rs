//! How a capture is replayed.

use std::str::FromStr;
use std::time::{Duration, SystemTime};

use crate::directory::Router;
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
    /// Accepts packets and LSAs whose checksum is wrong.
    pub no_verify: bool,
    /// Reads the OF-List sub-TLV of draft-leroux-pce-of-01.
    pub draft_of_list: bool,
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
        let hint = "write a frame like 120, a time from the start like 90s, or a time in UTC like \
                    2026-01-31T12:00:00Z";
        (text.parse().ok().map(Self::Frame))
            .or_else(|| humantime::parse_rfc3339_weak(&text.to_uppercase()).ok().map(Self::Time))
            .or_else(|| {
                humantime::parse_duration(text.trim_start_matches('+')).ok().map(Self::Elapsed)
            })
            .ok_or_else(|| ParseError::new(typed, "a frame or a time", hint))
    }
}
