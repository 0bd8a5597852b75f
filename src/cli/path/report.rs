//! An answer as tables, JSON, CSV or Graphviz, whoever computed it.

use std::io::Write;
use std::net::IpAddr;

use serde::{Serialize, Serializer};

use super::figures::{Figure, Quantity, percent, rate};
use super::row::{Hops, Row};
use crate::cli::output::{Outcome, Output, note};
use crate::cli::show::Format;
use crate::compute::{Path, Request, RequestSet, Solution, Topology};
use crate::pcep::{self, Answer, Findings, LoadedLink};
use crate::values::Objective;

/// Its fields are those of the JSON output.
#[derive(Serialize)]
pub(super) struct PathReport<'a> {
    objective: Option<Objective>,
    value: Option<Figure>,
    optimal: Option<bool>,
    bound: Option<Figure>,
    gap: Option<f64>,
    pce: Option<IpAddr>,
    paths: Paths<'a>,
    #[serde(serialize_with = "figures_of")]
    most_loaded: Option<Vec<LoadedLink>>,
}

fn figures_of<S: Serializer>(
    links: &Option<Vec<LoadedLink>>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    match links {
        Some(links) => serializer.collect_seq(links.iter().map(|link| &link.figures)),
        None => serializer.serialize_none(),
    }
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
                Some(Row::new(request, *cost, hops))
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

impl<'a> PathReport<'a> {
    pub fn computed(topology: &'a Topology, set: &'a RequestSet, solution: Solution) -> Self {
        Self {
            objective: Some(solution.objective),
            value: Some(Figure(solution.value)),
            optimal: Some(solution.optimal),
            bound: Some(Figure(solution.bound)),
            gap: Some(solution.gap()),
            pce: None,
            most_loaded: Some(LoadedLink::most_loaded(topology, set, &solution)),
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
        findings: Findings,
    ) -> Self {
        let mut found = findings.requests.into_iter();
        let mut answered = Vec::new();
        for outcome in &answer.outcomes {
            let routers = found.next().and_then(|found| found.routers);
            if let pcep::Outcome::Path { hops, cost } = outcome {
                let hops = routers.map_or_else(|| Hops::Explicit(hops.clone()), Hops::Routers);
                answered.push((*cost, hops));
            }
        }

        let traced = topology.map(|topology| answer.paths_on(topology, set)).unwrap_or_default();
        Self {
            objective: answer.objective,
            value: findings.value.or(answer.value).map(Figure),
            optimal: None,
            bound: None,
            gap: None,
            pce: Some(pce),
            paths: Paths { topology, requests: &set.requests, traced, answered: Some(answered) },
            most_loaded: findings.most_loaded,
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
            rows.map(|(row, number)| row.table_cells(number))
        })?;

        let links = self.most_loaded.as_deref().unwrap_or_default();
        if !links.is_empty() {
            let rows = links.iter().map(|LoadedLink { figures, description }| {
                let added = rate(figures.added_bandwidth);
                let left = rate(figures.unreserved_bandwidth);
                [description.clone(), percent(figures.load), added, left]
            });
            writeln!(out)?;
            out.table(["MOST LOADED LINKS", "LOAD", "ADDED", "UNRESERVED"], rows)?;
        }
        Ok(())
    }

    /// The paths that are known link by link.
    pub fn into_paths(self) -> Vec<Path> {
        self.paths.traced
    }

    /// Such as `mll: highest load 41%, optimal`.
    pub fn headline(&self) -> String {
        let mut line = match self.objective {
            Some(objective) => self.achievement(objective),
            None => "function not stated".to_owned(),
        };

        if let Some(pce) = self.pce {
            line += &format!(", computed by {pce}");
        }
        line
    }

    /// The function with its value, and how far that may be from the best.
    fn achievement(&self, objective: Objective) -> String {
        let Some(Figure(value)) = self.value else { return objective.to_string() };
        let quantity = Quantity::of(objective, self.paths.requests);
        let mut text = format!("{objective}: {} {}", quantity.name(), quantity.amount(value));

        if self.optimal == Some(true) {
            text += ", optimal";
        } else if let Some((Figure(bound), gap)) = self.bound.zip(self.gap) {
            // A gap that rounds to 0% would read as a proof.
            let gap = if gap < 1e-5 { "under 0.001%".to_owned() } else { percent(gap) };
            text += &format!(", gap {gap} to the bound of {}", quantity.amount(bound));
        }
        text
    }
}
