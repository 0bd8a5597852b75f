//! One agent in a random area of scripted routers, which share no code with it.
//!
//! Two things must hold all along: a PCE that stays alive and connected is never removed, and no
//! router loses a route that it would keep without the agent. At rest, the directory must be right.

mod area;
mod fabric;
mod faults;
mod routes;

use std::collections::BTreeSet;

use self::area::RoutedArea;
use super::{FaultCounts, is_traced, try_seeds};
use crate::sim::tests::support::*;

/// The least time between faults: no LSA is then replaced within MinLSArrival.
const SHORTEST_PAUSE: Duration = millis(2100);
/// A dead interval, and the time for which a LAN is held.
const SETTLING: Duration = seconds(55);

/// Does `action` and waits for `pause`, with both checks throughout.
fn watch(area: &mut RoutedArea, pause: Duration, action: impl FnOnce(&mut RoutedArea)) {
    let before = area.fabric.connected_pces();
    action(area);
    area.bench.wait(pause);

    let after = area.fabric.connected_pces();
    let steady: BTreeSet<_> = before.into_keys().filter(|pce| after.contains_key(pce)).collect();
    area.check_pces_kept(&steady);
    area.check_routes_kept();
}

fn run(seed: u64, faults: &mut FaultCounts) {
    let mut area = RoutedArea::new(seed);
    area.check_routes_kept();
    area.check_directory();

    for _ in 0..area.random.u8(10..25) {
        let longest = area.random.choice([1, 5000, 45_000]).unwrap();
        let pause = SHORTEST_PAUSE + millis(area.random.u64(..longest));
        watch(&mut area, pause, |area| {
            if let Some(fault) = area.strike() {
                faults.record(area.bench.now, fault);
            }
            if is_traced() {
                println!("{:?}", area.fabric);
            }
        });
    }

    watch(&mut area, SETTLING, |area| {
        area.finish_graceful_restart();
        area.bench.configure(|settings| settings.announcement = None);
    });
    area.check_directory();
    area.check_emulated_routes();
}

#[test]
fn among_routers_no_live_pce_and_no_route_is_lost() {
    try_seeds(0..100, run);
}
