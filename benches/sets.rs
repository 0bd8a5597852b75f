//! Path computation on seeded networks: a large set's time and memory, gap against time beside
//! one-at-a-time placement, diverse pairs, a million requests, and the cost of lone requests.
//! Run it with `cargo bench --bench sets`.

mod network;

use std::error::Error;
use std::time::{Duration, Instant};

use fastrand::Rng;
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use pced::compute::{
    self, Budget, Diversity, Metric, Request, RequestSet, Solution, Topology, solve,
};
use pced::{Bandwidth, Objective};

use self::network::{Link, Network, UNIT, address};

type Outcome<T> = Result<T, Box<dyn Error>>;

const SET_FUNCTIONS: [Objective; 3] = [Objective::MBC, Objective::MLL, Objective::MCC];
/// About what one core does in a second. The parts that use it give the same answers on any machine.
const STEPS_PER_SECOND: u64 = 60_000_000;

impl Network {
    fn topology(&self) -> Outcome<Topology> {
        Ok(Topology::from_json(&self.to_json())?)
    }

    /// Puts the first two links of every fourth router into one SRLG, if it has a third.
    fn with_shared_ducts(mut self) -> Self {
        for router in (0..self.routers).step_by(4) {
            let touches = |link: &&mut Link| link.ends.0 == router || link.ends.1 == router;
            let mut directions: Vec<_> = self.links.iter_mut().filter(touches).collect();
            if directions.len() > 4 {
                directions[..4].iter_mut().for_each(|link| link.srlgs.push(router));
            }
        }
        self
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
    let topology = network.topology()?;
    let set = network.requests(1000, 10, rng);

    for objective in SET_FUNCTIONS {
        let start = Instant::now();
        let solution = solve(&topology, &set, objective, &Budget::default())?;
        let time = start.elapsed();
        let gap = gap(Some(solution.value), &solution);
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
        let topology = network.topology()?;
        let set = network.requests(count, most, rng);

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
        let mut gaps = Vec::new();
        let mut proven = 0;
        let mut impossible = 0;
        let mut refused = 0;
        let mut worse = 0;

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

/// Solves within `steps`, and tells the CPU time that both threads took.
fn solve_timed(
    topology: &Topology,
    set: &RequestSet,
    objective: Objective,
    steps: u64,
) -> Outcome<(Solution, Duration)> {
    let before = cpu_time()?;
    let solution = solve(topology, set, objective, &Budget::work(steps))?;
    Ok((solution, cpu_time()? - before))
}

fn cpu_time() -> Outcome<Duration> {
    let usage = getrusage(UsageWho::RUSAGE_SELF)?;
    Ok(Duration::from_micros((usage.user_time() + usage.system_time()).num_microseconds() as u64))
}

fn diverse_pairs() -> Outcome<()> {
    const SEEDS: [u64; 3] = [1, 2, 3];
    println!("\n200 diverse pairs on 500 routers, in {STEPS_PER_SECOND} steps: each network's gap");

    for kind in [Diversity::Link, Diversity::Node, Diversity::Srlg] {
        for objective in SET_FUNCTIONS {
            print!("  {kind} {objective}:");
            for seed in SEEDS {
                let rng = &mut Rng::with_seed(seed);
                let network = Network::new(500, rng).with_shared_ducts();
                let topology = network.topology()?;
                let set = pairs(&topology, network.requests(400, 10, rng), kind, 200);

                let (found, time) = solve_timed(&topology, &set, objective, STEPS_PER_SECOND)?;
                print!(" {:.2}% in {time:.2?};", 100.0 * found.gap());
            }
            println!();
        }
    }
    Ok(())
}

/// The first `count` of `candidates` that can have a backup, each with that backup.
fn pairs(topology: &Topology, candidates: RequestSet, kind: Diversity, count: usize) -> RequestSet {
    let mut set = RequestSet::default();
    for request in candidates.requests {
        let mut pair = RequestSet::new(vec![request; 2]);
        pair.diversify(kind, 0..2);

        let placed = set.requests.len();
        if placed < 2 * count
            && solve(topology, &pair, Objective::MCC, &Budget::work(200_000)).is_ok()
        {
            set.requests.extend(pair.requests);
            set.diversify(kind, placed..placed + 2);
        }
    }
    set
}

/// About `traffic` bits per second in all, as `count` requests of random sizes.
fn divided(network: &Network, traffic: u64, count: u64) -> RequestSet {
    let rng = &mut Rng::with_seed(2);
    let mut set = network.requests(count as usize, 1, rng);
    for request in &mut set.requests {
        request.bandwidth = Bandwidth::from_bps(rng.u64(1..2 * traffic / count));
    }
    set
}

/// Traffic that nearly fills the network, however it is placed.
fn heavy_traffic(network: &Network, topology: &Topology) -> u64 {
    let budget = Budget::work(STEPS_PER_SECOND / 4);
    let mut traffic = 600_000_000_000;
    while !solve(topology, &divided(network, traffic, 10_000), Objective::MLL, &budget)
        .is_ok_and(|found| found.value < 0.9)
    {
        traffic -= traffic / 8;
    }
    traffic
}

/// The same traffic in ever more and smaller requests.
fn ever_more_requests() -> Outcome<()> {
    let network = Network::new(300, &mut Rng::with_seed(1));
    let topology = network.topology()?;
    let traffic = heavy_traffic(&network, &topology);
    println!(
        "
{} in up to a million requests on 300 routers",
        Bandwidth::from_bps(traffic)
    );

    for count in [10_000, 100_000, 1_000_000] {
        let set = divided(&network, traffic, count);

        for objective in SET_FUNCTIONS {
            let least = least_steps(&topology, &set, objective);
            let (_, first) = solve_timed(&topology, &set, objective, least)?;
            let steps = STEPS_PER_SECOND * count.div_ceil(100_000);
            let (found, time) = solve_timed(&topology, &set, objective, steps)?;
            println!(
                "  {count:>7} {objective}: first answer in {least} steps, {first:.2?}; \
                 gap {:.2}% in {steps} steps, {time:.2?}; process peak {}",
                100.0 * found.gap(),
                peak_memory()
            );
        }
    }
    Ok(())
}

/// The least work that gives an answer, to within a tenth.
fn least_steps(topology: &Topology, set: &RequestSet, objective: Objective) -> u64 {
    let answers = |steps| solve(topology, set, objective, &Budget::work(steps)).is_ok();
    let doubled = (20..32).map(|power| 1 << power).find(|&steps| answers(steps));

    let mut enough = doubled.unwrap_or(1 << 32);
    let mut too_little = enough / 2;
    while enough - too_little > enough / 10 {
        let middle = u64::midpoint(too_little, enough);
        if answers(middle) {
            enough = middle;
        } else {
            too_little = middle;
        }
    }
    enough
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

/// Words among the arguments choose the parts: `large`, `gap`, `many`, `pairs`, `lone`
/// and `million`.
fn main() -> Outcome<()> {
    let words: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    // The large set goes first, while the process's peak memory is still its own.
    for (name, part) in [
        ("large", large_set as fn() -> _),
        ("gap", gap_against_time),
        ("many", many_sets),
        ("pairs", diverse_pairs),
        ("lone", lone_requests),
        ("million", ever_more_requests),
    ] {
        if words.is_empty() || words.iter().any(|word| word == name) {
            part()?;
        }
    }
    Ok(())
}
