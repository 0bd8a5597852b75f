//! A route for each demand, and what those put on each link. It may be over the limits.

use super::batches::{BatchMember, BatchedProblem, CostRule, MIN_TREE_DEMANDS, size_classes};
use crate::compute::Metric;
use crate::compute::budget::Meter;
use crate::compute::demand::Demand;
use crate::compute::problem::{Bottleneck, Route};
use crate::compute::search::{BARRED, Search, SourceTree};
use crate::compute::sets::best::Best;
use crate::compute::sets::{Halt, MAX_HOPS, exact};
use crate::compute::topology::{Edge, EdgeId};

pub(super) struct Placement {
    routes: Vec<Route>,
    /// The units on each link. They are counted exactly, and copied into `used` for arithmetic.
    exactly_used: Vec<i128>,
    used: Vec<f64>,
    /// For each demand, what its cheapest route adds to the objective function.
    least_costs: Vec<f64>,
}

impl Placement {
    /// Each demand on its cheapest route, and each cluster on diverse ones.
    pub(super) fn first(batched: &BatchedProblem, meter: &mut Meter) -> Result<Self, Halt> {
        let mut placement = Self::cheapest(batched, meter)?;
        let suspects = placement.unrouted();
        if !suspects.is_empty() {
            return Err(Halt::Refuted { suspects });
        }

        for cluster in &batched.clusters {
            let part = batched.problem.of_cluster(cluster);
            let Some(routes) = exact::diverse_routes(&part, |link| batched.is_closed(link), meter)?
            else {
                return Err(Halt::Refuted { suspects: Vec::new() });
            };
            for (&index, route) in cluster.members.iter().zip(routes) {
                placement.reroute(batched, batched.member(index), &route);
            }
        }
        Ok(placement)
    }

    /// Each demand on the route that it would take alone. One that has none gets an empty route.
    pub(super) fn cheapest(batched: &BatchedProblem, meter: &mut Meter) -> Result<Self, Halt> {
        let topology = batched.problem.topology;
        let count = batched.problem.demands.len();
        let mut placement = Self {
            routes: vec![Route::new(); count],
            exactly_used: vec![0; topology.links.len()],
            used: vec![0.0; topology.links.len()],
            least_costs: vec![0.0; count],
        };

        let mut tree = SourceTree::default();
        let mut search = Search::default();
        let mut route = Route::new();
        let mut hops = 0;
        for batch in &batched.batches {
            for members in size_classes(&batch.members, true) {
                let fare = batched.fare(batched.rule, batch.common.metric, members[0].size);
                let has_tree = members.len() >= MIN_TREE_DEMANDS;
                if has_tree {
                    let weight =
                        |edge: &Edge| batched.if_usable(&batch.common, edge, || fare.of(edge));
                    tree.grow(topology, batch.common.source, weight, meter)?;
                }

                for &member in members {
                    if has_tree && !tree.trace(member.target, &mut route) {
                        continue;
                    }

                    // The tree knows nothing of this demand's own size, bounds and waypoints.
                    let demand = &batched.problem.demands[member.index];
                    if !has_tree || !batched.allows(member.index, &route) {
                        let weight =
                            |edge: &Edge| batched.if_usable(demand, edge, || fare.of(edge));
                        let found =
                            search.lightest(topology, demand, weight, fare.hint(BARRED), meter)?;
                        route = found.unwrap_or_default();
                    }

                    hops += route.len();
                    if hops > MAX_HOPS {
                        return Err(Halt::TooManyHops(hops));
                    }

                    meter.spend(4 + route.len())?;
                    placement.reroute(batched, member, &route);
                    placement.least_costs[member.index] =
                        cost(batched, demand, member.size, &route);
                }
            }
        }
        Ok(placement)
    }

    pub(super) fn unrouted(&self) -> Vec<usize> {
        (0..self.routes.len()).filter(|&index| self.routes[index].is_empty()).collect()
    }

    pub(super) fn routes(&self) -> &[Route] {
        &self.routes
    }

    pub(super) fn into_routes(self) -> Vec<Route> {
        self.routes
    }

    /// The units on each link.
    pub(super) fn used(&self) -> &[f64] {
        &self.used
    }

    pub(super) fn reroute(
        &mut self,
        batched: &BatchedProblem,
        member: BatchMember,
        route: &[EdgeId],
    ) {
        self.lift(batched, member);
        route.clone_into(&mut self.routes[member.index]);
        self.put_back(batched, member);
    }

    /// Takes a demand's bandwidth off its links, so that it can weigh routes as a newcomer would.
    pub(super) fn lift(&mut self, batched: &BatchedProblem, member: BatchMember) {
        self.count(batched, member.index, -(member.size as i64));
    }

    /// Undoes [`Self::lift`].
    pub(super) fn put_back(&mut self, batched: &BatchedProblem, member: BatchMember) {
        self.count(batched, member.index, member.size as i64);
    }

    fn count(&mut self, batched: &BatchedProblem, index: usize, units: i64) {
        for edge in batched.edges(&self.routes[index]) {
            let link = edge.link as usize;
            self.exactly_used[link] += i128::from(units);
            self.used[link] = i64::try_from(self.exactly_used[link]).unwrap_or(i64::MAX) as f64;
        }
    }

    pub(super) fn fits(&self, limits: &[f64]) -> bool {
        self.used.iter().zip(limits).all(|(used, limit)| used <= limit)
    }

    /// Whether a demand is off the routes that it would take alone.
    pub(super) fn is_detoured(
        &self,
        batched: &BatchedProblem,
        common: &Demand,
        member: BatchMember,
    ) -> bool {
        let route = &self.routes[member.index];
        cost(batched, common, member.size, route) > self.least_costs[member.index]
    }

    /// The value under MCC or MBC, by the problem's rule.
    pub(super) fn total_cost(&self, batched: &BatchedProblem) -> f64 {
        let mut total = 0.0;
        for (demand, route) in batched.problem.demands.iter().zip(&self.routes) {
            total += cost(batched, demand, (demand.bandwidth / batched.unit) as f64, route);
        }
        total
    }

    /// The same if every demand had its cheapest route, which no placement beats.
    pub(super) fn least_total_cost(&self) -> f64 {
        self.least_costs.iter().sum()
    }

    /// The value under MLL, for a placement that fits.
    pub(super) fn peak_load(&self, batched: &BatchedProblem) -> f64 {
        let residual = &batched.problem.residual;
        let links = self.used.iter().enumerate();
        links
            .map(|(link, &used)| residual.load(link, used as u64 * batched.unit))
            .fold(0.0, f64::max)
    }

    /// The value under MLP or MBP.
    pub(super) fn worst_link(&self, batched: &BatchedProblem, by: Bottleneck) -> f64 {
        let edges = self.routes.iter().flat_map(|route| batched.edges(route));
        let residual = &batched.problem.residual;
        edges.map(|edge| residual.badness(edge.link as usize, by)).fold(f64::MIN, f64::max)
    }

    /// Makes this placement, which fits the links, the best one if `value` is no worse and the
    /// bounds on the set's sums hold.
    pub(super) fn offer(
        &self,
        batched: &BatchedProblem,
        value: f64,
        best: &mut Best,
        meter: &mut Meter,
    ) {
        if value <= best.value() && self.is_within_sums(batched) {
            best.replace(&self.routes, value, meter);
        }
    }

    /// Whether this placement fits the links, and yet none has been within the bounds on the set's
    /// sums. Rounds pay those no heed, so the rest of the budget is better left to the exact search.
    pub(super) fn fails_on_sums_alone(&self, batched: &BatchedProblem, best: &Best) -> bool {
        best.routes().is_none() && self.fits(&batched.limits)
    }

    fn is_within_sums(&self, batched: &BatchedProblem) -> bool {
        let problem = batched.problem;
        let added = self.exactly_used.iter().sum::<i128>() * i128::from(batched.unit);
        let consumption = added + i128::from(problem.residual.consumption);
        if problem.bounds.bandwidth_consumption.is_some_and(|most| consumption > most.bps().into())
        {
            return false;
        }

        let bounds = [(Metric::Igp, problem.bounds.igp_cost), (Metric::Te, problem.bounds.te_cost)];
        bounds.into_iter().all(|(metric, most)| {
            let costs = self.routes.iter().map(|route| problem.topology.cost(route, metric));
            most.is_none_or(|most| costs.fold(0, u64::saturating_add) <= most)
        })
    }
}

/// What `route` adds to the objective function.
fn cost(batched: &BatchedProblem, demand: &Demand, size: f64, route: &[EdgeId]) -> f64 {
    match batched.rule {
        CostRule::Metric => batched.problem.topology.cost(route, demand.metric) as f64,
        CostRule::Bandwidth => size * route.len() as f64,
    }
}
