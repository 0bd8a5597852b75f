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
    // Legs that must not cross make the exact search hard, and it has no answer until it ends.
    let fallback = match demand.waypoints.len() {
        0 | 1 => None,
        _ => SEARCH.with_borrow_mut(|search| search.stitch(problem, demand, meter))?,
    };
    let mut route = match (cheapest(problem, demand, |_| true, meter), fallback) {
        (Err(Stop::Spent), Some(fallback)) => {
            let bound = match goal {
                Goal::Bottleneck(by) => by.value(problem.residual.levels(by)[0]),
                _ => fallback.least_cost,
            };
            return Ok(Answer { routes: vec![fallback.route], bound: Some(bound) });
        }
        (found, _) => found?.ok_or_else(|| Error::NoPath {
            request: problem.origins[0],
            cause: blame(problem, demand, meter),
        })?,
    };
    let mut bound = None;
    if let Goal::Bottleneck(by) = goal {
        let mut open = problem.residual.levels(by);
        match widen(problem, demand, by, &mut route, &mut open, meter) {
            Ok(()) => {}
            Err(Stop::Spent) => bound = Some(by.value(open[0])),
            Err(Stop::Cancelled) => return Err(Error::Cancelled),
        }
    }
    Ok(Answer { routes: vec![route], bound })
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
/// Whenever this ends, `open` runs from the best level that is not refuted to that of `best`.
pub(super) fn widen(
    problem: &Problem,
    demand: &Demand,
    by: Bottleneck,
    best: &mut Route,
    open: &mut &[f64],
    meter: &mut Meter,
) -> Result<(), Stop> {
    let badness = |edge: &Edge| problem.residual.badness(edge.link as usize, by);
    loop {
        let edges = best.iter().map(|&id| problem.topology.edge(id));
        let reached = edges.map(badness).fold(f64::MIN, f64::max);
        *open = &open[..open.partition_point(|&level| level <= reached)];
        if open.len() == 1 {
            return Ok(());
        }
        let middle = (open.len() - 1) / 2;
        match cheapest(problem, demand, |edge| badness(edge) <= open[middle], meter)? {
            Some(route) => *best = route,
            None => *open = &open[middle + 1..],
        }
    }
}

/// Finds the constraint without which `demand`, which has no path, would have one.
pub(super) fn blame(problem: &Problem, demand: &Demand, meter: &mut Meter) -> Cause {
    let bare = Demand {
        bandwidth: 0,
        affinities: Affinities::default(),
        metric: Metric::Hops,
        bounds: PathBounds::default(),
        waypoints: Vec::new(),
        needs_delays: false,
        excluded: None,
        ..demand.clone()
    };
    if has_path(problem, &bare, meter) == Ok(false) {
        return Cause::Disconnected;
    }

    let by_delay = Demand { needs_delays: true, ..bare };
    if demand.needs_delays && has_path(problem, &by_delay, meter) == Ok(false) {
        return Cause::UnknownDelay;
    }

    let mut suspects = vec![
        (Cause::Bandwidth, Demand { bandwidth: 0, ..demand.clone() }),
        (Cause::Affinities, Demand { affinities: Affinities::default(), ..demand.clone() }),
        (Cause::Exclusions, Demand { excluded: None, ..demand.clone() }),
        (Cause::Waypoints, Demand { waypoints: Vec::new(), ..demand.clone() }),
    ];
    for &metric in Metric::ALL {
        let bounds = demand.bounds.without(metric);
        suspects.push((Cause::Bound(metric), Demand { bounds, ..demand.clone() }));
    }

    for (cause, relaxed) in suspects {
        if relaxed != *demand && has_path(problem, &relaxed, meter) == Ok(true) {
            return cause;
        }
    }
    Cause::Combination
}

fn has_path(problem: &Problem, demand: &Demand, meter: &mut Meter) -> Result<bool, Stop> {
    Ok(cheapest(problem, demand, |_| true, meter)?.is_some())
}
