//! Places all delegated LSPs anew under MBC, MLL or MCC (RFC 5541 §4), with as few moves as it can find.
//!
//! [`StatefulPce::optimization`] copies what is needed, so that the search can run on another thread.
//! The solver finds the best value, `moves` reaches it with fewer moves, and `sequence` puts those in
//! an order that overbooks no link on the way.

mod loads;
mod moves;
mod sequence;

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use self::loads::{Loads, Rerouting};
use super::lsp::TeLsp;
use super::rollout::PlannedMove;
use super::route::{Links, LspRoute, NewPath};
use super::{LspHandle, StatefulPce, repair, rows};
use crate::compute::{self, Budget, Diversity, Request, RequestSet, Topology};
use crate::pcep::SET_OBJECTIVES;
use crate::pcep::view::Convergence;
use crate::values::{Objective, RouterId};

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum OptimizeError {
    #[error("{0} is for single paths; use mbc, mll or mcc")]
    NotForSets(Objective),
    #[error(
        "the IGP's database is not synchronized, or this host has lost some of its adjacencies"
    )]
    NotConverged,
    #[error("the moves of an earlier optimization are still being sent")]
    Busy,
    #[error("the LSPs cannot be placed anew: {0}")]
    Solver(#[from] compute::Error),
    #[error("LSP \"{0}\" would get a path that its router cannot set up")]
    CannotBeSetUp(String),
    #[error("no order of the moves was found that overbooks no link on the way, so none was sent")]
    NoOrder,
    #[error("the network changed while it was being optimized, so nothing was sent; try again")]
    Outdated,
}

impl OptimizeError {
    /// Fails unless `objective` is one of the functions for sets of paths.
    pub fn check_objective(objective: Objective) -> Result<(), Self> {
        if SET_OBJECTIVES.contains(&objective) { Ok(()) } else { Err(Self::NotForSets(objective)) }
    }
}

/// The result, as `pced optimize` prints it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Optimized {
    pub objective: Objective,
    /// The function's value with the LSPs where they are.
    pub before: f64,
    /// Its value after the moves.
    pub value: f64,
    /// No placement has a better value than this.
    pub bound: f64,
    pub optimal: bool,
    /// How many LSPs were placed anew.
    pub lsps: usize,
    /// The names of the delegated LSPs that were left out.
    pub skipped: Vec<String>,
    /// In the order in which they are sent.
    pub moves: Vec<MoveRow>,
    /// Whether that order overbooks no link on the way.
    pub ordered: bool,
    /// Whether the moves are being sent.
    pub applied: bool,
    #[serde(skip)]
    pub(super) steps: Option<Vec<PlannedMove>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct MoveRow {
    pub pcc: IpAddr,
    pub name: String,
    /// In bits per second.
    pub bandwidth: u64,
    /// The routers of the old path, and of the new.
    pub from: Vec<RouterId>,
    pub to: Vec<RouterId>,
    pub labels: Vec<u32>,
}

/// One LSP that may move.
#[derive(Clone, Debug)]
struct Movable {
    key: LspHandle,
    pcc: IpAddr,
    name: String,
    request: Request,
    route: LspRoute,
    /// The links on which it counts now.
    links: Links,
    /// Whether those make a good path, so that it may stay.
    may_stay: bool,
    /// The position of its disjoint group's first member, and what the group must not share.
    group: Option<(usize, Vec<Diversity>)>,
}

/// All that an optimization needs.
#[derive(Debug)]
pub(crate) struct Optimization {
    objective: Objective,
    /// The network with only the LSPs that stay where they are.
    network: Topology,
    loads: Loads,
    candidates: Vec<Movable>,
    skipped: Vec<String>,
}

impl StatefulPce {
    pub(super) fn check_ready_to_optimize(&self) -> Result<(), OptimizeError> {
        if self.convergence != Convergence::Converged {
            return Err(OptimizeError::NotConverged);
        }
        if self.rollout.is_some() {
            return Err(OptimizeError::Busy);
        }
        Ok(())
    }

    pub fn optimization(&mut self, objective: Objective) -> Result<Optimization, OptimizeError> {
        OptimizeError::check_objective(objective)?;
        self.check_ready_to_optimize()?;
        self.finish_inspections();

        let mut candidates = Vec::new();
        let mut skipped = Vec::new();
        for (&key, lsp) in self.lsps.iter().filter(|(_, lsp)| lsp.delegated) {
            if self.may_be_optimized(key) {
                candidates.push(self.candidate(key, lsp, &candidates));
            } else {
                skipped.push(lsp.name.to_string());
            }
        }

        let footprints: Vec<_> = candidates.iter().map(|c| self.lsps[&c.key].footprint()).collect();
        let network = self.ledger.without(&footprints, Topology::clone);
        let loads = Loads::new(&self.ledger, &footprints, &candidates);
        Ok(Optimization { objective, network, loads, candidates, skipped })
    }

    /// A disjoint group takes part as a whole or not at all, and only if it is sound.
    fn may_be_optimized(&self, key: LspHandle) -> bool {
        let fellows = self.fellows(key);
        let is_alone = fellows.is_empty();

        fellows.into_iter().chain([key]).all(|member| {
            let lsp = &self.lsps[&member];
            let is_at_rest = lsp.order.is_none() && !lsp.ownership.needs_telling();
            let is_understood =
                lsp.intent.unsupported.is_none() && lsp.current.route != LspRoute::Opaque;
            let suits_group = is_alone || (lsp.fault.is_none() && self.must_give_way(member));

            self.controls(member, lsp) && is_at_rest && is_understood && suits_group
        })
    }

    fn candidate(&self, key: LspHandle, lsp: &TeLsp, earlier: &[Movable]) -> Movable {
        // Candidates are made in the order of their keys.
        let group = lsp.membership.as_ref().map(|membership| {
            let first = self.fellows(key).into_iter().fold(key, LspHandle::min);
            (earlier.partition_point(|candidate| candidate.key < first), membership.kinds())
        });

        // Without bandwidth it books nothing, but its path still has a cost.
        let has_bandwidth = lsp.intent.request.bandwidth.bps() > 0;
        Movable {
            key,
            pcc: self.pccs[&key.pcc].profile.address,
            name: lsp.name.to_string(),
            request: self.request_of(key),
            route: lsp.current.route.clone(),
            links: if has_bandwidth { lsp.footprint().links.into() } else { lsp.actual.clone() },
            may_stay: lsp.fault.is_none_or(|fault| fault.is_contention()),
            group,
        }
    }
}

impl Optimization {
    /// Searches for at most `budget`, and for as long again if some LSPs turn out to have no room.
    pub fn solve(mut self, budget: &Budget) -> Result<Optimized, OptimizeError> {
        let before = self.loads.value(
            self.objective,
            &self.candidates,
            &Rerouting::unchanged(&self.candidates),
        );

        // An LSP that is down gets its chance, but must not keep the rest from being placed.
        self.leave_out(|network, candidate| {
            !candidate.may_stay
                && repair::best_path(network, candidate.request.clone(), Objective::MCP).is_err()
        });
        let mut solved = self.place_all(budget);
        if solved.is_err() && self.candidates.iter().any(|candidate| !candidate.may_stay) {
            self.leave_out(|_, candidate| !candidate.may_stay);
            solved = self.place_all(budget);
        }

        let (best, bound) = solved?;
        let (placement, sequence) = moves::fewest(&self, best);
        Ok(self.result(before, bound, &placement, sequence))
    }

    /// Has the candidates that are `unwanted` stay where they are. None of them is in a sound group.
    fn leave_out(&mut self, unwanted: impl Fn(&Topology, &Movable) -> bool) {
        let mut positions = Vec::new();
        let mut kept = Vec::new();

        for mut candidate in std::mem::take(&mut self.candidates) {
            positions.push(kept.len());
            if unwanted(&self.network, &candidate) {
                for &link in candidate.links.iter() {
                    self.network.book(link, candidate.request.bandwidth);
                }
                self.loads.add(&candidate.links, candidate.bandwidth());
                self.skipped.push(candidate.name);
                continue;
            }

            if let Some((first, _)) = &mut candidate.group {
                *first = positions[*first];
            }
            kept.push(candidate);
        }
        self.candidates = kept;
    }

    /// The solver's placement, and its bound unless there is nothing to place.
    fn place_all(&self, budget: &Budget) -> Result<(Rerouting, Option<f64>), OptimizeError> {
        if self.candidates.is_empty() {
            return Ok((Rerouting::unchanged(&[]), None));
        }

        let mut set = RequestSet::new(self.candidates.iter().map(|c| c.request.clone()).collect());
        for members in self.units() {
            for &kind in self.candidates[members[0]].group.iter().flat_map(|(_, kinds)| kinds) {
                set.diversify(kind, members.iter().copied());
            }
        }
        let solution = compute::solve(&self.network, &set, self.objective, budget)?;

        let mut paths = Vec::new();
        for (candidate, path) in self.candidates.iter().zip(&solution.paths) {
            let path = NewPath::of(&self.network, &candidate.request, path);
            paths.push(Some(
                path.ok_or_else(|| OptimizeError::CannotBeSetUp(candidate.name.clone()))?,
            ));
        }
        Ok((Rerouting(paths), Some(solution.bound)))
    }

    /// The candidates that move or stay together: each disjoint group, and each other LSP alone.
    fn units(&self) -> Vec<Vec<usize>> {
        let mut units = vec![Vec::new(); self.candidates.len()];
        for (position, candidate) in self.candidates.iter().enumerate() {
            let first = candidate.group.as_ref().map_or(position, |&(first, _)| first);
            units[first].push(position);
        }
        units.retain(|members| !members.is_empty());
        units
    }

    fn result(
        self,
        before: f64,
        bound: Option<f64>,
        placement: &Rerouting,
        sequence: Option<Vec<usize>>,
    ) -> Optimized {
        let value = self.loads.value(self.objective, &self.candidates, placement);
        let bound = bound.map_or(value, |bound| bound.min(value));
        let ordered = sequence.is_some();

        let mut moves = Vec::new();
        let mut steps = Vec::new();
        for position in sequence.unwrap_or_else(|| placement.moved().collect()) {
            let candidate = &self.candidates[position];
            let Some(path) = placement.0[position].clone() else { continue };
            let destination = candidate.request.destination;

            moves.push(MoveRow {
                pcc: candidate.pcc,
                name: candidate.name.clone(),
                bandwidth: candidate.request.bandwidth.bps(),
                from: rows::hops(&self.network, &candidate.links, destination),
                to: rows::hops(&self.network, &path.links, destination),
                labels: path.route.labels().to_vec(),
            });
            steps.push(PlannedMove { key: candidate.key, from: candidate.route.clone(), to: path });
        }

        Optimized {
            objective: self.objective,
            before,
            value,
            bound,
            optimal: loads::is_no_worse(value, bound),
            lsps: self.candidates.len(),
            skipped: self.skipped,
            moves,
            ordered,
            applied: false,
            steps: ordered.then_some(steps),
        }
    }
}

impl Movable {
    fn bandwidth(&self) -> i128 {
        self.request.bandwidth.bps().into()
    }
}
