//! Where an emulated network comes from: a generated shape, a topology file or a capture.

mod builder;
pub(crate) mod capture;
pub(crate) mod file;
pub(crate) mod shape;
mod topology;
