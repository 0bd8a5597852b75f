//! What stands in the way of a set that could not be placed.
//!
//! [`solve`](super::solve) stops at the first obstacle. A planner needs all of them, so this looks
//! for three kinds in turn: requests that have no path even alone, diversity groups that have no
//! diverse paths, and links that are too small for the rest.

use std::net::IpAddr;

use super::blame::blame;
use super::budget::{Meter, Stop};
use super::demand::Resolver;
use super::diversity::Cluster;
use super::problem::{Problem, Route};
use super::{Budget, Cause, Error, RequestSet, Topology, sets};
use crate::values::{Bandwidth, RouterId};

/// Everything that [`diagnose`] found. Requests are given as indices into the set.
///
/// All three lists are empty if only a bound on the set's sums cannot be met.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The requests that have no path even alone, in order.
    pub impossible: Vec<Impossible>,
    /// Requests that diversity ties together, and that have no such paths even in a network with
    /// no other request.
    pub conflicts: Vec<Vec<usize>>,
    /// The links that are too small, with the one that lacks most first. With that much more on each,
    /// all requests that are not listed above would fit. Other additions may do as well.
    pub shortfalls: Vec<Shortfall>,
    /// Whether every request was looked at before the budget ran out.
    pub is_complete: bool,
}

/// A request that has no path even alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Impossible {
    /// Which request.
    pub request: usize,
    /// What is to blame.
    pub cause: Cause,
}

/// One direction of a link that has too little bandwidth for the requests that need it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shortfall {
    /// The router that the link leaves.
    pub from: RouterId,
    /// The router that it reaches, or `None` for a broadcast network.
    pub to: Option<RouterId>,
    /// The address of its near end, if known, which tells parallel links apart.
    pub local_address: Option<IpAddr>,
    /// What it has for the set: its unreserved bandwidth, or less under a bound on the load.
    pub available: Bandwidth,
    /// How much more it needs.
    pub missing: Bandwidth,
    /// The requests that are on it, in order.
    pub requests: Vec<usize>,
}

/// Says all that keeps `set` from being placed. Call it when [`solve`](super::solve) has failed.
///
/// It fails only for a set that cannot be asked for, or if it is cancelled.
pub fn diagnose(
    topology: &Topology,
    set: &RequestSet,
    budget: &Budget,
) -> Result<Diagnosis, Error> {
    set.validate()?;
    let mut meter = Meter::start(budget);
    let mut diagnosis = Diagnosis::default();

    let problem = diagnosis.resolve(topology, set)?;
    match diagnosis.examine(&problem, &mut meter) {
        Ok(()) => diagnosis.is_complete = true,
        Err(Stop::Spent) => {}
        Err(Stop::Cancelled) => return Err(Error::Cancelled),
    }

    diagnosis.impossible.sort_by_key(|impossible| impossible.request);
    Ok(diagnosis)
}

impl Diagnosis {
    /// Lists the requests that name unknown routers, and makes a problem of the others.
    fn resolve<'a>(
        &mut self,
        topology: &'a Topology,
        set: &RequestSet,
    ) -> Result<Problem<'a>, Error> {
        let mut resolver = Resolver::new(topology);
        let mut problem = Problem::without_demands(topology, set);

        for (request, asked) in set.requests.iter().enumerate() {
            let cause = match resolver.resolve(request, asked) {
                Ok(Some(demand)) => {
                    problem.add(request, demand);
                    continue;
                }
                Ok(None) => continue,
                Err(Error::NoPath { cause, .. }) => cause,
                Err(Error::UnknownEndPoint { from, .. }) => {
                    Cause::UnknownEndPoint(from.unwrap_or(asked.destination))
                }
                Err(other) => return Err(other),
            };
            self.impossible.push(Impossible { request, cause });
        }

        problem.add_groups(&set.groups);
        Ok(problem)
    }

    fn examine(&mut self, problem: &Problem, meter: &mut Meter) -> Result<(), Stop> {
        let unrouted = sets::without_route(problem, meter)?;
        for &index in &unrouted {
            let cause = blame(problem, &problem.demands[index], meter);
            meter.spend(1)?;
            self.impossible.push(Impossible { request: problem.origins[index], cause });
        }
        let problem = without(problem, &unrouted);

        let mut conflicting = Vec::new();
        for cluster in Cluster::all(&problem) {
            let part = problem.of_cluster(&cluster);
            if sets::any_placement(&part, meter)?.is_none() {
                self.conflicts.push(part.origins);
                conflicting.extend(cluster.members);
            }
        }
        conflicting.sort_unstable();
        let problem = without(&problem, &conflicting);

        if let Some(routes) = sets::least_overfull(&problem, meter)? {
            self.shortfalls = shortfalls(&problem, &routes);
        }
        Ok(())
    }
}

/// The problem less the demands at these sorted indices.
fn without<'a>(problem: &'a Problem, dropped: &[usize]) -> Problem<'a> {
    let all = 0..problem.demands.len();
    let kept: Vec<_> = all.filter(|index| dropped.binary_search(index).is_err()).collect();
    problem.part(&kept)
}

/// The links that `routes` overfill.
fn shortfalls(problem: &Problem, routes: &[Route]) -> Vec<Shortfall> {
    let topology = problem.topology;
    let mut users = vec![Vec::new(); topology.links.len()];
    for (index, route) in routes.iter().enumerate() {
        if problem.demands[index].bandwidth > 0 {
            for &id in route {
                users[topology.edge(id).link as usize].push(index);
            }
        }
    }

    let mut shortfalls = Vec::new();
    for (position, (link, users)) in topology.links.iter().zip(users).enumerate() {
        let bandwidths = users.iter().map(|&index| problem.demands[index].bandwidth);
        let needed = bandwidths.fold(0, u64::saturating_add);
        let available = problem.available(position);
        if needed <= available {
            continue;
        }

        shortfalls.push(Shortfall {
            from: link.from,
            to: link.to.router(),
            local_address: link.local_addresses.first().copied(),
            available: Bandwidth::from_bps(available),
            missing: Bandwidth::from_bps(needed - available),
            requests: users.iter().map(|&index| problem.origins[index]).collect(),
        });
    }

    shortfalls.sort_by_key(|shortfall| std::cmp::Reverse(shortfall.missing));
    shortfalls
}
