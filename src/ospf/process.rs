//! The OSPF process as a whole (§5): its attached networks, and its life from start to leave.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::adoption::Adopted;
use super::context::Context;
use super::diagnosis::duplicate_id_problem;
use super::emulation::EmulatedLsas;
use super::neighbor::Neighbor;
use super::network::AttachedNetwork;
use super::origination::Origination;
use super::outbox::OspfEvent;
use super::settings::{AreaType, OspfSettings};
use super::update::EarlyInstance;
use crate::linkstate::ospf::database::{InterfaceId, LsaKey, LsaScope};
use crate::values::{AreaId, RouterId, Time};
use crate::wire::lsa::{Age, Function};
use crate::wire::ospf::{PacketBody, Version};

/// How long we wait, as we leave, for our flushes to be acknowledged.
const LEAVE_PATIENCE: Duration = Duration::from_secs(3);

/// How long we stay silent for another router that has our router ID. Each new try may disturb
/// that router, so the time doubles.
const FIRST_SILENCE: Duration = Duration::from_secs(5 * 60);
const LONGEST_SILENCE: Duration = Duration::from_secs(24 * 3600);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Life {
    Running,
    /// Our LSAs are being flushed.
    Leaving {
        until: Time,
        purpose: LeavePurpose,
    },
    /// Another router has our router ID, so all interfaces are closed.
    GivingWay {
        until: Time,
    },
    Gone,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum LeavePurpose {
    Stop,
    ChangeRouterId,
    GiveWay,
}

#[derive(Debug)]
pub(super) struct Process {
    pub version: Version,
    pub settings: OspfSettings,
    /// The router ID in use. After a reload it stays the old one until that has left the network.
    pub router: RouterId,
    /// One for each interface that is up, in the order of their IDs.
    pub networks: Vec<AttachedNetwork>,
    pub adopted: Adopted,
    pub origination: Origination,
    pub emulated: EmulatedLsas,
    /// The LSAs that describe this host, as they were last handed to `origination`.
    pub host_lsas: BTreeSet<LsaKey>,
    /// A PCED has been handed to `origination` since the start.
    pub has_announced: bool,
    pub early_instances: BTreeMap<LsaKey, EarlyInstance>,
    pub starts_changed: bool,
    life: Life,
    /// How long to stay silent when we next give way.
    next_silence: Duration,
    /// The scopes that the database may hold LSAs of.
    scopes: BTreeSet<LsaScope>,
}

impl Process {
    pub fn new(version: Version, settings: OspfSettings) -> Self {
        Self {
            version,
            router: settings.router,
            settings,
            networks: Vec::new(),
            adopted: Adopted::default(),
            origination: Origination::default(),
            emulated: EmulatedLsas::default(),
            host_lsas: BTreeSet::new(),
            has_announced: false,
            early_instances: BTreeMap::new(),
            starts_changed: false,
            life: Life::Running,
            next_silence: FIRST_SILENCE,
            scopes: BTreeSet::new(),
        }
    }

    pub fn configure(&mut self, cx: &mut Context<'_>, settings: OspfSettings) {
        if settings == self.settings {
            return;
        }

        self.adopted.retain_configured(&settings);
        cx.shared.limits = settings.limits;
        self.settings = settings;

        if self.settings.router != self.router && !self.is_on_its_way_out() {
            self.next_silence = FIRST_SILENCE;
            self.begin_leaving(cx, LeavePurpose::ChangeRouterId);
        }
        self.apply_settings(cx);
    }

    /// Opens, updates and closes interfaces to match the settings.
    pub fn apply_settings(&mut self, cx: &mut Context<'_>) {
        if self.life == Life::Gone {
            return;
        }

        // Keep each network that can take on its new settings without losing its neighbors.
        let mut unmatched = std::mem::take(&mut self.networks);
        let mut to_open = Vec::new();
        for settings in self.settings.interfaces.clone() {
            let Some(link) = settings.link.clone() else { continue };
            let parameters = self.parameters(&settings);
            let survivor =
                unmatched.iter().position(|old| old.survives(&settings, &link, parameters));

            if let Some(index) = survivor {
                let mut network = unmatched.remove(index);
                network.update(cx, settings, link, parameters);
                self.networks.push(network);
            } else if !cx.shared.is_leaving {
                to_open.push((settings, link, parameters));
            }
        }

        for network in unmatched {
            self.close(cx, network);
        }
        self.forget_lost_scopes(cx);

        for (settings, link, parameters) in to_open {
            self.networks.push(AttachedNetwork::open(cx, self.router, settings, link, parameters));
        }

        // Our LSAs list links in this order, which a reload must not disturb.
        self.networks.sort_by_key(|network| network.interface.id());
        self.scopes = self.current_scopes();
        cx.shared.links_changed = true;
    }

    /// Leaves a network. If the link still works, the neighbors are told, so that they need not
    /// wait for the dead interval.
    fn close(&mut self, cx: &mut Context<'_>, network: AttachedNetwork) {
        let interface = &network.interface;
        let link_is_lost = self.settings.interfaces.iter().any(|settings| {
            settings.name == interface.name()
                && settings.link.as_ref().is_none_or(|link| link.id != interface.id())
        });
        if link_is_lost {
            return network.close(cx, "the interface went down");
        }

        // Flush our LSAs from the scopes that we leave with this network.
        let kept = self.current_scopes();
        let abandoned = (self.origination.keys())
            .filter(|&key| interface.carries(key) && !kept.contains(&key.scope));
        for lsa in abandoned.filter_map(|key| cx.db.live(key)) {
            let flush = PacketBody::Update(vec![lsa.with_age(Age::MAX)]);
            for neighbor in network.full_neighbors().filter(|n| n.accepts(lsa.header.id)) {
                interface.send(cx.outbox, interface.destination_for(neighbor.address), &flush);
            }
        }

        if !network.neighbors.is_empty() {
            network.say_goodbye(cx);
        }
        network.close(cx, "the interface's settings changed");
    }

    /// The links that are open, and the areas that are configured.
    ///
    /// An area stays while its links are down, so that its PCEs are listed as unreachable.
    fn current_scopes(&self) -> BTreeSet<LsaScope> {
        let mut scopes = BTreeSet::new();
        for network in &self.networks {
            scopes.insert(LsaScope::Link(network.interface.id()));
        }
        for settings in &self.settings.interfaces {
            let parameters = self.parameters(settings);
            scopes.insert(LsaScope::Area(parameters.area));
            if parameters.area_type == AreaType::Normal {
                scopes.insert(LsaScope::Domain);
            }
        }
        scopes
    }

    fn forget_lost_scopes(&mut self, cx: &mut Context<'_>) {
        let kept = self.current_scopes();
        if !self.scopes.is_subset(&kept) {
            self.forget_scopes(cx, |scope| !kept.contains(&scope));
        }
    }

    /// Drops every LSA of some scopes from the database, without a word to the neighbors.
    pub fn forget_scopes(&mut self, cx: &mut Context<'_>, is_lost: impl Fn(LsaScope) -> bool) {
        let lost = cx.db.iter(cx.now).filter(|&(_, scope, _)| is_lost(scope));
        let slots: Vec<_> = lost.map(|(slot, ..)| slot).collect();
        for slot in slots {
            cx.db.remove(slot);
        }

        self.origination.forget(|key| is_lost(key.scope));
        self.host_lsas.retain(|key| !is_lost(key.scope));
    }

    pub fn leave(&mut self, cx: &mut Context<'_>) {
        if !matches!(self.life, Life::Gone | Life::Leaving { purpose: LeavePurpose::Stop, .. }) {
            self.begin_leaving(cx, LeavePurpose::Stop);
        }
    }

    pub fn has_left(&self) -> bool {
        self.life == Life::Gone
    }

    fn is_on_its_way_out(&self) -> bool {
        matches!(self.life, Life::Leaving { .. } | Life::Gone)
    }

    fn begin_leaving(&mut self, cx: &mut Context<'_>, purpose: LeavePurpose) {
        self.life = Life::Leaving { until: cx.now + LEAVE_PATIENCE, purpose };
        cx.shared.is_leaving = true;
        cx.shared.links_changed = true;
        self.origination.flush_all_at_once(cx.db);
    }

    /// Gives a flush that goes out late its own time to be acknowledged.
    pub fn prolong_leaving(&mut self, now: Time) {
        if let Life::Leaving { until, .. } = &mut self.life {
            *until = now + LEAVE_PATIENCE;
        }
    }

    /// Says goodbye once our flushes are acknowledged, or we have waited long enough for that.
    fn finish_leaving(&mut self, cx: &mut Context<'_>) {
        let Life::Leaving { until, purpose } = self.life else { return };
        let flush_is_unacknowledged = (self.origination.keys())
            .filter_map(|key| cx.db.find(key))
            .any(|slot| self.awaits_acknowledgment(slot));
        if cx.now < until && (flush_is_unacknowledged || self.is_flushing_emulated_lsas()) {
            return;
        }

        let cause = match purpose {
            LeavePurpose::GiveWay => "another router has this host's router ID",
            LeavePurpose::Stop | LeavePurpose::ChangeRouterId => "this host is leaving",
        };
        self.fall_silent(cx, cause);

        match purpose {
            LeavePurpose::Stop => self.life = Life::Gone,
            LeavePurpose::GiveWay if self.settings.router == self.router => {
                self.life = Life::GivingWay { until: cx.now + self.next_silence };
                self.next_silence = LONGEST_SILENCE.min(2 * self.next_silence);
            }
            LeavePurpose::GiveWay | LeavePurpose::ChangeRouterId => self.start_again(cx),
        }
    }

    /// Two routers with one ID displace each other's LSAs for as long as both speak, and every route
    /// through the real one flaps. So we stop, and leave the LSAs to that router.
    fn give_way_to_a_duplicate(&mut self, cx: &mut Context<'_>) {
        match self.life {
            Life::Running if self.has_a_duplicate(cx) => {
                cx.outbox.events.push(OspfEvent::Warning(duplicate_id_problem(self.router)));

                // Only our Router Information is flushed. That router may never replace it, and
                // clients would go on using our PCE for as long as the router is reachable.
                let to_flush: BTreeSet<_> = (self.origination.keys())
                    .filter(|key| key.id.function(self.version) == Function::RouterInformation)
                    .filter(|&key| !self.origination.is_displaced(key))
                    .collect();
                self.origination.forget(|key| !to_flush.contains(&key));
                self.begin_leaving(cx, LeavePurpose::GiveWay);
            }
            Life::GivingWay { until } if until <= cx.now => {
                // The database still has that router's LSAs, which would pass for our own.
                self.forget_scopes(cx, |_| true);
                self.start_again(cx);
            }
            _ => {}
        }
    }

    pub fn is_giving_way(&self) -> bool {
        matches!(
            self.life,
            Life::GivingWay { .. } | Life::Leaving { purpose: LeavePurpose::GiveWay, .. }
        )
    }

    /// Closes every interface, and stops looking after our LSAs.
    fn fall_silent(&mut self, cx: &mut Context<'_>, cause: &'static str) {
        for network in std::mem::take(&mut self.networks) {
            network.say_goodbye(cx);
            network.close(cx, cause);
        }

        self.origination = Origination::default();
        self.host_lsas.clear();
        cx.shared.is_leaving = true;
    }

    fn start_again(&mut self, cx: &mut Context<'_>) {
        self.life = Life::Running;
        self.router = self.settings.router;
        cx.shared.is_leaving = false;
        self.apply_settings(cx);
    }

    pub fn advance(&mut self, cx: &mut Context<'_>) {
        for network in &mut self.networks {
            network.fire_timers(cx);
        }
        self.take_early_instances(cx);
        self.refresh_emulated_lsas(cx);

        // One round can give the next more to do: sending can complete an adjacency, and removing
        // an LSA can free its sequence number to start over.
        loop {
            self.age_database(cx);
            self.give_way_to_a_duplicate(cx);
            if std::mem::take(&mut cx.shared.links_changed) {
                self.starts_changed = true;
                self.hand_over_host_lsas(cx);
            }
            self.originate(cx);
            for network in &mut self.networks {
                network.transmit(cx);
            }
            self.finish_leaving(cx);

            if !cx.shared.links_changed && !self.can_remove_lsas(cx) {
                break;
            }
        }
    }

    pub fn deadline(&self) -> Time {
        let change_of_life = match self.life {
            Life::Leaving { until, .. } | Life::GivingWay { until } => until,
            Life::Running | Life::Gone => Time::NEVER,
        };

        (self.networks.iter().map(AttachedNetwork::deadline))
            .chain(self.early_instances.values().map(|early| early.due))
            .chain([self.emulated.deadline()])
            .fold(change_of_life.min(self.origination.deadline()), Time::min)
    }

    pub fn network_index(&self, id: InterfaceId) -> Option<usize> {
        self.networks.iter().position(|network| network.interface.id() == id)
    }

    pub fn networks_in(&self, area: AreaId) -> impl Iterator<Item = &AttachedNetwork> {
        self.networks.iter().filter(move |network| network.interface.parameters.area == area)
    }

    pub fn neighbors(&self) -> impl Iterator<Item = &Neighbor> {
        self.networks.iter().flat_map(|network| &network.neighbors)
    }
}
