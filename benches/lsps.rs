//! A stateful PCE with 50,000 delegated SR paths from 500 sessions, on a seeded network of 1,000
//! routers. Run it with `cargo bench --bench lsps`.
//!
//! A first agent places the LSPs. A second one is then measured: how long it takes to learn them
//! all, how much memory that needs, and how soon it has computed all new paths after a link fails. The
//! routers are on loopback, and write their own bytes from RFC 8231.

mod network;
mod pcep_agent;

use std::collections::HashMap;
use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::{Value, json};

use self::network::{Network, address};
use self::pcep_agent::{Agent, Outcome};

const ROUTERS: u32 = 1_000;
const SESSIONS: u32 = 500;
const LSPS_PER_SESSION: u32 = 100;
const LSPS: u64 = (SESSIONS * LSPS_PER_SESSION) as u64;
/// 1 Mbit/s for each LSP, in bytes a second.
const BANDWIDTH: f32 = 125_000.0;

const SETTINGS: &str = "stateful = true\nmax-sessions-per-peer = 500\nupdate-rate = 1000\n";
/// An Open that is stateful and can push ten labels, with no timers, and a Keepalive.
const OPENING: [u32; 8] =
    [0x2001_001c, 0x0110_0018, 0x2000_0000, 0x0010_0004, 5, 0x001a_0004, 10, 0x2002_0004];
const END_OF_SYNCHRONIZATION: [u32; 4] = [0x200a_0010, 0x2010_0008, 0, 0x0710_0004];
const PC_UPD: u8 = 11;
const SYNC: u32 = 0x02;
const DELEGATED_AND_UP: u32 = 0x19;

struct Lsp {
    destination: u32,
    /// The ERO object, as the PCE has given it.
    ero: Vec<u32>,
}

struct HeadEnd {
    router: u32,
    lsps: Vec<Lsp>,
    session: Option<BufReader<TcpStream>>,
}

impl HeadEnd {
    fn new(router: u32, rng: &mut Rng) -> Self {
        let lsps = (0..LSPS_PER_SESSION).map(|_| Lsp {
            destination: (router + rng.u32(1..ROUTERS)) % ROUTERS,
            ero: vec![0x0710_0004],
        });
        Self { router, lsps: lsps.collect(), session: None }
    }

    /// A PCRpt: SRP, LSP with its identifiers and name, ERO and BANDWIDTH.
    fn report(&self, plsp_id: u32, srp_id: u32, flags: u32) -> Vec<u32> {
        let lsp = &self.lsps[plsp_id as usize - 1];
        let source = address(self.router).to_bits();
        let name =
            u32::from_be_bytes([b'l', b's', b'a' + (plsp_id / 26) as u8, b'a']) + plsp_id % 26;

        let mut words = vec![0, 0x2110_0014, 0, srp_id, 0x001c_0004, 1];
        words.extend([0x2010_0024, plsp_id << 12 | DELEGATED_AND_UP | flags]);
        words.extend([0x0012_0010, source, plsp_id, source, address(lsp.destination).to_bits()]);
        words.extend([0x0011_0004, name]);
        words.extend(&lsp.ero);
        words.extend([0x0510_0008, BANDWIDTH.to_bits()]);

        words[0] = 0x200a_0000 | (4 * words.len() as u32);
        words
    }

    fn synchronize(&mut self, agent: &Agent) -> Outcome<()> {
        let stream = TcpStream::connect(&agent.address)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(Duration::from_secs(120)))?;
        self.session = Some(BufReader::new(stream));

        let reports = (1..=LSPS_PER_SESSION).flat_map(|plsp_id| self.report(plsp_id, 0, SYNC));
        let words: Vec<_> =
            OPENING.into_iter().chain(reports).chain(END_OF_SYNCHRONIZATION).collect();
        self.send(&words)
    }

    fn send(&mut self, words: &[u32]) -> Outcome<()> {
        let bytes: Vec<_> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
        Ok(self.session.as_mut().ok_or("no session")?.get_mut().write_all(&bytes)?)
    }

    /// Waits for an update and takes its path. Gives the report that confirms it.
    fn take_update(&mut self) -> Outcome<Vec<u32>> {
        let session = self.session.as_mut().ok_or("no session")?;
        let body = loop {
            let mut header = [0; 4];
            session.read_exact(&mut header)?;
            let mut body = vec![0; usize::from(u16::from_be_bytes([header[2], header[3]])) - 4];
            session.read_exact(&mut body)?;

            match header[1] {
                1 | 2 => {}
                PC_UPD => break body,
                _ => return Err(format!("the PCE sent {header:02x?} {body:02x?}").into()),
            }
        };

        // The SRP object has five words, and the LSP object two.
        let words: Vec<_> = body.as_chunks().0.iter().copied().map(u32::from_be_bytes).collect();
        let plsp_id = words[6] >> 12;
        let ero_len = (words[7] & 0xffff) as usize / 4;
        self.lsps[plsp_id as usize - 1].ero = words[7..7 + ero_len].to_vec();
        Ok(self.report(plsp_id, words[2], 0))
    }
}

/// Writes the network with a SID for each router and link. The IGP's metric is the TE metric.
fn write_topology(network: &Network, folder: &Path) -> Outcome<()> {
    let mut file: Value = serde_json::from_str(&network.to_json())?;

    for (node, index) in file["nodes"].as_array_mut().ok_or("no nodes")?.iter_mut().zip(1..) {
        node["node_sid"] = json!(index);
        node["srgb"] = json!([{"start": 16_000, "size": 8_000}]);
    }
    for (edge, link) in
        file["edges"].as_array_mut().ok_or("no edges")?.iter_mut().zip(&network.links)
    {
        edge["igp_metric"] = json!(link.metric);
        edge["adjacency_sids"] = json!({address(link.ends.1).to_string(): 24_000 + link.ends.1});
    }
    Ok(fs::write(folder.join("network.json"), file.to_string())?)
}

/// Sends a command to the control socket of the agent in `folder`.
fn ask(folder: &Path, command: &str) -> Outcome<Value> {
    let mut socket = UnixStream::connect(folder.join("pced.sock"))?;
    writeln!(socket, "{}", json!({"command": command}))?;

    let mut line = String::new();
    BufReader::new(socket).read_line(&mut line)?;
    let mut reply: Value = serde_json::from_str(&line)?;
    Ok(reply.get_mut("ok").ok_or(line)?.take())
}

/// A counter of the PCE. It is read only after all earlier reports have been handled.
fn counter(folder: &Path, name: &str) -> Outcome<u64> {
    Ok(ask(folder, "show-counters")?["pce"][name].as_u64().ok_or("no such counter")?)
}

/// The routers of each LSP that is in this state.
fn paths(folder: &Path, state: &str) -> Outcome<Vec<Vec<u32>>> {
    let rows = ask(folder, "show-lsps")?;
    let mut paths = Vec::new();

    for row in rows.as_array().ok_or("no rows")?.iter().filter(|row| row["state"] == state) {
        let source: Ipv4Addr = serde_json::from_value(row["source"].clone())?;
        let hops: Vec<Ipv4Addr> = serde_json::from_value(row["hops"].clone())?;

        // A broken path has no hops.
        let routers = [source].into_iter().chain(hops.into_iter().skip(1));
        paths.push(routers.map(|router| router.to_bits() - 1).collect());
    }
    Ok(paths)
}

fn wait_for_counter(folder: &Path, name: &str, count: u64) -> Outcome<()> {
    let start = Instant::now();
    while counter(folder, name)? < count {
        if start.elapsed() > Duration::from_secs(30) {
            return Err(format!("{name} did not reach {count}").into());
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    Ok(())
}

/// Has an agent give every LSP its first path.
fn place(heads: &mut [HeadEnd], folder: &Path) -> Outcome<()> {
    let agent = Agent::start(folder, SETTINGS)?;
    for head in heads.iter_mut() {
        head.synchronize(&agent)?;
    }
    for head in heads {
        for _ in 0..LSPS_PER_SESSION {
            let report = head.take_update()?;
            head.send(&report)?;
        }
    }
    println!("first paths for all       {:.2} s of CPU", agent.processor_time()?);
    Ok(())
}

/// The link at this percentile of use, and how many LSPs use it. Fails unless all LSPs are up.
fn link_at(folder: &Path, percentile: usize) -> Outcome<((u32, u32), u64)> {
    let paths = paths(folder, "up")?;
    if paths.len() as u64 != LSPS {
        return Err(format!("only {} LSPs are up", paths.len()).into());
    }

    let mut users = HashMap::<_, u64>::new();
    for pair in paths.iter().flat_map(|routers| routers.windows(2)) {
        *users.entry((pair[0].min(pair[1]), pair[0].max(pair[1]))).or_default() += 1;
    }

    let mut users: Vec<_> = users.into_iter().collect();
    users.sort_by_key(|&(link, count)| (count, link));
    Ok(users[(users.len() - 1) * percentile / 100])
}

/// Fails the link at this percentile of use, and gives the time until each of its LSPs has a new path.
fn fail_link(
    agent: &Agent,
    folder: &Path,
    heads: &mut [HeadEnd],
    network: &mut Network,
    percentile: usize,
) -> Outcome<Duration> {
    let ((a, b), users) = link_at(folder, percentile)?;
    network.links.retain(|link| link.ends != (a, b) && link.ends != (b, a));
    write_topology(network, folder)?;
    let repairs = counter(folder, "lsp_repairs")?;
    let reports = counter(folder, "lsp_reports")?;

    // The time includes reading the file, as it would include building the topology from the IGP.
    let processor_before = agent.processor_time()?;
    let start = Instant::now();
    ask(folder, "reload")?;
    wait_for_counter(folder, "lsp_repairs", repairs + users)?;
    let time = start.elapsed();
    let processor = Duration::from_secs_f64(agent.processor_time()? - processor_before);

    // An LSP whose labels follow the IGP to its best path needs no update.
    let updated = paths(folder, "updating")?;
    for routers in &updated {
        let head = &mut heads[routers[0] as usize];
        let report = head.take_update()?;
        head.send(&report)?;
    }
    wait_for_counter(folder, "lsp_reports", reports + updated.len() as u64)?;

    println!(
        "link at percentile {percentile:3}    {users} repairs and {} updates in {time:.0?}, \
         {processor:.0?} of CPU",
        updated.len()
    );
    Ok(time)
}

fn main() -> Outcome<ExitCode> {
    let scratch = tempfile::tempdir()?;
    let folder = scratch.path();
    let mut rng = Rng::with_seed(1);
    let mut network = Network::new(ROUTERS, &mut rng);
    write_topology(&network, folder)?;
    println!("{LSPS} LSPs, {SESSIONS} sessions, {ROUTERS} routers, {} links", network.links.len());

    let mut heads: Vec<_> = (0..SESSIONS).map(|router| HeadEnd::new(router, &mut rng)).collect();
    place(&mut heads, folder)?;

    let agent = Agent::start(folder, SETTINGS)?;
    let start = Instant::now();
    for head in &mut heads {
        head.synchronize(&agent)?;
    }
    wait_for_counter(folder, "lsp_synchronizations", SESSIONS.into())?;
    let synchronized = start.elapsed();
    let memory = agent.peak_memory()?;
    println!(
        "synchronized              in {synchronized:.2?}, {:.2} s of CPU",
        agent.processor_time()?
    );
    println!("peak memory               {memory:.0} MiB");
    if counter(folder, "lsp_updates")? > 0 {
        return Err("a good path was moved after the restart".into());
    }

    let start = Instant::now();
    ask(folder, "reload")?;
    println!("a reload with no change   in {:.0?}", start.elapsed());

    let mut slowest = Duration::ZERO;
    for percentile in [50, 90, 99, 100] {
        slowest = slowest.max(fail_link(&agent, folder, &mut heads, &mut network, percentile)?);
    }
    link_at(folder, 0)?;
    println!("peak with `show lsps`     {:.0} MiB", agent.peak_memory()?);

    let is_met = synchronized <= Duration::from_secs(2)
        && memory < 200.0
        && slowest <= Duration::from_millis(100);
    println!("targets of 2 s, 200 MiB and 100 ms: {}", if is_met { "met" } else { "MISSED" });
    Ok(if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
