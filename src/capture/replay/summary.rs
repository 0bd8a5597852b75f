//! What is known at the end of a replay.

use super::Neighbor;
use crate::capture::tally::{Skip, Tally};
use crate::compute::{Topology, TopologyError};
use crate::directory::Directory;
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
    pub(crate) neighbors: Vec<Neighbor>,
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
        let skipped = Skip::ALL.iter().map(|&why| (format!("skipped_{why}"), tally.count(why)));
        Self {
            directory,
            warnings: tally.warnings(),
            te: Snapshot::default(),
            now,
            databases: Vec::new(),
            neighbors: Vec::new(),
            counters: read
                .map(|(name, n)| (name.to_owned(), n))
                .into_iter()
                .chain(skipped)
                .collect(),
        }
    }

    /// Every PCE, usable or not.
    pub fn directory(&self) -> &Directory {
        &self.directory
    }

    /// Builds the traffic-engineering graph that OSPF described.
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
