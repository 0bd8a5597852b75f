//! Local search that swings between placements that fit and ones that do not.
//!
//! Every demand always has a route, and going over a limit costs a penalty. While a row is over, its
//! users are offered other routes, and its penalty grows until one of them takes one. When all fits,
//! the penalties shrink, and demands are drawn back to cheaper routes. So the penalties learn which
//! rows are scarce, and the search keeps crossing the border on which the best placements lie.

use fastrand::Rng;

use super::model::{Costs, Model, Tariff};
use super::rows::{Row, Takes};
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::Route;
use crate::compute::search::BARRED;

/// What going over a limit costs the greedy placement: so much that any detour is better.
const PROHIBITIVE: f64 = 1e18;
/// The range of a penalty, in hops, for a typical demand.
const MIN_PENALTY: f64 = 0.05;
const MAX_PENALTY: f64 = 1e9;
/// The most steps for which a demand that was pushed is left alone.
const MAX_REST: usize = 3;

/// Penalties run away when nothing has fitted for long, and then hold the search where it is. After
/// this many periods they all start again from `FRESH_PENALTY`, with one of `TRUSTS`.
const PATIENCE: usize = 5;
const FRESH_PENALTY: f64 = 10.0;
const TRUSTS: [f64; 4] = [0.0, 0.3, 1.0, 3.0];

/// How hard the search pushes toward placements that fit.
struct Temper {
    /// What a penalty is multiplied by when a user of its row will not move.
    growth: f64,
    /// The largest share of a penalty that is dropped at once.
    relief: f64,
    /// [`Pressure::entry`], in typical demands.
    entry: f64,
}

impl Temper {
    fn of(model: &Model) -> Self {
        match model.costs {
            Costs::Irrelevant => Self { growth: 1.2, relief: 0.3, entry: 1.5 },
            _ => Self { growth: 1.05, relief: 0.6, entry: 0.3 },
        }
    }
}

#[derive(Clone, Default)]
struct Placed {
    route: Route,
    takes: Takes,
    cost: f64,
}

#[derive(Clone, Copy, Default)]
struct Pressure {
    usage: f64,
    /// What each unit costs, within the limit or not.
    price: f64,
    /// What each unit over the limit costs on top.
    penalty: f64,
    /// Being over at all counts as this many more units, so that a slight excess is not lived with.
    entry: f64,
    is_suspect: bool,
}

struct Pressures {
    all: Vec<Pressure>,
    /// How much the prices count.
    trust: f64,
}

impl Tariff for Pressures {
    #[inline]
    fn charge(&self, row: Row, amount: f64, limit: f64) -> f64 {
        let row = &self.all[row];
        let excess = match limit - row.usage {
            slack if amount <= slack => 0.0,
            slack if slack < 0.0 => amount,
            slack => amount - slack + row.entry,
        };
        self.trust * row.price * amount + row.penalty * excess
    }

    fn rate(&self, row: Row) -> f64 {
        self.trust * self.all[row].price + self.all[row].penalty
    }
}

pub(super) struct Local {
    placed: Vec<Placed>,
    /// The step until which each demand stays where it was last pushed.
    resting: Vec<usize>,
    rows: Pressures,
    users: Vec<Vec<usize>>,
    /// Every row that is over its limit, and some that no longer are.
    suspects: Vec<Row>,
    /// What a typical hop costs, which sets the scale of penalties.
    hop_cost: f64,
    steps: usize,
    /// The steps since all fitted, or since the last fresh start.
    stuck: usize,
    rng: Rng,
}

impl Local {
    fn empty(model: &Model, hop_cost: f64) -> Self {
        Self {
            placed: vec![Placed::default(); model.demand_count()],
            resting: vec![0; model.demand_count()],
            rows: Pressures { all: Vec::new(), trust: 1.0 },
            users: Vec::new(),
            suspects: Vec::new(),
            hop_cost,
            steps: 0,
            stuck: 0,
            rng: Rng::with_seed(0),
        }
    }

    /// Grants the wishes that fit, then places the other demands one at a time, going over a limit
    /// only where there is no other way. Gives `None` if one has no route at all.
    pub(super) fn greedy(
        model: &mut Model,
        wishes: Vec<Route>,
        meter: &mut Meter,
    ) -> Result<Option<Self>, Stop> {
        let mut local = Self::empty(model, PROHIBITIVE);
        for (demand, wish) in wishes.into_iter().enumerate().filter(|(_, wish)| !wish.is_empty()) {
            let placed = local.prepare(model, demand, wish);
            if placed.takes.iter().all(|&(row, amount)| amount <= local.slack(model, row)) {
                local.replace(model, demand, placed);
            }
        }
        Ok(local.refit(model, meter)?.then_some(local))
    }

    pub(super) fn starting_from(model: &mut Model, routes: &[Route]) -> Self {
        let hops: usize = routes.iter().map(Vec::len).sum();
        let mut local = Self::empty(model, (model.total_cost(routes) / hops as f64).max(1.0));
        local.adopt(model, routes);
        local
    }

    pub(super) fn adopt(&mut self, model: &mut Model, routes: &[Route]) {
        for (demand, route) in routes.iter().enumerate() {
            let placed = self.prepare(model, demand, route.clone());
            self.replace(model, demand, placed);
        }
    }

    /// Follows a change of the limits. False if some demand has no route left.
    pub(super) fn refit(&mut self, model: &mut Model, meter: &mut Meter) -> Result<bool, Stop> {
        self.cover(model);
        meter.spend(self.users.len() + 4 * self.placed.len())?;
        (0..self.users.len()).for_each(|row| self.suspect(model, row));
        for demand in 0..self.placed.len() {
            let route = &self.placed[demand].route;
            if route.is_empty() || !model.admits(demand, route) {
                self.replace(model, demand, Placed::default());
                let Some(route) = model.lightest(demand, &self.rows, BARRED, meter)? else {
                    return Ok(false);
                };
                let placed = self.prepare(model, demand, route);
                self.replace(model, demand, placed);
            }
        }
        Ok(true)
    }

    /// Steers routes away from the rows that the bound finds scarce, about as much as from detours.
    pub(super) fn guide(&mut self, prices: &[f64]) {
        let worth: f64 =
            self.rows.all.iter().zip(prices).map(|(row, price)| row.usage * price).sum();
        let scale = if worth > 0.0 { self.cost() / worth } else { 0.0 };
        self.rows.all.iter_mut().zip(prices).for_each(|(row, price)| row.price = scale * price);
    }

    pub(super) fn routes(&self) -> Vec<Route> {
        self.placed.iter().map(|placed| placed.route.clone()).collect()
    }

    pub(super) fn cost(&self) -> f64 {
        self.placed.iter().map(|placed| placed.cost).sum()
    }

    pub(super) fn slack(&self, model: &Model, row: Row) -> f64 {
        model.rows.limits[row] - self.rows.all[row].usage
    }

    pub(super) fn fits(&mut self, model: &Model) -> bool {
        self.suspects.retain(|&at| {
            let row = &mut self.rows.all[at];
            row.is_suspect = row.usage > model.rows.limits[at];
            row.is_suspect
        });
        self.suspects.is_empty()
    }

    /// Some row that was over its limit at the last look, and some demand that uses it.
    pub(super) fn conflict(&mut self) -> Option<(Row, usize)> {
        let &row = self.rng.choice(&self.suspects)?;
        Some((row, *self.rng.choice(&self.users[row])?))
    }

    pub(super) fn step(&mut self, model: &mut Model, meter: &mut Meter) -> Result<(), Stop> {
        self.cover(model);
        self.steps += 1;
        meter.spend(4 + self.suspects.len())?;
        // Penalties also shrink now and then while nothing fits, so that old ones are forgotten.
        let period = 2 * self.placed.len() + 30;
        self.stuck = if self.fits(model) { 0 } else { self.stuck + 1 };
        if self.stuck > PATIENCE * period {
            self.start_afresh(model);
            return self.ease(model, meter);
        }
        let conflict = self.conflict();
        let Some((row, demand)) = conflict.filter(|_| !self.steps.is_multiple_of(period)) else {
            return self.ease(model, meter);
        };
        if self.resting[demand] <= self.steps && self.improve(model, demand, meter)? {
            self.resting[demand] = self.steps + self.rng.usize(..=MAX_REST);
        } else {
            let most = MAX_PENALTY * self.hop_cost / model.rows.scales[row];
            let penalty = &mut self.rows.all[row].penalty;
            *penalty = most.min(*penalty * Temper::of(model).growth);
        }
        Ok(())
    }

    fn start_afresh(&mut self, model: &Model) {
        self.stuck = 0;
        self.rows.trust = TRUSTS[self.rng.usize(..TRUSTS.len())];
        for (row, scale) in self.rows.all.iter_mut().zip(&model.rows.scales) {
            row.penalty = FRESH_PENALTY * self.hop_cost / scale;
        }
    }

    /// Shrinks all penalties, unevenly, and lets each demand that may have been displaced choose again.
    fn ease(&mut self, model: &mut Model, meter: &mut Meter) -> Result<(), Stop> {
        meter.spend(self.users.len() + self.placed.len())?;
        let relief = Temper::of(model).relief;
        for (row, scale) in self.rows.all.iter_mut().zip(&model.rows.scales) {
            let least = MIN_PENALTY * self.hop_cost / scale;
            row.penalty = least.max(row.penalty * (1.0 - relief * self.rng.f64()));
        }
        let is_displaced = |&demand: &usize| self.placed[demand].cost > model.least_cost(demand);
        let mut displaced: Vec<_> = (0..self.placed.len()).filter(is_displaced).collect();
        self.rng.shuffle(&mut displaced);
        displaced.into_iter().try_for_each(|demand| self.improve(model, demand, meter).map(drop))
    }

    /// Moves `demand` to its lightest route. False if it is on it already.
    fn improve(
        &mut self,
        model: &mut Model,
        demand: usize,
        meter: &mut Meter,
    ) -> Result<bool, Stop> {
        self.count(demand, -1.0);
        let burden = self.burden(model, &self.placed[demand]) * (1.0 - 1e-12);
        // A search weighs a sum's row by its rate, which is not what the row then charges.
        let ceiling = if model.rows.sums.is_empty() { burden } else { BARRED };
        let better = model.lightest(demand, &self.rows, ceiling, meter).map(|route| {
            let placed = self.prepare(model, demand, route?);
            (self.burden(model, &placed) < burden).then_some(placed)
        });
        self.count(demand, 1.0);
        Ok(better?.map(|placed| self.replace(model, demand, placed)).is_some())
    }

    fn burden(&self, model: &Model, placed: &Placed) -> f64 {
        let charge =
            |&(row, amount): &(Row, f64)| self.rows.charge(row, amount, model.rows.limits[row]);
        placed.cost + placed.takes.iter().map(charge).sum::<f64>()
    }

    /// Makes room for the rows that diversity has added.
    fn cover(&mut self, model: &Model) {
        for &scale in &model.rows.scales[self.users.len()..] {
            let (penalty, entry) = (self.hop_cost / scale, Temper::of(model).entry * scale);
            self.rows.all.push(Pressure { penalty, entry, ..Pressure::default() });
            self.users.push(Vec::new());
        }
    }

    fn prepare(&mut self, model: &mut Model, demand: usize, route: Route) -> Placed {
        let takes = model.rows.takes(demand, &route);
        self.cover(model);
        Placed { cost: model.cost(demand, &route), route, takes }
    }

    fn count(&mut self, demand: usize, sign: f64) {
        for &(row, amount) in &self.placed[demand].takes {
            self.rows.all[row].usage += sign * amount;
        }
    }

    fn replace(&mut self, model: &Model, demand: usize, placed: Placed) {
        for (row, amount) in std::mem::take(&mut self.placed[demand].takes) {
            self.rows.all[row].usage -= amount;
            self.users[row].retain(|&user| user != demand);
        }
        for &(row, amount) in &placed.takes {
            self.rows.all[row].usage += amount;
            self.users[row].push(demand);
            self.suspect(model, row);
        }
        self.placed[demand] = placed;
    }

    fn suspect(&mut self, model: &Model, row: Row) {
        if self.slack(model, row) < 0.0
            && !std::mem::replace(&mut self.rows.all[row].is_suspect, true)
        {
            self.suspects.push(row);
        }
    }
}
