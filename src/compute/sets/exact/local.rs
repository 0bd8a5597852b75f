//! A local search that swings between placements that fit and ones that do not.
//!
//! Every demand always has a route, and going over a limit costs a penalty. While a resource is
//! over, its users are offered other routes, and its penalty grows until one of them takes one.
//! When all fits, the penalties shrink, and demands are drawn back to cheaper routes. So the
//! penalties learn which resources are scarce, and the search keeps crossing the border on which the
//! best placements lie.

use fastrand::Rng;

use super::packing::{Packing, Tariff, Twins};
use super::pressure::{PenaltyRules, Pressure, Pressures};
use super::resources::{Resource, Takes};
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::Route;
use crate::compute::search::BARRED;

/// What going over a limit costs the greedy placement: so much that any detour is better.
const PROHIBITIVE: f64 = 1e18;
/// The least and the most that a typical demand pays for going over a limit, as a number of hops.
const MIN_PENALTY: f64 = 0.05;
const MAX_PENALTY: f64 = 1e9;
/// A demand that was moved off an overfull resource stays where it is for up to this many steps.
const MAX_REST: usize = 3;
/// A move must save this share of what the demand pays, so that rounding alone moves nothing.
const LEAST_SAVING: f64 = 1e-12;

/// While nothing fits, penalties keep growing, until they are so high that no demand moves. So after
/// this many periods without a fit, all are reset to `FRESH_PENALTY`, and the weight of the prices
/// is drawn from `PRICE_WEIGHTS`. A period is about two steps for each demand.
const PATIENCE: usize = 5;
const FRESH_PENALTY: f64 = 10.0;
const PRICE_WEIGHTS: [f64; 4] = [0.0, 0.3, 1.0, 3.0];

/// A demand's route, with what it takes and costs.
#[derive(Clone, Default)]
struct PlacedRoute {
    route: Route,
    takes: Takes,
    cost: f64,
}

pub(super) struct LocalSearch {
    placed: Vec<PlacedRoute>,
    /// The step until which each demand stays where it was last pushed.
    resting: Vec<usize>,
    pressures: Pressures,
    /// The demands that take each resource.
    users: Vec<Vec<usize>>,
    /// Every resource that is over its limit, and some that no longer are.
    suspects: Vec<Resource>,
    /// What a typical hop costs, which sets the scale of penalties.
    hop_cost: f64,
    steps: usize,
    /// The steps since all fitted, or since the last fresh start.
    stuck: usize,
    rng: Rng,
}

impl LocalSearch {
    fn empty(packing: &Packing, hop_cost: f64) -> Self {
        Self {
            placed: vec![PlacedRoute::default(); packing.demand_count()],
            resting: vec![0; packing.demand_count()],
            pressures: Pressures { all: Vec::new(), price_weight: 1.0 },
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
        packing: &mut Packing,
        wishes: Vec<Route>,
        meter: &mut Meter,
    ) -> Result<Option<Self>, Stop> {
        let mut local = Self::empty(packing, PROHIBITIVE);
        for (demand, wish) in wishes.into_iter().enumerate().filter(|(_, wish)| !wish.is_empty()) {
            let placed = local.prepare(packing, demand, wish);
            let mut takes = placed.takes.iter();
            if takes.all(|&(resource, amount)| amount <= local.slack(packing, resource)) {
                local.replace(packing, demand, placed);
            }
        }
        Ok(local.refit(packing, meter)?.then_some(local))
    }

    pub(super) fn starting_from(packing: &mut Packing, routes: &[Route]) -> Self {
        let hops: usize = routes.iter().map(Vec::len).sum();
        let mut local = Self::empty(packing, (packing.total_cost(routes) / hops as f64).max(1.0));
        local.adopt(packing, routes);
        local
    }

    pub(super) fn adopt(&mut self, packing: &mut Packing, routes: &[Route]) {
        for (demand, route) in routes.iter().enumerate() {
            let placed = self.prepare(packing, demand, route.clone());
            self.replace(packing, demand, placed);
        }
    }

    /// Follows a change of the limits. False if some demand has no route left.
    pub(super) fn refit(&mut self, packing: &mut Packing, meter: &mut Meter) -> Result<bool, Stop> {
        self.add_new_resources(packing);
        meter.spend(self.users.len() + 4 * self.placed.len())?;
        for resource in 0..self.users.len() {
            self.suspect(packing, resource);
        }

        for demand in 0..self.placed.len() {
            let route = &self.placed[demand].route;
            if !route.is_empty() && packing.admits(demand, route) {
                continue;
            }

            self.replace(packing, demand, PlacedRoute::default());
            let Some(route) = packing.lightest(demand, &self.pressures, BARRED, meter)? else {
                return Ok(false);
            };
            let placed = self.prepare(packing, demand, route);
            self.replace(packing, demand, placed);
        }
        Ok(true)
    }

    /// Takes over the prices of the branch and bound, to steer routes away from scarce resources.
    /// They are scaled so that the present routes pay as much in prices as they cost.
    pub(super) fn guide(&mut self, prices: &[f64]) {
        let pressures = self.pressures.all.iter().zip(prices);
        let worth: f64 = pressures.map(|(pressure, price)| pressure.usage * price).sum();
        let scale = if worth > 0.0 { self.cost() / worth } else { 0.0 };

        for (pressure, price) in self.pressures.all.iter_mut().zip(prices) {
            pressure.price = scale * price;
        }
    }

    pub(super) fn routes(&self) -> Vec<Route> {
        self.placed.iter().map(|placed| placed.route.clone()).collect()
    }

    pub(super) fn cost(&self) -> f64 {
        self.placed.iter().map(|placed| placed.cost).sum()
    }

    pub(super) fn slack(&self, packing: &Packing, resource: Resource) -> f64 {
        packing.resources.limits[resource] - self.pressures.all[resource].usage
    }

    pub(super) fn fits(&mut self, packing: &Packing) -> bool {
        self.suspects.retain(|&resource| {
            let pressure = &mut self.pressures.all[resource];
            pressure.is_suspect = pressure.usage > packing.resources.limits[resource];
            pressure.is_suspect
        });
        self.suspects.is_empty()
    }

    /// Some resource that was over its limit at the last look, and some demand that uses it.
    pub(super) fn conflict(&mut self) -> Option<(Resource, usize)> {
        let &resource = self.rng.choice(&self.suspects)?;
        Some((resource, *self.rng.choice(&self.users[resource])?))
    }

    /// Makes one move: pushes a demand off an overfull resource, or eases the penalties.
    pub(super) fn step(&mut self, packing: &mut Packing, meter: &mut Meter) -> Result<(), Stop> {
        self.add_new_resources(packing);
        self.steps += 1;
        meter.spend(4 + self.suspects.len())?;

        let period = 2 * self.placed.len() + 30;
        self.stuck = if self.fits(packing) { 0 } else { self.stuck + 1 };
        if self.stuck > PATIENCE * period {
            self.start_afresh(packing);
            return self.ease(packing, meter);
        }

        // Penalties shrink when all fits, and once a period anyway, so that old ones are forgotten.
        let conflict = self.conflict().filter(|_| !self.steps.is_multiple_of(period));
        let Some((resource, demand)) = conflict else { return self.ease(packing, meter) };

        // Push one user off an overfull resource. If it will not go, push harder next time.
        if self.resting[demand] <= self.steps && self.improve(packing, demand, meter)? {
            self.resting[demand] = self.steps + self.rng.usize(..=MAX_REST);
        } else {
            let most = MAX_PENALTY * self.hop_cost / packing.resources.scales[resource];
            let penalty = &mut self.pressures.all[resource].penalty;
            *penalty = most.min(*penalty * PenaltyRules::of(packing).growth);
        }
        Ok(())
    }

    fn start_afresh(&mut self, packing: &Packing) {
        self.stuck = 0;
        self.pressures.price_weight = PRICE_WEIGHTS[self.rng.usize(..PRICE_WEIGHTS.len())];
        for (pressure, scale) in self.pressures.all.iter_mut().zip(&packing.resources.scales) {
            pressure.penalty = FRESH_PENALTY * self.hop_cost / scale;
        }
    }

    /// Shrinks all penalties, unevenly, and lets each demand that may have been displaced choose again.
    fn ease(&mut self, packing: &mut Packing, meter: &mut Meter) -> Result<(), Stop> {
        meter.spend(self.users.len() + self.placed.len())?;
        let relief = PenaltyRules::of(packing).relief;
        for (pressure, scale) in self.pressures.all.iter_mut().zip(&packing.resources.scales) {
            let least = MIN_PENALTY * self.hop_cost / scale;
            pressure.penalty = least.max(pressure.penalty * (1.0 - relief * self.rng.f64()));
        }

        let mut displaced: Vec<_> = (0..self.placed.len())
            .filter(|&demand| self.placed[demand].cost > packing.least_cost(demand))
            .collect();
        self.rng.shuffle(&mut displaced);
        for demand in displaced {
            self.improve(packing, demand, meter)?;
        }
        Ok(())
    }

    /// Moves `demand`, with its twins if it has any, to lighter routes. False if there are none.
    fn improve(
        &mut self,
        packing: &mut Packing,
        demand: usize,
        meter: &mut Meter,
    ) -> Result<bool, Stop> {
        if self.improve_alone(packing, demand, meter)? {
            return Ok(true);
        }
        match packing.twins_of(demand) {
            Some(twins) => self.improve_twins(packing, &twins, meter),
            None => Ok(false),
        }
    }

    fn improve_alone(
        &mut self,
        packing: &mut Packing,
        demand: usize,
        meter: &mut Meter,
    ) -> Result<bool, Stop> {
        self.count(demand, -1.0);
        let to_beat = self.burden(packing, &self.placed[demand]) * (1.0 - LEAST_SAVING);

        // The route search only estimates the charge for a bounded sum. So if there is such a sum,
        // it gets no ceiling, and its route is judged here by the true charge.
        let ceiling = if packing.resources.sums.is_empty() { to_beat } else { BARRED };
        let better = packing.lightest(demand, &self.pressures, ceiling, meter).map(|route| {
            let offer = self.prepare(packing, demand, route?);
            (self.burden(packing, &offer) < to_beat).then_some(offer)
        });
        self.count(demand, 1.0);

        let Some(offer) = better? else { return Ok(false) };
        self.replace(packing, demand, offer);
        Ok(true)
    }

    /// One twin often cannot move because the other is in its way. Together they can.
    fn improve_twins(
        &mut self,
        packing: &mut Packing,
        twins: &Twins,
        meter: &mut Meter,
    ) -> Result<bool, Stop> {
        let mut former = Vec::new();
        let mut to_beat = 0.0;
        for &member in &twins.members {
            let placed = self.replace(packing, member, PlacedRoute::default());
            to_beat += self.burden(packing, &placed) * (1.0 - LEAST_SAVING);
            former.push(placed);
        }

        let found = packing.lightest_disjoint(twins, &self.pressures, meter);
        if let Ok(Some(routes)) = &found
            && packing.meet_constraints(twins, routes)
        {
            let mut burden = 0.0;
            for (&member, route) in twins.members.iter().zip(routes) {
                let offer = self.prepare(packing, member, route.clone());
                burden += self.burden(packing, &offer);
                self.replace(packing, member, offer);
            }
            if burden < to_beat {
                return Ok(true);
            }
        }

        for (&member, placed) in twins.members.iter().zip(former) {
            self.replace(packing, member, placed);
        }
        found.map(|_| false)
    }

    /// A route's cost plus its charges. The route itself must not be counted in the usage.
    fn burden(&self, packing: &Packing, placed: &PlacedRoute) -> f64 {
        let charges = placed.takes.iter().map(|&(resource, amount)| {
            self.pressures.charge(resource, amount, packing.resources.limits[resource])
        });
        placed.cost + charges.sum::<f64>()
    }

    /// Makes room for the resources that diversity has added.
    fn add_new_resources(&mut self, packing: &Packing) {
        for &scale in &packing.resources.scales[self.users.len()..] {
            self.pressures.all.push(Pressure {
                penalty: self.hop_cost / scale,
                surcharge: PenaltyRules::of(packing).surcharge * scale,
                ..Pressure::default()
            });
            self.users.push(Vec::new());
        }
    }

    fn prepare(&mut self, packing: &mut Packing, demand: usize, route: Route) -> PlacedRoute {
        let takes = packing.resources.takes(demand, &route);
        self.add_new_resources(packing);
        PlacedRoute { cost: packing.cost(demand, &route), route, takes }
    }

    /// Adds a demand's route to the usage, or with a negative sign takes it off.
    fn count(&mut self, demand: usize, sign: f64) {
        for &(resource, amount) in &self.placed[demand].takes {
            self.pressures.all[resource].usage += sign * amount;
        }
    }

    /// Moves a demand to another route, and returns the one that it had.
    fn replace(&mut self, packing: &Packing, demand: usize, placed: PlacedRoute) -> PlacedRoute {
        for &(resource, amount) in &self.placed[demand].takes {
            self.pressures.all[resource].usage -= amount;
            self.users[resource].retain(|&user| user != demand);
        }
        for &(resource, amount) in &placed.takes {
            self.pressures.all[resource].usage += amount;
            self.users[resource].push(demand);
            self.suspect(packing, resource);
        }
        std::mem::replace(&mut self.placed[demand], placed)
    }

    /// Puts a resource on the list of suspects if it is over its limit.
    fn suspect(&mut self, packing: &Packing, resource: Resource) {
        if self.slack(packing, resource) < 0.0 && !self.pressures.all[resource].is_suspect {
            self.pressures.all[resource].is_suspect = true;
            self.suspects.push(resource);
        }
    }
}
