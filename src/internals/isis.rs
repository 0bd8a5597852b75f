//! IS-IS PDUs through the speaker's parser, and into an agent among neighbours that the input
//! speaks for.
//!
//! The agent is system 1. Systems 2 and 3 share a LAN with it, and system 4 is on a point-to-point
//! link. All three start out Up. System 5 is on the LAN too, and starts out unknown.

use std::net::Ipv4Addr;
use std::time::Duration;

use super::{Step, number, set_length, step};
use crate::agent::{Agent, AgentSettings};
use crate::isis::outbox::IsisFrame;
use crate::isis::settings::{CircuitKind, CircuitLink, CircuitSettings, LocalPce};
use crate::isis::status::lsp_rows;
use crate::linkstate::ospf::database::InterfaceId;
use crate::ospf::settings::{IgpLimits, Keys};
use crate::sim::systems::{self, MTU, area, mac, system};
use crate::values::Time;
use crate::wire::isis::build::{LspDraft, LspFlags};
use crate::wire::isis::frame::{LLC_HEADER, MacAddress};
use crate::wire::isis::header::{CheckedPdu, MAX_AREAS, PduType};
use crate::wire::isis::hello::{AdjacencyState, Iih, IihCircuit, RestartSignal};
use crate::wire::isis::levels::{Levels, PerLevel};
use crate::wire::isis::lsp::{Level, Lsp, LspId};
use crate::wire::isis::snp::Snp;
use crate::wire::isis::system::Families;
use crate::wire::isis::{NodeId, auth};
use crate::wire::ospf::auth::{Algorithm, AuthKey, Secret};
use crate::wire::pced::Flooding;
use crate::wire::{checksum, hex};

// The low three bits of a step's first byte are its action, and the next two choose the neighbour.
/// A PDU whose length and checksum are repaired.
const PDU: u8 = 0;
/// A signed LSP: a byte each for its system, pseudonode, fragment, sequence number and lifetime,
/// and then its TLVs.
const LSP: u8 = 1;
/// A PDU as it is.
const RAW: u8 = 2;
/// So many eighths of a second pass.
const WAIT: u8 = 3;
/// One of the agent's last PDUs comes back, with some bytes flipped.
const ECHO: u8 = 4;
/// The neighbour says Hello. A byte may choose a restart signal.
const GREET: u8 = 5;
/// A byte of new settings. With none, the agent leaves.
const CONFIGURE: u8 = 6;
/// The operator looks at everything.
const INSPECT: u8 = 7;

const LAN: u8 = 1;
const POINT_TO_POINT: u8 = 2;
/// Each neighbour's link and number.
const NEIGHBORS: [(u8, u8); 4] = [(LAN, 2), (LAN, 3), (POINT_TO_POINT, 4), (LAN, 5)];
/// Long timers, so that an hour takes few turns.
const HELLO_INTERVAL: u16 = 600;
const HOLDING_TIME: u16 = 4000;
const RETRANSMIT_INTERVAL: Duration = Duration::from_secs(120);
const PCED: &str = "050c 010501c0000201 020380e000";

const RESTART_SIGNALS: [RestartSignal; 4] = [
    RestartSignal::Idle,
    RestartSignal::Request { suppress: false },
    RestartSignal::Suppress,
    RestartSignal::Planned { remaining: 300 },
];

/// Sets a PDU's length and, in an LSP, its checksum.
pub(super) fn repaired(pdu: &[u8]) -> Vec<u8> {
    let mut pdu = pdu.to_vec();

    match pdu.get(4).map(|code| code & 0x1F) {
        Some(15..=17) => set_length(&mut pdu, 17),
        Some(18 | 20) if pdu.len() >= Lsp::HEADER_LEN => {
            set_length(&mut pdu, 8);
            checksum::fletcher_seal(&mut pdu[12..], 12);
        }
        _ => set_length(&mut pdu, 8),
    }
    pdu
}

/// Reads each step as a PDU. A Hello or an SNP that is read must be the same once it has been
/// written and read again.
pub(super) fn parse<'a>(steps: impl Iterator<Item = Step<'a>>) {
    for (action, bytes) in steps {
        let bytes = if action & 7 == RAW { bytes.to_vec() } else { repaired(bytes) };
        let Ok(pdu) = CheckedPdu::parse(&bytes) else { continue };
        auth::Proof::of(pdu).is_made_with(&key());

        match pdu.kind {
            PduType::Lsp(_) => drop(Lsp::from_pdu(&pdu.pdu).map(|lsp| lsp.content())),
            PduType::LanHello(_) | PduType::PointToPointHello => {
                let Ok(mut hello) = Iih::decode(&pdu) else { continue };
                hello.padded_len = None;
                hello.areas.truncate(MAX_AREAS);

                let written = hello.encode(None);
                assert_eq!(Iih::decode(&own_pdu(&written)), Ok(hello));
            }
            PduType::Csnp(level) | PduType::Psnp(level) => {
                let Ok(snp) = Snp::decode(level, &pdu) else { continue };

                let written = snp.encode(None);
                assert_eq!(Snp::decode(level, &own_pdu(&written)), Ok(snp));
            }
        }
    }
}

fn own_pdu(bytes: &[u8]) -> CheckedPdu<'_> {
    CheckedPdu::parse(bytes).expect("we write well-formed PDUs")
}

fn key() -> AuthKey {
    AuthKey::new(1, Algorithm::HmacSha1, Secret(b"secret".to_vec()))
}

/// The byte of settings.
#[derive(Clone, Copy)]
struct IsisChoice(u8);

impl IsisChoice {
    fn has(self, bit: u8) -> bool {
        self.0 >> bit & 1 == 1
    }

    fn level(self) -> Level {
        if self.has(0) { Level::One } else { Level::Two }
    }

    fn key(self) -> Option<AuthKey> {
        self.has(4).then(key)
    }

    fn keys(self) -> Keys {
        Keys { send: self.key(), accept: Vec::from_iter(self.key()) }
    }

    fn circuit(self, link: u8, kind: CircuitKind) -> CircuitSettings {
        let plain = systems::circuit(link, 1, kind);
        let mtu = if self.has(5) { CircuitLink::MIN_MTU } else { MTU };

        CircuitSettings {
            link: plain.link.map(|device| CircuitLink { mtu, ..device }),
            kind: (!self.has(2)).then_some(kind),
            hello_interval: Some(HELLO_INTERVAL),
            holding_time: Some(HOLDING_TIME),
            retransmit_interval: RETRANSMIT_INTERVAL,
            priority: if self.has(1) { 100 } else { 0 },
            keys: self.keys(),
            ..plain
        }
    }

    fn settings(self) -> AgentSettings {
        let address = Ipv4Addr::new(192, 0, 2, 1);
        let mut settings = AgentSettings::new(address.into());
        let isis = &mut settings.isis;

        isis.system = system(if self.has(6) { 6 } else { 1 });
        isis.router_id = Some(address);
        isis.keys = PerLevel([self.keys(), self.keys()]);
        isis.circuits = vec![
            self.circuit(LAN, CircuitKind::Broadcast),
            self.circuit(POINT_TO_POINT, CircuitKind::PointToPoint),
        ];
        isis.pce = Some(LocalPce {
            pced: Some(hex(PCED)),
            flooding: if self.has(3) { Flooding::Domain } else { Flooding::Area },
            local_addresses: vec![address.into()],
        });

        // Otherwise they are taken from the Hellos.
        if !self.has(2) {
            isis.areas = vec![area(1)];
            isis.levels = Some(self.level().into());
        }
        if self.has(7) {
            isis.limits = IgpLimits { lsas: 12, database_bytes: 1000, neighbors: 2 };
        }
        settings
    }
}

struct IsisLab {
    choice: IsisChoice,
    agent: Agent,
    now: Time,
    sent: Vec<Vec<u8>>,
}

pub(super) fn run<'a>(settings: u8, steps: impl Iterator<Item = Step<'a>>) {
    let choice = IsisChoice(settings);
    let agent = Agent::new(Time::ZERO, choice.settings(), 1);
    let mut lab = IsisLab { choice, agent, now: Time::ZERO, sent: Vec::new() };

    for &neighbor in &NEIGHBORS[..3] {
        lab.act(GREET, neighbor, &[]);
    }
    let rows = lab.agent.adjacency_rows(lab.now);
    assert_eq!(rows.iter().filter(|row| row.state == AdjacencyState::Up).count(), 3);

    for (action, bytes) in steps.chain([(INSPECT, &[][..])]) {
        lab.act(action & 7, NEIGHBORS[usize::from(action >> 3 & 3)], bytes);
    }
}

impl IsisLab {
    fn act(&mut self, action: u8, from: (u8, u8), bytes: &[u8]) {
        match (action, bytes) {
            (PDU, _) => self.deliver(from, &repaired(bytes)),
            (LSP, _) => {
                if let Some((header, tlvs)) = bytes.split_first_chunk() {
                    self.deliver(from, &self.lsp(*header, tlvs));
                }
            }
            (RAW, _) => self.deliver(from, bytes),
            (WAIT, _) => self.wait(Duration::from_millis(125 * number(bytes))),
            (ECHO, [back, flips @ ..]) => self.echo(from, *back, flips),
            (GREET, _) => {
                let signal = RESTART_SIGNALS[number(bytes) as usize % RESTART_SIGNALS.len()];
                self.deliver(from, &self.hello(from, signal));
            }
            (CONFIGURE, []) => self.agent.leave(self.now),
            (CONFIGURE, [settings, ..]) => {
                self.choice = IsisChoice(*settings);
                self.agent.configure(self.now, self.choice.settings());
            }
            _ => self.inspect(),
        }
        self.advance();
    }

    fn wait(&mut self, span: Duration) {
        let end = self.now + span;
        while self.now < end {
            self.now = self.agent.deadline().min(end);
            self.advance();
        }
    }

    fn inspect(&mut self) {
        self.agent.adjacency_rows(self.now);
        self.agent.circuit_rows(self.now);
        lsp_rows(&self.agent.isis().database, None, self.now).for_each(drop);

        let routers = self.agent.routers();
        self.agent.router_entries(self.now, &routers);
        drop(self.agent.topology_snapshot(self.now).topology());
    }

    /// Lets the agent work, and checks all that it sends.
    fn advance(&mut self) {
        self.agent.advance(self.now);
        assert!(self.agent.deadline() > self.now, "the deadline stays in the past");
        while self.agent.poll_event().is_some() {}

        while let Some(frame) = self.agent.poll_frame() {
            assert!(own_pdu(&frame.pdu).pdu.checksum_ok(), "we flood a corrupt LSP");
            assert!(LLC_HEADER.len() + frame.pdu.len() <= MTU.into(), "a PDU exceeds the MTU");
            self.sent.push(frame.pdu);
        }
    }

    fn deliver(&mut self, (link, number): (u8, u8), pdu: &[u8]) {
        let frame = IsisFrame {
            interface: InterfaceId(link.into()),
            source: mac(link, number),
            destination: MacAddress::ALL_SYSTEMS,
            pdu,
        };
        self.agent.receive_frame(self.now, &frame);
    }

    /// `flips` are pairs of an offset and a mask.
    fn echo(&mut self, from: (u8, u8), back: u8, flips: &[u8]) {
        let Some(mut pdu) = self.sent.iter().rev().nth(back.into()).cloned() else { return };

        for flip in flips.chunks_exact(2) {
            if let Some(byte) = pdu.get_mut(usize::from(flip[0])) {
                *byte ^= flip[1];
            }
        }
        self.deliver(from, &repaired(&pdu));
    }

    fn lsp(&self, header: [u8; 5], tlvs: &[u8]) -> Vec<u8> {
        let [number, pseudonode, fragment, sequence, lifetime] = header;

        let draft = LspDraft {
            level: self.choice.level(),
            id: LspId { node: NodeId { system: system(number), pseudonode }, fragment },
            // The high values are the last before the numbers run out.
            sequence: i32::from(sequence.cast_signed()).cast_unsigned(),
            lifetime: u16::from(lifetime).pow(2),
            flags: LspFlags::new(Levels::Both, false),
            tlvs,
        };
        draft.encode(self.choice.key().as_ref())
    }

    fn hello(&self, (link, number): (u8, u8), restart: RestartSignal) -> Vec<u8> {
        let level = self.choice.level();
        let circuit = match link {
            LAN => IihCircuit::Lan {
                level,
                priority: 64,
                lan_id: NodeId { system: system(3), pseudonode: 1 },
                neighbors: vec![mac(link, 1)],
            },
            _ => IihCircuit::PointToPoint { local_circuit_id: 1, three_way: None },
        };

        let hello = Iih {
            source: system(number),
            circuit_type: level.into(),
            holding_time: HOLDING_TIME,
            circuit,
            areas: vec![area(1)],
            families: Families { ipv4: true, ipv6: false },
            has_ipv6_topology: false,
            ipv4_addresses: vec![Ipv4Addr::new(10, 0, link, number)],
            ipv6_addresses: Vec::new(),
            restart: Some(restart),
            padded_len: None,
        };
        hello.encode(self.choice.key().as_ref())
    }
}

/// A PCE behind system 4, a fight over the agent's own LSP, a restart, and a reload.
pub(super) fn scripts() -> Vec<Vec<Vec<u8>>> {
    let from_4 = 2 << 3;
    let pce = format!("04 00 00 01 23  160b 00000000000100 00000a 00  f213 c0000204 00 {PCED}");

    vec![
        vec![step(LSP | from_4, &pce), step(WAIT, "0010"), step(ECHO | from_4, "00")],
        vec![step(WAIT, "01"), step(LSP, "01 00 00 ff 23"), step(WAIT, "0400"), step(ECHO, "01")],
        vec![step(LSP, "03 01 00 01 05"), step(WAIT, "3000"), step(LSP, "01 01 07 02 23")],
        vec![step(GREET | from_4, "01"), step(GREET | 1 << 3, "03"), step(LSP, "02 00 00 01 23")],
        vec![step(CONFIGURE, "d2"), step(WAIT, "20"), step(GREET, ""), step(CONFIGURE, "")],
    ]
}
