//! Filters, ranks and the weighted draw.

use std::net::IpAddr;

use super::*;
use crate::directory::tracker::Tracker;
use crate::directory::{Directory, Family, Filter, Pce};
use crate::linkstate::graph::Reach;
use crate::values::{Objective, Time};
use crate::wire::pced::{Capability, Domain};

fn directory(pces: impl IntoIterator<Item = (Pced, Reach)>) -> Directory {
    let mut tracker = Tracker::default();
    for ((pced, reach), router) in pces.into_iter().zip(1..) {
        tracker.announce(Time::ZERO, origin(router), well_formed(pced), reach);
    }
    tracker.commit(Time::ZERO);
    tracker.directory()
}

fn near(pces: impl IntoIterator<Item = Pced>) -> Directory {
    directory(pces.into_iter().map(|pced| (pced, Reach::Cost(10))))
}

fn host(pce: &Pce) -> u8 {
    let IpAddr::V4(address) = pce.addresses[0] else { panic!("{pce:?}") };
    address.octets()[3]
}

fn ranked(directory: &Directory, filter: &Filter) -> Vec<u8> {
    directory.rank(filter).into_iter().map(host).collect()
}

fn inter_as(host: u8, preference: u8, neighbor: Option<u32>) -> Pced {
    let mut pced = pced(host, 0);
    let offer = if neighbor.is_some() {
        crate::wire::pced::Scopes::offer
    } else {
        crate::wire::pced::Scopes::offer_as_default
    };
    offer(&mut pced.scopes, Scope::InterAs, Preference::new(preference).unwrap());
    pced.neighbor_domains.extend(neighbor.map(Domain::As));
    pced
}

#[test]
fn preference_ranks_before_cost_and_cost_before_address() {
    let directory = directory([
        (pced(1, 3), Reach::Cost(1)),
        (pced(2, 7), Reach::Unverified),
        (pced(3, 7), Reach::Cost(20)),
        (pced(5, 7), Reach::Cost(10)),
        (pced(4, 7), Reach::Cost(10)),
        (pced(6, 7), Reach::Unreachable),
    ]);
    assert_eq!(ranked(&directory, &Filter::default()), [4, 5, 3, 2, 1]);
}

#[test]
fn a_listed_neighbour_ranks_before_a_default_pce_and_that_before_a_known_objective() {
    let knowing = |pced, objective| Pced { objectives: Some(vec![objective]), ..pced };
    let directory = near([
        knowing(inter_as(1, 7, None), Objective::MLP),
        inter_as(2, 6, Some(64_501)),
        knowing(inter_as(3, 1, Some(64_501)), Objective::MLP),
        knowing(inter_as(4, 7, Some(64_501)), Objective::MCP),
        inter_as(5, 7, Some(64_502)),
        pced(6, 7),
    ]);

    let toward = Filter { toward: Some(Domain::As(64_501)), ..Filter::default() };
    assert_eq!(ranked(&directory, &toward), [4, 2, 3, 1]);
    assert_eq!(
        ranked(&directory, &Filter { objective: Some(Objective::MLP), ..toward }),
        [3, 2, 1]
    );
}

#[test]
fn a_pce_that_lists_no_domain_sees_the_area_that_it_floods_in() {
    let area = |number| Domain::Area(AreaId(number));
    let directory = near([pced(1, 7), Pced { domains: vec![area(1)], ..pced(2, 7) }]);
    let seeing = |domain| ranked(&directory, &Filter { domain: Some(domain), ..Filter::default() });
    assert_eq!([seeing(area(0)), seeing(area(1)), seeing(area(2))], [vec![1], vec![2], vec![]]);
}

#[test]
fn a_pce_that_lists_only_an_isis_area_still_sees_the_ospf_area_that_it_floods_in() {
    let isis_area: Domain = "area:49.0001".parse().unwrap();
    let directory = near([Pced { domains: vec![isis_area], ..pced(1, 7) }]);

    for domain in [isis_area, Domain::Area(AreaId::BACKBONE)] {
        assert_eq!(ranked(&directory, &Filter { domain: Some(domain), ..Filter::default() }), [1]);
    }
}

#[test]
fn every_capability_and_the_family_are_required() {
    let capabilities = vec![Capability::TLS, Capability::TCP_AO];
    let able = |count, pced| Pced {
        capabilities: capabilities.iter().copied().take(count).collect(),
        ..pced
    };
    let dual = Pced { ipv6: "2001:db8::3".parse().ok(), ..pced(3, 7) };
    let directory = near([able(1, pced(1, 7)), able(2, pced(2, 7)), dual]);
    assert_eq!(ranked(&directory, &Filter { capabilities, ..Filter::default() }), [2]);

    let v6 = Filter { family: Some(Family::Ipv6), ..Filter::default() };
    assert_eq!(v6.address(directory.select(&v6).unwrap()), "2001:db8::3".parse().ok());
}

fn draws(directory: &Directory, filter: &Filter) -> Vec<u8> {
    let draw = |key: u32| host(directory.balance(filter, Some(&key.to_string())).unwrap());
    (0..1200).map(draw).collect()
}

#[test]
fn balance_draws_in_proportion_to_preference_plus_one() {
    let draws = draws(&near([pced(1, 7), pced(2, 2), pced(3, 0)]), &Filter::default());
    for (host, expected) in [(1, 800), (2, 300), (3, 100)] {
        let count = draws.iter().filter(|&&drawn| drawn == host).count();
        assert!(count.abs_diff(expected) < 45, "192.0.2.{host} was drawn {count} times");
    }
}

#[test]
fn a_key_moves_only_when_its_own_pce_goes() {
    let before = draws(&near([pced(1, 7), pced(2, 7), pced(3, 7)]), &Filter::default());
    let after = draws(&near([pced(1, 7), pced(3, 7)]), &Filter::default());
    assert!(before.iter().zip(&after).all(|(before, after)| before == after || *before == 2));
}

#[test]
fn balance_never_draws_a_default_pce_while_one_lists_the_neighbour() {
    let directory = near([inter_as(1, 7, None), inter_as(2, 0, Some(64_501))]);
    let toward = Filter { toward: Some(Domain::As(64_501)), ..Filter::default() };
    assert_eq!(draws(&directory, &toward), [2; 1200]);
}
