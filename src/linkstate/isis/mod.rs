//! The link-state database of IS-IS, and what its LSPs say.

pub(crate) mod database;
pub(crate) mod information;
pub(crate) mod reachability;
