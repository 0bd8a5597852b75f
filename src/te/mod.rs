//! The TE database: the graph that paths are computed on, as OSPF describes it.
//!
//! A [`Snapshot`] copies the LSAs that matter and parses none, so it is cheap to take on the
//! protocol loop. [`Snapshot::topology`] does the rest on any thread.

mod area;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use crate::compute::{Builder, Link, NetworkId, Target, Topology, TopologyError};
use crate::linkstate::graph::Reach;
use crate::linkstate::ospf::database::{Database, Key, Scope};
use crate::linkstate::ospf::reachability::Reachability;
use crate::values::{AreaId, Time};
use crate::wire::lsa::{Function, Lsa, LsaHeader};
use crate::wire::ospf::Version;
use area::Area;

/// The topology LSAs of reachable routers, at one moment.
#[derive(Debug, Default)]
pub(crate) struct Snapshot {
    lsas: Vec<(Version, AreaId, LsaHeader, Range<usize>)>,
    bytes: Vec<u8>,
}

impl Snapshot {
    /// Whether a change of this LSA can change the topology. So can a change of the routers from
    /// which reachability starts.
    pub fn concerns(version: Version, key: Key) -> bool {
        matches!(key.scope, Scope::Area(_))
            && matches!(
                key.id.function(version),
                Function::Router
                    | Function::Network
                    | Function::IntraAreaPrefix
                    | Function::TrafficEngineering
                    | Function::RouterInformation
                    | Function::ExtendedPrefix
                    | Function::ExtendedLink
            )
    }

    /// Adds one version's database. `reachability` is up to date with it.
    pub fn add(&mut self, db: &Database, reachability: &Reachability) {
        for (_, scope, Lsa { header, bytes }) in db.iter(Time::ZERO) {
            if let Scope::Area(area) = scope
                && Self::concerns(db.version(), Key { scope, id: header.id })
                && !header.age.is_max()
                && reachability.of(header.id.router, scope) != Reach::Unreachable
            {
                let start = self.bytes.len();
                self.bytes.extend_from_slice(bytes);
                self.lsas.push((db.version(), area, header, start..self.bytes.len()));
            }
        }
    }

    /// Every two-way link, with its TE attributes if it has any and else its IGP cost alone.
    /// Fails only past the limits on size.
    pub fn topology(&self) -> Result<Topology, TopologyError> {
        // Sorted, so that the result does not depend on the order in which the LSAs arrived.
        let mut lsas: Vec<_> = self.lsas.iter().collect();
        lsas.sort_unstable_by_key(|(version, area, header, _)| (*version, *area, header.id));
        let mut builder = Builder::default();
        let mut areas = Vec::new();
        for run in lsas.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let mut area = Area::new(run[0].0);
            for (.., header, range) in run {
                area.read(Lsa { header: *header, bytes: &self.bytes[range.clone()] });
            }
            areas.push(area);
        }

        let mut networks = BTreeMap::new();
        let (mut v2, mut v3) = (Vec::new(), Vec::new());
        for (at, area) in areas.iter().enumerate() {
            let links = area.links(|network| {
                let next = NetworkId(networks.len() as u64);
                *networks.entry((at, network)).or_insert(next)
            });
            area.describe_routers(&links, &mut builder);
            if area.version == Version::V2 { v2.extend(links) } else { v3.extend(links) }
        }
        let has_te = |version| areas.iter().any(|area| area.version == version && area.has_te());
        let links = match has_te(Version::V3) && !has_te(Version::V2) {
            true => merge_versions(v3, v2),
            false => merge_versions(v2, v3),
        };
        links.into_iter().for_each(|link| builder.link(link));
        builder.build()
    }
}

/// A dual-stack link appears in both versions, but has its bandwidth once and fails as one. So a
/// link of the `other` version counts only if it leads to a router that the `main` one lacks.
fn merge_versions(mut main: Vec<Link>, other: Vec<Link>) -> Vec<Link> {
    let known: BTreeSet<_> = main.iter().map(|link| link.from).collect();
    let from_new = other.iter().filter(|link| !known.contains(&link.from));
    let new: BTreeSet<_> = from_new
        .flat_map(|link| {
            let network = matches!(link.to, Target::Network(_)).then_some(link.to);
            network.into_iter().chain([Target::Router(link.from)])
        })
        .collect();
    main.extend(other.into_iter().filter(|l| !known.contains(&l.from) || new.contains(&l.to)));
    main
}
