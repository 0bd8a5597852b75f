//! Random networks under random faults.
//!
//! `PCED_SEEDS=FIRST..END` chooses the seeds, and `scripts/simulate` runs many. `PCED_TRACE=1`
//! prints each fault.

mod among_agents;
mod among_routers;
mod over_isis;

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::values::Time;

/// How many failing seeds are reported before the rest are left untried.
const MAX_FAILURES: usize = 5;

/// How often each kind of fault was inflicted.
#[derive(Default)]
pub(super) struct FaultCounts(BTreeMap<&'static str, u64>);

impl FaultCounts {
    pub fn record(&mut self, now: Time, fault: &'static str) {
        if is_traced() {
            println!("at {:.3?}: {fault}", now.since_epoch());
        }
        *self.0.entry(fault).or_default() += 1;
    }
}

fn is_traced() -> bool {
    std::env::var_os("PCED_TRACE").is_some()
}

fn chosen_seeds() -> Option<Range<u64>> {
    let range = std::env::var("PCED_SEEDS").ok()?;
    let (first, end) = range.split_once("..").expect("PCED_SEEDS is FIRST..END");

    Some(first.parse().unwrap()..end.parse().unwrap())
}

/// Runs a simulation for each seed, and fails with the seeds at which it panics.
pub(super) fn try_seeds(default_seeds: Range<u64>, run: impl Fn(u64, &mut FaultCounts)) {
    let seeds = chosen_seeds().unwrap_or(default_seeds);
    let mut faults = FaultCounts::default();

    let failed: Vec<_> = (seeds.clone())
        .filter(|&seed| catch_unwind(AssertUnwindSafe(|| run(seed, &mut faults))).is_err())
        .take(MAX_FAILURES)
        .collect();
    assert!(
        failed.is_empty(),
        "these seeds failed, and perhaps later ones: {failed:?}; `scripts/simulate 1 SEED` repeats one"
    );

    let total: u64 = faults.0.values().sum();
    println!("{} seeds passed, with {total} faults: {:#?}", seeds.count(), faults.0);
}
