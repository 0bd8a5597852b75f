//! One round: each demand that has a reason to move is offered a route, and takes it if it pays
//! less there.
//!
//! A tree is only a source of offers. It is out of date after the first move, but each offer is
//! weighed against the links as they are at that moment, so no move does harm.

use fastrand::Rng;

use super::batches::{
    BatchMember, BatchedProblem, CostRule, Fare, MIN_TREE_DEMANDS, SourceBatch, size_classes,
};
use super::mates::TakenByMates;
use super::placement::Placement;
use super::pricing::Pricing;
use crate::compute::Diversity;
use crate::compute::budget::{Meter, Stop};
use crate::compute::demand::Demand;
use crate::compute::diversity::Cluster;
use crate::compute::problem::Route;
use crate::compute::search::{self, BARRED, Search, SourceTree};
use crate::compute::topology::{Edge, EdgeId};

/// A move must save this share of what the demand pays, so that rounding alone moves nothing.
const LEAST_SAVING: f64 = 1e-12;
/// A tree is grown again after this many offers, or one for each router if that is more.
const OFFERS_PER_TREE: usize = 256;

/// Runs one round, and tells how many demands moved.
pub(super) fn run(
    batched: &BatchedProblem,
    placement: &mut Placement,
    pricing: &impl Pricing,
    meter: &mut Meter,
) -> Result<usize, Stop> {
    // Shuffle the sources, so that none always goes first. The seed is the work that is spent so
    // far, which differs from round to round but is the same in every run.
    let mut batches: Vec<_> = batched.batches.iter().collect();
    Rng::with_seed(meter.spent()).shuffle(&mut batches);
    meter.spend(batches.len() + batched.limits.len())?;

    let mut round = PricedRound {
        batched,
        placement,
        pricing,
        tree: SourceTree::default(),
        search: Search::default(),
        moves: 0,
    };
    for batch in batches {
        round.move_batch(batch, meter)?;
    }
    for cluster in &batched.clusters {
        round.move_cluster(cluster, meter)?;
    }
    Ok(round.moves)
}

struct PricedRound<'a, P> {
    batched: &'a BatchedProblem<'a>,
    placement: &'a mut Placement,
    pricing: &'a P,
    tree: SourceTree,
    search: Search,
    moves: usize,
}

impl<P: Pricing> PricedRound<'_, P> {
    fn move_batch(&mut self, batch: &SourceBatch, meter: &mut Meter) -> Result<(), Stop> {
        meter.spend(2 * batch.members.len())?;
        let mut movers = batch.members.clone();
        movers.retain(|&member| {
            !self.batched.is_diverse[member.index] && self.wants_to_move(&batch.common, member)
        });

        let is_proportional = self.pricing.rule() == CostRule::Bandwidth;
        let offers_per_tree = OFFERS_PER_TREE.max(self.batched.problem.topology.routers.len());
        for class in size_classes(&movers, is_proportional) {
            for members in class.chunks(offers_per_tree) {
                if members.len() >= MIN_TREE_DEMANDS {
                    self.offer_tree(&batch.common, members, meter)?;
                    continue;
                }
                for &member in members {
                    if self.wants_to_move(&batch.common, member) {
                        self.search_alone(member, |_| false, meter)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Whether a demand has a reason to look for another route.
    fn wants_to_move(&self, common: &Demand, member: BatchMember) -> bool {
        let used = self.placement.used();
        let edges = self.batched.edges(&self.placement.routes()[member.index]);
        let mut links = edges.map(|edge| edge.link as usize);

        (member.size > 0.0 && links.any(|link| self.pricing.is_crowded(link, used[link])))
            || (self.pricing.reconsiders_detours()
                && self.placement.is_detoured(self.batched, common, member))
    }

    /// Grows the shortest-path tree for the median size of `members`, and offers it to each of them.
    fn offer_tree(
        &mut self,
        common: &Demand,
        members: &[BatchMember],
        meter: &mut Meter,
    ) -> Result<(), Stop> {
        let Self { batched, pricing, .. } = *self;
        let size = members[members.len() / 2].size;
        let fare = self.fare(common, size);
        let used = self.placement.used();
        let weight = |edge: &Edge| {
            batched.if_usable(common, edge, || payment(pricing, used, fare, size, edge))
        };
        self.tree.grow(batched.problem.topology, common.source, weight, meter)?;

        let mut offer = Route::new();
        for &member in members {
            if !self.tree.trace(member.target, &mut offer) {
                continue;
            }
            meter.spend(2 + offer.len())?;
            if !self.would_save(common, member, &offer) {
                continue;
            }

            if batched.allows(member.index, &offer) {
                meter.spend(2 * offer.len())?;
                self.accept(member, &offer);
            } else {
                self.search_alone(member, |_| false, meter)?;
            }
        }
        Ok(())
    }

    /// Whether a demand would pay less on `offer`. Only the links that differ are weighed.
    fn would_save(&self, common: &Demand, member: BatchMember, offer: &[EdgeId]) -> bool {
        let present = &self.placement.routes()[member.index];
        let shared_start = present.iter().zip(offer).take_while(|(a, b)| a == b).count();
        let present = &present[shared_start..];
        let offer = &offer[shared_start..];

        let fare = self.fare(common, member.size);
        let used = self.placement.used();
        let mut saved = 0.0;
        for edge in self.batched.edges(present).filter(|edge| !offer.contains(&edge.id)) {
            let link = edge.link as usize;
            saved +=
                fare.of(edge) + self.pricing.charge(link, used[link] - member.size, member.size);
        }

        let mut paid = 0.0;
        for edge in self.batched.edges(offer).filter(|edge| !present.contains(&edge.id)) {
            paid += payment(self.pricing, used, fare, member.size, edge);
        }
        paid < saved * (1.0 - LEAST_SAVING)
    }

    /// Moves one demand to its own lightest route among the edges that are not `barred`.
    fn search_alone(
        &mut self,
        member: BatchMember,
        barred: impl Fn(&Edge) -> bool,
        meter: &mut Meter,
    ) -> Result<(), Stop> {
        let Self { batched, pricing, .. } = *self;
        let demand = &batched.problem.demands[member.index];
        let fare = self.fare(demand, member.size);

        self.placement.lift(batched, member);
        let present = self.total_payment(fare, member.size, &self.placement.routes()[member.index]);
        let used = self.placement.used();
        let weight = |edge: &Edge| {
            if barred(edge) {
                return BARRED;
            }
            batched.if_usable(demand, edge, || payment(pricing, used, fare, member.size, edge))
        };
        let hint = fare.hint(present * (1.0 - LEAST_SAVING));
        let found = self.search.lightest(batched.problem.topology, demand, weight, hint, meter);
        self.placement.put_back(batched, member);

        if let Some(route) = found? {
            self.accept(member, &route);
        }
        Ok(())
    }

    /// Moves twins together if that can be done, and otherwise each member around its mates.
    fn move_cluster(&mut self, cluster: &Cluster, meter: &mut Meter) -> Result<(), Stop> {
        let problem = self.batched.problem;
        meter.spend(4 * cluster.members.len())?;
        let mut movers: Vec<_> =
            cluster.members.iter().map(|&index| self.batched.member(index)).collect();
        movers.retain(|&member| self.wants_to_move(&problem.demands[member.index], member));
        if movers.is_empty() {
            return Ok(());
        }

        if let Some(kind) = cluster.twins
            && self.move_twins(cluster, kind, meter)?
        {
            return Ok(());
        }

        for member in movers {
            let routes = self.placement.routes();
            let taken = TakenByMates::new(problem, cluster, member.index, |mate| &routes[mate]);
            meter.spend(taken.work(cluster))?;
            self.search_alone(member, |edge| taken.bars(problem.topology, edge), meter)?;
        }
        Ok(())
    }

    /// Offers twins their lightest disjoint routes. False if those are not diverse enough.
    fn move_twins(
        &mut self,
        cluster: &Cluster,
        kind: Diversity,
        meter: &mut Meter,
    ) -> Result<bool, Stop> {
        let Self { batched, pricing, .. } = *self;
        let twins: Vec<_> = cluster.members.iter().map(|&index| batched.member(index)).collect();
        let demand = &batched.problem.demands[twins[0].index];
        let size = twins[0].size;
        let fare = self.fare(demand, size);

        for &twin in &twins {
            self.placement.lift(batched, twin);
        }
        let used = self.placement.used();
        let weight = |edge: &Edge| {
            batched.if_usable(demand, edge, || payment(pricing, used, fare, size, edge))
        };
        let topology = batched.problem.topology;
        let found = search::disjoint(
            topology,
            demand,
            (twins.len(), kind),
            weight,
            fare.hint(BARRED),
            meter,
        );

        let present = twins.iter().map(|twin| &self.placement.routes()[twin.index]);
        let present: f64 = present.map(|route| self.total_payment(fare, size, route)).sum();
        let offers = found.iter().flatten().flatten();
        let offered: f64 = offers.map(|route| self.total_payment(fare, size, route)).sum();
        for &twin in &twins {
            self.placement.put_back(batched, twin);
        }

        let Some(offers) = found?.filter(|_| offered < present * (1.0 - LEAST_SAVING)) else {
            return Ok(true);
        };
        if !self.are_diverse(cluster, &offers) {
            return Ok(false);
        }
        for (twin, offer) in twins.into_iter().zip(&offers) {
            self.accept(twin, offer);
        }
        Ok(true)
    }

    /// Whether the members of `cluster` may take `routes`, in order.
    fn are_diverse(&self, cluster: &Cluster, routes: &[Route]) -> bool {
        let problem = self.batched.problem;
        cluster.members.iter().zip(routes).all(|(&index, route)| {
            let taken = TakenByMates::new(problem, cluster, index, |mate| {
                &routes[cluster.members.partition_point(|&member| member < mate)]
            });
            self.batched.allows(index, route)
                && !self.batched.edges(route).any(|edge| taken.bars(problem.topology, edge))
        })
    }

    fn fare(&self, demand: &Demand, size: f64) -> Fare {
        self.batched.fare(self.pricing.rule(), demand.metric, size)
    }

    fn total_payment(&self, fare: Fare, size: f64, route: &[EdgeId]) -> f64 {
        let used = self.placement.used();
        self.batched.edges(route).map(|edge| payment(self.pricing, used, fare, size, edge)).sum()
    }

    fn accept(&mut self, member: BatchMember, route: &[EdgeId]) {
        self.placement.reroute(self.batched, member, route);
        self.moves += 1;
    }
}

/// What a demand of this size pays to be added to `edge`, when the links already carry `used`.
#[inline]
fn payment(pricing: &impl Pricing, used: &[f64], fare: Fare, size: f64, edge: &Edge) -> f64 {
    let link = edge.link as usize;
    fare.of(edge) + pricing.charge(link, used[link], size)
}
