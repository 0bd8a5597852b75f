//! Flooding, acknowledging and ageing the LSAs of others (RFC 2328 §13, §14).

use std::slice::from_ref;

use super::support::packets::FIRST;
use super::support::*;

#[test]
fn an_lsa_is_passed_on_a_second_older_acknowledged_and_resent_until_acknowledged() {
    for version in Version::ALL {
        let mut bench = Bench::between(version);
        let (lsa, start) = (Lsa::external(version, 1, 77), bench.now);
        bench.peer(LOW).acknowledges = false;
        bench.flood(HIGH, from_ref(&lsa));
        assert_eq!(bench.last(UPDATE, 2).lsas(), [lsa.clone().aged(2)]);

        bench.send(LOW, ACK, &Peer::ack(&[lsa.clone().numbered(FIRST + 1)]));
        bench.wait(seconds(11));
        bench.send(LOW, ACK, &Peer::ack(from_ref(&lsa)));
        bench.wait(seconds(20));

        let times: Vec<_> =
            bench.mentions(UPDATE, 2, &lsa).iter().map(|&(at, _)| at - start).collect();
        assert_eq!(times, [0, 5, 10].map(seconds));
        assert_eq!(
            (bench.mentions(ACK, 1, &lsa).len(), bench.mentions(UPDATE, 1, &lsa).len()),
            (1, 0)
        );
    }
}

#[test]
fn a_duplicate_is_an_implied_acknowledgment_or_gets_a_direct_one() {
    let mut bench = Bench::between(V2);
    let lsa = Lsa::external(V2, 1, 77);
    bench.peer(LOW).acknowledges = false;
    bench.flood(HIGH, from_ref(&lsa));
    bench.flood(LOW, from_ref(&lsa));
    bench.wait(seconds(20));
    assert_eq!((bench.mentions(UPDATE, 2, &lsa).len(), bench.mentions(ACK, 2, &lsa).len()), (1, 0));

    bench.flood(LOW, from_ref(&lsa));
    assert_eq!(bench.mentions(ACK, 2, &lsa).len(), 1);
}

#[test]
fn an_older_instance_is_answered_with_ours_once_a_second() {
    let mut bench = Bench::between(V3);
    let old = Lsa::external(V3, 1, 77);
    let new = old.clone().numbered(FIRST + 1);
    bench.flood(HIGH, from_ref(&new));
    (0..3).for_each(|_| bench.flood(HIGH, from_ref(&old)));
    bench.wait(seconds(20));
    assert_eq!((bench.mentions(UPDATE, 1, &new).len(), bench.mentions(ACK, 1, &old).len()), (1, 0));
}

#[test]
fn of_the_instances_within_min_ls_arrival_the_last_is_taken_when_it_has_passed() {
    let mut bench = Bench::between(V2);
    let instances = [0, 1, 2].map(|n| Lsa::external(V2, 1, 77).numbered(FIRST + n));
    instances.iter().for_each(|lsa| bench.flood(HIGH, from_ref(lsa)));
    bench.wait(millis(999));
    assert!(bench.holds(&instances[0]));
    bench.wait(seconds(1));
    assert_eq!(instances.map(|lsa| bench.mentions(UPDATE, 2, &lsa).len()), [1, 0, 1]);
}

#[test]
fn unknown_types_are_flooded_as_far_as_their_scope_says() {
    // Whether it is stored, and whether it leaves its link.
    for (version, kind, expected) in [
        (V2, 9, (true, false)),
        (V2, 10, (true, true)),
        (V2, 11, (true, true)),
        (V2, 6, (false, false)),
        (V3, 0x8123, (true, false)),
        (V3, 0x2123, (true, false)),
        (V3, 0xA123, (true, true)),
        (V3, 0xC123, (true, true)),
        (V3, 0xE123, (false, false)),
    ] {
        let mut bench = Bench::between(version);
        let lsa = Lsa::new(version, kind, 200 << 24, 77, b"anything");
        bench.flood(HIGH, from_ref(&lsa));
        let passed_on = bench.packets(UPDATE, 2).iter().any(|p| p.lsas() == [lsa.clone().aged(2)]);
        assert_eq!((bench.holds(&lsa), passed_on), expected, "{kind:#x}");
    }
}

#[test]
fn an_lsa_that_is_not_refreshed_is_flooded_at_max_age_and_removed_once_acknowledged() {
    let mut bench = Bench::between(V2);
    let lsa = Lsa::external(V2, 1, 77).aged(3500);
    bench.flood(HIGH, from_ref(&lsa));
    bench.peer(LOW).acknowledges = false;
    bench.wait(seconds(99));
    assert_eq!(bench.stored(&lsa).unwrap().age(), 3599);

    bench.wait(seconds(20));
    assert_eq!(bench.last(UPDATE, 1).lsas(), [lsa.clone().aged(3600)]);
    assert!(bench.holds(&lsa));

    bench.send(LOW, ACK, &Peer::ack(&[lsa.clone().aged(3600)]));
    assert_eq!(bench.stored(&lsa), None);
}

#[test]
fn the_flush_of_an_unknown_lsa_is_acknowledged_and_goes_no_further() {
    let mut bench = Bench::between(V3);
    let lsa = Lsa::external(V3, 1, 77).aged(3600);
    bench.flood(HIGH, from_ref(&lsa));
    assert_eq!((bench.mentions(ACK, 1, &lsa).len(), bench.mentions(UPDATE, 2, &lsa).len()), (1, 0));
}

#[test]
fn the_do_not_age_bit_is_not_taken_for_max_age() {
    let mut bench = Bench::between(V2);
    let lsa = Lsa::external(V2, 1, 77).aged(0x8005);
    bench.flood(HIGH, from_ref(&lsa));
    assert_eq!(bench.last(UPDATE, 2).lsas(), [lsa.clone().aged(0x8006)]);
    bench.wait(seconds(4000));
    assert_eq!(bench.stored(&lsa), Some(lsa));
}

#[test]
fn a_fletcher_byte_of_zero_passes_where_we_would_write_255() {
    let mut bench = Bench::between(V2);
    for at in [16, 17] {
        let mut lsa =
            (0..).map(|id| Lsa::external(V2, id, 77)).find(|l| l.bytes[at] == 255).unwrap();
        lsa.bytes[at] = 0;
        bench.flood(HIGH, from_ref(&lsa));
        assert_eq!(bench.last(UPDATE, 2).lsas(), [lsa.aged(2)]);
    }
}

#[test]
fn an_update_larger_than_the_mtu_is_read_whole() {
    let mut bench = Bench::between(V3);
    let mut lsas: Vec<_> = (0..500).map(|id| Lsa::external(V3, id, 77)).collect();
    lsas.push(Lsa::new(V3, 0xA123, 1, 77, &[7; 40_000]));
    bench.flood(HIGH, &lsas);
    let passed_on = bench.packets(UPDATE, 2);
    assert_eq!(passed_on.iter().flat_map(Sent::lsas).count(), 501);
    assert!(passed_on.iter().all(|sent| sent.bytes.len() <= 1460 || sent.lsas().len() == 1));
}

#[test]
fn a_damaged_packet_is_dropped_counted_and_named_and_the_adjacency_stays() {
    type Damage = fn(&mut Vec<u8>);
    let cases: [(Damage, _, _); 5] = [
        (|packet| packet[0] = 9, "dropped_malformed_packet", "version"),
        (|packet| packet[1] = 9, "dropped_malformed_packet", "packet type"),
        (|packet| packet.truncate(30), "dropped_malformed_packet", "packet length"),
        (|packet| packet.clear(), "dropped_malformed_packet", "version"),
        (|packet| packet[40] ^= 1, "dropped_bad_checksum", "wrong checksum in a ls-update"),
    ];

    for version in Version::ALL {
        for (damage, counter, name) in cases {
            let mut bench = Bench::between(version);
            let lsa = Lsa::external(version, 1, 77);
            let mut datagram = bench.datagram(HIGH, UPDATE, &Peer::update(from_ref(&lsa)));
            damage(&mut datagram.payload);
            bench.deliver(&datagram);
            assert_eq!((bench.agent.count(counter), bench.stored(&lsa)), (1, None));
            assert!(bench.log()[0].contains(name), "{:?}", bench.log());
            assert_eq!(bench.agent.states(), [Full, Full]);
        }
    }
}

#[test]
fn a_packet_for_another_address_of_this_host_is_dropped() {
    let mut bench = Bench::between(V2);
    let lsa = Lsa::external(V2, 1, 77);
    let mut datagram = bench.datagram(HIGH, UPDATE, &Peer::update(from_ref(&lsa)));
    datagram.destination = "192.0.2.1".parse().unwrap();
    bench.deliver(&datagram);
    assert_eq!((bench.agent.count("dropped_wrong_address"), bench.stored(&lsa)), (1, None));
}

#[test]
fn an_lsa_with_a_wrong_checksum_is_dropped_alone_and_unacknowledged() {
    let mut bench = Bench::between(V2);
    let mut lsas = [1, 2].map(|id| Lsa::external(V2, id, 77));
    lsas[0].bytes[25] ^= 1;
    bench.flood(HIGH, &lsas);
    bench.wait(seconds(1));
    let fate = |lsa: Lsa| (bench.holds(&lsa), bench.mentions(ACK, 1, &lsa).len());
    assert_eq!(lsas.map(fate), [(false, 0), (true, 1)]);
    assert_eq!(bench.agent.count("dropped_lsa_bad_checksum"), 1);
}

#[test]
fn stub_areas_and_nssas_state_their_type_and_carry_only_what_it_allows() {
    for version in Version::ALL {
        for (area_type, bits) in [(AreaType::Stub, 0), (AreaType::Nssa, 8)] {
            let mut bench = Bench::with(version, PointToPoint, &[1, 2], |s| {
                s.interfaces[1].area = Some(AreaId(1));
                s.area_types.insert(AreaId(1), area_type);
            });
            let [before, after, stray] = [1, 2, 3].map(|id| Lsa::external(version, id, 77));
            let nssa = Lsa::new(version, pick(version, 7, 0x2007), 1, 77, &[0; 16]);
            bench.join(Peer::new(version, HIGH).with(|p| p.database.push(before)));
            bench.join(Peer::on(version, 2, LOW).with(|p| (p.area, p.area_options) = (1, bits)));
            bench.flood(HIGH, &[after]);
            bench.flood(LOW, &[stray.clone(), nssa.clone()]);
            bench.wait(seconds(10));
            assert_eq!(bench.agent.states(), [Full, Full]);
            assert_eq!(u32::from(bench.last(HELLO, 2).body()[pick(version, 6, 7)] & 0x0A), bits);
            assert_eq!((bench.holds(&stray), bench.holds(&nssa)), (false, bits == 8));

            let routers = |link| {
                let lsas = bench.sent.iter().filter(|p| p.link == link && p.kind() != ACK);
                let mut routers: Vec<_> = lsas.flat_map(Sent::lsas).map(|l| l.key()[2]).collect();
                routers.retain(|&router| router != u32::from(US));
                routers
            };
            assert_eq!((routers(1), routers(2)), (vec![], vec![]), "an LSA left its area");
        }
    }
}

#[test]
fn a_dozen_speakers_on_bad_links_agree_after_three_hours() {
    for version in Version::ALL {
        let mut net = Network::new(3);
        net.medium = lossy(3);

        // A ring of point-to-point links, with a LAN across it.
        for number in 1..=12 {
            let mut settings = host(version, PointToPoint, number, &[number, number % 12 + 1]);
            let ospf = &mut settings.ospf[version.index()];
            let lan =
                InterfaceSettings { priority: 1, ..interface(version, Broadcast, 20, number) };
            ospf.interfaces.extend((number % 3 == 0).then_some(lan));
            ospf.announcement = (number % 2 == 0).then(|| announcement(number, 0, Flooding::Area));
            net.add(settings);
        }

        for round in 1..=6 {
            let change = Some(announcement(2, round, Flooding::Area));
            net.reload(1, |settings| settings.ospf[version.index()].announcement = change);
            net.wait(seconds(if round == 6 { 2000 } else { 1800 }));
        }

        let in_area = |id| net.summary(id, version, |scope| matches!(scope, LsaScope::Area(_)));
        for id in 0..12 {
            assert_eq!(in_area(id), in_area(0));
            assert_eq!(net.agent(id).usable(), [2, 4, 6, 8, 10, 12]);
            assert_eq!(preference(net.agent(id).tracker().pces().next().unwrap()), 6);
            assert!(net.agent(id).count("retransmitted_lsas") > 0);
        }
    }
}
