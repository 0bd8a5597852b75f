//! Plays the emulated network through the IS-IS speaker.
//!
//! A router's system ID spells its router ID: 198.18.0.7 is 1980.1800.0007. As in OSPF, nothing is
//! said before the speaker has a neighbor's whole database.

mod census;
mod render;

use std::collections::BTreeSet;

use hashbrown::HashSet;

use self::census::SystemCensus;
use super::backlog::{Agenda, Backlog, Player};
use super::emulation::EmulationSettings;
use super::network::{EmulatedNetwork, NodeIndex, NodeState};
use crate::isis::emulation::{FirstSystemLink, IsisSite, LspConventions};
use crate::isis::speaker::IsisSpeaker;
use crate::linkstate::isis::database::LspDatabase;
use crate::values::{RouterId, Time};
use crate::wire::isis::system::address_spelled_by;
use crate::wire::isis::{NodeId, SystemId};

#[derive(Debug)]
pub(super) struct IsisPlayer {
    site: IsisSite,
    conventions: LspConventions,
    agenda: Agenda,
    /// The systems of an earlier network or an earlier run that are yet to be purged.
    leftovers: BTreeSet<SystemId>,
    neighbors: Vec<SystemId>,
    /// The kinds of thing that IS-IS could not say. The operator is told of each once.
    omissions: BTreeSet<&'static str>,
}

impl Player for IsisPlayer {
    fn agenda(&self) -> &Agenda {
        &self.agenda
    }

    fn agenda_mut(&mut self) -> &mut Agenda {
        &mut self.agenda
    }

    fn has_work(&self) -> bool {
        self.agenda.has_work() || !self.leftovers.is_empty()
    }

    fn restart(&mut self) {
        self.agenda.restart();
        self.omissions.clear();
    }

    fn touch(&mut self, network: &EmulatedNetwork, index: NodeIndex) {
        self.agenda.backlog.touch(network, index);
    }
}

impl IsisPlayer {
    pub fn new(site: IsisSite) -> Self {
        Self {
            site,
            conventions: LspConventions::default(),
            agenda: Agenda::new(),
            leftovers: BTreeSet::new(),
            neighbors: Vec::new(),
            omissions: BTreeSet::new(),
        }
    }

    pub fn site(&self) -> IsisSite {
        self.site
    }

    /// Takes in what has arrived. Returns IDs that have turned out to be real routers'.
    pub fn survey(
        &mut self,
        now: Time,
        speaker: &mut IsisSpeaker,
        database: &LspDatabase,
        network: &EmulatedNetwork,
    ) -> Vec<RouterId> {
        if let Some(conventions) = speaker.conventions().filter(|new| *new != self.conventions) {
            self.conventions = conventions;
            self.restart();
        }

        let neighbors = speaker.neighbor_systems();
        if neighbors != self.neighbors {
            self.neighbors = neighbors;
            self.agenda.census_timer.demand();
        }
        if database.has_changes() {
            self.agenda.census_timer.request();
        }

        let mut real = Vec::new();
        for node in speaker.take_displaced().into_iter().filter_map(|it| node_of(network, it)) {
            match self.agenda.disputes.lose_round(now, node) {
                Some(time) => self.agenda.backlog.defer(node, time),
                None => real.push(network.node(node).id),
            }
        }

        if self.agenda.census_timer.fire(now) {
            real.extend(self.take_census(speaker, database, network));
        }
        real
    }

    /// Returns the router IDs that real systems have, or that their system IDs spell.
    fn take_census(
        &mut self,
        speaker: &mut IsisSpeaker,
        database: &LspDatabase,
        network: &EmulatedNetwork,
    ) -> Vec<RouterId> {
        let census = SystemCensus::take(speaker, database, self.site);

        if std::mem::take(&mut self.agenda.must_restart) {
            let mut earlier: HashSet<_> = census.abandoned_systems();
            earlier.extend(speaker.emulated_systems().into_iter().map(|(_, system)| system));
            earlier.retain(|&system| node_of(network, system).is_none());

            self.leftovers.extend(earlier);
            self.leftovers.retain(|&system| node_of(network, system).is_none());
            self.agenda.backlog = Backlog::whole(network);
        }

        let mut real = Vec::new();
        for system in census.real_systems(&self.neighbors) {
            if self.leftovers.remove(&system) {
                speaker.release(database, self.site.level, system);
            }
            real.extend(address_spelled_by(system).map(RouterId::from));
            real.extend(census.addresses_of(system));
        }
        real
    }

    /// Hands the speaker as many systems as the rate allows. [`Self::survey`] comes first. Returns
    /// what the operator must be told.
    pub fn play(
        &mut self,
        now: Time,
        speaker: &mut IsisSpeaker,
        database: &LspDatabase,
        network: &EmulatedNetwork,
        settings: &EmulationSettings,
    ) -> Vec<String> {
        let level = self.site.level;
        let mut warnings = Vec::new();
        self.agenda.backlog.release_deferred(now, network);

        speaker.attach(network.first_if_up().map(|first| FirstSystemLink {
            level,
            to: NodeId::router(first.system()),
            cost: settings.cost,
        }));

        while self.has_work() && self.agenda.pacer.allows(now, settings.rate) {
            self.agenda.pacer.spend();

            if let Some(index) = self.agenda.backlog.pop() {
                warnings.extend(self.speak_for(speaker, database, network, index));
            } else if let Some(system) = self.leftovers.pop_first() {
                speaker.speak_for(database, level, system, &[]);
            }
        }
        warnings
    }

    fn speak_for(
        &mut self,
        speaker: &mut IsisSpeaker,
        database: &LspDatabase,
        network: &EmulatedNetwork,
        index: NodeIndex,
    ) -> Vec<String> {
        let node = network.node(index);

        let mut lsps = match node.state {
            NodeState::Up | NodeState::Down => {
                render::render(network, index, self.site, &self.conventions)
            }
            NodeState::Flushed => render::RenderedLsps::default(),
            NodeState::Refused => {
                speaker.release(database, self.site.level, node.system());
                return Vec::new();
            }
        };
        if !speaker.speak_for(database, self.site.level, node.system(), &lsps.nodes) {
            lsps.omissions.push("what does not fit in 256 fragments");
        }

        let news = lsps.omissions.into_iter().filter(|&omission| self.omissions.insert(omission));
        news.map(|omission| {
            format!("the emulation leaves out of IS-IS {omission}, first of {}", node.label())
        })
        .collect()
    }
}

fn node_of(network: &EmulatedNetwork, system: SystemId) -> Option<NodeIndex> {
    network.index_of(address_spelled_by(system)?.into())
}
