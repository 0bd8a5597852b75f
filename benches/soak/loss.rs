//! Drops a fifth of an IGP's packets, with nftables.

use crate::harness::{Node, run};

const DROP_A_FIFTH: &str = "counter numgen random mod 5 0 counter drop";

pub struct Loss<'a> {
    nodes: &'a [Node],
    /// The nftables family of the table.
    family: &'static str,
}

impl<'a> Loss<'a> {
    /// Of all that reaches these nodes, but for what comes on link 1.
    pub fn of_ospf(nodes: &'a [Node]) -> Self {
        let chain = format!(
            "chain input {{ type filter hook input priority 0; \
             iifname != eth1 meta l4proto 89 {DROP_A_FIFTH}; }};"
        );
        Self::start(nodes, "inet", &chain)
    }

    /// Of all that enters and leaves one node on these links. A PDU is known by its LLC header.
    pub fn of_isis(node: &'a Node, links: &[u8]) -> Self {
        let mut chains = String::new();
        for link in links {
            for hook in ["ingress", "egress"] {
                chains += &format!(
                    "chain {hook}{link} {{ type filter hook {hook} device eth{link} priority 0; \
                     @ll,112,32 0xfefe0383 {DROP_A_FIFTH}; }};"
                );
            }
        }
        Self::start(std::slice::from_ref(node), "netdev", &chains)
    }

    fn start(nodes: &'a [Node], family: &'static str, chains: &str) -> Self {
        for node in nodes {
            let rules = node.write("loss.nft", format!("table {family} loss {{ {chains} }}\n"));
            run(node.command("nft").arg("-f").arg(rules));
        }
        Self { nodes, family }
    }

    /// Returns how many packets were dropped, and of how many.
    pub fn stop(self) -> (u64, u64) {
        let mut dropped = 0;
        let mut arrived = 0;

        for node in self.nodes {
            let rules = run(node.command("nft").args(["list", "table", self.family, "loss"]));
            let counts = rules.split("packets ").skip(1).map(first_number).collect::<Vec<_>>();
            for of_one_rule in counts.chunks(2) {
                arrived += of_one_rule[0];
                dropped += of_one_rule[1];
            }
            run(node.command("nft").args(["delete", "table", self.family, "loss"]));
        }
        (dropped, arrived)
    }
}

fn first_number(text: &str) -> u64 {
    text.split(' ').next().unwrap().parse().unwrap()
}
