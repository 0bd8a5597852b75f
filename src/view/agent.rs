//! Keeps a board current with a running agent, over its control socket.
//!
//! The agent announces changes of its PCEs, which are shown at once. It is asked for its topology
//! at intervals that grow with the time that the answer takes.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Thread};
use std::time::{Duration, Instant, SystemTime};

use super::board::BoardPart;
use super::paths::PathSet;
use super::timeline::EventLog;
use super::{Board, picture};
use crate::agent::selection::SelectionRow;
use crate::compute::Topology;
use crate::control::{AgentStatus, Client, ClientError, ControlRequest};
use crate::directory::Filter;
use crate::values::timestamp;

/// The least time between two questions about the topology, or two tries to reach the agent.
const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// The pause after a question about the topology is this many times as long as the answer took.
const REST_FACTOR: u32 = 5;
/// Events that come within this time are shown together.
const EVENT_BURST: Duration = Duration::from_millis(50);

#[derive(Clone)]
pub(crate) struct AgentFollower {
    client: Client,
    filter: Filter,
    board: Board,
    events: Arc<Mutex<EventLog>>,
}

impl AgentFollower {
    pub fn new(client: Client, filter: Filter, board: Board) -> Self {
        Self { client, filter, board, events: Arc::default() }
    }

    /// Posts the agent's state as it is now, and the time.
    pub fn post_once(&self) -> Result<(), ClientError> {
        let now = timestamp::display(SystemTime::now()).to_string();
        self.board.post([BoardPart::new("saved_at", &now)]);

        self.post_pces()?;
        self.post_network()
    }

    /// Follows the agent until the process ends, also through its restarts.
    pub fn spawn(self) {
        let for_network = self.clone();
        let network_thread = thread::spawn(move || for_network.follow_network());

        let for_pces = self.clone();
        let pce_thread = thread::spawn(move || for_pces.follow_pces(network_thread.thread()));

        thread::spawn(move || self.follow_events(pce_thread.thread()));
    }

    /// Logs each event, and wakes the thread that shows its effect.
    fn follow_events(&self, pce_thread: &Thread) {
        loop {
            // The other threads tell why there is no watch.
            for event in self.client.watch().into_iter().flatten().map_while(Result::ok) {
                self.events().push(event);
                pce_thread.unpark();
            }
            thread::sleep(POLL_INTERVAL);
        }
    }

    /// A PCE that is not usable changes without an event, so this asks at intervals too.
    fn follow_pces(&self, network_thread: &Thread) {
        loop {
            let version = self.board.version();
            let problem = self.post_pces().err().map(|error| error.to_string());
            self.board.post([BoardPart::new("agent_problem", &problem)]);

            if self.board.version() != version {
                network_thread.unpark();
            }
            thread::park_timeout(POLL_INTERVAL);
            thread::sleep(EVENT_BURST);
        }
    }

    fn follow_network(&self) {
        loop {
            let start = Instant::now();
            let problem = self.post_network().err().map(|error| error.to_string());
            self.board.post([BoardPart::new("topology_problem", &problem)]);

            // An agent that did not answer is asked again as soon as the other thread hears from it.
            let rest = start.elapsed() * REST_FACTOR;
            if problem.is_some() {
                thread::park_timeout(rest + POLL_INTERVAL);
            } else {
                thread::sleep(rest);
                thread::park_timeout(POLL_INTERVAL);
            }
        }
    }

    fn post_pces(&self) -> Result<(), ClientError> {
        let directory = self.client.directory()?;
        let selections: Vec<SelectionRow> = self.client.ask(&ControlRequest::ShowSelections)?;

        let events = self.events().part();
        self.board.post([
            picture::directory_part(&directory, &self.filter),
            BoardPart::new("selections", &selections),
            events,
        ]);
        Ok(())
    }

    fn post_network(&self) -> Result<(), ClientError> {
        let json: String = self.client.ask(&ControlRequest::ShowTopology)?;
        let topology = Topology::from_json(&json).map_err(|error| {
            ClientError::Refused(format!("its topology cannot be read: {error}"))
        })?;
        let routers = self.client.routers()?;
        let status: AgentStatus = self.client.ask(&ControlRequest::ShowStatus)?;

        // An agent that is no stateful PCE refuses the question.
        let paths = match self.client.ask(&ControlRequest::ShowLsps) {
            Ok(lsps) => PathSet::of_lsps(&topology, lsps),
            Err(ClientError::Refused(_)) => PathSet::default(),
            Err(error) => return Err(error),
        };

        self.board.post([BoardPart::new("own_router", &status.router_id)]);
        self.board.post(picture::network_parts(&topology, &routers, &paths));
        Ok(())
    }

    fn events(&self) -> MutexGuard<'_, EventLog> {
        self.events.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
