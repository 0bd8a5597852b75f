//! Faults that pile up. Once they end, the databases and the directories must come right.

use super::{IsisDomain, SYSTEMS, Weather};
use crate::sim::tests::endurance::{FaultCounts, try_seeds};
use crate::sim::tests::isis::support::SECOND;

const FAULTS: usize = 20;

/// Does one thing at random, and returns its name.
fn strike(domain: &mut IsisDomain) -> &'static str {
    let id = domain.random.usize(..SYSTEMS);
    let weather = domain.weather.get();

    match domain.random.u8(..6) {
        0 => {
            domain.weather.set(Weather { loss_percent: domain.random.u8(..50), ..weather });
            "change of the loss"
        }
        1 => {
            let cut_off = domain.random.u8(..) & domain.random.u8(..);
            domain.weather.set(Weather { cut_off, ..weather });
            "partition"
        }
        2 => {
            domain.network.kill(id);
            "crash"
        }
        3 => {
            domain.network.start(id);
            "start, or crash and start"
        }
        4 => {
            domain.stop_cleanly(id);
            domain.network.start(id);
            "clean restart"
        }
        _ => {
            domain.toggle_pce(id);
            "PCE added or removed"
        }
    }
}

fn run(seed: u64, faults: &mut FaultCounts) {
    let mut domain = IsisDomain::new(seed);
    for _ in 0..FAULTS {
        domain.wait_up_to(25 * SECOND);
        let fault = strike(&mut domain);
        faults.record(domain.network.now, fault);
    }

    domain.weather.set(Weather::default());
    for id in 0..SYSTEMS {
        if domain.network.hosts[id].agent.is_none() {
            domain.network.start(id);
        }
    }

    // One system stays dead, and its LSPs linger.
    domain.network.kill(domain.random.usize(..SYSTEMS));
    domain.network.wait(100 * SECOND);
    domain.check_agreement();
}

#[test]
fn over_isis_databases_and_directories_come_right_after_loss_partitions_and_restarts() {
    try_seeds(0..6, run);
}
