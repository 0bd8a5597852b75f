//! The flags of `pced path` that place requests in this process, for `pced view`.

use std::path::Path;
use std::time::Duration;

use super::requests::RequestArgs;
use super::{local, time};
use crate::cli::output::Failure;
use crate::compute::{self, Budget, FileContent, RequestSet, Routers, Topology, TopologyFile};
use crate::values::Objective;

#[derive(clap::Args)]
pub(in crate::cli) struct PlacementArgs {
    /// Place the requests with this function: mcp, mlp, mbp, mbc, mll or mcc
    /// [default: mcc for a set, else mcp]
    #[arg(long, value_name = "FUNCTION")]
    objective: Option<Objective>,
    /// Stop computing after this long, such as 5s or 200ms [default: as for `pced path`]
    #[arg(long, value_name = "TIME", value_parser = time)]
    time_budget: Option<Duration>,
    #[command(flatten)]
    requests: RequestArgs,
}

impl PlacementArgs {
    /// Whether any of these flags is given.
    pub fn is_asked(&self) -> bool {
        self.objective.is_some()
            || self.time_budget.is_some()
            || self.requests != RequestArgs::default()
    }

    /// What is to be placed on a topology that comes with no demands of its own.
    pub fn requests(&self, routers: Routers<'_>) -> Result<Option<RequestSet>, Failure> {
        if !self.is_asked() {
            return Ok(None);
        }
        if self.requests.are_in_topology_file() {
            return Err(Failure::input("nothing is asked; give --from and --to, or --requests"));
        }
        self.requests.read(routers).map(Some)
    }

    /// What is to be placed on a topology file, which was read from `content` at `path`.
    pub fn requests_for_file(
        &self,
        path: &Path,
        content: FileContent,
        file: &TopologyFile,
    ) -> Result<Option<RequestSet>, Failure> {
        self.is_asked().then(|| self.requests.read_for_file(path, content, file)).transpose()
    }

    /// Returns the first line that `pced path` would print, and a path for each request.
    pub fn place(
        &self,
        topology: &Topology,
        set: &RequestSet,
    ) -> Result<(String, Vec<compute::Path>), Failure> {
        let objective = self.objective.unwrap_or(self.requests.default_objective());
        let report = local::compute(topology, set, objective, self.time_budget.map(Budget::time))?;
        Ok((report.headline(), report.into_paths()))
    }
}
