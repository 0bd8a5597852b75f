//! Settings for simulated systems, and a rig that puts one agent opposite scripted routers.

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::agent::{Agent, AgentSettings};
use crate::isis::outbox::IsisFrame;
use crate::isis::settings::{CircuitKind, LocalPce};
use crate::linkstate::isis::database::LspKey;
use crate::linkstate::ospf::database::InterfaceId;
use crate::ospf::settings::Keys;
pub(crate) use crate::sim::systems::{area, circuit, mac, system};
use crate::values::{RouterId, Time};
use crate::wire::isis::NodeId;
use crate::wire::isis::build::{self, IsNeighbor, LspDraft, LspFlags, MetricStyle};
use crate::wire::isis::frame::MacAddress;
use crate::wire::isis::header::{CheckedPdu, PduType};
use crate::wire::isis::hello::{AdjacencyState, Iih, IihCircuit, RestartSignal, ThreeWay};
use crate::wire::isis::levels::Levels;
use crate::wire::isis::lsp::{Level, Lsp, LspId};
use crate::wire::isis::snp::{LspEntry, Snp};
use crate::wire::isis::system::Families;
use crate::wire::ospf::auth::{Algorithm, AuthKey, Secret};
use crate::wire::pced::{Codec, Flooding, Pced, Preference, Scope};

pub const SECOND: Duration = Duration::from_secs(1);
/// The number of the agent on a [`Rig`]. Routers have lower and higher ones.
pub const HOST: u8 = 9;

pub fn node(number: u8) -> NodeId {
    NodeId::router(system(number))
}

pub fn lsp_id(number: u8) -> LspId {
    LspId { node: node(number), fragment: 0 }
}

pub fn key(algorithm: Algorithm, secret: &str) -> AuthKey {
    AuthKey::new(1, algorithm, Secret(secret.into()))
}

pub fn keys(key: &AuthKey) -> Keys {
    Keys { send: Some(key.clone()), accept: vec![key.clone()] }
}

/// System `number` at level 2 in area 49.0001, on these links.
pub fn settings(number: u8, links: &[(u8, CircuitKind)]) -> AgentSettings {
    let router_id = Ipv4Addr::new(192, 0, 2, number);
    let mut settings = AgentSettings::new(RouterId::from(router_id));

    settings.isis.system = system(number);
    settings.isis.router_id = Some(router_id);
    settings.isis.areas = vec![area(1)];
    settings.isis.levels = Some(Levels::Two);
    settings.isis.circuits =
        links.iter().map(|&(link, kind)| circuit(link, number, kind)).collect();
    settings
}

/// A PCE at 192.0.2.`number`.
pub fn pce(number: u8, flooding: Flooding) -> LocalPce {
    let address = Ipv4Addr::new(192, 0, 2, number);
    let mut pced = Pced { ipv4: Some(address), ..Pced::default() };
    pced.scopes.offer(Scope::IntraArea, Preference::MAX);
    pced.scopes.offer_as_default(Scope::InterArea, Preference::MAX);

    let pced = Some(Codec::ISIS.encode(&pced).unwrap());
    LocalPce { pced, flooding, local_addresses: vec![address.into()] }
}

/// A router whose PDUs the test writes. Its Hellos hold for hours unless the test says otherwise.
#[derive(Clone)]
pub struct ScriptedRouter {
    pub link: u8,
    pub number: u8,
    pub level: Level,
    pub hello: Iih,
    pub key: Option<AuthKey>,
}

impl ScriptedRouter {
    /// Its Hello has the three-way state Initializing, and so brings the adjacency up.
    pub fn point_to_point(link: u8, number: u8) -> Self {
        let hello = Iih {
            source: system(number),
            circuit_type: Levels::Two,
            holding_time: u16::MAX,
            circuit: three_way(AdjacencyState::Initializing),
            areas: vec![area(1)],
            families: Families { ipv4: true, ipv6: false },
            has_ipv6_topology: false,
            ipv4_addresses: vec![Ipv4Addr::new(10, 0, link, number)],
            ipv6_addresses: Vec::new(),
            restart: Some(RestartSignal::Idle),
            padded_len: None,
        };
        Self { link, number, level: Level::Two, hello, key: None }
    }

    /// Its Hello lists the agent, and names itself as the DIS.
    pub fn on_lan(link: u8, number: u8, priority: u8) -> Self {
        let mut router = Self::point_to_point(link, number);
        router.hello.circuit = IihCircuit::Lan {
            level: Level::Two,
            priority,
            lan_id: NodeId { system: system(number), pseudonode: 1 },
            neighbors: vec![mac(link, HOST)],
        };
        router
    }

    pub fn changed(&self, change: impl FnOnce(&mut Iih)) -> Self {
        let mut router = self.clone();
        change(&mut router.hello);
        router
    }

    pub fn draft<'a>(&self, number: u8, sequence: u32, tlvs: &'a [u8]) -> LspDraft<'a> {
        let flags = LspFlags::new(Levels::Both, false);
        LspDraft { level: self.level, id: lsp_id(number), sequence, lifetime: 1200, flags, tlvs }
    }

    /// The LSP of system `number`.
    pub fn lsp(&self, number: u8, sequence: u32, tlvs: &[u8]) -> Vec<u8> {
        self.draft(number, sequence, tlvs).encode(self.key.as_ref())
    }

    pub fn csnp(&self, entries: Vec<LspEntry>) -> Vec<u8> {
        let range = Some(LspId::FIRST..=LspId::LAST);
        Snp { level: self.level, source: system(self.number), range, entries }
            .encode(self.key.as_ref())
    }

    pub fn psnp(&self, entries: Vec<LspEntry>) -> Vec<u8> {
        let psnp = Snp { level: self.level, source: system(self.number), range: None, entries };
        psnp.encode(self.key.as_ref())
    }
}

pub fn three_way(state: AdjacencyState) -> IihCircuit {
    let three_way =
        ThreeWay { state, circuit_id: Some(77), neighbor: None, neighbor_circuit_id: None };
    IihCircuit::PointToPoint { local_circuit_id: 0, three_way: Some(three_way) }
}

/// A TLV of links to these systems.
pub fn links_to(numbers: &[u8]) -> Vec<u8> {
    let neighbors: Vec<_> =
        numbers.iter().map(|&number| IsNeighbor::new(node(number), 10)).collect();
    let mut tlvs = Vec::new();
    build::put_neighbors(&mut tlvs, &neighbors, MetricStyle::Wide);
    tlvs
}

pub fn as_lsp(bytes: &[u8]) -> Lsp<'_> {
    Lsp::from_pdu(&CheckedPdu::parse(bytes).unwrap().pdu).unwrap()
}

pub fn entry_of(lsp: &[u8]) -> LspEntry {
    as_lsp(lsp).header.into()
}

/// The values of an LSP's TLVs of one type.
pub fn tlv_values(lsp: &[u8], kind: u8) -> Vec<Vec<u8>> {
    let tlvs = as_lsp(lsp).tlvs().map(Result::unwrap);
    tlvs.filter(|(found, _)| *found == kind).map(|(_, value)| value.rest().to_vec()).collect()
}

/// The frames that an agent sent in some span of time.
#[derive(Default)]
pub struct Sent(pub Vec<IsisFrame>);

impl Sent {
    pub fn on(&self, link: u8) -> Self {
        let interface = InterfaceId(link.into());
        Self(self.0.iter().filter(|frame| frame.interface == interface).cloned().collect())
    }

    pub fn pdus(&self) -> impl Iterator<Item = CheckedPdu<'_>> {
        self.0.iter().map(|frame| CheckedPdu::parse(&frame.pdu).unwrap())
    }

    pub fn hellos(&self) -> Vec<Iih> {
        let hellos = self
            .pdus()
            .filter(|pdu| matches!(pdu.kind, PduType::LanHello(_) | PduType::PointToPointHello));
        hellos.map(|pdu| Iih::decode(&pdu).unwrap()).collect()
    }

    pub fn lsps(&self) -> Vec<Vec<u8>> {
        let lsps = self.pdus().filter(|pdu| matches!(pdu.kind, PduType::Lsp(_)));
        lsps.map(|pdu| pdu.bytes().to_vec()).collect()
    }

    /// The copies of one LSP.
    pub fn copies_of(&self, id: LspId) -> Vec<LspEntry> {
        self.lsps().iter().map(|lsp| entry_of(lsp)).filter(|entry| entry.id == id).collect()
    }

    fn snps(&self) -> impl Iterator<Item = Snp> {
        self.pdus().filter_map(|pdu| match pdu.kind {
            PduType::Csnp(level) | PduType::Psnp(level) => Some(Snp::decode(level, &pdu).unwrap()),
            _ => None,
        })
    }

    pub fn csnps(&self) -> Vec<Snp> {
        self.snps().filter(|snp| snp.range.is_some()).collect()
    }

    pub fn psnp_entries(&self) -> Vec<LspEntry> {
        self.snps().filter(|snp| snp.range.is_none()).flat_map(|snp| snp.entries).collect()
    }
}

/// One agent, with the test in the place of its links.
pub struct Rig {
    pub now: Time,
    pub settings: AgentSettings,
    pub agent: Agent,
}

impl Rig {
    pub fn new(settings: AgentSettings) -> Self {
        let agent = Agent::new(Time::ZERO, settings.clone(), 1);
        let mut rig = Self { now: Time::ZERO, settings, agent };
        rig.run(SECOND);
        rig
    }

    /// The agent on one link of this kind.
    pub fn on(kind: CircuitKind) -> Self {
        Self::new(settings(HOST, &[(1, kind)]))
    }

    /// The agent with an adjacency to router 1, which has acknowledged its LSP.
    pub fn adjacent() -> (Self, ScriptedRouter) {
        let mut rig = Self::on(CircuitKind::PointToPoint);
        let router = ScriptedRouter::point_to_point(1, 1);
        rig.meet(&router);
        (rig, router)
    }

    /// Has a router say Hello, and acknowledge what follows.
    pub fn meet(&mut self, router: &ScriptedRouter) -> Sent {
        let sent = self.hello(router);
        self.acknowledge(router, &sent);
        sent
    }

    pub fn acknowledge(&mut self, router: &ScriptedRouter, sent: &Sent) {
        let entries = sent.on(router.link).lsps().iter().map(|lsp| entry_of(lsp)).collect();
        self.inject(router, &router.psnp(entries));
    }

    pub fn reconfigure(&mut self, change: impl FnOnce(&mut AgentSettings)) {
        change(&mut self.settings);
        self.agent.configure(self.now, self.settings.clone());
    }

    /// Hands the agent a PDU, and lets no time pass.
    pub fn inject(&mut self, from: &ScriptedRouter, pdu: &[u8]) {
        let frame = IsisFrame {
            interface: InterfaceId(from.link.into()),
            source: mac(from.link, from.number),
            destination: MacAddress::ALL_SYSTEMS,
            pdu,
        };
        self.agent.receive_frame(self.now, &frame);
    }

    /// Hands the agent a PDU, and returns what it sends in the next second.
    pub fn receive(&mut self, from: &ScriptedRouter, pdu: &[u8]) -> Sent {
        self.inject(from, pdu);
        self.run(SECOND)
    }

    pub fn hello(&mut self, from: &ScriptedRouter) -> Sent {
        self.receive(from, &from.hello.encode(from.key.as_ref()))
    }

    pub fn run(&mut self, span: Duration) -> Sent {
        let end = self.now + span;
        let mut sent = Sent::default();

        loop {
            self.agent.advance(self.now);
            sent.0.extend(std::iter::from_fn(|| self.agent.poll_frame()));

            let deadline = self.agent.deadline();
            assert!(deadline > self.now, "work was left undone");
            self.now = deadline.min(end);
            if deadline > end {
                return sent;
            }
        }
    }

    pub fn states(&self) -> Vec<AdjacencyState> {
        self.agent.adjacency_rows(self.now).iter().map(|row| row.state).collect()
    }

    /// What `show neighbors` says is wrong.
    pub fn problems(&self) -> Vec<String> {
        self.agent.adjacency_rows(self.now).into_iter().flat_map(|row| row.problems).collect()
    }

    pub fn counter(&self, name: &str) -> u64 {
        self.agent.counters()["isis"][name]
    }

    /// The bytes of an LSP in the database, at level 2.
    pub fn stored(&self, id: LspId) -> Option<Vec<u8>> {
        let lsp = self.agent.isis().database.get(LspKey { level: Level::Two, id }, self.now);
        lsp.map(|lsp| lsp.for_sending())
    }

    pub fn own_lsp(&self) -> Vec<u8> {
        self.stored(lsp_id(HOST)).unwrap()
    }
}
