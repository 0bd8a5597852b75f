//! A raw OSPF socket on one interface (raw(7), ip(7), ipv6(7)).

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, SocketAddrV4, SocketAddrV6};
use std::os::fd::AsRawFd;
use std::task::{Context, Poll, ready};

use nix::libc;
use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, SockaddrIn, SockaddrIn6, SockaddrStorage,
    recvmsg, sendmsg, setsockopt, sockopt,
};
use socket2::{Domain, InterfaceIndexOrAddress, Socket, Type};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::linkstate::ospf::database::InterfaceId;
use crate::ospf::Datagram;
use crate::wire::ospf::{IP_PROTOCOL, Version};

/// Internetwork control (RFC 2328 A.1), which is DSCP CS6 (RFC 5340 A.1).
const TRAFFIC_CLASS: u32 = 0xC0;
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
        // Until it was bound, it heard every interface.
        while socket.recv(&mut [std::mem::MaybeUninit::uninit()]).is_ok() {}
        setsockopt(&socket, sockopt::RxqOvfl, &1)?;
        // Only CAP_NET_ADMIN may go past net.core.rmem_max and wmem_max.
        if setsockopt(&socket, sockopt::RcvBufForce, &BUFFER_BYTES).is_err() {
            socket.set_recv_buffer_size(BUFFER_BYTES)?;
        }
        if setsockopt(&socket, sockopt::SndBufForce, &BUFFER_BYTES).is_err() {
            socket.set_send_buffer_size(BUFFER_BYTES)?;
        }
        if version == Version::V2 {
            socket.set_ttl_v4(1)?;
            socket.set_multicast_ttl_v4(1)?;
            socket.set_multicast_loop_v4(false)?;
            socket.set_tos_v4(TRAFFIC_CLASS)?;
        } else {
            socket.set_unicast_hops_v6(1)?;
            socket.set_multicast_hops_v6(1)?;
            socket.set_multicast_loop_v6(false)?;
            socket.set_tclass_v6(TRAFFIC_CLASS)?;
            setsockopt(&socket, sockopt::Ipv6RecvPacketInfo, &true)?;
        }
        // The speaker ignores AllDRouters unless it is one.
        for group in [version.all_spf_routers(), version.all_d_routers()] {
            match group {
                IpAddr::V4(group) => {
                    socket.join_multicast_v4_n(&group, &InterfaceIndexOrAddress::Index(interface.0))
                }
                IpAddr::V6(group) => socket.join_multicast_v6(&group, interface.0),
            }?;
        }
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
        let (fd, parts) = (self.socket.as_raw_fd(), [IoSlice::new(&datagram.payload)]);
        match (datagram.source, datagram.destination) {
            (IpAddr::V4(source), IpAddr::V4(destination)) => {
                let info = libc::in_pktinfo {
                    ipi_ifindex: self.interface.0.cast_signed(),
                    ipi_spec_dst: libc::in_addr { s_addr: source.to_bits().to_be() },
                    ipi_addr: libc::in_addr { s_addr: 0 },
                };
                let to = SockaddrIn::from(SocketAddrV4::new(destination, 0));
                // A neighbour is on the link, whatever gateway the routing table has for it.
                let flags = MsgFlags::from_bits_retain(libc::MSG_DONTROUTE);
                sendmsg(fd, &parts, &[ControlMessage::Ipv4PacketInfo(&info)], flags, Some(&to))
            }
            (IpAddr::V6(source), IpAddr::V6(destination)) => {
                let ipi6_addr = libc::in6_addr { s6_addr: source.octets() };
                let info = libc::in6_pktinfo { ipi6_addr, ipi6_ifindex: self.interface.0 };
                let to = SockaddrIn6::from(SocketAddrV6::new(destination, 0, 0, self.interface.0));
                sendmsg(
                    fd,
                    &parts,
                    &[ControlMessage::Ipv6PacketInfo(&info)],
                    MsgFlags::empty(),
                    Some(&to),
                )
            }
            _ => Err(nix::Error::EAFNOSUPPORT),
        }?;
        Ok(())
    }

    pub fn poll_readable(&self, cx: &mut Context<'_>) -> Poll<()> {
        // An error here means that the runtime is shutting down.
        drop(ready!(self.socket.poll_recv_ready(cx)));
        Poll::Ready(())
    }

    /// The next packet, or `None` if none is waiting.
    pub fn receive<'a>(&mut self, buffer: &'a mut [u8]) -> io::Result<Option<Datagram<&'a [u8]>>> {
        let Self { socket, control, overflows_seen, overflows, .. } = self;
        let received = socket.try_io(Interest::READABLE, || {
            let mut parts = [IoSliceMut::new(buffer)];
            let message = recvmsg::<SockaddrStorage>(
                socket.as_raw_fd(),
                &mut parts,
                Some(control),
                MsgFlags::empty(),
            )?;
            let mut destination = None;
            for control in message.cmsgs()? {
                match control {
                    ControlMessageOwned::Ipv6PacketInfo(info) => {
                        destination = Some(info.ipi6_addr.s6_addr)
                    }
                    ControlMessageOwned::RxqOvfl(total) => {
                        *overflows +=
                            u64::from(total.wrapping_sub(std::mem::replace(overflows_seen, total)));
                    }
                    _ => {}
                }
            }
            let source = message.address.and_then(|address| Some(address.as_sockaddr_in6()?.ip()));
            Ok((message.bytes, source.zip(destination)))
        });
        let (packet, ipv6) = match received {
            Ok((len, ipv6)) => (&buffer[..len], ipv6),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(None),
            Err(error) => return Err(error),
        };
        let (source, destination, payload) = match self.version {
            Version::V2 => split_ipv4(packet),
            Version::V3 => {
                ipv6.map(|(source, destination)| (source.into(), destination.into(), packet))
            }
        }
        .ok_or_else(|| io::Error::other("the kernel gave a packet without its addresses"))?;
        Ok(Some(Datagram { interface: self.interface, source, destination, payload }))
    }

    /// How many packets the kernel has dropped since the last call.
    pub fn take_overflows(&mut self) -> u64 {
        std::mem::take(&mut self.overflows)
    }
}

/// An IPv4 raw socket delivers the IP header too.
fn split_ipv4(packet: &[u8]) -> Option<(IpAddr, IpAddr, &[u8])> {
    let address = |at: usize| Some(Ipv4Addr::from(*packet.get(at..)?.first_chunk::<4>()?).into());
    let header_len = 4 * usize::from(packet.first()? & 0x0F);
    Some((address(12)?, address(16)?, packet.get(header_len..)?))
}
