//! An emulated network behind one agent, as a second agent hears it.

use std::collections::{BTreeMap, BTreeSet};

use super::support::*;
use crate::emulate::change::NetworkChange;
use crate::emulate::emulation::{EmulationSettings, EmulationStatus};
use crate::sim::HostId;
use crate::wire::lsa::{Function, LsaId};

pub(super) const EMULATOR: HostId = 0;
pub(super) const LISTENER: HostId = 1;

fn settings(shape: &str) -> Option<EmulationSettings> {
    Some(EmulationSettings::of_shape(shape))
}

/// The ID of router `rN`.
pub(super) fn emulated(number: u8) -> RouterId {
    Ipv4Addr::new(198, 18, 0, number).into()
}

/// The listener has a second link, for a router that comes later.
fn lab(version: Version, shape: &str) -> Network {
    let mut network = Network::new(1);

    network
        .add(AgentSettings { emulation: settings(shape), ..host(version, PointToPoint, 1, &[1]) });
    network.add(host(version, PointToPoint, 2, &[1, 2]));
    network
}

/// A real router behind the listener, with the ID of `rN`.
fn namesake(version: Version, number: u8) -> AgentSettings {
    let mut settings = host(version, PointToPoint, 3, &[2]);

    settings.ospf[version.index()].router = emulated(number);
    settings
}

impl Network {
    pub(super) fn emulation(&self) -> EmulationStatus {
        self.agent(EMULATOR).emulation_status().unwrap()
    }

    pub(super) fn settle_emulation(&mut self) {
        self.wait(seconds(60));
        assert!(self.emulation().acknowledged);
    }

    pub(super) fn emulate(&mut self, line: &str) {
        let change = NetworkChange::parse(&shlex::split(line).unwrap()).unwrap();
        let agent = self.hosts[EMULATOR].agent.as_mut().unwrap();

        agent.change_emulation(&change).unwrap().unwrap();
        self.advance(EMULATOR);
    }

    /// The sequence number of each live LSA that the listener has of an emulated router.
    fn heard(&self, version: Version) -> BTreeMap<LsaId, u32> {
        let all = self.agent(LISTENER).database(version).iter(self.now).map(|(.., lsa)| lsa.header);

        all.filter(|header| header.id.router >= emulated(0) && !header.age.is_max())
            .map(|header| (header.id, header.sequence.bits()))
            .collect()
    }

    /// The router's number and the function of each LSA that a change sends or flushes.
    fn effect_of(&mut self, version: Version, line: &str) -> Vec<(u8, &'static str)> {
        let before = self.heard(version);
        self.emulate(line);
        self.settle_emulation();
        let after = self.heard(version);

        let ids: BTreeSet<_> = before.keys().chain(after.keys()).collect();
        let changed = ids.into_iter().filter(|id| before.get(id) != after.get(id));
        let mut effect: Vec<_> =
            changed.map(|id| (u32::from(id.router) as u8, id.function(version).name())).collect();
        effect.sort_unstable();
        effect
    }
}

#[test]
fn a_client_follows_an_emulated_pce_through_its_failures() {
    for version in Version::ALL {
        let mut network = lab(version, "grid:1x4,pces=2");
        network.settle_emulation();
        assert_eq!(network.agent(LISTENER).usable(), [2, 4]);

        for (line, usable) in [
            ("pce r2 withdraw", &[4][..]),
            ("pce r2 advertise", &[2, 4]),
            ("link r2 r3 down", &[2]),
            ("link r3 r2 up", &[2, 4]),
            ("link r4 r3 down one-way", &[2]),
            ("link r4 r3 up", &[2, 4]),
            ("router r3 flush", &[2]),
            ("router r3 up", &[2, 4]),
            ("router r1 down", &[]),
            ("router r1 up", &[2, 4]),
            ("pce r4 set scopes=inter-as=1 default-for=inter-as flooding=domain", &[2, 4]),
            ("tlv r2 6 0001 0008", &[4]),
            ("tlv r2 6 remove", &[2, 4]),
        ] {
            network.emulate(line);
            network.settle_emulation();
            assert_eq!(network.agent(LISTENER).usable(), usable, "{line}");
            assert_eq!(network.agent(EMULATOR).usable(), usable, "{line}");
        }
    }
}

#[test]
fn only_the_lsas_that_change_go_out() {
    let mut network = lab(V2, "ring:6,sr,pces=1");
    network.settle_emulation();

    assert_eq!(network.effect_of(V2, "link r2 r3 set bandwidth 1G"), [(2, "te"), (3, "te")]);
    assert_eq!(network.effect_of(V2, "link r2 r3 set bandwidth 1G"), []);
    assert_eq!(network.effect_of(V2, "link r2 r3 set delay 3ms one-way"), [(2, "te")]);
    assert_eq!(network.effect_of(V2, "pce r6 set preference 1"), [(6, "router-information")]);
    assert_eq!(network.effect_of(V2, "lsa r5 10 200.0.0.1 cafef00d"), [(5, "unknown")]);
    assert_eq!(network.effect_of(V2, "lsa r5 10 200.0.0.1 remove"), [(5, "unknown")]);

    let of_neighbor = |number| ["extended-link", "router", "te"].map(|function| (number, function));
    assert_eq!(network.effect_of(V2, "router r4 down"), [of_neighbor(3), of_neighbor(5)].concat());
}

#[test]
fn what_a_stub_area_does_not_take_is_left_out_with_one_warning_for_each_type() {
    for version in Version::ALL {
        let mut network = lab(version, "ring:3");
        for id in [EMULATOR, LISTENER] {
            network.reload(id, |settings| {
                settings.ospf[version.index()].area_types.insert(AreaId(0), AreaType::Stub);
            });
        }
        network.settle_emulation();

        // A summary of an AS boundary router, an external route and an NSSA's route.
        for kind in pick(version, [4, 5, 7], [0x2004, 0x4005, 0x2007]) {
            for router in ["r2", "r3"] {
                let line = format!("lsa {router} {kind} 1 00000000 0000000a 02020202");
                assert_eq!(network.effect_of(version, &line), [], "{line}");
            }
        }

        let events = network.hosts[EMULATOR].events.iter();
        let warnings = events.filter(|(_, event)| {
            matches!(event, AgentEvent::Emulation(text) if text.contains("(stub) takes no"))
        });
        assert_eq!(warnings.count(), 3);
    }
}

#[test]
fn a_flapping_link_is_sent_no_faster_than_min_ls_interval() {
    let mut network = lab(V2, "ring:3");
    network.settle_emulation();
    let id = LsaId::router_lsa(V2, emulated(2));
    let before = network.heard(V2)[&id];

    for metric in 1..=100 {
        network.emulate(&format!("link r2 r3 set metric {}", 100 + metric));
        network.wait(millis(100));
    }
    network.settle_emulation();

    assert_eq!(network.heard(V2)[&id] - before, 3);
}

#[test]
fn nothing_ages_out_in_three_hours_and_the_refreshes_are_spread() {
    for version in Version::ALL {
        let mut network = lab(version, "grid:15x15,te");
        network.settle_emulation();
        let mut last = network.heard(version);
        let total = last.len();

        for _ in 0..180 {
            network.wait(seconds(60));
            let heard = network.heard(version);
            let refreshed = heard.iter().filter(|&(id, sequence)| last[id] != *sequence).count();
            let lsas = network.agent(LISTENER).database(version).iter(network.now);

            assert_eq!(heard.len(), total);
            assert!(lsas.map(|(.., lsa)| lsa.header.age.seconds()).max() < Some(1805));
            assert!(refreshed <= total / 10, "{refreshed} of {total} in one minute");
            last = heard;
        }
    }
}

#[test]
fn a_large_flood_keeps_to_the_rate_and_so_does_its_flush() {
    let mut network = lab(V2, "grid:40x40");
    assert!(network.run_until(seconds(60), |network| !network.emulation().protocols.is_empty()));

    network.wait(millis(45));
    assert_eq!(network.heard(V2).len(), 5 * 200);
    network.settle_emulation();
    assert_eq!(network.heard(V2).len(), 3200);

    network.leave(EMULATOR);
    network.wait(millis(45));
    assert_eq!(network.heard(V2).len(), 3200 - 5 * 200);
    assert!(network.run_until(seconds(5), |network| network.agent(EMULATOR).has_left()));
    assert_eq!(network.heard(V2).len(), 0);
}

#[test]
fn everything_arrives_over_a_lossy_link() {
    for version in Version::ALL {
        let mut network = lab(version, "random:100,te,pces=5");
        network.medium = lossy(7);
        network.wait(seconds(300));

        assert!(network.emulation().acknowledged);
        assert_eq!(network.emulation().refused, []);
        assert_eq!(network.agent(LISTENER).usable().len(), 5);
    }
}

#[test]
fn a_reload_sends_the_difference_and_without_emulation_flushes_all() {
    let mut network = lab(V3, "grid:1x5");
    network.settle_emulation();
    network.emulate("router r5 down");
    network.reload(EMULATOR, |all| all.emulation = settings("grid:1x5"));
    assert_eq!(network.emulation().routers_down, 1);
    let before = network.heard(V3);

    network.reload(EMULATOR, |all| all.emulation = settings("grid:1x3"));
    network.settle_emulation();
    let after = network.heard(V3);
    assert_eq!(after.len(), 9);
    assert!(after.iter().all(|(id, sequence)| id.router == emulated(3) || before[id] == *sequence));

    network.reload(EMULATOR, |all| all.emulation = None);
    network.wait(seconds(10));
    assert_eq!(network.heard(V3).len(), 0);
}

#[test]
fn a_reload_compares_a_large_network_in_several_turns() {
    let mut network = lab(V2, "grid:40x40");
    network.settle_emulation();
    let sent = network.agent(EMULATOR).count("originated_lsas");

    // Only the last router changes.
    network.reload(EMULATOR, |all| all.emulation = settings("grid:40x40,pces=1"));
    assert_eq!(network.agent(EMULATOR).count("originated_lsas"), sent);

    network.wait(millis(20));
    assert_eq!(network.agent(EMULATOR).count("originated_lsas"), sent + 1);
}

#[test]
fn after_a_crash_it_takes_its_old_lsas_back_and_flushes_the_rest() {
    for version in Version::ALL {
        let mut network = lab(version, "ring:8,te,pces=8");
        network.settle_emulation();
        network.effect_of(version, "link r1 r2 set metric 99");
        let before = network.heard(version);

        network.kill(EMULATOR);
        network.hosts[EMULATOR].settings.emulation = settings("ring:4,pces=1");
        network.start(EMULATOR);
        network.settle_emulation();

        let after = network.heard(version);
        assert_eq!(network.emulation().refused, []);
        assert_eq!(network.agent(LISTENER).usable(), [4]);
        assert!(after.iter().all(|(id, sequence)| *sequence == before[id] + 1));
        assert!(after.keys().all(|id| id.router <= emulated(4)));
        assert!(after.keys().all(|id| id.function(version) != Function::TrafficEngineering));
    }
}

#[test]
fn a_router_id_that_is_alive_is_refused_and_its_lsas_are_left_alone() {
    for version in Version::ALL {
        let mut network = lab(version, "ring:4,pces=4");
        network.kill(EMULATOR);
        network.add(namesake(version, 3));
        network.wait(seconds(60));
        let before = network.heard(version);

        network.start(EMULATOR);
        network.settle_emulation();
        assert_eq!(network.emulation().refused, [emulated(3)]);
        assert_eq!(network.agent(LISTENER).usable(), [1, 2, 4]);

        network.emulate("router r3 up");
        assert_eq!(network.emulation().refused, [emulated(3)]);

        network.leave(EMULATOR);
        network.wait(seconds(10));
        assert_eq!(network.heard(version), before);
    }
}

#[test]
fn a_router_id_that_only_extended_lsas_show_to_be_alive_is_refused() {
    let link = [0x0001_0010, 0x0100_000A, 1, 1, emulated(3).into()];
    let body = words(&[&[0x13], &link[..]].concat());
    let e_router_lsa = Lsa::new(V3, 0xA021, 0, HIGH.into(), &body);

    let mut bench = Bench::new(V3, PointToPoint);
    bench.reload(|all| all.emulation = settings("ring:4"));
    bench.join(Peer::new(V3, HIGH).with(|peer| peer.database.push(e_router_lsa)));
    bench.rest();

    assert_eq!(bench.agent.emulation_status().unwrap().refused, [emulated(3)]);
}

#[test]
fn it_stops_speaking_for_a_router_that_turns_up_later() {
    for version in Version::ALL {
        let mut network = lab(version, "ring:4,te,pces=4");
        network.settle_emulation();
        let id = LsaId::router_lsa(version, emulated(3));
        let sent = network.agent(EMULATOR).count("originated_lsas");

        // An agent would not join the area under an ID that is in use, so this one starts apart.
        let mut settings = namesake(version, 3);
        let apart = interface(version, PointToPoint, 3, 3);
        let uplink = std::mem::replace(&mut settings.ospf[version.index()].interfaces[0], apart);
        let real = network.add(settings);
        network.add(host(version, PointToPoint, 4, &[3]));
        network.wait(seconds(20));

        network.reload(real, |settings| settings.ospf[version.index()].interfaces.push(uplink));
        network.settle_emulation();
        assert_eq!(network.emulation().refused, [emulated(3)]);
        assert_eq!(network.agent(LISTENER).usable(), [1, 2, 4]);

        // Only its two neighbors' router-LSAs went out, so there was no fight.
        assert_eq!(network.agent(EMULATOR).count("originated_lsas") - sent, 2);

        // The real router answers the flush of the emulated LSA after MinLSInterval.
        network.wait(seconds(10));
        let settled = network.heard(version)[&id];
        network.wait(seconds(300));
        assert_eq!(network.heard(version)[&id], settled);

        network.kill(real);
        network.wait(seconds(60));
        network.emulate("router r3 up");
        network.settle_emulation();
        assert_eq!(network.agent(LISTENER).usable(), [1, 2, 3, 4]);
    }
}
