//! TCP-MD5 signatures (RFC 2385, RFC 5440 §10.2), which the kernel makes and checks.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::os::fd::{AsFd, AsRawFd};

use ipnet::IpNet;
use nix::libc;

use crate::config::pcep::md5::{MAX_KEY_LEN, Md5Key};

/// `struct tcp_md5sig` of linux/tcp.h, with the socket address as bytes.
#[repr(C)]
struct Signature {
    address: [u8; size_of::<libc::sockaddr_storage>()],
    flags: u8,
    prefix_len: u8,
    key_len: u16,
    interface: libc::c_int,
    key: [u8; MAX_KEY_LEN],
}

/// TCP_MD5SIG_FLAG_PREFIX.
const FOR_PREFIX: u8 = 1;

/// Sets the key for peers in `prefix` on a socket whose own address is `local`.
pub(super) fn set_key(
    socket: &impl AsFd,
    local: SocketAddr,
    prefix: IpNet,
    key: &Md5Key,
) -> io::Result<()> {
    let mut address = [0; size_of::<libc::sockaddr_storage>()];
    // The offsets are those of sin_addr and sin6_addr.
    match (local, prefix.network()) {
        (SocketAddr::V4(_), IpAddr::V4(peer)) => address[4..8].copy_from_slice(&peer.octets()),
        (SocketAddr::V6(_), IpAddr::V6(peer)) => address[8..24].copy_from_slice(&peer.octets()),
        // The kernel takes a mapped address with its IPv4 prefix length.
        (SocketAddr::V6(_), IpAddr::V4(peer)) => {
            address[8..24].copy_from_slice(&peer.to_ipv6_mapped().octets());
        }
        // No such peer can reach an IPv4 socket.
        (SocketAddr::V4(_), IpAddr::V6(_)) => return Ok(()),
    }
    let family = if local.is_ipv4() { libc::AF_INET } else { libc::AF_INET6 };
    address[..2].copy_from_slice(&(family as libc::sa_family_t).to_ne_bytes());

    let secret = key.secret();
    let mut signature = Signature {
        address,
        flags: FOR_PREFIX,
        prefix_len: prefix.prefix_len(),
        key_len: secret.len() as u16,
        interface: 0,
        key: [0; MAX_KEY_LEN],
    };
    signature.key[..secret.len()].copy_from_slice(secret);

    #[allow(unsafe_code, reason = "no crate offers this socket option")]
    // SAFETY: the descriptor is borrowed for the call. The pointer and length describe
    // `signature`, which is fully initialized and has no padding, and the kernel only reads it.
    let result = unsafe {
        libc::setsockopt(
            socket.as_fd().as_raw_fd(),
            libc::IPPROTO_TCP,
            libc::TCP_MD5SIG_EXT,
            (&raw const signature).cast(),
            size_of::<Signature>() as libc::socklen_t,
        )
    };
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
