//! The least that all demands together can pay at fixed link prices. Every bound starts from it.

use super::batches::{
    BatchMember, BatchedProblem, CostRule, Fare, MIN_TREE_DEMANDS, SourceBatch, size_classes,
};
use crate::compute::budget::{Meter, Stop};
use crate::compute::demand::Demand;
use crate::compute::search::{self, BARRED, Search, SourceTree};
use crate::compute::topology::{Edge, EdgeId};

/// The share of a sum that rounding may have added. Bounds give it up, so that they stay true.
pub(super) const ROUNDING: f64 = 1e-9;

/// What demands pay for an edge: `prices[link]` for each unit, and their costs if those count.
pub(super) struct FixedPrices<'a> {
    pub(super) batched: &'a BatchedProblem<'a>,
    pub(super) prices: &'a [f64],
    pub(super) costs: Option<CostRule>,
}

impl FixedPrices<'_> {
    /// No placement pays less than this, whether it fits or not.
    pub(super) fn least_payment(&self, meter: &mut Meter) -> Result<f64, Stop> {
        let problem = self.batched.problem;
        let mut total = 0.0;

        // Twins pay at least for disjoint routes. All other diversity is left out of account.
        let mut is_twin = vec![false; problem.demands.len()];
        for cluster in &self.batched.clusters {
            let Some(kind) = cluster.twins else { continue };
            let demand = &problem.demands[cluster.members[0]];
            let size = self.batched.member(cluster.members[0]).size;

            let weight = |edge: &Edge| self.weight(demand, size, edge);
            let hint = self.fare(demand, size).hint(BARRED);
            let wanted = (cluster.members.len(), kind);
            let routes = search::disjoint(problem.topology, demand, wanted, weight, hint, meter)?;
            for route in routes.unwrap_or_default() {
                total += self.payment(demand, size, &route);
            }
            for &member in &cluster.members {
                is_twin[member] = true;
            }
        }

        let mut tree = SourceTree::default();
        let mut search = Search::default();
        for SourceBatch { common, members } in &self.batched.batches {
            let mut members = members.clone();
            members.retain(|member| !is_twin[member.index]);

            for class in size_classes(&members, self.is_proportional()) {
                total += if class.len() >= MIN_TREE_DEMANDS {
                    self.least_on_trees(common, class, &mut tree, meter)?
                } else {
                    self.least_one_by_one(class, &mut search, meter)?
                };
            }
        }
        Ok(total)
    }

    fn least_on_trees(
        &self,
        common: &Demand,
        members: &[BatchMember],
        tree: &mut SourceTree,
        meter: &mut Meter,
    ) -> Result<f64, Stop> {
        let topology = self.batched.problem.topology;
        meter.spend(2 * members.len())?;

        // Where payments are in proportion to size, one tree for one unit tells them all.
        if self.is_proportional() {
            tree.grow(topology, common.source, |edge| self.weight(common, 1.0, edge), meter)?;
            return Ok(members
                .iter()
                .map(|member| member.size * tree.distance(member.target))
                .sum());
        }

        // Otherwise grow two trees, for the smallest and the largest size, and interpolate. That
        // never overstates: on one route the payment is linear in the size, so the least payment
        // over all routes is concave.
        let largest = members[0].size;
        let smallest = members[members.len() - 1].size;
        tree.grow(topology, common.source, |edge| self.weight(common, smallest, edge), meter)?;
        let lows: Vec<_> = members.iter().map(|member| tree.distance(member.target)).collect();
        if largest == smallest {
            return Ok(lows.iter().sum());
        }

        tree.grow(topology, common.source, |edge| self.weight(common, largest, edge), meter)?;
        let payments = members.iter().zip(lows).map(|(member, low)| {
            let share = (member.size - smallest) / (largest - smallest);
            low + share * (tree.distance(member.target) - low)
        });
        Ok(payments.sum())
    }

    fn least_one_by_one(
        &self,
        members: &[BatchMember],
        search: &mut Search,
        meter: &mut Meter,
    ) -> Result<f64, Stop> {
        let problem = self.batched.problem;
        let mut total = 0.0;
        for member in members {
            let demand = &problem.demands[member.index];
            let weight = |edge: &Edge| self.weight(demand, member.size, edge);
            let hint = self.fare(demand, member.size).hint(BARRED);
            let route = search.lightest(problem.topology, demand, weight, hint, meter)?;
            total += self.payment(demand, member.size, &route.unwrap_or_default());
        }
        Ok(total)
    }

    fn is_proportional(&self) -> bool {
        self.costs != Some(CostRule::Metric)
    }

    /// Unlike a round's fare, this one breaks no ties, which would overstate the bound.
    fn fare(&self, demand: &Demand, size: f64) -> Fare {
        Fare {
            per_hop: if self.costs == Some(CostRule::Bandwidth) { size } else { 0.0 },
            metric: demand.metric,
            per_unit_of_metric: if self.costs == Some(CostRule::Metric) { 1.0 } else { 0.0 },
        }
    }

    #[inline]
    fn weight(&self, demand: &Demand, size: f64, edge: &Edge) -> f64 {
        self.batched.if_usable(demand, edge, || {
            self.fare(demand, size).of(edge) + size * self.prices[edge.link as usize]
        })
    }

    fn payment(&self, demand: &Demand, size: f64, route: &[EdgeId]) -> f64 {
        self.batched.edges(route).map(|edge| self.weight(demand, size, edge)).sum()
    }
}
