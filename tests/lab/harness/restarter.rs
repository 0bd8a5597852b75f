//! FRR as a router that restarts gracefully, and what an agent says of its help.

use nix::sys::signal::Signal;

use super::{Agent, Frr, Node, Process, wait_until};

/// FRR's two OSPF daemons, which can be restarted while zebra keeps the routes.
pub struct Restarter<'a> {
    node: &'a Node,
    frr: Frr<'a>,
    config: String,
    daemons: Vec<Process>,
}

impl<'a> Restarter<'a> {
    pub fn new(node: &'a Node, grace_period: u64, links: &[(u8, &str)]) -> Self {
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
    pub fn start(&mut self) {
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

    /// FRR 8.4 sometimes ends a restart with its own Grace-LSA still on a request list. It then
    /// starts exchanges over, with other FRR routers too, and loses routes whoever its helpers are.
    pub fn has_tripped_over_its_grace_lsa(&self) -> bool {
        self.daemons[0].log().contains("instance exists on Link state request list")
    }

    pub fn stop_gracefully(&mut self, neighbors: &[&Agent<'_>]) {
        self.frr.ask("graceful-restart prepare ip ospf");
        self.frr.ask("graceful-restart prepare ipv6 ospf");
        for agent in neighbors {
            wait_until("the agent helps in both versions", || {
                agent.grace_seconds_left().len() == 2
            });
        }

        for mut daemon in self.daemons.drain(..) {
            daemon.signal(Signal::SIGTERM);
            daemon.wait();
        }
    }
}

impl Agent<'_> {
    /// What is left of each grace period that it is honouring.
    pub fn grace_seconds_left(&self) -> Vec<u64> {
        let rows = self.rows("show neighbors");
        rows.iter().filter_map(|row| row["restart"]["remaining"].as_u64()).collect()
    }

    /// In OSPFv2 and in OSPFv3.
    pub fn restarts_completed(&self) -> [u64; 2] {
        ["ospfv2", "ospfv3"].map(|version| self.counter(version, "restarts_completed"))
    }

    /// Whether no LSA has changed for longer than MinLSInterval, so that no change is waiting.
    pub fn is_at_rest(&self) -> bool {
        self.rows("show database").iter().all(|lsa| lsa["age"].as_u64().unwrap() > 8)
    }
}
