//! Placing all delegated LSPs anew.

use super::fabric::CAPACITY;
use super::*;
use crate::compute::Budget;
use crate::values::Objective;

impl Scene {
    pub(super) fn plan(&mut self, objective: Objective) -> Result<Optimized, OptimizeError> {
        self.bed.pce.optimization(objective)?.solve(&Budget::work(200_000))
    }

    pub(super) fn apply(&mut self, plan: &Optimized) -> Result<(), OptimizeError> {
        self.bed.pce.apply(plan, self.bed.now)?;
        self.run(5);
        Ok(())
    }
}

fn moved(plan: &Optimized) -> Vec<&str> {
    plan.moves.iter().map(|step| step.name.as_str()).collect()
}

#[test]
fn the_highest_load_is_lowered_with_the_fewest_moves_and_only_when_applied() {
    for setup in [std::convert::identity::<Tunnel>, Tunnel::rsvp] {
        let mut scene = Scene::new(square());
        for (name, units) in [("a", 1), ("b", 1), ("c", 4), ("d", 1), ("e", 1)] {
            scene.add(1, setup(to_4(name, units)));
        }
        scene.requests.clear();

        let plan = scene.plan(Objective::MLL).unwrap();
        assert_eq!([plan.before, plan.value, plan.bound], [0.8, 0.4, 0.4]);
        assert_eq!(moved(&plan), ["c"]);
        scene.run(60);
        assert!(scene.requests.is_empty());

        scene.apply(&plan).unwrap();
        assert_eq!(scene.loads(|_| true).into_values().max(), Some(4));
        assert!(scene.plan(Objective::MLL).unwrap().moves.is_empty());
    }
}

#[test]
fn cost_and_consumption_bring_an_lsp_back_from_its_detour() {
    let mut scene = Scene::new(square());
    scene.add(1, Tunnel::new("detour", 2, 1).over(&[3, 4, 2]));
    scene.add(1, to_4("operator's", 1).undelegated().over(&[3, 4]));

    let cost = scene.plan(Objective::MCC).unwrap();
    assert_eq!((cost.before, cost.value, moved(&cost)), (110.0, 10.0, vec!["detour"]));
    let consumption = scene.plan(Objective::MBC).unwrap();
    assert_eq!((consumption.before, consumption.value), (5e8, 3e8));
}

#[test]
fn a_move_is_sent_only_after_the_one_that_makes_room_for_it() {
    // Each can only go home once the other has left.
    let mut scene =
        Scene::new(Fabric::new(&[(1, 2, 1), (1, 3, 1), (2, 3, 1), (1, 4, 9), (4, 2, 9)]));
    scene.add(1, Tunnel::new("second", 2, 6).over(&[4, 2]));
    scene.add(1, Tunnel::new("first", 3, 6).over(&[2, 3]));

    let plan = scene.plan(Objective::MCC).unwrap();
    assert_eq!(moved(&plan), ["first", "second"]);

    scene.heads.get_mut(&1).unwrap().is_deaf = true;
    scene.apply(&plan).unwrap();
    assert_eq!(scene.requests.len(), 1);
    assert_eq!(scene.plan(Objective::MCC).err(), Some(OptimizeError::Busy));

    scene.run(60);
    assert!(scene.bed.log.iter().any(|line| line.contains("stops after 1 of 2 moves")));
    scene.heads.get_mut(&1).unwrap().is_deaf = false;
    scene.apply(&plan).unwrap();
    assert_eq!([scene.way("first"), scene.way("second")], [[3], [2]]);
    assert!(scene.peak_load <= CAPACITY);
}

#[test]
fn two_lsps_that_must_swap_full_links_have_no_order_and_nothing_is_sent() {
    let mut scene = Scene::new(Fabric::new(&[(1, 2, 1), (1, 3, 1), (2, 3, 1)]));
    scene.add(1, Tunnel::new("a", 2, 6).over(&[3, 2]));
    scene.add(1, Tunnel::new("b", 3, 6).over(&[2, 3]));

    let plan = scene.plan(Objective::MCC).unwrap();
    assert_eq!((plan.value, plan.moves.len(), plan.ordered), (2.0, 2, false));
    assert_eq!(scene.apply(&plan), Err(OptimizeError::NoOrder));
    assert!(scene.requests.is_empty());
}

#[test]
fn a_plan_is_not_applied_to_a_network_that_has_changed() {
    let mut scene = Scene::new(square());
    scene.add(1, to_4("a", 4));
    scene.add(1, to_4("b", 4));
    let plan = scene.plan(Objective::MLL).unwrap();

    scene.set_link(3, 4, false);
    assert_eq!(scene.apply(&plan), Err(OptimizeError::Outdated));
    scene.convergence = Convergence::Settling;
    scene.run(1);
    assert_eq!(scene.plan(Objective::MLL).err(), Some(OptimizeError::NotConverged));
}

#[test]
fn an_lsp_that_can_have_no_path_does_not_keep_the_rest_from_being_placed() {
    let mut scene = Scene::new(square());
    for (name, units) in [("a", 4), ("b", 4), ("huge", 11)] {
        scene.add(1, to_4(name, units));
    }

    let plan = scene.plan(Objective::MLL).unwrap();
    assert_eq!((plan.value, plan.skipped), (0.4, vec!["huge".to_owned()]));
}
