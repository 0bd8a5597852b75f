//! Finds a new path for a delegated LSP that has a fault.

use std::time::Instant;

use super::agenda::Alarm;
use super::database::Phase;
use super::lsp::{LspFault, MoveReason, Obstacle, OrderKind, TeLsp};
use super::route::NewPath;
use super::{LspEvent, LspHandle, StatefulPce};
use crate::compute::{self, Budget, Request, RequestSet, Signalling, Topology};
use crate::pcep::MAX_STATEFUL_DEPTH;
use crate::pcep::view::Convergence;
use crate::values::Objective;

/// What one search may spend: about a tenth of a second, and the same on every run.
pub(super) const SEARCH_STEPS: u64 = 20_000_000;

impl StatefulPce {
    pub(super) fn repair(&mut self, key: LspHandle, now: Instant) {
        // Its links are known, since inspections come first. Other LSPs may have moved since.
        self.weigh(key);

        let Some(lsp) = self.lsps.get(&key) else { return };
        if !self.controls(key, lsp) || lsp.order.is_some() {
            return;
        }
        if lsp.fault.is_none() && !lsp.ownership.needs_telling() {
            return;
        }

        // The moves of an optimization may break disjointness on their way, and will restore it.
        if lsp.fault == Some(LspFault::NotDisjoint) && self.rollout.is_some() {
            return;
        }
        if let Some(until) = lsp.damping.held_until(now) {
            self.agenda.set_alarm(until, Alarm::Damping(key));
            if lsp.obstacle.is_none() {
                self.give_up(key, Obstacle::Damped);
            }
            return;
        }
        if lsp.ownership.is_retired() {
            return self.retire(key, now);
        }

        let reason = lsp.fault.map_or(MoveReason::Redeclared, MoveReason::Repair);
        match self.find_paths(key) {
            Ok(paths) => {
                self.repairs += 1;
                for (member, path) in paths {
                    let reason = if member == key { reason } else { MoveReason::Group };
                    self.take_path(member, path, reason, now);
                }
            }
            Err(obstacle) => self.give_up(key, obstacle),
        }
    }

    /// Whether this PCE may send a request for the LSP (RFC 8231 §5.6, §5.7). One that is
    /// administratively down needs no path, and can only be deleted.
    pub(super) fn controls(&self, key: LspHandle, lsp: &TeLsp) -> bool {
        let is_left_alone = lsp.is_administratively_down() && !lsp.ownership.is_retired();
        lsp.delegated && !is_left_alone && self.phase(key.pcc) == Phase::Synchronized
    }

    /// The LSP's new path, and those of any others of its group that must make way.
    fn find_paths(&mut self, key: LspHandle) -> Result<Vec<(LspHandle, NewPath)>, Obstacle> {
        let lsp = &self.lsps[&key];
        if let Some(code) = lsp.intent.unsupported {
            return Err(Obstacle::Unsupported(code));
        }
        if self.is_out_of_sight(lsp) {
            return Err(Obstacle::OutOfSight);
        }

        if let Some(path) = self.same_links(key) {
            return Ok(vec![(key, path)]);
        }
        if self.must_give_way(key) {
            return self.find_disjoint_paths(key);
        }
        Ok(vec![(key, self.search(key, self.request_of(key))?)])
    }

    /// Whether its path may only seem broken, because it leads into an area that this host has lost.
    fn is_out_of_sight(&self, lsp: &TeLsp) -> bool {
        let network = self.ledger.network();
        let mut routers = lsp.intended.iter().map(|link| std::net::Ipv4Addr::from(link.from));

        self.convergence == Convergence::Partial
            && routers.any(|router| network.router_at(router.into()).is_none())
    }

    /// A route over the links that the LSP already has, if they still serve. Only its labels then
    /// change, so no bandwidth moves, and a link that has just come back is not relied on.
    fn same_links(&mut self, key: LspHandle) -> Option<NewPath> {
        let lsp = &self.lsps[&key];
        if lsp.fault == Some(LspFault::NotSignalled) || !self.is_disjoint(key, &lsp.intended) {
            return None;
        }
        if lsp.intended.iter().any(|&link| self.ledger.network().link(link).is_none()) {
            return None;
        }

        let request = self.request_of(key);
        self.ledger.without(&[lsp.footprint()], |network| {
            let path = network.path_over(&request, &lsp.intended)?;
            NewPath::of(network, &request, &path)
        })
    }

    /// The best path for `request`, which stands in for the LSP.
    pub(super) fn search(&mut self, key: LspHandle, request: Request) -> Result<NewPath, Obstacle> {
        let lsp = &self.lsps[&key];
        let objective = lsp.intent.objective.unwrap_or(self.pccs[&key.pcc].profile.objective);

        // To the cheapest path, the LSP's own bandwidth matters only on links that lack as much again.
        let mut own = lsp.footprint();
        if objective == Objective::MCP {
            let needed = i128::from(request.bandwidth.bps());
            own.links.retain(|&link| self.ledger.room(link, request.priority) < needed);
        }
        self.ledger.without(&[own], |network| best_path(network, request, objective))
    }

    /// What an LSP's path must meet: its own constraints, and its router's limits.
    pub(super) fn request_of(&self, key: LspHandle) -> Request {
        let lsp = &self.lsps[&key];
        let mut request = lsp.intent.request.clone();
        if !lsp.is_segment_routed() {
            request.signalling = Signalling::RsvpTe;
            return request;
        }

        let (own_depth, fewest_sids) = match request.signalling {
            Signalling::SegmentRouting { max_depth, fewest_sids } => (max_depth, fewest_sids),
            _ => (None, false),
        };
        let depths = [own_depth, self.pccs[&key.pcc].profile.max_depth, Some(MAX_STATEFUL_DEPTH)];
        let max_depth = depths.into_iter().flatten().min();

        request.signalling = Signalling::SegmentRouting { max_depth, fewest_sids };
        request
    }

    /// Sends the LSP onto `path`, unless the route that it has leads there by itself.
    fn take_path(&mut self, key: LspHandle, path: NewPath, reason: MoveReason, now: Instant) {
        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        lsp.obstacle = None;

        let needs_telling =
            lsp.fault == Some(LspFault::NotSignalled) || lsp.ownership.needs_telling();
        if path.route == lsp.current.route && !needs_telling {
            if path.links != lsp.intended {
                lsp.moves += 1;
                lsp.last_move = Some(reason);
            }
            lsp.order = None;
            lsp.set_actual(path.links.clone());
            lsp.fault = None;
            lsp.pin(path.links);
            self.weigh(key);
        } else {
            lsp.damping.note_move(now);
            self.order(key, OrderKind::Move(path, reason), now);
        }
        self.retry_group_of(key);
    }

    /// Leaves the LSP as it is. It gets no empty ERO, since FRR would drop the path without a word
    /// and never ask again.
    fn give_up(&mut self, key: LspHandle, obstacle: Obstacle) {
        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        if lsp.obstacle.as_deref() == Some(&obstacle) {
            return;
        }

        let event = if obstacle == Obstacle::Damped { LspEvent::Damped } else { LspEvent::NoPath };
        let is_kept_out_of_group = obstacle == Obstacle::NoDisjointPath;
        lsp.obstacle = Some(Box::new(obstacle));

        let trouble = lsp.trouble().unwrap_or_default();
        self.log_lsp(event, key, trouble);
        if is_kept_out_of_group {
            self.report_strict_failure(key);
        }
        self.rebook(key);
    }
}

pub(super) fn best_path(
    network: &Topology,
    request: Request,
    objective: Objective,
) -> Result<NewPath, Obstacle> {
    let set = RequestSet::from(request);
    let solution = compute::solve(network, &set, objective, &Budget::work(SEARCH_STEPS))?;

    let path = &solution.paths[0];
    NewPath::of(network, &set.requests[0], path).ok_or_else(|| {
        if network.links_on(path).is_empty() {
            Obstacle::NoPath(compute::Cause::SameRouter)
        } else {
            Obstacle::CannotBeSetUp
        }
    })
}
