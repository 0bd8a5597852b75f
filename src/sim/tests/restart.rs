//! Helping a router through a graceful restart (RFC 3623 §3, RFC 5187).

use super::support::packets::{FIRST, pced};
use super::support::*;
use crate::bfd::PathFailure;
use crate::ospf::settings::{Keys, RestartHelper};
use crate::wire::ospf::auth::{Algorithm, AuthKey, Secret};

fn grace(version: Version, period: u32) -> Lsa {
    Lsa::grace(version, HIGH.into(), period)
}

/// `HIGH` on link 1, with a PCE behind it, and `LOW` on link 2.
fn network(version: Version, helper: RestartHelper) -> Bench {
    let mut bench = Bench::between(version);
    bench.configure(|s| s.interfaces[0].restart_helper = helper);
    let near = Lsa::router(version, 9, 0, &[5, 20]).numbered(FIRST + 1);
    let far = Lsa::router(version, 20, 0, &[9]);
    bench.flood(HIGH, &[near, far, Lsa::information(version, 20, &pced(20, 7))]);
    bench.rest();
    assert_eq!(bench.agent.usable(), [20]);
    bench
}

fn go_down(bench: &mut Bench, period: u32) {
    bench.flood(HIGH, &[grace(bench.version, period)]);
    bench.peer(HIGH).is_alive = false;
}

/// The restarted router knows nobody and no Designated Router at first.
fn come_back(bench: &mut Bench) {
    let before = bench.peer(HIGH).clone();
    bench.peer(HIGH).hears.clear();
    bench.peer(HIGH).elected = [0, 0];
    bench.hello(HIGH);
    bench.wait(seconds(1));

    let key_sequence = bench.peer(HIGH).key_sequence;
    bench.join(before.with(|peer| (peer.is_alive, peer.key_sequence) = (true, key_sequence)));
    bench.wait(seconds(2));
    bench.flood(HIGH, &[grace(bench.version, 120).aged(3600)]);
}

/// The agent's own LSAs that have gone out since the record was emptied.
fn own_lsas(bench: &Bench) -> Vec<Lsa> {
    let updates = bench.sent.iter().filter(|sent| sent.kind() == UPDATE);
    updates.flat_map(Sent::lsas).filter(|lsa| lsa.key()[2] == u32::from(US)).collect()
}

fn is_helping(bench: &Bench) -> bool {
    bench.agent.neighbor_rows(bench.now).iter().any(|row| row.restart.is_some())
}

#[test]
fn a_restart_longer_than_the_dead_interval_changes_no_lsa_and_no_pce() {
    for version in Version::ALL {
        let mut bench = network(version, RestartHelper::On);
        go_down(&mut bench, 120);
        bench.wait(seconds(100));
        let restart = bench.agent.neighbor_rows(bench.now).remove(0).restart.unwrap();
        assert_eq!((restart.reason.as_str(), restart.remaining), ("software-restart", 20));

        come_back(&mut bench);
        assert!(!is_helping(&bench));
        bench.wait(seconds(60));
        assert_eq!(bench.agent.states(), [Full, Full]);
        assert_eq!((own_lsas(&bench), bench.changes()), (vec![], vec![]));
        let counts = ["restarts_helped", "restarts_completed", "adjacencies_lost"];
        assert_eq!(counts.map(|name| bench.agent.count(name)), [1, 1, 0]);
    }
}

#[test]
fn a_restarting_designated_router_keeps_its_role_in_every_hello_of_ours() {
    for version in Version::ALL {
        let mut bench = Bench::with(version, Broadcast, &[1], |s| s.interfaces[0].priority = 1);
        bench.join(Peer::new(version, HIGH).with(|p| (p.priority, p.elected) = (1, [HIGH, 0])));
        bench.peer(HIGH).elected = [HIGH, US];
        bench.rest();
        let hello = {
            bench.wait(seconds(10));
            bench.last(HELLO, 1).bytes
        };

        go_down(&mut bench, 120);
        bench.wait(seconds(60));
        come_back(&mut bench);
        bench.wait(seconds(60));
        assert!(bench.packets(HELLO, 1).iter().all(|sent| sent.bytes == hello));
        assert_eq!((bench.row().state, own_lsas(&bench)), (InterfaceState::Backup, vec![]));
    }
}

#[test]
fn a_restart_that_never_ends_is_given_up_at_its_grace_period_less_the_age_of_the_request() {
    for version in Version::ALL {
        let mut bench = network(version, RestartHelper::On);
        bench.flood(HIGH, &[grace(version, 120).aged(20)]);
        bench.peer(HIGH).is_alive = false;
        let end = bench.now + seconds(100);

        bench.wait(seconds(200));
        assert_eq!(bench.changes(), [(end, "unreachable")]);
        assert_eq!(bench.originated(2, pick(version, 1, 0x2001))[0].0, end);
        assert_eq!((bench.agent.states(), bench.agent.count("adjacencies_lost")), (vec![Full], 1));
    }
}

#[test]
fn a_bfd_failure_ends_a_restart_only_if_bfd_outlives_the_control_plane() {
    for version in Version::ALL {
        let mut bench = network(version, RestartHelper::On);
        go_down(&mut bench, 120);
        bench.wait(seconds(60));
        let peer = bench.agent.bfd_peers().next().unwrap();

        bench
            .agent
            .bfd_failed(bench.now, PathFailure { peer, is_control_plane_independent: false });
        bench.settle();
        assert!(is_helping(&bench));
        assert_eq!(bench.agent.usable(), [20]);

        bench.agent.bfd_failed(bench.now, PathFailure { peer, is_control_plane_independent: true });
        bench.settle();
        assert_eq!(bench.changes(), [(bench.now, "unreachable")]);
    }
}

#[test]
fn a_later_grace_lsa_renews_the_period() {
    let mut bench = network(V2, RestartHelper::On);
    go_down(&mut bench, 60);
    bench.wait(seconds(50));
    bench.flood(HIGH, &[grace(V2, 60).numbered(FIRST + 1)]);
    let end = bench.now + seconds(60);

    bench.wait(seconds(100));
    assert_eq!(bench.changes(), [(end, "unreachable")]);
}

#[test]
fn no_help_is_given_if_it_is_off_or_the_request_is_expired_or_malformed() {
    let without_period = Lsa::new(V2, 9, 3 << 24, HIGH.into(), &words(&[0x0002_0001, 0]));
    for (helper, request) in [
        (RestartHelper::Off, grace(V2, 120)),
        (RestartHelper::On, grace(V2, 120).aged(120)),
        (RestartHelper::On, without_period),
    ] {
        let mut bench = network(V2, helper);
        bench.flood(HIGH, &[request]);
        assert!(!is_helping(&bench));
        assert_eq!(bench.agent.count("restarts_refused"), 1);
    }
}

#[test]
fn a_change_in_the_topology_ends_the_help_only_with_strict_checking_and_a_refresh_never() {
    for helper in [RestartHelper::On, RestartHelper::Strict] {
        let mut bench = network(V2, helper);
        go_down(&mut bench, 120);
        bench.wait(seconds(50));

        let refresh = Lsa::router(V2, 2, 0, &[5]).numbered(FIRST + 1);
        bench.flood(LOW, &[refresh, Lsa::information(V2, 2, &pced(2, 1))]);
        assert!(is_helping(&bench));

        bench.flood(LOW, &[Lsa::external(V2, 1, 2)]);
        assert_eq!(is_helping(&bench), helper == RestartHelper::On);
        assert_eq!(bench.agent.usable().contains(&20), helper == RestartHelper::On);
    }
}

#[test]
fn strict_checking_refuses_a_router_that_has_yet_to_acknowledge_a_change() {
    let mut bench = network(V2, RestartHelper::Strict);
    bench.peer(HIGH).acknowledges = false;
    bench.flood(LOW, &[Lsa::external(V2, 1, 2)]);

    go_down(&mut bench, 120);
    assert!(!is_helping(&bench));
}

#[test]
fn a_restarted_router_may_count_its_authenticated_packets_from_the_start() {
    let secret = Secret(b"secret".to_vec());
    let key = AuthKey { id: 1, algorithm: Algorithm::HmacSha256, secret, plain_hmac: false };
    for version in Version::ALL {
        let keys = Keys { send: Some(key.clone()), accept: vec![key.clone()] };
        let mut bench = Bench::with(version, PointToPoint, &[1], |s| s.interfaces[0].keys = keys);
        bench.join(Peer::new(version, HIGH).with(|p| p.key = Some(key.clone())));
        bench.rest();

        go_down(&mut bench, 120);
        bench.wait(seconds(60));
        bench.peer(HIGH).key_sequence = 0;
        come_back(&mut bench);
        assert_eq!((bench.agent.states(), is_helping(&bench)), (vec![Full], false));
        assert_eq!(bench.agent.count("dropped_authentication_replay"), 0);
    }
}
