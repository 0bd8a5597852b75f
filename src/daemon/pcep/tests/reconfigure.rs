//! Settings, and changing them on a running server or pool.

use super::access::{Authority, signing};
use super::*;

fn peers_of(server: &Server) -> Vec<IpAddr> {
    server.sessions().iter().map(|row| row.peer.ip()).collect()
}

#[tokio::test]
async fn a_change_closes_only_the_sessions_that_it_affects() {
    let mut server = serve(any_port());
    let target = at(server.local_addr());
    let pools = [2, 3, 4, 5].map(|number| Pool::new(from(number)));
    for pool in &pools {
        assert_eq!(via(pool, target).await, Ok(router(2)));
    }

    let changed = ServerSettings {
        allow: [2, 3, 4].map(|number| host(number).into()).into(),
        policy: Policy { default_objective: Some(Objective::MLP), ..Policy::default() },
        peers: vec![
            PeerSettings { md5_key: Some(Md5Key::new("new").unwrap()), ..peer(3) },
            PeerSettings { allowed_objectives: Some(vec![Objective::MCP]), ..peer(4) },
        ],
        workers: 1,
        ..any_port()
    };
    server.reconfigure(changed).await.unwrap();
    until(|| peers_of(&server) == [host(2)]).await;
    assert_eq!(via(&pools[0], target).await, Ok(router(3)));
    assert_eq!(server.counters()["sessions_opened"], 4);

    pools[1].reconfigure(signing(3, "new"));
    assert_eq!(via(&pools[1], target).await, Ok(router(3)));
    until(|| pools[2].sessions().is_empty()).await;
    assert_eq!(pools[2].objectives(target).await, Ok(Some(vec![Objective::MCP])));
}

#[tokio::test]
async fn a_renewed_certificate_keeps_sessions_and_withdrawn_trust_does_not() {
    let (ours, other) = (Authority::new(), Authority::new());
    let mut server = serve(ServerSettings { tls: ours.tls(1, &ours), ..any_port() });
    let pool = Pool::new(ClientSettings { tls: ours.tls(2, &ours), ..from(2) });
    let target = at(server.local_addr());

    for _ in 0..2 {
        assert_eq!(via(&pool, target).await, Ok(router(2)));
        server.reconfigure(ServerSettings { tls: ours.tls(1, &ours), ..any_port() }).await.unwrap();
        pool.reconfigure(ClientSettings { tls: ours.tls(2, &ours), ..from(2) });
    }
    assert_eq!(server.counters()["sessions_opened"], 1);

    server.reconfigure(ServerSettings { tls: ours.tls(1, &other), ..any_port() }).await.unwrap();
    until(|| server.sessions().is_empty()).await;
}

#[tokio::test]
async fn a_change_that_fails_leaves_the_server_as_it_was() {
    let mut server = serve(any_port());
    let address = server.local_addr();
    let same_port = TcpListener::bind((host(2), address.port())).await.unwrap();
    let other_port = TcpListener::bind((host(2), 0)).await.unwrap();

    for taken in [same_port, other_port] {
        let listen = taken.local_addr().unwrap();
        let settings = ServerSettings { listen, allow: vec![host(9).into()], ..any_port() };
        let error = server.reconfigure(settings.clone()).await.unwrap_err().to_string();
        assert!(error.contains(&format!("{listen}: Address already in use")), "{error}");
        assert!(Server::start(settings, watch::channel(NetworkView::default()).1).is_err());
        assert_eq!(via(&Pool::new(from(3)), at(address)).await, Ok(router(2)));
    }

    server.reconfigure(ServerSettings { listen: (host(4), 0).into(), ..any_port() }).await.unwrap();
    assert_eq!(via(&Pool::new(from(3)), at(server.local_addr())).await, Ok(router(2)));
    assert_eq!(server.local_addr().ip(), host(4));
}

#[test]
fn settings_that_contradict_themselves_are_named() {
    let only_mlp = Policy { allowed_objectives: vec![Objective::MLP], ..Policy::default() };
    let with_policy = |policy| ServerSettings { policy, ..any_port() };
    let with_peers = |peers| ServerSettings { peers, ..any_port() };
    assert_eq!(with_policy(only_mlp.clone()).validate(), Ok(()));
    assert_eq!(with_policy(only_mlp.clone()).capability_bits(), [2, 4, 6, 7, 8]);

    let endless = PceLimits { sync_timer: Duration::MAX, ..PceLimits::default() };
    for (settings, expected) in [
        (
            ServerSettings { listen: "192.0.2.1:4189".parse().unwrap(), ..any_port() },
            "must be listed",
        ),
        (
            with_policy(Policy { default_objective: Some(Objective::MCP), ..only_mlp }),
            "mcp is not among",
        ),
        (with_peers(vec![peer(2), peer(2)]), "listed twice"),
        (
            with_peers(vec![PeerSettings { allowed_objectives: Some(vec![]), ..peer(2) }]),
            "127.0.0.2/32, no",
        ),
        (with_peers(vec![PeerSettings { require_tls: Some(true), ..peer(2) }]), "no certificate"),
        (
            ServerSettings { timers: Timers { keepalive: 9, dead: 8 }, ..any_port() },
            "dead timer (8 s)",
        ),
        (ServerSettings { workers: 0, ..any_port() }, "workers must be at least 1"),
        (ServerSettings { limits: endless, ..any_port() }, "at most a day"),
    ] {
        let error = settings.validate().unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
    assert!(ClientSettings { require_tls: true, ..from(2) }.validate().is_err());
}
