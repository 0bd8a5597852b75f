//! Fills a board from a capture or from a topology file.

use std::path::Path;

use super::ViewArgs;
use crate::cli::output::Failure;
use crate::cli::replay::input::file_name;
use crate::cli::show::topology::{open, print_notes};
use crate::compute::{RequestSet, Routers, Topology};
use crate::directory::Filter;
use crate::values::timestamp;
use crate::view::board::{About, MapSource};
use crate::view::paths::PathSet;
use crate::view::pces::FilePces;
use crate::view::timeline::{EventLog, timeline_part};
use crate::view::{Board, picture};

/// Gives `None` if no capture is named.
pub(super) fn capture(args: &ViewArgs, filter: &Filter) -> Result<Option<Board>, Failure> {
    let mut events = EventLog::default();
    let replayed = args.capture.replay_with_history(|event| events.push(event.clone()))?;
    let Some((path, summary)) = replayed else { return Ok(None) };

    let topology = summary.topology().map_err(Failure::input)?;
    let paths = match args.placement.requests(Routers::All(&topology))? {
        Some(set) => place(args, &topology, &set)?,
        None => PathSet::default(),
    };

    let history = &summary.history;
    let mut notes = summary.warnings().to_vec();
    if let Some(last) = history.moments.last().filter(|_| history.is_cut) {
        notes.push(format!(
            "the timeline is full at {}, and then skips to the end; --until chooses another end",
            timestamp::display(last.time)
        ));
    }

    let board = new_board(MapSource::Capture, path, filter, notes);
    board.post(picture::network_parts(&topology, &summary.routers(), &paths));
    board.post([
        picture::directory_part(summary.directory(), filter),
        timeline_part(history, filter),
        events.part(),
    ]);
    Ok(Some(board))
}

pub(super) fn file(args: &ViewArgs, path: &Path, filter: &Filter) -> Result<Board, Failure> {
    let content = open(path)?;
    let file = args.file.read_keeping(FilePces::NODE_FIELDS, path, &content)?;

    let FilePces { directory, note } = FilePces::of(&file);
    print_notes(path, note.as_slice());
    let has_pces = !directory.pces().is_empty();
    if !has_pces && *filter != Filter::default() {
        return Err(Failure::input("a filter ranks PCEs, and no node of the file has a \"pce\""));
    }

    let paths = match args.placement.requests_for_file(path, content, &file)? {
        Some(set) => place(args, &file.topology, &set)?,
        None => PathSet::default(),
    };

    let notes = [&file.notes[..], note.as_slice()].concat();
    let board = new_board(MapSource::File, path, filter, notes);
    board.post(picture::network_parts(&file.topology, &[], &paths));
    if has_pces {
        board.post([picture::directory_part(&directory, filter)]);
    }
    Ok(board)
}

fn place(args: &ViewArgs, topology: &Topology, set: &RequestSet) -> Result<PathSet, Failure> {
    let (headline, paths) = args.placement.place(topology, set)?;
    Ok(PathSet::placed(topology, set, &paths, headline))
}

/// A saved page is passed on, so it names the file without its folder.
fn new_board(source: MapSource, path: &Path, filter: &Filter, notes: Vec<String>) -> Board {
    let title = file_name(path.file_name().map_or(path, Path::new));
    Board::new(&About { source, title, scope: filter.effective_scope(), notes })
}
