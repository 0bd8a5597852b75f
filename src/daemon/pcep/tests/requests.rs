//! Asking, failing over, cancelling and stopping.

use super::*;

#[tokio::test]
async fn callers_share_one_session_and_see_the_latest_topology() {
    let (topology, source) = watch::channel(NetworkView::default());
    let server = Server::start(any_port(), source).unwrap();
    let (pool, target) = (Pool::new(from(2)), at(server.local_addr()));
    assert!(via(&pool, target).await.unwrap_err().contains("unavailable"));

    topology.send_replace(Arc::new(square()).into());
    let twin = pool.clone();
    let answers = tokio::join!(via(&pool, target), via(&twin, target));
    assert_eq!(answers, (Ok(router(2)), Ok(router(2))));
    assert_eq!(pool.objectives(target).await.unwrap().unwrap().len(), 6);

    until(|| server.counters()["paths"] == 2).await;
    assert_eq!(server.counters()["sessions_opened"], 1);
    let rows = [server.sessions(), pool.sessions()].concat();
    let shown = serde_json::to_value(&rows).unwrap();
    for (row, role) in shown.as_array().unwrap().iter().zip(["pce", "pcc"]) {
        assert_eq!((&row["role"], &row["state"]), (&role.into(), &"up".into()));
        assert_eq!((&row["requests"], &row["objectives"][1]), (&3.into(), &"mlp".into()));
    }
    assert_eq!(serde_json::from_value::<Vec<SessionRow>>(shown).unwrap(), rows);
}

#[tokio::test]
async fn policy_follows_the_longest_prefix_that_sets_it() {
    let wide = PeerSettings {
        prefix: "127.0.0.0/30".parse().unwrap(),
        allowed_objectives: Some(vec![Objective::MLP]),
        ..PeerSettings::default()
    };

    let secretive = PeerSettings { discovery: Some(false), indication: Some(false), ..peer(3) };
    let server = serve(ServerSettings { peers: vec![secretive, wide], ..any_port() });
    let target = at(server.local_addr());
    let [two, three, four] = [2, 3, 4].map(|number| Pool::new(from(number)));

    assert_eq!(two.objectives(target).await, Ok(Some(vec![Objective::MLP])));
    assert_eq!(two.request(target, &one(None)).await.unwrap().objective, Some(Objective::MLP));
    let refused = two.request(target, &one(Some(Wish::Required(Objective::MCP)))).await;
    assert!(matches!(refused, Err(PceFailure::ObjectiveRefused { .. })), "{refused:?}");

    assert_eq!(three.objectives(target).await, Ok(None));
    assert_eq!(three.request(target, &one(None)).await.unwrap().objective, None);
    assert_eq!(
        (via(&three, target).await, via(&four, target).await),
        (Ok(router(3)), Ok(router(2)))
    );
}

#[tokio::test]
async fn a_stopped_pce_says_close_and_a_restarted_one_is_found_again() {
    let server = serve(any_port());
    let (pool, listen) = (Pool::new(from(2)), server.local_addr());
    let mut raw = Raw::connect(3, &server).await.open().await;
    assert_eq!(via(&pool, at(listen)).await, Ok(router(2)));

    until(|| server.counters()["sessions_opened"] == 2).await;
    let farewell = async move { (raw.next().await, raw.next().await) };
    assert_eq!(tokio::join!(server.shutdown(), farewell).1, (Some(close(1)), None));

    until(|| pool.sessions().is_empty()).await;

    let down = pool.request(at(listen), &one(None)).await.unwrap_err();
    assert!(down.to_string().contains("Connection refused"), "{down}");
    let server = serve(ServerSettings { listen, ..any_port() });
    assert_eq!(via(&pool, at(listen)).await, Ok(router(2)));

    pool.shutdown().await;
    until(|| server.counters()["sessions_closed"] == 1).await;
}

#[tokio::test]
async fn a_request_that_times_out_is_cancelled_at_the_pce() {
    let listener = TcpListener::bind((host(1), 0)).await.unwrap();
    let target = at(listener.local_addr().unwrap());
    let pool = Pool::new(ClientSettings { timeout: Duration::from_millis(50), ..from(2) });
    let silent_pce = async {
        let mut raw = Raw(listener.accept().await.unwrap().0).open().await;
        (raw.next().await.unwrap()[1], raw.next().await)
    };
    let query = one(None);
    let (result, heard) = tokio::join!(pool.request(target, &query), silent_pce);
    assert_eq!((result, heard), (Err(PceFailure::TimedOut), (3, Some(pc_ntf(&[1], 1, 1)))));
}

#[tokio::test]
async fn a_pce_that_never_opens_is_given_up() {
    let listener = TcpListener::bind((host(1), 0)).await.unwrap();
    let pool = Pool::new(ClientSettings { connect_timeout: Duration::from_millis(50), ..from(2) });
    let failure = via(&pool, at(listener.local_addr().unwrap())).await.unwrap_err();
    assert!(failure.contains("did not open a session within 50ms"), "{failure}");
}

#[tokio::test]
async fn the_registered_source_port_serves_several_pces() {
    let servers = [serve(any_port()), serve(any_port())];
    let pool = Pool::new(ClientSettings { registered_source_port: true, ..from(41) });
    for server in &servers {
        assert_eq!(via(&pool, at(server.local_addr())).await, Ok(router(2)));
        assert_eq!(server.sessions()[0].peer, (host(41), 4189).into());
    }
}
