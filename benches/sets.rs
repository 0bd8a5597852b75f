//! Path computation on seeded networks: a large set's time and memory, gap against time beside
//! one-at-a-time placement, and the cost of lone requests. Run it with `cargo bench --bench sets`.

mod network;

use std::error::Error;
use std::time::{Duration, Instant};

use fastrand::Rng;
use pced::compute::{
    self, Budget, Diversity, Metric, Request, RequestSet, Solution, Topology, solve,
};
use pced::{Bandwidth, Objective};

use self::network::{Network, UNIT, address};

type Outcome<T> = Result<T, Box<dyn Error>>;

const SET_FUNCTIONS: [Objective; 3] = [Objective::MBC, Objective::MLL, Objective::MCC];

impl Network {
    fn topology(&self) -> Outcome<Topology> {
        Ok(Topology::from_json(&self.to_json())?)
    }

    /// Requests between random routers, each of 1 to `most` times 100 Mbit/s.
    fn requests(&self, count: usize, most: u64, rng: &mut Rng) -> RequestSet {
        let request = |_| {
            let from = rng.u32(..self.routers);
            let to = (from + rng.u32(1..self.routers)) % self.routers;
            let mut request = Request::new(address(from).into(), address(to).into());
            request.bandwidth = Bandwidth::from_bps(UNIT * rng.u64(1..=most));
            request
        };
        RequestSet::new((0..count).map(request).collect())
    }

    /// The value that a PCE reaches by answering each request in turn, or `None` if it refuses one.
    fn one_at_a_time(mut self, set: &RequestSet, objective: Objective) -> Outcome<Option<f64>> {
        let mut cost = 0;
        for request in &set.requests {
            let mut request = request.clone();
            if objective == Objective::MBC {
                request.metric = Metric::Hops;
            }
            let alone = if objective == Objective::MLL { Objective::MLP } else { Objective::MCP };
            let bandwidth = request.bandwidth.bps();
            let Ok(found) = solve(&self.topology()?, &request.into(), alone, &Budget::default())
            else {
                return Ok(None);
            };
            cost += found.metrics.te_cost;
            let hops: Vec<_> = found.paths[0].hops().map(|hop| u32::from(hop) - 1).collect();
            for link in &mut self.links {
                if hops.windows(2).any(|step| (step[0], step[1]) == link.ends) {
                    link.free -= bandwidth;
                }
            }
        }
        let reserved = self.links.iter().map(|l| ((l.capacity - l.free) as f64, l.capacity as f64));
        Ok(Some(match objective {
            Objective::MBC => reserved.map(|(reserved, _)| reserved).sum(),
            Objective::MLL => reserved.map(|(reserved, of)| reserved / of).fold(0.0, f64::max),
            _ => cost as f64,
        }))
    }
}

/// How far `value` is above the bound of `best`. For MBC, only what the set adds counts.
fn gap(value: Option<f64>, best: &Solution) -> String {
    let metrics = best.metrics;
    let before = match best.objective {
        Objective::MBC => metrics.bandwidth_consumption.bps() - metrics.added_bandwidth.bps(),
        _ => 0,
    };
    let share = |value: f64| (value - best.bound) / (best.bound - before as f64);
    value.map_or("none".to_owned(), |value| format!("{:.2}%", 100.0 * share(value)))
}

fn peak_memory() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kib = line.and_then(|line| line.trim_end_matches("kB").trim().parse::<u64>().ok());
    kib.map_or("unknown".to_owned(), |kib| format!("{} MiB", kib.div_ceil(1024)))
}

fn large_set() -> Outcome<()> {
    println!("1,000 requests on 500 routers, in the default budget");
    let rng = &mut Rng::with_seed(1);
    let network = Network::new(500, rng);
    let (topology, set) = (network.topology()?, network.requests(1000, 10, rng));
    for objective in SET_FUNCTIONS {
        let start = Instant::now();
        let solution = solve(&topology, &set, objective, &Budget::default())?;
        let (time, gap) = (start.elapsed(), gap(Some(solution.value), &solution));
        println!(
            "  {objective}: {time:.3?}, {gap} above its bound, process peak {}",
            peak_memory()
        );
    }
    Ok(())
}

fn gap_against_time() -> Outcome<()> {
    const MILLISECONDS: [u64; 5] = [3, 10, 100, 1000, 3000];
    println!("\nDistance above the longest run's lower bound (* marks a proof)");
    let times: String = MILLISECONDS.iter().map(|ms| format!("{ms:>7} ms")).collect();
    println!("  routers requests      one at a time{times}");
    for (routers, count, most) in [(25, 60, 20), (50, 100, 20), (500, 1000, 10)] {
        let rng = &mut Rng::with_seed(1);
        let network = Network::new(routers, rng);
        let (topology, set) = (network.topology()?, network.requests(count, most, rng));
        for objective in SET_FUNCTIONS {
            let run =
                |ms| solve(&topology, &set, objective, &Budget::time(Duration::from_millis(ms)));
            let runs = MILLISECONDS.map(run);
            let best = runs[runs.len() - 1].clone()?;
            let greedy = network.clone().one_at_a_time(&set, objective)?;
            print!("  {routers:>7} {count:>8}  {objective} {:>14}", gap(greedy, &best));
            for run in runs.map(Result::ok) {
                let proof = if run.as_ref().is_some_and(|run| run.optimal) { "*" } else { "" };
                print!("{:>10}", gap(run.map(|run| run.value), &best) + proof);
            }
            println!();
        }
    }
    Ok(())
}

/// How close the default budget gets to its own lower bound, on many sets of the usual size.
fn many_sets() -> Outcome<()> {
    const SETS: u32 = 40;
    println!("\n{SETS} sets of 2 requests a router, on 12 to 51 routers, in the default budget");
    for objective in SET_FUNCTIONS {
        let (mut gaps, mut proven, mut impossible, mut refused, mut worse) =
            (Vec::new(), 0, 0, 0, 0);
        for routers in 12..12 + SETS {
            let rng = &mut Rng::with_seed(routers.into());
            let network = Network::new(routers, rng);
            let set = network.requests(2 * routers as usize, 20, rng);
            let solution = match solve(&network.topology()?, &set, objective, &Budget::default()) {
                Err(compute::Error::NoPlacement) => {
                    impossible += 1;
                    continue;
                }
                found => found?,
            };
            gaps.push(100.0 * solution.gap());
            proven += u32::from(solution.optimal);
            match network.one_at_a_time(&set, objective)? {
                Some(value) => worse += u32::from(value > solution.value),
                None => refused += 1,
            }
        }
        let mean = gaps.iter().sum::<f64>() / gaps.len() as f64;
        let worst = gaps.into_iter().fold(0.0, f64::max);
        println!(
            "  {objective}: {impossible} proven impossible, {proven} proven optimal, gap mean {mean:.2}% \
             and worst {worst:.2}%; one at a time is worse on {worse} and refuses {refused}"
        );
    }
    Ok(())
}

fn lone_requests() -> Outcome<()> {
    println!("\nOne request, or one diverse pair, on 1,000 routers, with its check");
    let rng = &mut Rng::with_seed(1);
    let network = Network::new(1000, rng);
    let topology = network.topology()?;
    for (objective, diversity, count) in [
        (Objective::MCP, None, 20_000),
        (Objective::MLP, None, 1000),
        (Objective::MBP, None, 1000),
        (Objective::MCP, Some(Diversity::Link), 200),
        (Objective::MCP, Some(Diversity::Node), 200),
    ] {
        let (mut times, mut settled) = (Vec::new(), 0);
        for request in network.requests(count, 20, rng).requests {
            let mut set = RequestSet::from(request.clone());
            if let Some(kind) = diversity {
                set.requests.push(request);
                set.diversify(kind, 0..2);
            }
            let start = Instant::now();
            let found = solve(&topology, &set, objective, &Budget::default());
            times.push(start.elapsed());
            settled +=
                usize::from(found.map_or_else(|e| e == compute::Error::NoPlacement, |s| s.optimal));
        }
        times.sort();
        let mean = times.iter().sum::<Duration>() / count as u32;
        let (median, p99) = (times[count / 2], times[count * 99 / 100]);
        let kind = diversity.map(|kind| format!(", {kind}-diverse")).unwrap_or_default();
        println!(
            "  {objective}{kind}: mean {mean:.1?}, median {median:.1?}, p99 {p99:.1?}, {settled} of {count} proven"
        );
    }
    Ok(())
}

/// Words among the arguments choose the parts: `large`, `gap`, `many` and `lone`.
fn main() -> Outcome<()> {
    let words: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    // The large set goes first, while the process's peak memory is still its own.
    for (name, part) in [
        ("large", large_set as fn() -> _),
        ("gap", gap_against_time),
        ("many", many_sets),
        ("lone", lone_requests),
    ] {
        if words.is_empty() || words.iter().any(|word| word == name) {
            part()?;
        }
    }
    Ok(())
}
