//! The requests in an XLSX workbook: those of the first visible sheet that has a table of them.

use csv::StringRecord;

use super::Routers;
use super::collector::Collector;
use super::refusal;
use super::table::{HEADER_ROWS, HeaderLikeness, Layout, NO_HEADER};
use crate::compute::files::formats::xlsx::{Sheet, Workbook};
use crate::compute::files::quoted;

pub(super) fn read(bytes: &[u8], collector: &mut Collector<'_>) -> Result<(), String> {
    let workbook = Workbook::open(bytes)?
        .ok_or_else(|| refusal("a ZIP archive, or a workbook in another format than XLSX"))?;

    // Find the sheet and the row that look most like a header.
    let mut best: Option<(&Sheet, HeaderRow)> = None;
    for sheet in workbook.sheets.iter().filter(|sheet| !sheet.is_hidden) {
        let header = find_header(&workbook, sheet, collector.routers);
        let Some(header) = header.map_err(|cause| in_sheet(sheet, &cause))? else { continue };
        if best.is_none_or(|(_, best)| header.likeness > best.likeness) {
            best = Some((sheet, header));
        }
        if header.likeness == HeaderLikeness::Certain {
            break;
        }
    }
    let (chosen, header) = best.ok_or_else(|| format!("in the workbook's sheets, {NO_HEADER}"))?;
    for other in workbook.sheets.iter().filter(|sheet| sheet.name != chosen.name) {
        collector.unused.add("sheet", &other.name);
    }

    let mut layout: Option<Layout> = None;
    let read = workbook.read_table(chosen, header.number, &mut |row, number| {
        match &mut layout {
            Some(layout) => {
                layout.read_row(row, collector).map_err(|cause| blame_formula(row, cause))?
            }
            None if number == header.number => layout = Some(Layout::new(row, collector)?),
            None => {}
        }
        Ok(true)
    });

    let has_merged_cells = read.map_err(|cause| in_sheet(chosen, &cause))?;
    if has_merged_cells {
        collector.note("a cell that is merged over several rows counts for each of them");
    }
    Ok(())
}

/// Names the true cause if the cell at fault is a formula, which a script wrote and nothing ran.
fn blame_formula(row: &StringRecord, cause: String) -> String {
    let mut formulas = row.iter().filter(|cell| cell.starts_with('=')).map(quoted);
    match formulas.find(|formula| cause.starts_with(formula.as_str())) {
        Some(formula) => format!(
            "the formula {formula} has no saved value; open the workbook in a spreadsheet and save it"
        ),
        None => cause,
    }
}

#[derive(Clone, Copy)]
struct HeaderRow {
    number: u64,
    likeness: HeaderLikeness,
}

fn find_header(
    workbook: &Workbook<'_>,
    sheet: &Sheet,
    routers: Routers<'_>,
) -> Result<Option<HeaderRow>, String> {
    let mut best: Option<HeaderRow> = None;
    let mut rows_seen = 0;
    workbook.read_rows(sheet, &mut |row, number| {
        if let Some(likeness) = HeaderLikeness::of(row, routers)
            && best.is_none_or(|best| likeness > best.likeness)
        {
            best = Some(HeaderRow { number, likeness });
        }
        rows_seen += 1;
        Ok(rows_seen < HEADER_ROWS)
    })?;
    Ok(best)
}

fn in_sheet(sheet: &Sheet, cause: &str) -> String {
    format!("sheet {}, {cause}", quoted(&sheet.name))
}
