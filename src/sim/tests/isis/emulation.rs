//! An emulated network behind one agent, as a second agent hears it over IS-IS.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use super::support::*;
use crate::agent::AgentSettings;
use crate::emulate::emulation::EmulationSettings;
use crate::isis::settings::CircuitKind::{self, Broadcast, PointToPoint};
use crate::sim::Network;
use crate::sim::tests::emulation::{EMULATOR, LISTENER, emulated};
use crate::wire::isis::levels::Levels;
use crate::wire::isis::lsp::{Level, LspId};
use crate::wire::isis::system::{address_spelled_by, system_id_for};

/// The listener has a second link, for a router that comes later.
fn lab(kind: CircuitKind, shape: &str) -> Network {
    let mut network = Network::new(1);
    let emulation = Some(EmulationSettings::of_shape(shape));

    network.add(AgentSettings { emulation, ..settings(1, &[(1, kind)]) });
    network.add(settings(2, &[(1, kind), (2, PointToPoint)]));

    // The listener stands for a router.
    network.reload(LISTENER, |all| all.isis.is_overloaded = false);
    network
}

/// The sequence number of each LSP that the listener has in an emulated router's name.
fn heard(network: &Network) -> BTreeMap<LspId, u32> {
    let database = &network.agent(LISTENER).isis().database;
    let headers = Level::ALL.into_iter().flat_map(|level| database.level(level, network.now));

    headers
        .map(|lsp| lsp.header)
        .filter(|header| !header.is_purge() && header.node.system[0] == 0x19)
        .map(|header| (header.id(), header.sequence))
        .collect()
}

/// The N of the router `rN` whose LSP this is.
fn number(id: LspId) -> u8 {
    address_spelled_by(id.node.system).unwrap().octets()[3]
}

fn pces(network: &Network) -> Vec<u8> {
    network.agent(LISTENER).usable()
}

/// A real router behind the listener that has the system ID of `r3`, or only its router ID.
fn namesake(has_system_id: bool) -> AgentSettings {
    let mut settings = settings(3, &[(2, PointToPoint)]);
    let address = Ipv4Addr::from(emulated(3));

    if has_system_id {
        settings.isis.system = system_id_for(address);
    } else {
        settings.isis.router_id = Some(address);
    }
    settings
}

#[test]
fn only_a_system_id_of_decimal_octets_spells_an_address() {
    assert_eq!(address_spelled_by([0x19, 0x20, 0, 0, 0x22, 0x55]), Some([192, 0, 2, 255].into()));
    assert_eq!(address_spelled_by([0x19, 0x20, 0, 0, 0x22, 0x56]), None);
    assert_eq!(address_spelled_by([0, 0, 0, 0, 0, 0x0A]), None);
}

#[test]
fn a_client_follows_an_emulated_pce_through_its_failures() {
    for (kind, levels) in [(PointToPoint, Levels::Two), (Broadcast, Levels::One)] {
        let mut network = lab(kind, "grid:1x4,sr,pces=2");
        for host in [EMULATOR, LISTENER] {
            network.reload(host, |all| all.isis.levels = Some(levels));
        }
        network.settle_emulation();
        assert_eq!(pces(&network), [2, 4]);

        for (line, usable) in [
            ("pce r2 withdraw", &[4][..]),
            ("pce r2 advertise", &[2, 4]),
            ("link r4 r3 down one-way", &[2]),
            ("link r4 r3 up", &[2, 4]),
            ("router r3 flush", &[2]),
            ("router r3 up", &[2, 4]),
            ("router r1 down", &[]),
            ("router r1 up", &[2, 4]),
            ("pce r4 set scopes=inter-as=1 default-for=inter-as flooding=domain", &[2, 4]),
            ("tlv r2 isis 5 0105", &[4]),
            ("tlv r2 isis 5 remove", &[2, 4]),
            ("tlv r3 lsp 22 00", &[2]),
            ("tlv r3 lsp 22 remove", &[2, 4]),
        ] {
            network.emulate(line);
            network.settle_emulation();
            assert_eq!(pces(&network), usable, "{line}");
            assert_eq!(network.agent(EMULATOR).usable(), usable, "{line}");
        }
    }
}

#[test]
fn only_the_lsps_that_change_go_out_and_a_stop_purges_all() {
    let mut network = lab(PointToPoint, "ring:6,te");
    network.settle_emulation();
    let before = heard(&network);

    network.emulate("link r2 r3 set bandwidth 1G");
    network.settle_emulation();
    let changed = heard(&network).into_iter().filter(|(id, sequence)| before[id] != *sequence);
    assert_eq!(changed.map(|(id, _)| number(id)).collect::<Vec<_>>(), [2, 3]);

    network.leave(EMULATOR);
    assert!(network.run_until(5 * SECOND, |network| network.agent(EMULATOR).has_left()));
    assert_eq!(heard(&network).len(), 0);
}

#[test]
fn nothing_ages_out_in_three_hours_on_a_lossy_link_and_the_refreshes_are_spread() {
    let mut network = lab(PointToPoint, "grid:8x8");
    let mut random = fastrand::Rng::with_seed(3);
    network.frame_medium =
        Box::new(move |_, _| if random.u8(..20) == 0 { vec![] } else { vec![SECOND / 1000] });
    network.wait(120 * SECOND);
    let mut last = heard(&network);

    for _ in 0..360 {
        network.wait(30 * SECOND);
        let now = heard(&network);
        let refreshed = now.iter().filter(|&(id, sequence)| last[id] != *sequence).count();

        assert_eq!(now.len(), 64);
        assert!(refreshed <= 20, "{refreshed} of 64 in half a minute");
        last = now;
    }
    assert_eq!(network.emulation().refused, []);
}

#[test]
fn after_a_crash_it_takes_its_old_lsps_back_and_purges_the_rest() {
    for kind in [PointToPoint, Broadcast] {
        let mut network = lab(kind, "ring:8,te,pces=8");
        network.settle_emulation();
        let before = heard(&network);

        network.kill(EMULATOR);
        network.hosts[EMULATOR].settings.emulation =
            Some(EmulationSettings::of_shape("ring:4,pces=1"));
        network.start(EMULATOR);
        network.settle_emulation();

        let after = heard(&network);
        assert_eq!(network.emulation().refused, []);
        assert_eq!(pces(&network), [4]);
        assert_eq!(after.len(), 4);
        assert!(after.iter().all(|(id, sequence)| *sequence == before[id] + 1));
    }
}

#[test]
fn a_reload_without_emulation_purges_all_and_sets_the_overload_bit_again() {
    let mut network = lab(PointToPoint, "ring:3");
    let is_overloaded = |network: &Network| {
        let mut fragments = network.agent(LISTENER).isis().database.fragments(Level::Two, node(1));
        fragments.next().unwrap().header.overloaded
    };
    network.settle_emulation();
    assert!(!is_overloaded(&network));

    network.reload(EMULATOR, |all| all.emulation = None);
    network.wait(10 * SECOND);
    assert_eq!(heard(&network).len(), 0);
    assert!(is_overloaded(&network));
}

#[test]
fn a_system_id_or_router_id_that_is_alive_is_refused_before_it_is_sent() {
    for has_system_id in [true, false] {
        let mut network = lab(PointToPoint, "ring:4,pces=4");
        network.kill(EMULATOR);
        network.add(namesake(has_system_id));
        network.wait(60 * SECOND);
        let before = heard(&network);

        network.start(EMULATOR);
        network.settle_emulation();
        assert_eq!(network.emulation().refused, [emulated(3)]);
        assert_eq!(pces(&network), [1, 2, 4]);

        network.leave(EMULATOR);
        network.wait(10 * SECOND);
        assert_eq!(heard(&network), before);
    }
}

#[test]
fn it_stops_speaking_for_a_system_that_turns_up_later() {
    let mut network = lab(PointToPoint, "ring:4,pces=4");
    network.settle_emulation();

    network.add(namesake(true));
    network.settle_emulation();
    assert_eq!(network.emulation().refused, [emulated(3)]);
    assert_eq!(pces(&network), [1, 2, 4]);

    // The real system's LSP stands, and nobody fights over it.
    let settled = heard(&network);
    assert_eq!(settled.len(), 4);
    network.wait(300 * SECOND);
    assert_eq!(heard(&network), settled);
}
