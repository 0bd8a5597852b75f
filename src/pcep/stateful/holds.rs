//! Bandwidth that is held from a reply on, until the router reports the LSP that it asked for.
//!
//! Nothing ties a PCRep to the later PCRpt (RFC 8231 §5.8.1), so a hold is claimed by the first LSP
//! of its session that is reported with the same destination and route.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use hashbrown::HashMap;

use super::agenda::Alarm;
use super::database::Phase;
use super::declared::Ownership;
use super::ledger::Booking;
use super::route::LspRoute;
use super::{LspHandle, PccId, StatefulPce};
use crate::compute::{LinkId, Request, Signalling, Topology};
use crate::values::Objective;
use crate::wire::pcep::PlspId;

/// How long a router has to report the path that it was given. FRR takes about 3 s.
const HOLD_TIME: Duration = Duration::from_secs(30);

/// One path of a reply that is about to be sent.
#[derive(Clone, Debug)]
pub(crate) struct Grant {
    pub request: Request,
    pub objective: Objective,
    /// The LSP that it is for, if the request named one.
    pub plsp_id: Option<PlspId>,
    pub route: LspRoute,
    pub links: Vec<LinkId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct HoldKey {
    pcc: PccId,
    destination: IpAddr,
    serial: u64,
}

#[derive(Debug)]
struct Hold {
    grant: Grant,
    booking: Booking,
    expires: Instant,
}

#[derive(Debug, Default)]
pub(super) struct Holds {
    all: BTreeMap<HoldKey, Hold>,
    next_serial: u64,
}

impl Holds {
    #[cfg(any(test, feature = "internals"))]
    pub fn bookings(&self) -> impl Iterator<Item = &Booking> {
        self.all.values().map(|hold| &hold.booking)
    }

    /// The oldest hold that an LSP with this route may claim.
    pub fn find(&self, key: LspHandle, destination: IpAddr, route: &LspRoute) -> Option<HoldKey> {
        let first = HoldKey { pcc: key.pcc, destination, serial: 0 };
        let mut candidates = self.all.range(first..=HoldKey { serial: u64::MAX, ..first });

        let (&found, _) = candidates.find(|(_, hold)| {
            hold.grant.route == *route
                && hold.grant.plsp_id.is_none_or(|id| id == key.plsp_id || id == PlspId::NONE)
        })?;
        Some(found)
    }
}

impl StatefulPce {
    /// The network to compute a request on. The LSPs that it names do not count against it.
    pub fn network_for(&mut self, pcc: PccId, plsp_ids: &[PlspId]) -> Topology {
        self.finish_inspections();

        let named =
            plsp_ids.iter().filter_map(|&plsp_id| self.lsps.get(&LspHandle { pcc, plsp_id }));
        let footprints: Vec<_> = named.map(|lsp| lsp.footprint()).collect();
        self.ledger.without(&footprints, Topology::clone)
    }

    /// Holds the bandwidth of all paths of one reply. It holds nothing, and gives false, if another
    /// path has taken some of it while the reply was computed.
    pub fn hold(&mut self, pcc: PccId, grants: Vec<Grant>, now: Instant) -> bool {
        let bookings: Vec<_> = grants.iter().map(|grant| self.booking_for(pcc, grant)).collect();
        if !self.has_room_for(&grants, &bookings) {
            return false;
        }

        for (grant, booking) in grants.into_iter().zip(bookings) {
            // A PCC that never reports has nothing to claim but bandwidth.
            let is_idle = booking.passing.is_empty() && self.phase(pcc) == Phase::Lost;
            if is_idle || self.holds.all.len() >= self.settings.max_lsps {
                continue;
            }

            let destination = grant.request.destination;
            let key = HoldKey { pcc, destination, serial: self.holds.next_serial };
            self.holds.next_serial += 1;

            let mut hold = Hold { grant, booking: Booking::default(), expires: now + HOLD_TIME };
            self.ledger.replace(&mut hold.booking, booking);
            self.agenda.set_alarm(hold.expires, Alarm::Hold(key));
            self.holds.all.insert(key, hold);
        }
        true
    }

    fn booking_for(&self, pcc: PccId, grant: &Grant) -> Booking {
        // An RSVP path is held only until it is reported, so not at all if it never will be.
        let is_segment_routed =
            matches!(grant.request.signalling, Signalling::SegmentRouting { .. });
        let bandwidth = grant.request.bandwidth;
        if bandwidth.bps() == 0 || (!is_segment_routed && self.phase(pcc) == Phase::Lost) {
            return Booking::default();
        }

        // Where the LSP has enough already, it needs no more.
        let existing = grant.plsp_id.and_then(|plsp_id| self.lsps.get(&LspHandle { pcc, plsp_id }));
        let shared = existing.map(|lsp| lsp.footprint().links).unwrap_or_default();
        let passing = grant.links.iter().copied().filter(|link| !shared.contains(link)).collect();

        Booking { bandwidth, passing, ..Booking::default() }
    }

    fn has_room_for(&self, grants: &[Grant], bookings: &[Booking]) -> bool {
        let mut wanted = HashMap::<LinkId, i128>::new();
        for booking in bookings {
            for &link in booking.passing.iter() {
                *wanted.entry(link).or_default() += i128::from(booking.bandwidth.bps());
            }
        }

        // A set may have been computed with the bandwidth of the LSPs that it replaces.
        let replaces_lsps = grants.len() > 1 && grants.iter().any(|grant| grant.plsp_id.is_some());
        let priority = grants.iter().map(|grant| grant.request.priority).min().unwrap_or_default();
        replaces_lsps || wanted.iter().all(|(&link, &sum)| sum <= self.ledger.room(link, priority))
    }

    /// Hands an LSP that has a new route what its request asked for, and ends that request's hold.
    pub(super) fn claim_hold(&mut self, key: LspHandle) {
        let Some(lsp) = self.lsps.get(&key) else { return };
        if lsp.order.is_some() {
            return;
        }

        let found = self.holds.find(key, lsp.intent.request.destination, &lsp.current.route);
        let Some(grant) = found.and_then(|hold| self.release_hold(hold)) else { return };
        let Some(lsp) = self.lsps.get_mut(&key) else { return };

        // The router asked for it, so the operator has configured it, whatever its name.
        lsp.ownership = Ownership::Foreign;
        lsp.intent.request = Request { source: lsp.intent.request.source, ..grant.request };
        lsp.intent.objective = Some(grant.objective);
        lsp.pin(grant.links.into());
    }

    /// Ends a hold, and gives its bandwidth back.
    pub(super) fn release_hold(&mut self, key: HoldKey) -> Option<Grant> {
        let mut hold = self.holds.all.remove(&key)?;
        self.ledger.replace(&mut hold.booking, Booking::default());
        self.agenda.cancel_alarm(hold.expires, Alarm::Hold(key));
        Some(hold.grant)
    }
}
