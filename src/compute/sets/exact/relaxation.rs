//! One round of pricing: each demand takes its lightest route as if it were alone, within the
//! decisions of the branch that is being searched.
//!
//! A demand that is decided to use an edge pays for that edge's resources in advance, and avoids
//! the other edges that leave or reach its ends.

use super::climb::PriceClimb;
use super::packing::{Packing, Tariff, Twins};
use super::resources::{Resource, Takes};
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::Route;
use crate::compute::search::BARRED;
use crate::compute::sets::load_bound::worth;
use crate::compute::topology::EdgeId;

/// The share of a sum that rounding may have moved it by.
pub(super) const ROUNDING: f64 = 1e-12;
/// The weight of the latest round in [`RouteHistory::wavering`].
const WAVERING_FRESHNESS: f64 = 0.1;

/// What is decided about one demand and one edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum EdgeRule {
    Open,
    Avoid,
    Use,
}

/// For one demand, the edges that are decided.
pub(super) type Decisions = Vec<(EdgeId, EdgeRule)>;

/// What one demand has done in the recent rounds.
#[derive(Clone, Default)]
pub(super) struct RouteHistory {
    /// The route that it took before its present one.
    pub(super) former: Route,
    /// How often it has changed its route, from 0 to 1.
    pub(super) wavering: f64,
}

/// A bound as floats give it. The true one is within `error` of `value`.
pub(super) struct RoundedBound {
    pub(super) value: f64,
    pub(super) error: f64,
}

pub(super) struct Relaxation {
    /// The lightest routes of the last round.
    pub(super) routes: Vec<Route>,
    /// What they, and the edges that are decided to be used, take of each resource.
    pub(super) usage: Vec<f64>,
    pub(super) histories: Vec<RouteHistory>,
    /// The rules of the demand that is being routed. All open between searches.
    rules: Vec<EdgeRule>,
    /// What the demands have paid for in advance.
    prepaid: Vec<f64>,
}

impl Relaxation {
    pub(super) fn new(packing: &Packing) -> Self {
        Self {
            routes: vec![Route::new(); packing.demand_count()],
            usage: Vec::new(),
            histories: vec![RouteHistory::default(); packing.demand_count()],
            rules: vec![EdgeRule::Open; packing.problem.topology.edges.len()],
            prepaid: Vec::new(),
        }
    }

    /// Routes each demand at the climb's prices. Gives `None` if the decisions leave no placement.
    pub(super) fn run(
        &mut self,
        packing: &mut Packing,
        climb: &mut PriceClimb,
        decisions: &[Decisions],
        meter: &mut Meter,
    ) -> Result<Option<RoundedBound>, Stop> {
        // The edges that are decided to be used must fit by themselves.
        let prepaid_by: Vec<Takes> = (decisions.iter().enumerate())
            .map(|(demand, own)| packing.resources.takes(demand, &used_edges(own)))
            .collect();
        self.prepaid = vec![0.0; packing.resources.len()];
        for &(resource, amount) in prepaid_by.iter().flatten() {
            self.prepaid[resource] += amount;
        }
        meter.spend(2 * self.prepaid.len() + decisions.iter().map(Vec::len).sum::<usize>())?;
        if self.prepaid.iter().zip(&packing.resources.limits).any(|(paid, limit)| paid > limit) {
            return Ok(None);
        }

        // Give each demand its lightest route.
        self.usage.clear();
        let mut is_routed = vec![false; decisions.len()];
        for (demand, own) in decisions.iter().enumerate() {
            if is_routed[demand] {
                continue;
            }
            climb.add_new_resources(packing);
            self.prepaid.resize(packing.resources.len(), 0.0);

            // Disjoint routes give twins a far better bound than prices on their groups would.
            let twins = packing.twins_of(demand);
            if let Some(twins) = twins.filter(|twins| twins.members[0] == demand)
                && are_untouched(packing, &twins, &climb.prices, decisions)
            {
                let tariff = self.tariff(&climb.prices, &[]);
                let Some(routes) = packing.lightest_disjoint(&twins, &tariff, meter)? else {
                    return Ok(None);
                };
                if packing.meet_constraints(&twins, &routes) {
                    for (&member, route) in twins.members.iter().zip(routes) {
                        self.record(packing, member, route, &[]);
                        is_routed[member] = true;
                    }
                    continue;
                }
            }

            self.set_rules(packing, own, |rule| rule);
            let tariff = self.tariff(&climb.prices, &prepaid_by[demand]);
            let found = packing.lightest(demand, &tariff, BARRED, meter);
            self.set_rules(packing, own, |_| EdgeRule::Open);

            let Some(route) = found? else { return Ok(None) };
            self.record(packing, demand, route, own);
        }

        // The bound is what the demands pay, less what the limits are worth.
        climb.add_new_resources(packing);
        let paid = packing.total_cost(&self.routes) + worth(&climb.prices, &self.usage);
        let granted = worth(&climb.prices, &packing.resources.limits);
        Ok(Some(RoundedBound { value: paid - granted, error: ROUNDING * (paid + granted) }))
    }

    fn tariff<'a>(&'a self, prices: &'a [f64], own: &'a [(Resource, f64)]) -> BranchTariff<'a> {
        BranchTariff { prices, prepaid: &self.prepaid, own, rules: &self.rules }
    }

    /// Writes `change(rule)` for each edge that one demand's decisions give a rule.
    fn set_rules(&mut self, packing: &Packing, own: &Decisions, change: fn(EdgeRule) -> EdgeRule) {
        let topology = packing.problem.topology;
        for used in used_edges(own).into_iter().map(|id| topology.edge(id)) {
            for rival in topology.leaving(used.from).iter().chain(topology.reaching(used.to)) {
                self.rules[rival.id as usize] = change(EdgeRule::Avoid);
            }
        }
        for &(edge, rule) in own {
            self.rules[edge as usize] = change(rule);
        }
    }

    fn record(
        &mut self,
        packing: &mut Packing,
        demand: usize,
        route: Route,
        own: &[(EdgeId, EdgeRule)],
    ) {
        // An edge that is paid for counts as used, even if the route has not come to it.
        let mut edges = used_edges(own);
        edges.retain(|id| !route.contains(id));
        edges.extend(&route);

        let takes = packing.resources.takes(demand, &edges);
        self.usage.resize(packing.resources.len(), 0.0);
        for (resource, amount) in takes {
            self.usage[resource] += amount;
        }

        let history = &mut self.histories[demand];
        history.wavering *= 1.0 - WAVERING_FRESHNESS;
        if route != self.routes[demand] {
            history.wavering += WAVERING_FRESHNESS;
            history.former = std::mem::replace(&mut self.routes[demand], route);
        }
    }
}

/// Whether twins have no decisions and their groups no prices, so that all see the same weights.
fn are_untouched(
    packing: &Packing,
    twins: &Twins,
    prices: &[f64],
    decisions: &[Decisions],
) -> bool {
    twins.members.iter().all(|&member| {
        decisions[member].is_empty()
            && packing.resources.of_groups(member).all(|(_, resource)| prices[resource] == 0.0)
    })
}

fn used_edges(own: &[(EdgeId, EdgeRule)]) -> Vec<EdgeId> {
    own.iter().filter(|(_, rule)| *rule == EdgeRule::Use).map(|&(edge, _)| edge).collect()
}

/// The prices as one demand sees them within a branch.
struct BranchTariff<'a> {
    prices: &'a [f64],
    /// What all demands have paid for in advance.
    prepaid: &'a [f64],
    /// What this demand has paid for in advance.
    own: &'a [(Resource, f64)],
    rules: &'a [EdgeRule],
}

impl Tariff for BranchTariff<'_> {
    #[inline]
    fn charge(&self, resource: Resource, amount: f64, limit: f64) -> f64 {
        let prepaid = self.prepaid[resource];
        if prepaid > 0.0 && self.own.binary_search_by_key(&resource, |own| own.0).is_ok() {
            0.0
        } else if prepaid + amount > limit {
            BARRED
        } else {
            self.prices[resource] * amount
        }
    }

    fn rate(&self, resource: Resource) -> f64 {
        self.prices[resource]
    }

    #[inline]
    fn weigh(&self, edge: EdgeId, cost: f64, charges: f64) -> f64 {
        match self.rules[edge as usize] {
            EdgeRule::Open => cost + charges,
            EdgeRule::Use if charges < BARRED => cost,
            EdgeRule::Use | EdgeRule::Avoid => BARRED,
        }
    }
}
