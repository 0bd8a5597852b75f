//! LSPs that the configuration declares, and that this PCE creates and deletes (RFC 8281).
//!
//! An LSP that is yet to be created is in the database under a provisional PLSP-ID, as a delegated
//! LSP without a path. So it is placed, paced and retried like any other.
//!
//! The C flag does not prove that an LSP is ours: FRR sets it on the operator's policies too, and
//! would delete them if asked. An LSP is ours only if it answers our PCInitiate, or if it matches a
//! declaration or an earlier LSP of ours when it is first reported, and its router did not ask for
//! its path.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hashbrown::HashMap;

use super::agenda::Alarm;
use super::database::Phase;
use super::disjoint::Membership;
use super::lsp::{OrderKind, TeLsp};
use super::report::{LspIntent, StateReport};
use super::{LspHandle, PccId, StatefulPce};
use crate::compute::{Affinities, Diversity, Request};
use crate::pcep::messages;
use crate::values::{Bandwidth, Objective};
use crate::wire::pcep::{PlspId, SetupType};

/// The least time between two creations of one LSP, should its router keep dropping it.
const RECREATION_INTERVAL: Duration = Duration::from_secs(5);

/// One `[[lsp]]` of the configuration.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LspDeclaration {
    pub name: Arc<str>,
    pub request: Request,
    pub objective: Option<Objective>,
    pub color: Option<u32>,
    /// `None` takes segment routing if the router has it.
    pub setup: Option<SetupType>,
    /// The address that the router's session comes from, if the topology does not tell.
    pub pcc: Option<IpAddr>,
    /// The name of its disjoint group, and what the group's paths must not share.
    pub group: Option<(Arc<str>, Diversity)>,
}

impl LspDeclaration {
    /// Whether an LSP that was created as `self` can become `other` by an update.
    fn can_become(&self, other: &Self) -> bool {
        self.request.destination == other.request.destination
            && self.color == other.color
            && self.setup == other.setup
            && self.pcc == other.pcc
    }

    fn intent(&self, setup: SetupType) -> LspIntent {
        let request = &self.request;
        let mut attributes = Vec::new();
        if setup == SetupType::RSVP_TE || request.affinities != Affinities::default() {
            attributes.push(messages::lspa(request).into());
        }
        if request.bandwidth.bps() > 0 {
            attributes.push(messages::bandwidth(request).into());
        }

        LspIntent {
            request: request.clone(),
            objective: self.objective,
            attributes: attributes.into(),
            unsupported: None,
        }
    }
}

/// Whose LSP it is.
#[derive(Clone, Debug)]
pub(super) enum Ownership {
    /// The operator's or another PCE's. It is never deleted.
    Foreign,
    Declared(Arc<LspDeclaration>),
    /// Ours, and the router has yet to hear of a change in its declaration. It has this bandwidth.
    Redeclared(Arc<LspDeclaration>, Bandwidth),
    /// Ours, and no longer declared.
    Retired,
}

impl Ownership {
    pub fn declaration(&self) -> Option<&Arc<LspDeclaration>> {
        match self {
            Self::Declared(declaration) | Self::Redeclared(declaration, _) => Some(declaration),
            Self::Foreign | Self::Retired => None,
        }
    }

    pub fn is_retired(&self) -> bool {
        matches!(self, Self::Retired)
    }

    /// Whether the router must be sent something even if the path is good.
    pub fn needs_telling(&self) -> bool {
        matches!(self, Self::Redeclared(..) | Self::Retired)
    }

    /// Notes that the declaration has been sent. If it had changed, gives the bandwidth before that.
    pub fn note_told(&mut self) -> Option<Bandwidth> {
        let Self::Redeclared(declaration, bandwidth) = self else { return None };
        let bandwidth = *bandwidth;

        *self = Self::Declared(Arc::clone(declaration));
        Some(bandwidth)
    }

    /// Notes that the router has this bandwidth, and has yet to take the declaration as it is now.
    pub fn note_untold(&mut self, bandwidth: Bandwidth) {
        if let Some(declaration) = self.declaration() {
            *self = Self::Redeclared(Arc::clone(declaration), bandwidth);
        }
    }
}

/// Why a declared LSP is not in the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Absence {
    #[error("no stateful session comes from the router at its source")]
    NoSession,
    #[error("the router does not let a PCE create LSPs")]
    NotAllowed,
    #[error("the router does not offer segment routing")]
    NoSegmentRouting,
    #[error("the router has an LSP of this name that this PCE did not create")]
    NameInUse,
    #[error("it is about to be created anew")]
    Pending,
}

#[derive(Debug)]
struct Listing {
    declaration: Arc<LspDeclaration>,
    absence: Option<Absence>,
    not_before: Option<Instant>,
}

#[derive(Debug, Default)]
pub(super) struct Declarations {
    /// By name, and then by source.
    listings: BTreeMap<(Arc<str>, IpAddr), Listing>,
    /// The destinations of our LSPs that were forgotten with their session, by its address and
    /// their name. Each is kept until a session from that address has synchronized.
    left_behind: HashMap<(IpAddr, Arc<str>), IpAddr>,
    is_touched: bool,
    provisional_ids: u32,
}

impl Declarations {
    /// Notes that something has changed on which the declared LSPs depend.
    pub fn touch(&mut self) {
        self.is_touched = true;
    }

    pub fn need_reconciling(&self) -> bool {
        self.is_touched && !self.listings.is_empty()
    }

    pub fn absent(&self) -> impl Iterator<Item = (&LspDeclaration, Absence)> {
        self.listings.values().filter_map(|listing| Some((&*listing.declaration, listing.absence?)))
    }

    /// Notes an LSP that is forgotten with its session, so that it can still be deleted if it is ours.
    pub fn leave_behind(&mut self, pcc: IpAddr, lsp: &TeLsp) {
        if !matches!(lsp.ownership, Ownership::Foreign) {
            self.left_behind.insert((pcc, Arc::clone(&lsp.name)), lsp.intent.request.destination);
        }
    }

    /// Notes that a router has reported all the LSPs that it still has.
    pub fn note_synchronized(&mut self, pcc: IpAddr) {
        self.left_behind.retain(|&(address, _), _| address != pcc);
        self.touch();
    }

    fn named(&self, name: &Arc<str>) -> impl Iterator<Item = &Arc<LspDeclaration>> {
        let first = (Arc::clone(name), IpAddr::from([0, 0, 0, 0]));
        let from_there = self.listings.range(first..).map(|(_, listing)| &listing.declaration);
        from_there.take_while(move |declaration| declaration.name == *name)
    }

    /// An ID that is too wide for the wire, so that no router can report it.
    fn provisional_id(&mut self) -> PlspId {
        self.provisional_ids = self.provisional_ids.wrapping_add(1);
        PlspId(self.provisional_ids | 1 << 31)
    }
}

impl LspHandle {
    /// Whether the router has yet to create the LSP.
    pub(super) fn is_provisional(self) -> bool {
        self.plsp_id > PlspId::RESERVED
    }
}

impl TeLsp {
    /// The bandwidth that its router has. A changed entry's counts only once a path has room for it.
    pub(super) fn bandwidth_in_use(&self) -> Bandwidth {
        match self.ownership {
            Ownership::Redeclared(_, bandwidth) if self.new_path().is_none() => bandwidth,
            _ => self.intent.request.bandwidth,
        }
    }

    fn declare_as(&mut self, declaration: &Arc<LspDeclaration>) {
        self.ownership = Ownership::Declared(Arc::clone(declaration));
        self.intent = declaration.intent(self.setup);
        self.membership = declaration.group.clone().map(Membership::declared).map(Box::new);
    }
}

impl StatefulPce {
    /// Takes in the whole list, and works out what has changed for the LSPs that exist.
    pub(super) fn declare(&mut self, declarations: &[Arc<LspDeclaration>]) {
        self.declarations.touch();
        self.declarations.listings.clear();
        for declaration in declarations.iter().cloned() {
            let key = (Arc::clone(&declaration.name), declaration.request.source);
            let listing =
                Listing { declaration, absence: Some(Absence::NoSession), not_before: None };
            self.declarations.listings.insert(key, listing);
        }

        let ours = self.lsps.iter().filter_map(|(&key, lsp)| {
            lsp.ownership.declaration().map(|declaration| (key, Arc::clone(declaration)))
        });
        for (key, old) in ours.collect::<Vec<_>>() {
            let listing =
                self.declarations.listings.get(&(Arc::clone(&old.name), old.request.source));
            let new = listing.map(|listing| Arc::clone(&listing.declaration));
            if new.as_ref() != Some(&old) {
                self.redeclare(key, new.filter(|new| old.can_become(new)));
            }
        }
    }

    fn redeclare(&mut self, key: LspHandle, new: Option<Arc<LspDeclaration>>) {
        self.unlist_from_group(key);
        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        lsp.order.take_if(|order| order.srp_id.is_none());
        lsp.obstacle = None;
        lsp.damping = Default::default();

        if let Some(declaration) = new {
            let bandwidth = lsp.bandwidth_in_use();
            lsp.declare_as(&declaration);
            lsp.ownership.note_untold(bandwidth);
        } else {
            lsp.intent.request.bandwidth = lsp.bandwidth_in_use();
            lsp.ownership = Ownership::Retired;
            lsp.membership = None;
        }

        if let Some(membership) = &lsp.membership {
            self.groups.entry(membership.group.clone()).or_default().insert(key);
        }
        self.inspect(key);
    }

    /// Deletes an LSP of ours that is no longer declared.
    pub(super) fn retire(&mut self, key: LspHandle, now: Instant) {
        if key.is_provisional() {
            self.remove(key);
            self.declarations.touch();
        } else {
            self.order(key, OrderKind::Delete, now);
        }
    }

    /// Starts to create each declared LSP that its router lacks.
    pub(super) fn reconcile_declarations(&mut self, now: Instant) {
        if !self.declarations.need_reconciling() {
            return;
        }

        let sessions = self.sessions_by_router();
        let mut listings = std::mem::take(&mut self.declarations.listings);
        for listing in listings.values_mut() {
            let declaration = &listing.declaration;
            let router = self.router_address(declaration.pcc.unwrap_or(declaration.request.source));

            listing.absence = match sessions.get(&router) {
                Some(&pcc) => self.ensure(pcc, listing, now).err(),
                None => Some(Absence::NoSession),
            };
        }
        self.declarations.listings = listings;
        self.declarations.is_touched = false;
    }

    /// The newest synchronized session of each router, which is known by its address or its LSPs.
    fn sessions_by_router(&self) -> HashMap<IpAddr, PccId> {
        let mut sessions = HashMap::new();
        for (&pcc, state) in
            self.pccs.iter().filter(|(_, state)| state.phase == Phase::Synchronized)
        {
            if let Some(head_end) = state.head_end {
                sessions.entry(self.router_address(head_end)).or_insert(pcc);
            }
            sessions.insert(self.router_address(state.profile.address), pcc);
        }
        sessions
    }

    /// One address for all that belong to the same router.
    fn router_address(&self, address: IpAddr) -> IpAddr {
        let router = self.ledger.network().router_at(address);
        router.map_or(address, |router| IpAddr::V4(router.id.into()))
    }

    fn ensure(&mut self, pcc: PccId, listing: &mut Listing, now: Instant) -> Result<(), Absence> {
        let declaration = &listing.declaration;
        let state = &self.pccs[&pcc];

        let namesake = state.names.get(&declaration.name);
        if let Some(lsp) = namesake.and_then(|&plsp_id| self.lsps.get(&LspHandle { pcc, plsp_id }))
        {
            return match lsp.ownership {
                Ownership::Declared(_) | Ownership::Redeclared(..) => Ok(()),
                Ownership::Retired => Err(Absence::Pending),
                Ownership::Foreign => Err(Absence::NameInUse),
            };
        }

        let profile = &state.profile;
        if !profile.capability.instantiation || !profile.capability.update {
            return Err(Absence::NotAllowed);
        }
        let setup = match declaration.setup {
            Some(SetupType::SEGMENT_ROUTING) if !profile.segment_routing => {
                return Err(Absence::NoSegmentRouting);
            }
            Some(setup) => setup,
            None if profile.segment_routing => SetupType::SEGMENT_ROUTING,
            None => SetupType::RSVP_TE,
        };
        if let Some(at) = listing.not_before.filter(|&at| now < at) {
            self.agenda.set_alarm(at, Alarm::Reconcile);
            return Err(Absence::Pending);
        }

        let mut lsp = TeLsp::new(Arc::clone(&declaration.name), setup, declaration.intent(setup));
        lsp.declare_as(declaration);
        lsp.delegated = true;

        let key = LspHandle { pcc, plsp_id: self.declarations.provisional_id() };
        self.insert(key, Box::new(lsp));
        self.inspect(key);
        listing.not_before = Some(now + RECREATION_INTERVAL);
        Ok(())
    }

    /// The provisional LSP that a first report makes real.
    pub(super) fn provisional_for(
        &mut self,
        pcc: PccId,
        name: &Arc<str>,
        report: &StateReport,
    ) -> Option<LspHandle> {
        let state = self.pccs.get(&pcc)?;
        let asked = state.unanswered.get(&report.srp_id).map(|&plsp_id| LspHandle { pcc, plsp_id });
        if let Some(key) = asked.filter(|key| key.is_provisional()) {
            return Some(key);
        }

        let key = LspHandle { pcc, plsp_id: *state.names.get(name)? };
        let lsp = self.lsps.get(&key).filter(|_| key.is_provisional())?;
        let is_asked_for = lsp.order.as_ref().is_some_and(|order| order.srp_id.is_some());

        // Our request was answered late, or another PCE with the same declaration was quicker.
        if self.looks_declared(pcc, lsp.intent.request.destination, report) {
            self.lsps.get_mut(&key)?.order.take_if(|_| !is_asked_for);
            return Some(key);
        }

        // The operator has taken the name, so it is not for us to use.
        if !is_asked_for {
            self.remove(key);
            self.declarations.touch();
        }
        None
    }

    /// Takes an LSP for ours if it is first reported just as it is declared, as after a restart.
    /// One that was ours in an earlier session, and is no longer declared, is ours to delete.
    pub(super) fn adopt_if_declared(&self, pcc: PccId, lsp: &mut TeLsp, report: &StateReport) {
        let Some(state) = self.pccs.get(&pcc) else { return };
        let addresses = [state.profile.address, lsp.intent.request.source];

        let declaration = self.declarations.named(&lsp.name).find(|declaration| {
            let router = self.router_address(declaration.pcc.unwrap_or(declaration.request.source));
            addresses.iter().any(|&address| self.router_address(address) == router)
                && self.looks_declared(pcc, declaration.request.destination, report)
        });
        if let Some(declaration) = declaration.cloned() {
            return lsp.declare_as(&declaration);
        }

        let identity = (state.profile.address, Arc::clone(&lsp.name));
        if let Some(&destination) = self.declarations.left_behind.get(&identity)
            && self.looks_declared(pcc, destination, report)
        {
            lsp.ownership = Ownership::Retired;
        }
    }

    /// Has a declared LSP updated if its entry has changed while the router was not told.
    pub(super) fn compare_with_declaration(&mut self, key: LspHandle, reported: &LspIntent) {
        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        let Some(declaration) = lsp.ownership.declaration() else { return };

        let declared = &declaration.request;
        let is_as_declared = declared.bandwidth.to_wire() == reported.request.bandwidth.to_wire()
            && declared.affinities == reported.request.affinities;
        if !is_as_declared {
            lsp.ownership.note_untold(reported.request.bandwidth);
        }
    }

    fn looks_declared(&self, pcc: PccId, destination: IpAddr, report: &StateReport) -> bool {
        let key = LspHandle { pcc, plsp_id: report.object.plsp_id };

        report.object.create
            && report.ends.is_some_and(|ends| ends.destination() == destination)
            && self.holds.find(key, destination, &report.route).is_none()
    }
}
