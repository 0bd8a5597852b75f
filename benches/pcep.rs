//! How many requests a second the agent answers over PCEP on one core, on a seeded network of 1,000
//! routers. Run it with `cargo bench --bench pcep`.
//!
//! The client is on loopback, writes its own bytes from RFC 5440, and demands a route in each reply.
//!
//! Then it times `pced path` by router names, beside agents that hold grids of three sizes.

mod network;
mod pcep_agent;

use std::fs;
use std::io::{BufReader, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::json;

use self::network::{Network, address};
use self::pcep_agent::{Agent, Outcome, pced};

const ROUTERS: u32 = 1_000;
/// The functions take turns, so that all meet the machine in the same states.
const ROUNDS: usize = 7;
const RUN: Duration = Duration::from_secs(1);
/// Each function's name and code, and how many of its requests are in flight.
const LOADS: [(&str, u8, u32); 4] =
    [("mcp", 1, 256), ("mcp", 1, 1), ("mlp", 2, 256), ("mbp", 3, 256)];

const OPEN_AND_KEEPALIVE: [u8; 16] =
    [0x20, 1, 0, 12, 1, 0x10, 0, 8, 0x20, 30, 120, 0, 0x20, 2, 0, 4];
const PC_REP: u8 = 4;
const ERO: u8 = 7;

/// A PCReq for 100 Mbit/s between two random routers, with a required function.
fn request(id: u32, objective: u8, rng: &mut Rng, out: &mut Vec<u8>) {
    let from = rng.u32(..ROUTERS);
    let to = (from + rng.u32(1..ROUTERS)) % ROUTERS;
    let words = [
        [0x20, 3, 0, 44],
        [2, 0x12, 0, 12],
        [0; 4],
        id.to_be_bytes(),
        [4, 0x12, 0, 12],
        address(from).octets(),
        address(to).octets(),
        [5, 0x12, 0, 8],
        12.5e6f32.to_be_bytes(),
        [21, 0x12, 0, 8],
        [0, objective, 0, 0],
    ];
    out.extend(words.as_flattened());
}

/// Waits for the reply to this request. One session's replies come in the order of its requests.
fn route(replies: &mut impl Read, id: u32, body: &mut Vec<u8>) -> Outcome<()> {
    loop {
        let mut header = [0; 4];
        replies.read_exact(&mut header)?;
        body.resize(usize::from(u16::from_be_bytes([header[2], header[3]])).saturating_sub(4), 0);
        replies.read_exact(body)?;
        match header[1] {
            1 | 2 => {}
            PC_REP if body.get(8..12) == Some(&id.to_be_bytes()) && body.get(12) == Some(&ERO) => {
                return Ok(());
            }
            _ => return Err(format!("request {id} got {header:02x?} {body:02x?}").into()),
        }
    }
}

/// Keeps up to `window` requests unanswered. Gives how many were answered, and in what time.
fn measure(agent: &Agent, objective: u8, window: u32) -> Outcome<(f64, f64)> {
    let mut stream = TcpStream::connect(&agent.address)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(Duration::from_secs(30)))?;
    stream.write_all(&OPEN_AND_KEEPALIVE)?;
    let mut replies = BufReader::with_capacity(1 << 16, stream.try_clone()?);
    let (mut rng, mut bytes) = (Rng::with_seed(2), Vec::new());
    let (start, mut sent, mut answered) = (Instant::now(), 0, 0);
    while start.elapsed() < RUN {
        bytes.clear();
        while sent < answered + window {
            sent += 1;
            request(sent, objective, &mut rng, &mut bytes);
        }
        stream.write_all(&bytes)?;
        for _ in 0..window.div_ceil(2) {
            answered += 1;
            route(&mut replies, answered, &mut bytes)?;
        }
    }
    Ok((answered.into(), start.elapsed().as_secs_f64()))
}

/// A square grid whose routers are called `rROW-COLUMN`.
fn grid(side: u32) -> String {
    let mut nodes = Vec::new();
    let mut edges = Vec::new();
    for number in 0..side * side {
        let name = format!("r{}-{}", number / side, number % side);
        nodes.push(json!({"id": address(number), "name": name}));

        let left = (number % side > 0).then(|| number - 1);
        for neighbor in [left, number.checked_sub(side)].into_iter().flatten() {
            edges.push(json!({"source": address(neighbor), "target": address(number),
                              "te_metric": 10, "max_reservable_bandwidth": "10G"}));
        }
    }
    json!({"directed": false, "nodes": nodes, "edges": edges}).to_string()
}

/// The median time of asking for the same path of ten hops, with the agent naming its routers.
fn time_command(side: u32) -> Outcome<Duration> {
    let folder = tempfile::tempdir()?;
    fs::write(folder.path().join("network.json"), grid(side))?;
    let agent = Agent::start(folder.path(), "")?;

    let mut command = pced();
    command.args("path --socket pced.sock --from r0-0 --to r5-5 --bandwidth 1G --pce".split(' '));
    command.arg(&agent.address).current_dir(folder.path());

    // The control socket opens a moment after the PCE's.
    let deadline = Instant::now() + Duration::from_secs(30);
    let mut times = Vec::new();
    while times.len() < 51 {
        let start = Instant::now();
        let output = command.output()?;
        if String::from_utf8_lossy(&output.stdout).contains("(r5-5)") {
            times.push(start.elapsed());
        } else if start > deadline {
            return Err(String::from_utf8_lossy(&output.stderr).into());
        }
    }

    times.sort_unstable();
    Ok(times[times.len() / 2])
}

fn main() -> Outcome<()> {
    let folder = tempfile::tempdir()?;
    let network = Network::new(ROUTERS, &mut Rng::with_seed(1));
    fs::write(folder.path().join("network.json"), network.to_json())?;
    let agent = Agent::start(folder.path(), "")?;
    println!("{ROUTERS} routers, {} links, one session, one core", network.links.len());
    println!("function  in flight  requests/s  processor time per request");

    // For each load: the requests that were answered, the time that passed, and the processor's.
    let mut totals = [(0.0, 0.0, 0.0); LOADS.len()];
    for _ in 0..ROUNDS {
        for ((_, code, window), total) in LOADS.into_iter().zip(&mut totals) {
            let before = agent.processor_time()?;
            let (count, seconds) = measure(&agent, code, window)?;
            *total =
                (total.0 + count, total.1 + seconds, total.2 + agent.processor_time()? - before);
        }
    }

    let mut rates = Vec::new();
    for ((name, _, window), (count, seconds, used)) in LOADS.into_iter().zip(totals) {
        println!("{name:8}  {window:9}  {:10.0}  {:.1} µs", count / seconds, used / count * 1e6);
        rates.push(count / used);
    }
    let [mlp, mbp] = [rates[2], rates[3]].map(|rate| rate / rates[0]);
    println!("by processor time, mlp has {mlp:.2} of the rate of mcp, and mbp {mbp:.2}");
    println!("peak memory of the agent: {:.0} MiB", agent.peak_memory()?);
    drop(agent);

    println!("\nrouters  median time of `pced path`");
    for side in [10, 100, 300] {
        println!("{:7}  {:.1?}", side * side, time_command(side)?);
    }
    Ok(())
}
