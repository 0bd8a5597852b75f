//! One PCC's connection, from StartTLS to Close.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::workers::Share;
use crate::compute::Topology;
use crate::config::pcep::settings::ServerSettings;
use crate::daemon::pcep::connection::{self, Connection, End, Intake, Stream};
use crate::daemon::pcep::status::{Entry, Event, Security, Status};
use crate::pcep::{
    Computed, ESTABLISH_WAIT, FirstMessage, Limits, Pce, Role, Speaker, Start, error_message,
};
use crate::wire::pcep::{CloseReason, ErrorCode, Message, MessageType};

/// How long a session may keep a worker for one job after another, before others get a turn.
const TIME_SLICE: Duration = Duration::from_millis(5);
/// All sessions together may queue this many times what one may.
const FULL_QUEUES: usize = 4;

/// A connection that is ready for Open messages.
struct Secured {
    stream: Box<dyn Stream>,
    security: Security,
    /// What had to be read to tell that the peer speaks clear text.
    read_ahead: Vec<u8>,
}

pub(super) struct Served {
    pub peer: SocketAddr,
    pub session_id: u8,
    /// Those that the connection was accepted under, or has been checked against since.
    pub settings: Arc<ServerSettings>,
    pub changes: watch::Receiver<Arc<ServerSettings>>,
    pub topology: watch::Receiver<Arc<Topology>>,
    pub workers: Arc<Share>,
    pub status: Status,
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
            Err(error) => {
                let event = match error.kind() {
                    // A failed handshake has a kind of its own, so this came before it.
                    io::ErrorKind::UnexpectedEof | io::ErrorKind::ConnectionReset => Event::Silent,
                    _ if self.settings.tls.is_some() => Event::TlsFailed,
                    _ => Event::Lost,
                };
                return self.status.record(event, self.peer, format_args!("no session: {error}"));
            }
        };
        // Settings that changed during the handshake count before anything is said.
        if !self.follow_settings(security) {
            return self.status.record(
                Event::Closed,
                self.peer,
                "no session: the settings changed",
            );
        }
        let now = Instant::now();
        let start = Start {
            timers: self.settings.timers,
            session_id: self.session_id,
            in_tls: security.tls,
            stateful: false,
        };
        let policy = self.settings.policy_for(self.peer.ip().into());
        let mut pce = Pce::new(start, policy, self.settings.limits, now);
        pce.receive(&read_ahead, now);

        let mut connection = Connection::new(stream);
        let entry = self.status.enter(self.peer, Role::Pce, security);
        let end = self.converse(&mut connection, &mut pce, &entry, security).await;
        entry.update(pce.session(), 0);
        let is_silent = pce.session().counts().messages_received == 0
            && matches!(end, End::HungUp | End::Io(_));
        self.status.record(if is_silent { Event::Silent } else { end.event() }, self.peer, end);
        let last = pce.session().take_output();
        // Dropping the PCE stops its computation, which need not wait for the farewell.
        drop((pce, entry));
        connection.finish(last).await;
    }

    /// RFC 8253 §3.2, for a PCE that waits to see how the PCC begins.
    async fn secure(&self, mut tcp: TcpStream) -> io::Result<Secured> {
        connection::tune(&tcp)?;
        let tcp_md5 = self.settings.md5_key(self.peer.ip()).is_some();
        let security = Security { tcp_md5, ..Security::default() };
        let Some(tls) = &self.settings.tls else {
            return Ok(Secured { stream: Box::new(tcp), security, read_ahead: Vec::new() });
        };
        let Ok(header) = timeout(ESTABLISH_WAIT, connection::read_header(&mut tcp)).await else {
            return Err(refuse(tcp, ErrorCode::NO_START_TLS, "the peer said nothing").await);
        };
        let header = header?;
        match FirstMessage::judge(header) {
            FirstMessage::StartTls => {}
            FirstMessage::Open if self.settings.requires_tls(self.peer.ip()) => {
                let what = "TLS is required, and the peer began in clear text";
                return Err(refuse(tcp, ErrorCode::INVALID_OPEN, what).await);
            }
            FirstMessage::Open => {
                // RFC 8253 §3.2 asks for this warning.
                let what = "the peer is exempt from TLS, so others can read and alter its session";
                self.status.record(Event::ClearText, self.peer, what);
                return Ok(Secured { stream: Box::new(tcp), security, read_ahead: header.into() });
            }
            FirstMessage::Error => return Err(io::Error::other("the peer began with an error")),
            FirstMessage::Unexpected(code) => {
                return Err(
                    refuse(tcp, code, "the peer began with neither StartTLS nor Open").await
                );
            }
        }
        connection::send(&mut tcp, &Message::bare(MessageType::START_TLS)).await?;
        let stream =
            match timeout(ESTABLISH_WAIT, tls.acceptor().accept(tcp).into_fallible()).await? {
                Ok(stream) => stream,
                Err((error, tcp)) => {
                    // Lets the alert arrive, so that the PCC can tell its user why.
                    connection::hang_up(tcp, &[]).await;
                    return Err(io::Error::other(format!("TLS failed: {error}")));
                }
            };
        let fingerprint = connection::peer_fingerprint(stream.get_ref().1);
        let security = Security { tcp_md5, tls: true, fingerprint };
        Ok(Secured { stream: Box::new(stream), security, read_ahead: Vec::new() })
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
        pce: &mut Pce,
        entry: &Entry,
        security: Security,
    ) -> End {
        let mut running: Option<JoinHandle<Computed>> = None;
        // It lives across turns, or each message from the peer would cost its place in the line.
        let mut permit = Box::pin(self.workers.acquire());
        loop {
            let pending = pce.pending();
            entry.update(pce.session(), pending);
            pce.limits = self.limits();
            let wants_worker = running.is_none() && pce.has_work() && !connection.is_backlogged();
            if !wants_worker {
                permit.set(self.workers.acquire());
            }
            let intake = if pce.is_busy() { Intake::Slow } else { Intake::Normal };
            tokio::select! {
                biased;
                turn = connection.turn(pce, intake) => {
                    if let Err(end) = turn {
                        return end;
                    }
                }
                permit = &mut permit, if wants_worker => {
                    let topology = self.topology.borrow().clone();
                    running = pce.batch().map(|batch| tokio::task::spawn_blocking(move || {
                        let (_permit, start) = (permit, Instant::now());
                        batch.run(&topology, || start.elapsed() < TIME_SLICE)
                    }));
                }
                Some(result) = async { Some(running.as_mut()?.await) } => {
                    running = None;
                    match result {
                        Ok(computed) => self.complete(pce, computed),
                        Err(panic) => {
                            self.status.record(Event::ComputeFailed, self.peer, panic);
                            pce.session().close(CloseReason::UNEXPLAINED, Instant::now());
                        }
                    }
                }
                changed = self.changes.changed(), if pce.session().ending().is_none() => {
                    if changed.is_ok() && self.follow_settings(security) {
                        pce.policy = self.settings.policy_for(self.peer.ip().into());
                    } else {
                        pce.session().close(CloseReason::UNEXPLAINED, Instant::now());
                    }
                }
            }
        }
    }

    fn complete(&self, pce: &mut Pce, computed: Computed) {
        for fault in computed.faults() {
            self.status.record(Event::ComputeFailed, self.peer, fault);
        }
        pce.complete(computed, Instant::now());
    }

    /// While the server as a whole is full, a session keeps only its even share of the queue. So
    /// memory is bounded, and those that ask little are still served.
    fn limits(&self) -> Limits {
        let mut limits = self.settings.limits;
        let total = limits.queued_requests.saturating_mul(FULL_QUEUES);
        if self.status.pending() >= total {
            let share = total.div_ceil(self.settings.max_sessions);
            limits.queued_requests = limits.queued_requests.min(share);
        }
        limits
    }
}

async fn refuse(mut tcp: TcpStream, code: ErrorCode, what: &'static str) -> io::Error {
    if connection::send(&mut tcp, &error_message(&[], [code])).await.is_ok() {
        connection::hang_up(tcp, &[]).await;
    }
    io::Error::other(what)
}
