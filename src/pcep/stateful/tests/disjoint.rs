//! Disjoint groups, whether routers report them or the configuration declares them.

use super::declared::declaration;
use super::*;
use crate::compute::Diversity;
use crate::wire::pcep::{Disjointness, ErrorCode, ObjectBody, Tlv};

fn by_link(strict: bool) -> Disjointness {
    Disjointness { link: true, strict, ..Disjointness::default() }
}

fn errors(scene: &Scene) -> Vec<ErrorCode> {
    let messages = scene.others.iter();
    messages.filter_map(|message| crate::pcep::messages::first_error(&message.objects)).collect()
}

#[test]
fn members_get_disjoint_paths_and_keep_them_through_a_repair() {
    let mut scene = Scene::new(three_ways());
    scene.add(1, to_4("a", 1).in_group(by_link(true)));
    scene.add(1, to_4("b", 1).in_group(by_link(true)));
    assert_eq!([scene.way("a"), scene.way("b")], [[2, 4], [3, 4]]);

    let ObjectBody::Association(association) = &scene.requests[1].objects[2].body else { panic!() };
    assert!(association.tlvs.contains(&Tlv::DisjointnessStatus(by_link(false))));

    scene.set_link(2, 4, false);
    assert_eq!([scene.way("a"), scene.way("b")], [[5, 4], [3, 4]]);
}

#[test]
fn a_member_makes_way_if_the_other_has_no_path_around_it() {
    // The cheapest path, 1 2 3 4, cuts both others.
    let trap = Fabric::new(&[(1, 2, 1), (2, 3, 1), (3, 4, 1), (1, 3, 9), (2, 4, 9)]);
    let mut scene = Scene::new(trap);
    scene.add(1, to_4("a", 1).in_group(by_link(true)));
    assert_eq!(scene.way("a"), [2, 3, 4]);

    scene.add(1, to_4("b", 1).in_group(by_link(true)));
    let mut ways = [scene.way("a"), scene.way("b")];
    ways.sort();
    assert_eq!(ways, [[2, 4], [3, 4]]);
}

#[test]
fn node_disjointness_holds_between_head_ends() {
    let by_node = Disjointness { node: true, ..by_link(true) };
    let cross = [(1, 3, 1), (2, 3, 1), (3, 4, 1), (3, 5, 1), (2, 5, 9)];
    let mut scene = Scene::new(Fabric::new(&cross));

    scene.add(1, to_4("a", 1).in_group(by_node));
    scene.add(2, Tunnel::new("b", 5, 1).in_group(by_node));
    assert_eq!((scene.way("a"), scene.way("b")), (vec![3, 4], vec![5]));
}

#[test]
fn where_no_disjoint_path_exists_only_a_strict_member_goes_without() {
    for strict in [true, false] {
        let mut scene = Scene::new(square());
        scene.set_link(3, 4, false);
        scene.add(1, to_4("a", 1).in_group(by_link(strict)));
        scene.add(1, to_4("b", 1).in_group(by_link(strict)));

        assert_eq!(scene.way("b").is_empty(), strict);
        assert_eq!(errors(&scene), Vec::from_iter(strict.then_some(ErrorCode::CANNOT_JOIN)));

        scene.set_link(3, 4, true);
        scene.run(10);
        assert_ne!(scene.way("a")[0], scene.way("b")[0]);
    }
}

#[test]
fn a_member_that_asks_for_another_disjointness_or_finds_the_group_full_is_refused() {
    let mut scene = Scene::new(square());
    for member in 0..MAX_GROUP_MEMBERS {
        scene.add(1, to_4(&member.to_string(), 0).undelegated().in_group(by_link(false)));
        if member == 0 {
            scene.add(1, to_4("odd", 0).undelegated().in_group(by_link(true)));
        }
    }
    scene.add(1, to_4("late", 0).undelegated().in_group(by_link(false)));

    assert_eq!(errors(&scene), [ErrorCode::ASSOCIATION_MISMATCH, ErrorCode::GROUP_FULL]);
}

#[test]
fn a_declared_group_is_disjoint() {
    let group = Some(("pair".into(), Diversity::Node));
    let pair =
        ["a", "b"].map(|name| LspDeclaration { group: group.clone(), ..declaration(name, 1) });
    let mut scene = Scene::new(square());
    scene.connect(1);

    scene.declare(&pair);
    assert_eq!([scene.way("a"), scene.way("b")], [[2, 4], [3, 4]]);
}
