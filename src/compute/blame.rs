//! What to blame when a request has no path.
//!
//! First the network is asked whether it could carry any such path. Then each constraint is dropped
//! in turn, to see whether a path appears.

use super::budget::Meter;
use super::demand::Demand;
use super::error::Cause;
use super::problem::Problem;
use super::request::{Affinities, Metric, PathBounds};
use super::search::{BARRED, Direction, distances};
use super::signalling::{Access, Traffic};
use super::single::cheapest;
use super::topology::{Edge, Topology};

/// Finds what keeps `demand`, which has no path, from having one.
pub(super) fn blame(problem: &Problem, demand: &Demand, meter: &mut Meter) -> Cause {
    let mut waypoints = demand.waypoints.iter().map(|&node| problem.topology.router(node));
    if let Some(router) = waypoints.find(|router| !router.is_transit(demand.traffic.is_ipv6())) {
        return Cause::NoTransitWaypoint(router.id);
    }

    let unconstrained = Demand {
        bandwidth: 0,
        affinities: Affinities::default(),
        metric: Metric::Hops,
        bounds: PathBounds::default(),
        waypoints: Vec::new(),
        needs_delays: false,
        excluded: None,
        label_limit: None,
        ..demand.clone()
    };
    if cheapest(problem, &unconstrained, |_| true, meter) == Ok(None) {
        return fault_of_network(problem.topology, demand);
    }

    let by_delay = Demand { needs_delays: true, ..unconstrained };
    if demand.needs_delays && cheapest(problem, &by_delay, |_| true, meter) == Ok(None) {
        return Cause::UnknownDelay;
    }

    for (cause, relaxed) in relaxations(demand) {
        if relaxed != *demand && matches!(cheapest(problem, &relaxed, |_| true, meter), Ok(Some(_)))
        {
            return cause;
        }
    }
    Cause::Combination
}

/// Why even a request without constraints has no path.
fn fault_of_network(topology: &Topology, demand: &Demand) -> Cause {
    let traffic = demand.traffic;
    if is_connected(topology, demand, |edge| edge.access[traffic as usize] != Access::Closed) {
        return Cause::NoTransit;
    }

    match traffic {
        _ if !is_connected(topology, demand, |_| true) => Cause::Disconnected,
        Traffic::Labelled => Cause::NoSids,
        Traffic::Ipv4 | Traffic::Ipv6 | Traffic::ExplicitIpv4 | Traffic::ExplicitIpv6 => {
            Cause::AddressFamily
        }
    }
}

fn is_connected(topology: &Topology, demand: &Demand, is_usable: impl Fn(&Edge) -> bool) -> bool {
    let hops = distances(topology, Direction::Away, demand.source, |edge| {
        if is_usable(edge) { 1.0 } else { BARRED }
    });
    hops[demand.target as usize] < BARRED
}

/// The demand without each of its constraints.
fn relaxations(demand: &Demand) -> Vec<(Cause, Demand)> {
    let mut all = vec![
        (Cause::Bandwidth, Demand { bandwidth: 0, ..demand.clone() }),
        (Cause::Affinities, Demand { affinities: Affinities::default(), ..demand.clone() }),
        (Cause::Exclusions, Demand { excluded: None, ..demand.clone() }),
        (Cause::Waypoints, Demand { waypoints: Vec::new(), ..demand.clone() }),
    ];
    for &metric in Metric::ALL {
        let bounds = demand.bounds.without(metric);
        all.push((Cause::Bound(metric), Demand { bounds, ..demand.clone() }));
    }

    // That a deeper stack would do is the most exact thing to say, so it comes first.
    if let Some(limit) = demand.label_limit {
        let any_depth = Demand { label_limit: Some(usize::MAX), ..demand.clone() };
        let no_labels = Demand { label_limit: None, traffic: Traffic::Ipv4, ..demand.clone() };
        all.insert(0, (Cause::SidDepth(limit), any_depth));
        all.push((Cause::NoSids, no_labels));
    }
    all
}
