//! Who gets a session: the allow list, TCP-MD5 and TLS.

use std::path::PathBuf;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};

use super::*;

/// A certificate authority, with its files in a folder of its own.
pub(super) struct Authority {
    folder: tempfile::TempDir,
    issuer: CertifiedIssuer<'static, KeyPair>,
}

impl Authority {
    pub fn new() -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        let authority = Self { folder: tempfile::tempdir().unwrap(), issuer };
        std::fs::write(authority.path("ca.pem"), authority.issuer.pem()).unwrap();
        authority
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes a certificate and key for a host.
    fn issue(&self, number: u8) -> (PathBuf, PathBuf, Fingerprint) {
        let key = KeyPair::generate().unwrap();
        let params = CertificateParams::new([host(number).to_string()]).unwrap();
        let certificate = params.signed_by(&key, &self.issuer).unwrap();
        let paths = (self.path(&format!("{number}.pem")), self.path(&format!("{number}.key")));
        std::fs::write(&paths.0, certificate.pem()).unwrap();
        std::fs::write(&paths.1, key.serialize_pem()).unwrap();
        (paths.0, paths.1, Fingerprint::of(certificate.der()))
    }

    /// Material for a host that has its certificate from this authority and trusts `trusted`.
    pub fn tls(&self, number: u8, trusted: &Self) -> Option<Tls> {
        let (certificate, key, _) = self.issue(number);
        Some(Tls::load(&certificate, &key, Some(&trusted.path("ca.pem")), &[]).unwrap())
    }
}

pub(super) fn signing(number: u8, secret: &str) -> ClientSettings {
    let md5_keys = vec![("127.0.0.0/8".parse().unwrap(), Md5Key::new(secret).unwrap())];
    ClientSettings { md5_keys, ..from(number) }
}

/// Asserts that a client gets no session, for a reason that holds `expected`.
async fn shut_out(settings: ClientSettings, target: PceTarget, expected: &str) {
    let failure = Pool::new(settings).objectives(target).await.unwrap_err();
    assert!(failure.to_string().contains(expected), "{failure}");
}

#[tokio::test]
async fn a_peer_outside_the_allow_list_hears_nothing() {
    let server = serve(ServerSettings { allow: vec![host(2).into()], ..any_port() });
    assert_eq!(Raw::connect(3, &server).await.next().await, None);
    shut_out(from(3), at(server.local_addr()), "may not allow this address").await;
    assert_eq!(via(&Pool::new(from(2)), at(server.local_addr())).await, Ok(router(2)));
    assert_eq!((server.counters()["peers_not_allowed"], server.sessions().len()), (2, 1));
}

#[tokio::test]
async fn only_the_right_md5_key_gets_a_session() {
    let keyed = |prefix: &str, secret| PeerSettings {
        prefix: prefix.parse().unwrap(),
        md5_key: Some(Md5Key::new(secret).unwrap()),
        ..PeerSettings::default()
    };

    // The second is an IPv6 socket that IPv4 peers reach.
    for listen in ["127.0.0.1:0", "[::ffff:127.0.0.1]:0"] {
        let server = serve(ServerSettings {
            listen: listen.parse().unwrap(),
            allow: vec!["127.0.0.0/8".parse().unwrap()],
            peers: vec![keyed("127.0.0.0/29", "wide"), keyed("127.0.0.3/32", "narrow")],
            ..any_port()
        });

        let target = at(server.local_addr());
        let brief =
            |settings| ClientSettings { connect_timeout: Duration::from_millis(200), ..settings };
        tokio::join!(
            shut_out(brief(signing(2, "wrong")), target, "TCP-MD5"),
            shut_out(brief(signing(3, "wide")), target, "TCP-MD5"),
            shut_out(brief(from(2)), target, "TCP-MD5"),
        );
        assert_eq!(server.sessions(), []);

        let pools = [signing(2, "wide"), signing(3, "narrow"), from(9)].map(Pool::new);
        for pool in &pools {
            assert_eq!(via(pool, target).await, Ok(router(2)));
        }

        let shown: Vec<_> = server.sessions().iter().map(|row| row.security.to_string()).collect();
        assert_eq!(shown, ["tcp-md5", "tcp-md5", "none"]);
    }
}

#[tokio::test]
async fn tls_needs_a_trusted_certificate_at_both_ends() {
    let (ours, other) = (Authority::new(), Authority::new());
    let server = serve(ServerSettings { tls: ours.tls(1, &ours), ..any_port() });
    let target = at(server.local_addr());
    shut_out(ClientSettings { tls: other.tls(2, &ours), ..from(2) }, target, "may not trust").await;
    shut_out(
        ClientSettings { tls: ours.tls(2, &other), ..from(2) },
        target,
        "invalid peer certificate",
    )
    .await;
    shut_out(from(2), target, "may require TLS").await;
    until(|| server.counters()["tls_failures"] == 3).await;
    assert_eq!(server.counters()["messages_sent"], 0);

    let pool = Pool::new(ClientSettings { tls: ours.tls(2, &ours), ..from(2) });
    assert_eq!(via(&pool, target).await, Ok(router(2)));
    assert!(server.sessions()[0].security.tls);

    let misnamed = serve(ServerSettings { tls: ours.tls(7, &ours), ..any_port() });
    let client = ClientSettings { tls: ours.tls(2, &ours), ..from(2) };
    shut_out(client, at(misnamed.local_addr()), "not valid for name").await;
}

#[tokio::test]
async fn a_pinned_certificate_needs_no_authority() {
    let authority = Authority::new();
    let [pce, pcc, stranger] = [1, 2, 3].map(|number| authority.issue(number));
    let load =
        |own: &(PathBuf, PathBuf, _), peer| Some(Tls::load(&own.0, &own.1, None, &[peer]).unwrap());
    let typed = pcc.2.to_string().to_uppercase().parse().unwrap();
    let server = serve(ServerSettings { tls: load(&pce, typed), ..any_port() });
    let target = at(server.local_addr());
    shut_out(ClientSettings { tls: load(&stranger, pce.2), ..from(3) }, target, "TLS failed").await;
    shut_out(ClientSettings { tls: load(&pcc, stranger.2), ..from(2) }, target, "TLS failed").await;

    let pool = Pool::new(ClientSettings { tls: load(&pcc, pce.2), ..from(2) });
    assert_eq!(via(&pool, target).await, Ok(router(2)));
    assert_eq!(server.sessions()[0].security.fingerprint, Some(pcc.2));
}

#[tokio::test]
async fn a_client_never_falls_back_to_clear_text() {
    let (authority, server) = (Authority::new(), serve(any_port()));
    let advertising = |bit| PceTarget { advertises_tls: bit, ..at(server.local_addr()) };
    let able = ClientSettings { tls: authority.tls(2, &authority), ..from(2) };
    shut_out(able.clone(), advertising(Some(true)), "speaks only clear text").await;
    shut_out(able.clone(), advertising(None), "speaks only clear text").await;
    shut_out(from(2), advertising(Some(true)), "no certificate").await;

    let strict = ClientSettings { require_tls: true, ..able.clone() };
    shut_out(strict, advertising(Some(false)), "does not advertise").await;
    assert_eq!(server.counters()["sessions_opened"], 0);

    // Nor is a session in clear text used again once the PCE advertises TLS.
    let pool = Pool::new(able);
    assert_eq!(via(&pool, advertising(Some(false))).await, Ok(router(2)));
    assert!(via(&pool, advertising(Some(true))).await.is_err());
}

#[tokio::test]
async fn a_tls_server_takes_clear_text_only_from_exempt_peers() {
    let authority = Authority::new();
    let peers = vec![PeerSettings { require_tls: Some(false), ..peer(2) }];
    let settings = ServerSettings { tls: authority.tls(1, &authority), peers, ..any_port() };
    assert_eq!(settings.capability_bits(), [2, 4, 5, 6, 7, 8, 18]);

    let server = serve(settings);
    assert_eq!(via(&Pool::new(from(2)), at(server.local_addr())).await, Ok(router(2)));

    for (first, error) in
        [(framed(1, OPEN), pc_err(&[], 1, 1)), (KEEPALIVE.into(), pc_err(&[], 25, 2))]
    {
        let mut raw = Raw::connect(3, &server).await;
        raw.send(&first).await;
        assert_eq!((raw.next().await, raw.next().await), (Some(error), None));
    }
}

#[test]
fn faulty_tls_material_is_named_and_secrets_never_print() {
    let authority = Authority::new();
    let ((certificate, key, _), (_, other_key, _)) = (authority.issue(1), authority.issue(2));
    let (ca, absent) = (authority.path("ca.pem"), authority.path("absent"));

    for (files, expected) in [
        ((&absent, &key, Some(&ca)), "absent: cannot read it"),
        ((&key, &key, Some(&ca)), "1.key: it holds no PEM certificate"),
        ((&certificate, &ca, Some(&ca)), "ca.pem: it holds no PEM private key"),
        ((&certificate, &other_key, Some(&ca)), "2.key: it is not the key of"),
        ((&certificate, &key, None), "would trust no peer"),
    ] {
        let error = Tls::load(files.0, files.1, files.2.map(PathBuf::as_path), &[]).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
    assert!(format!("{:?}", signing(2, "hunter2")).contains("Md5Key(..)"));
    assert!(
        Md5Key::new([0; 80]).is_ok() && Md5Key::new([0; 81]).is_err() && Md5Key::new("").is_err()
    );
}
