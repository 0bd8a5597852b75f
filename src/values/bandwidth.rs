//! Bandwidth: bits per second everywhere but on the wire.

use std::fmt;
use std::str::FromStr;

use super::ParseError;

/// A rate in bits per second. It parses from `2G`, `2Gbps`, `2 Gbit/s` or `2000000000`, and
/// from bytes per second, such as `250MB/s`.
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
        let squeezed: String = typed.split_whitespace().collect();
        let (number, bits_each) = split_rate_unit(&squeezed);
        if let Some(exact) = number.parse::<u64>().ok().and_then(|n| n.checked_mul(bits_each)) {
            return Ok(Self(exact));
        }

        let (number, scale) = split_prefix(number);
        match number.parse::<f64>().map(|count| count * scale * bits_each as f64) {
            Ok(bps) if (0.0..u64::MAX as f64).contains(&bps) => Ok(Self(bps.round() as u64)),
            _ => Err(ParseError::new(
                typed,
                "a bandwidth",
                "write bits per second like 2G, 2.5Mbps or 2000000000",
            )),
        }
    }
}

/// Takes the unit off a rate, and gives the bits in one of it.
///
/// A capital B is a byte, as in `MB/s` and `MBps`. Where all is in capitals, as in `MBPS`, the case
/// says nothing, and bits are meant.
fn split_rate_unit(rate: &str) -> (&str, u64) {
    if let Some(number) = ["B/s", "Bps", "B/sec"].iter().find_map(|unit| rate.strip_suffix(unit)) {
        return (number, 8);
    }

    let bytes = ["bytes/s", "byte/s", "bytes/sec", "byte/sec", "octets/s"].map(|unit| (unit, 8));
    let bits = ["bps", "bits/s", "bit/s", "b/s", "bits/sec", "bit/sec", "b/sec", "bit"];
    for (unit, bits_each) in bytes.into_iter().chain(bits.map(|unit| (unit, 1))) {
        if let Some(number) = strip_suffix_in_any_case(rate, unit) {
            return (number, bits_each);
        }
    }
    (rate, 1)
}

/// Takes a prefix of a unit, such as `G` or `Mi`, off the end of a number, and gives its scale.
fn split_prefix(number: &str) -> (&str, f64) {
    for (power, letter) in (1..).zip(["k", "m", "g", "t"]) {
        if let Some(count) = strip_suffix_in_any_case(number, letter) {
            return (count, 1000u64.pow(power) as f64);
        }
        let binary = number.strip_suffix('i').and_then(|n| strip_suffix_in_any_case(n, letter));
        if let Some(count) = binary {
            return (count, 1024u64.pow(power) as f64);
        }
    }
    (number, 1.0)
}

fn strip_suffix_in_any_case<'a>(text: &'a str, suffix: &str) -> Option<&'a str> {
    let (start, end) = text.split_at_checked(text.len().checked_sub(suffix.len())?)?;
    end.eq_ignore_ascii_case(suffix).then_some(start)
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
    fn bytes_are_not_bits() {
        for typed in ["500 MB/s", "500MBps", "0.5 GByte/s", "500000000 bytes/s", "4 GBPS", "4Gb/s"]
        {
            assert_eq!(typed.parse(), Ok(Bandwidth(4_000_000_000)), "{typed}");
        }
        assert_eq!("1 KiB/s".parse(), Ok(Bandwidth(8192)));
    }

    #[test]
    fn the_wire_counts_bytes() {
        assert_eq!(Bandwidth::from_wire(1e6), Some(Bandwidth(8_000_000)));
        assert_eq!(Bandwidth::from_wire(f32::NAN), None);
        assert_eq!(Bandwidth(7_200_000_000).to_string(), "7.2G");
    }
}
