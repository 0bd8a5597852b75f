//! The control socket as a file: taking its path, and telling who is at the other end.

use std::fs::{self, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use nix::libc;
use nix::unistd::{Gid, Uid};
use tokio::net::{UnixListener, UnixStream};

#[derive(Debug, thiserror::Error)]
pub(crate) enum ListenerError {
    #[error("another agent is running on {}; stop it, or choose another --socket", .0.display())]
    InUse(PathBuf),
    #[error("{} exists and is not a socket; choose another --socket", .0.display())]
    NotASocket(PathBuf),
    #[error("cannot create the control socket {path}: {1}; choose another path with --socket", path = .0.display())]
    Create(PathBuf, io::Error),
}

/// Removes its file when dropped.
pub(crate) struct Listener {
    listener: UnixListener,
    path: PathBuf,
    inode: u64,
}

impl Listener {
    /// Takes over a socket that a crashed agent left behind, but never a live one.
    pub async fn bind(path: &Path) -> Result<Self, ListenerError> {
        let created = match fs::symlink_metadata(path) {
            Ok(file) if !file.file_type().is_socket() => {
                return Err(ListenerError::NotASocket(path.to_owned()));
            }
            Ok(_) if !is_abandoned(path).await => {
                return Err(ListenerError::InUse(path.to_owned()));
            }
            Ok(_) => fs::remove_file(path).and_then(|()| Self::create(path)),
            Err(_) => Self::create(path),
        };
        created.map_err(|error| ListenerError::Create(path.to_owned(), error))
    }

    fn create(path: &Path) -> io::Result<Self> {
        fs::create_dir_all(path.parent().unwrap_or(Path::new("")))?;
        let listener = UnixListener::bind(path)?;

        // Anyone may read. What a client may change depends on its credentials.
        fs::set_permissions(path, Permissions::from_mode(0o666))?;
        Ok(Self { listener, path: path.to_owned(), inode: fs::metadata(path)?.ino() })
    }

    pub async fn accept(&self) -> io::Result<UnixStream> {
        Ok(self.listener.accept().await?.0)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if fs::metadata(&self.path).is_ok_and(|metadata| metadata.ino() == self.inode) {
            // The next agent clears away a file that could not be removed.
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Whether nothing listens on a socket any more.
async fn is_abandoned(socket: &Path) -> bool {
    let outcome = UnixStream::connect(socket).await;
    outcome.is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
}

/// Whether the client is root, the agent's own user, or in `group`.
pub(crate) fn is_privileged(stream: &UnixStream, group: Option<Gid>) -> bool {
    let Ok(peer) = stream.peer_cred() else { return false };
    let uid = Uid::from_raw(peer.uid());
    if uid.is_root() || uid == Uid::effective() {
        return true;
    }

    let Some(group) = group.map(Gid::as_raw) else { return false };
    peer.gid() == group || supplementary_groups(stream).contains(&group)
}

/// The groups that the client had when it connected, as the kernel vouches. It is empty on failure.
#[allow(unsafe_code, reason = "no crate offers SO_PEERGROUPS")]
fn supplementary_groups(stream: &UnixStream) -> Vec<libc::gid_t> {
    const NGROUPS_MAX: usize = 65_536;
    let mut groups = vec![0; NGROUPS_MAX];
    let mut len = size_of_val(groups.as_slice()) as libc::socklen_t;
    let fd = stream.as_raw_fd();
    let buffer = groups.as_mut_ptr().cast();

    // SAFETY: `buffer` is valid for `len` bytes, the kernel writes no more, and any bits are a GID.
    let status = unsafe {
        libc::getsockopt(fd, libc::SOL_SOCKET, libc::SO_PEERGROUPS, buffer, &raw mut len)
    };

    groups.truncate(if status == 0 { len as usize / size_of::<libc::gid_t>() } else { 0 });
    groups
}
