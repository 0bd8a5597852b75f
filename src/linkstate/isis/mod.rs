//! The link-state database of IS-IS, and what its LSPs say.

pub(crate) mod database;
