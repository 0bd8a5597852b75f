//! What is known at the end of a replay.

use super::{CapturedNeighbor, History};
use crate::capture::tally::{Skip, Tally};
use crate::compute::{Topology, TopologyError};
use crate::directory::feed::{IsisFeed, OspfFeed};
use crate::directory::{Directory, RouterEntry};
use crate::linkstate::isis::database::LspDatabase;
use crate::linkstate::ospf::database::Database;
use crate::te::Snapshot;
use crate::values::Time;

/// The state of the captured network where the replay ended.
#[derive(Debug)]
pub struct Summary {
    directory: Directory,
    warnings: Vec<String>,
    pub(super) te: Snapshot,
    /// The time at which to read the ages in `databases`.
    pub(crate) now: Time,
    /// OSPFv2's and OSPFv3's.
    pub(crate) databases: Vec<Database>,
    /// One for each of `databases`.
    pub(super) ospf_feeds: Vec<OspfFeed>,
    pub(crate) isis: Option<(LspDatabase, IsisFeed)>,
    pub(crate) neighbors: Vec<CapturedNeighbor>,
    /// The states before the end. It is empty unless it was asked for.
    pub(crate) history: History,
    /// By their names in JSON.
    pub(crate) counters: Vec<(String, u64)>,
}

impl Summary {
    pub(super) fn new(now: Time, tally: &Tally, packets: [u64; 3], directory: Directory) -> Self {
        let [v2, v3, isis] = packets;
        let read = [
            ("frames", tally.frames),
            ("ospfv2_packets", v2),
            ("ospfv3_packets", v3),
            ("isis_packets", isis),
        ];
        let read = read.map(|(name, count)| (name.to_owned(), count));
        let skipped = Skip::ALL.iter().map(|&why| (format!("skipped_{why}"), tally.count(why)));

        Self {
            directory,
            warnings: tally.warnings(),
            te: Snapshot::default(),
            now,
            databases: Vec::new(),
            ospf_feeds: Vec::new(),
            isis: None,
            neighbors: Vec::new(),
            history: History::default(),
            counters: read.into_iter().chain(skipped).collect(),
        }
    }

    /// Every PCE, usable or not.
    pub fn directory(&self) -> &Directory {
        &self.directory
    }

    /// Every router, with what it says of itself, by protocol and ID.
    pub fn routers(&self) -> Vec<RouterEntry> {
        let ospf = self
            .databases
            .iter()
            .zip(&self.ospf_feeds)
            .flat_map(|(database, feed)| feed.router_entries(database));
        let isis = self.isis.iter().flat_map(|(database, feed)| feed.router_entries(database));
        ospf.chain(isis).collect()
    }

    /// Builds the traffic-engineering graph that OSPF and IS-IS described.
    ///
    /// # Errors
    /// If it is past the limits on size.
    pub fn topology(&self) -> Result<Topology, TopologyError> {
        self.te.topology()
    }

    /// What was skipped or cut, and why: one sentence each, for a person to read.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
