//! The OSPF speaker.

pub(crate) mod database;
pub(crate) mod reachability;
