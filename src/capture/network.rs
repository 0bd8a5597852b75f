//! IP and its tunnels, from a link's payload down to OSPF, IS-IS or TCP.

use std::net::IpAddr;
use std::time::Duration;

use pnet_packet::ipv4::{Ipv4Flags, Ipv4Packet};
use pnet_packet::ipv6::Ipv6Packet;

use super::fragments::{Fragment, Fragments};
use super::link::{self, Circuit, Layer};
use super::tally::{Skip, Tally};
use crate::wire::{isis, ospf};

const HOP_BY_HOP: u8 = 0;
const IPV4: u8 = 4;
const TCP: u8 = 6;
const IPV6: u8 = 41;
const ROUTING: u8 = 43;
const FRAGMENT: u8 = 44;
const GRE: u8 = 47;
const ESP: u8 = 50;
const AH: u8 = 51;
const DESTINATION_OPTIONS: u8 = 60;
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
    pub circuit: Circuit,
    pub bytes: &'a [u8],
}

/// One frame's way down through its headers.
pub(super) struct Descent<'a, F> {
    pub time: Duration,
    pub circuit: Circuit,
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
        let (layer, bytes) = link::strip(layer, bytes, &mut self.circuit)?;
        match (layer, *bytes.first().filter(|_| self.depth <= MAX_DEPTH)?) {
            (Layer::Osi, isis::DISCRIMINATOR) => self.found(Carried::Isis, bytes),
            (Layer::Ip, 0x45..=0x4F) => self.ipv4(bytes),
            (Layer::Ip, 0x60..=0x6F) => self.ipv6(bytes),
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
        let (source, destination) = (header.get_source().into(), header.get_destination().into());
        let addresses = Addresses { source, destination };
        let protocol = header.get_next_level_protocol().0;
        // Segmentation offload can leave the length zero.
        let len = Some(usize::from(header.get_total_length())).filter(|&len| len != 0);
        let end = len.map_or(bytes.len(), |len| len.min(bytes.len()));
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
        let (source, destination) = (header.get_source().into(), header.get_destination().into());
        let end = bytes.len().min(HEADER_LEN + usize::from(header.get_payload_length()));
        let addresses = Addresses { source, destination };
        self.transport(addresses, header.get_next_header().0, &bytes[HEADER_LEN..end])
    }

    fn fragment(&mut self, fragment: Fragment, bytes: &[u8]) -> Option<()> {
        let Fragment { addresses, protocol, .. } = fragment;
        self.depth += 1;
        let may_matter = matches!(
            protocol,
            ospf::IP_PROTOCOL | TCP | GRE | AH | ESP | IPV4 | IPV6 | DESTINATION_OPTIONS
        );
        if !may_matter || self.depth > MAX_DEPTH {
            return None;
        }
        let whole = self.fragments.add(self.time, self.circuit, fragment, bytes, self.tally)?;
        self.transport(addresses, protocol, &whole)
    }

    #[inline]
    fn transport(&mut self, addresses: Addresses, mut protocol: u8, mut rest: &[u8]) -> Option<()> {
        loop {
            let header_len = match protocol {
                ospf::IP_PROTOCOL => return self.found(Carried::Ospf(addresses), rest),
                TCP => return self.found(Carried::Tcp(addresses), rest),
                IPV4 | IPV6 => return self.link(Layer::Ip, rest),
                GRE => return gre(rest).and_then(|(layer, inner)| self.link(layer, inner)),
                ESP => {
                    self.tally.skip(Skip::Encrypted);
                    return None;
                }
                FRAGMENT => {
                    let (&[protocol, _, high, low, id @ ..], rest) =
                        rest.split_first_chunk::<8>()?;
                    let offset = usize::from(u16::from_be_bytes([high, low]) & !7);
                    let (id, more) = (u32::from_be_bytes(id), low & 1 != 0);
                    return self.fragment(Fragment { addresses, protocol, id, offset, more }, rest);
                }
                AH => 4 * (usize::from(*rest.get(1)?) + 2),
                HOP_BY_HOP | ROUTING | DESTINATION_OPTIONS => 8 * (usize::from(*rest.get(1)?) + 1),
                _ => return None,
            };
            (protocol, rest) = (rest[0], rest.get(header_len..)?);
        }
    }
}

/// RFC 2784 and RFC 2890, and the mirrored frames of ERSPAN.
fn gre(bytes: &[u8]) -> Option<(Layer, &[u8])> {
    const CHECKSUM_KEY_SEQUENCE: u8 = 0xB0;
    const SEQUENCE: u8 = 0x10;
    let (&[flags, _, high, low], rest) = bytes.split_first_chunk()?;
    let rest = rest.get(4 * (flags & CHECKSUM_KEY_SEQUENCE).count_ones() as usize..)?;
    match u16::from_be_bytes([high, low]) {
        // Type I has no sequence number, and no header of its own.
        0x88BE => Some((Layer::Ethernet, rest.get(if flags & SEQUENCE == 0 { 0 } else { 8 }..)?)),
        0x22EB => Some((Layer::Ethernet, rest.get(12 + 8 * usize::from(rest.get(11)? & 1)..)?)),
        ether_type => Some((Layer::of_ether_type(ether_type)?, rest)),
    }
}
