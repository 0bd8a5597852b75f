//! A network of IS-IS routers and hosts, with levels, keys and PCEs that follow from the seed.
//!
//! Systems 0 to 3 are routers, in a ring. Routers 0 and 1 share a LAN with hosts 4 and 5, and host 6
//! has links to routers 2 and 3. So no single failure parts the other systems.

mod single_faults;
mod storms;

use std::cell::Cell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;

use crate::agent::{Agent, AgentSettings};
use crate::isis::settings::CircuitKind::{Broadcast, PointToPoint};
use crate::isis::status::lsp_rows;
use crate::sim::tests::isis::support::*;
use crate::sim::{FrameMedium, HostId, Network};
use crate::values::Time;
use crate::wire::isis::levels::{Levels, PerLevel};
use crate::wire::ospf::auth::Algorithm;
use crate::wire::pced::Flooding;

const ROUTERS: usize = 4;
const SYSTEMS: usize = 7;
const LAN: u8 = 20;

/// What the links do to frames just now.
#[derive(Clone, Copy, Default)]
struct Weather {
    loss_percent: u8,
    /// A bit for each system on the far side of a partition.
    cut_off: u8,
    /// Two systems that do not hear each other.
    cut_link: Option<[HostId; 2]>,
}

impl Weather {
    fn parts(self, from: HostId, to: HostId) -> bool {
        self.cut_off >> from & 1 != self.cut_off >> to & 1
            || self.cut_link.is_some_and(|ends| ends.contains(&from) && ends.contains(&to))
    }
}

/// The more is lost, the more is also duplicated and reordered.
fn medium(weather: Rc<Cell<Weather>>, mut fate: Rng) -> FrameMedium {
    Box::new(move |from, to| {
        let loss_percent = weather.get().loss_percent;
        if weather.get().parts(from, to) || fate.u8(..100) < loss_percent {
            return Vec::new();
        }

        let copies = 1 + usize::from(fate.u8(..100) < loss_percent / 4);
        (0..copies).map(|_| Duration::from_millis(fate.u64(..=u64::from(loss_percent)))).collect()
    })
}

/// The last byte of a system's ID and of its PCE's address.
fn number_of(id: HostId) -> u8 {
    id as u8 + 1
}

fn system_settings(id: HostId, levels: Levels, has_keys: bool, random: &mut Rng) -> AgentSettings {
    let number = number_of(id);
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

struct IsisDomain {
    network: Network,
    weather: Rc<Cell<Weather>>,
    random: Rng,
}

impl IsisDomain {
    fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let levels = [Levels::One, Levels::Two, Levels::Both][random.usize(..3)];
        let has_keys = random.bool();

        let weather = Rc::new(Cell::new(Weather::default()));
        let mut network = Network::new(seed);
        network.frame_medium = medium(Rc::clone(&weather), random.fork());
        for id in 0..SYSTEMS {
            network.add(system_settings(id, levels, has_keys, &mut random));
        }

        Self { network, weather, random }
    }

    fn wait_up_to(&mut self, longest: Duration) {
        let span = longest.mul_f64(self.random.f64());
        self.network.wait(span);
    }

    fn toggle_pce(&mut self, id: HostId) {
        self.network.reload(id, |settings| {
            let pce = pce(number_of(id), Flooding::Area);
            settings.isis.pce = settings.isis.pce.is_none().then_some(pce);
        });
    }

    fn stop_cleanly(&mut self, id: HostId) {
        self.network.leave(id);
        self.network.wait(3 * SECOND);
        self.network.kill(id);
    }

    /// The running systems have equal databases, and each knows exactly the PCEs among them.
    fn check_agreement(&self) {
        let now = self.network.now;
        let hosts = &self.network.hosts;
        let running: Vec<_> =
            (0..SYSTEMS).filter_map(|id| Some((id, hosts[id].agent.as_ref()?))).collect();

        let announcing = running.iter().filter(|(id, _)| hosts[*id].settings.isis.pce.is_some());
        let pces: Vec<_> = announcing.map(|(id, _)| number_of(*id)).collect();
        let lsps = live_lsps(running[0].1, now);

        for (id, agent) in running {
            assert_eq!(live_lsps(agent, now), lsps, "the database of system {id} at {now:?}");
            assert_eq!(agent.usable(), pces, "the directory of system {id} at {now:?}");
        }
    }
}

fn live_lsps(agent: &Agent, now: Time) -> BTreeSet<(u8, String, u32, u16)> {
    let rows = lsp_rows(&agent.isis().database, None, now).map(|(_, row)| row);
    let live = rows.filter(|row| row.lifetime > 0);
    live.map(|row| (row.level, row.id, row.sequence, row.checksum)).collect()
}
