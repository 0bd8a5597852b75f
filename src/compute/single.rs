//! MCP, MLP and MBP for a lone request, and what to blame when it has no path.

use std::cell::RefCell;

use super::budget::{Meter, Stop};
use super::problem::{Answer, Bottleneck, Demand, Goal, Problem, Route};
use super::search::{BARRED, Hint, Search};
use super::topology::Edge;
use super::{Affinities, Cause, Error, Metric, PathBounds};

thread_local! {
    /// Allocating this for each request would cost more than the search.
    static SEARCH: RefCell<Search> = RefCell::default();
}

pub(super) fn solve(
    problem: &Problem,
    demand: &Demand,
    goal: Goal,
    meter: &mut Meter,
) -> Result<Answer, Error> {
    let Some(route) = cheapest(problem, demand, |_| true, meter)? else {
        return Err(Error::NoPath { request: 0, cause: blame(problem, demand, meter) });
    };
    let route = match goal {
        Goal::Bottleneck(by) => widest(problem, demand, by, route, meter)?,
        _ => route,
    };
    Ok(Answer { routes: vec![route], bound: None })
}

/// The cheapest route for `demand` alone in the network, over the edges that are `allowed`.
pub(super) fn cheapest(
    problem: &Problem,
    demand: &Demand,
    allowed: impl Fn(&Edge) -> bool,
    meter: &mut Meter,
) -> Result<Option<Route>, Stop> {
    let weight = |edge: &Edge| {
        let usable = problem.admits(demand, edge) && allowed(edge);
        if usable { edge.cost(demand.metric).into() } else { BARRED }
    };

    let hint = Hint { metric: demand.metric, factor: 1.0, ceiling: BARRED };
    SEARCH.with_borrow_mut(|search| search.lightest(problem.topology, demand, weight, hint, meter))
}

/// Bisects for the best level at which a path is left. Each path is the cheapest at its level.
fn widest(
    problem: &Problem,
    demand: &Demand,
    by: Bottleneck,
    mut best: Route,
    meter: &mut Meter,
) -> Result<Route, Stop> {
    let badness = |edge: &Edge| problem.residual.badness(edge.link as usize, by);
    let levels = problem.residual.levels(by);
    let mut open = &levels[..];
    loop {
        let reached =
            best.iter().map(|&id| badness(problem.topology.edge(id))).fold(f64::MIN, f64::max);
        open = &open[..open.partition_point(|&level| level < reached)];
        let Some(&level) = open.get(open.len() / 2) else { return Ok(best) };
        match cheapest(problem, demand, |edge| badness(edge) <= level, meter)? {
            Some(route) => best = route,
            None => open = &open[open.len() / 2 + 1..],
        }
    }
}

/// Finds the constraint without which `demand`, which has no path, would have one.
pub(super) fn blame(problem: &Problem, demand: &Demand, meter: &mut Meter) -> Cause {
    let mut has_path =
        |demand: &Demand| cheapest(problem, demand, |_| true, meter).map(|r| r.is_some());
    let bare = Demand {
        bandwidth: 0,
        affinities: Affinities::default(),
        bounds: PathBounds::default(),
        waypoints: Vec::new(),
        ..*demand
    };
    if has_path(&bare) == Ok(false) {
        return Cause::Disconnected;
    }
    let bounds = Metric::ALL.iter().map(|&metric| {
        (Cause::Bound(metric), Demand { bounds: demand.bounds.without(metric), ..demand.clone() })
    });
    [
        (Cause::Bandwidth, Demand { bandwidth: 0, ..demand.clone() }),
        (Cause::Affinities, Demand { affinities: bare.affinities, ..demand.clone() }),
        (Cause::Waypoints, Demand { waypoints: Vec::new(), ..*demand }),
    ]
    .into_iter()
    .chain(bounds)
    .find(|(_, relaxed)| has_path(relaxed) == Ok(true))
    .map_or(Cause::Combination, |(cause, _)| cause)
}
