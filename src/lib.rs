//! Announce, find and use Path Computation Elements (PCEs).
//!
//! This is the library behind the `pced` command, which joins an OSPF network as a host and keeps a
//! directory of the PCEs that announce themselves there (RFC 5088).
//!
//! | to | start at |
//! |---|---|
//! | ask a running agent for PCEs, or follow their changes | [`Client`] |
//! | choose among them | [`Directory`], [`Filter`] |
//! | read or write the PCED TLV of OSPF or IS-IS | [`Codec`], [`Pced`] |
//! | find the PCEs in a packet capture | [`capture`] |
//! | compute paths with the objective functions of RFC 5541 | [`compute`] |

mod agent;
mod bfd;
pub mod capture;
mod cli;
pub mod compute;
mod config;
mod control;
mod daemon;
mod directory;
mod emulate;
mod http;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod isis;
mod linkstate;
mod ospf;
mod pcep;
mod sim;
mod te;
mod text;
mod throttle;
mod values;
mod view;
mod wire;

#[doc(hidden)]
pub use cli::main;
pub use control::{Client, ClientError, Watch};
pub use directory::{
    Directory, Event, EventKind, Family, Filter, Pce, Protocol, Router, RouterEntry, Source, Status,
};
pub use values::{AreaId, Bandwidth, Objective, ParseError, RouterId};
pub use wire::DecodeError;
pub use wire::pced::{
    Capabilities, Capability, Codec, Domain, Flooding, IsisArea, Pced, Preference, Scope, Scopes,
    Violation,
};
pub use wire::router_info::{
    FlexAlgorithm, LabelBlock, MeshGroup, Msd, RawTlv, RouterCapability, RouterInfo,
};
