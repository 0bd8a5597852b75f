//! The BFD thread. It drives the sessions with UDP sockets and the clock.
//!
//! It shares no lock with another thread and waits for none, so no hook, computation, `show` or
//! database load can make it miss a packet. The protocol thread reaches it through a [`BfdThread`].

mod sockets;

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::io;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot};

use self::sockets::BfdSockets;
use crate::bfd::{BfdEvent, BfdPeer, BfdSessions, BfdTimers, PathFailure, SessionStatus};
use crate::values::Time;

/// Further neighbors get no session, and are watched by their Hellos alone.
pub(super) const MAX_SESSIONS: usize = 1024;
/// How soon a socket that would not open is tried again.
const RETRY: Duration = Duration::from_secs(2);
/// Failures that may be on their way to the protocol thread. Further ones wait in the core.
const FAILURE_BACKLOG: usize = MAX_SESSIONS;

/// The state of BFD at one moment.
#[derive(Debug, Default)]
pub(crate) struct BfdReport {
    pub sessions: BTreeMap<BfdPeer, SessionStatus>,
    /// The peers that are wanted and have no session, each with the reason.
    pub problems: BTreeMap<BfdPeer, String>,
    pub counters: Vec<(&'static str, u64)>,
}

enum BfdCommand {
    Watch(BTreeMap<BfdPeer, BfdTimers>),
    Report(oneshot::Sender<BfdReport>),
    /// The sender is dropped once the last packet is out.
    Stop(oneshot::Sender<()>),
}

/// The way to the BFD thread. No call waits for room in a queue.
#[derive(Clone)]
pub(crate) struct BfdThread(mpsc::UnboundedSender<BfdCommand>);

impl BfdThread {
    /// Keeps a session with each of these peers, and with no other.
    pub fn watch(&self, peers: BTreeMap<BfdPeer, BfdTimers>) {
        self.send(BfdCommand::Watch(peers));
    }

    /// The report is empty once the thread has stopped.
    pub async fn report(&self) -> BfdReport {
        let (sender, report) = oneshot::channel();
        self.send(BfdCommand::Report(sender));
        report.await.unwrap_or_default()
    }

    /// Sends every peer AdminDown, and ends the thread.
    pub async fn stop(&self) {
        let (sender, stopped) = oneshot::channel();
        self.send(BfdCommand::Stop(sender));
        let _ = stopped.await;
    }

    fn send(&self, command: BfdCommand) {
        // A thread that has stopped has no sessions, which is all that a caller needs to know.
        let _ = self.0.send(command);
    }
}

/// Starts the thread. It opens no socket until it is given a peer.
pub(crate) fn spawn() -> io::Result<(BfdThread, mpsc::Receiver<PathFailure>)> {
    let (handle, commands) = mpsc::unbounded_channel();
    let (failure_sender, failures) = mpsc::channel(FAILURE_BACKLOG);
    let driver = Driver {
        sessions: BfdSessions::new(fastrand::u64(..)),
        sockets: BfdSockets::new(),
        wanted: BTreeMap::new(),
        problems: BTreeMap::new(),
        failures: failure_sender,
        epoch: Instant::now(),
        retry_at: Time::NEVER,
    };

    super::spawn_thread("bfd", move || driver.run(commands))?;
    Ok((BfdThread(handle), failures))
}

struct Driver {
    sessions: BfdSessions,
    sockets: BfdSockets,
    wanted: BTreeMap<BfdPeer, BfdTimers>,
    problems: BTreeMap<BfdPeer, String>,
    failures: mpsc::Sender<PathFailure>,
    epoch: Instant,
    retry_at: Time,
}

impl Driver {
    async fn run(mut self, mut commands: mpsc::UnboundedReceiver<BfdCommand>) {
        loop {
            let deadline = self.sessions.deadline().min(self.retry_at);
            let pause = deadline - self.now();
            let command = tokio::select! {
                () = poll_fn(|cx| self.sockets.poll_readable(cx)) => None,
                () = tokio::time::sleep(pause), if deadline != Time::NEVER => None,
                command = commands.recv() => match command {
                    Some(command) => Some(command),
                    None => return,
                },
            };

            match command {
                Some(BfdCommand::Watch(peers)) => self.watch(peers),
                Some(BfdCommand::Report(reply)) => drop(reply.send(self.report())),
                Some(BfdCommand::Stop(_done)) => {
                    self.watch(BTreeMap::new());
                    return self.advance();
                }
                None => {}
            }
            if self.retry_at <= self.now() {
                self.open_sessions();
            }
            self.advance();

            // Lets the runtime look at the other sockets, even if one never runs dry.
            tokio::task::coop::consume_budget().await;
        }
    }

    fn now(&self) -> Time {
        Time::ZERO + self.epoch.elapsed()
    }

    fn watch(&mut self, peers: BTreeMap<BfdPeer, BfdTimers>) {
        self.wanted = peers;
        self.open_sessions();
    }

    /// Gives a session to each wanted peer whose sockets can be had.
    fn open_sessions(&mut self) {
        let mut served = BTreeMap::new();
        let mut problems = BTreeMap::new();
        for (&peer, &timers) in &self.wanted {
            match self.sockets.open(peer) {
                Ok(()) => drop(served.insert(peer, timers)),
                Err(error) => drop(problems.insert(peer, error.to_string())),
            }
        }
        self.sockets.close_receivers_but_for(served.keys());
        self.sessions.configure(self.now(), &served);

        for (peer, problem) in &problems {
            if self.problems.get(peer) != Some(problem) {
                tracing::warn!("no BFD session with {}: {problem}", peer.address);
            }
        }
        self.retry_at = if problems.is_empty() { Time::NEVER } else { self.now() + RETRY };
        self.problems = problems;
    }

    fn advance(&mut self) {
        // The clock is read before the sockets. So whatever had arrived by `now` is counted before
        // a Detection Time is held against `now`, wherever this thread is preempted.
        let now = self.now();
        let epoch = self.epoch;
        self.sockets.deliver(|| Time::ZERO + epoch.elapsed(), &mut self.sessions);

        for (peer, packet) in self.sessions.advance(now) {
            self.sockets.send(now, peer, &packet.encode());
        }
        self.sockets.retain_senders(|peer| self.sessions.has_session(peer));

        while let Ok(place) = self.failures.try_reserve()
            && let Some(failure) = self.sessions.poll_failure()
        {
            place.send(failure);
        }
        for event in self.sessions.take_events() {
            log(&event);
        }
    }

    fn report(&self) -> BfdReport {
        BfdReport {
            sessions: self.sessions.statuses(self.now()),
            problems: self.problems.clone(),
            counters: [&self.sessions.counters()[..], &self.sockets.faults.error_counters()]
                .concat(),
        }
    }
}

fn log(event: &BfdEvent) {
    match event {
        _ if event.is_trouble() => tracing::warn!("{event}"),
        BfdEvent::Changed(..) => tracing::info!("{event}"),
        BfdEvent::Discarded(..) => tracing::debug!("{event}"),
    }
}
