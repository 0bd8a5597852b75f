//! The speaker as its driver sees it: its circuits, and its life from start to leave.

use std::time::Duration;

use super::adjacency::AdjacencyEvent;
use super::circuit::{Circuit, LocalSystem};
use super::content::HostLsps;
use super::emulation::EmulatedLsps;
use super::flooding::PDU_INTERVAL;
use super::origination::OwnLsps;
use super::outbox::{IsisEvent, IsisFrame, IsisOutbox};
use super::settings::{CircuitSettings, IsisSettings, MAX_CIRCUITS};
use crate::bfd::{BfdPeer, PathFailure};
use crate::linkstate::isis::database::LspDatabase;
use crate::values::Time;
use crate::wire::isis::build::LspDraft;
use crate::wire::isis::header::PduType;
use crate::wire::isis::levels::Levels;
use crate::wire::isis::lsp::Level;
use crate::wire::isis::system::Dotted;

/// On leaving, how long we wait for the purges to be acknowledged once all have been sent.
const LEAVE_PATIENCE: Duration = Duration::from_millis(2500);
/// How long we stay silent for another system that has our ID, before we look whether it still does.
const YIELD_TIME: Duration = Duration::from_secs(300);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum SpeakerPhase {
    Running,
    /// Our LSPs are being purged, to stop or to come back under another system ID.
    Leaving {
        until: Time,
        for_good: bool,
    },
    /// Another system has our ID, and we are silent so that its LSPs stand.
    Yielding {
        until: Time,
    },
    Gone,
}

#[derive(Debug)]
pub(crate) struct IsisSpeaker {
    pub(super) local: LocalSystem,
    pub(super) circuits: Vec<Circuit>,
    pub(super) own: OwnLsps,
    pub(super) host: HostLsps,
    pub(super) emulated: EmulatedLsps,
    phase: SpeakerPhase,
    /// A level is no longer run, and its LSPs are still in the database.
    has_lost_a_level: bool,
    adjacencies_changed: bool,
}

impl IsisSpeaker {
    /// `seed` decides the jitter of the timers.
    pub fn new(now: Time, settings: IsisSettings, seed: u64) -> Self {
        let local = LocalSystem {
            now,
            system: settings.system,
            areas: settings.areas.clone(),
            settings,
            outbox: IsisOutbox::default(),
            random: fastrand::Rng::with_seed(seed),
            links_changed: true,
        };
        let mut speaker = Self {
            local,
            circuits: Vec::new(),
            own: OwnLsps::default(),
            host: HostLsps::default(),
            emulated: EmulatedLsps::default(),
            phase: SpeakerPhase::Running,
            has_lost_a_level: false,
            adjacencies_changed: false,
        };
        speaker.open_circuits();
        speaker
    }

    /// Takes on new settings, and disturbs only what they change.
    pub fn configure(&mut self, now: Time, settings: IsisSettings) {
        self.local.now = now;
        if settings == self.local.settings || self.phase == SpeakerPhase::Gone {
            return;
        }

        // Circuits say goodbye under the settings that their neighbours know.
        for circuit in std::mem::take(&mut self.circuits) {
            self.keep_or_close(circuit, &settings);
        }

        let room_before = Level::ALL.map(|level| self.fragment_room(level));
        let old = std::mem::replace(&mut self.local.settings, settings);
        for (level, room) in Level::ALL.into_iter().zip(room_before) {
            if self.fragment_room(level) != room {
                self.refragment(level);
            }
            if self.local.settings.keys[level].send != old.keys[level].send {
                self.own.renew_all(level);
            }
        }
        if self.local.settings.keys != old.keys {
            for circuit in &mut self.circuits {
                circuit.withdraw_key_complaints();
            }
        }

        // Areas that were configured stay in use when the settings leave them open.
        if !self.local.settings.areas.is_empty() {
            self.local.areas = self.local.settings.areas.clone();
        }
        if self.local.settings.possible_levels() != old.possible_levels() {
            self.has_lost_a_level = true;
        }
        if let SpeakerPhase::Yielding { .. } = self.phase {
            self.stop_yielding();
        }
        if self.local.settings.system != self.local.system && self.phase == SpeakerPhase::Running {
            self.begin_leaving(false);
        }

        self.open_circuits();
        self.local.links_changed = true;
    }

    fn keep_or_close(&mut self, mut circuit: Circuit, settings: &IsisSettings) {
        let wanted = settings.circuits.iter().find(|wanted| wanted.name == circuit.settings.name);
        let link = wanted.and_then(|wanted| wanted.link).filter(|link| link.id == circuit.link.id);

        let (wanted, link) = match (wanted, link) {
            (Some(wanted), Some(link)) => (wanted, link),
            // The link is gone, and nobody can be told.
            (Some(_), None) => return circuit.close(&mut self.local),
            (None, _) => return self.abandon(circuit, settings.possible_levels()),
        };

        let is_same_circuit = link.mac == circuit.link.mac
            && wanted.kind.is_none_or(|kind| kind == circuit.kind)
            && settings.levels.is_none_or(|levels| levels == circuit.levels);
        if !is_same_circuit {
            return self.abandon(circuit, settings.possible_levels());
        }

        if *wanted != circuit.settings || settings.areas != self.local.settings.areas {
            circuit.settings = wanted.clone();
            circuit.link = link;
            circuit.withdraw_key_complaints();
            circuit.hurry_hello(self.local.now);
            circuit.settle(&mut self.local);
        }
        self.circuits.push(circuit);
    }

    /// Closes a circuit that still works. It is the last chance to purge this host's LSPs of a
    /// level that is not among those `kept`.
    fn abandon(&mut self, circuit: Circuit, kept: Option<Levels>) {
        for (key, sequence) in self.own.sequences() {
            let is_kept = kept.is_some_and(|kept| kept.contains(key.level));
            let is_heard = circuit.queues[key.level].is_some();

            if is_heard && !is_kept && key.id.node.system == self.local.system {
                let signing_key = self.local.settings.keys[key.level].send.as_ref();
                let purge = LspDraft::purge(key.level, key.id, sequence).encode(signing_key);
                circuit.send(&mut self.local.outbox, PduType::Lsp(key.level), purge);
            }
        }

        circuit.say_goodbye(&mut self.local);
        circuit.close(&mut self.local);
    }

    /// Opens each configured circuit that has a link and is not open yet.
    fn open_circuits(&mut self) {
        if self.phase != SpeakerPhase::Running {
            return;
        }

        for settings in self.local.settings.circuits.clone() {
            if let Some(link) = settings.link
                && self.circuit_of(&settings).is_none()
                && let Some(number) = self.unused_circuit_number()
            {
                self.circuits.push(Circuit::open(&mut self.local, settings, link, number));
            }
        }
    }

    pub(super) fn circuit_of(&self, settings: &CircuitSettings) -> Option<&Circuit> {
        self.circuits.iter().find(|circuit| circuit.settings.name == settings.name)
    }

    fn unused_circuit_number(&self) -> Option<u8> {
        (1..=MAX_CIRCUITS)
            .find(|&number| self.circuits.iter().all(|circuit| circuit.number != number))
    }

    /// Purges our LSPs and then says goodbye. See [`Self::has_left`].
    pub fn leave(&mut self, now: Time) {
        self.local.now = now;
        if !matches!(self.phase, SpeakerPhase::Gone | SpeakerPhase::Leaving { for_good: true, .. })
        {
            self.begin_leaving(true);
        }
    }

    pub fn has_left(&self) -> bool {
        self.phase == SpeakerPhase::Gone
    }

    /// Whether it is leaving, has left, or is silent for a duplicate of its ID.
    pub(super) fn is_leaving(&self) -> bool {
        self.phase != SpeakerPhase::Running
    }

    fn begin_leaving(&mut self, for_good: bool) {
        let sending_time = PDU_INTERVAL * self.own.len() as u32;
        let until = self.local.now + sending_time + LEAVE_PATIENCE;

        self.phase = SpeakerPhase::Leaving { until, for_good };
        self.own.withdraw_all();
    }

    fn finish_leaving(&mut self) {
        let SpeakerPhase::Leaving { until, for_good } = self.phase else { return };

        if self.local.now < until && self.has_backlog() {
            return;
        }

        self.fall_silent();

        self.phase = if for_good { SpeakerPhase::Gone } else { SpeakerPhase::Running };
        self.local.system = self.local.settings.system;
        self.local.links_changed = true;
        self.open_circuits();
    }

    /// Whether some circuit has yet to send an LSP, or to have one acknowledged.
    pub(super) fn has_backlog(&self) -> bool {
        let mut queues = self.circuits.iter().flat_map(|circuit| circuit.queues.0.iter().flatten());

        queues.any(|queue| queue.backlog() > 0)
    }

    /// Closes every circuit, and forgets our LSPs without purging them.
    fn fall_silent(&mut self) {
        for circuit in std::mem::take(&mut self.circuits) {
            circuit.say_goodbye(&mut self.local);
            circuit.close(&mut self.local);
        }
        self.own = OwnLsps::default();
        self.host = HostLsps::default();
    }

    /// Each of our copies takes the routes of the other system away, and that may be a router.
    fn yield_to_duplicate(&mut self, database: &mut LspDatabase) {
        // Without our copies we come back with low sequence numbers, which displace nothing.
        database.retain(|key| !self.own.contains(key));
        self.fall_silent();

        self.phase = SpeakerPhase::Yielding { until: self.local.now + YIELD_TIME };
        self.local.links_changed = true;
        let warning = self.duplicate_id_problem().map(IsisEvent::Warning);
        self.local.outbox.events.extend(warning);
    }

    fn stop_yielding(&mut self) {
        self.phase = SpeakerPhase::Running;
        self.own.suspects_duplicate_until = self.local.now + YIELD_TIME;
        self.open_circuits();
    }

    /// Why the speaker is silent, if that is for another system with its ID.
    pub fn duplicate_id_problem(&self) -> Option<String> {
        matches!(self.phase, SpeakerPhase::Yielding { .. }).then(|| {
            format!(
                "duplicate system ID: another system originates LSPs as {}, so pced stays silent \
                 and looks again every {} minutes; give it another ID with isis.net",
                Dotted(self.local.system),
                YIELD_TIME.as_secs() / 60
            )
        })
    }

    /// Fires the timers that are due, and sends what the frames since the last call gave rise to.
    pub fn advance(&mut self, now: Time, database: &mut LspDatabase) {
        self.local.now = now;

        match self.phase {
            SpeakerPhase::Running if self.own.has_met_duplicate => {
                self.yield_to_duplicate(database)
            }
            SpeakerPhase::Yielding { until } if until <= now => self.stop_yielding(),
            _ => {}
        }

        for circuit in &mut self.circuits {
            circuit.expire(&mut self.local);
        }
        for key in database.expire(now) {
            self.flood(key, None);
        }
        self.forget_lost_levels(database);
        self.fetch_refused_lsps(database);

        // A new LSP can end an adjacency, and leaving can open circuits: both call for another turn.
        loop {
            self.take_due_announcement();
            if std::mem::take(&mut self.local.links_changed) {
                self.adjacencies_changed = true;
                self.review_host_lsps();
            }
            self.generate_due_lsps(database);

            for circuit in &mut self.circuits {
                circuit.send_due_hellos(&mut self.local);
                circuit.flood(&mut self.local, database);
            }
            self.finish_leaving();

            if !self.local.links_changed {
                return;
            }
        }
    }

    fn forget_lost_levels(&mut self, database: &mut LspDatabase) {
        if std::mem::take(&mut self.has_lost_a_level) {
            let kept = self.local.settings.possible_levels();
            database.retain(|key| {
                kept.is_some_and(|kept| kept.contains(key.level)) || self.own.contains(key)
            });
        }
    }

    /// When [`Self::advance`] must be called, if no frame comes first.
    pub fn deadline(&self, database: &LspDatabase) -> Time {
        let next_change = match self.phase {
            SpeakerPhase::Leaving { until, .. } | SpeakerPhase::Yielding { until } => until,
            SpeakerPhase::Running | SpeakerPhase::Gone => Time::NEVER,
        };

        (self.circuits.iter().map(Circuit::deadline))
            .chain([database.next_expiry(), self.own.deadline(), self.announcement_deadline()])
            .fold(next_change, Time::min)
    }

    pub fn poll_transmit(&mut self) -> Option<IsisFrame> {
        self.local.outbox.frames.pop_front()
    }

    pub fn take_events(&mut self) -> Vec<IsisEvent> {
        std::mem::take(&mut self.local.outbox.events)
    }

    /// Whether [`Self::starts`] may have changed since the last call.
    pub fn take_adjacencies_changed(&mut self) -> bool {
        std::mem::take(&mut self.adjacencies_changed)
    }

    /// For each circuit that has a neighbour at a level, whether its database has arrived.
    pub fn databases_loaded(&self, level: Level) -> impl Iterator<Item = bool> {
        let queues = self.circuits.iter().filter_map(move |circuit| circuit.queues[level].as_ref());
        queues.map(|queue| queue.load.is_none())
    }

    /// The neighbours that can have a BFD session. One on a LAN comes once for each level.
    pub fn bfd_peers(&self) -> impl Iterator<Item = BfdPeer> {
        self.circuits.iter().flat_map(|circuit| {
            circuit.adjacencies.iter().filter_map(move |adjacency| circuit.bfd_peer(adjacency))
        })
    }

    /// Ends the adjacencies with a neighbour whose BFD session has failed. One that is restarting
    /// keeps them, unless its BFD would have outlived the restart (RFC 8706 §3.2.3).
    pub fn bfd_session_failed(&mut self, now: Time, failure: PathFailure) {
        self.local.now = now;
        let PathFailure { peer, is_control_plane_independent } = failure;

        for circuit in &mut self.circuits {
            let failed = circuit.adjacencies.iter().find(|it| circuit.bfd_peer(it) == Some(peer));
            let Some(mac) = failed.map(|adjacency| adjacency.mac) else { continue };

            circuit.apply_where(&mut self.local, AdjacencyEvent::BfdSessionDown, |adjacency| {
                adjacency.mac == mac
                    && (adjacency.restart.is_none() || is_control_plane_independent)
            });
        }
    }
}
