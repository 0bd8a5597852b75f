//! The protocol thread. It drives the agent with the raw sockets and the clock, and waits for
//! nothing else: the rest of the daemon reaches it through an [`EngineHandle`].

mod reports;

use std::future::poll_fn;
use std::io;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use tokio::sync::{mpsc, oneshot, watch};

use super::bfd_client::BfdClient;
use super::host::Host;
use super::host_router::HostRouterWatch;
use super::isis::IsisLinks;
use super::isis::other_protocol::OtherProtocol;
use super::own_pce::OwnPceIntent;
use super::plan::{Plan, PlannedLink};
use super::sockets::OspfSockets;
use super::state::Lease;
use crate::agent::selection::Swap;
use crate::agent::{self, Agent};
use crate::bfd::PathFailure;
use crate::config::Config;
use crate::daemon::control::watchers::{EventFeed, Watchers};
use crate::daemon::monitoring::log;
use crate::daemon::{bfd, listen, spawn_thread};
use crate::directory::tracker::PceChange;
use crate::directory::{EventKind, Protocol};
use crate::values::{RouterId, Time};

/// How soon a socket that would not open is tried again.
const RETRY: Duration = Duration::from_secs(2);
/// How often key lifetimes are compared with the wall clock, which may be stepped.
const KEY_CHECK: Duration = Duration::from_secs(10);
/// The thread sleeps no longer than this, even with nothing to do.
const LONGEST_SLEEP: Duration = Duration::from_secs(3600);
/// Jobs that may wait for the thread. Further callers wait for room.
const JOB_BACKLOG: usize = 16;

type Job = Box<dyn FnOnce(&mut Engine) + Send>;

#[derive(Debug, thiserror::Error)]
#[error("the agent is stopping")]
pub(crate) struct Stopped;

#[derive(Clone)]
pub(crate) struct EngineHandle(mpsc::Sender<Job>);

impl EngineHandle {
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

/// Where the engine's news comes from, besides its sockets.
pub(crate) struct Inlets {
    pub host: watch::Receiver<Host>,
    pub bfd_failures: mpsc::Receiver<PathFailure>,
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
    sockets: OspfSockets,
    host_routers: HostRouterWatch,
    isis: IsisLinks,
    other_protocol: OtherProtocol,
    bfd: BfdClient,
    outlets: Outlets,
    watchers: Watchers,
    lease: Option<Lease>,
    intent: OwnPceIntent,
    epoch: Instant,
    /// When the plan is next revised without news from outside.
    revise_at: Time,
}

impl Engine {
    /// The engine stays idle until it is given a configuration.
    pub fn spawn(
        inlets: Inlets,
        outlets: Outlets,
        bfd: bfd::BfdThread,
    ) -> io::Result<EngineHandle> {
        let idle = agent::AgentSettings::new(RouterId::default());
        let engine = Self {
            agent: Agent::new(Time::ZERO, idle, fastrand::u64(..)),
            config: Arc::default(),
            host: inlets.host.borrow().clone(),
            plan: Plan::default(),
            sockets: OspfSockets::new(),
            host_routers: HostRouterWatch::default(),
            isis: IsisLinks::new(),
            other_protocol: OtherProtocol::default(),
            bfd: BfdClient::new(bfd),
            outlets,
            watchers: Watchers::default(),
            lease: None,
            intent: OwnPceIntent::default(),
            epoch: Instant::now(),
            revise_at: Time::NEVER,
        };

        let (handle, jobs) = mpsc::channel(JOB_BACKLOG);
        spawn_thread("ospf", move || engine.run(jobs, inlets))?;
        Ok(EngineHandle(handle))
    }

    async fn run(mut self, mut jobs: mpsc::Receiver<Job>, mut inlets: Inlets) {
        let mut timer = std::pin::pin!(tokio::time::sleep(Duration::ZERO));
        let mut armed_for = Time::ZERO;

        while !self.agent.has_left() {
            // Setting the timer costs more than waking once in vain, so it is only ever moved up.
            let deadline = self.deadline();
            if deadline < armed_for || timer.is_elapsed() {
                timer.as_mut().reset((self.epoch + deadline.since_epoch()).into());
                armed_for = deadline;
            }

            tokio::select! {
                () = poll_fn(|cx| self.sockets.poll_readable(cx)) => {}
                () = poll_fn(|cx| self.host_routers.poll_readable(cx)) => {}
                () = poll_fn(|cx| self.isis.poll_readable(cx)) => {}
                () = poll_fn(|cx| self.other_protocol.poll_readable(cx)) => {}
                () = &mut timer => {}
                job = jobs.recv() => match job {
                    Some(job) => job(&mut self),
                    None => return,
                },
                failure = inlets.bfd_failures.recv() => match failure {
                    Some(failure) => self.agent.bfd_failed(self.now(), failure),
                    // The BFD thread has broken down, and the agent must not go on without it.
                    None => return,
                },
                Ok(()) = inlets.host.changed() => {
                    self.host = inlets.host.borrow_and_update().clone();
                    self.revise();
                }
            }

            // Before anything is sent, find out whether the host's own router has begun to speak.
            if self.host_routers.advance(self.now(), &self.sockets) {
                self.revise();
            }

            // Packets come before timers: after a stall, a waiting Hello must count before the
            // inactivity timer fires.
            self.sockets.deliver(self.now(), &mut self.agent, &mut self.host_routers);
            let has_isis_rival = self.isis.deliver(self.now(), &mut self.agent);
            if has_isis_rival || self.revise_at <= self.now() {
                self.revise();
            }
            self.advance();
            self.other_protocol.receive(self.now());

            // Lets the runtime look at the other sockets, even if this one never runs dry.
            tokio::task::coop::consume_budget().await;
        }
    }

    pub fn now(&self) -> Time {
        Time::ZERO + self.epoch.elapsed()
    }

    fn deadline(&self) -> Time {
        let deadlines = [self.agent.deadline(), self.host_routers.deadline(), self.revise_at];
        deadlines.into_iter().fold(self.now() + LONGEST_SLEEP, Time::min)
    }

    /// Lets the agent work, and passes on all that comes of it.
    fn advance(&mut self) {
        let now = self.now();
        self.agent.advance(now);
        self.sockets.transmit(now, &mut self.agent, &mut self.host_routers);
        self.isis.transmit(now, &mut self.agent);

        self.publish_events();
        self.bfd.follow(&self.agent);
        if self.agent.take_topology_changed() {
            self.outlets.topology_changed.send_replace(());
        }
        if let Some(lease) = &mut self.lease {
            lease.note(self.agent.sequence());
        }
    }

    /// The watchers hear first, since they act on a change and the log does not.
    fn publish_events(&mut self) {
        let events: Vec<_> = std::iter::from_fn(|| self.agent.poll_event()).collect();
        let changes = events.iter().filter_map(|event| match event {
            agent::AgentEvent::Directory(change) => Some(change),
            _ => None,
        });
        self.watchers.publish(&changes.collect::<Vec<_>>());

        for event in events {
            log::event(&event);
            if let Some(interface) = event.lost_neighbor_on() {
                self.other_protocol.note_lost_neighbor(interface);
            }
            if let agent::AgentEvent::Swap(swap) = event {
                (self.outlets.swaps)(swap);
            }
        }
    }

    /// Works out the agent's settings again, after anything that they depend on has changed.
    fn revise(&mut self) {
        let now = self.now();
        let wall_clock = SystemTime::now();

        // Choose the links: those that exist, that nobody else speaks on, and whose sockets open.
        let earlier_links = self.plan.links.clone();
        self.plan.revise(&self.config, &self.host);
        self.host_routers.screen(now, &mut self.plan, &self.config, &self.host, &self.sockets);
        let are_all_open = self.sockets.open_planned(&mut self.plan);
        log_new_obstacles(&earlier_links, &self.plan.links);
        let are_all_isis_open = self.isis.revise(now, &self.config, &self.host);
        self.other_protocol.revise(&self.config, &self.host);

        let pcep = self.config.pcep.as_ref().map(|pcep| pcep.settings.listen);
        self.intent.absent_listener = pcep.filter(|&address| listen::is_absent(address));
        let is_announced = self.intent.hand_over(self.agent.announcement());
        let settings =
            self.plan.settings(&self.config, &self.host, &mut self.isis, is_announced, wall_clock);
        self.agent.configure(now, settings);
        self.bfd.configure(&self.config, &self.plan, &self.isis);

        // A link that is given up gets its goodbye before its socket closes.
        self.advance();
        self.sockets.close_unplanned(&self.plan);
        self.isis.close_unplanned();

        self.revise_at = self.next_key_check(wall_clock).map_or(Time::NEVER, |wait| now + wait);
        self.revise_at = self.revise_at.min(self.isis.deadline());
        if !are_all_open || !are_all_isis_open {
            self.revise_at = self.revise_at.min(now + RETRY);
        }
    }

    /// How soon the keys in force may change, if they ever do.
    fn next_key_check(&self, wall_clock: SystemTime) -> Option<Duration> {
        let change = self.config.next_key_change(wall_clock)?;
        Some(change.duration_since(wall_clock).unwrap_or_default().min(KEY_CHECK))
    }

    /// `lease` comes with the first configuration that has keys.
    pub fn configure(&mut self, config: Arc<Config>, lease: Option<Lease>) {
        if let Some(lease) = lease {
            self.agent.raise_sequence(lease.start());
            self.lease = Some(lease);
        }

        self.intent.configure(config.pce.as_ref());
        self.config = config;
        self.revise();
    }

    pub fn set_withdrawn(&mut self, is_withdrawn: bool) {
        self.intent.is_withdrawn = is_withdrawn;
        self.revise();
    }

    /// `Err` says why the health check fails.
    pub fn set_health(&mut self, health: Result<(), String>) {
        let was_healthy = self.is_healthy();
        self.intent.health = health;
        if self.is_healthy() != was_healthy {
            self.revise();
        }
    }

    pub fn is_healthy(&self) -> bool {
        self.intent.health.is_ok()
    }

    pub fn leave(&mut self) {
        self.agent.leave(self.now());
    }

    /// The usable PCEs as `added` events, and then every change, with no gap between them.
    pub fn watch(&mut self, socket: UnixStream, opening: Vec<u8>) -> EventFeed {
        let present = self.agent.tracker().selectable().map(|pce| PceChange {
            kind: EventKind::Added,
            reason: "present",
            pce: Arc::clone(pce),
        });
        self.watchers.add(socket, opening, present)
    }
}

fn log_new_obstacles(earlier: &[PlannedLink], links: &[PlannedLink]) {
    for link in links.iter().filter(|link| !earlier.contains(link)) {
        if let Err(reason) = &link.outcome {
            let protocol = Protocol::from(link.version);
            tracing::warn!(%protocol, interface = %link.name, "waiting for the interface: {reason}");
        }
    }
}
