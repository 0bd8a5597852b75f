//! IP and its tunnels, from a link's payload down to OSPF, IS-IS or TCP.

use std::net::IpAddr;
use std::time::Duration;

use pnet_packet::ipv4::{Ipv4Flags, Ipv4Packet};
use pnet_packet::ipv6::Ipv6Packet;

use super::fragments::{Fragment, Fragments};
use super::link::{self, CapturedLink, Layer};
use super::tally::{Skip, Tally};
use super::tunnel::{self, Tunneled};
use crate::wire::{isis, ospf};

const HOP_BY_HOP: u8 = 0;
const IPV4: u8 = 4;
const TCP: u8 = 6;
const UDP: u8 = 17;
const IPV6: u8 = 41;
const ROUTING: u8 = 43;
const FRAGMENT: u8 = 44;
const GRE: u8 = 47;
const ESP: u8 = 50;
const AH: u8 = 51;
const DESTINATION_OPTIONS: u8 = 60;
const ETHER_IP: u8 = 97;
const L2TP: u8 = 115;
const MPLS: u8 = 137;
const ETHERNET: u8 = 143;

/// More IP headers than this in one frame are a loop, not a tunnel.
const MAX_DEPTH: u8 = 8;

/// The addresses of the innermost IP header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Addresses {
    pub source: IpAddr,
    pub destination: IpAddr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Carried {
    Ospf(Addresses),
    Tcp(Addresses),
    Isis,
}

/// What a frame carries, from the header of that protocol on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Payload<'a> {
    pub carried: Carried,
    pub circuit: CapturedLink,
    pub bytes: &'a [u8],
}

/// One frame's way down through its headers.
pub(super) struct Descent<'a, F> {
    pub time: Duration,
    pub circuit: CapturedLink,
    pub depth: u8,
    pub fragments: &'a mut Fragments,
    pub tally: &'a mut Tally,
    /// Called at most once. A callback, because a reassembled payload outlives no call here.
    pub deliver: F,
}

impl<F: FnMut(Payload<'_>, &mut Tally)> Descent<'_, F> {
    /// `None` means that the frame carries nothing of interest.
    #[inline]
    pub fn link(&mut self, layer: Layer, bytes: &[u8]) -> Option<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return None;
        }

        let (layer, bytes) = link::strip(layer, bytes, &mut self.circuit)?;
        match (layer, *bytes.first()?) {
            (Layer::Osi, isis::DISCRIMINATOR) => self.found(Carried::Isis, bytes),
            (Layer::Ip, 0x45..=0x4F) => self.ipv4(bytes),
            (Layer::Ip, 0x60..=0x6F) => self.ipv6(bytes),
            (Layer::Unread(encapsulation), _) => {
                self.tunnel(Tunneled::unread(encapsulation.name()))
            }
            _ => None,
        }
    }

    #[inline]
    fn found(&mut self, carried: Carried, bytes: &[u8]) -> Option<()> {
        (self.deliver)(Payload { carried, circuit: self.circuit, bytes }, self.tally);
        Some(())
    }

    fn ipv4(&mut self, bytes: &[u8]) -> Option<()> {
        let header = Ipv4Packet::new(bytes)?;
        let source = header.get_source().into();
        let destination = header.get_destination().into();
        let addresses = Addresses { source, destination };
        let protocol = header.get_next_level_protocol().0;

        // Segmentation offload can leave the length zero.
        let end = match usize::from(header.get_total_length()) {
            0 => bytes.len(),
            total_len => total_len.min(bytes.len()),
        };
        let payload = bytes.get(4 * usize::from(header.get_header_length())..end)?;

        let offset = 8 * usize::from(header.get_fragment_offset());
        let more = header.get_flags() & Ipv4Flags::MoreFragments != 0;
        if offset == 0 && !more {
            return self.transport(addresses, protocol, payload);
        }
        let id = header.get_identification().into();
        self.fragment(Fragment { addresses, protocol, id, offset, more }, payload)
    }

    fn ipv6(&mut self, bytes: &[u8]) -> Option<()> {
        const HEADER_LEN: usize = Ipv6Packet::minimum_packet_size();

        let header = Ipv6Packet::new(bytes)?;
        let source = header.get_source().into();
        let destination = header.get_destination().into();
        let addresses = Addresses { source, destination };

        let end = bytes.len().min(HEADER_LEN + usize::from(header.get_payload_length()));
        self.transport(addresses, header.get_next_header().0, &bytes[HEADER_LEN..end])
    }

    /// Reads IPv6's Fragment header (RFC 8200 §4.5).
    fn ipv6_fragment(&mut self, addresses: Addresses, bytes: &[u8]) -> Option<()> {
        let (&[protocol, _, high, low, id @ ..], payload) = bytes.split_first_chunk::<8>()?;
        let fragment = Fragment {
            addresses,
            protocol,
            id: u32::from_be_bytes(id),
            offset: usize::from(u16::from_be_bytes([high, low]) & !7),
            more: low & 1 != 0,
        };
        self.fragment(fragment, payload)
    }

    fn fragment(&mut self, fragment: Fragment, bytes: &[u8]) -> Option<()> {
        self.depth += 1;
        if !may_lead_to_routing(fragment.protocol) || self.depth > MAX_DEPTH {
            return None;
        }

        let whole = self.fragments.add(self.time, self.circuit, fragment, bytes, self.tally)?;
        self.transport(fragment.addresses, fragment.protocol, &whole)
    }

    /// Passes over extension headers, and goes on by the protocol that follows them.
    #[inline]
    fn transport(&mut self, addresses: Addresses, mut protocol: u8, mut rest: &[u8]) -> Option<()> {
        loop {
            let header_len = match protocol {
                ospf::IP_PROTOCOL => return self.found(Carried::Ospf(addresses), rest),
                TCP => return self.found(Carried::Tcp(addresses), rest),
                FRAGMENT => return self.ipv6_fragment(addresses, rest),

                IPV4 | IPV6 => return self.link(Layer::Ip, rest),
                MPLS => return self.link(Layer::Mpls, rest),
                ETHERNET => return self.link(Layer::Ethernet, rest),
                UDP => return self.tunnel(tunnel::udp(rest)?),
                GRE => return self.tunnel(tunnel::gre(rest)?),
                ETHER_IP => return self.tunnel(tunnel::ether_ip(rest)?),
                L2TP => return self.tunnel(Tunneled::unread("L2TP")),
                ESP => return self.tunnel(Tunneled::Esp),

                AH => 4 * (usize::from(*rest.get(1)?) + 2),
                HOP_BY_HOP | ROUTING | DESTINATION_OPTIONS => 8 * (usize::from(*rest.get(1)?) + 1),
                _ => return None,
            };
            protocol = rest[0];
            rest = rest.get(header_len..)?;
        }
    }

    /// Goes into a tunnel, or counts it as one that hides what it carries.
    fn tunnel(&mut self, tunneled: Tunneled<'_>) -> Option<()> {
        match tunneled {
            Tunneled::Payload { layer, bytes, vni } => {
                self.circuit.vni = vni.unwrap_or(self.circuit.vni);
                return self.link(layer, bytes);
            }
            Tunneled::Unread(tunnel) => self.tally.skip_tunnel(tunnel),
            Tunneled::Esp => self.tally.skip(Skip::Encrypted),
        }
        None
    }
}

/// Whether the fragments of this protocol are worth joining.
fn may_lead_to_routing(protocol: u8) -> bool {
    let is_tunnel =
        matches!(protocol, IPV4 | IPV6 | MPLS | ETHERNET | UDP | GRE | ETHER_IP | L2TP | ESP);
    is_tunnel || matches!(protocol, ospf::IP_PROTOCOL | TCP | AH | DESTINATION_OPTIONS)
}
