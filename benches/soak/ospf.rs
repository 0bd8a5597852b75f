//! Churn among FRR and BIRD, in both OSPF versions.
//!
//! ```text
//!   PCE 11, PCE 12 ── LAN 2 ── FRR 1 ── link 1 ── BIRD 2 ── LAN 3 ── PCE 13
//!                       └──────────── client 20 ──────────────┘
//! ```
//!
//! PCE 11 also has link 4 to BIRD, and PCE 14 has link 5 to FRR. Those two are under BFD. Link 1 is
//! left alone.

use crate::Plan;
use crate::churn::Churn;
use crate::faults::{Host, Igp, LAN};
use crate::harness::*;
use crate::loss::Loss;

const OSPF: Igp = Igp {
    protocols: 2,
    interface: |link, network, more| interface(link, 0, network, more),
    system: |_| String::new(),
};

pub fn soak(plan: Plan) {
    let nodes = [1, 2, 20, 11, 12, 13, 14].map(Node::new);
    let [n1, n2, n20, n11, n12, n13, n14] = &nodes;
    let lan2 = lan(2, &[n1, n11, n12, n20]);
    let lan3 = lan(3, &[n2, n13, n20]);
    link(1, n1, n2);
    link(4, n2, n11);
    link(5, n1, n14);

    let frr = start_frr(n1);
    let bird = start_bird(n2);
    let hosts = vec![
        Host::start(OSPF, n20, vec![(2, LAN, &lan2), (3, LAN, &lan3)], None),
        Host::start(OSPF, n11, vec![(2, LAN, &lan2), (4, P2P, n2)], Some(1)),
        Host::start(OSPF, n12, vec![(2, LAN, &lan2)], Some(2)),
        Host::start(OSPF, n13, vec![(3, LAN, &lan3)], Some(3)),
        Host::start(OSPF, n14, vec![(5, P2P, n1)], Some(4)),
    ];

    let has_birds_database = |agent: &Agent<'_>| agent.database() == bird.database();
    let mut churn = Churn::start("OSPF", hosts, &has_birds_database);
    let calm = changes_between_routers(&bird);
    assert_eq!(calm.iter().filter(|line| line.ends_with("to Full")).count(), 2, "{calm:#?}");

    churn.run(plan, Loss::of_ospf(&nodes));
    assert_eq!(changes_between_routers(&bird), calm, "the routers' own adjacency was reset");
    wait_until("FRR is Full with every agent", || frr.adjacencies() == 10);
    wait_until("FRR has its BFD sessions", || {
        frr.ask("show bfd peers").matches("Status: up").count() == 2
    });
    println!("OSPF: the routers' own adjacency never changed state, in either version");
}

fn start_frr(node: &Node) -> Frr<'_> {
    let links = [(1, P2P, ""), (2, LAN, ""), (5, P2P, FRR_USES_BFD)];
    let interfaces = links.map(|(link, network, more)| frr_interface(link, 0, network, more));

    node.frr_with_bfd(3, &interfaces.concat())
}

fn start_bird(node: &Node) -> Bird<'_> {
    let links = [(1, P2P, ""), (3, LAN, ""), (4, P2P, "bfd yes;")];
    let area = links.map(|(link, network, more)| bird_interface(link, network, more)).concat();

    node.bird_with(&format!(
        "debug protocols {{ events }};\n{}protocol ospf v2 ospf2 {{ area 0 {{ {area} }}; }}\n\
         protocol ospf v3 ospf3 {{ area 0 {{ {area} }}; }}",
        bird_bfd(3)
    ))
}

/// What BIRD has logged about FRR. A reset at either end shows here.
fn changes_between_routers(bird: &Bird<'_>) -> Vec<String> {
    let log = bird.process.log();
    log.lines().filter(|line| line.contains("Neighbor 192.0.2.1 on eth1")).map(Into::into).collect()
}
