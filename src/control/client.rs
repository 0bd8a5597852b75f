//! A blocking client of a running agent.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::de::{DeserializeOwned, IgnoredAny};

use super::{AgentStatus, ControlRequest, DEFAULT_SOCKET, Reply, SOCKET_VARIABLE};
use crate::directory::{Directory, Event, Pce, RouterEntry};

const TIMEOUT: Duration = Duration::from_secs(10);
/// The agent bounds these itself, by timeouts that its operator may have raised.
const PCEP_TIMEOUT: Duration = Duration::from_secs(3600);
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const MAX_REPLY_BYTES: u64 = 1 << 30;

/// Why the agent gave no answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ClientError {
    /// Nothing listens on the socket.
    #[error(
        "no agent is running on {}; start one with `pced run`, or name its socket with --socket or \
         {SOCKET_VARIABLE}", .0.display()
    )]
    NotRunning(PathBuf),
    /// The connection failed, or what came over it made no sense.
    #[error("cannot talk to the agent on {}: {}", .0.display(), .1)]
    Connection(PathBuf, #[source] io::Error),
    /// The agent would not do it.
    #[error("the agent refused: {0}")]
    Refused(String),
    /// A reload found the configuration unusable. The agent keeps the one that it had.
    #[error("{0}; the agent keeps its running settings")]
    BadConfiguration(String),
}

/// The way to a running agent. Each call makes its own connection, so a client outlasts a restart.
///
/// ```no_run
/// use pced::{Client, Filter};
///
/// let filter = Filter::default();
/// let directory = Client::default().directory()?;
/// if let Some(pce) = directory.select(&filter) {
///     println!("use {:?}", filter.address(pce));
/// }
/// # Ok::<(), pced::ClientError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Client {
    socket: PathBuf,
}

impl Default for Client {
    /// The socket that `PCED_SOCKET` names, or else `/run/pced/pced.sock`.
    fn default() -> Self {
        let named = std::env::var_os(SOCKET_VARIABLE).filter(|path| !path.is_empty());
        Self::new(named.unwrap_or_else(|| DEFAULT_SOCKET.into()))
    }
}

impl Client {
    /// A client of the agent whose control socket is at this path.
    pub fn new(socket: impl AsRef<Path>) -> Self {
        Self { socket: socket.as_ref().to_owned() }
    }

    /// Every PCE that the agent knows of now.
    pub fn directory(&self) -> Result<Directory, ClientError> {
        self.ask::<Vec<Pce>>(&ControlRequest::ShowPces).map(Directory::from_iter)
    }

    /// Every router that the agent knows of now, with what it says of itself.
    pub fn routers(&self) -> Result<Vec<RouterEntry>, ClientError> {
        let mut pages = self.send(&ControlRequest::ShowRouters)?;

        let mut routers = Vec::new();
        loop {
            let page: Vec<RouterEntry> = pages.next()?;
            if page.is_empty() {
                return Ok(routers);
            }
            routers.extend(page);
        }
    }

    /// An `added` event for each usable PCE, and then each change as it happens.
    pub fn watch(&self) -> Result<Watch, ClientError> {
        let mut replies = self.send(&ControlRequest::Watch)?;
        replies.next::<IgnoredAny>()?;
        replies.stream.get_ref().set_read_timeout(None).map_err(|error| replies.failed(error))?;
        Ok(Watch(Some(replies)))
    }

    /// Has the agent read its configuration again.
    pub fn reload(&self) -> Result<(), ClientError> {
        self.ask::<IgnoredAny>(&ControlRequest::Reload).map(drop)
    }

    /// Stops announcing this host's PCE.
    ///
    /// It returns at once. The LSA may change only when the `announce-interval` has passed, which
    /// [`Self::wait_for_announcement`] waits for.
    pub fn withdraw(&self) -> Result<(), ClientError> {
        self.ask::<IgnoredAny>(&ControlRequest::Withdraw).map(drop)
    }

    /// Ends a withdrawal. Like [`Self::withdraw`], it does not wait for the LSA to change.
    pub fn advertise(&self) -> Result<(), ClientError> {
        self.ask::<IgnoredAny>(&ControlRequest::Advertise).map(drop)
    }

    /// Blocks until the agent's LSAs have taken on the last withdrawal, advertisement or reload.
    pub fn wait_for_announcement(&self) -> Result<(), ClientError> {
        self.settled_status().map(drop)
    }

    /// The agent's status, once no change of its announcement is waiting.
    pub(crate) fn settled_status(&self) -> Result<AgentStatus, ClientError> {
        loop {
            let status: AgentStatus = self.ask(&ControlRequest::ShowStatus)?;
            if status.pce_changes_in.is_none() {
                return Ok(status);
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    }

    pub(crate) fn ask<T: DeserializeOwned>(
        &self,
        request: &ControlRequest,
    ) -> Result<T, ClientError> {
        self.send(request)?.next()
    }

    pub(crate) fn send(&self, request: &ControlRequest) -> Result<Replies, ClientError> {
        match self.connect_and_write(request) {
            Ok(stream) => {
                Ok(Replies { socket: self.socket.clone(), stream: BufReader::new(stream) })
            }
            Err(error) => Err(match error.kind() {
                io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused => {
                    ClientError::NotRunning(self.socket.clone())
                }
                _ => ClientError::Connection(self.socket.clone(), error),
            }),
        }
    }

    fn connect_and_write(&self, request: &ControlRequest) -> io::Result<UnixStream> {
        let mut stream = UnixStream::connect(&self.socket)?;
        let asks_pces = matches!(
            request,
            ControlRequest::Path { .. }
                | ControlRequest::LearnObjectives { .. }
                | ControlRequest::Optimize { .. }
        );
        stream.set_read_timeout(Some(if asks_pces { PCEP_TIMEOUT } else { TIMEOUT }))?;
        stream.set_write_timeout(Some(TIMEOUT))?;

        let mut line = serde_json::to_vec(request)?;
        line.push(b'\n');
        match stream.write_all(&line) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                let cause = "it is too busy to read the request; try again";
                Err(io::Error::new(io::ErrorKind::TimedOut, cause))
            }
            // An agent that refuses without reading has left its reason to be read.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error),
            _ => Ok(stream),
        }
    }
}

/// The lines that answer one request.
#[derive(Debug)]
pub(crate) struct Replies {
    socket: PathBuf,
    stream: BufReader<UnixStream>,
}

impl Replies {
    fn failed(&self, error: io::Error) -> ClientError {
        let error = match error.kind() {
            io::ErrorKind::WouldBlock => {
                io::Error::new(io::ErrorKind::TimedOut, "it does not answer")
            }
            _ => error,
        };
        ClientError::Connection(self.socket.clone(), error)
    }

    pub fn next<T: DeserializeOwned>(&mut self) -> Result<T, ClientError> {
        let mut line = Vec::new();
        let read = self.stream.by_ref().take(MAX_REPLY_BYTES).read_until(b'\n', &mut line);
        read.map_err(|error| self.failed(error))?;
        if !line.ends_with(b"\n") {
            let closed = io::Error::new(io::ErrorKind::UnexpectedEof, "it closed the connection");
            return Err(self.failed(closed));
        }

        match serde_json::from_slice(&line).map_err(|error| self.failed(error.into()))? {
            Reply::Ok(value) => Ok(value),
            Reply::Refused(reason) => Err(ClientError::Refused(reason)),
            Reply::BadConfiguration(reason) => Err(ClientError::BadConfiguration(reason)),
        }
    }
}

/// The changes of an agent's directory. Each step blocks until there is one.
///
/// It ends after its first error: the agent stopped, or dropped a reader that fell far behind.
#[derive(Debug)]
pub struct Watch(Option<Replies>);

impl Iterator for Watch {
    type Item = Result<Event, ClientError>;

    fn next(&mut self) -> Option<Self::Item> {
        let event = self.0.as_mut()?.next();
        if event.is_err() {
            self.0 = None;
        }
        Some(event)
    }
}
