//! The flags that say what is asked.

use std::net::{IpAddr, Ipv4Addr};
use std::path::{Path, PathBuf};

use crate::cli::output::Failure;
use crate::cli::replay::input::failure;
use crate::cli::show::topology::{open, print_notes, warn_of_missing_capacity};
use crate::compute::{
    Affinities, Diversity, Exclusion, FileContent, Metric, Priority, Request, RequestFile,
    RequestSet, Routers, SetBounds, TopologyFile, parse_delay,
};
use crate::values::{Bandwidth, Objective};

const CONSTRAINTS: &str = "Constraints on each path";
const SET: &str = "Constraints on the whole set";

#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "Request")]
pub(super) struct RequestArgs {
    /// The source: a router ID, an address or a name
    #[arg(long, value_name = "ROUTER", requires = "to")]
    from: Option<String>,
    /// The destination
    #[arg(long, value_name = "ROUTER", requires = "from")]
    to: Option<String>,
    /// What the path needs of every link, in bits per second, such as 2G
    #[arg(long, value_name = "RATE")]
    bandwidth: Option<Bandwidth>,
    /// Pass these routers, in this order; repeatable
    #[arg(long, value_name = "ROUTER", value_delimiter = ',')]
    via: Vec<String>,
    /// Place the requests of this file together: CSV, XLSX, JSON, SNDlib, TopoHub or REPETITA;
    /// - is standard input [default: the demands in the topology's file]
    #[arg(long, value_name = "FILE", conflicts_with_all = ["from", "to", "bandwidth", "via"])]
    requests: Option<PathBuf>,

    /// What a cost adds up: te, igp, hops or delay
    #[arg(long, default_value_t, help_heading = CONSTRAINTS)]
    metric: Metric,
    /// The setup priority, from 0 to 7 [default: 0]
    #[arg(long, value_parser = priority, help_heading = CONSTRAINTS)]
    priority: Option<Priority>,
    /// The highest TE cost
    #[arg(long, value_name = "COST", help_heading = CONSTRAINTS)]
    max_te: Option<u64>,
    /// The highest IGP cost
    #[arg(long, value_name = "COST", help_heading = CONSTRAINTS)]
    max_igp: Option<u64>,
    /// The most hops
    #[arg(long, value_name = "COUNT", help_heading = CONSTRAINTS)]
    max_hops: Option<u64>,
    /// The longest delay, such as 20ms or 500us
    #[arg(long, value_name = "DELAY", value_parser = parse_delay, help_heading = CONSTRAINTS)]
    max_delay: Option<u64>,
    /// Avoid this router; repeatable
    #[arg(long, value_name = "ROUTER", help_heading = CONSTRAINTS)]
    exclude: Vec<String>,
    /// Avoid this link, such as Paris-Dijon or an interface's address; repeatable
    #[arg(long, value_name = "LINK", help_heading = CONSTRAINTS)]
    exclude_link: Vec<String>,
    /// Avoid the links in this shared risk link group; repeatable
    #[arg(long, value_name = "NUMBER", value_delimiter = ',', help_heading = CONSTRAINTS)]
    exclude_srlg: Vec<u32>,
    /// Avoid links in any of these administrative groups, such as 0x11
    #[arg(long, value_name = "MASK", value_parser = mask, help_heading = CONSTRAINTS)]
    exclude_any: Option<u32>,
    /// Use only links in one of these groups
    #[arg(long, value_name = "MASK", value_parser = mask, help_heading = CONSTRAINTS)]
    include_any: Option<u32>,
    /// Use only links in all of these groups
    #[arg(long, value_name = "MASK", value_parser = mask, help_heading = CONSTRAINTS)]
    include_all: Option<u32>,

    /// No two paths share a link, node or srlg; repeatable. With --from, it asks for two paths
    #[arg(long, value_name = "KIND", value_delimiter = ',', help_heading = SET)]
    diverse: Vec<Diversity>,
    /// The most bandwidth reserved on all links together, once the set is placed
    #[arg(long, value_name = "RATE", help_heading = SET)]
    max_consumption: Option<Bandwidth>,
    /// The highest load of any link once the set is placed, such as 0.8 or 80%
    #[arg(long, value_name = "LOAD", value_parser = load, help_heading = SET)]
    max_load: Option<f64>,
    /// The highest sum of the paths' TE costs
    #[arg(long, value_name = "COST", help_heading = SET)]
    max_total_te: Option<u64>,
    /// The highest sum of the paths' IGP costs
    #[arg(long, value_name = "COST", help_heading = SET)]
    max_total_igp: Option<u64>,
}

fn priority(typed: &str) -> Result<Priority, &'static str> {
    typed.trim().parse().ok().and_then(Priority::new).ok_or("use 0 (the strongest) to 7")
}

fn mask(typed: &str) -> Result<u32, &'static str> {
    let typed = typed.trim().to_lowercase();
    let mask = match typed.strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16),
        None => typed.parse(),
    };
    mask.map_err(|_| "write a mask of 32 bits, like 17 or 0x11")
}

fn load(typed: &str) -> Result<f64, &'static str> {
    let typed = typed.trim();
    let load = match typed.strip_suffix('%') {
        Some(percent) => percent.trim().parse().map(|percent: f64| percent / 100.0),
        None => typed.parse(),
    };
    load.ok().filter(|load| (0.0..=1.0).contains(load)).ok_or("use 0 to 1, or 0% to 100%")
}

impl RequestArgs {
    pub fn is_set(&self) -> bool {
        self.from.is_none() || !self.diverse.is_empty()
    }

    /// The function that is applied here if none is named.
    pub fn default_objective(&self) -> Objective {
        if self.is_set() { Objective::MCC } else { Objective::MCP }
    }

    /// Whether no flag says what is asked, so that the topology's file must.
    pub fn are_in_topology_file(&self) -> bool {
        self.from.is_none() && self.requests.is_none()
    }

    pub fn read(&self, routers: Routers<'_>) -> Result<RequestSet, Failure> {
        let request = self.request(routers)?;
        let Some(path) = &self.requests else {
            let copies = if self.diverse.is_empty() { 1 } else { 2 };
            return Ok(self.constrain(RequestSet::new(vec![request; copies])));
        };

        let file = RequestFile::read(&open(path)?, routers, &request);
        let file = file.map_err(|error| failure(path, error))?;
        print_notes(path, &file.notes);
        Ok(self.constrain(file.set))
    }

    /// What is asked of a topology file, which was read from `content` at `path`.
    pub fn read_for_file(
        &self,
        path: &Path,
        content: FileContent,
        file: &TopologyFile,
    ) -> Result<RequestSet, Failure> {
        // SNDlib and TopoHub keep the demands in the same file as the topology.
        let set = if self.are_in_topology_file() {
            self.read_own_demands(path, &content, Routers::InFile(file))?
        } else {
            drop(content);
            self.read(Routers::InFile(file))?
        };

        if set.requests.iter().any(|request| request.bandwidth.bps() > 0) {
            warn_of_missing_capacity(path, file);
        }
        Ok(set)
    }

    /// Reads the demands that a topology's file holds.
    fn read_own_demands(
        &self,
        path: &Path,
        content: &FileContent,
        routers: Routers<'_>,
    ) -> Result<RequestSet, Failure> {
        const HINT: &str = "give --from <ROUTER> and --to <ROUTER>, or --requests <FILE>";
        if self.bandwidth.is_some() || !self.via.is_empty() {
            return Err(Failure::input(format_args!("nothing is asked; {HINT}")));
        }

        let file =
            RequestFile::read(content, routers, &self.request(routers)?).map_err(|error| {
                failure(path, format_args!("its own demands cannot be used ({error}); {HINT}"))
            })?;
        print_notes(path, &file.notes);
        Ok(self.constrain(file.set))
    }

    /// Adds the constraints on the whole set.
    fn constrain(&self, mut set: RequestSet) -> RequestSet {
        for &kind in Diversity::ALL.iter().filter(|kind| self.diverse.contains(kind)) {
            set.diversify(kind, 0..set.requests.len());
        }
        set.bounds = SetBounds {
            bandwidth_consumption: self.max_consumption,
            max_load: self.max_load,
            igp_cost: self.max_total_igp,
            te_cost: self.max_total_te,
        };
        set
    }

    /// The one request of the flags, or what the requests of a file start from.
    fn request(&self, routers: Routers<'_>) -> Result<Request, Failure> {
        let source = end_point("--from", self.from.as_deref(), routers)?;
        let destination = end_point("--to", self.to.as_deref(), routers)?;
        let mut request = Request {
            bandwidth: self.bandwidth.unwrap_or_default(),
            priority: self.priority.unwrap_or_default(),
            affinities: Affinities {
                exclude_any: self.exclude_any.unwrap_or(0),
                include_any: self.include_any.unwrap_or(0),
                include_all: self.include_all.unwrap_or(0),
            },
            metric: self.metric,
            exclusions: self.exclusions(routers)?,
            ..Request::new(source, destination)
        };

        for waypoint in &self.via {
            request.waypoints.push(of_flag("--via", routers.resolve(waypoint))?);
        }
        for (metric, most) in [
            (Metric::Te, self.max_te),
            (Metric::Igp, self.max_igp),
            (Metric::Hops, self.max_hops),
            (Metric::Delay, self.max_delay),
        ] {
            if let Some(most) = most {
                request.bounds.limit(metric, most);
            }
        }
        Ok(request)
    }

    fn exclusions(&self, routers: Routers<'_>) -> Result<Vec<Exclusion>, Failure> {
        let mut exclusions: Vec<_> =
            self.exclude_srlg.iter().copied().map(Exclusion::Srlg).collect();
        for typed in self.exclude.iter().flat_map(|list| routers.split_exclusions(list)) {
            exclusions.push(of_flag("--exclude", routers.exclusion(typed))?);
        }
        for typed in self.exclude_link.iter().flat_map(|list| routers.split_exclusions(list)) {
            exclusions.push(of_flag("--exclude-link", routers.link_exclusion(typed))?);
        }
        Ok(exclusions)
    }
}

/// A file's requests have end points of their own, so theirs start as unspecified.
fn end_point(flag: &str, typed: Option<&str>, routers: Routers<'_>) -> Result<IpAddr, Failure> {
    match typed {
        Some(typed) => of_flag(flag, routers.resolve(typed)),
        None => Ok(Ipv4Addr::UNSPECIFIED.into()),
    }
}

fn of_flag<T>(flag: &str, result: Result<T, String>) -> Result<T, Failure> {
    result.map_err(|cause| Failure::Input(format!("{flag}: {cause}")))
}
