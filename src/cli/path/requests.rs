//! The flags that say what is asked.

use std::net::Ipv4Addr;
use std::path::PathBuf;

use super::read_file;
use crate::cli::output::Failure;
use crate::compute::{
    Affinities, Diversity, Metric, Priority, Request, RequestSet, Routers, SetBounds,
};
use crate::values::Bandwidth;

const CONSTRAINTS: &str = "Constraints on each path";
const SET: &str = "Constraints on the whole set";

#[derive(clap::Args)]
#[command(next_help_heading = "Request")]
pub(super) struct RequestArgs {
    /// The source: a router ID, an address or a name
    #[arg(long, value_name = "ROUTER", required_unless_present = "requests")]
    from: Option<String>,
    /// The destination
    #[arg(long, value_name = "ROUTER", required_unless_present = "requests")]
    to: Option<String>,
    /// What the path needs of every link, in bits per second, such as 2G
    #[arg(long, value_name = "RATE")]
    bandwidth: Option<Bandwidth>,
    /// Pass these routers, in this order; repeatable
    #[arg(long, value_name = "ROUTER", value_delimiter = ',')]
    via: Vec<String>,
    /// Place the requests of this JSON or CSV file together; - is standard input
    #[arg(long, value_name = "FILE", conflicts_with_all = ["from", "to", "bandwidth", "via"])]
    requests: Option<PathBuf>,

    /// What a cost adds up: te, igp or hops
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
    pub diverse: Vec<Diversity>,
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
    let (digits, radix) = typed.strip_prefix("0x").map_or((&*typed, 10), |hex| (hex, 16));
    u32::from_str_radix(digits, radix).map_err(|_| "write a mask of 32 bits, like 17 or 0x11")
}

fn load(typed: &str) -> Result<f64, &'static str> {
    let (number, whole) = typed.trim().strip_suffix('%').map_or((typed, 1.0), |n| (n, 100.0));
    let load = number.trim().parse().ok().map(|number: f64| number / whole);
    load.filter(|load| (0.0..=1.0).contains(load)).ok_or("use 0 to 1, or 0% to 100%")
}

impl RequestArgs {
    pub fn is_set(&self) -> bool {
        self.requests.is_some() || !self.diverse.is_empty()
    }

    pub fn read(&self, routers: Routers<'_>) -> Result<RequestSet, Failure> {
        let request = self.request(routers)?;
        let mut set = match &self.requests {
            Some(path) => read_file(path, |text| RequestSet::parse_with(text, routers, &request))?,
            None => RequestSet::new(vec![request; if self.diverse.is_empty() { 1 } else { 2 }]),
        };
        for &kind in Diversity::ALL.iter().filter(|kind| self.diverse.contains(kind)) {
            set.diversify(kind, 0..set.requests.len());
        }
        set.bounds = SetBounds {
            bandwidth_consumption: self.max_consumption,
            max_load: self.max_load,
            igp_cost: self.max_total_igp,
            te_cost: self.max_total_te,
        };
        Ok(set)
    }

    /// The one request of the flags, or what the requests of a file start from.
    fn request(&self, routers: Routers<'_>) -> Result<Request, Failure> {
        let find = |flag: &str, typed: &str| {
            routers.resolve(typed).map_err(|cause| Failure::Input(format!("{flag}: {cause}")))
        };
        let end = |flag, typed: &Option<String>| {
            typed.as_ref().map_or(Ok(Ipv4Addr::UNSPECIFIED.into()), |typed| find(flag, typed))
        };
        let ends = Request::new(end("--from", &self.from)?, end("--to", &self.to)?);
        let mut request = Request {
            bandwidth: self.bandwidth.unwrap_or_default(),
            priority: self.priority.unwrap_or_default(),
            affinities: Affinities {
                exclude_any: self.exclude_any.unwrap_or(0),
                include_any: self.include_any.unwrap_or(0),
                include_all: self.include_all.unwrap_or(0),
            },
            metric: self.metric,
            waypoints: self.via.iter().map(|via| find("--via", via)).collect::<Result<_, _>>()?,
            ..ends
        };
        let bounds =
            [(Metric::Te, self.max_te), (Metric::Igp, self.max_igp), (Metric::Hops, self.max_hops)];
        for (metric, most) in bounds {
            most.into_iter().for_each(|most| request.bounds.limit(metric, most));
        }
        Ok(request)
    }
}
