//! Agents on in-memory links, under a clock that jumps to the next deadline.
//!
//! The tests run hours of protocol time on it, and the demo falls back on it where the kernel
//! allows no namespaces. Everything follows from the seed.

#[cfg(any(test, feature = "internals"))]
pub(crate) mod systems;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

use crate::agent::{Agent, AgentEvent, AgentSettings};
use crate::isis::outbox::IsisFrame;
use crate::linkstate::ospf::database::InterfaceId;
use crate::ospf::Datagram;
use crate::ospf::settings::{InterfaceSettings, KernelLink};
use crate::values::Time;
use crate::wire::ospf::Version;

const LATENCY: Duration = Duration::from_millis(1);

/// A host's place in [`Network::hosts`].
pub(crate) type HostId = usize;

/// Decides the fate of a packet sent now from one host to another: the extra delay of each copy
/// that arrives. It may change the packet too.
pub(crate) type Medium = Box<dyn FnMut(Time, HostId, HostId, &mut Datagram) -> Vec<Duration>>;

/// The same for an IS-IS frame.
pub(crate) type FrameMedium = Box<dyn FnMut(HostId, HostId) -> Vec<Duration>>;

/// What a link carries.
enum InFlight {
    Ospf(Datagram),
    Isis(IsisFrame),
}

pub(crate) struct SimulatedHost {
    pub settings: AgentSettings,
    /// `None` while it is not running.
    pub agent: Option<Agent>,
    pub events: Vec<(Time, AgentEvent)>,
    deadline: Time,
}

/// Hosts share a link if their interfaces have the same ID.
pub(crate) struct Network {
    pub now: Time,
    pub hosts: Vec<SimulatedHost>,
    pub medium: Medium,
    pub frame_medium: FrameMedium,
    random: fastrand::Rng,
    /// By arrival, and then in the order of sending.
    in_flight: BTreeMap<(Time, u64), (HostId, InFlight)>,
    sent: u64,
}

/// The interface of host number `host` on link number `link`, both from 1.
pub(crate) fn interface(version: Version, link: u8, host: u8) -> InterfaceSettings {
    let ipv4 = Ipv4Net::new_assert(Ipv4Addr::new(10, 0, link, host), 24);
    let link_local = Ipv6Addr::new(0xFE80, 0, 0, 0, 0, 0, link.into(), host.into());
    let prefix = Ipv6Addr::new(0x2001, 0xDB8, link.into(), 0, 0, 0, 0, 0);

    let (address, prefixes) = match version {
        Version::V2 => (ipv4.into(), Vec::new()),
        Version::V3 => {
            (IpNet::new_assert(link_local.into(), 64), vec![Ipv6Net::new_assert(prefix, 64)])
        }
    };

    InterfaceSettings {
        link: Some(KernelLink {
            id: InterfaceId(link.into()),
            address,
            mtu: 1500,
            prefixes,
            ipv4_address: Some(ipv4),
        }),
        ..InterfaceSettings::new(format!("eth{link}"))
    }
}

impl SimulatedHost {
    /// Whether the host is on this link, and a packet for `destination` is meant for it.
    fn receives(&self, interface: InterfaceId, destination: IpAddr) -> bool {
        let interfaces = &self.settings.ospf[Version::of(destination).index()].interfaces;
        let mut links = interfaces.iter().filter_map(|settings| settings.link.as_ref());

        links.any(|link| {
            link.id == interface
                && (destination.is_multicast() || destination == link.address.addr())
        })
    }
}

impl Network {
    pub fn new(seed: u64) -> Self {
        Self {
            now: Time::ZERO,
            hosts: Vec::new(),
            medium: Box::new(|_, _, _, _| vec![Duration::ZERO]),
            frame_medium: Box::new(|_, _| vec![Duration::ZERO]),
            random: fastrand::Rng::with_seed(seed),
            in_flight: BTreeMap::new(),
            sent: 0,
        }
    }

    /// Adds a host and starts it.
    pub fn add(&mut self, settings: AgentSettings) -> HostId {
        self.hosts.push(SimulatedHost {
            settings,
            agent: None,
            events: Vec::new(),
            deadline: Time::NEVER,
        });

        let id = self.hosts.len() - 1;
        self.start(id);
        id
    }

    /// Starts a host afresh, as after a crash.
    pub fn start(&mut self, id: HostId) {
        let host = &mut self.hosts[id];
        host.agent = Some(Agent::new(self.now, host.settings.clone(), self.random.u64(..)));
        self.advance(id);
    }

    /// Stops a host without a word to its neighbours.
    pub fn kill(&mut self, id: HostId) {
        let host = &mut self.hosts[id];
        host.agent = None;
        host.deadline = Time::NEVER;
    }

    /// Lets a host act on what it was handed, and carries off what it sends.
    pub fn advance(&mut self, id: HostId) {
        let now = self.now;
        let host = &mut self.hosts[id];
        let Some(agent) = &mut host.agent else { return };

        agent.advance(now);
        host.deadline = agent.deadline();
        assert!(host.deadline > now, "host {id} left work undone, so the clock would stand still");

        host.events.extend(std::iter::from_fn(|| agent.poll_event()).map(|event| (now, event)));
        let datagrams: Vec<_> = std::iter::from_fn(|| agent.poll_transmit()).collect();
        let frames: Vec<_> = std::iter::from_fn(|| agent.poll_frame()).collect();

        for frame in &frames {
            self.carry_frame(id, frame);
        }
        for datagram in &datagrams {
            self.carry_datagram(id, datagram);
        }
    }

    /// Puts an OSPF packet on its way to each host that it is meant for.
    fn carry_datagram(&mut self, from: HostId, datagram: &Datagram) {
        for (to, host) in self.hosts.iter().enumerate() {
            if to == from || !host.receives(datagram.interface, datagram.destination) {
                continue;
            }

            let mut copy = datagram.clone();
            for delay in (self.medium)(self.now, from, to, &mut copy) {
                self.sent += 1;
                let arrival = (self.now + LATENCY + delay, self.sent);
                self.in_flight.insert(arrival, (to, InFlight::Ospf(copy.clone())));
            }
        }
    }

    /// Puts an IS-IS frame on its way to each other host on its link.
    fn carry_frame(&mut self, from: HostId, frame: &IsisFrame) {
        for (to, host) in self.hosts.iter().enumerate().filter(|(to, _)| *to != from) {
            let mut links = host.settings.isis.circuits.iter().filter_map(|circuit| circuit.link);
            if !links.any(|link| link.id == frame.interface) {
                continue;
            }

            for delay in (self.frame_medium)(from, to) {
                self.sent += 1;
                let arrival = (self.now + LATENCY + delay, self.sent);
                self.in_flight.insert(arrival, (to, InFlight::Isis(frame.clone())));
            }
        }
    }

    fn deliver_frame(&mut self, to: HostId, frame: &IsisFrame) {
        let IsisFrame { interface, source, destination, .. } = *frame;

        if let Some(agent) = &mut self.hosts[to].agent {
            agent.receive_frame(
                self.now,
                &IsisFrame { interface, source, destination, pdu: &frame.pdu },
            );
            self.advance(to);
        }
    }

    /// Hands a host a packet.
    pub fn deliver(&mut self, to: HostId, datagram: &Datagram) {
        if let Some(agent) = &mut self.hosts[to].agent {
            agent.receive(self.now, datagram.borrowed());
            self.advance(to);
        }
    }

    /// Runs until `is_done`, for at most `limit`. Returns whether it came true.
    pub fn run_until(&mut self, limit: Duration, mut is_done: impl FnMut(&Self) -> bool) -> bool {
        let end = self.now + limit;

        while !is_done(self) {
            // Jump to the next arrival or the next timer, whichever is first.
            let arrival = self.in_flight.first_key_value().map_or(Time::NEVER, |(&(at, _), _)| at);
            let timers = self.hosts.iter().enumerate().map(|(id, host)| (host.deadline, id));
            let (deadline, id) = timers.min().unwrap_or((Time::NEVER, 0));
            let next = arrival.min(deadline);

            self.now = self.now.max(next.min(end));
            if next > end {
                return false;
            }

            if deadline < arrival {
                self.advance(id);
            } else {
                self.deliver_next();
            }
        }
        true
    }

    /// Delivers the packet or frame that arrives first.
    fn deliver_next(&mut self) {
        let Some((_, (to, carried))) = self.in_flight.pop_first() else { return };

        match carried {
            InFlight::Ospf(datagram) => self.deliver(to, &datagram),
            InFlight::Isis(frame) => self.deliver_frame(to, &frame),
        }
    }
}
