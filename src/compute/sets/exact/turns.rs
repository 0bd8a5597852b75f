//! The local search and the branch and bound on one model. They take turns so that each gets half
//! of the work, and each learns from the other.

use super::cut;
use super::local::Local;
use super::model::{Costs, Model};
use super::tree::{Outcome, Tree};
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::Route;

/// One cut is tried for this many demands, which costs less than the round of pricing that follows.
const DEMANDS_PER_CUT: usize = 30;

/// What came of a turn.
pub(super) enum Turn {
    /// The local search moved.
    Moved,
    /// The tree moved, and may have a better bound.
    Priced,
    /// These fit, and cost less than the incumbent.
    Found(Vec<Route>),
    /// Nothing does.
    Exhausted,
}

pub(super) struct Turns {
    local: Local,
    pub(super) tree: Tree,
    local_work: u64,
    tree_work: u64,
}

impl Turns {
    pub(super) fn new(model: &mut Model, routes: &[Route]) -> Self {
        let local = Local::starting_from(model, routes);
        Self { local, tree: Tree::new(model), local_work: 0, tree_work: 0 }
    }

    /// Follows a tightening of the limits. False if some demand has no route left.
    pub(super) fn follow(&mut self, model: &mut Model, meter: &mut Meter) -> Result<bool, Stop> {
        self.tree.follow(model);
        self.local.refit(model, meter)
    }

    pub(super) fn take(
        &mut self,
        model: &mut Model,
        incumbent: f64,
        meter: &mut Meter,
    ) -> Result<Turn, Stop> {
        if self.local.fits(model) && self.local.cost() < incumbent {
            return Ok(Turn::Found(self.local.routes()));
        }
        let before = meter.spent();
        if self.local_work < self.tree_work {
            self.local.step(model, meter)?;
            self.local_work += meter.spent() - before;
            return Ok(Turn::Moved);
        }
        // With no costs to go by, the search needs the prices, and the prices need a start.
        let is_sharing = model.costs == Costs::Irrelevant && self.tree.is_at_root();
        if is_sharing {
            self.suggest_cuts(model, meter)?;
        }
        let outcome = self.tree.step(model, incumbent, meter)?;
        self.tree_work += meter.spent() - before;
        if let Some((prices, _)) = self.tree.root_prices().filter(|_| is_sharing) {
            self.local.guide(prices);
        }
        Ok(match outcome {
            Outcome::Exhausted => Turn::Exhausted,
            Outcome::Fits if model.total_cost(&self.tree.routes) < incumbent => {
                self.local.adopt(model, &self.tree.routes);
                Turn::Found(self.tree.routes.clone())
            }
            Outcome::Fits | Outcome::Open => Turn::Priced,
        })
    }

    /// Looks for cuts around the targets of demands that the local search cannot fit.
    fn suggest_cuts(&mut self, model: &Model, meter: &mut Meter) -> Result<(), Stop> {
        for _ in 0..model.demand_count().div_ceil(DEMANDS_PER_CUT) {
            let Some((_, demand)) = self.local.conflict() else { break };
            let target = model.problem.demands[demand].target;
            let slack = |row| self.local.slack(model, row);
            if let Some(cut) = cut::narrowest(model, target, slack, meter)? {
                self.tree.suggest(model, &cut);
            }
        }
        Ok(())
    }
}
