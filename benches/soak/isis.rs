//! Churn around FRR's isisd, at level 2.
//!
//! ```text
//!   PCE 11, PCE 12, client 20 ── LAN 2 ── FRR 1 ── link 5 ── PCE 14
//! ```
//!
//! PCE 11 also has link 4 to FRR.

use crate::Plan;
use crate::churn::Churn;
use crate::faults::{Host, Igp, LAN};
use crate::harness::*;
use crate::loss::Loss;

const IS_IS: Igp = Igp { protocols: 1, interface: circuit, system: |node| isis(node, "[2]", "") };

pub fn soak(plan: Plan) {
    let nodes = [1, 20, 11, 12, 14].map(Node::new);
    let [n1, n20, n11, n12, n14] = &nodes;
    let lan2 = lan(2, &[n1, n11, n12, n20]);
    link(4, n1, n11);
    link(5, n1, n14);

    let circuits = [(2, LAN), (4, P2P), (5, P2P)]
        .map(|(link, network)| frr_circuit(link, network, &["ip", "ipv6"], ""));
    let frr = n1.isisd(&(frr_isis(n1, "level-2-only", "") + &circuits.concat()));
    let hosts = vec![
        Host::start(IS_IS, n20, vec![(2, LAN, &lan2)], None),
        Host::start(IS_IS, n11, vec![(2, LAN, &lan2), (4, P2P, n1)], Some(1)),
        Host::start(IS_IS, n12, vec![(2, LAN, &lan2)], Some(2)),
        Host::start(IS_IS, n14, vec![(5, P2P, n1)], Some(4)),
    ];

    let has_frrs_database = |agent: &Agent<'_>| agent.lsps() == frr.lsps();
    Churn::start("IS-IS", hosts, &has_frrs_database).run(plan, Loss::of_isis(n1, &[2, 4, 5]));
}
