//! One path of an answer, in each of the forms in which it is printed.

use std::net::IpAddr;

use serde::Serialize;

use super::figures::{Figure, rate};
use crate::cli::show::topology::milliseconds;
use crate::compute::{Metric, Path, Request, Topology};
use crate::pcep::EroHop;
use crate::values::RouterId;

/// A path and the request that it is for. Its fields are those of the JSON output.
#[derive(Serialize)]
pub(super) struct Row<'a> {
    name: Option<&'a str>,
    source: IpAddr,
    destination: IpAddr,
    bandwidth: u64,
    metric: Metric,
    cost: Option<Figure>,
    #[serde(skip_serializing_if = "Option::is_none")]
    delay_us: Option<u64>,
    hops: Vec<String>,
    /// Each hop's name, or else what `hops` has.
    names: Vec<String>,
    /// An ERO commonly starts after the source.
    #[serde(skip)]
    starts_at_source: bool,
}

/// The hops of a path.
pub(super) enum Hops {
    /// From the source on, each with its name.
    Routers(Vec<(RouterId, Option<String>)>),
    /// As a PCE gave them, because they could not be found in a topology.
    Explicit(Vec<EroHop>),
}

impl<'a> Row<'a> {
    pub const TABLE_COLUMNS: [&'static str; 4] = ["PATH", "BANDWIDTH", "COST", "HOPS"];
    pub const CSV_COLUMNS: [&'static str; 9] = [
        "name",
        "source",
        "destination",
        "bandwidth",
        "metric",
        "cost",
        "delay_us",
        "hops",
        "names",
    ];

    pub fn new(request: &'a Request, cost: Option<f64>, hops: &Hops) -> Self {
        let mut row = Self {
            name: request.name.as_deref(),
            source: request.source,
            destination: request.destination,
            bandwidth: request.bandwidth.bps(),
            metric: request.metric,
            cost: cost.map(Figure),
            delay_us: None,
            hops: Vec::new(),
            names: Vec::new(),
            starts_at_source: true,
        };

        match hops {
            Hops::Routers(routers) => {
                for (router, name) in routers {
                    let id = router.to_string();
                    row.names.push(name.as_ref().unwrap_or(&id).clone());
                    row.hops.push(id);
                }
            }
            Hops::Explicit(ero) => {
                row.hops = ero.iter().map(EroHop::to_string).collect();
                row.names.clone_from(&row.hops);
                row.starts_at_source = ero.first() == Some(&EroHop::Address(request.source));
            }
        }
        row
    }

    /// For a path that was computed here.
    pub fn computed(topology: &Topology, request: &'a Request, path: &Path) -> Self {
        let cost = path.cost(request.metric) as f64;
        let routers = path.hops().map(|id| (id, topology.name(id).map(str::to_owned)));
        let hops = Hops::Routers(routers.collect());
        let delay_us = path.delay().filter(|_| !path.steps().is_empty());
        Self { delay_us, ..Self::new(request, Some(cost), &hops) }
    }

    /// `number` stands for a request that has no name.
    pub fn table_cells(&self, number: usize) -> [String; 4] {
        let cost = match (self.cost, self.metric) {
            (None, _) => "-".to_owned(),
            (Some(Figure(delay)), Metric::Delay) => milliseconds(delay as u64),
            (Some(Figure(cost)), metric) => format!("{cost} {metric}"),
        };
        let name = self.name.map_or_else(|| number.to_string(), str::to_owned);
        [name, rate(self.bandwidth), cost, self.route()]
    }

    /// The hops for people: with their names, and from the source on.
    fn route(&self) -> String {
        let mut hops = Vec::new();
        if !self.starts_at_source {
            hops.push(self.source.to_string());
        }

        for (hop, name) in self.hops.iter().zip(&self.names) {
            hops.push(if hop == name { hop.clone() } else { format!("{hop} ({name})") });
        }
        hops.join(" > ")
    }

    pub fn csv_cells(&self) -> [String; 9] {
        [
            self.name.unwrap_or_default().to_owned(),
            self.source.to_string(),
            self.destination.to_string(),
            self.bandwidth.to_string(),
            self.metric.to_string(),
            self.cost.map(|Figure(cost)| cost.to_string()).unwrap_or_default(),
            self.delay_us.map(|delay| delay.to_string()).unwrap_or_default(),
            self.hops.join(" > "),
            self.names.join(" > "),
        ]
    }
}
