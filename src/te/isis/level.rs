//! One level's LSPs, sorted into what each system and each LAN says about itself.

use std::collections::BTreeMap;

use crate::wire::isis::lsp::Lsp;
use crate::wire::isis::te::{TeContent, TeNeighbor};
use crate::wire::isis::{NodeId, SystemId};

/// All the fragments of one system or pseudonode.
#[derive(Default)]
pub(super) struct NodeLsps<'a> {
    /// The overload bit of fragment 0.
    pub is_overloaded: bool,
    pub content: TeContent,
    pub fragments: Vec<Lsp<'a>>,
}

#[derive(Default)]
pub(super) struct LevelLsps<'a> {
    pub nodes: BTreeMap<NodeId, NodeLsps<'a>>,
}

impl<'a> LevelLsps<'a> {
    /// `lsps` is sorted by LSP ID. A TLV that cannot be read spoils no other.
    pub fn read(lsps: impl Iterator<Item = Lsp<'a>>) -> Self {
        let mut level = Self::default();
        for lsp in lsps {
            // ISO 10589 §7.2.5: without fragment 0, the others do not count.
            if lsp.header.fragment == 0 {
                let first =
                    NodeLsps { is_overloaded: lsp.header.overloaded, ..NodeLsps::default() };
                level.nodes.insert(lsp.header.node, first);
            }
            let Some(node) = level.nodes.get_mut(&lsp.header.node) else { continue };

            node.fragments.push(lsp);
            for (kind, value) in lsp.tlvs().flatten() {
                node.content.add(kind, value).ok();
            }
        }
        level
    }

    /// The routers, without the pseudonodes.
    pub fn systems(&self) -> impl Iterator<Item = (SystemId, &NodeLsps<'a>)> {
        let systems = self.nodes.iter().filter(|(id, _)| id.pseudonode == 0);
        systems.map(|(id, lsps)| (id.system, lsps))
    }
}

impl NodeLsps<'_> {
    /// Its neighbours in the standard topology. A router that is moving to wide metrics lists each twice.
    pub fn neighbors(&self) -> &[TeNeighbor] {
        let content = &self.content;
        if content.neighbors.is_empty() { &content.narrow_neighbors } else { &content.neighbors }
    }
}
