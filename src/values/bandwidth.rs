//! Bandwidth: bits per second everywhere but on the wire.

use std::fmt;
use std::str::FromStr;

use super::ParseError;

/// A rate in bits per second. It parses from `2G`, `2Gbps`, `2 Gbit/s` or `2000000000`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bandwidth(u64);

const UNITS: [(char, f64); 4] = [('T', 1e12), ('G', 1e9), ('M', 1e6), ('k', 1e3)];

impl Bandwidth {
    /// A rate of so many bits per second.
    pub const fn from_bps(bits_per_second: u64) -> Self {
        Self(bits_per_second)
    }

    /// The rate in bits per second.
    pub const fn bps(self) -> u64 {
        self.0
    }

    /// Reads the wire's form, bytes per second as a float. Negative and NaN have no meaning.
    pub(crate) fn from_wire(bytes_per_second: f32) -> Option<Self> {
        (bytes_per_second >= 0.0).then(|| Self((f64::from(bytes_per_second) * 8.0).round() as u64))
    }

    pub(crate) fn to_wire(self) -> f32 {
        (self.0 as f64 / 8.0) as f32
    }
}

impl fmt::Display for Bandwidth {
    /// Rounds to three decimals of the largest unit that fits: `7.2G`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bps = self.0 as f64;
        match UNITS.iter().find(|(_, scale)| bps >= *scale) {
            Some((unit, scale)) => f.pad(&format!("{}{unit}", (bps / scale * 1e3).round() / 1e3)),
            None => self.0.fmt(f),
        }
    }
}

impl FromStr for Bandwidth {
    type Err = ParseError;
    fn from_str(typed: &str) -> Result<Self, ParseError> {
        let lower: String = typed.to_lowercase().split_whitespace().collect();
        let bare = ["bps", "bits/s", "bit/s", "b/s", "bit"]
            .iter()
            .find_map(|suffix| lower.strip_suffix(suffix))
            .unwrap_or(&lower);
        if let Ok(exact) = bare.parse() {
            return Ok(Self(exact));
        }
        let (number, scale) = UNITS
            .iter()
            .find_map(|(unit, scale)| Some((bare.strip_suffix(unit.to_ascii_lowercase())?, *scale)))
            .unwrap_or((bare, 1.0));
        match number.parse::<f64>().map(|n| n * scale) {
            Ok(bps) if (0.0..u64::MAX as f64).contains(&bps) => Ok(Self(bps.round() as u64)),
            _ => Err(ParseError::new(
                typed,
                "a bandwidth",
                "write bits per second like 2G, 2.5Mbps or 2000000000",
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operators_spellings_agree() {
        for typed in ["2G", "2gbps", " 2 Gbit/s", "2000M", "2000000000", "2e9", "0.002T"] {
            assert_eq!(typed.parse(), Ok(Bandwidth(2_000_000_000)), "{typed}");
        }
        for typed in ["", "-1", "2X", "nan", "inf", "1,5G"] {
            assert!(typed.parse::<Bandwidth>().is_err(), "{typed}");
        }
    }

    #[test]
    fn the_wire_counts_bytes() {
        assert_eq!(Bandwidth::from_wire(1e6), Some(Bandwidth(8_000_000)));
        assert_eq!(Bandwidth::from_wire(f32::NAN), None);
        assert_eq!(Bandwidth(7_200_000_000).to_string(), "7.2G");
    }
}
