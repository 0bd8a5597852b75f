//! Builds labs out of network namespaces, and runs programs in them.
//!
//! Node number N has 192.0.2.N and 2001:db8::N on its loopback. On link number L its interface is
//! `ethL`, with 10.0.L.N/24, 2001:db8:L::N/64 and fe80::N. A namespace has no name and lives only
//! as long as its [`Node`], and every process ends with the value that stands for it.

mod agent;
mod bfd;
mod bird;
mod browser;
mod capture;
mod frr;
pub mod isis;
mod pathd;
mod process;
mod raw;
mod restarter;

use std::fs::{self, File, Permissions};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use nix::sched::{CloneFlags, setns, unshare};
use tempfile::TempDir;

pub use agent::{Agent, interface, pce, program};
pub use bfd::{FRR_USES_BFD, bird_bfd};
pub use bird::{Bird, bird_interface};
pub use browser::Browser;
pub use capture::Recording;
pub use frr::{Frr, frr_interface};
pub use isis::{circuit, frr_circuit, frr_isis, isis};
pub use pathd::{Square, TeLink};
pub use process::{Process, run};
pub use restarter::Restarter;

pub const P2P: &str = "point-to-point";

/// Generous, since only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// Waits for `probe` to give a value.
#[track_caller]
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut is_done: impl FnMut() -> bool) {
    wait_for(what, || is_done().then_some(()));
}

/// What tells an instance of an LSA: version, type, ID, router, sequence number and checksum.
pub type Instance = (u8, u16, String, String, u32, u16);

pub struct Node {
    pub number: u8,
    namespace: File,
    folder: TempDir,
}

impl Node {
    pub fn new(number: u8) -> Self {
        let create = || {
            unshare(CloneFlags::CLONE_NEWNET).expect("these tests need root");
            fs::write("/proc/sys/net/ipv6/conf/default/accept_dad", "0").unwrap();
            fs::write("/proc/sys/net/ipv6/conf/default/addr_gen_mode", "1").unwrap();
            fs::write("/proc/sys/net/ipv6/conf/all/forwarding", "1").unwrap();
            fs::write("/proc/sys/net/ipv4/ip_forward", "1").unwrap();
            for scope in ["all", "default"] {
                fs::write(format!("/proc/sys/net/ipv4/conf/{scope}/rp_filter"), "0").unwrap();
            }
            File::open("/proc/thread-self/ns/net").unwrap()
        };
        let namespace = std::thread::spawn(create).join().unwrap();
        let folder = tempfile::Builder::new().prefix("pced-lab-").tempdir().unwrap();
        // FRR writes here as its own user.
        fs::set_permissions(folder.path(), Permissions::from_mode(0o777)).unwrap();
        let node = Self { number, namespace, folder };
        node.ip(&format!("link set lo up\naddr add 192.0.2.{number}/32 dev lo\naddr add 2001:db8::{number}/128 dev lo"));
        node
    }

    pub fn router_id(&self) -> String {
        format!("192.0.2.{}", self.number)
    }

    /// A file of this node's.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    fn namespace_path(&self) -> String {
        format!("/proc/{}/fd/{}", std::process::id(), self.namespace.as_raw_fd())
    }

    /// A program that will run in this node.
    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new("nsenter");
        command.arg(format!("--net={}", self.namespace_path())).arg(program.as_ref());
        command.current_dir(self.folder.path());
        command
    }

    /// Calls a function in this node. A socket that it opens stays here.
    pub fn enter<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let inside = || {
            setns(&self.namespace, CloneFlags::CLONE_NEWNET).unwrap();
            work()
        };
        std::thread::scope(|scope| scope.spawn(inside).join().unwrap())
    }

    /// Runs `ip` commands, one a line.
    #[track_caller]
    pub fn ip(&self, lines: &str) -> String {
        run(self.command("ip").arg("-batch").arg(self.write("ip.batch", format!("{lines}\n"))))
    }

    fn bring_up(&self, link: u8) {
        let n = self.number;
        self.ip(&format!(
            "addr add 10.0.{link}.{n}/24 dev eth{link}\nlink set eth{link} up\n\
             addr add fe80::{n}/64 dev eth{link}\naddr add 2001:db8:{link}::{n}/64 dev eth{link}"
        ));
    }
}

/// Joins two nodes with a cable.
pub fn link(number: u8, a: &Node, b: &Node) {
    a.ip(&format!(
        "link add eth{number} type veth peer name eth{number} netns {}",
        b.namespace_path()
    ));
    a.bring_up(number);
    b.bring_up(number);
}

/// Joins nodes with a switch, which must be kept. Its port toward node N is `portN`.
#[must_use]
pub fn lan(number: u8, nodes: &[&Node]) -> Node {
    let switch = Node::new(250);
    switch.ip("link add switch type bridge mcast_snooping 0\nlink set switch up");
    for node in nodes {
        let (port, far) = (format!("port{}", node.number), node.namespace_path());
        switch.ip(&format!(
            "link add {port} type veth peer name eth{number} netns {far}\nlink set {port} master switch up"
        ));
        node.bring_up(number);
    }
    switch
}
