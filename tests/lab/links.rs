//! Links that change, differ or misbehave.

use nix::sys::signal::Signal;
use serde_json::json;

use crate::harness::*;

fn problems(agent: &Agent<'_>) -> String {
    agent
        .ask("show interfaces")
        .split_once("Problems:")
        .map(|(_, problems)| problems.to_owned())
        .unwrap_or_default()
}

#[track_caller]
fn wait_for_problem(agent: &Agent<'_>, text: &str) {
    wait_until(&format!("it says \"{text}\""), || problems(agent).contains(text));
}

#[test]
#[ignore = "needs a lab"]
fn an_interface_is_waited_for_and_reopened_when_it_comes_goes_or_is_renumbered() {
    let [host, router] = [1, 20].map(Node::new);
    let agent = host.pced(&(interface(1, 0, "broadcast", "") + &pce(&host, 7)));
    let bird = router.bird(&bird_interface(1, "broadcast", "wait 2;"));
    let wait_for_full = || {
        wait_until("both sides are Full", || (agent.adjacencies(), bird.adjacencies()) == (2, 2))
    };
    wait_for_problem(&agent, "no such interface");
    link(1, &host, &router);
    wait_for_full();

    router.ip("link set eth1 down");
    wait_for_problem(&agent, "no carrier");
    assert_eq!(agent.adjacencies(), 0);
    host.ip("link del eth1");
    wait_for_problem(&agent, "no such interface");
    link(1, &host, &router);
    wait_for_full();

    host.ip("addr del 10.0.1.1/24 dev eth1\naddr del fe80::1/64 dev eth1");
    wait_for_problem(&agent, "no IPv4 address");
    host.ip("addr add 10.0.1.77/24 dev eth1\naddr add fe80::77/64 dev eth1");
    wait_for_full();
    assert!(bird.ask("show ospf neighbors ospf2").contains("10.0.1.77"));
    assert_eq!(problems(&agent), "");
}

#[test]
#[ignore = "needs a lab"]
fn of_several_addresses_one_is_kept_and_a_lone_slash_32_works_point_to_point() {
    let [host, router] = [1, 20].map(Node::new);
    (1..=3).for_each(|number| link(number, &host, &router));
    host.ip("addr add 10.0.2.5/24 dev eth2\naddr add fe80::5/64 dev eth2");
    host.ip("addr del 10.0.3.1/24 dev eth3\naddr add 10.0.3.1/32 dev eth3");
    let bird = router.bird(&(1..=3).map(|link| bird_interface(link, P2P, "")).collect::<String>());
    let pinned = interface(2, 0, P2P, "address = ['10.0.2.5', 'fe80::5']");
    let agent = host.pced(&(interface(1, 0, P2P, "") + &pinned + &interface(3, 0, P2P, "")));
    agent.wait_for_adjacencies(6);
    // The kernel lists a new IPv6 address first. The MTU shows when the agent has read the change.
    host.ip("addr add 10.9.0.1/16 dev eth1\naddr add fe80::9/64 dev eth1\nlink set eth1 mtu 1499");
    wait_until("the agent has seen it", || agent.rows("show interfaces")[0]["mtu"] == 1499);
    let addresses: Vec<_> =
        agent.rows("show interfaces").iter().map(|row| row["address"].clone()).collect();
    assert_eq!(
        addresses,
        ["10.0.1.1/24", "10.0.2.5/24", "10.0.3.1/32", "fe80::1/64", "fe80::5/64", "fe80::1/64"]
    );
    assert!(bird.ask("show ospf neighbors ospf2").contains("10.0.2.5"));
    assert_eq!((agent.adjacencies(), agent.counter("ospfv3", "adjacencies_lost")), (6, 0));
}

#[test]
#[ignore = "needs a lab"]
fn links_without_multicast_reach_full_with_listed_neighbors() {
    let [host, router] = [1, 20].map(Node::new);
    let kinds = [(1, "non-broadcast"), (2, "point-to-multipoint")];
    kinds.iter().for_each(|&(number, _)| link(number, &host, &router));
    let captures = [host.capture("eth1"), host.capture("eth2")];
    let theirs = |address: fn(u8) -> String| {
        let lines = kinds.map(|(link, kind)| {
            bird_interface(link, kind, &format!("neighbors {{ {}; }};", address(link)))
        });
        format!("area 0 {{ {} }};", lines.concat())
    };
    let (v2, v3) = (theirs(|link| format!("10.0.{link}.1")), theirs(|_| "fe80::1".to_owned()));
    let bird = router.bird_with(&format!(
        "protocol ospf v2 ospf2 {{ {v2} }}\nprotocol ospf v3 ospf3 {{ {v3} }}"
    ));
    let ours = kinds.map(|(link, kind)| {
        interface(link, 0, kind, &format!("neighbors = ['10.0.{link}.20', 'fe80::20']"))
    });
    let agent = host.pced(&(ours.concat() + &pce(&host, 7)));
    wait_until("both sides are Full", || (agent.adjacencies(), bird.adjacencies()) == (4, 4));
    wait_until("BIRD routes to the PCE", || bird.ask("show route").contains("192.0.2.1/32"));
    wait_until("the databases agree", || agent.database() == bird.database());
    for capture in captures {
        let destinations =
            capture.stop().fields("ospf.srcrouter == 192.0.2.1", &["ip.dst", "ipv6.dst"]);
        assert!(
            !destinations.is_empty() && destinations.iter().all(|to| to.trim().ends_with("20")),
            "{destinations:?}"
        );
    }
}

#[test]
#[ignore = "needs a lab"]
fn with_no_file_it_takes_the_area_its_type_and_the_timers_from_a_hello() {
    let [host, router] = [1, 30].map(Node::new);
    link(1, &host, &router);
    let stub = " area 0.0.0.7 stub\nexit\n";
    let config =
        format!("router ospf\n{stub}router ospf6\n{stub}{}", frr_interface(1, 7, "broadcast", ""));
    let _frr = router.frr(&config.replace("dead-interval 4", "dead-interval 5"));
    let agent =
        host.pced_with(host.command(program()).args(["run", "-i", "eth1", "--versions", "2,3"]));
    agent.wait_for_adjacencies(2);
    let took =
        "took from the Hello of 10.0.1.30: area 0.0.0.7 (stub), hello-interval 1, dead-interval 5";
    assert!(agent.process.log().contains(took));
    assert_eq!(agent.json("show status")["router_id"], "10.0.1.1");
}

#[test]
#[ignore = "needs a lab"]
fn each_mismatch_with_a_router_is_shown_with_both_sides_values() {
    let [host, router] = [1, 30].map(Node::new);
    (1..=7).for_each(|number| link(number, &host, &router));
    host.ip("addr del 10.0.4.1/24 dev eth4\naddr add 10.0.4.1/25 dev eth4");
    let theirs = [
        (1, 0, P2P),
        (2, 0, P2P),
        (3, 5, P2P),
        (4, 0, "broadcast"),
        (5, 0, "broadcast"),
        (6, 0, P2P),
        (7, 0, P2P),
    ];
    let theirs = theirs.map(|(link, area, kind)| frr_interface(link, area, kind, "")).concat();
    let _frr = router.frr(&(theirs + "router ospf\n no capability opaque\nexit\n"));
    let ours = [
        interface(1, 9, P2P, ""),
        interface(2, 0, P2P, "").replace("hello-interval = 1", "hello-interval = 2"),
        interface(3, 5, P2P, "") + "[[area]]\nid = 5\ntype = 'stub'\n",
        interface(4, 0, "broadcast", ""),
        interface(5, 0, P2P, ""),
        interface(6, 0, "broadcast", ""),
        interface(7, 0, P2P, ""),
    ];
    let agent = host.pced(&ours.concat());
    for problem in [
        "eth1 ospfv2: area 0.0.0.9 here, 0.0.0.0 from 10.0.1.30",
        "eth2 ospfv3: hello-interval 2 here, 1 from fe80::30",
        "eth3 ospfv2: area type stub here, normal from 10.0.3.30",
        "eth4 ospfv2: network mask 255.255.255.128 here, 255.255.255.0 from 10.0.4.30",
        "eth5 ospfv2: network type point-to-point here, broadcast from 10.0.5.30",
        "eth6 ospfv2: network type broadcast here, point-to-point from 10.0.6.30",
        "eth7 ospfv2: 10.0.7.30 takes no opaque LSAs",
    ] {
        wait_for_problem(&agent, problem);
    }
    host.write("pced.toml", format!("router-id = '{}'\n{}", router.router_id(), ours[6]));
    agent.ask("reload");
    wait_for_problem(&agent, "duplicate router ID: 192.0.2.30 here, and from 10.0.7.30 too");
}

#[test]
#[ignore = "needs a lab"]
fn differing_mtus_are_shown_and_can_be_ignored() {
    let [host, router] = [1, 30].map(Node::new);
    link(1, &host, &router);
    host.ip("link set eth1 mtu 1400");
    let frr = router.frr(&frr_interface(1, 0, P2P, ""));
    let agent = host.pced(&interface(1, 0, P2P, ""));
    wait_for_problem(&agent, "MTU 1400 here, 1500 from 10.0.1.30");
    let neighbor = &agent.rows("show neighbors")[0];
    assert_eq!(
        [&neighbor["state"], &neighbor["local_mtu"], &neighbor["mtu"]],
        [&json!("exstart"), &json!(1400), &json!(1500)]
    );

    host.ip("link set eth1 mtu 1500");
    agent.wait_for_adjacencies(2);
    host.ip("link set eth1 mtu 9000");
    wait_for_problem(&agent, "MTU 9000 here, 1500 from 10.0.1.30");
    assert_eq!((agent.adjacencies(), agent.counter("ospfv2", "adjacencies_lost")), (2, 0));

    drop(agent);
    let agent = host.pced(&interface(1, 0, P2P, "mtu-ignore = true").replace("[2, 3]", "[2]"));
    wait_until("both sides are Full", || (agent.adjacencies(), frr.adjacencies()) == (1, 1));
}

#[test]
#[ignore = "needs a lab"]
fn an_update_larger_than_the_mtu_travels_in_fragments_and_is_read_whole() {
    let [announcer, router, listener] = [1, 20, 2].map(Node::new);
    link(1, &announcer, &router);
    link(2, &router, &listener);
    let capture = listener.capture("eth2");
    let _bird = router.bird(&(bird_interface(1, P2P, "") + &bird_interface(2, P2P, "")));
    let domains: Vec<_> = (1..=150).map(|number| format!("as:{number}")).collect();
    let _pce = announcer.pced(&format!(
        "{}{}domains = {domains:?}",
        interface(1, 0, P2P, ""),
        pce(&announcer, 7)
    ));
    let client = listener.pced(&interface(2, 0, P2P, ""));
    assert_eq!(client.wait_for_pce(&announcer, 2)["domains"], json!(domains));
    let recording = capture.stop();
    for fragments in ["ip.flags.mf == 1", "ipv6.fraghdr"] {
        assert!(!recording.fields(fragments, &["frame.number"]).is_empty());
    }
    let replayed =
        client.ask(&format!("show pces --json --capture {}", recording.path().display()));
    assert_eq!(replayed, client.ask("show pces --json"));
}

#[test]
#[ignore = "needs a lab"]
fn damaged_packets_are_counted_and_named_and_the_adjacency_stays() {
    let [host, router] = [1, 20].map(Node::new);
    link(1, &host, &router);
    let _bird = router.bird(&bird_interface(1, P2P, ""));
    let agent = host.pced(&interface(1, 0, P2P, ""));
    agent.wait_for_adjacencies(2);
    for version in [2, 3] {
        let (mut hello, sender) =
            (host.raw(version, "eth1").next_hello(), router.raw(version, "eth1"));
        sender.send(&hello[..hello.len() - 3]);
        *hello.last_mut().unwrap() ^= 1;
        sender.send(&hello);
        let protocol = format!("ospfv{version}");
        for name in ["dropped_malformed_packet", "dropped_bad_checksum"] {
            wait_until(name, || agent.counter(&protocol, name) == 1);
        }
        assert_eq!(agent.counter(&protocol, "adjacencies_lost"), 0);
    }
    wait_until("the log names it", || agent.process.log().contains("packet length at offset 2"));
}

#[test]
#[ignore = "needs a lab"]
fn overflows_of_netlink_and_of_the_raw_socket_are_recovered_from_and_counted() {
    let [host, router] = [1, 20].map(Node::new);
    link(1, &host, &router);
    let _bird = router.bird(&(bird_interface(1, P2P, "") + &bird_interface(2, P2P, "")));
    let agent = host.pced(&(interface(1, 0, P2P, "") + &interface(2, 0, P2P, "")));
    agent.wait_for_adjacencies(2);

    agent.process.signal(Signal::SIGSTOP);
    let churn: String = (0..1500).map(|n| format!("link set lo mtu {}\n", 60_000 + n)).collect();
    host.ip(&churn);
    // By now netlink drops notifications, and with them the news of this link.
    link(2, &host, &router);
    let flood = router.raw(2, "eth1");
    (0..20_000).for_each(|_| flood.send(&[0; 1400]));
    agent.process.signal(Signal::SIGCONT);

    wait_until("the drops are counted", || agent.counter("sockets", "dropped_queue_full") > 0);
    agent.wait_for_adjacencies(4);
    assert!(agent.process.log().lines().count() < 60, "the log must not follow the flood");
}
