//! The protocol thread, and what connects it to the host: sockets, netlink and the state file.

mod bfd_client;
pub(super) mod engine;
mod filter;
pub(super) mod host;
mod host_router;
pub(super) mod isis;
mod own_pce;
mod plan;
pub(super) mod raw;
mod sockets;
pub(super) mod state;
