//! Hellos, the election and the database exchange (RFC 2328 §9, §10).

use super::support::*;

fn externals(version: Version, count: u32) -> Vec<Lsa> {
    (0..count).map(|id| Lsa::external(version, id, 77)).collect()
}

#[test]
fn a_hello_has_the_bytes_of_the_rfc() {
    for version in Version::ALL {
        let mut bench = Bench::new(version, Broadcast);
        let peer = Peer::new(version, HIGH).with(|p| (p.priority, p.elected) = (1, [HIGH, 0]));
        bench.join(peer);
        bench.wait(seconds(1));
        let hello = bench.last(HELLO, 1);
        let v2 = [0xFFFF_FF00, 0x000A_0200, 40, 0x0A00_0109, 0, 9];
        let body = words(&pick(version, v2, [1, 0x13, 0x000A_0028, 9, 0, 9]));
        let group: IpAddr = pick(version, "224.0.0.5", "ff02::5").parse().unwrap();
        assert_eq!(hello.destination, group);
        assert_eq!(hello.bytes, Peer::new(version, US).packet(HELLO, &body, group));
    }
}

#[test]
fn a_neighbor_is_dropped_after_the_dead_interval_and_not_before() {
    let mut bench = Bench::new(V2, PointToPoint);
    bench.join(Peer::new(V2, HIGH));
    bench.peer(HIGH).is_alive = false;
    bench.wait(millis(39_999));
    assert_eq!(bench.agent.states(), [Full]);
    bench.wait(millis(1));
    assert_eq!(bench.agent.states(), []);
}

#[test]
fn a_hello_that_does_not_list_us_ends_the_adjacency_at_once() {
    let mut bench = Bench::between(V3);
    bench.peer(HIGH).hears.clear();
    bench.hello(HIGH);
    assert_eq!(bench.agent.states(), [Full, Init]);
}

#[test]
fn databases_of_many_packets_are_exchanged_as_master_and_as_slave() {
    for (version, router) in [(V2, LOW), (V2, HIGH), (V3, LOW), (V3, HIGH)] {
        let all = externals(version, 400);
        let mut bench = Bench::with(version, PointToPoint, &[1, 2], |_| {});
        bench.join(Peer::on(version, 2, 7).with(|p| p.database = all[..250].to_vec()));
        bench.join(Peer::new(version, router).with(|p| p.database = all[200..].to_vec()));
        assert_eq!(bench.agent.states(), [Full, Full]);
        assert!(all.iter().all(|lsa| bench.holds(lsa)));
        assert!(all[..250].iter().all(|lsa| bench.mentions(DESCRIPTION, 1, lsa).len() == 1));

        let requested: Vec<_> =
            bench.packets(REQUEST, 1).iter().flat_map(Sent::requested).collect();
        assert_eq!(requested, all[250..].iter().map(Lsa::key).collect::<Vec<_>>());

        let (flags, _) = bench.last(DESCRIPTION, 1).description();
        assert_eq!(flags, u8::from(router == LOW), "only the master sets MS");
        assert!(bench.sent.iter().all(|sent| sent.bytes.len() + pick(version, 20, 40) <= 1500));
    }
}

#[test]
fn a_slave_repeats_its_answer_only_when_the_master_repeats() {
    let mut bench = Bench::new(V2, PointToPoint);
    bench.join(Peer::new(V2, HIGH).with(|p| p.exchanges = false));
    bench.describe(HIGH, 7, 4711, &[]);
    let answer = bench.last(DESCRIPTION, 1);
    assert_eq!(
        answer.body()[..8],
        words(&[0x05DC_4200, 4711]),
        "MTU 1500, the O and E bits, no flags"
    );

    bench.rest();
    bench.describe(HIGH, 7, 4711, &[]);
    bench.wait(seconds(20));
    let repeats: Vec<_> =
        bench.packets(DESCRIPTION, 1).into_iter().map(|sent| sent.bytes).collect();
    assert_eq!(repeats, [answer.bytes]);
}

#[test]
fn a_packet_out_of_sequence_restarts_the_exchange_with_one_packet() {
    let (old, new) = (31, 1 << 30);
    for (router, flags, sequence, answer) in [
        (HIGH, 1, new, 7),
        (HIGH, 7, new, 0),
        (HIGH, 7, old, 7),
        (LOW, 0, new, 7),
        (LOW, 7, new, 7),
    ] {
        let mut bench = Bench::new(V2, PointToPoint);
        bench.join(Peer::new(V2, router));
        bench.rest();
        bench.peer(router).exchanges = false;
        bench.describe(router, flags, sequence, &[]);
        let sent: Vec<_> =
            bench.packets(DESCRIPTION, 1).iter().map(|p| p.description().0).collect();
        assert_eq!(sent, [answer]);
        assert_eq!(bench.agent.count("adjacencies_lost"), 1);
    }
}

#[test]
fn a_slave_drawn_into_an_exchange_by_a_stale_packet_starts_over() {
    let mut bench = Bench::between(V2);
    bench.peer(HIGH).exchanges = false;
    bench.describe(HIGH, 7, 1 << 30, &[]);
    bench.peer(HIGH).exchanges = true;
    bench.wait(seconds(39));
    assert_eq!(bench.agent.states(), [Full, NeighborState::Exchange]);
    bench.wait(seconds(1));
    assert_eq!(bench.agent.states(), [Full, Full]);
}

#[test]
fn a_request_is_answered_unless_the_lsa_is_unknown_which_restarts_the_exchange() {
    let mut bench = Bench::between(V3);
    let known = bench.peer(LOW).database[0].clone();
    bench.send(HIGH, REQUEST, &words(&known.key()));
    assert_eq!(bench.mentions(UPDATE, 1, &known).len(), 1);
    bench.peer(HIGH).exchanges = false;
    bench.send(HIGH, REQUEST, &words(&[0x2001, 0, 99]));
    assert_eq!(bench.agent.states(), [Full, ExStart]);
}

#[test]
fn a_type_that_the_area_forbids_is_skipped_in_a_description() {
    let mut bench = Bench::new(V2, PointToPoint);
    let nssa = Lsa::new(V2, 7, 1, 77, &[0; 16]);
    bench.join(Peer::new(V2, HIGH).with(|p| p.database.push(nssa.clone())));
    assert_eq!(bench.agent.states(), [Full]);
    assert_eq!((bench.stored(&nssa), bench.agent.count("dropped_lsa_unwanted_type")), (None, 1));
}

#[test]
fn a_host_of_priority_zero_is_adjacent_to_the_dr_and_the_backup_only() {
    for version in Version::ALL {
        let mut bench = Bench::new(version, Broadcast);
        for router in [LOW, 7, HIGH] {
            bench.join(
                Peer::new(version, router).with(|p| (p.priority, p.elected) = (1, [LOW, HIGH])),
            );
        }
        assert_eq!(bench.row().state, InterfaceState::DrOther);
        assert_eq!(bench.agent.states(), [Full, TwoWay, Full]);

        let (_, destination) =
            bench.mentions(UPDATE, 1, &bench.latest(1, pick(version, 1, 0x2001)))[0];
        assert_eq!(destination, pick(version, "224.0.0.6", "ff02::6").parse::<IpAddr>().unwrap());
    }
}

#[test]
fn a_host_with_a_priority_waits_and_then_serves_as_dr() {
    for version in Version::ALL {
        let mut bench = Bench::with(version, Broadcast, &[1], |s| s.interfaces[0].priority = 1);
        bench.join(Peer::new(version, LOW));

        // A link-LSA with the DC bit and 2001:db8:7::/64.
        let body =
            words(&[0x33, 0xFE80_0000, 0, 0, 0x0001_0009, 1, 64 << 24, 0x2001_0DB8, 7 << 16]);
        let link_lsa = (version == V3).then(|| Lsa::new(V3, 8, 1, HIGH.into(), &body));
        bench.join(Peer::new(version, HIGH).with(|p| p.database.extend(link_lsa)));
        bench.wait(seconds(39));
        assert_eq!(
            (bench.row().state, bench.agent.states()),
            (InterfaceState::Waiting, vec![TwoWay; 2])
        );

        bench.wait(seconds(10));
        assert_eq!((bench.row().state, bench.agent.states()), (InterfaceState::Dr, vec![Full; 2]));
        let network = bench.latest(1, pick(version, 2, 0x2002));
        assert_eq!(network.key()[1], pick(version, 0x0A00_0105, 1));
        assert_eq!(network.body(), words(&[pick(version, 0xFFFF_FF00, 0x33), 2, 5, 9]));

        if version == V3 {
            let (_, prefixes) =
                bench.originated(1, 0x2009).into_iter().rfind(|(_, l)| l.key()[1] == 1).unwrap();
            let subnets = [1, 7].map(|subnet| [64 << 24, 0x2001_0DB8, subnet << 16]).concat();
            assert_eq!(prefixes.body(), words(&[&[0x0002_2002, 1, 5], &subnets[..]].concat()));
        }
    }
}

#[test]
fn the_backup_leaves_flooding_to_the_dr_and_succeeds_it() {
    let mut bench = Bench::with(V2, Broadcast, &[1], |s| s.interfaces[0].priority = 200);
    bench.join(Peer::new(V2, HIGH).with(|p| (p.priority, p.elected) = (1, [HIGH, 0])));
    bench.join(Peer::new(V2, LOW).with(|p| p.elected = [HIGH, US]));
    assert_eq!((bench.row().state, bench.agent.states()), (InterfaceState::Backup, vec![Full; 2]));

    let lsa = Lsa::external(V2, 1, LOW.into());
    bench.flood(LOW, std::slice::from_ref(&lsa));
    bench.wait(seconds(1));
    assert_eq!(bench.mentions(ACK, 1, &lsa), [], "§13.5: only the DR's copy is acknowledged");

    bench.flood(HIGH, std::slice::from_ref(&lsa));
    bench.wait(seconds(10));
    assert_eq!((bench.mentions(ACK, 1, &lsa).len(), bench.mentions(UPDATE, 1, &lsa).len()), (1, 0));

    bench.peer(HIGH).is_alive = false;
    bench.wait(seconds(40));
    assert_eq!(bench.row().state, InterfaceState::Dr);
    assert_eq!(bench.latest(1, 2).body(), words(&[0xFFFF_FF00, 2, 5]));
}

#[test]
fn links_without_multicast_use_none_and_acknowledge_what_they_pass_on() {
    for version in Version::ALL {
        for network in [NonBroadcast, PointToMultipoint] {
            let [low, high] = [LOW, HIGH].map(|host| address(version, 1, host));
            let mut bench = Bench::with(version, network, &[1], |s| {
                (s.interfaces[0].priority, s.interfaces[0].neighbors) = (1, vec![low, high]);
            });
            let greeted: Vec<_> = bench.packets(HELLO, 1).iter().map(|p| p.destination).collect();
            assert_eq!(greeted, [low, high]);

            bench.join(Peer::new(version, LOW));
            bench.join(Peer::new(version, HIGH));
            bench.wait(seconds(50));
            assert_eq!(bench.agent.states(), [Full, Full]);

            let (lsa, start) = (Lsa::external(version, 1, 77), bench.now);
            bench.flood(LOW, std::slice::from_ref(&lsa));
            bench.wait(seconds(1));
            assert_eq!(bench.mentions(UPDATE, 1, &lsa), [(start, high)]);
            assert!(bench.mentions(ACK, 1, &lsa).iter().any(|&(_, to)| to == low));
            assert!(bench.sent.iter().all(|sent| !sent.destination.is_multicast()));
        }
    }
}

#[test]
fn the_exchange_resumes_after_any_one_packet_type_was_lost_for_a_while() {
    for (version, kind) in Version::ALL.into_iter().flat_map(|v| (HELLO..=ACK).map(move |k| (v, k)))
    {
        let mut net = Network::new(1);
        net.medium =
            Box::new(move |_, _, _, sent| vec![millis(0); usize::from(sent.payload[1] != kind)]);
        for number in [1, 2] {
            let mut settings = host(version, PointToPoint, number, &[1]);
            settings.ospf[version.index()].announcement =
                Some(announcement(number, 7, Flooding::Area));
            net.add(settings);
        }
        net.wait(seconds(100));
        let is_done = |net: &Network, id| {
            let rows = net.agent(id).neighbor_rows(net.now);
            net.agent(id).usable() == [1, 2] && rows.iter().all(|row| row.retransmissions == 0)
        };
        assert!(kind == ACK || !is_done(&net, 0), "the loss of type {kind} did nothing");
        net.medium = Box::new(|_, _, _, _| vec![millis(0)]);
        assert!(
            net.run_until(seconds(20), |net| is_done(net, 0) && is_done(net, 1)),
            "type {kind}"
        );
    }
}

#[test]
fn an_mtu_in_which_no_entry_fits_still_makes_progress() {
    for version in Version::ALL {
        let mut bench = Bench::with(version, PointToPoint, &[1], |s| {
            s.interfaces[0].link.as_mut().unwrap().mtu = 40;
            s.hostname = Some("small".to_owned());
        });
        let lsas = externals(version, 5);
        bench.join(Peer::new(version, LOW).with(|p| (p.mtu, p.database) = (40, lsas.clone())));
        assert_eq!(bench.agent.states(), [Full]);
        assert!(lsas.iter().all(|lsa| bench.holds(lsa)));
        assert_eq!(bench.packets(REQUEST, 1).len(), 5);
    }
}

#[test]
fn a_neighbor_without_the_o_bit_gets_no_opaque_lsa_and_the_operator_is_told() {
    let mut bench = Bench::with(V2, PointToPoint, &[1], |s| {
        s.announcement = Some(announcement(US, 7, Flooding::Area));
    });
    bench.join(Peer::new(V2, HIGH).with(|p| p.is_opaque = false));
    bench.configure(|s| s.announcement = Some(announcement(US, 3, Flooding::Area)));
    bench.wait(seconds(20));
    assert_eq!((bench.agent.states(), bench.agent.count("announcements")), (vec![Full], 2));
    assert!(bench.sent.iter().flat_map(Sent::lsas).all(|lsa| lsa.kind() == 1));
    assert!(bench.problems()[0].contains("PCE discovery cannot work"));
    assert_eq!(bench.log(), bench.problems());
}
