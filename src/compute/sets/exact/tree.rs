//! Branch and bound, depth first, one round of pricing at a time.
//!
//! A branch says that one demand avoids an edge, or that it uses it. A demand that uses an edge pays
//! for its rows in advance, and avoids the other edges that leave or reach its ends. Every route is
//! fixed after enough branches, so the search is complete.

use super::ascent::{Ascent, PriceList};
use super::cut::Cut;
use super::model::{Costs, Model, Tariff};
use super::rows::Row;
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::Route;
use crate::compute::search::BARRED;
use crate::compute::topology::EdgeId;

/// How the prices of a node are climbed.
struct Pace {
    /// The most rounds before it is split.
    rounds: u32,
    boldness: f64,
    /// How many rounds the direction of the node before it counts for.
    memory: u32,
}

const ROOT: Pace = Pace { rounds: 300, boldness: 0.1, memory: 3 };
/// A node starts from its parent's prices, so it needs few rounds.
const NODE: Pace = Pace { rounds: 20, boldness: 0.5, memory: 0 };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Rule {
    Open,
    Avoid,
    Use,
}

/// A branch on the way from the root to the present node.
struct Branch {
    demand: usize,
    edge: EdgeId,
    rule: Rule,
    /// The parent's bound and prices, until the other branch has been taken.
    pending: Option<(f64, PriceList)>,
}

/// What one demand has done in the recent rounds.
#[derive(Clone, Default)]
struct History {
    /// The route that it took before its present one.
    former: Route,
    /// How often it has changed its route, from 0 to 1.
    wavering: f64,
}

pub(super) enum Outcome {
    Open,
    /// [`Tree::routes`] fit.
    Fits,
    /// Nothing is cheaper than the incumbent.
    Exhausted,
}

pub(super) struct Tree {
    ascent: Ascent,
    branches: Vec<Branch>,
    /// The best bound of the present node and its ancestors.
    bound: f64,
    is_closed: bool,
    /// The lightest routes of the last round, and what they and the used edges take.
    pub(super) routes: Vec<Route>,
    usage: Vec<f64>,
    histories: Vec<History>,
    /// The rules of the demand that is being routed. All open between searches.
    rules: Vec<Rule>,
}

struct Prices<'a> {
    prices: &'a [f64],
    /// What the demands have paid for in advance.
    paid: &'a [f64],
    /// The rows that this demand has paid for.
    own: &'a [(Row, f64)],
    rules: &'a [Rule],
}

impl Tariff for Prices<'_> {
    #[inline]
    fn charge(&self, row: Row, amount: f64, limit: f64) -> f64 {
        let paid = self.paid[row];
        if paid > 0.0 && self.own.binary_search_by_key(&row, |own| own.0).is_ok() {
            0.0
        } else if paid + amount > limit {
            BARRED
        } else {
            self.prices[row] * amount
        }
    }

    fn rate(&self, row: Row) -> f64 {
        self.prices[row]
    }

    #[inline]
    fn weigh(&self, edge: EdgeId, cost: f64, charges: f64) -> f64 {
        match self.rules[edge as usize] {
            Rule::Open => cost + charges,
            Rule::Avoid => BARRED,
            Rule::Use if charges < BARRED => cost,
            Rule::Use => BARRED,
        }
    }
}

impl Tree {
    pub(super) fn new(model: &Model) -> Self {
        let mut tree = Self {
            ascent: Ascent::default(),
            branches: Vec::new(),
            bound: 0.0,
            is_closed: false,
            routes: vec![Route::new(); model.demand_count()],
            usage: Vec::new(),
            histories: vec![History::default(); model.demand_count()],
            rules: vec![Rule::Open; model.problem.topology.edges.len()],
        };
        tree.restart();
        tree
    }

    /// Starts again from the root, with the prices that it has.
    fn restart(&mut self) {
        if let Some((_, prices)) = self.branches.drain(..).find_map(|branch| branch.pending) {
            self.ascent.restore(prices);
        }
        (self.bound, self.is_closed) = (0.0, false);
        self.ascent.restart(ROOT.boldness, ROOT.memory);
    }

    /// Follows a tightening of the limits.
    pub(super) fn follow(&mut self, model: &Model) {
        if !self.is_at_root() || self.is_closed {
            self.restart();
        }
        self.ascent.follow(model);
    }

    pub(super) fn suggest(&mut self, model: &Model, cut: &Cut) {
        self.ascent.suggest(model, cut);
    }

    pub(super) fn is_at_root(&self) -> bool {
        self.branches.is_empty()
    }

    /// The best prices and their bound, while they hold for every placement and not just a branch.
    pub(super) fn root_prices(&self) -> Option<(&[f64], f64)> {
        self.is_at_root().then_some((&self.ascent.center, self.ascent.best))
    }

    /// No placement that is cheaper than the incumbent costs less than this.
    pub(super) fn bound(&self) -> f64 {
        let pending = self.branches.iter().find_map(|branch| branch.pending.as_ref());
        pending.map_or(self.bound, |(bound, _)| *bound)
    }

    /// One round of the search for a placement that costs less than `incumbent`.
    pub(super) fn step(
        &mut self,
        model: &mut Model,
        incumbent: f64,
        meter: &mut Meter,
    ) -> Result<Outcome, Stop> {
        while self.is_closed || self.bound >= incumbent {
            if !self.backtrack() {
                return Ok(Outcome::Exhausted);
            }
        }
        let Some((bound, error)) = self.relax(model, meter)? else {
            self.is_closed = true;
            return Ok(Outcome::Open);
        };
        self.bound = self.bound.max((bound - error).ceil());
        self.ascent.step(model, bound - error, &self.usage, incumbent);
        let fits = self.usage.iter().zip(&model.rows.limits).all(|(usage, limit)| usage <= limit);
        if fits && model.total_cost(&self.routes) <= bound + error {
            self.is_closed = true;
        }
        let rounds = if self.is_at_root() { ROOT.rounds } else { NODE.rounds };
        let is_done = self.ascent.rounds >= rounds || self.ascent.has_stalled();
        if is_done && !self.is_closed && self.bound < incumbent {
            self.branch(model);
        }
        Ok(if fits { Outcome::Fits } else { Outcome::Open })
    }

    /// Routes each demand at the present prices. Gives the bound, and how far rounding may have
    /// moved it, or `None` if the branches leave no placement.
    fn relax(&mut self, model: &mut Model, meter: &mut Meter) -> Result<Option<(f64, f64)>, Stop> {
        let topology = model.problem.topology;
        let mut decided = vec![Vec::new(); self.routes.len()];
        self.branches.iter().for_each(|b| decided[b.demand].push((b.edge, b.rule)));
        let used = |demand: usize| {
            let used = decided[demand].iter().filter(|(_, rule)| *rule == Rule::Use);
            used.map(|&(edge, _)| edge).collect::<Vec<_>>()
        };
        let own: Vec<_> = (0..decided.len()).map(|k| model.rows.takes(k, &used(k))).collect();
        let mut paid = vec![0.0; model.rows.len()];
        own.iter().flatten().for_each(|&(row, amount)| paid[row] += amount);
        meter.spend(2 * paid.len() + self.branches.len())?;
        if paid.iter().zip(&model.rows.limits).any(|(paid, limit)| paid > limit) {
            return Ok(None);
        }

        self.usage.clear();
        for demand in 0..decided.len() {
            self.ascent.cover(model);
            paid.resize(model.rows.len(), 0.0);
            let mut edges = used(demand);
            let rivals = || {
                edges.iter().flat_map(|&id| {
                    let edge = topology.edge(id);
                    topology
                        .leaving(edge.from)
                        .iter()
                        .chain(topology.reaching(edge.to))
                        .map(|rival| rival.id)
                })
            };
            rivals().for_each(|id| self.rules[id as usize] = Rule::Avoid);
            decided[demand].iter().for_each(|&(id, rule)| self.rules[id as usize] = rule);
            let tariff = Prices {
                prices: &self.ascent.prices,
                paid: &paid,
                own: &own[demand],
                rules: &self.rules,
            };
            let found = model.lightest(demand, &tariff, BARRED, meter);
            let ruled = rivals().chain(decided[demand].iter().map(|&(id, _)| id));
            ruled.for_each(|id| self.rules[id as usize] = Rule::Open);
            let Some(route) = found? else { return Ok(None) };

            edges.retain(|id| !route.contains(id));
            edges.extend(&route);
            let takes = model.rows.takes(demand, &edges);
            self.usage.resize(model.rows.len(), 0.0);
            takes.into_iter().for_each(|(row, amount)| self.usage[row] += amount);
            let history = &mut self.histories[demand];
            history.wavering *= 0.9;
            if route != self.routes[demand] {
                history.wavering += 0.1;
                history.former = std::mem::replace(&mut self.routes[demand], route);
            }
        }
        self.ascent.cover(model);
        let worth = |amounts: &[f64]| {
            amounts.iter().zip(&self.ascent.prices).map(|(a, p)| a * p).sum::<f64>()
        };
        let (spent, granted) =
            (model.total_cost(&self.routes) + worth(&self.usage), worth(&model.rows.limits));
        Ok(Some((spent - granted, 1e-12 * (spent + granted))))
    }

    /// Splits the node on the edge that matters most, or closes it if every route is fixed.
    fn branch(&mut self, model: &mut Model) {
        // A row that is over its limit matters even if it has no price.
        let floor = if model.costs == Costs::Irrelevant { 1.0 } else { 1e-3 };
        let mut best = None;
        for (demand, route) in self.routes.iter().enumerate() {
            let history = &self.histories[demand];
            let decided: Vec<_> =
                self.branches.iter().filter(|b| b.demand == demand).map(|b| b.edge).collect();
            for &edge in route.iter().filter(|edge| !decided.contains(edge)) {
                let takes = model.rows.takes(demand, &[edge]);
                let stake = |(row, amount): (Row, f64)| {
                    let is_over = self.usage[row] > model.rows.limits[row];
                    amount
                        * (self.ascent.center[row]
                            + if is_over { floor / model.rows.scales[row] } else { 0.0 })
                };
                let stake: f64 = takes.into_iter().map(stake).sum();
                let doubt = if history.former.contains(&edge) { 0.0 } else { history.wavering };
                let score = stake * (doubt + 1e-4);
                if best.is_none_or(|(most, _, _)| score > most) {
                    best = Some((score, demand, edge));
                }
            }
        }
        let Some((_, demand, edge)) = best else {
            self.is_closed = true;
            return;
        };
        let pending = Some((self.bound, self.ascent.save()));
        self.branches.push(Branch { demand, edge, rule: Rule::Use, pending });
        self.ascent.restart(NODE.boldness, NODE.memory);
    }

    /// Moves to the deepest branch that has not been taken. False if there is none.
    fn backtrack(&mut self) -> bool {
        while let Some(branch) = self.branches.pop() {
            let Some((bound, prices)) = branch.pending else { continue };
            self.branches.push(Branch { rule: Rule::Avoid, pending: None, ..branch });
            self.ascent.restore(prices);
            self.ascent.restart(NODE.boldness, NODE.memory);
            (self.bound, self.is_closed) = (bound, false);
            return true;
        }
        false
    }
}
