//! Synchronized sets (RFC 5440 §7.13.3).

use super::*;

#[test]
fn a_set_waits_for_its_last_member_while_others_are_served() {
    let (mut rig, svec) = (pce(), svec(0, &[1, 2]));
    let sent = rig.ask(&[&svec, &rp(1, 0), ENDS, &bandwidth(2.0), &rp(7, 0), ENDS]);
    assert_eq!(sent, [pc_rep(&[&rp(7, 0), VIA_2])]);
    // The second fits only via 3, and then the first only via 2.
    let sent = rig.ask(&[&svec, &rp(2, 0), ENDS, &bandwidth(5.0)]);
    assert_eq!(sent, [pc_rep(&[&svec, &rp(1, 0), VIA_2, &rp(2, 0), VIA_3])]);
}

#[test]
fn overlapping_svecs_make_one_set_and_keep_their_own_diversity() {
    let svecs = [svec(1, &[1, 2]), svec(2, &[3, 4]), svec(1, &[2, 3])].concat();
    let requests =
        [&rp(1, 0), ENDS, &bandwidth(3.0), &rp(2, 0), ENDS, &rp(3, 0), ENDS, &rp(4, 0), ENDS];
    let sent = pce().ask(&[&svecs, &requests.concat()]);
    let responses =
        hex(&[&rp(1, 0), VIA_3, &rp(2, 0), VIA_2, &rp(3, 0), VIA_3, &rp(4, 0), VIA_2].concat());
    assert_eq!(sent.len(), 1);
    assert_eq!(sent[0][4 + hex(&svecs).len()..], responses);
}

#[test]
fn a_set_that_does_not_fit_gets_no_path_throughout() {
    let (svec, large) = (svec(0, &[1, 2]), bandwidth(4.0));
    let sent = pce().ask(&[&svec, &rp(1, 0), ENDS, &large, &rp(2, 0), ENDS, &large]);
    assert_eq!(sent, [pc_rep(&[&svec, &rp(1, 0), NO_PATH, &rp(2, 0), NO_PATH])]);
}

#[test]
fn the_sync_timer_names_the_missing_requests() {
    let mut rig = pce();
    rig.ask(&[&svec(0, &[1, 2, 3]), &rp(2, 0), ENDS]);
    assert_eq!(rig.wait(59), [KEEPALIVE]);
    let error = format!("{} 0d100018 00000700 00030004 00000001 00030004 00000003", naming(&[2]));
    assert_eq!((rig.wait(1), rig.speaker.pending()), (vec![framed(6, &error)], 0));
}

#[test]
fn a_refused_member_takes_its_set_with_it() {
    let mut rig = pce();
    let sent = rig.ask(&[&svec(0, &[1, 2, 3]), &rp(1, 0), ENDS, &rp(2, 0), ENDS, "63120004"]);
    assert_eq!(sent, [pc_err(&[2], 3, 1), pc_err(&[1], 7, 0)]);
    assert_eq!(rig.ask(&[&rp(3, 0), ENDS]), [pc_err(&[3], 7, 0)]);
}

#[test]
fn a_cancelled_member_takes_its_set_with_it() {
    for ids in [&[1, 2][..], &[1, 2, 3]] {
        for (cancelled, told) in [(&[1][..], vec![pc_err(&[2], 7, 0)]), (ids, vec![])] {
            let mut rig = pce();
            rig.tell(&pc_req(&[&svec(0, ids), &rp(1, 0), ENDS, &rp(2, 0), ENDS]));
            assert_eq!((rig.tell(&pc_ntf(cancelled, 1, 1)), rig.compute()), (told, vec![]));
        }
    }
}

#[test]
fn a_required_bound_on_part_of_a_set_is_refused() {
    let svecs = [svec(0, &[1, 2]), svec(0, &[2]), required(&metric(7, BOUND, 50.0))].concat();
    assert_eq!(pce().ask(&[&svecs, &rp(1, 0), ENDS, &rp(2, 0), ENDS]), [pc_err(&[1, 2], 4, 4)]);
}

#[test]
fn a_set_past_the_limit_is_refused_with_its_first_request() {
    let start = |count| pce().ask(&[&svec(0, &Vec::from_iter(1..=count)), &rp(1, 0), ENDS]);
    assert_eq!((start(10_000), start(10_001)), (vec![], vec![pc_err(&[1], 2, 0)]));
}

#[test]
fn a_set_without_room_in_the_queue_is_shed_whole() {
    let limits = PceLimits { queued_requests: 2, ..PceLimits::default() };
    let mut rig = Rig::pce(Policy::default(), limits).opened_by(OPEN);
    let sent = rig.ask(&[&svec(0, &[1, 2, 3]), &rp(1, 0), ENDS]);
    assert_eq!(sent, [pc_ntf(&[1, 2, 3], 2, 1), pc_ntf(&[], 2, 2)]);
}
