//! The IS-IS speaker on the simulated clock: opposite scripted routers, and in whole networks.

mod adjacency;
mod authentication;
mod conformance;
mod discovery;
mod emulation;
mod flooding;
mod limits;
mod origination;
mod restart;
pub(super) mod support;
