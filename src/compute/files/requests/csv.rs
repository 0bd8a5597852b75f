//! A table as text, with commas, semicolons, tabs or bars between its cells.

use std::io::{self, Read};

use csv::{ReaderBuilder, StringRecord};

use super::collector::Collector;
use super::table::{HEADER_ROWS, HeaderLikeness, Layout, NO_HEADER};
use super::{FORMATS, Routers};
use crate::compute::files::at_offset;
use crate::compute::files::number::Point;

const DELIMITERS: &[u8] = b",;\t|";
/// The parser keeps a whole row, at several times its size if the cells are short.
const MAX_ROW_BYTES: usize = 4 << 20;

pub(super) fn read(text: &str, collector: &mut Collector<'_>) -> Result<(), String> {
    if text.trim().is_empty() {
        return Ok(());
    }

    let header = find_header(text, collector.routers)?;
    let header = header.ok_or_else(|| format!("line 1: {NO_HEADER}; {FORMATS}"))?;
    collector.point = if header.delimiter == b',' { Point::Decimal } else { Point::Unknown };

    let mut rows = Rows::new(&text[header.offset..], header.delimiter);
    read_rows(&mut rows, collector)
        .map_err(|cause| at_offset(text, header.offset + rows.offset(), cause))
}

fn read_rows(rows: &mut Rows<'_>, collector: &mut Collector<'_>) -> Result<(), String> {
    let Some(header) = rows.next()? else { return Ok(()) };
    let mut layout = Layout::new(header, collector)?;
    while let Some(row) = rows.next()? {
        layout.read_row(row, collector)?;
    }
    Ok(())
}

/// Whether a line near the top names both end points.
pub(super) fn has_list_header(text: &str) -> bool {
    let header = find_header(text, Routers::Unknown);
    matches!(header, Ok(Some(HeaderLine { likeness: HeaderLikeness::Certain, .. })))
}

#[derive(Clone, Copy)]
struct HeaderLine {
    offset: usize,
    delimiter: u8,
    likeness: HeaderLikeness,
}

/// Tries each of the first lines with each delimiter.
fn find_header(text: &str, routers: Routers<'_>) -> Result<Option<HeaderLine>, String> {
    let mut best: Option<HeaderLine> = None;
    let mut offset = 0;
    for line in text.split_inclusive('\n').take(HEADER_ROWS) {
        for &delimiter in DELIMITERS {
            let mut rows = Rows::new(line, delimiter);
            let row = rows.next().map_err(|cause| at_offset(text, offset, cause))?;
            let Some(likeness) = row.and_then(|row| HeaderLikeness::of(row, routers)) else {
                continue;
            };

            if best.is_none_or(|best| likeness > best.likeness) {
                best = Some(HeaderLine { offset, delimiter, likeness });
            }
            if likeness == HeaderLikeness::Certain {
                return Ok(best);
            }
        }
        offset += line.len();
    }
    Ok(best)
}

struct Rows<'a> {
    text: &'a str,
    reader: csv::Reader<RowLimit<'a>>,
    row: StringRecord,
    /// Where the reader was before the current row.
    start: usize,
}

impl<'a> Rows<'a> {
    fn new(text: &'a str, delimiter: u8) -> Self {
        let source = RowLimit { rest: text.as_bytes(), allowance: 0 };
        let mut format = ReaderBuilder::new();
        format.delimiter(delimiter).has_headers(false).flexible(true);
        Self { text, reader: format.from_reader(source), row: StringRecord::new(), start: 0 }
    }

    fn next(&mut self) -> Result<Option<&StringRecord>, String> {
        self.start = self.reader.position().byte() as usize;
        self.reader.get_mut().allowance = MAX_ROW_BYTES;
        let has_row = self.reader.read_record(&mut self.row).map_err(|error| error.to_string())?;
        if has_row && self.has_open_quote() {
            return Err("a quote is not closed, so the rows below it would be lost".to_owned());
        }
        Ok(has_row.then_some(&self.row))
    }

    /// Whether the current row runs over several lines for lack of a quote. The parser allows that.
    fn has_open_quote(&self) -> bool {
        let end = self.reader.position().byte() as usize;
        let quotes = self.text.as_bytes()[self.start..end].iter().filter(|&&byte| byte == b'"');

        self.row.as_slice().trim_end().contains('\n') && !quotes.count().is_multiple_of(2)
    }

    /// Where the current row starts, after the empty lines that were skipped to reach it.
    fn offset(&self) -> usize {
        let rest = self.text.as_bytes()[self.start..].iter();
        self.start + rest.take_while(|byte| matches!(byte, b'\r' | b'\n')).count()
    }
}

/// Gives the parser only so many bytes for each row.
struct RowLimit<'a> {
    rest: &'a [u8],
    allowance: usize,
}

impl Read for RowLimit<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.rest.read(buffer)?;
        self.allowance = self.allowance.checked_sub(count).ok_or_else(|| {
            io::Error::other(format!("a row is longer than the limit of {MAX_ROW_BYTES} bytes"))
        })?;
        Ok(count)
    }
}
