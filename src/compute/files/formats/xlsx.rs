//! The cells of an XLSX workbook as text (ECMA-376 part 1, §18). It is a ZIP archive of XML parts.

use std::cell::Cell;
use std::collections::BTreeMap;

use csv::StringRecord;
use flate2::bufread::DeflateDecoder;
use rawzip::{CompressionMethod, ZipArchive, ZipSliceArchive};

use super::xlsx_dates::{DateStyles, DateSystem};
use super::xml::{Element, Xml};
use crate::compute::files::content::{MAX_FILE_BYTES, read_all};
use crate::compute::files::{MAX_COLUMNS, MAX_LIST_ENTRIES, quoted, sanitized};
use crate::text;

const MAX_SHEETS: usize = 1000;

pub(in crate::compute::files) struct Workbook<'a> {
    archive: ZipSliceArchive<&'a [u8]>,
    /// How many more bytes may be unpacked, or be handed out as cells.
    allowance: Cell<usize>,
    strings: SharedStrings,
    date_styles: DateStyles,
    date_system: DateSystem,
    pub sheets: Vec<Sheet>,
}

pub(in crate::compute::files) struct Sheet {
    pub name: String,
    pub is_hidden: bool,
    /// The name of its part in the archive.
    part: String,
}

/// Takes a row and its number, and says whether to go on.
type TakeRow<'a> = &'a mut dyn FnMut(&StringRecord, u64) -> Result<bool, String>;

impl<'a> Workbook<'a> {
    /// Gives `None` for an archive that is no workbook.
    pub fn open(bytes: &'a [u8]) -> Result<Option<Self>, String> {
        let mut workbook = Self {
            archive: ZipArchive::from_slice(bytes).map_err(damaged)?,
            allowance: Cell::new(2 * MAX_FILE_BYTES as usize),
            strings: SharedStrings::default(),
            date_styles: DateStyles::default(),
            date_system: DateSystem::default(),
            sheets: Vec::new(),
        };

        let Some(index) = workbook.part("xl/workbook.xml")? else { return Ok(None) };
        let relationships = workbook.part("xl/_rels/workbook.xml.rels")?.unwrap_or_default();
        let relationships = Xml::read(&relationships, read_relationships).map_err(damaged)?;
        Xml::read(&index, |xml| workbook.read_index(xml, &relationships)).map_err(damaged)?;

        if let Some(strings) = workbook.related_part(&relationships, "sharedStrings")? {
            workbook.strings = Xml::read(&strings, SharedStrings::read).map_err(damaged)?;
        }
        if let Some(styles) = workbook.related_part(&relationships, "styles")? {
            workbook.date_styles = Xml::read(&styles, DateStyles::read).map_err(damaged)?;
        }
        Ok(Some(workbook))
    }

    /// Reads the workbook's properties, as far as the list of sheets that follows them.
    fn read_index(
        &mut self,
        xml: &mut Xml<'_>,
        relationships: &[Relationship],
    ) -> Result<(), String> {
        while let Some(element) = xml.child()? {
            if element.name() == "sheets" {
                self.sheets = read_sheets(xml, relationships)?;
                break;
            }
            if matches!(element.attribute("date1904")?.as_deref(), Some("1" | "true")) {
                self.date_system = DateSystem::From1904;
            }
            xml.skip()?;
        }
        Ok(())
    }

    /// Unpacks the first part of this kind.
    fn related_part(
        &self,
        relationships: &[Relationship],
        kind: &str,
    ) -> Result<Option<String>, String> {
        match relationships.iter().find(|known| known.kind == kind) {
            Some(relationship) => self.part(&relationship.part),
            None => Ok(None),
        }
    }

    /// Hands each row of `sheet` to `take`. A cell's place in the record is its column.
    pub fn read_rows(&self, sheet: &Sheet, take: TakeRow<'_>) -> Result<(), String> {
        self.rows_of(&self.sheet_part(sheet)?, take)
    }

    /// As [`Self::read_rows`], where a cell below the header that is merged down its column counts
    /// for each of its rows. Says whether there is such a cell.
    pub fn read_table(
        &self,
        sheet: &Sheet,
        header: u64,
        take: TakeRow<'_>,
    ) -> Result<bool, String> {
        let part = self.sheet_part(sheet)?;
        let mut merged = MergedCells::read(&part, header)?;
        if merged.last_rows.is_empty() {
            return self.rows_of(&part, take).map(|()| false);
        }

        self.rows_of(&part, &mut |row, number| {
            let filled = merged.fill(row, number);
            self.spend(filled.len() + filled.as_slice().len())?;
            take(&filled, number)
        })?;
        Ok(true)
    }

    fn sheet_part(&self, sheet: &Sheet) -> Result<String, String> {
        self.part(&sheet.part)?.ok_or_else(|| damaged("a sheet is missing"))
    }

    fn rows_of(&self, part: &str, take: TakeRow<'_>) -> Result<(), String> {
        let mut xml = Xml::new(part);
        xml.child()?;
        if !enter(&mut xml, "sheetData")? {
            return Ok(());
        }

        let mut row = StringRecord::new();
        let mut number = 0u64;
        while let Some(element) = xml.child()? {
            let stated = element.attribute("r")?.and_then(|stated| stated.parse().ok());
            number = stated.unwrap_or(number.saturating_add(1));
            let goes_on = self.read_row(&mut xml, &mut row).and_then(|()| take(&row, number));
            if !goes_on.map_err(|cause| format!("row {number}: {cause}"))? {
                break;
            }
        }
        Ok(())
    }

    fn read_row(&self, xml: &mut Xml<'_>, row: &mut StringRecord) -> Result<(), String> {
        row.clear();
        while let Some(cell) = xml.child()? {
            // Empty cells are left out, so each cell says where it is.
            let column = cell.attribute("r")?.map_or(row.len(), |place| column_index(&place));
            if !(row.len()..MAX_COLUMNS).contains(&column) {
                return Err(damaged("a cell is out of place"));
            }

            let text = self.read_cell(xml, &cell)?;
            self.spend(column - row.len() + text.len())?;
            while row.len() < column {
                row.push_field("");
            }
            row.push_field(text.trim());
        }
        Ok(())
    }

    fn read_cell(&self, xml: &mut Xml<'_>, cell: &Element<'_>) -> Result<String, String> {
        let mut value = String::new();
        let mut formula = None;
        while let Some(child) = xml.child()? {
            match child.name() {
                "v" => value = xml.text()?,
                "is" => read_rich_text(xml, &mut value)?,
                "f" => formula = Some(xml.text()?),
                _ => xml.skip()?,
            }
        }

        Ok(match (cell.attribute("t")?.as_deref(), formula) {
            (Some("s"), _) if !value.is_empty() => self.strings.get(&value)?.to_owned(),
            (Some("b"), _) => (value == "1").to_string(),
            // A formula that was never calculated must not pass for an empty cell.
            (None | Some("n"), Some(formula)) if value.is_empty() => format!("={formula}"),
            (None | Some("n"), _) if self.shows_date(cell)? => {
                self.date_system.spell(&value).unwrap_or(value)
            }
            _ => value,
        })
    }

    fn shows_date(&self, cell: &Element<'_>) -> Result<bool, String> {
        Ok(cell.attribute("s")?.is_some_and(|style| self.date_styles.contains(&style)))
    }

    /// Unpacks the part that has this name.
    fn part(&self, name: &str) -> Result<Option<String>, String> {
        for header in self.archive.entries() {
            let header = header.map_err(damaged)?;
            if !header.file_path().as_ref().eq_ignore_ascii_case(name.as_bytes()) {
                continue;
            }

            let entry = self.archive.get_entry(header.wayfinder()).map_err(damaged)?;
            let bytes = if header.compression_method() == CompressionMethod::DEFLATE {
                read_all(entry.verifying_reader(DeflateDecoder::new(entry.data())), 0)
            } else {
                read_all(entry.verifying_reader(entry.data()), 0)
            };
            let bytes = bytes.map_err(|error| format!("its part {}: {error}", quoted(name)))?;
            self.spend(bytes.len())?;
            return text::decode(bytes).map(Some).map_err(|_| damaged("a part is not text"));
        }
        Ok(None)
    }

    /// Counts bytes, because a small archive can stand for any number of them.
    fn spend(&self, bytes: usize) -> Result<(), String> {
        let left = self.allowance.get().checked_sub(bytes);
        let limit = 2 * MAX_FILE_BYTES;
        self.allowance.set(left.ok_or_else(|| format!("it unpacks to more than {limit} bytes"))?);
        Ok(())
    }
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("it looks like a damaged workbook or ZIP archive: {}", sanitized(cause))
}

/// Enters the next child that has this name, if there is one.
fn enter(xml: &mut Xml<'_>, name: &str) -> Result<bool, String> {
    while let Some(element) = xml.child()? {
        if element.name() == name {
            return Ok(true);
        }
        xml.skip()?;
    }
    Ok(false)
}

/// The column of a place such as `AB12`, counted from 0.
fn column_index(place: &str) -> usize {
    let letters = place.bytes().take_while(u8::is_ascii_uppercase).take(4);
    let number = letters.fold(0, |number, letter| 26 * number + usize::from(letter - b'A') + 1);
    number.saturating_sub(1)
}

/// The row of a place such as `AB12`.
fn row_number(place: &str) -> Option<u64> {
    place.trim_start_matches(|c: char| c.is_ascii_uppercase()).parse().ok()
}

/// The cells that are merged over several rows. A sheet has their text only in the first.
#[derive(Default)]
struct MergedCells {
    /// The last row of each, by its first row and its column.
    last_rows: BTreeMap<(u64, usize), u64>,
    /// The last row and the text of those that reach the current row, by their column.
    open: BTreeMap<usize, (u64, String)>,
}

impl MergedCells {
    /// Reads those that start below the row `header` (§18.3.1.55).
    fn read(part: &str, header: u64) -> Result<Self, String> {
        let mut merged = Self::default();

        // Their list comes after all rows, so most sheets are spared a second reading.
        let mut xml = Xml::new(part);
        xml.child()?;
        if !part.contains("mergeCells") || !enter(&mut xml, "mergeCells")? {
            return Ok(merged);
        }

        while let Some(element) = xml.child()? {
            if let Some((start, end)) = element.required("ref")?.split_once(':')
                && let Some((first_row, last_row)) = row_number(start).zip(row_number(end))
                && header < first_row
                && first_row < last_row
            {
                merged.last_rows.insert((first_row, column_index(start)), last_row);
            }
            xml.skip()?;
        }
        Ok(merged)
    }

    /// The row with the text of the cells that reach into it. An empty row stays empty.
    fn fill(&mut self, row: &StringRecord, number: u64) -> StringRecord {
        if row.as_slice().is_empty() {
            return StringRecord::new();
        }

        self.open.retain(|_, (last_row, _)| number <= *last_row);
        for (column, text) in row.iter().enumerate() {
            if let Some(&last_row) = self.last_rows.get(&(number, column)) {
                self.open.insert(column, (last_row, text.to_owned()));
            }
        }

        let open_columns = self.open.last_key_value().map_or(0, |(column, _)| column + 1);
        let mut filled = StringRecord::new();
        for column in 0..row.len().max(open_columns) {
            match self.open.get(&column) {
                Some((_, text)) => filled.push_field(text),
                None => filled.push_field(row.get(column).unwrap_or_default()),
            }
        }
        filled
    }
}

/// Ties the ID by which the workbook refers to a part to that part's name.
struct Relationship {
    id: String,
    part: String,
    /// The last word of its type, such as `styles`.
    kind: String,
}

fn read_relationships(xml: &mut Xml<'_>) -> Result<Vec<Relationship>, String> {
    let mut relationships = Vec::new();
    while let Some(element) = xml.child()? {
        if relationships.len() == 2 * MAX_SHEETS {
            return Err(format!("it has more than {} parts", 2 * MAX_SHEETS));
        }
        let target = element.required("Target")?;
        relationships.push(Relationship {
            id: element.required("Id")?.into_owned(),
            part: target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), str::to_owned),
            kind: element.required("Type")?.rsplit('/').next().unwrap_or_default().to_owned(),
        });
        xml.skip()?;
    }
    Ok(relationships)
}

fn read_sheets(xml: &mut Xml<'_>, relationships: &[Relationship]) -> Result<Vec<Sheet>, String> {
    /// Longer than any part's name that a spreadsheet writes.
    const MAX_PART_NAME: usize = 1024;

    let mut sheets = Vec::new();
    while let Some(element) = xml.child()? {
        if sheets.len() == MAX_SHEETS {
            return Err(format!("it has more than {MAX_SHEETS} sheets"));
        }

        let id = element.required("id")?;
        let part = relationships.iter().find(|known| known.id == id).map(|known| &known.part);
        sheets.push(Sheet {
            name: element.required("name")?.into_owned(),
            is_hidden: element.attribute("state")?.is_some_and(|state| state != "visible"),
            part: part
                .filter(|part| part.len() < MAX_PART_NAME)
                .ok_or("a sheet is missing")?
                .clone(),
        });
        xml.skip()?;
    }
    Ok(sheets)
}

/// The texts that cells refer to by their number.
#[derive(Default)]
struct SharedStrings {
    joined: String,
    ends: Vec<usize>,
}

impl SharedStrings {
    fn read(xml: &mut Xml<'_>) -> Result<Self, String> {
        let mut strings = Self::default();
        while xml.child()?.is_some() {
            if strings.ends.len() == MAX_LIST_ENTRIES {
                return Err(format!("it has more than {MAX_LIST_ENTRIES} strings"));
            }
            read_rich_text(xml, &mut strings.joined)?;
            strings.ends.push(strings.joined.len());
        }
        Ok(strings)
    }

    fn get(&self, number: &str) -> Result<&str, String> {
        let index = number.trim().parse().ok().filter(|&index| index < self.ends.len());
        let index: usize = index.ok_or_else(|| damaged("a cell's text is missing"))?;
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        Ok(&self.joined[start..self.ends[index]])
    }
}

/// Appends a text that may be in runs of different fonts, without its phonetic guides.
fn read_rich_text(xml: &mut Xml<'_>, text: &mut String) -> Result<(), String> {
    while let Some(element) = xml.child()? {
        match element.name() {
            "t" => text.push_str(&xml.text()?),
            "r" => read_rich_text(xml, text)?,
            _ => xml.skip()?,
        }
    }
    Ok(())
}
