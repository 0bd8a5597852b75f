//! On 10,000 routers with 1,000 PCEs: the time from a packet to its line of `pced watch`, and the
//! cost of doing nothing.

use std::io::{BufRead, BufReader, Lines, PipeReader, PipeWriter, Read, Write};
use std::net::Ipv4Addr;
use std::process::{Child, ChildStdout, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::feeder::{AGENT, AGENT_CONFIG, FEEDER, Feeder, feed};
use crate::harness::{Agent, Node};
use crate::lsa::{self, Lsa};
use crate::measure::{Report, Usage, millis, percentile};

/// The routers form a square grid, with the feeder at one corner.
const SIDE: u32 = 100;
const PCES: usize = 1_000;
const IDLE_TIME: Duration = Duration::from_secs(20);
/// The quiet before each change, so that it finds the agent asleep. With 1,000 PCEs taking turns,
/// none changes twice within MinLSArrival or the process interval.
const PAUSE: Duration = Duration::from_millis(10);

fn id(number: u32) -> Ipv4Addr {
    Ipv4Addr::from_bits(Ipv4Addr::new(10, 128, 0, 1).to_bits() + number)
}

/// Metrics are from 1 to 100, and the same on every run.
fn links(number: u32) -> Vec<(Ipv4Addr, u16)> {
    let (x, y) = (number % SIDE, number / SIDE);
    let beside = [(x.wrapping_sub(1), y), (x + 1, y), (x, y.wrapping_sub(1)), (x, y + 1)];
    let mut metrics = fastrand::Rng::with_seed(number.into());
    (beside.into_iter().filter(|&(x, y)| x < SIDE && y < SIDE).map(|(x, y)| id(y * SIDE + x)))
        .chain((number == 0).then_some(FEEDER))
        .map(|to| (to, metrics.u16(1..=100)))
        .collect()
}

/// Every tenth router, in an order that jumps about.
fn pces() -> Vec<u32> {
    let mut numbers: Vec<_> = (5..SIDE * SIDE).step_by(10).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut numbers);
    numbers
}

fn database() -> Vec<Lsa> {
    ((0..SIDE * SIDE).map(|number| lsa::router(id(number), 1, &links(number))))
        .chain(pces().into_iter().map(|number| lsa::pce(id(number), 1, 3)))
        .chain([lsa::router(FEEDER, 1, &[(AGENT, 10), (id(0), 10)])])
        .collect()
}

struct Watch {
    process: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Watch {
    /// It is ended after five minutes, so that an event which never comes fails the measurement.
    fn start(agent: &Agent<'_>) -> Self {
        let mut command = agent.node.command("timeout");
        command.arg("300").arg(crate::harness::program());
        command.args(["watch", "--json", "--socket", "pced.sock"]);
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut lines = BufReader::new(process.stdout.take().unwrap()).lines();
        assert_eq!(lines.by_ref().take(PCES).count(), PCES, "some PCEs are not usable");
        Self { process, lines }
    }

    /// Floods an LSA, and returns the milliseconds until `event` is printed for the PCE.
    fn time(&mut self, feeder: &Feeder, lsa: &Lsa, pce: Ipv4Addr, event: &str) -> f64 {
        let address = pce.to_string();
        sleep(PAUSE);
        let start = Instant::now();
        feeder.flood(&[lsa]);
        loop {
            let line = self.lines.next().expect("the event never came").unwrap();
            let taken = start.elapsed();
            let line: Value = serde_json::from_str(&line).unwrap();
            if line["event"] == event && line["pce"]["addresses"][0] == address {
                return millis(taken);
            }
        }
    }

    /// It ends by itself once nobody reads it.
    fn stop(self) {
        let Self { mut process, lines } = self;
        drop(lines);
        process.wait().unwrap();
    }
}

/// What the machine itself takes to wake a few sleepers in turn, as a change wakes the agent and
/// then `pced watch`. It shows how much of a tail is the machine's.
struct BareRelay {
    entry: PipeWriter,
    exit: PipeReader,
}

impl BareRelay {
    fn start() -> Self {
        let (mut exit, entry) = std::io::pipe().unwrap();

        for _ in 0..3 {
            let (next, mut output) = std::io::pipe().unwrap();
            let mut input = std::mem::replace(&mut exit, next);
            std::thread::spawn(move || {
                while input.read_exact(&mut [0]).and_then(|()| output.write_all(&[0])).is_ok() {}
            });
        }
        Self { entry, exit }
    }

    /// Sends a byte through, and returns the milliseconds that it took.
    fn time(&mut self) -> f64 {
        sleep(PAUSE);
        let start = Instant::now();
        self.entry.write_all(&[0]).unwrap();
        self.exit.read_exact(&mut [0]).unwrap();
        millis(start.elapsed())
    }
}

/// In milliseconds.
#[derive(Default)]
struct Delays {
    pced_changes: Vec<f64>,
    topology_changes: Vec<f64>,
    bare_relays: Vec<f64>,
}

/// The relay takes turns with the changes, so that both meet the machine in the same state.
fn time_changes(watch: &mut Watch, feeder: &Feeder) -> Delays {
    let pces = pces();
    let mut relay = BareRelay::start();
    let mut delays = Delays::default();

    for &n in &pces {
        delays.pced_changes.push(watch.time(feeder, &lsa::pce(id(n), 2, 7), id(n), "changed"));
        delays.bare_relays.push(relay.time());
    }

    // A fifth of the PCEs lose all their links, one by one, and then get them back.
    for group in pces.chunks(PCES / 5).take(3) {
        let cuts = group.iter().map(|&n| (n, lsa::router(id(n), 2, &[]), "removed"));
        let repairs = group.iter().map(|&n| (n, lsa::router(id(n), 3, &links(n)), "added"));

        for (n, lsa, event) in cuts.chain(repairs) {
            delays.topology_changes.push(watch.time(feeder, &lsa, id(n), event));
            delays.bare_relays.push(relay.time());
        }
    }
    delays
}

/// In percent of a core. The agent's own router-LSA, which waits for MinLSInterval, falls within
/// this time.
fn idle_load(agent: &Agent<'_>) -> f64 {
    let before = Usage::of(agent.process.id());
    sleep(IDLE_TIME);
    100.0 * (Usage::of(agent.process.id()).cpu_ms - before.cpu_ms) / millis(IDLE_TIME)
}

/// Prints the spread of some delays, and returns their 99th percentile.
fn summarize(name: &str, times: &[f64]) -> f64 {
    let [median, p90, p99, most] = [50, 90, 99, 100].map(|p| percentile(p, times.iter().copied()));
    println!(
        "  {} {name}: median {median:.3} ms, p90 {p90:.3}, p99 {p99:.3}, longest {most:.3}",
        times.len()
    );
    p99
}

pub fn run(report: &mut Report) {
    println!("10,000 routers with 1,000 PCEs, from a packet to its line of `pced watch --json`");
    let node = Node::new(AGENT.octets()[3]);
    let agent = node.pced(AGENT_CONFIG);

    let (idle, delays) = feed(&agent, &database(), |feeder| {
        let mut watch = Watch::start(&agent);
        let idle = idle_load(&agent);
        let delays = time_changes(&mut watch, feeder);
        watch.stop();
        (idle, delays)
    });

    let pced = summarize("PCED changes", &delays.pced_changes);
    let topology = summarize("topology changes", &delays.topology_changes);
    let relay = summarize("bare relays", &delays.bare_relays);
    println!("  {:.1} MiB at the peak", Usage::of(agent.process.id()).peak_mib);

    report.at_most("PCED change, p99 in times the relay's", pced / relay, 3.0);
    report.at_most("topology change, p99 in times the relay's", topology / relay, 10.0);
    report.under("idle for 20 s with 1 s Hellos, % of a core", idle, 0.1);
}
