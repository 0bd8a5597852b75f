//! The TE database: the graph that paths are computed on, as OSPF and IS-IS describe it.
//!
//! A [`Snapshot`] copies the LSAs and LSPs that matter and parses none, so it is cheap to take on
//! the protocol loop. [`Snapshot::topology`] does the rest on any thread: it reads each protocol into
//! a [`View`](view::View) of the network, and merges the views.

mod attributes;
mod isis;
mod ospf;
mod parallel;
mod sids;
mod view;

use std::ops::Range;

use crate::compute::{Topology, TopologyError};
use crate::linkstate::graph::Reach;
use crate::linkstate::isis::database::LspDatabase;
use crate::linkstate::isis::reachability::LevelReachability;
use crate::linkstate::ospf::database::{Database, LsaKey, LsaScope};
use crate::linkstate::ospf::reachability::Reachability;
use crate::values::{AreaId, Time};
use crate::wire::isis::lsp::{Level, Lsp};
use crate::wire::isis::{LspHeader, SystemId};
use crate::wire::lsa::{Function, Lsa, LsaHeader};
use crate::wire::ospf::Version;
use view::NetworkNumbers;

/// The LSAs and LSPs of reachable routers that describe the topology, at one moment.
#[derive(Debug, Default)]
pub(crate) struct Snapshot {
    /// Each with its place in `bytes`.
    lsas: Vec<(Version, AreaId, LsaHeader, Range<usize>)>,
    lsps: Vec<(Level, LspHeader, Range<usize>)>,
    bytes: Vec<u8>,
}

impl Snapshot {
    /// Whether a change of this LSA can change the topology. So can a change of the routers from
    /// which reachability starts, and of any LSP.
    pub fn concerns(version: Version, key: LsaKey) -> bool {
        matches!(key.scope, LsaScope::Area(_))
            && matches!(
                key.id.function(version).legacy(),
                Function::Router
                    | Function::Network
                    | Function::IntraAreaPrefix
                    | Function::TrafficEngineering
                    | Function::RouterInformation
                    | Function::ExtendedPrefix
                    | Function::ExtendedLink
            )
    }

    /// Adds one OSPF version's database. `reachability` is up to date with it.
    pub fn add(&mut self, db: &Database, reachability: &Reachability) {
        for (_, scope, Lsa { header, bytes }) in db.iter(Time::ZERO) {
            if let LsaScope::Area(area) = scope
                && Self::concerns(db.version(), LsaKey { scope, id: header.id })
                && !header.age.is_max()
                && reachability.of(header.id.router, scope) != Reach::Unreachable
            {
                let place = self.copy(bytes);
                self.lsas.push((db.version(), area, header, place));
            }
        }
    }

    /// Adds the IS-IS database. `reachability` is up to date with it.
    pub fn add_isis(&mut self, db: &LspDatabase, reachability: &LevelReachability) {
        self.add_lsps(db, |level, system| reachability.of(system, level) != Reach::Unreachable);
    }

    fn add_lsps(&mut self, db: &LspDatabase, is_reachable: impl Fn(Level, SystemId) -> bool) {
        for level in Level::ALL {
            for Lsp { header, bytes } in db.level(level, Time::ZERO) {
                if !header.is_purge() && is_reachable(level, header.node.system) {
                    let place = self.copy(bytes);
                    self.lsps.push((level, header, place));
                }
            }
        }
    }

    /// Every two-way link, with its TE attributes if it has any and else its IGP cost alone.
    /// Fails only past the limits on size.
    pub fn topology(&self) -> Result<Topology, TopologyError> {
        let mut numbers = NetworkNumbers::default();
        let ospfv2 = ospf::view(Version::V2, self.lsas_of(Version::V2), &mut numbers);
        let ospfv3 = ospf::view(Version::V3, self.lsas_of(Version::V3), &mut numbers);

        let lsps = self.lsps.iter().map(|(level, header, place)| {
            (*level, Lsp { header: *header, bytes: &self.bytes[place.clone()] })
        });
        let isis = isis::view(lsps.collect(), &mut numbers);

        view::merge(ospfv2, ospfv3, isis).into_topology()
    }

    fn copy(&mut self, bytes: &[u8]) -> Range<usize> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        start..self.bytes.len()
    }

    fn lsas_of(&self, wanted: Version) -> Vec<(AreaId, Lsa<'_>)> {
        let lsas = self.lsas.iter().filter(|(version, ..)| *version == wanted);
        lsas.map(|(_, area, header, place)| {
            (*area, Lsa { header: *header, bytes: &self.bytes[place.clone()] })
        })
        .collect()
    }
}
