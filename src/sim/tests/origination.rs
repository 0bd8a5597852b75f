//! What our own LSAs say and when they go out (RFC 2328 §12.4, §13.4; RFC 5340 §4.4.3).

use std::slice::from_ref;

use super::support::packets::FIRST;
use super::support::*;

fn router_type(version: Version) -> u16 {
    pick(version, 1, 0x2001)
}

fn joined(version: Version, change: impl FnOnce(&mut ospf::settings::OspfSettings)) -> Bench {
    let mut bench = Bench::with(version, PointToPoint, &[1], change);
    bench.join(Peer::new(version, HIGH));
    bench
}

#[test]
fn a_host_advertises_max_link_metric_and_its_pce_address_as_a_host_prefix() {
    let local_addresses = ["192.0.2.5", "2001:db8::5"].map(|text| text.parse().unwrap()).to_vec();
    let pce = Some(Announcement { local_addresses, ..announcement(US, 7, Flooding::Area) });
    let bench = joined(V2, |s| s.announcement = pce.clone());
    let links = [
        [9, 0x0A00_0105, 0x0100_FFFF],
        [0x0A00_0100, 0xFFFF_FF00, 0x0300_FFFF],
        [0xC000_0205, 0xFFFF_FFFF, 0x0300_0000],
    ];

    let body = [words(&[3]), words(&links.concat())].concat();
    assert_eq!(bench.latest(1, 1), Lsa::new(V2, 1, 5, 5, &body).with_dc_bit());

    let bench = joined(V3, |s| s.announcement = pce);
    assert_eq!(
        bench.latest(1, 0x2001),
        Lsa::new(V3, 0x2001, 0, 5, &words(&[0x33, 0x0100_FFFF, 1, 1, 9]))
    );

    let (host, subnet) = ([0x8002_0000, 0x2001_0DB8, 0, 0, 5], [0x4000_FFFF, 0x2001_0DB8, 1 << 16]);
    assert_eq!(
        bench.latest(1, 0x2009).body(),
        words(&[&[0x0002_2001, 0, 5], &host[..], &subnet].concat())
    );

    let link = bench.stored(&Lsa::new(V3, 8, 1, 5, &[])).unwrap();
    assert_eq!(
        link.body(),
        words(&[0x33, 0xFE80_0000, 0, 0, 0x0001_0005, 1, 64 << 24, 0x2001_0DB8, 1 << 16])
    );
}

#[test]
fn a_lan_is_a_transit_link_and_a_multipoint_link_is_a_host_route() {
    let transit = [1, 0x0A00_0109, 0x0A00_0105, 0x0200_FFFF];
    let multipoint = [2, 9, 0x0A00_0105, 0x0100_FFFF, 0x0A00_0105, u32::MAX, 0x0300_0000];
    for (network, body) in
        [(Broadcast, &transit[..]), (NonBroadcast, &transit), (PointToMultipoint, &multipoint)]
    {
        let mut bench = Bench::new(V2, network);
        bench.join(Peer::new(V2, HIGH).with(|p| (p.priority, p.elected) = (1, [HIGH, 0])));
        assert_eq!(bench.latest(1, 1).body(), words(body));
    }
}

#[test]
fn our_lsas_are_refreshed_every_half_hour() {
    for version in Version::ALL {
        let mut bench = joined(version, |_| {});
        bench.wait(seconds(3700));
        let instances = bench.originated(1, router_type(version));
        let seen: Vec<_> =
            instances.iter().map(|(at, lsa)| (*at - Time::ZERO, lsa.sequence())).collect();
        assert_eq!(seen, [0, 1, 2].map(|n| (seconds(1800) * n, FIRST + n)));
    }
}

#[test]
fn a_change_waits_for_min_ls_interval() {
    let mut bench = Bench::with(V2, PointToPoint, &[1, 2], |_| {});
    bench.join(Peer::new(V2, HIGH));
    bench.wait(seconds(1));
    bench.join(Peer::on(V2, 2, LOW));
    bench.wait(seconds(20));
    let times: Vec<_> = bench.originated(1, 1).iter().map(|&(at, _)| at - Time::ZERO).collect();
    assert_eq!(times, [0, 5].map(seconds));
}

#[test]
fn after_a_restart_an_old_lsa_is_superseded_if_wanted_else_flushed_and_then_refreshed() {
    for version in Version::ALL {
        let wanted = Lsa::router(version, 5, 0, &[3]).numbered(FIRST + 70).aged(3000);
        let unwanted =
            Lsa::domain_information(version, 5, &packets::pced(US, 7)).numbered(FIRST + 9);
        let mut bench = Bench::new(version, PointToPoint);
        bench
            .join(Peer::new(version, HIGH).with(|p| p.database.extend([wanted, unwanted.clone()])));
        assert_eq!(bench.latest(1, router_type(version)).sequence(), FIRST + 71);
        assert_eq!(bench.latest(1, unwanted.kind()), unwanted.aged(3600));

        bench.wait(seconds(1801));
        assert_eq!(bench.latest(1, router_type(version)).sequence(), FIRST + 72);
        assert_eq!(bench.changes(), []);
    }
}

#[test]
fn an_old_lsa_is_superseded_even_when_it_comes_to_say_what_is_wanted() {
    let mut bench = joined(V2, |s| s.hostname = Some("a".to_owned()));
    let ours = bench.stored(&Lsa::information(V2, 5, &[])).unwrap();
    bench.flood(HIGH, &[ours.clone().numbered(FIRST + 10)]);
    bench.flood(HIGH, &[ours.clone().numbered(FIRST + 20).aged(3000)]);
    for name in ["b", "a"] {
        bench.configure(|s| s.hostname = Some(name.to_owned()));
    }

    bench.wait(seconds(5));
    assert_eq!(bench.latest(1, 10), ours.numbered(FIRST + 21).aged(1));
}

#[test]
fn a_network_lsa_for_our_address_under_another_router_id_is_flushed() {
    let mut bench = joined(V2, |_| {});
    let stale = Lsa::new(V2, 2, 0x0A00_0105, 44, &words(&[0xFFFF_FF00, 44, 9]));
    bench.flood(HIGH, from_ref(&stale));
    assert_eq!(bench.last(UPDATE, 1).lsas(), [stale.aged(3600)]);
}

#[test]
fn at_the_last_sequence_number_an_lsa_is_flushed_and_starts_over_once_that_is_acknowledged() {
    for version in Version::ALL {
        let mut bench = joined(version, |_| {});
        let last = bench.latest(1, router_type(version)).numbered(0x7FFF_FFFF);
        bench.rest();
        bench.peer(HIGH).acknowledges = false;
        bench.flood(HIGH, from_ref(&last));
        bench.wait(seconds(20));
        let (flush, kind) = (last.clone().aged(3600), last.kind());
        assert!(bench.originated(1, kind).iter().all(|(_, lsa)| *lsa == flush));
        bench.send(HIGH, ACK, &Peer::ack(&[flush]));
        assert_eq!(bench.latest(1, kind), last.clone().numbered(FIRST));

        // A straggler's copy of the flush wipes that out, and is given time to die away.
        bench.sent.clear();
        bench.flood(HIGH, &[last.clone().aged(3600)]);
        bench.wait(seconds(15));
        assert_eq!(bench.originated(1, kind), [(bench.now, last.numbered(FIRST))]);
    }
}

#[test]
fn leaving_flushes_every_lsa_and_then_says_goodbye() {
    for version in Version::ALL {
        let mut bench =
            joined(version, |s| s.announcement = Some(announcement(US, 7, Flooding::Area)));
        bench.sent.clear();
        bench.agent.leave(bench.now);
        bench.settle();
        assert!(bench.agent.has_left());

        let flushed = bench.last(UPDATE, 1).lsas();
        assert!(
            flushed.len() == pick(version, 2, 4) && flushed.iter().all(|lsa| lsa.age() == 3600)
        );

        bench.wait(seconds(100));
        let goodbye = bench.sent.last().unwrap();
        assert_eq!((goodbye.kind(), goodbye.body().len()), (HELLO, 20), "it lists no neighbour");
    }
}

#[test]
fn a_withdrawal_within_min_ls_arrival_is_resent_until_acknowledged_at_shutdown_too() {
    for is_shutdown in [false, true] {
        let mut bench = joined(V2, |s| s.announce_interval = millis(100));
        bench.configure(|s| s.announcement = Some(announcement(US, 7, Flooding::Domain)));

        // A router discards what comes within a second, and does not acknowledge it.
        bench.peer(HIGH).acknowledges = false;
        match is_shutdown {
            true => bench.agent.leave(bench.now),
            false => bench.configure(|s| s.announcement = None),
        }

        bench.settle();
        bench.wait(seconds(1));
        assert!(!bench.agent.has_left());

        bench.peer(HIGH).acknowledges = true;
        bench.sent.clear();
        bench.wait(if is_shutdown { millis(400) } else { seconds(20) });
        let resent: Vec<_> = bench.originated(1, 11).iter().map(|(_, lsa)| lsa.age()).collect();
        assert_eq!((resent, bench.agent.has_left()), (vec![3600], is_shutdown));
    }
}

#[test]
fn leaving_ends_after_three_seconds_without_an_acknowledgment() {
    let mut bench = joined(V3, |_| {});
    bench.peer(HIGH).acknowledges = false;
    bench.agent.leave(bench.now);
    bench.settle();
    bench.wait(seconds(3));
    assert!(bench.agent.has_left());
}
