//! Everything that runs beside the protocol thread, and how a configuration is applied to it all.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tokio::sync::{Mutex, watch};
use tokio::task::{JoinHandle, spawn_blocking};

use super::commands::health;
use super::commands::hooks::Hooks;
use super::control::lookups::RecentTopology;
use super::igp::engine::{Engine, EngineHandle, Inlets, Outlets, Stopped};
use super::igp::host;
use super::igp::state::Lease;
use super::monitoring::log::Logger;
use super::monitoring::metrics;
use super::pcep::follow::follow_igp;
use super::pcep::{Lsps, Pool, Server, SessionRow};
use super::{DaemonError, DaemonFault, RunOptions, bfd, check_capability, descriptors, listen};
use crate::agent::Counters;
use crate::agent::selection::SelectionRow;
use crate::compute::Topology;
use crate::config::{Config, Health};
use crate::control::rows::{InterfaceRows, NeighborRows};
use crate::directory::Pce;
use crate::pcep::view::{Convergence, NetworkView};

/// A task that ends when this is dropped.
pub(super) struct Task(JoinHandle<()>);

impl Task {
    pub fn spawn(future: impl Future + Send + 'static) -> Self {
        Self(tokio::spawn(async { drop(future.await) }))
    }

    /// Ends the task, and waits until it has let go of what it holds.
    pub async fn stop(mut self) {
        self.0.abort();
        drop((&mut self.0).await);
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// The parts that come and go with the configuration.
#[derive(Default)]
struct OptionalParts {
    has_lease: bool,
    pce: Option<Server>,
    topology_follower: Option<Task>,
    metrics: Option<(SocketAddr, Task)>,
    health: Option<(Health, Task)>,
}

pub(super) struct Service {
    pub engine: EngineHandle,
    pub bfd: bfd::BfdThread,
    pub pool: Pool,
    options: RunOptions,
    config: watch::Sender<Arc<Config>>,
    /// Held for the whole of a reload, so that an older file is never applied over a newer one.
    reloading: Mutex<()>,
    parts: Mutex<OptionalParts>,
    logger: Arc<Logger>,
    hooks: Arc<Hooks>,
    /// What the PCE computes on.
    served_topology: watch::Sender<NetworkView>,
    recent_topology: RecentTopology,
    topology_changed: watch::Receiver<()>,
    refused_clients: AtomicU64,
    reloads: AtomicU64,
    failed_reloads: AtomicU64,
}

impl Service {
    pub async fn start(
        options: RunOptions,
        config: Config,
        logger: Arc<Logger>,
    ) -> Result<Arc<Self>, DaemonError> {
        let hooks = Arc::new(Hooks::default());
        let (changes, topology_changed) = watch::channel(());
        let announcer = Arc::clone(&hooks);
        let outlets = Outlets {
            swaps: Box::new(move |swap| announcer.announce(swap)),
            topology_changed: changes,
        };

        let host = host::follow().await.map_err(DaemonFault::Netlink)?;
        let (bfd, bfd_failures) = bfd::spawn().map_err(DaemonFault::System)?;
        let inlets = Inlets { host, bfd_failures };

        let service = Arc::new(Self {
            engine: Engine::spawn(inlets, outlets, bfd.clone()).map_err(DaemonFault::System)?,
            bfd,
            pool: Pool::new(config.pcc.clone()),
            options,
            config: watch::Sender::default(),
            reloading: Mutex::default(),
            parts: Mutex::default(),
            logger,
            hooks,
            served_topology: watch::Sender::default(),
            recent_topology: RecentTopology::new(topology_changed.clone()),
            topology_changed,
            refused_clients: AtomicU64::new(0),
            reloads: AtomicU64::new(0),
            failed_reloads: AtomicU64::new(0),
        });
        service.apply(&mut *service.parts.lock().await, config).await?;
        Ok(service)
    }

    pub fn config(&self) -> Arc<Config> {
        Arc::clone(&self.config.borrow())
    }

    /// Reads the file again. After an error, the running settings are untouched.
    pub async fn reload(self: &Arc<Self>) -> Result<(), DaemonError> {
        let _turn = self.reloading.lock().await;
        let options = self.options.clone();
        let outcome = match blocking(move || options.load()).await {
            Ok(config) => self.apply(&mut *self.parts.lock().await, config).await,
            Err(error) => Err(error),
        };

        match &outcome {
            Ok(()) => {
                self.reloads.fetch_add(1, Ordering::Relaxed);
                tracing::info!("reloaded the configuration");
            }
            Err(error) => {
                self.failed_reloads.fetch_add(1, Ordering::Relaxed);
                tracing::error!("cannot reload, and the running settings stay: {error}");
            }
        }
        outcome
    }

    /// Puts a configuration in force. Whatever can fail comes first, so a failure changes nothing.
    async fn apply(
        self: &Arc<Self>,
        parts: &mut OptionalParts,
        config: Config,
    ) -> Result<(), DaemonError> {
        check_capability(&config)?;
        descriptors::make_room(&config);

        let mut lease = None;
        if config.has_keys() && !parts.has_lease {
            let folder = self.options.state_folder.clone();
            lease = Some(blocking(move || Lease::take(&folder)).await?);
        }
        self.move_listeners(parts, &config).await?;

        // From here on, nothing refuses the configuration.
        self.logger.configure(config.log);
        if let Some(warning) = config.domain_scope_warning() {
            tracing::warn!("{warning}");
        }
        for note in &config.emulation_input.notes {
            tracing::warn!("{note}");
        }
        self.pool.reconfigure(config.pcc.clone());
        self.hooks.configure(&config.selections);
        parts.has_lease |= lease.is_some();

        // A health check that has changed stops before the engine is configured, and the new one
        // starts after it. So the engine never takes one check's verdict for the other's.
        let health = config.pce.as_ref().and_then(|pce| pce.health.clone());
        parts.health.take_if(|(running, _)| Some(&*running) != health.as_ref());

        let config = Arc::new(config);
        self.config.send_replace(Arc::clone(&config));
        self.engine.call(move |engine| engine.configure(config, lease)).await?;

        if parts.health.is_none()
            && let Some(health) = health
        {
            let task = Task::spawn(health::check(health.clone(), self.engine.clone()));
            parts.health = Some((health, task));
        }
        Ok(())
    }

    /// Moves the listeners of the metrics and of PCEP: both, or neither.
    async fn move_listeners(
        self: &Arc<Self>,
        parts: &mut OptionalParts,
        config: &Config,
    ) -> Result<(), DaemonError> {
        let metrics_before = parts.metrics.as_ref().map(|&(address, _)| address);

        let mut outcome = self.move_metrics(parts, config.metrics).await;
        if outcome.is_ok() {
            outcome = self.apply_pcep(parts, config).await;
        }

        if outcome.is_err() {
            self.move_metrics(parts, metrics_before).await?;
        }
        outcome
    }

    /// The old listener closes first, since the new one may want its port.
    async fn move_metrics(
        self: &Arc<Self>,
        parts: &mut OptionalParts,
        to: Option<SocketAddr>,
    ) -> Result<(), DaemonError> {
        if let Some((_, task)) = parts.metrics.take_if(|(at, _)| Some(*at) != to) {
            task.stop().await;
        }

        if parts.metrics.is_none()
            && let Some(address) = to
        {
            let listener =
                listen::tcp(address).map_err(|error| DaemonFault::Metrics(address, error))?;
            let task = Task::spawn(metrics::serve(listener, Arc::clone(self)));
            parts.metrics = Some((address, task));
        }
        Ok(())
    }

    async fn apply_pcep(
        self: &Arc<Self>,
        parts: &mut OptionalParts,
        config: &Config,
    ) -> Result<(), DaemonError> {
        let Some(pcep) = &config.pcep else {
            parts.pce = None;
            parts.topology_follower = None;
            self.served_topology.send_replace(NetworkView::default());
            return Ok(());
        };

        match &mut parts.pce {
            Some(server) => {
                let before = server.local_addr();
                server.reconfigure(pcep.settings.clone()).await?;
                if server.local_addr() != before {
                    tracing::info!("serving PCEP on {}", server.local_addr());
                }
            }
            None => {
                // The first request may come as soon as the socket listens.
                let unlearned = NetworkView {
                    convergence: Convergence::Unsynchronized,
                    ..NetworkView::default()
                };
                self.served_topology.send_replace(unlearned);
                let server =
                    Server::start(pcep.settings.clone(), self.served_topology.subscribe())?;
                tracing::info!("serving PCEP on {}", server.local_addr());
                parts.pce = Some(server);
            }
        }

        for note in &pcep.topology_notes {
            tracing::warn!("{note}");
        }

        if pcep.topology.is_some() || config.interfaces.is_empty() {
            // With no interface either, there is no topology to wait for.
            parts.topology_follower = None;
            self.served_topology.send_replace(pcep.topology.clone().unwrap_or_default().into());
        } else if parts.topology_follower.is_none() {
            let changes = self.topology_changed.clone();
            let follower = follow_igp(self.engine.clone(), changes, self.served_topology.clone());
            parts.topology_follower = Some(Task::spawn(follower));
        }
        Ok(())
    }

    async fn learned_topology(&self) -> Result<Arc<Topology>, DaemonError> {
        let snapshot =
            self.engine.call(|engine| engine.agent.topology_snapshot(engine.now())).await?;
        blocking(move || snapshot.topology().map(Arc::new)).await
    }

    /// The topology of the configured file, or else the one that OSPF describes.
    pub async fn topology(&self) -> Result<Arc<Topology>, DaemonError> {
        match self.config().pcep.as_ref().and_then(|pcep| pcep.topology.clone()) {
            Some(topology) => Ok(topology),
            None => self.learned_topology().await,
        }
    }

    /// The same without building it each time. While the network changes, it may lag a little.
    pub async fn recent_topology(&self) -> Result<Arc<Topology>, DaemonError> {
        match self.config().pcep.as_ref().and_then(|pcep| pcep.topology.clone()) {
            Some(topology) => Ok(topology),
            None => self.recent_topology.get(self.learned_topology()).await,
        }
    }

    pub async fn pces(&self) -> Result<Vec<Arc<Pce>>, Stopped> {
        self.engine.call(|engine| engine.agent.tracker().pces().cloned().collect()).await
    }

    /// The BFD thread is woken only if it can have a session to tell of.
    async fn bfd_sessions(&self) -> bfd::BfdReport {
        if self.config().has_bfd() { self.bfd.report().await } else { bfd::BfdReport::default() }
    }

    pub async fn neighbors(&self) -> Result<NeighborRows, Stopped> {
        let bfd = self.bfd_sessions().await;
        self.engine.call(move |engine| engine.neighbor_rows(&bfd)).await
    }

    pub async fn interfaces(&self) -> Result<InterfaceRows, Stopped> {
        let bfd = self.bfd_sessions().await;
        self.engine.call(move |engine| engine.interface_rows(&bfd)).await
    }

    pub async fn selections(&self) -> Result<Vec<SelectionRow>, Stopped> {
        self.engine.call(|engine| engine.agent.selections().rows(engine.now())).await
    }

    pub async fn sessions(&self) -> Vec<SessionRow> {
        let served = self.parts.lock().await.pce.as_ref().map(Server::sessions);
        served.into_iter().flatten().chain(self.pool.sessions()).collect()
    }

    /// The LSPs, if this host is a stateful PCE.
    pub async fn lsps(&self) -> Option<Lsps> {
        self.parts.lock().await.pce.as_ref()?.lsps()
    }

    pub fn count_refused_client(&self) {
        self.refused_clients.fetch_add(1, Ordering::Relaxed);
    }

    pub async fn counters(&self) -> Result<Counters, Stopped> {
        let mut counters = self.engine.call(|engine| engine.counters()).await?;

        let own = [
            ("refused_control_clients", self.refused_clients.load(Ordering::Relaxed)),
            ("reloads", self.reloads.load(Ordering::Relaxed)),
            ("failed_reloads", self.failed_reloads.load(Ordering::Relaxed)),
            ("dropped_log_lines", self.logger.dropped_lines()),
        ];
        add_counters(&mut counters, "agent", own);
        add_counters(&mut counters, "agent", self.hooks.counters());
        add_counters(&mut counters, "bfd", self.bfd.report().await.counters);
        add_counters(&mut counters, "pcc", self.pool.counters());

        if let Some(server) = &self.parts.lock().await.pce {
            add_counters(&mut counters, "pce", server.counters());
        }
        if let Some(lsps) = self.lsps().await {
            let of_lsps: Vec<_> =
                lsps.ask(|pce| pce.counters().collect()).await.unwrap_or_default();
            add_counters(&mut counters, "pce", of_lsps);
        }
        Ok(counters)
    }

    /// Withdraws from OSPF first, so that clients have moved on before their sessions close.
    pub async fn stop(&self) {
        let mut parts = self.parts.lock().await;
        parts.health = None;
        if self.engine.call(Engine::leave).await.is_ok() {
            self.engine.stopped().await;
        }

        // BFD goes last: a router may take AdminDown for a failure, and miss the flush of our LSAs.
        self.bfd.stop().await;

        let OptionalParts { pce, .. } = std::mem::take(&mut *parts);
        let close_server = async {
            if let Some(server) = pce {
                server.shutdown().await;
            }
        };
        tokio::join!(close_server, self.pool.shutdown());
    }
}

fn add_counters<'a>(
    all: &mut Counters,
    component: &str,
    counts: impl IntoIterator<Item = (&'a str, u64)>,
) {
    let counts = counts.into_iter().map(|(name, count)| (name.to_owned(), count));
    all.entry(component.to_owned()).or_default().extend(counts);
}

/// Runs work that may take a while on a thread of its own.
async fn blocking<T, E>(
    work: impl FnOnce() -> Result<T, E> + Send + 'static,
) -> Result<T, DaemonError>
where
    T: Send + 'static,
    E: Into<DaemonError> + Send + 'static,
{
    let outcome = spawn_blocking(work).await.map_err(|error| DaemonFault::System(error.into()))?;
    outcome.map_err(Into::into)
}
