//! Random networks under random faults, judged at rest by the routers' own model.
//!
//! `PCED_SEEDS=FIRST..END` chooses the seeds.

use std::ops::Range;

use fastrand::Rng;

use super::declared::declaration;
use super::fabric::{CAPACITY, LegLoads, UNIT};
use super::*;
use crate::pcep::testing::{ENDS, pc_req, rp};
use crate::values::Objective;
use crate::wire::pcep::Disjointness;

const SEEDS: Range<u64> = 0..30;
const FAULTS: usize = 20;
/// Longer than damping and the state timeout together.
const REST: u64 = 200;

/// A ring of 5 to 8 routers with some chords.
fn random_fabric(rng: &mut Rng) -> (u8, Fabric) {
    let routers = rng.u8(5..=8);
    let mut links = Vec::new();
    for (a, b) in (1..=routers).flat_map(|a| (a + 1..=routers).map(move |b| (a, b))) {
        if b == a + 1 || (a, b) == (1, routers) || rng.u8(..3) == 0 {
            links.push((a, b, rng.u32(1..20)));
        }
    }

    let mut fabric = Fabric::new(&links);
    for cable in &mut fabric.cables {
        cable.igp_metric = rng.u32(1..4);
    }
    (routers, fabric)
}

fn add_random_lsp(scene: &mut Scene, routers: u8, name: &str, rng: &mut Rng) {
    let from = rng.u8(1..=routers);
    let to = (from + rng.u8(..routers - 1)) % routers + 1;
    let tunnel = Tunnel::new(name, to, rng.u64(..=4));

    scene.add(from, if rng.u8(..3) == 0 { tunnel.rsvp() } else { tunnel });
}

fn inflict(scene: &mut Scene, routers: u8, serial: usize, rng: &mut Rng) {
    let cable = rng.usize(..scene.fabric.cables.len());
    let head = rng.u8(1..=routers);

    match rng.u8(..12) {
        0..=2 => scene.fabric.cables[cable].is_up = false,
        3..=4 => scene.fabric.cables.iter_mut().for_each(|cable| cable.is_up |= rng.bool()),
        5 => scene.fabric.cables[cable].igp_metric = rng.u32(1..9),
        6 => scene.disconnect(head),
        7 => scene.restart_pce(),
        8 => add_random_lsp(scene, routers, &format!("late {serial}"), rng),
        9 => {
            let names: Vec<_> = scene.tunnels().map(|(.., tunnel)| tunnel.name.clone()).collect();
            if let Some(name) = rng.choice(names) {
                scene.delete(&name);
            }
        }
        10 => scene.declare(&[declaration("gold", rng.u64(..=4))][..rng.usize(..=1)]),
        _ => {
            let objective = [Objective::MLL, Objective::MBC, Objective::MCC][rng.usize(..3)];
            if let Ok(plan) = scene.plan(objective) {
                // It may have no safe order.
                let _ = scene.apply(&plan);
            }
        }
    }
}

/// Each router that has no session opens one, if `is_back` says so.
fn reconnect(scene: &mut Scene, routers: u8, mut is_back: impl FnMut() -> bool) {
    for number in 1..=routers {
        if scene.heads.get(&number).is_none_or(|head| head.session.is_none()) && is_back() {
            scene.connect(number);
        }
    }
}

/// Whether some path has room for this LSP beside all others.
fn could_be_placed(scene: &Scene, source: u8, tunnel: &Tunnel) -> bool {
    let others = scene.loads(|other| other.name != tunnel.name);
    scene.fabric.connects(source, tunnel.to, |leg| {
        others.get(&leg).unwrap_or(&0) + tunnel.units <= CAPACITY || tunnel.units == 0
    })
}

/// Panics unless each LSP that can have a good path has one. Tells whether a link is overbooked all
/// the same, by LSPs that have nowhere else to go.
fn judge(scene: &mut Scene, seed: u64) -> bool {
    let rows = scene.bed.pce.rows();
    let loads: LegLoads = scene.loads(|_| true);

    for (source, _, tunnel) in scene.tunnels() {
        let row = rows.iter().find(|row| row.name == tunnel.name).unwrap();
        let legs = scene.legs(source, tunnel);

        // RSVP has its bandwidth reserved, so it is for SR paths to give way.
        let must_give_way = tunnel.units > 0 && !tunnel.is_rsvp();
        let is_crowded = must_give_way && legs.iter().any(|leg| loads[leg] > CAPACITY);
        if legs.is_empty() || is_crowded {
            assert_ne!(row.state, LspState::Up, "seed {seed}: {row:?}");
        }
        if row.state != LspState::Up {
            // A declared LSP may want more than its router has.
            let wanted = Tunnel { units: row.bandwidth / UNIT, ..tunnel.clone() };
            assert!(!could_be_placed(scene, source, &wanted), "seed {seed}: {row:?}");
        }
    }
    loads.values().any(|&load| load > CAPACITY)
}

/// Tells whether it ends with a link that cannot be relieved.
fn simulate(seed: u64) -> bool {
    let mut rng = Rng::with_seed(seed);
    let (routers, fabric) = random_fabric(&mut rng);
    let mut scene = Scene::new(fabric);
    scene.floods_reservations = seed % 4 < 3;

    for serial in 0..rng.usize(5..20) {
        add_random_lsp(&mut scene, routers, &format!("lsp {serial}"), &mut rng);
    }
    assert!(scene.peak_load <= CAPACITY, "seed {seed}: placing alone has overbooked a link");

    for serial in 0..FAULTS {
        inflict(&mut scene, routers, serial, &mut rng);
        reconnect(&mut scene, routers, || rng.bool());
        scene.run([0, 1, 5, 70][rng.usize(..4)]);
    }

    reconnect(&mut scene, routers, || true);
    scene.run(REST);
    let requests = scene.requests.len();
    scene.run(REST);
    assert_eq!(scene.requests.len(), requests, "seed {seed}: it does not come to rest");

    judge(&mut scene, seed)
}

#[test]
fn at_rest_each_delegated_path_that_can_exist_is_valid_and_fits() {
    let seeds = std::env::var("PCED_SEEDS").map_or(SEEDS, |range| {
        let (first, end) = range.split_once("..").unwrap();
        first.parse().unwrap()..end.parse().unwrap()
    });

    let count = seeds.clone().count();
    let crowded = seeds.filter(|&seed| simulate(seed)).count();
    println!(
        "{count} seeds with {} faults; {crowded} end with an LSP that overbooks a link and can have \
         no other path",
        count * FAULTS
    );
}

/// Adds, moves and removes LSPs of every kind under new names, and ends their session.
fn churn(scene: &mut Scene, round: usize) {
    let name = format!("lsp {round}");
    let group = Disjointness { link: true, ..Disjointness::default() };
    scene.connect(1);
    scene.add(1, to_4(&name, 1).in_group(group));
    scene.declare(&[declaration(&format!("declared {round}"), 1)]);

    // A reply whose path is never reported, and updates that are not answered at first.
    let pcc = scene.heads[&1].session.unwrap();
    scene.bed.receive(pcc, &pc_req(&[&rp(1, 0), ENDS, "05100008 4b3ebc20"]));
    scene.heads.get_mut(&1).unwrap().is_deaf = true;
    scene.set_link(2, 4, false);
    scene.heads.get_mut(&1).unwrap().is_deaf = false;
    scene.run(20);

    scene.set_link(2, 4, true);
    scene.delete(&name);
    scene.disconnect(1);
    scene.run(REST);
}

/// How many fields and entries the PCE holds, in all of its collections.
fn size(scene: &Scene) -> usize {
    format!("{:#?}", scene.bed.pce).lines().count()
}

#[test]
fn nothing_is_kept_of_past_lsps_requests_topologies_or_sessions() {
    let mut scene = Scene::new(square());
    let mut sizes = Vec::new();
    for round in 0..10 {
        churn(&mut scene, round);
        sizes.push(size(&scene));
    }

    // The first rounds bring each kind of event, and so each counter.
    assert!(sizes[2..].iter().all(|&size| size == sizes[2]), "{sizes:?}");
}
