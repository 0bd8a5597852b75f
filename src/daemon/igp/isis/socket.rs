//! A packet socket on one Ethernet interface (packet(7)). IS-IS runs on the link layer itself.

use std::io::{self, IoSlice, IoSliceMut};
use std::os::fd::AsRawFd;
use std::task::{Context, Poll};

use nix::ifaddrs::getifaddrs;
use nix::libc;
use nix::sys::socket::{
    ControlMessageOwned, LinkAddr, MsgFlags, bind, recvmsg, sendmsg, setsockopt, sockopt,
};
use socket2::{Domain, Socket, Type};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::daemon::igp::filter::{self, PacketField};
use crate::daemon::igp::raw::MAX_PACKET;
use crate::isis::outbox::IsisFrame;
use crate::linkstate::ospf::database::InterfaceId;
use crate::wire::isis::frame::{self, MacAddress};
use crate::wire::isis::lsp::Level;
use crate::wire::ospf::IP_PROTOCOL;

/// Room for a neighbour's burst of LSPs. The kernel uses only what is queued.
const BUFFER_BYTES: usize = 16 << 20;
/// TC_PRIO_CONTROL would take CAP_NET_ADMIN. This is the next best, and has the same queue.
const PRIORITY: i32 = 6;

pub(super) const ISIS_GROUPS: [MacAddress; 3] =
    [MacAddress::ALL_SYSTEMS, MacAddress::all_at(Level::One), MacAddress::all_at(Level::Two)];
/// The Ethernet addresses of AllSPFRouters. Joining them here sends no IGMP or MLD report.
const OSPF_GROUPS: [MacAddress; 2] =
    [MacAddress([0x01, 0x00, 0x5E, 0, 0, 5]), MacAddress([0x33, 0x33, 0, 0, 0, 5])];

/// Which frames a socket is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FrameFilter {
    Isis,
    IsisAndOspf,
}

impl FrameFilter {
    fn attach(self, socket: &Socket, interface: InterfaceId) -> io::Result<()> {
        // The LLC header, and the first byte of every PDU.
        let isis = [PacketField::word(14, 0xFEFE_0383)];
        let ospfv2 = [PacketField::ethertype(libc::ETH_P_IP), PacketField::byte(23, IP_PROTOCOL)];
        let ospfv3 = [PacketField::ethertype(libc::ETH_P_IPV6), PacketField::byte(20, IP_PROTOCOL)];

        match self {
            Self::Isis => filter::attach(socket, interface, &[&isis], MAX_PACKET),
            Self::IsisAndOspf => {
                filter::attach(socket, interface, &[&isis, &ospfv2, &ospfv3], MAX_PACKET)
            }
        }
    }
}

/// A whole Ethernet frame.
pub(super) struct EthernetFrame<'a> {
    pub bytes: &'a [u8],
    /// Another socket of this host sent it. A socket is never shown its own frames.
    pub is_outgoing: bool,
}

#[derive(Debug)]
pub(super) struct PacketSocket {
    /// Only for its readiness: it is the safe way to hand tokio a datagram socket of any kind.
    socket: UdpSocket,
    control: Vec<u8>,
    /// The kernel's count of frames that found the queue full, and what it was when last taken.
    overflows: u32,
    overflows_taken: u32,
}

/// A socket that is bound to nothing yet. It takes CAP_NET_RAW.
pub(crate) fn create() -> io::Result<Socket> {
    // A socket for 802.2 alone would miss jumbo frames, and what the host itself sends.
    let all_protocols = i32::from((libc::ETH_P_ALL as u16).to_be());
    Socket::new(Domain::PACKET, Type::RAW.nonblocking(), Some(all_protocols.into()))
}

impl PacketSocket {
    pub fn open(interface: InterfaceId, frames: FrameFilter) -> io::Result<Self> {
        let socket = create()?;
        frames.attach(&socket, interface)?;
        bind(socket.as_raw_fd(), &link_address(interface)?)?;

        for group in ISIS_GROUPS {
            join(&socket, interface, group)?;
        }
        if frames == FrameFilter::IsisAndOspf {
            for group in OSPF_GROUPS {
                join(&socket, interface, group)?;
            }
        }

        setsockopt(&socket, sockopt::RxqOvfl, &1)?;
        setsockopt(&socket, sockopt::Priority, &PRIORITY)?;
        // Only CAP_NET_ADMIN may go past net.core.rmem_max.
        if setsockopt(&socket, sockopt::RcvBufForce, &BUFFER_BYTES).is_err() {
            socket.set_recv_buffer_size(BUFFER_BYTES)?;
        }
        socket.set_send_buffer_size(BUFFER_BYTES)?;

        Ok(Self {
            socket: UdpSocket::from_std(socket.into())?,
            control: nix::cmsg_space!(u32),
            overflows: 0,
            overflows_taken: 0,
        })
    }

    /// Never waits: IS-IS resends whatever matters.
    pub fn send(&self, outgoing: &IsisFrame) -> io::Result<()> {
        let header = frame::header(outgoing.destination, outgoing.source, outgoing.pdu.len());
        let parts = [IoSlice::new(&header), IoSlice::new(&outgoing.pdu)];

        sendmsg::<LinkAddr>(self.socket.as_raw_fd(), &parts, &[], MsgFlags::empty(), None)?;
        Ok(())
    }

    pub fn poll_readable(&self, cx: &mut Context<'_>) -> Poll<()> {
        // An error here means that the runtime is shutting down.
        self.socket.poll_recv_ready(cx).map(drop)
    }

    /// The next frame, or `None` if none is waiting. What does not fit in `buffer` is cut off.
    pub fn receive<'a>(&mut self, buffer: &'a mut [u8]) -> io::Result<Option<EthernetFrame<'a>>> {
        let Self { socket, control, overflows, .. } = self;

        let received = socket.try_io(Interest::READABLE, || {
            let mut parts = [IoSliceMut::new(buffer)];
            let fd = socket.as_raw_fd();
            let message = recvmsg::<LinkAddr>(fd, &mut parts, Some(control), MsgFlags::empty())?;

            for control in message.cmsgs()? {
                if let ControlMessageOwned::RxqOvfl(total) = control {
                    *overflows = total;
                }
            }
            Ok((message.bytes, message.address.map(|address| address.pkttype())))
        });

        match received {
            Ok((len, kind)) => {
                let is_outgoing = kind == Some(libc::PACKET_OUTGOING);
                Ok(Some(EthernetFrame { bytes: &buffer[..len], is_outgoing }))
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// How many frames the kernel has dropped since the last call.
    pub fn take_overflows(&mut self) -> u64 {
        let before = std::mem::replace(&mut self.overflows_taken, self.overflows);
        self.overflows.wrapping_sub(before).into()
    }
}

/// The address to bind to. It names no protocol, so the socket keeps its own.
fn link_address(interface: InterfaceId) -> io::Result<LinkAddr> {
    let mut addresses = getifaddrs()?.filter_map(|entry| entry.address?.as_link_addr().copied());
    let found = addresses.find(|address| address.ifindex() == interface.0 as usize);
    found.ok_or_else(|| nix::Error::ENODEV.into())
}

/// Has the network card pass on a group's frames, for as long as the socket is open.
#[allow(unsafe_code, reason = "no crate offers PACKET_ADD_MEMBERSHIP")]
fn join(socket: &Socket, interface: InterfaceId, group: MacAddress) -> io::Result<()> {
    let [a, b, c, d, e, f] = group.0;
    let request = libc::packet_mreq {
        mr_ifindex: interface.0.cast_signed(),
        mr_type: libc::PACKET_MR_MULTICAST as u16,
        mr_alen: 6,
        mr_address: [a, b, c, d, e, f, 0, 0],
    };

    // SAFETY: the descriptor is open, and the pointer and the length are those of `request`, which
    // outlives the call. The kernel only reads it.
    let result = unsafe {
        libc::setsockopt(
            socket.as_raw_fd(),
            libc::SOL_PACKET,
            libc::PACKET_ADD_MEMBERSHIP,
            (&raw const request).cast(),
            size_of_val(&request) as libc::socklen_t,
        )
    };
    nix::Error::result(result)?;
    Ok(())
}
