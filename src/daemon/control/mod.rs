//! The control socket: its file, its requests, and the readers of `watch`.

mod emulation;
pub(super) mod listener;
pub(super) mod lookups;
mod lsps;
mod request;
pub(super) mod server;
pub(super) mod watchers;
