//! The link-state database of one OSPF version, and what its LSAs say.

pub(crate) mod database;
mod host_bits;
pub(crate) mod information;
pub(crate) mod passive;
pub(crate) mod reachability;
mod stored;
mod summaries;
