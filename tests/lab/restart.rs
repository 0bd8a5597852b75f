//! FRR restarts gracefully, with agents as its neighbors.

use nix::sys::signal::Signal;

use crate::harness::*;

/// Twice the dead interval.
const SECONDS_AWAY: u64 = 8;

/// FRR's two OSPF daemons, which can be restarted while zebra keeps the routes.
struct Restarter<'a> {
    node: &'a Node,
    frr: Frr<'a>,
    config: String,
    daemons: Vec<Process>,
}

impl<'a> Restarter<'a> {
    fn new(node: &'a Node, grace_period: u64, links: &[(u8, &str)]) -> Self {
        let id = node.router_id();
        let restart = format!("graceful-restart grace-period {grace_period}");
        let mut config = format!(
            "router ospf\n ospf router-id {id}\n capability opaque\n {restart}\nexit\n\
             router ospf6\n ospf6 router-id {id}\n {restart}\nexit\n"
        );

        // The area comes last, or the first Hello would go out with the default timers.
        for (link, network) in links {
            config += &format!("interface eth{link}\n");
            let network = format!("network {network}");
            for line in
                [&network, "hello-interval 1", "dead-interval 4", "priority 9", "area 0.0.0.0"]
            {
                config += &format!(" ip ospf {line}\n ipv6 ospf6 {line}\n");
            }
            config += "exit\n";
        }

        let mut restarter = Self { node, frr: node.frr_with(&[], ""), config, daemons: Vec::new() };
        restarter.start();
        restarter
    }

    /// FRR notes a restart in /run/frr, so each daemon gets the node's folder in that place.
    fn start(&mut self) {
        let script = "mount -t tmpfs none /run && mkdir /run/frr && mount --bind . /run/frr && \
                      exec /usr/lib/frr/$0 -P 0 --log stdout -f $PWD/empty.conf -i $PWD/$0.pid \
                      -z $PWD/zserv --vty_socket $PWD";
        for name in ["ospfd", "ospf6d"] {
            let socket = self.node.path(&format!("{name}.vty"));
            std::fs::remove_file(&socket).ok();

            let mut command = self.node.command("unshare");
            command.args(["--mount", "sh", "-c", script, name]);
            self.daemons.push(Process::start(self.node, name, &mut command));
            wait_until(&format!("{name} listens"), || socket.exists());
        }
        self.frr.configure(&self.config);
    }

    fn stop_gracefully(&mut self, neighbors: &[&Agent<'_>]) {
        self.frr.ask("graceful-restart prepare ip ospf");
        self.frr.ask("graceful-restart prepare ipv6 ospf");
        for agent in neighbors {
            wait_until("the agent helps in both versions", || seconds_left(agent).len() == 2);
        }

        for mut daemon in self.daemons.drain(..) {
            daemon.signal(Signal::SIGTERM);
            daemon.wait();
        }
    }
}

/// What is left of each grace period that an agent is honouring.
fn seconds_left(agent: &Agent<'_>) -> Vec<u64> {
    let rows = agent.rows("show neighbors");
    rows.iter().filter_map(|row| row["restart"]["remaining"].as_u64()).collect()
}

/// A router that helps too, and advertises its loopback.
fn helper<'a>(node: &'a Node, link: u8, network: &str) -> Frr<'a> {
    let helping = "router ospf\n graceful-restart helper enable\nexit\n\
                   router ospf6\n graceful-restart helper enable\nexit\n";
    let loopback = "interface lo\n ip ospf area 0.0.0.0\n ipv6 ospf6 area 0.0.0.0\nexit\n";
    node.frr(&format!("{helping}{loopback}{}", frr_interface(link, 0, network, "")))
}

fn has_routes_to(node: &Node, far: &Node) -> bool {
    let number = far.number;
    node.ip("route show").contains(&format!("192.0.2.{number} "))
        && run(node.command("ip").args(["-6", "route"])).contains(&format!("2001:db8::{number} "))
}

/// Whether no LSA has changed for longer than MinLSInterval, so that no change is waiting.
fn is_at_rest(agent: &Agent<'_>) -> bool {
    agent.rows("show database").iter().all(|lsa| lsa["age"].as_u64().unwrap() > 8)
}

#[test]
#[ignore = "needs a lab"]
fn frr_restarts_past_a_bystander_a_pce_and_a_client_and_no_route_or_selection_moves() {
    let nodes = [1, 2, 3, 20, 21, 22].map(Node::new);
    let [pce_host, client_host, bystander_host, middle, left, right] = &nodes;
    let _switch = lan(1, &[middle, left, bystander_host]);
    link(2, middle, right);
    link(3, middle, pce_host);
    link(4, middle, client_host);

    let mut restarter =
        Restarter::new(middle, 120, &[(1, "broadcast"), (2, P2P), (3, P2P), (4, P2P)]);
    let _helpers = [helper(left, 1, "broadcast"), helper(right, 2, P2P)];
    let both_families =
        "[pce]\naddresses = ['192.0.2.1', '2001:db8::1']\nscopes = { intra-area = 7 }\n";
    let server = pce_host.pced(&(interface(3, 0, P2P, "") + both_families));
    let client = client_host.pced(&(interface(4, 0, P2P, "") + "[[selection]]\nname = 'main'\n"));
    let bystander = bystander_host.pced(&interface(1, 0, "broadcast", ""));
    let agents = [&server, &client, &bystander];

    bystander.wait_for_adjacencies(4);
    client.wait_for_pce(pce_host, 2);
    let all_routes_stand = || {
        [(left, right), (right, left), (left, pce_host)].iter().all(|(a, b)| has_routes_to(a, b))
    };
    wait_until("the routers have their routes", || all_routes_stand() && is_at_rest(&client));
    let monitors = [middle, left, right]
        .map(|node| Process::start(node, "monitor", node.command("ip").args(["monitor", "route"])));
    let originated = agents.map(originated_lsas);
    let events = Process::start(client_host, "watch", &mut client.command("watch"));
    let recording = client_host.capture("eth4");

    restarter.stop_gracefully(&agents);
    assert!(client.ask("show neighbors").contains("full, restarting"));
    let at_stop = seconds_left(&client)[0];
    wait_until("the dead interval is long over", || {
        seconds_left(&client)[0] + SECONDS_AWAY < at_stop
    });
    restarter.start();

    for agent in agents {
        wait_until("the restart has ended in both versions", || {
            ["ospfv2", "ospfv3"].map(|version| agent.counter(version, "restarts_completed"))
                == [1, 1]
        });
    }
    wait_until("the network is at rest", || is_at_rest(&client));

    assert_eq!(agents.map(originated_lsas), originated);
    assert!(all_routes_stand());
    for monitor in &monitors[1..] {
        assert_eq!(monitor.log(), "", "a route changed");
    }
    assert_eq!(events.log().lines().count(), 1, "{}", events.log());
    assert_eq!(client.rows("show selections")[0]["swaps"], 1);

    let recording = recording.stop();
    let decoded = run(std::process::Command::new(program()).arg("decode").arg(recording.path()));
    assert!(decoded.contains("grace") && decoded.contains("software-restart"), "{decoded}");
}

fn originated_lsas(agent: &Agent<'_>) -> [u64; 2] {
    ["ospfv2", "ospfv3"].map(|version| agent.counter(version, "originated_lsas"))
}

#[test]
#[ignore = "needs a lab"]
fn a_restart_that_never_ends_is_given_up_at_its_grace_period() {
    let [pce_host, client_host, middle] = [1, 2, 20].map(Node::new);
    link(1, &middle, &pce_host);
    link(2, &middle, &client_host);
    let mut restarter = Restarter::new(&middle, 15, &[(1, P2P), (2, P2P)]);
    let _server = pce_host.pced(&(interface(1, 0, P2P, "") + &pce(&pce_host, 7)));
    let client = client_host.pced(&interface(2, 0, P2P, ""));
    client.wait_for_pce(&pce_host, 2);

    restarter.stop_gracefully(&[&client]);
    client.wait_to_select(None);

    // Had the dead interval ended the adjacencies, the grace period would not be the cause.
    client.wait_for_adjacencies(0);
    assert_eq!(client.process.log().matches("its grace period is over").count(), 2);
}
