//! A packet socket that overhears OSPF on one interface, in both directions (packet(7)).
//!
//! A raw socket cannot do that: routing daemons do not loop their own packets back to the host.

use std::io;
use std::net::IpAddr;
use std::os::fd::AsRawFd;
use std::task::{Context, Poll};

use nix::ifaddrs::getifaddrs;
use nix::libc;
use nix::sys::socket::{LinkAddr, bind, recvfrom};
use socket2::{Domain, Socket, Type};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use super::packets::{PacketSummary, SUMMARY_LEN};
use crate::daemon::igp::filter::{self, PacketField};
use crate::daemon::igp::raw::split_ipv4;
use crate::linkstate::ospf::database::InterfaceId;
use crate::wire::ospf::{IP_PROTOCOL, Version};

const IPV6_HEADER_LEN: usize = 40;
const LONGEST_IPV4_HEADER: usize = 60;
/// How much of each packet the kernel hands us.
const SNAP_LEN: usize = LONGEST_IPV4_HEADER + SUMMARY_LEN;

/// A packet that crossed the interface.
pub(super) struct Overheard {
    pub is_outgoing: bool,
    pub source: IpAddr,
    pub summary: PacketSummary,
}

#[derive(Debug)]
pub(super) struct Tap {
    /// Only for its readiness: it is the safe way to hand tokio a datagram socket of any kind.
    socket: UdpSocket,
    version: Version,
}

impl Tap {
    pub fn open(version: Version, interface: InterfaceId, name: &str) -> io::Result<Self> {
        // Only a socket for every protocol is shown what the host sends.
        let all_protocols = i32::from((libc::ETH_P_ALL as u16).to_be());
        let socket =
            Socket::new(Domain::PACKET, Type::DGRAM.nonblocking(), Some(all_protocols.into()))?;
        filter::attach(&socket, interface, &[&ospf_fields(version)], SNAP_LEN)?;

        // Binding spares the other interfaces the filter. A tunnel may have no address to bind to.
        let mut entries = getifaddrs()?.filter(|entry| entry.interface_name == name);
        if let Some(address) = entries.find_map(|entry| entry.address?.as_link_addr().copied()) {
            bind(socket.as_raw_fd(), &address)?;
        }

        Ok(Self { socket: UdpSocket::from_std(socket.into())?, version })
    }

    pub fn poll_readable(&self, cx: &mut Context<'_>) -> Poll<()> {
        // An error here means that the runtime is shutting down.
        self.socket.poll_recv_ready(cx).map(drop)
    }

    /// The next packet. `None` also stands for one that is too short to be OSPF.
    pub fn receive(&self) -> Option<Overheard> {
        let mut buffer = [0; SNAP_LEN];
        let received = self.socket.try_io(Interest::READABLE, || {
            Ok(recvfrom::<LinkAddr>(self.socket.as_raw_fd(), &mut buffer)?)
        });
        let (len, address) = received.ok()?;

        let (source, payload) = match self.version {
            Version::V2 => split_ipv4(&buffer[..len]).map(|(source, _, rest)| (source, rest))?,
            Version::V3 => split_ipv6(&buffer[..len])?,
        };
        Some(Overheard {
            is_outgoing: address?.pkttype() == libc::PACKET_OUTGOING,
            source,
            summary: PacketSummary::of(self.version, payload)?,
        })
    }
}

/// The source address and the payload.
fn split_ipv6(packet: &[u8]) -> Option<(IpAddr, &[u8])> {
    let source: [u8; 16] = *packet.get(8..)?.first_chunk()?;
    Some((source.into(), packet.get(IPV6_HEADER_LEN..)?))
}

/// What marks an IP packet as OSPF.
fn ospf_fields(version: Version) -> Vec<PacketField> {
    match version {
        Version::V2 => vec![
            PacketField::ethertype(libc::ETH_P_IP),
            PacketField::byte(9, IP_PROTOCOL),
            // Only the fragment at offset zero has an OSPF header.
            PacketField::half_word(6, 0).masked(0x1FFF),
        ],
        Version::V3 => {
            vec![PacketField::ethertype(libc::ETH_P_IPV6), PacketField::byte(6, IP_PROTOCOL)]
        }
    }
}
