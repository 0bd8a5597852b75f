//! The protocol thread. It drives the agent with the raw sockets and the clock, and waits for
//! nothing else: the rest of the daemon reaches it through a [`Handle`].

use std::future::poll_fn;
use std::io;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use tokio::sync::{mpsc, oneshot, watch};

use super::host::Host;
use super::plan::Plan;
use super::sockets::Sockets;
use super::state;
use crate::agent::selection::Swap;
use crate::agent::{self, Agent, Counters};
use crate::config::Config;
use crate::control::{AgentStatus, Announcing};
use crate::daemon::control::watchers::{Feed, Watchers};
use crate::daemon::monitoring::log;
use crate::directory::tracker::Change;
use crate::directory::{EventKind, Protocol};
use crate::ospf::status::InterfaceRow;
use crate::values::{RouterId, Time};
use crate::wire::ospf::Version;

/// How soon a socket that would not open is tried again.
const RETRY: Duration = Duration::from_secs(2);
/// How often key lifetimes are compared with the wall clock, which may be stepped.
const KEY_CHECK: Duration = Duration::from_secs(10);

type Job = Box<dyn FnOnce(&mut Engine) + Send>;

#[derive(Debug, thiserror::Error)]
#[error("the agent is stopping")]
pub(crate) struct Stopped;

#[derive(Clone)]
pub(crate) struct Handle(mpsc::Sender<Job>);

impl Handle {
    /// Runs a short job between two packets.
    pub async fn call<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Engine) -> T + Send + 'static,
    ) -> Result<T, Stopped> {
        let (sender, result) = oneshot::channel();
        // A caller that has gone away needs no result.
        let job = Box::new(move |engine: &mut Engine| drop(sender.send(job(engine))));
        self.0.send(job).await.map_err(|_| Stopped)?;
        result.await.map_err(|_| Stopped)
    }

    /// Waits for the thread to end: after [`Engine::leave`], or by a panic.
    pub async fn stopped(&self) {
        self.0.closed().await;
    }
}

/// Where the engine reports what others act on. None of them can hold it up.
pub(crate) struct Outlets {
    pub swaps: Box<dyn Fn(Swap) + Send>,
    pub topology_changed: watch::Sender<()>,
}

pub(crate) struct Engine {
    pub agent: Agent,
    config: Arc<Config>,
    host: Host,
    plan: Plan,
    sockets: Sockets,
    outlets: Outlets,
    watchers: Watchers,
    lease: Option<state::Lease>,
    epoch: Instant,
    /// When the plan is next revised without news from outside.
    revise_at: Time,
    is_withdrawn: bool,
    is_healthy: bool,
}

impl Engine {
    /// The engine stays idle until it is given a configuration.
    pub fn spawn(host: watch::Receiver<Host>, outlets: Outlets) -> io::Result<Handle> {
        let (handle, jobs) = mpsc::channel(16);
        let engine = Self {
            agent: Agent::new(
                Time::ZERO,
                agent::Settings::new(RouterId::default()),
                fastrand::u64(..),
            ),
            config: Arc::default(),
            host: host.borrow().clone(),
            plan: Plan::default(),
            sockets: Sockets::new(),
            outlets,
            watchers: Watchers::default(),
            lease: None,
            epoch: Instant::now(),
            revise_at: Time::NEVER,
            is_withdrawn: false,
            is_healthy: true,
        };
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_io().enable_time().build()?;
        std::thread::Builder::new()
            .name("ospf".into())
            .spawn(move || runtime.block_on(engine.run(jobs, host)))?;
        Ok(Handle(handle))
    }

    async fn run(mut self, mut jobs: mpsc::Receiver<Job>, mut host: watch::Receiver<Host>) {
        let mut timer = std::pin::pin!(tokio::time::sleep(Duration::ZERO));
        let mut armed_for = Time::ZERO;
        while !self.agent.has_left() {
            // Setting the timer costs more than waking once in vain, so it is only ever moved up.
            let deadline = self
                .agent
                .deadline()
                .min(self.revise_at)
                .min(self.now() + Duration::from_secs(3600));
            if deadline < armed_for || timer.is_elapsed() {
                timer.as_mut().reset((self.epoch + deadline.since_epoch()).into());
                armed_for = deadline;
            }
            tokio::select! {
                () = poll_fn(|cx| self.sockets.poll_readable(cx)) => {}
                () = &mut timer => {}
                job = jobs.recv() => match job {
                    Some(job) => job(&mut self),
                    None => return,
                },
                Ok(()) = host.changed() => {
                    self.host = host.borrow_and_update().clone();
                    self.revise();
                }
            }
            // Packets first: after a stall, a waiting Hello must count before the dead timer does.
            self.sockets.deliver(self.now(), &mut self.agent);
            if self.revise_at <= self.now() {
                self.revise();
            }
            self.advance();
            // Lets the runtime look at the other sockets, even if this one never runs dry.
            tokio::task::coop::consume_budget().await;
        }
    }

    pub fn now(&self) -> Time {
        Time::ZERO + self.epoch.elapsed()
    }

    fn advance(&mut self) {
        let now = self.now();
        self.agent.advance(now);
        self.sockets.transmit(now, &mut self.agent);
        let events: Vec<_> = std::iter::from_fn(|| self.agent.poll_event()).collect();
        let changes = events.iter().filter_map(|event| match event {
            agent::Event::Directory(change) => Some(change),
            _ => None,
        });
        self.watchers.publish(&changes.collect::<Vec<_>>());
        for event in events {
            log::event(&event);
            if let agent::Event::Swap(swap) = event {
                (self.outlets.swaps)(swap);
            }
        }
        if self.agent.take_topology_changed() {
            self.outlets.topology_changed.send_replace(());
        }
        if let Some(lease) = &mut self.lease {
            lease.note(self.agent.sequence());
        }
    }

    /// Works out the agent's settings again, after anything that they depend on has changed.
    fn revise(&mut self) {
        let (now, wall) = (self.now(), SystemTime::now());
        let before = self.plan.links.clone();
        self.plan.revise(&self.config, &self.host);
        let all_open = self.sockets.open_planned(&mut self.plan);
        for (version, name, outcome) in self.plan.links.iter().filter(|link| !before.contains(link))
        {
            if let Err(reason) = outcome {
                let protocol = Protocol::from(*version);
                tracing::warn!(%protocol, interface = %name, "waiting for the interface: {reason}");
            }
        }
        let is_announced = self.announcing() == Some(Announcing::Announced);
        self.agent.configure(now, self.plan.settings(&self.config, &self.host, is_announced, wall));
        // A link that is given up gets its goodbye before its socket closes.
        self.advance();
        self.sockets.close_unplanned(&self.plan);
        let key_change =
            self.config.interfaces.iter().filter_map(|i| i.keys.next_change(wall)).min();
        let key_check =
            key_change.map(|at| at.duration_since(wall).unwrap_or_default().min(KEY_CHECK));
        let waits = key_check.into_iter().chain((!all_open).then_some(RETRY));
        self.revise_at = waits.min().map_or(Time::NEVER, |wait| now + wait);
    }

    /// `lease` comes with the first configuration that has keys.
    pub fn configure(&mut self, config: Arc<Config>, lease: Option<state::Lease>) {
        if let Some(lease) = lease {
            self.agent.raise_sequence(lease.start());
            self.lease = Some(lease);
        }
        // At the start a PCE has yet to prove itself. A check that is added later starts from what
        // is announced, and so disturbs nothing.
        let has_check = config.pce.as_ref().is_some_and(|pce| pce.health.is_some());
        self.is_healthy = !has_check || (self.is_healthy && self.config.pce.is_some());
        self.config = config;
        self.revise();
    }

    pub fn set_withdrawn(&mut self, is_withdrawn: bool) {
        self.is_withdrawn = is_withdrawn;
        self.revise();
    }

    pub fn set_healthy(&mut self, is_healthy: bool) {
        self.is_healthy = is_healthy;
        self.revise();
    }

    pub fn is_healthy(&self) -> bool {
        self.is_healthy
    }

    pub fn leave(&mut self) {
        self.agent.leave(self.now());
    }

    fn announcing(&self) -> Option<Announcing> {
        self.config.pce.as_ref().map(|_| match (self.is_withdrawn, self.is_healthy) {
            (true, _) => Announcing::Withdrawn,
            (false, false) => Announcing::Unhealthy,
            (false, true) => Announcing::Announced,
        })
    }

    /// The usable PCEs as `added` events, and then every change, with no gap between them.
    pub fn watch(&mut self, socket: UnixStream, opening: Vec<u8>) -> Feed {
        let usable = self.agent.tracker().selectable();
        let present =
            |pce| Change { kind: EventKind::Added, reason: "present", pce: Arc::clone(pce) };
        self.watchers.add(socket, opening, usable.map(present))
    }

    pub fn status(&self) -> AgentStatus {
        let interfaces =
            self.agent.speakers().flat_map(|speaker| speaker.interface_rows(self.now()));
        let databases = || Version::ALL.into_iter().map(|version| self.agent.database(version));
        AgentStatus {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            pid: std::process::id(),
            uptime: self.epoch.elapsed().as_secs(),
            router_id: self.plan.router,
            pce: self.announcing(),
            adjacencies: interfaces.map(|row| row.adjacencies).sum(),
            lsas: databases().map(|db| db.len()).sum(),
            database_bytes: databases().map(|db| db.bytes()).sum(),
            usable_pces: self.agent.tracker().selectable().count(),
        }
    }

    pub fn interface_rows(&self) -> Vec<InterfaceRow> {
        let mut rows: Vec<_> =
            self.agent.speakers().flat_map(|s| s.interface_rows(self.now())).collect();
        for row in &mut rows {
            if let Some(Err(reason)) = self.plan.outcome(row.protocol, &row.name) {
                row.problems.push(reason.clone());
            }
        }
        rows
    }

    pub fn counters(&self) -> Counters {
        let mut counters = self.agent.counters();
        let sockets = self.sockets.counters().map(|(name, count)| (name.to_owned(), count));
        counters.insert("sockets".to_owned(), sockets.into());
        counters
    }
}
