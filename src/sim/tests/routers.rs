//! Routers as they are set up in real networks: other network types, fast Hellos, addresses that
//! change, other address families, and features that a whole area must agree on.

use super::support::packets::{FIRST, pced};
use super::support::*;

const AF_BIT: u32 = 0x100;

/// An agent that is told only its interface, as by `pced run -i`.
fn unconfigured(version: Version) -> Bench {
    Bench::with(version, Broadcast, &[1], |s| {
        s.interfaces[0] = crate::sim::interface(version, 1, US);
    })
}

/// A router that is a PCE too.
fn router(version: Version) -> Peer {
    Peer::new(version, HIGH).with(|peer| {
        peer.priority = 1;
        peer.database.push(Lsa::information(version, HIGH.into(), &pced(HIGH, 7)));
    })
}

#[test]
fn a_point_to_point_router_is_recognized_by_its_first_database_description() {
    for version in Version::ALL {
        let mut bench = unconfigured(version);
        bench.join(router(version));
        assert_eq!((bench.row().network, bench.agent.usable()), (PointToPoint, vec![HIGH]));

        bench.wait(seconds(60));
        assert_eq!(bench.originated(1, pick(version, 1, 0x2001)).len(), 1);
        assert_eq!((bench.problems(), bench.agent.count("adjacencies_lost")), (vec![], 0));
    }
}

#[test]
fn a_point_to_multipoint_router_is_recognized_by_its_next_hello() {
    for version in Version::ALL {
        let mut bench = unconfigured(version);
        bench.join(router(version).with(|peer| peer.describes_by_unicast = true));
        bench.wait(seconds(10));
        assert_eq!((bench.row().network, bench.agent.usable()), (PointToMultipoint, vec![HIGH]));
    }
}

#[test]
fn a_router_that_names_its_dr_only_after_the_exchange_has_begun_is_on_a_broadcast_network() {
    let mut bench = unconfigured(V2);
    bench.join(router(V2).with(|peer| peer.describes_by_unicast = true));
    bench.peer(HIGH).elected = [HIGH, 0];
    bench.wait(seconds(60));
    assert_eq!((bench.row().network, bench.agent.states()), (Broadcast, vec![Full]));
}

#[test]
fn the_network_type_follows_a_router_that_is_changed_to_broadcast() {
    let mut bench = unconfigured(V2);
    bench.join(router(V2));
    bench.peer(HIGH).elected = [HIGH, 0];
    bench.wait(seconds(10));
    let row = bench.row();
    assert_eq!((row.network, row.designated_router), (Broadcast, Some(RouterId(HIGH.into()))));
}

#[test]
fn an_unnumbered_router_is_recognized_by_its_first_hello() {
    let mut bench = unconfigured(V2);
    bench.join(router(V2).with(|p| (p.mask, p.address) = (0, "192.0.2.9".parse().unwrap())));
    assert_eq!((bench.row().network, bench.agent.usable()), (PointToPoint, vec![HIGH]));
}

#[test]
fn fast_hellos_are_taken_from_the_router_or_configured() {
    for (version, multiplier, hellos_a_second) in [(V2, None, 4), (V3, None, 4), (V2, Some(5), 5)] {
        let mut bench = unconfigured(version);
        bench.configure(|s| s.interfaces[0].hello_multiplier = multiplier);
        bench.join(router(version).with(|p| (p.hello_interval, p.dead_interval) = (0, 1)));
        bench.rest();

        bench.wait(seconds(10));
        assert_eq!((bench.agent.usable(), bench.problems()), (vec![HIGH], vec![]));
        assert_eq!(bench.packets(HELLO, 1).len(), 10 * hellos_a_second);
        let row = bench.row();
        assert_eq!((row.hello_interval, row.dead_interval), (0, 1));

        bench.peer(HIGH).is_alive = false;
        bench.wait(seconds(1));
        assert_eq!(bench.agent.states(), []);
    }
}

#[test]
fn timers_that_cannot_be_copied_come_with_advice_that_can_be_followed() {
    for (timers, advice) in
        [((0, 1), "set hello-multiplier = 4"), ((5, 3), "change them on the router")]
    {
        let mut bench = Bench::new(V2, PointToPoint);
        bench.join(router(V2).with(|p| (p.hello_interval, p.dead_interval) = timers));
        assert!(bench.problems()[0].contains(advice), "{:?}", bench.problems());
    }
}

/// Full with `HIGH`, the Designated Router of a LAN.
fn on_a_lan(version: Version) -> Bench {
    let mut bench = Bench::new(version, Broadcast);
    bench.join(router(version).with(|peer| peer.elected = [HIGH, 0]));
    bench.rest();
    bench
}

#[test]
fn an_ospfv3_neighbor_keeps_its_adjacency_at_a_new_link_local_address() {
    for says_hello_first in [false, true] {
        let mut bench = on_a_lan(V3);
        bench.peer(HIGH).address = address(V3, 1, 99);
        if says_hello_first {
            bench.hello(HIGH);
        }

        let withdrawal = Lsa::information(V3, HIGH.into(), &[]).numbered(FIRST + 1);
        bench.flood(HIGH, std::slice::from_ref(&withdrawal));
        assert!(bench.holds(&withdrawal));
        bench.wait(seconds(60));
        assert_eq!(bench.agent.neighbor_rows(bench.now)[0].address, address(V3, 1, 99));
        assert_eq!((bench.problems(), bench.agent.count("adjacencies_lost")), (vec![], 0));
    }
}

#[test]
fn a_renumbered_ospfv2_neighbor_is_followed_once_it_misses_a_hello_at_the_old_address() {
    let mut bench = on_a_lan(V2);
    bench.peer(HIGH).address = address(V2, 1, 99);
    bench.peer(HIGH).elected = [99, 0];

    bench.wait(seconds(20));
    assert_eq!(bench.agent.neighbor_rows(bench.now)[0].address, address(V2, 1, 99));
    assert_eq!((bench.agent.states(), bench.problems()), (vec![Full], vec![]));
}

#[test]
fn a_routers_second_address_on_a_point_to_point_link_does_not_disturb_the_adjacency() {
    for (version, second) in
        [(V2, address(V2, 6, HIGH)), (V2, address(V2, 1, 99)), (V3, address(V3, 1, 99))]
    {
        for second_hears_us in [false, true] {
            let mut bench = Bench::new(version, PointToPoint);
            bench.join(Peer::new(version, HIGH));
            let first = bench.peer(HIGH).address;
            let hears = bench.peer(HIGH).hears.clone();

            for _ in 0..5 {
                bench.peer(HIGH).address = second;
                bench.peer(HIGH).hears.retain(|_| second_hears_us);
                bench.hello(HIGH);
                bench.peer(HIGH).address = first;
                bench.peer(HIGH).hears.clone_from(&hears);
                bench.wait(seconds(10));
            }

            assert_eq!(bench.agent.neighbor_rows(bench.now)[0].address, first);
            assert_eq!(bench.agent.count("adjacencies_lost"), 0, "{second}");
            assert!(bench.problems()[0].contains(&second.to_string()), "{:?}", bench.problems());
        }
    }
}

#[test]
fn a_point_to_point_neighbor_is_followed_into_our_subnet_and_within_it() {
    let mut bench = Bench::new(V2, PointToPoint);
    bench.join(Peer::new(V2, HIGH).with(|peer| peer.address = address(V2, 6, HIGH)));

    for next in [address(V2, 1, HIGH), address(V2, 1, 99)] {
        bench.peer(HIGH).address = next;
        bench.hello(HIGH);
        assert_eq!(bench.agent.neighbor_rows(bench.now)[0].address, next);
    }
    assert_eq!((bench.agent.states(), bench.problems()), (vec![Full], vec![]));
}

#[test]
fn a_second_router_with_a_neighbors_id_does_not_keep_its_place() {
    let mut bench = on_a_lan(V3);
    let original = bench.peer(HIGH).address;
    for _ in 0..5 {
        bench.peer(HIGH).address = address(V3, 1, 99);
        bench.hello(HIGH);
        bench.peer(HIGH).address = original;
        bench.wait(seconds(10));
    }

    assert_eq!(bench.agent.neighbor_rows(bench.now)[0].address, original);
    assert!(bench.problems()[0].ends_with("and from fe80::1:63 too"), "{:?}", bench.problems());
    assert_eq!(bench.agent.count("adjacencies_lost"), 0);
}

fn in_instance_64() -> Bench {
    let local_addresses = ["192.0.2.5", "2001:db8::5"].map(|text| text.parse().unwrap()).to_vec();
    Bench::with(V3, PointToPoint, &[1], |s| {
        s.interfaces[0].instance = 64;
        s.announcement =
            Some(Announcement { local_addresses, ..announcement(US, 7, Flooding::Area) });
    })
}

#[test]
fn instance_64_advertises_ipv4_addresses_as_rfc_5838_encodes_them() {
    let mut bench = in_instance_64();
    bench.join(router(V3).with(|p| (p.instance, p.area_options) = (64, 0x02 | AF_BIT)));

    assert_eq!(packets::word(bench.last(HELLO, 1).body(), 4), 0x112, "the AF, R and E bits");
    let link = bench.stored(&Lsa::new(V3, 8, 1, 5, &[])).unwrap();
    assert_eq!(link.body(), words(&[0x132, 0x0A00_0105, 0, 0, 0, 1, 24 << 24, 0x0A00_0100]));
    let prefixes = [0x0002_2001, 0, 5, 0x1800_FFFF, 0x0A00_0100, 0x2002_0000, 0xC000_0205];
    assert_eq!(bench.latest(1, 0x2009).body(), words(&prefixes));
}

#[test]
fn instance_64_stays_ipv6_with_a_router_that_lacks_the_af_bit() {
    let mut bench = in_instance_64();
    bench.join(router(V3).with(|peer| peer.instance = 64));

    assert_eq!(packets::word(bench.last(HELLO, 1).body(), 4), 0x13, "the R, E and V6 bits");
    assert_eq!(bench.latest(1, 0x2009).body()[12..20], words(&[0x8002_0000, 0x2001_0DB8]));
}

#[test]
fn the_lsas_of_two_address_families_are_never_mixed() {
    let mut bench = Bench::with(V3, PointToPoint, &[1, 2], |s| s.interfaces[1].instance = 64);
    bench.join(router(V3));
    bench.join(Peer::on(V3, 2, LOW).with(|p| (p.instance, p.area_options) = (64, 0x02 | AF_BIT)));

    assert_eq!(bench.agent.states(), [Full]);
    assert!(bench.problems()[0].starts_with("address family ipv6-unicast here, ipv4-unicast from"));
}

#[test]
fn a_neighbor_with_only_extended_lsas_is_sent_ours_as_rfc_8362_encodes_them() {
    let extended = Lsa::new(V3, 0xA021, 0, 9, &words(&[0x13, 0x0001_0010, 0x0100_000A, 1, 1, 5]));
    let mut bench = Bench::new(V3, PointToPoint);
    bench.join(Peer::new(V3, HIGH).with(|peer| peer.database = vec![extended]));

    assert_eq!(bench.latest(1, 0xA021).body(), words(&[0x33, 0x0001_0010, 0x0100_FFFF, 1, 1, 9]));
    let prefix = [0x0006_0010, 0xFFFF, 64 << 24, 0x2001_0DB8, 1 << 16];
    assert_eq!(bench.latest(1, 0xA029).body(), words(&[&[0xA021, 0, 5], &prefix[..]].concat()));

    let link_local = [0x33, 0x0007_0010, 0xFE80_0000, 0, 0, 0x0001_0005];
    assert_eq!(bench.latest(1, 0x8028).body()[..24], words(&link_local));

    // A router that has both kinds reads ours.
    bench.flood(HIGH, &[Lsa::router(V3, 9, 0, &[5])]);
    bench.wait(seconds(5));
    assert_eq!(bench.latest(1, 0xA021).age(), 3600);
}

#[test]
fn every_ospfv2_lsa_has_the_dc_bit_and_no_hello_has() {
    let mut bench = Bench::with(V2, Broadcast, &[1], |s| {
        s.interfaces[0].priority = 1;
        s.announcement = Some(announcement(US, 7, Flooding::Domain));
    });
    bench.join(Peer::new(V2, HIGH));
    bench.wait(seconds(60));

    let own = bench.agent.lsas(V2, bench.now).into_iter().filter(|(_, lsa)| lsa.key()[2] == 5);
    let mut options: Vec<_> = own.map(|(_, lsa)| (lsa.kind(), lsa.bytes[2])).collect();
    options.sort_unstable();
    assert_eq!(options, [(1, 0x22), (2, 0x22), (10, 0x22), (11, 0x22)]);
    assert_eq!(bench.last(HELLO, 1).body()[6], 0x02);
}

#[test]
fn the_host_router_capability_is_in_area_scope_whatever_else_is_announced() {
    for announcement in [None, Some(announcement(US, 7, Flooding::Domain))] {
        let mut bench = Bench::with(V2, PointToPoint, &[1], |s| s.announcement = announcement);
        bench.join(Peer::new(V2, HIGH));

        let information = bench.stored(&Lsa::information(V2, 5, &[])).unwrap();
        assert_eq!(packets::word(information.body(), 4) & 0x0100_0000, 0x0100_0000);
    }
}

#[test]
fn the_first_announcement_waits_only_for_min_ls_arrival_after_the_health_check() {
    for (healthy_after, sent_after) in [(0, 1100), (500, 1100), (3000, 3000)] {
        let healthy = announcement(US, 7, Flooding::Area);
        let mut bench = Bench::with(V2, PointToPoint, &[1], |s| {
            s.announcement = Some(Announcement { pced: None, ..healthy.clone() });
        });
        bench.join(Peer::new(V2, HIGH));
        bench.wait(millis(healthy_after));
        bench.configure(|s| s.announcement = Some(healthy));

        bench.wait(seconds(10));
        let (at, lsa) = bench.originated(1, 10).pop().unwrap();
        assert!(lsa.body().ends_with(&pced(US, 7)));
        assert_eq!(at, Time::ZERO + millis(sent_after));
    }
}
