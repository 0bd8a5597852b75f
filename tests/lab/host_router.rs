//! A host that already speaks OSPF: the agent stays silent there, and the guide's recipe works.

use nix::sys::signal::Signal;

use crate::harness::*;

const GUIDE: &str = include_str!("../../docs/guide-host-router.md");
/// Runs a command as another user with only CAP_NET_RAW, and hides other users' processes from it.
const AS_IN_THE_UNIT: &str = "mount -t proc -o hidepid=invisible proc /proc\n\
    exec setpriv --reuid 4000 --regid 4000 --clear-groups --no-new-privs \
    --bounding-set -all,+net_raw --inh-caps -all,+net_raw --ambient-caps +net_raw \"$@\"";
const TAKEN: &str = "this host already speaks OSPF here";

/// The guide's first block of code in this language.
fn from_guide(language: &str) -> &'static str {
    let (_, rest) = GUIDE.split_once(&format!("```{language}\n")).unwrap();
    rest.split_once("```").unwrap().0
}

#[track_caller]
fn wait_until_silent(agent: &Agent<'_>, versions: usize) {
    wait_until("it says that the host speaks OSPF", || {
        agent.ask("show neighbors").matches(TAKEN).count() == versions
    });
}

fn hellos_sent(agent: &Agent<'_>) -> u64 {
    agent.counter("ospfv2", "sent_hello") + agent.counter("ospfv3", "sent_hello")
}

#[test]
#[ignore = "needs a lab"]
fn beside_frr_it_never_sends_on_frrs_link_and_works_on_another() {
    let [host, router] = [1, 20].map(Node::new);
    link(1, &host, &router);
    link(2, &host, &router);
    let bird = router.bird(&(bird_interface(1, P2P, "") + &bird_interface(2, P2P, "")));
    let _frr = host.frr(&frr_interface(1, 0, P2P, ""));
    wait_until("FRR is Full", || bird.adjacencies() == 2);

    let capture = router.capture("eth1");
    let config = interface(1, 0, P2P, "") + &interface(2, 0, P2P, "");
    host.write("pced.toml", format!("router-id = '192.0.2.99'\n{config}"));
    let mut agent = host.pced_with(host.command(program()).args(["run", "-c", "pced.toml"]));
    wait_until_silent(&agent, 2);
    agent.wait_for_adjacencies(2);
    assert!(agent.ask("show status").contains("as router 192.0.2.1 "));

    agent.reconfigure(&config);
    wait_until("it will not share FRR's router ID", || {
        agent
            .ask("show status")
            .contains("eth2 (OSPFv2): this host's router on eth1 has our router ID")
    });

    agent.process.signal(Signal::SIGTERM);
    assert!(agent.process.wait().success());
    let ours = capture.stop().fields("ospf.srcrouter == 192.0.2.99", &["frame.number"]);
    assert_eq!(ours, [""; 0]);
}

#[test]
#[ignore = "needs a lab"]
fn it_gives_way_to_a_router_that_starts_later_with_the_same_id_and_returns_after_it() {
    let [host, router] = [1, 20].map(Node::new);
    link(1, &host, &router);
    let far = router.bird(&bird_interface(1, P2P, ""));
    let agent = host.pced(&(interface(1, 0, P2P, "") + &pce(&host, 7)));
    agent.wait_for_adjacencies(2);

    let near = host.bird(&bird_interface(1, P2P, ""));
    wait_until_silent(&agent, 2);
    let sent = hellos_sent(&agent);
    wait_until("the two routers are Full", || near.adjacencies() == 2 && far.adjacencies() == 2);
    assert_eq!(hellos_sent(&agent), sent);
    assert_eq!(agent.json("show status")["pce"], "blocked");

    drop(near);
    agent.wait_for_adjacencies(2);
}

#[test]
#[ignore = "needs a lab"]
fn a_router_that_uses_no_multicast_is_found_too() {
    let [host, router] = [1, 20].map(Node::new);
    link(1, &host, &router);
    let [_near, far] = [(&host, 20), (&router, 1)].map(|(node, other)| {
        let neighbors = format!("neighbors {{ 10.0.1.{other}; }};");
        let link = bird_interface(1, "point-to-multipoint", &neighbors);
        node.bird_with(&format!("protocol ospf v2 ospf2 {{ area 0 {{ {link} }}; }}"))
    });
    wait_until("they are Full", || far.ask("show ospf neighbors").contains("Full"));

    let config = interface(1, 0, "point-to-multipoint", "neighbors = ['10.0.1.20']");
    let agent = host.pced(&config.replace("[2, 3]", "[2]"));
    wait_until_silent(&agent, 1);
    assert_eq!(hellos_sent(&agent), 0);
}

#[test]
#[ignore = "needs a lab"]
fn a_second_agent_under_the_units_sandbox_leaves_the_link_to_the_first() {
    let [host, router, second_home] = [1, 20, 2].map(Node::new);
    link(1, &host, &router);
    let _bird = router.bird(&bird_interface(1, P2P, ""));
    let first = host.pced(&interface(1, 0, P2P, ""));
    first.wait_for_adjacencies(2);

    // It runs on the same host, and only keeps its files apart. The build folder may be closed to
    // its user.
    std::fs::copy(program(), second_home.path("pced")).unwrap();
    let mut command = host.command("unshare");
    command.args(["--mount", "sh", "-ec", AS_IN_THE_UNIT, "sh"]).current_dir(second_home.path(""));
    command.args(["./pced", "run", "-i", "eth1", "--versions", "2,3"]);
    let second = second_home.pced_with(&mut command);
    wait_until_silent(&second, 2);

    assert!(second.ask("show status").contains("as router 192.0.2.1 "), "it overheard the first");
    assert_eq!(hellos_sent(&second), 0);
    assert_eq!(first.adjacencies(), 2);
    assert_eq!(first.counter("ospfv2", "adjacencies_lost"), 0);
}

#[test]
#[ignore = "needs a lab"]
fn with_the_guides_recipe_a_host_that_runs_frr_finds_and_reaches_a_pce() {
    let [host, server] = [1, 2].map(Node::new);
    link(1, &host, &server);
    server.ip("route add default via 10.0.1.1");
    let pcep = "[pcep]\nlisten = '192.0.2.2'\nallow = ['10.255.0.2']\n";
    let _pce = server.pced(&(interface(1, 0, P2P, "") + &pce(&server, 7) + pcep));
    let frr = host.frr(&frr_interface(1, 0, P2P, ""));

    // The namespace's name stays in a /run of this test's own.
    let script =
        format!("mount -t tmpfs tmpfs /run\n{}exec ip netns exec pced \"$@\"", from_guide("sh"));
    host.write("pced.toml", from_guide("toml"));
    let mut command = host.command("unshare");
    command.args(["--mount", "sh", "-ec", &script, "sh"]).arg(program());
    let agent = host.pced_with(command.args(["run", "--config", "pced.toml"]));
    frr.configure(from_guide("frr"));

    agent.wait_to_select(Some(&server));
    wait_until("it has asked the PCE over PCEP", || {
        agent.try_to("select --objective mcp").status.success()
    });
    assert!(!agent.process.log().contains(TAKEN));
}

#[test]
fn the_unit_allows_what_it_takes_to_find_the_hosts_router() {
    let unit = include_str!("../../packaging/pced.service");
    let families = unit.lines().find_map(|line| line.strip_prefix("RestrictAddressFamilies="));

    assert!(families.unwrap().contains("AF_PACKET"));
    assert!(!unit.contains("ProcSubset"), "that would hide /proc/net");
}
