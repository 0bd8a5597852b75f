//! What an operator sees of PCEP: a row for each session, counters, and a log that no peer can fill.

use std::collections::BTreeMap;
use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::config::pcep::tls::Fingerprint;
use crate::daemon::lock;
use crate::pcep::stateful::LspEvent;
use crate::pcep::{Counts, Role, Session, State, Timers};
use crate::throttle::Throttle;
use crate::values::{Objective, Time, named_enum};

/// How a session is protected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Security {
    pub tcp_md5: bool,
    pub tls: bool,
    /// Of the peer's certificate.
    pub fingerprint: Option<Fingerprint>,
}

impl fmt::Display for Security {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match (self.tls, self.tcp_md5) {
            (true, true) => "tls+tcp-md5",
            (true, false) => "tls",
            (false, true) => "tcp-md5",
            (false, false) => "none",
        })
    }
}

/// One session, as `pced show sessions` lists it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SessionRow {
    pub peer: SocketAddr,
    /// This host's role.
    pub role: Role,
    pub state: State,
    pub security: Security,
    /// Seconds since the connection was made.
    pub age: u64,
    pub timers: Timers,
    pub peer_timers: Option<Timers>,
    /// The OF-List of whichever end is the PCE, if it sent one.
    pub objectives: Option<Vec<Objective>>,
    /// How many labels the PCC can push, if it states a limit.
    pub max_sid_depth: Option<u8>,
    /// Whether both ends are stateful.
    #[serde(default)]
    pub stateful: bool,
    /// Requests that await a reply.
    pub pending: usize,
    #[serde(flatten)]
    pub counts: Counts,
}

named_enum! {
    /// What can happen to a connection. Each has a counter, and its own allowance of log lines.
    pub(super) enum ConnectionEvent: "an event" {
        Opened = "sessions_opened",
        Closed = "sessions_closed",
        Lost = "sessions_lost",
        /// Closed before any message, as a health check does.
        Silent = "silent_connections",
        Refused = "sessions_refused",
        Malformed = "malformed_messages",
        NotAllowed = "peers_not_allowed",
        OverLimit = "sessions_over_limit",
        TlsFailed = "tls_failures",
        ClearText = "clear_text_sessions",
        ConnectFailed = "connect_failures",
        Overloaded = "overloads",
        ComputeFailed = "compute_failures",
        /// The peer needs something that the settings deny it.
        Hint = "configuration_hints",
        /// The peer offers to be stateful, and this PCE is not.
        StatefulPeer = "stateful_offers_declined",
    }
}

#[derive(Debug, Default)]
struct Books {
    rows: BTreeMap<u64, (Instant, SessionRow)>,
    next_key: u64,
    /// The counts of the sessions that have ended.
    past: BTreeMap<&'static str, u64>,
    events: BTreeMap<ConnectionEvent, Throttle>,
    lsp_events: BTreeMap<LspEvent, Throttle>,
    no_paths: Throttle,
    /// Where the throttles' clock starts.
    first_event: Option<Instant>,
    pending: usize,
}

/// The state of one role, which its sessions write and any thread may read.
#[derive(Clone, Debug, Default)]
pub(super) struct PcepStatus(Arc<Mutex<Books>>);

impl PcepStatus {
    pub fn sessions(&self) -> Vec<SessionRow> {
        let books = lock(&self.0);
        let rows = books.rows.values();
        rows.map(|(since, row)| SessionRow { age: since.elapsed().as_secs(), ..row.clone() })
            .collect()
    }

    /// Every counter since the start, by name. None ever falls.
    pub fn counters(&self) -> BTreeMap<&'static str, u64> {
        let books = lock(&self.0);
        let mut counters = books.past.clone();
        let live = books.rows.values().map(|(_, row)| row.counts);
        for (name, count) in live.chain([Counts::default()]).flat_map(|counts| counts.named()) {
            *counters.entry(name).or_default() += count;
        }

        for event in ConnectionEvent::ALL {
            counters.insert(event.name(), books.events.get(event).map_or(0, Throttle::count));
        }
        counters
    }

    /// How many requests await a reply on all sessions.
    pub fn pending(&self) -> usize {
        lock(&self.0).pending
    }

    /// Counts on one of the throttles. If a line may be logged, tells how many went unlogged before it.
    fn admit(&self, throttle: impl FnOnce(&mut Books) -> &mut Throttle) -> Option<u64> {
        let mut books = lock(&self.0);
        let now = Time::ZERO + books.first_event.get_or_insert_with(Instant::now).elapsed();
        throttle(&mut books).add(now)
    }

    /// Counts an event, and logs it unless there have been many of its kind.
    pub fn record(&self, event: ConnectionEvent, peer: SocketAddr, what: impl fmt::Display) {
        let admitted = self.admit(|books| books.events.entry(event).or_default());
        let Some(unlogged) = admitted else { return };
        let unlogged = (unlogged > 0).then_some(unlogged);

        // TLS errors quote names from the peer's certificate.
        let what = what.to_string();
        let what = crate::text::printable(&what);
        match event {
            ConnectionEvent::Opened | ConnectionEvent::Closed | ConnectionEvent::StatefulPeer => {
                tracing::info!(%peer, unlogged, "PCEP: {what}")
            }
            ConnectionEvent::Silent => tracing::debug!(%peer, unlogged, "PCEP: {what}"),
            _ => tracing::warn!(%peer, unlogged, "PCEP: {what}"),
        }
    }

    /// Logs why a request got NO-PATH, unless many have. The PCC may never show it.
    pub fn log_no_path(&self, peer: SocketAddr, complaint: &str) {
        let admitted = self.admit(|books| &mut books.no_paths);
        let Some(unlogged) = admitted else { return };
        let unlogged = (unlogged > 0).then_some(unlogged);

        tracing::info!(%peer, unlogged, "PCEP: {complaint}");
    }

    /// Logs what the stateful PCE tells, unless there have been many events of its kind.
    pub fn log_lsp(&self, event: LspEvent, peer: IpAddr, text: &str) {
        let admitted = self.admit(|books| books.lsp_events.entry(event).or_default());
        let Some(unlogged) = admitted else { return };
        let unlogged = (unlogged > 0).then_some(unlogged);

        // An LSP's name comes from the network.
        let text = crate::text::printable(text);
        match event {
            LspEvent::Synchronized
            | LspEvent::Updated
            | LspEvent::Initiated
            | LspEvent::Deleted
            | LspEvent::Optimized => tracing::info!(%peer, unlogged, "PCEP: {text}"),
            _ => tracing::warn!(%peer, unlogged, "PCEP: {text}"),
        }
    }

    /// Lists a session until the entry is dropped.
    pub fn enter(&self, peer: SocketAddr, role: Role, security: Security) -> StatusEntry {
        let row = SessionRow {
            peer,
            role,
            state: State::OpenWait,
            security,
            age: 0,
            timers: Timers::default(),
            peer_timers: None,
            objectives: None,
            max_sid_depth: None,
            stateful: false,
            pending: 0,
            counts: Counts::default(),
        };

        let mut books = lock(&self.0);
        let key = books.next_key;
        books.next_key += 1;
        books.rows.insert(key, (Instant::now(), row));
        StatusEntry { status: self.clone(), key }
    }
}

/// A session's place in the [`PcepStatus`].
pub(super) struct StatusEntry {
    status: PcepStatus,
    key: u64,
}

impl StatusEntry {
    pub fn update(&self, session: &Session, pending: usize) {
        let mut guard = lock(&self.status.0);
        let books = &mut *guard;
        let Some((_, row)) = books.rows.get_mut(&self.key) else { return };

        books.pending = books.pending + pending - std::mem::replace(&mut row.pending, pending);
        let before = std::mem::replace(&mut row.counts, session.counts());
        let changed = std::mem::replace(&mut row.state, session.state()) != session.state();
        row.timers = session.timers();
        if let Some(peer) = session.peer().filter(|_| changed) {
            row.peer_timers = Some(peer.timers);
            row.max_sid_depth = peer.max_depth.map(Into::into);
            row.stateful = session.stateful().is_some();
            row.objectives = session.objectives().map(<[_]>::to_vec);
        }

        let SessionRow { peer, security, .. } = *row;
        drop(guard);

        if changed && session.state() == State::Up {
            self.status.record(
                ConnectionEvent::Opened,
                peer,
                format_args!("session up, security {security}"),
            );
        }
        if session.counts().overloaded > before.overloaded {
            self.status.record(
                ConnectionEvent::Overloaded,
                peer,
                "requests were turned away by overload",
            );
        }
    }
}

impl Drop for StatusEntry {
    fn drop(&mut self) {
        let mut books = lock(&self.status.0);
        let Some((_, row)) = books.rows.remove(&self.key) else { return };
        books.pending -= row.pending;
        for (name, count) in row.counts.named() {
            *books.past.entry(name).or_default() += count;
        }
    }
}
