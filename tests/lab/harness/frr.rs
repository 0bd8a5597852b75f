//! FRR: zebra and the daemons that a test asks for.

use std::collections::BTreeSet;
use std::process::Command;

use nix::sys::signal::Signal;

use super::{Node, Process, run, wait_until};

/// An interface in both versions with quick timers, and `more` lines.
pub fn frr_interface(link: u8, area: u8, network: &str, more: &str) -> String {
    let both = [
        format!("area 0.0.0.{area}"),
        format!("network {network}"),
        "hello-interval 1".to_owned(),
        "dead-interval 4".to_owned(),
    ];
    let lines: String =
        both.iter().map(|line| format!(" ip ospf {line}\n ipv6 ospf6 {line}\n")).collect();
    format!("interface eth{link}\n{lines}{more}\nexit\n")
}

pub struct Frr<'a> {
    node: &'a Node,
    daemons: Vec<Process>,
}

impl Node {
    /// Starts both OSPF daemons with opaque LSAs and ospfd's API on, and applies `config`.
    pub fn frr(&self, config: &str) -> Frr<'_> {
        let id = self.router_id();
        let routers = format!(
            "router ospf\n ospf router-id {id}\n capability opaque\nexit\n\
             router ospf6\n ospf6 router-id {id}\nexit\n"
        );
        self.frr_with(&["ospfd -a", "ospf6d"], &(routers + config))
    }

    /// Each daemon is given with its flags.
    pub fn frr_with(&self, daemons: &[&str], config: &str) -> Frr<'_> {
        let mut frr = Frr { node: self, daemons: Vec::new() };
        self.write("vtysh.conf", "");
        for words in ["zebra"].iter().chain(daemons) {
            let mut words = words.split(' ');
            let name = words.next().unwrap();
            let mut command = self.command(format!("/usr/lib/frr/{name}"));
            command
                .args(words)
                .args(["-P", "0", "--log", "stdout", "-f"])
                .arg(self.write("empty.conf", ""));
            command
                .arg("-i")
                .arg(self.path(&format!("{name}.pid")))
                .arg("-z")
                .arg(self.path("zserv"));
            command.arg("--vty_socket").arg(self.path(""));
            frr.daemons.push(Process::start(self, name, &mut command));
            wait_until(&format!("{name} listens"), || self.path(&format!("{name}.vty")).exists());
        }
        frr.configure(config);
        frr
    }
}

impl Frr<'_> {
    fn vtysh(&self) -> Command {
        let mut command = Command::new("vtysh");
        command
            .arg("--vty_socket")
            .arg(self.node.path(""))
            .arg("--config_dir")
            .arg(self.node.path(""));
        command
    }

    #[track_caller]
    pub fn configure(&self, config: &str) {
        run(self.vtysh().arg("-f").arg(self.node.write("change.conf", config)));
    }

    #[track_caller]
    pub fn ask(&self, words: &str) -> String {
        run(self.vtysh().args(["-c", words]))
    }

    /// Signals every daemon but zebra.
    pub fn signal_protocols(&self, signal: Signal) {
        for daemon in &self.daemons[1..] {
            daemon.signal(signal);
        }
    }

    pub fn adjacencies(&self) -> usize {
        ["show ip ospf neighbor", "show ipv6 ospf6 neighbor"]
            .iter()
            .map(|show| self.ask(show).matches("Full/").count())
            .sum()
    }

    /// The version, router and sequence number of each live LSA of area and domain scope.
    pub fn sequences(&self) -> BTreeSet<(u8, String, String, u32)> {
        let mut found = BTreeSet::new();
        for (version, show) in [(2, "show ip ospf database"), (3, "show ipv6 ospf6 database")] {
            for line in self.ask(show).lines().filter(|line| !line.starts_with("Lnk")) {
                let words: Vec<_> =
                    line.split_whitespace().skip(usize::from(version - 2)).collect();
                if let [id, router, age, sequence, ..] = words[..]
                    && age.parse().is_ok_and(|age: u16| age < 3600)
                    && let Ok(sequence) = u32::from_str_radix(sequence.trim_start_matches("0x"), 16)
                {
                    found.insert((version, id.to_owned(), router.to_owned(), sequence));
                }
            }
        }
        found
    }

    /// Has ospfd originate area-scoped Router Information LSAs with these bodies, for as long as
    /// the process lives.
    pub fn originate_router_information(&self, bodies: &[&str]) -> Process {
        let action = |(instance, hex): (u8, &&str)| {
            format!("ADD,10,0.0.0.0,4,{instance},{}", hex.replace(' ', ""))
        };
        let mut command = self.node.command("/usr/bin/python3");
        command
            .args(["/usr/lib/frr/ospfclient.py", "--server", "127.0.0.1"])
            .args((0..).zip(bodies).map(action));
        Process::start(self.node, "ospfclient", &mut command)
    }
}
