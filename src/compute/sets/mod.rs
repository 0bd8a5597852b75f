//! The anytime solver for sets.
//!
//! It looks for any placement, then for the best, then for the cheapest of the best. Each of these
//! stages is a packing [`Model`], on which a local search and a branch and bound take turns: the
//! first finds good placements soon, and the second bounds them and in the end proves them.

mod ascent;
mod cut;
mod local;
mod model;
mod overfull;
mod rows;
mod threshold;
mod tree;
mod turns;
mod twins;

use super::budget::{Meter, Stop};
use super::problem::{Answer, Goal, Problem, Route};
use super::{Error, single};
use local::Local;
use model::{Costs, Model};
pub(super) use overfull::least_overfull;
use threshold::Threshold;
use turns::{Turn, Turns};
use twins::Twins;

/// The work that is given to breaking ties, and what each request adds to it. It settles small sets
/// exactly, and lets a large one whose value is proven end soon.
const TIE_WORK: (u64, u64) = (1_000_000, 10_000);

pub(super) fn solve(problem: &Problem, goal: Goal, meter: &mut Meter) -> Result<Answer, Error> {
    let costs = match goal {
        Goal::Cost => Costs::Metric,
        Goal::Consumption => Costs::Bandwidth,
        Goal::PeakLoad | Goal::Bottleneck(_) => Costs::Irrelevant,
    };
    let mut model = Model::new(problem, costs);
    let Some(Start { best, least_cost }) = start(&mut model, meter)? else {
        return Err(refusal(problem, meter));
    };
    if problem.demands.is_empty() {
        return Ok(Answer { routes: best, bound: None });
    }
    let threshold = Threshold::of(goal);
    let bound = match threshold {
        Some(threshold) => threshold.floor(&model),
        None => least_cost,
    };
    let mut run = Run { model, goal, threshold, best, bound: Some(bound) };
    if run.optimize(meter) == Err(Stop::Cancelled) {
        return Err(Error::Cancelled);
    }
    let bound = run.bound.map(|bound| in_units_of(goal, &run.model, bound));
    Ok(Answer { routes: run.best, bound })
}

/// A cost or a level of the model, as the objective function states it.
fn in_units_of(goal: Goal, model: &Model, figure: f64) -> f64 {
    match goal {
        Goal::Consumption => {
            let added = (figure as u64).saturating_mul(model.rows.unit);
            model.problem.residual.consumption.saturating_add(added) as f64
        }
        Goal::Bottleneck(by) => by.value(figure),
        Goal::Cost | Goal::PeakLoad => figure,
    }
}

/// Some placement, or `None` on proof that there is none.
pub(super) fn any_placement(
    problem: &Problem,
    meter: &mut Meter,
) -> Result<Option<Vec<Route>>, Stop> {
    let mut model = Model::new(problem, Costs::Irrelevant);
    Ok(start(&mut model, meter)?.map(|start| start.best))
}

/// A placement to improve on.
struct Start {
    best: Vec<Route>,
    /// No placement costs less.
    least_cost: f64,
}

/// Gives `None` on proof that there is no placement.
fn start(model: &mut Model, meter: &mut Meter) -> Result<Option<Start>, Stop> {
    let residual = &model.problem.residual;
    let bounds = model.problem.bounds;
    if bounds.bandwidth_consumption.is_some_and(|most| most.bps() < residual.consumption)
        || bounds.max_load.is_some_and(|most| most.is_nan() || most < residual.peak)
    {
        return Ok(None);
    }
    if let Some(most) = bounds.max_load {
        Threshold::PeakLoad.restrict(model, most);
    }
    let Some(Twins { wishes, least_cost }) = Twins::of(model, meter)? else { return Ok(None) };
    Ok(fit(model, wishes, meter)?.map(|best| Start { best, least_cost }))
}

/// Gives `None` on proof that there is none.
fn fit(
    model: &mut Model,
    wishes: Vec<Route>,
    meter: &mut Meter,
) -> Result<Option<Vec<Route>>, Stop> {
    let Some(mut greedy) = Local::greedy(model, wishes, meter)? else { return Ok(None) };
    if greedy.fits(model) {
        return Ok(Some(greedy.routes()));
    }
    let costs = std::mem::replace(&mut model.costs, Costs::Irrelevant);
    let mut turns = Turns::new(model, &greedy.routes());
    let found = loop {
        match turns.take(model, model.cost_of_all(), meter)? {
            Turn::Found(routes) => break Some(routes),
            Turn::Exhausted => break None,
            Turn::Priced | Turn::Moved => {}
        }
    };
    model.costs = costs;
    Ok(found)
}

/// Says why a set that is proven to have no placement has none.
fn refusal(problem: &Problem, meter: &mut Meter) -> Error {
    for (&request, demand) in problem.origins.iter().zip(&problem.demands) {
        if single::cheapest(problem, demand, |_| true, meter) == Ok(None) {
            return Error::NoPath { request, cause: single::blame(problem, demand, meter) };
        }
    }
    Error::NoPlacement
}

/// The best that is known so far, which stands whenever the budget runs out.
struct Run<'a> {
    model: Model<'a>,
    goal: Goal,
    threshold: Option<Threshold>,
    best: Vec<Route>,
    /// A cost, or the threshold's level. `None` once `best` is proven.
    bound: Option<f64>,
}

impl Run<'_> {
    fn optimize(&mut self, meter: &mut Meter) -> Result<(), Stop> {
        if let (Some(Threshold::Bottleneck(by)), Some(bound)) = (self.threshold, &mut self.bound) {
            threshold::raise_to_lone_paths(self.model.problem, by, &self.best, bound, meter)?;
        }
        let mut turns = Turns::new(&mut self.model, &self.best);
        let tie_work = TIE_WORK.0 + TIE_WORK.1 * self.best.len() as u64;
        let has_ties = self.model.costs != Costs::Metric;
        let mut are_ties_open = has_ties;
        // A proof may never come, so ties are also broken whenever the value has stood for a while.
        while let Some(bound) = self.bound {
            let until = if are_ties_open { meter.spent() + 2 * tie_work } else { u64::MAX };
            if self.improve(&mut turns, bound, until, meter)? {
                are_ties_open = has_ties;
            } else if std::mem::take(&mut are_ties_open) {
                self.break_ties(meter.spent() + tie_work, meter)?;
            }
        }
        Ok(())
    }

    /// Takes turns until there is a better placement (true), a proof, or work has reached `until`.
    fn improve(
        &mut self,
        turns: &mut Turns,
        mut bound: f64,
        until: u64,
        meter: &mut Meter,
    ) -> Result<bool, Stop> {
        let model = &mut self.model;
        let (value, incumbent) = match self.threshold {
            Some(threshold) => (threshold.level(model, &self.best), model.cost_of_all()),
            None => (model.total_cost(&self.best), model.total_cost(&self.best)),
        };
        if let Some(threshold) = self.threshold.filter(|_| bound < value) {
            threshold.restrict(model, value.next_down());
            if !turns.follow(model, meter)? {
                bound = value;
            }
        }
        loop {
            self.bound = (bound < value).then_some(bound);
            meter.note(in_units_of(self.goal, model, value), in_units_of(self.goal, model, bound));
            if self.bound.is_none() || meter.spent() > until {
                return Ok(false);
            }
            bound = match (turns.take(model, incumbent, meter)?, self.threshold) {
                (Turn::Found(routes), _) => {
                    self.best = routes;
                    return Ok(true);
                }
                (Turn::Exhausted, _) => value,
                (Turn::Moved, _) => bound,
                (Turn::Priced, None) => bound.max(turns.tree.bound()),
                (Turn::Priced, Some(threshold)) => {
                    turns.tree.root_prices().map_or(bound, |(prices, worth)| {
                        threshold.refuted_below(model, prices, worth - incumbent, bound..value)
                    })
                }
            };
        }
    }

    /// Looks for a cheaper placement of no worse a value, until work has reached `until`.
    fn break_ties(&mut self, until: u64, meter: &mut Meter) -> Result<(), Stop> {
        let Self { model, best, .. } = self;
        let costs = std::mem::replace(&mut model.costs, Costs::Metric);
        match self.threshold {
            Some(threshold) => threshold.restrict(model, threshold.level(model, best)),
            None => model.costs = Costs::BandwidthFirst(model.total_cost(best) + 1.0),
        }
        let mut turns = Turns::new(model, best);
        let mut incumbent = model.total_cost(best);
        while meter.spent() < until {
            match turns.take(model, incumbent, meter)? {
                Turn::Found(routes) => (incumbent, *best) = (model.total_cost(&routes), routes),
                Turn::Exhausted => break,
                Turn::Priced | Turn::Moved => {}
            }
        }
        model.costs = costs;
        Ok(())
    }
}
