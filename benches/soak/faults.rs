//! The agents, what they have been told, and what is done to them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::time::Duration;

use fastrand::Rng;
use nix::sys::signal::Signal;

use crate::harness::{Agent, Node, P2P, pce};

pub const LAN: &str = "broadcast";
/// Asked for on every point-to-point link. A router that does not answer keeps its adjacency.
const BFD: &str = "bfd = { interval = '50ms', multiplier = 3 }";

/// The hosts before this place in the list are never stopped.
const LONG_LIVED: usize = 2;

/// A link's number, its network type, and the switch or router at its far end.
type Attachment<'a> = (u8, &'static str, &'a Node);

/// How an agent is configured for one IGP.
#[derive(Clone, Copy)]
pub struct Igp {
    /// In how many protocols a PCE is then heard.
    pub protocols: usize,
    /// An `[[interface]]`, from the link's number, its network type and more lines.
    pub interface: fn(u8, &str, &str) -> String,
    pub system: fn(&Node) -> String,
}

pub struct Host<'a> {
    pub igp: Igp,
    node: &'a Node,
    links: Vec<Attachment<'a>>,
    down: BTreeSet<u8>,
    /// `None` for the client.
    preference: Option<u8>,
    is_withdrawn: bool,
    agent: Option<Agent<'a>>,
}

impl<'a> Host<'a> {
    pub fn start(
        igp: Igp,
        node: &'a Node,
        links: Vec<Attachment<'a>>,
        preference: Option<u8>,
    ) -> Self {
        let down = BTreeSet::new();
        let mut host =
            Self { igp, node, links, down, preference, is_withdrawn: false, agent: None };
        host.run();
        host
    }

    pub fn agent(&self) -> &Agent<'a> {
        self.agent.as_ref().unwrap()
    }

    pub fn announcement(&self) -> Option<(String, u64)> {
        let preference = self.preference.filter(|_| !self.is_withdrawn)?;
        Some((self.node.router_id(), preference.into()))
    }

    /// An agent that died by itself must not be hidden by the next restart.
    pub fn assert_alive(&self) {
        self.agent.iter().for_each(|agent| drop(agent.ask("show status")));
    }

    /// Brings up its links and its agent. What was withdrawn stays so.
    pub fn mend(&mut self) {
        for link in self.links.clone() {
            if self.down.contains(&link.0) {
                self.flip(link, false);
            }
        }
        if self.agent.is_none() {
            self.run();
        }
    }

    pub fn advertise(&mut self) {
        self.agent().ask("advertise");
        self.is_withdrawn = false;
    }

    fn config(&self) -> String {
        let mut config = (self.igp.system)(self.node);
        for &(link, kind, _) in &self.links {
            config += &(self.igp.interface)(link, kind, if kind == P2P { BFD } else { "" });
        }
        config + &self.preference.map(|preference| pce(self.node, preference)).unwrap_or_default()
    }

    fn run(&mut self) {
        self.agent = Some(self.node.pced(&self.config()));
        self.is_withdrawn = false;
    }

    /// Takes a link down at one end, or brings it up at both.
    fn flip(&mut self, (link, kind, far): Attachment<'_>, is_far: bool) -> &'static str {
        let number = self.node.number;
        let port = if kind == LAN { format!("port{number}") } else { format!("eth{link}") };
        if self.down.remove(&link) {
            far.ip(&format!("link set {port} up"));
            // An interface that was set down has lost its IPv6 addresses.
            for node in [self.node].into_iter().chain((kind == P2P).then_some(far)) {
                let n = node.number;
                node.ip(&format!(
                    "link set eth{link} up\naddr replace fe80::{n}/64 dev eth{link}\n\
                     addr replace 2001:db8:{link}::{n}/64 dev eth{link}"
                ));
            }
            return "link up";
        }
        self.down.insert(link);
        if is_far {
            far.ip(&format!("link set {port} down"));
            "carrier lost"
        } else {
            self.node.ip(&format!("link set eth{link} down"));
            "interface down"
        }
    }

    fn stop(&mut self, signal: Signal) -> &'static str {
        let mut agent = self.agent.take().unwrap();
        agent.process.signal(signal);
        let status = agent.process.wait();
        assert!(status.success() || signal == Signal::SIGKILL, "SIGTERM gave {status}");
        signal.as_str()
    }
}

pub struct Faults {
    random: Rng,
    counts: BTreeMap<&'static str, u32>,
}

impl Faults {
    pub fn new(seed: u32) -> Self {
        Self { random: Rng::with_seed(seed.into()), counts: BTreeMap::new() }
    }

    /// Often too short for the last fault to have played out.
    pub fn pause(&mut self) -> Duration {
        Duration::from_millis(self.random.u64(..1500))
    }

    /// Does one thing to one host. What is broken is soon repaired, so that most of the network is
    /// at work most of the time.
    pub fn strike(&mut self, hosts: &mut [Host<'_>]) {
        let index = self.random.usize(..hosts.len());
        let host = &mut hosts[index];
        let broken = host.links.iter().copied().find(|link| host.down.contains(&link.0));
        let name = match (self.random.u8(..12), broken) {
            (..10, Some(link)) => host.flip(link, false),
            _ if host.agent.is_none() => {
                host.run();
                "restart"
            }
            (..3, None) => {
                let link = *self.random.choice(&host.links).unwrap();
                host.flip(link, self.random.bool())
            }
            (3, _) if index >= LONG_LIVED => host.stop(Signal::SIGTERM),
            (4, _) if index >= LONG_LIVED => host.stop(Signal::SIGKILL),
            (5..8, _) if host.preference.is_some() => {
                host.is_withdrawn ^= true;
                let command = if host.is_withdrawn { "withdraw" } else { "advertise" };
                host.agent().ask(command);
                command
            }
            _ => {
                host.preference = host.preference.map(|_| self.random.u8(..8));
                host.agent().reconfigure(&host.config());
                "reload"
            }
        };
        *self.counts.entry(name).or_default() += 1;
    }
}

impl fmt::Display for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in all", self.counts.values().sum::<u32>())?;
        self.counts.iter().try_for_each(|(name, count)| write!(f, ", {count} {name}"))
    }
}
