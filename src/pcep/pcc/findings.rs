//! What a topology adds to a PCE's answer: routers in place of interfaces, their names, and the
//! figures that PCEP cannot carry.
//!
//! The work follows the length of the paths and not the size of the network, so an agent can do it
//! for a client that never sees the topology.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::{Answer, EroHop, Outcome};
use crate::compute::{self, FarEnd, Path, Request, RequestSet, Solution, Topology};
use crate::values::{Objective, RouterId};

/// How many of the most loaded links are listed.
const MOST_LOADED_LINKS: usize = 5;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Findings {
    /// One for each request, or none if there is no topology.
    pub requests: Vec<RequestFindings>,
    /// The function's value. It and `most_loaded` are absent if the topology lacks the paths' links
    /// or their bandwidths, or if the PCE's figures show that it sees another network.
    pub value: Option<f64>,
    pub most_loaded: Option<Vec<LoadedLink>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RequestFindings {
    /// The source and the destination, for people.
    pub end_points: [String; 2],
    /// The routers of its path from the source on, each with its name, if all are known.
    pub routers: Option<Vec<(RouterId, Option<String>)>>,
}

/// A link once a set is placed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LoadedLink {
    pub figures: LinkFigures,
    /// Its ends, for people.
    pub description: String,
}

/// Its fields are those of the JSON output of `pced path`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LinkFigures {
    pub source: RouterId,
    pub target: String,
    pub load: f64,
    pub added_bandwidth: u64,
    pub unreserved_bandwidth: u64,
}

impl Findings {
    pub fn new(topology: &Topology, set: &RequestSet, answer: &Answer) -> Self {
        let mut findings = Self::default();
        for (request, outcome) in set.requests.iter().zip(&answer.outcomes) {
            findings.requests.push(RequestFindings {
                end_points: [request.source, request.destination]
                    .map(|address| topology.describe_address(address)),
                routers: routers_of(topology, request, outcome),
            });
        }

        let function = answer.objective.filter(|known| compute::OBJECTIVES.contains(known));
        let paths = answer.paths_on(topology, set);
        if let Some(solution) = topology.assess(set, function.unwrap_or(Objective::MCC), &paths)
            && agrees_with(answer, set, &solution)
        {
            findings.value = function.map(|_| solution.value);
            findings.most_loaded = Some(LoadedLink::most_loaded(topology, set, &solution));
        }
        findings
    }
}

impl Answer {
    /// Those of its paths that can be followed link by link.
    pub fn paths_on(&self, topology: &Topology, set: &RequestSet) -> Vec<Path> {
        let mut paths = Vec::new();
        for (request, outcome) in set.requests.iter().zip(&self.outcomes) {
            if let Outcome::Path { hops, .. } = outcome
                && let Some(hops) = hops.iter().map(EroHop::strict).collect::<Option<Vec<_>>>()
            {
                paths.extend(topology.trace(request, &hops));
            }
        }
        paths
    }
}

fn routers_of(
    topology: &Topology,
    request: &Request,
    outcome: &Outcome,
) -> Option<Vec<(RouterId, Option<String>)>> {
    let Outcome::Path { hops, .. } = outcome else { return None };
    let addresses: Option<Vec<IpAddr>> =
        hops.iter().map(|hop| Some(hop.strict()?.address())).collect();

    let routers = topology.routers_on(request, &addresses?)?;
    Some(routers.into_iter().map(|id| (id, topology.name(id).map(str::to_owned))).collect())
}

/// Whether each figure that the PCE gave is the one found here.
fn agrees_with(answer: &Answer, set: &RequestSet, solution: &Solution) -> bool {
    let mut members = set.requests.iter().zip(&answer.outcomes).zip(&solution.paths);
    let costs_agree = members.all(|((request, outcome), path)| {
        is_about(outcome.cost(), path.cost(request.metric) as f64)
    });
    costs_agree && is_about(answer.value, solution.value)
}

/// PCEP's floats have seven digits.
fn is_about(told: Option<f64>, here: f64) -> bool {
    told.is_none_or(|told| (told - here).abs() <= here * 1e-6)
}

impl LoadedLink {
    /// The network's most loaded links once `solution` is placed.
    pub fn most_loaded(topology: &Topology, set: &RequestSet, solution: &Solution) -> Vec<Self> {
        let mut links = Vec::new();
        for link in solution.most_loaded(topology, set, MOST_LOADED_LINKS) {
            let from = topology.describe(FarEnd::Router(link.from));
            let to = topology.describe(link.to);
            let figures = LinkFigures {
                source: link.from,
                target: topology.label(link.to),
                load: link.load,
                added_bandwidth: link.added.bps(),
                unreserved_bandwidth: link.residual.bps(),
            };
            links.push(Self { figures, description: format!("{from} > {to}") });
        }
        links
    }
}
