//! IS-IS with FRR's isisd.

use std::time::Duration;

use nix::sys::signal::Signal;

use crate::harness::*;

const LAN: &str = "broadcast";
const BOTH_FAMILIES: &[&str] = &["ip", "ipv6"];
const KEY: &str = "[{ algorithm = 'hmac-md5', secret = 'labkey' }]";

/// One way to set up two PCEs and a client around a router.
struct Setup {
    network: &'static str,
    /// As FRR and as pced spell them.
    levels: (&'static str, &'static str),
    families: &'static [&'static str],
    /// FRR's words after its LSP passwords, if there are keys.
    snp_authentication: Option<&'static str>,
}

impl Setup {
    fn router_config(&self, router: &Node, links: &[u8]) -> String {
        let (lsp_keys, hello_key) = match self.snp_authentication {
            Some(snps) => (
                format!(" area-password md5 labkey {snps}\n domain-password md5 labkey {snps}"),
                " isis password md5 labkey",
            ),
            None => (String::new(), ""),
        };

        let circuits =
            links.iter().map(|&link| frr_circuit(link, self.network, self.families, hello_key));
        frr_isis(router, self.levels.0, &lsp_keys) + &circuits.collect::<String>()
    }

    fn agent_config(&self, node: &Node, link: u8) -> String {
        let (lsp_keys, hello_key) = match self.snp_authentication {
            Some(_) => (format!("area-keys = {KEY}\ndomain-keys = {KEY}"), format!("keys = {KEY}")),
            None => Default::default(),
        };
        circuit(link, self.network, &hello_key) + &isis(node, self.levels.1, &lsp_keys)
    }

    /// The databases agree, FRR routes to the PCE, the client fails over, and tshark is content.
    fn check(&self) {
        let [best, next, client, router] = [1, 2, 3, 20].map(Node::new);
        let links = if self.network == LAN { [1, 1, 1] } else { [1, 2, 3] };
        let _switch = (self.network == LAN).then(|| lan(1, &[&best, &next, &client, &router]));
        if self.network == P2P {
            for (number, node) in [(1, &best), (2, &next), (3, &client)] {
                link(number, node, &router);
            }
        }

        let capture = best.capture("eth1");
        let router_links = if self.network == LAN { &links[..1] } else { &links[..] };
        let frr = router.isisd(&self.router_config(&router, router_links));
        let dual_stack =
            "[pce]\naddresses = ['192.0.2.1', '2001:db8::1']\nscopes = { intra-area = 7 }";
        let mut first = best.pced(&(self.agent_config(&best, links[0]) + dual_stack));
        let second = next.pced(&(self.agent_config(&next, links[1]) + &pce(&next, 5)));
        let user = client.pced(&self.agent_config(&client, links[2]));

        let levels = self.levels.1.matches(['1', '2']).count();
        assert_eq!(user.wait_for_pce(&best, levels)["name"], "node1");
        user.wait_for_pce(&next, levels);
        wait_until("the databases agree", || {
            let routers = frr.lsps();
            routers.len() >= 4 * levels
                && [&first, &second, &user].iter().all(|it| it.lsps() == routers)
        });
        for &family in self.families {
            let address = if family == "ip" { "192.0.2.1" } else { "2001:db8::1" };
            wait_until("FRR routes to the PCE", || router.has_isis_route(address));
        }
        assert!(!best.has_isis_route("192.0.2.20"));
        assert!(
            user.rows("show routers")
                .iter()
                .any(|row| row["name"] == "node2" && row["reachable"] == true)
        );

        // One PCE withdraws, returns and leaves, and then the other crashes.
        first.ask("withdraw");
        user.wait_to_select(Some(&next));
        first.ask("advertise");
        user.wait_to_select(Some(&best));
        first.process.signal(Signal::SIGTERM);
        assert!(first.process.wait().success());
        user.wait_to_select(Some(&next));
        second.process.signal(Signal::SIGKILL);
        user.wait_to_select(None);

        let recording = capture.stop();
        assert!(recording.assert_well_formed("isis").contains("Router Capability"));
        assert_eq!(
            recording
                .fields("isis.csnp && isis.csnp.source_id == 0000.0000.0001", &["frame.number"])
                .is_empty(),
            self.network == LAN
        );
    }
}

#[test]
#[ignore = "needs a lab"]
fn isis_works_point_to_point_at_level_2_in_both_families() {
    let levels = ("level-2-only", "[2]");
    Setup { network: P2P, levels, families: BOTH_FAMILIES, snp_authentication: None }.check();
}

#[test]
#[ignore = "needs a lab"]
fn isis_works_point_to_point_at_both_levels_with_keys_and_unsigned_snps() {
    let levels = ("level-1-2", "[1, 2]");
    Setup { network: P2P, levels, families: &["ip"], snp_authentication: Some("") }.check();
}

#[test]
#[ignore = "needs a lab"]
fn isis_works_on_a_lan_at_level_1_with_keys_on_every_pdu() {
    let snp_authentication = Some("authenticate snp validate");
    Setup { network: LAN, levels: ("level-1", "[1]"), families: BOTH_FAMILIES, snp_authentication }
        .check();
}

#[test]
#[ignore = "needs a lab"]
fn isis_works_on_a_lan_at_both_levels_in_ipv6_alone() {
    let levels = ("level-1-2", "[1, 2]");
    Setup { network: LAN, levels, families: &["ipv6"], snp_authentication: None }.check();
}

fn level_2_router<'a>(router: &'a Node, link: u8, network: &str, more: &str) -> Frr<'a> {
    let circuit = frr_circuit(link, network, BOTH_FAMILIES, more);
    router.isisd(&(frr_isis(router, "level-2-only", "") + &circuit))
}

#[test]
#[ignore = "needs a lab"]
fn no_isis_route_leads_through_the_host_even_if_it_is_the_only_way() {
    let [left, host, right] = [20, 1, 21].map(Node::new);
    link(1, &left, &host);
    link(2, &host, &right);
    for node in [&left, &host] {
        node.ip("link set eth1 mtu 9000");
    }

    // This router keeps IPv6 in a topology of its own.
    let config = frr_isis(&left, "level-2-only", " topology ipv6-unicast");
    let frr = left.isisd(&(config + &frr_circuit(1, P2P, BOTH_FAMILIES, "")));
    let other = level_2_router(&right, 2, P2P, "");
    let pce = "[pce]\naddresses = ['192.0.2.1', '2001:db8::1']\nscopes = { intra-area = 7 }";
    let config = circuit(1, P2P, "") + &circuit(2, P2P, "") + &isis(&host, "[2]", "") + pce;
    let mut agent = host.pced(&config);

    wait_until("both route to the PCE", || {
        [&left, &right]
            .iter()
            .all(|it| it.has_isis_route("192.0.2.1") && it.has_isis_route("2001:db8::1"))
    });

    // After a crash its old LSP comes back, and is replaced.
    let own_sequence = || frr.lsps().iter().find(|lsp| lsp.1 == "0000.0000.0001.00-00").unwrap().2;
    agent.ask("withdraw");
    wait_until("the withdrawal arrives", || own_sequence() > 1);
    agent.process.signal(Signal::SIGKILL);
    agent.process.wait();
    let before = own_sequence();
    let agent = host.pced(&config);
    wait_until("all agree on a newer LSP", || {
        own_sequence() > before && agent.lsps() == frr.lsps() && other.lsps() == frr.lsps()
    });

    wait_until("FRR routes to the PCE again", || left.has_isis_route("192.0.2.1"));
    assert_eq!(frr.lsps().len(), 3);
    assert!(!left.has_isis_route("192.0.2.21") && !right.has_isis_route("192.0.2.20"));
}

#[test]
#[ignore = "needs a lab"]
fn as_the_dis_it_keeps_two_routers_in_step() {
    let [left, host, right] = [20, 1, 21].map(Node::new);
    let _switch = lan(1, &[&left, &host, &right]);
    let capture = host.capture("eth1");
    let agent = host.pced(&(circuit(1, LAN, "priority = 100") + &isis(&host, "[2]", "")));
    let routers = [&left, &right].map(|router| level_2_router(router, 1, LAN, ""));

    wait_until("the routers reach each other over our pseudonode", || {
        let lsps = agent.lsps();
        lsps.iter().any(|lsp| lsp.1 == "0000.0000.0001.01-00")
            && routers.iter().all(|frr| frr.lsps() == lsps)
            && left.has_isis_route("192.0.2.21")
    });
    capture.stop().assert_well_formed("isis");
}

#[track_caller]
fn wait_for_problem(agent: &Agent<'_>, problem: &str) {
    wait_until(&format!("it says: {problem}"), || agent.ask("show neighbors").contains(problem));
}

#[test]
#[ignore = "needs a lab"]
fn isis_needs_no_file_and_an_agent_says_when_it_hears_only_the_other_protocol() {
    let [router, host, ospf_router] = [20, 1, 21].map(Node::new);
    link(1, &host, &router);
    link(2, &host, &ospf_router);
    let config = frr_isis(&router, "level-1", "") + &frr_circuit(1, P2P, &["ip"], "");
    let frr = router.isisd(&config);
    let _bird = ospf_router.bird_with(&format!(
        "protocol ospf v2 ospf2 {{ area 0 {{ {} }}; }}",
        bird_interface(2, P2P, "")
    ));

    let mut agent = host.pced_with(host.command(program()).args(["run", "-i", "eth1"]));
    wait_for_problem(&agent, "IS-IS is heard here, and no OSPF");
    agent.process.signal(Signal::SIGTERM);
    agent.process.wait();

    let agent =
        host.pced_with(host.command(program()).args(["run", "-i", "eth1", "-i", "eth2", "--isis"]));
    wait_for_problem(&agent, "eth2 isis: OSPF is heard here, and no IS-IS");
    wait_until("the databases agree", || frr.lsps().len() == 2 && agent.lsps() == frr.lsps());

    let row = &agent.rows("show interfaces")[0];
    let adopted = ["system_id", "areas", "levels", "network"].map(|key| row[key].to_string());
    assert_eq!(adopted.join(" "), r#""0100.0000.1001" ["49.0001"] [1] "point-to-point""#);
    assert!(agent.ask("show database").contains("0000.0000.0020.00-00"));
}

#[test]
#[ignore = "needs a lab"]
fn show_neighbors_gives_both_sides_of_a_wrong_isis_area_level_key_or_mtu() {
    let [router, host] = [20, 1].map(Node::new);
    link(1, &host, &router);
    host.ip("link set eth1 mtu 1600");
    let config = frr_isis(&router, "level-1", "") + &frr_circuit(1, P2P, &["ip"], "");
    let _frr = router.isisd(&config);
    let right = circuit(1, P2P, "") + &isis(&host, "[1]", "");

    let agent = host.pced(&right);
    wait_for_problem(&agent, "MTU 1600 here, 1500 from 0000.0000.0020");
    host.ip("link set eth1 mtu 1500");
    agent.wait_for_isis_adjacencies(1);

    agent.reconfigure(&right.replace("49.0001", "49.0002"));
    wait_for_problem(&agent, "area 49.0002 here, 49.0001 from 0000.0000.0020");

    agent.reconfigure(&right.replace("[1]", "[2]"));
    wait_for_problem(&agent, "level 2 here, level 1 from 0000.0000.0020");

    agent.reconfigure(&(circuit(1, P2P, "") + &isis(&host, "[1]", &format!("area-keys = {KEY}"))));
    wait_until("the status names the key", || {
        agent.ask("show status").contains("level 1 LSPs: hmac-md5 here, none from")
    });

    agent.reconfigure(&(circuit(1, P2P, &format!("keys = {KEY}")) + &isis(&host, "[1]", "")));
    wait_for_problem(&agent, "hmac-md5 here, none from 0000.0000.0020");

    agent.reconfigure(&right);
    agent.wait_for_isis_adjacencies(1);
    assert!(!agent.ask("show neighbors").contains("Problems"));
}

#[test]
#[ignore = "needs a lab"]
fn damaged_isis_pdus_are_counted_and_the_adjacency_stays() {
    let [router, host] = [20, 1].map(Node::new);
    link(1, &host, &router);
    let overheard = host.isis_wire("eth1");
    let _frr = level_2_router(&router, 1, P2P, "");
    let agent = host.pced(&(circuit(1, P2P, "") + &isis(&host, "[2]", "")));

    let is_lsp = |pdu: &Vec<u8>| pdu[4] == 20;
    let mut arrivals = std::iter::from_fn(|| overheard.receive(Duration::from_secs(60)));
    let lsp = arrivals.find(is_lsp).unwrap();
    agent.wait_for_isis_adjacencies(1);
    let lost_before = agent.counter("isis", "adjacencies_lost");

    let wire = router.isis_wire("eth1");
    for len in 1..lsp.len() {
        wire.send(&lsp[..len]);
    }
    let mut with_other_sequence = lsp.clone();
    with_other_sequence[20] ^= 1;
    wire.send(&with_other_sequence);

    wait_until("the last is counted", || agent.counter("isis", "dropped_lsp_bad_checksum") == 1);
    assert_eq!(agent.counter("isis", "dropped_malformed_packet"), lsp.len() as u64 - 1);
    assert_eq!(agent.counter("isis", "adjacencies_lost"), lost_before);
    wait_until("the log names the fault", || {
        agent.process.log().contains("IS-IS header at offset 0")
    });
}

#[test]
#[ignore = "needs a lab"]
fn an_isis_frame_with_a_priority_tag_is_read_and_one_of_a_vlan_is_not() {
    let [router, host] = [20, 1].map(Node::new);
    link(1, &host, &router);
    let agent = host.pced(&(circuit(1, P2P, "") + &isis(&host, "[2]", "")));
    wait_until("the interface is open", || agent.rows("show interfaces")[0]["state"] == "up");

    let wire = router.isis_wire("eth1");
    let empty_psnp = [0x83, 17, 1, 0, 27, 1, 0, 0, 0, 17, 0, 0, 0, 0, 0, 0x20, 0];
    wire.send_tagged(&[0x81, 0x00, 0xC0, 0x05], &[0x83; 40]);
    wire.send_tagged(&[0x81, 0x00, 0xC0, 0x00], &empty_psnp);

    wait_until("the second is counted", || agent.counter("isis", "received_psnp") == 1);
    assert_eq!(agent.counter("isis", "dropped_malformed_packet"), 0);
}

#[test]
#[ignore = "needs a lab"]
fn a_router_whose_system_id_the_agent_has_too_keeps_its_routes() {
    let [host, middle, far] = [1, 20, 21].map(Node::new);
    link(1, &host, &middle);
    link(2, &middle, &far);
    let frr = level_2_router(&middle, 1, P2P, "");
    frr.configure(&frr_circuit(2, P2P, BOTH_FAMILIES, ""));
    let _far = level_2_router(&far, 2, P2P, "");
    wait_until("the routers know each other", || middle.has_isis_route("192.0.2.21"));

    let agent = host.pced(&(circuit(1, P2P, "") + &isis(&far, "[2]", "") + &pce(&host, 7)));
    wait_for_problem(&agent, "another system originates LSPs as 0000.0000.0021");

    assert_eq!(agent.json("show status")["pce"], "blocked");
    wait_until("the route leads to the router again", || {
        middle.ip("route show 192.0.2.21").contains("eth2") && !middle.has_isis_route("192.0.2.1")
    });
}

#[test]
#[ignore = "needs a lab"]
fn bfd_ends_an_isis_adjacency_on_either_side() {
    let [ipv4_host, dual_host, router] = [1, 2, 20].map(Node::new);
    link(1, &ipv4_host, &router);
    link(2, &dual_host, &router);

    // The holding times outlast every wait here, so only BFD can end an adjacency.
    let uses_bfd = " isis hello-multiplier 100\n isis bfd\n isis bfd profile quick";
    let config = "bfd\n profile quick\n  receive-interval 50\n  transmit-interval 50\n  detect-multiplier 30\n exit\nexit\n".to_owned()
        + &frr_isis(&router, "level-2-only", "")
        + &frr_circuit(1, P2P, &["ip"], uses_bfd)
        + &frr_circuit(2, P2P, BOTH_FAMILIES, uses_bfd);
    let bfdd = format!("bfdd --bfdctl {}", router.path("bfdd.sock").display());
    let frr = router.frr_with(&[&bfdd, "isisd"], &config);

    let bfd = "bfd = { interval = '50ms', multiplier = 30 }";
    let patient =
        |link| circuit(link, P2P, bfd).replace("dead-interval = 6", "dead-interval = 200");
    let first = ipv4_host.pced(&(patient(1) + &isis(&ipv4_host, "[2]", "") + &pce(&ipv4_host, 7)));
    let user = dual_host.pced(&(patient(2) + &isis(&dual_host, "[2]", "")));
    first.wait_for_bfd(1, 1500);
    user.wait_for_bfd(1, 1500);
    wait_until("FRR agrees", || frr.ask("show bfd peers").matches("Status: up").count() == 2);
    user.wait_to_select(Some(&ipv4_host));

    first.process.signal(Signal::SIGKILL);
    user.wait_to_select(None);

    drop(frr);
    user.wait_for_isis_adjacencies(0);
}

#[test]
#[ignore = "needs a lab"]
fn hearing_ospf_does_not_hide_why_it_stays_silent() {
    let [ospf_router, host] = [20, 1].map(Node::new);
    link(1, &host, &ospf_router);
    let _own_router = level_2_router(&host, 1, P2P, "");
    let _bird = ospf_router.bird_with(&format!(
        "protocol ospf v2 ospf2 {{ area 0 {{ {} }}; }}",
        bird_interface(1, P2P, "")
    ));

    let agent = host.pced(&circuit(1, P2P, ""));
    wait_for_problem(&agent, "OSPF is heard here");
    wait_for_problem(&agent, "this host already speaks IS-IS here");
}

#[test]
#[ignore = "needs a lab"]
fn it_stays_silent_while_the_hosts_own_router_speaks_isis() {
    let [router, host] = [20, 1].map(Node::new);
    link(1, &host, &router);
    let _frr = level_2_router(&router, 1, P2P, "");
    let own_router = level_2_router(&host, 1, P2P, "");
    wait_until("the routers are adjacent", || router.has_isis_route("192.0.2.1"));

    let agent = host.pced(&circuit(1, P2P, ""));
    wait_for_problem(&agent, "this host already speaks IS-IS here, as system 0000.0000.0001");
    assert_eq!(agent.counter("isis", "sent_hello"), 0);

    drop(own_router);
    agent.wait_for_isis_adjacencies(1);
}
