//! The PCE's listener. It has a thread of its own, so that no peer can delay the rest of the agent,
//! and computes on further threads, so that no computation can delay a Keepalive.

mod keeper;
mod secure;
mod session;
mod workers;

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Weak};

use socket2::{Domain, Socket, Type};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::JoinSet;

pub(crate) use self::keeper::Lsps;
use self::session::Served;
use self::workers::{Share, Workers};
use super::status::{ConnectionEvent, PcepStatus};
use super::{SessionRow, md5};
use crate::config::pcep::settings::{ServerSettings, SettingsError};
use crate::http::ACCEPT_PAUSE;
use crate::pcep::error_message;
use crate::pcep::stateful::PccId;
use crate::pcep::view::NetworkView;
use crate::text::counted;
use crate::wire::pcep::ErrorCode;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ServerError {
    #[error(transparent)]
    Settings(#[from] SettingsError),
    #[error("cannot listen for PCEP on {0}: {1}")]
    Listen(SocketAddr, io::Error),
    #[error("cannot set the TCP-MD5 key for {0}: {1}")]
    Md5(ipnet::IpNet, io::Error),
    #[error("cannot start the PCEP server's thread: {0}")]
    Thread(io::Error),
    #[error("the PCEP server has stopped")]
    Stopped,
}

struct Reconfiguration {
    settings: ServerSettings,
    lsps: Option<Lsps>,
    /// Is given the address that the server then listens on.
    reply: oneshot::Sender<Result<SocketAddr, ServerError>>,
}

/// A running PCE. Dropping it closes its sessions, without waiting for that.
#[derive(Debug)]
pub(crate) struct Server {
    address: SocketAddr,
    status: PcepStatus,
    views: watch::Receiver<NetworkView>,
    lsps: Option<Lsps>,
    changes: mpsc::Sender<Reconfiguration>,
    stopped: oneshot::Receiver<()>,
}

impl Server {
    /// Listens at once. Each computation takes the topology that is current when it starts.
    pub fn start(
        settings: ServerSettings,
        views: watch::Receiver<NetworkView>,
    ) -> Result<Self, ServerError> {
        settings.validate()?;
        warn_of(&settings);

        let status = PcepStatus::default();
        let lsps = start_lsps(&settings, &views, &status)?;

        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_io()
            .enable_time()
            .thread_name("pcep-compute")
            .build()
            .map_err(ServerError::Thread)?;
        let bound = {
            let _context = runtime.enter();
            listen(settings.listen, &settings)
        };
        let (listener, address) = match bound {
            Ok(bound) => bound,
            Err(error) => {
                // A plain drop would panic if the caller is itself on a runtime.
                runtime.shutdown_background();
                return Err(error);
            }
        };

        let acceptor = Acceptor {
            listener: Some(listener),
            address,
            workers: Workers::new(settings.workers),
            settings: watch::Sender::new(Arc::new(settings)),
            views: views.clone(),
            lsps: lsps.clone(),
            status: status.clone(),
            peers: HashMap::new(),
            sessions: JoinSet::new(),
            admitted: 0,
        };

        let (changes, changes_in) = mpsc::channel(1);
        let (done, stopped) = oneshot::channel::<()>();
        let serve = move || {
            runtime.block_on(acceptor.run(changes_in));
            drop(done);
        };
        std::thread::Builder::new()
            .name("pcep".into())
            .spawn(serve)
            .map_err(ServerError::Thread)?;
        Ok(Self { address, status, views, lsps, changes, stopped })
    }

    /// Where it listens, with the port that the kernel chose if that was zero.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// Closes the sessions that could not have been set up under the new settings, and applies
    /// them to the rest. After an error the old settings still hold.
    pub async fn reconfigure(&mut self, settings: ServerSettings) -> Result<(), ServerError> {
        settings.validate()?;
        warn_of(&settings);

        let stateful = settings.stateful.clone();
        let lsps = match &self.lsps {
            Some(running) if stateful.is_some() => Some(running.clone()),
            _ => start_lsps(&settings, &self.views, &self.status)?,
        };

        let (reply, result) = oneshot::channel();
        let change = Reconfiguration { settings, lsps: lsps.clone(), reply };
        self.changes.send(change).await.map_err(|_| ServerError::Stopped)?;
        self.address = result.await.map_err(|_| ServerError::Stopped)??;
        self.lsps = lsps;

        if let Some((lsps, stateful)) = self.lsps.as_ref().zip(stateful) {
            lsps.ask(move |pce| pce.configure(stateful)).await?;
        }
        Ok(())
    }

    /// The LSPs, if this PCE is stateful.
    pub fn lsps(&self) -> Option<Lsps> {
        self.lsps.clone()
    }

    pub fn sessions(&self) -> Vec<SessionRow> {
        self.status.sessions()
    }

    /// Totals since the start, by snake_case name.
    pub fn counters(&self) -> BTreeMap<&'static str, u64> {
        self.status.counters()
    }

    /// Sends every session a Close, and waits about a second at most for them to end.
    pub async fn shutdown(self) {
        drop(self.changes);
        // Nothing is ever sent: the sender's end is the signal.
        let _ = self.stopped.await;
    }
}

fn warn_of(settings: &ServerSettings) {
    if let Some(warning) = settings.warning() {
        tracing::warn!("PCEP: {warning}");
    }
}

fn start_lsps(
    settings: &ServerSettings,
    views: &watch::Receiver<NetworkView>,
    status: &PcepStatus,
) -> Result<Option<Lsps>, ServerError> {
    let Some(stateful) = settings.stateful.clone() else { return Ok(None) };
    Lsps::start(stateful, views.clone(), status.clone()).map(Some).map_err(ServerError::Thread)
}

fn listen(
    address: SocketAddr,
    settings: &ServerSettings,
) -> Result<(TcpListener, SocketAddr), ServerError> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)
        .map_err(|error| ServerError::Listen(address, error))?;

    // Keys come first, so that no connection is ever accepted without its key.
    for (prefix, key) in settings.md5_keys() {
        md5::set_key(&socket, address, prefix, key).map_err(|e| ServerError::Md5(prefix, e))?;
    }
    bind(socket, address).map_err(|error| ServerError::Listen(address, error))
}

fn bind(socket: Socket, address: SocketAddr) -> io::Result<(TcpListener, SocketAddr)> {
    if address.is_ipv6() {
        socket.set_only_v6(false)?;
    }
    socket.set_reuse_address(true)?;
    socket.set_nonblocking(true)?;
    crate::daemon::listen::bind(&socket, address)?;
    socket.listen(1024)?;

    let listener = TcpListener::from_std(socket.into())?;
    let bound = listener.local_addr()?;
    Ok((listener, bound))
}

struct Acceptor {
    /// Absent only while it is replaced, or if it then could not be had back.
    listener: Option<TcpListener>,
    address: SocketAddr,
    /// Sessions end when this is dropped.
    settings: watch::Sender<Arc<ServerSettings>>,
    views: watch::Receiver<NetworkView>,
    lsps: Option<Lsps>,
    status: PcepStatus,
    workers: Workers,
    /// Each session holds one strong reference to its peer's share, which also counts them.
    peers: HashMap<IpAddr, Weak<Share>>,
    sessions: JoinSet<()>,
    /// How many sessions there have been.
    admitted: u64,
}

impl Acceptor {
    async fn run(mut self, mut changes: mpsc::Receiver<Reconfiguration>) {
        loop {
            tokio::select! {
                change = changes.recv() => {
                    let Some(Reconfiguration { settings, lsps, reply }) = change else { break };
                    let outcome = self.reconfigure(settings);
                    if outcome.is_ok() {
                        self.lsps = lsps;
                    }
                    // The caller may have stopped waiting.
                    let _ = reply.send(outcome);
                }
                Some(_) = self.sessions.join_next() => {
                    self.peers.retain(|_, share| share.strong_count() > 0);
                }
                Some(accepted) = async { Some(self.listener.as_ref()?.accept().await) } => match accepted {
                    Ok((tcp, peer)) => self.admit(tcp, peer),
                    Err(error) => {
                        let what = format!("cannot accept a connection: {error}");
                        self.status.record(ConnectionEvent::ConnectFailed, self.address, what);
                        tokio::time::sleep(ACCEPT_PAUSE).await;
                    }
                },
            }
        }

        drop((self.listener, self.settings));
        while self.sessions.join_next().await.is_some() {}
    }

    fn admit(&mut self, tcp: TcpStream, mut peer: SocketAddr) {
        peer.set_ip(peer.ip().to_canonical());
        let settings = self.settings.borrow().clone();
        if !settings.allows(peer.ip()) {
            return self.status.record(
                ConnectionEvent::NotAllowed,
                peer,
                "not among the allowed peers",
            );
        }

        let share = self.peers.get(&peer.ip()).cloned().unwrap_or_default();
        if share.strong_count() >= settings.max_sessions_per_peer {
            let limit = counted(settings.max_sessions_per_peer as u64, "session");
            let what = format!("this peer has its limit of {limit}");
            return self.turn_away(tcp, peer, ErrorCode::SECOND_SESSION, &what);
        }
        if self.sessions.len() >= settings.max_sessions {
            let limit = counted(settings.max_sessions as u64, "session");
            let what = format!("the limit of {limit} is reached");
            return self.turn_away(tcp, peer, ErrorCode::NOT_NEGOTIABLE, &what);
        }

        let workers = share.upgrade().unwrap_or_else(|| Arc::new(self.workers.share()));
        self.peers.insert(peer.ip(), Arc::downgrade(&workers));
        self.admitted += 1;

        let served = Served {
            peer,
            pcc: PccId(self.admitted),
            settings,
            changes: self.settings.subscribe(),
            views: self.views.clone(),
            lsps: self.lsps.clone(),
            workers,
            status: self.status.clone(),
        };
        self.sessions.spawn(served.run(tcp));
    }

    /// Says why as far as one write will, and keeps nothing for the peer.
    fn turn_away(&self, tcp: TcpStream, peer: SocketAddr, code: ErrorCode, what: &str) {
        self.status.record(ConnectionEvent::OverLimit, peer, what);
        let mut bytes = Vec::new();
        if error_message(&[], [code]).encode(&mut bytes).is_ok() {
            let _ = socket2::SockRef::from(&tcp).send_with_flags(&bytes, nix::libc::MSG_NOSIGNAL);
        }
    }

    fn reconfigure(&mut self, new: ServerSettings) -> Result<SocketAddr, ServerError> {
        let old = self.settings.borrow().clone();

        // A new socket also drops the connections that came in under old keys and still wait.
        if self.listener.is_none() || new.listen != old.listen || !new.md5_keys().eq(old.md5_keys())
        {
            let address = if new.listen == old.listen { self.address } else { new.listen };
            if address.port() == self.address.port() {
                self.listener = None;
            }

            let bound = listen(address, &new);
            if bound.is_err() && self.listener.is_none() {
                self.listener = Some(listen(self.address, &old)?.0);
            }

            let (listener, address) = bound?;
            self.listener = Some(listener);
            self.address = address;
        }

        self.workers.resize(new.workers);
        // This wakes every session.
        if new != *old {
            self.settings.send_replace(Arc::new(new));
        }
        Ok(self.address)
    }
}
