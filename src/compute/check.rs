//! The independent check, and the only place where a [`Solution`] is made.
//!
//! It takes nothing from a solver but routes and a bound. Every constraint is read again from the
//! requests and the advertised links, and every figure is computed here.

use std::net::IpAddr;

use hashbrown::HashMap;

use super::problem::{Answer, Bottleneck, Residual, Route};
use super::request::DiversityGroup;
use super::{
    Diversity, Exclusion, Metric, Path, Request, RequestSet, SetMetrics, Solution, Step, Target,
    Topology,
};
use crate::values::{Bandwidth, Objective, RouterId};

/// Says what is wrong unless `holds`.
fn require(holds: bool, fault: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault.to_owned()) }
}

pub(super) fn solution(
    topology: &Topology,
    set: &RequestSet,
    objective: Objective,
    answer: Answer,
) -> Result<Solution, String> {
    require(answer.routes.len() == set.requests.len(), "a request has no path")?;
    let paths = (set.requests.iter().zip(answer.routes).zip(1..))
        .map(|((request, route), number)| {
            path(topology, request, route).map_err(|fault| format!("path {number} {fault}"))
        })
        .collect::<Result<Vec<_>, _>>()?;
    set.groups.iter().try_for_each(|group| diverse(topology, group, &paths))?;
    let residual = Residual::shared_by(topology, &set.requests);
    let metrics = metrics(topology, &residual, set, &paths)?;

    let worst = |by| {
        let edges = paths.iter().flat_map(|path| &path.route).map(|&id| topology.edge(id));
        edges.map(|edge| residual.badness(edge.link as usize, by)).fold(f64::MIN, f64::max)
    };
    let value = match objective {
        Objective::MLP | Objective::MBP if paths.iter().all(|path| path.steps.is_empty()) => 0.0,
        Objective::MLP => worst(Bottleneck::Load),
        Objective::MBP => -worst(Bottleneck::Residual),
        Objective::MBC => metrics.bandwidth_consumption.bps() as f64,
        Objective::MLL => metrics.max_load,
        _ => paths.iter().zip(&set.requests).map(|(path, r)| path.cost(r.metric) as f64).sum(),
    };
    let bound = answer.bound.unwrap_or(value);
    let below = if objective == Objective::MBP { value <= bound } else { bound <= value };
    require(below, "the value is better than its bound")?;
    Ok(Solution { objective, value, bound, optimal: answer.bound.is_none(), metrics, paths })
}

pub(super) fn path(topology: &Topology, request: &Request, route: Route) -> Result<Path, String> {
    let router = |address| topology.router_at(address).map(|router| router.id);
    let source = router(request.source).ok_or("has no source")?;
    let pick = |addresses: &[IpAddr]| {
        let alike = addresses.iter().find(|a| a.is_ipv4() == request.destination.is_ipv4());
        alike.or(addresses.first()).copied()
    };
    let (mut steps, mut costs, mut at) =
        (Vec::with_capacity(route.len()), [0; Metric::COUNT], source);
    for &id in &route {
        let link = topology.link_of(id);
        let next = topology.id(topology.edge(id).to);
        let arrives = match link.to {
            Target::Router(to) => to == next,
            Target::Network(_) => (topology.leaving(topology.edge(id).to).iter())
                .any(|back| topology.link_of(back.id).to == link.to),
        };
        require(link.from == at && arrives, "is not connected")?;
        require(request.affinities.admit(link.admin_group), "breaks its affinities")?;
        let fits = topology.free(topology.edge(id).link as usize, request.priority)
            >= request.bandwidth.bps();
        require(fits, "uses a link that is too small")?;
        costs[Metric::Igp as usize] += u64::from(link.igp_metric);
        costs[Metric::Te as usize] += u64::from(link.te_metric);
        costs[Metric::Hops as usize] += 1;
        costs[Metric::Delay as usize] += u64::from(link.delay.unwrap_or(0));
        steps.push(Step {
            router: next,
            local_address: pick(&link.local_addresses),
            remote_address: pick(topology.remote_addresses(id)),
        });
        at = next;
    }
    require(Some(at) == router(request.destination), "ends elsewhere")?;
    let has_delay = route.iter().all(|&id| topology.link_of(id).delay.is_some());
    let needs_delay =
        request.metric == Metric::Delay || request.bounds.get(Metric::Delay).is_some();
    require(has_delay || !needs_delay, "uses a link that states no delay")?;
    let path = Path { source, steps, costs, has_delay, route };
    let is_clear = !request.exclusions.iter().any(|&exclusion| uses(topology, &path, exclusion));
    require(is_clear, "uses what it excludes")?;

    let mut hops: Vec<_> = path.hops().collect();
    let positions = request.waypoints.iter().map(|&waypoint| {
        hops.iter().position(|&hop| Some(hop) == router(waypoint)).ok_or("misses a waypoint")
    });
    require(positions.collect::<Result<Vec<_>, _>>()?.is_sorted(), "reorders its waypoints")?;
    hops.sort_unstable();
    require(hops.is_sorted_by(|a, b| a < b), "has a loop")?;
    let within = |&metric| request.bounds.get(metric).is_none_or(|most| path.cost(metric) <= most);
    require(Metric::ALL.iter().all(within), "exceeds a bound")?;
    Ok(path)
}

/// Whether `path` uses the part of the network that `exclusion` names.
fn uses(topology: &Topology, path: &Path, exclusion: Exclusion) -> bool {
    let mut edges = path.route.iter().map(|&id| topology.edge(id));
    match exclusion {
        Exclusion::Router(address) => {
            topology.router_at(address).is_some_and(|router| path.hops().any(|id| id == router.id))
        }
        Exclusion::Link(one, other) => {
            let ends = [topology.node_at(one), topology.node_at(other)];
            edges.any(|edge| ends.contains(&Some(edge.from)) && ends.contains(&Some(edge.to)))
        }
        Exclusion::Interface(address) => edges.any(|edge| {
            topology.link_of(edge.id).local_addresses.contains(&address)
                || topology.remote_addresses(edge.id).contains(&address)
        }),
        Exclusion::Srlg(srlg) => edges.any(|edge| topology.link_of(edge.id).srlgs.contains(&srlg)),
    }
}

fn diverse(topology: &Topology, group: &DiversityGroup, paths: &[Path]) -> Result<(), String> {
    #[derive(PartialEq, Eq, Hash)]
    enum Part {
        Span(u32),
        Router(RouterId),
        Srlg(u32),
    }
    let mut users = HashMap::new();
    for &member in &group.members {
        let path = &paths[member];
        let mut claim = |part, as_end: bool| {
            let (user, also_end) = *users.entry(part).or_insert((member, as_end));
            if user == member || (as_end && also_end) {
                return Ok(());
            }
            Err(format!("paths {} and {} are not {}-diverse", user + 1, member + 1, group.kind))
        };
        for &id in &path.route {
            claim(Part::Span(topology.spans[topology.edge(id).link as usize]), false)?;
            if group.kind == Diversity::Srlg {
                topology.link_of(id).srlgs.iter().try_for_each(|&n| claim(Part::Srlg(n), false))?;
            }
        }
        if group.kind == Diversity::Node && !path.steps.is_empty() {
            for (at, hop) in path.hops().enumerate() {
                claim(Part::Router(hop), at == 0 || at == path.steps.len())?;
            }
        }
    }
    Ok(())
}

fn metrics(
    topology: &Topology,
    residual: &Residual,
    set: &RequestSet,
    paths: &[Path],
) -> Result<SetMetrics, String> {
    let mut sums = HashMap::<usize, u64>::new();
    for (path, request) in paths.iter().zip(&set.requests) {
        for &id in &path.route {
            let sum = sums.entry(topology.edge(id).link as usize).or_default();
            *sum = sum.saturating_add(request.bandwidth.bps());
        }
    }
    let (mut added, mut max_load) = (0u64, residual.peak);
    for (link, sum) in sums {
        require(sum <= residual.free[link], "a link is over its residual bandwidth")?;
        added = added.saturating_add(sum);
        max_load = max_load.max(residual.load(link, sum));
    }
    let total = |metric| paths.iter().map(|path| path.cost(metric)).sum();
    let metrics = SetMetrics {
        bandwidth_consumption: Bandwidth::from_bps(residual.consumption.saturating_add(added)),
        added_bandwidth: Bandwidth::from_bps(added),
        max_load,
        igp_cost: total(Metric::Igp),
        te_cost: total(Metric::Te),
    };
    let bounds = set.bounds;
    let within =
        bounds.bandwidth_consumption.is_none_or(|most| metrics.bandwidth_consumption <= most)
            && bounds.max_load.is_none_or(|most| metrics.max_load <= most)
            && bounds.igp_cost.is_none_or(|most| metrics.igp_cost <= most)
            && bounds.te_cost.is_none_or(|most| metrics.te_cost <= most);
    require(within, "the set exceeds a bound")?;
    Ok(metrics)
}
