//! Tells the real systems in a database from the emulated ones, of this run or an earlier one.
//!
//! As in OSPF, the real network is what can be reached from the agent's neighbors without passing
//! the agent, and any system that it lists as a neighbor is real too.

use hashbrown::{HashMap, HashSet};

use super::render;
use crate::isis::emulation::IsisSite;
use crate::isis::speaker::IsisSpeaker;
use crate::linkstate::isis::database::{LspDatabase, LspKey};
use crate::values::listings::Listings;
use crate::values::{RouterId, Time};
use crate::wire::isis::lsp::Lsp;
use crate::wire::isis::{NodeId, SystemId, codes};

/// The TLVs in which a system gives its own IPv4 addresses, and its TE router ID.
const ADDRESS_TLVS: [u8; 2] = [codes::IP_INTERFACE_ADDRESSES, codes::TE_ROUTER_ID];

/// Who lists whom, going by the LSPs that others have sent.
pub(super) struct SystemCensus {
    /// Without the links that lead to the agent.
    links: Listings<NodeId>,
    addresses: HashMap<SystemId, Vec<RouterId>>,
    /// The systems by which an emulated network has hung off this agent.
    first_systems: Vec<SystemId>,
    agent: SystemId,
}

impl SystemCensus {
    pub fn take(speaker: &IsisSpeaker, database: &LspDatabase, site: IsisSite) -> Self {
        let IsisSite { level, agent } = site;
        let mut links = Vec::new();
        let mut addresses = HashMap::<_, Vec<_>>::new();
        let mut first_systems = Vec::new();

        for lsp in database.level(level, Time::ZERO) {
            let key = LspKey { level, id: lsp.header.id() };
            if lsp.header.is_purge() || speaker.is_author(database, key) {
                continue;
            }
            let near = lsp.header.node;

            for (far, _) in lsp.content().neighbors {
                if far.system != agent {
                    links.push((near, far));
                } else if far == NodeId::router(agent) && has_attachment_mark(lsp, agent) {
                    first_systems.push(near.system);
                }
            }
            addresses.entry(near.system).or_default().extend(own_addresses(lsp));
        }

        Self { links: Listings::new(links), addresses, first_systems, agent }
    }

    /// The agent, and the systems that are alive, given its neighbors.
    pub fn real_systems(&self, neighbors: &[SystemId]) -> HashSet<SystemId> {
        let mut real = self.search(neighbors);

        real.insert(self.agent);
        real
    }

    /// The systems of an emulated network that an earlier run of this agent has left behind.
    pub fn abandoned_systems(&self) -> HashSet<SystemId> {
        self.search(&self.first_systems)
    }

    /// The IPv4 addresses that a system calls its own.
    pub fn addresses_of(&self, system: SystemId) -> &[RouterId] {
        self.addresses.get(&system).map_or(&[], Vec::as_slice)
    }

    fn search(&self, starts: &[SystemId]) -> HashSet<SystemId> {
        let nodes = self.links.reachable_or_listed(starts.iter().copied().map(NodeId::router));

        nodes.into_iter().map(|node| node.system).collect()
    }
}

/// Whether an LSP holds the sub-TLV that only an emulated system's link to its agent has.
fn has_attachment_mark(lsp: Lsp<'_>, agent: SystemId) -> bool {
    let mark = render::link_to_agent(agent).sub_tlvs;

    lsp.flags_and_tlvs().windows(mark.len()).any(|bytes| bytes == mark)
}

fn own_addresses(lsp: Lsp<'_>) -> Vec<RouterId> {
    let mut ids = Vec::new();

    for (_, value) in lsp.tlvs().flatten().filter(|(kind, _)| ADDRESS_TLVS.contains(kind)) {
        let (addresses, _) = value.rest().as_chunks();
        ids.extend(addresses.iter().map(|&octets| RouterId(u32::from_be_bytes(octets))));
    }
    ids
}
