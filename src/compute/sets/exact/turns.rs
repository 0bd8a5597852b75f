//! The local search and the branch and bound on one packing. They take turns so that each gets half
//! of the work, and each learns from the other.

use super::branching::{BranchAndBound, RoundOutcome};
use super::cut::{Cut, CutFinder, CutKind};
use super::local::LocalSearch;
use super::packing::{Costs, Packing};
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::Route;
use crate::compute::search::Direction;

/// One cut is tried for this many demands, which costs less than the round of pricing that follows.
const DEMANDS_PER_CUT: usize = 30;

/// What came of a turn.
pub(super) enum Turn {
    /// The local search moved.
    Moved,
    /// The branch and bound ran a round, and may have a better bound.
    Priced,
    /// These fit, and cost less than the incumbent.
    Found(Vec<Route>),
    /// It is proven that no placement costs less than the incumbent.
    Exhausted,
}

pub(super) struct Turns {
    local: LocalSearch,
    pub(super) branching: BranchAndBound,
    /// The cuts that were found for the last round of pricing.
    pub(super) cuts: Vec<Cut>,
    /// How many have been looked for in all.
    cut_tries: usize,
    local_work: u64,
    branching_work: u64,
}

impl Turns {
    pub(super) fn new(packing: &mut Packing, routes: &[Route]) -> Self {
        Self {
            local: LocalSearch::starting_from(packing, routes),
            branching: BranchAndBound::new(packing),
            cuts: Vec::new(),
            cut_tries: 0,
            local_work: 0,
            branching_work: 0,
        }
    }

    /// Follows a tightening of the limits. False if some demand has no route left.
    pub(super) fn follow(
        &mut self,
        packing: &mut Packing,
        meter: &mut Meter,
    ) -> Result<bool, Stop> {
        self.branching.follow(packing);
        self.local.refit(packing, meter)
    }

    /// Gives a turn to the search that has had less work, in the hunt for a placement that costs
    /// less than `incumbent`.
    pub(super) fn take(
        &mut self,
        packing: &mut Packing,
        incumbent: f64,
        meter: &mut Meter,
    ) -> Result<Turn, Stop> {
        if self.local.fits(packing) && self.local.cost() < incumbent {
            return Ok(Turn::Found(self.local.routes()));
        }

        let before = meter.spent();
        if self.local_work < self.branching_work {
            self.local.step(packing, meter)?;
            self.local_work += meter.spent() - before;
            return Ok(Turn::Moved);
        }

        let turn = self.price(packing, incumbent, meter)?;
        self.branching_work += meter.spent() - before;
        Ok(turn)
    }

    fn price(
        &mut self,
        packing: &mut Packing,
        incumbent: f64,
        meter: &mut Meter,
    ) -> Result<Turn, Stop> {
        // When costs are irrelevant, the two searches help each other. The local search's conflicts
        // suggest cuts to put prices on, and the prices then guide the local search.
        let is_sharing = packing.costs == Costs::Irrelevant && self.branching.is_at_root();
        self.cuts.clear();
        if is_sharing {
            self.suggest_cuts(packing, meter)?;
        }
        let outcome = self.branching.round(packing, incumbent, meter)?;
        if is_sharing && let Some((prices, _)) = self.branching.root_prices() {
            self.local.guide(prices);
        }

        let routes = self.branching.routes();
        Ok(match outcome {
            RoundOutcome::Exhausted => Turn::Exhausted,
            RoundOutcome::Fits if packing.total_cost(routes) < incumbent => {
                self.local.adopt(packing, routes);
                Turn::Found(routes.to_vec())
            }
            RoundOutcome::Fits | RoundOutcome::Open => Turn::Priced,
        })
    }

    /// Looks for cuts around the ends of demands that the local search cannot fit.
    fn suggest_cuts(&mut self, packing: &Packing, meter: &mut Meter) -> Result<(), Stop> {
        let finder = CutFinder::new(packing);

        for _ in 0..packing.demand_count().div_ceil(DEMANDS_PER_CUT) {
            let Some((_, index)) = self.local.conflict() else { break };
            let demand = &packing.problem.demands[index];

            // Take turns at the two ends, and for twins at the two kinds of cut.
            self.cut_tries += 1;
            let direction = [Direction::Away, Direction::Toward][self.cut_tries % 2];
            let kind = match packing.twins_of(index) {
                Some(_) => [CutKind::All, CutKind::AllButWidest][self.cut_tries / 2 % 2],
                None => CutKind::All,
            };

            let slack = |link| self.local.slack(packing, link);
            if let Some(cut) = finder.narrowest(demand, direction, kind, slack, meter)? {
                self.branching.suggest(packing, &cut);
                self.cuts.push(cut);
            }
        }
        Ok(())
    }
}
