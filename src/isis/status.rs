//! What an operator sees of the speaker, and why an adjacency does not form.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::adjacency::Adjacency;
use super::circuit::{Circuit, Complaint};
use super::settings::{CircuitKind, CircuitSettings};
use super::speaker::IsisSpeaker;
use crate::bfd::{BfdPeer, SessionStatus};
use crate::linkstate::isis::database::{LspDatabase, LspKey};
use crate::values::{Time, named_enum};
use crate::wire::isis::auth::Scheme;
use crate::wire::isis::build::MetricStyle;
use crate::wire::isis::hello::AdjacencyState;
use crate::wire::isis::levels::Levels;
use crate::wire::isis::lsp::{Level, Lsp, LspId};
use crate::wire::isis::system::Dotted;
use crate::wire::isis::{NodeId, SystemId};

/// How long a circuit may hear nothing before that is worth a remark.
const SILENCE: Duration = Duration::from_secs(12);

named_enum! {
    /// The `protocol` of these rows, which tells them from OSPF's in a list of both.
    pub(crate) enum IsisTag: "IS-IS" {
        Isis = "isis",
    }
}

named_enum! {
    pub(crate) enum CircuitState: "a circuit's state" {
        Down = "down",
        /// It waits for a Hello to take the area from.
        Listening = "listening",
        Up = "up",
    }
}

/// A neighbour. One whose Hellos are refused is listed as down, with the reason.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct AdjacencyRow {
    pub protocol: IsisTag,
    pub interface: String,
    /// Its system ID.
    pub router: String,
    /// Its host name, which is text from the network.
    pub name: Option<String>,
    pub address: Option<IpAddr>,
    pub mac: String,
    pub levels: Vec<u8>,
    pub state: AdjacencyState,
    /// Seconds in this state.
    pub since: u64,
    /// On a LAN.
    pub priority: Option<u8>,
    pub is_dis: bool,
    pub restarting: bool,
    /// As the padding of its Hellos shows it.
    pub mtu: Option<u16>,
    pub local_mtu: u16,
    /// The LSPs that the circuit has yet to send, or to have acknowledged.
    pub retransmissions: usize,
    pub bfd: Option<SessionStatus>,
    /// The ends of its BFD session, by which the daemon finds that.
    #[serde(skip)]
    pub bfd_peer: Option<BfdPeer>,
    pub problems: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct CircuitRow {
    pub protocol: IsisTag,
    pub name: String,
    pub state: CircuitState,
    pub address: Option<String>,
    pub mtu: Option<u16>,
    pub system_id: String,
    pub areas: Vec<String>,
    pub levels: Vec<u8>,
    pub network: CircuitKind,
    pub hello_interval: Option<u16>,
    /// The holding time.
    pub dead_interval: Option<u16>,
    pub priority: u8,
    /// The pseudonode of each level's DIS.
    pub lan_ids: Vec<String>,
    /// How Hellos are authenticated.
    pub authentication: Option<String>,
    pub neighbors: usize,
    pub adjacencies: usize,
    pub problems: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LinkStateRow {
    pub protocol: IsisTag,
    pub level: u8,
    /// The LSP ID.
    pub id: String,
    /// The system ID.
    pub router: String,
    pub sequence: u32,
    /// The remaining seconds. A purge has none.
    pub lifetime: u16,
    pub checksum: u16,
    pub length: usize,
    pub overloaded: bool,
}

/// The rows of a database, in order. With `after`, only those that follow that LSP.
pub(crate) fn lsp_rows(
    database: &LspDatabase,
    after: Option<LspKey>,
    now: Time,
) -> impl Iterator<Item = (LspKey, LinkStateRow)> {
    let first = after.unwrap_or(LspKey { level: Level::One, id: LspId::FIRST });
    let levels = Level::ALL.into_iter().filter(move |&level| level >= first.level);

    let rows = levels.flat_map(move |level| {
        let start = if level == first.level { first.id } else { LspId::FIRST };

        database.range(level, start..=LspId::LAST, now).map(move |lsp| {
            let header = lsp.header;
            let row = LinkStateRow {
                protocol: IsisTag::Isis,
                level: level.number(),
                id: header.id().to_string(),
                router: Dotted(header.node.system).to_string(),
                sequence: header.sequence,
                lifetime: header.lifetime,
                checksum: header.checksum,
                length: lsp.bytes.len(),
                overloaded: header.overloaded,
            };
            (LspKey { level, id: header.id() }, row)
        })
    });
    rows.filter(move |(key, _)| Some(*key) != after)
}

fn numbers(levels: Levels) -> Vec<u8> {
    levels.iter().map(Level::number).collect()
}

impl IsisSpeaker {
    pub fn counters(&self) -> impl Iterator<Item = (String, u64)> {
        self.local.outbox.named_counters()
    }

    /// `name_of` gives a system's host name.
    pub fn adjacency_rows(
        &self,
        now: Time,
        database: &LspDatabase,
        name_of: impl Fn(SystemId) -> Option<String>,
    ) -> Vec<AdjacencyRow> {
        let mut rows = Vec::new();

        for circuit in &self.circuits {
            let mut adjacencies: Vec<_> = circuit.adjacencies.iter().collect();
            adjacencies.sort_by_key(|it| (it.system, numbers(it.levels)));

            for adjacency in adjacencies {
                let mut row = circuit.adjacency_row(adjacency, now);
                row.problems.extend(self.metric_style_problem(database, adjacency));
                rows.push(AdjacencyRow { name: name_of(adjacency.system), ..row });
            }

            // A refused sender is listed once, however many kinds of Hello it sends.
            let mut listed: Vec<_> = circuit.adjacencies.iter().map(|it| it.mac).collect();
            for complaint in circuit.current_complaints(now) {
                if let Some(system) = complaint.system
                    && !listed.contains(&complaint.source)
                {
                    listed.push(complaint.source);
                    let row = circuit.refused_row(system, complaint);
                    rows.push(AdjacencyRow { name: name_of(system), ..row });
                }
            }
        }
        rows
    }

    pub fn circuit_rows(&self, now: Time, database: &LspDatabase) -> Vec<CircuitRow> {
        self.local
            .settings
            .circuits
            .iter()
            .map(|settings| self.circuit_row(settings, now, database))
            .collect()
    }

    /// A router of narrow metrics floods our LSP, so the PCE is found. It may not read the prefixes.
    fn metric_style_problem(
        &self,
        database: &LspDatabase,
        adjacency: &Adjacency,
    ) -> Option<String> {
        let settings = &self.local.settings;
        let needs_route = settings.pce.as_ref().is_some_and(|pce| !pce.local_addresses.is_empty());
        if !needs_route || settings.metric_style != MetricStyle::Wide {
            return None;
        }

        let node = NodeId::router(adjacency.system);
        let mut levels = adjacency.levels.iter();
        let is_narrow =
            levels.any(|level| Lsp::has_only_narrow_metrics(database.fragments(level, node)));

        is_narrow.then(|| {
            format!(
                "metric-style wide here, narrow from {}, which may have no route to the PCE",
                Dotted(adjacency.system)
            )
        })
    }

    fn circuit_row(
        &self,
        settings: &CircuitSettings,
        now: Time,
        database: &LspDatabase,
    ) -> CircuitRow {
        let open = self.circuit_of(settings);
        let adjacencies = open.map_or(&[][..], |circuit| &circuit.adjacencies);
        let lan_ids = open.iter().flat_map(|circuit| circuit.lan_id.0).flatten();
        let ipv4 = settings.link.and_then(|link| link.ipv4).map(|subnet| subnet.to_string());
        let ipv6 = settings.link.and_then(|link| link.ipv6).map(|address| address.to_string());

        let state = match open {
            None => CircuitState::Down,
            Some(_) if self.local.areas.is_empty() => CircuitState::Listening,
            Some(_) => CircuitState::Up,
        };

        let mut problems = open.map_or_else(Vec::new, |circuit| circuit.problems(now));

        // On a LAN a neighbour has an adjacency for each level, and is named once.
        let styles = adjacencies.iter().filter_map(|it| self.metric_style_problem(database, it));
        problems.extend(styles.collect::<BTreeSet<_>>());

        let own_problems = [self.duplicate_id_problem(), self.router_capabilities().err()];
        problems.extend(own_problems.into_iter().flatten());

        CircuitRow {
            protocol: IsisTag::Isis,
            name: settings.name.clone(),
            state,
            address: ipv4.or(ipv6),
            mtu: settings.link.map(|link| link.mtu),
            system_id: Dotted(self.local.system).to_string(),
            areas: self.local.areas.iter().map(ToString::to_string).collect(),
            levels: numbers(open.map_or(self.levels(), |circuit| circuit.levels)),
            network: open.map(|it| it.kind).or(settings.kind).unwrap_or(CircuitKind::Broadcast),
            hello_interval: open.map(Circuit::hello_interval).or(settings.hello_interval),
            dead_interval: open.map(Circuit::holding_time).or(settings.holding_time),
            priority: settings.priority,
            lan_ids: lan_ids.map(|lan_id| lan_id.to_string()).collect(),
            authentication: settings
                .keys
                .send
                .as_ref()
                .map(|key| Scheme::of(Some(key)).to_string()),
            neighbors: adjacencies.len(),
            adjacencies: adjacencies.iter().filter(|adjacency| adjacency.is_up()).count(),
            problems,
        }
    }
}

impl Circuit {
    fn current_complaints(&self, now: Time) -> impl Iterator<Item = &Complaint> {
        self.complaints.iter().filter(move |complaint| now < complaint.until)
    }

    fn adjacency_row(&self, adjacency: &Adjacency, now: Time) -> AdjacencyRow {
        let facts = adjacency.facts;
        let mut lan_ids = adjacency.levels.iter().filter_map(|level| self.lan_id[level]);
        let queues = adjacency.levels.iter().filter_map(|level| self.queues[level].as_ref());

        let complaints = self.current_complaints(now).filter(|it| it.source == adjacency.mac);
        let mut problems: Vec<_> = complaints.map(|it| it.rejection.detail.clone()).collect();
        problems.extend(self.adjacency_problems(adjacency, now));

        AdjacencyRow {
            protocol: IsisTag::Isis,
            interface: self.settings.name.clone(),
            router: Dotted(adjacency.system).to_string(),
            name: None,
            address: facts.ipv4.map(IpAddr::V4).or(facts.ipv6.map(IpAddr::V6)),
            mac: adjacency.mac.to_string(),
            levels: numbers(adjacency.levels),
            state: adjacency.state,
            since: (now - adjacency.since).as_secs(),
            priority: (self.kind == CircuitKind::Broadcast).then_some(facts.priority),
            is_dis: lan_ids.any(|lan_id| lan_id.system == adjacency.system),
            restarting: adjacency.restart.is_some(),
            mtu: adjacency.mtu,
            local_mtu: self.link.mtu,
            retransmissions: queues.map(|queue| queue.backlog()).sum(),
            bfd: None,
            bfd_peer: self.bfd_peer(adjacency),
            problems,
        }
    }

    fn refused_row(&self, system: SystemId, complaint: &Complaint) -> AdjacencyRow {
        AdjacencyRow {
            protocol: IsisTag::Isis,
            interface: self.settings.name.clone(),
            router: Dotted(system).to_string(),
            name: None,
            address: None,
            mac: complaint.source.to_string(),
            levels: Vec::new(),
            state: AdjacencyState::Down,
            since: 0,
            priority: None,
            is_dis: false,
            restarting: false,
            mtu: None,
            local_mtu: self.link.mtu,
            retransmissions: 0,
            bfd: None,
            bfd_peer: None,
            problems: vec![complaint.rejection.detail.clone()],
        }
    }

    fn problems(&self, now: Time) -> Vec<String> {
        let complaints = self.current_complaints(now).map(|it| it.rejection.detail.clone());
        let mut problems: Vec<_> = complaints.collect();

        for adjacency in &self.adjacencies {
            problems.extend(self.adjacency_problems(adjacency, now));
        }
        if self.queues.0.iter().flatten().any(|queue| queue.has_refused_lsps) {
            problems.push("LSPs were refused at the database's limit".to_owned());
        }

        // Nothing can be learned from a Hello that is too large to arrive.
        if problems.is_empty() && self.adjacencies.is_empty() && now - self.opened > SILENCE {
            problems.push(format!(
                "no IS-IS Hello arrives; MTU {} here, and a router with a larger one pads its \
                 Hellos beyond that",
                self.link.mtu
            ));
        }

        problems.sort_unstable();
        problems.dedup();
        problems
    }

    fn adjacency_problems(&self, adjacency: &Adjacency, now: Time) -> Vec<String> {
        let neighbor = Dotted(adjacency.system);
        let facts = adjacency.facts;
        let mut problems = Vec::new();

        if adjacency.state == AdjacencyState::Initializing {
            let patience = 2 * Duration::from_secs(self.hello_interval().into());
            let ours = self.link.mtu;

            if let Some(theirs) = adjacency.mtu.filter(|&theirs| theirs.abs_diff(ours) > 1) {
                problems.push(format!(
                    "MTU {ours} here, {theirs} from {neighbor}; make them equal, or set mtu-ignore"
                ));
            } else if now - adjacency.since > patience {
                problems.push(format!(
                    "{neighbor} does not name us in its Hellos: it does not get ours, or refuses them"
                ));
            }
        }

        let ours = self.link.families();
        if ours.intersection(facts.families).is_empty() {
            problems.push(format!("{ours} here, {} from {neighbor}", facts.families));
        }

        // Point-to-point links may be unnumbered, and LANs may not.
        if self.kind == CircuitKind::Broadcast
            && let Some((subnet, theirs)) = self.link.ipv4.zip(facts.ipv4)
            && !subnet.contains(&theirs)
        {
            problems
                .push(format!("subnet {} here, address {theirs} from {neighbor}", subnet.trunc()));
        }
        problems
    }
}
