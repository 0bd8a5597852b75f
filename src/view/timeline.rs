//! What happened over time: the events of the directory, and the steps of a capture.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::SystemTime;

use serde::Serialize;

use super::board::BoardPart;
use super::network::MapNetwork;
use super::paths::PathSet;
use super::pces::MapDirectory;
use crate::capture::History;
use crate::directory::{Event, Filter};
use crate::values::timestamp;

const MAX_EVENTS: usize = 2000;

/// The latest events, oldest first.
#[derive(Default, Serialize)]
pub(crate) struct EventLog {
    latest: VecDeque<Event>,
    /// How many came before those.
    dropped: u64,
}

impl EventLog {
    pub fn push(&mut self, event: Event) {
        if self.latest.len() == MAX_EVENTS {
            self.latest.pop_front();
            self.dropped += 1;
        }
        self.latest.push_back(event);
    }

    pub fn part(&self) -> BoardPart {
        BoardPart::new("events", self)
    }
}

/// The states before the end of a capture.
#[derive(Serialize)]
struct MapTimeline<'a> {
    networks: Vec<MapNetwork<'a>>,
    steps: Vec<TimelineStep<'a>>,
}

#[derive(Serialize)]
struct TimelineStep<'a> {
    #[serde(serialize_with = "timestamp::serialize")]
    time: SystemTime,
    /// A place in `networks`.
    network: usize,
    directory: MapDirectory<'a>,
}

pub(crate) fn timeline_part(history: &History, filter: &Filter) -> BoardPart {
    let mut timeline = MapTimeline { networks: Vec::new(), steps: Vec::new() };
    let no_paths = PathSet::default();

    for run in history.moments.chunk_by(|a, b| Arc::ptr_eq(&a.network, &b.network)) {
        for moment in run {
            timeline.steps.push(TimelineStep {
                time: moment.time,
                network: timeline.networks.len(),
                directory: MapDirectory::new(&moment.directory, filter),
            });
        }

        let state = &run[0].network;
        timeline.networks.push(MapNetwork::new(&state.topology, &state.routers, &no_paths));
    }
    BoardPart::new("timeline", &timeline)
}
