//! Prices on rows, and the climb toward those that give the best lower bound.
//!
//! Whatever the prices, the demands' lightest routes less the worth of all limits cost no more than
//! any placement (Lagrangian relaxation). The climb is a volume algorithm: it steps from the best
//! prices so far, along a running average of each row's excess. The constants set only its pace.

use super::cut::Cut;
use super::model::{Costs, Model};
use super::rows::Row;

/// The least weight of the latest round in the average: with costs, and where only fitting matters.
const FRESHNESS: (f64, f64) = (0.05, 0.01);
/// What a step's length is multiplied by after a gain, and after none.
const GROW: f64 = 1.3;
const SHRINK: f64 = 0.9;
const MAX_BOLDNESS: f64 = 2.0;
/// The climb has stalled below this.
const MIN_BOLDNESS: f64 = 0.0003;
/// When the limits tighten, the climb goes on at least this boldly, and as if this young.
const RESUMED_BOLDNESS: f64 = 0.003;
const RESUMED_ROUNDS: u32 = 100;
/// Where only fitting matters there is no incumbent to aim at. Steps aim this share of all prices up.
const REACH: f64 = 0.3;

/// The rows that have a price, and their prices.
pub(super) type PriceList = Vec<(Row, f64)>;

#[derive(Default)]
pub(super) struct Ascent {
    /// The prices to try next.
    pub(super) prices: Vec<f64>,
    /// The best bound since the last restart, and its prices.
    pub(super) best: f64,
    pub(super) center: Vec<f64>,
    /// Since the last restart.
    pub(super) rounds: u32,
    direction: Vec<f64>,
    /// How many rounds the direction from before the last restart counts for.
    memory: u32,
    /// The limits under which `best` holds.
    limits: Vec<f64>,
    /// The bound that the best cut since the last round promises.
    offered: f64,
    boldness: f64,
}

impl Ascent {
    pub(super) fn restart(&mut self, boldness: f64, memory: u32) {
        self.prices.clone_from(&self.center);
        (self.best, self.offered) = (f64::MIN, f64::MIN);
        (self.boldness, self.memory, self.rounds) = (boldness, memory, 0);
    }

    pub(super) fn save(&self) -> PriceList {
        self.center.iter().copied().enumerate().filter(|&(_, price)| price > 0.0).collect()
    }

    /// Sets the prices that the next restart begins with.
    pub(super) fn restore(&mut self, prices: PriceList) {
        self.center.fill(0.0);
        prices.into_iter().for_each(|(row, price)| self.center[row] = price);
    }

    /// Makes room for the rows that diversity has added.
    pub(super) fn cover(&mut self, model: &Model) {
        for values in [&mut self.prices, &mut self.center, &mut self.direction] {
            values.resize(model.rows.len(), 0.0);
        }
    }

    /// Follows a tightening of the limits, which raises the bound by what the lost room was worth.
    pub(super) fn follow(&mut self, model: &Model) {
        for (row, old) in self.limits.iter_mut().enumerate() {
            let lost = *old - model.rows.limits[row];
            self.best += self.center[row] * lost;
            self.direction[row] += lost / model.rows.scales[row];
            *old = model.rows.limits[row];
        }
        self.rounds = self.rounds.min(RESUMED_ROUNDS);
        self.boldness = self.boldness.max(RESUMED_BOLDNESS);
    }

    /// Tries next to put all prices on `cut`, if that promises the best bound so far.
    pub(super) fn suggest(&mut self, model: &Model, cut: &Cut) {
        self.cover(model);
        let per_unit = purse(model) / model.rows.scales[0];
        let worth = per_unit * cut.excess;
        if worth > self.best.max(self.offered) {
            self.offered = worth;
            self.prices.fill(0.0);
            let price = per_unit / cut.links.len() as f64;
            cut.links.iter().for_each(|&link| self.prices[link] += price);
        }
    }

    pub(super) fn has_stalled(&self) -> bool {
        self.boldness < MIN_BOLDNESS
    }

    /// Takes the bound and the rows' usage at `prices`, and moves them toward a bound of `target`.
    pub(super) fn step(&mut self, model: &Model, bound: f64, usage: &[f64], target: f64) {
        let has_costs = model.costs != Costs::Irrelevant;
        let was_priced = self.prices.iter().any(|&price| price > 0.0);
        if self.rounds == 0 && !was_priced {
            self.memory = 0;
        }
        self.rounds += 1;
        let freshness = if has_costs { FRESHNESS.0 } else { FRESHNESS.1 };
        let share = freshness.max(1.0 / f64::from(self.rounds + self.memory));
        let is_on_course = self.steer(model, usage, share);
        self.limits.clone_from(&model.rows.limits);
        self.offered = f64::MIN;
        if bound > self.best && (was_priced || has_costs) {
            self.best = bound;
            self.center.clone_from(&self.prices);
            if is_on_course {
                self.boldness = (self.boldness * GROW).min(MAX_BOLDNESS);
            }
        } else {
            self.boldness *= SHRINK;
        }
        if has_costs {
            self.advance(model, 0.0, target - self.best);
        } else {
            self.shift(model);
        }
    }

    /// Mixes the rows' excess into the direction, and tells whether the two agreed.
    fn steer(&mut self, model: &Model, usage: &[f64], share: f64) -> bool {
        let mut agreement = 0.0;
        for (row, direction) in self.direction.iter_mut().enumerate() {
            let excess = (usage[row] - model.rows.limits[row]) / model.rows.scales[row];
            if self.prices[row] > 0.0 {
                agreement += excess * *direction;
            }
            *direction += share * (excess - *direction);
        }
        agreement >= 0.0
    }

    /// Steps along the direction less `drift`, far enough to gain `reach` if the slope held.
    fn advance(&mut self, model: &Model, drift: f64, reach: f64) {
        let rows = &model.rows;
        let slope = |row: Row| {
            let slope = self.direction[row] - drift;
            let is_free = !rows.is_repeatable[row] && (slope > 0.0 || self.center[row] > 0.0);
            if is_free { slope } else { 0.0 }
        };
        let norm: f64 = (0..rows.len()).map(|row| slope(row).powi(2)).sum();
        let length = if norm > 1e-9 { self.boldness * reach.max(0.0) / norm } else { 0.0 };
        for (row, price) in self.prices.iter_mut().enumerate() {
            *price = (self.center[row] + length * slope(row) / rows.scales[row]).max(0.0);
        }
    }

    /// Where only fitting matters, scaling all prices changes nothing. So their total is held, and a
    /// step only moves price from some rows to others.
    fn shift(&mut self, model: &Model) {
        let total = purse(model);
        let priced = || self.center.iter().zip(&self.direction).filter(|(price, _)| **price > 0.0);
        let drift = priced().map(|(_, slope)| slope).sum::<f64>() / priced().count().max(1) as f64;
        self.advance(model, drift, total * REACH + (-self.best).clamp(0.0, 1e3 * total));
        let scaled = self.prices.iter().zip(&model.rows.scales).map(|(price, scale)| price * scale);
        let sum: f64 = scaled.sum();
        if sum > 0.0 {
            self.prices.iter_mut().for_each(|price| *price *= total / sum);
        }
    }
}

/// The total of all prices where only fitting matters: so much that costs vanish beside it.
fn purse(model: &Model) -> f64 {
    1e6 * model.cost_of_all()
}
