//! Branch and bound, depth first, one round of pricing at a time.
//!
//! The *incumbent* is the cost of the best placement so far. A branch is closed once its bound
//! reaches that, since it can hold nothing cheaper. If the climb stalls short of it, the branch is
//! split in two: one demand uses one edge, or avoids it. Every route is fixed after enough splits,
//! so the search is complete.

use super::climb::{PriceClimb, PriceList};
use super::cut::Cut;
use super::packing::{Costs, Packing};
use super::relaxation::{Decisions, EdgeRule, Relaxation};
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::Route;
use crate::compute::topology::EdgeId;

/// How the prices of a branch are climbed.
struct Pace {
    /// The most rounds before it is split.
    rounds: u32,
    step_size: f64,
    /// The weight that the climb gives to its direction in the previous branch, in rounds.
    memory: u32,
}

const ROOT_PACE: Pace = Pace { rounds: 300, step_size: 0.1, memory: 3 };
/// A branch starts from its parent's prices, so it needs few rounds.
const BRANCH_PACE: Pace = Pace { rounds: 20, step_size: 0.5, memory: 0 };

/// A split on the way from the root to the present branch.
struct Split {
    demand: usize,
    edge: EdgeId,
    /// The side that is being searched.
    rule: EdgeRule,
    /// The parent's bound and prices, until the other side has been taken.
    pending: Option<(f64, PriceList)>,
}

/// What a round found.
pub(super) enum RoundOutcome {
    Open,
    /// [`BranchAndBound::routes`] fit.
    Fits,
    /// Nothing is cheaper than the incumbent.
    Exhausted,
}

pub(super) struct BranchAndBound {
    climb: PriceClimb,
    relaxation: Relaxation,
    splits: Vec<Split>,
    /// The best bound of the present branch and its ancestors.
    bound: f64,
    is_closed: bool,
}

impl BranchAndBound {
    pub(super) fn new(packing: &Packing) -> Self {
        let mut search = Self {
            climb: PriceClimb::default(),
            relaxation: Relaxation::new(packing),
            splits: Vec::new(),
            bound: 0.0,
            is_closed: false,
        };
        search.restart();
        search
    }

    /// Starts again from the root, with the prices that it had there.
    fn restart(&mut self) {
        if let Some((_, prices)) = self.splits.drain(..).find_map(|split| split.pending) {
            self.climb.restore(prices);
        }
        self.bound = 0.0;
        self.is_closed = false;
        self.climb.restart(ROOT_PACE.step_size, ROOT_PACE.memory);
    }

    /// Follows a tightening of the limits.
    pub(super) fn follow(&mut self, packing: &Packing) {
        if !self.is_at_root() || self.is_closed {
            self.restart();
        }
        self.climb.follow(packing);
    }

    pub(super) fn suggest(&mut self, packing: &Packing, cut: &Cut) {
        self.climb.suggest(packing, cut);
    }

    pub(super) fn is_at_root(&self) -> bool {
        self.splits.is_empty()
    }

    /// The lightest routes of the last round.
    pub(super) fn routes(&self) -> &[Route] {
        &self.relaxation.routes
    }

    /// The best prices and their bound, while they hold for every placement and not just a branch.
    pub(super) fn root_prices(&self) -> Option<(&[f64], f64)> {
        self.is_at_root().then_some((&self.climb.best_prices, self.climb.best_bound))
    }

    /// No placement that is cheaper than the incumbent costs less than this.
    pub(super) fn bound(&self) -> f64 {
        let pending = self.splits.iter().find_map(|split| split.pending.as_ref());
        pending.map_or(self.bound, |(bound, _)| *bound)
    }

    /// One round of the search for a placement that costs less than `incumbent`.
    pub(super) fn round(
        &mut self,
        packing: &mut Packing,
        incumbent: f64,
        meter: &mut Meter,
    ) -> Result<RoundOutcome, Stop> {
        while self.is_closed || self.bound >= incumbent {
            if !self.backtrack() {
                return Ok(RoundOutcome::Exhausted);
            }
        }

        // Price the branch. Costs are whole numbers, so its bound may be rounded up.
        let decisions = self.decisions(packing);
        let Some(bound) = self.relaxation.run(packing, &mut self.climb, &decisions, meter)? else {
            self.is_closed = true;
            return Ok(RoundOutcome::Open);
        };
        let usage = &self.relaxation.usage;
        self.bound = self.bound.max((bound.value - bound.error).ceil());
        self.climb.step(packing, bound.value - bound.error, usage, incumbent);

        // Routes that fit and cost no more than the bound are the best of this branch.
        let fits = usage.iter().zip(&packing.resources.limits).all(|(usage, limit)| usage <= limit);
        if fits && packing.total_cost(self.routes()) <= bound.value + bound.error {
            self.is_closed = true;
        }

        let pace = if self.is_at_root() { ROOT_PACE } else { BRANCH_PACE };
        let has_climbed = self.climb.rounds >= pace.rounds || self.climb.has_stalled();
        if has_climbed && !self.is_closed && self.bound < incumbent {
            self.split(packing, &decisions);
        }
        Ok(if fits { RoundOutcome::Fits } else { RoundOutcome::Open })
    }

    /// What the splits have decided, for each demand.
    fn decisions(&self, packing: &Packing) -> Vec<Decisions> {
        let mut decisions = vec![Decisions::new(); packing.demand_count()];
        for split in &self.splits {
            decisions[split.demand].push((split.edge, split.rule));
        }
        decisions
    }

    /// Splits the branch on the edge that matters most, or closes it if every route is fixed.
    fn split(&mut self, packing: &mut Packing, decisions: &[Decisions]) {
        let mut best = None;
        for (demand, route) in self.routes().iter().enumerate() {
            for &edge in route {
                if decisions[demand].iter().any(|&(decided, _)| decided == edge) {
                    continue;
                }
                let score = self.importance(packing, demand, edge);
                if best.is_none_or(|(highest, _, _)| score > highest) {
                    best = Some((score, demand, edge));
                }
            }
        }

        let Some((_, demand, edge)) = best else {
            self.is_closed = true;
            return;
        };
        let pending = Some((self.bound, self.climb.save()));
        self.splits.push(Split { demand, edge, rule: EdgeRule::Use, pending });
        self.climb.restart(BRANCH_PACE.step_size, BRANCH_PACE.memory);
    }

    /// How much a split on this demand and edge promises. It is high if the demand pays much for the
    /// edge, and has often changed its route lately, last from one without the edge.
    fn importance(&self, packing: &mut Packing, demand: usize, edge: EdgeId) -> f64 {
        // A resource that is over its limit matters even if it has no price.
        let least_price = if packing.costs == Costs::Irrelevant { 1.0 } else { 1e-3 };
        let resources = &mut packing.resources;

        let mut stake = 0.0;
        for (resource, amount) in resources.takes(demand, &[edge]) {
            let mut price = self.climb.best_prices[resource];
            if self.relaxation.usage[resource] > resources.limits[resource] {
                price += least_price / resources.scales[resource];
            }
            stake += amount * price;
        }

        let history = &self.relaxation.histories[demand];
        let doubt = if history.former.contains(&edge) { 0.0 } else { history.wavering };
        stake * (doubt + 1e-4)
    }

    /// Moves to the deepest side of a split that has not been taken. False if there is none.
    fn backtrack(&mut self) -> bool {
        while let Some(split) = self.splits.pop() {
            let Some((bound, prices)) = split.pending else { continue };

            self.splits.push(Split { rule: EdgeRule::Avoid, pending: None, ..split });
            self.climb.restore(prices);
            self.climb.restart(BRANCH_PACE.step_size, BRANCH_PACE.memory);
            self.bound = bound;
            self.is_closed = false;
            return true;
        }
        false
    }
}
