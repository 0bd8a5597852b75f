//! Authentication against BIRD and FRR.

use nix::sys::signal::Signal;

use crate::harness::*;

fn key(id: u8, algorithm: &str, secret: &str) -> String {
    format!("{{ id = {id}, algorithm = '{algorithm}', secret = '{secret}' }}")
}

fn with_keys(link: u8, keys: &[String]) -> String {
    interface(link, 0, P2P, &format!("keys = [{}]", keys.join(", ")))
}

fn only_v2(config: &str) -> String {
    config.replace("versions = [2, 3]", "versions = [2]")
}

fn bird_key(id: u8, algorithm: &str, secret: &str) -> String {
    format!(
        "authentication cryptographic; password \"{secret}\" {{ id {id}; algorithm {algorithm}; }};"
    )
}

fn assert_no_adjacency_was_lost(agent: &Agent<'_>) {
    assert_eq!(
        ["ospfv2", "ospfv3"].map(|version| agent.counter(version, "adjacencies_lost")),
        [0, 0]
    );
}

#[test]
#[ignore = "needs a lab"]
fn every_algorithm_reaches_full_with_bird() {
    let [host, router] = [1, 20].map(Node::new);
    (1..=6).for_each(|number| link(number, &host, &router));
    let mut ours = only_v2(
        &(with_keys(1, &[key(0, "simple", "secret")]) + &with_keys(2, &[key(2, "md5", "secret")])),
    );
    let plain = bird_interface(1, P2P, "authentication simple; password \"secret\";")
        + &bird_interface(2, P2P, &bird_key(2, "keyed md5", "secret"));
    let mut hmac = String::new();
    for (link, bits) in [(3, 1), (4, 256), (5, 384), (6, 512)] {
        ours += &with_keys(link, &[key(link, &format!("hmac-sha-{bits}"), "a shared secret")]);
        hmac += &bird_interface(
            link,
            P2P,
            &bird_key(link, &format!("hmac sha{bits}"), "a shared secret"),
        );
    }
    let capture = host.capture("eth4");
    let bird = router.bird_with(&format!(
        "protocol ospf v2 ospf2 {{ area 0 {{ {plain}{hmac} }}; }}\nprotocol ospf v3 ospf3 {{ area 0 {{ {hmac} }}; }}"
    ));
    let agent = host.pced(&ours);
    wait_until("both sides are Full on every link", || {
        (agent.adjacencies(), bird.adjacencies()) == (10, 10)
    });
    capture.stop().assert_well_formed("ospf.srcrouter == 192.0.2.1");
    assert!(
        !(agent.process.log() + &agent.ask("show interfaces --json")).contains("shared secret")
    );
}

#[test]
#[ignore = "needs a lab"]
fn a_secret_longer_than_the_digest_needs_plain_hmac_with_bird_and_the_agent_says_so() {
    let [host, router] = [1, 20].map(Node::new);
    link(1, &host, &router);
    let secret = "0123456789".repeat(4);
    let bird = router.bird(&bird_interface(1, P2P, &bird_key(1, "hmac sha256", &secret)));
    let ours = with_keys(1, &[key(1, "hmac-sha-256", &secret)]);
    let agent = host.pced(&ours);
    wait_until("both versions name the setting", || {
        agent.ask("show neighbors").matches("needs plain-hmac = true").count() == 2
    });
    assert_eq!(agent.rows("show neighbors").len(), 0);
    agent.reconfigure(&ours.replace("id = 1,", "id = 1, plain-hmac = true,"));
    wait_until("both sides are Full", || (agent.adjacencies(), bird.adjacencies()) == (2, 2));
}

#[test]
#[ignore = "needs a lab"]
fn a_password_and_md5_reach_full_with_frr() {
    let [host, router] = [1, 30].map(Node::new);
    (1..=2).for_each(|number| link(number, &host, &router));
    let password = " ip ospf authentication\n ip ospf authentication-key secret";
    let md5 = " ip ospf authentication message-digest\n ip ospf message-digest-key 7 md5 secret";
    let frr = router.frr(&(frr_interface(1, 0, P2P, password) + &frr_interface(2, 0, P2P, md5)));
    let agent = host.pced(&only_v2(
        &(with_keys(1, &[key(0, "simple", "secret")]) + &with_keys(2, &[key(7, "md5", "secret")])),
    ));
    wait_until("both sides are Full on both links", || {
        (agent.adjacencies(), frr.adjacencies()) == (2, 2)
    });
}

#[test]
#[ignore = "needs a lab"]
fn a_wrong_key_or_none_changes_nothing_and_is_counted_and_named() {
    let [host, router] = [1, 20].map(Node::new);
    (1..=2).for_each(|number| link(number, &host, &router));
    let _bird = router.bird(
        &(bird_interface(1, P2P, &bird_key(1, "hmac sha256", "theirs"))
            + &bird_interface(2, P2P, "")),
    );
    let ours = [key(1, "hmac-sha-256", "not theirs")];
    let agent = host.pced(&(with_keys(1, &ours) + &with_keys(2, &ours)));
    for version in ["ospfv2", "ospfv3"] {
        for counter in ["dropped_authentication_failure", "dropped_authentication_mismatch"] {
            wait_until(counter, || agent.counter(version, counter) >= 2);
        }
    }
    let shown = agent.ask("show neighbors");
    assert!(shown.starts_with("No neighbors."), "{shown}");
    assert!(shown.contains("key 1 (hmac-sha-256) from 10.0.1.20 has another secret"), "{shown}");
    assert!(shown.contains("key 1 (hmac-sha-256) here, none from fe80::20"), "{shown}");
}

#[test]
#[ignore = "needs a lab"]
fn a_replayed_hello_from_before_the_adjacency_does_not_break_it() {
    let [host, router] = [1, 20].map(Node::new);
    link(1, &host, &router);
    let ears = [2, 3].map(|version| host.raw(version, "eth1"));
    let _bird = router.bird(&bird_interface(1, P2P, &bird_key(1, "hmac sha256", "secret")));
    // These list no neighbour, so taking one would tear the adjacency down.
    let old_hellos = ears.each_ref().map(|ear| ear.next_hello());
    let agent = host.pced(&with_keys(1, &[key(1, "hmac-sha-256", "secret")]));
    agent.wait_for_adjacencies(2);
    // OSPFv2 lets a number repeat, and BIRD's moves on once a second.
    let heard = agent.counter("ospfv2", "received_hello");
    wait_until("BIRD's number has moved on", || {
        agent.counter("ospfv2", "received_hello") > heard + 2
    });
    for (version, hello) in [2, 3].into_iter().zip(old_hellos) {
        router.raw(version, "eth1").send(&hello);
        wait_until("it is counted", || {
            agent.counter(&format!("ospfv{version}"), "dropped_authentication_replay") == 1
        });
    }
    assert_no_adjacency_was_lost(&agent);
}

#[test]
#[ignore = "needs a lab"]
fn keys_roll_over_with_the_adjacency_up() {
    let [host, router] = [1, 20].map(Node::new);
    link(1, &host, &router);
    let bird_config = |keys: &str| {
        let area = format!("area 0 {{ {} }};", bird_interface(1, P2P, keys));
        format!("protocol ospf v2 ospf2 {{ {area} }}\nprotocol ospf v3 ospf3 {{ {area} }}")
    };
    let (their_old, their_new) =
        (bird_key(1, "hmac sha1", "old"), bird_key(2, "hmac sha512", "new"));
    let (old, new) = (key(1, "hmac-sha-1", "old"), key(2, "hmac-sha-512", "new"));
    let bird = router.bird_with(&bird_config(&their_old));
    let agent = host.pced(&with_keys(1, std::slice::from_ref(&old)));
    agent.wait_for_adjacencies(2);

    bird.reconfigure(&bird_config(&(their_old.clone() + &their_new)));
    let soon = humantime::format_rfc3339_seconds(
        std::time::SystemTime::now() + std::time::Duration::from_secs(3),
    );
    agent.reconfigure(&with_keys(1, &[old, new.replace('}', &format!(", send-from = {soon} }}"))]));
    wait_until("the new key's time comes", || {
        agent.rows("show interfaces").iter().all(|row| row["key_id"] == 2)
    });
    bird.reconfigure(&bird_config(&their_new));
    agent.reconfigure(&with_keys(1, &[new]));
    let heard = agent.counter("ospfv3", "received_hello");
    wait_until("a dead interval has passed", || {
        agent.counter("ospfv3", "received_hello") > heard + 5
    });
    assert_no_adjacency_was_lost(&agent);
    assert_eq!(bird.adjacencies(), 2);
}

#[test]
#[ignore = "needs a lab"]
fn sequence_numbers_do_not_fall_across_a_crash_after_a_burst() {
    let [host, router] = [1, 20].map(Node::new);
    link(1, &host, &router);
    // With this dead interval, BIRD remembers our last number for longer than any wait.
    let interfaces =
        bird_interface(1, P2P, &bird_key(1, "hmac sha256", "secret")).replace("dead 4", "dead 200");
    let routes: String = (0..20_000)
        .map(|n| format!("route 172.{}.{}.0/24 blackhole;\n", 16 + n / 256, n % 256))
        .collect();
    let bird = router.bird_with(&format!(
        "protocol static {{ ipv4; {routes} }}\n\
         protocol ospf v2 ospf2 {{ ipv4 {{ export all; }}; area 0 {{ {interfaces} }}; }}\n\
         protocol ospf v3 ospf3 {{ area 0 {{ {interfaces} }}; }}"
    ));
    let config = with_keys(1, &[key(1, "hmac-sha-256", "secret")])
        .replace("dead-interval = 4", "dead-interval = 200");
    for _ in 0..2 {
        let mut agent = host.pced(&config);
        wait_until("the routes have arrived", || {
            agent.json("show status")["lsas"].as_u64() > Some(20_000)
        });
        wait_until("both sides are Full", || (agent.adjacencies(), bird.adjacencies()) == (2, 2));
        let sent =
            ["sent_database_description", "sent_ls_ack"].map(|name| agent.counter("ospfv2", name));
        assert!(sent.iter().sum::<u64>() > 200, "the burst must outrun the clock");
        agent.process.signal(Signal::SIGKILL);
        agent.process.wait();
    }
    assert!(!bird.process.log().contains("sequence number"), "{}", bird.process.log());
}
