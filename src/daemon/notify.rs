//! Tells the service manager how the agent is doing (sd_notify(3)).

use std::ffi::OsStr;
use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

use sd_notify::NotifyState;

/// Does nothing without a service manager.
pub(super) fn notify(state: NotifyState<'_>) {
    let Some(socket) = std::env::var_os("NOTIFY_SOCKET").filter(|name| !name.is_empty()) else {
        return;
    };
    if let Err(error) = send(&socket, &format!("{state}\n")) {
        tracing::warn!("cannot notify the service manager: {error}");
    }
}

/// `sd_notify::notify` takes every name for a path, but one that starts with `@` is abstract.
fn send(name: &OsStr, message: &str) -> io::Result<()> {
    let address = match name.as_bytes().strip_prefix(b"@") {
        Some(abstract_name) => SocketAddr::from_abstract_name(abstract_name)?,
        None => SocketAddr::from_pathname(name)?,
    };

    // A manager that has stopped reading must not stop the agent.
    let socket = UnixDatagram::unbound()?;
    socket.set_nonblocking(true)?;
    socket.send_to_addr(message.as_bytes(), &address).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_manager_is_reached_by_its_path_or_by_its_abstract_name() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("notify");
        let by_path = UnixDatagram::bind(&path).unwrap();
        let abstract_name = SocketAddr::from_abstract_name(path.as_os_str().as_bytes()).unwrap();
        let by_name = UnixDatagram::bind_addr(&abstract_name).unwrap();

        for (manager, prefix) in [(by_path, ""), (by_name, "@")] {
            let name = format!("{prefix}{}", path.display());
            send(name.as_ref(), "READY=1\n").unwrap();

            let mut message = [0; 8];
            manager.set_nonblocking(true).unwrap();
            manager.recv(&mut message).unwrap();
            assert_eq!(&message, b"READY=1\n");
        }
    }
}
