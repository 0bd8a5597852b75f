//! Each limit works just below. Far above, the agent says so, keeps what it has, and recovers.

use super::support::packets::pced;
use super::support::*;
use crate::ospf::settings::IgpLimits;

fn flushed(lsas: &[Lsa]) -> Vec<Lsa> {
    lsas.iter().map(|lsa| lsa.clone().aged(3600)).collect()
}

#[test]
fn the_database_keeps_to_its_limits_on_lsas_and_bytes_and_recovers() {
    // Three router-LSAs and our Router Information, 172 bytes in all, and then room for 100 externals of 36.
    let by_count = IgpLimits { lsas: 104, ..IgpLimits::default() };
    for limits in [by_count, IgpLimits { database_bytes: 172 + 3600, ..IgpLimits::default() }] {
        let mut bench = Bench::between(V2);
        bench.configure(|s| s.limits = limits);
        let lsas: Vec<_> = (0..1500).map(|id| Lsa::external(V2, id, 77)).collect();
        bench.flood(HIGH, &lsas[..100]);
        assert!(lsas[..100].iter().all(|lsa| bench.holds(lsa)) && bench.log().is_empty());

        bench.flood(HIGH, &lsas[100..]);
        bench.wait(seconds(60));
        assert_eq!(bench.agent.database(V2).len(), 104);
        assert_eq!(bench.packets(ACK, 1).iter().flat_map(Sent::lsas).count(), 1500);
        assert_eq!(
            (bench.agent.count("dropped_lsa_limit"), bench.agent.count("adjacencies_lost")),
            (1400, 0)
        );
        assert!(bench.log()[0].contains("the database is at its limit of"));
        assert_eq!(
            bench.problems(),
            ["10.0.1.9 has LSAs that were refused at the database's limit"]
        );
        assert!(bench.agent.limit_problems()[0].starts_with("OSPFv2: LSAs were refused"));
        bench.flood(HIGH, &[Lsa::information(V2, 9, &pced(9, 7))]);
        assert_eq!(bench.agent.usable(), [9], "discovery has room of its own");

        bench.peer(HIGH).database.extend_from_slice(&lsas[1490..]);
        bench.flood(HIGH, &flushed(&lsas[..1490]));
        bench.wait(seconds(20));
        assert!(lsas[1490..].iter().all(|lsa| bench.holds(lsa)));
        assert_eq!((bench.agent.states(), bench.problems()), (vec![Full, Full], vec![]));
    }
}

#[test]
fn a_neighbor_with_far_too_many_lsas_reaches_full_and_is_asked_for_no_more_than_fit() {
    let mut bench = Bench::with(V3, PointToPoint, &[1], |s| s.limits.lsas = 100);
    let lsas = (0..3000).map(|id| Lsa::external(V3, id, 77));
    bench.join(Peer::new(V3, HIGH).with(|p| p.database.extend(lsas)));
    bench.wait(seconds(100));
    assert_eq!((bench.agent.states(), bench.agent.count("adjacencies_lost")), (vec![Full], 0));
    assert!(bench.packets(REQUEST, 1).iter().flat_map(Sent::requested).count() <= 100);
    bench.configure(|s| s.limits.lsas = 5000);
    assert_eq!(bench.agent.database(V3).len(), 3004);
}

#[test]
fn an_lsa_that_can_never_fit_is_not_fetched_in_a_busy_loop() {
    let mut bench = Bench::with(V2, PointToPoint, &[1], |s| s.limits.database_bytes = 1000);
    bench.join(
        Peer::new(V2, HIGH).with(|p| p.database.push(Lsa::new(V2, 10, 200 << 24, 77, &[0; 2000]))),
    );
    bench.wait(seconds(100));
    assert!((1..=10).contains(&bench.agent.count("adjacencies_lost")));
}

#[test]
fn neighbors_beyond_the_limit_are_refused_until_there_is_room() {
    let mut bench = Bench::with(V2, PointToMultipoint, &[1], |s| s.limits.neighbors = 3);
    (10..13).for_each(|host| bench.join(Peer::new(V2, host)));
    assert_eq!((bench.agent.states(), bench.problems()), (vec![Full; 3], vec![]));

    (13..200).for_each(|host| bench.join(Peer::new(V2, host)));
    assert_eq!(
        (bench.agent.states(), bench.agent.count("dropped_neighbor_limit")),
        (vec![Full; 3], 187)
    );
    assert_eq!(bench.log()[0], "10.0.1.13 would be one more than the limit of 3 neighbors");
    assert_eq!((bench.log().len(), bench.problems().len()), (5, 16), "both are bounded");

    (10..199).for_each(|host| bench.peer(host).is_alive = false);
    bench.wait(seconds(70));
    assert_eq!((bench.agent.states(), bench.problems()), (vec![Full], vec![]));
}

#[test]
fn pces_beyond_the_limit_are_flooded_counted_and_listed_once_there_is_room() {
    let mut bench = Bench::between(V3);
    bench.reload(|settings| settings.directory.max_announcements = 3);
    let far_ends: Vec<_> = [5].into_iter().chain(21..=220).collect();
    let mut routers: Vec<_> = (21..=220).map(|n| Lsa::router(V3, n, 0, &[9])).collect();
    routers.push(Lsa::router(V3, 9, 0, &far_ends).numbered(packets::FIRST + 1));
    bench.flood(HIGH, &routers);
    bench.rest();

    let lsas: Vec<_> =
        (1..=200).map(|n| Lsa::new(V3, 0xA00C, 0, (20 + n).into(), &pced(n, 7))).collect();
    bench.flood(HIGH, &lsas[..3]);
    assert_eq!((bench.agent.usable(), bench.agent.count("rejected_pceds")), (vec![1, 2, 3], 0));

    bench.flood(HIGH, &lsas[3..]);
    assert_eq!((bench.agent.usable(), bench.agent.count("rejected_pceds")), (vec![1, 2, 3], 197));
    assert!(bench.agent.limit_problems()[0].starts_with("PCEs wait for room"));
    assert!(bench.events.iter().any(|(_, event)| matches!(event, AgentEvent::Notice { .. })));
    assert_eq!(bench.packets(UPDATE, 2).iter().flat_map(Sent::lsas).count(), 200);

    bench.wait(seconds(2));
    bench.flood(HIGH, &flushed(&lsas[..198]));
    bench.wait(seconds(11));
    assert_eq!(bench.agent.usable(), [199, 200]);
    assert!(bench.agent.limit_problems().is_empty());
}
