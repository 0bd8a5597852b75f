//! pced, BIRD and FRR's ospfd each take 50,000 external LSAs from the same BIRD, in turn.
//!
//! Each starts while the sender is muted, and logs what it does by default. It counts as Full once
//! the last LSA has reached it on the wire: to log that moment, BIRD would have to log every LSA.

use std::collections::HashSet;
use std::fs;
use std::io::{ErrorKind, Read};
use std::thread::sleep;
use std::time::{Duration, Instant};

use nix::sys::socket::{setsockopt, sockopt};
use socket2::{Domain, Socket, Type};

use crate::feeder::{AGENT_CONFIG, DESCRIPTION, UPDATE};
use crate::harness::{self, Node, bird_interface, link, wait_until};
use crate::lsa;
use crate::measure::{AFTER_FULL, Report, Usage, median, millis};

const LSAS: usize = 50_000;
const A_THIRD: f64 = 0.333;
const ROUNDS: u8 = 3;
/// Both ends describe the new link in this time, so that MinLSInterval lets them describe the
/// adjacency, and BIRD computes its routes, before the measurement ends.
const HEAD_START: Duration = Duration::from_secs(2);
const MUTE: &str = "table ip mute { chain in { type filter hook input priority 0; policy drop; }; \
                    chain out { type filter hook output priority 0; ip protocol 89 drop; }; }";
const POLL_INTERVAL: Duration = Duration::from_millis(500);
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
struct Sample {
    usage: Usage,
    /// From the sender's first Hello.
    full_ms: f64,
    /// From the sender's first Database Description.
    exchange_ms: f64,
}

/// Whether a receiver is asked for its neighbors all the while, as a monitoring system would.
#[derive(Clone, Copy, PartialEq)]
enum Polling {
    Off,
    On,
}

impl Polling {
    fn during(self, ask: impl Fn() -> String, measure: impl FnOnce() -> Sample + Send) -> Sample {
        std::thread::scope(|scope| {
            let measurement = scope.spawn(measure);
            while self == Self::On && !measurement.is_finished() {
                ask();
                sleep(POLL_INTERVAL);
            }
            measurement.join().unwrap()
        })
    }
}

/// Starts a receiver in a node, measures it on its link from the sender, and checks what it holds.
type Receiver = fn(&Node, &Node, Polling) -> Sample;

const RECEIVERS: [(&str, Receiver, Polling); 5] = [
    ("pced", pced, Polling::Off),
    ("BIRD", bird, Polling::Off),
    ("FRR", frr, Polling::Off),
    ("pced, polled", pced, Polling::On),
    ("BIRD, polled", bird, Polling::On),
];

fn pced(node: &Node, sender: &Node, polling: Polling) -> Sample {
    let agent = node.pced(AGENT_CONFIG);
    let sample = polling
        .during(|| agent.ask("show neighbors"), || measure(node, sender, agent.process.id()));

    assert_eq!(agent.adjacencies(), 1);
    assert!(agent.json("show status")["lsas"].as_u64().unwrap() > LSAS as u64);
    sample
}

fn bird(node: &Node, sender: &Node, polling: Polling) -> Sample {
    let interface = bird_interface(1, "point-to-point", "");
    let bird = node.bird_with(&format!("protocol ospf v2 ospf2 {{ area 0 {{ {interface} }}; }}"));
    let sample = polling.during(
        || bird.ask("show ospf neighbors ospf2"),
        || measure(node, sender, bird.process.id()),
    );

    let count = bird.ask("show route table master4 count");
    let routes: usize =
        count.lines().find_map(|line| line.split_once(" of ")?.0.parse().ok()).unwrap();
    assert!(bird.ask("show ospf neighbors ospf2").contains("Full/"));
    assert!(routes > LSAS, "BIRD has only {routes} routes");
    sample
}

fn frr(node: &Node, sender: &Node, polling: Polling) -> Sample {
    let config = format!(
        "router ospf\n ospf router-id {}\nexit\n\
         interface eth1\n ip ospf network point-to-point\n ip ospf hello-interval 1\n\
         ip ospf dead-interval 4\n ip ospf area 0\nexit\n",
        node.router_id()
    );
    let frr = node.frr_with(&["ospfd"], &config);
    let process = fs::read_to_string(node.path("ospfd.pid")).unwrap().trim().parse().unwrap();
    let sample =
        polling.during(|| frr.ask("show ip ospf neighbor"), || measure(node, sender, process));

    assert!(frr.ask("show ip ospf neighbor").contains("Full/"));
    assert!(frr.ask("show ip ospf").contains(&format!("Number of external LSA {LSAS}.")));
    sample
}

fn nft(node: &Node, rules: &str) {
    harness::run(node.command("nft").arg(rules));
}

/// Hears the IPv4 packets that come into a node. A raw OSPF socket would make pced look out for
/// another router on its host.
fn open_tap(node: &Node) -> Socket {
    let ipv4 = i32::from(0x0800u16.to_be());
    let tap = node.enter(|| Socket::new(Domain::PACKET, Type::DGRAM, Some(ipv4.into())).unwrap());

    setsockopt(&tap, sockopt::RcvBufForce, &(16 << 20)).unwrap();
    tap.set_read_timeout(Some(PATIENCE)).unwrap();
    tap
}

fn measure(node: &Node, sender: &Node, process: u32) -> Sample {
    let mut tap = open_tap(node);
    sleep(HEAD_START);
    nft(sender, "delete table ip mute");

    let mut greeted = None;
    let mut described = None;
    let mut arrived = HashSet::new();
    let mut buffer = vec![0; 1 << 16];

    while arrived.len() < LSAS {
        let len = match tap.read(&mut buffer) {
            // A polling client has ended.
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            result => result.unwrap(),
        };
        if buffer[9] != 89 {
            continue;
        }
        let waited = greeted.get_or_insert_with(Instant::now).elapsed();
        assert!(waited < PATIENCE, "only {} LSAs arrived", arrived.len());

        let (header, body) = buffer[20..len].split_at(24);
        match header[1] {
            DESCRIPTION => described = described.or(Some(Instant::now())),
            UPDATE => {
                let externals = lsa::headers(body).filter(|header| header[3] == lsa::EXTERNAL);
                arrived
                    .extend(externals.map(|header| [header[4], header[5], header[6], header[7]]));
            }
            _ => {}
        }
    }

    let full_ms = millis(greeted.unwrap().elapsed());
    let exchange_ms = millis(described.unwrap().elapsed());
    drop(tap);

    sleep(AFTER_FULL);
    Sample { usage: Usage::of(process), full_ms, exchange_ms }
}

pub fn run(report: &mut Report) {
    println!("50,000 external LSAs from BIRD, until 6 s after Full; medians of {ROUNDS}");
    let sender = Node::new(200);
    let routes: String =
        (0..LSAS as u32).map(|n| format!("route {}/32 blackhole;\n", lsa::host(n))).collect();
    let interface = bird_interface(1, "point-to-point", "");
    let source = sender.bird_with(&format!(
        "protocol static {{ ipv4; {routes} }}\n\
         protocol ospf v2 ospf2 {{ ipv4 {{ export all; }}; area 0 {{ {interface} }}; }}"
    ));
    wait_until("BIRD has its LSAs", || source.ask("show ospf lsadb ospf2").lines().count() > LSAS);

    // A new router ID each time, so that no receiver meets an old LSA of its own.
    let mut numbers = 1..;
    let mut samples = RECEIVERS.map(|_| Vec::new());
    for _ in 0..ROUNDS {
        for ((_, receive, polling), samples) in RECEIVERS.iter().zip(&mut samples) {
            let node = Node::new(numbers.next().unwrap());
            nft(&sender, MUTE);
            link(1, &node, &sender);
            samples.push(receive(&node, &sender, *polling));
            sender.ip("link delete eth1");
        }
    }

    let medians = samples.map(|samples| Sample {
        usage: Usage {
            cpu_ms: median(samples.iter().map(|sample| sample.usage.cpu_ms)),
            peak_mib: median(samples.iter().map(|sample| sample.usage.peak_mib)),
        },
        full_ms: median(samples.iter().map(|sample| sample.full_ms)),
        exchange_ms: median(samples.iter().map(|sample| sample.exchange_ms)),
    });
    judge(medians, report);
}

fn judge(medians: [Sample; RECEIVERS.len()], report: &mut Report) {
    println!("                 CPU, ms   peak, MiB   Hello to Full, ms   first DD to Full, ms");
    for ((name, ..), Sample { usage, full_ms, exchange_ms }) in RECEIVERS.iter().zip(medians) {
        let Usage { cpu_ms, peak_mib } = usage;
        println!("  {name:<12} {cpu_ms:9.1} {peak_mib:11.1} {full_ms:19.0} {exchange_ms:22.1}");
    }
    println!("  BIRD and FRR also compute routes, which pced does not; FRR's zebra is not counted");

    let [pced, bird, frr, polled_pced, polled_bird] = medians;
    for (how, ours, birds) in [("", pced, bird), ("polled: ", polled_pced, polled_bird)] {
        let cpu = ours.usage.cpu_ms / birds.usage.cpu_ms;
        let memory = ours.usage.peak_mib / birds.usage.peak_mib;
        report.at_most(&format!("{how}CPU time, as a share of BIRD's"), cpu, A_THIRD);
        report.at_most(&format!("{how}peak memory, as a share of BIRD's"), memory, A_THIRD);
    }

    let full = pced.full_ms / bird.full_ms.min(frr.full_ms);
    let exchange = pced.exchange_ms / bird.exchange_ms.min(frr.exchange_ms);
    report.at_most("Hello to Full, as a share of the quicker's", full, 1.0);
    report.at_most("first DD to Full, as a share of the quicker's", exchange, 1.0);
}
