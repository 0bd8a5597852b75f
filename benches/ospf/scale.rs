//! Ten times the LSAs at about ten times the cost, with Hellos and BFD on time throughout.

use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::feeder::{AGENT, AGENT_CONFIG, FEEDER, feed};
use crate::harness::{Agent, Node, link, wait_until};
use crate::lsa::{self, Lsa};
use crate::measure::{AFTER_FULL, Report, Usage, median};

const SIZES: [u32; 3] = [50_000, 500_000, 5_000_000];
/// The most that each size may cost, in times the size before it.
const GROWTH: [f64; 2] = [12.0, 11.0];
const ROUNDS: usize = 3;
/// The size at which the database is listed, and for how long: more than the dead interval.
const LISTED_SIZE: u32 = 500_000;
const LISTING_TIME: Duration = Duration::from_secs(5);

const RAISED_LIMIT: &str = "[limits]\nlsas = 6_000_000\n";
/// A second link, with BFD. It is in a stub area, so that the routes are not flooded there.
const BFD_LINK: &str = "[[interface]]\nname = 'eth2'\narea = 1\n\
                        network = 'point-to-point'\nhello-interval = 1\ndead-interval = 4\n\
                        bfd = { interval = '50ms', multiplier = 3 }\n\
                        [[area]]\nid = 1\ntype = 'stub'\n";

/// What went wrong, or nearly, over all rounds.
#[derive(Default)]
struct Mishaps {
    lost_adjacencies: usize,
    failed_bfd_sessions: u64,
    longest_silence: Duration,
}

fn database(size: u32) -> Vec<Lsa> {
    let externals = (0..size).map(|number| lsa::external(FEEDER, lsa::host(number)));
    externals.chain([lsa::router(FEEDER, 1, &[(AGENT, 10)])]).collect()
}

/// Lists the database again and again, and returns how long each listing took.
fn keep_listing(agent: &Agent<'_>, size: usize) -> Vec<f64> {
    let start = Instant::now();
    let mut times = Vec::new();

    while start.elapsed() < LISTING_TIME {
        let asked = Instant::now();
        let lines = agent.ask("show database").lines().count();
        times.push(asked.elapsed().as_secs_f64());
        assert!(lines > size, "the listing has only {lines} lines");
    }
    times
}

/// The cost of taking a database, with nothing else to do.
fn take(database: &[Lsa], is_listed: bool, mishaps: &mut Mishaps) -> Usage {
    let node = Node::new(AGENT.octets()[3]);
    let agent = node.pced(&format!("{AGENT_CONFIG}{RAISED_LIMIT}"));

    feed(&agent, database, |feeder| {
        sleep(AFTER_FULL);
        let usage = Usage::of(agent.process.id());

        if is_listed {
            let times = keep_listing(&agent, database.len());
            println!("  `show database` ran {} times, in {:.2} s each", times.len(), median(times));
        }
        mishaps.lost_adjacencies += agent.process.log().matches("went from full").count();
        mishaps.longest_silence = mishaps.longest_silence.max(feeder.longest_silence());
        usage
    })
}

/// Takes a database while a BFD session with another neighbor is up.
fn take_beside_bfd(database: &[Lsa], mishaps: &mut Mishaps) {
    let [node, other] = [AGENT.octets()[3], 2].map(Node::new);
    link(2, &node, &other);
    let _neighbor = other.pced(BFD_LINK);
    let agent = node.pced(&format!("{AGENT_CONFIG}{BFD_LINK}{RAISED_LIMIT}"));
    agent.wait_for_bfd(1, 150);

    feed(&agent, database, |feeder| {
        wait_until("both neighbors are Full", || agent.adjacencies() == 2);

        // A neighbor that gives a session up signals Down, so this count has its failures too.
        mishaps.failed_bfd_sessions += agent.counter("bfd", "sessions_failed");
        mishaps.lost_adjacencies += agent.process.log().matches("went from full").count();
        mishaps.longest_silence = mishaps.longest_silence.max(feeder.longest_silence());
    });
}

pub fn run(report: &mut Report) {
    println!("External LSAs from a feeder, until 6 s after Full; medians of {ROUNDS}");
    let databases = SIZES.map(database);
    let mut rounds = SIZES.map(|_| Vec::new());
    let mut mishaps = Mishaps::default();

    for round in 0..ROUNDS {
        for ((size, database), usages) in SIZES.into_iter().zip(&databases).zip(&mut rounds) {
            usages.push(take(database, round == 0 && size == LISTED_SIZE, &mut mishaps));
        }
    }
    take_beside_bfd(&databases[SIZES.len() - 1], &mut mishaps);

    let usages = rounds.map(|usages| Usage {
        cpu_ms: median(usages.iter().map(|usage| usage.cpu_ms)),
        peak_mib: median(usages.iter().map(|usage| usage.peak_mib)),
    });
    for (size, Usage { cpu_ms, peak_mib }) in SIZES.into_iter().zip(usages) {
        println!("  {size:>7} LSAs: {cpu_ms:7.1} ms of CPU, {peak_mib:5.1} MiB at the peak");
    }

    for (step, limit) in GROWTH.into_iter().enumerate() {
        let times = format!("times that of {} LSAs", SIZES[step]);
        let [small, large] = [usages[step], usages[step + 1]];
        report.at_most(&format!("CPU time, {times}"), large.cpu_ms / small.cpu_ms, limit);
        report.at_most(&format!("peak memory, {times}"), large.peak_mib / small.peak_mib, limit);
    }
    report.at_most("adjacencies lost", mishaps.lost_adjacencies as f64, 0.0);
    report.at_most("BFD sessions that failed", mishaps.failed_bfd_sessions as f64, 0.0);

    // The feeder keeps no dead timer, so this is what a router in its place would have judged.
    let silence = mishaps.longest_silence.as_secs_f64();
    report.under("longest time between our Hellos, in s", silence, 4.0);
}
