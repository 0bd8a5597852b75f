//! Bytes to values and back. Nothing here keeps state, does I/O or can panic on input.

pub(crate) mod pcep;
mod reader;
pub(crate) mod tlv;

pub use reader::DecodeError;
pub(crate) use reader::Reader;
