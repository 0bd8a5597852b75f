//! A raw OSPF socket on one interface (raw(7), ip(7), ipv6(7)).

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddrV4, SocketAddrV6};
use std::os::fd::AsRawFd;
use std::task::{Context, Poll};

use nix::libc;
use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, SockaddrIn, SockaddrIn6, SockaddrStorage,
    recvmsg, sendmsg, setsockopt, sockopt,
};
use socket2::{Domain, InterfaceIndexOrAddress, Socket, Type};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use super::filter::discard_backlog;
use crate::daemon::NETWORK_CONTROL;
use crate::linkstate::ospf::database::InterfaceId;
use crate::ospf::Datagram;
use crate::wire::ospf::{IP_PROTOCOL, Version};

/// Room for a neighbour's burst of updates. The kernel uses only what is queued.
const BUFFER_BYTES: usize = 8 << 20;
/// The largest IP packet. The kernel joins fragments before we see them.
pub(crate) const MAX_PACKET: usize = 1 << 16;

#[derive(Debug)]
pub(crate) struct RawSocket {
    /// Only for its readiness: it is the safe way to hand tokio a datagram socket of any kind.
    socket: UdpSocket,
    pub version: Version,
    pub interface: InterfaceId,
    control: Vec<u8>,
    /// The kernel's count of packets that found the queue full, and the part not yet taken.
    overflows_seen: u32,
    overflows: u64,
}

/// A socket that is bound to nothing yet. It takes CAP_NET_RAW.
pub(crate) fn create(version: Version) -> io::Result<Socket> {
    let domain = if version == Version::V2 { Domain::IPV4 } else { Domain::IPV6 };
    Socket::new(domain, Type::RAW.nonblocking(), Some(i32::from(IP_PROTOCOL).into()))
}

impl RawSocket {
    pub fn open(version: Version, interface: InterfaceId, name: &str) -> io::Result<Self> {
        let socket = create(version)?;
        socket.bind_device(Some(name.as_bytes()))?;
        discard_backlog(&socket);

        enlarge_buffers(&socket)?;
        set_ip_options(&socket, version)?;

        // The speaker ignores AllDRouters unless it is one.
        join(&socket, version.all_spf_routers(), interface)?;
        join(&socket, version.all_d_routers(), interface)?;

        Ok(Self {
            socket: UdpSocket::from_std(socket.into())?,
            version,
            interface,
            control: nix::cmsg_space!(libc::in6_pktinfo, u32),
            overflows_seen: 0,
            overflows: 0,
        })
    }

    /// Never waits: OSPF resends whatever matters.
    pub fn send(&self, datagram: &Datagram) -> io::Result<()> {
        let sent = match (datagram.source, datagram.destination) {
            (IpAddr::V4(from), IpAddr::V4(to)) => self.send_v4(from, to, &datagram.payload),
            (IpAddr::V6(from), IpAddr::V6(to)) => self.send_v6(from, to, &datagram.payload),
            _ => Err(nix::Error::EAFNOSUPPORT),
        };
        sent.map(drop).map_err(io::Error::from)
    }

    fn send_v4(&self, from: Ipv4Addr, to: Ipv4Addr, payload: &[u8]) -> nix::Result<usize> {
        let info = libc::in_pktinfo {
            ipi_ifindex: self.interface.0.cast_signed(),
            ipi_spec_dst: libc::in_addr { s_addr: from.to_bits().to_be() },
            ipi_addr: libc::in_addr { s_addr: 0 },
        };
        let control = [ControlMessage::Ipv4PacketInfo(&info)];
        let to = SockaddrIn::from(SocketAddrV4::new(to, 0));

        // A neighbor is on the link, whatever gateway the routing table has for it.
        let flags = MsgFlags::from_bits_retain(libc::MSG_DONTROUTE);
        sendmsg(self.socket.as_raw_fd(), &[IoSlice::new(payload)], &control, flags, Some(&to))
    }

    fn send_v6(&self, from: Ipv6Addr, to: Ipv6Addr, payload: &[u8]) -> nix::Result<usize> {
        let info = libc::in6_pktinfo {
            ipi6_addr: libc::in6_addr { s6_addr: from.octets() },
            ipi6_ifindex: self.interface.0,
        };
        let control = [ControlMessage::Ipv6PacketInfo(&info)];
        let to = SockaddrIn6::from(SocketAddrV6::new(to, 0, 0, self.interface.0));

        let flags = MsgFlags::empty();
        sendmsg(self.socket.as_raw_fd(), &[IoSlice::new(payload)], &control, flags, Some(&to))
    }

    pub fn poll_readable(&self, cx: &mut Context<'_>) -> Poll<()> {
        // An error here means that the runtime is shutting down.
        self.socket.poll_recv_ready(cx).map(drop)
    }

    /// The next packet, or `None` if none is waiting.
    pub fn receive<'a>(&mut self, buffer: &'a mut [u8]) -> io::Result<Option<Datagram<&'a [u8]>>> {
        let outcome = self.socket.try_io(Interest::READABLE, || {
            Envelope::receive(&self.socket, buffer, &mut self.control)
        });
        let envelope = match outcome {
            Ok(envelope) => envelope,
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(None),
            Err(error) => return Err(error),
        };

        if let Some(total) = envelope.overflows {
            self.overflows += u64::from(total.wrapping_sub(self.overflows_seen));
            self.overflows_seen = total;
        }

        let packet = &buffer[..envelope.len];
        let parts = match self.version {
            Version::V2 => split_ipv4(packet),
            Version::V3 => envelope.ipv6_ends().map(|(from, to)| (from, to, packet)),
        };
        let Some((source, destination, payload)) = parts else {
            return Err(io::Error::other("the kernel gave a packet without its addresses"));
        };
        Ok(Some(Datagram { interface: self.interface, source, destination, payload }))
    }

    /// How many packets the kernel has dropped since the last call.
    pub fn take_overflows(&mut self) -> u64 {
        std::mem::take(&mut self.overflows)
    }
}

fn enlarge_buffers(socket: &Socket) -> io::Result<()> {
    // Only CAP_NET_ADMIN may go past net.core.rmem_max and wmem_max.
    if setsockopt(socket, sockopt::RcvBufForce, &BUFFER_BYTES).is_err() {
        socket.set_recv_buffer_size(BUFFER_BYTES)?;
    }
    if setsockopt(socket, sockopt::SndBufForce, &BUFFER_BYTES).is_err() {
        socket.set_send_buffer_size(BUFFER_BYTES)?;
    }

    // Each packet then comes with the count of those that still found the queue full.
    Ok(setsockopt(socket, sockopt::RxqOvfl, &1)?)
}

/// OSPF packets travel one hop, as network control traffic (RFC 2328 A.1, RFC 5340 A.1).
fn set_ip_options(socket: &Socket, version: Version) -> io::Result<()> {
    match version {
        Version::V2 => {
            socket.set_ttl_v4(1)?;
            socket.set_multicast_ttl_v4(1)?;
            socket.set_multicast_loop_v4(false)?;
            socket.set_tos_v4(NETWORK_CONTROL)
        }
        Version::V3 => {
            socket.set_unicast_hops_v6(1)?;
            socket.set_multicast_hops_v6(1)?;
            socket.set_multicast_loop_v6(false)?;
            socket.set_tclass_v6(NETWORK_CONTROL)?;
            Ok(setsockopt(socket, sockopt::Ipv6RecvPacketInfo, &true)?)
        }
    }
}

fn join(socket: &Socket, group: IpAddr, InterfaceId(index): InterfaceId) -> io::Result<()> {
    match group {
        IpAddr::V4(v4) => socket.join_multicast_v4_n(&v4, &InterfaceIndexOrAddress::Index(index)),
        IpAddr::V6(v6) => socket.join_multicast_v6(&v6, index),
    }
}

/// What the kernel says of a packet, beside its bytes.
struct Envelope {
    len: usize,
    ipv6_source: Option<Ipv6Addr>,
    ipv6_destination: Option<Ipv6Addr>,
    /// The socket's count of packets that found the queue full, once there is one.
    overflows: Option<u32>,
}

impl Envelope {
    fn receive(socket: &UdpSocket, buffer: &mut [u8], control: &mut [u8]) -> io::Result<Self> {
        let mut parts = [IoSliceMut::new(buffer)];
        let flags = MsgFlags::empty();
        let message =
            recvmsg::<SockaddrStorage>(socket.as_raw_fd(), &mut parts, Some(control), flags)?;

        let mut envelope = Self {
            len: message.bytes,
            ipv6_source: message.address.and_then(|from| Some(from.as_sockaddr_in6()?.ip())),
            ipv6_destination: None,
            overflows: None,
        };
        for control in message.cmsgs()? {
            match control {
                ControlMessageOwned::Ipv6PacketInfo(info) => {
                    envelope.ipv6_destination = Some(info.ipi6_addr.s6_addr.into());
                }
                ControlMessageOwned::RxqOvfl(total) => envelope.overflows = Some(total),
                _ => {}
            }
        }
        Ok(envelope)
    }

    fn ipv6_ends(&self) -> Option<(IpAddr, IpAddr)> {
        Some((self.ipv6_source?.into(), self.ipv6_destination?.into()))
    }
}

/// The source, destination and payload. An IPv4 raw socket delivers the IP header too.
pub(super) fn split_ipv4(packet: &[u8]) -> Option<(IpAddr, IpAddr, &[u8])> {
    let header_len = 4 * usize::from(packet.first()? & 0x0F);
    let source: [u8; 4] = *packet.get(12..)?.first_chunk()?;
    let destination: [u8; 4] = *packet.get(16..)?.first_chunk()?;

    Some((source.into(), destination.into(), packet.get(header_len..)?))
}
