//! Changes of settings and of links, which disturb only what they change.

use super::support::*;
use crate::linkstate::ospf::database::InterfaceId;

type Change = fn(&mut ospf::settings::OspfSettings);

#[test]
fn a_change_that_neighbors_need_not_know_of_sends_nothing() {
    let changes: [Change; 5] = [
        |_| {},
        |s| s.interfaces[0].cost = 7,
        |s| s.interfaces[0].retransmit_interval = seconds(2),
        |s| s.interfaces.reverse(),
        |s| (s.limits.lsas, s.announce_interval) = (99, seconds(9)),
    ];

    let mut bench = Bench::between(V2);
    for change in changes {
        bench.configure(change);
        assert_eq!((bench.sent.len(), bench.events.len()), (0, 0));
    }
}

#[test]
fn a_change_of_one_interface_leaves_the_other_adjacency_alone() {
    let changes: [Change; 4] = [
        |s| s.interfaces[1].area = Some(AreaId(1)),
        |s| s.interfaces[1].network = Some(Broadcast),
        |s| s.interfaces[1].instance = 1,
        |s| s.interfaces.truncate(1),
    ];

    for version in Version::ALL {
        for change in changes {
            let mut bench = Bench::between(version);
            bench.configure(change);
            assert_eq!(bench.packets(HELLO, 2)[0].body().len(), 20, "a goodbye lists nobody");
            bench.wait(seconds(60));
            assert_eq!(bench.agent.count("adjacencies_lost"), 1);
            assert_eq!(bench.agent.states().last(), Some(&Full));
            assert!(bench.packets(DESCRIPTION, 1).is_empty());
        }
    }
}

#[test]
fn timers_changed_on_both_sides_keep_the_adjacency() {
    let mut bench = Bench::between(V3);
    bench.configure(|s| {
        (s.interfaces[0].hello_interval, s.interfaces[0].dead_interval) = (Some(1), Some(4))
    });
    (bench.peer(HIGH).hello_interval, bench.peer(HIGH).dead_interval) = (1, 4);
    bench.wait(seconds(60));
    assert_eq!((bench.agent.count("adjacencies_lost"), bench.packets(HELLO, 1).len()), (0, 61));
}

#[test]
fn a_new_router_id_takes_over_at_once_and_leaves_no_lsa_of_the_old() {
    for version in Version::ALL {
        let mut net = Network::new(1);
        let mut pce = host(version, PointToPoint, 1, &[1]);
        pce.ospf[version.index()].announcement = Some(announcement(1, 7, Flooding::Area));
        net.add(pce);
        net.add(host(version, PointToPoint, 2, &[1]));
        net.wait(seconds(30));
        net.reload(0, |settings| settings.ospf[version.index()].router = RouterId(7));
        net.wait(seconds(7));
        assert_eq!((net.agent(1).usable(), net.agent(1).states()), (vec![1], vec![Full]));
        assert!(net.agent(1).lsas(version, net.now).iter().all(|(_, lsa)| lsa.key()[2] != 1));
    }
}

#[test]
fn an_interface_that_is_absent_recreated_or_renumbered_is_waited_for_and_reopened() {
    for version in Version::ALL {
        let link = interface(version, PointToPoint, 1, US).link;
        let mut bench = Bench::with(version, PointToPoint, &[1], |s| s.interfaces[0].link = None);
        bench.join(Peer::new(version, HIGH));
        bench.wait(seconds(60));
        assert_eq!((bench.row().state, bench.sent.len()), (InterfaceState::Down, 0));

        let mut recreated = link.clone().unwrap();
        recreated.id = InterfaceId(2);
        for link in [link, Some(recreated), interface(version, PointToPoint, 2, 6).link] {
            bench.peer(HIGH).link = link.as_ref().unwrap().id.0 as u8;
            // OSPFv3 keeps its neighbors through a change of address.
            let is_kept =
                version == V3 && link.as_ref().unwrap().address.addr() != address(V3, 1, US);
            bench.configure(|s| s.interfaces[0].link = link);
            assert_eq!(bench.agent.states(), if is_kept { vec![Full] } else { vec![] });
            bench.wait(seconds(20));
            assert_eq!(bench.agent.states(), [Full]);
        }

        let data = packets::word(bench.latest(2, pick(version, 1, 0x2001)).body(), 8);
        assert_eq!(data, pick(version, 0x0A00_0206, 2));
    }
}

#[test]
fn a_neighbor_that_says_goodbye_may_come_back_from_another_address() {
    let mut bench = Bench::new(V2, PointToMultipoint);
    bench.join(Peer::new(V2, HIGH));
    bench.peer(HIGH).hears.clear();
    bench.hello(HIGH);
    bench.join(Peer::new(V2, HIGH).with(|p| p.address = address(V2, 1, 99)));
    assert_eq!((bench.agent.states(), bench.problems()), (vec![Full], vec![]));

    bench.join(Peer::new(V2, HIGH));
    assert_eq!(
        bench.problems(),
        [
            "duplicate router ID: 0.0.0.9 from 10.0.1.99, and from 10.0.1.9 too, unless it has just moved"
        ]
    );
}

#[test]
fn a_point_to_point_interface_with_only_a_32_checks_neither_mask_nor_subnet() {
    let mut bench = Bench::with(V2, PointToPoint, &[1], |s| {
        s.interfaces[0].link.as_mut().unwrap().address = "192.0.2.5/32".parse().unwrap();
    });
    bench.join(Peer::new(V2, HIGH));
    assert_eq!(bench.agent.states(), [Full]);
}
