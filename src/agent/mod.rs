//! The whole of discovery, with no I/O and no clock: speakers for OSPFv2, OSPFv3 and IS-IS, the
//! directory that they feed, and the named selections that follow it.
//!
//! The daemon drives an [`Agent`] with raw sockets, and the simulator with in-memory links.

mod bfd;
pub(crate) mod convergence;
mod emulation;
mod isis;
pub(crate) mod selection;

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;
use std::time::Duration;

use self::isis::IsisInstance;
use self::selection::{Selections, Swap};
use crate::directory::feed::{Notice, OspfFeed};
use crate::directory::tracker::{self, PceChange, Tracker};
use crate::directory::{EventKind, Protocol, Router, RouterEntry};
use crate::emulate::emulation::{Emulation, EmulationSettings};
use crate::isis::outbox::IsisEvent;
use crate::isis::settings::IsisSettings;
use crate::linkstate::graph::{Coverage, DEFAULT_LAN_HOLD};
use crate::linkstate::ospf::database::{self, Database};
use crate::ospf::status::{AnnouncementProgress, NeighborRow};
use crate::ospf::{self, Datagram, OspfSpeaker};
use crate::te::Snapshot;
use crate::throttle::Throttle;
use crate::values::{Objective, RouterId, Time};
use crate::wire::isis::system::system_id_for;
use crate::wire::ospf::Version;
use crate::wire::pced::Codec;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct AgentSettings {
    /// For OSPFv2 and OSPFv3.
    pub ospf: [ospf::settings::OspfSettings; 2],
    pub isis: IsisSettings,
    pub directory: tracker::TrackerSettings,
    pub codec: Codec,
    /// How long a LAN that is being described anew keeps its members.
    pub lan_hold: Duration,
    pub selections: Vec<selection::SelectionSettings>,
    pub emulation: Option<EmulationSettings>,
}

impl AgentSettings {
    pub const DEFAULT_PROCESS_INTERVAL: Duration = Duration::from_secs(1);

    /// An agent with no interface, which announces nothing.
    pub fn new(router: RouterId) -> Self {
        let process_interval = Self::DEFAULT_PROCESS_INTERVAL;
        Self {
            ospf: Version::ALL.map(|_| ospf::settings::OspfSettings::new(router)),
            isis: IsisSettings::new(system_id_for(router.0.into())),
            directory: tracker::TrackerSettings { process_interval, ..Default::default() },
            codec: Codec::OSPF,
            lan_hold: DEFAULT_LAN_HOLD,
            selections: Vec::new(),
            emulation: None,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum AgentEvent {
    Ospf(Version, ospf::OspfEvent),
    Isis(IsisEvent),
    /// `unlogged` counts the notices of its kind since the last such event.
    Notice {
        protocol: Protocol,
        notice: Notice,
        unlogged: u64,
    },
    Directory(PceChange),
    Swap(Swap),
    /// A warning about the emulated network.
    Emulation(String),
}

/// Counters by component, and then by name.
pub(crate) type Counters = BTreeMap<String, BTreeMap<String, u64>>;

/// One version of OSPF.
#[derive(Debug)]
struct Instance {
    db: Database,
    speaker: OspfSpeaker,
    feed: OspfFeed,
    /// LSAs that must be read again though they have not changed, because the codec has.
    reread: Vec<database::LsaChange>,
}

impl Instance {
    fn new(now: Time, version: Version, settings: &AgentSettings, seed: u64) -> Self {
        let mut db = Database::new(version);
        let speaker = OspfSpeaker::new(now, &mut db, settings.ospf[version.index()].clone(), seed);
        let feed =
            OspfFeed::new(Coverage::Complete, settings.codec).with_lan_hold(settings.lan_hold);

        Self { db, speaker, feed, reread: Vec::new() }
    }
}

#[derive(Debug)]
pub(crate) struct Agent {
    instances: [Instance; 2],
    isis: IsisInstance,
    tracker: Tracker,
    selections: Selections,
    emulation: Option<Emulation>,
    events: VecDeque<AgentEvent>,
    /// Once the agent is leaving, the loss of its adjacencies says nothing about the PCEs.
    is_leaving: bool,
    topology_changed: bool,
    malformed: Throttle,
    rejected: Throttle,
    changes: BTreeMap<EventKind, u64>,
}

impl Agent {
    pub fn new(now: Time, settings: AgentSettings, seed: u64) -> Self {
        let isis = IsisInstance::new(now, &settings, seed);
        let instances = Version::ALL.map(|version| Instance::new(now, version, &settings, seed));
        let mut selections = Selections::default();
        selections.configure(settings.selections);

        Self {
            instances,
            isis,
            tracker: Tracker::new(settings.directory),
            selections,
            emulation: settings.emulation.map(Emulation::new),
            events: VecDeque::new(),
            is_leaving: false,
            topology_changed: true,
            malformed: Throttle::default(),
            rejected: Throttle::default(),
            changes: EventKind::ALL.iter().map(|&kind| (kind, 0)).collect(),
        }
    }

    /// Like every call that hands the agent something, this takes effect at [`Self::advance`].
    pub fn configure(&mut self, now: Time, settings: AgentSettings) {
        self.isis.configure(now, &settings);
        for (instance, ospf) in self.instances.iter_mut().zip(settings.ospf) {
            instance.speaker.configure(now, &mut instance.db, ospf);
            instance.feed.set_lan_hold(settings.lan_hold);
            instance.reread.extend(instance.feed.set_codec(settings.codec, &instance.db));
        }

        self.tracker.configure(settings.directory);
        self.selections.configure(settings.selections);
        self.configure_emulation(settings.emulation);
    }

    pub fn receive(&mut self, now: Time, datagram: Datagram<&[u8]>) {
        let instance = &mut self.instances[Version::of(datagram.source).index()];
        instance.speaker.receive(now, &mut instance.db, datagram);
    }

    /// Notes the objective functions that a PCE listed in PCEP.
    pub fn learn_objectives(&mut self, address: IpAddr, objectives: Option<Vec<Objective>>) {
        self.tracker.learn_objectives(address, objectives);
    }

    /// Withdraws everything, and then closes the adjacencies.
    pub fn leave(&mut self, now: Time) {
        self.is_leaving = true;
        self.isis.speaker.leave(now);
        self.configure_emulation(None);
        for instance in &mut self.instances {
            instance.speaker.leave(now, &mut instance.db);
        }
    }

    pub fn has_left(&self) -> bool {
        self.speakers().all(OspfSpeaker::has_left) && self.isis.speaker.has_left()
    }

    /// Fires what is due, and works through what has arrived.
    pub fn advance(&mut self, now: Time) {
        self.advance_emulation(now);

        for version in Version::ALL {
            let notices = self.advance_ospf(now, version);
            self.report(now, version.into(), notices);
        }
        let notices = self.advance_isis(now);
        self.report(now, Protocol::Isis, notices);

        if !self.is_leaving {
            self.commit_directory(now);
        }
    }

    /// Lets one speaker work, and tells the directory what has changed in its database.
    fn advance_ospf(&mut self, now: Time, version: Version) -> Vec<Notice> {
        let Instance { db, speaker, feed, reread } = &mut self.instances[version.index()];

        speaker.advance(now, db);
        let events = speaker.take_events().into_iter();
        self.events.extend(events.map(|event| AgentEvent::Ospf(version, event)));

        let mut changes = db.take_changes();
        if self.is_leaving {
            return Vec::new();
        }
        changes.append(reread);

        // Besides the LSAs, our own adjacencies and the end of a LAN's hold decide who is reachable.
        let has_hold_ended = feed.deadline() <= now;
        let have_starts_changed = speaker.take_starts_changed();
        if have_starts_changed {
            feed.set_starts(&speaker.starts());
        }
        self.topology_changed |= has_hold_ended
            || have_starts_changed
            || changes.iter().any(|change| Snapshot::concerns(version, change.key));

        feed.feed(now, db, &changes, &mut self.tracker)
    }

    /// Counts each notice, and passes on as many as the log may take.
    fn report(&mut self, now: Time, protocol: Protocol, notices: Vec<Notice>) {
        for notice in notices {
            let throttle = match notice {
                Notice::Malformed(..) => &mut self.malformed,
                Notice::Rejected(_) => &mut self.rejected,
            };
            if let Some(unlogged) = throttle.add(now) {
                self.events.push_back(AgentEvent::Notice { protocol, notice, unlogged });
            }
        }
    }

    /// Makes the directory's changes known, and lets the selections follow them.
    fn commit_directory(&mut self, now: Time) {
        // One lost link can alter hundreds of costs. They must not hold up the weightier news.
        let mut changes = self.tracker.commit(now);
        changes.sort_by_key(PceChange::is_only_of_cost);
        let swaps = self.selections.review(now, &self.tracker, !changes.is_empty());

        for change in changes {
            *self.changes.entry(change.kind).or_default() += 1;
            self.events.push_back(AgentEvent::Directory(change));
        }
        self.events.extend(swaps.into_iter().map(AgentEvent::Swap));
    }

    /// When [`Self::advance`] must be called, if nothing arrives first.
    pub fn deadline(&self) -> Time {
        let mut deadline =
            self.isis.speaker.deadline(&self.isis.database).min(self.emulation_deadline());
        for instance in &self.instances {
            deadline = deadline.min(instance.speaker.deadline(&instance.db));
        }

        // The directory of an agent that is leaving stands still.
        if self.is_leaving {
            return deadline;
        }

        for instance in &self.instances {
            deadline = deadline.min(instance.feed.deadline());
        }
        let others =
            [self.isis.feed.deadline(), self.tracker.deadline(), self.selections.deadline()];
        others.into_iter().fold(deadline, Time::min)
    }

    pub fn poll_transmit(&mut self) -> Option<Datagram> {
        self.instances.iter_mut().find_map(|instance| instance.speaker.poll_transmit())
    }

    pub fn poll_event(&mut self) -> Option<AgentEvent> {
        self.events.pop_front()
    }

    pub fn speaker(&self, version: Version) -> &OspfSpeaker {
        &self.instances[version.index()].speaker
    }

    pub fn database(&self, version: Version) -> &Database {
        &self.instances[version.index()].db
    }

    pub fn speakers(&self) -> impl Iterator<Item = &OspfSpeaker> {
        self.instances.iter().map(|instance| &instance.speaker)
    }

    /// Whether the TE database may have changed since the last call.
    pub fn take_topology_changed(&mut self) -> bool {
        std::mem::take(&mut self.topology_changed)
    }

    /// What the TE database is built from.
    pub fn topology_snapshot(&mut self, now: Time) -> Snapshot {
        let mut snapshot = Snapshot::default();
        for Instance { db, feed, .. } in &mut self.instances {
            snapshot.add(db, feed.search(now, db, &mut self.tracker));
        }

        let IsisInstance { database, feed, .. } = &mut self.isis;
        snapshot.add_isis(database, feed.search(now, database, &mut self.tracker));
        snapshot
    }

    /// How far the announcement has come, in the version that is furthest behind.
    pub fn announcement(&self) -> AnnouncementProgress {
        use AnnouncementProgress::{Current, NoArea, Waiting};

        let of_isis = self.isis.speaker.announcement();
        self.speakers().map(OspfSpeaker::announcement).fold(of_isis, |one, other| {
            match (one, other) {
                (Waiting { until }, Waiting { until: later }) if later > until => other,
                (Waiting { .. }, _) | (Current, NoArea) => one,
                _ => other,
            }
        })
    }

    /// Every router that the databases know, by protocol and ID.
    pub fn routers(&self) -> Vec<(Protocol, Router)> {
        let mut all = Vec::new();
        for Instance { db, feed, .. } in &self.instances {
            let protocol = Protocol::from(db.version());
            all.extend(feed.routers().into_iter().map(|router| (protocol, router)));
        }
        all.extend(self.isis.feed.routers().into_iter().map(|router| (Protocol::Isis, router)));
        all
    }

    /// What those routers say of themselves.
    pub fn router_entries(
        &mut self,
        now: Time,
        routers: &[(Protocol, Router)],
    ) -> Vec<RouterEntry> {
        let mut entries = Vec::new();
        for Instance { db, feed, .. } in &mut self.instances {
            feed.search(now, db, &mut self.tracker);

            let of_version =
                routers.iter().filter(|(protocol, _)| *protocol == db.version().into());
            entries.extend(of_version.map(|&(_, router)| feed.router_entry(db, router)));
        }

        let IsisInstance { database, feed, .. } = &mut self.isis;
        feed.search(now, database, &mut self.tracker);
        let of_isis = routers.iter().filter(|(protocol, _)| *protocol == Protocol::Isis);
        entries.extend(of_isis.map(|&(_, router)| feed.router_entry(database, router)));
        entries
    }

    pub fn tracker(&self) -> &Tracker {
        &self.tracker
    }

    pub fn selections(&self) -> &Selections {
        &self.selections
    }

    /// No cryptographic sequence number that was sent is as high as this.
    pub fn sequence(&self) -> u64 {
        self.speakers().map(OspfSpeaker::sequence).fold(0, u64::max)
    }

    pub fn raise_sequence(&mut self, floor: u64) {
        for instance in &mut self.instances {
            instance.speaker.raise_sequence(floor);
        }
    }

    pub fn neighbor_rows(&self, now: Time) -> Vec<NeighborRow> {
        let mut rows: Vec<_> =
            self.speakers().flat_map(|speaker| speaker.neighbor_rows(now)).collect();
        for row in &mut rows {
            row.name = self.tracker.name(Router::Ospf(row.router)).map(str::to_owned);
        }
        rows
    }

    /// The limits at which PCEs may be missing from the directory.
    pub fn limit_problems(&self) -> Vec<String> {
        let mut problems = Vec::new();

        for speaker in self.speakers().filter(|speaker| speaker.has_refused_lsas()) {
            problems.push(format!(
                "{}: LSAs were refused at the database's limit; raise lsas or database-bytes in [limits]",
                speaker.version()
            ));
        }
        if self.instances.iter().any(|it| it.feed.lacks_room()) || self.isis.feed.lacks_room() {
            problems.push("PCEs wait for room in the directory; raise pces in [limits]".to_owned());
        }
        problems
    }

    pub fn counters(&self) -> Counters {
        let mut counters = Counters::new();
        for Instance { speaker, feed, .. } in &self.instances {
            let own = speaker.counters().chain([("spf_runs".to_owned(), feed.searches())]);
            counters.insert(Protocol::from(speaker.version()).to_string(), own.collect());
        }
        counters.insert(Protocol::Isis.to_string(), self.isis.counters().collect());

        let directory = [
            ("malformed_pceds", self.malformed.count()),
            ("rejected_pceds", self.rejected.count()),
            ("deferred_changes", self.tracker.deferred()),
            ("selection_swaps", self.selections.swaps()),
        ];
        let changes = self.changes.iter().map(|(kind, &count)| (format!("pces_{kind}"), count));
        let directory = directory.into_iter().map(|(name, count)| (name.to_owned(), count));
        counters.insert("directory".to_owned(), directory.chain(changes).collect());
        counters
    }
}
