//! PCEP on TCP: the [`Server`] of a PCE, and the [`Pool`] of a PCC's sessions.
//!
//! The protocol is in `crate::pcep`. This module adds sockets, threads, TCP-MD5 and TLS.

mod client;
mod connection;
mod md5;
pub(super) mod pcc;
mod server;
mod settings;
mod status;
#[cfg(test)]
mod tests;
mod tls;

pub(crate) use client::{Pool, Target};
pub(crate) use md5::Md5Key;
pub(crate) use server::{Server, ServerError};
pub(crate) use settings::{ClientSettings, PeerSettings, ServerSettings};
pub(crate) use status::SessionRow;
pub(crate) use tls::{Fingerprint, Tls};
