//! Diverse copies of one request, such as a path and its backup, which have an exact shortcut.
//!
//! Their cheapest disjoint routes know nothing of other requests, bounds, waypoints, SRLGs or
//! broadcast networks. So they bound the cost, and are the routes to try first.

use super::model::Model;
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::Route;
use crate::compute::topology::Edge;
use crate::compute::{Diversity, search};

/// No more groups are looked at after this much work, so that a first placement is not held up.
const MAX_WORK: u64 = 15_000_000;

pub(super) struct Twins {
    /// The route that each demand would like. Empty if it has no wish.
    pub(super) wishes: Vec<Route>,
    /// No placement costs less.
    pub(super) least_cost: f64,
}

impl Twins {
    /// Gives `None` if some group has no disjoint routes.
    pub(super) fn of(model: &Model, meter: &mut Meter) -> Result<Option<Self>, Stop> {
        let problem = model.problem;
        let mut wishes = vec![Route::new(); model.demand_count()];
        let mut costs: Vec<_> = (0..wishes.len()).map(|demand| model.least_cost(demand)).collect();
        // Where the same requests are in several groups, the strictest should speak for them.
        let mut groups: Vec<_> = problem.groups.iter().collect();
        groups.sort_by_key(|group| group.kind != Diversity::Node);
        let until = meter.spent() + MAX_WORK;
        for group in groups {
            let (members, first) = (&group.members, &problem.demands[group.members[0]]);
            let is_twin = |&at: &usize| problem.demands[at] == *first && wishes[at].is_empty();
            if meter.spent() > until || !members.iter().all(is_twin) {
                continue;
            }
            let (metric, _) = model.main_factor(members[0]);
            let weight = |edge: &Edge| {
                let usable = problem.admits(first, edge) && !model.closed[edge.link as usize];
                if usable { edge.cost(metric).into() } else { search::BARRED }
            };
            let hint = search::Hint { metric, factor: 1.0, ceiling: search::BARRED };
            let Some(routes) = search::disjoint(
                problem.topology,
                first,
                (members.len(), group.kind),
                weight,
                hint,
                meter,
            )?
            else {
                return Ok(None);
            };
            for (&member, route) in members.iter().zip(routes) {
                costs[member] = model.cost(member, &route);
                wishes[member] = route;
            }
        }
        for (wish, demand) in wishes.iter_mut().zip(&problem.demands) {
            if !demand.is_met_by(problem.topology, wish) {
                wish.clear();
            }
        }
        Ok(Some(Self { wishes, least_cost: costs.into_iter().sum() }))
    }
}
