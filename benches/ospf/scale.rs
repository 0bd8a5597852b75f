//! Ten times the LSAs at about ten times the cost, and Hellos on time throughout.

use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::feeder::{AGENT, FEEDER, feed};
use crate::harness::Agent;
use crate::lsa::{self, Lsa};
use crate::measure::{AFTER_FULL, Report, Usage, median};

const SIZES: [u32; 2] = [50_000, 500_000];
const ROUNDS: usize = 3;
/// Longer than the dead interval.
const LISTING_TIME: Duration = Duration::from_secs(5);

fn database(size: u32) -> Vec<Lsa> {
    let externals = (0..size).map(|number| lsa::external(FEEDER, lsa::host(number)));
    externals.chain([lsa::router(FEEDER, 1, &[(AGENT, 10)])]).collect()
}

/// Lists the database again and again, and returns how long each listing took.
fn keep_listing(agent: &Agent<'_>, size: usize) -> Vec<f64> {
    let (start, mut times) = (Instant::now(), Vec::new());
    while start.elapsed() < LISTING_TIME {
        let asked = Instant::now();
        let lines = agent.ask("show database").lines().count();
        times.push(asked.elapsed().as_secs_f64());
        assert!(lines > size, "the listing has only {lines} lines");
    }
    times
}

pub fn run(report: &mut Report) {
    println!("External LSAs from a feeder, until 6 s after Full; medians of {ROUNDS}");
    let databases = SIZES.map(database);
    let (mut usages, mut listings) = ([Vec::new(), Vec::new()], Vec::new());
    let (mut losses, mut silence) = (0, Duration::ZERO);
    for _ in 0..ROUNDS {
        for (database, usages) in databases.iter().zip(&mut usages) {
            feed(database, |agent, feeder| {
                sleep(AFTER_FULL);
                usages.push(Usage::of(agent.process.id()));
                if database.len() == databases[1].len() {
                    listings.extend(keep_listing(agent, database.len()));
                }
                losses += agent.process.log().matches("went from full").count();
                silence = silence.max(feeder.longest_silence());
            });
        }
    }
    let [small, large] = usages.map(|usages| Usage {
        cpu_ms: median(usages.iter().map(|usage| usage.cpu_ms)),
        peak_mib: median(usages.iter().map(|usage| usage.peak_mib)),
    });
    for (size, Usage { cpu_ms, peak_mib }) in SIZES.into_iter().zip([small, large]) {
        println!("  {size:>6} LSAs: {cpu_ms:6.1} ms of CPU, {peak_mib:5.1} MiB at the peak");
    }
    let (count, each) = (listings.len(), median(listings));
    println!("  `show database` ran {count} times on the larger, in {each:.2} s each");
    report.at_most("CPU time, times that of 50,000", large.cpu_ms / small.cpu_ms, 12.0);
    report.at_most("peak memory, times that of 50,000", large.peak_mib / small.peak_mib, 12.0);
    report.at_most("adjacencies lost", losses as f64, 0.0);
    // The feeder keeps no dead timer, so this is what a router in its place would have judged.
    report.under("longest time between our Hellos, in s", silence.as_secs_f64(), 4.0);
}
