//! Announce, find and use Path Computation Elements.

mod agent;
pub mod capture;
mod cli;
pub mod compute;
mod config;
mod control;
mod daemon;
mod directory;
mod ospf;
mod pcep;
mod sim;
mod te;
mod text;
mod throttle;
mod values;
mod wire;

#[doc(hidden)]
pub use cli::main;
pub use control::{Client, ClientError, Watch};
pub use directory::{
    Directory, Event, EventKind, Family, Filter, Pce, Protocol, Router, Source, Status,
};
pub use values::{AreaId, Bandwidth, Objective, ParseError, RouterId};
pub use wire::DecodeError;
pub use wire::pced::{
    Capabilities, Capability, Codec, Domain, Flooding, IsisArea, Pced, Preference, Scope, Scopes,
    Violation,
};
