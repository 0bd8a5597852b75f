//! Bytes to values and back. Nothing here keeps state, does I/O or can panic on input.

pub(crate) mod bfd;
pub(crate) mod checksum;
pub(crate) mod isis;
pub(crate) mod lsa;
pub(crate) mod ospf;
pub(crate) mod pced;
pub(crate) mod pcep;
mod reader;
pub(crate) mod router_info;
pub(crate) mod te;
pub(crate) mod te_encode;
pub(crate) mod tlv;

pub use reader::DecodeError;
pub(crate) use reader::Reader;

/// Bytes from hexadecimal digits, with any spacing.
#[cfg(any(test, feature = "internals"))]
pub(crate) fn hex(digits: &str) -> Vec<u8> {
    let digits: Vec<u32> = digits.chars().filter_map(|c| c.to_digit(16)).collect();
    digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect()
}

/// A copy with a few bytes changed, cut out or repeated. It favours values that upset lengths.
#[cfg(test)]
pub(crate) fn mutate(rng: &mut fastrand::Rng, valid: &[u8]) -> Vec<u8> {
    let mut bytes = valid.to_vec();
    for _ in 0..rng.u8(1..5) {
        let Some(at) = rng.choice(0..bytes.len()) else { break };
        let end = bytes.len().min(at + rng.usize(1..24));
        match rng.u8(..16) {
            0 => bytes.truncate(at),
            1 => drop(bytes.drain(at..end)),
            2 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
            3..8 => bytes[at] = [0, 1, 3, 0x7F, 0x80, 0xFF][rng.usize(..6)],
            8..12 => bytes[at] ^= 1 << rng.u8(..8),
            _ => bytes[at] = rng.u8(..),
        }
    }
    bytes
}
