//! Speaks for emulated systems, and links this host to them.
//!
//! Their LSPs are numbered, refreshed and purged as the host's own are. But they are not taken back
//! when a newer copy arrives (§7.3.16.1), since that may be a real router's. The caller is told, and
//! decides.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use super::adjacency::Adjacency;
use super::circuit::Circuit;
use super::origination::{NodeContent, displaces};
use super::speaker::IsisSpeaker;
use crate::linkstate::isis::database::{LspDatabase, LspKey};
use crate::values::Time;
use crate::wire::isis::build::{self, MetricStyle};
use crate::wire::isis::lsp::{Level, LspId};
use crate::wire::isis::snp::LspEntry;
use crate::wire::isis::{NodeId, SystemId};
use crate::wire::pced::IsisArea;

/// Where the emulated network joins the real one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct IsisSite {
    pub level: Level,
    pub agent: SystemId,
}

/// What the emulated systems' LSPs have in common with this host's.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct LspConventions {
    pub areas: Vec<IsisArea>,
    pub metric_style: MetricStyle,
    pub has_ipv6_topology: bool,
}

/// This host's link to the first emulated system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FirstSystemLink {
    pub level: Level,
    pub to: NodeId,
    pub cost: u16,
}

/// What the speaker remembers for an emulated network.
#[derive(Debug, Default)]
pub(super) struct EmulatedLsps {
    link: Option<FirstSystemLink>,
    is_in_use: bool,
    /// The systems of which another's copy of an LSP has displaced ours.
    displaced: BTreeSet<SystemId>,
}

impl EmulatedLsps {
    pub fn link_at(&self, level: Level) -> Option<FirstSystemLink> {
        self.link.filter(|link| link.level == level)
    }
}

impl IsisSpeaker {
    /// The highest level with a neighbour, once the database has all that the neighbour has.
    pub fn emulation_site(&self) -> Option<IsisSite> {
        let level = self.adjacencies().flat_map(|adjacency| adjacency.levels.iter()).max()?;
        let are_all_loaded = self.databases_loaded(level).min()?;

        (are_all_loaded && !self.is_leaving())
            .then_some(IsisSite { level, agent: self.local.system })
    }

    fn adjacencies(&self) -> impl Iterator<Item = &Adjacency> {
        self.circuits.iter().flat_map(|circuit| &circuit.adjacencies)
    }

    /// Whether this host still runs that level under that system ID, adjacent or not.
    pub fn is_at(&self, site: IsisSite) -> bool {
        let levels = self.local.settings.possible_levels();

        levels.is_some_and(|levels| levels.contains(site.level))
            && site.agent == self.local.system
            && !self.is_leaving()
    }

    /// `None` while there is no adjacency, since some of them follow the neighbours.
    pub fn conventions(&self) -> Option<LspConventions> {
        self.adjacencies().any(Adjacency::is_up).then(|| LspConventions {
            areas: self.local.areas.clone(),
            metric_style: self.local.settings.metric_style,
            has_ipv6_topology: self.circuits.iter().any(Circuit::has_ipv6_topology),
        })
    }

    /// Every system that is heard on a link.
    pub fn neighbor_systems(&self) -> Vec<SystemId> {
        self.adjacencies().map(|adjacency| adjacency.system).collect()
    }

    /// Whether the emulated LSPs have gone out, and no neighbour has yet to acknowledge one.
    pub fn is_acknowledged(&self) -> bool {
        self.emulated.is_in_use
            && self.adjacencies().any(Adjacency::is_up)
            && !self.own.has_outdated()
            && !self.has_backlog()
    }

    /// Gives this host's LSP a link to an emulated system, or takes it away.
    pub fn attach(&mut self, link: Option<FirstSystemLink>) {
        if self.emulated.link != link {
            self.emulated.link = link;
            self.local.links_changed = true;
        }
    }

    /// Says what an emulated system and its pseudonodes hold from now on. Its other LSPs are purged,
    /// whoever sent them. Returns whether all of it fits.
    pub fn speak_for(
        &mut self,
        database: &LspDatabase,
        level: Level,
        system: SystemId,
        nodes: &[(NodeId, NodeContent)],
    ) -> bool {
        if system == self.local.system {
            return true;
        }
        self.emulated.is_in_use = true;

        for key in self.own.keys_among(level, lsp_ids_of(system)) {
            if nodes.iter().all(|(node, _)| *node != key.id.node) {
                self.originate(level, key.id.node, None);
            }
        }
        for (node, content) in nodes {
            self.originate(level, *node, Some(content));
        }

        for held in database.range(level, lsp_ids_of(system), Time::ZERO) {
            let key = LspKey { level, id: held.header.id() };
            if !held.header.is_purge() && !self.own.is_in_use(key) {
                self.own.purge_at_once(key);
            }
        }

        let room = self.fragment_room(level);
        let most_fragments = usize::from(u8::MAX) + 1;
        nodes.iter().all(|(_, it)| build::fragments(&it.tlvs, room).len() <= most_fragments)
    }

    /// Stops speaking for a system. Our copies of its LSPs are purged, and others' are left alone.
    pub fn release(&mut self, database: &LspDatabase, level: Level, system: SystemId) {
        if system == self.local.system {
            return;
        }

        for key in self.own.keys_among(level, lsp_ids_of(system)) {
            if self.is_author(database, key) {
                self.own.purge_at_once(key);
            } else {
                self.own.forget(key);
            }
        }
    }

    /// Releases every emulated system, as the network leaves its site.
    pub fn release_all(&mut self, database: &LspDatabase) {
        self.attach(None);

        // A speaker that leaves is purging them already.
        if std::mem::take(&mut self.emulated.is_in_use) && !self.is_leaving() {
            for (level, system) in self.emulated_systems() {
                self.release(database, level, system);
            }
        }
    }

    /// The systems beside this host's that it speaks for, or lately did.
    pub fn emulated_systems(&self) -> BTreeSet<(Level, SystemId)> {
        let all = self.own.sequences().map(|(key, _)| (key.level, key.id.node.system));

        all.filter(|&(_, system)| system != self.local.system).collect()
    }

    /// Whether the database's copy of an LSP is one that this speaker sent.
    pub fn is_author(&self, database: &LspDatabase, key: LspKey) -> bool {
        database.live(key).is_some_and(|held| self.own.sequence(key) == Some(held.header.sequence))
    }

    /// The emulated systems of which others have replaced or purged an LSP since the last call.
    pub fn take_displaced(&mut self) -> BTreeSet<SystemId> {
        std::mem::take(&mut self.emulated.displaced)
    }

    /// Gives up an emulated LSP, if a neighbour's copy displaces ours.
    pub(super) fn give_way(&mut self, key: LspKey, theirs: LspEntry, ours: Option<LspEntry>) {
        let is_displaced = ours.map_or(!theirs.is_purge(), |ours| displaces(theirs, ours));

        if is_displaced && self.emulated.is_in_use && self.own.is_in_use(key) {
            self.own.forget(key);
            self.emulated.displaced.insert(key.id.node.system);
        }
    }
}

/// The IDs of a system's own LSPs, and of its pseudonodes'.
fn lsp_ids_of(system: SystemId) -> RangeInclusive<LspId> {
    let first = LspId { node: NodeId::router(system), fragment: 0 };
    let last = LspId { node: NodeId { system, pseudonode: u8::MAX }, fragment: u8::MAX };

    first..=last
}
