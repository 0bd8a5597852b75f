//! Leaving the agent running: reloads, draining, health checks, hooks, metrics and limits.

use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;

use crate::harness::*;

const QUICK: &str = "[discovery]\nannounce-interval = 1\n";

/// Two PCEs and a client on a switch, with BIRD as the designated router.
struct Office {
    best: Node,
    next: Node,
    client: Node,
    router: Node,
    _switch: Node,
}

impl Office {
    fn new() -> Self {
        let [best, next, client, router] = [1, 2, 3, 20].map(Node::new);
        let _switch = lan(1, &[&best, &next, &client, &router]);
        Self { best, next, client, router, _switch }
    }

    fn start_router(&self) -> Bird<'_> {
        self.router.bird(&bird_interface(1, "broadcast", "wait 2;"))
    }
}

fn on_lan(rest: &str) -> String {
    interface(1, 0, "broadcast", "") + rest
}

fn lines_of(node: &Node, name: &str) -> Vec<String> {
    fs::read_to_string(node.path(name)).unwrap_or_default().lines().map(str::to_owned).collect()
}

#[test]
#[ignore = "needs a lab"]
fn reload_withdraw_and_advertise_change_the_announcement_and_nothing_else() {
    let office = Office::new();
    let Office { best, next, .. } = &office;
    let _bird = office.start_router();
    let first = best.pced(&on_lan(&(pce(best, 7) + QUICK)));
    let _second = next.pced(&on_lan(&pce(next, 5)));
    let client = office.client.pced(&on_lan(""));
    client.wait_for_pce(best, 2);
    client.wait_for_pce(next, 2);
    wait_until("the client's own link is described", || {
        let routers = |lsa: &&Instance| lsa.1 == 1 || lsa.1 == 0x2001;
        client.database().iter().filter(routers).count() == 8
    });
    let searches = client.counter("ospfv2", "spf_runs");

    first.ask("withdraw");
    client.wait_to_select(Some(next));
    first.ask("advertise");
    client.wait_to_select(Some(best));
    best.write_config(&on_lan(&(pce(best, 1) + QUICK)));
    first.process.signal(Signal::SIGHUP);
    client.wait_to_select(Some(next));

    best.write_config(&on_lan(&pce(best, 8)));
    let refusal = first.try_to("reload");
    assert_eq!(refusal.status.code(), Some(2));
    assert!(
        String::from_utf8_lossy(&refusal.stderr)
            .contains("pced.toml: line 14: scopes: \"8\" is not a preference")
    );
    assert_eq!(first.rows("show pces")[0]["scopes"]["intra-area"]["preference"], 1);
    assert_eq!(first.counter("ospfv2", "adjacencies_lost"), 0);
    // A network-LSA that trails the start may still cause one.
    assert!(client.counter("ospfv2", "spf_runs") <= searches + 1);
}

#[test]
#[ignore = "needs a lab"]
fn a_reload_that_moves_one_interface_leaves_the_other_alone() {
    let [host, router] = [1, 20].map(Node::new);
    (1..=3).for_each(|number| link(number, &host, &router));
    // Only a goodbye can end an adjacency within the harness's patience.
    let slow = |config: String| {
        config.replace("dead 4", "dead 200").replace("dead-interval = 4", "dead-interval = 200")
    };
    let bird = router.bird(&slow((1..=3).map(|link| bird_interface(link, P2P, "")).collect()));
    let on = |links: [u8; 2]| slow(links.map(|link| interface(link, 0, P2P, "")).concat());
    let agent = host.pced(&on([1, 2]));
    wait_until("both are Full", || bird.adjacencies() == 4);
    agent.reconfigure(&on([1, 3]));
    wait_until("BIRD has moved too", || {
        let neighbors = bird.ask("show ospf neighbors ospf2");
        let full: Vec<_> = neighbors.lines().filter(|line| line.contains("Full")).collect();
        full.len() == 2 && !full.concat().contains("eth2")
    });
    assert_eq!(agent.counter("ospfv2", "adjacencies_lost"), 1);
}

#[test]
#[ignore = "needs a lab"]
fn the_pce_is_announced_only_while_its_health_check_passes() {
    let office = Office::new();
    let Office { best, next, .. } = &office;
    let _bird = office.start_router();
    let check =
        |probe: &str| format!("[pce.health]\n{probe}\ninterval = 0.1\nrise = 2\nfall = 2\n{QUICK}");
    let by_tcp = best.pced(&on_lan(&(pce(best, 7) + &check("tcp = '127.0.0.1:4189'"))));
    let _by_command =
        next.pced(&on_lan(&(pce(next, 5) + &check("command = ['test', '-e', 'alive']"))));
    let client = office.client.pced(&on_lan(""));
    assert_eq!(by_tcp.json("show status")["pce"], "unhealthy");

    next.write("alive", "");
    client.wait_to_select(Some(next));
    let listener = best.enter(|| TcpListener::bind("127.0.0.1:4189").unwrap());
    client.wait_to_select(Some(best));
    drop(listener);
    client.wait_to_select(Some(next));
    fs::remove_file(next.path("alive")).unwrap();
    client.wait_to_select(None);
    assert!(by_tcp.process.log().contains("cannot connect to 127.0.0.1:4189"));
}

#[test]
#[ignore = "needs a lab"]
fn a_pce_that_flaps_for_a_minute_is_damped_and_a_hung_hook_or_reader_delays_nothing() {
    let office = Office::new();
    let Office { best, next, client: client_node, .. } = &office;
    let _bird = office.start_router();
    let flapper = best.pced(&on_lan(&pce(best, 7)));
    let _steady = next.pced(&on_lan(&pce(next, 5)));
    let client = client_node.pced(&on_lan(
        "[[selection]]\nname = 'main'\nhold-time = 12\n\
         command = ['sh', '-c', 'echo $PCED_REASON $PCED_PREVIOUS_ADDRESS/$PCED_ADDRESS $PCED_NAME >>swaps']\n\
         [[selection]]\nname = 'hung'\nhold-time = 0\ncommand = ['sleep', '100']\ncommand-timeout = 20\n",
    ));
    let mut deaf = UnixStream::connect(client_node.path("pced.sock")).unwrap();
    deaf.write_all(b"{\"command\":\"watch\"}\n").unwrap();
    client.wait_for_pce(best, 2);
    client.wait_for_pce(next, 2);
    let ends_on_best = || {
        lines_of(client_node, "swaps").last().is_some_and(|line| line.ends_with("/192.0.2.1 node1"))
    };
    wait_until("the best is in use", ends_on_best);
    let (announced, swapped) =
        (flapper.counter("ospfv2", "announcements"), lines_of(client_node, "swaps").len());

    let (control, start) = (pced::Client::new(best.path("pced.sock")), Instant::now());
    for flap in 1..=600 {
        if flap % 2 == 1 { control.withdraw() } else { control.advertise() }.unwrap();
        // This paces the stimulus; it waits for no outcome.
        std::thread::sleep(
            (start + flap * Duration::from_millis(100)).saturating_duration_since(Instant::now()),
        );
    }
    wait_until("the best is in use again", ends_on_best);
    let announcements = flapper.counter("ospfv2", "announcements") - announced;
    let swaps = lines_of(client_node, "swaps").split_off(swapped);
    println!(
        "600 changes in {:?}: {announcements} announcements, swaps {swaps:?}",
        start.elapsed()
    );
    assert!((2..=start.elapsed().as_secs() / 5 + 1).contains(&announcements), "{announcements}");
    assert_eq!(swaps, ["lost 192.0.2.1/192.0.2.2 node2", "better 192.0.2.2/192.0.2.1 node1"]);
    assert_eq!(client.ask("select --selection main"), "192.0.2.1\n");
    assert_eq!(client.counter("ospfv2", "adjacencies_lost"), 0);
    assert!(client.counter("agent", "hook_failures") > 0);
}

#[test]
#[ignore = "needs a lab"]
fn the_example_hook_keeps_pathd_pointed_at_the_best_pce() {
    let office = Office::new();
    let Office { best, next, client: client_node, .. } = &office;
    let _bird = office.start_router();
    let pathd = client_node.frr_with(&["pathd -M pathd_pcep"], "");
    let first = best.pced(&on_lan(&(pce(best, 7) + QUICK)));
    let second = next.pced(&on_lan(&(pce(next, 5) + QUICK)));
    let hook = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/repoint-pathd");
    let folder = client_node.path("");
    let _client = client_node.pced(&on_lan(&format!(
        "[[selection]]\nname = 'pathd'\nhold-time = 0\ncommand = ['{hook}', '--vty_socket', {folder:?}, '--config_dir', {folder:?}]"
    )));
    let uses = |address: &str| {
        let config = pathd.ask("show running-config");
        config.contains(&format!("address ip {address}")) && config.contains("peer pced")
    };
    wait_until("pathd uses the best", || uses("192.0.2.1"));
    first.ask("withdraw");
    wait_until("pathd uses the next", || uses("192.0.2.2"));
    second.ask("withdraw");
    wait_until("pathd uses none", || !pathd.ask("show running-config").contains("pced"));
}

#[test]
#[ignore = "needs a lab"]
fn at_its_limit_of_lsas_it_says_so_keeps_its_pces_and_recovers() {
    let [announcer, router, listener] = [1, 20, 2].map(Node::new);
    link(1, &announcer, &router);
    link(2, &router, &listener);
    let exporting = |routes: std::ops::Range<u32>| {
        let routes: String = routes
            .map(|n| format!("route 172.{}.{}.0/24 blackhole;\n", 16 + n / 256, n % 256))
            .collect();
        let interfaces = bird_interface(1, P2P, "") + &bird_interface(2, P2P, "");
        format!(
            "protocol static {{ ipv4; {routes} }}\nprotocol ospf v2 ospf2 {{ ipv4 {{ export all; }}; area 0 {{ {interfaces} }}; }}"
        )
    };
    let bird = router.bird_with(&exporting(0..5000));
    let limited = interface(2, 0, P2P, "") + "[limits]\nlsas = 1000\n";
    let client = listener.pced(&format!("{limited}[metrics]\nlisten = '127.0.0.1'"));
    wait_until("it is at the limit", || client.counter("ospfv2", "dropped_lsa_limit") >= 4000);
    let _pce = announcer.pced(&(interface(1, 0, P2P, "") + &pce(&announcer, 7)));
    client.wait_to_select(Some(&announcer));
    assert!(client.json("show status")["lsas"].as_u64() < Some(1110));
    assert!(client.process.log().contains("the database is at its limit of 1000 LSAs"));

    client.reconfigure(&(limited + "[metrics]\nlisten = '0.0.0.0:9189'"));
    let mut metrics = String::new();
    let mut scrape = listener.enter(|| TcpStream::connect("127.0.0.1:9189").unwrap());
    scrape.write_all(b"GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n").unwrap();
    scrape.read_to_string(&mut metrics).unwrap();
    assert!(metrics.contains("pced_pces{status=\"usable\"} 1\n"), "{metrics}");
    assert!(
        metrics.contains("pced_adjacencies{protocol=\"ospfv2\",interface=\"eth2\"} 1\n"),
        "{metrics}"
    );

    bird.reconfigure(&exporting(4500..5000));
    let externals = || client.database().iter().filter(|lsa| lsa.1 == 5).count();
    wait_until("it has fetched what it had refused", || {
        externals() == 500 && !client.ask("show neighbors").contains("limit")
    });
}

#[test]
#[ignore = "needs a lab"]
fn only_root_the_agents_user_and_the_group_may_change_anything() {
    let host = Node::new(1);
    let agent = host.pced(
        &(on_lan(&pce(&host, 7)) + "[control]\ngroup = 4242\n[emulate]\ntopology = 'ring:3'\n"),
    );
    // The build folder may be closed to other users.
    fs::copy(program(), host.path("pced")).unwrap();
    let status = |gid, words: &str| {
        let mut command = std::process::Command::new(host.path("pced"));
        command
            .args(words.split(' '))
            .arg("--socket")
            .arg(host.path("pced.sock"))
            .uid(4000)
            .gid(gid);
        wait_for("the copy is not busy", || command.output().ok()).status.code().unwrap()
    };
    assert_eq!(
        ["show pces", "show counters", "withdraw", "advertise", "reload"]
            .map(|words| status(4000, words)),
        [0, 0, 3, 3, 3]
    );
    assert_eq!(agent.json("show status")["pce"], "announced");
    assert_eq!(
        ["emulate status", "emulate router r2 down"].map(|words| status(4000, words)),
        [0, 3]
    );
    assert_eq!(agent.json("emulate status")["routers_down"], 0);
    assert_eq!(status(4242, "emulate router r2 down"), 0);
    assert_eq!(status(4242, "withdraw"), 0);
    assert_eq!(agent.json("show status")["pce"], "withdrawn");
    let member = [
        "--reuid=4000",
        "--regid=4000",
        "--groups=7,4242",
        "./pced",
        "advertise",
        "--socket",
        "pced.sock",
    ];
    assert_eq!(run(host.command("setpriv").args(member)), "The PCE is announced.\n");

    let mut unprivileged = host.command("setpriv");
    let output = unprivileged
        .args(["--reuid=4000", "--regid=4000", "--clear-groups", "./pced", "run", "-i", "eth1"])
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("sudo setcap cap_net_raw+ep"));
}

#[test]
#[ignore = "needs a lab"]
fn a_hook_that_fails_is_run_again_with_the_same_values_until_it_works() {
    let [host, other] = [1, 2].map(Node::new);
    link(1, &host, &other);
    let selection = "[[selection]]\nname = 'late'\n\
        command = ['sh', '-c', 'echo $PCED_PREVIOUS_ADDRESS/$PCED_ADDRESS >>runs; [ $(wc -l <runs) = 2 ]']";
    let agent = host.pced(&(interface(1, 0, P2P, "") + &pce(&host, 7) + selection));
    wait_until("it has run twice", || lines_of(&host, "runs").len() == 2);
    assert_eq!(lines_of(&host, "runs"), ["/192.0.2.1"; 2]);
    assert_eq!(agent.counter("agent", "hook_failures"), 1);
}
