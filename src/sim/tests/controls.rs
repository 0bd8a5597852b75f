//! The three controls of RFC 5088 §9.6, against a PCE that flaps ten times a second for a minute.

use super::support::packets::{FIRST, pced};
use super::support::*;
use crate::agent::selection;

fn select(settings: &mut AgentSettings, revert: bool, hold_time: Duration) {
    let (name, filter) = ("pcc".to_owned(), Default::default());
    settings.selections = vec![selection::SelectionSettings { name, filter, revert, hold_time }];
}

/// When each swap happened, to which PCE, and why.
fn swaps(events: &[(Time, AgentEvent)]) -> Vec<(Time, Option<u8>, &'static str)> {
    let swap = |(at, event): &(Time, AgentEvent)| match event {
        AgentEvent::Swap(swap) => {
            Some((*at, swap.choice.as_ref().map(|c| number(&c.pce)), swap.reason))
        }
        _ => None,
    };
    events.iter().filter_map(swap).collect()
}

#[test]
fn a_flapping_pce_is_announced_no_faster_than_configured_and_ends_right() {
    for interval in [2, 15].map(seconds) {
        let mut bench = Bench::between(V2);
        bench.configure(|s| s.announce_interval = interval);
        let before = bench.agent.count("announcements");

        for flap in 0..=600 {
            // With a period of seven, the state differs whenever the interval ends.
            bench.configure(|s| {
                s.announcement = Some(announcement(US, (flap % 7) as u8, Flooding::Area))
            });
            bench.wait(millis(100));
        }

        bench.wait(interval);
        let sent = bench.originated(1, 10);
        assert!(sent.len() > 3 && sent.windows(2).all(|pair| pair[1].0 - pair[0].0 >= interval));
        assert!(sent.last().unwrap().1.body().ends_with(&pced(US, 5)));
        assert_eq!(bench.agent.count("announcements") - before, sent.len() as u64);
    }
}

#[test]
fn a_change_that_waits_longer_than_the_refresh_does_not_let_the_lsa_expire() {
    let mut bench = Bench::between(V2);
    for preference in [1, 2] {
        bench.configure(|s| {
            (s.announce_interval, s.announcement) =
                (seconds(4000), Some(announcement(US, preference, Flooding::Area)));
        });
    }

    bench.wait(seconds(1800));
    assert!(bench.latest(1, 10).body().ends_with(&pced(US, 2)));
}

#[test]
fn a_peers_changes_are_processed_no_faster_than_configured_and_the_last_is_applied() {
    let mut bench = Bench::between(V3);
    bench.reload(|settings| settings.directory.process_interval = seconds(10));
    for flap in 0..=600 {
        let lsa = Lsa::information(V3, 9, &pced(9, (flap % 7) as u8));
        bench.flood(HIGH, &[lsa.numbered(FIRST + flap)]);
        bench.wait(millis(100));
    }

    bench.wait(seconds(11));
    let changes = bench.changes();
    assert!(
        changes.len() > 3 && changes.windows(2).all(|pair| pair[1].0 - pair[0].0 >= seconds(10))
    );
    assert_eq!(preference(bench.agent.tracker().pces().next().unwrap()), 5);
}

#[test]
fn a_client_leaves_a_flapping_pce_at_once_and_returns_only_as_configured() {
    for revert in [true, false] {
        let mut net = Network::new(1);
        for (number, preference) in [(1, 7), (2, 3)] {
            let mut settings = host(V2, PointToPoint, number, &[number]);
            settings.ospf[0].announcement = Some(announcement(number, preference, Flooding::Area));
            net.add(settings);
        }

        let client = net.add(host(V2, PointToPoint, 3, &[1, 2]));
        net.wait(seconds(30));
        net.reload(client, |settings| select(settings, revert, seconds(20)));
        let start = net.now;

        for flap in 0..600 {
            let pce = (flap % 2 == 1).then(|| announcement(1, 7, Flooding::Area));
            net.reload(0, |settings| settings.ospf[0].announcement = pce);
            net.wait(millis(100));
        }

        net.wait(seconds(60));
        let swaps = swaps(&net.hosts[client].events);
        assert_eq!(swaps[..2], [(start, Some(1), "found"), (start + millis(1), Some(2), "lost")]);

        let later: Vec<_> =
            swaps[2..].iter().map(|&(at, to, why)| (at - start > seconds(70), to, why)).collect();
        assert_eq!(later, Vec::from_iter(revert.then_some((true, Some(1), "better"))));

        // The first announcement, and then one in five seconds, with the last after the minute.
        assert!(net.agent(0).count("announcements") <= 1 + 14);
        assert_eq!(net.agent(client).usable(), [1, 2]);
    }
}

#[test]
fn a_selection_waits_out_the_hold_time_survives_a_reload_and_reports_the_last_loss() {
    let mut bench = Bench::between(V2);
    let start = bench.now;
    bench.reload(|settings| select(settings, true, seconds(30)));
    let (worse, better) =
        (Lsa::information(V2, 9, &pced(9, 1)), Lsa::information(V2, 2, &pced(2, 2)));
    bench.flood(HIGH, std::slice::from_ref(&worse));
    bench.flood(LOW, std::slice::from_ref(&better));
    bench.wait(seconds(10));
    bench.reload(|_| {});
    assert_eq!(bench.agent.selections().rows(bench.now)[0].pending_in, Some(20));

    bench.wait(seconds(30));
    bench.flood(HIGH, &[worse.aged(3600), better.aged(3600)]);
    let expected = [(0, Some(9), "found"), (30, Some(2), "better"), (40, None, "lost")];
    assert_eq!(swaps(&bench.events), expected.map(|(at, to, why)| (start + seconds(at), to, why)));
}
