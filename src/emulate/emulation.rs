//! The running emulation: one network, the changes made to it, and a player for each protocol.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::backlog::Player;
use super::change::NetworkChange;
use super::isis::IsisPlayer;
use super::network::{EmulatedNetwork, FarSide, NodeIndex, NodeState};
use super::ospf::OspfPlayer;
use super::scenario::Inventory;
use super::words::Invalid;
use crate::directory::Protocol;
use crate::isis::speaker::IsisSpeaker;
use crate::linkstate::isis::database::LspDatabase;
use crate::linkstate::ospf::database::{Database, LsaChange};
use crate::ospf::OspfSpeaker;
use crate::ospf::settings::MIN_LS_INTERVAL;
use crate::text;
use crate::values::{RouterId, Time};
use crate::wire::pced::writer::PcedWriter;

/// A production capture played to its own network would otherwise log each of its routers.
const MAX_NAMED_REFUSALS: usize = 10;

/// What `[emulate]` says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct EmulationSettings {
    /// The shape or the file, for messages.
    pub source: String,
    pub network: Arc<EmulatedNetwork>,
    /// The metric of the agent's link to the first router.
    pub cost: u16,
    /// The most advertisements that go out in a second, in each protocol.
    pub rate: u32,
    /// The least time between two instances of one LSA.
    pub interval: Duration,
    pub writer: PcedWriter,
}

impl EmulationSettings {
    pub const DEFAULT_RATE: u32 = 20_000;

    pub fn new(source: &str, network: EmulatedNetwork, writer: PcedWriter) -> Self {
        Self {
            source: source.to_owned(),
            network: Arc::new(network),
            cost: 1,
            rate: Self::DEFAULT_RATE,
            interval: MIN_LS_INTERVAL,
            writer,
        }
    }

    /// For a shape such as `ring:5,pces=2`.
    #[cfg(test)]
    pub fn of_shape(typed: &str) -> Self {
        let shape: super::source::shape::Shape = typed.parse().unwrap();

        Self::new(typed, shape.generate().unwrap(), PcedWriter::BOTH)
    }

    /// What an operator must know before it runs.
    pub fn warning(&self) -> String {
        let network = &self.network;

        format!(
            "emulation INJECTS ROUTES into the IGP: {}, {} and {} from {}; use it in a lab only",
            text::counted(network.router_count() as u64, "router"),
            text::counted(network.link_count() as u64, "link"),
            text::counted(network.pce_count() as u64, "PCE"),
            text::printable(&self.source),
        )
    }
}

/// How the emulation stands.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct EmulationStatus {
    pub source: String,
    /// The protocols in which it has begun to speak.
    pub protocols: Vec<Protocol>,
    pub routers: usize,
    pub routers_down: usize,
    pub links: usize,
    pub links_down: usize,
    pub pces: usize,
    pub pces_withdrawn: usize,
    /// The routers that are not emulated, because a real router has their ID.
    pub refused: Vec<RouterId>,
    /// All of it has gone out, and every neighbor has acknowledged it.
    pub acknowledged: bool,
}

#[derive(Debug)]
pub(crate) struct Emulation {
    settings: EmulationSettings,
    /// The same as that of the settings, until the first change.
    network: Arc<EmulatedNetwork>,
    /// For OSPFv2 and OSPFv3, once their speakers have synchronized with a neighbor.
    ospf: [Option<OspfPlayer>; 2],
    isis: Option<IsisPlayer>,
    warnings: Vec<String>,
}

impl Emulation {
    pub fn new(settings: EmulationSettings) -> Self {
        Self {
            network: Arc::clone(&settings.network),
            ospf: Default::default(),
            isis: None,
            warnings: vec![settings.warning()],
            settings,
        }
    }

    /// Changes made by command stay, unless the network itself is another. `None` flushes all.
    pub fn configure(&mut self, settings: Option<EmulationSettings>) {
        // A low rate must not hold up a stop.
        let rate = self.settings.rate.max(EmulationSettings::DEFAULT_RATE);
        let nothing = EmulationSettings { network: Arc::default(), rate, ..self.settings.clone() };
        let mut settings = settings.unwrap_or(nothing);

        if settings.network == self.settings.network {
            // Keep one copy of it.
            settings.network = Arc::clone(&self.settings.network);
            self.settings = settings;
            return;
        }

        self.network = Arc::clone(&settings.network);
        self.settings = settings;
        for player in self.players_mut() {
            player.restart();
        }
        if !self.is_stopping() {
            self.warnings.push(self.settings.warning());
        }
    }

    /// Whether it has no network any more, and only flushes the last.
    pub fn is_stopping(&self) -> bool {
        self.network.router_count() == 0
    }

    /// Those that have begun to speak.
    fn players(&self) -> impl Iterator<Item = (Protocol, &dyn Player)> {
        let [v2, v3] = self.ospf.each_ref().map(|it| it.as_ref().map(|it| it as &dyn Player));
        let isis = self.isis.as_ref().map(|it| it as &dyn Player);

        let all = [(Protocol::Ospfv2, v2), (Protocol::Ospfv3, v3), (Protocol::Isis, isis)];
        all.into_iter().filter_map(|(protocol, player)| Some((protocol, player?)))
    }

    fn players_mut(&mut self) -> impl Iterator<Item = &mut dyn Player> {
        let ospf = self.ospf.iter_mut().flatten().map(|it| it as &mut dyn Player);

        ospf.chain(self.isis.iter_mut().map(|it| it as &mut dyn Player))
    }

    /// Whether all that it has to say has gone out.
    fn is_idle(&self) -> bool {
        self.players().all(|(_, player)| player.is_idle())
    }

    pub fn deadline(&self) -> Time {
        self.players().map(|(_, player)| player.deadline()).fold(Time::NEVER, Time::min)
    }

    /// What the operator must be told, since the last call.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    /// After an error, nothing has changed.
    pub fn apply(&mut self, change: &NetworkChange) -> Result<(), Invalid> {
        let touched = Arc::make_mut(&mut self.network).apply(change, self.settings.writer)?;
        self.touch(&touched);

        // The operator may be wrong in thinking that a real router has gone.
        if change.starts_router() {
            for player in self.players_mut() {
                player.agenda_mut().census_timer.demand();
            }
        }
        Ok(())
    }

    /// The network as it is now, on which changes can be tried without being sent.
    pub fn rehearsal(&self) -> Rehearsal {
        Rehearsal { network: Arc::clone(&self.network), writer: self.settings.writer }
    }

    /// Stops speaking for any router that a speaker finds to be real. `changes` are those of its
    /// database. Every speaker is surveyed before any plays, so that each knows what the others do.
    pub fn survey_ospf(
        &mut self,
        now: Time,
        speaker: &mut OspfSpeaker,
        db: &Database,
        changes: &[LsaChange],
    ) {
        let player = &mut self.ospf[db.version().index()];
        if player.as_ref().is_none_or(|player| !speaker.is_at(player.site())) {
            *player = speaker.emulation_site().map(|site| OspfPlayer::new(now, site));
        }

        if let Some(player) = player {
            let real = player.survey(now, speaker, db, changes, &self.network);
            self.refuse(real, db.version().into());
        }
    }

    pub fn play_ospf(&mut self, now: Time, speaker: &mut OspfSpeaker, db: &mut Database) {
        match &mut self.ospf[db.version().index()] {
            Some(player) => {
                let warnings = player.play(now, speaker, db, &self.network, &self.settings);
                self.warnings.extend(warnings);
            }
            None => {
                speaker.attach(now, db, None);
                speaker.set_flushing(false);
            }
        }
    }

    /// As [`Self::survey_ospf`]. The database still holds its changes.
    pub fn survey_isis(&mut self, now: Time, speaker: &mut IsisSpeaker, database: &LspDatabase) {
        if self.isis.take_if(|player| !speaker.is_at(player.site())).is_some() {
            speaker.release_all(database);
        }
        if self.isis.is_none() {
            self.isis = speaker.emulation_site().map(IsisPlayer::new);
        }

        if let Some(player) = &mut self.isis {
            let real = player.survey(now, speaker, database, &self.network);
            self.refuse(real, Protocol::Isis);
        }
    }

    pub fn play_isis(&mut self, now: Time, speaker: &mut IsisSpeaker, database: &LspDatabase) {
        if let Some(player) = &mut self.isis {
            let warnings = player.play(now, speaker, database, &self.network, &self.settings);
            self.warnings.extend(warnings);
        }
    }

    fn refuse(&mut self, mut real: Vec<RouterId>, protocol: Protocol) {
        real.sort_unstable();
        real.dedup();
        let mut refused: Vec<_> = real.iter().filter_map(|&id| self.network.index_of(id)).collect();
        refused.retain(|&index| self.network.node(index).state != NodeState::Refused);

        for &index in &refused {
            let touched = Arc::make_mut(&mut self.network).set_state(index, NodeState::Refused);
            self.touch(&touched);
        }

        for &index in refused.iter().take(MAX_NAMED_REFUSALS) {
            let label = self.network.node(index).label();
            let is_first = index == self.network.first;
            let effect = if is_first {
                "; the others hang off it, and are cut off until attach in [emulate] names another"
            } else {
                ""
            };

            self.warnings.push(format!(
                "refusing to emulate router {label}: its router ID is alive in the network, as \
                 {protocol} shows{effect}"
            ));
        }
        if refused.len() > MAX_NAMED_REFUSALS {
            let more = refused.len() - MAX_NAMED_REFUSALS;
            self.warnings.push(format!("refusing to emulate {more} more routers that are alive"));
        }
    }

    fn touch(&mut self, nodes: &[NodeIndex]) {
        let network = Arc::clone(&self.network);

        for player in self.players_mut() {
            for &node in nodes {
                player.touch(&network, node);
            }
        }
    }

    /// `speakers_are_settled` tells whether the speakers have an adjacency, and owe it nothing.
    pub fn status(&self, speakers_are_settled: bool) -> EmulationStatus {
        let network = &self.network;
        let protocols: Vec<_> = self.players().map(|(protocol, _)| protocol).collect();

        let mut status = EmulationStatus {
            source: self.settings.source.clone(),
            routers: network.router_count(),
            links: network.link_count(),
            links_down: links_down(network),
            pces: network.pce_count(),
            acknowledged: !protocols.is_empty() && self.is_idle() && speakers_are_settled,
            protocols,
            ..EmulationStatus::default()
        };

        for node in &network.nodes {
            match node.state {
                NodeState::Up => {}
                NodeState::Down | NodeState::Flushed => status.routers_down += 1,
                NodeState::Refused => status.refused.push(node.id),
            }
            if node.details().pce.as_ref().is_some_and(|pce| !pce.is_advertised) {
                status.pces_withdrawn += 1;
            }
        }
        status
    }
}

/// A link that is down at both ends counts once.
fn links_down(network: &EmulatedNetwork) -> usize {
    let down = network.interfaces.iter().filter(|interface| !interface.is_up);

    down.filter(|near| match near.far_side {
        FarSide::Interface(far) => {
            let far = network.interface(far);
            far.is_up || near.node < far.node
        }
        FarSide::Lan(_) => true,
    })
    .count()
}

/// A copy of the network, to check a scenario on before any of it is played.
pub(crate) struct Rehearsal {
    network: Arc<EmulatedNetwork>,
    writer: PcedWriter,
}

/// The first change of a scenario that cannot be made.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RefusedChange {
    /// Its place among the changes, from 0.
    pub position: usize,
    pub cause: String,
}

impl Rehearsal {
    /// Makes each change in turn. Returns what churn can work on, as it was before them.
    pub fn run(mut self, changes: &[Vec<String>]) -> Result<Inventory, RefusedChange> {
        let inventory = Inventory::of(&self.network);

        for (position, words) in changes.iter().enumerate() {
            NetworkChange::parse(words)
                .and_then(|change| Arc::make_mut(&mut self.network).apply(&change, self.writer))
                .map_err(|Invalid(cause)| RefusedChange { position, cause })?;
        }
        Ok(inventory)
    }
}
