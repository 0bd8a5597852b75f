//! Each branch of RFC 5541 §3.1.1 and §3.3.1.

use super::*;
use crate::values::Objective;

fn only_mcp_and_mbp() -> Policy {
    Policy { allowed_objectives: vec![Objective::MCP, Objective::MBP], ..Policy::default() }
}

#[test]
fn a_required_of_object_of_unknown_type_is_refused() {
    assert_eq!(pce().ask(&[&rp(1, 0), ENDS, "15220008 00020000"]), [pc_err(&[1], 3, 2)]);
}

#[test]
fn an_optional_of_object_of_unknown_type_is_ignored() {
    assert_eq!(pce().ask(&[&rp(1, 0), ENDS, "15200008 00020000"]), [pc_rep(&[&rp(1, 0), VIA_2])]);
}

#[test]
fn a_required_unsupported_function_is_refused() {
    assert_eq!(pce().ask(&[&rp(1, 0), ENDS, &required(&of(99))]), [pc_err(&[1], 4, 4)]);
}

#[test]
fn a_desired_unsupported_function_gives_way_to_the_default() {
    let mut rig = pce_with(Policy { default_objective: Some(Objective::MLP), ..Policy::default() });
    let rp = rp(1, SUPPLY);
    assert_eq!(rig.ask(&[&rp, ENDS, &of(99)]), [pc_rep(&[&rp, VIA_3, &of(2)])]);
}

#[test]
fn a_required_forbidden_function_is_a_policy_violation() {
    let mut rig = pce_with(only_mcp_and_mbp());
    assert_eq!(rig.ask(&[&rp(1, 0), ENDS, &required(&of(2))]), [pc_err(&[1], 5, 3)]);
}

#[test]
fn a_desired_forbidden_function_gives_way_to_the_default() {
    let rp = rp(1, SUPPLY);
    assert_eq!(
        pce_with(only_mcp_and_mbp()).ask(&[&rp, ENDS, &of(2)]),
        [pc_rep(&[&rp, VIA_2, &of(1)])]
    );
}

#[test]
fn a_required_allowed_function_is_applied() {
    for (code, route) in [(1, VIA_2), (2, VIA_3), (3, VIA_3)] {
        let sent = pce().ask(&[&rp(1, 0), ENDS, &required(&of(code))]);
        assert_eq!(sent, [pc_rep(&[&rp(1, 0), route])]);
    }
}

#[test]
fn a_desired_allowed_function_is_applied() {
    assert_eq!(pce().ask(&[&rp(1, 0), ENDS, &of(2)]), [pc_rep(&[&rp(1, 0), VIA_3])]);
}

#[test]
fn the_reserved_field_of_an_of_object_is_ignored_and_sent_as_zero() {
    let rp = rp(1, SUPPLY);
    assert_eq!(pce().ask(&[&rp, ENDS, "15120008 0002ffff"]), [pc_rep(&[&rp, VIA_3, &of(2)])]);
}

#[test]
fn the_supply_flag_gets_the_applied_function() {
    let rp = rp(1, SUPPLY);
    assert_eq!(pce().ask(&[&rp, ENDS]), [pc_rep(&[&rp, VIA_2, &of(1)])]);
}

#[test]
fn the_supply_flag_is_a_policy_violation_without_indication() {
    let mut rig = pce_with(Policy { indication: false, ..Policy::default() });
    assert_eq!(rig.ask(&[&rp(1, SUPPLY), ENDS]), [pc_err(&[1], 5, 4)]);
    assert_eq!(rig.ask(&[&rp(2, 0), ENDS]), [pc_rep(&[&rp(2, 0), VIA_2])]);
}

#[test]
fn a_sets_function_and_metrics_follow_its_svec_and_are_not_repeated() {
    let (svec, one, two) = (svec(0, &[1, 2]), rp(1, SUPPLY), rp(2, SUPPLY));
    let wanted: String = (4..=7).map(|kind| metric(kind, COMPUTED, 0.0)).collect();
    let (small, large) = (bandwidth(1.0), bandwidth(2.0));
    let sent = pce().ask(&[
        &svec,
        &required(&of(6)),
        &wanted,
        &one,
        ENDS,
        &small,
        &two,
        ENDS,
        &bandwidth(3.0),
    ]);

    // 32 Gbit/s were reserved, and the paths add 2 × 1 and 2 × 3. Via 2, 7 of 8 are then in use.
    let values = [metric(4, 0, 5e9), metric(5, 0, 0.875), metric(6, 0, 40.0), metric(7, 0, 120.0)];
    assert_eq!(sent, [pc_rep(&[&svec, &of(6), &values.concat(), &one, VIA_2, &two, VIA_3])]);

    let sent = pce().ask(&[&svec, &required(&of(5)), &one, ENDS, &small, &two, ENDS, &large]);
    assert_eq!(sent, [pc_rep(&[&svec, &of(5), &one, VIA_3, &two, VIA_3])]);
}

#[test]
fn a_refused_function_after_an_svec_refuses_the_whole_set() {
    let mut rig = pce_with(only_mcp_and_mbp());
    assert_eq!(
        rig.ask(&[&svec(0, &[1, 2]), &required(&of(5)), &rp(1, 0), ENDS]),
        [pc_err(&[1], 5, 3)]
    );
    assert_eq!(rig.ask(&[&rp(2, 0), ENDS]), [pc_err(&[2], 5, 3)]);
    assert_eq!(rig.speaker.pending(), 0);
}

#[test]
fn two_required_functions_in_one_set_are_refused() {
    let (mll, mlp) = (required(&of(5)), required(&of(2)));
    let sent = pce().ask(&[&svec(0, &[1, 2]), &mll, &rp(1, 0), ENDS, &rp(2, 0), ENDS, &mlp]);
    assert_eq!(sent, [pc_err(&[1, 2], 4, 4)]);
}

#[test]
fn a_bound_on_a_set_holds() {
    let svec = svec(0, &[1]);
    for (kind, value, result) in [
        (4, 4.25e9, VIA_2),
        (4, 4.2e9, NO_PATH),
        (5, 0.875, VIA_2),
        (5, 0.8, VIA_3),
        (5, 0.7, NO_PATH),
        (6, 19.0, NO_PATH),
        (7, 20.0, VIA_2),
        (7, 19.0, NO_PATH),
    ] {
        let sent =
            pce().ask(&[&svec, &metric(kind, BOUND, value), &rp(1, 0), ENDS, &bandwidth(1.0)]);
        assert_eq!(sent, [pc_rep(&[&svec, &rp(1, 0), result])], "type {kind} at most {value}");
    }
}
