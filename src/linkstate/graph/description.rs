//! What an LSA or LSP says of a router or a LAN, in terms that hold for both protocols.

use std::fmt::Debug;
use std::hash::Hash;

/// How one protocol names a router or a LAN.
pub(crate) trait VertexId: Copy + Debug + Ord + Hash {
    /// The metric with which a host keeps others' traffic away. It is no cost to the host itself.
    const HOST_METRIC: Option<u32>;

    fn is_lan(self) -> bool;

    /// The DR or DIS that speaks for this LAN in one of its descriptions.
    fn designated_router(self, part: PartId) -> Self;
}

/// Tells apart the LSAs that describe one vertex. The lowest speaks for it (RFC 5340 §4.8.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PartId {
    /// An extended LSA counts only if there is no legacy one, since beside one it may list only
    /// some of the links (RFC 8362 §6.2).
    pub is_extended: bool,
    pub number: u32,
}

/// One end's word on a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct AdvertisedEdge<V> {
    pub to: V,
    pub metric: u32,
    /// The router's own interface: Link Data in OSPFv2, and the Interface ID in OSPFv3. Zero in
    /// IS-IS, and on an edge from a LAN.
    pub interface: u32,
}

/// The metric of a link that no path may take, though the far end's link back counts.
pub(crate) const UNUSABLE_METRIC: u32 = u32::MAX;

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct VertexDescription<V> {
    /// The protocol's own, such as OSPF's B and E bits.
    pub(super) flags: u8,
    /// Whether paths may lead through it.
    pub(super) is_transit: bool,
    /// Sorted.
    pub(super) edges: Box<[AdvertisedEdge<V>]>,
}

impl<V: VertexId> VertexDescription<V> {
    pub fn new(flags: u8, is_transit: bool, mut edges: Vec<AdvertisedEdge<V>>) -> Self {
        edges.sort_unstable();
        Self { flags, is_transit, edges: edges.into() }
    }

    /// The cheapest edge to `vertex`.
    pub(super) fn edge_to(&self, vertex: V) -> Option<AdvertisedEdge<V>> {
        let at = self.edges.partition_point(|edge| edge.to < vertex);
        self.edges.get(at).copied().filter(|edge| edge.to == vertex)
    }
}
