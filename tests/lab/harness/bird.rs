//! BIRD 2, with a protocol for each OSPF version: `ospf2` and `ospf3`.

use std::collections::BTreeSet;
use std::process::Command;

use super::{Instance, Node, Process, run, wait_until};

/// An interface with quick timers. `network` is in pced's words, and `more` in BIRD's.
pub fn bird_interface(link: u8, network: &str, more: &str) -> String {
    let kind = match network {
        "point-to-point" => "ptp",
        "point-to-multipoint" => "ptmp",
        "non-broadcast" => "nbma",
        other => other,
    };
    format!(
        "interface \"eth{link}\" {{ type {kind}; hello 1; dead 4; wait 4; poll 1; retransmit 2; {more} }};\n"
    )
}

pub struct Bird<'a> {
    node: &'a Node,
    pub process: Process,
}

impl Node {
    /// Starts BIRD with the same interfaces in the backbone of both versions.
    pub fn bird(&self, interfaces: &str) -> Bird<'_> {
        let area = format!("area 0 {{ {interfaces} }};");
        self.bird_with(&format!(
            "protocol ospf v2 ospf2 {{ {area} }}\nprotocol ospf v3 ospf3 {{ {area} }}"
        ))
    }

    pub fn bird_with(&self, protocols: &str) -> Bird<'_> {
        self.write_bird_config(protocols);
        let arguments = ["-f", "-c", "bird.conf", "-s", "bird.sock"];
        let bird = Bird {
            node: self,
            process: Process::start(self, "bird", self.command("bird").args(arguments)),
        };
        wait_until("BIRD answers", || {
            bird.client("show status").output().unwrap().status.success()
        });
        bird
    }

    fn write_bird_config(&self, protocols: &str) {
        let id = self.router_id();
        self.write("bird.conf", format!("router id {id};\nlog stderr all;\nprotocol device {{ scan time 1; }}\n{protocols}\n"));
    }
}

impl Bird<'_> {
    fn client(&self, words: &str) -> Command {
        let mut command = Command::new("birdc");
        command.arg("-s").arg(self.node.path("bird.sock")).arg(words);
        command
    }

    #[track_caller]
    pub fn ask(&self, words: &str) -> String {
        run(&mut self.client(words))
    }

    #[track_caller]
    pub fn reconfigure(&self, protocols: &str) {
        self.node.write_bird_config(protocols);
        let answer = self.ask("configure");
        assert!(answer.contains("Reconfigur"), "{answer}");
    }

    pub fn adjacencies(&self) -> usize {
        ["ospf2", "ospf3"]
            .iter()
            .map(|name| self.ask(&format!("show ospf neighbors {name}")).matches("Full/").count())
            .sum()
    }

    /// The live LSAs of area and domain scope, with OSPFv2's types as they are on the wire.
    pub fn database(&self) -> BTreeSet<Instance> {
        let mut instances = BTreeSet::new();
        for version in [2, 3] {
            let listing = self.ask(&format!("show ospf lsadb ospf{version}"));
            for line in listing.lines().take_while(|line| !line.starts_with("Link ")) {
                let [kind, id, router, sequence, age, checksum] =
                    line.split_whitespace().collect::<Vec<_>>()[..]
                else {
                    continue;
                };
                let hex = |text| u32::from_str_radix(text, 16);
                if let (Ok(kind), Ok(sequence), Ok(checksum), true) =
                    (hex(kind), hex(sequence), hex(checksum), age != "3600")
                {
                    instances.insert((
                        version,
                        kind as u16,
                        id.to_owned(),
                        router.to_owned(),
                        sequence,
                        checksum as u16,
                    ));
                }
            }
        }
        instances
    }
}
