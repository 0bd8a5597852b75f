//! The page as one HTML document, which loads nothing from anywhere.

use super::Board;

const DOCUMENT: &str = include_str!("page/index.html");
const STYLE: &str = include_str!("page/style.css");

/// They run as one script, in this order.
const SCRIPTS: [&str; 15] = [
    include_str!("page/dom.js"),
    include_str!("page/format.js"),
    include_str!("page/graph.js"),
    include_str!("page/stress.js"),
    include_str!("page/spread.js"),
    include_str!("page/layout.js"),
    include_str!("page/camera.js"),
    include_str!("page/paint.js"),
    include_str!("page/labels.js"),
    include_str!("page/map.js"),
    include_str!("page/details.js"),
    include_str!("page/lists.js"),
    include_str!("page/search.js"),
    include_str!("page/surround.js"),
    include_str!("page/main.js"),
];

/// The page that asks its server for the parts.
pub(super) fn served() -> String {
    assemble("null")
}

/// The page with all that is on the board inside it.
pub(crate) fn standalone(board: &Board) -> String {
    assemble(&board.changes_since(0))
}

/// The parts go in last, so that no name in them is taken for a placeholder.
fn assemble(parts: &str) -> String {
    DOCUMENT
        .replacen("@style", STYLE, 1)
        .replacen("@script", &SCRIPTS.join("\n"), 1)
        .replacen("@parts", parts, 1)
}
