//! Limits, and peers that stall, flood or ask for long computations.

use super::*;

#[tokio::test]
async fn sessions_are_limited_for_each_peer_and_in_all() {
    let server = serve(ServerSettings { max_sessions: 3, max_sessions_per_peer: 2, ..any_port() });
    let first = Raw::connect(2, &server).await.open().await;
    let _second = Raw::connect(2, &server).await.open().await;
    assert_eq!(Raw::connect(2, &server).await.next().await, Some(pc_err(&[], 9, 1)));

    let _third = Raw::connect(3, &server).await.open().await;
    assert_eq!(Raw::connect(4, &server).await.next().await, Some(pc_err(&[], 1, 3)));
    assert_eq!(server.counters()["sessions_over_limit"], 2);

    drop(first);
    let pool = Pool::new(from(2));
    let served = async { while via(&pool, at(server.local_addr())).await.is_err() {} };
    timeout(PATIENCE, served).await.unwrap();
}

#[tokio::test]
async fn peers_that_stall_or_send_rubbish_harm_no_other() {
    let server = serve(any_port());
    let _silent = Raw::connect(2, &server).await;
    let mut unfinished = Raw::connect(3, &server).await.open().await;
    unfinished.send(&[0x20, 3, 0xFF, 0xFC]).await;

    let mut garbled = Raw::connect(4, &server).await.open().await;
    garbled.send(b"rubbish").await;
    assert_eq!((garbled.next().await, garbled.next().await), (Some(close(3)), None));
    assert_eq!(via(&Pool::new(from(5)), at(server.local_addr())).await, Ok(router(2)));
    assert_eq!(server.counters()["malformed_messages"], 1);
}

#[tokio::test]
async fn a_peer_that_floods_and_never_reads_is_held_back_and_harms_no_other() {
    let server = serve(any_port());
    let mut flooder = Raw::connect(2, &server).await.open().await;

    // Each of these draws an error five times as long.
    let flood = pc_req(&[]).repeat(4_096);
    let mut written = 0;
    let held_back = async {
        while timeout(Duration::from_millis(300), flooder.send(&flood)).await.is_ok() {
            written += flood.len();
            assert!(written < 64 << 20, "the server reads without bound");
        }
    };

    let (pool, target) = (Pool::new(from(3)), at(server.local_addr()));
    assert_eq!(tokio::join!(held_back, via(&pool, target)).1, Ok(router(2)));
    assert_eq!(via(&pool, target).await, Ok(router(2)));
}

#[tokio::test]
async fn a_pipeline_as_long_as_the_queue_is_answered_whole_and_in_order() {
    // Whether a longer one overloads the PCE depends on how fast this machine computes.
    let limits = PceLimits { queued_requests: 10_000, ..PceLimits::default() };
    let server = serve(ServerSettings { limits, ..any_port() });
    let mut raw = Raw::connect(2, &server).await.open().await;
    let (reader, mut writer) = raw.0.split();
    let requests: Vec<_> = (1..=10_000).flat_map(|id| pc_req(&[&rp(id, 0), ENDS])).collect();
    let expected: Vec<_> = (1..=10_000).flat_map(|id| pc_rep(&[&rp(id, 0), VIA_2])).collect();
    let mut replies = Vec::new();
    let mut reader = reader.take(expected.len() as u64);
    let both =
        async { tokio::try_join!(writer.write_all(&requests), reader.read_to_end(&mut replies)) };
    timeout(PATIENCE, both).await.unwrap().unwrap();
    assert!(replies == expected, "{:?}", server.counters());
}

/// Has `pool` open a session with a PCE that the test plays, and that then reads nothing.
async fn played_pce(pool: &Pool) -> (PceTarget, Raw) {
    let listener = TcpListener::bind((host(1), 0)).await.unwrap();
    let target = at(listener.local_addr().unwrap());

    let accept = async { Raw(listener.accept().await.unwrap().0).open().await };
    let (opened, pce) = tokio::join!(pool.objectives(target), accept);
    assert_eq!(opened, Ok(None));
    (target, pce)
}

#[tokio::test]
async fn a_client_holds_256_sessions_and_has_room_again_when_one_ends() {
    let pool = Pool::new(ClientSettings::default());
    let mut pces = Vec::new();
    for _ in 0..256 {
        pces.push(played_pce(&pool).await);
    }

    // None of these is dialled.
    for number in 0..2_000 {
        let address = Ipv4Addr::from_bits(0x7f01_0000 + number).into();
        let refusal = pool.objectives(PceTarget { address, ..pces[0].0 }).await.unwrap_err();
        assert_eq!(refusal.to_string(), "the limit of 256 sessions is reached here");
    }
    assert_eq!((pool.sessions().len(), pool.objectives(pces[0].0).await), (256, Ok(None)));

    pces.pop();
    until(|| pool.sessions().len() == 255).await;
    played_pce(&pool).await;
}

#[tokio::test]
async fn a_client_leaves_a_pce_that_draws_errors_faster_than_it_reads_them() {
    let pool = Pool::new(ClientSettings::default());
    let (_, mut pce) = played_pce(&pool).await;

    // Each of these lacks its RP, and draws an error three times as long.
    let flood = pc_rep(&[]).repeat(16_384);
    let mut written = 0;
    while !pool.sessions().is_empty() && pce.0.write_all(&flood).await.is_ok() {
        written += flood.len();
        assert!(written < 32 << 20, "the client queues without bound");
    }
    until(|| pool.sessions().is_empty()).await;
}
