//! Topologies and requests as files: what people have, and what is written for them.
//!
//! | module | its job |
//! |---|---|
//! | [`content`] | bytes to text, and which format that is |
//! | [`formats`] | the syntax of each format, with no knowledge of routers |
//! | [`topology`] | a file's nodes and edges to a [`Topology`](super::Topology), and back |
//! | [`requests`] | a file's rows to a [`RequestSet`](super::RequestSet) |
//! | [`fields`], [`number`] | the names of fields and the values in them, as people spell them |
//!
//! Every reader checks its limits as it goes, so a file that is too large costs little. Whatever a
//! reader assumes or leaves unused, it says in a note.

mod content;
mod fields;
mod formats;
mod number;
mod render;
mod requests;
#[cfg(any(test, feature = "internals"))]
pub(crate) mod samples;
#[cfg(test)]
mod tests;
mod topology;

pub(crate) use content::FileContent;
pub(crate) use number::parse_delay;
pub use requests::RequestFileError;
pub(crate) use requests::{RequestFile, RouterNames, Routers};
pub(crate) use topology::{FileNode, TopologyFile, TopologyOptions};

use crate::text;

/// The most entries in all of a file's lists together: SRLGs, addresses, waypoints and the like.
const MAX_LIST_ENTRIES: usize = 10_000_000;
/// The most columns of a table, which is also Excel's limit.
const MAX_COLUMNS: usize = 16_384;

/// Text from a file, made safe and short enough for a message.
fn quoted(typed: &str) -> String {
    let start: String = typed.chars().take(80).collect();
    format!("\"{}\"", text::printable(&start))
}

/// Puts the number of the line that holds the byte at `offset` before a message.
fn at_offset(text: &str, offset: usize, cause: impl std::fmt::Display) -> String {
    let before = &text.as_bytes()[..offset.min(text.len())];
    let line = 1 + before.iter().filter(|&&byte| byte == b'\n').count();
    format!("line {line}: {cause}")
}

/// A library's message, which may quote the file, made safe and short.
fn sanitized(error: impl std::fmt::Display) -> String {
    let start: String = error.to_string().chars().take(300).collect();
    text::printable(&start).into_owned()
}
