//! Requests that wait for the IGP, the limits on how many may, and what the log says to set.

use super::*;
use crate::pcep::stateful::LspSettings;
use crate::pcep::view::Convergence;

fn view(topology: Topology, convergence: Convergence) -> NetworkView {
    NetworkView { topology: Arc::new(topology), convergence }
}

/// A server whose IGP has not given it a topology yet.
fn serve_early(settings: ServerSettings) -> (Server, watch::Sender<NetworkView>) {
    let (views, followed) = watch::channel(view(Topology::default(), Convergence::Unsynchronized));
    (Server::start(settings, followed).unwrap(), views)
}

fn requests(count: u32) -> Vec<u8> {
    (1..=count).flat_map(|id| pc_req(&[&rp(id, 0), ENDS])).collect()
}

fn pending(server: &Server) -> Vec<usize> {
    server.sessions().iter().map(|row| row.pending).collect()
}

#[tokio::test]
async fn a_request_gets_no_path_or_labels_only_once_the_igp_has_converged() {
    for stateful in [None, Some(LspSettings::default())] {
        let (server, views) = serve_early(ServerSettings { stateful, ..any_port() });
        let mut raw = Raw::connect(2, &server).await.open().await;
        let too_much = "05100008 4f000000";
        let for_labels = "02120014 00000000 00000003 001c0004 00000001";
        raw.send(&pc_req(&[&rp(1, 0), ENDS, too_much, for_labels, ENDS, &rp(2, 0), ENDS])).await;
        until(|| pending(&server) == [3]).await;

        // A strict route that is found stays right, whatever else the IGP has yet to tell.
        views.send_replace(view(square(), Convergence::Settling));
        assert_eq!(raw.next().await, Some(pc_rep(&[&rp(2, 0), VIA_2])));
        until(|| pending(&server) == [2]).await;

        views.send_replace(view(square(), Convergence::Converged));
        let refusal = pc_rep(&[&rp(1, 0), "03100008 00800000", too_much]);
        assert_eq!(raw.next().await, Some(refusal));
        let labels = "07100014 24080009 03e82000 24080009 03e84000";
        assert_eq!(raw.next().await, Some(pc_rep(&[for_labels, labels])));
    }
}

#[tokio::test]
async fn a_queue_holds_its_limit_sheds_far_more_and_answers_what_it_held() {
    let limits = PceLimits { queued_requests: 100, ..PceLimits::default() };
    let (server, views) = serve_early(ServerSettings { limits, ..any_port() });
    let mut raw = Raw::connect(2, &server).await.open().await;

    raw.send(&requests(100)).await;
    until(|| pending(&server) == [100]).await;
    assert_eq!(server.counters()["overloads"], 0);

    raw.send(&requests(3_000)).await;
    until(|| server.sessions()[0].counts.overloaded == 3_000).await;
    assert_eq!(pending(&server), [100]);

    views.send_replace(view(square(), Convergence::Converged));
    let mut replies = 0;
    while replies < 100 {
        replies += usize::from(raw.next().await.unwrap()[1] == 4);
    }
}

#[tokio::test]
async fn once_four_queues_are_full_a_session_gets_only_its_even_share() {
    let limits = PceLimits { queued_requests: 100, ..PceLimits::default() };
    let (server, _views) = serve_early(ServerSettings { limits, max_sessions: 10, ..any_port() });

    let mut peers = Vec::new();
    for (number, held) in (2..).zip([100, 100, 100, 100, 40, 40]) {
        let mut raw = Raw::connect(number, &server).await.open().await;
        raw.send(&requests(100)).await;
        until(|| pending(&server).last() == Some(&held)).await;
        peers.push(raw);
    }
}

#[tokio::test]
async fn a_stateless_pce_tells_its_operator_what_a_peer_needs() {
    let policy = Policy { indication: false, ..Policy::default() };
    let settings = ServerSettings { policy, ..any_port() };
    assert!(settings.warning().unwrap().contains("shuts FRR's pathd out"));
    let server = serve(settings);
    let mut raw = Raw::connect(2, &server).await.open().await;

    raw.send(&framed(10, "20100008 00001009 07100004").repeat(3)).await;
    raw.send(&pc_req(&[&rp(1, 0x80), ENDS])).await;
    assert_eq!(raw.next().await, Some(pc_err(&[1], 5, 4)));
    until(|| server.counters()["configuration_hints"] == 2).await;
}
