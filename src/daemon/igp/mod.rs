//! The protocol thread, and what connects it to the host: sockets, netlink and the state file.

pub(super) mod engine;
pub(super) mod host;
pub(super) mod plan;
pub(super) mod raw;
pub(super) mod sockets;
pub(super) mod state;
