//! Speaks for emulated routers: numbers their LSAs, refreshes them, and links this host to them.
//!
//! There may be a million such LSAs, so unlike the host's own they have no record and no timer. A
//! bit in the database marks the instances that we sent, and a slow sweep refreshes those. And
//! unlike the host's own they are not taken back at once when a newer instance arrives (§13.4),
//! since that may be a real router's. The caller is told, and decides.

use std::time::Duration;

use hashbrown::HashMap;

use super::context::Context;
use super::process::Process;
use super::settings::AreaType;
use super::speaker::OspfSpeaker;
use crate::linkstate::graph::description::AdvertisedEdge;
use crate::linkstate::ospf::database::{Database, LsaKey, LsaScope};
use crate::linkstate::ospf::reachability::Vertex;
use crate::values::{AreaId, RouterId, Time};
use crate::wire::lsa::topology::{LinkTarget, RouterLink};
use crate::wire::lsa::{FloodingScope, Function, Lsa, LsaBuf, LsaId, Sequence};
use crate::wire::ospf::{OspfOptions, Version};

/// The interface ID at both ends of the link between this host and the first emulated router. In
/// OSPFv2 it is the largest that cannot be taken for an address. By it a later run knows the link.
pub(crate) const ATTACHMENT_INTERFACE: u32 = 0x00FF_FFFF;

/// The sweep takes one step a second, and each step looks at every 1,200th slot of the database.
const SWEEP_STEPS: usize = 1200;
const SWEEP_PAUSE: Duration = Duration::from_secs(1);
/// The sweep passes over a younger LSA. So none gets older than LSRefreshTime.
const LEAST_REFRESH_AGE: u16 = 600;

/// A neighbor may keep a flushed LSA this long, and until then refuses a lower sequence number.
const FLUSH_MEMORY: Duration = Duration::from_secs(600);
/// How long a flush at MaxSequenceNumber is given to clear the network (§12.1.6).
const WRAP_PAUSE: Duration = Duration::from_secs(15);

/// Where the emulated network joins the real one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Site {
    pub version: Version,
    pub agent: RouterId,
    pub area: AreaId,
    pub area_type: AreaType,
    /// As in this host's own LSAs.
    pub options: OspfOptions,
}

impl Site {
    /// Whether AS-scoped LSAs are kept out.
    pub fn is_stub(self) -> bool {
        self.area_type != AreaType::Normal
    }

    /// `None` for an LSA that cannot be flooded here.
    pub fn key(self, id: LsaId) -> Option<LsaKey> {
        let suits_area = match id.function(self.version).legacy() {
            Function::Nssa => self.area_type == AreaType::Nssa,
            // §12.4.3.1 and RFC 3101 §1.3. In a stub area BIRD would never acknowledge it.
            Function::InterAreaRouter => !self.is_stub(),
            _ => true,
        };

        let scope = match id.flooding_scope(self.version)? {
            FloodingScope::Area if suits_area => LsaScope::Area(self.area),
            FloodingScope::Domain if !self.is_stub() => LsaScope::Domain,
            _ => return None,
        };
        Some(LsaKey { scope, id })
    }
}

/// This host's link to the first emulated router.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FirstRouterLink {
    pub area: AreaId,
    pub router: RouterId,
    pub cost: u16,
}

impl FirstRouterLink {
    pub(super) fn edge(self) -> AdvertisedEdge<Vertex> {
        let to = Vertex::Router(self.router);

        AdvertisedEdge { to, metric: self.cost.into(), interface: ATTACHMENT_INTERFACE }
    }

    pub(super) fn router_link(self) -> RouterLink {
        let interface = ATTACHMENT_INTERFACE;
        let target = LinkTarget::Router { router: self.router, interface, is_virtual: false };

        RouterLink { target, data: interface, metric: self.cost }
    }
}

/// An LSA that cannot go out yet, and when to offer it again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TooSoon(pub Time);

/// What a process remembers about the LSAs of emulated routers.
#[derive(Debug, Default)]
pub(super) struct EmulatedLsas {
    pub attachment: Option<FirstRouterLink>,
    /// More are yet to be flushed, so the process must not finish leaving.
    pub is_flushing: bool,
    /// `None` until the first has been sent.
    next_sweep: Option<Time>,
    sweep_step: usize,
    /// The last sequence number of each LSA that has been flushed of late, and when that was.
    flushed: HashMap<LsaKey, (Sequence, Time)>,
    /// Those whose place in the database another router's instance has taken.
    displaced: Vec<LsaKey>,
}

impl EmulatedLsas {
    pub fn are_in_use(&self) -> bool {
        self.next_sweep.is_some()
    }

    pub fn deadline(&self) -> Time {
        self.next_sweep.unwrap_or(Time::NEVER)
    }

    /// Takes note of an instance from a neighbor, just before it is installed.
    pub fn note_arrival(&mut self, cx: &Context<'_>, key: LsaKey, lsa: Lsa<'_>) {
        if !self.are_in_use() || cx.db.emulated_at(key).is_none() {
            return;
        }

        self.displaced.push(key);

        // A flush leaves the database at once, and the next instance must still be above it.
        if lsa.header.age.is_max() {
            self.flushed.insert(key, (lsa.header.sequence, cx.now));
        }
    }
}

impl Process {
    /// Takes the steps of the sweep that are due.
    pub fn refresh_emulated_lsas(&mut self, cx: &mut Context<'_>) {
        while let Some(due) = self.emulated.next_sweep.filter(|&due| due <= cx.now) {
            self.emulated.next_sweep = Some(due + SWEEP_PAUSE);
            self.emulated.sweep_step = (self.emulated.sweep_step + 1) % SWEEP_STEPS;

            for slot in cx.db.emulated_slots(self.emulated.sweep_step, SWEEP_STEPS) {
                let Some((scope, lsa)) = cx.db.get(slot, cx.now) else { continue };
                let header = lsa.header;
                if header.age.is_max() || header.age.seconds() < LEAST_REFRESH_AGE {
                    continue;
                }

                let key = LsaKey { scope, id: header.id };
                let body = lsa.body().rest().to_vec();
                if self.originate_emulated(cx, key, header.options, &body).is_err() {
                    self.emulated.displaced.push(key);
                }
            }

            if self.emulated.sweep_step == 0 {
                self.emulated.flushed.retain(|_, (_, time)| cx.now - *time < FLUSH_MEMORY);
                self.emulated.flushed.shrink_to_fit();
            }
        }
    }

    /// Floods an instance that is more recent than any that is known.
    fn originate_emulated(
        &mut self,
        cx: &mut Context<'_>,
        key: LsaKey,
        options: u8,
        body: &[u8],
    ) -> Result<(), TooSoon> {
        let in_database = cx.db.lookup(key, cx.now).map(|(_, lsa)| lsa.header.sequence);
        let remembered = match self.emulated.flushed.get(&key) {
            Some(&(Sequence::MAX, time)) if cx.now < time + WRAP_PAUSE => {
                return Err(TooSoon(time + WRAP_PAUSE));
            }
            Some(&(Sequence::MAX, _)) | None => None,
            Some(&(sequence, _)) => Some(sequence),
        };

        // §12.1.6: at the end of the sequence space, the old instance is flushed first.
        let last = remembered.max(in_database);
        let Some(sequence) = last.map_or(Some(Sequence::INITIAL), Sequence::next) else {
            self.flush_emulated(cx, key);
            return Err(TooSoon(cx.now + WRAP_PAUSE));
        };

        let lsa = LsaBuf::build(self.version, key.id, options, sequence, body);
        let slot = self.install_and_flood(cx, key, lsa.as_lsa(), None, false).slot;
        cx.db.mark_emulated(slot);
        cx.outbox.counters.originated_lsas += 1;

        self.emulated.flushed.remove(&key);
        self.emulated.next_sweep.get_or_insert(cx.now + SWEEP_PAUSE);
        Ok(())
    }

    /// Returns whether there was an instance to flush.
    fn flush_emulated(&mut self, cx: &mut Context<'_>, key: LsaKey) -> bool {
        let live = cx.db.lookup(key, cx.now).filter(|(_, lsa)| !lsa.header.age.is_max());
        let Some((slot, sequence)) = live.map(|(slot, lsa)| (slot, lsa.header.sequence)) else {
            return false;
        };

        if cx.shared.is_leaving {
            self.prolong_leaving(cx.now);
        } else {
            self.emulated.flushed.insert(key, (sequence, cx.now));
        }
        self.flush(cx, slot);
        true
    }

    pub fn is_flushing_emulated_lsas(&self) -> bool {
        self.emulated.is_flushing
            || (self.emulated.are_in_use() && self.awaits_any_acknowledgment())
    }

    /// This host's link to the emulated network, if that is in this area.
    pub fn attachment_in(&self, area: AreaId) -> Option<FirstRouterLink> {
        self.emulated.attachment.filter(|attachment| attachment.area == area)
    }

    fn awaits_any_acknowledgment(&self) -> bool {
        self.neighbors().any(|neighbor| neighbor.retransmissions.len() > 0)
    }

    /// Each interface's site, and whether it has an adjacency.
    fn sites(&self) -> impl Iterator<Item = (Site, bool)> {
        self.networks.iter().map(|network| {
            let interface = &network.interface;
            let site = Site {
                version: self.version,
                agent: self.router,
                area: interface.parameters.area,
                area_type: interface.parameters.area_type,
                options: interface.lsa_options(),
            };
            (site, network.is_attached())
        })
    }
}

impl OspfSpeaker {
    /// The first area with an adjacency, once the database is whole.
    pub fn emulation_site(&self) -> Option<Site> {
        let process = &self.process;
        if process.has_synchronizing_neighbor() || self.is_leaving() {
            return None;
        }

        process.sites().find_map(|(site, is_attached)| is_attached.then_some(site))
    }

    /// Whether this host is still in that area under that router ID, adjacent or not.
    pub fn is_at(&self, site: Site) -> bool {
        self.process.sites().any(|(current, _)| current == site)
    }

    /// Every router that is heard on a link, with the link's area.
    pub fn neighbor_routers(&self) -> Vec<(AreaId, RouterId)> {
        let mut routers = Vec::new();

        for network in &self.process.networks {
            let area = network.interface.parameters.area;
            let heard = network.neighbors.iter().filter(|neighbor| neighbor.router != RouterId(0));
            routers.extend(heard.map(|neighbor| (area, neighbor.router)));
        }
        routers
    }

    /// Whether there is an adjacency, and the neighbors have all that this host has to say.
    pub fn is_acknowledged(&self) -> bool {
        let process = &self.process;
        let mut own = process.host_lsas.iter();

        process.networks.iter().any(|network| network.is_attached())
            && !process.has_synchronizing_neighbor()
            && !process.awaits_any_acknowledgment()
            && own.all(|&key| process.origination.pending_until(key).is_none())
    }

    /// Gives this host's router-LSA a link to an emulated router, or takes it away.
    pub fn attach(&mut self, now: Time, db: &mut Database, attachment: Option<FirstRouterLink>) {
        if self.process.emulated.attachment != attachment {
            self.process.emulated.attachment = attachment;
            self.serve(now, db, |_, cx| cx.shared.links_changed = true);
        }
    }

    /// Sends an emulated router's LSA, unless the database has just that from us. Returns whether it
    /// was sent. Two instances are at least `interval` apart.
    pub fn speak_for(
        &mut self,
        now: Time,
        db: &mut Database,
        (site, key): (Site, LsaKey),
        body: &[u8],
        interval: Duration,
    ) -> Result<bool, TooSoon> {
        let sent_at = db.emulated_at(key);
        if sent_at.is_some() && db.live(key).is_some_and(|lsa| lsa.body().rest() == body) {
            return Ok(false);
        }

        let flushed_at = self.process.emulated.flushed.get(&key).map(|&(_, time)| time);
        if let Some(last) = sent_at.max(flushed_at).filter(|&last| now < last + interval) {
            return Err(TooSoon(last + interval));
        }

        let options = site.options.for_lsa_header();
        self.serve(now, db, |process, cx| process.originate_emulated(cx, key, options, body))?;
        Ok(true)
    }

    /// Flushes an emulated router's LSA, whoever sent it. Returns whether there was one.
    pub fn flush_for(&mut self, now: Time, db: &mut Database, key: LsaKey) -> bool {
        self.serve(now, db, |process, cx| process.flush_emulated(cx, key))
    }

    /// While this is set, the speaker does not finish leaving.
    pub fn set_flushing(&mut self, is_flushing: bool) {
        self.process.emulated.is_flushing = is_flushing;
    }

    /// The emulated LSAs that other routers have replaced or flushed since the last call.
    pub fn take_displaced(&mut self) -> Vec<LsaKey> {
        std::mem::take(&mut self.process.emulated.displaced)
    }
}
