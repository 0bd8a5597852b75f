//! Tells the real systems in a database from the emulated ones, of this run or an earlier one.
//!
//! As in OSPF, the real network is what can be reached from the agent's neighbors without passing
//! the agent, and any system that it lists as a neighbor is real too.

use hashbrown::{HashMap, HashSet};

use super::render;
use crate::isis::emulation::IsisSite;
use crate::isis::speaker::IsisSpeaker;
use crate::linkstate::isis::database::{LspDatabase, LspKey};
use crate::values::{RouterId, Time};
use crate::wire::isis::lsp::Lsp;
use crate::wire::isis::{NodeId, SystemId};

/// The TLVs in which a system gives its own IPv4 addresses, and its TE router ID.
const ADDRESS_TLVS: [u8; 2] = [132, 134];

/// Who lists whom, going by the LSPs that others have sent.
#[derive(Default)]
pub(super) struct SystemCensus {
    links: HashMap<NodeId, Vec<NodeId>>,
    addresses: HashMap<SystemId, Vec<RouterId>>,
    /// The systems by which an emulated network has hung off this agent.
    first_systems: Vec<SystemId>,
    agent: SystemId,
}

impl SystemCensus {
    pub fn take(speaker: &IsisSpeaker, database: &LspDatabase, site: IsisSite) -> Self {
        let mut census = Self { agent: site.agent, ..Self::default() };
        let link_to_agent = render::link_to_agent(site.agent).sub_tlvs;

        for lsp in database.level(site.level, Time::ZERO) {
            let key = LspKey { level: site.level, id: lsp.header.id() };
            if !lsp.header.is_purge() && !speaker.is_author(database, key) {
                census.read(lsp, &link_to_agent);
            }
        }
        census
    }

    /// `mark` is the sub-TLV that only an emulated system's link to its agent has.
    fn read(&mut self, lsp: Lsp<'_>, mark: &[u8]) {
        let node = lsp.header.node;
        let neighbors = lsp.content().neighbors;

        let lists_agent = neighbors.iter().any(|&(far, _)| far == NodeId::router(self.agent));
        if lists_agent && lsp.flags_and_tlvs().windows(mark.len()).any(|bytes| bytes == mark) {
            self.first_systems.push(node.system);
        }
        self.links.entry(node).or_default().extend(neighbors.into_iter().map(|(far, _)| far));

        for (_, value) in lsp.tlvs().flatten().filter(|(kind, _)| ADDRESS_TLVS.contains(kind)) {
            let (addresses, _) = value.rest().as_chunks();
            let ids = addresses.iter().map(|&octets| RouterId(u32::from_be_bytes(octets)));
            self.addresses.entry(node.system).or_default().extend(ids);
        }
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

    /// Every system that is listed by a node that can be reached. The search goes on only through a
    /// node that lists the other in turn, as SPF does (ISO 10589 §7.2.8.2).
    fn search(&self, starts: &[SystemId]) -> HashSet<SystemId> {
        let mut listed: HashSet<_> = starts.iter().copied().collect();
        let mut waiting: Vec<_> = starts.iter().copied().map(NodeId::router).collect();
        let mut reached: HashSet<_> = waiting.iter().copied().collect();

        while let Some(near) = waiting.pop() {
            for &far in self.links_of(near).iter().filter(|far| far.system != self.agent) {
                listed.insert(far.system);
                if !reached.contains(&far) && self.links_of(far).contains(&near) {
                    reached.insert(far);
                    waiting.push(far);
                }
            }
        }
        listed
    }

    fn links_of(&self, node: NodeId) -> &[NodeId] {
        self.links.get(&node).map_or(&[], Vec::as_slice)
    }
}
