//! The independent check, and the only place where a [`Solution`] is made.
//!
//! It takes nothing from a solver but routes and a bound. Every constraint is read again from the
//! requests and the advertised links, and every figure is computed here.

use std::net::IpAddr;

use hashbrown::HashMap;

use super::exclusion::{Excluded, Exclusion};
use super::problem::{Bottleneck, Residual, Route, SolverAnswer};
use super::request::{Diversity, DiversityGroup, Metric, Request, RequestSet};
use super::signalling::Traffic;
use super::solution::{Path, SetMetrics, Solution, Step};
use super::topology::{EdgeId, FarEnd, Node, Topology};
use crate::values::{Bandwidth, Objective, RouterId};

/// Says what is wrong unless `holds`.
fn require(holds: bool, fault: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault.to_owned()) }
}

pub(super) fn solution(
    topology: &Topology,
    set: &RequestSet,
    objective: Objective,
    answer: SolverAnswer,
) -> Result<Solution, String> {
    require(answer.routes.len() == set.requests.len(), "a request has no path")?;
    let mut paths = Vec::with_capacity(set.requests.len());
    for (request, route) in set.requests.iter().zip(answer.routes) {
        let number = paths.len() + 1;
        paths.push(
            path(topology, request, route).map_err(|fault| format!("path {number} {fault}"))?,
        );
    }

    for group in &set.groups {
        diverse(topology, group, &paths)?;
    }
    let residual = Residual::shared_by(topology, &set.requests);
    let metrics = set_metrics(topology, &residual, set, &paths)?;

    let value = match objective {
        Objective::MLP => bottleneck(topology, &residual, &paths, Bottleneck::Load),
        Objective::MBP => bottleneck(topology, &residual, &paths, Bottleneck::Residual),
        Objective::MBC => metrics.bandwidth_consumption.bps() as f64,
        Objective::MLL => metrics.max_load,
        _ => paths.iter().zip(&set.requests).map(|(path, r)| path.cost(r.metric) as f64).sum(),
    };
    let bound = answer.bound.unwrap_or(value);
    let is_bounded = if objective == Objective::MBP { value <= bound } else { bound <= value };
    require(is_bounded, "the value is better than its bound")?;

    Ok(Solution { objective, value, bound, optimal: answer.bound.is_none(), metrics, paths })
}

/// The value of the worst link that any of the paths uses, or 0 if they use none.
fn bottleneck(topology: &Topology, residual: &Residual, paths: &[Path], by: Bottleneck) -> f64 {
    let edges = paths.iter().flat_map(|path| &path.route).map(|&id| topology.edge(id));
    let worst = edges.map(|edge| residual.badness(edge.link as usize, by)).reduce(f64::max);
    worst.map_or(0.0, |badness| by.value(badness))
}

/// Makes a path of `route`, if that meets all that `request` asks.
pub(super) fn path(topology: &Topology, request: &Request, route: Route) -> Result<Path, String> {
    let source = topology.node_at(request.source).ok_or("has no source")?;
    let mut at = source;
    for &edge in &route {
        require(leads_on_from(topology, at, edge), "is not connected")?;
        usable_link(topology, request, edge)?;
        at = topology.edge(edge).to;
    }
    require(Some(at) == topology.node_at(request.destination), "ends elsewhere")?;

    let path = describe(topology, request, source, route);
    visits_routers_as_asked(topology, request, &path)?;
    within_bounds(request, &path)?;
    require(!uses_any(topology, &path, &request.exclusions), "uses what it excludes")?;
    can_be_set_up(topology, request, source, &path)?;
    Ok(path)
}

/// Whether the advertised links bear out that `edge` starts at `node` and gets where it says.
fn leads_on_from(topology: &Topology, node: Node, edge: EdgeId) -> bool {
    let link = topology.link_of(edge);
    let next = topology.edge(edge).to;
    let arrives = match link.to {
        FarEnd::Router(to) => to == topology.id(next),
        FarEnd::Network(_) => {
            topology.leaving(next).iter().any(|back| topology.link_of(back.id).to == link.to)
        }
    };
    link.from == topology.id(node) && arrives
}

fn usable_link(topology: &Topology, request: &Request, edge: EdgeId) -> Result<(), String> {
    let link = topology.link_of(edge);
    let free = topology.free(topology.edge(edge).link as usize, request.priority);
    require(free >= request.bandwidth.bps(), "uses a link that is too small")?;

    let keeps_affinities = request.affinities.admit(link.admin_group)
        && request.affinities.admit(link.admin_group | link.possible_groups);
    require(keeps_affinities, "breaks its affinities")?;

    require(link.carries.includes(Traffic::of(request).is_ipv6()), "lacks its address family")
}

/// Works out the steps and costs of a route.
fn describe(topology: &Topology, request: &Request, source: Node, route: Route) -> Path {
    let mut steps = Vec::with_capacity(route.len());
    let mut costs = [0; Metric::COUNT];
    for &edge in &route {
        let link = topology.link_of(edge);
        costs[Metric::Igp as usize] += u64::from(link.igp_metric);
        costs[Metric::Te as usize] += u64::from(link.te_metric);
        costs[Metric::Hops as usize] += 1;
        costs[Metric::Delay as usize] += u64::from(link.delay.unwrap_or(0));
        steps.push(Step {
            router: topology.id(topology.edge(edge).to),
            local_address: address_like(request.destination, &link.local_addresses),
            remote_address: address_like(request.destination, topology.remote_addresses(edge)),
        });
    }

    let has_delay = route.iter().all(|&edge| topology.link_of(edge).delay.is_some());
    Path { source: topology.id(source), steps, costs, has_delay, route }
}

/// One of `addresses`, of the same family as `model` if it can be.
fn address_like(model: IpAddr, addresses: &[IpAddr]) -> Option<IpAddr> {
    let alike = addresses.iter().find(|address| address.is_ipv4() == model.is_ipv4());
    alike.or(addresses.first()).copied()
}

fn visits_routers_as_asked(
    topology: &Topology,
    request: &Request,
    path: &Path,
) -> Result<(), String> {
    let mut hops: Vec<_> = path.hops().collect();

    let mut reached = 0;
    for &waypoint in &request.waypoints {
        let router = topology.router_at(waypoint).map(|router| router.id);
        let position =
            hops.iter().position(|&hop| Some(hop) == router).ok_or("misses a waypoint")?;
        require(position >= reached, "reorders its waypoints")?;
        reached = position;
    }

    hops.sort_unstable();
    require(hops.is_sorted_by(|a, b| a < b), "has a loop")
}

fn within_bounds(request: &Request, path: &Path) -> Result<(), String> {
    let needs_delay =
        request.metric == Metric::Delay || request.bounds.get(Metric::Delay).is_some();
    require(path.has_delay || !needs_delay, "uses a link that states no delay")?;

    let is_within = (Metric::ALL.iter())
        .all(|&metric| request.bounds.get(metric).is_none_or(|most| path.cost(metric) <= most));
    require(is_within, "exceeds a bound")
}

/// Whether the routers on the way forward, and its labels lead over exactly its links.
fn can_be_set_up(
    topology: &Topology,
    request: &Request,
    source: Node,
    path: &Path,
) -> Result<(), String> {
    let is_ipv6 = Traffic::of(request).is_ipv6();
    let mut transit = path.route.iter().skip(1).map(|&id| topology.router(topology.edge(id).from));
    require(
        transit.all(|router| router.is_transit(is_ipv6)),
        "crosses a router that does not forward",
    )?;

    let Some(limit) = request.signalling.label_limit(topology, source) else { return Ok(()) };
    let labels = topology.label_stack(&path.route, limit).ok_or("has no label stack that fits")?;
    let followed = topology.edges_under_labels(request.source, &labels);
    require(followed.as_ref() == Ok(&path.route), "has labels that lead elsewhere")
}

/// Whether `path` uses a part of the network that one of `exclusions` names.
fn uses_any(topology: &Topology, path: &Path, exclusions: &[Exclusion]) -> bool {
    let mut indirect = Vec::new();
    for &exclusion in exclusions {
        let mut edges = path.route.iter().map(|&id| topology.edge(id));
        let is_used = match exclusion {
            Exclusion::Router(address) => {
                let router = topology.router_at(address);
                router.is_some_and(|router| path.hops().any(|id| id == router.id))
            }
            Exclusion::Link(one, other) => {
                let ends = [topology.node_at(one), topology.node_at(other)];
                edges.any(|edge| ends.contains(&Some(edge.from)) && ends.contains(&Some(edge.to)))
            }
            Exclusion::Interface(address) => {
                edges.any(|edge| topology.interface_addresses(edge).any(|own| own == address))
            }
            Exclusion::Srlg(srlg) => {
                edges.any(|edge| topology.link_of(edge.id).srlgs.contains(&srlg))
            }
            _ => {
                indirect.push(exclusion);
                false
            }
        };
        if is_used {
            return true;
        }
    }

    // What the others stand for cannot be told from the path alone.
    let excluded = Excluded::new(topology, &indirect);
    path.route.iter().any(|&id| excluded.contains(topology.edge(id)))
}

/// Something that diverse paths must not share.
#[derive(PartialEq, Eq, Hash)]
enum Risk {
    Span(u32),
    Router(RouterId),
    Srlg(u32),
}

fn diverse(topology: &Topology, group: &DiversityGroup, paths: &[Path]) -> Result<(), String> {
    let mut first_users = HashMap::new();
    for &member in &group.members {
        for (risk, is_end_point) in risks(topology, &paths[member], group.kind) {
            // Paths may share a router that is an end point of both.
            let (user, is_its_end_point) =
                *first_users.entry(risk).or_insert((member, is_end_point));
            if user != member && !(is_end_point && is_its_end_point) {
                let kind = group.kind;
                return Err(format!(
                    "paths {} and {} are not {kind}-diverse",
                    user + 1,
                    member + 1
                ));
            }
        }
    }
    Ok(())
}

/// All that a path depends on, each with whether it is one of the path's end points.
fn risks(topology: &Topology, path: &Path, kind: Diversity) -> Vec<(Risk, bool)> {
    let mut risks = Vec::new();
    for &id in &path.route {
        risks.push((Risk::Span(topology.spans[topology.edge(id).link as usize]), false));
        if kind == Diversity::Srlg {
            risks.extend(topology.link_of(id).srlgs.iter().map(|&srlg| (Risk::Srlg(srlg), false)));
        }
    }

    if kind == Diversity::Node && !path.steps.is_empty() {
        for (position, hop) in path.hops().enumerate() {
            risks.push((Risk::Router(hop), position == 0 || position == path.steps.len()));
        }
    }
    risks
}

/// The metrics of RFC 5541 §5, if the paths fit together and the set is within its bounds.
fn set_metrics(
    topology: &Topology,
    residual: &Residual,
    set: &RequestSet,
    paths: &[Path],
) -> Result<SetMetrics, String> {
    let hops: usize = paths.iter().map(|path| path.route.len()).sum();
    let mut added_by_link = HashMap::<usize, u64>::with_capacity(hops.min(topology.links.len()));
    for (path, request) in paths.iter().zip(&set.requests) {
        for &id in &path.route {
            let sum = added_by_link.entry(topology.edge(id).link as usize).or_default();
            *sum = sum.saturating_add(request.bandwidth.bps());
        }
    }

    let mut added = 0u64;
    let mut max_load = residual.peak;
    for (link, sum) in added_by_link {
        require(sum <= residual.free[link], "a link is over its residual bandwidth")?;
        added = added.saturating_add(sum);
        max_load = max_load.max(residual.load(link, sum));
    }

    let metrics = SetMetrics {
        bandwidth_consumption: Bandwidth::from_bps(residual.consumption.saturating_add(added)),
        added_bandwidth: Bandwidth::from_bps(added),
        max_load,
        igp_cost: paths.iter().map(|path| path.cost(Metric::Igp)).sum(),
        te_cost: paths.iter().map(|path| path.cost(Metric::Te)).sum(),
    };

    let bounds = set.bounds;
    let is_within =
        bounds.bandwidth_consumption.is_none_or(|most| metrics.bandwidth_consumption <= most)
            && bounds.max_load.is_none_or(|most| metrics.max_load <= most)
            && bounds.igp_cost.is_none_or(|most| metrics.igp_cost <= most)
            && bounds.te_cost.is_none_or(|most| metrics.te_cost <= most);
    require(is_within, "the set exceeds a bound")?;
    Ok(metrics)
}
