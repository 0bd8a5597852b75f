//! The link-state database of one OSPF version, and the routers that it shows to be reachable.

pub(crate) mod database;
mod graph;
pub(crate) mod reachability;
