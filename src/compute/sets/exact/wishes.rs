//! The *wishes* of twins: their cheapest disjoint routes, before anything else is placed.
//!
//! These routes take no account of other demands, bounds, waypoints, SRLGs or broadcast networks.
//! So no placement gives the twins cheaper ones, and they are the routes to try first.

use super::packing::{Packing, Tariff};
use super::resources::Resource;
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::Route;

/// No more twins are looked at after this much work, so that a first placement is not held up.
const MAX_WORK: u64 = 15_000_000;

pub(super) struct Wishes {
    /// The route that each demand would like. Empty if it has no wish.
    pub(super) routes: Vec<Route>,
    /// No placement costs less.
    pub(super) least_cost: f64,
}

impl Wishes {
    /// Gives `None` if some twins have no disjoint routes.
    pub(super) fn of(packing: &Packing, meter: &mut Meter) -> Result<Option<Self>, Stop> {
        let demands = 0..packing.demand_count();
        let mut wishes = vec![Route::new(); demands.len()];
        let mut costs: Vec<_> = demands.clone().map(|demand| packing.least_cost(demand)).collect();

        let until = meter.spent() + MAX_WORK;
        for demand in demands {
            let Some(twins) = packing.twins_of(demand) else { continue };
            if twins.members[0] != demand || meter.spent() > until {
                continue;
            }

            let Some(routes) = packing.lightest_disjoint(&twins, &NoCharges, meter)? else {
                return Ok(None);
            };
            for (&member, route) in twins.members.iter().zip(routes) {
                costs[member] = packing.cost(member, &route);
                if packing.problem.demands[member].is_met_by(packing.problem.topology, &route) {
                    wishes[member] = route;
                }
            }
        }
        Ok(Some(Self { routes: wishes, least_cost: costs.into_iter().sum() }))
    }
}

struct NoCharges;

impl Tariff for NoCharges {
    fn charge(&self, _resource: Resource, _amount: f64, _limit: f64) -> f64 {
        0.0
    }

    fn rate(&self, _resource: Resource) -> f64 {
        0.0
    }
}
