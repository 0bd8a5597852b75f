//! A raw socket of the test's own, to overhear OSPF packets and to send them again.

use std::io::Read;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use socket2::{Domain, InterfaceIndexOrAddress, Socket, Type};

use super::{Node, PATIENCE};

const V2_GROUP: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 5);
const V3_GROUP: Ipv6Addr = Ipv6Addr::new(0xFF02, 0, 0, 0, 0, 0, 0, 5);

pub struct Raw {
    socket: Socket,
    group: IpAddr,
}

impl Node {
    pub fn raw(&self, version: u8, interface: &str) -> Raw {
        self.enter(|| {
            let index = nix::net::if_::if_nametoindex(interface).unwrap();
            let (domain, group) = if version == 2 {
                (Domain::IPV4, V2_GROUP.into())
            } else {
                (Domain::IPV6, V3_GROUP.into())
            };
            let socket = Socket::new(domain, Type::RAW, Some(89.into())).unwrap();
            socket.bind_device(Some(interface.as_bytes())).unwrap();
            socket.set_read_timeout(Some(PATIENCE)).unwrap();
            if version == 2 {
                socket
                    .join_multicast_v4_n(&V2_GROUP, &InterfaceIndexOrAddress::Index(index))
                    .unwrap();
                socket.set_multicast_loop_v4(false).unwrap();
            } else {
                socket.join_multicast_v6(&V3_GROUP, index).unwrap();
                socket.set_multicast_loop_v6(false).unwrap();
            }
            Raw { socket, group }
        })
    }
}

impl Raw {
    /// The next Hello that arrives, without its IP header.
    pub fn next_hello(&self) -> Vec<u8> {
        let mut buffer = [0; 2048];
        loop {
            let len = (&self.socket).read(&mut buffer).unwrap();
            let packet = &buffer[if self.group.is_ipv4() { 20 } else { 0 }..len];
            if packet[1] == 1 {
                return packet.to_vec();
            }
        }
    }

    /// Sends to AllSPFRouters. A full queue loses the packet, as a link may.
    pub fn send(&self, packet: &[u8]) {
        if let Err(error) = self.socket.send_to(packet, &SocketAddr::new(self.group, 0).into()) {
            assert_eq!(error.raw_os_error(), Some(nix::libc::ENOBUFS), "{error}");
        }
    }
}
