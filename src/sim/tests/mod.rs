//! The engine's behaviour on the simulated clock.
//!
//! Most tests put one agent on a [`support::Bench`], opposite scripted routers whose packets are
//! written and read by hand. Those about whole networks use [`super::Network`].

mod adjacency;
mod authentication;
mod controls;
mod diagnosis;
mod discovery;
mod duplicate;
mod emulation;
mod endurance;
mod flooding;
mod isis;
mod lans;
mod limits;
mod origination;
mod reconfiguration;
mod restart;
mod routers;
mod support;
