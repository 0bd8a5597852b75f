//! The control socket: its file, its requests, and the readers of `watch`.

mod emulation;
pub(super) mod listener;
mod lsps;
pub(super) mod server;
pub(super) mod watchers;
