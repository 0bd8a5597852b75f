//! Numbers as spreadsheets write them. One that could be read in two ways is refused.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use super::quoted;
use crate::values::Bandwidth;

/// What a lone point in a number is known to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Point {
    /// A decimal point, as in JSON and in files that are separated by commas.
    Decimal,
    /// That, or a separator of thousands.
    Unknown,
}

/// A bare number of bits per second that is this small was more likely meant in Mbit/s or Gbit/s.
pub(super) const TINY_RATES: RangeInclusive<u64> = 1..=100_000;

const MARKS: [char; 2] = ['.', ','];

/// Rewrites the number at the start of `typed` with no separators and with a decimal point.
fn plain(typed: &str, point: Point) -> Result<Cow<'_, str>, String> {
    if typed.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return Ok(Cow::Borrowed(typed));
    }

    if starts_with_several_numbers(typed) || has_loose_mark(typed) {
        return Err(format!("{} is not one number", quoted(typed)));
    }

    // Split it into the digits before the last mark, that mark, the digits after, and a unit.
    let bare = typed.replace(is_spacer, "");
    let end = bare.find(|c: char| !c.is_ascii_digit() && !MARKS.contains(&c));
    let (number, unit) = bare.split_at(end.unwrap_or(bare.len()));
    let Some(last_mark) = number.rfind(MARKS) else { return Ok(Cow::Owned(bare)) };
    let before = &number[..last_mark];
    let mark = &number[last_mark..=last_mark];
    let after = &number[last_mark + 1..];

    let may_mark_thousands = mark == "," || point == Point::Unknown;
    let has_exponent = unit.starts_with(['e', 'E']);
    if may_mark_thousands && is_leading_group(before) && after.len() == 3 && !has_exponent {
        return Err(format!(
            "{} is ambiguous, because \"{mark}\" may mark thousands or decimals; \
             write {before}{after}, or use a unit that needs no decimals",
            quoted(typed)
        ));
    }

    // A mark that comes twice separates thousands.
    let rewritten = if before.contains(mark) {
        without_separators(number).map(|digits| digits + unit)
    } else {
        without_separators(before).map(|digits| format!("{digits}.{after}{unit}"))
    };
    rewritten.map(Cow::Owned).ok_or_else(|| format!("{} is not a number", quoted(typed)))
}

/// Whether `c` can separate thousands, and is never a decimal mark.
fn is_spacer(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\'' | '’' | '_')
}

/// Whether spacers part the first digits into other groups than thousands, as in `10 20` or `0 500`.
fn starts_with_several_numbers(typed: &str) -> bool {
    let mut parts = typed.split(|c: char| !c.is_ascii_digit() && !is_spacer(c));
    let digits = parts.next().unwrap_or_default();
    let mut groups = digits.split(is_spacer).filter(|group| !group.is_empty());

    let starts_with_zero = groups.next().is_some_and(|first| first.starts_with('0'));
    groups.any(|group| starts_with_zero || group.len() != 3)
}

/// Whether a spacer parts a mark from its digits, as in `1 .5` or `1, 5`.
fn has_loose_mark(typed: &str) -> bool {
    let words: Vec<_> = typed.split(is_spacer).filter(|word| !word.is_empty()).collect();

    words.windows(2).any(|pair| {
        let digits_follow = pair[1].starts_with(|c: char| c.is_ascii_digit());
        pair[1].starts_with(MARKS) || (pair[0].ends_with(MARKS) && digits_follow)
    })
}

/// Whether these digits could stand before a number's first separator of thousands.
fn is_leading_group(digits: &str) -> bool {
    (1..=3).contains(&digits.len()) && !digits.starts_with('0') && !digits.contains(MARKS)
}

/// Joins digits that are in groups of three, or in one group.
fn without_separators(digits: &str) -> Option<String> {
    let Some((first, rest)) = digits.split_once(MARKS) else { return Some(digits.to_owned()) };
    let is_regular = is_leading_group(first) && rest.split(MARKS).all(|group| group.len() == 3);
    is_regular.then(|| digits.replace(MARKS, ""))
}

/// The unit of the numbers in a field, from its heading or from the file's format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct RateUnit(Bandwidth);

impl RateUnit {
    pub(super) const KILOBITS: Self = Self(Bandwidth::from_bps(1_000));
    pub(super) const MEGABITS: Self = Self(Bandwidth::from_bps(1_000_000));
    pub(super) const GIGABITS: Self = Self(Bandwidth::from_bps(1_000_000_000));

    /// Reads a unit with no number, such as `Mbps` or `GB/s`.
    pub(super) fn named(name: &str) -> Option<Self> {
        if !name.starts_with(char::is_alphabetic) || name.starts_with(['e', 'E']) {
            return None;
        }
        format!("1{name}").parse().ok().map(Self)
    }
}

/// Reads a bandwidth. `unit` is for a number that has none of its own.
pub(super) fn bandwidth(
    typed: &str,
    unit: Option<RateUnit>,
    point: Point,
) -> Result<Bandwidth, String> {
    let text = plain(typed, point)?;
    let scale = unit.map_or(1, |unit| unit.0.bps());
    if let Some(exact) = text.parse::<u64>().ok().and_then(|count| count.checked_mul(scale)) {
        return Ok(Bandwidth::from_bps(exact));
    }

    if let Some(number) = text.parse::<f64>().ok().filter(|number| number.is_finite()) {
        // Nobody reserves two and a half bits a second: a unit was meant.
        if unit.is_none() && number.fract() > 0.0 && number < 1e3 {
            return Err(format!("{} has no unit; write it like {text}G or {text}M", quoted(typed)));
        }
        let bits_per_second = number * scale as f64;
        if !(0.0..u64::MAX as f64).contains(&bits_per_second) {
            return Err(format!("{} is not a bandwidth; it is out of range", quoted(typed)));
        }
        return Ok(Bandwidth::from_bps(bits_per_second.round() as u64));
    }
    text.parse::<Bandwidth>().map_err(|error| error.to_string())
}

/// Reads a whole number, in decimal or in hexadecimal after `0x`.
pub(super) fn whole<T: TryFrom<u64>>(typed: &str, point: Point) -> Result<T, String> {
    let text = plain(typed, point)?;
    let number = if let Some(digits) = text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        u64::from_str_radix(digits, 16).ok()
    } else {
        let (digits, decimals) = text.split_once('.').unwrap_or((&text, ""));
        digits.parse().ok().filter(|_| decimals.bytes().all(|digit| digit == b'0'))
    };

    let number =
        number.ok_or_else(|| format!("{} is not a whole number from 0 up", quoted(typed)))?;
    T::try_from(number).map_err(|_| format!("{number} is too large"))
}

/// Reads a number that is zero or more, and may have a fraction.
pub(super) fn amount(typed: &str, point: Point) -> Result<f64, String> {
    let number = plain(typed, point)?.parse::<f64>().ok();
    number
        .filter(|number| number.is_finite() && *number >= 0.0)
        .ok_or_else(|| format!("{} is not a number from 0 up", quoted(typed)))
}

/// A unit of delay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TimeUnit {
    Nanoseconds,
    Microseconds,
    Milliseconds,
    Seconds,
}

impl TimeUnit {
    pub(super) fn named(name: &str) -> Option<Self> {
        Some(match name.trim().to_lowercase().as_str() {
            "ns" | "nsec" | "nanoseconds" => Self::Nanoseconds,
            "us" | "µs" | "μs" | "usec" | "micros" | "microseconds" => Self::Microseconds,
            "ms" | "msec" | "millis" | "milliseconds" => Self::Milliseconds,
            "s" | "sec" | "seconds" => Self::Seconds,
            _ => return None,
        })
    }

    /// So many of this unit in microseconds, which RFC 7471 counts delays in.
    pub(super) fn to_microseconds(self, count: f64) -> u64 {
        let scale = match self {
            Self::Nanoseconds => 1e-3,
            Self::Microseconds => 1.0,
            Self::Milliseconds => 1e3,
            Self::Seconds => 1e6,
        };
        (count * scale).round() as u64
    }
}

/// Reads a delay: its number, and its unit if it has one.
pub(super) fn delay(typed: &str, point: Point) -> Result<(f64, Option<TimeUnit>), String> {
    let number = typed.trim_end_matches(char::is_alphabetic);
    let unit_name = &typed[number.len()..];
    let unit = TimeUnit::named(unit_name);
    if number.is_empty() || (unit.is_none() && !unit_name.is_empty()) {
        return Err(format!("{} is not a delay; write it like 20ms or 500us", quoted(typed)));
    }
    Ok((amount(number.trim_end(), point)?, unit))
}

/// Reads a delay that must have its unit, and gives it in microseconds.
pub(crate) fn parse_delay(typed: &str) -> Result<u64, String> {
    match delay(typed.trim(), Point::Decimal)? {
        (count, Some(unit)) => Ok(unit.to_microseconds(count)),
        (count, None) => Err(format!("it has no unit; write it like {count}ms or {count}us")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_locales_spelling_of_a_bandwidth_agrees() {
        for typed in [
            "1.5G",
            "1,5 Gbps",
            "1,500,000,000",
            "1.500.000.000",
            "1\u{A0}500\u{A0}000\u{A0}000",
            "1'500'000'000",
            "1.500.000,00k",
            "1,500.0M",
            "1,500E+09",
            "0,0015T",
        ] {
            let read = bandwidth(typed, None, Point::Unknown).map(Bandwidth::bps);
            assert_eq!(read, Ok(1_500_000_000), "{typed}");
        }
    }

    #[test]
    fn a_mark_before_three_digits_is_not_guessed_at() {
        assert!(bandwidth("1,500M", None, Point::Decimal).unwrap_err().contains("ambiguous"));
        assert!(bandwidth("1.500M", None, Point::Unknown).unwrap_err().contains("ambiguous"));
        assert_eq!(bandwidth("1.500M", None, Point::Decimal).map(Bandwidth::bps), Ok(1_500_000));
        assert_eq!(bandwidth("0,500M", None, Point::Unknown).map(Bandwidth::bps), Ok(500_000));
    }

    #[test]
    fn what_is_no_bandwidth_is_refused() {
        for typed in ["2.5", "1,2,3", "192.0.2.1", "-1G", "", ".", "fast"] {
            assert!(bandwidth(typed, None, Point::Decimal).is_err(), "{typed}");
        }
    }

    #[test]
    fn two_numbers_are_not_joined_into_one() {
        for typed in ["10 20M", "0 500", "1 .5G", "1. 5G", "1, 5G"] {
            let error = bandwidth(typed, None, Point::Unknown).unwrap_err();
            assert!(error.ends_with("is not one number"), "{error}");
        }
    }

    #[test]
    fn a_delay_is_counted_in_microseconds_and_needs_its_unit() {
        for typed in ["1.5ms", "1,5 MS", "1500us", "1500 µs", "0.0015s", "1.5e6ns"] {
            assert_eq!(parse_delay(typed), Ok(1500), "{typed}");
        }
        for typed in ["15", "ms", "-1ms", "5 min", "nan"] {
            assert!(parse_delay(typed).is_err(), "{typed}");
        }
    }

    #[test]
    fn a_whole_number_may_be_hexadecimal_or_have_empty_decimals() {
        assert_eq!(whole("0x1F", Point::Decimal), Ok(31u32));
        assert_eq!(whole("31.0", Point::Decimal), Ok(31u32));
        assert!(whole::<u32>("31.5", Point::Decimal).is_err());
        assert!(whole::<u32>("4294967296", Point::Decimal).is_err());
    }
}
