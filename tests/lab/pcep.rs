//! A client agent and the PCEs that it discovers, and who gets a session.

use std::process::Output;
use std::time::{Duration, Instant};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use serde_json::{Value, json};

use crate::harness::*;

const PATH: &str = "path --from 10.9.0.0 --to 10.9.1.1";

/// Routers `10.9.ROW.COLUMN`, with seeded metrics and 10 Gbit/s on each link.
fn grid(rows: u8, columns: u8) -> String {
    let mut rng = fastrand::Rng::with_seed(5541);
    let id = |row, column| format!("10.9.{row}.{column}");
    let (mut nodes, mut edges) = (Vec::new(), Vec::new());
    for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
        nodes.push(json!({"id": id(row, column)}));
        let before =
            [row.checked_sub(1).map(|r| id(r, column)), column.checked_sub(1).map(|c| id(row, c))];
        edges.extend(before.into_iter().flatten().map(|other| {
            json!({"source": other, "target": id(row, column), "te_metric": rng.u32(1..100),
                   "max_reservable_bandwidth": "10G"})
        }));
    }
    json!({"directed": false, "nodes": nodes, "edges": edges}).to_string()
}

/// Node 9, and each PCE node N on a link N of its own.
struct Star<const N: usize> {
    client: Node,
    pces: [Node; N],
}

impl<const N: usize> Star<N> {
    fn new() -> Self {
        let (client, pces) = (Node::new(9), std::array::from_fn(|at| Node::new(at as u8 + 1)));
        for node in &pces {
            let n = node.number;
            link(n, node, &client);
            client.ip(&format!("route add 192.0.2.{n} via 10.0.{n}.{n}"));
            node.write("grid.json", grid(2, 2));
        }
        Self { client, pces }
    }

    fn client_config(&self, more: &str) -> String {
        let interfaces =
            self.pces.iter().map(|node| interface(node.number, 0, "point-to-point", ""));
        interfaces.collect::<String>() + more
    }

    /// Starts the client, and waits until it knows every PCE.
    fn start_client(&self, more: &str) -> Agent<'_> {
        let client = self.client.pced(&self.client_config(more));
        self.pces.iter().for_each(|node| drop(client.wait_for_pce(node, 2)));
        client
    }
}

/// The lower a node's number, the more its PCE is preferred. `more` goes into `[pcep]`.
fn pce_config(node: &Node, allow: &str, more: &str) -> String {
    interface(node.number, 0, "point-to-point", "")
        + &pce(node, 8 - node.number)
        + &format!(
            "[pcep]\nlisten = '0.0.0.0'\nallow = '{allow}'\ntopology = 'grid.json'\n{more}\n"
        )
}

fn serve<'a>(node: &'a Node, more: &str) -> Agent<'a> {
    node.pced(&pce_config(node, "10.0.0.0/8", more))
}

/// The PCE that answers, and what is said of the others.
#[track_caller]
fn answerer(client: &Agent<'_>, flags: &str) -> (Option<u8>, String) {
    let Output { status, stdout, stderr } = client.try_to(&format!("{PATH} {flags} --json"));
    let said = String::from_utf8(stderr).unwrap();
    assert!(matches!(status.code(), Some(0 | 3)), "{status}: {said}");
    let number = |answer: Value| answer["pce"].as_str()?.strip_prefix("192.0.2.")?.parse().ok();
    (serde_json::from_slice(&stdout).ok().and_then(number), said)
}

#[track_caller]
fn assert_answered(client: &Agent<'_>, flags: &str, by: Option<u8>, complaint: &str) {
    let (found, said) = answerer(client, flags);
    assert!(
        found == by && said.contains(complaint) && said.is_empty() == complaint.is_empty(),
        "{found:?}: {said}"
    );
}

#[test]
#[ignore = "needs a lab"]
fn a_client_keeps_one_session_and_moves_on_from_a_pce_that_refuses_or_is_down() {
    let star = Star::<2>::new();
    let capture = star.client.capture("eth1");
    let pces = [serve(&star.pces[0], "allowed-objectives = 'mcp'"), serve(&star.pces[1], "")];
    let client = star.start_client("");
    let opened = || pces.each_ref().map(|pce| pce.counter("pce", "sessions_opened"));

    assert_answered(
        &client,
        "--objective mlp",
        Some(2),
        "192.0.2.1: the PCE refuses objective function mlp",
    );
    // Its OF-List is now known, so it is not asked for that again.
    assert_answered(&client, "--objective mlp", Some(2), "");
    assert_answered(&client, "", Some(1), "");
    assert_answered(&client, "--prefer-objective mlp", Some(1), "applied mcp in place of mlp");
    assert_eq!(opened(), [1, 1]);
    assert_eq!(client.try_to(&format!("{PATH} --scope inter-as")).status.code(), Some(1));

    // The first stays announced, but no longer listens where it is looked for.
    pces[0].reconfigure(
        &pce_config(&star.pces[0], "10.1.0.0/16", "allowed-objectives = 'mcp'")
            .replace("'0.0.0.0'", "'0.0.0.0:4190'"),
    );
    wait_until("its session has ended", || client.rows("show sessions").len() == 1);
    assert_answered(&client, "", Some(2), "192.0.2.1: cannot connect");
    let [_first, second] = pces;
    drop(second);
    assert_answered(&client, "", None, "no PCE gave an answer");
    capture.stop().assert_well_formed("pcep");
}

#[test]
#[ignore = "needs a lab"]
fn objective_functions_are_learned_on_demand_and_again_when_they_may_have_changed() {
    let star = Star::<3>::new();
    let offers = ["'mcp', 'mbp'", "'mcp', 'mlp'", "'mlp'"]
        .map(|list| format!("allowed-objectives = [{list}]"));
    let pces = [0, 1, 2].map(|at| serve(&star.pces[at], &offers[at]));
    let client = star.start_client("");
    let opened = || pces.each_ref().map(|pce| pce.counter("pce", "sessions_opened"));
    let known =
        || Value::from_iter(client.rows("show pces").iter().map(|pce| pce["objectives"].clone()));

    assert_eq!(client.ask("select"), "192.0.2.1\n");
    assert_eq!((opened(), known()), ([0, 0, 0], json!([null, null, null])));

    assert_eq!(client.ask("select --objective mlp"), "192.0.2.2\n");
    assert_eq!(known(), json!([["mcp", "mbp"], ["mcp", "mlp"], null]));
    wait_until("only those two were asked", || opened() == [1, 1, 0]);

    pces[0].reconfigure(&pce_config(&star.pces[0], "10.0.0.0/8", ""));
    wait_until("the first is asked again", || {
        client.ask("select --objective mlp") == "192.0.2.1\n"
    });
}

struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    fn new() -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    /// Gives a node a certificate of this authority, and the `[tls]` with which it trusts `trusted`.
    fn equip(&self, node: &Node, trusted: &Self) -> &'static str {
        let key = KeyPair::generate().unwrap();
        let params = CertificateParams::new([node.router_id()]).unwrap();
        node.write("own.pem", params.signed_by(&key, &self.0).unwrap().pem());
        node.write("own.key", key.serialize_pem());
        node.write("ca.pem", trusted.0.pem());
        "[tls]\ncertificate = 'own.pem'\nkey = 'own.key'\nca = 'ca.pem'\n"
    }
}

#[test]
#[ignore = "needs a lab"]
fn a_pce_that_advertises_tls_is_asked_only_in_tls_and_with_a_trusted_certificate() {
    let (star, ours, other) = (Star::<2>::new(), Authority::new(), Authority::new());
    let capture = star.client.capture("eth1");
    // It would take clear text from the client, so only the client can prevent that.
    let lenient = "[[pcep.peer]]\nprefix = '10.0.0.0/8'\nrequire-tls = false\n";
    let secure = serve(&star.pces[0], &[lenient, ours.equip(&star.pces[0], &ours)].concat());
    let _plain = serve(&star.pces[1], "");
    let client = star.start_client("");
    let has_bit = |pce: &Value| pce["capabilities"].as_array().unwrap().contains(&json!("tls"));
    assert_eq!(Vec::from_iter(client.rows("show pces").iter().map(has_bit)), [true, false]);

    assert_answered(&client, "", Some(2), "192.0.2.1: the PCE is to be asked over TLS");
    client.reconfigure(&star.client_config(other.equip(&star.client, &ours)));
    assert_answered(&client, "", Some(2), "may not trust this host's certificate");
    client.reconfigure(&star.client_config(ours.equip(&star.client, &other)));
    assert_answered(&client, "", Some(2), "invalid peer certificate");
    assert_eq!(secure.counter("pce", "sessions_opened"), 0);

    let strict = ["[pcc]\nrequire-tls = true\n", ours.equip(&star.client, &ours)].concat();
    client.reconfigure(&star.client_config(&strict));
    assert_answered(&client, "", Some(1), "");
    assert_eq!(secure.rows("show sessions")[0]["security"]["tls"], true);
    let mut direct = star.client.command(program());
    direct.args(PATH.split(' ')).args([
        "--pce",
        "192.0.2.1",
        "--config",
        "pced.toml",
        "--socket",
        "none",
    ]);
    assert!(run(&mut direct).contains("computed by 192.0.2.1"));
    assert_answered(&client, "--objective 99", None, "192.0.2.2: TLS is required");

    let recording = capture.stop();
    let segments = |start: &str| {
        recording
            .fields(
                &format!("tcp.dstport == 4189 && tcp.payload[0:2] == {start}"),
                &["frame.number"],
            )
            .len()
    };
    assert_eq!((segments("20:0d"), segments("20:01")), (4, 0), "StartTLS and Open in clear text");
}

#[test]
#[ignore = "needs a lab"]
fn a_peer_outside_allow_or_with_a_wrong_md5_key_gets_no_session() {
    let star = Star::<1>::new();
    let keyed = |role: &str, prefix: &str, secret: &str| {
        format!("[[{role}.peer]]\nprefix = '{prefix}'\nmd5-secret = '{secret}'\n")
    };
    let pce = star.pces[0].pced(&pce_config(&star.pces[0], "10.0.1.8/32", ""));
    let client = star.start_client("");
    assert_answered(&client, "", None, "may not allow this address");
    assert_eq!(pce.counter("pce", "peers_not_allowed"), 1);

    pce.reconfigure(&pce_config(pce.node, "10.0.1.9/32", &keyed("pcep", "10.0.1.0/24", "right")));
    let sign_with = |secret| {
        let pcc = "[pcc]\nconnect-timeout = 1\n".to_owned() + &keyed("pcc", "192.0.2.1", secret);
        client.reconfigure(&star.client_config(&pcc));
    };
    sign_with("wrong");
    assert_answered(&client, "", None, "TCP-MD5");
    assert_eq!(pce.counter("pce", "sessions_opened"), 0);
    sign_with("right");
    assert_answered(&client, "", Some(1), "");
    assert_eq!(pce.rows("show sessions")[0]["security"]["tcp_md5"], true);
}

#[test]
#[ignore = "needs a lab"]
fn hellos_and_keepalives_stay_on_time_while_a_large_set_is_computed() {
    const BUDGET: Duration = Duration::from_secs(6);
    let star = Star::<1>::new();
    star.pces[0].write("grid.json", grid(20, 25));
    let mut rng = fastrand::Rng::with_seed(6);
    let request = |_| {
        let (row, column) = (rng.u8(..20), rng.u8(..25));
        let other_row = (row + rng.u8(1..20)) % 20;
        format!("10.9.{row}.{column},10.9.{other_row}.{},{}M\n", rng.u8(..25), rng.u32(50..400))
    };
    let rows: String = (0..1_000).map(request).collect();
    let file = star.client.write("set.csv", format!("from,to,bandwidth\n{rows}"));
    let _pce = serve(&star.pces[0], &format!("keepalive = 1\ntime-budget = {}", BUDGET.as_secs()));
    let client = star.start_client("[pcc]\ntimeout = 30");

    let (capture, start) = (star.client.capture("eth1"), Instant::now());
    let answer = client.json(&format!("path --requests {}", file.display()));
    assert!(start.elapsed() >= BUDGET, "the set is too easy to keep the PCE busy");
    assert_eq!(answer["paths"].as_array().unwrap().len(), 1_000);

    // The reply counts too, since any message restarts the Keepalive timer (RFC 5440 §4.2.2).
    let recording = capture.stop();
    for filter in
        ["ip && ospf.msg == 1 && ospf.srcrouter == 192.0.2.1", "pcep && tcp.srcport == 4189"]
    {
        let times = recording.fields(filter, &["frame.time_relative"]);
        let times: Vec<f64> = times.iter().map(|time| time.parse().unwrap()).collect();
        let longest = times.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max);
        assert!(times.len() >= 5 && longest < 1.5, "{filter}: {times:?}");
    }
}
