//! REPETITA's files: sections of rows, whose cells are separated by spaces.
//!
//! ```text
//! DEMANDS 2
//! label src dest bw
//! demand_0 0 1 300632
//! demand_1 0 2 158179
//! ```

use std::iter::Zip;
use std::ops::RangeFrom;
use std::str::Lines;

use crate::compute::files::quoted;

/// More columns than any section has.
const MAX_COLUMNS: usize = 64;

/// A cursor over a file's sections.
pub(in crate::compute::files) struct Sections<'a> {
    lines: Zip<Lines<'a>, RangeFrom<usize>>,
    line_number: usize,
}

impl<'a> Sections<'a> {
    /// Runs `read`, and puts the line that was reached before any error.
    pub fn read(
        text: &'a str,
        read: impl FnOnce(&mut Self) -> Result<(), String>,
    ) -> Result<(), String> {
        let lines = text.trim_start_matches('\u{FEFF}').lines().zip(1..);
        let mut sections = Self { lines, line_number: 1 };
        read(&mut sections)
            .and_then(|()| sections.finish())
            .map_err(|cause| format!("line {}: {cause}", sections.line_number))
    }

    /// Reads a section's title and headings, and gives the number of its rows and those headings.
    pub fn start(&mut self, title: &str) -> Result<(usize, Vec<&'a str>), String> {
        let line = self.next_line().unwrap_or_default();
        let count = line.strip_prefix(title).and_then(|count| count.trim().parse().ok());
        let count = count.ok_or_else(|| {
            format!("expected \"{title}\" and a count, and found {}", quoted(line))
        })?;

        let headings = self.next_line().unwrap_or_default().split_whitespace();
        Ok((count, headings.take(MAX_COLUMNS).collect()))
    }

    /// Reads a row into `cells`, one for each heading. Spare words belong to the label.
    pub fn row(&mut self, headings: &[&str], cells: &mut Vec<&'a str>) -> Result<(), String> {
        let line = self.next_line().ok_or("the file has fewer rows than its count says")?;
        let mut label = line;
        cells.clear();

        for _ in 1..headings.len() {
            let (before, cell) = label.rsplit_once(char::is_whitespace).ok_or_else(|| {
                format!("{} does not have {} columns", quoted(line), headings.len())
            })?;
            cells.push(cell);
            label = before.trim_end();
        }

        cells.push(label);
        cells.reverse();
        Ok(())
    }

    fn finish(&mut self) -> Result<(), String> {
        match self.next_line() {
            Some(_) => Err("the file has more rows than its count says".to_owned()),
            None => Ok(()),
        }
    }

    fn next_line(&mut self) -> Option<&'a str> {
        loop {
            let (line, number) = self.lines.next()?;
            self.line_number = number;
            let line = line.trim();
            if !line.is_empty() && !line.starts_with('#') {
                return Some(line);
            }
        }
    }
}
