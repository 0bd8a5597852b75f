//! Binds a listener to an address that the host may not have yet.
//!
//! At boot, or with an address that VRRP moves between hosts, the agent can be up before its
//! address is.

use std::io;
use std::net::{SocketAddr, UdpSocket};

use socket2::{Domain, Socket, Type};
use tokio::net::TcpListener;

const BACKLOG: i32 = 1024;

/// Binds `socket`. If the address is absent, connections are taken from the moment that it appears.
pub(super) fn bind(socket: &Socket, address: SocketAddr) -> io::Result<()> {
    match socket.bind(&address.into()) {
        Err(error) if error.kind() == io::ErrorKind::AddrNotAvailable => {}
        outcome => return outcome,
    }

    if address.is_ipv4() {
        socket.set_freebind_v4(true)?;
    } else {
        socket.set_freebind_v6(true)?;
    }
    socket.bind(&address.into())?;

    // The address may also be a slip of the pen, so this must not pass in silence.
    tracing::warn!("{}", waiting_for(address));
    Ok(())
}

/// A TCP listener that is bound by [`bind`].
pub(super) fn tcp(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM.nonblocking(), None)?;
    socket.set_reuse_address(true)?;

    bind(&socket, address)?;
    socket.listen(BACKLOG)?;
    TcpListener::from_std(socket.into())
}

/// Whether the host lacks the address of a listener.
///
/// The kernel is asked, since a route of the type `local` gives the host addresses that no
/// interface lists.
pub(super) fn is_absent(mut address: SocketAddr) -> bool {
    address.set_port(0);
    UdpSocket::bind(address).is_err_and(|error| error.kind() == io::ErrorKind::AddrNotAvailable)
}

/// What an operator is told of a listener whose address is absent.
pub(super) fn waiting_for(address: SocketAddr) -> String {
    format!("this host does not have {} yet; {address} is served once it does", address.ip())
}
