//! Plays the emulated network through the speaker of one OSPF version.
//!
//! Nothing is said before the speaker has a neighbor's whole database. Only that shows which router
//! IDs are taken, and what an earlier run has left behind.

mod census;
mod information;
mod render;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use hashbrown::HashSet;

use self::census::Census;
use super::backlog::{Agenda, Backlog, Player};
use super::emulation::EmulationSettings;
use super::network::{EmulatedNetwork, Node, NodeIndex, NodeState};
use crate::directory::Protocol;
use crate::linkstate::ospf::database::{Database, LsaChange, LsaKey, LsaScope};
use crate::ospf::OspfSpeaker;
use crate::ospf::emulation::{FirstRouterLink, Site, TooSoon};
use crate::values::{AreaId, RouterId, Time};
use crate::wire::lsa::{FloodingScope, Function, LsaId};

/// An LSA's age may fall short of the truth by this much, since routers count it in whole seconds.
const AGE_MARGIN: Duration = Duration::from_secs(2);

/// A reload may leave a million LSAs as they were. They cost nothing of the rate, so only this many
/// are compared in one call, and no Hello waits for the rest.
const MAX_UNCHANGED_AT_ONCE: u32 = 2000;

/// What is to be done with one LSA.
#[derive(Debug)]
enum LsaTask {
    Send(NodeIndex, Vec<u8>),
    Flush,
    /// Flush it, unless the instance in the database is a real router's.
    Release,
}

#[derive(Debug)]
pub(super) struct OspfPlayer {
    site: Site,
    speaking_since: Time,
    agenda: Agenda,
    /// LSAs of an earlier network or an earlier run. Those that their router does not send again
    /// are flushed.
    leftovers: BTreeMap<RouterId, Vec<LsaKey>>,
    /// The rest of the router whose turn it is.
    tasks: VecDeque<(LsaKey, LsaTask)>,
    neighbors: Vec<(AreaId, RouterId)>,
    /// The LS types that the area does not take, and of which the operator has been told.
    omitted_types: HashSet<u16>,
    warnings: Vec<String>,
}

impl Player for OspfPlayer {
    fn agenda(&self) -> &Agenda {
        &self.agenda
    }

    fn agenda_mut(&mut self) -> &mut Agenda {
        &mut self.agenda
    }

    fn has_work(&self) -> bool {
        self.agenda.has_work() || !self.leftovers.is_empty() || !self.tasks.is_empty()
    }

    fn restart(&mut self) {
        self.agenda.restart();
        self.tasks.clear();
        self.omitted_types.clear();
    }

    fn touch(&mut self, network: &EmulatedNetwork, index: NodeIndex) {
        self.agenda.backlog.touch(network, index);

        // What is waiting to go out in a real router's name must not.
        let node = network.node(index);
        if node.state == NodeState::Refused {
            for (_, task) in self.tasks.iter_mut().filter(|(key, _)| key.id.router == node.id) {
                *task = LsaTask::Release;
            }
        }
    }
}

impl OspfPlayer {
    pub fn new(now: Time, site: Site) -> Self {
        Self {
            site,
            speaking_since: now,
            agenda: Agenda::new(),
            leftovers: BTreeMap::new(),
            tasks: VecDeque::new(),
            neighbors: Vec::new(),
            omitted_types: HashSet::new(),
            warnings: Vec::new(),
        }
    }

    pub fn site(&self) -> Site {
        self.site
    }

    /// Takes in the `changes` of the database. Returns IDs that have turned out to be real routers'.
    pub fn survey(
        &mut self,
        now: Time,
        speaker: &mut OspfSpeaker,
        db: &Database,
        changes: &[LsaChange],
        network: &EmulatedNetwork,
    ) -> Vec<RouterId> {
        let mut real = Vec::new();

        let neighbors = speaker.neighbor_routers();
        if neighbors != self.neighbors {
            self.neighbors = neighbors;
            self.agenda.census_timer.demand();
        }

        for &LsaChange { key, .. } in changes {
            if Census::depends_on(db.version(), key) && db.emulated_at(key).is_none() {
                self.agenda.census_timer.request();
            }
        }

        for key in speaker.take_displaced() {
            let Some(node) = network.index_of(key.id.router) else { continue };

            match self.agenda.disputes.lose_round(now, node) {
                Some(time) if !self.is_new_router_lsa(now, db, key) => {
                    self.agenda.backlog.defer(node, time)
                }
                _ => real.push(key.id.router),
            }
        }

        if self.agenda.census_timer.fire(now) {
            real.extend(self.take_census(db));
        }
        real
    }

    fn take_census(&self, db: &Database) -> HashSet<RouterId> {
        let mut real = Census::take(db, self.site.agent).real_routers(&self.neighbors);

        // Once a router is emulated, a summary of its address may be an echo of our own.
        if self.agenda.must_restart {
            let mut hosts = census::summarized_hosts(db, self.site.area, &real);
            hosts.retain(|&host| {
                let key = self.site.key(LsaId::router_lsa(db.version(), host));
                key.is_some_and(|key| db.emulated_at(key).is_none())
            });
            real.extend(hosts);
        }
        real
    }

    /// Whether somebody else has originated this router-LSA since we began to speak. An instance
    /// from an earlier run of ours would be older.
    fn is_new_router_lsa(&self, now: Time, db: &Database, key: LsaKey) -> bool {
        let Some((_, lsa)) = db.lookup(key, now) else { return false };
        let age = Duration::from_secs(lsa.header.age.seconds().into());

        key.id.function(db.version()) == Function::Router
            && !lsa.header.age.is_max()
            && age + AGE_MARGIN < now - self.speaking_since
    }

    /// Hands the speaker as many LSAs as the rate allows. [`Self::survey`] comes first. Returns
    /// what the operator must be told.
    pub fn play(
        &mut self,
        now: Time,
        speaker: &mut OspfSpeaker,
        db: &mut Database,
        network: &EmulatedNetwork,
        settings: &EmulationSettings,
    ) -> Vec<String> {
        if std::mem::take(&mut self.agenda.must_restart) {
            self.agenda.backlog = Backlog::whole(network);
            self.collect_leftovers(db, network);
        }
        self.agenda.backlog.release_deferred(now, network);

        let attachment = network.first_if_up().map(|first| FirstRouterLink {
            area: self.site.area,
            router: first.id,
            cost: settings.cost,
        });
        speaker.attach(now, db, attachment);

        let mut unchanged = 0;
        while self.has_work()
            && self.agenda.pacer.allows(now, settings.rate)
            && unchanged < MAX_UNCHANGED_AT_ONCE
        {
            let Some((key, task)) = self.tasks.pop_front() else {
                self.take_next_router(db, network);
                continue;
            };

            let was_sent = match task {
                LsaTask::Send(node, body) => {
                    let outcome =
                        speaker.speak_for(now, db, (self.site, key), &body, settings.interval);
                    outcome.unwrap_or_else(|TooSoon(until)| {
                        self.agenda.backlog.defer(node, until);
                        false
                    })
                }
                LsaTask::Flush => speaker.flush_for(now, db, key),
                LsaTask::Release => {
                    db.emulated_at(key).is_some() && speaker.flush_for(now, db, key)
                }
            };
            if was_sent {
                self.agenda.pacer.spend();
            } else {
                unchanged += 1;
            }
        }

        speaker.set_flushing(self.has_work());
        std::mem::take(&mut self.warnings)
    }

    /// Finds the LSAs that this agent has sent, now or before a crash. A dead router's LSAs are
    /// taken over too, if its ID is to be emulated.
    fn collect_leftovers(&mut self, db: &Database, network: &EmulatedNetwork) {
        let census = Census::take(db, self.site.agent);
        let real = census.real_routers(&self.neighbors);
        let abandoned = census.abandoned_routers();

        self.leftovers.clear();
        for (slot, scope, lsa) in db.iter(Time::ZERO) {
            let key = LsaKey { scope, id: lsa.header.id };
            let router = key.id.router;
            let is_at_site = scope == LsaScope::Area(self.site.area) || scope == LsaScope::Domain;
            let is_inherited = is_at_site
                && (abandoned.contains(&router) || network.has_router(router))
                && !real.contains(&router);

            if is_inherited || db.is_emulated(slot) {
                self.leftovers.entry(router).or_default().push(key);
            }
        }
    }

    /// Fills `tasks` with the LSAs of the next router, or of one that is emulated no more.
    fn take_next_router(&mut self, db: &Database, network: &EmulatedNetwork) {
        let Some(index) = self.agenda.backlog.pop() else {
            let keys = self.leftovers.pop_first().into_iter().flat_map(|(_, keys)| keys);
            self.tasks.extend(keys.map(|key| (key, LsaTask::Flush)));
            return;
        };
        let node = network.node(index);
        let mut leftovers =
            BTreeSet::from_iter(self.leftovers.remove(&node.id).unwrap_or_default());

        for (id, body) in render::render(network, index, self.site) {
            match self.site.key(id) {
                Some(key) => {
                    leftovers.remove(&key);
                    self.add_task(db, (index, node.state), key, body);
                }
                None if body.is_some() => self.warn_of_omission(node, id),
                None => {}
            }
        }
        for key in leftovers {
            self.add_task(db, (index, node.state), key, None);
        }
    }

    /// `body` is `None` if the router does not have this LSA now.
    fn add_task(
        &mut self,
        db: &Database,
        (index, state): (NodeIndex, NodeState),
        key: LsaKey,
        body: Option<Vec<u8>>,
    ) {
        let task = match (state, body) {
            (NodeState::Up | NodeState::Down, Some(body)) => LsaTask::Send(index, body),
            _ if db.live(key).is_none() => return,
            (NodeState::Refused, _) => LsaTask::Release,
            _ => LsaTask::Flush,
        };

        self.tasks.push_back((key, task));
    }

    /// Says, once for each LS type, that the area does not take an LSA.
    fn warn_of_omission(&mut self, node: &Node, id: LsaId) {
        if !self.omitted_types.insert(id.kind) {
            return;
        }

        let Site { version, area, area_type, .. } = self.site;
        let function = id.function(version).name();
        let is_of_domain = id.flooding_scope(version) == Some(FloodingScope::Domain);
        let scope = if is_of_domain { " of domain scope" } else { "" };

        self.warnings.push(format!(
            "{} area {area} ({area_type}) takes no {function} LSA{scope}, so that of emulated \
             router {} is not sent, nor any like it",
            Protocol::from(version),
            node.label(),
        ));
    }
}
