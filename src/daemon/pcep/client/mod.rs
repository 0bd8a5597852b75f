//! The PCC's sessions: one for each PCE, opened on first use and then shared by all callers.

mod dial;
mod session;

use std::collections::{BTreeMap, HashMap};
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};

use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::timeout;

use self::session::{SessionCommand, SessionPhase, SessionTask};
use super::SessionRow;
use super::status::PcepStatus;
use crate::config::pcep::settings::ClientSettings;
use crate::daemon::lock;
use crate::pcep::{Answer, PceFailure, Query};
use crate::values::Objective;
use crate::wire::pcep::ErrorCode;

/// The most PCEs that sessions are held with at once.
const MAX_SESSIONS: usize = 256;

/// A PCE to ask.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PceTarget {
    pub address: IpAddr,
    /// Without one, that of the settings.
    pub port: Option<u16>,
    /// Whether its PCED has the TLS bit (RFC 9353). `None` if it was named and not discovered.
    pub advertises_tls: Option<bool>,
}

impl PceTarget {
    /// Whether to speak TLS. The choice is made here, once: no failure ever changes it.
    fn wants_tls(self, settings: &ClientSettings) -> Result<bool, PceFailure> {
        match (self.advertises_tls, settings.tls.is_some(), settings.require_tls) {
            (Some(false), _, true) => {
                Err(unreachable("TLS is required, and the PCE does not advertise it"))
            }
            (Some(false), _, false) | (None, false, false) => Ok(false),
            (_, true, _) => Ok(true),
            (_, false, _) => Err(unreachable(
                "the PCE is to be asked over TLS, and no certificate is configured here",
            )),
        }
    }
}

fn unreachable(reason: impl ToString) -> PceFailure {
    // TLS errors quote names from the peer's certificate.
    PceFailure::Unreachable { reason: crate::text::printable(&reason.to_string()).into_owned() }
}

/// The way to a session's task. The session closes once every handle is gone.
#[derive(Clone)]
struct SessionHandle {
    in_tls: bool,
    /// Each waiting caller has at most two commands in it.
    commands: mpsc::UnboundedSender<SessionCommand>,
    progress: watch::Receiver<SessionPhase>,
}

impl SessionHandle {
    /// Waits for the session to be up, and gives its OF-List.
    async fn established(&mut self) -> Result<Option<Vec<Objective>>, PceFailure> {
        let progress =
            self.progress.wait_for(|progress| *progress != SessionPhase::Connecting).await;
        match progress.as_deref() {
            Ok(SessionPhase::Up { objectives }) => Ok(objectives.clone()),
            Ok(SessionPhase::Ended(failure)) => Err(failure.clone()),
            Ok(SessionPhase::Connecting) | Err(_) => {
                Err(unreachable("the session was closed here"))
            }
        }
    }

    async fn ask(&mut self, query: &Query, supply_objective: bool) -> Result<Answer, PceFailure> {
        let (reply, result) = oneshot::channel();
        // If the task has ended, the reply's sender is dropped with the command.
        let _ = self.commands.send(SessionCommand::Ask {
            query: query.clone(),
            supply_objective,
            reply,
        });

        let mut waiting = Waiting { result, commands: &self.commands };
        let result = (&mut waiting.result).await;
        drop(waiting);

        match result {
            Ok(result) => result,
            Err(_) => self.established().await.and(Err(unreachable("the session was closed here"))),
        }
    }
}

/// Has the PCE told when a caller stops waiting.
struct Waiting<'a> {
    result: oneshot::Receiver<Result<Answer, PceFailure>>,
    commands: &'a mpsc::UnboundedSender<SessionCommand>,
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        if !self.result.is_terminated() {
            self.result.close();
            let _ = self.commands.send(SessionCommand::CancelAbandoned);
        }
    }
}

struct PoolState {
    settings: Arc<ClientSettings>,
    handles: HashMap<SocketAddr, SessionHandle>,
    session_id: u8,
}

/// Sessions run as tasks on the runtime of the caller that first needs them. Clones share them.
#[derive(Clone)]
pub(crate) struct Pool {
    shared: Arc<Mutex<PoolState>>,
    status: PcepStatus,
}

impl Pool {
    /// Connects to nothing until it is asked to.
    pub fn new(settings: ClientSettings) -> Self {
        let shared =
            PoolState { settings: Arc::new(settings), handles: HashMap::new(), session_id: 0 };
        Self { shared: Arc::new(Mutex::new(shared)), status: PcepStatus::default() }
    }

    /// The OF-List of the PCE's Open. `None` means that its functions are unknown.
    pub async fn objectives(
        &self,
        target: PceTarget,
    ) -> Result<Option<Vec<Objective>>, PceFailure> {
        self.handle(target)?.established().await
    }

    /// Whether a session with this address is up or being set up.
    pub fn has_session(&self, address: IpAddr) -> bool {
        let handles = &lock(&self.shared).handles;
        handles.iter().any(|(pce, handle)| pce.ip() == address && !handle.commands.is_closed())
    }

    /// Asks one PCE. If the future is dropped or times out, the request is cancelled at the PCE.
    pub async fn request(&self, target: PceTarget, query: &Query) -> Result<Answer, PceFailure> {
        query.validate()?;
        let mut handle = self.handle(target)?;
        handle.established().await?;

        let exchange = async {
            match handle.ask(query, true).await {
                // Paths without the function's name are better than none (RFC 5541 §3.3.1).
                Err(PceFailure::Refused { code: ErrorCode::INDICATION_NOT_ALLOWED }) => {
                    handle.ask(query, false).await
                }
                result => result,
            }
        };

        let limit = lock(&self.shared).settings.timeout;
        timeout(limit, exchange).await.unwrap_or(Err(PceFailure::TimedOut))
    }

    /// Sessions that could not have been set up under the new settings take no more requests,
    /// and close once those in flight are answered.
    pub fn reconfigure(&self, settings: ClientSettings) {
        let shared = &mut *lock(&self.shared);
        shared
            .handles
            .retain(|pce, handle| settings.keeps(&shared.settings, pce.ip(), handle.in_tls));
        shared.settings = Arc::new(settings);
    }

    pub fn sessions(&self) -> Vec<SessionRow> {
        self.status.sessions()
    }

    /// Totals since the start, by snake_case name.
    pub fn counters(&self) -> BTreeMap<&'static str, u64> {
        self.status.counters()
    }

    /// Sends every session a Close, and waits about a second at most for them to end.
    pub async fn shutdown(&self) {
        let handles = std::mem::take(&mut lock(&self.shared).handles);
        for handle in handles.values() {
            // A task that has ended needs no telling.
            let _ = handle.commands.send(SessionCommand::Close);
        }

        for mut handle in handles.into_values() {
            while *handle.progress.borrow() != SessionPhase::Connecting
                && handle.progress.changed().await.is_ok()
            {}
        }
    }

    fn handle(&self, target: PceTarget) -> Result<SessionHandle, PceFailure> {
        let shared = &mut *lock(&self.shared);
        let in_tls = target.wants_tls(&shared.settings)?;
        let pce = SocketAddr::new(
            target.address.to_canonical(),
            target.port.unwrap_or(shared.settings.port),
        );

        shared.handles.retain(|_, handle| !handle.commands.is_closed());

        // A session in TLS also serves those who would have done without.
        if let Some(handle) = shared.handles.get(&pce).filter(|handle| handle.in_tls || !in_tls) {
            return Ok(handle.clone());
        }
        if shared.handles.len() >= MAX_SESSIONS {
            return Err(unreachable(format!(
                "the limit of {MAX_SESSIONS} sessions is reached here"
            )));
        }

        shared.session_id = shared.session_id.wrapping_add(1);
        let (commands, commands_in) = mpsc::unbounded_channel();
        let (progress_out, progress) = watch::channel(SessionPhase::Connecting);
        let client = SessionTask {
            pce,
            in_tls,
            session_id: shared.session_id,
            settings: shared.settings.clone(),
            commands: commands_in,
            progress: progress_out,
            status: self.status.clone(),
        };
        tokio::spawn(client.run());

        let handle = SessionHandle { in_tls, commands, progress };
        shared.handles.insert(pce, handle.clone());
        Ok(handle)
    }
}
