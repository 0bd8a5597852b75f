//! Numbers as spreadsheets write them. One that could be read in two ways is refused.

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

/// Rewrites the number at the start of `typed` with no separators and with a decimal point.
fn plain(typed: &str, point: Point) -> Result<String, String> {
    let bare: String =
        typed.chars().filter(|c| !(c.is_whitespace() || matches!(c, '\'' | '’' | '_'))).collect();
    let is_mark = |c| c == '.' || c == ',';
    let end = bare.find(|c: char| !(c.is_ascii_digit() || is_mark(c))).unwrap_or(bare.len());
    let (number, unit) = bare.split_at(end);
    let Some(last) = number.rfind(is_mark) else { return Ok(bare) };
    let (before, mark, after) = (&number[..last], &number[last..=last], &number[last + 1..]);
    let leads = |digits: &str| (1..=3).contains(&digits.len()) && !digits.starts_with('0');
    let ungrouped = |digits: &str| {
        let groups: Vec<_> = digits.split(is_mark).collect();
        let regular = groups.len() == 1
            || (leads(groups[0]) && groups[1..].iter().all(|group| group.len() == 3));
        regular.then(|| groups.concat()).ok_or_else(|| format!("{} is not a number", quoted(typed)))
    };
    if before.contains(mark) {
        return Ok(ungrouped(number)? + unit);
    }
    let may_group = mark == "," || point == Point::Unknown;
    if may_group && leads(before) && after.len() == 3 && !unit.starts_with(['e', 'E']) {
        return Err(format!(
            "{} is ambiguous, because \"{mark}\" may mark thousands or decimals; \
             write {before}{after}, or use a unit that needs no decimals",
            quoted(typed)
        ));
    }
    Ok(format!("{}.{after}{unit}", ungrouped(before)?))
}

/// Reads a bandwidth. `unit` is for a number that has none of its own, and may be empty.
pub(super) fn bandwidth(typed: &str, unit: &str, point: Point) -> Result<Bandwidth, String> {
    let mut text = plain(typed, point)?;
    if let Some(number) = text.parse::<f64>().ok().filter(|number| number.is_finite()) {
        // Nobody reserves two and a half bits a second: a unit was meant.
        if unit.is_empty() && number.fract() > 0.0 && number < 1e3 {
            return Err(format!("{} has no unit; write it like {text}G or {text}M", quoted(typed)));
        }
        text += unit;
    }
    text.parse::<Bandwidth>().map_err(|error| error.to_string())
}

/// Reads a whole number, in decimal or in hexadecimal after `0x`.
pub(super) fn whole<T: TryFrom<u64>>(typed: &str, point: Point) -> Result<T, String> {
    let text = plain(typed, point)?.to_lowercase();
    let number = match (text.strip_prefix("0x"), text.split_once('.')) {
        (Some(hex), _) => u64::from_str_radix(hex, 16).ok(),
        (_, Some((int, zeros))) if zeros.bytes().all(|digit| digit == b'0') => int.parse().ok(),
        _ => text.parse().ok(),
    };
    let number =
        number.ok_or_else(|| format!("{} is not a whole number from 0 up", quoted(typed)))?;
    T::try_from(number).map_err(|_| format!("{number} is too large"))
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
            let read = bandwidth(typed, "", Point::Unknown).map(Bandwidth::bps);
            assert_eq!(read, Ok(1_500_000_000), "{typed}");
        }
    }

    #[test]
    fn a_mark_before_three_digits_is_not_guessed_at() {
        assert!(bandwidth("1,500M", "", Point::Decimal).unwrap_err().contains("ambiguous"));
        assert!(bandwidth("1.500M", "", Point::Unknown).unwrap_err().contains("ambiguous"));
        assert_eq!(bandwidth("1.500M", "", Point::Decimal).map(Bandwidth::bps), Ok(1_500_000));
        assert_eq!(bandwidth("0,500M", "", Point::Unknown).map(Bandwidth::bps), Ok(500_000));
    }

    #[test]
    fn what_is_no_bandwidth_is_refused() {
        for typed in ["2.5", "1,2,3", "192.0.2.1", "-1G", "", ".", "fast"] {
            assert!(bandwidth(typed, "", Point::Decimal).is_err(), "{typed}");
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
