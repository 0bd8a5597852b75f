//! MCP, MLP and MBP for a lone request (RFC 5541 §4).
//!
//! MCP is one search for the cheapest path. MLP and MBP judge a path by its worst link, so they
//! first find how good that link can be, and then search among the links that are as good. If bounds,
//! waypoints or labels rule that path out, they repeat the search with ever better links only, until
//! no path is left. A request for the fewest SIDs repeats it in the same way with ever fewer labels.

use std::cell::RefCell;

use super::blame::blame;
use super::budget::{Meter, Stop};
use super::demand::Demand;
use super::error::Error;
use super::problem::{Bottleneck, Goal, Problem, Route, SolverAnswer};
use super::request::PathBounds;
use super::search::{BARRED, Hint, Search, Stitched, best_level};
use super::topology::Edge;

thread_local! {
    /// Allocating this for each request would cost more than the search.
    static SEARCH: RefCell<Search> = RefCell::default();
}

pub(super) fn solve(
    problem: &Problem,
    demand: &Demand,
    goal: Goal,
    meter: &mut Meter,
) -> Result<SolverAnswer, Error> {
    if let Goal::Bottleneck(by) = goal
        && let Some(route) = widest(problem, demand, by, meter)?
    {
        return Ok(SolverAnswer { routes: vec![route], bound: None });
    }

    // Legs that must not cross make the exact search hard, and it has no answer until it ends.
    let fallback = match demand.waypoints.len() {
        0 | 1 => None,
        _ => SEARCH.with_borrow_mut(|search| search.stitch(problem, demand, meter))?,
    };

    // The cheapest path of all is the answer to MCP, and the first to improve on for the others.
    let mut route = match (cheapest(problem, demand, |_| true, meter), fallback) {
        (Ok(Some(route)), _) => route,
        (Ok(None), _) => {
            let cause = blame(problem, demand, meter);
            return Err(Error::NoPath { request: problem.origins[0], cause });
        }
        (Err(Stop::Spent), Some(fallback)) => return Ok(unproven(problem, goal, fallback)),
        (Err(stop), _) => return Err(stop.into()),
    };

    let bound = match goal {
        Goal::Bottleneck(by) => improve_bottleneck(problem, demand, by, &mut route, meter)?,
        _ => {
            let least_cost = problem.topology.cost(&route, demand.metric) as f64;
            let is_proven = has_ended(shorten_stack(problem, demand, |_| true, &mut route, meter))?;
            (!is_proven).then_some(least_cost)
        }
    };
    Ok(SolverAnswer { routes: vec![route], bound })
}

/// The cheapest route for `demand` alone in the network, over the edges that are `allowed`.
pub(super) fn cheapest(
    problem: &Problem,
    demand: &Demand,
    allowed: impl Fn(&Edge) -> bool,
    meter: &mut Meter,
) -> Result<Option<Route>, Stop> {
    let hint = Hint { metric: demand.metric, factor: 1.0, ceiling: BARRED };
    SEARCH.with_borrow_mut(|search| {
        search.lightest(
            problem.topology,
            demand,
            |edge| {
                let is_usable = allowed(edge) && problem.admits(demand, edge);
                if is_usable { edge.cost(demand.metric).into() } else { BARRED }
            },
            hint,
            meter,
        )
    })
}

/// The answer to MLP or MBP, if it is the one that the demand would get with no bounds, waypoints or
/// limit on its labels.
fn widest(
    problem: &Problem,
    demand: &Demand,
    by: Bottleneck,
    meter: &mut Meter,
) -> Result<Option<Route>, Error> {
    let topology = problem.topology;
    let badness = problem.residual.badness_by_link(by);

    let admitted_badness = |edge: &Edge| {
        if problem.admits(demand, edge) { badness[edge.link as usize] } else { BARRED }
    };
    let Some(level) = best_level(topology, demand.source, demand.target, admitted_badness, meter)?
    else {
        return Ok(None);
    };

    let is_as_good = |edge: &Edge| badness[edge.link as usize] <= level;
    let relaxed = Demand {
        bounds: PathBounds::default(),
        waypoints: Vec::new(),
        label_limit: None,
        ..demand.clone()
    };
    let Some(mut route) = cheapest(problem, &relaxed, is_as_good, meter)? else { return Ok(None) };

    if let Some(limit) = demand.label_limit {
        topology.prepare_labels(&route, limit, meter)?;
    }
    if !demand.is_met_by(topology, &route) {
        return Ok(None);
    }

    // The objective function comes first, so fewer SIDs only break its ties.
    has_ended(shorten_stack(problem, demand, is_as_good, &mut route, meter))?;
    Ok(Some(route))
}

/// The answer when the budget has left nothing but the fallback.
fn unproven(problem: &Problem, goal: Goal, fallback: Stitched) -> SolverAnswer {
    let bound = match goal {
        Goal::Bottleneck(by) => by.value(problem.residual.levels(by)[0]),
        _ => fallback.least_cost,
    };
    SolverAnswer { routes: vec![fallback.route], bound: Some(bound) }
}

/// Whether a search that improves a route ran to its end. If the budget ran out first, the route
/// that it has reached still stands.
fn has_ended(outcome: Result<(), Stop>) -> Result<bool, Error> {
    match outcome {
        Ok(()) => Ok(true),
        Err(Stop::Spent) => Ok(false),
        Err(Stop::Cancelled) => Err(Error::Cancelled),
    }
}

/// Makes `route` the best for MLP or MBP. Unless that is proven, gives the best value not ruled out.
fn improve_bottleneck(
    problem: &Problem,
    demand: &Demand,
    by: Bottleneck,
    route: &mut Route,
    meter: &mut Meter,
) -> Result<Option<f64>, Error> {
    let mut levels = problem.residual.levels(by);
    if !has_ended(widen(problem, demand, by, route, &mut levels, meter))? {
        return Ok(Some(by.value(levels[0])));
    }

    // The objective function comes first, so fewer SIDs only break its ties.
    let level = levels[0];
    let shortened =
        shorten_stack(problem, demand, |edge| badness(problem, edge, by) <= level, route, meter);
    has_ended(shortened)?;
    Ok(None)
}

/// Bisects for the best level of badness at which a path is left, and makes `best` the cheapest
/// path there.
///
/// `levels` is sorted, best first. Whenever this ends, it runs from the best level that is not ruled
/// out to that of `best`.
pub(super) fn widen(
    problem: &Problem,
    demand: &Demand,
    by: Bottleneck,
    best: &mut Route,
    levels: &mut &[f64],
    meter: &mut Meter,
) -> Result<(), Stop> {
    loop {
        // Levels that are worse than the best path's are of no more interest.
        let edges = best.iter().map(|&id| problem.topology.edge(id));
        let reached = edges.map(|edge| badness(problem, edge, by)).fold(f64::MIN, f64::max);
        *levels = &levels[..levels.partition_point(|&level| level <= reached)];
        if levels.len() == 1 {
            return Ok(());
        }

        // Try the middle level. If it has no path, no better level has one.
        let middle = (levels.len() - 1) / 2;
        let level = levels[middle];
        match cheapest(problem, demand, |edge| badness(problem, edge, by) <= level, meter)? {
            Some(route) => *best = route,
            None => *levels = &levels[middle + 1..],
        }
    }
}

fn badness(problem: &Problem, edge: &Edge, by: Bottleneck) -> f64 {
    problem.residual.badness(edge.link as usize, by)
}

/// If the demand asks for the fewest SIDs, makes `best` the cheapest of the routes over `allowed`
/// edges that take that few (RFC 8664 §4.5).
pub(super) fn shorten_stack(
    problem: &Problem,
    demand: &Demand,
    allowed: impl Fn(&Edge) -> bool,
    best: &mut Route,
    meter: &mut Meter,
) -> Result<(), Stop> {
    if !demand.wants_fewest_sids {
        return Ok(());
    }

    loop {
        let depth = problem.topology.sid_depth(best);
        if depth <= 1 {
            break;
        }

        let tighter = Demand { label_limit: Some(depth - 1), ..demand.clone() };
        match cheapest(problem, &tighter, &allowed, meter)? {
            Some(route) => *best = route,
            None => break,
        }
    }
    Ok(())
}
