//! The placement that comes closest to fitting, for a set that does not fit.

use crate::compute::Metric;
use crate::compute::budget::{Meter, Stop};
use crate::compute::problem::{Problem, Route};
use crate::compute::search::{BARRED, Hint, Search};
use crate::compute::topology::Edge;

/// How often each demand chooses its route.
const PASSES: usize = 4;
/// What a hop weighs beside one bit per second of excess: just enough to keep routes short.
const HOP_WEIGHT: f64 = 1e-3;

/// Routes that meet every constraint but the links' sizes, and exceed those by little in all.
pub(in crate::compute) fn least_overfull(
    problem: &Problem,
    meter: &mut Meter,
) -> Result<Vec<Route>, Stop> {
    let topology = problem.topology;
    let mut routes = vec![Route::new(); problem.demands.len()];

    // Diverse demands keep the routes that suit their groups.
    let mut is_diverse = vec![false; routes.len()];
    for tied in problem.tied_by_diversity() {
        let placed = super::any_placement(&problem.part(&tied), meter)?.unwrap_or_default();
        for (index, route) in tied.into_iter().zip(placed) {
            routes[index] = route;
            is_diverse[index] = true;
        }
    }

    let mut room: Vec<_> =
        (0..topology.links.len()).map(|link| problem.available(link) as f64).collect();
    for (route, demand) in routes.iter().zip(&problem.demands) {
        take(problem, &mut room, route, demand.bandwidth as f64);
    }

    let mut search = Search::default();
    let hint = Hint { metric: Metric::Hops, factor: HOP_WEIGHT, ceiling: BARRED };
    for _ in 0..PASSES {
        for (index, demand) in problem.demands.iter().enumerate() {
            if is_diverse[index] {
                continue;
            }
            let size = demand.bandwidth as f64;
            take(problem, &mut room, &routes[index], -size);

            let weight = |edge: &Edge| {
                let excess = (size - room[edge.link as usize]).clamp(0.0, size);
                if problem.admits(demand, edge) { HOP_WEIGHT + excess } else { BARRED }
            };
            if let Some(route) = search.lightest(topology, demand, weight, hint, meter)? {
                routes[index] = route;
            }
            take(problem, &mut room, &routes[index], size);
        }
    }
    Ok(routes)
}

fn take(problem: &Problem, room: &mut [f64], route: &Route, size: f64) {
    for &id in route {
        room[problem.topology.edge(id).link as usize] -= size;
    }
}
