//! The protocol thread's side of BFD: which neighbors get a session, and what is shown of them
//! (RFC 5882 §10.1).

use std::collections::BTreeMap;

use super::isis::IsisLinks;
use super::plan::Plan;
use crate::agent::Agent;
use crate::bfd::{BfdPeer, BfdTimers};
use crate::config::Config;
use crate::daemon::bfd::{BfdReport, BfdThread};
use crate::isis::status::AdjacencyRow;
use crate::linkstate::ospf::database::InterfaceId;
use crate::ospf::status::{InterfaceRow, NeighborRow};
use crate::wire::ospf::Version;

pub(super) struct BfdClient {
    thread: BfdThread,
    /// The links on which BFD is configured.
    links: BTreeMap<(Version, InterfaceId), BfdTimers>,
    isis_links: BTreeMap<InterfaceId, BfdTimers>,
    /// What the thread was last told.
    watched: BTreeMap<BfdPeer, BfdTimers>,
}

impl BfdClient {
    pub fn new(thread: BfdThread) -> Self {
        Self {
            thread,
            links: BTreeMap::new(),
            isis_links: BTreeMap::new(),
            watched: BTreeMap::new(),
        }
    }

    pub fn configure(&mut self, config: &Config, plan: &Plan, isis: &IsisLinks) {
        let with_bfd = plan.links.iter().filter_map(|planned| {
            let timers = config.interface(planned.version, &planned.name)?.bfd?;
            Some((planned.key()?, timers))
        });
        self.links = with_bfd.collect();

        let with_bfd = config.interfaces.iter().filter(|it| it.runs_isis).filter_map(|interface| {
            Some((isis.link(&interface.settings.name)?.id, interface.bfd?))
        });
        self.isis_links = with_bfd.collect();
    }

    /// Tells the BFD thread of the agent's neighbors, if they have changed.
    pub fn follow(&mut self, agent: &Agent) {
        if self.links.is_empty() && self.isis_links.is_empty() && self.watched.is_empty() {
            return;
        }

        let of_ospf = (agent.bfd_peers())
            .map(|peer| (peer, self.links.get(&(Version::of(peer.address), peer.interface))));
        let of_isis = (agent.isis().speaker.bfd_peers())
            .map(|peer| (peer, self.isis_links.get(&peer.interface)));

        let mut wanted = BTreeMap::new();
        for (peer, timers) in of_ospf.chain(of_isis) {
            if let Some(&timers) = timers {
                let shared: &mut BfdTimers = wanted.entry(peer).or_insert(timers);
                *shared = shared.faster(timers);
            }
        }

        if wanted != self.watched {
            self.thread.watch(wanted.clone());
            self.watched = wanted;
        }
    }
}

/// Adds the state of a neighbor's session, or the reason why it has none.
pub(super) fn describe_neighbor(row: &mut NeighborRow, plan: &Plan, report: &BfdReport) {
    let Some(link) = plan.link(row.protocol, &row.interface) else { return };
    let peer = BfdPeer { interface: link.id, address: row.address, local: link.address.addr() };

    row.bfd = report.sessions.get(&peer).cloned();
    if let Some(problem) = report.problems.get(&peer) {
        row.problems.push(no_bfd(problem));
    }
}

/// The same for an IS-IS neighbor.
pub(super) fn describe_adjacency(row: &mut AdjacencyRow, report: &BfdReport) {
    let Some(peer) = row.bfd_peer else { return };

    row.bfd = report.sessions.get(&peer).cloned();
    if let Some(problem) = report.problems.get(&peer) {
        row.problems.push(no_bfd(problem));
    }
}

/// Adds the reasons why neighbors on this interface have no session.
pub(super) fn describe_interface(row: &mut InterfaceRow, plan: &Plan, report: &BfdReport) {
    let Some(link) = plan.link(row.protocol, &row.name) else { return };

    for (peer, problem) in &report.problems {
        let is_here = peer.interface == link.id && peer.local == link.address.addr();
        if is_here && !row.problems.contains(&no_bfd(problem)) {
            row.problems.push(no_bfd(problem));
        }
    }
}

fn no_bfd(problem: &str) -> String {
    format!("no BFD: {problem}")
}
