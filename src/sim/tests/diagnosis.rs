//! Why an adjacency does not form, with the values of both sides, and settings taken from a Hello.

use super::support::*;
use crate::wire::ospf::auth::{Algorithm, AuthKey, Secret};

type Change = fn(&mut Peer);

fn dr(version: Version) -> Peer {
    Peer::new(version, HIGH).with(|p| (p.priority, p.elected) = (1, [HIGH, 0]))
}

fn leave_open(settings: &mut ospf::settings::OspfSettings) {
    let interface = &mut settings.interfaces[0];
    (interface.area, interface.hello_interval, interface.dead_interval) = (None, None, None);
}

#[test]
fn each_mismatch_is_shown_with_both_values_and_goes_when_it_is_put_right() {
    let key: Change = |p| {
        p.key = Some(AuthKey::new(3, Algorithm::HmacSha1, Secret(vec![1])));
    };
    let cases: [(&[Version], Change, &str); 11] = [
        (&Version::ALL, |p| p.area = 7, "area 0.0.0.0 here, 0.0.0.7 from {}"),
        (&Version::ALL, |p| p.hello_interval = 5, "hello-interval 10 here, 5 from {}"),
        (&Version::ALL, |p| p.dead_interval = 30, "dead-interval 40 here, 30 from {}"),
        (&Version::ALL, |p| p.area_options = 0, "area type normal here, stub from {}"),
        (&Version::ALL, |p| p.area_options = 8, "area type normal here, nssa from {}"),
        (
            &Version::ALL,
            |p| p.area_options = 10,
            "area type normal here, both E and N bits from {}",
        ),
        (&Version::ALL, |p| p.instance = 4, "instance-id 0 here, 4 from {}"),
        (
            &Version::ALL,
            |p| p.mtu = 9000,
            "MTU 1500 here, 9000 from {}; make them equal, or set mtu-ignore",
        ),
        (&Version::ALL, key, "authentication: none here, key 3 (hmac-sha-1) from {}"),
        (&Version::ALL, |p| p.router = 5, "duplicate router ID: 0.0.0.5 here, and from {} too"),
        (&[V2], |p| p.mask = 0xFFFF_0000, "network mask 255.255.255.0 here, 255.255.0.0 from {}"),
    ];

    for (versions, change, expected) in cases {
        for &version in versions {
            let mut bench = Bench::new(version, Broadcast);
            bench.join(dr(version));
            bench.peer(HIGH).is_alive = false;
            bench.wait(seconds(40));
            *bench.peer(HIGH) = dr(version).with(change);
            bench.wait(seconds(60));
            assert_eq!(
                bench.problems(),
                [expected.replace("{}", &address(version, 1, HIGH).to_string())]
            );
            assert!(!bench.agent.states().contains(&Full));

            *bench.peer(HIGH) = dr(version);
            bench.wait(seconds(11));
            assert_eq!(
                (bench.agent.states(), bench.problems()),
                (vec![Full], vec![]),
                "{expected}"
            );
        }
    }
}

#[test]
fn a_different_network_type_is_shown_from_either_side() {
    for version in Version::ALL {
        let from = address(version, 1, HIGH);
        let mut bench = Bench::new(version, PointToPoint);
        bench.join(dr(version));
        assert_eq!(
            bench.problems(),
            [format!("network type point-to-point here, broadcast from {from}, which names a DR")]
        );

        for priority in [0, 1] {
            let mut bench = Bench::new(version, Broadcast);
            bench.join(Peer::new(version, HIGH).with(|p| p.priority = priority));
            bench.wait(seconds(25));
            if priority == 0 {
                assert_eq!(
                    bench.problems(),
                    [format!("no router can be DR: priority 0 here, 0 from {from}")]
                );
                bench.describe(HIGH, 7, 1, &[]);
            }
            assert_eq!(
                bench.problems(),
                [format!(
                    "network type broadcast here, point-to-point from {from}, which names no DR"
                )]
            );
        }
    }
}

#[test]
fn a_neighbor_that_does_not_hear_us_or_does_not_exchange_is_shown() {
    let cases: [(Change, _); 2] = [
        (|p| p.hears.clear(), "10.0.1.9 does not list us"),
        (|p| p.exchanges = false, "10.0.1.9 does not answer in the database exchange; MTU 1500"),
    ];

    for (change, expected) in cases {
        let mut bench = Bench::new(V2, PointToPoint);
        bench.join(Peer::new(V2, HIGH).with(change));
        assert!(bench.problems().is_empty());
        bench.wait(seconds(60));
        assert!(bench.problems()[0].starts_with(expected));
    }
}

#[test]
fn a_duplicate_router_id_two_links_away_silences_one_of_the_two_until_it_gets_another() {
    for version in Version::ALL {
        let mut net = Network::new(1);
        net.add(host(version, PointToPoint, 1, &[1]));
        net.add(host(version, PointToPoint, 2, &[1, 2]));
        let mut twin = host(version, PointToPoint, 3, &[2]);
        twin.ospf[version.index()].router = RouterId(1);
        net.add(twin);
        net.wait(seconds(60));

        let problems = [0, 2].map(|id| net.agent(id).problems(net.now));
        let silent = if problems[0].is_empty() { 2 } else { 0 };
        let [problem] = &problems.concat()[..] else { panic!("{problems:?}") };
        assert!(problem.starts_with("duplicate router ID: another router originates LSAs"));
        assert_eq!(net.agent(1).states(), [Full]);

        net.wait(seconds(200));
        assert_eq!(net.agent(silent).states(), []);

        let mut settings = net.hosts[silent].settings.clone();
        settings.ospf[version.index()].router = RouterId(7);
        let now = net.now;
        net.hosts[silent].agent.as_mut().unwrap().configure(now, settings);
        net.advance(silent);
        assert!(net.run_until(seconds(30), |net| net.agent(1).states() == [Full, Full]));
        assert!(net.agent(silent).problems(net.now).is_empty());
    }
}

#[test]
fn a_healthy_link_shows_no_problem_at_any_moment_of_its_start() {
    for version in Version::ALL {
        for (network, priorities) in
            [(Broadcast, [1, 1, 1]), (Broadcast, [0, 0, 1]), (PointToMultipoint, [1, 0, 1])]
        {
            let mut net = Network::new(1);
            for (number, priority) in (1..).zip(priorities) {
                let mut settings = host(version, network, number, &[1]);
                settings.ospf[version.index()].interfaces[0].priority = priority;
                net.add(settings);
            }
            let complains =
                |net: &Network| (0..3).any(|id| !net.agent(id).problems(net.now).is_empty());
            assert!(!net.run_until(seconds(100), complains));
            net.start(2);
            assert!(!net.run_until(seconds(100), complains), "{priorities:?}");
            assert_eq!(net.agent(2).states(), [Full, Full]);
        }
    }
}

#[test]
fn another_instance_on_a_working_link_is_no_problem() {
    let mut bench = Bench::between(V3);
    bench.peer(HIGH).instance = 64;
    bench.hello(HIGH);
    assert_eq!((bench.agent.count("dropped_instance_mismatch"), bench.problems()), (1, vec![]));
}

#[test]
fn an_mtu_of_zero_is_accepted_and_a_larger_one_with_the_override() {
    for (mtu, mtu_ignore) in [(0, false), (9000, true)] {
        let mut bench =
            Bench::with(V2, PointToPoint, &[1], |s| s.interfaces[0].mtu_ignore = mtu_ignore);
        bench.join(Peer::new(V2, HIGH).with(|p| p.mtu = mtu));
        assert_eq!((bench.agent.states(), bench.problems()), (vec![Full], vec![]));
    }
}

#[test]
fn an_mtu_that_changes_while_up_is_shown_and_kept_to() {
    let mut bench = Bench::between(V2);
    bench.configure(|s| s.interfaces[1].link.as_mut().unwrap().mtu = 600);
    let row = &bench.agent.neighbor_rows(bench.now)[1];
    assert_eq!((row.state, row.local_mtu, row.mtu), (Full, 600, Some(1500)));
    assert!(row.problems[0].starts_with("MTU 600 here, 1500 from 10.0.2.2"));
    bench.flood(HIGH, &(0..40).map(|id| Lsa::external(V2, id, 77)).collect::<Vec<_>>());
    assert_eq!(bench.packets(UPDATE, 2).iter().map(|p| p.bytes.len() + 20).max(), Some(588));
}

#[test]
fn open_settings_are_taken_from_a_hello_and_logged() {
    for version in Version::ALL {
        let mut bench = Bench::with(version, Broadcast, &[1], leave_open);
        bench.join(
            dr(version).with(|p| {
                (p.area, p.area_options, p.hello_interval, p.dead_interval) = (3, 8, 2, 7)
            }),
        );

        let row = bench.row();
        assert_eq!((row.area, row.area_type), (AreaId(3), AreaType::Nssa));
        assert_eq!((row.hello_interval, row.dead_interval, row.adjacencies), (2, 7, 1));

        let is_adoption = |(_, e): &&(_, AgentEvent)| {
            matches!(e, AgentEvent::Ospf(_, ospf::OspfEvent::Adopted { .. }))
        };
        assert_eq!(bench.events.iter().filter(is_adoption).count(), 1);

        bench.join(Peer::new(version, LOW).with(|p| p.priority = 1));
        assert_eq!(bench.row().area, AreaId(3), "nothing is taken while there is a neighbour");
    }
}

#[test]
fn nothing_is_taken_from_a_hello_that_is_senseless_unauthentic_or_against_the_settings() {
    let key = AuthKey::new(1, Algorithm::Md5, Secret(vec![1]));
    for (dead, hello_interval, key) in [(None, 0, None), (None, 2, Some(key)), (Some(30), 2, None)]
    {
        let mut bench = Bench::with(V2, Broadcast, &[1], leave_open);
        bench.configure(|s| s.interfaces[0].dead_interval = dead);
        bench.join(dr(V2).with(|p| p.is_alive = false));
        *bench.peer(HIGH) =
            dr(V2).with(|p| (p.area, p.hello_interval, p.key) = (3, hello_interval, key));
        bench.hello(HIGH);
        assert_eq!((bench.row().area, bench.row().hello_interval), (AreaId(0), 10));
    }
}

#[test]
fn hosts_that_hear_only_each_other_still_follow_the_first_router() {
    let mut bench = Bench::with(V2, Broadcast, &[1], leave_open);
    bench.join(Peer::new(V2, LOW));
    bench.join(dr(V2).with(|p| p.area = 3));
    assert_eq!((bench.row().area, bench.agent.states()), (AreaId(3), vec![Full]));
}
