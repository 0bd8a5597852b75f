//! What the agent says of itself is what the network sees.

use std::net::TcpStream;

use crate::harness::*;

/// The sequence number of the agent's own OSPFv2 Router Information LSA.
fn announcement_sequence(agent: &Agent<'_>) -> u32 {
    let own = agent.node.router_id();
    agent.database().iter().find(|lsa| lsa.1 == 10 && lsa.3 == own).unwrap().4
}

#[test]
#[ignore = "needs a lab"]
fn withdraw_and_advertise_return_once_the_lsa_has_changed() {
    let [host, other] = [1, 2].map(Node::new);
    link(1, &host, &other);
    let agent = host.pced(&(interface(1, 0, P2P, "") + &pce(&host, 7)));
    let first = announcement_sequence(&agent);

    assert_eq!(agent.ask("withdraw"), "The PCE is withdrawn.\n");
    assert_eq!(announcement_sequence(&agent), first + 1);
    assert_eq!(agent.json("advertise")["pce"], "announced");
    assert_eq!(announcement_sequence(&agent), first + 2);

    let slow = "[discovery]\nannounce-interval = 600";
    agent.reconfigure(&(interface(1, 0, P2P, "") + &pce(&host, 7) + slow));
    assert!(agent.ask("withdraw --no-wait").starts_with("The PCE will be withdrawn in "));
    assert_eq!(agent.json("show status")["pce"], "withdrawing");
    assert_eq!(announcement_sequence(&agent), first + 2);
}

#[test]
#[ignore = "needs a lab"]
fn an_unhealthy_pce_says_why_and_is_announced_the_moment_that_it_passes() {
    let [host, other] = [1, 2].map(Node::new);
    link(1, &host, &other);
    let check = "[pce.health]\ncommand = ['ls', 'alive']\ninterval = 0.1\n\
                 [discovery]\nannounce-interval = 600";
    let agent = host.pced(&(interface(1, 0, P2P, "") + &pce(&host, 7) + check));
    wait_until("the reason is shown", || {
        agent.ask("show status").contains("unhealthy: ls ended with exit status: 2")
    });

    host.write("alive", "");
    wait_until("it is announced", || agent.json("show status")["pce"] == "announced");
    agent.wait_to_select(Some(&host));
}

#[test]
#[ignore = "needs a lab"]
fn a_domain_wide_pce_in_an_nssa_is_blocked_and_says_why() {
    let [host, router] = [1, 20].map(Node::new);
    link(1, &host, &router);
    let area = format!("area 1 {{ nssa; {} }};", bird_interface(1, P2P, ""));
    let _bird = router.bird_with(&format!("protocol ospf v2 ospf2 {{ {area} }}"));
    let agent = host.pced(
        "[[interface]]\nname = 'eth1'\nnetwork = 'point-to-point'\n\
         [pce]\naddresses = ['192.0.2.1']\nscopes = { inter-area = 7 }\n\
         neighbor-domains = ['area:0.0.0.0']\nflooding = 'domain'",
    );
    agent.wait_for_adjacencies(1);

    let status = agent.json("show status");
    assert_eq!(status["pce"], "blocked");
    assert!(status["pce_reason"].as_str().unwrap().contains("0.0.0.1 (nssa)"), "{status}");
    assert_eq!(agent.try_to("advertise").status.code(), Some(3));
}

#[test]
#[ignore = "needs a lab"]
fn listeners_wait_for_addresses_that_the_host_does_not_have_yet() {
    let [host, other] = [1, 2].map(Node::new);
    link(1, &host, &other);
    let listeners = "[pcep]\nlisten = '198.51.100.7'\nallow = ['198.51.100.0/24']\n\
                     [metrics]\nlisten = '[2001:db8:7::7]:9189'";
    let agent = host.pced(&(interface(1, 0, P2P, "") + &pce(&host, 7) + listeners));
    assert_eq!(agent.json("show status")["pce"], "blocked");
    assert_eq!(agent.selected(), None);
    let shown = agent.ask("show status");
    assert!(shown.contains("PCEP: this host does not have 198.51.100.7 yet"), "{shown}");
    assert!(shown.contains("metrics: this host does not have 2001:db8:7::7 yet"), "{shown}");

    host.ip("addr add 198.51.100.7/32 dev lo\naddr add 2001:db8:7::7/128 dev lo");
    wait_until("the problems are gone", || !agent.ask("show status").contains("Problems"));
    agent.wait_to_select(Some(&host));
    for address in ["198.51.100.7:4189", "[2001:db8:7::7]:9189"] {
        wait_until(address, || host.enter(|| TcpStream::connect(address)).is_ok());
    }
}

#[test]
#[ignore = "needs a lab"]
fn an_address_with_a_peer_puts_no_prefix_into_the_igp_that_is_not_on_the_link() {
    let [host, router] = [1, 20].map(Node::new);
    link(9, &host, &router);
    host.ip("addr del 10.0.9.1/24 dev eth9\naddr add 172.16.5.9 peer 10.0.9.0/24 dev eth9\n\
             addr add 2001:db8:5::9 peer 2001:db8:6::/64 dev eth9\n\
             addr add 2001:db8:7::9/64 dev eth9 noprefixroute");
    router.ip("addr del 10.0.9.20/24 dev eth9\naddr add 10.0.9.20 peer 172.16.5.9 dev eth9");
    let bird = router.bird(&bird_interface(9, P2P, ""));
    let _agent = host.pced(&interface(9, 0, P2P, ""));

    let described = wait_for("BIRD has the agent's LSAs in both versions", || {
        let state = bird.ask("show ospf state all ospf2") + &bird.ask("show ospf state all ospf3");
        (state.matches("metric 65535").count() >= 3 && state.contains("172.16.5")).then_some(state)
    });
    assert!(described.contains("stubnet 172.16.5.9/32"), "{described}");
    for stranger in ["172.16.5.0/24", "2001:db8:5::", "2001:db8:6::", "2001:db8:7::"] {
        assert!(!described.contains(stranger), "{described}");
    }
}

#[test]
#[ignore = "needs a lab"]
fn with_no_file_an_address_with_a_peer_gives_frr_only_a_host_route() {
    let [host, router] = [1, 20].map(Node::new);
    link(9, &host, &router);
    host.ip("addr del 10.0.9.1/24 dev eth9\naddr add 172.16.5.9 peer 10.0.9.0/24 dev eth9");
    router.ip("addr del 10.0.9.20/24 dev eth9\naddr add 10.0.9.20 peer 172.16.5.9 dev eth9");
    let frr = router.frr(&frr_interface(9, 0, P2P, ""));
    let _agent = host.pced_with(host.command(program()).args(["run", "-i", "eth9"]));

    let lsa = wait_for("FRR has the agent's router-LSA", || {
        let lsa = frr.ask("show ip ospf database router adv-router 172.16.5.9");
        lsa.contains("Stub Network").then_some(lsa)
    });
    assert!(lsa.contains("Net: 172.16.5.9") && !lsa.contains("172.16.5.0"), "{lsa}");
}
