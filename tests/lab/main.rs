//! The agent among real routers, in network namespaces.
//!
//! These tests need root, FRR, BIRD, tshark, tcpdump, nftables, iproute2 and Chromium, so plain
//! `cargo test` leaves them out and `scripts/test` runs them. `PCED_BIN` names another binary to test.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod authentication;
mod bfd;
mod discovery;
mod emulation;
mod harness;
mod host_router;
mod isis;
mod isis_operation;
mod lans;
mod links;
mod operation;
mod package;
mod paths;
mod pcep;
mod pcep_pathd;
mod pcep_stateful;
mod restart;
mod router_information;
mod routers;
mod status;
mod view;
