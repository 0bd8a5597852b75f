//! BFD with FRR's bfdd and with BIRD.
//!
//! The routers' dead interval is longer than any wait here, so only BFD can end an adjacency. The
//! multiplier is high enough for a machine that runs other tests too.

use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};

use nix::sys::signal::Signal;

use crate::harness::*;

const BFD: &str = "bfd = { interval = '50ms', multiplier = 30 }";

fn patient(config: &str) -> String {
    config
        .replace("dead 4", "dead 200")
        .replace("dead-interval 4", "dead-interval 200")
        .replace("dead-interval = 4", "dead-interval = 200")
}

fn agent_config(link: u8, more: &str) -> String {
    patient(&interface(link, 0, P2P, more))
}

fn start_frr<'a>(router: &'a Node, links: &[u8]) -> Frr<'a> {
    let config: String =
        links.iter().map(|&link| frr_interface(link, 0, P2P, FRR_USES_BFD)).collect();
    router.frr_with_bfd(30, &patient(&config))
}

fn start_bird(router: &Node) -> Bird<'_> {
    let area = format!("area 0 {{ {} }};", patient(&bird_interface(1, P2P, "bfd yes;")));
    router.bird_with(&format!(
        "{}protocol ospf v2 ospf2 {{ {area} }}\nprotocol ospf v3 ospf3 {{ {area} }}",
        bird_bfd(30)
    ))
}

fn scrape(host: &Node) -> String {
    let mut stream = host.enter(|| TcpStream::connect("127.0.0.1:9189").unwrap());
    stream.write_all(b"GET /metrics HTTP/1.1\r\n\r\n").unwrap();

    let mut metrics = String::new();
    stream.read_to_string(&mut metrics).unwrap();
    metrics
}

#[test]
#[ignore = "needs a lab"]
fn frr_gives_up_a_killed_pce_and_its_client_moves_to_the_next() {
    let [best, next, client, router] = [1, 2, 3, 20].map(Node::new);
    link(1, &best, &router);
    link(2, &next, &router);
    link(3, &client, &router);
    let frr = start_frr(&router, &[1, 2, 3]);
    let first = best.pced(&(agent_config(1, BFD) + &pce(&best, 7)));
    let _second = next.pced(&(agent_config(2, BFD) + &pce(&next, 5)));
    let user = client.pced(&(agent_config(3, BFD) + "[metrics]\nlisten = '127.0.0.1:9189'"));

    first.wait_for_bfd(2, 1500);
    user.wait_for_bfd(2, 1500);
    wait_until("FRR agrees", || frr.ask("show bfd peers").matches("Status: up").count() == 6);
    user.wait_for_pce(&best, 2);
    user.wait_for_pce(&next, 2);

    first.process.signal(Signal::SIGKILL);
    user.wait_to_select(Some(&next));

    assert_eq!(user.ask("show neighbors").matches("up (1500 ms)").count(), 2);
    let metrics = scrape(&client);
    for line in [
        "pced_bfd_session_up{protocol=\"ospfv2\",interface=\"eth3\",neighbor=\"10.0.3.20\"} 1\n",
        "pced_bfd_session_up{protocol=\"ospfv3\",interface=\"eth3\",neighbor=\"fe80::20\"} 1\n",
        "pced_sessions_failed_total{component=\"bfd\"} 0\n",
    ] {
        assert!(metrics.contains(line), "{line} is not in {metrics}");
    }
}

#[test]
#[ignore = "needs a lab"]
fn with_bird_timers_change_without_a_flap_and_a_killed_router_is_given_up() {
    let [host, router] = [1, 20].map(Node::new);
    link(1, &host, &router);
    let bird = start_bird(&router);
    let agent = host.pced(&agent_config(1, BFD));
    agent.wait_for_bfd(2, 1500);

    agent.reconfigure(&agent_config(1, &BFD.replace("50ms", "100ms")));
    agent.wait_for_bfd(2, 3000);
    agent.reconfigure(&agent_config(1, BFD));
    agent.wait_for_bfd(2, 1500);
    assert_eq!(agent.counter("bfd", "sessions_up"), 2);

    bird.process.signal(Signal::SIGKILL);
    agent.wait_for_adjacencies(0);
    assert_eq!(agent.counter("bfd", "sessions_failed"), 2);
}

#[test]
#[ignore = "needs a lab"]
fn the_packets_follow_rfc_5881_and_a_clean_stop_says_admin_down() {
    let [host, router] = [1, 20].map(Node::new);
    link(1, &host, &router);
    let capture = router.capture("eth1");
    let _bird = start_bird(&router);
    let mut agent = host.pced(&agent_config(1, BFD));
    agent.wait_for_bfd(2, 1500);

    agent.process.signal(Signal::SIGTERM);
    assert!(agent.process.wait().success());
    // BIRD's next Hello comes after all that the agent sent.
    host.raw(2, "eth1").next_hello();
    let recording = capture.stop();

    for (source, ttl) in [("ip.src == 10.0.1.1", "ip.ttl"), ("ipv6.src == fe80::1", "ipv6.hlim")] {
        let ours = format!("bfd && !icmp && !icmpv6 && {source}");
        let states = recording.fields(&ours, &["bfd.sta", "bfd.diag"]);
        assert_eq!(states.last().unwrap(), "0x00\t0x07");

        let mut envelopes = recording.fields(&ours, &[ttl, "udp.dstport", "udp.srcport"]);
        envelopes.dedup();
        let [envelope] = &envelopes[..] else { panic!("they differ: {envelopes:?}") };
        let source_port: u16 = envelope.strip_prefix("255\t3784\t").unwrap().parse().unwrap();
        assert!(source_port >= 49152);
    }
}

#[test]
#[ignore = "needs a lab"]
fn without_the_port_or_without_an_answer_the_adjacency_stays_and_the_reason_is_shown() {
    let [host, router] = [1, 20].map(Node::new);
    link(1, &host, &router);
    let _bird_without_bfd = router.bird(&bird_interface(1, P2P, ""));
    let other_daemon = host.enter(|| UdpSocket::bind("[::]:3784").unwrap());
    let agent = host.pced(&interface(1, 0, P2P, "bfd = true"));

    agent.wait_for_adjacencies(2);
    let shown = agent.ask("show neighbors");
    assert_eq!(shown.matches("holds UDP port 3784").count(), 2, "{shown}");
    assert_eq!(agent.counter("bfd", "sent_control"), 0);

    drop(other_daemon);
    wait_until("many packets have gone unanswered", || agent.counter("bfd", "sent_control") > 10);
    let shown = agent.ask("show neighbors");
    assert_eq!(shown.matches("down (no answer)").count(), 2, "{shown}");
    assert!(!shown.contains("Problems"), "{shown}");
    assert_eq!(agent.counter("ospfv2", "adjacencies_lost"), 0);
    assert_eq!(agent.counter("ospfv3", "adjacencies_lost"), 0);
}

#[test]
#[ignore = "needs a lab"]
fn an_agent_that_switches_bfd_off_keeps_its_adjacency_with_one_that_has_it() {
    let [left, right] = [1, 2].map(Node::new);
    link(1, &left, &right);
    let leaver = left.pced(&agent_config(1, BFD));
    let stayer = right.pced(&agent_config(1, BFD));
    stayer.wait_for_bfd(2, 1500);

    leaver.reconfigure(&agent_config(1, "bfd = false"));
    wait_until("the Detection Time has passed", || {
        stayer.ask("show neighbors").matches("down (no answer)").count() == 2
    });

    assert_eq!(stayer.counter("bfd", "sessions_disabled_by_peer"), 2);
    assert_eq!(stayer.counter("ospfv2", "adjacencies_lost"), 0);
    assert!(leaver.rows("show neighbors").iter().all(|row| row["bfd"].is_null()));
}
