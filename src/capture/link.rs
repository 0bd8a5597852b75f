//! Link-layer headers, from a frame down to IP or IS-IS.

use pnet_packet::ethernet::EthernetPacket;

use crate::wire::isis;
use crate::wire::isis::frame::{JUMBO_LLC, MAX_802_3_LEN};

/// What a header says that the bytes after it are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Layer {
    Ethernet,
    TokenRing,
    /// BSD loopback: an address family, whose values differ between systems.
    Loopback,
    LinuxCooked,
    LinuxCooked2,
    Ppp,
    CiscoHdlc,
    FrameRelay,
    /// What Junos puts before an Ethernet frame, or in its place.
    Juniper,
    Vlan,
    Llc,
    Mpls,
    Pppoe,
    /// Either version.
    Ip,
    /// IS-IS or another OSI protocol.
    Osi,
    /// An encapsulation that is not read.
    Unread(Encapsulation),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Encapsulation {
    Macsec,
    BackboneBridging,
    Trill,
    ServiceHeader,
    BarePseudowire,
}

impl Encapsulation {
    pub fn name(self) -> &'static str {
        match self {
            Self::Macsec => "MACsec",
            Self::BackboneBridging => "PBB",
            Self::Trill => "TRILL",
            Self::ServiceHeader => "NSH",
            Self::BarePseudowire => "a pseudowire with no control word",
        }
    }
}

impl Layer {
    pub fn of_link_type(link_type: u16) -> Option<Self> {
        Some(match link_type {
            0 | 108 => Self::Loopback,
            1 => Self::Ethernet,
            6 => Self::TokenRing,
            9 | 50 => Self::Ppp,
            12 | 14 | 101 | 228 | 229 => Self::Ip,
            104 => Self::CiscoHdlc,
            107 => Self::FrameRelay,
            113 => Self::LinuxCooked,
            178 => Self::Juniper,
            276 => Self::LinuxCooked2,
            _ => return None,
        })
    }

    #[inline]
    pub fn of_ether_type(ether_type: u16) -> Option<Self> {
        Some(match ether_type {
            0x0800 | 0x86DD => Self::Ip,
            0x8100 | 0x88A8 | 0x9100 => Self::Vlan,
            0x8847 | 0x8848 => Self::Mpls,
            0x8864 => Self::Pppoe,
            0x6558 => Self::Ethernet,
            // GRE's and Cisco's codes for OSI.
            0x00FE | 0xFEFE => Self::Osi,
            0x88E5 => Self::Unread(Encapsulation::Macsec),
            0x88E7 => Self::Unread(Encapsulation::BackboneBridging),
            0x22F3 => Self::Unread(Encapsulation::Trill),
            0x894F => Self::Unread(Encapsulation::ServiceHeader),
            _ => return None,
        })
    }
}

pub(super) fn is_supported(link_type: u16) -> bool {
    Layer::of_link_type(link_type).is_some()
}

/// The links that share one capture interface. A field is zero where the frame has none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct CapturedLink {
    /// The position of the interface in the file.
    pub interface: u32,
    /// The kernel's interface index, in a capture on `any`.
    pub device: u32,
    /// The innermost VLAN ID, or the DLCI.
    pub channel: u16,
    /// The identifier of the virtual network, in a tunnel such as VXLAN.
    pub vni: u32,
}

/// Takes off headers until IP, OSI or one that is not read is next. `None` for any other traffic.
#[inline]
pub(super) fn strip<'a>(
    mut layer: Layer,
    mut bytes: &'a [u8],
    circuit: &mut CapturedLink,
) -> Option<(Layer, &'a [u8])> {
    // Each step shortens the bytes, so the loop ends.
    loop {
        (layer, bytes) = match layer {
            Layer::Ip | Layer::Unread(_) => return Some((layer, bytes)),
            Layer::Osi => {
                // Cisco's serial encapsulations put a byte of padding first.
                let padded = bytes.get(1) == Some(&isis::DISCRIMINATOR);
                return Some((layer, &bytes[usize::from(padded)..]));
            }
            Layer::Ethernet => {
                let ether_type = EthernetPacket::new(bytes)?.get_ethertype().0;
                by_type_or_length(ether_type, &bytes[EthernetPacket::minimum_packet_size()..])?
            }
            Layer::Vlan => {
                circuit.channel = word(bytes, 0)? & 0x0FFF;
                by_type_or_length(word(bytes, 2)?, bytes.get(4..)?)?
            }
            Layer::LinuxCooked => by_type_or_length(word(bytes, 14)?, bytes.get(16..)?)?,
            Layer::LinuxCooked2 => {
                circuit.device = u32::from(word(bytes, 4)?) << 16 | u32::from(word(bytes, 6)?);
                by_type_or_length(word(bytes, 0)?, bytes.get(20..)?)?
            }
            Layer::TokenRing => {
                let is_source_routed = bytes.get(8)? & 0x80 != 0;
                let route_len = if is_source_routed { bytes.get(14)? & 0x1F } else { 0 };
                (Layer::Llc, bytes.get(14 + usize::from(route_len)..)?)
            }
            Layer::Loopback => (Layer::Ip, bytes.get(4..)?),
            Layer::Llc => match bytes {
                [0xFE, 0xFE, 3, rest @ ..] => (Layer::Osi, rest),
                [0xAA, 0xAA, 3, rest @ ..] => snap(rest)?,
                _ => return None,
            },
            Layer::Ppp => ppp(bytes)?,
            Layer::Pppoe => (Layer::Ppp, bytes.get(6..)?),
            Layer::CiscoHdlc => (Layer::of_ether_type(word(bytes, 2)?)?, bytes.get(4..)?),
            Layer::FrameRelay => {
                let address = word(bytes, 0)?;
                let upper_bits = address >> 10;
                let lower_bits = (address >> 4) & 0xF;
                circuit.channel = upper_bits << 4 | lower_bits;
                frame_relay(&bytes[2..])?
            }
            Layer::Juniper => juniper(bytes)?,
            Layer::Mpls => mpls(bytes)?,
        };
    }
}

/// The 16 bits at this offset, in network byte order.
#[inline]
pub(super) fn word(bytes: &[u8], at: usize) -> Option<u16> {
    bytes.get(at..)?.first_chunk().copied().map(u16::from_be_bytes)
}

/// IEEE 802.3 has a length in place of the type. Linux gives 4 for it, and jumbo frames a code.
#[inline]
fn by_type_or_length(value: u16, rest: &[u8]) -> Option<(Layer, &[u8])> {
    match value {
        0x00FE if rest.first() == Some(&isis::DISCRIMINATOR) => Some((Layer::Osi, rest)),
        ..=MAX_802_3_LEN | JUMBO_LLC => Some((Layer::Llc, rest)),
        _ => Some((Layer::of_ether_type(value)?, rest)),
    }
}

fn snap(bytes: &[u8]) -> Option<(Layer, &[u8])> {
    Some((Layer::of_ether_type(word(bytes, 3)?)?, &bytes[5..]))
}

fn ppp(bytes: &[u8]) -> Option<(Layer, &[u8])> {
    let (protocol, rest) = match bytes.strip_prefix(&[0xFF, 0x03]).unwrap_or(bytes) {
        // Some systems give Cisco HDLC this link type.
        [0x0F | 0x8F, 0, ..] => return Some((Layer::CiscoHdlc, bytes)),
        [short, rest @ ..] if short & 1 == 1 => (u16::from(*short), rest),
        [high, low, rest @ ..] => (u16::from_be_bytes([*high, *low]), rest),
        _ => return None,
    };

    match protocol {
        0x0021 | 0x0057 => Some((Layer::Ip, rest)),
        0x0023 => Some((Layer::Osi, rest)),
        0x0281 | 0x0283 => Some((Layer::Mpls, rest)),
        _ => None,
    }
}

/// RFC 2427's control byte and protocol identifier, or else Cisco's EtherType.
fn frame_relay(bytes: &[u8]) -> Option<(Layer, &[u8])> {
    match bytes {
        [3, 0, rest @ ..] | [3, rest @ ..] => match rest {
            [0xCC | 0x8E, ip @ ..] => Some((Layer::Ip, ip)),
            [0x80, header @ ..] => snap(header),
            _ => Some((Layer::Osi, rest)),
        },
        _ => Some((Layer::of_ether_type(word(bytes, 0)?)?, &bytes[2..])),
    }
}

/// A magic number, flags, and optional extensions. For a packet that a router received, Junos often
/// gives a protocol's code in place of the Ethernet header.
fn juniper(bytes: &[u8]) -> Option<(Layer, &[u8])> {
    const HAS_NO_LINK_HEADER: u8 = 0x02;
    const HAS_EXTENSIONS: u8 = 0x80;

    let (&flags, mut rest) = bytes.strip_prefix(b"MGC")?.split_first()?;
    if flags & HAS_EXTENSIONS != 0 {
        rest = rest.get(2 + usize::from(word(rest, 0)?)..)?;
    }
    if flags & HAS_NO_LINK_HEADER == 0 {
        return Some((Layer::Ethernet, rest));
    }

    // The code is a word in the byte order of the router's processor.
    let (&([code, 0, 0, 0] | [0, 0, 0, code]), rest) = rest.split_first_chunk()? else {
        return None;
    };
    let layer = match code {
        2 | 3 | 6 | 7 => Layer::Ip,
        4 | 5 | 8 | 32 => Layer::Mpls,
        10 | 33 | 201 => Layer::Osi,
        202 | 203 => Layer::Llc,
        204 => Layer::Ethernet,
        _ => return None,
    };
    Some((layer, rest))
}

/// Nothing names what lies under the labels: IP's version or a pseudowire's control word tells.
fn mpls(bytes: &[u8]) -> Option<(Layer, &[u8])> {
    let (labels, _) = bytes.as_chunks::<4>();
    let bottom_of_stack = labels.iter().position(|label| label[2] & 1 != 0)?;
    let rest = &bytes[4 * (bottom_of_stack + 1)..];

    match rest {
        // The group addresses to which OSPFv2, OSPFv3 and IS-IS send their Hellos.
        [0x01, 0x00, 0x5E, ..]
        | [0x33, 0x33, ..]
        | [0x01, 0x80, 0xC2, ..]
        | [0x09, 0x00, 0x2B, ..] => Some((Layer::Unread(Encapsulation::BarePseudowire), rest)),
        [0x00..=0x0F, _, _, _, frame @ ..] => Some((Layer::Ethernet, frame)),
        _ => Some((Layer::Ip, rest)),
    }
}
