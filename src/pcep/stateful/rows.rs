//! What `pced show lsps` tells of each LSP.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::database::Phase;
use super::declared::{Absence, LspDeclaration};
use super::lsp::{LspFault, OrderKind, TeLsp};
use super::{LspHandle, StatefulPce};
use crate::compute::{LinkId, Topology};
use crate::values::{RouterId, named_enum};
use crate::wire::pcep::OperationalState;

named_enum! {
    /// The PCE's verdict on an LSP.
    pub(crate) enum LspState: "an LSP's state" {
        /// Its path is good.
        Up = "up",
        /// Its path leads where it should, but over a link that is overbooked or that it should not
        /// share with its group. Or a change of its entry cannot be carried out.
        Degraded = "degraded",
        /// It has no good path, or its router says that it is down.
        Down = "down",
        /// A request is on its way to the router.
        Updating = "updating",
        /// Its session has ended.
        Stale = "stale",
    }
}

/// One LSP.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LspRow {
    /// The address of its router's session. A declared LSP may have none yet.
    pub pcc: Option<IpAddr>,
    pub name: String,
    pub plsp_id: Option<u32>,
    pub source: IpAddr,
    pub destination: IpAddr,
    /// In bits per second.
    pub bandwidth: u64,
    pub setup: Option<String>,
    pub delegated: bool,
    /// Whether it is one of the configuration's.
    pub declared: bool,
    pub disjoint_group: Option<String>,
    pub state: LspState,
    /// Why it is not up.
    pub reason: Option<String>,
    /// The state that its router reports.
    pub operational: Option<String>,
    /// The routers that its traffic passes now, from the source on.
    pub hops: Vec<RouterId>,
    /// Whether the IGP spreads its traffic over more links than those of `hops`.
    pub spread: bool,
    pub labels: Vec<u32>,
    /// How often this PCE has replaced its path.
    pub moves: u32,
    /// Why it was last given a new path.
    pub moved_because: Option<String>,
}

impl StatefulPce {
    /// All LSPs by session, and then the declared ones that no router has.
    pub fn rows(&mut self) -> Vec<LspRow> {
        self.finish_inspections();

        let present = self.lsps.iter().map(|(&key, lsp)| self.row(key, lsp));
        let absent = self.absent().map(|(declaration, absence)| absent_row(declaration, absence));
        present.chain(absent).collect()
    }

    /// How many LSPs are in each state.
    pub fn census(&self) -> BTreeMap<LspState, usize> {
        let mut census: BTreeMap<_, _> = LspState::ALL.iter().map(|&state| (state, 0)).collect();
        for (&key, lsp) in &self.lsps {
            *census.entry(self.state(key, lsp)).or_default() += 1;
        }

        *census.entry(LspState::Down).or_default() += self.absent().count();
        census
    }

    /// The declared LSPs that no router has. One whose session is lost is listed as stale instead.
    fn absent(&self) -> impl Iterator<Item = (&LspDeclaration, Absence)> {
        self.declarations.absent().filter(|&(declaration, absence)| {
            absence != Absence::NoSession || !self.has_stale(declaration)
        })
    }

    fn has_stale(&self, declaration: &LspDeclaration) -> bool {
        self.pccs.iter().filter(|(_, state)| state.phase == Phase::Lost).any(|(&pcc, state)| {
            let plsp_id = state.names.get(&declaration.name);
            let lsp = plsp_id.and_then(|&plsp_id| self.lsps.get(&LspHandle { pcc, plsp_id }));
            lsp.and_then(|lsp| lsp.ownership.declaration()).is_some_and(|own| **own == *declaration)
        })
    }

    fn state(&self, key: LspHandle, lsp: &TeLsp) -> LspState {
        if self.phase(key.pcc) == Phase::Lost {
            return LspState::Stale;
        }
        if lsp.order.is_some() {
            return LspState::Updating;
        }

        match lsp.fault {
            _ if lsp.current.operational == OperationalState::DOWN => LspState::Down,
            Some(fault) if fault.is_contention() => LspState::Degraded,
            Some(_) => LspState::Down,
            None if lsp.obstacle.is_some() => LspState::Degraded,
            None => LspState::Up,
        }
    }

    fn reason(&self, key: LspHandle, state: LspState, lsp: &TeLsp) -> Option<String> {
        if state == LspState::Stale {
            return Some("its session has ended".to_owned());
        }
        if let Some(order) = &lsp.order {
            return Some(match &order.kind {
                OrderKind::Move(..) if key.is_provisional() => "it is being created".to_owned(),
                OrderKind::Move(_, reason) => reason.to_string(),
                OrderKind::Delete => "it is no longer declared".to_owned(),
            });
        }
        if lsp.is_administratively_down() {
            return Some("it is administratively down".to_owned());
        }

        let trouble = match (lsp.trouble(), lsp.error) {
            _ if lsp.fault.is_some() && !self.convergence.is_settled() => {
                "the IGP's database is not synchronized yet".to_owned()
            }
            (Some(trouble), Some(error)) => format!("{trouble}; the router says: {error}"),
            (Some(trouble), None) => trouble,
            (None, _) if state == LspState::Up => return None,
            (None, Some(error)) => format!("the router reports it down: {error}"),
            (None, None) => "the router reports it down".to_owned(),
        };
        Some(trouble)
    }

    fn row(&self, key: LspHandle, lsp: &TeLsp) -> LspRow {
        let request = &lsp.intent.request;
        let state = self.state(key, lsp);
        let exists = !key.is_provisional();

        let end = match lsp.fault {
            Some(LspFault::WrongEnd(end)) => IpAddr::V4(end.into()),
            _ => request.destination,
        };
        LspRow {
            pcc: self.pccs.get(&key.pcc).map(|state| state.profile.address),
            name: lsp.name.to_string(),
            plsp_id: exists.then_some(key.plsp_id.0),
            source: request.source,
            destination: request.destination,
            bandwidth: request.bandwidth.bps(),
            setup: Some(lsp.setup.to_string()),
            delegated: lsp.delegated && exists,
            declared: lsp.ownership.declaration().is_some(),
            disjoint_group: lsp.membership.as_ref().map(|membership| membership.group.to_string()),
            state,
            reason: self.reason(key, state, lsp),
            operational: exists.then(|| lsp.current.operational.to_string()),
            hops: hops(self.ledger.network(), &lsp.actual, end),
            spread: lsp.actual.windows(2).any(|pair| pair[0].from == pair[1].from),
            labels: lsp.current.route.labels().to_vec(),
            moves: lsp.moves,
            moved_because: lsp.last_move.map(|reason| reason.to_string()),
        }
    }
}

impl TeLsp {
    /// What is wrong with it, and why that has not been mended.
    pub(super) fn trouble(&self) -> Option<String> {
        match (self.fault, &self.obstacle) {
            (None | Some(LspFault::NoPath), Some(obstacle)) => Some(obstacle.to_string()),
            (Some(fault), Some(obstacle)) => Some(format!("{fault}; {obstacle}")),
            (Some(fault), None) if self.delegated => Some(fault.to_string()),
            (Some(fault), None) => Some(format!("{fault}; it is not delegated to this PCE")),
            (None, None) => None,
        }
    }
}

/// The routers on `links`, which lead to `end`. Where the traffic is spread, one branch is followed.
pub(super) fn hops(network: &Topology, links: &[LinkId], end: IpAddr) -> Vec<RouterId> {
    let mut hops = Vec::new();
    // A link into a broadcast network does not tell which router comes next.
    let mut next = None;

    for fork in links.chunk_by(|a, b| a.from == b.from) {
        let link = fork[fork.len() - 1];
        if next.is_none_or(|router| router == link.from) {
            hops.push(link.from);
            next = link.neighbor;
        }
    }

    if !hops.is_empty() {
        hops.extend(next.or(network.router_at(end).map(|router| router.id)));
    }
    hops
}

fn absent_row(declaration: &LspDeclaration, absence: Absence) -> LspRow {
    LspRow {
        pcc: None,
        name: declaration.name.to_string(),
        plsp_id: None,
        source: declaration.request.source,
        destination: declaration.request.destination,
        bandwidth: declaration.request.bandwidth.bps(),
        setup: declaration.setup.map(|setup| setup.to_string()),
        delegated: false,
        declared: true,
        disjoint_group: declaration.group.as_ref().map(|(name, _)| name.to_string()),
        state: LspState::Down,
        reason: Some(absence.to_string()),
        operational: None,
        hops: Vec::new(),
        spread: false,
        labels: Vec::new(),
        moves: 0,
        moved_because: None,
    }
}
