//! The climb toward the prices that give the best bound.
//!
//! At any prices, what the demands pay on their lightest routes, less what the limits are worth, is
//! a bound on the cost (a Lagrangian relaxation). The bound rises if the price goes up on resources
//! that those routes overfill, and down on those that they leave idle.
//!
//! One round's excess jumps about, so the climb follows a running average of it, and always steps
//! from the best prices so far (the volume algorithm). The constants set only its pace.

use super::cut::Cut;
use super::packing::{Costs, Packing};
use super::resources::Resource;

/// The least weight of the latest round in the average.
const FRESHNESS: f64 = 0.05;
/// The same when costs are irrelevant, and the only question is whether the set fits.
const FITTING_FRESHNESS: f64 = 0.01;
/// What a step's length is multiplied by after a gain, and after none.
const GROW: f64 = 1.3;
const SHRINK: f64 = 0.9;
const MAX_STEP_SIZE: f64 = 2.0;
/// The climb has stalled below this.
const MIN_STEP_SIZE: f64 = 0.0003;
/// When the limits tighten, the climb must be able to go on. So its step size is raised to at least
/// the first of these, and its count of rounds is cut to at most the second.
const RESUMED_STEP_SIZE: f64 = 0.003;
const RESUMED_ROUNDS: u32 = 100;
/// When costs are irrelevant there is no cost for the bound to aim at. A step then aims to raise the
/// bound by this share of the total of all prices.
const REACH: f64 = 0.3;

/// The resources that have a price, and their prices.
pub(super) type PriceList = Vec<(Resource, f64)>;

#[derive(Default)]
pub(super) struct PriceClimb {
    /// The prices to try next.
    pub(super) prices: Vec<f64>,
    /// The best bound since the last restart.
    pub(super) best_bound: f64,
    /// The prices that gave it.
    pub(super) best_prices: Vec<f64>,
    /// The rounds since the last restart.
    pub(super) rounds: u32,
    /// The running average of each resource's excess, in typical demands.
    direction: Vec<f64>,
    /// The weight in that average of the direction from before the last restart, in rounds.
    memory: u32,
    /// The limits under which `best_bound` holds.
    limits: Vec<f64>,
    /// The bound that the best cut since the last round promises.
    promised: f64,
    /// The length of a step. At 1, it would just reach the aim if the bound rose in a straight line.
    step_size: f64,
}

impl PriceClimb {
    pub(super) fn restart(&mut self, step_size: f64, memory: u32) {
        self.prices.clone_from(&self.best_prices);
        self.best_bound = f64::MIN;
        self.promised = f64::MIN;
        self.step_size = step_size;
        self.memory = memory;
        self.rounds = 0;
    }

    pub(super) fn save(&self) -> PriceList {
        self.best_prices.iter().copied().enumerate().filter(|&(_, price)| price > 0.0).collect()
    }

    /// Sets the prices that the next restart begins with.
    pub(super) fn restore(&mut self, prices: PriceList) {
        self.best_prices.fill(0.0);
        for (resource, price) in prices {
            self.best_prices[resource] = price;
        }
    }

    /// Makes room for the resources that diversity has added.
    pub(super) fn add_new_resources(&mut self, packing: &Packing) {
        for values in [&mut self.prices, &mut self.best_prices, &mut self.direction] {
            values.resize(packing.resources.len(), 0.0);
        }
    }

    /// Follows a tightening of the limits, which raises the bound by what the lost room was worth.
    pub(super) fn follow(&mut self, packing: &Packing) {
        let resources = &packing.resources;
        for (resource, limit) in self.limits.iter_mut().enumerate() {
            let lost = *limit - resources.limits[resource];
            self.best_bound += self.best_prices[resource] * lost;
            self.direction[resource] += lost / resources.scales[resource];
            *limit = resources.limits[resource];
        }

        self.rounds = self.rounds.min(RESUMED_ROUNDS);
        self.step_size = self.step_size.max(RESUMED_STEP_SIZE);
    }

    /// Tries next to put all prices on `cut`, if that promises the best bound so far.
    pub(super) fn suggest(&mut self, packing: &Packing, cut: &Cut) {
        self.add_new_resources(packing);
        let per_unit = total_price(packing) / packing.resources.scales[0];
        let promised = per_unit * cut.excess;
        if promised <= self.best_bound.max(self.promised) {
            return;
        }

        self.promised = promised;
        self.prices.fill(0.0);
        for &link in &cut.links {
            self.prices[link] += per_unit / cut.links.len() as f64;
        }
    }

    pub(super) fn has_stalled(&self) -> bool {
        self.step_size < MIN_STEP_SIZE
    }

    /// Takes the bound and the usage that `prices` gave, and moves them toward a bound of `aim`.
    pub(super) fn step(&mut self, packing: &Packing, bound: f64, usage: &[f64], aim: f64) {
        let has_costs = packing.costs != Costs::Irrelevant;
        let was_priced = self.prices.iter().any(|&price| price > 0.0);
        if self.rounds == 0 && !was_priced {
            self.memory = 0;
        }
        self.rounds += 1;

        // Mix this round into the direction. The first rounds count equally.
        let freshness = if has_costs { FRESHNESS } else { FITTING_FRESHNESS };
        let share = freshness.max(1.0 / f64::from(self.rounds + self.memory));
        let is_on_course = self.steer(packing, usage, share);
        self.limits.clone_from(&packing.resources.limits);
        self.promised = f64::MIN;

        // Take longer steps after a gain, and shorter ones after none.
        if bound > self.best_bound && (was_priced || has_costs) {
            self.best_bound = bound;
            self.best_prices.clone_from(&self.prices);
            if is_on_course {
                self.step_size = (self.step_size * GROW).min(MAX_STEP_SIZE);
            }
        } else {
            self.step_size *= SHRINK;
        }

        if has_costs {
            self.advance(packing, 0.0, aim - self.best_bound);
        } else {
            self.shift(packing);
        }
    }

    /// Mixes the resources' excess into the direction, and tells whether the two agreed.
    fn steer(&mut self, packing: &Packing, usage: &[f64], share: f64) -> bool {
        let resources = &packing.resources;
        let mut agreement = 0.0;
        for (resource, direction) in self.direction.iter_mut().enumerate() {
            let excess =
                (usage[resource] - resources.limits[resource]) / resources.scales[resource];
            if self.prices[resource] > 0.0 {
                agreement += excess * *direction;
            }
            *direction += share * (excess - *direction);
        }
        agreement >= 0.0
    }

    /// Moves the prices from the best ones along the direction, with `drift` taken off each of its
    /// entries. A step of size 1 is expected to raise the bound by `reach`.
    fn advance(&mut self, packing: &Packing, drift: f64, reach: f64) {
        let resources = &packing.resources;
        let slopes = (0..resources.len()).map(|resource| self.slope(packing, resource, drift));
        let norm: f64 = slopes.map(|slope| slope.powi(2)).sum();
        let length = if norm > 1e-9 { self.step_size * reach.max(0.0) / norm } else { 0.0 };

        for resource in 0..self.prices.len() {
            let change = length * self.slope(packing, resource, drift) / resources.scales[resource];
            self.prices[resource] = (self.best_prices[resource] + change).max(0.0);
        }
    }

    /// The direction less `drift`, or zero where the price cannot move that way.
    #[inline]
    fn slope(&self, packing: &Packing, resource: Resource, drift: f64) -> f64 {
        let slope = self.direction[resource] - drift;
        let can_move = slope > 0.0 || self.best_prices[resource] > 0.0;
        if can_move && !packing.resources.is_repeatable[resource] { slope } else { 0.0 }
    }

    /// Where only fitting matters, scaling all prices changes nothing. So their total is held, and a
    /// step only moves price from some resources to others.
    fn shift(&mut self, packing: &Packing) {
        let total = total_price(packing);

        // What all priced resources have in common would only scale the prices.
        let priced =
            self.best_prices.iter().zip(&self.direction).filter(|(price, _)| **price > 0.0);
        let count = priced.clone().count().max(1);
        let drift = priced.map(|(_, slope)| slope).sum::<f64>() / count as f64;
        self.advance(packing, drift, total * REACH + (-self.best_bound).clamp(0.0, 1e3 * total));

        let scales = &packing.resources.scales;
        let sum: f64 = self.prices.iter().zip(scales).map(|(price, scale)| price * scale).sum();
        if sum > 0.0 {
            for price in &mut self.prices {
                *price *= total / sum;
            }
        }
    }
}

/// The total of all prices when costs are irrelevant. It is so large that costs vanish beside it.
fn total_price(packing: &Packing) -> f64 {
    1e6 * packing.cost_ceiling()
}
