//! How a PDU travels on Ethernet: in an 802.3 frame with an LLC header (ISO 10589 §8.4.8).

use std::fmt;

use super::lsp::Level;

/// The LLC header of the ISO network layer: both service access points, and unnumbered information.
pub(crate) const LLC_HEADER: [u8; 3] = [0xFE, 0xFE, 0x03];
/// Stands in the place of a length that 802.3 cannot state.
pub(crate) const JUMBO_LLC: u16 = 0x8870;
/// The largest length that 802.3 can state. A higher number in its place is an Ethertype.
pub(crate) const MAX_802_3_LEN: u16 = 1500;

/// An Ethernet address, which IS-IS calls an SNPA.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct MacAddress(pub [u8; 6]);

impl MacAddress {
    /// Where PDUs go on a point-to-point circuit (RFC 5309 §4.1).
    pub const ALL_SYSTEMS: Self = Self([0x09, 0x00, 0x2B, 0x00, 0x00, 0x05]);

    /// AllL1ISs or AllL2ISs: where PDUs go on a LAN.
    pub const fn all_at(level: Level) -> Self {
        Self([0x01, 0x80, 0xC2, 0x00, 0x00, 0x13 + level as u8])
    }
}

impl fmt::Display for MacAddress {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c, d, e, f] = self.0;
        write!(out, "{a:02x}:{b:02x}:{c:02x}:{d:02x}:{e:02x}:{f:02x}")
    }
}

/// The Ethernet and LLC headers that go before a PDU of `pdu_len` bytes.
pub(crate) fn header(destination: MacAddress, source: MacAddress, pdu_len: usize) -> Vec<u8> {
    let length_or_type = match u16::try_from(LLC_HEADER.len() + pdu_len) {
        Ok(len) if len <= MAX_802_3_LEN => len,
        _ => JUMBO_LLC,
    };
    [&destination.0[..], &source.0, &length_or_type.to_be_bytes(), &LLC_HEADER].concat()
}

/// A frame's destination, its source and its PDU, or `None` if it holds no ISO PDU.
///
/// The PDU may be followed by the padding of a short frame: its own length field says where it ends.
pub(crate) fn split(frame: &[u8]) -> Option<(MacAddress, MacAddress, &[u8])> {
    let (destination, rest) = frame.split_first_chunk()?;
    let (source, rest) = rest.split_first_chunk()?;
    let (length_or_type, rest) = rest.split_first_chunk()?;

    let length_or_type = u16::from_be_bytes(*length_or_type);
    if length_or_type > MAX_802_3_LEN && length_or_type != JUMBO_LLC {
        return None;
    }

    Some((MacAddress(*destination), MacAddress(*source), rest.strip_prefix(&LLC_HEADER)?))
}
