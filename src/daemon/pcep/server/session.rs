//! One PCC's connection: its bytes, its computations, and what it has to do with the LSPs' thread.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::net::TcpStream;
use tokio::sync::{mpsc, watch};
use tokio::task::{JoinError, JoinHandle, spawn_blocking};

use super::keeper::{Instruction, Lsps, SessionBooks};
use super::secure::Secured;
use super::workers::Share;
use crate::config::pcep::settings::ServerSettings;
use crate::daemon::pcep::connection::{Connection, End, Intake};
use crate::daemon::pcep::status::{ConnectionEvent, PcepStatus, Security, StatusEntry};
use crate::pcep::stateful::PccId;
use crate::pcep::view::{Convergence, NetworkView};
use crate::pcep::{Computed, PceLimits, PceSession, PcepSpeaker, Role, SessionStart, SettingHint};
use crate::wire::pcep::CloseReason;

/// How long a session may keep a worker for one job after another, before others get a turn.
const TIME_SLICE: Duration = Duration::from_millis(5);
/// All sessions together may queue this many times what one may.
const FULL_QUEUES: usize = 4;

pub(super) struct Served {
    pub peer: SocketAddr,
    pub pcc: PccId,
    /// Those that the connection was accepted under, or has been checked against since.
    pub settings: Arc<ServerSettings>,
    pub changes: watch::Receiver<Arc<ServerSettings>>,
    pub views: watch::Receiver<NetworkView>,
    pub lsps: Option<Lsps>,
    pub workers: Arc<Share>,
    pub status: PcepStatus,
}

impl Served {
    pub async fn run(mut self, tcp: TcpStream) {
        let mut stopping = self.changes.clone();
        let secured = tokio::select! {
            secured = self.secure(tcp) => secured,
            () = async { while stopping.changed().await.is_ok() {} } => return,
        };
        let Secured { stream, security, read_ahead } = match secured {
            Ok(secured) => secured,
            Err(error) => return self.record_failure(&error),
        };

        // Settings that changed during the handshake count before anything is said.
        if !self.follow_settings(security) {
            let what = "no session: the settings changed";
            return self.status.record(ConnectionEvent::Closed, self.peer, what);
        }

        let mut pce = self.start_session(security);
        pce.receive(&read_ahead, Instant::now());
        let mut connection = Connection::new(stream);
        let entry = self.status.enter(self.peer, Role::Pce, security);

        let end = self.converse(&mut connection, &mut pce, &entry, security).await;

        if let Some(lsps) = &self.lsps {
            lsps.close(self.pcc).await;
        }
        entry.update(pce.session(), 0);
        let is_silent = pce.session().counts().messages_received == 0
            && matches!(end, End::HungUp | End::Io(_));
        self.status.record(
            if is_silent { ConnectionEvent::Silent } else { end.event() },
            self.peer,
            end,
        );

        // Dropping the PCE stops its computation, which need not wait for the farewell.
        let last = pce.session().take_output();
        drop((pce, entry));
        connection.finish(last).await;
    }

    fn start_session(&self, security: Security) -> PceSession {
        let start = SessionStart {
            timers: self.settings.timers,
            // RFC 5440 §7.3: it counts sessions, and wraps.
            session_id: self.pcc.0 as u8,
            in_tls: security.tls,
            stateful: self.lsps.is_some(),
        };
        let policy = self.settings.policy_for(self.peer.ip().into());
        PceSession::new(start, policy, self.settings.limits, Instant::now())
    }

    /// Takes the latest settings, and tells whether the session may go on under them.
    fn follow_settings(&mut self, security: Security) -> bool {
        let latest = self.changes.borrow_and_update().clone();
        let earlier = std::mem::replace(&mut self.settings, latest);
        self.settings.keeps(&earlier, self.peer.ip(), security.tls)
    }

    async fn converse(
        &mut self,
        connection: &mut Connection,
        pce: &mut PceSession,
        entry: &StatusEntry,
        security: Security,
    ) -> End {
        let mut running: Option<JoinHandle<Computed>> = None;
        // The view that the running computation was started on.
        let mut computed_on = NetworkView::default();
        let mut instructions: Option<mpsc::UnboundedReceiver<Instruction>> = None;
        let mut logged_hints = 0;
        // It lives across turns, or each message from the peer would cost its place in the line.
        let mut permit = Box::pin(self.workers.acquire());

        loop {
            let pending = pce.pending();
            entry.update(pce.session(), pending);
            pce.limits = self.limits();
            self.log_hints(&pce.hints()[logged_hints..]);
            logged_hints = pce.hints().len();
            self.hand_over_reports(pce, &mut instructions).await;

            let convergence = self.views.borrow().convergence;
            if convergence == Convergence::Settling && running.is_none() {
                pce.withhold_labels();
            }

            // While the IGP gives no topology, requests wait for it.
            let wants_worker = running.is_none()
                && pce.has_work()
                && !connection.is_backlogged()
                && convergence != Convergence::Unsynchronized;
            if !wants_worker {
                permit.set(self.workers.acquire());
            }

            let intake = if pce.is_busy() { Intake::Slow } else { Intake::Normal };
            let is_open = pce.session().ending().is_none();
            tokio::select! {
                biased;
                turn = connection.turn(pce, intake) => {
                    if let Err(end) = turn {
                        return end;
                    }
                }
                Some(instruction) = async { Some(instructions.as_mut()?.recv().await) }, if is_open => {
                    obey(pce, instruction);

                    // One turn's reports can cause many instructions, so all are taken at once.
                    while let Some(Ok(next)) = instructions.as_mut().map(|queue| queue.try_recv()) {
                        obey(pce, Some(next));
                    }
                }
                permit = &mut permit, if wants_worker => {
                    computed_on = self.views.borrow().clone();
                    running = self.compute(pce, computed_on.clone(), permit);
                }
                Some(result) = async { Some(running.as_mut()?.await) } => {
                    running = None;
                    self.complete(pce, result, &std::mem::take(&mut computed_on));
                }
                // A change of the network wakes only the sessions that have requests.
                Ok(()) = self.views.changed(), if pending > 0 => pce.resume(),
                changed = self.changes.changed(), if is_open => {
                    if changed.is_ok() && self.follow_settings(security) {
                        pce.policy = self.settings.policy_for(self.peer.ip().into());
                    } else {
                        pce.session().close(CloseReason::UNEXPLAINED, Instant::now());
                    }
                }
            }
        }
    }

    fn log_hints(&self, hints: &[SettingHint]) {
        for hint in hints {
            let event = if *hint == SettingHint::IsStateful {
                ConnectionEvent::StatefulPeer
            } else {
                ConnectionEvent::Hint
            };
            self.status.record(event, self.peer, hint);
        }
    }

    /// Enters a stateful session with the LSPs' thread once it is up, and passes on what it reports.
    async fn hand_over_reports(
        &self,
        pce: &mut PceSession,
        instructions: &mut Option<mpsc::UnboundedReceiver<Instruction>>,
    ) {
        let Some(lsps) = &self.lsps else { return };
        if instructions.is_none()
            && let Some(profile) = pce.profile(self.peer.ip())
        {
            *instructions = Some(lsps.open(self.pcc, profile).await);
        }

        let events = pce.take_events();
        if !events.is_empty() {
            lsps.hand_over(self.pcc, events).await;
        }
    }

    /// Starts the next batch on a computing thread, which holds `permit` until it is done.
    fn compute(
        &self,
        pce: &PceSession,
        view: NetworkView,
        permit: impl Send + 'static,
    ) -> Option<JoinHandle<Computed>> {
        let batch = pce.batch()?;
        let books = self.lsps.clone().map(|lsps| SessionBooks { lsps, pcc: self.pcc });

        Some(spawn_blocking(move || {
            let _permit = permit;
            let start = Instant::now();
            match books {
                Some(mut books) => batch.run_booked(&mut books, || start.elapsed() < TIME_SLICE),
                None => batch.run(&view.topology, || start.elapsed() < TIME_SLICE),
            }
        }))
    }

    fn complete(
        &self,
        pce: &mut PceSession,
        result: Result<Computed, JoinError>,
        view: &NetworkView,
    ) {
        let mut computed = match result {
            Ok(computed) => computed,
            Err(panic) => {
                self.status.record(ConnectionEvent::ComputeFailed, self.peer, panic);
                return pce.session().close(CloseReason::UNEXPLAINED, Instant::now());
            }
        };
        for fault in computed.faults() {
            self.status.record(ConnectionEvent::ComputeFailed, self.peer, fault);
        }

        if !view.convergence.is_settled() {
            pce.withhold_no_paths(&mut computed);

            // The change that they would wait for may have come while they were computed.
            let latest = self.views.borrow();
            if latest.convergence != view.convergence
                || !Arc::ptr_eq(&latest.topology, &view.topology)
            {
                pce.resume();
            }
        }

        for complaint in computed.complaints() {
            self.status.log_no_path(self.peer, complaint);
        }
        pce.complete(computed, Instant::now());
    }

    /// While the server as a whole is full, a session keeps only its even share of the queue. So
    /// memory is bounded, and those that ask little are still served.
    fn limits(&self) -> PceLimits {
        let mut limits = self.settings.limits;
        let total = limits.queued_requests.saturating_mul(FULL_QUEUES);

        if self.status.pending() >= total {
            let share = total.div_ceil(self.settings.max_sessions);
            limits.queued_requests = limits.queued_requests.min(share);
        }
        limits
    }
}

/// `None` means that the LSPs' thread has stopped, and then the session is of no use to the PCC.
fn obey(pce: &mut PceSession, instruction: Option<Instruction>) {
    match instruction {
        Some(Instruction::Send(message)) => pce.session().send(&message, Instant::now()),
        Some(Instruction::Close) | None => {
            pce.session().close(CloseReason::UNEXPLAINED, Instant::now());
        }
    }
}
