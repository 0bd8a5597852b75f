//! The lab in namespaces: real agents, raw sockets and veth links, with no privilege.
//!
//! The demo moves itself into new user, mount and network namespaces (user_namespaces(7)). The
//! files are on a tmpfs that only it sees, and each agent dies with it, so even after SIGKILL
//! nothing is left.

use std::fs::{self, File};
use std::io;
use std::net::IpAddr;
use std::os::fd::AsRawFd;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, setns, unshare};
use nix::sys::signal::Signal;
use nix::unistd::{Gid, Uid};
use rtnetlink::{Handle, LinkUnspec, LinkVeth};

use super::{DemoLab, PATIENCE, out_of_patience, plan};
use crate::cli::output::{Failure, Outcome};
use crate::config::LogLevel;
use crate::control::{Client, ClientError, ControlRequest, PathReply};
use crate::directory::{Directory, Filter};
use crate::pcep::{self, EroHop, Query, Wish};
use crate::values::Objective;
use crate::view::Board;
use crate::view::agent::AgentFollower;
use crate::{compute, daemon};

/// Where the private tmpfs is mounted.
const FOLDER: &str = "/tmp";
const POLL: Duration = Duration::from_millis(20);

/// Dropping it ends the agent.
struct DemoHost {
    agent: Child,
    /// Keeps the link up after the agent is killed, so that only OSPF can tell.
    _namespace: File,
}

impl Drop for DemoHost {
    fn drop(&mut self) {
        // Both fail only if it has been reaped already.
        let _ = self.agent.kill().and_then(|()| self.agent.wait());
    }
}

pub(super) struct Namespaces {
    /// The PCEs, and then the client.
    hosts: Vec<DemoHost>,
    client: Client,
}

impl Namespaces {
    /// On failure, says what the kernel refused.
    pub fn build() -> Result<Self, String> {
        enter_private_world()
            .map_err(|error| explain("the kernel forbids user namespaces", &error))?;
        mount_folder().map_err(|error| format!("a private {FOLDER} cannot be mounted: {error}"))?;
        Self::populate().map_err(|error| explain("the lab cannot be built in them", &error))
    }

    fn populate() -> io::Result<Self> {
        fs::write(Path::new(FOLDER).join(plan::TOPOLOGY_FILE), plan::topology())?;
        let client = new_network()?;

        let mut hosts = Vec::new();
        for (index, pce) in plan::PCES.iter().enumerate() {
            let namespace = new_network()?;
            lay_cable(plan::link(index), &client)?;

            let config = plan::pce_config(index) + &plan::pcep_config();
            hosts.push(start(namespace, pce.name, &config)?);
        }

        hosts.push(start(client, "client", &plan::client_config())?);
        Ok(Self { hosts, client: Client::new(Path::new(FOLDER).join("client.sock")) })
    }
}

fn explain(what: &str, error: &io::Error) -> String {
    // This is how unshare(2) reports the limits in /proc/sys/user.
    if error.kind() == io::ErrorKind::StorageFull {
        format!("{what}: sysctl user.max_*_namespaces allows no more")
    } else {
        format!("{what}: {error}")
    }
}

/// Joins this thread's network namespace to the client's, and leaves the thread in the client's.
fn lay_cable(link: u8, client: &File) -> io::Result<()> {
    let name = format!("eth{link}");
    netlink(async |handle| {
        let pair = LinkVeth::new("far", &name).setns_by_fd(client.as_raw_fd());
        handle.link().add(pair.build()).execute().await
    })?;
    bring_up(&name, link, 1)?;

    setns(client, CloneFlags::CLONE_NEWNET)?;
    bring_up("far", link, 2)
}

/// The process must still have only one thread.
fn enter_private_world() -> io::Result<()> {
    let uid = Uid::effective();
    let gid = Gid::effective();
    unshare(CloneFlags::CLONE_NEWUSER | CloneFlags::CLONE_NEWNS | CloneFlags::CLONE_NEWNET)?;

    fs::write("/proc/self/setgroups", "deny")?;
    fs::write("/proc/self/uid_map", format!("0 {uid} 1"))?;
    fs::write("/proc/self/gid_map", format!("0 {gid} 1"))
}

/// No mount propagates out of a namespace that a new user namespace owns.
fn mount_folder() -> io::Result<()> {
    let flags = MsFlags::MS_NOSUID | MsFlags::MS_NODEV;
    Ok(mount(Some("demo"), FOLDER, Some("tmpfs"), flags, None::<&str>)?)
}

/// Moves this thread into a new network namespace, and returns it.
fn new_network() -> io::Result<File> {
    unshare(CloneFlags::CLONE_NEWNET)?;
    File::open("/proc/thread-self/ns/net")
}

/// Talks to the kernel in this thread's network namespace.
fn netlink(work: impl AsyncFnOnce(Handle) -> Result<(), rtnetlink::Error>) -> io::Result<()> {
    tokio::runtime::Builder::new_current_thread().enable_io().build()?.block_on(async {
        let (connection, handle, _) = rtnetlink::new_connection()?;
        tokio::spawn(connection);
        work(handle).await.map_err(io::Error::other)
    })
}

/// Makes a device this host's end of a link.
fn bring_up(device: &str, link: u8, host: u8) -> io::Result<()> {
    netlink(async |handle| {
        let found = handle.link().get().match_name(device.to_owned()).execute().try_next().await?;
        let index = found.ok_or(rtnetlink::Error::RequestFailed)?.header.index;

        let renamed = LinkUnspec::new_with_index(index).name(format!("eth{link}"));
        handle.link().set(renamed.build()).execute().await?;
        handle.address().add(index, plan::link_address(link, host), 24).execute().await?;
        handle.link().set(LinkUnspec::new_with_index(index).up().build()).execute().await
    })
}

fn start(namespace: File, name: &str, config: &str) -> io::Result<DemoHost> {
    let path = Path::new(FOLDER).join(name).with_extension("toml");
    fs::write(&path, config)?;
    setns(&namespace, CloneFlags::CLONE_NEWNET)?;

    // This path works even if the tmpfs hides the program's own.
    let mut command = Command::new("/proc/self/exe");
    command.args(["demo", "--host"]).arg(path).env_remove("NOTIFY_SOCKET");
    let agent = command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn()?;
    Ok(DemoHost { agent, _namespace: namespace })
}

/// Runs an agent for as long as the demo holds the other end of standard input.
pub(super) fn be_host(config: &Path) -> Outcome {
    std::thread::spawn(|| {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        nix::sys::signal::raise(Signal::SIGKILL)
    });

    daemon::run(daemon::RunOptions {
        emulate: None,
        config: Some(config.to_owned()),
        interfaces: Vec::new(),
        socket: config.with_extension("sock"),
        state_folder: config.with_extension("state"),
        log_format: None,
        log_level: Some(LogLevel::Error),
    })
    .map_err(Failure::input)
}

impl DemoLab for Namespaces {
    fn wait_for(
        &mut self,
        is_ready: &dyn Fn(&Directory) -> bool,
    ) -> Result<(Directory, Duration), Failure> {
        let start = Instant::now();
        while start.elapsed() < PATIENCE {
            match self.client.directory() {
                Ok(directory) if is_ready(&directory) => return Ok((directory, start.elapsed())),
                Ok(_) | Err(ClientError::NotRunning(_)) => std::thread::sleep(POLL),
                Err(error) => return Err(error.into()),
            }
        }
        Err(out_of_patience())
    }

    fn show_on(&mut self, board: Board) {
        AgentFollower::new(self.client.clone(), Filter::default(), board).spawn();
    }

    fn kill(&mut self, pce: usize) -> Outcome {
        self.hosts[pce]
            .agent
            .kill()
            .map_err(|error| Failure::Peer(format!("cannot kill the agent: {error}")))
    }

    fn path(
        &mut self,
        request: &compute::Request,
        objective: Objective,
    ) -> Result<Vec<IpAddr>, Failure> {
        let query = Query {
            requests: vec![request.into()],
            objective: Some(Wish::Required(objective)),
            ..Query::default()
        };
        let filter = Filter { objective: Some(objective), ..Filter::default() };
        let PathReply { failures, answer } =
            self.client.ask(&ControlRequest::Path { filter, query })?;

        let Some(pcep::Outcome::Path { hops, .. }) =
            answer.and_then(|(_, mut answer)| answer.outcomes.pop())
        else {
            let causes: String =
                failures.iter().map(|(pce, failure)| format!("\n  {pce}: {failure}")).collect();
            return Err(Failure::Peer(format!("no PCE gave a path{causes}")));
        };

        let addresses = hops.into_iter().filter_map(|hop| match hop {
            EroHop::Address(address) => Some(address),
            _ => None,
        });
        Ok(std::iter::once(request.source).chain(addresses).collect())
    }
}
