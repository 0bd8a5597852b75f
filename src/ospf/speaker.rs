//! The speaker of one OSPF version: its interfaces, its database, and its life from start to leave.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::time::Duration;

use super::adoption::Adopted;
use super::flooding::Early;
use super::interface::Interface;
use super::neighbor::Neighbor;
use super::origination::Origination;
use super::outbox::{Datagram, Event, Outbox, Reason};
use super::port::Port;
use super::settings::{AreaType, Limits, Settings};
use crate::linkstate::ospf::database::{Change, Database, InterfaceId, Key, Scope, Slot};
use crate::values::{AreaId, RouterId, Time};
use crate::wire::lsa::{Age, LsaId};
use crate::wire::ospf::{Body, Version};

/// On leaving, the flush is resent this often, which outlasts a neighbour's MinLSArrival, and for
/// at most this long.
const LEAVE_RETRANSMIT: Duration = Duration::from_millis(400);
const LEAVE_PATIENCE: Duration = Duration::from_secs(3);

/// What interfaces and neighbours share.
#[derive(Debug)]
pub(super) struct Core {
    /// The time of the call that is being served.
    pub now: Time,
    pub db: Database,
    pub outbox: Outbox,
    pub limits: Limits,
    pub random: fastrand::Rng,
    /// Something that our own LSAs describe may have changed.
    pub links_changed: bool,
    /// LSAs at MaxAge that may be on no retransmission list any more.
    pub released: BTreeSet<Slot>,
    pub is_leaving: bool,
}

impl Core {
    pub fn is_at_max_age(&self, slot: Slot) -> bool {
        self.db.get(slot, self.now).is_some_and(|(_, lsa)| lsa.header.age.is_max())
    }

    /// Notes that a neighbour no longer waits for an LSA.
    pub fn release(&mut self, slot: Slot) {
        if self.is_at_max_age(slot) {
            self.released.insert(slot);
        }
    }

    pub fn retransmit_at(&self, port: &Port) -> Time {
        self.now
            + if self.is_leaving { LEAVE_RETRANSMIT } else { port.settings.retransmit_interval }
    }

    /// Whether the database may grow by so much. LSAs that discovery reads get a tenth more room,
    /// so that a flood of routes does not blind it.
    #[inline]
    pub fn has_room(&self, key: Key, lsas: usize, bytes: usize) -> bool {
        let is_read = key.id.function(self.db.version()).is_read();
        let allowed = |limit: usize| limit + if is_read { limit / 10 } else { 0 };
        (lsas == 0 || self.db.len() + lsas <= allowed(self.limits.lsas))
            && self.db.bytes() + bytes <= allowed(self.limits.database_bytes)
    }

    /// Whether the database is far enough below its limits to fetch what was refused.
    pub fn has_recovered(&self) -> bool {
        self.db.len() < self.limits.lsas / 4 * 3
            && self.db.bytes() < self.limits.database_bytes / 4 * 3
    }

    pub fn drop_lsa(&mut self, port: &Port, reason: Reason, id: LsaId, source: IpAddr) {
        let Limits { lsas, database_bytes, .. } = self.limits;
        self.outbox.dropped(self.now, port.name(), reason, || {
            let cause = match reason {
                Reason::LsaChecksum => "its checksum is wrong".to_owned(),
                Reason::LsaType => format!("a {} area has no such type", port.parameters.area_type),
                Reason::LsaLimit => {
                    format!("the database is at its limit of {lsas} LSAs or {database_bytes} bytes")
                }
                Reason::MalformedPced => "its PCED is malformed".to_owned(),
                _ => "it follows the last instance too soon".to_owned(),
            };
            format!("{id}, from {source}: {cause}")
        });
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Life {
    Running,
    /// Our LSAs are being flushed, to stop or to come back under another router ID.
    Leaving {
        until: Time,
        for_good: bool,
    },
    Gone,
}

#[derive(Debug)]
pub(crate) struct Speaker {
    pub(super) settings: Settings,
    /// The router ID in use. It trails that of the settings until the old one has left.
    pub(super) router: RouterId,
    pub(super) core: Core,
    pub(super) interfaces: Vec<Interface>,
    pub(super) adopted: Adopted,
    pub(super) origination: Origination,
    pub(super) early: BTreeMap<Key, Early>,
    life: Life,
    /// The scopes that the database may hold LSAs of.
    scopes: BTreeSet<Scope>,
    starts_changed: bool,
}

impl Speaker {
    /// `seed` makes the Database Description sequence numbers differ from the last run's.
    pub fn new(now: Time, version: Version, settings: Settings, seed: u64) -> Self {
        let core = Core {
            now,
            db: Database::new(version),
            outbox: Outbox::default(),
            limits: settings.limits,
            random: fastrand::Rng::with_seed(seed),
            links_changed: true,
            released: BTreeSet::new(),
            is_leaving: false,
        };
        let mut speaker = Self {
            router: settings.router,
            settings,
            core,
            interfaces: Vec::new(),
            adopted: Adopted::new(),
            origination: Origination::default(),
            early: BTreeMap::new(),
            life: Life::Running,
            scopes: BTreeSet::new(),
            starts_changed: false,
        };
        speaker.apply_settings();
        speaker
    }

    pub fn version(&self) -> Version {
        self.core.db.version()
    }

    pub fn database(&self) -> &Database {
        &self.core.db
    }

    /// Takes on new settings, and disturbs only what they change.
    pub fn configure(&mut self, now: Time, settings: Settings) {
        self.core.now = now;
        if settings == self.settings {
            return;
        }
        self.adopted.retain(|name, _| settings.interfaces.iter().any(|i| i.name == *name));
        self.core.limits = settings.limits;
        self.settings = settings;
        if self.settings.router != self.router && self.life == Life::Running {
            self.begin_leaving(false);
        }
        self.apply_settings();
    }

    /// Opens, updates and closes interfaces to match the settings.
    pub(super) fn apply_settings(&mut self) {
        if self.life == Life::Gone {
            return;
        }
        let wanted: Vec<_> = (self.settings.interfaces.iter())
            .filter_map(|settings| {
                Some((settings.clone(), settings.link.clone()?, self.parameters(settings)))
            })
            .collect();
        let mut old = std::mem::take(&mut self.interfaces);
        let mut opening = Vec::new();
        for (settings, link, parameters) in wanted {
            let is_it = |i: &Interface| {
                i.port.name() == settings.name && i.survives(&settings, &link, parameters)
            };
            match old.iter().position(is_it).map(|index| old.remove(index)) {
                Some(mut interface) => {
                    interface.update(&self.core, settings, link, parameters);
                    self.interfaces.push(interface);
                }
                None if self.core.is_leaving => {}
                None => opening.push((settings, link, parameters)),
            }
        }
        old.into_iter().for_each(|interface| self.close(interface));
        self.forget_lost_scopes();
        for (settings, link, parameters) in opening {
            self.interfaces.push(Interface::open(
                &mut self.core,
                self.router,
                settings,
                link,
                parameters,
            ));
        }
        // Our LSAs list links in this order, which a reload must not disturb.
        self.interfaces.sort_by_key(|interface| interface.port.id());
        self.scopes = self.current_scopes();
        self.core.links_changed = true;
    }

    /// Leaves a link. If it still works, the neighbours are told, so that they need not wait.
    fn close(&mut self, interface: Interface) {
        let port = &interface.port;
        let settings =
            self.settings.interfaces.iter().find(|settings| settings.name == port.name());
        let is_lost =
            settings.is_some_and(|s| s.link.as_ref().is_none_or(|link| link.id != port.id()));
        if is_lost {
            return interface.close(&mut self.core, "the interface went down");
        }
        let kept = self.current_scopes();
        let abandoned =
            self.origination.keys().filter(|&key| port.carries(key) && !kept.contains(&key.scope));
        for lsa in abandoned.filter_map(|key| self.core.db.live(key)) {
            for neighbor in interface.full_neighbors().filter(|n| n.takes(lsa.header.id)) {
                let body = Body::Update(vec![lsa.with_age(Age::MAX)]);
                port.send(&mut self.core.outbox, port.toward(neighbor.address), &body);
            }
        }
        if !interface.neighbors.is_empty() {
            interface.say_goodbye(&mut self.core);
        }
        interface.close(&mut self.core, "the interface's settings changed");
    }

    /// The links that are open, and the areas that are configured. An area stays while its links
    /// are down, so that its PCEs are listed as unreachable.
    fn current_scopes(&self) -> BTreeSet<Scope> {
        let mut scopes: BTreeSet<_> =
            self.interfaces.iter().map(|i| Scope::Link(i.port.id())).collect();
        for parameters in self.settings.interfaces.iter().map(|settings| self.parameters(settings))
        {
            scopes.insert(Scope::Area(parameters.area));
            scopes.extend((parameters.area_type == AreaType::Normal).then_some(Scope::Domain));
        }
        scopes
    }

    fn forget_lost_scopes(&mut self) {
        let kept = self.current_scopes();
        if self.scopes.is_subset(&kept) {
            return;
        }
        let lost = self.core.db.iter(self.core.now).filter(|(_, scope, _)| !kept.contains(scope));
        for slot in lost.map(|(slot, ..)| slot).collect::<Vec<_>>() {
            self.core.db.remove(slot);
        }
        self.origination.forget(|key| !kept.contains(&key.scope));
    }

    /// Flushes our LSAs and then says goodbye. See [`Self::has_left`].
    pub fn leave(&mut self, now: Time) {
        self.core.now = now;
        if !matches!(self.life, Life::Gone | Life::Leaving { for_good: true, .. }) {
            self.begin_leaving(true);
        }
    }

    pub fn has_left(&self) -> bool {
        self.life == Life::Gone
    }

    fn begin_leaving(&mut self, for_good: bool) {
        self.life = Life::Leaving { until: self.core.now + LEAVE_PATIENCE, for_good };
        (self.core.is_leaving, self.core.links_changed) = (true, true);
        self.origination.lift_holds();
    }

    fn finish_leaving(&mut self) {
        let Life::Leaving { until, for_good } = self.life else { return };
        let mut own = self.origination.keys().filter_map(|key| self.core.db.find(key));
        if self.core.now < until && own.any(|slot| self.awaits_ack(slot)) {
            return;
        }
        drop(own);
        for interface in std::mem::take(&mut self.interfaces) {
            interface.say_goodbye(&mut self.core);
            interface.close(&mut self.core, "this host is leaving");
        }
        self.origination = Origination::default();
        self.life = if for_good { Life::Gone } else { Life::Running };
        (self.router, self.core.is_leaving) = (self.settings.router, for_good);
        self.apply_settings();
    }

    /// Fires the timers that are due, and sends what the packets since the last call gave rise to.
    pub fn advance(&mut self, now: Time) {
        self.core.now = now;
        for interface in &mut self.interfaces {
            interface.expire(&mut self.core);
        }
        self.take_early();
        // Sending can complete an adjacency, and flushing can free an LSA that waits to wrap.
        loop {
            self.age();
            if std::mem::take(&mut self.core.links_changed) {
                self.starts_changed = true;
                self.review_own_lsas();
            }
            self.originate();
            for interface in &mut self.interfaces {
                interface.transmit(&mut self.core);
            }
            self.finish_leaving();
            if !self.core.links_changed && !self.can_remove_lsas() {
                break;
            }
        }
    }

    /// When [`Self::advance`] must be called, if no packet comes first.
    pub fn deadline(&self) -> Time {
        let leaving = match self.life {
            Life::Leaving { until, .. } => until,
            Life::Running | Life::Gone => Time::NEVER,
        };
        (self.interfaces.iter().map(Interface::deadline))
            .chain(self.early.values().map(|early| early.due))
            .chain([self.core.db.next_expiry(), self.origination_deadline()])
            .fold(leaving, Time::min)
    }

    pub fn poll_transmit(&mut self) -> Option<Datagram> {
        self.core.outbox.datagrams.pop_front()
    }

    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.core.outbox.events)
    }

    /// The LSAs that changed since the last call.
    pub fn take_changes(&mut self) -> Vec<Change> {
        self.core.db.take_changes()
    }

    /// Whether [`Self::starts`] may have changed since the last call.
    pub fn take_starts_changed(&mut self) -> bool {
        std::mem::take(&mut self.starts_changed)
    }

    /// The cryptographic sequence number of the next packet.
    pub fn sequence(&self) -> u64 {
        self.core.outbox.sequence
    }

    /// Makes the cryptographic sequence number at least `floor`.
    pub fn raise_sequence(&mut self, floor: u64) {
        self.core.outbox.sequence = self.sequence().max(floor);
    }

    pub(super) fn position(&self, id: InterfaceId) -> Option<usize> {
        self.interfaces.iter().position(|interface| interface.port.id() == id)
    }

    pub(super) fn interfaces_in(&self, area: AreaId) -> impl Iterator<Item = &Interface> {
        self.interfaces.iter().filter(move |interface| interface.port.parameters.area == area)
    }

    pub(super) fn neighbors(&self) -> impl Iterator<Item = &Neighbor> {
        self.interfaces.iter().flat_map(|interface| &interface.neighbors)
    }
}
