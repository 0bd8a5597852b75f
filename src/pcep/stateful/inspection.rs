//! Finds out where each LSP's traffic goes, and what is wrong with that.
//!
//! Work follows the change: a link that fails concerns only the LSPs that use it. Only a change that
//! can draw the IGP's paths to new links has all LSPs inspected.

use std::net::Ipv4Addr;

use hashbrown::HashSet;

use super::link_filter::LinkFilter;
use super::lsp::{LspFault, TeLsp};
use super::route::{Links, LspRoute};
use super::{LspHandle, StatefulPce};
use crate::compute::{LinkId, Metric, Request, Signalling, Topology, Trace};
use crate::pcep::view::{Convergence, NetworkView};
use crate::values::Bandwidth;
use crate::wire::pcep::OperationalState;

/// Which LSPs a new topology can concern.
enum Impact {
    /// Those that use one of these links.
    Links(HashSet<LinkId>),
    All,
}

impl Impact {
    fn between(old: &Topology, new: &Topology) -> Self {
        let has_new_router = new.routers().iter().any(|router| {
            old.router_at(Ipv4Addr::from(router.id).into()).is_none_or(|before| before != router)
        });
        if has_new_router {
            return Self::All;
        }

        let mut changed = HashSet::new();
        for (id, link) in new.links() {
            let Some(before) = old.link(id) else { return Self::All };
            if before.igp_metric != link.igp_metric
                || before.area != link.area
                || before.to != link.to
            {
                return Self::All;
            }
            if before != link {
                changed.insert(id);
            }
        }

        for (id, _) in old.links().filter(|&(id, _)| new.link(id).is_none()) {
            // Paths reach a router on a broadcast network over the other routers' links.
            if id.neighbor.is_none() {
                return Self::All;
            }
            changed.insert(id);
        }
        Self::Links(changed)
    }
}

impl StatefulPce {
    /// Takes in the IGP's latest topology. One that is not synchronized changes nothing.
    pub fn set_network(&mut self, view: &NetworkView) {
        let before = std::mem::replace(&mut self.convergence, view.convergence);
        if view.convergence == Convergence::Unsynchronized {
            return;
        }

        let impact = if before == view.convergence {
            Impact::between(self.ledger.network(), &view.topology)
        } else {
            Impact::All
        };
        self.ledger.set_topology(&view.topology);

        let concerned: Vec<_> = match impact {
            Impact::Links(links) if links.is_empty() => return,
            Impact::Links(links) => self.users_of(&links),
            Impact::All => self.lsps.keys().copied().collect(),
        };
        let faulty: Vec<_> = self.agenda.faulty.iter().copied().collect();
        for key in concerned.into_iter().chain(faulty) {
            self.agenda.inspect(key);
        }
        self.declarations.touch();
    }

    /// Tries the faulty LSPs again if bandwidth was freed, and looks at those on overbooked links.
    pub(super) fn review(&mut self) {
        let (has_freed, overbooked) = self.ledger.take_review();

        if has_freed {
            for key in self.agenda.faulty.clone() {
                self.agenda.retry(key);
            }
        }
        if !overbooked.is_empty() {
            for key in self.users_of(&overbooked) {
                self.agenda.retry(key);
            }
        }
    }

    fn users_of(&self, links: &HashSet<LinkId>) -> Vec<LspHandle> {
        let filter = LinkFilter::of(links);
        let users = self.lsps.iter().filter(|(_, lsp)| {
            lsp.actual_filter.may_overlap(&filter)
                && lsp.actual.iter().any(|link| links.contains(link))
        });
        users.map(|(&key, _)| key).collect()
    }

    /// Brings all bookings up to date with the topology.
    pub(super) fn finish_inspections(&mut self) {
        while let Some(key) = self.agenda.next_inspection() {
            self.inspect(key);
        }
    }

    /// Examines an LSP, and has it repaired if it needs that.
    pub(super) fn inspect(&mut self, key: LspHandle) {
        self.examine(key);

        let Some(lsp) = self.lsps.get(&key).filter(|lsp| lsp.delegated) else { return };
        if lsp.obstacle.is_some() {
            self.agenda.retry(key);
        } else if lsp.fault.is_some() || lsp.ownership.needs_telling() {
            self.agenda.repair(key);
        }
    }

    /// Works out an LSP's links, booking and fault.
    fn examine(&mut self, key: LspHandle) {
        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        lsp.fault = lsp.follow(self.ledger.network(), self.convergence.is_settled()).err();
        self.weigh(key);
    }

    /// Books an LSP whose links are known, and works out whether it is in the way of others.
    pub(super) fn weigh(&mut self, key: LspHandle) {
        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        lsp.fault.take_if(|fault| fault.is_contention());
        self.rebook(key);

        let Some(lsp) = self.lsps.get(&key) else { return };
        let fault = lsp.fault.or_else(|| self.contention(key, lsp));

        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        lsp.fault = fault;
        if fault.is_some() || lsp.ownership.needs_telling() {
            self.agenda.faulty.insert(key);
        } else {
            self.agenda.faulty.remove(&key);
            lsp.obstacle = None;
        }
    }

    pub(super) fn rebook(&mut self, key: LspHandle) {
        if let Some(lsp) = self.lsps.get_mut(&key) {
            let due = lsp.due_booking();
            self.ledger.replace(&mut lsp.booking, due);
        }
    }

    fn contention(&self, key: LspHandle, lsp: &TeLsp) -> Option<LspFault> {
        let request = &lsp.intent.request;

        // RSVP admits no more than a link has, and preempts by itself.
        if lsp.is_segment_routed() && request.bandwidth.bps() > 0 {
            let mut links = lsp.actual.iter();
            if let Some(link) =
                links.find(|&&link| self.ledger.is_overbooked(link, request.priority))
            {
                return Some(LspFault::Overbooked(link.from));
            }
        }
        (!self.is_disjoint(key, &lsp.actual)).then_some(LspFault::NotDisjoint)
    }
}

impl TeLsp {
    /// Notes which links the route takes, and tells whether they make a path as it is wanted.
    fn follow(&mut self, network: &Topology, is_settled: bool) -> Result<(), LspFault> {
        let followed = self.current.route.follow(network, self.intent.request.source);
        let Some(Ok(trace)) = followed else {
            self.set_actual(Links::default());
            if !self.is_pinned {
                self.intended = Links::default();
            }
            return match followed {
                Some(Err(lost)) => Err(LspFault::Broken(lost)),
                _ if self.current.route == LspRoute::Empty => Err(LspFault::NoPath),
                _ => self.check_signalling(),
            };
        };

        // What this PCE has not chosen, or cannot change, is meant to go wherever it goes.
        let is_as_intended = *self.intended == *trace.links;
        if is_as_intended {
            self.set_actual(self.intended.clone());
        } else {
            self.set_actual(trace.links.as_slice().into());
        }
        if !self.is_pinned || !self.delegated {
            self.intended = self.actual.clone();
            self.is_pinned = is_settled;
        }

        let request = &mut self.intent.request;
        if request.destination.is_unspecified() {
            request.destination = Ipv4Addr::from(trace.end).into();
        }
        let destination = network.router_at(request.destination);
        if destination.is_some_and(|router| router.id != trace.end) {
            return Err(LspFault::WrongEnd(trace.end));
        }

        if self.intended != self.actual {
            return Err(LspFault::Diverted);
        }
        if self.delegated && destination.is_some() && !meets(network, request, &trace) {
            return Err(LspFault::Unfit);
        }
        self.check_signalling()
    }

    /// After a failed setup, RSVP waits for the PCE's next word (RFC 8231 §6.2).
    fn check_signalling(&self) -> Result<(), LspFault> {
        let is_down = self.current.operational == OperationalState::DOWN;
        if !self.is_segment_routed() && self.administrative && is_down {
            return Err(LspFault::NotSignalled);
        }
        Ok(())
    }
}

/// Whether traffic that goes this way meets all constraints but the bandwidth.
fn meets(network: &Topology, request: &Request, trace: &Trace) -> bool {
    if !trace.splits {
        let mut unbooked = Request { bandwidth: Bandwidth::default(), ..request.clone() };

        // The router holds its labels already, so none need be worked out. For IPv6 the
        // signalling also tells which links may be used.
        if request.destination.is_ipv4() {
            unbooked.signalling = Signalling::Unspecified;
        }
        return network.path_of(&unbooked, trace).is_some();
    }

    // Of traffic that is spread over several paths, only what holds link by link can be told.
    let has_path_constraints = !request.waypoints.is_empty()
        || !request.exclusions.is_empty()
        || Metric::ALL.iter().any(|&metric| request.bounds.get(metric).is_some());
    let mut links = trace.links.iter().filter_map(|&link| network.link(link));
    !has_path_constraints && links.all(|link| request.affinities.admit(link.admin_group))
}
