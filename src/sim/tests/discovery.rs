//! Announcing and using PCEDs. A test whose name begins `must_` covers a MUST of RFC 5088 §4 or §5.

use std::slice::from_ref;

use super::support::packets::{FIRST, pced};
use super::support::*;

const BORDER: u8 = 1;
const BOUNDARY: u8 = 2;

fn announcing(version: Version, flooding: Flooding, hostname: Option<&str>) -> Bench {
    let mut bench = Bench::with(version, PointToPoint, &[1], |_| {});
    bench.join(Peer::new(version, HIGH));
    bench.rest();
    bench.configure(|s| {
        s.announcement = Some(announcement(US, 7, flooding));
        s.hostname = hostname.map(str::to_owned);
    });
    bench
}

/// The Informational Capabilities TLV, and then `tlvs`. The bits are those of a restart helper and a
/// stub router, and in OSPFv2 that of RFC 8770.
fn information(version: Version, tlvs: &[u8]) -> Vec<u8> {
    [&words(&[0x0001_0004, pick(version, 0x6100_0000, 0x6000_0000)]), tlvs].concat()
}

/// The sequence number of the first PCED. In OSPFv2 an instance with only capabilities comes first.
fn first_pced(version: Version) -> u32 {
    pick(version, FIRST + 1, FIRST)
}

/// Router 20 is behind `HIGH`.
fn with_far_router(version: Version, flags: [u8; 2]) -> Bench {
    let mut bench = Bench::between(version);
    let near = Lsa::router(version, 9, flags[0], &[5, 20]).numbered(FIRST + 1);
    bench.flood(HIGH, &[near, Lsa::router(version, 20, flags[1], &[9])]);
    bench.rest();
    bench
}

#[test]
fn must_carry_an_area_pced_in_type_10_or_with_s1_set_and_s2_clear() {
    for (version, kind, id) in [(V2, 10, 0x0400_0000), (V3, 0xA00C, 0)] {
        let bench = announcing(version, Flooding::Area, None);
        assert_eq!(
            bench.latest(1, kind),
            Lsa::new(version, kind, id, 5, &information(version, &pced(US, 7)))
                .with_dc_bit()
                .numbered(first_pced(version))
        );
    }
}

#[test]
fn must_carry_a_domain_pced_in_type_11_or_with_s2_set_and_s1_clear_and_be_an_asbr() {
    for (version, kind, id) in [(V2, 11, 0x0400_0000), (V3, 0xC00C, 0)] {
        let bench = announcing(version, Flooding::Domain, None);
        assert_eq!(bench.latest(1, kind).key(), [kind.into(), id, 5]);
        assert_eq!(bench.originated(1, pick(version, 10, 0xA00C)), []);
        assert_eq!(bench.latest(1, pick(version, 1, 0x2001)).body()[0], BOUNDARY);
    }
}

#[test]
fn must_originate_an_lsa_without_the_pced_on_deactivation_if_it_has_other_tlvs() {
    for version in Version::ALL {
        let mut bench = announcing(version, Flooding::Area, Some("pce"));
        bench.configure(|s| s.announcement = None);
        bench.wait(seconds(5));
        let expected = Lsa::information(version, 5, &information(version, b"\0\x07\0\x03pce\0"));
        assert_eq!(
            bench.latest(1, expected.kind()),
            expected.with_dc_bit().numbered(first_pced(version) + 1)
        );
    }
}

#[test]
fn must_purge_the_lsa_on_deactivation_if_it_has_nothing_else_to_say() {
    let cases =
        [(V2, Flooding::Domain, 11), (V3, Flooding::Area, 0xA00C), (V3, Flooding::Domain, 0xC00C)];
    for (version, flooding, kind) in cases {
        let mut bench = announcing(version, flooding, None);
        let announced = bench.latest(1, kind);
        bench.configure(|s| s.announcement = None);
        bench.wait(seconds(5));
        assert_eq!(bench.latest(1, kind), announced.aged(3600));
    }
}

#[test]
fn must_follow_each_change_of_the_pce_and_touch_no_other_lsa() {
    let mut bench = announcing(V2, Flooding::Area, None);
    for pced in [Some(pced(US, 3)), None, Some(pced(US, 4))] {
        bench.rest();
        bench.configure(|s| s.announcement.as_mut().unwrap().pced = pced.clone());
        let [lsa] = &bench.sent.iter().flat_map(Sent::lsas).collect::<Vec<_>>()[..] else {
            panic!("not one LSA: {:?}", bench.sent);
        };
        assert_eq!((lsa.age(), lsa.body()), (1, &information(V2, &pced.unwrap_or_default())[..]));
    }
}

#[test]
fn must_run_no_spf_for_a_change_in_a_pced() {
    for version in Version::ALL {
        let mut bench = with_far_router(version, [0, 0]);
        let instance = |n, tlvs: &[u8]| Lsa::information(version, 20, tlvs).numbered(FIRST + n);
        bench.flood(HIGH, &[instance(0, &pced(20, 1))]);
        let searches = bench.agent.count("spf_runs");
        for (n, tlvs) in (1..).zip([pced(20, 2), Vec::new(), pced(20, 3)]) {
            bench.wait(seconds(5));
            bench.flood(HIGH, &[instance(n, &tlvs)]);
        }

        let reasons: Vec<_> = bench.changes().iter().map(|&(_, reason)| reason).collect();
        assert_eq!(reasons, ["announced", "updated", "withdrawn", "announced"]);
        assert_eq!(bench.agent.count("spf_runs"), searches);

        bench.flood(HIGH, &[Lsa::router(version, 20, 0, &[]).numbered(FIRST + 1)]);
        assert_eq!(bench.agent.count("spf_runs"), searches + 1, "a change of topology runs it");
    }
}

#[test]
fn must_use_a_pce_only_while_its_router_is_reachable_over_two_way_links() {
    for version in Version::ALL {
        let mut bench = with_far_router(version, [0, 0]);
        bench.flood(HIGH, &[Lsa::information(version, 20, &pced(20, 7))]);
        assert_eq!(bench.agent.tracker().pces().next().unwrap().cost(), Some(10));

        for (n, router, neighbors, usable) in [
            (2, 9, &[5][..], false),
            (3, 9, &[5, 20], true),
            (4, 20, &[], false),
            (5, 20, &[9], true),
        ] {
            bench.wait(seconds(2));
            bench.flood(HIGH, &[Lsa::router(version, router, 0, neighbors).numbered(FIRST + n)]);
            assert_eq!(bench.agent.usable() == [20], usable);
        }

        bench.peer(HIGH).is_alive = false;
        bench.wait(seconds(40));
        assert_eq!(bench.agent.tracker().pces().next().unwrap().status, Status::Unreachable);
    }
}

#[test]
fn must_use_a_pce_only_if_its_router_is_reachable_in_the_area_of_the_lsa() {
    let mut bench =
        Bench::with(V2, PointToPoint, &[1, 2], |s| s.interfaces[1].area = Some(AreaId(1)));
    bench.join(Peer::new(V2, HIGH));
    bench.join(Peer::on(V2, 2, LOW).with(|p| p.area = 1));

    let lsa = Lsa::information(V2, 9, &pced(9, 7));
    bench.flood(LOW, from_ref(&lsa));
    bench.rest();
    assert_eq!((bench.agent.tracker().pces().count(), bench.agent.usable()), (1, vec![]));

    bench.flood(HIGH, &[lsa]);
    assert_eq!(bench.agent.usable(), [9]);
}

#[test]
fn a_domain_pce_needs_a_path_to_its_router_as_an_asbr() {
    for version in Version::ALL {
        for flags in [[0, 0], [BORDER, BOUNDARY]] {
            let mut bench = with_far_router(version, flags);
            let (kind, body) = pick(version, (4, words(&[0, 7])), (0x2004, words(&[0x13, 7, 30])));
            let summary = Lsa::new(version, kind, 30, 9, &body);
            let pces = [20, 30].map(|n| Lsa::domain_information(version, n.into(), &pced(n, 7)));
            bench.flood(HIGH, &[&pces[..], from_ref(&summary)].concat());
            assert_eq!(bench.agent.usable(), if flags[0] == 0 { vec![] } else { vec![20, 30] });
            bench.wait(seconds(2));
            bench.flood(HIGH, &[summary.aged(3600)]);
            assert!(!bench.agent.usable().contains(&30));
        }
    }
}

#[test]
fn a_malformed_pced_is_by_default_flooded_counted_and_listed_but_not_used() {
    for version in Version::ALL {
        let mut bench = Bench::between(version);
        let lsa = Lsa::information(version, 9, &words(&[0x0006_0008, 0x0002_0004, 1 << 31]));
        bench.flood(HIGH, from_ref(&lsa));
        bench.wait(seconds(1));
        assert_eq!(
            (bench.mentions(ACK, 1, &lsa).len(), bench.mentions(UPDATE, 2, &lsa).len()),
            (1, 1)
        );

        let pce = bench.agent.tracker().pces().next().unwrap();
        assert!(pce.status == Status::Malformed && pce.reason.is_some());
        assert_eq!(bench.agent.count("malformed_pceds"), 1);
    }
}

#[test]
fn must_treat_the_lsa_of_a_malformed_pced_as_malformed_when_strict_and_still_reach_full() {
    for version in Version::ALL {
        let mut bench = Bench::with(version, PointToPoint, &[1, 2], |s| s.discard_malformed = true);
        let no_scope = words(&[0x0006_000C, 0x0001_0008, 0x0001_0000, 0xC000_0209]);
        let [described, flooded] =
            [9, 20].map(|router| Lsa::information(version, router, &no_scope));
        bench.join(Peer::on(version, 2, LOW));
        bench.join(Peer::new(version, HIGH).with(|p| p.database.push(described.clone())));
        bench.flood(HIGH, from_ref(&flooded));
        assert_eq!(bench.agent.states(), [Full, Full]);

        for lsa in [described, flooded] {
            assert_eq!((bench.stored(&lsa), bench.mentions(UPDATE, 2, &lsa)), (None, vec![]));
        }
        assert_eq!(bench.agent.count("dropped_lsa_malformed_pced"), 2);
    }
}

#[test]
fn must_ignore_an_unknown_sub_tlv_silently_even_when_strict() {
    let mut bench = Bench::between(V2);
    bench.configure(|s| s.discard_malformed = true);
    let mut tlv = [pced(9, 7), words(&[0x0063_0004, 1])].concat();
    tlv[3] += 8;
    bench.flood(HIGH, &[Lsa::information(V2, 9, &tlv)]);
    assert_eq!((bench.agent.usable(), bench.log()), (vec![9], vec![]));
}

#[test]
fn a_pced_goes_into_the_chosen_areas_only_and_with_domain_scope_into_no_stub_area() {
    let chosen =
        Announcement { areas: Some([AreaId(0)].into()), ..announcement(US, 7, Flooding::Area) };
    let everywhere = announcement(US, 7, Flooding::Area);

    for (pce, expected) in [
        (everywhere, [true, true]),
        (chosen, [true, false]),
        (announcement(US, 7, Flooding::Domain), [true, false]),
    ] {
        let mut bench = Bench::with(V2, PointToPoint, &[1, 2], |s| {
            s.interfaces[1].area = Some(AreaId(1));
            s.area_types.insert(AreaId(1), AreaType::Stub);
            s.announcement = Some(pce);
        });
        bench.join(Peer::new(V2, HIGH));
        bench.join(Peer::on(V2, 2, LOW).with(|p| (p.area, p.area_options) = (1, 0)));
        let has_pced = |link| {
            let mut described =
                bench.packets(DESCRIPTION, link).into_iter().flat_map(|sent| sent.lsas());
            // With only the capabilities, Router Information is 28 bytes long.
            described.any(|lsa| lsa.kind() >= 10 && lsa.header()[19] > 28)
        };
        assert_eq!([1, 2].map(has_pced), expected);
        assert_eq!(bench.latest(2, 1).body()[0], 0, "neither an ABR nor an ASBR");
    }
}

#[test]
fn a_routers_host_name_is_shown_on_its_pce_and_on_the_neighbor() {
    let mut bench = Bench::between(V3);
    bench
        .flood(HIGH, &[Lsa::information(V3, 9, &[&b"\0\x07\0\x04core"[..], &pced(9, 7)].concat())]);
    assert_eq!(bench.agent.tracker().pces().next().unwrap().name.as_deref(), Some("core"));
    assert_eq!(bench.agent.neighbor_rows(bench.now)[0].name.as_deref(), Some("core"));
}

#[test]
fn a_pce_two_links_away_goes_at_once_when_it_leaves_and_with_its_adjacency_when_it_dies() {
    for version in Version::ALL {
        for (network, is_crash) in
            [(Broadcast, true), (Broadcast, false), (PointToPoint, true), (PointToPoint, false)]
        {
            let mut net = Network::new(1);
            for (number, links) in [(1, &[1][..]), (2, &[1, 2]), (3, &[2])] {
                let mut settings = host(version, network, number, links);
                let ospf = &mut settings.ospf[version.index()];
                ospf.interfaces.iter_mut().for_each(|interface| interface.priority = 1);
                ospf.announcement = (number == 1).then(|| announcement(1, 7, Flooding::Area));
                net.add(settings);
            }
            net.wait(seconds(60));
            assert_eq!(net.agent(2).usable(), [1]);
            if is_crash {
                net.kill(0)
            } else {
                net.leave(0)
            }
            let limit = if is_crash { seconds(40) } else { millis(10) };
            assert!(net.run_until(limit, |net| net.agent(2).usable().is_empty()));
        }
    }
}
