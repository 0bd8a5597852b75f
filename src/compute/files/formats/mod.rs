//! The syntax of each file format. What the fields mean is left to the readers of topologies and of
//! requests.

pub(super) mod gml;
pub(super) mod json;
pub(super) mod repetita;
pub(super) mod sndlib;
pub(super) mod xlsx;
mod xlsx_dates;
pub(super) mod xml;

/// The most entries in the value of one field, with those of the lists inside it.
pub(super) const MAX_VALUE_ENTRIES: usize = 100_000;
/// The most lists or elements that may be inside one another.
const MAX_DEPTH: usize = 64;
