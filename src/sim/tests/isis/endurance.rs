//! Seeded networks under loss, partitions and restarts. Once the faults end, the databases must be
//! equal, and each directory must hold exactly the PCEs that can be reached.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;

use super::support::*;
use crate::agent::{Agent, Settings};
use crate::isis::settings::CircuitKind::{Broadcast, PointToPoint};
use crate::isis::status::lsp_rows;
use crate::sim::{HostId, Network};
use crate::values::Time;
use crate::wire::isis::levels::{Levels, PerLevel};
use crate::wire::ospf::auth::Algorithm;
use crate::wire::pced::Flooding;

/// The systems below this number are routers, in a ring. The others are hosts.
const ROUTERS: usize = 4;
const SYSTEMS: usize = 7;
const LAN: u8 = 20;

/// What the links do to frames just now.
#[derive(Clone, Copy, Default)]
struct Weather {
    loss_percent: u8,
    /// A bit for each system on the far side of a partition.
    cut_off: u8,
}

/// Routers 0 and 1 share a LAN with hosts 4 and 5. Host 6 has links to routers 2 and 3.
fn system_settings(id: HostId, levels: Levels, has_keys: bool, random: &mut Rng) -> Settings {
    let number = id as u8 + 1;
    let mut links = match id {
        0..ROUTERS => vec![(number, PointToPoint), (number % ROUTERS as u8 + 1, PointToPoint)],
        _ => Vec::new(),
    };
    match id {
        0 | 1 | 4 | 5 => links.push((LAN, Broadcast)),
        2 | 3 => links.push((10 + number, PointToPoint)),
        _ => links.extend([(13, PointToPoint), (14, PointToPoint)]),
    }

    let shared_keys =
        if has_keys { keys(&key(Algorithm::HmacMd5, "k")) } else { Default::default() };
    let mut settings = settings(number, &links);
    settings.isis.levels = Some(levels);
    settings.isis.is_overloaded = id >= ROUTERS;
    settings.isis.pce = random.bool().then(|| pce(number, Flooding::Area));
    settings.isis.keys = PerLevel([shared_keys.clone(), shared_keys]);

    for circuit in &mut settings.isis.circuits {
        circuit.priority = if id < ROUTERS { 64 } else { 0 };
        circuit.pads_hellos = false;
    }
    settings
}

fn inflict_a_fault(network: &mut Network, weather: &Cell<Weather>, random: &mut Rng) {
    let id = random.usize(..SYSTEMS);
    let now = network.now;

    match random.u8(..6) {
        0 => weather.set(Weather { loss_percent: random.u8(..50), ..weather.get() }),
        1 => weather.set(Weather { cut_off: random.u8(..) & random.u8(..), ..weather.get() }),
        2 => network.kill(id),
        3 => network.start(id),
        4 => {
            if let Some(agent) = &mut network.hosts[id].agent {
                agent.leave(now);
            }
            network.advance(id);
            network.run_until(3 * SECOND, |_| false);
            network.start(id);
        }
        _ => {
            let host = &mut network.hosts[id];
            let pce = pce(id as u8 + 1, Flooding::Area);
            host.settings.isis.pce = host.settings.isis.pce.is_none().then_some(pce);
            if let Some(agent) = &mut host.agent {
                agent.configure(now, host.settings.clone());
            }
            network.advance(id);
        }
    }
}

fn live_lsps(agent: &Agent, now: Time) -> BTreeSet<(u8, String, u32, u16)> {
    let rows = lsp_rows(&agent.isis().database, None, now).map(|(_, row)| row);
    let live = rows.filter(|row| row.lifetime > 0);
    live.map(|row| (row.level, row.id, row.sequence, row.checksum)).collect()
}

fn endure(seed: u64) {
    let mut random = Rng::with_seed(seed);
    let levels = [Levels::One, Levels::Two, Levels::Both][random.usize(..3)];
    let has_keys = random.bool();

    let weather = Rc::new(Cell::new(Weather::default()));
    let mut network = Network::new(seed);
    let mut fate = random.fork();
    let current = Rc::clone(&weather);
    network.frame_medium = Box::new(move |from, to| {
        let Weather { loss_percent, cut_off } = current.get();
        let is_lost = cut_off >> from & 1 != cut_off >> to & 1 || fate.u8(..100) < loss_percent;
        let copies = if is_lost { 0 } else { 1 + usize::from(fate.u8(..100) < loss_percent / 4) };
        (0..copies).map(|_| Duration::from_millis(fate.u64(..=u64::from(loss_percent)))).collect()
    });
    for id in 0..SYSTEMS {
        network.add(system_settings(id, levels, has_keys, &mut random));
    }

    for _ in 0..20 {
        network.run_until(Duration::from_millis(random.u64(..25_000)), |_| false);
        inflict_a_fault(&mut network, &weather, &mut random);
    }

    // One system stays dead. The ring holds the others together, and its LSPs linger.
    let dead = random.usize(..SYSTEMS);
    weather.set(Weather::default());
    for id in 0..SYSTEMS {
        if network.hosts[id].agent.is_none() {
            network.start(id);
        }
    }
    network.kill(dead);
    network.run_until(100 * SECOND, |_| false);

    let living = || (0..SYSTEMS).filter(|&id| id != dead);
    let announcing = living().filter(|&id| network.hosts[id].settings.isis.pce.is_some());
    let expected: Vec<_> = announcing.map(|id| id as u8 + 1).collect();
    let agents: Vec<_> = network.hosts.iter().filter_map(|host| host.agent.as_ref()).collect();

    for (id, agent) in living().zip(&agents) {
        let context = format!("seed {seed}, system {id}");
        assert_eq!(live_lsps(agent, network.now), live_lsps(agents[0], network.now), "{context}");
        assert_eq!(usable_pces(agent), expected, "{context}");
    }
}

/// `PCED_ISIS_SEEDS` asks for more.
#[test]
fn isis_databases_and_directories_converge_after_loss_partitions_and_restarts() {
    let seeds = std::env::var("PCED_ISIS_SEEDS").map_or(12, |count| count.parse().unwrap());
    for seed in 0..seeds {
        endure(seed);
    }
}
