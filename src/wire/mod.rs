//! Bytes to values and back. Nothing here keeps state, does I/O or can panic on input.

pub(crate) mod checksum;
pub(crate) mod isis;
pub(crate) mod lsa;
pub(crate) mod ospf;
pub(crate) mod pced;
pub(crate) mod pcep;
mod reader;
pub(crate) mod te;
pub(crate) mod tlv;

pub use reader::DecodeError;
pub(crate) use reader::Reader;

/// Bytes from hexadecimal digits, with any spacing.
#[cfg(test)]
pub(crate) fn hex(digits: &str) -> Vec<u8> {
    let digits: Vec<u32> = digits.chars().filter_map(|c| c.to_digit(16)).collect();
    digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect()
}
