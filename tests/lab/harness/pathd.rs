//! A square of FRR routers with TE and segment routing, and pathd as a PCC on router 1.

use serde_json::Value;

use super::{Agent, Frr, Node, link, wait_until};

/// One link: its number, its routers, its TE metric, and the unreserved share of its 8 Gbit/s.
pub type TeLink = (u8, [u8; 2], u32, f64);

/// Routers 1 to 4, and a PCE's host on a link to router 1 for each number in `pces`.
pub struct Square {
    links: [TeLink; 4],
    pub routers: [Node; 4],
    pub pces: Vec<Node>,
}

impl Square {
    pub fn new(links: [TeLink; 4], pces: &[u8]) -> Self {
        let routers = [1, 2, 3, 4].map(Node::new);
        for (number, ends, ..) in links {
            let [a, b] = ends.map(|end| &routers[usize::from(end) - 1]);
            link(number, a, b);
        }

        let pces: Vec<_> = pces.iter().copied().map(Node::new).collect();
        for pce in &pces {
            link(pce.number, &routers[0], pce);
            pce.ip(&format!("route add default via 10.0.{}.1", pce.number));
        }
        Self { links, routers, pces }
    }

    /// Starts FRR on all four. The first is the head end.
    pub fn start(&self) -> [Frr<'_>; 4] {
        self.routers.each_ref().map(|node| self.start_router(node))
    }

    fn start_router<'a>(&self, node: &'a Node) -> Frr<'a> {
        let mut config = String::from("interface lo\n ip ospf area 0\nexit\n");
        for (link, _, metric, free) in self.links.iter().filter(|l| l.1.contains(&node.number)) {
            config += &ospf_interface(*link, &link_parameters(*metric, *free));
        }

        let id = node.router_id();
        config += &format!(
            "router ospf\n ospf router-id {id}\n capability opaque\n mpls-te on\n \
             mpls-te router-address {id}\n router-info area\n segment-routing on\n \
             segment-routing global-block 16000 23999\n \
             segment-routing prefix {id}/32 index {}\nexit\n",
            node.number
        );
        if node.number != 1 {
            return node.frr_with(&["ospfd"], &config);
        }

        for pce in &self.pces {
            config += &ospf_interface(pce.number, "");
        }
        // Without both router IDs, pathd waits half a minute before it connects.
        config += "ip router-id 192.0.2.1\nipv6 router-id 2001:db8::1\n";
        node.frr_with(&["ospfd", "pathd -M pathd_pcep"], &config)
    }

    /// Waits until the agent has every link and SID, and its PCE takes the topology as settled.
    pub fn wait_until_learned_by(&self, agent: &Agent<'_>) {
        wait_until("the PCE knows the square, and the head has a route to it", || {
            let topology = agent.json("show topology");

            count_with(&topology["nodes"], "node_sid") == 4
                && count_with(&topology["edges"], "unreserved_bandwidth") == 8
                && agent.process.log().contains("the topology has settled")
                && self.routers[0].ip("route show").contains(&agent.node.router_id())
        });
    }
}

fn count_with(items: &Value, field: &str) -> usize {
    items.as_array().unwrap().iter().filter(|item| !item[field].is_null()).count()
}

fn ospf_interface(link: u8, more: &str) -> String {
    format!(
        "interface eth{link}\n ip ospf area 0\n ip ospf network point-to-point\n ip ospf cost 10\n \
         ip ospf hello-interval 1\n ip ospf dead-interval 4\n{more}exit\n"
    )
}

/// FRR counts in bytes a second.
fn link_parameters(metric: u32, free: f64) -> String {
    let unreserved: String =
        (0..8).map(|level| format!("  unrsv-bw {level} {}\n", free * 1e9)).collect();
    format!(
        " link-params\n  metric {metric}\n  max-bw 1.25e9\n  max-rsv-bw 1e9\n{unreserved} \
         exit-link-params\n"
    )
}

impl Frr<'_> {
    /// Makes pathd a PCC of the PCE at 192.0.2.9. `more` are further lines for that PCE.
    pub fn connect_to_pce(&self, more: &str) {
        self.configure(&format!(
            "debug pathd pcep basic path\nsegment-routing\n traffic-eng\n  pcep\n   pce P\n    \
             address ip 192.0.2.9\n    source-address ip 192.0.2.1\n    {more}\n   exit\n   \
             pcc\n    peer P\n   exit\n  exit\n exit\nexit\n"
        ));
    }

    /// Adds a policy toward router 4 whose path a PCE must give. pathd calls it `pCOLOR-dyn`.
    pub fn add_dynamic_policy(&self, color: u8, constraints: &str) {
        self.configure(&format!(
            "segment-routing\n traffic-eng\n  policy color {color} endpoint 192.0.2.4\n   \
             name p{color}\n   candidate-path preference 100 name dyn dynamic\n    {constraints}\n   \
             exit\n  exit\n exit\nexit\n"
        ));
    }
}
