//! The task that holds one session with a PCE.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{sleep_until, timeout_at};

use super::dial::dial;
use super::unreachable;
use crate::config::pcep::settings::ClientSettings;
use crate::daemon::pcep::connection::{Connection, End, Intake};
use crate::daemon::pcep::status::{ConnectionEvent, PcepStatus, StatusEntry};
use crate::pcep::{
    Answer, Ending, Pcc, PceFailure, PcepSpeaker, Query, Role, SessionStart, State, Ticket,
};
use crate::values::Objective;
use crate::wire::pcep::{CloseReason, ErrorCode};

/// A session that nobody has used for this long is closed, to free its place at the PCE.
const IDLE: Duration = Duration::from_secs(3600);

/// The most errors that are queued for a PCE that is behind in reading.
const MAX_UNREAD_ERRORS: u64 = 1_000;

type AnswerSender = oneshot::Sender<Result<Answer, PceFailure>>;

pub(super) enum SessionCommand {
    Ask {
        query: Query,
        supply_objective: bool,
        reply: AnswerSender,
    },
    /// Some caller has stopped waiting.
    CancelAbandoned,
    Close,
}

#[derive(Debug, PartialEq)]
pub(super) enum SessionPhase {
    Connecting,
    Up { objectives: Option<Vec<Objective>> },
    Ended(PceFailure),
}

pub(super) struct SessionTask {
    pub pce: SocketAddr,
    pub in_tls: bool,
    pub session_id: u8,
    pub settings: Arc<ClientSettings>,
    pub commands: mpsc::UnboundedReceiver<SessionCommand>,
    pub progress: watch::Sender<SessionPhase>,
    pub status: PcepStatus,
}

impl SessionTask {
    pub async fn run(mut self) {
        let deadline = (Instant::now() + self.settings.connect_timeout).into();
        let dialled = timeout_at(deadline, dial(self.pce, &self.settings, self.in_tls)).await;
        let (stream, security) = match dialled {
            Ok(Ok(dialled)) => dialled,
            Ok(Err(error)) => return self.end(error.event(), error),
            Err(_) => {
                let what = self.too_slow() + "; it may be down, or differ on the TCP-MD5 key";
                return self.end(ConnectionEvent::ConnectFailed, what);
            }
        };

        let start = SessionStart {
            stateful: false,
            timers: self.settings.timers,
            session_id: self.session_id,
            in_tls: self.in_tls,
        };
        let mut pcc = Pcc::new(start, Instant::now());
        let mut connection = Connection::new(stream);
        let entry = self.status.enter(self.pce, Role::Pcc, security);
        let mut waiting = HashMap::new();

        let (event, what) = match timeout_at(deadline, establish(&mut connection, &mut pcc)).await {
            Err(_) => (ConnectionEvent::ConnectFailed, self.too_slow()),
            Ok(Err(end)) => (end.event(), self.explain_refusal(&end)),
            Ok(Ok(())) => {
                entry.update(pcc.session(), 0);
                let objectives = pcc.session().objectives().map(<[_]>::to_vec);
                self.progress.send_replace(SessionPhase::Up { objectives });
                let end = self.converse(&mut connection, &mut pcc, &entry, &mut waiting).await;
                (end.event(), end.to_string())
            }
        };

        entry.update(pcc.session(), 0);
        drop(entry);
        self.end(event, what);

        // Callers learn why from `progress`, once their reply's sender is gone.
        drop(waiting);
        connection.finish(pcc.session().take_output()).await;
    }

    fn too_slow(&self) -> String {
        format!("the PCE did not open a session within {:?}", self.settings.connect_timeout)
    }

    /// Adds the likely cause, where the protocol's own words leave it out.
    fn explain_refusal(&self, end: &End) -> String {
        match end {
            End::Session(Ending::PeerRefused(ErrorCode::INVALID_OPEN)) if !self.in_tls => {
                format!("{end}; the PCE may require TLS")
            }
            End::Io(error) if error.kind() == std::io::ErrorKind::InvalidData => {
                format!("TLS failed: {error}; the PCE may not trust this host's certificate")
            }
            End::HungUp | End::Io(_) => format!("{end}; the PCE may not allow this address"),
            _ => end.to_string(),
        }
    }

    fn end(&mut self, event: ConnectionEvent, what: impl std::fmt::Display) {
        self.status.record(event, self.pce, &what);
        self.commands.close();
        self.progress.send_replace(SessionPhase::Ended(unreachable(what)));
        while self.commands.try_recv().is_ok() {}
    }

    async fn converse(
        &mut self,
        connection: &mut Connection,
        pcc: &mut Pcc,
        entry: &StatusEntry,
        waiting: &mut HashMap<Ticket, AnswerSender>,
    ) -> End {
        let mut last_used = Instant::now();
        let mut errors_before_backlog = 0;

        loop {
            let finished = pcc.take_finished();
            let pending = pcc.pending();
            entry.update(pcc.session(), pending);

            for (ticket, result) in finished {
                // The caller may have just stopped waiting.
                let _ = waiting.remove(&ticket).map(|reply| reply.send(result));
            }

            // A PCC always reads, so nothing else keeps a PCE from piling up errors for it to send.
            let errors_sent = pcc.session().counts().errors_sent;
            if !connection.is_backlogged() {
                errors_before_backlog = errors_sent;
            } else if errors_sent - errors_before_backlog > MAX_UNREAD_ERRORS {
                return End::Flooding;
            }

            let open = pcc.session().ending().is_none();
            tokio::select! {
                biased;
                turn = connection.turn(pcc, Intake::Always) => {
                    if let Err(end) = turn {
                        return end;
                    }
                }
                command = self.commands.recv(), if open => {
                    last_used = Instant::now();
                    obey(command.unwrap_or(SessionCommand::Close), connection, pcc, waiting);
                }
                () = sleep_until((last_used + IDLE).into()), if open && waiting.is_empty() => {
                    obey(SessionCommand::Close, connection, pcc, waiting);
                }
            }
        }
    }
}

async fn establish(connection: &mut Connection, pcc: &mut Pcc) -> Result<(), End> {
    while pcc.session().state() != State::Up {
        connection.turn(pcc, Intake::Always).await?;
    }
    Ok(())
}

fn obey(
    command: SessionCommand,
    connection: &Connection,
    pcc: &mut Pcc,
    waiting: &mut HashMap<Ticket, AnswerSender>,
) {
    let now = Instant::now();
    match command {
        SessionCommand::Ask { query, supply_objective, reply } => {
            let submitted = if connection.is_swamped() {
                Err(PceFailure::Overloaded)
            } else {
                pcc.submit(&query, supply_objective, now)
            };
            match submitted {
                Ok(ticket) => drop(waiting.insert(ticket, reply)),
                Err(failure) => drop(reply.send(Err(failure))),
            }
        }
        SessionCommand::CancelAbandoned => {
            for (ticket, _) in waiting.extract_if(|_, reply| reply.is_closed()) {
                pcc.cancel(ticket, now);
            }
        }
        SessionCommand::Close => pcc.session().close(CloseReason::UNEXPLAINED, now),
    }
}
