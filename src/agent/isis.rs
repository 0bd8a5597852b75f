//! The agent's IS-IS half: the speaker, the database that it fills, and the feed that reads it.

use super::{Agent, AgentEvent, AgentSettings};
use crate::directory::Router;
use crate::directory::feed::{IsisFeed, Notice};
use crate::isis::outbox::{IsisEvent, IsisFrame};
use crate::isis::speaker::IsisSpeaker;
use crate::isis::status::{AdjacencyRow, CircuitRow};
use crate::linkstate::graph::Coverage;
use crate::linkstate::isis::database::{LspChange, LspDatabase};
use crate::ospf::{self, NeighborState};
use crate::values::Time;
use crate::wire::isis::hello::AdjacencyState;

#[derive(Debug)]
pub(crate) struct IsisInstance {
    pub database: LspDatabase,
    pub speaker: IsisSpeaker,
    pub(super) feed: IsisFeed,
    /// Changes to feed that did not come from the database.
    reread: Vec<LspChange>,
}

impl IsisInstance {
    pub(super) fn new(now: Time, settings: &AgentSettings, seed: u64) -> Self {
        let feed = IsisFeed::new(Coverage::Complete, settings.codec.for_isis());

        Self {
            database: LspDatabase::default(),
            speaker: IsisSpeaker::new(now, settings.isis.clone(), seed),
            feed: feed.with_lan_hold(settings.lan_hold),
            reread: Vec::new(),
        }
    }

    pub(super) fn configure(&mut self, now: Time, settings: &AgentSettings) {
        self.speaker.configure(now, settings.isis.clone());
        self.feed.set_lan_hold(settings.lan_hold);
        self.reread.extend(self.feed.set_codec(settings.codec.for_isis(), &self.database));
    }

    pub(super) fn counters(&self) -> impl Iterator<Item = (String, u64)> {
        self.speaker.counters().chain([("spf_runs".to_owned(), self.feed.searches())])
    }
}

impl Agent {
    pub fn isis(&self) -> &IsisInstance {
        &self.isis
    }

    #[cfg(test)]
    pub fn isis_mut(&mut self) -> &mut IsisInstance {
        &mut self.isis
    }

    pub fn receive_frame(&mut self, now: Time, frame: &IsisFrame<&[u8]>) {
        self.isis.speaker.receive(now, &mut self.isis.database, frame);
    }

    pub fn poll_frame(&mut self) -> Option<IsisFrame> {
        self.isis.speaker.poll_transmit()
    }

    /// Lets the speaker work, and tells the tracker what has changed.
    pub(super) fn advance_isis(&mut self, now: Time) -> Vec<Notice> {
        let IsisInstance { database, speaker, feed, reread } = &mut self.isis;
        speaker.advance(now, database);
        self.events.extend(speaker.take_events().into_iter().map(AgentEvent::Isis));

        let mut changes = database.take_changes();
        if self.is_leaving {
            return Vec::new();
        }
        changes.append(reread);

        let starts_changed = speaker.take_adjacencies_changed();
        if starts_changed {
            feed.set_starts(&speaker.starts());
        }

        // The end of a LAN's hold may cut routers off too.
        if starts_changed || !changes.is_empty() || feed.deadline() <= now {
            self.topology_changed = true;
        }
        feed.feed(now, database, &changes, &mut self.tracker)
    }

    pub fn circuit_rows(&self, now: Time) -> Vec<CircuitRow> {
        self.isis.speaker.circuit_rows(now, &self.isis.database)
    }

    pub fn adjacency_rows(&self, now: Time) -> Vec<AdjacencyRow> {
        let speaker = &self.isis.speaker;
        speaker.adjacency_rows(now, &self.isis.database, |system| {
            self.tracker.name(Router::Isis(system)).map(str::to_owned)
        })
    }
}

impl AgentEvent {
    /// The interface's name, if this is the loss of a neighbour there.
    pub fn lost_neighbor_on(&self) -> Option<&str> {
        match self {
            Self::Ospf(_, ospf::OspfEvent::Neighbor { interface, to: NeighborState::Down, .. })
            | Self::Isis(IsisEvent::Adjacency { interface, to: AdjacencyState::Down, .. }) => {
                Some(interface)
            }
            _ => None,
        }
    }
}
