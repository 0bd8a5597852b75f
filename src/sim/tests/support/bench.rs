//! One agent opposite scripted routers, on links without delay, with a record of all that it sends.

use std::collections::{BTreeMap, VecDeque};

use super::*;
use crate::linkstate::ospf::database::InterfaceId;
use crate::ospf::Datagram;

/// The agent's host number and router ID, and two for routers: its slave and its master.
pub const US: u8 = 5;
pub const LOW: u8 = 2;
pub const HIGH: u8 = 9;

pub struct Bench {
    pub version: Version,
    pub now: Time,
    pub agent: Agent,
    pub settings: AgentSettings,
    pub sent: Vec<Sent>,
    pub events: Vec<(Time, AgentEvent)>,
    /// By the host number that they joined with, each with the time of its next Hello.
    peers: BTreeMap<u8, (Peer, Time)>,
}

impl Bench {
    /// An agent on link 1.
    pub fn new(version: Version, network: NetworkType) -> Self {
        Self::with(version, network, &[1], |_| {})
    }

    pub fn with(
        version: Version,
        network: NetworkType,
        links: &[u8],
        change: impl FnOnce(&mut ospf::settings::OspfSettings),
    ) -> Self {
        let mut settings = host(version, network, US, links);
        change(&mut settings.ospf[version.index()]);
        let agent = Agent::new(Time::ZERO, settings.clone(), 1);
        let (sent, events, peers) = Default::default();
        let mut bench = Self { version, now: Time::ZERO, agent, settings, sent, events, peers };
        bench.settle();
        bench
    }

    /// An agent that is Full with `HIGH` on link 1 and with `LOW` on link 2, both point-to-point.
    /// Its own LSAs are out and may be renewed, and the record is empty.
    pub fn between(version: Version) -> Self {
        let mut bench = Self::with(version, PointToPoint, &[1, 2], |_| {});
        bench.join(Peer::on(version, 1, HIGH));
        bench.join(Peer::on(version, 2, LOW));
        bench.rest();
        assert_eq!(bench.agent.states(), [Full, Full]);
        bench
    }

    /// Waits for MinLSInterval to pass twice, and empties the record.
    pub fn rest(&mut self) {
        self.wait(seconds(11));
        self.sent.clear();
        self.events.clear();
    }

    /// Adds a router, which sends its first Hello at once.
    pub fn join(&mut self, peer: Peer) {
        self.peers.insert(peer.router as u8, (peer, self.now));
        self.wait(Duration::ZERO);
    }

    pub fn peer(&mut self, host: u8) -> &mut Peer {
        &mut self.peers.get_mut(&host).unwrap().0
    }

    pub fn reload(&mut self, change: impl FnOnce(&mut AgentSettings)) {
        change(&mut self.settings);
        self.agent.configure(self.now, self.settings.clone());
        self.settle();
    }

    pub fn configure(&mut self, change: impl FnOnce(&mut ospf::settings::OspfSettings)) {
        let version = self.version;
        self.reload(|settings| change(&mut settings.ospf[version.index()]));
    }

    /// A router's packet, to be delivered later or never.
    pub fn datagram(&mut self, host: u8, kind: u8, body: &[u8]) -> Datagram {
        let peer = self.peer(host);
        let destination = if kind == DESCRIPTION && peer.describes_by_unicast {
            address(peer.version, peer.link, US)
        } else {
            peer.version.all_spf_routers()
        };

        let payload = peer.packet(kind, body, destination);
        Datagram {
            interface: InterfaceId(peer.link.into()),
            source: peer.address,
            destination,
            payload,
        }
    }

    pub fn deliver(&mut self, datagram: &Datagram) {
        self.agent.receive(self.now, datagram.borrowed());
        self.settle();
    }

    pub fn send(&mut self, host: u8, kind: u8, body: &[u8]) {
        let datagram = self.datagram(host, kind, body);
        self.deliver(&datagram);
    }

    pub fn hello(&mut self, host: u8) {
        let body = self.peer(host).hello();
        self.send(host, HELLO, &body);
    }

    pub fn describe(&mut self, host: u8, flags: u8, sequence: u32, lsas: &[Lsa]) {
        let body = self.peer(host).description(flags, sequence, lsas);
        self.send(host, DESCRIPTION, &body);
    }

    pub fn flood(&mut self, host: u8, lsas: &[Lsa]) {
        self.send(host, UPDATE, &Peer::update(lsas));
    }

    /// Lets the agent and the routers answer each other until neither has more to say.
    pub fn settle(&mut self) {
        let mut answers = VecDeque::new();
        for _ in 0..10_000 {
            self.agent.advance(self.now);
            assert!(self.agent.deadline() > self.now, "the agent left work undone");
            let events = std::iter::from_fn(|| self.agent.poll_event());
            self.events.extend(events.map(|event| (self.now, event)));

            while let Some(Datagram { interface, destination, payload, .. }) =
                self.agent.poll_transmit()
            {
                let sent =
                    Sent { at: self.now, link: interface.0 as u8, destination, bytes: payload };
                for (&host, (peer, _)) in &mut self.peers {
                    let is_for_it = destination.is_multicast() || destination == peer.address;
                    if peer.is_alive && peer.link == sent.link && is_for_it {
                        answers.extend(peer.answer(&sent).map(|answer| (host, answer)));
                    }
                }
                self.sent.push(sent);
            }

            let Some((host, (kind, body))) = answers.pop_front() else { return };
            let datagram = self.datagram(host, kind, &body);
            self.agent.receive(self.now, datagram.borrowed());
        }
        panic!("the agent and the routers never stop answering each other");
    }

    pub fn wait(&mut self, span: Duration) {
        let end = self.now + span;
        loop {
            let alive = self.peers.iter().filter(|(_, (peer, _))| peer.is_alive);
            let (hello_at, host) =
                alive.map(|(&host, &(_, at))| (at, host)).min().unwrap_or((Time::NEVER, 0));
            let next = hello_at.min(self.agent.deadline());
            self.now = self.now.max(next.min(end));
            if next > end {
                return;
            } else if next == hello_at {
                let (peer, at) = self.peers.get_mut(&host).unwrap();
                *at = self.now + seconds(peer.hello_interval.into()).max(millis(250));
                self.hello(host);
            } else {
                self.settle();
            }
        }
    }

    pub fn packets(&self, kind: u8, link: u8) -> Vec<Sent> {
        self.sent.iter().filter(|sent| (sent.kind(), sent.link) == (kind, link)).cloned().collect()
    }

    pub fn last(&self, kind: u8, link: u8) -> Sent {
        self.packets(kind, link)
            .pop()
            .unwrap_or_else(|| panic!("no packet of type {kind} was sent"))
    }

    /// When and where this instance went out in packets of one type.
    pub fn mentions(&self, kind: u8, link: u8, lsa: &Lsa) -> Vec<(Time, IpAddr)> {
        let mut packets = self.packets(kind, link);
        packets.retain(|sent| sent.lsas().iter().any(|other| other.is(lsa)));
        packets.iter().map(|sent| (sent.at, sent.destination)).collect()
    }

    /// Each time that an LSA of the agent's, of this type, went out on a link.
    pub fn originated(&self, link: u8, kind: u16) -> Vec<(Time, Lsa)> {
        let lsas = |sent: Sent| sent.lsas().into_iter().map(move |lsa| (sent.at, lsa));
        let all = self.packets(UPDATE, link).into_iter().flat_map(lsas);
        all.filter(|(_, lsa)| lsa.kind() == kind && lsa.key()[2] == u32::from(US)).collect()
    }

    pub fn latest(&self, link: u8, kind: u16) -> Lsa {
        self.originated(link, kind).pop().unwrap_or_else(|| panic!("no LSA of type {kind:#x}")).1
    }

    /// The agent's instance of this LSA.
    pub fn stored(&self, lsa: &Lsa) -> Option<Lsa> {
        let all = self.agent.lsas(self.version, self.now).into_iter().map(|(_, stored)| stored);
        all.into_iter().find(|stored| stored.key() == lsa.key())
    }

    pub fn holds(&self, lsa: &Lsa) -> bool {
        self.stored(lsa).is_some_and(|stored| stored.is(lsa))
    }

    pub fn problems(&self) -> Vec<String> {
        self.agent.problems(self.now)
    }

    pub fn row(&self) -> ospf::status::InterfaceRow {
        self.agent.speaker(self.version).interface_rows(self.now).remove(0)
    }

    /// The text of the drops and warnings that were logged.
    pub fn log(&self) -> Vec<String> {
        let text = |(_, event): &(_, AgentEvent)| match event {
            AgentEvent::Ospf(
                _,
                ospf::OspfEvent::Dropped { detail: text, .. } | ospf::OspfEvent::Warning(text),
            ) => Some(text.clone()),
            _ => None,
        };
        self.events.iter().filter_map(text).collect()
    }

    /// The directory's changes, as their times and reasons.
    pub fn changes(&self) -> Vec<(Time, &'static str)> {
        let change = |(at, event): &(Time, AgentEvent)| match event {
            AgentEvent::Directory(change) => Some((*at, change.reason)),
            _ => None,
        };
        self.events.iter().filter_map(change).collect()
    }
}
