//! A distant router that has the agent's router ID.

use super::support::packets::FIRST;
use super::support::*;

/// A router between the agent's neighbor and the duplicate.
const MIDDLE: u32 = 7;

fn pce(version: Version) -> Bench {
    Bench::with(version, PointToPoint, &[1], |settings| {
        settings.announcement = Some(announcement(US, 7, Flooding::Area));
    })
}

/// The agent's neighbor, in an area where a router with the agent's ID links to `MIDDLE`.
fn neighbor(version: Version, links_of_middle: &[u32]) -> Peer {
    Peer::new(version, HIGH).with(|peer| {
        peer.database = vec![
            Lsa::router(version, HIGH.into(), 0, &[MIDDLE]),
            Lsa::router(version, MIDDLE, 0, links_of_middle),
            Lsa::router(version, US.into(), 0, &[MIDDLE]).numbered(FIRST + 3),
            Lsa::external(version, 1, US.into()),
        ];
    })
}

fn gives_way(bench: &Bench) -> bool {
    bench.problems().iter().any(|problem| problem.starts_with("duplicate router ID"))
}

#[test]
fn no_lsa_of_a_reachable_duplicate_is_replaced_or_flushed_at_any_try() {
    for version in Version::ALL {
        let information = Lsa::information(version, US.into(), &[]).numbered(FIRST + 3);
        let mut peer = neighbor(version, &[HIGH.into(), US.into()]);
        peer.database.push(information);

        let mut bench = pce(version);
        bench.join(peer);
        assert!(gives_way(&bench));

        bench.wait(seconds(400));
        assert!(gives_way(&bench));
        assert_eq!(bench.log().iter().filter(|line| line.starts_with("duplicate")).count(), 2);
        assert!(bench.packets(UPDATE, 1).is_empty());
    }
}

#[test]
fn the_pce_is_not_left_behind_under_the_id_of_a_duplicate() {
    for version in Version::ALL {
        let mut bench = pce(version);
        bench.join(neighbor(version, &[HIGH.into(), US.into()]));

        let information = Lsa::information(version, US.into(), &[]);
        assert_eq!(bench.latest(1, information.kind()).age(), 3600);
    }
}

#[test]
fn the_id_of_a_router_that_is_gone_or_cut_off_is_taken_over() {
    for version in Version::ALL {
        for links_of_middle in [[HIGH.into()], [US.into()]] {
            let mut bench = pce(version);
            bench.join(neighbor(version, &links_of_middle));

            assert!(!gives_way(&bench));
            assert_eq!(bench.latest(1, pick(version, 1, 0x2001)).sequence(), FIRST + 4);
            assert_eq!(bench.latest(1, pick(version, 5, 0x4005)).age(), 3600);
        }
    }
}

#[test]
fn the_external_routes_of_a_duplicate_that_a_border_router_reaches_are_left_alone() {
    for version in Version::ALL {
        let body = pick(version, words(&[0, 10]), words(&[0x13, 10, US.into()]));
        let summary = Lsa::new(version, pick(version, 4, 0x2004), US.into(), HIGH.into(), &body);
        let route = Lsa::external(version, 1, US.into());

        let mut bench = pce(version);
        bench.join(Peer::new(version, HIGH).with(|peer| peer.database.extend([summary, route])));
        assert!(gives_way(&bench));
        assert!(bench.originated(1, pick(version, 5, 0x4005)).is_empty());
    }
}

#[test]
fn a_later_duplicate_in_another_area_is_known_by_new_instances_of_its_external_route() {
    for version in Version::ALL {
        for step in [0, 1] {
            let mut bench = pce(version);
            bench.join(Peer::new(version, HIGH));

            for round in 0..4 {
                let route = Lsa::external(version, 1, US.into()).numbered(FIRST + step * round);
                bench.flood(HIGH, &[route]);
                bench.wait(seconds(5));
            }
            assert_eq!(gives_way(&bench), step == 1);
        }
    }
}
