//! An answer as tables, JSON, CSV or Graphviz, whoever computed it.

use std::io::Write;
use std::net::IpAddr;

use serde::{Serialize, Serializer};

use super::figures::{Figure, amount, percent, quantity, rate};
use super::row::{Hops, Row};
use crate::cli::output::{Outcome, Output, note};
use crate::cli::show::Format;
use crate::compute::{self, Path, Request, RequestSet, Solution, Target, Topology};
use crate::pcep::{self, Answer, EroHop};
use crate::values::{Objective, RouterId};

/// How many of the most loaded links are listed.
const MOST_LOADED_LINKS: usize = 5;

/// Its fields are those of the JSON output.
#[derive(Serialize)]
pub(super) struct Report<'a> {
    objective: Option<Objective>,
    value: Option<Figure>,
    optimal: Option<bool>,
    bound: Option<Figure>,
    gap: Option<f64>,
    pce: Option<IpAddr>,
    paths: Paths<'a>,
    most_loaded: Option<Vec<LoadedLink>>,
}

/// A set may have a million paths, so their rows are made one at a time, as they are printed.
struct Paths<'a> {
    topology: Option<&'a Topology>,
    requests: &'a [Request],
    /// Those of the paths that are known link by link: all of them, if they were computed here.
    traced: Vec<Path>,
    /// The cost and hops of each, if a PCE gave them.
    answered: Option<Vec<(Option<f64>, Hops)>>,
}

impl<'a> Paths<'a> {
    fn rows(&self) -> impl Iterator<Item = Row<'a>> {
        self.requests.iter().enumerate().filter_map(|(at, request)| match &self.answered {
            Some(answered) => {
                let (cost, hops) = answered.get(at)?;
                Some(Row::new(self.topology, request, *cost, hops))
            }
            None => Some(Row::computed(self.topology?, request, self.traced.get(at)?)),
        })
    }
}

impl Serialize for Paths<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.rows())
    }
}

#[derive(Serialize)]
struct LoadedLink {
    source: RouterId,
    target: String,
    load: f64,
    added_bandwidth: u64,
    unreserved_bandwidth: u64,
    /// Its ends, for people.
    #[serde(skip)]
    description: String,
}

impl<'a> Report<'a> {
    pub fn computed(topology: &'a Topology, set: &'a RequestSet, solution: Solution) -> Self {
        Self {
            objective: Some(solution.objective),
            value: Some(Figure(solution.value)),
            optimal: Some(solution.optimal),
            bound: Some(Figure(solution.bound)),
            gap: Some(solution.gap()),
            pce: None,
            most_loaded: Some(most_loaded(topology, set, &solution)),
            paths: Paths {
                topology: Some(topology),
                requests: &set.requests,
                traced: solution.paths,
                answered: None,
            },
        }
    }

    /// From an answer that has a path for every request.
    pub fn answered(
        topology: Option<&'a Topology>,
        set: &'a RequestSet,
        pce: IpAddr,
        answer: &Answer,
    ) -> Self {
        let mut traced = Vec::new();
        let mut answered = Vec::new();
        for (request, outcome) in set.requests.iter().zip(&answer.outcomes) {
            let pcep::Outcome::Path { hops: ero, cost } = outcome else { continue };

            // Find the explicit route in the topology, to show routers in place of interfaces.
            let addresses: Option<Vec<_>> = ero.iter().map(EroHop::address).collect();
            let mut routers = None;
            if let Some((topology, addresses)) = topology.zip(addresses) {
                routers = topology.routers_on(request, &addresses);
                if let Some(path) = topology.trace(request, &addresses) {
                    traced.push(path);
                }
            }
            answered
                .push((*cost, routers.map_or_else(|| Hops::Explicit(ero.clone()), Hops::Routers)));
        }

        let mut report = Self {
            objective: answer.objective,
            value: answer.value.map(Figure),
            optimal: None,
            bound: None,
            gap: None,
            pce: Some(pce),
            paths: Paths { topology, requests: &set.requests, traced, answered: Some(answered) },
            most_loaded: None,
        };
        report.add_local_figures(set);
        report
    }

    /// Adds what PCEP cannot carry, unless the PCE's figures show that it sees another network.
    fn add_local_figures(&mut self, set: &RequestSet) {
        let Some(topology) = self.paths.topology else { return };
        let function = self.objective.filter(|known| compute::OBJECTIVES.contains(known));
        let assessed = topology.assess(set, function.unwrap_or(Objective::MCC), &self.paths.traced);
        let Some(solution) = assessed else { return };

        let costs_agree = (self.paths.rows().zip(&solution.paths))
            .all(|(row, path)| agrees(row.cost, path.cost(row.metric) as f64));
        if costs_agree && agrees(self.value, solution.value) {
            self.value = function.map(|_| Figure(solution.value));
            self.most_loaded = Some(most_loaded(topology, set, &solution));
        }
    }

    pub fn print(&self, format: Format, out: &mut Output) -> Outcome {
        match (format, self.paths.topology) {
            (Format::Json, _) => Ok(out.json_line(self)?),
            (Format::Csv, _) => {
                // A table has no place for it, and a gap must not go unseen.
                if self.optimal == Some(false) {
                    note(self.headline());
                }
                Ok(out.csv(Row::CSV_COLUMNS, self.paths.rows().map(|row| row.csv_cells()))?)
            }
            (Format::Dot, Some(topology)) => self.print_dot(topology, out),
            _ => self.print_tables(out),
        }
    }

    fn print_dot(&self, topology: &Topology, out: &mut Output) -> Outcome {
        let unmarked = self.paths.requests.len() - self.paths.traced.len();
        if unmarked > 0 {
            note(format_args!(
                "warning: {unmarked} of the paths cannot be found on the agent's topology"
            ));
        }
        Ok(out.write_all(topology.to_dot(&self.paths.traced).as_bytes())?)
    }

    fn print_tables(&self, out: &mut Output) -> Outcome {
        writeln!(out, "{}\n", self.headline())?;
        out.long_table(Row::TABLE_COLUMNS, || {
            let rows = self.paths.rows().zip(1..);
            rows.map(|(row, number)| row.table_cells(number, self.paths.topology))
        })?;

        let links = self.most_loaded.as_deref().unwrap_or_default();
        if !links.is_empty() {
            let rows = links.iter().map(|link| {
                let added = rate(link.added_bandwidth);
                let left = rate(link.unreserved_bandwidth);
                [link.description.clone(), percent(link.load), added, left]
            });
            writeln!(out)?;
            out.table(["MOST LOADED LINKS", "LOAD", "ADDED", "UNRESERVED"], rows)?;
        }
        Ok(())
    }

    /// Such as `mll: highest load 41%, optimal`.
    fn headline(&self) -> String {
        let mut line = match (self.objective, self.value) {
            (Some(objective), Some(Figure(value))) => {
                format!("{objective}: {} {}", quantity(objective), amount(objective, value))
            }
            (Some(objective), None) => objective.to_string(),
            (None, _) => "function not stated".to_owned(),
        };

        if self.optimal == Some(true) {
            line += ", optimal";
        } else if let Some(objective) = self.objective
            && let Some((Figure(bound), gap)) = self.bound.zip(self.gap)
        {
            line += &format!(", gap {} to the bound of {}", percent(gap), amount(objective, bound));
        }
        if let Some(pce) = self.pce {
            line += &format!(", computed by {pce}");
        }
        line
    }
}

/// Whether what a PCE told, if anything, is the figure found here. PCEP's floats have seven digits.
fn agrees(told: Option<Figure>, here: f64) -> bool {
    told.is_none_or(|Figure(told)| (told - here).abs() <= here * 1e-6)
}

fn most_loaded(topology: &Topology, set: &RequestSet, solution: &Solution) -> Vec<LoadedLink> {
    let links = solution.most_loaded(topology, set, MOST_LOADED_LINKS).into_iter();
    links
        .map(|link| LoadedLink {
            source: link.from,
            target: topology.label(link.to),
            load: link.load,
            added_bandwidth: link.added.bps(),
            unreserved_bandwidth: link.residual.bps(),
            description: format!(
                "{} > {}",
                topology.describe(Target::Router(link.from)),
                topology.describe(link.to)
            ),
        })
        .collect()
}
