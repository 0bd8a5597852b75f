//! The paths that an agent computes on what real routers advertise.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::{Value, json};

use crate::harness::*;

/// The links of a square, with their routers, TE metric, unreserved bytes a second and delay in µs.
/// From router 1 to router 4, the way via 2 is cheap, full and slow, and the way via 3 is neither.
const SQUARE: [(u8, [u8; 2], u32, &str, u32); 4] = [
    (1, [1, 2], 10, "2e8", 5000),
    (2, [2, 4], 10, "2e8", 5000),
    (3, [1, 3], 50, "9e8", 1000),
    (4, [3, 4], 50, "9e8", 1000),
];

/// The PCE's host has a link to each end of the square, so the fewest hops would lead through it.
const HOST_LINKS: [(u8, u8); 2] = [(8, 1), (9, 4)];

#[derive(Clone, Copy, PartialEq)]
enum Igp {
    Ospf,
    Isis,
}

fn square_links_of(node: &Node) -> impl Iterator<Item = (u8, [u8; 2], u32, &'static str, u32)> {
    SQUARE.into_iter().filter(|link| link.1.contains(&node.number))
}

fn link_parameters(node: &Node) -> String {
    let mut config = String::new();
    for (link, _, metric, free, delay) in square_links_of(node) {
        let unreserved: String = (0..8).map(|at| format!("  unrsv-bw {at} {free}\n")).collect();
        config += &format!(
            "interface eth{link}\n link-params\n  metric {metric}\n  delay {delay}\n  \
             max-bw 1.25e9\n  max-rsv-bw 1e9\n{unreserved} exit-link-params\nexit\n"
        );
    }
    config
}

/// A router of the square, with TE and segment routing. Each IGP metric is 10.
fn router(node: &Node, igp: Igp) -> Frr<'_> {
    let number = node.number;
    let id = node.router_id();
    let to_host = HOST_LINKS.iter().filter(|link| link.1 == number).map(|link| link.0);
    let links = square_links_of(node).map(|link| link.0).chain(to_host);
    let te_and_sr = format!(
        " mpls-te on\n mpls-te router-address {id}\n segment-routing on\n \
         segment-routing global-block 16000 23999\n segment-routing prefix {id}/32 index {number}"
    );

    if igp == Igp::Isis {
        let circuits: String = links.map(|link| frr_circuit(link, P2P, &["ip"], "")).collect();
        let frr = node.isisd(&(frr_isis(node, "level-2-only", &te_and_sr) + &circuits));

        // isisd advertises only the parameters that come after it has the interface.
        frr.configure(&link_parameters(node));
        return frr;
    }

    let mut config = link_parameters(node) + "interface lo\n ip ospf area 0\nexit\n";
    for link in links {
        config += &format!(
            "interface eth{link}\n ip ospf area 0\n ip ospf network point-to-point\n \
             ip ospf cost 10\n ip ospf hello-interval 1\n ip ospf dead-interval 4\nexit\n"
        );
    }
    config += &format!(
        "router ospf\n ospf router-id {id}\n capability opaque\n router-info area\n{te_and_sr}\nexit\n"
    );
    node.frr_with(&["ospfd"], &config)
}

fn host_config(host: &Node, igp: Igp) -> String {
    let links = HOST_LINKS.iter().map(|link| link.0);
    let interfaces: String = match igp {
        Igp::Ospf => links.map(|link| interface(link, 0, P2P, "")).collect(),
        Igp::Isis => links.map(|link| circuit(link, P2P, "")).collect(),
    };
    let instance = if igp == Igp::Isis { isis(host, "[2]", "") } else { String::new() };
    interfaces + &instance + &pce(host, 7) + "[pcep]\nlisten = '0.0.0.0'\nallow = ['0.0.0.0/0']\n"
}

fn count(agent: &Agent<'_>, list: &str, field: &str) -> usize {
    let topology = agent.json("show topology");
    topology[list].as_array().unwrap().iter().filter(|item| !item[field].is_null()).count()
}

/// The labels that the node's PCE gives for segment routing from router 1 to router 4. The request
/// is written out from RFC 5440 and RFC 8664, and `more` holds further objects.
fn labels(node: &Node, more: &[u32]) -> Vec<u32> {
    const OPEN: [u32; 8] =
        [0x2001_0020, 0x0110_001c, 0x201e_7801, 0x0022_0010, 1, 0x0100_0000, 0x001a_0004, 10];
    const KEEPALIVE: u32 = 0x2002_0004;
    const RP: [u32; 5] = [0x0212_0014, 0, 1, 0x001c_0004, 1];
    const END_POINTS: [u32; 3] = [0x0412_000c, 0xc000_0201, 0xc000_0204];

    let header = 0x2003_0000 + 4 * (9 + more.len() as u32);
    let words = [&OPEN[..], &[KEEPALIVE, header], &RP, &END_POINTS, more].concat();
    let mut stream = node.enter(|| TcpStream::connect("127.0.0.1:4189").unwrap());
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    stream.write_all(&Vec::from_iter(words.iter().flat_map(|word| word.to_be_bytes()))).unwrap();

    loop {
        let mut header = [0; 4];
        stream.read_exact(&mut header).unwrap();
        let mut body = vec![0; usize::from(u16::from_be_bytes([header[2], header[3]])) - 4];
        stream.read_exact(&mut body).unwrap();

        // In a PCRep, the RP is followed by an ERO whose subobjects each end in a label.
        if header[1] > 2 {
            assert_eq!((header[1], body.get(20)), (4, Some(&7)), "{body:02x?}");
            let ero = &body[24..20 + usize::from(body[23])];
            let entries = ero.chunks(8).map(|hop| u32::from_be_bytes(hop[4..].try_into().unwrap()));
            return entries.map(|entry| entry >> 12).collect();
        }
    }
}

/// What the PCE of a square says to a number of questions.
fn answers_on_square(igp: Igp) -> Value {
    let nodes = [1, 2, 3, 4].map(Node::new);
    let host = Node::new(9);
    let node = |number: u8| &nodes[usize::from(number) - 1];
    for (number, [one, other], ..) in SQUARE {
        link(number, node(one), node(other));
    }
    for (number, end) in HOST_LINKS {
        link(number, node(end), &host);
    }

    let agent = host.pced(&host_config(&host, igp));
    let _routers = nodes.each_ref().map(|node| router(node, igp));
    wait_until("the PCE knows the square and its own links", || {
        count(&agent, "nodes", "node_sid") == 4
            && count(&agent, "edges", "delay_us") == 8
            && count(&agent, "edges", "source") == 12
            && agent.try_to("path --from 192.0.2.1 --to 192.0.2.4 --via 192.0.2.2").status.success()
            && agent.try_to("path --from 192.0.2.1 --to 192.0.2.4 --max-delay 2ms").status.success()
    });

    let path = |flags: &str| {
        let answer = agent.json(&format!("path --from 192.0.2.1 --to 192.0.2.4 {flags}"));
        json!([answer["paths"][0]["hops"][1], answer["value"]])
    };
    let through_host = agent.try_to("path --from 192.0.2.1 --to 192.0.2.4 --via 192.0.2.9");
    let backup = agent.json("path --from 192.0.2.1 --to 192.0.2.4 --diverse node --metric igp");

    json!({
        "mcp": path(""),
        "mlp": path("--objective mlp"),
        "bandwidth": path("--bandwidth 2G"),
        "delay": path("--metric delay"),
        "without router 2": path("--exclude 192.0.2.2"),
        "without a link": path("--exclude-link 192.0.2.2-192.0.2.4"),
        "by hops, without routers 2 and 3": agent
            .try_to("path --from 192.0.2.1 --to 192.0.2.4 --metric hops --exclude 192.0.2.2,192.0.2.3")
            .status
            .code(),
        "through the host": through_host.status.code(),
        "with a backup": backup["value"],
        "labels of mcp": labels(&host, &[]),
        "labels of mlp": labels(&host, &[0x1512_0008, 0x0002_0000]),
    })
}

#[test]
#[ignore = "needs a lab"]
fn the_same_square_gives_the_same_paths_and_labels_over_isis_as_over_ospf() {
    let expected = json!({
        "mcp": ["192.0.2.2", 20],
        "mlp": ["192.0.2.3", 0.1],
        "bandwidth": ["192.0.2.3", 100],
        "delay": ["192.0.2.3", 2000],
        "without router 2": ["192.0.2.3", 100],
        "without a link": ["192.0.2.3", 100],
        "by hops, without routers 2 and 3": 1,
        "through the host": 1,
        "with a backup": 40,
        // The IGP balances over both ways, so the router in the middle needs a label too.
        "labels of mcp": [16_002, 16_004],
        "labels of mlp": [16_003, 16_004],
    });

    std::thread::scope(|scope| {
        let over_isis = scope.spawn(|| answers_on_square(Igp::Isis));
        assert_eq!(answers_on_square(Igp::Ospf), expected, "over OSPF");
        assert_eq!(over_isis.join().unwrap(), expected, "over IS-IS");
    });
}

/// BIRD in OSPFv3 alone, with no TE LSAs, and with its loopback advertised.
fn ospfv3_router(number: u8, links: &[u8], more: &str) -> String {
    let interfaces: String = links.iter().map(|&link| bird_interface(link, P2P, "")).collect();
    let loopback = format!("stubnet 2001:db8::{number}/128;");
    format!("protocol ospf v3 ospf3 {{ {more} area 0 {{ {loopback} {interfaces} }}; }}")
}

#[test]
#[ignore = "needs a lab"]
fn ipv6_end_points_get_ipv6_hops_and_no_path_crosses_a_router_whose_r_bit_is_clear() {
    let [one, two, three, host] = [1, 2, 3, 9].map(Node::new);
    link(1, &one, &two);
    link(2, &two, &three);
    link(9, &one, &host);

    let agent = host.pced(&(interface(9, 0, P2P, "") + "[pcep]\nlisten = '127.0.0.1'\n"));
    let _ends = [
        one.bird_with(&ospfv3_router(1, &[1, 9], "")),
        three.bird_with(&ospfv3_router(3, &[2], "")),
    ];
    let middle = two.bird_with(&ospfv3_router(2, &[1, 2], ""));

    // With no agent to name the routers, the hops are those of the ERO.
    let ero = |to: &str| {
        let words =
            format!("path --pce 127.0.0.1 --socket none --json --from 2001:db8::1 --to {to}");
        let output = host.command(program()).args(words.split(' ')).output().unwrap();
        let answer = serde_json::from_slice::<Value>(&output.stdout).unwrap_or_default();
        answer["paths"][0]["hops"].clone()
    };
    wait_until("there is a path", || !ero("2001:db8::3").is_null());
    assert_eq!(ero("2001:db8::3"), json!(["2001:db8::2", "2001:db8::3"]));

    middle.reconfigure(&ospfv3_router(2, &[1, 2], "stub router yes;"));
    wait_until("the router in the middle can only end a path", || {
        let topology = agent.json("show topology");
        topology["nodes"][1]["igp_forwarding"] == "host"
            && ero("2001:db8::2") == json!(["2001:db8::2"])
            && ero("2001:db8::3").is_null()
    });
}
