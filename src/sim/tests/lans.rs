//! A LAN whose Designated Router goes, seen by a client on the LAN and by one behind a member.

use super::support::*;
use crate::directory::EventKind;
use crate::sim::HostId;

const DR: HostId = 0;
const BACKUP: HostId = 1;
const PCE: HostId = 2;
const CLIENTS: [HostId; 2] = [4, 5];

/// On link 1 are the DR 9, the backup 8, and 3, 2 and 4, which cannot be elected. 9, 8 and 3 are
/// PCEs. The client 4 is on the LAN, and the client 1 behind 2.
fn lan(version: Version, seed: u64) -> Network {
    let mut network = Network::new(seed);
    for (number, priority) in [(9, 2), (8, 1), (3, 0), (2, 0), (4, 0)] {
        let mut settings = host(version, Broadcast, number, &[1]);
        let ospf = &mut settings.ospf[version.index()];
        ospf.interfaces[0].priority = priority;
        match number {
            2 => ospf.interfaces.push(interface(version, PointToPoint, 2, number)),
            4 => {}
            _ => ospf.announcement = Some(announcement(number, 7, Flooding::Area)),
        }
        network.add(settings);
    }

    network.add(host(version, PointToPoint, 1, &[2]));

    network.wait(seconds(120));
    for client in CLIENTS {
        assert_eq!(network.agent(client).usable(), [3, 8, 9]);
        network.hosts[client].events.clear();
    }
    network
}

/// The PCEs that a client has lost, with when it lost them.
fn removals(network: &Network, client: HostId) -> Vec<(u8, Time)> {
    let events = network.hosts[client].events.iter().filter_map(|(at, event)| match event {
        AgentEvent::Directory(change) if change.kind == EventKind::Removed => {
            Some((number(&change.pce), *at))
        }
        _ => None,
    });
    events.collect()
}

fn removed(network: &Network, client: HostId) -> Vec<u8> {
    removals(network, client).into_iter().map(|(pce, _)| pce).collect()
}

fn in_every_version_and_order(check: impl Fn(Version, Network)) {
    for version in Version::ALL {
        for seed in 0..4 {
            check(version, lan(version, seed));
        }
    }
}

fn assert_clients_lose_only(network: &mut Network, lost: &[u8]) {
    network.wait(seconds(90));
    for client in CLIENTS {
        assert_eq!(removed(network, client), lost, "client {client}");
    }
}

#[test]
fn a_dr_that_stops_takes_no_other_pce_along() {
    in_every_version_and_order(|_, mut network| {
        network.leave(DR);
        assert_clients_lose_only(&mut network, &[9]);
    });
}

#[test]
fn a_dr_that_crashes_takes_no_other_pce_along() {
    in_every_version_and_order(|_, mut network| {
        network.kill(DR);
        assert_clients_lose_only(&mut network, &[9]);
    });
}

#[test]
fn a_dr_that_is_replaced_costs_no_pce_at_all() {
    in_every_version_and_order(|version, mut network| {
        network.reload(DR, |settings| settings.ospf[version.index()].interfaces[0].priority = 0);
        assert_clients_lose_only(&mut network, &[]);
    });
}

#[test]
fn without_a_hold_a_dr_that_stops_takes_live_pces_along() {
    in_every_version_and_order(|_, mut network| {
        network.reload(CLIENTS[0], |settings| settings.lan_hold = Duration::ZERO);
        network.leave(DR);
        network.wait(seconds(90));
        assert!(removed(&network, CLIENTS[0]).contains(&3));
    });
}

#[test]
fn a_killed_pce_goes_as_soon_as_the_dr_drops_it() {
    in_every_version_and_order(|_, mut network| {
        network.kill(PCE);
        assert!(network.run_until(seconds(60), |network| network.agent(DR).states().len() == 3));

        network.wait(millis(100));
        for client in CLIENTS {
            assert_eq!(removed(&network, client), [3]);
        }
    });
}

#[test]
fn a_lan_that_gets_no_new_dr_is_held_for_the_configured_time_and_no_longer() {
    in_every_version_and_order(|_, mut network| {
        let client = CLIENTS[0];
        network.reload(client, |settings| settings.lan_hold = seconds(7));
        network.leave(BACKUP);
        network.wait(seconds(60));

        let start = network.now;
        network.leave(DR);
        network.wait(seconds(60));

        let [(8, _), (9, _), (3, lost_at)] = removals(&network, client)[..] else {
            panic!("{:?}", removals(&network, client));
        };
        assert!((seconds(7)..seconds(8)).contains(&(lost_at - start)), "{:?}", lost_at - start);
    });
}
