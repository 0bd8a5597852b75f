//! Announce, find and use Path Computation Elements.

pub mod capture;
mod cli;
pub mod compute;
mod daemon;
mod directory;
mod ospf;
mod pcep;
mod te;
mod text;
mod values;
mod wire;

#[doc(hidden)]
pub use cli::main;
pub use directory::{
    Directory, Event, EventKind, Family, Filter, Pce, Protocol, Router, Source, Status,
};
pub use values::{AreaId, Bandwidth, Objective, ParseError, RouterId};
pub use wire::DecodeError;
pub use wire::pced::{
    Capabilities, Capability, Codec, Domain, Flooding, IsisArea, Pced, Preference, Scope, Scopes,
    Violation,
};
