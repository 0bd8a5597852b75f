//! What it costs to emulate a network: beside the BIRD that takes it, at rest, and ten times over.

use std::thread::sleep;
use std::time::Duration;

use crate::harness::{Agent, Node, P2P, bird_interface, interface, link, wait_until};
use crate::measure::{AFTER_FULL, Report, Usage, median, millis};

const SMALL: &str = "grid:100x100";
const LARGE: &str = "grid:250x400";
/// Each router's own address, and each link's subnet.
const SMALL_ROUTES: usize = 10_000 + 19_800;
const ROUNDS: usize = 3;
const IDLE_TIME: Duration = Duration::from_secs(20);

fn ospfv2_interface() -> String {
    interface(1, 0, P2P, "").replace("[2, 3]", "[2]")
}

/// Starts to emulate, and waits until the neighbor has it all.
fn emulate<'a>(host: &'a Node, shape: &str) -> Agent<'a> {
    let agent = host.pced(&format!("{}[emulate]\ntopology = '{shape}'", ospfv2_interface()));

    wait_until("all is acknowledged", || {
        // Asking costs the agent time too, so it is done seldom.
        sleep(Duration::from_secs(1));
        agent.json("emulate status")["acknowledged"] == true
    });
    sleep(AFTER_FULL);
    agent
}

/// What pced and BIRD have used, and pced's share of a core afterwards, in percent.
fn into_bird() -> (Usage, Usage, f64) {
    let [host, router] = [9, 1].map(Node::new);
    link(1, &host, &router);
    let area = bird_interface(1, P2P, "");
    let bird = router.bird_with(&format!("protocol ospf v2 ospf2 {{ area 0 {{ {area} }}; }}"));

    let agent = emulate(&host, SMALL);
    let ours = Usage::of(agent.process.id());
    let theirs = Usage::of(bird.process.id());

    let count = bird.ask("show route table master4 count");
    let routes = count.lines().find_map(|line| line.split_once(" of ")?.0.parse::<usize>().ok());
    assert!(routes >= Some(SMALL_ROUTES), "BIRD has only {routes:?} routes");

    sleep(IDLE_TIME);
    let idle_ms = Usage::of(agent.process.id()).cpu_ms - ours.cpu_ms;
    (ours, theirs, 100.0 * idle_ms / millis(IDLE_TIME))
}

/// BIRD cannot take the larger network, so a second agent takes both sizes.
fn into_agent(shape: &str) -> Usage {
    let [host, listener] = [9, 1].map(Node::new);
    link(1, &host, &listener);
    let _listener = listener.pced(&ospfv2_interface());

    Usage::of(emulate(&host, shape).process.id())
}

fn medians(what: &str, usages: &[Usage]) -> Usage {
    let cpu_ms = median(usages.iter().map(|usage| usage.cpu_ms));
    let peak_mib = median(usages.iter().map(|usage| usage.peak_mib));

    println!("  {what:<34} {cpu_ms:7.1} ms of CPU, {peak_mib:5.1} MiB at the peak");
    Usage { cpu_ms, peak_mib }
}

pub fn run(report: &mut Report) {
    println!(
        "An emulated grid in OSPFv2, until 6 s after the last acknowledgment; medians of {ROUNDS}"
    );

    let rounds: Vec<_> = (0..ROUNDS).map(|_| into_bird()).collect();
    let ours =
        medians("pced, 10,000 routers into BIRD", &Vec::from_iter(rounds.iter().map(|r| r.0)));
    let bird = medians("BIRD", &Vec::from_iter(rounds.iter().map(|round| round.1)));
    let small = medians("pced, 10,000 routers into pced", &[SMALL; ROUNDS].map(into_agent));
    let large = medians("pced, 100,000 routers into pced", &[LARGE; ROUNDS].map(into_agent));

    report.at_most("CPU time, as a share of BIRD's", ours.cpu_ms / bird.cpu_ms, 0.5);
    report.at_most("peak memory, as a share of BIRD's", ours.peak_mib / bird.peak_mib, 0.5);
    report.under("idle, in percent of a core", median(rounds.iter().map(|round| round.2)), 0.5);
    report.at_most("CPU time, times that of 10,000", large.cpu_ms / small.cpu_ms, 12.0);
    report.at_most("peak memory, times that of 10,000", large.peak_mib / small.peak_mib, 12.0);
}
