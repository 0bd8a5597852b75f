//! The best placement so far, and the best bound. They stand whenever the budget runs out.

use crate::compute::budget::Meter;
use crate::compute::problem::{Goal, Problem, Route, SolverAnswer};

/// A lower value is always better here. It is a cost for MCC, units of bandwidth times hops for
/// MBC, a load for MLL, and the worst link's badness for MLP and MBP.
pub(super) struct Best {
    goal: Goal,
    /// The bits per second in one unit of bandwidth.
    unit: u64,
    /// What is reserved in the network before the set is placed.
    reserved_before: u64,
    routes: Option<Vec<Route>>,
    value: f64,
    bound: f64,
}

impl Best {
    pub(super) fn new(problem: &Problem, goal: Goal) -> Self {
        let bound = match goal {
            Goal::Cost | Goal::Consumption => 0.0,
            Goal::PeakLoad => problem.residual.peak,
            Goal::Bottleneck(by) => problem.residual.levels(by).first().copied().unwrap_or(0.0),
        };
        Self {
            goal,
            unit: problem.unit(),
            reserved_before: problem.residual.consumption,
            routes: None,
            value: f64::INFINITY,
            bound,
        }
    }

    pub(super) fn goal(&self) -> Goal {
        self.goal
    }

    pub(super) fn routes(&self) -> Option<&[Route]> {
        self.routes.as_deref()
    }

    /// Infinite while there is no placement.
    pub(super) fn value(&self) -> f64 {
        self.value
    }

    pub(super) fn bound(&self) -> f64 {
        self.bound
    }

    pub(super) fn is_proven(&self) -> bool {
        self.bound >= self.value
    }

    /// Takes a placement that fits, and whose value is no worse than the present one.
    pub(super) fn replace(&mut self, routes: &[Route], value: f64, meter: &mut Meter) {
        routes.clone_into(self.routes.get_or_insert_default());
        self.value = value;
        self.report(meter);
    }

    /// Takes a bound, if it is better than the present one.
    pub(super) fn raise_bound(&mut self, bound: f64, meter: &mut Meter) {
        if bound > self.bound {
            self.bound = bound;
            self.report(meter);
        }
    }

    fn report(&self, meter: &mut Meter) {
        if self.routes.is_some() {
            meter.note(self.as_stated(self.value), self.as_stated(self.bound.min(self.value)));
        }
    }

    /// A value as the objective function states it.
    fn as_stated(&self, value: f64) -> f64 {
        match self.goal {
            Goal::Cost | Goal::PeakLoad => value,
            Goal::Bottleneck(by) => by.value(value),
            Goal::Consumption => {
                let added = (value as u64).saturating_mul(self.unit);
                self.reserved_before.saturating_add(added) as f64
            }
        }
    }

    pub(super) fn into_answer(self) -> Option<SolverAnswer> {
        let bound = (!self.is_proven()).then(|| self.as_stated(self.bound));
        Some(SolverAnswer { routes: self.routes?, bound })
    }
}
