//! Paths as a table, as JSON and as Graphviz, whoever computed them.

use std::fmt::Display;
use std::io::Write;
use std::net::IpAddr;

use serde::Serialize;
use serde_json::Number;

use crate::cli::output::{Outcome, Output, list, note};
use crate::cli::show::Format;
use crate::compute::{Metric, Path, Request, RequestSet, Solution, Target, Topology};
use crate::pcep::{self, Answer, EroHop};
use crate::values::{Bandwidth, Objective, RouterId};

/// How many of the most loaded links are listed.
const BUSIEST: usize = 5;

#[derive(Default, Serialize)]
pub(super) struct Report<'a> {
    objective: Option<Objective>,
    value: Option<Figure>,
    optimal: Option<bool>,
    bound: Option<Figure>,
    gap: Option<f64>,
    pce: Option<IpAddr>,
    paths: Vec<Row>,
    most_loaded: Option<Vec<Busy>>,
    #[serde(skip)]
    topology: Option<&'a Topology>,
    /// Those of the paths that are known link by link.
    #[serde(skip)]
    traced: Vec<Path>,
}

#[derive(Serialize)]
struct Row {
    source: IpAddr,
    destination: IpAddr,
    bandwidth: u64,
    metric: Metric,
    cost: Option<Figure>,
    hops: Vec<String>,
    /// The hops for people: with names, and from the source on.
    #[serde(skip)]
    route: String,
}

#[derive(Serialize)]
struct Busy {
    source: RouterId,
    target: String,
    load: f64,
    added_bandwidth: u64,
    unreserved_bandwidth: u64,
    #[serde(skip)]
    to: Target,
}

/// A number that JSON shows without a fraction if it has none, as it does costs and bandwidths.
#[derive(Clone, Copy)]
struct Figure(f64);

impl Serialize for Figure {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let whole = Some(self.0 as u64).filter(|&whole| whole as f64 == self.0);
        whole.map(Number::from).or_else(|| Number::from_f64(self.0)).serialize(serializer)
    }
}

impl Row {
    fn new(request: &Request, cost: Option<f64>, hops: Vec<String>, route: String) -> Self {
        let &Request { source, destination, bandwidth, metric, .. } = request;
        let (bandwidth, cost) = (bandwidth.bps(), cost.map(Figure));
        Self { source, destination, bandwidth, metric, cost, hops, route }
    }

    fn over(topology: &Topology, request: &Request, cost: Option<f64>, hops: &[RouterId]) -> Self {
        let named: Vec<_> = hops.iter().map(|&id| topology.describe(Target::Router(id))).collect();
        Self::new(request, cost, hops.iter().map(RouterId::to_string).collect(), named.join(" > "))
    }

    fn explicit(request: &Request, cost: Option<f64>, ero: &[EroHop]) -> Self {
        let hops: Vec<_> = ero.iter().map(EroHop::to_string).collect();
        let route = match ero.first() == Some(&EroHop::Address(request.source)) {
            true => hops.join(" > "),
            false => format!("{} > {}", request.source, hops.join(" > ")),
        };
        Self::new(request, cost, hops, route)
    }
}

impl<'a> Report<'a> {
    pub fn computed(topology: &'a Topology, set: &RequestSet, solution: Solution) -> Self {
        let row = |(request, path): (&Request, &Path)| {
            let hops: Vec<_> = path.hops().collect();
            Row::over(topology, request, Some(path.cost(request.metric) as f64), &hops)
        };
        Self {
            objective: Some(solution.objective),
            value: Some(Figure(solution.value)),
            optimal: Some(solution.optimal),
            bound: Some(Figure(solution.bound)),
            gap: Some(solution.gap()),
            pce: None,
            paths: set.requests.iter().zip(&solution.paths).map(row).collect(),
            most_loaded: Some(most_loaded(topology, set, &solution)),
            topology: Some(topology),
            traced: solution.paths,
        }
    }

    /// From an answer that has a path for every request.
    pub fn answered(
        topology: Option<&'a Topology>,
        set: &RequestSet,
        pce: IpAddr,
        answer: &Answer,
    ) -> Self {
        let (objective, value) = (answer.objective, answer.value.map(Figure));
        let mut report = Self { objective, value, pce: Some(pce), topology, ..Self::default() };
        for (request, outcome) in set.requests.iter().zip(&answer.outcomes) {
            let pcep::Outcome::Path { hops, cost } = outcome else { continue };
            let addresses: Option<Vec<_>> = hops.iter().map(EroHop::address).collect();
            let known = topology.zip(addresses).and_then(|(topology, addresses)| {
                report.traced.extend(topology.trace(request, &addresses));
                Some(Row::over(
                    topology,
                    request,
                    *cost,
                    &topology.routers_on(request, &addresses)?,
                ))
            });
            report.paths.push(known.unwrap_or_else(|| Row::explicit(request, *cost, hops)));
        }
        report.assess(set);
        report
    }

    /// Adds what PCEP cannot carry, unless the PCE's figures show that it sees another network.
    fn assess(&mut self, set: &RequestSet) -> Option<()> {
        let topology = self.topology?;
        let function = self.objective.filter(|known| crate::compute::OBJECTIVES.contains(known));
        let solution = topology.assess(set, function.unwrap_or(Objective::MCC), &self.traced)?;
        // PCEP's floats have seven digits.
        let agrees = |told: Option<Figure>, here: f64| {
            told.is_none_or(|Figure(told)| (told - here).abs() <= here * 1e-6)
        };
        let mut paths = self.paths.iter().zip(&solution.paths);
        if paths.all(|(row, path)| agrees(row.cost, path.cost(row.metric) as f64))
            && agrees(self.value, solution.value)
        {
            self.value = function.map(|_| Figure(solution.value));
            self.most_loaded = Some(most_loaded(topology, set, &solution));
        }
        Some(())
    }

    pub fn print(&self, format: Format, out: &mut Output) -> Outcome {
        match (format, self.topology) {
            (Format::Json, _) => Ok(out.json_line(self)?),
            (Format::Dot, Some(topology)) => {
                if let unmarked @ 1.. = self.paths.len() - self.traced.len() {
                    note(format_args!(
                        "warning: {unmarked} of the paths cannot be found on the agent's topology"
                    ));
                }
                Ok(out.write_all(topology.to_dot(&self.traced).as_bytes())?)
            }
            _ => self.print_tables(out),
        }
    }

    fn print_tables(&self, out: &mut Output) -> Outcome {
        writeln!(out, "{}\n", self.headline())?;
        let rows = self.paths.iter().zip(1..).map(|(row, number): (_, usize)| {
            let cost = list(row.cost.map(|Figure(cost)| format!("{cost} {}", row.metric)));
            [number.to_string(), rate(row.bandwidth), cost, row.route.clone()]
        });
        out.table(["PATH", "BANDWIDTH", "COST", "HOPS"], rows)?;
        if let (Some(topology), Some(links @ [_, ..])) =
            (self.topology, self.most_loaded.as_deref())
        {
            let rows = links.iter().map(|link| {
                let ends = [Target::Router(link.source), link.to].map(|end| topology.describe(end));
                let (added, left) = (rate(link.added_bandwidth), rate(link.unreserved_bandwidth));
                [ends.join(" > "), percent(link.load), added, left]
            });
            writeln!(out)?;
            out.table(["MOST LOADED LINKS", "LOAD", "ADDED", "UNRESERVED"], rows)?;
        }
        Ok(())
    }

    /// Such as `mll: highest load 41%, optimal`.
    fn headline(&self) -> String {
        let mut line = match (self.objective, self.value) {
            (Some(objective), Some(value)) => format!("{objective}: {}", worth(objective, value)),
            (Some(objective), None) => objective.to_string(),
            (None, _) => "function not stated".to_owned(),
        };
        if let (Some(objective), Some(bound), Some(gap)) = (self.objective, self.bound, self.gap) {
            line += &match self.optimal {
                Some(true) => ", optimal".to_owned(),
                _ => format!(", gap {} to the bound of {}", percent(gap), amount(objective, bound)),
            };
        }
        line + &self.pce.map(|pce| format!(", computed by {pce}")).unwrap_or_default()
    }
}

fn most_loaded(topology: &Topology, set: &RequestSet, solution: &Solution) -> Vec<Busy> {
    let links = solution.most_loaded(topology, set, BUSIEST).into_iter();
    links
        .map(|link| Busy {
            source: link.from,
            target: topology.label(link.to),
            load: link.load,
            added_bandwidth: link.added.bps(),
            unreserved_bandwidth: link.residual.bps(),
            to: link.to,
        })
        .collect()
}

fn worth(objective: Objective, value: Figure) -> String {
    let what = match objective {
        Objective::MLP => "load",
        Objective::MBP => "residual bandwidth",
        Objective::MBC => "bandwidth reserved in all",
        Objective::MLL => "highest load",
        _ => "cost",
    };
    format!("{what} {}", amount(objective, value))
}

fn amount(objective: Objective, Figure(value): Figure) -> String {
    match objective {
        Objective::MLP | Objective::MLL => percent(value),
        Objective::MBP | Objective::MBC => rate(value as u64),
        _ => value.to_string(),
    }
}

fn percent(share: f64) -> String {
    format!("{}%", (share * 1e5).round() / 1e3)
}

fn rate(bits_per_second: u64) -> String {
    Bandwidth::from_bps(bits_per_second).to_string()
}

/// Says which request has no path, and why.
pub(super) fn no_path(
    topology: Option<&Topology>,
    set: &RequestSet,
    request: usize,
    cause: impl Display,
) -> String {
    let Request { source, destination, .. } = set.requests[request];
    let [source, destination] = [source, destination].map(|address| {
        let known = topology.and_then(|topology| Some((topology, topology.router_at(address)?.id)));
        known.map_or(address.to_string(), |(topology, id)| topology.describe(Target::Router(id)))
    });
    let which = match set.requests.len() {
        1 => String::new(),
        _ => format!("request {}: ", request + 1),
    };
    format!("{which}no path from {source} to {destination}: {cause}")
}
