//! The tunnels over IP that routing traffic comes in, above all when a switch or a cloud mirrors it.

use std::fmt;

use super::link::{Layer, word};
use crate::wire::isis::{self, frame::LLC_HEADER};
use crate::wire::ospf;

/// What a tunnel's header leads to.
pub(super) enum Tunneled<'a> {
    Payload {
        layer: Layer,
        bytes: &'a [u8],
        /// The identifier of the virtual network, which tells apart the links that share a tunnel.
        vni: Option<u32>,
    },
    Unread(UnreadTunnel),
    Esp,
}

/// A tunnel that is not read, by its name or else by the number that tells it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum UnreadTunnel {
    Named(&'static str),
    /// A tunnel that is read, around a protocol that is not.
    Around {
        tunnel: &'static str,
        protocol_type: u16,
    },
    UdpPort(u16),
}

impl fmt::Display for UnreadTunnel {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named(name) => out.write_str(name),
            Self::Around { tunnel, protocol_type } => {
                write!(out, "{tunnel} with protocol type {protocol_type:#06x}")
            }
            Self::UdpPort(port) => write!(out, "UDP to port {port}"),
        }
    }
}

impl Tunneled<'_> {
    pub fn unread(name: &'static str) -> Self {
        Self::Unread(UnreadTunnel::Named(name))
    }
}

/// Names a payload that is not read, unless it is known to hold no routing.
fn unread_payload(tunnel: &'static str, protocol_type: u16) -> Option<Tunneled<'static>> {
    const KEEPALIVE: u16 = 0;
    const ARP: u16 = 0x0806;
    const CDP: u16 = 0x2000;
    const NHRP: u16 = 0x2001;
    const LLDP: u16 = 0x88CC;

    match protocol_type {
        KEEPALIVE | ARP | CDP | NHRP | LLDP => None,
        _ => Some(Tunneled::Unread(UnreadTunnel::Around { tunnel, protocol_type })),
    }
}

fn payload(layer: Layer, bytes: &[u8]) -> Option<Tunneled<'_>> {
    Some(Tunneled::Payload { layer, bytes, vni: None })
}

/// GRE (RFC 2784, RFC 2890), and the mirrored frames of ERSPAN in it.
pub(super) fn gre(bytes: &[u8]) -> Option<Tunneled<'_>> {
    const CHECKSUM_KEY_SEQUENCE: u8 = 0xB0;
    const ROUTING: u8 = 0x40;
    const SEQUENCE: u8 = 0x10;
    const ERSPAN_I_OR_II: u16 = 0x88BE;
    const ERSPAN_III: u16 = 0x22EB;
    const PPTP: u16 = 0x880B;

    let flags = *bytes.first()?;
    if flags & ROUTING != 0 {
        return Some(Tunneled::unread("GRE with a source route"));
    }

    // Each of the optional fields is one word.
    let optional_words = (flags & CHECKSUM_KEY_SEQUENCE).count_ones() as usize;
    let rest = bytes.get(4 + 4 * optional_words..)?;

    match word(bytes, 2)? {
        // Type I has no sequence number, and no header of its own.
        ERSPAN_I_OR_II if flags & SEQUENCE == 0 => payload(Layer::Ethernet, rest),
        ERSPAN_I_OR_II => payload(Layer::Ethernet, rest.get(8..)?),
        ERSPAN_III => {
            let has_platform_header = rest.get(11)? & 1 != 0;
            payload(Layer::Ethernet, rest.get(if has_platform_header { 20 } else { 12 }..)?)
        }
        PPTP => Some(Tunneled::unread("PPTP")),
        protocol_type => match Layer::of_ether_type(protocol_type) {
            Some(layer) => payload(layer, rest),
            None => unread_payload("GRE", protocol_type),
        },
    }
}

/// EtherIP (RFC 3378).
pub(super) fn ether_ip(bytes: &[u8]) -> Option<Tunneled<'_>> {
    payload(Layer::Ethernet, bytes.get(2..)?)
}

/// A UDP datagram, if it belongs to a tunnel. The destination port says which.
pub(super) fn udp(datagram: &[u8]) -> Option<Tunneled<'_>> {
    let bytes = datagram.get(8..)?;
    let name = match word(datagram, 2)? {
        // Linux uses 8472 unless it is told the assigned port.
        4789 | 8472 => return vxlan(bytes),
        4790 => return vxlan_gpe(bytes),
        6081 => return geneve(bytes),
        37008 => return tzsp(bytes),
        4754 => return gre(bytes),
        6635 => return payload(Layer::Mpls, bytes),
        // Key exchange on this port starts with four zeros, and a keepalive is shorter (RFC 3948).
        4500 => return (bytes.get(..4)? != [0; 4]).then_some(Tunneled::Esp),
        _ if looks_like_vxlan(bytes) => return vxlan(bytes),
        1194 => "OpenVPN",
        1701 => "L2TP",
        2152 => "GTP-U",
        3544 => "Teredo",
        4341 => "LISP",
        5247 => "CAPWAP",
        6080 => "GUE",
        6343 => "sFlow",
        30030 => "Juniper packet mirroring",
        51820 => "WireGuard",
        port if seems_to_hold_routing(bytes) => {
            return Some(Tunneled::Unread(UnreadTunnel::UdpPort(port)));
        }
        _ => return None,
    };
    Some(Tunneled::unread(name))
}

/// Whether an OSPF packet or an IS-IS PDU seems to follow a header of unknown length.
fn seems_to_hold_routing(bytes: &[u8]) -> bool {
    /// Room for a tunnel's header, and for a tagged Ethernet header in it.
    const LONGEST_HEADERS: usize = 64;

    (0..bytes.len().min(LONGEST_HEADERS)).any(|at| starts_with_routing(&bytes[at..]))
}

/// Whether these are IS-IS in its LLC header, or OSPF in an IP header that has no options.
fn starts_with_routing(bytes: &[u8]) -> bool {
    let (version, protocol_at, header_len) = match bytes {
        [0x45, ..] => (2, 9, 20),
        [0x60..=0x6F, ..] => (3, 6, 40),
        _ => {
            return matches!(
                bytes.strip_prefix(&LLC_HEADER),
                Some([isis::DISCRIMINATOR, _, 1, ..])
            );
        }
    };

    bytes.get(protocol_at) == Some(&ospf::IP_PROTOCOL)
        && bytes.get(header_len) == Some(&version)
        && bytes.get(header_len..).is_some_and(|packet| ospf::Packet::parse(packet).is_ok())
}

/// VXLAN may be put on any port. Its reserved bits and an inner EtherType give it away.
fn looks_like_vxlan(bytes: &[u8]) -> bool {
    let inner_type = word(bytes, 8 + 12);
    matches!(bytes, [0x08, 0, 0, 0, _, _, _, 0, ..])
        && matches!(inner_type, Some(0x0800 | 0x86DD | 0x8100 | ..=1500))
}

/// The payload after a header whose second word starts with the VNI.
fn in_virtual_network(layer: Layer, bytes: &[u8], header_len: usize) -> Option<Tunneled<'_>> {
    let vni = u32::from(word(bytes, 4)?) << 8 | u32::from(*bytes.get(6)?);
    Some(Tunneled::Payload { layer, bytes: bytes.get(header_len..)?, vni: Some(vni) })
}

/// RFC 7348 §5.
fn vxlan(bytes: &[u8]) -> Option<Tunneled<'_>> {
    in_virtual_network(Layer::Ethernet, bytes, 8)
}

/// VXLAN's Generic Protocol Extension, whose fourth byte names the payload.
fn vxlan_gpe(bytes: &[u8]) -> Option<Tunneled<'_>> {
    let layer = match bytes.get(3)? {
        0 | 3 => Layer::Ethernet,
        1 | 2 => Layer::Ip,
        5 => Layer::Mpls,
        _ => return Some(Tunneled::unread("VXLAN-GPE with another header inside")),
    };
    in_virtual_network(layer, bytes, 8)
}

/// RFC 8926 §3.4.
fn geneve(bytes: &[u8]) -> Option<Tunneled<'_>> {
    let option_words = usize::from(bytes.first()? & 0x3F);
    let protocol_type = word(bytes, 2)?;

    match Layer::of_ether_type(protocol_type) {
        Some(layer) => in_virtual_network(layer, bytes, 8 + 4 * option_words),
        None => unread_payload("Geneve", protocol_type),
    }
}

/// The TaZmen Sniffer Protocol, in which MikroTik's routers mirror: a header, tags, and the frame.
fn tzsp(bytes: &[u8]) -> Option<Tunneled<'_>> {
    const ETHERNET: u16 = 1;
    const PADDING: u8 = 0;
    const END: u8 = 1;

    if word(bytes, 2)? != ETHERNET {
        return Some(Tunneled::unread("TZSP with frames other than Ethernet"));
    }
    let mut rest = &bytes[4..];
    loop {
        rest = match rest {
            [END, frame @ ..] => return payload(Layer::Ethernet, frame),
            [PADDING, rest @ ..] => rest,
            [_, len, rest @ ..] => rest.get(usize::from(*len)..)?,
            _ => return None,
        };
    }
}
