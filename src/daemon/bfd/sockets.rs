//! BFD's UDP sockets (RFC 5881 §4): one that receives on each link, and one that sends for each
//! session.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::num::NonZeroU32;
use std::ops::RangeInclusive;
use std::os::fd::AsRawFd;
use std::task::{Context, Poll};

use nix::libc;
use nix::sys::socket::{
    ControlMessageOwned, MsgFlags, SockaddrStorage, recvmsg, setsockopt, sockopt,
};
use socket2::{Domain, Socket, Type};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use super::MAX_SESSIONS;
use crate::bfd::{BfdDatagram, BfdPeer, BfdSessions};
use crate::daemon::NETWORK_CONTROL;
use crate::daemon::socket_faults::SocketFaults;
use crate::linkstate::ospf::database::InterfaceId;
use crate::values::Time;
use crate::wire::bfd::{PORT, TTL};

const SOURCE_PORTS: RangeInclusive<u16> = 49152..=65535;
/// How many source ports are tried, at random, before the range is taken to be full.
const PORT_ATTEMPTS: usize = 64;
/// A packet's Length field has one byte.
const MAX_PACKET: usize = 256;
/// How many packets one socket may deliver before the timers have their turn. It is more than a
/// socket's buffer holds by default.
const BATCH: usize = 1024;

/// Why a peer cannot have a session.
#[derive(Debug, thiserror::Error)]
pub(super) enum OpenError {
    #[error(
        "another program, such as FRR's bfdd or BIRD, holds UDP port {PORT}; stop its BFD, or run \
         pced in a network namespace of its own"
    )]
    PortTaken,
    #[error("the limit of {MAX_SESSIONS} sessions is reached")]
    Limit,
    #[error("cannot open a UDP socket: {0}")]
    Socket(#[from] io::Error),
}

/// An interface, and the wildcard address of one family.
type Link = (InterfaceId, IpAddr);

fn link_of(peer: &BfdPeer) -> Link {
    let wildcard = match peer.address {
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    (peer.interface, wildcard)
}

#[derive(Debug)]
pub(super) struct BfdSockets {
    receivers: BTreeMap<Link, UdpSocket>,
    senders: BTreeMap<BfdPeer, Socket>,
    pub faults: SocketFaults,
}

impl BfdSockets {
    pub fn new() -> Self {
        Self {
            receivers: BTreeMap::new(),
            senders: BTreeMap::new(),
            faults: SocketFaults::new("BFD packets"),
        }
    }

    /// Opens what a session with `peer` needs, unless it is open.
    ///
    /// Without the port nothing is sent either: our packets would disturb the peer's session with
    /// the program that holds it.
    pub fn open(&mut self, peer: BfdPeer) -> Result<(), OpenError> {
        if let Entry::Vacant(place) = self.receivers.entry(link_of(&peer)) {
            let receiver = open_receiver(*place.key()).map_err(|error| match error.kind() {
                io::ErrorKind::AddrInUse => OpenError::PortTaken,
                _ => OpenError::Socket(error),
            })?;
            place.insert(receiver);
        }

        let is_full = self.senders.len() >= MAX_SESSIONS;
        if let Entry::Vacant(place) = self.senders.entry(peer) {
            if is_full {
                return Err(OpenError::Limit);
            }
            place.insert(open_sender(peer)?);
        }
        Ok(())
    }

    /// Frees the port on the links where none of `peers` is.
    pub fn close_receivers_but_for<'a>(&mut self, peers: impl Iterator<Item = &'a BfdPeer>) {
        let in_use: BTreeSet<Link> = peers.map(link_of).collect();
        self.receivers.retain(|link, _| in_use.contains(link));
    }

    pub fn retain_senders(&mut self, is_needed: impl Fn(BfdPeer) -> bool) {
        self.senders.retain(|&peer, _| is_needed(peer));
    }

    pub fn poll_readable(&self, cx: &mut Context<'_>) -> Poll<()> {
        if self.receivers.values().any(|socket| socket.poll_recv_ready(cx).is_ready()) {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    }

    /// Hands `sessions` the packets that are waiting, each with the time at which it is read.
    pub fn deliver(&mut self, clock: impl Fn() -> Time, sessions: &mut BfdSessions) {
        let mut buffer = [0; MAX_PACKET];
        for (&(interface, _), socket) in &self.receivers {
            // The runtime may not know yet of a packet that came during a stall, so the kernel is
            // asked in any case. Declaring the socket dry first loses no wake-up.
            let _ = socket
                .try_io(Interest::READABLE, || Err::<(), _>(io::ErrorKind::WouldBlock.into()));

            for _ in 0..BATCH {
                match receive(socket, interface, &mut buffer) {
                    Ok(received) => sessions.receive(clock(), received),
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                    Err(error) => self.faults.receive_failed(clock(), &error),
                }
            }
        }
    }

    /// Never waits: the next packet says the same.
    pub fn send(&mut self, now: Time, peer: BfdPeer, payload: &[u8]) {
        let Some(socket) = self.senders.get(&peer) else { return };
        let destination = SocketAddr::new(peer.address, PORT).into();

        // The packet must take this one hop, whatever gateway the routing table has (RFC 5881 §6).
        if let Err(error) = socket.send_to_with_flags(payload, &destination, libc::MSG_DONTROUTE) {
            self.faults.send_failed(now, peer.local, peer.address, &error);
        }
    }
}

/// A UDP socket in the family of `address` that uses only this interface.
fn socket_on(interface: InterfaceId, address: IpAddr) -> io::Result<Socket> {
    let index = NonZeroU32::new(interface.0);
    let domain = if address.is_ipv4() { Domain::IPV4 } else { Domain::IPV6 };
    let socket = Socket::new(domain, Type::DGRAM.nonblocking(), None)?;

    if address.is_ipv4() {
        socket.bind_device_by_index_v4(index)?;
    } else {
        socket.bind_device_by_index_v6(index)?;
        socket.set_only_v6(true)?;
    }
    Ok(socket)
}

/// The port is not shared, since a socket that shared it would take another daemon's packets.
fn open_receiver((interface, wildcard): Link) -> io::Result<UdpSocket> {
    let socket = socket_on(interface, wildcard)?;
    if wildcard.is_ipv4() {
        setsockopt(&socket, sockopt::Ipv4RecvTtl, &true)?;
    } else {
        setsockopt(&socket, sockopt::Ipv6RecvHopLimit, &true)?;
    }

    socket.bind(&SocketAddr::new(wildcard, PORT).into())?;
    UdpSocket::from_std(socket.into())
}

fn open_sender(peer: BfdPeer) -> io::Result<Socket> {
    let socket = socket_on(peer.interface, peer.local)?;
    if peer.local.is_ipv4() {
        socket.set_ttl_v4(TTL.into())?;
        socket.set_tos_v4(NETWORK_CONTROL)?;
    } else {
        socket.set_unicast_hops_v6(TTL.into())?;
        socket.set_tclass_v6(NETWORK_CONTROL)?;
    }
    // Nothing reads this socket, so it gets the smallest queue that the kernel allows.
    socket.set_recv_buffer_size(0)?;

    for _ in 0..PORT_ATTEMPTS {
        match socket.bind(&SocketAddr::new(peer.local, fastrand::u16(SOURCE_PORTS)).into()) {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
            outcome => return outcome.map(|()| socket),
        }
    }
    Err(io::Error::other("no source port is free"))
}

fn receive<'a>(
    socket: &UdpSocket,
    interface: InterfaceId,
    buffer: &'a mut [u8],
) -> io::Result<BfdDatagram<'a>> {
    let mut control = nix::cmsg_space!(libc::c_int);
    let mut parts = [IoSliceMut::new(buffer)];
    let message = recvmsg::<SockaddrStorage>(
        socket.as_raw_fd(),
        &mut parts,
        Some(&mut control),
        MsgFlags::empty(),
    )?;

    let ttl = message.cmsgs()?.find_map(|control| match control {
        ControlMessageOwned::Ipv4Ttl(ttl) | ControlMessageOwned::Ipv6HopLimit(ttl) => {
            u8::try_from(ttl).ok()
        }
        _ => None,
    });
    let source = message.address.and_then(|address| match address.as_sockaddr_in() {
        Some(v4) => Some(IpAddr::from(v4.ip())),
        None => address.as_sockaddr_in6().map(|v6| v6.ip().into()),
    });
    let len = message.bytes;

    let (Some(source), Some(ttl)) = (source, ttl) else {
        return Err(io::Error::other("the kernel gave a packet without its source or TTL"));
    };
    Ok(BfdDatagram { interface, source, ttl, payload: &buffer[..len] })
}
