//! Wall-clock times as people and JSON see them: RFC 3339, in UTC, to the microsecond.

use std::fmt::Display;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Deserializer, Serializer};

/// A time outside the years 1970 to 9999, as a damaged capture may hold, shows as the nearer end.
pub(crate) fn display(time: SystemTime) -> impl Display {
    let end_of_9999 = UNIX_EPOCH + Duration::from_secs(253_402_300_799);
    humantime::format_rfc3339_micros(time.clamp(UNIX_EPOCH, end_of_9999))
}

pub(crate) fn serialize<S: Serializer>(time: &SystemTime, out: S) -> Result<S::Ok, S::Error> {
    out.collect_str(&display(*time))
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<SystemTime, D::Error> {
    humantime::parse_rfc3339_weak(&String::deserialize(input)?).map_err(serde::de::Error::custom)
}
