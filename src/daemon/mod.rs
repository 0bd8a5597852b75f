//! The agent as a process: sockets, netlink, signals, the control socket and metrics.
//!
//! The IGP has a thread to itself (`igp`), and so have BFD and the PCEP server. Everything else
//! shares the main thread (`service`). So nothing that a client, a hook, a disk or a log does can
//! delay a Hello, and nothing that the IGP does can delay a BFD packet.

mod bfd;
mod commands;
mod control;
mod descriptors;
mod igp;
mod listen;
mod monitoring;
mod notify;
pub(crate) mod pcep;
mod service;
mod socket_faults;

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};

pub(crate) use igp::state::DEFAULT_FOLDER as DEFAULT_STATE_FOLDER;

use self::control::listener::Listener;
use self::control::{listener, server};
use self::igp::{engine, isis, raw, state};
use self::monitoring::log::Logger;
use self::notify::notify;
use self::service::{Service, Task};
use crate::compute::TopologyError;
use crate::config::{self, Config, InterfaceConfig, LogFormat, LogLevel, RoutingProtocol};

/// The IP precedence of routing protocols, which is DSCP CS6 (RFC 2328 A.1).
const NETWORK_CONTROL: u32 = 0xC0;

/// Runs a task on a thread and a runtime of its own.
fn spawn_thread<F: Future<Output = ()>>(
    name: &str,
    task: impl FnOnce() -> F + Send + 'static,
) -> io::Result<()> {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_io().enable_time().build()?;
    std::thread::Builder::new().name(name.to_owned()).spawn(move || runtime.block_on(task()))?;
    Ok(())
}

/// Locks data that is consistent between any two statements, so that a panic cannot spoil it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What the command line says.
#[derive(Clone, Debug)]
pub(crate) struct RunOptions {
    pub config: Option<PathBuf>,
    pub interfaces: Vec<InterfaceConfig>,
    /// The source of a network to emulate, in place of the file's.
    pub emulate: Option<String>,
    pub socket: PathBuf,
    pub state_folder: PathBuf,
    /// These two override the file.
    pub log_format: Option<LogFormat>,
    pub log_level: Option<LogLevel>,
}

impl RunOptions {
    fn load(&self) -> Result<Config, DaemonError> {
        let mut config = match &self.config {
            Some(path) => Config::load_for_agent(path, &self.interfaces)?,
            None => Config { interfaces: self.interfaces.clone(), ..Config::default() },
        };

        if let Some(source) = &self.emulate {
            config.emulate_from(source)?;
        }
        config.log.format = self.log_format.unwrap_or(config.log.format);
        config.log.level = self.log_level.unwrap_or(config.log.level);
        Ok(config)
    }
}

/// Why the agent cannot start, reload or go on.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub(crate) struct DaemonError(DaemonFault);

impl DaemonError {
    /// Whether the agent broke down, rather than being unable to work as it is set up.
    pub fn is_crash(&self) -> bool {
        matches!(self.0, DaemonFault::EngineLost | DaemonFault::Stopped(_))
    }

    #[cfg(test)]
    pub fn engine_lost() -> Self {
        DaemonFault::EngineLost.into()
    }
}

impl<T: Into<DaemonFault>> From<T> for DaemonError {
    fn from(cause: T) -> Self {
        Self(cause.into())
    }
}

#[derive(Debug, thiserror::Error)]
enum DaemonFault {
    #[error(transparent)]
    Config(#[from] config::ConfigError),
    #[error(
        "OSPF needs raw sockets, and this process lacks CAP_NET_RAW; run it as root, or grant the \
         capability with `sudo setcap cap_net_raw+ep {0}`"
    )]
    NoCapability(String),
    #[error("cannot open a raw socket: {0}")]
    RawSocket(io::Error),
    #[error("cannot read the interfaces over netlink: {0}")]
    Netlink(io::Error),
    #[error("cannot serve metrics on {0}: {1}")]
    Metrics(SocketAddr, io::Error),
    #[error(transparent)]
    Control(#[from] listener::ListenerError),
    #[error(transparent)]
    State(#[from] state::StateFileError),
    #[error(transparent)]
    Pcep(#[from] pcep::ServerError),
    #[error("cannot build the TE database: {0}")]
    Topology(#[from] TopologyError),
    #[error(transparent)]
    Stopped(#[from] engine::Stopped),
    #[error("a protocol thread ended unexpectedly")]
    EngineLost,
    #[error("the system refused a thread or a signal handler: {0}")]
    System(io::Error),
}

/// Checks for CAP_NET_RAW, if the configuration needs it.
fn check_capability(config: &Config) -> Result<(), DaemonFault> {
    let version = config.interfaces.iter().flat_map(|interface| &interface.versions).min();
    let packet_socket = config.runs(RoutingProtocol::Isis).then(isis::socket::create);

    match packet_socket.or_else(|| version.map(|&version| raw::create(version))) {
        Some(Err(error)) if error.kind() == io::ErrorKind::PermissionDenied => {
            let program = std::env::current_exe().unwrap_or_else(|_| "pced".into());
            Err(DaemonFault::NoCapability(program.display().to_string()))
        }
        Some(Err(error)) => Err(DaemonFault::RawSocket(error)),
        Some(Ok(_)) | None => Ok(()),
    }
}

/// Runs the agent until SIGTERM or SIGINT.
pub(crate) fn run(options: RunOptions) -> Result<(), DaemonError> {
    // Hooks and health checks are not to inherit CAP_NET_RAW. This fails only on a kernel that has
    // no ambient capabilities to inherit.
    let _ = rustix::thread::clear_ambient_capability_set();

    // The service checks too, but by then the control socket would have failed with a lesser cause.
    let config = options.load()?;
    check_capability(&config)?;

    let logger = Arc::new(Logger::start(config.log).map_err(DaemonFault::System)?);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(DaemonFault::System)?;
    let outcome = runtime.block_on(serve(options, config, Arc::clone(&logger)));

    runtime.shutdown_background();
    logger.flush();
    outcome
}

async fn serve(
    options: RunOptions,
    config: Config,
    logger: Arc<Logger>,
) -> Result<(), DaemonError> {
    let mut terminate = signal(SignalKind::terminate()).map_err(DaemonFault::System)?;
    let mut interrupt = signal(SignalKind::interrupt()).map_err(DaemonFault::System)?;
    let hangup = signal(SignalKind::hangup()).map_err(DaemonFault::System)?;

    // The control socket comes first, since it keeps a second agent from starting.
    let listener = Listener::bind(&options.socket).await?;
    tracing::info!(
        "pced {} is starting; its control socket is {}",
        env!("CARGO_PKG_VERSION"),
        options.socket.display()
    );

    let service = Service::start(options, config, logger).await?;
    let control = Task::spawn(server::serve(listener, Arc::clone(&service)));
    tokio::spawn(feed_watchdog(Arc::clone(&service)));
    tokio::spawn(reload_on(hangup, Arc::clone(&service)));
    notify(NotifyState::Ready);

    let outcome = tokio::select! {
        _ = terminate.recv() => Ok(()),
        _ = interrupt.recv() => Ok(()),
        () = service.engine.stopped() => Err(DaemonFault::EngineLost.into()),
    };

    tracing::info!("withdrawing and leaving");
    notify(NotifyState::Stopping);
    tokio::select! {
        () = service.stop() => {}
        _ = interrupt.recv() => tracing::warn!("interrupted again: leaving at once"),
    }
    control.stop().await;
    outcome
}

async fn reload_on(mut signal: Signal, service: Arc<Service>) {
    while signal.recv().await.is_some() {
        // The outcome is in the log.
        drop(service.reload().await);
    }
}

/// Tells systemd that all is well, for as long as both threads answer.
async fn feed_watchdog(service: Arc<Service>) {
    let Some(period) = sd_notify::watchdog_enabled() else { return };
    while service.engine.call(|_| ()).await.is_ok() {
        notify(NotifyState::Watchdog);
        tokio::time::sleep(period / 3).await;
    }
}
