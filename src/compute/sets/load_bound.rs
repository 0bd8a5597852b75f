//! Turns link prices into a bound on the highest load (MLL).
//!
//! Suppose that no link may be loaded above some level. That leaves each link a certain room for
//! the set, which is worth its price times that room. If the room of all links is worth less than
//! the demands must pay, the level is *ruled out*: no placement stays within it. The bound is the
//! lowest level that is not ruled out.
//!
//! Room is counted in whole units, so the bound is a load that some link can really have.

use std::ops::Range;

use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::Problem;

/// Link prices, and the least that the demands together pay at those prices in any placement.
pub(super) struct Quote<'a> {
    /// For one unit on each link.
    pub(super) prices: &'a [f64],
    /// The bits per second in one unit.
    pub(super) unit: u64,
    pub(super) least_payment: f64,
}

impl Quote<'_> {
    /// Bisects `open` for the lowest load that is not ruled out. Gives `open.end` if all are.
    pub(super) fn least_load(
        &self,
        problem: &Problem,
        open: Range<f64>,
        meter: &mut Meter,
    ) -> Result<f64, Stop> {
        if !self.rules_out(problem, open.start) {
            return Ok(open.start);
        }

        let mut ruled_out = open.start;
        let mut standing = open.end;
        while ruled_out.next_up() < standing {
            meter.spend(1 + self.prices.len() / 4)?;
            let middle = ruled_out.midpoint(standing);
            if self.rules_out(problem, middle) {
                ruled_out = middle;
            } else {
                standing = middle;
            }
        }
        Ok(standing)
    }

    fn rules_out(&self, problem: &Problem, load: f64) -> bool {
        let mut worth = 0.0;
        for (link, price) in self.prices.iter().enumerate().filter(|(_, price)| **price > 0.0) {
            worth += price * (problem.residual.room(link, load) / self.unit) as f64;
        }
        worth < self.least_payment
    }
}

/// What these amounts of resources are worth at these prices.
pub(super) fn worth(prices: &[f64], amounts: &[f64]) -> f64 {
    prices.iter().zip(amounts).map(|(price, amount)| price * amount).sum()
}
