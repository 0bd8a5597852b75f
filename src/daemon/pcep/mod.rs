//! PCEP on TCP: the [`Server`] of a PCE, and the [`Pool`] of a PCC's sessions.
//!
//! The protocol is in `crate::pcep`. This module adds sockets, threads, TCP-MD5 and TLS.

mod client;
mod connection;
pub(super) mod follow;
mod md5;
pub(super) mod pcc;
mod server;
mod status;
#[cfg(test)]
mod tests;

pub(crate) use client::{PceTarget, Pool};
pub(crate) use server::{Lsps, Server, ServerError};
pub(crate) use status::SessionRow;
