//! Dates in an XLSX workbook (ECMA-376 part 1, §18.8.30, §18.17.4).
//!
//! A spreadsheet turns `1.5` or `7-9` into a date as it is typed. It stores a count of days, and only
//! the cell's number format tells that from any other number.

use std::ops::RangeInclusive;
use std::time::{Duration, UNIX_EPOCH};

use hashbrown::HashMap;

use super::xml::Xml;

/// The built-in number formats that show a date or a time. The later ones depend on the language.
const DATE_FORMATS: [RangeInclusive<u32>; 5] = [14..=22, 27..=36, 45..=47, 50..=58, 71..=81];
const SECONDS_PER_DAY: u64 = 86_400;

/// The day from which a workbook counts.
#[derive(Clone, Copy, Default)]
pub(super) enum DateSystem {
    #[default]
    From1900,
    From1904,
}

/// For each cell style of a workbook, whether it shows a number as a date or a time.
#[derive(Default)]
pub(super) struct DateStyles(Vec<bool>);

impl DateStyles {
    /// Reads the part that holds the styles.
    pub fn read(xml: &mut Xml<'_>) -> Result<Self, String> {
        let mut own_formats = HashMap::new();
        let mut styles = Vec::new();

        while let Some(list) = xml.child()? {
            while let Some(entry) = xml.child()? {
                let format = entry.attribute("numFmtId")?.and_then(|id| id.parse::<u32>().ok());
                let format = format.unwrap_or(0);

                if list.name() == "numFmts" {
                    let code = entry.attribute("formatCode")?.unwrap_or_default();
                    own_formats.insert(format, is_date_format(&code));
                } else if list.name() == "cellXfs" {
                    let is_built_in = DATE_FORMATS.iter().any(|range| range.contains(&format));
                    styles.push(own_formats.get(&format).copied().unwrap_or(is_built_in));
                }
                xml.skip()?;
            }
        }
        Ok(Self(styles))
    }

    /// Whether the style that a cell refers to by this number shows a date.
    pub fn contains(&self, style: &str) -> bool {
        style.parse().is_ok_and(|style: usize| self.0.get(style) == Some(&true))
    }
}

/// Whether a format such as `d-mmm` has a place for a part of a date, and none for plain digits.
fn is_date_format(code: &str) -> bool {
    let mut has_date_part = false;
    let mut characters = code.chars();

    while let Some(character) = characters.next() {
        // Quoted text, a colour or condition in brackets, and an escaped character are no places.
        match character.to_ascii_lowercase() {
            '"' => _ = characters.find(|&c| c == '"'),
            '[' => _ = characters.find(|&c| c == ']'),
            '\\' | '_' | '*' => _ = characters.next(),
            '0' | '#' | '?' => return false,
            'y' | 'm' | 'd' | 'h' | 's' => has_date_part = true,
            _ => {}
        }
    }
    has_date_part
}

impl DateSystem {
    /// A stored count of days as `2024-05-01`, `12:30:00` or both, if it is one that can be shown.
    pub fn spell(self, stored: &str) -> Option<String> {
        const DAYS_TO_YEAR_10000: f64 = 2_958_466.0;

        let days = stored.parse().ok().filter(|days| (0.0..DAYS_TO_YEAR_10000).contains(days))?;
        let seconds = (days * SECONDS_PER_DAY as f64).round() as u64;
        let day = seconds / SECONDS_PER_DAY;
        let second = seconds % SECONDS_PER_DAY;

        let time = format!("{:02}:{:02}:{:02}", second / 3600, second / 60 % 60, second % 60);
        Some(match (day, second) {
            (0, _) => time,
            (_, 0) => self.date(day)?,
            _ => format!("{} {time}", self.date(day)?),
        })
    }

    /// `humantime` knows no year before 1970. But the calendar repeats after 400 years, so the
    /// date is looked up in the 400 that start then.
    fn date(self, day: u64) -> Option<String> {
        const DAYS_IN_400_YEARS: u64 = 146_097;

        let first_day_of_1970 = match self {
            Self::From1900 => 25_569,
            Self::From1904 => 24_107,
        };
        let since_1570 = day + DAYS_IN_400_YEARS - first_day_of_1970;
        let since_1970 = Duration::from_secs(since_1570 % DAYS_IN_400_YEARS * SECONDS_PER_DAY);
        let twin = humantime::format_rfc3339_seconds(UNIX_EPOCH + since_1970).to_string();

        let (twin_year, month_and_day) = twin.split_once('T')?.0.split_once('-')?;
        let year = twin_year.parse::<u64>().ok()? - 400 + 400 * (since_1570 / DAYS_IN_400_YEARS);
        Some(format!("{year}-{month_and_day}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_format_shows_a_date_only_if_it_has_a_place_for_one() {
        for code in ["d-mmm", "[$-407]DD/MM/YYYY;@", r"dd\.\ mmm", "[h]:mm"] {
            assert!(is_date_format(code), "{code}");
        }
        for code in ["General", "[Red]General", r#"General" Mbps""#, r"General\ \M", "0.0 Mbps"] {
            assert!(!is_date_format(code), "{code}");
        }
    }

    #[test]
    fn a_count_of_days_is_spelled_as_its_date() {
        for (stored, spelled) in
            [("45351", "2024-02-29"), ("36526.5", "2000-01-01 12:00:00"), ("0.25", "06:00:00")]
        {
            assert_eq!(DateSystem::From1900.spell(stored).unwrap(), spelled);
        }
        assert_eq!(DateSystem::From1904.spell("1").unwrap(), "1904-01-02");
        assert_eq!(DateSystem::From1900.spell("2000000000"), None);
    }
}
