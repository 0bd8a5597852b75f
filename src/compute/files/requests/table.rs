//! A table of requests, from CSV or from a workbook: a list with one request a row, or a matrix with
//! sources down and destinations across.

use std::net::IpAddr;

use csv::StringRecord;

use super::Routers;
use super::collector::{Collector, is_placeholder};
use super::columns::{Column, Columns};
use crate::compute::files::fields::Heading;
use crate::compute::files::number::{self, RateUnit};
use crate::compute::files::{MAX_COLUMNS, quoted};

/// How far down the header may be, below a title and the like.
pub(super) const HEADER_ROWS: usize = 50;
/// How many cells of a row are looked at to tell whether it is a header.
const SAMPLED_CELLS: usize = 1000;

pub(super) const NO_HEADER: &str = "found no header; a list needs a row that names its columns, \
    like \"source,destination,bandwidth\", and a matrix a row of the topology's routers";

/// How much a row looks like the header. Of the rows that do so most, the first is the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum HeaderLikeness {
    /// Its only cell names an end point, as a title may.
    Faint,
    /// It starts a matrix, or it names one end point among other columns.
    Fair,
    /// It names both end points.
    Certain,
}

impl HeaderLikeness {
    pub(super) fn of(row: &StringRecord, routers: Routers<'_>) -> Option<Self> {
        let filled = filled_cells(row).map(|(_, cell)| cell);
        let end_points = filled.filter(|cell| Column::recognize(cell).is_end_point()).count();
        match end_points {
            2.. => Some(Self::Certain),
            _ if source_column_of_matrix(row, routers).is_some() => Some(Self::Fair),
            1 if filled_cells(row).count() > 1 => Some(Self::Fair),
            1 => Some(Self::Faint),
            0 => None,
        }
    }
}

/// The first cells that are not empty, each with its column.
fn filled_cells(row: &StringRecord) -> impl Iterator<Item = (usize, &str)> {
    let cells = row.iter().map(str::trim).enumerate().take(SAMPLED_CELLS);
    cells.filter(|(_, cell)| !cell.is_empty())
}

/// If `row` is the header of a matrix, the column that has the sources: the one before the routers.
fn source_column_of_matrix(row: &StringRecord, routers: Routers<'_>) -> Option<usize> {
    let (first_column, first_cell) = filled_cells(row).next()?;
    let has_empty_corner = routers.lookup(first_cell).is_some();
    let source_column = if has_empty_corner { first_column.checked_sub(1)? } else { first_column };

    // Half are enough, so that a misspelt router gets a message of its own.
    let headings = filled_cells(row).filter(|&(column, _)| column > source_column);
    let are_routers: Vec<_> = headings.map(|(_, cell)| routers.lookup(cell).is_some()).collect();
    let known = are_routers.iter().filter(|&&is_router| is_router).count();
    let least = if has_empty_corner { 1 } else { 2 };
    (known >= least && 2 * known >= are_routers.len()).then_some(source_column)
}

/// What the header says of the rows below it.
pub(super) enum Layout {
    List(List),
    Matrix(Matrix),
}

impl Layout {
    pub(super) fn new(
        header: &StringRecord,
        collector: &mut Collector<'_>,
    ) -> Result<Self, String> {
        if header.iter().skip(MAX_COLUMNS).any(|cell| !cell.trim().is_empty()) {
            return Err(format!("a table may have at most {MAX_COLUMNS} columns"));
        }

        if HeaderLikeness::of(header, collector.routers) != Some(HeaderLikeness::Certain)
            && let Some(source_column) = source_column_of_matrix(header, collector.routers)
        {
            return Matrix::new(header, source_column, collector).map(Self::Matrix);
        }

        List::new(header, collector).map(Self::List)
    }

    pub(super) fn read_row(
        &mut self,
        row: &StringRecord,
        collector: &mut Collector<'_>,
    ) -> Result<(), String> {
        if row.as_slice().trim().is_empty() {
            return Ok(());
        }
        match self {
            Self::List(list) => list.read_row(row, collector),
            Self::Matrix(matrix) => matrix.read_row(row, collector),
        }
    }
}

pub(super) struct List {
    /// Each column's meaning, or `None` if it has no heading.
    columns: Vec<Option<Column>>,
    /// Whether a row below the header has been read.
    has_rows: bool,
}

impl List {
    fn new(header: &StringRecord, collector: &mut Collector<'_>) -> Result<Self, String> {
        let known_by_unit = bandwidth_known_by_unit(header);

        let mut all = Columns::default();
        let mut columns = Vec::new();
        for heading in header.iter().map(str::trim).take(MAX_COLUMNS) {
            let column = match known_by_unit {
                Some((known, unit)) if known == heading => {
                    collector.note(&format!("assumed that {} is the bandwidth", quoted(heading)));
                    Column::Bandwidth(Some(unit))
                }
                _ => Column::named(heading)?,
            };
            all.add(column, heading)?;
            collector.declare(column, heading);
            columns.push((!heading.is_empty()).then_some(column));
        }

        all.finish()?;
        Ok(Self { columns, has_rows: false })
    }

    fn read_row(
        &mut self,
        row: &StringRecord,
        collector: &mut Collector<'_>,
    ) -> Result<(), String> {
        refuse_cells_past(self.columns.len(), row)?;
        let is_first = !std::mem::replace(&mut self.has_rows, true);

        // A row that has no two end points may hold the units or the sums.
        if self.end_points(row).any(str::is_empty) {
            if is_first && self.end_points(row).all(str::is_empty) && self.read_units(row) {
                return Ok(());
            }
            if let Some(label) = row.iter().find(|cell| names_sums(cell, collector.routers)) {
                collector.unused.add("row", label.trim());
                return Ok(());
            }
        }

        for (at, &column) in self.columns.iter().enumerate() {
            let cell = row.get(at).unwrap_or_default().trim();
            match column {
                Some(column) => collector.set(column, cell)?,
                None if cell.is_empty() => {}
                None => collector.unused.add("unnamed column", &(at + 1).to_string()),
            }
        }
        collector.end_row()
    }

    fn end_points<'a>(&self, row: &'a StringRecord) -> impl Iterator<Item = &'a str> {
        let cells = self.columns.iter().zip(row);
        cells
            .filter(|(column, _)| column.is_some_and(Column::is_end_point))
            .map(|(_, cell)| cell.trim())
    }

    /// Takes the units of a row such as `,,Mbit/s,ms`, and says whether it had any.
    fn read_units(&mut self, row: &StringRecord) -> bool {
        let mut has_units = false;
        for (column, cell) in self.columns.iter_mut().zip(row) {
            let unit = Heading::new(cell);
            if let Some(Column::Bandwidth(_) | Column::MaxDelay(_)) = column
                && !unit.as_str().is_empty()
            {
                let Some(with_unit) = column.and_then(|known| known.followed_by(unit.as_str()))
                else {
                    return false;
                };
                *column = Some(with_unit);
                has_units = true;
            }
        }
        has_units
    }
}

/// The one heading with a unit of rate, such as `Peak Gbps`, if none is called the bandwidth.
fn bandwidth_known_by_unit(header: &StringRecord) -> Option<(&str, RateUnit)> {
    let mut candidates = Vec::new();
    for heading in header.iter().map(str::trim).take(MAX_COLUMNS) {
        match Column::recognize(heading) {
            Column::Bandwidth(_) => return None,
            Column::Unknown => {
                // `GB` may be a volume.
                let rates =
                    words(heading).filter(|word| word.ends_with("ps") || word.ends_with("/s"));
                candidates.extend(rates.filter_map(RateUnit::named).map(|unit| (heading, unit)));
            }
            _ => {}
        }
    }
    candidates.pop().filter(|_| candidates.is_empty())
}

fn refuse_cells_past(columns: usize, row: &StringRecord) -> Result<(), String> {
    match row.iter().skip(columns).map(str::trim).find(|cell| !cell.is_empty()) {
        Some(extra) => {
            Err(format!("{} is past the last column; quote a cell that has a comma", quoted(extra)))
        }
        None => Ok(()),
    }
}

pub(super) struct Matrix {
    source_column: usize,
    /// What each column after that has.
    columns: Vec<MatrixColumn>,
    /// From the corner cell.
    unit: Option<RateUnit>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum MatrixColumn {
    Destination(IpAddr),
    /// Sums or remarks.
    Unused,
    Unnamed,
}

impl Matrix {
    fn new(
        header: &StringRecord,
        source_column: usize,
        collector: &mut Collector<'_>,
    ) -> Result<Self, String> {
        let mut columns = Vec::new();
        for heading in header.iter().map(str::trim).take(MAX_COLUMNS).skip(source_column + 1) {
            let column = if heading.is_empty() {
                MatrixColumn::Unnamed
            } else if names_sums(heading, collector.routers)
                || names_remarks(heading, collector.routers)
            {
                collector.unused.add("column", heading);
                MatrixColumn::Unused
            } else {
                MatrixColumn::Destination(collector.resolve(heading)?)
            };
            if matches!(column, MatrixColumn::Destination(_)) && columns.contains(&column) {
                return Err(format!("{} repeats an earlier column", quoted(heading)));
            }
            columns.push(column);
        }

        let corner = header.get(source_column).unwrap_or_default();
        Ok(Self { source_column, columns, unit: unit_in_corner(corner) })
    }

    fn read_row(&self, row: &StringRecord, collector: &mut Collector<'_>) -> Result<(), String> {
        refuse_cells_past(self.source_column + 1 + self.columns.len(), row)?;
        let source = row.get(self.source_column).unwrap_or_default().trim();
        if names_sums(source, collector.routers) {
            collector.unused.add("row", source);
            return Ok(());
        }

        if source.is_empty() {
            return Err("the source is empty".to_owned());
        }

        let source = collector.resolve(source)?;

        let cells = row.iter().map(str::trim).skip(self.source_column + 1);
        for (&column, cell) in self.columns.iter().zip(cells) {
            if column == MatrixColumn::Unused || self.is_no_demand(cell, collector) {
                continue;
            }
            let MatrixColumn::Destination(destination) = column else {
                return Err(format!("{} is in a column that names no router", quoted(cell)));
            };
            collector.set_end_points(source, destination);
            collector.set(Column::Bandwidth(self.unit), cell)?;
            collector.end_row()?;
        }
        Ok(())
    }

    fn is_no_demand(&self, cell: &str, collector: &Collector<'_>) -> bool {
        cell.is_empty()
            || is_placeholder(cell)
            || cell.eq_ignore_ascii_case("x")
            || number::bandwidth(cell, self.unit, collector.point).is_ok_and(|rate| rate.bps() == 0)
    }
}

fn names_sums(heading: &str, routers: Routers<'_>) -> bool {
    let folded = Heading::new(heading);
    ["total", "totals", "sum", "grand_total"].iter().any(|name| folded.is(name))
        && routers.lookup(heading).is_none()
}

fn names_remarks(heading: &str, routers: Routers<'_>) -> bool {
    Column::recognize(heading) == Column::Remark && routers.lookup(heading).is_none()
}

/// The unit in a corner such as `Mbps` or `from \ to (Gbit/s)`.
fn unit_in_corner(corner: &str) -> Option<RateUnit> {
    words(corner).filter(|word| word.len() > 1).filter_map(RateUnit::named).last()
}

fn words(heading: &str) -> impl Iterator<Item = &str> {
    heading.split(|c: char| c.is_whitespace() || "()[]_,".contains(c))
}
