//! pced and FRR's isisd each take the 10,000 LSPs of a grid from the same feeder, in turn.
//!
//! The feeder's PDUs are built from ISO 10589 §9 and RFC 5303 and 5305, with none of pced's code.

use std::collections::BTreeSet;
use std::fs;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use crate::harness::isis::IsisWire;
use crate::harness::{Node, P2P, circuit, frr_circuit, isis, link, wait_until};
use crate::lsa::{self, fletcher_seal};
use crate::measure::{AFTER_FULL, Report, Usage, median};

const SIDE: u16 = 100;
const LSPS: u16 = SIDE * SIDE;
const ROUNDS: usize = 3;

/// 2,000 LSPs a second, in bursts that fit the default queue of a socket.
const BURST: usize = 40;
const BURST_INTERVAL: Duration = Duration::from_millis(20);
const HELLO_INTERVAL: Duration = Duration::from_secs(1);
const RETRANSMIT_INTERVAL: Duration = Duration::from_secs(5);
const PATIENCE: Duration = Duration::from_secs(60);

// The types of PDUs.
const HELLO: u8 = 17;
const LSP: u8 = 20;
const PSNP: u8 = 27;

/// Area 49.0001, and IPv4.
const AREA_AND_PROTOCOLS: [u8; 9] = [1, 4, 3, 0x49, 0, 1, 129, 1, 0xCC];
/// The system ID of the receiver, which is node 1.
const RECEIVER: [u8; 6] = [0, 0, 0, 0, 0, 1];

/// The grid's routers are numbered row by row. Router 0 is the feeder.
fn system(router: u16) -> [u8; 6] {
    let [high, low] = router.to_be_bytes();
    [0, 0, 0, 1, high, low]
}

fn address(router: u16) -> Ipv4Addr {
    lsa::host(router.into())
}

fn tlv(kind: u8, value: &[u8]) -> Vec<u8> {
    [&[kind, value.len() as u8], value].concat()
}

fn pdu(kind: u8, fixed_fields: &[u8], length_at: usize, tlvs: &[u8]) -> Vec<u8> {
    let common = [0x83, 8 + fixed_fields.len() as u8, 1, 0, kind, 1, 0, 0];
    let mut pdu = [&common, fixed_fields, tlvs].concat();

    let len = pdu.len() as u16;
    pdu[length_at..][..2].copy_from_slice(&len.to_be_bytes());
    pdu
}

fn neighbors(router: u16) -> Vec<[u8; 6]> {
    let row = router / SIDE;
    let column = router % SIDE;

    let around = [
        (row > 0).then(|| system(router - SIDE)),
        (row < SIDE - 1).then(|| system(router + SIDE)),
        (column > 0).then(|| system(router - 1)),
        (column < SIDE - 1).then(|| system(router + 1)),
        (router == 0).then_some(RECEIVER),
    ];
    around.into_iter().flatten().collect()
}

/// A router's name, its links of metric 10, and its address. The last router is a PCE.
fn lsp(router: u16) -> Vec<u8> {
    let address = address(router).octets();
    let links: Vec<_> =
        neighbors(router).iter().map(|to| [&to[..], &[0, 0, 0, 10, 0]].concat()).collect();

    let mut tlvs = AREA_AND_PROTOCOLS.to_vec();
    tlvs.extend(tlv(137, format!("r{router}").as_bytes()));
    tlvs.extend(tlv(22, &links.concat()));
    tlvs.extend(tlv(135, &[&[0, 0, 0, 0, 32][..], &address].concat()));
    if router == LSPS - 1 {
        let pced = [&[1, 5, 1][..], &address, &[2, 3, 0x80, 0xE0, 0]].concat();
        tlvs.extend(tlv(242, &[&address[..], &[0], &tlv(5, &pced)].concat()));
    }

    // A lifetime of 1200 s, fragment 0, sequence number 1, and a level 2 router.
    let fields = [&[0, 0, 0x04, 0xB0][..], &system(router), &[0, 0, 0, 0, 0, 1, 0, 0, 3]].concat();
    let mut lsp = pdu(LSP, &fields, 8, &tlvs);
    fletcher_seal(&mut lsp[12..], 12);
    lsp
}

/// The TLVs of a PDU.
fn tlvs_of(pdu: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    let mut rest = &pdu[usize::from(pdu[1])..];
    std::iter::from_fn(move || {
        let [kind, len, after @ ..] = rest else { return None };
        let (value, next) = after.split_at_checked(usize::from(*len))?;
        rest = next;
        Some((*kind, value))
    })
}

struct GridFeeder {
    wire: IsisWire,
    /// The value of our three-way TLV.
    three_way: Vec<u8>,
    is_up: bool,
    hello_at: Instant,
    unacknowledged: BTreeSet<u16>,
}

impl GridFeeder {
    fn new(wire: IsisWire) -> Self {
        Self {
            wire,
            three_way: vec![2, 0, 0, 0, 1],
            is_up: false,
            hello_at: Instant::now(),
            unacknowledged: (0..LSPS).collect(),
        }
    }

    /// Keeps the adjacency, and reads what arrives.
    fn serve(&mut self, span: Duration) {
        let end = Instant::now() + span;

        while Instant::now() < end {
            if self.hello_at <= Instant::now() {
                self.say_hello();
            }

            let Some(pdu) = self.wire.receive(BURST_INTERVAL / 4) else { continue };
            match pdu[4] {
                HELLO => self.follow_hello(&pdu),
                LSP => self.acknowledge(&pdu),
                PSNP => self.note_acknowledgments(&pdu),
                _ => {}
            }
        }
    }

    /// At level 2, with a holding time of 60 s.
    fn say_hello(&mut self) {
        let fields = [&[2][..], &system(0), &[0, 60, 0, 0, 1]].concat();
        let address = tlv(132, &[10, 0, 1, 200]);
        let tlvs = [&AREA_AND_PROTOCOLS[..], &address, &tlv(240, &self.three_way)].concat();

        self.wire.send(&pdu(HELLO, &fields, 17, &tlvs));
        self.hello_at = Instant::now() + HELLO_INTERVAL;
    }

    fn follow_hello(&mut self, hello: &[u8]) {
        let Some((_, theirs)) = tlvs_of(hello).find(|(kind, _)| *kind == 240) else { return };
        assert!(!self.is_up || theirs[0] == 0, "the adjacency was lost");

        // The states are 0 for Up, 1 for Initializing and 2 for Down.
        let state = u8::from(theirs[0] == 2);
        self.three_way = [&[state, 0, 0, 0, 1][..], &RECEIVER, &theirs[1..5]].concat();
        self.is_up = theirs[0] == 0;
    }

    fn acknowledge(&self, lsp: &[u8]) {
        let fields = [&[0, 0][..], &system(0), &[0]].concat();
        self.wire.send(&pdu(PSNP, &fields, 8, &tlv(9, &lsp[10..26])));
    }

    fn note_acknowledgments(&mut self, psnp: &[u8]) {
        for (_, entries) in tlvs_of(psnp).filter(|(kind, _)| *kind == 9) {
            for entry in entries.chunks(16) {
                let router = u16::from_be_bytes([entry[6], entry[7]]);
                if entry[2..8] == system(router) {
                    self.unacknowledged.remove(&router);
                }
            }
        }
    }

    /// Sends every LSP until it is acknowledged.
    fn feed(&mut self) {
        let start = Instant::now();
        while !self.is_up {
            assert!(start.elapsed() < PATIENCE, "no adjacency formed");
            self.serve(BURST_INTERVAL);
        }

        while !self.unacknowledged.is_empty() {
            let due: Vec<_> = self.unacknowledged.iter().map(|&router| lsp(router)).collect();
            assert!(start.elapsed() < PATIENCE, "{} LSPs are not acknowledged", due.len());

            for burst in due.chunks(BURST) {
                for lsp in burst {
                    self.wire.send(lsp);
                }
                self.serve(BURST_INTERVAL);
            }

            let retransmit_at = Instant::now() + RETRANSMIT_INTERVAL;
            while !self.unacknowledged.is_empty() && Instant::now() < retransmit_at {
                self.serve(BURST_INTERVAL);
            }
        }
    }
}

fn measure(sender: &Node, process: u32) -> Usage {
    let mut feeder = GridFeeder::new(sender.isis_wire("eth1"));
    feeder.feed();
    feeder.serve(AFTER_FULL);
    Usage::of(process)
}

fn pced(node: &Node, sender: &Node) -> Usage {
    let agent = node.pced(&(circuit(1, P2P, "") + &isis(node, "[2]", "")));
    let usage = measure(sender, agent.process.id());

    assert_eq!(agent.selected(), Some(address(LSPS - 1).to_string()));
    assert_eq!(agent.lsps().len(), usize::from(LSPS) + 1);
    usage
}

fn isisd(node: &Node, sender: &Node) -> Usage {
    let router = format!(
        "router isis lab\n lsp-gen-interval 1\n is-type level-2-only\n net {}\nexit\n",
        node.net()
    );
    // The interval of CSNPs is the default again, since each set lists the whole database.
    let frr = node.isisd(&(router + &frr_circuit(1, P2P, &["ip"], " isis csnp-interval 10")));
    let process = fs::read_to_string(node.path("isisd.pid")).unwrap().trim().parse().unwrap();
    let usage = measure(sender, process);

    let far_corner = address(LSPS - 1).to_string();
    wait_until("isisd has a route across the grid", || node.has_isis_route(&far_corner));
    assert_eq!(frr.lsps().len(), usize::from(LSPS) + 1);
    usage
}

pub fn run(report: &mut Report) {
    println!(
        "10,000 LSPs of a grid, until 6 s after the last is acknowledged; medians of {ROUNDS}"
    );
    let mut samples = [Vec::new(), Vec::new()];

    for _ in 0..ROUNDS {
        for (receive, samples) in [pced, isisd].into_iter().zip(&mut samples) {
            let [node, sender] = [1, 200].map(Node::new);
            link(1, &node, &sender);
            samples.push(receive(&node, &sender));
        }
    }

    let [ours, theirs] = samples.map(|usages| Usage {
        cpu_ms: median(usages.iter().map(|usage| usage.cpu_ms)),
        peak_mib: median(usages.iter().map(|usage| usage.peak_mib)),
    });
    for (name, Usage { cpu_ms, peak_mib }) in [("pced", ours), ("isisd", theirs)] {
        println!("  {name:<5} {cpu_ms:8.1} ms of CPU, {peak_mib:5.1} MiB at the peak");
    }
    println!("  isisd also computes routes, which pced does not; FRR's zebra is not counted");

    report.at_most("CPU time, as a share of isisd's", ours.cpu_ms / theirs.cpu_ms, 0.5);
    report.at_most("peak memory, as a share of isisd's", ours.peak_mib / theirs.peak_mib, 0.5);
}
