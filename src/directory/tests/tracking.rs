//! Announcements to entries and events: merging, the process interval and the limit.

use std::net::Ipv6Addr;
use std::time::{Duration, UNIX_EPOCH};

use super::*;
use crate::directory::tracker::{Tracker, TrackerSettings};
use crate::directory::{Directory, Pce, Status};
use crate::linkstate::graph::Reach;
use crate::values::{Objective, Time};
use crate::wire::DecodeError;
use crate::wire::pced::{Domain, Malformed};

const NEAR: Reach = Reach::Cost(10);

#[derive(Default)]
struct Bench {
    tracker: Tracker,
    now: Time,
}

impl Bench {
    fn with(max_announcements: usize, interval: u64) -> Self {
        let settings =
            TrackerSettings { max_announcements, process_interval: Duration::from_secs(interval) };
        Self { tracker: Tracker::new(settings), now: Time::ZERO }
    }

    fn commit(&mut self) -> Vec<String> {
        let changes = self.tracker.commit(self.now);
        changes.iter().map(|c| format!("{} {} {}", c.kind, c.pce.label(), c.reason)).collect()
    }

    fn announce(&mut self, origin: Origin, pced: Pced) -> Vec<String> {
        assert!(self.tracker.announce(self.now, origin, well_formed(pced), NEAR));
        self.commit()
    }

    fn withdraw(&mut self, origin: Origin) -> Vec<String> {
        self.tracker.withdraw(self.now, origin, false);
        self.commit()
    }

    fn reach(&mut self, reach: impl Fn(&Origin) -> Reach) -> Vec<String> {
        self.tracker.reassess(Protocol::Ospfv2, reach);
        self.commit()
    }

    fn wait(&mut self, seconds: u64) -> Vec<String> {
        self.now = self.now + Duration::from_secs(seconds);
        self.commit()
    }

    fn only(&self) -> Pce {
        let directory = self.tracker.directory();
        assert_eq!(directory.pces().len(), 1, "{directory:?}");
        directory.pces()[0].clone()
    }
}

fn malformed(addresses: &[&str]) -> Announcement {
    let addresses = addresses.iter().map(|address| address.parse().unwrap()).collect();
    Err(Malformed { error: DecodeError::new("PATH-SCOPE", 4, "is missing"), addresses })
}

#[test]
fn each_step_of_a_pces_life_is_one_event_with_its_reason() {
    let mut bench = Bench::default();
    assert_eq!(bench.announce(origin(1), pced(1, 7)), ["added 192.0.2.1 announced"]);
    assert_eq!(bench.announce(origin(1), pced(1, 7)), [""; 0]);
    assert_eq!(bench.announce(origin(1), pced(1, 3)), ["changed 192.0.2.1 updated"]);
    assert_eq!(bench.reach(|_| Reach::Cost(20)), ["changed 192.0.2.1 cost"]);
    assert_eq!(bench.reach(|_| Reach::Unreachable), ["removed 192.0.2.1 unreachable"]);
    assert_eq!(bench.only().status, Status::Unreachable);
    assert_eq!(bench.reach(|_| NEAR), ["added 192.0.2.1 reachable"]);

    let moved = ["removed 192.0.2.1 withdrawn", "added 192.0.2.2 announced"];
    assert_eq!(bench.announce(origin(1), pced(2, 3)), moved);
    bench.tracker.withdraw(bench.now, origin(1), true);
    assert_eq!(bench.commit(), ["removed 192.0.2.2 expired"]);
    assert!(bench.tracker.is_empty());
}

#[test]
fn announcements_of_one_address_are_one_entry_that_outlives_any_one_of_them() {
    let mut bench = Bench::default();
    bench.announce(origin(1), pced(9, 7));
    let v3 = Origin { protocol: Protocol::Ospfv3, ..origin(1) };
    assert_eq!(bench.announce(v3, pced(9, 7)), ["changed 192.0.2.9 sources"]);
    assert_eq!((bench.only().sources.len(), bench.only().warnings.len()), (2, 0));
    assert_eq!(bench.withdraw(origin(1)), ["changed 192.0.2.9 sources"]);
    assert_eq!(bench.withdraw(v3), ["removed 192.0.2.9 withdrawn"]);
}

#[test]
fn a_pce_in_ospf_and_isis_has_the_areas_of_both_and_they_are_no_disagreement() {
    let domains =
        |text: &str| -> Vec<Domain> { text.split(' ').map(|it| it.parse().unwrap()).collect() };
    let listing =
        |text| Pced { domains: domains(text), neighbor_domains: domains(text), ..pced(9, 7) };
    let isis = Origin {
        router: Router::Isis([0, 0, 0, 0, 0, 1]),
        protocol: Protocol::Isis,
        area: None,
        level: Some(2),
        ..origin(1)
    };

    let mut bench = Bench::with(10, 0);
    bench.announce(origin(1), listing("area:1 as:1"));
    bench.announce(isis, listing("area:49.0001 as:1"));

    let both = domains("area:1 as:1 area:49.0001");
    assert_eq!(bench.only().domains, both);
    assert_eq!(bench.only().neighbor_domains, both);
    assert_eq!(bench.only().warnings, [""; 0]);

    // Either protocol can list an AS, so there they do disagree.
    bench.announce(isis, listing("area:49.0001 as:2"));
    assert_eq!(bench.only().domains, both);
    assert!(bench.only().warnings[0].starts_with("sources disagree"));
}

#[test]
fn where_sources_disagree_the_lowest_reachable_router_counts_whatever_the_order() {
    for routers in [[1, 2], [2, 1]] {
        let mut bench = Bench::default();
        for router in routers {
            bench.announce(origin(router), pced(9, router as u8));
        }
        assert_eq!(bench.only().scopes, pced(9, 1).scopes);
        assert!(bench.only().warnings[0].starts_with("sources disagree"));
        bench.reach(|o| if *o == origin(1) { Reach::Unreachable } else { NEAR });
        assert_eq!((bench.only().scopes, bench.only().warnings), (pced(9, 2).scopes, vec![]));
    }
}

#[test]
fn an_announcement_with_both_addresses_joins_two_entries_until_it_goes() {
    let mut bench = Bench::default();
    let both = Pced { ipv6: "2001:db8::9".parse().ok(), ..pced(9, 7) };
    bench.announce(origin(1), pced(9, 7));
    bench.announce(origin(2), Pced { ipv4: None, ..both.clone() });

    let joined = bench.announce(origin(3), both);
    assert_eq!(joined, ["removed 2001:db8::9 merged", "changed 192.0.2.9 updated"]);
    assert_eq!((bench.only().addresses.len(), bench.only().warnings), (2, vec![]));

    let split = bench.withdraw(origin(3));
    assert_eq!(split, ["changed 192.0.2.9 updated", "added 2001:db8::9 announced"]);
}

#[test]
fn a_malformed_pced_is_listed_with_its_reason_and_never_displaces_a_good_one() {
    let mut bench = Bench::default();
    bench.announce(origin(2), pced(9, 7));
    bench.tracker.announce(bench.now, origin(1), malformed(&["192.0.2.9"]), NEAR);
    bench.commit();
    assert_eq!(bench.only().status, Status::Usable);
    assert_eq!(bench.withdraw(origin(2)), ["removed 192.0.2.9 malformed"]);

    bench.tracker.announce(bench.now, origin(1), malformed(&[]), NEAR);
    assert_eq!(bench.commit(), [""; 0]);
    assert_eq!(bench.only().reason.unwrap(), "PATH-SCOPE at offset 4: is missing");
}

#[test]
fn within_the_process_interval_only_the_last_change_is_kept_and_taken_at_its_end() {
    let mut bench = Bench::with(10, 5);
    bench.announce(origin(1), pced(1, 7));
    assert_eq!(bench.announce(origin(1), pced(1, 6)), [""; 0]);
    assert_eq!(bench.announce(origin(1), pced(1, 5)), [""; 0]);
    assert_eq!(bench.announce(origin(2), pced(2, 7)), ["added 192.0.2.2 announced"]);
    assert_eq!(bench.tracker.deadline(), Time::ZERO + Duration::from_secs(5));
    assert_eq!(bench.wait(4), [""; 0]);
    assert_eq!(bench.wait(1), ["changed 192.0.2.1 updated"]);
    assert_eq!(bench.tracker.directory().pces()[0].scopes, pced(1, 5).scopes);
    assert_eq!(bench.tracker.deferred(), 2);
}

#[test]
fn a_withdrawal_never_waits_but_the_return_does() {
    let mut bench = Bench::with(10, 5);
    bench.announce(origin(1), pced(1, 7));
    assert_eq!(bench.withdraw(origin(1)), ["removed 192.0.2.1 withdrawn"]);
    assert_eq!(bench.announce(origin(1), pced(1, 7)), [""; 0]);
    assert_eq!(bench.wait(9), [""; 0]);
    assert_eq!(bench.wait(1), ["added 192.0.2.1 announced"]);
}

#[test]
fn a_full_directory_refuses_newcomers_and_still_follows_its_members() {
    let mut bench = Bench::with(2, 0);
    bench.announce(origin(1), pced(1, 7));
    bench.announce(origin(2), pced(2, 7));
    assert!(!bench.tracker.announce(bench.now, origin(3), well_formed(pced(3, 7)), NEAR));
    assert_eq!(bench.announce(origin(1), pced(1, 3)), ["changed 192.0.2.1 updated"]);
    bench.withdraw(origin(2));
    assert_eq!(bench.announce(origin(3), pced(3, 7)), ["added 192.0.2.3 announced"]);
}

#[test]
fn objectives_learned_in_pcep_last_until_the_pce_is_lost() {
    let mut bench = Bench::default();
    bench.announce(origin(1), pced(1, 7));
    bench.tracker.learn_objectives(bench.only().addresses[0], Some(vec![Objective::MLP]));
    assert_eq!(bench.commit(), ["changed 192.0.2.1 objectives"]);
    bench.reach(|_| Reach::Unreachable);
    bench.reach(|_| NEAR);
    assert_eq!(bench.only().objectives, None);
}

#[test]
fn after_any_history_the_directory_is_what_a_fresh_one_and_the_events_make_it() {
    for seed in 0..100 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let (mut tracker, mut copy) = (Tracker::default(), Directory::default());
        let mut current = std::collections::BTreeMap::new();
        let mut reaches = [NEAR; 6];

        for step in 0..40 {
            let router = rng.u32(..6);
            match rng.u8(..8) {
                0 | 1 => {
                    tracker.withdraw(Time::ZERO, origin(router), false);
                    current.remove(&router);
                }
                2 => {
                    reaches[router as usize] = [NEAR, Reach::Unreachable][rng.usize(..2)];
                    tracker.reassess(Protocol::Ospfv2, |o| {
                        (0..6).find(|&r| origin(r) == *o).map_or(NEAR, |r| reaches[r as usize])
                    });
                }
                kind => {
                    let mut new = pced(rng.u8(..4), rng.u8(..2));
                    new.ipv6 = (kind > 5).then(|| Ipv6Addr::from_bits(rng.u128(1..4)));
                    new.ipv4 = new.ipv4.filter(|_| kind != 7);
                    let new = if kind == 3 { malformed(&["192.0.2.1"]) } else { well_formed(new) };
                    tracker.announce(
                        Time::ZERO,
                        origin(router),
                        new.clone(),
                        reaches[router as usize],
                    );
                    current.insert(router, new);
                }
            }
            tracker.commit(Time::ZERO).iter().for_each(|change| copy.apply(&change.at(UNIX_EPOCH)));

            let mut fresh = Tracker::default();
            for (&router, new) in &current {
                fresh.announce(Time::ZERO, origin(router), new.clone(), reaches[router as usize]);
            }
            fresh.commit(Time::ZERO);
            let directory = tracker.directory();
            assert_eq!(directory, fresh.directory(), "seed {seed}, step {step}");
            let mut usable = directory.pces().to_vec();
            usable.retain(|pce| pce.status.is_selectable());
            usable.sort_by(|a, b| a.addresses.cmp(&b.addresses));
            assert_eq!(copy.pces(), usable, "seed {seed}, step {step}");
        }
    }
}
