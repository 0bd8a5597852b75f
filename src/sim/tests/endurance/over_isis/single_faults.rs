//! One fault at a time, so that all systems but the one that is struck stay connected. None of
//! them may then lose the PCE of another, even for a moment.

use std::time::Duration;

use super::{IsisDomain, SYSTEMS, Weather, number_of};
use crate::agent::AgentEvent;
use crate::directory::EventKind;
use crate::ospf::settings::Keys;
use crate::sim::HostId;
use crate::sim::tests::endurance::{FaultCounts, try_seeds};
use crate::sim::tests::isis::support::{SECOND, key};
use crate::wire::isis::levels::PerLevel;
use crate::wire::isis::lsp::Level;
use crate::wire::ospf::auth::{Algorithm, AuthKey};

const FAULTS: usize = 8;
/// A holding time, and the time for which a LAN is held.
const SETTLING: Duration = Duration::from_secs(45);
/// The pairs of systems that have a point-to-point link and share no LAN.
const LINKS: [[HostId; 2]; 5] = [[1, 2], [2, 3], [3, 0], [6, 2], [6, 3]];

/// Inflicts a fault and ends it. Returns its name, and whether the PCE of system `id` had to go.
fn strike(domain: &mut IsisDomain, id: HostId) -> (&'static str, bool) {
    match domain.random.u8(..8) {
        0 => {
            domain.network.start(id);
            ("crash and start at once", true)
        }
        1 => {
            domain.network.kill(id);
            domain.wait_up_to(SETTLING);
            domain.network.start(id);
            ("crash and later start", true)
        }
        2 => {
            domain.stop_cleanly(id);
            domain.wait_up_to(SETTLING);
            domain.network.start(id);
            ("clean stop and later start", true)
        }
        3 => {
            domain.toggle_pce(id);
            ("PCE added or removed", true)
        }
        4 => {
            let cut_link = domain.random.choice(LINKS);
            endure(domain, Weather { cut_link, ..Weather::default() });
            ("link cut and mended", false)
        }
        5 => {
            endure(domain, Weather { loss_percent: 10, ..Weather::default() });
            ("loss of a tenth", false)
        }
        6 => {
            change_priority(domain, id);
            ("change of priority", false)
        }
        _ => {
            roll_keys_over(domain);
            ("key rollover, if there are keys", false)
        }
    }
}

fn endure(domain: &mut IsisDomain, weather: Weather) {
    domain.weather.set(weather);
    domain.wait_up_to(2 * SETTLING);
    domain.weather.set(Weather::default());
}

fn change_priority(domain: &mut IsisDomain, id: HostId) {
    let priority = domain.random.u8(..=127);

    domain.network.reload(id, |settings| {
        for circuit in &mut settings.isis.circuits {
            circuit.priority = priority;
        }
    });
}

/// In the manual's order, system by system: accept the new key, send with it, drop the old one.
fn roll_keys_over(domain: &mut IsisDomain) {
    let Some(old) = domain.network.hosts[0].settings.isis.keys[Level::One].send.clone() else {
        return;
    };
    let new = AuthKey { id: old.id + 1, ..key(Algorithm::HmacSha256, "next") };
    let both = vec![old.clone(), new.clone()];

    for (send, accept) in [(&old, both.clone()), (&new, both), (&new, vec![new.clone()])] {
        let keys = Keys { send: Some(send.clone()), accept };
        for id in 0..SYSTEMS {
            domain.network.reload(id, |settings| {
                settings.isis.keys = PerLevel([keys.clone(), keys.clone()]);
            });
            domain.wait_up_to(2 * SECOND);
        }
    }
}

/// No system has removed a PCE since the last call, but for that of system `struck`.
fn check_pces_kept(domain: &mut IsisDomain, struck: Option<HostId>, fault: &str) {
    let excused = struck.map(|id| format!("192.0.2.{}", number_of(id)));

    for (observer, host) in domain.network.hosts.iter_mut().enumerate() {
        for (at, event) in host.events.drain(..) {
            if let AgentEvent::Directory(change) = event
                && change.kind == EventKind::Removed
            {
                let pce = Some(change.pce.addresses[0].to_string());
                let reason = change.reason;
                assert_eq!(
                    pce, excused,
                    "{reason} for system {observer} at {at:?}, after: {fault}"
                );
            }
        }
    }
}

fn run(seed: u64, faults: &mut FaultCounts) {
    let mut domain = IsisDomain::new(seed);
    domain.network.wait(SETTLING);
    check_pces_kept(&mut domain, None, "start of all");

    for _ in 0..FAULTS {
        let id = domain.random.usize(..SYSTEMS);
        let began = domain.network.now;
        let (fault, takes_its_pce) = strike(&mut domain, id);
        faults.record(began, fault);

        domain.network.wait(SETTLING);
        check_pces_kept(&mut domain, takes_its_pce.then_some(id), &format!("{fault}, system {id}"));
        domain.check_agreement();
    }
}

#[test]
fn over_isis_a_pce_that_stays_alive_and_connected_is_never_removed() {
    try_seeds(0..6, run);
}
