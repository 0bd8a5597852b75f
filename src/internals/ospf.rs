//! An agent, 192.0.2.1, among neighbours that the input speaks for.
//!
//! Routers 2 and 3 share link 1 with it, and router 4 is on link 2. All three start out Full. Router
//! 0, of which the agent would be the master, is on link 1 and starts out unknown.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use ipnet::IpNet;

use super::{Step, number, set_length, step};
use crate::agent::{Agent, AgentSettings};
use crate::linkstate::ospf::database::InterfaceId;
use crate::ospf::settings::{
    Announcement, AreaType, IgpLimits, InterfaceSettings, KernelLink, NetworkType,
};
use crate::ospf::{Datagram, NeighborState};
use crate::values::{AreaId, RouterId, Time};
use crate::wire::lsa::{Lsa, LsaHeader};
use crate::wire::ospf::auth::{self, Algorithm, AuthKey, Secret};
use crate::wire::ospf::{
    Description, DescriptionFlags, Header, Hello, OspfOptions, Packet, PacketBody, PacketType,
    Version,
};
use crate::wire::pced::Flooding;
use crate::wire::{self, checksum};

// The low three bits of a step's first byte are its action, and the next two choose the neighbour.
/// An update with one LSA, whose length and checksum are repaired.
const LSA: u8 = 0;
/// A packet type and a body.
const BODY: u8 = 1;
/// A whole packet, as it is.
const RAW: u8 = 2;
/// So many eighths of a second pass.
const WAIT: u8 = 3;
/// One of the agent's last packets comes back as the answer to itself, with some bytes flipped.
const ANSWER: u8 = 4;
/// The neighbour says Hello, and describes an empty database.
const GREET: u8 = 5;
/// A byte of new settings. With none, the agent leaves.
const CONFIGURE: u8 = 6;
/// The operator looks at everything.
const INSPECT: u8 = 7;

/// Each neighbour's link and number.
const NEIGHBORS: [(u8, u8); 4] = [(1, 2), (1, 3), (2, 4), (1, 0)];
/// Long timers, so that an hour takes few turns.
const HELLO_INTERVAL: u16 = 600;
const DEAD_INTERVAL: u16 = 4000;
const RETRANSMIT_INTERVAL: Duration = Duration::from_secs(120);
const PCED: &str = "0006 0014 0001 0008 0001 0000 c0000201 0002 0004 8000 e000";

fn router(number: u8) -> RouterId {
    Ipv4Addr::new(192, 0, 2, number).into()
}

/// The byte of settings.
#[derive(Clone, Copy)]
struct Choice(u8);

impl Choice {
    fn has(self, bit: u8) -> bool {
        self.0 >> bit & 1 == 1
    }

    fn area(self, link: u8) -> AreaId {
        AreaId((link == 2 && self.has(2)).into())
    }

    fn is_nssa(self, link: u8) -> bool {
        self.area(link) != AreaId(0) && self.has(3)
    }

    fn key(self) -> Option<AuthKey> {
        let secret = Secret(b"secret".to_vec());
        self.has(4).then_some(AuthKey::new(1, Algorithm::HmacSha1, secret))
    }
}

struct Lab {
    version: Version,
    choice: Choice,
    agent: Agent,
    now: Time,
    /// The cryptographic sequence number of the neighbours.
    sequence: u64,
    sent: Vec<Datagram>,
}

pub(super) fn run<'a>(version: Version, settings: u8, steps: impl Iterator<Item = Step<'a>>) {
    let choice = Choice(settings);
    let now = Time::ZERO;
    let agent = Agent::new(now, agent_settings(version, choice), 1);
    let mut lab = Lab { version, choice, agent, now, sequence: 0, sent: Vec::new() };
    lab.advance();

    for &neighbor in &NEIGHBORS[..3] {
        lab.greet(neighbor);
    }

    let rows = lab.agent.neighbor_rows(now);
    assert_eq!(rows.iter().filter(|row| row.state == NeighborState::Full).count(), 3);

    for (action, bytes) in steps.chain([(INSPECT, &[][..])]) {
        lab.act(action & 7, NEIGHBORS[usize::from(action >> 3 & 3)], bytes);
    }
}

fn address(version: Version, (link, number): (u8, u8)) -> IpAddr {
    match version {
        Version::V2 => Ipv4Addr::new(10, 0, link, 10 + number).into(),
        Version::V3 => Ipv6Addr::new(0xFE80, 0, 0, 0, 0, 0, link.into(), number.into()).into(),
    }
}

fn agent_settings(version: Version, choice: Choice) -> AgentSettings {
    let interface = |link: u8| {
        let address = IpNet::new_assert(address(version, (link, 1)), 24);
        let mtu = if choice.has(5) { 200 } else { 1500 };
        let mut interface = InterfaceSettings {
            link: Some(KernelLink {
                id: InterfaceId(link.into()),
                address,
                mtu,
                prefixes: Vec::new(),
                ipv4_address: None,
            }),
            area: Some(choice.area(link)),
            network: match (link, choice.has(0)) {
                (1, false) => Some(NetworkType::Broadcast),
                (1, true) => Some(NetworkType::PointToMultipoint),
                _ => Some(NetworkType::PointToPoint),
            },
            hello_interval: Some(HELLO_INTERVAL),
            dead_interval: Some(DEAD_INTERVAL),
            retransmit_interval: RETRANSMIT_INTERVAL,
            priority: choice.has(1).into(),
            ..InterfaceSettings::new(format!("eth{link}"))
        };
        interface.keys.send = choice.key();
        interface.keys.accept = Vec::from_iter(choice.key());
        interface
    };

    let mut settings = AgentSettings::new(router(1));
    settings.codec = settings.codec.with_draft_of_list(choice.has(6));
    let ospf = &mut settings.ospf[version.index()];
    ospf.interfaces = vec![interface(1), interface(2)];
    ospf.area_types.extend(choice.is_nssa(2).then_some((choice.area(2), AreaType::Nssa)));
    ospf.announcement = Some(Announcement {
        pced: Some(wire::hex(PCED)),
        flooding: if choice.has(3) { Flooding::Domain } else { Flooding::Area },
        areas: None,
        local_addresses: vec![Ipv4Addr::new(192, 0, 2, 1).into()],
    });
    ospf.discard_malformed = choice.has(6);
    if choice.has(7) {
        ospf.limits = IgpLimits { lsas: 12, database_bytes: 1000, neighbors: 2 };
    }
    settings
}

impl Lab {
    fn act(&mut self, action: u8, from: (u8, u8), bytes: &[u8]) {
        match (action, bytes) {
            (LSA, _) => {
                let mut lsa = bytes.to_vec();
                set_length(&mut lsa, 18);
                self.send_body(from, PacketType::Update as u8, &[&[0, 0, 0, 1], &lsa[..]].concat());
            }
            (BODY, [kind, body @ ..]) => self.send_body(from, *kind, body),
            (RAW, _) => self.deliver(from, bytes),
            (WAIT, _) => self.wait(Duration::from_millis(125 * number(bytes))),
            (ANSWER, [back, flips @ ..]) => self.answer(from, *back, flips),
            (GREET, _) => self.greet(from),
            (CONFIGURE, []) => {
                self.agent.leave(self.now);
                self.advance();
            }
            (CONFIGURE, [settings, ..]) => {
                self.choice = Choice(*settings);
                self.agent.configure(self.now, agent_settings(self.version, self.choice));
                self.advance();
            }
            _ => self.inspect(),
        }
    }

    fn wait(&mut self, span: Duration) {
        let end = self.now + span;
        while self.now < end {
            self.now = self.agent.deadline().min(end);
            self.advance();
        }
    }

    fn inspect(&mut self) {
        let speaker = self.agent.speaker(self.version);
        let database = self.agent.database(self.version);

        speaker.neighbor_rows(self.now);
        speaker.interface_rows(self.now);
        speaker.lsa_rows(database, Default::default(), self.now).for_each(drop);
        drop(self.agent.topology_snapshot(self.now).topology());
        self.advance();
    }

    /// Lets the agent work, and checks all that it sends.
    fn advance(&mut self) {
        self.agent.advance(self.now);
        assert!(self.agent.deadline() > self.now, "the deadline stays in the past");

        while self.agent.poll_event().is_some() {}
        while let Some(datagram) = self.agent.poll_transmit() {
            let packet = Packet::parse(&datagram.payload).expect("we send well-formed headers");
            assert!(packet.checksum_ok(datagram.source, datagram.destination));
            if let PacketBody::Update(lsas) = packet.body().expect("we send well-formed bodies") {
                assert!(lsas.iter().all(Lsa::checksum_ok), "we flood a corrupt LSA");
            }
            self.sent.push(datagram);
        }
    }

    fn header(&self, (link, number): (u8, u8)) -> Header {
        let area = self.choice.area(link);
        Header { version: self.version, router: router(number), area, instance: 0 }
    }

    fn deliver(&mut self, from: (u8, u8), payload: &[u8]) {
        let source = address(self.version, from);
        let destination = self.version.all_spf_routers();
        let interface = InterfaceId(from.0.into());
        self.agent.receive(self.now, Datagram { interface, source, destination, payload });
        self.advance();
    }

    fn send(&mut self, from: (u8, u8), mut packet: Vec<u8>) {
        let source = address(self.version, from);
        let destination = self.version.all_spf_routers();
        self.sequence += 1;
        let key = self.choice.key();
        auth::seal(&mut packet, source, destination, key.as_ref().map(|key| (key, self.sequence)));
        self.deliver(from, &packet);
    }

    fn send_body(&mut self, from: (u8, u8), kind: u8, body: &[u8]) {
        let mut packet = self.header(from).encode(&PacketBody::Ack(Vec::new()));
        packet[1] = kind;
        packet.extend(body);
        set_length(&mut packet, 2);

        // Repair the checksum of each LSA.
        if kind == PacketType::Update as u8 {
            let mut rest = packet.get_mut(self.version.header_len() + 4..).unwrap_or_default();
            while let Some(len) = rest.get(18..20).map(|field| number(field) as usize)
                && let Some(lsa) = rest.split_off_mut(..len.max(LsaHeader::LEN))
            {
                checksum::fletcher_seal(&mut lsa[2..], 14);
            }
        }
        self.send(from, packet);
    }

    /// Router 2 says that it is the designated router, and router 3 that it is the backup.
    fn greet(&mut self, from: (u8, u8)) {
        let version = self.version;
        let identity = |number| match address(version, (1, number)) {
            IpAddr::V4(address) => address.to_bits(),
            IpAddr::V6(_) => router(number).0,
        };
        let area =
            if self.choice.is_nssa(from.0) { OspfOptions::NSSA } else { OspfOptions::EXTERNAL };
        let trailer = self.choice.key().map_or(OspfOptions::NONE, |_| OspfOptions::V3_TRAILER);
        let (link, options) = match version {
            Version::V2 => (0xFFFF_FF00, area | OspfOptions::V2_OPAQUE),
            Version::V3 => {
                (from.0.into(), area | OspfOptions::V3_IPV6 | OspfOptions::V3_ROUTER | trailer)
            }
        };

        let hello = PacketBody::Hello(Hello {
            link,
            options,
            priority: 1,
            hello_interval: HELLO_INTERVAL,
            dead_interval: DEAD_INTERVAL.into(),
            designated: identity(2),
            backup: identity(3),
            neighbors: vec![router(1)],
        });

        // The election needs both before either becomes adjacent.
        if from == NEIGHBORS[0] {
            self.send(NEIGHBORS[1], self.header(NEIGHBORS[1]).encode(&hello));
        }

        self.send(from, self.header(from).encode(&hello));

        // Act as master of the exchange, until the agent has described its whole database.
        for sequence in 0..8 {
            let flags = DescriptionFlags { init: sequence == 0, more: sequence == 0, master: true };
            let description = Description { mtu: 0, options, flags, sequence, headers: Vec::new() };
            self.send(from, self.header(from).encode(&PacketBody::Description(description)));
            let last =
                self.sent.last().and_then(|sent| Packet::parse(&sent.payload).ok()?.body().ok());
            if sequence > 0
                && !matches!(last, Some(PacketBody::Description(last)) if last.flags.more)
            {
                break;
            }
        }
    }

    /// Gives the input what it could not guess: the agent's sequence numbers and checksums.
    fn answer(&mut self, from: (u8, u8), back: u8, flips: &[u8]) {
        let Some(sent) = self.sent.iter().nth_back((back & 15).into()).cloned() else { return };
        let Ok(body) = Packet::parse(&sent.payload).and_then(|packet| packet.body()) else {
            return;
        };
        let answer = match (body, back >> 4 & 3) {
            (PacketBody::Update(lsas), 0) => {
                PacketBody::Ack(lsas.iter().map(|lsa| lsa.header).collect())
            }
            (PacketBody::Update(lsas), 1) => {
                PacketBody::Request(lsas.iter().map(|lsa| lsa.header.id).collect())
            }
            (PacketBody::Description(description), _) => {
                let master = !description.flags.master;
                let sequence = description.sequence.wrapping_add(master.into());
                let flags = DescriptionFlags { init: false, more: back & 16 != 0, master };
                PacketBody::Description(Description { flags, sequence, ..description })
            }
            (other, _) => other,
        };

        let mut body = self.header(from).encode(&answer).split_off(self.version.header_len());
        body.iter_mut().zip(flips).for_each(|(byte, flip)| *byte ^= flip);
        self.send_body(from, answer.kind() as u8, &body);
    }
}

/// A captured packet as steps of router 2.
pub(super) fn steps_for(version: Version, payload: &[u8]) -> Vec<Vec<u8>> {
    let Some(packet) = Packet::parse(payload).ok().filter(|p| p.header.version == version) else {
        return Vec::new();
    };
    match packet.body() {
        Ok(PacketBody::Update(lsas)) => {
            lsas.iter().map(|lsa| [&[LSA], lsa.bytes].concat()).collect()
        }
        _ => vec![[&[BODY, packet.kind as u8], &packet.bytes()[version.header_len()..]].concat()],
    }
}

/// A network in which routers 4 and 5, and router 6 in another area, are reachable PCEs; and then
/// each kind of thing that can happen to it.
pub(super) fn scripts(version: Version) -> Vec<Vec<Vec<u8>>> {
    let lsa = |kind: &str, id: &str, router: u8, body: &str| {
        step(
            LSA | 2 << 3,
            &format!("0001 {kind} {id} c00002{router:02x} 80000001 0000 0000 {body}"),
        )
    };

    let network = match version {
        Version::V2 => vec![
            lsa(
                "0201",
                "c0000204",
                4,
                "03000002 c0000201 0a00020e 0100000a 0a00030e 0a00030e 0200000a",
            ),
            lsa("0202", "0a00030e", 4, "ffffff00 c0000204 c0000205"),
            lsa("0201", "c0000205", 5, "00000001 0a00030e 0a00030f 0200000a"),
            lsa("0204", "c0000206", 4, "00000000 0000000a"),
            lsa("020a", "04000000", 4, PCED),
            lsa("020a", "04000000", 5, &format!("0007 0004 6e6f6465 {PCED}")),
            lsa("020b", "04000000", 6, PCED),
        ],
        Version::V3 => vec![
            lsa(
                "2001",
                "00000000",
                4,
                "03000013 0100000a 00000002 00000002 c0000201 0200000a 00000003 00000003 c0000204",
            ),
            lsa("2002", "00000003", 4, "00000013 c0000204 c0000205"),
            lsa("2001", "00000000", 5, "00000013 0200000a 00000003 00000003 c0000204"),
            lsa("2004", "00000001", 4, "00000013 0000000a c0000206"),
            lsa(
                "0008",
                "00000002",
                4,
                "01000013 fe80000000000000 0000000000020004 00000001 40000000 20010db800020000",
            ),
            lsa("a00c", "00000000", 4, PCED),
            lsa("a00c", "00000000", 5, &format!("0007 0004 6e6f6465 {PCED}")),
            lsa("c00c", "00000000", 6, PCED),
        ],
    };

    let moment = step(WAIT, "30");
    let hour = step(WAIT, "7100");
    let sequels = [
        vec![hour.clone(), step(GREET, ""), hour],
        vec![
            step(ANSWER, "00"),
            step(ANSWER | 1 << 3, "11"),
            step(ANSWER, "22 00000000 00000000 00000000 00000000 ffffffff"),
        ],
        vec![step(GREET | 3 << 3, ""), step(ANSWER | 3 << 3, "10"), step(ANSWER | 3 << 3, "00")],
        vec![step(CONFIGURE, "1e"), step(GREET, ""), step(CONFIGURE, ""), moment.clone()],
        vec![step(RAW, "0201 0018 c0000202 00000000 0000 0002 00000114 00000001")],
    ];
    sequels.map(|sequel| [network.clone(), vec![moment.clone()], sequel].concat()).into()
}
