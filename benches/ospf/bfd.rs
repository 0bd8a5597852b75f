//! BFD at 50 ms times 3: how soon a client leaves a killed PCE, and whether sessions outlast load.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use pced::{Client, Filter};

use crate::harness::*;
use crate::measure::{Report, median, millis};

const KILLS: usize = 9;
/// A router changes its router-LSA at most once in MinLSInterval, which would hide BFD's part.
const LSA_REST: Duration = Duration::from_secs(6);
const BUSY_TIME: Duration = Duration::from_secs(60);
/// External routes in BIRD's database, which make `show database` large.
const ROUTES: u32 = 20_000;

/// Hellos every second only make the lab start sooner. The dead interval is the routers' default.
fn with_default_dead_interval(config: &str) -> String {
    config
        .replace("dead 4", "dead 40")
        .replace("dead-interval 4", "dead-interval 40")
        .replace("dead-interval = 4", "dead-interval = 40")
}

fn agent_link(link: u8) -> String {
    let bfd = "bfd = { interval = '50ms', multiplier = 3 }";
    with_default_dead_interval(&interface(link, 0, P2P, bfd))
}

fn start_frr<'a>(router: &'a Node, links: &[u8]) -> Frr<'a> {
    let config: String =
        links.iter().map(|&link| frr_interface(link, 0, P2P, FRR_USES_BFD)).collect();
    router.frr_with_bfd(3, &with_default_dead_interval(&config))
}

pub fn failover(report: &mut Report) {
    let [best, next, client, router] = [1, 2, 3, 20].map(Node::new);
    link(1, &best, &router);
    link(2, &next, &router);
    link(3, &client, &router);
    let _frr = start_frr(&router, &[1, 2, 3]);
    let _second = next.pced(&(agent_link(2) + &pce(&next, 5)));
    let user = client.pced(&agent_link(3));
    user.wait_for_pce(&next, 2);

    let mut times = Vec::new();
    for _ in 0..KILLS {
        let first = best.pced(&(agent_link(1) + &pce(&best, 7)));
        first.wait_for_bfd(2, 150);
        user.wait_for_pce(&best, 2);
        sleep(LSA_REST);
        assert_eq!(selected(&client), best.router_id());

        let start = Instant::now();
        first.process.signal(Signal::SIGKILL);
        while selected(&client) != next.router_id() {
            sleep(Duration::from_millis(1));
        }
        times.push(millis(start.elapsed()));
    }

    println!("From SIGKILL until a client behind FRR selects the next PCE, in ms: {times:.0?}");
    report.under("median, ms", median(times), 200.0);
}

/// What `pced select` would print, without the time to start a process.
fn selected(node: &Node) -> String {
    let directory = Client::new(node.path("pced.sock")).directory().unwrap();
    let filter = Filter::default();
    filter.address(directory.select(&filter).unwrap()).unwrap().to_string()
}

pub fn busy(report: &mut Report) {
    let [host, frr_node, bird_node] = [1, 20, 21].map(Node::new);
    link(1, &host, &frr_node);
    link(2, &host, &bird_node);
    // FRR is in another area and a stub, so that it is not sent BIRD's routes.
    let frr = frr_node.frr_with_bfd(
        3,
        &with_default_dead_interval(&format!(
            "router ospf\n area 0.0.0.1 stub\nexit\n{}",
            frr_interface(1, 1, P2P, FRR_USES_BFD)
        )),
    );
    let _bird = bird_node.bird_with(&bird_with_routes());

    let hook = "[[selection]]\nname = 'spinning'\ncommand = ['sh', '-c', 'while :; do :; done']\n\
                command-timeout = 5\n";
    let to_frr = agent_link(1).replace("area = 0", "area = 1");
    let agent = host.pced(&(to_frr + &agent_link(2) + &pce(&host, 7) + hook));
    agent.wait_for_bfd(4, 150);
    wait_until("the routes are in", || {
        agent.json("show status")["lsas"].as_u64() > Some(ROUTES.into())
    });
    let before = agent.counter("bfd", "sessions_failed");

    let shows = with_every_core_busy(|| {
        let start = Instant::now();
        let mut shows = 0;
        while start.elapsed() < BUSY_TIME {
            agent.ask("show database --json");
            shows += 1;
        }
        shows
    });

    // A router that gives a session up signals Down, so our count has its failures too.
    let failures = agent.counter("bfd", "sessions_failed") - before;
    assert_eq!(frr.ask("show bfd peers").matches("Status: up").count(), 2);
    println!(
        "Four sessions with FRR and BIRD for {BUSY_TIME:?}, beside two loops on each core, a hook \
         that spins, and {shows} times `show database` of {ROUTES} LSAs"
    );
    // A router that fell silent was starved itself. One that signaled Down missed our packets.
    for line in agent.process.log().lines().filter(|line| line.contains(" failed: ")) {
        println!("  {line}");
    }
    report.at_most("sessions that failed", failures as f64, 0.0);
}

fn bird_with_routes() -> String {
    let routes: String = (0..ROUTES)
        .map(|number| format!("route 100.{}.{}.0/24 blackhole;\n", number / 256, number % 256))
        .collect();
    let link = with_default_dead_interval(&bird_interface(2, P2P, "bfd yes;"));
    format!(
        "{}protocol static {{ ipv4; {routes} }}\n\
         protocol ospf v2 ospf2 {{ ipv4 {{ export all; }}; area 0 {{ {link} }}; }}\n\
         protocol ospf v3 ospf3 {{ area 0 {{ {link} }}; }}",
        bird_bfd(3)
    )
}

fn with_every_core_busy<T>(work: impl FnOnce() -> T) -> T {
    /// Ends the loops, also if the work panics.
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }

    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        let _stop = Stop(&is_done);
        for _ in 0..2 * thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    std::hint::spin_loop();
                }
            });
        }
        work()
    })
}
