//! Announce, find and use Path Computation Elements.

pub mod compute;
mod daemon;
mod pcep;
mod text;
mod values;
mod wire;

pub use values::{AreaId, Bandwidth, Objective, ParseError, RouterId};
pub use wire::DecodeError;
