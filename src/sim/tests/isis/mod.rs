//! The IS-IS speaker on the simulated clock: opposite scripted routers, and in whole networks.

mod adjacency;
mod authentication;
mod discovery;
mod endurance;
mod flooding;
mod origination;
mod restart;
mod support;
